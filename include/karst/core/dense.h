/** @file
 * Dense blocks, stored row by row. The only file that calls BLIS.
 *
 * A call to BLIS costs microseconds, so callers hand it whole batches. It always runs on the
 * calling thread: karst shares out the batches itself.
 */
#ifndef KARST_CORE_DENSE_H
#define KARST_CORE_DENSE_H

#include "simd.h"

#include <pthread.h>

/* blis.h would declare the BLAS in its own way, which a host may declare in another, and in C++ it
 * defines `restrict` away. It also names two POSIX types that strict C11 hides; nothing that karst
 * calls uses them. */
#pragma push_macro("restrict")
#pragma push_macro("BLIS_DISABLE_BLAS_DEFS")
#undef BLIS_DISABLE_BLAS_DEFS
#define BLIS_DISABLE_BLAS_DEFS
#ifndef PTHREAD_BARRIER_SERIAL_THREAD
#define pthread_barrier_t int
#define pthread_barrierattr_t int
#endif

#if __has_include(<blis.h>) || !__has_include(<blis/blis.h>)
#include <blis.h>
#else
#include <blis/blis.h>
#endif

#ifndef PTHREAD_BARRIER_SERIAL_THREAD
#undef pthread_barrier_t
#undef pthread_barrierattr_t
#endif
#pragma pop_macro("BLIS_DISABLE_BLAS_DEFS")
#pragma pop_macro("restrict")

KARST__DEFINE int karst_simd_lanes(void) { return KARST_LANES; }

KARST__DEFINE const char *karst_blis_kernels(void) {
  bli_init();
  return bli_arch_string(bli_arch_query_id());
}

/* The initialisers of rntm_t differ from one version of BLIS to the next. This suits 0.9 to 2.1. */
static inline rntm_t karst__one_thread(void) {
  rntm_t runtime;
  memset(&runtime, 0, sizeof runtime);
  bli_rntm_enable_l3_sup(&runtime);
  bli_rntm_set_num_threads(1, &runtime);
  return runtime;
}

/* c = a b, for a[m][k], b[k][n] and c[m][n], whose rows lie the given strides apart. */
static inline void karst__dense_product(karst_size m, karst_size n, karst_size k, const double *a,
                                        karst_size a_stride, const double *b, karst_size b_stride,
                                        double *c, karst_size c_stride) {
  double one = 1, zero = 0;
  rntm_t runtime = karst__one_thread();
  bli_dgemm_ex(BLIS_NO_TRANSPOSE, BLIS_NO_TRANSPOSE, m, n, k, &one, (double *)a, a_stride, 1,
               (double *)b, b_stride, 1, &zero, c, c_stride, 1, NULL, &runtime);
}

/* y[i] = a[i] . x, for the m rows of a[m][n]. */
static inline void karst__dense_dots(karst_size m, karst_size n, const double *a, karst_size stride,
                                     const double *x, double *y) {
  double one = 1, zero = 0;
  bli_dgemv(BLIS_NO_TRANSPOSE, BLIS_NO_CONJUGATE, m, n, &one, (double *)a, stride, 1, (double *)x,
            1, &zero, y, 1);
}

/* Inverts the symmetric positive definite a[n][n] in place, by Gauss-Jordan elimination. An unknown
 * whose pivot falls below `floor` times its diagonal entry is dropped, leaving a zero row and
 * column, so a semidefinite matrix gets a generalised inverse. `work` holds n doubles. Returns
 * whether every unknown was kept. */
static inline bool karst__dense_invert(int n, double *a, double floor, double *work) {
  bool regular = true;
  for (int k = 0; k < n; k++)
    work[k] = a[k * n + k];
  for (int k = 0; k < n; k++) {
    double *pivot_row = a + k * n;
    bool kept = pivot_row[k] > floor * fabs(work[k]);
    double inverse = kept ? 1 / pivot_row[k] : 0;
    regular = regular && kept;
    pivot_row[k] = 1;
    for (int j = 0; j < n; j++)
      pivot_row[j] *= inverse;
    for (int i = 0; i < n; i++) {
      if (i == k)
        continue;
      double *row = a + i * n, factor = row[k];
      row[k] = 0;
      for (int j = 0; j < n; j++)
        row[j] -= factor * pivot_row[j];
    }
  }
  return regular;
}

#endif
