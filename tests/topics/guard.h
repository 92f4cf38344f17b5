/* The stability guard of the decoupled scheme. */
#ifndef TESTS_TOPICS_GUARD_H
#define TESTS_TOPICS_GUARD_H

#include "../scenes.h"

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

#endif
