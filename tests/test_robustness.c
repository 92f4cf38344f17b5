/* Iteration counts, threads, the stability guard, singular set-ups, and bad input. */
#include "scenes.h"

static int most_iterations(const scene *s) {
  const karst_statistics statistics = karst_flow_statistics(s->flow);
  return (int)fmax(statistics.fluid.most_iterations, statistics.rock.most_iterations);
}

START_TEST(cold_decoupled_solves_take_at_most_70_gmres_iterations) {
  scene *s = _i < 2 ? well(2, KARST_DECOUPLED, 1) : conduit(1, KARST_DECOUPLED, 1);
  s->options.dt = _i % 2 ? 1 : 1e-3;
  s->options.darcy = KARST_MIXED;
  s->options.rtol = 1e-8;
  s->options.guard = false;
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 70);
  end_scene(s);
}
END_TEST

/* Sets the conductivity of all rock, under a head boundary. */
static scene *real_rock(bool in_3d, karst_scheme scheme, karst_tensor k, double viscosity) {
  scene *s = in_3d ? conduit(0, scheme, 1e-4) : well(0, scheme, 1e-4);
  s->regions[1].conductivity = s->regions[2].conductivity = k;
  s->problem.viscosity = viscosity;
  s->problem.storativity = 0;
  if (!in_3d)
    s->conditions[1] = (karst_condition){KARST_HEAD, "far_field", karst_constant(1)};
  return s;
}

/* Each medium's norms are checked against a far tighter solve, however slow its flow is. */
START_TEST(the_coupled_solver_is_robust_and_resolves_both_media) {
  const karst_tensor k[5] = {karst_isotropic(1), karst_isotropic(1e-4), karst_isotropic(1e-8),
                             karst_isotropic(1e-12), karst_diagonal(1e-5, 1e-8, 1e-8)};
  scene *s = real_rock(_i % 2, _i / 2 % 2 ? KARST_STEADY : KARST_COUPLED, k[_i / 8],
                       _i / 4 % 2 ? 1e-6 : 1);
  s->options.rtol = 1e-8;
  run(s, 1);
  ck_assert_int_le(most_iterations(s), _i / 8 == 4 ? 100 : 60);
  ck_assert((karst_flow_statistics(s->flow).fluid.inner_iterations > 0) == (_i / 8 == 4));
  const karst_norms tight = karst_flow_norms(s->flow);
  s->options.rtol = karst_options_defaults().rtol;
  run(s, 1);
  assert_norms(karst_flow_norms(s->flow), tight, 1e-4);
  end_scene(s);
}
END_TEST

/* Layers under two cells thick, or in 2D cells scattered at random: permeable bodies touch at
 * vertices. Scattered cells in 3D are a known limit; see docs/solvers.md. */
START_TEST(a_contrast_of_a_million_costs_few_iterations) {
  scene *s = real_rock(_i % 2, KARST_STEADY, karst_isotropic(1), 1);
  karst_tensor *k = KEEP(karst_tensor, s->mesh->cell_count);
  for (karst_index cell = 0; cell < s->mesh->cell_count; cell++) {
    const bool tight =
        _i < 2 ? (int)(5 * cell_centre(s->mesh, cell, s->mesh->dim - 1)) % 2 : random_real() > 0;
    k[cell] = karst_isotropic(tight ? 1e-8 : 1e-2);
  }
  s->regions[1].cell_conductivity = s->regions[2].cell_conductivity = k;
  s->options.rtol = 1e-8;
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 100);
  end_scene(s);
}
END_TEST

START_TEST(every_method_and_form_gives_the_same_flow) {
  scene *s = channel(box_mesh(2 + _i % 2, _i % 2 ? 3 : 10), (karst_scheme)(_i / 2 % 3));
  s->options.element = _i < 6 ? KARST_MINI : KARST_TAYLOR_HOOD;
  s->options.rtol = 1e-9;
  run(s, 3);
  const double *velocity = cell_velocities(s);
  for (int k = 1; k < (s->options.scheme == KARST_DECOUPLED ? 4 : 2); k++) {
    s->options.method = k % 2 ? KARST_MINRES : KARST_GMRES;
    s->options.darcy = k / 2 ? KARST_MIXED : KARST_HYBRID;
    s->options.history = k - 1;
    run(s, 3);
    ck_assert(velocity_deviation(s, velocity) < 1e-7);
  }
  end_scene(s);
}
END_TEST

