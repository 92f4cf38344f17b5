/** @file
 * The first coarse space of the rock's face pressures: continuous linear functions.
 *
 * Two permeable layers may meet at a vertex with no face between them, and then carry unrelated
 * heads. One value there would tie them together, so such a vertex gets one for each layer.
 */
#ifndef KARST_PRECONDITION_VERTEX_SPACE_H
#define KARST_PRECONDITION_VERTEX_SPACE_H

#include "../multigrid/face_level.h"
#include "laplacian.h"

/* Cells whose resistances differ by more than this belong to different bodies. */
#define KARST__BODY_CONTRAST 10

typedef struct karst__vertex_space {
  const karst__laplacian *laplacian;
  const karst__face_level *level;
  karst_index
      *column; /* [corners]: the mesh's vertex, and later its row of the next level; or -1. */
  bool *split; /* [vertices of the mesh]: several bodies may meet there. */
  bool *rough; /* [slots]: the cell has such a vertex. */
  karst__lists corners; /* Of each row of the next level. */
} karst__vertex_space;

static inline bool karst__is_jump(const karst__laplacian *l, karst_index node) {
  const karst__darcy *d = &l->model->darcy;
  const karst_index *side = l->side[node];
  return side[1] >= 0 &&
         (d->dim == 2
              ? d->resistance[side[1] / 3] > KARST__BODY_CONTRAST * d->resistance[side[0] / 3]
              : d->resistance[side[1] / 4] > KARST__BODY_CONTRAST * d->resistance[side[0] / 4]);
}

/* The corner of a face's second cell that lies where corner k of the face does. */
static inline karst_index karst__matching_corner(const karst__vertex_space *v, karst_index node,
                                                 int k, karst_index *first) {
  const karst_index n = v->level->dim + 1, *side = v->laplacian->side[node];
  karst_index second = side[1] - side[1] % n;
  *first = side[0] - side[0] % n + karst__face_corner(side[0] % n, k);
  while (v->column[second] != v->column[*first])
    second++;
  return second;
}

/* Sets `column` to the mesh's vertices, and first[vertex] to the first corner at each. Marks the
 * faces that are jumps, and the vertices to split. */
static inline void karst__survey_corners(const karst__vertex_space *v, karst_index *first,
                                         bool *jump) {
  const karst__laplacian *l = v->laplacian;
  const karst__partition *p = &l->model->darcy.partition;
  const bool several = l->model->slot_bodies[1].count > 1;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (karst_index k = 0, corner = slot * p->corners; k < p->corners; k++, corner++) {
      if (k == 0 && slot + 32 < karst__slot_count(p))
        __builtin_prefetch(
            karst__cell_vertices(l->model->domain.mesh, KARST__MAX(p->cell[slot + 32], 0)));
      v->column[corner] =
          p->cell[slot] < 0 ? -1 : karst__cell_vertices(l->model->domain.mesh, p->cell[slot])[k];
      if (p->cell[slot] >= 0)
        karst__lower_index(&first[v->column[corner]], corner);
    }
  KARST__PARALLEL_FOR(p->nodes)
  for (karst_index node = 0; node < p->nodes; node++) {
    const karst_index corner = l->side[node][0];
    jump[node] = karst__is_jump(l, node);
    for (int k = 0; (jump[node] || (several && l->side[node][1] < 0)) && k + 1 < p->corners; k++)
      KARST__POKE(&v->split[v->column[corner - corner % p->corners +
                                      karst__face_corner(corner % p->corners, k)]],
                  true);
  }
}

/* Gives each corner a set: one for each vertex, or where that is split, one for each body. */
static inline void karst__join_within_bodies(const karst__vertex_space *v, const karst_index *first,
                                             const bool *jump, karst_index *set) {
  const karst__partition *p = &v->laplacian->model->darcy.partition;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (karst_index corner = slot * p->corners; corner < (slot + 1) * p->corners; corner++) {
      const karst_index vertex = v->column[corner];
      set[corner] = vertex < 0 ? -1 : v->split[vertex] ? corner : first[vertex];
      v->rough[slot] |= vertex >= 0 && v->split[vertex];
    }
  KARST__PARALLEL_FOR(p->nodes)
  for (karst_index node = 0; node < p->nodes; node++) {
    const karst_index other = v->laplacian->side[node][1];
    for (int k = 0; other >= 0 && v->rough[other / p->corners] && !jump[node] && k + 1 < p->corners;
         k++) {
      karst_index high;
      const karst_index low = karst__matching_corner(v, node, k, &high);
      if (v->split[v->column[low]])
        karst__join_sets(set, high, low);
    }
  }
}

