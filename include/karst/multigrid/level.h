/** @file
 * One level of the multigrid hierarchy, laid out for Gauss-Seidel smoothing.
 *
 * The matrix is scaled to a unit diagonal, which keeps it in the range of single precision. Rows
 * are coloured within short windows, so that the rows of a slice are mostly independent while the
 * order stays local. A sweep uses new values from the slices that it has passed, and old values
 * from its own slice and from other threads; the two live in the two halves of one array.
 */
#ifndef KARST_MULTIGRID_LEVEL_H
#define KARST_MULTIGRID_LEVEL_H

#include "../sparse/sparse.h"
#include "sliced.h"

typedef struct karst__level {
  int parts;
  karst_index slices, length; /* A vector has `length` rows: the slices, then an idle one. */
  karst_index *row;           /* [length]: the matrix's row at each place, or -1. */
  karst_index *place;         /* [rows]: the inverse; -1 for an empty row. */
  double *scale;              /* [rows]: 1 / sqrt(diagonal). These three serve the set-up. */
  karst__sliced lower;        /* Earlier slices of the same part; reads the old half. */
  karst__sliced upper;        /* Later slices of it in the new half; all else in the old. */
  karst__sliced prolongation, restriction; /* From and to the next level. */
  float *b, *x, *r, *saved;                /* x holds the old values, then the new ones. */
} karst__level;

static inline karst_index karst__first_slice(const karst__level *level, int parts, int part) {
  return (karst_index)((karst_size)level->slices * part / parts);
}

/* Rows are coloured this many at a time: enough to fill slices with one colour, and few enough to
 * stay in the first cache. */
enum { KARST__WINDOW = 512 };

/* Orders the `count` rows at `rows` by colour, and those of one colour by how many of their
 * neighbours come before them. */
static inline void karst__colour_window(const karst__sparse *a, karst_index count,
                                        karst_index *rows) {
  enum { REACH = 4 * KARST__WINDOW, BEFORE = 255 };
  const karst_index first = rows[0];
  /* From 1, for the rows from `first` on. Those before them, and those out of reach, share one. */
  unsigned char colour[REACH + 2] = {0};
  uint64_t keys[KARST__WINDOW], spare[KARST__WINDOW];
  for (karst_index k = 0; k < count; k++) {
    uint64_t used = 1;
    for (karst_size e = a->start[rows[k]]; e < a->end[rows[k]]; e++)
      used |= (uint64_t)1 << colour[KARST__MIN((uint32_t)(a->column[e] - first), (uint32_t)REACH)];
    colour[rows[k] - first < REACH ? rows[k] - first : REACH + 1] =
        (unsigned char)__builtin_ctzll(~used | (uint64_t)1 << 63);
  }
  for (karst_index k = 0; k < count; k++) {
    const unsigned own = colour[KARST__MIN(rows[k] - first, (karst_index)REACH)];
    uint64_t earlier = 0;
    for (karst_size e = a->start[rows[k]]; e < a->end[rows[k]]; e++) {
      const unsigned other = colour[KARST__MIN((uint32_t)(a->column[e] - first), (uint32_t)REACH)];
      earlier += (a->column[e] < first) | ((other > 0) & (other < own));
    }
    keys[k] = (uint64_t)own << 40 | KARST__MIN(earlier, (uint64_t)BEFORE) << 32 | (uint64_t)rows[k];
  }
  karst__sort_keys(count, 32, 48, keys, spare);
  for (karst_index k = 0; k < count; k++)
    rows[k] = (karst_index)(keys[k] & INT32_MAX);
}

/* The places that a sweep has passed when it reaches a slice, and those that it has yet to. Any
 * other coupling lags: it takes the old value, as in Jacobi's method. */
typedef struct karst__turns {
  uint32_t first, earlier, next, later; /* Where each range starts, and its length. */
} karst__turns;

static inline karst__turns karst__turns_at(const karst__level *level, int part, karst_index slice) {
  const karst_index first = karst__first_slice(level, level->parts, part),
                    end = karst__first_slice(level, level->parts, part + 1);
  const karst__turns turns = {
      (uint32_t)first * KARST__SLICE, (uint32_t)(slice - first) * KARST__SLICE,
      (uint32_t)(slice + 1) * KARST__SLICE, (uint32_t)(end - slice - 1) * KARST__SLICE};
  return turns;
}

