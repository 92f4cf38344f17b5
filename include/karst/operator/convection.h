/** @file
 * Convection on the cells of a Stokes operator, matrix-free. A wind is laid out like its vectors.
 *
 * For Taylor-Hood it is a sweep of its own. MINI's bubbles feel it before they are eliminated, so
 * there the Oseen operator takes the place of the Stokes one.
 */
#ifndef KARST_OPERATOR_CONVECTION_H
#define KARST_OPERATOR_CONVECTION_H

#include "../element/convection.h"
#include "stokes.h"

typedef struct karst__convection {
  const karst__stokes *stokes;
  karst_convection_rule rule;
} karst__convection;

/* MINI stores its gradients times the volume. */
KARST__INLINE void karst__stored_geometry(int dim, karst_element element, const karst__stokes *s,
                                          karst_size batch, karst_simd *geometry) {
  const karst_simd *stored = s->coefficients + batch * karst__coefficient_count(element, dim);
  KARST__EACH (k, dim * dim)
    geometry[k] =
        element == KARST_MINI
            ? stored[k] * (stored[karst__mini_layout_of(dim).viscous] * (1 / s->form.viscosity))
            : stored[k];
  geometry[karst__volume_entry(dim)] = karst__load(s->volume + batch * KARST_LANES);
  if (element == KARST_MINI && s->partition.cell[(batch + 1) * KARST_LANES - 1] < 0)
    for (int lane = 0; lane < KARST_LANES; lane++) /* A lane without a cell needs some stiffness. */
      geometry[0][lane] += geometry[karst__volume_entry(dim)][lane] == 0;
}

KARST__INLINE void karst__convect_as(int dim, karst_element element, const karst__convection *c,
                                     karst_size batch, karst_simd w[][4], karst_simd x[][4],
                                     karst_simd y[][4]) {
  karst_simd geometry[10];
  karst__stored_geometry(dim, element, c->stokes, batch, geometry);
  if (element == KARST_MINI)
    karst_mini_convection(dim, c->stokes->form.viscosity, geometry, w, x, y);
  else
    karst_taylor_hood_convection(dim, c->stokes->form.viscosity, &c->rule, geometry, w, x, y);
}

/* The kernel on one batch, for all its shape functions. */
static inline void karst__convect_batch(const karst__convection *c, karst_size batch,
                                        karst_simd w[][4], karst_simd x[][4], karst_simd y[][4]) {
  karst_simd own[KARST__MAX_NODES][4]; /* Nothing else can point here, so it stays in registers. */
  const karst__stokes *s = c->stokes;
  if (s->element == KARST_MINI)
    s->dim == 2 ? karst__convect_as(2, KARST_MINI, c, batch, w, x, own)
                : karst__convect_as(3, KARST_MINI, c, batch, w, x, own);
  else
    s->dim == 2 ? karst__convect_as(2, KARST_TAYLOR_HOOD, c, batch, w, x, own)
                : karst__convect_as(3, KARST_TAYLOR_HOOD, c, batch, w, x, own);
  memcpy(y, own, (size_t)karst__shape_count(s->element, s->dim) * sizeof *own);
}

static inline void karst__gather_batch(const karst__stokes *s, karst_size batch, const double *x,
                                       karst_simd out[][4]) {
  const karst_index *node = s->partition.node + batch * s->partition.corners * KARST_LANES;
  for (int k = 0; k < s->partition.corners; k++)
    s->dim == 2 ? karst__gather(3, x, node + k * KARST_LANES, out[k])
                : karst__gather(4, x, node + k * KARST_LANES, out[k]);
}

/* y += factor * c(wind; x, .). Under MINI the same goes for the bubbles, where `bubble_y` may be
 * NULL. */
typedef struct karst__convection_call {
  const karst__convection *convection;
  const double *wind, *x, *bubbles;
  double factor, *bubble_y;
  const karst__stokes_step *step; /* Only for the Oseen operator of MINI. */
} karst__convection_call;

static inline double karst__convection_stretch(const void *context, karst__stretch stretch) {
  const karst__convection_call call = *(const karst__convection_call *)context;
  const karst__stokes *s = call.convection->stokes;
  const int dim = s->dim, nodes = s->partition.corners;
  karst_simd w[KARST__MAX_NODES][4], x[KARST__MAX_NODES][4], y[KARST__MAX_NODES][4];
  for (karst_size batch = stretch.first; batch < stretch.end; batch++) {
    karst__gather_batch(s, batch, call.wind, w);
    karst__gather_batch(s, batch, call.x, x);
    for (int c = 0; s->element == KARST_MINI && c < dim; c++)
      x[nodes][c] = karst__load(call.bubbles + (batch * dim + c) * KARST_LANES);
    karst__convect_batch(call.convection, batch, w, x, y);
    for (int k = 0; k < nodes; k++, stretch.target += KARST_LANES) {
      KARST__EACH (c, 3)
        y[k][c] *= call.factor;
      dim == 2 ? karst__scatter(3, y[k], stretch.target, stretch.out)
               : karst__scatter(4, y[k], stretch.target, stretch.out);
    }
    for (int c = 0; s->element == KARST_MINI && call.bubble_y && c < dim; c++) {
      double *load = call.bubble_y + (batch * dim + c) * KARST_LANES;
      karst__store(load, karst__load(load) + call.factor * y[nodes][c]);
    }
  }
  return 0;
}

