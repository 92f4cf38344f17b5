/** @file
 * The solvers of one scheme at one time step, and the step from one state to the next.
 */
#ifndef KARST_FLOW_STEPPER_H
#define KARST_FLOW_STEPPER_H

#include "../api/flow.h"
#include "../audit/verdict.h"
#include "../precondition/darcy_block.h"
#include "../precondition/escalation.h"
#include "../precondition/preconditioner.h"
#include "../solver/anderson.h"

typedef struct karst__stepper {
  karst__pool pool;
  karst__ranks *ranks;
  karst__equations equations;
  karst__step step;
  bool coupled, mixed;
  double rate;          /* That the preconditioners were built for. */
  karst__unheld unheld; /* Only if it is steady. */
  karst__pace pace;
  karst__preconditioner preconditioner;
  karst__darcy_preconditioner darcy_preconditioner;
  karst__escalation escalation; /* Of the block with the rock. */
  karst__subsystem systems[2];  /* Of each karst_system_kind. */
  karst__anderson anderson;     /* Only under convection. */
  bool unguarded;               /* The wind has changed much since the guard last ran. */
} karst__stepper;

static inline void karst__stepper_destroy(karst__stepper *s) {
  if (!s)
    return;
  karst__drop_windward(&s->preconditioner);
  karst__release_smoother(&s->preconditioner.pressure.inverse);
  karst__release_smoother(&s->darcy_preconditioner.pressure.inverse);
  if (s->ranks)
    s->ranks->release(s->ranks, &s->pool);
  karst__release(&s->pool);
}

/* The lengths of GMRES's cycles: the short one, and the longest that a large system may fill memory
 * with, at two vectors to an iteration. */
enum { KARST__SHORT_CYCLE = 12, KARST__LARGE_SYSTEM = 1000000, KARST__LARGE_CYCLE = 48 };

/* An operating system refuses to promise more memory than it has, even if that is never touched. So
 * a cycle has room for at most this many rows in all, which take 16 GB. */
enum { KARST__MOST_CYCLED_ROWS = 1000000000 };

static inline int karst__longest_cycle(karst_size size, bool anisotropic) {
  const karst_size wanted =
      anisotropic || size < KARST__LARGE_SYSTEM ? KARST__MAX_BASIS - 1 : KARST__LARGE_CYCLE;
  return (int)KARST__MAX(KARST__MIN(wanted, KARST__MOST_CYCLED_ROWS / size),
                         (karst_size)KARST__SHORT_CYCLE);
}

/* From this size on, a steady solve would rather apply its preconditioner once more in each cycle
 * than store all its results, which would be a quarter of its memory. */
#define KARST__LEAN_SYSTEM (1024 * KARST__GRAIN)

/* Short cycles of GMRES converge as fast as long ones on plain problems. Anisotropic rock, ports
 * and slippery walls leave outlying modes, which a restart would forget. Lenses and water that only
 * rock holds may leave a few, so there a cycle must have shown that it does not need them. */
static inline karst__short_cycle karst__choose_short_cycle(const karst__stepper *s,
                                                           bool anisotropic) {
  const karst__model *m = s->equations.model;
  const bool allowed = m->options.restart <= KARST__SHORT_CYCLE && !anisotropic &&
                       !(m->inertia && m->stokes.form.rate == 0) && m->fixed.ports.count == 0 &&
                       !s->preconditioner.velocity.sliding.share;
  bool plain = true;
  for (const karst__body *body = m->bodies.body; body < m->bodies.body + m->bodies.count; body++)
    plain = plain && !karst__is_lens(body) && (!body->water || body->anchored || !s->coupled);
  const karst__short_cycle cycle = {allowed ? KARST__SHORT_CYCLE : 0, plain ? 1e-1 : 1e-2};
  return cycle;
}

/* The caller's interrupt, as all ranks agree on it. */
static inline bool karst__interrupts_any(void *context) {
  const karst__stepper *s = (const karst__stepper *)context;
  const karst_interrupt own = s->equations.model->options.interrupt;
  return own.requested && karst__on_any(s->ranks, karst__is_requested(own));
}

