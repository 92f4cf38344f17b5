/* The geometry of a cell, in 113 bits. */
#ifndef TESTS_SOAK_SIMPLEX_H
#define TESTS_SOAK_SIMPLEX_H

#include "quad.h"

#include <karst/karst.h>

typedef struct simplex {
  quad volume;
  quad arm[4][3];      /* From each corner to the centre. */
  quad gradient[4][3]; /* Of each barycentric coordinate. */
  quad side[4][3];     /* Area times outward normal of the face opposite each corner. */
} simplex;

static inline int dimension_of(const karst_mesh *mesh) { return mesh->dim == 2 ? 2 : 3; }

static inline int vertex_at(const karst_mesh *mesh, int cell, int corner) {
  return mesh->cells[cell * (mesh->dim + 1) + corner];
}

static inline int face_at(const karst_mesh *mesh, int cell, int corner) {
  return mesh->cell_faces[cell * (mesh->dim + 1) + corner];
}

/* The cell beyond the face opposite a corner, or -1. */
static inline int neighbour_at(const karst_mesh *mesh, int cell, int corner) {
  const karst_index *pair = mesh->face_cells + 2 * face_at(mesh, cell, corner);
  return pair[pair[0] == cell];
}

/* A face's flux counts out of the first of its cells. This sign makes it count out of `cell`. */
static inline int sign_at(const karst_mesh *mesh, int cell, int corner) {
  return mesh->face_cells[2 * face_at(mesh, cell, corner)] == cell ? 1 : -1;
}

static inline void vertex_offset(const karst_mesh *mesh, int from, int to, quad offset[3]) {
  const int dim = dimension_of(mesh);
  for (int c = 0; c < 3; c++)
    offset[c] = c < dim ? (quad)mesh->points[to * dim + c] - mesh->points[from * dim + c] : 0;
}

static inline simplex simplex_of(const karst_mesh *mesh, int cell) {
  const int dim = dimension_of(mesh);
  quad edge[3][3] = {{0}, {0}, {0, 0, 1}};
  simplex s = {0};
  for (int i = 0; i < dim; i++)
    vertex_offset(mesh, vertex_at(mesh, cell, 0), vertex_at(mesh, cell, i + 1), edge[i]);
  s.volume = quad_abs(quad_invert(edge, s.gradient + 1)) / (dim == 2 ? 2 : 6);
  for (int c = 0; c < dim; c++) {
    for (int i = 0; i < dim; i++) {
      s.gradient[0][c] -= s.gradient[i + 1][c];
      s.arm[0][c] += edge[i][c] / (dim + 1);
    }
    for (int i = 0; i < dim; i++)
      s.arm[i + 1][c] = s.arm[0][c] - edge[i][c];
    for (int i = 0; i <= dim; i++)
      s.side[i][c] = -dim * s.volume * s.gradient[i][c];
  }
  return s;
}

static inline quad side_area(const simplex *s, int corner) {
  return quad_sqrt(quad_dot(s->side[corner], s->side[corner]));
}

#endif
