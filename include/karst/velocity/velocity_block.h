/** @file
 * An approximate inverse of the fluid's velocity block.
 *
 * One multigrid cycle on a scalar matrix, rate mass + viscosity Laplacian, serves all components.
 * A scalar cannot tell the interface's normal from its tangents. Where their stiffnesses differ
 * much, the nodes on the interface are therefore solved exactly, before and after the cycle.
 *
 * In the coupled system the block includes the pressure of each rock cell on the interface,
 * eliminated exactly. Tight rock then acts as a stiff wall, instead of as a constraint whose
 * multiplier the pressure block would have to find. The mortar's multipliers are solved with the
 * nodes on the interface, to the same effect.
 */
#ifndef KARST_VELOCITY_VELOCITY_BLOCK_H
#define KARST_VELOCITY_VELOCITY_BLOCK_H

#include "../audit/zones.h"
#include "interface_block.h"
#include "sliding.h"

/* The linear functions, as a first coarse space for the quadratic ones. */
static inline void karst__linear_space_row(const void *context, karst_index node, karst__row *row) {
  const karst__cell_sum *sum = (const karst__cell_sum *)context;
  const karst__stokes *s = sum->cells->stokes;
  int k;
  const karst_index slot = karst__slot_around(sum->cells, sum->cells->around.start[node], &k);
  for (int end = 0; sum->held[node] < 0 && end < 2; end++) {
    const karst_index vertex = karst__slot_node(
        &s->partition, slot, k <= s->dim ? k : karst__edge_end(k - s->dim - 1, end));
    if (sum->held[vertex] < 0)
      karst__row_add(row, vertex, 0.5);
  }
}

/* On a refined mesh, the linear functions of the mesh before. Child k has its parent's corner k. */
static inline void karst__parent_space_row(const void *context, karst_index node, karst__row *row) {
  const karst__cell_sum *sum = (const karst__cell_sum *)context;
  const karst__stokes *s = sum->cells->stokes;
  int k;
  const karst_index
      cell = s->partition.cell[karst__slot_around(sum->cells, sum->cells->around.start[node], &k)],
      child = cell % (1 << s->dim);
  for (int end = 0; sum->held[node] < 0 && end < 2; end++) {
    const int corner = karst__child_corner(s->dim, child, k, end);
    const karst_index vertex =
        s->partition.number[karst__cell_vertices(s->mesh, cell - child + corner)[corner]];
    if (sum->held[vertex] < 0)
      karst__row_add(row, vertex, 0.5);
  }
}

/* mobility[node] = the velocity under a unit force: 1 / rate in open water, and the parabola of
 * Poiseuille in a steady channel. A few cycles give it well enough. */
static inline bool karst__find_mobility(const karst__model *m, const karst__fluid_cells *cells,
                                        karst__pool *scratch, const karst__inverse *inverse,
                                        const karst__sparse *a, double *mobility) {
  const karst__stokes *s = cells->stokes;
  double *force = KARST__NEW(scratch, double, 3 * s->size), *x = force + s->size;
  if (!force)
    return false;
  KARST__PARALLEL_FOR(a->rows)
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size k = cells->around.start[i]; k < cells->around.start[i + 1]; k++) {
      int corner;
      const karst_index slot = karst__slot_around(cells, k, &corner);
      force[(karst_size)i * (s->dim + 1)] +=
          karst__shape_mean(s->element, s->dim, corner) * s->volume[slot];
    }
  karst__cycle_towards(m, 1, inverse, a, force, x + s->size, x);
  KARST__PARALLEL_FOR(a->rows)
  for (karst_index i = 0; i < a->rows; i++)
    mobility[i] = x[(karst_size)i * (s->dim + 1)];
  karst__discard(scratch, force);
  return true;
}

/* The forces on the wall of water that is solved apart are judged as those inside it are, by the
 * fluid's own stiffness. A node has about three times that of its share of the faces. False if
 * memory ran out. */
static inline bool karst__weigh_walls(const karst__levels *levels, karst__pool *scratch,
                                      double *diagonal) {
  const karst__model *m = levels->model;
  bool any = false;
  for (karst_index b = 0; b < m->bodies.count; b++)
    any = any || karst__has_wall(levels, b);
  double *own = any ? KARST__NEW(scratch, double, m->stokes.size) : NULL;
  if (!own)
    return !any;
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__facet facet =
        karst__side_facet(m->domain.mesh, karst__nth_side(&m->domain.fluid_side, f));
    for (int k = 0; karst__has_wall(levels, m->passages[f].water) && k < m->interface.nodes; k++)
      own[karst__interface_pressure(&m->interface, f, k)] +=
          3 * facet.area * m->interface.form.mass[k][k] * karst__bulk_stiffness(m, &facet);
  }
  karst__unite(m->domain.ranks, 0, KARST__SUM, own);
  for (karst_size node = 0, last = m->dim; node < m->stokes.partition.nodes;
       node++, last += m->dim + 1)
    for (int c = 1; own[last] > 0 && m->fixed.held_by[node] < 0 && c <= m->dim; c++)
      diagonal[last - c] = own[last];
  karst__discard(scratch, own);
  return true;
}

