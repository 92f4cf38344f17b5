/** @file
 * Finds the distinct edges and faces of a list of cells, in linear time.
 */
#ifndef KARST_MESH_TOPOLOGY_H
#define KARST_MESH_TOPOLOGY_H

#include "../core/sort.h"
#include "geometry.h"

/* The edges, the faces or the whole of each cell, as lists of corners. */
typedef struct karst__pieces {
  int count, size; /* Pieces per cell, and corners per piece. */
  int corner[6][4];
} karst__pieces;

static inline karst__pieces karst__edge_pieces(int dim) {
  karst__pieces pieces = {karst__edge_count(dim), 2, {{0}}};
  for (int e = 0; e < pieces.count; e++)
    for (int end = 0; end < 2; end++)
      pieces.corner[e][end] = karst__edge_end(e, end);
  return pieces;
}

static inline karst__pieces karst__face_pieces(int dim) {
  karst__pieces pieces = {dim + 1, dim, {{0}}};
  for (int i = 0; i <= dim; i++)
    for (int k = 0; k < dim; k++)
      pieces.corner[i][k] = karst__face_corner(i, k);
  return pieces;
}

static inline karst__pieces karst__whole_pieces(int dim) {
  karst__pieces pieces = {1, dim + 1, {{0, 1, 2, 3}}};
  return pieces;
}

/* One piece of one cell, filed under its lowest vertex. */
typedef struct karst__filed {
  karst_index others[3]; /* Its other vertices, ascending. */
  karst_index piece;     /* cell * pieces per cell + which piece. */
} karst__filed;

static inline void karst__piece_vertices(const karst__pieces *pieces, int which,
                                         const karst_index *cell, karst_index vertices[4]) {
  KARST__EACH (k, 4)
    vertices[k] = k < pieces->size ? cell[pieces->corner[which][k]] : INT32_MAX;
  karst__sort_few(4, vertices);
}

/* Numbers the `count` pieces filed under one vertex, from `next` on. Returns the next free number.
 * `table` is scratch for a hash table of up to 4 count entries. */
static inline karst_index karst__number_filed(const karst__filed *filed, karst_size count,
                                              karst_index *table, karst_index next,
                                              karst_index *number) {
  size_t mask = 1;
  while ((karst_size)mask < 2 * count - 1)
    mask = 2 * mask + 1;
  memset(table, 0xff, (mask + 1) * sizeof *table);
  for (karst_index i = 0; i < count; i++) {
    const karst_index *key = filed[i].others;
    uint64_t hash = 0;
    KARST__EACH (k, 3)
      hash = (hash + (uint64_t)key[k]) * 0x9e3779b97f4a7c15U;
    size_t at = (size_t)(hash >> 32) & mask;
    while (table[at] >= 0 && memcmp(filed[table[at]].others, key, sizeof filed->others) != 0)
      at = (at + 1) & mask;
    if (table[at] < 0)
      table[at] = i;
    number[filed[i].piece] = table[at] == i ? next++ : number[filed[table[at]].piece];
  }
  return next;
}

/* Gives equal pieces equal numbers, in number[cell][piece], ordered by their lowest vertex.
 * first[vertex_count + 1], unless NULL, receives the first number under each vertex. Returns how
 * many distinct pieces there are, or -1 if memory ran out. */
static inline karst_index karst__number_pieces(const karst_mesh *mesh, karst__pieces pieces,
                                               karst_index *number, karst_index *first) {
  karst__pool scratch = KARST__ZERO;
  karst_size *start = KARST__NEW(&scratch, karst_size, mesh->vertex_count + 1);
  karst__filed *filed =
      KARST__NEW(&scratch, karst__filed, (karst_size)mesh->cell_count * pieces.count);
  karst_index *table = NULL, distinct = 0, v[4];
  if (!scratch.failed) {
    for (karst_index cell = 0; cell < mesh->cell_count; cell++)
      for (int k = 0; k < pieces.count; k++) {
        karst__piece_vertices(&pieces, k, karst__cell_vertices(mesh, cell), v);
        start[v[0] + 1]++;
      }
    karst_size fullest = 0;
    for (karst_index i = 1; i <= mesh->vertex_count; i++)
      fullest = KARST__MAX(fullest, start[i]);
    table = KARST__NEW(&scratch, karst_index, 4 * fullest + 2);
  }
  if (!table) {
    karst__release(&scratch);
    return -1;
  }
  karst__accumulate(mesh->vertex_count, start);
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    for (int k = 0; k < pieces.count; k++) {
      karst__piece_vertices(&pieces, k, karst__cell_vertices(mesh, cell), v);
      karst__filed entry = {{v[1], v[2], v[3]}, cell * pieces.count + k};
      filed[start[v[0]]++] = entry;
    }
  karst__rewind(mesh->vertex_count, start);
  for (karst_index i = 0; i < mesh->vertex_count; i++) {
    distinct =
        karst__number_filed(filed + start[i], start[i + 1] - start[i], table, distinct, number);
    if (first)
      first[i + 1] = distinct;
  }
  karst__release(&scratch);
  return distinct;
}

/* Fills in the faces of a mesh whose cells are set. */
static inline karst_status karst__connect_faces(karst_mesh *mesh, karst_error *error) {
  karst__pool *pool = &mesh->karst__memory;
  const int corners = mesh->dim + 1;
  mesh->cell_faces = KARST__NEW(pool, karst_index, (karst_size)mesh->cell_count * corners);
  mesh->karst__first_face = KARST__NEW(pool, karst_index, mesh->vertex_count + 1);
  if (pool->failed)
    return KARST__NO_MEMORY(error);
  mesh->face_count = karst__number_pieces(mesh, karst__face_pieces(mesh->dim), mesh->cell_faces,
                                          mesh->karst__first_face);
  mesh->face_cells = karst__new_unset(pool, 2 * (karst_size)mesh->face_count);
  if (pool->failed)
    return KARST__NO_MEMORY(error);
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    for (int i = 0; i < corners; i++) {
      karst_index face = karst__cell_faces(mesh, cell)[i];
      karst_index *pair = mesh->face_cells + 2 * (karst_size)face;
      if (pair[1] >= 0)
        return KARST__REFUSE(error,
                             "the face at %s belongs to three cells, among them %s; "
                             "remove the cells or regions that overlap",
                             karst__name_face(mesh, face).text, karst__name_cell(mesh, cell).text);
      pair[pair[0] >= 0] = cell;
    }
  return KARST_OK;
}

/* The face with these `dim` vertices, in any order, or -1. */
static inline karst_index karst__find_face(const karst_mesh *mesh, const karst_index *vertices) {
  karst_index wanted[3] = {0, 0, 0}, found[3] = {0, 0, 0};
  for (int k = 0; k < 3; k++)
    /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): it loses track of dim. */
    wanted[k] = k < mesh->dim ? vertices[k] : INT32_MAX;
  karst__sort_few(3, wanted);
  if (wanted[0] < 0 || wanted[0] >= mesh->vertex_count)
    return -1;
  const karst_index *first = mesh->karst__first_face + wanted[0];
  for (karst_index face = first[0]; face < first[1]; face++) {
    found[2] = INT32_MAX;
    karst_mesh_face_vertices(mesh, face, found);
    karst__sort_few(3, found);
    if (memcmp(found, wanted, sizeof found) == 0)
      return face;
  }
  return -1;
}

#endif
