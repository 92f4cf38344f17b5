/* Flows that the elements give exactly, and the balance of mass. */
#ifndef TESTS_TOPICS_EXACT_H
#define TESTS_TOPICS_EXACT_H

#include "../scenes.h"

static void parabola(void *context, const karst_points *at, double *out) {
  (void)context;
  for (karst_size i = 0; i < at->count * at->dim; i++) {
    const double z = at->x[i / at->dim * at->dim + at->dim - 1];
    out[i] = i % at->dim == 0 ? 1 - z * z : 0;
  }
}

static void falling(void *context, const karst_points *at, double *out) {
  (void)context;
  for (karst_size i = 0; i < at->count; i++)
    out[i] = 0.2 * (1 - 2 * at->x[i * at->dim]);
}

/* The box is all fluid and sealed, so this also checks the pressure's mean of zero. */
START_TEST(taylor_hood_gives_poiseuille_flow_exactly) {
  const int dim = 2 + _i;
  scene *s = new_scene(box_mesh(dim, 3), KARST_STEADY, 0);
  const karst_fields exact = {.fluid_velocity = karst_varying(parabola, NULL),
                              .pressure = karst_varying(falling, NULL)};
  karst_norms distance;
  karst_sample sample;
  add_region(s, karst_fluid(NULL));
  prescribe(s, KARST_VELOCITY, "sides", exact.fluid_velocity);
  s->problem.viscosity = 0.2;
  s->options.element = KARST_TAYLOR_HOOD;
  s->options.rtol = 1e-11;
  run(s, 1);
  assert_ok(karst_flow_errors(s->flow, &exact, &distance, NULL, &error));
  ck_assert(distance.fluid_velocity < 1e-9 && distance.pressure < 1e-8);
  assert_near(outflow(s, "right"), 4.0 / 3, 1e-12);
  assert_ok(karst_flow_probe(s->flow, 1, (double[]){0.3, 0.4, 0.4}, &sample, &error));
  assert_near(sample.velocity[0], 0.84, 1e-8);
  assert_near(sample.pressure, 0.08, 1e-7);
  assert_near(karst_flow_max_speed(s->flow), 1, 1e-8);
  end_scene(s);
}
END_TEST

/* Two layers in series, all rock: the flux is the drop over the sum of the resistances. */
START_TEST(layered_rock_gives_the_harmonic_mean) {
  const int dim = 2 + _i % 2;
  const double low = 1e-6, flux = 3 / (1 + 1 / low);
  scene *s = new_scene(box_mesh(dim, 4), _i < 2 ? KARST_STEADY : KARST_DECOUPLED, 1);
  karst_sample sample;
  add_region(s, karst_porous("porous", karst_isotropic(1)));
  add_region(s, karst_porous("fluid", karst_isotropic(low)));
  prescribe(s, KARST_HEAD, "bottom", karst_constant(5));
  prescribe(s, KARST_HEAD, "top", karst_constant(2));
  s->problem.gravity = 9.81;
  s->options.darcy = _i < 2 ? KARST_HYBRID : KARST_MIXED;
  s->options.rtol = 1e-10;
  run(s, 1);
  assert_near(outflow(s, "top"), flux, 1e-7);
  assert_near(outflow(s, "bottom"), -flux, 1e-6);
  assert_ok(karst_flow_probe(s->flow, 1, (double[]){0.3, 0.6, 0.6}, &sample, &error));
  ck_assert(sample.porous);
  assert_near(sample.velocity[dim - 1], flux, 1e-7);
  end_scene(s);
}
END_TEST

static double *face_fluxes(const scene *s) {
  double *flux = KEEP(double, s->mesh->face_count);
  for (karst_index face = 0; face < s->mesh->face_count; face++)
    flux[face] = karst_flow_face_flux(s->flow, face);
  return flux;
}

