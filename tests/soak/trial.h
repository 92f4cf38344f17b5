/* Runs a random problem in karst and in the reference, and compares them after every step. */
#ifndef TESTS_SOAK_TRIAL_H
#define TESTS_SOAK_TRIAL_H

#include "reference.h"
#include "traits.h"

typedef struct trial_result {
  bool finished; /* Both took every step. */
  bool passed;
  bool mortar, shut;
  int iterations; /* Of karst's hardest step. */
  deviations worst;
  char report[1024]; /* One line: the problem, and its worst figure or its failure. */
} trial_result;

/* Returns why the run could not be finished, or NULL. */
static inline const char *run_side_by_side(random_problem *p, karst_flow *flow,
                                           trial_result *result, karst_error *failure) {
  const layout *l = lay_out(&p->memory, p->terrain.mesh, &p->problem, &p->options);
  flow_reading got = new_reading(&p->memory, l->mesh);
  reference wanted;
  result->mortar = karst_flow_coupling(flow) == KARST_MORTAR;
  if (p->options.coupling != KARST_AUTOMATIC_COUPLING &&
      karst_flow_statistics(flow).interface_faces > 0 &&
      karst_flow_coupling(flow) != p->options.coupling)
    return "karst does not use the coupling that was asked for";
  if (!start_reference(&wanted, l, result->mortar))
    return "the reference is singular";
  result->shut = wanted.forms.shut_faces > 0;
  for (int64_t step = 0, before = 0; step < p->steps; step++) {
    const karst_status status = karst_flow_step(flow, failure);
    const karst_statistics counts = karst_flow_statistics(flow);
    const int taken = (int)(counts.fluid.iterations + counts.rock.iterations - before);
    before += taken;
    result->iterations = taken > result->iterations ? taken : result->iterations;
    if (status != KARST_OK || read_karst(flow, &got, failure) != KARST_OK)
      return failure->message;
    if (!step_reference(&wanted))
      return "the reference does not settle";
    compare_readings(l, &got, &wanted.reading, &result->worst);
  }
  return NULL;
}

static inline trial_result run_trial(random_problem *p) {
  trial_result result = {0};
  karst_error failure;
  karst_flow *flow;
  const char *fault =
      karst_flow_create(p->terrain.mesh, &p->problem, &p->options, &flow, &failure) == KARST_OK
          ? run_side_by_side(p, flow, &result, &failure)
          : failure.message;
  const int figure = worst_figure(&result.worst);
  karst_flow_destroy(flow);
  result.finished = !fault;
  result.passed = !fault && share_of_tolerance(&result.worst) <= 1;
  describe_problem(p, result.report, sizeof result.report);
  if (fault)
    APPEND_TEXT(result.report, sizeof result.report, ": %.400s", fault);
  else
    APPEND_TEXT(result.report, sizeof result.report, ": %s, %s off by %.1e",
                result.mortar ? "mortar" : "penalty", figures[figure].name,
                result.worst.of[figure]);
  APPEND_TEXT(result.report, sizeof result.report, "; %d iterations", result.iterations);
  return result;
}

#endif
