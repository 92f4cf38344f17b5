/** @file
 * Solves one system again and again, for the changing loads of a time integration.
 */
#ifndef KARST_SOLVER_SEQUENCE_H
#define KARST_SOLVER_SEQUENCE_H

#include "../core/spans.h"
#include "history.h"
#include "krylov.h"
#include "targets.h"

typedef struct karst__system {
  const char *name;
  karst_size size;
  karst_operator matrix, preconditioner;
  const double *diagonal; /* Of a positive definite equivalent of A; 0 at fixed unknowns. */
  karst_index zone_count;
  karst__spans zones;
  karst__ranks *ranks; /* Products and residuals are then left with the owners. */

  void *context;
  /* r = b - A x, and the size of each zone. The last call of a solve sees the solution. */
  void (*residual)(void *context, const double *x, double *r, karst__zone *zones);
  void (*add)(void *context, const double *change,
              double *x); /* With all the digits that it can. */
  /* Makes a residual of which some zones have been cleared one that the matrix could leave. */
  void (*reconcile)(void *context, double *r);
  /* The residual does not show the constraints. So after every change x is put back on them, */
  void (*restore)(void *context, double *x);
  /* and a change that is kept loses what would break them, and the matrix's null space. */
  void (*project)(void *context, double *change);
  void (*expect)(void *context, karst__zone *zones); /* From sizes and residuals. */
  void (*rounding)(void *context, const double *x, karst__zone *zones); /* And the noise. */
  /* After an audit, mends a solution where that takes no iteration, and tells whether it has
   * changed. */
  bool (*mend)(void *context, double *x, double rtol);
  /* Judges the solution by other means. Returns the factor by which it falls short of `rtol`. */
  double (*audit)(void *context, double rtol);
} karst__system;

/* Makes a system nonlinear. `follow` linearises it about x. Given the step of a Krylov run that led
 * there, it may first improve both. With NULL it forgets the earlier steps. */
typedef struct karst__nonlinearity {
  karst_status (*follow)(void *context, double *x, double *step, karst_error *error);
  void *context;
} karst__nonlinearity;
typedef struct karst__sequence {
  karst__system system;
  karst_krylov krylov;
  karst__history history;
  karst__zones zones;
  double *weights;
  karst__nonlinearity nonlinearity; /* Or NULL in it. */
  const double *bias;               /* Further factors on the first `biased` weights. */
  karst_size biased;
  double *step, *correction; /* What one Krylov run adds to x, and what all of a solve's do. */
  bool several;              /* More than one zone is present. */
  bool insists;              /* Set by an audit that would fail this solve as it stands. */
  bool slowed;               /* A run towards the present targets has met rounding. */
  int stalls;                /* How many runs in a row have stalled. */
  bool accelerated;          /* The nonlinearity is given the steps. */
  bool stale;                /* The matrix or the weights changed since the history was made. */
  /* After a failure to converge: where it lay, and whether more iterations would be in vain. */
  karst_index culprit;
  bool hopeless;
} karst__sequence;

/* A preconditioner in single precision is symmetric to 1e-7. Beyond that, MINRES gains nothing in
 * the directions that its own norm makes little of, and must start again from the true residual. */
#define KARST__MINRES_GAIN 1e-7

/* A Krylov run that leaves more than the first share of the residual has met rounding, and one that
 * leaves the second has stalled. The estimates of rounding are rough, so they then get this margin.
 */
#define KARST__SLOW_RUN 0.7
#define KARST__STALLED_RUN 0.9
#define KARST__ROUNDING_MARGIN 64

/* From this size on, a basis of a dozen vectors is far larger than a core's own cache. */
#define KARST__OUT_OF_CACHE (16 * KARST__GRAIN)

