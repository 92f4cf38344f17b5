/** @file
 * The block preconditioners of the Stokes and the coupled system: diagonal for MINRES, and upper
 * triangular for GMRES (Elman, Silvester and Wathen). For velocities u and all pressures p,
 *
 *     [A  B^T] [u]   [f]
 *     [B  -C ] [p] = [g],    with the Schur complement S = C + B A^-1 B^T.
 *
 * S^-1 is taken as L^-1 + viscosity M^-1, the long and the short waves of pressure_block.h, and
 * A^-1 from velocity_block.h.
 */
#ifndef KARST_PRECONDITION_PRECONDITIONER_H
#define KARST_PRECONDITION_PRECONDITIONER_H

#include "../discrete/equations.h"
#include "../velocity/choked.h"
#include "../velocity/drift.h"
#include "../velocity/rates.h"
#include "pressures.h"
#include "windward.h"

/* Tuned: the true Schur complement lies below the mass matrix that stands in for it. */
#define KARST__SHORT_WAVE_WEIGHT 1.8

typedef struct karst__preconditioner {
  const karst__equations *equations;
  bool coupled;
  karst_size size;
  karst__velocity_block velocity;
  karst__pressure_block pressure;
  karst__choked choked;
  karst__drift drift;
  karst__rates rates;
  karst__windward *windward; /* NULL while the wind does not matter. */
  bool cramped;              /* Some rank has such pressures. */
  double *constraints;      /* Scratch for the residual of each one that is solved with the wall. */
  double *waves, *momentum; /* Scratch: [fluid's vector] and [size]. */
} karst__preconditioner;

/* Also fills in the equations' diagonal. False if memory ran out. */
static inline bool karst__preconditioner_init(karst__preconditioner *p, karst__pool *pool,
                                              const karst__equations *e, bool coupled) {
  const karst__model *m = e->model;
  karst__pool shared = KARST__ZERO, scratch = KARST__ZERO;
  karst__sparse scalar;
  karst__fluid_cells cells;
  double *mobility = KARST__NEW(&shared, double, m->stokes.partition.nodes);
  karst__laplacian l = karst__laplacian_of(e, true, coupled);
  l.velocity = &p->velocity;
  l.cells = &cells;
  l.mobility = mobility;
  p->equations = e;
  p->coupled = coupled;
  p->size = m->stokes.size + l.rock;
  p->waves = KARST__NEW(pool, double, m->stokes.size);
  p->momentum = KARST__NEW(pool, double, p->size);
  bool done = !pool->failed && karst__fluid_cells_init(&cells, &shared, &m->stokes) &&
              karst__velocity_block_init(&p->velocity, pool, &scratch, &e->levels, &cells, coupled,
                                         &scalar, e->diagonal, mobility) &&
              karst__choked_init(&p->choked, pool, &scratch, &e->levels, &p->velocity) &&
              karst__drift_init(&p->drift, pool, &scratch, &p->velocity, &scalar) &&
              karst__rates_init(&p->rates, pool, &scratch, &p->velocity);
  karst__release(&scratch);
  p->cramped = done && karst__on_any(m->domain.ranks, p->velocity.cramped.count > 0);
  p->constraints = done ? KARST__NEW(pool, double, karst__constraint_count(&p->velocity)) : NULL;
  done = p->constraints &&
         karst__pressure_block_init(&p->pressure, pool, &scratch, l, &e->sealed, e->diagonal);
  karst__release(&scratch);
  karst__release(&shared);
  return done;
}

static inline void karst__drop_windward(karst__preconditioner *p) {
  karst__ranks *ranks = p->windward ? p->equations->model->domain.ranks : NULL;

  if (ranks)
    ranks->release(ranks, &p->windward->pool);
  if (p->windward)
    karst__release(&p->windward->pool);
  p->windward = NULL;
}

/* Builds what depends on the wind anew. After a failure it has none of that. */
static inline karst_status karst__face_wind(karst__preconditioner *p, karst_error *error) {
  karst__pool scratch = KARST__ZERO;
  karst__drop_windward(p);
  p->windward = (karst__windward *)karst__new_owner(sizeof *p->windward);
  const bool done =
      p->windward && karst__windward_init(p->windward, &scratch, &p->velocity,
                                          p->pressure.laplacian.conductivity, p->size);
  const karst_status status = karst__agree(p->equations->model->domain.ranks,
                                           done ? KARST_OK : KARST__NO_MEMORY(error), error);
  karst__release(&scratch);
  if (status != KARST_OK)
    karst__drop_windward(p);
  return status;
}

static inline void karst__invert_mass(karst__preconditioner *p, const double *r) {
  karst__apply_inverse(&p->pressure.short_waves, r, p->waves);
}

