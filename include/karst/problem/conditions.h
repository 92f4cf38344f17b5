/** @file
 * What each kind of boundary condition does. Other code asks this table, not the kind.
 */
#ifndef KARST_PROBLEM_CONDITIONS_H
#define KARST_PROBLEM_CONDITIONS_H

#include "../mesh/geometry.h"
#include "problem.h"

typedef struct karst__traits {
  const char *name;
  bool on_rock;
  /* It gives a pressure or a head, which anchors its body and lets any flow through. Otherwise it
   * gives the flow. */
  bool anchors;
  /* It fixes unknowns: the fluid's velocities, or the rock's face pressures. Otherwise it is a
   * load. */
  bool essential;
} karst__traits;

enum { KARST__LAST_CONDITION = KARST_FLUX };

static inline karst__traits karst__traits_of(karst_condition_kind kind) {
  static const karst__traits table[KARST__LAST_CONDITION + 1] = {
      /* name, on_rock, anchors, essential */
      {"velocity", false, false, true},
      {"pressure", false, true, false},
      {"head", true, true, true},
      {"flux", true, false, false}};
  return table[kind];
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
