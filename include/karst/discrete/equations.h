/** @file
 * The linear systems of a step, with their boundary conditions: Stokes, Darcy in either form, and
 * both coupled.
 *
 * Each has a matrix and a residual. Both leave zero at the fixed unknowns, and the matrix expects
 * zero there. A residual also recovers what was eliminated: bubbles, cell pressures and fluxes.
 * The coupled system negates the rock's rows, which makes it symmetric.
 *
 * These are the plain equations, of the unknowns before the levels. A residual takes the levels
 * from the next state, and a product can be given changes to them.
 */
#ifndef KARST_DISCRETE_EQUATIONS_H
#define KARST_DISCRETE_EQUATIONS_H

#include "cramped.h"
#include "levels.h"
#include "sealed.h"

typedef struct karst__equations {
  const karst__model *model;
  karst__sealed sealed;
  karst__levels levels;
  double *diagonal; /* Of a positive definite equivalent, laid out like a state's unknowns. */
  /* [interface]: the fluid's flux into the rock, and the rock's pressure over the fluid's level,
   * which stays zero with the mortar. */
  double *inflow, *felt;
  double *energy[2]; /* [slots] of each medium, if it has several bodies; otherwise NULL. */
  double *capacity;  /* [rock nodes]: the storage of each, times the rate; NULL without any. */
  double *tied, *shifted, *rise; /* [rock], [rock slots] and [bodies] scratch. */
  /* The step under way. */
  const double *past, *data;
  double *next;
} karst__equations;

/* Brings `capacity` to the model's rate. It is what the operator makes of a uniform pressure. */
static inline void karst__find_capacity(const karst__equations *e) {
  const karst__darcy *d = &e->model->darcy;
  if (!e->capacity)
    return;
  for (karst_index node = 0; node < d->partition.nodes; node++)
    e->tied[node] = 1;
  karst__darcy_apply(d, 1, e->tied, e->capacity);
}

/* All but the sealed parts and the diagonal's values. False if memory ran out. */
static inline bool karst__equations_init(karst__equations *e, karst__pool *pool,
                                         const karst__model *m, bool coupled) {
  const karst_size faces = (karst_size)m->interface.batches * KARST_LANES,
                   slots[2] = {karst__slot_count(&m->stokes.partition),
                               karst__slot_count(&m->darcy.partition)};
  const bool stores = m->darcy.rock.storativity > 0 && m->stokes.form.rate > 0;
  e->model = m;
  e->diagonal = KARST__NEW(pool, double, m->at.bubbles);
  e->inflow = KARST__NEW(pool, double, faces);
  e->felt = KARST__NEW(pool, double, faces);
  for (int rock = 0; rock < 2; rock++)
    e->energy[rock] = m->slot_bodies[rock].count > 1 ? KARST__NEW(pool, double, slots[rock]) : NULL;
  e->capacity = stores ? KARST__NEW(pool, double, m->darcy.partition.nodes) : NULL;
  e->tied = KARST__NEW(pool, double, karst__rock_size(m));
  e->shifted = KARST__NEW(pool, double, slots[1]);
  e->rise = KARST__NEW(pool, double, m->bodies.count);
  if (pool->failed)
    return false;
  karst__find_capacity(e);
  return karst__levels_init(&e->levels, pool, m, coupled, e->capacity);
}

/* Fills in the tied faces of the rock's vector x. `levels` may be NULL for no change to them. */
static inline void karst__fill_tied(const karst__model *m, const double *levels, double datum,
                                    double *x) {
  for (karst_index k = 0; k < m->ties.count; k++) {
    const karst__tie *tie = &m->ties.tie[k];
    x[tie->node] =
        karst__row_times(&m->ties.sources, k, x) +
        (levels ? karst__level_difference(&m->bodies, levels, datum, tie->inner, tie->outer) : 0);
  }
}

/* The same, in a copy if there is anything to fill in. */
static inline const double *karst__with_tied(const karst__equations *e, const double *levels,
                                             double datum, const double *x) {
  if (e->model->ties.count == 0)
    return x;
  karst__copy(karst__rock_size(e->model), x, e->tied);
  karst__fill_tied(e->model, levels, datum, e->tied);
  return e->tied;
}

/* Takes `felt` from the rock's levels to the fluid's. */
static inline void karst__refer_to_fluid(const karst__equations *e, const double *levels,
                                         double datum) {
  const karst__model *m = e->model;
  for (karst_index f = 0; levels && !karst__has_mortar(m) && f < m->interface.count; f++)
    e->felt[f] += karst__level_difference(&m->bodies, levels, datum, m->passages[f].rock,
                                          m->passages[f].water);
}

