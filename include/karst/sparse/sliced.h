/** @file
 * Sparse matrices in single precision, in slices of eight rows stored column by column. The eight
 * sums are independent, and a branch is taken once per slice rather than once per row.
 *
 * A vector holds `width` floats per row, 1 or 4, so one matrix serves all components of a velocity
 * for the price of one.
 */
#ifndef KARST_SPARSE_SLICED_H
#define KARST_SPARSE_SLICED_H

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

/* Receives the entries of one row. */
typedef struct karst__lane {
  karst__slice_column *entries; /* NULL while the entries are only counted. */
  int lane;
  karst_size length;
} karst__lane;

KARST__INLINE void karst__lane_add(karst__lane *out, karst_index column, double value) {
  if (out->entries) {
    out->entries[out->length].column[out->lane] = column;
    out->entries[out->length].value[out->lane] = (float)value;
  }
  out->length++;
}

/* Builds a matrix from the entries that `fill` gives to karst__lane_add() for each row. Padding
 * reads column `idle`, which no thread may write to. False if memory ran out. */
static inline bool
karst__sliced_init(karst__sliced *m, karst__pool *pool, karst_index slices, karst_index idle,
                   void (*fill)(const void *context, karst_index row, karst__lane *out),
                   const void *context) {
  m->entries = NULL;
  m->start = KARST__NEW(pool, karst_size, slices + 1);
  for (int storing = 0; !pool->failed && storing < 2; storing++) {
    KARST__PARALLEL_FOR((karst_size)slices * KARST__SLICE)
    for (karst_index s = 0; s < slices; s++)
      for (int lane = 0; lane < KARST__SLICE; lane++) {
        karst__lane out = {storing ? m->entries + m->start[s] : NULL, lane, 0};
        fill(context, s * KARST__SLICE + lane, &out);
        if (!storing)
          m->start[s + 1] = KARST__MAX(m->start[s + 1], out.length);
        while (storing && out.length < m->start[s + 1] - m->start[s])
          karst__lane_add(&out, idle, 0);
      }
    if (!storing) {
      karst__accumulate(slices, m->start);
      m->entries = KARST__NEW(pool, karst__slice_column, m->start[slices]);
    }
  }
  return !pool->failed;
}

#endif