/* A long basis is always there, since memory that is never touched costs nothing. */
static inline bool karst__start_system(karst__stepper *s, karst__plain_system plain,
                                       karst_operator preconditioner, karst_operator for_gmres,
                                       karst_method method, int history) {
  karst__subsystem *own = &s->systems[plain.media[0] ? KARST_FLUID_SYSTEM : KARST_ROCK_SYSTEM];
  const karst_options *options = &s->equations.model->options;
  const bool automatic = options->restart == 0,
             anisotropic =
                 plain.media[1] && karst__on_any(s->ranks, s->equations.model->texture.cycles > 0);
  karst_krylov_options krylov = karst__krylov_options(options, method);
  karst__system system = KARST__ZERO;
  system.preconditioner = own->own = preconditioner;
  own->for_gmres = for_gmres;
  own->pace = &s->pace;
  krylov.interrupt.requested = karst__interrupts_any, krylov.interrupt.context = s;
  if (automatic)
    krylov.restart = karst__longest_cycle(
        (karst_size)karst__total_of(s->ranks, KARST__MOST, (double)plain.size), anisotropic);
  return karst__subsystem_init(own, &s->pool, &s->step, plain, &system) &&
         (method != KARST_MINRES || (own->first = KARST__NEW(&s->pool, double, system.size))) &&
         karst__sequence_init(&own->sequence, &s->pool, system, krylov,
                              karst__choose_short_cycle(s, anisotropic), history);
}

static inline bool karst__set_up_fluid(karst__stepper *s, int history) {
  karst__equations *e = &s->equations;
  const karst__model *m = e->model;
  const karst_method method = m->options.method;
  const karst__plain_system plain = {
      s->coupled ? "coupled" : "Stokes",
      {true, s->coupled},
      m->stokes.size + (s->coupled ? karst__rock_size(m) : 0),
      karst__operator(s->coupled ? karst__coupled_matrix : karst__stokes_matrix, e),
      s->coupled ? karst__coupled_equations : karst__stokes_equations,
      s->coupled ? karst__coupled_product : NULL};
  return karst__preconditioner_init(&s->preconditioner, &s->pool, e, s->coupled) &&
         karst__start_system(s, plain,
                             karst__operator(method == KARST_MINRES ? karst__block_diagonal
                                                                    : karst__block_triangular,
                                             &s->preconditioner),
                             karst__operator(karst__block_triangular, &s->preconditioner), method,
                             history);
}

static inline bool karst__set_up_rock(karst__stepper *s, int history) {
  karst__equations *e = &s->equations;
  const karst__model *m = e->model;
  const karst_method method = s->mixed ? m->options.method : KARST_CG;
  const karst__plain_system plain = {
      "Darcy",
      {false, true},
      s->mixed ? m->mixed.size : karst__rock_size(m),
      karst__operator(s->mixed ? karst__mixed_matrix : karst__hybrid_matrix, e),
      s->mixed ? karst__mixed_equations : karst__hybrid_equations,
      s->mixed ? NULL : karst__hybrid_product};
  return karst__darcy_preconditioner_init(&s->darcy_preconditioner, &s->pool, e, s->mixed) &&
         karst__start_system(s, plain,
                             karst__operator(method == KARST_CG       ? karst__hybrid_cycle
                                             : method == KARST_MINRES ? karst__mixed_diagonal
                                                                      : karst__mixed_triangular,
                                             &s->darcy_preconditioner),
                             karst__operator(karst__mixed_triangular, &s->darcy_preconditioner),
                             method, history);
}

static inline karst_status karst__stepper_init(karst__stepper *s, const karst__model *m,
                                               karst_scheme scheme, karst_error *error) {
  s->ranks = m->domain.ranks;
  KARST__TRY(karst__find_sealed(&s->equations.sealed, &s->pool, m, scheme, error));
  s->unheld.free = s->unheld.faceted = -1;
  if (scheme == KARST_STEADY && !karst__find_unheld(m, &s->unheld))
    return KARST__NO_MEMORY(error);
  if (s->unheld.free >= 0)
    return KARST__REFUSE(
        error,
        "nothing holds %s: it touches no wall without slip, and it slides or spins freely%s, so it "
        "has no steady state; %sprescribe a velocity somewhere",
        karst__name_body(m, s->unheld.free).text,
        karst__has_interface(m) ? " along the rock with alpha = 0" : "",
        karst__has_interface(m) ? "give alpha a positive value, or " : "");
  const int history = scheme == KARST_STEADY ? 0 : m->options.history;
  s->coupled = scheme != KARST_DECOUPLED && karst__has_interface(m);
  s->mixed = scheme == KARST_DECOUPLED && m->options.darcy == KARST_MIXED;
  s->rate = m->stokes.form.rate;
  if (!karst__equations_init(&s->equations, &s->pool, m, s->coupled) ||
      !karst__step_init(&s->step, &s->pool, &s->equations) ||
      (karst__has_medium(m, 0) && !karst__set_up_fluid(s, history)) ||
      (karst__has_medium(m, 1) && !s->coupled && !karst__set_up_rock(s, history)) ||
      (m->inertia &&
       !karst__anderson_init(&s->anderson, &s->pool,
                             s->systems[KARST_FLUID_SYSTEM].sequence.system.size, m->stokes.size)))
    return KARST__NO_MEMORY(error);
  s->anderson.ranks = s->ranks;
  for (karst_size i = 0; i < s->anderson.measured; i++)
    s->anderson.weights[i] = i % (m->dim + 1) < m->dim && karst__owns(s->ranks, 0, i);
  return KARST_OK;
}

