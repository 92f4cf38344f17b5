/** @file
 * Threaded arithmetic on plain arrays of doubles. Sums are taken in a fixed order, whatever the
 * number of threads.
 */
#ifndef KARST_CORE_VECTOR_H
#define KARST_CORE_VECTOR_H

#include "parallel.h"
#include "simd.h"

/* The most vectors in a basis. */
enum { KARST__MAX_BASIS = 101 };

/* The distance between the vectors of a basis: an odd number of cache lines, so that they do not
 * compete for one cache set. */
static inline karst_size karst__basis_stride(karst_size n) { return karst__round_up(n, 16) + 8; }

/* One vector operation: `run` does the entries from `first` to `end` and leaves any sums in `sums`.
 * The other members are its operands. */
typedef struct karst__stream {
  void (*run)(const struct karst__stream *s, karst_size first, karst_size end, double *sums);
  double a, b, *out, *other;
  const double *x, *y, *z, *weight;
  karst_size size, stride;
  int count, parts;
  double (*sums)[KARST__MAX_BASIS];
} karst__stream;

static inline void karst__stream_task(void *context, karst__team team) {
  const karst__stream *s = (const karst__stream *)context;
  for (int part = s->parts * team.rank / team.size; part < s->parts * (team.rank + 1) / team.size;
       part++)
    s->run(s, karst__cut(s->size, s->parts, part), karst__cut(s->size, s->parts, part + 1),
           s->sums[part]);
}

/* Runs the operation on `size` entries, and totals its first `sum_count` sums. */
static inline void karst__stream_run(karst__stream *s, karst_size size, int sum_count,
                                     double *totals) {
  double sums[KARST__MAX_BLOCKS][KARST__MAX_BASIS];
  s->size = size;
  s->parts = karst__blocks(size);
  s->sums = sums;
  karst__run(s->parts, karst__stream_task, s);
  for (int k = 0; k < sum_count; k++) {
    totals[k] = 0;
    for (int part = 0; part < s->parts; part++)
      totals[k] += sums[part][k];
  }
  s->sums = NULL;
}

static inline void karst__mix_range(const karst__stream *s, karst_size i, karst_size end,
                                    double *sums) {
  const double a = s->a, b = s->b, *x = s->x, *y = s->y;
  double *out = s->out;
  (void)sums;
  if (!out) /* Only for a vector without entries. */
    return;
  if (!x) {
    memset(out + i, 0, (size_t)(end - i) * sizeof *out);
  } else if (!y) {
    for (; i + KARST_LANES <= end; i += KARST_LANES)
      karst__store(out + i, a * karst__load(x + i));
    for (; i < end; i++)
      out[i] = a * x[i];
  } else {
    for (; i + KARST_LANES <= end; i += KARST_LANES)
      karst__store(out + i, a * karst__load(x + i) + b * karst__load(y + i));
    for (; i < end; i++)
      out[i] = a * x[i] + b * y[i];
  }
}

/* out = a x + b y, where `out` may be either operand. */
static inline void karst__mix(karst_size n, double a, const double *x, double b, const double *y,
                              double *out) {
  karst__stream s = KARST__ZERO;
  s.run = karst__mix_range;
  s.a = a, s.x = x, s.b = b, s.y = y, s.out = out;
  karst__stream_run(&s, n, 0, NULL);
}

/* out = a x */
static inline void karst__scale(karst_size n, double a, const double *x, double *out) {
  karst__mix(n, a, x, 0, NULL, out);
}

static inline void karst__copy(karst_size n, const double *x, double *out) {
  karst__scale(n, 1, x, out);
}

static inline void karst__clear(karst_size n, double *out) { karst__scale(n, 0, NULL, out); }

/* y += a x */
static inline void karst__add(karst_size n, double a, const double *x, double *y) {
  karst__mix(n, a, x, 1, y, y);
}

static inline void karst__multiply_range(const karst__stream *s, karst_size i, karst_size end,
                                         double *sums) {
  const double *x = s->x, *y = s->y;
  double *out = s->out;
  (void)sums;
  for (; i + KARST_LANES <= end; i += KARST_LANES)
    karst__store(out + i, karst__load(x + i) * karst__load(y + i));
  for (; i < end; i++)
    out[i] = x[i] * y[i];
}

/* out[i] = x[i] y[i] */
static inline void karst__multiply(karst_size n, const double *x, const double *y, double *out) {
  karst__stream s = KARST__ZERO;
  s.run = karst__multiply_range;
  s.x = x, s.y = y, s.out = out;
  karst__stream_run(&s, n, 0, NULL);
}

static inline void karst__dot_range(const karst__stream *s, karst_size i, karst_size end,
                                    double *sums) {
  const double *x = s->x, *y = s->y, *weight = s->weight;
  karst_simd sum[2] = {{0}, {0}};
  for (; i + 2 * KARST_LANES <= end; i += 2 * KARST_LANES)
    KARST__EACH (k, 2) {
      karst_size at = i + k * KARST_LANES;
      karst_simd left =
          weight ? karst__load(weight + at) * karst__load(x + at) : karst__load(x + at);
      sum[k] += left * karst__load(y + at);
    }
  sums[0] = karst__lane_sum(sum[0] + sum[1]);
  for (; i < end; i++)
    sums[0] += (weight ? weight[i] * x[i] : x[i]) * y[i];
}

