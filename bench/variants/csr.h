/* Compressed sparse rows with 32-bit indices, ascending columns and no stored zeros. */
#include "../variant.h"

typedef struct csr {
  karst__sparse a;
  uint32_t *start;
} csr;

static void *csr_prepare(const subject *s, karst__pool *pool, cost *c) {
  csr *m = NEW(pool, csr, 1);
  const karst_size entries = s->matrix.start[s->matrix.rows];
  *m = (csr){s->matrix, NEW(pool, uint32_t, s->matrix.rows + 1)};
  for (karst_index i = 0; i <= m->a.rows; i++)
    m->start[i] = (uint32_t)m->a.start[i];
  *c = (cost){12.0 * (double)entries + 4.0 * m->a.rows, 2.0 * (double)entries};
  return entries <= UINT32_MAX ? m : NULL;
}

/* Two sums per row hide the latency of the additions. */
static void csr_rows(csr m, karst_size row, karst_size last, const double *restrict x,
                     double *restrict y) {
  for (size_t e = m.start[row]; row < last; row++) {
    const size_t end = m.start[row + 1];
    double even = 0, odd = 0;
    for (; e + 1 < end; e += 2) {
      even += m.a.value[e] * x[m.a.column[e]];
      odd += m.a.value[e + 1] * x[m.a.column[e + 1]];
    }
    y[row] = even + odd + (e < end ? m.a.value[e] * x[m.a.column[e]] : 0);
    e = end;
  }
}

static void csr_apply(void *context, const double *x, double *y) {
  const csr *m = context;
  const int parts = karst__parts(m->a.rows);
#pragma omp parallel for if (parts > 1)
  for (int part = 0; part < parts; part++)
    csr_rows(*m, karst__cut(m->a.rows, parts, part), karst__cut(m->a.rows, parts, part + 1), x, y);
}

static const variant csr_variant = {"csr", csr_prepare, csr_apply};
