/** @file
 * Orders cells along a Morton curve, so that cells close in memory are close in space.
 */
#ifndef KARST_MESH_ORDER_H
#define KARST_MESH_ORDER_H

#include "../core/parallel.h"
#include "../core/sort.h"
#include "lattice.h"

/* Spreads the low 32 / dim bits of x to every dim-th position. */
static inline uint64_t karst__spread_bits(int dim, uint64_t x) {
  if (dim == 2) {
    x = (x | x << 8) & 0x00ff00ff;
    x = (x | x << 4) & 0x0f0f0f0f;
    x = (x | x << 2) & 0x33333333;
    return (x | x << 1) & 0x55555555;
  }
  x = (x | x << 16) & 0x030000ff;
  x = (x | x << 8) & 0x0300f00f;
  x = (x | x << 4) & 0x030c30c3;
  return (x | x << 2) & 0x09249249;
}

/* Sorts cells[count] along the curve through the mesh's bounding cube, or with `own_cube` theirs.
 * Where the mesh is graded so steeply that many cells share a point of the curve, those are sorted
 * again by themselves. `keys` and `spare` hold `count` entries each. */
static inline void karst__sort_along_curve(const karst_mesh *mesh, bool own_cube, karst_index count,
                                           karst_index *cells, uint64_t *keys, uint64_t *spare) {
  const int dim = karst__dimension(mesh->dim);
  karst__bounds bounds = karst__empty_bounds();
  for (karst_index vertex = 0; !own_cube && vertex < mesh->vertex_count; vertex++)
    karst__enclose(&bounds, dim, karst__point(mesh, vertex));
  for (karst_index i = 0; own_cube && i < count; i++)
    for (int k = 0; k <= dim; k++)
      karst__enclose(&bounds, dim, karst__point(mesh, karst__cell_vertices(mesh, cells[i])[k]));
  const double scale = ((1 << 32 / dim) - 1) / karst__longest_side(&bounds, dim);
  KARST__PARALLEL_FOR(count)
  for (karst_index i = 0; i < count; i++) {
    double centre[3];
    karst__prefetch_cells(mesh, cells, i, count);
    karst__centre(mesh, dim + 1, karst__cell_vertices(mesh, cells[i]), centre);
    keys[i] = (uint64_t)cells[i];
    for (int c = 0; c < dim; c++) {
      const double at = (centre[c] - bounds.lower[c]) * scale;
      keys[i] |= karst__spread_bits(dim, (uint64_t)KARST__MAX(at, 0)) << (32 + c);
    }
  }
  karst__sort_keys(count, 32, 64, keys, spare);
  KARST__PARALLEL_FOR(count)
  for (karst_index i = 0; i < count; i++)
    cells[i] = (karst_index)(keys[i] & INT32_MAX);
  for (karst_index first = 0, end = 0; first < count; first = end) {
    while (end < count && keys[end] >> 32 == keys[first] >> 32)
      end++;
    /* So few cells are local in any order. */
    if (end - first > 64 && (end - first < count || !own_cube))
      karst__sort_along_curve(mesh, true, end - first, cells + first, keys + first, spare);
  }
}

/* Sorts cells[count], which ascend, in place. On a refined mesh the descendants of a coarse cell
 * stay together, and the first stands for them. False if memory ran out. */
static inline bool karst__order_cells(const karst_mesh *mesh, karst_index count,
                                      karst_index *cells) {
  const int shift = mesh->dim * karst__lattice_levels(mesh);
  karst__pool scratch = KARST__ZERO;
  karst_index *leaders = shift > 0 ? KARST__NEW(&scratch, karst_index, count) : cells,
              coarse = shift > 0 ? 0 : count;
  karst_index *first = KARST__NEW(&scratch, karst_index, shift > 0 ? mesh->cell_count >> shift : 0);
  const karst_index *given = KARST__COPY(&scratch, karst_index, cells, shift > 0 ? count : 0);
  uint64_t *keys = KARST__NEW(&scratch, uint64_t, 2 * (karst_size)count);
  const bool done = !scratch.failed;
  for (karst_index i = 0; done && shift > 0 && i < count; i++)
    if (i == 0 || cells[i] >> shift != cells[i - 1] >> shift)
      first[cells[i] >> shift] = i, leaders[coarse++] = cells[i];
  if (done && count > 0)
    karst__sort_along_curve(mesh, false, coarse, leaders, keys, keys + coarse);
  for (karst_index k = 0; done && shift > 0 && k < coarse; k++)
    for (karst_index i = first[leaders[k] >> shift];
         i < count && given[i] >> shift == leaders[k] >> shift; i++)
      *cells++ = given[i];
  karst__release(&scratch);
  return done;
}

#endif
