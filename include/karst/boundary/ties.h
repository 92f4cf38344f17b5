/** @file
 * Faces of the rock whose pressure is not an unknown, but a weighted sum of others.
 *
 * The kernels see such a face like any other. Its pressure is filled in before they run, and its
 * flux is handed to the rows of its sources afterwards, which keeps the operator symmetric.
 */
#ifndef KARST_BOUNDARY_TIES_H
#define KARST_BOUNDARY_TIES_H

#include "../mesh/mesh.h"
#include "../sparse/sparse.h"

typedef struct karst__tie {
  karst__side side; /* As its cell sees it. */
  karst_index node;
  karst_index inner, outer; /* The bodies that its sources and that it belong to. */
  double conductance;       /* From it into its cell. */
  double drops;             /* How many periodic drops it lies above its sources. */
} karst__tie;

typedef struct karst__ties {
  karst_index count;
  karst__tie *tie;
  karst__sparse sources; /* [count] rows over the rock's unknowns. */
  karst_index ports;     /* Unknowns after the multipliers: the one pressure of each flow rate. */
} karst__ties;

/* Hands the tied entries of y to their sources. */
static inline void karst__untie(const karst__ties *t, double *y) {
  for (karst_index k = 0; k < t->count; k++)
    karst__add_sparse_row(&t->sources, k, y[t->tie[k].node], y);
}

#endif
