/** @file
 * Seams: places where cells touch or overlap without sharing vertices. Both sides would pass for
 * outer boundary, and nothing would flow across.
 */
#ifndef KARST_MESH_SEAMS_H
#define KARST_MESH_SEAMS_H

#include "../core/parallel.h"
#include "locate.h"
#include "topology.h"

/* The outer faces of a mesh, and a tree of one point for each. */
typedef struct karst__hull {
  const karst_mesh *mesh;
  karst_index *faces;
  double *centres;
  karst__tree tree;
  karst_index cell, hit; /* The cell being tried, and an outer face of another that lies in it. */
} karst__hull;

/* False if memory ran out. */
static inline bool karst__hull_init(karst__hull *hull, karst__pool *pool, const karst_mesh *mesh) {
  karst_index count = 0, vertices[3];
  for (karst_index face = 0; face < mesh->face_count; face++)
    count += karst__face_cells(mesh, face)[1] < 0;
  hull->mesh = mesh;
  hull->hit = -1;
  hull->faces = KARST__NEW(pool, karst_index, count);
  hull->centres = KARST__NEW(pool, double, (karst_size)count * mesh->dim + 1);
  if (pool->failed)
    return false;
  for (karst_index face = 0, n = 0; face < mesh->face_count; face++)
    if (karst__face_cells(mesh, face)[1] < 0) {
      karst_mesh_face_vertices(mesh, face, vertices);
      karst__centre(mesh, mesh->dim, vertices, hull->centres + (karst_size)n * mesh->dim);
      hull->faces[n++] = face;
    }
  return karst__tree_init(&hull->tree, pool, mesh->dim, count, hull->centres);
}

static inline void karst__try_hull_face(void *context, karst_index n) {
  karst__hull *hull = (karst__hull *)context;
  if (karst__face_cells(hull->mesh, hull->faces[n])[0] != hull->cell &&
      karst__cell_holds(hull->mesh, hull->cell, hull->centres + (karst_size)n * hull->mesh->dim))
    hull->hit = hull->faces[n];
}

/* Whether faces join all cells. `set` is scratch for each cell. */
static inline bool karst__is_one_piece(const karst_mesh *mesh, karst_index *set) {
  karst_index pieces = 0;
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    set[cell] = cell;
  for (karst_index face = 0; face < mesh->face_count; face++)
    if (karst__face_cells(mesh, face)[1] >= 0)
      karst__join_sets(set, karst__face_cells(mesh, face)[0], karst__face_cells(mesh, face)[1]);
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    pieces += set[cell] == cell;
  return pieces == 1;
}

/* Notes in the mesh a place where the centre of an outer face lies in or on another cell. False if
 * memory ran out. */
static inline bool karst__find_seam(karst_mesh *mesh) {
  karst__pool scratch = KARST__ZERO;
  karst__hull hull = KARST__ZERO;
  karst_index first = mesh->cell_count;
  /* A mesh in one piece can only meet itself at its boundary. A second piece may lie anywhere. */
  bool *suspect = KARST__NEW(&scratch, bool, mesh->cell_count);
  karst_index *set = KARST__NEW(&scratch, karst_index, mesh->cell_count);
  const bool built = karst__hull_init(&hull, &scratch, mesh),
             whole = built && karst__is_one_piece(mesh, set);
  for (karst_index n = 0; built && n < hull.tree.count; n++)
    suspect[karst__face_cells(mesh, hull.faces[n])[0]] = true;
  KARST__OMP(parallel for firstprivate(hull) reduction(min : first) if (karst__parts(mesh->cell_count) > 1))
  for (karst_index cell = 0; cell < (built ? mesh->cell_count : 0); cell++) {
    hull.cell = cell;
    hull.hit = -1;
    if (suspect[cell] || !whole)
      karst__search_cell(&hull.tree, mesh, cell, karst__try_hull_face, &hull);
    first = hull.hit >= 0 ? KARST__MIN(first, cell) : first;
  }
  if (built)
    mesh->karst__seam[0] = '\0';
  if (first < mesh->cell_count) {
    hull.cell = first;
    karst__search_cell(&hull.tree, mesh, first, karst__try_hull_face, &hull);
    karst__append(mesh->karst__seam, sizeof mesh->karst__seam, "%s and %s",
                  karst__name_cell(mesh, karst__face_cells(mesh, hull.hit)[0]).text,
                  karst__name_cell(mesh, first).text);
  }
  karst__release(&scratch);
  return built;
}

#endif
