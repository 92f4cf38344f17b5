/** @file
 * The warnings that only a solution shows.
 */
#ifndef KARST_FLOW_SOLUTION_WARNINGS_H
#define KARST_FLOW_SOLUTION_WARNINGS_H

#include "../audit/verdict.h"
#include "../setup/shut.h"
#include "reynolds.h"
#include "warning_list.h"

/* Sums over the faces of a prescribed velocity. */
enum {
  KARST__MEANT,  /* The flow that its values at all their nodes would give. */
  KARST__PASSED, /* That with the values of whatever holds each node. */
  KARST__GROSS,  /* The first, with each node's part taken by its size, */
  KARST__SPEED,  /* and with its speed in place of the normal velocity. */
  KARST__INLET_SUMS
};

/* Both flows come from the data at one time, since a step may have taken their mean. A value that
 * cannot be found counts as zero, and is left to the step to refuse. */
static inline void karst__weigh_inlet(const karst__model *m, int c, karst__side side, double time,
                                      double *sums) {
  const karst_problem *p = &m->domain.problem;
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--) {
    const karst_index holders[2] = {c, m->fixed.held_by[nodes[k]]};
    const double area = facet.area * m->interface.form.mean[k];
    double point[3] = {0, 0, 0}, u[2][3] = {{0}};
    karst__node_point(m, side.cell, karst__face_node(m->dim, side.corner, k), point);
    for (int i = 0; i < 1 + (holders[1] != c); i++)
      if (holders[i] == p->condition_count ||
          karst__evaluate_at(&p->conditions[holders[i]].value, m->dim, 1, point, time, m->dim, u[i],
                             NULL) != KARST_OK)
        karst__clear(3, u[i]);
    sums[KARST__MEANT] += area * karst__dot3(u[0], facet.normal);
    sums[KARST__PASSED] += area * karst__dot3(u[holders[1] != c], facet.normal);
    sums[KARST__GROSS] += area * fabs(karst__dot3(u[0], facet.normal));
    sums[KARST__SPEED] += area * sqrt(karst__dot3(u[0], u[0]));
  }
}

/* No slip wins on the rim of an inlet; a loss of a twentieth is worth a word. A lid that only
 * slides has no flow to lose, but for rounding. */
static inline void karst__warn_of_rims(karst__warnings *w, const karst__model *m, double time) {
  const karst__domain *d = &m->domain;
  for (int c = 0; !w->rimmed && c < d->problem.condition_count; c++) {
    double sums[KARST__INLET_SUMS] = {0};
    if (!d->traits[c].essential || d->traits[c].on_rock ||
        karst__is_zero(&d->problem.conditions[c].value))
      continue;
    for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++)
      karst__weigh_inlet(m, c, karst__nth_side(&d->outer, f), time, sums);
    karst__total(d->ranks, KARST__SUM, KARST__INLET_SUMS, sums);
    w->rimmed = fabs(sums[KARST__MEANT]) > 1e-6 * sums[KARST__SPEED] &&
                fabs(sums[KARST__PASSED] - sums[KARST__MEANT]) > 0.05 * sums[KARST__GROSS];
    if (w->rimmed)
      KARST__WARN(w,
                  "%s passes %.0f%% of the flow that its area would, since no slip wins on its "
                  "rim; prescribe a flow rate there, or a profile that is zero on the rim",
                  karst__name_condition(&d->problem.conditions[c]).text,
                  100 * sums[KARST__PASSED] / sums[KARST__MEANT]);
  }
}

/* Water that moves as a whole dissipates nothing, so its energy does not tell its size. This is the
 * energy that a body's speeds would have if they varied across it. The diagonal gives that of
 * varying from node to node, which is larger by the square of the nodes across. */
