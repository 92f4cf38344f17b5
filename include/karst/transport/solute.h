/** @file
 * A solute under way: its state, its budget, and what its terms supply.
 */
#ifndef KARST_TRANSPORT_SOLUTE_H
#define KARST_TRANSPORT_SOLUTE_H

#include "../solver/krylov.h"
#include "advection.h"
#include "conserve.h"
#include "doses.h"

/* What a checkpoint keeps beside the concentrations. It holds only doubles. */
typedef struct karst__ledger {
  double steps, time;
  double low, high; /* The range of the data so far. */
  double supplied, pumped, decayed, stored;
  double expected; /* The mass that the budget leaves. */
  double handled;  /* All that it had and was given. */
} karst__ledger;

typedef struct karst__solute {
  karst__pool pool;
  karst_solute given; /* Its properties are copies. Its terms are the doses. */
  karst__dose *doses;
  const karst__loads *loads;
  karst__volumes volumes;
  karst__water water;
  karst__forest forest;
  karst__advection advection;
  karst_krylov krylov;
  karst__ledger ledger;
  double *now;            /* [volumes] */
  double *outflow;        /* [faces]: the mass that has left through each. */
  karst_index *first_tap; /* [faces], or -1. */
  double *injected;       /* [cells + feeds]: the concentration of each source. */
  bool fresh;             /* The water is that of the flow's present state. */
  bool unaffordable;      /* A factor was found to be. */
  int64_t iterations;
  double error; /* Of the last step in time, over the solute's mass. */
  /* [volumes] of the step under way. */
  double *supply, *next, *mean, *leaving, *load, *change[2];
} karst__solute;

static inline void karst__solute_destroy(karst__solute *s) {
  if (!s)
    return;
  karst__drop_factor(&s->advection);
  karst__release(&s->pool);
}

static inline double karst__solute_mass(const karst__solute *s, const double *c) {
  return karst__dot(s->volumes.count, NULL, s->volumes.capacity, c);
}

static inline void karst__widen_range(karst__ledger *l, double value) {
  l->low = KARST__MIN(l->low, value), l->high = KARST__MAX(l->high, value);
}

/* At a point of a cell, or with `lambda` NULL the mean over it. */
static inline double karst__concentration(const karst__solute *s, karst_index cell,
                                          const double *lambda) {
  const int corners = karst__dimension(s->water.model->dim) + 1;
  double sum = 0;
  for (int k = 0; k < corners; k++)
    sum += (lambda ? lambda[k] : 1.0 / corners) * s->now[karst__volume_at(&s->volumes, cell, k)];
  return sum;
}

/* Each volume takes the mean of what its cells have at its vertex, which keeps a region's mass. */
static inline karst_status karst__start_solute(karst__solute *s, karst__pool *scratch, double time,
                                               karst_error *error) {
  const karst__domain *d = s->volumes.domain;
  const int corners = d->mesh->dim + 1;
  double *values = KARST__NEW(scratch, double, (karst_size)d->mesh->cell_count *corners);
  if (!values)
    return KARST__NO_MEMORY(error);
  for (const karst__dose *dose = s->doses; dose < s->doses + s->given.term_count; dose++) {
    if (dose->term.kind != KARST_INITIAL_CONCENTRATION)
      continue;
    KARST__TRY(karst__evaluate_dose(dose, d->mesh->dim, time, 0, error));
    for (karst_size k = 0; k < dose->count; k++)
      values[dose->site[k]] = dose->values[k];
    karst__discard(&s->pool, dose->points), karst__discard(&s->pool, dose->site),
        karst__discard(&s->pool, dose->values);
  }
  s->ledger.time = time, s->ledger.low = DBL_MAX, s->ledger.high = -DBL_MAX;
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++) {
    const double capacity = karst__corner_capacity(d, &s->given, cell),
                 *value = values + (karst_size)cell * corners;
    for (int k = 0; k < corners; k++) {
      const karst_index i = karst__volume_at(&s->volumes, cell, k);
      s->now[i] += capacity / s->volumes.capacity[i] * value[k];
      s->ledger.handled += capacity * fabs(value[k]);
      karst__widen_range(&s->ledger, value[k]);
    }
  }
  s->ledger.expected = karst__solute_mass(s, s->now);
  return KARST_OK;
}

