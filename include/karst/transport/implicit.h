/** @file
 * The linear system of an implicit step, capacity / step + A, and its solution by GMRES.
 *
 * The preconditioner inverts first-order upwinding. A cycle of multigrid serves where dispersion
 * reaches over several cells in a step, or water goes round. Where advection dominates, an
 * incomplete factor follows, taken downstream, which is exact for a stream however long the step.
 * Each thread sweeps its own part of the volumes. Where even the cycle is slow, an exact factor
 * takes its place.
 */
#ifndef KARST_TRANSPORT_IMPLICIT_H
#define KARST_TRANSPORT_IMPLICIT_H

#include "../inverse/inverse.h"
#include "../solver/history.h"
#include "../solver/krylov.h"
#include "advection.h"

/* Each part's volumes, each after those that feed it, as far as circuits allow. */
typedef struct karst__downstream {
  int parts;
  karst_index *order, *cursor; /* [volumes]; the second is scratch. */
} karst__downstream;

/* A search by depth, upstream. */
static inline void karst__order_part(const karst__downstream *d, const karst__advection *a,
                                     karst_index first, karst_index end) {
  const karst__volumes *v = a->water->volumes;
  karst_index done = first, top = end; /* The stack grows down from the end of the list. */
  for (karst_index i = first; i < end; i++)
    d->cursor[i] = -1;
  for (karst_index root = first; root < end; root++) {
    if (d->cursor[root] < 0)
      d->cursor[d->order[--top] = root] = 0;
    while (top < end) {
      const karst_index i = d->order[top];
      const karst_size k = v->around.start[i] + d->cursor[i]++;
      if (k == v->around.start[i + 1])
        top++, d->order[done++] = i;
      /* Under a tenth of its inflow, an edge more likely closes a circuit than follows the flow. */
      else if (v->neighbour[k] >= first && v->neighbour[k] < end &&
               d->cursor[v->neighbour[k]] < 0 &&
               -karst__outflow_at(a->water, v->around.item[k]) > 0.1 * a->inflow[i])
        d->cursor[d->order[--top] = v->neighbour[k]] = 0;
    }
  }
}

static inline void karst__order_downstream(const karst__downstream *d, const karst__advection *a) {
  const karst_index count = a->water->volumes->count;
  KARST__PARALLEL_PARTS(d->parts)
  for (int part = 0; part < d->parts; part++)
    karst__order_part(d, a, (karst_index)karst__cut(count, d->parts, part),
                      (karst_index)karst__cut(count, d->parts, part + 1));
}

/* An entry of the incomplete factor, over the pivot of its row. */
typedef struct karst__pull {
  karst_index volume;
  float weight;
} karst__pull;

/* The rows of one part that are swept. Their entries lie where the part's do in `around`. */
typedef struct karst__swept_row {
  karst_index volume, length[2]; /* Of its entries for earlier volumes, and for later ones. */
} karst__swept_row;

typedef struct karst__implicit {
  const karst__advection *advection;
  const karst__downstream *downstream;
  bool upwind;            /* Its A is that of first order. */
  double step;            /* That it is set up for, or 0. */
  double *weights;        /* [volumes]: they turn a residual into a concentration. */
  double rounding;        /* Of the state that a solution is added to. */
  double *pivot;          /* [volumes]: its inverse, or 0 for a row that is not swept. */
  double *change, *guess; /* [volumes] scratch. */
  karst__swept_row *row;
  karst__pull *pull[2];
  karst_index rows[KARST__MAX_PARTS];
  karst_size later[KARST__MAX_PARTS]; /* Where each part's entries of the second kind end. */
  karst__history history;             /* It serves equal steps on a steady flow. */
  karst__pool cycle_pool;
  karst__inverse *cycle; /* Or NULL. */
  bool exact;        /* A cycle has been too slow, so from now on it is a factor, if that fits. */
  double cycle_step; /* That it was built for. */
  bool stale;        /* The water has changed since. */
  int usual;         /* The iterations of its first solve, or 0. */
} karst__implicit;

/* False if memory ran out. */
static inline bool karst__implicit_init(karst__implicit *s, karst__pool *pool,
                                        const karst__advection *a, const karst__downstream *d,
                                        bool upwind) {
  const karst__volumes *v = a->water->volumes;
  s->advection = a, s->downstream = d, s->upwind = upwind;
  s->weights = KARST__NEW(pool, double, v->count), s->pivot = KARST__NEW(pool, double, v->count);
  s->change = KARST__NEW(pool, double, v->count), s->guess = KARST__NEW(pool, double, v->count);
  s->row = KARST__NEW(pool, karst__swept_row, v->count);
  for (int later = 0; later < 2; later++)
    s->pull[later] = KARST__NEW(pool, karst__pull, 2 * (karst_size)v->edges);
  const karst_options *options = &a->water->model->options;
  return karst__history_init(&s->history, pool, v->count,
                             options->scheme == KARST_STEADY ? options->history : 0, s->weights);
}

