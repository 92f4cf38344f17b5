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
#ifndef KARST_FLOW_VELOCITY_BLOCK_H
#define KARST_FLOW_VELOCITY_BLOCK_H

#include "skin.h"
#include "zones.h"

/* The linear functions, as a first coarse space for the quadratic ones. */
static inline void karst__emit_linear_space(const void *context, karst__assembly *assembly) {
  const karst__model *m = (const karst__model *)context;
  const karst__partition *p = &m->stokes.partition;
  const double weights[2] = {0.5, 0.5};
  for (karst_index slot = 0, next = 0; slot < karst__slot_count(p); slot++)
    for (int k = 0; p->cell[slot] >= 0 && k < p->corners; k++) {
      if (karst__slot_node(p, slot, k) != next) /* Nodes are numbered as the slots reach them. */
        continue;
      karst_index nodes[3] = {next++, 0, 0};
      for (int end = 0; end < 2; end++)
        nodes[1 + end] =
            karst__slot_node(p, slot, k <= m->dim ? k : karst__edge_end(k - m->dim - 1, end));
      karst__drop_held(m, 3, nodes);
      karst__assemble_block(assembly, 1, nodes, 2, nodes + 1, weights);
    }
}

/* mobility[node] = the velocity under a unit force: 1 / rate in open water, and the parabola of
 * Poiseuille in a steady channel. A few cycles give it well enough. */
static inline bool karst__find_mobility(karst__velocity_block *v, karst__pool *scratch,
                                        const karst__sparse *a, double *mobility) {
  const karst__stokes *s = &v->model->stokes;
  const int width = s->dim + 1;
  double *force = KARST__NEW(scratch, double, a->rows), *r = KARST__NEW(scratch, double, s->size);
  if (scratch->failed)
    return false;
  double total = 0;
  for (karst_index slot = 0; slot < karst__slot_count(&s->partition); slot++)
    for (int k = 0; k < s->partition.corners; k++)
      force[karst__slot_node(&s->partition, slot, k)] +=
          karst__shape_mean(s->element, s->dim, k) * s->volume[slot];
  for (karst_index i = 0; i < a->rows; i++)
    total += a->start[i + 1] > a->start[i] ? force[i] * force[i] / karst__sparse_diagonal(a, i) : 0;
  const double unit = total > 0 ? sqrt(total) : 1;
  for (int cycle = 0; cycle < 3; cycle++) {
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++) {
      double defect = a->start[i + 1] > a->start[i] ? force[i] : 0;
      for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
        defect -= a->value[e] * mobility[a->column[e]];
      r[(karst_size)i * width] = defect / unit;
    }
    karst__multigrid_apply(&v->multigrid, r, r);
    for (karst_index i = 0; i < a->rows; i++)
      mobility[i] += unit * r[(karst_size)i * width];
  }
  return true;
}

/* The forces on the wall of water that is solved apart are judged as those inside it are, by the
 * fluid's own stiffness. A node has about three times that of its share of the faces. */
static inline void karst__weigh_walls(const karst__levels *levels, double *diagonal) {
  const karst__model *m = levels->model;
  for (int adding = 0; adding < 2; adding++)
    for (karst_index f = 0; f < m->interface.count; f++) {
      if (!karst__has_wall(levels, m->passages[f].water))
        continue;
      const karst__facet facet =
          karst__side_facet(m->domain.mesh, karst__nth_side(&m->domain.fluid_side, f));
      for (int k = 0; k < m->interface.nodes; k++) {
        const karst_size first = karst__interface_pressure(&m->interface, f, k) - m->dim;
        const double own =
            3 * facet.area * m->interface.form.mass[k][k] * karst__bulk_stiffness(m, &facet);
        for (int c = 0; m->held_by[first / (m->dim + 1)] < 0 && c < m->dim; c++)
          diagonal[first + c] = adding ? diagonal[first + c] + own : 0;
      }
    }
}

