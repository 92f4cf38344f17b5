/** @file
 * Chooses time steps by error control.
 *
 * The second difference of the last three states is the local error that backward Euler would have.
 * Holding that to the tolerance makes the whole error of BDF2 about as large. Each medium is judged
 * by its own energy norm, so neither the datum nor the faster one hides anything.
 */
#ifndef KARST_FLOW_CONTROL_H
#define KARST_FLOW_CONTROL_H

#include "step.h"

/* Squared norms of one medium, for a step that has been tried. */
typedef struct karst__motion {
  double change, error;
  double last, product; /* The change in the step before, and its product with this one. */
  double volume, speed; /* The medium's; and in the rock, the integral of its squared velocity. */
  double size;          /* Of what the solver's tolerance is relative to. */
  double rounding;      /* Of the rock's pressures. */
} karst__motion;

/* This step's length over the last's, and its share in their second difference. */
typedef struct karst__stride {
  double ratio, share;
} karst__stride;

/* Adds one value, with its changes in this step and in the last. */
static inline void karst__add_motion(karst__motion *sum, double weight, karst__stride stride,
                                     double change, double last, double size) {
  const double error = (change - stride.ratio * last) * stride.share;
  sum->change += weight * change * change;
  sum->last += weight * last * last;
  sum->product += weight * change * last;
  sum->error += weight * error * error;
  sum->size += weight * size * size;
}

static inline void karst__add_cell_motion(const karst_flow *flow, karst_index cell,
                                          karst__stride stride, karst__motion *sum) {
  const karst__model *m = &flow->model;
  const double *const states[3] = {flow->next, flow->now, flow->before};
  const double volume = karst__cell_volume(m->domain.mesh, cell);
  sum->volume += volume;
  if (karst__is_rock(&m->domain, cell)) {
    double own[3], level[3];
    for (karst__side side = {cell, 0}; karst__has_interface(m) && side.corner <= m->dim;
         side.corner++)
      sum->speed += pow(flow->next[karst__flux_entry(m, side)], 2) *
                    (m->dim == 2 ? 1 : 1 / cbrt(volume)) / (2 * m->dim);
    for (int k = 0; k < 3; k++)
      own[k] = karst__cell_pressure(m, states[k], cell),
      level[k] = karst__cell_level(m, states[k], cell);
    karst__add_motion(sum, volume * karst__cell_storativity(&m->domain, cell), stride,
                      (own[0] - own[1]) + (level[0] - level[1]),
                      (own[1] - own[2]) + (level[1] - level[2]), own[0]);
    /* A solve may end some thousand units of rounding from its own pressures. */
    sum->rounding += volume * karst__cell_storativity(&m->domain, cell) *
                     pow(DBL_EPSILON * (1e4 * fabs(own[0]) + fabs(level[0])), 2);
    return;
  }
  for (int k = 0; k < m->stokes.partition.corners; k++) {
    const karst_size first =
        (karst_size)karst__slot_node(&m->stokes.partition, m->slot[cell], k) * (m->dim + 1);
    for (karst_size i = first; i < first + m->dim; i++)
      karst__add_motion(sum, volume, stride, flow->next[i] - flow->now[i],
                        flow->now[i] - flow->before[i], flow->next[i]);
  }
}

/* The sum has the same parts for any number of threads. */
static inline karst__motion karst__find_motion(const karst_flow *flow, int medium) {
  enum { PARTS = 64 };
  const karst__domain *d = &flow->model.domain;
  const double r = flow->last_dt > 0 ? flow->model.options.dt / flow->last_dt : 0;
  /* After a jump or a kink all the curvature lies in this step, however long the last one was. */
  const karst__stride stride = {r, fmax(r / (1 + r), flow->control.broken ? 0.5 : 0)};
  karst__motion parts[PARTS], sum = KARST__ZERO;
  KARST__PARALLEL_FOR(d->count[medium])
  for (int part = 0; part < PARTS; part++) {
    karst__motion own = KARST__ZERO;
    for (karst_size i = karst__cut(d->count[medium], PARTS, part);
         i < karst__cut(d->count[medium], PARTS, part + 1); i++)
      karst__add_cell_motion(flow, d->cells[medium][i], stride, &own);
    parts[part] = own;
  }
  for (int part = 0; part < PARTS; part++) {
    sum.change += parts[part].change, sum.error += parts[part].error, sum.size += parts[part].size;
    sum.volume += parts[part].volume, sum.speed += parts[part].speed;
    sum.last += parts[part].last, sum.product += parts[part].product;
    sum.rounding += parts[part].rounding;
  }
  karst__total(d->ranks, KARST__SUM, sizeof sum / sizeof sum.change, &sum.change);
  /* What the solver's error stores is part of its energy. So a datum, or a steady flow across a
   * wide aquifer, hides no more than the fall of the head over the reach of one step. */
  if (medium == 1)
    sum.size = fmin(sum.size, d->problem.gravity * karst__rock_energy(flow->stepper) /
                                  flow->model.stokes.form.rate);
  return sum;
}

