/** @file
 * A solute under way: its state, its budget, and how it starts.
 */
#ifndef KARST_TRANSPORT_SOLUTE_H
#define KARST_TRANSPORT_SOLUTE_H

#include "../setup/means.h"
#include "conserve.h"
#include "dosing.h"
#include "implicit.h"
#include "repair.h"
#include "taps.h"

/* What a checkpoint keeps beside the concentrations. It holds only doubles. */
typedef struct karst__ledger {
  double steps, time;
  double low, high; /* The range of the data so far. */
  double supplied, pumped, decayed, stored;
  double expected; /* The mass that the budget leaves. */
  double handled;  /* All that it had and was given. */
} karst__ledger;

/* What leaves through a tap now, per time: to the outside, and into its mixer. */
typedef struct karst__tap_rates {
  double water[2], solute[2];
  double rounded; /* The mass that rounding has kept out of its account, if it has a mixer. */
} karst__tap_rates;

/* What a changing flow has done. Its last data serve the trapezoidal rule in the next step. */
typedef struct karst__last_flow {
  bool known;
  double span; /* If its rates were the means of a step, the length of that; otherwise 0. */
  double *data, *wells; /* NULL on a steady flow. */
  double *mean_state, *mean_data, *mean_wells;
  double fastest; /* The largest norm of the rock's fluxes so far, */
  double tried;   /* and with the step that has been tried. */
} karst__last_flow;

typedef struct karst__solute {
  karst__pool pool;
  karst_solute given; /* Its properties are copies. Its terms are the doses. */
  karst__dose *doses;
  karst__volumes volumes;
  karst__water water;
  karst__forest forest;
  karst__advection advection;
  karst__downstream downstream;
  karst__implicit stage, upwind; /* The systems of its own stages, and of a step of first order. */
  karst__local_bounds bounds;
  karst_krylov krylov;
  karst__last_flow last;
  karst__ledger ledger;
  bool started;              /* It was given an initial state, */
  double start_digest;       /* which had this digest. */
  double *initial;           /* [volumes]: that state. */
  double *now;               /* [volumes] */
  double *outflow;           /* [faces + wells]: the mass that has left through each. */
  karst_index *first_tap;    /* Likewise, or -1. */
  karst__tap_rates *reading; /* [taps] */
  double *wells;             /* The rates of the step under way. */
  bool fresh;                /* The water is that of the flow's present state. */
  double renewal;            /* How often that water is renewed, per time. */
  int64_t iterations;
  int64_t unresolved; /* How many steps in a row the limiter has corrected much. */
  /* The step that has been tried. */
  bool tried, trapezoidal;
  double dt;
  double error;       /* In time, over how far the solute is from a uniform state. */
  double corrected;   /* What the limiter has moved, likewise. */
  karst__range range; /* Of the data, with this step's. */
  double *injected;   /* [2][cells]: the concentration of each source. NULL if none has any. */
  double *sourced;    /* [volumes]: the mass per time from sources and releases. */
  double *flux;       /* [edges] */
  karst_index *label;
  /* [volumes]; `supply` has all that comes from outside, at the two stages. */
  double *supply[2], *next, *unlimited, *exit, *low, *load, *change[2];
} karst__solute;

static inline void karst__solute_destroy(karst__solute *s) {
  if (!s)
    return;
  karst__drop_cycle(&s->stage), karst__drop_cycle(&s->upwind);
  karst__release(&s->pool);
}

static inline double karst__solute_mass(const karst__solute *s, const double *c) {
  return karst__dot(s->volumes.count, NULL, s->volumes.capacity, c);
}

/* What the budget leaves unexplained, over all that it had and was given. */
static inline double karst__solute_imbalance(const karst__solute *s) {
  const karst__ledger *l = &s->ledger;
  return l->handled > 0 ? fabs(karst__solute_mass(s, s->now) - l->expected) / l->handled : 0;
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

/* Puts an initial concentration into values[2][cells][corners]: what it has at each corner, by
 * which a restart knows it, and then that with the mean of the cell. */
static inline karst_status karst__take_initial(const karst__dose *dose, double time, double *values,
                                               karst_error *error) {
  const karst_mesh *mesh = dose->model->domain.mesh;
  KARST__TRY(karst__sample_points(dose, &dose->term.value, mesh->dim, time, dose->values, error));
  for (karst_size k = 0; k < dose->count; k++)
    values[dose->site[k]] = dose->values[k];
  KARST__TRY(karst__fit_sites(dose, &dose->term.value, time, dose->values, error));
  for (karst_size k = 0; k < dose->count; k++)
    values[(karst_size)mesh->cell_count * (mesh->dim + 1) + dose->site[k]] = dose->values[k];
  return KARST_OK;
}

/* Each volume takes the mean of what its cells have at its vertex, which keeps a region's mass. */
static inline karst_status karst__start_solute(karst__solute *s, karst__pool *scratch, double time,
                                               karst_error *error) {
  const karst__domain *d = s->volumes.domain;
  const int corners = d->mesh->dim + 1;
  const karst_size all = (karst_size)d->mesh->cell_count * corners;
  double *values = KARST__NEW(scratch, double, 2 * all);
  karst__range range = {DBL_MAX, -DBL_MAX};
  if (!values)
    return KARST__NO_MEMORY(error);
  for (const karst__dose *dose = s->doses; dose < s->doses + s->given.term_count; dose++) {
    if (dose->term.kind != KARST_INITIAL_CONCENTRATION)
      continue;
    s->started = true;
    KARST__TRY(
        karst__within(dose->name.text, karst__take_initial(dose, time, values, error), error));
    karst__discard(&s->pool, (void *)dose->places.cells);
    karst__discard(&s->pool, dose->points), karst__discard(&s->pool, dose->site);
    karst__discard(&s->pool, dose->values), karst__discard(&s->pool, dose->cell);
  }
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++) {
    const double capacity = karst__corner_capacity(d, &s->given, cell),
                 *value = values + all + (karst_size)cell * corners;
    for (int k = 0; k < corners; k++) {
      const karst_index i = karst__volume_at(&s->volumes, cell, k);
      s->now[i] += capacity / s->volumes.capacity[i] * value[k];
      s->ledger.handled += capacity * fabs(value[k]);
      range = karst__widened(range, value[k]);
    }
  }
  for (karst_index i = 0; i < s->volumes.first_mixer; i++) /* The weights have rounding in them. */
    s->now[i] = karst__clamp(range, s->now[i]);
  karst__copy(s->volumes.count, s->now, s->initial);
  s->start_digest = karst__digest(all, values);
  s->ledger.time = time, s->ledger.low = range.low, s->ledger.high = range.high;
  s->ledger.expected = karst__solute_mass(s, s->now);
  return KARST_OK;
}