static inline void karst__add_convection(karst__convection_call call, double *y) {
  const karst__stokes *s = call.convection->stokes;
  (void)karst__sweep_run(&s->partition, s->dim + 1, s->spill, karst__convection_stretch, &call, y,
                         y);
}

/* The bubbles' blocks follow the wind, so they are inverted on the fly. Returns the energy. */
KARST__INLINE karst_simd karst__mini_oseen_batch(int dim, const karst__convection_call *call,
                                                 karst_size batch, karst_simd y[][4]) {
  const karst__stokes *s = call->convection->stokes;
  const karst__stokes_step *step = call->step;
  const karst_index *node = s->partition.node + batch * (dim + 1) * KARST_LANES;
  const karst_simd zero = {0};
  karst_simd geometry[10], coefficients[17], w[4][4], x[5][4], convected[5][4];
  karst_mini_step mini;
  karst__stored_geometry(dim, KARST_MINI, s, batch, geometry);
  KARST__EACH (k, dim + 1) {
    karst__gather(dim + 1, call->wind, node + k * KARST_LANES, w[k]);
    karst__gather(dim + 1, call->x, node + k * KARST_LANES, x[k]);
    x[dim + 1][k] = mini.past[k][0] = mini.past[k][1] = mini.past[k][2] = zero;
    if (step)
      karst__gather(dim + 1, step->past, node + k * KARST_LANES, mini.past[k]);
  }
  karst_mini_convection(dim, s->form.viscosity, geometry, w, x, convected);
  KARST__EACH (c, dim) {
    mini.past_bubble[c] =
        step ? karst__load(step->past_bubbles + (batch * dim + c) * KARST_LANES) : zero;
    mini.load[c] =
        (step ? karst__load(step->bubble_load + (batch * dim + c) * KARST_LANES) : zero) -
        convected[dim + 1][c];
  }
  karst__damped_mini_setup(dim, s->form, karst__bubble_damping(dim, s->form.viscosity, geometry, w),
                           geometry, coefficients);
  karst_mini_kernel(dim, s->form.transpose > 0, coefficients, x, &mini, y);
  KARST__EACH (c, dim) {
    x[dim + 1][c] = mini.bubble[c];
    if (step)
      karst__store(step->bubbles + (batch * dim + c) * KARST_LANES, mini.bubble[c]);
  }
  karst_mini_convection(dim, s->form.viscosity, geometry, w, x, convected);
  KARST__EACH (k, dim + 1)
    KARST__EACH (c, dim + 1)
      y[k][c] = call->factor * (y[k][c] + convected[k][c]);
  if (step && step->energy)
    karst__store(step->energy + batch * KARST_LANES, mini.energy);
  return mini.energy;
}

KARST__INLINE double karst__mini_oseen_batches(int dim, karst__convection_call call,
                                               karst__stretch stretch) {
  karst_simd energy = {0}, y[4][4];
  for (karst_index batch = stretch.first; batch < stretch.end; batch++) {
    energy += karst__mini_oseen_batch(dim, &call, batch, y);
    KARST__EACH (k, dim + 1)
      karst__scatter(dim + 1, y[k], stretch.target + k * KARST_LANES, stretch.out);
    stretch.target += (dim + 1) * KARST_LANES;
  }
  return karst__lane_sum(energy);
}

static inline double karst__mini_oseen_stretch(const void *context, karst__stretch stretch) {
  const karst__convection_call *call = (const karst__convection_call *)context;

  return call->convection->stokes->dim == 2 ? karst__mini_oseen_batches(2, *call, stretch)
                                            : karst__mini_oseen_batches(3, *call, stretch);
}

/* With `step` NULL, y = the Oseen operator times x. Otherwise as karst__stokes_residual(). */
static inline double karst__oseen(const karst__convection *c, const double *wind,
                                  const karst__stokes_step *step, const double *load,
                                  const double *x, double *y) {
  const karst__stokes *s = c->stokes;
  const karst__convection_call call = {c, wind, x, NULL, step ? -1.0 : 1.0, NULL, step};
  double energy = 0;
  if (s->element == KARST_MINI)
    return karst__sweep_run(&s->partition, s->dim + 1, s->spill, karst__mini_oseen_stretch, &call,
                            load, y);
  if (step)
    energy = karst__stokes_residual(s, step, load, x, y);
  else
    karst__stokes_apply(s, x, y);
  karst__add_convection(call, y);
  return energy;
}

