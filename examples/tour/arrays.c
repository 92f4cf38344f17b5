/* A mesh from your own arrays, with a log-normal conductivity in each cell. Fields come back in the
 * numbering that went in. A channel of fluid runs along the top of a unit square of rock. */
#include "tour.h"

enum {
  N = 64,
  ROWS = N + 8,
  VERTICES = (N + 1) * (ROWS + 1),
  CELLS = 2 * N * ROWS,
  ROCK = 2 * N * N
};

static double points[VERTICES][2], head[CELLS], velocity[CELLS][2];
static karst_index cells[CELLS][3], members[CELLS], edges[2][N][2];
static karst_tensor conductivity[CELLS];

/* A nearly Gaussian field of unit variance, as a sum of waves in scattered directions. */
static double gaussian(const double *x) {
  double sum = 0;
  for (int k = 1; k <= 50; k++)
    sum += cos((10 + k % 17) * (x[0] * cos(2.4 * k) + x[1] * sin(2.4 * k)) + k * k) / 5;
  return sum;
}

static karst_mesh *make_mesh(void) {
  karst_mesh *mesh;
  for (int v = 0; v < VERTICES; v++) {
    const div_t at = div(v, N + 1);
    points[v][0] = (double)at.rem / N, points[v][1] = (double)at.quot / N;
  }
  for (int c = 0; c < CELLS; c++) {
    const int corner = c / 2 / N * (N + 1) + c / 2 % N;
    cells[c][0] = corner, cells[c][1] = corner + (c % 2 ? N + 1 : 1), cells[c][2] = corner + N + 2;
    conductivity[c] = karst_isotropic(1e-4 * exp(1.5 * gaussian(points[corner])));
    members[c] = c;
  }
  for (int i = 0; i < 2 * N; i++)
    edges[0][i / 2][i % 2] = i / 2 + i % 2, edges[1][i / 2][i % 2] = ROWS * (N + 1) + i / 2 + i % 2;
  check(karst_mesh_create(2, VERTICES, &points[0][0], CELLS, &cells[0][0], &mesh, &error));
  check(karst_mesh_add_region(mesh, "rock", ROCK, members, &error));
  check(karst_mesh_add_region(mesh, "channel", CELLS - ROCK, members + ROCK, &error));
  check(karst_mesh_add_boundary(mesh, "base", N, &edges[0][0][0], &error));
  check(karst_mesh_add_boundary(mesh, "surface", N, &edges[1][0][0], &error));
  return mesh;
}

int main(void) {
  karst_mesh *mesh = make_mesh();
  const karst_region regions[] = {
      karst_fluid("channel"), {.group = "rock", .porous = true, .cell_conductivity = conductivity}};
  const karst_condition conditions[] = {{KARST_HEAD, "base", karst_constant(1)},
                                        {KARST_PRESSURE, "surface", karst_constant(0)}};
  karst_problem problem = karst_problem_defaults();
  karst_options options = karst_options_defaults();
  karst_flow *flow;
  problem.viscosity = 1e-6, problem.gravity = 9.81;
  problem.region_count = 2, problem.regions = regions;
  problem.condition_count = 2, problem.conditions = conditions;
  options.scheme = KARST_STEADY;
  check(karst_flow_create(mesh, &problem, &options, &flow, &error));
  check(karst_flow_step(flow, &error));
  karst_flow_cell_fields(flow, &velocity[0][0], head);

  double effective = 0, mean = 0, resistance = 0; /* The head falls by 1 over a height of 1. */
  for (int c = 0; c < ROCK; c++) {
    effective += velocity[c][1] / ROCK;
    mean += conductivity[c].xx / ROCK;
    resistance += 1 / conductivity[c].xx / ROCK;
  }
  printf("effective conductivity %.3g, between the means %.3g and %.3g; head in cell 0: %.3f\n",
         effective, 1 / resistance, mean, head[0]);
  expect(1 / resistance < effective && effective < mean && head[0] > 0.9,
         "Wiener's bounds are broken");
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return 0;
}
