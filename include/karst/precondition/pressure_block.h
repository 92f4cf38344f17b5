/** @file
 * An approximate inverse for the pressures: the fluid's, the rock's, or both.
 *
 * It is a multigrid cycle on the auxiliary Laplacian. For its short waves the fluid adds the
 * viscosity times an inverse mass, after Cahouet and Chabard.
 */
#ifndef KARST_PRECONDITION_PRESSURE_BLOCK_H
#define KARST_PRECONDITION_PRESSURE_BLOCK_H

#include "../audit/zones.h"
#include "../solver/krylov.h"
#include "laplacian.h"
#include "vertex_space.h"

typedef struct karst__pressure_block {
  karst__multigrid multigrid;
  karst__multigrid short_waves; /* Only in the fluid. Smoothing alone inverts it. */
  /* Only where one cycle is too weak: conjugate gradients around it, on the rows of the Laplacian.
   */
  karst__sparse laplacian;
  karst_index *position;
  karst_krylov inner;
  double *solution, *weights;
  /* It keeps the balance that the outer solve has between zones. The blocks of the Laplacian are
   * scaled to it, and the zones within a block are weighed. */
  const karst__zones *zones;
  int revision;           /* Of the zones, when that was last done. */
  karst_index (*zone)[2]; /* [rows]: each one's own, and that which leads its block. */
  double *scale;          /* [rows] */
  int64_t inner_iterations;
} karst__pressure_block;

/* The Schur complement of viscous flow, times the viscosity: the mass matrix, and for MINI the
 * bubble's term. MINI's velocities feel only a part of a pressure's variation within a cell; the
 * quarter that stands for it is tuned. */
static inline void karst__emit_short_waves(const void *context, karst__assembly *assembly) {
  const karst__model *m = (const karst__model *)context;
  const karst__partition *p = &m->stokes.partition;
  const int n = m->dim + 1;
  const bool mini = m->stokes.element == KARST_MINI;
  const double variation = (mini ? 0.25 : 1) / (n * (n + 1));
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    if (p->cell[slot] < 0)
      continue;
    karst_index nodes[4];
    double block[16] = {0};
    for (int i = 0; i < n; i++)
      nodes[i] = karst__slot_node(p, slot, i);
    if (!assembly->counting) {
      const karst__shape shape = karst__cell_shape(m->domain.mesh, p->cell[slot]);
      const double bubble = mini ? (m->stokes.form.viscosity + m->stokes.form.transpose) /
                                       karst__bubble_diagonal(m, &shape)
                                 : 0;
      for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
          block[i * n + j] =
              shape.volume * (1.0 / (n * n) + variation * ((i == j) - 1.0 / n) +
                              bubble * karst__dot3(shape.gradient[i], shape.gradient[j]));
    }
    karst__assemble_block(assembly, n, nodes, n, nodes, block);
  }
}

/* The inner CG only has to stand in for a good cycle, and a flexible method forgives a solve that
 * stops early. */
#define KARST__INNER_RTOL 0.1
enum { KARST__INNER_LIMIT = 100 };

/* Keeps what the inner iteration needs, and turns `position` into the identity. */
static inline bool karst__set_up_inner(karst__pressure_block *b, karst__pool *pool,
                                       const karst__laplacian *l, const karst__sparse *a,
                                       karst_index *position) {
  karst_krylov_options options = karst_krylov_defaults();
  options.weights = b->weights = KARST__NEW(pool, double, a->rows);
  b->scale = KARST__NEW(pool, double, a->rows);
  b->zone = (karst_index(*)[2])KARST__NEW(pool, karst_index, 2 * (karst_size)a->rows);
  b->revision = -1;
  options.method = KARST_CG;
  options.max_iterations = KARST__INNER_LIMIT;

  b->laplacian = *a;
  b->laplacian.start = KARST__COPY(pool, karst_size, a->start, a->rows + 1);
  b->laplacian.column = KARST__COPY(pool, karst_index, a->column, a->start[a->rows]);
  b->laplacian.value = KARST__COPY(pool, double, a->value, a->start[a->rows]);
  b->position = KARST__COPY(pool, karst_index, position, a->rows);
  b->solution = KARST__NEW(pool, double, a->rows);
  if (!karst__krylov_init(&b->inner, pool, a->rows, &options))
    return false;
  b->inner.matrix = karst__operator(karst__sparse_apply, &b->laplacian);
  b->inner.preconditioner = karst__operator(karst__multigrid_apply, &b->multigrid);
  for (karst_index i = 0; i < a->rows; i++) {
    const karst_index body = KARST__MAX(karst__row_body(l, i), 0), home = karst__row_home(l, i);
    b->zone[i][0] = karst__zone_of(
        body, karst__row_entry(l, i) < l->model->at.levels ? KARST__INSIDE : KARST__LEVEL);
    b->zone[i][1] =
        karst__zone_of(home < 0 ? karst__root_body(&l->model->bodies, body) : home, KARST__INSIDE);
    position[i] = i;
  }
  return true;
}

