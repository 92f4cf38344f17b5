/** @file
 * The preconditioner's matrices, summed over the ranks, and PETSc's solvers for them. Each role has
 * a prefix for its options, and docs/ranks.md lists them.
 */
#ifndef KARST_DISTRIBUTED_INVERSES_H
#define KARST_DISTRIBUTED_INVERSES_H

#include "world.h"

static inline const char *karst__prefix_of(karst__role role) {
  static const char *const prefixes[] = {"karst_velocity_", "karst_pressure_", "karst_mass_",
                                         "karst_wall_",     "karst_velocity_", "karst_pressure_"};
  return prefixes[role];
}

/* Where the rows of a partial matrix lie in the whole one. */
typedef struct karst__numbering {
  PetscInt owned, leaves;
  PetscInt *row;             /* [rows], or -1 for one that is empty on every rank. */
  PetscInt *position, *root; /* [leaves] */
  /* Scratch, which is taken before the ranks start to wait for one another. */
  double *count, *sums;
  PetscInt *room, *columns;
} karst__numbering;

static inline double *karst__row_mark(const karst__world *w, const karst__inversion *in,
                                      karst_index i) {
  const karst_size entry = in->entry[i], rock = w->length[0];
  return entry < rock ? w->ranks.scratch[0] + entry : w->ranks.scratch[1] + (entry - rock);
}

/* Each owner numbers those of its entries that have a row on any rank. */
static inline void karst__number_rows(karst__world *w, const karst__inversion *in,
                                      karst__numbering *n) {
  karst__ranks *ranks = &w->ranks;
  PetscInt next = 0;
  for (int medium = 0; medium < 2; medium++)
    karst__clear(w->length[medium], ranks->scratch[medium]);
  for (karst_index i = 0; i < in->matrix->rows; i++)
    if (in->entry[i] < 0)
      n->owned += karst__row_length(in->matrix, i) > 0;
    else
      *karst__row_mark(w, in, i) += karst__row_length(in->matrix, i) > 0;
  for (int medium = 0; medium < 2; medium++) {
    karst__hand_in(ranks, medium, ranks->scratch[medium]);
    for (karst_size i = 0; i < w->length[medium]; i++)
      n->owned += ranks->scratch[medium][i] > 0;
  }
  if (karst__roll_call(w, false))
    (void)MPI_Scan(&n->owned, &next, 1, MPIU_INT, MPI_SUM, w->comm);
  next -= n->owned;
  for (int medium = 0; medium < 2; medium++) {
    for (karst_size i = 0; i < w->length[medium]; i++)
      ranks->scratch[medium][i] = ranks->scratch[medium][i] > 0 ? (double)next++ : -1;
    karst__hand_out(ranks, medium, ranks->scratch[medium]);
  }
  for (karst_index i = 0; i < in->matrix->rows; i++) {
    n->row[i] = in->entry[i] >= 0                      ? (PetscInt)*karst__row_mark(w, in, i)
                : karst__row_length(in->matrix, i) > 0 ? next++
                                                       : -1;
    if (n->row[i] >= 0)
      n->position[n->leaves] = in->position[i], n->root[n->leaves++] = n->row[i];
    if (in->present)
      in->present[i] = n->row[i] >= 0;
  }
}

/* Counts each row's entries in the owner's own block and outside it, which bounds those of the sum.
 */
