/* Approximate inverses of a user's own matrix, and the choice of the rock's. */
#ifndef TESTS_TOPICS_INVERSES_H
#define TESTS_TOPICS_INVERSES_H

#include "aquifers.h"

#include "../soak/parts.h"

typedef struct own_matrix {
  karst_matrix shown;
  karst_size *start;
  karst_index *column;
  double *value;
} own_matrix;

/* Linear elements on n x n inner vertices of right triangles. They conduct `unit` at this angle to
 * the grid, and `across` times that across it. */
static own_matrix *tilted_laplacian(int n, double angle, double across, double unit) {
  const double c = cos(angle), s = sin(angle), xx = c * c + across * s * s,
               yy = s * s + across * c * c, xy = (1 - across) * c * s,
               stencil[3][3] = {
                   {-xy, xy - yy, 0}, {xy - xx, 2 * (xx + yy - xy), xy - xx}, {0, xy - yy, -xy}};
  own_matrix *a = KEEP(own_matrix, 1);
  a->start = KEEP(karst_size, n * n + 1), a->column = KEEP(karst_index, 9 * n * n);
  a->value = KEEP(double, 9 * n * n);
  for (int i = 0; i < n * n; i++) {
    a->start[i + 1] = a->start[i];
    for (int k = 0; k < 9; k++) {
      const int x = i % n + k % 3 - 1, y = i / n + k / 3 - 1;
      if (x >= 0 && x < n && y >= 0 && y < n && stencil[k / 3][k % 3] != 0)
        a->column[a->start[i + 1]] = y * n + x,
                               a->value[a->start[i + 1]++] = unit * stencil[k / 3][k % 3];
    }
  }
  a->shown = (karst_matrix){n * n, a->start, a->column, a->value};
  return a;
}

static void own_product(void *context, const double *x, double *y) {
  const karst_matrix *a = context;
  for (karst_index i = 0; i < a->rows; i++) {
    y[i] = 0;
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
      y[i] += a->value[e] * x[a->column[e]];
  }
}

/* Of CG, which must find a known solution of this size. */
static int iterations_with(own_matrix *a, karst_inverse_options options, double size) {
  const karst_index n = a->shown.rows;
  double *wanted = random_vector(n), *b = KEEP(double, n), *x = KEEP(double, n);
  karst_krylov_options cg = karst_krylov_defaults();
  karst_krylov_report report;
  karst_inverse *inverse;
  karst_krylov *solver;
  cg.method = KARST_CG, cg.rtol = 1e-10;
  for (karst_index i = 0; i < n; i++)
    wanted[i] *= size;
  own_product(&a->shown, wanted, b);
  assert_ok(karst_inverse_create(&a->shown, &options, &inverse, &error));
  assert_ok(karst_krylov_create(n, &cg, &solver, &error));
  assert_ok(karst_krylov_solve(solver, (karst_operator){own_product, &a->shown},
                               karst_inverse_operator(inverse), b, x, &report, &error));
  karst_krylov_destroy(solver);
  karst_inverse_destroy(inverse);
  ck_assert_double_lt(deviation(n, x, wanted), 1e-7);
  return report.iterations;
}

START_TEST(every_inverse_serves_a_matrix_of_any_size_in_any_units) {
  use_threads(1 + _i % 3);
  for (int n = 1; n <= 64; n *= 4)
    ck_assert_int_le(iterations_with(tilted_laplacian(n, 0, 1, n == 16 ? 1e-60 : 1e30),
                                     nth_inverse(_i), n == 16 ? 1e-20 : 1e40),
                     _i == 8 ? 1 : 20);
}
END_TEST

/* The layers lie across the long edges, where Gauss-Seidel smooths poorly. */
START_TEST(the_incomplete_factor_follows_layers_across_the_grid) {
  own_matrix *a = tilted_laplacian(64, -0.5, 1e-4, 1);
  use_threads(1 + 2 * _i);
  ck_assert_int_le(iterations_with(a, karst_inverse_defaults(), 1), 15);
  ck_assert_int_gt(iterations_with(a, nth_inverse(5), 1), 18);
}
END_TEST

