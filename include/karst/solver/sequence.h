/** @file
 * Solves one system again and again, for the changing loads of a time integration.
 *
 * Residuals are measured in the norm of the inverse diagonal, and solutions by their energy. The
 * two have the same units, so the test does not depend on the user's. A system may have two blocks,
 * and each must then meet the tolerance against its own energy, however much weaker it is.
 *
 * The errors of the steps add up. So the tolerance of step n is relative to ten times the larger of
 * its own change and 1/n of the solution, where that is less than the solution. The sum then stays
 * near rtol times the solution's total variation; the ten is calibrated against direct solves.
 */
#ifndef KARST_SOLVER_SEQUENCE_H
#define KARST_SOLVER_SEQUENCE_H

#include "history.h"
#include "krylov.h"

typedef struct karst__system {
  const char *name;
  karst_size size, split; /* The second block starts at `split`, and may be empty. */
  karst_operator matrix, preconditioner;
  /* r = b - A x, and the energy of x in each block. The last call of a solve sees the solution. */
  void (*residual)(void *context, const double *x, double *r, double energy[2]);
  void *context;
  const double *diagonal; /* Of a positive definite equivalent of A; 0 at fixed unknowns. */
} karst__system;

typedef struct karst__sequence {
  karst__system system;
  karst_krylov krylov;
  karst__history history;
  double *weights;
  double *step, *correction; /* What one Krylov run adds to x, and what all of a solve's do. */
  int longest_restart;
  double emphasis; /* The weights of the second block carry the square of this factor. */
  bool stale;      /* The matrix or the weights changed since the history was made. */
} karst__sequence;

/* What one solve is asked for. */
typedef struct karst__request {
  double rtol;
  double share;   /* 1/n at step n. */
  bool remembers; /* Whether it is part of the sequence, or an aside that the history ignores. */
} karst__request;

/* The state of each block. */
typedef struct karst__progress {
  double residual[2], size[2], change[2], target[2];
} karst__progress;

static inline karst_size karst__block_start(const karst__system *system, int block) {
  return block == 0 ? 0 : block == 1 ? system->split : system->size;
}

static inline void karst__emphasise(karst__sequence *s, double emphasis) {
  const karst__system *system = &s->system;
  KARST__PARALLEL_FOR(system->size)
  for (karst_size i = 0; i < system->size; i++) {
    const double factor = i < system->split ? 1 : emphasis * emphasis;
    s->weights[i] = system->diagonal[i] > 0 ? factor / system->diagonal[i] : 0;
  }
  s->emphasis = emphasis;
  s->stale = true;
}

/* GMRES restarts after `first_restart` iterations, and later up to the options' count when that
 * proves too soon. False if memory ran out. */
static inline bool karst__sequence_init(karst__sequence *s, karst__pool *pool, karst__system system,
                                        karst_krylov_options options, int first_restart,
                                        int history) {
  s->system = system;
  options.weights = s->weights = KARST__NEW(pool, double, system.size);
  s->step = KARST__NEW(pool, double, system.size);
  s->correction = KARST__NEW(pool, double, system.size);
  if (!karst__krylov_init(&s->krylov, pool, system.size, &options) ||
      !karst__history_init(&s->history, pool, system.size, history, s->weights))
    return false;
  s->longest_restart = options.restart;
  s->krylov.options.restart = first_restart;
  s->krylov.matrix = system.matrix;
  s->krylov.preconditioner = system.preconditioner;
  karst__emphasise(s, 1);
  return true;
}

/* Leaves the residual in the Krylov method's first vector. False if anything is not finite. */
static inline bool karst__assess(karst__sequence *s, const double *x, karst__progress *p) {
  const karst__system *system = &s->system;
  const double *r = s->krylov.work;
  double energy[2] = {0, 0};
  system->residual(system->context, x, s->krylov.work, energy);
  for (int b = 0; b < 2; b++) {
    const karst_size first = karst__block_start(system, b),
                     n = karst__block_start(system, b + 1) - first;
    p->residual[b] =
        sqrt(karst__dot(n, s->weights + first, r + first, r + first)) / (b ? s->emphasis : 1);
    p->size[b] = sqrt(fabs(energy[b]));
  }
  return karst__finite(p->residual[0] + p->residual[1] + p->size[0] + p->size[1]);
}

/* Sets the targets, and tells whether they are met. No target lies below the residual that rounding
 * the block's unknowns would leave; once a solve has stalled, that of rounding all unknowns. */
