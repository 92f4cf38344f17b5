/** @file
 * Integer types, limits and the few compiler macros that every header shares.
 *
 * Names that start with `karst__` or `KARST__` are internal and may change in any release.
 */
#ifndef KARST_CORE_BASE_H
#define KARST_CORE_BASE_H

#include "../api/base.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* gcc and clang each have their own way to tell of a memory checker. */
#if defined(__SANITIZE_ADDRESS__)
#define KARST__CHECKED
#elif defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(memory_sanitizer)
#define KARST__CHECKED
#endif
#endif

/* For functions that take a constant `dim` or `width`: inlining is what specialises them. Under a
 * memory checker clang would take ten minutes over it. */
#if defined(__clang__) && defined(KARST__CHECKED)
#define KARST__INLINE static inline
#else
#define KARST__INLINE static inline __attribute__((always_inline))
#endif

/* A loop with a small constant trip count. Unrolling it keeps local arrays in registers. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `i` is the name being declared. */
#if defined(__clang__) && defined(KARST__CHECKED)
#define KARST__EACH(i, count) for (int i = 0; i < (count); i++)
#elif defined(__clang__)
#define KARST__EACH(i, count) _Pragma("unroll 16") for (int i = 0; i < (count); i++)
#else
#define KARST__EACH(i, count) _Pragma("GCC unroll 32") for (int i = 0; i < (count); i++)
#endif

/* NOLINTEND(bugprone-macro-parentheses) */

// clang-format off
#ifdef __cplusplus
#define KARST__ZERO {}
#else
#define KARST__ZERO {0}
#endif
// clang-format on

/* The same 2 or 3, in a form whose range the optimiser and static analysis can see. */
static inline int karst__dimension(int dim) { return dim == 2 ? 2 : 3; }

#define KARST__MIN(a, b) ((a) < (b) ? (a) : (b))
#define KARST__MAX(a, b) ((a) > (b) ? (a) : (b))

/* A test on the bits, which still works in a program compiled with -ffast-math. */
static inline bool karst__finite(double x) {
  uint64_t bits;
  memcpy(&bits, &x, sizeof bits);
  return (bits >> 52 & 0x7ff) != 0x7ff;
}

static inline karst_size karst__round_up(karst_size n, karst_size multiple) {
  return (n + multiple - 1) / multiple * multiple;
}

#endif
