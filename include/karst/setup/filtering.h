/** @file
 * Sets up the filter of operator/filter.h, and decides where it acts: on tight and even rock.
 * Elsewhere a head that is rough on the scale of the mesh is the true one.
 *
 * An edge of the wall needs nothing special. The fit there has three slopes, one along the edge and
 * one into each side, so it keeps any head that is linear on both.
 */
#ifndef KARST_SETUP_FILTERING_H
#define KARST_SETUP_FILTERING_H

#include "coupling.h"

/* The noise of the flux falls only if the filter spans more cells as h falls. So each halving of h
 * takes the next polynomial. They have the slopes 0, -10, -20 and -30 at t = 0, and so keep 99%,
 * 95%, 91% and 86% of a wave of 10 cells on a flat wall. Given that, they have the least mean
 * square, taken evenly in arcsin(sqrt(t)), above t = 0.06, 0.06, 0.03 and 0.03. The roots are in
 * Leja's order, which keeps the partial products small. */
static inline void karst__choose_filter(karst__filter *f, double faces) {
  static const int degrees[4] = {8, 8, 10, 12};
  static const double roots[4][12] = {
      {0.9914, -0.05159, 0.4436, 0.7975, 0.1188, 0.6299, 0.2644, 0.9237},
      {0.9913, -0.1031, 0.44, 0.796, 0.1158, 0.6273, 0.2602, 0.9231},
      {0.9943, -0.08379, 0.4496, 0.7438, 0.06998, 0.8632, 0.1702, 0.6017, 0.9493, 0.3012},
      {0.996, -0.07453, 0.4608, 0.1252, 0.816, 0.5877, 0.05468, 0.9031, 0.3362, 0.9644, 0.2217,
       0.7086}};
  const int row = (faces > 500) + (faces > 2000) + (faces > 8000);
  f->degree = degrees[row], f->roots = roots[row];
}

/* The filter fades out up to this permeability over the squared size of a face. From there on the
 * rock smooths the head itself. */
#define KARST__FILTER_RANGE 1e-2

/* A wall is flat where its vertices stand out of its plane by less than 1e-4 of their distance,
 * which covers coordinates in single precision. This is the square. */
#define KARST__FLAT_WALL 1e-8

/* What the faces around each vertex have, over all ranks. */
typedef struct karst__filtering {
  const karst__model *model;
  karst__filter *filter;
  double (*normal)[4];    /* The sums of the areas times the normals, and of the areas. */
  double (*largest)[3];   /* Of the conductivity, its inverse, and the permeability over h^2. */
  double (*second[2])[3]; /* The sum of w e e^T: its diagonal, and the entries opposite. */
} karst__filtering;

/* The edge of an interface face from its corner `from` to its corner `to`. */
static inline void karst__interface_edge(const karst__model *m, karst_index f, int from, int to,
                                         double edge[3]) {
  const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
  const karst_index *vertex = karst__cell_vertices(m->domain.mesh, side.cell);
  for (int c = 0; c < 3; c++)
    edge[c] = karst__point(m->domain.mesh, vertex[karst__face_corner(side.corner, to)])[c] -
              karst__point(m->domain.mesh, vertex[karst__face_corner(side.corner, from)])[c];
}

/* Numbers the vertices, and gives each room for two edges of each face. False if memory ran out. */
static inline bool karst__lay_out_filter(const karst__model *m, karst__filter *f, karst__pool *pool,
                                         karst__pool *scratch) {
  karst_index *number = KARST__NEW(scratch, karst_index, m->stokes.partition.nodes);
  for (karst_index node = 0; number && node < m->stokes.partition.nodes; node++)
    number[node] = m->fixed.on_interface[node] ? f->count++ : -1;
  f->ranks = m->domain.ranks, f->faces = m->interface.count;
  f->vertex = KARST__NEW(pool, karst__filter_vertex, f->count);
  f->edge = KARST__NEW(pool, karst__filter_edge, 6 * (karst_size)f->faces);
  f->jump = m->turning.vertex ? KARST__NEW(pool, double, 6 * (karst_size)f->faces) : NULL;
  f->face = KARST__NEW(pool, karst__filter_face, f->faces);
  f->slope = (double(*)[3])KARST__NEW(pool, double, 3 * (karst_size)f->count);
  f->given = KARST__NEW(pool, double, f->count), f->sum = KARST__NEW(pool, double, f->count);
  f->rough = KARST__NEW(pool, double, f->count);
  if (!number || pool->failed)
    return false;
  for (karst_index node = 0; node < m->stokes.partition.nodes; node++)
    if (number[node] >= 0)
      f->vertex[number[node]].node = node;
  for (karst_index face = 0; face < f->faces; face++) {
    f->face[face].node =
        m->mortar.shut[face] ? -1 : karst__rock_side_node(m, m->passages[face].side);
    for (int k = 0; k < 3; k++)
      f->vertex[f->face[face].vertex[k] = number[karst__interface_node(&m->interface, face, k)]]
          .end += 2;
  }
  karst_size first = 0;
  for (karst__filter_vertex *v = f->vertex; v < f->vertex + f->count; v++)
    v->first = first, first += v->end, v->end = v->first;
  return true;
}

