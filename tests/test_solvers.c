/* Krylov methods, multigrid, the Cholesky factor and initial guesses, on grid Laplacians. */
#include "support.h"

#include <karst/core/pace.h>
#include <karst/inverse/inverse.h>
#include <karst/solver/history.h>
#include <karst/solver/krylov.h>
#include <karst/solver/lanczos.h>
#include <karst/sparse/cholesky.h>

/* Five points on an n x n grid with fixed edges. A central square conducts `contrast` times better.
 */
typedef struct grid {
  int n;
  double shift, contrast;
} grid;

static void emit_grid(const void *context, karst__assembly *assembly) {
  const grid *g = context;
  for (int i = -1; i < g->n; i++)
    for (int j = -1; j < g->n; j++)
      for (int up = 0; up < 2; up++) {
        const int k = i + up, l = j + 1 - up;
        const karst_index ends[2] = {i < 0 || j < 0 ? -1 : i * g->n + j,
                                     k < 0 || l < 0 || k == g->n || l == g->n ? -1 : k * g->n + l};
        const double c =
            abs(2 * i - g->n) < g->n / 2 && abs(2 * j - g->n) < g->n / 2 ? g->contrast : 1;
        const double block[4] = {c + g->shift / 2, -c, -c, c};
        karst__assemble_block(assembly, 2, ends, 2, ends, block);
      }
}

static karst__sparse *grid_matrix(grid g) {
  karst__sparse *a = KEEP(karst__sparse, 1);
  ck_assert(karst__sparse_by_blocks(a, &pooled, g.n * g.n, g.n * g.n, emit_grid, &g));
  return a;
}

static karst__multigrid *hierarchy(const karst__sparse *a, int components, bool classical) {
  karst__multigrid *mg = KEEP(karst__multigrid, 1);
  karst_index *position = KEEP(karst_index, a->rows);
  for (karst_index i = 0; i < a->rows; i++)
    position[i] = i * components;
  ck_assert(karst__multigrid_init(
      mg, &pooled,
      (karst__multigrid_input){a, NULL, position, components,
                               classical ? KARST__CLASSICALLY : KARST__BY_AGGREGATES}));
  return mg;
}

static const karst_operator identity = {NULL, NULL};

/* Solves for a known solution, and measures the distance from it. */
static karst_status solve(karst__sparse *a, karst_operator preconditioner,
                          karst_krylov_options options, karst_krylov_report *report,
                          double *distance) {
  const double *wanted = random_vector(a->rows);
  double *b = KEEP(double, a->rows), *x = KEEP(double, a->rows);
  karst_krylov *solver;
  karst__sparse_apply(a, wanted, b);
  assert_ok(karst_krylov_create(a->rows, &options, &solver, &error));
  const karst_status status = karst_krylov_solve(solver, (karst_operator){karst__sparse_apply, a},
                                                 preconditioner, b, x, report, &error);
  karst_krylov_destroy(solver);
  *distance = deviation(a->rows, x, wanted);
  return status;
}

static karst_krylov_options with_method(int method) {
  karst_krylov_options options = karst_krylov_defaults();
  options.method = (karst_method)method;
  options.rtol = 1e-11;
  return options;
}

START_TEST(each_method_solves_and_reports) {
  karst_krylov_options options = with_method(_i);
  karst_krylov_report report;
  double distance;
  assert_ok(solve(grid_matrix((grid){15, 0, 1}), identity, options, &report, &distance));
  ck_assert(distance < 1e-8 && report.iterations > 20 && report.residual < 1e-9);
  options.max_iterations = 5;
  assert_fails(solve(grid_matrix((grid){15, 0, 1}), identity, options, &report, &distance),
               KARST_NOT_CONVERGED, "in 5 iterations");
  assert_fails(solve(grid_matrix((grid){15, NAN, 1}), identity, options, &report, &distance),
               KARST_NOT_FINITE, "not finite");
}
END_TEST

