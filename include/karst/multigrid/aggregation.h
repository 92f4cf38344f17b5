/** @file
 * Algebraic coarsening by smoothed aggregation, after Vanek, Mandel and Brezina, for positive
 * definite matrices whose smoothest vector is the constant.
 */
#ifndef KARST_MULTIGRID_AGGREGATION_H
#define KARST_MULTIGRID_AGGREGATION_H

#include "strength.h"

/* Two rows may share an aggregate from this share of their strongest couplings on. Half the usual
 * strength gives larger aggregates and sparser coarse matrices, and costs hardly an iteration. */
#define KARST__BINDING 0.125

typedef struct karst__aggregation {
  const karst__sparse *matrix;
  double *strongest;      /* Of each row. */
  karst_index *aggregate; /* Of each row, or -1. */
  karst_index count;
} karst__aggregation;

/* Strong as both of its ends see it, so that no aggregate straddles a jump in the coefficient. */
static inline bool karst__binds(const karst__aggregation *g, karst_index i, karst_size entry) {
  const karst_index j = g->matrix->column[entry];
  const double pull = -g->matrix->value[entry] / KARST__BINDING;
  return pull > 0 && g->strongest[j] > 0 &&
         (pull / g->strongest[i]) * (pull / g->strongest[j]) >= 1;
}

/* Makes a new aggregate of row i and its free strong neighbours, provided that it has some and that
 * at most the share `taken` of its strong neighbours are in other aggregates. It sees only the rows
 * from `first` up to `end`. Until they are numbered, aggregates go by the row that they grew from.
 */
static inline void karst__seed(const karst__aggregation *g, karst_index i, double taken,
                               karst_size first, karst_size end) {
  const karst__sparse *a = g->matrix;
  int neighbours = 0, busy = 0;
  for (karst_size e = a->start[i]; e < a->end[i] && (busy == 0 || taken > 0); e++)
    if (a->column[e] >= first && a->column[e] < end && karst__binds(g, i, e)) {
      neighbours++;
      busy += g->aggregate[a->column[e]] >= 0;
    }
  if (busy == neighbours || busy > taken * neighbours)
    return;
  for (karst_size e = a->start[i]; e < a->end[i]; e++)
    if (a->column[e] >= first && a->column[e] < end && g->aggregate[a->column[e]] < 0 &&
        karst__binds(g, i, e))
      g->aggregate[a->column[e]] = i;
  g->aggregate[i] = i;
}

/* The aggregate of the neighbour that pulls hardest on row i, or -1. */
static inline karst_index karst__nearest_aggregate(const karst__aggregation *g, karst_index i) {
  const karst__sparse *a = g->matrix;
  karst_index best = -1;
  double hardest = KARST__BINDING * g->strongest[i];
  for (karst_size e = a->start[i]; e < a->end[i]; e++)
    if (g->aggregate[a->column[e]] >= 0 && -a->value[e] >= hardest) {
      hardest = -a->value[e];
      best = g->aggregate[a->column[e]];
    }
  return best;
}

/* `spare` holds an index for each row. */
static inline void karst__aggregate(karst__aggregation *g, karst_index *spare) {
  const karst_index rows = g->matrix->rows;
  const int parts = karst__parts(rows);
  /* Whole neighbourhoods first; then those that are mostly free. */
  const double taken[2] = {0, 0.3};
  KARST__PARALLEL_PARTS(parts)
  for (int part = 0; part < parts; part++) {
    const karst_size first = karst__cut(rows, parts, part), end = karst__cut(rows, parts, part + 1);
    for (int pass = 0; pass < 2; pass++)
      for (karst_index i = (karst_index)first; i < end; i++)
        if (g->aggregate[i] < 0 && g->strongest[i] > 0)
          karst__seed(g, i, taken[pass], first, end);
  }
  for (int pass = 0; pass < 2; pass++) {
    karst_index *next = spare;
    KARST__PARALLEL_PARTS(parts)
    for (karst_index i = 0; i < rows; i++)
      next[i] = g->aggregate[i] < 0 && g->strongest[i] > 0 ? karst__nearest_aggregate(g, i)
                                                           : g->aggregate[i];
    spare = g->aggregate;
    g->aggregate = next;
  }
  g->count = karst__number_sets(rows, g->aggregate);
}

/* One damped Jacobi step on the aggregates' indicator functions. Weak couplings are lumped into the
 * diagonal, which keeps the coarse matrix sparse and the row sums as they were. */
static inline void karst__prolongation_row(const void *context, karst_index i, karst__row *row) {
  const karst__aggregation *g = (const karst__aggregation *)context;
  const karst__sparse *a = g->matrix;
  /* The usual 4 / (3 radius), for the radius near 1.7 of a Laplacian over its diagonal. */
  const double damping = 0.8, strong = 0.35 * g->strongest[i];
  double sum = 0, pull = 0;
  if (g->aggregate[i] >= 0 && g->strongest[i] == 0) {
    karst__row_add(row, g->aggregate[i], 1);
    return;
  }
  for (karst_size e = a->start[i]; e < a->end[i]; e++) {
    sum += a->value[e];
    pull -= -a->value[e] > strong ? a->value[e] : 0;
  }
  if (g->aggregate[i] >= 0)
    karst__row_add(row, g->aggregate[i], 1 - damping);
  if (pull == 0)
    return;
  const double scale = (g->aggregate[i] >= 0 ? damping : 1) / (pull + KARST__MAX(sum, 0));
  for (karst_size e = a->start[i]; e < a->end[i]; e++)
    if (-a->value[e] > strong && g->aggregate[a->column[e]] >= 0)
      karst__row_add(row, g->aggregate[a->column[e]], -scale * a->value[e]);
}

/* The prolongation from a coarser space, which has no columns if none is needed. False if memory
 * ran out. */
static inline bool karst__coarsen_by_aggregates(karst__sparse *prolongation, karst__pool *pool,
                                                const karst__sparse *a) {
  karst__pool scratch = KARST__ZERO;
  karst__aggregation g = {a, KARST__NEW(&scratch, double, a->rows),
                          karst__new_unset(&scratch, a->rows), 0};
  karst_index *spare = KARST__NEW(&scratch, karst_index, a->rows);
  bool done = !scratch.failed;
  if (done) {
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++) {
      g.strongest[i] = karst__strongest_pull(a, i);
      /* It stays by itself, unsmoothed; anything else would join all its neighbours. */
      if (g.strongest[i] > 0 && karst__is_long_row(a, i))
        g.aggregate[i] = i, g.strongest[i] = 0;
    }
    karst__aggregate(&g, spare);
    done = karst__sparse_by_rows(prolongation, pool, a->rows, g.count, karst__prolongation_row, &g);
  }
  karst__release(&scratch);
  return done;
}

#endif
