/* Problems that several tests run, and ways to compare their results. */
#ifndef TESTS_SCENES_H
#define TESTS_SCENES_H

#include "support.h"

#include "../examples/aquifer.h"

/* A problem with room for its regions and conditions. */
typedef struct scene {
  karst_mesh *mesh;
  karst_problem problem;
  karst_options options;
  karst_region regions[4];
  karst_condition conditions[8];
  karst_field leakances[8];
  karst_flow *flow;
} scene;

static inline scene *new_scene(karst_mesh *mesh, karst_scheme scheme, double dt) {
  scene *s = KEEP(scene, 1);
  *s = (scene){
      .mesh = mesh, .problem = karst_problem_defaults(), .options = karst_options_defaults()};
  s->problem.regions = s->regions;
  s->problem.conditions = s->conditions;
  s->options.scheme = scheme;
  s->options.dt = dt;
  return s;
}

static inline scene *in_si_units(scene *s) {
  s->problem.viscosity = 1e-6, s->problem.gravity = 9.81;
  return s;
}

static inline void add_region(scene *s, karst_region region) {
  s->regions[s->problem.region_count++] = region;
}

static inline void prescribe(scene *s, karst_condition_kind kind, const char *group,
                             karst_field value) {
  s->conditions[s->problem.condition_count++] = (karst_condition){kind, group, value};
}

static inline void set_leak(scene *s, int number, const char *group, double leakance, double head) {
  s->conditions[number] = (karst_condition){KARST_LEAKAGE, group, karst_constant(head)};
  s->leakances[number] = karst_constant(leakance);
  s->problem.leakances = s->leakances;
}

/* Makes the flow, in place of any earlier one. */
static inline karst_status start(scene *s) {
  karst_flow_destroy(s->flow);
  const karst_status status =
      karst_flow_create(s->mesh, &s->problem, &s->options, &s->flow, &error);
  if ((status == KARST_OK) != (s->flow != NULL))
    abort();
  return status;
}

static inline void advance(scene *s, int steps) {
  for (int step = 0; step < steps; step++)
    assert_ok(karst_flow_step(s->flow, &error));
}

static inline void run(scene *s, int steps) {
  assert_ok(start(s));
  advance(s, steps);
}

static inline void end_scene(scene *s) {
  karst_flow_destroy(s->flow);
  karst_mesh_destroy(s->mesh);
}

static inline karst_mesh *file_mesh(const char *path, int refinements) {
  karst_mesh *mesh;
  assert_ok(karst_mesh_read_gmsh(path, &mesh, &error));
  assert_ok(karst_mesh_refine(&mesh, refinements, &error));
  return mesh;
}

/* The paper's Example 5.2. */
static inline scene *well(int refinements, karst_scheme scheme, double dt) {
  scene *s = new_scene(file_mesh("examples/meshes/well.msh", refinements), scheme, dt);
  s->problem.storativity = 1e-4, s->problem.penalty = 10, s->problem.stress = KARST_GRADIENT;
  add_region(s, karst_fluid("well"));
  add_region(s, karst_porous("reservoir", karst_isotropic(1e-2)));
  prescribe(s, KARST_PRESSURE, "wellhead", karst_constant(0));
  prescribe(s, KARST_FLUX, "far_field", karst_constant(-1));
  return s;
}

static inline scene *conduit(int refinements, karst_scheme scheme, double dt) {
  scene *s = new_scene(file_mesh("examples/meshes/conduit.msh", refinements), scheme, dt);
  karst_problem *p = &s->problem;
  p->viscosity = 0.5, p->gravity = 2, p->alpha = 0.7, p->storativity = 0.3, p->penalty = 1.5;
  add_region(s, karst_fluid("conduit"));
  add_region(s, karst_porous("sandstone", karst_isotropic(0.1)));
  add_region(s, karst_porous("limestone", karst_diagonal(0.05, 0.02, 0.01)));
  prescribe(s, KARST_PRESSURE, "inlet", karst_constant(10));
  prescribe(s, KARST_PRESSURE, "outlet", karst_constant(0));
  prescribe(s, KARST_HEAD, "top", karst_constant(4));
  return s;
}

