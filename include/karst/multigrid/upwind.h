/** @file
 * Makes a matrix with convection fit for Gauss-Seidel, by discrete upwinding after Kuzmin: each
 * pair of rows gets the least diffusion that outweighs the skew part of their coupling.
 */
#ifndef KARST_MULTIGRID_UPWIND_H
#define KARST_MULTIGRID_UPWIND_H

#include "../sparse/sparse.h"

/* The context is the matrix and its transpose. */
static inline void karst__upwind_row(const void *context, karst_index i, karst__row *row) {
  const karst__sparse *a = (const karst__sparse *)context;
  karst__row *skew = row->inner;
  double added = 0;
  /* Both rows meet their columns in the same order. */
  for (int side = 0; side < 2; side++) {
    karst__row_add_row(row, a + side, i, 0.5);
    karst__row_add_row(skew, a + side, i, side ? -0.5 : 0.5);
  }
  for (karst_size k = 0; k < row->count; k++) {
    const double diffusion = fmax(fabs(skew->value[k]) + fmin(row->value[k], 0), 0);
    row->value[k] += skew->value[k] - diffusion;
    added += diffusion;
  }
  karst__row_add(row, i, added);
  karst__row_clear(skew);
}

/* Gives the upwinded matrix, and its symmetric part unless that is NULL. False if memory ran out.
 */
static inline bool karst__upwind(karst__sparse *upwinded, karst__sparse *symmetric,
                                 karst__pool *pool, const karst__sparse *a) {
  karst__sparse sides[2] = {*a, KARST__ZERO};
  if (!karst__sparse_transpose(&sides[1], pool, a) ||
      !karst__sparse_by_rows(upwinded, pool, sides->rows, sides->rows, karst__upwind_row, sides))
    return false;
  karst__sparse_discard(&sides[1], pool);
  sides[0] = *upwinded;
  return !symmetric || (karst__sparse_transpose(&sides[1], pool, upwinded) &&
                        karst__sparse_by_rows(symmetric, pool, sides->rows, sides->rows,
                                              karst__symmetric_row, sides));
}

#endif
