/** @file
 * Uniform refinement. Tetrahedra follow Bey's rule, under which all descendants of a cell fall into
 * three shapes, so the mesh never degrades.
 */
#ifndef KARST_MESH_REFINE_H
#define KARST_MESH_REFINE_H

#include "../api/mesh.h"
#include "create.h"
#include "group.h"

/* Corner k of a child is the midpoint of two corners of its parent, which may be one and the same.
 * Returns the first or the second of them. */
KARST__INLINE int karst__child_corner(int dim, int child, int k, int which) {
  static const char triangles[4][9] = {"00 01 02", "01 11 12", "02 12 22", "12 02 01"};
  static const char tetrahedra[8][12] = {"00 01 02 03", "01 11 12 13", "02 12 22 23",
                                         "03 13 23 33", "01 02 03 13", "01 02 12 13",
                                         "02 03 13 23", "02 12 13 23"};
  return (dim == 2 ? triangles[child] : tetrahedra[child])[3 * k + which] - '0';
}

/* Bey's rule cuts the inner octahedron from the middle of edge 02 to the middle of edge 13. An
 * unrefined cell is relabelled so that this is the shortest diagonal; its descendants are not. */
static inline const int *karst__refinement_order(const karst_mesh *mesh, karst_index cell) {
  static const int orders[3][4] = {{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 1, 3, 2}};
  if (mesh->dim == 2 || mesh->refinements > 0)
    return orders[0];
  const karst__shape shape = karst__cell_shape(mesh, cell);
  const double(*x)[3] = shape.edge;
  double shortest = DBL_MAX;
  int best = 0;
  for (int k = 0; k < 3; k++) {
    const int *o = orders[k];
    double diagonal[3];
    for (int c = 0; c < 3; c++)
      diagonal[c] = x[o[0]][c] + x[o[2]][c] - x[o[1]][c] - x[o[3]][c];
    if (karst__dot3(diagonal, diagonal) < (1 - 1e-6) * shortest) {
      shortest = karst__dot3(diagonal, diagonal);
      best = k;
    }
  }
  return orders[best];
}

/* edges[cell][edge] numbers the coarse edges. */
static inline void karst__split_cells(const karst_mesh *coarse, const karst_index *edges,
                                      karst_mesh *fine) {
  const int dim = coarse->dim;
  karst__fill_bytes(fine->points, coarse->points,
                    (karst_size)coarse->vertex_count * dim * (karst_size)sizeof(double));
  KARST__PARALLEL_FOR(coarse->cell_count)
  for (karst_index cell = 0; cell < coarse->cell_count; cell++) {
    karst_index *out = fine->cells + ((karst_size)cell << dim) * (dim + 1);
    const karst_index *vertex = karst__cell_vertices(coarse, cell);
    const int *order = karst__refinement_order(coarse, cell);
    karst_index middle[4][4];
    for (int i = 0; i <= dim; i++)
      middle[i][i] = vertex[i];
    for (int e = 0; e < karst__edge_count(dim); e++) {
      const int a = karst__edge_end(e, 0), b = karst__edge_end(e, 1);
      middle[a][b] = middle[b][a] =
          coarse->vertex_count + edges[(karst_size)cell * karst__edge_count(dim) + e];
      for (int c = 0; c < dim; c++) { /* Each cell around the edge stores the same. */
        double x = (karst__point(coarse, vertex[a])[c] + karst__point(coarse, vertex[b])[c]) / 2;
        __atomic_store(&fine->points[(karst_size)middle[a][b] * dim + c], &x, __ATOMIC_RELAXED);
      }
    }
    for (int child = 0; child < 1 << dim; child++)
      for (int k = 0; k <= dim; k++)
        *out++ = middle[order[karst__child_corner(dim, child, k, 0)]]
                       [order[karst__child_corner(dim, child, k, 1)]];
  }
}

/* Lists the fine faces that make up a coarse one, and returns how many there are. They are the
 * faces of children in which only the opposite corner involves the parent's opposite corner. */
