/** @file
 * The Stokes operator on a set of cells, matrix-free and without boundary conditions.
 *
 * A vector is [nodes][dim + 1]: velocity, then pressure. On the edge nodes of Taylor-Hood the
 * pressure's entry is unused and stays zero. MINI's bubbles are [batches][dim][lanes].
 */
#ifndef KARST_OPERATOR_STOKES_H
#define KARST_OPERATOR_STOKES_H

#include "../element/mini.h"
#include "../element/taylor_hood.h"
#include "../mesh/topology.h"
#include "stencils.h"

typedef struct karst__stokes {
  int dim;
  karst_element element;
  karst_fluid_form form;
  karst__partition partition;
  karst_index vertices; /* The nodes that have a pressure. */
  karst_size size, bubble_size;
  const karst_mesh *mesh;
  karst_simd *coefficients; /* [batches][what the element's kernel takes] */
  double *volume;           /* [slots] */
  double *spill;
  karst__stencils stencils; /* A faster way to apply MINI on a refined mesh. */
} karst__stokes;

KARST__INLINE int karst__coefficient_count(karst_element element, int dim) {
  return element == KARST_MINI ? karst_mini_coefficient_count(dim) : dim * dim + 1;
}

/* entities[cell][nodes] for Taylor-Hood: the vertices, and the edges numbered after them. Returns
 * how many there are, or -1 if memory ran out. */
static inline karst_index karst__quadratic_entities(const karst_mesh *mesh, karst_index count,
                                                    const karst_index *cells, karst__pool *scratch,
                                                    karst_index *entities) {
  const int corners = mesh->dim + 1, edges = karst__edge_count(mesh->dim);
  karst_mesh subset = *mesh;
  subset.cell_count = count;
  subset.cells = KARST__NEW(scratch, karst_index, (karst_size)count * corners);
  karst_index *edge = KARST__NEW(scratch, karst_index, (karst_size)count * edges);
  if (scratch->failed)
    return -1;
  for (karst_size i = 0; i < count; i++)
    for (int k = 0; k < corners; k++)
      subset.cells[i * corners + k] = karst__cell_vertices(mesh, cells[i])[k];
  const karst_index edge_count = karst__number_pieces(&subset, karst__edge_pieces(mesh->dim), edge);
  for (karst_size i = 0; i < count; i++)
    for (int k = 0; k < corners + edges; k++)
      entities[(karst_size)cells[i] * (corners + edges) + k] =
          k < corners ? subset.cells[i * corners + k]
                      : mesh->vertex_count + edge[i * edges + k - corners];
  return edge_count < 0 ? -1 : mesh->vertex_count + edge_count;
}

/* Nodes of cells that are one and the same, as across a period. */
typedef struct karst__same_nodes {
  karst_size count;
  const karst_size *pairs; /* [count][2]: cell * nodes of a cell + which of them. */
} karst__same_nodes;

/* Gives each set of them its first entity. Returns that of each entity, or NULL if memory ran out.
 */
static inline const karst_index *karst__merge_entities(karst__partitioning *in,
                                                       karst__pool *scratch, const karst_mesh *mesh,
                                                       karst__same_nodes same) {
  karst_index *set = KARST__NEW(scratch, karst_index, in->entity_count),
              *entities =
                  KARST__NEW(scratch, karst_index, (karst_size)mesh->cell_count * in->corners);
  if (scratch->failed)
    return NULL;
  karst__start_sets(in->entity_count, set);
  for (karst_size k = 0; k < same.count; k++)
    karst__join_sets(set, in->entities[same.pairs[2 * k]], in->entities[same.pairs[2 * k + 1]]);
  for (karst_index entity = 0; entity < in->entity_count; entity++)
    set[entity] = set[set[entity]];
  KARST__PARALLEL_FOR(in->cell_count)
  for (karst_index i = 0; i < in->cell_count; i++)
    for (int k = 0; k < in->corners; k++)
      entities[(karst_size)in->cells[i] * in->corners + k] =
          set[karst__entities_of(in, in->cells[i])[k]];
  in->entities = entities;
  return set;
}

/* Sets up the operator on cells[count], taken in that order. `same` may be NULL. Set its form
 * before applying it. False if memory ran out. */
