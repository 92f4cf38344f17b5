/* The ways to put an inverse together. */
#ifndef TESTS_SOAK_PARTS_H
#define TESTS_SOAK_PARTS_H

#include <karst/karst.h>

/* Each of the lowest three bits picks a part of the multigrid. The last one is the factor. */
enum { INVERSES = 9 };

static inline karst_inverse_options nth_inverse(int bits) {
  karst_inverse_options options = karst_inverse_defaults();
  options.method = bits & 8 ? KARST_FACTOR : KARST_MULTIGRID;
  options.eliminate = bits & 1;
  options.smoother = bits & 2 ? KARST_INCOMPLETE_CHOLESKY : KARST_GAUSS_SEIDEL;
  options.coarsening = bits & 4 ? KARST_CLASSICAL : KARST_AGGREGATION;
  return options;
}

#endif
