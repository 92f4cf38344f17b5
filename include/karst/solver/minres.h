/** @file
 * Preconditioned MINRES, after Paige and Saunders.
 */
#ifndef KARST_SOLVER_MINRES_H
#define KARST_SOLVER_MINRES_H

#include "iteration.h"

enum { KARST__MINRES_VECTORS = 7 };

static inline void karst__swap(double **a, double **b) {
  double *held = *a;
  *a = *b;
  *b = held;
}

/* Improves x, whose residual is `norm` times work vector 0, until that is down to `target`. Returns
 * false if the preconditioner is not positive definite.
 *
 * MINRES minimises the residual in the preconditioner's norm. To stop in the caller's norm like the
 * other methods, it also updates the residual itself, which costs no further product. */
static inline bool karst__minres(karst_krylov *k, double norm, double target, double *x) {
  const karst_size n = k->size;
  double *r = karst__work(k, 0), *v = karst__work(k, 1), *v_old = karst__work(k, 2);
  double *w = karst__work(k, 3), *w_old = karst__work(k, 4);
  double *z = karst__work(k, 5), *spare = karst__work(k, 6);
  karst__copy(n, r, v);
  karst__clear(3 * k->stride, v_old);
  karst__apply(k->preconditioner, n, v, z);
  const double first = karst__pairing(k, v, z);
  if (first <= 0)
    return false;
  /* The Lanczos vectors are v / beta and z / beta. The last two Givens rotations are (c, s). */
  double beta = sqrt(first), beta_old = 1, eta = beta, c = 1, c_old = 1, s = 0, s_old = 0;
  for (bool started = false;; started = true) {
    karst__apply(k->matrix, n, z, spare);
    const double alpha = karst__pairing(k, z, spare) / (beta * beta);
    karst__mix(n, 1 / beta, spare, -beta / beta_old, v_old, v_old);
    karst__add(n, -alpha / beta, v, v_old);
    karst__swap(&v, &v_old);
    karst__apply(k->preconditioner, n, v, spare);
    const double square = karst__pairing(k, v, spare), next = sqrt(fabs(square));
    const double unrotated = c * alpha - c_old * s * beta, diagonal = hypot(unrotated, next);
    /* A preconditioner in single precision may seem indefinite by rounding, up to 1e-6. */
    if (diagonal == 0 || (square < 0 && next > 1e-6 * fabs(alpha)))
      return false;
    karst__mix(n, 1 / (beta * diagonal), z, -s_old * beta / diagonal, w_old, w_old);
    karst__add(n, -(s * alpha + c_old * c * beta) / diagonal, w, w_old);
    karst__swap(&w, &w_old);
    karst__swap(&z, &spare);
    c_old = c, s_old = s, beta_old = beta;
    c = unrotated / diagonal, s = next / diagonal, beta = next;
    karst__add(n, norm * c * eta, w, x);
    karst__mix(n, s * s, r, -c * eta / diagonal, v, r);
    eta *= -s;
    if (!karst__iterated(k, norm * karst__residual_norm(k, r), alpha, started ? beta_old : 0,
                         target) ||
        next == 0 || fabs(eta) < k->most_gain * sqrt(first))
      return true;
  }
}

#endif
