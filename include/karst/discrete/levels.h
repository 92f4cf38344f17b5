/** @file
 * The levels of floating bodies, as unknowns of a linear system.
 *
 * Raising a level raises every pressure inside, so its equation is the sum of theirs: the balance
 * of mass of the whole body. To keep the unknowns independent, the pressures inside have a mean of
 * zero, weighted by where the body leaks and stores; and their equations give up that sum, in the
 * same shares.
 *
 * An isobaric body is solved "apart": the preconditioner treats its inside and its surroundings as
 * two problems, and in the second it is one node.
 */
#ifndef KARST_DISCRETE_LEVELS_H
#define KARST_DISCRETE_LEVELS_H

#include "state.h"

typedef struct karst__levels {
  const karst__model *model;
  karst_index *home; /* [bodies]: the nearest body solved apart, from itself outwards; or -1. */
  double *storage;   /* [bodies]: of all inside, times the rate. */
  karst_index free;  /* How many levels are unknowns. */
  /* The pressures of each such body, as entries of a state. A body inside counts by its level. */
  karst_size *start; /* [bodies + 1] */
  karst_index *entry;
  double *share; /* Partial. */
  int *depth,
      depths;   /* [bodies]: of the nest of those inside each; and how many depths there are. */
  double *sums; /* [bodies] scratch. */
} karst__levels;

static inline bool karst__level_is_free(const karst__levels *l, karst_index b) {
  return b >= 0 && l->home[b] == b && !l->model->bodies.body[b].anchored;
}

/* The home of what lies around body b. */
static inline karst_index karst__outer_home(const karst__levels *l, karst_index b) {
  const karst_index parent = l->model->bodies.body[b].parent;
  return parent < 0 ? -1 : l->home[parent];
}

/* The home of an entry of a state's unknowns. */
static inline karst_index karst__entry_home(const karst__levels *l, karst_size entry) {
  const karst__model *m = l->model;
  if (entry >= m->at.levels)
    return karst__outer_home(l, (karst_index)(entry - m->at.levels));
  return m->body_of[entry] < 0 ? -1 : l->home[m->body_of[entry]];
}

/* The innermost home that holds two others. */
static inline karst_index karst__common_home(const karst__levels *l, karst_index a, karst_index b) {
  while (a != b && a >= 0 && b >= 0) {
    const karst_index inner = KARST__MIN(a, b);
    b = KARST__MAX(a, b);
    a = karst__outer_home(l, inner);
  }
  return KARST__MIN(a, b);
}

/* The entry that stands for another as seen from a home around it: itself, or the level of the
 * outermost body between them; or -1 if that is anchored. */
static inline karst_size karst__seen_from(const karst__levels *l, karst_size entry,
                                          karst_index home) {
  for (karst_index b = karst__entry_home(l, entry); b != home; b = karst__outer_home(l, b)) {
    if (!karst__level_is_free(l, b))
      return -1;
    entry = l->model->at.levels + b;
  }
  return entry;
}

/* The Biot number of water depends on the time step. A root that only storage holds has a free
 * level once a step lasts long enough to cross it. */
static inline bool karst__is_apart(const karst__levels *l, karst_index b, bool coupled) {
  const karst__body *body = &l->model->bodies.body[b];
  if (body->water)
    return coupled && body->leak > 0 &&
           body->leak * (body->resistance + l->model->stokes.form.rate * body->inertia) <
               KARST__ISOBARIC;
  return body->parent >= 0 || (!body->anchored && l->model->options.darcy == KARST_HYBRID &&
                               l->storage[b] > 0 && l->storage[b] * body->resistance < 1);
}

/* Adds a conductance from an entry to a body around it, to the weight of what stands for that entry
 * in each body between. */
static inline void karst__weigh_leak(const karst__levels *l, karst_size entry, karst_index outer,
                                     double conductance, double *weight) {
  for (karst_index b = karst__entry_home(l, entry); b >= 0 && b != l->home[outer];
       b = karst__outer_home(l, b)) {
    weight[entry] += conductance;
    entry = l->model->at.levels + b;
  }
}

static inline void karst__weigh_entries(const karst__levels *l, const double *capacity,
                                        double *weight) {
  const karst__model *m = l->model;
  for (karst_index node = 0; capacity && node < m->darcy.partition.nodes; node++)
    weight[m->at.rock + node] = capacity[node];
  if (karst__leads(m->domain.ranks))
    memcpy(weight + m->at.levels, l->storage, (size_t)m->bodies.count * sizeof *weight);
  for (karst_index k = 0; capacity && k < m->ties.count; k++) {
    const karst__tie *tie = &m->ties.tie[k];
    const karst_size entry =
        karst__seen_from(l, m->at.rock + karst__tie_source(m, k), l->home[tie->outer]);
    if (entry >= 0)
      weight[entry] += capacity[tie->node];
  }
  for (karst_index f = 0; f < m->interface.count; f++)
    for (int k = 0; k < m->dim; k++)
      karst__weigh_leak(l, karst__interface_pressure(&m->interface, f, k), m->passages[f].rock,
                        m->passages[f].conductance / m->dim, weight);
  for (karst_index k = 0; k < m->borders; k++)
    karst__weigh_leak(l, m->at.rock + karst__tie_source(m, k), m->ties.tie[k].outer,
                      m->ties.tie[k].conductance, weight);
}

