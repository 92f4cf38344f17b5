/* Random ground: a grid of squares or cubes, with blocks of other rock and of water in it. The last
 * axis points up. */
#ifndef TESTS_SOAK_GEOLOGY_H
#define TESTS_SOAK_GEOLOGY_H

#include "dice.h"

/* A niche is a cave in the upper left corner. The very corner stays rock: a ledge, all of whose
 * vertices lie on the water's walls. It gives the mortar its poor fits and its shut faces. */
typedef enum part_kind {
  PART_BEDROCK,
  PART_LENS,
  PART_LAYER,
  PART_CAVE,
  PART_NICHE,
  PART_PUMPED_BOREHOLE,
  PART_OPEN_BOREHOLE,
  PART_POND,
  PART_CONDUIT
} part_kind;

enum { MOST_LENSES = 3, MOST_BODIES = 3, MOST_PARTS = 1 + MOST_LENSES + MOST_BODIES };

typedef struct ground_part {
  part_kind kind;
  int low[3], high[3]; /* Lines of the grid. */
} ground_part;

typedef struct geology {
  int dim, divisions[3];
  int count;
  ground_part parts[MOST_PARTS]; /* Later ones replace earlier ones. */
} geology;

static inline bool is_water(part_kind kind) { return kind >= PART_CAVE; }

/* Gives a part a width along an axis, and a place at least `margin` from the ends. */
static inline void draw_extent(dice *d, const geology *g, ground_part *p, int axis, int least,
                               int most, int margin) {
  const int width = draw_int(d, least, most > least ? most : least);
  p->low[axis] = draw_int(d, margin, g->divisions[axis] - margin - width);
  p->high[axis] = p->low[axis] + width;
}

static inline void push_to_end(const geology *g, ground_part *p, int axis, bool far) {
  const int shift = far ? g->divisions[axis] - p->high[axis] : -p->low[axis];
  p->low[axis] += shift, p->high[axis] += shift;
}

static inline void draw_part_along(dice *d, const geology *g, ground_part *p, int axis) {
  const int n = g->divisions[axis];
  const bool up = axis == g->dim - 1;
  p->low[axis] = 0, p->high[axis] = n;
  switch (p->kind) {
  case PART_LENS:
    draw_extent(d, g, p, axis, 1, n - 1, 0);
    break;
  case PART_CAVE: /* Most are enclosed, and some lie against a wall. */
    draw_extent(d, g, p, axis, 1, n / 2, draw_chance(d, 0.85));
    break;
  case PART_NICHE:
    if (up || axis == 0 || draw_chance(d, 0.5))
      draw_extent(d, g, p, axis, 2, n / 2, 0);
    if (up || axis == 0)
      push_to_end(g, p, axis, up);
    break;
  case PART_PUMPED_BOREHOLE: /* Two cubes wide, it has a vertex within its inlet. */
  case PART_OPEN_BOREHOLE:
    draw_extent(d, g, p, axis, up || p->kind == PART_PUMPED_BOREHOLE ? 2 : 1, up ? n - 1 : 2,
                !up && draw_chance(d, 0.7));
    if (up)
      push_to_end(g, p, axis, true);
    break;
  case PART_POND:
    if (up || draw_chance(d, 0.5))
      draw_extent(d, g, p, axis, up ? 1 : 2, up ? n / 3 : n - 1, 0);
    if (up)
      push_to_end(g, p, axis, true);
    break;
  case PART_CONDUIT:
    if (axis > 0)
      draw_extent(d, g, p, axis, 1, g->dim == 2 ? n / 3 : 2, draw_chance(d, 0.7));
    break;
  case PART_LAYER:
    if (up)
      draw_extent(d, g, p, axis, 1, n / 2, 0);
    break;
  case PART_BEDROCK:
    break;
  }
}

static inline ground_part draw_part(dice *d, const geology *g, part_kind kind) {
  ground_part p = {.kind = kind};
  for (int axis = 0; axis < g->dim; axis++)
    draw_part_along(d, g, &p, axis);
  return p;
}

/* Bodies of water must not touch: a difference of head between them would drive a torrent. */
static inline bool touches_water(const geology *g, const ground_part *p) {
  for (const ground_part *other = g->parts; other < g->parts + g->count; other++) {
    bool touches = is_water(other->kind);
    for (int c = 0; c < g->dim; c++)
      touches = touches && p->low[c] <= other->high[c] && other->low[c] <= p->high[c];
    if (touches)
      return true;
  }
  return false;
}

/* Now and then a lens is wrapped around a body, which seals it off or joins it to its rock. */
static inline void wrap_lenses(dice *d, geology *g, int first_body) {
  for (ground_part *p = g->parts; first_body < g->count && p < g->parts + first_body; p++) {
    if (p->kind != PART_LENS || !draw_chance(d, 0.25))
      continue;
    const ground_part *body = &g->parts[draw_int(d, first_body, g->count - 1)];
    for (int c = 0; c < g->dim; c++)
      p->low[c] = body->low[c] - 1, p->high[c] = body->high[c] + 1;
  }
}

/* The grid is as large as a direct solve in 113 bits can take in a fraction of a second. */
static inline geology draw_geology(dice *d, int dim, bool niches) {
  static const part_kind waters[] = {
      PART_CAVE,          PART_CAVE, PART_CAVE, PART_PUMPED_BOREHOLE, PART_PUMPED_BOREHOLE,
      PART_OPEN_BOREHOLE, PART_POND, PART_POND, PART_CONDUIT,         PART_CONDUIT,
      PART_NICHE};
  const int kinds = (int)(sizeof waters / sizeof *waters) - !niches;
  const int attempts = 20; /* To find room for a body; a small grid may have none. */
  geology g = {.dim = dim, .divisions = {1, 1, 1}};
  for (int c = 0; c < dim; c++)
    g.divisions[c] = dim == 2 ? draw_int(d, 6, 12) : draw_int(d, 4, c == 0 ? 5 : 4);
  const int first_body = 1 + draw_int(d, 0, MOST_LENSES);
  const int bodies = draw_chance(d, 0.08) ? 0 : draw_int(d, 1, MOST_BODIES);
  g.parts[0] = draw_part(d, &g, PART_BEDROCK);
  for (g.count = 1; g.count < first_body; g.count++)
    g.parts[g.count] = draw_part(d, &g, draw_chance(d, 0.6) ? PART_LENS : PART_LAYER);
  for (int body = 0; body < bodies; body++) {
    const part_kind kind = waters[draw_int(d, 0, kinds - 1)];
    for (int attempt = 0; attempt < attempts; attempt++) {
      const ground_part p = draw_part(d, &g, kind);
      if (!touches_water(&g, &p)) {
        g.parts[g.count++] = p;
        break;
      }
    }
  }
  wrap_lenses(d, &g, first_body);
  return g;
}

/* The part at a point, in units of the grid. */
static inline int part_at(const geology *g, const double x[3]) {
  const int up = g->dim - 1;
  for (int k = g->count - 1; k > 0; k--) {
    const ground_part *p = &g->parts[k];
    bool inside = p->kind != PART_NICHE || x[0] + g->divisions[up] - x[up] > 1;
    for (int c = 0; c < g->dim; c++)
      inside = inside && p->low[c] < x[c] && x[c] < p->high[c];
    if (inside)
      return k;
  }
  return 0;
}

#endif