/* Across a short period, two different edges may join the same vertices. */
static inline void karst__add_filter_edge(const karst__filtering *g, karst_index face, int from,
                                          int to) {
  const karst__model *m = g->model;
  const karst_index own = g->filter->face[face].vertex[from],
                    other = g->filter->face[face].vertex[to];
  const double area = karst__interface_area(&m->interface, face);
  karst__filter_vertex *v = &g->filter->vertex[own];
  karst_size place = v->first;
  double e[3];
  karst__interface_edge(m, face, from, to, e);
  for (; place < v->end; place++) {
    const karst__filter_edge *known = &g->filter->edge[place];
    double misfit[3];
    for (int c = 0; c < 3; c++)
      misfit[c] = known->arm[c] / known->weight - e[c];
    if (known->to == other && karst__dot3(misfit, misfit) < 1e-6 * karst__dot3(e, e))
      break;
  }
  v->end += place == v->end;
  karst__filter_edge *edge = &g->filter->edge[place];
  edge->to = other, edge->weight += area;
  if (g->filter->jump)
    g->filter->jump[place] =
        karst__interface_turns(m, face, from) - karst__interface_turns(m, face, to);
  for (int c = 0; c < 3; c++) {
    edge->arm[c] += area * e[c];
    g->second[0][own][c] += area * e[c] * e[c];
    g->second[1][own][c] += area * e[(c + 1) % 3] * e[(c + 2) % 3];
  }
}

static inline void karst__survey_wall(const karst__filtering *g) {
  const karst__model *m = g->model;
  const karst__filter *f = g->filter;
  for (karst_index face = 0; face < f->faces; face++) {
    const double area = karst__interface_area(&m->interface, face),
                 conductivity = karst__mean_conductivity(&m->domain, m->passages[face].side.cell),
                 own[3] = {conductivity, 1 / conductivity,
                           karst__face_permeability(&m->domain, face)};
    for (int k = 0; f->face[face].node >= 0 && k < 3; k++) {
      const karst_index i = f->face[face].vertex[k];
      karst__add_filter_edge(g, face, k, (k + 1) % 3);
      karst__add_filter_edge(g, face, k, (k + 2) % 3);
      g->normal[i][3] += area;
      for (int c = 0; c < 3; c++) {
        g->normal[i][c] += area * karst__interface_normal(&m->interface, face, c);
        g->largest[i][c] = fmax(g->largest[i][c], own[c]);
      }
    }
  }
  karst__unite_filter(f, KARST__SUM, 4, g->normal[0]);
  karst__unite_filter(f, KARST__MOST, 3, g->largest[0]);
  karst__unite_filter(f, KARST__SUM, 3, g->second[0][0]);
  karst__unite_filter(f, KARST__SUM, 3, g->second[1][0]);
}

/* From 0 to 1, how much of a vertex's roughness is to be kept. The flux jumps with the
 * conductivity. */
static inline double karst__true_roughness(const karst__filtering *g, karst_index i) {
  const double *largest = g->largest[i];
  if (g->normal[i][3] == 0)
    return 1;
  return 1 - karst__ramp(log10(largest[0] * largest[1]), 2, 1) *
                 karst__ramp(largest[2], KARST__FILTER_RANGE, 0);
}

/* Sets R from the Cholesky factor. An explicit inverse would lose the digits of a flat wall. The
 * lift takes the mean normal as it is, since that vanishes where two corners touch. */
static inline void karst__factor_fit(const karst__filtering *g, karst_index i) {
  karst__filter_vertex *v = &g->filter->vertex[i];
  const double *n = g->normal[i], *diagonal = g->second[0][i],
               lift = KARST__FLAT_WALL * (diagonal[0] + diagonal[1] + diagonal[2]);
  double l[3][3] = {{0}};
  for (int a = 0; a < 3; a++) {
    for (int c = 0; c <= a; c++) {
      double entry = (a == c ? diagonal[a] : g->second[1][i][3 - a - c]) +
                     lift * (n[a] / n[3]) * (n[c] / n[3]);
      for (int k = 0; k < c; k++)
        entry -= l[a][k] * l[c][k];
      l[a][c] = a == c ? sqrt(fmax(entry, 1e-6 * lift)) : entry / l[c][c];
    }
    for (int c = 0; c <= a; c++) {
      v->fit[a][c] = a == c ? sqrt(v->theta) : 0;
      for (int k = c; k < a; k++)
        v->fit[a][c] -= l[a][k] * v->fit[k][c];
      v->fit[a][c] /= l[a][a];
    }
  }
}

