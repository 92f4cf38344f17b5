/** @file
 * Nodes of the fluid that slide along a wall.
 *
 * They keep all their components, and each vector is projected onto what they are free to do. The
 * normal of a node is the one that its flux has, so nothing flows through even a faceted wall.
 */
#ifndef KARST_BOUNDARY_SLIP_H
#define KARST_BOUNDARY_SLIP_H

#include "../core/lists.h"
#include "../mesh/geometry.h"

typedef struct karst__slip {
  int dim;
  karst__entries nodes;
  karst_index *place;    /* [fluid nodes]: in that list, or -1. NULL if there are none. */
  double (*along)[3][3]; /* [nodes]: the projector. */
  bool curved;
} karst__slip;

/* The projector of any node, or NULL if it does not slide. */
static inline double (*karst__slip_at(const karst__slip *s, karst_index node))[3] {
  return s->place && s->place[node] >= 0 ? s->along[s->place[node]] : NULL;
}

/* Takes the normal velocities out of the fluid's vector y. */
static inline void karst__slide(const karst__slip *s, double *y) {
  KARST__PARALLEL_FOR(s->nodes.count)
  for (karst_index k = 0; k < s->nodes.count; k++) {
    double *u = y + (karst_size)s->nodes.index[k] * (s->dim + 1);
    const double given[3] = {u[0], u[1], s->dim == 3 ? u[2] : 0};
    for (int c = 0; c < s->dim; c++)
      u[c] = karst__dot3(s->along[k][c], given);
  }
}

#endif
