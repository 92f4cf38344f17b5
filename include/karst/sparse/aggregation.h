/** @file
 * Algebraic coarsening by smoothed aggregation, after Vanek, Mandel and Brezina, for positive
 * definite matrices whose smoothest vector is the constant.
 */
#ifndef KARST_SPARSE_AGGREGATION_H
#define KARST_SPARSE_AGGREGATION_H

#include "sparse.h"

/* A coupling is strong from this share of the strongest one. */
#define KARST__STRENGTH 0.25

typedef struct karst__aggregation {
  const karst__sparse *matrix;
  double *strongest;      /* Of each row. */
  karst_index *aggregate; /* Of each row, or -1. */
  karst_index count;
} karst__aggregation;

/* The largest -a_ij of a row; or 0 if its diagonal dominates, so that smoothing alone is enough. */
static inline double karst__strongest_pull(const karst__sparse *a, karst_index i) {
  double diagonal = 0, sum = 0, strongest = 0;
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++) {
    sum += a->value[e];
    diagonal = a->column[e] == i ? a->value[e] : diagonal;
    strongest = KARST__MAX(strongest, -a->value[e]);
  }
  return sum < 0.5 * diagonal ? strongest : 0;
}

static inline bool karst__is_dominant(const karst__sparse *a) {
  karst_index i = 0;
  while (i < a->rows && karst__strongest_pull(a, i) == 0)
    i++;
  return i == a->rows;
}

/* A row this many times longer than the mean stands for a whole region. It stays an aggregate by
 * itself, unsmoothed, since anything else would join all its neighbours in the coarse matrix. */
enum { KARST__LONG_ROW = 8 };

static inline bool karst__is_long_row(const karst__sparse *a, karst_index i) {
  return (a->start[i + 1] - a->start[i]) * a->rows > KARST__LONG_ROW * a->start[a->rows] &&
         a->start[i + 1] - a->start[i] > KARST__LONG_ROW * KARST__LONG_ROW;
}

/* Strong as both of its ends see it, so that no aggregate straddles a jump in the coefficient. */
static inline bool karst__binds(const karst__aggregation *g, karst_index i, karst_size entry) {
  const karst_index j = g->matrix->column[entry];
  const double pull = -g->matrix->value[entry] / KARST__STRENGTH;
  return pull > 0 && g->strongest[j] > 0 &&
         (pull / g->strongest[i]) * (pull / g->strongest[j]) >= 1;
}

/* Makes a new aggregate of row i and its free strong neighbours, provided that it has some and that
 * at most the share `taken` of its strong neighbours are in other aggregates. */
static inline void karst__seed(karst__aggregation *g, karst_index i, double taken) {
  const karst__sparse *a = g->matrix;
  int neighbours = 0, busy = 0;
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
    if (karst__binds(g, i, e)) {
      neighbours++;
      busy += g->aggregate[a->column[e]] >= 0;
    }
  if (busy == neighbours || busy > taken * neighbours)
    return;
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
    if (g->aggregate[a->column[e]] < 0 && karst__binds(g, i, e))
      g->aggregate[a->column[e]] = g->count;
  g->aggregate[i] = g->count++;
}

/* The aggregate of the neighbour that pulls hardest on row i, or -1. */
static inline karst_index karst__nearest_aggregate(const karst__aggregation *g, karst_index i) {
  const karst__sparse *a = g->matrix;
  karst_index best = -1;
  double hardest = KARST__STRENGTH * g->strongest[i];
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
    if (g->aggregate[a->column[e]] >= 0 && -a->value[e] >= hardest) {
      hardest = -a->value[e];
      best = g->aggregate[a->column[e]];
    }
  return best;
}

/* `spare` holds an index for each row. */
static inline void karst__aggregate(karst__aggregation *g, karst_index *spare) {
  const karst_index rows = g->matrix->rows;
  /* Whole neighbourhoods first; then those that are at least half free. */
  const double taken[2] = {0, 0.5};
  for (karst_index i = 0; i < rows; i++)
    if (g->strongest[i] > 0 && karst__is_long_row(g->matrix, i)) {
      g->aggregate[i] = g->count++;
      g->strongest[i] = 0;
    }
  for (int pass = 0; pass < 2; pass++)
    for (karst_index i = 0; i < rows; i++)
      if (g->aggregate[i] < 0 && g->strongest[i] > 0)
        karst__seed(g, i, taken[pass]);
  for (int pass = 0; pass < 2; pass++) {
    for (karst_index i = 0; i < rows; i++)
      spare[i] = g->aggregate[i] < 0 && g->strongest[i] > 0 ? karst__nearest_aggregate(g, i)
                                                            : g->aggregate[i];
    memcpy(g->aggregate, spare, (size_t)rows * sizeof *spare);
  }
  /* Renumbered in the order of the rows, which keeps their locality. */
  memset(spare, 0xff, (size_t)rows * sizeof *spare);
  g->count = 0;
  for (karst_index i = 0; i < rows; i++)
    if (g->aggregate[i] >= 0) {
      if (spare[g->aggregate[i]] < 0)
        spare[g->aggregate[i]] = g->count++;
      g->aggregate[i] = spare[g->aggregate[i]];
    }
}

/* One damped Jacobi step on the aggregates' indicator functions. Weak couplings are lumped into the
 * diagonal, which keeps the coarse matrix sparse and the row sums as they were. */
static inline void karst__prolongation_row(const void *context, karst_index i, karst__row *row) {
  const karst__aggregation *g = (const karst__aggregation *)context;
  const karst__sparse *a = g->matrix;
  /* The usual 4 / (3 radius), for the radius near 1.7 of a Laplacian over its diagonal. */
  const double damping = 0.8, strong = 0.2 * g->strongest[i];
  double sum = 0, pull = 0;
  if (g->aggregate[i] >= 0 && g->strongest[i] == 0) {
    karst__row_add(row, g->aggregate[i], 1);
    return;
  }
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++) {
    sum += a->value[e];
    pull -= -a->value[e] > strong ? a->value[e] : 0;
  }
  if (g->aggregate[i] >= 0)
    karst__row_add(row, g->aggregate[i], 1 - damping);
  if (pull == 0)
    return;
  const double scale = (g->aggregate[i] >= 0 ? damping : 1) / (pull + KARST__MAX(sum, 0));
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
    if (-a->value[e] > strong && g->aggregate[a->column[e]] >= 0)
      karst__row_add(row, g->aggregate[a->column[e]], -scale * a->value[e]);
}

/* The prolongation from a coarser space, which has no columns if none is needed. False if memory
 * ran out. */
static inline bool karst__coarsen(karst__sparse *prolongation, karst__pool *pool,
                                  const karst__sparse *a) {
  karst__pool scratch = KARST__ZERO;
  karst__aggregation g = {a, KARST__NEW(&scratch, double, a->rows),
                          karst__new_unset(&scratch, a->rows), 0};
  karst_index *spare = KARST__NEW(&scratch, karst_index, a->rows);
  bool done = !scratch.failed;
  if (done) {
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++)
      g.strongest[i] = karst__strongest_pull(a, i);
    karst__aggregate(&g, spare);
    done = karst__sparse_by_rows(prolongation, pool, a->rows, g.count, karst__prolongation_row, &g);
  }
  karst__release(&scratch);
  return done;
}

#endif