static inline bool karst__on_target(const karst__sequence *s, const double *x,
                                    karst__request request, bool stalled, karst__progress *p) {
  const karst__system *system = &s->system;
  double rounding[2];
  for (int b = 0; b < 2; b++)
    p->target[b] =
        request.rtol * fmin(p->size[b], 10 * fmax(p->change[b], request.share * p->size[b]));
  if (p->residual[0] <= p->target[0] && p->residual[1] <= p->target[1])
    return true;
  for (int b = 0; b < 2; b++) {
    const karst_size first = karst__block_start(system, b),
                     n = karst__block_start(system, b + 1) - first;
    const double square = karst__dot(n, system->diagonal + first, x + first, x + first);
    rounding[b] = karst__finite(square) ? 4 * DBL_EPSILON * sqrt(square) : 0;
  }
  for (int b = 0; b < 2; b++)
    p->target[b] = fmax(p->target[b], stalled ? 16 * hypot(rounding[0], rounding[1]) : rounding[b]);
  return p->residual[0] <= p->target[0] && p->residual[1] <= p->target[1];
}

/* Weighs the blocks, and returns the residual norm that the next Krylov run should reach. */
static inline double karst__aim(karst__sequence *s, const karst__progress *p,
                                karst__request request) {
  const bool two = s->system.split < s->system.size;
  const double total = hypot(p->residual[0], p->residual[1]);
  if (total > 0.5 * hypot(p->size[0], p->size[1])) {
    /* x is still too far off to tell the size of the solution. */
    if (two && s->emphasis != 1)
      karst__emphasise(s, 1);
    return total * fmax(request.rtol, two ? 1e-3 : 1e-10);
  }
  if (two) {
    /* A block that has not been reached yet gets the other's scale. */
    const double wanted = p->target[0] > 0 && p->target[1] > 0 ? p->target[0] / p->target[1] : 1;
    if (wanted > 4 * s->emphasis || wanted < s->emphasis / 4)
      karst__emphasise(s, wanted);
  }
  const double first = p->target[0], second = s->emphasis * p->target[1];
  return 0.5 * (first > 0 && second > 0 ? fmin(first, second) : fmax(first, second));
}

static inline karst_status karst__diverged(const karst__sequence *s, karst_error *error) {
  return KARST__FAIL(error, KARST_NOT_FINITE, "the %s solution is no longer finite",
                     s->system.name);
}

/* Runs the Krylov method until the targets are met, summing its changes to x in `correction`. */
static inline karst_status karst__converge(karst__sequence *s, double *x, karst__request request,
                                           karst__progress *p, karst_error *error) {
  karst_krylov *k = &s->krylov;
  bool stalled = false, sound = true;
  while (!karst__on_target(s, x, request, stalled, p)) {
    if (k->iterations >= k->options.max_iterations || !sound) {
      const int b = p->residual[0] <= p->target[0];
      return KARST__FAIL(
          error, KARST_NOT_CONVERGED,
          "the %s solve did not converge: %s %s after %d iterations, with the residual "
          "at %.1e and its target at %.1e",
          s->system.name, karst__method_name(k->options.method),
          sound ? "reached its limit" : "broke down", k->iterations, p->residual[b], p->target[b]);
    }
    const double target = karst__aim(s, p, request);
    const double before = hypot(p->residual[0], s->emphasis * p->residual[1]);
    karst__clear(k->size, s->step);
    sound = karst__krylov_run(k, before, target, s->step);
    karst__add(k->size, 1, s->step, x);
    karst__add(k->size, 1, s->step, s->correction);
    if (!karst__assess(s, x, p))
      return karst__diverged(s, error);
    const double after = hypot(p->residual[0], s->emphasis * p->residual[1]);
    stalled = after > 0.7 * before;
    if (after > fmax(0.1 * before, 2 * target))
      k->options.restart = KARST__MIN(2 * k->options.restart, s->longest_restart);
  }
  return KARST_OK;
}

static inline void karst__update_history(karst__sequence *s) {
  if (s->stale)
    karst__history_refresh(&s->history, s->system.matrix);
  s->stale = false;
}

/* Solves from the guess x, whose fixed unknowns are set. The Krylov method holds the count of
 * iterations afterwards. */
static inline karst_status karst__sequence_solve(karst__sequence *s, double *x,
                                                 karst__request request, karst_error *error) {
  karst__progress p = KARST__ZERO;
  s->krylov.iterations = 0;
  if (!karst__assess(s, x, &p))
    return karst__diverged(s, error);
  memcpy(p.change, p.residual, sizeof p.change);
  if (request.remembers) {
    karst__update_history(s);
    karst__history_guess(&s->history, s->krylov.work, x);
    if (s->history.count > 0 && !karst__assess(s, x, &p))
      return karst__diverged(s, error);
  }
  if (karst__on_target(s, x, request, false, &p))
    return KARST_OK;
  karst__clear(s->system.size, s->correction);
  KARST__TRY(karst__converge(s, x, request, &p, error));
  if (request.remembers) {
    karst__update_history(s);
    karst__history_learn(&s->history, s->system.matrix, s->correction);
  }
  return KARST_OK;
}

#endif
