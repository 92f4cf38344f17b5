/** @file
 * The block of the velocity's free nodes on the interface. Their vector-valued matrix is factored
 * where the scalar one is a poor stand-in.
 */
#ifndef KARST_VELOCITY_INTERFACE_BLOCK_H
#define KARST_VELOCITY_INTERFACE_BLOCK_H

#include "../discrete/cramped.h"
#include "velocity_matrix.h"

/* An interface face, as the exact solve sees it. */
typedef struct karst__block_face {
  int size;
  karst_index row[3 * KARST__MAX_FACE_NODES];
  karst__facet facet;
} karst__block_face;

static inline karst__block_face karst__block_face_of(const karst__velocity_block *v,
                                                     karst_index f) {
  const karst__model *m = v->model;
  const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  karst__block_face face = {m->dim * karst__fluid_side_nodes(m, side, nodes),
                            {0},
                            karst__side_facet(m->domain.mesh, side)};
  for (int i = 0; i < face.size; i++)
    face.row[i] = v->interface_place[nodes[i / m->dim]] < 0
                      ? -1
                      : v->interface_place[nodes[i / m->dim]] * m->dim + i % m->dim;
  return face;
}

/* Adds the block between the interface faces i and j, where a unit flux through the second raises
 * the pressure on the first by `stiffness`. */
static inline void karst__emit_face_pair(const karst__velocity_block *v, karst_index i,
                                         karst_index j, double stiffness,
                                         karst__assembly *assembly) {
  const karst__interface *f = &v->model->interface;
  const int dim = f->dim;
  const karst__block_face a = karst__block_face_of(v, i), b = karst__block_face_of(v, j);
  const double *n = a.facet.normal;
  const double scalar = karst__scalar_friction(v, i, &a.facet), rock = stiffness * b.facet.area;
  double block[9 * KARST__MAX_FACE_NODES * KARST__MAX_FACE_NODES];
  for (int r = 0; r < a.size; r++)
    for (int s = 0; s < a.size; s++) {
      const double friction =
          karst__interface_drag(f, i, r % dim, s % dim) - (r % dim == s % dim ? scalar : 0);
      block[r * a.size + s] =
          a.facet.area * ((i == j ? friction * f->form.mass[r / dim][s / dim] : 0) +
                          rock * f->form.mean[r / dim] * n[r % dim] * f->form.mean[s / dim] *
                              b.facet.normal[s % dim]);
    }
  karst__assemble_block(assembly, a.size, a.row, b.size, b.row, block);
}

/* Makes row i of a matrix over the fluid's vector the constraint of unknown `row`. */
static inline void karst__emit_constraint(const karst__velocity_block *v, const karst__sparse *c,
                                          karst_index i, karst_index row,
                                          karst__assembly *assembly) {
  const int dim = v->model->dim;
  for (karst_size e = c->start[i]; e < c->end[i]; e++) {
    const karst_index node = v->interface_place[c->column[e] / (dim + 1)],
                      column = node < 0 ? -1 : node * dim + c->column[e] % (dim + 1);
    karst__assemble_block(assembly, 1, &row, 1, &column, &c->value[e]);
    karst__assemble_block(assembly, 1, &column, 1, &row, &c->value[e]);
  }
}

static inline void karst__emit_constraints(const karst__velocity_block *v,
                                           karst__assembly *assembly) {
  const karst__model *m = v->model;
  const karst__sparse *own = &v->mortar.own;
  const karst_index first = v->interface_nodes.count * m->dim;
  for (karst_index i = 0; i < m->mortar.count; i++) {
    const karst_index row = first + i;
    karst__emit_constraint(v, &m->mortar.moments, i, row, assembly);
    for (karst_size e = own->start[i]; e < own->end[i]; e++) {
      const karst_index column = first + own->column[e];
      const double value = -own->value[e];
      karst__assemble_block(assembly, 1, &row, 1, &column, &value);
    }
  }
  for (karst_index i = 0; i < v->cramped.count; i++)
    karst__emit_constraint(v, &v->divergence, i, first + m->mortar.count + i, assembly);
}

