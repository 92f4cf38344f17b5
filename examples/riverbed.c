/* karst-riverbed [FILE.vtu]: water flowing over a rippled bed of layered sediment, in SI units.
 *
 * The current presses on the upstream face of each ripple and pulls on its lee, which pumps water
 * through the bed. The layers conduct far better along their dip than across it. The model has no
 * inertia, so the viscosity is an eddy viscosity. */
#include <karst/karst.h>

static const double length = 1.5, depth = 0.15, thickness = 0.35, two_pi = 6.283185307179586;

/* Raises the bed to five ripples with steep lee sides, and leaves the top and the bottom flat. */
static void ripple(void *context, double *point) {
  const double phase = two_pi * 5 * point[0] / length;
  const double bed = 0.02 * (sin(phase) - 0.3 * sin(2 * phase));
  point[1] += bed * (point[1] > 0 ? 1 - point[1] / depth : 1 + point[1] / thickness);
  (void)context;
}

/* Sand, a thin bed of silt, and gravel. All dip by 3 degrees, and are 10 times tighter across. */
static karst_tensor sediment(const double *centre) {
  const double dip = two_pi * 3 / 360, c = cos(dip), s = sin(dip);
  const double level = c * centre[1] + s * centre[0];
  const double along = level > -0.12 ? 1e-3 : level > -0.16 ? 1e-5 : 1e-2, across = along / 10;
  return (karst_tensor){.xx = along * c * c + across * s * s,
                        .xy = (across - along) * c * s,
                        .yy = along * s * s + across * c * c};
}

static karst_status solve(const karst_mesh *mesh, karst_tensor *conductivity, karst_flow **flow,
                          karst_error *error) {
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    double centre[2] = {0, 0};
    for (int k = 0; k < 6; k++)
      centre[k % 2] += mesh->points[2 * mesh->cells[3 * cell + k / 2] + k % 2] / 3;
    conductivity[cell] = sediment(centre);
  }
  karst_region regions[] = {karst_fluid("fluid"),
                            {.group = "porous", .porous = true, .cell_conductivity = conductivity}};
  const karst_condition conditions[] = {{KARST_VELOCITY, "top", karst_vector(0.3, 0, 0)},
                                        {KARST_PRESSURE, "left", karst_constant(0)},
                                        {KARST_PRESSURE, "right", karst_constant(0)}};
  karst_problem problem = karst_problem_defaults();
  problem.viscosity = 1e-3;
  problem.gravity = 9.81;
  problem.stress = KARST_GRADIENT; /* Lets a sheared current pass the open ends undisturbed. */
  problem.region_count = 2, problem.regions = regions;
  problem.condition_count = 3, problem.conditions = conditions;
  karst_options options = karst_options_defaults();
  options.scheme = KARST_STEADY;
  const karst_status status = karst_flow_create(mesh, &problem, &options, flow, error);
  return status == KARST_OK ? karst_flow_step(*flow, error) : status;
}

/* Half of all that crosses the interface, in either direction. */
static double exchange(const karst_flow *flow, const karst_group *bed) {
  const karst_mesh *mesh = karst_flow_mesh(flow);
  const karst_index last = bed->members[bed->count - 1]; /* A box numbers its rock first. */
  double sum = 0;
  for (karst_index face = 0; face < mesh->face_count; face++)
    if (mesh->face_cells[2 * face] <= last && mesh->face_cells[2 * face + 1] > last)
      sum += fabs(karst_flow_face_flux(flow, face)) / 2;
  return sum;
}

int main(int argc, char **argv) {
  const karst_box box = {2, {300, 100}, 70, {0, -thickness}, {length, depth}};
  karst_error error = {KARST_OUT_OF_MEMORY, "out of memory"};
  karst_mesh *mesh = NULL;
  karst_flow *flow = NULL;
  const karst_group *bed = NULL;
  karst_tensor *conductivity = NULL;
  double discharge = 0;
  const bool done =
      karst_mesh_box(&box, &mesh, &error) == KARST_OK &&
      karst_mesh_move(mesh, ripple, NULL, &error) == KARST_OK &&
      karst_mesh_find_group(mesh, KARST_CELLS, "porous", &bed, &error) == KARST_OK &&
      (conductivity = calloc((size_t)mesh->cell_count, sizeof *conductivity)) != NULL &&
      solve(mesh, conductivity, &flow, &error) == KARST_OK &&
      karst_flow_boundary_flux(flow, "right", &discharge, &error) == KARST_OK &&
      (argc < 2 || karst_flow_write_vtu(flow, argv[1], &error) == KARST_OK);
  if (done)
    printf("discharge %.4g m^2/s, exchange with the bed %.4g m^2/s, %d iterations\n", discharge,
           exchange(flow, bed), karst_flow_statistics(flow).fluid.most_iterations);
  else
    fprintf(stderr, "karst-riverbed: %s\n", error.message);
  free(conductivity);
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return done ? 0 : 1;
}
