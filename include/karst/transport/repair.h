/** @file
 * Brings a step's concentrations into their local bounds, by flux-corrected transport.
 *
 * The step differs from one of first order, which keeps those bounds, by an antidiffusive flux
 * along each edge (Zalesak 1979; Kuzmin and Turek 2002). Zalesak's limiter would cut any that a
 * volume could not hold by itself, and so fall back to first order where a step is many cells long.
 * This one starts from all of them, and a volume that is out of bounds cuts just enough of those
 * that put it there. So every flux stays between those of the two steps, and mass goes nowhere
 * else.
 */
#ifndef KARST_TRANSPORT_REPAIR_H
#define KARST_TRANSPORT_REPAIR_H

#include "bounds.h"

typedef struct karst__repair {
  const karst__advection *advection;
  karst__local_bounds *bounds;
  double dt;
  karst__range data;          /* That of all the solute's data. */
  const double *before, *low; /* [volumes]: at the start, and after the step of first order. */
  /* [volumes]: the concentration after the step, and that of what has left in it. */
  double *value, *exit;
  double *gap;        /* [volumes] scratch: between those two, before any cut. */
  double *flux;       /* [edges]: the antidiffusive masses. */
  double *surplus;    /* [volumes] scratch: the mass that each has beyond its value. */
  karst_index *label; /* [volumes] scratch. */
  bool between; /* In place of its bounds, each must stay between its values of the two steps. */
} karst__repair;

/* Where the cuts may leave a volume. One whose water is renewed many times in the step passes far
 * more than it holds, so the cuts of its neighbours could empty a peak that both steps agree on. So
 * it goes from between their two values towards its bounds only by the share of its water that
 * stays. */
static inline karst__range karst__allowed_range(const karst__repair *r, karst_index i) {
  const karst__advection *a = r->advection;
  const karst__range bound = r->bounds->bound[i], low = {r->low[i], r->low[i]},
                     both = karst__widened(low, karst__clamp(bound, r->value[i]));
  const double capacity = a->water->volumes->capacity[i],
               stays = capacity / (capacity + r->dt * (a->inflow[i] + a->mixed[i]) + DBL_MIN);
  const karst__range allowed = {both.low + stays * (bound.low - both.low),
                                both.high + stays * (bound.high - both.high)};
  return allowed;
}

/* The mass that a volume has beyond that; 0 if it is only noise. */
static inline double karst__excess(const karst__repair *r, karst_index i) {
  const karst__range own = {r->value[i], r->value[i]}, bound = r->between
                                                                   ? karst__widened(own, r->low[i])
                                                                   : karst__allowed_range(r, i);
  const double capacity = r->advection->water->volumes->capacity[i],
               over = r->surplus[i] - capacity * (bound.high - r->value[i]),
               under = r->surplus[i] - capacity * (bound.low - r->value[i]),
               noise = r->bounds->noise * capacity;
  return over > noise ? over : under < -noise ? under : 0;
}

/* The water that has left a volume, whose solute must be in bounds. That does not hold for what
 * only goes into storage, which in a long step may be nothing but the flow's error. */
static inline double karst__water_left(const karst__repair *r, karst_index i) {
  const double leaving = r->advection->leaving[i];
  return leaving == r->advection->water->stored[i] ? 0 : r->dt * leaving;
}

static inline double karst__bounded_exit(const karst__repair *r, karst_index i) {
  return karst__water_left(r, i) != 0 ? karst__clamp(r->bounds->bound[i], r->exit[i]) : r->exit[i];
}

/* The antidiffusive mass that a volume gets from the outside. */
static inline double karst__gain_from_outside(const karst__repair *r, karst_index i) {
  return r->dt * r->advection->leaving[i] * (r->low[i] - r->exit[i]);
}

/* That which it gets through entry k of `around`. */
static inline double karst__gain_along(const karst__repair *r, karst_size k) {
  const karst_index half = r->advection->water->volumes->around.item[k];
  return (half & 1 ? 1 : -1) * r->flux[half / 2];
}

/* Of the fluxes that have brought a volume mass of this sign, cuts those from the neighbours with
 * the lowest label, in proportion, until its excess is gone. The outside has the label 0. True if
 * that took them whole, so that others may follow. It cuts none if no room is within `farthest`
 * edges. */
