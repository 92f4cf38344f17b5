/* runs CASE SOLVER MESH REFINE STEPS: one whole run, from reading the mesh to the last norm.
 *
 * CASE is table1 (MESH is then n), well, moving (the well with a moving source) or conduit; 0 STEPS
 * is the steady problem. SOLVER is karst, or a direct one: simplicial, supernodal or mumps. The
 * direct solvers factor once, and take their loads and residuals from karst's matrix-free sweeps.
 */
#include "../examples/manufactured.h"

#include "direct.h"

/* A Gaussian injection that circles the open hole once a second. */
static void moving_source(void *context, const karst_points *at, double *values) {
  const double x = 2.75 + 2 * cos(2 * PI * at->time), y = 1 + 0.6 * sin(2 * PI * at->time);
  (void)context;
  for (karst_size i = 0; i < at->count; i++) {
    const double square = (pow(at->x[2 * i] - x, 2) + pow(at->x[2 * i + 1] - y, 2)) / (0.15 * 0.15);
    values[i] = square < 40 ? 100 * exp(-square) : 0;
  }
}

typedef struct baseline {
  karst__equations equations;
  karst__step step;
  direct fluid, rock;
} baseline;

/* A flow with operators, loads and a state, but none of karst's solvers. */
static karst_flow *bare_flow(const karst_mesh *mesh, const karst_problem *problem,
                             const karst_options *options) {
  karst_flow *flow = allocated(karst__new_owner(sizeof *flow));
  check(karst__flow_prepare(flow, mesh, problem, options, &error));
  return flow;
}

static void factor_all(baseline *b, karst_flow *flow, direct_kind kind) {
  const karst__model *m = &flow->model;
  karst__pool *pool = &flow->pool;
  const bool coupled = m->options.scheme != KARST_DECOUPLED;
  bool *fixed = NEW(pool, bool, m->at.bubbles);
  memcpy(fixed + m->at.rock, m->fixed.rock, (size_t)karst__rock_size(m));
  for (karst_index k = 0; k < m->fixed.velocities.count; k++)
    fixed[m->fixed.velocities.index[k]] = true;
  require(karst__equations_init(&b->equations, pool, m, coupled) &&
              karst__step_init(&b->step, pool, &b->equations),
          "out of memory");
  b->step.data = flow->loads.data;
  const karst__summands fluid = {&m->stokes, &m->interface, coupled ? &m->darcy : NULL, NULL, fixed,
                                 &m->ties,   &m->mortar};
  direct_factor(&b->fluid, pool, kind == SUPERNODAL ? MUMPS : kind, false, assemble(pool, fluid));
  if (!coupled)
    direct_factor(&b->rock, pool, kind, true,
                  assemble(pool, (karst__summands){.hybrid = &m->darcy,
                                                   .fixed = fixed + m->at.rock,
                                                   .ties = &m->ties}));
}

/* The second residual recovers what was eliminated. */
static void solve_directly(direct *d, karst__residual residual, const karst__step *step,
                           double *x) {
  double energy[2];
  residual(step, x, d->x, energy);
  karst__add((karst_size)d->size, 1, direct_solve(d), x);
  residual(step, x, d->x, energy);
}

static void step_directly(baseline *b, karst_flow *flow) {
  const karst__model *m = &flow->model;
  karst__step *step = &b->step;
  check(karst__loads_update(&flow->loads, m, karst__time_after(flow, ++flow->steps), &error));
  step->past = flow->now, step->next = flow->next;
  karst__copy(m->at.bubbles, flow->now, flow->next);
  karst__set_entries(m->fixed.velocities, 1, step->data, flow->next);
  karst__set_entries(m->fixed.heads, 1, step->data + m->at.rock, flow->next + m->at.rock);
  if (m->options.scheme == KARST_DECOUPLED) {
    karst__find_inflow(step, flow->now);
    solve_directly(&b->rock, karst__hybrid_equations, step, flow->next + m->at.rock);
  }
  solve_directly(&b->fluid,
                 m->options.scheme == KARST_DECOUPLED ? karst__stokes_equations
                                                      : karst__coupled_equations,
                 step, flow->next);
  karst__accept_next(flow);
}

int main(int argc, char **argv) {
  require(
      argc == 6,
      "usage: runs table1|well|moving|conduit karst|simplicial|supernodal|mumps MESH REFINE STEPS");
  const double started = seconds();
  const bool table = strcmp(argv[1], "table1") == 0, own = strcmp(argv[2], "karst") == 0;
  const int steps = atoi(argv[5]);
  static manufactured exact;
  static baseline b;
  setting s;
  karst_mesh *mesh = table ? NULL : read_mesh(argv[3], atoi(argv[4]));
  karst_flow *flow = NULL;
  karst_options options = karst_options_defaults();
  options.scheme = steps > 0 ? KARST_DECOUPLED : KARST_STEADY;
  options.dt = table ? 1.0 / steps : 1e-3;
  options.start = KARST_START_MEAN;
  (strcmp(argv[1], "conduit") == 0 ? set_conduit : set_well)(&s);
  if (strcmp(argv[1], "moving") == 0)
    s.regions[1].source = karst_varying(moving_source, NULL);
  if (table) {
    manufactured_init(&exact, true, 2, steps == 0);
    check(manufactured_mesh(&exact, atoi(argv[3]), &mesh, &error));
    s.problem = exact.problem;
  }

  if (own) {
    check(karst_flow_create(mesh, &s.problem, &options, &flow, &error));
  } else {
    flow = bare_flow(mesh, &s.problem, &options);
    factor_all(&b, flow,
               strcmp(argv[2], "mumps") == 0        ? MUMPS
               : strcmp(argv[2], "supernodal") == 0 ? SUPERNODAL
                                                    : SIMPLICIAL);
  }
  const double setup = seconds() - started;
  for (int step = 0; step < (steps > 0 ? steps : 1); step++)
    own ? check(karst_flow_step(flow, &error)) : step_directly(&b, flow);
  karst_norms norms = karst_flow_norms(flow);
  if (table)
    check(relative_errors(flow, &exact.exact, &norms, &error));

  const karst_statistics statistics = karst_flow_statistics(flow);

  printf("{\"cells\": %d, \"unknowns\": %lld, \"seconds\": %.4f, \"setup\": %.4f, \"bytes\": %.0f, "
         "\"iterations\": %.3g, \"norms\": ",
         mesh->cell_count, (long long)statistics.unknowns, seconds() - started, setup, peak_bytes(),
         mean_iterations(statistics));
  print_json_norms(norms);
  printf("}\n");
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return 0;
}
