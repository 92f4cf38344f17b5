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

/* The flow out of a fluid face, weighted by the function of its vertex k. */
static inline double karst__vertex_outflow(const karst__model *m, const double *state,
                                           karst__side side, int k) {
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  const int count = karst__fluid_side_nodes(m, side, nodes);
  double sum = 0;
  for (int ij = 0; ij < count * count; ij++)
    for (int c = 0; c < karst__dimension(m->dim); c++)
      sum += karst__linear_share(m->dim, k, ij / count) *
             m->interface.form.mass[ij / count][ij % count] *
             state[(karst_size)nodes[ij % count] * (m->dim + 1) + c] * facet.normal[c];
  return facet.area * sum;
}

/* The conserved flux of a state from the fluid into the rock, through an interface face. */
static inline double karst__passage_flux(const karst__model *m, const double *state,
                                         karst_index f) {
  return karst__has_mortar(m)
             ? state[m->at.inflows + f]
             : karst__fluid_side_flux(m, karst__nth_side(&m->domain.fluid_side, f), state);
}

/* The fluxes out of a rock cell that balance its mass. */
static inline void karst__conserved_fluxes(const karst__model *m, const double *state,
                                           karst_index cell, double flux[4]) {
  for (karst__side side = {cell, 0}; side.corner <= karst__dimension(m->dim); side.corner++) {
    const karst_index f = m->domain.interface[karst__side_face(m->domain.mesh, side)];
    flux[side.corner] = f < 0 ? state[karst__flux_entry(m, side)] : -state[m->at.inflows + f];
  }
}

/* What a state's pressures in a cell are relative to. */
static inline double karst__cell_level(const karst__model *m, const double *state,
                                       karst_index cell) {
  return karst__level_of(&m->bodies, state + m->at.levels, m->bodies.of_cell[cell]) -
         state[m->at.drop] * karst__cell_turns(m, cell);
}

/* What the pressure at a corner of a fluid cell lies above that stored, beyond the cell's level. */
static inline double karst__corner_jump(const karst__model *m, const double *state,
                                        karst_index cell, int corner) {
  return state[m->at.drop] *
         (karst__cell_turns(m, cell) -
          karst__vertex_turns(m, karst__cell_vertices(m->domain.mesh, cell)[corner]));
}

/* coefficient[shape function][dim + 1] of a fluid cell, with pressures relative to its level. */
static inline void karst__fluid_cell(const karst__model *m, const double *state, karst_index cell,
                                     double coefficient[][4]) {
  karst__stokes_cell(&m->stokes, m->slot[cell], state, state + m->at.bubbles, coefficient);
  for (int k = 0; m->turning.vertex && k <= m->dim; k++)
    coefficient[k][m->dim] += karst__corner_jump(m, state, cell, k);
}

/* What leaves the rock through an outer face, or from both sides through a drain. */
static inline double karst__rock_outflow(const karst__model *m, const double *state,
                                         karst__side side) {
  const bool drain = m->domain.drain && m->domain.drain[karst__side_face(m->domain.mesh, side)];
  return state[karst__flux_entry(m, side)] +
         (drain ? state[karst__flux_entry(m, karst__far_side(m->domain.mesh, side))] : 0);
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
              m->dim] +
        (m->turning.vertex ? karst__corner_jump(m, state, cell, k) : 0);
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
    state[m->at.levels + b] = body->anchored ? karst__anchored_level(m, body, body->reference)
                              : body->seeps && body->parent < 0
                                  ? m->domain.problem.gravity * body->reference - m->bodies.datum
                                  : 0;
  }
  state[m->at.datum] = m->bodies.datum;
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
  karst__hand_out(m->domain.ranks, 1, state + m->at.rock);
}

#endif
