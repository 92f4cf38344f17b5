/** @file
 * The times at which data jump or turn. A flow sees its data only at its steps, so a field that
 * has such times should list them.
 */
#ifndef KARST_API_SCHEDULE_H
#define KARST_API_SCHEDULE_H

#include "flow.h"

/** What a field does at a break, from the mildest to the harshest. */
typedef enum karst_break_kind {
  KARST_TURN, /**< It has a smooth peak or trough. */
  KARST_KINK, /**< Its slope jumps, as at a row of a series that is linear between its rows. */
  KARST_JUMP  /**< Its value jumps. It may have either value at that very time. */
} karst_break_kind;

/** A time at which a field is not smooth, or changes its direction. */
typedef struct karst_break {
  double time;           /**< When; DBL_MAX for none. */
  karst_break_kind kind; /**< The harshest of all that happens then. */
} karst_break;

/**
 * Gives a field's first break that lies after `after`, and not after `until`. If there is none it
 * gives any later time. It is called from one thread, with times in any order, up to 32 steps past
 * the next.
 */
typedef karst_break (*karst_schedule)(void *context, double after, double until);

#ifdef KARST__PROTOTYPES

/**
 * Lists the breaks of every field of a flow, or of its solute, that has this context.
 *
 * karst_flow_step_towards() then ends a step on each. A step of karst_flow_step() that straddles a
 * jump or a kink of a rate takes the mean of that, as steps near it may, so its volume arrives; one
 * that misses what a pressure or a head does adds a warning. BDF2 starts afresh after a jump, and a
 * jump at the end of a step belongs to the next. Across ranks, all must add the same schedules.
 * @param flow The flow.
 * @param schedule The callback.
 * @param context Passed to it, and that of the fields. It must outlive the flow.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if the callback is NULL; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_add_schedule(karst_flow *flow, karst_schedule schedule,
                                               void *context, karst_error *error);

#endif
#endif
