/** @file
 * The one way to an approximate inverse of a sparse matrix: a factor, a cycle put together from
 * parts, or across ranks a solver of PETSc's.
 *
 * A cycle is up to three things, each inside the last: exact levels, one level with a strong
 * smoother, and the multigrid in single precision, with Gauss-Seidel.
 */
#ifndef KARST_INVERSE_INVERSE_H
#define KARST_INVERSE_INVERSE_H

#include "../multigrid/multigrid.h"
#include "../multigrid/reduction.h"
#include "../solver/ranks.h"
#include "../sparse/cholesky.h"
#include "options.h"
#include "two_level.h"

/* A factor with more entries to a row would outweigh all other memory many times. */
#define KARST__MOST_FILL 400

/* How to invert a matrix. Across ranks, PETSc's options decide instead. */
typedef struct karst__recipe {
  karst_inverse_options options;
  const karst__sparse *prolongation; /* A first coarse space for the plain cycle, or NULL. */
  karst_index multipliers;           /* For a factor: the last rows, which are not definite. */
  const karst__budget *budget;       /* A factor that would cost more gives way to a cycle. */
} karst__recipe;

/* A factor, or the cheapest cycle: Gauss-Seidel and aggregation. Only these two serve several
 * components, or convection. */
static inline karst__recipe karst__plain_recipe(karst_inverse_method method) {
  karst__recipe recipe = KARST__ZERO;
  recipe.options = karst_inverse_defaults();
  recipe.options.method = method, recipe.options.eliminate = false;
  recipe.options.smoother = KARST_GAUSS_SEIDEL, recipe.options.coarsening = KARST_AGGREGATION;
  return recipe;
}

typedef struct karst__inverse {
  /* Sets z at the positions of the rows that are not empty, and leaves the rest alone. The arrays
   * may be the same. r / sqrt(diagonal) must be within the range of a float. */
  karst_operator action;
  karst_inverse_options options; /* As it was built. Across ranks its method is automatic. */
  int exact_levels, levels;      /* Of a cycle; the second counts all. */
  karst_operator own_smoother;   /* The user's, or a NULL operator. */
} karst__inverse;

static inline void karst__apply_inverse(const karst__inverse *inverse, const double *r, double *z) {
  if (inverse->action.apply)
    inverse->action.apply(inverse->action.context, r, z);
}

/* Needed only where the recipe may have had a smoother of the user's. The rest goes with the pool.
 */
static inline void karst__release_smoother(karst__inverse *inverse) {
  if (inverse->own_smoother.apply && inverse->options.own.release)
    inverse->options.own.release(inverse->own_smoother);
  inverse->own_smoother.apply = NULL;
}

typedef struct karst__factor {
  karst__cholesky cholesky;
  int components;
  const karst_index *position;
} karst__factor;

static inline void karst__apply_factor(void *context, const double *r, double *z) {
  const karst__factor *f = (const karst__factor *)context;
  for (int c = 0; c < f->components; c++)
    karst__cholesky_solve(&f->cholesky, f->position, r + c, z + c);
}

/* The functions below return false if memory ran out. */

/* Sets `action`, unless that would be over budget. `cost` receives what it does or would cost. */
static inline bool karst__invert_exactly(karst__inverse *inverse, karst__pool *pool,
                                         karst__inversion in, karst__recipe recipe,
                                         karst__budget *cost) {
  const karst__sparse *a = in.matrix;
  karst__factor *f = KARST__NEW(pool, karst__factor, 1);
  if (!f || !(in.role == KARST__CONVECTED
                  ? karst__lu_init(&f->cholesky, pool, a, recipe.budget)
                  : karst__cholesky_init(&f->cholesky, pool, a, a->rows - recipe.multipliers,
                                         recipe.budget)))
    return false;
  cost->flops = f->cholesky.shape.flops, cost->entries = (double)f->cholesky.shape.entries;
  if (!f->cholesky.panels)
    return true;
  f->components = in.components;
  f->position = in.position ? KARST__COPY(pool, karst_index, in.position, a->rows) : NULL;
  inverse->action = karst__operator(karst__apply_factor, f);
  inverse->options.method = KARST_FACTOR;
  return !pool->failed;
}

/* A cycle on its way down. `in` is the level that comes next, and `action` waits for it. */
typedef struct karst__descent {
  karst__inverse *inverse;
  karst__pool *pool, scratch;
  karst__multigrid_input in;
  karst__sparse coarse; /* The matrix of `in`, once it is no longer the caller's. */
  karst_operator *action;
} karst__descent;

/* Adds a level with this prolongation, which lies in the pool. NULL if memory ran out. */
static inline karst__two_level *karst__add_two_level(karst__descent *d, const karst__sparse *p,
                                                     void (*apply)(void *, const double *,
                                                                   double *)) {
  const karst__sparse *a = d->in.matrix;
  karst__two_level *l = KARST__NEW(d->pool, karst__two_level, 1);
  if (!l)
    return NULL;
  l->rows = a->rows, l->prolongation = *p;
  l->position = KARST__NEW(d->pool, karst_index, a->rows);
  l->next = KARST__NEW(d->pool, double, p->columns);
  if (d->pool->failed || !karst__sparse_transpose(&l->restriction, d->pool, p))
    return NULL;
  KARST__PARALLEL_FOR(a->rows)
  for (karst_index i = 0; i < a->rows; i++)
    l->position[i] = karst__row_length(a, i) == 0 ? -1 : d->in.position ? d->in.position[i] : i;
  *d->action = karst__operator(apply, l);
  d->action = &l->coarse, d->inverse->levels++;
  return l;
}

