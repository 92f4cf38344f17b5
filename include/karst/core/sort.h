/** @file
 * Sorting and grouping of indices.
 */
#ifndef KARST_CORE_SORT_H
#define KARST_CORE_SORT_H

#include "base.h"

/* Turns counts in start[1..n], with start[0] = 0, into the position where each bucket starts. */
static inline void karst__accumulate(karst_size n, karst_size *start) {
  for (karst_size i = 0; i < n; i++)
    start[i + 1] += start[i];
}

/* Restores the starts after the buckets were filled through start[bucket]++. */
static inline void karst__rewind(karst_size n, karst_size *start) {
  memmove(start + 1, start, (size_t)n * sizeof *start);
  start[0] = 0;
}

/* A stable radix sort of `keys` by their bits from `low` up to `high`. The other bits carry a
 * payload. `spare` is as long as `keys`. */
static inline void karst__sort_keys(karst_size n, int low, int high, uint64_t *keys,
                                    uint64_t *spare) {
  enum { BITS = 8, DIGITS = 1 << BITS };
  uint64_t *from = keys, *to = spare;
  for (int shift = low; shift < high; shift += BITS) {
    karst_size start[DIGITS + 1] = {0};
    for (karst_size i = 0; i < n; i++)
      start[(from[i] >> shift & (DIGITS - 1)) + 1]++;
    karst__accumulate(DIGITS, start);
    for (karst_size i = 0; i < n; i++)
      to[start[from[i] >> shift & (DIGITS - 1)]++] = from[i];
    uint64_t *sorted = to;
    to = from;
    from = sorted;
  }
  if (from != keys)
    memcpy(keys, from, (size_t)n * sizeof *keys);
}

/* Sorts a handful of indices. */
KARST__INLINE void karst__sort_few(int n, karst_index *v) {
  for (int i = 1; i < n; i++)
    for (int j = i; j > 0; j--) {
      karst_index low = KARST__MIN(v[j - 1], v[j]), high = KARST__MAX(v[j - 1], v[j]);
      v[j - 1] = low;
      v[j] = high;
    }
}

/* Disjoint sets: parent[i] = i at first. Returns the smallest member of the set of i. */
static inline karst_index karst__find_set(karst_index *parent, karst_index i) {
  while (parent[i] != i)
    i = parent[i] = parent[parent[i]];
  return i;
}

static inline void karst__join_sets(karst_index *parent, karst_index i, karst_index j) {
  i = karst__find_set(parent, i);
  j = karst__find_set(parent, j);
  parent[KARST__MAX(i, j)] = KARST__MIN(i, j);
}

#endif
