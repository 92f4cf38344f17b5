/** @file
 * Turns the problem's fields into the data of a step.
 *
 * Feeds that do not depend on time are integrated once, and so
 * are those that depend on it only through a factor. The rest are integrated at every step.
 */
#ifndef KARST_SETUP_LOADS_H
#define KARST_SETUP_LOADS_H

#include "compatibility.h"
#include "constraints.h"
#include "shares.h"

typedef struct karst__loads {
  int count;
  karst__feed *feeds;
  karst__runs constant; /* All the feeds that do not depend on time. */
  bool varies;
  double *references; /* [bodies]: the value at the anchor of each. */
  double *moments;    /* Scratch for the largest feed. */
  double *data;
} karst__loads;

/* The length of the data. Of the last section, only the interface's mass sources are used. */
static inline karst_size karst__data_size(const karst__model *m) {
  return m->at.fluxes + (karst_size)m->interface.batches * KARST_LANES;
}

static inline bool karst__feed_is_fixed(const karst__feed *feed) {
  return !feed->follows && (!feed->term.function || feed->term.fixed);
}

/* The field of a feed, less its reference. What is not finite stays so, for the caller to find. */
static inline void karst__above_reference(void *context, const karst_points *at, double *values) {
  const karst__feed *feed = (const karst__feed *)context;
  const bool traction = feed->kind == KARST__FEED_TRACTION;
  (void)karst__evaluate(&feed->term, at, traction ? at->dim : 1, values, NULL);
  for (karst_size i = 0; i < at->count * (traction ? at->dim : 1); i++)
    values[i] -= *feed->reference * (traction ? -at->normal[i] : 1);
}

/* The number of moments that a feed has at each site. */
static inline karst_size karst__site_moments(const karst__model *m, const karst__feed *feed) {
  return (karst_size)karst__feed_components(m, feed->kind) * karst__feed_functions(m, feed->kind);
}

/* Sets `moments` to those of a term at the sites of a feed. */
static inline karst_status karst__find_moments(const karst__loads *l, const karst__model *m,
                                               const karst__feed *feed, const karst_field *term,
                                               double time, karst_error *error) {
  const int components = karst__feed_components(m, feed->kind);
  return feed->points ? karst__evaluate_at(term, m->dim, feed->sites.count, feed->points, time,
                                           components, l->moments, error)
                      : karst__integrate(&feed->sites, term, time, components, m->stokes.element,
                                         karst__feed_functions(m, feed->kind), l->moments, error);
}

/* Adds them to the data. */
static inline void karst__deposit_moments(const karst__loads *l, const karst__model *m,
                                          const karst__feed *feed) {
  const karst_size each = karst__site_moments(m, feed);
  /* Only the rock's cells have a place each to themselves. */
  KARST__PARALLEL_FOR(feed->kind == KARST__FEED_SOURCE ? feed->sites.count : 0)
  for (karst_index site = 0; site < feed->sites.count; site++)
    karst__deposit(m, feed, site, l->moments + site * each, l->data);
}

/* Adds a feed to the data; if it is fixed, without its factor. */
static inline karst_status karst__add_term(const karst__loads *l, const karst__model *m,
                                           karst__feed *feed, double time, karst_error *error) {
  const karst_field own = feed->reference              ? karst_varying(karst__above_reference, feed)
                          : karst__feed_is_fixed(feed) ? karst__bare_term(&feed->term)
                                                       : feed->term;
  KARST__TRY(
      karst__within(feed->name.text, karst__find_moments(l, m, feed, &own, time, error), error));
  karst__deposit_moments(l, m, feed);
  return KARST_OK;
}

/* False if memory ran out. */
static inline bool karst__append_feed(karst__loads *l, karst__pool *pool, const karst__feed *feed) {
  l->feeds = KARST__GROW(pool, karst__feed, l->feeds, l->count);
  if (l->feeds)
    l->feeds[l->count++] = *feed;
  return l->feeds != NULL;
}

