/* A sparse symmetric factorisation by CHOLMOD or MUMPS, on threaded OpenBLAS.
 *
 * Both have 32-bit indices, and get the better of CHOLMOD's AMD and METIS orderings. The condensed
 * Stokes and the coupled matrix are quasi-definite, so CHOLMOD's LDL^T needs no pivoting there, but
 * it has no supernodal form. Its simplicial solves are the fastest for small systems, and MUMPS's
 * fronts for large ones.
 */
#ifndef BENCH_DIRECT_H
#define BENCH_DIRECT_H

#include "peer.h"

#include <cholmod.h>
#include <dmumps_c.h>

typedef enum direct_kind { SIMPLICIAL, SUPERNODAL, MUMPS } direct_kind;

typedef struct direct {
  direct_kind kind;
  cholmod_common common;
  cholmod_factor *factor;
  cholmod_dense *solution, *work[2];
  DMUMPS_STRUC_C mumps;
  double *x;
  size_t size;
} direct;

/* The upper triangle, with 1 on the diagonal of each empty row. */
static inline cholmod_sparse *upper_triangle(const karst__sparse *a, cholmod_common *common) {
  const size_t n = (size_t)a->rows;
  cholmod_sparse *u = allocated(cholmod_allocate_sparse(n, n, (size_t)a->start[n] / 2 + 2 * n, 1, 1,
                                                        1, CHOLMOD_REAL, common));
  int *start = u->p, *row = u->i, count = 0;
  double *value = u->x;
  for (karst_index j = 0; j < a->rows; start[++j] = count) {
    for (karst_size e = a->start[j]; e < a->start[j + 1] && a->column[e] <= j; e++)
      row[count] = a->column[e], value[count++] = a->value[e];
    if (a->start[j] == a->start[j + 1])
      row[count] = j, value[count++] = 1;
  }
  return u;
}

static inline void call_mumps(direct *d, int job) {
  d->mumps.job = job;
  dmumps_c(&d->mumps);
  snprintf(error.message, sizeof error.message, "MUMPS failed with %d, %d", d->mumps.infog[0],
           d->mumps.infog[1]);
  require(d->mumps.infog[0] >= 0, error.message);
}

static inline void factor_by_mumps(direct *d, karst__pool *pool, const cholmod_sparse *u,
                                   bool pivots) {
  const int *start = u->p, *row = u->i, *order = d->factor->Perm;
  DMUMPS_STRUC_C *m = &d->mumps;
  m->comm_fortran = -987654, m->par = 1,
  m->sym = 1 + pivots; /* Only the mortar in SI units needs pivots. */
  call_mumps(d, -1);
  m->icntl[0] = m->icntl[1] = m->icntl[2] = -1,
  m->icntl[6] = 1; /* Silent, and in the given order. */
  m->n = (int)d->size, m->nnz = start[d->size], m->a = u->x, m->rhs = d->x;
  m->irn = NEW(pool, int, m->nnz), m->jcn = NEW(pool, int, m->nnz),
  m->perm_in = NEW(pool, int, m->n);
  for (int j = 0; j < m->n; j++) {
    m->perm_in[order[j]] = j + 1;
    for (int e = start[j]; e < start[j + 1]; e++)
      m->irn[e] = (int)row[e] + 1, m->jcn[e] = j + 1;
  }
  call_mumps(d, 4);
}

/* Takes over the matrix, and frees it. A definite one is factored by supernodes, even if it is then
 * solved column by column. */
static inline void direct_factor(void *wanted, peer_system *system) {
  direct *d = system->solver = NEW(system->pool, direct, 1);
  const bool definite = system->definite;
  const direct_kind kind = d->kind =
      *(direct_kind *)wanted == SUPERNODAL && !definite ? MUMPS : *(direct_kind *)wanted;
  cholmod_start(&d->common);
  d->size = (size_t)system->matrix.rows;
  d->x = system->x;
  d->common.supernodal = definite && kind != MUMPS ? CHOLMOD_SUPERNODAL : CHOLMOD_SIMPLICIAL;
  d->common.final_asis = kind != SIMPLICIAL;
  d->common.final_super = kind != SIMPLICIAL;
  d->common.final_resymbol = true;
  d->common.nmethods = kind == SIMPLICIAL ? 3 : 0; /* Many solves repay always trying METIS. */
  cholmod_sparse *u = upper_triangle(&system->matrix, &d->common);
  karst__sparse_discard(&system->matrix, system->pool);
  d->factor = allocated(cholmod_analyze(u, &d->common));
  if (kind == MUMPS)
    factor_by_mumps(d, system->pool, u, karst__has_mortar(system->model));
  else
    require(cholmod_factorize(u, d->factor, &d->common) && d->common.status == CHOLMOD_OK,
            "CHOLMOD failed");
  cholmod_free_sparse(&u, &d->common);
}

static inline void direct_solve(void *wanted, peer_system *system) {
  direct *d = system->solver;
  (void)wanted;
  if (d->kind == MUMPS) {
    call_mumps(d, 3);
    return;
  }
  cholmod_dense b = {.nrow = d->size,
                     .ncol = 1,
                     .nzmax = d->size,
                     .d = d->size,
                     .x = d->x,
                     .xtype = CHOLMOD_REAL,
                     .dtype = CHOLMOD_DOUBLE};
  require(cholmod_solve2(CHOLMOD_A, d->factor, &b, NULL, &d->solution, NULL, &d->work[0],
                         &d->work[1], &d->common),
          "CHOLMOD failed");
  karst__copy((karst_size)d->size, d->solution->x, d->x);
}

#endif
