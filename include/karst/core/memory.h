/** @file
 * Allocation. Every object owns one pool and frees it whole, so a failure halfway leaks nothing.
 *
 * Define both `KARST_CALLOC(bytes)`, which returns zeroed memory or NULL, and `KARST_FREE(pointer)`
 * before including karst to use another allocator. They are never called from a parallel region.
 * Define `KARST_NO_HUGE_PAGES` to keep to calloc() and free(), for a memory checker say.
 */
#ifndef KARST_CORE_MEMORY_H
#define KARST_CORE_MEMORY_H

#include "parallel.h"

#include <stdlib.h>

/* On Linux, larger arrays are cut from stretches of huge pages. That saves most page faults, which
 * would otherwise be a good part of the set-up, and the TLB misses of gathers. Sanitizers and
 * custom allocators see every array by itself. */
#if defined(__linux__) && !defined(KARST_CALLOC) && !defined(KARST__CHECKED) &&                    \
    !defined(KARST_NO_HUGE_PAGES)
#if __has_include(<linux/mman.h>)
#define KARST__HUGE_PAGES
#include <sys/mman.h>
#ifndef MADV_HUGEPAGE /* Strict C11 hides these. */
#include <linux/mman.h>
int madvise(void *address, size_t length, int advice);
#endif
#endif
#endif

#ifndef KARST_CALLOC
#define KARST_CALLOC(bytes) calloc(1, bytes)
#define KARST_FREE(pointer) free(pointer)
#endif

enum { KARST__ALIGNMENT = 64, KARST__HUGE_PAGE = 2 << 20 };

/* Sits just before each array. */
typedef struct karst__block {
  struct karst__block *next;
  void *allocation; /* What to give back; NULL for an array inside an earlier one's mapping. */
  size_t mapped;    /* The length of `allocation` if it is a mapping, else 0. */
  size_t bytes;     /* Of the array. */
} karst__block;

