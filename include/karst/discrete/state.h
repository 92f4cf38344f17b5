/** @file
 * Reads a state, and gives it its first values. karst__layout describes its sections.
 */
#ifndef KARST_DISCRETE_STATE_H
#define KARST_DISCRETE_STATE_H

#include "model.h"

/* Where a state holds the flux out of a rock cell through one of its faces. */
static inline karst_size karst__flux_entry(const karst__model *m, karst__side side) {
  return m->at.fluxes + karst__lane_entry(m->slot[side.cell], m->dim + 1, side.corner);
}

/* The flux of the fluid's vector x out through a face. */
static inline double karst__fluid_side_flux(const karst__model *m, karst__side side,
                                            const double *x) {
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  double mean = 0;
  for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--)
    for (int c = 0; c < karst__dimension(m->dim); c++)
      mean +=
          m->interface.form.mean[k] * facet.normal[c] * x[(karst_size)nodes[k] * (m->dim + 1) + c];
  return facet.area * mean;
}

/* The conserved flux of a state from the fluid into the rock, through an interface face. */
static inline double karst__passage_flux(const karst__model *m, const double *state,
                                         karst_index f) {
  return karst__has_mortar(m)
             ? state[m->at.inflows + f]
             : karst__fluid_side_flux(m, karst__nth_side(&m->domain.fluid_side, f), state);
}

/* What a state's pressures in a cell are relative to. */
static inline double karst__cell_level(const karst__model *m, const double *state,
                                       karst_index cell) {
  return karst__level_of(&m->bodies, state + m->at.levels, m->bodies.of_cell[cell]);
}

/* The mean pressure of a cell in a state, relative to its level. */
static inline double karst__cell_pressure(const karst__model *m, const double *state,
                                          karst_index cell) {
  if (karst__is_rock(&m->domain, cell))
    return state[m->at.pressures + m->slot[cell]];
  double sum = 0;
  for (int k = 0; k <= m->dim; k++)
    sum +=
        state[(karst_size)karst__slot_node(&m->stokes.partition, m->slot[cell], k) * (m->dim + 1) +
              m->dim];
  return sum / (m->dim + 1);
}

/* The level of an anchored body whose leader's boundary has this pressure, or this head. */
static inline double karst__anchored_level(const karst__model *m, const karst__body *body,
                                           double value) {
  return m->bodies.body[body->leader].water ? value : m->domain.problem.gravity * value;
}

/* Gives the bodies of a state their levels at the start. */
static inline void karst__set_first_levels(const karst__model *m, double *state) {
  for (karst_index b = 0; b < m->bodies.count; b++) {
    const karst__body *body = &m->bodies.body[b];
    state[m->at.levels + b] = body->anchored ? karst__anchored_level(m, body, body->reference) : 0;
  }
}

/* Gives the rock's unknowns in a state a first guess, from its cell pressures. */
static inline void karst__guess_rock(const karst__model *m, double *state) {
  const karst__partition *p = &m->darcy.partition;
  karst__clear(m->at.levels - m->at.rock, state + m->at.rock);
  if (m->options.darcy == KARST_MIXED)
    karst__copy(karst__slot_count(p), state + m->at.pressures, state + m->at.rock + m->mixed.cells);
  for (karst_index slot = 0; m->options.darcy == KARST_HYBRID && slot < karst__slot_count(p);
       slot++)
    for (int i = 0; p->cell[slot] >= 0 && i <= m->dim; i++)
      if (!m->fixed.rock[karst__slot_node(p, slot, i)])
        state[m->at.rock + karst__slot_node(p, slot, i)] = state[m->at.pressures + slot];
}

#endif
