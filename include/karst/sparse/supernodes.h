/** @file
 * The shape of a sparse Cholesky factor.
 *
 * A supernode is a run of columns that are stored as one dense panel: their own rows, and then the
 * rows below in which any of them has an entry. The first of those lies in its parent. Supernodes
 * that are equally far from their roots do not depend on one another, and form a wave.
 */
#ifndef KARST_SPARSE_SUPERNODES_H
#define KARST_SPARSE_SUPERNODES_H

#include "../core/simd.h"
#include "dissection.h"
#include "rows.h"
#include "sparse.h"

/* Wider separators are cut up, which bounds the work within a panel and its scratch. */
enum { KARST__WIDEST = 64 };

typedef struct karst__supernode {
  karst_index first, width, height, parent; /* `height` counts the rows below. */
  karst_size below, panel;                  /* Where those rows, and the panel, start. */
} karst__supernode;

/* The rows below a supernode that are columns of one later supernode. */
typedef struct karst__update {
  karst_index source, first, end;
} karst__update;

typedef struct karst__supernodes {
  karst__sparse
      matrix; /* Exactly symmetric. It, `place` and `node_of` last until it is factored. */
  karst_index size, count, waves;
  karst_index definite; /* The matrix's rows from here on are multipliers. */
  karst_index *order;   /* [size]: the matrix's row at each place. */
  karst_index *place;   /* [rows]: the inverse. */
  karst_index *node_of; /* [size] */
  karst__supernode *node;
  karst_size rows_below, entries;
  double flops;
  karst_index *below;
  karst__update *update;
  karst__lists updates; /* Of each supernode. */
  karst__lists wave;    /* The supernodes of each, from the roots on. */
} karst__supernodes;

/* Sorts the rows by their blocks, multipliers last in each. One without a diagonal entry first
 * moves to the last block that it constrains. The keys then hold the block of each place. */
static inline void karst__sort_by_block(const karst__supernodes *s, const karst__sparse *a,
                                        const karst_index *block, uint64_t *keys) {
  KARST__PARALLEL_FOR(s->size)
  for (karst_index k = 0; k < s->size; k++) {
    const karst_index i = s->order[k];
    const bool multiplier = i >= s->definite,
               bare = multiplier && karst__sparse_diagonal(a, i) == 0;
    karst_index last = block[i];
    for (karst_size e = a->start[i]; bare && e < a->end[i]; e++)
      last = KARST__MAX(last, block[a->column[e]]);
    keys[k] = (2 * (uint64_t)last + multiplier) << 32 | (uint64_t)i;
  }
  if (s->definite < a->rows)
    karst__sort_keys(s->size, 32, 64, keys, keys + s->size);
}

/* Orders the rows, and groups them. False if memory ran out. */
static inline bool karst__group_columns(karst__supernodes *s, karst__pool *pool,
                                        karst__pool *scratch, const karst__sparse *a) {
  s->order = KARST__NEW(pool, karst_index, a->rows);
  s->place = karst__new_unset(scratch, a->rows);
  s->node_of = KARST__NEW(scratch, karst_index, a->rows);
  const karst__dissection d = {a, s->order, s->node_of, KARST__NEW(scratch, karst_index, a->rows),
                               KARST__NEW(scratch, karst_index, a->rows)};
  uint64_t *keys = KARST__NEW(scratch, uint64_t, 2 * (karst_size)a->rows);
  if (!s->order || scratch->failed)
    return false;
  s->size = karst__order_by_dissection(&d);
  karst__sort_by_block(s, a, d.block, keys);
  for (karst_index k = 0, first = 0; k < s->size; k++) {
    if (k == 0 || keys[k] >> 33 != keys[first] >> 33 || k - first == KARST__WIDEST)
      first = k, s->count++;
    s->node_of[k] = s->count - 1;
    s->place[s->order[k] = (karst_index)(keys[k] & INT32_MAX)] = k;
  }
  s->node = KARST__NEW(pool, karst__supernode, s->count);
  for (karst_index k = s->size - 1; s->node && k >= 0; k--) {
    karst__supernode *node = &s->node[s->node_of[k]];
    node->first = k, node->width++, node->parent = -1;
  }
  return s->node != NULL;
}

/* Gives each row to the supernodes on the way from its entries up to its own, after Liu. They only
 * count it until `below` has room. seen[count] is scratch. */
