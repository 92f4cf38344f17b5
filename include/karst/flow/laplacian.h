/** @file
 * The auxiliary Laplacian of the pressures: the fluid's, the rock's, or both.
 *
 * Seen from afar, a fluid obeys Darcy's law too, with its mobility as the conductivity. So one
 * Laplacian covers both media, tied together at the interface by the resistance of the cells on
 * either side. In the rock it is the hybridised matrix itself.
 */
#ifndef KARST_FLOW_LAPLACIAN_H
#define KARST_FLOW_LAPLACIAN_H

#include "sealed.h"
#include "velocity_matrix.h"

/* The rows of the Laplacian are the fluid's nodes, then the rock's. */
typedef struct karst__laplacian {
  const karst__model *model;
  const karst__velocity_block *velocity; /* NULL for the rock alone. */
  const double *mobility;                /* [fluid nodes] */

  karst_index fluid, rock;        /* Rows of each kind; 0 if that medium is left out. */
  const karst__sparse *averaging; /* Or NULL if all ties are direct. */
} karst__laplacian;

static inline double karst__cell_mobility(const karst__laplacian *l, karst_index cell,
                                          const karst__shape *shape) {
  const karst__model *m = l->model;
  const karst__partition *p = &m->stokes.partition;
  double mean = 0;
  for (int k = 0; k < p->corners; k++)
    mean += fmax(l->mobility[karst__slot_node(p, m->slot[cell], k)], 0) / p->corners;
  mean += 1 / karst__bubble_diagonal(m, shape);
  return m->stokes.form.rate * mean > 1 ? 1 / m->stokes.form.rate : mean;
}

static inline void karst__emit_fluid_cell(const karst__laplacian *l, karst_index slot,
                                          karst__assembly *assembly) {
  const karst__partition *p = &l->model->stokes.partition;
  const int n = l->model->dim + 1;
  karst_index nodes[4];
  double block[16] = {0};
  for (int k = 0; k < n; k++)
    nodes[k] = karst__slot_node(p, slot, k);
  if (!assembly->counting) {
    const karst__shape shape = karst__cell_shape(l->model->domain.mesh, p->cell[slot]);
    const double weight = shape.volume * karst__cell_mobility(l, p->cell[slot], &shape);
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        block[i * n + j] = weight * karst__dot3(shape.gradient[i], shape.gradient[j]);
  }
  karst__assemble_block(assembly, n, nodes, n, nodes, block);
}

/* The conductance from each vertex of a fluid face to what lies beyond it, in two parts. */
typedef struct karst__tie {
  double direct;   /* Acts on this face's pressure. */
  double averaged; /* Acts on the mean pressure of the faces around the vertex. */
} karst__tie;

/* Through the fluid's own resistance, and a further one. */
static inline karst__tie karst__find_tie(const karst__laplacian *l, karst__side side,
                                         double resistance, bool to_rock) {
  const karst__model *m = l->model;
  const karst__shape shape = karst__cell_shape(m->domain.mesh, side.cell);
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  /* Viscosity resists a flux that varies along the interface. It overtakes the rock's resistance at
   * the Brinkman length, and is taken there. */
  const double viscous =
      to_rock ? 3 * sqrt(m->stokes.form.viscosity * resistance / facet.height) : 0;
  const double own = 0.25 * facet.height / karst__cell_mobility(l, side.cell, &shape) + viscous;
  const double whole = karst__side_is_open(m, side) ? facet.area / m->dim / (own + resistance) : 0;
  /* The fluid moves at its nodes, so it cannot feel pressures that alternate from face to face.
   * That only matters where anisotropic rock hardly resists them either. */
  const double share =
      l->averaging ? fmax(resistance / (resistance + 4 * (own + m->interface.penalty)), 0.02) : 1;
  const karst__tie tie = {to_rock ? share * whole : whole, to_rock ? (1 - share) * whole : 0};
  return tie;
}

/* Ties the vertices of a fluid face directly to `row`, or to zero if that is -1. */
static inline void karst__emit_tie(const karst__laplacian *l, karst__side side, double resistance,
                                   karst_index row, karst__assembly *assembly) {
  const double tie = karst__find_tie(l, side, resistance, row >= 0).direct,
               block[4] = {tie, -tie, -tie, tie};
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  (void)karst__fluid_side_nodes(l->model, side, nodes);
  for (int k = 0; k < l->model->dim && tie > 0; k++) {
    const karst_index pair[2] = {nodes[k], row};
    karst__assemble_block(assembly, 2, pair, 2, pair, block);
  }
}

