/** @file
 * Classical coarsening, after Ruge and Stuben. Some rows stay, and the others take their values
 * from the strong neighbours among those, and from those of their other strong neighbours: the
 * extended+i interpolation of De Sterck and others, in the form of Li, Sjogreen and Yang.
 *
 * It coarsens more slowly than aggregation, but only along strong couplings, so it follows
 * anisotropy, stretched cells and jumps in the coefficient.
 */
#ifndef KARST_MULTIGRID_CLASSICAL_H
#define KARST_MULTIGRID_CLASSICAL_H

#include "strength.h"

typedef struct karst__splitting {
  const karst__sparse *matrix;
  double *strong; /* [rows]: a coupling is strong from this on; 0 if smoothing solves the row. */
  karst_index *coarse; /* [rows]: the number of each that stays, or -1. */
  double *held;        /* [rows]: the sum of its strong couplings with rows that stay. */
} karst__splitting;

/* A coupling is strong from this share of the row's strongest. With the usual quarter, rock whose
 * couplings spread over decades coarsens slowly, and needs half as many entries again for no fewer
 * iterations. */
#define KARST__STRENGTH 0.07

/* A row takes its value from at most this many, and from none whose weight is below this share of
 * the largest. That keeps the coarse matrices sparse. */
enum { KARST__MOST_PARENTS = 3 };
#define KARST__LEAST_WEIGHT 0.3

KARST__INLINE bool karst__is_strong(const karst__splitting *s, karst_index i, karst_size entry) {
  return -s->matrix->value[entry] >= s->strong[i];
}

/* In order, each row stays unless it depends strongly on one that does. Each thread sees only its
 * own rows. */
static inline void karst__choose_coarse(const karst__splitting *s) {
  const karst__sparse *a = s->matrix;
  const int parts = karst__parts(a->rows);
  KARST__PARALLEL_PARTS(parts)
  for (int part = 0; part < parts; part++) {
    const karst_index first = (karst_index)karst__cut(a->rows, parts, part),
                      end = (karst_index)karst__cut(a->rows, parts, part + 1);
    for (karst_index i = first; i < end; i++) {
      bool served = s->strong[i] == 0;
      for (karst_size e = a->start[i]; e < a->end[i]; e++) {
        const karst_index j = a->column[e] >= first && a->column[e] < end ? a->column[e] : i;
        served |= karst__is_strong(s, i, e) & (s->coarse[j] >= 0);
      }
      s->coarse[i] = served ? s->coarse[i] : i;
    }
  }
}

/* Keeps the largest weights of a row, and scales them so that the sum of all is `factor` times what
 * it was. */
static inline void karst__truncate_row(karst__row *row, double factor) {
  double largest[KARST__MOST_PARENTS] = {0}, whole = 0, kept = 0;
  for (karst_size k = 0; k < row->count; k++) {
    double weight = row->value[k];
    whole += weight;
    KARST__EACH (rank, KARST__MOST_PARENTS) {
      const double lower = KARST__MIN(weight, largest[rank]);
      largest[rank] = KARST__MAX(weight, largest[rank]);
      weight = lower;
    }
  }
  const double least =
      KARST__MAX(largest[KARST__MOST_PARENTS - 1], KARST__LEAST_WEIGHT * largest[0]);
  for (karst_size k = 0; k < row->count; k++)
    kept += row->value[k] *= row->value[k] >= least;
  for (karst_size k = 0; k < row->count; k++)
    row->value[k] *= factor * (whole / kept);
}

static inline void karst__interpolation_row(const void *context, karst_index i, karst__row *out) {
  const karst__splitting *s = (const karst__splitting *)context;
  const karst__sparse *a = s->matrix;
  if (s->coarse[i] >= 0)
    karst__row_add(out, s->coarse[i], 1);
  if (s->coarse[i] >= 0 || s->strong[i] == 0)
    return;
  karst__row row = *out;
  double sum = 0, pulled = 0; /* All other couplings are lumped into the diagonal. */
  for (karst_size e = a->start[i]; e < a->end[i]; e++) {
    const karst_index k = a->column[e];
    const double pull = -a->value[e];
    sum -= pull;
    if (pull < s->strong[i])
      continue;
    if (s->coarse[k] >= 0) {
      karst__row_add(&row, s->coarse[k], pull);
      pulled += pull;
    } else if (s->strong[k] == 0) { /* Its smooth error is zero. */
      pulled += pull;
    } else { /* Row k passes the pull on to its own parents, and back. */
      const double share = pull / (s->held[k] + pull);
      pulled += share * s->held[k];
      for (karst_size f = a->start[k]; f < a->end[k]; f++)
        if (karst__is_strong(s, k, f) & (s->coarse[a->column[f]] >= 0))
          karst__row_add(&row, s->coarse[a->column[f]], -share * a->value[f]);
    }
  }
  out->count = row.count;
  karst__truncate_row(out, 1 / (pulled + KARST__MAX(sum, 0)));
}

/* The prolongation from the rows that stay. With `keep_loose`, so do those without a strong
 * coupling. False if memory ran out. */
static inline bool karst__split_rows(karst__sparse *prolongation, karst__pool *pool,
                                     const karst__sparse *a, bool keep_loose) {
  karst__pool scratch = KARST__ZERO;
  const karst__splitting s = {a, KARST__NEW(&scratch, double, a->rows),
                              KARST__NEW(&scratch, karst_index, a->rows),
                              KARST__NEW(&scratch, double, a->rows)};
  bool done = !scratch.failed;
  if (done) {
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++) {
      s.strong[i] = KARST__STRENGTH * karst__strongest_pull(a, i);
      s.coarse[i] = (s.strong[i] > 0 ? karst__is_long_row(a, i) : keep_loose) ? i : -1;
    }
    karst__choose_coarse(&s);
    const karst_index count = karst__number_sets(a->rows, s.coarse);
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++)
      for (karst_size e = a->start[i]; s.coarse[i] < 0 && e < a->end[i]; e++)
        s.held[i] -= a->value[e] * (karst__is_strong(&s, i, e) & (s.coarse[a->column[e]] >= 0));
    done = karst__sparse_by_rows(prolongation, pool, a->rows, count, karst__interpolation_row, &s);
  }
  karst__release(&scratch);
  return done;
}

#endif
