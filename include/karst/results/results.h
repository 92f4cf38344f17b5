/** @file
 * Reads the present state: values at points, fields in the mesh's numbering, and fluxes.
 */
#ifndef KARST_RESULTS_RESULTS_H
#define KARST_RESULTS_RESULTS_H

#include "../api/results.h"
#include "../flow/flow.h"
#include "../mesh/locate.h"

static inline void karst__rock_cell_fluxes(const karst_flow *flow, karst_index cell,
                                           double flux[4]) {
  const karst__model *m = &flow->model;
  for (int i = 0; i <= m->dim; i++)
    flux[i] = flow->now[m->at.fluxes + karst__lane_entry(m->slot[cell], m->dim + 1, i)];
}

/* The velocity has the fluxes that balance the cell's mass. The pressure is the cell's mean, plus
 * the slope that Darcy's law gives to its mean velocity. */
static inline void karst__sample_rock(const karst_flow *flow, karst_index cell,
                                      const double *lambda, karst_sample *sample) {
  const karst__model *m = &flow->model;
  const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
  const double share = 1.0 / (m->dim + 1), centre[4] = {share, share, share, share};
  double flux[4] = {0, 0, 0, 0}, mean[3], k[3][3], work[3];
  karst__conserved_fluxes(m, flow->now, cell, flux);
  karst__rt0_velocity(m->dim, &shape, flux, lambda ? lambda : centre, sample->velocity);
  sample->pressure = flow->now[m->at.pressures + m->slot[cell]];
  if (!lambda)
    return;
  karst__rt0_velocity(m->dim, &shape, flux, centre, mean);
  karst__scaled_conductivity(&m->domain, cell, k);
  (void)karst__dense_invert(3, &k[0][0], 0, work);
  for (int i = 1; i <= m->dim; i++)
    for (int c = 0; c < m->dim; c++)
      sample->pressure -= (lambda[i] - share) * shape.edge[i][c] * karst__dot3(k[c], mean);
}

/* At a point of a cell, or with `lambda` NULL the mean over it. */
static inline karst_sample karst__sample(const karst_flow *flow, karst_index cell,
                                         const double *lambda) {
  const karst__model *m = &flow->model;
  const double share = 1.0 / (m->dim + 1);
  karst_sample sample = {karst__is_rock(&m->domain, cell),
                         {0, 0, 0},
                         0,
                         0,
                         flow->solute ? karst__concentration(flow->solute, cell, lambda) : 0};
  if (sample.porous) {
    karst__sample_rock(flow, cell, lambda, &sample);
  } else {
    double coefficient[KARST__MAX_NODES][4] = {{0}};
    karst__fluid_cell(m, flow->now, cell, coefficient);
    for (int k = 0; k < karst__shape_count(m->stokes.element, m->dim); k++) {
      const double value = lambda
                               ? karst__shape_function(m->stokes.element, m->dim, k, lambda, NULL)
                               : karst__shape_mean(m->stokes.element, m->dim, k);
      for (int c = 0; c < m->dim; c++)
        sample.velocity[c] += value * coefficient[k][c];
      sample.pressure += k <= m->dim ? (lambda ? lambda[k] : share) * coefficient[k][m->dim] : 0;
    }
  }
  sample.pressure += karst__cell_level(m, flow->now, cell);
  sample.head = sample.pressure / m->domain.problem.gravity;
  return sample;
}

KARST__DEFINE karst_status karst_flow_sample(const karst_flow *flow, karst_index cell,
                                             const double *point, karst_sample *sample,
                                             karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  const karst_mesh *mesh = karst_flow_mesh(flow);
  double lambda[4];
  if (cell < 0 || cell >= mesh->cell_count)
    return KARST__REFUSE(error, "there is no cell %d; cells run from 0 to %d", cell,
                         mesh->cell_count - 1);
  if (point)
    karst__barycentric(mesh, cell, point, lambda);
  *sample = karst__sample(flow, cell, point ? lambda : NULL);
  return KARST_OK;
}

/* Samples a point, which this rank has found in a cell or else has -1 for. Of several ranks, the
 * one with the lowest cell answers. False if none has it. */
