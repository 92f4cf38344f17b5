/* Changes that must not alter the answer, and the decay of energy. */
#ifndef TESTS_TOPICS_INVARIANCE_H
#define TESTS_TOPICS_INVARIANCE_H

#include "../scenes.h"

#include "../../examples/manufactured.h"

/* x -> scale R x + shift, with R a rotation. */
typedef struct motion {
  int dim;
  double r[3][3], scale, shift;
} motion;

static void turn(const motion *m, double factor, double *v) {
  const double old[3] = {v[0], v[1], m->dim == 3 ? v[2] : 0};
  for (int a = 0; a < m->dim; a++)
    v[a] = factor * (m->r[a][0] * old[0] + m->r[a][1] * old[1] + m->r[a][2] * old[2]);
}

static void move_point(void *context, double *x) {
  const motion *m = context;
  turn(m, m->scale, x);
  for (int a = 0; a < m->dim; a++)
    x[a] += m->shift * (a + 1);
}

/* States the channel in a turned frame, with lengths times m->scale and times times `clock`. */
static void transform_channel(scene *s, motion *m, double clock) {
  const double speed = m->scale / clock;
  const karst_tensor t = s->regions[1].conductivity;
  double k[3][3] = {{t.xx, t.xy, t.xz}, {t.xy, t.yy, t.yz}, {t.xz, t.yz, t.zz}},
         turned[3][3] = {{0}};
  assert_ok(karst_mesh_move(s->mesh, move_point, m, &error));
  for (int i = 0; i < 81; i++)
    turned[i / 27][i / 9 % 3] +=
        speed * m->r[i / 27][i / 3 % 3] * k[i / 3 % 3][i % 3] * m->r[i / 9 % 3][i % 3];
  s->regions[1].conductivity = (karst_tensor){turned[0][0], turned[0][1], turned[0][2],
                                              turned[1][1], turned[1][2], turned[2][2]};
  s->problem.viscosity *= m->scale * speed, s->problem.gravity *= speed / clock;
  s->problem.storativity /= m->scale, s->problem.penalty *= speed, s->options.dt *= clock;
  turn(m, speed / clock, s->regions[0].source.value);
  s->regions[1].source.value[0] /= clock;
  turn(m, speed, s->conditions[0].value.value);
  s->conditions[1].value.value[0] *= speed * speed;
  s->conditions[2].value.value[0] *= m->scale;
  s->conditions[3].value.value[0] *= speed;
}

/* Renumbered and rotated; and far from the origin, in micrometres, or in kilometres and years. */
START_TEST(numbering_frame_and_units_do_not_matter) {
  const int dim = 2 + _i % 2;
  const double scales[4] = {1, 1, 1e6, 1e-3}, clocks[4] = {1, 1, 1e-3, 3.2e-8},
               clock = clocks[_i / 6];
  random_state = 1 + (uint64_t)_i;
  const double a = 3 * random_real(), b = dim == 3 ? 3 * random_real() : 0;
  motion m = {dim,
              {{cos(a), -sin(a) * cos(b), sin(a) * sin(b)},
               {sin(a), cos(a) * cos(b), -cos(a) * sin(b)},
               {0, sin(b), cos(b)}},
              scales[_i / 6],
              _i / 6 == 1 ? 2e6 : 0};
  scene *plain = channel(box_mesh(dim, 3), (karst_scheme)(_i / 2 % 3));
  distort(plain->mesh, 0.05);
  scene *other = channel(shuffled(plain->mesh), plain->options.scheme);
  plain->options.element = other->options.element = _i % 5 == 0 ? KARST_TAYLOR_HOOD : KARST_MINI;
  plain->options.rtol = other->options.rtol = 1e-9;
  transform_channel(other, &m, clock);
  run(plain, 3);
  run(other, 3);
  const double speed = m.scale / clock, root = pow(m.scale, dim / 2.0);
  const karst_norms n = karst_flow_norms(plain->flow);
  assert_norms(karst_flow_norms(other->flow),
               (karst_norms){n.fluid_velocity * speed * root, n.pressure * speed * speed * root,
                             n.porous_velocity * speed * root, n.head * m.scale * root},
               1e-7);
  assert_near(outflow(other, "bottom"), outflow(plain, "bottom") * speed * pow(m.scale, dim - 1),
              1e-7);
  end_scene(plain);
  end_scene(other);
}
END_TEST

