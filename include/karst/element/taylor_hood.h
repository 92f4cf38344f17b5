/** @file
 * The Taylor-Hood element: quadratic velocity, linear pressure.
 *
 * The stress is linear, so its values at the corners describe it and no quadrature is needed. Along
 * the edge from corner a to corner b, the velocity leaves a with the slope 4 u_ab - 3 u_a - u_b.
 */
#ifndef KARST_ELEMENT_TAYLOR_HOOD_H
#define KARST_ELEMENT_TAYLOR_HOOD_H

#include "basis.h"
#include "fluid.h"

/** What a time step adds to the Taylor-Hood operator. */
typedef struct karst_taylor_hood_step {
  karst_simd past[10][4]; /**< In: the velocity that the mass term starts from. */
  karst_simd energy;      /**< Out: about a(u, u), the scale that errors are judged by. */
} karst_taylor_hood_step;

/* out = factor * the mass matrix of a cell of unit volume * u, for one component. An entry of that
 * matrix depends only on how its two nodes meet, so a few sums replace the dense product. */
KARST__INLINE void karst__quadratic_mass(int dim, karst_simd factor, const karst_simd *u,
                                         karst_simd *out) {
  const double other_corner = dim == 2 ? -1 : 1, own_edge = dim == 2 ? 0 : -4;
  const double far_edge = dim == 2 ? -4 : -6, opposite_edges = 8;
  const int edges = karst__edge_count(dim);
  karst_simd corner_sum = u[0], edge_sum = u[dim + 1], around[4];
  KARST__EACH (a, dim)
    corner_sum += u[a + 1];
  KARST__EACH (e, edges - 1)
    edge_sum += u[dim + 2 + e];
  factor *= dim == 2 ? 1.0 / 180 : 1.0 / 420;
  KARST__EACH (a, dim + 1) {
    karst_simd sum = u[dim + 1 + karst__edge_between(a, (a + 1) % (dim + 1))];
    KARST__EACH (k, dim - 1)
      sum += u[dim + 1 + karst__edge_between(a, (a + k + 2) % (dim + 1))];
    out[a] = factor * (other_corner * corner_sum + far_edge * edge_sum + (6 - other_corner) * u[a] +
                       (own_edge - far_edge) * sum);
    around[a] = (own_edge - far_edge) * u[a] + (16 - opposite_edges) * sum;
  }
  KARST__EACH (e, edges)
    out[dim + 1 + e] = factor * (far_edge * corner_sum + opposite_edges * edge_sum +
                                 opposite_edges * u[dim + 1 + e] + around[karst__edge_end(e, 0)] +
                                 around[karst__edge_end(e, 1)]);
}

/* du[r][c] = d u_r / d x_c at corner a. */
KARST__INLINE void karst__quadratic_gradient(int dim, karst_simd g[4][3], karst_simd x[][4], int a,
                                             karst_simd du[3][3]) {
  KARST__EACH (r, dim)
    KARST__EACH (k, dim) {
      const int b = karst__face_corner(a, k);
      const karst_simd slope =
          4 * (x[dim + 1 + karst__edge_between(a, b)][r] - x[a][r]) + (x[a][r] - x[b][r]);
      KARST__EACH (c, dim)
        du[r][c] = k == 0 ? slope * g[b][c] : du[r][c] + slope * g[b][c];
    }
}

/**
 * Applies the Stokes operator on a batch of cells:
 *
 *     y[k][c] = a(u, N_k e_c),   y[i][dim] = -(div u, lambda_i) at the corners, 0 on the edges.
 *
 * @param dim 2 or 3, a constant.
 * @param form The coefficients.
 * @param geometry [dim * dim + 1], as described in fluid.h.
 * @param x [6 or 10][4]: the corners, then the edges 01, 02, 12, 03, 13, 23. Not changed.
 * @param step NULL for the plain operator. Otherwise the mass term acts on u - past.
 * @param y Receives [6 or 10][4].
 */
KARST__INLINE void karst_taylor_hood_kernel(int dim, karst_fluid_form form,
                                            const karst_simd *geometry, karst_simd x[][4],
                                            karst_taylor_hood_step *step, karst_simd y[][4]) {
  const int nodes = karst__node_count(KARST_TAYLOR_HOOD, dim);
  const karst_simd volume = geometry[karst__volume_entry(dim)], zero = {0};
  const karst_simd weight =
      volume * (1.0 / ((dim + 1) * (dim + 2))); /* Of the linear mass matrix. */
  karst_simd g[4][3], stress[4][3][3], divergence[4][4], energy = zero;
  karst__corner_gradients(dim, geometry, g);

  KARST__EACH (a, dim + 1) {
    karst_simd du[3][3];
    karst__quadratic_gradient(dim, g, x, a, du);
    karst__viscous_stress(dim, form, du, stress[a]);
    KARST__EACH (r, dim) {
      energy += karst__inner(dim, stress[a][r], du[r]);
      divergence[a][0] = r == 0 ? du[r][r] : divergence[a][0] + du[r][r];
      stress[a][r][r] -= x[a][dim];
    }
  }
  KARST__EACH (k, nodes)
    y[k][dim] =
        k > dim ? zero : -weight * (divergence[k][0] + karst__node_sum(dim + 1, divergence, 0));

  KARST__EACH (r, dim) {
    karst_simd change[10], out[10], total[3];
    KARST__EACH (k, nodes) {
      change[k] = step ? x[k][r] - step->past[k][r] : x[k][r];
      energy += form.rate * (dim + 1) / nodes * x[k][r] * x[k][r];
    }
    karst__quadratic_mass(dim, form.rate * volume, change, out);
    KARST__EACH (c, dim) {
      total[c] = stress[0][r][c];
      KARST__EACH (a, dim)
        total[c] += stress[a + 1][r][c];
    }
    KARST__EACH (a, dim + 1) {
      karst_simd moment[3]; /* Row r of the stress, integrated against lambda_a. */
      KARST__EACH (c, dim)
        moment[c] = weight * (stress[a][r][c] + total[c]);
      KARST__EACH (k, dim) {
        const int b = karst__face_corner(a, k);
        const karst_simd traction = karst__inner(dim, moment, g[b]);
        out[dim + 1 + karst__edge_between(a, b)] += 4 * traction;
        out[a] -= 3 * traction;
        out[b] -= traction;
      }
    }
    KARST__EACH (k, nodes)
      y[k][r] = out[k];
  }
  if (step)
    step->energy = volume * energy / (dim + 1);
}

#endif
