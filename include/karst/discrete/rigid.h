/** @file
 * Rigid motions of water that no wall holds fast. With little friction only the shape of the rock
 * and of slip walls holds them back, and on a pipe or a ball only its facets do.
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
  karst__total_flags(m->domain.ranks, KARST__LEAST, m->bodies.count, loose);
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

/* For each pair of a body's motions, the integral over its interface and its boundary of a product
 * of their velocities. */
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

/* velocity[motions][3] at a corner of a fluid cell. */
static inline void karst__corner_motions(const karst__model *m, karst_index cell, int corner,
                                         double velocity[][3]) {
  double point[3];
  memset(velocity, 0, KARST__MAX_MOTIONS * sizeof *velocity);
  karst__node_point(m, cell, corner, point);
  for (int i = 0; i < karst__motion_count(m->dim); i++)
    karst__rigid_velocity(karst__dimension(m->dim), &m->bodies.body[m->bodies.of_cell[cell]], i,
                          point, velocity[i]);
}

static inline void karst__add_vector_products(double weight, double velocity[][3],
                                              double sums[][KARST__MAX_MOTIONS]) {
  for (int i = 0; i < KARST__MAX_MOTIONS; i++)
    for (int j = 0; j < KARST__MAX_MOTIONS; j++)
      sums[i][j] += weight * karst__dot3(velocity[i], velocity[j]);
}

/* The normal velocity of each motion on a face: at its corners, and in the mean. */
typedef struct karst__crossings {
  double area, corner[3][KARST__MAX_MOTIONS], mean[KARST__MAX_MOTIONS];
} karst__crossings;

/* Also adds the face to the whole. */
static inline karst__crossings karst__cross_face(const karst__model *m, karst__side side,
                                                 karst__hold *hold) {
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  const int dim = karst__dimension(m->dim);
  karst__crossings x = {facet.area, {{0}}, {0}};
  for (int k = 0; k < dim; k++) {
    double velocity[KARST__MAX_MOTIONS][3];
    karst__corner_motions(m, side.cell, karst__face_corner(side.corner, k), velocity);
    for (int i = 0; i < KARST__MAX_MOTIONS; i++)
      x.mean[i] += (x.corner[k][i] = karst__dot3(velocity[i], facet.normal)) / dim;
    karst__add_vector_products(facet.area / dim, velocity, hold->whole);
  }
  return x;
}

/* moments[multiplier][motions + 1] receives each motion's, and then the area. */
static inline void karst__add_face_hold(const karst__model *m, karst_index f, karst__hold *hold,
                                        double (*moments)[KARST__MAX_MOTIONS + 1]) {
  const karst__crossings x = karst__cross_face(m, karst__nth_side(&m->domain.fluid_side, f), hold);
  const karst__sparse *values = &m->mortar.values;
  const int dim = karst__dimension(m->dim);
  karst__add_products(x.area, x.mean, hold->shape);
  for (int k = 0; k < dim; k++) {
    const karst_index vertex = karst__interface_node(&m->interface, f, k);
    if (!karst__has_mortar(m))
      karst__add_products(x.area / dim, m->interface.penalty > 0 ? x.corner[k] : x.mean,
                          hold->resisted);
    if (!karst__has_mortar(m) || karst__row_length(values, vertex) != 1)
      continue;
    double *own = moments[values->column[values->start[vertex]]];
    for (int i = 0; i < KARST__MAX_MOTIONS; i++)
      own[i] += x.area * (x.corner[k][i] + dim * x.mean[i]) / (dim * (dim + 1));
    own[KARST__MAX_MOTIONS] += x.area / dim;
  }
}

static inline void karst__add_slip_hold(const karst__model *m, karst__side side,
                                        karst__hold *hold) {
  const karst__crossings x = karst__cross_face(m, side, hold);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  karst__add_products(x.area, x.mean, hold->shape);
  for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--) {
    double velocity[KARST__MAX_MOTIONS][3], stopped[KARST__MAX_MOTIONS][3],
        (*along)[3] = karst__slip_at(&m->fixed.slip, nodes[k]);
    karst__corner_motions(m, side.cell, karst__face_node(m->dim, side.corner, k), velocity);
    for (int ic = 0; ic < 3 * KARST__MAX_MOTIONS; ic++)
      stopped[ic / 3][ic % 3] =
          velocity[ic / 3][ic % 3] - (along ? karst__dot3(along[ic % 3], velocity[ic / 3]) : 0);
    karst__add_vector_products(x.area / m->interface.nodes, stopped, hold->resisted);
  }
}