/* A sweep converges while a row's lagging couplings sum to less than twice its diagonal. This
 * leaves a margin, so that it also smooths. */
#define KARST__MOST_LAGGING 1.6

/* Counts a slice's entries, and finds its scales. The diagonal is raised where the lagging
 * couplings could make the sweep diverge, and what it then has too much counts as one of them. */
static inline void karst__measure_slice(const karst__level *level, const karst__sparse *a,
                                        karst__turns turns, karst_index slice) {
  karst_size most[2] = {0, 0};
  for (const karst_index *row = level->row + (karst_size)slice * KARST__SLICE,
                         *last = row + KARST__SLICE;
       row < last && *row >= 0; row++) {
    const double diagonal = level->scale[*row];
    double lagging = 0;
    karst_size lower = 0, all = 0;
    for (karst_size e = a->start[*row]; e < a->end[*row]; e++) {
      const karst_index there = level->place[a->column[e]];
      const bool earlier = (uint32_t)there - turns.first < turns.earlier,
                 later = (uint32_t)there - turns.next < turns.later;
      lagging += fabs(a->value[e]) * !(earlier | later);
      lower += earlier, all += there >= 0;
    }
    const bool raised = lagging > KARST__MOST_LAGGING * diagonal;
    level->scale[*row] = raised ? -sqrt(KARST__MOST_LAGGING / lagging) : 1 / sqrt(diagonal);
    most[0] = KARST__MAX(most[0], lower);
    most[1] = KARST__MAX(most[1], all - lower - !raised);
  }
  level->lower.start[slice + 1] = most[0];
  level->upper.start[slice + 1] = most[1];
}

/* Until then, a negative scale marks a diagonal that was raised. */
static inline void karst__fill_slice(const karst__level *level, const karst__sparse *a,
                                     karst__turns turns, karst_index slice) {
  karst__slice_column *const triangle[2] = {
      karst__pad_slice(&level->lower, slice, level->length - 1),
      karst__pad_slice(&level->upper, slice, level->length - 1)};
  const karst_index *row = level->row + (karst_size)slice * KARST__SLICE;
  for (int lane = 0; lane < KARST__SLICE && row[lane] >= 0; lane++) {
    const karst_index i = row[lane];
    const double scale = fabs(level->scale[i]);
    const karst_index skipped = level->scale[i] < 0 ? -1 : i;
    karst__slice_column unused, *lower = triangle[0], *upper = triangle[1];
    for (karst_size e = a->start[i]; e < a->end[i]; e++) { /* No predictor could guess a branch. */
      const karst_index j = a->column[e], there = level->place[j];
      const bool earlier = (uint32_t)there - turns.first < turns.earlier,
                 later = (uint32_t)there - turns.next < turns.later,
                 other = (!earlier) & (there >= 0) & (j != skipped);
      karst__slice_column *const choice[3] = {&unused, lower, upper},
                                 *to = choice[earlier + 2 * other];
      to->column[lane] = there + later * level->length;
      to->value[lane] = (float)(a->value[e] * scale * fabs(level->scale[j]) - (j == i));
      lower += earlier, upper += other;
    }
  }
}

static inline void karst__for_slices(const karst__level *level, const karst__sparse *a,
                                     void (*visit)(const karst__level *, const karst__sparse *,
                                                   karst__turns, karst_index)) {
  KARST__PARALLEL_PARTS(level->parts)
  for (int part = 0; part < level->parts; part++)
    for (karst_index slice = karst__first_slice(level, level->parts, part),
                     end = karst__first_slice(level, level->parts, part + 1);
         slice < end; slice++)
      visit(level, a, karst__turns_at(level, part, slice), slice);
}

/* Finds the places of the rows that are not empty, and leaves their diagonal in `scale`. False if
 * memory ran out. */