/* Each of those sets joins one more permeable neighbour at most. False if memory ran out. */
static inline bool karst__join_across_jumps(const karst__vertex_space *v, karst__pool *scratch,
                                            const bool *jump, karst_index corners,
                                            karst_index *set) {
  const int dim = v->level->dim;
  karst__entries jumps = KARST__ZERO;
  (void)karst__list_marked(&jumps, scratch, v->level->count, jump);
  karst_index *pairs = KARST__NEW(scratch, karst_index, 2 * (karst_size)jumps.count * dim);
  bool *joined = KARST__NEW(scratch, bool, corners);
  if (scratch->failed)
    return false;
  KARST__PARALLEL_FOR(jumps.count)
  for (karst_size k = 0; k < (karst_size)jumps.count * dim; k++)
    pairs[2 * k + 1] = karst__find_set(
        set, karst__matching_corner(v, jumps.index[k / dim], (int)(k % dim), &pairs[2 * k]));
  for (karst_size k = 0; k < (karst_size)jumps.count * dim; k++) {
    if (!joined[pairs[2 * k + 1]])
      karst__join_sets(set, pairs[2 * k], pairs[2 * k + 1]);
    joined[pairs[2 * k + 1]] = true;
  }
  return true;
}

/* A face takes the mean of its vertices, as its more permeable cell has them; so does the pressure
 * of a contact. A cell that has others is no longer plain. */
static inline void karst__find_face_vertices(const karst__vertex_space *v) {
  const karst__laplacian *l = v->laplacian;
  const karst__face_level *level = v->level;
  const karst__partition *p = &l->model->darcy.partition;
  const int dim = level->dim, n = dim + 1;
  KARST__PARALLEL_FOR(p->nodes)
  for (karst_index node = 0; node < p->nodes; node++) {
    const karst_index *side = l->side[node], corner = dim == 2 ? side[0] % 3 : side[0] % 4;
    karst_index *vertex = level->vertex + (karst_size)node * dim;
    for (int k = 0; k < dim; k++)
      vertex[k] = l->rock_row[node] != l->fluid + node
                      ? level->coarse
                      : v->column[side[0] - corner + karst__face_corner(corner, k)];
    for (int k = 0; side[1] >= 0 && v->rough[side[1] / n] && k < dim; k++) {
      const karst_index own = v->column[side[1] - side[1] % n + karst__face_corner(side[1] % n, k)];
      if (own != vertex[0] && own != vertex[1] && own != vertex[dim - 1])
        KARST__POKE(&l->plain[side[1] / n], false);
    }
  }
}

/* Sets what the caller of a face level must, but for `offset` and `position`. False if memory ran
 * out. */