/* Also sets the velocity's entries of `diagonal`, and mobility[nodes]. False if memory ran out. */
static inline bool karst__velocity_block_init(karst__velocity_block *v, karst__pool *pool,
                                              karst__pool *scratch, const karst__levels *levels,
                                              bool coupled, double *diagonal, double *mobility) {
  const karst__model *m = levels->model;
  const karst_index nodes = m->stokes.partition.nodes;
  karst__sparse scalar, linear;
  karst_index *position = KARST__NEW(scratch, karst_index, nodes);
  v->model = m;
  v->coupled = coupled;
  v->resistance = KARST__NEW(pool, double, m->interface.count);
  if (!position || !v->resistance)
    return false;
  for (karst_index k = 0; k < m->darcy.contact_count; k++)
    for (int i = 0; i <= m->dim; i++) {
      const karst__contact *c = &m->darcy.contacts[k];
      const karst__side side = {m->darcy.partition.cell[c->slot], i};
      if (c->face[i] >= 0)
        v->resistance[c->face[i]] =
            fmax(m->interface.penalty + (coupled ? karst__contact_stiffness(m->dim, c, i, i) *
                                                       karst__side_facet(m->domain.mesh, side).area
                                                 : 0),
                 0);
    }
  for (karst_index f = 0; karst__has_mortar(m) && f < m->interface.count; f++)
    v->resistance[f] = karst__interface_area(&m->interface, f) /
                       karst__side_conductance(&m->domain, m->passages[f].side);
  const bool quadratic = m->stokes.element == KARST_TAYLOR_HOOD;
  if (!karst__sparse_by_blocks(&scalar, scratch, nodes, nodes, karst__emit_scalar_matrix, v) ||
      (quadratic &&
       !karst__sparse_by_blocks(&linear, scratch, nodes, nodes, karst__emit_linear_space, m)))
    return false;
  for (karst_index i = 0; i < nodes; i++) {
    position[i] = i * (m->dim + 1);
    for (int c = 0; c < m->dim; c++)
      diagonal[position[i] + c] = karst__sparse_diagonal(&scalar, i);
  }
  const karst__multigrid_input in = {&scalar, quadratic ? &linear : NULL, position, m->dim};
  if (!karst__multigrid_init(&v->multigrid, pool, in) ||
      !karst__find_mobility(v, scratch, &scalar, mobility) ||
      !karst__set_up_skin(v, pool, scratch, &scalar, diagonal))
    return false;
  karst__weigh_walls(levels, diagonal);
  return m->mortar.count == 0 ||
         karst__weigh_multipliers(&v->mortar, pool, scratch, levels, diagonal);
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

/* Sets the free velocities of z from those of r, which it overwrites. Given the residual of each
 * constraint, it also adds their changes to z. */
static inline void karst__velocity_block_apply(karst__velocity_block *v, double *r,
                                               const double *constraints, double *z) {
  const karst_size first = (karst_size)v->skin.count * v->model->dim;
  for (karst_index i = 0; i < karst__constraint_count(v); i++)
    v->solution[first + i] = v->load[first + i] = constraints ? constraints[i] : 0;
  const karst__sparse *inward = &v->inward;
  const karst_size dim = v->model->dim, width = dim + 1;
  for (karst_size k = 0; k < v->skin.count; k++)
    for (int c = 0; c < dim; c++) {
      v->solution[k * dim + c] = v->load[k * dim + c] = r[v->skin.index[k] * width + c];
      r[v->skin.index[k] * width + c] = 0;
    }
  karst__envelope_solve(&v->factor, v->solution);
  for (karst_size k = 0; k < v->skin.count; k++)
    for (karst_size e = inward->start[k]; e < inward->start[k + 1]; e++)
      for (int c = 0; c < dim; c++)
        r[inward->column[e] * width + c] -= inward->value[e] * v->solution[k * dim + c];
  karst__multigrid_apply(&v->multigrid, r, z);
  for (karst_size k = 0; k < v->skin.count; k++)
    for (karst_size e = inward->start[k]; e < inward->start[k + 1]; e++)
      for (int c = 0; c < dim; c++)
        v->load[k * dim + c] -= inward->value[e] * z[inward->column[e] * width + c];
  karst__envelope_solve(&v->factor, v->load);
  for (karst_size k = 0; k < v->skin.count; k++)
    for (int c = 0; c < dim; c++)
      z[v->skin.index[k] * width + c] = v->load[k * dim + c];
  for (karst_index i = 0; constraints && i < karst__constraint_count(v); i++)
    z[karst__constraint_entry(v, i)] += v->load[first + i];
}

/* The next two make the block and the constraints' a pair for MINRES. With the constraints solved,
 * the block leaves the wall no normal motion at all. This adds the motion that each node has alone.
 */
static inline void karst__add_wall_motion(const karst__velocity_block *v, const double *r,
                                          double *z) {
  const int dim = v->model->dim;
  for (karst_index k = 0; v->nodal && k < v->skin.count; k++) {
    const karst_size first = (karst_size)v->skin.index[k] * (dim + 1);
    for (int ac = 0; ac < dim * dim; ac++)
      z[first + ac / dim] += v->nodal[k][ac / dim][ac % dim] * r[first + ac % dim];
  }
}

/* Adds to the constraints' entries of z the inverse of their Schur complement on the wall, times r.
 */
static inline void karst__add_wall_pressure(const karst__velocity_block *v, const double *r,
                                            double *z) {
  const karst_size first = (karst_size)v->skin.count * v->model->dim;
  if (karst__constraint_count(v) == 0)
    return;
  karst__clear(first, v->load);
  for (karst_index i = 0; i < karst__constraint_count(v); i++)
    v->load[first + i] = r[karst__constraint_entry(v, i)];
  karst__envelope_solve(&v->factor, v->load);
  for (karst_index i = 0; i < karst__constraint_count(v); i++)
    z[karst__constraint_entry(v, i)] -= v->load[first + i];
}

#endif
