/** @file
 * What every part of the interface shares: integer types, and how failure is reported.
 */
#ifndef KARST_API_BASE_H
#define KARST_API_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* KARST_API declares a public function, and KARST__DEFINE defines it. Only karst.h asks for the
 * prototypes, since gcc warns of a static one whose definition is not included. */
// clang-format off
#if defined(KARST__LIBRARY) && !defined(KARST_IMPLEMENTATION) /* Its name in the builds of 1.1. */
#define KARST_IMPLEMENTATION
#endif
#if defined(KARST_COMPILED) || defined(KARST_IMPLEMENTATION)
#ifdef __cplusplus
#define KARST_API extern "C"
#else
#define KARST_API extern
#endif
#ifdef KARST_IMPLEMENTATION
#undef KARST_COMPILED /* A project may give that to all its files. */
#define KARST__DEFINE
#else
#define KARST__DEFINE _Pragma("GCC error \"with KARST_COMPILED, include <karst/karst.h>\"")
#endif
#else
#define KARST_API static inline
#define KARST__DEFINE static inline
#endif
// clang-format on

/** The number of a vertex, a cell, a face or a node, from 0. */
typedef int32_t karst_index;

/** The length of an array, or a position in one. */
typedef ptrdiff_t karst_size;

/** The most cells, and the most vertices, that a mesh may have. */
#define KARST_MAX_CELLS 200000000

/** What a fallible function returns. */
typedef enum karst_status {
  KARST_OK = 0,        /**< Success. */
  KARST_BAD_INPUT,     /**< An argument, a file to read, a mesh or a callback's value is wrong. */
  KARST_OUT_OF_MEMORY, /**< An allocation failed. */
  KARST_WRITE_FAILED,  /**< A file could not be written. */
  KARST_NOT_CONVERGED, /**< A linear solve missed its tolerance. */
  KARST_NOT_FINITE,    /**< The computation overflowed or produced a NaN. */
  KARST_UNSTABLE,      /**< The decoupled scheme amplifies errors at this time step. */
  KARST_INTERRUPTED    /**< The caller's karst_interrupt asked for it. */
} karst_status;

/** Filled in when a call fails, and left alone otherwise. Pass NULL to go without the message. */
typedef struct karst_error {
  karst_status status; /**< The status that the call returned. */
  char message[1024];  /**< The cause, and where there is one the remedy. */
} karst_error;

/* The memory of an object. Zero is an empty pool. Allocate several arrays, then test `failed` once.
 */
typedef struct karst__pool {
  struct karst__block *newest;
  char *spare; /* The unused end of the newest mapping. */
  size_t spare_bytes;
  bool failed;
} karst__pool;

#ifdef KARST__PROTOTYPES

/**
 * Tells which kernels BLIS chose for this processor.
 * @return Their name, which BLIS owns; "generic" is its slow fallback.
 */
KARST_API const char *karst_blis_kernels(void);

/**
 * Tells how many cells karst's kernels work on at once.
 * @return 8 with AVX-512, 4 with AVX2, otherwise 2. Header-only, the compiler's flags choose it;
 * the compiled library chooses for the processor that it runs on.
 */
KARST_API int karst_simd_lanes(void);

#endif
#endif
