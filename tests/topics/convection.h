/* Navier-Stokes in the fluid. */
#ifndef TESTS_TOPICS_CONVECTION_H
#define TESTS_TOPICS_CONVECTION_H

#include "general.h"

static const double kovasznay_viscosity = 0.025;

/* The velocity, or with a context the pressure less its mean. */
static void kovasznay(void *context, const karst_points *at, double *out) {
  const double half = 0.5 / kovasznay_viscosity, lambda = half - sqrt(half * half + 4 * PI * PI);
  for (const double *x = at->x; x < at->x + 2 * at->count; x += 2) {
    const double decay = exp(lambda * x[0]);
    if (context) {
      *out++ = (expm1(2 * lambda) / (2 * lambda) - decay * decay) / 2;
      continue;
    }
    *out++ = 1 - decay * cos(2 * PI * x[1]);
    *out++ = lambda / (2 * PI) * decay * sin(2 * PI * x[1]);
  }
}

START_TEST(kovasznays_flow_has_the_orders_of_each_element) {
  const karst_fields exact = {.fluid_velocity = karst_varying(kovasznay, NULL),
                              .pressure = karst_varying(kovasznay, &error)};
  karst_norms e[2];
  for (int k = 0; k < 2; k++) {
    scene *s = new_scene(box_mesh(2, (_i ? 8 : 16) << k), KARST_STEADY, 0);
    add_region(s, karst_fluid(NULL));
    prescribe(s, KARST_VELOCITY, "sides", exact.fluid_velocity);
    prescribe(s, KARST_VELOCITY, "top", exact.fluid_velocity);
    prescribe(s, KARST_VELOCITY, "bottom", exact.fluid_velocity);
    s->problem.viscosity = kovasznay_viscosity, s->problem.convection = true;
    s->options.element = (karst_element)_i, s->options.rtol = 1e-8;
    run(s, 1);
    assert_ok(karst_flow_errors(s->flow, &exact, &e[k], NULL, &error));
    ck_assert_int_lt(most_iterations(s), 350);
    end_scene(s);
  }
  ck_assert_double_gt(log2(e[0].fluid_velocity / e[1].fluid_velocity), 1.85 + _i);
  ck_assert_double_gt(log2(e[0].pressure / e[1].pressure), _i ? 1.9 : 1.4);
}
END_TEST

/* Without convection the error would stop falling. The rock limits both elements to order 2. */
START_TEST(the_general_solution_keeps_its_orders) {
  const int dim = _i == 5 ? 3 : 2;
  const karst_scheme scheme = _i == 3 ? KARST_COUPLED : _i == 4 ? KARST_DECOUPLED : KARST_STEADY;
  manufactured m;
  karst_norms e[2];
  manufactured_init(&m, false, dim, scheme == KARST_STEADY);
  manufactured_convect(&m);
  for (int k = 0; k < 2; k++) {
    const int n = (dim == 2 ? 8 : 5) << k;
    scene *s = manufactured_scene(&m, n, scheme, 1.0 / (n * n));
    s->options.element = _i == 1 ? KARST_TAYLOR_HOOD : KARST_MINI;
    s->options.coupling = _i == 2 ? KARST_MORTAR : KARST_PENALTY;
    run(s, scheme == KARST_STEADY ? 1 : n * n / 4);
    assert_ok(relative_errors(s->flow, &m.exact, &e[k], &error));
    end_scene(s);
  }
  ck_assert_double_gt(log2(e[0].fluid_velocity / e[1].fluid_velocity), 1.8);
  ck_assert_double_gt(log2(e[0].porous_velocity / e[1].porous_velocity), 0.9);
  ck_assert_double_gt(log2(e[0].head / e[1].head), 0.9);
}
END_TEST

/* The long steps are implicit, and the short ones explicit, as MINRES shows. */
START_TEST(bdf2_stays_of_second_order) {
  const double *velocity[3];
  manufactured m;
  karst_size count = 0;
  manufactured_init(&m, false, 2, false);
  manufactured_convect(&m);
  for (int k = 0; k < 3; k++) {
    scene *s = manufactured_scene(&m, 3, KARST_COUPLED, (_i ? 0.02 : 0.2) / (1 << k));
    s->problem.viscosity = _i ? 0.5 : 0.05;
    s->options.time_order = 2, s->options.rtol = 1e-10,
    s->options.method = _i ? KARST_MINRES : KARST_GMRES;
    run(s, (_i ? 200 : 20) << k);
    velocity[k] = cell_velocities(s), count = 2 * (karst_size)s->mesh->cell_count;
    end_scene(s);
  }
  ck_assert_double_eq_tol(
      log2(deviation(count, velocity[0], velocity[1]) / deviation(count, velocity[1], velocity[2])),
      2, 0.35);
}
END_TEST