/* The matrix `averaging`: the averaged ties from each fluid vertex to the hubs around it. */
static inline void karst__emit_averaging(const void *context, karst__assembly *assembly) {
  const karst__laplacian *l = (const karst__laplacian *)context;
  const karst__model *m = l->model;
  for (karst_index k = 0; k < m->darcy.contact_count; k++)
    for (int i = 0; i <= m->dim; i++) {
      const karst__contact *c = &m->darcy.contacts[k];
      if (c->face[i] < 0)
        continue;
      const karst__side side = karst__nth_side(&m->domain.fluid_side, c->face[i]);
      const double tie =
                       karst__find_tie(l, side, l->velocity->resistance[c->face[i]], true).averaged,
                   block[3] = {tie, tie, tie};
      const karst_index hub = tie > 0 ? l->fluid + c->node[c->hub] : -1;
      karst_index nodes[KARST__MAX_FACE_NODES] = {0};
      (void)karst__fluid_side_nodes(m, side, nodes);
      karst__assemble_block(assembly, m->dim, nodes, 1, &hub, block);
    }
}

static inline void karst__emit_averaged_ties(const karst__sparse *a, karst__assembly *assembly) {
  for (karst_index vertex = 0; vertex < a->rows; vertex++) {
    double total = 0;
    for (karst_size e = a->start[vertex]; e < a->start[vertex + 1]; e++)
      total += a->value[e];
    for (karst_size e = a->start[vertex]; e < a->start[vertex + 1]; e++)
      for (karst_size f = a->start[vertex]; f < a->start[vertex + 1]; f++) {
        const double tie = a->value[e] * (a->value[f] / total), block[4] = {tie, -tie, -tie, tie};
        const karst_index rows[2] = {vertex, a->column[e]}, columns[2] = {vertex, a->column[f]};
        karst__assemble_block(assembly, 2, rows, 2, columns, block);
      }
  }
}

static inline void karst__emit_rock_cell(const karst__laplacian *l, karst_index slot,
                                         karst__assembly *assembly) {
  const karst__darcy *d = &l->model->darcy;
  const int n = d->dim + 1;
  karst_index rows[4];
  double block[16] = {0};
  for (int k = 0; k < n; k++) {
    const karst_index node = karst__slot_node(&d->partition, slot, k);
    rows[k] = l->model->rock_fixed[node] ? -1 : l->fluid + node;
  }
  if (!assembly->counting)
    karst__darcy_cell_matrix(d, slot, block);
  karst__assemble_block(assembly, n, rows, n, rows, block);
}

static inline void karst__emit_laplacian(const void *context, karst__assembly *assembly) {
  const karst__laplacian *l = (const karst__laplacian *)context;
  const karst__model *m = l->model;
  const karst__domain *d = &m->domain;
  if (l->averaging)
    karst__emit_averaged_ties(l->averaging, assembly);
  for (karst_index slot = 0; l->fluid && slot < karst__slot_count(&m->stokes.partition); slot++)
    if (m->stokes.partition.cell[slot] >= 0)
      karst__emit_fluid_cell(l, slot, assembly);
  for (karst_index slot = 0; l->rock && slot < karst__slot_count(&m->darcy.partition); slot++)
    if (m->darcy.partition.cell[slot] >= 0)
      karst__emit_rock_cell(l, slot, assembly);
  for (int c = 0; l->fluid && c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c];
         karst__condition_is(d, c, KARST_PRESSURE) && f < d->first_outer[c + 1]; f++)
      karst__emit_tie(l, karst__nth_side(&d->outer, f), 0, -1, assembly);
  for (karst_index k = 0; k < m->darcy.contact_count; k++) {
    const karst__contact *c = &m->darcy.contacts[k];
    const karst_index hub = l->rock ? l->fluid + c->node[c->hub] : -1;
    karst__assemble_block(assembly, 1, &hub, 1, &hub, &c->storage);
    for (int i = 0; l->fluid && i <= m->dim; i++)
      if (c->face[i] >= 0)
        karst__emit_tie(l, karst__nth_side(&d->fluid_side, c->face[i]),
                        l->velocity->resistance[c->face[i]], hub, assembly);
  }
}

/* Makes a sealed part's matrix regular, by doubling its largest diagonal entry. For the consistent
 * residuals of a solve, the inverse is then a generalised inverse of the singular one.
 * position[row] + base is the row's entry in a state. */
static inline void karst__pin_sealed(karst__sparse *a, const karst__sealed *s,
                                     const karst_index *position, karst_size base) {
  for (karst_index part = 0; part < s->count; part++) {
    double *largest = NULL;
    for (karst_size k = s->start[part]; k < s->start[part + 1]; k++) {
      karst_index low = 0, high = a->rows; /* Positions ascend. */
      while (low < high)
        if (position[low + (high - low) / 2] + base < s->entry[k])
          low += (high - low) / 2 + 1;
        else
          high = low + (high - low) / 2;
      if (low == a->rows || position[low] + base != s->entry[k])
        break;
      for (karst_size e = a->start[low]; e < a->start[low + 1]; e++)
        largest =
            a->column[e] == low && (!largest || a->value[e] > *largest) ? &a->value[e] : largest;
    }
    if (largest)
      *largest *= 2;
  }
}

#endif
