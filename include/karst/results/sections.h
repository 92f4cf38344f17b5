/** @file
 * The fluid's conserved flux through a period.
 *
 * Its pressure is continuous, so it balances mass around each vertex and not through each face. The
 * flux through a period lacks what the half of that surrounding on either side fails to balance.
 * With that, it is the same wherever the period cuts.
 */
#ifndef KARST_RESULTS_SECTIONS_H
#define KARST_RESULTS_SECTIONS_H

#include "results.h"

/* Marks the vertices of those fluid faces of one period that are `chosen`: by a half on their own
 * side and minus a half on the other, or by the share of that which the chosen ones have. `faces`
 * is scratch for the vertices, which is zero and left so. */
static inline void karst__mark_section(const karst__domain *d, const karst__bond *bonds,
                                       karst_index count, const bool *chosen, int *faces,
                                       double *weight) {
  const karst_mesh *mesh = d->mesh;
  for (int pass = 0; pass < 3; pass++)
    for (const karst__bond *b = bonds; b < bonds + count; b++)
      for (int k = 0; !karst__is_rock(d, b->from.cell) && k < mesh->dim; k++) {
        const karst_index from = karst__cell_vertices(
                              mesh, b->from.cell)[karst__face_corner(b->from.corner, k)],
                          to = karst__cell_vertices(mesh, b->to.cell)[b->corner[k]];
        const int side =
            chosen[karst__side_face(mesh, b->to)] - chosen[karst__side_face(mesh, b->from)];
        if (pass == 1)
          weight[to] += 0.5 * side / faces[from], weight[from] -= 0.5 * side / faces[from];
        else
          faces[from] = pass == 0 ? faces[from] + 1 : 0;
      }
}

/* The integral over a fluid cell of the divergence, times a linear weight. */
static inline double karst__weighted_divergence(const karst_flow *flow, karst_index cell,
                                                const double *weight) {
  const karst__model *m = &flow->model;
  const karst__rule *rule = &m->sampling.cell_rule;
  const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
  double values[KARST__MAX_NODES][4] = {{0}}, sum = 0;
  karst__fluid_cell(m, flow->now, cell, values);
  for (int q = 0; q < rule->count; q++)
    for (int k = 0; k < karst__shape_count(m->stokes.element, m->dim); k++) {
      double gradient[3] = {0, 0, 0}, test = 0;
      karst__shape_gradient(m->stokes.element, m->dim, k, &shape, rule->point[q], gradient);
      for (int i = 0; i <= karst__dimension(m->dim); i++)
        test += rule->point[q][i] * weight[i];
      for (int c = 0; c < karst__dimension(m->dim); c++)
        sum += rule->weight[q] * test * values[k][c] * gradient[c];
    }
  return shape.volume * sum;
}

/* What the fluid sends through a face of the mortar beyond what the rock receives, likewise. */
static inline double karst__weighted_mismatch(const karst_flow *flow, karst_index f,
                                              const double *weight) {
  const karst__model *m = &flow->model;
  const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
  double sum = 0;
  for (int k = 0; k < m->dim; k++)
    sum += weight[karst__face_corner(side.corner, k)] *
           (karst__vertex_outflow(m, flow->now, side, k) - flow->now[m->at.inflows + f] / m->dim);
  return sum;
}

/* The weights at the corners of a cell, from those at the vertices of the whole. On its coarser
 * mesh they reach farther, which changes nothing but inside the period. */
static inline void karst__corner_weights(const karst__model *m, karst_index cell,
                                         const double *weight, double own[4]) {
  const karst_mesh *whole = karst__whole(m)->domain.mesh;
  const karst_index ancestor = karst__ancestor(m->domain.ranks, cell);
  double above[4] = {0, 0, 0, 0}, lambda[4] = {0, 0, 0, 0};
  for (int k = 0; k <= karst__dimension(m->dim); k++)
    own[k] = above[k] = weight[karst__cell_vertices(whole, ancestor)[k]];
  for (int k = 0; m->domain.ranks && !karst__are_zeros(4, above) && k <= karst__dimension(m->dim);
       k++) {
    karst__barycentric(whole, ancestor,
                       karst__point(m->domain.mesh, karst__cell_vertices(m->domain.mesh, cell)[k]),
                       lambda);
    own[k] = karst__dot3(lambda, above) + lambda[3] * above[3];
  }
}

/* Adds to the flux through a group what its periodic faces lack. False if memory ran out. */
static inline bool karst__conserve_flux(const karst_flow *flow, const char *name,
                                        karst__pool *scratch, double *flux) {
  const karst__domain *d = &flow->model.domain, *whole = karst__whole_domain(d);
  const karst_mesh *mesh = d->mesh;
  const karst_group *group;
  bool *chosen = KARST__NEW(scratch, bool, whole->mesh->face_count);
  int *faces = KARST__NEW(scratch, int, whole->mesh->vertex_count);
  double *weight = KARST__NEW(scratch, double, whole->mesh->vertex_count);
  if (!chosen || !faces || !weight ||
      karst_mesh_find_group(whole->mesh, KARST_FACES, name, &group, NULL) != KARST_OK)
    return false;
  for (karst_index i = 0; i < group->count; i++)
    chosen[group->members[i]] = true;
  const karst__bond *bonds = whole->bonds;
  for (int number = 0; karst__period_ends(whole->mesh, number);
       bonds += karst__period_ends(whole->mesh, number++)->count)
    karst__mark_section(whole, bonds, karst__period_ends(whole->mesh, number)->count, chosen, faces,
                        weight);
  for (const karst_index *cell = d->cells[0]; cell < d->cells[0] + d->count[0]; cell++) {
    double own[4] = {0, 0, 0, 0};
    karst__corner_weights(&flow->model, *cell, weight, own);
    if (karst__are_zeros(4, own))
      continue;
    *flux -= karst__weighted_divergence(flow, *cell, own);
    for (karst__side side = {*cell, 0}; karst__has_mortar(&flow->model) && side.corner <= mesh->dim;
         side.corner++)
      if (d->interface[karst__side_face(mesh, side)] >= 0)
        *flux += karst__weighted_mismatch(flow, d->interface[karst__side_face(mesh, side)], own);
  }
  return true;
}

#endif
