/** @file
 * Describes a flow's solvers as they have been put together.
 */
#ifndef KARST_FLOW_SOLVER_VIEW_H
#define KARST_FLOW_SOLVER_VIEW_H

#include "../api/system.h"
#include "flow.h"

typedef struct karst__page {
  char *text;
  size_t room;
} karst__page;

static inline void karst__describe_inverse(karst__page p, const char *name,
                                           const karst__inverse *inverse) {
  const karst_inverse_options *o = &inverse->options;
  if (!inverse->action.apply)
    return;
  karst__append(p.text, p.room, "  %s: ", name);
  if (o->method != KARST_MULTIGRID) {
    karst__append(p.text, p.room, "%s\n",
                  o->method == KARST_FACTOR ? "a sparse factor" : "by PETSc's options");
    return;
  }
  karst__append(p.text, p.room, "multigrid, levels: %d", inverse->levels);
  if (inverse->exact_levels > 0)
    karst__append(p.text, p.room, " (%d exact)", inverse->exact_levels);
  if (o->own.set_up)
    karst__append(p.text, p.room, ", the user's smoother");
  else if (o->smoother == KARST_INCOMPLETE_CHOLESKY)
    karst__append(p.text, p.room, ", incomplete Cholesky of width %d", o->width);
  else
    karst__append(p.text, p.room, ", Gauss-Seidel");
  karst__append(p.text, p.room, ", %s\n",
                o->coarsening == KARST_CLASSICAL ? "classical coarsening" : "aggregation");
}

static inline void karst__describe_pressures(karst__page p, const karst__pressure_block *b) {
  karst__describe_inverse(p, "pressure mass", &b->short_waves);
  if (b->faces.count > 0)
    karst__append(p.text, p.room,
                  "  Laplacian: Gauss-Seidel on the rock's faces, above linear functions\n");
  karst__describe_inverse(p, b->faces.count > 0 ? "linear functions" : "Laplacian", &b->inverse);
}

static inline void karst__describe_system(karst__page p, const karst__stepper *s,
                                          const karst__subsystem *system) {
  const karst_method method = system->sequence.krylov.options.method;
  const karst__preconditioner *fluid = &s->preconditioner;
  const karst__velocity_block *v = fluid->windward ? &fluid->windward->velocity : &fluid->velocity;
  karst__append(p.text, p.room, "The %s system: %s%s\n", system->plain.name,
                karst__method_name(method),
                system->users.apply      ? ", with the user's preconditioner"
                : method == KARST_GMRES  ? ", block triangular"
                : method == KARST_MINRES ? ", block diagonal"
                                         : "");
  if (system->users.apply)
    return;
  if (system->plain.media[0]) {
    karst__describe_inverse(p, "velocity", &v->inverse);
    karst__describe_inverse(p, "sliding velocity", &v->sliding.inverse);
    karst__describe_inverse(p, "interface", &v->wall);
  }
  karst__describe_pressures(p, system->plain.media[0] ? &fluid->pressure
                                                      : &s->darcy_preconditioner.pressure);
}

KARST__DEFINE void karst_flow_describe_solver(const karst_flow *flow, char *text, size_t size) {
  const karst__page page = {text, size};
  if (size == 0)
    return;
  *text = 0;
  for (int kind = 0; flow->stepper && kind < 2; kind++)
    if (flow->stepper->systems[kind].plain.name)
      karst__describe_system(page, flow->stepper, &flow->stepper->systems[kind]);
}

#endif
