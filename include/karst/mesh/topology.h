/** @file
 * Finds the distinct edges and faces of a list of cells, in linear time.
 */
#ifndef KARST_MESH_TOPOLOGY_H
#define KARST_MESH_TOPOLOGY_H

#include "../core/lists.h"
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

/* Until all vertices are done, a piece holds its number under its own vertex times this, plus how
 * many cells had it before, up to one less than this. */
enum { KARST__PIECE_RANKS = 4 };

/* Numbers the `count` pieces filed under one vertex, and returns how many are distinct. `table` is
 * scratch for a hash table of up to 4 count entries. */
static inline karst_index karst__number_filed(const karst__filed *filed, karst_size count,
                                              karst_index *table, karst_index *number) {
  size_t mask = 1;
  karst_index distinct = 0;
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
    const karst_index last = table[at] < 0 ? 0 : number[filed[table[at]].piece];
    number[filed[i].piece] = table[at] < 0
                                 ? KARST__PIECE_RANKS * distinct++
                                 : last + (last % KARST__PIECE_RANKS + 1 < KARST__PIECE_RANKS);
    table[at] = i;
  }
  return distinct;
}

/* Lists for each vertex the cells that have a piece to file under it. False if memory ran out. */
static inline bool karst__list_filers(karst__lists *filers, karst__pool *pool,
                                      const karst_mesh *mesh, const karst__pieces *pieces) {
  const karst__pieces whole = karst__whole_pieces(mesh->dim);
  const int each = mesh->dim + 2 - pieces->size;
  karst_index *lowest = KARST__NEW(pool, karst_index, (karst_size)mesh->cell_count * each);
  if (!lowest)
    return false;
  KARST__PARALLEL_FOR(mesh->cell_count)
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    karst_index v[4];
    karst__piece_vertices(&whole, 0, karst__cell_vertices(mesh, cell), v);
    for (int k = 0; k < each; k++)
      lowest[(karst_size)cell * each + k] = k > 0 && v[k] == v[k - 1] ? -1 : v[k];
  }
  const karst__naming naming = {
      mesh->cell_count, mesh->vertex_count, each, NULL, NULL, lowest, NULL};
  const bool done = karst__invert_naming(filers, pool, naming);
  karst__discard(pool, lowest);
  return done;
}

/* Files the pieces under one vertex, and returns how many there are. */
static inline karst_size karst__file_pieces(const karst_mesh *mesh, const karst__pieces *pieces,
                                            const karst__lists *filers, karst_index vertex,
                                            const karst_index *number, karst__filed *filed) {
  const karst_size last = filers->start[mesh->vertex_count] - 1;
  karst_size count = 0;
  for (karst_size e = filers->start[vertex]; e < filers->start[vertex + 1]; e++) {
    const karst_index cell = filers->item[e], ahead = filers->item[KARST__MIN(e + 16, last)];
    __builtin_prefetch(karst__cell_vertices(mesh, ahead));
    __builtin_prefetch(number + (karst_size)ahead * pieces->count);
    for (int k = 0; k < pieces->count; k++) {
      karst_index v[4];
      karst__piece_vertices(pieces, k, karst__cell_vertices(mesh, cell), v);
      const karst__filed entry = {{v[1], v[2], v[3]}, cell * pieces->count + k};
      filed[count] = entry; /* The next one overwrites it, unless it belongs here. */
      count += v[0] == vertex;
    }
  }
  return count;
}

/* The first half of karst__number_pieces(). first[vertex_count + 1] receives the first number under
 * each vertex. False if memory ran out. */
static inline bool karst__match_pieces(const karst_mesh *mesh, const karst__pieces *pieces,
                                       karst_index *number, karst_index *first) {
  karst__pool scratch = KARST__ZERO;
  karst__lists filers;
  const int parts = karst__parts(mesh->cell_count);
  karst_size room = 0;
  bool done = karst__list_filers(&filers, &scratch, mesh, pieces);
  for (karst_index i = 0; done && i < mesh->vertex_count; i++)
    room = KARST__MAX(room, filers.start[i + 1] - filers.start[i]);
  room = karst__round_up(room * pieces->count + 1, KARST__ALIGNMENT);
  karst__filed *filed = KARST__NEW(&scratch, karst__filed, parts * room);
  karst_index *table = KARST__NEW(&scratch, karst_index, parts * 4 * room);
  done = done && !scratch.failed;
  if (done) { /* Low vertices have the most pieces, so the parts take turns. */
    const karst_size turn = KARST__GRAIN / 2;
    KARST__PARALLEL_PARTS(parts)
    for (int part = 0; part < parts; part++)
      for (karst_size low = part * turn; low < mesh->vertex_count; low += parts * turn)
        for (karst_index i = (karst_index)low;
             i < KARST__MIN(low + turn, (karst_size)mesh->vertex_count); i++) {
          const karst_size count =
              karst__file_pieces(mesh, pieces, &filers, i, number, filed + part * room);
          first[i + 1] =
              karst__number_filed(filed + part * room, count, table + part * 4 * room, number);
        }
  }
  for (karst_index i = 0; done && i < mesh->vertex_count; i++)
    first[i + 1] += first[i];
  karst__release(&scratch);
  return done;
}