static inline void karst__trace_rows(const karst__supernodes *s, const karst__sparse *a,
                                     karst_index *seen) {
  for (karst_index n = 0; n < s->count; n++)
    seen[n] = -1, s->node[n].height = 0;
  for (karst_index k = 0; k < s->size; k++)
    for (karst_size e = a->start[s->order[k]]; e < a->end[s->order[k]]; e++) {
      const karst_index place = s->place[a->column[e]], own = s->node_of[k];
      for (karst_index n = place < 0 ? own : s->node_of[place]; n < own && seen[n] != k;
           n = s->node[n].parent) {
        karst__supernode *node = &s->node[n];
        seen[n] = k;
        node->parent = node->parent < 0 ? own : node->parent;
        if (s->below)
          s->below[node->below + node->height] = k;
        node->height++;
      }
    }
}

/* Finds the order, and how large and costly the factor would be. `scratch` must last until it is
 * factored. False if memory ran out. */
static inline bool karst__size_supernodes(karst__supernodes *s, karst__pool *pool,
                                          karst__pool *scratch, const karst__sparse *matrix,
                                          karst_index definite) {
  const karst__sparse *a = &s->matrix;
  karst__sparse sides[2] = {*matrix, KARST__ZERO};
  memset(s, 0, sizeof *s);
  s->definite = definite;
  if (!karst__sparse_transpose(&sides[1], scratch, matrix) ||
      !karst__sparse_by_rows(&s->matrix, scratch, matrix->rows, matrix->rows, karst__symmetric_row,
                             sides))
    return false;
  karst__sparse_discard(&sides[1], scratch);
  karst_index *seen =
      karst__group_columns(s, pool, scratch, a) ? KARST__NEW(scratch, karst_index, s->count) : NULL;
  if (!seen)
    return false;
  karst__trace_rows(s, a, seen);
  for (karst__supernode *node = s->node; node < s->node + s->count; node++) {
    const karst_size rows = (karst_size)node->width + node->height;
    node->below = s->rows_below, node->panel = s->entries;
    s->rows_below += node->height;
    s->entries += rows * node->width + 2 * KARST_LANES; /* Whole vectors are read past its end. */
    s->flops += node->width * (double)rows * (double)rows;
  }
  return true;
}

/* Lists the updates, and the supernode that each goes to, unless `target` is NULL. Returns how many
 * there are. */
static inline karst_index karst__list_updates(const karst__supernodes *s, karst_index *target) {
  karst_index count = 0;
  for (karst_index n = 0; n < s->count; n++) {
    const karst_index *below = s->below + s->node[n].below;
    for (karst__update u = {n, 0, 0}; u.first < s->node[n].height; u.first = u.end, count++) {
      const karst__supernode *to = &s->node[s->node_of[below[u.first]]];
      while (u.end < s->node[n].height && below[u.end] < to->first + to->width)
        u.end++;
      if (target)
        target[count] = s->node_of[below[u.first]], s->update[count] = u;
    }
  }
  return count;
}

/* Completes the shape. False if memory ran out. */
static inline bool karst__link_supernodes(karst__supernodes *s, karst__pool *pool,
                                          karst__pool *scratch) {
  karst_index *wave = KARST__NEW(scratch, karst_index, s->count);
  s->below = KARST__NEW(pool, karst_index, s->rows_below);
  if (!wave || !s->below)
    return false;
  karst__trace_rows(s, &s->matrix, wave);
  for (karst_index n = s->count - 1; n >= 0; n--) {
    wave[n] = s->node[n].parent < 0 ? 0 : wave[s->node[n].parent] + 1;
    s->waves = KARST__MAX(s->waves, wave[n] + 1);
  }
  const karst_index updates = karst__list_updates(s, NULL);
  karst_index *target = KARST__NEW(scratch, karst_index, updates);
  s->update = KARST__NEW(pool, karst__update, updates);
  if (!target || !s->update)
    return false;
  (void)karst__list_updates(s, target);
  const karst__naming targets = {updates, s->count, 1, NULL, NULL, target, NULL},
                      waves = {s->count, s->waves, 1, NULL, NULL, wave, NULL};
  return karst__invert_naming(&s->updates, pool, targets) &&
         karst__invert_naming(&s->wave, pool, waves);
}

#endif
