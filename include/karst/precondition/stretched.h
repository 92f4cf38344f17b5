/** @file
 * What the pressure's preconditioner adds where MINI's cells are stretched. Two kinds of pressure
 * are soft there, and both are smooth along the short edges.
 *
 * One kind alternates along the long edges. It lies in a space of "lines", which is coarsened along
 * the short edges only. On it, the Laplacian of the mean gradients has the true stiffness, and that
 * of the cells' own gradients has what the rest of the preconditioner assumes. The difference of
 * the two inverses is added, which vanishes for smooth pressures.
 *
 * The other kind clings to a side wall, which the short edges run along. Each such edge has two
 * pressures but no free velocity. At a wave number k along them the stiffness is b k^2 + 1 / (l
 * k)^2 in units of the viscosity, with the bubbles' mobility b and the cells' length l. Its inverse
 * is within a factor of 2 of C / W^2, where C is the bubbles' Laplacian, and W that of the mean
 * gradients for the mobility l sqrt(b).
 */
#ifndef KARST_PRECONDITION_STRETCHED_H
#define KARST_PRECONDITION_STRETCHED_H

#include "../multigrid/multigrid.h"
#include "stretching.h"

typedef struct karst__stretched {
  karst__sparse lines, restriction; /* From that space to the fluid's nodes, and back. */
  karst__cholesky mean, own;        /* Of its two Laplacians. */
  karst__sparse layer, bubbles;     /* From the nodes to those near side walls, and C there. */
  karst__cholesky wall;             /* Of W. */
  double *values[2];                /* Scratch. */
} karst__stretched;

/* Lines are coarsened until their edges are shorter than the cells by the root of this at most. */
#define KARST__SHORT_EDGE 10

/* The two Laplacians overlap with the rest of the preconditioner, so the whole would be too much.
 */
#define KARST__LINE_WEIGHT 0.7

/* A side wall's pressures fall to a quarter from one node to the next, and this many layers hold
 * them to 1%. Fewer stretched nodes than the second cost fewer iterations than their treatment. */
enum { KARST__WALL_LAYERS = 4, KARST__FEW_STRETCHED = 24 };

static inline bool karst__is_short(const karst__stretching *s, karst_index i, karst_size entry,
                                   double factor) {
  return -s->edges.value[entry] >
         factor * KARST__MAX(s->lengthwise[i], s->lengthwise[s->edges.column[entry]]);
}

/* The Laplacian of the short edges alone. */
static inline void karst__short_edge_row(const void *context, karst_index i, karst__row *row) {
  const karst__stretching *s = (const karst__stretching *)context;
  for (karst_size e = s->edges.start[i]; e < s->edges.end[i]; e++)
    if (karst__is_short(s, i, e, KARST__SHORT_EDGE)) {
      karst__row_add(row, s->edges.column[e], s->edges.value[e]);
      karst__row_add(row, i, -s->edges.value[e]);
    }
}

/* The functions below return false if memory ran out. */

/* Coarsens the `count` stretched nodes until no short edge is left. */
static inline bool karst__find_lines(karst__sparse *lines, karst__pool *scratch,
                                     karst__stretching s, karst_index count) {
  karst__sparse p, r, fine = s.edges, longer;
  if (!karst__sparse_by_rows(&p, scratch, fine.rows, count, karst__chosen_row, &s))
    return false;
  *lines = p;
  for (int level = 0; level < KARST__MAX_LEVELS; level++) {
    double *lengthwise = KARST__NEW(scratch, double, p.columns);
    if (!lengthwise || !karst__sparse_transpose(&r, scratch, &p) ||
        !karst__galerkin_product(&s.edges, scratch, &r, &fine, &p))
      return false;
    karst__sparse_apply(&r, s.lengthwise, lengthwise);
    s.lengthwise = lengthwise;
    if (!karst__sparse_by_rows(&fine, scratch, p.columns, p.columns, karst__short_edge_row, &s))
      return false;
    if (fine.entries == 0)
      break;
    if (!karst__split_rows(&p, scratch, &fine, true) ||
        !karst__sparse_product(&longer, scratch, lines, &p))
      return false;
    *lines = longer;
  }
  return true;
}

/* Sets the mobility of each node, for a drag in series with its own. */
static inline void karst__set_mobilities(const karst__stretching *s, bool at_walls) {
  const karst__laplacian *l = s->laplacian;
  const karst_fluid_form form = l->model->stokes.form;
  KARST__PARALLEL_FOR(l->fluid)
  for (karst_index i = 0; i < l->fluid; i++) {
    const double viscous = form.viscosity * s->lengthwise[i] / s->mass[i];
    const double drag = at_walls ? sqrt(viscous / s->bubble[i]) : KARST__ALTERNATING_DRAG * viscous;
    s->mobility[i] = l->mobility[i] > 0 ? 1 / (1 / l->mobility[i] + drag) : 0;
  }
}

static inline bool karst__set_up_lines(karst__stretched *t, karst__pool *pool, karst__stretching *s,
                                       karst_index count) {
  karst__pool scratch = KARST__ZERO;
  karst__sparse lines, matrix;
  s->space = &t->lines, s->restriction = &t->restriction;
  karst__set_mobilities(s, false);
  const bool done =
      karst__find_lines(&lines, &scratch, *s, count) &&
      karst__sparse_transpose(&t->restriction, pool, &lines) &&
      karst__sparse_transpose(&t->lines, pool, &t->restriction) &&
      karst__mean_gradient_matrix(&matrix, &scratch, s) &&
      karst__factor_stretched(&t->mean, pool, s, &matrix) &&
      (!t->mean.panels || (karst__cell_gradient_matrix(&matrix, &scratch, &scratch, s, true,
                                                       karst__boundary_ground_row) &&
                           karst__factor_stretched(&t->own, pool, s, &matrix)));
  karst__release(&scratch);
  return done;
}