/* Takes the spring of each slip node away again along its wall. */
static inline void karst__emit_sliding(const karst__velocity_block *v, karst__assembly *assembly) {
  const karst__slip *s = &v->model->fixed.slip;
  for (karst_index k = 0; k < s->nodes.count; k++)
    for (int ac = 0; v->interface_place[s->nodes.index[k]] >= 0 && ac < s->dim * s->dim; ac++) {
      const karst_index first = v->interface_place[s->nodes.index[k]] * s->dim,
                        row = first + ac / s->dim, column = first + ac % s->dim;
      const double value = -v->stiffness[k] * s->along[k][ac / s->dim][ac % s->dim];
      karst__assemble_block(assembly, 1, &row, 1, &column, &value);
    }
}

typedef struct karst__cramping {
  const karst__model *model;
  karst_index *number; /* [nodes]: among the cramped pressures, or -1. */
} karst__cramping;

static inline void karst__emit_divergence(const void *context, karst__assembly *assembly) {
  const karst__cramping *g = (const karst__cramping *)context;
  const karst__model *m = g->model;
  const karst__partition *p = &m->stokes.partition;
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (int i = 0; p->cell[slot] >= 0 && i <= m->dim; i++)
      for (int k = 0; g->number[karst__slot_node(p, slot, i)] >= 0 && k < p->corners; k++) {
        const karst__shape shape = karst__cell_shape(m->domain.mesh, p->cell[slot]);
        const karst_index first = karst__slot_node(p, slot, k) * (m->dim + 1),
                          columns[3] = {first, first + 1, first + 2};
        double block[3] = {0, 0, 0}, gradient[3];
        for (int q = 0; q < m->sampling.cell_rule.count; q++) {
          karst__shape_gradient(m->stokes.element, m->dim, k, &shape,
                                m->sampling.cell_rule.point[q], gradient);
          for (int c = 0; c < 3; c++)
            block[c] -= shape.volume * m->sampling.cell_rule.weight[q] *
                        m->sampling.cell_rule.point[q][i] * gradient[c];
        }
        karst__assemble_block(assembly, 1, &g->number[karst__slot_node(p, slot, i)], m->dim,
                              columns, block);
      }
}

/* Lists the cramped pressures that act on a marked node, and marks the other nodes that they act
 * on. The friction there would leave them far stiffer than any other. False if memory ran out. */
static inline bool karst__find_cramped(karst__velocity_block *v, karst__pool *pool,
                                       karst__pool *scratch, bool *marked) {
  const karst__model *m = v->model;
  const karst__partition *p = &m->stokes.partition;
  const karst__cramping cramping = {m, karst__new_unset(scratch, p->nodes)};
  bool *roomy = KARST__NEW(scratch, bool, p->nodes), *cramped = KARST__NEW(scratch, bool, p->nodes);
  if (scratch->failed)
    return false;
  karst__find_roomy(m, roomy);
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (int k = 0; k < p->corners; k++)
      for (int i = 0; marked[karst__slot_node(p, slot, k)] && i <= m->dim; i++)
        cramped[karst__slot_node(p, slot, i)] = !roomy[karst__slot_node(p, slot, i)];
  karst__unite_marks(m, cramped);
  if (!karst__list_marked(&v->cramped, pool, p->nodes, cramped))
    return false;
  for (karst_index i = 0; i < v->cramped.count; i++) {
    cramping.number[v->cramped.index[i]] = i;
    v->cramped.index[i] = v->cramped.index[i] * (m->dim + 1) + m->dim;
  }
  if (!karst__sparse_by_blocks(&v->divergence, pool, v->cramped.count, (karst_index)m->stokes.size,
                               karst__emit_divergence, &cramping))
    return false;
  for (karst_index i = 0; i < v->cramped.count; i++)
    for (karst_size e = v->divergence.start[i]; e < v->divergence.end[i]; e++) {
      const karst_index node = v->divergence.column[e] / (m->dim + 1);
      marked[node] = m->fixed.held_by[node] < 0;
    }
  karst__unite_marks(m, marked);
  return true;
}

typedef struct karst__interface_block_source {
  const karst__velocity_block *block;
  const karst__sparse *scalar;
} karst__interface_block_source;

