/* Open ends, tractions and flow rates of the fluid, and the force on a boundary. */
#ifndef TESTS_TOPICS_ENDS_H
#define TESTS_TOPICS_ENDS_H

#include "../scenes.h"

/* A duct of water 4 cm long and 2 cm high, with slip at the sides in 3D. The pressure falls by
 * DROP, to that of a head of 300 m. */
#define DROP 1e-6
#define OUTLET 2943.0
static const double duct_discharge = DROP / 0.04 * 8e-6 / 12e-6; /* For a unit of width. */

static scene *duct(int dim, int n, karst_scheme scheme) {
  const karst_box box = {dim, {2 * n, n, n}, 0, {0, -0.01, -0.01}, {0.04, 0.01, 0.01}};
  karst_mesh *mesh;
  assert_ok(karst_mesh_box(&box, &mesh, &error));
  scene *s = in_si_units(new_scene(mesh, scheme, 1e9));
  add_region(s, karst_fluid(NULL));
  for (int side = 0; dim == 3 && side < 2; side++)
    prescribe(s, KARST_SLIP, side ? "front" : "back", karst_constant(0));
  s->options.element = KARST_TAYLOR_HOOD;
  s->options.rtol = 1e-10;
  return s;
}

static void duct_velocity(void *context, const karst_points *at, double *out) {
  (void)context;
  for (karst_size i = 0; i < at->count * at->dim; i++) {
    const double z = at->x[i / at->dim * at->dim + at->dim - 1];
    out[i] = i % at->dim == 0 ? DROP / 0.04 / 2e-6 * (1e-4 - z * z) : 0;
  }
}

/* The shear of the symmetric stress on the outlet. */
static void duct_shear(void *context, const karst_points *at, double *out) {
  (void)context;
  for (karst_size i = 0; i < at->count * at->dim; i++)
    out[i] = i % at->dim == at->dim - 1 ? -DROP / 0.04 * at->x[i] : 0;
}

/* The inlet is an open end or a flow rate, and the outlet an open end or a traction. */
START_TEST(poiseuille_flow_passes_the_ends_exactly) {
  const int dim = 2 + _i % 2, ends = _i / 2 % 4;
  const double width = dim == 3 ? 0.02 : 1;
  scene *s = duct(dim, 3, (karst_scheme)(_i / 8));
  const karst_fields exact = {.fluid_velocity = karst_varying(duct_velocity, NULL)};
  karst_norms distance, size;
  double force[3], pressure;
  s->problem.stress = ends == 3 ? KARST_GRADIENT : KARST_SYMMETRIC;
  if (ends % 2)
    prescribe(s, KARST_FLOW_RATE, "left", karst_constant(-duct_discharge * width));
  else
    prescribe(s, KARST_OPEN, "left", karst_constant(OUTLET + DROP));
  if (ends == 2)
    prescribe(s, KARST_TRACTION, "right",
              (karst_field){.value = {-OUTLET}, .function = duct_shear});
  else
    prescribe(s, KARST_OPEN, "right", karst_constant(OUTLET));
  run(s, 3);
  /* The drop itself is rounded to 5e-7 of its size. */
  assert_ok(karst_flow_errors(s->flow, &exact, &distance, &size, &error));
  ck_assert_double_lt(distance.fluid_velocity, (ends % 2 ? 1e-8 : 1e-6) * size.fluid_velocity);
  assert_near(outflow(s, "right"), duct_discharge * width, 1e-6);
  assert_ok(karst_flow_boundary_pressure(s->flow, "left", &pressure, &error));
  assert_near(pressure - OUTLET, DROP, 1e-5);
  assert_ok(karst_flow_boundary_force(s->flow, "top", force, &error));
  assert_near(force[0], DROP * 0.01 * width, 1e-5);
  assert_near(force[dim - 1], (OUTLET + DROP / 2) * 0.04 * width, 1e-12);
  end_scene(s);
}
END_TEST

/* MINI's stress on the wall is of first order only. */
START_TEST(the_force_on_a_wall_converges_at_second_order) {
  double errors[2], force[3];
  for (int k = 0; k < 2; k++) {
    scene *s = duct(2, 8 << k, KARST_STEADY);
    s->options.element = KARST_MINI;
    prescribe(s, KARST_FLOW_RATE, "left", karst_constant(-duct_discharge));
    prescribe(s, KARST_OPEN, "right", karst_constant(0));
    run(s, 1);
    assert_ok(karst_flow_boundary_force(s->flow, "top", force, &error));
    errors[k] = fabs(force[0] / (DROP * 0.01) - 1);
    end_scene(s);
  }
  ck_assert_msg(errors[1] < 5e-3 && errors[0] > 3.4 * errors[1], "%g, %g", errors[0], errors[1]);
}
END_TEST

/* A piston of water between slip walls: the end that drives it feels all of its inertia. */
START_TEST(a_growing_flow_rate_needs_the_pressure_of_its_acceleration) {
  scene *s = duct(2, 4, _i / 2 ? KARST_COUPLED : KARST_DECOUPLED);
  double period = 1, pressure, force[3];
  s->options.element = (karst_element)(_i % 2), s->options.dt = 1;
  prescribe(s, KARST_SLIP, "top", karst_constant(0));
  prescribe(s, KARST_SLIP, "bottom", karst_constant(0));
  prescribe(s, KARST_FLOW_RATE, "left",
            (karst_field){.value = {-1e-5}, .factor = doubling, .context = &period});
  prescribe(s, KARST_OPEN, "right", karst_constant(0));
  assert_ok(start(s));
  assert_refused(karst_flow_boundary_force(s->flow, "left", force, &error), "right after a step");
  advance(s, 2);
  assert_near(outflow(s, "right"), 4e-5, 1e-9);
  assert_ok(karst_flow_boundary_pressure(s->flow, "left", &pressure, &error));
  assert_ok(karst_flow_boundary_force(s->flow, "left", force, &error));
  assert_near(pressure, 2e-5 / 0.02 * 0.04, 1e-7);
  assert_near(force[0], -2e-5 * 0.04, 1e-7);
  end_scene(s);
}
END_TEST

START_TEST(rates_that_cannot_balance_are_refused) {
  scene *s = duct(2 + _i, 3, KARST_STEADY);
  double pressure[2];
  prescribe(s, KARST_FLOW_RATE, "left", karst_constant(-1e-6));
  prescribe(s, KARST_FLOW_RATE, "right", karst_constant(1e-6));
  run(s, 1);
  assert_ok(karst_flow_boundary_pressure(s->flow, "left", &pressure[0], &error));
  assert_ok(karst_flow_boundary_pressure(s->flow, "right", &pressure[1], &error));
  assert_near(pressure[0], DROP / 2 * 1e-6 / duct_discharge / (_i ? 0.02 : 1), 1e-7);
  assert_near(pressure[1], -pressure[0], 1e-7);
  s->conditions[s->problem.condition_count - 1].value = karst_constant(2e-6);
  assert_refused(start(s), "balance");
  end_scene(s);
}
END_TEST

#endif
