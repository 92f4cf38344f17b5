/** @file
 * The operator A of advection, dispersion and decay, and its counterpart of first order.
 *
 * Water carries along each edge the concentration of the third-order upwind scheme,
 *
 *     c_i + (grad c_i . (x_j - x_i)) / 3 + (c_j - c_i) / 6,
 *
 * where i lies upstream. Where dispersion is strong, that turns into its mean with the same from j.
 * A is written in differences, so a uniform concentration gives exactly
 * zero. The counterpart carries c_i itself, and leaves out the negative conductances of obtuse
 * cells and of anisotropy, so it keeps a maximum principle.
 */
#ifndef KARST_TRANSPORT_ADVECTION_H
#define KARST_TRANSPORT_ADVECTION_H

#include "water.h"

/* On a large mesh a product waits for memory, so what multiplies a gradient has single precision.
 * Both ends of an edge round it alike, which keeps the mass. */
typedef struct karst__advection {
  const karst__water *water;
  int dim;
  /* [volumes][4]: what multiplies the own gradient, and last the own concentration. */
  double (*own)[4];
  /* For each entry of `around`: what multiplies the neighbour's gradient, [dim], and the difference
   * from its concentration. */
  float *reach;
  double *coupling;
  double *gradient;       /* [volumes][dim] scratch. */
  double *pull;           /* For each entry of `around`: minus the coupling of first order. */
  double *inflow, *mixed; /* [volumes]: the sums of its two parts, the water and dispersion. */
  /* [volumes]: the water that takes each one's solute away for good, with what counts as that. */
  double *leaving;
} karst__advection;

/* False if memory ran out. */
static inline bool karst__advection_init(karst__advection *a, karst__pool *pool,
                                         const karst__water *w) {
  const karst_size count = w->volumes->count, halves = 2 * (karst_size)w->volumes->edges;
  a->water = w, a->dim = w->model->dim;
  a->own = (double(*)[4])karst__allocate(pool, count, sizeof *a->own);
  a->gradient = KARST__NEW(pool, double, count * a->dim);
  a->reach = KARST__NEW(pool, float, halves * a->dim);
  a->coupling = KARST__NEW(pool, double, halves);
  a->pull = KARST__NEW(pool, double, halves);
  a->inflow = KARST__NEW(pool, double, count), a->mixed = KARST__NEW(pool, double, count);
  a->leaving = KARST__NEW(pool, double, count);
  return !pool->failed;
}

/* The coupling of first order from one end of an edge to the other. */
static inline double karst__upwind_pull(const karst__water *w, karst_index half) {
  return KARST__MAX(-karst__outflow_at(w, half), 0) + KARST__MAX(w->conductance[half / 2], 0);
}

/* What leaves one end of an edge beyond its own concentration times the water, as the factors of
 * this end's gradient, of the other's, and of the difference. */
typedef struct karst__edge_factors {
  float own[3], other[3];
  double difference;
} karst__edge_factors;

static inline karst__edge_factors karst__factors_at(const karst__water *w, karst_index half) {
  const karst_index edge = half / 2;
  const double out = karst__outflow_at(w, half), forward = w->flux[edge] / 6;
  /* 1 to lean on this end, -1 on the other; half of that at a Peclet number of 2. */
  const double lean = out / (fabs(out) + 2 * w->mixing[edge] + DBL_MIN);
  karst__edge_factors f;
  for (int c = 0; c < 3; c++) {
    const double along = w->volumes->span[edge][c] * forward;
    f.own[c] = (float)(along * (1 + lean)), f.other[c] = (float)(-along * (1 - lean));
  }
  f.difference = (edge < w->volumes->first_link ? out * (0.5 - lean / 3) : KARST__MIN(out, 0)) -
                 w->conductance[edge];
  return f;
}

/* Takes over new water. */
static inline void karst__set_advection(const karst__advection *a) {
  const karst__water *w = a->water;
  const karst__volumes *v = w->volumes;
  KARST__PARALLEL_FOR(v->edges)
  for (karst_index i = 0; i < v->count; i++) {
    const double decaying = w->solute->decay * v->capacity[i];
    double own[4] = {0, 0, 0, w->gained[i] + decaying}, inflow = 0, mixed = 0;
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
      const karst_index half = v->around.item[k];
      const karst__edge_factors f = karst__factors_at(w, half);
      for (int c = 0; c < karst__dimension(a->dim); c++)
        own[c] += f.own[c], a->reach[k * a->dim + c] = f.other[c];
      a->coupling[k] = f.difference;
      a->pull[k] = karst__upwind_pull(w, half);
      inflow += KARST__MAX(-karst__outflow_at(w, half), 0);
      mixed += KARST__MAX(w->conductance[half / 2], 0);
    }
    own[3] += v->capacity[i] == 0 && inflow == 0; /* An idle mixer stays at 0. */
    memcpy(a->own[i], own, sizeof own);
    a->inflow[i] = inflow, a->mixed[i] = mixed;
    a->leaving[i] = w->pumped[i] + w->stored[i] + decaying;
  }
  for (const karst__tap *tap = w->tap; tap < w->tap + w->taps; tap++) {
    a->own[tap->volume][3] += fmax(-tap->water, 0) + tap->conductance;
    a->leaving[tap->volume] += fmax(tap->water, 0) + tap->conductance;
  }
}

