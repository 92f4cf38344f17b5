/** @file
 * A step with convection.
 *
 * While viscosity or a small Courant number keeps it stable, convection is extrapolated from the
 * last states and is only a load. Otherwise it is implicit, by Picard's iteration with Anderson's
 * acceleration. The choice depends on the states alone, so a restart makes it alike.
 */
#ifndef KARST_FLOW_NAVIER_STOKES_H
#define KARST_FLOW_NAVIER_STOKES_H

#include "guard.h"

/* The nodes of a batch's cells where x passes both a squared speed and a rate of crossing. */
KARST__INLINE int karst__count_harsh(int dim, const karst__stokes *s, karst_size batch,
                                     const double *x, double most_square, double most_rate) {
  karst_simd w[KARST__MAX_NODES][4], geometry[10], g[4][3], along[4];
  int harsh = 0;
  karst__gather_batch(s, batch, x, w);
  karst__stored_geometry(dim, s->element, s, batch, geometry);
  karst__corner_gradients(dim, geometry, g);
  for (int k = 0; k < s->partition.corners; k++) {
    const karst_simd square = karst__inner(dim, w[k], w[k]),
                     rate = karst__crossing_rate(dim, g, w[k], along);
    for (int lane = 0; lane < KARST_LANES; lane++)
      harsh += s->volume[batch * KARST_LANES + lane] > 0 && square[lane] > most_square &&
               rate[lane] >= most_rate;
  }
  return harsh;
}

/* Whether the velocity x may be convected explicitly. */
static inline bool karst__is_gentle(const karst__model *m, const double *x) {
  const karst__stokes *s = &m->stokes;
  /* An extrapolation of order 1 takes speed^2 dt / 2 from the viscosity, and may take a quarter.
   * The guard does not see a load, so beside it that must change a growth factor by under 0.1%. */
  const double viscous =
      (m->options.scheme == KARST_DECOUPLED && karst__has_interface(m) ? 0.01 : 0.5) *
      s->form.viscosity / m->options.dt;
  /* At order 2 the damping of the finest scales sets the limit, at Courant numbers of 0.2 and 0.13.
   */
  const double courant =
      m->options.time_order == 1 ? 0 : (s->element == KARST_MINI ? 0.15 : 0.1) / m->options.dt;
  karst_size harsh = 0;
  KARST__OMP(parallel for reduction(+ : harsh) if (karst__parts(s->partition.cells) > 1))
  for (karst_size batch = 0; batch < s->partition.batches; batch++)
    harsh += s->dim == 2 ? karst__count_harsh(2, s, batch, x, viscous, 2 * courant)
                         : karst__count_harsh(3, s, batch, x, viscous, 2 * courant);
  return !karst__on_any(m->domain.ranks, harsh > 0);
}

/* The preconditioner is rebuilt once the wind has changed by this share. */
#define KARST__WIND_SHIFT 0.3

/* Below this speed, inertia or viscosity outweighs convection on every scale of the mesh. */
static inline double karst__calm(const karst__model *m) {
  const karst_fluid_form form = m->stokes.form;
  double sums[2] = {0, (double)m->domain.count[0]};
  for (karst_index slot = 0; slot < karst__slot_count(&m->stokes.partition); slot++)
    sums[0] += m->stokes.volume[slot];
  karst__total(m->domain.ranks, KARST__SUM, 2, sums);
  return fmax(
      fmax(sqrt(form.viscosity * form.rate), 10 * form.viscosity / pow(sums[0], 1.0 / m->dim)),
      0.5 * form.rate * pow(sums[0] / sums[1], 1.0 / m->dim));
}

static inline void karst__weigh_for_wind(karst__stepper *s) {
  karst__sequence *sequence = &s->systems[KARST_FLUID_SYSTEM].sequence;
  const karst__windward *built = s->preconditioner.windward;
  if (!built && sequence->biased == 0)
    return;
  sequence->bias = built ? built->bias : NULL, sequence->biased = built ? s->anderson.measured : 0;
  karst__set_weights(sequence);
}