START_TEST(runs_repeat_bit_for_bit_and_agree_across_thread_counts) {
  scene *s =
      _i % 2 ? conduit(0, (karst_scheme)(_i / 2), 1e-3) : well(0, (karst_scheme)(_i / 2), 1e-3);
  const double *serial = NULL;
  s->options.history = 3;
  for (int threads = 1; threads <= 3; threads++) {
    use_threads(threads);
    run(s, 5);
    const double *velocity = cell_velocities(s);
    serial = serial ? serial : velocity;
    run(s, 5);
    ck_assert(velocity_deviation(s, velocity) == 0 && velocity_deviation(s, serial) < 1e-5);
  }
  end_scene(s);
}
END_TEST

START_TEST(history_saves_most_iterations_and_errors_do_not_pile_up) {
  scene *s = well(0, KARST_DECOUPLED, 1e-5);
  run(s, 1500);
  const karst_statistics statistics = karst_flow_statistics(s->flow);
  const karst_norms usual = karst_flow_norms(s->flow);
  s->options.history = 0;
  run(s, 1500);
  ck_assert_int_lt(4 * statistics.fluid.iterations,
                   karst_flow_statistics(s->flow).fluid.iterations);
  ck_assert_int_lt(4 * statistics.rock.iterations, karst_flow_statistics(s->flow).rock.iterations);
  s->options.history = karst_options_defaults().history;
  s->options.rtol = 1e-10;
  run(s, 1500);
  assert_norms(usual, karst_flow_norms(s->flow), 1e-5);
  end_scene(s);
}
END_TEST

/* Growth factors from an eigenvalue computation on the assembled scheme; 0 stands for stable. */
START_TEST(the_guard_follows_the_growth_table) {
  static const double table[5][7] = {{1e-2, 1e-4, 0, 0, 0, 2.8, 53},
                                     {1e-6, 1e-4, 0, 0, 0, 49, 998},
                                     {1e-6, 1e-6, 0, 0, 87, 2e3, 2e4},
                                     {1e-2, 0, 1, 0, 0, 1.25, 4.9},
                                     {1e-6, 0, 1, 319, 3e3, 2e4, 5e4}};
  const double *row = table[_i / 4], wanted = row[3 + _i % 4];
  scene *s = well(0, KARST_DECOUPLED, 1e-4 * pow(10, _i % 4));
  double growth;
  s->regions[1].conductivity = karst_isotropic(row[0]);
  s->problem.storativity = row[1];
  s->conditions[1].kind = row[2] > 0 ? KARST_HEAD : KARST_FLUX;
  if (wanted > 0)
    assert_fails(start(s), KARST_UNSTABLE, "take a smaller step, or use the coupled scheme");
  else
    run(s, 50);
  s->options.guard = false;
  assert_ok(start(s));
  assert_ok(karst_flow_growth(s->flow, &growth, &error));
  if (wanted > 0)
    assert_near(growth, wanted, wanted < 1e3 ? 0.02 : 0.12); /* The large ones have one digit. */
  else
    ck_assert_double_le(growth, 1);
  end_scene(s);
}
END_TEST