START_TEST(a_wrong_matrix_or_option_of_an_inverse_is_refused) {
  static const char *const words[] = {
      "at least one row", "must start at 0", "ends before",   "outside 0 to 8", "not finite",
      "not positive",     "twice",           "not symmetric", "from 1 to 32",   "unknown smoother"};
  own_matrix *a = tilted_laplacian(3, 0, 1, 1); /* Its first row is 4, -1, -1. */
  karst_inverse_options options = karst_inverse_defaults();
  karst_inverse *inverse;
  a->shown.rows *= _i != 0, a->start[0] += _i == 1, a->start[2] *= _i != 2;
  a->column[1] = _i == 3 ? 9 : _i == 6 ? 0 : a->column[1];
  a->value[1] = _i == 4 ? NAN : _i == 7 ? -0.999 : a->value[1];
  a->value[0] *= _i != 5;
  options.width *= _i != 8, options.smoother = _i == 9 ? (karst_smoother)2 : options.smoother;
  assert_refused(karst_inverse_create(&a->shown, &options, &inverse, &error), words[_i]);
  ck_assert_ptr_null(inverse);
}
END_TEST

static bool solver_has(const scene *s, const char *words) {
  char text[1024], cut[8];
  karst_flow_describe_solver(s->flow, text, sizeof text);
  karst_flow_describe_solver(s->flow, cut, sizeof cut);
  ck_assert(text[strlen(text) - 1] == '\n' && strlen(cut) == 7 && strncmp(cut, text, 7) == 0);
  return strstr(text, words) != NULL;
}

typedef struct smoother_ledger {
  bool fails;
  int made, released, applied;
  const karst_matrix *matrix;
} smoother_ledger;

static void damped_jacobi(void *context, const double *r, double *z) {
  smoother_ledger *ledger = context;
  const karst_matrix *a = ledger->matrix;
  ledger->applied++;
  for (karst_index i = 0; i < a->rows; i++) {
    double sum = 0;
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
      sum += fabs(a->value[e]);
    z[i] = r[i] / sum; /* Not finite in an empty row. */
  }
}

static bool make_jacobi(void *context, const karst_matrix *matrix, karst_operator *smoother) {
  smoother_ledger *ledger = context;
  ledger->matrix = ledger->fails ? ledger->matrix : matrix, ledger->made += !ledger->fails;
  *smoother = (karst_operator){damped_jacobi, ledger};
  return !ledger->fails;
}

static void release_jacobi(karst_operator smoother) {
  ((smoother_ledger *)smoother.context)->released++;
}

START_TEST(a_users_smoother_is_used_and_released) {
  scene *s = aquifer_scene((aquifer){2, 16, _i, false, 1, 1, 1}, KARST_COUPLED);
  smoother_ledger ledger = {0};
  run(s, 1);
  const double wanted = outflow(s, "left");
  s->options.rock.method = KARST_MULTIGRID;
  s->options.rock.own = (karst_own_smoother){make_jacobi, release_jacobi, &ledger};
  run(s, 1);
  assert_near(outflow(s, "left"), wanted, 1e-5);
  ck_assert(ledger.applied >= 2 * most_iterations(s) && solver_has(s, "the user's smoother"));
  assert_ok(karst_flow_set_time_step(s->flow, s->options.dt / 10, &error));
  ck_assert(ledger.made == 2 && ledger.released == 1);
  ledger.fails = true;
  assert_fails(karst_flow_set_time_step(s->flow, s->options.dt, &error), KARST_OUT_OF_MEMORY,
               "memory");
  advance(s, 1);
  end_scene(s);
  ck_assert_int_eq(ledger.released, 2);
}
END_TEST

/* Steep folds in rock of anisotropy 1e5, where no cycle is strong enough. In 2D a factor is cheap
 * from the start. */