/* Neighbours are first met out of order, which no hardware prefetcher follows. Most lie within this
 * many volumes, and on a large mesh waiting for them takes a quarter of a product. */
enum { KARST__VOLUMES_AHEAD = 2048 };

KARST__INLINE void karst__reconstruct(int dim, const karst__advection *a, karst_size i,
                                      const double *x) {
  const karst__volumes *v = a->water->volumes;
  double gradient[3] = {0, 0, 0};
  karst__prefetch(x + i, 8 * KARST__VOLUMES_AHEAD, 1);
  karst__prefetch(v->slope + v->around.start[i] * dim, 4096, dim - 1);
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    const double rise = x[v->neighbour[k]] - x[i];
    KARST__EACH (c, dim)
      gradient[c] += v->slope[k * dim + c] * rise;
  }
  KARST__EACH (c, dim)
    a->gradient[i * dim + c] = gradient[c];
}

KARST__INLINE double karst__advected(int dim, const karst__advection *a, karst_size i,
                                     const double *x) {
  const karst__volumes *v = a->water->volumes;
  double sum[4] = {0, 0, 0, a->own[i][3] * x[i]};
  karst__prefetch(x + i, 8 * KARST__VOLUMES_AHEAD, 1);
  karst__prefetch(a->gradient + i * dim, 8 * dim * KARST__VOLUMES_AHEAD, 1);
  karst__prefetch(a->reach + v->around.start[i] * dim, 4096, dim - 1);
  karst__prefetch(a->coupling + v->around.start[i], 4096, dim - 1);
  KARST__EACH (c, dim)
    sum[c] = a->own[i][c] * a->gradient[i * dim + c];
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    const karst_size j = v->neighbour[k];
    KARST__EACH (c, dim)
      sum[c] += a->reach[k * dim + c] * a->gradient[j * dim + c];
    sum[3] += a->coupling[k] * (x[j] - x[i]);
  }
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

static inline void karst__find_gradients(const karst__advection *a, const double *x) {
  const karst__volumes *v = a->water->volumes;
  KARST__PARALLEL_FOR(v->edges)
  for (karst_index i = 0; i < v->count; i++)
    a->dim == 2 ? karst__reconstruct(2, a, i, x) : karst__reconstruct(3, a, i, x);
}

/* y = (rate capacity + A) x */
static inline void karst__advect(const karst__advection *a, double rate, const double *x,
                                 double *y) {
  const karst__volumes *v = a->water->volumes;
  karst__find_gradients(a, x);
  KARST__PARALLEL_FOR(v->edges)
  for (karst_index i = 0; i < v->count; i++)
    y[i] = (a->dim == 2 ? karst__advected(2, a, i, x) : karst__advected(3, a, i, x)) +
           rate * v->capacity[i] * x[i];
}

/* The same of first order. */
static inline void karst__advect_upwind(const karst__advection *a, double rate, const double *x,
                                        double *y) {
  const karst__volumes *v = a->water->volumes;
  KARST__PARALLEL_FOR(v->edges)
  for (karst_index i = 0; i < v->count; i++) {
    double sum = (a->own[i][3] + rate * v->capacity[i]) * x[i];
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++)
      sum += a->pull[k] * (x[i] - x[v->neighbour[k]]);
    y[i] = sum;
  }
}

/* excess[edges] = the mass that A sends along each in a time dt at the concentrations `high`, less
 * what its counterpart does at `low`. */
static inline void karst__antidiffusion(const karst__advection *a, double dt, const double *high,
                                        const double *low, double *excess) {
  const karst__water *w = a->water;
  const karst__volumes *v = w->volumes;
  karst__find_gradients(a, high);
  KARST__PARALLEL_FOR(v->edges)
  for (karst_index edge = 0; edge < v->edges; edge++) {
    const karst_size i = v->end[2 * (karst_size)edge], j = v->end[2 * (karst_size)edge + 1];
    const karst__edge_factors f = karst__factors_at(w, 2 * edge);
    double sum = f.difference * (high[j] - high[i]);
    for (int c = 0; c < karst__dimension(a->dim); c++)
      sum += f.own[c] * a->gradient[i * a->dim + c] + f.other[c] * a->gradient[j * a->dim + c];
    excess[edge] = dt * (sum + w->flux[edge] * (high[i] - low[i]) -
                         karst__upwind_pull(w, 2 * edge) * (low[i] - low[j]));
  }
}

#endif
