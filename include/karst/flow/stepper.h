/** @file
 * The solvers of one scheme at one time step, and the step from one state to the next.
 */
#ifndef KARST_FLOW_STEPPER_H
#define KARST_FLOW_STEPPER_H

#include "../solver/sequence.h"
#include "darcy_preconditioner.h"
#include "preconditioner.h"

/** Counts of the work of linear solves. */
typedef struct karst_solve_counts {
  int64_t solves;           /**< How many there were. */
  int64_t iterations;       /**< Their outer Krylov iterations together. */
  int64_t inner_iterations; /**< Those inside the preconditioner, for strongly anisotropic rock. */
  int most_iterations;      /**< Those of the hardest one. */
} karst_solve_counts;

/** The linear systems of a flow. */
typedef enum karst_system_kind {
  KARST_FLUID_SYSTEM, /**< Stokes in the decoupled scheme; otherwise the coupled system. */
  KARST_ROCK_SYSTEM   /**< Darcy, in the decoupled scheme or where there is no interface. */
} karst_system_kind;

typedef struct karst__stepper {
  karst__pool pool;
  karst__equations equations;
  bool coupled, mixed;
  double rate; /* That the preconditioners were built for. */
  karst__preconditioner preconditioner;
  karst__darcy_preconditioner darcy_preconditioner;
  karst__sequence fluid; /* Stokes, or the coupled system. Of size 0 if there is no fluid. */
  karst__sequence rock;  /* Of size 0 if there is no rock, or it is coupled. */
} karst__stepper;

static inline void karst__stepper_destroy(karst__stepper *s) {
  if (s)
    karst__release(&s->pool);
}

/* Short cycles of GMRES converge as fast as long ones here, and memory that is never touched costs
 * nothing. But anisotropic rock leaves outlying modes, which a restart would forget. */
static inline bool karst__start_sequence(karst__stepper *s, karst__sequence *sequence,
                                         karst__system system, karst_method method, int history) {
  const karst_options *options = &s->equations.model->options;
  const bool automatic = options->restart == 0,
             anisotropic = s->preconditioner.pressure.laplacian.rows > 0;
  karst_krylov_options krylov = karst__krylov_options(options, method);
  if (automatic)
    krylov.restart = anisotropic || system.size < 1000000 ? KARST__MAX_BASIS - 1 : 48;
  return karst__sequence_init(sequence, &s->pool, system, krylov,
                              automatic && !anisotropic ? 12 : krylov.restart, history);
}

static inline bool karst__set_up_fluid(karst__stepper *s, int history) {
  karst__equations *e = &s->equations;
  const karst_options *options = &e->model->options;
  if (!karst__preconditioner_init(&s->preconditioner, &s->pool, e, s->coupled))
    return false;
  const karst__system system = {
      s->coupled ? "coupled" : "Stokes",
      s->preconditioner.size,
      e->model->stokes.size,
      karst__operator(s->coupled ? karst__coupled_matrix : karst__stokes_matrix, e),
      karst__operator(options->method == KARST_MINRES ? karst__block_diagonal
                                                      : karst__block_triangular,
                      &s->preconditioner),
      s->coupled ? karst__coupled_equations : karst__stokes_equations,
      e,
      e->diagonal};
  s->preconditioner.pressure.emphasis = &s->fluid.emphasis;
  return karst__start_sequence(s, &s->fluid, system, options->method, history);
}

static inline bool karst__set_up_rock(karst__stepper *s, int history) {
  karst__equations *e = &s->equations;
  const karst__model *m = e->model;
  const karst_method method = s->mixed ? m->options.method : KARST_CG;
  const karst_size size = s->mixed ? m->mixed.size : m->darcy.partition.nodes;
  const karst__system system = {
      "Darcy",
      size,
      size,
      karst__operator(s->mixed ? karst__mixed_matrix : karst__hybrid_matrix, e),
      karst__operator(method == KARST_CG       ? karst__hybrid_cycle
                      : method == KARST_MINRES ? karst__mixed_diagonal
                                               : karst__mixed_triangular,
                      &s->darcy_preconditioner),
      s->mixed ? karst__mixed_equations : karst__hybrid_equations,
      e,
      e->diagonal + m->at.rock};
  return karst__darcy_preconditioner_init(&s->darcy_preconditioner, &s->pool, e, s->mixed) &&
         karst__start_sequence(s, &s->rock, system, method, history);
}

