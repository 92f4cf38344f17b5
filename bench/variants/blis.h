/* Taylor-Hood by dense products: BLIS multiplies a block of cells by the reference basis,
 * a pointwise kernel follows, and BLIS multiplies back. It shows what the library's kernel gains
 * from the sparsity of that basis. */
#include "../variant.h"

enum { BLIS_BATCHES = 64 / KARST_LANES, BLIS_ROWS = 4 * 3 + 10 };

typedef struct blis_basis {
  const karst__stokes *stokes;
  int rows; /* The derivatives at each corner along each edge from corner 0; then the values. */
  double forward[BLIS_ROWS][10], backward[10][BLIS_ROWS];
  const double *x;
} blis_basis;

static void *blis_prepare(const subject *s, karst__pool *pool, cost *c) {
  if (!s->stokes || s->stokes->element != KARST_TAYLOR_HOOD)
    return NULL;
  const int dim = s->mesh->dim, nodes = s->stokes->partition.corners, slopes = dim * (dim + 1);
  blis_basis *b = NEW(pool, blis_basis, 1);
  karst__rule rule;
  karst__symmetric_rule(dim, &rule);
  b->stokes = s->stokes;
  b->rows = slopes + nodes;
  for (int k = 0; k < nodes; k++) {
    for (int row = 0; row < slopes; row++) {
      double corner[4] = {0, 0, 0, 0}, slope[4];
      corner[row / dim] = 1;
      karst__shape_function(KARST_TAYLOR_HOOD, dim, k, corner, slope);
      b->forward[row][k] = slope[row % dim + 1] - slope[0];
    }
    for (int ij = 0; ij < slopes * (dim + 1); ij++) /* Times the linear mass matrix. */
      b->backward[k][ij % slopes] += (1 + (ij / slopes == ij % slopes / dim)) *
                                     b->forward[ij / slopes * dim + ij % dim][k] /
                                     ((dim + 1) * (dim + 2));
    b->forward[slopes + k][k] = 1;
    for (int ql = 0; ql < rule.count * nodes; ql++)
      b->backward[k][slopes + ql % nodes] +=
          rule.weight[ql / nodes] *
          karst__shape_function(KARST_TAYLOR_HOOD, dim, k, rule.point[ql / nodes], NULL) *
          karst__shape_function(KARST_TAYLOR_HOOD, dim, ql % nodes, rule.point[ql / nodes], NULL);
  }
  *c = (cost){s->mesh->cell_count * (8.0 * (dim * dim + 1) + 4 * nodes),
              s->mesh->cell_count *
                  (2.0 * dim * nodes * (slopes + b->rows) + (dim + 1) * dim * dim * (4 * dim + 2))};
  return b;
}

typedef karst_simd blis_block[BLIS_ROWS][BLIS_BATCHES * 3];

/* Turns the derivatives of one batch into weighted stresses, and finds its continuity rows. */
KARST__INLINE void blis_pointwise(int dim, karst_fluid_form form, const karst_simd *geometry,
                                  const karst_simd *pressure, blis_block q, int column,
                                  karst_simd *continuity) {
  const karst_simd volume = geometry[karst__volume_entry(dim)];
  karst_simd divergence[4] = {{0}}, total = {0};
  KARST__EACH (a, dim + 1) {
    karst_simd du[3][3] = {{{0}}}, stress[3][3];
    KARST__EACH (rc, dim * dim)
      KARST__EACH (e, dim)
        du[rc / dim][rc % dim] += q[a * dim + e][column + rc / dim] * geometry[e * dim + rc % dim];
    karst__viscous_stress(dim, form, du, stress);
    KARST__EACH (r, dim) {
      divergence[a] += du[r][r];
      stress[r][r] -= pressure[a];
      KARST__EACH (e, dim)
        q[a * dim + e][column + r] = volume * karst__inner(dim, stress[r], geometry + e * dim);
    }
    total += divergence[a];
  }
  KARST__EACH (a, dim + 1)
    continuity[a] = volume * (divergence[a] + total) * (-1.0 / ((dim + 1) * (dim + 2)));
}

KARST__INLINE void blis_run(int dim, const blis_basis *b, karst__stretch stretch) {
  const karst__stokes *s = b->stokes;
  const int nodes = karst__node_count(KARST_TAYLOR_HOOD, dim), slopes = dim * (dim + 1),
            stride = BLIS_BATCHES * 3 * KARST_LANES;
  for (karst_size first = stretch.first; first < stretch.end; first += BLIS_BATCHES) {
    const int count = (int)KARST__MIN(stretch.end - first, BLIS_BATCHES);
    const karst_simd *geometry = s->coefficients + first * (dim * dim + 1);
    karst_simd scalar[BLIS_BATCHES][10] = {{{0}}}, node[4];
    blis_block u, q;
    for (int i = 0; i < count * nodes; i++) {
      karst__gather(dim + 1, b->x, s->partition.node + (first * nodes + i) * KARST_LANES, node);
      scalar[i / nodes][i % nodes] = node[dim];
      KARST__EACH (r, dim) {
        u[i % nodes][i / nodes * dim + r] = node[r];
        q[slopes + i % nodes][i / nodes * dim + r] =
            s->form.rate * geometry[i / nodes * (dim * dim + 1) + dim * dim] * node[r];
      }
    }
    karst__dense_product(slopes, count * dim * KARST_LANES, nodes, b->forward[0], 10, (double *)u,
                         stride, (double *)q, stride);
    for (int k = 0; k < count; k++)
      blis_pointwise(dim, s->form, geometry + k * (dim * dim + 1), scalar[k], q, k * dim,
                     scalar[k]);
    karst__dense_product(nodes, count * dim * KARST_LANES, b->rows, b->backward[0], BLIS_ROWS,
                         (double *)q, stride, (double *)u, stride);
    for (int i = 0; i < count * nodes; i++, stretch.target += KARST_LANES) {
      KARST__EACH (r, dim)
        node[r] = u[i % nodes][i / nodes * dim + r];
      node[dim] = scalar[i / nodes][i % nodes];
      karst__scatter(dim + 1, node, stretch.target, stretch.out);
    }
  }
}

static double blis_stretch(const void *context, karst__stretch stretch) {
  const blis_basis *b = context;
  b->stokes->dim == 2 ? blis_run(2, b, stretch) : blis_run(3, b, stretch);
  return 0;
}

static void blis_apply(void *context, const double *x, double *y) {
  blis_basis *b = context;
  b->x = x;
  karst__sweep_run(&b->stokes->partition, b->stokes->dim + 1, b->stokes->spill, blis_stretch, b,
                   NULL, y);
}

static const variant blis_variant = {"blis", blis_prepare, blis_apply};
