/** @file
 * The two halves of a decoupled step, each as a trial.
 */
#ifndef KARST_FLOW_SUBSTEPS_H
#define KARST_FLOW_SUBSTEPS_H

#include "../api/substeps.h"
#include "step.h"

KARST__DEFINE void karst_flow_interface(const karst_flow *flow, karst_index *faces, double *flux) {
  const karst__domain *d = &flow->model.domain;
  for (karst_index f = 0; f < d->fluid_side.count; f++) {
    if (faces)
      faces[f] = karst__side_face(d->mesh, karst__nth_side(&d->fluid_side, f));
    if (flux)
      flux[f] = karst__passage_flux(&flow->model, flow->now, f);
  }
}

/* What the pressure that the fluid feels on a face is relative to. */
static inline double karst__passage_level(const karst__model *m, const double *state,
                                          karst_index f) {
  return karst__level_of(&m->bodies, state + m->at.levels, m->passages[f].water) -
         state[m->at.drop] * karst__interface_turns(m, f, 0);
}

/* Solves one medium's trial, taking the interface values `in` and giving those of the other kind.
 */
static inline karst_status karst__substep(karst_flow *flow, karst_system_kind kind,
                                          const double *in, double *out, karst_error *error) {
  const karst__model *m = &flow->model;
  karst__stepper *s = flow->stepper;
  karst__equations *e = &s->equations;
  const bool rock = kind == KARST_ROCK_SYSTEM;
  KARST__TRY(karst__check_alone(flow, "sub-steps", error));
  if (m->options.scheme != KARST_DECOUPLED)
    return KARST__REFUSE(error, "sub-steps need the decoupled scheme");
  if (m->inertia)
    return KARST__REFUSE(error, "sub-steps are for Stokes flow, without convection");
  for (karst_index f = 0; f < m->interface.count; f++)
    if (!karst__finite(in[f]))
      return KARST__REFUSE(error, "the %s of interface face %d is not finite",
                           rock ? "flux" : "pressure", f);
  karst__stage stage;
  KARST__TRY(karst__open_step(flow, &stage, error));
  flow->loaded[0] = flow->loaded[1] = flow->handed = false;
  const bool afresh = !flow->tried[0] && !flow->tried[1];
  karst__enter_stage(s, stage, afresh);
  if (afresh)
    karst__rebase(e, stage);

  for (karst_index f = 0; f < m->interface.count; f++)
    (rock ? s->step.inflow : s->step.rock_pressure)[f] =
        in[f] - (rock ? stage.data[m->at.fluxes + f] : karst__passage_level(m, flow->next, f));
  const karst_status status = karst__solve_system(s, kind, stage, error);
  if (status != KARST_OK) {
    karst__drop_trials(flow);
    return status;
  }
  flow->tried[kind] = true;
  if (!rock)
    karst__interface_flux(&m->interface, flow->next, s->step.inflow);
  for (karst_index f = 0; f < m->interface.count; f++)
    out[f] = rock ? s->step.rock_pressure[f] + karst__passage_level(m, flow->next, f)
                  : s->step.inflow[f];
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_try_darcy(karst_flow *flow, const double *flux,
                                                double *pressure, karst_error *error) {
  return karst__substep(flow, KARST_ROCK_SYSTEM, flux, pressure, error);
}

KARST__DEFINE karst_status karst_flow_try_stokes(karst_flow *flow, const double *pressure,
                                                 double *flux, karst_error *error) {
  return karst__substep(flow, KARST_FLUID_SYSTEM, pressure, flux, error);
}

KARST__DEFINE karst_status karst_flow_accept(karst_flow *flow, karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  if (!flow->tried[0] || !flow->tried[1])
    return KARST__REFUSE(error, "the %s half of this step has not been tried",
                         flow->tried[KARST_ROCK_SYSTEM] ? "Stokes" : "Darcy");
  return karst__close_step(flow, error);
}

#endif
