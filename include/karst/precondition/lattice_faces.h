/** @file
 * Divides the rock's faces on a refined mesh between stencils and a face level.
 *
 * A cell is "regular" if it is plain, and has the matrix of the others of its shape in its coarse
 * cell. The stencils take the faces that lie between two of those and have no further term.
 */
#ifndef KARST_PRECONDITION_LATTICE_FACES_H
#define KARST_PRECONDITION_LATTICE_FACES_H

#include "../multigrid/lattice_level.h"
#include "vertex_space.h"

typedef struct karst__lattice_survey {
  const karst__vertex_space *space;
  karst__lattice_level *level;
  karst__entries first_slots; /* Of the first descendant of each coarse cell. */
  karst_index *nodes;  /* [batches][faces][2][lanes]: at the rim, 2 * the node + its side; or -1. */
  bool *loose;         /* [rock nodes] */
  karst_index *number; /* [rock nodes]: among the loose ones, or -1. */
} karst__lattice_survey;

/* What the regular cells of one shape have in common. */
typedef struct karst__model_cell {
  bool known;
  double matrix[4][4], storage; /* By the ranks of its corners. */
} karst__model_cell;

/* Whether a plain cell is like the model of its shape, which the first one becomes. Rounding makes
 * copies differ by far less than 1e-6, and a smoother does not notice that much. */
static inline bool karst__is_like(const karst__darcy *d, karst_index slot,
                                  const unsigned char *ranked, karst__model_cell *model) {
  const int dim = karst__dimension(d->dim);
  double misfit = 0, values[4];
  for (int a = 0; !model->known && a <= dim; a++) {
    karst__darcy_cell_row(dim, d, slot, ranked[a], 1, values);
    for (int b = 0; b <= dim; b++)
      model->matrix[a][b] = values[ranked[b]];
    model->storage = d->storage[slot];
  }
  model->known = true;
  for (int e = 0; e < karst__edge_count(dim); e++) {
    const int a = karst__edge_end(e, 0), b = karst__edge_end(e, 1);
    misfit += fabs(model->matrix[a][b] - model->storage / ((dim + 1) * (dim + 1)) +
                   d->conductance[karst__lane_entry(slot, karst__edge_count(dim),
                                                    karst__edge_between(ranked[a], ranked[b]))]);
  }
  return misfit <= 1e-6 * model->matrix[0][0] &&
         fabs(d->storage[slot] - model->storage) <= 1e-6 * model->storage;
}

/* slots[descendants] receives those of a coarse cell's regular cells, or -1. Also sets its
 * vertices. */
static inline void karst__find_regular(const karst__lattice_survey *s, karst_index coarse,
                                       karst__model_cell *models, karst_index *slots) {
  const karst__model *m = s->space->laplacian->model;
  const karst__face_lattice *l = s->level->lattice;
  const karst_index first = m->darcy.partition.cell[s->first_slots.index[coarse]],
                    unset = s->space->level->coarse;
  karst_index *vertex = s->level->vertex + karst__lane_entry(coarse, l->cells.nodes, 0);
  for (int cell = 0; cell < l->cells.cells; cell++) {
    const karst_index slot = m->slot[first + cell];
    bool regular = karst__is_rock(&m->domain, first + cell) && s->space->laplacian->plain[slot] &&
                   m->darcy.damping[slot] > 0 &&
                   karst__is_like(&m->darcy, slot, l->ranked[cell], &models[l->shape[cell]]);
    for (int k = 0; regular && k <= m->dim; k++) {
      karst_index *own = &vertex[l->cells.corner[cell][k] * KARST_LANES];
      const karst_index row = s->space->column[slot * (m->dim + 1) + k];
      *own = *own == unset ? row : *own;
      regular = *own == row;
    }
    slots[cell] = regular ? slot : -1;
  }
}

static inline void karst__set_face_stencils(const karst__lattice_level *level, karst_index coarse,
                                            const karst__model_cell *models) {
  const karst__face_lattice *l = level->lattice;
  for (int kind = 0; kind < l->kinds; kind++) {
    karst__face_stencil *s = &level->stencils[(karst_size)(coarse / KARST_LANES) * l->kinds + kind];
    double diagonal = 0;
    for (int side = 0; side < 2; side++) {
      const int rank = l->side[kind][side] % 4;
      const double *row = models[l->side[kind][side] / 4].matrix[rank];
      diagonal += row[rank];
      for (int k = 0; k < l->dim; k++)
        s->pull[side * l->dim + k][coarse % KARST_LANES] = -row[karst__face_corner(rank, k)];
    }
    s->inverse[coarse % KARST_LANES] = diagonal > 0 ? 1 / diagonal : 0;
  }
}