static inline karst_status karst__stepper_init(karst__stepper *s, const karst__model *m,
                                               karst_scheme scheme, karst_error *error) {
  karst__equations *e = &s->equations;
  karst__pool scratch = KARST__ZERO;
  const karst_status status = karst__find_sealed(&e->sealed, &s->pool, &scratch, m, scheme, error);
  karst__release(&scratch);
  KARST__TRY(status);
  const int history = scheme == KARST_STEADY ? 0 : m->options.history;
  s->coupled = scheme != KARST_DECOUPLED && m->interface.count > 0;
  s->mixed = scheme == KARST_DECOUPLED && m->options.darcy == KARST_MIXED;
  s->rate = m->stokes.form.rate;
  e->model = m;
  e->diagonal = KARST__NEW(&s->pool, double, m->at.bubbles);
  e->inflow = KARST__NEW(&s->pool, double, (karst_size)m->interface.batches *KARST_LANES);
  e->felt = KARST__NEW(&s->pool, double, (karst_size)m->interface.batches *KARST_LANES);
  if (s->pool.failed || (m->domain.count[0] > 0 && !karst__set_up_fluid(s, history)) ||
      (m->domain.count[1] > 0 && !s->coupled && !karst__set_up_rock(s, history)))
    return KARST__NO_MEMORY(error);
  return KARST_OK;
}

/* Builds the solvers for the model's present rate. */
static inline karst_status karst__stepper_create(const karst__model *m, karst_scheme scheme,
                                                 karst__stepper **stepper, karst_error *error) {
  karst__stepper *s = (karst__stepper *)karst__new_owner(sizeof *s);
  const karst_status status =
      s ? karst__stepper_init(s, m, scheme, error) : KARST__NO_MEMORY(error);
  if (status != KARST_OK)
    karst__stepper_destroy(s);
  *stepper = status == KARST_OK ? s : NULL;
  return status;
}

/* The states and the data of one step. */
typedef struct karst__stage {
  const double *now;  /* The first guess, and the velocity that a decoupled rock sees. */
  const double *past; /* What the time derivative starts from. */
  const double *data;
  double *next;
  karst__request request;
  /* Each has an entry for either kind of system, or is NULL. */
  karst_solve_counts *counts;
  const karst_operator *preconditioners; /* The user's, where they are not NULL operators. */
} karst__stage;

/* Points the equations at a stage. With `afresh`, the next state starts from the present one. */
static inline void karst__enter_stage(karst__stepper *s, karst__stage stage, bool afresh) {
  const karst__model *m = s->equations.model;
  double *rock = stage.next + m->at.rock;
  s->equations.past = stage.past;
  s->equations.data = stage.data;
  s->equations.next = stage.next;
  if (!afresh)
    return;
  karst__copy(m->at.rock, stage.now, stage.next);
  karst__copy(m->at.bubbles - m->at.rock, stage.now + m->at.rock, rock);
  karst__set_entries(m->fixed_velocity, 1, stage.data, stage.next);
  karst__set_entries(s->mixed ? m->fixed_flux : m->fixed_head, s->mixed ? -1 : 1,
                     stage.data + m->at.rock, rock);
}

static inline karst_status karst__solve_system(karst__stepper *s, karst_system_kind kind,
                                               karst__stage stage, karst_error *error) {
  karst__sequence *sequence = kind == KARST_ROCK_SYSTEM ? &s->rock : &s->fluid;
  if (sequence->system.size == 0)
    return KARST_OK;
  const bool replaced = stage.preconditioners && stage.preconditioners[kind].apply;
  sequence->krylov.preconditioner =
      replaced ? stage.preconditioners[kind] : sequence->system.preconditioner;
  s->preconditioner.pressure.inner_iterations = 0;
  const karst_status status = karst__sequence_solve(
      sequence, stage.next + (kind == KARST_ROCK_SYSTEM ? s->equations.model->at.rock : 0),
      stage.request, error);
  if (stage.counts) {
    karst_solve_counts *counts = &stage.counts[kind];
    counts->solves++;
    counts->iterations += sequence->krylov.iterations;
    counts->inner_iterations += s->preconditioner.pressure.inner_iterations;
    counts->most_iterations = KARST__MAX(counts->most_iterations, sequence->krylov.iterations);
  }
  return status;
}

static inline karst_status karst__advance(karst__stepper *s, karst__stage stage,
                                          karst_error *error) {
  karst__enter_stage(s, stage, true);
  if (!s->coupled)
    karst__find_inflow(&s->equations, stage.now);
  KARST__TRY(karst__solve_system(s, KARST_ROCK_SYSTEM, stage, error));
  return karst__solve_system(s, KARST_FLUID_SYSTEM, stage, error);
}

#endif
