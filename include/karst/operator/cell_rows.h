/** @file
 * Sums the rows of scalar matrices on the fluid's nodes from the cells around each, so that threads
 * can share out the rows.
 */
#ifndef KARST_OPERATOR_CELL_ROWS_H
#define KARST_OPERATOR_CELL_ROWS_H

#include "../sparse/sparse.h"
#include "stokes.h"

/* What the Laplacian and the mass of a cell follow from. It fills one cache line. */
typedef struct karst__metric {
  double edge[6]; /* The products of the gradients of two barycentric coordinates. */
  double volume, trace;
} karst__metric;

typedef struct karst__fluid_cells {
  const karst__stokes *stokes;
  karst__lists around;   /* For each node, where the partition's `node` has it. */
  karst__metric *metric; /* [slots] */
} karst__fluid_cells;

static inline karst__metric karst__slot_metric(const karst__stokes *s, karst_index slot) {
  const int dim = karst__dimension(s->dim);
  const karst_simd *stored = s->coefficients + (karst_size)(slot / KARST_LANES) *
                                                   karst__coefficient_count(s->element, dim);
  const double scale = s->element == KARST_MINI ? 1 / s->volume[slot] : 1;
  karst__metric metric = {{0}, s->volume[slot], 0};
  double g[4][3] = {{0}};
  for (int i = 0; i < dim; i++)
    for (int c = 0; c < dim; c++)
      g[0][c] -= g[i + 1][c] = scale * stored[i * dim + c][slot % KARST_LANES];
  KARST__EACH (e, 6)
    metric.trace -=
        2 * (metric.edge[e] = karst__dot3(g[karst__edge_end(e, 0)], g[karst__edge_end(e, 1)]));
  KARST__EACH (e, 6)
    metric.edge[e] *= fabs(metric.edge[e]) > KARST__RIGHT_ANGLE * metric.trace;
  return metric;
}

/* Call it once the operator has its form. False if memory ran out. */
static inline bool karst__fluid_cells_init(karst__fluid_cells *cells, karst__pool *pool,
                                           const karst__stokes *s) {
  const karst__partition *p = &s->partition;
  const karst__naming naming = {
      karst__slot_count(p) * p->corners, p->nodes, 1, NULL, NULL, p->node, NULL};
  cells->stokes = s;
  cells->metric = KARST__NEW(pool, karst__metric, karst__slot_count(p));
  if (!cells->metric)
    return false;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    if (p->cell[slot] >= 0)
      cells->metric[slot] = karst__slot_metric(s, slot);
  return karst__invert_naming(&cells->around, pool, naming);
}

/* products[j] = the product of the gradients of the barycentric coordinates `corner` and j. */
KARST__INLINE void karst__metric_row(const karst__metric *metric, int corner, double products[4]) {

  double sum = 0;
  KARST__EACH (k, 3)
    sum += products[karst__face_corner(corner, k)] = metric->edge[karst__edge_at(corner, k)];
  products[corner] = -sum;
}

/* The slot and the corner of entry `k` of `around`. */
KARST__INLINE karst_index karst__slot_around(const karst__fluid_cells *cells, karst_size k,
                                             int *corner) {
  const uint32_t at = (uint32_t)cells->around.item[k],
                 corners = (uint32_t)cells->stokes->partition.corners;
  *corner = (int)(at / KARST_LANES % corners);
  return (karst_index)(at / KARST_LANES / corners * KARST_LANES + at % KARST_LANES);
}

/* A matrix that is a sum over the cells. */
typedef struct karst__cell_sum {
  const karst__fluid_cells *cells;
  int corners; /* How many of a cell's nodes take part. */
  /* values[corners] = one row of a cell's matrix. */
  void (*row)(const void *context, karst_index slot, const karst__metric *metric, int corner,
              double *values);
  const void *context;
  const karst_index *held;   /* [nodes]: those from 0 on are left out. Or NULL. */
  const karst__sparse *plus; /* A further term, or NULL. */
} karst__cell_sum;

static inline void karst__cell_sum_row(const void *context, karst_index node, karst__row *out) {
  const karst__cell_sum sum = *(const karst__cell_sum *)context;
  const karst__partition *p = &sum.cells->stokes->partition;
  if (sum.held && sum.held[node] >= 0)
    return;
  karst__row row = *out;
  for (karst_size k = sum.cells->around.start[node]; k < sum.cells->around.start[node + 1]; k++) {
    int corner;
    double values[KARST__MAX_NODES];
    const karst_index slot = karst__slot_around(sum.cells, k, &corner),
                      *nodes = p->node + karst__lane_entry(slot, p->corners, 0);
    if (corner >= sum.corners || sum.cells->metric[slot].volume == 0)
      continue;
    sum.row(sum.context, slot, &sum.cells->metric[slot], corner, values);
    for (int j = 0; j < sum.corners; j++)
      karst__row_add(&row, nodes[j * KARST_LANES], values[j]);
  }
  for (karst_size k = 0; sum.held && k < row.count; k++)
    row.value[k] *= sum.held[row.column[k]] < 0;
  out->count = row.count;
  if (sum.plus)
    karst__merged_row(sum.plus, node, out);
}

/* False if memory ran out. */
static inline bool karst__sum_cells(karst__sparse *a, karst__pool *pool, karst__cell_sum sum) {
  const karst_index nodes = sum.cells->stokes->partition.nodes;
  return karst__sparse_by_rows(a, pool, nodes, nodes, karst__cell_sum_row, &sum);
}

/* A row of the Laplacian whose coefficient in each slot the context holds. */
static inline void karst__diffusion_row(const void *context, karst_index slot,
                                        const karst__metric *metric, int corner, double *values) {
  karst__metric_row(metric, corner, values);
  KARST__EACH (j, 4)
    values[j] *= ((const double *)context)[slot] * metric->volume;
}

#endif