static inline void karst__set_weights(karst__sequence *s) {
  const karst__spans *spans = &s->system.zones;
  for (karst_size k = 0; k < spans->count; k++) {
    const karst__span span = spans->span[k];
    const double factor = pow(s->zones.zone[span.label].weight, 2);
    KARST__PARALLEL_FOR(span.end - span.first)
    for (karst_size i = span.first; i < span.end; i++)
      s->weights[i] = s->system.diagonal[i] > 0
                          ? factor * (i < s->biased ? s->bias[i] : 1) / s->system.diagonal[i]
                          : 0;
  }
  s->stale = true;
}

/* False if memory ran out. */
static inline bool karst__sequence_init(karst__sequence *s, karst__pool *pool, karst__system system,
                                        karst_krylov_options options,
                                        karst__short_cycle short_cycle, int history) {
  s->system = system;
  options.weights = s->weights = KARST__NEW(pool, double, system.size);
  s->step = KARST__NEW(pool, double, system.size);
  s->correction = KARST__NEW(pool, double, system.size);
  s->zones.count = system.zone_count;
  s->zones.zone = KARST__NEW(pool, karst__zone, system.zone_count);
  if (!karst__krylov_init(&s->krylov, pool, system.size, &options) ||
      !karst__history_init(&s->history, pool, system.size, history, s->weights))
    return false;
  s->history.ranks = system.ranks;
  s->history.project = system.project, s->history.context = system.context;
  if (options.method == KARST_GMRES && short_cycle.length > 0 && !system.ranks &&
      system.size >= KARST__OUT_OF_CACHE &&
      !karst__basis_init(&s->krylov.narrow, pool, system.size, s->weights))
    return false;
  s->krylov.short_cycle = short_cycle;
  s->krylov.most_gain = KARST__MINRES_GAIN;
  s->krylov.matrix = system.matrix;
  s->krylov.preconditioner = system.preconditioner;
  for (karst_size k = 0; k < system.zones.count; k++)
    s->zones.zone[system.zones.span[k].label].weight = 1;
  karst__total_each(system.ranks, KARST__MOST, system.zone_count, KARST__ZONE_STRIDE,
                    &s->zones.zone->weight);
  for (karst_index k = 0, present = 0; k < system.zone_count; k++) {
    present += s->zones.zone[k].present = s->zones.zone[k].weight > 0;
    s->zones.zone[k].weight = 1;
    s->several = present > 1;
  }
  karst__set_weights(s);
  return !system.ranks || system.ranks->enlist(system.ranks, &s->krylov, pool);
}

/* Leaves the residual in the Krylov method's first vector. */
static inline karst_status karst__assess(karst__sequence *s, const double *x, karst_error *error) {
  const karst__spans *spans = &s->system.zones;
  karst__zone *zones = s->zones.zone;
  double total = 0;
  s->system.residual(s->system.context, x, s->krylov.work, zones);
  for (karst_index k = 0; k < s->zones.count; k++)
    zones[k].residual = zones[k].rounding = zones[k].noise = 0;
  for (karst_size k = 0; k < spans->count; k++)
    zones[spans->span[k].label].residual += karst__weighted_square(
        spans->span[k].first, spans->span[k].end, s->weights, s->krylov.work);
  karst__total_each(s->system.ranks, KARST__SUM, s->zones.count, KARST__ZONE_STRIDE,
                    &zones->residual);
  for (karst_index k = 0; k < s->zones.count; k++) {
    zones[k].residual = sqrt(zones[k].residual) / zones[k].weight;
    total += zones[k].residual + zones[k].size;
  }
  return karst__finite(total) ? KARST_OK
                              : KARST__FAIL(error, KARST_NOT_FINITE,
                                            "the %s solution is no longer finite", s->system.name);
}

/* Sets the targets, and tells whether they are met. A solve that insists ignores the noise until it
 * has once slowed. */
