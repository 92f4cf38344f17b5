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
  const karst_index *order;   /* [volumes], downstream. */
  double dt, low, high, span; /* The last is finite. */
  const double *before;       /* [volumes]: the concentrations that the step started from. */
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

typedef enum karst__way {
  KARST__AROUND,
  KARST__DOWNSTREAM,
  KARST__UPSTREAM,
  KARST__OUT
} karst__way;

static inline double karst__way_weight(const karst__water *w, karst__way way, karst_index half) {
  const double out = karst__outflow_at(w, half);
  return way == KARST__AROUND ? fabs(out) + fabs(w->conductance[half / 2])
                              : fmax(way == KARST__UPSTREAM ? -out : out, 0);
}

/* Passes on what a volume has no room for. On the way out, the water that leaves takes its share
 * whatever that does to it. False if there was nothing to pass. */
static inline bool karst__pass_excess(const karst__repair *r, karst__way way, karst_index i) {
  const karst__volumes *v = r->water->volumes;
  double total = way == KARST__OUT ? r->capacity[1][i] / r->dt : 0;
  for (int place = 0; place < (way == KARST__OUT ? 1 : 2); place++)
    r->excess[i] = karst__fill_place(r, place, i, r->excess[i]);
  /* Under 1e-7 of the range it is the solver's error, for which no room is near. */
  if (fabs(r->excess[i]) <= (way == KARST__AROUND ? 1e-7 * v->capacity[i] * r->span : 0))
    return false;
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++)
    total += karst__way_weight(r->water, way, v->around.item[k]);
  if (total == 0)
    return false;
  const double excess = r->excess[i];
  r->excess[i] = 0;
  r->value[1][i] += way == KARST__OUT ? excess / (total * r->dt) : 0;
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++)
    r->excess[v->neighbour[k]] +=
        excess * (karst__way_weight(r->water, way, v->around.item[k]) / total);
  return true;
}

static inline bool karst__sweep_excess(const karst__repair *r, karst__way way, bool back) {
  const karst_index count = r->water->volumes->count;
  bool moved = false;
  for (karst_index k = 0; k < count; k++) {
    const karst_index turn = back ? count - 1 - k : k,
                      i = way == KARST__AROUND ? turn : r->order[turn];
    moved |= r->excess[i] != 0 && karst__pass_excess(r, way, i);
  }
  return moved;
}

/* How far a volume can move in the direction of a mass; if `modest`, no farther than it has. */
static inline double karst__room(const karst__repair *r, karst_index i, double mass, bool modest) {
  const double value = r->value[0][i], room = fmin(mass > 0 ? r->high - value : value - r->low,
                                                   fabs(mass) / r->water->volumes->capacity[i]);
  return modest ? fmin(room, fabs(value - r->before[i])) : room;
}

/* Shares a mass out among all volumes, and returns what they have no room for. */
static inline double karst__share_out(const karst__repair *r, bool modest, double mass) {
  double total = 0;
  for (karst_index i = 0; mass != 0 && i < r->water->volumes->count; i++)
    total += r->capacity[0][i] * karst__room(r, i, mass, modest);
  const double share = total > 0 ? copysign(fmin(fabs(mass) / total, 1), mass) : 0;
  for (karst_index i = 0; share != 0 && i < r->water->volumes->count; i++)
    r->value[0][i] += share * karst__room(r, i, mass, modest);
  return fabs(mass) <= total ? 0 : mass - share * total;
}

/* What finds no room nearby follows the water: down, up, and at last out. The rest lies in eddies
 * or in still water, and goes where the solute has just changed. Returns what is left even then. */
static inline double karst__repair_bounds(const karst__repair *r) {
  double left = 0;
  for (karst_index i = 0; i < r->water->volumes->count; i++)
    r->excess[i] = karst__fill_place(r, 0, i, 0) + karst__fill_place(r, 1, i, 0);
  for (int sweep = 0;
       sweep < KARST__REPAIR_SWEEPS && karst__sweep_excess(r, KARST__AROUND, sweep % 2); sweep++)
    continue;
  /* Each way twice, since the order has circuits. */
  for (int sweep = 2 * KARST__DOWNSTREAM; sweep < 2 * KARST__OUT + 2; sweep++)
    (void)karst__sweep_excess(r, (karst__way)(sweep / 2), sweep / 2 == KARST__UPSTREAM);
  for (karst_index i = 0; i < r->water->volumes->count; i++)
    left += r->excess[i];
  return karst__share_out(r, true, left);
}

#endif
