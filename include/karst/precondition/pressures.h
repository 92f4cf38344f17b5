/** @file
 * Sets up the pressure block, alone or across ranks.
 *
 * Across ranks the face level stays karst's own, since it passes the shared faces on as they are.
 * PETSc takes all that lies below it.
 */
#ifndef KARST_PRECONDITION_PRESSURES_H
#define KARST_PRECONDITION_PRESSURES_H

#include "policy.h"

/* The functions below return false on a failure. */

/* Makes the rows of a Laplacian ready, in `scratch`. `averaging` receives that matrix if there is
 * one. Unless `space` is NULL, this also begins the block's face level, in `pool`. */
static inline bool karst__assemble_laplacian(karst__pressure_block *b, karst__pool *pool,
                                             karst__pool *scratch, karst__laplacian *l,
                                             karst__sparse *averaging, karst__vertex_space *space) {
  const karst__model *m = l->model;
  const karst_size nodes = l->rock ? m->darcy.partition.nodes : 0;
  l->averaging =
      l->fluid && l->rock && !m->texture.even && !karst__has_mortar(m) ? averaging : NULL;
  l->rock_row = KARST__NEW(scratch, karst_index, nodes);
  l->side = (karst_index(*)[2])karst__new_unset(scratch, 2 * nodes);
  l->plain = KARST__NEW(scratch, bool, l->rock ? karst__slot_count(&m->darcy.partition) : 0);
  if (scratch->failed || (l->rock && m->domain.ranks && !karst__add_cut_rows(l, scratch)))
    return false;
  if (l->rock) {
    karst__find_rock_rows(l);
    karst__pair_sides(l);
  }
  return (!l->averaging || karst__sparse_by_blocks(averaging, scratch, l->fluid, l->fluid + l->rock,
                                                   karst__emit_averaging, l)) &&
         (!space || karst__vertex_space_init(space, pool, scratch, l, &b->faces)) &&
         karst__sum_laplacian(l, scratch);
}

/* Adds the Laplacian's diagonal to `diagonal`, whose multipliers are set. In the fluid it acts in
 * series with that of the short waves. */
static inline void karst__weigh_alone(const karst__laplacian *l, const karst__sparse *mass,
                                      double *diagonal) {
  KARST__PARALLEL_FOR(l->fluid + l->rock)
  for (karst_index i = 0; i < l->fluid + l->rock; i++) {
    double *own = &diagonal[karst__row_position(l, i)];
    *own += karst__laplacian_diagonal(l, i);
    if (*own > 0 && i < l->fluid)
      *own = 1 / (1 / *own + l->model->stokes.form.viscosity / karst__sparse_diagonal(mass, i));
  }
}

/* The same with the diagonals of all ranks. */
static inline bool karst__weigh_across(const karst__laplacian *l, karst__pool *scratch,
                                       const karst__sparse *mass, double *diagonal) {
  const karst__model *m = l->model;
  /* A node's mass lies just before its stiffness. */
  double *sums = KARST__NEW(scratch, double, m->at.given);
  if (!sums)
    return false;
  for (karst_index i = 0; i < l->fluid + l->rock; i++) {
    sums[karst__row_entry(l, i)] += karst__laplacian_diagonal(l, i);
    if (i < l->fluid)
      sums[karst__row_entry(l, i) - 1] = karst__sparse_diagonal(mass, i);
  }
  karst__unite(m->domain.ranks, 0, KARST__SUM, sums);
  karst__unite(m->domain.ranks, 1, KARST__SUM, sums + m->at.rock);
  for (karst_index i = 0; i < l->fluid + l->rock - l->cuts.count; i++) {
    double *own = &diagonal[karst__row_position(l, i)];
    *own += sums[karst__row_entry(l, i)];
    if (*own > 0 && i < l->fluid)
      *own = 1 / (1 / *own + m->stokes.form.viscosity / sums[karst__row_entry(l, i) - 1]);
  }
  karst__discard(scratch, sums);
  return true;
}

/* Sets the pressures' entries of `diagonal`, and builds what only the fluid has. */
static inline bool karst__weigh_pressures(karst__pressure_block *b, karst__pool *pool,
                                          karst__pool *scratch, const karst__laplacian *l,
                                          double *diagonal) {
  const karst__model *m = l->model;
  karst__ranks *ranks = m->domain.ranks;
  const karst__cell_sum short_waves = {l->cells, m->dim + 1, karst__short_wave_row, m, NULL, NULL};
  karst__sparse mass;
  karst_index *position = KARST__NEW(scratch, karst_index, l->fluid);
  const karst__inversion what = {KARST__SHORT_WAVES, &mass, 1, position, position, NULL, pool};
  if (!position || (l->velocity && !karst__sum_cells(&mass, scratch, short_waves)))
    return false;
  for (karst_index i = 0; i < l->fluid; i++)
    position[i] = karst__row_position(l, i);
  if (!ranks)
    karst__weigh_alone(l, &mass, diagonal);
  else if (!karst__weigh_across(l, scratch, &mass, diagonal))
    return false;
  if (l->rock)
    karst__set_entries(m->fixed.heads, 0, NULL, diagonal + (l->fluid ? m->at.rock : 0));
  if (!l->velocity)
    return true;
  return karst__invert(&b->short_waves, pool, ranks, what, karst__plain_recipe(KARST_MULTIGRID)) &&
         (ranks || m->stokes.element != KARST_MINI ||
          karst__stretched_init(&b->stretched, pool, l));
}