static inline bool karst__stokes_init(karst__stokes *s, karst__pool *pool, const karst_mesh *mesh,
                                      karst_element element, karst_index count,
                                      const karst_index *cells, const karst__same_nodes *same) {
  const int dim = mesh->dim, nodes = karst__node_count(element, dim);
  karst__partition *p = &s->partition;
  karst__pool scratch = KARST__ZERO;
  karst__partitioning in = {count, mesh->vertex_count,
                            cells, mesh->cells,
                            nodes, karst__parts((karst_size)count * (nodes / (dim + 1))),
                            NULL,  0,
                            NULL};
  if (element == KARST_TAYLOR_HOOD) {
    karst_index *entities = KARST__NEW(&scratch, karst_index, (karst_size)mesh->cell_count * nodes);
    in.entity_count = karst__quadratic_entities(mesh, count, cells, &scratch, entities);
    in.entities = entities;
  }
  const karst_index *set =
      same && in.entity_count >= 0 ? karst__merge_entities(&in, &scratch, mesh, *same) : NULL;
  const bool partitioned =
      in.entity_count >= 0 && (set || !same) &&
      (element != KARST_MINI || karst__stencils_init(&s->stencils, pool, &scratch, mesh, &in)) &&
      karst__partition_init(p, pool, in);
  for (karst_index vertex = 0; partitioned && vertex < mesh->vertex_count; vertex++) {
    s->vertices += p->number[vertex] >= 0;
    if (set)
      p->number[vertex] = p->number[set[vertex]];
  }
  karst__release(&scratch);
  if (!partitioned)
    return false;
  s->dim = dim;
  s->element = element;
  s->size = (karst_size)p->nodes * (dim + 1);
  s->bubble_size = element == KARST_MINI ? (karst_size)karst__slot_count(p) * dim : 0;
  s->mesh = mesh;
  s->coefficients =
      KARST__NEW(pool, karst_simd, (karst_size)p->batches * karst__coefficient_count(element, dim));
  s->volume = KARST__NEW(pool, double, karst__slot_count(p));
  s->spill = KARST__NEW(pool, double, (karst_size)p->spills *(dim + 1));
  if (pool->failed)
    return false;
  KARST__PARALLEL_FOR(count)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    karst__prefetch_cells(mesh, p->cell, slot, karst__slot_count(p));
    s->volume[slot] = p->cell[slot] < 0 ? 0 : karst__cell_volume(mesh, p->cell[slot]);
  }
  return true;
}

static inline void karst__stokes_set_form(karst__stokes *s, karst_fluid_form form) {
  const karst__partition *p = &s->partition;
  s->form = form;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_size batch = 0; batch < p->batches; batch++) {
    karst_simd geometry[10],
        *out = s->coefficients + batch * karst__coefficient_count(s->element, s->dim);
    for (int lane = 0; lane < KARST_LANES; lane++)
      karst__prefetch_cells(s->mesh, p->cell, batch * KARST_LANES + lane, karst__slot_count(p));
    karst_batch_geometry(s->mesh, p->cell + batch * KARST_LANES,
                         s->element == KARST_MINI ? geometry : out);
    if (s->element == KARST_MINI && s->dim == 2)
      karst_mini_setup(2, form, geometry, out);
    else if (s->element == KARST_MINI)
      karst_mini_setup(3, form, geometry, out);
  }
  karst__stencils_set_form(&s->stencils, form);
}

/* The coefficients of the cell in a slot: coefficient[shape function][dim + 1]. */
static inline void karst__stokes_cell(const karst__stokes *s, karst_index slot, const double *x,
                                      const double *bubbles, double coefficient[][4]) {
  const int dim = s->dim, nodes = s->partition.corners;
  for (int k = 0; k < nodes; k++)
    for (int c = 0; c <= dim; c++)
      coefficient[k][c] = x[(karst_size)karst__slot_node(&s->partition, slot, k) * (dim + 1) + c];
  for (int c = 0; s->element == KARST_MINI && c <= dim; c++)
    coefficient[nodes][c] = c < dim ? bubbles[karst__lane_entry(slot, dim, c)] : 0;
}

/* What a time step adds to the operator. */
typedef struct karst__stokes_step {
  const double *past, *past_bubbles; /* The velocity that the mass term starts from. */
  const double *bubble_load;         /* (f, b) */
  double *bubbles;                   /* Receives the bubbles that go with x. */
  double *energy; /* [slots]: receives each cell's share of the energy; or NULL. */
} karst__stokes_step;

typedef struct karst__stokes_call {
  const karst__stokes *stokes;
  const double *x;
  const karst__stokes_step *step;
} karst__stokes_call;

