/** @file
 * Preconditioned conjugate gradients.
 */
#ifndef KARST_SOLVER_CG_H
#define KARST_SOLVER_CG_H

#include "iteration.h"

enum { KARST__CG_VECTORS = 3 };

/* Improves x, whose residual is `norm` times work vector 0, until that is down to `target`. Returns
 * false if the matrix or the preconditioner is not positive definite. */
static inline bool karst__cg(karst_krylov *k, double norm, double target, double *x) {
  const karst_size n = k->size;
  double *r = karst__work(k, 0), *direction = karst__work(k, 1), *z = karst__work(k, 2);
  karst__apply(k->preconditioner, n, r, direction);
  double rho = karst__pairing(k, r, direction), growth = 0, last_step = 1;
  for (;;) {
    karst__apply(k->matrix, n, direction, z);
    const double curvature = karst__pairing(k, direction, z);
    if (rho <= 0 || curvature <= 0)
      return false;
    const double step = rho / curvature;
    karst__add(n, norm * step, direction, x);
    karst__add(n, -step, z, r);
    if (!karst__iterated(k, norm * karst__residual_norm(k, r), 1 / step + growth / last_step,
                         sqrt(growth) / last_step, target))
      return true;
    karst__apply(k->preconditioner, n, r, z);
    const double previous = rho;
    rho = karst__pairing(k, r, z);
    growth = rho / previous;
    last_step = step;
    karst__mix(n, 1, z, growth, direction, direction);
  }
}

#endif
