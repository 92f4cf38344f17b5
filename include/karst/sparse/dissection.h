/** @file
 * Nested dissection, after George: an order in which a Cholesky factor stays sparse.
 *
 * A graph is cut in two by a separator, whose rows come last, and so on within each half. The
 * separator starts as the middle level of a breadth-first search, and is then straightened.
 */
#ifndef KARST_SPARSE_DISSECTION_H
#define KARST_SPARSE_DISSECTION_H

#include "matrix.h"

typedef struct karst__dissection {
  const karst__sparse *matrix;
  karst_index
      *order; /* The rows that are not empty. Each piece of the graph is a range of these. */
  karst_index *queue; /* Scratch, in the same ranges. */
  karst_index
      *level; /* [rows]: in the search of its piece, then its side; or one of those below. */
  karst_index *block; /* [rows]: where its separator or its leaf starts in the order. */
} karst__dissection;

enum { KARST__UNSEEN = -1, KARST__PLACED = -2 };
enum { KARST__NEAR_SIDE, KARST__FAR_SIDE, KARST__SEPARATOR };

/* A piece this small is factored as a dense block. Each pass of straightening moves the separator
 * by up to one layer. The depth is that of pieces that shrink by a quarter at a time. */
enum { KARST__LEAF = 16, KARST__STRAIGHTENING = 4, KARST__DEEPEST = 80 };

/* Appends to the queue, from `end` on, all that `root` is connected to. Returns the new end. */
static inline karst_index karst__flood(const karst__dissection *d, karst_index root,
                                       karst_index end) {
  const karst__sparse *a = d->matrix;
  karst_index next = end;
  d->level[d->queue[end++] = root] = 0;
  for (; next < end; next++)
    for (karst_size e = a->start[d->queue[next]]; e < a->end[d->queue[next]]; e++)
      if (d->level[a->column[e]] == KARST__UNSEEN)
        d->level[d->queue[end++] = a->column[e]] = d->level[d->queue[next]] + 1;
  return end;
}

/* Floods all of a piece from its far corner, as the last search left it. Returns the place nearest
 * its middle where one connected part ends and another starts, or `end` if it has only one. */
static inline karst_index karst__search_piece(const karst__dissection *d, karst_index first,
                                              karst_index end) {
  const karst_index middle = first + (end - first) / 2;
  karst_index reached = first, split = end;
  for (karst_index k = first; k < end; k++)
    d->level[d->order[k]] = KARST__UNSEEN;
  for (karst_index k = end - 1; reached < end; k--)
    if (d->level[d->order[k]] == KARST__UNSEEN) {
      reached = karst__flood(d, d->order[k], reached);
      split = reached < end && (split == end || abs(reached - middle) < abs(split - middle))
                  ? reached
                  : split;
    }
  memcpy(d->order + first, d->queue + first, (size_t)(end - first) * sizeof *d->order);
  return split;
}

/* Moves to one side each row of the separator that has at most one neighbour on the other, which
 * takes its place. count[3] has the size of each side. */
static inline void karst__straighten(const karst__dissection *d, int side, karst_index least,
                                     karst_index *separator, karst_index count[3]) {
  const karst__sparse *a = d->matrix;
  karst_index kept = 0;
  for (karst_index k = 0; k < count[KARST__SEPARATOR]; k++) {
    const karst_index i = separator[k];
    karst_index across = 0, other = i;
    for (karst_size e = a->start[i]; e < a->end[i]; e++)
      if (d->level[a->column[e]] == !side)
        across++, other = a->column[e];
    if (across > (count[!side] > least)) {
      separator[kept++] = i;
      continue;
    }
    d->level[i] = side;
    count[side]++, count[!side] -= across;
    if (across)
      d->level[separator[kept++] = other] = KARST__SEPARATOR;
  }
  count[KARST__SEPARATOR] = kept;
}

/* Orders a connected piece by side, after a search. False if it is too well connected to cut. */
static inline bool karst__separate(const karst__dissection *d, karst_index first, karst_index end,
                                   karst_index count[3]) {
  const karst_index middle =
      KARST__MIN(d->level[d->order[first + (end - first) / 2]], d->level[d->order[end - 1]] - 1);
  karst_index *separator = d->queue + first;
  if (middle < 1)
    return false;
  for (karst_index k = first; k < end; k++) {
    karst_index *level = &d->level[d->order[k]];
    *level = *level < middle   ? KARST__NEAR_SIDE
             : *level > middle ? KARST__FAR_SIDE
                               : KARST__SEPARATOR;
    separator[count[KARST__SEPARATOR]] = d->order[k];
    count[*level]++;
  }
  for (int pass = 0; pass < KARST__STRAIGHTENING; pass++)
    karst__straighten(d, pass % 2, (end - first) / 3, separator, count);
  karst_index at[3] = {first, first + count[0], first + count[0] + count[1]};
  for (karst_index k = first; k < end; k++)
    d->queue[at[d->level[d->order[k]]]++] = d->order[k];
  memcpy(d->order + first, d->queue + first, (size_t)(end - first) * sizeof *d->order);
  return true;
}

static inline void karst__place_block(const karst__dissection *d, karst_index first,
                                      karst_index end) {
  for (karst_index k = first; k < end; k++) {
    d->level[d->order[k]] = KARST__PLACED;
    d->block[d->order[k]] = first;
  }
}

/* Two pieces meet only in rows that are placed, so threads can take one each. */
static inline void karst__dissect(const karst__dissection *d, karst_index first, karst_index end,
                                  int depth) {
  karst_index count[3] = {0, 0, 0};
  if (end - first > KARST__LEAF && depth < KARST__DEEPEST) {
    const karst_index split = karst__search_piece(d, first, end);
    if (split < end)
      count[0] = split - first, count[1] = end - split;
    else if (karst__search_piece(d, first, end) < end || !karst__separate(d, first, end, count))
      count[0] = count[1] = 0;
  }
  const karst_index middle = first + count[0], last = middle + count[1];
  karst__place_block(d, last, end);
  if (last == first)
    return;
  KARST__OMP(task if (count[0] > KARST__GRAIN))
  karst__dissect(d, first, middle, depth + 1);
  karst__dissect(d, middle, last, depth + 1);
}

/* Lists the rows of a symmetric matrix that are not empty, and returns how many there are. Long
 * rows would join everything to everything, so they come last. */
static inline karst_index karst__order_by_dissection(const karst__dissection *d) {
  const karst__sparse *a = d->matrix;
  karst_index plain = 0;
  for (karst_index i = 0; i < a->rows; i++) {
    d->level[i] = KARST__PLACED;
    if (karst__row_length(a, i) > 0 && !karst__is_long_row(a, i))
      d->order[plain++] = i;
  }
  karst_index count = plain;
  for (karst_index i = 0; i < a->rows; i++)
    if (karst__is_long_row(a, i))
      d->order[count++] = i;
  karst__place_block(d, plain, count);
  KARST__OMP(parallel if (karst__parts(plain) > 1))
  KARST__OMP(single)
  karst__dissect(d, 0, plain, 0);
  return count;
}

#endif
