/** @file
 * Finds the cells that hold given points.
 */
#ifndef KARST_MESH_LOCATE_H
#define KARST_MESH_LOCATE_H

#include "../api/mesh.h"
#include "../core/sort.h"
#include "geometry.h"

/* A k-d tree without nodes: the middle entry of each range of `order` splits the rest along the
 * range's longest axis. */
typedef struct karst__tree {
  int dim;
  const double *points;
  karst_index count, *order;
  unsigned char *axis;
} karst__tree;

static inline double karst__tree_coordinate(const karst__tree *tree, karst_index entry, int axis) {
  return tree->points[(karst_size)tree->order[entry] * tree->dim + axis];
}

/* Hoare's selection: puts entry `middle` of the range where sorting along `axis` would. */
static inline void karst__tree_select(karst__tree *tree, karst_index low, karst_index high,
                                      karst_index middle, int axis) {
  while (low < high) {
    const double pivot = karst__tree_coordinate(tree, middle, axis);
    karst_index i = low, j = high;
    while (i <= j) {
      while (karst__tree_coordinate(tree, i, axis) < pivot)
        i++;
      while (karst__tree_coordinate(tree, j, axis) > pivot)
        j--;
      if (i <= j) {
        const karst_index swapped = tree->order[i];
        tree->order[i++] = tree->order[j];
        tree->order[j--] = swapped;
      }
    }
    low = j < middle ? i : low;
    high = middle < i ? j : high;
  }
}

static inline void karst__tree_split(karst__tree *tree, karst_index first, karst_index end) {
  if (end - first < 2)
    return;
  karst__bounds bounds = karst__empty_bounds();
  for (karst_index i = first; i < end; i++)
    karst__enclose(&bounds, tree->dim, tree->points + (karst_size)tree->order[i] * tree->dim);
  int axis = 0;
  while (bounds.upper[axis] - bounds.lower[axis] < karst__longest_side(&bounds, tree->dim))
    axis++;
  const karst_index middle = first + (end - first) / 2;
  karst__tree_select(tree, first, end - 1, middle, axis);
  tree->axis[middle] = (unsigned char)axis;
  if (end - first > KARST__GRAIN) {
    KARST__OMP(task)
    karst__tree_split(tree, first, middle);
  } else {
    karst__tree_split(tree, first, middle);
  }
  karst__tree_split(tree, middle + 1, end);
}

/* Indexes points[count][dim], which must be finite and outlive the tree. False without memory. */
static inline bool karst__tree_init(karst__tree *tree, karst__pool *pool, int dim,
                                    karst_index count, const double *points) {
  tree->dim = dim;
  tree->points = points;
  tree->count = count;
  tree->order = KARST__NEW(pool, karst_index, count);
  tree->axis = KARST__NEW(pool, unsigned char, count);
  if (pool->failed)
    return false;
  for (karst_index i = 0; i < count; i++)
    tree->order[i] = i;
  KARST__OMP(parallel if (karst__parts(count) > 1))
  KARST__OMP(single)
  karst__tree_split(tree, 0, count);
  return true;
}

/* Calls `visit` for each point of a range of the tree that lies within `bounds`. */
static inline void karst__tree_search(const karst__tree *tree, karst_index first, karst_index end,
                                      const karst__bounds *bounds,
                                      void (*visit)(void *context, karst_index point),
                                      void *context) {
  while (first < end) {
    const karst_index middle = first + (end - first) / 2;
    const int axis = tree->axis[middle];
    const double split = karst__tree_coordinate(tree, middle, axis);
    bool inside = true;
    for (int c = 0; c < tree->dim; c++) {
      const double x = karst__tree_coordinate(tree, middle, c);
      inside = inside && x >= bounds->lower[c] && x <= bounds->upper[c];
    }
    if (inside)
      visit(context, tree->order[middle]);
    if (bounds->lower[axis] <= split && bounds->upper[axis] >= split)
      karst__tree_search(tree, first, middle, bounds, visit, context);
    if (bounds->upper[axis] < split)
      end = middle;
    else
      first = middle + 1;
  }
}

