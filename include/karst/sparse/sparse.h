/** @file
 * Sparse matrices as products of others, and as sums of small blocks. The functions here return
 * false if memory ran out.
 */
#ifndef KARST_SPARSE_SPARSE_H
#define KARST_SPARSE_SPARSE_H

#include "rows.h"

/* Adds a row of `count` entries times the matrix b. */
KARST__INLINE void karst__row_add_product(karst__row *row, karst_size count,
                                          const karst_index *column, const double *value,
                                          const karst__sparse *b) {
  karst__row local = *row;
  for (karst_size k = 0; k < count; k++)
    karst__row_add_row(&local, b, column[k], value[k]);
  row->count = local.count;
}

static inline void karst__product_row(const void *context, karst_index i, karst__row *row) {
  const karst__sparse *a = (const karst__sparse *)context;
  karst__row_add_product(row, karst__row_length(a, i), a->column + a->start[i],
                         a->value + a->start[i], a + 1);
}

static inline bool karst__sparse_product(karst__sparse *product, karst__pool *pool,
                                         const karst__sparse *a, const karst__sparse *b) {
  const karst__sparse factors[2] = {*a, *b};
  return karst__sparse_by_rows(product, pool, a->rows, b->columns, karst__product_row, factors);
}

static inline void karst__galerkin_row(const void *context, karst_index i, karst__row *row) {
  karst__product_row(context, i, row->inner);
  karst__row_add_product(row, row->inner->count, row->inner->column, row->inner->value,
                         (const karst__sparse *)context + 2);
  karst__row_clear(row->inner);
}

/* r a p, without storing either half. */
static inline bool karst__galerkin_product(karst__sparse *product, karst__pool *pool,
                                           const karst__sparse *r, const karst__sparse *a,
                                           const karst__sparse *p) {
  const karst__sparse factors[3] = {*r, *a, *p};
  return karst__sparse_begin(product, pool, r->rows, p->columns) &&
         karst__build_rows(product, pool, r->rows, KARST__MAX(a->columns, p->columns),
                           karst__galerkin_row, factors);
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
    karst_size at = a->end[rows[i]];
    a->end[rows[i] + assembly->counting] += kept;
    for (int j = 0; !assembly->counting && j < n; j++)
      if (columns[j] >= 0) {
        a->column[at] = columns[j];
        a->value[at++] = block[i * n + j];
      }
  }
}

/* Gives its blocks to karst__assemble_block(). It is called twice, to count and to store, on one
 * thread. So it is for what lies on a surface, and not for whole regions. */
typedef void (*karst__block_function)(const void *context, karst__assembly *assembly);

/* Files the blocks under their rows, in which a column may then repeat. */
static inline bool karst__collect_blocks(karst__sparse *a, karst__pool *pool, karst_index rows,
                                         karst_index columns, karst__block_function emit,
                                         const void *context) {
  karst__assembly assembly = {
      {rows, columns, 0, KARST__NEW(pool, karst_size, (karst_size)rows + 2), NULL, NULL, NULL},
      true};
  karst__sparse *made = &assembly.entries;
  if (!made->start)
    return false;
  made->end = made->start + 1;
  emit(context, &assembly);
  karst__accumulate(rows, made->end);
  made->entries = made->end[rows];
  made->column = KARST__NEW(pool, karst_index, made->entries);
  made->value = KARST__NEW(pool, double, made->entries);
  if (pool->failed)
    return false;
  assembly.counting = false;
  emit(context, &assembly);
  *a = *made;
  return true;
}

static inline void karst__merged_row(const void *context, karst_index i, karst__row *row) {
  karst__row_add_row(row, (const karst__sparse *)context, i, 1);
}

static inline bool karst__sparse_by_blocks(karst__sparse *a, karst__pool *pool, karst_index rows,
                                           karst_index columns, karst__block_function emit,
                                           const void *context) {
  karst__pool scratch = KARST__ZERO;
  karst__sparse blocks;
  const bool done = karst__collect_blocks(&blocks, &scratch, rows, columns, emit, context) &&
                    karst__sparse_by_rows(a, pool, rows, columns, karst__merged_row, &blocks);
  karst__release(&scratch);
  return done;
}

/* The mean of a matrix and its transpose, which the context holds in turn. */
static inline void karst__symmetric_row(const void *context, karst_index i, karst__row *row) {
  for (int side = 0; side < 2; side++)
    karst__row_add_row(row, (const karst__sparse *)context + side, i, 0.5);
}

#endif
