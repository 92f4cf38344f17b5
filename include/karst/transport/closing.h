/** @file
 * Closes the budget of a step, which the error of its linear solves leaves open.
 */
#ifndef KARST_TRANSPORT_CLOSING_H
#define KARST_TRANSPORT_CLOSING_H

#include "budget.h"

static inline double karst__room_in(karst__range range, double value, double mass) {
  return KARST__MAX(mass > 0 ? range.high - value : value - range.low, 0);
}

/* Sets how far a volume's value and its exit may move in the direction of a mass. At the first
 * attempt both stay within its bounds, and move no farther than they have in this step. At the
 * second the exit has all its bounds, and the value the range of the data. At the third only the
 * exit moves, by no more than rounding can cause. */
static inline void karst__find_room(const karst__repair *r, karst_index i, int attempt,
                                    double mass) {
  const karst__range bound = r->bounds->bound[i];
  const double value = r->value[i], exit = r->exit[i], before = r->before[i],
               of_exit = karst__room_in(bound, exit, mass);
  r->surplus[i] = attempt == 2
                      ? 0
                      : KARST__MIN(karst__room_in(attempt == 0 ? bound : r->data, value, mass),
                                   fabs(value - before));
  r->gap[i] = karst__water_left(r, i) <= 0 ? 0
              : attempt == 0               ? KARST__MIN(of_exit, fabs(exit - before))
              : attempt == 1               ? of_exit
                                           : 1e-6 * fabs(exit);
}

/* Clips the noise off the bounds, and gives the volumes and what has left them the mass that they
 * should have gained together. What they lack is the error of the linear solves. */
static inline void karst__close_budget(const karst__solute *s, const karst__repair *r) {
  const karst_index count = r->advection->water->volumes->first_mixer;
  const double *capacity = r->advection->water->volumes->capacity, *leaving = r->advection->leaving;
  KARST__PARALLEL_FOR(count)
  for (karst_index i = 0; i < count; i++) {
    r->value[i] = karst__clamp(r->bounds->bound[i], r->value[i]);
    r->exit[i] = karst__bounded_exit(r, i);
    r->surplus[i] = r->value[i] - r->before[i];
  }
  double lacking = karst__gain_of_step(s) - karst__dot(count, NULL, capacity, r->surplus);
  for (int attempt = 0; attempt < 3 && lacking != 0; attempt++) {
    KARST__PARALLEL_FOR(count)
    for (karst_index i = 0; i < count; i++)
      karst__find_room(r, i, attempt, lacking);
    const double total = karst__dot(count, NULL, capacity, r->surplus) +
                         r->dt * karst__dot(count, NULL, leaving, r->gap),
                 share = total > 0 ? copysign(fmin(fabs(lacking) / total, 1), lacking) : 0;
    karst__add(count, share, r->surplus, r->value);
    karst__add(count, share, r->gap, r->exit);
    lacking = fabs(lacking) <= total ? 0 : lacking - share * total;
  }
}

#endif
