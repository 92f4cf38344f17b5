/** @file
 * One level of the multigrid hierarchy, laid out for Gauss-Seidel smoothing.
 *
 * The matrix is scaled to a unit diagonal, which keeps it in the range of single precision. Rows
 * are coloured within short windows, so that the rows of a slice are mostly independent while the
 * order stays local. A sweep uses new values from the slices that it has passed, and old values
 * from its own slice and from other threads; the two live in the two halves of one array.
 */
#ifndef KARST_SPARSE_LEVEL_H
#define KARST_SPARSE_LEVEL_H

#include "sliced.h"
#include "sparse.h"

typedef struct karst__level {
  int parts;
  karst_index slices, length; /* A vector has `length` rows: the slices, then an idle one. */
  karst_index *row;           /* [length]: the matrix's row at each place, or -1. */
  karst_index *place;         /* [rows]: the inverse; -1 for an empty row. */
  double *scale;              /* [rows]: 1 / sqrt(diagonal). */
  float *shortfall;    /* [rows]: the scaled diagonal, less 1. These four serve the set-up. */
  karst__sliced lower; /* Earlier slices of the same part; reads the old half. */
  karst__sliced upper; /* Later slices of it in the new half; all else in the old. */
  karst__sliced prolongation, restriction; /* From and to the next level. */
  float *b, *x, *r, *saved;                /* x holds the old values, then the new ones. */
} karst__level;

static inline karst_index karst__first_slice(const karst__level *level, int parts, int part) {
  return (karst_index)((karst_size)level->slices * part / parts);
}

/* Rows are coloured this many at a time: enough to fill slices with one colour, and few enough to
 * stay in the first cache. */
enum { KARST__WINDOW = 512 };

/* Orders the `count` rows at `rows` by colour, and those of one colour by length. */
static inline void karst__colour_window(const karst__sparse *a, karst_index count,
                                        karst_index *rows) {
  const karst_index first = rows[0];
  unsigned char colour[4 * KARST__WINDOW] = {
      0}; /* From 1; rows further on are seen as uncoloured. */
  uint64_t keys[KARST__WINDOW], spare[KARST__WINDOW];
  for (karst_index k = 0; k < count; k++) {
    const karst_index i = rows[k];
    uint64_t used = 1;
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++) {
      const karst_index offset = a->column[e] - first;
      used |= offset >= 0 && offset < 4 * KARST__WINDOW ? (uint64_t)1 << colour[offset] : 0;
    }
    const int chosen = __builtin_ctzll(~used | (uint64_t)1 << 63);
    if (i - first < 4 * KARST__WINDOW)
      colour[i - first] = (unsigned char)chosen;
  }
  for (karst_index k = 0; k < count; k++) {
    const karst_index i = rows[k];
    const uint64_t own = i - first < 4 * KARST__WINDOW ? colour[i - first] : 0;
    uint64_t earlier = 0;
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++) {
      const karst_index offset = a->column[e] - first;
      earlier +=
          offset < 0 || (offset < 4 * KARST__WINDOW && colour[offset] && colour[offset] < own);
    }
    keys[k] = own << 40 | KARST__MIN(earlier, (uint64_t)255) << 32 | (uint64_t)i;
  }
  karst__sort_keys(count, 32, 48, keys, spare);
  for (karst_index k = 0; k < count; k++)
    rows[k] = (karst_index)(keys[k] & INT32_MAX);
}

typedef struct karst__splitting {
  const karst__level *level;
  const karst__sparse *matrix;
  const unsigned char *part; /* Of each slice. */
  const karst_index *bounds; /* The first place of each part. */
  bool upper;
} karst__splitting;

/* Where a coupling leads, as a sweep sees it. A lagging one takes the old value, as in Jacobi's
 * method: it is within the same slice, or with another part or an empty row. */
typedef enum karst__turn { KARST__EARLIER = -1, KARST__LAGGING = 0, KARST__LATER = 1 } karst__turn;

KARST__INLINE karst__turn karst__turn_of(const karst__splitting *s, karst_index here,
                                         karst_index there) {
  const karst_index own = here / KARST__SLICE, *bounds = s->bounds + s->part[own];
  const bool later = (there >= (own + 1) * KARST__SLICE) & (there < bounds[1]),
             earlier = (there < own * KARST__SLICE) & (there >= bounds[0]);
  return (karst__turn)(later - earlier);
}

/* A sweep converges while a row's lagging couplings sum to less than twice its diagonal. This
 * leaves a margin, so that it also smooths. */
#define KARST__MOST_LAGGING 1.6

/* Scales by the diagonal, raised where the lagging couplings could make the sweep diverge. */
static inline void karst__scale_level(karst__level *level, const karst__splitting *s) {
  const karst__sparse *a = s->matrix;
  KARST__PARALLEL_FOR(a->rows)
  for (karst_index i = 0; i < a->rows; i++) {
    double diagonal = 0, lagging = 0;
    for (karst_size e = a->start[i]; level->place[i] >= 0 && e < a->start[i + 1]; e++) {
      diagonal = a->column[e] == i ? a->value[e] : diagonal;
      lagging += karst__turn_of(s, level->place[i], level->place[a->column[e]]) == KARST__LAGGING
                     ? fabs(a->value[e])
                     : 0;
    }
    const double raised = KARST__MAX(diagonal, lagging / KARST__MOST_LAGGING);
    level->scale[i] = diagonal > 0 ? 1 / sqrt(raised) : 0;
    level->shortfall[i] = diagonal > 0 ? (float)(diagonal / raised - 1) : 0;
  }
}