/* A box with a force, a source, a full tensor and all four kinds of condition. */
static inline scene *channel(karst_mesh *mesh, karst_scheme scheme) {
  scene *s = new_scene(mesh, scheme, 0.01);
  karst_problem *p = &s->problem;
  p->viscosity = 0.6, p->gravity = 1.7, p->alpha = 0.8, p->storativity = 0.4, p->penalty = 2.3;
  add_region(s, karst_fluid("fluid"));
  add_region(s, karst_porous("porous", (karst_tensor){0.9, 0.2, 0.1, 0.5, -0.1, 0.7}));
  s->regions[0].source = karst_vector(0.3, -0.8, 0.5);
  s->regions[1].source = karst_constant(0.6);
  prescribe(s, KARST_VELOCITY, "left", karst_vector(1, 0.2, -0.1));
  prescribe(s, KARST_PRESSURE, "right", karst_constant(0.5));
  prescribe(s, KARST_HEAD, "bottom", karst_constant(2));
  prescribe(s, KARST_FLUX, "left", karst_constant(-0.3));
  return s;
}

/* From a cell's centre to the point at this height on the axis of a box. */
static inline double squared_distance(const karst_mesh *mesh, karst_index cell, double height) {
  double square = 0;
  for (int c = 0; c < mesh->dim; c++)
    square += pow(cell_centre(mesh, cell, c) - (c + 1 < mesh->dim ? 0.5 : height), 2);
  return square;
}

static inline bool is_in_cave(const karst_mesh *mesh, karst_index cell) {
  return squared_distance(mesh, cell, 0.5) < 0.1;
}

/* A box of clay high above the sea, with a cave in its upper half and gravel in its lower. */
static inline scene *hillside(karst_mesh *box, karst_scheme scheme) {
  scene *s = in_si_units(new_scene(box, scheme, 1e3));
  karst_tensor *k = KEEP(karst_tensor, box->cell_count);
  for (karst_index cell = 0; cell < box->cell_count; cell++)
    k[cell] = karst_isotropic(squared_distance(box, cell, -0.5) < 0.1 ? 1e-2 : 1e-9);
  divide_cells(box, is_in_cave);
  add_region(s, karst_fluid("chosen"));
  add_region(s, (karst_region){.group = "rest", .porous = true, .cell_conductivity = k});
  prescribe(s, KARST_HEAD, "bottom", karst_constant(301));
  prescribe(s, KARST_HEAD, "top", karst_constant(300));
  s->problem.storativity = 1e-5, s->problem.initial.head = karst_constant(300);
  return s;
}

/* Each scheme with each coupling and element that it can have. The first two are decoupled, and the
 * last four have Taylor-Hood. */
enum { VARIANTS = 10 };

/* Water over rock in a box, 300 m above the sea. */
static inline scene *variant_scene(karst_mesh *box, int variant, double conductivity) {
  const karst_scheme scheme = variant < 2       ? KARST_DECOUPLED
                              : variant % 4 < 2 ? KARST_STEADY
                                                : KARST_COUPLED;
  scene *s = in_si_units(new_scene(box, scheme, variant < 2 ? 1e-3 : 1e3));
  add_region(s, karst_fluid("fluid"));
  add_region(s, karst_porous("porous", karst_isotropic(conductivity)));
  s->problem.storativity = variant < 2 ? 1e-1 : 1e-3, s->problem.initial.head = karst_constant(300);
  s->options.element = variant == 1 || variant >= 6 ? KARST_TAYLOR_HOOD : KARST_MINI;
  s->options.coupling = variant >= 2 && variant % 2 ? KARST_MORTAR : KARST_PENALTY;
  s->options.rtol = 1e-10;
  return s;
}

