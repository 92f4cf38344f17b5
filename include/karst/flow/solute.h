/** @file
 * Carries the solute of a flow through its steps.
 */
#ifndef KARST_FLOW_SOLUTE_H
#define KARST_FLOW_SOLUTE_H

#include "../transport/carry.h"
#include "breakthrough.h"
#include "solute_warnings.h"

/* The mean of the last step stands for the value at its middle. A line from there to the end of
 * this step misses any break of a rate between the two. */
static inline bool karst__bends_after_mean(const karst_flow *flow) {
  const karst__timing *t = &flow->timing;
  const double span = flow->solute->last.span;
  const karst__interval both = {t->step.start - span, t->step.end};
  for (const karst__feed *feed = flow->loads.feeds;
       span > 0 && feed < flow->loads.feeds + flow->loads.count; feed++)
    if (karst__feeds_rate(feed) &&
        karst__is_break(karst__next_break(&t->schedules, &feed->term, karst__inside(both))))
      return true;
  return false;
}

/* Whether the water of the next step is the mean of that at its ends. Backward Euler has filled the
 * rock's storage with the water of the end alone, and does so too with data that may jump unlisted.
 */
static inline bool karst__is_trapezoidal(const karst_flow *flow) {
  const karst__timing *t = &flow->timing;
  bool smooth =
      flow->solute->last.known && !t->restarts && !t->averaged && !karst__bends_after_mean(flow);
  if (flow->model.options.time_order == 2)
    return smooth;
  for (const karst__feed *feed = flow->loads.feeds; feed < flow->loads.feeds + flow->loads.count;
       feed++)
    smooth = smooth &&
             (!karst__term_varies(&feed->term) || karst__has_schedule(&t->schedules, &feed->term));
  return smooth && !flow->model.darcy.stores;
}

static inline double karst__rock_flux_norm(const karst__model *m, const double *state) {
  const double *fluxes = state + m->at.fluxes;
  return sqrt(karst__dot(m->at.inflows - m->at.fluxes, NULL, fluxes, fluxes));
}

/* The error of the trapezoidal rule: a quarter of the square of the change in the rock's fluxes,
 * relative to the largest so far. Rock without storage has nothing else to limit its step. Fluxes
 * that would move a millionth of the pores' water are still. It takes `mean_state` as scratch. */
static inline double karst__error_of_water(const karst_flow *flow) {
  const karst__model *m = &flow->model;
  const karst__solute *s = flow->solute;
  const double *capacity = s->volumes.capacity,
               still = 1e-6 * sqrt(karst__dot(s->volumes.count, NULL, capacity, capacity)) /
                       m->options.dt;
  karst__mix(m->at.size, 1, flow->next, -1, flow->now, s->last.mean_state);
  return pow(karst__rock_flux_norm(m, s->last.mean_state) / (s->last.tried + still), 2) / 4;
}

/* Tries the step of a transient flow that has found its next state. */
static inline karst_status karst__try_carrying(karst_flow *flow, karst_error *error) {
  const karst__model *m = &flow->model;
  karst__solute *s = flow->solute;
  karst__last_flow *last = &s->last;
  const karst__snapshot end = {flow->next, flow->loads.data, s->wells},
                        mean = {last->mean_state, last->mean_data, last->mean_wells};
  KARST__TRY(karst__well_rates(&flow->timing, &flow->loads, m, s->wells, error));
  s->trapezoidal = karst__is_trapezoidal(flow);
  last->tried = fmax(last->fastest, karst__rock_flux_norm(m, end.state));
  const double of_water = s->trapezoidal && flow->control.steers ? karst__error_of_water(flow) : 0;
  if (s->trapezoidal) {
    /* The line through the two is taken at the middle of the step. */
    const double early = m->options.dt / (last->span + 2 * m->options.dt), late = 1 - early;
    karst__mix(m->at.size, early, flow->now, late, end.state, last->mean_state);
    karst__mix(karst__data_size(m), early, last->data, late, end.data, last->mean_data);
    karst__mix(m->domain.problem.well_count, early, last->wells, late, end.wells, last->mean_wells);
  }
  karst__set_water(s, s->trapezoidal ? mean : end);
  KARST__TRY(
      karst__try_solute(s, &flow->timing.schedules, karst_flow_time(flow), m->options.dt, error));
  s->error = fmax(s->error, of_water);
  return KARST_OK;
}

