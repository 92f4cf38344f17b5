/** @file
 * The force of the fluid on a boundary.
 *
 * The momentum equation, tested with a function that is 1 on the boundary, gives the integral of T
 * n there with twice the order that the stress has. That function also reaches one cell along the
 * boundaries next to it, and their share is taken out by their own stress. On a period, where the
 * nodes have no reaction, the stress is integrated too.
 */
#ifndef KARST_RESULTS_FORCE_H
#define KARST_RESULTS_FORCE_H

#include "results.h"

typedef struct karst__weighing {
  const karst_flow *flow;
  bool *on_face, *on_node; /* Of the group: [faces of the mesh] and [fluid nodes]. */
  bool *seam;              /* [faces of the mesh] */
  double *force;
} karst__weighing;

/* The flow in one cell. */
typedef struct karst__weighed_cell {
  karst__shape shape;
  double now[KARST__MAX_NODES][4], past[KARST__MAX_NODES][4];
  bool tested[KARST__MAX_NODES];
} karst__weighed_cell;

typedef struct karst__weighed_point {
  double test, slope[3]; /* The test function, and its gradient. */
  double pressure, viscous[3][3], acceleration[3];
} karst__weighed_point;

static inline karst__weighed_point
karst__weigh_point(const karst_flow *flow, const karst__weighed_cell *cell, const double *lambda) {
  const karst__model *m = &flow->model;
  const int dim = karst__dimension(m->dim);
  karst__weighed_point p = KARST__ZERO;
  for (int k = 0; k < karst__shape_count(m->stokes.element, dim); k++) {
    double gradient[3];
    const double value = karst__shape_function(m->stokes.element, dim, k, lambda, NULL);
    karst__shape_gradient(m->stokes.element, dim, k, &cell->shape, lambda, gradient);
    p.test += cell->tested[k] * value;
    p.pressure += k <= dim ? lambda[k] * cell->now[k][dim] : 0;
    for (int a = 0; a < dim; a++) {
      p.slope[a] += cell->tested[k] * gradient[a];
      p.acceleration[a] += value * flow->last_rate * (cell->now[k][a] - cell->past[k][a]);
      for (int c = 0; c < dim; c++)
        p.viscous[a][c] += m->stokes.form.viscosity * cell->now[k][a] * gradient[c] +
                           m->stokes.form.transpose * cell->now[k][c] * gradient[a];
    }
  }
  return p;
}

/* Adds what a face of a cell needs beyond the residual. That leaves out the cell's level. */
static inline void karst__weigh_face(const karst__weighing *w, const karst__weighed_cell *cell,
                                     karst__side side, double level) {
  const karst__model *m = &w->flow->model;
  const karst__rule *rule = &m->sampling.face_rule;
  const karst_index face = karst__side_face(m->domain.mesh, side);
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  const bool own = w->on_face[face], seam = w->seam[face];
  for (int q = 0; q < rule->count; q++) {
    double lambda[4] = {0, 0, 0, 0};
    for (int k = 0; k < m->dim; k++)
      lambda[karst__face_corner(side.corner, k)] = rule->point[q][k];
    const karst__weighed_point p = karst__weigh_point(w->flow, cell, lambda);
    /* The viscous stresses on the two faces of a period cancel. */
    const double tested = own && !seam ? 0 : p.test, viscous = (seam ? 0 : tested) - (own && seam),
                 pressure = tested - (own && seam);
    for (int c = 0; c < m->dim; c++)
      w->force[c] += facet.area * rule->weight[q] *
                     (viscous * karst__dot3(p.viscous[c], facet.normal) +
                      (own * level - pressure * p.pressure) * facet.normal[c]);
  }
}

static inline void karst__weigh_cell(const karst__weighing *w, karst_index number) {
  const karst__model *m = &w->flow->model;
  const karst__rule *rule = &m->sampling.cell_rule;
  karst__weighed_cell cell = KARST__ZERO;
  cell.shape = karst__cell_shape(m->domain.mesh, number);
  karst__fluid_cell(m, w->flow->now, number, cell.now);
  if (w->flow->last_past)
    karst__fluid_cell(m, w->flow->last_past, number, cell.past);
  for (int k = 0; k < m->stokes.partition.corners; k++)
    cell.tested[k] = w->on_node[karst__slot_node(&m->stokes.partition, m->slot[number], k)];
  for (int q = 0; q < rule->count; q++) {
    const karst__weighed_point p = karst__weigh_point(w->flow, &cell, rule->point[q]);
    for (int c = 0; c < m->dim; c++)
      w->force[c] -= cell.shape.volume * rule->weight[q] *
                     (p.acceleration[c] * p.test + karst__dot3(p.viscous[c], p.slope) -
                      p.pressure * p.slope[c]);
  }
  for (karst__side side = {number, 0}; side.corner <= m->dim; side.corner++) {
    const karst_index beyond = karst__neighbour(m->domain.mesh, side);
    if (beyond < 0 ? !karst__is_cut(&m->domain, karst__side_face(m->domain.mesh, side))
                   : karst__is_rock(&m->domain, beyond))
      karst__weigh_face(w, &cell, side, karst__cell_level(m, w->flow->now, number));
  }
}

