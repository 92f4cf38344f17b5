/** @file
 * The scalar matrix behind the velocity's preconditioner: rate mass + viscosity Laplacian, and one
 * friction for each face of the interface.
 */
#ifndef KARST_VELOCITY_VELOCITY_MATRIX_H
#define KARST_VELOCITY_VELOCITY_MATRIX_H

#include "../sparse/envelope.h"
#include "../sparse/multigrid.h"
#include "mortar_block.h"

/* A second cycle, for the components that slide along a slippery wall. */
typedef struct karst__sliding {
  karst__multigrid multigrid;
  /* [nodes]: what takes a vector to either cycle and back; NULL if there is only the one. */
  float (*share)[2][3][3];
  double *vector; /* Scratch. */
} karst__sliding;

typedef struct karst__velocity_block {
  const karst__model *model;
  bool coupled;
  bool slippery; /* Some of the interface resists normal motion, but hardly any along it. */
  karst__multigrid multigrid;
  karst__sliding sliding;
  double *resistance; /* [interface]: normal stress per mean normal velocity. */
  /* The exact solve on the interface. */
  karst__entries interface_nodes; /* Its free nodes; none if it is not needed. */
  karst_index *interface_place;   /* [nodes]: the place in that list, or -1. */
  karst__sparse inward;           /* The scalar matrix from those nodes to all others. */
  karst__mortar_block mortar;     /* The multipliers are solved with those nodes. */
  /* So are Taylor-Hood's pressures in cramped places, with all the nodes that they act on. */
  karst__entries cramped;
  karst__sparse divergence; /* [cramped] rows of the Stokes matrix. */
  karst__envelope factor;
  double (*nodal)[3][3];   /* [interface nodes]: with any of those, the inverse of each node's own
                              block. */
  double *load, *solution; /* [interface nodes][dim], then [multipliers] and [cramped] */
} karst__velocity_block;

/* The leak of a contact, kept positive for a lone cell of rock without storage. */
static inline double karst__safe_leak(int dim, const karst__contact *c) {
  const double leak = karst__contact_leak(dim, c);
  return leak > 0 ? leak : 1e-4 * c->inverse[c->pressure_face][c->pressure_face];
}

/* What a contact adds to the pressure on its face i per unit flux through its face j, with its own
 * pressure eliminated and those on its other faces held at zero. */
static inline double karst__contact_stiffness(int dim, const karst__contact *c, int i, int j) {
  return karst__contact_weight(dim, c, i) * karst__contact_weight(dim, c, j) /
             karst__safe_leak(dim, c) -
         c->kappa[i] * c->inverse[i][j] * c->kappa[j];
}

/* The stiffness that the fluid itself has at a face, per unit area. */
static inline double karst__bulk_stiffness(const karst__model *m, const karst__facet *facet) {
  const double height = facet->height / (m->stokes.element == KARST_MINI ? 1 : 2);
  return m->stokes.form.viscosity / height + m->stokes.form.rate * height / 3;
}

/* The scalar that stands in for the normal and the tangential stiffness of a face, or for the
 * normal one alone if sliding has its own cycle. A thousand times the fluid's own is as good as a
 * wall. Under the mortar more would drown the fluid's own, which is all that the normal has. */
static inline double karst__scalar_friction(const karst__velocity_block *v, karst_index f,
                                            const karst__facet *facet) {
  /* A geometric mean of the two. `least` keeps a stiffness that the fluid's own hides anyway from
   * pulling it to zero. */
  const double bulk = karst__bulk_stiffness(v->model, facet), least = bulk / 16,
               tangential = v->slippery ? 0 : (v->model->dim - 1.0) / v->model->dim;
  const double mean = pow(least + karst__interface_slip(&v->model->interface, f), tangential) *
                          pow(least + v->resistance[f], 1 - tangential) -
                      least * (1 - 1e-9);
  return karst__has_mortar(v->model) || v->slippery ? fmin(mean, 1e3 * bulk) : mean;
}

/* The bubble's diagonal entry per unit volume. */
static inline double karst__bubble_diagonal(const karst__model *m, const karst__shape *shape) {
  double trace = 0;
  for (int i = 0; i <= m->dim; i++)
    trace += karst__dot3(shape->gradient[i], shape->gradient[i]);
  return m->stokes.form.rate * karst__bubble_mass(m->dim) +
         (m->stokes.form.viscosity + m->stokes.form.transpose / m->dim) *
             karst__bubble_stiffness(m->dim) * trace;
}

