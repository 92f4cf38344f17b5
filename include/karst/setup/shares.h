/** @file
 * The data that a well of unit rate gives, and those of a unit periodic drop.
 */
#ifndef KARST_SETUP_SHARES_H
#define KARST_SETUP_SHARES_H

#include "../mesh/locate.h"
#include "feeds.h"

/* The share of the surroundings of a point that a cell fills, which holds it: a half on a face, and
 * on an edge or at a corner by the angles between the faces there. */
static inline double karst__share_around(const karst_mesh *mesh, karst_index cell,
                                         const double *point) {
  const karst__shape shape = karst__cell_shape(mesh, cell);
  const double pi = acos(-1);
  double lambda[4], angles = 0;
  int faces = 0;
  karst__barycentric(mesh, cell, point, lambda);
  for (int i = 0; i <= mesh->dim; i++) {
    const double *a = shape.gradient[i];
    faces += lambda[i] <= KARST__LOCATE_SLACK;
    for (int j = 0; j < i; j++) {
      double normal[3];
      karst__cross(a, shape.gradient[j], normal);
      angles += fmax(lambda[i], lambda[j]) > KARST__LOCATE_SLACK
                    ? 0
                    : atan2(sqrt(karst__dot3(normal, normal)), -karst__dot3(a, shape.gradient[j]));
    }
  }
  return faces < 2    ? 1 - 0.5 * faces
         : faces == 2 ? angles / (2 * pi)
                      : fmax(angles - pi, DBL_EPSILON) / (4 * pi);
}

/* The cells of rock that hold each well. */
typedef struct karst__well_search {
  const karst__model *model;
  karst__pool *pool;
  const double *points;
  karst_index cell, count;
  karst_index (*found)[2]; /* The well, and the cell. */
} karst__well_search;

static inline void karst__try_well(void *context, karst_index well) {
  karst__well_search *s = (karst__well_search *)context;
  if (s->pool->failed || !karst__cell_holds(s->model->domain.mesh, s->cell,
                                            s->points + (karst_size)well * s->model->dim))
    return;
  s->found = (karst_index(*)[2])karst__grow(s->pool, s->found, s->count, sizeof *s->found);
  if (s->found)
    s->found[s->count][0] = well, s->found[s->count++][1] = s->cell;
}

/* False if memory ran out. */
static inline bool karst__find_wells(karst__well_search *s) {
  const karst__domain *d = &s->model->domain;
  karst__tree tree;
  if (!karst__tree_init(&tree, s->pool, d->mesh->dim, d->problem.well_count, s->points))
    return false;
  for (karst_index i = 0; i < d->count[1]; i++) {
    s->cell = d->cells[1][i];
    karst__search_cell(&tree, d->mesh, s->cell, karst__try_well, s);
  }
  return !s->pool->failed;
}

/* A run of one entry for each cell that holds a well. It has none if the well lies outside the
 * rock. False if memory ran out. */
static inline bool karst__share_well(const karst__well_search *s, karst_index well,
                                     karst__pool *pool, karst__runs *runs) {
  const karst__model *m = s->model;
  double total = 0;
  for (karst_index k = 0; k < s->count; k++) {
    if (s->found[k][0] != well)
      continue;
    runs->bounds =
        (karst_size *)karst__grow(pool, runs->bounds, runs->count, 2 * sizeof(karst_size));
    runs->values = KARST__GROW(pool, double, runs->values, runs->count);
    if (pool->failed)
      return false;
    runs->bounds[2 * runs->count] = m->at.pressures + m->slot[s->found[k][1]];
    runs->bounds[2 * runs->count + 1] = runs->bounds[2 * runs->count] + 1;
    total += runs->values[runs->count++] =
        karst__share_around(m->domain.mesh, s->found[k][1], s->points + (karst_size)well * m->dim);
  }
  total = karst__total_of(m->domain.ranks, KARST__SUM, total);
  for (karst_size k = 0; k < runs->count; k++)
    runs->values[k] /= total;
  return true;
}

