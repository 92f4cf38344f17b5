/** @file
 * The linear systems of a step, with their boundary conditions: Stokes, Darcy in either form, and
 * both coupled.
 *
 * Each has a matrix and a residual. Both leave zero at the fixed unknowns, and the matrix expects
 * zero there. A residual also recovers what was eliminated: bubbles, cell pressures and fluxes.
 * The coupled system negates the rock's rows, which makes it symmetric.
 */
#ifndef KARST_FLOW_EQUATIONS_H
#define KARST_FLOW_EQUATIONS_H

#include "sealed.h"

typedef struct karst__equations {
  const karst__model *model;
  karst__sealed sealed;
  double *diagonal;      /* Of a positive definite equivalent, laid out like a state's unknowns. */
  double *inflow, *felt; /* [interface]: the fluid's flux into the rock, and the rock's pressure. */
  /* The step under way. */
  const double *past, *data;
  double *next;
} karst__equations;

/* Sets `inflow` from the fluid's vector x, less the interface's mass sources. */
static inline void karst__find_inflow(const karst__equations *e, const double *x) {
  const karst__model *m = e->model;
  karst__interface_flux(&m->interface, x, e->inflow);
  for (karst_index f = 0; f < m->interface.count; f++)
    e->inflow[f] -= e->data[m->at.fluxes + f];
}

static inline void karst__stokes_matrix(void *context, const double *x, double *y) {
  const karst__model *m = ((const karst__equations *)context)->model;
  karst__stokes_apply(&m->stokes, x, y);
  karst__interface_add(&m->interface, 1, x, NULL, y);
  karst__set_entries(m->fixed_velocity, 0, NULL, y);
}

/* Under the rock's pressure in `felt`. Returns the energy of x. */
static inline double karst__fluid_residual(const karst__equations *e, const double *x, double *r) {
  const karst__model *m = e->model;
  const karst__stokes_step step = {e->past, e->past + m->at.bubbles, e->data + m->at.bubbles,
                                   e->next + m->at.bubbles};
  const double energy = karst__stokes_residual(&m->stokes, &step, e->data, x, r);
  karst__interface_add(&m->interface, -1, x, e->felt, r);
  karst__set_entries(m->fixed_velocity, 0, NULL, r);
  return energy;
}

static inline void karst__stokes_equations(void *context, const double *x, double *r,
                                           double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  energy[0] = karst__fluid_residual(e, x, r);
  karst__remove_imbalance(&e->sealed, 0, e->model->stokes.size, e->diagonal, r);
}

static inline karst__darcy_step karst__rock_step(const karst__equations *e) {
  const karst__layout *at = &e->model->at;
  const karst__darcy_step step = {e->past + at->pressures, e->data + at->pressures, e->inflow,
                                  e->next + at->pressures, e->next + at->fluxes,    e->felt};
  return step;
}

static inline void karst__hybrid_matrix(void *context, const double *x, double *y) {
  const karst__model *m = ((const karst__equations *)context)->model;
  karst__darcy_apply(&m->darcy, 1, x, y);
  karst__set_entries(m->fixed_head, 0, NULL, y);
}

/* Under the fluid's flux in `inflow`. Sets `felt`, and returns the energy of x. */
static inline double karst__rock_residual(const karst__equations *e, const double *x, double *r) {
  const karst__model *m = e->model;
  const karst__darcy_step step = karst__rock_step(e);
  const double energy = karst__darcy_residual(&m->darcy, &step, e->data + m->at.rock, x, r);
  karst__set_entries(m->fixed_head, 0, NULL, r);
  return energy;
}

static inline void karst__hybrid_equations(void *context, const double *x, double *r,
                                           double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  const karst__model *m = e->model;
  energy[0] = karst__rock_residual(e, x, r);
  karst__remove_imbalance(&e->sealed, m->at.rock, m->darcy.partition.nodes,
                          e->diagonal + m->at.rock, r);
}

static inline void karst__mixed_matrix(void *context, const double *x, double *y) {
  const karst__model *m = ((const karst__equations *)context)->model;
  (void)karst__mixed_apply(&m->mixed, NULL, x, y);
  karst__set_entries(m->fixed_flux, 0, NULL, y);
}

static inline void karst__mixed_equations(void *context, const double *x, double *r,
                                          double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  const karst__model *m = e->model;
  const karst__darcy_step step = karst__rock_step(e);
  energy[0] = karst__mixed_apply(&m->mixed, &step, x, r);
  for (karst_index k = 0; k < m->fixed_head.count; k++)
    r[m->fixed_head.index[k]] -= e->data[m->at.rock + m->fixed_head.index[k]];
  karst__set_entries(m->fixed_flux, 0, NULL, r);
  karst__remove_imbalance(&e->sealed, m->at.rock, m->mixed.size, e->diagonal + m->at.rock, r);
}

static inline void karst__coupled_matrix(void *context, const double *x, double *y) {
  const karst__equations *e = (const karst__equations *)context;
  const karst__model *m = e->model;
  karst__stokes_apply(&m->stokes, x, y);
  karst__darcy_apply(&m->darcy, -1, x + m->at.rock, y + m->at.rock);
  karst__interface_flux(&m->interface, x, e->inflow);
  karst__darcy_couple(&m->darcy, x + m->at.rock, e->inflow, y + m->at.rock, e->felt);
  karst__interface_add(&m->interface, 1, x, e->felt, y);
  karst__set_entries(m->fixed_velocity, 0, NULL, y);
  karst__set_entries(m->fixed_head, 0, NULL, y + m->at.rock);
}

static inline void karst__coupled_equations(void *context, const double *x, double *r,
                                            double energy[2]) {
  const karst__equations *e = (const karst__equations *)context;
  const karst__model *m = e->model;
  karst__find_inflow(e, x);
  energy[1] = karst__rock_residual(e, x + m->at.rock, r + m->at.rock);
  energy[0] = karst__fluid_residual(e, x, r);
  karst__scale(m->darcy.partition.nodes, -1, r + m->at.rock, r + m->at.rock);
  karst__remove_imbalance(&e->sealed, 0, m->at.rock + m->darcy.partition.nodes, e->diagonal, r);
}

#endif
