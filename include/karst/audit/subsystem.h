/** @file
 * One linear system of a step, as its solver sees it: the plain equations with the levels as
 * further unknowns, the zones that it is judged in, and the audit of its mass.
 */
#ifndef KARST_AUDIT_SUBSYSTEM_H
#define KARST_AUDIT_SUBSYSTEM_H

#include "../api/flow.h"
#include "../core/pace.h"
#include "../setup/compatibility.h"
#include "../solver/sequence.h"
#include "delivery.h"
#include "rounding.h"

/* The equations without the levels, as users see them. */
typedef struct karst__plain_system {
  const char *name;
  bool media[2]; /* Whether it has the fluid, and the rock. */
  karst_size size;
  karst_operator matrix;
  karst__residual residual;
  /* The product with changes to the levels, or NULL if they are no part of the system. */
  void (*product)(const karst__equations *e, const double *x, const double *levels, double *y);
} karst__plain_system;

typedef struct karst__subsystem {
  const karst__equations *equations;
  const karst__step *step;
  karst__plain_system plain;
  karst_size base; /* Its first entry of a state. */
  karst__zoning zoning;
  karst__audit audit;
  karst__deliveries deliveries;
  karst__sequence sequence; /* Of size 0 if the flow has no such system. */
  karst_operator own;       /* karst's preconditioner for the method in use, */
  karst_operator for_gmres; /* and for GMRES while that is not; then `first` keeps each guess. */
  double *first;
  karst_operator users; /* A preconditioner of the plain system, or a NULL operator. */
  karst__pace *pace;
  double *capacities;          /* [bodies] scratch. */
  double *spare;               /* Scratch, if any level is free. */
  karst_solve_seconds seconds; /* Of the solve under way, but for its `vectors`. */
} karst__subsystem;

static inline bool karst__has_free_levels(const karst__subsystem *s) {
  return s->plain.product && s->equations->levels.free > 0;
}

static inline void karst__hand_in_system(const karst__subsystem *s, double *y) {
  const karst__model *m = s->equations->model;
  for (int medium = 0; medium < 2; medium++)
    if (s->plain.media[medium])
      karst__hand_in(m->domain.ranks, medium, y + (medium ? m->at.rock - s->base : 0));
}

static inline void karst__subsystem_matrix(void *context, const double *x, double *y) {
  karst__subsystem *s = (karst__subsystem *)context;
  double mark = karst__seconds();
  if (karst__has_free_levels(s)) {
    s->plain.product(s->equations, x, x + s->equations->model->at.levels - s->base, y);
    karst__gather_levels(&s->equations->levels, s->base, y);
  } else {
    s->plain.matrix.apply(s->plain.matrix.context, x, y);
  }
  karst__hand_in_system(s, y);
  karst__lap(&mark, &s->seconds.matrix);
}

/* The residual of the level of a periodic stream sums fluxes that cancel, and their rounding can
 * outweigh all that tight rock passes. By the divergence theorem it is also what leaves through the
 * boundary and into the rock, which this gives as karst__gather_known_levels() takes it. */
static inline const double *karst__balance_streams(const karst__subsystem *s) {
  const karst__equations *e = s->equations;
  const karst__model *m = e->model;
  const karst__domain *d = &m->domain;
  const double *data = s->step->data;
  double *net = s->zoning.values, scale;
  memset(net, 0, (size_t)m->bodies.count * sizeof *net);
  for (int c = 0; c < d->problem.condition_count; c++) {
    const karst__traits traits = d->traits[c];
    if (!traits.on_rock && traits.action == KARST__PORT)
      net[karst__whole(m)->bodies.of_cell[karst__first_side(d, c).cell]] +=
          karst__leads(d->ranks) * data[m->at.given + c];
    else if (!traits.on_rock && traits.action != KARST__SEAM)
      for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++)
        net[m->bodies.of_cell[d->outer.cells[f]]] +=
            karst__prescribed_outflow(m, karst__nth_side(&d->outer, f), data, &scale);
  }
  for (karst_index f = 0; f < m->interface.count; f++)
    net[m->passages[f].water] += s->step->next[m->at.inflows + f] + data[m->at.fluxes + f];
  for (karst_index b = 0; b < m->bodies.count; b++) {
    const bool known =
        m->bodies.body[b].water && karst__level_is_free(&e->levels, b) && e->sealed.part[b] < 0;
    for (karst_size k = e->levels.start[b]; known && k < e->levels.start[b + 1]; k++)
      net[b] += e->levels.entry[k] < m->at.rock ? data[e->levels.entry[k]] : 0;
    net[b] = known ? net[b] : DBL_MAX;
  }
  return net;
}

