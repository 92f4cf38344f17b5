/** @file
 * How far the rock's cells are from regular ones in uniform, isotropic rock. That decides which
 * preconditioner it starts with.
 */
#ifndef KARST_OPERATOR_TEXTURE_H
#define KARST_OPERATOR_TEXTURE_H

#include "darcy.h"

/* In even rock, continuous linear functions come close to every smooth error. */
typedef struct karst__texture {
  bool even; /* It has few cells that are stretched or strongly anisotropic. */
  /* Where those lie across the edges of the mesh, the rock is "skewed". This is then about how many
   * cycles with Gauss-Seidel a solve would take, and otherwise 0. */
  double cycles;
  bool locked; /* Many cells are so skewed that they hold back flow which the rock would pass. */
} karst__texture;

/* A cell's resistance times its conductance is 1 if it is regular, and grows with anisotropy and
 * with stretching. It counts as strong from the first of these on, and as extreme from the second.
 */
#define KARST__STRONG_CELL 8
#define KARST__EXTREME_CELL 200
/* A strong cell is skewed if a conductance is negative, by more than this share of their sum. */
#define KARST__SKEW 0.03

/* In the same measure, a negative conductance is a "twist". Flat cells may have a large one that is
 * small beside their sum, if the bedding dips. From this on, cells resist a flux that turns in them
 * many times too much. */
#define KARST__LARGE_TWIST 200

/* Strong cells matter from one in 20 on. Extreme ones cost about an iteration each, so a few dozen
 * of them do. */
static inline bool karst__are_many(karst_size strong, karst_size extreme, karst_size cells) {
  return 20 * strong > cells || extreme > 50;
}

static inline karst__texture karst__rock_texture(const karst__darcy *d) {
  const int edges = karst__edge_count(d->dim);
  const karst_size cells = d->partition.cells;
  const double regular = d->dim * d->dim / (2.0 * (d->dim + 1) * (d->dim + 2));
  enum { STRONG, EXTREME, SKEWED, EXTREMELY_SKEWED, ROOTS, TWISTED, TWIST_ROOTS, SUMS };
  karst_size n[SUMS] = {0};
  KARST__OMP(parallel for reduction(+ : n[:SUMS]) if (karst__parts(cells) > 1))
  for (karst_index slot = 0; slot < karst__slot_count(&d->partition); slot++) {
    double sum = 0, least = 0;
    for (int e = 0; e < edges; e++) {
      sum += d->conductance[karst__lane_entry(slot, edges, e)];
      least = KARST__MIN(least, d->conductance[karst__lane_entry(slot, edges, e)]);
    }
    const double measure = sum * d->resistance[slot] / regular,
                 twist = -least * d->resistance[slot] / regular;
    n[STRONG] += measure > KARST__STRONG_CELL, n[EXTREME] += measure > KARST__EXTREME_CELL;
    if (-least > KARST__SKEW * sum && measure > KARST__STRONG_CELL) {
      n[SKEWED]++, n[EXTREMELY_SKEWED] += measure > KARST__EXTREME_CELL;
      n[ROOTS] += (karst_size)sqrt(KARST__MIN(measure, 1e12));
    }
    if (twist > KARST__LARGE_TWIST)
      n[TWISTED]++, n[TWIST_ROOTS] += (karst_size)sqrt(KARST__MIN(twist, 1e12));
  }
  const bool skew = karst__are_many(n[SKEWED], n[EXTREMELY_SKEWED], cells),
             twisted = karst__are_many(n[TWISTED], 0, cells);
  /* Measured: a solve takes some 20 times the root of the skewed cells' measure on Gmsh's meshes,
   * and up to 10 times that of the twist on flat layers. */
  const karst__texture texture = {!twisted && !karst__are_many(n[STRONG], n[EXTREME], cells),
                                  skew      ? 20 * (double)n[ROOTS] / (double)n[SKEWED]
                                  : twisted ? 10 * (double)n[TWIST_ROOTS] / (double)n[TWISTED]
                                            : 0,
                                  twisted};
  return texture;
}

#endif
