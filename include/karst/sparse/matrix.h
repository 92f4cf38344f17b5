/** @file
 * Compressed sparse rows, for the auxiliary and coarse matrices of preconditioners.
 */
#ifndef KARST_SPARSE_MATRIX_H
#define KARST_SPARSE_MATRIX_H

#include "../core/lists.h"

/* A row names each column at most once, in no particular order. There may be gaps between rows. */
typedef struct karst__sparse {
  karst_index rows, columns;
  karst_size entries;
  karst_size *start, *end; /* [rows]. Without gaps, `end` is start + 1. */
  karst_index *column;
  double *value;
} karst__sparse;

static inline void karst__sparse_discard(karst__sparse *a, karst__pool *pool) {
  karst__discard(pool, a->start);
  karst__discard(pool, a->end);
  karst__discard(pool, a->column);
  karst__discard(pool, a->value);
  memset(a, 0, sizeof *a);
}

static inline karst_size karst__row_length(const karst__sparse *a, karst_index row) {
  return a->end[row] - a->start[row];
}

static inline double karst__sparse_diagonal(const karst__sparse *a, karst_index row) {
  double sum = 0;
  for (karst_size e = a->start[row]; e < a->end[row]; e++)
    sum += a->column[e] == row ? a->value[e] : 0;
  return sum;
}

/* A row this many times longer than the mean stands for a whole region. */
enum { KARST__LONG_ROW = 8 };

static inline bool karst__is_long_row(const karst__sparse *a, karst_index i) {
  return karst__row_length(a, i) > KARST__LONG_ROW * KARST__LONG_ROW &&
         karst__row_length(a, i) * a->rows > KARST__LONG_ROW * a->entries;
}

/* Row i, times x. */
static inline double karst__row_times(const karst__sparse *a, karst_index i, const double *x) {
  double sum = 0;
  for (karst_size e = a->start[i]; e < a->end[i]; e++)
    sum += a->value[e] * x[a->column[e]];
  return sum;
}

/* y += factor * row i. */
static inline void karst__add_sparse_row(const karst__sparse *a, karst_index i, double factor,
                                         double *y) {
  for (karst_size e = a->start[i]; e < a->end[i]; e++)
    y[a->column[e]] += factor * a->value[e];
}

/* y = A x, in the form of an operator. */
static inline void karst__sparse_apply(void *context, const double *x, double *y) {
  const karst__sparse *a = (const karst__sparse *)context;
  KARST__PARALLEL_FOR(a->entries / 4)
  for (karst_index i = 0; i < a->rows; i++)
    y[i] = karst__row_times(a, i, x);
}

/* The transpose has no gaps, and its columns ascend. False if memory ran out. */
static inline bool karst__sparse_transpose(karst__sparse *t, karst__pool *pool,
                                           const karst__sparse *a) {
  const karst__naming naming = {a->rows, a->columns, 0, a->start, a->end, a->column, a->value};
  karst__lists lists;
  if (!karst__invert_naming(&lists, pool, naming))
    return false;
  const karst__sparse made = {a->columns,  a->rows,         lists.start[a->columns],
                              lists.start, lists.start + 1, lists.item,
                              lists.value};
  *t = made;
  return true;
}

#endif