static inline void karst__subsystem_residual(void *context, const double *x, double *r,
                                             karst__zone *zones) {
  karst__subsystem *s = (karst__subsystem *)context;
  double energy[2] = {0, 0}, mark = karst__seconds();
  s->plain.residual(s->step, x, r, energy);
  const bool streams = s->plain.media[0] && s->equations->model->domain.problem.periodic;
  if (karst__has_free_levels(s))
    karst__gather_known_levels(&s->equations->levels, s->base,
                               streams ? karst__balance_streams(s) : NULL, r);
  karst__hand_in_system(s, r);
  karst__size_zones(&s->zoning, energy, zones);
  karst__lap(&mark, &s->seconds.residual);
}

/* Copies that differed would make the residual that of no solution, so they are made equal. */
static inline void karst__subsystem_settle(void *context, double *x) {
  const karst__subsystem *s = (const karst__subsystem *)context;
  const karst__model *m = s->equations->model;
  for (int medium = 0; medium < 2; medium++)
    if (s->plain.media[medium])
      karst__hand_out(m->domain.ranks, medium, x + (medium ? m->at.rock - s->base : 0));
  if (karst__has_free_levels(s))
    karst__settle_levels(&s->equations->levels, s->base, x);
}

static inline void karst__subsystem_add(void *context, const double *change, double *x) {
  const karst__subsystem *s = (const karst__subsystem *)context;
  const karst__model *m = s->equations->model;
  const karst_size first = m->at.levels - s->base;
  karst__add(karst__has_free_levels(s) ? first : s->sequence.system.size, 1, change, x);
  for (karst_index b = 0; karst__has_free_levels(s) && b < m->bodies.count; b++)
    karst__raise_level(&s->equations->levels, b, s->base, change[first + b], x);
}

/* The residuals inside a free level must sum to zero, or the preconditioner is not definite. A body
 * inside counts by its level, which is another zone. */
static inline void karst__subsystem_reconcile(void *context, double *r) {
  const karst__subsystem *s = (const karst__subsystem *)context;
  if (!karst__has_free_levels(s))
    return;
  karst__scatter_levels(&s->equations->levels, s->base, r);
  karst__gather_levels(&s->equations->levels, s->base, r);
  karst__hand_in_system(s, r);
}

static inline void karst__subsystem_restore(void *context, double *x) {
  const karst__subsystem *s = (const karst__subsystem *)context;
  const karst__model *m = s->equations->model;
  if (s->plain.media[0])
    karst__constrain_velocity(m, s->step->data + m->at.given, x);
  karst__subsystem_settle(context, x);
}

/* Whether an entry of a state is one of this system's. */
static inline bool karst__has_entry(const karst__subsystem *s, karst_size entry) {
  return s->plain.media[entry >= s->equations->model->at.rock];
}

/* Sums the pressures of each sealed part times their weights, and those weights. The pressures
 * inside a free level do not count, since they move with that. */
static inline void karst__weigh_sealed(const karst__subsystem *s, const double *x) {
  const karst__equations *e = s->equations;
  const karst__sealed *sealed = &e->sealed;
  for (karst_size part = 0; part < sealed->count; part++) {
    double *sums = sealed->sums + 2 * part;
    sums[0] = sums[1] = 0;
    for (karst_size k = sealed->start[part]; k < sealed->start[part + 1]; k++) {
      const karst_size entry = sealed->entry[k];
      if (!karst__has_entry(s, entry) ||
          (karst__has_free_levels(s) && karst__listing_body(&e->levels, entry) >= 0))
        continue;
      const double weight = karst__owns_entry(e->model, entry) * e->diagonal[entry];
      sums[0] += weight * x[entry - s->base], sums[1] += weight;
    }
  }
  karst__total(e->model->domain.ranks, KARST__SUM, 2 * (karst_size)sealed->count, sealed->sums);
}

/* Leaves a change without flow through slip walls and flow rates, without the pressures that
 * nothing acts on, and with a mean of zero in each sealed part. */