/* A fit counts as much as the roughest vertex in it allows, so such a vertex keeps its value and no
 * flux passes it. Returns the largest conductivity at those that count, or 0. */
static inline double karst__weigh_fits(const karst__filtering *g) {
  const karst__filter *f = g->filter;
  double most = 0;
  for (karst_index i = 0; i < f->count; i++)
    f->given[i] = f->rough[i] = karst__true_roughness(g, i);
  for (karst_index i = 0; i < f->count; i++)
    for (karst_size e = f->vertex[i].first; e < f->vertex[i].end; e++)
      f->rough[i] = fmax(f->rough[i], f->given[f->edge[e].to]);
  karst__unite_filter(f, KARST__MOST, 1, f->rough);
  for (karst_index i = 0; i < f->count; i++) {
    /* Each edge counts twice, and a triangle's squared rises sum to at most 3 times its squared
     * values, which the mass weighs by a third. */
    f->vertex[i].theta = (1 - f->rough[i]) / 18;
    f->vertex[i].per_mass = g->normal[i][3] > 0 ? 3 / g->normal[i][3] : 0;
    if (f->vertex[i].theta > 0)
      karst__factor_fit(g, i), most = fmax(most, g->largest[i][0]);
  }
  for (const karst__filter_vertex *v = f->vertex; v < f->vertex + f->count; v++)
    for (karst_size e = v->first; e < v->end; e++)
      f->edge[e].weight *= v->theta + f->vertex[f->edge[e].to].theta;
  return karst__total_of(f->ranks, KARST__MOST, most);
}

/* Call it once the rock is numbered. False if memory ran out. */
static inline bool karst__set_up_filter(karst__model *m, karst__pool *pool, karst__pool *scratch) {
  karst__filter *f = &m->mortar.filter;
  if (!karst__has_mortar(m) || m->dim == 2 || m->stokes.element != KARST_MINI)
    return true;
  if (!karst__lay_out_filter(m, f, pool, scratch))
    return false;
  const karst_size count = f->count;
  const karst__filtering g = {m,
                              f,
                              (double(*)[4])KARST__NEW(scratch, double, 4 * count),
                              (double(*)[3])KARST__NEW(scratch, double, 3 * count),
                              {(double(*)[3])KARST__NEW(scratch, double, 3 * count),
                               (double(*)[3])KARST__NEW(scratch, double, 3 * count)}};
  if (scratch->failed)
    return false;
  karst__survey_wall(&g);
  f->rate = &m->stokes.form.rate, f->conductivity = karst__weigh_fits(&g);
  if (f->conductivity == 0)
    return true;
  karst__choose_filter(f, karst__total_of(f->ranks, KARST__SUM, f->faces));
  return true;
}

/* Under the filter, the fluid's flux around a vertex is not the rock's, and the difference passes
 * along the interface. This finds it for a state, and keeps it until the next product. */
static inline void karst__find_passing(const karst__model *m, const double *state) {
  const karst__filter *f = &m->mortar.filter;
  if (f->degree == 0)
    return;
  karst__clear(f->count, f->given);
  for (karst_index face = 0; face < f->faces; face++)
    for (int k = 0; f->face[face].node >= 0 && k < 3; k++)
      f->given[f->face[face].vertex[k]] += state[m->at.inflows + face] / 3;
  karst__filter_polynomial(f);
  karst__fit_slopes(f, f->sum, 0);
}

/* What then passes from corner k of a face to its other two. */
static inline double karst__passing(const karst__model *m, karst_index face, int k) {
  const karst__filter *f = &m->mortar.filter;
  double sum = 0, e[3];
  for (int j = 0; f->degree > 0 && f->face[face].node >= 0 && j < 3; j++) {
    const karst_index a = f->face[face].vertex[k], b = f->face[face].vertex[j];
    karst__interface_edge(m, face, k, j, e);
    sum += (f->vertex[a].theta + f->vertex[b].theta) * (f->sum[b] - f->sum[a]) -
           karst__dot3(f->slope[a], e) - karst__dot3(f->slope[b], e);
  }
  return karst__interface_area(&m->interface, face) * sum;
}

#endif