/* The cell pressures that storage starts from, relative to the levels of the next state. */
static inline const double *karst__past_pressures(const karst__equations *e) {
  const karst__model *m = e->model;
  const karst__spans *spans = &m->slot_bodies[1];
  const double *past = e->past + m->at.pressures;
  bool risen = false;
  for (karst_index b = 0; e->capacity && b < m->bodies.count; b++) {
    e->rise[b] = e->next[m->at.levels + b] - e->past[m->at.levels + b];
    risen = risen || (e->rise[b] != 0 && !m->bodies.body[b].water);
  }
  for (karst_size k = 0; risen && k < spans->count; k++) {
    const double rise = karst__level_change(&m->bodies, e->rise, spans->span[k].label);
    for (karst_size slot = spans->span[k].first; slot < spans->span[k].end; slot++)
      e->shifted[slot] = past[slot] - rise;
  }
  return risen ? e->shifted : past;
}

/* Completes y = sign * H x on the rock's unknowns: adds what changes to the levels store, and
 * leaves zero at the fixed and the tied ones. */
static inline void karst__finish_rock(const karst__equations *e, double sign, const double *levels,
                                      double *y) {
  const karst__model *m = e->model;
  if (levels && e->capacity) {
    for (karst_index b = 0; b < m->bodies.count; b++)
      e->rise[b] = sign * karst__level_change(&m->bodies, levels, b);
    KARST__PARALLEL_FOR(m->darcy.partition.nodes)
    for (karst_index node = 0; node < m->darcy.partition.nodes; node++)
      y[node] += e->capacity[node] * e->rise[m->body_of[m->at.rock + node]];
  }
  karst__untie(&m->ties, y);
  karst__set_entries(m->fixed_head, 0, NULL, y);
}

/* Sets `inflow` from the fluid's vector x, less the interface's mass sources. */
static inline void karst__find_inflow(const karst__equations *e, const double *x) {
  const karst__model *m = e->model;
  karst__interface_flux(&m->interface, x, e->inflow);
  for (karst_index f = 0; f < m->interface.count; f++)
    e->inflow[f] -= e->data[m->at.fluxes + f];
}

static inline void karst__stokes_matrix(void *context, const double *x, double *y) {
  const karst__model *m = ((const karst__equations *)context)->model;
  karst__stokes_apply(&m->stokes, x, y);
  karst__interface_add(&m->interface, 1, x, NULL, y);
  karst__set_entries(m->fixed_velocity, 0, NULL, y);
}

/* Under the rock's pressure in `felt`. Returns the energy of x. */
static inline double karst__fluid_residual(const karst__equations *e, const double *x, double *r) {
  const karst__model *m = e->model;
  const karst__stokes_step step = {e->past, e->past + m->at.bubbles, e->data + m->at.bubbles,
                                   e->next + m->at.bubbles, e->energy[0]};
  const double energy = karst__stokes_residual(&m->stokes, &step, e->data, x, r);
  karst__interface_add(&m->interface, -1, x, e->felt, r);
  karst__add_mortar_force(&m->mortar, -1, x + karst__first_multiplier(m), r);
  karst__set_entries(m->fixed_velocity, 0, NULL, r);
  return energy;
}

static inline void karst__stokes_equations(void *context, const double *x, double *r,
                                           double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  energy[0] = karst__fluid_residual(e, x, r);
  karst__remove_imbalance(&e->sealed, 0, e->model->stokes.size, e->diagonal, r);
  karst__share_idle(e->model, r);
}

static inline karst__darcy_step karst__rock_step(const karst__equations *e) {
  const karst__layout *at = &e->model->at;
  const karst__darcy_step step = {karst__past_pressures(e),
                                  e->data + at->pressures,
                                  e->inflow,
                                  e->next + at->pressures,
                                  e->next + at->fluxes,
                                  e->felt,
                                  e->energy[1]};
  return step;
}

/* With changes to the levels, or NULL. */
static inline void karst__hybrid_product(const karst__equations *e, const double *x,
                                         const double *levels, double *y) {
  karst__darcy_apply(&e->model->darcy, 1, karst__with_tied(e, levels, 0, x), y);
  karst__finish_rock(e, 1, levels, y);
}

static inline void karst__hybrid_matrix(void *context, const double *x, double *y) {
  karst__hybrid_product((const karst__equations *)context, x, NULL, y);
}