/* Acts on the unknowns of a state from the fluid's on, or if l.fluid is 0 from the rock's. Also
 * sets the pressures' entries of `diagonal`, which is laid out the same. With `flexible`, the block
 * may be an iteration rather than a fixed matrix. False if memory ran out. */
static inline bool karst__pressure_block_init(karst__pressure_block *b, karst__pool *pool,
                                              karst__pool *scratch, karst__laplacian l,
                                              const karst__sealed *sealed, bool flexible,
                                              double *diagonal) {
  const karst__model *m = l.model;
  const karst_index rows = l.fluid + l.rock, width = m->dim + 1;
  const bool iterates = flexible && l.rock && karst__rock_is_anisotropic(&m->darcy);
  karst__sparse matrix, vertices, mass, averaging;
  l.averaging = iterates && !karst__has_mortar(m) ? &averaging : NULL;
  karst_index *position = KARST__NEW(scratch, karst_index, rows);
  const karst__multigrid_input local = {&mass, NULL, position, 1},
                               global = {&matrix, l.rock ? &vertices : NULL, position, 1};

  l.rock_row = KARST__NEW(scratch, karst_index, l.rock ? m->darcy.partition.nodes : 0);
  if (scratch->failed)
    return false;
  if (l.rock)
    karst__find_rock_rows(&l);
  if ((l.averaging &&
       !karst__sparse_by_blocks(&averaging, scratch, l.fluid, rows, karst__emit_averaging, &l)) ||
      !karst__sparse_by_blocks(&matrix, scratch, rows, rows, karst__emit_laplacian, &l) ||
      (l.fluid &&
       !karst__sparse_by_blocks(&mass, scratch, l.fluid, l.fluid, karst__emit_short_waves, m)) ||
      (l.rock && !karst__vertex_prolongation(&vertices, scratch, m, l.fluid, rows, l.rock_row)))
    return false;
  for (karst_index i = 0; i < rows; i++) {
    position[i] = i < l.fluid ? i * width + m->dim : l.fluid * width + i - l.fluid;
    diagonal[position[i]] += karst__sparse_diagonal(&matrix, i); /* The multipliers' are set. */
    if (i < l.fluid && diagonal[position[i]] > 0)
      diagonal[position[i]] = 1 / (1 / diagonal[position[i]] +
                                   m->stokes.form.viscosity / karst__sparse_diagonal(&mass, i));
  }
  if (l.rock)
    karst__set_entries(m->fixed.heads, 0, NULL, diagonal + (karst_size)l.fluid * width);
  return karst__pin_laplacian(&matrix, scratch, &l, sealed) &&
         (!l.fluid || karst__multigrid_init(&b->short_waves, pool, local)) &&
         (!iterates || karst__set_up_inner(b, pool, &l, &matrix, position)) &&
         karst__multigrid_init(&b->multigrid, pool, global);
}

static inline void karst__weigh_inner(karst__pressure_block *b) {
  KARST__PARALLEL_FOR(b->laplacian.rows)
  for (karst_index i = 0; i < b->laplacian.rows; i++) {
    const double diagonal = karst__sparse_diagonal(&b->laplacian, i);
    b->scale[i] = b->zones->zone[b->zone[i][1]].weight;
    b->weights[i] =
        diagonal > 0 ? pow(b->zones->zone[b->zone[i][0]].weight / b->scale[i], 2) / diagonal : 0;
  }
  b->revision = b->zones->revision;
}

/* Sets the free pressures of z to an approximate inverse of the Laplacian times those of r. */
static inline void karst__invert_laplacian(karst__pressure_block *b, const double *r, double *z) {
  const karst_index rows = b->laplacian.rows;
  if (rows == 0) {
    karst__multigrid_apply(&b->multigrid, r, z);
    return;
  }
  if (b->revision != b->zones->revision)
    karst__weigh_inner(b);
  KARST__PARALLEL_FOR(rows)
  for (karst_index i = 0; i < rows; i++) {
    b->inner.work[i] = b->scale[i] * r[b->position[i]];
    b->solution[i] = 0;
  }
  const double norm = karst__residual_norm(&b->inner, b->inner.work);
  b->inner.iterations = 0;
  if (norm > 0)
    (void)karst__krylov_run(&b->inner, norm, KARST__INNER_RTOL * norm, b->solution);
  b->inner_iterations += b->inner.iterations;
  KARST__PARALLEL_FOR(rows)
  for (karst_index i = 0; i < rows; i++)
    z[b->position[i]] = b->solution[i] / b->scale[i];
}

#endif