static inline void karst__subsystem_project(void *context, double *change) {
  const karst__subsystem *s = (const karst__subsystem *)context;
  const karst__model *m = s->equations->model;
  const karst__sealed *sealed = &s->equations->sealed;
  if (s->plain.media[0]) {
    karst__constrain_velocity(m, NULL, change);
    karst__set_entries(m->fixed.idle, 0, NULL, change);
  }
  if (sealed->count > 0)
    karst__weigh_sealed(s, change);
  for (karst_size part = 0; part < sealed->count; part++) {
    const double *sums = sealed->sums + 2 * part, mean = sums[1] > 0 ? sums[0] / sums[1] : 0;
    for (karst_size k = sealed->start[part]; k < sealed->start[part + 1]; k++)
      if (karst__has_entry(s, sealed->entry[k]))
        change[sealed->entry[k] - s->base] -= mean;
  }
  karst__subsystem_settle(context, change);
}

static inline void karst__subsystem_expect(void *context, karst__zone *zones) {
  karst__expect_sizes(&((const karst__subsystem *)context)->zoning, zones);
}

static inline void karst__subsystem_rounding(void *context, const double *x, karst__zone *zones) {
  const karst__subsystem *s = (const karst__subsystem *)context;
  karst__find_rounding(&s->zoning, &s->sequence.system.zones, x, zones);
  karst__find_noise(&s->zoning, x, zones);
}

/* Whether a body is the root of a part that only storage and leaks hold. */
static inline bool karst__is_afloat(const karst__equations *e, karst_index b) {
  const karst__body *body = &e->model->bodies.body[b];
  return e->capacity && body->parent < 0 && !body->water && !body->anchored &&
         e->sealed.part[b] < 0;
}

/* Whether an imbalance of such a part is within the tolerance, both of what crosses the boundary
 * and as a rise of its heads. The rises of many steps add up, so each gets a tenth. */
static inline bool karst__is_negligible(const karst__subsystem *s, karst_index b, double net,
                                        double rtol) {
  const karst__account *own = &s->audit.account[b],
                       *whole = &s->audit.account[s->equations->model->bodies.count];
  const double crossing = fmin(own->gross - own->cells, whole->gross - whole->cells),
               size = s->sequence.zones.zone[karst__zone_of(b, KARST__INSIDE)].size;
  return fabs(net) <= DBL_EPSILON * own->gross ||
         fabs(net) <= rtol * fmin(crossing, 0.1 * size * sqrt(s->equations->levels.storage[b]));
}

/* In such a part, what a solve leaves of the balance of mass stays in the heads, however little it
 * is beside the flow within, and over a small storage it is a large head. So the whole part rises
 * by what closes its balance. That is a Galerkin step, and can only lower the error's energy. It
 * reads the accounts of the last audit. */
static inline bool karst__subsystem_mend(void *context, double *x, double rtol) {
  karst__subsystem *s = (karst__subsystem *)context;
  const karst__equations *e = s->equations;
  const karst__bodies *bodies = &e->model->bodies;
  double *net = s->zoning.values, *capacity = s->capacities;
  bool mended = false;
  for (karst_index b = 0; b < bodies->count; b++)
    net[b] = s->audit.account[b].net;
  for (karst_index b = 0; s->plain.product && b < bodies->count; b++) {
    if (bodies->body[b].parent >= 0)
      net[bodies->body[b].parent] += net[b];
    if (!karst__is_afloat(e, b) || !(e->levels.storage[b] > 0) ||
        karst__is_negligible(s, b, net[b], rtol))
      continue;
    if (!mended)
      karst__sum_capacities(&e->levels, e->capacity, capacity);
    karst__raise_level(&e->levels, b, s->base, -net[b] / capacity[b], x);
    mended = true;
  }
  return mended;
}

/* The imbalance of mass that a solve may end with. Below 1e-6, rounding may leave no choice. */
static inline double karst__imbalance_limit(double rtol) { return fmax(10 * rtol, 1e-6); }

/* Audits the next state, after a residual, and tells whether it passes. The floors for still water
 * take a sweep, so they are not looked into while the imbalance is within `aim`. */
static inline bool karst__run_audit(karst__subsystem *s, double rtol, double aim) {
  const double limit = karst__imbalance_limit(rtol);
  karst__balance_mass(&s->audit);
  if (s->audit.imbalance <= aim)
    karst__check_deliveries(&s->deliveries);
  if (s->audit.imbalance > aim || s->deliveries.miss > limit) {
    karst__find_still(&s->audit, s->equations->rise);
    karst__judge_accounts(&s->audit);
    karst__check_deliveries(&s->deliveries);
  }
  return s->audit.unexplained <= limit && s->deliveries.miss <= limit;
}

