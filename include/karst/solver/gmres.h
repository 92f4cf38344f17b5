/** @file
 * One cycle of flexible GMRES, after Saad.
 */
#ifndef KARST_SOLVER_GMRES_H
#define KARST_SOLVER_GMRES_H

#include "iteration.h"

/* Makes `w` orthogonal to the first `count` work vectors, leaving the coefficients in h[count] and
 * returning the norm of what remains. Classical Gram-Schmidt takes the basis as one block; a second
 * pass follows when the first cancels nearly all of `w`. */
static inline double karst__orthogonalise(const karst_krylov *k, int count, double *w, double *h) {
  double norm = 0;
  memset(h, 0, (size_t)count * sizeof *h);
  for (int pass = 0; pass < 2; pass++) {
    double products[KARST__MAX_BASIS], removed = 0;
    karst__products(k, k->options.weights, count, k->work, w, products);
    karst__combine(k->size, count, k->work, k->stride, -1, products, w);
    for (int i = 0; i < count; i++) {
      h[i] += products[i];
      removed += products[i] * products[i];
    }
    norm = karst__residual_norm(k, w);
    /* A pass that keeps 3% of the norm has lost under two digits of orthogonality. */
    if (norm * norm > 1e-3 * removed)
      break;
  }
  return norm;
}

/* A basis in single precision holds the residual to about this share of its first norm. */
#define KARST__NARROW_GAIN 1e-6

/* Takes vector j of the basis through the preconditioner, into z, and the matrix. Column j of the
 * Hessenberg matrix goes to h, but for its last entry, which is returned. */
static inline double karst__arnoldi_column(karst_krylov *k, int j, double *z, double *h) {
  karst__basis *narrow = &k->narrow;
  double *w = karst__work(k, narrow->vectors ? 0 : j + 1);
  karst__apply(k->preconditioner, k->size, narrow->vectors ? w : karst__work(k, j), z);
  karst__apply(k->matrix, k->size, z, w);
  if (narrow->vectors)
    return karst__extend_basis(narrow, j + 1, w, h);
  return karst__orthogonalise(k, j + 1, w, h);
}

/* Improves x, whose residual is `norm` times work vector 0, until that is down to `target` or the
 * cycle ends. Returns false if the preconditioned matrix is singular. */
static inline bool karst__gmres(karst_krylov *k, double norm, double target, double *x) {
  const bool narrow = k->narrow.vectors != NULL, lean = narrow && k->lean;
  const int restart =
      KARST__MIN(k->options.restart, narrow ? KARST__NARROW_VECTORS - 1 : INT32_MAX);
  double *search = karst__work(k, k->options.restart + 1); /* The preconditioned basis. */
  double columns[KARST__MAX_BASIS][KARST__MAX_BASIS], c[KARST__MAX_BASIS], s[KARST__MAX_BASIS];
  double g[KARST__MAX_BASIS] = {narrow ? norm * karst__extend_basis(&k->narrow, 0, k->work, NULL)
                                       : norm};
  int count = 0;
  for (bool more = true; more; count++) {
    double *h = columns[count];
    const double below =
        karst__arnoldi_column(k, count, search + (lean ? 0 : count * k->stride), h);
    for (int i = 0; i < count; i++) {
      const double upper = c[i] * h[i] + s[i] * h[i + 1];
      h[i + 1] = c[i] * h[i + 1] - s[i] * h[i];
      h[i] = upper;
    }
    const double diagonal = hypot(h[count], below);
    if (diagonal == 0)
      break;
    c[count] = h[count] / diagonal;
    s[count] = below / diagonal;
    h[count] = diagonal;
    g[count + 1] = -s[count] * g[count];
    g[count] *= c[count];
    more = karst__iterated(k, fabs(g[count + 1]), 0, 0, target) && count + 1 < restart &&
           !(k->short_cycle.length > 0 && count + 1 >= k->short_cycle.length &&
             fabs(g[count + 1]) < k->short_cycle.gain * norm) &&
           !(narrow && fabs(g[count + 1]) < KARST__NARROW_GAIN * norm);
    if (more && !narrow)
      karst__scale(k->size, 1 / below, karst__work(k, count + 1), karst__work(k, count + 1));
  }
  for (int j = count - 1; j >= 0; j--) {
    g[j] /= columns[j][j];
    for (int i = 0; i < j; i++)
      g[i] -= columns[j][i] * g[j];
  }
  if (lean && count > 0) {
    g[0] = karst__mix_basis(&k->narrow, count, g, k->work);
    karst__apply(k->preconditioner, k->size, k->work, search);
  }
  karst__combine(k->size, lean ? KARST__MIN(count, 1) : count, search, k->stride, 1, g, x);
  return count > 0;
}

#endif
