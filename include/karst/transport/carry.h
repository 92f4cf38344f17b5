/** @file
 * One step of a solute, by Alexander's two-stage method (1977): second order, L-stable, with one
 * matrix and no memory of earlier steps. It is first tried, and then accepted or not.
 */
#ifndef KARST_TRANSPORT_CARRY_H
#define KARST_TRANSPORT_CARRY_H

#include "closing.h"

/* Takes the water of the steps to come from a state of the flow. */
static inline void karst__set_water(karst__solute *s, karst__snapshot flow) {
  karst__find_water(&s->water, flow);
  karst__conserve_water(&s->forest, &s->water);
  karst__set_advection(&s->advection);
  karst__order_downstream(&s->downstream, &s->advection);
  s->stage.step = s->upwind.step = 0;
  s->renewal = 0;
  for (karst_index i = 0; i < s->volumes.count; i++)
    s->renewal += s->advection.leaving[i] / s->volumes.whole;
}

/* The error of a solve, times the water that passes in the step, is a mass that must be put
 * somewhere. So the tolerance falls with how often the step renews all the water, as far as doubles
 * allow. */
static inline double karst__solute_tolerance(const karst__solute *s) {
  return fmax(0.1 * s->water.model->options.rtol / fmax(s->dt * s->renewal, 1), 1e-13);
}

/* Solves for x. If `leads`, this load sets the tolerance, in units of concentration. */
static inline karst_status karst__solve_stage(karst__solute *s, karst__implicit *system,
                                              double step, bool leads, double *x,
                                              karst_error *error) {
  const karst_index count = s->volumes.count;
  if (!karst__set_implicit(system, step))
    return KARST__NO_MEMORY(error);
  const double own =
      karst__solute_tolerance(s) * sqrt(karst__dot(count, system->weights, s->load, s->load));
  /* What is left of a plume that has been flushed out need not be followed for ever. */
  system->rounding = karst__implicit_rounding(count, s->now) +
                     DBL_EPSILON * DBL_EPSILON * fmax(fabs(s->ledger.low), fabs(s->ledger.high));
  s->krylov.options.atol = fmax(system->rounding + own, leads ? 0 : s->krylov.options.atol);
  return karst__solve_implicit(system, &s->krylov, s->load, x, &s->iterations, error);
}

/* Sets `next`, in `exit` the mean over the step, and the values that the volumes have taken. `load`
 * receives by how much a step of first order would differ. */
static inline karst_status karst__run_stages(karst__solute *s, karst_error *error) {
  const karst_index count = s->volumes.count;
  const double onward = (1 - KARST__SDIRK) / KARST__SDIRK, step = KARST__SDIRK * s->dt,
               *capacity = s->volumes.capacity;
  double *first = s->change[0], *second = s->change[1];
  karst__advect(&s->advection, 0, s->now, s->load);
  karst__mix(count, 1, s->supply[0], -1, s->load, s->load);
  KARST__TRY(karst__solve_stage(s, &s->stage, step, true, first, error));
  KARST__PARALLEL_FOR(count)
  for (karst_index i = 0; i < count; i++)
    s->load[i] = onward / step * capacity[i] * first[i] + (s->supply[1][i] - s->supply[0][i]);
  KARST__TRY(karst__solve_stage(s, &s->stage, step, false, second, error));
  KARST__PARALLEL_FOR(count)
  for (karst_index i = 0; i < count; i++) {
    const karst__range start = {s->now[i], s->now[i]};
    s->next[i] = s->now[i] + (first[i] + second[i]);
    s->exit[i] = s->now[i] + (first[i] + KARST__SDIRK * second[i]);
    s->bounds.taken[i] = karst__widened(karst__widened(start, s->now[i] + first[i]), s->next[i]);
    s->load[i] = fabs(second[i] - onward * first[i]);
  }
  return KARST_OK;
}

