/* Every matrix-free operator against a plain assembly, on distorted and renumbered meshes whose
 * cells have both orientations. It is built once for each SIMD width. */
#define KARST__GRAIN 4
#include "assembly.h"

#include <karst/setup/discretise.h>

_Static_assert(KARST_LANES == EXPECTED_LANES, "the build flags do not give this width");

typedef struct fixture {
  karst__pool pool;
  karst_mesh *mesh;
  karst_region regions[2];
  karst_condition open;
  karst_problem problem;
  karst__model model;
  karst__equations equations;
  karst__step step;
} fixture;

/* A jagged interface, with rock cells that meet the fluid on several faces. */
static bool is_fluid(const karst_mesh *mesh, karst_index cell) {
  return cell_centre(mesh, cell, mesh->dim - 1) + 0.6 * random_real() > 0;
}

/* `variant` runs through threads, dimension, element and then the form of the stress. Every fluid
 * boundary is open and every rock boundary closed, so the hybrid system has no fixed unknown. */
static fixture *set_up(int variant) {
  const int threads = 1 + variant % 3, dim = 2 + variant / 3 % 2;
  fixture *f = KEEP(fixture, 1);
  karst_mesh *box = box_mesh(dim, dim == 2 ? 5 : 2);
  use_threads(threads);
  distort(box, dim == 2 ? 0.04 : 0.08);
  divide_cells(box, is_fluid);
  karst_index *outer = KEEP(karst_index, box->face_count), count = 0;
  for (karst_index face = 0; face < box->face_count; face++)
    if (box->face_cells[2 * face + 1] < 0)
      outer[count++] = face;
  assert_ok(karst__add_group(box, KARST_FACES, "all", 0, count, outer, &error));
  f->mesh = shuffled(box);
  karst_mesh_destroy(box);

  karst_tensor *k = KEEP(karst_tensor, f->mesh->cell_count);
  for (karst_index cell = 0; cell < f->mesh->cell_count; cell++)
    k[cell] =
        (karst_tensor){1.1 + 0.3 * random_real(), 0.2 * random_real(), 0.2 * random_real(),
                       0.8 + 0.3 * random_real(), 0.2 * random_real(), 0.9 + 0.3 * random_real()};
  f->regions[0] = karst_fluid("chosen");
  f->regions[1] = (karst_region){.group = "rest", .porous = true, .cell_conductivity = k};
  f->open = (karst_condition){KARST_PRESSURE, "all", karst_constant(0)};
  f->problem = (karst_problem){.viscosity = 0.6,
                               .gravity = 1.7,
                               .alpha = 0.8,
                               .storativity = 0.4,
                               .penalty = 2.3,
                               .stress = variant / 12 ? KARST_GRADIENT : KARST_SYMMETRIC,
                               .region_count = 2,
                               .regions = f->regions,
                               .condition_count = 1,
                               .conditions = &f->open};
  karst_options options = karst_options_defaults();
  options.element = variant / 6 % 2 ? KARST_TAYLOR_HOOD : KARST_MINI;
  options.darcy = KARST_MIXED;
  karst__model *m = &f->model;
  assert_ok(karst__model_init(m, &f->pool, f->mesh, &f->problem, &options, &error));
  karst__model_set_rate(m, 37);
  ck_assert_int_eq(m->stokes.partition.parts, karst__threads());
  ck_assert_int_eq(m->darcy.partition.parts, karst__threads());
  ck_assert_int_gt(m->interface.count, m->darcy.contact_count);
  ck_assert(karst__equations_init(&f->equations, &f->pool, m, true));
  ck_assert(karst__step_init(&f->step, &f->pool, &f->equations));
  f->step.next = KEEP(double, m->at.size);
  return f;
}

static void tear_down(fixture *f) {
  karst__release(&f->pool);
  karst_mesh_destroy(f->mesh);
}

/* Random, but zero at the unknowns that the system does not use. */
static double *random_unknowns(const assembly *s) {
  double *x = random_vector(s->matrix.n);
  for (int i = 0; i < s->matrix.n; i++) {
    bool used = false;
    for (int j = 0; j < s->matrix.n && !used; j++)
      used = *entry(s->matrix, i, j) != 0;
    x[i] *= used;
  }
  return x;
}

/* factor * the square block from `first` up to `end`, times those entries of x. */
static double *product(dense m, int first, int end, double factor, const double *x) {
  double *y = KEEP(double, end - first);
  for (int i = first; i < end; i++)
    for (int j = first; j < end; j++)
      y[i - first] += factor * *entry(m, i, j) * x[j];
  return y;
}