static inline double karst__rigid_energy(const karst__equations *e, const double *state,
                                         karst_index body) {
  const karst__model *m = e->model;
  double sums[2] = {0, 0};
  for (karst_size first = 0; first < m->stokes.size; first += m->dim + 1) {
    if (m->body_of[first] != body || !karst__owns(m->domain.ranks, 0, first))
      continue;
    for (karst_size i = first; i < first + m->dim; i++)
      sums[0] += e->diagonal[i] * state[i] * state[i];
    sums[1]++;
  }
  karst__total(m->domain.ranks, KARST__SUM, 2, sums);
  return sums[1] > 0 ? sums[0] / pow(sums[1], 2.0 / m->dim) : 0;
}

/* After a solve that rounding, not the tolerance, has ended. A hundredth is where it shows. Rock
 * that stores may simply have come to rest. */
static inline void karst__warn_of_rounding(karst__warnings *w, const karst__subsystem *s,
                                           const double *state) {
  const karst__zones *zones = &s->sequence.zones;
  for (karst_index b = 0; !w->rounded && b < zones->count / KARST__ZONE_KINDS; b++) {
    const karst__model *m = s->equations->model;
    const karst__zone *zone = &zones->zone[karst__zone_of(b, KARST__INSIDE)];
    w->rounded = zone->present && !(m->darcy.stores && m->bodies.body[b].stores) &&
                 zone->rounding > 1e-2 * zone->size &&
                 zone->rounding > 1e-2 * sqrt(karst__rigid_energy(s->equations, state, b));
    if (w->rounded)
      KARST__WARN(
          w,
          "the flow in %s is so weak beside the pressures there that it is partly rounding error; "
          "if a force stands for gravity, leave it out, since pressures are piezometric",
          karst__name_body(m, b).text);
  }
}

static inline void karst__warn_of_turbulence(karst__warnings *w, const karst__model *m,
                                             const double *state) {
  const double laminar = m->dim == 2 ? 3500 : 2300; /* Where a channel and a pipe turn turbulent. */
  const karst__reynolds found = karst__reynolds_of(m, state, laminar);
  w->turbulent = found.number > laminar && karst__finite(found.number);
  if (!w->turbulent)
    return;
  const double unit = pow(10, floor(log10(found.number)) - 1);
  KARST__WARN(w,
              "the Reynolds number reaches about %.10g around %s, and past %.0f real flow is "
              "turbulent and loses far more head than this laminar one; give an eddy viscosity "
              "in place of the water's own",
              unit * round(found.number / unit),
              karst__name_cell(karst__whole(m)->domain.mesh, found.cell).text, laminar);
}

/* Below this share of a speed, a variation of it may be the solver's error. */
static inline double karst__solver_noise(const karst__model *m) {
  return fmax(1e-4, 10 * m->options.rtol);
}

/* The loss of head is then too high by about as much again. */
#define KARST__MOST_DAMPING 0.1

/* A sudden start has layers thinner than any mesh, until the water has crossed so many cells. */
#define KARST__START_CELLS 5

static inline void karst__warn_of_damping(karst__warnings *w, const karst__model *m,
                                          const double *state, double elapsed) {
  double sums[KARST__LOSSES];
  karst__find_losses(&m->stokes, state, state + m->at.bubbles, sums);
  karst__total(m->domain.ranks, KARST__SUM, KARST__LOSSES, sums);
  const double damped = fmax(sums[KARST__DAMPED], sums[KARST__DRAINED]),
               all = damped + sums[KARST__VISCOUS];
  w->damped = damped > KARST__MOST_DAMPING * all &&
              damped > pow(karst__solver_noise(m), 2) * sums[KARST__CARRIED] &&
              (m->options.scheme == KARST_STEADY ||
               elapsed * sums[KARST__CARRIED] > 2 * KARST__START_CELLS * sums[KARST__KINETIC]);
  if (w->damped)
    KARST__WARN(w,
                "the mesh is too coarse for this convection: artificial damping carries %.0f%% of "
                "the dissipation, so the loss of head is too high or the flow too weak; refine the "
                "mesh%s",
                100 * damped / all, m->options.element == KARST_MINI ? ", or use Taylor-Hood" : "");
}