/* Sets the pressures of z, which must be zero, to `sign` times the long waves of the inverse. */
static inline void karst__long_waves(karst__preconditioner *p, double sign, const double *r,
                                     double *z) {
  const karst__model *m = p->equations->model;
  const karst__sparse *followed = &p->velocity.mortar.followed;
  const karst_size first = karst__first_multiplier(m);
  if (m->mortar.count > 0)
    karst__copy(p->size, r, p->momentum);
  for (karst_index i = 0; i < m->mortar.count; i++)
    karst__add_sparse_row(followed, i, r[first + i], p->momentum);
  const double *load = m->mortar.count > 0 ? p->momentum : r;
  if (p->windward)
    karst__invert_mass(p, r);
  karst__invert_laplacian(
      &p->pressure, sign, p->size,
      p->windward ? karst__add_push(p->windward, m->dim, p->size, load, p->waves) : load, z);
  karst__add_stretched(&p->pressure.stretched, m->dim, sign, load, z);
  KARST__PARALLEL_FOR(m->mortar.count)
  for (karst_index i = 0; i < m->mortar.count; i++)
    z[first + i] = karst__row_times(followed, i, z);
  if (karst__has_mortar(m))
    karst__hand_out(m->domain.ranks, 1, z + m->at.rock);
  karst__add_choked(&p->choked, m, sign, r, z);
}

/* Sets `waves` to the inverse mass times the fluid's imbalance: its own in r, and what it takes of
 * that of the multipliers. */
static inline void karst__short_waves(karst__preconditioner *p, const double *r,
                                      const double *multipliers) {
  const karst__model *m = p->equations->model;
  if (m->mortar.count > 0)
    karst__copy(m->stokes.size, r, p->momentum);
  for (karst_index i = 0; i < m->mortar.count; i++)
    p->momentum[karst__pressure_beside(m, i)] += p->velocity.mortar.passed[i] * multipliers[i];
  karst__invert_mass(p, m->mortar.count > 0 ? p->momentum : r);
}

/* Sets the velocities of z from `momentum`, which it overwrites. */
static inline void karst__solve_momentum(karst__preconditioner *p, const double *constraints,
                                         double *z) {
  if (p->drift.modes)
    karst__weigh_drift(&p->drift, p->equations->model, p->momentum);
  karst__velocity_block_apply(p->windward ? &p->windward->velocity : &p->velocity, p->momentum,
                              constraints, z);
  if (p->drift.modes)
    karst__add_drift(&p->drift, p->equations->model, z);
  karst__keep_rates(p->windward ? &p->windward->rates : &p->rates, &p->velocity,
                    constraints != NULL, z);
}

/* The two diagonal blocks. Each fills in its own unknowns of z, which must be zero. */
static inline void karst__add_pressure_block(void *context, const double *r, double *z) {
  karst__preconditioner *p = (karst__preconditioner *)context;
  const karst__model *m = p->equations->model;
  const karst__mortar_block *mortar = &p->velocity.mortar;
  const karst_size first = karst__first_multiplier(m);
  const double weight =
      KARST__SHORT_WAVE_WEIGHT * (m->stokes.form.viscosity + m->stokes.form.transpose);
  karst__long_waves(p, 1, r, z);
  karst__short_waves(p, r, r + first);
  karst__add(m->stokes.size, weight, p->waves, z);
  karst__add_wall_pressure(&p->velocity, r, z);
  if (!p->coupled)
    return;
  for (karst_index i = 0; i < m->mortar.count; i++)
    z[first + i] += weight * mortar->passed[i] * p->waves[karst__pressure_beside(m, i)];
  karst__centre_insides(&p->equations->levels, 0, z);
  karst__set_entries(m->fixed.heads, 0, NULL, z + m->at.rock);
}

static inline void karst__add_velocity_block(void *context, const double *r, double *z) {
  karst__preconditioner *p = (karst__preconditioner *)context;
  karst__copy(p->equations->model->stokes.size, r, p->momentum);
  karst__solve_momentum(p, NULL, z);
  karst__add_wall_motion(&p->velocity, r, z);
  karst__constrain(p->equations->model, z);
}

static inline void karst__block_diagonal(void *context, const double *r, double *z) {
  karst__clear(((const karst__preconditioner *)context)->size, z);
  karst__add_pressure_block(context, r, z);
  karst__add_velocity_block(context, r, z);
}

/* Solves the rows of the rock's cells on the interface for their own pressures. */
static inline void karst__relax_contacts(const karst__darcy *d, const double *inflow,
                                         const double *r, double *z) {
  KARST__PARALLEL_FOR(8 * (karst_size)d->contact_count)
  for (karst_index k = 0; k < d->contact_count; k++) {
    const karst__contact *c = &d->contacts[k];
    const karst_index cell_row = c->node[c->pressure_face];
    double u[4];
    const double loss = d->dim == 2 ? karst__contact_fluxes(2, c, z, inflow, u)
                                    : karst__contact_fluxes(3, c, z, inflow, u);
    z[cell_row] -= (loss + c->storage * z[cell_row] + r[cell_row]) / c->leak;
  }
}