static inline bool karst__sample_point(const karst_flow *flow, karst_index cell,
                                       const double *point, karst_sample *sample) {
  karst__ranks *ranks = flow->model.domain.ranks;
  const double own = cell < 0 ? DBL_MAX : (double)karst__global_cell(ranks, cell),
               lowest = karst__total_of(ranks, KARST__LEAST, own);
  karst_sample s = KARST__ZERO;
  if (lowest == DBL_MAX)
    return false;
  if (own == lowest)
    (void)karst_flow_sample(flow, cell, point, &s, NULL);
  double values[6] = {s.velocity[0], s.velocity[1], s.velocity[2],
                      s.pressure,    s.head,        (double)s.porous};
  karst__total(ranks, KARST__SUM, 6, values);
  const karst_sample all = {
      values[5] > 0, {values[0], values[1], values[2]}, values[3], values[4], s.concentration};
  *sample = all;
  return true;
}

/* Ranks that asked for different points would get one another's answers. */
static inline bool karst__are_common(karst__ranks *ranks, karst_size count, const double *values) {
  double sums[2] = {(double)count, 0};
  for (karst_size i = 0; ranks && values && i < count; i++)
    sums[0] += karst__finite(values[i]) ? values[i] * sqrt((double)i + 2) : 0;
  sums[1] = -sums[0];
  karst__total(ranks, KARST__MOST, 2, sums);
  return sums[0] == -sums[1];
}

KARST__DEFINE karst_status karst_flow_probe_in(const karst_flow *flow, karst_medium medium,
                                               karst_index count, const double *points,
                                               karst_sample *samples, karst_error *error) {
  static const char *const names[] = {"mesh", "fluid", "rock"};
  KARST__TRY(karst__check_build(flow, error));
  KARST__TRY(karst__check_choice("medium", (int)medium, KARST_IN_ROCK, error));
  const karst__domain *d = &flow->model.domain;
  if (!karst__are_common(d->ranks, (karst_size)count * d->mesh->dim, points))
    return KARST__REFUSE(
        error,
        "every rank must probe the same points; for one of its own, call karst_flow_sample()");
  const int rock = medium == KARST_IN_ROCK;
  const karst__cell_list among = {medium == KARST_EITHER_MEDIUM ? d->mesh->cell_count
                                                                : d->count[rock],
                                  medium == KARST_EITHER_MEDIUM ? NULL : d->cells[rock]};
  karst__pool scratch = KARST__ZERO;
  karst_index *cells = KARST__NEW(&scratch, karst_index, KARST__MAX(count, 0));
  karst_status status =
      karst__agree(d->ranks,
                   cells ? karst__locate_among(d->mesh, among, count, points, cells, error)
                         : KARST__NO_MEMORY(error),
                   error);
  for (karst_size i = 0; cells && status == KARST_OK && i < count; i++) {
    const double *point = points + i * d->mesh->dim;
    if (!karst__sample_point(flow, cells[i], point, &samples[i]))
      status = KARST__REFUSE(error, "the point %s lies outside the %s",
                             karst__name_point(d->mesh->dim, point).text, names[medium]);
  }
  karst__release(&scratch);
  return status;
}

KARST__DEFINE karst_status karst_flow_probe(const karst_flow *flow, karst_index count,
                                            const double *points, karst_sample *samples,
                                            karst_error *error) {
  return karst_flow_probe_in(flow, KARST_EITHER_MEDIUM, count, points, samples, error);
}

/* The fluid's velocity and pressure at a vertex of the mesh, or NULL outside the fluid. */
static inline const double *karst__vertex_values(const karst_flow *flow, karst_index vertex) {
  const karst_size node = flow->model.stokes.partition.number[vertex];
  return node < 0 ? NULL : flow->now + node * (flow->model.dim + 1);
}

/* With its level; 0 outside the fluid. */
static inline double karst__vertex_pressure(const karst_flow *flow, karst_index vertex) {
  const karst__model *m = &flow->model;
  const double *values = karst__vertex_values(flow, vertex);
  return values ? values[m->dim] +
                      karst__level_of(&m->bodies, flow->now + m->at.levels,
                                      m->body_of[values - flow->now]) -
                      flow->now[m->at.drop] * karst__vertex_turns(m, vertex)
                : 0;
}