START_TEST(only_cg_needs_a_definite_matrix) {
  karst_krylov_options options = with_method(_i);
  karst_krylov_report report;
  double distance;
  options.restart = 100;
  const karst_status status =
      solve(grid_matrix((grid){8, -2.5, 1}), identity, options, &report, &distance);
  if (_i == KARST_CG)
    ck_assert(status == KARST_NOT_CONVERGED && strstr(error.message, "broke down"));
  else
    ck_assert(status == KARST_OK && distance < 1e-8);
}
END_TEST

static void counted_products(void *calls, karst_size size, const double *weights, int count,
                             const double *vectors, karst_size stride, const double *y,
                             double *products) {
  ++*(int *)calls;
  for (int k = 0; k < count; k++) {
    products[k] = 0;
    for (karst_size i = 0; i < size; i++)
      products[k] += 4 * (weights ? weights[i] : 1) * vectors[k * stride + i] * y[i];
  }
}

static void note_residual(void *last, const karst_iteration *iteration) {
  ck_assert_int_eq(iteration->number, ((karst_krylov_report *)last)->iterations + 1);
  *(karst_krylov_report *)last = (karst_krylov_report){iteration->number, iteration->residual};
}

static void note_iteration(void *list, const karst_iteration *iteration) {
  ((karst_iteration *)list)[iteration->number - 1] = *iteration;
}

/* The grid's eigenvalues run from 8 sin^2(pi / 32) to 8 cos^2(pi / 32). */
START_TEST(the_lanczos_coefficients_give_the_outer_eigenvalues) {
  karst_krylov_options options = with_method(KARST_MINRES + _i);
  karst_iteration *list = KEEP(karst_iteration, options.max_iterations);
  karst_krylov_report report;
  double distance;
  options.monitor = (karst_monitor){note_iteration, list};
  assert_ok(solve(grid_matrix((grid){15, 0, 1}), identity, options, &report, &distance));
  assert_near(karst_lanczos_eigenvalue(report.iterations, list, 0), 8 * pow(sin(acos(-1) / 32), 2),
              1e-6);
  assert_near(karst_lanczos_eigenvalue(report.iterations, list, report.iterations - 1),
              8 * pow(cos(acos(-1) / 32), 2), 1e-6);
  ck_assert(isnan(karst_lanczos_eigenvalue(report.iterations, list, report.iterations)));
}
END_TEST

/* The product is scaled, so a sum that went round it would spoil the method. */
START_TEST(the_inner_product_the_weights_and_the_monitor_are_used) {
  karst__sparse *a = grid_matrix((grid){15, 0, 1});
  karst_krylov_options options = with_method(_i);
  karst_krylov_report report, last = {0, 0};
  double distance, *weights = random_vector(a->rows);
  int calls = 0;
  for (karst_index i = 0; i < a->rows; i++)
    weights[i] = 100 + 50 * weights[i];
  options.rtol = 1e-7;
  options.weights = weights;
  options.inner_product = (karst_inner_product){counted_products, &calls};
  options.monitor = (karst_monitor){note_residual, &last};
  assert_ok(solve(a, identity, options, &report, &distance));
  ck_assert(distance < 1e-4 && calls > report.iterations && last.iterations == report.iterations);
  assert_near(last.residual, report.residual, 1e-3);
}
END_TEST

START_TEST(multigrid_keeps_the_iterations_bounded) {
  use_threads(1 + _i % 3);
  for (int n = 7; n <= 112; n *= 4) {
    karst__sparse *a = grid_matrix((grid){n, 0, _i % 6 < 3 ? 1 : 1e6});
    karst_krylov_report report;
    double distance;
    assert_ok(solve(a, (karst_operator){karst__multigrid_apply, hierarchy(a, 1, _i >= 6)},
                    with_method(KARST_CG), &report, &distance));
    ck_assert_int_le(report.iterations, 24);
  }
}
END_TEST

