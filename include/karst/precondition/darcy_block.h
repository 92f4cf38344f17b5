/** @file
 * Preconditioners for the rock on its own.
 *
 * The hybridised system takes one multigrid cycle. In the mixed system the flux block is replaced
 * by its diagonal, and the cell Laplacian that results takes the cycle.
 */
#ifndef KARST_PRECONDITION_DARCY_BLOCK_H
#define KARST_PRECONDITION_DARCY_BLOCK_H

#include "../discrete/equations.h"
#include "pressures.h"

typedef struct karst__darcy_preconditioner {
  const karst__equations *equations;
  karst__pressure_block pressure;
  /* Only in the mixed form. */
  double *inverse_diagonal; /* [faces]: 0 where the flux is fixed. */
  karst_index *sides;       /* [faces][2]: 1 + the slots that each flux leaves and enters, or 0. */
} karst__darcy_preconditioner;

static inline void karst__hybrid_cycle(void *context, const double *r, double *z) {
  karst__darcy_preconditioner *p = (karst__darcy_preconditioner *)context;
  if (p->pressure.faces.count > 0)
    karst__clear(p->pressure.faces.count, z);
  else
    karst__set_entries(p->equations->model->fixed.heads, 0, NULL, z);
  karst__invert_laplacian(&p->pressure, 1, 0, r, z);
  karst__centre_insides(&p->equations->levels, p->equations->model->at.rock, z);
}

static inline void karst__emit_cell_laplacian(const void *context, karst__assembly *assembly) {
  const karst__darcy_preconditioner *p = (const karst__darcy_preconditioner *)context;
  const karst__model *m = p->equations->model;
  for (karst_size face = 0; face < m->darcy.partition.nodes; face++) {
    const karst_index slots[2] = {p->sides[2 * face] - 1, p->sides[2 * face + 1] - 1};
    const double tie = p->inverse_diagonal[face], block[4] = {tie, -tie, -tie, tie};
    karst__assemble_block(assembly, 2, slots, 2, slots, block);
  }
  for (karst_index slot = 0; slot < karst__slot_count(&m->darcy.partition); slot++) {
    const double storage = m->mixed.rate * m->darcy.capacity[slot];
    karst__assemble_block(assembly, 1, &slot, 1, &slot, &storage);
  }
}

/* Sets `sides`, `inverse_diagonal` and the fluxes' entries of `diagonal`. */
static inline void karst__lump_fluxes(karst__darcy_preconditioner *p, double *diagonal) {
  const karst__model *m = p->equations->model;
  const karst__darcy *d = &m->darcy;
  for (karst_index slot = 0; slot < karst__slot_count(&d->partition); slot++) {
    if (d->partition.cell[slot] < 0)
      continue;
    const karst__rt0_cell cell = karst__rock_cell(&d->rock, d->partition.cell[slot]);
    for (int i = 0; i <= d->dim; i++) {
      const karst_size face = karst__slot_node(&d->partition, slot, i);
      diagonal[face] += karst__rt0_mass(d->dim, &cell, i, i);
      p->sides[2 * face + (m->mixed.sign[karst__lane_entry(slot, d->dim + 1, i)] < 0)] = slot + 1;
    }
  }
  for (karst_index k = 0; k < d->contact_count; k++)
    for (int i = 0; i <= d->dim; i++)
      if (d->contacts[k].face[i] >= 0) {
        diagonal[d->contacts[k].node[i]] += d->contacts[k].kappa[i];
        p->sides[2 * (karst_size)d->contacts[k].node[i]] = 0;
      }
  karst__set_entries(m->fixed.fluxes, 0, NULL, diagonal);
  for (karst_index face = 0; face < d->partition.nodes; face++)
    p->inverse_diagonal[face] = diagonal[face] > 0 ? 1 / diagonal[face] : 0;
}

