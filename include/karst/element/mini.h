/** @file
 * The MINI element, with its bubble eliminated exactly.
 *
 * The bubble b has mean 1 and no stiffness coupling with the linear functions. On a cell T, with
 * G the sum of g_i g_i^T over the barycentric gradients,
 *
 *     (b, lambda_i) = |T| / (d + 1),   (b, b) = mu |T|,   (grad b, grad b^T) = eta |T| G,
 *
 * so its coefficient beta solves the d x d system
 *
 *     ((rate mu + viscosity eta tr G) I + transpose eta G) beta = load - rate mean(u) - grad p.
 */
#ifndef KARST_ELEMENT_MINI_H
#define KARST_ELEMENT_MINI_H

#include "fluid.h"

KARST__INLINE double karst__bubble_mass(int dim) { return dim == 2 ? 10.0 / 7 : 56.0 / 33; }
KARST__INLINE double karst__bubble_stiffness(int dim) { return dim == 2 ? 20 : 140.0 / 3; }

/** What a time step adds to the MINI operator. */
typedef struct karst_mini_step {
  karst_simd past[4][4];     /**< In: the velocity that the mass term starts from. */
  karst_simd past_bubble[3]; /**< In: its bubble. */
  karst_simd load[3];        /**< In: (f, b) / |T|. */
  karst_simd bubble[3];      /**< Out: the bubble that goes with x. */
  karst_simd energy;         /**< Out: about a(u, u), the scale that errors are judged by. */
} karst_mini_step;

/* Solves the bubble's system for the right-hand side r, by cofactors. */
KARST__INLINE void karst__solve_bubble(int dim, karst_fluid_form form, karst_simd g[4][3],
                                       const karst_simd *r, karst_simd *beta) {
  const double eta = karst__bubble_stiffness(dim);
  karst_simd m[3][3], trace = {0};
  KARST__EACH (a, dim)
    KARST__EACH (c, a + 1) {
      m[a][c] = g[0][a] * g[0][c];
      KARST__EACH (i, dim)
        m[a][c] += g[i + 1][a] * g[i + 1][c];
      if (a == c)
        trace = a == 0 ? m[a][a] : trace + m[a][a];
    }
  const karst_simd inverse =
      1 / (form.rate * karst__bubble_mass(dim) + form.viscosity * eta * trace);
  if (form.transpose == 0) {
    KARST__EACH (a, dim)
      beta[a] = inverse * r[a];
    return;
  }
  /* Scaled to I + k G, whose determinant lies between 1 and 3 in any units. */
  const karst_simd k = form.transpose * eta * inverse;
  KARST__EACH (a, dim)
    KARST__EACH (c, a + 1)
      m[a][c] = m[c][a] = a == c ? 1 + k * m[a][c] : k * m[a][c];
  karst_simd cofactor[3][3];
  KARST__EACH (a, dim)
    KARST__EACH (c, a + 1) {
      const int a1 = (a + 1) % dim, a2 = (a + 2) % dim, c1 = (c + 1) % dim, c2 = (c + 2) % dim;
      cofactor[a][c] = cofactor[c][a] = dim == 3 ? m[a1][c1] * m[a2][c2] - m[a1][c2] * m[a2][c1]
                                        : a == c ? m[a1][c1]
                                                 : -m[a][c];
    }
  const karst_simd scale = inverse / karst__inner(dim, m[0], cofactor[0]);
  KARST__EACH (a, dim)
    beta[a] = scale * karst__inner(dim, cofactor[a], r);
}

/**
 * Applies the condensed Stokes operator on a batch of cells:
 *
 *     y[i][c] = a(u, lambda_i e_c),   y[i][dim] = -(div u, lambda_i),
 *
 * where u includes the bubble that solves its own equation. The operator is symmetric.
 * @param dim 2 or 3, a constant.
 * @param form The coefficients.
 * @param geometry [dim * dim + 1], as described in fluid.h.
 * @param x [dim + 1][4]: velocity and pressure at the corners. Not changed.
 * @param step NULL for the plain operator. Otherwise the mass term acts on u - past, and the bubble
 * carries a load.
 * @param y Receives [dim + 1][4].
 */
KARST__INLINE void karst_mini_kernel(int dim, karst_fluid_form form, const karst_simd *geometry,
                                     karst_simd x[][4], karst_mini_step *step, karst_simd y[][4]) {
  const double share = 1.0 / (dim + 1);
  const karst_simd volume = geometry[dim * dim];
  karst_simd g[4][3], dx[4][3]; /* The gradients of the velocity and, last, of the pressure. */
  karst__corner_gradients(dim, geometry, g);
  KARST__EACH (a, dim + 1)
    KARST__EACH (c, dim) {
      dx[a][c] = (x[1][a] - x[0][a]) * g[1][c];
      KARST__EACH (i, dim - 1)
        dx[a][c] += (x[i + 2][a] - x[0][a]) * g[i + 2][c];
    }

  karst_simd change[4][4], total[3], r[3], beta[3];
  KARST__EACH (a, dim) {
    KARST__EACH (i, dim + 1)
      change[i][a] = step ? x[i][a] - step->past[i][a] : x[i][a];
    total[a] = karst__node_sum(dim + 1, change, a);
    r[a] = -form.rate * share * total[a] - dx[dim][a];
    if (step)
      r[a] += step->load[a] + form.rate * karst__bubble_mass(dim) * step->past_bubble[a];
  }
  karst__solve_bubble(dim, form, g, r, beta);

  karst_simd stress[3][3], divergence = dx[0][0];
  karst__viscous_stress(dim, form, dx, stress);
  KARST__EACH (a, dim - 1)
    divergence += dx[a + 1][a + 1];
  if (step) {
    step->energy = volume * karst__inner(dim, r, beta);
    KARST__EACH (a, dim) {
      const karst_simd mean = share * karst__node_sum(dim + 1, x, a);
      step->energy += volume * (karst__inner(dim, stress[a], dx[a]) + form.rate * mean * mean);
      step->bubble[a] = beta[a];
    }
  }

  const karst_simd pressure = share * karst__node_sum(dim + 1, x, dim);
  KARST__EACH (a, dim) {
    const karst_simd bubble_change = step ? beta[a] - step->past_bubble[a] : beta[a];
    const double mass = form.rate * share / (dim + 2);
    const karst_simd common = mass * total[a] + form.rate * share * bubble_change;
    stress[a][a] -= pressure;
    KARST__EACH (i, dim + 1)
      y[i][a] = volume * (common + mass * change[i][a] + karst__inner(dim, stress[a], g[i]));
  }
  KARST__EACH (i, dim + 1)
    y[i][dim] = volume * (karst__inner(dim, beta, g[i]) - share * divergence);
}

#endif
