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

START_TEST(mass_balances_in_every_cell_of_rock) {
  const int dim = 2 + _i % 2;
  karst_mesh *box = box_mesh(dim, 4);
  distort(box, 0.04);
  scene *s = channel(shuffled(box), _i < 4 ? KARST_DECOUPLED : KARST_COUPLED);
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
      const bool lags = _i < 4 && s->flow->model.domain.interface[face] >= 0;
      net += (pair[0] == cell ? 1 : -1) * (lags ? old_flux : flux)[face];
    }
    ck_assert_double_eq_tol(net, 0, 1e-10 * cell_size(s->mesh, cell));
  }
  assert_near(karst_flow_interface_flux(s->flow),
              -outflow(s, "sides") - 0.3 * group_size(s->mesh, KARST_FACES, "left") / 2, 0.05);
  karst_mesh_destroy(box);
  end_scene(s);
}
END_TEST

#endif
