/** @file
 * Finds what the nodes of slip walls are free to do.
 */
#ifndef KARST_SETUP_WALLS_H
#define KARST_SETUP_WALLS_H

#include "../discrete/model.h"
#include "../problem/periods.h"

/* Faces whose normals are more than 50 degrees apart meet in an edge, and otherwise are one curved
 * wall: an octagon is a circle, and a hexagon has corners. This is the cosine. */
#define KARST__SMOOTH_WALL 0.643

/* A node has at most so many walls. */
enum { KARST__MOST_WALLS = 4 };

/* Sorts the slip faces around each node into walls, one wall at a time. Nothing depends on the
 * order of the faces, or on which rank has them. The arrays are laid out like the fluid's vector.
 */
typedef struct karst__walling {
  const karst__model *model;
  karst_size count;                /* Of nodes of slip faces, */
  karst_index *node;               /* with each one's node, or -1 once it has a wall, */
  karst__facet *facet;             /* and its face. */
  double *seed;                    /* The normal that starts the next wall, and its score. */
  double *wall[KARST__MOST_WALLS]; /* The sums of the areas times the normals, and of the areas. */
} karst__walling;

/* The seed is the normal that points farthest in some direction that no mesh favours. */
static inline void karst__choose_seeds(const karst__walling *w) {
  static const double direction[3] = {0.8147, 0.4219, 0.1576};
  const int dim = w->model->dim;
  for (karst_size i = 0; i < w->model->stokes.size; i++)
    w->seed[i] = -2;
  for (int pass = 0; pass < 2; pass++) {
    for (karst_size k = 0; k < w->count; k++) {
      double *seed = w->seed + (karst_size)KARST__MAX(w->node[k], 0) * (dim + 1);
      const double score = karst__dot3(direction, w->facet[k].normal);
      if (w->node[k] >= 0 && pass == 0)
        seed[dim] = fmax(seed[dim], score);
      for (int c = 0;
           w->node[k] >= 0 && pass == 1 && score > seed[dim] - 1e-12 && c < karst__dimension(dim);
           c++)
        seed[c] = fmax(seed[c], w->facet[k].normal[c]);
    }
    karst__unite(w->model->domain.ranks, 0, KARST__MOST, w->seed);
  }
}

/* The last wall takes all that are left. Returns whether it is curved anywhere. */
static inline bool karst__gather_wall(const karst__walling *w, int number) {
  const int dim = karst__dimension(w->model->dim);
  bool curved = false;
  karst__choose_seeds(w);
  for (karst_size k = 0; k < w->count; k++) {
    const karst_size first = (karst_size)w->node[k] * (dim + 1);
    double cosine = 0;
    for (int c = 0; first >= 0 && c < dim; c++)
      cosine += w->seed[first + c] * w->facet[k].normal[c];
    if (first < 0 || (cosine < KARST__SMOOTH_WALL && number + 1 < KARST__MOST_WALLS))
      continue;
    curved = curved || cosine < 1 - 1e-12;
    for (int c = 0; c <= dim; c++)
      w->wall[number][first + c] += w->facet[k].area * (c < dim ? w->facet[k].normal[c] : 1);
    w->node[k] = -1;
  }
  karst__unite(w->model->domain.ranks, 0, KARST__SUM, w->wall[number]);
  return curved;
}

/* Sets the projector of a node, and returns how many directions it loses. The sum of all its
 * normals is among those, so nothing flows through. */
