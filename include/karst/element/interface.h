/** @file
 * The fluid's interface terms, on a batch of faces.
 *
 * The geometry of a batch is [dim + 2]: the unit normal out of the fluid, the area, and the slip
 * coefficient beta. A lane of area zero contributes nothing.
 */
#ifndef KARST_ELEMENT_INTERFACE_H
#define KARST_ELEMENT_INTERFACE_H

#include "basis.h"
#include "fluid.h"
#include "quadrature.h"

/** Integrals of the velocity's shape functions over a face of unit area. */
typedef struct karst_face_form {
  double mean[KARST__MAX_FACE_NODES];                   /**< Of each function. */
  double mass[KARST__MAX_FACE_NODES][KARST__MAX_NODES]; /**< Of each product of two. */
} karst_face_form;

/**
 * Finds the face integrals of an element.
 * @param element The element.
 * @param dim The dimension of its cells, 2 or 3.
 * @return The integrals.
 */
static inline karst_face_form karst_face_form_of(karst_element element, int dim) {
  const int nodes = karst__node_count(element, dim - 1);
  karst_face_form form = KARST__ZERO;
  karst__rule rule;
  karst__symmetric_rule(dim - 1, &rule);
  karst__shape_masses(element, nodes, &rule, form.mass);
  for (int k = 0; k < nodes; k++)
    form.mean[k] = karst__shape_mean(element, dim - 1, k);
  return form;
}

/**
 * The flux out of the fluid through each face: the integral of u . n.
 * @param dim 2 or 3, a constant.
 * @param nodes The nodes of a face, a constant.
 * @param form From karst_face_form_of().
 * @param geometry [dim + 2]
 * @param x [nodes][4]: the velocity. Not changed.
 * @return The fluxes.
 */
KARST__INLINE karst_simd karst_interface_flux_kernel(int dim, int nodes,
                                                     const karst_face_form *form,
                                                     const karst_simd *geometry,
                                                     karst_simd x[][4]) {
  karst_simd mean = {0};
  KARST__EACH (i, nodes)
    mean += form->mean[i] * karst__inner(dim, geometry, x[i]);
  return geometry[dim] * mean;
}

/**
 * Applies the slip, the penalty and the rock's pressure:
 *
 *     y[i] = <beta u_t + (penalty u . n + pressure) n, N_i>,   u_t = u - (u . n) n.
 *
 * @param dim 2 or 3, a constant.
 * @param nodes The nodes of a face, a constant.
 * @param form From karst_face_form_of().
 * @param geometry [dim + 2]
 * @param penalty The paper's gamma.
 * @param pressure Constant on each face.
 * @param x [nodes][4]: the velocity. Not changed.
 * @param y Receives [nodes][4], with zero in the pressure's entry.
 */
KARST__INLINE void karst_interface_kernel(int dim, int nodes, const karst_face_form *form,
                                          const karst_simd *geometry, double penalty,
                                          karst_simd pressure, karst_simd x[][4],
                                          karst_simd y[][4]) {
  const karst_simd *normal = geometry, area = geometry[dim], beta = geometry[dim + 1], zero = {0};
  KARST__EACH (i, nodes) {
    karst_simd moment[3] = {zero, zero, zero};
    KARST__EACH (c, dim)
      KARST__EACH (j, nodes)
        moment[c] += form->mass[i][j] * x[j][c];
    const karst_simd along = karst__inner(dim, normal, moment);
    KARST__EACH (c, dim)
      y[i][c] = area * (beta * (moment[c] - along * normal[c]) +
                        (penalty * along + form->mean[i] * pressure) * normal[c]);
    y[i][dim] = zero;
  }
}

#endif
