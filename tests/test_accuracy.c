/* Exact solutions, orders of convergence, conservation, the invariance of the answer, and the
 * public systems and sub-steps. */
#include "scenes.h"

#include "../examples/manufactured.h"

static scene *manufactured_scene(const manufactured *m, int n, karst_scheme scheme, double dt) {
  karst_mesh *mesh;
  assert_ok(manufactured_mesh(m, n, &mesh, &error));
  scene *s = new_scene(mesh, scheme, dt);
  s->problem = m->problem;
  return s;
}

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

/* Fields that obey no equation, not even Darcy's law. */
static void arbitrary(void *context, const karst_points *at, double *out) {
  const int *kind = context; /* Components, and a phase. */
  for (karst_size i = 0; i < at->count; i++)
    for (int c = 0; c < kind[0]; c++) {
      const double *x = at->x + i * at->dim;
      *out++ = sin((1.3 + c) * x[0] - 0.7 * x[1] + kind[1]) * exp((0.5 - 0.4 * c) * x[at->dim - 1]);
    }
}

static karst_fields fields_from(karst_function function, int dim) {
  int *kinds = memcpy(KEEP(int, 8), (int[]){dim, 0, 1, 1, dim, 2, 1, 3}, 8 * sizeof(int));
  return (karst_fields){karst_varying(function, kinds), karst_varying(function, kinds + 2),
                        karst_varying(function, kinds + 4), karst_varying(function, kinds + 6)};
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
  s->problem.condition_count = _i < 4 ? 4 : 0; /* Without conditions, it is sealed. */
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

START_TEST(a_curved_interface_keeps_the_orders) {
  int dim = _i == 1 ? 3 : 2;
  const bool steady = _i < 2;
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
    assert_ok(karst_mesh_move(s->mesh, bend, &dim, &error));
    run(s, steady ? 1 : n * n / 4);
    e[k] = errors_of(s, &m.exact);
    end_scene(s);
  }
  assert_mini_orders(e, 0.15);
}
END_TEST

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

/* Multiplies a block in a Matrix Market file by x. */
static double *times_file(const char *path, karst_size rows, karst_size columns, const double *x) {
  FILE *file = fopen(path, "r");
  double *y = KEEP(double, rows), value;
  long size[3], i, j;
  ck_assert(file && fscanf(file, "%%%%MatrixMarket matrix coordinate real general %ld %ld %ld",
                           size, size + 1, size + 2) == 3);
  ck_assert(size[0] == rows && size[1] == columns);
  for (; fscanf(file, "%ld %ld %lf", &i, &j, &value) == 3; size[2]--)
    y[i - 1] += value * x[j - 1];
  ck_assert(fclose(file) == 0 && size[2] == 0);
  return y;
}

