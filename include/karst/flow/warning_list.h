/** @file
 * The warnings of a flow: what a user should know about a result that is no reason to refuse it.
 */
#ifndef KARST_FLOW_WARNING_LIST_H
#define KARST_FLOW_WARNING_LIST_H

#include "../core/status.h"

/* The fluid's nodes are watched in so many runs. They follow a Morton curve, so each is compact. */
enum { KARST__WATCHED_RUNS = 32 };

/* There is room for one of each kind. */
typedef struct karst__warnings {
  int count;
  char text[32][512];
  int64_t steps;   /* That karst__warn_of_solution() has seen. */
  bool rounded;    /* That of karst__warn_of_rounding() is among them. */
  bool rimmed;     /* So is that of an inlet's rim, */
  bool turbulent;  /* that of the Reynolds number, */
  bool damped;     /* and that of the damping. */
  bool on_penalty; /* The penalty was chosen where the mortar could be, and has no warning yet. */
  /* The largest squared speed that each run has had in a state that was measured. */
  double measured[KARST__WATCHED_RUNS];
} karst__warnings;

#define KARST__WARN(warnings, ...)                                                                 \
  karst__append((warnings)->text[(warnings)->count++], sizeof(warnings)->text[0], __VA_ARGS__)

#endif
