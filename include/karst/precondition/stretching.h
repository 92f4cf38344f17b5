/** @file
 * How far MINI's cells are stretched, and the stiffness that its pressures then really have.
 *
 * The velocity at a node feels only the mean gradient of the pressure around it. The bubbles catch
 * what that misses, but theirs is the mobility of a cell's shortest side. So on stretched cells
 * some pressures are far softer than a mass matrix and a Laplacian make them.
 */
#ifndef KARST_PRECONDITION_STRETCHING_H
#define KARST_PRECONDITION_STRETCHING_H

#include "../sparse/cholesky.h"
#include "laplacian.h"

/* A node counts as stretched if its edges, weighted by their stiffness, are shorter than its cells'
 * longest by the root of this. Regular cells have about 5. */
#define KARST__STRETCHED 40

/* A pressure that alternates from cell to cell meets about this times the viscosity over their
 * squared length. */
#define KARST__ALTERNATING_DRAG 8

typedef struct karst__stretching {
  const karst__laplacian *laplacian;
  /* Each has an entry for each node. */
  double *mass;
  double *lengthwise; /* The stiffness of an edge as long as its cells. */
  double *bubble;     /* The mobility of the bubbles around it. */
  bool *on_interface;
  karst_index *number; /* Among the chosen ones, which are at first the stretched ones; or -1. */
  karst__sparse edges; /* The Laplacian of unit conductivity. */
  /* The matrix under way: on the span of `space`, for velocities of this mobility. */
  double *mobility;
  const karst__sparse *space, *restriction;
} karst__stretching;

static inline void karst__measure_node(const karst__stretching *s, const double *lengths,
                                       karst_index i) {
  const karst__laplacian *l = s->laplacian;
  double mass = 0, lengthwise = 0, stiffness = 0;
  for (karst_size k = l->cells->around.start[i]; k < l->cells->around.start[i + 1]; k++) {
    int corner;
    const karst_index slot = karst__slot_around(l->cells, k, &corner);
    const karst__metric *metric = &l->cells->metric[slot];
    mass += metric->volume, lengthwise += metric->volume * lengths[slot],
        stiffness += metric->volume * metric->trace;
  }
  const karst__metric mean = {{0}, mass, stiffness / mass};

  s->mass[i] = mass / (l->model->dim + 1);
  s->lengthwise[i] = lengthwise / (l->model->dim + 1);
  s->bubble[i] = 1 / karst__bubble_diagonal(l->model, &mean);
  s->number[i] = stiffness / 2 > KARST__STRETCHED * lengthwise ? i : -1;
}

/* Measures the nodes, and returns how many are stretched; or -1 if memory ran out. */
static inline karst_index karst__stretching_init(karst__stretching *s, karst__pool *scratch,
                                                 const karst__laplacian *l) {
  const karst__model *m = l->model;
  const karst__partition *p = &m->stokes.partition;
  double *lengths = KARST__NEW(scratch, double, karst__slot_count(p)); /* 1 / their squares */
  s->laplacian = l;
  s->mass = KARST__NEW(scratch, double, p->nodes);
  s->lengthwise = KARST__NEW(scratch, double, p->nodes);
  s->bubble = KARST__NEW(scratch, double, p->nodes);
  s->mobility = KARST__NEW(scratch, double, p->nodes);
  s->on_interface = KARST__NEW(scratch, bool, p->nodes);
  s->number = KARST__NEW(scratch, karst_index, p->nodes);
  if (scratch->failed)
    return -1;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    karst__prefetch_cells(m->domain.mesh, p->cell, slot, karst__slot_count(p));
    lengths[slot] =
        p->cell[slot] < 0 ? 0 : 1 / karst__longest_edge_squared(m->domain.mesh, p->cell[slot]);
  }
  KARST__PARALLEL_FOR(p->nodes)
  for (karst_index i = 0; i < p->nodes; i++)
    karst__measure_node(s, lengths, i);
  for (karst_index f = 0; f < m->interface.count; f++)
    for (int k = 0; k < m->dim; k++)
      s->on_interface[karst__interface_node(&m->interface, f, k)] = true;
  return karst__number_sets(p->nodes, s->number);
}

static inline void karst__unit_row(const void *context, karst_index slot,
                                   const karst__metric *metric, int corner, double *values) {
  const double one = 1;
  (void)context, (void)slot;
  karst__diffusion_row(&one, 0, metric, corner, values);
}

/* The space of the chosen nodes. */
static inline void karst__chosen_row(const void *context, karst_index i, karst__row *row) {
  const karst__stretching *s = (const karst__stretching *)context;
  if (s->number[i] >= 0)
    karst__row_add(row, s->number[i], 1);
}

/* Row dim * node + c takes the space to component c of the mean gradient around a node, times the
 * root of its mass and mobility. On an open boundary that includes the step to zero. */