/* Sums over the interface and the openings, of a state under the penalty. */
enum {
  KARST__OMITTED,  /* The dissipation that the penalty leaves out, */
  KARST__LOCKED,   /* and that it adds. */
  KARST__CROSSING, /* The sizes of the fluxes into the rock. */
  KARST__DELAYED,  /* The same, times the time in which the cell behind each face fills. */
  KARST__SLIDING,  /* The speed times the area. */
  KARST__PASSING,  /* The sizes of the fluid's outer fluxes. */
  KARST__PENALTY_SUMS
};

/* The fluid's flux Q reaches the middle of a cell, but only the rock's own flux U on that face
 * meets a resistance on the way, which leaves out Q (Q - U) times that resistance. And the penalty
 * holds the normal velocity to its mean over the face. From a hundred times the fluid's own
 * stiffness on, as measured on spheres and ripples, it locks: it then dissipates less, but errs no
 * less. */
static inline void karst__weigh_penalty(const karst__model *m, const double *state, karst_index f,
                                        double *sums) {
  const karst__domain *d = &m->domain;
  const karst__interface *interface = &m->interface;
  const karst__side rock = m->passages[f].side;
  const karst__facet facet = karst__side_facet(d->mesh, karst__nth_side(&d->fluid_side, f));
  const double q = state[m->at.inflows + f], conductance = karst__side_conductance(d, rock),
               own = 2 * m->dim * d->problem.viscosity / facet.height +
                     m->stokes.form.rate * facet.height;
  double normal[KARST__MAX_FACE_NODES] = {0}, mean = 0, variance = 0;
  for (int k = 0; k < interface->nodes; k++) {
    for (int c = 0; c < karst__dimension(m->dim); c++)
      normal[k] += facet.normal[c] * state[karst__interface_pressure(interface, f, k) - m->dim + c];
    mean += interface->form.mean[k] * normal[k];
  }
  for (int k = 0; k < interface->nodes; k++)
    for (int j = 0; j < interface->nodes; j++)
      variance += interface->form.mass[k][j] * (normal[k] - mean) * (normal[j] - mean);
  if (!interface->at_opening[f]) /* There the flux is singular, and neither coupling resolves it. */
    sums[KARST__OMITTED] +=
        fabs(q * (q + state[karst__flux_entry(m, rock)])) / conductance * m->dim / (m->dim + 1);
  sums[KARST__LOCKED] +=
      facet.area * variance * interface->penalty * (1 + interface->penalty / (100 * own));
  sums[KARST__CROSSING] += fabs(q);
  sums[KARST__DELAYED] += fabs(q) * karst__cell_storativity(d, rock.cell) / d->problem.gravity *
                          karst__cell_volume(d->mesh, rock.cell) / conductance;
  sums[KARST__SLIDING] += facet.area * karst__interface_speed(interface, f, state);
}

/* What flows through the rock is then off by about as much. */
#define KARST__MOST_PENALTY_ERROR 0.06

/* Compares those errors with the dissipation that the solver has measured: the rock's, and that of
 * the water as far as it flows in series with the rock. */
static inline void karst__warn_of_penalty(karst__warnings *w, const karst__subsystem *s,
                                          const double *state, double elapsed) {
  const karst__model *m = s->equations->model;
  const karst__domain *d = &m->domain;
  double sums[KARST__PENALTY_SUMS] = {0}, lost[2] = {0, 0};
  for (karst_index f = 0; f < m->interface.count; f++)
    karst__weigh_penalty(m, state, f, sums);
  for (int c = 0; c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; karst__is_opening(d, c) && f < d->first_outer[c + 1];
         f++)
      sums[KARST__PASSING] += fabs(karst__fluid_side_flux(m, karst__nth_side(&d->outer, f), state));
  karst__total(d->ranks, KARST__SUM, KARST__PENALTY_SUMS, sums);
  for (karst_index b = 0; b < m->bodies.count; b++)
    lost[!m->bodies.body[b].water] +=
        pow(s->sequence.zones.zone[karst__zone_of(b, KARST__INSIDE)].size, 2);
  const double crossing = sums[KARST__CROSSING], passing = sums[KARST__PASSING];
  /* A change of head takes about dim^2 of those times to cross a cell, and then spreads. */
  if (lost[1] == 0 || crossing <= karst__solver_noise(m) * sums[KARST__SLIDING] ||
      (m->options.scheme != KARST_STEADY &&
       elapsed * crossing < pow(KARST__START_CELLS * m->dim, 2) * sums[KARST__DELAYED]))
    return;
  const double series = pow(fmin(crossing, passing) / fmax(crossing, passing), 2),
               error = (sums[KARST__OMITTED] + sums[KARST__LOCKED]) / (lost[1] + series * lost[0]);
  w->on_penalty = !(error > KARST__MOST_PENALTY_ERROR);
  if (!w->on_penalty)
    KARST__WARN(w,
                "on this mesh the paper's coupling misjudges the rock's resistance by roughly "
                "%.0f%%, so what flows through the rock is off too; use the mortar coupling",
                100 * error / (1 + error));
}

