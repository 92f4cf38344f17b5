/** @file
 * A simulation under way, and what it can tell about itself.
 */
#ifndef KARST_FLOW_FLOW_H
#define KARST_FLOW_FLOW_H

#include "../discrete/discretise.h"
#include "../discrete/loads.h"
#include "stepper.h"
#include "warnings.h"

/* The context of the operators that karst_flow_system() hands out. */
typedef struct karst__view {
  struct karst_flow *flow;
  karst_system_kind kind;
  double *scratch;
} karst__view;

/** A problem on a mesh, with its solvers and its present state. Opaque. */
typedef struct karst_flow {
  karst__pool pool;
  karst__model model;
  karst__loads loads;
  karst__stepper *stepper;
  karst__warnings warnings;
  double *now, *next;    /* States. */
  double *before, *past; /* Only for BDF2: the state one step back, and scratch. */
  int64_t steps, epoch;  /* The time step last changed after `epoch` steps, */
  double epoch_time;     /* at this time. */
  double last_dt;        /* From `before` to `now`; 0 if there is no `before`. */
  double proven_dt;      /* The largest step that has passed the guard. */
  int lanes;             /* KARST_LANES where the flow was made. */
  bool solved;           /* The present state came from a step, */
  double imbalance;      /* whose worst imbalance of mass this was. */
  bool opened;           /* The data are those of the next step. */
  /* For each kind of system. */
  bool tried[2]; /* `next` holds a trial of its half of the step. */
  karst_solve_counts counts[2];
  karst_operator preconditioners[2]; /* The user's. */
  karst__view views[2];
} karst_flow;

/** The size of a flow, and the work done on it so far. */
typedef struct karst_statistics {
  int64_t steps;           /**< Steps taken. */
  int64_t fluid_cells;     /**< Cells of fluid. */
  int64_t porous_cells;    /**< Cells of rock. */
  int64_t interface_faces; /**< Faces between the two. */
  int64_t unknowns;     /**< Velocities with bubbles, pressures, fluxes and heads, fixed or not. */
  int64_t sealed_parts; /**< Parts whose pressure is free up to a constant. Its mean is set to 0. */
  karst_solve_counts fluid; /**< The Stokes solves, or the coupled ones. */
  karst_solve_counts rock;  /**< The Darcy solves. */
} karst_statistics;

/**
 * Frees a flow, but not its mesh.
 * @param flow The flow, or NULL.
 */
static inline void karst_flow_destroy(karst_flow *flow) {
  if (!flow)
    return;
  karst__stepper_destroy(flow->stepper);
  karst__release(&flow->pool);
}

/**
 * The mesh that a flow was made on.
 * @param flow The flow.
 * @return The mesh, which the caller still owns.
 */
static inline const karst_mesh *karst_flow_mesh(const karst_flow *flow) {
  return flow->model.domain.mesh;
}

/**
 * The terms that join a flow's fluid to its rock.
 * @param flow The flow.
 * @return KARST_PENALTY or KARST_MORTAR.
 */
static inline karst_coupling karst_flow_coupling(const karst_flow *flow) {
  return flow->model.options.coupling;
}

/**
 * What a user should know about a flow's results, the mesh's own warning included. Most are known
 * once the flow is made, but a step may add one at the end. Show them all to the user.
 * @param flow The flow.
 * @param number From 0.
 * @return A sentence with the cause and a remedy, which the flow owns; NULL past the last.
 */
static inline const char *karst_flow_warning(const karst_flow *flow, int number) {
  return number >= 0 && number < flow->warnings.count ? flow->warnings.text[number] : NULL;
}

static inline double karst__time_after(const karst_flow *flow, int64_t steps) {
  const karst_options *options = &flow->model.options;
  return flow->epoch_time +
         (options->scheme == KARST_STEADY ? 0 : (double)(steps - flow->epoch) * options->dt);
}

/**
 * The time of the present state.
 * @param flow The flow.
 * @return The time.
 */
static inline double karst_flow_time(const karst_flow *flow) {
  return karst__time_after(flow, flow->steps);
}

/**
 * The size of a flow, and the work done on it so far.
 * @param flow The flow.
 * @return The counts. The solves of the guard and of a projection are not among them.
 */
static inline karst_statistics karst_flow_statistics(const karst_flow *flow) {
  const karst__model *m = &flow->model;
  const karst__domain *d = &m->domain;
  karst_statistics s = {flow->steps,
                        d->count[0],
                        d->count[1],
                        m->interface.count,
                        0,
                        flow->stepper ? flow->stepper->equations.sealed.count : 0,
                        flow->counts[0],
                        flow->counts[1]};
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
  flow->imbalance = 0;
  karst__swap(&flow->now, &flow->next);
  if (flow->before)
    karst__swap(&flow->before, &flow->next);
}

#endif
