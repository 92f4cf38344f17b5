/** @file
 * Allocation. Every object owns one pool and frees it whole, so a failure halfway leaks nothing.
 *
 * Define both `KARST_CALLOC(bytes)`, which returns zeroed memory or NULL, and `KARST_FREE(pointer)`
 * before including karst to use another allocator. They are never called from a parallel region.
 */
#ifndef KARST_CORE_MEMORY_H
#define KARST_CORE_MEMORY_H

#include "base.h"

#include <stdlib.h>

#ifndef KARST_CALLOC
#define KARST_CALLOC(bytes) calloc(1, bytes)
#define KARST_FREE(pointer) free(pointer)
#endif

#ifdef __linux__
#include <sys/mman.h>
#ifndef MADV_HUGEPAGE /* Strict C11 hides the declaration. */
int madvise(void *address, size_t length, int advice);
#endif
#endif

enum { KARST__ALIGNMENT = 64 };

/* Sits just before each array. */
typedef struct karst__block {
  struct karst__block *next;
  void *allocation;
} karst__block;

/* Zero is an empty pool. Allocate several arrays, then test `failed` once. */
typedef struct karst__pool {
  karst__block *newest;
  bool failed;
} karst__pool;

/* Huge pages cut the page faults of set-up and the TLB misses of gathers. */
static inline void karst__prefer_huge_pages(char *start, size_t bytes) {
#ifdef __linux__
  const size_t page = (size_t)2 << 20, skip = -(uintptr_t)start % page;
  const int huge_page_advice = 14;
  if (bytes >= skip + page)
    (void)madvise(start + skip, (bytes - skip) / page * page, huge_page_advice);
#else
  (void)start;
  (void)bytes;
#endif
}

/* A zeroed array on a cache line, or NULL. */
static inline void *karst__allocate(karst__pool *pool, karst_size count, size_t each) {
  const size_t margin = sizeof(karst__block) + KARST__ALIGNMENT;
  char *allocation = NULL;
  if (!pool->failed && count >= 0 && (size_t)count <= (PTRDIFF_MAX - margin) / each)
    allocation = (char *)KARST_CALLOC((size_t)count * each + margin);
  if (!allocation) {
    pool->failed = true;
    return NULL;
  }
  char *array = allocation + margin - (uintptr_t)(allocation + margin) % KARST__ALIGNMENT;
  karst__block *block = (karst__block *)(void *)array - 1;
  block->next = pool->newest;
  block->allocation = allocation;
  pool->newest = block;
  karst__prefer_huge_pages(array, (size_t)count * each);
  return array;
}

#define KARST__NEW(pool, type, count) ((type *)karst__allocate(pool, count, sizeof(type)))

static inline void *karst__duplicate(karst__pool *pool, const void *from, karst_size count,
                                     size_t each) {
  void *array = karst__allocate(pool, count, each);
  if (array && count > 0)
    memcpy(array, from, (size_t)count * each);
  return array;
}

#define KARST__COPY(pool, type, from, count)                                                       \
  ((type *)karst__duplicate(pool, from, count, sizeof(type)))

/* An array of indices that are all -1, or NULL. */
static inline karst_index *karst__new_unset(karst__pool *pool, karst_size count) {
  karst_index *array = KARST__NEW(pool, karst_index, count);
  if (array)
    memset(array, 0xff, (size_t)count * sizeof *array);
  return array;
}

/* Frees one array early. Ignores NULL. */
static inline void karst__discard(karst__pool *pool, const void *array) {
  for (karst__block **link = &pool->newest; *link; link = &(*link)->next)
    if (*link + 1 == array) {
      void *allocation = (*link)->allocation;
      *link = (*link)->next;
      KARST_FREE(allocation);
      return;
    }
}

/* Makes room for element `count` of an array that only ever grows through this function. Returns
 * the array, moved if need be, or NULL; the old one is then still valid. */
static inline void *karst__grow(karst__pool *pool, void *array, karst_size count, size_t each) {
  const karst_size first = 16;
  if (array && (count < first || (count & (count - 1))))
    return array;
  void *larger = karst__allocate(pool, array ? 2 * count : first, each);
  if (larger && array) {
    memcpy(larger, array, (size_t)count * each);
    karst__discard(pool, array);
  }
  return larger;
}

#define KARST__GROW(pool, type, array, count)                                                      \
  ((type *)karst__grow(pool, array, count, sizeof(type)))

/* Frees every array. The pool may itself lie in one of them. */
static inline void karst__release(karst__pool *pool) {
  karst__block *block = pool->newest;
  pool->newest = NULL;
  pool->failed = false;
  while (block) {
    void *allocation = block->allocation;
    block = block->next;
    KARST_FREE(allocation);
  }
}

/* A zeroed struct whose first member is the pool that owns it, or NULL. */
static inline void *karst__new_owner(size_t bytes) {
  karst__pool pool = KARST__ZERO;
  void *owner = karst__allocate(&pool, 1, bytes);
  if (owner)
    *(karst__pool *)owner = pool;
  return owner;
}

#endif
