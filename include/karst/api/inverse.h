/** @file
 * Approximate inverses of sparse symmetric positive definite matrices: multigrid, or a factor.
 */
#ifndef KARST_API_INVERSE_H
#define KARST_API_INVERSE_H

#include "solver.h"

/** A square matrix in compressed sparse rows, counted from 0. Both its triangles are stored. */
typedef struct karst_matrix {
  karst_index rows;        /**< And as many columns. */
  const karst_size *start; /**< [rows + 1]: row i has the entries from start[i] to start[i + 1]. */
  const karst_index *column; /**< Of each entry; in any order, and once in a row. */
  const double *value;       /**< Of each entry. */
} karst_matrix;

/** What stands for the inverse. */
typedef enum karst_inverse_method {
  /** In a flow, the cheapest of karst's own that converges fast; elsewhere KARST_MULTIGRID. */
  KARST_AUTOMATIC_INVERSE,
  KARST_MULTIGRID, /**< One symmetric cycle of algebraic multigrid. */
  KARST_FACTOR     /**< An exact sparse Cholesky factor, in the order of nested dissection. */
} karst_inverse_method;

/** What smooths the finest level of a multigrid. All others have Gauss-Seidel. */
typedef enum karst_smoother {
  KARST_GAUSS_SEIDEL,       /**< Forward before the coarse correction, and backward after it. */
  KARST_INCOMPLETE_CHOLESKY /**< It follows anisotropy and stretched cells in any direction. */
} karst_smoother;

/** How a multigrid finds its coarse levels. */
typedef enum karst_coarsening {
  KARST_AGGREGATION, /**< Smoothed aggregation: few and small levels. */
  KARST_CLASSICAL    /**< Ruge and Stuben's, which follows jumps in a coefficient better. */
} karst_coarsening;

/** A smoother of the user's own, for the finest level. */
typedef struct karst_own_smoother {
  /**
   * Makes the smoother S for a matrix A, which lasts until `release`. A cycle sets z = S r,
   * corrects that from the coarse levels, and adds S (r - A z). CG and MINRES need S symmetric, and
   * that step convergent. Rows of A may be empty, and what S gives there is ignored. Returns false
   * if memory ran out. It may be called again before an earlier smoother is released. NULL for
   * karst's own.
   */
  bool (*set_up)(void *context, const karst_matrix *matrix, karst_operator *smoother);
  void (*release)(karst_operator smoother); /**< Frees what `set_up` made; or NULL. */
  void *context;                            /**< Passed to `set_up`. */
} karst_own_smoother;

/** Which inverse to build. Start from karst_inverse_defaults(). */
typedef struct karst_inverse_options {
  karst_inverse_method method; /**< Default KARST_AUTOMATIC_INVERSE. The rest is for multigrid. */
  /** First eliminate rows with up to four neighbours, exactly, while a quarter can go; default
   * true. */
  bool eliminate;
  karst_smoother smoother;     /**< Default KARST_INCOMPLETE_CHOLESKY. */
  int width;                   /**< Entries in each column of that factor; 1 to 32, default 8. */
  karst_coarsening coarsening; /**< Default KARST_CLASSICAL. */
  karst_own_smoother own;      /**< In place of `smoother`; default none. */
} karst_inverse_options;

/** An approximate inverse. Opaque. */
typedef struct karst_inverse karst_inverse;

#ifdef KARST__PROTOTYPES

/**
 * The default options of an inverse.
 * @return The options, to adjust.
 */
KARST_API karst_inverse_options karst_inverse_defaults(void);

/**
 * Frees an inverse.
 * @param inverse The inverse, or NULL.
 */
KARST_API void karst_inverse_destroy(karst_inverse *inverse);

/**
 * Builds an approximate inverse. Multigrid suits matrices of diffusion, whose smoothest vector is
 * the constant.
 * @param matrix Symmetric and positive definite. It is not needed afterwards.
 * @param options The options, which are copied.
 * @param inverse Receives the inverse, or NULL. Free it with karst_inverse_destroy().
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for an option out of range, or a matrix that is malformed, not finite,
 * not symmetric or without a positive diagonal; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_inverse_create(const karst_matrix *matrix,
                                            const karst_inverse_options *options,
                                            karst_inverse **inverse, karst_error *error);

/**
 * The inverse as a preconditioner, for karst_krylov_solve() or any other solver.
 * @param inverse The inverse, which must outlive every use of the operator.
 * @return A symmetric positive definite operator. Only one caller may apply it at a time.
 */
KARST_API karst_operator karst_inverse_operator(karst_inverse *inverse);

#endif
#endif