static inline bool karst__on_target(karst__sequence *s, const double *x, karst__request request,
                                    bool stalled) {
  karst__set_targets(&s->zones, request);
  if (karst__worst_zone(&s->zones) < 0)
    return true;
  s->system.rounding(s->system.context, x, s->zones.zone);
  s->slowed = s->slowed || stalled;
  karst__allow_for_rounding(&s->zones, stalled ? KARST__ROUNDING_MARGIN : 1,
                            s->slowed || !s->insists);
  return karst__worst_zone(&s->zones) < 0;
}

static inline void karst__mask_zones(const karst__sequence *s) {
  const karst__spans *spans = &s->system.zones;
  bool any = false;
  for (const karst__zone *z = s->zones.zone; z < s->zones.zone + s->zones.count; z++)
    any = any || z->masked;
  for (karst_size k = 0; any && k < spans->count; k++)
    if (s->zones.zone[spans->span[k].label].masked)
      karst__clear(spans->span[k].end - spans->span[k].first,
                   s->krylov.work + spans->span[k].first);
  if (any)
    s->system.reconcile(s->system.context, s->krylov.work);
}

/* Weighs and masks the zones, and returns the residual norm that the next Krylov run should reach.
 */
static inline double karst__aim(karst__sequence *s, karst__request request) {
  /* Water at rest has no size but its error, and so always seems far off. The weights of a far run
   * may all but ignore it, so the last run before giving up goes by the targets. */
  const bool far = karst__far_off(&s->zones) && s->stalls < 2;
  const int revision = s->zones.revision;
  if (far || s->krylov.iterations == 0)
    s->system.expect(s->system.context, s->zones.zone);
  for (karst__zone *z = s->zones.zone; z < s->zones.zone + s->zones.count; z++)
    if (s->krylov.iterations == 0)
      z->first_expected = z->expected, z->first_rounding = z->rounding;
  const double scale = karst__weigh_zones(&s->zones, far, s->krylov.options.method != KARST_GMRES);
  if (s->zones.revision != revision)
    karst__set_weights(s);
  karst__mask_zones(s);
  /* Three digits tell the sizes of several zones well enough to weigh them. A near run aims at half
   * its target, since its own residual is only an estimate. */
  return far ? karst__weighted_residual(&s->zones) * fmax(request.rtol, s->several ? 1e-3 : 1e-10)
             : 0.5 * scale;
}

static inline karst_status karst__give_up(karst__sequence *s, const char *verb, bool hopeless,
                                          karst_error *error) {
  s->culprit = karst__worst_zone(&s->zones);
  s->hopeless = hopeless;
  return KARST__FAIL(error, KARST_NOT_CONVERGED,
                     "the %s solve did not converge: %s %s after %d iterations, with the residual "
                     "at %.1e and its target at %.1e",
                     s->system.name, karst__method_name(s->krylov.options.method), verb,
                     s->krylov.iterations, s->zones.zone[s->culprit].residual,
                     s->zones.zone[s->culprit].target);
}

/* Each linearisation is solved until its residual has fallen by this factor. More is wasted, and
 * less misleads the acceleration. */
#define KARST__FORCING 0.02

/* One run of the Krylov method, down to `forcing` of its residual at most, which moves x and sums
 * that in `correction`. *before receives the
 * residual that it started from, and *sound whether it did not break down. */
static inline karst_status karst__run_once(karst__sequence *s, double *x, karst__request request,
                                           double forcing, double *before, bool *sound,
                                           karst_error *error) {
  karst_krylov *k = &s->krylov;
  karst__ranks *ranks = s->system.ranks;
  double target = karst__aim(s, request),
         *step = request.remembers && k->iterations > 0 ? s->step : s->correction;
  *before = karst__weighted_residual(&s->zones);
  target = fmax(target, forcing * *before);
  karst__clear(k->size, step);
  *sound = ranks ? ranks->iterate(ranks, k, *before, target, step)
                 : karst__krylov_run(k, *before, target, step);
  if (k->interrupted)
    return KARST__FAIL(error, KARST_INTERRUPTED, "the %s solve was interrupted", s->system.name);
  if (s->nonlinearity.follow) /* Its acceleration keeps the step. */
    s->system.project(s->system.context, step);
  s->system.add(s->system.context, step, x);
  if (s->nonlinearity.follow)
    KARST__TRY(
        s->nonlinearity.follow(s->nonlinearity.context, x, s->accelerated ? step : NULL, error));
  s->system.restore(s->system.context, x);
  if (step != s->correction)
    karst__add(k->size, 1, step, s->correction);
  return karst__assess(s, x, error);
}

