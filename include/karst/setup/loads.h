/** @file
 * Turns the problem's fields into the data of a step.
 *
 * Feeds that do not depend on time are integrated once, and so
 * are those that depend on it only through a factor. The rest are integrated at every step.
 */
#ifndef KARST_SETUP_LOADS_H
#define KARST_SETUP_LOADS_H

#include "feeds.h"

typedef struct karst__loads {
  int count;
  karst__feed *feeds;
  karst__runs constant; /* All the feeds that do not depend on time. */
  bool varies;
  double *references; /* [bodies]: the value at the anchor of each one that follows its data. */
  double *moments;    /* Scratch for the largest feed. */
  double *data;
} karst__loads;

static inline bool karst__feed_is_fixed(const karst__feed *feed) {
  return !feed->reference && (!feed->term.function || feed->term.fixed);
}

/* The field of a feed, less its reference. What is not finite stays so, for the caller to find. */
static inline void karst__above_reference(void *context, const karst_points *at, double *values) {
  const karst__feed *feed = (const karst__feed *)context;
  (void)karst__evaluate(&feed->term, at, 1, values, NULL);
  for (karst_size i = 0; i < at->count; i++)
    values[i] -= *feed->reference;
}

/* Adds `term`, as a feed of this kind, to the data. */
static inline karst_status karst__add_term(const karst__loads *l, const karst__model *m,
                                           const karst__feed *feed, const karst_field *term,
                                           double time, karst_error *error) {
  const int components = karst__feed_components(m, feed->kind),
            functions = karst__feed_functions(m, feed->kind);
  const karst_status status =
      feed->kind == KARST__FEED_VELOCITY
          ? karst__evaluate_at(term, m->dim, feed->sites.count, feed->points, time, components,
                               l->moments, error)
          : karst__integrate(&feed->sites, term, time, components, m->stokes.element, functions,
                             l->moments, error);
  KARST__TRY(karst__within(feed->name.text, status, error));
  /* Only the rock's cells have a place each to themselves. */
  KARST__PARALLEL_FOR(feed->kind == KARST__FEED_SOURCE ? feed->sites.count : 0)
  for (karst_index site = 0; site < feed->sites.count; site++)
    karst__deposit(m, feed, site, l->moments + (karst_size)site * components * functions, l->data);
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
  const karst__sites faces = feed->sites;
  feed->nodes = KARST__NEW(pool, karst_index, (karst_size)faces.count * m->interface.nodes);
  feed->points = KARST__NEW(pool, double, (karst_size)faces.count * m->interface.nodes * m->dim);
  bool *seen = KARST__NEW(pool, bool, m->stokes.partition.nodes);
  feed->sites.count = 0;
  for (karst_index f = 0; seen && f < faces.count; f++) {
    const karst__side side = karst__site_side(&faces, f);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--)
      if (m->fixed.held_by[nodes[k]] == condition && !seen[nodes[k]]) {
        seen[nodes[k]] = true;
        karst__node_point(m, side.cell, karst__face_node(m->dim, side.corner, k),
                          feed->points + (karst_size)feed->sites.count * m->dim);
        feed->nodes[feed->sites.count++] = nodes[k];
      }
  }
  karst__discard(pool, seen);
  return !pool->failed;
}

/* Feeds a pressure or a head on the faces of one body, relative to that body's level. */
static inline bool karst__feed_body(karst__loads *l, karst__pool *pool, const karst__model *m,
                                    karst__feed feed, const karst_field *value) {
  const karst_index b = m->bodies.of_cell[feed.sites.cells[0]];
  const karst__body *body = &m->bodies.body[b];
  if (body->follows) {
    feed.term = *value;
    feed.reference = &l->references[b];
    return karst__append_feed(l, pool, &feed);
  }
  /* The reference is taken from the first term if it can be, where it cancels exactly. */
  karst_field field = *value;
  if (field.factor) {
    field = karst_constant(0);
    field.plus = value;
  }
  field.value[0] -= body->reference;
  return karst__add_feeds(l, pool, feed, &field);
}

