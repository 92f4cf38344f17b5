/** @file
 * The difference between the two forms of the stress, on some faces of the boundary.
 *
 * Without divergence it takes only derivatives along a face:
 *
 *     <(grad u)^T n, v> = <grad_t (u . n), v> - <div_t u, v . n>.
 *
 * An open end takes it from the symmetric form, and a curved slip wall adds it to the gradient
 * form. It is not symmetric where such faces end on nodes that can move.
 */
#ifndef KARST_BOUNDARY_SHEAR_H
#define KARST_BOUNDARY_SHEAR_H

#include "../element/basis.h"

typedef struct karst__shear_face {
  karst_index node[KARST__MAX_FACE_NODES];
  double normal[3];
  double gradient[3]
                 [3]; /* Of its barycentric coordinates along it, times its area and the factor. */
} karst__shear_face;

typedef struct karst__shear {
  int dim, nodes;
  karst_index count;
  karst__shear_face *face;
  /* The mean of shape function k times the derivative of l by each barycentric coordinate. */
  double slope[KARST__MAX_FACE_NODES][KARST__MAX_FACE_NODES][4];
} karst__shear;

static inline void karst__shear_init(karst__shear *s, karst_element element,
                                     const karst__rule *face_rule) {
  s->dim = face_rule->dim + 1;
  s->nodes = karst__node_count(element, face_rule->dim);
  for (int q = 0; q < face_rule->count; q++)
    for (int kl = 0; kl < s->nodes * s->nodes; kl++) {
      double slope[4];
      const double weight =
          face_rule->weight[q] *
          karst__shape_function(element, face_rule->dim, kl / s->nodes, face_rule->point[q], NULL);
      (void)karst__shape_function(element, face_rule->dim, kl % s->nodes, face_rule->point[q],
                                  slope);
      for (int a = 0; a < s->dim; a++)
        s->slope[kl / s->nodes][kl % s->nodes][a] += weight * slope[a];
    }
}

/* force[dim] += what the velocity u[dim] at node l of a face puts on its node k. */
KARST__INLINE void karst__add_shear_pair(int dim, const karst__shear *s,
                                         const karst__shear_face *face, int k, int l, double factor,
                                         const double *u, double *force) {
  double g[3] = {0, 0, 0}, normal = 0, divergence = 0;
  KARST__EACH (c, dim) {
    KARST__EACH (a, dim)
      g[c] += s->slope[k][l][a] * face->gradient[a][c];
    normal += u[c] * face->normal[c], divergence += u[c] * g[c];
  }
  KARST__EACH (c, dim)
    force[c] += factor * (g[c] * normal - face->normal[c] * divergence);
}

/* y += factor times the term of x, on the fluid's vectors. */
static inline void karst__add_shear(const karst__shear *s, double factor, const double *x,
                                    double *y) {
  for (const karst__shear_face *face = s->face; face < s->face + s->count; face++)
    for (int k = 0; k < s->nodes; k++)
      for (int l = 0; l < s->nodes; l++)
        if (s->dim == 2)
          karst__add_shear_pair(2, s, face, k, l, factor, x + 3 * (karst_size)face->node[l],
                                y + 3 * (karst_size)face->node[k]);
        else
          karst__add_shear_pair(3, s, face, k, l, factor, x + 4 * (karst_size)face->node[l],
                                y + 4 * (karst_size)face->node[k]);
}

#endif
