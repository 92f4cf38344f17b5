/* The fluid's shape functions as polynomials in the barycentric coordinates, and the exact means of
 * their products. */
#ifndef TESTS_SOAK_SHAPES_H
#define TESTS_SOAK_SHAPES_H

#include "quad.h"

#include <karst/karst.h>

enum { MOST_SHAPES = 10, WHOLE_CELL = 4 };

typedef struct polynomial {
  struct monomial {
    int factor, power[4];
  } term[2];
} polynomial;

/* A mean's first index is its place: the face opposite a corner, or WHOLE_CELL. */
typedef struct shape_table {
  int count;                /* The corners' functions, then the bubble or the edges' functions. */
  int ends[MOST_SHAPES][2]; /* The corners of an edge. */
  quad mean[5][MOST_SHAPES];
  quad moment[5][MOST_SHAPES][4];                 /* Times a barycentric coordinate. */
  quad product[5][MOST_SHAPES][MOST_SHAPES];      /* Times another shape function. */
  quad slope[MOST_SHAPES][4][4];                  /* A derivative times a coordinate. */
  quad stiffness[MOST_SHAPES][MOST_SHAPES][4][4]; /* A derivative times another. */
} shape_table;

static inline int64_t factorial(int n) {
  int64_t product = 1;
  for (int k = 2; k <= n; k++)
    product *= k;
  return product;
}

/* Over a simplex of dimension d, the mean of a monomial with powers p is d! prod(p!) / (d + sum p)!
 * The sum is kept in integers, so a mean that vanishes is exactly zero. */
static inline quad mean_of_product(int dim, int place, polynomial a, polynomial b) {
  const int d = place == WHOLE_CELL ? dim : dim - 1;
  const int64_t denominator = factorial(d + 8); /* Two bubbles have the highest degree. */
  int64_t sum = 0;
  for (int k = 0; k < 4; k++) {
    const struct monomial *s = &a.term[k / 2], *t = &b.term[k % 2];
    int64_t numerator = factorial(d) * s->factor * t->factor;
    int degree = 0;
    for (int i = 0; i < 4; i++) {
      const int power = s->power[i] + t->power[i];
      numerator *= i == place && power > 0 ? 0 : factorial(power);
      degree += power;
    }
    sum += numerator * (denominator / factorial(d + degree));
  }
  return (quad)sum / (quad)denominator;
}

static inline polynomial derivative_of(polynomial p, int i) {
  for (struct monomial *t = p.term; t < p.term + 2; t++) {
    t->factor *= t->power[i];
    t->power[i] -= t->power[i] > 0;
  }
  return p;
}

static inline polynomial coordinate_of(int i) {
  polynomial p = {{{.factor = 1}}};
  p.term[0].power[i] = 1;
  return p;
}

static inline void list_shapes(shape_table *t, int dim, karst_element element, polynomial *shape) {
  for (int i = 0; i <= dim; i++) {
    shape[i] = coordinate_of(i);
    if (element != KARST_MINI) {
      shape[i].term[0].factor = -1;
      shape[i].term[1].factor = shape[i].term[1].power[i] = 2;
    }
  }
  t->count = dim + 1;
  if (element == KARST_MINI)
    shape[t->count++] = (polynomial){{{1, {1, 1, 1, dim == 3}}}};
  for (int j = 1; element != KARST_MINI && j <= dim; j++)
    for (int i = 0; i < j; i++, t->count++) {
      shape[t->count] = coordinate_of(i);
      shape[t->count].term[0].factor = 4;
      shape[t->count].term[0].power[j] = 1;
      t->ends[t->count][0] = i, t->ends[t->count][1] = j;
    }
}

static inline void tabulate_shapes(shape_table *t, int dim, karst_element element) {
  const polynomial one = {{{.factor = 1}}};
  polynomial shape[MOST_SHAPES];
  list_shapes(t, dim, element, shape);
  for (int a = 0; a < t->count; a++) {
    for (int place = 0; place <= WHOLE_CELL; place++) {
      t->mean[place][a] = mean_of_product(dim, place, shape[a], one);
      for (int k = 0; k <= dim; k++)
        t->moment[place][a][k] = mean_of_product(dim, place, shape[a], coordinate_of(k));
      for (int b = 0; b < t->count; b++)
        t->product[place][a][b] = mean_of_product(dim, place, shape[a], shape[b]);
    }
    for (int i = 0; i <= dim; i++)
      for (int j = 0; j <= dim; j++) {
        const polynomial slope = derivative_of(shape[a], i);
        t->slope[a][i][j] = mean_of_product(dim, WHOLE_CELL, slope, coordinate_of(j));
        for (int b = 0; b < t->count; b++)
          t->stiffness[a][b][i][j] =
              mean_of_product(dim, WHOLE_CELL, slope, derivative_of(shape[b], j));
      }
  }
}

/* Whether a shape function's node lies on the face opposite a corner. */
static inline bool shape_on_face(const shape_table *t, int corner, int a) {
  return t->product[corner][a][a] > 0;
}

#endif