/* Water 1 m deep over rock, or 2 m deep between walls, at a Reynolds number of 300. */
START_TEST(poiseuille_flow_passes_unchanged) {
  scene *s = in_si_units(new_scene(box_mesh(2, 5), _i < 2 ? KARST_STEADY : KARST_COUPLED, 1e9));

  add_region(s, karst_fluid(_i % 2 ? NULL : "fluid"));
  if (_i % 2 == 0)
    add_region(s, karst_porous("porous", karst_isotropic(1e-9)));
  prescribe(s, _i % 2 ? KARST_FLOW_RATE : KARST_OPEN, "left",
            karst_constant(_i % 2 ? -3e-4 : 3.6e-9));
  prescribe(s, KARST_OPEN, "right", karst_constant(0));
  s->options.element = KARST_TAYLOR_HOOD, s->options.rtol = 1e-9, s->problem.convection = true;
  run(s, _i < 2 ? 1 : 3);
  assert_near(outflow(s, "right"), 3e-4, 1e-5);
  assert_near(karst_flow_max_speed(s->flow), _i % 2 ? 2.25e-4 : 4.5e-4, 1e-5);
  end_scene(s);
}
END_TEST

static double tide(void *context, double time) {
  (void)context;
  return sin(time / 300);
}

/* At a Reynolds number of 1e4, on a few cells, water enters and leaves by the same opening and
 * through gravel. No speed may exceed the lid's by much. */
START_TEST(backflow_brings_no_energy) {
  scene *s = in_si_units(new_scene(box_mesh(2 + _i / 2, _i < 2 ? 8 : 3), KARST_COUPLED, 100));
  karst_field lid = karst_vector(0.01, 0, 0);
  lid.factor = tide;
  add_region(s, karst_fluid("fluid"));
  add_region(s, karst_porous("porous", karst_isotropic(1e3)));
  prescribe(s, KARST_VELOCITY, "top", lid);
  prescribe(s, KARST_PRESSURE, "right", karst_constant(0));
  prescribe(s, KARST_HEAD, "bottom", karst_constant(0));
  s->options.element = (karst_element)(_i % 2), s->problem.convection = true,
  s->options.rtol = 1e-4;
  assert_ok(start(s));
  for (int step = 0; step < 30; step++) {
    advance(s, 1);
    ck_assert_double_lt(karst_flow_max_speed(s->flow), 0.015);
  }
  ck_assert_double_gt(karst_flow_norms(s->flow).fluid_velocity, 1e-4);
  end_scene(s);
}
END_TEST

/* One long step from rest must not be taken for a gentle one. */
START_TEST(a_long_step_reaches_the_steady_flow_or_is_refused) {
  scene *s = new_scene(box_mesh(2, 6), KARST_STEADY, 0);
  karst_system system;
  add_region(s, karst_fluid(NULL));
  prescribe(s, KARST_VELOCITY, "top", karst_vector(1, 0, 0));
  s->problem.viscosity = 0.01, s->problem.convection = true, s->options.rtol = 1e-8;
  run(s, 1);
  const double *steady = cell_velocities(s);
  assert_refused(karst_flow_system(s->flow, KARST_FLUID_SYSTEM, &system, &error), "convection");
  s->options.scheme = KARST_COUPLED, s->options.dt = 1e9;
  run(s, 1);
  ck_assert_double_lt(velocity_deviation(s, steady), 1e-5);
  s->options.method = KARST_MINRES;
  assert_ok(start(s));
  assert_refused(karst_flow_step(s->flow, &error), "shorter step");
  s->options.scheme = KARST_STEADY;
  assert_refused(start(s), "MINRES");
  s->options.method = KARST_GMRES, s->problem.viscosity = 1e-7, s->options.max_iterations = 10;
  assert_ok(start(s));
  assert_fails(karst_flow_step(s->flow, &error), KARST_NOT_CONVERGED, "did not converge");
  end_scene(s);
}
END_TEST

