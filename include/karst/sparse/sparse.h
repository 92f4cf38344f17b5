/** @file
 * Compressed sparse rows, for the auxiliary and coarse matrices of preconditioners.
 */
#ifndef KARST_SPARSE_SPARSE_H
#define KARST_SPARSE_SPARSE_H

#include "../core/memory.h"
#include "../core/parallel.h"
#include "../core/sort.h"

/* A row names each column at most once, in no particular order. */
typedef struct karst__sparse {
  karst_index rows, columns;
  karst_size *start; /* [rows + 1] */
  karst_index *column;
  double *value;
} karst__sparse;

/* The functions here that return a bool return false if memory ran out. */

static inline bool karst__sparse_begin(karst__sparse *a, karst__pool *pool, karst_index rows,
                                       karst_index columns) {
  memset(a, 0, sizeof *a);
  a->rows = rows;
  a->columns = columns;
  a->start = KARST__NEW(pool, karst_size, rows + 1);
  return a->start != NULL;
}

/* Makes room for the entries, once start[i + 1] holds the length of each row i. */
static inline bool karst__sparse_reserve(karst__sparse *a, karst__pool *pool) {
  karst__accumulate(a->rows, a->start);
  a->column = KARST__NEW(pool, karst_index, a->start[a->rows]);
  a->value = KARST__NEW(pool, double, a->start[a->rows]);
  return a->column && a->value;
}

static inline void karst__sparse_discard(karst__sparse *a, karst__pool *pool) {
  karst__discard(pool, a->start);
  karst__discard(pool, a->column);
  karst__discard(pool, a->value);
  memset(a, 0, sizeof *a);
}

static inline double karst__sparse_diagonal(const karst__sparse *a, karst_index row) {
  for (karst_size e = a->start[row]; e < a->start[row + 1]; e++)
    if (a->column[e] == row)
      return a->value[e];
  return 0;
}

/* Row i, times x. */
static inline double karst__row_times(const karst__sparse *a, karst_index i, const double *x) {
  double sum = 0;
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
    sum += a->value[e] * x[a->column[e]];
  return sum;
}

/* y += factor * row i. */
static inline void karst__add_sparse_row(const karst__sparse *a, karst_index i, double factor,
                                         double *y) {
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
    y[a->column[e]] += factor * a->value[e];
}

/* y = A x, in the form of an operator. */
static inline void karst__sparse_apply(void *context, const double *x, double *y) {
  const karst__sparse *a = (const karst__sparse *)context;
  KARST__PARALLEL_FOR(a->rows)
  for (karst_index i = 0; i < a->rows; i++)
    y[i] = karst__row_times(a, i, x);
}

/* Sums the entries of one row. `where` remembers the position of each column. */
typedef struct karst__row {
  karst_size first, end, *where;
  karst_index *column; /* NULL while the entries are only counted. */
  double *value;
} karst__row;

/* Without a branch on whether the column is new, which no predictor could guess. */
KARST__INLINE void karst__row_add(karst__row *row, karst_index column, double value) {
  const karst_size known = row->where[column], fresh = known <= row->first;
  row->end += fresh;
  const karst_size after = row->where[column] = known + fresh * (row->end - known);
  if (row->column) {
    row->column[after - 1] = column;
    row->value[after - 1] += value;
  }
}

/* Builds a matrix in parallel. `fill` gives the entries of a row to karst__row_add(), in any order
 * and with repeats. It is called twice for each row, to count and to store. */
static inline bool
karst__sparse_by_rows(karst__sparse *a, karst__pool *pool, karst_index rows, karst_index columns,
                      void (*fill)(const void *context, karst_index i, karst__row *row),
                      const void *context) {
  const int parts = karst__parts(rows);
  karst__pool scratch = KARST__ZERO;
  karst_size *where = KARST__NEW(&scratch, karst_size, (karst_size)parts * columns);
  bool done = where && karst__sparse_begin(a, pool, rows, columns);
  for (int storing = 0; done && storing < 2; storing++) {
    KARST__OMP(parallel for schedule(static) if (parts > 1))
    for (int part = 0; part < parts; part++) {
      const karst_size first = karst__cut(rows, parts, part),
                       end = karst__cut(rows, parts, part + 1);
      karst__row row = {0, storing ? a->start[first] : 0, where + (karst_size)part * columns,
                        a->column, a->value};
      memset(row.where, 0, (size_t)columns * sizeof *where);
      for (karst_size i = first; i < end; i++) {
        row.first = row.end;
        fill(context, (karst_index)i, &row);
        if (!storing)
          a->start[i + 1] = row.end - row.first;
      }
    }
    done = storing || karst__sparse_reserve(a, pool);
  }
  karst__release(&scratch);
  return done;
}

