/** @file
 * The residuals of one step, for each of the matrices in equations.h.
 *
 * A residual leaves zero at the fixed unknowns, and takes the levels from the next state. It also
 * recovers into that state what was eliminated: bubbles, cell pressures and fluxes.
 */
#ifndef KARST_DISCRETE_RESIDUALS_H
#define KARST_DISCRETE_RESIDUALS_H

#include "equations.h"

/* The step under way. */
typedef struct karst__step {
  const karst__equations *equations;
  const double *past, *data; /* Laid out like a state. */
  double *next;
  /* [interface]: the fluid's flux into the rock, and the rock's pressure over the fluid's level,
   * which stays zero with the mortar. The halves of a decoupled step meet through these. */
  double *inflow, *rock_pressure;
  double *energy[2]; /* [slots] of each medium, if it has several bodies; otherwise NULL. */
  double *shifted;   /* [rock slots] scratch. */
} karst__step;

/* Sets r = b - A x, and the energy of x in each medium that the system has. */
typedef void (*karst__residual)(const karst__step *step, const double *x, double *r,
                                double energy[2]);

/* All but its states and data. False if memory ran out. */
static inline bool karst__step_init(karst__step *step, karst__pool *pool,
                                    const karst__equations *e) {
  const karst__model *m = e->model;
  const karst_size faces = (karst_size)m->interface.batches * KARST_LANES,
                   slots[2] = {karst__slot_count(&m->stokes.partition),
                               karst__slot_count(&m->darcy.partition)};
  step->equations = e;
  step->inflow = KARST__NEW(pool, double, faces);
  step->rock_pressure = KARST__NEW(pool, double, faces);
  for (int rock = 0; rock < 2; rock++)
    step->energy[rock] =
        m->slot_bodies[rock].count > 1 ? KARST__NEW(pool, double, slots[rock]) : NULL;
  step->shifted = KARST__NEW(pool, double, slots[1]);
  return !pool->failed;
}

/* The cell pressures that storage starts from, relative to the levels of the next state. */
static inline const double *karst__past_pressures(const karst__step *step) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  const karst__spans *spans = &m->slot_bodies[1];
  const double *past = step->past + m->at.pressures;
  const double fallen = step->next[m->at.drop] - step->past[m->at.drop];
  bool risen = e->capacity && fallen != 0;
  for (karst_index b = 0; e->capacity && b < m->bodies.count; b++) {
    e->rise[b] = step->next[m->at.levels + b] - step->past[m->at.levels + b];
    risen = risen || (e->rise[b] != 0 && !m->bodies.body[b].water);
  }
  for (karst_size k = 0; risen && k < spans->count; k++) {
    const double rise = karst__level_change(&m->bodies, e->rise, spans->span[k].label);
    KARST__PARALLEL_FOR(spans->span[k].end - spans->span[k].first)
    for (karst_size slot = spans->span[k].first; slot < spans->span[k].end; slot++)
      step->shifted[slot] =
          past[slot] - rise +
          (fallen != 0 ? fallen * karst__cell_turns(m, KARST__MAX(m->darcy.partition.cell[slot], 0))
                       : 0);
  }
  return risen ? step->shifted : past;
}

/* Sets `inflow` from the fluid's vector x, less the interface's mass sources. */
static inline void karst__find_inflow(const karst__step *step, const double *x) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  karst__interface_flux(&m->interface, x, step->inflow);
  for (karst_index f = 0; f < m->interface.count; f++)
    step->inflow[f] -= step->data[m->at.fluxes + f];
}

/* Under the rock's pressure in `rock_pressure`. Returns the energy of x. */
static inline double karst__fluid_residual(const karst__step *step, const double *x, double *r) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  const karst__stokes_step sweep = {step->past, step->past + m->at.bubbles,
                                    step->data + m->at.bubbles, step->next + m->at.bubbles,
                                    step->energy[0]};
  const double energy =
      karst__is_oseen(m)
          ? karst__oseen(&m->inertia->cells, m->inertia->wind, &sweep, step->data, x, r)
          : karst__stokes_residual(&m->stokes, &sweep, step->data, x, r);
  karst__interface_add(&m->interface, -1, x, step->rock_pressure, r);
  karst__add_mortar_force(&m->mortar, -1, x + karst__first_multiplier(m), r);
  karst__add_outer_terms(m, -1, x, r);
  karst__constrain(m, r);
  return energy;
}

static inline void karst__stokes_equations(const karst__step *step, const double *x, double *r,
                                           double energy[2]) {
  const karst__equations *e = step->equations;
  energy[0] = karst__fluid_residual(step, x, r);
  karst__remove_imbalance(&e->sealed, e->model, KARST__FLUID_ONLY, e->diagonal, r);
  karst__share_idle(e->model, r);
}

static inline karst__darcy_step karst__rock_step(const karst__step *step) {
  const karst__equations *e = step->equations;
  const karst__layout *at = &e->model->at;
  const karst__darcy_step sweep = {karst__past_pressures(step),
                                   step->data + at->pressures,
                                   step->inflow,
                                   step->next + at->pressures,
                                   step->next + at->fluxes,
                                   step->rock_pressure,
                                   step->energy[1]};
  return sweep;
}