/* Sorts the faces of one coarse cell, and returns how many lie at the rim. */
static inline int karst__survey_coarse_cell(const karst__lattice_survey *s, karst_index coarse) {
  const karst__laplacian *a = s->space->laplacian;
  const karst__face_lattice *l = s->level->lattice;
  karst__model_cell models[KARST__SHAPES] = {{false, {{0}}, 0}};
  karst_index slots[KARST__LATTICE_CELLS],
      *nodes = s->nodes + karst__lane_entry(coarse, 2 * l->faces, 0);
  bool swept[KARST__LATTICE_FACES + 1] = {false};
  int rim = 0;
  karst__find_regular(s, coarse, models, slots);
  karst__set_face_stencils(s->level, coarse, models);
  s->level->first_node[coarse] =
      a->model->darcy.partition.reach[s->first_slots.index[coarse] / KARST_LANES];
  for (int f = 0; f < karst__inner_faces(l); f++) {
    const int16_t *corner = l->face[f].corner;
    if (slots[corner[0] / 4] < 0 || slots[corner[1] / 4] < 0)
      continue;
    const karst_index node =
        karst__slot_node(&a->model->darcy.partition, slots[corner[0] / 4], corner[0] % 4);
    swept[f] = karst__row_length(&a->rest, a->fluid + node) == 0 &&
               !(a->pinned && a->pinned[a->fluid + node]) && a->side[node][1] >= 0;
    s->loose[node] = !swept[f];
    s->level->node[karst__lane_entry(coarse, karst__inner_faces(l), f)] = swept[f] ? node : -1;
  }
  for (int f = 0; f < l->faces; f++)
    for (int side = 0; !swept[f] && side < 2; side++) {
      const uint16_t *neighbour = l->face[f].neighbour + side * l->dim;
      const int corner = l->face[f].corner[side];
      if (!swept[neighbour[0]] && !swept[neighbour[1]] && !swept[neighbour[l->dim - 1]])
        continue;
      const karst_index node =
          karst__slot_node(&a->model->darcy.partition, slots[corner / 4], corner % 4);
      nodes[(2 * f + side) * KARST_LANES] =
          2 * node + (a->side[node][0] / (l->dim + 1) != slots[corner / 4]);
      rim++;
    }
  return rim;
}

/* The functions below return false if memory ran out. */

/* Sets `batches`, and all that has an entry for each. */
static inline bool karst__survey_lattices(karst__lattice_survey *s, karst__pool *pool,
                                          karst__pool *scratch) {
  const karst__partition *p = &s->space->laplacian->model->darcy.partition;
  karst__lattice_level *level = s->level;
  const karst__face_lattice *l = level->lattice;
  s->loose = KARST__NEW(scratch, bool, KARST__MAX(karst__slot_count(p), p->nodes));
  if (!s->loose)
    return false;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    s->loose[slot] = p->cell[slot] >= 0 && (p->cell[slot] & (l->cells.cells - 1)) == 0;
  (void)karst__list_marked(&s->first_slots, scratch, karst__slot_count(p), s->loose);
  memset(s->loose, true, (size_t)p->nodes);
  const karst_size batches = level->batches =
      (s->first_slots.count + KARST_LANES - 1) / KARST_LANES;
  s->nodes = karst__new_unset(scratch, batches * 2 * l->faces * KARST_LANES);
  level->stencils = KARST__NEW(pool, karst__face_stencil, batches * l->kinds);
  level->node = karst__new_unset(pool, batches * karst__inner_faces(l) * KARST_LANES);
  level->vertex = KARST__NEW(pool, karst_index, batches * l->cells.nodes * KARST_LANES);
  level->first_node = KARST__NEW(pool, karst_index, (batches + 1) * KARST_LANES);
  level->first_rim = KARST__NEW(pool, karst_size, batches + 1);
  if (pool->failed || scratch->failed)
    return false;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index batch = 0; batch < level->batches; batch++) {
    for (int k = 0; k < l->cells.nodes * KARST_LANES; k++)
      level->vertex[(karst_size)batch * l->cells.nodes * KARST_LANES + k] = s->space->level->coarse;
    for (karst_index coarse = batch * KARST_LANES;
         coarse < KARST__MIN((batch + 1) * KARST_LANES, s->first_slots.count); coarse++)
      level->first_rim[batch + 1] += karst__survey_coarse_cell(s, coarse);
  }
  karst__accumulate(batches, level->first_rim);
  return karst__list_marked(&level->loose, pool, p->nodes, s->loose);
}