/* The sum of weight[i] x[i] y[i]. NULL weights are all 1. */
static inline double karst__dot(karst_size n, const double *weight, const double *x,
                                const double *y) {
  karst__stream s = KARST__ZERO;
  double total;
  s.run = karst__dot_range;
  s.weight = weight, s.x = x, s.y = y;
  karst__stream_run(&s, n, 1, &total);
  return total;
}

/* The sum of weight[i] x[i]^2 for i from `first` up to `end`, if there are any. */
static inline double karst__weighted_square(karst_size first, karst_size end, const double *weight,
                                            const double *x) {
  return first < end ? karst__dot(end - first, weight + first, x + first, x + first) : 0;
}

/* Krylov bases are long and thin, so these two stream from memory. Written out, they fuse the
 * weights and run two to three times faster than the generic kernels that BLIS may fall back to. */
enum { KARST__VECTORS_AT_ONCE = 4, KARST__CHUNK = 1024 };

KARST__INLINE void karst__dots_block(int count, const double *basis, karst_size stride,
                                     const double *y, karst_size length, double *sums) {
  karst_simd sum[KARST__VECTORS_AT_ONCE] = {{0}, {0}, {0}, {0}};
  karst_size i = 0;
  for (; i + KARST_LANES <= length; i += KARST_LANES)
    KARST__EACH (k, count)
      sum[k] += karst__load(basis + k * stride + i) * karst__load(y + i);
  KARST__EACH (k, count) {
    sums[k] += karst__lane_sum(sum[k]);
    for (karst_size j = i; j < length; j++)
      sums[k] += basis[k * stride + j] * y[j];
  }
}

static inline void karst__dots_range(const karst__stream *s, karst_size first, karst_size end,
                                     double *sums) {
  double weighted[KARST__CHUNK] __attribute__((aligned(64)));
  memset(sums, 0, (size_t)s->count * sizeof *sums);
  for (; first < end; first += KARST__CHUNK) {
    const karst_size length = KARST__MIN(end - first, (karst_size)KARST__CHUNK);
    const double *y = s->y + first;
    if (s->weight) {
      karst__stream chunk = KARST__ZERO;
      chunk.x = s->weight + first, chunk.y = y, chunk.out = weighted;
      karst__multiply_range(&chunk, 0, length, NULL);
      y = weighted;
    }
    int k = 0;
    for (; k + KARST__VECTORS_AT_ONCE <= s->count; k += KARST__VECTORS_AT_ONCE)
      karst__dots_block(KARST__VECTORS_AT_ONCE, s->x + k * s->stride + first, s->stride, y, length,
                        sums + k);
    for (; k < s->count; k++)
      karst__dots_block(1, s->x + k * s->stride + first, s->stride, y, length, sums + k);
  }
}

/* products[k] = karst__dot(basis[k], y) for the `count` vectors of a basis. */
static inline void karst__dots(karst_size n, const double *weight, int count, const double *basis,
                               karst_size stride, const double *y, double *products) {
  karst__stream s = KARST__ZERO;
  s.run = karst__dots_range;
  s.weight = weight, s.count = count, s.x = basis, s.stride = stride, s.y = y;
  if (count == 1)
    products[0] = karst__dot(n, weight, basis, y);
  else if (count > 1)
    karst__stream_run(&s, n, count, products);
}

static inline void karst__combine_range(const karst__stream *s, karst_size i, karst_size end,
                                        double *sums) {
  const karst__stream o = *s;
  (void)sums;
  for (; i + KARST__VECTORS_AT_ONCE * KARST_LANES <= end;
       i += KARST__VECTORS_AT_ONCE * KARST_LANES) {
    karst_simd sum[KARST__VECTORS_AT_ONCE] = {{0}, {0}, {0}, {0}};
    for (int k = 0; k < o.count; k++)
      KARST__EACH (v, KARST__VECTORS_AT_ONCE)
        sum[v] += o.y[k] * karst__load(o.x + k * o.stride + i + v * KARST_LANES);
    KARST__EACH (v, KARST__VECTORS_AT_ONCE)
      karst__store(o.out + i + v * KARST_LANES,
                   karst__load(o.out + i + v * KARST_LANES) + o.a * sum[v]);
  }
  for (; i < end; i++)
    for (int k = 0; k < o.count; k++)
      o.out[i] += o.a * o.y[k] * o.x[k * o.stride + i];
}

/* y += factor * sum of coefficients[k] basis[k] */
static inline void karst__combine(karst_size n, int count, const double *basis, karst_size stride,
                                  double factor, const double *coefficients, double *y) {
  karst__stream s = KARST__ZERO;
  s.run = karst__combine_range;
  s.count = count, s.x = basis, s.stride = stride, s.a = factor, s.y = coefficients, s.out = y;
  if (count > 0)
    karst__stream_run(&s, n, 0, NULL);
}

#endif
