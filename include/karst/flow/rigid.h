/** @file
 * Rigid motions of water that touches no wall. With little friction only the shape of the rock
 * holds them back, and on a pipe or a ball only its facets do.
 */
#ifndef KARST_FLOW_RIGID_H
#define KARST_FLOW_RIGID_H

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
  for (karst_index k = 0; k < m->fixed_velocity.count; k++)
    loose[m->body_of[m->fixed_velocity.index[k]]] = false;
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

#endif
