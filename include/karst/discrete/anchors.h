/** @file
 * Chooses the level of each body that has a prescribed pressure or head.
 *
 * That level is a value from its own boundary, and is taken off the data before they are
 * integrated. Data that equal it then cancel exactly, however high the water stands.
 */
#ifndef KARST_DISCRETE_ANCHORS_H
#define KARST_DISCRETE_ANCHORS_H

#include "model.h"

/* The constant term of a field, or 0 if a factor of time scales that. */
static inline double karst__constant_part(const karst_field *field) {
  return field->factor ? 0 : field->value[0];
}

/* Anchors each body to the first face of its own that prescribes a pressure or a head. */
static inline void karst__find_anchors(const karst__model *m) {
  const karst__domain *d = &m->domain;
  for (int c = 0; c < d->problem.condition_count; c++) {
    const karst_condition *condition = &d->problem.conditions[c];
    const karst__traits traits = karst__traits_of(condition->kind);
    for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++) {
      const karst__side side = karst__nth_side(&d->outer, f);
      karst__body *body = &m->bodies.body[m->bodies.of_cell[side.cell]];
      if (!traits.anchors || (!traits.on_rock && !karst__side_is_open(m, side)))
        continue;
      body->follows = body->follows || (body->isobaric && !karst__is_constant(&condition->value));
      if (body->anchored)
        continue;
      body->anchored = true;
      body->leader = m->bodies.of_cell[side.cell];
      body->anchor = side;
      body->condition = c;
      body->reference = karst__constant_part(&condition->value);
    }
  }
}

/* A body without an anchor of its own takes that of the first one inside it. */
static inline void karst__anchor_bodies(karst__model *m, const karst_field *initial_head) {
  karst__bodies *s = &m->bodies;
  s->datum = m->domain.problem.gravity * karst__constant_part(initial_head);
  karst__find_anchors(m);
  for (const karst__body *body = s->body; body < s->body + s->count; body++)
    if (body->anchored && body->parent >= 0 && !s->body[body->parent].anchored) {
      karst__body *parent = &s->body[body->parent];
      parent->anchored = true;
      parent->leader = body->leader;
      parent->reference = body->reference;
      parent->follows = parent->isobaric && body->follows;
    }
}

#endif
