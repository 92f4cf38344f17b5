/** @file
 * One symmetric cycle of multigrid, in single precision.
 */
#ifndef KARST_MULTIGRID_CYCLE_H
#define KARST_MULTIGRID_CYCLE_H

#include "../core/dense.h"
#include "level.h"

enum { KARST__MAX_LEVELS = 32, KARST__COARSEST = 64 };

typedef struct karst__multigrid {
  int components, width, levels;
  karst__level level[KARST__MAX_LEVELS];
  int repeats[KARST__MAX_LEVELS]; /* Cycles on each level per visit. */
  double *inverse;                /* Of the last level, or NULL if smoothing solves it. */
  karst_index *position;          /* [places of level 0]: in the caller's vectors, or -1. */
  double *scale;                  /* [places of level 0] */
  const double *in;               /* The application under way. */
  double *out;
} karst__multigrid;

/* The passes of a cycle, each over a range of slices. */
typedef enum karst__pass {
  KARST__FORWARD,  /* x = (I + lower)^-1 b, into both halves. */
  KARST__DEFECT,   /* r = b - A x, after the forward sweep. */
  KARST__RESTRICT, /* The next level's b. */
  KARST__PROLONG,  /* Old x += the next level's new x. */
  KARST__BACKWARD, /* New x, from the old. */
  KARST__SAVE,     /* Before a second cycle: saved = old x = new x. */
  KARST__RENEW,    /* b -= A x */
  KARST__RESTORE   /* New x += saved. */
} karst__pass;

KARST__INLINE void karst__pass_slice(int width, karst__pass pass, const karst__level *l,
                                     karst_index s) {
  float *fresh = l->x + (karst_size)l->length * width;
  const int direction = pass == KARST__BACKWARD ? -1 : 1;
  karst__quad sum[8], other[8];
  switch (pass) {
  case KARST__FORWARD:
    karst__slice_load(width, l->b, s, sum);
    karst__slice_add(width, -1, direction, &l->lower, s, l->x, sum);
    karst__slice_store(width, sum, s, l->x);
    karst__slice_store(width, sum, s, fresh);
    break;
  case KARST__DEFECT:
    karst__slice_load(width, NULL, s, sum);
    karst__slice_add(width, -1, direction, &l->upper, s, l->x, sum);
    karst__slice_store(width, sum, s, l->r);
    break;
  case KARST__RESTRICT:
    karst__slice_load(width, NULL, s, sum);
    karst__slice_add(width, 1, direction, &l->restriction, s, l->r, sum);
    karst__slice_store(width, sum, s, l[1].b);
    break;
  case KARST__PROLONG:
    karst__slice_load(width, l->x, s, sum);
    karst__slice_add(width, 1, direction, &l->prolongation, s,
                     l[1].x + (karst_size)l[1].length * width, sum);
    karst__slice_store(width, sum, s, l->x);
    break;
  case KARST__BACKWARD:
  case KARST__RENEW:
    karst__slice_load(width, l->b, s, sum);
    karst__slice_load(width, pass == KARST__RENEW ? fresh : NULL, s, other);
    KARST__EACH (k, 2 * width)
      sum[k] -= other[k];
    karst__slice_add(width, -1, direction, &l->lower, s, l->x, sum);
    karst__slice_add(width, -1, direction, &l->upper, s, l->x, sum);
    karst__slice_store(width, sum, s, pass == KARST__RENEW ? l->b : fresh);
    break;
  case KARST__SAVE:
    karst__slice_load(width, fresh, s, sum);
    karst__slice_store(width, sum, s, l->x);
    karst__slice_store(width, sum, s, l->saved);
    break;
  case KARST__RESTORE:
    karst__slice_load(width, fresh, s, sum);
    karst__slice_load(width, l->saved, s, other);
    KARST__EACH (k, 2 * width)
      sum[k] += other[k];
    karst__slice_store(width, sum, s, fresh);
    break;
  }
}

/* Runs a pass on this thread's parts of a level, and waits for the others. */
KARST__INLINE void karst__run_pass(int width, karst__pass pass, const karst__level *level,
                                   karst__team team) {
  const karst__level local[2] = {level[0],
                                 level[pass == KARST__RESTRICT || pass == KARST__PROLONG]};
  for (int part = team.rank; part < level->parts; part += team.size) {
    const karst_index first =
        karst__first_slice(&local[pass == KARST__RESTRICT], level->parts, part);
    const karst_index end =
        karst__first_slice(&local[pass == KARST__RESTRICT], level->parts, part + 1);
    for (karst_index s = first; s < end; s++)
      karst__pass_slice(width, pass, local, pass == KARST__BACKWARD ? first + end - 1 - s : s);
  }
  karst__barrier(team);
}

