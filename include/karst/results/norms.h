/** @file
 * L2 norms of the solution, and of its distance from given fields.
 */
#ifndef KARST_RESULTS_NORMS_H
#define KARST_RESULTS_NORMS_H

#include "../api/results.h"
#include "boundary.h"

/* One medium's vector and scalar, as sums of basis functions. */
typedef struct karst__comparison {
  const karst_flow *flow;
  const karst_field *vector, *scalar; /* What to compare them with. */
  int functions;
  double basis[KARST__MAX_POINTS][KARST__MAX_NODES];
} karst__comparison;

/* Both of the rock's fields are linear, so their values at the corners are their coefficients. */
static inline void karst__cell_coefficients(const karst_flow *flow, karst_index cell,
                                            double coefficient[][4]) {
  const karst__model *m = &flow->model;
  const double level = karst__cell_level(m, flow->now, cell);
  if (!karst__is_rock(&m->domain, cell)) {
    karst__fluid_cell(m, flow->now, cell, coefficient);
    for (int k = 0; k <= m->dim; k++)
      coefficient[k][m->dim] += level;
    return;
  }
  const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
  double flux[4];
  karst__rock_cell_fluxes(flow, cell, flux);
  for (int k = 0; k <= m->dim; k++) {
    double corner[4] = {0, 0, 0, 0};
    corner[k] = 1;
    karst__rt0_velocity(m->dim, &shape, flux, corner, coefficient[k]);
    coefficient[k][m->dim] =
        (flow->now[m->at.pressures + m->slot[cell]] + level) / m->domain.problem.gravity;
  }
}

/* Adds the squares of the difference and of the given values to sums[0] and sums[2]. */
static inline void karst__add_squares(const karst__sites *sites, const karst__patch *patch,
                                      int components, const double *computed, const double *given,
                                      double *sums) {
  for (int q = 0; q < sites->rule->count; q++) {
    double difference = 0, size = 0;
    for (karst_index s = 0; s < patch->count; s++)
      for (int c = 0; c < components; c++, computed++, given++) {
        difference += patch->measure[s] * (*computed - *given) * (*computed - *given);
        size += patch->measure[s] * *given * *given;
      }
    sums[0] += sites->rule->weight[q] * difference;
    sums[2] += sites->rule->weight[q] * size;
  }
}

