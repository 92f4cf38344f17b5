/** @file
 * The zones of a linear system, which each meet the tolerance by themselves.
 *
 * Each body has three: its inside, its level, and for water that is solved apart its wall, which is
 * the velocities on the interface. The forces there are differences of the rock's far larger
 * pressures and of friction, so they carry more rounding than the rest.
 */
#ifndef KARST_AUDIT_ZONES_H
#define KARST_AUDIT_ZONES_H

#include "../discrete/residuals.h"
#include "../solver/targets.h"

typedef enum karst__zone_kind {
  KARST__INSIDE,
  KARST__LEVEL,
  KARST__WALL,
  KARST__ZONE_KINDS
} karst__zone_kind;

/* A body that lies still must not be resolved down to its neighbour's errors. So it counts as
 * carrying at least this share of the flow that the neighbour's could drive through it. */
#define KARST__STILL 1e-3

/* Water that carries a smaller share is still resolved, down to this one, by solving all the rock
 * around it more tightly: to this many times the tolerance, times that share. The default
 * tolerance leaves still water an error of this size, so no smaller share can be told from none. */
#define KARST__STAGNANT (1e-6 * KARST__STILL)
#define KARST__SLUGGISH_MARGIN 30

typedef struct karst__zoning {
  const karst__step *step;
  bool media[2];   /* Whether the system has the fluid, and the rock. */
  karst_size base; /* Its first entry of a state. */
  /* [bodies]. The same flux, or the same pressure, has norms this far apart on the two sides of
   * each body's border; 0 if the other side is not in the system. */
  double *contrast;
  double *level_contrast; /* Likewise for a flux, between its inside and a free level. */
  double *values;         /* Scratch. */
} karst__zoning;

static inline karst_index karst__zone_of(karst_index body, karst__zone_kind kind) {
  return KARST__ZONE_KINDS * body + (karst_index)kind;
}

static inline bool karst__has_wall(const karst__levels *l, karst_index body) {
  return l->home[body] == body && l->model->bodies.body[body].water;
}

/* labels[entry - base] receives the zone of each entry of the system. */
static inline void karst__label_zones(const karst__zoning *z, bool mixed, karst_size size,
                                      karst_index *labels) {
  const karst__equations *e = z->step->equations;
  const karst__model *m = e->model;
  KARST__PARALLEL_FOR(size)
  for (karst_size i = z->base; i < z->base + (mixed ? 0 : size); i++)
    labels[i - z->base] = i < m->at.levels
                              ? karst__zone_of(m->body_of[i], KARST__INSIDE)
                              : karst__zone_of((karst_index)(i - m->at.levels), KARST__LEVEL);
  for (karst_index slot = 0; mixed && slot < karst__slot_count(&m->darcy.partition); slot++)
    for (int i = 0; m->darcy.partition.cell[slot] >= 0 && i <= m->dim; i++)
      labels[karst__slot_node(&m->darcy.partition, slot, i)] = labels[m->mixed.cells + slot] =
          karst__zone_of(m->bodies.of_cell[m->darcy.partition.cell[slot]], KARST__INSIDE);
  for (karst_size node = 0; z->media[0] && node < m->stokes.partition.nodes; node++) {
    const karst_size first = node * (m->dim + 1);
    for (int c = 0; m->fixed.on_interface[node] && karst__has_wall(&e->levels, m->body_of[first]) &&
                    c < m->dim;
         c++)
      labels[first + c] = karst__zone_of(m->body_of[first], KARST__WALL);
  }
  KARST__PARALLEL_FOR(size)
  for (karst_size i = 0; i < size; i++)
    labels[i] = e->diagonal[z->base + i] > 0 ? labels[i] : -1;
}

static inline void karst__find_contrasts(const karst__zoning *z) {
  const karst__equations *e = z->step->equations;
  const karst__model *m = e->model;
  double *inner = z->values; /* The conductance from each body's border into itself. */
  for (karst_index f = 0; f < m->interface.count; f++)
    for (int k = 0; k < m->dim; k++)
      inner[m->passages[f].water] +=
          e->diagonal[karst__interface_pressure(&m->interface, f, k)] / m->dim;
  for (karst_index k = 0; k < m->borders; k++)
    if (m->ties.tie[k].inner != m->ties.tie[k].outer)
      inner[m->ties.tie[k].inner] += e->diagonal[m->at.rock + karst__tie_source(m, k)];
  karst__total(m->domain.ranks, KARST__SUM, m->bodies.count, inner);
  for (karst_index b = 0; b < m->bodies.count; b++) {
    const karst__body *body = &m->bodies.body[b];
    const double own = inner[b] > 0 ? inner[b] : 1 / body->resistance;
    if (body->neighbour >= 0 && z->media[1] && z->media[!body->water] && body->leak > 0)
      z->contrast[b] = sqrt(fmin(body->leak / own, own / body->leak));
    z->level_contrast[b] = z->media[1] ? sqrt(e->diagonal[m->at.levels + b] / own) : 0;
  }
}

