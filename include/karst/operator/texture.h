/** @file
 * How far the rock's cells are from regular ones in uniform, isotropic rock. That decides what can
 * precondition it.
 */
#ifndef KARST_OPERATOR_TEXTURE_H
#define KARST_OPERATOR_TEXTURE_H

#include "darcy.h"

/* In even rock, continuous linear functions come close to every smooth error. */
typedef struct karst__texture {
  bool layered; /* Strong anisotropy or stretched cells, along the edges of the mesh. */
  /* Across them, the rock is "skewed": it has weak modes of every shape and size, which no
   * multigrid finds. This is then about how many cycles a solve takes, and otherwise 0. */
  double cycles;
} karst__texture;

/* A cell's resistance times its conductance is 1 if it is regular, and grows with anisotropy and
 * with stretching. It counts as strong from the first of these on, and as extreme from the second.
 */
#define KARST__STRONG_CELL 8
#define KARST__EXTREME_CELL 200
/* A strong cell is skewed if a conductance is negative, by more than this share of their sum. */
#define KARST__SKEW 0.03

/* Strong cells matter from one in 20 on. Extreme ones cost about an iteration each, so a few dozen
 * of them do. */
static inline bool karst__are_many(karst_size strong, karst_size extreme, karst_size cells) {
  return 20 * strong > cells || extreme > 50;
}

static inline karst__texture karst__rock_texture(const karst__darcy *d) {
  const int edges = karst__edge_count(d->dim);
  const double regular = d->dim * d->dim / (2.0 * (d->dim + 1) * (d->dim + 2));
  karst_size strong = 0, extreme = 0, skewed = 0, extremely_skewed = 0, roots = 0;
  KARST__OMP(parallel for reduction(+ : strong, extreme, skewed, extremely_skewed, roots) if (karst__parts(d->partition.cells) > 1))
  for (karst_index slot = 0; slot < karst__slot_count(&d->partition); slot++) {
    double sum = 0, least = 0;
    for (int e = 0; e < edges; e++) {
      sum += d->conductance[karst__lane_entry(slot, edges, e)];
      least = KARST__MIN(least, d->conductance[karst__lane_entry(slot, edges, e)]);
    }
    const double measure = sum * d->resistance[slot] / regular;
    const bool skew = -least > KARST__SKEW * sum;
    strong += measure > KARST__STRONG_CELL, skewed += skew && measure > KARST__STRONG_CELL;
    extreme += measure > KARST__EXTREME_CELL,
        extremely_skewed += skew && measure > KARST__EXTREME_CELL;
    if (skew && measure > KARST__STRONG_CELL)
      roots += (karst_size)sqrt(KARST__MIN(measure, 1e12));
  }
  const bool skew = karst__are_many(skewed, extremely_skewed, d->partition.cells);
  /* Measured on Gmsh's meshes, CG takes some 20 times the root of those cells' measure. */
  const karst__texture texture = {!skew && karst__are_many(strong, extreme, d->partition.cells),
                                  skew ? 20 * (double)roots / (double)skewed : 0};
  return texture;
}

#endif