static inline bool karst__mixed_preconditioner_init(karst__darcy_preconditioner *p,
                                                    karst__pool *pool, karst__pool *scratch,
                                                    double *diagonal) {
  const karst__model *m = p->equations->model;
  const karst_index slots = karst__slot_count(&m->darcy.partition);
  const karst__sealed *sealed = &p->equations->sealed;
  karst__sparse matrix;
  karst_index *position = KARST__NEW(scratch, karst_index, slots);
  karst_index *part = KARST__NEW(scratch, karst_index, slots);
  p->inverse_diagonal = KARST__NEW(pool, double, m->mixed.cells);
  p->sides = KARST__NEW(pool, karst_index, 2 * m->mixed.cells);
  if (scratch->failed || pool->failed)
    return false;
  karst__lump_fluxes(p, diagonal);
  if (!karst__sparse_by_blocks(&matrix, scratch, slots, slots, karst__emit_cell_laplacian, p))
    return false;
  for (karst_index slot = 0; slot < slots; slot++) {
    position[slot] = (karst_index)m->mixed.cells + slot;
    diagonal[position[slot]] = karst__sparse_diagonal(&matrix, slot);
    part[slot] = karst__entry_part(sealed, m, true, m->at.rock + position[slot]);
  }
  const karst__inversion what = {KARST__PRESSURES, &matrix, 1, position, NULL, NULL, pool};
  const bool *pinned =
      karst__find_pins(scratch, NULL, slots, diagonal + m->mixed.cells, sealed->count, part);
  for (karst_index slot = 0; pinned && slot < slots; slot++)
    for (karst_size e = matrix.start[slot]; pinned[slot] && e < matrix.end[slot]; e++)
      matrix.value[e] *= matrix.column[e] == slot ? 2 : 1;
  return pinned && karst__invert(&p->pressure.inverse, pool, NULL, what,
                                 karst__plain_recipe(KARST_MULTIGRID));
}

/* Also fills in the equations' diagonal. False if memory ran out. */
static inline bool karst__darcy_preconditioner_init(karst__darcy_preconditioner *p,
                                                    karst__pool *pool, const karst__equations *e,
                                                    bool mixed) {
  const karst__model *m = e->model;
  const karst__laplacian l = karst__laplacian_of(e, false, true);
  karst__pool scratch = KARST__ZERO;
  p->equations = e;
  const bool done =
      mixed ? karst__mixed_preconditioner_init(p, pool, &scratch, e->diagonal + m->at.rock)
            : karst__pressure_block_init(&p->pressure, pool, &scratch, l, &e->sealed,
                                         e->diagonal + m->at.rock);
  karst__release(&scratch);
  return done;
}

static inline void karst__mixed_diagonal(void *context, const double *r, double *z) {
  karst__darcy_preconditioner *p = (karst__darcy_preconditioner *)context;
  const karst__mixed *mixed = &p->equations->model->mixed;
  karst__multiply(mixed->cells, p->inverse_diagonal, r, z);
  karst__clear(mixed->size - mixed->cells, z + mixed->cells);
  karst__apply_inverse(&p->pressure.inverse, r, z);
}

static inline void karst__mixed_triangular(void *context, const double *r, double *z) {
  karst__darcy_preconditioner *p = (karst__darcy_preconditioner *)context;
  const karst__mixed *mixed = &p->equations->model->mixed;
  double *pressure = z + mixed->cells;
  karst__clear(mixed->size - mixed->cells, pressure);
  karst__apply_inverse(&p->pressure.inverse, r, z);
  karst__scale(mixed->size - mixed->cells, -1, pressure, pressure);
  KARST__PARALLEL_FOR(mixed->cells)
  for (karst_size face = 0; face < mixed->cells; face++) {
    const karst_index *side = p->sides + 2 * face;
    const double drop =
        (side[0] ? pressure[side[0] - 1] : 0) - (side[1] ? pressure[side[1] - 1] : 0);
    z[face] = p->inverse_diagonal[face] * (r[face] + drop);
  }
}

#endif