/* The guard's limit, found by bisection, must be where long runs begin to explode. */
START_TEST(the_guard_is_sharp) {
  scene *s = _i == 2 ? conduit(0, KARST_DECOUPLED, 0) : well(0, KARST_DECOUPLED, 0);
  double stable = 1e-5, unstable = 1;
  if (_i > 0) {
    s->regions[1].conductivity = s->regions[2].conductivity = karst_isotropic(1e-6);
    s->problem.storativity = _i == 1 ? 1e-6 : 1e-3;
  }
  while (unstable > 1.01 * stable) {
    s->options.dt = sqrt(stable * unstable);
    *(start(s) == KARST_OK ? &stable : &unstable) = s->options.dt;
  }
  s->options.guard = false;
  for (int above = 0; above < 2; above++) {
    s->options.dt = above ? 1.03 * unstable : stable;
    run(s, 100);
    const double early = karst_flow_max_speed(s->flow);
    advance(s, 200);
    ck_assert((karst_flow_max_speed(s->flow) > 100 * early) == above);
  }
  end_scene(s);
}
END_TEST

static double doubling(void *context, double time) { return exp2(time / *(double *)context); }

START_TEST(the_guard_ignores_growing_data_and_follows_the_time_step) {
  scene *s = well(0, KARST_DECOUPLED, 1e-3);
  s->conditions[1].value.factor = doubling;
  s->conditions[1].value.context = &s->options.dt;
  run(s, 60);
  ck_assert_double_gt(karst_flow_max_speed(s->flow), 1e15);
  assert_fails(karst_flow_set_time_step(s->flow, 1e-2, &error), KARST_UNSTABLE,
               "2.78 times per step");
  advance(s, 1);
  assert_near(karst_flow_time(s->flow), 0.061, 1e-14);
  assert_ok(karst_flow_set_time_step(s->flow, 3e-3, &error));
  advance(s, 1);
  assert_near(karst_flow_time(s->flow), 0.064, 1e-14);
  end_scene(s);
}
END_TEST

static double mean_head(const scene *s, const char *region) {
  const double *head = cell_heads(s);
  const karst_group *group;
  double sum = 0;
  assert_ok(karst_mesh_find_group(s->mesh, KARST_CELLS, region, &group, &error));
  for (karst_index i = 0; i < group->count; i++)
    sum += head[group->members[i]] * cell_size(s->mesh, group->members[i]);
  return sum / group_size(s->mesh, KARST_CELLS, region);
}

/* Through rock alone, and through rock under sealed fluid. */
START_TEST(balanced_data_fix_the_constant_and_others_are_refused) {
  const bool all_rock = _i % 4 < 2;
  scene *s = new_scene(box_mesh(2 + _i / 4, 4),
                       _i % 2     ? KARST_STEADY
                       : all_rock ? KARST_DECOUPLED
                                  : KARST_COUPLED,
                       1);
  const double inflow = all_rock ? 2 : 1;
  add_region(s, karst_porous("porous", karst_isotropic(0.5)));
  add_region(s, all_rock ? karst_porous("fluid", karst_isotropic(0.5)) : karst_fluid("fluid"));
  prescribe(s, KARST_FLUX, "left", karst_constant(-1));
  prescribe(s, KARST_FLUX, "right", karst_constant(1));
  s->options.darcy = _i == 4 ? KARST_MIXED : KARST_HYBRID;
  run(s, 2);
  ck_assert_int_eq(karst_flow_statistics(s->flow).sealed_parts, 1);
  assert_near(outflow(s, "right"), inflow, 1e-5);
  ck_assert_double_eq_tol(mean_head(s, "porous") + mean_head(s, "fluid"), 0, 1e-12);
  if (all_rock)
    ck_assert_double_eq_tol(cell_heads(s)[0], 1 - 2 * cell_centre(s->mesh, 0, 0), 1e-5);
  s->conditions[1].value = karst_constant(0.75);
  assert_refused(start(s), all_rock ? "net inflow is 0.5 " : "net inflow is 0.25 ");
  s->regions[0].source = karst_constant(-0.25 * inflow);
  run(s, 1);
  s->conditions[0].value.factor = doubling;
  s->conditions[0].value.context = &(double){1};
  s->options.start_time = 1;
  assert_ok(start(s));
  assert_refused(karst_flow_step(s->flow, &error), "must balance");
  end_scene(s);
}
END_TEST

/* Two boxes side by side, with a gap between them. The second is the region "chosen". */
static bool is_second(const karst_mesh *mesh, karst_index cell) {
  return cell_centre(mesh, cell, 0) > 1.5;
}

