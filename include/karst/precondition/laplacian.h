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

/* The rows of the Laplacian are the fluid's nodes, then the rock's unknowns and the levels. Last
 * come the faces that other ranks share. Those leave their own rows empty, so no rank smooths them
 * by itself. */
typedef struct karst__laplacian {
  const karst__model *model;
  const karst__levels *levels;
  const karst__velocity_block *velocity; /* NULL for the rock alone. */
  const karst__fluid_cells *cells;
  const double *mobility;         /* [fluid nodes] */
  karst_index fluid, rock;        /* Rows of each kind; 0 if that medium is left out. */
  karst__entries cuts;            /* The nodes of those faces. They count in `rock`. */
  const karst__sparse *averaging; /* Or NULL if all ties are direct. */
  karst_index *rock_row;          /* [rock nodes]: the row that stands for each, or -1. */
  /* A "corner" is slot * (dim + 1) + a vertex of a rock cell, and stands for the opposite face too.
   */
  karst_index (*side)[2]; /* [rock nodes]: their corners, the more permeable first; or -1. */
  double *conductivity;   /* [fluid slots] */
  /* The matrix is the sum of these. */
  bool *plain;         /* [rock slots]: cells that are read from the operator. */
  karst__sparse water; /* The fluid's cells. */
  karst__sparse rest;  /* Ties, storage and the other cells of the rock. */
  bool *pinned;        /* [rows]: the diagonal counts twice. NULL if it does in none. */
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
  const karst_index cut = row - (l->fluid + l->rock - l->cuts.count);
  if (cut >= 0 && l->cuts.count > 0)
    return m->at.rock + l->cuts.index[cut];
  return row < l->fluid ? (karst_size)row * (m->dim + 1) + m->dim : m->at.rock + row - l->fluid;
}

/* Where a row of the Laplacian lies in the block's vectors. */
static inline karst_index karst__row_position(const karst__laplacian *l, karst_index row) {
  return (karst_index)(karst__row_entry(l, row) - (l->fluid ? 0 : l->model->at.rock));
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

/* False if memory ran out. */
static inline bool karst__add_cut_rows(karst__laplacian *l, karst__pool *scratch) {
  const karst__model *m = l->model;
  const karst_index *number = m->darcy.partition.number;
  bool *cut = KARST__NEW(scratch, bool, m->darcy.partition.nodes);
  for (karst_index face = 0; cut && face < m->domain.mesh->face_count; face++)
    if (karst__is_cut(&m->domain, face) && number[face] >= 0)
      cut[number[face]] = true;
  if (!cut || !karst__list_marked(&l->cuts, scratch, m->darcy.partition.nodes, cut))
    return false;
  l->rock += l->cuts.count;
  return true;
}

/* A face that is tied to a body solved apart is that body's level, and one on a bond is its source.
 * Any other has a row of its own. */
static inline void karst__find_rock_rows(const karst__laplacian *l) {
  const karst__model *m = l->model;
  KARST__PARALLEL_FOR(m->darcy.partition.nodes)
  for (karst_index node = 0; node < m->darcy.partition.nodes; node++)
    l->rock_row[node] = m->fixed.rock[node] ? -1 : l->fluid + node;
  for (karst_index k = 0; k < l->cuts.count; k++)
    l->rock_row[l->cuts.index[k]] = l->fluid + l->rock - l->cuts.count + k;
  for (karst_index k = 0; k < m->ties.count; k++) {
    const karst__tie *tie = &m->ties.tie[k];
    l->rock_row[tie->node] =
        k < m->borders || l->levels->home[tie->inner] == tie->inner
            ? karst__row_from(l, l->fluid + karst__tie_source(m, k), l->levels->home[tie->outer])
            : l->fluid + tie->node;
  }
}

/* Fills in `side`, which starts as -1, and calls each cell plain whose faces all have their own
 * rows. */
static inline void karst__pair_sides(const karst__laplacian *l) {
  const karst__darcy *d = &l->model->darcy;
  const karst__partition *p = &d->partition;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    bool plain = p->cell[slot] >= 0;
    for (int k = 0; p->cell[slot] >= 0 && k < p->corners; k++) {
      const karst_index node = karst__slot_node(p, slot, k), own = slot * p->corners + k;
      const karst_index other = __atomic_exchange_n(&l->side[node][0], own, __ATOMIC_RELAXED);
      if (other >= 0) {
        const double excess = d->resistance[slot] - d->resistance[other / p->corners];
        const bool leads = (excess < 0) | ((excess == 0) & (own < other));
        KARST__POKE(&l->side[node][0], leads ? own : other);
        l->side[node][1] = leads ? other : own;
      }
      plain = plain && l->rock_row[node] == l->fluid + node;
    }
    l->plain[slot] = plain;
  }
}