static inline void karst__find_resistances(const karst__velocity_block *v) {
  const karst__model *m = v->model;
  for (karst_index k = 0; k < m->darcy.contact_count; k++)
    for (int i = 0; i <= m->dim; i++) {
      const karst__contact *c = &m->darcy.contacts[k];
      if (c->face[i] < 0)
        continue;
      const double rock = karst__contact_stiffness(m->dim, c, i, i) *
                          karst__interface_area(&m->interface, c->face[i]);
      v->resistance[c->face[i]] = fmax(m->interface.penalty + (v->coupled ? rock : 0), 0);
    }
  /* A multiplier also drives flow along the wall. So it meets the mean conductivity, not the normal
   * one. */
  for (karst_index f = 0; karst__has_mortar(m) && f < m->interface.count; f++) {
    const karst__side rock = m->passages[f].side;
    v->resistance[f] = karst__side_facet(m->domain.mesh, rock).height / m->dim /
                       karst__mean_conductivity(&m->domain, rock.cell);
  }
}

/* Fills in what both cycles are built from, but for the matrix. `linear` receives any first coarse
 * space. False if memory ran out. */
static inline bool karst__describe_cycle(const karst__model *m, karst__pool *scratch,
                                         const karst__fluid_cells *cells, karst__sparse *linear,
                                         karst__multigrid_input *in) {
  const karst_index nodes = m->stokes.partition.nodes;
  /* Halving every edge does not suit flat cells. */
  const karst__row_function coarse_space =
      m->domain.ranks                                                  ? NULL
      : m->stokes.element == KARST_TAYLOR_HOOD                         ? karst__linear_space_row
      : m->stokes.stencils.levels > 0 && !karst__has_flat_cells(cells) ? karst__parent_space_row
                                                                       : NULL;
  const karst__cell_sum free_nodes = {cells, 0, NULL, NULL, m->fixed.held_by, NULL};
  karst_index *position = KARST__NEW(scratch, karst_index, nodes);
  const karst__multigrid_input made = {NULL, coarse_space ? linear : NULL, position, m->dim,
                                       KARST__BY_AGGREGATES};
  *in = made;
  for (karst_index i = 0; position && i < nodes; i++)
    position[i] = i * (m->dim + 1);
  return position && (!coarse_space || karst__sparse_by_rows(linear, scratch, nodes, nodes,
                                                             coarse_space, &free_nodes));
}

/* Of the first cycle, or of the one for sliding. */
static inline karst__frictions karst__cycle_frictions(const karst__velocity_block *v,
                                                      bool sliding) {
  const karst__frictions frictions = {
      v, sliding && v->slippery ? karst__sliding_friction : karst__scalar_friction,
      sliding ? v->sliding.springs : v->stiffness};
  return frictions;
}

/* Sets up the cycle or cycles, and finds `scalar` and mobility[nodes]. False if memory ran out. */
static inline bool karst__set_up_cycles(karst__velocity_block *v, karst__pool *pool,
                                        karst__pool *scratch, const karst__fluid_cells *cells,
                                        karst__sparse *scalar, double *mobility) {
  const karst__model *m = v->model;
  const bool exact = m->stokes.element != KARST_MINI && karst__has_flat_cells(cells);
  karst__sparse linear, sliding;
  karst__multigrid_input in;
  v->sliding.springs = KARST__NEW(pool, double, m->fixed.slip.nodes.count);
  v->stiffness = KARST__NEW(pool, double, m->fixed.slip.nodes.count);
  if (pool->failed || !karst__describe_cycle(m, scratch, cells, &linear, &in))
    return false;
  karst__find_springs(v, v->sliding.springs);
  in.matrix = scalar;
  if (!karst__scalar_matrix(scalar, scratch, cells, karst__cycle_frictions(v, false)) ||
      !karst__scalar_inverse_init(&v->inverse, pool, m->domain.ranks, exact, in))
    return false;
  if (!v->slippery && !karst__on_any(m->domain.ranks, m->fixed.slip.nodes.count > 0))
    return karst__find_mobility(m, cells, scratch, &v->inverse, scalar, mobility);
  in.matrix = &sliding;
  return karst__scalar_matrix(&sliding, scratch, cells, karst__cycle_frictions(v, true)) &&
         karst__scalar_inverse_init(&v->sliding.inverse, pool, m->domain.ranks, exact, in) &&
         karst__find_shares(v, pool, scratch, scalar) &&
         karst__find_mobility(m, cells, scratch, &v->sliding.inverse, &sliding, mobility);
}

/* Also sets the velocity's entries of `diagonal`, mobility[nodes], and in `scratch` the scalar
 * matrix. False if memory ran out. */
