/* kernels machine                          the processor's limits, for the roofline
 * kernels mini|taylor-hood|rt0 MESH REFINE  times every variant of one operator
 *
 * Both run on one thread and on two, in one process and taking turns, so that ratios hold even on
 * a noisy machine. Each figure is the best of several rounds. */
#include "variants.h" /* Made by make: includes bench/variants, and lists them in `variants`. */

enum { VARIANTS = sizeof variants / sizeof(const variant *const[1]), ROUNDS = 7 };

/* Seconds per call, over enough calls to fill 20 ms. */
static double time_calls(void (*apply)(void *, const double *, double *), void *context,
                         const double *x, double *y) {
  apply(context, x, y);
  const double started = seconds();
  int calls = 0;
  do {
    apply(context, x, y);
    calls++;
  } while (seconds() < started + 0.02);
  return (seconds() - started) / calls;
}

enum { STREAM_LENGTH = 1 << 26, CHAINS = 12, CHAIN_LENGTH = 1 << 20 };

/* Sparse products mostly read, so this reads two arrays and writes none. */
static void stream(void *context, const double *x, double *y) {
  *(double *)context = karst__dot(STREAM_LENGTH, NULL, x, y);
}

static void multiply_add(void *context, const double *x, double *y) {
  (void)context;
#pragma omp parallel
  {
    karst_simd chain[CHAINS];
    KARST__EACH (k, CHAINS)
      chain[k] = karst_splat(x[k] + k);
    for (int i = 0; i < CHAIN_LENGTH; i++)
      KARST__EACH (k, CHAINS)
        chain[k] = chain[k] * 0.999 + 0.001;
    KARST__EACH (k, CHAINS)
      y[omp_get_thread_num() * CHAINS + k] = karst__lane_sum(chain[k]);
  }
}

static void measure_machine(void) {
  karst__pool pool = {0};
  double *x = NEW(&pool, double, STREAM_LENGTH), *y = NEW(&pool, double, STREAM_LENGTH), sum;
  for (karst_size i = 0; i < STREAM_LENGTH; i++)
    x[i] = y[i] = 1;
  for (int threads = 1; threads <= 2; threads++) {
    double reading = INFINITY, computing = INFINITY;
    omp_set_num_threads(threads);
    for (int round = 0; round < ROUNDS; round++) {
      reading = fmin(reading, time_calls(stream, &sum, x, y));
      computing = fmin(computing, time_calls(multiply_add, NULL, x, y));
    }
    printf("{\"threads\": %d, \"gb_per_s\": %.4g, \"gflop_per_s\": %.4g, \"lanes\": %d, \"blis\": "
           "\"%s\", "
           "\"compiler\": \"%s\", \"flags\": \"%s\"}\n",
           threads, 16e-9 * STREAM_LENGTH / reading,
           2e-9 * threads * KARST_LANES * CHAINS * CHAIN_LENGTH / computing, KARST_LANES,
           karst_blis_kernels(), __VERSION__, BUILD_FLAGS);
  }
  karst__release(&pool);
}

static void tilted(const void *context, karst_index cell, double k[3][3]) {
  const karst_tensor tensor = {1 + 0.1 * (cell % 7), 0.2, 0.1, 0.8, -0.1, 0.6};
  karst__expand_tensor(((const karst_mesh *)context)->dim, &tensor, 1, k);
}

/* One operator at one thread count, which decides the order of its unknowns. */
typedef struct trial {
  karst__stokes stokes;
  karst__darcy darcy;
  subject subject;
  double *x, *y, *wanted;
  karst_size unknowns;
  struct contestant {
    void *context;
    cost cost;
    double seconds, deviation;
  } of[VARIANTS];
} trial;

