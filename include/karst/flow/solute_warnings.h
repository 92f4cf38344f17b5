/** @file
 * What a user should know about a solute's terms, once a step has shown it.
 */
#ifndef KARST_FLOW_SOLUTE_WARNINGS_H
#define KARST_FLOW_SOLUTE_WARNINGS_H

#include "flow.h"

/* Whether it gives a concentration to entering water, where water only leaves. */
static inline bool karst__is_unused(const karst__solute *s, const karst__dose *dose) {
  bool leaves = false;
  if (dose->term.kind != KARST_INJECTION && dose->term.kind != KARST_INFLOW_CONCENTRATION)
    return false;
  for (karst_size k = 0; k < dose->count; k++) {
    const double out = karst__doses_taps(dose) ? s->water.tap[dose->site[k]].water
                                               : -s->water.source[dose->site[k]];
    if (out < 0)
      return false;
    leaves = leaves || out > 0;
  }
  return leaves;
}

/* The first break in the step of a concentration that enters with water. */
static inline karst_break karst__break_of_inflow(const karst_flow *flow) {
  const karst__solute *s = flow->solute;
  karst_break first = {DBL_MAX, KARST_TURN};
  for (const karst__dose *dose = s->doses;
       dose < s->doses + s->given.term_count && !karst__is_break(first); dose++)
    if (dose->term.kind != KARST_RELEASE && dose->term.kind != KARST_INITIAL_CONCENTRATION)
      first = karst__next_break(&flow->timing.schedules, &dose->term.value,
                                karst__inside(flow->timing.step));
  return first;
}

/* After a step, while the taps still have its water. */
static inline void karst__warn_of_doses(karst_flow *flow) {
  const karst__solute *s = flow->solute;
  const karst__timing *t = &flow->timing;
  const bool steady = flow->model.options.scheme == KARST_STEADY;
  for (const karst__dose *dose = s->doses; dose < s->doses + s->given.term_count; dose++) {
    if (dose->dispersed > fabs(dose->carried) && dose->carried != 0 &&
        karst__is_news(flow, KARST__GRAZED_DOSE))
      KARST__WARN(&flow->warnings,
                  "%s is held where the flow runs along the boundary, so dispersion brings %.3g "
                  "times what the entering water does; if it is that water's, as in recharge, give "
                  "it as an inflow concentration",
                  dose->name.text, dose->dispersed / fabs(dose->carried));
    /* Tides turn, and a well that has injected may pump. */
    if ((steady || (dose->term.kind == KARST_INJECTION && s->ledger.supplied == 0)) &&
        !karst__was_told(flow, KARST__UNUSED_DOSE) && karst__is_unused(s, dose) &&
        karst__is_news(flow, KARST__UNUSED_DOSE))
      KARST__WARN(&flow->warnings,
                  "%s has no effect while water only leaves there, as at time %g; that takes the "
                  "concentration it has, and a negative release would remove more",
                  dose->name.text, s->ledger.time);
  }
  if (karst__solute_imbalance(s) > 1e-6 && karst__is_news(flow, KARST__OPEN_BUDGET))
    KARST__WARN(
        &flow->warnings,
        "at time %g the solute's budget is out of balance by %.1e of all that it had and was "
        "given; take shorter steps, or a tighter tolerance",
        s->ledger.time, karst__solute_imbalance(s));
  /* Any plume is unresolved for the first few steps after it appears. */
  if (s->unresolved == 5 && karst__is_news(flow, KARST__UNRESOLVED_PLUME))
    KARST__WARN(&flow->warnings,
                "at time %g the limiter moves %.2g times the plume's mass in each step: the mesh "
                "does not resolve the plume, so it depends on the step in a way that error control "
                "cannot see; refine the mesh around its source, or give it more dispersion",
                s->ledger.time, s->corrected);
  if ((t->averaged || t->centred) && !karst__was_told(flow, KARST__BLURRED_DOSE) &&
      (t->reversed || karst__is_break(karst__break_of_inflow(flow))) &&
      karst__is_news(flow, KARST__BLURRED_DOSE))
    KARST__WARN(
        &flow->warnings,
        "within the step from %.9g to %.9g a rate of water %s, so their means may not bring "
        "the solute's true mass; take steps that end on each jump, or let error control "
        "choose them",
        t->step.start, t->step.end,
        t->reversed ? "changes its direction" : "and a concentration both jump or turn");
}

#endif
