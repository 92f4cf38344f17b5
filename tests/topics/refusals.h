/* Bad input and failed solves. */
#ifndef TESTS_TOPICS_REFUSALS_H
#define TESTS_TOPICS_REFUSALS_H

#include "../scenes.h"

/* Changes one member of the scene, expects a refusal, and puts the scene back. */
#define assert_refused_with(change, words)                                                         \
  do {                                                                                             \
    const scene before = *s;                                                                       \
    change;                                                                                        \
    assert_refused(start(s), words);                                                               \
    ck_assert_ptr_null(s->flow);                                                                   \
    *s = before;                                                                                   \
  } while (0)

START_TEST(parameters_that_are_not_physical_are_refused) {
  scene *s = channel(box_mesh(3, 2), KARST_DECOUPLED);
  karst_tensor *tensors = KEEP(karst_tensor, s->mesh->cell_count);
  assert_refused_with(s->problem.viscosity = 0, "viscosity must be positive");
  assert_refused_with(s->problem.gravity = NAN, "gravity must be positive");
  assert_refused_with(s->problem.alpha = -1, "alpha");
  assert_refused_with(s->problem.storativity = -1e-9, "storativity");
  assert_refused_with(s->problem.penalty = INFINITY, "penalty");
  assert_refused_with(s->regions[1].conductivity.yz = 0.7,
                      "region 'porous': conductivity is not positive definite");
  assert_refused_with(s->regions[1].conductivity = karst_isotropic(0), "not positive definite");
  assert_refused_with(s->regions[1].cell_conductivity = tensors, "the conductivity of cell 0 at");
  assert_refused_with(s->conditions[2].value.value[0] = NAN,
                      "the head on 'bottom': its value is not finite");
  assert_refused_with(s->regions[0].source.plus = &s->regions[0].source, "form a loop");
  assert_refused_with(s->options.dt = 0, "time step must be positive");
  assert_refused_with(s->options.rtol = 1, "tolerance");
  assert_refused_with(s->options.time_order = 2, "coupled scheme");
  assert_refused_with(s->options.method = KARST_CG, "saddle point");
  assert_refused_with(s->options.history = 33, "history");
  assert_refused_with(s->options.scheme = (karst_scheme)7, "unknown scheme");
  end_scene(s);
}
END_TEST

START_TEST(wrong_assignments_are_refused) {
  scene *s = well(0, KARST_DECOUPLED, 1e-3);
  karst_sample sample;
  double flux;
  assert_refused_with(s->regions[0].group = "shaft",
                      "unknown region 'shaft'; the mesh has 'reservoir' (1), 'well' (2)");
  assert_refused_with(s->conditions[0].group = "9",
                      "the mesh has 'far_field' (3), 'casing' (4), 'wellhead' (5)");
  assert_refused_with(s->problem.region_count = 1, "assign the region 'reservoir'");
  assert_refused_with(add_region(s, karst_fluid("1")), "both fluid and porous");
  assert_refused_with(add_region(s, karst_porous("1", karst_isotropic(2))), "two conductivities");
  assert_refused_with(prescribe(s, KARST_HEAD, "3", karst_constant(0)),
                      "two conditions, the flux on 'far_field' and the head on '3'");
  assert_refused_with(prescribe(s, KARST_HEAD, "casing", karst_constant(0)),
                      "that group borders the fluid");
  assert_refused_with(s->conditions[1].kind = KARST_VELOCITY, "that group borders the rock");
  run(s, 0);
  assert_refused(karst_flow_boundary_flux(s->flow, "top", &flux, &error), "unknown boundary");
  assert_refused(karst_flow_probe(s->flow, 1, (double[]){1, 4}, &sample, &error),
                 "(1, 4) lies outside");
  assert_refused(karst_flow_sample(s->flow, -1, NULL, &sample, &error), "no cell -1");
  end_scene(s);
}
END_TEST

static void spoiled_late(void *components, const karst_points *at, double *out) {
  for (karst_size i = 0; i < at->count * *(int *)components; i++)
    out[i] = at->time > 0.025 && i == at->count / 2 ? NAN : 0.1;
}

START_TEST(a_nan_from_any_callback_fails_the_step_and_keeps_the_state) {
  scene *s = channel(box_mesh(2, 20), KARST_DECOUPLED);
  karst_field *const fields[6] = {&s->regions[0].source,   &s->conditions[0].value,
                                  &s->regions[1].source,   &s->conditions[1].value,
                                  &s->conditions[2].value, &s->conditions[3].value};
  const char *const names[6] = {"source in region 'fluid'",  "velocity on 'left'",
                                "source in region 'porous'", "pressure on 'right'",
                                "head on 'bottom'",          "flux on 'left'"};
  *fields[_i] = karst_varying(spoiled_late, &(int){_i < 2 ? 2 : 1});
  run(s, 2);
  const double *velocity = cell_velocities(s);
  assert_refused(karst_flow_step(s->flow, &error), names[_i]);
  ck_assert(strstr(error.message, "step 3") && strstr(error.message, "no finite value at ("));
  ck_assert(velocity_deviation(s, velocity) == 0 && karst_flow_time(s->flow) == 0.02);
  end_scene(s);
}
END_TEST

START_TEST(a_solve_that_fails_or_overflows_is_an_error) {
  scene *s = well(0, KARST_DECOUPLED, 0.1);
  karst_status status = KARST_OK;
  s->options.guard = false;
  assert_ok(start(s));
  for (int step = 0; step < 200 && status == KARST_OK; step++)
    status = karst_flow_step(s->flow, &error);
  ck_assert(status == KARST_NOT_FINITE && strstr(error.message, "no longer finite"));
  s->options.max_iterations = 3;
  assert_ok(start(s));
  assert_fails(karst_flow_step(s->flow, &error), KARST_NOT_CONVERGED,
               "Darcy solve did not converge");
  ck_assert(karst_flow_time(s->flow) == 0 && karst_flow_norms(s->flow).head == 0);
  end_scene(s);
}
END_TEST

#endif