static void assert_agree(karst_size n, const double *got, const double *wanted) {
  ck_assert_msg(deviation(n, got, wanted) < 1e-12, "deviation %g", deviation(n, got, wanted));
}

/* The decoupled blocks. The Stokes step sees the rock's fluxes as data, so they stay. */
START_TEST(stokes_and_mixed_darcy_match_the_assembly) {
  fixture *f = set_up(_i);
  const assembly s = assemble(&f->model, &f->problem, false);
  const double *x = random_unknowns(&s);
  double *y = random_vector(s.inner), *again = random_vector(s.inner);
  eliminate(s.matrix, s.inner);
  karst__stokes_matrix(&f->equations, x, y);
  assert_agree(s.rock, y, product(s.matrix, 0, s.rock, 1, x));
  karst__stokes_matrix(&f->equations, x, again);
  ck_assert_mem_eq(y, again, s.rock * sizeof *y);
  karst__mixed_apply(&f->model.mixed, NULL, x + s.rock, y);
  assert_agree(s.inner - s.rock, y, product(s.matrix, s.rock, s.inner, 1, x));
  tear_down(f);
}
END_TEST

/* On a refined mesh MINI is applied by stencils. The plain kernel, checked above, is the reference:
 * the residual of a step without data goes through it. The last variants give up the stencils,
 * because the fluid splits coarse cells or the mesh was moved. */
static void bulge(void *context, double *x) {
  (void)context;
  x[0] += 0.1 * x[1] * x[1];
}

START_TEST(stencils_match_the_plain_kernel) {
  const int dim = 2 + _i % 2, times = _i < 18 ? 2 + _i / 6 : 2;
  karst_mesh *box = box_mesh(dim, dim == 2 ? 4 : 1 + (times == 2));
  karst__stokes s = {0};
  use_threads(1 + _i / 2 % 3);
  distort(box, 0.05);
  karst_mesh *mesh = shuffled(box);
  assert_ok(karst_mesh_refine(&mesh, times, &error));
  if (_i >= 20)
    assert_ok(karst_mesh_move(mesh, bulge, NULL, &error));
  const karst_index count = mesh->cell_count - (_i / 2 == 9);
  ck_assert(karst__stokes_init(&s, &pooled, mesh, KARST_MINI, count, random_order(count), NULL));
  ck_assert_int_eq(s.stencils.levels, _i >= 18 ? 0 : times > 3 ? 3 : times);
  const double *x = random_vector(s.size), *zero = KEEP(double, s.size + s.bubble_size);
  const karst__stokes_step step = {zero, zero, zero, KEEP(double, s.bubble_size), NULL};
  double *y = random_vector(s.size), *wanted = random_vector(s.size);
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    karst__stokes_set_form(&s, (karst_fluid_form){37.0 * symmetric, 0.6, 0.6 * symmetric});
    karst__stokes_apply(&s, x, y);
    karst__stokes_residual(&s, &step, NULL, x, wanted);
    karst__scale(s.size, -1, wanted, wanted);
    assert_agree(s.size, y, wanted);
  }
  karst_mesh_destroy(box);
  karst_mesh_destroy(mesh);
}
END_TEST

/* Where an unknown of the assembly lies in a state: itself, a bubble, or a cell's pressure. */
static karst_size *state_entries(const assembly *s) {
  const karst__model *m = s->model;
  karst_size *where = KEEP(karst_size, s->matrix.n);
  const double centre[3] = {0, 0, 0};
  basis b;
  for (int i = 0; i < s->matrix.n; i++)
    where[i] = i < s->rock ? i : -1;
  for (int i = 0; i < m->stokes.bubble_size; i++)
    where[s->inner + i] = m->at.bubbles + karst__lane_entry(i / m->dim, m->dim, i % m->dim);
  for (karst_index i = 0; i < m->domain.count[1]; i++) {
    rock_basis(s, m->domain.cells[1][i], centre, &b);
    where[b.f[m->dim + 1].number] = m->at.pressures + m->slot[m->domain.cells[1][i]];
  }
  return where;
}

/* Gives the library and the assembly the same random past state, bubble loads and sources. */
static void load_step(fixture *f, const assembly *s, const karst_size *where) {
  const karst__model *m = &f->model;
  const double *past = random_unknowns(s), *load = random_unknowns(s),
               *inertia = product(s->mass, 0, s->mass.n, 1, past);
  double *state = KEEP(double, m->at.size), *data = KEEP(double, m->at.size);
  for (int i = 0; i < s->matrix.n; i++) {
    if (where[i] < 0)
      continue;

    state[where[i]] = past[i];
    data[where[i]] = load[i];
    *entry(s->matrix, i, s->matrix.n) =
        inertia[i] + load[i] * (where[i] < m->at.pressures ? 1 : -1);
  }
  f->step.past = state;
  f->step.data = data;
}

