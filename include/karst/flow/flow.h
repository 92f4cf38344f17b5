/** @file
 * A simulation under way, and what it can tell about itself.
 */
#ifndef KARST_FLOW_FLOW_H
#define KARST_FLOW_FLOW_H

#include "loads.h"
#include "stepper.h"

/** A problem on a mesh, with its solvers and its present state. Opaque. */
typedef struct karst_flow {
  karst__pool pool;
  karst__model model;
  karst__loads loads;
  karst__stepper *stepper;
  double *now, *next;    /* States. */
  double *before, *past; /* Only for BDF2: the state one step back, and scratch. */
  int64_t steps, epoch;  /* The time step last changed after `epoch` steps, */
  double epoch_time;     /* at this time. */
  double last_dt;        /* From `before` to `now`; 0 if there is no `before`. */
  double proven_dt;      /* The largest step that has passed the guard. */
  karst_solve_counts counts[2];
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

/** Frees a flow, but not its mesh. Accepts NULL. */
static inline void karst_flow_destroy(karst_flow *flow) {
  if (!flow)
    return;
  karst__stepper_destroy(flow->stepper);
  karst__release(&flow->pool);
}

/** The mesh that a flow was made on. */
static inline const karst_mesh *karst_flow_mesh(const karst_flow *flow) {
  return flow->model.domain.mesh;
}

static inline double karst__time_after(const karst_flow *flow, int64_t steps) {
  const karst_options *options = &flow->model.options;
  return flow->epoch_time +
         (options->scheme == KARST_STEADY ? 0 : (double)(steps - flow->epoch) * options->dt);
}

/** The time of the present state. */
static inline double karst_flow_time(const karst_flow *flow) {
  return karst__time_after(flow, flow->steps);
}

/** The size of a flow, and the work done on it so far. */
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
               m->darcy.partition.nodes + s.porous_cells +
               (m->stokes.element == KARST_MINI ? s.fluid_cells * m->dim : 0);
  return s;
}

static inline void karst__accept_next(karst_flow *flow) {
  karst__swap(&flow->now, &flow->next);
  if (flow->before)
    karst__swap(&flow->before, &flow->next);
}

#endif
