/** @file
 * What the two faces of a period fail to match by.
 *
 * Their nodes are copies only to the rounding of the mesh, so one face lets out a little more than
 * the other takes in. Beside tight rock, 1e-12 of a stream outweighs all seepage. This term takes
 * that misfit out of the divergence, and out of the pressure's force.
 */
#ifndef KARST_BOUNDARY_SEAMS_H
#define KARST_BOUNDARY_SEAMS_H

#include "../operator/mortar.h"

typedef struct karst__seam_face {
  karst_index node[KARST__MAX_FACE_NODES];
  double misfit[3]; /* The sum of the two faces' areas times their outward normals. */
} karst__seam_face;

typedef struct karst__seams {
  int dim, nodes;
  karst_index count;
  karst__seam_face *face;
  double moment[3]
               [KARST__MAX_FACE_NODES]; /* The mean of each vertex's function times each node's. */
} karst__seams;

/* y += factor times the term of x, on the fluid's vectors. */
static inline void karst__add_seams(const karst__seams *s, double factor, const double *x,
                                    double *y) {
  const karst_size width = s->dim + 1;
  for (const karst__seam_face *face = s->face; face < s->face + s->count; face++)
    for (int k = 0; k < s->dim; k++)
      for (int j = 0; j < s->nodes; j++)
        for (int c = 0; c < s->dim; c++) {
          const karst_size pressure = face->node[k] * width + s->dim,
                           velocity = face->node[j] * width + c;
          y[pressure] += factor * s->moment[k][j] * face->misfit[c] * x[velocity];
          y[velocity] += factor * s->moment[k][j] * face->misfit[c] * x[pressure];
        }
}

#endif
