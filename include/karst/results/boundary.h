/** @file
 * The flow through a boundary, and the pressure on it.
 */
#ifndef KARST_RESULTS_BOUNDARY_H
#define KARST_RESULTS_BOUNDARY_H

#include "sections.h"

/* The mean pressure on a face of a cell, relative to its level. In the rock, Darcy's law gives its
 * drop from the cell's. */
static inline double karst__side_pressure(const karst_flow *flow, karst__side side) {
  const karst__model *m = &flow->model;
  double pressure = 0, values[KARST__MAX_NODES][4] = {{0}};
  if (!karst__is_rock(&m->domain, side.cell)) {
    karst__fluid_cell(m, flow->now, side.cell, values);
    for (int k = 0; k < m->dim; k++)
      pressure += values[karst__face_corner(side.corner, k)][m->dim] / m->dim;
    return pressure;
  }
  const karst__rt0_cell cell = karst__rock_cell(&m->darcy.rock, side.cell);
  karst__rock_cell_fluxes(flow, side.cell, *values);
  for (int j = 0; j <= m->dim; j++)
    pressure -= karst__rt0_mass(m->dim, &cell, side.corner, j) * values[0][j];
  return pressure + karst__cell_pressure(m, flow->now, side.cell);
}

/* Finds a group with faces that are outer ones or drains. */
static inline karst_status karst__find_boundary(const karst_flow *flow, const char *name,
                                                const karst_group **group, karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  const karst__domain *whole = karst__whole_domain(&flow->model.domain);
  KARST__TRY(karst_mesh_find_group(whole->mesh, KARST_FACES, name, group, error));
  for (karst_index i = 0; i < (*group)->count; i++)
    if (karst__is_boundary(whole, (*group)->members[i]))
      return karst_mesh_find_group(karst_flow_mesh(flow), KARST_FACES, name, group, error);
  return KARST__REFUSE(error, "'%s' is not on the outer boundary", name);
}

KARST__DEFINE karst_status karst_flow_boundary_flux(const karst_flow *flow, const char *name,
                                                    double *flux, karst_error *error) {
  const karst__domain *d = &flow->model.domain;
  const karst_group *group;
  *flux = 0;
  KARST__TRY(karst__find_boundary(flow, name, &group, error));
  for (const karst_index *face = group->members; face < group->members + group->count; face++)
    if (karst__is_boundary(d, *face))
      *flux +=
          karst__face_cells(d->mesh, *face)[1] < 0
              ? karst_flow_face_flux(flow, *face)
              : karst__rock_outflow(&flow->model, flow->now, karst__face_side(d->mesh, *face, 0));
  karst__pool scratch = KARST__ZERO;
  const bool done =
      !d->problem.periodic || d->count[0] == 0 || karst__conserve_flux(flow, name, &scratch, flux);
  karst__release(&scratch);
  *flux = karst__total_of(d->ranks, KARST__SUM, *flux);
  return karst__agree(d->ranks, done ? KARST_OK : KARST__NO_MEMORY(error), error);
}

KARST__DEFINE karst_status karst_flow_boundary_pressure(const karst_flow *flow, const char *name,
                                                        double *pressure, karst_error *error) {
  const karst__domain *d = &flow->model.domain;
  const karst_group *group;
  double area = 0;
  *pressure = 0;
  KARST__TRY(karst__find_boundary(flow, name, &group, error));
  for (const karst_index *face = group->members; face < group->members + group->count; face++) {
    if (!karst__is_boundary(d, *face))
      continue;
    const karst__side side = karst__boundary_side(d, *face);
    const double own = karst__side_facet(d->mesh, side).area;
    area += own;
    *pressure += own / area *
                 (karst__side_pressure(flow, side) +
                  karst__cell_level(&flow->model, flow->now, side.cell) - *pressure);
  }
  *pressure = karst__total_of(d->ranks, KARST__SUM,
                              area / karst__total_of(d->ranks, KARST__SUM, area) * *pressure);
  return KARST_OK;
}

#endif