/* All that a step needs. False if memory ran out. */
static inline bool karst__make_solute_room(karst__solute *s, const karst__model *m) {
  karst__pool *pool = &s->pool;
  const karst_index count = s->volumes.count;
  const int wells = m->domain.problem.well_count;
  const karst_size accounts = (karst_size)m->domain.mesh->face_count + wells;
  double **const vectors[] = {&s->now,     &s->initial, &s->supply[0], &s->supply[1],
                              &s->sourced, &s->next,    &s->unlimited, &s->exit,
                              &s->low,     &s->load,    &s->change[0], &s->change[1]};
  karst_krylov_options options = karst_krylov_defaults();
  options.rtol = 0, options.interrupt = m->options.interrupt;
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    *vectors[k] = KARST__NEW(pool, double, count);
  s->downstream.parts = karst__parts(count);
  s->downstream.order = KARST__NEW(pool, karst_index, count);
  s->downstream.cursor = KARST__NEW(pool, karst_index, count);
  s->flux = KARST__NEW(pool, double, s->volumes.edges),
  s->label = KARST__NEW(pool, karst_index, count);
  s->outflow = KARST__NEW(pool, double, accounts), s->first_tap = karst__new_unset(pool, accounts);
  s->reading = KARST__NEW(pool, karst__tap_rates, s->water.taps);
  s->wells = KARST__NEW(pool, double, wells);
  s->doses = KARST__NEW(pool, karst__dose, s->given.term_count);
  if (m->options.scheme != KARST_STEADY) {
    s->last.data = KARST__NEW(pool, double, karst__data_size(m));
    s->last.mean_data = KARST__NEW(pool, double, karst__data_size(m));
    s->last.wells = KARST__NEW(pool, double, wells);
    s->last.mean_wells = KARST__NEW(pool, double, wells);
    s->last.mean_state = KARST__NEW(pool, double, m->at.size);
  }
  return karst__forest_init(&s->forest, pool, &s->volumes) &&
         karst__advection_init(&s->advection, pool, &s->water) &&
         karst__implicit_init(&s->stage, pool, &s->advection, &s->downstream, false) &&
         karst__implicit_init(&s->upwind, pool, &s->advection, &s->downstream, true) &&
         karst__local_bounds_init(&s->bounds, pool, count) &&
         karst__krylov_init(&s->krylov, pool, count, &options);
}

static inline karst_status karst__solute_init(karst__solute *s, karst__pool *scratch,
                                              const karst__model *m, const karst__loads *loads,
                                              const karst_solute *given, double time,
                                              karst_error *error) {
  const karst_mesh *mesh = m->domain.mesh;
  karst_property *const properties[5] = {&s->given.porosity, &s->given.retardation,
                                         &s->given.longitudinal, &s->given.transverse,
                                         &s->given.cell_diffusion};
  KARST__TRY(karst__check_solute(&m->domain, given, error));
  s->given = *given, s->given.terms = NULL;
  for (int k = 0; k < 5; k++)
    if (properties[k]->cells)
      properties[k]->cells = KARST__COPY(&s->pool, double, properties[k]->cells, mesh->cell_count);
  if (s->pool.failed ||
      !karst__volumes_init(&s->volumes, &s->pool, scratch, &m->domain, &s->given) ||
      !karst__water_init(&s->water, &s->pool, m, &s->volumes, &s->given, loads) ||
      !karst__make_solute_room(s, m))
    return KARST__NO_MEMORY(error);
  for (karst_size k = s->water.taps - 1; k >= 0; k--)
    s->first_tap[s->water.tap[k].account] = (karst_index)k;
  for (int k = 0; k < given->term_count; k++) {
    KARST__TRY(karst__dose_init(&s->doses[k], &s->pool, &s->water, &given->terms[k], error));
    if (given->terms[k].kind == KARST_INJECTION && !given->terms[k].at_point && !s->injected)
      s->injected = KARST__NEW(&s->pool, double, 2 * (karst_size)mesh->cell_count);
  }
  return s->pool.failed ? KARST__NO_MEMORY(error) : karst__start_solute(s, scratch, time, error);
}

#endif
