/** @file
 * An approximate inverse of a user's own matrix.
 */
#ifndef KARST_INVERSE_OWN_MATRIX_H
#define KARST_INVERSE_OWN_MATRIX_H

#include "inverse.h"

struct karst_inverse {
  karst__pool pool;
  karst__inverse inverse;
  karst_index rows;
  double *weights; /* [rows]: 1 / diagonal. */
};

static inline karst_status karst__check_rows(const karst_matrix *a, karst_error *error) {
  if (a->rows < 1 || !a->start || !a->column || !a->value)
    return KARST__REFUSE(error, "the matrix needs at least one row, and all three of its arrays");
  if (a->start[0] != 0)
    return KARST__REFUSE(error, "the matrix's first row must start at 0, not at %td", a->start[0]);
  for (karst_index i = 0; i < a->rows; i++)
    if (a->start[i + 1] < a->start[i])
      return KARST__REFUSE(error, "row %d of the matrix ends before it starts", i);
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++) {
      if (a->column[e] < 0 || a->column[e] >= a->rows)
        return KARST__REFUSE(error, "row %d of the matrix names column %d, outside 0 to %d", i,
                             a->column[e], a->rows - 1);
      if (!karst__finite(a->value[e]))
        return KARST__REFUSE(error, "entry (%d, %d) of the matrix is not finite", i, a->column[e]);
    }
  return KARST_OK;
}

/* `t` is the transpose, whose columns ascend. skew[rows] is zero, and scratch. Assembly may leave
 * two mirrored entries apart by some roundings of their diagonals. */
static inline karst_status karst__check_symmetry(const karst__sparse *a, const karst__sparse *t,
                                                 double *skew, karst_error *error) {
  for (karst_index i = 0; i < a->rows; i++) {
    const double diagonal = karst__sparse_diagonal(a, i);
    if (!(diagonal > 0))
      return KARST__REFUSE(error, "the diagonal of row %d of the matrix is %g, not positive", i,
                           diagonal);
    for (karst_size e = t->start[i] + 1; e < t->end[i]; e++)
      if (t->column[e] == t->column[e - 1])
        return KARST__REFUSE(error, "row %d of the matrix names column %d twice; sum them first",
                             t->column[e], i);
    karst__add_sparse_row(a, i, 1, skew), karst__add_sparse_row(t, i, -1, skew);
    for (const karst__sparse *side = a; side; side = side == a ? t : NULL)
      for (karst_size e = side->start[i]; e < side->end[i]; skew[side->column[e++]] = 0)
        if (fabs(skew[side->column[e]]) > 1e-10 * diagonal)
          return KARST__REFUSE(error,
                               "the matrix is not symmetric: entries (%d, %d) and (%d, %d) differ; "
                               "both triangles must be stored",
                               i, side->column[e], side->column[e], i);
  }
  return KARST_OK;
}

static inline karst_status karst__build_own_inverse(karst_inverse *inverse, karst__pool *scratch,
                                                    const karst_matrix *matrix,
                                                    const karst_inverse_options *options,
                                                    karst_error *error) {
  karst_size *start = (karst_size *)matrix->start;
  const karst__sparse a = {matrix->rows,
                           matrix->rows,
                           start[matrix->rows],
                           start,
                           start + 1,
                           (karst_index *)matrix->column,
                           (double *)matrix->value};
  const karst__inversion what = {KARST__PRESSURES, &a, 1, NULL, NULL, NULL, NULL};
  karst__recipe recipe = KARST__ZERO;
  karst__sparse transpose;
  recipe.options = *options;
  inverse->rows = a.rows, inverse->weights = KARST__NEW(&inverse->pool, double, a.rows);
  if (!inverse->weights || !karst__sparse_transpose(&transpose, scratch, &a))
    return KARST__NO_MEMORY(error);
  KARST__TRY(karst__check_symmetry(&a, &transpose, inverse->weights, error));
  karst__sparse_discard(&transpose, scratch);
  for (karst_index i = 0; i < a.rows; i++)
    inverse->weights[i] = 1 / karst__sparse_diagonal(&a, i);
  return karst__invert(&inverse->inverse, &inverse->pool, NULL, what, recipe)
             ? KARST_OK
             : KARST__NO_MEMORY(error);
}

KARST__DEFINE void karst_inverse_destroy(karst_inverse *inverse) {
  if (!inverse)
    return;
  karst__release_smoother(&inverse->inverse);
  karst__release(&inverse->pool);
}

KARST__DEFINE karst_status karst_inverse_create(const karst_matrix *matrix,
                                                const karst_inverse_options *options,
                                                karst_inverse **inverse, karst_error *error) {
  *inverse = NULL;
  KARST__TRY(karst__check_inverse(options, error));
  KARST__TRY(karst__check_rows(matrix, error));
  karst__pool scratch = KARST__ZERO;
  karst_inverse *made = (karst_inverse *)karst__new_owner(sizeof *made);
  const karst_status status = made
                                  ? karst__build_own_inverse(made, &scratch, matrix, options, error)
                                  : KARST__NO_MEMORY(error);
  karst__release(&scratch);
  if (status != KARST_OK)
    karst_inverse_destroy(made);
  *inverse = status == KARST_OK ? made : NULL;
  return status;
}

/* The residual is scaled to a norm of 1, so that single precision holds it in any units. */
static inline void karst__apply_own_inverse(void *context, const double *r, double *z) {
  const karst_inverse *inverse = (const karst_inverse *)context;
  const double norm = sqrt(karst__dot(inverse->rows, inverse->weights, r, r)),
               unit = norm > 0 && karst__finite(norm) ? norm : 1;
  karst__scale(inverse->rows, 1 / unit, r, z);
  karst__apply_inverse(&inverse->inverse, z, z);
  karst__scale(inverse->rows, unit, z, z);
}

KARST__DEFINE karst_operator karst_inverse_operator(karst_inverse *inverse) {
  return karst__operator(karst__apply_own_inverse, inverse);
}

#endif