static inline int karst__find_projector(const karst__walling *w, karst_index node,
                                        double along[3][3]) {
  const int dim = karst__dimension(w->model->dim);
  double walls[KARST__MOST_WALLS + 1][3] = {{0}}, basis[4][3], area = 0;
  int rank = 0;
  for (int k = 0; k < KARST__MOST_WALLS; k++) {
    const double *own = w->wall[k] + (karst_size)node * (dim + 1);
    area += own[dim];
    for (int c = 0; c < dim; c++)
      walls[0][c] += walls[k + 1][c] = own[c];
  }
  /* At the tip of a slit the sum is only rounding. A wall counts if it is 17 degrees from the rest.
   */
  for (int k = karst__dot3(walls[0], walls[0]) < 1e-20 * area * area;
       k <= KARST__MOST_WALLS && rank < dim; k++) {
    memcpy(basis[rank], walls[k], sizeof basis[0]);
    rank += karst__orthonormalise(rank, basis, 0.3, basis[rank]);
  }
  for (int ac = 0; ac < 9; ac++) {
    along[ac / 3][ac % 3] = ac / 3 == ac % 3;
    for (int k = 0; k < rank; k++)
      along[ac / 3][ac % 3] -= basis[k][ac / 3] * basis[k][ac % 3];
  }
  return rank;
}

/* False if memory ran out. */
static inline bool karst__start_walling(karst__walling *w, karst__pool *scratch) {
  const karst__model *m = w->model;
  const karst__domain *d = &m->domain;
  w->node = KARST__NEW(scratch, karst_index, w->count);
  w->facet = KARST__NEW(scratch, karst__facet, w->count);
  w->seed = KARST__NEW(scratch, double, m->stokes.size);
  for (int k = 0; k < KARST__MOST_WALLS; k++)
    w->wall[k] = KARST__NEW(scratch, double, m->stokes.size);
  karst_size next = 0;
  for (int c = 0; !scratch->failed && c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; f < karst__end_if(d, c, false, KARST__SLIDES); f++)
      for (int k = karst__fluid_side_nodes(m, karst__nth_side(&d->outer, f), w->node + next); k > 0;
           k--)
        w->facet[next++] = karst__side_facet(d->mesh, karst__nth_side(&d->outer, f));
  return !scratch->failed;
}

/* Call it once the other walls are known. A corner that is left no motion becomes held, and is
 * marked in fixed[fluid's vector]. False if memory ran out. */
static inline bool karst__find_slip(karst__model *m, karst__pool *pool, karst__pool *scratch,
                                    bool *fixed) {
  const karst__domain *d = &m->domain;
  const int width = m->dim + 1;
  karst__slip *s = &m->fixed.slip;
  karst__walling w = {m, 0, NULL, NULL, NULL, {NULL}};
  karst_size most = 0;
  s->dim = m->dim;
  for (int c = 0; c < d->problem.condition_count; c++)
    w.count += (karst__end_if(d, c, false, KARST__SLIDES) - d->first_outer[c]) * m->interface.nodes;
  if (!karst__on_any(d->ranks, w.count > 0))
    return true;
  if (!karst__start_walling(&w, scratch))
    return false;
  for (int k = 0; k < KARST__MOST_WALLS; k++)
    s->curved = karst__gather_wall(&w, k) || s->curved;
  s->curved = karst__on_any(d->ranks, s->curved);
  for (karst_size i = m->dim; i < m->stokes.size; i += width)
    most += w.wall[0][i] > 0;
  s->place = karst__new_unset(pool, m->stokes.partition.nodes);
  s->nodes.index = KARST__NEW(pool, karst_index, most);
  s->along = (double(*)[3][3])KARST__NEW(pool, double, 9 * most);
  for (karst_index node = 0; !pool->failed && node < m->stokes.partition.nodes; node++) {
    if (w.wall[0][(karst_size)node * width + m->dim] == 0 || m->fixed.held_by[node] >= 0)
      continue;
    if (karst__find_projector(&w, node, s->along[s->nodes.count]) < m->dim) {
      s->nodes.index[s->place[node] = s->nodes.count++] = node;
    } else {
      m->fixed.held_by[node] = d->problem.condition_count;
      memset(fixed + (karst_size)node * width, true, (size_t)m->dim);
    }
  }
  return !pool->failed;
}

#endif
