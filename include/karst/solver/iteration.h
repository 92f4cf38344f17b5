/** @file
 * What the Krylov methods share: options, workspace and the count of iterations.
 */
#ifndef KARST_SOLVER_ITERATION_H
#define KARST_SOLVER_ITERATION_H

#include "../core/memory.h"
#include "../core/status.h"
#include "operator.h"

/** A Krylov method. */
typedef enum karst_method {
  KARST_GMRES,  /**< Restarted flexible GMRES: any matrix, and a preconditioner that may vary. */
  KARST_MINRES, /**< A symmetric matrix and a positive definite preconditioner. */
  KARST_CG      /**< A positive definite matrix and preconditioner. */
} karst_method;

/** What a monitor learns of one iteration. */
typedef struct karst_iteration {
  int number;      /**< From 1 in each solve. */
  double residual; /**< The method's running estimate of the residual's norm. */
  double alpha;    /**< MINRES and CG: the new diagonal entry of the Lanczos matrix. */
  double beta;     /**< The entry to its left; 0 where the method starts or restarts. */
} karst_iteration;

/** Watches a solve. */
typedef struct karst_monitor {
  void (*call)(void *context,
               const karst_iteration *iteration); /**< After each iteration, or NULL. */
  void *context;                                  /**< Passed to `call`. */
} karst_monitor;

/** How to solve. Start from karst_krylov_defaults(). */
typedef struct karst_krylov_options {
  karst_method method;   /**< Default KARST_GMRES. */
  int restart;           /**< GMRES keeps twice this many vectors; 1 to 100, default 30. */
  int max_iterations;    /**< Default 1000. */
  double rtol;           /**< Stop at this share of the right-hand side's norm; default 1e-8. */
  double atol;           /**< Or at this norm, if it is larger; default 0. */
  const double *weights; /**< [size] weights of the squares in the residual's norm, or NULL. They
                              are read during each solve, not copied. */
  karst_inner_product inner_product; /**< Default: the plain sum. */
  karst_monitor monitor;             /**< Default: none. */
} karst_krylov_options;

/**
 * The default options of a Krylov solver.
 * @return The options, to adjust.
 */
static inline karst_krylov_options karst_krylov_defaults(void) {
  karst_krylov_options options = {KARST_GMRES, 30, 1000, 1e-8, 0, NULL, {NULL, NULL}, {NULL, NULL}};
  return options;
}

/** A Krylov solver and its workspace. Opaque. */
typedef struct karst_krylov {
  karst__pool pool;
  karst_krylov_options options;
  karst_size size, stride;
  double *work;
  int short_cycle;  /* GMRES restarts at this length already if it converges fast; or 0. */
  double most_gain; /* MINRES ends a run once its own norm has fallen by this factor; or 0. */
  /* The solve under way. */
  karst_operator matrix, preconditioner;
  int iterations;
} karst_krylov;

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

/* Counts an iteration, and tells whether to go on. */
static inline bool karst__iterated(karst_krylov *k, double residual, double alpha, double beta,
                                   double target) {
  const karst_monitor *monitor = &k->options.monitor;
  const karst_iteration iteration = {++k->iterations, residual, alpha, beta};
  if (monitor->call)
    monitor->call(monitor->context, &iteration);
  return karst__finite(residual) && residual > target && k->iterations < k->options.max_iterations;
}

#endif
