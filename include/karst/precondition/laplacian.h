/** @file
 * The auxiliary Laplacian of the pressures: the fluid's, the rock's, or both.
 *
 * Seen from afar, a fluid obeys Darcy's law too, with its mobility as the conductivity. So one
 * Laplacian covers both media, tied together at the interface by the resistance of the cells on
 * either side. In the rock it is the hybridised matrix itself.
 *
 * A body that is solved apart has no tie to its surroundings. They see its level instead, as one
 * node, or as zero if it is anchored. So no block of the matrix holds a contrast that single
 * precision could not.
 */
#ifndef KARST_PRECONDITION_LAPLACIAN_H
#define KARST_PRECONDITION_LAPLACIAN_H

#include "../discrete/equations.h"
#include "../velocity/velocity_matrix.h"

/* The rows of the Laplacian are the fluid's nodes, then the rock's unknowns and the levels. */
typedef struct karst__laplacian {
  const karst__model *model;
  const karst__levels *levels;
  const karst__velocity_block *velocity; /* NULL for the rock alone. */
  const double *mobility;                /* [fluid nodes] */
  karst_index fluid, rock;               /* Rows of each kind; 0 if that medium is left out. */
  const karst__sparse *averaging;        /* Or NULL if all ties are direct. */
  karst_index *rock_row;                 /* [rock nodes]: the row that stands for each, or -1. */
} karst__laplacian;

static inline karst__laplacian karst__laplacian_of(const karst__equations *e, bool fluid,
                                                   bool rock) {
  const karst__model *m = e->model;
  karst__laplacian l = KARST__ZERO;
  l.model = m;
  l.levels = &e->levels;
  l.fluid = fluid ? m->stokes.partition.nodes : 0;
  l.rock = rock ? (karst_index)(m->at.levels - m->at.rock) + m->bodies.count : 0;
  return l;
}

/* The entry of a state that a row stands for. */
static inline karst_size karst__row_entry(const karst__laplacian *l, karst_index row) {
  const karst__model *m = l->model;
  return row < l->fluid ? (karst_size)row * (m->dim + 1) + m->dim : m->at.rock + row - l->fluid;
}

static inline karst_index karst__row_home(const karst__laplacian *l, karst_index row) {
  return karst__entry_home(l->levels, karst__row_entry(l, row));
}

/* The row that stands for another, as seen from a home around it; or -1. */
static inline karst_index karst__row_from(const karst__laplacian *l, karst_index row,
                                          karst_index home) {
  const karst_size own = karst__row_entry(l, row), seen = karst__seen_from(l->levels, own, home);
  return seen == own ? row : seen < 0 ? -1 : l->fluid + (karst_index)(seen - l->model->at.rock);
}

/* A face that is tied to a body solved apart is that body's level. Any other has a row of its own.
 */
static inline void karst__find_rock_rows(const karst__laplacian *l) {
  const karst__model *m = l->model;
  for (karst_index node = 0; node < m->darcy.partition.nodes; node++)
    l->rock_row[node] = m->fixed.rock[node] ? -1 : l->fluid + node;
  for (karst_index k = 0; k < m->ties.count; k++) {
    const karst__tie *tie = &m->ties.tie[k];
    l->rock_row[tie->node] =
        l->levels->home[tie->inner] == tie->inner
            ? karst__row_from(l, l->fluid + karst__tie_source(m, k), l->levels->home[tie->outer])
            : l->fluid + tie->node;
  }
}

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
typedef struct karst__conductance {
  double direct;   /* Acts on this face's pressure. */
  double averaged; /* Acts on the mean pressure of the faces around the vertex. */
} karst__conductance;

/* The share of a tie that acts on the face's own pressure. The fluid moves at its nodes, so it
 * cannot feel pressures that alternate from face to face; that only matters where anisotropic rock
 * hardly resists them either. Such a mode divides between the rock's resistance and the fluid's as
 * between two in series. The weight of the fluid's is tuned, and the least share keeps every cell's
 * pressure tied, so that the matrix stays definite. */
