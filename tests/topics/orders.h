/* The Ritz projection, and orders of convergence in space and time. */
#ifndef TESTS_TOPICS_ORDERS_H
#define TESTS_TOPICS_ORDERS_H

#include "general.h"

/* The relative errors of the four fields, and the error of the fluid's gradient. */
typedef struct errors {
  karst_norms l2;
  double h1;
} errors;

static errors errors_of(const scene *s, const karst_fields *exact) {
  errors e;
  assert_ok(relative_errors(s->flow, exact, &e.l2, &error));
  assert_ok(karst_flow_gradient_error(s->flow, &exact->fluid_velocity, &e.h1, &error));
  return e;
}

static void assert_mini_orders(const errors e[2], double slack) {
  ck_assert_double_eq_tol(log2(e[0].l2.fluid_velocity / e[1].l2.fluid_velocity), 2, slack);
  ck_assert_double_eq_tol(log2(e[0].h1 / e[1].h1), 1, slack);
  ck_assert_double_eq_tol(log2(e[0].l2.porous_velocity / e[1].l2.porous_velocity), 1, slack);
  ck_assert_double_eq_tol(log2(e[0].l2.head / e[1].l2.head), 1, slack);
  ck_assert_double_ge(log2(e[0].l2.pressure / e[1].l2.pressure), 1);
}

START_TEST(the_ritz_projection_has_its_orders) {
  const int dim = 2 + _i % 2;
  manufactured m;
  errors e[2];
  manufactured_init(&m, false, dim, true);
  const karst_fields fields = _i < 2 ? m.exact : fields_from(arbitrary, dim);
  for (int k = 0; k < 2; k++) {
    scene *s = manufactured_scene(&m, (dim == 2 ? 16 : 9) << k, KARST_STEADY, 0);
    assert_ok(start(s));
    assert_ok(karst_flow_project(s->flow, &fields, &error));
    e[k] = errors_of(s, &fields);
    end_scene(s);
  }
  assert_mini_orders(e, 0.12);
}
END_TEST

/* Fields of the discrete spaces: linear in the fluid, a + b x and a constant in the rock. */
static void discrete(void *context, const karst_points *at, double *out) {
  const int *kind = context;
  for (karst_size i = 0; i < at->count; i++)
    for (int c = 0; c < kind[0]; c++) {
      const double *x = at->x + i * at->dim;
      *out++ = kind[1] == 3   ? 0.7
               : kind[1] == 2 ? 0.4 * x[c] + c
                              : 1 + (c + 1) * x[0] - 0.3 * x[at->dim - 1] + kind[1];
    }
}

START_TEST(the_ritz_projection_keeps_discrete_fields) {
  const int dim = 2 + _i % 2;
  scene *s = channel(box_mesh(dim, 3), KARST_DECOUPLED);
  const karst_fields fields = fields_from(discrete, dim);
  karst_norms distance;
  distort(s->mesh, 0.05);
  s->options.element = _i / 2 % 2 ? KARST_TAYLOR_HOOD : KARST_MINI;

  s->problem.condition_count = _i % 8 < 4 ? 4 : 0; /* Without conditions, it is sealed. */
  s->options.scheme = _i < 8 ? KARST_DECOUPLED : KARST_COUPLED;
  s->options.coupling = _i < 8 ? KARST_PENALTY : KARST_MORTAR;
  s->options.rtol = 1e-10;
  assert_ok(start(s));
  assert_ok(karst_flow_project(s->flow, &fields, &error));
  assert_ok(relative_errors(s->flow, &fields, &distance, &error));
  ck_assert(distance.fluid_velocity + distance.pressure + distance.porous_velocity + distance.head <
            1e-7);
  end_scene(s);
}
END_TEST

/* A steady solution is its own Ritz projection, so a run that starts there hardly moves. */
START_TEST(the_head_starts_from_the_ritz_projection_when_all_fields_are_known) {
  manufactured m;
  manufactured_init(&m, false, 2, true);
  scene *s = manufactured_scene(&m, 6, KARST_STEADY, 0.1);
  run(s, 1);
  const double *steady = cell_heads(s);
  const karst_index rock = s->mesh->cell_count / 2;
  s->options.scheme = KARST_COUPLED;
  run(s, 0);
  ck_assert(deviation(rock, cell_heads(s), steady) < 1e-5);
  s->problem.initial.pressure = karst_constant(0);
  run(s, 0);
  ck_assert(deviation(rock, cell_heads(s), steady) > 1e-3);
  end_scene(s);
}
END_TEST

static double switched_on(void *context, double time) {
  (void)context;
  return pow(sin(2 * time), 3);
}

/* The error in time alone: the distance from a run with far smaller steps. Every other run changes
 * its step at each step. */