/* Adds the leaks, whose loads r has. Their flux is then taken from their own law, which keeps the
 * digits of a weak leak beside a strong flow. */
static inline void karst__leak_residual(const karst__step *step, const double *x, double *r) {
  const karst__model *m = step->equations->model;
  for (const karst__leak *l = m->leaks.leak; l < m->leaks.leak + m->leaks.count; l++) {
    const double beyond =
        karst__above_level(&m->bodies, step->next + m->at.levels, step->data[m->at.datum],
                           step->data[m->at.given + l->condition], m->bodies.of_cell[l->side.cell]);
    const double loss = l->conductance * (x[l->node] - beyond);
    double *flux = &step->next[karst__flux_entry(m, l->side)];
    r[l->node] -= loss;
    *flux = 0;
    *flux = loss - step->data[m->at.rock + l->node] - karst__rock_outflow(m, step->next, l->side);
  }
}

/* A cell's pressure is the mean of its faces' plus what its outflow drives. Where storage holds it,
 * those two may be far larger and cancel, and the rate turns their rounding into stored water. The
 * cell's own balance of mass gives it with all its digits. */
static inline void karst__recover_held_pressures(const karst__model *m,
                                                 const karst__darcy_step *sweep) {
  const karst__darcy *d = &m->darcy;
  KARST__PARALLEL_FOR(d->partition.cells)
  for (karst_index slot = 0; slot < karst__slot_count(&d->partition); slot++) {
    if (!karst__is_held(d, slot))
      continue;
    double gain = sweep->source[slot];
    for (int i = 0; i <= m->dim; i++)
      gain -= sweep->flux[karst__lane_entry(slot, m->dim + 1, i)];
    sweep->pressure[slot] = sweep->past[slot] + gain / (m->stokes.form.rate * d->capacity[slot]);
  }
}

/* Under the fluid's flux in `inflow`. Sets `rock_pressure`, and returns the energy of x. */
static inline double karst__rock_residual(const karst__step *step, const double *x, double *r) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  const karst__darcy_step sweep = karst__rock_step(step);
  const double *levels = step->next + m->at.levels;
  const double energy = karst__darcy_residual(&m->darcy, &sweep, step->data + m->at.rock,
                                              karst__with_tied(e, levels, step->data, x), r);
  if (m->holds)
    karst__recover_held_pressures(m, &sweep);
  karst__leak_residual(step, x, r);
  karst__copy(m->mortar.count + m->ties.ports, step->data + karst__first_multiplier(m),
              r + m->darcy.partition.nodes);
  for (karst_index f = 0; karst__has_mortar(m) && f < m->interface.count; f++)
    if (m->mortar.shut[f])
      r[karst__rock_side_node(m, m->passages[f].side)] += step->inflow[f];
    else /* The rock's own flux is the conserved one. */
      step->inflow[f] = -step->next[karst__flux_entry(m, m->passages[f].side)];
  karst__copy(m->interface.count, step->inflow, step->next + m->at.inflows);
  karst__finish_rock(e, 1, NULL, r);
  karst__refer_to_fluid(m, levels, step->data[m->at.datum], step->rock_pressure);
  return energy;
}

static inline void karst__hybrid_equations(const karst__step *step, const double *x, double *r,
                                           double energy[2]) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  energy[1] = karst__rock_residual(step, x, r);
  karst__remove_imbalance(&e->sealed, m, KARST__ROCK_ONLY, e->diagonal, r);
}

static inline void karst__mixed_equations(const karst__step *step, const double *x, double *r,
                                          double energy[2]) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  const karst__darcy_step sweep = karst__rock_step(step);
  energy[1] = karst__mixed_apply(&m->mixed, &sweep, x, r);
  karst__refer_to_fluid(m, step->next + m->at.levels, step->data[m->at.datum], step->rock_pressure);
  karst__copy(m->interface.count, step->inflow, step->next + m->at.inflows);
  for (karst_index k = 0; k < m->fixed.heads.count; k++)
    r[m->fixed.heads.index[k]] -= step->data[m->at.rock + m->fixed.heads.index[k]];
  karst__set_entries(m->fixed.fluxes, 0, NULL, r);
  karst__remove_imbalance(&e->sealed, m, KARST__ROCK_ONLY, e->diagonal, r);
}

static inline void karst__coupled_equations(const karst__step *step, const double *x, double *r,
                                            double energy[2]) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  karst__find_inflow(step, x);
  energy[1] = karst__rock_residual(step, x + m->at.rock, r + m->at.rock);
  energy[0] = karst__fluid_residual(step, x, r);
  karst__scale(karst__rock_size(m), -1, r + m->at.rock, r + m->at.rock);
  karst__add_mortar_flux(&m->mortar, -1, x, r + karst__first_multiplier(m));
  karst__remove_imbalance(&e->sealed, m, KARST__BOTH_MEDIA, e->diagonal, r);
  karst__share_idle(m, r);
}

#endif
