/** @file
 * A Krylov basis in single precision, for systems so large that memory sets the pace.
 *
 * Each entry is stored times a power of two near the root of its weight, so it fits in any units.
 * The basis is then orthonormal to 1e-7 only, and classical Gram-Schmidt would let that grow. So
 * the same pass that meets a new vector also measures the last one against the rest, and the
 * projection corrects for those overlaps.
 */
#ifndef KARST_SOLVER_BASIS_H
#define KARST_SOLVER_BASIS_H

#include "../core/memory.h"
#include "../core/vector.h"

typedef struct karst__basis {
  float *vectors; /* NULL if it is not in use. */
  karst_size size, stride;
  const double *weights;
  double length[KARST__MAX_BASIS];
  double (*overlap)[KARST__MAX_BASIS]; /* Of each vector with the earlier ones, at unit lengths. */
} karst__basis;

typedef float karst__narrow __attribute__((vector_size(4 * KARST_LANES)));

/* A pass has two sums for each vector, and one more. */
enum { KARST__NARROW_VECTORS = (KARST__MAX_BASIS - 1) / 2, KARST__NARROW_CHUNK = 512 };

/* False if memory ran out. */
static inline bool karst__basis_init(karst__basis *b, karst__pool *pool, karst_size size,
                                     const double *weights) {
  b->size = size, b->weights = weights;
  b->stride = karst__round_up(size, 32) + 16;
  b->vectors = KARST__NEW(pool, float, KARST__NARROW_VECTORS * b->stride);
  b->overlap =
      (double(*)[KARST__MAX_BASIS])karst__allocate(pool, KARST__NARROW_VECTORS, sizeof *b->overlap);
  return !pool->failed;
}

/* The power of two that the entries with these weights are stored times, or its inverse. */
KARST__INLINE karst_simd karst__unit_of(karst_simd weights, bool inverse) {
  const karst__bits exponent = (((karst__bits)weights >> 52) + 1023) >> 1;
  return (karst_simd)((inverse ? 2046 - exponent : exponent) << 52);
}

KARST__INLINE karst_simd karst__widen_floats(const float *from) {
#if KARST_LANES == 8 /* gcc would convert each half by itself. */
  return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from));
#elif KARST_LANES == 4
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
  const karst_simd wide = {from[0], from[1]};
  return wide;
#endif
}

/* The vectors of doubles end where they will; those of floats are padded. */
KARST__INLINE karst_simd karst__load_up_to(const double *from, karst_size i, karst_size end) {
  karst_simd v = {0};
  if (i + KARST_LANES <= end)
    return karst__load(from + i);
  for (int lane = 0; i + lane < end; lane++)
    v[lane] = from[i + lane];
  return v;
}

/* sums[2 k] and sums[2 k + 1]: vector k times y, and times the last vector. Then y times itself. */
static inline void karst__meet_range(const karst__stream *s, karst_size first, karst_size end,
                                     double *sums) {
  const float *vectors = (const float *)(const void *)s->x,
              *last = vectors + (s->count - 1) * s->stride;
  karst_simd both[KARST__NARROW_CHUNK / KARST_LANES][2], square = {0};
  memset(sums, 0, 2 * (size_t)s->count * sizeof *sums);
  for (; first < end; first += KARST__NARROW_CHUNK) {
    const karst_size steps =
        (KARST__MIN(end - first, (karst_size)KARST__NARROW_CHUNK) + KARST_LANES - 1) / KARST_LANES;
    for (karst_size n = 0, i = first; n < steps; n++, i += KARST_LANES) {
      const karst_simd weight = karst__load_up_to(s->weight, i, end),
                       y = karst__load_up_to(s->y, i, end), inverse = karst__unit_of(weight, true);
      square += weight * y * y;
      both[n][0] = weight * inverse * y;
      both[n][1] = weight * inverse * inverse * karst__widen_floats(last + i);
    }
    for (int k = 0; k < s->count; k += 4) { /* A vector past the last stands in for itself. */
      karst_simd sum[4][2] = {{{0}, {0}}, {{0}, {0}}, {{0}, {0}}, {{0}, {0}}};
      const float *from[4];
      KARST__EACH (j, 4)
        from[j] = vectors + KARST__MIN(k + j, s->count - 1) * s->stride + first;
      for (karst_size n = 0; n < steps; n++)
        KARST__EACH (j, 4) {
          const karst_simd v = karst__widen_floats(from[j] + n * KARST_LANES);
          sum[j][0] += v * both[n][0], sum[j][1] += v * both[n][1];
        }
      KARST__EACH (j, 8)
        if (k + j / 2 < s->count)
          sums[2 * k + j] += karst__lane_sum(sum[j / 2][j % 2]);
    }
  }
  sums[2 * s->count] = karst__lane_sum(square);
}