/* The second half. holders[distinct pieces][2], unless NULL, receives the first two cells of each.
 * Returns the first piece that is a third, or INT32_MAX. */
static inline karst_index karst__finish_pieces(const karst_mesh *mesh, const karst__pieces *pieces,
                                               const karst_index *first, karst_index *number,
                                               karst_index *holders) {
  karst_index third = INT32_MAX;
  KARST__OMP(parallel for reduction(min : third) if (karst__parts(mesh->cell_count) > 1))
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    for (karst_index k = 0, piece = cell * pieces->count; k < pieces->count; k++, piece++) {
      const karst_index rank = number[piece] % KARST__PIECE_RANKS;
      karst_index lowest = INT32_MAX;
      for (int i = 0; i < pieces->size; i++)
        lowest = KARST__MIN(lowest, karst__cell_vertices(mesh, cell)[pieces->corner[k][i]]);
      number[piece] = first[lowest] + number[piece] / KARST__PIECE_RANKS;
      if (holders && rank < 2)
        holders[2 * (karst_size)number[piece] + rank] = cell;
      third = rank == 2 ? KARST__MIN(third, piece) : third;
    }
  return third;
}

/* Gives equal pieces equal numbers, in number[cell][piece], ordered by their lowest vertex. Returns
 * how many distinct pieces there are, or -1 if memory ran out. */
static inline karst_index karst__number_pieces(const karst_mesh *mesh, karst__pieces pieces,
                                               karst_index *number) {
  karst__pool scratch = KARST__ZERO;
  karst_index *first = number ? KARST__NEW(&scratch, karst_index, mesh->vertex_count + 1) : NULL;
  const karst_index distinct =
      first && karst__match_pieces(mesh, &pieces, number, first) ? first[mesh->vertex_count] : -1;
  if (distinct >= 0)
    (void)karst__finish_pieces(mesh, &pieces, first, number, NULL);
  karst__release(&scratch);
  return distinct;
}

/* Fills in the faces of a mesh whose cells are set. */
static inline karst_status karst__connect_faces(karst_mesh *mesh, karst_error *error) {
  karst__pool *pool = &mesh->karst__memory;
  const karst__pieces faces = karst__face_pieces(mesh->dim);
  mesh->cell_faces = KARST__NEW(pool, karst_index, (karst_size)mesh->cell_count * faces.count);
  mesh->karst__first_face = KARST__NEW(pool, karst_index, mesh->vertex_count + 1);
  if (pool->failed || !karst__match_pieces(mesh, &faces, mesh->cell_faces, mesh->karst__first_face))
    return KARST__NO_MEMORY(error);
  mesh->face_count = mesh->karst__first_face[mesh->vertex_count];
  mesh->face_cells = karst__new_unset(pool, 2 * (karst_size)mesh->face_count);
  if (pool->failed)
    return KARST__NO_MEMORY(error);
  const karst_index third = karst__finish_pieces(mesh, &faces, mesh->karst__first_face,
                                                 mesh->cell_faces, mesh->face_cells);
  if (third == INT32_MAX)
    return KARST_OK;
  return KARST__REFUSE(error,
                       "the face at %s belongs to three cells, among them %s; "
                       "remove the cells or regions that overlap",
                       karst__name_face(mesh, mesh->cell_faces[third]).text,
                       karst__name_cell(mesh, third / faces.count).text);
}

/* Lists the faces that have one cell. False if memory ran out. */
static inline bool karst__list_outer_faces(karst__entries *list, karst__pool *pool,
                                           const karst_mesh *mesh) {
  bool *outer = KARST__NEW(pool, bool, mesh->face_count);
  if (!outer)
    return false;
  KARST__PARALLEL_FOR(mesh->face_count / 4)
  for (karst_index face = 0; face < mesh->face_count; face++)
    outer[face] = karst__face_cells(mesh, face)[1] < 0;
  const bool done = karst__list_marked(list, pool, mesh->face_count, outer);
  karst__discard(pool, outer);
  return done;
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