static inline void karst__solve_coarsest(const karst__multigrid *mg) {
  const karst__level *level = &mg->level[mg->levels - 1];
  const int n = level->slices * KARST__SLICE;
  double b[KARST__COARSEST], x[KARST__COARSEST];
  for (int c = 0; n > 0 && c < mg->components; c++) {
    for (int i = 0; i < n; i++)
      b[i] = level->b[i * mg->width + c];
    karst__dense_dots(n, n, mg->inverse, n, b, x);
    for (int i = 0; i < n; i++)
      level->x[(level->length + i) * mg->width + c] = (float)x[i];
  }
}

static inline void karst__visit_level(const karst__multigrid *mg, int depth, karst__team team);

KARST__INLINE void karst__cycle_level(int width, const karst__multigrid *mg, int depth,
                                      karst__team team) {
  const karst__level *level = &mg->level[depth];
  for (int again = 0; again < KARST__MAX(mg->repeats[depth], 1); again++) {
    if (again) {
      karst__run_pass(width, KARST__SAVE, level, team);
      karst__run_pass(width, KARST__RENEW, level, team);
    }
    karst__run_pass(width, KARST__FORWARD, level, team);
    if (depth + 1 < mg->levels) {
      karst__run_pass(width, KARST__DEFECT, level, team);
      karst__run_pass(width, KARST__RESTRICT, level, team);
      karst__visit_level(mg, depth + 1, team);
      karst__run_pass(width, KARST__PROLONG, level, team);
    }
    karst__run_pass(width, KARST__BACKWARD, level, team);
    if (again)
      karst__run_pass(width, KARST__RESTORE, level, team);
  }
}

/* Solves a level approximately, from its b into its new x. */
static inline void karst__visit_level(const karst__multigrid *mg, int depth, karst__team team) {
  const bool direct = depth + 1 == mg->levels && mg->inverse;
  if (team.size > 1 && (direct || mg->level[depth].parts == 1)) {
    const karst__team alone = {0, 1};
    if (team.rank == 0)
      karst__visit_level(mg, depth, alone);
    karst__barrier(team);
  } else if (direct) {
    karst__solve_coarsest(mg);
  } else if (mg->width == 1) {
    karst__cycle_level(1, mg, depth, team);
  } else {
    karst__cycle_level(4, mg, depth, team);
  }
}

/* Moves this thread's parts of the caller's vector in, or of the result out. */
KARST__INLINE void karst__exchange(int components, bool out, const karst__multigrid *mg,
                                   karst__team team) {
  const karst__level *top = mg->level;
  const int width = components == 1 ? 1 : 4;
  float *inner = out ? top->x + (karst_size)top->length * width : top->b;
  for (int part = team.rank; part < top->parts; part += team.size) {
    const karst_size end = (karst_size)karst__first_slice(top, top->parts, part + 1) * KARST__SLICE;
    for (karst_size k = (karst_size)karst__first_slice(top, top->parts, part) * KARST__SLICE;
         k < end && mg->position[k] >= 0; k++) {
      const double scale = mg->scale[k];
      KARST__EACH (c, components) {
        if (out)
          mg->out[mg->position[k] + c] = scale * inner[k * width + c];
        else
          inner[k * width + c] = (float)(scale * mg->in[mg->position[k] + c]);
      }
    }
  }
}

static inline void karst__multigrid_task(void *context, karst__team team) {
  const karst__multigrid *mg = (const karst__multigrid *)context;
  KARST__EACH (out, 2) {
    if (mg->components == 1)
      karst__exchange(1, out, mg, team);
    else if (mg->components == 2)
      karst__exchange(2, out, mg, team);
    else
      karst__exchange(3, out, mg, team);
    if (!out) {
      /* Otherwise each thread goes on with its own rows. */
      if (mg->inverse && mg->levels == 1)
        karst__barrier(team);
      karst__visit_level(mg, 0, team);
    }
  }
}

/* z = an approximate inverse times r, at the positions of the matrix's nonempty rows; the rest of z
 * is left alone. The arrays may be the same. Entries of r / sqrt(diagonal) must be within the range
 * of a float. */
static inline void karst__multigrid_apply(void *context, const double *r, double *z) {
  karst__multigrid *mg = (karst__multigrid *)context;
  mg->in = r;
  mg->out = z;
  karst__run(mg->level[0].parts, karst__multigrid_task, mg);
}

#endif
