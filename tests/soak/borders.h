/* The terms of the conditions that are neither a load nor a given unknown, each by a multiplier. A
 * period must lie in the rock, and a slip wall must be flat. */
#ifndef TESTS_SOAK_BORDERS_H
#define TESTS_SOAK_BORDERS_H

#include "forms.h"

/* The mean over a face of shape function a, times the derivative of b by a corner's coordinate. */
static inline quad mean_slope(const layout *l, int face, int a, int b, int corner) {
  const quad mean = l->shapes.mean[face][a], *moment = l->shapes.moment[face][a];
  if (b <= l->mesh->dim)
    return b != corner ? 0 : l->options->element == KARST_MINI ? mean : 4 * moment[b] - mean;
  const int *ends = l->shapes.ends[b];
  return ends[0] == corner ? 4 * moment[ends[1]] : ends[1] == corner ? 4 * moment[ends[0]] : 0;
}

/* Takes viscosity <(grad u)^T n, v> from the symmetric form, with the normal derivative of the
 * normal velocity replaced by minus the divergence along the face. */
static inline void add_open_end(const weak_forms *w, int cell, int corner) {
  const layout *l = w->layout;
  const simplex *s = &l->cells[cell];
  const int dim = dimension_of(l->mesh);
  for (int a = 0; a < l->shapes.count; a++)
    for (int b = 0; shape_on_face(&l->shapes, corner, a) && b < l->shapes.count; b++) {
      quad slope[3] = {0, 0, 0}; /* The mean of a times the gradient of b. */
      for (int i = 0; shape_on_face(&l->shapes, corner, b) && i <= dim; i++)
        for (int c = 0; i != corner && c < dim; c++)
          slope[c] += mean_slope(l, corner, a, b, i) * s->gradient[i][c];
      /* The normal part of the gradient cancels between the two terms. */
      for (int c = 0; c < dim; c++)
        for (int d = 0; d < dim; d++)
          add_term(w, velocity_at(l, cell, a, c), velocity_at(l, cell, b, d),
                   -l->problem->viscosity *
                       (slope[c] * s->side[corner][d] - s->side[corner][c] * slope[d]));
    }
}

static inline void add_fluid_border(const weak_forms *w, int cell, int corner) {
  const layout *l = w->layout;
  const int number = l->condition[face_at(l->mesh, cell, corner)], dim = dimension_of(l->mesh);
  const karst_condition_kind kind = l->problem->conditions[number].kind;
  if ((kind == KARST_OPEN || kind == KARST_FLOW_RATE) && l->problem->stress == KARST_SYMMETRIC)
    add_open_end(w, cell, corner);
  for (int a = 0; a < l->shapes.count; a++)
    for (int c = 0; shape_on_face(&l->shapes, corner, a) && c < dim; c++) {
      const int node = node_at(l, cell, a);
      const quad side = l->cells[cell].side[corner][c];
      if (kind == KARST_FLOW_RATE)
        add_both_ways(w, l->ports + number, node * dim + c, l->shapes.mean[corner][a] * side);
      if (kind == KARST_SLIP && !l->holder[node])
        add_both_ways(w, reaction_at(l, node, number), node * dim + c, side);
    }
}

static inline void add_rock_border(const weak_forms *w, int cell, int corner) {
  const layout *l = w->layout;
  const karst_condition *condition = condition_at(l, cell, corner);
  const int face = face_at(l->mesh, cell, corner), sign = sign_at(l->mesh, cell, corner),
            own = l->face_pressures + face;
  if (l->twin[face] >= 0)
    add_both_ways(w, l->face_pressures + l->twin[face], flux_at(l, cell, corner), sign);
  else if (condition->kind == KARST_FLOW_RATE)
    add_both_ways(w, l->ports + l->condition[face], flux_at(l, cell, corner), sign);
  else if (condition->kind == KARST_LEAKAGE)
    add_both_ways(w, own, flux_at(l, cell, corner), sign);
  if (condition && condition->kind == KARST_LEAKAGE && sign > 0)
    add_term(w, own, own,
             -side_area(&l->cells[cell], corner) *
                 l->problem->leakances[l->condition[face]].value[0] / l->problem->gravity);
}

static inline weak_forms assemble_with_borders(const layout *l, bool mortar) {
  const weak_forms w = assemble_forms(l, mortar);
  for (int cell = 0; cell < l->mesh->cell_count; cell++)
    for (int corner = 0; corner <= dimension_of(l->mesh); corner++)
      if (condition_at(l, cell, corner) || l->twin[face_at(l->mesh, cell, corner)] >= 0)
        (in_rock(l, cell) ? add_rock_border : add_fluid_border)(&w, cell, corner);
  return w;
}

#endif
