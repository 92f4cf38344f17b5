/* Steady problems in SI units, on meshes as modellers draw them. bench/run.py knows their files. */
#ifndef BENCH_DRAWN_H
#define BENCH_DRAWN_H

#include "harness.h"

typedef struct drawn_problem {
  const char *name;
  struct {
    const char *group;
    double across, up; /* Its conductivities; 0 for water. */
  } regions[3];
  struct {
    karst_condition_kind kind;
    const char *group;
    double value;
  } conditions[2];
} drawn_problem;

static const drawn_problem drawn_problems[] = {
    {"borehole",
     {{"well", 1e-4, 1e-4}, {"rock", 1e-4, 1e-4}},
     {{KARST_HEAD, "far", 300}, {KARST_FLOW_RATE, "top", 1e-3}}},
    {"gravel",
     {{"well", 1, 1}, {"rock", 1e-4, 1e-4}},
     {{KARST_HEAD, "far", 300}, {KARST_FLOW_RATE, "top", 1e-3}}},
    {"open-hole",
     {{"well", 0, 0}, {"rock", 1e-4, 1e-4}},
     {{KARST_HEAD, "far", 300}, {KARST_FLOW_RATE, "top", 1e-3}}},
    {"beds",
     {{"sand", 1e-5, 1e-5}, {"clay", 1e-9, 1e-9}, {"gravel", 1e-3, 1e-3}},
     {{KARST_HEAD, "top", 100}, {KARST_HEAD, "west", 90}}},
    {"bedded-sand",
     {{"sand", 1e-5, 1e-7}, {"clay", 1e-9, 1e-9}, {"gravel", 1e-3, 1e-3}},
     {{KARST_HEAD, "top", 100}, {KARST_HEAD, "west", 90}}},
    {"basin",
     {{"sand", 1e-4, 1e-5}, {"clay", 1e-8, 1e-9}},
     {{KARST_HEAD, "top", 100}, {KARST_HEAD, "west", 90}}},
    {"gallery",
     {{"water", 0, 0}, {"rock", 1e-6, 1e-6}},
     {{KARST_HEAD, "west", 1}, {KARST_HEAD, "east", 0}}},
    {"fracture",
     {{"water", 0, 0}, {"rock", 1e-7, 1e-7}},
     {{KARST_HEAD, "top", 1}, {KARST_OPEN, "out", 0}}},
    {"grains",
     {{"water", 0, 0}, {"rock", 1e-5, 1e-5}},
     {{KARST_OPEN, "in", 1e-4}, {KARST_OPEN, "out", 0}}}};

static inline void set_drawn(setting *s, const char *name) {
  const drawn_problem *d = drawn_problems,
                      *end = drawn_problems + sizeof drawn_problems / sizeof *drawn_problems;
  while (d < end && strcmp(d->name, name) != 0)
    d++;
  require(d < end, "bench/drawn.h lists the problems");
  karst_problem *p = &s->problem;
  *p = karst_problem_defaults();
  p->viscosity = 1e-6, p->gravity = 9.81;
  p->regions = s->regions, p->conditions = s->conditions, p->condition_count = 2;
  for (int k = 0; k < 3 && d->regions[k].group; k++) {
    const double across = d->regions[k].across;
    s->regions[p->region_count++] =
        across > 0
            ? karst_porous(d->regions[k].group, karst_diagonal(across, across, d->regions[k].up))
            : karst_fluid(d->regions[k].group);
  }
  for (int k = 0; k < 2; k++)
    s->conditions[k] = (karst_condition){d->conditions[k].kind, d->conditions[k].group,
                                         karst_constant(d->conditions[k].value)};
}

#endif
