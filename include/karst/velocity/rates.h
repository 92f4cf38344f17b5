/** @file
 * Keeps the flow rates of the ports through the velocity's preconditioner, by adding its own
 * response to a pressure at each. Merely projecting its result would leave a boundary layer there.
 */
#ifndef KARST_VELOCITY_RATES_H
#define KARST_VELOCITY_RATES_H

#include "velocity_block.h"

typedef struct karst__rates {
  karst_size stride;
  double *responses; /* [ports][stride]: the fluid's vector, then the constraints of the wall. */
  double *inverse;   /* [ports][ports]: of their fluxes. */
} karst__rates;

/* False if memory ran out. */
static inline bool karst__rates_init(karst__rates *r, karst__pool *pool, karst__pool *scratch,
                                     karst__velocity_block *v) {
  const karst__model *m = v->model;
  const karst__ports *p = &m->fixed.ports;
  const karst_size size = m->stokes.size, first = (karst_size)v->interface_nodes.count * m->dim;
  if (p->count == 0)
    return true;
  double *force = KARST__NEW(scratch, double, size);
  r->stride = size + karst__constraint_count(v);
  r->responses = KARST__NEW(pool, double, p->count * r->stride);
  r->inverse = KARST__NEW(pool, double, (karst_size)p->count * p->count);
  if (!force || pool->failed)
    return false;
  for (int i = 0; i < p->count; i++) {
    double *response = r->responses + i * r->stride;
    karst__clear(size, force);
    karst__add_sparse_row(&p->pushing, i, 1, force);
    karst__velocity_block_apply(v, force, NULL, response);
    for (karst_index k = 0; k < karst__constraint_count(v); k++)
      response[size + k] = v->load[first + k];
    for (int j = 0; j < p->count; j++)
      r->inverse[j * p->count + i] = karst__row_times(&p->pushing, j, response);
  }
  karst__total(p->ranks, KARST__SUM, (karst_size)p->count * p->count, r->inverse);
  /* In single precision, a response that the others span to 1e-6 says nothing new. */
  (void)karst__dense_invert(p->count, r->inverse, 1e-6, p->excess);
  return true;
}

/* Leaves the velocities of z without flow through any port. With `constraints`, it has changes to
 * those too. */
static inline void karst__keep_rates(const karst__rates *r, const karst__velocity_block *v,
                                     bool constraints, double *z) {
  const karst__ports *p = &v->model->fixed.ports;
  const karst_size size = v->model->stokes.size;
  for (int i = 0; i < p->count; i++)
    p->excess[i] = karst__row_times(&p->pushing, i, z);
  karst__total(p->ranks, KARST__SUM, p->count, p->excess);
  for (int i = 0; i < p->count; i++) {
    const double weight = karst__port_weight(p, r->inverse, i),
                 *response = r->responses + i * r->stride;
    karst__add(size, weight, response, z);
    for (karst_index k = 0; constraints && k < karst__constraint_count(v); k++)
      z[karst__constraint_entry(v, k)] += weight * response[size + k];
  }
  karst__meet_rates(p, NULL, z);
}

#endif
