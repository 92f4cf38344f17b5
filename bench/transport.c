/* Times the kernels of convection and of a solute beside the Stokes kernel, on one mesh. */
#include "harness.h"

typedef struct timed {
  karst_flow *flow;
  int which;
} timed;

static void apply(const timed *t, const double *x, double *y) {
  const karst__model *m = &t->flow->model;
  if (t->which == 0)
    karst__stokes_apply(&m->stokes, x, y);
  else if (t->which == 1)
    (void)karst__oseen(&m->inertia->cells, x, NULL, NULL, x, y);
  else
    karst__advect(&t->flow->solute->advection, 1, x, y);
}

int main(int argc, char **argv) {
  static const char *const names[] = {"Stokes", "Oseen", "solute"};
  require(argc == 3, "usage: transport mini|taylor-hood MESH");
  karst_mesh *mesh = read_mesh(argv[2], 0);
  const karst_region water = karst_fluid(NULL);
  const karst_solute solute = karst_solute_defaults();
  karst_problem problem = karst_problem_defaults();
  karst_options options = karst_options_defaults();
  karst__pool pool = KARST__ZERO;
  timed t = {NULL, 0};
  problem.region_count = 1, problem.regions = &water, problem.convection = true;
  options.dt = 1, options.element = strcmp(argv[1], "mini") == 0 ? KARST_MINI : KARST_TAYLOR_HOOD;
  check(karst_flow_create(mesh, &problem, &options, &t.flow, &error));
  check(karst_flow_add_solute(t.flow, &solute, &error));
  check(karst_flow_step(t.flow, &error));
  const karst_size size = t.flow->model.stokes.size;
  double *x = NEW(&pool, double, size), *y = NEW(&pool, double, size),
         best[3] = {DBL_MAX, DBL_MAX, DBL_MAX};
  for (karst_size i = 0; i < size; i++)
    x[i] = sin((double)i);
  for (int turn = 0; turn < 60; turn++) { /* In turns, so that noise meets all alike. */
    t.which = turn % 3;
    const double started = seconds();
    apply(&t, x, y);
    best[t.which] = fmin(best[t.which], seconds() - started);
  }
  for (int k = 0; k < 3; k++)
    printf(
        "{\"kernel\": \"%s\", \"element\": \"%s\", \"dim\": %d, \"cells\": %d, \"seconds\": %g}\n",
        names[k], argv[1], mesh->dim, mesh->cell_count, best[k]);
  karst__release(&pool);
  karst_flow_destroy(t.flow);
  karst_mesh_destroy(mesh);
  return 0;
}
