/* An allocator that counts, and fails on demand. The sanitized build puts it before every file, so
 * that the library and a test share the counts. */
#ifndef TESTS_ALLOCATOR_H
#define TESTS_ALLOCATOR_H

#include <stddef.h>

__attribute__((weak)) long allocations, live_blocks, failing_allocation = -1;
__attribute__((weak)) size_t largest_block;

static inline void *counted_calloc(size_t bytes) {
  void *memory = allocations++ == failing_allocation ? NULL : __builtin_calloc(1, bytes);
  live_blocks += memory != NULL;
  largest_block = bytes > largest_block ? bytes : largest_block;
  return memory;
}

#define KARST_CALLOC(bytes) counted_calloc(bytes)
#define KARST_FREE(pointer) (live_blocks--, __builtin_free(pointer))

#endif