/* It aims at half the limit of its own tolerance, as far as the floors for still water allow. */
static inline double karst__subsystem_audit(void *context, double rtol) {
  karst__subsystem *s = (karst__subsystem *)context;
  /* Fluxes that are differences of pressures keep about nine digits. */
  const double aim = fmax(5 * rtol, 1e-9);
  double mark = karst__seconds();
  s->sequence.insists = !karst__run_audit(s, rtol, aim);
  const double pointwise =
      s->plain.product ? karst__pointwise_error(&s->zoning, s->sequence.krylov.work) : 0;
  karst__lap(&mark, &s->seconds.residual);
  const double imbalance = fmax(s->audit.unexplained, karst__imbalance_beside_eddies(&s->audit));
  return fmax(fmax(imbalance, pointwise) / aim, s->deliveries.miss / karst__imbalance_limit(rtol));
}

/* Applies the user's preconditioner, which knows no levels. */
static inline void karst__users_preconditioner(void *context, const double *r, double *z) {
  const karst__subsystem *s = (const karst__subsystem *)context;
  const karst__levels *levels = &s->equations->levels;
  if (karst__has_free_levels(s)) {
    karst__copy(s->sequence.system.size, r, s->spare);
    karst__scatter_levels(levels, s->base, s->spare);
  }
  s->users.apply(s->users.context, karst__has_free_levels(s) ? s->spare : r, z);
  karst__clear(s->sequence.system.size - s->plain.size, z + s->plain.size);
  if (s->plain.media[0])
    karst__constrain(s->equations->model, z);
  karst__subsystem_settle(context, z);
}

/* The user's preconditioner if there is one, and otherwise karst's. */
static inline void karst__subsystem_preconditioner(void *context, const double *r, double *z) {
  karst__subsystem *s = (karst__subsystem *)context;
  karst__pace_tick(s->pace);
  double mark = karst__seconds();
  if (s->users.apply)
    karst__users_preconditioner(s, r, z);
  else
    karst__apply(s->own, s->sequence.system.size, r, z);
  karst__lap(&mark, &s->seconds.preconditioner);
}

/* Adds a solve that took this long to the totals. */
static inline void karst__add_seconds(const karst__subsystem *s, double whole,
                                      karst_solve_seconds *total) {
  total->matrix += s->seconds.matrix;
  total->preconditioner += s->seconds.preconditioner;
  total->residual += s->seconds.residual;
  total->vectors +=
      fmax(whole - s->seconds.matrix - s->seconds.preconditioner - s->seconds.residual, 0);
}

/* All but the sequence's solver, whose system it returns. False if memory ran out. */
static inline bool karst__subsystem_init(karst__subsystem *s, karst__pool *pool,
                                         const karst__step *step, karst__plain_system plain,
                                         karst__system *system) {
  const karst__equations *e = s->equations = step->equations;
  const karst__model *m = e->model;
  s->step = step;
  s->plain = plain;
  s->zoning.step = step;
  s->zoning.media[0] = plain.media[0], s->zoning.media[1] = plain.media[1];
  s->base = s->zoning.base = plain.media[0] ? 0 : m->at.rock;
  system->name = plain.name;
  system->size = plain.product ? m->at.levels + m->bodies.count - s->base : plain.size;
  system->matrix = karst__operator(karst__subsystem_matrix, s);
  system->diagonal = e->diagonal + s->base;
  system->zone_count = KARST__ZONE_KINDS * m->bodies.count;
  system->ranks = m->domain.ranks;
  system->context = s;
  system->residual = karst__subsystem_residual;
  system->add = karst__subsystem_add;
  system->reconcile = karst__subsystem_reconcile;
  system->restore = karst__subsystem_restore;
  system->project = karst__subsystem_project;
  system->expect = karst__subsystem_expect;
  system->rounding = karst__subsystem_rounding;
  system->mend = karst__subsystem_mend;
  system->audit = karst__subsystem_audit;
  s->capacities = KARST__NEW(pool, double, m->bodies.count);
  s->spare = karst__has_free_levels(s) ? KARST__NEW(pool, double, system->size) : NULL;
  return karst__audit_init(&s->audit, pool, step, plain.media) &&
         karst__deliveries_init(&s->deliveries, pool, &s->audit) &&
         karst__zoning_init(&s->zoning, pool, plain.media[1] && !plain.product, system->size,
                            &system->zones);
}

#endif
