/** @file
 * Estimates of eigenvalues, from the coefficients that MINRES and CG hand to a monitor.
 */
#ifndef KARST_SOLVER_LANCZOS_H
#define KARST_SOLVER_LANCZOS_H

#include "../api/solver.h"
#include "iteration.h"

/* How many eigenvalues lie below x: the negative pivots of the matrix less x. */
static inline int karst__eigenvalues_below(int count, const karst_iteration *iterations, double x) {
  double pivot = 1;
  int below = 0;
  for (int i = 0; i < count; i++) {
    pivot =
        iterations[i].alpha - x - (i > 0 ? iterations[i].beta * (iterations[i].beta / pivot) : 0);
    pivot = pivot == 0 ? -DBL_MIN : pivot;
    below += pivot < 0;
  }
  return below;
}

KARST__DEFINE double karst_lanczos_eigenvalue(int count, const karst_iteration *iterations,
                                              int rank) {
  double high = 0;
  if (rank < 0 || rank >= count)
    return (double)NAN;
  for (int i = 0; i < count; i++)
    high = fmax(high, fabs(iterations[i].alpha) + iterations[i].beta +
                          (i + 1 < count ? iterations[i + 1].beta : 0));
  double low = -high;
  for (int halving = 0; halving < 64; halving++) {
    const double middle = (low + high) / 2;
    *(karst__eigenvalues_below(count, iterations, middle) > rank ? &high : &low) = middle;
  }
  return (low + high) / 2;
}

#endif
