/** @file
 * Which couplings of a matrix are strong, so that smooth errors hardly vary along them.
 */
#ifndef KARST_MULTIGRID_STRENGTH_H
#define KARST_MULTIGRID_STRENGTH_H

#include "../sparse/sparse.h"

/* The largest -a_ij of a row; or 0 if its diagonal dominates, so that smoothing alone is enough. */
static inline double karst__strongest_pull(const karst__sparse *a, karst_index i) {
  double diagonal = 0, sum = 0, strongest = 0;
  for (karst_size e = a->start[i]; e < a->end[i]; e++) {
    sum += a->value[e];
    diagonal = a->column[e] == i ? a->value[e] : diagonal;
    strongest = KARST__MAX(strongest, -a->value[e]);
  }
  return sum < 0.5 * diagonal ? strongest : 0;
}

static inline bool karst__is_dominant(const karst__sparse *a) {
  karst_index i = 0;
  while (i < a->rows && karst__strongest_pull(a, i) == 0)
    i++;
  return i == a->rows;
}

#endif
