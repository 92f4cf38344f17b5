/** @file
 * What the fluid's element kernels share.
 *
 * A kernel is arithmetic on one batch of cells, a cell in each SIMD lane. It takes `dim` as a
 * constant and is inlined. Values at a node are an array of 4: the velocity in the first `dim`
 * entries, and the pressure in entry `dim`.
 *
 * The geometry of a batch is [dim * dim + 1]: the gradients of the barycentric coordinates
 * 1 ... dim, one after another, and then the volume. A lane of volume zero contributes nothing.
 */
#ifndef KARST_ELEMENT_FLUID_H
#define KARST_ELEMENT_FLUID_H

#include "../core/simd.h"
#include "../mesh/geometry.h"

/** The coefficients of a(u, v) = rate (u, v) + (T(u, p), grad v). */
typedef struct karst_fluid_form {
  double rate;      /**< The factor of the mass term: 1 / dt for backward Euler, 0 if steady. */
  double viscosity; /**< The factor of grad u in the stress T. */
  double transpose; /**< The factor of its transpose: the viscosity, or 0 in the gradient form. */
} karst_fluid_form;

/* Where a batch's geometry has its volume, after the gradients. */
KARST__INLINE int karst__volume_entry(int dim) { return dim * dim; }

/**
 * Finds the geometry of a batch of cells.
 * @param mesh The mesh.
 * @param cells [KARST_LANES] cells of it. Any but the first may be -1, and then only pads the
 * batch.
 * @param geometry Receives [dim * dim + 1].
 */
static inline void karst_batch_geometry(const karst_mesh *mesh, const karst_index *cells,
                                        karst_simd *geometry) {
  const int dim = mesh->dim;
  for (int lane = 0; lane < KARST_LANES; lane++) {
    const karst__shape shape = karst__cell_shape(mesh, cells[cells[lane] < 0 ? 0 : lane]);
    for (int i = 0; i < dim; i++)
      for (int c = 0; c < dim; c++)
        geometry[i * dim + c][lane] = shape.gradient[i + 1][c];
    geometry[karst__volume_entry(dim)][lane] = cells[lane] < 0 ? 0 : shape.volume;
  }
}

/* g[i][c] for all corners; the gradients sum to zero. */
KARST__INLINE void karst__corner_gradients(int dim, const karst_simd *geometry,
                                           karst_simd g[4][3]) {
  KARST__EACH (c, dim) {
    g[0][c] = -geometry[c];
    KARST__EACH (i, dim) {
      g[i + 1][c] = geometry[i * dim + c];
      if (i > 0)
        g[0][c] -= g[i + 1][c];
    }
  }
}

KARST__INLINE karst_simd karst__inner(int dim, const karst_simd *a, const karst_simd *b) {
  karst_simd sum = a[0] * b[0];
  KARST__EACH (c, dim - 1)
    sum += a[c + 1] * b[c + 1];
  return sum;
}

/* stress = viscosity grad u + transpose (grad u)^T, where du[a][c] = d u_a / d x_c. */
KARST__INLINE void karst__viscous_stress(int dim, karst_fluid_form form, karst_simd du[][3],
                                         karst_simd stress[][3]) {
  KARST__EACH (a, dim)
    KARST__EACH (c, dim)
      stress[a][c] = a == c ? (form.viscosity + form.transpose) * du[a][a]
                            : form.viscosity * du[a][c] + form.transpose * du[c][a];
}

/* The sum of component c over `count` nodes. */
KARST__INLINE karst_simd karst__node_sum(int count, karst_simd x[][4], int c) {
  karst_simd sum = x[0][c];
  KARST__EACH (i, count - 1)
    sum += x[i + 1][c];
  return sum;
}

#endif
