/** @file
 * The SIMD type of the element kernels, in which each lane holds one cell, and its way to and from
 * arrays of nodes.
 */
#ifndef KARST_CORE_SIMD_H
#define KARST_CORE_SIMD_H

#include "base.h"

/** Cells per batch: 8 with AVX-512, 4 with AVX2, otherwise 2. */
#if defined(__AVX512F__)
#define KARST_LANES 8
#elif defined(__AVX2__)
#define KARST_LANES 4
#else
#define KARST_LANES 2
#endif

#if KARST_LANES > 2
#include <immintrin.h>
#endif

/** One double for each cell of a batch. Arithmetic acts lane by lane, and `v[lane]` is one cell. */
typedef double karst_simd __attribute__((vector_size(8 * KARST_LANES)));

/**
 * A vector with one value in every lane.
 * @param x The value.
 * @return The vector.
 */
KARST__INLINE karst_simd karst_splat(double x) {
  karst_simd zero = {0};
  return x - zero;
}

KARST__INLINE karst_simd karst__load(const double *from) {
  karst_simd v;
  memcpy(&v, from, sizeof v);
  return v;
}

KARST__INLINE void karst__store(double *to, karst_simd v) { memcpy(to, &v, sizeof v); }

KARST__INLINE double karst__lane_sum(karst_simd v) {
  double sum = 0;
  KARST__EACH (lane, KARST_LANES)
    sum += v[lane];
  return sum;
}

KARST__INLINE karst_simd karst__magnitude(karst_simd x) {
  KARST__EACH (lane, KARST_LANES)
    x[lane] = fabs(x[lane]);
  return x;
}

KARST__INLINE karst_simd karst__positive_part(karst_simd x) {
  return 0.5 * (x + karst__magnitude(x));
}

typedef uint64_t karst__bits __attribute__((vector_size(8 * KARST_LANES)));

static inline bool karst__are_finite(karst_size n, const double *x) {
  const uint64_t lowest = (uint64_t)1 << 52;
  karst__bits carried = {0}; /* Only the largest exponent overflows into the sign. */
  karst_size i = 0;
  bool finite = true;
  for (; i + KARST_LANES <= n; i += KARST_LANES)
    carried |= ((karst__bits)karst__load(x + i) & 0x7ff * lowest) + lowest;
  for (; i < n; i++)
    finite = finite && karst__finite(x[i]);
  KARST__EACH (lane, KARST_LANES)
    finite = finite && carried[lane] >> 63 == 0;
  return finite;
}

static inline bool karst__are_zeros(karst_size n, const double *x) {
  return n == 0 || (x[0] == 0 && memcmp(x, x + 1, (size_t)(n - 1) * sizeof *x) == 0);
}

/* Asks for `lines` cache lines from `offset` bytes past `base`, which may be beyond the array. */
KARST__INLINE void karst__prefetch(const void *base, karst_size offset, int lines) {
  KARST__EACH (k, lines) {
    const uintptr_t address = (uintptr_t)base + (uintptr_t)(offset + 64 * k);
    __builtin_prefetch((const void *)address); /* NOLINT(performance-no-int-to-ptr) */
  }
}

/* A node of 3 or 4 doubles moves as one 256-bit row, and shuffles turn rows into lanes. That is
 * several times faster than the gather and scatter instructions. */
#if KARST_LANES > 2

KARST__INLINE __m256d karst__load_row(int width, const double *x, karst_index node) {
  const double *row = x + (karst_size)width * node;
  return width == 4 ? _mm256_loadu_pd(row)
                    : _mm256_maskload_pd(row, _mm256_set_epi64x(0, -1, -1, -1));
}

KARST__INLINE void karst__add_row(int width, double *y, karst_index node, __m256d sum) {
  double *row = y + (karst_size)width * node;
  if (width == 4) {
    _mm256_storeu_pd(row, _mm256_loadu_pd(row) + sum);
  } else { /* A masked store would not forward to the next cell's load. */
    _mm_storeu_pd(row, _mm_loadu_pd(row) + _mm256_castpd256_pd128(sum));
    row[2] += sum[2];
  }
}

#endif
#if KARST_LANES == 8

/* The zero-masking intrinsics with a full mask compile to the plain instructions, and avoid the
 * false "uninitialized" warnings of g++ 12. */