static inline bool karst__velocity_block_init(karst__velocity_block *v, karst__pool *pool,
                                              karst__pool *scratch, const karst__levels *levels,
                                              const karst__fluid_cells *cells, bool coupled,
                                              karst__sparse *scalar, double *diagonal,
                                              double *mobility) {
  const karst__model *m = v->model = levels->model;
  v->coupled = coupled;
  v->resistance = KARST__NEW(pool, double, m->interface.count);
  if (!v->resistance)
    return false;
  karst__find_resistances(v);
  v->slippery = karst__on_any(m->domain.ranks, karst__is_slippery(v));
  if (!karst__set_up_cycles(v, pool, scratch, cells, scalar, mobility))
    return false;
  KARST__PARALLEL_FOR(scalar->rows)
  for (karst_index i = 0; i < scalar->rows; i++) {
    const double own =
        karst__sparse_diagonal(scalar, i) -
        (karst__slip_at(&m->fixed.slip, i) ? v->stiffness[m->fixed.slip.place[i]] : 0);
    for (int c = 0; c < m->dim; c++)
      diagonal[(karst_size)i * (m->dim + 1) + c] = own;
  }
  return karst__set_up_interface_block(v, pool, scratch, scalar, diagonal) &&
         karst__weigh_walls(levels, scratch, diagonal) &&
         (!karst__on_any(m->domain.ranks, m->mortar.count > 0) ||
          karst__weigh_multipliers(&v->mortar, pool, scratch, levels, diagonal));
}

/* Solves the wall for `load` and the inner velocities of z, into z and `load`. */
static inline void karst__solve_interface_block(const karst__velocity_block *v, double *z) {
  const karst__sparse *inward = &v->inward;
  const karst_size dim = v->model->dim, width = dim + 1;
  for (karst_size k = 0; k < v->interface_nodes.count; k++)
    for (karst_size e = inward->start[k]; e < inward->end[k]; e++)
      for (int c = 0; c < dim; c++)
        v->load[k * dim + c] -= inward->value[e] * z[inward->column[e] * width + c];
  karst__apply_inverse(&v->wall, v->load, v->load);
  for (karst_size k = 0; k < v->interface_nodes.count; k++)
    for (int c = 0; c < dim; c++)
      z[v->interface_nodes.index[k] * width + c] = v->load[k * dim + c];
}

/* Sets the free velocities of z from those of r, which it overwrites. Given the residual of each
 * constraint, it also adds their changes to z. */
static inline void karst__velocity_block_apply(karst__velocity_block *v, double *r,
                                               const double *constraints, double *z) {
  const karst_size first = (karst_size)v->interface_nodes.count * v->model->dim;
  karst__slide(&v->model->fixed.slip, r);
  for (karst_index i = 0; i < karst__constraint_count(v); i++)
    v->solution[first + i] = v->load[first + i] = constraints ? constraints[i] : 0;
  const karst__sparse *outward = &v->outward;
  const karst_size dim = v->model->dim, width = dim + 1;
  for (karst_size k = 0; k < v->interface_nodes.count; k++)
    for (int c = 0; c < dim; c++) {
      v->solution[k * dim + c] = v->load[k * dim + c] = r[v->interface_nodes.index[k] * width + c];
      r[v->interface_nodes.index[k] * width + c] = 0;
    }
  karst__apply_inverse(&v->wall, v->solution, v->solution);
  for (karst_size k = 0; k < v->interface_nodes.count; k++)
    for (karst_size e = outward->start[k]; e < outward->end[k]; e++)
      for (int c = 0; c < dim; c++)
        r[outward->column[e] * width + c] -= outward->value[e] * v->solution[k * dim + c];
  karst__cycle_velocity(v, r, z);
  karst__solve_interface_block(v, z);
  karst__slide(&v->model->fixed.slip, z);
  for (karst_index i = 0; constraints && i < karst__constraint_count(v); i++)
    z[karst__constraint_entry(v, i)] += v->load[first + i];
}

/* The next two make the block and the constraints' a pair for MINRES. With the constraints solved,
 * the block leaves the wall no normal motion at all. This adds the motion that each node has alone.
 */
static inline void karst__add_wall_motion(const karst__velocity_block *v, const double *r,
                                          double *z) {
  const int dim = v->model->dim;
  for (karst_index k = 0; v->nodal && k < v->interface_nodes.count; k++) {
    const karst_size first = (karst_size)v->interface_nodes.index[k] * (dim + 1);
    for (int ac = 0; ac < dim * dim; ac++)
      z[first + ac / dim] += v->nodal[k][ac / dim][ac % dim] * r[first + ac % dim];
  }
}

/* Adds to the constraints' entries of z the inverse of their Schur complement on the wall, times r.
 */
static inline void karst__add_wall_pressure(const karst__velocity_block *v, const double *r,
                                            double *z) {
  const karst_size first = (karst_size)v->interface_nodes.count * v->model->dim;
  if (karst__constraint_count(v) == 0)
    return;
  karst__clear(first, v->load);
  for (karst_index i = 0; i < karst__constraint_count(v); i++)
    v->load[first + i] = r[karst__constraint_entry(v, i)];
  karst__apply_inverse(&v->wall, v->load, v->load);
  for (karst_index i = 0; i < karst__constraint_count(v); i++)
    z[karst__constraint_entry(v, i)] -= v->load[first + i];
}

#endif
