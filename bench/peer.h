/* Runs a case with another solver in place of karst's. That gets the condensed and hybridised
 * matrices once, and its loads and residuals from karst's matrix-free sweeps. */
#ifndef BENCH_PEER_H
#define BENCH_PEER_H

#include "cases.h"

/* One linear system: the rock's, which is definite; or the fluid's, perhaps with the rock's after
 * it. Fixed unknowns have empty rows. */
typedef struct peer_system {
  const karst__model *model;
  bool definite;
  karst_index size;
  karst__sparse matrix;
  karst__pool *pool; /* Holds the matrix, which the peer may discard. */
  double *x;         /* A right-hand side, to be overwritten by its solution. */
  void *solver;      /* The peer's own. */
} peer_system;

typedef struct peer {
  void (*set_up)(void *context, peer_system *system);
  void (*solve)(void *context, peer_system *system);
  void *context;
} peer;

static inline void hand_over(peer p, peer_system *system, karst__summands summands, effort *e) {
  system->matrix = assemble(system->pool, summands);
  system->size = system->matrix.rows;
  system->x = NEW(system->pool, double, system->size + system->model->bodies.count);
  const double started = seconds();
  p.set_up(p.context, system);
  e->setup += seconds() - started;
}

/* The second residual recovers what was eliminated. */
static inline void solve_by_peer(peer p, peer_system *system, karst__residual residual,
                                 const karst__step *step, effort *e) {
  double energy[2], *x = step->next + (system->definite ? system->model->at.rock : 0);
  residual(step, x, system->x, energy);
  const double started = seconds();
  p.solve(p.context, system);
  e->solving += seconds() - started;
  karst__add(system->size, 1, system->x, x);
  residual(step, x, system->x, energy);
}

static inline void open_step(karst_flow *flow, karst__step *step) {
  const karst__model *m = &flow->model;
  check(karst__loads_update(&flow->loads, m, karst__time_after(flow, ++flow->steps), &error));
  step->data = flow->loads.data, step->past = flow->now, step->next = flow->next;
  karst__copy(m->at.bubbles, flow->now, flow->next);
  karst__set_entries(m->fixed.velocities, 1, step->data, flow->next);
  karst__set_entries(m->fixed.heads, 1, step->data + m->at.rock, flow->next + m->at.rock);
  for (karst_index b = 0; b < m->bodies.count; b++)
    if (m->bodies.body[b].anchored)
      flow->next[m->at.levels + b] = step->data[m->at.levels + b];
  karst__find_inflow(step, flow->now);
}

/* Returns the flow, which has operators, loads and a state, but none of karst's solvers. */
static inline karst_flow *run_by_peer(const run *r, peer p, effort *e) {
  karst_flow *flow = allocated(karst__new_owner(sizeof *flow));
  check(karst__flow_prepare(flow, r->mesh, &r->setting.problem, &r->options, &error));
  const karst__model *m = &flow->model;
  const bool water = m->domain.count[0] > 0, coupled = water && r->steps == 0;
  karst__equations equations = {0};
  karst__step step = {0};
  peer_system fluid = {.model = m, .pool = &flow->pool},
              rock = {.model = m, .definite = true, .pool = &flow->pool};
  bool *fixed = NEW(&flow->pool, bool, m->at.bubbles);
  memcpy(fixed + m->at.rock, m->fixed.rock, (size_t)karst__rock_size(m));
  for (karst_index k = 0; k < m->fixed.velocities.count; k++)
    fixed[m->fixed.velocities.index[k]] = true;
  require(karst__equations_init(&equations, &flow->pool, m, coupled) &&
              karst__step_init(&step, &flow->pool, &equations),
          "out of memory");
  if (water)
    hand_over(p, &fluid,
              (karst__summands){&m->stokes, &m->interface, coupled ? &m->darcy : NULL, NULL, fixed,
                                &m->ties, &m->mortar, NULL},
              e);
  if (!coupled)
    hand_over(p, &rock,
              (karst__summands){.hybrid = &m->darcy, .fixed = fixed + m->at.rock, .ties = &m->ties},
              e);
  for (int n = 0; n < KARST__MAX(r->steps, 1); n++) {
    open_step(flow, &step);
    if (!coupled)
      solve_by_peer(p, &rock, karst__hybrid_equations, &step, e);
    if (water)
      solve_by_peer(p, &fluid, coupled ? karst__coupled_equations : karst__stokes_equations, &step,
                    e);
    karst__accept_next(flow);
  }
  return flow;
}

#endif
