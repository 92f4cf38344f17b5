/** @file
 * Makes a mesh from arrays, and checks that it is one.
 */
#ifndef KARST_MESH_CREATE_H
#define KARST_MESH_CREATE_H

#include "../api/mesh.h"
#include "seams.h"

/* A mesh with room for its points and cells. */
static inline karst_status karst__mesh_allocate(int dim, int64_t vertex_count, int64_t cell_count,
                                                karst_mesh **mesh, karst_error *error) {
  *mesh = NULL;
  if (dim != 2 && dim != 3)
    return KARST__REFUSE(error, "the dimension must be 2 or 3, not %d", dim);
  if (vertex_count <= dim || cell_count < 1)
    return KARST__REFUSE(error, "a mesh needs at least one cell and %d vertices", dim + 1);
  if (vertex_count > KARST_MAX_CELLS || cell_count > KARST_MAX_CELLS)
    return KARST__REFUSE(error, "%lld cells and %lld vertices are past the limit of %d of each",
                         (long long)cell_count, (long long)vertex_count, KARST_MAX_CELLS);
  karst_mesh *made = *mesh = (karst_mesh *)karst__new_owner(sizeof *made);
  if (!made)
    return KARST__NO_MEMORY(error);
  made->dim = dim;
  made->axes[1] = 1, made->axes[2] = 2;
  made->vertex_count = (karst_index)vertex_count;
  made->cell_count = (karst_index)cell_count;
  made->points = KARST__NEW(&made->karst__memory, double, (karst_size)vertex_count *dim);
  made->cells = KARST__NEW(&made->karst__memory, karst_index, (karst_size)cell_count * (dim + 1));
  return made->karst__memory.failed ? KARST__NO_MEMORY(error) : KARST_OK;
}

/* Passes what a file told on to a mesh that was made from its own. */
static inline void karst__inherit_notes(const karst_mesh *from, karst_mesh *to) {
  memcpy(to->warning, from->warning, sizeof from->warning);
  to->karst__paired = from->karst__paired;
  memcpy(to->axes, from->axes, sizeof from->axes);
  memcpy(to->karst__period_fault, from->karst__period_fault, sizeof from->karst__period_fault);
}

/* Ends a function that makes a mesh: on failure, the caller gets NULL. */
static inline karst_status karst__mesh_deliver(karst_status status, karst_mesh **mesh) {
  if (status != KARST_OK) {
    karst_mesh_destroy(*mesh);
    *mesh = NULL;
  }
  return status;
}

/* Whether a cell's least height is lost in the rounding of its size or of its position. */
static inline bool karst__is_degenerate(const karst_mesh *mesh, karst_index cell,
                                        const karst__shape *shape) {
  const double *origin = karst__point(mesh, karst__cell_vertices(mesh, cell)[0]);
  double size = 0, position = 0, steepest = 0;
  for (int i = 0; i <= mesh->dim; i++)
    for (int c = 0; c < mesh->dim; c++) {
      size = KARST__MAX(size, fabs(shape->edge[i][c]));
      position = KARST__MAX(position, fabs(origin[c]));
      steepest = KARST__MAX(steepest, fabs(shape->gradient[i][c]));
    }
  return !karst__finite(shape->volume) || shape->volume < DBL_MIN ||
         steepest * (1e-12 * size + 4 * DBL_EPSILON * position) >= 1;
}

/* Checks coordinates and cells. mirrored[cell] receives each cell's orientation. */
static inline karst_status karst__check_cells(const karst_mesh *mesh, bool *mirrored,
                                              karst_error *error) {
  const int dim = mesh->dim;
  const karst_size coordinates = (karst_size)mesh->vertex_count * dim,
                   corners = (karst_size)mesh->cell_count * (dim + 1);
  karst_size bad = PTRDIFF_MAX;
  KARST__OMP(parallel for reduction(min : bad) if (karst__parts(mesh->vertex_count) > 1))
  for (karst_size i = 0; i < coordinates; i++)
    if (!karst__finite(mesh->points[i]))
      bad = KARST__MIN(bad, i);
  if (bad < coordinates)
    return KARST__REFUSE(error, "%s %lld has a coordinate that is not finite",
                         mesh->vertex_tags ? "node" : "vertex",
                         (long long)(mesh->vertex_tags ? mesh->vertex_tags[bad / dim] : bad / dim));
  KARST__OMP(parallel for reduction(min : bad) if (karst__parts(mesh->cell_count) > 1))
  for (karst_size i = 0; i < corners; i++)
    if (mesh->cells[i] < 0 || mesh->cells[i] >= mesh->vertex_count)
      bad = KARST__MIN(bad, i);
  if (bad < corners)
    return KARST__REFUSE(error, "cell %td names vertex %d, but vertices run from 0 to %d",
                         bad / (dim + 1), mesh->cells[bad], mesh->vertex_count - 1);
  karst_index flat = mesh->cell_count;
  KARST__OMP(parallel for reduction(min : flat) if (karst__parts(mesh->cell_count) > 1))
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    karst__prefetch_cells(mesh, NULL, cell, mesh->cell_count);
    const karst__shape shape = karst__cell_shape(mesh, cell);
    mirrored[cell] = shape.mirrored;
    if (karst__is_degenerate(mesh, cell, &shape))
      flat = KARST__MIN(flat, cell);
  }
  if (flat < mesh->cell_count)
    return KARST__REFUSE(error, "%s is degenerate: it has no %s; mesh that place again",
                         karst__name_cell(mesh, flat).text, dim == 2 ? "area" : "volume");
  return KARST_OK;
}

