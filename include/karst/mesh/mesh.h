/** @file
 * The mesh: triangles or tetrahedra, their faces, and named groups of both.
 *
 * A mesh keeps the numbering it was given. Solvers reorder privately for locality, and every array
 * that goes in or comes out is in the mesh's numbering.
 */
#ifndef KARST_MESH_MESH_H
#define KARST_MESH_MESH_H

#include "../core/memory.h"
#include "../core/status.h"

/** What the members of a group are. */
typedef enum karst_group_kind {
  KARST_CELLS, /**< A region. */
  KARST_FACES  /**< A boundary, or a surface inside the mesh. */
} karst_group_kind;

/** A set of cells or of faces. Groups may overlap. */
typedef struct karst_group {
  karst_group_kind kind; /**< Cells or faces. */
  const char *name;      /**< Its name; its number in decimal if it was given none. */
  int number;            /**< Its Gmsh physical number, or 0. */
  karst_index count;     /**< How many members it has. */
  karst_index *members;  /**< [count], ascending. */
} karst_group;

/** A conforming simplicial mesh. Read its members freely; change it only through functions. */
typedef struct karst_mesh {
  karst__pool karst__memory;
  int dim;                  /**< 2 or 3. */
  karst_index vertex_count; /**< How many vertices there are. Some may belong to no cell. */
  karst_index cell_count;   /**< How many cells there are. */
  karst_index face_count;   /**< How many faces (in 2D, edges) there are. */
  double *points;           /**< [vertex_count][dim] coordinates. */
  karst_index *cells;       /**< [cell_count][dim + 1] vertices, in either orientation. */
  karst_index *cell_faces;  /**< [cell_count][dim + 1]; face i lies opposite vertex i. */
  karst_index *face_cells;  /**< [face_count][2]; the second is -1 on the outer boundary. */
  int group_count;          /**< How many groups there are. */
  karst_group *groups;      /**< [group_count] */
  int64_t *vertex_tags;     /**< [vertex_count] node tags of a mesh read from a file, or NULL. */
  int64_t *cell_tags;       /**< [cell_count] element tags of a mesh read from a file, or NULL. */
  int refinements;          /**< Uniform refinements since it was made or moved. */
  char warning[512];        /**< What the reader wants the user to know, or "". */
  char karst__seam[272];    /* Two cells that touch, or all but, without sharing vertices; or "". */
  char karst__gap[512];     /* A sentence on a gap that is thin, but too wide for a seam; or "". */
  karst_index *karst__first_face; /* [vertex_count + 1]: faces are sorted by lowest vertex. */
} karst_mesh;

/**
 * Frees a mesh, after every flow that uses it.
 * @param mesh The mesh, or NULL.
 */
static inline void karst_mesh_destroy(karst_mesh *mesh) {
  if (mesh)
    karst__release(&mesh->karst__memory);
}

static inline const karst_index *karst__cell_vertices(const karst_mesh *mesh, karst_index cell) {
  return mesh->cells + (karst_size)cell * (mesh->dim + 1);
}

static inline const karst_index *karst__cell_faces(const karst_mesh *mesh, karst_index cell) {
  return mesh->cell_faces + (karst_size)cell * (mesh->dim + 1);
}

static inline const karst_index *karst__face_cells(const karst_mesh *mesh, karst_index face) {
  return mesh->face_cells + 2 * (karst_size)face;
}

static inline const double *karst__point(const karst_mesh *mesh, karst_index vertex) {
  return mesh->points + (karst_size)vertex * mesh->dim;
}

/* A face as one of its cells sees it: the one opposite that cell's vertex `corner`. */
typedef struct karst__side {
  karst_index cell;
  int corner;
} karst__side;

/* Side 0 or 1 of a face. */
static inline karst__side karst__face_side(const karst_mesh *mesh, karst_index face, int which) {
  karst__side side = {karst__face_cells(mesh, face)[which], 0};
  while (karst__cell_faces(mesh, side.cell)[side.corner] != face)
    side.corner++;
  return side;
}

/* The cell's corner that is corner `k` of the face opposite `corner`. */
static inline int karst__face_corner(int corner, int k) { return k + (k >= corner); }

/**
 * Lists the vertices of a face.
 * @param mesh The mesh.
 * @param face A face of it.
 * @param vertices Receives [dim] vertices.
 */
static inline void karst_mesh_face_vertices(const karst_mesh *mesh, karst_index face,
                                            karst_index *vertices) {
  karst__side side = karst__face_side(mesh, face, 0);
  for (int k = 0; k < mesh->dim; k++)
    vertices[k] = karst__cell_vertices(mesh, side.cell)[karst__face_corner(side.corner, k)];
}

/* The edges of a simplex of dimension n are the first n (n + 1) / 2 of one list, so a face's edges
 * follow the same rule as a cell's. Returns end 0 or 1 of an edge. */
KARST__INLINE int karst__edge_end(int edge, int end) {
  static const int ends[6][2] = {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}};
  return ends[edge][end];
}

KARST__INLINE int karst__edge_count(int dim) { return dim * (dim + 1) / 2; }

/* The edge between two different corners. */
KARST__INLINE int karst__edge_between(int a, int b) {
  return a < b ? b * (b - 1) / 2 + a : a * (a - 1) / 2 + b;
}

#endif
