/** @file
 * The long duct that stands before each open end under convection. Its flow is parallel, so it
 * obeys the heat equation on the end's own faces, with a uniform push. It steps by backward Euler.
 */
#ifndef KARST_SETUP_DUCTS_H
#define KARST_SETUP_DUCTS_H

#include "../discrete/model.h"

static inline bool karst__is_open_end(const karst__domain *d, int c) {
  return !d->traits[c].on_rock && (d->traits[c].anchors || d->traits[c].action == KARST__PORT);
}

/* The Laplacian along a face, and the mass times `inertia`. A trace more of that settles the level
 * between walls that all slip. */
static inline void karst__emit_duct_face(const karst__model *m, karst__side side, double inertia,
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
                    m->interface.form.mass[kl / n][kl % n] *
                        (inertia + 1e-12 / (facet.height * facet.height)));
  }
  karst__drop_held(m, n, nodes);
  karst__assemble_block(assembly, n, nodes, n, nodes, block);
}

typedef struct karst__ducts {
  const karst__model *model;
  const bool *open; /* [fluid nodes] */
  double inertia;   /* The rate over the viscosity. */
} karst__ducts;

static inline void karst__emit_ducts(const void *context, karst__assembly *assembly) {
  const karst__ducts *ducts = (const karst__ducts *)context;
  const karst__model *m = ducts->model;
  const karst__domain *d = &m->domain;
  for (int c = 0; c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; karst__is_open_end(d, c) && f < d->first_outer[c + 1];
         f++)
      karst__emit_duct_face(m, karst__nth_side(&d->outer, f), ducts->inertia, assembly);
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

static inline void karst__drop_ducts(karst__inertia *t) {
  if (t->backflow.ranks)
    t->backflow.ranks->release(t->backflow.ranks, &t->duct_pool);
  karst__release(&t->duct_pool);
  memset(&t->duct_inverse, 0, sizeof t->duct_inverse);
  t->duct_rate = -1;
}

/* False on a failure. */
static inline bool karst__factor_ducts(const karst__model *m, karst__pool *scratch, double rate) {
  karst__inertia *t = m->inertia;
  const karst__backflow *b = &t->backflow;
  const karst_index nodes = m->stokes.partition.nodes;
  bool *open = KARST__NEW(scratch, bool, nodes);
  const karst__ducts ducts = {m, open, rate / m->domain.problem.viscosity};
  karst__sparse matrix;
  t->duct_position = KARST__NEW(&t->duct_pool, karst_index, nodes);
  const karst__inversion what = {KARST__WALLS, &matrix,      1, t->duct_position, t->duct_position,
                                 NULL,         &t->duct_pool};
  if (!open || !t->duct_position)
    return false;
  for (karst_index node = 0; node < nodes; node++)
    t->duct_position[node] = node * (m->dim + 1);
  for (const karst__backflow_face *face = b->face; face < b->face + b->count; face++)
    for (int k = 0; face->opening >= 0 && k < m->interface.nodes; k++)
      open[face->node[k]] = true;
  karst__unite_marks(m, open);
  return karst__sparse_by_blocks(&matrix, scratch, nodes, nodes, karst__emit_ducts, &ducts) &&
         karst__invert(&t->duct_inverse, &t->duct_pool, b->ranks, what,
                       karst__plain_recipe(KARST_FACTOR));
}

/* Sets each face's `coasting`, or else its `profile`. */
static inline void karst__solve_ducts(const karst__model *m, bool coasting) {
  const karst__inertia *t = m->inertia;
  const karst__backflow *b = &t->backflow;
  const int n = m->interface.nodes;
  double *x = t->duct_load;
  karst__clear(m->stokes.size, x);
  for (const karst__backflow_face *face = b->face; face < b->face + b->count; face++)
    for (int kl = 0; face->opening >= 0 && kl < n * n; kl++)
      if (m->fixed.held_by[face->node[kl / n]] < 0)
        x[t->duct_position[face->node[kl / n]]] +=
            face->area * m->interface.form.mass[kl / n][kl % n] *
            (coasting ? t->duct_rate / m->domain.problem.viscosity * face->duct[kl % n] : 1);
  karst__apply_inverse(&t->duct_inverse, x, x);
  for (karst__backflow_face *face = b->face; face < b->face + b->count; face++)
    for (int k = 0; face->opening >= 0 && k < n; k++)
      (coasting ? face->coasting : face->profile)[k] = x[t->duct_position[face->node[k]]];
}

/* Readies the ducts for a step from the state `now`. */
static inline karst_status karst__open_ducts(const karst__model *m, const double *now,
                                             karst_error *error) {
  karst__inertia *t = m->inertia;
  const karst__backflow *b = &t->backflow;
  const double rate = m->options.scheme == KARST_STEADY ? 0 : 1 / m->options.dt;
  if (b->openings == 0)
    return KARST_OK;
  if (rate != t->duct_rate) {
    karst__pool scratch = KARST__ZERO;
    karst__drop_ducts(t);
    const bool done = karst__factor_ducts(m, &scratch, rate);
    karst__release(&scratch);
    KARST__TRY(karst__agree(b->ranks, done ? KARST_OK : KARST__NO_MEMORY(error), error));
    t->duct_rate = rate;
    karst__solve_ducts(m, false);
  }
  for (karst__backflow_face *face = b->face; !t->ducts_known && face < b->face + b->count; face++)
    for (int k = 0; face->opening >= 0 && k < m->interface.nodes; k++)
      face->duct[k] = karst__normal_speed(b, face, k, now);
  karst__solve_ducts(m, true);
  return KARST_OK;
}

#endif