/* Means over a cell of the products of two shape functions, and of their derivatives by two
 * barycentric coordinates. */
typedef struct karst__shape_products {
  double mass[KARST__MAX_NODES][KARST__MAX_NODES];
  double slopes[KARST__MAX_NODES][KARST__MAX_NODES][4][4];
} karst__shape_products;

static inline void karst__find_shape_products(const karst__model *m, karst__shape_products *p) {
  const int nodes = m->stokes.partition.corners;
  memset(p, 0, sizeof *p);
  for (int q = 0; q < m->sampling.cell_rule.count; q++)
    for (int kl = 0; kl < nodes * nodes; kl++) {
      double a[4], b[4];
      const double *lambda = m->sampling.cell_rule.point[q],
                   weight = m->sampling.cell_rule.weight[q];
      p->mass[kl / nodes][kl % nodes] +=
          weight * karst__shape_function(m->stokes.element, m->dim, kl / nodes, lambda, a) *
          karst__shape_function(m->stokes.element, m->dim, kl % nodes, lambda, b);
      for (int ij = 0; ij < 16; ij++)
        p->slopes[kl / nodes][kl % nodes][ij / 4][ij % 4] += weight * a[ij / 4] * b[ij % 4];
    }
}

static inline void karst__scalar_cell_matrix(const karst__model *m, const karst__shape_products *p,
                                             karst_index cell, double *block) {
  const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
  const karst_fluid_form form = m->stokes.form;
  const int nodes = m->stokes.partition.corners;
  const bool mini = m->stokes.element == KARST_MINI;
  const double condensed =
      mini ? form.rate / (nodes * nodes) / karst__bubble_diagonal(m, &shape) : 0;
  double metric[4][4];
  for (int ij = 0; ij < 16; ij++)
    metric[ij / 4][ij % 4] = karst__dot3(shape.gradient[ij / 4], shape.gradient[ij % 4]);
  for (int k = 0; k < nodes; k++)
    for (int l = 0; l <= k; l++) {
      double stiffness = mini ? metric[k][l] : 0;
      for (int ij = 0; !mini && ij < 16; ij++)
        stiffness += p->slopes[k][l][ij / 4][ij % 4] * metric[ij / 4][ij % 4];
      block[k * nodes + l] = block[l * nodes + k] =
          shape.volume * (form.rate * (p->mass[k][l] - condensed) + form.viscosity * stiffness);
    }
}

static inline void karst__drop_held(const karst__model *m, int count, karst_index *nodes) {
  for (int k = 0; k < count; k++)
    nodes[k] = m->fixed.held_by[nodes[k]] < 0 ? nodes[k] : -1;
}

/* Of a velocity block, with the friction that each face has. */
static inline void karst__emit_with_friction(const karst__velocity_block *v,
                                             double (*friction_of)(const karst__velocity_block *,
                                                                   karst_index,
                                                                   const karst__facet *),
                                             karst__assembly *assembly) {
  const karst__model *m = v->model;
  const karst__partition *p = &m->stokes.partition;
  karst__shape_products products;
  karst_index nodes[KARST__MAX_NODES];
  double block[KARST__MAX_NODES * KARST__MAX_NODES] = {0};
  karst__find_shape_products(m, &products);
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    if (p->cell[slot] < 0)
      continue;
    for (int k = 0; k < p->corners; k++)
      nodes[k] = karst__slot_node(p, slot, k);
    karst__drop_held(m, p->corners, nodes);
    if (!assembly->counting)
      karst__scalar_cell_matrix(m, &products, p->cell[slot], block);
    karst__assemble_block(assembly, p->corners, nodes, p->corners, nodes, block);
  }
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
    const karst__facet facet = karst__side_facet(m->domain.mesh, side);
    const int n = karst__fluid_side_nodes(m, side, nodes);
    const double friction = friction_of(v, f, &facet);
    karst__drop_held(m, n, nodes);
    for (int kl = 0; kl < n * n; kl++)
      block[kl] = friction * facet.area * m->interface.form.mass[kl / n][kl % n];
    karst__assemble_block(assembly, n, nodes, n, nodes, block);
  }
}

static inline void karst__emit_scalar_matrix(const void *context, karst__assembly *assembly) {
  karst__emit_with_friction((const karst__velocity_block *)context, karst__scalar_friction,
                            assembly);
}

#endif