/* Call it once the diagonal is known. False if memory ran out. */
static inline bool karst__zoning_init(karst__zoning *z, karst__pool *pool, bool mixed,
                                      karst_size size, karst__spans *spans) {
  const karst_index count = z->step->equations->model->bodies.count;
  karst__pool scratch = KARST__ZERO;
  karst_index *labels = karst__new_unset(&scratch, size);
  z->contrast = KARST__NEW(pool, double, count);
  z->level_contrast = KARST__NEW(pool, double, count);
  z->values = KARST__NEW(pool, double, count);
  bool done = labels && !pool->failed;
  if (done) {
    karst__label_zones(z, mixed, size, labels);
    karst__find_contrasts(z);
    done = karst__spans_init(spans, pool, size, labels);
  }
  karst__release(&scratch);
  return done;
}

/* Raises the norm in `values` of each body to `share` of what its neighbours' would drive. */
static inline void karst__spread(const karst__zoning *z, double share) {
  const karst__bodies *s = &z->step->equations->model->bodies;
  double *v = z->values;
  for (karst_index b = 0; b < s->count; b++)
    if (z->contrast[b] > 0)
      v[s->body[b].neighbour] = fmax(v[s->body[b].neighbour], share * z->contrast[b] * v[b]);
  for (karst_index b = s->count - 1; b >= 0; b--)
    if (z->contrast[b] > 0)
      v[b] = fmax(v[b], share * z->contrast[b] * v[s->body[b].neighbour]);
}

/* A level must balance what flows through its body, and be as accurate as the pressures around it.
 * Returns the smaller of the two norms, from those of the insides in `values`. */
static inline double karst__level_norm(const karst__zoning *z, karst_index b) {
  const double through = z->level_contrast[b] > 0 ? z->values[b] / z->level_contrast[b] : 0;
  return z->contrast[b] > 0
             ? fmin(through, z->values[z->step->equations->model->bodies.body[b].neighbour])
             : through;
}

/* `values` has the sizes with their floors, and the zones have those of the insides without. */
static inline void karst__serve_sluggish_water(const karst__zoning *z, karst__zone *zones) {
  const karst__bodies *s = &z->step->equations->model->bodies;
  for (karst_index k = 0; k < KARST__ZONE_KINDS * s->count; k++)
    zones[k].strictness = 1;
  for (karst_index b = 0; b < s->count && s->body[b].water; b++) {
    const double own = zones[karst__zone_of(b, KARST__INSIDE)].size,
                 driven = z->contrast[b] > 0 ? z->contrast[b] * z->values[s->body[b].neighbour] : 0;
    if (own <= KARST__STAGNANT * driven || KARST__SLUGGISH_MARGIN * own >= driven)
      continue;
    z->values[b] = own;
    for (karst_index around = s->body[b].neighbour; around >= 0; around = s->body[around].parent) {
      double *strictness = &zones[karst__zone_of(around, KARST__INSIDE)].strictness;
      *strictness = fmin(*strictness, KARST__SLUGGISH_MARGIN * own / driven);
    }
  }
}

/* From the energies of the last residual, whose totals for the two media are given. */
static inline void karst__size_zones(const karst__zoning *z, const double energy[2],
                                     karst__zone *zones) {
  const karst__equations *e = z->step->equations;
  const karst_index count = e->model->bodies.count;
  memset(z->values, 0, (size_t)count * sizeof *z->values);
  for (int rock = 0; rock < 2; rock++)
    for (karst_size k = 0; z->media[rock] && k < e->model->slot_bodies[rock].count; k++) {
      const karst__span span = e->model->slot_bodies[rock].span[k];
      double sum = z->step->energy[rock] ? 0 : energy[rock];
      for (karst_size slot = span.first; z->step->energy[rock] && slot < span.end; slot++)
        sum += z->step->energy[rock][slot];
      z->values[span.label] += sum;
    }
  karst__total(e->model->domain.ranks, KARST__SUM, count, z->values);
  double total = 0; /* Keeps what is not finite, which fmax() would drop. */
  for (karst_index b = 0; b < count; b++)
    total += zones[karst__zone_of(b, KARST__INSIDE)].size = z->values[b] = sqrt(fabs(z->values[b]));
  karst__spread(z, KARST__STILL);
  karst__serve_sluggish_water(z, zones);
  for (karst_index b = 0; b < count; b++, zones += KARST__ZONE_KINDS) {
    zones[KARST__INSIDE].size = zones[KARST__WALL].size =
        karst__finite(total) ? z->values[b] : total;
    zones[KARST__LEVEL].size = karst__level_norm(z, b);
  }
}