/* One batch: y = A x, or with a step minus that. Returns the energy of a step. */
KARST__INLINE karst_simd karst__stokes_batch(int dim, karst_element element, bool stepping,
                                             const karst__stokes_call *call, karst_fluid_form form,
                                             karst_size batch, karst_simd y[][4]) {
  const int nodes = karst__node_count(element, dim);
  const karst_index *node = call->stokes->partition.node + batch * nodes * KARST_LANES;
  const int count = karst__coefficient_count(element, dim);
  const karst_simd *coefficients = call->stokes->coefficients + batch * count;
  karst__prefetch(coefficients, 4096, count * KARST_LANES / 8);
  karst__prefetch(node, 1024, nodes * KARST_LANES / 16 + 1);
  karst__prefetch(call->x, 8 * (dim + 1) * (karst_size)call->stokes->partition.reach[batch] + 1024,
                  nodes / 2);
  karst_simd x[KARST__MAX_NODES][4], energy = {0};
  karst_mini_step mini;
  karst_taylor_hood_step quadratic;
  KARST__EACH (k, nodes) {
    karst__gather(dim + 1, call->x, node + k * KARST_LANES, x[k]);
    if (stepping)
      karst__gather(dim + 1, call->step->past, node + k * KARST_LANES,
                    element == KARST_MINI ? mini.past[k] : quadratic.past[k]);
  }
  if (element == KARST_MINI) {
    KARST__EACH (c, stepping * dim) {
      mini.past_bubble[c] = karst__load(call->step->past_bubbles + (batch * dim + c) * KARST_LANES);
      mini.load[c] = karst__load(call->step->bubble_load + (batch * dim + c) * KARST_LANES);
    }
    karst_mini_kernel(dim, form.transpose > 0, coefficients, x, stepping ? &mini : NULL, y);
    KARST__EACH (c, stepping * dim)
      karst__store(call->step->bubbles + (batch * dim + c) * KARST_LANES, mini.bubble[c]);
  } else {
    karst_taylor_hood_kernel(dim, form, coefficients, x, stepping ? &quadratic : NULL, y);
  }
  if (stepping) {
    energy = element == KARST_MINI ? mini.energy : quadratic.energy;
    if (call->step->energy)
      karst__store(call->step->energy + batch * KARST_LANES, energy);
    KARST__EACH (k, nodes)
      KARST__EACH (c, dim + 1)
        y[k][c] = -y[k][c];
  }
  return energy;
}

KARST__INLINE double karst__stokes_stretch(int dim, karst_element element, bool stepping,
                                           const void *context, karst__stretch stretch) {
  const int nodes = karst__node_count(element, dim);
  const karst__stokes_call call = *(const karst__stokes_call *)context;
  const karst_fluid_form form = call.stokes->form;
  karst_simd energy = {0}, y[KARST__MAX_NODES][4];
  for (karst_index batch = stretch.first; batch < stretch.end; batch++) {
    energy += karst__stokes_batch(dim, element, stepping, &call, form, batch, y);
    KARST__EACH (k, nodes)
      karst__scatter(dim + 1, y[k], stretch.target + k * KARST_LANES, stretch.out);
    stretch.target += nodes * KARST_LANES;
  }
  return stepping ? karst__lane_sum(energy) : 0;
}

KARST__INLINE double karst__stokes_specialise(bool stepping, const void *context,
                                              karst__stretch stretch) {
  const karst__stokes *s = ((const karst__stokes_call *)context)->stokes;
  if (s->element == KARST_MINI)
    return s->dim == 2 ? karst__stokes_stretch(2, KARST_MINI, stepping, context, stretch)
                       : karst__stokes_stretch(3, KARST_MINI, stepping, context, stretch);
  return s->dim == 2 ? karst__stokes_stretch(2, KARST_TAYLOR_HOOD, stepping, context, stretch)
                     : karst__stokes_stretch(3, KARST_TAYLOR_HOOD, stepping, context, stretch);
}

static inline double karst__stokes_apply_stretch(const void *context, karst__stretch stretch) {
  return karst__stokes_specialise(false, context, stretch);
}

static inline double karst__stokes_step_stretch(const void *context, karst__stretch stretch) {
  return karst__stokes_specialise(true, context, stretch);
}

/* y = A x */
static inline void karst__stokes_apply(const karst__stokes *s, const double *x, double *y) {
  const karst__stokes_call call = {s, x, NULL};
  if (s->stencils.levels > 0)
    karst__stencils_apply(&s->stencils, x, y);
  else
    (void)karst__sweep_run(&s->partition, s->dim + 1, s->spill, karst__stokes_apply_stretch, &call,
                           NULL, y);
}

/* r = load - (the equations of a time step at x). Returns the energy of x. */
static inline double karst__stokes_residual(const karst__stokes *s, const karst__stokes_step *step,
                                            const double *load, const double *x, double *r) {
  const karst__stokes_call call = {s, x, step};
  return karst__sweep_run(&s->partition, s->dim + 1, s->spill, karst__stokes_step_stretch, &call,
                          load, r);
}

#endif