static inline bool karst__vertex_space_init(karst__vertex_space *v, karst__pool *pool,
                                            karst__pool *scratch, const karst__laplacian *l,
                                            karst__face_level *level) {
  const karst__model *m = l->model;
  const karst_index slots = karst__slot_count(&m->darcy.partition), corners = slots * (m->dim + 1);
  karst__pool own = KARST__ZERO;
  level->dim = m->dim, level->first = l->fluid, level->count = m->darcy.partition.nodes;
  level->vertex = KARST__NEW(pool, karst_index, (karst_size)level->count * m->dim);
  v->laplacian = l, v->level = level;
  v->column = KARST__NEW(scratch, karst_index, corners);
  v->split = KARST__NEW(&own, bool, m->domain.mesh->vertex_count);
  v->rough = KARST__NEW(&own, bool, slots);
  karst_index *first = karst__new_unset(&own, m->domain.mesh->vertex_count),
              *set = KARST__NEW(&own, karst_index, corners);
  bool *jump = KARST__NEW(&own, bool, level->count),
       done = !pool->failed && !scratch->failed && !own.failed;
  if (done) {
    karst__survey_corners(v, first, jump);
    karst__join_within_bodies(v, first, jump, set);
    done = karst__join_across_jumps(v, &own, jump, corners, set);
  }
  if (done) {
    level->vertices = karst__number_sets(corners, set);
    level->coarse = l->fluid + l->rock - level->count + level->vertices;
    KARST__PARALLEL_FOR(corners)
    for (karst_index i = 0; i < corners; i++)
      v->column[i] = set[i] < 0 ? -1 : l->fluid + set[i];
    karst__find_face_vertices(v);
  }
  karst__release(&own);
  const karst__naming by_faces = {level->count, level->coarse, m->dim, NULL,
                                  NULL,         level->vertex, NULL},
                      by_corners = {corners, level->coarse, 1, NULL, NULL, v->column, NULL};
  return done && karst__invert_naming(&level->faces, pool, by_faces) &&
         karst__invert_naming(&v->corners, scratch, by_corners);
}

/* Adds an entry of the Laplacian's column j, times the prolongation. */
static inline void karst__add_prolonged(const karst__face_level *level, karst_index j, double value,
                                        karst__row *row) {
  if (j < level->first || j >= level->first + level->count)
    karst__row_add(row, karst__kept_row(level, j), value);
  else
    for (int k = 0; k < level->dim; k++)
      karst__row_add(row, level->vertex[(karst_size)(j - level->first) * level->dim + k],
                     value / level->dim);
}

/* The same for a share of row i, without its plain cells and the fluid's. */
static inline void karst__add_prolonged_rest(const karst__vertex_space *v, karst_index i,
                                             double share, karst__row *row) {
  const karst__laplacian *l = v->laplacian;
  for (karst_size e = l->rest.start[i]; e < l->rest.end[i]; e++)
    if (l->rest.value[e] != 0)
      karst__add_prolonged(v->level, l->rest.column[e], share * l->rest.value[e], row);
  if (l->pinned && l->pinned[i])
    karst__add_prolonged(v->level, i, share * karst__laplacian_diagonal(l, i), row);
}

/* On a plain cell, two faces differ by 1 / dim of what the opposite vertices do. */
KARST__INLINE void karst__add_plain_corners(int dim, const karst__vertex_space *v, karst_index i,
                                            karst__row *out) {
  karst__row row = *out;
  for (karst_size k = v->corners.start[i]; k < v->corners.start[i + 1]; k++) {
    const karst_index slot = v->corners.item[k] / (dim + 1);
    double values[4];
    if (!v->laplacian->plain[slot])
      continue;
    karst__darcy_cell_row(dim, &v->laplacian->model->darcy, slot, v->corners.item[k] % (dim + 1),
                          1.0 / (dim * dim), values);
    KARST__EACH (j, dim + 1)
      karst__row_add(&row, v->column[slot * (dim + 1) + j], values[j]);
  }
  out->count = row.count;
}

/* A row of the Galerkin matrix of the next level. */
static inline void karst__vertex_row(const void *context, karst_index i, karst__row *row) {
  const karst__vertex_space *v = (const karst__vertex_space *)context;
  const karst__laplacian *l = v->laplacian;
  const karst__face_level *level = v->level;
  if (i < level->first)
    karst__merged_row(&l->water, i, row);
  if (i < level->first || i >= level->first + level->vertices) {
    karst__add_prolonged_rest(v, i < level->first ? i : i - level->vertices + level->count, 1, row);
    return;
  }
  level->dim == 2 ? karst__add_plain_corners(2, v, i, row) : karst__add_plain_corners(3, v, i, row);
  for (karst_size k = level->faces.start[i]; k < level->faces.start[i + 1]; k++) {
    const karst_index face = level->first + level->faces.item[k];
    if (karst__row_length(&l->rest, face) > 0 || (l->pinned && l->pinned[face]))
      karst__add_prolonged_rest(v, face, 1.0 / level->dim, row);
  }
}

#endif