typedef struct karst__judgement {
  double excess; /* The error, over what is allowed. */
  /* The same to choose the next step by: with the errors that ringing adds up, or for a sine that
   * changes as much, since that has no curvature at its steepest. */
  double haste;
  karst__travel travel[2];
} karst__judgement;

/* Changes add up only while they keep their direction, or else a long oscillation would loosen the
 * tolerance. Losing half the sine of each turn leaves the diameter of a circle. */
static inline karst__travel karst__travel_on(karst__travel t, karst__motion motion) {
  const double cosine =
      motion.product > 0 ? motion.product / sqrt(motion.change) / sqrt(motion.last) : 0;
  t.swing = (cosine > 0 ? t.swing * (1 - sqrt(fmax(1 - cosine * cosine, 0)) / 2) : 0) +
            sqrt(motion.change);
  t.farthest = fmax(t.farthest, t.swing);
  return t;
}

/* Ringing is taken to last this many radians at most, which makes the steps four times shorter. */
#define KARST__LONGEST_RINGING 32

typedef struct karst__ringing {
  double radians;  /* That it may last; no more than the run has had time for. */
  double swing[2]; /* Twice its amplitude, in the norm of each medium. */
} karst__ringing;

/* Water and the rock's storage may ring like a mass on a spring: the energy of the change then
 * passes from one medium to the other, and hardly fades. The errors of phase add up for as long as
 * that lasts. */
static inline karst__ringing karst__find_ringing(const karst_flow *flow,
                                                 const karst__motion both[2]) {
  const karst__model *m = &flow->model;
  karst__ringing r = KARST__ZERO;
  if (!(both[0].change > 0 && both[1].change > 0 && both[0].last > 0 && both[1].last > 0))
    return r;
  /* A unit of the fluid's squared norm has this many times the energy of one of the rock's. */
  const double weight = m->domain.problem.gravity / m->stokes.partition.corners,
               change = weight * both[0].change + both[1].change,
               last = weight * both[0].last + both[1].last, norms = sqrt(change) * sqrt(last);
  const double crossed = both[0].last / last * (both[1].change / change) +
                         both[0].change / change * (both[1].last / last) -
                         2 * (both[0].product / norms) * (both[1].product / norms);
  /* The sine of the angle by which the change has turned between the media. The fluid's norm is
   * lumped, and on a coarse mesh that alone makes it seem to fade by up to half of this. */
  const double turn = sqrt(weight * fmax(crossed, 0)),
               fade = fabs(log(sqrt(change / last) * flow->last_dt / m->options.dt)) - turn / 2,
               elapsed = fmax(karst_flow_time(flow) - m->options.start_time, flow->last_dt);
  r.radians = fmin(turn / fmax(fade, (m->options.dt + flow->last_dt) / 2 / elapsed),
                   KARST__LONGEST_RINGING);
  r.swing[1] = turn > 0 ? 2 * sqrt(change) / turn : 0;
  r.swing[0] = r.swing[1] / sqrt(weight);
  return r;
}

/* Judges the step that has been tried. Ten times the solver's error is taken for noise, and water
 * that moves ten times slower than the rock's for still. */