KARST__DEFINE void karst_flow_vertex_fields(const karst_flow *flow, double *velocity,
                                            double *pressure) {
  const int dim = flow->model.dim;
  for (karst_index vertex = 0; vertex < karst_flow_mesh(flow)->vertex_count; vertex++) {
    const double *values = karst__vertex_values(flow, vertex);
    for (int c = 0; velocity && c < dim; c++)
      velocity[(karst_size)vertex * dim + c] = values ? values[c] : 0;
    if (pressure)
      pressure[vertex] = karst__vertex_pressure(flow, vertex);
  }
}

KARST__DEFINE void karst_flow_cell_fields(const karst_flow *flow, double *velocity, double *head) {
  const karst_mesh *mesh = karst_flow_mesh(flow);
  KARST__PARALLEL_FOR(mesh->cell_count)
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    const karst_sample mean = karst__sample(flow, cell, NULL);
    for (int c = 0; velocity && c < mesh->dim; c++)
      velocity[(karst_size)cell * mesh->dim + c] = mean.velocity[c];
    if (head)
      head[cell] = mean.head;
  }
}

KARST__DEFINE double karst_flow_max_speed(const karst_flow *flow) {
  const karst__model *m = &flow->model;
  double largest = 0;
  for (const double *u = flow->now; u < flow->now + m->stokes.size; u += m->dim + 1)
    largest = fmax(largest, u[0] * u[0] + u[1] * u[1] + (m->dim == 3 ? u[2] * u[2] : 0));
  return sqrt(karst__total_of(m->domain.ranks, KARST__MOST, largest));
}

KARST__DEFINE double karst_flow_face_flux(const karst_flow *flow, karst_index face) {
  const karst__model *m = &flow->model;
  const int sides = karst__face_cells(m->domain.mesh, face)[1] < 0 ? 1 : 2;
  const karst_index shared = m->domain.interface[face];
  const int outside = karst__outside_of_lens(m, face);
  if (shared >= 0)
    return (karst__face_cells(m->domain.mesh, face)[0] == m->passages[shared].side.cell ? -1 : 1) *
           karst__passage_flux(m, flow->now, shared);
  double sum = 0;
  if (outside >= 0) /* The inside's flux is only as accurate as the far larger flows in there. */
    return (outside == 0 ? 1 : -1) *
           flow->now[karst__flux_entry(m, karst__face_side(m->domain.mesh, face, outside))];
  for (int which = 0; which < sides; which++) {
    const karst__side side = karst__face_side(m->domain.mesh, face, which);
    const double sign = which == 0 ? 1 : -1;
    if (!karst__is_rock(&m->domain, side.cell))
      return sign * karst__fluid_side_flux(m, side, flow->now);
    sum += sign * flow->now[karst__flux_entry(m, side)];
  }
  return sum / sides;
}

KARST__DEFINE double karst_flow_interface_flux(const karst_flow *flow) {
  double sum = 0;
  for (karst_index f = 0; f < flow->model.interface.count; f++)
    sum += karst__passage_flux(&flow->model, flow->now, f);
  return karst__total_of(flow->model.domain.ranks, KARST__SUM, sum);
}

KARST__DEFINE karst_interface_face karst_flow_interface_face(const karst_flow *flow,
                                                             karst_index number) {
  const karst__model *m = &flow->model;
  const karst_interface_face none = {-1, {0, 0, 0}, {0, 0, 0}, 0, 0};
  if (number < 0 || number >= m->interface.count)
    return none;
  const karst__side side = karst__nth_side(&m->domain.fluid_side, number);
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_interface_face face = {karst__side_face(m->domain.mesh, side),
                               {0, 0, 0},
                               {facet.normal[0], facet.normal[1], facet.normal[2]},
                               facet.area,
                               karst__passage_flux(m, flow->now, number)};
  karst_index vertices[3];
  karst_mesh_face_vertices(m->domain.mesh, face.face, vertices);
  karst__centre(m->domain.mesh, m->dim, vertices, face.centre);
  return face;
}

KARST__DEFINE double karst_flow_interface_exchange(const karst_flow *flow) {
  double sum = 0;
  for (karst_index f = 0; f < flow->model.interface.count; f++)
    sum += fabs(karst__passage_flux(&flow->model, flow->now, f));
  return karst__total_of(flow->model.domain.ranks, KARST__SUM, sum) / 2;
}

KARST__DEFINE double karst_flow_mass_balance(const karst_flow *flow) { return flow->imbalance; }

#endif