static inline karst_status karst__compare_patch(const void *context, const karst__sites *sites,
                                                const karst__patch *patch, double *sums,
                                                karst_error *error) {
  const karst__comparison *c = (const karst__comparison *)context;
  const int dim = patch->at.dim, points = sites->rule->count;
  const karst_size count = patch->count;
  double vector[KARST__MAX_NODES * 3 * KARST__PATCH_SITES], scalar[4 * KARST__PATCH_SITES];
  double computed[3 * KARST__BATCH_POINTS], given[3 * KARST__BATCH_POINTS];
  for (karst_index s = 0; s < count; s++) {
    double coefficient[KARST__MAX_NODES][4] = {{0}};
    karst__cell_coefficients(c->flow, sites->cells[patch->first + s], coefficient);
    for (int k = 0; k < c->functions; k++)
      memcpy(vector + (k * count + s) * dim, coefficient[k], (size_t)dim * sizeof(double));
    for (int k = 0; k <= dim; k++)
      scalar[k * count + s] = coefficient[k][dim];
  }
  karst__dense_product(points, count * dim, c->functions, c->basis[0], KARST__MAX_NODES, vector,
                       count * dim, computed, count * dim);
  KARST__TRY(karst__evaluate(c->vector, &patch->at, dim, given, error));
  karst__add_squares(sites, patch, dim, computed, given, sums);
  karst__dense_product(points, count, dim + 1, sites->rule->point[0], 4, scalar, count, computed,
                       count);
  KARST__TRY(karst__evaluate(c->scalar, &patch->at, 1, given, error));
  karst__add_squares(sites, patch, 1, computed, given, sums + 1);
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_errors(const karst_flow *flow, const karst_fields *exact,
                                             karst_norms *errors, karst_norms *sizes,
                                             karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  const karst__model *m = &flow->model;
  double sums[2][KARST__PATCH_SUMS];
  karst__rule fine;
  karst__conical_rule(m->dim, &fine);
  KARST__TRY(karst__check_fields(exact, error));
  for (int rock = 0; rock < 2; rock++) {
    const karst_element element = rock ? KARST_MINI : m->stokes.element;
    karst__sites sites =
        karst__cell_sites(&m->sampling, m->domain.count[rock], m->domain.cells[rock]);
    karst__comparison c = {flow,
                           rock ? &exact->porous_velocity : &exact->fluid_velocity,
                           rock ? &exact->head : &exact->pressure,
                           rock ? m->dim + 1 : karst__shape_count(element, m->dim),
                           {{0}}};
    sites.rule = rock ? sites.rule : &fine;
    for (int q = 0; q < sites.rule->count; q++)
      for (int k = 0; k < c.functions; k++)
        c.basis[q][k] = karst__shape_function(element, m->dim, k, sites.rule->point[q], NULL);
    KARST__TRY(
        karst__within("the exact solution",
                      karst__agree(m->domain.ranks,
                                   karst__for_patches(&sites, karst_flow_time(flow),
                                                      karst__compare_patch, &c, sums[rock], error),
                                   error),
                      error));
    karst__total(m->domain.ranks, KARST__SUM, 4, sums[rock]);
  }
  for (int k = 0; k < (sizes ? 4 : 2); k += 2) {
    const karst_norms norms = {sqrt(sums[0][k]), sqrt(sums[0][k + 1]), sqrt(sums[1][k]),
                               sqrt(sums[1][k + 1])};
    *(k == 0 ? errors : sizes) = norms;
  }
  return KARST_OK;
}

/* The mean squares of a fluid cell's velocity and pressure. */
static inline void karst__fluid_squares(const karst_flow *flow, karst_index cell,
                                        double mass[][KARST__MAX_NODES], double squares[2]) {
  const int dim = karst__dimension(flow->model.dim),
            n = karst__shape_count(flow->model.stokes.element, dim);
  double u[KARST__MAX_NODES][4] = {{0}}, sum = 0;
  karst__cell_coefficients(flow, cell, u);
  squares[0] = squares[1] = 0;
  for (int k = 0; k < n; k++)
    for (int l = 0; l <= k; l++)
      squares[0] += (l < k ? 2 : 1) * mass[k][l] *
                    (u[k][0] * u[l][0] + u[k][1] * u[l][1] + (dim == 3 ? u[k][2] * u[l][2] : 0));
  for (int k = 0; k <= dim; k++)
    sum += u[k][dim], squares[1] += u[k][dim] * u[k][dim];
  squares[1] = (squares[1] + sum * sum) / ((dim + 1) * (dim + 2));
}

/* Likewise of a rock cell's velocity, which is linear, and its head. */
static inline void karst__rock_squares(const karst_flow *flow, karst_index cell,
                                       double squares[2]) {
  const karst__model *m = &flow->model;
  const int dim = karst__dimension(m->dim);
  const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
  double flux[4] = {0, 0, 0, 0}, sum = 0;
  karst__rock_cell_fluxes(flow, cell, flux);
  const double outflow = flux[0] + flux[1] + flux[2] + flux[3], scale = 1 / (dim * shape.volume);
  KARST__EACH (c, 3) {
    double first = 0, total = 0;
    for (int i = 1; c < dim && i <= dim; i++)
      first -= flux[i] * shape.edge[i][c];
    for (int i = 0; c < dim && i <= dim; i++) {
      const double corner = scale * (first + outflow * shape.edge[i][c]);
      total += corner, sum += corner * corner;
    }
    sum += total * total;
  }
  squares[0] = sum / ((dim + 1) * (dim + 2));
  squares[1] =
      pow((flow->now[m->at.pressures + m->slot[cell]] + karst__cell_level(m, flow->now, cell)) /
              m->domain.problem.gravity,
          2);
}

/* Adds the squared norms of one medium's vector and scalar to sums[2]. With nothing to compare, the
 * mass matrix of a cell gives them exactly. */
static inline void karst__square_norms(const karst_flow *flow, int rock, double *sums) {
  const karst__model *m = &flow->model;
  const karst_element element = m->stokes.element;
  const int dim = m->dim, n = karst__shape_count(element, dim),
            parts = karst__parts(m->domain.count[rock]);
  double mass[KARST__MAX_NODES][KARST__MAX_NODES] = {{0}}, partial[KARST__MAX_PARTS][2];
  karst__rule rule;
  karst__conical_rule(dim, &rule);
  karst__shape_masses(element, n, &rule, mass);
  KARST__PARALLEL_FOR(m->domain.count[rock])
  for (int part = 0; part < parts; part++) {
    double vector = 0, scalar = 0;
    for (karst_size i = karst__cut(m->domain.count[rock], parts, part);
         i < karst__cut(m->domain.count[rock], parts, part + 1); i++) {
      const karst_index cell = m->domain.cells[rock][i];
      const double volume = (rock ? m->darcy.volume : m->stokes.volume)[m->slot[cell]];
      double squares[2];
      if (rock)
        karst__prefetch_cells(m->domain.mesh, m->domain.cells[1], i, m->domain.count[1]);
      rock ? karst__rock_squares(flow, cell, squares)
           : karst__fluid_squares(flow, cell, mass, squares);
      vector += volume * squares[0];
      scalar += volume * squares[1];
    }
    partial[part][0] = vector;
    partial[part][1] = scalar;
  }
  for (int k = 0; k < 2 * parts; k++)
    sums[k % 2] += partial[k / 2][k % 2];
}

KARST__DEFINE karst_norms karst_flow_norms(const karst_flow *flow) {
  double sums[4] = {0, 0, 0, 0};
  karst__square_norms(flow, 0, sums);
  karst__square_norms(flow, 1, sums + 2);
  karst__total(flow->model.domain.ranks, KARST__SUM, 4, sums);
  const karst_norms norms = {sqrt(sums[0]), sqrt(sums[1]), sqrt(sums[2]), sqrt(sums[3])};
  return norms;
}

static inline karst_status karst__compare_gradients(const void *context, const karst__sites *sites,
                                                    const karst__patch *patch, double *sums,
                                                    karst_error *error) {
  const karst__comparison *c = (const karst__comparison *)context;
  const int dim = patch->at.dim;
  karst__slopes slopes;
  KARST__TRY(karst__differentiate(sites, patch, c->vector, &slopes, error));
  for (karst_index s = 0; s < patch->count; s++) {
    const karst__shape shape = karst__cell_shape(sites->mesh, sites->cells[patch->first + s]);
    double coefficient[KARST__MAX_NODES][4] = {{0}}, du[3][3], gradient[3];
    karst__cell_coefficients(c->flow, sites->cells[patch->first + s], coefficient);
    for (int q = 0; q < sites->rule->count; q++) {
      karst__gradient_at(&slopes, dim, q * patch->count + s, &shape, du);
      for (int k = 0; k < c->functions; k++) {
        karst__shape_gradient(c->flow->model.stokes.element, dim, k, &shape, sites->rule->point[q],
                              gradient);
        for (int a = 0; a < dim; a++)
          for (int b = 0; b < dim; b++)
            du[a][b] -= coefficient[k][a] * gradient[b];
      }
      for (int a = 0; a < dim; a++)
        sums[0] += shape.volume * sites->rule->weight[q] * karst__dot3(du[a], du[a]);
    }
  }
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_gradient_error(const karst_flow *flow,
                                                     const karst_field *velocity, double *distance,
                                                     karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  const karst__model *m = &flow->model;
  const karst__comparison c = {
      flow, velocity, NULL, karst__shape_count(m->stokes.element, m->dim), {{0}}};
  karst__sites sites = karst__cell_sites(&m->sampling, m->domain.count[0], m->domain.cells[0]);
  double sums[KARST__PATCH_SUMS];
  karst__rule fine;
  karst__conical_rule(m->dim, &fine);
  sites.rule = &fine;
  KARST__TRY(karst__within("the exact velocity", karst__check_field(velocity, error), error));
  KARST__TRY(
      karst__within("the exact velocity",
                    karst__agree(m->domain.ranks,
                                 karst__for_patches(&sites, karst_flow_time(flow),
                                                    karst__compare_gradients, &c, sums, error),
                                 error),
                    error));
  *distance = sqrt(karst__total_of(m->domain.ranks, KARST__SUM, sums[0]));
  return KARST_OK;
}

#endif