static karst_mesh *two_islands(void) {
  karst_mesh *box = box_mesh(2, 3), *mesh;
  const karst_index v = box->vertex_count, c = 3 * box->cell_count;
  double *points = KEEP(double, 4 * v);
  karst_index *cells = KEEP(karst_index, 2 * c);
  for (karst_index i = 0; i < 4 * v; i++)
    points[i] = box->points[i % (2 * v)] + (i >= 2 * v && i % 2 == 0 ? 2 : 0);
  for (karst_index i = 0; i < 2 * c; i++)
    cells[i] = box->cells[i % c] + (i >= c ? v : 0);
  assert_ok(karst_mesh_create(2, 2 * v, points, 2 * c / 3, cells, &mesh, &error));
  divide_cells(mesh, is_second);
  assert_ok(karst_mesh_add_boundary(mesh, "first", 1, (karst_index[]){0, 1}, &error));
  assert_ok(karst_mesh_add_boundary(mesh, "second", 1, (karst_index[]){v, v + 1}, &error));
  karst_mesh_destroy(box);
  return mesh;
}

START_TEST(each_connected_part_is_judged_by_itself) {
  scene *s = new_scene(two_islands(), KARST_STEADY, 0);
  add_region(s, karst_porous("rest", karst_isotropic(1)));
  add_region(s, karst_porous("chosen", karst_isotropic(1)));
  prescribe(s, KARST_FLUX, "first", karst_constant(-3));
  prescribe(s, KARST_FLUX, "second", karst_constant(3));
  assert_refused(start(s), "net inflow is 1 ");
  s->regions[0].source = karst_constant(-0.5);
  s->regions[1].source = karst_constant(0.5);
  run(s, 1);
  ck_assert_int_eq(karst_flow_statistics(s->flow).sealed_parts, 2);
  ck_assert(fabs(mean_head(s, "rest")) < 1e-12 && fabs(mean_head(s, "chosen")) < 1e-12);
  s->conditions[0].kind = KARST_HEAD;
  run(s, 1);
  ck_assert_int_eq(karst_flow_statistics(s->flow).sealed_parts, 1);
  ck_assert(mean_head(s, "rest") < -3 && fabs(mean_head(s, "chosen")) < 1e-12);
  s->regions[1].source = karst_constant(0);
  assert_refused(start(s), "net inflow is -1 ");
  end_scene(s);
}
END_TEST

static bool in_cavity(const karst_mesh *mesh, karst_index cell) {
  double square = 0;
  for (int c = 0; c < mesh->dim; c++)
    square += pow(cell_centre(mesh, cell, c) - (c + 1 < mesh->dim ? 0.5 : 0), 2);
  return square < 0.09;
}

/* Water is as good as a perfect conductor, so the flow scales with the rock's conductivity. */
START_TEST(an_enclosed_cavity_shortens_the_way) {
  scene *s =
      new_scene(box_mesh(2 + _i % 2, _i % 2 ? 7 : 16), _i < 2 ? KARST_STEADY : KARST_COUPLED, 1e6);
  double conductance[2];
  divide_cells(s->mesh, in_cavity);
  add_region(s, karst_fluid("chosen"));
  add_region(s, karst_porous("rest", karst_isotropic(1)));
  prescribe(s, KARST_HEAD, "bottom", karst_constant(1));
  prescribe(s, KARST_HEAD, "top", karst_constant(0));
  s->problem.viscosity = 1e-6, s->problem.gravity = 9.81, s->problem.penalty = 1e-6;
  for (int k = 0; k < 2; k++) {
    s->regions[1].conductivity = karst_isotropic(k ? 1e-8 : 1e-6);
    run(s, 1);
    conductance[k] = outflow(s, "top") / s->regions[1].conductivity.xx;
    assert_near(outflow(s, "bottom"), -outflow(s, "top"), 1e-5);
    ck_assert_double_eq_tol(mean_head(s, "chosen"), 0.5, 1e-4);
    ck_assert_int_eq(karst_flow_statistics(s->flow).sealed_parts, 0);
  }
  ck_assert_double_gt(conductance[0], 0.55);
  assert_near(conductance[1], conductance[0], 1e-3);
  end_scene(s);
}
END_TEST