START_TEST(a_cycle_is_symmetric_and_treats_components_alike) {
  use_threads(1 + _i);
  const karst__sparse *a = grid_matrix((grid){70, 0, 10});
  const karst_index n = a->rows;
  const double *both = random_vector(2 * n);
  double *together = KEEP(double, 2 * n), *r = KEEP(double, 2 * n), *z = KEEP(double, 2 * n),
         *apart = KEEP(double, 2 * n);
  karst__multigrid *mg = hierarchy(a, 1, false);
  karst__multigrid_apply(hierarchy(a, 2, false), both, together);
  for (karst_index i = 0; i < 2 * n; i++)
    r[i % 2 * n + i / 2] = both[i];
  karst__multigrid_apply(mg, r, z);
  karst__multigrid_apply(mg, r + n, z + n);
  for (karst_index i = 0; i < 2 * n; i++)
    apart[i] = z[i % 2 * n + i / 2];
  ck_assert(deviation(2 * n, together, apart) < 1e-5);
  ck_assert(fabs(karst__dot(n, NULL, r, z + n) - karst__dot(n, NULL, r + n, z)) <
            1e-6 * karst__dot(n, NULL, r, z));
}
END_TEST

/* With z = M^-1 r, z M z = z r. So this checks M >= A, which makes it a convergent smoother. */
START_TEST(an_incomplete_factor_is_symmetric_and_no_softer_than_its_matrix) {
  use_threads(1 + _i % 3);
  karst__sparse *a = grid_matrix((grid){50, 0, 1e6});
  const karst_index n = a->rows;
  double *r = random_vector(n), *other = random_vector(n), *z = KEEP(double, n),
         *y = KEEP(double, n);
  karst__incomplete factor;
  ck_assert(karst__incomplete_init(&factor, &pooled, a, (int[]){1, 4, 32}[_i / 3]));
  ck_assert((factor.crossings > 0) == (factor.parts > 1));
  karst__incomplete_solve(&factor, r, z), karst__incomplete_solve(&factor, other, y);
  assert_near(karst__dot(n, NULL, r, y), karst__dot(n, NULL, other, z), 1e-9);
  for (int power = 0; power < 30; power++) { /* Towards the largest eigenvalue of M^-1 A. */
    karst__incomplete_solve(&factor, r, z);
    karst__sparse_apply(a, z, y);
    ck_assert_double_le(karst__dot(n, NULL, z, y), (1 + 1e-3) * karst__dot(n, NULL, z, r));
    karst__copy(n, y, r);
  }
}
END_TEST

/* Each row is tied to the last, to the fourth before it, and to the ground. */
static void emit_ladder(const void *context, karst__assembly *assembly) {
  (void)context;
  for (karst_index i = 0; i < assembly->entries.rows; i++)
    for (int back = 1; back <= 4; back += 3) {
      const double c = 2 + sin(i * back);
      karst__assemble_block(assembly, 2, (karst_index[]){i - back, i}, 2,
                            (karst_index[]){i - back, i}, (double[]){c, -c, -c, c + 0.01});
    }
}

/* No column of a band this narrow has more than 32 entries, in any thread's order. */
START_TEST(a_wide_incomplete_factor_is_exact) {
  use_threads(1 + _i);
  karst__sparse a;
  ck_assert(karst__sparse_by_blocks(&a, &pooled, 3000, 3000, emit_ladder, NULL));
  const double *wanted = random_vector(a.rows);
  double *x = KEEP(double, a.rows);
  karst__incomplete factor;
  ck_assert(karst__incomplete_init(&factor, &pooled, &a, 32));
  karst__sparse_apply(&a, wanted, x);
  karst__incomplete_solve(&factor, x, x);
  ck_assert_double_lt(deviation(a.rows, x, wanted), 1e-4);
}
END_TEST

/* A chain of rows, whose links conduct from 1e-3 to 1e3. */
static void emit_chain(const void *context, karst__assembly *assembly) {
  (void)context;
  for (karst_index i = 0; i < assembly->entries.rows; i++) {
    const double c = pow(10, 3 * sin(i));
    karst__assemble_block(assembly, 2, (karst_index[]){i - 1, i}, 2, (karst_index[]){i - 1, i},
                          (double[]){c, -c, -c, c});
  }
}

