/* Your own preconditioner block under karst's MINRES. This one keeps karst's velocity block, and
 * takes the textbook one for the pressure: the viscosity over the lumped mass. A monitor collects
 * the Lanczos coefficients, whose eigenvalues show what that block lacks in a long, thin well. */
#include "tour.h"

enum { MOST = 1000 };

typedef struct experiment {
  karst_system system;
  double *inverse_mass; /* [size]; zero but at pressures. */
  int count;
  karst_iteration iterations[MOST];
} experiment;

static void precondition(void *context, const double *r, double *z) {
  const experiment *e = context;
  e->system.velocity_block.apply(e->system.velocity_block.context, r, z);
  for (karst_size i = 0; i < e->system.size; i++)
    z[i] += 2 * e->inverse_mass[i] * r[i];
}

static void watch(void *context, const karst_iteration *iteration) {
  experiment *e = context;
  e->iterations[e->count++] = *iteration;
  if (iteration->number % 50 == 0)
    printf("  iteration %3d, residual %.2e\n", iteration->number, iteration->residual);
}

static void lump_mass(experiment *e, const karst_flow *flow) {
  const karst_mesh *mesh = karst_flow_mesh(flow);
  karst_unknown *kinds = zeros(e->system.size, sizeof *kinds);
  karst_index *vertices = zeros(e->system.size, sizeof *vertices);
  double *mass = zeros(mesh->vertex_count, sizeof *mass);
  const karst_group *well;
  check(karst_mesh_find_group(mesh, KARST_CELLS, "well", &well, &error));
  for (karst_index i = 0; i < well->count; i++) {
    const karst_index *v = mesh->cells + 3 * well->members[i];
    const double *a = mesh->points + 2 * v[0], *b = mesh->points + 2 * v[1],
                 *c = mesh->points + 2 * v[2];
    for (int k = 0; k < 3; k++)
      mass[v[k]] += fabs((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 6;
  }
  check(karst_flow_unknowns(flow, KARST_FLUID_SYSTEM, kinds, vertices, &error));
  for (karst_size i = 0; i < e->system.size; i++)
    e->inverse_mass[i] = kinds[i] == KARST_PRESSURE_UNKNOWN ? 1 / mass[vertices[i]] : 0;
  free(kinds), free(vertices), free(mass);
}

/* Solves for a load, and returns the estimate of the eigenvalue nearest below zero. */
static double solve(experiment *e, const char *name, karst_operator preconditioner,
                    const double *load) {
  karst_krylov_options options = karst_krylov_defaults();
  karst_krylov *solver;
  double *x = zeros(e->system.size, sizeof *x);
  int negative = 1;
  options.method = KARST_MINRES, options.max_iterations = MOST;
  options.monitor = (karst_monitor){watch, e};
  e->count = 0;
  check(karst_krylov_create(e->system.size, &options, &solver, &error));
  check(karst_krylov_solve(solver, e->system.matrix, preconditioner, load, x, NULL, &error));
  while (karst_lanczos_eigenvalue(e->count, e->iterations, negative + 1) < 0)
    negative++;
  const double inner = karst_lanczos_eigenvalue(e->count, e->iterations, negative - 1);
  printf("%s: %d iterations; eigenvalues from %.2f through %.4f to %.2f\n", name, e->count,
         karst_lanczos_eigenvalue(e->count, e->iterations, 0), inner,
         karst_lanczos_eigenvalue(e->count, e->iterations, e->count - 1));
  karst_krylov_destroy(solver);
  free(x);
  return inner;
}

int main(void) {
  static experiment e;
  karst_options options = karst_options_defaults();
  karst_mesh *mesh;
  options.dt = 1e-3, options.method = KARST_MINRES;
  karst_flow *flow = make_well(&options, &mesh);
  check(karst_flow_step(flow, &error));
  check(karst_flow_system(flow, KARST_FLUID_SYSTEM, &e.system, &error));
  double *load = zeros(e.system.size, sizeof *load);
  e.inverse_mass = zeros(e.system.size, sizeof(double));
  lump_mass(&e, flow);
  check(karst_flow_system_load(flow, KARST_FLUID_SYSTEM, load, &error));

  const karst_operator own = {precondition, &e};
  const double with_karst = solve(&e, "karst's", e.system.preconditioner, load),
               with_own = solve(&e, "own", own, load);
  expect(with_karst < 5 * with_own, "the mass matrix alone should leave eigenvalues near zero");

  /* The same preconditioner inside the flow's own steps. */
  const int before = karst_flow_statistics(flow).fluid.most_iterations;
  check(karst_flow_set_preconditioner(flow, KARST_FLUID_SYSTEM, own, &error));
  check(karst_flow_step(flow, &error));
  expect(karst_flow_statistics(flow).fluid.most_iterations > 2 * before,
         "the step should have felt it");
  free(load), free(e.inverse_mass);
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return 0;
}
