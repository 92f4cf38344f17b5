/** @file
 * Builds the hierarchy of an algebraic multigrid.
 */
#ifndef KARST_MULTIGRID_MULTIGRID_H
#define KARST_MULTIGRID_MULTIGRID_H

#include "aggregation.h"
#include "classical.h"
#include "cycle.h"
#include "upwind.h"

typedef enum karst__coarsening {
  KARST__BY_AGGREGATES,
  KARST__UPWIND, /* By aggregates too, for a matrix with convection. Each level is upwinded. */
  KARST__CLASSICALLY
} karst__coarsening;

/* What a hierarchy is built from. */
typedef struct karst__multigrid_input {
  const karst__sparse *matrix;       /* Symmetric positive definite, but for empty rows. */
  const karst__sparse *prolongation; /* From a first coarse space that the caller knows, or NULL. */
  const karst_index *position; /* Where each row's components lie in the caller's vectors; or NULL,
                                  for one that lies at the row. */
  int components;              /* 1 to 4. */
  karst__coarsening coarsening;
} karst__multigrid_input;

static inline bool karst__invert_coarsest(karst__multigrid *mg, karst__pool *pool,
                                          const karst__sparse *a) {
  const karst__level *level = &mg->level[mg->levels - 1];
  const int n = level->slices * KARST__SLICE;
  double work[KARST__COARSEST];
  mg->inverse = KARST__NEW(pool, double, n *n);
  if (!mg->inverse)
    return false;
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size e = a->start[i]; e < a->end[i]; e++) {
      const karst_index j = a->column[e];
      if (level->place[i] >= 0 && level->place[j] >= 0)
        mg->inverse[level->place[i] * n + level->place[j]] =
            a->value[e] * level->scale[i] * level->scale[j];
    }
  /* A pivot this small is the rounding of a singular mode, as of a sealed part. */
  (void)karst__dense_invert(n, mg->inverse, 1e-13, work);
  return true;
}

/* The prolongation from a coarser space, which has no columns if smoothing is enough. False if
 * memory ran out. */
static inline bool karst__coarsen(karst__sparse *prolongation, karst__pool *pool,
                                  const karst__sparse *a, karst__coarsening coarsening) {
  return coarsening == KARST__CLASSICALLY ? karst__split_rows(prolongation, pool, a, false)
                                          : karst__coarsen_by_aggregates(prolongation, pool, a);
}

/* Adds all levels, with Galerkin matrices. */
static inline bool karst__descend(karst__multigrid *mg, karst__pool *pool, karst__pool *scratch,
                                  karst__multigrid_input in) {
  for (karst__sparse a = *in.matrix, p = KARST__ZERO, r = KARST__ZERO, coarse;; a = coarse) {
    karst__level *level = &mg->level[mg->levels++];
    karst__sparse symmetric = a;
    if ((in.coarsening == KARST__UPWIND && !karst__upwind(&a, &symmetric, scratch, &a)) ||
        !karst__level_init(level, pool, scratch, &a, mg->width) ||
        (mg->levels > 1 && !karst__link_levels(level - 1, pool, &p, &r)))
      return false;
    karst__sparse_discard(&r, scratch);
    karst__sparse_discard(&p, scratch);
    if (level->slices * KARST__SLICE <= KARST__COARSEST)
      return karst__invert_coarsest(mg, pool, &a);
    if (mg->levels == 1 && in.prolongation && !karst__is_dominant(&symmetric))
      p = *in.prolongation;
    else if (!karst__coarsen(&p, scratch, &symmetric, in.coarsening))
      return false;
    if (p.columns == 0 || mg->levels == KARST__MAX_LEVELS)
      return true;
    if (!karst__sparse_transpose(&r, scratch, &p) ||
        !karst__galerkin_product(&coarse, scratch, &r, &a, &p))
      return false;
    /* A second cycle on a much smaller level costs little, and stops the loss from level to level.
     */
    mg->repeats[mg->levels] =
        mg->levels > 1 && 2 * coarse.entries < a.entries && coarse.rows > 200 ? 2 : 1;
    karst__sparse_discard(&a, scratch);
  }
}

/* A second cycle starts from a residual in single precision, whose rounding the level's inverse
 * amplifies. From this gain on, that could make the cycle indefinite. */
#define KARST__MOST_GAIN 1e6F

typedef struct karst__probe {
  const karst__multigrid *multigrid;
  int depth;
} karst__probe;

static inline void karst__probe_task(void *context, karst__team team) {
  const karst__probe *probe = (const karst__probe *)context;
  karst__visit_level(probe->multigrid, probe->depth, team);
}

/* Leaves a second cycle only to the levels whose response to ones is modest. */
static inline void karst__check_repeats(karst__multigrid *mg) {
  for (karst__probe probe = {mg, mg->levels - 1}; probe.depth > 0; probe.depth--) {
    const karst__level *level = &mg->level[probe.depth];
    const karst_size size = (karst_size)level->length * mg->width;
    bool modest = true;
    if (mg->repeats[probe.depth] < 2)
      continue;
    for (karst_size i = 0; i < size; i++)
      level->b[i] = level->row[i / mg->width] >= 0 && i % mg->width < mg->components;
    mg->repeats[probe.depth] = 1;
    karst__run(level->parts, karst__probe_task, &probe);
    for (karst_size i = 0; i < size; i++)
      modest = modest && fabsf(level->x[size + i]) < KARST__MOST_GAIN;
    mg->repeats[probe.depth] += modest;
  }
}

/* False if memory ran out. */
static inline bool karst__multigrid_init(karst__multigrid *mg, karst__pool *pool,
                                         karst__multigrid_input in) {
  karst__pool scratch = KARST__ZERO;
  karst__level *top = mg->level;
  memset(mg, 0, sizeof *mg);
  mg->components = in.components;
  mg->width = in.components == 1 ? 1 : 4;
  bool done = karst__descend(mg, pool, &scratch, in);
  mg->position = karst__new_unset(pool, top->length);
  mg->scale = KARST__NEW(pool, double, top->length);
  done = done && !pool->failed;
  if (done)
    karst__check_repeats(mg);
  KARST__PARALLEL_FOR(top->length)
  for (karst_index k = 0; k < (done ? top->length : 0); k++)
    if (top->row[k] >= 0) {
      mg->position[k] = in.position ? in.position[top->row[k]] : top->row[k];
      mg->scale[k] = top->scale[top->row[k]];
    }
  karst__release(&scratch);
  return done;
}

#endif
