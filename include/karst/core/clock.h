/** @file
 * The clock behind the timers.
 */
#ifndef KARST_CORE_CLOCK_H
#define KARST_CORE_CLOCK_H

#include "base.h"

#include <time.h>

/* Seconds from some fixed moment. C11 has only the calendar's clock, which may be set. */
static inline double karst__seconds(void) {
  struct timespec now = {0, 0};
  (void)timespec_get(&now, TIME_UTC);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Adds the time since `*mark` to a timer, and moves the mark to now. */
static inline void karst__lap(double *mark, double *timer) {
  const double now = karst__seconds();
  *timer += fmax(now - *mark, 0);
  *mark = now;
}

#endif