/* Measuring a state costs about as much as a product. So after this many steps, only one in so many
 * is measured, unless the flow has grown. */
enum { KARST__MEASURED_STEPS = 16 };

/* By this factor. The limits that are watched are no sharper, and a tenfold flood is then measured
 * at most 47 times. */
#define KARST__GROWTH 1.05

/* Water that has under this share of the peak speed may grow unmeasured, since noise and the first
 * stirrings of a still pool pass through many orders of magnitude. */
#define KARST__SLOW_WATER 1e-2

/* Whether this step's state is to be measured. It takes one pass over the nodes. The solver's
 * energy would not tell: it falls as the step lengthens, which hides a flood under error control.
 */
static inline bool karst__is_due(karst__warnings *w, const karst__model *m, const double *state) {
  const karst_size nodes = m->stokes.partition.nodes;
  const int dim = karst__dimension(m->dim);
  double squares[KARST__WATCHED_RUNS], peak = 0;
  KARST__PARALLEL_FOR(nodes)
  for (int run = 0; run < KARST__WATCHED_RUNS; run++) {
    const karst_size end = nodes * (run + 1) / KARST__WATCHED_RUNS;
    double most = w->measured[run];
    for (karst_size node = nodes * run / KARST__WATCHED_RUNS; node < end; node++) {
      const double *u = state + node * (dim + 1),
                   square = u[0] * u[0] + u[1] * u[1] + (dim == 3 ? u[2] * u[2] : 0);
      most = KARST__MAX(most, square);
    }
    squares[run] = most;
  }
  for (int run = 0; run < KARST__WATCHED_RUNS; run++)
    peak = fmax(peak, squares[run]);
  w->steps++;
  bool due = w->steps <= KARST__MEASURED_STEPS || w->steps % KARST__MEASURED_STEPS == 0;
  for (int run = 0; run < KARST__WATCHED_RUNS; run++)
    due = due || squares[run] > fmax(KARST__GROWTH * KARST__GROWTH * w->measured[run],
                                     KARST__SLOW_WATER * KARST__SLOW_WATER * peak);
  if (!karst__on_any(m->domain.ranks, due))
    return false;
  memcpy(w->measured, squares, sizeof squares);
  return true;
}

/* After each step, whose two systems have given this state. */
static inline void karst__warn_of_solution(karst__warnings *w, const karst__subsystem systems[2],
                                           const karst__model *m, const double *state,
                                           double time) {
  const double elapsed = time - m->options.start_time;
  for (int kind = 0; kind < 2; kind++)
    karst__warn_of_rounding(w, &systems[kind], state);
  if (!karst__has_medium(m, 0) || !karst__is_due(w, m, state))
    return;
  karst__warn_of_rims(w, m, time);
  if (!w->turbulent)
    karst__warn_of_turbulence(w, m, state);
  if (m->inertia && !w->damped)
    karst__warn_of_damping(w, m, state, elapsed);
  if (w->on_penalty && !w->rounded)
    karst__warn_of_penalty(w, &systems[0], state, elapsed);
}

#endif