static inline void karst__drop_cycle(karst__implicit *s) {
  karst__release(&s->cycle_pool);
  s->cycle = NULL;
}

/* The part of a diagonal that no neighbour has. */
static inline double karst__own_diagonal(const karst__implicit *s, karst_index i) {
  return s->advection->water->volumes->capacity[i] / s->step + s->advection->own[i][3];
}

/* Beside a cycle, only the rows in which the water outweighs the rest are swept. */
static inline void karst__factor_part(karst__implicit *s, int part) {
  const karst__advection *a = s->advection;
  const karst__volumes *v = a->water->volumes;
  const karst_index first = (karst_index)karst__cut(v->count, s->downstream->parts, part),
                    end = (karst_index)karst__cut(v->count, s->downstream->parts, part + 1);
  karst_size filled[2] = {v->around.start[first], v->around.start[first]};
  karst__swept_row *row = s->row + first;
  for (karst_index i = first; i < end; i++)
    s->pivot[i] = -(!s->cycle || a->inflow[i] > a->mixed[i] + karst__own_diagonal(s, i));
  for (karst_index turn = first; turn < end; turn++) {
    const karst_index i = s->downstream->order[turn];
    const double diagonal = karst__own_diagonal(s, i) + a->inflow[i] + a->mixed[i];
    double taken = 0;
    s->weights[i] = 1 / (diagonal * diagonal);
    if (s->pivot[i] == 0)
      continue;
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++)
      if (v->neighbour[k] >= first && v->neighbour[k] < end && s->pivot[v->neighbour[k]] > 0)
        taken += a->pull[k] * s->pivot[v->neighbour[k]] *
                 karst__upwind_pull(a->water, v->around.item[k] ^ 1);
    s->pivot[i] = 1 / fmax(diagonal - taken, 1e-6 * diagonal); /* Closed water has none left. */
    row->volume = i, row->length[0] = row->length[1] = 0;
    for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
      const karst__pull pull = {v->neighbour[k], (float)(s->pivot[i] * a->pull[k])};
      if (pull.volume < first || pull.volume >= end || pull.volume == i ||
          s->pivot[pull.volume] == 0 || pull.weight <= 1e-3F) /* Weaker ones gain no iteration. */
        continue;
      const int later = s->pivot[pull.volume] < 0;
      s->pull[later][filled[later]++] = pull, row->length[later]++;
    }
    row++;
  }
  s->rows[part] = (karst_index)(row - (s->row + first)), s->later[part] = filled[1];
}

/* Minus the entry that the preconditioner has for entry k of `around`. */
static inline double karst__implicit_pull(const karst__implicit *s, karst_size k) {
  const karst__water *w = s->advection->water;
  const karst_index edge = w->volumes->around.item[k] / 2;
  const double flux = fabs(w->flux[edge]),
               centred = 2 * w->mixing[edge] / (flux + 2 * w->mixing[edge] + DBL_MIN);
  return s->advection->pull[k] +
         (s->upwind ? 0 : KARST__MIN(w->conductance[edge], 0) - centred * flux / 2);
}

/* change = the factor's inverse times r, or after a cycle times what that has left of r. */
static inline void karst__substitute_part(const karst__implicit *s, int part, const double *r,
                                          const double *z, double *change) {
  const karst__volumes *v = s->advection->water->volumes;
  const karst_size first = karst__cut(v->count, s->downstream->parts, part);
  const karst__swept_row *row = s->row + first, *end = row + s->rows[part];
  for (const karst__pull *pull = s->pull[0] + v->around.start[first]; row < end; row++) {
    const karst_index i = row->volume;
    double sum = z ? r[i] - karst__own_diagonal(s, i) * z[i] : r[i];
    for (karst_size k = z ? v->around.start[i] : 0; z && k < v->around.start[i + 1]; k++)
      sum -= karst__implicit_pull(s, k) * (z[i] - z[v->neighbour[k]]);
    sum *= s->pivot[i];
    for (const karst__pull *last = pull + row->length[0]; pull < last; pull++)
      sum += pull->weight * change[pull->volume];
    change[i] = sum;
  }
  for (const karst__pull *pull = s->pull[1] + s->later[part]; row > s->row + first;) {
    double sum = change[(--row)->volume];
    for (const karst__pull *last = pull - row->length[1]; pull > last; pull--)
      sum += pull[-1].weight * change[pull[-1].volume];
    change[row->volume] = sum;
  }
}

