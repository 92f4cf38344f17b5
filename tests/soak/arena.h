/* Zeroed memory that is freed all at once. */
#ifndef TESTS_SOAK_ARENA_H
#define TESTS_SOAK_ARENA_H

#include <stddef.h>
#include <stdlib.h>

typedef struct arena {
  struct arena_block {
    struct arena_block *next;
    max_align_t contents[];
  } * first;
} arena;

static inline void *claim(arena *memory, size_t count, size_t each) {
  struct arena_block *block = calloc(1, sizeof *block + count * each);
  if (!block)
    abort();
  block->next = memory->first;
  memory->first = block;
  return block->contents;
}

#define CLAIM(memory, type, count) ((type *)claim(memory, (size_t)(count), sizeof(type)))

static inline void free_arena(arena *memory) {
  while (memory->first) {
    struct arena_block *block = memory->first;
    memory->first = block->next;
    free(block);
  }
}

#endif
