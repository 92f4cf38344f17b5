/** @file
 * What a flow needs of the other ranks, where it is one part of a whole. A flow by itself has NULL
 * for them, and then every function here does nothing. distributed/ fills them in from PETSc.
 *
 * Ranks share the nodes on their cuts, and have no overlap. A solution has the same value at each
 * copy of a node. A load, a residual or a matrix is "partial": the sum of its copies is its value.
 * So the kernels need no messages, and the product of the two kinds is the sum of the ranks'
 * products.
 *
 * Every rank must make the same calls in the same order. One that fails by itself goes straight to
 * karst__agree(). The others learn of it in their next call, skip the rest, and end there too.
 */
#ifndef KARST_SOLVER_RANKS_H
#define KARST_SOLVER_RANKS_H

#include "../core/status.h"
#include "iteration.h"

struct karst__domain;
struct karst__model;
struct karst__sparse;

typedef enum karst__merge { KARST__SUM, KARST__MOST, KARST__LEAST } karst__merge;

/* Which way values move between the copies of a node and the one that owns it. */
enum { KARST__TO_OWNER = 1, KARST__FROM_OWNER = 2 };

typedef enum karst__role {
  KARST__VELOCITIES,
  KARST__PRESSURES,
  KARST__SHORT_WAVES,
  KARST__WALLS,
  KARST__CONVECTED, /* Velocities again, but not symmetric. */
  KARST__SKEWED     /* Pressures again, in rock on which a cycle is weak. */
} karst__role;

/* A partial matrix to be inverted, approximately. */
typedef struct karst__inversion {
  karst__role role;
  const struct karst__sparse *matrix;
  int components;
  const karst_index *position; /* [rows]: of the first component in the caller's vectors. */
  const karst_index *entry;    /* [rows]: of a state, or -1 for one that is this rank's own. */
  bool *present;               /* [rows] receives which are not empty on all ranks; or NULL. */
  const void *owner;           /* It lasts until this is released. */
} karst__inversion;

typedef struct karst__ranks karst__ranks;
struct karst__ranks {
  int rank, count;
  /* Every rank has the whole problem, on the mesh before its refinement. Of that model, only the
   * domain, the bodies and the passages are sure to be there. */
  const struct karst__model *whole;
  const struct karst__domain *whole_domain;
  int refinements, shift;       /* A cell of this rank, shifted by that, is an index of the next. */
  const karst_index *ancestors; /* The cells of the whole that this rank has, ascending. */
  const karst_index *first;     /* [cells of the whole]: its first descendant here, or -1. */
  const bool *cut;              /* [faces]: another rank has the cell beyond. */
  /* Once they are linked: of the fluid's vector, and of the rock's unknowns with the levels. */
  const bool *foreign[2]; /* This copy is not the owner's. */
  double *scratch[2];
  bool agreed;   /* On a failure, which is on its way out of the present public call. */
  bool trusting; /* No rank can fail by itself now, so nobody need ask. */

  void (*total)(karst__ranks *r, karst__merge how, karst_size count, karst_size stride,
                double *values);
  void (*exchange)(karst__ranks *r, int medium, int ways, karst__merge how, double *x);
  karst_status (*agree)(karst__ranks *r, karst_status status, karst_error *error);
  /* These three return false on a failure. An inverse takes a partial r to a solution z. */
  bool (*link)(karst__ranks *r, const struct karst__model *m, int medium);
  bool (*invert)(karst__ranks *r, karst__inversion in, karst_operator *inverse);
  bool (*enlist)(karst__ranks *r, const karst_krylov *k, const void *owner);
  /* Like karst__krylov_run(), for a method that has been enlisted. */
  bool (*iterate)(karst__ranks *r, karst_krylov *k, double norm, double target, double *x);
  void (*release)(karst__ranks *r, const void *owner); /* With NULL, the ranks themselves. */
};

/* Replaces values[k * stride], for k < count, by their merger over all ranks. */
static inline void karst__total_each(karst__ranks *r, karst__merge how, karst_size count,
                                     karst_size stride, double *values) {
  if (r)
    r->total(r, how, count, stride, values);
}

static inline void karst__total(karst__ranks *r, karst__merge how, karst_size count,
                                double *values) {
  karst__total_each(r, how, count, 1, values);
}

static inline double karst__total_of(karst__ranks *r, karst__merge how, double value) {
  karst__total(r, how, 1, &value);
  return value;
}

static inline bool karst__on_any(karst__ranks *r, bool fact) {
  return karst__total_of(r, KARST__MOST, fact) > 0;
}

/* With KARST__MOST a flag is set if any rank has it, and with KARST__LEAST if all have. */
static inline void karst__total_flags(karst__ranks *r, karst__merge how, karst_size count,
                                      bool *flags) {
  double chunk[256];
  for (; r && count > 0; count -= 256, flags += 256) {
    const karst_size length = KARST__MIN(count, (karst_size)256);
    for (karst_size k = 0; k < length; k++)
      chunk[k] = flags[k];
    karst__total(r, how, length, chunk);
    for (karst_size k = 0; k < length; k++)
      flags[k] = chunk[k] > 0;
  }
}

/* What is to be counted once is counted by this rank. */
static inline bool karst__leads(const karst__ranks *r) { return !r || r->rank == 0; }

static inline bool karst__owns(const karst__ranks *r, int medium, karst_size i) {
  return !r || !r->foreign[medium][i];
}

/* Gives every copy the merger of them all. */
static inline void karst__unite(karst__ranks *r, int medium, karst__merge how, double *x) {
  if (r)
    r->exchange(r, medium, KARST__TO_OWNER | KARST__FROM_OWNER, how, x);
}

/* Leaves all of a partial vector with the owners, so that its squares may be summed. */
static inline void karst__hand_in(karst__ranks *r, int medium, double *x) {
  if (r)
    r->exchange(r, medium, KARST__TO_OWNER, KARST__SUM, x);
}

/* Gives every copy the owner's value. */
static inline void karst__hand_out(karst__ranks *r, int medium, double *x) {
  if (r)
    r->exchange(r, medium, KARST__FROM_OWNER, KARST__SUM, x);
}

/* Every rank returns the failure of the first that had one, with its message. */
static inline karst_status karst__agree(karst__ranks *r, karst_status status, karst_error *error) {
  if (!r || (r->agreed && status != KARST_OK))
    return status;
  status = r->agree(r, status, error);
  r->agreed = status != KARST_OK;
  return status;
}

static inline void karst__trust(karst__ranks *r, bool trusting) {
  if (r)
    r->trusting = trusting;
}

/* The cell of the whole that one of this rank's descends from, and the other way round. */
static inline karst_index karst__ancestor(const karst__ranks *r, karst_index cell) {
  return r ? r->ancestors[cell >> r->shift] : cell;
}

static inline karst_index karst__descendant(const karst__ranks *r, karst_index cell) {
  return r ? r->first[cell] : cell;
}

/* The number that a cell would have if the whole mesh were refined. */
static inline int64_t karst__global_cell(const karst__ranks *r, karst_index cell) {
  return r ? (int64_t)karst__ancestor(r, cell) << r->shift | (cell & (((int64_t)1 << r->shift) - 1))
           : cell;
}

#endif
