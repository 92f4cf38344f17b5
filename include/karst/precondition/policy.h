/** @file
 * Which inverse the Laplacian of the pressures gets. There are three, each stronger and dearer than
 * the last:
 *
 *   1. Gauss-Seidel on the rock's faces, above a cycle on continuous linear functions;
 *   2. the algebraic cycle of `options.rock`;
 *   3. a factor.
 *
 * Even rock starts with the first, and any other with the second; but skewed rock with the third
 * where that is cheap, as in 2D. A solve moves on to the next when its measured rate of convergence
 * says that this pays. Costs are counted and never timed, so a run repeats bit for bit.
 */
#ifndef KARST_PRECONDITION_POLICY_H
#define KARST_PRECONDITION_POLICY_H

#include "pressure_block.h"

/* An iteration with the algebraic cycle takes as long as a factor does for this many flops to each
 * row. Setting that cycle up, or ordering a factor, takes as long as 20 iterations. */
#define KARST__FLOPS_OF_AN_ITERATION 1300
#define KARST__SET_UP_ITERATIONS 20

/* On easy rock, six digits take the cycles 10 to 25 iterations, and a system with water 30 to 60.
 * Beyond these, something else might do better. */
#define KARST__SLOW_CYCLE 30
#define KARST__SLOW_SYSTEM 80

/* A solve with a factor takes as long as an iteration for each so many entries to a row. */
#define KARST__FILL_OF_AN_ITERATION 60

/* Of nested dissection on a compact mesh (George 1973), with measured constants. A thin or long
 * mesh takes less. */
static inline double karst__usual_flops(const karst__laplacian *l) {
  const double rows = l->fluid + l->rock;
  return rows * (l->model->dim == 2 ? 10 * sqrt(rows) : 1.2 * rows);
}

static inline bool karst__is_automatic(const karst__laplacian *l) {
  return l->rock && l->model->options.rock.method == KARST_AUTOMATIC_INVERSE;
}

/* A rank may have no rock of its own. */
static inline bool karst__starts_with_faces(const karst__laplacian *l) {
  return karst__is_automatic(l) && l->model->texture.even && l->model->darcy.partition.nodes > 0;
}

/* For any other start. The recipe may point to `budget`. The fluid's own Laplacian has no
 * contrasts, so the cheapest cycle does. On skewed rock no cycle is fast. */
static inline karst__recipe karst__first_recipe(const karst__laplacian *l, karst__budget *budget) {
  const double rows = l->fluid + l->rock;
  karst__recipe recipe = karst__plain_recipe(KARST_MULTIGRID);
  if (l->rock)
    recipe.options = l->model->options.rock;
  budget->flops =
      rows * (KARST__SET_UP_ITERATIONS + KARST__SLOW_CYCLE) * KARST__FLOPS_OF_AN_ITERATION;
  budget->entries = rows * KARST__MOST_FILL;
  if (karst__is_automatic(l) && l->model->texture.cycles > 0 &&
      karst__usual_flops(l) < budget->flops)
    recipe.options.method = KARST_FACTOR, recipe.budget = budget;
  return recipe;
}

/* PETSc's solvers do not adapt. Ordering a factor takes as long as this many of its cycles. */
#define KARST__REMOTE_ORDERING 120

static inline karst__role karst__pressure_role(const karst__laplacian *l) {
  const bool skewed = l->rock && l->model->texture.cycles > KARST__REMOTE_ORDERING;
  return karst__on_any(l->model->domain.ranks, skewed) ? KARST__SKEWED : KARST__PRESSURES;
}

/* What is known of a slow solve. */
typedef struct karst__progress {
  double needed;    /* The iterations that six digits take at its present rate. */
  int spent, limit; /* Of its own iterations. */
  double since;     /* The iterations of all solves with this inverse. */
  bool rock_alone;  /* Its matrix is the Laplacian itself. */
} karst__progress;

/* With the best of inverses, a system with water takes some 50 iterations, and the rock alone 2. */
static inline double karst__fewest_iterations(karst__progress p) { return p.rock_alone ? 2 : 50; }

/* A rate may improve, so a solve stakes at most this many times the iterations that it has taken.
 */
#define KARST__STAKE 5

/* The iterations that a stronger inverse may cost, or 0. Past solves count, since more like them
 * may follow. Halfway to its limit, a solve that would miss it takes whatever fits in memory. */
static inline double karst__affordable_iterations(karst__progress p) {
  if (p.needed < (p.rock_alone ? KARST__SLOW_CYCLE : KARST__SLOW_SYSTEM) ||
      p.since <= karst__fewest_iterations(p))
    return 0;
  if (p.spent >= p.limit / 2 && p.needed > p.limit)
    return 1e30;
  const double saving = fmax(fmin(p.needed - p.spent, (double)KARST__STAKE * p.spent), p.since);
  return saving >= 2 * KARST__SET_UP_ITERATIONS ? saving : 0;
}

/* The iterations that remain with a factor must cost less than the present ones. */
static inline karst__budget karst__factor_budget(karst__progress p, karst_index rows) {
  const double fill = KARST__FILL_OF_AN_ITERATION * (p.needed / karst__fewest_iterations(p) - 1);
  const karst__budget budget = {karst__affordable_iterations(p) * KARST__FLOPS_OF_AN_ITERATION *
                                    rows,
                                fmin(fill, KARST__MOST_FILL) * rows};
  return budget;
}

#endif