static inline void karst__go_down(karst__descent *d, karst__sparse coarse) {
  karst__sparse_discard(&d->coarse, &d->scratch);
  d->coarse = coarse, d->in.matrix = &d->coarse, d->in.position = NULL;
}

static inline bool karst__add_exact_levels(karst__descent *d) {
  while (d->in.matrix->rows > KARST__COARSEST) {
    const karst__sparse *a = d->in.matrix;
    karst__reduction reduction;
    karst__sparse p, schur;
    if (!karst__reduce(&reduction, &p, d->pool, &d->scratch, a))
      return false;
    if (!reduction.kept)
      return true;
    karst__two_level *l = karst__add_two_level(d, &p, karst__apply_exact_level);
    if (!l || !(l->eliminated = KARST__NEW(d->pool, double, a->rows)) ||
        !karst__schur_complement(&schur, &d->scratch, &reduction, &p))
      return false;
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++)
      if (reduction.kept[i] < 0 && l->position[i] >= 0)
        l->eliminated[i] = 1 / karst__sparse_diagonal(a, i);
    KARST__PARALLEL_FOR(a->rows)
    for (karst_size e = 0; e < (d->in.position ? l->restriction.entries : 0); e++)
      l->restriction.column[e] = l->position[l->restriction.column[e]];
    d->inverse->exact_levels++;
    karst__go_down(d, schur);
  }
  return true;
}

static inline bool karst__set_up_smoother(karst__descent *d, karst__two_level *l) {
  const karst_inverse_options *options = &d->inverse->options;
  if (!options->own.set_up) {
    karst__incomplete *factor = KARST__NEW(d->pool, karst__incomplete, 1);
    l->smoother = karst__operator(karst__incomplete_solve, factor);
    return factor && karst__incomplete_init(factor, d->pool, &l->matrix, options->width);
  }
  const karst_matrix shown = {l->rows, l->matrix.start, l->matrix.column, l->matrix.value};
  const karst_matrix *kept = KARST__COPY(d->pool, karst_matrix, &shown, 1);
  if (!kept || !options->own.set_up(options->own.context, kept, &l->smoother))
    return false;
  d->inverse->own_smoother = l->smoother;
  return true;
}

static inline bool karst__add_smoothed_level(karst__descent *d) {
  const karst__sparse *a = d->in.matrix;
  karst__sparse p, coarse;
  karst__two_level *l = karst__coarsen(&p, d->pool, a, d->in.coarsening)
                            ? karst__add_two_level(d, &p, karst__apply_smoothed_level)
                            : NULL;
  if (!l)
    return false;
  l->b = KARST__NEW(d->pool, double, a->rows), l->x = KARST__NEW(d->pool, double, a->rows);
  l->defect = KARST__NEW(d->pool, double, a->rows);
  /* The transpose is a copy without gaps. */
  if (!karst__sparse_transpose(&l->matrix, d->pool, a) || !karst__set_up_smoother(d, l) ||
      !karst__galerkin_product(&coarse, &d->scratch, &l->restriction, a, &p))
    return false;
  karst__go_down(d, coarse);
  return true;
}

static inline bool karst__add_multigrid(karst__descent *d) {
  if (d->inverse->levels > 0 && d->in.matrix->rows == 0)
    return true;
  karst__multigrid *multigrid = KARST__NEW(d->pool, karst__multigrid, 1);
  if (!multigrid || !karst__multigrid_init(multigrid, d->pool, d->in))
    return false;
  *d->action = karst__operator(karst__multigrid_apply, multigrid);
  d->inverse->levels += multigrid->levels;
  return true;
}

static inline bool karst__invert_by_cycle(karst__inverse *inverse, karst__pool *pool,
                                          karst__inversion in, karst__recipe recipe) {
  const karst_inverse_options *options = &recipe.options;
  const karst__multigrid_input finest = {in.matrix, recipe.prolongation, in.position, in.components,
                                         in.role == KARST__CONVECTED ? KARST__UPWIND
                                         : options->coarsening == KARST_CLASSICAL
                                             ? KARST__CLASSICALLY
                                             : KARST__BY_AGGREGATES};
  const bool strong = options->own.set_up || options->smoother == KARST_INCOMPLETE_CHOLESKY;
  karst__descent d = {inverse, pool, KARST__ZERO, finest, KARST__ZERO, &inverse->action};
  inverse->options.method = KARST_MULTIGRID;
  const bool done = (!options->eliminate || karst__add_exact_levels(&d)) &&
                    (!strong || karst__add_smoothed_level(&d)) && karst__add_multigrid(&d);
  karst__release(&d.scratch);
  return done;
}

/* False on a failure. */
static inline bool karst__invert(karst__inverse *inverse, karst__pool *pool, karst__ranks *ranks,
                                 karst__inversion in, karst__recipe recipe) {
  karst__sparse upwinded;
  karst__budget cost;
  memset(inverse, 0, sizeof *inverse);
  if (ranks && in.role == KARST__CONVECTED) {
    if (!karst__upwind(&upwinded, NULL, pool, in.matrix))
      return false;
    in.matrix = &upwinded;
  }
  if (ranks)
    return ranks->invert(ranks, in, &inverse->action);
  inverse->options = recipe.options;
  for (karst_index i = 0; in.present && i < in.matrix->rows; i++)
    in.present[i] = karst__row_length(in.matrix, i) > 0;
  if (recipe.options.method == KARST_FACTOR &&
      !karst__invert_exactly(inverse, pool, in, recipe, &cost))
    return false;
  return inverse->action.apply || karst__invert_by_cycle(inverse, pool, in, recipe);
}

#endif