static bool is_grain(const karst_mesh *mesh, karst_index cell) {
  return cell == mesh->cell_count / 2 + 9;
}

START_TEST(a_lone_cell_of_rock_passes_on_its_source) {
  scene *s = new_scene(box_mesh(2, 8), KARST_STEADY, 0.1);
  divide_cells(s->mesh, is_grain);
  add_region(s, karst_fluid("rest"));
  add_region(s, karst_porous("chosen", karst_isotropic(1e-3)));
  s->regions[1].source = karst_constant(128);
  prescribe(s, KARST_PRESSURE, "top", karst_constant(0));
  run(s, 1);
  assert_near(outflow(s, "top"), 1, 1e-5);
  s->options.scheme = KARST_DECOUPLED;
  assert_refused(start(s), "decoupled Darcy step is singular; use the coupled scheme");
  end_scene(s);
}
END_TEST

START_TEST(a_driven_cavity_works_and_free_fluid_has_no_steady_state) {
  scene *s = new_scene(box_mesh(2 + _i % 2, 4), (karst_scheme)(_i / 2), 0.1);
  add_region(s, karst_fluid(NULL));
  prescribe(s, KARST_VELOCITY, "top", karst_vector(1, 0, 0));
  prescribe(s, KARST_VELOCITY, "left", karst_constant(0));
  run(s, 2);
  double *velocity = KEEP(double, s->mesh->vertex_count * s->mesh->dim);
  karst_flow_vertex_fields(s->flow, velocity, NULL);
  ck_assert_int_eq(karst_flow_statistics(s->flow).sealed_parts, 1);
  ck_assert_double_eq_tol(mean_head(s, "porous") + mean_head(s, "fluid"), 0, 1e-11);
  ck_assert(karst_flow_max_speed(s->flow) == 1 &&
            outflow(s, "left") == 0); /* No slip wins the corners. */
  ck_assert(velocity[(s->mesh->vertex_count - 1) * s->mesh->dim] == 0);
  s->conditions[0].value = karst_vector(0, -1, -1);
  assert_refused(start(s), "must balance");
  s->problem.condition_count = 0;
  for (int k = 0; k < 3; k++)
    prescribe(s, KARST_PRESSURE, (const char *[]){"top", "bottom", "sides"}[k], karst_constant(0));
  s->options.scheme = KARST_STEADY;
  assert_refused(start(s), "no steady state");
  end_scene(s);
}
END_TEST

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

int main(void) {
  const test_entry tests[] = {{cold_decoupled_solves_take_at_most_70_gmres_iterations, 4},
                              {the_coupled_solver_is_robust_and_resolves_both_media, 40},
                              {a_contrast_of_a_million_costs_few_iterations, 3},
                              {every_method_and_form_gives_the_same_flow, 12},
                              {runs_repeat_bit_for_bit_and_agree_across_thread_counts, 4},
                              {history_saves_most_iterations_and_errors_do_not_pile_up, 1},
                              {the_guard_follows_the_growth_table, 20},
                              {the_guard_is_sharp, 3},
                              {the_guard_ignores_growing_data_and_follows_the_time_step, 1},
                              {balanced_data_fix_the_constant_and_others_are_refused, 8},
                              {each_connected_part_is_judged_by_itself, 1},
                              {an_enclosed_cavity_shortens_the_way, 4},
                              {a_lone_cell_of_rock_passes_on_its_source, 1},
                              {a_driven_cavity_works_and_free_fluid_has_no_steady_state, 6},
                              {parameters_that_are_not_physical_are_refused, 1},
                              {wrong_assignments_are_refused, 1},
                              {a_nan_from_any_callback_fails_the_step_and_keeps_the_state, 6},
                              {a_solve_that_fails_or_overflows_is_an_error, 1}};
  return run_tests("robustness", COUNT(tests), tests);
}
