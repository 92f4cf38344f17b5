/** @file
 * A simulation: making one, advancing it, and what it can tell about itself.
 */
#ifndef KARST_API_FLOW_H
#define KARST_API_FLOW_H

#include "mesh.h"
#include "problem.h"

/** A problem on a mesh, with its solvers and its present state. Opaque. */
typedef struct karst_flow karst_flow;

/** The wall-clock seconds of linear solves, by phase. */
typedef struct karst_solve_seconds {
  double matrix;         /**< Products with the matrix. */
  double preconditioner; /**< Its preconditioner. */
  double residual; /**< Residuals, which also recover what was eliminated, and the audit of mass. */
  double vectors;  /**< The rest: the Krylov method's own work, initial guesses and norms. */
} karst_solve_seconds;

/** The wall-clock seconds of a flow outside its linear solves, by phase. */
typedef struct karst_flow_seconds {
  double operators; /**< Ordering the mesh, finding its bodies, and the operators' coefficients. */
  double start;     /**< The initial state. */
  double preconditioners; /**< Building them, also again for a new time step. */
  double guard;           /**< The check of the decoupled scheme's stability. */
  double data; /**< Integrating sources and boundary values, at first and at each step. */
} karst_flow_seconds;

/** Counts of the work of linear solves. */
typedef struct karst_solve_counts {
  int64_t solves;     /**< How many there were. */
  int64_t iterations; /**< Their outer Krylov iterations together. */
  /** Those on one block alone, which tell whether it is what makes a solve slow. */
  int64_t inner_iterations;
  int most_iterations;         /**< Those of the hardest one. */
  karst_solve_seconds seconds; /**< Their time together. */
} karst_solve_counts;

/** The linear systems of a flow. */
typedef enum karst_system_kind {
  KARST_FLUID_SYSTEM, /**< Stokes in the decoupled scheme; otherwise the coupled system. */
  KARST_ROCK_SYSTEM   /**< Darcy, in the decoupled scheme or where there is no interface. */
} karst_system_kind;

/** The size of a flow, and the work done on it so far. */
typedef struct karst_statistics {
  int64_t steps;           /**< Steps taken. */
  int64_t fluid_cells;     /**< Cells of fluid. */
  int64_t porous_cells;    /**< Cells of rock. */
  int64_t interface_faces; /**< Faces between the two. */
  int64_t unknowns;     /**< Velocities with bubbles, pressures, fluxes and heads, fixed or not. */
  int64_t sealed_parts; /**< Parts whose pressure is free up to a constant. Its mean is set to 0. */
  karst_solve_counts fluid;   /**< The Stokes solves, or the coupled ones. */
  karst_solve_counts rock;    /**< The Darcy solves. */
  karst_flow_seconds seconds; /**< The time outside those solves. */
} karst_statistics;

#ifdef KARST__PROTOTYPES

/**
 * Sets up a problem on a mesh: operators, preconditioners, loads and the initial state. The work is
 * shared out for the number of OpenMP threads in force now.
 * @param mesh The mesh. It must outlive the flow, unchanged; several flows may share it.
 * @param problem The problem, which is copied. The contexts of its callbacks must outlive the flow.
 * @param options The options, which are copied.
 * @param flow Receives the flow, or NULL. Free it with karst_flow_destroy().
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a parameter that is not physical, an unknown group, a cell or a face
 * that is assigned twice or a cell that is not at all, or a singular problem whose data do not
 * balance; KARST_UNSTABLE if the decoupled scheme would explode; KARST_NOT_CONVERGED;
 * KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_create(const karst_mesh *mesh, const karst_problem *problem,
                                         const karst_options *options, karst_flow **flow,
                                         karst_error *error);

/**
 * Frees a flow, but not its mesh.
 * @param flow The flow, or NULL.
 */
KARST_API void karst_flow_destroy(karst_flow *flow);

