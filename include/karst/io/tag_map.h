/** @file
 * Finds things by the arbitrary 64-bit tags that a file gives them.
 */
#ifndef KARST_IO_TAG_MAP_H
#define KARST_IO_TAG_MAP_H

#include "../core/memory.h"

typedef struct karst__tag_map {
  const int64_t *tags;
  karst_index *table; /* Open addressing; -1 is empty. */
  uint64_t mask;
  bool dense;   /* The tags span less than the table, and are their own hash. */
  uint64_t run; /* If each tag is one more than the last, how many there are; or 0. No table is
                   needed. */
} karst__tag_map;

/* The entry of the table that holds a tag, or that would. */
static inline karst_index *karst__tag_entry(const karst__tag_map *map, int64_t tag) {
  uint64_t at = (uint64_t)tag;
  if (map->dense)
    return &map->table[at & map->mask];
  at = (at ^ at >> 32) * 0x9e3779b97f4a7c15U;
  at = (at ^ at >> 29) * 0xbf58476d1ce4e5b9U >> 32;
  while (map->table[at & map->mask] >= 0 && map->tags[map->table[at & map->mask]] != tag)
    at++;
  return &map->table[at & map->mask];
}

/* The position of a tag in the list, or -1. */
static inline karst_index karst__find_tag(const karst__tag_map *map, int64_t tag) {
  if (map->run > 0)
    return (uint64_t)tag - (uint64_t)*map->tags < map->run
               ? (karst_index)((uint64_t)tag - (uint64_t)*map->tags)
               : -1;
  const karst_index found = map->table ? *karst__tag_entry(map, tag) : -1;
  return found >= 0 && map->tags[found] == tag ? found : -1;
}

/* Indexes tags[count], in place of any earlier list. Returns the position of a tag that is
 * repeated, or -1. If memory ran out, the pool says so. */
static inline karst_index karst__index_tags(karst__tag_map *map, karst__pool *pool,
                                            karst_size count, const int64_t *tags) {
  uint64_t lowest = UINT64_MAX, highest = 0;
  karst_index repeated = -1;
  map->run = (uint64_t)count;
  for (karst_size i = 0; i < count; i++) {
    map->run = (uint64_t)tags[i] - (uint64_t)*tags == (uint64_t)i ? map->run : 0;
    lowest = KARST__MIN(lowest, (uint64_t)tags[i]);
    highest = KARST__MAX(highest, (uint64_t)tags[i]);
  }
  for (map->mask = 1; map->mask < 2 * (uint64_t)count;)
    map->mask = 2 * map->mask + 1;
  karst__discard(pool, map->table);
  map->tags = tags;
  map->dense = highest - lowest <= map->mask;
  map->table = map->run > 0 ? NULL : karst__new_unset(pool, (karst_size)map->mask + 1);
  for (karst_index i = 0; map->table && i < count; i++) {
    karst_index *entry = karst__tag_entry(map, tags[i]);
    repeated = *entry >= 0 ? i : repeated;
    *entry = i;
  }
  return repeated;
}

#endif
