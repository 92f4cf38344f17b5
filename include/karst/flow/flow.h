/** @file
 * A simulation under way, and what it can tell about itself.
 */
#ifndef KARST_FLOW_FLOW_H
#define KARST_FLOW_FLOW_H

#include "../api/flow.h"
#include "../setup/discretise.h"
#include "../setup/means.h"
#include "../transport/solute.h"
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
  double end;              /* That it was last asked for. */
  karst_break stop;        /* The next break before that, or that itself. */
  double meets;            /* The end of the step under way, if that is the stop; otherwise 0. */
  bool broken;             /* That step starts on a jump or a kink. */
  bool restarts;           /* And BDF2 starts afresh, since a rate had another slope before. */
  bool steers;             /* It has chosen that step. */
  double shortest;         /* The time step of the options, as they were given. */
  double forced;           /* Recent steps that were too long, but could be no shorter. */
} karst__control;

struct karst_flow {
  karst__pool pool;
  karst__model model;
  karst__loads loads;
  karst__timing timing;
  karst__stepper *stepper;
  karst__warnings warnings;
  unsigned told; /* A bit for each karst__news. */
  karst__control control;
  int64_t sizes[4]; /* As karst_statistics has them, after the steps. */
  karst_flow_seconds seconds;
  double *now, *next;    /* States. */
  double *before, *past; /* Only for BDF2: the state one step back, and scratch. */
  double *convected;     /* The data less the extrapolated convection, if the flow has any. */
  const double
      *last_past;   /* What the last step's time derivative started from, while that is kept; */
  double last_rate; /* and its factor. */
  const double *open_past; /* That of the step under way. */
  int64_t steps, epoch;    /* The time step last changed after `epoch` steps, */
  double epoch_time;       /* at this time. */
  double data_time;        /* At which the data of the present state were taken, */
  bool dated;              /* if that is known. */
  double last_dt;          /* From `before` to `now`; 0 if there is no `before`. */
  double proven_dt;        /* The largest step that has passed the guard. */
  int lanes;               /* KARST_LANES where the flow was made. */
  bool solved;             /* The present state came from a step, */
  double imbalance;        /* whose worst imbalance of mass this was. */
  bool opened;             /* The data are those of the next step. */
  /* For each kind of system. */
  bool loaded[2]; /* karst_flow_system_load() has set `next` up for it. */
  bool handed;    /* The rock has its solution from outside. */
  bool tried[2];  /* `next` holds a trial of its half of the step. */
  karst_solve_counts counts[2];
  karst_operator preconditioners[2]; /* The user's. */
  karst__view views[2];
  karst__solute *solute; /* Or NULL. */
  /* What carries that through a transient step, or NULL. As pointers they cost a program without a
   * solute no compiling. */
  struct {
    karst_status (*attempt)(karst_flow *flow, karst_error *error);
    void (*accept)(karst_flow *flow);
  } carrying;
};

/* Warnings that are given once, when a step or a checkpoint shows their cause. */
typedef enum karst__news {
  KARST__LONG_STEP,
  KARST__MISSED_BREAK,
  KARST__GRAZED_DOSE,
  KARST__UNUSED_DOSE,
  KARST__BLURRED_DOSE,
  KARST__UNRESOLVED_PLUME,
  KARST__OPEN_BUDGET,
  KARST__OTHER_CAPACITY,
  KARST__OTHER_START,
  KARST__LOST_SOLUTE
} karst__news;

static inline bool karst__was_told(const karst_flow *flow, karst__news news) {
  return flow->told >> news & 1;
}

/* True the first time. */
static inline bool karst__is_news(karst_flow *flow, karst__news news) {
  const bool told = karst__was_told(flow, news);
  flow->told |= 1U << news;
  return !told;
}

KARST__DEFINE void karst_flow_destroy(karst_flow *flow) {
  if (!flow)
    return;
  karst__stepper_destroy(flow->stepper);
  karst__solute_destroy(flow->solute);
  if (flow->model.inertia)
    karst__drop_ducts(flow->model.inertia);
  karst__ranks *ranks = flow->model.domain.ranks;
  karst__release(&flow->pool);
  if (ranks)
    ranks->release(ranks, NULL);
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

/* Whether frames go by the steps and the time of a solute. */
static inline bool karst__follows_solute(const karst_flow *flow) {
  return flow->solute && flow->model.options.scheme == KARST_STEADY;
}

/* Fills in the sizes of the statistics, for all ranks together. */
static inline void karst__count_sizes(karst_flow *flow) {
  const karst__model *m = &flow->model;
  karst__ranks *ranks = m->domain.ranks;
  double n[4] = {(double)m->domain.count[0], (double)m->domain.count[1], (double)m->interface.count,
                 0};
  n[3] = (double)m->stokes.partition.nodes * m->dim + m->stokes.vertices + karst__rock_size(m) -
         m->borders + n[1] + (m->stokes.element == KARST_MINI ? n[0] * m->dim : 0);
  for (karst_size i = 0; ranks && i < m->at.levels; i++)
    n[3] -= m->body_of[i] >= 0 && !karst__owns_entry(m, i);
  karst__total(ranks, KARST__SUM, 4, n);
  for (int k = 0; k < 4; k++)
    flow->sizes[k] = (int64_t)n[k];
}

KARST__DEFINE karst_statistics karst_flow_statistics(const karst_flow *flow) {
  const karst_statistics s = {
      flow->steps,     flow->sizes[0],  flow->sizes[1],
      flow->sizes[2],  flow->sizes[3],  flow->stepper ? flow->stepper->equations.sealed.count : 0,
      flow->counts[0], flow->counts[1], flow->seconds};
  return s;
}

/* Batches are laid out for one SIMD width, which the compiler's flags choose for each source file.
 */
static inline karst_status karst__check_build(const karst_flow *flow, karst_error *error) {
  if (flow->model.domain.ranks) /* Every public call that can fail starts here. */
    flow->model.domain.ranks->agreed = false;
  if (flow->lanes == KARST_LANES)
    return KARST_OK;
  return KARST__REFUSE(
      error,
      "the flow was made for %d SIMD lanes, but this source file is compiled for %d; "
      "give every file that uses a flow the same -march",
      flow->lanes, KARST_LANES);
}

/* Refuses what only a flow by itself can do. */
static inline karst_status karst__check_alone(const karst_flow *flow, const char *what,
                                              karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  return flow->model.domain.ranks ? KARST__REFUSE(error, "a flow across ranks has no %s", what)
                                  : KARST_OK;
}

static inline void karst__drop_trials(karst_flow *flow) {
  flow->opened = flow->tried[0] = flow->tried[1] = false;
  flow->loaded[0] = flow->loaded[1] = flow->handed = false;
  if (flow->solute)
    flow->solute->tried = false;
}

/* Drops all that is known of how the present state came about. */
static inline void karst__forget_solve(karst_flow *flow) {
  karst__drop_trials(flow);
  flow->solved = flow->dated = false;
  if (flow->solute)
    flow->solute->fresh = flow->solute->last.known = false;
  if (flow->model.inertia)
    flow->model.inertia->ducts_known = false;
  flow->last_past = NULL;
  flow->imbalance = 0;
}

static inline void karst__accept_next(karst_flow *flow) {
  karst__forget_solve(flow);
  karst__swap(&flow->now, &flow->next);
  if (flow->before)
    karst__swap(&flow->before, &flow->next);
}

#endif