static inline double karst__direct_share(double rock, double fluid) {
  const double fluid_weight = 4, least = 0.02;
  return fmax(rock / (rock + fluid_weight * fluid), least);
}

/* Through the fluid's own resistance, and a further one. */
static inline karst__conductance karst__find_tie(const karst__laplacian *l, karst__side side,
                                                 double resistance, bool to_rock) {
  const karst__model *m = l->model;
  const karst__shape shape = karst__cell_shape(m->domain.mesh, side.cell);
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  /* Viscosity resists a flux that varies along the interface. It overtakes the rock's resistance at
   * the Brinkman length, and is taken there. */
  const double viscous =
      to_rock ? 3 * sqrt(m->stokes.form.viscosity * resistance / facet.height) : 0;
  /* The pressure that drives a flux out of the fluid drops over about a quarter of a cell. */
  const double own = 0.25 * facet.height / karst__cell_mobility(l, side.cell, &shape) + viscous;
  const bool open = (to_rock && karst__has_mortar(m)) || karst__side_is_open(m, side);
  const double whole = open ? facet.area / m->dim / (own + resistance) : 0;
  const double share =
      l->averaging ? karst__direct_share(resistance, own + m->interface.penalty) : 1;
  const karst__conductance tie = {to_rock ? share * whole : whole,
                                  to_rock ? (1 - share) * whole : 0};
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
    const karst_index own = karst__row_home(l, nodes[k]),
                      home = row < 0 ? own
                                     : karst__common_home(l->levels, own, karst__row_home(l, row));
    const karst_index pair[2] = {karst__row_from(l, nodes[k], home),
                                 row < 0 ? -1 : karst__row_from(l, row, home)};
    karst__assemble_block(assembly, 2, pair, 2, pair, block);
  }
}

/* The matrix `averaging`: the averaged ties from each fluid vertex to the cell pressures around it.
 */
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
      const karst_index cell_row = tie > 0 ? l->fluid + c->node[c->pressure_face] : -1;
      karst_index nodes[KARST__MAX_FACE_NODES] = {0};
      (void)karst__fluid_side_nodes(m, side, nodes);
      karst__assemble_block(assembly, m->dim, nodes, 1, &cell_row, block);
    }
}

