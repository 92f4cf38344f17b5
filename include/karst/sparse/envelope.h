/** @file
 * Cholesky factorisation within the envelope of a reverse Cuthill-McKee order. Meant for unknowns
 * on a curve or a surface, whose factor grows no faster than the volume mesh around them.
 *
 * The last rows of the matrix may be multipliers, with a negative definite block. Each is then
 * eliminated after all the rows that it constrains, and the factors are L S L^T with signs S.
 */
#ifndef KARST_SPARSE_ENVELOPE_H
#define KARST_SPARSE_ENVELOPE_H

#include "../core/simd.h"
#include "sparse.h"

typedef struct karst__envelope {
  karst_index size, definite; /* The rows from `definite` on are multipliers. */
  karst_index *order;         /* The matrix's row at each place. */
  karst_size *start; /* [size + 1]: each row of the factor ends with 1 / its diagonal entry. */
  double *factor, *work;
} karst__envelope;

/* Appends to `queue`, from `end` on, all that `root` is connected to, breadth first, and marks it
 * with `mark`. Returns the new end. */
static inline karst_index karst__flood(const karst__sparse *a, karst_index root, karst_index mark,
                                       karst_index *marks, karst_index *queue, karst_index end) {
  karst_index next = end;
  marks[queue[end++] = root] = mark;
  for (; next < end; next++)
    for (karst_size e = a->start[queue[next]]; e < a->start[queue[next] + 1]; e++)
      if (marks[a->column[e]] != mark)
        marks[queue[end++] = a->column[e]] = mark;
  return end;
}

/* Fills `order`, and `place` with its inverse. Each flood starts where the last one ended, which
 * finds a far corner of each connected part. */
static inline void karst__envelope_order(const karst__sparse *a, karst_index *order,
                                         karst_index *place) {
  for (karst_index i = 0, first = 0; i < a->rows; i++) {
    if (place[i] != 0)
      continue;
    karst_index end = karst__flood(a, i, 1, place, order, first);
    for (karst_index mark = 2; mark <= 3; mark++)
      end = karst__flood(a, order[end - 1], mark, place, order, first);
    first = end;
  }
  for (karst_index k = 0; k < a->rows; k++)
    place[order[k]] = a->rows - 1 - k;
  for (karst_index i = 0; i < a->rows; i++)
    order[place[i]] = i;
}

/* Moves each multiplier behind the last row that it constrains. False if memory ran out. */
static inline bool karst__defer_multipliers(const karst__envelope *f, const karst__sparse *a,
                                            karst_index *place) {
  karst__pool scratch = KARST__ZERO;
  uint64_t *keys = KARST__NEW(&scratch, uint64_t, 2 * (karst_size)a->rows);
  for (karst_index i = 0; keys && i < a->rows; i++) {
    karst_index last = place[i];
    for (karst_size e = a->start[i]; i >= f->definite && e < a->start[i + 1]; e++)
      last = a->column[e] < f->definite ? KARST__MAX(last, place[a->column[e]]) : last;
    keys[i] = (uint64_t)last << 32 | (uint64_t)i;
  }
  if (keys)
    karst__sort_keys(a->rows, 32, 64, keys, keys + a->rows);
  for (karst_index k = 0; keys && k < a->rows; k++)
    place[f->order[k] = (karst_index)(keys[k] & INT32_MAX)] = k;
  karst__release(&scratch);
  return keys != NULL;
}

static inline double karst__envelope_sign(const karst__envelope *f, karst_size i) {
  return f->order[i] < f->definite ? 1 : -1;
}

static inline double karst__row_dot(karst_size n, const double *a, const double *b) {
  karst_simd sum[2] = {{0}, {0}};
  karst_size i = 0;
  for (; i + 2 * KARST_LANES <= n; i += 2 * KARST_LANES)
    KARST__EACH (k, 2)
      sum[k] += karst__load(a + i + k * KARST_LANES) * karst__load(b + i + k * KARST_LANES);
  double total = i > 0 ? karst__lane_sum(sum[0] + sum[1]) : 0;
  for (; i < n; i++)
    total += a[i] * b[i];
  return total;
}