/* Runs the Krylov method until the targets are met. It gives up when three runs in a row have
 * stalled, also in the worst zone: one that is down to its rounding may hide the others' progress.
 * A breakdown only ends a run, since rounding can bring one about near the end. */
static inline karst_status karst__converge_linearly(karst__sequence *s, double *x,
                                                    karst__request request, karst_error *error) {
  karst_krylov *k = &s->krylov;
  bool slow = false, sound = true;
  while (!karst__on_target(s, x, request, slow)) {
    double before;
    if (s->stalls == 3)
      return karst__give_up(s, sound ? "stalled" : "broke down", true, error);
    if (k->iterations >= k->options.max_iterations)
      return karst__give_up(s, "reached its limit", false, error);
    const karst__zone *worst = &s->zones.zone[karst__worst_zone(&s->zones)];
    const double missed = worst->residual;
    KARST__TRY(karst__run_once(s, x, request, 0, &before, &sound, error));
    const double after = karst__weighted_residual(&s->zones);
    slow = after > KARST__SLOW_RUN * before;
    s->stalls =
        after > KARST__STALLED_RUN * before && worst->residual > 0.1 * missed ? s->stalls + 1 : 0;
    if (slow &&
        k->narrow.vectors) /* Its rounding may be the cause, so from now on it is not used. */
      k->narrow.vectors = NULL, slow = false, s->stalls = 0;
  }
  return KARST_OK;
}

/* A nonlinear residual need not fall at every run. It has stalled once it has not halved in this
 * many, and in a few more without acceleration. Its Krylov runs together may take this many times
 * the iterations of a linear solve. */
enum { KARST__PATIENCE = 30, KARST__PLAIN_RUNS = 5, KARST__NONLINEAR_ALLOWANCE = 10 };

static inline karst_status karst__converge_nonlinearly(karst__sequence *s, double *x,
                                                       karst__request request, karst_error *error) {
  double best = DBL_MAX, before;
  bool sound;
  s->accelerated = true;
  for (int idle = 0; !karst__on_target(s, x, request, idle >= 3); idle++) {
    const karst__zone *worst = &s->zones.zone[karst__worst_zone(&s->zones)];
    if (worst->residual / best < 0.5 * worst->target)
      best = worst->residual / worst->target, idle = 0;
    /* The acceleration goes by the fastest water. Once that is down to its noise, it only stirs up
     * the weaker zones, which the plain iteration then settles. */
    if (idle == KARST__PATIENCE && s->accelerated)
      s->accelerated = false, idle -= KARST__PLAIN_RUNS;
    if (idle == KARST__PATIENCE)
      return karst__give_up(s, "stalled", true, error);
    if (s->krylov.iterations >= s->krylov.options.max_iterations)
      return karst__give_up(s, "reached its limit", false, error);
    KARST__TRY(karst__run_once(s, x, request, KARST__FORCING, &before, &sound, error));
  }
  return KARST_OK;
}

