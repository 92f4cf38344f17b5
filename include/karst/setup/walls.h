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
enum { KARST__MOST_WALLS = 8 };

/* Sets the projector of a node from the facets around it, and returns how many directions it loses.
 * The sum of all their normals is among those, so nothing flows through. */
static inline int karst__find_projector(int dim, const karst__facet *facets, karst_size count,
                                        const karst_index *around, bool *curved,
                                        double along[3][3]) {
  double walls[KARST__MOST_WALLS + 1][3] = {{0}}, basis[4][3], area = 0;
  int found = 0, rank = 0;
  for (karst_size k = 0; k < count; k++) {
    const karst__facet *facet = &facets[around[k]];
    int w = 0;
    double cosine = 0;
    while (++w <= found && (cosine = karst__dot3(facet->normal, walls[w]) /
                                     sqrt(karst__dot3(walls[w], walls[w]))) < KARST__SMOOTH_WALL)
      continue;
    *curved = *curved || (w <= found && cosine < 1 - 1e-12);
    w = KARST__MIN(w, (int)KARST__MOST_WALLS);
    found = KARST__MAX(found, w);
    area += facet->area;
    for (int c = 0; c < 3; c++)
      walls[w][c] += facet->area * facet->normal[c], walls[0][c] += facet->area * facet->normal[c];
  }
  /* At the tip of a slit the sum is only rounding. A wall counts if it is 17 degrees from the rest.
   */
  for (int w = karst__dot3(walls[0], walls[0]) < 1e-20 * area * area; w <= found && rank < dim;
       w++) {
    memcpy(basis[rank], walls[w], sizeof basis[0]);
    rank += karst__orthonormalise(rank, basis, 0.3, basis[rank]);
  }
  for (int ac = 0; ac < 9; ac++) {
    along[ac / 3][ac % 3] = ac / 3 == ac % 3;
    for (int k = 0; k < rank; k++)
      along[ac / 3][ac % 3] -= basis[k][ac / 3] * basis[k][ac % 3];
  }
  return rank;
}

/* Lists the slip faces around each node, and their facets. False if memory ran out. */
static inline bool karst__list_slip_faces(const karst__model *m, karst__pool *scratch,
                                          karst_index count, karst__facet *facets,
                                          karst__lists *around) {
  const karst__domain *d = &m->domain;
  karst_index *nodes = KARST__NEW(scratch, karst_index, (karst_size)count * m->interface.nodes),
              next = 0;
  for (int c = 0; nodes && c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; f < karst__end_if(d, c, false, KARST__SLIDES); f++) {
      facets[next] = karst__side_facet(d->mesh, karst__nth_side(&d->outer, f));
      (void)karst__fluid_side_nodes(m, karst__nth_side(&d->outer, f),
                                    nodes + (karst_size)next++ * m->interface.nodes);
    }
  const karst__naming naming = {
      count, m->stokes.partition.nodes, m->interface.nodes, NULL, NULL, nodes, NULL};
  return nodes && karst__invert_naming(around, scratch, naming);
}

/* Call it once the other walls are known. A corner that is left no motion becomes held, and is
 * marked in fixed[fluid's vector]. False if memory ran out. */
static inline bool karst__find_slip(karst__model *m, karst__pool *pool, karst__pool *scratch,
                                    bool *fixed) {
  const karst__domain *d = &m->domain;
  karst__slip *s = &m->fixed.slip;
  karst_size count = 0;
  karst__lists around;
  s->dim = m->dim;
  for (int c = 0; c < d->problem.condition_count; c++)
    count += karst__end_if(d, c, false, KARST__SLIDES) - d->first_outer[c];
  if (count == 0)
    return true;
  karst__facet *facets = KARST__NEW(scratch, karst__facet, count);
  s->place = karst__new_unset(pool, m->stokes.partition.nodes);
  s->nodes.index = KARST__NEW(pool, karst_index, count * m->interface.nodes);
  s->along = (double(*)[3][3])KARST__NEW(pool, double, 9 * count * m->interface.nodes);
  if (pool->failed || !karst__list_slip_faces(m, scratch, (karst_index)count, facets, &around))
    return false;
  for (karst_index node = 0; node < m->stokes.partition.nodes; node++) {
    const karst_size faces = around.start[node + 1] - around.start[node];
    if (faces == 0 || m->fixed.held_by[node] >= 0)
      continue;
    if (karst__find_projector(m->dim, facets, faces, around.item + around.start[node], &s->curved,
                              s->along[s->nodes.count]) < m->dim) {
      s->nodes.index[s->place[node] = s->nodes.count++] = node;
    } else {
      m->fixed.held_by[node] = d->problem.condition_count;
      memset(fixed + (karst_size)node * (m->dim + 1), true, (size_t)m->dim);
    }
  }
  return true;
}

#endif