static inline bool karst__complete_lattices(karst__lattice_survey *s, karst__pool *pool,
                                            karst__pool *scratch) {
  karst__lattice_level *level = s->level;
  const karst__face_lattice *l = level->lattice;
  const karst_size batches = level->batches, each = (karst_size)2 * l->faces * KARST_LANES;
  s->number = karst__new_unset(scratch, s->space->level->count);
  level->rim = KARST__NEW(pool, karst__rim_face, level->first_rim[batches] + KARST__RIM_AHEAD);
  level->smoothed = KARST__NEW(pool, karst_simd, batches * karst__inner_faces(l));
  level->restricted = KARST__NEW(pool, karst_simd, batches * l->cells.nodes);
  level->loose_in = KARST__NEW(pool, double, level->loose.count);
  level->loose_out = KARST__NEW(pool, double, level->loose.count);
  level->rim_load = KARST__NEW(pool, double, 2 * (karst_size)level->loose.count);
  if (pool->failed || scratch->failed)
    return false;
  KARST__PARALLEL_FOR(level->loose.count)
  for (karst_index k = 0; k < level->loose.count; k++)
    s->number[level->loose.index[k]] = k;
  KARST__PARALLEL_FOR(level->loose.count)
  for (karst_size batch = 0; batch < batches; batch++)
    for (karst_size i = 0, at = level->first_rim[batch]; i < each; i++) {
      const karst_index side = s->nodes[batch * each + i];
      if (side < 0)
        continue;
      const karst__lattice_face *face = &l->face[i / KARST_LANES / 2];
      const karst_size first = i / KARST_LANES % 2 * l->dim;
      const karst__rim_face rim = {
          2 * s->number[side / 2] + side % 2,
          (uint16_t)(face->neighbour + first - (const uint16_t *)l->face),
          (uint16_t)((const double *)(level->stencils[face->kind].pull + first) + i % KARST_LANES -
                     (const double *)level->stencils)};
      level->rim[at++] = rim;
    }
  const karst__naming naming = {level->batches * l->cells.nodes * KARST_LANES,
                                s->space->level->coarse,
                                1,
                                NULL,
                                NULL,
                                level->vertex,
                                NULL};
  return karst__invert_naming(&level->corners, pool, naming);
}

/* A row of the Laplacian without the faces of the stencils. */
static inline void karst__loose_row(const void *context, karst_index i, karst__row *row) {
  const karst__lattice_survey *s = (const karst__lattice_survey *)context;
  const karst__laplacian *a = s->space->laplacian;
  const karst_index swept = a->model->darcy.partition.nodes - s->level->loose.count;
  karst_size kept = 0;
  karst__laplacian_row(a, a->fluid + s->level->loose.index[i - a->fluid], row);
  for (karst_size k = 0; k < row->count; k++) {
    const karst_index j = row->column[k], node = karst__row_node(a, j);
    const double value = row->value[k];
    row->value[k] = 0;
    if (node >= 0 && s->number[node] < 0)
      continue;
    row->column[kept] = node >= 0 ? a->fluid + s->number[node] : j < a->fluid ? j : j - swept;
    row->value[kept++] = value;
  }
  karst__shorten_row(row, kept);
}

/* Leaves a face level only the loose faces, and completes it. */
static inline bool karst__loosen_faces(karst__face_level *faces, karst__pool *pool,
                                       karst__pool *scratch, const karst__lattice_survey *s) {
  const karst__entries loose = s->level->loose;
  const int dim = faces->dim;
  karst_index *vertex = KARST__NEW(pool, karst_index, (karst_size)loose.count * dim);
  if (!vertex)
    return false;
  KARST__PARALLEL_FOR(loose.count)
  for (karst_size k = 0; k < loose.count; k++)
    for (int c = 0; c < dim; c++)
      vertex[k * dim + c] = faces->vertex[(karst_size)loose.index[k] * dim + c];
  karst__discard(pool, faces->vertex);
  karst__discard(pool, faces->faces.start);
  karst__discard(pool, faces->faces.item);
  faces->vertex = vertex, faces->count = loose.count;
  const karst__naming naming = {loose.count, faces->coarse, dim, NULL, NULL, vertex, NULL};
  return karst__invert_naming(&faces->faces, pool, naming) &&
         karst__face_level_init(faces, pool, scratch, karst__loose_row, s);
}

/* Completes the level of the faces, and gives `level` its share if that is at least half of them.
 * Two refinements leave too many faces loose for any gain. */
static inline bool karst__share_faces(karst__lattice_level *level, karst__face_level *faces,
                                      karst__pool *pool, const karst__vertex_space *space) {
  const karst_mesh *mesh = space->laplacian->model->domain.mesh;
  karst__pool scratch = KARST__ZERO;
  karst__lattice_survey s = {space, level, {0, NULL}, NULL, NULL, NULL};
  bool done = true;
  if (karst__lattice_levels(mesh) == KARST__LATTICE_LEVELS) {
    level->lattice = KARST__NEW(pool, karst__face_lattice, 1);
    if (level->lattice)
      karst__face_lattice_init(level->lattice, mesh->dim, karst__lattice_levels(mesh));
    done = level->lattice && karst__survey_lattices(&s, pool, &scratch);
    level->batches *= 2 * level->loose.count <= faces->count;
  }
  done =
      done && (level->batches > 0 ? karst__complete_lattices(&s, pool, &scratch) &&
                                        karst__loosen_faces(faces, pool, &scratch, &s)
                                  : karst__face_level_init(faces, pool, &scratch,
                                                           karst__laplacian_row, space->laplacian));
  karst__release(&scratch);
  return done;
}

#endif
