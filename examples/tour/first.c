/* first MESH: a first simulation, the paper's oil well. It is both C and C++. */
#include <karst/karst.h>

int main(int argc, char **argv) {
  const karst_region regions[] = {karst_fluid("well"),
                                  karst_porous("reservoir", karst_isotropic(1e-2))};
  const karst_condition conditions[] = {{KARST_PRESSURE, "wellhead", karst_constant(0)},
                                        {KARST_FLUX, "far_field", karst_constant(-1)}};
  karst_problem problem = karst_problem_defaults();
  problem.storativity = 1e-4;
  problem.penalty = 10;
  problem.stress = KARST_GRADIENT;
  problem.region_count = 2, problem.regions = regions;
  problem.condition_count = 2, problem.conditions = conditions;
  karst_options options = karst_options_defaults();
  options.dt = 1e-3;

  karst_mesh *mesh = NULL;
  karst_flow *flow = NULL;
  karst_error error;
  double production = 0;
  karst_status status = karst_mesh_read_gmsh(argc > 1 ? argv[1] : "well.msh", &mesh, &error);
  if (status == KARST_OK)
    status = karst_flow_create(mesh, &problem, &options, &flow, &error);
  for (int step = 0; status == KARST_OK && step < 3000; step++)
    status = karst_flow_step(flow, &error);
  if (status == KARST_OK)
    status = karst_flow_boundary_flux(flow, "wellhead", &production, &error);
  if (status == KARST_OK)
    printf("production at t = %g: %.4f\n", karst_flow_time(flow), production);
  else
    fprintf(stderr, "%s\n", error.message);
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return status != KARST_OK;
}
