/** @file
 * A simulation under way, and what it can tell about itself.
 */
#ifndef KARST_FLOW_FLOW_H
#define KARST_FLOW_FLOW_H

#include "../api/flow.h"
#include "../setup/discretise.h"
#include "../setup/loads.h"
#include "stepper.h"
#include "warnings.h"

/* The context of the operators that karst_flow_system() hands out. */
typedef struct karst__view {
  struct karst_flow *flow;
  karst_system_kind kind;
  double *scratch;
} karst__view;

/* How far a medium has moved in one direction: lately, and at most. */
typedef struct karst__travel {
  double swing, farthest;
} karst__travel;
/* The state of error control. */
typedef struct karst__control {
  double dt;               /* The step to try next; 0 before the first. */
  karst__travel travel[2]; /* Of the fluid, and of the rock. */
  double shortest;         /* The time step of the options, as they were given. */
  double forced;           /* Recent steps that were too long, but could be no shorter. */
  bool warned;
} karst__control;

struct karst_flow {
  karst__pool pool;
  karst__model model;
  karst__loads loads;
  karst__stepper *stepper;
  karst__warnings warnings;
  karst__control control;
  karst_flow_seconds seconds;
  double *now, *next;    /* States. */
  double *before, *past; /* Only for BDF2: the state one step back, and scratch. */
  const double
      *last_past;   /* What the last step's time derivative started from, while that is kept; */
  double last_rate; /* and its factor. */
  const double *open_past; /* That of the step under way. */
  int64_t steps, epoch;    /* The time step last changed after `epoch` steps, */
  double epoch_time;       /* at this time. */
  double last_dt;          /* From `before` to `now`; 0 if there is no `before`. */
  double proven_dt;        /* The largest step that has passed the guard. */
  int lanes;               /* KARST_LANES where the flow was made. */
  bool solved;             /* The present state came from a step, */
  double imbalance;        /* whose worst imbalance of mass this was. */
  bool opened;             /* The data are those of the next step. */
  /* For each kind of system. */
  bool tried[2]; /* `next` holds a trial of its half of the step. */
  karst_solve_counts counts[2];
  karst_operator preconditioners[2]; /* The user's. */
  karst__view views[2];
};

KARST__DEFINE void karst_flow_destroy(karst_flow *flow) {
  if (!flow)
    return;
  karst__stepper_destroy(flow->stepper);
  karst__release(&flow->pool);
}

KARST__DEFINE const karst_mesh *karst_flow_mesh(const karst_flow *flow) {
  return flow->model.domain.mesh;
}

KARST__DEFINE karst_coupling karst_flow_coupling(const karst_flow *flow) {
  return flow->model.options.coupling;
}

KARST__DEFINE const char *karst_flow_warning(const karst_flow *flow, int number) {
  return number >= 0 && number < flow->warnings.count ? flow->warnings.text[number] : NULL;
}

static inline double karst__time_after(const karst_flow *flow, int64_t steps) {
  const karst_options *options = &flow->model.options;
  return flow->epoch_time +
         (options->scheme == KARST_STEADY ? 0 : (double)(steps - flow->epoch) * options->dt);
}

KARST__DEFINE double karst_flow_time(const karst_flow *flow) {
  return karst__time_after(flow, flow->steps);
}

KARST__DEFINE karst_statistics karst_flow_statistics(const karst_flow *flow) {
  const karst__model *m = &flow->model;
  const karst__domain *d = &m->domain;
  karst_statistics s = {flow->steps,
                        d->count[0],
                        d->count[1],
                        m->interface.count,
                        0,
                        flow->stepper ? flow->stepper->equations.sealed.count : 0,
                        flow->counts[0],
                        flow->counts[1],
                        flow->seconds};
  s.unknowns = (int64_t)m->stokes.partition.nodes * m->dim + m->stokes.vertices +
               karst__rock_size(m) - m->borders + s.porous_cells +
               (m->stokes.element == KARST_MINI ? s.fluid_cells * m->dim : 0);
  return s;
}

/* Batches are laid out for one SIMD width, which the compiler's flags choose for each source file.
 */
static inline karst_status karst__check_build(const karst_flow *flow, karst_error *error) {
  if (flow->lanes == KARST_LANES)
    return KARST_OK;
  return KARST__REFUSE(
      error,
      "the flow was made for %d SIMD lanes, but this source file is compiled for %d; "
      "give every file that uses a flow the same -march",
      flow->lanes, KARST_LANES);
}

static inline void karst__drop_trials(karst_flow *flow) {
  flow->opened = flow->tried[0] = flow->tried[1] = false;
}

static inline void karst__accept_next(karst_flow *flow) {
  karst__drop_trials(flow);
  flow->solved = false;
  flow->last_past = NULL;
  flow->imbalance = 0;
  karst__swap(&flow->now, &flow->next);
  if (flow->before)
    karst__swap(&flow->before, &flow->next);
}

#endif
