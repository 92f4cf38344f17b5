/** @file
 * Rigid motions of water that touches no wall. With little friction only the shape of the rock
 * holds them back, and on a pipe or a ball only its facets do.
 */
#ifndef KARST_DISCRETE_RIGID_H
#define KARST_DISCRETE_RIGID_H

#include "model.h"

enum { KARST__MAX_MOTIONS = 6 };

/* The translations, then the rotations. */
static inline int karst__motion_count(int dim) { return dim == 2 ? 3 : 6; }

/* The velocity of a body's motion k at a point; its size is about 1. */
static inline void karst__rigid_velocity(int dim, const karst__body *body, int k,
                                         const double *point, double velocity[3]) {
  double arm[3] = {0, 0, 0}, axis[3] = {0, 0, 0};
  for (int c = 0; c < dim; c++)
    arm[c] = (point[c] - body->centre[c]) / body->radius;
  axis[k < dim ? k : dim == 2 ? 2 : k - dim] = 1;
  if (k < dim)
    memcpy(velocity, axis, sizeof axis);
  else
    karst__cross(axis, arm, velocity);
}

/* loose[body] receives whether it is water without a held node. */
static inline void karst__find_loose(const karst__model *m, bool *loose) {
  for (karst_index b = 0; b < m->bodies.count; b++)
    loose[b] = m->bodies.body[b].water;
  for (karst_index k = 0; k < m->fixed.velocities.count; k++)
    loose[m->body_of[m->fixed.velocities.index[k]]] = false;
}

/* Sets the velocities of the fluid's vector x to motion k, in the loose bodies. */
static inline void karst__set_rigid(const karst__model *m, const bool *loose, int k, double *x) {
  const karst__partition *p = &m->stokes.partition;
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (int i = 0; p->cell[slot] >= 0 && loose[m->bodies.of_cell[p->cell[slot]]] && i < p->corners;
         i++) {
      double point[3], velocity[3];
      karst__node_point(m, p->cell[slot], i, point);
      karst__rigid_velocity(m->dim, &m->bodies.body[m->bodies.of_cell[p->cell[slot]]], k, point,
                            velocity);
      memcpy(x + (karst_size)karst__slot_node(p, slot, i) * (m->dim + 1), velocity,
             (size_t)m->dim * sizeof *x);
    }
}

/* For each pair of a body's motions, the integral over its interface of a product of their
 * velocities. */
typedef struct karst__hold {
  double whole[KARST__MAX_MOTIONS][KARST__MAX_MOTIONS];
  double resisted[KARST__MAX_MOTIONS]
                 [KARST__MAX_MOTIONS]; /* Of what the coupling feels of the normal ones. */
  double shape[KARST__MAX_MOTIONS][KARST__MAX_MOTIONS]; /* Of their means over each face. */
} karst__hold;

static inline void karst__add_products(double weight, const double *values,
                                       double sums[][KARST__MAX_MOTIONS]) {
  for (int i = 0; i < KARST__MAX_MOTIONS; i++)
    for (int j = 0; j < KARST__MAX_MOTIONS; j++)
      sums[i][j] += weight * values[i] * values[j];
}