/* Builds the solvers for the model's present rate. */
static inline karst_status karst__stepper_create(const karst__model *m, karst_scheme scheme,
                                                 karst__stepper **stepper, karst_error *error) {
  karst__stepper *s = (karst__stepper *)karst__new_owner(sizeof *s);
  const karst_status status =
      karst__agree(m->domain.ranks,
                   s ? karst__stepper_init(s, m, scheme, error) : KARST__NO_MEMORY(error), error);
  if (status != KARST_OK)
    karst__stepper_destroy(s);
  *stepper = status == KARST_OK ? s : NULL;
  return status;
}

/* What the rock dissipates and stores in the last solve. The solver's tolerance there is relative
 * to the root of this, whatever the datum. */
static inline double karst__rock_energy(const karst__stepper *s) {
  const karst__bodies *bodies = &s->equations.model->bodies;
  const karst__zone *zones =
      s->systems[s->coupled ? KARST_FLUID_SYSTEM : KARST_ROCK_SYSTEM].sequence.zones.zone;
  double sum = 0;
  for (karst_index b = 0; b < bodies->count; b++)
    if (!bodies->body[b].water)
      sum += pow(zones[karst__zone_of(b, KARST__INSIDE)].size, 2);
  return sum;
}

/* The states and the data of one step. */
typedef struct karst__stage {
  const double *now;  /* The first guess, and the velocity that a decoupled rock sees. */
  const double *past; /* What the time derivative starts from. */
  const double *data;
  double *next;
  karst__request request;
  bool cold; /* `now` did not come from a solve, so it is a guess only where storage holds it. */
  /* Each has an entry for either kind of system, or is NULL. */
  karst_solve_counts *counts;
  const karst_operator *preconditioners; /* The user's, where they are not NULL operators. */
} karst__stage;

/* Relative to each body's level: the pressure in its sample cell, or beside cold water the rock's.
 */
static inline void karst__sample_pressures(const karst__model *m, karst__stage stage,
                                           double *pressure) {
  for (karst_index b = 0; b < m->bodies.count; b++)
    pressure[b] = -DBL_MAX;
  for (const karst__passage *p = m->passages; stage.cold && p < m->passages + m->interface.count;
       p++)
    pressure[p->water] = karst__cell_pressure(m, stage.now, p->side.cell) +
                         karst__level_difference(&m->bodies, stage.now + m->at.levels,
                                                 m->bodies.datum, p->rock, p->water);
  for (karst_index b = 0; b < m->bodies.count; b++) {
    const karst_index cell = karst__descendant(m->domain.ranks, m->bodies.body[b].sample);
    if (cell >= 0 && !(stage.cold && m->bodies.body[b].water))
      pressure[b] = karst__cell_pressure(m, stage.now, cell);
  }
  karst__total(m->domain.ranks, KARST__MOST, m->bodies.count, pressure);
  for (karst_index b = 0; b < m->bodies.count; b++)
    pressure[b] = pressure[b] > -DBL_MAX ? pressure[b] : 0;
}

/* Moves what the pressures of each floating body have in common into its level, wherever precision
 * depends on that. The pressure of one of its cells stands for it. Cold water has none yet: a free
 * level will find it, and otherwise that of the rock which stores beside it is a guess. */
