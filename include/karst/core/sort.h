/** @file
 * Sorting and grouping of indices.
 */
#ifndef KARST_CORE_SORT_H
#define KARST_CORE_SORT_H

#include "parallel.h"

/* Turns counts in start[1..n], with start[0] = 0, into the position where each bucket starts. */
static inline void karst__accumulate(karst_size n, karst_size *start) {
  const int blocks = karst__blocks(n / 8);
  karst_size before[KARST__MAX_BLOCKS + 1] = {0};
  KARST__PARALLEL_PARTS(blocks)
  for (int block = 1; block < blocks; block++) {
    karst_size sum = 0;
    for (karst_size i = karst__cut(n, blocks, block - 1), end = karst__cut(n, blocks, block);
         i < end; i++)
      sum += start[i + 1];
    before[block] = sum;
  }
  for (int block = 1; block < blocks; block++)
    before[block] += before[block - 1];
  KARST__PARALLEL_PARTS(blocks)
  for (int block = 0; block < blocks; block++) {
    karst_size sum = before[block];
    for (karst_size i = karst__cut(n, blocks, block), end = karst__cut(n, blocks, block + 1);
         i < end; i++)
      start[i + 1] = sum += start[i + 1];
  }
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
  enum { BITS = 8, DIGITS = 1 << BITS, MOST_PARTS = 32 };
  const int parts = KARST__MIN(karst__parts(n / 4), (int)MOST_PARTS);
  karst_size start[MOST_PARTS][DIGITS];
  uint64_t *from = keys, *to = spare;
  for (int shift = low; shift < high; shift += BITS) {
    for (int moving = 0; moving < 2; moving++) {
      KARST__PARALLEL_PARTS(parts)
      for (int part = 0; part < parts; part++) {
        karst_size *own = start[part];
        const karst_size first = karst__cut(n, parts, part), end = karst__cut(n, parts, part + 1);
        if (!moving)
          memset(own, 0, sizeof start[0]);
        for (karst_size i = first; !moving && i < end; i++)
          own[from[i] >> shift & (DIGITS - 1)]++;
        for (karst_size i = first; moving && i < end; i++)
          to[own[from[i] >> shift & (DIGITS - 1)]++] = from[i];
      }
      for (karst_size digit = 0, sum = 0; !moving && digit < DIGITS; digit++)
        for (int part = 0; part < parts; part++) {
          sum += start[part][digit];
          start[part][digit] = sum - start[part][digit];
        }
    }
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

/* Disjoint sets: parent[i] = i at first. Returns the smallest member of the set of i. Any number of
 * threads may find and join at once. */
static inline karst_index karst__find_set(karst_index *parent, karst_index i) {
  for (karst_index above = KARST__PEEK(&parent[i]); above != i; above = KARST__PEEK(&parent[i])) {
    const karst_index next = KARST__PEEK(&parent[above]);
    if (next != above)
      KARST__POKE(&parent[i], next);
    i = next;
  }
  return i;
}

static inline void karst__join_sets(karst_index *parent, karst_index i, karst_index j) {
  for (;;) {
    i = karst__find_set(parent, i);
    j = karst__find_set(parent, j);
    karst_index root = KARST__MAX(i, j);
    if (i == j || __atomic_compare_exchange_n(&parent[root], &root, KARST__MIN(i, j), false,
                                              __ATOMIC_RELAXED, __ATOMIC_RELAXED))
      return;
  }
}

static inline void karst__start_sets(karst_index n, karst_index *parent) {
  KARST__PARALLEL_FOR(n / 4)
  for (karst_index i = 0; i < n; i++)
    parent[i] = i;
}

/* Replaces each parent by the number of its set, in the order of the roots, and returns how many
 * sets there are. A parent of -1 is in none, and stays. */
static inline karst_index karst__number_sets(karst_index n, karst_index *parent) {
  const int blocks = karst__blocks(n);
  karst_size before[KARST__MAX_BLOCKS + 1] = {0};
  KARST__PARALLEL_PARTS(blocks)
  for (int block = 0; block < blocks; block++) {
    karst_size roots = 0;
    for (karst_size i = karst__cut(n, blocks, block), end = karst__cut(n, blocks, block + 1);
         i < end; i++) {
      karst_index root = KARST__PEEK(&parent[i]);
      while (root >= 0 && KARST__PEEK(&parent[root]) != root) {
        root = KARST__PEEK(&parent[root]);
        KARST__POKE(&parent[i], root);
      }
      roots += root == i;
    }
    before[block + 1] = roots;
  }
  karst__accumulate(blocks, before);
  KARST__PARALLEL_PARTS(blocks) /* For a while, a root holds -2 - its number. */
  for (int block = 0; block < blocks; block++)
    for (karst_size i = karst__cut(n, blocks, block), end = karst__cut(n, blocks, block + 1),
                    next = before[block];
         i < end; i++) {
      const bool root = parent[i] == i;
      parent[i] = root ? (karst_index)(-2 - next) : parent[i];
      next += root;
    }
  KARST__PARALLEL_PARTS(blocks)
  for (karst_index i = 0; i < n; i++)
    if (parent[i] >= 0)
      parent[i] = parent[parent[i]];
  KARST__PARALLEL_PARTS(blocks)
  for (karst_index i = 0; i < n; i++)
    parent[i] = -2 - parent[i];
  return (karst_index)before[blocks];
}

#endif
