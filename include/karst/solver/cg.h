/** @file
 * Preconditioned conjugate gradients.
 */
#ifndef KARST_SOLVER_CG_H
#define KARST_SOLVER_CG_H

#include "iteration.h"

enum { KARST__CG_VECTORS = 3 };

/* out += a x, and the sum of its weighted squares. */
static inline void karst__update_range(const karst__stream *stream, karst_size i, karst_size end,
                                       double *sums) {
  const karst__stream s = *stream;
  karst_simd square = {0};
  for (; i + KARST_LANES <= end; i += KARST_LANES) {
    const karst_simd value = karst__load(s.out + i) + s.a * karst__load(s.x + i);
    karst__store(s.out + i, value);
    square += karst__load(s.weight + i) * value * value;
  }
  for (sums[0] = karst__lane_sum(square); i < end; i++) {
    s.out[i] += s.a * s.x[i];
    sums[0] += s.weight[i] * s.out[i] * s.out[i];
  }
}

/* r += a x. Returns its new norm, from the same pass where that can be. */
static inline double karst__update_residual(const karst_krylov *k, double a, const double *x,
                                            double *r) {
  if (k->options.inner_product.apply || !k->options.weights) {
    karst__add(k->size, a, x, r);
    return karst__residual_norm(k, r);
  }
  karst__stream s = KARST__ZERO;
  double square;
  s.run = karst__update_range, s.a = a, s.x = x, s.weight = k->options.weights, s.out = r;
  karst__stream_run(&s, k->size, 1, &square);
  return sqrt(square);
}

/* other += a out, and then out = x + b out. */
static inline void karst__turn_range(const karst__stream *stream, karst_size i, karst_size end,
                                     double *sums) {
  const karst__stream s = *stream;
  (void)sums;
  for (; i + KARST_LANES <= end; i += KARST_LANES) {
    const karst_simd direction = karst__load(s.out + i);
    karst__store(s.other + i, karst__load(s.other + i) + s.a * direction);
    karst__store(s.out + i, karst__load(s.x + i) + s.b * direction);
  }
  for (; i < end; i++) {
    s.other[i] += s.a * s.out[i];
    s.out[i] = s.x[i] + s.b * s.out[i];
  }
}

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
    if (!karst__iterated(k, norm * karst__update_residual(k, -step, z, r),
                         1 / step + growth / last_step, sqrt(growth) / last_step, target)) {
      karst__add(n, norm * step, direction, x);
      return true;
    }
    karst__apply(k->preconditioner, n, r, z);
    const double previous = rho;
    rho = karst__pairing(k, r, z);
    growth = rho / previous;
    last_step = step;
    karst__stream turn = KARST__ZERO;
    turn.run = karst__turn_range, turn.a = norm * step, turn.other = x, turn.x = z, turn.b = growth,
    turn.out = direction;
    karst__stream_run(&turn, n, 0, NULL);
  }
}

#endif
