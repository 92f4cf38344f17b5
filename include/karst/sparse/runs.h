/** @file
 * Vectors that are mostly zero, such as the load of one boundary.
 */
#ifndef KARST_SPARSE_RUNS_H
#define KARST_SPARSE_RUNS_H

#include "../core/memory.h"
#include "../core/vector.h"

/* A vector that is mostly zero, as its stretches that are not. */
typedef struct karst__runs {
  karst_size count, *bounds; /* [count][2]: where each starts and ends. */
  double *values;
} karst__runs;

/* Moves the contents of `vector` into runs, leaving it zero. False if memory ran out. */
static inline bool karst__take_runs(karst__runs *runs, karst__pool *pool, karst_size size,
                                    double *vector) {
  /* Zeros within a cache line cost less than a new run. */
  const karst_size gap = 8;
  karst_size length = 0;
  for (karst_size i = 0; i < size; i++) {
    if (vector[i] == 0)
      continue;
    if (runs->count == 0 || i > runs->bounds[2 * runs->count - 1] + gap) {
      runs->bounds =
          (karst_size *)karst__grow(pool, runs->bounds, runs->count, 2 * sizeof(karst_size));
      if (!runs->bounds)
        return false;
      runs->bounds[2 * runs->count] = runs->bounds[2 * runs->count + 1] = i;
      runs->count++;
    }
    length += i + 1 - runs->bounds[2 * runs->count - 1];
    runs->bounds[2 * runs->count - 1] = i + 1;
  }
  double *out = runs->values = KARST__NEW(pool, double, length);
  for (karst_size r = 0; out && r < runs->count; r++)
    for (karst_size i = runs->bounds[2 * r]; i < runs->bounds[2 * r + 1]; i++) {
      *out++ = vector[i];
      vector[i] = 0;
    }
  return out != NULL;
}

/* vector += factor * runs */
static inline void karst__add_runs(const karst__runs *runs, double factor, double *vector) {
  const double *values = runs->values;
  for (karst_size r = 0; r < runs->count; r++) {
    const karst_size first = runs->bounds[2 * r], length = runs->bounds[2 * r + 1] - first;
    /* A short run is not worth the call. */
    if (length > 32)
      karst__add(length, factor, values, vector + first);
    else
      for (karst_size i = 0; i < length; i++)
        vector[first + i] += factor * values[i];
    values += length;
  }
}

#endif
