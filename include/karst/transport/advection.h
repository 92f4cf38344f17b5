/** @file
 * The matrix of an implicit stage, capacity + step A, and its preconditioners.
 *
 * Water carries along each edge the concentration of the third-order upwind scheme,
 *
 *     c_i + (grad c_i . (x_j - x_i)) / 3 + (c_j - c_i) / 6,
 *
 * where i lies upstream. Where dispersion is strong, that turns into its mean with the same from j.
 * A is written in differences, so a uniform concentration gives exactly
 * zero.
 */
#ifndef KARST_TRANSPORT_ADVECTION_H
#define KARST_TRANSPORT_ADVECTION_H

#include "../sparse/cholesky.h"
#include "water.h"

/* A gradient and a concentration, or what multiplies them. */
typedef double karst__jet __attribute__((vector_size(32)));

/* An entry of the incomplete factor, over the pivot of its row. */
typedef struct karst__pull {
  karst_index volume;
  float weight;
} karst__pull;

typedef struct karst__advection {
  const karst__water *water;
  double step;
  /* What multiplies a state: the gradient, then the concentration or its difference. */
  karst__jet *own, *coupling; /* [volumes], and for each entry of `around`. */
  karst__jet *state;          /* [volumes] scratch. */
  /* First-order upwinding, with the pivots of its incomplete factor, taken downstream. */
  double *pivot, *weights, *spare;
  karst_index *order, *cursor;
  karst__pull
      *pull[2]; /* Of the earlier volumes and of the later ones, row by row in that order. */
  karst_index *first[2]; /* [volumes + 1] */
  karst__pool factor_pool;
  karst__cholesky factor; /* Of the matrix itself, where that pays. */
} karst__advection;

/* False if memory ran out. */
static inline bool karst__advection_init(karst__advection *a, karst__pool *pool,
                                         const karst__water *w) {
  const karst_size count = w->volumes->count, halves = 2 * (karst_size)w->volumes->edges;
  a->water = w;
  a->own = KARST__NEW(pool, karst__jet, count);
  a->state = KARST__NEW(pool, karst__jet, count);
  a->coupling = KARST__NEW(pool, karst__jet, halves);
  for (int later = 0; later < 2; later++)
    a->pull[later] = KARST__NEW(pool, karst__pull, halves),
    a->first[later] = KARST__NEW(pool, karst_index, count + 1);
  a->pivot = KARST__NEW(pool, double, count), a->weights = KARST__NEW(pool, double, count),
  a->spare = KARST__NEW(pool, double, count);
  a->order = KARST__NEW(pool, karst_index, count), a->cursor = KARST__NEW(pool, karst_index, count);
  return !pool->failed;
}

/* The coupling of first-order upwinding from one end of an edge to the other. It leaves out the
 * negative conductances of obtuse cells and of anisotropy, so that its factor is stable. */
static inline double karst__upwind_pull(const karst__water *w, karst_index half) {
  return fmax(-karst__outflow_at(w, half), 0) + fmax(w->conductance[half / 2], 0);
}

/* Each volume after those that feed it, as far as circuits allow: a search by depth, upstream. */
static inline void karst__order_downstream(const karst__advection *a) {
  const karst__volumes *v = a->water->volumes;
  karst_index done = 0, top = v->count; /* The stack grows down from the end of the list. */
  for (karst_index i = 0; i < v->count; i++)
    a->cursor[i] = -1;
  for (karst_index root = 0; root < v->count; root++) {
    if (a->cursor[root] < 0)
      a->cursor[a->order[--top] = root] = 0;
    while (top < v->count) {
      const karst_index i = a->order[top];
      const karst_size k = v->around.start[i] + a->cursor[i]++;
      if (k == v->around.start[i + 1])
        top++, a->order[done++] = i;
      /* Under a tenth of its inflow, an edge more likely closes a circuit than follows the flow. */
      else if (a->cursor[v->neighbour[k]] < 0 &&
               -karst__outflow_at(a->water, v->around.item[k]) > 0.1 * a->spare[i])
        a->cursor[a->order[--top] = v->neighbour[k]] = 0;
    }
  }
}

/* Takes over new water. */
static inline void karst__set_advection(const karst__advection *a) {
  const karst__water *w = a->water;
  const karst__volumes *v = w->volumes;
  KARST__PARALLEL_FOR(v->edges)
  for (karst_index i = 0; i < v->count; i++) {
    const karst__jet own = {0, 0, 0, w->gained[i] + w->solute->decay * v->capacity[i]};
    a->own[i] = own;
    a->spare[i] = 0;
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
      const karst_index half = v->around.item[k], edge = half / 2;
      const double out = karst__outflow_at(w, half), sense = half & 1 ? -1 : 1;
      /* 1 to lean on this end, -1 on the other; half of that at a Peclet number of 2. */
      const double lean = out / (fabs(out) + 2 * w->mixing[edge] + DBL_MIN);
      for (int c = 0; c < 3; c++) {
        a->own[i][c] += out * (1 + lean) * sense * v->span[edge][c] / 6;
        a->coupling[k][c] = -out * (1 - lean) * sense * v->span[edge][c] / 6;
      }
      a->coupling[k][3] =
          (edge < v->first_link ? out * (0.5 - lean / 3) : fmin(out, 0)) - w->conductance[edge];

      a->spare[i] += fmax(-out, 0);
    }
  }
  for (const karst__tap *tap = w->tap; tap < w->tap + karst__tap_count(v->domain); tap++)
    a->own[tap->volume][3] += fmax(-tap->water, 0) + tap->conductance;
  karst__order_downstream(a);
}