static inline void karst__mean_gradient_row(const void *context, karst_index i, karst__row *row) {
  const karst__stretching *s = (const karst__stretching *)context;
  const karst__fluid_cells *cells = s->laplacian->cells;
  const karst__stokes *stokes = cells->stokes;
  const int dim = stokes->dim;
  const karst_index node = i / dim;
  const double factor = sqrt(s->mobility[node] / s->mass[node]) / (dim + 1);
  for (karst_size k = cells->around.start[node]; factor > 0 && k < cells->around.start[node + 1];
       k++) {
    int corner;
    const karst_index slot = karst__slot_around(cells, k, &corner);
    const karst_simd *gradients =
        stokes->coefficients + (karst_size)(slot / KARST_LANES) * karst_mini_coefficient_count(dim);
    double g[4] = {0, 0, 0, 0};
    for (int j = 0; j < dim; j++)
      g[0] -= g[j + 1] = factor * gradients[j * dim + i % dim][slot % KARST_LANES];
    for (int j = 0; j <= dim; j++)
      karst__row_add(row->inner, karst__slot_node(&stokes->partition, slot, j),
                     s->on_interface[node] ? g[j] : -g[corner]);
  }
  karst__row_add_product(row, row->inner->count, row->inner->column, row->inner->value, s->space);
  karst__row_clear(row->inner);
}

/* Ties to whatever lies beyond the fluid; and a share of the bubbles' stiffness, which keeps the
 * matrix far from singular. */
static inline void karst__ground_node(const karst__stretching *s, karst_index i, bool tied,
                                      karst__row *row) {
  const double share = 0.3;
  karst__row_add(row, i,
                 (tied ? karst__sparse_diagonal(&s->laplacian->rest, i) : 0) +
                     share * s->lengthwise[i] * s->bubble[i]);
}

static inline void karst__boundary_ground_row(const void *context, karst_index i, karst__row *row) {
  karst__ground_node((const karst__stretching *)context, i, true, row);
}

static inline void karst__interface_ground_row(const void *context, karst_index i,
                                               karst__row *row) {
  const karst__stretching *s = (const karst__stretching *)context;
  karst__ground_node(s, i, s->on_interface[i], row);
}

/* The functions below return false if memory ran out. */

/* The Laplacian of the bubbles' mobility, and with `nodal` of the nodes' too; plus a ground or
 * NULL. */
static inline bool karst__cell_gradient_matrix(karst__sparse *a, karst__pool *pool,
                                               karst__pool *scratch, const karst__stretching *s,
                                               bool nodal, karst__row_function ground) {
  const karst__laplacian *l = s->laplacian;
  const karst__partition *p = &l->model->stokes.partition;
  double *conductivity = KARST__NEW(scratch, double, karst__slot_count(p));
  karst__sparse diagonal, fine;
  const karst__cell_sum sum = {l->cells,     p->corners, karst__diffusion_row,
                               conductivity, NULL,       ground ? &diagonal : NULL};
  if (!conductivity ||
      (ground && !karst__sparse_by_rows(&diagonal, scratch, p->nodes, p->nodes, ground, s)))
    return false;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    conductivity[slot] =
        p->cell[slot] < 0 ? 0 : 1 / karst__bubble_diagonal(l->model, &l->cells->metric[slot]);
    for (int k = 0; nodal && k < p->corners; k++)
      conductivity[slot] += s->mobility[karst__slot_node(p, slot, k)] / p->corners;
  }
  const bool done = karst__sum_cells(&fine, scratch, sum) &&
                    karst__galerkin_product(a, pool, s->restriction, &fine, s->space);
  if (done)
    karst__sparse_discard(&fine, scratch);
  return done;
}

/* The square of the mean gradients, plus a further matrix. */
static inline void karst__squared_gradient_row(const void *context, karst_index i,
                                               karst__row *row) {
  karst__product_row(context, i, row);
  karst__merged_row((const karst__sparse *)context + 2, i, row);
}

/* The Laplacian of the mean gradients and the bubbles. */
static inline bool karst__mean_gradient_matrix(karst__sparse *a, karst__pool *scratch,
                                               const karst__stretching *s) {
  const karst_index nodes = s->space->rows, size = s->space->columns;
  karst__sparse terms[3];
  return karst__cell_gradient_matrix(terms + 2, scratch, scratch, s, false,
                                     karst__interface_ground_row) &&
         karst__sparse_begin(terms + 1, scratch, nodes * s->laplacian->model->dim, size) &&
         karst__build_rows(terms + 1, scratch, terms[1].rows, nodes, karst__mean_gradient_row, s) &&
         karst__sparse_transpose(terms, scratch, terms + 1) &&
         karst__sparse_by_rows(a, scratch, size, size, karst__squared_gradient_row, terms);
}

static inline bool karst__factor_stretched(karst__cholesky *f, karst__pool *pool,
                                           const karst__stretching *s, const karst__sparse *a) {
  const karst__budget budget = karst__fluid_budget(s->space->rows);
  return karst__cholesky_init(f, pool, a, a->rows, &budget);
}

#endif