static inline void karst__emit_interface_block(const void *context, karst__assembly *assembly) {
  const karst__velocity_block *v = ((const karst__interface_block_source *)context)->block;
  const karst__sparse *a = ((const karst__interface_block_source *)context)->scalar;
  const karst__darcy *darcy = &v->model->darcy;
  const int dim = darcy->dim;
  for (karst_index k = 0; k < v->interface_nodes.count; k++)
    for (karst_size e = a->start[v->interface_nodes.index[k]];
         e < a->end[v->interface_nodes.index[k]]; e++)
      for (int c = 0; v->interface_place[a->column[e]] >= 0 && c < dim; c++) {
        const karst_index row = k * dim + c, column = v->interface_place[a->column[e]] * dim + c;
        karst__assemble_block(assembly, 1, &row, 1, &column, &a->value[e]);
      }
  for (karst_index k = 0; k < darcy->contact_count; k++)
    for (int ij = 0; ij < (dim + 1) * (dim + 1); ij++) {
      const karst__contact *c = &darcy->contacts[k];
      const int i = ij / (dim + 1), j = ij % (dim + 1);
      if (c->face[i] >= 0 && c->face[j] >= 0)
        karst__emit_face_pair(v, c->face[i], c->face[j],
                              v->coupled ? karst__contact_stiffness(dim, c, i, j) : 0, assembly);
    }
  for (karst_index f = 0; karst__has_mortar(v->model) && f < v->model->interface.count; f++)
    karst__emit_face_pair(v, f, f, 0, assembly);
  karst__emit_constraints(v, assembly);
  karst__emit_sliding(v, assembly);
}

static inline void karst__inward_row(const void *context, karst_index k, karst__row *row) {
  const karst__velocity_block *v = ((const karst__interface_block_source *)context)->block;
  const karst__sparse *a = ((const karst__interface_block_source *)context)->scalar;
  for (karst_size e = a->start[v->interface_nodes.index[k]];
       e < a->end[v->interface_nodes.index[k]]; e++)
    if (v->interface_place[a->column[e]] < 0)
      karst__row_add(row, a->column[e], a->value[e]);
}

/* Lists the free nodes of the faces where the scalar matrix is a poor stand-in, and adds what it
 * lacks to the diagonal. */
static inline void karst__mark_interface_block(const karst__velocity_block *v, bool *marked,
                                               double *diagonal) {
  const karst__model *m = v->model;
  bool needed = karst__has_mortar(m) || v->slippery || m->interface.grain;
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
    const karst__facet facet = karst__side_facet(m->domain.mesh, side);
    const double bulk = karst__bulk_stiffness(m, &facet),
                 slip = karst__interface_slip(&m->interface, f);
    const double stiffest = fmax(fmax(slip, m->interface.penalty), v->resistance[f]);
    const double softest = fmin(fmin(slip, m->interface.penalty), v->resistance[f]);
    const double lacking = fmax(slip, m->interface.penalty) - karst__scalar_friction(v, f, &facet);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    needed = needed || bulk + stiffest > 4 * (bulk + softest);
    for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--) {
      marked[nodes[k]] = m->fixed.held_by[nodes[k]] < 0;
      for (int c = 0; marked[nodes[k]] && c < m->dim; c++)
        diagonal[(karst_size)nodes[k] * (m->dim + 1) + c] +=
            facet.area * m->interface.form.mass[k][k] * lacking;
    }
  }
  karst__unite(m->domain.ranks, 0, KARST__SUM, diagonal);
  karst__unite_marks(m, marked);
  if (!karst__on_any(m->domain.ranks, needed))
    memset(marked, 0, (size_t)m->stokes.partition.nodes * sizeof *marked);
}

/* False if memory ran out. */
static inline bool karst__invert_nodal_blocks(karst__velocity_block *v, karst__pool *pool,
                                              const karst__sparse *a) {
  const int dim = v->model->dim;
  v->nodal = (double(*)[3][3])KARST__NEW(pool, double, 9 * (karst_size)v->interface_nodes.count);
  for (karst_index k = 0; v->nodal && k < v->interface_nodes.count; k++) {
    double work[3];
    for (int c = 0; c < dim; c++)
      for (karst_size e = a->start[k * dim + c]; e < a->end[k * dim + c]; e++)
        if (a->column[e] / dim == k)
          v->nodal[k][c][a->column[e] % dim] = a->value[e];
    (void)karst__dense_invert(3, &v->nodal[k][0][0], 0, work);
  }
  return v->nodal != NULL;
}

