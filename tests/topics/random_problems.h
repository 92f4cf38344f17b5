/* Random problems of water and rock in SI units, against a direct solve in 113 bits, and against
 * what must hold anyway. The loop index is the seed, and tests/soak.c runs many more. */
#ifndef TESTS_TOPICS_RANDOM_PROBLEMS_H
#define TESTS_TOPICS_RANDOM_PROBLEMS_H

#include "../support.h"

#include "../soak/eventful.h"
#include "../soak/parts.h"
#include "../soak/trial.h"

START_TEST(random_problems_in_si_units_match_a_direct_solve) {
  random_problem problem;
  draw_problem(&problem, _i);
  if (_i >= 60)
    furnish_problem(&problem);
  const trial_result result = run_trial(&problem);
  free_problem(&problem);
  ck_assert_msg(result.passed, "seed %d: %s", _i, result.report);
}
END_TEST

START_TEST(so_do_they_with_each_inverse_for_the_rock) {
  random_problem problem;
  draw_problem(&problem, 100 + _i);
  problem.options.rock = nth_inverse(_i);
  const trial_result result = run_trial(&problem);
  free_problem(&problem);
  ck_assert_msg(result.passed, "seed %d: %s", 100 + _i, result.report);
}
END_TEST

static void check_eventful(int seed) {
  eventful_trial trial = {.checkpoint = scratch_path("eventful.chk")};
  draw_events(&trial.problem, seed);
  run_eventful(&trial);
  ck_assert_msg(trial.passed, "seed %d: %s", seed, trial.report);
}

START_TEST(eventful_problems_keep_what_must_hold) { check_eventful(_i); }
END_TEST

/* Each has a kind of fault that few others would show. */
static const int hard_eventful_seeds[] = {
    201354,  201621,  200474, 4944,    201029,  202266,  758,     4006,    4212,    10344,
    10846,   200115,  200145, 204883,  204119,  2000036, 205865,  1001413, 1004585, 207455,
    1002767, 1004453, 207749, 1000332, 5000885, 5002542, 5003108, 5000920, 6000993};

START_TEST(hard_eventful_problems_do_too) { check_eventful(hard_eventful_seeds[_i]); }
END_TEST

/* With shorter steps the first plume changes by 13 tolerances. Dispersion resolves the second. */
START_TEST(a_plume_that_escapes_error_control_gets_a_warning) {
  eventful_trial t = {0};
  draw_events(&t.problem, _i ? 10846 : 203517);
  draw_solute(&t.problem);
  ck_assert(run_variant(&t, (variant){.name = "as drawn"}, &t.drawn));
  ck_assert(t.drawn.frames[t.drawn.steps].warned_of_plume == (_i == 0));
  free_problem(&t.problem.plain);
}
END_TEST

/* Problems on which a solve near rounding once stalled, broke down or hid an error. */
static const struct {
  int seed;
  bool furnished;
} hard_seeds[] = {{70018, false}, {100073, false}, {200651, false}, {90006, true}, {90353, true},
                  {95953, true},  {95959, true},   {160154, true},  {160271, true}};

START_TEST(random_problems_near_rounding_match_a_direct_solve) {
  random_problem problem;
  draw_problem(&problem, hard_seeds[_i].seed);
  if (hard_seeds[_i].furnished)
    furnish_problem(&problem);
  const trial_result result = run_trial(&problem);
  free_problem(&problem);
  ck_assert_msg(result.passed, "seed %d: %s", hard_seeds[_i].seed, result.report);
}
END_TEST

#endif
