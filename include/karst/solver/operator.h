/** @file
 * Linear operators and inner products, as the solvers see them.
 */
#ifndef KARST_SOLVER_OPERATOR_H
#define KARST_SOLVER_OPERATOR_H

#include "../core/vector.h"

/** A matrix or a preconditioner, known by its action on plain arrays. */
typedef struct karst_operator {
  /** Overwrites `y` with the operator times `x`. The arrays never overlap. NULL is the identity. */
  void (*apply)(void *context, const double *x, double *y);
  void *context; /**< Passed to `apply`. */
} karst_operator;

/** The inner product of a Krylov method. Replace it to sum over several processes, say. */
typedef struct karst_inner_product {
  /**
   * Sets `products[k]` to the sum over i < size of `weights[i] * vectors[k * stride + i] * y[i]`,
   * for k < count. `weights` is NULL where they are all 1. NULL is that sum on this process.
   */
  void (*apply)(void *context, karst_size size, const double *weights, int count,
                const double *vectors, karst_size stride, const double *y, double *products);
  void *context; /**< Passed to `apply`. */
} karst_inner_product;

static inline karst_operator karst__operator(void (*apply)(void *, const double *, double *),
                                             void *context) {
  karst_operator op = {apply, context};
  return op;
}

static inline void karst__apply(karst_operator op, karst_size size, const double *x, double *y) {
  if (op.apply)
    op.apply(op.context, x, y);
  else
    karst__copy(size, x, y);
}

#endif
