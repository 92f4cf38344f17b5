/** @file
 * The two halves of a decoupled step, for writing other time schemes.
 *
 * Each half solves its medium from the present state over one time step, under interface values
 * that the caller chooses. It only makes a trial, and may be repeated, until karst_flow_accept().
 * The paper's scheme is the Darcy half with the present fluxes, the Stokes half with the pressures
 * that come out of it, and then acceptance. The stability guard judges that scheme, so turn it off
 * for one of your own.
 *
 * Arrays here have one entry for each of the karst_statistics::interface_faces.
 */
#ifndef KARST_API_SUBSTEPS_H
#define KARST_API_SUBSTEPS_H

#include "flow.h"

#ifdef KARST__PROTOTYPES

/**
 * Describes the interface in the present state.
 * @param flow The flow.
 * @param faces Receives the mesh's number of each face, or NULL.
 * @param flux Receives the volume per time from the fluid into the rock through each, or NULL.
 */
KARST_API void karst_flow_interface(const karst_flow *flow, karst_index *faces, double *flux);

/**
 * Tries the rock's half of the next step.
 * @param flow A flow of the decoupled scheme. A failure drops the trials of both halves.
 * @param flux The volume per time that the fluid gives to the rock through each face.
 * @param pressure Receives what the fluid feels on each: gravity times the head, plus the rock's
 * part of the penalty.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for another scheme, and otherwise as karst_flow_step().
 */
KARST_API karst_status karst_flow_try_darcy(karst_flow *flow, const double *flux, double *pressure,
                                            karst_error *error);

/**
 * Tries the fluid's half of the next step.
 * @param flow A flow of the decoupled scheme. A failure drops the trials of both halves.
 * @param pressure What the fluid feels on each face, as from karst_flow_try_darcy().
 * @param flux Receives the volume per time that it then gives to the rock through each.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for another scheme, and otherwise as karst_flow_step().
 */
KARST_API karst_status karst_flow_try_stokes(karst_flow *flow, const double *pressure, double *flux,
                                             karst_error *error);

/**
 * Makes the latest trials of both halves the present state, one time step on.
 * @param flow The flow.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT unless both have been tried since the state or the time step last
 * changed.
 */
KARST_API karst_status karst_flow_accept(karst_flow *flow, karst_error *error);

#endif
#endif
