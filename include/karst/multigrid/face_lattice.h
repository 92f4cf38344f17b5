/** @file
 * The faces that uniform refinement leaves in every coarse cell, and their neighbours.
 *
 * Its cells are shifted copies of 2 or 6 shapes, and its faces of 3 or 12 kinds. A shape's corners
 * are ranked by their position, so that all its copies agree on them.
 */
#ifndef KARST_MULTIGRID_FACE_LATTICE_H
#define KARST_MULTIGRID_FACE_LATTICE_H

#include "../mesh/lattice.h"

enum { KARST__SHAPES = 6, KARST__FACE_KINDS = 12, KARST__LATTICE_FACES = 1152 };

typedef struct karst__lattice_face {
  uint16_t
      neighbour[6];  /* Through the cell on side 0, then on side 1; `faces` where there is none. */
  int16_t corner[2]; /* 4 * descendant + the opposite corner, on either side; or -1. */
  unsigned char vertex[3], kind;
} karst__lattice_face;

typedef struct karst__face_lattice {
  karst__lattice cells;
  int dim, faces, kinds;
  /* The inner faces come first, kind by kind. No two of one kind are neighbours. */
  int first[KARST__FACE_KINDS + 1];
  karst__lattice_face face[KARST__LATTICE_FACES];
  unsigned char shape[KARST__LATTICE_CELLS],
      ranked[KARST__LATTICE_CELLS][4];    /* Its corners, by rank. */
  signed char side[KARST__FACE_KINDS][2]; /* 4 * shape + the rank of the opposite corner. */
} karst__face_lattice;

/* The place of a key in a list, which gains it if need be. */
static inline int karst__enlist(uint64_t key, uint64_t *list, int *count) {
  int k = *count - 1;
  while (k >= 0 && list[k] != key)
    k--;
  if (k < 0)
    list[k = (*count)++] = key;
  return k;
}

/* The positions of a descendant's corners, ascending. Each is 4 * (its digits in base 32, which
 * sums of three do not overflow) + the corner. */
static inline void karst__rank_corners(int dim, int levels, int cell, karst_index at[4]) {
  for (int k = 0; k <= dim; k++) {
    const int digits = karst__lattice_position(dim, levels, cell, k);
    at[k] = 4 * ((digits & 15) + 32 * (digits >> 4 & 15) + 1024 * (digits >> 8 & 15)) + k;
  }
  karst__sort_few(dim + 1, at);
}

/* Equal for shifted copies of the simplex of all ranks but `omitted`; and in *centre, for the
 * simplex itself. */
static inline uint64_t karst__simplex_key(int dim, const karst_index *at, int omitted,
                                          uint64_t *centre) {
  uint64_t key = *centre = 0;
  for (int rank = 0; rank <= dim; rank++)
    if (rank != omitted) {
      key = key << 16 | (uint64_t)(at[rank] / 4 - at[omitted == 0] / 4);
      *centre += (uint64_t)(at[rank] / 4);
    }
  return key;
}

/* Finds the faces in the order of the cells, and each cell's by rank. */
static inline void karst__find_lattice_faces(karst__face_lattice *l, int levels,
                                             karst__lattice_face *found, int (*of_cell)[4]) {
  uint64_t shapes[KARST__SHAPES], kinds[KARST__FACE_KINDS], centres[KARST__LATTICE_FACES], centre;
  memset(l->side, -1, sizeof l->side);
  for (int cell = 0, shape_count = 0; cell < l->cells.cells; cell++) {
    karst_index at[4] = {0, 0, 0, 0};
    karst__rank_corners(l->dim, levels, cell, at);
    l->shape[cell] = (unsigned char)karst__enlist(karst__simplex_key(l->dim, at, -1, &centre),
                                                  shapes, &shape_count);
    for (int rank = 0; rank <= l->dim; rank++) {
      const int kind =
                    karst__enlist(karst__simplex_key(l->dim, at, rank, &centre), kinds, &l->kinds),
                known = l->faces, own = 4 * l->shape[cell] + rank,
                side = l->side[kind][0] >= 0 && l->side[kind][0] != own;
      karst__lattice_face *face =
          &found[of_cell[cell][rank] = karst__enlist(centre, centres, &l->faces)];
      l->ranked[cell][rank] = (unsigned char)(at[rank] % 4);
      l->side[kind][side] = (signed char)own;
      face->kind = (unsigned char)kind;
      face->corner[side] = (int16_t)(4 * cell + at[rank] % 4);
      face->corner[!side] = (int16_t)(l->faces > known ? -1 : face->corner[!side]);
      for (int k = 0; k < l->dim; k++)
        face->vertex[k] = l->cells.corner[cell][at[karst__face_corner(rank, k)] % 4];
    }
  }
}

static inline void karst__face_lattice_init(karst__face_lattice *l, int dim, int levels) {
  karst__lattice_face found[KARST__LATTICE_FACES] = {{{0}, {0}, {0}, 0}};
  int of_cell[KARST__LATTICE_CELLS][4] = {{0}}, place[KARST__LATTICE_FACES] = {0};
  karst__lattice_init(&l->cells, dim, levels);
  l->dim = dim;
  karst__find_lattice_faces(l, levels, found, of_cell);
  for (int kind = 0, count = 0; kind <= l->kinds; kind++) {
    l->first[kind] = count;
    for (int f = 0; f < l->faces; f++)
      if (kind == (found[f].corner[0] < 0 || found[f].corner[1] < 0 ? l->kinds : found[f].kind))
        l->face[place[f] = count++] = found[f];
  }
  for (karst__lattice_face *face = l->face; face < l->face + l->faces; face++)
    for (int k = 0; k < 2 * dim; k++) {
      const int corner = face->corner[k / dim], rank = l->side[face->kind][k / dim] % 4;
      face->neighbour[k] =
          (uint16_t)(corner < 0 ? l->faces
                                : place[of_cell[corner / 4][karst__face_corner(rank, k % dim)]]);
    }
}

#endif
