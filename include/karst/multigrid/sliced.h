/** @file
 * Sparse matrices in single precision, in slices of eight rows stored column by column. The eight
 * sums are independent, and a branch is taken once per slice rather than once per row.
 *
 * A vector holds `width` floats per row, 1 or 4, so one matrix serves all components of a velocity
 * for the price of one.
 */
#ifndef KARST_MULTIGRID_SLICED_H
#define KARST_MULTIGRID_SLICED_H

#include "../core/memory.h"
#include "../core/parallel.h"
#include "../core/simd.h"
#include "../core/sort.h"

enum { KARST__SLICE = 8 };

typedef float karst__quad __attribute__((vector_size(16)));

/* One entry of each of a slice's rows. Short rows are padded with zeros. */
typedef struct karst__slice_column {
  karst_index column[KARST__SLICE];
  float value[KARST__SLICE];
} karst__slice_column;

typedef struct karst__sliced {
  karst_size *start; /* [slices + 1], in columns of a slice. */
  karst__slice_column *entries;
} karst__sliced;

/* sum[2 * width] += factor * a slice of the matrix * x, where the factor is 1 or -1. So is the
 * `direction` in which the caller goes through the slices. */
KARST__INLINE void karst__slice_add(int width, int factor, int direction, const karst__sliced *m,
                                    karst_size slice, const float *x, karst__quad *sum) {
  const karst__slice_column *end = m->entries + m->start[slice + 1];
  for (const karst__slice_column *entry = m->entries + m->start[slice]; entry < end; entry++) {
    karst__prefetch(entry, direction * 4096, 1);
    KARST__EACH (k, 2 * width) {
      karst__quad term;
      if (width == 4) {
        term = entry->value[k] * ((const karst__quad *)(const void *)x)[entry->column[k]];
      } else {
        const karst_index *column = entry->column + 4 * k;
        const karst__quad gathered = {x[column[0]], x[column[1]], x[column[2]], x[column[3]]};
        memcpy(&term, entry->value + 4 * k, sizeof term);
        term *= gathered;
      }
      sum[k] = factor > 0 ? sum[k] + term : sum[k] - term;
    }
  }
}

/* sum[2 * width] = a slice of x, or zero if x is NULL. */
KARST__INLINE void karst__slice_load(int width, const float *x, karst_size slice,
                                     karst__quad *sum) {
  const karst__quad zero = {0};
  KARST__EACH (k, 2 * width)
    sum[k] = x ? ((const karst__quad *)(const void *)x)[2 * width * slice + k] : zero;
}

KARST__INLINE void karst__slice_store(int width, const karst__quad *sum, karst_size slice,
                                      float *x) {
  KARST__EACH (k, 2 * width)
    ((karst__quad *)(void *)x)[2 * width * slice + k] = sum[k];
}

/* Makes room for the entries, once start[s + 1] holds the longest row of each slice. False if
 * memory ran out. */
static inline bool karst__sliced_reserve(karst__sliced *m, karst__pool *pool, karst_index slices) {
  karst__accumulate(slices, m->start);
  m->entries = KARST__NEW(pool, karst__slice_column, m->start[slices]);
  return m->entries != NULL;
}

/* Points all of a slice at column `idle`, which no thread may write to, and returns its entries. */
static inline karst__slice_column *karst__pad_slice(const karst__sliced *m, karst_index slice,
                                                    karst_index idle) {
  for (karst_size e = m->start[slice]; e < m->start[slice + 1]; e++)
    KARST__EACH (lane, KARST__SLICE)
      m->entries[e].column[lane] = idle;
  return m->entries + m->start[slice];
}

#endif