START_TEST(rows_with_few_neighbours_are_eliminated_exactly) {
  karst__sparse a;
  use_threads(1 + 2 * _i);
  ck_assert(karst__sparse_by_blocks(&a, &pooled, 5000, 5000, emit_chain, NULL));
  double *x = KEEP(double, a.rows), *wanted = KEEP(double, a.rows), resistance = 0;
  for (karst_index i = 0; i < a.rows; i++) /* A unit flux enters at the far end. */
    wanted[i] = resistance += pow(10, -3 * sin(i));
  x[a.rows - 1] = 1;
  karst__inverse inverse;
  ck_assert(
      karst__invert(&inverse, &pooled, NULL,
                    (karst__inversion){.role = KARST__PRESSURES, .matrix = &a, .components = 1},
                    (karst__recipe){.options = karst_inverse_defaults()}));
  karst__apply_inverse(&inverse, x, x);
  ck_assert(deviation(a.rows, x, wanted) < 1e-5);
}
END_TEST

/* A band would take 90 entries for each row. */
START_TEST(the_factor_is_sparse_exact_and_the_same_for_any_team) {
  karst__sparse *a = grid_matrix((grid){90, 0, 100});
  const double *wanted = random_vector(a->rows);
  double *x = KEEP(double, 2 * a->rows);
  for (int k = 0; k < 2; k++) {
    karst__cholesky factor = {0};
    use_threads(1 + 2 * k);
    karst__sparse_apply(a, wanted, x + k * a->rows);
    ck_assert(karst__cholesky_init(&factor, &pooled, a, a->rows, NULL));
    karst__cholesky_solve(&factor, NULL, x + k * a->rows, x + k * a->rows);
    ck_assert_int_le(factor.shape.entries, 48 * a->rows);
  }
  ck_assert(deviation(a->rows, x, wanted) < 1e-10 && deviation(a->rows, x, x + a->rows) == 0);
  karst__cholesky dear = {0};
  ck_assert(karst__cholesky_init(&dear, &pooled, a, a->rows, &(karst__budget){1e6, 1e9}) &&
            !dear.panels);
}
END_TEST

/* Each multiplier ties two rows of the grid that lie far apart, and has no diagonal entry. */
static void emit_tied_grid(const void *context, karst__assembly *assembly) {
  const karst_index size = ((const grid *)context)->n * ((const grid *)context)->n;
  emit_grid(context, assembly);
  for (karst_index k = 0, row = size; row < assembly->entries.rows; k++, row++) {
    const karst_index ends[2] = {7 * k, size - 1 - 5 * k};
    karst__assemble_block(assembly, 1, &row, 2, ends, (double[]){1, -2});
    karst__assemble_block(assembly, 2, ends, 1, &row, (double[]){1, -2});
  }
}

START_TEST(the_factor_takes_multipliers) {
  karst__sparse a;
  karst__cholesky factor = {0};
  ck_assert(karst__sparse_by_blocks(&a, &pooled, 950, 950, emit_tied_grid, &(grid){30, 0, 100}));
  const double *wanted = random_vector(a.rows);
  double *x = KEEP(double, a.rows);
  karst__sparse_apply(&a, wanted, x);
  ck_assert(karst__cholesky_init(&factor, &pooled, &a, 900, NULL));
  karst__cholesky_solve(&factor, NULL, x, x);
  ck_assert(deviation(a.rows, x, wanted) < 1e-9);
}
END_TEST

/* One row is far longer than any that is sampled, and than a table. Its columns collide there. */
static void lopsided_row(const void *context, karst_index i, karst__row *row) {
  for (karst_index k = 0; k < (i == 1000 ? 2 * *(const karst_index *)context : 2); k++)
    karst__row_add(row, (i + 3 * (k / 2)) % 200000, k % 2 ? i : 1);
}

START_TEST(a_matrix_is_built_whole_whatever_its_rows) {
  const karst_index longest = _i % 2 ? 40000 : 9000;
  karst__sparse a, t;
  use_threads(1 + _i / 2 * 2);
  ck_assert(karst__sparse_by_rows(&a, &pooled, 6000, 200000, lopsided_row, &longest));
  ck_assert(karst__sparse_transpose(&t, &pooled, &a));
  ck_assert(a.entries == 5999 + longest && t.entries == a.entries &&
            karst__row_length(&a, 1000) == longest);
  karst_size wrong = 0;
  for (karst_index j = 0; j < t.rows; j++)
    for (karst_size e = t.start[j]; e < t.end[j]; e++)
      wrong += !t.value || t.value[e] != t.column[e] + 1 || (j - t.column[e]) % 3 != 0 ||
               (e > t.start[j] && t.column[e - 1] >= t.column[e]);
  ck_assert_int_eq(wrong, 0);
}
END_TEST

