/** @file
 * Chooses the approximate inverse of the velocity's scalar matrix, for all components.
 *
 * It is one cycle of multigrid. On stretched cells, Taylor-Hood has smooth errors that neither the
 * linear functions nor algebraic coarsening find, so there it is a factor if that is affordable.
 */
#ifndef KARST_VELOCITY_SCALAR_INVERSE_H
#define KARST_VELOCITY_SCALAR_INVERSE_H

#include "../inverse/inverse.h"
#include "../operator/cell_rows.h"
#include "../operator/texture.h"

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
  const karst__budget budget = {1e6 * counted, KARST__MOST_FILL * counted};
  return budget;
}

/* With `exact`, a factor if that is affordable. False on a failure. */
static inline bool karst__scalar_inverse_init(karst__inverse *inverse, karst__pool *pool,
                                              karst__ranks *ranks, bool exact,
                                              karst__multigrid_input in) {
  const karst__inversion what = {in.coarsening == KARST__UPWIND ? KARST__CONVECTED
                                                                : KARST__VELOCITIES,
                                 in.matrix,
                                 in.components,
                                 in.position,
                                 in.position,
                                 NULL,
                                 pool};
  const karst__budget budget = karst__fluid_budget(in.matrix->rows);
  karst__recipe recipe = karst__plain_recipe(exact ? KARST_FACTOR : KARST_MULTIGRID);
  recipe.prolongation = in.prolongation, recipe.budget = &budget;
  return karst__invert(inverse, pool, ranks, what, recipe);
}

#endif
