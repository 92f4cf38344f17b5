/** @file
 * Numbers that all ranks give alike to the nodes on their cuts.
 *
 * Such a node lies on a vertex, an edge or a face of the whole, at whole-numbered barycentric
 * weights. Every rank lists the same pieces of the whole, gives each a block of keys, and so needs
 * no message.
 */
#ifndef KARST_DISTRIBUTED_KEYS_H
#define KARST_DISTRIBUTED_KEYS_H

#include "clusters.h"
#include "world.h"

/* A vertex, an edge or a face of the fluid. */
typedef struct karst__piece {
  karst_index vertex[3]; /* Their lowest copies, descending; then -1. */
  int corner[3];         /* Of the cell that it was taken from. */
  double edge[3];        /* From the first vertex to the second. */
  int64_t first;         /* Key. */
} karst__piece;

typedef struct karst__pieces_of_cuts {
  const karst_mesh *mesh;
  karst_index *same;
  bool *shared; /* [vertices]: the fluid of several ranks has it. */
  int64_t divisions, keys;
  karst_size count;
  karst__piece *piece;
} karst__pieces_of_cuts;

static inline int karst__compare_pieces(const void *a, const void *b) {
  return memcmp(((const karst__piece *)a)->vertex, ((const karst__piece *)b)->vertex,
                3 * sizeof(karst_index));
}

/* The piece of a cell with these corners, as bits. False if it cannot lie on a cut. */
static inline bool karst__piece_of(const karst__pieces_of_cuts *p, karst_index cell,
                                   unsigned corners, karst__piece *piece) {
  const karst_index *vertex = karst__cell_vertices(p->mesh, cell);
  const karst__piece none = {{-1, -1, -1}, {0, 0, 0}, {0, 0, 0}, 0};
  int count = 0;
  *piece = none;
  for (int k = 0; k <= p->mesh->dim; k++) {
    if (!(corners >> k & 1))
      continue;
    if (count == karst__dimension(p->mesh->dim) || !p->shared[p->same[vertex[k]]])
      return false;
    int place = count++;
    for (; place > 0 && piece->vertex[place - 1] < p->same[vertex[k]]; place--)
      piece->vertex[place] = piece->vertex[place - 1],
      piece->corner[place] = piece->corner[place - 1];
    piece->vertex[place] = p->same[vertex[k]], piece->corner[place] = k;
  }
  for (int c = 0; count > 1 && c < karst__dimension(p->mesh->dim); c++)
    piece->edge[c] = karst__point(p->mesh, vertex[piece->corner[1]])[c] -
                     karst__point(p->mesh, vertex[piece->corner[0]])[c];
  return true;
}

/* Keeps one of each, and gives it its keys. Two that differ but for a period cannot be told apart.
 */
static inline karst_status karst__number_shared_pieces(karst__pieces_of_cuts *p,
                                                       karst_error *error) {
  karst_size kept = 0;
  if (p->count > 0)
    qsort(p->piece, (size_t)p->count, sizeof *p->piece, karst__compare_pieces);
  for (karst_size k = 0; k < p->count; k++) {
    karst__piece piece = p->piece[k];
    const bool again = kept > 0 && karst__compare_pieces(&piece, &p->piece[kept - 1]) == 0;
    const double square = karst__dot3(piece.edge, piece.edge);
    if (piece.vertex[0] == piece.vertex[1] ||
        (again && fabs(karst__dot3(piece.edge, p->piece[kept - 1].edge) - square) > 1e-3 * square))
      return KARST__REFUSE(
          error, "across ranks, the mesh needs three cells along each period before it is refined");
    if (again)
      continue;
    piece.first = p->keys;
    p->keys += piece.vertex[1] < 0   ? 1
               : piece.vertex[2] < 0 ? p->divisions
                                     : p->divisions * p->divisions;
    p->piece[kept++] = piece;
  }
  p->count = kept;
  return KARST_OK;
}

