/** @file
 * An incomplete Cholesky factor of fixed width, M = L D L^T, as a smoother.
 *
 * With the matrix scaled to a unit diagonal, each column of L keeps its `width` largest entries.
 * The size of each dropped one is added to both its diagonals (Ajiz and Jennings 1984). Then M - A
 * is positive semidefinite, so the factor cannot break down and the smoother converges. Since
 * entries are chosen by size, it follows lines and planes of strong coupling wherever they lie.
 *
 * Each thread has the inside of one part, in reverse Cuthill-McKee order. The border between the
 * parts comes last, on one thread, so no coupling is lost to them.
 */
#ifndef KARST_SPARSE_INCOMPLETE_H
#define KARST_SPARSE_INCOMPLETE_H

#include "../core/simd.h"
#include "rows.h"

enum { KARST__WIDEST_COLUMN = 32 };

/* Rows are named by their places in the order of elimination. A short column of L is padded with
 * zeros at its own place. L is rounded only once it is complete, so small pivots keep their digits.
 */
typedef struct karst__factor_entry {
  karst_index place;
  float value;
} karst__factor_entry;

/* An entry of a part's column in a row of the border. */
typedef struct karst__crossing_entry {
  karst_index column;
  karst__factor_entry entry;
} karst__crossing_entry;

typedef struct karst__incomplete {
  int width, parts;
  karst_index first[KARST__MAX_PARTS + 2]; /* Where each part starts, the border, and the end. */
  karst_index *order;                      /* The row at each place. Empty rows have none. */
  karst__factor_entry *entry;              /* [places][width] */
  double *pivot;                           /* [places]: D, and once it is complete its inverse. */
  double *work;                            /* [places] */
  karst__crossing_entry *crossing;
  karst_size crossings;
} karst__incomplete;

/* The factorisation under way, by columns from the left. */
typedef struct karst__factoring {
  karst__incomplete *factor;
  const karst__sparse *matrix;
  double *scale;      /* [rows]: 1 / sqrt(diagonal), or 0. */
  karst_index *place; /* [rows], or one of the marks below. */
  double *value;      /* [places][width]: L in full precision, ascending by place. */
  /* [places]. A column waits in the list of the next one that it updates, by its entry `cursor`. */
  karst_index *head, *next;
  unsigned char *cursor;
  /* [border]: what the parts add to its diagonal. Integers sum alike in any order. */
  uint64_t *added;
} karst__factoring;

enum { KARST__EMPTY_ROW = -1, KARST__INSIDE_ROW = -2, KARST__BORDER_ROW = -3 };
#define KARST__ADDED_UNIT DBL_EPSILON

/* The border has the long rows, and those with another neighbour in an earlier part. Counts the
 * rows inside this part. */
static inline karst_index karst__mark_border(const karst__factoring *g, karst_index first,
                                             karst_index end) {
  const karst__sparse *a = g->matrix;
  karst_index inside = 0;
  for (karst_index i = first; i < end; i++) {
    double diagonal = 0;
    bool border = karst__is_long_row(a, i);
    for (karst_size e = a->start[i]; e < a->end[i]; e++) {
      diagonal += a->column[e] == i ? a->value[e] : 0;
      border = border || (a->column[e] < first && !karst__is_long_row(a, a->column[e]));
    }
    g->scale[i] = diagonal > 0 ? 1 / sqrt(diagonal) : 0;
    g->place[i] = !(diagonal > 0) ? KARST__EMPTY_ROW
                  : border        ? KARST__BORDER_ROW
                                  : KARST__INSIDE_ROW;
    inside += g->place[i] == KARST__INSIDE_ROW;
  }
  return inside;
}

/* Gives the rows with this mark the places before `top`, as a search by breadth meets them. */
static inline void karst__place_by_breadth(const karst__factoring *g, karst_index mark,
                                           karst_index first, karst_index end, karst_index top) {
  const karst__sparse *a = g->matrix;
  karst_index *order = g->factor->order;
  for (karst_index root = first, visited = top; root < end; root++) {
    if (g->place[root] == mark)
      order[g->place[root] = --top] = root;
    while (visited > top) {
      const karst_index i = order[--visited];
      for (karst_size e = a->start[i]; e < a->end[i]; e++)
        if (a->column[e] >= first && a->column[e] < end && g->place[a->column[e]] == mark)
          order[g->place[a->column[e]] = --top] = a->column[e];
    }
  }
}