/* moments[multiplier][motions + 1] receives each motion's, and then the area. */
static inline void karst__add_face_hold(const karst__model *m, karst_index f, karst__hold *hold,
                                        double (*moments)[KARST__MAX_MOTIONS + 1]) {
  const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  const karst__sparse *values = &m->mortar.values;
  const int dim = karst__dimension(m->dim);
  double normal[3][KARST__MAX_MOTIONS] = {{0}}, mean[KARST__MAX_MOTIONS] = {0};
  for (int k = 0; k < dim; k++) {
    double point[3], velocity[3], components[3][KARST__MAX_MOTIONS] = {{0}};
    karst__node_point(m, side.cell, karst__face_corner(side.corner, k), point);
    for (int i = 0; i < karst__motion_count(dim); i++) {
      karst__rigid_velocity(dim, &m->bodies.body[m->passages[f].water], i, point, velocity);
      mean[i] += (normal[k][i] = karst__dot3(velocity, facet.normal)) / dim;
      for (int c = 0; c < dim; c++)
        components[c][i] = velocity[c];
    }
    for (int c = 0; c < dim; c++)
      karst__add_products(facet.area / dim, components[c], hold->whole);
  }
  karst__add_products(facet.area, mean, hold->shape);
  for (int k = 0; k < dim; k++) {
    const karst_index vertex = karst__interface_node(&m->interface, f, k);
    if (!karst__has_mortar(m)) {
      karst__add_products(facet.area / dim, m->interface.penalty > 0 ? normal[k] : mean,
                          hold->resisted);
      continue;
    }
    double *own = moments[values->column[values->start[vertex]]]; /* No vertex is held here. */
    for (int i = 0; i < KARST__MAX_MOTIONS; i++)
      own[i] += facet.area * (normal[k][i] + dim * mean[i]) / (dim * (dim + 1));
    own[KARST__MAX_MOTIONS] += facet.area / dim;
  }
}

/* Whether each of the first n motions, and each mixture of them, has a `part` above this share of
 * the whole. */
static inline bool karst__holds_all(int n, const karst__hold *hold,
                                    const double part[][KARST__MAX_MOTIONS], double share) {
  double excess[KARST__MAX_MOTIONS * KARST__MAX_MOTIONS], work[KARST__MAX_MOTIONS];
  for (int ij = 0; ij < n * n; ij++)
    excess[ij] = part[ij / n][ij % n] - share * hold->whole[ij / n][ij % n];
  return karst__dense_invert(n, excess, 0, work);
}

/* Bodies that a steady flow could move without bound, or -1. */
typedef struct karst__unheld {
  karst_index free;    /* Nothing holds it, but for rounding. */
  karst_index faceted; /* Its normal velocity is below a twentieth of its speed: that of facets. */
} karst__unheld;

/* False if memory ran out. Under the gradient form of the stress a rotation holds itself. */
static inline bool karst__find_unheld(const karst__model *m, karst__unheld *unheld) {
  unheld->free = unheld->faceted = -1;
  if (m->interface.count == 0)
    return true;
  const int n = m->domain.problem.stress == KARST_SYMMETRIC ? karst__motion_count(m->dim) : m->dim;
  karst__pool scratch = KARST__ZERO;
  bool *loose = KARST__NEW(&scratch, bool, m->bodies.count);
  karst__hold *holds = KARST__NEW(&scratch, karst__hold, m->bodies.count);
  double(*moments)[KARST__MAX_MOTIONS + 1] = (double(*)[KARST__MAX_MOTIONS + 1])
      karst__allocate(&scratch, m->mortar.count, sizeof *moments);
  const bool done = !scratch.failed;
  if (done)
    karst__find_loose(m, loose);
  for (karst_index f = 0; done && f < m->interface.count; f++)
    loose[m->passages[f].water] &= karst__interface_slip(&m->interface, f) == 0;
  for (karst_index f = 0; done && f < m->interface.count; f++)
    if (loose[m->passages[f].water])
      karst__add_face_hold(m, f, &holds[m->passages[f].water], moments);
  for (karst_index i = 0; done && i < m->mortar.count; i++)
    if (moments[i][KARST__MAX_MOTIONS] > 0)
      karst__add_products(1 / moments[i][KARST__MAX_MOTIONS], moments[i],
                          holds[m->body_of[karst__first_multiplier(m) + i]].resisted);
  for (karst_index b = 0; done && b < m->bodies.count; b++) {
    const karst__hold *hold = &holds[b];
    /* A share of 1e-12 is rounding. Facets tilt against a motion by less than 1 in 20. */
    if (hold->whole[0][0] > 0 && !karst__holds_all(n, hold, hold->resisted, 1e-12))
      unheld->free = b;
    if (hold->whole[0][0] > 0 && !karst__holds_all(n, hold, hold->shape, 1.0 / (20 * 20)))
      unheld->faceted = b;
  }
  karst__release(&scratch);
  return done;
}

#endif
