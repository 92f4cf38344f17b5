/* A way to apply an operator. To add one, put a file NAME.h into bench/variants that defines
 * `static const variant NAME_variant`; csr.h is a model. It is then timed beside the others, and
 * checked against the assembled matrix. */
#ifndef BENCH_VARIANT_H
#define BENCH_VARIANT_H

#include "harness.h"

/* The operator under test, over a whole mesh and without boundary conditions. */
typedef struct subject {
  const karst_mesh *mesh;
  const karst__stokes *stokes; /* One of these two is NULL. */
  const karst__darcy *darcy;
  karst__sparse matrix; /* With ascending columns. */
} subject;

/* What one application costs, beside reading x and writing y. */
typedef struct cost {
  double bytes, flops;
} cost;

typedef struct variant {
  const char *name;
  /* Returns the context of `apply`, allocated from the pool; or NULL to sit this operator out. */
  void *(*prepare)(const subject *s, karst__pool *pool, cost *c);
  void (*apply)(void *context, const double *x, double *y);
} variant;

#endif