static inline bool karst__cut_fluxes(const karst__repair *r, karst_index i, double sign,
                                     karst_index farthest) {
  const karst__volumes *v = r->advection->water->volumes;
  const double outside = karst__gain_from_outside(r, i);
  double brought = KARST__MAX(sign * outside, 0);
  karst_index lowest = brought > 0 ? 0 : farthest;
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    const double gain = sign * karst__gain_along(r, k);
    const karst_index label = r->label[v->neighbour[k]];
    if (gain > 0 && label <= lowest && v->neighbour[k] != i)
      brought = (label == lowest ? brought : 0) + gain, lowest = label;
  }
  r->label[i] = KARST__MIN(lowest + 1, farthest);
  if (lowest == farthest)
    return false;
  const double share = fmin(fabs(karst__excess(r, i)) / brought, 1);
  if (sign * outside > 0)
    r->exit[i] = share < 1 ? r->exit[i] + share * (r->low[i] - r->exit[i]) : r->low[i],
    r->surplus[i] -= share * outside;
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    const karst_index j = v->neighbour[k];
    const double gain = karst__gain_along(r, k);
    if (sign * gain <= 0 || r->label[j] != lowest)
      continue;
    r->flux[v->around.item[k] / 2] *= 1 - share;
    r->surplus[i] -= share * gain, r->surplus[j] += share * gain;
    if (sign * karst__excess(r, j) > 0)
      karst__enqueue(&r->bounds->queue, j);
  }
  return share == 1;
}

static inline double karst__queued_excess(const karst__repair *r, double sign) {
  const karst__queue *q = &r->bounds->queue;
  double sum = 0;
  for (karst_size k = q->first; k < (karst_size)q->first + q->length; k++)
    sum += KARST__MAX(sign * karst__excess(r, q->item[k < q->room ? k : k - q->room]), 0);
  return sum;
}

/* Cuts in proportion end once they leave this many times the noise, which is 1e-5 of the
 * solute; or at 50 for each volume, and enough more for a small mesh. */
enum { KARST__LEFT_TO_LABELS = 100, KARST__PLAIN_CUTS = 50, KARST__MORE_PLAIN_CUTS = 200000 };

/* Returns the excesses of one sign to where there is room. While all labels are 0, each is shared
 * among all that brought it. That depends smoothly on the data, but is as slow as diffusion. So
 * Goldberg and Tarjan's push-relabel method takes the rest to the nearest room; a label is then a
 * lower bound on the edges to any. Only the error of the linear solves can have none near. */
static inline void karst__return_excesses(const karst__repair *r, const karst_index *order,
                                          double sign) {
  const karst_index count = r->advection->water->volumes->count,
                    farthest = 100 + (karst_index)sqrt(count);
  karst__queue *queue = &r->bounds->queue;
  memset(r->label, 0, (size_t)count * sizeof *r->label);
  for (karst_index turn = 0; turn < count; turn++)
    if (sign * karst__excess(r, order[turn]) > 0)
      karst__enqueue(queue, order[turn]);
  const double enough =
      (double)KARST__LEFT_TO_LABELS * r->bounds->noise * r->advection->water->volumes->whole;
  karst_size cuts = KARST__MORE_PLAIN_CUTS + (karst_size)KARST__PLAIN_CUTS * count;
  for (bool plain = true; queue->length > 0;) {
    plain = plain && (cuts -= queue->length) > 0 && karst__queued_excess(r, sign) > enough;
    for (karst_index left = queue->length; left > 0; left--) {
      const karst_index i = karst__dequeue(queue);
      while (sign * karst__excess(r, i) > 0 && karst__cut_fluxes(r, i, sign, farthest))
        continue;
      r->label[i] = plain ? 0 : r->label[i];
    }
  }
}

static inline bool karst__is_in_bounds(const karst__repair *r) {
  const karst__local_bounds *b = r->bounds;
  const karst_index count = r->advection->water->volumes->first_mixer;
  karst_size outside = 0;
  KARST__OMP(parallel for reduction(+ : outside) if (karst__parts(count) > 1))
  for (karst_index i = 0; i < count; i++)
    outside += fabs(karst__clamp(b->bound[i], r->value[i]) - r->value[i]) > b->noise ||
               fabs((karst__bounded_exit(r, i) - r->exit[i]) * karst__water_left(r, i)) >
                   b->noise * r->advection->water->volumes->capacity[i];
  return outside == 0;
}

/* A volume that water leaves is one with that water, so both take what the cuts have brought it.
 * Otherwise a well or an outlet, which holds little, would stand at a bound. Nor may one that is
 * given nothing lie farther beyond the step's mean than its start lay before: that would only be
 * the last repair coming back.
 */