/* Most entries cancel, and no sample sees the row that is long. */
static void cancelling_row(const void *context, karst_index i, karst__row *row) {
  (void)context;
  for (karst_index k = 0; k < (i == 1 ? 3000 : 20); k++)
    karst__row_add(row, k, k == 0 || i == 1);
}

START_TEST(a_matrix_drops_its_zeros) {
  karst__sparse a;
  use_threads(3);
  ck_assert(karst__sparse_by_rows(&a, &pooled, 6000, 6000, cancelling_row, NULL));
  ck_assert_int_eq(a.entries, 5999 + 3000);
}
END_TEST

/* The weights span 160 decades. Powers of a matrix are nearly dependent, which is what makes
 * classical Gram-Schmidt lose its orthogonality. */
START_TEST(a_basis_in_single_precision_stays_orthogonal_in_any_units) {
  enum { VECTORS = 40 };
  const karst_size n = 5003;
  double *weights = KEEP(double, n), *basis = KEEP(double, VECTORS *n), h[VECTORS], worst = 0;
  karst__basis narrow;
  use_threads(1 + _i);
  for (karst_size i = 0; i < n; i++) {
    weights[i] = i % 100 ? pow(10, 80 * random_real()) : 0;
    basis[i] = i % 100 ? random_real() / sqrt(weights[i] * (double)n) : 0;
  }
  ck_assert(karst__basis_init(&narrow, &pooled, n, weights));
  for (int k = 0; k < VECTORS; k++) {
    double *w = basis + k * n, *left = KEEP(double, n);
    for (karst_size i = 0; i < n; i++)
      left[i] = w[i] = k == 0 ? w[i] : w[i - n] * (10 + sin((double)i));
    h[k] = karst__extend_basis(&narrow, k, w, h);
    for (int j = 0; j <= k; j++) {
      karst__add(n, -h[j] / narrow.length[j], basis + j * n, left);
      worst = fmax(worst, fabs(karst__dot(n, weights, w, basis + j * n) /
                                   (narrow.length[j] * narrow.length[k]) -
                               (j == k)));
    }
    worst = fmax(worst, sqrt(karst__dot(n, weights, left, left)));
  }
  ck_assert(worst < 1e-7);
}
END_TEST

START_TEST(gmres_needs_no_preconditioned_vectors_if_the_preconditioner_is_fixed) {
  karst__sparse *a = grid_matrix((grid){60, 0, 100});
  const karst_operator cycle = {karst__multigrid_apply, hierarchy(a, 1, false)};
  const double *wanted = random_vector(a->rows);
  double *b = KEEP(double, a->rows), *weights = KEEP(double, a->rows);
  karst_krylov_options options = with_method(KARST_GMRES);
  int iterations[2];
  for (karst_index i = 0; i < a->rows; i++)
    weights[i] = 1 / karst__sparse_diagonal(a, i);
  karst__sparse_apply(a, wanted, b);
  options.weights = weights, options.restart = 5;
  for (int lean = 0; lean < 2; lean++) {
    karst_krylov k = {.lean = lean};
    double *x = KEEP(double, a->rows);
    ck_assert(karst__krylov_init(&k, &pooled, a->rows, &options) &&
              karst__basis_init(&k.narrow, &pooled, a->rows, weights));
    assert_ok(karst_krylov_solve(&k, (karst_operator){karst__sparse_apply, a}, cycle, b, x, NULL,
                                 &error));
    ck_assert(deviation(a->rows, x, wanted) < 1e-7);
    ck_assert(karst__are_zeros(a->rows, karst__work(&k, options.restart + 2)) == lean);
    iterations[lean] = k.iterations;
  }
  ck_assert_int_le(abs(iterations[1] - iterations[0]), 1);
}
END_TEST

