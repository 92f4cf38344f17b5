/* All kinds of condition at once: their restarts, and what they cost. */
#ifndef TESTS_TOPICS_TOGETHER_H
#define TESTS_TOPICS_TOGETHER_H

#include "../scenes.h"

/* The last variant has error control. */
START_TEST(a_restart_keeps_every_condition) {
  const int dim = 2 + _i % 2, variant = _i / 2 % 4;
  const bool periodic = _i / 8 % 2;
  const karst_well pump = karst_well_at(0.4, dim == 2 ? -0.4 : 0.3, -0.4, karst_constant(-1e-7));
  scene *s = variant_scene(box_mesh(dim, 3), (int[]){0, 2, 7, 3}[variant], 1e-6);
  const char *path = scratch_path("state.chk");
  double period = 5 * s->options.dt;
  const karst_field rising = {.value = {1e-6}, .factor = doubling, .context = &period};
  assert_ok(karst_mesh_add_period(s->mesh, "left", "right", &error));
  s->problem.well_count = 1, s->problem.wells = &pump, s->problem.periodic = periodic;
  s->options.time_order = variant > 1 ? 2 : 1;
  s->regions[1].storativity = karst_uniform(2 * s->problem.storativity);
  set_leak(s, s->problem.condition_count++, "bottom", 1e-7, 301);
  prescribe(s, KARST_SLIP, "top", karst_constant(0));
  if (periodic) {
    s->problem.periodic_drop = rising;
  } else {
    prescribe(s, KARST_HEAD, "left", karst_constant(300));
    prescribe(s, KARST_FLOW_RATE, "left", rising);
    prescribe(s, KARST_OPEN, "right", karst_constant(2943));
    prescribe(s, KARST_FLOW_RATE, "right", karst_constant(1e-8));
  }
  const double *straight = NULL;
  double time = 0;
  for (int leg = 0; leg < 2; leg++) {
    assert_ok(start(s));
    if (leg == 1)
      assert_ok(karst_flow_load(s->flow, path, &error));
    for (int step = leg ? 16 : 0; step < 20; step++) {
      assert_ok(variant == 3 ? karst_flow_step_towards(s->flow, 1e9, &error)
                             : karst_flow_step(s->flow, &error));
      if (step == 15)
        assert_ok(karst_flow_save(s->flow, path, &error));
    }
    straight = straight ? straight : cell_velocities(s),
    time = leg ? time : karst_flow_time(s->flow);
  }
  assert_near(karst_flow_time(s->flow), time, 1e-7);
  ck_assert_double_lt(worst_medium_deviation(s, straight), 1e-6);
  end_scene(s);
}
END_TEST

/* A stream over its bed, with one of its conditions replaced by a like one. */
static int stream_iterations(int dim, int variant, int change) {
  static const karst_well pump = {{0.5, -0.5, -0.5}, {.value = {-1e-6}}},
                          deep = {{0.5, 0.5, -0.5}, {.value = {-1e-6}}};
  scene *s = variant_scene(box_mesh(dim, dim == 2 ? 24 : 6), variant, 1e-5);
  s->options.rtol = 1e-8;
  prescribe(s, change == 1 ? KARST_OPEN : KARST_PRESSURE, "right", karst_constant(2943));
  prescribe(s, KARST_VELOCITY, "left", karst_vector(1e-3, 0, 0));
  prescribe(s, KARST_HEAD, "bottom", karst_constant(299));
  if (change == 2)
    s->conditions[0] = (karst_condition){KARST_TRACTION, "right", karst_vector(-2943, 1e-9, 0)};
  if (change == 3)
    s->conditions[1] = (karst_condition){KARST_FLOW_RATE, "left", karst_constant(-1e-3)};
  if (change == 3)
    prescribe(s, KARST_FLUX, "left", karst_constant(0));
  if (change == 4)
    set_leak(s, 2, "bottom", 1e-5, 299);
  if (change == 5)
    s->conditions[2] = (karst_condition){KARST_FLOW_RATE, "bottom", karst_constant(1e-5)};
  if (change == 6)
    prescribe(s, KARST_SLIP, "top", karst_constant(0));
  if (change == 7)
    s->problem.well_count = 1, s->problem.wells = dim == 2 ? &pump : &deep;
  if (change == 8) {
    assert_ok(karst_mesh_add_period(s->mesh, "left", "right", &error));
    s->problem.periodic = true, s->problem.periodic_drop = karst_constant(1e-8);
    s->conditions[1] = (karst_condition){KARST_VELOCITY, "top", karst_vector(1e-3, 0, 0)};
    s->conditions[0] = s->conditions[--s->problem.condition_count];
  }
  run(s, 1);
  const int most = most_iterations(s);
  end_scene(s);
  return most;
}

START_TEST(no_condition_takes_half_as_many_iterations_again) {
  const int usual = stream_iterations(2 + _i % 2, _i / 2, 0);
  for (int change = 1; change <= 8; change++) {
    const int most = stream_iterations(2 + _i % 2, _i / 2, change);
    ck_assert_msg(2 * most <= 3 * usual, "change %d: %d against %d", change, most, usual);
  }
}
END_TEST

#endif