/* The row of the Laplacian that a row below the face level is, or -1 for a vertex. */
static inline karst_index karst__row_above(const karst__face_level *level, karst_index i) {
  return i < level->first                     ? i
         : i < level->first + level->vertices ? -1
                                              : i - level->vertices + level->count;
}

/* Across ranks: the entry of a state that a row shares with them, or -1. */
static inline karst_index karst__shared_entry(const karst__laplacian *l, karst_index row) {
  return row < 0 || karst__row_node(l, row) >= 0 ? -1 : (karst_index)karst__row_entry(l, row);
}

/* Completes the face level, and inverts the Galerkin matrix below it. */
static inline bool karst__set_up_face_cycle(karst__pressure_block *b, karst__pool *pool,
                                            karst__pool *scratch,
                                            const karst__vertex_space *space) {
  const karst__laplacian *l = space->laplacian;
  karst__face_level *level = &b->faces;
  karst__sparse matrix;
  karst_index *position = KARST__NEW(scratch, karst_index, level->coarse),
              *entry = KARST__NEW(scratch, karst_index, level->coarse);
  const karst__inversion what = {karst__pressure_role(l),
                                 &matrix,
                                 1,
                                 position,
                                 entry,
                                 KARST__NEW(scratch, bool, level->coarse),
                                 pool};
  level->position = KARST__NEW(pool, karst_index, level->coarse);
  if (!what.present || !level->position ||
      !karst__sparse_by_rows(&matrix, scratch, level->coarse, level->coarse, karst__vertex_row,
                             space))
    return false;
  karst__discard(scratch, space->corners.item);
  KARST__PARALLEL_FOR(level->coarse)
  for (karst_index i = 0; i < level->coarse; i++)
    position[i] = i, entry[i] = karst__shared_entry(l, karst__row_above(level, i));
  if (!karst__invert(&b->inverse, pool, l->model->domain.ranks, what,
                     karst__plain_recipe(KARST_MULTIGRID)))
    return false;
  b->cuts = l->cuts.count;
  level->offset = karst__row_position(l, level->first);
  KARST__PARALLEL_FOR(level->coarse)
  for (karst_index i = 0; i < level->coarse; i++)
    level->position[i] =
        entry[i] >= 0 && what.present[i] ? karst__row_position(l, karst__row_above(level, i)) : -1;
  return karst__share_faces(&b->lattice, level, pool, space);
}

/* Assembles the whole Laplacian into *matrix, and describes it for an inverse in `pool`. */
static inline bool karst__whole_laplacian(karst__inversion *what, karst__sparse *matrix,
                                          karst__pool *pool, karst__pool *scratch,
                                          const karst__laplacian *l) {
  const karst_index rows = l->fluid + l->rock, shared = l->model->domain.ranks ? rows : 0;
  karst_index *position = KARST__NEW(scratch, karst_index, rows),
              *entry = KARST__NEW(scratch, karst_index, shared);
  const karst__inversion whole = {karst__pressure_role(l), matrix, 1, position, entry, NULL, pool};
  if (scratch->failed)
    return false;
  KARST__PARALLEL_FOR(rows)
  for (karst_index i = 0; i < rows; i++)
    position[i] = karst__row_position(l, i);
  for (karst_index i = 0; i < shared; i++)
    entry[i] = karst__shared_entry(l, i);
  *what = whole;
  return karst__sparse_by_rows(matrix, scratch, rows, rows, karst__laplacian_row, l);
}

/* Acts on the unknowns of a state from the fluid's on, or if l.fluid is 0 from the rock's. Also
 * sets the pressures' entries of `diagonal`, which is laid out the same. */
static inline bool karst__pressure_block_init(karst__pressure_block *b, karst__pool *pool,
                                              karst__pool *scratch, karst__laplacian l,
                                              const karst__sealed *sealed, double *diagonal) {
  const karst__model *m = l.model;
  const bool faces = karst__starts_with_faces(&l);
  karst__sparse averaging, matrix;
  karst__vertex_space space;
  karst__inversion whole;
  karst__budget budget;
  l.conductivity = KARST__NEW(pool, double, l.fluid ? karst__slot_count(&m->stokes.partition) : 0);
  if (!l.conductivity)
    return false;
  if (l.fluid)
    karst__find_conductivities(&l);
  b->laplacian = l, b->sealed = sealed;
  b->laplacian.cells = NULL, b->laplacian.mobility = NULL;
  if (!karst__assemble_laplacian(b, pool, scratch, &l, &averaging, faces ? &space : NULL) ||
      !karst__weigh_pressures(b, pool, scratch, &l, diagonal) ||
      !karst__pin_laplacian(&l, scratch, sealed))
    return false;
  if (faces)
    return karst__set_up_face_cycle(b, pool, scratch, &space);
  return karst__whole_laplacian(&whole, &matrix, pool, scratch, &l) &&
         karst__invert(&b->inverse, pool, m->domain.ranks, whole, karst__first_recipe(&l, &budget));
}

#endif
