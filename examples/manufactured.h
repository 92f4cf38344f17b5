/* Two problems with exact solutions, on a box of fluid above a box of rock. docs/verification.md
 * gives their formulas. Every field is cos(t) times a function of space. */
#ifndef EXAMPLES_MANUFACTURED_H
#define EXAMPLES_MANUFACTURED_H

#include <karst/karst.h>

#define PI 3.14159265358979323846

/* The exact solution at a point, without its factor of time. */
typedef struct exact_values {
  double velocity[3], pressure, porous_velocity[3], head;
  double stress_force[3]; /* -div T */
  double divergence;      /* Of the porous velocity. */
} exact_values;

typedef enum quantity {
  VELOCITY,
  PRESSURE,
  POROUS_VELOCITY,
  HEAD,
  STRESS_FORCE,
  DIVERGENCE,
  NORMAL_FLUX,
  STORED,
  CONVECTION,
  QUANTITIES
} quantity;

/* The context of a callback. */
typedef struct selection {
  const struct manufactured *owner;
  quantity wanted;
} selection;

/* It points into itself, so it must stay where manufactured_init() found it. */
typedef struct manufactured {
  int dim;
  bool paper;
  double conductivity[3]; /* Along the `dim` axes. */
  /* In 2D, the faces per unit of length if the boundary flux is taken at their midpoints, as the
   * paper's FreeFem++ does. By default 0: the exact flux, which enters as its mean over a face. */
  int midpoint_faces;
  karst_problem problem;
  karst_fields exact;
  karst_region regions[2];
  karst_condition conditions[4];
  karst_field inertia, storage, convection;
  selection selections[QUANTITIES];
} manufactured;

/* Example 5.1 of the paper. The interface is at y = 1. */
static inline exact_values paper_solution(const double *point) {
  const double x = point[0], y = point[1], z = y - 1;
  const double sine = sin(PI * x), cosine = cos(PI * x), wave = cos(PI * y);
  const double a = 2 - PI * sine, b = -z - wave;
  const exact_values v = {{x * x * z * z + y, -2 * x * z * z * z / 3 + a, 0},
                          a * sin(PI * y / 2),
                          {PI * PI * cosine * b, a * (1 - PI * sin(PI * y)), 0},
                          a * b,
                          {-2 * z * z - 2 * x * x - PI * PI * cosine * sin(PI * y / 2),
                           4 * x * z - PI * PI * PI * sine + a * PI / 2 * cos(PI * y / 2), 0},
                          -PI * PI * (PI * sine * b + a * wave)};
  return v;
}

/* A solution in which no parameter is 1. The interface is at height 0. */
static inline exact_values general_solution(const manufactured *m, const double *x) {
  const karst_problem *p = &m->problem;
  const int up = m->dim == 2 ? 1 : 2;
  const double *k = m->conductivity, z = x[up], lambda = up * PI * PI;
  const double beta = p->alpha * sqrt(p->viscosity * m->dim * p->gravity / (k[0] + k[1] + k[2]));
  const double f2 = (beta / p->viscosity - lambda) / lambda, f1 = 1 / lambda + f2 * z;
  const double f = (1 + z) / lambda + f2 * z * z / 2, profile = 1 - z / k[up] + z * z;
  const double phase[2] = {PI * x[0], up == 2 ? PI * x[1] : 0};
  const double cosine[2] = {cos(phase[0]), cos(phase[1])}, sine[2] = {sin(phase[0]), sin(phase[1])};
  const double s = cosine[0] * cosine[1];
  const double level = p->gravity + 2 * p->viscosity, layer = level * cos(PI * z / 2);
  exact_values v = {{0}, s * layer, {0}, s * profile, {0}, -2 * k[up] * s};
  for (int i = 0; i < up; i++) {
    const double slope = -PI * sine[i] * cosine[1 - i];
    v.velocity[i] = slope * f1;
    v.porous_velocity[i] = -k[i] * slope * profile;
    v.stress_force[i] = slope * (p->viscosity * lambda * f1 + layer);
    v.divergence += k[i] * PI * PI * s * profile;
  }
  v.velocity[up] = lambda * s * f;
  v.porous_velocity[up] = s * (1 - 2 * k[up] * z);
  v.stress_force[up] =
      s * (p->viscosity * lambda * (lambda * f - f2) - level * PI / 2 * sin(PI * z / 2));
  return v;
}

static inline exact_values exact_solution(const manufactured *m, const double *x) {
  return m->paper ? paper_solution(x) : general_solution(m, x);
}

/* (u . grad) u, by a central difference along u that is good to nine digits. */
static inline void exact_convection(const manufactured *m, const double *x, const double *u,
                                    double *out) {
  const double step = 1e-5;
  const double ahead[3] = {x[0] + step * u[0], x[1] + step * u[1], x[2] + step * u[2]},
               behind[3] = {x[0] - step * u[0], x[1] - step * u[1], x[2] - step * u[2]};
  const exact_values a = exact_solution(m, ahead), b = exact_solution(m, behind);
  for (int c = 0; c < 3; c++)
    out[c] = (a.velocity[c] - b.velocity[c]) / (2 * step);
}

