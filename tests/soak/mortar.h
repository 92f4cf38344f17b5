/* The mortar's space: the head at each vertex of the interface, in terms of the multipliers.
 *
 * With MINI, a vertex whose velocity is held has no multiplier of its own, since no velocity would
 * answer to it. Its head is extrapolated from free vertices nearby. */
#ifndef TESTS_SOAK_MORTAR_H
#define TESTS_SOAK_MORTAR_H

#include "layout.h"
#include "rows.h"

/* These three define the method, so they must be the library's. */
enum { MOST_RINGS = 4 };
#define FLATTEST_SCATTER 1e-8 /* Flatter than this, the vertices lie on a line. */
#define MOST_WEIGHT 7.3       /* How far a fit may amplify; no regular grid ties with it. */

typedef struct mortar_space {
  sparse_row *heads;      /* [vertex]: weights of unknowns; empty if no free vertex is in reach. */
  sparse_row *neighbours; /* [vertex]: those that share a face of the interface with it. */
  quad (*normals)[3];     /* [vertex]: the sum of area times normal over those faces. */
} mortar_space;

static inline void link_interface(const layout *l, mortar_space *m, int cell, int corner) {
  const int dim = dimension_of(l->mesh);
  for (int i = 0; i <= dim; i++) {
    const int vertex = vertex_at(l->mesh, cell, i);
    for (int c = 0; i != corner && c < dim; c++)
      m->normals[vertex][c] += l->cells[cell].side[corner][c];
    for (int j = 0; i != corner && j <= dim; j++)
      if (j != corner && j != i)
        row_add(l->memory, &m->neighbours[vertex], vertex_at(l->mesh, cell, j), 0);
  }
}

/* Orthonormal tangents of the plane with this normal. In 2D the second is zero. */
static inline void tangents_of(int dim, const quad normal[3], quad tangent[2][3]) {
  quad axis[3] = {0};
  int least = 2;
  for (int c = 0; dim == 3 && c < 2; c++)
    least = quad_abs(normal[c]) < quad_abs(normal[least]) ? c : least;
  axis[least] = 1;
  quad_cross(normal, axis, tangent[0]);
  quad_cross(normal, tangent[0], tangent[1]);
  for (int t = 0; t < 2; t++) {
    const quad length = quad_sqrt(quad_dot(tangent[t], tangent[t]));
    for (int c = 0; c < 3; c++)
      tangent[t][c] = t < dim - 1 && length > 0 ? tangent[t][c] / length : 0;
  }
}

/* Gives the vertices in `fit` the weights with which their affine least-squares fit takes its value
 * at the held vertex. False if the fit is not to be trusted. */
static inline bool fit_plane(const layout *l, int held, const quad normal[3], sparse_row *fit) {
  const int dim = dimension_of(l->mesh), n = fit->count;
  quad tangent[2][3], offset[3], mean[2] = {0}, xx = 0, xy = 0, yy = 0, total = 0;
  quad *x = CLAIM(l->memory, quad, n), *y = CLAIM(l->memory, quad, n);
  tangents_of(dim, normal, tangent);
  for (int k = 0; k < n; k++) {
    vertex_offset(l->mesh, held, fit->index[k], offset);
    x[k] = quad_dot(offset, tangent[0]), y[k] = quad_dot(offset, tangent[1]);
    mean[0] += x[k] / n, mean[1] += y[k] / n;
  }
  for (int k = 0; k < n; k++) {
    x[k] -= mean[0], y[k] -= mean[1];
    xx += x[k] * x[k], xy += x[k] * y[k], yy += y[k] * y[k];
  }
  const quad trace = xx + yy, determinant = dim == 2 ? xx : xx * yy - xy * xy;
  if (n < dim || trace <= 0 || determinant <= FLATTEST_SCATTER * trace * (dim == 2 ? 1 : trace))
    return false;
  const quad along_x = (dim == 2 ? mean[0] : yy * mean[0] - xy * mean[1]) / determinant,
             along_y = (xx * mean[1] - xy * mean[0]) / determinant;
  for (int k = 0; k < n; k++) {
    fit->value[k] = (quad)1 / n - along_x * x[k] - along_y * y[k];
    total += quad_abs(fit->value[k]);
  }
  return total < MOST_WEIGHT;
}

/* Takes the first ring that gives a good fit, or else the mean of the nearest free vertices. */
static inline void extrapolate_head(const layout *l, mortar_space *m, int held) {
  sparse_row found = {0}, *head = &m->heads[held];
  int nearest = 0;
  bool fitted = false;
  row_append(l->memory, &found, held, 0);
  for (int ring = 1, next = 0; !fitted && ring <= MOST_RINGS; ring++) {
    for (const int end = found.count; next < end; next++) {
      const sparse_row *around = &m->neighbours[found.index[next]];
      for (int k = 0; k < around->count; k++) {
        row_add(l->memory, &found, around->index[k], 0);
        if (!l->holder[around->index[k]])
          row_add(l->memory, head, around->index[k], 0);
      }
    }
    nearest = nearest > 0 ? nearest : head->count;
    fitted = fit_plane(l, held, m->normals[held], head);
  }
  head->count = fitted ? head->count : nearest;
  for (int k = 0; k < head->count; k++) {
    head->index[k] += l->multipliers;
    head->value[k] = fitted ? head->value[k] : (quad)1 / nearest;
  }
}

static inline mortar_space mortar_space_of(const layout *l) {
  const karst_mesh *mesh = l->mesh;
  mortar_space m = {CLAIM(l->memory, sparse_row, mesh->vertex_count),
                    CLAIM(l->memory, sparse_row, mesh->vertex_count),
                    claim(l->memory, (size_t)mesh->vertex_count, sizeof(quad[3]))};
  for (int cell = 0; cell < mesh->cell_count; cell++)
    for (int corner = 0; corner <= dimension_of(mesh); corner++)
      if (faces_rock(l, cell, corner))
        link_interface(l, &m, cell, corner);
  for (int vertex = 0; vertex < mesh->vertex_count; vertex++) {
    if (m.neighbours[vertex].count == 0)
      continue;
    if (l->options->element == KARST_MINI && l->holder[vertex])
      extrapolate_head(l, &m, vertex);
    else
      row_append(l->memory, &m.heads[vertex], l->multipliers + vertex, 1);
  }
  return m;
}

/* A face is shut if one of its vertices has no head, or with Taylor-Hood if no node of it is free.
 * Either way the fluid's velocity is prescribed all over it. */
static inline bool face_is_shut(const layout *l, const mortar_space *m, int cell, int corner) {
  bool unreachable = false, all_held = true;
  for (int a = 0; a < l->shapes.count; a++)
    if (shape_on_face(&l->shapes, corner, a)) {
      const int node = node_at(l, cell, a);
      unreachable = unreachable || (a <= l->mesh->dim && m->heads[node].count == 0);
      all_held = all_held && l->holder[node];
    }
  return l->options->element == KARST_MINI ? unreachable : all_held;
}

#endif