static inline void karst__product_row(const void *context, karst_index i, karst__row *row) {
  const karst__sparse *a = (const karst__sparse *)context, *b = a + 1;
  karst__row local = *row;
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++) {
    const double factor = a->value[e];
    for (karst_size f = b->start[a->column[e]], end = b->start[a->column[e] + 1]; f < end; f++)
      karst__row_add(&local, b->column[f], factor * b->value[f]);
  }
  *row = local;
}

static inline bool karst__sparse_product(karst__sparse *product, karst__pool *pool,
                                         const karst__sparse *a, const karst__sparse *b) {
  const karst__sparse factors[2] = {*a, *b};
  return karst__sparse_by_rows(product, pool, a->rows, b->columns, karst__product_row, factors);
}

static inline bool karst__sparse_transpose(karst__sparse *t, karst__pool *pool,
                                           const karst__sparse *a) {
  if (!karst__sparse_begin(t, pool, a->columns, a->rows))
    return false;
  for (karst_size e = 0; e < a->start[a->rows]; e++)
    t->start[a->column[e] + 1]++;
  if (!karst__sparse_reserve(t, pool))
    return false;
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++) {
      const karst_size at = t->start[a->column[e]]++;
      t->column[at] = i;
      t->value[at] = a->value[e];
    }
  karst__rewind(t->rows, t->start);
  return true;
}

/* Collects the small dense blocks that a matrix is the sum of. */
typedef struct karst__assembly {
  karst__sparse entries; /* With repeats. */
  bool counting;         /* The values of this pass are ignored, and need not be computed. */
} karst__assembly;

/* Adds block[m][n] at the given rows and columns. Negative ones are left out. */
static inline void karst__assemble_block(karst__assembly *assembly, int m, const karst_index *rows,
                                         int n, const karst_index *columns, const double *block) {
  karst__sparse *a = &assembly->entries;
  int kept = 0;
  for (int j = 0; j < n; j++)
    kept += columns[j] >= 0;
  for (int i = 0; i < m; i++) {
    if (rows[i] < 0)
      continue;
    karst_size at = a->start[rows[i]];
    a->start[rows[i] + assembly->counting] += kept;
    for (int j = 0; !assembly->counting && j < n; j++)
      if (columns[j] >= 0) {
        a->column[at] = columns[j];
        a->value[at++] = block[i * n + j];
      }
  }
}

static inline void karst__merged_row(const void *context, karst_index i, karst__row *row) {
  const karst__sparse *a = (const karst__sparse *)context;
  karst__row local = *row;
  for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
    karst__row_add(&local, a->column[e], a->value[e]);
  *row = local;
}

/* Builds a matrix from the blocks that `emit` gives to karst__assemble_block(). It is called twice,
 * to count and to store. */
static inline bool
karst__sparse_by_blocks(karst__sparse *a, karst__pool *pool, karst_index rows, karst_index columns,
                        void (*emit)(const void *context, karst__assembly *assembly),
                        const void *context) {
  karst__pool scratch = KARST__ZERO;
  karst__assembly assembly = {KARST__ZERO, true};
  bool done = karst__sparse_begin(&assembly.entries, &scratch, rows, columns);
  if (done)
    emit(context, &assembly);
  done = done && karst__sparse_reserve(&assembly.entries, &scratch);
  if (done) {
    assembly.counting = false;
    emit(context, &assembly);
    karst__rewind(rows, assembly.entries.start);
    done = karst__sparse_by_rows(a, pool, rows, columns, karst__merged_row, &assembly.entries);
  }
  karst__release(&scratch);
  return done;
}

#endif