static inline void karst__order_factor(const karst__factoring *g) {
  karst__incomplete *f = g->factor;
  const karst_index rows = g->matrix->rows;
  KARST__PARALLEL_PARTS(f->parts)
  for (int part = 0; part < f->parts; part++)
    f->first[part + 1] = karst__mark_border(g, (karst_index)karst__cut(rows, f->parts, part),
                                            (karst_index)karst__cut(rows, f->parts, part + 1));
  for (karst_index i = 0; i < rows; i++)
    f->first[f->parts + 1] += g->place[i] == KARST__BORDER_ROW;
  for (int part = 0; part <= f->parts; part++)
    f->first[part + 1] += f->first[part];
  KARST__PARALLEL_PARTS(f->parts)
  for (int part = 0; part < f->parts; part++)
    karst__place_by_breadth(g, KARST__INSIDE_ROW, (karst_index)karst__cut(rows, f->parts, part),
                            (karst_index)karst__cut(rows, f->parts, part + 1), f->first[part + 1]);
  karst__place_by_breadth(g, KARST__BORDER_ROW, 0, rows, f->first[f->parts + 1]);
}

/* Lets a column wait for the next that it updates, if that lies before `end`. */
KARST__INLINE void karst__queue_column(const karst__factoring *g, karst_index k, karst_index end) {
  const karst__incomplete *f = g->factor;
  const karst_index next =
      g->cursor[k] < f->width ? f->entry[(karst_size)k * f->width + g->cursor[k]].place : k;
  if (next > k && next < end)
    g->next[k] = g->head[next], g->head[next] = k;
}

/* Sums column j of the Schur complement below its diagonal, and returns that diagonal. */
KARST__INLINE double karst__sum_column(const karst__factoring *g, karst_index j, karst_index end,
                                       karst__row *sum) {
  const karst__incomplete *f = g->factor;
  const karst__sparse *a = g->matrix;
  const karst_index i = f->order[j];
  double diagonal = 1 + f->pivot[j];
  for (karst_size e = a->start[i]; e < a->end[i]; e++)
    if (g->place[a->column[e]] > j)
      karst__row_add(sum, g->place[a->column[e]],
                     a->value[e] * g->scale[i] * g->scale[a->column[e]]);
  for (karst_index k = g->head[j], next; k >= 0; k = next) {
    const karst_size own = (karst_size)k * f->width + g->cursor[k]++;
    const double factor = g->value[own] * f->pivot[k];
    diagonal -= factor * g->value[own];
    for (karst_size e = own + 1; e < ((karst_size)k + 1) * f->width && f->entry[e].place > k; e++)
      karst__row_add(sum, f->entry[e].place, -factor * g->value[e]);
    next = g->next[k];
    karst__queue_column(g, k, end);
  }
  return diagonal;
}

/* Passes a key through the `count` largest so far, which descend. */
KARST__INLINE void karst__rank_key(int count, uint64_t *largest, uint64_t key) {
  for (int rank = 0; rank < count; rank++) {
    const uint64_t lower = KARST__MIN(key, largest[rank]);
    largest[rank] = KARST__MAX(key, largest[rank]), key = lower;
  }
}

/* Moves the largest entries of a sum into column j, ascending by place. */
KARST__INLINE void karst__keep_largest(const karst__factoring *g, karst_index j, karst__row *sum) {
  const karst__incomplete *f = g->factor;
  const int kept = (int)KARST__MIN(sum->count, (karst_size)f->width);
  uint64_t by_size[KARST__WIDEST_COLUMN], by_place[KARST__WIDEST_COLUMN];
  for (int s = 0; s < kept; s++)
    by_size[s] = by_place[s] = 0;
  for (karst_size k = 0; k < sum->count; k++) { /* A key ends in the entry's index. */
    uint64_t bits;
    memcpy(&bits, &sum->value[k], sizeof bits);
    karst__rank_key(kept, by_size, bits << 1 >> 32 << 32 | (uint64_t)k);
  }
  for (int s = 0; s < kept; s++)
    karst__rank_key(s + 1, by_place,
                    (uint64_t)sum->column[(uint32_t)by_size[s]] << 32 | (uint32_t)by_size[s]);
  for (int s = 0; s < f->width; s++) {
    const karst_size e = (karst_size)j * f->width + s;
    f->entry[e].place = j;
    if (s < kept) {
      const uint32_t k = (uint32_t)by_place[kept - 1 - s];
      f->entry[e].place = sum->column[k], g->value[e] = sum->value[k], sum->value[k] = 0;
    }
  }
}