static inline bool karst__place_rows(karst__level *level, karst__pool *scratch,
                                     const karst__sparse *a) {
  karst__entries active = KARST__ZERO;
  bool *marked = KARST__NEW(scratch, bool, a->rows);
  level->row = karst__new_unset(scratch, karst__round_up(a->rows, KARST__SLICE) + KARST__SLICE);
  level->place = karst__new_unset(scratch, a->rows);
  level->scale = KARST__NEW(scratch, double, a->rows);
  if (scratch->failed)
    return false;
  KARST__PARALLEL_FOR(a->entries / 8)
  for (karst_index i = 0; i < a->rows; i++) {
    const double diagonal = karst__sparse_diagonal(a, i);
    marked[i] = diagonal > 0;
    level->scale[i] = KARST__MAX(diagonal, 0);
  }
  if (!karst__list_marked(&active, scratch, a->rows, marked))
    return false;
  KARST__PARALLEL_FOR(a->entries / 8)
  for (karst_index first = 0; first < active.count; first += KARST__WINDOW) {
    const karst_index count = KARST__MIN((karst_index)KARST__WINDOW, active.count - first);
    karst__colour_window(a, count, active.index + first);
    for (karst_index k = first; k < first + count; k++)
      level->place[level->row[k] = active.index[k]] = k;
  }
  level->slices = (active.count + KARST__SLICE - 1) / KARST__SLICE;
  level->length = (level->slices + 1) * KARST__SLICE;
  karst__discard(scratch, active.index);
  return true;
}

/* False if memory ran out. `scratch` holds what only the set-up needs. */
static inline bool karst__level_init(karst__level *level, karst__pool *pool, karst__pool *scratch,
                                     const karst__sparse *a, int width) {
  level->parts = karst__parts(a->entries / 8);
  if (!karst__place_rows(level, scratch, a))
    return false;
  const karst_size floats = (karst_size)level->length * width;
  level->b = KARST__NEW(pool, float, floats);
  level->r = KARST__NEW(pool, float, floats);
  level->saved = KARST__NEW(pool, float, floats);
  level->x = KARST__NEW(pool, float, 2 * floats);
  level->lower.start = KARST__NEW(pool, karst_size, level->slices + 1);
  level->upper.start = KARST__NEW(pool, karst_size, level->slices + 1);
  if (pool->failed)
    return false;
  karst__for_slices(level, a, karst__measure_slice);
  if (!karst__sliced_reserve(&level->lower, pool, level->slices) ||
      !karst__sliced_reserve(&level->upper, pool, level->slices))
    return false;
  karst__for_slices(level, a, karst__fill_slice);
  KARST__PARALLEL_FOR(a->rows)
  for (karst_index i = 0; i < a->rows; i++)
    level->scale[i] = fabs(level->scale[i]);
  return true;
}

/* Lays out a matrix that takes the vectors of one level to another's. False if memory ran out. */
static inline bool karst__slice_transfer(karst__sliced *m, karst__pool *pool,
                                         const karst__sparse *p, const karst__level *to,
                                         const karst__level *from) {
  m->start = KARST__NEW(pool, karst_size, to->slices + 1);
  if (!m->start)
    return false;
  KARST__PARALLEL_FOR(to->length)
  for (karst_index slice = 0; slice < to->slices; slice++)
    for (karst_index k = slice * KARST__SLICE; k < (slice + 1) * KARST__SLICE && to->row[k] >= 0;
         k++)
      m->start[slice + 1] = KARST__MAX(m->start[slice + 1], karst__row_length(p, to->row[k]));
  if (!karst__sliced_reserve(m, pool, to->slices))
    return false;
  KARST__PARALLEL_FOR(p->entries / 4)
  for (karst_index slice = 0; slice < to->slices; slice++) {
    karst__slice_column *entries = karst__pad_slice(m, slice, from->length - 1);
    const karst_index *row = to->row + (karst_size)slice * KARST__SLICE;
    for (int lane = 0; lane < KARST__SLICE && row[lane] >= 0; lane++)
      for (karst_size e = p->start[row[lane]], k = 0; e < p->end[row[lane]]; e++) {
        const karst_index j = p->column[e];
        const double own = to->scale[row[lane]], other = from->scale[j];
        if (from->place[j] < 0)
          continue;
        entries[k].column[lane] = from->place[j];
        entries[k++].value[lane] = (float)(p->value[e] * (to < from ? other / own : own / other));
      }
  }
  return true;
}

/* Links a level to the next by the prolongation p and its transpose r. False if memory ran out. */
static inline bool karst__link_levels(karst__level *fine, karst__pool *pool, const karst__sparse *p,
                                      const karst__sparse *r) {
  return karst__slice_transfer(&fine->prolongation, pool, p, fine, fine + 1) &&
         karst__slice_transfer(&fine->restriction, pool, r, fine + 1, fine);
}

#endif
