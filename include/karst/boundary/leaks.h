/** @file
 * Faces of the rock that leak towards a given head.
 *
 * To the solver a leak is like storage: it holds a body's level, however weakly, without fixing it.
 */
#ifndef KARST_BOUNDARY_LEAKS_H
#define KARST_BOUNDARY_LEAKS_H

#include "../mesh/mesh.h"

typedef struct karst__leak {
  karst__side side;
  karst_index node;
  int condition;
  double conductance; /* Its area times the leakance, for pressures. */
} karst__leak;

typedef struct karst__leaks {
  karst_index count;
  karst__leak *leak;  /* In the order of the domain's outer faces. */
  karst_index *first; /* [conditions] */
} karst__leaks;

/* y += factor times the leaks of x, on the rock's vectors. */
static inline void karst__add_leaks(const karst__leaks *l, double factor, const double *x,
                                    double *y) {
  for (const karst__leak *leak = l->leak; leak < l->leak + l->count; leak++)
    y[leak->node] += factor * leak->conductance * x[leak->node];
}

#endif
