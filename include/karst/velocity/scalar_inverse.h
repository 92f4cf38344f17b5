/** @file
 * An approximate inverse of the velocity's scalar matrix, for all components.
 *
 * It is one cycle of multigrid. On stretched cells, Taylor-Hood has smooth errors that neither the
 * linear functions nor algebraic coarsening find, so there it is a factor if that is affordable.
 */
#ifndef KARST_VELOCITY_SCALAR_INVERSE_H
#define KARST_VELOCITY_SCALAR_INVERSE_H

#include "../multigrid/multigrid.h"
#include "../operator/cell_rows.h"
#include "../operator/texture.h"
#include "../solver/ranks.h"
#include "../sparse/cholesky.h"

typedef struct karst__scalar_inverse {
  karst__multigrid multigrid;
  karst__cholesky factor; /* In place of that, if it has panels. */
  karst__remote remote;   /* In place of both, across ranks. */
  int components;
  const karst_index *position;

} karst__scalar_inverse;

/* A cell's squared gradients times its longest edge squared sum to 4 to 18 on regular meshes, and
 * to this where cells are some 5 times wider than high. */
#define KARST__FLAT_CELL 100

static inline bool karst__has_flat_cells(const karst__fluid_cells *cells) {
  const karst__partition *p = &cells->stokes->partition;
  karst_size flat = 0;
  KARST__OMP(parallel for reduction(+ : flat) if (karst__parts(p->cells) > 1))
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    flat += p->cell[slot] >= 0 &&
            cells->metric[slot].trace *
                    karst__longest_edge_squared(cells->stokes->mesh, p->cell[slot]) >
                KARST__FLAT_CELL;
  return karst__are_many(flat, 0, p->cells);
}

/* Past this budget for each node of the fluid, a factor costs more than the iterations that it
 * saves. Small ones are always affordable. */
static inline karst__budget karst__fluid_budget(karst_index nodes) {
  const double counted = KARST__MAX(nodes, 10000);
  const karst__budget budget = {1e6 * counted, 400 * counted};
  return budget;
}

/* With `exact`, a factor if that is affordable. False on a failure. */
static inline bool karst__scalar_inverse_init(karst__scalar_inverse *s, karst__pool *pool,
                                              karst__ranks *ranks, bool exact,
                                              karst__multigrid_input in) {
  const bool convected = in.coarsening == KARST__UPWIND;
  karst__sparse upwinded;
  const karst__inversion across = {convected ? KARST__CONVECTED : KARST__VELOCITIES,
                                   convected ? &upwinded : in.matrix,
                                   in.components,
                                   in.position,
                                   in.position,
                                   NULL,
                                   pool};
  if (ranks)
    return (!convected || karst__upwind(&upwinded, NULL, pool, in.matrix)) &&
           ranks->invert(ranks, across, &s->remote);
  const karst_index nodes = in.matrix->rows;
  const karst__budget budget = karst__fluid_budget(nodes);
  if (exact && !(convected ? karst__lu_init(&s->factor, pool, in.matrix, &budget)
                           : karst__cholesky_init(&s->factor, pool, in.matrix, nodes, &budget)))
    return false;
  if (!s->factor.panels)
    return karst__multigrid_init(&s->multigrid, pool, in);
  s->components = in.components;
  s->position = KARST__COPY(pool, karst_index, in.position, nodes);
  return s->position != NULL;
}

/* Sets the free velocities of z from those of r. The arrays may be the same. */
static inline void karst__invert_scalar(karst__scalar_inverse *s, const double *r, double *z) {

  if (s->remote.apply)
    s->remote.apply(s->remote.context, r, z);
  else if (!s->factor.panels)
    karst__multigrid_apply(&s->multigrid, r, z);
  for (int c = 0; c < s->components; c++)
    karst__cholesky_solve(&s->factor, s->position, r + c, z + c);
}

#endif