/* Adds a feed like `model` for each term of a field. False if memory ran out. */
static inline bool karst__add_feeds(karst__loads *l, karst__pool *pool, karst__feed model,
                                    const karst_field *field) {
  for (; field; field = field->plus) {
    model.term = *field;
    model.term.plus = NULL;
    if (!karst__is_zero_term(field) && !karst__append_feed(l, pool, &model))
      return false;
  }
  return true;
}

/* Replaces the faces of a velocity's feed by the nodes that it holds. False if memory ran out. */
static inline bool karst__feed_nodes(karst__feed *feed, karst__pool *pool, const karst__model *m,
                                     int condition) {
  const karst__partition *p = &m->stokes.partition;
  karst_size most = 0;
  for (karst_index node = 0; node < p->nodes; node++)
    most += m->fixed.held_by[node] == condition;
  feed->nodes = KARST__NEW(pool, karst_index, most);
  feed->points = KARST__NEW(pool, double, most * m->dim);
  bool *seen = KARST__NEW(pool, bool, p->nodes);
  feed->sites.count = 0;
  for (karst_index slot = 0; seen && feed->sites.count < most; slot++)
    for (int k = 0; p->cell[slot] >= 0 && k < p->corners; k++) {
      const karst_index node = karst__slot_node(p, slot, k);
      if (m->fixed.held_by[node] != condition || seen[node])
        continue;
      seen[node] = true;
      karst__node_point(m, p->cell[slot], k, feed->points + (karst_size)feed->sites.count * m->dim);
      feed->nodes[feed->sites.count++] = node;
    }
  karst__discard(pool, seen);
  return !pool->failed;
}

/* Feeds a field less a reference, which is taken from the first term if it can be, where it cancels
 * exactly. A traction's lies along the normal, so its feed has to take it off. */
static inline bool karst__feed_above(karst__loads *l, karst__pool *pool, karst__feed feed,
                                     const karst_field *value, const double *reference) {
  karst_field field = *value;
  if (field.factor) {
    field = karst_constant(0);
    field.plus = value;
  }
  if (feed.kind != KARST__FEED_TRACTION) {
    field.value[0] -= *reference;
    return karst__add_feeds(l, pool, feed, &field);
  }
  karst__feed first = feed;
  first.term = karst__bare_term(&field), first.reference = reference;
  return karst__append_feed(l, pool, &first) && karst__add_feeds(l, pool, feed, field.plus);
}

/* Feeds a pressure, a traction or a head on the faces of one body, relative to that body's level.
 */
static inline bool karst__feed_body(karst__loads *l, karst__pool *pool, const karst__model *m,
                                    karst__feed feed, const karst_field *value) {
  const karst_index b = m->bodies.of_cell[feed.sites.cells[0]];
  l->references[b] = m->bodies.body[b].reference;
  if (!m->bodies.body[b].follows)
    return karst__feed_above(l, pool, feed, value, &l->references[b]);
  feed.term = *value, feed.reference = &l->references[b], feed.follows = true;
  return karst__append_feed(l, pool, &feed);
}

/* Feeds a field that is taken at one vertex of a face of the whole. */
static inline bool karst__feed_point(karst__loads *l, karst__pool *pool, const karst__model *m,
                                     karst__feed feed, karst__side side, const karst_field *field) {
  const karst_mesh *mesh = karst__whole(m)->domain.mesh;
  feed.sites.count = 1;
  feed.points = KARST__COPY(
      pool, double,
      karst__point(mesh, karst__cell_vertices(mesh, side.cell)[karst__face_corner(side.corner, 0)]),
      m->dim);
  return feed.points && karst__add_feeds(l, pool, feed, field);
}

static inline karst__feed_kind karst__feed_kind_of(karst__traits traits) {
  if (traits.action != KARST__PLAIN)
    return traits.action == KARST__PORT ? KARST__FEED_RATE : KARST__FEED_LEAK;
  if (traits.on_rock)
    return traits.essential ? KARST__FEED_HEAD : KARST__FEED_FLUX;
  return traits.essential ? KARST__FEED_VELOCITY
         : traits.vector  ? KARST__FEED_TRACTION
                          : KARST__FEED_PRESSURE;
}

