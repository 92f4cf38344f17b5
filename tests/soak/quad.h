/* Floats of 113 bits. Water conducts up to 1e25 times better than the rock around it, so a direct
 * solve in doubles would keep no digit of the flow through a cave. */
#ifndef TESTS_SOAK_QUAD_H
#define TESTS_SOAK_QUAD_H

#include <float.h>
#include <math.h>

#if LDBL_MANT_DIG >= 113
typedef long double quad;
#else
__extension__ typedef __float128 quad;
#endif

static inline quad quad_abs(quad x) { return x < 0 ? -x : x; }

/* Each of Newton's steps doubles the 53 bits of the first guess. */
static inline quad quad_sqrt(quad x) {
  quad root = sqrt((double)x);
  for (int step = 0; root > 0 && step < 2; step++)
    root = (root + x / root) / 2;
  return root;
}

/* Vectors have three components, in 2D too. */
static inline quad quad_dot(const quad a[3], const quad b[3]) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void quad_cross(const quad a[3], const quad b[3], quad product[3]) {
  for (int c = 0; c < 3; c++)
    product[c] = a[(c + 1) % 3] * b[(c + 2) % 3] - a[(c + 2) % 3] * b[(c + 1) % 3];
}

/* Gives the transpose of the inverse of a matrix, and returns its determinant. */
static inline quad quad_invert(quad matrix[3][3], quad inverse[3][3]) {
  for (int i = 0; i < 3; i++)
    quad_cross(matrix[(i + 1) % 3], matrix[(i + 2) % 3], inverse[i]);
  const quad determinant = quad_dot(matrix[0], inverse[0]);
  for (int i = 0; i < 3; i++)
    for (int c = 0; c < 3; c++)
      inverse[i][c] /= determinant;
  return determinant;
}

#endif