/* Appends a (out - the sum of y[k] times vector k) to the basis, and sets `out` to it as it was
 * rounded. Sums its square. */
static inline void karst__append_range(const karst__stream *stream, karst_size i, karst_size end,
                                       double *sums) {
  const karst__stream s = *stream;
  float *vectors = (float *)(void *)s.x;
  karst_simd square = {0};
  for (; i < end; i += 2 * KARST_LANES) {
    const karst_size second = i + KARST_LANES < end ? KARST_LANES : 0;
    karst_simd sum[2] = {{0}, {0}};
    for (int k = 0; k < s.count; k++) {
      karst__prefetch(vectors, 4 * (k * s.stride + i) + 512, 1);
      KARST__EACH (v, 2)
        sum[v] += s.y[k] * karst__widen_floats(vectors + k * s.stride + i + v * second);
    }
    KARST__EACH (v, 2) {
      const karst_size at = i + v * KARST_LANES;
      if (at >= end)
        continue;
      const karst_simd weight = karst__load_up_to(s.weight, at, end);
      const karst__narrow narrow = __builtin_convertvector(
          s.a * (karst__load_up_to(s.out, at, end) * karst__unit_of(weight, false) - sum[v]),
          karst__narrow);
      memcpy(vectors + s.count * s.stride + at, &narrow, sizeof narrow);
      const karst_simd rounded =
          karst__widen_floats(vectors + s.count * s.stride + at) * karst__unit_of(weight, true);
      square += weight * rounded * rounded;
      if (at + KARST_LANES <= end)
        karst__store(s.out + at, rounded);
      else
        memcpy(s.out + at, &rounded, (size_t)(end - at) * sizeof(double));
    }
  }
  sums[0] = karst__lane_sum(square);
}

/* Makes w the next vector after the first `count`, and leaves it in w, where its length is then
 * length[count]. h[count] receives its parts along the others, and the length of the rest is
 * returned. Without any others, w must have about unit length. */
static inline double karst__extend_basis(karst__basis *b, int count, double *w, double *h) {
  double sums[KARST__MAX_BASIS], factors[KARST__NARROW_VECTORS], rest = 1, square;
  karst__stream s = KARST__ZERO;
  s.x = (const double *)(const void *)b->vectors, s.stride = b->stride, s.count = count,
  s.weight = b->weights;
  if (count > 0) {
    s.run = karst__meet_range, s.y = w;
    karst__stream_run(&s, b->size, 2 * count + 1, sums);
    rest = sums[2 * count];
    for (int k = 0; k < count; k++) {
      b->overlap[count - 1][k] = sums[2 * k + 1] / (b->length[k] * b->length[count - 1]);
      h[k] = sums[2 * k] /= b->length[k];
    }
    for (int k = 0; k < count; k++)
      for (int j = 0; j < k; j++)
        h[k] -= b->overlap[k][j] * sums[2 * j], h[j] -= b->overlap[k][j] * sums[2 * k];
    for (int k = 0; k < count; k++)
      factors[k] = h[k] / b->length[k], rest -= h[k] * h[k];
    rest = fmax(rest, DBL_EPSILON * sums[2 * count]); /* Only to keep the entries in range. */
  }
  s.run = karst__append_range, s.y = factors, s.out = w, s.a = rest > 0 ? 1 / sqrt(rest) : 1;
  karst__stream_run(&s, b->size, 1, &square);
  b->length[count] = sqrt(square);
  return b->length[count] / s.a;
}

/* Sets w to the first `count` vectors times these factors, at about unit length. Returns what it
 * was divided by. */
static inline double karst__mix_basis(const karst__basis *b, int count, const double *factors,
                                      double *w) {
  double length = 0, square;
  karst__stream s = KARST__ZERO;
  for (int k = 0; k < count; k++)
    length = hypot(length, factors[k]);
  s.x = (const double *)(const void *)b->vectors, s.stride = b->stride, s.count = count;
  s.run = karst__append_range, s.weight = b->weights, s.y = factors, s.out = w;
  s.a = length > 0 ? -1 / length : 0;
  karst__clear(b->size, w);
  karst__stream_run(&s, b->size, 1, &square);
  return length;
}

#endif