/* Finds the pivots, and weights that turn a residual into a concentration. */
static inline void karst__set_stage(karst__advection *a, double step) {
  const karst__volumes *v = a->water->volumes;
  a->step = step;
  karst__clear(v->count, a->pivot);
  for (karst_index turn = 0, filled[2] = {0, 0}; turn < v->count; turn++) {
    const karst_index i = a->order[turn];
    double diagonal = v->capacity[i] / step + a->own[i][3], taken = 0;
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
      const double pull = karst__upwind_pull(a->water, v->around.item[k]);
      diagonal += pull;
      taken +=
          pull * a->pivot[v->neighbour[k]] * karst__upwind_pull(a->water, v->around.item[k] ^ 1);
    }
    a->pivot[i] = 1 / fmax(diagonal - taken, 1e-6 * diagonal); /* Closed water has none left. */
    a->weights[i] = 1 / (diagonal * diagonal);
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
      const karst__pull pull = {
          v->neighbour[k], (float)(a->pivot[i] * karst__upwind_pull(a->water, v->around.item[k]))};
      const int later = a->pivot[pull.volume] == 0;
      if (pull.weight > 1e-3F && pull.volume != i) /* Weaker ones gain no iteration. */
        a->pull[later][filled[later]++] = pull;
    }
    a->first[0][turn + 1] = filled[0], a->first[1][turn + 1] = filled[1];
  }
}

/* The gradient and the value of x at a volume. */
KARST__INLINE void karst__reconstruct(const karst__advection *a, karst_index i, const double *x) {
  const karst__volumes *v = a->water->volumes;
  karst__jet state = {0, 0, 0, x[i]};
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    const karst__jet slope = {v->slope[k][0], v->slope[k][1], v->slope[k][2], v->slope[k][3]};
    state += slope * (x[v->neighbour[k]] - x[i]);
  }
  a->state[i] = state;
}

KARST__INLINE double karst__advected(const karst__advection *a, karst_index i, double value) {
  const karst__volumes *v = a->water->volumes;
  const karst__jet base = {0, 0, 0, value};
  karst__jet sum = a->own[i] * a->state[i];
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++)
    sum += a->coupling[k] * (a->state[v->neighbour[k]] - base);
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/* y = (rate capacity + A) x */
static inline void karst__advect(const karst__advection *a, double rate, const double *x,
                                 double *y) {
  const karst__volumes *v = a->water->volumes;
  KARST__OMP(parallel if (karst__parts(v->edges) > 1))
  {
    KARST__OMP(for schedule(static))
    for (karst_index i = 0; i < v->count; i++)
      karst__reconstruct(a, i, x);
    KARST__OMP(for schedule(static) nowait)
    for (karst_index i = 0; i < v->count; i++)
      y[i] = karst__advected(a, i, x[i]) + rate * v->capacity[i] * x[i];
  }
}

static inline void karst__stage_matrix(void *context, const double *x, double *y) {
  karst__advect((const karst__advection *)context, 1 / ((const karst__advection *)context)->step, x,
                y);
}

static inline void karst__stage_preconditioner(void *context, const double *r, double *z) {
  const karst__advection *a = (const karst__advection *)context;
  const karst__volumes *v = a->water->volumes;
  if (a->factor.panels) {
    karst__cholesky_solve(&a->factor, NULL, r, z);
    return;
  }
  for (int back = 0; back < 2; back++)
    for (karst_index k = 0; k < v->count; k++) {
      const karst_index turn = back ? v->count - 1 - k : k, i = a->order[turn];
      double sum = back ? z[i] : a->pivot[i] * r[i];
      for (karst_index e = a->first[back][turn]; e < a->first[back][turn + 1]; e++)
        sum += a->pull[back][e].weight * z[a->pull[back][e].volume];
      z[i] = sum;
    }
}

/* Adds factor . the gradient in a volume. */
static inline void karst__add_gradient(const karst__volumes *v, karst_index i,
                                       const karst__jet *factor, karst__row *row) {
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    double value = 0;
    KARST__EACH (c, 3)
      value += (*factor)[c] * v->slope[k][c];
    karst__row_add(row, v->neighbour[k], value);
    karst__row_add(row, i, -value);
  }
}

static inline void karst__stage_row(const void *context, karst_index i, karst__row *row) {
  const karst__advection *a = (const karst__advection *)context;
  const karst__volumes *v = a->water->volumes;
  karst__row_add(row, i, v->capacity[i] / a->step + a->own[i][3]);
  karst__add_gradient(v, i, &a->own[i], row);
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    karst__row_add(row, v->neighbour[k], a->coupling[k][3]);
    karst__row_add(row, i, -a->coupling[k][3]);
    karst__add_gradient(v, v->neighbour[k], &a->coupling[k], row);
  }
}

static inline void karst__drop_factor(karst__advection *a) {
  karst__release(&a->factor_pool);
  memset(&a->factor, 0, sizeof a->factor);
}

/* Factors the matrix, unless that would take more than some thousand iterations, or ten times the
 * memory of all else. False if memory ran out. */
static inline bool karst__factor_stage(karst__advection *a) {
  const karst_index count = a->water->volumes->count;
  const double counted = KARST__MAX(count, 10000);
  const karst__budget budget = {1e6 * counted, 600 * counted};
  karst__pool scratch = KARST__ZERO;
  karst__sparse matrix;
  karst__drop_factor(a);
  const bool done = karst__sparse_by_rows(&matrix, &scratch, count, count, karst__stage_row, a) &&
                    karst__lu_init(&a->factor, &a->factor_pool, &matrix, &budget);
  karst__release(&scratch);
  if (!done)
    karst__drop_factor(a);
  return done;
}

#endif