static inline double karst__corner_turns(const karst__model *m, karst_index cell, int corner) {
  return m->turning.vertex[karst__cell_vertices(m->domain.mesh, cell)[corner]];
}

/* In the cells of the cut, the slope of the jump is a force. */
static inline void karst__push_cut(const karst__model *m, karst_index cell, double *data) {
  double rise[4] = {0, 0, 0, 0}, moments[3 * KARST__MAX_NODES] = {0};
  for (int k = 1; k <= m->dim; k++)
    rise[k] = karst__corner_turns(m, cell, k) - karst__corner_turns(m, cell, 0);
  if (karst__are_zeros(4, rise))
    return;
  const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
  for (int i = 0; i < karst__shape_count(m->stokes.element, m->dim) * m->dim; i++)
    for (int k = 1; k <= m->dim; k++)
      moments[i] += shape.volume * karst__shape_mean(m->stokes.element, m->dim, i / m->dim) *
                    rise[k] * shape.gradient[k][i % m->dim];
  karst__push_cell(m, cell, moments, data);
}

/* Pushes a face by the turns of the pressure beyond it, beyond[dim], less the fluid's own. With
 * NULL it is a slip wall, whose reaction at each node has the turns of that node. */
static inline void karst__push_turns(const karst__model *m, karst__side side, const double *beyond,
                                     double *data) {
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  double own[KARST__MAX_FACE_NODES] = {0}, excess[KARST__MAX_FACE_NODES] = {0};
  const int count = karst__fluid_side_nodes(m, side, nodes);
  for (int j = 0; j < count; j++)
    for (int k = 0; k < m->dim; k++) {
      const double turns = karst__corner_turns(m, side.cell, karst__face_corner(side.corner, k));
      own[j] += karst__linear_share(m->dim, k, j) * turns;
      excess[j] += beyond ? karst__linear_share(m->dim, k, j) * (beyond[k] - turns) : 0;
    }
  for (int k = 0; k < count; k++)
    for (int j = 0; j < count; j++)
      karst__push_node(m, nodes[k],
                       facet.area * m->interface.form.mass[k][j] *
                           (beyond ? excess[j] : own[k] - own[j]),
                       facet.normal, data);
}

/* Adds what a unit drop gives to the data, but for the ties, which read it themselves. */
static inline void karst__push_drop(const karst__model *m, double *data) {
  const karst__domain *d = &m->domain;
  data[m->at.drop] += 1;
  for (karst_index i = 0; i < d->count[0]; i++)
    karst__push_cut(m, d->cells[0][i], data);
  for (karst_index f = 0; f < m->interface.count; f++) {
    const double beyond[3] = {karst__interface_turns(m, f, 0), karst__interface_turns(m, f, 1),
                              karst__interface_turns(m, f, m->dim - 1)};
    karst__push_turns(m, karst__nth_side(&d->fluid_side, f), beyond, data);
  }
  for (int c = 0; c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c];
         d->traits[c].action != KARST__SEAM && f < d->first_outer[c + 1]; f++) {
      const karst__side side = karst__nth_side(&d->outer, f);
      const double common = d->traits[c].anchors
                                ? 0
                                : karst__cell_turns(karst__whole(m), karst__first_side(d, c).cell),
                   beyond[3] = {common, common, common};
      if (!d->traits[c].on_rock)
        karst__push_turns(m, side, d->traits[c].action == KARST__SLIDES ? NULL : beyond, data);
      else if (d->traits[c].essential)
        data[m->at.rock + karst__rock_side_node(m, side)] += karst__cell_turns(m, side.cell);
    }
  for (const karst__leak *l = m->leaks.leak; l < m->leaks.leak + m->leaks.count; l++)
    data[m->at.rock + l->node] += l->conductance * karst__cell_turns(m, l->side.cell);
}

#endif