KARST__INLINE void karst__gather_rows(int width, const double *x, const karst_index *node,
                                      karst_simd out[4]) {
  __m512d pair[4];
  KARST__EACH (k, 4) {
    const karst_index *lane = node + (k & 1) + 2 * (k & 2);
    pair[k] =
        _mm512_maskz_insertf64x4(0xff, _mm512_castpd256_pd512(karst__load_row(width, x, lane[0])),
                                 karst__load_row(width, x, lane[2]), 1);
  }
  __m512d even_low = _mm512_maskz_unpacklo_pd(0xff, pair[0], pair[1]);
  __m512d odd_low = _mm512_maskz_unpackhi_pd(0xff, pair[0], pair[1]);
  __m512d even_high = _mm512_maskz_unpacklo_pd(0xff, pair[2], pair[3]);
  __m512d odd_high = _mm512_maskz_unpackhi_pd(0xff, pair[2], pair[3]);
  out[0] = _mm512_maskz_shuffle_f64x2(0xff, even_low, even_high, 0x88);
  out[1] = _mm512_maskz_shuffle_f64x2(0xff, odd_low, odd_high, 0x88);
  out[2] = _mm512_maskz_shuffle_f64x2(0xff, even_low, even_high, 0xdd);
  out[3] = _mm512_maskz_shuffle_f64x2(0xff, odd_low, odd_high, 0xdd);
}

KARST__INLINE void karst__scatter_rows(int width, const karst_simd in[4], const karst_index *node,
                                       double *y) {
  const __m512i halves[2] = {_mm512_set_epi64(11, 10, 3, 2, 9, 8, 1, 0),
                             _mm512_set_epi64(15, 14, 7, 6, 13, 12, 5, 4)};
  KARST__EACH (half, 2) {
    const karst_index *lane = node + 4 * half;
    __m512d even = _mm512_permutex2var_pd(in[0], halves[half], in[2]);
    __m512d odd = _mm512_permutex2var_pd(in[1], halves[half], in[width - 1]);
    __m512d first = _mm512_maskz_unpacklo_pd(0xff, even, odd);
    __m512d second = _mm512_maskz_unpackhi_pd(0xff, even, odd);
    karst__add_row(width, y, lane[0], _mm512_maskz_extractf64x4_pd(0xff, first, 0));
    karst__add_row(width, y, lane[1], _mm512_maskz_extractf64x4_pd(0xff, second, 0));
    karst__add_row(width, y, lane[2], _mm512_maskz_extractf64x4_pd(0xff, first, 1));
    karst__add_row(width, y, lane[3], _mm512_maskz_extractf64x4_pd(0xff, second, 1));
  }
}

#elif KARST_LANES == 4

KARST__INLINE void karst__transpose_4(__m256d a, __m256d b, __m256d c, __m256d d,
                                      karst_simd out[4]) {
  __m256d even_low = _mm256_unpacklo_pd(a, b), odd_low = _mm256_unpackhi_pd(a, b);
  __m256d even_high = _mm256_unpacklo_pd(c, d), odd_high = _mm256_unpackhi_pd(c, d);
  out[0] = _mm256_permute2f128_pd(even_low, even_high, 0x20);
  out[1] = _mm256_permute2f128_pd(odd_low, odd_high, 0x20);
  out[2] = _mm256_permute2f128_pd(even_low, even_high, 0x31);
  out[3] = _mm256_permute2f128_pd(odd_low, odd_high, 0x31);
}

KARST__INLINE void karst__gather_rows(int width, const double *x, const karst_index *node,
                                      karst_simd out[4]) {
  karst__transpose_4(karst__load_row(width, x, node[0]), karst__load_row(width, x, node[1]),
                     karst__load_row(width, x, node[2]), karst__load_row(width, x, node[3]), out);
}

KARST__INLINE void karst__scatter_rows(int width, const karst_simd in[4], const karst_index *node,
                                       double *y) {
  karst_simd row[4];
  karst__transpose_4(in[0], in[1], in[2], in[width - 1], row);
  KARST__EACH (lane, 4)
    karst__add_row(width, y, node[lane], row[lane]);
}

#endif

/* out[c][lane] = x[node[lane]][c] for c < width. From a width of 3, `out` must hold 4 vectors. */
KARST__INLINE void karst__gather(int width, const double *x, const karst_index *node,
                                 karst_simd *out) {
#if KARST_LANES > 2
  if (width >= 3) {
    karst__gather_rows(width, x, node, out);
    return;
  }
#endif
  KARST__EACH (c, width) {
    karst_simd v = {0};
    KARST__EACH (lane, KARST_LANES)
      v[lane] = x[(karst_size)width * node[lane] + c];
    out[c] = v;
  }
}

/* y[node[lane]][c] += in[c][lane], one lane after another, so lanes may share a node. */
KARST__INLINE void karst__scatter(int width, const karst_simd *in, const karst_index *node,
                                  double *y) {
#if KARST_LANES > 2
  if (width >= 3) {
    karst__scatter_rows(width, in, node, y);
    return;
  }
#endif
  KARST__EACH (lane, KARST_LANES)
    KARST__EACH (c, width)
      y[(karst_size)width * node[lane] + c] += in[c][lane];
}

#endif