static inline void karst__find_conductivities(const karst__laplacian *l) {
  const karst__model *m = l->model;
  const karst__partition *p = &m->stokes.partition;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    double mean = 0;
    for (int k = 0; k < p->corners; k++)
      mean += KARST__MAX(l->mobility[karst__slot_node(p, slot, k)], 0);
    mean = p->cell[slot] < 0
               ? 0
               : mean / p->corners + 1 / karst__bubble_diagonal(m, &l->cells->metric[slot]);
    l->conductivity[slot] = m->stokes.form.rate * mean > 1 ? 1 / m->stokes.form.rate : mean;
  }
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
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  /* Viscosity resists a flux that varies along the interface. It overtakes the rock's resistance at
   * the Brinkman length, and is taken there. */
  const double viscous =
      to_rock ? 3 * sqrt(m->stokes.form.viscosity * resistance / facet.height) : 0;
  /* The pressure that drives a flux out of the fluid drops over about a quarter of a cell. */
  const double own = 0.25 * facet.height / l->conductivity[m->slot[side.cell]] + viscous;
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
  const double tie = assembly->counting ? 0 : karst__find_tie(l, side, resistance, row >= 0).direct,
               block[4] = {tie, -tie, -tie, tie};
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  (void)karst__fluid_side_nodes(l->model, side, nodes);
  for (int k = 0; k < l->model->dim; k++) {
    const karst_index own = karst__row_home(l, nodes[k]),
                      home = row < 0 ? own
                                     : karst__common_home(l->levels, own, karst__row_home(l, row));
    const karst_index pair[2] = {karst__row_from(l, nodes[k], home),
                                 row < 0 ? -1 : karst__row_from(l, row, home)};
    karst__assemble_block(assembly, 2, pair, 2, pair, block);
  }
}

