/** @file
 * Solves a linear system with any of the Krylov methods and any preconditioner.
 */
#ifndef KARST_SOLVER_KRYLOV_H
#define KARST_SOLVER_KRYLOV_H

#include "../api/solver.h"
#include "cg.h"
#include "gmres.h"
#include "minres.h"

static inline const char *karst__method_name(karst_method method) {
  return method == KARST_GMRES ? "GMRES" : method == KARST_MINRES ? "MINRES" : "CG";
}

static inline karst_status karst__check_krylov(const karst_krylov_options *o, karst_error *error) {
  if ((unsigned)o->method > KARST_CG)
    return KARST__REFUSE(error, "unknown Krylov method %d", (int)o->method);
  if (o->restart < 1 || o->restart >= KARST__MAX_BASIS)
    return KARST__REFUSE(error, "the restart length must be from 1 to %d, not %d",
                         KARST__MAX_BASIS - 1, o->restart);
  if (o->max_iterations < 1)
    return KARST__REFUSE(error, "the iteration limit must be positive, not %d", o->max_iterations);
  if (!karst__finite(o->rtol) || o->rtol < 0 || o->rtol >= 1)
    return KARST__REFUSE(
        error, "the relative tolerance must lie below 1, and not below 0; it is %g", o->rtol);
  if (!karst__finite(o->atol) || o->atol < 0)
    return KARST__REFUSE(error, "the absolute tolerance must be 0 or more, not %g", o->atol);
  return KARST_OK;
}

/* False if memory ran out. */
static inline bool karst__krylov_init(karst_krylov *k, karst__pool *pool, karst_size size,
                                      const karst_krylov_options *options) {
  const int vectors = options->method == KARST_GMRES    ? 2 * options->restart + 1
                      : options->method == KARST_MINRES ? (int)KARST__MINRES_VECTORS
                                                        : (int)KARST__CG_VECTORS;
  k->options = *options;
  k->size = size;
  k->stride = karst__basis_stride(size);
  k->work = KARST__NEW(pool, double, vectors * k->stride);
  return k->work != NULL;
}

/* One run of the method, from the residual in work vector 0, whose norm is `norm`. The residual is
 * normalised first, so that a preconditioner in single precision sees the same numbers in any
 * units. Returns false on a breakdown. */
static inline bool karst__krylov_run(karst_krylov *k, double norm, double target, double *x) {
  karst__scale(k->size, 1 / norm, k->work, k->work);
  const karst__rate fresh = KARST__ZERO;
  k->rate.residual = norm, k->adapts = false;
  const bool sound = k->options.method == KARST_MINRES ? karst__minres(k, norm, target, x)
                     : k->options.method == KARST_CG   ? karst__cg(k, norm, target, x)
                                                       : karst__gmres(k, norm, target, x);
  if (k->adapts)
    k->adaptation.adopt(k->adaptation.context), k->rate = fresh;
  return sound;
}

KARST__DEFINE void karst_krylov_destroy(karst_krylov *solver) {
  if (solver)
    karst__release(&solver->pool);
}

KARST__DEFINE karst_status karst_krylov_create(karst_size size, const karst_krylov_options *options,
                                               karst_krylov **solver, karst_error *error) {
  *solver = NULL;
  if (size < 0 || size > PTRDIFF_MAX / 1024)
    return KARST__REFUSE(error, "a system cannot have %td unknowns", size);
  KARST__TRY(karst__check_krylov(options, error));
  karst_krylov *k = (karst_krylov *)karst__new_owner(sizeof *k);
  if (!k || !karst__krylov_init(k, &k->pool, size, options)) {
    karst_krylov_destroy(k);
    return KARST__NO_MEMORY(error);
  }
  *solver = k;
  return KARST_OK;
}

KARST__DEFINE karst_status karst_krylov_solve(karst_krylov *solver, karst_operator matrix,
                                              karst_operator preconditioner, const double *b,
                                              double *x, karst_krylov_report *report,
                                              karst_error *error) {
  const karst_krylov_options *options = &solver->options;
  const char *name = karst__method_name(options->method);
  const double load = karst__residual_norm(solver, b);
  const double target = fmax(options->rtol * load, options->atol);
  solver->matrix = matrix;
  solver->preconditioner = preconditioner;
  solver->iterations = 0;
  solver->interrupted = false;
  if (load == 0 && target == 0)
    karst__clear(solver->size, x);
  for (bool sound = true;;) {
    karst__apply(matrix, solver->size, x, solver->work);
    karst__mix(solver->size, 1, b, -1, solver->work, solver->work);
    const double norm = karst__residual_norm(solver, solver->work);
    if (report) {
      report->iterations = solver->iterations;
      report->residual = norm;
    }
    if (!karst__finite(norm) || !karst__finite(load))
      return KARST__FAIL(error, KARST_NOT_FINITE, "%s met a value that is not finite", name);
    if (solver->interrupted)
      return KARST__FAIL(error, KARST_INTERRUPTED, "%s was interrupted", name);
    if (norm <= target)
      return KARST_OK;
    if (!sound)
      return KARST__FAIL(
          error, KARST_NOT_CONVERGED, "%s broke down: the matrix or the preconditioner is %s", name,
          options->method == KARST_GMRES ? "singular" : "not as definite as it requires");
    if (solver->iterations >= options->max_iterations)
      return KARST__FAIL(
          error, KARST_NOT_CONVERGED,
          "%s did not converge in %d iterations: the residual is %.2e, the target %.2e", name,
          solver->iterations, norm, target);
    sound = karst__krylov_run(solver, norm, target, x);
  }
}

#endif
