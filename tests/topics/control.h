/* Time steps by error control. */
#ifndef TESTS_TOPICS_CONTROL_H
#define TESTS_TOPICS_CONTROL_H

#include "../scenes.h"

static int run_until(scene *s, double end) {
  while (karst_flow_time(s->flow) < end)
    assert_ok(karst_flow_step_towards(s->flow, end, &error));
  ck_assert(karst_flow_time(s->flow) == end);
  return (int)karst_flow_statistics(s->flow).steps;
}

static double tide(void *context, double time) {
  (void)context;
  return cos(time / 7200);
}

/* Sealed rock that a tidal source fills, or a periodic body of water that a tidal force moves. */
static scene *tidal(bool water) {
  scene *s = in_si_units(new_scene(box_mesh(2, 2), KARST_COUPLED, 1));
  add_region(s, water ? karst_fluid(NULL) : karst_porous(NULL, karst_isotropic(1e-6)));
  s->regions[0].source = (karst_field){.value = {water ? 1e-6 : 1e-11}, .factor = tide};
  s->problem.storativity = 1e-5, s->problem.initial.head = karst_constant(300);
  s->problem.periodic = true, s->options.time_order = 2;
  assert_ok(karst_mesh_add_period(s->mesh, "left", "right", &error));
  assert_ok(karst_mesh_add_period(s->mesh, "bottom", "top", &error));
  return s;
}

/* After ten periods as after one. */
START_TEST(the_error_in_time_follows_the_tolerance) {
  scene *s = tidal(_i % 2);
  s->options.time_tolerance = _i < 2 ? 1e-2 : 1e-3;
  assert_ok(start(s));
  for (int periods = 1; periods <= 10; periods += 9) {
    const int steps = run_until(s, 7200 * 2 * acos(-1) * (periods + 0.25));
    const double got = _i % 2 ? cell_velocities(s)[0] : cell_heads(s)[0] - 300;
    assert_near(got, 7200e-6, 3 * s->options.time_tolerance);
    ck_assert_int_lt(steps, (8 + 3.2 * periods) / sqrt(s->options.time_tolerance));
  }
  for (int k = 0; karst_flow_warning(s->flow, k); k++)
    ck_assert_ptr_null(strstr(karst_flow_warning(s->flow, k), "shorter first step"));
  end_scene(s);
}
END_TEST

/* A column of water bounces on the storage of the gravel below it, and friction there damps that
 * only a little. After ten periods and a quarter the head passes its final value, if the phase is
 * right. */
START_TEST(the_errors_of_a_ringing_flow_do_not_pile_up) {
  scene *s = in_si_units(new_scene(box_mesh(2, 4), KARST_COUPLED, 1e-5));
  const double storativity = 1e-4, frequency = sqrt(s->problem.gravity / storativity);
  add_region(s, karst_fluid("fluid"));
  add_region(s, karst_porous("porous", karst_isotropic(1)));
  prescribe(s, KARST_SLIP, "left", karst_constant(0));
  prescribe(s, KARST_SLIP, "right", karst_constant(0));
  prescribe(s, KARST_PRESSURE, "top", karst_constant(0));
  s->problem.storativity = storativity, s->problem.initial.head = karst_constant(1);
  s->options.time_order = 2, s->options.time_tolerance = 1e-2, s->options.coupling = KARST_MORTAR;
  assert_ok(start(s));
  (void)run_until(s, 2 * acos(-1) * 10.25 / frequency);
  /* Five tolerances of the swing, which is 2. */
  ck_assert_double_lt(fabs(cell_heads(s)[0]), 10 * s->options.time_tolerance);
  end_scene(s);
}
END_TEST

START_TEST(error_control_refuses_and_warns) {
  scene *s = tidal(false);
  s->options.dt = 7200;
  assert_ok(start(s));
  assert_refused(karst_flow_step_towards(s->flow, 0, &error), "must lie after");
  (void)run_until(s, 1e6);
  ck_assert(karst_flow_warning(s->flow, 0) &&
            strstr(karst_flow_warning(s->flow, 0), "shorter first step"));
  s->options.max_dt = 100;
  assert_ok(start(s));
  assert_refused(karst_flow_step_towards(s->flow, 1, &error), "longest step");
  s->options.dt = 100;
  assert_ok(start(s));
  ck_assert_int_eq(run_until(s, 2000), 20);
  s->options.time_order = 1;
  assert_ok(start(s));
  assert_refused(karst_flow_step_towards(s->flow, 1, &error), "order 2");
  end_scene(s);
}
END_TEST

#endif
