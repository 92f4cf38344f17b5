/* Seeded random numbers, by SplitMix64. C leaves the order of operands open, so no expression may
 * draw twice. */
#ifndef TESTS_SOAK_DICE_H
#define TESTS_SOAK_DICE_H

#include "arena.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct dice {
  uint64_t state;
} dice;

static inline double draw_real(dice *d, double low, double high) {
  uint64_t z = d->state += 0x9e3779b97f4a7c15U;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
  z = (z ^ z >> 27) * 0x94d049bb133111ebU;
  return low + (high - low) * ldexp((double)((z ^ z >> 31) >> 11), -53);
}

/* Uniform in the logarithm. */
static inline double draw_scale(dice *d, double low, double high) {
  return low * pow(high / low, draw_real(d, 0, 1));
}

/* Both ends included. */
static inline int draw_int(dice *d, int low, int high) {
  return low + (int)draw_real(d, 0, high - low + 1);
}

static inline bool draw_chance(dice *d, double chance) { return draw_real(d, 0, 1) < chance; }

/* 0 to count - 1, shuffled or in order. */
static inline int *draw_order(dice *d, arena *memory, int count, bool shuffle) {
  int *order = CLAIM(memory, int, count);
  for (int i = 0; i < count; i++) {
    const int j = shuffle ? draw_int(d, 0, i) : i;
    order[i] = order[j];
    order[j] = i;
  }
  return order;
}

/* A turn by any angle in each plane of two axes, applied to `frame`. */
static inline void draw_rotation(dice *d, int dimension, double frame[3][3]) {
  const int dim = dimension == 2 ? 2 : 3;
  for (int j = 1; j < dim; j++)
    for (int i = 0; i < j; i++) {
      const double angle = draw_real(d, 0, 2 * acos(-1));
      for (int axis = 0; axis < dim; axis++) {
        const double a = frame[axis][i], b = frame[axis][j];
        frame[axis][i] = cos(angle) * a - sin(angle) * b;
        frame[axis][j] = sin(angle) * a + cos(angle) * b;
      }
    }
}

#endif
