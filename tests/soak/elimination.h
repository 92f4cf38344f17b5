/* Sparse Gaussian elimination of a saddle point system, in 113 bits. An unknown whose row is empty
 * is given: it takes no part, and keeps its value. */
#ifndef TESTS_SOAK_ELIMINATION_H
#define TESTS_SOAK_ELIMINATION_H

#include "rows.h"

#include <stdbool.h>

/* A pivot may be this share of the largest entry in its column. That leaves a choice of short rows,
 * and refinement wins back the digits that it costs. */
#define PIVOT_THRESHOLD 0.01

typedef struct elimination {
  arena *memory;
  int size, steps;
  const sparse_row *matrix;
  quad *scale;       /* Of each row and column alike. */
  sparse_row *upper; /* By row, without the pivot. */
  sparse_row *lower; /* By column: the rows that have it, and after its step their multipliers. */
  int *row, *column; /* Of each step, */
  quad *pivot;       /* and its pivot. */
  bool *used;        /* Whether a row has been a pivot's. */
  int *entries;      /* Of a column, in the unused rows. */
  int *place;        /* Scratch: one more than a column's place in a row. */
  quad *residual, *correction;
} elimination;

static inline quad diagonal_of(const sparse_row *matrix, int i) {
  const int k = row_find(&matrix[i], i);
  return k < matrix[i].count ? matrix[i].value[k] : 0;
}

/* Brings to 1 the positive diagonal entries, which are the velocities', and then the diagonal of
 * the Schur complement that those leave for the pressures. */
static inline void equilibrate(elimination *e) {
  quad *inverse = CLAIM(e->memory, quad, e->size);
  for (int i = 0; i < e->size; i++) {
    const quad diagonal = diagonal_of(e->matrix, i);
    inverse[i] = diagonal > 0 ? 1 / diagonal : 0;
  }
  for (int i = 0; i < e->size; i++) {
    const sparse_row *row = &e->matrix[i];
    quad size = quad_abs(diagonal_of(e->matrix, i));
    for (int k = 0; inverse[i] == 0 && k < row->count; k++)
      size += row->value[k] * row->value[k] * inverse[row->index[k]];
    e->scale[i] = size > 0 ? 1 / sqrt((double)size) : 1;
  }
}

static inline void insert_entry(elimination *e, int row, int column, quad value) {
  row_append(e->memory, &e->upper[row], column, value);
  row_append(e->memory, &e->lower[column], row, 0);
  e->entries[column]++;
}

/* Moves a column out of the unused rows. Returns the place in it of the shortest row that is fit
 * for a pivot, or -1 if it is all zero. */
static inline int gather_column(elimination *e, int column) {
  sparse_row *list = &e->lower[column];
  quad largest = 0;
  int best = -1;
  for (int k = list->count - 1; k >= 0; k--) {
    sparse_row *row = &e->upper[list->index[k]];
    if (e->used[list->index[k]]) {
      row_take(list, k);
      continue;
    }
    list->value[k] = row_take(row, row_find(row, column));
    largest = quad_abs(list->value[k]) > largest ? quad_abs(list->value[k]) : largest;
  }
  for (int k = 0; k < list->count; k++)
    if (quad_abs(list->value[k]) > PIVOT_THRESHOLD * largest &&
        (best < 0 || e->upper[list->index[k]].count < e->upper[list->index[best]].count))
      best = k;
  return best;
}

static inline void subtract_row(elimination *e, int target, quad factor, const sparse_row *source) {
  sparse_row *row = &e->upper[target];
  for (int k = 0; k < row->count; k++)
    e->place[row->index[k]] = k + 1;
  for (int k = 0; k < source->count; k++) {
    const int place = e->place[source->index[k]];
    if (place > 0)
      row->value[place - 1] -= factor * source->value[k];
    else
      insert_entry(e, target, source->index[k], -factor * source->value[k]);
  }
  for (int k = 0; k < row->count; k++)
    e->place[row->index[k]] = 0;
}

/* Eliminates the remaining column with the fewest entries. False if it is zero. */
static inline bool eliminate_column(elimination *e, int step) {
  int fewest = step;
  for (int k = step + 1; k < e->steps; k++)
    fewest = e->entries[e->column[k]] < e->entries[e->column[fewest]] ? k : fewest;
  const int column = e->column[fewest], best = gather_column(e, column);
  if (best < 0)
    return false;
  sparse_row *list = &e->lower[column];
  const sparse_row *source = &e->upper[list->index[best]];
  e->column[fewest] = e->column[step];
  e->column[step] = column;
  e->row[step] = list->index[best];
  e->pivot[step] = row_take(list, best);
  e->used[e->row[step]] = true;
  for (int k = 0; k < source->count; k++)
    e->entries[source->index[k]]--;
  for (int k = 0; k < list->count; k++) {
    list->value[k] /= e->pivot[step];
    if (list->value[k] != 0)
      subtract_row(e, list->index[k], list->value[k], source);
  }
  return true;
}

/* False if the matrix is singular. It must outlive the factors. */
static inline bool factorise(elimination *e, arena *memory, int size, const sparse_row *matrix) {
  *e = (elimination){.memory = memory, .size = size, .matrix = matrix};
  e->scale = CLAIM(memory, quad, size), e->pivot = CLAIM(memory, quad, size);
  e->upper = CLAIM(memory, sparse_row, size), e->lower = CLAIM(memory, sparse_row, size);
  e->row = CLAIM(memory, int, size), e->column = CLAIM(memory, int, size);
  e->entries = CLAIM(memory, int, size), e->place = CLAIM(memory, int, size);
  e->residual = CLAIM(memory, quad, size), e->correction = CLAIM(memory, quad, size);
  e->used = CLAIM(memory, bool, size);
  equilibrate(e);
  for (int i = 0; i < size; i++) {
    if (matrix[i].count > 0)
      e->column[e->steps++] = i;
    for (int k = 0; k < matrix[i].count; k++) {
      const int j = matrix[i].index[k];
      if (matrix[j].count > 0)
        insert_entry(e, i, j, e->scale[i] * matrix[i].value[k] * e->scale[j]);
    }
  }
  for (int step = 0; step < e->steps; step++)
    if (!eliminate_column(e, step))
      return false;
  return true;
}

/* One step of iterative refinement: x += inverse (load - matrix x). */
static inline void refine_solution(const elimination *e, const quad *load, quad *x) {
  for (int i = 0; i < e->size; i++)
    e->residual[i] = e->scale[i] * (load[i] - row_times(&e->matrix[i], x));
  for (int step = 0; step < e->steps; step++) {
    const sparse_row *list = &e->lower[e->column[step]];
    for (int k = 0; k < list->count; k++)
      e->residual[list->index[k]] -= list->value[k] * e->residual[e->row[step]];
  }
  for (int step = e->steps - 1; step >= 0; step--) {
    const int i = e->row[step], j = e->column[step];
    e->correction[j] = (e->residual[i] - row_times(&e->upper[i], e->correction)) / e->pivot[step];
    x[j] += e->scale[j] * e->correction[j];
  }
}

#endif
