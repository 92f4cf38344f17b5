/** @file
 * The slip law: how hard the rock holds back the water that slides along it.
 */
#ifndef KARST_PROBLEM_FRICTION_H
#define KARST_PROBLEM_FRICTION_H

#include "../operator/interface.h"
#include "domain.h"

/* On a face of a rock cell with this unit normal. */
static inline karst__friction karst__bed_friction(const karst__domain *d, karst_index cell,
                                                  const double normal[3]) {
  const double factor = karst__cell_alpha(d, cell) * sqrt(d->problem.viscosity);
  karst__friction friction = {factor / sqrt(karst__mean_conductivity(d, cell)), {0, 0, 0}};
  if (d->problem.slip_law == KARST_MEAN_CONDUCTIVITY)
    return friction;
  double axis[3] = {0, 0, 0}, a[3], b[3], k[3][3];
  axis[fabs(normal[2]) < 0.7 ? 2 : 0] = 1;
  karst__cross(normal, axis, a);
  const double length = sqrt(karst__dot3(a, a));
  for (int c = 0; c < 3; c++)
    a[c] /= length;
  friction.least = factor / sqrt(karst__conductivity_along(d, cell, a));
  if (d->mesh->dim == 2)
    return friction;
  /* Turns the tangents a and b until a has the higher of their principal conductivities. */
  karst__cross(normal, a, b);
  karst__scaled_conductivity(d, cell, k);
  const double mixed =
      a[0] * karst__dot3(k[0], b) + a[1] * karst__dot3(k[1], b) + a[2] * karst__dot3(k[2], b);
  const double angle = atan2(2 * mixed, karst__conductivity_along(d, cell, a) -
                                            karst__conductivity_along(d, cell, b)) /
                       2;
  for (int c = 0; c < 3; c++)
    a[c] = cos(angle) * a[c] + sin(angle) * b[c];
  karst__cross(normal, a, b);
  friction.least = factor / sqrt(karst__conductivity_along(d, cell, a));
  const double excess =
      fmax(factor / sqrt(karst__conductivity_along(d, cell, b)) - friction.least, 0);
  for (int c = 0; c < 3; c++)
    friction.grain[c] = sqrt(excess) * b[c];
  return friction;
}

#endif
