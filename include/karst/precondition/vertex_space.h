/** @file
 * The first coarse space of the rock's face pressures: continuous linear functions.
 *
 * Two permeable layers may meet at a vertex with no face between them, and then carry unrelated
 * heads. One value there would tie them together, so such a vertex gets one for each layer.
 */
#ifndef KARST_PRECONDITION_VERTEX_SPACE_H
#define KARST_PRECONDITION_VERTEX_SPACE_H

#include "../discrete/model.h"
#include "../sparse/sparse.h"

/* Cells whose resistances differ by more than this belong to different bodies. */
#define KARST__BODY_CONTRAST 10

/* A "corner" is slot * (dim + 1) + a vertex of that cell, and stands for the opposite face too. */
typedef struct karst__vertex_space {
  const karst__model *model;
  karst_index first;    /* Rows and columns before the rock's, which are kept as they are. */
  karst_index vertices; /* Columns up to the end of the rock's. The later rows are kept too. */
  const karst_index *rock_row; /* [nodes]: a node has a row only where this gives its own. */
  karst_index (
      *side)[2];       /* [nodes]: the corners opposite a face, the more permeable first; or -1. */
  karst_index *column; /* [corners] */
  bool *is_cell;       /* [nodes] */
} karst__vertex_space;

/* Fills in `side`, and `column` with each corner's vertex. Tells whether there are several bodies.
 */
static inline bool karst__pair_sides(const karst__vertex_space *v) {
  const karst__darcy *d = &v->model->darcy;
  const karst__partition *p = &d->partition;
  bool several = false;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_size slot = 0; slot < karst__slot_count(p); slot++)
    for (int k = 0; k < p->corners; k++)
      v->column[slot * p->corners + k] =
          p->cell[slot] < 0 ? -1 : karst__cell_vertices(d->rock.mesh, p->cell[slot])[k];
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (int k = 0; p->cell[slot] >= 0 && k < p->corners; k++) {
      karst_index *side = v->side[karst__slot_node(p, slot, k)];
      const double ratio =
          side[0] < 0 ? 1 : d->resistance[slot] / d->resistance[side[0] / p->corners];
      const bool leads = side[0] < 0 || ratio < 1;
      several = several || ratio > KARST__BODY_CONTRAST || ratio * KARST__BODY_CONTRAST < 1;
      side[1] = side[0];
      side[!leads] = slot * p->corners + k;
    }
  return several;
}

/* Joins the corners on the two sides of faces: with `body` NULL those within one body. Otherwise it
 * holds the sets that this gave, and each of them joins one more permeable neighbour at most. */
static inline void karst__join_corners(const karst__vertex_space *v, karst_index *set,
                                       const karst_index *body, bool *joined) {
  const karst__darcy *d = &v->model->darcy;
  const int n = d->dim + 1;
  for (karst_index node = 0; node < d->partition.nodes; node++) {
    const karst_index high = v->side[node][0] / n, low = v->side[node][1] / n;
    if (v->side[node][1] < 0 ||
        (d->resistance[low] > KARST__BODY_CONTRAST * d->resistance[high]) != (body != NULL))
      continue;
    for (karst_index a = high * n; a < (high + 1) * n; a++)
      for (karst_index b = low * n; b < (low + 1) * n; b++)
        if (v->column[a] == v->column[b] && !(body && joined[body[b]])) {
          karst__join_sets(set, a, b);
          if (body)
            joined[body[b]] = true;
        }
  }
}

/* Replaces the vertex of each corner by a corner that stands for its set. False without memory. */
static inline bool karst__split_vertices(const karst__vertex_space *v, karst__pool *scratch,
                                         karst_index corners) {
  karst_index *set = KARST__NEW(scratch, karst_index, corners),
              *body = KARST__NEW(scratch, karst_index, corners);
  bool *joined = KARST__NEW(scratch, bool, corners);
  if (scratch->failed)
    return false;
  for (karst_index i = 0; i < corners; i++)
    set[i] = i;
  karst__join_corners(v, set, NULL, NULL);
  for (karst_index i = 0; i < corners; i++)
    body[i] = karst__find_set(set, i);
  karst__join_corners(v, set, body, joined);
  for (karst_index i = 0; i < corners; i++)
    v->column[i] = v->column[i] < 0 ? -1 : karst__find_set(set, i);
  return true;
}

/* A face takes the mean of its vertices, and a cell's pressure that of its cell's. */
static inline void karst__vertex_space_row(const void *context, karst_index i, karst__row *row) {
  const karst__vertex_space *v = (const karst__vertex_space *)context;
  const karst_index node = i - v->first, n = v->model->dim + 1;
  const karst_index beyond = node - v->model->darcy.partition.nodes;
  if (node < 0 || beyond >= 0)
    karst__row_add(row, node < 0 ? i : v->vertices + beyond, 1);
  if (node < 0 || beyond >= 0 || v->rock_row[node] != i)
    return;
  const karst_index opposite = v->side[node][0];
  for (karst_index corner = opposite / n * n; corner < (opposite / n + 1) * n; corner++)
    if (v->is_cell[node] || corner != opposite)
      karst__row_add(row, v->column[corner], 1.0 / (v->is_cell[node] ? n : n - 1));
}

/* The prolongation to `rows` rows, of which the rock's nodes start at `first`. False if memory ran
 * out. */
static inline bool karst__vertex_prolongation(karst__sparse *prolongation, karst__pool *pool,
                                              const karst__model *m, karst_index first,
                                              karst_index rows, const karst_index *rock_row) {
  const karst_index nodes = m->darcy.partition.nodes,
                    corners = karst__slot_count(&m->darcy.partition) * (m->dim + 1);
  karst__pool scratch = KARST__ZERO;
  karst__vertex_space v = {m,
                           first,
                           first,
                           rock_row,
                           (karst_index(*)[2])karst__new_unset(&scratch, 2 * (karst_size)nodes),
                           KARST__NEW(&scratch, karst_index, corners),
                           KARST__NEW(&scratch, bool, nodes)};
  const bool several = !scratch.failed && (karst__pair_sides(&v) || m->slot_bodies[1].count > 1);
  karst_index *number =
      karst__new_unset(&scratch, several ? corners : m->domain.mesh->vertex_count);
  bool done = !scratch.failed && (!several || karst__split_vertices(&v, &scratch, corners));
  for (karst_index i = 0; done && i < corners; i++)
    if (v.column[i] >= 0) {
      karst_index *own = &number[v.column[i]];
      v.column[i] = *own = *own < 0 ? v.vertices++ : *own;
    }
  for (karst_index k = 0; done && k < m->darcy.contact_count; k++)
    v.is_cell[m->darcy.contacts[k].node[m->darcy.contacts[k].pressure_face]] = true;
  done = done && karst__sparse_by_rows(prolongation, pool, rows, v.vertices + rows - first - nodes,
                                       karst__vertex_space_row, &v);
  karst__release(&scratch);
  return done;
}

#endif