/* The stopping test does not depend on the units, so neither does the work. */
START_TEST(units_do_not_change_the_iterations) {
  motion m = {2, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, _i ? 0x1p-20 : 0x1p20, 0};
  scene *plain = channel(box_mesh(2, 12), KARST_COUPLED),
        *other = channel(box_mesh(2, 12), KARST_COUPLED);
  transform_channel(other, &m, 0x1p24);
  run(plain, 4);
  run(other, 4);
  ck_assert_int_eq(karst_flow_statistics(other->flow).fluid.iterations,
                   karst_flow_statistics(plain->flow).fluid.iterations);
  end_scene(plain);
  end_scene(other);
}
END_TEST

/* In SI units the pressure drops by 1e-7 along the well, beside 3434 from a head of 350 m. */
START_TEST(the_datum_of_the_head_does_not_matter) {
  const double *velocity = NULL;
  scene *s = well(0, KARST_STEADY, 0);
  s->problem.viscosity = 1e-6, s->problem.gravity = 9.81;
  s->regions[1].conductivity = karst_isotropic(1e-7);
  for (int k = 0; k < 2; k++) {
    s->conditions[0].value = karst_constant(9.81 * 350 * k);
    s->conditions[1] = (karst_condition){KARST_HEAD, "far_field", karst_constant(350 * k + 0.01)};
    run(s, 1);
    velocity = k == 0 ? cell_velocities(s) : velocity;
  }
  ck_assert(velocity_deviation(s, velocity) < 1e-6);
  ck_assert_double_eq_tol(cell_heads(s)[0], 350.005, 0.0051);
  end_scene(s);
}
END_TEST

START_TEST(the_coupled_energy_decays_without_forcing) {
  const int dim = 2 + _i % 2;
  random_state = 1 + (uint64_t)_i;
  scene *s = channel(box_mesh(dim, 3), KARST_COUPLED);
  distort(s->mesh, 0.05);
  for (int k = 0; k < 4; k++)
    s->conditions[k].value = s->regions[k / 2].source = karst_constant(0);
  s->regions[1].conductivity = karst_isotropic(pow(10, 4 * random_real() - 4));
  s->problem.viscosity = pow(10, 3 * random_real() - 3);
  s->problem.initial = fields_from(arbitrary, dim);
  s->options.dt = pow(10, 3 * random_real());
  s->options.element = _i / 2 % 2 ? KARST_TAYLOR_HOOD : KARST_MINI;
  s->options.rtol = 1e-10;
  assert_ok(start(s));
  double energy = INFINITY;
  for (int step = 0; step < 6; step++, advance(s, 1)) {
    const karst_norms n = karst_flow_norms(s->flow);
    const double now =
        pow(n.fluid_velocity, 2) + s->problem.gravity * s->problem.storativity * pow(n.head, 2);
    ck_assert_double_lt(now, energy);
    energy = now;
  }
  end_scene(s);
}
END_TEST

static void in_time(void *context, const karst_points *at, double *out) {
  arbitrary(context, at, out);
  for (karst_size i = 0; i < at->count * *(int *)context; i++)
    out[i] = out[i] * cos(at->time) + 0.25;
}

/* Every kind of datum, once as a general callback and once as a constant plus a separable term. */
START_TEST(separable_data_equal_varying_ones) {
  const int dim = 2 + _i;
  scene *s = channel(box_mesh(dim, 3), KARST_DECOUPLED);
  int vector[2] = {dim, 0}, scalar[2] = {1, 1};
  const karst_field quarter = karst_vector(0.25, 0.25, 0.25);
  karst_field *const fields[9] = {
      &s->regions[0].source,   &s->conditions[0].value,    &s->problem.interface_slip,
      &s->regions[1].source,   &s->conditions[1].value,    &s->conditions[2].value,
      &s->conditions[3].value, &s->problem.interface_mass, &s->problem.interface_stress};
  const double *velocity = NULL;
  s->options.start_time = 2, s->options.dt = 0.05, s->options.rtol = 1e-11;
  for (int separable = 0; separable < 2; separable++) {
    for (int k = 0; k < 9; k++) {
      *fields[k] = separable ? karst_separable(in_phase, arbitrary, k < 3 ? vector : scalar)
                             : karst_varying(in_time, k < 3 ? vector : scalar);
      fields[k]->plus = separable ? &quarter : NULL;
    }
    s->options.serial_callbacks = separable;
    run(s, 5);
    velocity = separable ? velocity : cell_velocities(s);
  }
  assert_near(karst_flow_time(s->flow), 2.25, 1e-15);
  ck_assert(velocity_deviation(s, velocity) < 1e-9);
  end_scene(s);
}
END_TEST

#endif