static inline PetscErrorCode karst__preallocate(karst__engine *e, const karst__inversion *in,
                                                const karst__numbering *n, PetscLayout layout) {
  const karst__sparse *a = in->matrix;
  double *count = n->count, *sums = n->sums;
  PetscInt *room = n->room;
  for (int outside = 0; outside < 2; outside++) {
    for (karst_index i = 0; i < a->rows; i++) {
      const bool own = n->row[i] >= layout->rstart && n->row[i] < layout->rend;
      double entries = own; /* Every row gets its diagonal. */
      for (karst_size k = a->start[i]; k < a->end[i]; k++)
        entries += !own || outside != (n->row[a->column[k]] >= layout->rstart &&
                                       n->row[a->column[k]] < layout->rend);
      if (n->row[i] >= 0)
        count[in->position[i]] = entries;
    }
    PetscCall(karst__gather_roots(e->rows, count, sums + outside * (karst_size)n->owned, MPI_SUM));
  }
  for (karst_size i = 0; i < 2 * (karst_size)n->owned; i++)
    room[i] = (PetscInt)fmin(sums[i], (double)(i < n->owned ? n->owned : layout->N - n->owned));
  return MatXAIJSetPreallocation(e->matrix, 1, room, room + n->owned, NULL, NULL);
}

