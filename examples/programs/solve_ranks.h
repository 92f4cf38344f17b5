/* What differs between karst-solve and karst-solve-mpi, which is built with WITH_PETSC. */
#ifndef EXAMPLES_PROGRAMS_SOLVE_RANKS_H
#define EXAMPLES_PROGRAMS_SOLVE_RANKS_H

#ifdef WITH_PETSC
#include <karst/petsc.h>

#ifdef _OPENMP
#include <omp.h>
#endif

#define PROGRAM "karst-solve-mpi"
enum { ACROSS_RANKS = 1 };

static inline int own_rank(void) { return PetscGlobalRank; }

static inline int rank_count(void) { return PetscGlobalSize; }

static inline bool on_any_rank(bool fact) {
  int any = fact;
  MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD);
  return any != 0;
}

/* Gives all ranks the failure of the first that has one. */
static inline karst_status agree(karst_status status, karst_error *error) {
  int first = status != KARST_OK ? own_rank() : rank_count();
  MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD);
  if (first == rank_count())
    return KARST_OK;
  error->status = status;
  MPI_Bcast(error, (int)sizeof *error, MPI_BYTE, first, PETSC_COMM_WORLD);
  return error->status;
}

/* PETSc gets what follows "--", and the arguments then end there. Only the first rank speaks. Ranks
 * usually fill the cores, so each has one thread unless it is told otherwise. */
static inline bool start_ranks(int argc, char **argv) {
  int own = 1, provided;
  while (own < argc && strcmp(argv[own], "--") != 0)
    own++;
  for (int k = own + 1; k < argc; k++) /* It is one of karst's flags, which then refuse the "--". */
    own = strncmp(argv[k], "--", 2) == 0 ? argc : own;
  static char *none[] = {PROGRAM, NULL};
  int count = own < argc ? argc - own : 1;
  char **rest = own < argc ? argv + own : none;
  rest[0] = none[0];
#ifdef _OPENMP
  if (!getenv("OMP_NUM_THREADS"))
    omp_set_num_threads(1);
#endif
  if (MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided) != MPI_SUCCESS ||
      PetscOptionsSetValue(NULL, "-no_signal_handler", NULL) != 0 ||
      PetscInitialize(&count, &rest, NULL, NULL) != 0)
    return false;
  argv[argc > 0 ? own : 0] = NULL;
  return own_rank() == 0 ||
         (freopen("/dev/null", "w", stdout) && freopen("/dev/null", "w", stderr));
}

/* A misspelt option would otherwise be lost without a word. */
static inline void end_ranks(void) {
  PetscInt count = 0;
  char **names, **values;
  if (PetscOptionsLeftGet(NULL, &count, &names, &values) == 0) {
    for (PetscInt k = 0; k < count; k++)
      if (strncmp(names[k], "karst_", 6) == 0)
        fprintf(stderr, PROGRAM ": warning: no solver has used the option -%s\n", names[k]);
    (void)PetscOptionsLeftRestore(NULL, &count, &names, &values);
  }
  (void)PetscFinalize();
  MPI_Finalize();
}

/* The mesh stays as it is, since each rank refines its own part. */
static inline karst_status refine_whole(karst_mesh **mesh, int times, karst_error *error) {
  (void)mesh, (void)times, (void)error;
  return KARST_OK;
}

static inline karst_status make_flow(const karst_mesh *mesh, int refinements,
                                     const karst_problem *problem, const karst_options *options,
                                     karst_flow **flow, karst_error *error) {
  return karst_petsc_flow_create(PETSC_COMM_WORLD, mesh, refinements, problem, options, flow,
                                 error);
}

#else
#include <karst/karst.h>

#define PROGRAM "karst-solve"
enum { ACROSS_RANKS = 0 };

static inline int own_rank(void) { return 0; }

static inline int rank_count(void) { return 1; }

static inline bool on_any_rank(bool fact) { return fact; }

static inline karst_status agree(karst_status status, karst_error *error) {
  (void)error;
  return status;
}

static inline bool start_ranks(int argc, char **argv) {
  (void)argc, (void)argv;
  return true;
}

static inline void end_ranks(void) {}

static inline karst_status refine_whole(karst_mesh **mesh, int times, karst_error *error) {
  return karst_mesh_refine(mesh, times, error);
}

static inline karst_status make_flow(const karst_mesh *mesh, int refinements,
                                     const karst_problem *problem, const karst_options *options,
                                     karst_flow **flow, karst_error *error) {
  (void)refinements;
  return karst_flow_create(mesh, problem, options, flow, error);
}

#endif
#endif