/* Until its turn, a column's `pivot` holds what has been added to its diagonal. */
static inline void karst__factor_columns(const karst__factoring *g, int part, karst__row *scratch) {
  const karst__incomplete *f = g->factor;
  const karst_index end = f->first[part + 1], border = f->first[f->parts];
  karst__row sum = *scratch;
  for (karst_index j = f->first[part]; j < end; j++) {
    double pivot = karst__sum_column(g, j, end, &sum);
    karst__keep_largest(g, j, &sum);
    for (karst_size k = 0; k < sum.count; k++) {
      const double dropped = fabs(sum.value[k]);
      pivot += dropped;
      if (sum.column[k] < end)
        f->pivot[sum.column[k]] += dropped;
      else
        __atomic_fetch_add(&g->added[sum.column[k] - border],
                           (uint64_t)ceil(KARST__MIN(dropped, 16) / KARST__ADDED_UNIT),
                           __ATOMIC_RELAXED);
    }
    karst__row_clear(&sum);
    /* A pivot this small is the rounding of a singular mode, which a smoother must leave alone. */
    f->pivot[j] = pivot > 1e-13 ? pivot : 1;
    for (int s = 0; s < f->width; s++)
      g->value[(karst_size)j * f->width + s] /= f->pivot[j];
    karst__queue_column(g, j, end);
  }
  *scratch = sum;
}

/* Hands the border what the parts have left for it, and counts the crossing entries. */
static inline void karst__reach_border(const karst__factoring *g) {
  karst__incomplete *f = g->factor;
  const karst_index border = f->first[f->parts], end = f->first[f->parts + 1];
  for (karst_index j = border; j < end; j++)
    f->pivot[j] = (double)g->added[j - border] * KARST__ADDED_UNIT;
  for (karst_index k = 0; end > border && k < border; k++) {
    for (int s = g->cursor[k]; s < f->width; s++)
      f->crossings += f->entry[(karst_size)k * f->width + s].place >= border;
    karst__queue_column(g, k, end);
  }
}

/* Undoes the scaling, rounds L, and takes the crossing entries out of their columns. */
static inline void karst__complete_factor(const karst__factoring *g) {
  const karst__incomplete *f = g->factor;
  const karst_index border = f->first[f->parts], places = f->first[f->parts + 1];
  KARST__PARALLEL_FOR(places)
  for (karst_index j = 0; j < places; j++)
    f->work[j] = 1 / g->scale[f->order[j]];
  KARST__PARALLEL_FOR(places)
  for (karst_index j = 0; j < places; j++) {
    const double scale = 1 / f->work[j];
    f->pivot[j] = scale * scale / f->pivot[j];
    for (karst_size e = (karst_size)j * f->width; e < ((karst_size)j + 1) * f->width; e++)
      f->entry[e].value = (float)(g->value[e] * scale * f->work[f->entry[e].place]);
  }
  for (karst_size e = 0, found = 0; found < f->crossings; e++)
    if (f->entry[e].place >= border) {
      const karst__crossing_entry crossing = {(karst_index)(e / f->width), f->entry[e]};
      f->crossing[found++] = crossing;
      f->entry[e].place = crossing.column, f->entry[e].value = 0;
    }
}

