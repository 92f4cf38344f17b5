/* What the benchmarks share. Each program prints one JSON object per line, for bench/run.py. They
 * measure karst's insides, so they use its internal names. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include "../examples/programs/command.h"

static karst_error error;

/* A benchmark has nothing to recover to. */
static inline void require(bool condition, const char *what) {
  if (condition)
    return;
  fprintf(stderr, "%s\n", what);
  exit(EXIT_FAILED);
}

static inline void check(karst_status status) { require(status == KARST_OK, error.message); }

static inline void *allocated(void *array) {
  require(array != NULL, "out of memory");
  return array;
}

#define NEW(pool, type, count) ((type *)allocated(KARST__NEW(pool, type, count)))

/* From Linux's own count; getrusage() would include the process that started this one. */
static inline double peak_bytes(void) {
  FILE *status = fopen("/proc/self/status", "r");
  char line[256] = "";
  require(status != NULL, "cannot measure the memory");
  while (fgets(line, sizeof line, status) && strncmp(line, "VmHWM:", 6) != 0)
    continue;
  fclose(status);
  return 1024 * strtod(line + 6, NULL);
}

static inline karst__sparse assemble(karst__pool *pool, karst__summands summands) {
  karst__sparse a;
  require(karst__assemble(&a, pool, summands), "out of memory");
  return a;
}

static inline karst_mesh *read_mesh(const char *path, int refinements) {
  karst_mesh *mesh;
  check(karst_mesh_read_gmsh(path, &mesh, &error));
  check(karst_mesh_refine(&mesh, refinements, &error));
  return mesh;
}

/* A problem with room for its regions and conditions. It points into itself. */
typedef struct setting {
  karst_problem problem;
  karst_region regions[3];
  karst_condition conditions[3];
} setting;

/* The paper's Example 5.2. */
static inline void set_well(setting *s) {
  *s = (setting){karst_problem_defaults(),
                 {karst_fluid("well"), karst_porous("reservoir", karst_isotropic(1e-2))},
                 {{KARST_PRESSURE, "wellhead", karst_constant(0)},
                  {KARST_FLUX, "far_field", karst_constant(-1)}}};
  karst_problem *p = &s->problem;
  p->storativity = 1e-4, p->penalty = 10, p->stress = KARST_GRADIENT;
  p->region_count = 2, p->regions = s->regions;
  p->condition_count = 2, p->conditions = s->conditions;
}

static inline void set_conduit(setting *s) {
  *s = (setting){karst_problem_defaults(),
                 {karst_fluid("conduit"), karst_porous("sandstone", karst_isotropic(0.1)),
                  karst_porous("limestone", karst_diagonal(0.05, 0.02, 0.01))},
                 {{KARST_PRESSURE, "inlet", karst_constant(10)},
                  {KARST_PRESSURE, "outlet", karst_constant(0)},
                  {KARST_HEAD, "top", karst_constant(4)}}};
  karst_problem *p = &s->problem;
  p->viscosity = 0.5, p->gravity = 2, p->alpha = 0.7, p->storativity = 0.3, p->penalty = 1.5;
  p->region_count = 3, p->regions = s->regions;
  p->condition_count = 3, p->conditions = s->conditions;
}

#endif
