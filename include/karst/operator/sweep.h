/** @file
 * Runs an element kernel over all batches of a partition, in parallel and without atomics.
 */
#ifndef KARST_OPERATOR_SWEEP_H
#define KARST_OPERATOR_SWEEP_H

#include "../mesh/partition.h"

/* Some batches, and where their results go. */
typedef struct karst__stretch {
  karst_index first, end;
  const karst_index *target; /* [end - first][corners][lanes]: rows of `out`. */
  double *out;
} karst__stretch;

/* Gathers, computes and scatters for a stretch, and returns its share of a sum. */
typedef double (*karst__stretch_function)(const void *context, karst__stretch stretch);

typedef struct karst__sweep {
  const karst__partition *partition;
  int width;     /* Doubles per node. */
  double *spill; /* [spills][width] */
  karst__stretch_function run;
  const void *context;
  const double *start; /* What the results are added to; NULL for zero. It may be y. */
  double *y, *sums;
} karst__sweep;

/* Sets the rows of y from *ready up to `reach` to their starting values. Doing so just ahead of the
 * kernel saves a pass through memory. */
static inline void karst__prepare_rows(const karst__sweep *s, karst_index *ready,
                                       karst_index reach) {
  const karst_size at = (karst_size)*ready * s->width;
  const size_t bytes = (size_t)(reach - *ready) * (size_t)s->width * sizeof(double);
  if (!s->start)
    memset(s->y + at, 0, bytes);
  else if (s->start != s->y)
    memcpy(s->y + at, s->start + at, bytes);
  *ready = reach;
}

static inline double karst__sweep_part(const karst__sweep *s, const karst__part *part) {
  const karst__partition *p = s->partition;
  /* A stretch of about 2048 corners finds the nodes that were just cleared still in cache. */
  const karst_index length = KARST__MAX(2048 / KARST_LANES / p->corners, 1);
  karst_index ready = part->first_node;
  double sum = 0;
  for (karst_index first = part->first; first < part->border; first += length) {
    const karst__stretch inner = {first, KARST__MIN(first + length, part->border),
                                  p->node + (karst_size)first * p->corners * KARST_LANES, s->y};
    karst__prepare_rows(s, &ready, p->reach[inner.end - 1]);
    sum += s->run(s->context, inner);
  }
  karst__prepare_rows(s, &ready, part->end_node);
  const karst__stretch border = {part->border, part->end, part->spill_target, s->spill};
  memset(s->spill + (karst_size)part->first_spill * s->width, 0,
         (size_t)(part->end_spill - part->first_spill) * (size_t)s->width * sizeof(double));
  return sum + s->run(s->context, border);
}

static inline void karst__sweep_task(void *context, karst__team team) {
  const karst__sweep *s = (const karst__sweep *)context;
  const karst__partition *p = s->partition;
  for (int k = team.rank; k < p->parts; k += team.size)
    s->sums[k] = karst__sweep_part(s, &p->part[k]);
  karst__barrier(team);
  for (int k = team.rank; k < p->parts; k += team.size)
    for (karst_index i = p->part[k].first_owed; i < p->part[k].end_owed; i++)
      for (int c = 0; c < s->width; c++)
        s->y[(karst_size)p->spill_node[p->owed[i]] * s->width + c] +=
            s->spill[(karst_size)p->owed[i] * s->width + c];
}

/* y = start + the scattered results of `run`. Returns the sum of what `run` returned. */
static inline double karst__sweep_run(const karst__partition *partition, int width, double *spill,
                                      karst__stretch_function run, const void *context,
                                      const double *start, double *y) {
  double sums[KARST__MAX_PARTS], total = 0;
  karst__sweep s = {partition, width, spill, run, context, start, y, sums};
  karst__run(partition->parts, karst__sweep_task, &s);
  for (int k = 0; k < partition->parts; k++)
    total += sums[k];
  return total;
}

/* to[i] = factor * from[i] on the list, or 0 if `from` is NULL. */
static inline void karst__set_entries(karst__entries list, double factor, const double *from,
                                      double *to) {
  KARST__PARALLEL_FOR(list.count / 2)
  for (karst_index k = 0; k < list.count; k++)
    to[list.index[k]] = from ? factor * from[list.index[k]] : 0;
}

#endif