/* Finds `bytes` of zeroed memory, and notes in `block` how to give it back. */
static inline char *karst__obtain(karst__pool *pool, size_t bytes, karst__block *block) {
#ifdef KARST__HUGE_PAGES
  if (bytes > pool->spare_bytes && bytes >= 16384) {
    block->mapped = KARST__MAX(bytes, (size_t)16 * KARST__HUGE_PAGE) + (size_t)2 * KARST__HUGE_PAGE;
    block->allocation =
        mmap(NULL, block->mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (block->allocation == MAP_FAILED) /* NOLINT(performance-no-int-to-ptr) */
      return NULL;
    (void)madvise(block->allocation, block->mapped, MADV_HUGEPAGE);
    pool->spare = (char *)block->allocation + -(uintptr_t)block->allocation % KARST__HUGE_PAGE;
    pool->spare_bytes = (block->mapped / KARST__HUGE_PAGE - 1) * KARST__HUGE_PAGE;
  }
  if (bytes <= pool->spare_bytes) {
    pool->spare += bytes;
    pool->spare_bytes -= bytes;
    return pool->spare - bytes;
  }
#endif
  (void)pool;
  return (char *)(block->allocation = KARST_CALLOC(bytes));
}

static inline bool karst__is_mapped(const karst__block *block) {
  return block->mapped > 0 || !block->allocation;
}

static inline void karst__give_back(karst__block block) {
#ifdef KARST__HUGE_PAGES
  if (block.mapped > 0)
    (void)munmap(block.allocation, block.mapped);
#endif
  if (!karst__is_mapped(&block))
    KARST_FREE(block.allocation);
}

/* A zeroed array on a cache line, or NULL. */
static inline void *karst__allocate(karst__pool *pool, karst_size count, size_t each) {
  const size_t margin = sizeof(karst__block) + KARST__ALIGNMENT;
  karst__block block = {pool->newest, NULL, 0, (size_t)count * each};
  char *memory = NULL;
  if (!pool->failed && count >= 0 && (size_t)count <= PTRDIFF_MAX / 2 / each)
    memory = karst__obtain(pool, block.bytes + margin, &block);
  if (!memory) {
    pool->failed = true;
    return NULL;
  }
  char *array = memory + margin - (uintptr_t)(memory + margin) % KARST__ALIGNMENT;
  pool->newest = (karst__block *)(void *)array - 1;
  *pool->newest = block;
  return array;
}

#define KARST__NEW(pool, type, count) ((type *)karst__allocate(pool, count, sizeof(type)))

/* Copies bytes, or with `from` NULL sets all their bits. Each thread is then the first to touch the
 * pages that it is likely to use. */
static inline void karst__fill_bytes(void *to, const void *from, karst_size bytes) {
  const int blocks = karst__blocks(bytes / 16);
  KARST__PARALLEL_PARTS(blocks)
  for (int block = 0; block < blocks; block++) {
    const karst_size first = karst__cut(bytes, blocks, block);
    const size_t length = (size_t)(karst__cut(bytes, blocks, block + 1) - first);
    if (from)
      memcpy((char *)to + first, (const char *)from + first, length);
    else
      memset((char *)to + first, 0xff, length);
  }
}

static inline void *karst__duplicate(karst__pool *pool, const void *from, karst_size count,
                                     size_t each) {
  void *array = karst__allocate(pool, count, each);
  if (array && count > 0)
    karst__fill_bytes(array, from, count * (karst_size)each);
  return array;
}

#define KARST__COPY(pool, type, from, count)                                                       \
  ((type *)karst__duplicate(pool, from, count, sizeof(type)))

/* An array of indices that are all -1, or NULL. */
static inline karst_index *karst__new_unset(karst__pool *pool, karst_size count) {
  karst_index *array = KARST__NEW(pool, karst_index, count);
  if (array)
    karst__fill_bytes(array, NULL, count * (karst_size)sizeof *array);
  return array;
}

/* Frees one array early; of a mapped one, the huge pages that it has to itself. Ignores NULL. */
static inline void karst__discard(karst__pool *pool, const void *array) {
  karst__block **link = &pool->newest;
  while (*link && *link + 1 != array)
    link = &(*link)->next;
  if (!*link)
    return;
  const karst__block block = **link;
#ifdef KARST__HUGE_PAGES
  const size_t skip = -(uintptr_t)array % KARST__HUGE_PAGE;
  if (karst__is_mapped(&block) && block.bytes >= skip + KARST__HUGE_PAGE)
    (void)madvise((char *)(*link + 1) + skip,
                  (block.bytes - skip) / KARST__HUGE_PAGE * KARST__HUGE_PAGE, MADV_DONTNEED);
#endif
  if (block.mapped == 0) {
    *link = block.next;
    karst__give_back(block);
  }
}

/* Makes room for `more` elements after the first `count` of an array that only ever grows through
 * this function. Returns the array, moved if need be, or NULL; the old one is then still valid. */
static inline void *karst__grow_by(karst__pool *pool, void *array, karst_size count,
                                   karst_size more, size_t each) {
  karst_size room = 16;
  while (room < count + more)
    room *= 2;
  if (array && (room == 16 || count > room / 2))
    return array;
  void *larger = karst__allocate(pool, room, each);
  if (larger && array) {
    karst__fill_bytes(larger, array, count * (karst_size)each);
    karst__discard(pool, array);
  }
  return larger;
}

/* The same for one more. */
static inline void *karst__grow(karst__pool *pool, void *array, karst_size count, size_t each) {
  return array && (count < 16 || (count & (count - 1)))
             ? array
             : karst__grow_by(pool, array, count, 1, each);
}

#define KARST__GROW(pool, type, array, count)                                                      \
  ((type *)karst__grow(pool, array, count, sizeof(type)))

/* An array to grow from nothing, for those that are walked by pointer: NULL + 0 is undefined. */
#define KARST__EMPTY(pool, type) KARST__GROW(pool, type, NULL, 0)

/* Frees every array. The pool may itself lie in one of them. */
static inline void karst__release(karst__pool *pool) {
  const karst__block *next = pool->newest;
  memset(pool, 0, sizeof *pool);
  while (next) {
    const karst__block block = *next;
    next = block.next;
    karst__give_back(block);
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
