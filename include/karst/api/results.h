/** @file
 * The results of a flow: fields, fluxes and norms.
 */
#ifndef KARST_API_RESULTS_H
#define KARST_API_RESULTS_H

#include "flow.h"

/** The flow at one place. */
typedef struct karst_sample {
  bool porous;          /**< Whether it lies in the rock. */
  double velocity[3];   /**< The fluid's velocity, or the Darcy velocity that balances mass. */
  double pressure;      /**< In the rock, gravity times the head. */
  double head;          /**< In the fluid, the pressure over gravity. It is linear in each cell. */
  double concentration; /**< Of the flow's solute, or 0. It is linear in each cell too. */
} karst_sample;

/** Which side a point on the interface is taken on. */
typedef enum karst_medium {
  KARST_EITHER_MEDIUM, /**< That of the cell with the lower number. */
  KARST_IN_FLUID,      /**< The fluid's. */
  KARST_IN_ROCK        /**< The rock's. */
} karst_medium;

/** One face of the interface. */
typedef struct karst_interface_face {
  karst_index face; /**< Its number in the mesh. */
  double centre[3]; /**< The mean of its vertices. */
  double normal[3]; /**< Of unit length, out of the fluid. */
  double area;      /**< In 2D, its length. */
  double flux;      /**< The conserved volume per time, from the fluid into the rock. */
} karst_interface_face;

/**
 * An L2 norm for each field of the discrete solution, over its own medium. The fluid's velocity
 * includes its bubbles, the head is constant in each cell, and under the penalty the rock's
 * velocity is the paper's, with its own flux on the interface.
 */
typedef struct karst_norms {
  double fluid_velocity;  /**< Over the fluid. */
  double pressure;        /**< Over the fluid. */
  double porous_velocity; /**< Over the rock. */
  double head;            /**< Over the rock. */
} karst_norms;

#ifdef KARST__PROTOTYPES

/**
 * The flow at a point whose cell is known, from karst_mesh_locate() say. This is the cheap way to
 * follow a point over many steps.
 * @param flow The flow.
 * @param cell A cell of its mesh.
 * @param point [dim] coordinates in that cell, or NULL for the mean over the cell.
 * @param sample Receives the values.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a cell out of range.
 */
KARST_API karst_status karst_flow_sample(const karst_flow *flow, karst_index cell,
                                         const double *point, karst_sample *sample,
                                         karst_error *error);

/**
 * The flow at given points in one medium. It searches that medium's cells once.
 * @param flow The flow.
 * @param medium Where the points lie.
 * @param count How many points there are.
 * @param points [count][dim] coordinates.
 * @param samples Receives [count] values.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a point outside the medium; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_probe_in(const karst_flow *flow, karst_medium medium,
                                           karst_index count, const double *points,
                                           karst_sample *samples, karst_error *error);

/**
 * The flow at given points, in either medium. It searches the whole mesh once.
 * @param flow The flow.
 * @param count How many points there are.
 * @param points [count][dim] coordinates.
 * @param samples Receives [count] values.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a point outside the mesh; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_probe(const karst_flow *flow, karst_index count,
                                        const double *points, karst_sample *samples,
                                        karst_error *error);

/**
 * The fluid's fields at the vertices of the mesh, with zero at those outside the fluid.
 * @param flow The flow.
 * @param velocity Receives [vertex_count][dim], or NULL.
 * @param pressure Receives [vertex_count], or NULL.
 */
KARST_API void karst_flow_vertex_fields(const karst_flow *flow, double *velocity, double *pressure);

/**
 * The means over each cell of the mesh, in both media.
 * @param flow The flow.
 * @param velocity Receives [cell_count][dim], or NULL.
 * @param head Receives [cell_count], or NULL. In the fluid it is the pressure over gravity.
 */
KARST_API void karst_flow_cell_fields(const karst_flow *flow, double *velocity, double *head);

/**
 * The largest speed of the fluid at a node: a vertex, or with Taylor-Hood the middle of an edge
 * too.
 * @param flow The flow.
 * @return The speed; 0 if there is no fluid.
 */
KARST_API double karst_flow_max_speed(const karst_flow *flow);