/* For a symmetric matrix that is positive definite but for empty rows. False if memory ran out. */
static inline bool karst__incomplete_init(karst__incomplete *f, karst__pool *pool,
                                          const karst__sparse *a, int width) {
  const karst_size rows = a->rows;
  karst__pool scratch = KARST__ZERO;
  karst__builder sums = KARST__ZERO;
  memset(f, 0, sizeof *f);
  f->width = width, f->parts = sums.parts = karst__parts(rows / 2);
  f->order = KARST__NEW(pool, karst_index, rows);
  f->entry = KARST__NEW(pool, karst__factor_entry, rows * width);
  f->pivot = KARST__NEW(pool, double, rows), f->work = KARST__NEW(pool, double, rows);
  const karst__factoring g = {f,
                              a,
                              KARST__NEW(&scratch, double, rows),
                              KARST__NEW(&scratch, karst_index, rows),
                              KARST__NEW(&scratch, double, rows *width),
                              karst__new_unset(&scratch, rows),
                              KARST__NEW(&scratch, karst_index, rows),
                              KARST__NEW(&scratch, unsigned char, rows),
                              KARST__NEW(&scratch, uint64_t, rows)};
  bool done = !pool->failed && karst__make_tables(&sums, &scratch, rows, KARST__ROW_TABLE);
  if (done) {
    karst__order_factor(&g);
    KARST__PARALLEL_PARTS(f->parts)
    for (int part = 0; part < f->parts; part++)
      karst__factor_columns(&g, part, &sums.scratch[2 * part]);
    karst__reach_border(&g);
    karst__factor_columns(&g, f->parts, sums.scratch);
    f->crossing = KARST__NEW(pool, karst__crossing_entry, f->crossings);
    done = f->crossing != NULL;
  }
  if (done)
    karst__complete_factor(&g);
  karst__release(&scratch);
  return done;
}

static inline void karst__load_places(const karst__incomplete *f, int part, const double *r) {
  for (karst_index j = f->first[part], end = f->first[part + 1]; j < end; j++)
    f->work[j] = r[f->order[j]];
}

/* work = L^-1 work */
static inline void karst__substitute_forward(const karst__incomplete *f, int part) {
  const karst__factor_entry *entry = f->entry + (karst_size)f->first[part] * f->width;
  double *y = f->work;
  for (karst_index j = f->first[part], end = f->first[part + 1]; j < end; j++) {
    const double own = y[j];
    karst__prefetch(entry, 4096, 1);
    for (const karst__factor_entry *last = entry + f->width; entry < last; entry++)
      y[entry->place] -= entry->value * own;
  }
}

/* work = L^-T D^-1 work, which also goes to z. The nearest place comes last, as it is the latest.
 */
static inline void karst__substitute_backward(const karst__incomplete *f, int part, double *z) {
  const karst__factor_entry *entry = f->entry + (karst_size)f->first[part + 1] * f->width;
  double *y = f->work;
  for (karst_index j = f->first[part + 1] - 1, first = f->first[part]; j >= first; j--) {
    double own = y[j] * f->pivot[j];
    karst__prefetch(entry, -4096, 1);
    for (const karst__factor_entry *last = entry - f->width; entry > last; entry--)
      own -= entry[-1].value * y[entry[-1].place];
    z[f->order[j]] = y[j] = own;
  }
}

/* z = M^-1 r at the rows that are not empty. The arrays may be the same. */
static inline void karst__incomplete_solve(void *context, const double *r, double *z) {
  const karst__incomplete *f = (const karst__incomplete *)context;
  KARST__PARALLEL_PARTS(f->parts)
  for (int part = 0; part < f->parts; part++)
    karst__load_places(f, part, r), karst__substitute_forward(f, part);
  karst__load_places(f, f->parts, r);
  for (const karst__crossing_entry *c = f->crossing; c < f->crossing + f->crossings; c++)
    f->work[c->entry.place] -= c->entry.value * f->work[c->column];
  karst__substitute_forward(f, f->parts);
  karst__substitute_backward(f, f->parts, z);
  for (const karst__crossing_entry *c = f->crossing; c < f->crossing + f->crossings; c++)
    f->work[c->column] -= c->entry.value * f->work[c->entry.place] / f->pivot[c->column];
  KARST__PARALLEL_PARTS(f->parts)
  for (int part = 0; part < f->parts; part++)
    karst__substitute_backward(f, part, z);
}

#endif