START_TEST(the_schemes_have_their_orders_in_time) {
  const int order = _i / 2 == 2 ? 2 : 1, steps[3] = {640, 20, 40};
  const double uneven = _i % 2 * 0.25, *velocity[3];
  scene *s = channel(box_mesh(2, 3), _i < 2 ? KARST_DECOUPLED : KARST_COUPLED);
  for (int k = 0; k < 4; k++)
    s->conditions[k].value.factor = s->regions[k / 2].source.factor = switched_on;
  s->options.time_order = order;
  s->options.rtol = 1e-9;
  for (int k = 0; k < 3; k++) {
    assert_ok(start(s));
    for (int step = 0; step < steps[k]; step++) {
      assert_ok(karst_flow_set_time_step(s->flow, (step % 2 ? 1 + uneven : 1 - uneven) / steps[k],
                                         &error));
      advance(s, 1);
    }
    assert_near(karst_flow_time(s->flow), 1, 1e-12);
    velocity[k] = cell_velocities(s);
  }
  const karst_size n = 2 * s->mesh->cell_count;
  ck_assert_double_eq_tol(
      log2(deviation(n, velocity[1], velocity[0]) / deviation(n, velocity[2], velocity[0])), order,
      0.15);
  end_scene(s);
}
END_TEST

static void bend(void *dim, double *x) {
  const int up = *(int *)dim - 1;
  x[up] += 0.12 * (1 - x[up] * x[up]) * sin(4 * x[0]) * (up == 2 ? cos(2 * x[1]) : 1);
}

/* What the general solution misses of each interface condition, on any surface. */
static void interface_defect(void *context, const karst_points *at, double *out) {
  const manufactured *m = ((selection *)context)->owner;
  const karst_problem *p = &m->problem;
  const double *k = m->conductivity,
               beta = p->alpha * sqrt(p->viscosity * m->dim * p->gravity / (k[0] + k[1] + k[2]));
  const quantity wanted = ((selection *)context)->wanted;
  for (karst_size i = 0; i < at->count; i++) {
    const double *x = at->x + i * at->dim, *n = at->normal + i * at->dim;
    const exact_values v = general_solution(m, x);
    double du[3][3] = {{0}}, scalar = wanted == PRESSURE ? -p->gravity * v.head : 0;
    for (int ac = 0; ac < at->dim * at->dim; ac++) {
      double ahead[3] = {x[0], x[1], x[at->dim - 1]}, behind[3] = {x[0], x[1], x[at->dim - 1]};
      ahead[ac % at->dim] += 1e-5, behind[ac % at->dim] -= 1e-5;
      du[ac / at->dim][ac % at->dim] = (general_solution(m, ahead).velocity[ac / at->dim] -
                                        general_solution(m, behind).velocity[ac / at->dim]) /
                                       2e-5;
    }
    for (int a = 0; a < at->dim; a++) {
      double traction = -v.pressure * n[a];
      for (int c = 0; c < at->dim; c++)
        traction += p->viscosity * (du[a][c] + du[c][a]) * n[c];
      scalar += n[a] * (wanted == PRESSURE ? -traction : v.velocity[a] - v.porous_velocity[a]);
      if (wanted == VELOCITY)
        *out++ = -traction - beta * v.velocity[a];
    }
    if (wanted != VELOCITY)
      *out++ = scalar;
  }
}

/* The last three have the mortar. */
START_TEST(a_curved_interface_keeps_the_orders) {
  int dim = _i == 1 || _i == 5 ? 3 : 2;
  const bool steady = _i % 4 < 2;
  manufactured m;
  errors e[2];
  manufactured_init(&m, false, dim, steady);
  selection kinds[3] = {{&m, NORMAL_FLUX}, {&m, PRESSURE}, {&m, VELOCITY}};
  m.problem.interface_mass = karst_separable(steady ? NULL : in_phase, interface_defect, &kinds[0]);
  m.problem.interface_stress =
      karst_separable(steady ? NULL : in_phase, interface_defect, &kinds[1]);
  m.problem.interface_slip = karst_separable(steady ? NULL : in_phase, interface_defect, &kinds[2]);
  for (int k = 0; k < 2; k++) {
    const int n = (dim == 2 ? 12 : 7) << k;
    scene *s = manufactured_scene(&m, n,
                                  steady    ? KARST_STEADY
                                  : _i == 2 ? KARST_DECOUPLED
                                            : KARST_COUPLED,
                                  1.0 / (n * n));
    s->options.coupling = _i < 4 ? KARST_PENALTY : KARST_MORTAR;
    assert_ok(karst_mesh_move(s->mesh, bend, &dim, &error));
    run(s, steady ? 1 : n * n / 4);
    e[k] = errors_of(s, &m.exact);
    end_scene(s);
  }
  assert_mini_orders(e, 0.15);
}
END_TEST

#endif
