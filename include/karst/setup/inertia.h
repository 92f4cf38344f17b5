/** @file
 * Sets up convection: the faces through which water may flow back, and the profile that a long duct
 * would give each opening.
 */
#ifndef KARST_SETUP_INERTIA_H
#define KARST_SETUP_INERTIA_H

#include "../discrete/model.h"
#include "../sparse/cholesky.h"

static inline bool karst__is_open_end(const karst__domain *d, int c) {
  return !d->traits[c].on_rock && (d->traits[c].anchors || d->traits[c].action == KARST__PORT);
}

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

/* The Laplacian along a face. Its trace of mass settles the level between walls that all slip. */
static inline void karst__emit_duct_face(const karst__model *m, karst__side side,
                                         karst__assembly *assembly) {
  const karst__rule *rule = &m->sampling.face_rule;
  const karst__shape shape = karst__cell_shape(m->domain.mesh, side.cell);
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  double block[KARST__MAX_FACE_NODES * KARST__MAX_FACE_NODES] = {0},
                                       g[KARST__MAX_FACE_NODES][3] = {{0}};
  const int n = karst__fluid_side_nodes(m, side, nodes);
  for (int q = 0; q < rule->count; q++) {
    double lambda[4] = {0, 0, 0, 0};
    for (int k = 0; k < m->dim; k++)
      lambda[karst__face_corner(side.corner, k)] = rule->point[q][k];
    for (int k = 0; k < n; k++)
      karst__shape_gradient(m->stokes.element, m->dim, karst__face_node(m->dim, side.corner, k),
                            &shape, lambda, g[k]);
    for (int kl = 0; kl < n * n; kl++)
      block[kl] += facet.area * rule->weight[q] *
                   (karst__dot3(g[kl / n], g[kl % n]) -
                    karst__dot3(g[kl / n], facet.normal) * karst__dot3(g[kl % n], facet.normal) +
                    1e-12 * m->interface.form.mass[kl / n][kl % n] / (facet.height * facet.height));
  }
  karst__drop_held(m, n, nodes);
  karst__assemble_block(assembly, n, nodes, n, nodes, block);
}

typedef struct karst__ducts {
  const karst__model *model;
  const bool *open; /* [fluid nodes] */
} karst__ducts;

static inline void karst__emit_ducts(const void *context, karst__assembly *assembly) {
  const karst__ducts *ducts = (const karst__ducts *)context;
  const karst__model *m = ducts->model;
  const karst__domain *d = &m->domain;
  for (int c = 0; c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; karst__is_open_end(d, c) && f < d->first_outer[c + 1];
         f++)
      karst__emit_duct_face(m, karst__nth_side(&d->outer, f), assembly);
  /* The rock's friction on the rim. In 3D a node's length of that is only estimated. */
  for (karst_index f = 0; f < m->interface.count; f++)
    for (int k = 0; k < m->interface.nodes; k++) {
      const karst_index node = karst__interface_node(&m->interface, f, k);
      const double friction =
          karst__interface_slip(&m->interface, f) / d->problem.viscosity *
          (m->dim == 2 ? 1 : 0.5 * sqrt(karst__interface_area(&m->interface, f)));
      if (ducts->open[node] && m->fixed.held_by[node] < 0)
        karst__assemble_block(assembly, 1, &node, 1, &node, &friction);
    }
}

/* Solves each duct under a uniform force. False on a failure. */
static inline bool karst__find_profiles(const karst__model *m, karst__pool *scratch) {
  const karst__backflow *b = &m->inertia->backflow;
  const karst_index nodes = m->stokes.partition.nodes;
  bool *open = KARST__NEW(scratch, bool, nodes);
  karst_index *position = KARST__NEW(scratch, karst_index, nodes);
  double *x = KARST__NEW(scratch, double, m->stokes.size);
  const karst__ducts ducts = {m, open};
  karst__sparse matrix;
  karst__cholesky factor = KARST__ZERO;
  karst__remote remote = KARST__ZERO;
  const karst__inversion across = {KARST__WALLS, &matrix, 1, position, position, NULL, scratch};
  if (scratch->failed)
    return false;
  for (karst_index node = 0; node < nodes; node++)
    position[node] = node * (m->dim + 1);
  for (const karst__backflow_face *face = b->face; face < b->face + b->count; face++)
    for (int k = 0; k < m->interface.nodes; k++) {
      open[face->node[k]] = true;
      x[position[face->node[k]]] +=
          m->fixed.held_by[face->node[k]] < 0 ? face->area * m->interface.form.mean[k] : 0;
    }
  karst__unite_marks(m, open);
  const bool done =
      karst__sparse_by_blocks(&matrix, scratch, nodes, nodes, karst__emit_ducts, &ducts) &&
      (b->ranks ? b->ranks->invert(b->ranks, across, &remote)
                : karst__cholesky_init(&factor, scratch, &matrix, nodes, NULL));
  if (done)
    b->ranks ? remote.apply(remote.context, x, x) : karst__cholesky_solve(&factor, position, x, x);
  if (b->ranks)
    b->ranks->release(b->ranks, scratch);
  for (karst__backflow_face *face = b->face; face < b->face + b->count; face++)
    for (int k = 0; k < m->interface.nodes; k++)
      face->profile[k] = x[position[face->node[k]]];
  return done;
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
  bool done = !pool->failed;
  for (int c = 0; done && c < d->problem.condition_count; c++) {
    const karst_index first = t->backflow.count;
    done = !karst__is_open_end(d, c) || karst__add_openings(m, pool, c, set);
    if (done && d->traits[c].unsheared && !d->traits[c].on_rock)
      karst__size_ducts(m, first);
  }
  t->backflow.opening = KARST__NEW(pool, karst__opening, t->backflow.openings);
  done = done && t->backflow.opening &&
         (t->backflow.openings == 0 || karst__find_profiles(m, scratch));
  for (karst_index f = 0; f < d->fluid_side.count; f++)
    done = done && karst__add_backflow_face(m, pool, karst__nth_side(&d->fluid_side, f), -1);
  return done;
}

#endif