/* Under the fluid's flux in `inflow`. Sets `felt`, and returns the energy of x. */
static inline double karst__rock_residual(const karst__equations *e, const double *x, double *r) {
  const karst__model *m = e->model;
  const karst__darcy_step step = karst__rock_step(e);
  const double *levels = e->next + m->at.levels;
  const double energy = karst__darcy_residual(&m->darcy, &step, e->data + m->at.rock,
                                              karst__with_tied(e, levels, m->bodies.datum, x), r);
  karst__copy(m->mortar.count, e->data + karst__first_multiplier(m), r + m->darcy.partition.nodes);
  for (karst_index f = 0; karst__has_mortar(m) && f < m->interface.count; f++)
    if (m->mortar.shut[f])
      r[karst__rock_side_node(m, m->passages[f].side)] += e->inflow[f];
    else /* The rock's own flux is the conserved one. */
      e->inflow[f] = -e->next[karst__flux_entry(m, m->passages[f].side)];
  karst__copy(m->interface.count, e->inflow, e->next + m->at.inflows);
  karst__finish_rock(e, 1, NULL, r);
  karst__refer_to_fluid(e, levels, m->bodies.datum);
  return energy;
}

static inline void karst__hybrid_equations(void *context, const double *x, double *r,
                                           double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  const karst__model *m = e->model;
  energy[1] = karst__rock_residual(e, x, r);
  karst__remove_imbalance(&e->sealed, m->at.rock, karst__rock_size(m), e->diagonal + m->at.rock, r);
}

static inline void karst__mixed_matrix(void *context, const double *x, double *y) {
  const karst__model *m = ((const karst__equations *)context)->model;
  (void)karst__mixed_apply(&m->mixed, NULL, x, y);
  karst__set_entries(m->fixed_flux, 0, NULL, y);
}

static inline void karst__mixed_equations(void *context, const double *x, double *r,
                                          double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  const karst__model *m = e->model;
  const karst__darcy_step step = karst__rock_step(e);
  energy[1] = karst__mixed_apply(&m->mixed, &step, x, r);
  karst__refer_to_fluid(e, e->next + m->at.levels, m->bodies.datum);
  karst__copy(m->interface.count, e->inflow, e->next + m->at.inflows);
  for (karst_index k = 0; k < m->fixed_head.count; k++)
    r[m->fixed_head.index[k]] -= e->data[m->at.rock + m->fixed_head.index[k]];
  karst__set_entries(m->fixed_flux, 0, NULL, r);
  karst__remove_imbalance(&e->sealed, m->at.rock, m->mixed.size, e->diagonal + m->at.rock, r);
}

/* With changes to the levels, or NULL. */
static inline void karst__coupled_product(const karst__equations *e, const double *x,
                                          const double *levels, double *y) {
  const karst__model *m = e->model;
  const double *rock = karst__with_tied(e, levels, 0, x + m->at.rock);
  karst__stokes_apply(&m->stokes, x, y);
  karst__darcy_apply(&m->darcy, -1, rock, y + m->at.rock);
  if (karst__has_mortar(m)) {
    karst__clear(m->mortar.count, y + karst__first_multiplier(m));
    karst__add_mortar_flux(&m->mortar, 1, x, y + karst__first_multiplier(m));
    karst__add_mortar_force(&m->mortar, 1, x + karst__first_multiplier(m), y);
  } else {
    karst__interface_flux(&m->interface, x, e->inflow);
    karst__darcy_couple(&m->darcy, rock, e->inflow, y + m->at.rock, e->felt);
    karst__refer_to_fluid(e, levels, 0);
  }
  karst__interface_add(&m->interface, 1, x, e->felt, y);
  karst__set_entries(m->fixed_velocity, 0, NULL, y);
  karst__finish_rock(e, -1, levels, y + m->at.rock);
}

static inline void karst__coupled_matrix(void *context, const double *x, double *y) {
  karst__coupled_product((const karst__equations *)context, x, NULL, y);
}

static inline void karst__coupled_equations(void *context, const double *x, double *r,
                                            double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  const karst__model *m = e->model;
  karst__find_inflow(e, x);
  energy[1] = karst__rock_residual(e, x + m->at.rock, r + m->at.rock);
  energy[0] = karst__fluid_residual(e, x, r);
  karst__scale(karst__rock_size(m), -1, r + m->at.rock, r + m->at.rock);
  karst__add_mortar_flux(&m->mortar, -1, x, r + karst__first_multiplier(m));
  karst__remove_imbalance(&e->sealed, 0, m->at.levels, e->diagonal, r);
  karst__share_idle(m, r);
}

#endif