static inline bool karst__feed_condition(karst__loads *l, karst__pool *pool, const karst__model *m,
                                         int c) {
  const karst__domain *d = &m->domain;
  const karst_condition *condition = &d->problem.conditions[c];
  const karst_index *body = m->bodies.of_cell, *cells = d->outer.cells;
  karst__feed feed = KARST__ZERO;
  if (d->traits[c].action == KARST__SLIDES || d->traits[c].action == KARST__SEAM)
    return true;
  feed.kind = karst__feed_kind_of(d->traits[c]), feed.condition = c;
  feed.name = karst__name_condition(condition);
  feed.sites = karst__face_sites(&m->sampling, &d->outer, d->first_outer[c], d->first_outer[c + 1]);
  if (feed.kind == KARST__FEED_RATE)
    return karst__feed_point(l, pool, m, feed, karst__first_side(d, c), &condition->value);
  if (feed.kind == KARST__FEED_LEAK) {
    const double beyond = karst__leak_reference(m, c);
    return karst__feed_above(l, pool, feed, &condition->value, &beyond);
  }
  if (!d->traits[c].anchors)
    return (feed.kind != KARST__FEED_VELOCITY || karst__feed_nodes(&feed, pool, m, c)) &&
           karst__add_feeds(l, pool, feed, &condition->value);
  for (karst_size first = d->first_outer[c], end = first; first < d->first_outer[c + 1];
       first = end) {
    while (end < d->first_outer[c + 1] && body[cells[end]] == body[cells[first]])
      end++;
    feed.sites = karst__face_sites(&m->sampling, &d->outer, first, end);
    if (!karst__feed_body(l, pool, m, feed, &condition->value))
      return false;
  }
  return true;
}

static inline karst_status karst__feed_wells(karst__loads *l, karst__pool *pool,
                                             karst__pool *scratch, const karst__model *m,
                                             karst_error *error) {
  const karst_problem *p = &m->domain.problem;
  double *points = KARST__NEW(pool, double, (karst_size)p->well_count * m->dim);
  karst__well_search search = {m, scratch, points, 0, 0, NULL};
  for (karst_size i = 0; points && i < (karst_size)p->well_count * m->dim; i++)
    if (!karst__finite(points[i] = p->wells[i / m->dim].point[i % m->dim]))
      return KARST__REFUSE(error, "well %td has a coordinate that is not finite", i / m->dim);
  if (!points || !karst__find_wells(&search))
    return KARST__NO_MEMORY(error);
  for (int k = 0; k < p->well_count; k++) {
    karst__feed feed = KARST__ZERO;
    feed.kind = KARST__FEED_WELL, feed.condition = k, feed.sites.count = 1,
    feed.points = points + (karst_size)k * m->dim;
    feed.prescription = karst__well_number(p, k);
    karst__append(feed.name.text, sizeof feed.name.text, "the well at %.100s",
                  karst__name_point(m->dim, feed.points).text);
    if (!karst__share_well(&search, k, pool, &feed.shares) ||
        !karst__add_feeds(l, pool, feed, &p->wells[k].rate))
      return KARST__NO_MEMORY(error);
    if (!karst__on_any(m->domain.ranks, feed.shares.count > 0))
      return KARST__REFUSE(error, "%s lies outside the rock", feed.name.text);
  }
  return KARST_OK;
}

/* The data must be zero, and are left so. */
static inline bool karst__feed_drop(karst__loads *l, karst__pool *pool, const karst__model *m) {
  const karst__place name = {"the periodic drop"};
  karst__feed feed = KARST__ZERO;
  feed.kind = KARST__FEED_DROP, feed.name = name;
  karst__push_drop(m, l->data);
  return karst__take_runs(&feed.shares, pool, karst__data_size(m), l->data) &&
         karst__feed_point(l, pool, m, feed, karst__whole(m)->domain.bonds->from,
                           &m->domain.problem.periodic_drop);
}

