/* sweep coupled|decoupled well|conduit MESH: the work of cold solves to 1e-8.
 *
 * The coupled sweep runs through conductivity, viscosity and time step, and then through a layer
 * contrast of 1e6 and an anisotropy of 1e3; and for uniform rock through a cave, a pumped well and
 * in 3D free slip. It does all that under both couplings. The decoupled one runs through the
 * solvers. */
#include "harness.h"

static void solve_cold(const karst_mesh *mesh, const setting *s, karst_options options,
                       const char *rock, double k) {
  const double started = seconds();
  karst_flow *flow;
  options.rtol = 1e-8;
  options.guard = false;
  check(karst_flow_create(mesh, &s->problem, &options, &flow, &error));
  const double setup = seconds() - started;
  check(karst_flow_step(flow, &error));
  const karst_statistics n = karst_flow_statistics(flow);
  printf("{\"cells\": %d, \"rock\": \"%s\", \"coupling\": \"%s\", \"conductivity\": %g, "
         "\"viscosity\": %g, \"dt\": %g, "
         "\"method\": \"%s\", "
         "\"darcy\": \"%s\", \"iterations\": %d, \"darcy_iterations\": %d, \"inner\": %lld, "
         "\"setup\": %.4f, \"solve\": %.4f}\n",
         mesh->cell_count, rock, coupling_name(karst_flow_coupling(flow)), k, s->problem.viscosity,
         options.dt, karst__method_name(options.method),
         options.darcy == KARST_MIXED ? "mixed" : "hybrid", n.fluid.most_iterations,
         n.rock.most_iterations, (long long)n.fluid.inner_iterations, setup,
         seconds() - started - setup);
  karst_flow_destroy(flow);
}

/* Both couplings and viscosities, and time steps up to the steady state. */
static void solve_regimes(const karst_mesh *mesh, setting *s, const char *rock, double k) {
  const double steps[] = {1e-4, 1e-2, 1, 0};
  karst_options options = karst_options_defaults();
  for (int regime = 0; regime < 16; regime++) {
    options.coupling = regime < 8 ? KARST_PENALTY : KARST_MORTAR;
    s->problem.viscosity = regime % 8 < 4 ? 1 : 1e-6;
    options.dt = steps[regime % 4];
    options.scheme = options.dt > 0 ? KARST_COUPLED : KARST_STEADY;
    solve_cold(mesh, s, options, rock, k);
  }
}

/* A source in the rock drives the cave, whose mouth is closed. The well is pumped through it. */
static void sweep_held_water(const karst_mesh *mesh, setting *s) {
  const karst_condition mouth = s->conditions[0], head = s->conditions[mesh->dim - 1];
  for (int variant = 0; variant < 7 * mesh->dim; variant++) {
    const int kind = variant / 7;
    const double k = pow(1e-2, variant % 7);
    setting held = *s;
    held.problem.regions = held.regions, held.problem.conditions = held.conditions;
    for (int r = 1; r < 3; r++)
      held.regions[r] = karst_porous(s->regions[r].group, karst_isotropic(k));
    if (kind < 2) {
      held.conditions[0] = head;
      held.conditions[1] =
          (karst_condition){KARST_VELOCITY, mouth.group,
                            mesh->dim == 2 ? karst_vector(0, 1e-6, 0) : karst_vector(-1e-6, 0, 0)};
      held.problem.condition_count = 1 + kind;
      held.regions[1].source = karst_constant(kind == 0 ? k : 0);
    }
    held.problem.alpha = kind == 2 ? 0 : held.problem.alpha;
    solve_regimes(mesh, &held, kind == 0 ? "cave" : kind == 1 ? "pumped" : "free slip", k);
  }
}

static void sweep_coupled(const karst_mesh *mesh, setting *s) {
  karst__pool pool = {0};
  karst_tensor *k = NEW(&pool, karst_tensor, mesh->cell_count);
  const int up = mesh->dim - 1;
  s->regions[1].cell_conductivity = s->regions[2].cell_conductivity = k;
  if (mesh->dim == 2)
    s->conditions[1] = (karst_condition){KARST_HEAD, "far_field", karst_constant(1)};
  for (int variant = 0; variant < 11; variant++) {
    const double most = variant < 7 ? pow(1e-2, variant) : variant % 2 ? 1e-2 : 1e-6;
    for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
      double centre[3];
      karst__centre(mesh, mesh->dim + 1, karst__cell_vertices(mesh, cell), centre);
      const bool tight =
          variant >= 7 && variant < 9 && (int)(centre[up] * 5) % 2 == 1; /* Layers 0.2 thick. */
      k[cell] = karst_isotropic(tight ? 1e-6 * most : most);
      *(up == 1 ? &k[cell].yy : &k[cell].zz) *= variant >= 9 ? 1e-3 : 1;
    }
    solve_regimes(mesh, s, variant < 7 ? "uniform" : variant < 9 ? "layered" : "anisotropic", most);
  }
  sweep_held_water(mesh, s);
  karst__release(&pool);
}

static void sweep_decoupled(const karst_mesh *mesh, const setting *s) {
  karst_options options = karst_options_defaults();
  for (int variant = 0; variant < 6; variant++) {
    options.dt = variant < 3 ? 1e-3 : 1;
    options.darcy = variant % 3 == 0 ? KARST_HYBRID : KARST_MIXED;
    options.method = variant % 3 == 2 ? KARST_MINRES : KARST_GMRES;
    solve_cold(mesh, s, options, "as given", s->regions[1].conductivity.xx);
  }
}

int main(int argc, char **argv) {
  require(argc == 4, "usage: sweep coupled|decoupled well|conduit MESH");
  karst_mesh *mesh = read_mesh(argv[3], 0);
  setting s;
  (strcmp(argv[2], "conduit") == 0 ? set_conduit : set_well)(&s);
  strcmp(argv[1], "coupled") == 0 ? sweep_coupled(mesh, &s) : sweep_decoupled(mesh, &s);
  karst_mesh_destroy(mesh);
  return 0;
}
