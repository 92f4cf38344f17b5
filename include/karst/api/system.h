/** @file
 * A flow's linear systems and preconditioners, for other solvers and for experiments.
 *
 * Their unknowns are in karst's own order, which depends on the thread count and the SIMD width;
 * karst_flow_unknowns() tells what each one is. A fixed unknown has the
 * row and the column of the identity, in the matrix and in the preconditioner. So has the normal
 * velocity on a slip wall, and the flow through an end with a given rate. Every matrix is
 * symmetric, but for open ends under the symmetric stress and curved slip walls under the gradient
 * form.
 */
#ifndef KARST_API_SYSTEM_H
#define KARST_API_SYSTEM_H

#include "flow.h"

/** What an unknown stands for. The values are bits, so that they combine into sets. */
typedef enum karst_unknown {
  KARST_FIXED_UNKNOWN = 1,    /**< Prescribed, or only padding. */
  KARST_VELOCITY_UNKNOWN = 2, /**< A component of the fluid's velocity; they follow one another. */
  KARST_PRESSURE_UNKNOWN = 4, /**< The fluid's pressure. */
  KARST_FACE_UNKNOWN = 8,     /**< The rock's pressure on a face; in the mixed form, the flux. */
  KARST_CELL_UNKNOWN = 16,    /**< The rock's pressure in a cell: in the mixed form any cell, and
                                   otherwise one on the interface, under the penalty. */
  KARST_MORTAR_UNKNOWN = 32,  /**< The pressure at a vertex of the interface. */
  KARST_ANY_UNKNOWN = 63      /**< All of these. */
} karst_unknown;

/**
 * One linear system. Its operators belong to the flow and follow its time step. They share the
 * flow's workspace, so apply one at a time.
 */
typedef struct karst_system {
  karst_size size;       /**< The number of unknowns. */
  karst_operator matrix; /**< Matrix-free. */
  /** karst's own. For MINRES, and for the hybrid Darcy system, it is positive definite. For GMRES
   * it is block triangular, and needs a flexible method. */
  karst_operator preconditioner;
  /** The two diagonal blocks that MINRES uses in the fluid's system, each zero outside its own
   * unknowns: one for the velocities, one for all pressures. NULL operators in the rock's system.
   */
  karst_operator velocity_block, pressure_block;
} karst_system;

#ifdef KARST__PROTOTYPES

/**
 * Describes a flow's solvers as they stand, with a line for each system and block. A slow solve may
 * have changed them since the start. The text is for people, and its wording may change.
 * @param flow The flow.
 * @param text [size] receives it, cut where the room ends.
 * @param size The room, with that for the final zero; 1024 is enough.
 */
KARST_API void karst_flow_describe_solver(const karst_flow *flow, char *text, size_t size);

/**
 * Hands out one of a flow's systems.
 * @param flow The flow, which must outlive every use of the system.
 * @param kind Which one.
 * @param system Receives it. There is nothing to free.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if the flow has no such system; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_system(karst_flow *flow, karst_system_kind kind,
                                         karst_system *system, karst_error *error);

/**
 * The right-hand side of the next step. The solution for it is the change that the step makes to
 * the free unknowns. The decoupled fluid feels the rock as it would be before its own solve, unless
 * karst_flow_set_solution() has given it one.
 * @param flow The flow. Its state is left alone, but trials are dropped.
 * @param kind Which system.
 * @param load Receives [size] values.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if the flow has no such system, or for wrong data as in
 * karst_flow_step().
 */
KARST_API karst_status karst_flow_system_load(karst_flow *flow, karst_system_kind kind,
                                              double *load, karst_error *error);

/**
 * Hands back the solution of a system for its last karst_flow_system_load(). The flow recovers what
 * was eliminated, checks the balance of mass as for its own solves, and takes the step once it has
 * all its systems: in the decoupled scheme the rock's, whose result the fluid's load then feels.
 * @param flow The flow. After a failure it keeps its state, and the step starts again.
 * @param kind Which system.
 * @param solution [size] values.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if that load is not the last call, or the rock has yet to be solved;
 * KARST_NOT_FINITE; KARST_NOT_CONVERGED if the mass does not balance.
 */
KARST_API karst_status karst_flow_set_solution(karst_flow *flow, karst_system_kind kind,
                                               const double *solution, karst_error *error);

/**
 * Tells what each unknown of a system is.
 * @param flow The flow.
 * @param kind Which system.
 * @param kinds Receives [size] kinds.
 * @param entities Receives [size] numbers of the mesh's vertex, face or cell; -1 on an edge, for
 * the pressure of a flow rate, or for padding. May be NULL.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if the flow has no such system.
 */
KARST_API karst_status karst_flow_unknowns(const karst_flow *flow, karst_system_kind kind,
                                           karst_unknown *kinds, karst_index *entities,
                                           karst_error *error);

/**
 * Puts a preconditioner of your own under the flow's solver, for all later steps. It may call the
 * operators of karst_flow_system(). Its input is zero at fixed unknowns, and so must its output be.
 * @param flow The flow.
 * @param kind Which system.
 * @param preconditioner It must suit the system's Krylov method, and outlive its use. A NULL
 * operator brings back karst's own.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if the flow has no such system.
 */
KARST_API karst_status karst_flow_set_preconditioner(karst_flow *flow, karst_system_kind kind,
                                                     karst_operator preconditioner,
                                                     karst_error *error);

/**
 * Assembles a system's matrix, and writes one block of it. The chosen unknowns keep their order.
 * @param flow The flow.
 * @param kind Which system.
 * @param rows A set of karst_unknown bits: KARST_ANY_UNKNOWN, say, or KARST_PRESSURE_UNKNOWN.
 * @param columns Likewise.
 * @param path The file.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if the flow has no such system, or a flow rate in the fluid, whose
 * projection is dense; KARST_WRITE_FAILED; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_write_matrix(const karst_flow *flow, karst_system_kind kind,
                                               int rows, int columns, const char *path,
                                               karst_error *error);

#endif
#endif
