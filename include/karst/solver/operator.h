/** @file
 * Linear operators and inner products, as the solvers see them.
 */
#ifndef KARST_SOLVER_OPERATOR_H
#define KARST_SOLVER_OPERATOR_H

#include "../api/solver.h"
#include "../core/vector.h"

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
