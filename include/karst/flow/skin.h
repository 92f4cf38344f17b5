/** @file
 * The "skin" of the fluid: its free nodes on the interface. Their vector-valued matrix is factored
 * where the scalar one is a poor stand-in.
 */
#ifndef KARST_FLOW_SKIN_H
#define KARST_FLOW_SKIN_H

#include "velocity_matrix.h"

/* An interface face, as the exact solve sees it. */
typedef struct karst__skin_face {
  int size;
  karst_index row[3 * KARST__MAX_FACE_NODES];
  karst__facet facet;
} karst__skin_face;

static inline karst__skin_face karst__skin_face_of(const karst__velocity_block *v, karst_index f) {
  const karst__model *m = v->model;
  const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  karst__skin_face face = {m->dim * karst__fluid_side_nodes(m, side, nodes),
                           {0},
                           karst__side_facet(m->domain.mesh, side)};
  for (int i = 0; i < face.size; i++)
    face.row[i] = v->in_skin[nodes[i / m->dim]] < 0
                      ? -1
                      : v->in_skin[nodes[i / m->dim]] * m->dim + i % m->dim;
  return face;
}

/* Adds the block between the interface faces i and j of a contact. */
static inline void karst__emit_skin_faces(const karst__velocity_block *v, const karst__contact *c,
                                          int i, int j, karst__assembly *assembly) {
  const karst__interface *f = &v->model->interface;
  const int dim = f->dim;
  const karst__skin_face a = karst__skin_face_of(v, c->face[i]),
                         b = karst__skin_face_of(v, c->face[j]);
  const double *n = a.facet.normal, slip = karst__interface_slip(f, c->face[i]);
  const double scalar = karst__scalar_friction(v, c->face[i], &a.facet);
  const double rock = v->coupled ? karst__contact_stiffness(dim, c, i, j) * b.facet.area : 0;
  double block[9 * KARST__MAX_FACE_NODES * KARST__MAX_FACE_NODES];
  for (int r = 0; r < a.size; r++)
    for (int s = 0; s < a.size; s++) {
      const double friction =
          (f->penalty - slip) * n[r % dim] * n[s % dim] + (r % dim == s % dim ? slip - scalar : 0);
      block[r * a.size + s] =
          a.facet.area * ((i == j ? friction * f->form.mass[r / dim][s / dim] : 0) +
                          rock * f->form.mean[r / dim] * n[r % dim] * f->form.mean[s / dim] *
                              b.facet.normal[s % dim]);
    }
  karst__assemble_block(assembly, a.size, a.row, b.size, b.row, block);
}

typedef struct karst__skin_source {
  const karst__velocity_block *block;
  const karst__sparse *scalar;
} karst__skin_source;

static inline void karst__emit_skin(const void *context, karst__assembly *assembly) {
  const karst__velocity_block *v = ((const karst__skin_source *)context)->block;
  const karst__sparse *a = ((const karst__skin_source *)context)->scalar;
  const karst__darcy *darcy = &v->model->darcy;
  const int dim = darcy->dim;
  for (karst_index k = 0; k < v->skin.count; k++)
    for (karst_size e = a->start[v->skin.index[k]]; e < a->start[v->skin.index[k] + 1]; e++)
      for (int c = 0; v->in_skin[a->column[e]] >= 0 && c < dim; c++) {
        const karst_index row = k * dim + c, column = v->in_skin[a->column[e]] * dim + c;
        karst__assemble_block(assembly, 1, &row, 1, &column, &a->value[e]);
      }
  for (karst_index k = 0; k < darcy->contact_count; k++)
    for (int i = 0; i <= dim; i++)
      for (int j = 0; j <= dim; j++)
        if (darcy->contacts[k].face[i] >= 0 && darcy->contacts[k].face[j] >= 0)
          karst__emit_skin_faces(v, &darcy->contacts[k], i, j, assembly);
}

static inline void karst__inward_row(const void *context, karst_index k, karst__row *row) {
  const karst__velocity_block *v = ((const karst__skin_source *)context)->block;
  const karst__sparse *a = ((const karst__skin_source *)context)->scalar;
  for (karst_size e = a->start[v->skin.index[k]]; e < a->start[v->skin.index[k] + 1]; e++)
    if (v->in_skin[a->column[e]] < 0)
      karst__row_add(row, a->column[e], a->value[e]);
}

/* Lists the free nodes of the faces where the scalar matrix is a poor stand-in, and adds what it
 * lacks to the diagonal. */
static inline void karst__mark_skin(const karst__velocity_block *v, bool *marked,
                                    double *diagonal) {
  const karst__model *m = v->model;
  bool needed = false;
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
    const karst__facet facet = karst__side_facet(m->domain.mesh, side);
    const double bulk = karst__bulk_stiffness(m, &facet),
                 slip = karst__interface_slip(&m->interface, f);
    const double stiffest = fmax(fmax(slip, m->interface.penalty), v->resistance[f]);
    const double softest = fmin(fmin(slip, m->interface.penalty), v->resistance[f]);
    const double lacking = fmax(slip, m->interface.penalty) - karst__scalar_friction(v, f, &facet);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    needed = needed || bulk + stiffest > 4 * (bulk + softest);
    for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--) {
      marked[nodes[k]] = m->held_by[nodes[k]] < 0;
      for (int c = 0; marked[nodes[k]] && c < m->dim; c++)
        diagonal[(karst_size)nodes[k] * (m->dim + 1) + c] +=
            facet.area * m->interface.form.mass[k][k] * lacking;
    }
  }
  if (!needed)
    memset(marked, 0, (size_t)m->stokes.partition.nodes * sizeof *marked);
}

static inline bool karst__set_up_skin(karst__velocity_block *v, karst__pool *pool,
                                      karst__pool *scratch, const karst__sparse *scalar,
                                      double *diagonal) {
  const karst__skin_source source = {v, scalar};
  const karst_index nodes = scalar->rows;
  karst__sparse matrix;
  bool *marked = KARST__NEW(scratch, bool, nodes);
  if (!marked)
    return false;
  karst__mark_skin(v, marked, diagonal);
  if (!karst__list_marked(&v->skin, pool, nodes, marked))
    return false;
  if (v->skin.count == 0)
    return true;
  const karst_index size = v->skin.count * v->model->dim;
  v->in_skin = karst__new_unset(pool, nodes);
  v->load = KARST__NEW(pool, double, size);
  v->solution = KARST__NEW(pool, double, size);
  if (pool->failed)
    return false;
  for (karst_index k = 0; k < v->skin.count; k++)
    v->in_skin[v->skin.index[k]] = k;
  return karst__sparse_by_rows(&v->inward, pool, v->skin.count, nodes, karst__inward_row,
                               &source) &&
         karst__sparse_by_blocks(&matrix, scratch, size, size, karst__emit_skin, &source) &&
         karst__envelope_init(&v->factor, pool, &matrix);
}

#endif
