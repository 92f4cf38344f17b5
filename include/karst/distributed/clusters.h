/** @file
 * The cells of the whole that must lie on one rank, since some term joins them by more than a
 * shared node: the two sides of the interface, of a lens's border, of a drain and of a period; and
 * the neighbourhoods that a pressure is extrapolated in.
 */
#ifndef KARST_DISTRIBUTED_CLUSTERS_H
#define KARST_DISTRIBUTED_CLUSTERS_H

#include "../setup/discretise.h"

typedef struct karst__gluing {
  const karst__model *whole;
  const karst_index *same;
  karst_index *set; /* [cells] */
  int *ring; /* [vertices]: 1 on a wall, and beyond that along the interface; 0 if farther. */
  karst_index *cell; /* [vertices]: one that has been glued there, or -1. */
} karst__gluing;

static inline karst_index karst__side_copy(const karst__gluing *g, karst__side side, int k) {
  return g->same[karst__cell_vertices(g->whole->domain.mesh,
                                      side.cell)[karst__face_corner(side.corner, k)]];
}

static inline void karst__glue_at(const karst__gluing *g, karst_index vertex, karst_index cell) {
  if (g->cell[vertex] >= 0)
    karst__join_sets(g->set, g->cell[vertex], cell);
  g->cell[vertex] = cell;
}

static inline void karst__mark_walls(const karst__gluing *g) {
  const karst__domain *d = &g->whole->domain;
  for (int c = 0; c <= d->problem.condition_count; c++) {
    const karst__traits traits = karst__boundary_traits(d, c, false);
    for (karst_size f = d->first_outer[c];
         (traits.essential || traits.action == KARST__SLIDES) && f < d->first_outer[c + 1]; f++)
      for (int k = 0; !karst__is_rock(d, d->outer.cells[f]) && k < d->mesh->dim; k++)
        g->ring[karst__side_copy(g, karst__nth_side(&d->outer, f), k)] = 1;
  }
}

/* MINI's mortar reaches along the interface from each vertex that a wall holds. */
static inline void karst__glue_rims(const karst__gluing *g, int refinements) {
  const karst__sides *faces = &g->whole->domain.fluid_side;
  const int dim = g->whole->dim, rings = ((KARST__RINGS - 1) >> KARST__MIN(refinements, 8)) + 1;
  for (int ring = 1; ring <= rings; ring++)
    for (karst_index f = 0; f < faces->count; f++) {
      const karst__side side = karst__nth_side(faces, f);
      bool reached = false;
      for (int k = 0; k < dim; k++)
        reached = reached || g->ring[karst__side_copy(g, side, k)] == ring;
      for (int k = 0; reached && k < dim; k++) {
        int *own = &g->ring[karst__side_copy(g, side, k)];
        *own = *own > 0 ? *own : ring + 1;
        if (*own <= rings)
          karst__glue_at(g, karst__side_copy(g, side, k), side.cell);
      }
    }
}

/* Taylor-Hood takes an idle pressure from the cell next to its own. */
static inline void karst__glue_corners(const karst__gluing *g) {
  const karst__domain *d = &g->whole->domain;
  for (const karst_index *cell = d->cells[0]; cell < d->cells[0] + d->count[0]; cell++) {
    const karst_index *vertex = karst__cell_vertices(d->mesh, *cell);
    bool walled = true;
    for (int k = 0; k <= d->mesh->dim; k++)
      walled = walled && g->ring[g->same[vertex[k]]] == 1;
    for (karst__side side = {*cell, 0}; walled && side.corner <= d->mesh->dim; side.corner++) {
      karst__glue_at(g, g->same[vertex[side.corner]], *cell);
      if (karst__neighbour(d->mesh, side) >= 0)
        karst__join_sets(g->set, *cell, karst__neighbour(d->mesh, side));
    }
  }
}

/* Numbers the clusters in cluster[cells], and returns how many there are; or -1 if memory ran out.
 */
static inline karst_index karst__find_clusters(const karst__model *whole, int refinements,
                                               karst__pool *scratch, karst_index *cluster) {
  const karst__domain *d = &whole->domain;
  const karst_mesh *mesh = d->mesh;
  karst_index *same = KARST__NEW(scratch, karst_index, mesh->vertex_count);
  const karst__gluing g = {whole, same, cluster, KARST__NEW(scratch, int, mesh->vertex_count),
                           karst__new_unset(scratch, mesh->vertex_count)};
  if (scratch->failed)
    return -1;
  karst__start_sets(mesh->cell_count, cluster);
  for (karst_index face = 0; face < mesh->face_count; face++) {
    const karst_index *cells = karst__face_cells(mesh, face);
    if (cells[1] >= 0 && (whole->bodies.of_cell[cells[0]] != whole->bodies.of_cell[cells[1]] ||
                          karst__is_boundary(d, face)))
      karst__join_sets(cluster, cells[0], cells[1]);
  }
  for (const karst__bond *b = d->bonds; b < d->bonds + d->bond_count; b++)
    if (karst__is_seam(d, b))
      karst__join_sets(cluster, b->from.cell, b->to.cell);
  karst__find_copies(d, 0, same);
  karst__mark_walls(&g);
  if (whole->options.element == KARST_MINI && whole->options.coupling == KARST_MORTAR)
    karst__glue_rims(&g, refinements);
  if (whole->options.element == KARST_TAYLOR_HOOD && refinements == 0)
    karst__glue_corners(&g);
  return karst__number_sets(mesh->cell_count, cluster);
}

#endif
