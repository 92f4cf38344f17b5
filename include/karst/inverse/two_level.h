/** @file
 * A level in double precision above any approximate inverse C of the next, R A P with R = P^T.
 *
 * It is either smoothed by any S, or exact, where the rows that C leaves out are eliminated. Weak
 * couplings may be 1e-8 of a row's diagonal, so these levels cannot be in single precision.
 */
#ifndef KARST_INVERSE_TWO_LEVEL_H
#define KARST_INVERSE_TWO_LEVEL_H

#include "../solver/operator.h"
#include "../sparse/matrix.h"

typedef struct karst__two_level {
  karst_index rows, *position; /* [rows]: in the caller's vectors, or -1 for an empty row. */
  karst__sparse prolongation, restriction;
  karst_operator coarse; /* C, whose arrays may be the same. It is not used if P has no columns. */
  double *next;          /* [columns of P] scratch. */
  /* Only if it is exact: 1 / diagonal at the eliminated rows, and otherwise 0. The restriction then
   * names positions. */
  double *eliminated;
  /* Only if it is smoothed. */
  karst__sparse matrix;
  karst_operator smoother;
  double *b, *x, *defect; /* [rows] scratch. */
} karst__two_level;

/* next = C R r */
static inline void karst__solve_next(karst__two_level *l, const double *r) {
  karst__sparse_apply(&l->restriction, r, l->next);
  if (l->restriction.rows > 0)
    l->coarse.apply(l->coarse.context, l->next, l->next);
}

/* Block elimination: z = D^-1 r at the eliminated rows, plus P C R r. */
static inline void karst__apply_exact_level(void *context, const double *r, double *z) {
  karst__two_level *l = (karst__two_level *)context;
  karst__solve_next(l, r);
  KARST__PARALLEL_FOR(l->rows)
  for (karst_index i = 0; i < l->rows; i++)
    if (l->position[i] >= 0)
      z[l->position[i]] =
          l->eliminated[i] * r[l->position[i]] + karst__row_times(&l->prolongation, i, l->next);
}

/* defect = b - A x */
static inline void karst__find_defect(const karst__two_level *l) {
  KARST__PARALLEL_FOR(l->rows)
  for (karst_index i = 0; i < l->rows; i++)
    l->defect[i] = l->b[i] - karst__row_times(&l->matrix, i, l->x);
}

static inline void karst__apply_smoothed_level(void *context, const double *r, double *z) {
  karst__two_level *l = (karst__two_level *)context;
  KARST__PARALLEL_FOR(l->rows)
  for (karst_index i = 0; i < l->rows; i++)
    l->b[i] = l->position[i] < 0 ? 0 : r[l->position[i]];
  /* x = S b */
  karst__apply(l->smoother, l->rows, l->b, l->x);
  /* x += P C R (b - A x) */
  if (l->restriction.rows > 0) {
    karst__find_defect(l);
    karst__solve_next(l, l->defect);
    KARST__PARALLEL_FOR(l->rows)
    for (karst_index i = 0; i < l->rows; i++)
      l->x[i] += karst__row_times(&l->prolongation, i, l->next);
  }
  /* z = x + S (b - A x) */
  karst__find_defect(l);
  karst__apply(l->smoother, l->rows, l->defect, l->b);
  KARST__PARALLEL_FOR(l->rows)
  for (karst_index i = 0; i < l->rows; i++)
    if (l->position[i] >= 0)
      z[l->position[i]] = l->x[i] + l->b[i];
}

#endif