/* Checks the bubbles, cell pressures and fluxes that the residual recovered for x. */
static void check_recovery(const fixture *f, const assembly *s, const karst_size *where,
                           double *x) {
  const karst__model *m = &f->model;
  const int n = s->matrix.n;
  for (int k = s->inner; k < n; k++) {
    double rest = *entry(s->matrix, k, n);
    for (int j = 0; j < k; j++)
      rest -= *entry(s->matrix, k, j) * x[j];
    x[k] = *entry(s->matrix, k, k) != 0 ? rest / *entry(s->matrix, k, k) : 0;
  }
  double *got = memcpy(KEEP(double, n), x, n * sizeof *x);
  for (int i = s->rock; i < n; i++)
    got[i] = where[i] >= 0 && x[i] != 0 ? f->step.next[where[i]] : x[i];
  for (karst_index c = 0; c < m->domain.count[1]; c++)
    for (int i = 0; i <= m->dim; i++)
      got[private_number(s, m->domain.cells[1][c]) + 1 + i] =
          f->step.next[m->at.fluxes +
                       karst__lane_entry(m->slot[m->domain.cells[1][c]], m->dim + 1, i)];
  assert_agree(n, got, x);
}

START_TEST(hybrid_darcy_and_the_coupled_system_match_the_assembly) {
  fixture *f = set_up(_i);
  const assembly s = assemble(&f->model, &f->problem, true);
  const karst_size *where = state_entries(&s);
  double *x = random_unknowns(&s), *y = random_vector(s.inner), *again = random_vector(s.inner),
         energy[2];
  const double *other = random_unknowns(&s);
  load_step(f, &s, where);
  eliminate(s.matrix, s.inner);

  karst__hybrid_matrix(&f->equations, x + s.rock, y);
  assert_agree(s.inner - s.rock, y, product(s.matrix, s.rock, s.inner, -1, x));

  double *wanted = product(s.matrix, 0, s.inner, 1, x);
  karst__coupled_matrix(&f->equations, x, y);
  assert_agree(s.rock, y, wanted);
  assert_agree(s.inner - s.rock, y + s.rock, wanted + s.rock);
  karst__coupled_matrix(&f->equations, x, again);
  ck_assert_mem_eq(y, again, s.inner * sizeof *y);
  karst__coupled_matrix(&f->equations, other, again);
  assert_near(karst__dot(s.inner, NULL, other, y), karst__dot(s.inner, NULL, x, again), 1e-11);

  for (int i = 0; i < s.inner; i++)
    wanted[i] = *entry(s.matrix, i, s.matrix.n) - wanted[i];
  karst__coupled_equations(&f->step, x, y, energy);
  assert_agree(s.rock, y, wanted);
  assert_agree(s.inner - s.rock, y + s.rock, wanted + s.rock);
  check_recovery(f, &s, where, x);
  tear_down(f);
}
END_TEST

/* The mean of a product of powers of the barycentric coordinates is d! prod(p_i!) / (d + sum p)!.
 */
START_TEST(quadrature_is_exact_to_its_degree) {
  const int dim = 1 + _i % 3, degree = _i < 3 ? 5 : 8;
  karst__rule rule;
  (_i < 3 ? karst__symmetric_rule : karst__conical_rule)(dim, &rule);
  for (int code = 0; code < 9 * 9 * 9 * 9; code++) {
    const int power[4] = {code % 9, code / 9 % 9, code / 81 % 9, code / 729};
    const int total = power[0] + power[1] + power[2] + power[3];
    if (total > degree || code >= pow(9, dim + 1))
      continue;
    double sum = 0, wanted = tgamma(dim + 1) / tgamma(dim + total + 1);
    for (int i = 0; i <= dim; i++)
      wanted *= tgamma(power[i] + 1);
    for (int q = 0; q < rule.count; q++) {
      double term = rule.weight[q];
      for (int i = 0; i <= dim; i++)
        term *= pow(rule.point[q][i], power[i]);
      sum += term;
    }
    assert_near(sum, wanted, 1e-13);
  }
}
END_TEST

int main(void) {
  const test_entry tests[] = {{stokes_and_mixed_darcy_match_the_assembly, 24},
                              {hybrid_darcy_and_the_coupled_system_match_the_assembly, 24},
                              {stencils_match_the_plain_kernel, 22},
                              {quadrature_is_exact_to_its_degree, 6}};
  char name[32];
  snprintf(name, sizeof name, "operators, %d lanes", KARST_LANES);
  return run_tests(name, COUNT(tests), tests);
}