/* Adds the force of a region on those of some cells that it has. `own` is scratch for them. */
static inline karst_status karst__weigh_source(const karst__weighing *w, const karst_region *region,
                                               karst__entries cells, karst_index *own,
                                               double *moments, karst_error *error) {
  const karst__model *m = &w->flow->model;
  const int nodes = m->stokes.partition.corners;
  const karst_group *group;
  karst_index count = 0;
  KARST__TRY(karst__find_cells(m->domain.mesh, region->group, &group, error));
  for (karst_index i = 0, member = 0; i < cells.count; i++) {
    while (group && member < group->count && group->members[member] < cells.index[i])
      member++;
    if (!group || (member < group->count && group->members[member] == cells.index[i]))
      own[count++] = cells.index[i];
  }
  const karst__sites sites = karst__cell_sites(&m->sampling, count, own);
  KARST__TRY(karst__integrate(&sites, &region->source, karst_flow_time(w->flow), m->dim,
                              m->stokes.element, nodes, moments, error));
  for (karst_size i = 0; i < (karst_size)count * nodes; i++)
    for (int c = 0; w->on_node[karst__slot_node(&m->stokes.partition, m->slot[own[i / nodes]],
                                                (int)(i % nodes))] &&
                    c < m->dim;
         c++)
      w->force[c] += moments[i * m->dim + c];
  return KARST_OK;
}

/* Takes off the convection at the group's nodes. False if memory ran out. */
static inline bool karst__weigh_convection(const karst__weighing *w, karst__pool *scratch) {
  const karst__model *m = &w->flow->model;
  const double *now = w->flow->now;
  const karst__convection_call call = {
      &m->inertia->cells, now, now, now + m->at.bubbles, -1, NULL, NULL};
  double *load = KARST__NEW(scratch, double, m->stokes.size);
  if (!load)
    return false;
  karst__add_convection(call, load);
  for (karst_size node = 0; node < m->stokes.partition.nodes; node++)
    for (int c = 0; w->on_node[node] && c < m->dim; c++)
      w->force[c] += load[node * (m->dim + 1) + c];
  return true;
}

/* Marks the faces and the nodes of a group, and the cells at its faces. False if it has none. */
static inline bool karst__mark_weighed(const karst__weighing *w, const karst_group *group,
                                       bool *cells) {
  const karst__model *m = &w->flow->model;
  const karst__domain *d = &m->domain;
  bool any = false;
  for (const karst__bond *b = d->bonds; b < d->bonds + d->bond_count; b++)
    if (karst__is_seam(d, b))
      w->seam[karst__side_face(d->mesh, b->from)] = w->seam[karst__side_face(d->mesh, b->to)] =
          true;
  for (const karst_index *face = group->members; face < group->members + group->count; face++) {
    const karst_index *pair = karst__face_cells(d->mesh, *face);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    if (d->interface[*face] < 0 &&
        (pair[1] >= 0 || karst__is_cut(d, *face) || karst__is_rock(d, pair[0])))
      continue;
    const karst__side side = karst__face_side(d->mesh, *face, karst__is_rock(d, pair[0]));
    any = w->on_face[*face] = cells[side.cell] = true;
    for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--)
      w->on_node[nodes[k]] |= !w->seam[*face];
  }
  karst__unite_marks(m, w->on_node);
  return karst__on_any(d->ranks, any);
}

static inline karst_status karst__weigh_group(const karst_flow *flow, const karst_group *group,
                                              karst__pool *scratch, double force[3],
                                              karst_error *error) {
  const karst__model *m = &flow->model;
  const karst__domain *d = &m->domain;
  const karst__partition *p = &m->stokes.partition;
  const karst__weighing w = {flow, KARST__NEW(scratch, bool, d->mesh->face_count),
                             KARST__NEW(scratch, bool, p->nodes),
                             KARST__NEW(scratch, bool, d->mesh->face_count), force};
  karst__entries cells = KARST__ZERO;
  bool *touched = KARST__NEW(scratch, bool, d->mesh->cell_count);
  if (scratch->failed)
    return KARST__NO_MEMORY(error);
  if (!karst__mark_weighed(&w, group, touched))
    return KARST__REFUSE(error, "'%s' does not bound the fluid", group->name);
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (int k = 0; p->cell[slot] >= 0 && k <= m->dim; k++)
      if (w.on_node[karst__slot_node(p, slot, k)])
        touched[p->cell[slot]] = true;
  (void)karst__list_marked(&cells, scratch, d->mesh->cell_count, touched);
  karst_index *own = KARST__NEW(scratch, karst_index, cells.count);
  double *moments = KARST__NEW(scratch, double, (karst_size)cells.count * p->corners * m->dim);
  if (scratch->failed || (m->inertia && !karst__weigh_convection(&w, scratch)))
    return KARST__NO_MEMORY(error);
  for (karst_index i = 0; i < cells.count; i++)
    karst__weigh_cell(&w, cells.index[i]);
  for (const karst_region *r = d->problem.regions; r < d->problem.regions + d->problem.region_count;
       r++)
    if (!r->porous && !karst__is_zero(&r->source))
      KARST__TRY(karst__weigh_source(&w, r, cells, own, moments, error));
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_boundary_force(const karst_flow *flow, const char *name,
                                                     double force[3], karst_error *error) {
  const karst_group *group;
  force[0] = force[1] = force[2] = 0;
  KARST__TRY(karst__check_build(flow, error));
  KARST__TRY(karst_mesh_find_group(karst_flow_mesh(flow), KARST_FACES, name, &group, error));
  if (flow->model.options.scheme != KARST_STEADY && !flow->last_past)
    return KARST__REFUSE(error,
                         "the force needs the fluid's acceleration; ask for it right after a step");
  karst__pool scratch = KARST__ZERO;
  const karst_status status = karst__agree(
      flow->model.domain.ranks, karst__weigh_group(flow, group, &scratch, force, error), error);
  karst__release(&scratch);
  karst__total(flow->model.domain.ranks, KARST__SUM, 3, force);
  return status;
}

#endif