/* Of the velocity that samples give, which is linear in a cell of rock. */
static double divergence(const scene *s, karst_index cell) {
  double x[3] = {0, 0, 0}, sum = 0;
  for (int c = 0; c < s->mesh->dim; c++) {
    karst_sample here, there;
    for (int axis = 0; axis < s->mesh->dim; axis++)
      x[axis] = cell_centre(s->mesh, cell, axis);
    assert_ok(karst_flow_sample(s->flow, cell, x, &here, &error));
    x[c] += 0.01;
    assert_ok(karst_flow_sample(s->flow, cell, x, &there, &error));
    sum += (there.velocity[c] - here.velocity[c]) / 0.01;
  }
  return sum;
}

START_TEST(the_interface_lists_its_faces) {
  const int dim = 2 + _i % 2;
  scene *s = channel(box_mesh(dim, 3), KARST_COUPLED);
  double area = 0, net = 0, gross = 0, moment = 0;
  s->options.coupling = _i < 2 ? KARST_PENALTY : KARST_MORTAR;
  run(s, 1);
  for (karst_index k = 0; k < karst_flow_statistics(s->flow).interface_faces; k++) {
    const karst_interface_face f = karst_flow_interface_face(s->flow, k);
    const bool from_fluid = cell_centre(s->mesh, s->mesh->face_cells[2 * f.face], dim - 1) > 0;
    ck_assert(fabs(f.centre[dim - 1]) < 1e-15 && fabs(f.normal[dim - 1] + 1) < 1e-15);
    ck_assert(f.flux == (from_fluid ? 1 : -1) * karst_flow_face_flux(s->flow, f.face));
    area += f.area, moment += f.area * f.centre[0], net += f.flux, gross += fabs(f.flux);
  }
  const karst_index past_the_last = (karst_index)karst_flow_statistics(s->flow).interface_faces;
  ck_assert_int_eq(karst_flow_interface_face(s->flow, past_the_last).face, -1);
  assert_near(area, 1, 1e-14);
  assert_near(moment, 0.5, 1e-14);
  assert_near(karst_flow_interface_flux(s->flow), net, 1e-14);
  assert_near(karst_flow_interface_exchange(s->flow), gross / 2, 1e-14);
  end_scene(s);
}
END_TEST

START_TEST(mass_balances_in_every_cell_of_rock) {
  const int dim = 2 + _i % 2;
  karst_mesh *box = box_mesh(dim, 4);
  distort(box, 0.04);
  scene *s = channel(shuffled(box), _i < 4 ? KARST_DECOUPLED : KARST_COUPLED);
  s->options.coupling = _i < 6 ? KARST_PENALTY : KARST_MORTAR;
  const karst_group *rock;
  s->options.darcy = _i / 2 == 1 ? KARST_MIXED : KARST_HYBRID;
  s->options.rtol = 1e-12;
  run(s, 3);
  const double *old_head = cell_heads(s), *old_flux = face_fluxes(s);
  advance(s, 1);
  const double *head = cell_heads(s), *flux = face_fluxes(s);
  assert_ok(karst_mesh_find_group(s->mesh, KARST_CELLS, "porous", &rock, &error));
  for (karst_index i = 0; i < rock->count; i++) {
    const karst_index cell = rock->members[i];
    double net = cell_size(s->mesh, cell) *
                 (s->problem.storativity * (head[cell] - old_head[cell]) / s->options.dt - 0.6);
    for (int k = 0; k <= dim; k++) {
      const karst_index face = s->mesh->cell_faces[cell * (dim + 1) + k],
                        *pair = s->mesh->face_cells + 2 * face;
      const karst_index beyond = pair[pair[0] == cell];
      const bool lags = _i < 4 && beyond >= 0 && cell_centre(s->mesh, beyond, dim - 1) > 0;
      net += (pair[0] == cell ? 1 : -1) * (lags ? old_flux : flux)[face];
    }
    ck_assert_double_eq_tol(
        divergence(s, cell),
        0.6 - s->problem.storativity * (head[cell] - old_head[cell]) / s->options.dt, 1e-9);
    ck_assert_double_eq_tol(net, 0, 1e-10 * cell_size(s->mesh, cell));
  }
  assert_near(karst_flow_interface_flux(s->flow),
              -outflow(s, "sides") - 0.3 * group_size(s->mesh, KARST_FACES, "left") / 2, 0.05);
  karst_mesh_destroy(box);
  end_scene(s);
}
END_TEST

#endif
