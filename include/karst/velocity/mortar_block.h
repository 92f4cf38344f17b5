/** @file
 * What the preconditioner needs of the mortar's multipliers: their rows of the rock's matrix, and
 * which of the Laplacian's pressures they follow in long waves.
 */
#ifndef KARST_VELOCITY_MORTAR_BLOCK_H
#define KARST_VELOCITY_MORTAR_BLOCK_H

#include "../audit/zones.h"

/* The multipliers' own block is raised by this share of the fluid's compliance. That keeps it
 * definite however tight the rock is, and costs the same share of accuracy. */
#define KARST__MORTAR_SLACK 1e-2

typedef struct karst__mortar_block {
  const karst__model *model;
  karst__sparse rock_rows; /* [multipliers] rows over the rock's nodes, the tied ones too. */
  karst__sparse own;       /* The same over the multipliers, with the slack. */

  /* [multipliers] rows over a state's unknowns: the fluid's pressure and the mean of the faces
   * around, in the shares that the two take. A face that is solved apart from the water does not
   * count. */
  karst__sparse followed;
  double *passed; /* [multipliers]: the share of an imbalance that the fluid takes, not the rock. */

} karst__mortar_block;

/* Where the fluid's pressure at a multiplier's vertex lies in a state. */
static inline karst_size karst__pressure_beside(const karst__model *m, karst_index multiplier) {
  return (karst_size)m->mortar.node[multiplier] * (m->dim + 1) + m->dim;
}

/* The tied faces from the multipliers. */
static inline void karst__emit_tied_faces(const void *context, karst__assembly *assembly) {
  const karst__model *m = (const karst__model *)context;
  const karst__sparse *s = &m->ties.sources;
  for (karst_index k = m->borders; k < m->ties.count; k++)
    for (karst_size e = s->start[k]; e < s->end[k]; e++) {
      const karst_index multiplier = s->column[e] - m->darcy.partition.nodes;
      karst__assemble_block(assembly, 1, &m->ties.tie[k].node, 1, &multiplier, &s->value[e]);
    }
}

/* The rows of the rock's matrix at those faces. */
static inline void karst__emit_tied_rows(const void *context, karst__assembly *assembly) {
  const karst__model *m = (const karst__model *)context;
  const int n = m->dim + 1;
  for (const karst__tie *t = m->ties.tie + m->borders; t < m->ties.tie + m->ties.count; t++) {
    karst_index nodes[4];
    double block[16] = {0};
    for (int k = 0; k < n; k++)
      nodes[k] = karst__slot_node(&m->darcy.partition, m->slot[t->side.cell], k);
    karst__darcy_cell_matrix(&m->darcy, m->slot[t->side.cell], block);
    karst__assemble_block(assembly, 1, &t->node, n, nodes, block + t->side.corner * n);
  }
}

typedef struct karst__following {
  const karst__levels *levels;
  const karst__mortar_block *block;
  double *around; /* [multipliers]: the conductance of the faces around each, in the first pass. */
} karst__following;

static inline void karst__emit_followed(const void *context, karst__assembly *assembly) {
  const karst__following *g = (const karst__following *)context;
  const karst__model *m = g->levels->model;
  const karst__sparse *s = &m->ties.sources;
  for (karst_index k = m->borders; k < m->ties.count; k++)
    for (karst_size e = s->start[k]; e < s->end[k]; e++) {
      const karst__tie *tie = &m->ties.tie[k];
      const karst_index i = s->column[e] - m->darcy.partition.nodes;
      const double conductance = tie->conductance * s->value[e] * s->value[e];
      g->around[i] += assembly->counting ? conductance : 0;
      const bool apart = g->levels->home[tie->inner] != g->levels->home[tie->outer];
      const double share = conductance > 0 ? conductance / g->around[i] : 0,
                   fluid = apart ? 1 : g->block->passed[i],
                   weights[2] = {share * fluid, share * (1 - fluid)};
      const karst_index entries[2] = {(karst_index)karst__pressure_beside(m, i),
                                      apart ? -1 : (karst_index)m->at.rock + tie->node};
      karst__assemble_block(assembly, 1, &i, 2, entries, weights);
    }
}

/* The flux that a unit multiplier drives out of a fluid with this diagonal. */
static inline double karst__compliance(const karst__mortar *mortar, karst_index i,
                                       const double *diagonal) {
  const karst__sparse *c = &mortar->moments;
  double sum = 0;
  for (karst_size e = c->start[i]; e < c->end[i]; e++)
    sum += diagonal[c->column[e]] > 0 ? c->value[e] * c->value[e] / diagonal[c->column[e]] : 0;
  return sum;
}

/* `diagonal` has the velocities' entries, friction included. False if memory ran out. */
static inline bool karst__mortar_block_init(karst__mortar_block *b, karst__pool *pool,
                                            karst__pool *scratch, const karst__model *m,
                                            const double *diagonal) {
  b->model = m;
  const karst_index nodes = m->darcy.partition.nodes, count = m->mortar.count;
  karst__sparse faces, transposed, rows;
  b->passed = KARST__NEW(pool, double, count);

  if (pool->failed ||
      !karst__sparse_by_blocks(&faces, scratch, nodes, count, karst__emit_tied_faces, m) ||
      !karst__sparse_by_blocks(&rows, scratch, nodes, nodes, karst__emit_tied_rows, m) ||
      !karst__sparse_transpose(&transposed, scratch, &faces) ||
      !karst__sparse_product(&b->rock_rows, pool, &transposed, &rows) ||
      !karst__sparse_product(&b->own, pool, &b->rock_rows, &faces))
    return false;
  for (karst_index i = 0; i < count; i++)
    for (karst_size e = b->own.start[i]; e < b->own.end[i]; e++)
      if (b->own.column[e] == i)
        b->own.value[e] += KARST__MORTAR_SLACK * karst__compliance(&m->mortar, i, diagonal);
  return true;
}

/* Completes the block and sets the multipliers' entries of `diagonal`, once those of the velocities
 * are final. False if memory ran out. */
static inline bool karst__weigh_multipliers(karst__mortar_block *b, karst__pool *pool,
                                            karst__pool *scratch, const karst__levels *levels,
                                            double *diagonal) {
  const karst__model *m = b->model = levels->model;
  const karst__following following = {levels, b, KARST__NEW(scratch, double, m->mortar.count)};
  karst__ranks *ranks = m->domain.ranks;
  double *own = diagonal + karst__first_multiplier(m);
  for (karst_index i = 0; i < m->mortar.count; i++) {
    b->passed[i] = karst__compliance(&m->mortar, i, diagonal);
    own[i] = b->passed[i] + karst__sparse_diagonal(&b->own, i);
  }
  if (ranks) {
    double *passed = ranks->scratch[1] + m->darcy.partition.nodes;
    karst__copy(m->mortar.count, b->passed, passed);
    karst__unite(ranks, 1, KARST__SUM, ranks->scratch[1]);
    karst__copy(m->mortar.count, passed, b->passed);
    karst__unite(ranks, 1, KARST__SUM, diagonal + m->at.rock);
  }
  for (karst_index i = 0; i < m->mortar.count; i++)
    b->passed[i] /= own[i];
  return following.around &&
         karst__sparse_by_blocks(&b->followed, pool, m->mortar.count, (karst_index)m->at.levels,
                                 karst__emit_followed, &following);
}

#endif
