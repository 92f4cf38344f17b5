/** @file
 * The control volumes of a solute: one around each vertex of each medium, joined along the edges.
 *
 * The fluid's pressure is linear, so it balances its mass on just these. A vertex of the interface
 * has two, with a link between them, or else a conduit would share its water with half a cell of
 * rock. Each flow rate has a mixer: a volume without capacity, linked to each corner of its faces.
 */
#ifndef KARST_TRANSPORT_VOLUMES_H
#define KARST_TRANSPORT_VOLUMES_H

#include "../api/solute.h"
#include "../discrete/state.h"

typedef struct karst__volumes {
  const karst__domain *domain;
  karst_index count, edges, first_link;
  karst_index first_mixer;   /* The volumes from here on are the mixers. */
  karst_index *first_intake; /* [conditions]: where the links to its mixer start, or -1. */
  karst_index *of_vertex[2]; /* [vertices] of each medium, or -1. Copies on a period share one. */
  karst_index *link;         /* [vertices]: the edge across the interface, or -1. */
  karst_index *cell_edge;    /* [cells][edges of a cell] */
  karst__lists cells;        /* Of each edge: where `cell_edge` has it. */
  /* [edges][2]: the volume at the lower vertex, then the other. On a link, the fluid's first. */
  karst_index *end;
  double (*span)[3];   /* [edges]: from the first end to the second. */
  karst__lists around; /* Of each volume: where `end` has it. */
  double *capacity;    /* [count]: the mass that a unit concentration is. */
  double whole;        /* Their sum. */
  /* For each entry of `around`: the volume at the other end, and what the difference from it adds
   * to the gradient. */
  karst_index *neighbour;
  float *slope; /* [dim]. Any gradient conserves mass, so single precision does. */
} karst__volumes;

/* What the equation has in one cell. */
typedef struct karst__pores {
  double porosity, retardation, longitudinal, transverse, diffusion;
} karst__pores;

static inline double karst__property_at(karst_property p, karst_index cell, double otherwise) {
  return !p.given ? otherwise : p.cells ? p.cells[cell] : p.value;
}

static inline karst__pores karst__pores_of(const karst__domain *d, const karst_solute *s,
                                           karst_index cell) {
  const double diffusion = karst__property_at(s->cell_diffusion, cell, s->diffusion);
  const karst__pores water = {1, 1, 0, 0, diffusion},
                     rock = {karst__property_at(s->porosity, cell, 1),
                             karst__property_at(s->retardation, cell, 1),
                             karst__property_at(s->longitudinal, cell, 0),
                             karst__property_at(s->transverse, cell, 0), diffusion};
  return karst__is_rock(d, cell) ? rock : water;
}

/* A cell's share in the capacity of each of its corners. */
static inline double karst__corner_capacity(const karst__domain *d, const karst_solute *s,
                                            karst_index cell) {
  const karst__pores pores = karst__pores_of(d, s, cell);
  return pores.porosity * pores.retardation * karst__cell_volume(d->mesh, cell) /
         (d->mesh->dim + 1);
}

static inline karst_index karst__volume_at(const karst__volumes *v, karst_index cell, int corner) {
  return v->of_vertex[karst__is_rock(v->domain, cell)]
                     [karst__cell_vertices(v->domain->mesh, cell)[corner]];
}

/* 1 if an edge of a cell runs as the volumes have it, otherwise -1. */
static inline int karst__edge_sense(const karst_mesh *mesh, karst_index cell, int edge) {
  const karst_index *vertex = karst__cell_vertices(mesh, cell);
  return vertex[karst__edge_end(edge, 0)] < vertex[karst__edge_end(edge, 1)] ? 1 : -1;
}