static inline void karst__triangle_row(const void *context, karst_index here, karst__lane *out) {
  const karst__splitting *s = (const karst__splitting *)context;
  const karst__level *level = s->level;
  const karst__sparse *a = s->matrix;
  const karst_index i = level->row[here];
  if (i < 0)
    return;
  karst_size chosen[64];
  for (karst_size e = a->start[i]; e < a->start[i + 1];) {
    int count = 0; /* Entries are chosen first, without a branch that no predictor could guess. */
    for (; e < a->start[i + 1] && count < 64; e++) {
      const karst_index there = level->place[a->column[e]];
      const bool coupling = (there >= 0) & (there != here),
                 upper = karst__turn_of(s, here, there) != KARST__EARLIER;
      chosen[count] = e; /* The next one overwrites it, unless it counts. */
      count += coupling & (upper == s->upper);
    }
    for (int k = 0; out->entries && k < count; k++) {
      const karst_index j = a->column[chosen[k]], there = level->place[j];
      const bool renewed = karst__turn_of(s, here, there) == KARST__LATER;
      karst__lane_add(out, there + renewed * level->length,
                      a->value[chosen[k]] * level->scale[i] * level->scale[j]);
    }
    out->length += out->entries ? 0 : count;
  }
  if (s->upper && level->shortfall[i] != 0)
    karst__lane_add(out, here, level->shortfall[i]);
}

/* False if memory ran out. `scratch` holds what only the set-up needs. */
static inline bool karst__level_init(karst__level *level, karst__pool *pool, karst__pool *scratch,
                                     const karst__sparse *a, int width) {
  const karst_index window = KARST__WINDOW;
  karst_index active = 0;
  level->row = karst__new_unset(scratch, karst__round_up(a->rows, KARST__SLICE) + KARST__SLICE);
  level->place = karst__new_unset(scratch, a->rows);
  level->scale = KARST__NEW(scratch, double, a->rows);
  level->shortfall = KARST__NEW(scratch, float, a->rows);
  karst_index bounds[KARST__MAX_PARTS + 1];
  unsigned char *part = KARST__NEW(scratch, unsigned char, a->rows / KARST__SLICE + 1);
  if (scratch->failed)
    return false;
  for (karst_index i = 0; i < a->rows; i++)
    if (karst__sparse_diagonal(a, i) > 0)
      level->row[active++] = i;
  level->slices = (active + KARST__SLICE - 1) / KARST__SLICE;
  level->length = (level->slices + 1) * KARST__SLICE;
  level->parts = karst__parts(a->start[a->rows] / 8);
  KARST__PARALLEL_FOR(active)
  for (karst_index first = 0; first < active; first += window)
    karst__colour_window(a, KARST__MIN(window, active - first), level->row + first);
  for (karst_index k = 0; k < active; k++)
    level->place[level->row[k]] = k;
  for (int p = 0; p <= level->parts; p++)
    bounds[p] = karst__first_slice(level, level->parts, p) * KARST__SLICE;
  for (int p = 0; p < level->parts; p++)
    memset(part + bounds[p] / KARST__SLICE, p, (size_t)(bounds[p + 1] - bounds[p]) / KARST__SLICE);

  const karst_size floats = (karst_size)level->length * width;
  karst__splitting lower = {level, a, part, bounds, false}, upper = {level, a, part, bounds, true};
  karst__scale_level(level, &lower);
  level->b = KARST__NEW(pool, float, floats);
  level->r = KARST__NEW(pool, float, floats);
  level->saved = KARST__NEW(pool, float, floats);
  level->x = KARST__NEW(pool, float, 2 * floats);
  return karst__sliced_init(&level->lower, pool, level->slices, level->length - 1,
                            karst__triangle_row, &lower) &&
         karst__sliced_init(&level->upper, pool, level->slices, level->length - 1,
                            karst__triangle_row, &upper);
}

typedef struct karst__transfer {
  const karst__level *to, *from;
  const karst__sparse *matrix;
  bool prolongs;
} karst__transfer;

static inline void karst__transfer_row(const void *context, karst_index here, karst__lane *out) {
  const karst__transfer *t = (const karst__transfer *)context;
  const karst__sparse *p = t->matrix;
  const karst_index i = t->to->row[here];
  if (i < 0)
    return;
  for (karst_size e = p->start[i]; e < p->start[i + 1]; e++) {
    const karst_index j = p->column[e];
    const double to = t->to->scale[i], from = t->from->scale[j];
    if (t->from->place[j] >= 0)
      karst__lane_add(out, t->from->place[j], p->value[e] * (t->prolongs ? from / to : to / from));
  }
}

/* Links a level to the next by the prolongation p and its transpose r. False if memory ran out. */
static inline bool karst__link_levels(karst__level *fine, karst__pool *pool, const karst__sparse *p,
                                      const karst__sparse *r) {
  const karst__level *coarse = fine + 1;
  karst__transfer up = {fine, coarse, p, true}, down = {coarse, fine, r, false};
  return karst__sliced_init(&fine->prolongation, pool, fine->slices, coarse->length - 1,
                            karst__transfer_row, &up) &&
         karst__sliced_init(&fine->restriction, pool, coarse->slices, fine->length - 1,
                            karst__transfer_row, &down);
}

#endif
