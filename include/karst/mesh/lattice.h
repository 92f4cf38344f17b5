/** @file
 * The pattern that uniform refinement leaves inside every coarse cell.
 *
 * Its vertices form a lattice, and its cells are shifted copies of a few shapes. So two pairs of
 * neighbours are of one "kind", with the same cells around them, if they point the same way and lie
 * on the same faces of the coarse cell. There are 13 kinds in 2D and 40 in 3D, however fine it is.
 */
#ifndef KARST_MESH_LATTICE_H
#define KARST_MESH_LATTICE_H

#include "refine.h"

/* For up to three refinements. */
enum {
  KARST__LATTICE_LEVELS = 3,
  KARST__LATTICE_NODES = 165,
  KARST__LATTICE_CELLS = 512,
  KARST__LATTICE_KINDS = 40
};

/* The refinements that a lattice of this mesh spans. It takes two to be worth it, or there is none.
 */
static inline int karst__lattice_levels(const karst_mesh *mesh) {
  return mesh->refinements < 2 ? 0 : KARST__MIN(mesh->refinements, (int)KARST__LATTICE_LEVELS);
}

typedef struct karst__link {
  unsigned char node, kind;
} karst__link;

typedef struct karst__lattice {
  int nodes, cells, kinds;
  unsigned char corner[KARST__LATTICE_CELLS][4];  /* The node at each corner of each descendant. */
  unsigned char example[KARST__LATTICE_KINDS][2]; /* A pair of each kind, the lower node first. */
  /* The neighbours of each node, ascending: `lower` of them come before it, and then itself. */
  unsigned char lower[KARST__LATTICE_NODES], links[KARST__LATTICE_NODES];
  karst__link link[KARST__LATTICE_NODES][15];
} karst__lattice;

/* The barycentric coordinates of a descendant's corner, times 2^levels, as four hexadecimal digits.
 */
static inline int karst__lattice_position(int dim, int levels, int descendant, int corner) {
  if (levels == 0)
    return 1 << 4 * corner;
  const int parent = descendant >> dim, child = descendant & ((1 << dim) - 1);
  return karst__lattice_position(dim, levels - 1, parent,
                                 karst__child_corner(dim, child, corner, 0)) +
         karst__lattice_position(dim, levels - 1, parent,
                                 karst__child_corner(dim, child, corner, 1));
}

/* Equal for the pairs of one kind. */
static inline int karst__pair_key(int low, int high) {
  int faces = 0;
  for (int k = 0; k < 4; k++)
    faces |= ((low | high) >> 4 * k & 15 ? 0 : 1) << k;
  return 16 * (high - low) + faces;
}

static inline void karst__lattice_init(karst__lattice *l, int dim, int levels) {
  int position[KARST__LATTICE_NODES] = {0}, key[KARST__LATTICE_KINDS];
  memset(l, 0, sizeof *l);
  l->cells = 1 << dim * levels;
  for (int digits = 0; digits < 1 << 4 * (dim + 1); digits++)
    if ((digits & 15) + (digits >> 4 & 15) + (digits >> 8 & 15) + (digits >> 12) == 1 << levels)
      position[l->nodes++] = digits;
  for (int cell = 0; cell < l->cells; cell++)
    for (int k = 0; k <= dim; k++)
      for (int node = 0, wanted = karst__lattice_position(dim, levels, cell, k); node < l->nodes;
           node++)
        l->corner[cell][k] = position[node] == wanted ? (unsigned char)node : l->corner[cell][k];
  bool near[KARST__LATTICE_NODES][KARST__LATTICE_NODES] = {{false}};
  for (int cell = 0; cell < l->cells; cell++)
    for (int ab = 0; ab < (dim + 1) * (dim + 1); ab++)
      near[l->corner[cell][ab / (dim + 1)]][l->corner[cell][ab % (dim + 1)]] = true;
  for (int i = 0; i < l->nodes; i++)
    for (int j = 0; j < l->nodes; j++) {
      if (!near[i][j])
        continue;
      const int wanted = karst__pair_key(position[KARST__MIN(i, j)], position[KARST__MAX(i, j)]);
      karst__link link = {(unsigned char)j, 0};
      while (link.kind < l->kinds && key[link.kind] != wanted)
        link.kind++;
      if (link.kind == l->kinds) { /* Then i <= j: the other order comes later. */
        key[l->kinds] = wanted;
        l->example[l->kinds][0] = (unsigned char)i;
        l->example[l->kinds++][1] = (unsigned char)j;
      }
      l->lower[i] = j < i ? (unsigned char)(l->links[i] + 1) : l->lower[i];
      l->link[i][l->links[i]++] = link;
    }
}

#endif
