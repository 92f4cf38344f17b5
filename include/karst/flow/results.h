/** @file
 * Reads the present state: values at points, fields in the mesh's numbering, and fluxes.
 */
#ifndef KARST_FLOW_RESULTS_H
#define KARST_FLOW_RESULTS_H

#include "../mesh/locate.h"
#include "flow.h"

/** The flow at one place. */
typedef struct karst_sample {
  bool porous;        /**< Whether it lies in the rock. */
  double velocity[3]; /**< The fluid's velocity, or the Darcy velocity. */
  double pressure;    /**< In the rock, gravity times the head. */
  double head;        /**< In the fluid, the pressure over gravity. */
} karst_sample;

static inline void karst__rock_cell_fluxes(const karst_flow *flow, karst_index cell,
                                           double flux[4]) {
  const karst__model *m = &flow->model;
  for (int i = 0; i <= m->dim; i++)
    flux[i] = flow->now[m->at.fluxes + karst__lane_entry(m->slot[cell], m->dim + 1, i)];
}

/* At a point of a cell, or with `lambda` NULL the mean over it. */
static inline karst_sample karst__sample(const karst_flow *flow, karst_index cell,
                                         const double *lambda) {
  const karst__model *m = &flow->model;
  const double share = 1.0 / (m->dim + 1), centre[4] = {share, share, share, share};
  karst_sample sample = {karst__is_rock(&m->domain, cell), {0, 0, 0}, 0, 0};
  if (sample.porous) {
    const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
    double flux[4];
    karst__rock_cell_fluxes(flow, cell, flux);
    karst__rt0_velocity(m->dim, &shape, flux, lambda ? lambda : centre, sample.velocity);
    sample.pressure += flow->now[m->at.pressures + m->slot[cell]];
  } else {
    double coefficient[KARST__MAX_NODES][4] = {{0}};
    karst__stokes_cell(&m->stokes, m->slot[cell], flow->now, flow->now + m->at.bubbles,
                       coefficient);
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
static inline karst_status karst_flow_sample(const karst_flow *flow, karst_index cell,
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

/**
 * The flow at given points. It searches the whole mesh once.
 * @param flow The flow.
 * @param count How many points there are.
 * @param points [count][dim] coordinates.
 * @param samples Receives [count] values.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a point outside the mesh; KARST_OUT_OF_MEMORY.
 */
static inline karst_status karst_flow_probe(const karst_flow *flow, karst_index count,
                                            const double *points, karst_sample *samples,
                                            karst_error *error) {
  const karst_mesh *mesh = karst_flow_mesh(flow);
  karst__pool scratch = KARST__ZERO;
  karst_index *cells = KARST__NEW(&scratch, karst_index, KARST__MAX(count, 0));
  karst_status status =
      cells ? karst_mesh_locate(mesh, count, points, cells, error) : KARST__NO_MEMORY(error);
  for (karst_size i = 0; status == KARST_OK && i < count; i++) {
    const double *point = points + i * mesh->dim;
    status = cells[i] < 0 ? KARST__REFUSE(error, "the point %s lies outside the mesh",
                                          karst__name_point(mesh->dim, point).text)
                          : karst_flow_sample(flow, cells[i], point, &samples[i], error);
  }
  karst__release(&scratch);
  return status;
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
  return values ? values[m->dim] + karst__level_of(&m->bodies, flow->now + m->at.levels,
                                                   m->body_of[values - flow->now])
                : 0;
}

/**
 * The fluid's fields at the vertices of the mesh, with zero at those outside the fluid.
 * @param flow The flow.
 * @param velocity Receives [vertex_count][dim], or NULL.
 * @param pressure Receives [vertex_count], or NULL.
 */
static inline void karst_flow_vertex_fields(const karst_flow *flow, double *velocity,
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

/**
 * The means over each cell of the mesh, in both media.
 * @param flow The flow.
 * @param velocity Receives [cell_count][dim], or NULL.
 * @param head Receives [cell_count], or NULL. In the fluid it is the pressure over gravity.
 */
static inline void karst_flow_cell_fields(const karst_flow *flow, double *velocity, double *head) {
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

/**
 * The largest speed of the fluid at a vertex.
 * @param flow The flow.
 * @return The speed; 0 if there is no fluid.
 */
static inline double karst_flow_max_speed(const karst_flow *flow) {
  double largest = 0;
  for (karst_index vertex = 0; vertex < karst_flow_mesh(flow)->vertex_count; vertex++) {
    const double *u = karst__vertex_values(flow, vertex);
    if (u)
      largest = fmax(largest, u[0] * u[0] + u[1] * u[1] + (flow->model.dim == 3 ? u[2] * u[2] : 0));
  }
  return sqrt(largest);
}

/**
 * The volume per time that crosses a face, out of the first of its `face_cells`.
 *
 * On the interface this is the fluid's flux, which is the conserved one: with it, each cell of rock
 * balances its storage and its source to the solver's tolerance. In the decoupled scheme the rock
 * receives that flux one step later.
 * @param flow The flow.
 * @param face A face of its mesh.
 * @return The flux.
 */
static inline double karst_flow_face_flux(const karst_flow *flow, karst_index face) {
  const karst__model *m = &flow->model;
  const int sides = karst__face_cells(m->domain.mesh, face)[1] < 0 ? 1 : 2;
  const int outside = karst__outside_of_lens(m, face);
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

/**
 * The volume per time that leaves through the outer faces of a group.
 * @param flow The flow.
 * @param name The name or number of a boundary.
 * @param flux Receives the flux.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if there is no such group, or none of its faces is on the outer boundary.
 */
static inline karst_status karst_flow_boundary_flux(const karst_flow *flow, const char *name,
                                                    double *flux, karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  const karst_mesh *mesh = karst_flow_mesh(flow);
  const karst_group *group;
  bool outer = false;
  *flux = 0;
  KARST__TRY(karst_mesh_find_group(mesh, KARST_FACES, name, &group, error));
  for (karst_index i = 0; i < group->count; i++)
    if (karst__face_cells(mesh, group->members[i])[1] < 0) {
      *flux += karst_flow_face_flux(flow, group->members[i]);
      outer = true;
    }
  return outer ? KARST_OK : KARST__REFUSE(error, "'%s' is not on the outer boundary", name);
}

/**
 * The flux of the fluid through the whole interface.
 * @param flow The flow.
 * @return The volume per time from the fluid to the rock.
 */
static inline double karst_flow_interface_flux(const karst_flow *flow) {
  const karst__sides *sides = &flow->model.domain.fluid_side;
  double sum = 0;
  for (karst_index f = 0; f < sides->count; f++)
    sum += karst__fluid_side_flux(&flow->model, karst__nth_side(sides, f), flow->now);
  return sum;
}

/**
 * How well the last step balanced mass. It is checked from the fluxes, not from the solver's
 * residual, and a step fails if it exceeds both ten times the tolerance and 1e-6.
 * @param flow The flow.
 * @return The worst imbalance of the whole, of any body of water and of any lens or other part of
 * the rock, over what flows through that; 0 before the first step.
 */
static inline double karst_flow_mass_balance(const karst_flow *flow) { return flow->imbalance; }

#endif