static inline PetscErrorCode karst__sum_matrix(karst__engine *e, const karst__inversion *in,
                                               const karst__numbering *n) {
  const karst__sparse *a = in->matrix;
  PetscInt *columns = n->columns;
  PetscLayout layout;

  PetscCall(VecCreateMPI(e->world->comm, n->owned, PETSC_DETERMINE, &e->in));
  PetscCall(VecDuplicate(e->in, &e->out));
  PetscCall(VecGetLayout(e->in, &layout));
  PetscCall(PetscSFCreate(e->world->comm, &e->rows));
  PetscCall(
      PetscSFSetGraphLayout(e->rows, layout, n->leaves, n->position, PETSC_COPY_VALUES, n->root));
  PetscCall(MatCreate(e->world->comm, &e->matrix));
  PetscCall(MatSetSizes(e->matrix, n->owned, n->owned, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(e->matrix, MATAIJ));
  PetscCall(karst__preallocate(e, in, n, layout));
  for (karst_index i = 0; i < a->rows; i++) {
    for (karst_size k = a->start[i]; k < a->end[i]; k++)
      columns[k - a->start[i]] = n->row[a->column[k]];
    PetscCall(MatSetValues(e->matrix, 1, &n->row[i], (PetscInt)karst__row_length(a, i), columns,
                           a->value + a->start[i], ADD_VALUES));
    if (in->role == KARST__WALLS)
      PetscCall(MatSetValue(e->matrix, n->row[i], n->row[i], 0, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(e->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(e->matrix, MAT_FINAL_ASSEMBLY));
  return MatSetOption(e->matrix, in->role == KARST__WALLS ? MAT_SYMMETRIC : MAT_SPD,
                      in->role == KARST__CONVECTED ? PETSC_FALSE : PETSC_TRUE);
}

/* The wall's velocities and constraints lie many decades apart, so its matrix is scaled to a unit
 * diagonal. A constraint without one is scaled by its largest entry, and then given the slack that
 * karst's own factor would, since it may repeat others. */
static inline PetscErrorCode karst__scale_wall(karst__engine *e) {
  PetscScalar *scale, *slack;
  PetscInt count;
  PetscCall(VecDuplicate(e->in, &e->scale));
  PetscCall(VecGetLocalSize(e->in, &count));
  PetscCall(VecSet(e->scale, 1));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(pass == 0 ? MatGetDiagonal(e->matrix, e->in)
                        : MatGetRowMaxAbs(e->matrix, e->in, NULL));
    PetscCall(MatGetDiagonal(e->matrix, e->out));
    PetscCall(VecGetArray(e->in, &scale));
    PetscCall(VecGetArray(e->out, &slack));
    for (PetscInt i = 0; i < count; i++) {
      scale[i] = scale[i] == 0   ? 1
                 : pass == 0     ? 1 / sqrt(fabs(scale[i]))
                 : slack[i] == 0 ? 1 / scale[i]
                                 : 1;
      slack[i] = slack[i] == 0 ? -1e-9 : 0;
    }
    PetscCall(VecRestoreArray(e->in, &scale));
    PetscCall(VecRestoreArray(e->out, &slack));
    PetscCall(MatDiagonalScale(e->matrix, e->in, e->in));
    PetscCall(VecPointwiseMult(e->scale, e->scale, e->in));
  }
  return MatDiagonalSet(e->matrix, e->out, ADD_VALUES);
}

/* Sets those of a list of options, "name value name value", that the user has not. They must be
 * taken back afterwards, so `set` receives them as bits. */
static inline PetscErrorCode karst__lend_options(const char *prefix, const char *const *options,
                                                 bool lending, unsigned *set) {
  for (size_t k = 0; options[2 * k]; k++) {
    char name[128];
    PetscBool given = PETSC_FALSE;
    (void)snprintf(name, sizeof name, "-%s%s", prefix, options[2 * k]);
    PetscCall(PetscOptionsHasName(NULL, NULL, name, &given));
    if (lending && !given)
      PetscCall(PetscOptionsSetValue(NULL, name, options[2 * k + 1]));
    if (!lending && *set >> k & 1)
      PetscCall(PetscOptionsClearValue(NULL, name));
    *set |= (unsigned)(lending && !given) << k;
  }
  return KARST__PETSC_SUCCESS;
}

/* Below the first count of rows, a factor on each rank is many times faster than one across them.
 * Above the second, a factor of a whole region would outgrow memory. */
enum { KARST__SMALL_FACTOR = 10000, KARST__LARGE_FACTOR = 1000000 };

static inline const char *const *karst__usual_options(karst__role role, PetscInt rows) {
  static const char *const copied[] = {"ksp_type", "preonly", "pc_type", "redundant", NULL};
  /* Sparse coarsening with interpolation over two edges is what hypre's authors advise in 3D. */
  static const char *const cycle[] = {"ksp_type",
                                      "preonly",
#ifdef PETSC_HAVE_HYPRE
                                      "pc_type",
                                      "hypre",
                                      "pc_hypre_boomeramg_coarsen_type",
                                      "HMIS",
                                      "pc_hypre_boomeramg_interp_type",
                                      "ext+i",
                                      "pc_hypre_boomeramg_P_max",
                                      "4",
                                      "pc_hypre_boomeramg_no_CF",
                                      "true",
                                      "pc_hypre_boomeramg_relax_type_down",
                                      "l1-Gauss-Seidel",
                                      "pc_hypre_boomeramg_relax_type_up",
                                      "backward-l1-Gauss-Seidel",
#else
                                      "pc_type", "gamg",
#endif
                                      NULL};
  /* The mass matrix over its diagonal has its spectrum within these bounds on any simplices. */
  static const char *const mass[] = {"ksp_type",      "chebyshev",  "ksp_chebyshev_eigenvalues",
                                     "0.3,4",         "ksp_max_it", "3",
                                     "ksp_norm_type", "none",       "pc_type",
                                     "jacobi",        NULL};
  static const char *const factor[] = {
      "ksp_type", "preonly",
#ifdef PETSC_HAVE_MUMPS
      "pc_type",  "cholesky", "pc_factor_mat_solver_type", "mumps", "mat_mumps_icntl_14", "200",
#else
      "pc_type", "redundant",
#endif
      NULL};
  if (role == KARST__WALLS || (role == KARST__SKEWED && rows < KARST__LARGE_FACTOR))
    return rows < KARST__SMALL_FACTOR ? copied : factor;
  return role == KARST__SHORT_WAVES ? mass : cycle;
}

static inline PetscErrorCode karst__set_up_solver(karst__engine *e, karst__role role) {
  PCFailedReason reason;
  PC pc;
  PetscCall(KSPCreate(e->world->comm, &e->ksp));
  PetscCall(KSPSetOptionsPrefix(e->ksp, karst__prefix_of(role)));
  PetscCall(KSPSetOperators(e->ksp, e->matrix, e->matrix));
  PetscCall(KSPSetFromOptions(e->ksp));
  PetscCall(KSPSetUp(e->ksp));
  PetscCall(KSPGetPC(e->ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &reason));
  PetscCheck(reason == PC_NOERROR, e->world->comm, PETSC_ERR_LIB,
             "the solver with the prefix %s could not be set up", karst__prefix_of(role));
  return KARST__PETSC_SUCCESS;
}

static inline PetscErrorCode karst__build_inverse(karst__engine *e, const karst__inversion *in,
                                                  const karst__numbering *n) {
  PetscInt size;
  unsigned lent = 0;
  PetscCall(karst__sum_matrix(e, in, n));
  PetscCall(VecGetSize(e->in, &size));
  if (size == 0)
    return KARST__PETSC_SUCCESS;
  if (in->role == KARST__WALLS)
    PetscCall(karst__scale_wall(e));
  PetscCall(karst__lend_options(karst__prefix_of(in->role), karst__usual_options(in->role, size),
                                true, &lent));
  const PetscErrorCode code = karst__set_up_solver(e, in->role);
  PetscCall(karst__lend_options(karst__prefix_of(in->role), karst__usual_options(in->role, size),
                                false, &lent));
  return code;
}

static inline PetscErrorCode karst__solve_component(karst__engine *e, const double *r, double *z) {
  PetscScalar *load;
  const PetscScalar *solution;
  PetscCall(VecSet(e->in, 0));
  PetscCall(VecGetArray(e->in, &load));
  PetscCall(karst__gather_roots(e->rows, r, load, MPI_SUM));
  PetscCall(VecRestoreArray(e->in, &load));
  if (e->scale)
    PetscCall(VecPointwiseMult(e->in, e->in, e->scale));
  PetscCall(KSPSolve(e->ksp, e->in, e->out));
  if (e->scale)
    PetscCall(VecPointwiseMult(e->out, e->out, e->scale));
  PetscCall(VecGetArrayRead(e->out, &solution));
  PetscCall(karst__fill_leaves(e->rows, solution, z));
  return VecRestoreArrayRead(e->out, &solution);
}

static inline void karst__apply_engine(void *context, const double *r, double *z) {
  karst__engine *e = (karst__engine *)context;
  for (int c = 0; e->ksp && c < e->components && karst__roll_call(e->world, false); c++)
    (void)KARST__QUIETLY(e->world, karst__solve_component(e, r + c, z + c));
}

static inline bool karst__make_inverse(karst__ranks *ranks, karst__inversion in,
                                       karst_operator *inverse) {
  karst__world *w = karst__world_of(ranks);
  karst__pool scratch = KARST__ZERO;
  karst__engine *e = karst__new_engine(w, in.owner);
  karst__numbering n = {0,
                        0,
                        KARST__NEW(&scratch, PetscInt, in.matrix->rows),
                        KARST__NEW(&scratch, PetscInt, in.matrix->rows),
                        KARST__NEW(&scratch, PetscInt, in.matrix->rows),
                        NULL,
                        NULL,
                        NULL,
                        KARST__NEW(&scratch, PetscInt, in.matrix->rows)};
  bool done = e && !scratch.failed;
  if (done) {
    e->components = in.components;
    karst__number_rows(w, &in, &n);
    PetscInt most = 0;
    for (PetscInt k = 0; k < n.leaves; k++)
      most = KARST__MAX(most, n.position[k] + 1);
    n.count = KARST__NEW(&scratch, double, most);
    n.sums = KARST__NEW(&scratch, double, 2 * (karst_size)n.owned);
    n.room = KARST__NEW(&scratch, PetscInt, 2 * (karst_size)n.owned);
    done = !scratch.failed && karst__roll_call(w, false) &&
           KARST__QUIETLY(w, karst__build_inverse(e, &in, &n));
  }
  *inverse = karst__operator(karst__apply_engine, e);
  karst__release(&scratch);
  return done;
}

#endif