/**
 * Takes one time step, or with the steady scheme finds the solution. Without convection and a
 * solute it allocates only when a slow solve takes a stronger inverse.
 * @param flow The flow. After a failure it keeps its last state and time.
 * @param error Receives the cause of a failure.
 * @return KARST_NOT_CONVERGED; KARST_NOT_FINITE; KARST_BAD_INPUT if a callback gives a value that
 * is not finite, or the data of a sealed part do not balance. With those two also KARST_UNSTABLE
 * and KARST_OUT_OF_MEMORY. KARST_INTERRUPTED if karst_options::interrupt asks for it.
 */
KARST_API karst_status karst_flow_step(karst_flow *flow, karst_error *error);

/**
 * Changes the time step. The preconditioners are rebuilt once it has moved by a factor of 2, and a
 * larger step of the decoupled scheme passes the stability guard again. BDF2 stays second order; it
 * is stable as long as the step does not keep growing by more than a factor of 2.4.
 * @param flow The flow. After a failure it keeps its old step.
 * @param dt The new time step.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a steady flow or a step that is not positive; KARST_UNSTABLE;
 * KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_set_time_step(karst_flow *flow, double dt, karst_error *error);

/**
 * Takes one step of BDF2 whose length is chosen by error control; call it while karst_flow_time()
 * is below `end`, which it meets exactly. karst_options::dt is the first step and the shortest, but
 * for one that has to meet `end`. It sees the data only at its steps, so list their breaks with
 * karst_flow_add_schedule(), end a stretch where they jump, or set karst_options::max_dt.
 * @param flow The flow, with the coupled scheme of order 2. After a failure it keeps its state.
 * @param end A time after the flow's.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for another scheme or an earlier time; KARST_OUT_OF_MEMORY; and as
 * karst_flow_step().
 */
KARST_API karst_status karst_flow_step_towards(karst_flow *flow, double end, karst_error *error);

/**
 * The mesh that a flow was made on.
 * @param flow The flow.
 * @return The mesh, which the caller still owns.
 */
KARST_API const karst_mesh *karst_flow_mesh(const karst_flow *flow);

/**
 * The terms that join a flow's fluid to its rock.
 * @param flow The flow.
 * @return KARST_PENALTY or KARST_MORTAR.
 */
KARST_API karst_coupling karst_flow_coupling(const karst_flow *flow);

/**
 * What a user should know about a flow's results, the mesh's own warning included. Most are known
 * once the flow is made, but a step may add one at the end. Show them all to the user.
 * @param flow The flow.
 * @param number From 0.
 * @return A sentence with the cause and a remedy, which the flow owns; NULL past the last.
 */
KARST_API const char *karst_flow_warning(const karst_flow *flow, int number);

/**
 * The time of the present state.
 * @param flow The flow.
 * @return The time.
 */
KARST_API double karst_flow_time(const karst_flow *flow);

/**
 * The size of a flow, and the work done on it so far.
 * @param flow The flow.
 * @return The counts. The solves of the guard and of a projection are not among them.
 */
KARST_API karst_statistics karst_flow_statistics(const karst_flow *flow);

/**
 * Estimates the factor by which one step of the decoupled scheme can amplify an error. Above 1 the
 * run would explode, and the estimate is good to a few percent. Up to 1 it is stable, and the value
 * is only a rough decay factor. This costs up to 24 steps, and leaves the state alone.
 *
 * To probe an unstable step, create the flow with karst_options::guard off.
 * @param flow The flow.
 * @param growth Receives the factor; 0 if there is no interface.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for another scheme; KARST_NOT_CONVERGED; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_growth(karst_flow *flow, double *growth, karst_error *error);

/**
 * Replaces the state by the Stokes-Darcy Ritz projection of four fields at the flow's time: the
 * discrete fields that the steady equations cannot tell from them. The fluid's velocity takes the
 * given one's values on the walls and on velocity boundaries, and sealed parts keep its mean
 * pressure. The gradient of the fluid's velocity is found by differences inside each cell.
 * @param flow The flow. After a failure it keeps its state.
 * @param fields The fields. They need not solve any equation.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a value that is not finite or a fluid that touches no wall and no
 * rock; KARST_NOT_CONVERGED; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_project(karst_flow *flow, const karst_fields *fields,
                                          karst_error *error);

#endif
#endif