/* Sets `low`, by backward Euler and first-order upwinding, and lets the bounds hold it. */
static inline karst_status karst__step_upwind(karst__solute *s, karst_error *error) {
  const karst_index count = s->volumes.count;
  karst__advect_upwind(&s->advection, 0, s->now, s->load);
  karst__mix(count, 1 - KARST__SDIRK, s->supply[0], -1, s->load, s->load);
  karst__add(count, KARST__SDIRK, s->supply[1], s->load);
  KARST__TRY(karst__solve_stage(s, &s->upwind, s->dt, false, s->low, error));
  KARST__PARALLEL_FOR(count)
  for (karst_index i = 0; i < count; i++) {
    s->low[i] = karst__clamp(s->range, s->now[i] + s->low[i]);
    s->bounds.reached[i] = karst__widened(s->bounds.reached[i], s->low[i]);
  }
  return KARST_OK;
}

static inline karst__range karst__range_of(karst_index count, const double *values) {
  karst__range range = {DBL_MAX, -DBL_MAX};
  for (karst_index i = 0; i < count; i++)
    range = karst__widened(range, values[i]);
  return range;
}

/* Of all values so far, with those of `next`. A release has left `range` without an end. */
static inline karst__range karst__seen_range(const karst__solute *s) {
  const karst__range own = karst__range_of(s->volumes.first_mixer, s->next),
                     seen = {s->range.low > -DBL_MAX ? s->range.low : fmin(s->ledger.low, own.low),
                             s->range.high < DBL_MAX ? s->range.high
                                                     : fmax(s->ledger.high, own.high)};
  return seen;
}

/* The mass that errors are relative to: that by which `next` differs from the initial state, so
 * that no background hides a plume; or, for the tail of a flushing, what is left above the lowest
 * value. */
static inline double karst__signal_mass(const karst__solute *s) {
  double moved = 0, left = 0;
  const double low = s->range.low > -DBL_MAX ? s->range.low : 0;
  for (karst_index i = 0; i < s->volumes.count; i++) {
    moved += s->volumes.capacity[i] * fabs(s->next[i] - s->initial[i]);
    left += s->volumes.capacity[i] * fabs(s->next[i] - low);
  }
  return fmin(moved, left);
}

/* Gives the bounds what only the stages can tell. A release may raise its volume as far as they
 * have. Water that returns from a mixer has blended with that of the flow rate. */
static inline void karst__admit_stages(karst__solute *s) {
  const karst__water *w = &s->water;
  karst__range *reached = s->bounds.reached;
  const double decay = exp(-s->given.decay * s->dt);
  for (const karst__tap *tap = w->tap; tap < w->tap + w->face_taps; tap++) {
    if (!karst__blends(w, tap))
      continue;
    const karst__range mixer = s->bounds.taken[w->volumes->end[2 * (karst_size)tap->intake + 1]];
    const double share = fmin(tap->water, 0) / (fmin(tap->water, 0) + w->flux[tap->intake]);
    for (int k = 0; k < 4; k++) {
      const double returned = karst__clamp(s->range, k < 2 ? mixer.low : mixer.high),
                   blend = returned + share * (tap->concentration[k % 2] - returned);
      reached[tap->volume] = karst__widened(reached[tap->volume], karst__clamp(s->range, blend));
    }
  }
  KARST__PARALLEL_FOR(w->volumes->count)
  for (karst_index i = 0; i < w->volumes->count; i++) {
    const karst__range own = {reached[i].low > -DBL_MAX ? reached[i].low : s->bounds.taken[i].low,
                              reached[i].high < DBL_MAX ? reached[i].high
                                                        : s->bounds.taken[i].high};
    reached[i] = karst__decayed(own, decay);
  }
}

/* Keeps `next` and `exit` in their bounds, and leaves in `flux` the masses that enter the mixers.
 */