static inline scene *aquifer_scene(aquifer a, karst_scheme scheme) {
  karst_mesh *mesh;
  assert_ok(aquifer_mesh(a, &mesh, &error));
  scene *s = new_scene(mesh, scheme, 1e3);
  aquifer_problem(a, mesh->cell_count, KEEP(karst_tensor, mesh->cell_count), s->regions,
                  s->conditions, &s->problem);
  return s;
}

enum { HARD_ROCKS = 7 };

static inline aquifer hard_rock(int kind, int dim, int n, bool water) {
  const double of[HARD_ROCKS][3] = {{30, 1, 1},  {1000, 1, 1},    {1, 1e5, 1}, {1, 1, 1e5},
                                    {100, 1, 1}, {100, 100, 1e5}, {1, 1e3, 1}};
  return (aquifer){dim, n, water, kind >= 4, of[kind][0], of[kind][1], of[kind][2]};
}

static inline double outflow(const scene *s, const char *group) {
  double flux;
  assert_ok(karst_flow_boundary_flux(s->flow, group, &flux, &error));
  return flux;
}

static inline double *cell_velocities(const scene *s) {
  double *velocity = KEEP(double, s->mesh->cell_count * s->mesh->dim);
  karst_flow_cell_fields(s->flow, velocity, NULL);
  return velocity;
}

static inline double *cell_heads(const scene *s) {
  double *head = KEEP(double, s->mesh->cell_count);
  karst_flow_cell_fields(s->flow, NULL, head);
  return head;
}

static inline double velocity_deviation(const scene *s, const double *wanted) {
  return deviation(s->mesh->cell_count * s->mesh->dim, cell_velocities(s), wanted);
}

static inline int most_iterations(const scene *s) {
  const karst_statistics statistics = karst_flow_statistics(s->flow);
  return (int)fmax(statistics.fluid.most_iterations, statistics.rock.most_iterations);
}

/* Like velocity_deviation(), with each medium against its own largest velocity. */
static inline double worst_medium_deviation(const scene *s, const double *wanted) {
  const double *got = cell_velocities(s);
  double difference[2] = {0, 0}, size[2] = {0, 0};
  for (karst_index i = 0; i < s->mesh->cell_count * s->mesh->dim; i++) {
    karst_sample sample;
    assert_ok(karst_flow_sample(s->flow, i / s->mesh->dim, NULL, &sample, &error));
    difference[sample.porous] =
        fmax(difference[sample.porous], isnan(got[i]) ? INFINITY : fabs(got[i] - wanted[i]));
    size[sample.porous] = fmax(size[sample.porous], fabs(wanted[i]));
  }
  return fmax(difference[0] / size[0], difference[1] / size[1]);
}

static inline void assert_norms(karst_norms got, karst_norms wanted, double share) {
  assert_near(got.fluid_velocity, wanted.fluid_velocity, share);
  assert_near(got.pressure, wanted.pressure, share);
  assert_near(got.porous_velocity, wanted.porous_velocity, share);
  assert_near(got.head, wanted.head, share);
}

/* Fields that obey no equation, not even Darcy's law. */
static inline void arbitrary(void *context, const karst_points *at, double *out) {
  const int *kind = context; /* Components, and a phase. */
  for (karst_size i = 0; i < at->count; i++)
    for (int c = 0; c < kind[0]; c++) {
      const double *x = at->x + i * at->dim;
      *out++ = sin((1.3 + c) * x[0] - 0.7 * x[1] + kind[1]) * exp((0.5 - 0.4 * c) * x[at->dim - 1]);
    }
}

static inline karst_fields fields_from(karst_function function, int dim) {
  int *kinds = memcpy(KEEP(int, 8), (int[]){dim, 0, 1, 1, dim, 2, 1, 3}, 8 * sizeof(int));
  return (karst_fields){karst_varying(function, kinds), karst_varying(function, kinds + 2),
                        karst_varying(function, kinds + 4), karst_varying(function, kinds + 6)};
}

static inline double doubling(void *context, double time) {
  return exp2(time / *(double *)context);
}

#endif
