/** @file
 * Ends of the fluid with a given flow rate.
 *
 * The pressure at such a "port" is the multiplier of one constraint. It is not kept: a first guess
 * meets the constraint, and every residual and correction is projected so that it stays met.
 */
#ifndef KARST_BOUNDARY_PORTS_H
#define KARST_BOUNDARY_PORTS_H

#include "../sparse/matrix.h"

typedef struct karst__ports {
  int count;
  int *condition;       /* [count] */
  karst__sparse flux;   /* [count] rows over the fluid's vector. */
  karst__sparse moving; /* The same, of the velocities that are free. */
  double *inverse;      /* [count][count]: of the products of those rows. */
  double *excess;       /* [count] scratch. */
} karst__ports;

/* The weight of port i that takes `excess` away, under a matrix like `inverse`. */
static inline double karst__port_weight(const karst__ports *p, const double *inverse, int i) {
  double sum = 0;
  for (int j = 0; j < p->count; j++)
    sum -= inverse[i * p->count + j] * p->excess[j];
  return sum;
}

/* Changes the fluid's vector x as little as gives each port rates[its condition]; or with `rates`
 * NULL, no flow from the free velocities. */
static inline void karst__meet_rates(const karst__ports *p, const double *rates, double *x) {
  for (int i = 0; i < p->count; i++)
    p->excess[i] = rates ? karst__row_times(&p->flux, i, x) - rates[p->condition[i]]
                         : karst__row_times(&p->moving, i, x);
  for (int i = 0; i < p->count; i++)
    karst__add_sparse_row(&p->moving, i, karst__port_weight(p, p->inverse, i), x);
}

#endif
