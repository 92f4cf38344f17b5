/* Flows whose data change in time. */
#ifndef TESTS_TOPICS_VARIED_H
#define TESTS_TOPICS_VARIED_H

#include "../scenes.h"

static double wave(void *context, double time) {
  (void)context;
  return cos(20 * time);
}

static void drifting(void *context, const karst_points *at, double *out) {
  (void)context;
  for (karst_size i = 0; i < at->count; i++)
    out[i] = sin(at->x[i * at->dim] + 30 * at->time);
}

/* Runs through the schemes and solvers, with data that change in time. */
static scene *varied(karst_mesh *mesh, int variant) {
  if (variant >= 5) { /* With levels, the mortar, and in the last free slip. */
    scene *s = hillside(mesh, KARST_COUPLED);
    s->options.time_order = 2;
    s->problem.alpha = variant == 5;
    return s;
  }
  scene *s = channel(mesh, variant < 2 ? KARST_DECOUPLED : KARST_COUPLED);
  s->conditions[0].value.factor = wave;
  s->regions[1].source = karst_varying(drifting, NULL);
  s->options.darcy = variant == 1 ? KARST_MIXED : KARST_HYBRID;
  s->options.element = variant == 3 ? KARST_TAYLOR_HOOD : KARST_MINI;
  s->options.time_order = variant >= 3 ? 2 : 1;
  return s;
}

#endif