static inline bool karst__feed_region(karst__loads *l, karst__pool *pool, const karst__model *m,
                                      const karst_region *region) {
  const karst__domain *d = &m->domain;
  if (karst__is_zero(&region->source))
    return true;
  const karst_group *group;
  (void)karst__find_cells(d->mesh, region->group, &group, NULL);
  karst__feed feed = KARST__ZERO;
  feed.kind = region->porous ? KARST__FEED_SOURCE : KARST__FEED_FORCE;
  feed.prescription = karst__source_number(&d->problem, (int)(region - d->problem.regions));
  karst__append(feed.name.text, sizeof feed.name.text, "the source in %.100s",
                karst__name_region(region).text);
  feed.sites =
      group && group->count < d->count[region->porous]
          ? karst__cell_sites(&m->sampling, group->count, group->members)
          : karst__cell_sites(&m->sampling, d->count[region->porous], d->cells[region->porous]);
  return karst__add_feeds(l, pool, feed, &region->source);
}

static inline bool karst__list_feeds(karst__loads *l, karst__pool *pool, const karst__model *m) {
  static const karst__place names[3] = {{"the interface's mass source"},
                                        {"the interface's stress source"},
                                        {"the interface's slip source"}};
  const karst_problem *p = &m->domain.problem;
  const karst_field *const sources[3] = {&p->interface_mass, &p->interface_stress,
                                         &p->interface_slip};
  bool done = !m->turning.vertex || karst__feed_drop(l, pool, m);
  for (int c = 0; c < p->condition_count; c++)
    done = done && karst__feed_condition(l, pool, m, c);
  for (int r = 0; r < p->region_count; r++)
    done = done && karst__feed_region(l, pool, m, &p->regions[r]);
  for (int k = 0; k < 3; k++) {
    karst__feed feed = KARST__ZERO;
    feed.kind = (karst__feed_kind)(KARST__FEED_MASS + k);
    feed.name = names[k];
    feed.sites =
        karst__face_sites(&m->sampling, &m->domain.fluid_side, 0, m->domain.fluid_side.count);
    done = done && karst__add_feeds(l, pool, feed, sources[k]);
  }
  return done;
}

/* The feeds of the wells come last, so a well takes its cells from a source. False if memory ran
 * out. */
static inline bool karst__find_supplies(const karst__loads *l, karst__pool *pool,
                                        karst__pool *scratch, karst__model *m) {
  const karst_index slots = karst__slot_count(&m->darcy.partition);
  karst_index *labels = NULL;
  for (const karst__feed *feed = l->feeds; feed && feed < l->feeds + l->count; feed++) {
    if (feed->kind != KARST__FEED_SOURCE && feed->kind != KARST__FEED_WELL)
      continue;
    if (!labels && !(labels = KARST__NEW(scratch, karst_index, slots)))
      return false;
    for (karst_index s = 0; feed->kind == KARST__FEED_SOURCE && s < feed->sites.count; s++)
      labels[m->slot[feed->sites.cells[s]]] = feed->prescription;
    const double *share = feed->shares.values;
    for (karst_size r = 0; r < feed->shares.count; r++)
      for (karst_size i = feed->shares.bounds[2 * r]; i < feed->shares.bounds[2 * r + 1]; i++)
        if (*share++ != 0)
          labels[i - m->at.pressures] = feed->prescription;
  }
  if (!labels)
    return true;
  m->supplies.beside = KARST__NEW(pool, karst_index, m->interface.count);
  for (karst_index f = 0; m->supplies.beside && f < m->interface.count; f++)
    m->supplies.beside[f] = labels[m->slot[m->passages[f].side.cell]];
  for (karst_index slot = 0; slot < slots; slot++)
    labels[slot] = m->darcy.partition.cell[slot] < 0 ? -1 : labels[slot];
  return m->supplies.beside && karst__spans_init(&m->supplies.slots, pool, slots, labels);
}