/* Integrals of a velocity u: the dissipation by the damping, what convection drains into MINI's
 * bubbles, the dissipation by the viscosity, |u|^2, and that times the rate of
 * karst__crossing_rate(). */
enum {
  KARST__DAMPED,
  KARST__DRAINED,
  KARST__VISCOUS,
  KARST__KINETIC,
  KARST__CARRIED,
  KARST__LOSSES
};

/* Adds those of a batch. All that MINI's bubble dissipates at the rate of crossing counts as
 * damping. Where its own viscosity holds it more tightly than that, it still diffuses along the
 * stream, and only the drain shows how much. */
KARST__INLINE void karst__add_losses(int dim, const karst__stokes *s, karst_size batch,
                                     const double *state, const double *bubbles, karst_simd *sums) {
  const karst_simd zero = {0};
  karst_simd x[KARST__MAX_NODES][4], y[KARST__MAX_NODES][4], geometry[10], g[4][3], du[4][3][3],
      mean[3] = {zero, zero, zero}, along[4];
  karst__gather_batch(s, batch, state, x);
  karst__stored_geometry(dim, s->element, s, batch, geometry);
  karst__corner_gradients(dim, geometry, g);
  for (int c = 0; c < dim; c++)
    mean[c] = karst__node_sum(dim + 1, x, c) * (1.0 / (dim + 1));
  if (s->element != KARST_MINI)
    karst__quadratic_mean(dim, x, mean);
  const karst_simd volume = geometry[karst__volume_entry(dim)],
                   rate = karst__crossing_rate(dim, g, mean, along);
  sums[KARST__KINETIC] += volume * karst__inner(dim, mean, mean);
  sums[KARST__CARRIED] += volume * karst__inner(dim, mean, mean) * rate;
  if (s->element == KARST_MINI) {
    for (int r = 0; r < dim; r++) {
      const karst_simd bubble = karst__load(bubbles + (batch * dim + r) * KARST_LANES);
      sums[KARST__DAMPED] += volume * rate * bubble * bubble;
      for (int i = 1; i <= dim; i++)
        sums[KARST__DRAINED] -= volume * along[i] * (x[i][r] - x[0][r]) * bubble;
      for (int c = 0; c < dim; c++) {
        karst_simd slope = zero;
        for (int i = 1; i <= dim; i++)
          slope += (x[i][r] - x[0][r]) * g[i][c];
        sums[KARST__VISCOUS] += s->form.viscosity * volume * slope * slope;
      }
    }
    return;
  }
  for (int a = 0; a <= dim; a++)
    karst__quadratic_gradient(dim, g, x, a, du[a]);
  karst__damp_quadratic(dim, s->form.viscosity, volume, g, x, du, y);
  for (int k = 0; k < karst__node_count(KARST_TAYLOR_HOOD, dim); k++)
    for (int r = 0; r < dim; r++)
      sums[KARST__DAMPED] += (x[k][r] - mean[r]) * y[k][r];
  for (int rc = 0; rc < dim * dim; rc++) {
    karst_simd sum = zero, squares = zero;
    for (int a = 0; a <= dim; a++) {
      const karst_simd slope = du[a][rc / dim][rc % dim];
      sum += slope, squares += slope * slope;
    }
    sums[KARST__VISCOUS] +=
        s->form.viscosity / ((dim + 1) * (dim + 2)) * volume * (squares + sum * sum);
  }
}

static inline void karst__find_losses(const karst__stokes *s, const double *x,
                                      const double *bubbles, double losses[KARST__LOSSES]) {
  const karst_size batches = s->partition.batches;
  const int blocks = karst__blocks(s->partition.cells);
  double parts[KARST__MAX_BLOCKS][KARST__LOSSES];
  KARST__PARALLEL_PARTS(blocks)
  for (int block = 0; block < blocks; block++) {
    karst_simd sums[KARST__LOSSES] = {{0}};
    for (karst_size b = batches * block / blocks; b < batches * (block + 1) / blocks; b++)
      s->dim == 2 ? karst__add_losses(2, s, b, x, bubbles, sums)
                  : karst__add_losses(3, s, b, x, bubbles, sums);
    for (int k = 0; k < KARST__LOSSES; k++)
      parts[block][k] = karst__lane_sum(sums[k]);
  }
  for (int k = 0; k < KARST__LOSSES; k++) {
    losses[k] = 0;
    for (int block = 0; block < blocks; block++)
      losses[k] += parts[block][k];
  }
}

#endif