static inline karst__judgement karst__judge_step(const karst_flow *flow) {
  const double tolerance = flow->model.options.time_tolerance;
  karst__judgement j = KARST__ZERO;
  const karst__motion both[2] = {karst__find_motion(flow, 0), karst__find_motion(flow, 1)};
  const double still = both[1].speed > 0
                           ? 0.1 * sqrt(both[1].speed / both[1].volume * both[0].volume *
                                        flow->model.stokes.partition.corners)
                           : 0;
  const karst__ringing ringing = karst__find_ringing(flow, both);
  for (int medium = 0; medium < 2; medium++) {
    const karst__motion motion = both[medium];
    j.travel[medium] = karst__travel_on(flow->control.travel[medium], motion);
    const double signal = tolerance * fmax(j.travel[medium].farthest, medium == 0 ? still : 0),
                 noise =
                     10 * (flow->model.options.rtol * sqrt(motion.size) + sqrt(motion.rounding)) +
                     DBL_MIN,
                 allowed = signal + noise;
    /* Two radians cost BDF2 about one tolerance, but no error of phase outgrows the swing. The
     * estimate is too rough to reject a step by. */
    const double lasting = fmax(fmin(ringing.radians / 2, ringing.swing[medium] / allowed), 1);
    j.excess = fmax(j.excess, sqrt(motion.error) / allowed);
    j.haste = fmax(j.haste, sqrt(motion.error) / (signal / lasting + noise));
    j.haste = fmax(j.haste, tolerance / 2 * pow(sqrt(motion.change) / allowed, 2));
  }
  return j;
}

/* After a sudden start, about 1 / sqrt(tolerance) of the shortest steps are too long, and their
 * error fades. More than that, unless four times as many good ones lie between, or the last before
 * the end, leave it in the result. */
static inline void karst__warn_of_long_steps(karst_flow *flow, bool forced, bool last) {
  karst__control *c = &flow->control;
  c->forced = forced ? c->forced + 1 : fmax(c->forced - 0.25, 0);
  if (!forced || (!last && c->forced <= 3 / sqrt(flow->model.options.time_tolerance)) ||
      !karst__is_news(flow, KARST__LONG_STEP))
    return;
  KARST__WARN(&flow->warnings,
              "at time %g the shortest step, %g, is too long for the tolerance in time; give a "
              "shorter first step",
              karst_flow_time(flow), c->shortest);
}

static inline karst_status karst__check_control(const karst_flow *flow, double end,
                                                karst_error *error) {
  const karst_options *options = &flow->model.options;
  KARST__TRY(karst__check_build(flow, error));
  if (!flow->before)
    return KARST__REFUSE(error, "error control needs the coupled scheme of order 2");
  if (!(options->time_tolerance > 0 && options->time_tolerance < 1))
    return KARST__REFUSE(error, "the tolerance in time must lie between 0 and 1, not %g",
                         options->time_tolerance);
  if (options->max_dt != 0 && !(options->max_dt >= flow->control.shortest))
    return KARST__REFUSE(error, "the longest step, %g, is shorter than the first, %g",
                         options->max_dt, flow->control.shortest);
  if (!karst__finite(end) || end <= karst_flow_time(flow))
    return KARST__REFUSE(error, "the end, %g, must lie after the flow's time, %g", end,
                         karst_flow_time(flow));
  return KARST_OK;
}

/* A step at most doubles, which keeps BDF2 stable, and the last two share what is left. */
static inline double karst__fit_step(const karst_flow *flow, double wanted, double left) {
  const double longest = flow->model.options.max_dt > 0 ? flow->model.options.max_dt : HUGE_VAL;
  const double dt = fmax(flow->control.shortest, fmin(fmin(wanted, longest), 2 * flow->last_dt));
  return left <= dt * (1 + 1e-6) ? left : fmin(dt, left / 2);
}

/* Breaks within this share of the shortest step from one another are met as one. */
#define KARST__SLIVER 1e-3

/* Finds where the present stretch stops, and returns the step to try first. Data may have jumped
 * or turned where a stretch starts, so its inside must be seen: it gets at least four steps. */
static inline double karst__enter_stretch(karst_flow *flow, double end) {
  karst__control *c = &flow->control;
  const karst__schedules *schedules = &flow->timing.schedules;
  const double now = karst_flow_time(flow),
               sliver = KARST__SLIVER * c->shortest + 256 * DBL_EPSILON * fabs(now);
  const karst__interval ahead = {now + sliver, end - sliver};
  c->broken = c->restarts = false;
  if (end == c->end && c->stop.time > now)
    return c->dt;
  const karst_break here = karst__harshest_break(schedules, NULL, karst__around(now, sliver));
  const bool goes_on = end == c->end && (!karst__is_break(here) || here.kind == KARST_KINK);
  c->broken = karst__is_break(here) && here.kind != KARST_TURN && flow->last_dt > 0;
  c->stop.time = DBL_MAX;
  if (ahead.start < ahead.end)
    c->stop = karst__next_break(schedules, NULL, ahead);
  c->stop.time = fmin(c->stop.time, end);
  /* That step is of first order, so its error goes as the square of this share. */
  karst__departure d = {karst__around(now, sliver),
                        c->stop.time,
                        flow->last_dt,
                        c->shortest,
                        sqrt(flow->model.options.time_tolerance) / 2,
                        fmin(c->dt, (c->stop.time - now) / (goes_on ? 1 : 8)),
                        false};
  if (!c->broken)
    return goes_on ? c->dt : d.dt;
  karst__plan_departure(&d, schedules, &flow->loads, &flow->model);
  c->restarts = karst__on_any(flow->model.domain.ranks, d.restarts);
  return karst__total_of(flow->model.domain.ranks, KARST__LEAST, d.dt);
}