static inline void karst__rebase(const karst__equations *e, karst__stage stage) {
  const karst__model *m = e->model;
  const karst__bodies *bodies = &m->bodies;
  double *shift = e->rise, *x = stage.next;
  bool any = false;
  karst__sample_pressures(m, stage, shift);
  for (karst_index b = bodies->count - 1; b >= 0; b--) {
    const karst__body *body = &bodies->body[b];
    const bool unknown = stage.cold && body->water, solved = karst__level_is_free(&e->levels, b);
    const double carried = karst__is_carried(bodies, b) ? shift[body->parent] : 0;
    if (body->anchored || !(body->isobaric || solved) || (unknown && (solved || !m->darcy.stores)))
      shift[b] = carried;

    x[m->at.levels + b] += shift[b] - carried;
    any = any || shift[b] != 0 || stage.cold;
  }
  if (!any)
    return;
  const karst_size end = m->options.darcy == KARST_MIXED ? m->at.rock : m->at.levels;
  KARST__PARALLEL_FOR(end)
  for (karst_size i = 0; i < end; i++)
    if (karst__is_free_pressure(m, i)) {
      const bool stores =
          i >= m->at.rock && m->darcy.stores && !bodies->body[m->body_of[i]].isobaric;
      x[i] = stage.cold && !stores ? 0 : x[i] - shift[m->body_of[i]];
    }
}

/* Points the equations at a stage. With `afresh`, the next state starts from the present one. */
static inline void karst__enter_stage(karst__stepper *s, karst__stage stage, bool afresh) {
  const karst__model *m = s->equations.model;
  double *rock = stage.next + m->at.rock;
  s->step.past = stage.past;
  s->step.data = stage.data;
  s->step.next = stage.next;
  if (!afresh)
    return;
  karst__copy(m->at.rock, stage.now, stage.next);
  karst__copy(m->at.bubbles - m->at.rock, stage.now + m->at.rock, rock);
  karst__set_entries(m->fixed.velocities, 1, stage.data, stage.next);
  karst__constrain_velocity(m, stage.data + m->at.given, stage.next);
  stage.next[m->at.drop] = stage.data[m->at.drop];
  karst__set_entries(s->mixed ? m->fixed.fluxes : m->fixed.heads, s->mixed ? -1 : 1,
                     stage.data + m->at.rock, rock);
  for (karst_index b = 0; b < m->bodies.count; b++)
    if (m->bodies.body[b].anchored)
      stage.next[m->at.levels + b] = stage.data[m->at.levels + b];
}

/* Lets GMRES take over from MINRES, for as long as the stepper lasts. False if memory ran out. */
static inline bool karst__hand_over(karst__stepper *s, karst__subsystem *system) {
  karst_krylov gmres = system->sequence.krylov;
  karst_krylov_options options = gmres.options;
  options.method = KARST_GMRES;
  if (!karst__krylov_init(&gmres, &s->pool, gmres.size, &options))
    return s->pool.failed = false;
  karst__discard(&s->pool, system->sequence.krylov.work);
  system->sequence.krylov = gmres;
  system->own = system->for_gmres;
  return true;
}

/* MINRES minimises in the norm of its preconditioner, which may all but ignore a weak zone, and it
 * needs that definite in spite of rounding. Where it fails, GMRES starts again from the guess. */
static inline karst_status karst__solve_or_hand_over(karst__stepper *s, karst__subsystem *system,
                                                     double *x, karst__request request,
                                                     karst_error *error) {
  karst_krylov *k = &system->sequence.krylov;
  if (k->options.method != KARST_MINRES)
    return karst__sequence_solve(&system->sequence, x, request, error);
  karst_error failure;
  karst__copy(k->size, x, system->first);
  karst_status status = karst__sequence_solve(&system->sequence, x, request, &failure);
  const int spent = k->iterations;
  if (status == KARST_OK ? !system->sequence.insists : status == KARST_INTERRUPTED)
    return status == KARST_OK ? status : KARST__FAIL(error, status, "%s", failure.message);
  if (!karst__hand_over(s, system))
    return KARST__NO_MEMORY(error);
  karst__copy(k->size, system->first, x);
  status = karst__sequence_solve(&system->sequence, x, request, error);
  k->iterations += KARST__MIN(spent, INT32_MAX - k->iterations);
  return status;
}

