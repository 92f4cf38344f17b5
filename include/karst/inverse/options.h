/** @file
 * The options of an approximate inverse: their defaults and their check.
 */
#ifndef KARST_INVERSE_OPTIONS_H
#define KARST_INVERSE_OPTIONS_H

#include "../api/inverse.h"
#include "../core/status.h"
#include "../sparse/incomplete.h"

KARST__DEFINE karst_inverse_options karst_inverse_defaults(void) {
  karst_inverse_options options = KARST__ZERO;
  options.eliminate = true;
  options.smoother = KARST_INCOMPLETE_CHOLESKY;
  /* With 4, skewed rock takes 1.3 times the iterations. Past 8, they fall more slowly than their
   * cost grows. */
  options.width = 8;
  options.coarsening = KARST_CLASSICAL;
  return options;
}

static inline karst_status karst__check_inverse(const karst_inverse_options *o,
                                                karst_error *error) {
  if ((unsigned)o->method > KARST_FACTOR)
    return KARST__REFUSE(error, "unknown method %d of an inverse", (int)o->method);
  if ((unsigned)o->smoother > KARST_INCOMPLETE_CHOLESKY)
    return KARST__REFUSE(error, "unknown smoother %d", (int)o->smoother);
  if ((unsigned)o->coarsening > KARST_CLASSICAL)
    return KARST__REFUSE(error, "unknown coarsening %d", (int)o->coarsening);
  if (o->width < 1 || o->width > KARST__WIDEST_COLUMN)
    return KARST__REFUSE(error, "the width of an incomplete factor must be from 1 to %d, not %d",
                         KARST__WIDEST_COLUMN, o->width);
  return KARST_OK;
}

#endif