/* The share of the mortar's filter in BDF2's steps of dt. */
static inline double karst__filter_share_at(const karst_flow *flow, double dt) {
  karst__filter filter = flow->model.mortar.filter;
  const double rate = 1.5 / dt;
  filter.rate = &rate;
  return karst__filter_share(&filter);
}

/* Where the filter fades in, any change of the step moves the flow by itself, and a shorter step
 * does not cure that error. So a step that has passed is not shortened there. One that has failed
 * first gives up its growth, until less than the tolerance is left: three quarters at a time, which
 * takes three or four tries. */
static inline double karst__steady_step(const karst_flow *flow, double dt, double wanted,
                                        bool failed) {
  const double other = failed ? flow->last_dt : wanted;
  if (!(other > 0 && dt > (1 + flow->model.options.time_tolerance) * other) ||
      karst__filter_share_at(flow, dt) == karst__filter_share_at(flow, other))
    return wanted;
  return failed ? fmax(wanted, other + (dt - other) / 4) : dt;
}

/* The error goes as the step squared. Aiming 10% short saves most rejections. */
static inline double karst__better_step(const karst_flow *flow, double dt,
                                        const karst__judgement *j) {
  const double factor = fmin(fmax(0.9 / sqrt(fmax(j->excess, j->haste) + DBL_MIN), 0.2), 2);
  return karst__steady_step(flow, dt, factor * dt, j->excess > 1);
}

/* Tries a step of dt, and tells what the next one, or the next try, should be. */
static inline karst_status karst__try_controlled(karst_flow *flow, double dt, double left,
                                                 karst__judgement *j, double *wanted,
                                                 karst_error *error) {
  karst__control *c = &flow->control;
  if (dt != flow->model.options.dt)
    KARST__TRY(karst_flow_set_time_step(flow, dt, error));
  c->meets = dt == left ? c->stop.time : 0, c->steers = true;
  const karst_status status = karst__try_step(flow, error);
  c->meets = 0;
  /* The nonlinear solve has failed, as it would not on a shorter step. */
  if (status == KARST_NOT_CONVERGED && flow->model.inertia &&
      karst__fit_step(flow, dt / 5, left) < dt) {
    j->excess = DBL_MAX, *wanted = dt / 5;
    return KARST_OK;
  }
  KARST__TRY(status);
  *j = karst__judge_step(flow);
  *wanted = karst__better_step(flow, dt, j);
  if (!flow->solute || (j->excess > 1 && karst__fit_step(flow, *wanted, left) < dt))
    return KARST_OK;
  KARST__TRY(flow->carrying.attempt(flow, error));
  j->excess = fmax(j->excess, flow->solute->error / flow->model.options.time_tolerance);
  *wanted = karst__better_step(flow, dt, j);
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_step_towards(karst_flow *flow, double end,
                                                   karst_error *error) {
  KARST__TRY(karst__check_control(flow, end, error));
  karst__control *c = &flow->control;
  double wanted = karst__enter_stretch(flow, end), dt;
  const double left = c->stop.time - karst_flow_time(flow);
  karst__judgement j = KARST__ZERO;
  karst_status status;
  do {
    dt = karst__fit_step(flow, wanted, left);
    status = karst__try_controlled(flow, dt, left, &j, &wanted, error);
    c->steers = false;
  } while (status == KARST_OK && j.excess > 1 && karst__fit_step(flow, wanted, left) < dt);
  if (status == KARST_OK)
    status = karst__close_step(flow, error);
  if (status != KARST_OK) {
    c->stop.time = -DBL_MAX; /* It may be that of another end. */
    return status;
  }
  c->end = end, c->dt = wanted, c->travel[0] = j.travel[0], c->travel[1] = j.travel[1];
  if (dt == left)
    flow->epoch = flow->steps, flow->epoch_time = c->stop.time;
  karst__warn_of_long_steps(flow, j.excess > 1, dt == left && c->stop.time == end);
  return KARST_OK;
}

#endif
