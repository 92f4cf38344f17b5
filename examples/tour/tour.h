/* What the examples after the first share. They run from the top of the tree, and each ends by
 * checking its own result. */
#ifndef EXAMPLES_TOUR_H
#define EXAMPLES_TOUR_H

#include <karst/karst.h>

static karst_error error;

static inline void expect(bool condition, const char *complaint) {
  if (condition)
    return;
  fprintf(stderr, "%s\n", complaint);
  exit(1);
}

static inline void check(karst_status status) { expect(status == KARST_OK, error.message); }

static inline void *zeros(karst_size count, size_t each) {
  void *array = calloc((size_t)count + 1, each);
  expect(array != NULL, "out of memory");
  return array;
}

/* The well of first.c. Free the flow and then the mesh. */
static inline karst_flow *make_well(const karst_options *options, karst_mesh **mesh) {
  const karst_region regions[] = {karst_fluid("well"),
                                  karst_porous("reservoir", karst_isotropic(1e-2))};
  const karst_condition conditions[] = {{KARST_PRESSURE, "wellhead", karst_constant(0)},
                                        {KARST_FLUX, "far_field", karst_constant(-1)}};
  karst_problem problem = karst_problem_defaults();
  karst_flow *flow;
  problem.storativity = 1e-4, problem.penalty = 10;
  problem.region_count = 2, problem.regions = regions;
  problem.condition_count = 2, problem.conditions = conditions;
  check(karst_mesh_read_gmsh("examples/meshes/well.msh", mesh, &error));
  check(karst_flow_create(*mesh, &problem, options, &flow, &error));
  return flow;
}

#endif