static inline karst_status karst__converge(karst__sequence *s, double *x, karst__request request,
                                           karst_error *error) {
  karst_krylov *k = &s->krylov;
  const int limit = k->options.max_iterations;
  s->slowed = false, s->stalls = 0;
  if (s->nonlinearity.follow && limit < INT32_MAX / KARST__NONLINEAR_ALLOWANCE)
    k->options.max_iterations *= KARST__NONLINEAR_ALLOWANCE;
  const karst_status status =
      (s->nonlinearity.follow ? karst__converge_nonlinearly
                              : karst__converge_linearly)(s, x, request, error);
  k->options.max_iterations = limit;
  KARST__TRY(status);
  s->culprit = k->iterations > 0 ? karst__runaway_zone(&s->zones) : -1;
  s->hopeless = true;
  if (s->culprit < 0)
    return KARST_OK;
  return KARST__FAIL(error, KARST_NOT_CONVERGED,
                     "the %s solve did not converge: in %d iterations its solution ran away, until "
                     "rounding hid the residual",
                     s->system.name, k->iterations);
}

static inline void karst__update_history(karst__sequence *s) {
  if (s->stale)
    karst__history_refresh(&s->history, s->system.matrix);
  s->stale = false;
}

static inline karst_status karst__linearise(karst__sequence *s, double *x, karst_error *error) {
  KARST__TRY(s->nonlinearity.follow(s->nonlinearity.context, x, NULL, error));
  return karst__assess(s, x, error);
}

/* Moves x, which has been assessed, by the history, and assesses it again. The history fits by the
 * last solve's weights, so to serve a weak zone whose data have changed it may ruin a strong one. A
 * linear solve recovers from that, but a nonlinear one may not, and rather starts from x. */
static inline karst_status karst__improve_guess(karst__sequence *s, double *x, bool remembers,
                                                karst_error *error) {
  const bool nonlinear = s->nonlinearity.follow != NULL;
  if (!remembers)
    return nonlinear ? karst__linearise(s, x, error) : KARST_OK;
  if (nonlinear) {
    s->system.expect(s->system.context, s->zones.zone);
    karst__copy(s->system.size, x, s->step);
  }
  karst__update_history(s);
  karst__history_guess(&s->history, s->krylov.work, x);
  if (s->history.count == 0) /* x must stay as the residual saw it, which may be the last. */
    return nonlinear ? karst__linearise(s, x, error) : KARST_OK;
  s->system.restore(s->system.context, x);
  if (!nonlinear)
    return karst__assess(s, x, error);
  KARST__TRY(karst__linearise(s, x, error));
  if (!karst__is_ruined(&s->zones))
    return KARST_OK;
  karst__copy(s->system.size, s->step, x);
  return karst__linearise(s, x, error);
}

/* Solves from the guess x, whose fixed unknowns are set. The Krylov method holds the count of
 * iterations afterwards. A failed audit tightens the tolerance, a few times at most. */
static inline karst_status karst__sequence_solve(karst__sequence *s, double *x,
                                                 karst__request request, karst_error *error) {
  const double rtol = request.rtol;
  s->krylov.iterations = 0;
  s->insists = s->krylov.interrupted = false;
  KARST__TRY(karst__assess(s, x, error));
  for (karst__zone *z = s->zones.zone; z < s->zones.zone + s->zones.count; z++)
    z->change = z->residual, z->first_rounding = 0;
  KARST__TRY(karst__improve_guess(s, x, request.remembers, error));
  for (int audits = 0; audits < 8; audits++) {
    KARST__TRY(karst__converge(s, x, request, error));
    double shortfall = request.audited ? s->system.audit(s->system.context, rtol) : 0;
    if (request.audited && s->system.mend(s->system.context, x, rtol)) {
      KARST__TRY(karst__assess(s, x, error));
      shortfall = s->system.audit(s->system.context, rtol);
    }
    if (shortfall <= 1)
      break;
    /* Aim past the shortfall, so that one more run is enough; but by four digits at a time. */
    request.rtol /= fmin(4 * shortfall, 1e4);
  }
  if (request.remembers && s->krylov.iterations > 0) {
    karst__update_history(s);
    s->system.project(s->system.context, s->correction);
    karst__history_learn(&s->history, s->system.matrix, s->correction);
  }
  return KARST_OK;
}

#endif