static inline karst_status karst__list_shared_pieces(karst__pieces_of_cuts *p,
                                                     const karst__world *w, karst__pool *scratch,
                                                     karst_error *error) {
  const karst__domain *d = &w->whole.domain;
  const karst_mesh *mesh = p->mesh = d->mesh;
  int *owner = karst__new_unset(scratch, mesh->vertex_count);
  p->same = KARST__NEW(scratch, karst_index, mesh->vertex_count);
  p->shared = KARST__NEW(scratch, bool, mesh->vertex_count);
  if (scratch->failed)
    return KARST__NO_MEMORY(error);
  karst__find_copies(d, 0, p->same);
  for (const karst_index *cell = d->cells[0]; cell < d->cells[0] + d->count[0]; cell++)
    for (int k = 0; k <= mesh->dim; k++) {
      const karst_index vertex = p->same[karst__cell_vertices(mesh, *cell)[k]];
      p->shared[vertex] |= owner[vertex] >= 0 && owner[vertex] != w->owner[*cell];
      owner[vertex] = w->owner[*cell];
    }
  for (const karst_index *cell = d->cells[0]; cell < d->cells[0] + d->count[0]; cell++)
    for (unsigned corners = 1; corners < 2U << mesh->dim; corners++) {
      karst__piece piece;
      if (!karst__piece_of(p, *cell, corners, &piece))
        continue;
      if (!(p->piece = KARST__GROW(scratch, karst__piece, p->piece, p->count)))
        return KARST__NO_MEMORY(error);
      p->piece[p->count++] = piece;
    }
  return karst__number_shared_pieces(p, error);
}

/* Sets the barycentric weights of a point in a cell, in whole divisions. Returns the corners that
 * have any, as bits. */
static inline unsigned karst__lattice_weights(const karst_mesh *mesh, karst_index cell,
                                              const double *point, int64_t divisions,
                                              int64_t weight[4]) {
  double lambda[4] = {0, 0, 0, 0};
  unsigned corners = 0;
  karst__barycentric(mesh, cell, point, lambda);
  for (int k = 0; k < 4; k++) {
    weight[k] = llround(lambda[k] * (double)divisions);
    corners |= (unsigned)(weight[k] > 0) << k;
  }
  return corners;
}

static inline karst_status karst__check_keys(int64_t keys, karst_error *error) {
  return keys <= PETSC_MAX_INT
             ? KARST_OK
             : KARST__REFUSE(error, "the cuts are too large for a PETSc with 32-bit indices");
}

/* Sets the world's keys of the fluid's nodes. */
static inline karst_status karst__key_fluid(karst__world *w, karst__pool *scratch,
                                            karst_error *error) {
  const karst__model *m = w->model;
  const karst__partition *nodes = &m->stokes.partition;
  karst__pieces_of_cuts p = KARST__ZERO;
  p.divisions = (int64_t)(m->stokes.element == KARST_MINI ? 1 : 2) << w->ranks.refinements;
  KARST__TRY(karst__list_shared_pieces(&p, w, scratch, error));
  KARST__TRY(karst__check_keys(p.keys * (m->dim + 1), error));
  bool *seen = KARST__NEW(scratch, bool, nodes->nodes);
  w->key = KARST__NEW(&w->pool, PetscInt, nodes->nodes), w->keys = (PetscInt)p.keys;
  if (!seen || !w->key)
    return KARST__NO_MEMORY(error);
  for (karst_index slot = 0; slot < karst__slot_count(nodes); slot++)
    for (int k = 0; nodes->cell[slot] >= 0 && k < nodes->corners; k++) {
      const karst_index node = karst__slot_node(nodes, slot, k),
                        ancestor = karst__ancestor(&w->ranks, nodes->cell[slot]);
      double point[3] = {0, 0, 0};
      int64_t weight[4];
      karst__piece piece;
      if (seen[node])
        continue;
      seen[node] = true;
      karst__node_point(m, nodes->cell[slot], k, point);
      const karst__piece *found =
          karst__piece_of(&p, ancestor,
                          karst__lattice_weights(p.mesh, ancestor, point, p.divisions, weight),
                          &piece)
              ? (const karst__piece *)bsearch(&piece, p.piece, (size_t)p.count, sizeof piece,
                                              karst__compare_pieces)
              : NULL;
      w->key[node] =
          !found ? -1
                 : (PetscInt)(found->first + (piece.vertex[1] < 0 ? 0 : weight[piece.corner[1]]) +
                              (piece.vertex[2] < 0 ? 0 : p.divisions * weight[piece.corner[2]]));
    }
  return KARST_OK;
}

