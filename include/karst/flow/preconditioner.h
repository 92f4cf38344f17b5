/** @file
 * The block preconditioners of the Stokes and the coupled system: diagonal for MINRES, and upper
 * triangular for GMRES.
 */
#ifndef KARST_FLOW_PRECONDITIONER_H
#define KARST_FLOW_PRECONDITIONER_H

#include "equations.h"
#include "pressure_block.h"
#include "velocity_block.h"

/* Tuned: the true Schur complement lies below the mass matrix that stands in for it. */
#define KARST__SHORT_WAVE_WEIGHT 1.4

typedef struct karst__preconditioner {
  const karst__equations *equations;
  bool coupled;
  karst_size size;
  karst__velocity_block velocity;
  karst__pressure_block pressure;
  double *waves, *momentum; /* [fluid's vector] scratch. */
} karst__preconditioner;

/* Also fills in the equations' diagonal. False if memory ran out. */
static inline bool karst__preconditioner_init(karst__preconditioner *p, karst__pool *pool,
                                              const karst__equations *e, bool coupled) {
  const karst__model *m = e->model;
  karst__pool scratch = KARST__ZERO;
  double *mobility = KARST__NEW(pool, double, m->stokes.partition.nodes);
  karst__laplacian l = karst__laplacian_of(e, true, coupled);
  l.velocity = &p->velocity;
  l.mobility = mobility;
  p->equations = e;
  p->coupled = coupled;
  p->size = m->stokes.size + l.rock;
  p->waves = KARST__NEW(pool, double, m->stokes.size);
  p->momentum = KARST__NEW(pool, double, m->stokes.size);
  bool done = !pool->failed && karst__velocity_block_init(&p->velocity, pool, &scratch, &e->levels,
                                                          coupled, e->diagonal, mobility);
  karst__release(&scratch);
  done = done && karst__pressure_block_init(&p->pressure, pool, &scratch, l, &e->sealed,
                                            m->options.method == KARST_GMRES, e->diagonal);
  karst__release(&scratch);
  karst__discard(pool, mobility);
  return done;
}

/* The two diagonal blocks. Each fills in its own unknowns of z, which must be zero. */
static inline void karst__add_pressure_block(void *context, const double *r, double *z) {
  karst__preconditioner *p = (karst__preconditioner *)context;
  const karst__stokes *s = &p->equations->model->stokes;
  karst__invert_laplacian(&p->pressure, r, z);
  karst__multigrid_apply(&p->pressure.short_waves, r, p->waves);
  karst__add(s->size, KARST__SHORT_WAVE_WEIGHT * (s->form.viscosity + s->form.transpose), p->waves,
             z);
  if (p->coupled)
    karst__centre_insides(&p->equations->levels, 0, z);
}

static inline void karst__add_velocity_block(void *context, const double *r, double *z) {
  karst__preconditioner *p = (karst__preconditioner *)context;
  karst__copy(p->equations->model->stokes.size, r, p->momentum);
  karst__velocity_block_apply(&p->velocity, p->momentum, z);
}

static inline void karst__block_diagonal(void *context, const double *r, double *z) {
  karst__clear(((const karst__preconditioner *)context)->size, z);
  karst__add_pressure_block(context, r, z);
  karst__add_velocity_block(context, r, z);
}

/* Solves the rows of the rock's cells on the interface for their own pressures. */
static inline void karst__relax_contacts(const karst__darcy *d, const double *inflow,
                                         const double *r, double *z) {
  for (karst_index k = 0; k < d->contact_count; k++) {
    const karst__contact *c = &d->contacts[k];
    const karst_index hub = c->node[c->hub];
    double u[4];
    const double loss = d->dim == 2 ? karst__contact_fluxes(2, c, z, inflow, u)
                                    : karst__contact_fluxes(3, c, z, inflow, u);
    z[hub] -= (loss + c->storage * z[hub] + r[hub]) / karst__safe_leak(d->dim, c);
  }
}

/* The symmetric stress is the gradient form plus about viscosity B^T mass^-1 B. That term is known
 * from the residual, so the velocity solves the gradient form and the pressure takes it up. */
static inline void karst__block_triangular(void *context, const double *r, double *z) {
  karst__preconditioner *p = (karst__preconditioner *)context;
  const karst__equations *e = p->equations;
  const karst__model *m = e->model;
  const karst_fluid_form form = m->stokes.form;
  karst__clear(p->size, z);
  karst__invert_laplacian(&p->pressure, r, z);
  karst__multigrid_apply(&p->pressure.short_waves, r, p->waves);
  karst__add(m->stokes.size, KARST__SHORT_WAVE_WEIGHT * form.viscosity, p->waves, z);
  karst__scale(p->size, -1, z, z);
  if (p->coupled)
    karst__centre_insides(&e->levels, 0, z);
  karst__stokes_apply(&m->stokes, z, p->momentum);
  if (p->coupled) {
    karst__fill_tied(m, z + m->at.levels, 0, z + m->at.rock);
    karst__relax_contacts(&m->darcy, NULL, r + m->at.rock, z + m->at.rock);
    karst__darcy_couple(&m->darcy, z + m->at.rock, NULL, NULL, e->felt);
    karst__refer_to_fluid(e, z + m->at.levels, 0);
    karst__interface_add(&m->interface, 1, NULL, e->felt, p->momentum);
  }
  karst__mix(m->stokes.size, 1, r, -1, p->momentum, p->momentum);
  karst__velocity_block_apply(&p->velocity, p->momentum, z);
  if (form.transpose > 0)
    karst__add(m->stokes.size, -form.transpose, p->waves, z);
  if (p->coupled) {
    karst__interface_flux(&m->interface, z, e->inflow);
    karst__relax_contacts(&m->darcy, e->inflow, r + m->at.rock, z + m->at.rock);
    karst__set_entries(m->fixed_head, 0, NULL, z + m->at.rock);
  }
}

#endif
