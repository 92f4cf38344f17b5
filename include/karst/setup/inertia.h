/** @file
 * Sets up convection: the faces through which water may flow back, and the openings that they form.
 */
#ifndef KARST_SETUP_INERTIA_H
#define KARST_SETUP_INERTIA_H

#include "ducts.h"

/* False if memory ran out. */
static inline bool karst__add_backflow_face(const karst__model *m, karst__pool *pool,
                                            karst__side side, karst_index opening) {
  karst__backflow *b = &m->inertia->backflow;
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  if (!(b->face = KARST__GROW(pool, karst__backflow_face, b->face, b->count)))
    return false;
  karst__backflow_face *face = &b->face[b->count++];
  (void)karst__fluid_side_nodes(m, side, face->node);
  memcpy(face->normal, facet.normal, sizeof face->normal);
  face->opening = opening, face->area = facet.area;
  /* Central differences hold up to a Peclet number of 2 between nodes. */
  face->resolved =
      (m->stokes.element == KARST_MINI ? 2 : 4) * m->domain.problem.viscosity / facet.height;
  return true;
}

/* Adds the faces of one condition, whose connected parts are found in the whole. set[its vertices]
 * is scratch. False if memory ran out. */
static inline bool karst__add_openings(const karst__model *m, karst__pool *pool, int c,
                                       karst_index *set) {
  const karst__domain *d = &m->domain, *whole = karst__whole_domain(d);
  const karst_index first = m->inertia->backflow.openings;
  bool done = true;
  for (karst_index vertex = 0; vertex < whole->mesh->vertex_count; vertex++)
    set[vertex] = -1;
  for (karst_size f = whole->first_outer[c]; f < whole->first_outer[c + 1]; f++) {
    karst_index vertices[3] = {0, 0, 0};
    karst_mesh_face_vertices(
        whole->mesh, karst__side_face(whole->mesh, karst__nth_side(&whole->outer, f)), vertices);
    for (int k = 0; k < karst__dimension(m->dim); k++) {
      set[vertices[k]] = set[vertices[k]] < 0 ? vertices[k] : set[vertices[k]];
      karst__join_sets(set, vertices[0], vertices[k]);
    }
  }
  m->inertia->backflow.openings += karst__number_sets(whole->mesh->vertex_count, set);
  for (karst_size f = d->first_outer[c]; done && f < d->first_outer[c + 1]; f++) {
    const karst__side side = karst__nth_side(&d->outer, f);
    const karst_index *vertex =
        karst__cell_vertices(whole->mesh, karst__ancestor(d->ranks, side.cell));
    karst_index own = set[vertex[karst__face_corner(side.corner, 0)]];
    for (int k = 0; own < 0 && k <= m->dim; k++) /* A descendant has other corners. */
      own = set[vertex[k]];
    done = karst__add_backflow_face(m, pool, side, first + own);
  }
  return done;
}

/* An end that passes Poiseuille flow is a model of a duct, and must not depend on the mesh. Its
 * drag starts at this Reynolds number. */
#define KARST__DUCT_REYNOLDS 10

/* For the faces from `first` on, which are those of one such condition. */
static inline void karst__size_ducts(const karst__model *m, karst_index first) {
  const karst__backflow *b = &m->inertia->backflow;
  double area = 0;
  for (karst_index f = first; f < b->count; f++)
    area += b->face[f].area;
  area = karst__total_of(b->ranks, KARST__SUM, area);
  for (karst_index f = first; f < b->count; f++)
    b->face[f].resolved =
        fmin(b->face[f].resolved, KARST__DUCT_REYNOLDS * m->domain.problem.viscosity /
                                      (m->dim == 2 ? area : sqrt(area)));
}

/* False on a failure. */
static inline bool karst__set_up_inertia(karst__model *m, karst__pool *pool, karst__pool *scratch) {
  const karst__domain *d = &m->domain;
  karst_index *set = KARST__NEW(scratch, karst_index, karst__whole_domain(d)->mesh->vertex_count);
  karst__inertia *t = m->inertia = KARST__NEW(pool, karst__inertia, 1);
  if (!t || !set)
    return false;
  t->cells.stokes = &m->stokes, t->cells.rule = karst_convection_rule_of(m->dim);
  t->wind = KARST__NEW(pool, double, m->stokes.size);
  t->bubbles = KARST__NEW(pool, double, m->stokes.bubble_size);
  t->backflow.shape = &m->interface, t->backflow.ranks = d->ranks;
  t->backflow.face = KARST__EMPTY(pool, karst__backflow_face);
  bool done = !pool->failed;
  for (int c = 0; done && c < d->problem.condition_count; c++) {
    const karst_index first = t->backflow.count;
    done = !karst__is_open_end(d, c) || karst__add_openings(m, pool, c, set);
    if (done && d->traits[c].unsheared && !d->traits[c].on_rock)
      karst__size_ducts(m, first);
  }
  t->backflow.opening = KARST__NEW(pool, karst__opening, t->backflow.openings);
  t->duct_load = KARST__NEW(pool, double, t->backflow.openings > 0 ? m->stokes.size : 0),
  t->duct_rate = -1;
  done = done && !pool->failed;
  for (karst_index f = 0; f < d->fluid_side.count; f++)
    done = done && karst__add_backflow_face(m, pool, karst__nth_side(&d->fluid_side, f), -1);
  return done;
}

#endif
