/* Your own smoother in karst's multigrid: first on a sparse matrix of your own, then in a flow. It
 * is l1-Jacobi (Baker, Falgout, Kolev and Yang 2011), which converges for any definite matrix. */
#include "tour.h"

typedef struct jacobi {
  karst_index rows;
  double inverse[]; /* Of each row's sum of magnitudes. */
} jacobi;

static void smooth(void *context, const double *r, double *z) {
  const jacobi *j = context;
  for (karst_index i = 0; i < j->rows; i++)
    z[i] = j->inverse[i] * r[i];
}

static bool set_up(void *context, const karst_matrix *a, karst_operator *smoother) {
  jacobi *j = malloc(sizeof *j + (size_t)a->rows * sizeof(double));
  (void)context;
  if (!j)
    return false;
  j->rows = a->rows;
  for (karst_index i = 0; i < a->rows; i++) {
    double sum = 0;
    for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
      sum += fabs(a->value[e]);
    j->inverse[i] = sum > 0 ? 1 / sum : 0;
  }
  *smoother = (karst_operator){smooth, j};
  return true;
}

static void release(karst_operator smoother) { free(smoother.context); }

/* The five-point Laplacian on a square. */
enum { SIDE = 100, ROWS = SIDE * SIDE };
static karst_size start[ROWS + 1];
static karst_index column[5 * ROWS];
static double value[5 * ROWS];

static void assemble(void) {
  for (karst_index i = 0; i < ROWS; i++) {
    const karst_index near[5] = {i, i % SIDE > 0 ? i - 1 : -1, (i + 1) % SIDE > 0 ? i + 1 : -1,
                                 i - SIDE, i + SIDE};
    start[i + 1] = start[i];
    for (int k = 0; k < 5; k++)
      if (near[k] >= 0 && near[k] < ROWS)
        column[start[i + 1]] = near[k], value[start[i + 1]++] = k == 0 ? 4 : -1;
  }
}

static void multiply(void *context, const double *x, double *y) {
  (void)context;
  for (karst_index i = 0; i < ROWS; i++) {
    y[i] = 0;
    for (karst_size e = start[i]; e < start[i + 1]; e++)
      y[i] += value[e] * x[column[e]];
  }
}

static int iterations_on_square(const karst_inverse_options *options) {
  const karst_matrix matrix = {ROWS, start, column, value};
  karst_krylov_options cg = karst_krylov_defaults();
  karst_krylov_report report;
  karst_inverse *inverse;
  karst_krylov *solver;
  double *b = zeros(ROWS, sizeof *b), *x = zeros(ROWS, sizeof *x);
  b[ROWS / 2 + SIDE / 2] = 1, cg.method = KARST_CG;
  check(karst_inverse_create(&matrix, options, &inverse, &error));
  check(karst_krylov_create(ROWS, &cg, &solver, &error));
  check(karst_krylov_solve(solver, (karst_operator){multiply, NULL},
                           karst_inverse_operator(inverse), b, x, &report, &error));
  karst_krylov_destroy(solver);
  karst_inverse_destroy(inverse);
  free(b), free(x);
  return report.iterations;
}

int main(void) {
  karst_options options = karst_options_defaults();
  karst_mesh *mesh;
  char view[1024];
  assemble();
  const int with_karst = iterations_on_square(&options.rock);
  options.rock.method = KARST_MULTIGRID;
  options.rock.own = (karst_own_smoother){set_up, release, NULL};
  const int with_own = iterations_on_square(&options.rock);
  printf("CG on a square: %d iterations with karst's smoother, %d with Jacobi's\n", with_karst,
         with_own);
  expect(with_karst < with_own && with_own < 30, "Jacobi's should be weaker, but multigrid still");

  options.dt = 1e-3;
  karst_flow *flow = make_well(&options, &mesh);
  check(karst_flow_step(flow, &error));
  karst_flow_describe_solver(flow, view, sizeof view);
  printf("%s%d iterations in the rock\n", view, karst_flow_statistics(flow).rock.most_iterations);
  expect(strstr(view, "the user's smoother") != NULL, "the flow should have taken it");
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return 0;
}