/* The constraints that are solved with the wall: the multipliers, then the cramped pressures. */
static inline karst_index karst__constraint_count(const karst__velocity_block *v) {
  return v->model->mortar.count + v->cramped.count;
}

/* Where the unknown of a constraint lies in a state. */
static inline karst_size karst__constraint_entry(const karst__velocity_block *v, karst_index i) {
  const karst_index multipliers = v->model->mortar.count;
  return i < multipliers ? karst__first_multiplier(v->model) + i
                         : v->cramped.index[i - multipliers];
}

/* Sets `wall` from a symmetric scalar matrix. False on a failure. */
static inline bool karst__factor_wall(karst__velocity_block *v, karst__pool *pool,
                                      karst__pool *scratch, const karst__sparse *scalar) {
  const karst__interface_block_source source = {v, scalar};
  const int dim = v->model->dim;
  const karst_index velocities = v->interface_nodes.count * dim,
                    size = velocities + karst__constraint_count(v);
  karst__ranks *ranks = v->model->domain.ranks;
  karst__sparse matrix;
  karst_index *position = KARST__NEW(scratch, karst_index, size),
              *entry = KARST__NEW(scratch, karst_index, size);
  const karst__inversion what = {KARST__WALLS, &matrix, 1, position, entry, NULL, pool};
  karst__recipe recipe = karst__plain_recipe(KARST_FACTOR);
  recipe.multipliers = size - velocities;
  for (karst_index i = 0; entry && i < size; i++) {
    position[i] = i;
    entry[i] = i < velocities ? v->interface_nodes.index[i / dim] * (dim + 1) + i % dim
                              : (karst_index)karst__constraint_entry(v, i - velocities);
  }
  return entry &&
         karst__sparse_by_blocks(&matrix, scratch, size, size, karst__emit_interface_block,
                                 &source) &&
         karst__invert(&v->wall, pool, ranks, what, recipe) &&
         (ranks || size == velocities || karst__invert_nodal_blocks(v, pool, &matrix));
}

/* The rows of a scalar matrix from the wall to all other nodes. False if memory ran out. */
static inline bool karst__find_inward(const karst__velocity_block *v, karst__sparse *inward,
                                      karst__pool *pool, const karst__sparse *scalar) {
  const karst__interface_block_source source = {v, scalar};
  return karst__sparse_by_rows(inward, pool, v->interface_nodes.count, scalar->rows,
                               karst__inward_row, &source);
}

static inline bool karst__set_up_interface_block(karst__velocity_block *v, karst__pool *pool,
                                                 karst__pool *scratch, const karst__sparse *scalar,
                                                 double *diagonal) {
  const karst_index nodes = scalar->rows;
  bool *marked = KARST__NEW(scratch, bool, nodes);
  if (!marked)
    return false;
  karst__mark_interface_block(v, marked, diagonal);
  if ((v->model->stokes.element != KARST_MINI && !karst__find_cramped(v, pool, scratch, marked)) ||
      !karst__list_marked(&v->interface_nodes, pool, nodes, marked))
    return false;
  karst__ranks *ranks = v->model->domain.ranks;
  if (!karst__on_any(ranks, v->interface_nodes.count > 0))
    return true;
  const karst_index velocities = v->interface_nodes.count * v->model->dim,
                    size = velocities + v->model->mortar.count + v->cramped.count;
  if (v->model->mortar.count > 0 &&
      !karst__mortar_block_init(&v->mortar, pool, scratch, v->model, diagonal))
    return false;
  v->interface_place = karst__new_unset(pool, nodes);
  v->load = KARST__NEW(pool, double, size);
  v->solution = KARST__NEW(pool, double, size);
  if (pool->failed)
    return false;
  for (karst_index k = 0; k < v->interface_nodes.count; k++)
    v->interface_place[v->interface_nodes.index[k]] = k;
  const bool done = karst__find_inward(v, &v->inward, pool, scalar) &&
                    karst__factor_wall(v, pool, scratch, scalar);
  v->outward = v->inward;
  return done;
}

#endif
