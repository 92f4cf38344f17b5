/** @file
 * What a step of a solute is given, and where its mass goes.
 */
#ifndef KARST_TRANSPORT_BUDGET_H
#define KARST_TRANSPORT_BUDGET_H

#include "solute.h"

/* The weight of a step's second stage, 1 - 1 / sqrt(2). */
#define KARST__SDIRK 0.29289321881345248

static inline double karst__stage_mean(double first, double second) {
  return first + KARST__SDIRK * (second - first);
}

/* Lets a volume, and the solute, take a value that it is given. */
static inline void karst__admit(karst__solute *s, karst_index i, double value) {
  s->bounds.reached[i] = karst__widened(s->bounds.reached[i], value);
  s->range = karst__widened(s->range, value);
}

/* Whether water returns through a tap from its mixer. */
static inline bool karst__blends(const karst__water *w, const karst__tap *tap) {
  return tap->intake >= 0 && w->flux[tap->intake] < 0;
}

/* Shares masses per time out among the corners of a cell, by these weights or else evenly. They
 * come with `water`; without any, they leave the concentration no bound on their side. */
static inline void karst__supply_cell(karst__solute *s, karst_index cell, const double *lambda,
                                      double water, const double rate[2]) {
  const int corners = karst__dimension(s->water.model->dim) + 1;
  for (int k = 0; k < corners; k++) {
    const karst_index i = karst__volume_at(&s->volumes, cell, k);
    const double share = (lambda ? lambda[k] : 1.0 / corners) * (water > 0 ? water : 1);
    for (int stage = 0; share > 0 && stage < 2; stage++) {
      s->supply[stage][i] += share * rate[stage];
      if (water > 0 || rate[stage] != 0)
        karst__admit(s, i, water > 0 ? rate[stage] : copysign(DBL_MAX, rate[stage]));
    }
    s->sourced[i] += share * karst__stage_mean(rate[0], rate[1]);
  }
}

static inline void karst__apply_dose(karst__solute *s, const karst__dose *dose) {
  const karst_mesh *mesh = s->volumes.domain->mesh;
  for (karst_size k = 0; k < dose->count; k++) {
    double values[2] = {dose->values[k], dose->values[dose->count + k]}, lambda[4];
    if (karst__doses_taps(dose)) {
      memcpy(s->water.tap[dose->site[k]].concentration, values, sizeof values);
    } else if (dose->term.kind == KARST_INJECTION) {
      memcpy(s->injected + 2 * dose->site[k], values, sizeof values);
    } else if (dose->term.at_point) {
      karst__point_weights(mesh, dose->cell[k], dose->points, lambda);
      karst__supply_cell(s, dose->cell[k], lambda, 0, values);
    } else if (values[0] != 0 || values[1] != 0) {
      for (int stage = 0; stage < 2; stage++)
        values[stage] *= karst__cell_volume(mesh, dose->cell[k]);
      karst__supply_cell(s, dose->cell[k], NULL, 0, values);
    }
  }
}

/* Sets `supply` and `sourced`, gives the taps their concentrations, and starts the bounds. */
static inline karst_status karst__find_supply(karst__solute *s, const karst__schedules *schedules,
                                              karst__interval step, karst_error *error) {
  const karst__water *w = &s->water;
  const karst__domain *d = s->volumes.domain;
  const double clean[2] = {0, 0};
  s->range.low = s->ledger.low, s->range.high = s->ledger.high;
  KARST__PARALLEL_FOR(s->volumes.count)
  for (karst_index i = 0; i < s->volumes.count; i++) {
    s->supply[0][i] = s->supply[1][i] = s->sourced[i] = 0;
    s->bounds.reached[i].low = s->bounds.reached[i].high = s->now[i];
  }
  for (karst__dose *dose = s->doses; dose < s->doses + s->given.term_count; dose++)
    if (dose->term.kind != KARST_INITIAL_CONCENTRATION) {
      KARST__TRY(karst__within(
          dose->name.text,
          karst__evaluate_dose(dose, d->mesh->dim, schedules, step, KARST__SDIRK, error), error));
      karst__apply_dose(s, dose);
    }
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++)
    if (w->source[cell] > 0)
      karst__supply_cell(s, cell, NULL, w->source[cell],
                         s->injected ? s->injected + 2 * (karst_size)cell : clean);
  for (const karst__tap *tap = w->tap; tap < w->tap + w->taps; tap++)
    for (int stage = 0; (tap->water < 0 || tap->conductance > 0) && stage < 2; stage++) {
      s->supply[stage][tap->volume] +=
          (fmax(-tap->water, 0) + tap->conductance) * tap->concentration[stage];
      s->range = karst__widened(s->range, tap->concentration[stage]);
      if (!karst__blends(w, tap))
        karst__admit(s, tap->volume, tap->concentration[stage]);
    }
  s->range = s->given.decay > 0 ? karst__widened(s->range, 0) : s->range;
  return KARST_OK;
}

/* Gives each mixer the concentration of what flows into it. */
static inline void karst__fill_mixers(const karst__solute *s, double *c) {
  const karst__volumes *v = &s->volumes;
  for (karst_index i = v->first_mixer; i < v->count; i++) {
    karst__range range = {DBL_MAX, -DBL_MAX};
    double water = 0, solute = 0;
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
      const double in = fmax(s->water.flux[v->around.item[k] / 2], 0);
      water += in, solute += in * c[v->neighbour[k]];
      range = karst__widened(range, c[v->neighbour[k]]);
    }
    c[i] = water > 0 ? karst__clamp(range, solute / water) : 0;
  }
}

/* What leaves through a tap per time, with the water and by dispersion, at these concentrations
 * inside and outside. */
static inline double karst__carried(const karst__tap *tap, const double *c, double outside) {
  return tap->water * (tap->water > 0 ? c[tap->volume] : outside);
}

