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
#ifndef KARST_FLOW_SUBSTEPS_H
#define KARST_FLOW_SUBSTEPS_H

#include "step.h"

/**
 * Describes the interface in the present state.
 * @param flow The flow.
 * @param faces Receives the mesh's number of each face, or NULL.
 * @param flux Receives the volume per time from the fluid into the rock through each, or NULL.
 */
static inline void karst_flow_interface(const karst_flow *flow, karst_index *faces, double *flux) {
  const karst__domain *d = &flow->model.domain;
  for (karst_index f = 0; f < d->fluid_side.count; f++) {
    if (faces)
      faces[f] = karst__side_face(d->mesh, karst__nth_side(&d->fluid_side, f));
    if (flux)
      flux[f] = karst__passage_flux(&flow->model, flow->now, f);
  }
}

/* Solves one medium's trial, taking the interface values `in` and giving those of the other kind.
 */
static inline karst_status karst__substep(karst_flow *flow, karst_system_kind kind,
                                          const double *in, double *out, karst_error *error) {
  const karst__model *m = &flow->model;
  karst__stepper *s = flow->stepper;
  karst__equations *e = &s->equations;
  const bool rock = kind == KARST_ROCK_SYSTEM;
  KARST__TRY(karst__check_build(flow, error));
  if (m->options.scheme != KARST_DECOUPLED)
    return KARST__REFUSE(error, "sub-steps need the decoupled scheme");
  for (karst_index f = 0; f < m->interface.count; f++)
    if (!karst__finite(in[f]))
      return KARST__REFUSE(error, "the %s of interface face %d is not finite",
                           rock ? "flux" : "pressure", f);
  karst__stage stage;
  KARST__TRY(karst__open_step(flow, &stage, error));
  const bool afresh = !flow->tried[0] && !flow->tried[1];
  karst__enter_stage(s, stage, afresh);
  if (afresh)
    karst__rebase(e, stage);
  const double *levels = flow->next + m->at.levels;
  for (karst_index f = 0; f < m->interface.count; f++)
    (rock ? s->step.inflow : s->step.rock_pressure)[f] =
        in[f] - (rock ? stage.data[m->at.fluxes + f]
                      : karst__level_of(&m->bodies, levels, m->passages[f].water));
  const karst_status status = karst__solve_system(s, kind, stage, error);
  if (status != KARST_OK) {
    karst__drop_trials(flow);
    return status;
  }
  flow->tried[kind] = true;
  if (!rock)
    karst__interface_flux(&m->interface, flow->next, s->step.inflow);
  for (karst_index f = 0; f < m->interface.count; f++)
    out[f] =
        rock ? s->step.rock_pressure[f] + karst__level_of(&m->bodies, levels, m->passages[f].water)
             : s->step.inflow[f];
  return KARST_OK;
}

/**
 * Tries the rock's half of the next step.
 * @param flow A flow of the decoupled scheme. A failure drops the trials of both halves.
 * @param flux The volume per time that the fluid gives to the rock through each face.
 * @param pressure Receives what the fluid feels on each: gravity times the head, plus the rock's
 * part of the penalty.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for another scheme, and otherwise as karst_flow_step().
 */
static inline karst_status karst_flow_try_darcy(karst_flow *flow, const double *flux,
                                                double *pressure, karst_error *error) {
  return karst__substep(flow, KARST_ROCK_SYSTEM, flux, pressure, error);
}

/**
 * Tries the fluid's half of the next step.
 * @param flow A flow of the decoupled scheme. A failure drops the trials of both halves.
 * @param pressure What the fluid feels on each face, as from karst_flow_try_darcy().
 * @param flux Receives the volume per time that it then gives to the rock through each.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for another scheme, and otherwise as karst_flow_step().
 */
static inline karst_status karst_flow_try_stokes(karst_flow *flow, const double *pressure,
                                                 double *flux, karst_error *error) {
  return karst__substep(flow, KARST_FLUID_SYSTEM, pressure, flux, error);
}

/**
 * Makes the latest trials of both halves the present state, one time step on.
 * @param flow The flow.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT unless both have been tried since the state or the time step last
 * changed.
 */
static inline karst_status karst_flow_accept(karst_flow *flow, karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  if (!flow->tried[0] || !flow->tried[1])
    return KARST__REFUSE(error, "the %s half of this step has not been tried",
                         flow->tried[KARST_ROCK_SYSTEM] ? "Stokes" : "Darcy");
  karst__close_step(flow);
  return KARST_OK;
}

#endif