static inline void karst__emit_averaged_ties(const karst__laplacian *l, karst__assembly *assembly) {
  const karst__sparse *a = l->averaging;
  for (karst_index vertex = 0; vertex < a->rows; vertex++) {
    karst_index home = karst__row_home(l, vertex);
    double total = 0;
    for (karst_size e = a->start[vertex]; e < a->start[vertex + 1]; e++) {
      total += a->value[e];
      home = karst__common_home(l->levels, home, karst__row_home(l, a->column[e]));
    }
    for (karst_size e = a->start[vertex]; e < a->start[vertex + 1]; e++)
      for (karst_size f = a->start[vertex]; f < a->start[vertex + 1]; f++) {
        const double tie = a->value[e] * (a->value[f] / total), block[4] = {tie, -tie, -tie, tie};
        const karst_index own = karst__row_from(l, vertex, home),
                          rows[2] = {own, karst__row_from(l, a->column[e], home)},
                          columns[2] = {own, karst__row_from(l, a->column[f], home)};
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
  for (int k = 0; k < n; k++)
    rows[k] = l->rock_row[karst__slot_node(&d->partition, slot, k)];
  if (!assembly->counting)
    karst__darcy_cell_matrix(d, slot, block);
  karst__assemble_block(assembly, n, rows, n, rows, block);
}

/* Under the mortar a face's pressure is on the interface itself. Its tie still gets this share of
 * the rock cell's resistance, which bounds the contrast between neighbouring rows. */
#define KARST__MORTAR_TIE 0.1

static inline void karst__emit_laplacian(const void *context, karst__assembly *assembly) {
  const karst__laplacian *l = (const karst__laplacian *)context;
  const karst__model *m = l->model;
  const karst__domain *d = &m->domain;
  if (l->averaging)
    karst__emit_averaged_ties(l, assembly);
  for (karst_index b = 0; l->rock && b < m->bodies.count; b++) {
    const karst_index row = l->fluid + l->rock - m->bodies.count + b;
    if (karst__level_is_free(l->levels, b))
      karst__assemble_block(assembly, 1, &row, 1, &row, &l->levels->storage[b]);
  }
  for (karst_index slot = 0; l->fluid && slot < karst__slot_count(&m->stokes.partition); slot++)
    if (m->stokes.partition.cell[slot] >= 0)
      karst__emit_fluid_cell(l, slot, assembly);
  for (karst_index slot = 0; l->rock && slot < karst__slot_count(&m->darcy.partition); slot++)
    if (m->darcy.partition.cell[slot] >= 0)
      karst__emit_rock_cell(l, slot, assembly);
  for (int c = 0; l->fluid && c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c];
         karst__is_open_to(d, c, false) && f < d->first_outer[c + 1]; f++)
      karst__emit_tie(l, karst__nth_side(&d->outer, f), 0, -1, assembly);
  for (karst_index k = 0; k < m->darcy.contact_count; k++) {
    const karst__contact *c = &m->darcy.contacts[k];
    const karst_index cell_row = l->rock ? l->fluid + c->node[c->pressure_face] : -1;
    karst__assemble_block(assembly, 1, &cell_row, 1, &cell_row, &c->storage);
    for (int i = 0; l->fluid && i <= m->dim; i++)
      if (c->face[i] >= 0)
        karst__emit_tie(l, karst__nth_side(&d->fluid_side, c->face[i]),
                        l->velocity->resistance[c->face[i]], cell_row, assembly);
  }
  for (karst_index f = 0; karst__has_mortar(m) && f < m->interface.count; f++)
    if (!m->mortar.shut[f] && !karst__has_wall(l->levels, m->passages[f].water))
      karst__emit_tie(l, karst__nth_side(&d->fluid_side, f),
                      KARST__MORTAR_TIE * l->velocity->resistance[f],
                      l->fluid + karst__rock_side_node(m, m->passages[f].side), assembly);
}

/* Makes singular blocks regular, by doubling the largest diagonal entry of each. For the consistent
 * residuals of a solve, the inverse is then a generalised inverse of the singular one. block[row]
 * is one of `count`, or -1. False if memory ran out. */
static inline bool karst__pin_blocks(const karst__sparse *a, karst__pool *scratch,
                                     karst_index count, const karst_index *block) {
  double **largest = KARST__NEW(scratch, double *, count);
  for (karst_index i = 0; largest && i < a->rows; i++)
    for (karst_size e = a->start[i]; block[i] >= 0 && e < a->start[i + 1]; e++)
      if (a->column[e] == i && (!largest[block[i]] || a->value[e] > *largest[block[i]]))
        largest[block[i]] = &a->value[e];
  for (karst_index k = 0; largest && k < count; k++)
    if (largest[k])
      *largest[k] *= 2;
  return largest != NULL;
}

/* The body that a row belongs to, or whose level it is; or -1. */
static inline karst_index karst__row_body(const karst__laplacian *l, karst_index row) {
  const karst_size entry = karst__row_entry(l, row), levels = l->model->at.levels;
  return entry < levels ? l->model->body_of[entry] : (karst_index)(entry - levels);
}

/* Pins the inside of each body with a free level, and what lies around them in each sealed part. */
static inline bool karst__pin_laplacian(const karst__sparse *a, karst__pool *scratch,
                                        const karst__laplacian *l, const karst__sealed *sealed) {
  const karst_index bodies = l->model->bodies.count;
  if (sealed->count + l->levels->free == 0)
    return true;
  karst_index *block = karst__new_unset(scratch, a->rows);
  for (karst_index row = 0; block && row < a->rows; row++) {
    const karst_index home = karst__row_home(l, row), body = karst__row_body(l, row);
    if (karst__level_is_free(l->levels, home))
      block[row] = home;
    else if (body >= 0 && sealed->part[body] >= 0)
      block[row] = bodies + sealed->part[body];
  }
  return block && karst__pin_blocks(a, scratch, bodies + sealed->count, block);
}

#endif