START_TEST(the_team_shrinks_while_cores_are_shared_and_only_then) {
  karst__pace pace = {0};
  const struct {
    int team, limit;
    double seconds, cores, preemptions;
  } windows[] = {{8, 0, 0.1, 7.95, 300}, /* Other threads are preempted. */
                 {8, 0, 0.1, 3, 5},      /* Its own are asleep. */
                 {8, 6, 0.1, 6.5, 400},  {6, 6, 0.4, 6, 0},
                 {6, 0, 0.2, 6, 0},      {2, 1, 0.1, 1, 900}, /* The second wait is longer. */
                 {1, 1, 0.8, 0.5, 200},  {1, 0, 0.3, 1, 0}};
  for (int k = 0; k < COUNT(windows); k++) {
    const karst__usage now = {pace.mark.seconds + windows[k].seconds,
                              pace.mark.processor_seconds + windows[k].cores * windows[k].seconds,
                              pace.mark.preemptions + windows[k].preemptions * windows[k].seconds};
    karst__judge_window(&pace, windows[k].team, now);
    pace.mark = now;
    ck_assert_int_eq(pace.limit, windows[k].limit);
  }
}
END_TEST

/* A pulse moves along the grid. Extrapolating from the last solution alone would leave 4%. */
START_TEST(the_history_follows_a_smooth_sequence_through_compressions) {
  karst__sparse *a = grid_matrix((grid){12, 0, 1});
  const karst_operator matrix = {karst__sparse_apply, a};
  double *wanted = KEEP(double, a->rows), *b = KEEP(double, a->rows), *x = KEEP(double, a->rows);
  karst__history history;
  ck_assert(karst__history_init(&history, &pooled, a->rows, 9, NULL));
  for (int step = 0; step < 100; step++) {
    for (karst_index i = 0; i < a->rows; i++) {
      wanted[i] = exp(-pow((i - 20 - 0.5 * step) / 10, 2));
      x[i] = 0;
    }
    if (step == 50) {
      a->value[0] += 1;
      karst__history_refresh(&history, matrix);
    }
    karst__sparse_apply(a, wanted, b);
    karst__history_guess(&history, b, x);
    ck_assert(step < 8 || deviation(a->rows, x, wanted) < 1e-5);
    karst__mix(a->rows, 1, wanted, -1, x, x);
    karst__history_learn(&history, matrix, x);
  }
}
END_TEST

START_TEST(wrong_options_are_refused) {
  karst_krylov_options options = karst_krylov_defaults();
  karst_krylov *solver;
  assert_refused(karst_krylov_create(-1, &options, &solver, &error), "-1 unknowns");
  options.restart = 101;
  assert_refused(karst_krylov_create(9, &options, &solver, &error), "restart");
  options = karst_krylov_defaults();
  options.rtol = NAN;
  assert_refused(karst_krylov_create(9, &options, &solver, &error), "tolerance");
}
END_TEST

int main(void) {
  const test_entry tests[] = {
      {each_method_solves_and_reports, 3},
      {only_cg_needs_a_definite_matrix, 3},
      {the_inner_product_the_weights_and_the_monitor_are_used, 3},
      {multigrid_keeps_the_iterations_bounded, 12},
      {a_cycle_is_symmetric_and_treats_components_alike, 3},
      {an_incomplete_factor_is_symmetric_and_no_softer_than_its_matrix, 9},
      {a_wide_incomplete_factor_is_exact, 3},
      {rows_with_few_neighbours_are_eliminated_exactly, 2},
      {the_factor_is_sparse_exact_and_the_same_for_any_team, 1},
      {the_factor_takes_multipliers, 1},
      {a_matrix_is_built_whole_whatever_its_rows, 4},
      {a_matrix_drops_its_zeros, 1},
      {a_basis_in_single_precision_stays_orthogonal_in_any_units, 2},
      {gmres_needs_no_preconditioned_vectors_if_the_preconditioner_is_fixed, 1},
      {the_team_shrinks_while_cores_are_shared_and_only_then, 1},
      {the_history_follows_a_smooth_sequence_through_compressions, 1},
      {the_lanczos_coefficients_give_the_outer_eigenvalues, 2},
      {wrong_options_are_refused, 1}};
  return run_tests("solvers", COUNT(tests), tests);
}
