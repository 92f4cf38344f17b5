/* Block CSR for MINI, with one block per pair of vertices. A block is stored column by column, so
 * each column is one SIMD multiply-add. Columns of 3 are not padded. */
#include "../variant.h"

typedef double block_column __attribute__((vector_size(32), aligned(8), may_alias));

typedef struct block_csr {
  int width;
  karst_index rows, *start, *column;
  double *value;
} block_csr;

/* Counts the blocks of each block row, or stores them once there is room. */
static void block_csr_fill(block_csr *m, const karst__sparse *a) {
  for (karst_index row = 0, count = 0; row < m->rows; m->start[++row] = count) {
    const karst_size *start = a->start + (karst_size)row * m->width;
    karst_size next[4];
    memcpy(next, start, (size_t)m->width * sizeof *next);
    for (;; count++) {
      karst_index column = INT32_MAX;
      for (int r = 0; r < m->width; r++)
        if (next[r] < start[r + 1])
          column = KARST__MIN(column, a->column[next[r]] / m->width);
      if (column == INT32_MAX)
        break;
      for (int r = 0; r < m->width; r++)
        for (; next[r] < start[r + 1] && a->column[next[r]] / m->width == column; next[r]++)
          if (m->value) {
            m->column[count] = column;
            m->value[((karst_size)count * m->width + a->column[next[r]] % m->width) * m->width +
                     r] = a->value[next[r]];
          }
    }
  }
}

static void *block_csr_prepare(const subject *s, karst__pool *pool, cost *c) {
  if (!s->stokes || s->stokes->element != KARST_MINI)
    return NULL;
  block_csr *m = NEW(pool, block_csr, 1);
  m->width = s->mesh->dim + 1;
  m->rows = s->matrix.rows / m->width;
  m->start = NEW(pool, karst_index, m->rows + 1);
  block_csr_fill(m, &s->matrix);
  const karst_size blocks = m->start[m->rows], entries = blocks * m->width * m->width;
  m->column = NEW(pool, karst_index, blocks);
  m->value = NEW(pool, double, entries + 1);
  block_csr_fill(m, &s->matrix);
  *c = (cost){(double)(8 * entries + 4 * blocks + 4 * m->rows), 2.0 * (double)entries};
  return m;
}

KARST__INLINE void block_csr_rows(int width, block_csr m, karst_size row, karst_size end,
                                  const double *restrict x, double *restrict y) {
  const karst_index *column = m.column + m.start[row];
  for (const double *block = m.value + (karst_size)m.start[row] * width * width; row < end; row++) {
    block_column sum[4] = {{0}, {0}, {0}, {0}};
    for (const karst_index *last = m.column + m.start[row + 1]; column < last;
         column++, block += width * width)
      KARST__EACH (c, width)
        sum[c] += *(const block_column *)(block + c * width) * x[(karst_size)*column * width + c];
    const block_column total = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    KARST__EACH (r, width)
      y[row * width + r] = total[r];
  }
}

/* Software prefetching only slows this down. */
static void block_csr_apply(void *context, const double *x, double *y) {
  const block_csr *m = context;
  const int parts = karst__parts(4 * (karst_size)m->rows);
#pragma omp parallel for if (parts > 1)
  for (int part = 0; part < parts; part++) {
    const karst_size first = karst__cut(m->rows, parts, part),
                     end = karst__cut(m->rows, parts, part + 1);
    m->width == 3 ? block_csr_rows(3, *m, first, end, x, y)
                  : block_csr_rows(4, *m, first, end, x, y);
  }
}

static const variant block_csr_variant = {"block-csr", block_csr_prepare, block_csr_apply};
