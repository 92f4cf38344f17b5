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
#include "velocity_block.h"

/* The rows of the Laplacian are the fluid's nodes, then the rock's. */
typedef struct karst__laplacian {
  const karst__model *model;
  const karst__velocity_block *velocity; /* NULL for the rock alone. */
  const double *mobility;                /* [fluid nodes] */
  karst_index *corner_column; /* [rock slots][dim + 1]: the vertices, in the first coarse space. */
  karst_index fluid, rock;    /* Rows of each kind; 0 if that medium is left out. */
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

/* Ties the vertices of a fluid face to `row`, or to zero if that is -1, through the fluid's own
 * resistance and a further one. */
static inline void karst__emit_tie(const karst__laplacian *l, karst__side side, double resistance,
                                   karst_index row, karst__assembly *assembly) {
  const karst__model *m = l->model;
  const karst__shape shape = karst__cell_shape(m->domain.mesh, side.cell);
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  const double own = 0.25 * facet.height / karst__cell_mobility(l, side.cell, &shape);
  /* Viscosity resists a flux that varies along the interface. It overtakes the rock's resistance at
   * the Brinkman length, and is taken there. */
  const double viscous =
      row < 0 ? 0 : 3 * sqrt(m->stokes.form.viscosity * resistance / facet.height);
  const double tie = facet.area / m->dim / (own + resistance + viscous),
               block[4] = {tie, -tie, -tie, tie};
  karst_index nodes[KARST__MAX_FACE_NODES];
  (void)karst__fluid_side_nodes(m, side, nodes);
  for (int k = 0; k < m->dim && karst__side_is_open(m, side); k++) {
    const karst_index pair[2] = {nodes[k], row};
    karst__assemble_block(assembly, 2, pair, 2, pair, block);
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

/* Numbers the rock's vertices after the fluid's rows, in the order of the slots. Returns the count
 * of both together. `number` has -1 for each vertex. */
static inline karst_index karst__number_rock_vertices(const karst__laplacian *l,
                                                      karst_index *number) {
  const karst__partition *p = &l->model->darcy.partition;
  karst_index count = l->fluid;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_size slot = 0; slot < karst__slot_count(p); slot++)
    for (int k = 0; k < p->corners; k++)
      l->corner_column[slot * p->corners + k] =
          p->cell[slot] < 0 ? -1 : karst__cell_vertices(l->model->domain.mesh, p->cell[slot])[k];
  for (karst_size i = 0; i < (karst_size)karst__slot_count(p) * p->corners; i++) {
    const karst_index vertex = l->corner_column[i];
    if (vertex >= 0)
      l->corner_column[i] = number[vertex] = number[vertex] < 0 ? count++ : number[vertex];
  }
  return count;
}

/* A first coarse space: the continuous linear functions in the rock, and the fluid as it is. */
static inline void karst__emit_vertex_space(const void *context, karst__assembly *assembly) {
  const karst__laplacian *l = (const karst__laplacian *)context;
  const karst__model *m = l->model;
  const karst__partition *p = &m->darcy.partition;
  const double one = 1;
  for (karst_index row = 0; row < l->fluid; row++)
    karst__assemble_block(assembly, 1, &row, 1, &row, &one);
  for (karst_index slot = 0, next = 0, contact = 0; slot < karst__slot_count(p); slot++) {
    const bool touches =
        contact < m->darcy.contact_count && m->darcy.contacts[contact].slot == slot;
    const int hub_corner = touches ? m->darcy.contacts[contact++].hub : -1;
    for (int i = 0; p->cell[slot] >= 0 && i <= m->dim; i++) {
      if (karst__slot_node(p, slot, i) != next) /* Nodes are numbered as the slots reach them. */
        continue;
      const bool hub = i == hub_corner;
      const karst_index row = m->rock_fixed[next] ? -1 : l->fluid + next;
      const double share = 1.0 / (m->dim + hub), weights[4] = {share, share, share, share};
      karst_index columns[4];
      for (int k = 0; k <= m->dim; k++)
        columns[k] = hub || k != i ? l->corner_column[(karst_size)slot * p->corners + k] : -1;
      karst__assemble_block(assembly, 1, &row, m->dim + 1, columns, weights);
      next++;
    }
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
