/* Iteration counts, and agreement between methods and thread counts. */
#ifndef TESTS_TOPICS_ITERATIONS_H
#define TESTS_TOPICS_ITERATIONS_H

#include "../scenes.h"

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
  scene *s = real_rock(_i % 2, _i / 2 % 2 ? KARST_STEADY : KARST_COUPLED, k[_i % 40 / 8],
                       _i / 4 % 2 ? 1e-6 : 1);
  s->options.coupling = _i < 40 ? KARST_PENALTY : KARST_MORTAR;
  s->options.rtol = 1e-8;
  run(s, 1);
  ck_assert_int_le(most_iterations(s), _i % 40 / 8 == 4 ? 100 : 60);
  ck_assert(karst_flow_statistics(s->flow).fluid.inner_iterations == 0 || _i % 40 / 8 == 4);
  const karst_norms tight = karst_flow_norms(s->flow);
  s->options.rtol = karst_options_defaults().rtol;
  run(s, 1);
  assert_norms(karst_flow_norms(s->flow), tight, 1e-4);
  end_scene(s);
}
END_TEST

/* Its outlying modes need long cycles of GMRES, and under the penalty the averaged ties. */
START_TEST(skewed_rock_beside_a_well_takes_at_most_70_iterations) {
  scene *s =
      real_rock(false, _i % 2 ? KARST_STEADY : KARST_COUPLED, karst_diagonal(1e-6, 1e-9, 1), 1);
  assert_ok(karst_mesh_refine(&s->mesh, 1, &error));
  s->options.coupling = _i < 2 ? KARST_PENALTY : KARST_MORTAR;
  s->options.rtol = 1e-8;
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 70);
  end_scene(s);
}
END_TEST

/* An open pipe that only its facets hold, a dead end, and one that is pumped. */
START_TEST(free_slip_in_3d_costs_few_iterations) {
  scene *s = real_rock(true, KARST_STEADY, karst_isotropic(_i / 2 % 2 ? 1e-10 : 1e-2), 1);
  s->problem.alpha = 0;
  s->options.coupling = _i % 2 ? KARST_MORTAR : KARST_PENALTY;
  s->options.rtol = 1e-8;
  s->conditions[1] = _i < 4 ? s->conditions[1] : s->conditions[2];
  s->problem.condition_count = _i < 4 ? 3 : 2;
  if (_i >= 8)
    s->conditions[0] = (karst_condition){KARST_VELOCITY, "inlet", karst_vector(-1e-6, 0, 0)};
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 80);
  end_scene(s);
}
END_TEST

/* Layers under two cells thick, or cells scattered at random: permeable bodies touch at vertices.
 */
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

/* MINRES takes twice the iterations of GMRES, so this limit fails it alone. */
START_TEST(gmres_takes_over_where_minres_fails) {
  scene *s = channel(box_mesh(2, 12), _i ? KARST_COUPLED : KARST_DECOUPLED);
  s->options.darcy = _i ? KARST_HYBRID : KARST_MIXED, s->options.guard = false;
  run(s, 2);
  const double *wanted = cell_velocities(s);
  s->options.max_iterations = most_iterations(s) + 3, s->options.method = KARST_MINRES;
  run(s, 2);
  ck_assert_int_gt(most_iterations(s), s->options.max_iterations);
  ck_assert_double_lt(velocity_deviation(s, wanted), 1e-5);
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

#endif
