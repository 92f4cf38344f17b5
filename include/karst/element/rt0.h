/** @file
 * The lowest Raviart-Thomas element with a constant pressure, in mixed and in hybridised form.
 *
 * The unknowns of a cell T are its pressure P and its outward fluxes U_i through the faces
 * opposite its corners x_i. With the centre x_c and the net outflow D = sum of U_i,
 *
 *     u(x) = sum of U_i (x - x_i) / (d |T|) = mean(u) + D (x - x_c) / (d |T|),
 *     (K^-1 u, u) = |T| mean(u) . K^-1 mean(u) + resistance D^2.
 *
 * Hybridising gives each face a pressure lambda_i of its own and eliminates U and P exactly:
 *
 *     U_i = D / (d + 1) - sum over j of conductance_ij (lambda_i - lambda_j),
 *     P = mean(lambda) + resistance D.
 */
#ifndef KARST_ELEMENT_RT0_H
#define KARST_ELEMENT_RT0_H

#include "../api/problem.h"
#include "../core/simd.h"
#include "../mesh/geometry.h"

/* In 2D, completed by the identity. */
static inline void karst__expand_tensor(int dim, const karst_tensor *t, double scale,
                                        double m[3][3]) {
  m[0][0] = scale * t->xx;
  m[1][1] = scale * t->yy;
  m[2][2] = dim == 3 ? scale * t->zz : 1;
  m[0][1] = m[1][0] = scale * t->xy;
  m[0][2] = m[2][0] = dim == 3 ? scale * t->xz : 0;
  m[1][2] = m[2][1] = dim == 3 ? scale * t->yz : 0;
}

/* The coefficients of one cell. */
typedef struct karst__rt0_cell {
  double volume, resistance;
  double conductance[6]; /* For each pair of faces, numbered like the edges. */
  double metric[6];      /* The lower triangle of (x_a - x_0) . K^-1 (x_b - x_0) / (d^2 |T|). */
} karst__rt0_cell;

static inline karst__rt0_cell karst__rt0_setup(int dim, const karst__shape *shape, double k[3][3]) {
  karst__rt0_cell cell = {shape->volume, 0, {0}, {0}};
  double cofactor[3][3], flow[4][3], drag[4][3];
  KARST__EACH (r, 3)
    karst__cross(k[(r + 1) % 3], k[(r + 2) % 3], cofactor[r]);
  const double scale = 1 / (karst__dot3(k[0], cofactor[0]) * dim * dim * shape->volume);
  KARST__EACH (i, 4)
    KARST__EACH (r, 3) {
      flow[i][r] = karst__dot3(k[r], shape->gradient[i]);
      drag[i][r] = scale * karst__dot3(cofactor[r], shape->edge[i]);
    }
  for (int e = 0; e < karst__edge_count(dim); e++)
    cell.conductance[e] =
        -dim * dim * shape->volume *
        karst__dot3(flow[karst__edge_end(e, 0)], shape->gradient[karst__edge_end(e, 1)]);
  for (int a = 0; a < dim; a++)
    for (int b = 0; b <= a; b++) {
      const double entry = karst__dot3(drag[a + 1], shape->edge[b + 1]);
      cell.metric[karst__packed(a, b)] = entry;
      cell.resistance += (a == b ? dim : -2) * entry / ((dim + 1) * (dim + 1) * (dim + 2));
    }
  return cell;
}

/* Entry (i, j) of the cell's flux mass matrix. */
static inline double karst__rt0_mass(int dim, const karst__rt0_cell *cell, int i, int j) {
  double entry = cell->resistance;
  for (int a = 0; a < dim; a++)
    for (int b = 0; b < dim; b++)
      entry += (1.0 / (dim + 1) - (i == a + 1)) * cell->metric[karst__packed(a, b)] *
               (1.0 / (dim + 1) - (j == b + 1));
  return entry;
}

/**
 * Applies the mixed Darcy operator on a batch of cells:
 *
 *     y[i] = (K^-1 u, w_i) - P,   y[dim + 1] = -D - storage P.
 *
 * @param dim 2 or 3, a constant.
 * @param coefficients [dim (dim + 1) / 2 + 1]: the lower triangle, row by row, of
 * (x_a - x_0) . K^-1 (x_b - x_0) / (dim^2 |T|); then the resistance.
 * @param storage The cell's capacity times the rate of the time scheme.
 * @param x [dim + 2]: the outward fluxes, then the pressure.
 * @param y Receives [dim + 2].
 */
KARST__INLINE void karst_rt0_kernel(int dim, const karst_simd *coefficients, karst_simd storage,
                                    const karst_simd *x, karst_simd *y) {
  const double share = 1.0 / (dim + 1);
  const karst_simd *metric = coefficients, resistance = coefficients[karst__edge_count(dim)];
  karst_simd outflow = x[0], drag[3];
  KARST__EACH (i, dim)
    outflow += x[i + 1];
  y[0] = resistance * outflow - x[dim + 1];
  KARST__EACH (a, dim) {
    drag[a] = metric[karst__packed(a, 0)] * (share * outflow - x[1]);
    KARST__EACH (b, dim - 1)
      drag[a] += metric[karst__packed(a, b + 1)] * (share * outflow - x[b + 2]);
    y[0] += share * drag[a];
  }
  KARST__EACH (a, dim)
    y[a + 1] = y[0] - drag[a];
  y[dim + 1] = -outflow - storage * x[dim + 1];
}

/**
 * Finds the inward fluxes of a batch of cells from the pressures on their faces. With
 * `outflow = -storage mean(lambda)` this is the hybridised operator, which is symmetric and
 * positive semidefinite.
 * @param dim 2 or 3, a constant.
 * @param conductance [dim (dim + 1) / 2]: -dim^2 |T| grad lambda_i . K grad lambda_j for the pairs
 * 01, 02, 12, 03, 13, 23, where lambda is here the barycentric coordinate.
 * @param lambda [dim + 1] face pressures.
 * @param outflow The net outflow D.
 * @param inflow Receives [dim + 1]: -U_i.
 * @return |T| mean(u) . K^-1 mean(u).
 */
KARST__INLINE karst_simd karst_rt0_hybrid_kernel(int dim, const karst_simd *conductance,
                                                 const karst_simd *lambda, karst_simd outflow,
                                                 karst_simd *inflow) {
  karst_simd dissipation = {0};
  KARST__EACH (i, dim + 1)
    inflow[i] = outflow * (-1.0 / (dim + 1));
  KARST__EACH (e, karst__edge_count(dim)) {
    const int i = karst__edge_end(e, 0), j = karst__edge_end(e, 1);
    const karst_simd drop = lambda[i] - lambda[j];
    inflow[i] += conductance[e] * drop;
    inflow[j] -= conductance[e] * drop;
    dissipation += conductance[e] * drop * drop;
  }
  return dissipation;
}

/* The velocity at a point of a cell with the given outward fluxes. */
static inline void karst__rt0_velocity(int dim, const karst__shape *shape, const double *flux,
                                       const double *lambda, double velocity[3]) {
  double outflow = 0;
  for (int i = 0; i <= dim; i++)
    outflow += flux[i];
  velocity[0] = velocity[1] = velocity[2] = 0;
  for (int i = 1; i <= dim; i++)
    for (int c = 0; c < dim; c++)
      velocity[c] += (outflow * lambda[i] - flux[i]) * shape->edge[i][c] / (dim * shape->volume);
}

#endif