/* Once the flow has accepted that state. */
static inline void karst__accept_carrying(karst_flow *flow) {
  const karst__model *m = &flow->model;
  karst__solute *s = flow->solute;
  const karst__snapshot end = {flow->now, flow->loads.data, s->wells};
  s->ledger.time = flow->timing.step.start;
  s->last.span = flow->timing.centred ? m->options.dt : 0;
  karst__accept_solute(s);
  karst__warn_of_doses(flow);
  if (s->trapezoidal)
    karst__cross_boundary(&s->water, end);
  karst__read_taps(s);
  karst__copy(karst__data_size(m), end.data, s->last.data);
  karst__copy(m->domain.problem.well_count, end.wells, s->last.wells);
  s->last.known = !flow->timing.averaged;
  s->last.fastest = s->last.tried;
}

KARST__DEFINE karst_status karst_flow_add_solute(karst_flow *flow, const karst_solute *solute,
                                                 karst_error *error) {
  KARST__TRY(
      karst__check_alone(flow, "solute; save a steady flow, and let one process carry it", error));
  karst__pool scratch = KARST__ZERO;
  karst__solute *made = (karst__solute *)karst__new_owner(sizeof *made);
  const karst_status status = made ? karst__solute_init(made, &scratch, &flow->model, &flow->loads,
                                                        solute, karst_flow_time(flow), error)
                                   : KARST__NO_MEMORY(error);
  karst__release(&scratch);
  karst__solute_destroy(status == KARST_OK ? flow->solute : made);
  if (status != KARST_OK)
    return status;
  flow->solute = made;
  if (flow->model.options.scheme != KARST_STEADY)
    flow->carrying.attempt = karst__try_carrying, flow->carrying.accept = karst__accept_carrying;
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_carry(karst_flow *flow, double dt, karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  if (!flow->solute)
    return KARST__REFUSE(error, "the flow has no solute");
  if (flow->model.options.scheme != KARST_STEADY)
    return KARST__REFUSE(error, "a transient flow carries its solute through its own steps");
  if (!flow->solved)
    return KARST__REFUSE(error, "solve the steady flow before it carries a solute");
  KARST__TRY(karst__check_time_step(dt, error));
  if (!karst__finite(flow->solute->ledger.time + dt))
    return KARST__REFUSE(error, "the time overflows; take a smaller step");
  karst__solute *s = flow->solute;
  const karst__snapshot steady = {flow->now, flow->loads.data, s->wells};
  if (!s->fresh) {
    KARST__TRY(karst__well_rates(&flow->timing, &flow->loads, &flow->model, s->wells, error));
    karst__set_water(s, steady);
  }
  s->fresh = true;
  KARST__TRY(karst__try_solute(s, &flow->timing.schedules, s->ledger.time, dt, error));
  karst__accept_solute(s);
  karst__warn_of_doses(flow);
  karst__read_taps(s);
  return KARST_OK;
}

KARST__DEFINE karst_solute_summary karst_flow_solute(const karst_flow *flow) {
  const karst__solute *s = flow->solute;
  const karst_solute_summary none = KARST__ZERO;
  if (!s)
    return none;
  const karst__ledger *l = &s->ledger;
  const karst__range range = karst__range_of(s->volumes.first_mixer, s->now);
  const karst_solute_summary summary = {
      flow->model.options.scheme == KARST_STEADY ? l->time : karst_flow_time(flow),
      (int64_t)l->steps,
      s->iterations,
      karst__solute_mass(s, s->now),
      range.low,
      range.high,
      l->supplied,
      l->pumped,
      l->decayed,
      l->stored,
      karst__solute_imbalance(s)};
  return summary;
}

#endif