static inline double karst__dispersed(const karst__tap *tap, const double *c, double outside) {
  return tap->conductance * (c[tap->volume] - outside);
}

/* The same into its mixer. */
static inline double karst__into_mixer(const karst__water *w, const karst__tap *tap,
                                       const double *c) {
  if (tap->intake < 0)
    return 0;
  const double water = w->flux[tap->intake];
  return water * c[w->volumes->end[2 * (karst_size)tap->intake + (water < 0)]];
}

static inline void karst__book_doses(const karst__solute *s) {
  for (karst__dose *dose = s->doses; dose < s->doses + s->given.term_count; dose++)
    for (karst_size k = 0; dose->term.kind == KARST_CONCENTRATION && k < dose->count; k++) {
      const karst__tap *tap = &s->water.tap[dose->site[k]];
      const double outside = karst__stage_mean(tap->concentration[0], tap->concentration[1]);
      if (tap->water >= 0)
        continue;
      dose->carried -= s->dt * karst__carried(tap, s->exit, outside);
      dose->dispersed -= tap->grazed ? s->dt * karst__dispersed(tap, s->exit, outside) : 0;
    }
}

/* The mass that leaves through a tap in the step, but for what goes into its mixer. */
static inline double karst__tapped(const karst__solute *s, const karst__tap *tap) {
  const double outside = karst__stage_mean(tap->concentration[0], tap->concentration[1]);
  return s->dt * (karst__carried(tap, s->exit, outside) + karst__dispersed(tap, s->exit, outside));
}

/* The mass that the volumes should gain in the step. It is summed from the terms that are booked:
 * the two halves of the dispersion at a held concentration may each be millions of times more. */
static inline double karst__gain_of_step(const karst__solute *s) {
  const karst__water *w = &s->water;
  double gain = 0;
  for (karst_index i = 0; i < s->volumes.first_mixer; i++)
    gain += s->dt *
            (s->sourced[i] -
             (w->pumped[i] + w->stored[i] + s->given.decay * s->volumes.capacity[i]) * s->exit[i]);
  for (const karst__tap *tap = w->tap; tap < w->tap + w->taps; tap++)
    gain -= karst__tapped(s, tap);
  return gain;
}

/* A mixer holds nothing, so the masses that `flux` has for its links must cancel. They do only to
 * the solver's tolerance, of a flow that may be far larger than the rate. */
static inline void karst__balance_mixers(const karst__solute *s) {
  const karst__volumes *v = &s->volumes;
  for (karst_index i = v->first_mixer; i < v->count; i++) {
    const karst_index *first = v->around.item + v->around.start[i],
                      *end = v->around.item + v->around.start[i + 1];
    double net = 0, gross = 0;
    for (const karst_index *half = first; half < end; half++)
      net += s->flux[*half / 2], gross += fabs(s->flux[*half / 2]);
    for (const karst_index *half = first; gross > 0 && half < end; half++)
      s->flux[*half / 2] -= net / gross * fabs(s->flux[*half / 2]);
  }
}

/* Adds to a sum, and returns what rounding has left out, by Knuth's two-sum. */
static inline double karst__add_rounded(double *sum, double term) {
  const double old = *sum, added = (*sum += term) - old;
  return (old - (*sum - added)) + (term - added);
}

/* Books the step that has been tried. `flux` has the masses that went into the mixers. */
static inline void karst__book_solute(karst__solute *s) {
  const karst__water *w = &s->water;
  const karst_index count = s->volumes.count;
  const double dt = s->dt;
  karst__ledger *l = &s->ledger;
  double supplied = 0, given = 0;
  karst__balance_mixers(s);
  for (karst_index i = 0; i < count; i++)
    supplied += dt * s->sourced[i],
        given += dt * (fabs(s->sourced[i]) + KARST__MAX(-w->stored[i], 0) * fabs(s->exit[i]));
  const double pumped = dt * karst__dot(count, NULL, w->pumped, s->exit),
               decayed = dt * s->given.decay * karst__solute_mass(s, s->exit),
               stored = dt * karst__dot(count, NULL, w->stored, s->exit);
  l->supplied += supplied, l->pumped += pumped, l->decayed += decayed, l->stored += stored;
  l->expected += supplied - pumped - decayed - stored;
  for (const karst__tap *tap = w->tap; tap < w->tap + w->taps; tap++) {
    const double out = karst__tapped(s, tap);
    if (tap->intake < 0)
      s->outflow[tap->account] += out;
    else /* What goes round may be so much that the rate's own solute lies in its last digits. */
      s->reading[tap - w->tap].rounded +=
          karst__add_rounded(&s->outflow[tap->account], out + s->flux[tap->intake]);
    l->expected -= out, given += tap->water < 0 || tap->conductance > 0 ? fabs(out) : 0;
    if (tap >= w->tap + w->face_taps)
      *(tap->water > 0 ? &l->pumped : &l->supplied) += tap->water > 0 ? out : -out;
  }
  l->handled += given;
  karst__book_doses(s);
}

/* Notes what passes each tap now. */
static inline void karst__read_taps(const karst__solute *s) {
  const karst__water *w = &s->water;
  karst__fill_mixers(s, s->now);
  for (karst_size k = 0; k < w->taps; k++) {
    const karst__tap *tap = &w->tap[k];
    const karst__tap_rates reading = {{tap->water, tap->intake < 0 ? 0 : w->flux[tap->intake]},
                                      {karst__carried(tap, s->now, tap->concentration[1]) +
                                           karst__dispersed(tap, s->now, tap->concentration[1]),
                                       karst__into_mixer(w, tap, s->now)},
                                      s->reading[k].rounded};
    s->reading[k] = reading;
  }
}

#endif