/* Chooses the stretched nodes that are held together with all their short edges, and the layers
 * next to them. Returns how many there are. `spare` holds an index for each node. */
static inline karst_index karst__choose_wall_layers(karst__stretching *s, karst_index *spare) {
  const karst__sparse *a = &s->edges;
  const karst_index *held_by = s->laplacian->model->fixed.held_by;
  for (int layer = 0; layer <= KARST__WALL_LAYERS; layer++) {
    karst_index *next = spare;
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++) {
      bool chosen = s->number[i] >= 0 && (layer > 0 || held_by[i] >= 0);
      for (karst_size e = a->start[i]; e < a->end[i]; e++)
        chosen = layer > 0 ? chosen || s->number[a->column[e]] >= 0
                           : chosen && (held_by[a->column[e]] >= 0 ||
                                        !karst__is_short(s, i, e, KARST__STRETCHED));
      next[i] = chosen ? i : -1;
    }
    spare = s->number;
    s->number = next;
  }
  return karst__number_sets(a->rows, s->number);
}

static inline bool karst__set_up_side_walls(karst__stretched *t, karst__pool *pool,
                                            karst__stretching *s) {
  karst__pool scratch = KARST__ZERO;
  karst__sparse chosen, matrix;
  karst_index *spare = KARST__NEW(&scratch, karst_index, s->edges.rows);
  const karst_index count = spare ? karst__choose_wall_layers(s, spare) : 0;
  s->space = &chosen, s->restriction = &t->layer;
  karst__set_mobilities(s, true);
  const bool done =
      spare &&
      (count == 0 ||
       (karst__sparse_by_rows(&chosen, &scratch, s->edges.rows, count, karst__chosen_row, s) &&
        karst__sparse_transpose(&t->layer, pool, &chosen) &&
        karst__mean_gradient_matrix(&matrix, &scratch, s) &&
        karst__factor_stretched(&t->wall, pool, s, &matrix) &&
        karst__cell_gradient_matrix(&t->bubbles, pool, &scratch, s, false, NULL)));
  s->space = NULL, s->number = NULL;
  karst__release(&scratch);
  return done;
}

static inline bool karst__stretched_init(karst__stretched *t, karst__pool *pool,
                                         const karst__laplacian *l) {
  karst__pool scratch = KARST__ZERO;
  karst__stretching s = KARST__ZERO;
  const karst__cell_sum unit = {l->cells, l->model->dim + 1, karst__unit_row, NULL, NULL, NULL};
  const karst_index count = karst__stretching_init(&s, &scratch, l);
  const bool done =
      count >= 0 && (count < KARST__FEW_STRETCHED || (karst__sum_cells(&s.edges, &scratch, unit) &&
                                                      karst__set_up_lines(t, pool, &s, count) &&
                                                      karst__set_up_side_walls(t, pool, &s)));
  karst__release(&scratch);
  for (int k = 0; k < 2; k++)
    t->values[k] = KARST__NEW(pool, double, KARST__MAX(t->restriction.rows, t->layer.rows));
  return done && !pool->failed;
}

/* values = a matrix times the pressures of the fluid's vector r, times `factor`. */
static inline void karst__restrict_pressures(const karst__sparse *a, int dim, double factor,
                                             const double *r, double *values) {
  KARST__PARALLEL_FOR(a->entries / 4)
  for (karst_index i = 0; i < a->rows; i++) {
    double sum = 0;
    for (karst_size e = a->start[i]; e < a->end[i]; e++)
      sum += a->value[e] * r[(karst_size)a->column[e] * (dim + 1) + dim];
    values[i] = factor * sum;
  }
}

/* Adds to the pressures of the fluid's vector z `factor` times their response to those of r. */
static inline void karst__add_stretched(karst__stretched *t, int dim, double factor,
                                        const double *r, double *z) {
  if (t->own.panels) {
    karst__restrict_pressures(&t->restriction, dim, KARST__LINE_WEIGHT * factor, r, t->values[0]);
    karst__cholesky_solve(&t->own, NULL, t->values[0], t->values[1]);
    karst__cholesky_solve(&t->mean, NULL, t->values[0], t->values[0]);
    karst__add(t->lines.columns, -1, t->values[1], t->values[0]);
    KARST__PARALLEL_FOR(t->lines.rows)
    for (karst_index node = 0; node < t->lines.rows; node++)
      z[(karst_size)node * (dim + 1) + dim] += karst__row_times(&t->lines, node, t->values[0]);
  }
  if (t->wall.panels) {
    karst__restrict_pressures(&t->layer, dim, factor, r, t->values[0]);
    karst__cholesky_solve(&t->wall, NULL, t->values[0], t->values[0]);
    karst__sparse_apply(&t->bubbles, t->values[0], t->values[1]);
    karst__cholesky_solve(&t->wall, NULL, t->values[1], t->values[1]);
    KARST__PARALLEL_FOR(t->layer.rows)
    for (karst_index i = 0; i < t->layer.rows; i++)
      z[(karst_size)t->layer.column[i] * (dim + 1) + dim] += t->values[1][i];
  }
}

#endif