static inline bool karst__feed_condition(karst__loads *l, karst__pool *pool, const karst__model *m,
                                         int c) {
  const karst__domain *d = &m->domain;
  const karst_condition *condition = &d->problem.conditions[c];
  const karst_index *body = m->bodies.of_cell, *cells = d->outer.cells;
  karst__feed feed = KARST__ZERO;
  const karst__traits traits = karst__traits_of(condition->kind);
  feed.kind = traits.on_rock ? (traits.essential ? KARST__FEED_HEAD : KARST__FEED_FLUX)
                             : (traits.essential ? KARST__FEED_VELOCITY : KARST__FEED_PRESSURE);
  feed.name = karst__name_condition(condition);
  feed.sites = karst__face_sites(&m->sampling, &d->outer, d->first_outer[c], d->first_outer[c + 1]);
  if (!traits.anchors)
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

static inline bool karst__feed_region(karst__loads *l, karst__pool *pool, const karst__model *m,
                                      const karst_region *region) {
  const karst__domain *d = &m->domain;
  if (karst__is_zero(&region->source))
    return true;
  const karst_group *group;
  (void)karst__find_cells(d->mesh, region->group, &group, NULL);
  karst__feed feed = KARST__ZERO;
  feed.kind = region->porous ? KARST__FEED_SOURCE : KARST__FEED_FORCE;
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
  bool done = true;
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

/* The length of the data. Of the last section, only the interface's mass sources are used. */
static inline karst_size karst__data_size(const karst__model *m) {
  return m->at.fluxes + (karst_size)m->interface.batches * KARST_LANES;
}

static inline karst_status karst__loads_init(karst__loads *l, karst__pool *pool,
                                             const karst__model *m, karst_error *error) {
  const karst_size size = karst__data_size(m);
  karst_size largest = 0;
  l->references = KARST__NEW(pool, double, m->bodies.count);
  if (!l->references || !karst__list_feeds(l, pool, m))
    return KARST__NO_MEMORY(error);
  for (int f = 0; f < l->count; f++) {
    karst__feed *feed = &l->feeds[f];
    const karst_size each =
        (karst_size)karst__feed_components(m, feed->kind) * karst__feed_functions(m, feed->kind);
    largest = KARST__MAX(largest, feed->sites.count * each);
    l->varies = l->varies || feed->term.factor || !karst__feed_is_fixed(feed);
    if (!karst__feed_is_fixed(feed) && m->options.scheme != KARST_STEADY &&
        !karst__remember_sites(&feed->sites, pool))
      return KARST__NO_MEMORY(error);
  }
  l->moments = KARST__NEW(pool, double, largest);
  l->data = KARST__NEW(pool, double, size);
  if (pool->failed)
    return KARST__NO_MEMORY(error);
  for (int constant = 0; constant < 2; constant++)
    for (int f = 0; f < l->count; f++) {
      karst__feed *feed = &l->feeds[f];
      const karst_field bare = karst__bare_term(&feed->term);
      if (!karst__feed_is_fixed(feed) || (feed->term.factor == NULL) != (constant == 1))
        continue;
      KARST__TRY(karst__add_term(l, m, feed, &bare, m->options.start_time, error));
      if (!constant && !karst__take_runs(&feed->cache, pool, size, l->data))
        return KARST__NO_MEMORY(error);
    }
  karst__set_first_levels(m, l->data);
  return !l->varies || karst__take_runs(&l->constant, pool, size, l->data)
             ? KARST_OK
             : KARST__NO_MEMORY(error);
}

/* Sets the level of each body that follows its data. */
static inline karst_status karst__follow_anchors(const karst__loads *l, const karst__model *m,
                                                 double time, karst_error *error) {
  const karst_mesh *mesh = m->domain.mesh;
  for (karst_index b = 0; b < m->bodies.count; b++) {
    const karst__body *body = &m->bodies.body[b];
    if (body->follows && body->leader == b) {
      const karst_condition *condition = &m->domain.problem.conditions[body->condition];
      const karst__facet facet = karst__side_facet(mesh, body->anchor);
      karst_index vertices[3];
      double centre[3];
      karst_mesh_face_vertices(mesh, karst__side_face(mesh, body->anchor), vertices);
      karst__centre(mesh, m->dim, vertices, centre);
      const karst_points at = {m->dim, 1, time, centre, facet.normal};
      const karst_status status =
          karst__evaluate(&condition->value, &at, 1, &l->references[b], error);
      if (status != KARST_OK)
        return karst__within(karst__name_condition(condition).text, status, error);
    }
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
  KARST__TRY(karst__follow_anchors(l, m, time, error));
  for (int f = 0; f < l->count; f++) {
    karst__feed *feed = &l->feeds[f];
    if (!karst__feed_is_fixed(feed)) {
      const karst_field relative = karst_varying(karst__above_reference, feed);
      KARST__TRY(
          karst__add_term(l, m, feed, feed->reference ? &relative : &feed->term, time, error));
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

#endif