static inline void karst__implicit_preconditioner(void *context, const double *r, double *z) {
  const karst__implicit *s = (const karst__implicit *)context;
  const karst_index count = s->advection->water->volumes->count;
  const int parts = s->downstream->parts;
  karst_index swept = 0;
  for (int part = 0; part < parts; part++)
    swept += s->rows[part];
  if (s->cycle)
    karst__apply_inverse(s->cycle, r, z);
  if (swept == 0)
    return;
  KARST__PARALLEL_PARTS(parts)
  for (int part = 0; part < parts; part++)
    karst__substitute_part(s, part, r, s->cycle ? z : NULL, s->cycle ? s->change : z);
  if (!s->cycle)
    return;
  KARST__PARALLEL_PARTS(parts)
  for (int part = 0; part < parts; part++)
    for (const karst__swept_row *row = s->row + karst__cut(count, parts, part),
                                *end = row + s->rows[part];
         row < end; row++)
      z[row->volume] += s->change[row->volume];
}

static inline void karst__implicit_matrix(void *context, const double *x, double *y) {
  const karst__implicit *s = (const karst__implicit *)context;
  (s->upwind ? karst__advect_upwind : karst__advect)(s->advection, 1 / s->step, x, y);
}

static inline void karst__implicit_row(const void *context, karst_index i, karst__row *row) {
  const karst__implicit *s = (const karst__implicit *)context;
  const karst__volumes *v = s->advection->water->volumes;
  double diagonal = karst__own_diagonal(s, i);
  for (karst_size k = v->around.start[i]; k < v->around.start[i + 1]; k++) {
    const double pull = karst__implicit_pull(s, k);
    karst__row_add(row, v->neighbour[k], -pull), diagonal += pull;
  }
  karst__row_add(row, i, diagonal);
}

/* False if memory ran out. */
static inline bool karst__build_cycle(karst__implicit *s) {
  const karst_index count = s->advection->water->volumes->count;
  karst__pool scratch = KARST__ZERO;
  karst__sparse matrix;
  const karst__inversion what = {KARST__CONVECTED, &matrix, 1, NULL, NULL, NULL, NULL};
  const karst__budget budget = {DBL_MAX,
                                (double)KARST__MOST_FILL / 2 * count}; /* It has two halves. */
  karst__recipe recipe = karst__plain_recipe(s->exact ? KARST_FACTOR : KARST_MULTIGRID);
  recipe.budget = &budget;
  karst__drop_cycle(s);
  s->cycle = KARST__NEW(&s->cycle_pool, karst__inverse, 1);
  const bool done =
      s->cycle && karst__sparse_by_rows(&matrix, &scratch, count, count, karst__implicit_row, s) &&
      karst__invert(s->cycle, &s->cycle_pool, NULL, what, recipe);
  karst__release(&scratch);
  if (!done)
    karst__drop_cycle(s);
  s->cycle_step = s->step, s->stale = false, s->usual = 0;
  return done;
}

static inline void karst__factor_implicit(karst__implicit *s) {
  KARST__PARALLEL_PARTS(s->downstream->parts)
  for (int part = 0; part < s->downstream->parts; part++)
    karst__factor_part(s, part);
}

/* Whether dispersion outweighs the rest fourfold in a tenth of the volumes. Sweeps would then take
 * more iterations than a cycle costs. */
static inline bool karst__is_dispersive(const karst__implicit *s) {
  const karst__advection *a = s->advection;
  const karst_index count = a->water->volumes->count;
  karst_size many = 0;
  KARST__OMP(parallel for reduction(+ : many) if (s->downstream->parts > 1))
  for (karst_index i = 0; i < count; i++)
    many += a->mixed[i] > 4 * (karst__own_diagonal(s, i) + a->inflow[i]);
  return 10 * many > count;
}

/* For the present water, and a step. A cycle is kept until the step has changed twofold. False if
 * memory ran out. */
static inline bool karst__set_implicit(karst__implicit *s, double step) {
  if (s->step == step)
    return true;
  s->step = step, s->stale = true, s->history.count = 0;
  memset(s->history.recent, 0, sizeof s->history.recent);
  if (s->cycle && fabs(log2(step / s->cycle_step)) > 1)
    karst__drop_cycle(s);
  const bool done = s->cycle || !karst__is_dispersive(s) || karst__build_cycle(s);
  karst__factor_implicit(s);
  s->step = done ? step : 0;
  return done;
}