/**
 * The volume per time that crosses a face, out of the first of its `face_cells`.
 *
 * On the interface this is the conserved flux: the fluid's under the penalty, and the rock's under
 * the mortar. With it, each cell of rock balances its storage and its source to the solver's
 * tolerance. In the decoupled scheme the rock receives that flux one step later.
 * @param flow The flow.
 * @param face A face of its mesh.
 * @return The flux.
 */
KARST_API double karst_flow_face_flux(const karst_flow *flow, karst_index face);

/**
 * The volume per time that leaves through the outer faces of a group, and through those inside the
 * rock that have a condition. Through a period it is the fluid's conserved flux, which differs from
 * the sum over the faces by the error of the mesh.
 * @param flow The flow.
 * @param name The name or number of a boundary.
 * @param flux Receives the flux.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if there is no such group, or none of its faces is on the outer boundary;
 * KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_boundary_flux(const karst_flow *flow, const char *name,
                                                double *flux, karst_error *error);

/**
 * The mean pressure over the same faces: the fluid's, and in the rock gravity times the head.
 * @param flow The flow.
 * @param name The name or number of a boundary.
 * @param pressure Receives the mean.
 * @param error Receives the cause of a failure.
 * @return As karst_flow_boundary_flux().
 */
KARST_API karst_status karst_flow_boundary_pressure(const karst_flow *flow, const char *name,
                                                    double *pressure, karst_error *error);

/**
 * The force of the fluid on the faces of a group that bound it, over its density: minus the
 * integral of T n. They may lie on the interface. It comes from the residual of the last step, and
 * so converges faster than the stress does.
 * @param flow The flow.
 * @param name The name or number of a boundary.
 * @param force Receives [3] components.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if there is no such group or none of its faces bounds the fluid, or if
 * the last change to a transient flow was no completed step; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_boundary_force(const karst_flow *flow, const char *name,
                                                 double force[3], karst_error *error);

/**
 * The flux through the whole interface.
 * @param flow The flow.
 * @return The volume per time from the fluid to the rock.
 */
KARST_API double karst_flow_interface_flux(const karst_flow *flow);

/**
 * Describes one face of the interface.
 * @param flow The flow.
 * @param number From 0, and below karst_statistics::interface_faces. Across ranks it counts this
 * rank's faces only.
 * @return The face, in the present state; for any other number, face -1 with zeros.
 */
KARST_API karst_interface_face karst_flow_interface_face(const karst_flow *flow,
                                                         karst_index number);

/**
 * The gross exchange between the fluid and the rock.
 * @param flow The flow.
 * @return Half the sum of the sizes of the interface faces' fluxes, a volume per time.
 */
KARST_API double karst_flow_interface_exchange(const karst_flow *flow);

/**
 * How well the last step balanced mass. It is checked from the fluxes, not from the solver's
 * residual, and a step fails if it exceeds both ten times the tolerance and 1e-6.
 * @param flow The flow.
 * @return The worst imbalance of the whole, of any body of water and of any lens or other part of
 * the rock, over what flows through that; 0 before the first step.
 */
KARST_API double karst_flow_mass_balance(const karst_flow *flow);

/**
 * The distance of the state from given fields at its time.
 * @param flow The flow.
 * @param exact The fields.
 * @param errors Receives the norms of the differences.
 * @param sizes Receives the norms of the given fields, for relative errors. May be NULL.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if a field is not finite.
 */
KARST_API karst_status karst_flow_errors(const karst_flow *flow, const karst_fields *exact,
                                         karst_norms *errors, karst_norms *sizes,
                                         karst_error *error);

/**
 * The norms of the present state.
 * @param flow The flow.
 * @return The norms; 0 for a medium that is absent.
 */
KARST_API karst_norms karst_flow_norms(const karst_flow *flow);

/**
 * The H1 seminorm of the difference between the fluid's velocity and a given one, whose gradient is
 * found by differences inside each cell.
 * @param flow The flow.
 * @param velocity The given velocity.
 * @param distance Receives the L2 norm of the difference of the gradients.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if the field is not finite.
 */
KARST_API karst_status karst_flow_gradient_error(const karst_flow *flow,
                                                 const karst_field *velocity, double *distance,
                                                 karst_error *error);

#endif
#endif
