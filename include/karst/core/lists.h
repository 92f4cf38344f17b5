/** @file
 * Lists of indices, built in parallel and in ascending order.
 */
#ifndef KARST_CORE_LISTS_H
#define KARST_CORE_LISTS_H

#include "memory.h"
#include "sort.h"

/* A list of entries of an array: those that a boundary condition prescribes, say. */
typedef struct karst__entries {
  karst_index count, *index;
} karst__entries;

/* Lists the entries i < n with marked[i]. False if memory ran out. */
static inline bool karst__list_marked(karst__entries *list, karst__pool *pool, karst_size n,
                                      const bool *marked) {
  const int blocks = karst__blocks(n / 4);
  karst_size before[KARST__MAX_BLOCKS + 1] = {0};
  KARST__PARALLEL_PARTS(blocks)
  for (int block = 0; block < blocks; block++) {
    karst_size count = 0;
    for (karst_size i = karst__cut(n, blocks, block), end = karst__cut(n, blocks, block + 1);
         i < end; i++)
      count += marked[i];
    before[block + 1] = count;
  }
  karst__accumulate(blocks, before);
  karst_index *index = list->index = KARST__NEW(pool, karst_index, before[blocks]);
  list->count = index ? (karst_index)before[blocks] : 0;
  if (!index)
    return false;
  KARST__PARALLEL_PARTS(blocks)
  for (int block = 0; block < blocks; block++)
    for (karst_size i = karst__cut(n, blocks, block), at = before[block]; at < before[block + 1];
         i++) {
      index[at] = (karst_index)i; /* The next one overwrites it, unless it is marked. */
      at += marked[i];
    }
  return true;
}

/* Items that each name some targets: cells their vertices, or rows their columns. A name that is no
 * target is ignored. */
typedef struct karst__naming {
  karst_index items, targets;
  int each;                      /* Names to an item; or 0, */
  const karst_size *start, *end; /* and then where those of each item lie. */
  const karst_index *name;
  const double *value; /* One for each name, or NULL. */
} karst__naming;

/* For each target, the items that name it. */
typedef struct karst__lists {
  karst_size *start; /* [targets + 1] */
  karst_index *item;
  double *value;
} karst__lists;

static inline karst_size karst__first_name(const karst__naming *n, karst_size item) {
  return n->each ? item * n->each : n->start[item];
}

static inline karst_size karst__end_of_names(const karst__naming *n, karst_size item) {
  return n->each ? (item + 1) * n->each : n->end[item];
}

/* The targets are cut into 64 ranges, and each thread fills the lists of some. It reads only those
 * chunks of items whose mask has a bit for one of its ranges. */
enum { KARST__NAMING_CHUNK = 64, KARST__NAMING_RANGES = 64 };

static inline void karst__mask_chunks(karst__naming n, int shift, uint64_t *masks) {
  KARST__PARALLEL_FOR(n.items)
  for (karst_size first = 0; first < n.items; first += KARST__NAMING_CHUNK) {
    uint64_t mask = 0;
    for (karst_size i = first; i < KARST__MIN(first + KARST__NAMING_CHUNK, (karst_size)n.items);
         i++)
      for (karst_size e = karst__first_name(&n, i); e < karst__end_of_names(&n, i); e++)
        mask |= (uint64_t)((uint32_t)n.name[e] < (uint32_t)n.targets)
                << ((uint32_t)n.name[e] >> shift & (KARST__NAMING_RANGES - 1));
    masks[first / KARST__NAMING_CHUNK] = mask;
  }
}

/* Counts the names of the targets in some ranges into start[target + 2]; or, once the lists have
 * room, files them through start[target + 1]. */
static inline void karst__file_names(karst__naming n, const uint64_t *masks, int shift,
                                     int first_range, int end_range, karst__lists lists) {
  const uint64_t own = UINT64_MAX >> (KARST__NAMING_RANGES - (end_range - first_range))
                                         << first_range;
  const uint32_t low = (uint32_t)first_range << shift,
                 span = KARST__MIN((uint32_t)end_range << shift, (uint32_t)n.targets) - low;
  for (karst_size first = 0; first < n.items; first += KARST__NAMING_CHUNK) {
    const karst_size end = masks && !(masks[first / KARST__NAMING_CHUNK] & own)
                               ? first
                               : KARST__MIN(first + KARST__NAMING_CHUNK, (karst_size)n.items);
    for (karst_size i = first; i < end; i++)
      for (karst_size e = karst__first_name(&n, i), last = karst__end_of_names(&n, i); e < last;
           e++) {
        if ((uint32_t)n.name[e] - low >= span)
          continue;
        const karst_size at = lists.start[n.name[e] + (lists.item ? 1 : 2)]++;
        if (lists.item)
          lists.item[at] = (karst_index)i;
        if (lists.value)
          lists.value[at] = n.value[e];
      }
  }
}

/* Lists the items that name each target, with their values. False if memory ran out. */
static inline bool karst__invert_naming(karst__lists *lists, karst__pool *pool, karst__naming n) {
  int shift = 0;
  while (n.targets >> shift >= KARST__NAMING_RANGES)
    shift++;
  const int ranges = (n.targets >> shift) + 1, parts = KARST__MIN(karst__parts(n.items), ranges);
  uint64_t *masks =
      parts > 1 ? KARST__NEW(pool, uint64_t, n.items / KARST__NAMING_CHUNK + 1) : NULL;
  memset(lists, 0, sizeof *lists);
  lists->start = KARST__NEW(pool, karst_size, (karst_size)n.targets + 2);
  if (masks)
    karst__mask_chunks(n, shift, masks);
  for (int filing = 0; !pool->failed && filing < 2; filing++) {
    KARST__PARALLEL_PARTS(parts)
    for (int part = 0; part < parts; part++)
      karst__file_names(n, masks, shift, ranges * part / parts, ranges * (part + 1) / parts,
                        *lists);
    if (!filing) {
      karst__accumulate(n.targets, lists->start + 1);
      lists->item = KARST__NEW(pool, karst_index, lists->start[n.targets + 1]);
      lists->value = n.value ? KARST__NEW(pool, double, lists->start[n.targets + 1]) : NULL;
    }
  }
  karst__discard(pool, masks);
  return !pool->failed;
}

#endif