/* A residual drives a solution of about its own norm, and that a flow in its neighbours. */
static inline void karst__expect_sizes(const karst__zoning *z, karst__zone *zones) {
  const karst__bodies *s = &z->step->equations->model->bodies;
  memset(z->values, 0, (size_t)s->count * sizeof *z->values);
  for (karst_index b = 0; b < s->count; b++) {
    const karst__zone *own = zones + karst__zone_of(b, KARST__INSIDE);
    z->values[b] = fmax(fmax(z->values[b], own->size),
                        fmax(own->residual, z->level_contrast[b] * own[KARST__LEVEL].residual));
    if (z->contrast[b] > 0)
      z->values[s->body[b].neighbour] =
          fmax(z->values[s->body[b].neighbour],
               fmax(own[KARST__LEVEL].residual, z->contrast[b] * own[KARST__WALL].residual));
  }
  karst__spread(z, 1);
  for (karst_index b = 0; b < s->count; b++, zones += KARST__ZONE_KINDS) {
    zones[KARST__INSIDE].expected = z->values[b];
    zones[KARST__LEVEL].expected = fmax(karst__level_norm(z, b), zones[KARST__LEVEL].residual);
    zones[KARST__WALL].expected = fmax(z->values[b], zones[KARST__WALL].residual);
  }
}

/* Raises, over some slots of the rock: minus the lowest and the highest pressure, the largest flux,
 * and the largest errors of the head and of the flux. What rounding explains does not count. */
static inline void karst__find_extremes(const karst__zoning *z, karst__span span, const double *r,
                                        double most[5]) {
  const karst__equations *e = z->step->equations;
  const karst__model *m = e->model;
  const karst__partition *p = &m->darcy.partition;
  double low = most[0], high = most[1], flux = most[2], head_error = most[3], flux_error = most[4];
  const int parts = karst__parts(span.end - span.first);
  (void)parts;
  KARST__OMP(parallel for reduction(max : low, high, flux, head_error, flux_error) if (parts > 1))
  for (karst_index slot = (karst_index)span.first; slot < (karst_index)span.end; slot++)
    for (int i = 0; p->cell[slot] >= 0 && i <= m->dim; i++) {
      const karst_size entry = m->at.rock + karst__slot_node(p, slot, i);
      const double pressure = z->step->next[m->at.pressures + slot], diagonal = e->diagonal[entry];
      const double excess = fabs(r[entry - z->base]) - 64 * DBL_EPSILON * diagonal * fabs(pressure);
      low = KARST__MAX(low, -pressure), high = KARST__MAX(high, pressure);
      flux = KARST__MAX(flux,
                        fabs(z->step->next[m->at.fluxes + karst__lane_entry(slot, m->dim + 1, i)]));
      flux_error = KARST__MAX(flux_error, excess);
      head_error = diagonal > 0 ? KARST__MAX(head_error, excess / diagonal) : head_error;
    }
  most[0] = low, most[1] = high, most[2] = flux, most[3] = head_error, most[4] = flux_error;
}

/* In uneven rock a small residual can still be a large error: of the head where it is tight, and of
 * the flux where it is permeable. Returns the largest at any face, over the span of its body's
 * heads and over that body's largest flux. */
static inline double karst__pointwise_error(const karst__zoning *z, const double *r) {
  const karst__model *m = z->step->equations->model;
  double worst = 0;
  for (karst_index b = 0; z->media[1] && b < m->bodies.count; b++) {
    double most[5] = {-DBL_MAX, -DBL_MAX, 0, 0, 0};
    if (!m->bodies.body[b].uneven)
      continue;
    for (karst_size k = 0; k < m->slot_bodies[1].count; k++)
      if (m->slot_bodies[1].span[k].label == b)
        karst__find_extremes(z, m->slot_bodies[1].span[k], r, most);
    karst__total(m->domain.ranks, KARST__MOST, 5, most);
    if (most[1] > -most[0] && most[2] > 0)
      worst = fmax(worst, fmax(most[3] / (most[1] + most[0]), most[4] / most[2]));
  }
  return worst;
}

#endif
