/** @file
 * Sums the solute that passes a group of faces, or a well.
 */
#ifndef KARST_FLOW_BREAKTHROUGH_H
#define KARST_FLOW_BREAKTHROUGH_H

#include "../transport/budget.h"
#include "flow.h"

/* What some taps pass, apart for where water enters and where it leaves. */
typedef struct karst__passed {
  double water[2], solute[2], all;
} karst__passed;

static inline void karst__add_passed(karst__passed *p, double water, double solute) {
  p->water[water > 0] += water, p->solute[water > 0] += water != 0 ? solute : 0, p->all += solute;
}

/* Sums some accounts. A millionth of the water may seem to go the other way by the solver's error.
 * What goes round within a flow rate counts only if it has no rate, or in a part of it. */
static inline karst_breakthrough karst__sum_accounts(const karst__solute *s, karst_index count,
                                                     const karst_index *accounts) {
  karst__passed direct = KARST__ZERO, round = KARST__ZERO, both = KARST__ZERO;
  double total = 0, rounded = 0;
  for (const karst_index *account = accounts; account < accounts + count; account++) {
    rounded += karst__add_rounded(&total, s->outflow[*account]);
    for (karst_size k = s->first_tap[*account];
         k >= 0 && k < s->water.taps && s->water.tap[k].account == *account; k++) {
      const karst__tap_rates *r = &s->reading[k];
      rounded += r->rounded;
      karst__add_passed(&direct, r->water[0], r->solute[0]);
      karst__add_passed(&round, r->water[1], r->solute[1]);
      karst__add_passed(&both, r->water[0] + r->water[1], r->solute[0] + r->solute[1]);
    }
  }
  const bool whole = fabs(round.water[0] + round.water[1]) <= 1e-6 * round.water[1];
  const karst__passed *p = whole && direct.water[0] != direct.water[1] ? &direct : &both;
  const int side = p->water[1] > -1e-6 * p->water[0];
  const double solute =
      fabs(p->water[!side]) <= 1e-6 * fabs(p->water[side]) ? p->all : p->solute[side];
  const karst_breakthrough sum = {total + rounded, whole ? direct.all : both.all,
                                  solute != 0 && p->water[side] != 0 ? solute / p->water[side] : 0};
  return sum;
}

static inline karst_status karst__check_breakthrough(const karst_flow *flow,
                                                     karst_breakthrough *breakthrough,
                                                     karst_error *error) {
  memset(breakthrough, 0, sizeof *breakthrough);
  KARST__TRY(karst__check_build(flow, error));
  return flow->solute ? KARST_OK : KARST__REFUSE(error, "the flow has no solute");
}

KARST__DEFINE karst_status karst_flow_breakthrough(const karst_flow *flow, const char *name,
                                                   karst_breakthrough *breakthrough,
                                                   karst_error *error) {
  const karst_group *group;
  KARST__TRY(karst__check_breakthrough(flow, breakthrough, error));
  KARST__TRY(karst_mesh_find_group(flow->model.domain.mesh, KARST_FACES, name, &group, error));
  *breakthrough = karst__sum_accounts(flow->solute, group->count, group->members);
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_well_breakthrough(const karst_flow *flow, int well,
                                                        karst_breakthrough *breakthrough,
                                                        karst_error *error) {
  const karst__domain *d = &flow->model.domain;
  KARST__TRY(karst__check_breakthrough(flow, breakthrough, error));
  if (well < 0 || well >= d->problem.well_count)
    return KARST__REFUSE(error, "there is no well %d among the %d of the problem", well,
                         d->problem.well_count);
  const karst_index account = d->mesh->face_count + well;
  *breakthrough = karst__sum_accounts(flow->solute, 1, &account);
  return KARST_OK;
}

#endif