/* Makes the operator Oseen's for the wind x, and keeps the preconditioner near it. */
static inline karst_status karst__set_wind(karst__stepper *s, const double *x, karst_error *error) {
  const karst__model *m = s->equations.model;
  const karst__windward *built = s->preconditioner.windward;
  const karst_size n = m->stokes.size;
  const double *weights = s->anderson.weights;
  double *wind = m->inertia->wind;
  karst__mix(n, 1, x, -1, built ? built->wind : NULL, wind);
  double squares[3] = {karst__dot(n, weights, wind, wind), karst__dot(n, weights, x, x),
                       karst__dot(n, NULL, weights, weights) / m->dim};
  karst__total(s->ranks, KARST__SUM, 3, squares);
  karst__copy(n, x, wind);
  karst__find_backflow(&m->inertia->backflow, wind);
  m->inertia->implicit = true;
  if (!karst__finite(squares[0]) ||
      sqrt(squares[0]) <=
          KARST__WIND_SHIFT * fmax(sqrt(squares[1]), karst__calm(m) * sqrt(squares[2])))
    return KARST_OK;
  const karst_status status = karst__face_wind(&s->preconditioner, error);
  karst__weigh_for_wind(s);
  s->unguarded = true;
  return status;
}

static inline karst_status karst__follow_wind(void *context, double *x, double *step,
                                              karst_error *error) {
  karst__stepper *s = (karst__stepper *)context;
  if (step)
    karst__accelerate(&s->anderson, x, step);
  else
    s->anderson.seen = 0;
  karst__trust(s->ranks, false);
  const karst_status status = karst__set_wind(s, x, error);
  karst__trust(s->ranks, status == KARST_OK);
  return status;
}

/* Lets the fluid's solves be nonlinear, from the wind x, until karst__end_implicit(). The guard
 * judges the scheme under that wind. */
static inline karst_status karst__begin_implicit(karst__stepper *s, const double *x,
                                                 karst_error *error) {
  const karst__model *m = s->equations.model;
  const karst__nonlinearity picard = {karst__follow_wind, s};
  if (m->options.method == KARST_MINRES)
    return KARST__REFUSE(error,
                         "convection is too strong to be extrapolated over a step of %g, and "
                         "MINRES cannot treat it implicitly; take a shorter step, or use GMRES",
                         m->options.dt);
  KARST__TRY(karst__set_wind(s, x, error));
  if (s->unguarded)
    KARST__TRY(karst__guard(s, error));
  s->unguarded = false;
  s->systems[KARST_FLUID_SYSTEM].sequence.nonlinearity = picard;
  m->inertia->driven = true;

  return KARST_OK;
}

static inline void karst__end_implicit(karst__stepper *s) {
  s->systems[KARST_FLUID_SYSTEM].sequence.nonlinearity.follow = NULL;
  s->equations.model->inertia->implicit = s->equations.model->inertia->driven = false;
}

/* Takes the step with the extrapolated convection as a load, unless the wind is too strong. */
static inline karst_status karst__try_explicit(karst_flow *flow, karst__stage stage, bool *taken,
                                               karst_error *error) {
  const karst__model *m = &flow->model;
  const karst__inertia *t = m->inertia;
  const double ratio = flow->before && flow->last_dt > 0 ? m->options.dt / flow->last_dt : 0;
  const karst__convection_call call = {
      &t->cells, t->wind, t->wind, t->bubbles, -1, flow->convected + m->at.bubbles, NULL};
  karst__mix(m->stokes.size, 1 + ratio, flow->now, -ratio, flow->before, t->wind);
  if (!karst__is_gentle(m, t->wind))
    return KARST_OK;
  karst__mix(m->stokes.bubble_size, 1 + ratio, flow->now + m->at.bubbles, -ratio,
             ratio > 0 ? flow->before + m->at.bubbles : NULL, t->bubbles);
  karst__copy(karst__data_size(m), stage.data, flow->convected);
  karst__add_convection(call, flow->convected);
  karst__find_backflow(&t->backflow, t->wind);
  karst__add_backflow(&t->backflow, true, -1, t->wind, flow->convected);
  karst__set_entries(m->fixed.velocities, 1, stage.data, flow->convected);
  karst__drop_windward(&flow->stepper->preconditioner);
  karst__weigh_for_wind(flow->stepper);
  stage.data = flow->convected;
  KARST__TRY(karst__advance(flow->stepper, stage, error));
  *taken = karst__is_gentle(m, stage.next); /* The data may have jumped. */
  return KARST_OK;
}

static inline karst_status karst__advance_convected(karst_flow *flow, karst__stage stage,
                                                    karst_error *error) {
  bool taken = false;
  KARST__TRY(karst__open_ducts(&flow->model, flow->now, error));
  if (flow->model.options.scheme != KARST_STEADY)
    KARST__TRY(karst__try_explicit(flow, stage, &taken, error));
  if (taken)
    return KARST_OK;
  karst_status status = karst__begin_implicit(flow->stepper, flow->now, error);
  if (status == KARST_OK)
    status = karst__advance(flow->stepper, stage, error);
  karst__end_implicit(flow->stepper);
  return status;
}

#endif
