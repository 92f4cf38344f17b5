/** @file
 * A box of fluid above a box of rock, cut into Kuhn simplices.
 */
#ifndef KARST_MESH_BOX_H
#define KARST_MESH_BOX_H

#include "../api/mesh.h"
#include "create.h"
#include "group.h"

KARST__DEFINE karst_box karst_box_defaults(int dim, int n) {
  karst_box box = {dim, {n, n, n}, n, {0, 0, 0}, {1, 1, 1}};
  const int up = dim == 2 ? 1 : 2;
  box.divisions[up] = n <= INT32_MAX / 2 && n > 0 ? 2 * n : n;
  box.lower[up] = -1;
  return box;
}

/* Each cube holds one simplex for every order in which the axes can be walked from its lowest
 * corner to its highest. */
static inline void karst__fill_box(const karst_box *box, const karst_index step[3],
                                   karst_mesh *mesh) {
  static const int walks[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
  const int dim = box->dim;
  KARST__PARALLEL_FOR(mesh->vertex_count)
  for (karst_index vertex = 0; vertex < mesh->vertex_count; vertex++) {
    bool starts_cube = true;
    karst_size cube = 0;
    for (int c = dim - 1; c >= 0; c--) {
      const int at = vertex / step[c] % (box->divisions[c] + 1);
      const double share = (double)at / box->divisions[c];
      mesh->points[(karst_size)vertex * dim + c] =
          (1 - share) * box->lower[c] + share * box->upper[c];
      starts_cube = starts_cube && at < box->divisions[c];
      cube = cube * box->divisions[c] + at;
    }
    for (int w = 0; starts_cube && w < (dim == 2 ? 2 : 6); w++) {
      karst_index *out = mesh->cells + (cube * (dim == 2 ? 2 : 6) + w) * (dim + 1),
                  corner = *out++ = vertex;
      for (int k = 0; k < dim; k++)
        *out++ = corner += step[walks[w][k]];
    }
  }
}

/* Lists the outer faces at end 0 or 1 of an axis, and returns how many there are. */
static inline karst_index karst__box_wall(const karst_box *box, const karst_index step[3],
                                          const karst_mesh *mesh, karst__entries outer, int axis,
                                          int end, karst_index *faces) {
  karst_index count = 0, vertices[3];
  for (karst_index n = 0; n < outer.count; n++) {
    const karst_index face = outer.index[n];
    bool on_wall = true;
    karst_mesh_face_vertices(mesh, face, vertices);
    for (int k = 0; k < mesh->dim; k++)
      on_wall = on_wall &&
                vertices[k] / step[axis] % (box->divisions[axis] + 1) == end * box->divisions[axis];
    if (on_wall)
      faces[count++] = face;
  }
  return count;
}

static inline karst_status karst__name_box(const karst_box *box, const karst_index step[3],
                                           karst_mesh *mesh, karst__entries outer,
                                           karst_index *list, karst_error *error) {
  static const char *const walls[3][2] = {{"left", "right"}, {"front", "back"}, {"bottom", "top"}};
  const int up = box->dim - 1;
  const karst_index porous = mesh->cell_count / box->divisions[up] * box->porous_layers;
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    list[cell] = cell;
  if (porous > 0)
    KARST__TRY(karst__add_group(mesh, KARST_CELLS, "porous", 1, porous, list, error));
  if (porous < mesh->cell_count)
    KARST__TRY(karst__add_group(mesh, KARST_CELLS, "fluid", 2, mesh->cell_count - porous,
                                list + porous, error));
  karst_index sides = 0;
  for (int axis = 0; axis <= up; axis++)
    for (int end = 0; end < 2; end++) {
      const karst_index count = karst__box_wall(box, step, mesh, outer, axis, end, list + sides);
      KARST__TRY(karst__add_group(mesh, KARST_FACES, walls[axis == up ? 2 : axis][end], 0, count,
                                  list + sides, error));
      sides += axis == up ? 0 : count;
    }
  return karst__add_group(mesh, KARST_FACES, "sides", 0, sides, list, error);
}

KARST__DEFINE karst_status karst_mesh_box(const karst_box *box, karst_mesh **mesh,
                                          karst_error *error) {
  *mesh = NULL;
  if (box->dim != 2 && box->dim != 3)
    return KARST__REFUSE(error, "the dimension must be 2 or 3, not %d", box->dim);
  int64_t vertices = 1, cells = box->dim == 2 ? 2 : 6;
  karst_index step[3] = {1, 1, 1};
  for (int c = 0; c < box->dim; c++) {
    const double length = box->upper[c] - box->lower[c];
    if (box->divisions[c] < 1 || !karst__finite(length) ||
        length <= 1e-14 * box->divisions[c] * fabs(box->lower[c]))
      return KARST__REFUSE(error, "the box needs a positive length and divisions along axis %d", c);
    step[c] = (karst_index)vertices;
    vertices *= (int64_t)box->divisions[c] + 1;
    cells *= box->divisions[c];
    if (cells > KARST_MAX_CELLS)
      return KARST__REFUSE(error, "the box is past the limit of %d cells", KARST_MAX_CELLS);
  }
  if (box->porous_layers < 0 || box->porous_layers > box->divisions[box->dim - 1])
    return KARST__REFUSE(error, "the box has %d layers, so %d cannot be porous",
                         box->divisions[box->dim - 1], box->porous_layers);
  karst__pool scratch = KARST__ZERO;
  karst_status status = karst__mesh_allocate(box->dim, vertices, cells, mesh, error);
  if (status == KARST_OK) {
    karst__fill_box(box, step, *mesh);
    status = karst__connect_faces(*mesh, error);
  }
  if (status == KARST_OK) {
    karst_index *list = KARST__NEW(&scratch, karst_index, (*mesh)->face_count);
    karst__entries outer = KARST__ZERO;
    status = list && karst__list_outer_faces(&outer, &scratch, *mesh)
                 ? karst__name_box(box, step, *mesh, outer, list, error)
                 : KARST__NO_MEMORY(error);
  }
  karst__release(&scratch);
  return karst__mesh_deliver(status, mesh);
}

#endif
