/** @file
 * Advances a flow in time.
 */
#ifndef KARST_FLOW_STEP_H
#define KARST_FLOW_STEP_H

#include "../api/flow.h"
#include "navier_stokes.h"
#include "schedule.h"
#include "solution_warnings.h"

/* The rate that most steps of this size have. */
static inline double karst__usual_rate(const karst_options *options) {
  return options->scheme == KARST_STEADY ? 0 : (options->time_order == 2 ? 1.5 : 1) / options->dt;
}

static inline void karst__use_rate(karst_flow *flow, double rate) {
  if (rate == flow->model.stokes.form.rate)
    return;
  karst__model_set_rate(&flow->model, rate);
  if (!flow->stepper)
    return;
  karst__find_capacity(&flow->stepper->equations);
  flow->stepper->systems[0].sequence.stale = flow->stepper->systems[1].sequence.stale = true;
}

/* Writes the time derivative as rate * (next - past), sets that rate, and returns `past`. BDF2
 * takes its first step by backward Euler, and so the first after a jump of the data. */
static inline const double *karst__time_derivative(karst_flow *flow) {
  const karst_options *options = &flow->model.options;
  if (!flow->before || flow->last_dt == 0 || flow->timing.restarts) {
    karst__use_rate(flow, options->scheme == KARST_STEADY ? 0 : 1 / options->dt);
    return flow->now;
  }
  const double ratio = options->dt / flow->last_dt, reach = ratio * ratio / (1 + 2 * ratio);
  karst__use_rate(flow, (1 + 2 * ratio) / (1 + ratio) / options->dt);
  karst__mix(flow->model.at.fluxes, 1 + reach, flow->now, -reach, flow->before, flow->past);
  /* A level that has not moved must not seem to, by rounding. */
  for (karst_size i = flow->model.at.levels; i < flow->model.at.bubbles; i++)
    flow->past[i] = flow->now[i] + reach * (flow->now[i] - flow->before[i]);
  return flow->past;
}

/* Times the next step and brings the data to it. */
static inline karst_status karst__open_data(karst_flow *flow, karst_error *error) {
  const karst__model *m = &flow->model;
  karst__timing *t = &flow->timing;
  double mark = karst__seconds();
  karst__time_next_step(flow);
  if (!flow->loads.varies)
    return KARST_OK;
  KARST__TRY(karst__agree(
      m->domain.ranks, karst__take_data(t, &flow->loads, m, !flow->control.steers, error), error));
  t->hides = t->watched && karst__on_any(m->domain.ranks, t->hides);
  t->restarts = t->restarts || t->hides;
  KARST__TRY(karst__check_balance(&flow->stepper->equations.sealed, m, flow->loads.data, error));
  karst__lap(&mark, &flow->seconds.data);
  return KARST_OK;
}

/* Describes the next step, and brings the data to its time unless they are there. */
static inline karst_status karst__open_step(karst_flow *flow, karst__stage *stage,
                                            karst_error *error) {
  const karst__model *m = &flow->model;
  const bool steady = m->options.scheme == KARST_STEADY;
  const karst__request request = {m->options.rtol, steady ? 1 : 1 / (double)(flow->steps + 1),
                                  !steady, true};
  if (!karst__finite(karst__time_after(flow, flow->steps + 1)))
    return KARST__REFUSE(error, "the time overflows; take a smaller step");
  if (!flow->opened)
    KARST__TRY(karst__open_data(flow, error));
  const karst__stage next = {flow->now,        karst__time_derivative(flow),
                             flow->loads.data, flow->next,
                             request,          !flow->solved,
                             flow->counts,     flow->preconditioners};
  *stage = next;
  flow->last_past = NULL;
  flow->open_past = next.past;
  flow->opened = true;
  return KARST_OK;
}

