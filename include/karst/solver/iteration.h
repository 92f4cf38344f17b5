/** @file
 * What the Krylov methods share: options, workspace and the count of iterations.
 */
#ifndef KARST_SOLVER_ITERATION_H
#define KARST_SOLVER_ITERATION_H

#include "../api/solver.h"
#include "../core/status.h"
#include "basis.h"
#include "operator.h"

KARST__DEFINE karst_krylov_options karst_krylov_defaults(void) {
  karst_krylov_options options = KARST__ZERO;
  options.method = KARST_GMRES;
  options.restart = 30;
  options.max_iterations = 1000;
  options.rtol = 1e-8;
  return options;
}

/* GMRES restarts from this length on, unless it is 0, once the residual has fallen by this factor.
 * A short cycle is cheaper, and a restart loses little where convergence is steady. */
typedef struct karst__short_cycle {
  int length;
  double gain;
} karst__short_cycle;

/* Lets a preconditioner grow stronger. `review` learns how many iterations six digits would take at
 * the latest rate. If it returns true, the run ends, and `adopt` follows. */
typedef struct karst__adaptation {
  bool (*review)(void *context, const karst_krylov *k, double needed);
  void (*adopt)(void *context);
  void *context;
} karst__adaptation;

/* There is a review after each so many iterations. Its rate is that of twice as many, since CG's
 * residual may rise for a while. */
enum { KARST__REVIEW = 10 };

typedef struct karst__rate {
  int counted;     /* Iterations, which may be of several runs and solves. */
  double gain[2];  /* The logarithm of what they have gained since the last review, and before. */
  double residual; /* The latest. */
} karst__rate;

struct karst_krylov {
  karst__pool pool;
  karst_krylov_options options;
  karst_size size, stride;
  double *work;
  karst__basis narrow; /* For GMRES, in place of work vectors. */
  bool lean; /* With that, it keeps no preconditioned vectors, so it is no longer flexible. */
  karst__short_cycle short_cycle;
  double most_gain; /* MINRES ends a run once its own norm has fallen by this factor; or 0. */
  karst__adaptation adaptation; /* Or NULL in it. */
  karst__rate rate;
  /* The solve under way. */
  karst_operator matrix, preconditioner;
  int iterations;
  bool interrupted, adapts; /* At its last iteration. */
};

/* Vector k of the workspace. A method finds the residual in vector 0, and may overwrite it. */
static inline double *karst__work(const karst_krylov *k, int index) {
  return k->work + index * k->stride;
}

static inline void karst__products(const karst_krylov *k, const double *weights, int count,
                                   const double *vectors, const double *y, double *products) {
  const karst_inner_product *inner = &k->options.inner_product;
  if (inner->apply)
    inner->apply(inner->context, k->size, weights, count, vectors, k->stride, y, products);
  else
    karst__dots(k->size, weights, count, vectors, k->stride, y, products);
}

static inline double karst__pairing(const karst_krylov *k, const double *x, const double *y) {
  double product;
  karst__products(k, NULL, 1, x, y, &product);
  return product;
}

static inline double karst__residual_norm(const karst_krylov *k, const double *r) {
  double square;
  karst__products(k, k->options.weights, 1, r, r, &square);
  return sqrt(square);
}

static inline bool karst__is_requested(karst_interrupt interrupt) {
  return interrupt.requested && interrupt.requested(interrupt.context);
}

/* For six digits, where some iterations have lowered the residual by exp(gain). */
static inline double karst__iterations_needed(int iterations, double gain) {
  return iterations * log(1e6) / fmax(gain, 1e-9);
}

/* Whether the run must end for a stronger preconditioner. */
static inline bool karst__review_rate(karst_krylov *k, double residual, bool unfinished) {
  karst__rate *r = &k->rate;
  r->gain[0] += log(r->residual / fmax(residual, DBL_EPSILON * r->residual));
  r->residual = residual;
  if (++r->counted % KARST__REVIEW != 0)
    return false;
  const double needed = karst__iterations_needed(r->counted, r->gain[0] + r->gain[1]);
  r->gain[1] = r->gain[0], r->gain[0] = 0, r->counted = KARST__REVIEW;
  return unfinished && k->adaptation.review(k->adaptation.context, k, needed);
}

/* Counts an iteration, and tells whether to go on. */
static inline bool karst__iterated(karst_krylov *k, double residual, double alpha, double beta,
                                   double target) {
  const karst_monitor *monitor = &k->options.monitor;
  const karst_iteration iteration = {++k->iterations, residual, alpha, beta};
  if (monitor->call)
    monitor->call(monitor->context, &iteration);
  k->interrupted = karst__is_requested(k->options.interrupt);
  const bool unfinished = !k->interrupted && karst__finite(residual) && residual > target &&
                          k->iterations < k->options.max_iterations;
  k->adapts = k->adaptation.review && karst__review_rate(k, residual, unfinished);
  return unfinished && !k->adapts;
}

#endif