/* A motion must be the same on both faces of a period. */
static inline void karst__add_seam_hold(const karst__model *m, const karst__bond *bond,
                                        karst__hold *hold) {
  const double area = karst__cross_face(m, bond->from, hold).area;
  double from[KARST__MAX_MOTIONS][3], misfit[KARST__MAX_MOTIONS][3];
  karst__corner_motions(m, bond->from.cell, karst__face_corner(bond->from.corner, 0), from);
  karst__corner_motions(m, bond->to.cell, bond->corner[0], misfit);
  for (int ic = 0; ic < 3 * KARST__MAX_MOTIONS; ic++)
    misfit[ic / 3][ic % 3] -= from[ic / 3][ic % 3];
  karst__add_vector_products(area, misfit, hold->resisted);
  karst__add_vector_products(area, misfit, hold->shape);
}

/* A flow rate holds only the mean of the normal velocity. */
static inline void karst__add_port_hold(const karst__model *m, int c, karst__hold *hold) {
  double flux[KARST__MAX_MOTIONS] = {0}, area = 0;
  for (karst_size f = m->domain.first_outer[c]; f < m->domain.first_outer[c + 1]; f++) {
    const karst__crossings x = karst__cross_face(m, karst__nth_side(&m->domain.outer, f), hold);
    area += x.area;
    for (int i = 0; i < KARST__MAX_MOTIONS; i++)
      flux[i] += x.area * x.mean[i];
  }
  karst__total(m->domain.ranks, KARST__SUM, KARST__MAX_MOTIONS, flux);
  const double weight =
      karst__leads(m->domain.ranks) / karst__total_of(m->domain.ranks, KARST__SUM, area);
  karst__add_products(weight, flux, hold->resisted);
  karst__add_products(weight, flux, hold->shape);
}

static inline void karst__add_boundary_holds(const karst__model *m, const bool *loose,
                                             karst__hold *holds) {
  const karst__domain *d = &m->domain;
  const karst_index *body = m->bodies.of_cell;
  for (int c = 0; c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; f < karst__end_if(d, c, false, KARST__SLIDES); f++)
      if (loose[body[d->outer.cells[f]]])
        karst__add_slip_hold(m, karst__nth_side(&d->outer, f), &holds[body[d->outer.cells[f]]]);
  for (const int *c = m->fixed.ports.condition; c < m->fixed.ports.condition + m->fixed.ports.count;
       c++) {
    const karst_index b = karst__whole(m)->bodies.of_cell[karst__first_side(d, *c).cell];
    if (loose[b])
      karst__add_port_hold(m, *c, &holds[b]);
  }
  for (const karst__bond *b = d->bonds; b < d->bonds + d->bond_count; b++)
    if (loose[body[b->from.cell]] && karst__is_seam(d, b))
      karst__add_seam_hold(m, b, &holds[body[b->from.cell]]);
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

/* False if memory ran out. Under the gradient form of the stress a rotation holds itself, unless
 * curved slip walls have taken that away. */
static inline bool karst__find_unheld(const karst__model *m, karst__unheld *unheld) {
  unheld->free = unheld->faceted = -1;
  if (!karst__has_medium(m, 0))
    return true;
  const int n = m->domain.problem.stress == KARST_SYMMETRIC ||
                        (m->fixed.slip.curved && !karst__has_interface(m))
                    ? karst__motion_count(m->dim)
                    : m->dim;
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
  if (done)
    karst__total_flags(m->domain.ranks, KARST__LEAST, m->bodies.count, loose);
  for (karst_index f = 0; done && f < m->interface.count; f++)
    if (loose[m->passages[f].water])
      karst__add_face_hold(m, f, &holds[m->passages[f].water], moments);
  if (done)
    karst__add_boundary_holds(m, loose, holds);
  for (karst_index i = 0; done && i < m->mortar.count; i++)
    if (moments[i][KARST__MAX_MOTIONS] > 0)
      karst__add_products(1 / moments[i][KARST__MAX_MOTIONS], moments[i],
                          holds[m->body_of[karst__first_multiplier(m) + i]].resisted);
  if (done)
    karst__total(m->domain.ranks, KARST__SUM,
                 m->bodies.count * (karst_size)(sizeof *holds / sizeof(double)), holds->whole[0]);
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