static inline karst_status karst__bound_step(karst__solute *s, karst_error *error) {
  const karst__water *w = &s->water;
  const karst__repair repair = {&s->advection, &s->bounds, s->dt,   s->range,     s->now,
                                s->low,        s->next,    s->exit, s->change[1], s->flux,
                                s->change[0],  s->label,   false};
  const karst__range seen = karst__seen_range(s);
  /* Clipping this much everywhere would move as much mass as the solver's error may. */
  s->bounds.noise = 1e-7 * karst__signal_mass(s) / s->volumes.whole +
                    64 * DBL_EPSILON * fmax(fabs(seen.low), fabs(seen.high));
  karst__admit_stages(s);
  karst__find_bounds(&s->bounds, &s->advection, s->downstream.order);
  const bool limited = !karst__is_in_bounds(&repair);
  if (limited) {
    KARST__TRY(karst__step_upwind(s, error));
    karst__find_bounds(&s->bounds, &s->advection, s->downstream.order);
    karst__antidiffusion(&s->advection, s->dt, s->exit, s->low, s->flux);
    karst__limit_fluxes(&repair, s->downstream.order);
  }
  for (const karst__tap *tap = w->tap; tap < w->tap + w->face_taps; tap++)
    if (tap->intake >= 0)
      s->flux[tap->intake] = (limited ? s->flux[tap->intake] : 0) +
                             s->dt * karst__into_mixer(w, tap, limited ? s->low : s->exit);
  karst__close_budget(s, &repair);
  return KARST_OK;
}

/* Sets `error`: the mass by which a step differs from one of first order, over the signal. What the
 * limiter has undone is none. Nor is what it causes: the next step takes a correction back, and the
 * estimate then shows that up to three times. Also sets `corrected`. */
static inline void karst__estimate_error(karst__solute *s, double error) {
  const double signal =
      karst__signal_mass(s) +
      s->volumes.whole * (1e-6 * (s->ledger.high - s->ledger.low) +
                          1e-10 * fmax(fabs(s->ledger.low), fabs(s->ledger.high)));
  double change = 0, corrected = 0;
  for (karst_index i = 0; i < s->volumes.count; i++) {
    change += s->volumes.capacity[i] * fabs(s->next[i] - s->now[i]);
    corrected += s->volumes.capacity[i] * fabs(s->next[i] - s->unlimited[i]);
  }
  s->error = signal > 0 ? fmin(fmax(error - 3 * corrected, 0), change) / signal : 0;
  s->corrected = signal > 0 ? corrected / signal : 0;
}

/* Tries a step on the water that has been set. */
static inline karst_status karst__try_solute(karst__solute *s, const karst__schedules *schedules,
                                             double time, double dt, karst_error *error) {
  const karst__interval step = {time, time + dt};
  s->dt = dt, s->tried = false;
  if (!(step.end > step.start))
    return KARST__REFUSE(error, "a step of %g is lost in the rounding of the time, %g", dt, time);
  karst__fill_mixers(s, s->now);
  KARST__TRY(karst__find_supply(s, schedules, step, error));
  KARST__TRY(karst__within("the solute", karst__run_stages(s, error), error));
  const double off = karst__solute_mass(s, s->load);
  karst__copy(s->volumes.count, s->next, s->unlimited);
  KARST__TRY(karst__within("the solute", karst__bound_step(s, error), error));
  karst__estimate_error(s, off);
  s->tried = true;
  return KARST_OK;
}

/* A plume then depends on the step by about a tenth of the limiter's correction, so by 5% at this
 * share of its mass. */
#define KARST__LARGE_CORRECTION 0.5

static inline void karst__accept_solute(karst__solute *s) {
  const karst__range seen = karst__seen_range(s);
  karst__book_solute(s);
  karst__swap(&s->now, &s->next);
  s->ledger.low = seen.low, s->ledger.high = seen.high;
  s->unresolved = s->corrected > KARST__LARGE_CORRECTION ? s->unresolved + 1 : 0;
  s->ledger.time += s->dt, s->ledger.steps++, s->tried = false;
}

#endif
