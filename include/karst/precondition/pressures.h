/** @file
 * Sets up the pressure block, alone or across ranks.
 *
 * Across ranks the face level stays karst's own, since it passes the shared faces on as they are.
 * PETSc takes all that lies below it.
 */
#ifndef KARST_PRECONDITION_PRESSURES_H
#define KARST_PRECONDITION_PRESSURES_H

#include "pressure_block.h"

/* The functions below return false on a failure. */

/* Like karst__weigh_pressures(), with the diagonals of all ranks. */
static inline bool karst__weigh_across(karst__pressure_block *b, karst__pool *pool,
                                       karst__pool *scratch, const karst__laplacian *l,
                                       double *diagonal) {
  const karst__model *m = l->model;
  karst__ranks *ranks = m->domain.ranks;
  const karst__cell_sum short_waves = {l->cells, m->dim + 1, karst__short_wave_row, m, NULL, NULL};
  double *sums =
      KARST__NEW(scratch, double, m->at.given); /* A node's mass lies just before its stiffness. */
  karst_index *position = KARST__NEW(scratch, karst_index, l->fluid);
  karst__sparse mass;
  const karst__inversion across = {KARST__SHORT_WAVES, &mass, 1, position, position, NULL, pool};
  if (!position || (l->velocity && !karst__sum_cells(&mass, scratch, short_waves)))
    return false;
  for (karst_index i = 0; i < l->fluid + l->rock; i++) {
    sums[karst__row_entry(l, i)] += karst__laplacian_diagonal(l, i);
    if (i < l->fluid)
      sums[(position[i] = karst__row_position(l, i)) - 1] = karst__sparse_diagonal(&mass, i);
  }
  karst__unite(ranks, 0, KARST__SUM, sums);
  karst__unite(ranks, 1, KARST__SUM, sums + m->at.rock);
  for (karst_index i = 0; i < l->fluid + l->rock - l->cuts.count; i++) {
    double *own = &diagonal[karst__row_position(l, i)];
    *own += sums[karst__row_entry(l, i)];
    if (*own > 0 && i < l->fluid)
      *own = 1 / (1 / *own + m->stokes.form.viscosity / sums[position[i] - 1]);
  }
  if (l->rock)
    karst__set_entries(m->fixed.heads, 0, NULL, diagonal + (l->fluid ? m->at.rock : 0));
  karst__discard(scratch, sums);
  return !l->velocity || ranks->invert(ranks, across, &b->remote_waves);
}

/* Each rank may have a face level, or not. */
static inline bool karst__invert_across(karst__pressure_block *b, karst__pool *pool,
                                        karst__pool *scratch, const karst__laplacian *l,
                                        const karst__vertex_space *space) {
  karst__face_level *level = &b->faces;
  const karst_index rows = space ? level->coarse : l->fluid + l->rock;
  karst_index *position = KARST__NEW(scratch, karst_index, rows),
              *entry = KARST__NEW(scratch, karst_index, rows);
  karst__sparse matrix;
  const bool skewed = karst__on_any(l->model->domain.ranks,
                                    l->rock && l->model->texture.cycles > KARST__CYCLES_TO_ORDER);
  const karst__inversion across = {
      skewed ? KARST__SKEWED : KARST__PRESSURES, &matrix, 1, position, entry,
      KARST__NEW(scratch, bool, rows),           pool};
  level->position = KARST__NEW(pool, karst_index, level->coarse);
  if (!across.present || !level->position ||
      !(space ? karst__sparse_by_rows(&matrix, scratch, rows, rows, karst__vertex_row, space)
              : karst__sparse_by_rows(&matrix, scratch, rows, rows, karst__laplacian_row, l)))
    return false;
  for (karst_index i = 0; i < rows; i++) {
    const karst_index row = !space || i < level->first ? i
                            : i < level->first + level->vertices
                                ? -1
                                : i - level->vertices + level->count;
    entry[i] = row < 0 || karst__row_node(l, row) >= 0 ? -1 : (karst_index)karst__row_entry(l, row);
    position[i] = space ? i : karst__row_position(l, row);
  }
  if (!l->model->domain.ranks->invert(l->model->domain.ranks, across, &b->remote))
    return false;
  if (!space)
    return true;
  b->cuts = l->cuts.count;
  level->offset = karst__row_position(l, level->first);
  for (karst_index i = 0; i < rows; i++)
    level->position[i] = entry[i] < 0 || !across.present[i]
                             ? -1
                             : entry[i] - (l->fluid ? 0 : (karst_index)l->model->at.rock);
  return karst__share_faces(&b->lattice, level, pool, space);
}

/* Acts on the unknowns of a state from the fluid's on, or if l.fluid is 0 from the rock's. Also
 * sets the pressures' entries of `diagonal`, which is laid out the same. With `flexible`, the block
 * may be an iteration rather than a fixed matrix. */
static inline bool karst__pressure_block_init(karst__pressure_block *b, karst__pool *pool,
                                              karst__pool *scratch, karst__laplacian l,
                                              const karst__sealed *sealed, bool flexible,
                                              double *diagonal) {
  const karst__model *m = l.model;
  const karst__partition *rock = &m->darcy.partition;
  const karst__texture even = KARST__ZERO, texture = l.rock ? m->texture : even;
  const bool faces =
      l.rock && !texture.layered &&
      (!m->domain.ranks || (rock->nodes > 0 && texture.cycles < KARST__CYCLES_TO_NEST));
  karst__sparse averaging;
  karst__vertex_space space;
  const bool uneven = texture.layered || texture.cycles > 0;
  l.averaging = l.fluid && uneven && !karst__has_mortar(m) ? &averaging : NULL;
  b->conductivity = l.conductivity = KARST__NEW(
      m->inertia ? pool : scratch, double, l.fluid ? karst__slot_count(&m->stokes.partition) : 0);
  l.rock_row = KARST__NEW(scratch, karst_index, l.rock ? rock->nodes : 0);
  l.side = (karst_index(*)[2])karst__new_unset(scratch, l.rock ? 2 * (karst_size)rock->nodes : 0);
  l.plain = KARST__NEW(scratch, bool, l.rock ? karst__slot_count(rock) : 0);
  if (scratch->failed || pool->failed ||
      (l.rock && m->domain.ranks && !karst__add_cut_rows(&l, scratch)))
    return false;
  if (l.fluid)
    karst__find_conductivities(&l);
  if (l.rock) {
    karst__find_rock_rows(&l);
    karst__pair_sides(&l);
  }
  if ((l.averaging && !karst__sparse_by_blocks(&averaging, scratch, l.fluid, l.fluid + l.rock,
                                               karst__emit_averaging, &l)) ||
      (faces && !karst__vertex_space_init(&space, pool, scratch, &l, &b->faces)) ||
      !karst__sum_laplacian(&l, scratch))
    return false;
  if (m->domain.ranks)
    return karst__pin_laplacian(&l, scratch, sealed) &&
           karst__weigh_across(b, pool, scratch, &l, diagonal) &&
           karst__invert_across(b, pool, scratch, &l, faces ? &space : NULL);
  return karst__weigh_pressures(b, pool, scratch, &l, diagonal) &&
         karst__pin_laplacian(&l, scratch, sealed) &&
         ((faces && texture.cycles < KARST__CYCLES_TO_NEST) ||
          karst__set_up_whole(b, pool, scratch, &l, texture, flexible)) &&
         (b->faces.count == 0 || karst__set_up_face_cycle(b, pool, scratch, &space));
}

#endif
