/** @file
 * Brings a step's concentrations back into the range of the data, without changing the mass.
 *
 * No linear scheme of second order keeps that range. Flux limiters would fall back to first order
 * where a step is many cells long, so this is a repair after Shashkov and Wendroff: what a volume
 * has too much goes to its neighbours, in proportion to the water that it exchanges with each.
 */
#ifndef KARST_TRANSPORT_REPAIR_H
#define KARST_TRANSPORT_REPAIR_H

#include "water.h"

typedef struct karst__repair {
  const karst__water *water;
  double low, high;
  const double *before; /* [volumes]: the concentrations that the step started from. */
  /* Each volume holds solute in two places: itself, and the water that has left it in this step. */
  double *value[2];
  const double *capacity[2];
  double *excess; /* [volumes] scratch. */
} karst__repair;

/* Nearly all of an excess finds room within three cells, and a sweep takes it about one further. */
enum { KARST__REPAIR_SWEEPS = 24 };

/* Gives a place as much of a mass as its bounds allow, and returns the rest. */
static inline double karst__fill_place(const karst__repair *r, int place, karst_index i,
                                       double mass) {
  const double capacity = r->capacity[place][i],
               wanted = capacity > 0 ? r->value[place][i] + mass / capacity : 0;
  if (capacity <= 0)
    return mass;
  r->value[place][i] = KARST__MIN(KARST__MAX(wanted, r->low), r->high);
  return capacity * (wanted - r->value[place][i]);
}

/* False if nothing was passed on. */
static inline bool karst__pass_excess(const karst__repair *r, karst_index i) {
  const karst__water *w = r->water;
  const karst__volumes *v = w->volumes;
  double total = 0;
  for (int place = 0; place < 2; place++)
    r->excess[i] = karst__fill_place(r, place, i, r->excess[i]);
  /* Less than 1e-9 of the range is the solver's error. */
  if (fabs(r->excess[i]) <=
      1e-9 * v->capacity[i] * (r->high < DBL_MAX && r->low > -DBL_MAX ? r->high - r->low : 0))
    return false;
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++)
    total += fabs(w->flux[v->around.item[k] / 2]) + fabs(w->conductance[v->around.item[k] / 2]);
  const double excess = total > 0 ? r->excess[i] : 0;
  r->excess[i] -= excess;
  for (karst_size k = v->around.start[i]; total > 0 && k < v->around.start[i + 1]; k++)
    r->excess[v->neighbour[k]] +=
        excess *
        ((fabs(w->flux[v->around.item[k] / 2]) + fabs(w->conductance[v->around.item[k] / 2])) /
         total);
  return total > 0;
}

/* How far a place can move in the direction of a mass; if `modest`, no farther than it has. */
static inline double karst__room(const karst__repair *r, int place, karst_index i, double mass,
                                 bool modest) {
  const double value = r->value[place][i], room = fmin(mass > 0 ? r->high - value : value - r->low,
                                                       fabs(mass) / r->water->volumes->capacity[i]);
  return r->capacity[place][i] <= 0 ? 0 : modest ? fmin(room, fabs(value - r->before[i])) : room;
}

/* Shares a mass out among all places of a kind, and returns what they have no room for. */
static inline double karst__share_out(const karst__repair *r, int place, bool modest, double mass) {
  double total = 0;
  for (karst_index i = 0; mass != 0 && i < r->water->volumes->count; i++)
    total += r->capacity[place][i] * karst__room(r, place, i, mass, modest);
  const double share = total > 0 ? copysign(fmin(fabs(mass) / total, 1), mass) : 0;
  for (karst_index i = 0; share != 0 && i < r->water->volumes->count; i++)
    r->value[place][i] += share * karst__room(r, place, i, mass, modest);
  return fabs(mass) <= total ? 0 : mass - share * total;
}

/* What no neighbour takes comes from a step so long that a whole region has overshot. It goes to
 * the outflow, or else where the solute has changed. Returns what nothing has room for. */
static inline double karst__repair_bounds(const karst__repair *r) {
  const karst_index count = r->water->volumes->count;
  double left = 0;
  bool moving = true;
  for (karst_index i = 0; i < count; i++)
    r->excess[i] = karst__fill_place(r, 0, i, 0) + karst__fill_place(r, 1, i, 0);
  for (int sweep = 0; moving && sweep < KARST__REPAIR_SWEEPS; sweep++) {
    moving = false;
    for (karst_index k = 0; k < count; k++) {
      const karst_index i = sweep % 2 ? count - 1 - k : k;
      moving |= r->excess[i] != 0 && karst__pass_excess(r, i);
    }
  }
  for (karst_index i = 0; i < count; i++)
    left += r->excess[i];
  for (int pass = 0; pass < 4; pass++)
    left = karst__share_out(r, pass % 2 == 0, pass < 2, left);
  return left;
}

#endif