/* Past the first count of iterations a cycle is the cheaper way, and past the second a factor. The
 * third is their limit. */
enum {
  KARST__SWEEPING_ITERATIONS = 60,
  KARST__CYCLING_ITERATIONS = 180,
  KARST__SOLUTE_ITERATIONS = 3000
};

/* No residual can be below this. */
static inline double karst__implicit_rounding(karst_index count, const double *x) {
  return 16 * DBL_EPSILON * sqrt(karst__dot(count, NULL, x, x));
}

/* The mass that a residual leaves unexplained, over that which x moves. Where water goes round or
 * dispersion is strong, a residual that is small as a concentration can hide much. */
static inline double karst__mass_defect(const karst__implicit *s, const double *residual,
                                        const double *x) {
  const karst__volumes *v = s->advection->water->volumes;
  double lost = 0, moved = 0;
  for (karst_index i = 0; i < v->count; i++)
    lost += residual[i],
        moved += (v->capacity[i] / s->step + fabs(s->advection->leaving[i])) * fabs(x[i]);
  return moved > 0 ? fabs(lost) / moved : 0;
}

/* Improves x, and adds to `iterations`. A cycle for earlier water serves until it takes half as
 * many again as it did. */
static inline karst_status karst__iterate_implicit(karst__implicit *s, karst_krylov *krylov,
                                                   const double *load, double *x,
                                                   int64_t *iterations, karst_error *error) {
  const karst_index count = s->advection->water->volumes->count;
  const double allowed = 10 * s->advection->water->model->options.rtol;
  krylov->options.weights = s->weights;
  for (int spent = 0;;) {
    const bool last = s->cycle && !s->stale;
    karst_krylov_report report;
    krylov->options.max_iterations =
        s->cycle && s->stale && s->usual > 0 ? 3 * s->usual / 2 + 10 : KARST__SWEEPING_ITERATIONS;
    const karst_status status = karst_krylov_solve(
        krylov, karst__operator(karst__implicit_matrix, s),
        karst__operator(karst__implicit_preconditioner, s), load, x, &report, error);
    *iterations += report.iterations, spent += KARST__MAX(report.iterations, 1);
    s->usual = last ? KARST__MAX(s->usual, report.iterations) : s->usual;
    if (status != KARST_OK && status != KARST_NOT_CONVERGED)
      return status;
    const double rounding = karst__implicit_rounding(count, x),
                 defect = status == KARST_OK ? karst__mass_defect(s, krylov->work, x) : 0;
    if (report.residual <= s->rounding + rounding || (status == KARST_OK && defect <= allowed))
      return KARST_OK;
    if (spent >= KARST__SOLUTE_ITERATIONS)
      return KARST__FAIL(
          error, KARST_NOT_CONVERGED,
          "GMRES did not converge in %d iterations: the residual is %.2e, the target "
          "%.2e; take shorter steps",
          spent, report.residual, krylov->options.atol);
    if (status == KARST_OK)
      krylov->options.atol = fmax(report.residual * allowed / defect / 2, s->rounding + rounding);
    if (status == KARST_OK || (last && (s->exact || spent < KARST__CYCLING_ITERATIONS)))
      continue;
    s->exact = s->exact || last;
    const bool built = karst__build_cycle(s);
    karst__factor_implicit(s);
    if (!built)
      return KARST__NO_MEMORY(error);
  }
}

/* Sets x, from the best guess that earlier solves give. */
static inline karst_status karst__solve_implicit(karst__implicit *s, karst_krylov *krylov,
                                                 const double *load, double *x, int64_t *iterations,
                                                 karst_error *error) {
  const karst_index count = s->advection->water->volumes->count;
  const karst_operator matrix = karst__operator(karst__implicit_matrix, s);
  const int64_t before = *iterations;
  karst__clear(count, x);
  if (s->history.capacity == 0)
    return karst__iterate_implicit(s, krylov, load, x, iterations, error);
  karst__history_guess(&s->history, load, x);
  karst__copy(count, x, s->guess);
  KARST__TRY(karst__iterate_implicit(s, krylov, load, x, iterations, error));
  karst__mix(count, 1, x, -1, s->guess, s->guess);
  if (*iterations > before)
    karst__history_learn(&s->history, matrix, s->guess);
  return KARST_OK;
}

#endif
