/* The problems of whole runs. The command line picks one with words of the form name=value:
 *
 *   case=table1 n=                        the paper's Table 1
 *   case=well|moving|conduit mesh= refine=   `moving` is the well with a moving source
 *   case=conduit-si mesh= refine=         water and real rock, with the default coupling
 *   case=spe10 layers= water= data=       without data, generated rock of the same kind
 *   case=drawn problem= mesh=             those of drawn.h
 *   case=aquifer dim= n= water= folded= aspect= anisotropy= contrast=
 *
 * restart= is that option. With steps= they take the decoupled scheme, and otherwise they are
 * steady. */
#ifndef BENCH_CASES_H
#define BENCH_CASES_H

#include "../examples/aquifer.h"
#include "../examples/manufactured.h"
#include "drawn.h"
#include "spe10.h"

static inline const char *text_of(char **words, const char *name, const char *otherwise) {
  for (const size_t length = strlen(name); *words; words++)
    if (strncmp(*words, name, length) == 0 && (*words)[length] == '=')
      return *words + length + 1;
  return otherwise;
}

static inline double number_of(char **words, const char *name, double otherwise) {
  const char *text = text_of(words, name, NULL);
  return text ? strtod(text, NULL) : otherwise;
}

static inline int count_of(char **words, const char *name) {
  return (int)number_of(words, name, 0);
}

/* A Gaussian injection that circles the open hole once a second. */
static inline void moving_source(void *context, const karst_points *at, double *values) {
  const double x = 2.75 + 2 * cos(2 * PI * at->time), y = 1 + 0.6 * sin(2 * PI * at->time);
  (void)context;
  for (karst_size i = 0; i < at->count; i++) {
    const double square = (pow(at->x[2 * i] - x, 2) + pow(at->x[2 * i + 1] - y, 2)) / (0.15 * 0.15);
    values[i] = square < 40 ? 100 * exp(-square) : 0;
  }
}

/* It points into itself. */
typedef struct run {
  karst__pool pool;
  karst_mesh *mesh;
  setting setting;
  karst_options options;
  int steps;
  manufactured exact; /* Of Table 1 only. */
  double started;
} run;

static inline void set_gmsh_case(run *r, char **words, const char *name) {
  setting *s = &r->setting;
  const bool moving = strcmp(name, "moving") == 0, si = strcmp(name, "conduit-si") == 0;
  const bool conduit = si || strcmp(name, "conduit") == 0;
  require(conduit || moving || strcmp(name, "well") == 0, "bench/cases.h lists the cases");
  r->mesh = read_mesh(text_of(words, "mesh", ""), count_of(words, "refine"));
  (conduit ? set_conduit : set_well)(s);
  if (moving)
    s->regions[1].source = karst_varying(moving_source, NULL);
  if (!si)
    return;
  s->problem.viscosity = 1e-6, s->problem.gravity = 9.81;
  s->problem.penalty = karst_problem_defaults().penalty;
  s->regions[1].conductivity = karst_isotropic(1e-5);
  s->regions[2].conductivity = karst_diagonal(5e-6, 2e-6, 1e-6);
  s->conditions[0].value = karst_constant(1e-7); /* Slow enough for Stokes's equations. */
}

/* The clock starts before the mesh is read or made. */
static inline void start_run(run *r, char **words) {
  const char *name = text_of(words, "case", ""), *data = text_of(words, "data", NULL);
  const bool table = strcmp(name, "table1") == 0, spe10 = strcmp(name, "spe10") == 0;
  float *k = spe10 ? NEW(&r->pool, float, 3 * SPE10_BLOCKS) : NULL;
  setting *s = &r->setting;
  if (spe10)
    data ? read_spe10(data, k) : generate_spe10(k);
  r->started = seconds();
  r->steps = count_of(words, "steps");
  r->options = karst_options_defaults();
  r->options.scheme = r->steps > 0 ? KARST_DECOUPLED : KARST_STEADY;
  r->options.dt = table && r->steps > 0 ? 1.0 / r->steps : 1e-3;
  r->options.start = KARST_START_MEAN;
  r->options.restart = count_of(words, "restart");
  if (table) {
    manufactured_init(&r->exact, true, 2, r->steps == 0);
    check(manufactured_mesh(&r->exact, count_of(words, "n"), &r->mesh, &error));
    s->problem = r->exact.problem;
  } else if (spe10) {
    r->mesh = spe10_mesh(count_of(words, "layers"), count_of(words, "water"));
    set_spe10(s, &r->pool, r->mesh, k, count_of(words, "layers"));
  } else if (strcmp(name, "aquifer") == 0) {
    const aquifer a = {count_of(words, "dim"),         count_of(words, "n"),
                       count_of(words, "water"),       count_of(words, "folded"),
                       number_of(words, "aspect", 1),  number_of(words, "anisotropy", 1),
                       number_of(words, "contrast", 1)};
    check(aquifer_mesh(a, &r->mesh, &error));
    aquifer_problem(a, r->mesh->cell_count, NEW(&r->pool, karst_tensor, r->mesh->cell_count),
                    s->regions, s->conditions, &s->problem);
  } else if (strcmp(name, "drawn") == 0) {
    r->mesh = read_mesh(text_of(words, "mesh", ""), 0);
    set_drawn(s, text_of(words, "problem", ""));
  } else {
    set_gmsh_case(r, words, name);
  }
}

/* What the solver itself took: karst from the mesh to the solution, and a peer from the matrix. */
typedef struct effort {
  double setup, solving, iterations; /* Seconds, and the mean count of a solve. */
} effort;

/* Prints the run's JSON object, but for its closing brace. */
static inline void print_run(const run *r, const karst_flow *flow, effort e) {
  karst_norms norms = karst_flow_norms(flow);
  if (r->exact.problem.region_count > 0)
    check(relative_errors(flow, &r->exact.exact, &norms, &error));
  printf("{\"cells\": %d, \"unknowns\": %lld, \"seconds\": %.4f, \"setup\": %.4f, "
         "\"solving\": %.4f, \"bytes\": %.0f, \"iterations\": %.3g, \"norms\": ",
         r->mesh->cell_count, (long long)karst_flow_statistics(flow).unknowns,
         seconds() - r->started, e.setup, e.solving, peak_bytes(), e.iterations);
  print_json_norms(norms);
}

#endif
