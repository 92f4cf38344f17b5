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

/* Where the coefficients of a batch lie. The gradients come first. */
typedef struct karst__mini_layout {
  int viscous, mass, bubble_inverse, count;
} karst__mini_layout;

KARST__INLINE karst__mini_layout karst__mini_layout_of(int dim) {
  const int gradients = dim * dim;
  const karst__mini_layout at = {gradients, gradients + 1, gradients + 2,
                                 gradients + 2 + karst__edge_count(dim)};
  return at;
}

/**
 * The size of what karst_mini_setup() fills.
 * @param dim 2 or 3.
 * @return 9 or 17 SIMD vectors.
 */
KARST__INLINE int karst_mini_coefficient_count(int dim) { return karst__mini_layout_of(dim).count; }

/* As karst_mini_setup(), with more on the diagonal of the bubble's block, per unit volume. */
KARST__INLINE void karst__damped_mini_setup(int dim, karst_fluid_form form, karst_simd damping,
                                            const karst_simd *geometry, karst_simd *coefficients) {
  const karst__mini_layout at = karst__mini_layout_of(dim);
  const double eta = karst__bubble_stiffness(dim);
  const karst_simd volume = geometry[karst__volume_entry(dim)];
  karst_simd g[4][3], m[3][3], cofactor[3][3], trace = {0}, per_volume = {0};
  KARST__EACH (lane, KARST_LANES)
    per_volume[lane] = volume[lane] > 0 ? 1 / volume[lane] : 0;
  KARST__EACH (k, dim * dim)
    coefficients[k] = volume * geometry[k];
  coefficients[at.viscous] = form.viscosity * per_volume;
  coefficients[at.mass] = form.rate / ((dim + 1) * (dim + 2)) * volume;

  karst__corner_gradients(dim, geometry, g);
  KARST__EACH (i, dim + 1)
    trace += karst__inner(dim, g[i], g[i]);
  const karst_simd inverse =
      1 / (damping + form.rate * karst__bubble_mass(dim) + form.viscosity * eta * trace);
  /* The block is scaled to I + k G, whose determinant lies between 1 and 3 in any units. */
  KARST__EACH (a, dim)
    KARST__EACH (c, dim) {
      m[a][c] = karst_splat(a == c);
      KARST__EACH (i, dim + 1)
        m[a][c] += form.transpose * eta * inverse * (g[i][a] * g[i][c]);
    }
  KARST__EACH (a, dim)
    KARST__EACH (c, dim) {
      const int a1 = (a + 1) % dim, a2 = (a + 2) % dim, c1 = (c + 1) % dim, c2 = (c + 2) % dim;
      cofactor[a][c] = dim == 3 ? m[a1][c1] * m[a2][c2] - m[a1][c2] * m[a2][c1]
                       : a == c ? m[a1][c1]
                                : -m[a][c];
    }
  const karst_simd scale = per_volume * inverse / karst__inner(dim, m[0], cofactor[0]);
  KARST__EACH (a, dim)
    KARST__EACH (c, a + 1)
      coefficients[at.bubble_inverse + karst__packed(a, c)] = scale * cofactor[a][c];
}

/**
 * Prepares a batch of cells for karst_mini_kernel().
 * @param dim 2 or 3, a constant.
 * @param form The coefficients of the equation.
 * @param geometry [dim * dim + 1], as described in fluid.h.
 * @param coefficients Receives the gradients times |T|; viscosity / |T|; the off-diagonal entry of
 * the linear mass matrix, times the rate; and the lower triangle of the inverse of the bubble's
 * block.
 */
KARST__INLINE void karst_mini_setup(int dim, karst_fluid_form form, const karst_simd *geometry,
                                    karst_simd *coefficients) {
  karst__damped_mini_setup(dim, form, karst_splat(0), geometry, coefficients);
}

/** What a time step adds to the MINI operator. */
typedef struct karst_mini_step {
  karst_simd past[4][4];     /**< In: the velocity that the mass term starts from. */
  karst_simd past_bubble[3]; /**< In: its bubble. */
  karst_simd load[3];        /**< In: (f, b). */
  karst_simd bubble[3];      /**< Out: the bubble that goes with x. */
  karst_simd energy;         /**< Out: about a(u, u), the scale that errors are judged by. */
} karst_mini_step;