/* Sets the multipliers' constraints to their residual r - A z, for pressures z. */
static inline void karst__load_multipliers(const karst__preconditioner *p, const double *r,
                                           const double *z) {
  const karst__equations *e = p->equations;
  const karst__model *m = e->model;
  const karst__mortar_block *mortar = &p->velocity.mortar;
  const karst__sparse *sources = &m->ties.sources;
  KARST__PARALLEL_FOR(4 * (karst_size)m->mortar.count)
  for (karst_index i = 0; i < m->mortar.count; i++)
    p->constraints[i] =
        r[karst__first_multiplier(m) + i] + karst__row_times(&mortar->rock_rows, i, z + m->at.rock);
  for (karst_index k = m->borders; e->capacity && e->levels.free > 0 && k < m->ties.count; k++) {
    const double stored = e->capacity[m->ties.tie[k].node] *
                          karst__level_change(&m->bodies, z + m->at.levels, m->ties.tie[k].outer);
    for (karst_size s = sources->start[k]; s < sources->end[k]; s++)
      p->constraints[sources->column[s] - m->darcy.partition.nodes] += sources->value[s] * stored;
  }
}

/* Sets the cramped pressures' constraints to their plain residual. */
static inline void karst__load_cramped(const karst__preconditioner *p, const double *r) {
  const karst__entries cramped = p->velocity.cramped;
  const karst__levels *levels = &p->equations->levels;
  if (p->cramped && p->coupled && levels->free > 0) {
    karst__copy(p->size, r, p->momentum);
    karst__scatter_levels(levels, 0, p->momentum);
    r = p->momentum;
  }
  for (karst_index i = 0; i < cramped.count; i++)
    p->constraints[levels->model->mortar.count + i] = r[cramped.index[i]];
}

/* p = -S^-1 g, and then u = A^-1 (f - B^T p). */
static inline void karst__block_triangular(void *context, const double *r, double *z) {
  karst__preconditioner *p = (karst__preconditioner *)context;
  const karst__equations *e = p->equations;
  const karst__model *m = e->model;
  const karst_fluid_form form = m->stokes.form;
  const bool contacts = p->coupled && !karst__has_mortar(m);
  double *rock = z + m->at.rock;
  /* p = -L^-1 g */
  karst__clear(p->size, z);
  karst__long_waves(p, -1, r, z);
  /* g + C p, at the constraints that are solved with the interface. */
  if (p->coupled) {
    karst__centre_insides(&e->levels, 0, z);
    karst__fill_tied(m, z + m->at.levels, NULL, rock);
    karst__load_multipliers(p, r, z);
  }
  karst__load_cramped(p, r);
  /* p -= viscosity M^-1 g */
  karst__short_waves(p, r, p->constraints);
  karst__add(m->stokes.size, -KARST__SHORT_WAVE_WEIGHT * form.viscosity, p->waves, z);
  /* momentum = B^T p: from the fluid's pressure, the mortar's, and under the penalty the rock's. */
  karst__apply_fluid(m, z, p->momentum);
  karst__add_mortar_force(&m->mortar, 1, z + karst__first_multiplier(m), p->momentum);
  if (contacts) {
    karst__relax_contacts(&m->darcy, NULL, r + m->at.rock, rock);
    karst__darcy_couple(&m->darcy, rock, NULL, NULL, e->face_pressure);
    karst__refer_to_fluid(m, z + m->at.levels, 0, e->face_pressure);
    karst__interface_add(&m->interface, 1, NULL, e->face_pressure, p->momentum);
  }
  /* u = A^-1 (f - B^T p) */
  karst__mix(m->stokes.size, 1, r, -1, p->momentum, p->momentum);
  karst__solve_momentum(p, p->constraints, z);
  /* The symmetric stress is the gradient form plus about viscosity B^T M^-1 B. The velocity has
   * solved the gradient form, and B u is about g, so the pressure takes that term up. */
  if (form.transpose > 0)
    karst__add(m->stokes.size, -form.transpose, p->waves, z);
  /* B u - C p = g, for the pressure of each rock cell on the interface. */
  if (contacts) {
    karst__interface_flux(&m->interface, z, e->face_flux);
    karst__relax_contacts(&m->darcy, e->face_flux, r + m->at.rock, rock);
  }
  if (p->coupled)
    karst__set_entries(m->fixed.heads, 0, NULL, rock);
  if (p->coupled && p->cramped)
    karst__settle_levels(&e->levels, 0, z);
}

#endif