/* The key of a cut face of the rock, among those of the face of the whole that it lies on, whose
 * number goes to *face. Its centre tells its place in the lattice, and which way it points. */
static inline int64_t karst__key_of_cut(const karst__world *w, karst_index cut, karst_index *face) {
  const karst_mesh *whole = w->whole.domain.mesh;
  const karst_index ancestor = karst__ancestor(&w->ranks, karst__face_cells(w->mesh, cut)[0]);
  const int64_t across = (int64_t)1 << w->ranks.refinements;
  double centre[3];
  int64_t weight[4];
  karst__face_centre(w->mesh, cut, centre);
  *face = karst__cell_faces(whole, ancestor)[__builtin_ctz(
      ~karst__lattice_weights(whole, ancestor, centre, whole->dim * across, weight))];
  const karst__side side = karst__face_side(whole, *face, 0);
  (void)karst__lattice_weights(whole, side.cell, centre, whole->dim * across, weight);
  const int64_t a = weight[karst__face_corner(side.corner, 0)],
                b = weight[karst__face_corner(side.corner, 1)];
  return whole->dim == 2 ? a / 2 : 2 * (a / 3 * across + b / 3) + (a % 3 == 2);
}

/* key[the rock's unknowns and the levels] must be -1. All ranks share the ports and the levels.
 * *keys receives how many there could be. */
static inline karst_status karst__key_rock(const karst__world *w, karst__pool *scratch,
                                           PetscInt *key, PetscInt *keys, karst_error *error) {
  const karst__model *m = w->model;
  const karst__domain *whole = &w->whole.domain;
  const int64_t across = (int64_t)1 << w->ranks.refinements;
  int64_t *first = KARST__NEW(scratch, int64_t, whole->mesh->face_count), count = 0;
  if (!first)
    return KARST__NO_MEMORY(error);
  for (karst_index face = 0; face < whole->mesh->face_count; face++) {
    const karst_index *cells = karst__face_cells(whole->mesh, face);
    first[face] = count;
    if (cells[1] >= 0 && karst__is_rock(whole, cells[0]) &&
        w->owner[cells[0]] != w->owner[cells[1]])
      count += m->dim == 2 ? across : 2 * across * across;
  }
  KARST__TRY(karst__check_keys(count + w->keys + m->ties.ports + m->bodies.count, error));
  for (karst_index cut = 0, face; cut < w->mesh->face_count; cut++)
    if (w->ranks.cut[cut] && karst__is_rock(&m->domain, karst__face_cells(w->mesh, cut)[0])) {
      const int64_t within = karst__key_of_cut(w, cut, &face);
      key[m->darcy.partition.number[cut]] = (PetscInt)(first[face] + within);
    }
  for (karst_index i = 0; i < m->mortar.count; i++)
    key[m->darcy.partition.nodes + i] =
        w->key[m->mortar.node[i]] < 0 ? -1 : (PetscInt)count + w->key[m->mortar.node[i]];
  count += w->keys;
  for (karst_size i = karst__port_node(m, 0); i < m->at.given - m->at.rock; i++)
    key[i] = (PetscInt)count++;
  *keys = (PetscInt)count;
  return KARST_OK;
}

#endif