/* The one pressure of a port draws those of its vertices together. */
static inline void karst__emit_port(const karst__laplacian *l, const karst__bond *bond,
                                    karst__assembly *assembly) {
  const double tie = assembly->counting ? 0 : karst__find_tie(l, bond->to, 0, false).direct,
               block[4] = {tie, -tie, -tie, tie};
  karst_index hub[KARST__MAX_FACE_NODES] = {0}, nodes[KARST__MAX_FACE_NODES] = {0};
  (void)karst__fluid_side_nodes(l->model, bond->from, hub);
  (void)karst__fluid_side_nodes(l->model, bond->to, nodes);
  for (int k = 0; k < l->model->dim; k++) {
    const karst_index pair[2] = {nodes[k], *hub};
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
    for (karst_size e = a->start[vertex]; e < a->end[vertex]; e++) {
      total += a->value[e];
      home = karst__common_home(l->levels, home, karst__row_home(l, a->column[e]));
    }
    for (karst_size e = a->start[vertex]; e < a->end[vertex]; e++)
      for (karst_size f = a->start[vertex]; f < a->end[vertex]; f++) {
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

static inline void karst__emit_rest(const void *context, karst__assembly *assembly) {
  const karst__laplacian *l = (const karst__laplacian *)context;
  const karst__model *m = l->model;
  const karst__domain *d = &m->domain;
  if (l->averaging)
    karst__emit_averaged_ties(l, assembly);
  for (karst_index b = 0; l->rock && b < m->bodies.count; b++) {
    const karst_index row = l->fluid + (karst_index)(m->at.levels - m->at.rock) + b;
    if (karst__level_is_free(l->levels, b) && karst__leads(d->ranks))
      karst__assemble_block(assembly, 1, &row, 1, &row, &l->levels->storage[b]);
  }
  for (karst_index slot = 0; l->rock && slot < karst__slot_count(&m->darcy.partition); slot++)
    if (!l->plain[slot] && m->darcy.partition.cell[slot] >= 0)
      karst__emit_rock_cell(l, slot, assembly);
  for (int c = 0; l->fluid && c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c];
         karst__is_open_to(d, c, false) && f < d->first_outer[c + 1]; f++)
      karst__emit_tie(l, karst__nth_side(&d->outer, f), 0, -1, assembly);
  for (const karst__bond *b = d->bonds; l->fluid && b < d->bonds + d->bond_count; b++)
    if (!karst__is_seam(d, b) && !karst__is_rock(d, b->to.cell))
      karst__emit_port(l, b, assembly);
  for (const karst__leak *k = m->leaks.leak; l->rock && k < m->leaks.leak + m->leaks.count; k++)
    karst__assemble_block(assembly, 1, &l->rock_row[k->node], 1, &l->rock_row[k->node],
                          &k->conductance);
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

/* Finds `water` and `rest`, once `plain` is final. False if memory ran out. */
static inline bool karst__sum_laplacian(karst__laplacian *l, karst__pool *scratch) {
  const karst_index rows = l->fluid + l->rock;
  const karst__cell_sum water = {
      l->cells, l->model->dim + 1, karst__diffusion_row, l->conductivity, NULL, NULL};
  return (!l->fluid || karst__sum_cells(&l->water, scratch, water)) &&
         karst__collect_blocks(&l->rest, scratch, rows, rows, karst__emit_rest, l);
}

/* The rock's node that a row is, or -1. */
static inline karst_index karst__row_node(const karst__laplacian *l, karst_index row) {
  return l->rock && row >= l->fluid && row - l->fluid < l->model->darcy.partition.nodes
             ? row - l->fluid
             : -1;
}

/* Before any pin. */
static inline double karst__laplacian_diagonal(const karst__laplacian *l, karst_index row) {
  const karst_index node = karst__row_node(l, row);
  const int dim = karst__dimension(l->model->dim);
  double sum = karst__sparse_diagonal(&l->rest, row) +
               (row < l->fluid ? karst__sparse_diagonal(&l->water, row) : 0),
         values[4];
  for (int k = 0; node >= 0 && k < 2; k++) {
    const karst_index corner = l->side[node][k], slot = dim == 2 ? corner / 3 : corner / 4;
    if (corner < 0 || !l->plain[slot])
      continue;
    karst__darcy_cell_row(dim, &l->model->darcy, slot, corner - slot * (dim + 1), 1, values);
    sum += values[corner - slot * (dim + 1)];
  }
  return sum;
}

KARST__INLINE void karst__add_plain_sides(int dim, const karst__laplacian *l, karst_index node,
                                          karst__row *out) {
  const karst__darcy *d = &l->model->darcy;
  karst__row row = *out;
  for (int k = 0; k < 2; k++) {
    const karst_index slot = l->side[node][k] / (dim + 1);
    double values[4];
    if (l->side[node][k] < 0 || !l->plain[slot])
      continue;
    karst__darcy_cell_row(dim, d, slot, l->side[node][k] % (dim + 1), 1, values);
    KARST__EACH (j, dim + 1)
      karst__row_add(&row, l->fluid + d->partition.node[karst__lane_entry(slot, dim + 1, j)],
                     values[j]);
  }
  out->count = row.count;
}

static inline void karst__laplacian_row(const void *context, karst_index i, karst__row *row) {
  const karst__laplacian *l = (const karst__laplacian *)context;
  if (i < l->fluid)
    karst__merged_row(&l->water, i, row);
  else if (karst__row_node(l, i) >= 0)
    l->model->dim == 2 ? karst__add_plain_sides(2, l, i - l->fluid, row)
                       : karst__add_plain_sides(3, l, i - l->fluid, row);
  karst__row_add_row(row, &l->rest, i, 1);
  if (l->pinned && l->pinned[i])
    karst__row_add(row, i, karst__laplacian_diagonal(l, i));
}

/* A singular block becomes regular if its largest diagonal entry is doubled. For the consistent
 * residuals of a solve, the inverse is then a generalised inverse of the singular one. Returns
 * [rows] marks of those entries, or NULL if memory ran out. block[row] is one of `count`, or -1. */
static inline bool *karst__find_pins(karst__pool *scratch, karst__ranks *ranks, karst_index rows,
                                     const double *diagonal, karst_index count,
                                     const karst_index *block) {
  karst_index *largest = karst__new_unset(scratch, count);
  double *best = KARST__NEW(scratch, double, count);
  bool *pinned = KARST__NEW(scratch, bool, rows);
  for (karst_index i = 0; pinned && i < rows; i++)
    if (block[i] >= 0 && diagonal[i] > (largest[block[i]] < 0 ? 0 : diagonal[largest[block[i]]]))
      largest[block[i]] = i;
  if (!pinned)
    return NULL;
  for (karst_index k = 0; k < count; k++)
    best[k] = largest[k] < 0 ? 0 : diagonal[largest[k]];
  karst__total(ranks, KARST__MOST, count, best);
  for (karst_index k = 0; k < count; k++) /* Of the ranks that have it, the last. */
    best[k] = largest[k] < 0 || diagonal[largest[k]] < best[k] ? -1 : ranks ? ranks->rank : 0;
  karst__total(ranks, KARST__MOST, count, best);
  for (karst_index k = 0; k < count; k++)
    if (best[k] == (ranks ? ranks->rank : 0))
      pinned[largest[k]] = true;
  return pinned;
}

/* The body that a row belongs to, or whose level it is; or -1. */
static inline karst_index karst__row_body(const karst__laplacian *l, karst_index row) {
  const karst_size entry = karst__row_entry(l, row), levels = l->model->at.levels;
  return entry < levels ? l->model->body_of[entry] : (karst_index)(entry - levels);
}

/* Pins the inside of each body with a free level, and what lies around them in each sealed part.
 * False if memory ran out. */
static inline bool karst__pin_laplacian(karst__laplacian *l, karst__pool *scratch,
                                        const karst__sealed *sealed) {
  const karst_index bodies = l->model->bodies.count, rows = l->fluid + l->rock;
  if (sealed->count + l->levels->free == 0)
    return true;
  karst_index *block = KARST__NEW(scratch, karst_index, rows);
  double *diagonal = KARST__NEW(scratch, double, rows);
  if (scratch->failed)
    return false;
  KARST__PARALLEL_FOR(rows)
  for (karst_index row = 0; row < rows; row++) {
    const karst_index home = karst__row_home(l, row), body = karst__row_body(l, row);
    block[row] = karst__level_is_free(l->levels, home)  ? home
                 : body >= 0 && sealed->part[body] >= 0 ? bodies + sealed->part[body]
                                                        : -1;
    diagonal[row] = block[row] < 0 ? 0 : karst__laplacian_diagonal(l, row);
  }
  l->pinned = karst__find_pins(scratch, l->model->domain.ranks, rows, diagonal,
                               bodies + sealed->count, block);
  karst__discard(scratch, diagonal);
  return l->pinned != NULL;
}

#endif