/* How many entries row i has before its diagonal. */
static inline karst_size karst__envelope_width(const karst__envelope *f, karst_size i) {
  return f->start[i + 1] - f->start[i] - 1;
}

static inline void karst__envelope_eliminate(karst__envelope *f) {
  for (karst_size i = 0; i < f->size; i++) {
    const karst_size width = karst__envelope_width(f, i);
    double *row = f->factor + f->start[i];
    for (karst_size k = 0; k < width; k++) {
      const karst_size j = i - width + k, shared = KARST__MIN(k, karst__envelope_width(f, j));
      const double *pivot = f->factor + f->start[j + 1] - 1;
      row[k] = (row[k] - karst__row_dot(shared, row + k - shared, pivot - shared)) * *pivot;
    }
    double squares[2] = {0, 0}; /* Of either sign. So far the row is that of L S. */
    for (karst_size k = 0; k < width; k++) {
      const double sign = karst__envelope_sign(f, i - width + k);
      squares[sign < 0] += row[k] * row[k];
      row[k] *= sign;
    }
    /* A pivot lost in rounding is raised, which keeps the factor a usable preconditioner. A
     * multiplier's is raised sooner, since the later rows grow as its inverse. */
    const double pivot = row[width] - squares[0] + squares[1];
    row[width] = 1 / sqrt(f->order[i] < f->definite ? fmax(pivot, 1e-14 * (row[width] + squares[1]))
                                                    : fmax(-pivot, 1e-9 * squares[0]));
  }
}

/* Factors the symmetric `a`, whose first `definite` rows are positive definite. False if memory ran
 * out. */
static inline bool karst__envelope_init(karst__envelope *f, karst__pool *pool,
                                        const karst__sparse *a, karst_index definite) {
  karst_index *place = KARST__NEW(pool, karst_index, a->rows);
  f->size = a->rows;
  f->definite = definite;
  f->order = KARST__NEW(pool, karst_index, a->rows);
  f->start = KARST__NEW(pool, karst_size, a->rows + 1);
  f->work = KARST__NEW(pool, double, a->rows);
  if (pool->failed)
    return false;
  karst__envelope_order(a, f->order, place);
  if (definite < a->rows && !karst__defer_multipliers(f, a, place))
    return false;
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
      f->start[place[i] + 1] =
          KARST__MAX(f->start[place[i] + 1], place[i] - place[a->column[e]] + 1);
  karst__accumulate(a->rows, f->start);
  f->factor = KARST__NEW(pool, double, f->start[a->rows]);
  if (!f->factor)
    return false;
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
      if (place[a->column[e]] <= place[i])
        f->factor[f->start[place[i] + 1] - 1 - (place[i] - place[a->column[e]])] = a->value[e];
  karst__discard(pool, place);
  karst__envelope_eliminate(f);
  return true;
}

/* Overwrites x[size], the right-hand side, with the solution. */
static inline void karst__envelope_solve(const karst__envelope *f, double *x) {
  double *y = f->work;
  for (karst_size i = 0; i < f->size; i++) {
    const karst_size width = karst__envelope_width(f, i);
    const double *row = f->factor + f->start[i];
    y[i] = (x[f->order[i]] - karst__row_dot(width, row, y + i - width)) * row[width];
  }
  for (karst_size i = 0; f->definite < f->size && i < f->size; i++)
    y[i] *= karst__envelope_sign(f, i);
  for (karst_size i = f->size - 1; i >= 0; i--) {
    const karst_size width = karst__envelope_width(f, i);
    const double *row = f->factor + f->start[i], value = y[i] * row[width];
    double *earlier = y + i - width;
    karst_size k = 0;
    for (; k + KARST_LANES <= width; k += KARST_LANES)
      karst__store(earlier + k, karst__load(earlier + k) - value * karst__load(row + k));
    for (; k < width; k++)
      earlier[k] -= value * row[k];
    x[f->order[i]] = value;
  }
}

#endif