static inline karst_status karst__close_step(karst_flow *flow, karst_error *error) {
  if (flow->carrying.attempt && !flow->solute->tried)
    KARST__TRY(flow->carrying.attempt(flow, error));
  karst__fix_constants(&flow->stepper->equations.sealed, &flow->model, NULL, flow->next);
  karst__accept_next(flow);
  flow->solved = flow->dated = true, flow->data_time = flow->timing.time;
  if (flow->model.inertia)
    karst__advance_ducts(&flow->model.inertia->backflow, flow->now),
        flow->model.inertia->ducts_known = true;
  flow->last_past = flow->open_past, flow->last_rate = flow->model.stokes.form.rate;
  flow->imbalance =
      fmax(flow->stepper->systems[0].audit.imbalance, flow->stepper->systems[1].audit.imbalance);
  karst__warn_of_breaks(flow);
  if (flow->carrying.accept)
    flow->carrying.accept(flow);
  flow->steps++;
  karst__warn_of_solution(&flow->warnings, flow->stepper->systems, &flow->model, flow->now,
                          karst_flow_time(flow));
  flow->last_dt = flow->timing.hides ? 0 : flow->model.options.dt;
  return KARST_OK;
}

/* Finds the next state, without accepting it. */
static inline karst_status karst__try_step(karst_flow *flow, karst_error *error) {
  karst__stage stage;
  char where[64];
  karst__drop_trials(flow);
  karst_status status = karst__open_step(flow, &stage, error);
  if (status == KARST_OK)
    status = flow->model.inertia ? karst__advance_convected(flow, stage, error)
                                 : karst__advance(flow->stepper, stage, error);
  if (status == KARST_OK || flow->model.options.scheme == KARST_STEADY)
    return status;
  (void)snprintf(where, sizeof where, "step %lld, time %g", (long long)flow->steps + 1,
                 karst__time_after(flow, flow->steps + 1));
  return karst__within(where, status, error);
}

KARST__DEFINE karst_status karst_flow_step(karst_flow *flow, karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  karst__pace_enter(&flow->stepper->pace);
  karst_status status = karst__try_step(flow, error);
  if (status == KARST_OK)
    status = karst__close_step(flow, error);
  karst__pace_leave(&flow->stepper->pace);
  return status;
}

KARST__DEFINE karst_status karst_flow_set_time_step(karst_flow *flow, double dt,
                                                    karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  karst_options *options = &flow->model.options;
  if (options->scheme == KARST_STEADY)
    return KARST__REFUSE(error, "a steady flow has no time step");
  KARST__TRY(karst__check_time_step(dt, error));
  const double old_dt = options->dt, time = karst_flow_time(flow);
  karst__stepper *stepper = flow->stepper;
  karst_status status = KARST_OK;
  double mark = karst__seconds();
  options->dt = dt;
  karst__drop_trials(flow);
  karst__use_rate(flow, karst__usual_rate(options));
  if (fabs(log2(karst__usual_rate(options) / stepper->rate)) > 1)
    status = karst__stepper_create(&flow->model, options->scheme, &stepper, error);
  if (status == KARST_OK && stepper != flow->stepper && !flow->loads.varies)
    status =
        karst__check_balance(&stepper->equations.sealed, &flow->model, flow->loads.data, error);
  karst__lap(&mark, &flow->seconds.preconditioners);
  if (status == KARST_OK && dt > flow->proven_dt)
    status = karst__guard(stepper, error);
  karst__lap(&mark, &flow->seconds.guard);
  if (stepper != flow->stepper)
    karst__stepper_destroy(status == KARST_OK ? flow->stepper : stepper);
  if (status != KARST_OK) {
    options->dt = old_dt;
    karst__use_rate(flow, karst__usual_rate(options));
    return status;
  }
  flow->stepper = stepper;
  flow->proven_dt = fmax(flow->proven_dt, dt);
  flow->epoch = flow->steps;
  flow->epoch_time = time;
  return KARST_OK;
}

#endif