static inline void karst__settle_volume(const karst__repair *r, karst_index i, double repaired) {
  const karst__range bound = r->bounds->bound[i];
  const double capacity = r->advection->water->volumes->capacity[i], left = karst__water_left(r, i);
  r->value[i] += r->surplus[i] / capacity;
  if (left <= 0)
    return;
  /* The mass to move into the volume, as far as both stay in bounds. */
  const karst__range room = {
      fmin(fmax(capacity * (bound.low - r->value[i]), left * (r->exit[i] - bound.high)), 0),
      fmax(fmin(capacity * (bound.high - r->value[i]), left * (r->exit[i] - bound.low)), 0)};
  const double trend = r->exit[i] - r->before[i];
  const karst__range plausible = {fmin(trend, 0), fmax(trend, 0)};
  const bool given = r->advection->own[i][3] > 2 * r->advection->water->solute->decay * capacity;
  const double gap =
      r->gap[i] + (given ? 0 : repaired * (karst__clamp(plausible, r->gap[i]) - r->gap[i]));
  const double mass =
      karst__clamp(room, (gap - (r->value[i] - r->exit[i])) / (1 / capacity + 1 / left));
  r->value[i] += mass / capacity, r->exit[i] -= mass / left;
}

/* Whether more flows out of a volume in the step than it holds. Decay is no outlet. */
static inline bool karst__is_drained(const karst__repair *r, karst_index i) {
  const karst__water *w = r->advection->water;
  return karst__water_left(r, i) > (1 + r->dt * w->solute->decay) * w->volumes->capacity[i];
}

/* A ripple across an outlet, or among the corners of a well, may be far more mass than the cells
 * before it hold. So the water that has left such neighbours evens it out, if it has the room. This
 * takes the volumes around `first`, which must have no label yet, and labels them. */
static inline void karst__even_outlet(const karst__repair *r, karst_index first) {
  const karst__volumes *v = r->advection->water->volumes;
  const karst__range *bound = r->bounds->bound;
  karst_index *member = r->bounds->queue.item, count = 1;
  double surplus = 0, room[2] = {0, 0};
  r->label[member[0] = first] = 1;
  for (karst_index n = 0; n < count; n++) {
    const karst_index i = member[n];
    const double left = karst__water_left(r, i);
    surplus += r->surplus[i];
    room[0] += left * (r->exit[i] - bound[i].low), room[1] += left * (bound[i].high - r->exit[i]);
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++)
      if (r->label[v->neighbour[k]] == 0 && karst__is_drained(r, v->neighbour[k]))
        r->label[member[count++] = v->neighbour[k]] = 1;
  }
  for (karst_index n = 0; fabs(surplus) < room[surplus > 0] && n < count; n++) {
    const karst_index i = member[n];
    r->exit[i] += ((surplus > 0 ? bound[i].high : bound[i].low) - r->exit[i]) * fabs(surplus) /
                  room[surplus > 0];
    r->surplus[i] = 0;
  }
}

/* What has left must be in bounds too, so no outflow is negative. */
static inline void karst__limit_fluxes(const karst__repair *r, const karst_index *order) {
  const karst__volumes *v = r->advection->water->volumes;
  KARST__PARALLEL_FOR(v->count)
  for (karst_index i = 0; i < v->count; i++) {
    const double exit = karst__bounded_exit(r, i);
    r->surplus[i] = karst__water_left(r, i) * (r->exit[i] - exit);
    r->gap[i] = r->value[i] - r->exit[i];
    r->exit[i] = exit, r->label[i] = 0;
  }
  for (karst_index i = 0; i < v->first_mixer; i++)
    if (r->surplus[i] != 0 && r->label[i] == 0 && karst__is_drained(r, i))
      karst__even_outlet(r, i);
  /* What an outlet hands back may be far more than the volumes before it hold, and would leave them
   * at bounds that neither step comes near. So that goes first, and more strictly. */
  karst__repair pass = *r;
  for (int k = 0; k < 4; k++)
    pass.between = k < 2, karst__return_excesses(&pass, order, k % 2 ? -1 : 1);
  double moved = 0;
  for (karst_index i = 0; i < v->count; i++)
    moved += fabs(r->surplus[i]);
  /* A repair counts in full from a thousandth of the solute on, so that noise switches nothing. */
  const double repaired = moved / (moved + 1e4 * r->bounds->noise * v->whole + DBL_MIN);
  KARST__PARALLEL_FOR(v->count)
  for (karst_index i = 0; i < v->first_mixer; i++)
    karst__settle_volume(r, i, fmin(2 * repaired, 1));
}

#endif