/* The body whose list an entry belongs in, or -1. */
static inline karst_index karst__listing_body(const karst__levels *l, karst_size entry) {
  const karst_size level = entry - l->model->at.levels;
  const bool solved = level < 0 ? karst__is_free_pressure(l->model, entry)
                                : karst__level_is_free(l, (karst_index)level);
  return solved && karst__level_is_free(l, karst__entry_home(l, entry))
             ? karst__entry_home(l, entry)
             : -1;
}

static inline bool karst__list_members(karst__levels *l, karst__pool *pool, karst__pool *scratch,
                                       const double *capacity) {
  const karst_index count = l->model->bodies.count;
  const karst_size size = l->model->at.levels + count;
  double *weight = KARST__NEW(scratch, double, size), *total = KARST__NEW(scratch, double, count);
  if (scratch->failed)
    return false;
  karst__weigh_entries(l, capacity, weight);
  for (karst_size i = 0; i < size; i++) {
    const karst_index b = karst__listing_body(l, i);
    if (b >= 0)
      l->start[b + 1]++, total[b] += weight[i];
  }
  karst__total(l->model->domain.ranks, KARST__SUM, count, total);
  karst__accumulate(count, l->start);
  l->entry = KARST__NEW(pool, karst_index, l->start[count]);
  l->share = KARST__NEW(pool, double, l->start[count]);
  if (pool->failed)
    return false;
  for (karst_size i = 0; i < size; i++) {
    const karst_index b = karst__listing_body(l, i);
    if (b >= 0)
      l->entry[l->start[b]] = (karst_index)i, l->share[l->start[b]++] = weight[i] / total[b];
  }
  karst__rewind(count, l->start);
  return true;
}

/* `capacity` is the storage of each of the rock's nodes, or NULL. sums[bodies] receives that of
 * each body with all inside it. */
static inline void karst__sum_capacities(const karst__levels *l, const double *capacity,
                                         double *sums) {
  const karst__model *m = l->model;
  memset(sums, 0, (size_t)m->bodies.count * sizeof *sums);
  for (karst_index node = 0; capacity && node < m->darcy.partition.nodes; node++)
    sums[m->body_of[m->at.rock + node]] += capacity[node];
  karst__total(m->domain.ranks, KARST__SUM, m->bodies.count, sums);
  for (karst_index b = 0; b < m->bodies.count; b++)
    if (m->bodies.body[b].parent >= 0)
      sums[m->bodies.body[b].parent] += sums[b];
}

/* With `capacity` as above. False if memory ran out. */
static inline bool karst__levels_init(karst__levels *l, karst__pool *pool, const karst__model *m,
                                      bool coupled, const double *capacity) {
  const karst__bodies *bodies = &m->bodies;
  l->model = m;
  l->home = KARST__NEW(pool, karst_index, bodies->count);
  l->storage = KARST__NEW(pool, double, bodies->count);
  l->start = KARST__NEW(pool, karst_size, (karst_size)bodies->count + 1);
  l->depth = KARST__NEW(pool, int, bodies->count);
  l->sums = KARST__NEW(pool, double, bodies->count);
  if (pool->failed)
    return false;
  karst__sum_capacities(l, capacity, l->storage);
  for (karst_index b = bodies->count - 1; b >= 0; b--) {
    l->home[b] = karst__is_apart(l, b, coupled) ? b : karst__outer_home(l, b);
    l->free += karst__level_is_free(l, b);
  }
  for (karst_index b = 0; b < bodies->count; b++)
    if (karst__level_is_free(l, b)) {
      const karst_index outer = karst__outer_home(l, b);
      l->depths = KARST__MAX(l->depths, l->depth[b] + 1);
      if (outer >= 0)
        l->depth[outer] = KARST__MAX(l->depth[outer], l->depth[b] + 1);
    }
  karst__pool scratch = KARST__ZERO;
  const bool done = l->free == 0 || karst__list_members(l, pool, &scratch, capacity);
  karst__release(&scratch);
  return done;
}

/* The functions below take the entries of a state from `base` on, up to the last level. */

/* Turns the residuals of the plain equations into those of the levels and of the insides. `known`
 * is NULL, or for each body its level's partial residual with less rounding, or else DBL_MAX. */
