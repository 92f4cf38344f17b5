/* Sparse rows that can grow. A matrix is an array of them. */
#ifndef TESTS_SOAK_ROWS_H
#define TESTS_SOAK_ROWS_H

#include "arena.h"
#include "quad.h"

typedef struct sparse_row {
  int count, room;
  int *index; /* In no order. */
  quad *value;
} sparse_row;

static inline void row_append(arena *memory, sparse_row *row, int index, quad value) {
  if (row->count == row->room) {
    const sparse_row old = *row;
    row->room = 2 * old.room + 8;
    row->index = CLAIM(memory, int, row->room);
    row->value = CLAIM(memory, quad, row->room);
    for (int k = 0; k < old.count; k++)
      row->index[k] = old.index[k], row->value[k] = old.value[k];
  }
  row->index[row->count] = index;
  row->value[row->count++] = value;
}

/* The place of an index, or the row's count if it has none. */
static inline int row_find(const sparse_row *row, int index) {
  int k = 0;
  while (k < row->count && row->index[k] != index)
    k++;
  return k;
}

static inline void row_add(arena *memory, sparse_row *row, int index, quad value) {
  const int k = row_find(row, index);
  if (k < row->count)
    row->value[k] += value;
  else
    row_append(memory, row, index, value);
}

/* Removes the entry at a place, and returns its value. */
static inline quad row_take(sparse_row *row, int k) {
  const quad value = row->value[k];
  row->count--;
  row->index[k] = row->index[row->count];
  row->value[k] = row->value[row->count];
  return value;
}

static inline quad row_times(const sparse_row *row, const quad *x) {
  quad sum = 0;
  for (int k = 0; k < row->count; k++)
    sum += row->value[k] * x[row->index[k]];
  return sum;
}

#endif