/* Shares what the faces of a flow rate miss of it among them, as a change of their head would. */
static inline void karst__report_given_rate(const karst__model *m, karst__stage stage, int c) {
  const karst__domain *d = &m->domain;
  double sums[2] = {stage.data[m->at.rock + karst__port_node(m, c)], 0};
  for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++) {
    sums[0] += karst__rock_outflow(m, stage.next, karst__nth_side(&d->outer, f));
    sums[1] += karst__side_conductance(d, karst__nth_side(&d->outer, f));
  }
  karst__total(d->ranks, KARST__SUM, 2, sums);
  for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++) {
    const karst__side side = karst__nth_side(&d->outer, f);
    stage.next[karst__flux_entry(m, side)] -= sums[0] * karst__side_conductance(d, side) / sums[1];
  }
}

/* The rock's cells pass a prescribed flux, or none, only to the solver's tolerance. Once that has
 * been audited, the state takes the data's, as a leak's takes its own law. */
static inline void karst__report_given_fluxes(const karst__model *m, karst__stage stage) {
  const karst__domain *d = &m->domain;
  for (int c = 0; c <= d->problem.condition_count; c++) {
    const karst__traits traits = karst__boundary_traits(d, c, true);
    if (traits.on_rock && traits.action == KARST__PORT)
      karst__report_given_rate(m, stage, c);
    if (!traits.on_rock || traits.anchors || traits.action != KARST__PLAIN)
      continue;
    for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++) {
      const karst__side side = karst__nth_side(&d->outer, f);
      if (karst__is_rock(d, side.cell))
        stage.next[karst__flux_entry(m, side)] =
            c < d->problem.condition_count
                ? 0 - stage.data[m->at.rock + karst__rock_side_node(m, side)]
                : 0;
    }
  }
}

static inline karst__pressure_block *karst__rock_block(karst__stepper *s) {
  return s->coupled ? &s->preconditioner.pressure : &s->darcy_preconditioner.pressure;
}

static inline karst_status karst__solve_system(karst__stepper *s, karst_system_kind kind,
                                               karst__stage stage, karst_error *error) {
  karst__subsystem *own = &s->systems[kind];
  karst__sequence *sequence = &own->sequence;
  if (!own->plain.name)
    return KARST_OK;
  KARST__TRY(karst__agree(s->ranks, KARST_OK, error));
  own->users = stage.preconditioners ? stage.preconditioners[kind] : karst__operator(NULL, NULL);
  sequence->krylov.preconditioner = karst__operator(karst__subsystem_preconditioner, own);
  sequence->krylov.lean =
      sequence->system.size >= KARST__LEAN_SYSTEM && !stage.request.remembers && !own->users.apply;
  memset(&own->seconds, 0, sizeof own->seconds);
  const double started = karst__seconds();
  const karst__adaptation fixed = KARST__ZERO;
  sequence->krylov.adaptation =
      own->plain.media[1] && !own->users.apply
          ? karst__escalate(&s->escalation, &s->pool, karst__rock_block(s))
          : fixed;
  s->escalation.trials = 0;
  karst__pace_enter(&s->pace);
  karst__trust(s->ranks, true);
  const karst_status status =
      karst__solve_or_hand_over(s, own, stage.next + own->base, stage.request, error);
  karst__trust(s->ranks, false);
  karst__pace_leave(&s->pace);
  if (kind == KARST_FLUID_SYSTEM)
    karst__fill_idle(s->equations.model, stage.next);
  if (status == KARST_OK && own->plain.media[1] && stage.request.audited)
    karst__report_given_fluxes(s->equations.model, stage);
  if (stage.counts) {
    karst_solve_counts *counts = &stage.counts[kind];
    counts->solves++;
    karst__add_seconds(own, karst__seconds() - started, &counts->seconds);
    counts->iterations += sequence->krylov.iterations;
    counts->inner_iterations += s->escalation.trials;
    counts->most_iterations = KARST__MAX(counts->most_iterations, sequence->krylov.iterations);
  }
  return karst__agree(s->ranks, karst__verdict(own, stage.request, status, error), error);
}

static inline karst_status karst__advance(karst__stepper *s, karst__stage stage,
                                          karst_error *error) {
  karst__enter_stage(s, stage, true);
  karst__rebase(&s->equations, stage);
  if (!s->coupled)
    karst__find_inflow(&s->step, stage.now);
  KARST__TRY(karst__solve_system(s, KARST_ROCK_SYSTEM, stage, error));
  return karst__solve_system(s, KARST_FLUID_SYSTEM, stage, error);
}

#endif
