/** @file
 * Anderson's acceleration of a fixed-point iteration x -> g(x): the next x combines the latest g so
 * that the same combination of their steps g - x is least.
 */
#ifndef KARST_SOLVER_ANDERSON_H
#define KARST_SOLVER_ANDERSON_H

#include "../core/dense.h"
#include "../core/memory.h"
#include "../core/vector.h"
#include "ranks.h"

/* Deeper histories saved no iteration on cavities and cylinders. */
enum { KARST__ANDERSON_DEPTH = 16 };

typedef struct karst__anderson {
  karst_size size, measured; /* Only the first entries are measured, */
  double *weights;           /* with these weights. */
  karst__ranks *ranks;
  int seen; /* Iterations since the start. */
  /* Rings of differences from one iteration to the next. The next place holds minus the last. */
  double *images, *steps;
  double products[KARST__ANDERSON_DEPTH + 1][KARST__ANDERSON_DEPTH + 1];
} karst__anderson;

/* The caller sets the weights. False if memory ran out. */
static inline bool karst__anderson_init(karst__anderson *a, karst__pool *pool, karst_size size,
                                        karst_size measured) {
  a->size = size, a->measured = measured;
  a->weights = KARST__NEW(pool, double, measured);
  a->images = KARST__NEW(pool, double, (KARST__ANDERSON_DEPTH + 1) * karst__basis_stride(size));
  a->steps = KARST__NEW(pool, double, (KARST__ANDERSON_DEPTH + 1) * karst__basis_stride(measured));
  return !pool->failed;
}

static inline void karst__anderson_products(const karst__anderson *a, int count, const double *y,
                                            double *products) {
  karst__dots(a->measured, a->weights, count, a->steps, karst__basis_stride(a->measured), y,
              products);
  karst__total(a->ranks, KARST__SUM, count, products);
}

/* Takes g in x, and the step that led there. Moves both on to the next iterate. */
static inline void karst__accelerate(karst__anderson *a, double *x, double *step) {
  enum { RING = KARST__ANDERSON_DEPTH + 1 };
  const karst_size stride = karst__basis_stride(a->size),
                   measured = karst__basis_stride(a->measured);
  const int last = (a->seen + RING - 1) % RING, next = a->seen % RING,
            count = KARST__MIN(a->seen, (int)RING);
  double load[RING], factors[RING] = {0}, inverse[RING * RING], work[RING];
  if (a->seen++ > 0) {
    karst__add(a->size, 1, x, a->images + last * stride);
    karst__add(a->measured, 1, step, a->steps + last * measured);
    karst__anderson_products(a, count, a->steps + last * measured, a->products[last]);
    karst__anderson_products(a, count, step, load);
  }
  for (int k = 0; k < count; k++)
    a->products[k][last] = a->products[last][k];
  /* The newest first, so that it is the older ones that are dropped where they repeat others. */
  const int used = KARST__MIN(count, (int)KARST__ANDERSON_DEPTH);
  for (int i = 0; i < used; i++)
    for (int j = 0; j < used; j++)
      inverse[i * used + j] = a->products[(last + RING - i) % RING][(last + RING - j) % RING];
  (void)karst__dense_invert(used, inverse, 1e-8, work);
  for (int i = 0; i < used; i++)
    for (int j = 0; j < used; j++)
      factors[(last + RING - i) % RING] += inverse[i * used + j] * load[(last + RING - j) % RING];
  karst__scale(a->size, -1, x, a->images + next * stride);
  karst__scale(a->measured, -1, step, a->steps + next * measured);
  karst__combine(a->size, count, a->images, stride, -1, factors, x);
  karst__combine(a->size, count, a->images, stride, -1, factors, step);
}

#endif
