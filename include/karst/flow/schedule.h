/** @file
 * The schedules of a flow, and what they mean for its next step.
 */
#ifndef KARST_FLOW_SCHEDULE_H
#define KARST_FLOW_SCHEDULE_H

#include "flow.h"

KARST__DEFINE karst_status karst_flow_add_schedule(karst_flow *flow, karst_schedule schedule,
                                                   void *context, karst_error *error) {
  karst__timing *t = &flow->timing;
  KARST__TRY(karst__check_build(flow, error));
  if (!schedule)
    return KARST__REFUSE(error, "the schedule is NULL");
  if (!t->straddle)
    t->straddle = KARST__NEW(&flow->pool, karst__straddle, flow->loads.count);
  karst__listing *listing =
      KARST__GROW(&flow->pool, karst__listing, t->schedules.listing, t->schedules.count);
  const bool failed = flow->pool.failed;
  flow->pool.failed = false; /* The flow is as it was, and may try again. */
  t->schedules.listing = listing ? listing : t->schedules.listing;
  KARST__TRY(
      karst__agree(flow->model.domain.ranks, failed ? KARST__NO_MEMORY(error) : KARST_OK, error));
  const karst__listing added = {schedule, context};
  t->schedules.listing[t->schedules.count++] = added;
  flow->control.stop.time = -DBL_MAX;
  karst__drop_trials(flow);
  return KARST_OK;
}

/* Sets what the breaks around the next step ask of it. Backward Euler keeps a volume only if the
 * rock stores. Otherwise the end's value is the right one, but for the step from which a solute
 * starts afresh. */
static inline void karst__heed_breaks(karst_flow *flow) {
  const karst__model *m = &flow->model;
  karst__timing *t = &flow->timing;
  karst__ranks *ranks = m->domain.ranks;
  const bool fixed = !flow->control.steers, first = t->step.start == m->options.start_time;
  const double last_dt = flow->before ? flow->last_dt : 0, slack = karst__time_slack(t->step);
  karst__interval near = karst__within_reach(t, m);
  near.start = fmin(near.start, t->step.start - last_dt - slack);
  near.end = fixed ? near.end : t->step.end;
  /* All ranks have the same schedules, but not the same feeds. */
  if (!karst__is_break(karst__next_break(&t->schedules, NULL, near)))
    return;
  const bool off_beat = fixed && karst__on_any(ranks, karst__is_off_beat(t, &flow->loads, m));
  /* Only BDF2 remembers how long the last step was. */
  const double back = last_dt == 0 && off_beat && !first ? m->options.dt : last_dt;
  t->restarts = (off_beat && first) ||
                karst__on_any(ranks, karst__has_broken(t, &flow->loads, back, off_beat));
  t->means = flow->before ? fixed && t->restarts
                          : off_beat && (t->restarts || karst__on_any(ranks, m->darcy.stores));
}

/* Sets when the next step takes its data, and whether it can build on the last. */
static inline void karst__time_next_step(karst_flow *flow) {
  karst__timing *t = &flow->timing;
  const karst__interval step = {karst_flow_time(flow), karst__time_after(flow, flow->steps + 1)};
  const bool listed = t->schedules.count > 0 && flow->loads.varies && step.end > step.start;
  t->step = step;
  /* The data may jump where a stretch of error control ends, though no schedule says so. */
  t->time = fmin(listed ? karst__data_time(&t->schedules, step) : step.end,
                 step.end - 16 * DBL_EPSILON * fabs(flow->control.meets));
  t->restarts = t->means = false;
  if (listed)
    karst__heed_breaks(flow);
  t->restarts = t->restarts || (flow->control.steers && flow->control.restarts);
}

/* After a step, the first time that one has missed something. */
static inline void karst__warn_of_breaks(karst_flow *flow) {
  const karst__timing *t = &flow->timing;
  karst__ranks *ranks = flow->model.domain.ranks;
  if (!t->watched || karst__was_told(flow, KARST__MISSED_BREAK))
    return;
  const double time = karst__total_of(ranks, KARST__LEAST, t->missed_in ? t->missed.time : DBL_MAX);
  if (time == DBL_MAX || !karst__is_news(flow, KARST__MISSED_BREAK))
    return;
  const bool own = t->missed_in && t->missed.time == time,
             jumps = karst__on_any(ranks, own && t->missed.kind == KARST_JUMP);
  KARST__WARN(&flow->warnings,
              "%s %s at time %.9g, within the step from %.9g to %.9g, which is too long to follow "
              "that; take steps that %s, or let error control choose them",
              own ? t->missed_in->name.text : "a prescribed value",
              jumps ? "jumps" : "changes quickly", time, t->step.start, t->step.end,
              jumps ? "end on each jump" : "are shorter");
}

#endif
