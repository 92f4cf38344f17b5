/** @file
 * Volumes, normals and barycentric coordinates of single cells and faces.
 */
#ifndef KARST_MESH_GEOMETRY_H
#define KARST_MESH_GEOMETRY_H

#include "mesh.h"

/* Vectors here have three components in 2D as well; the last is then zero. */
KARST__INLINE double karst__dot3(const double *a, const double *b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

KARST__INLINE void karst__cross(const double *a, const double *b, double *out) {
  out[0] = a[1] * b[2] - a[2] * b[1];
  out[1] = a[2] * b[0] - a[0] * b[2];
  out[2] = a[0] * b[1] - a[1] * b[0];
}

/* Where entry (a, b) of a symmetric matrix lies in its lower triangle. */
KARST__INLINE int karst__packed(int a, int b) {
  return a > b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a;
}

/* The shape of a cell. It is built from differences of coordinates, so it is as accurate far from
 * the origin as near it. */
typedef struct karst__shape {
  double edge[4][3];     /* From corner 0 to each corner. */
  double gradient[4][3]; /* Of each barycentric coordinate. */
  double volume;
  bool mirrored; /* Clockwise, or left-handed. */
} karst__shape;

KARST__INLINE karst__shape karst__shape_in(int dim, const karst_mesh *mesh, karst_index cell) {
  const karst_index *vertex = mesh->cells + (karst_size)cell * (dim + 1);
  const double *origin = mesh->points + (karst_size)vertex[0] * dim;
  double edge[3][3], normal[3][3];
  karst__shape shape;
  KARST__EACH (i, 3) /* A triangle is treated as the base of an upright tetrahedron. */
    KARST__EACH (c, 3)
      edge[i][c] = i < dim && c < dim
                       ? mesh->points[(karst_size)vertex[i + 1] * dim + c] - origin[c]
                       : i == c;
  KARST__EACH (i, 3)
    karst__cross(edge[(i + 1) % 3], edge[(i + 2) % 3], normal[i]);
  const double determinant = karst__dot3(edge[0], normal[0]), inverse = 1 / determinant;
  KARST__EACH (c, 3) {
    shape.edge[0][c] = shape.gradient[0][c] = 0;
    KARST__EACH (i, 3) {
      shape.edge[i + 1][c] = edge[i][c];
      shape.gradient[0][c] -= shape.gradient[i + 1][c] =
          i < dim && c < dim ? normal[i][c] * inverse : 0;
    }
  }
  shape.volume = fabs(determinant) / (dim == 2 ? 2 : 6);
  shape.mirrored = determinant < 0;
  return shape;
}

static inline karst__shape karst__cell_shape(const karst_mesh *mesh, karst_index cell) {
  return mesh->dim == 2 ? karst__shape_in(2, mesh, cell) : karst__shape_in(3, mesh, cell);
}

static inline double karst__cell_volume(const karst_mesh *mesh, karst_index cell) {
  const karst_index *vertex = karst__cell_vertices(mesh, cell);
  double edge[3][3] = {{0, 0, 0}, {0, 0, 0}, {0, 0, 1}}, normal[3];
  KARST__EACH (i, 3)
    KARST__EACH (c, 3)
      if (i < mesh->dim && c < mesh->dim)
        edge[i][c] = karst__point(mesh, vertex[i + 1])[c] - karst__point(mesh, vertex[0])[c];
  karst__cross(edge[0], edge[1], normal);
  return fabs(karst__dot3(normal, edge[2])) / (mesh->dim == 2 ? 2 : 6);
}

static inline double karst__longest_edge_squared(const karst_mesh *mesh, karst_index cell) {
  const karst_index *vertex = karst__cell_vertices(mesh, cell);
  double longest = 0;
  for (int e = 0; e < karst__edge_count(mesh->dim); e++) {
    const double *a = karst__point(mesh, vertex[karst__edge_end(e, 0)]),
                 *b = karst__point(mesh, vertex[karst__edge_end(e, 1)]);
    double square = 0;
    for (int c = 0; c < mesh->dim; c++)
      square += (a[c] - b[c]) * (a[c] - b[c]);
    longest = KARST__MAX(longest, square);
  }
  return longest;
}

/* Couplings this far below a cell's largest are the rounding of a right angle. */
#define KARST__RIGHT_ANGLE 4e-15

/* The size of a face and its unit normal out of one of its cells. */
typedef struct karst__facet {
  double normal[3], area;
  double height; /* Of the cell above this face. */
} karst__facet;

static inline karst__facet karst__side_facet(const karst_mesh *mesh, karst__side side) {
  const karst__shape shape = karst__cell_shape(mesh, side.cell);
  const double *gradient = shape.gradient[side.corner];
  karst__facet facet;
  const double length = sqrt(karst__dot3(gradient, gradient));
  facet.height = 1 / length;
  facet.area = mesh->dim * shape.volume / facet.height;
  for (int c = 0; c < 3;
       c++) /* Exact along an axis, so a traction there leaves still water still. */
    facet.normal[c] = fabs(gradient[c]) < 1e-13 * length ? 0 : -gradient[c] / length;
  return facet;
}

/* The mean of `count` vertices. */
static inline void karst__centre(const karst_mesh *mesh, int count, const karst_index *vertices,
                                 double centre[3]) {
  for (int c = 0; c < 3; c++) {
    double sum = 0;
    for (int i = 0; c < mesh->dim && i < count; i++)
      sum += karst__point(mesh, vertices[i])[c];
    centre[c] = sum / count;
  }
}

static inline void karst__barycentric(const karst_mesh *mesh, karst_index cell, const double *point,
                                      double lambda[4]) {
  const karst__shape shape = karst__cell_shape(mesh, cell);
  const double *origin = karst__point(mesh, karst__cell_vertices(mesh, cell)[0]);
  double offset[3] = {0, 0, 0};
  for (int c = 0; c < mesh->dim; c++)
    offset[c] = point[c] - origin[c];
  for (int i = 0; i < 4; i++)
    lambda[i] = (i == 0) + karst__dot3(shape.gradient[i], offset);
}

/* The same for a point that the cell holds but for rounding: none is negative, and they sum to 1.
 */
static inline void karst__point_weights(const karst_mesh *mesh, karst_index cell,
                                        const double *point, double lambda[4]) {
  double sum = 0;
  karst__barycentric(mesh, cell, point, lambda);
  for (int i = 0; i < 4; i++)
    sum += lambda[i] = lambda[i] > 1e-9 ? lambda[i] : 0;
  for (int i = 0; i < 4; i++)
    lambda[i] /= sum;
}

/* An axis-aligned box. */
typedef struct karst__bounds {
  double lower[3], upper[3];
} karst__bounds;

static inline karst__bounds karst__empty_bounds(void) {
  karst__bounds bounds = {{DBL_MAX, DBL_MAX, DBL_MAX}, {-DBL_MAX, -DBL_MAX, -DBL_MAX}};
  return bounds;
}

static inline void karst__enclose(karst__bounds *bounds, int dim, const double *point) {
  for (int c = 0; c < dim; c++) {
    bounds->lower[c] = KARST__MIN(bounds->lower[c], point[c]);
    bounds->upper[c] = KARST__MAX(bounds->upper[c], point[c]);
  }
}

static inline double karst__longest_side(const karst__bounds *bounds, int dim) {
  double longest = 0;
  for (int c = 0; c < dim; c++)
    longest = KARST__MAX(longest, bounds->upper[c] - bounds->lower[c]);
  return longest;
}

/* Words for a message. */
typedef struct karst__place {
  char text[128];
} karst__place;

static inline karst__place karst__name_point(int dim, const double *point) {
  karst__place place = {"("};
  for (int c = 0; c < dim; c++)
    karst__append(place.text, sizeof place.text, "%.9g%s", point[c], c + 1 < dim ? ", " : ")");
  return place;
}

/* "cell 7 at (0.5, 2)", or for a mesh from a file "element 12 at (0.5, 2)". */
static inline karst__place karst__name_cell(const karst_mesh *mesh, karst_index cell) {
  double centre[3];
  karst__place place = {""};
  karst__centre(mesh, mesh->dim + 1, karst__cell_vertices(mesh, cell), centre);
  karst__append(place.text, sizeof place.text, "%s %lld at %s",
                mesh->cell_tags ? "element" : "cell",
                (long long)(mesh->cell_tags ? mesh->cell_tags[cell] : cell),
                karst__name_point(mesh->dim, centre).text);
  return place;
}

/* The centre of a face. */
static inline karst__place karst__name_face(const karst_mesh *mesh, karst_index face) {
  double centre[3];
  karst_index vertices[3];
  karst_mesh_face_vertices(mesh, face, vertices);
  karst__centre(mesh, mesh->dim, vertices, centre);
  return karst__name_point(mesh->dim, centre);
}

#endif