static inline void karst__gather_known_levels(const karst__levels *l, karst_size base,
                                              const double *known, double *r) {
  for (karst_index b = 0; b < l->model->bodies.count; b++) {
    double sum = 0;
    for (karst_size k = l->start[b]; k < l->start[b + 1]; k++)
      sum += r[l->entry[k] - base];
    l->sums[b] = sum;
    r[l->model->at.levels + b - base] = known && known[b] < DBL_MAX ? known[b] : sum;
  }
  karst__total(l->model->domain.ranks, KARST__SUM, l->model->bodies.count, l->sums);
  for (karst_index b = 0; b < l->model->bodies.count; b++)
    for (karst_size k = l->start[b]; k < l->start[b + 1]; k++)
      r[l->entry[k] - base] -= l->share[k] * l->sums[b];
}

static inline void karst__gather_levels(const karst__levels *l, karst_size base, double *r) {
  karst__gather_known_levels(l, base, NULL, r);
}

/* The inverse of that. */
static inline void karst__scatter_levels(const karst__levels *l, karst_size base, double *r) {
  for (karst_index b = l->model->bodies.count - 1; b >= 0; b--) {
    const double sum =
        karst__level_is_free(l, b)
            ? karst__total_of(l->model->domain.ranks, KARST__SUM, r[l->model->at.levels + b - base])
            : 0;
    for (karst_size k = l->start[b]; k < l->start[b + 1]; k++)
      r[l->entry[k] - base] += l->share[k] * sum;
  }
}

/* This rank's part of the weighted mean of the pressures inside body b. */
static inline double karst__inner_mean(const karst__levels *l, karst_index b, karst_size base,
                                       const double *x) {
  double mean = 0;
  for (karst_size k = l->start[b]; k < l->start[b + 1]; k++)
    mean += l->share[k] * x[l->entry[k] - base];
  return mean;
}

static inline void karst__raise_inside(const karst__levels *l, karst_index b, karst_size base,
                                       double rise, double *x) {
  for (karst_size k = l->start[b]; k < l->start[b + 1]; k++)
    x[l->entry[k] - base] += rise;
}

static inline void karst__raise_level(const karst__levels *l, karst_index b, karst_size base,
                                      double rise, double *x);

/* Like karst__raise_inside(), for a solution. */
static inline void karst__raise_members(const karst__levels *l, karst_index b, karst_size base,
                                        double rise, double *x) {
  for (karst_size k = l->start[b]; rise != 0 && k < l->start[b + 1]; k++)
    if (l->entry[k] < l->model->at.levels)
      x[l->entry[k] - base] += rise;
    else
      karst__raise_level(l, (karst_index)(l->entry[k] - l->model->at.levels), base, rise, x);
}

/* Adds to the level of a solution, and returns how much of that its rounding has let it take. */
static inline double karst__add_to_level(const karst__levels *l, karst_index b, karst_size base,
                                         double rise, double *x) {
  double *level = &x[l->model->at.levels + b - base];
  const double before = *level;
  *level += rise;
  return *level - before;
}

/* Compensated summation, after Kahan: the pressures inside take what the level has no digits for.
 * Under a strong leak or a short step, its last digit can be worth more than the body's whole flow.
 */
static inline void karst__raise_level(const karst__levels *l, karst_index b, karst_size base,
                                      double rise, double *x) {
  karst__raise_members(l, b, base, rise - karst__add_to_level(l, b, base, rise, x), x);
}

/* Takes the mean out of each inside, from the innermost outwards. If it is `kept`, it goes into the
 * level, as far as that can take it. */
static inline void karst__take_means(const karst__levels *l, karst_size base, bool kept,
                                     double *x) {
  const karst_index count = l->model->bodies.count;
  for (int depth = 0; depth < l->depths; depth++) {
    for (karst_index b = 0; b < count; b++)
      l->sums[b] = l->depth[b] == depth ? karst__inner_mean(l, b, base, x) : 0;
    karst__total(l->model->domain.ranks, KARST__SUM, count, l->sums);
    for (karst_index b = 0; b < count; b++)
      if (l->depth[b] == depth && kept)
        karst__raise_members(l, b, base, -karst__add_to_level(l, b, base, l->sums[b], x), x);
      else if (l->depth[b] == depth)
        karst__raise_inside(l, b, base, -l->sums[b], x);
  }
}

static inline void karst__centre_insides(const karst__levels *l, karst_size base, double *x) {
  karst__take_means(l, base, false, x);
}

/* Turns changes to the levels and the insides into changes to the plain unknowns. Not across ranks.
 */
static inline void karst__merge_levels(const karst__levels *l, karst_size base, double *x) {
  for (karst_index b = l->model->bodies.count - 1; b >= 0; b--)
    karst__raise_inside(l, b, base,
                        x[l->model->at.levels + b - base] - karst__inner_mean(l, b, base, x), x);
}

/* Moves the mean of each inside into its level. Where those are zero, it is the inverse of that. */
static inline void karst__settle_levels(const karst__levels *l, karst_size base, double *x) {
  karst__take_means(l, base, true, x);
}

#endif