static inline karst_status karst__solute_init(karst__solute *s, karst__pool *scratch,
                                              const karst__model *m, const karst__loads *loads,
                                              const karst_solute *given, double time,
                                              karst_error *error) {
  const karst_mesh *mesh = m->domain.mesh;
  karst_property *const properties[] = {&s->given.porosity, &s->given.retardation,
                                        &s->given.longitudinal, &s->given.transverse};
  double **const vectors[] = {&s->now,     &s->supply, &s->next,      &s->mean,
                              &s->leaving, &s->load,   &s->change[0], &s->change[1]};
  karst_krylov_options options = karst_krylov_defaults();
  KARST__TRY(karst__check_solute(&m->domain, given, error));
  s->given = *given, s->given.terms = NULL, s->loads = loads;
  for (int k = 0; k < 4; k++)
    if (properties[k]->cells)
      properties[k]->cells = KARST__COPY(&s->pool, double, properties[k]->cells, mesh->cell_count);
  if (s->pool.failed ||
      !karst__volumes_init(&s->volumes, &s->pool, scratch, &m->domain, &s->given) ||
      !karst__water_init(&s->water, &s->pool, m, &s->volumes, &s->given, loads->count) ||
      !karst__forest_init(&s->forest, &s->pool, &s->volumes) ||
      !karst__advection_init(&s->advection, &s->pool, &s->water))
    return KARST__NO_MEMORY(error);
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    *vectors[k] = KARST__NEW(&s->pool, double, s->volumes.count);
  s->outflow = KARST__NEW(&s->pool, double, mesh->face_count);
  s->first_tap = karst__new_unset(&s->pool, mesh->face_count);
  s->injected = KARST__NEW(&s->pool, double, (karst_size)mesh->cell_count + loads->count);
  s->doses = KARST__NEW(&s->pool, karst__dose, given->term_count);
  options.weights = s->advection.weights;
  if (!karst__krylov_init(&s->krylov, &s->pool, s->volumes.count, &options))
    return KARST__NO_MEMORY(error);
  for (karst_index k = 0; k < karst__tap_count(&m->domain); k += m->dim)
    s->first_tap[karst__side_face(mesh, karst__nth_side(&m->domain.outer, k / m->dim))] = k;
  for (int k = 0; k < given->term_count; k++)
    KARST__TRY(karst__dose_init(&s->doses[k], &s->pool, &s->water, loads, &given->terms[k], error));
  return karst__start_solute(s, scratch, time, error);
}

/* Shares a mass per time out among the corners of a cell, by these weights or else evenly. */
static inline void karst__supply_cell(const karst__solute *s, karst_index cell,
                                      const double *lambda, double rate) {
  const int corners = karst__dimension(s->water.model->dim) + 1;
  for (int k = 0; k < corners; k++)
    s->supply[karst__volume_at(&s->volumes, cell, k)] +=
        rate * (lambda ? lambda[k] : 1.0 / corners);
}

/* A release leaves the concentration no bound on its side. */
static inline void karst__apply_dose(const karst__solute *s, const karst__dose *dose,
                                     karst__ledger *l) {
  const karst_mesh *mesh = s->volumes.domain->mesh;
  for (karst_size k = 0; k < dose->count; k++) {
    const karst_size site = dose->site[k];
    double lambda[4];
    if (dose->term.kind == KARST_CONCENTRATION)
      s->water.tap[site].concentration = dose->values[k];
    else if (dose->term.kind == KARST_INJECTION)
      s->injected[site + (dose->term.at_point ? mesh->cell_count : 0)] = dose->values[k];
    if (dose->term.kind != KARST_RELEASE || dose->values[k] == 0)
      continue;
    if (dose->term.at_point)
      karst__point_weights(mesh, (karst_index)site, dose->points, lambda);
    karst__supply_cell(s, (karst_index)site, dose->term.at_point ? lambda : NULL,
                       dose->values[k] *
                           (dose->term.at_point ? 1 : karst__cell_volume(mesh, (karst_index)site)));
    karst__widen_range(l, copysign(DBL_MAX, dose->values[k]));
  }
}

/* Sets `supply` but for the boundary, gives the taps their concentrations, and widens the range. */
static inline karst_status karst__find_supply(const karst__solute *s, double time, double dt,
                                              karst__ledger *l, karst_error *error) {
  const karst__water *w = &s->water;
  const karst__domain *d = s->volumes.domain;
  karst__clear(s->volumes.count, s->supply);
  for (const karst__dose *dose = s->doses; dose < s->doses + s->given.term_count; dose++)
    if (dose->term.kind != KARST_INITIAL_CONCENTRATION) {
      KARST__TRY(karst__evaluate_dose(dose, d->mesh->dim, time, dt, error));
      karst__apply_dose(s, dose, l);
    }
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++)
    if (w->source[cell] > 0)
      karst__supply_cell(s, cell, NULL, w->source[cell] * s->injected[cell]),
          karst__widen_range(l, s->injected[cell]);
  for (int f = 0; f < s->loads->count; f++)
    for (karst_size k = 0; w->rate[f] > 0 && k < s->loads->feeds[f].shares.count; k++) {
      double lambda[4];
      const karst_index cell = karst__well_cell(w->model, &s->loads->feeds[f], k, lambda);
      karst__supply_cell(s, cell, lambda,
                         w->rate[f] * s->loads->feeds[f].shares.values[k] *
                             s->injected[d->mesh->cell_count + f]);
      karst__widen_range(l, s->injected[d->mesh->cell_count + f]);
    }
  for (const karst__tap *tap = w->tap; tap < w->tap + karst__tap_count(d); tap++)
    if (tap->water < 0 || tap->conductance > 0)
      karst__widen_range(l, tap->concentration);
  if (s->given.decay > 0)
    karst__widen_range(l, 0);
  return KARST_OK;
}

#endif
