/** @file
 * What each kind of boundary condition does. Other code asks this table, not the kind.
 */
#ifndef KARST_PROBLEM_CONDITIONS_H
#define KARST_PROBLEM_CONDITIONS_H

#include "../mesh/geometry.h"
#include "problem.h"

/* How a condition acts, beyond loads and fixed unknowns. */
typedef enum karst__action {
  KARST__PLAIN,
  KARST__SLIDES, /* It takes away the normal velocity. */
  KARST__PORT,   /* All its faces have one unknown pressure. */
  KARST__LEAKS,
  KARST__SEAM /* Its faces are periodic. */
} karst__action;

typedef struct karst__traits {
  const char *name;
  bool on_rock;
  /* It gives a pressure or a head, which anchors its body and lets any flow through. Otherwise it
   * gives the flow. */
  bool anchors;
  /* It fixes unknowns: the fluid's velocities, or the rock's face pressures. Otherwise it is a
   * load. */
  bool essential;
  bool vector;
  bool inner;     /* It may lie inside the rock. */
  bool unsheared; /* It takes the stress in the gradient form, which Poiseuille flow meets. */
  karst__action action;
} karst__traits;

enum { KARST__LAST_CONDITION = KARST_LEAKAGE };

/* A flow rate is listed for the fluid. */
static inline karst__traits karst__traits_of(karst_condition_kind kind) {
  static const karst__traits table[KARST__LAST_CONDITION + 1] = {
      /* name, on_rock, anchors, essential, vector, inner, unsheared, action */
      {"velocity", false, false, true, true, false, false, KARST__PLAIN},
      {"pressure", false, true, false, false, false, false, KARST__PLAIN},
      {"head", true, true, true, false, true, false, KARST__PLAIN},
      {"flux", true, false, false, false, false, false, KARST__PLAIN},
      {"slip", false, false, false, false, false, false, KARST__SLIDES},
      {"open end", false, true, false, false, false, true, KARST__PLAIN},
      {"traction", false, true, false, true, false, false, KARST__PLAIN},
      {"flow rate", false, false, false, false, false, true, KARST__PORT},
      {"leakage", true, false, false, false, true, false, KARST__LEAKS}};
  return table[kind];
}

static inline karst__traits karst__seam_traits(bool rock) {
  const karst__traits seam = {"period", rock, false, false, false, false, false, KARST__SEAM};
  return seam;
}

/* "the head on 'top'" */
static inline karst__place karst__name_condition(const karst_condition *condition) {
  karst__place place = {""};
  karst__append(place.text, sizeof place.text, "the %s on '%s'",
                karst__traits_of(condition->kind).name,
                condition->group ? condition->group : "(null)");
  return place;
}

#endif