/* The exported matrix is the operator, and solving it for the load gives what a step gives. */
START_TEST(a_system_is_what_a_step_solves) {
  const int dim = 2 + _i % 2,
            variant = _i / 2; /* Hybrid, mixed, Stokes, coupled, coupled Taylor-Hood. */
  const karst_system_kind kind = variant < 2 ? KARST_ROCK_SYSTEM : KARST_FLUID_SYSTEM;
  scene *s = channel(box_mesh(dim, 3), variant < 3 ? KARST_DECOUPLED : KARST_COUPLED);
  const karst_krylov_options options = karst_krylov_defaults();
  karst_system system;
  karst_krylov *solver;
  distort(s->mesh, 0.05);
  s->options.darcy = variant == 1 ? KARST_MIXED : KARST_HYBRID;
  s->options.element = variant == 4 ? KARST_TAYLOR_HOOD : KARST_MINI;
  s->options.rtol = 1e-10;
  run(s, 1);
  assert_ok(karst_flow_system(s->flow, kind, &system, &error));
  const double *x = random_vector(system.size), *before = cell_heads(s);
  double *y = KEEP(double, system.size), *change = KEEP(double, system.size);
  system.matrix.apply(system.matrix.context, x, y);
  assert_ok(karst_flow_write_matrix(s->flow, kind, KARST_ANY_UNKNOWN, KARST_ANY_UNKNOWN,
                                    scratch_path("a.mtx"), &error));
  ck_assert(deviation(system.size, y,
                      times_file(scratch_path("a.mtx"), system.size, system.size, x)) < 1e-12);

  karst_unknown *kinds = KEEP(karst_unknown, system.size);
  karst_index *entities = KEEP(karst_index, system.size), cells = 0;
  assert_ok(karst_flow_unknowns(s->flow, kind, kinds, entities, &error));
  assert_ok(karst_flow_system_load(s->flow, kind, y, &error));
  assert_ok(karst_krylov_create(system.size, &options, &solver, &error));
  assert_ok(
      karst_krylov_solve(solver, system.matrix, system.preconditioner, y, change, NULL, &error));
  advance(s, 1);
  const double *after = cell_heads(s);
  for (karst_size i = 0; i < system.size; i++)
    if (kinds[i] == KARST_CELL_UNKNOWN) {
      ck_assert_double_eq_tol(
          change[i], s->problem.gravity * (after[entities[i]] - before[entities[i]]), 1e-6);
      cells++;
    }
  ck_assert((cells > 0) == (variant != 2));
  if (variant >= 3)
    assert_refused(karst_flow_system(s->flow, KARST_ROCK_SYSTEM, &system, &error), "coupled");
  karst_krylov_destroy(solver);
  end_scene(s);
}
END_TEST

START_TEST(the_substeps_make_up_the_decoupled_step) {
  scene *s = channel(box_mesh(2 + _i % 2, 3), KARST_DECOUPLED);
  double flux[18], pressure[18], unused[18] = {0};
  s->problem.interface_mass = karst_constant(0.2);
  s->conditions[0].value.factor = in_phase;
  s->options.darcy = _i < 2 ? KARST_HYBRID : KARST_MIXED;
  s->options.rtol = 1e-10;
  run(s, 3);
  const double *velocity = cell_velocities(s);
  assert_ok(start(s));
  for (int step = 0; step < 3; step++) {
    assert_ok(karst_flow_try_darcy(s->flow, unused, pressure, &error));
    assert_refused(karst_flow_accept(s->flow, &error), "Stokes half");
    karst_flow_interface(s->flow, NULL, flux);
    assert_ok(karst_flow_try_darcy(s->flow, flux, pressure, &error));
    assert_ok(karst_flow_try_stokes(s->flow, pressure, flux, &error));
    assert_ok(karst_flow_accept(s->flow, &error));
  }
  ck_assert(velocity_deviation(s, velocity) < 1e-8 && karst_flow_statistics(s->flow).steps == 3);
  flux[0] = NAN;
  assert_refused(karst_flow_try_darcy(s->flow, flux, pressure, &error), "not finite");
  s->flow->lanes = 3;
  assert_refused(karst_flow_step(s->flow, &error), "the same -march");
  end_scene(s);
}
END_TEST

int main(void) {
  const test_entry tests[] = {
      {the_ritz_projection_has_its_orders, 4},
      {the_ritz_projection_keeps_discrete_fields, 8},
      {the_head_starts_from_the_ritz_projection_when_all_fields_are_known, 1},
      {the_schemes_have_their_orders_in_time, 6},
      {a_curved_interface_keeps_the_orders, 4},
      {taylor_hood_gives_poiseuille_flow_exactly, 2},
      {layered_rock_gives_the_harmonic_mean, 4},
      {mass_balances_in_every_cell_of_rock, 6},
      {numbering_frame_and_units_do_not_matter, 24},
      {units_do_not_change_the_iterations, 2},
      {the_datum_of_the_head_does_not_matter, 1},
      {the_coupled_energy_decays_without_forcing, 12},
      {separable_data_equal_varying_ones, 2},
      {a_system_is_what_a_step_solves, 10},
      {the_substeps_make_up_the_decoupled_step, 4}};
  return run_tests("accuracy", COUNT(tests), tests);
}
