/** @file
 * Quadrature on segments, triangles and tetrahedra. All weights are positive and sum to 1.
 */
#ifndef KARST_ELEMENT_QUADRATURE_H
#define KARST_ELEMENT_QUADRATURE_H

#include "../core/base.h"

enum { KARST__MAX_POINTS = 150 };

typedef struct karst__rule {
  int dim, count;
  double point[KARST__MAX_POINTS][4]; /* Barycentric. */
  double weight[KARST__MAX_POINTS];
} karst__rule;

/* Adds every point that has `repeats` coordinates equal to `a`, and the others equal too. */
static inline void karst__add_orbit(karst__rule *rule, int repeats, double a, double weight) {
  const int corners = rule->dim + 1;
  for (unsigned chosen = 0; chosen < 1U << corners; chosen++) {
    if (__builtin_popcount(chosen) != repeats)
      continue;
    for (int i = 0; i < corners; i++)
      rule->point[rule->count][i] = chosen >> i & 1 ? a : (1 - repeats * a) / (corners - repeats);
    rule->weight[rule->count++] = weight;
  }
}

/* Exact to degree 5 with 3, 7 or 14 points. It treats all corners alike, so a load does not depend
 * on the order of a cell's vertices. */
static inline void karst__symmetric_rule(int dim, karst__rule *rule) {
  const double root = sqrt(15);
  memset(rule, 0, sizeof *rule);
  rule->dim = dim;
  if (dim == 1) {
    karst__add_orbit(rule, 0, 0, 4.0 / 9);
    karst__add_orbit(rule, 1, (5 - root) / 10, 5.0 / 18);
  } else if (dim == 2) {
    karst__add_orbit(rule, 0, 0, 9.0 / 40);
    karst__add_orbit(rule, 2, (6 - root) / 21, (155 - root) / 1200);
    karst__add_orbit(rule, 2, (6 + root) / 21, (155 + root) / 1200);
  } else {
    karst__add_orbit(rule, 3, 0.31088591926330061, 0.11268792571801585);
    karst__add_orbit(rule, 3, 0.092735250310891226, 0.073493043116361950);
    karst__add_orbit(rule, 2, 0.045503704125649649, 0.042546020777081466);
  }
}

/* Point i of the n-point Gauss-Legendre rule on [0, 1], by Newton's method. */
static inline void karst__gauss_point(int n, int i, double *point, double *weight) {
  double x = cos(acos(-1) * (i + 0.75) / (n + 0.5)), slope = 1;
  for (int iteration = 0; iteration < 8; iteration++) {
    double previous = 1, value = x;
    for (int k = 2; k <= n; k++) {
      const double next = ((2 * k - 1) * x * value - (k - 1) * previous) / k;
      previous = value;
      value = next;
    }
    slope = n * (x * value - previous) / (x * x - 1);
    x -= value / slope;
  }
  *point = (1 - x) / 2;
  *weight = 1 / ((1 - x * x) * slope * slope);
}

/* Exact to degree 8, which is the square of the bubble in 3D, with 5, 25 or 150 points. Each
 * dimension is a cone over the rule of the one below. */
static inline void karst__conical_rule(int dim, karst__rule *rule) {
  memset(rule, 0, sizeof *rule);
  rule->count = 1;
  rule->point[0][0] = rule->weight[0] = 1;
  for (int d = 1; d <= dim; d++) {
    const int base = rule->count, layers = (d + 9) / 2;
    for (int layer = layers - 1; layer >= 0; layer--) {
      double height, weight;
      karst__gauss_point(layers, layer, &height, &weight);
      for (int q = 0; q < base; q++) {
        for (int i = 0; i < d; i++)
          rule->point[layer * base + q][i] = (1 - height) * rule->point[q][i];
        rule->point[layer * base + q][d] = height;
        rule->weight[layer * base + q] = rule->weight[q] * weight * d * pow(1 - height, d - 1);
      }
    }
    rule->count = layers * base;
  }
  rule->dim = dim;
}

#endif