/* In the order of the cells, which is local. set[vertices] is scratch. */
static inline void karst__number_volumes(karst__volumes *v, int medium, karst_index *set) {
  const karst__domain *d = v->domain;
  karst_index *number = v->of_vertex[medium];
  karst__find_copies(d, medium, set);
  for (const karst_index *cell = d->cells[medium]; cell < d->cells[medium] + d->count[medium];
       cell++)
    for (int k = 0; k <= d->mesh->dim; k++) {
      const karst_index vertex = karst__cell_vertices(d->mesh, *cell)[k];
      number[set[vertex]] = number[set[vertex]] < 0 ? v->count++ : number[set[vertex]];
      number[vertex] = number[set[vertex]];
    }
}

/* Sets `cell_edge`, and counts the edges and the links. False if memory ran out. */
static inline bool karst__number_edges(karst__volumes *v, karst__pool *scratch) {
  const karst__domain *d = v->domain;
  const karst_mesh *mesh = d->mesh;
  const karst_size each = karst__edge_count(mesh->dim), nodes = mesh->dim + 1 + each;
  karst_index *entities = KARST__NEW(scratch, karst_index, mesh->cell_count * nodes);
  for (int medium = 0; medium < 2; medium++) {
    const karst_index all =
        entities
            ? karst__quadratic_entities(mesh, d->count[medium], d->cells[medium], scratch, entities)
            : -1;
    if (all < 0)
      return false;
    for (const karst_index *cell = d->cells[medium]; cell < d->cells[medium] + d->count[medium];
         cell++)
      for (int e = 0; e < each; e++)
        v->cell_edge[*cell * each + e] =
            v->edges + entities[*cell * nodes + mesh->dim + 1 + e] - mesh->vertex_count;
    v->edges += all - mesh->vertex_count;
  }
  v->first_link = v->edges;
  for (karst_index f = 0; f < d->fluid_side.count; f++)
    for (int k = 0; k < mesh->dim; k++) {
      karst_index *link = &v->link[karst__side_vertex(mesh, karst__nth_side(&d->fluid_side, f), k)];
      *link = *link < 0 ? v->edges++ : *link;
    }
  return true;
}

/* Sets `end`, `span` and `capacity`. slope[edges][2] receives the weighted sums over the cells of
 * the gradient of the other end's function, and room[count] those of the weights. Those go by the
 * conductivity, or the jump at an aquitard would be extrapolated into the stream beside it. */
static inline void karst__measure_volumes(const karst__volumes *v, const karst_solute *solute,
                                          double (*slope)[3], double *room) {
  const karst_mesh *mesh = v->domain->mesh;
  const karst_size each = karst__edge_count(mesh->dim);
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    const karst__shape shape = karst__cell_shape(mesh, cell);
    const double capacity = karst__corner_capacity(v->domain, solute, cell),
                 weight = shape.volume * (karst__is_rock(v->domain, cell)
                                              ? karst__mean_conductivity(v->domain, cell)
                                              : 1);
    for (int k = 0; k <= mesh->dim; k++)
      v->capacity[karst__volume_at(v, cell, k)] += capacity,
          room[karst__volume_at(v, cell, k)] += weight;
    for (int half = 0; half < 2 * each; half++) {
      const karst_size edge = v->cell_edge[cell * each + half / 2];
      const int end = half % 2,
                own =
                    karst__edge_end(half / 2, end ^ (karst__edge_sense(mesh, cell, half / 2) < 0)),
                other = karst__edge_end(half / 2, 0) + karst__edge_end(half / 2, 1) - own;
      v->end[2 * edge + end] = karst__volume_at(v, cell, own);
      for (int c = 0; c < 3; c++) {
        slope[2 * edge + end][c] += weight * shape.gradient[other][c];
        v->span[edge][c] = (end ? -1 : 1) * (shape.edge[other][c] - shape.edge[own][c]);
      }
    }
  }
  for (karst_index vertex = 0; vertex < mesh->vertex_count; vertex++)
    for (int medium = 0; v->link[vertex] >= 0 && medium < 2; medium++)
      v->end[2 * (karst_size)v->link[vertex] + medium] = v->of_vertex[medium][vertex];
}