/* Also gives the model its supplies. */
static inline karst_status karst__loads_init(karst__loads *l, karst__pool *pool, karst__model *m,
                                             karst_error *error) {
  const karst_size size = karst__data_size(m);
  karst_size largest = 0;
  l->references = KARST__NEW(pool, double, m->bodies.count);
  l->data = KARST__NEW(pool, double, size);
  if (pool->failed || !karst__list_feeds(l, pool, m))
    return KARST__NO_MEMORY(error);
  karst__pool scratch = KARST__ZERO;
  karst_status status =
      m->domain.problem.well_count > 0 ? karst__feed_wells(l, pool, &scratch, m, error) : KARST_OK;
  if (status == KARST_OK && !karst__find_supplies(l, pool, &scratch, m))
    status = KARST__NO_MEMORY(error);
  karst__release(&scratch);
  KARST__TRY(status);
  for (int f = 0; f < l->count; f++) {
    karst__feed *feed = &l->feeds[f];
    largest = KARST__MAX(largest, feed->sites.count * karst__site_moments(m, feed));
    l->varies = l->varies || feed->term.factor || !karst__feed_is_fixed(feed);
    if (!karst__feed_is_fixed(feed) && !feed->points && m->options.scheme != KARST_STEADY &&
        !karst__remember_sites(&feed->sites, pool))
      return KARST__NO_MEMORY(error);
  }
  l->varies = karst__on_any(m->domain.ranks, l->varies);
  l->moments = KARST__NEW(pool, double, largest);
  if (pool->failed)
    return KARST__NO_MEMORY(error);
  for (int constant = 0; constant < 2; constant++)
    for (int f = 0; f < l->count; f++) {
      karst__feed *feed = &l->feeds[f];

      if (!karst__feed_is_fixed(feed) || (feed->term.factor == NULL) != (constant == 1))
        continue;
      KARST__TRY(karst__add_term(l, m, feed, m->options.start_time, error));
      if (!constant && !karst__take_runs(&feed->cache, pool, size, l->data))
        return KARST__NO_MEMORY(error);
    }
  karst__set_first_levels(m, l->data);
  l->data[m->at.time] = m->options.start_time;
  for (int c = 0; c < m->domain.problem.condition_count; c++)
    if (m->domain.traits[c].action == KARST__LEAKS)
      l->data[m->at.given + c] = m->domain.problem.gravity * karst__leak_reference(m, c);
  return !l->varies || karst__take_runs(&l->constant, pool, size, l->data)
             ? KARST_OK
             : KARST__NO_MEMORY(error);
}

/* Sets the level of each body that follows its data. */
static inline karst_status karst__follow_anchors(const karst__loads *l, const karst__model *m,
                                                 double time, karst_error *error) {
  for (karst_index b = 0; b < m->bodies.count; b++) {
    const karst__body *body = &m->bodies.body[b];
    if (body->follows && body->leader == b)
      KARST__TRY(karst__within(
          karst__name_condition(&m->domain.problem.conditions[body->condition]).text,
          karst__value_on_side(m, body->condition, body->anchor, time, &l->references[b], error),
          error));
    if (body->follows)
      l->data[m->at.levels + b] = karst__anchored_level(m, body, l->references[body->leader]);
  }
  return KARST_OK;
}

/* Brings the data to a time. */
static inline karst_status karst__loads_update(const karst__loads *l, const karst__model *m,
                                               double time, karst_error *error) {
  if (!l->varies)
    return KARST_OK;
  karst__clear(karst__data_size(m), l->data);
  karst__add_runs(&l->constant, 1, l->data);
  l->data[m->at.time] = time;
  KARST__TRY(karst__follow_anchors(l, m, time, error));
  for (int f = 0; f < l->count; f++) {
    karst__feed *feed = &l->feeds[f];
    if (!karst__feed_is_fixed(feed)) {
      KARST__TRY(karst__add_term(l, m, feed, time, error));
    } else if (feed->term.factor) {
      const double factor = feed->term.factor(feed->term.context, time);
      if (!karst__finite(factor))
        return KARST__REFUSE(error, "%s: its factor is not finite at time %g", feed->name.text,
                             time);
      karst__add_runs(&feed->cache, factor, l->data);
    }
  }
  return KARST_OK;
}

/* The periodic drop at a time, for a state that no step has made. */
static inline karst_status karst__drop_at(const karst__loads *l, const karst__model *m, double time,
                                          double *drop, karst_error *error) {
  *drop = 0;
  return m->turning.vertex
             ? karst__within(l->feeds->name.text,
                             karst__evaluate_at(&m->domain.problem.periodic_drop, m->dim, 1,
                                                l->feeds->points, time, 1, drop, error),
                             error)
             : KARST_OK;
}

#endif
