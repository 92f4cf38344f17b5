/** @file
 * The shape functions of the fluid's velocity, in barycentric coordinates.
 *
 * Nodes are the corners and then, for Taylor-Hood, the edges. MINI's bubble comes after its nodes
 * and is scaled to a mean of 1. On a face, the same functions in one dimension less are the traces.
 */
#ifndef KARST_ELEMENT_BASIS_H
#define KARST_ELEMENT_BASIS_H

#include "../api/problem.h"
#include "../mesh/geometry.h"
#include "quadrature.h"

enum { KARST__MAX_NODES = 10, KARST__MAX_FACE_NODES = 6 };

/* On a simplex of dimension `dim`. */
KARST__INLINE int karst__node_count(karst_element element, int dim) {
  return dim + 1 + (element == KARST_TAYLOR_HOOD ? karst__edge_count(dim) : 0);
}

/* On a cell: its nodes and any bubble. */
KARST__INLINE int karst__shape_count(karst_element element, int dim) {
  return karst__node_count(element, dim) + (element == KARST_MINI);
}

/* The cell's node that is node `k` of the face opposite `corner`. */
static inline int karst__face_node(int dim, int corner, int k) {
  if (k < dim)
    return karst__face_corner(corner, k);
  return dim + 1 +
         karst__edge_between(karst__face_corner(corner, karst__edge_end(k - dim, 0)),
                             karst__face_corner(corner, karst__edge_end(k - dim, 1)));
}

/* The value of shape function `k`, and in slope[4], unless NULL, its derivative by each lambda. */
static inline double karst__shape_function(karst_element element, int dim, int k,
                                           const double *lambda, double *slope) {
  double unused[4], value;
  slope = slope ? slope : unused;
  memset(slope, 0, sizeof unused);
  if (element == KARST_MINI && k <= dim) {
    slope[k] = 1;
    value = lambda[k];
  } else if (element == KARST_MINI) {
    for (int i = 0; i <= dim; i++) {
      slope[i] = dim == 2 ? 60 : 840;
      for (int j = 0; j <= dim; j++)
        slope[i] *= j == i ? 1 : lambda[j];
    }
    value = slope[0] * lambda[0];
  } else if (k <= dim) {
    slope[k] = 4 * lambda[k] - 1;
    value = lambda[k] * (2 * lambda[k] - 1);
  } else {
    const int a = karst__edge_end(k - dim - 1, 0), b = karst__edge_end(k - dim - 1, 1);
    slope[a] = 4 * lambda[b];
    slope[b] = 4 * lambda[a];
    value = 4 * lambda[a] * lambda[b];
  }
  return value;
}

static inline void karst__shape_gradient(karst_element element, int dim, int k,
                                         const karst__shape *shape, const double *lambda,
                                         double gradient[3]) {
  double slope[4] = {0, 0, 0, 0};
  (void)karst__shape_function(element, dim, k, lambda, slope);
  gradient[0] = gradient[1] = gradient[2] = 0;
  for (int i = 0; i <= dim; i++)
    for (int c = 0; c < 3; c++)
      gradient[c] += slope[i] * shape->gradient[i][c];
}

/* The means of the products of the first `count` shape functions, on the simplex of a rule. */
static inline void karst__shape_masses(karst_element element, int count, const karst__rule *rule,
                                       double mass[][KARST__MAX_NODES]) {
  for (int k = 0; k < count; k++)
    for (int l = 0; l < count; l++) {
      mass[k][l] = 0;
      for (int q = 0; q < rule->count; q++)
        mass[k][l] += rule->weight[q] *
                      karst__shape_function(element, rule->dim, k, rule->point[q], NULL) *
                      karst__shape_function(element, rule->dim, l, rule->point[q], NULL);
    }
}

/* The mean of shape function `k` over its cell. */
static inline double karst__shape_mean(karst_element element, int dim, int k) {
  if (element == KARST_MINI)
    return k <= dim ? 1.0 / (dim + 1) : 1;
  return (k <= dim ? 2.0 - dim : 4.0) / ((dim + 1) * (dim + 2));
}

#endif
