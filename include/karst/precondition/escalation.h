/** @file
 * Gives the pressure block a stronger inverse while a solve is slow, as policy.h allows.
 *
 * A system with water may be slow for other reasons. So the cycle is first tried by itself, in a
 * few iterations of CG on the Laplacian.
 */
#ifndef KARST_PRECONDITION_ESCALATION_H
#define KARST_PRECONDITION_ESCALATION_H

#include "pressures.h"

typedef struct karst__escalation {
  karst__pressure_block *block;
  karst__pool *pool;
  double since;         /* Iterations with the present inverse. */
  bool weak;            /* That has been found slow by itself. */
  bool settled;         /* It is not, or memory ran out. */
  karst__budget factor; /* What a factor would cost, once that is known. */
  karst__inverse next;  /* It waits for the Krylov run to end. */
  int64_t trials;       /* Iterations on the Laplacian alone. */
} karst__escalation;

/* The block's cycle, on the rows of the Laplacian. */
typedef struct karst__trial {
  karst__pressure_block *block;
  karst__inversion whole;
  double *r, *z;
  double first, last; /* The residuals that its rate is taken from. */
} karst__trial;

static inline void karst__trial_cycle(void *context, const double *r, double *z) {
  const karst__trial *t = (const karst__trial *)context;
  const karst_index rows = t->whole.matrix->rows, *position = t->whole.position;
  KARST__PARALLEL_FOR(rows)
  for (karst_index i = 0; i < rows; i++)
    t->r[position[i]] = r[i], t->z[position[i]] = 0;
  karst__invert_laplacian(t->block, 1, 0, t->r, t->z);
  KARST__PARALLEL_FOR(rows)
  for (karst_index i = 0; i < rows; i++)
    z[i] = karst__row_length(t->whole.matrix, i) > 0 ? t->z[position[i]] : 0;
}

/* The first few remove what any cycle would. */
enum { KARST__TRIAL_START = 3, KARST__TRIAL_END = 10 };

static inline void karst__note_trial(void *context, const karst_iteration *iteration) {
  karst__trial *t = (karst__trial *)context;
  *(iteration->number <= KARST__TRIAL_START ? &t->first : &t->last) = iteration->residual;
}

/* Sets `weak`, from a load of white noise. False if memory ran out. */
static inline bool karst__try_cycle(karst__escalation *e, karst__pool *scratch,
                                    karst__inversion whole) {
  karst__sparse a = *whole.matrix;
  const karst_size size = karst__row_position(&e->block->laplacian, a.rows - 1) + 1;
  karst__trial t = {
      e->block, whole, KARST__NEW(scratch, double, size), KARST__NEW(scratch, double, size), 0, 0};
  double *weights = KARST__NEW(scratch, double, a.rows), *x = KARST__NEW(scratch, double, a.rows);
  karst_krylov cg = KARST__ZERO;
  karst_krylov_options options = karst_krylov_defaults();
  options.method = KARST_CG, options.max_iterations = KARST__TRIAL_END, options.weights = weights;
  options.monitor.call = karst__note_trial, options.monitor.context = &t;
  if (!karst__krylov_init(&cg, scratch, a.rows, &options))
    return false;
  cg.matrix = karst__operator(karst__sparse_apply, &a);
  cg.preconditioner = karst__operator(karst__trial_cycle, &t);
  KARST__PARALLEL_FOR(a.rows)
  for (karst_index i = 0; i < a.rows; i++) {
    const double diagonal = karst__sparse_diagonal(&a, i);
    weights[i] = diagonal > 0 ? 1 / diagonal : 0;
    cg.work[i] = sin((double)i * i) * sqrt(KARST__MAX(diagonal, 0));
  }
  const double norm = karst__residual_norm(&cg, cg.work);
  const bool sound = !(norm > 0) || karst__krylov_run(&cg, norm, 1e-6 * norm, x);
  e->trials += cg.iterations;
  e->weak = !sound || (cg.iterations == KARST__TRIAL_END &&
                       karst__iterations_needed(KARST__TRIAL_END - KARST__TRIAL_START,
                                                log(t.first / t.last)) > KARST__SLOW_CYCLE);
  return true;
}

/* Builds `next`, if the cycle is weak and that is affordable. False if memory ran out. */
static inline bool karst__seek_stronger(karst__escalation *e, karst__pool *scratch,
                                        karst__progress progress) {
  karst__pressure_block *b = e->block;
  karst__laplacian l = b->laplacian;
  karst__fluid_cells cells;
  karst__sparse averaging, matrix;
  karst__inversion whole;
  l.cells = &cells;
  if ((l.fluid && !karst__fluid_cells_init(&cells, scratch, &l.model->stokes)) ||
      !karst__assemble_laplacian(b, NULL, scratch, &l, &averaging, NULL) ||
      !karst__pin_laplacian(&l, scratch, b->sealed) ||
      !karst__whole_laplacian(&whole, &matrix, e->pool, scratch, &l))
    return false;
  e->weak = e->weak || progress.rock_alone;
  if (!e->weak && !karst__try_cycle(e, scratch, whole))
    return false;
  if (!e->weak)
    return e->settled = true;
  karst__recipe recipe = KARST__ZERO;
  recipe.options = l.model->options.rock;
  if (b->faces.count > 0)
    return karst__invert(&e->next, e->pool, NULL, whole, recipe);
  const karst__budget budget = karst__factor_budget(progress, matrix.rows);
  recipe.budget = &budget;
  e->next.options = recipe.options;
  return karst__invert_exactly(&e->next, e->pool, whole, recipe, &e->factor);
}

/* Without the memory for a stronger inverse, the solve goes on as it is. */
static inline bool karst__review_block(void *context, const karst_krylov *k, double needed) {
  karst__escalation *e = (karst__escalation *)context;
  const karst__laplacian *l = &e->block->laplacian;
  const karst__progress progress = {needed, k->iterations, k->options.max_iterations,
                                    e->since += (int)KARST__REVIEW, l->fluid == 0};
  const karst__budget budget = karst__factor_budget(progress, l->fluid + l->rock);
  /* Until it has been ordered, a factor is hoped to take a third of the usual flops. */
  const double flops = e->block->faces.count > 0 ? 0
                       : e->factor.flops > 0     ? e->factor.flops
                                                 : karst__usual_flops(l) / 3;
  if (e->settled || e->block->inverse.options.method == KARST_FACTOR || budget.flops <= flops ||
      budget.entries < e->factor.entries)
    return false;
  karst__pool scratch = KARST__ZERO;
  if (!karst__seek_stronger(e, &scratch, progress)) {
    karst__release_smoother(&e->next);
    e->settled = true, e->next.action.apply = NULL, e->pool->failed = false;
  }
  karst__release(&scratch);
  return e->next.action.apply != NULL;
}

static inline void karst__adopt_stronger(void *context) {
  karst__escalation *e = (karst__escalation *)context;
  const karst__inverse none = KARST__ZERO;
  karst__release_smoother(&e->block->inverse);
  e->block->inverse = e->next, e->block->faces.count = 0;
  e->next = none, e->since = 0, e->weak = false;
}

/* For the Krylov method of a system with this block. It is empty where the
 * block may not change. */
static inline karst__adaptation karst__escalate(karst__escalation *e, karst__pool *pool,
                                                karst__pressure_block *block) {
  const karst__laplacian *l = &block->laplacian;
  const karst__adaptation none = KARST__ZERO,
                          adaptation = {karst__review_block, karst__adopt_stronger, e};
  e->block = block, e->pool = pool;
  return karst__is_automatic(l) && !l->model->domain.ranks ? adaptation : none;
}

#endif
