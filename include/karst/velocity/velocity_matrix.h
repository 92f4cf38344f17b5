/** @file
 * The scalar matrix behind the velocity's preconditioner: rate mass + viscosity Laplacian, and one
 * friction for each face of the interface.
 */
#ifndef KARST_VELOCITY_VELOCITY_MATRIX_H
#define KARST_VELOCITY_VELOCITY_MATRIX_H

#include "mortar_block.h"
#include "scalar_inverse.h"

/* A second cycle, for the components that slide along slippery rock or a slip wall. */
typedef struct karst__sliding {
  karst__inverse inverse;
  /* [nodes]: what takes a vector to either cycle and back; NULL if there is only the one. */
  float (*share)[2][3][3];
  double *springs; /* [slip nodes]: what holds each back in this cycle. */
  double *vector;  /* Scratch. */
} karst__sliding;

typedef struct karst__velocity_block {
  const karst__model *model;
  bool coupled;
  bool slippery; /* Some of the interface resists normal motion, but hardly any along it. */
  karst__inverse inverse;
  karst__sliding sliding;
  double *stiffness;  /* [slip nodes]: the spring that stands for the wall in the first cycle. */
  double *resistance; /* [interface]: normal stress per mean normal velocity. */
  /* The exact solve on the interface. */
  karst__entries interface_nodes; /* Its free nodes; none if it is not needed. */
  karst_index *interface_place;   /* [nodes]: the place in that list, or -1. */
  karst__sparse inward;           /* The scalar matrix from those nodes to all others. */
  karst__sparse outward;          /* The same of its transpose. */
  karst__mortar_block mortar;     /* The multipliers are solved with those nodes. */
  /* So are Taylor-Hood's pressures in cramped places, with all the nodes that they act on. */
  karst__entries cramped;
  karst__sparse divergence; /* [cramped] rows of the Stokes matrix. */
  karst__inverse wall;
  double (*nodal)[3][3];   /* [interface nodes]: with any of those, the inverse of each node's own
                              block. */
  double *load, *solution; /* [interface nodes][dim], then [multipliers] and [cramped] */
} karst__velocity_block;

/* What a contact adds to the pressure on its face i per unit flux through its face j, with its own
 * pressure eliminated and those on its other faces held at zero. */
static inline double karst__contact_stiffness(int dim, const karst__contact *c, int i, int j) {
  return karst__contact_weight(dim, c, i) * karst__contact_weight(dim, c, j) / c->leak -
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
static inline double karst__bubble_diagonal(const karst__model *m, const karst__metric *metric) {
  return m->stokes.form.rate * karst__bubble_mass(m->dim) +
         (m->stokes.form.viscosity + m->stokes.form.transpose / m->dim) *
             karst__bubble_stiffness(m->dim) * metric->trace;
}

/* Means over a cell of the products of two shape functions, and of their derivatives by two
 * barycentric coordinates. */
typedef struct karst__shape_products {
  const karst__model *model;
  double mass[KARST__MAX_NODES][KARST__MAX_NODES];
  double slopes[KARST__MAX_NODES][KARST__MAX_NODES][4][4];
} karst__shape_products;

static inline void karst__find_shape_products(const karst__model *m, karst__shape_products *p) {
  const int nodes = m->stokes.partition.corners;
  memset(p, 0, sizeof *p);
  p->model = m;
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

static inline void karst__linear_velocity_row(const void *context, karst_index slot,
                                              const karst__metric *metric, int corner,
                                              double *values) {
  const karst__shape_products *p = (const karst__shape_products *)context;
  const karst_fluid_form form = p->model->stokes.form;
  const int nodes = p->model->dim + 1;
  const double condensed =
      form.rate > 0 ? form.rate / (nodes * nodes * karst__bubble_diagonal(p->model, metric)) : 0;
  (void)slot;
  karst__metric_row(metric, corner, values);
  KARST__EACH (l, 4)
    values[l] = metric->volume *
                (form.rate * (p->mass[corner][l] - condensed) + form.viscosity * values[l]);
}

static inline void karst__quadratic_velocity_row(const void *context, karst_index slot,
                                                 const karst__metric *metric, int corner,
                                                 double *values) {
  const karst__shape_products *p = (const karst__shape_products *)context;
  const karst__stokes *s = &p->model->stokes;
  double products[4][4];
  (void)slot;
  for (int i = 0; i < 4; i++)
    karst__metric_row(metric, i, products[i]);
  for (int l = 0; l < s->partition.corners; l++) {
    double stiffness = 0;
    for (int ij = 0; ij < 16; ij++)
      stiffness += p->slopes[corner][l][ij / 4][ij % 4] * products[ij / 4][ij % 4];
    values[l] =
        metric->volume * (s->form.rate * p->mass[corner][l] + s->form.viscosity * stiffness);
  }
}

/* The friction that each face of the interface has, and each node of a slip wall. */
typedef struct karst__frictions {
  const karst__velocity_block *block;
  double (*of)(const karst__velocity_block *v, karst_index f, const karst__facet *facet);
  const double *springs; /* [slip nodes] */
} karst__frictions;

static inline void karst__emit_friction(const void *context, karst__assembly *assembly) {
  const karst__frictions *frictions = (const karst__frictions *)context;
  const karst__model *m = frictions->block->model;
  const karst__entries slip = m->fixed.slip.nodes;
  for (karst_index k = 0; k < slip.count; k++)
    karst__assemble_block(assembly, 1, &slip.index[k], 1, &slip.index[k], &frictions->springs[k]);
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    double block[KARST__MAX_FACE_NODES * KARST__MAX_FACE_NODES] = {0};
    const int n = karst__fluid_side_nodes(m, side, nodes);
    karst__drop_held(m, n, nodes);
    if (!assembly->counting) {
      const karst__facet facet = karst__side_facet(m->domain.mesh, side);
      const double friction = frictions->of(frictions->block, f, &facet);
      for (int kl = 0; kl < n * n; kl++)
        block[kl] = friction * facet.area * m->interface.form.mass[kl / n][kl % n];
    }
    karst__assemble_block(assembly, n, nodes, n, nodes, block);
  }
}

/* False if memory ran out. */
static inline bool karst__scalar_matrix(karst__sparse *a, karst__pool *pool,
                                        const karst__fluid_cells *cells,
                                        karst__frictions frictions) {
  const karst__model *m = frictions.block->model;
  const karst__partition *p = &m->stokes.partition;
  karst__shape_products products;
  karst__sparse friction;
  const karst__cell_sum sum = {cells,
                               p->corners,
                               m->stokes.element == KARST_MINI ? karst__linear_velocity_row
                                                               : karst__quadratic_velocity_row,
                               &products,
                               m->fixed.held_by,
                               &friction};
  karst__find_shape_products(m, &products);
  return karst__collect_blocks(&friction, pool, p->nodes, p->nodes, karst__emit_friction,
                               &frictions) &&
         karst__sum_cells(a, pool, sum);
}

#endif