START_TEST(the_guard_holds_under_convection) {
  scene *s = well(0, KARST_DECOUPLED, 0.1);
  s->problem.convection = true;
  assert_fails(start(s), KARST_UNSTABLE, "unstable");
  s->options.dt = 2e-3;
  run(s, 100);
  const double *decoupled = cell_velocities(s);
  s->options.scheme = KARST_COUPLED;
  run(s, 100);
  ck_assert_double_lt(velocity_deviation(s, decoupled), 0.02);
  end_scene(s);
}
END_TEST

/* Parallel flow has no convection, while it starts from rest too. A restart keeps that. */
START_TEST(a_channel_starts_up_as_it_does_without_convection) {
  scene *s = in_si_units(new_scene(box_mesh(2, 4), KARST_COUPLED, 1e4));
  add_region(s, karst_fluid(NULL));
  prescribe(s, KARST_OPEN, "left", karst_constant(1e-8));
  prescribe(s, KARST_OPEN, "right", karst_constant(0));
  s->options.element = KARST_TAYLOR_HOOD, s->options.rtol = 1e-9;
  run(s, 8);
  const double stokes = outflow(s, "right");
  s->problem.convection = true;
  run(s, 4);
  assert_ok(karst_flow_save(s->flow, scratch_path("duct.chk"), &error));
  advance(s, 4);
  const double whole = outflow(s, "right");
  assert_near(whole, stokes, 5e-3);
  assert_ok(start(s));
  assert_ok(karst_flow_load(s->flow, scratch_path("duct.chk"), &error));
  advance(s, 4);
  assert_near(outflow(s, "right"), whole, 1e-7);
  end_scene(s);
}
END_TEST

static void late_lid(void *context, const karst_points *at, double *u) {
  (void)context;
  for (karst_size i = 0; i < at->count; i++)
    *u++ = at->time > 1e8 ? 0.01 : 0, *u++ = 0;
}

/* The steps grow so long in still water that the nonlinear solve fails when the lid starts. */
START_TEST(error_control_shortens_a_step_that_does_not_converge) {
  scene *s = in_si_units(new_scene(box_mesh(2, 4), KARST_COUPLED, 1));
  add_region(s, karst_fluid(NULL));
  prescribe(s, KARST_VELOCITY, "top", karst_varying(late_lid, NULL));
  s->problem.convection = true, s->options.max_iterations = 40, s->options.time_order = 2;
  assert_ok(start(s));
  while (karst_flow_time(s->flow) < 1e8)
    assert_ok(karst_flow_step_towards(s->flow, 1e8, &error));
  assert_fails(karst_flow_step(s->flow, &error), KARST_NOT_CONVERGED, "did not converge");
  assert_ok(karst_flow_step_towards(s->flow, 1e9, &error));
  ck_assert(karst_flow_time(s->flow) > 1e8 && karst_flow_time(s->flow) < 1e8 + 1e3);
  end_scene(s);
}
END_TEST

static void vortices(void *context, const karst_points *at, double *u) {
  const double k = 8 * atan(1);
  (void)context;
  for (const double *x = at->x; x < at->x + 2 * at->count; x += 2) {
    *u++ = 1e-3 + 1e-3 * sin(k * x[0]) * cos(k * x[1]);
    *u++ = -1e-3 * cos(k * x[0]) * sin(k * x[1]);
  }
}

/* No residual shows a constant pressure in a sealed part, so guesses could pile it up unseen. */
START_TEST(drifting_vortices_do_not_depend_on_the_history) {
  scene *s = in_si_units(new_scene(box_mesh(2, 12), KARST_COUPLED, 12.5));
  assert_ok(karst_mesh_add_period(s->mesh, "left", "right", &error));
  assert_ok(karst_mesh_add_period(s->mesh, "bottom", "top", &error));
  add_region(s, karst_fluid(NULL));
  s->problem.periodic = s->problem.convection = true;
  s->problem.initial.fluid_velocity = karst_varying(vortices, NULL);
  run(s, 150);
  const double *guessed = cell_velocities(s);
  s->options.history = 0;
  run(s, 150);
  ck_assert_double_lt(velocity_deviation(s, guessed), 1e-4);
  end_scene(s);
}
END_TEST

#endif