/**
 * Applies the condensed Stokes operator on a batch of cells:
 *
 *     y[i][c] = a(u, lambda_i e_c),   y[i][dim] = -(div u, lambda_i),
 *
 * where u includes the bubble that solves its own equation. The operator is symmetric.
 * @param dim 2 or 3, a constant.
 * @param symmetric Whether the stress has the symmetric form, as it had in the setup.
 * @param coefficients From karst_mini_setup().
 * @param x [dim + 1][4]: velocity and pressure at the corners. Not changed.
 * @param step NULL for the plain operator. Otherwise the mass term acts on u - past, and the bubble
 * carries a load.
 * @param y Receives [dim + 1][4].
 */
KARST__INLINE void karst_mini_kernel(int dim, bool symmetric, const karst_simd *coefficients,
                                     karst_simd x[][4], karst_mini_step *step, karst_simd y[][4]) {
  const karst__mini_layout at = karst__mini_layout_of(dim);
  const double share = 1.0 / (dim + 1), whole = (dim + 1) * (dim + 2);
  const karst_simd viscous = coefficients[at.viscous], mass = coefficients[at.mass];
  const karst_simd *inverse = coefficients + at.bubble_inverse,
                   pressure = share * karst__node_sum(dim + 1, x, dim);
  karst_simd g[4][3],
      dx[4][3]; /* Times |T|: the gradients of lambda; of the velocity, then the pressure. */
  karst__corner_gradients(dim, coefficients, g);
  KARST__EACH (a, dim + 1) {
    const karst_simd rise[3] = {x[1][a] - x[0][a], x[2][a] - x[0][a], x[dim][a] - x[0][a]};
    KARST__EACH (c, dim) {
      dx[a][c] = rise[0] * g[1][c];
      KARST__EACH (i, dim - 1)
        dx[a][c] += rise[i + 1] * g[i + 2][c];
    }
  }

  karst_simd inertia[4][4], total[3], r[3], beta[3], stress[3][3], divergence = dx[0][0];
  KARST__EACH (a, dim) {
    KARST__EACH (i, dim + 1)
      inertia[i][a] = step ? x[i][a] - step->past[i][a] : x[i][a];
    total[a] = mass * karst__node_sum(dim + 1, inertia, a);
    r[a] = -(dim + 2) * total[a] - dx[dim][a];
    if (step)
      r[a] += step->load[a] + whole * karst__bubble_mass(dim) * mass * step->past_bubble[a];
    if (a > 0)
      divergence += dx[a][a];
  }
  KARST__EACH (a, dim) {
    const karst_simd row[3] = {inverse[karst__packed(a, 0)], inverse[karst__packed(a, 1)],
                               inverse[karst__packed(a, dim - 1)]};
    beta[a] = karst__inner(dim, row, r);
  }
  KARST__EACH (a, dim)
    KARST__EACH (c, dim)
      stress[a][c] = viscous * (symmetric ? dx[a][c] + dx[c][a] : dx[a][c]);
  if (step) {
    step->energy = karst__inner(dim, r, beta);
    KARST__EACH (a, dim) {
      const karst_simd mean = share * karst__node_sum(dim + 1, x, a);
      step->energy += karst__inner(dim, stress[a], dx[a]) + whole * mass * mean * mean;
      step->bubble[a] = beta[a];
    }
  }

  KARST__EACH (a, dim) {
    total[a] += (dim + 2) * mass * (step ? beta[a] - step->past_bubble[a] : beta[a]);
    stress[a][a] -= pressure;
  }
  KARST__EACH (i, dim + 1)
    KARST__EACH (a, dim + 1) {
      y[i][a] = a < dim ? total[a] + mass * inertia[i][a] : -share * divergence;
      KARST__EACH (c, dim)
        y[i][a] += (a < dim ? stress[a][c] : beta[c]) * g[i][c];
    }
}

#endif