/* The two cells of a face must lie on its two sides. The side follows from a cell's orientation and
 * the parity of the permutation that sorts the face's vertices and puts the opposite one last.
 * taken[faces][2] starts as false. */
static inline karst_status karst__check_folds(const karst_mesh *mesh, const bool *mirrored,
                                              bool *taken, karst_error *error) {
  const int dim = mesh->dim;
  KARST__PARALLEL_FOR(mesh->cell_count)
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    const karst_index *v = karst__cell_vertices(mesh, cell);
    int inversions = mirrored[cell];
    for (int e = 0; e < karst__edge_count(dim); e++)
      inversions += v[karst__edge_end(e, 0)] > v[karst__edge_end(e, 1)];
    for (int i = 0; i <= dim; i++) {
      int swaps = inversions;
      for (int j = 0; j <= dim; j++)
        swaps += v[j] > v[i];
      KARST__POKE(&taken[2 * (karst_size)karst__cell_faces(mesh, cell)[i] + swaps % 2], true);
    }
  }
  karst_index fold = mesh->face_count;
  KARST__OMP(parallel for reduction(min : fold) if (karst__parts(mesh->cell_count) > 1))
  for (karst_index face = 0; face < mesh->face_count; face++)
    if (taken[2 * (karst_size)face] != taken[2 * (karst_size)face + 1] &&
        karst__face_cells(mesh, face)[1] >= 0)
      fold = KARST__MIN(fold, face);
  if (fold == mesh->face_count)
    return KARST_OK;
  return KARST__REFUSE(error, "%s overlaps %s: the mesh folds over itself or repeats a cell",
                       karst__name_cell(mesh, karst__face_cells(mesh, fold)[1]).text,
                       karst__name_cell(mesh, karst__face_cells(mesh, fold)[0]).text);
}

/* Checks a mesh whose points and cells are set, and finds its faces unless it has them. */
static inline karst_status karst__mesh_complete(karst_mesh *mesh, karst_error *error) {
  karst__pool scratch = KARST__ZERO;
  bool *mirrored = KARST__NEW(&scratch, bool, mesh->cell_count);
  karst_status status =
      mirrored ? karst__check_cells(mesh, mirrored, error) : KARST__NO_MEMORY(error);
  if (status == KARST_OK && !mesh->cell_faces)
    status = karst__connect_faces(mesh, error);
  if (status == KARST_OK) {
    bool *taken = KARST__NEW(&scratch, bool, 2 * (karst_size)mesh->face_count);
    status = taken ? karst__check_folds(mesh, mirrored, taken, error) : KARST__NO_MEMORY(error);
  }
  karst__release(&scratch);
  return status != KARST_OK || karst__find_seam(mesh) ? status : KARST__NO_MEMORY(error);
}

KARST__DEFINE karst_status karst_mesh_create(int dim, karst_index vertex_count,
                                             const double *points, karst_index cell_count,
                                             const karst_index *cells, karst_mesh **mesh,
                                             karst_error *error) {
  *mesh = NULL;
  if (!points || !cells)
    return KARST__REFUSE(error, "the array of %s is NULL", points ? "cells" : "points");
  karst_status status = karst__mesh_allocate(dim, vertex_count, cell_count, mesh, error);
  if (status == KARST_OK) {
    memcpy((*mesh)->points, points, (size_t)vertex_count * (size_t)dim * sizeof *points);
    memcpy((*mesh)->cells, cells, (size_t)cell_count * (size_t)(dim + 1) * sizeof *cells);
    status = karst__mesh_complete(*mesh, error);
  }
  return karst__mesh_deliver(status, mesh);
}

KARST__DEFINE karst_status karst_mesh_move(karst_mesh *mesh,
                                           void (*move)(void *context, double *point),
                                           void *context, karst_error *error) {
  const karst_size length = (karst_size)mesh->vertex_count * mesh->dim;
  karst__pool scratch = KARST__ZERO;
  const double *before = KARST__COPY(&scratch, double, mesh->points, length);
  if (!before)
    return KARST__NO_MEMORY(error);
  for (karst_size i = 0; i < length; i += mesh->dim)
    move(context, mesh->points + i);
  karst_status status = karst__mesh_complete(mesh, error);
  if (status == KARST_OK)
    mesh->refinements = 0; /* Its cells are no longer copies of one another. */
  else
    memcpy(mesh->points, before, (size_t)length * sizeof *before);
  karst__release(&scratch);
  return status;
}

#endif