static inline void karst__widen(karst__bounds *bounds, int dim, double margin) {
  for (int c = 0; c < dim; c++) {
    bounds->lower[c] -= margin;
    bounds->upper[c] += margin;
  }
}

/* The box around `count` vertices, widened by `margin` times its longest side. */
static inline karst__bounds karst__vertex_bounds(const karst_mesh *mesh, int count,
                                                 const karst_index *vertices, double margin) {
  karst__bounds bounds = karst__empty_bounds();
  for (int i = 0; i < count; i++)
    karst__enclose(&bounds, mesh->dim, karst__point(mesh, vertices[i]));
  karst__widen(&bounds, mesh->dim, margin * karst__longest_side(&bounds, mesh->dim));
  return bounds;
}

/* A point may lie outside its cell by this share of the cell's size. */
#define KARST__LOCATE_SLACK 1e-7

static inline bool karst__cell_holds(const karst_mesh *mesh, karst_index cell,
                                     const double *point) {
  double lambda[4];
  karst__barycentric(mesh, cell, point, lambda);
  return fmin(fmin(lambda[0], lambda[1]), fmin(lambda[2], lambda[3])) >= -KARST__LOCATE_SLACK;
}

/* Calls `visit` for each point of the tree that a cell may hold. */
static inline void karst__search_cell(const karst__tree *tree, const karst_mesh *mesh,
                                      karst_index cell,
                                      void (*visit)(void *context, karst_index point),
                                      void *context) {
  const karst__bounds bounds = karst__vertex_bounds(
      mesh, mesh->dim + 1, karst__cell_vertices(mesh, cell), KARST__LOCATE_SLACK);
  karst__tree_search(tree, 0, tree->count, &bounds, visit, context);
}

typedef struct karst__locating {
  const karst_mesh *mesh;
  const double *points;
  karst_index cell, *cells;
} karst__locating;

static inline void karst__try_cell(void *context, karst_index point) {
  const karst__locating *l = (const karst__locating *)context;
  if ((l->cells[point] < 0 || l->cell < l->cells[point]) &&
      karst__cell_holds(l->mesh, l->cell, l->points + (karst_size)point * l->mesh->dim))
    l->cells[point] = l->cell;
}

/* Some cells of a mesh, or with `cells` NULL the first `count`. */
typedef struct karst__cell_list {
  karst_index count;
  const karst_index *cells;
} karst__cell_list;

static inline karst_status karst__locate_among(const karst_mesh *mesh, karst__cell_list among,
                                               karst_index count, const double *points,
                                               karst_index *cells, karst_error *error) {
  if (count < 0)
    return KARST__REFUSE(error, "cannot locate %d points", count);
  for (karst_size i = 0; i < (karst_size)count * mesh->dim; i++)
    /* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): it loses track of dim. */
    if (!karst__finite(points[i]))
      return KARST__REFUSE(error, "point %td has a coordinate that is not finite", i / mesh->dim);
  for (karst_index i = 0; i < count; i++)
    cells[i] = -1;
  karst__pool scratch = KARST__ZERO;
  karst__tree tree;
  karst__locating l = {mesh, points, 0, cells};
  const bool built = karst__tree_init(&tree, &scratch, mesh->dim, count, points);
  for (karst_index i = 0; built && count > 0 && i < among.count; i++) {
    l.cell = among.cells ? among.cells[i] : i;
    karst__search_cell(&tree, mesh, l.cell, karst__try_cell, &l);
  }
  karst__release(&scratch);
  return built ? KARST_OK : KARST__NO_MEMORY(error);
}

KARST__DEFINE karst_status karst_mesh_locate(const karst_mesh *mesh, karst_index count,
                                             const double *points, karst_index *cells,
                                             karst_error *error) {
  const karst__cell_list all = {mesh->cell_count, NULL};
  return karst__locate_among(mesh, all, count, points, cells, error);
}

#endif