/* The volume at corner k % dim of outer face k / dim. */
static inline karst_index karst__outer_volume(const karst__volumes *v, karst_size k) {
  const int dim = v->domain->mesh->dim;
  const karst__side side = karst__nth_side(&v->domain->outer, k / dim);
  return karst__volume_at(v, side.cell, karst__face_corner(side.corner, (int)(k % dim)));
}

static inline void karst__count_mixers(karst__volumes *v) {
  const karst__domain *d = v->domain;
  v->first_mixer = v->count;
  for (int c = 0; c < d->problem.condition_count; c++)
    if (d->traits[c].action == KARST__PORT) {
      v->first_intake[c] = v->edges, v->count++;
      v->edges += (karst_index)(d->first_outer[c + 1] - d->first_outer[c]) * d->mesh->dim;
    }
}

static inline void karst__link_mixers(const karst__volumes *v) {
  const karst__domain *d = v->domain;
  karst_index mixer = v->first_mixer;
  for (int c = 0; c < d->problem.condition_count; mixer += v->first_intake[c++] >= 0)
    for (karst_size k = d->first_outer[c] * d->mesh->dim, link = v->first_intake[c];
         link >= 0 && k < d->first_outer[c + 1] * d->mesh->dim; k++, link++)
      v->end[2 * link] = karst__outer_volume(v, k), v->end[2 * link + 1] = mixer;
}

/* False if memory ran out. */
static inline bool karst__volumes_init(karst__volumes *v, karst__pool *pool, karst__pool *scratch,
                                       const karst__domain *d, const karst_solute *solute) {
  const karst_index vertices = d->mesh->vertex_count,
                    cell_edges = d->mesh->cell_count * karst__edge_count(d->mesh->dim);
  karst_index *set = KARST__NEW(scratch, karst_index, vertices);
  v->domain = d;
  v->of_vertex[0] = karst__new_unset(pool, vertices),
  v->of_vertex[1] = karst__new_unset(pool, vertices);
  v->link = karst__new_unset(pool, vertices);
  v->first_intake = karst__new_unset(pool, d->problem.condition_count);
  v->cell_edge = KARST__NEW(pool, karst_index, cell_edges);
  if (!set || pool->failed || !karst__number_edges(v, scratch))
    return false;
  for (int medium = 0; medium < 2; medium++)
    karst__number_volumes(v, medium, set);
  karst__count_mixers(v);
  const karst_index halves = 2 * v->edges;
  double(*slope)[3] = (double(*)[3])karst__allocate(scratch, halves, sizeof *slope),
  *room = KARST__NEW(scratch, double, v->count);
  v->end = KARST__NEW(pool, karst_index, halves),
  v->neighbour = KARST__NEW(pool, karst_index, halves);
  v->span = (double(*)[3])karst__allocate(pool, v->edges, sizeof *v->span);
  v->slope = KARST__NEW(pool, float, (karst_size)halves * d->mesh->dim);
  v->capacity = KARST__NEW(pool, double, v->count);
  if (scratch->failed || pool->failed)
    return false;
  karst__measure_volumes(v, solute, slope, room);
  karst__link_mixers(v);
  for (karst_index i = 0; i < v->count; i++)
    v->whole += v->capacity[i];
  const karst__naming ends = {halves, v->count, 1, NULL, NULL, v->end, NULL},
                      edges = {cell_edges, v->edges, 1, NULL, NULL, v->cell_edge, NULL};
  if (!karst__invert_naming(&v->around, pool, ends) ||
      !karst__invert_naming(&v->cells, pool, edges))
    return false;
  KARST__PARALLEL_FOR(v->edges)
  for (karst_index k = 0; k < halves; k++) {
    const karst_index half = v->around.item[k];
    v->neighbour[k] = v->end[half ^ 1];
    for (int c = 0; half / 2 < v->first_link && c < d->mesh->dim; c++)
      v->slope[k * d->mesh->dim + c] = (float)(slope[half][c] / room[v->end[half]]);
  }
  return true;
}

#endif