START_TEST(a_slow_solve_takes_a_factor) {
  scene *s = aquifer_scene((aquifer){2 + _i, _i ? 17 : 48, false, true, 1, 1e5, 1}, KARST_STEADY);
  s->options.max_iterations = 50;
  assert_ok(start(s));
  ck_assert(solver_has(s, _i ? "Laplacian: multigrid" : "Laplacian: a sparse factor"));
  advance(s, 1);
  ck_assert(solver_has(s, "Laplacian: a sparse factor"));
  assert_near(-outflow(s, "left"), outflow(s, "right"), 1e-5);
  s->options.rock.method = KARST_MULTIGRID;
  assert_ok(start(s));
  assert_fails(karst_flow_step(s->flow, &error), KARST_NOT_CONVERGED, "reached its limit");
  end_scene(s);
}
END_TEST

/* Few cells are skewed, so the rock counts as even; but those few are extreme. */
START_TEST(a_few_bad_cells_get_the_stronger_cycle) {
  scene *s = aquifer_scene((aquifer){2, 48, _i, false, 1, 1, 1}, KARST_STEADY);
  karst_tensor *k = KEEP(karst_tensor, s->mesh->cell_count);
  for (karst_index cell = 0; cell < s->mesh->cell_count; cell++) {
    const double angle = cell,
                 along = cell % 97 || cell >= 2 * 48 * 48 ? 0 : pow(10, -1 + 2 * random_real());
    k[cell] = karst_isotropic(1e-5);
    k[cell].xx += along * cos(angle) * cos(angle), k[cell].yy += along * sin(angle) * sin(angle);
    k[cell].xy = along * cos(angle) * sin(angle);
  }
  s->regions[0].cell_conductivity = k;
  assert_ok(start(s));
  ck_assert(solver_has(s, "Gauss-Seidel on the rock's faces"));
  advance(s, 1);
  ck_assert(solver_has(s, "incomplete Cholesky"));
  ck_assert_int_le(most_iterations(s), 100);
  assert_near(-outflow(s, "left"), outflow(s, "right") + (_i ? outflow(s, "top") : 0), 1e-5);
  end_scene(s);
}
END_TEST

/* MINRES is slow on flat cells of water, which no inverse for the rock would help. */
START_TEST(a_solve_that_is_slow_elsewhere_keeps_its_cycle) {
  scene *s = aquifer_scene((aquifer){2, 32, true, false, 1000, 1, 1}, KARST_STEADY);
  s->options.method = KARST_MINRES;
  run(s, 1);
  ck_assert_int_gt(karst_flow_statistics(s->flow).fluid.inner_iterations, 0);
  ck_assert(solver_has(s, "Laplacian: multigrid"));
  end_scene(s);
}
END_TEST

/* A borehole of radius 0.1 m through an aquifer 10 m thick and 4 km across, in graded triangles
 * that are extruded in layers. Its cells are needles at the centre and plates at the rim. */
START_TEST(a_borehole_in_an_extruded_aquifer_takes_few_iterations) {
  scene *s = in_si_units(new_scene(file_mesh("tests/data/si/borehole.msh", 0), KARST_STEADY, 0));
  double pressure;
  use_threads(1 + _i);
  add_region(s, karst_porous("well", karst_isotropic(_i ? 1 : 1e-4)));
  add_region(s, karst_porous("rock", karst_isotropic(1e-4)));
  prescribe(s, KARST_HEAD, "far", karst_constant(300));
  prescribe(s, KARST_FLOW_RATE, "top", karst_constant(1e-3));
  s->options.rock.method = KARST_MULTIGRID; /* A mesh this small would get a factor. */
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 40);
  assert_ok(karst_flow_boundary_pressure(s->flow, "top", &pressure, &error));
  /* Thiem's drawdown, and the loss along the gravel. */
  const double pi = acos(-1), drawdown = log(2000 / 0.1) / (2 * pi) + 1e-3 * 10 / 3 / (pi * 0.01);
  if (_i)
    assert_near(300 - pressure / 9.81, drawdown, 0.05);
  end_scene(s);
}
END_TEST

#endif