static inline int karst__child_faces(const karst_mesh *coarse, const karst_mesh *fine,
                                     karst_index face, karst_index *faces) {
  const int dim = coarse->dim;
  const karst__side side = karst__face_side(coarse, face, 0);
  const int *order = karst__refinement_order(coarse, side.cell);
  int count = 0;
  for (int child = 0; child < 1 << dim; child++) {
    int lifted = 0, apex = 0;
    for (int k = 0; k <= dim; k++)
      if (order[karst__child_corner(dim, child, k, 0)] == side.corner ||
          order[karst__child_corner(dim, child, k, 1)] == side.corner) {
        lifted++;
        apex = k;
      }
    if (lifted == 1)
      faces[count++] = karst__cell_faces(fine, (side.cell << dim) + child)[apex];
  }
  return count;
}

static inline karst_status karst__inherit_group(const karst_mesh *coarse, int number,
                                                karst_mesh *fine, karst_error *error) {
  const karst_group *group = karst__nth_group(coarse, number);
  const int dim = coarse->dim;
  karst__pool scratch = KARST__ZERO;
  karst_index *members = KARST__NEW(&scratch, karst_index, (karst_size)group->count << dim);
  if (!members)
    return KARST__NO_MEMORY(error);
  karst_size count = 0;
  for (karst_index i = 0; i < group->count; i++)
    if (group->kind == KARST_VERTICES)
      members[count++] = group->members[i];
    else if (group->kind == KARST_FACES)
      count += karst__child_faces(coarse, fine, group->members[i], members + count);
    else
      for (int child = 0; child < 1 << dim; child++)
        members[count++] = (group->members[i] << dim) + child;
  karst_status status =
      karst__append_group(fine, number >= coarse->group_count, *group, count, members, error);
  karst__release(&scratch);
  return status;
}

static inline karst_status karst__refine_once(const karst_mesh *coarse, karst_mesh **fine,
                                              karst_error *error) {
  const int dim = coarse->dim;
  karst__pool scratch = KARST__ZERO;
  karst_index *edges =
      KARST__NEW(&scratch, karst_index, (karst_size)coarse->cell_count * karst__edge_count(dim));
  const karst_index edge_count =
      edges ? karst__number_pieces(coarse, karst__edge_pieces(dim), edges) : -1;
  *fine = NULL;
  karst_status status = edge_count < 0
                            ? KARST__NO_MEMORY(error)
                            : karst__mesh_allocate(dim, (int64_t)coarse->vertex_count + edge_count,
                                                   (int64_t)coarse->cell_count << dim, fine, error);
  if (status == KARST_OK) {
    karst__split_cells(coarse, edges, *fine);
    (*fine)->refinements = coarse->refinements + 1;
    karst__inherit_notes(coarse, *fine);
    memcpy((*fine)->karst__seam, coarse->karst__seam, sizeof coarse->karst__seam);
    memcpy((*fine)->karst__gap, coarse->karst__gap, sizeof coarse->karst__gap);
  }
  karst__release(&scratch);
  if (status == KARST_OK)
    status = karst__connect_faces(*fine, error);
  for (int g = 0; status == KARST_OK && g < karst__all_groups(coarse); g++)
    status = karst__inherit_group(coarse, g, *fine, error);
  return karst__mesh_deliver(status, fine);
}

KARST__DEFINE karst_status karst_mesh_refine(karst_mesh **mesh, int times, karst_error *error) {
  if (times < 0)
    return KARST__REFUSE(error, "cannot refine %d times", times);
  if ((*mesh)->cell_count * pow(1 << (*mesh)->dim, times) > KARST_MAX_CELLS)
    return KARST__REFUSE(error, "refining %d cells %d times goes past the limit of %d cells",
                         (*mesh)->cell_count, times, KARST_MAX_CELLS);
  karst_mesh *current = *mesh;
  for (int level = 0; level < times; level++) {
    karst_mesh *finer;
    karst_status status = karst__refine_once(current, &finer, error);
    if (level > 0)
      karst_mesh_destroy(current);
    KARST__TRY(status);
    current = finer;
  }
  if (times > 0)
    karst_mesh_destroy(*mesh);
  *mesh = current;
  return KARST_OK;
}

#endif