static inline void evaluate_exact(void *context, const karst_points *at, double *out) {
  const manufactured *m = ((const selection *)context)->owner;
  const quantity wanted = ((const selection *)context)->wanted;
  for (karst_size i = 0; i < at->count; i++) {
    double x[3] = {0, 0, 0};
    memcpy(x, at->x + i * at->dim, (size_t)at->dim * sizeof *x);
    if (wanted == NORMAL_FLUX && m->midpoint_faces > 0)
      x[1] = (floor(x[1] * m->midpoint_faces) + 0.5) / m->midpoint_faces;
    const exact_values v = exact_solution(m, x);
    double flux = 0, convection[3] = {0, 0, 0};
    if (wanted == CONVECTION)
      exact_convection(m, x, v.velocity, convection);
    for (int c = 0; wanted == NORMAL_FLUX && c < at->dim; c++)
      flux += v.porous_velocity[c] * at->normal[i * at->dim + c];
    const double stored = m->problem.storativity * v.head;
    const double *const values[QUANTITIES] = {v.velocity, &v.pressure,    v.porous_velocity,
                                              &v.head,    v.stress_force, &v.divergence,
                                              &flux,      &stored,        convection};
    const bool vector = wanted == VELOCITY || wanted == POROUS_VELOCITY || wanted == STRESS_FORCE ||
                        wanted == CONVECTION;
    for (int c = 0; c < (vector ? at->dim : 1); c++)
      *out++ = values[wanted][c];
  }
}

static inline double in_phase(void *context, double time) {
  (void)context;
  return cos(time);
}

static inline double its_rate(void *context, double time) {
  (void)context;
  return -sin(time);
}

static inline karst_field exact_field(manufactured *m, karst_factor factor, quantity wanted) {
  m->selections[wanted] = (selection){m, wanted};
  return karst_separable(factor, evaluate_exact, &m->selections[wanted]);
}

/* Velocity on the fluid's outer sides, flux on the rock's sides, and head at the bottom. */
static inline void manufactured_init(manufactured *m, bool paper, int dim, bool steady) {
  const karst_factor factor = steady ? NULL : in_phase;
  *m = (manufactured){
      .dim = dim, .paper = paper, .conductivity = {1, 1, 0}, .problem = karst_problem_defaults()};
  karst_problem *p = &m->problem;
  p->storativity = 1;
  p->stress = KARST_GRADIENT;
  if (!paper) {
    p->viscosity = 0.5, p->gravity = 2, p->alpha = 0.7, p->storativity = 0.3, p->penalty = 1.5;
    p->stress = KARST_SYMMETRIC;
    m->conductivity[0] = 0.8, m->conductivity[1] = 0.6, m->conductivity[dim - 1] = 0.4;
  }
  m->exact = (karst_fields){exact_field(m, factor, VELOCITY), exact_field(m, factor, PRESSURE),
                            exact_field(m, factor, POROUS_VELOCITY), exact_field(m, factor, HEAD)};
  m->inertia = exact_field(m, its_rate, VELOCITY);
  m->storage = exact_field(m, its_rate, STORED);
  m->regions[0] = karst_fluid("fluid");
  m->regions[0].source = exact_field(m, factor, STRESS_FORCE);
  m->regions[0].source.plus = steady ? NULL : &m->inertia;
  m->regions[1] = karst_porous(
      "porous", karst_diagonal(m->conductivity[0], m->conductivity[1], m->conductivity[2]));
  m->regions[1].source = exact_field(m, factor, DIVERGENCE);
  m->regions[1].source.plus = steady ? NULL : &m->storage;
  m->conditions[0] = (karst_condition){KARST_VELOCITY, "top", m->exact.fluid_velocity};
  m->conditions[1] = (karst_condition){KARST_VELOCITY, "sides", m->exact.fluid_velocity};
  m->conditions[2] = (karst_condition){KARST_FLUX, "sides", exact_field(m, factor, NORMAL_FLUX)};
  m->conditions[3] = (karst_condition){KARST_HEAD, "bottom", m->exact.head};
  p->region_count = 2, p->regions = m->regions;
  p->condition_count = 4, p->conditions = m->conditions;
  p->initial = m->exact;
}

static inline double its_square(void *context, double time) {
  return pow(in_phase(context, time), 2);
}

/* Makes it a solution of Navier-Stokes. */
static inline void manufactured_convect(manufactured *m) {
  karst_field *force = &m->regions[0].source;
  m->convection = exact_field(m, force->factor ? its_square : NULL, CONVECTION);
  m->convection.plus = force->plus, force->plus = &m->convection;
  m->problem.convection = true;
}

/* With n divisions per unit of length. */
static inline karst_status manufactured_mesh(const manufactured *m, int n, karst_mesh **mesh,
                                             karst_error *error) {
  karst_box box = karst_box_defaults(m->dim, n);
  if (m->paper)
    box.lower[1] = 0, box.upper[1] = 2;
  return karst_mesh_box(&box, mesh, error);
}

static inline karst_status relative_errors(const karst_flow *flow, const karst_fields *exact,
                                           karst_norms *errors, karst_error *error) {
  karst_norms sizes;
  const karst_status status = karst_flow_errors(flow, exact, errors, &sizes, error);
  if (status == KARST_OK)
    *errors = (karst_norms){
        errors->fluid_velocity / sizes.fluid_velocity, errors->pressure / sizes.pressure,
        errors->porous_velocity / sizes.porous_velocity, errors->head / sizes.head};
  return status;
}

#endif
