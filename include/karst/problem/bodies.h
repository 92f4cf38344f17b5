/** @file
 * Bodies: the parts of a problem that each store their pressures relative to a level of their own.
 *
 * Water conducts up to 1e25 times better than rock, and gravel 1e12 times better than clay. Inside
 * the better conductor the pressure is then one level plus a variation far below that level's
 * rounding, and the variation is what drives the flow. So the two are kept apart.
 *
 * Each connected piece of fluid is a body. So is each lens: rock, with any water and lenses that it
 * joins, which conducts far better than all around it. The rest of each connected part is its root.
 * Water comes first. Bodies nest, and each comes before the one that it lies in.
 */
#ifndef KARST_PROBLEM_BODIES_H
#define KARST_PROBLEM_BODIES_H

#include "../mesh/mesh.h"

/* A body's Biot number is the leak across its border times its own resistance: the share of a drop
 * in pressure around it that falls inside it. Below this one it is isobaric. Solving it apart then
 * costs no iterations, and its own tolerance keeps a weak flow in it right. */
#define KARST__ISOBARIC 1e-2

typedef struct karst__body {
  karst_index parent;    /* The body that it lies in, or -1. */
  karst_index neighbour; /* Its parent; or for water without one, rock that it touches; or -1. */
  karst_index sample;    /* One of its own cells, in the whole. */
  bool water;
  bool isobaric; /* What crosses its border hardly varies its pressure, at least when steady. */
  /* A pressure or a head is prescribed on it, or on a body inside. Its level is then given by the
   * data. Otherwise it floats, and its level is relative to its parent's, or to the datum. */
  bool anchored;
  bool uneven; /* Its own rock has conductivities far apart. */
  bool stores; /* Some of its own rock has a storativity. */
  bool seeps; /* It has a leaky boundary, or a body inside does. If it floats, `reference` is a head
                 beyond that. */
  double first_leak;        /* The number of that condition. */
  double leak;              /* The conductance across its border. */
  double resistance;        /* From one end of it to the other. */
  double radius, centre[3]; /* Of water: its volume over its surface, and the middle of its box. */
  double squared_length;    /* Of the diagonal of its box. */
  double inertia; /* Of water: what the rate of the time scheme adds to that resistance. */
  /* Only if it is anchored. */
  karst_index leader; /* The body whose boundary gives the level: itself, or one inside. */
  karst__side anchor; /* Of a leader: the face that gives it, */
  int condition;      /* and the condition there. */
  bool follows;       /* The level is that condition's value there, at each time. */
  double reference;   /* If not, it is this constant: a pressure in water, and a head in rock. */
} karst__body;

typedef struct karst__bodies {
  karst_index count;
  karst__body *body;
  karst_index *of_cell; /* [cells] */
  double datum;         /* What the levels of floating roots are relative to. */
} karst__bodies;

/* Whether a body's level is relative to its parent's. */
static inline bool karst__is_carried(const karst__bodies *s, karst_index b) {
  return !s->body[b].anchored && s->body[b].parent >= 0;
}

/* The change in the level of body b that goes with changes `levels` of what is stored. */
static inline double karst__level_change(const karst__bodies *s, const double *levels,
                                         karst_index b) {
  double sum = 0;
  for (; karst__is_carried(s, b); b = s->body[b].parent)
    sum += levels[b];
  return sum + levels[b];
}

static inline karst_index karst__carrier(const karst__bodies *s, karst_index b) {
  while (karst__is_carried(s, b))
    b = s->body[b].parent;
  return b;
}

/* The pressure that body b stores its own relative to. */
static inline double karst__level_of(const karst__bodies *s, const double *levels, karst_index b) {
  return karst__level_change(s, levels, b) +
         (s->body[karst__carrier(s, b)].anchored ? 0 : s->datum);
}

/* A pressure less the level of body b, without the rounding of that level. */
static inline double karst__above_level(const karst__bodies *s, const double *levels, double datum,
                                        double pressure, karst_index b) {
  if (karst__is_carried(s, b))
    return karst__above_level(s, levels, datum, pressure, s->body[b].parent) - levels[b];
  return (pressure - (s->body[b].anchored ? 0 : datum)) - levels[b];
}

/* The level of a less that of b, without the rounding of what they share. `datum` is that of the
 * bodies for the levels of a state, and 0 for changes to them. */
static inline double karst__level_difference(const karst__bodies *s, const double *levels,
                                             double datum, karst_index a, karst_index b) {
  double sum = 0;
  while (a != b) {
    if (karst__is_carried(s, a) && (a < b || !karst__is_carried(s, b))) {
      sum += levels[a];
      a = s->body[a].parent;
    } else if (karst__is_carried(s, b)) {
      sum -= levels[b];
      b = s->body[b].parent;
    } else if (s->body[a].anchored == s->body[b].anchored) {
      return sum + (levels[a] - levels[b]);
    } else {
      return sum + (s->body[a].anchored ? (levels[a] - datum) - levels[b]
                                        : levels[a] - (levels[b] - datum));
    }
  }
  return sum;
}

static inline karst_index karst__root_body(const karst__bodies *s, karst_index b) {
  while (s->body[b].parent >= 0)
    b = s->body[b].parent;
  return b;
}

static inline bool karst__is_lens(const karst__body *body) {
  return !body->water && body->parent >= 0;
}

#endif