static void prepare(trial *t, karst__pool *pool, const char *name, const karst_mesh *mesh,
                    const karst_index *cells) {
  subject *s = &t->subject;
  s->mesh = mesh;
  if (strcmp(name, "rt0") == 0) {
    const karst__rock rock = {mesh, tilted, mesh, NULL, 0.3, 0, mesh->cell_faces, mesh->face_count,
                              NULL};
    require(karst__darcy_init(&t->darcy, pool, rock, mesh->cell_count, cells), "out of memory");
    karst__darcy_set_rate(&t->darcy, 1e3);
    s->darcy = &t->darcy;
  } else {
    const karst_element element = strcmp(name, "mini") == 0 ? KARST_MINI : KARST_TAYLOR_HOOD;
    require(karst__stokes_init(&t->stokes, pool, mesh, element, mesh->cell_count, cells, NULL),
            "out of memory");
    karst__stokes_set_form(&t->stokes, (karst_fluid_form){1e3, 0.5, 0.5});
    s->stokes = &t->stokes;
  }
  s->matrix = assemble(pool, (karst__summands){.stokes = s->stokes, .hybrid = s->darcy});
  t->x = NEW(pool, double, s->matrix.rows), t->y = NEW(pool, double, s->matrix.rows),
  t->wanted = NEW(pool, double, s->matrix.rows);
  for (karst_index i = 0; i < s->matrix.rows; i++)
    if (s->matrix.start[i + 1] > s->matrix.start[i]) {
      t->x[i] = sin(1.7 * i);
      t->unknowns++;
    }
  karst__sparse_apply(&s->matrix, t->x, t->wanted);
  for (int v = 0; v < VARIANTS; v++) {
    t->of[v].context = variants[v]->prepare(s, pool, &t->of[v].cost);
    t->of[v].seconds = INFINITY;
  }
}

static void take_turns(trial *t) {
  const karst_size n = t->subject.matrix.rows;
  for (int v = 0; v < VARIANTS; v++) {
    struct contestant *c = &t->of[v];
    if (!c->context)
      continue;
    karst__scale(n, NAN, t->x, t->y);
    c->seconds = fmin(c->seconds, time_calls(variants[v]->apply, c->context, t->x, t->y));
    karst__add(n, -1, t->wanted, t->y);
    c->deviation =
        sqrt(karst__dot(n, NULL, t->y, t->y) / karst__dot(n, NULL, t->wanted, t->wanted));
    snprintf(error.message, sizeof error.message, "%s differs from the assembled matrix by %g",
             variants[v]->name, c->deviation);
    require(c->deviation < 1e-12, error.message);
  }
}

static void measure_operator(const char *name, const karst_mesh *mesh) {
  karst__pool pool = {0};
  trial *trials = NEW(&pool, trial, 2);
  karst_index *cells = NEW(&pool, karst_index, mesh->cell_count);
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    cells[cell] = cell;
  require(karst__order_cells(mesh, mesh->cell_count, cells), "out of memory");
  for (int turn = 0; turn < 2 * (ROUNDS + 1); turn++) {
    omp_set_num_threads(1 + turn % 2);
    turn < 2 ? prepare(&trials[turn], &pool, name, mesh, cells) : take_turns(&trials[turn % 2]);
  }
  for (int k = 0; k < 2 * VARIANTS; k++) {
    const trial *t = &trials[k / VARIANTS];
    const struct contestant *c = &t->of[k % VARIANTS];
    if (c->context)
      printf("{\"operator\": \"%s\", \"dim\": %d, \"cells\": %d, \"refinements\": %d, "
             "\"unknowns\": %td, \"threads\": %d, "
             "\"variant\": \"%s\", \"seconds\": %.5g, \"bytes\": %.6g, \"flops\": %.6g, "
             "\"deviation\": %.2g}\n",
             name, mesh->dim, mesh->cell_count, mesh->refinements, t->unknowns, 1 + k / VARIANTS,
             variants[k % VARIANTS]->name, c->seconds,
             c->cost.bytes + 16.0 * t->subject.matrix.rows, c->cost.flops, c->deviation);
  }
  karst__release(&pool);
}

int main(int argc, char **argv) {
  if (argc == 2 && strcmp(argv[1], "machine") == 0) {
    measure_machine();
    return 0;
  }
  require(argc == 4, "usage: kernels machine | kernels mini|taylor-hood|rt0 MESH REFINE");
  karst_mesh *mesh = read_mesh(argv[2], atoi(argv[3]));
  measure_operator(argv[1], mesh);
  karst_mesh_destroy(mesh);
  return 0;
}
