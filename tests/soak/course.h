/* How a datum changes in time: jumps, kinks and turns, with its integrals. Times count in steps
 * from the start. */
#ifndef TESTS_SOAK_COURSE_H
#define TESTS_SOAK_COURSE_H

#include "dice.h"

#include <karst/karst.h>

enum { MOST_KNOTS = 6 };

/* It is monotone between its knots, and constant outside them. Without knots it is 1. Piece k ends
 * on knot k. */
typedef struct course {
  int count;
  double knot[MOST_KNOTS], before[MOST_KNOTS], after[MOST_KNOTS];
  bool eased;   /* The pieces are half waves, and not straight. */
  bool lingers; /* At the very time of a jump it has the earlier value. */
} course;

typedef struct period {
  double from, to;
} period;

static inline karst_break_kind kind_of_knot(const course *c, int k) {
  return c->before[k] != c->after[k] ? KARST_JUMP : c->eased ? KARST_TURN : KARST_KINK;
}

static inline double value_in_piece(const course *c, int piece, double time) {
  if (piece == 0 || piece == c->count)
    return c->count == 0 ? 1 : piece == 0 ? c->before[0] : c->after[piece - 1];
  const double share = (time - c->knot[piece - 1]) / (c->knot[piece] - c->knot[piece - 1]),
               along = fmin(fmax(share, 0), 1);
  return c->after[piece - 1] + (c->before[piece] - c->after[piece - 1]) *
                                   (c->eased ? (1 - cos(acos(-1) * along)) / 2 : along);
}

static inline int piece_after(const course *c, double time) {
  int piece = 0;
  while (piece < c->count && c->knot[piece] <= time)
    piece++;
  return piece;
}

static inline double value_after(const course *c, double time) {
  return value_in_piece(c, piece_after(c, time), time);
}

static inline double value_before(const course *c, double time) {
  return value_in_piece(c, piece_after(c, nextafter(time, -INFINITY)), time);
}

static inline double next_knot(const course *c, double time) {
  const int piece = piece_after(c, time);
  return piece < c->count ? c->knot[piece] : INFINITY;
}

/* Whether it has a knot of this kind, or a harsher one, strictly within a period. */
static inline bool breaks_within(const course *c, period p, karst_break_kind kind) {
  for (int k = piece_after(c, p.from); k < c->count && c->knot[k] < p.to; k++)
    if (kind_of_knot(c, k) >= kind)
      return true;
  return false;
}

typedef struct excursion {
  double low, high;
  double drift; /* How far it moves, without its jumps. */
} excursion;

static inline excursion excursion_of(const course *c, period p) {
  excursion e = {INFINITY, -INFINITY, 0};
  while (p.from < p.to) {
    const double a = value_after(c, p.from), b = value_before(c, fmin(next_knot(c, p.from), p.to));
    p.from = next_knot(c, p.from);
    e.low = fmin(e.low, fmin(a, b)), e.high = fmax(e.high, fmax(a, b));
    e.drift += fabs(b - a);
  }
  return e;
}

/* The integral of a course times the positive part of `sign` times another. On eight panels,
 * Gauss's three points take a half wave to 1e-8, and straight pieces exactly. */
static inline double integral_with(const course *c, const course *carrier, int sign, period p) {
  enum { PANELS = 8 };
  double sum = 0;
  while (p.from < p.to) {
    const double to = fmin(p.to, fmin(next_knot(c, p.from), next_knot(carrier, p.from))),
                 width = (to - p.from) / PANELS;
    for (int panel = 0; panel < PANELS; panel++)
      for (int k = -1; k <= 1; k++) {
        const double time = p.from + width * (panel + (1 + k * sqrt(0.6)) / 2);
        sum += width * (k ? 5 : 8) / 18 * value_after(c, time) *
               fmax(sign * value_after(carrier, time), 0);
      }
    p.from = to;
  }
  return sum;
}

static const course constant_course = {0};

static inline double integral_of(const course *c, period p) {
  return integral_with(c, &constant_course, 1, p);
}

/* Whether the ends of a step hide a tenth of a rate around a turn. */
static inline bool hides(const course *c, period p) {
  const double mean = integral_of(c, p) / (p.to - p.from), first = value_after(c, p.from),
               last = value_before(c, p.to);
  return next_knot(c, p.from) <= p.to && c->eased &&
         fabs(mean - (first + last) / 2) > 0.1 * fmax(fabs(mean), fmax(fabs(first), fabs(last)));
}

/* What a step of fixed length gives of a rate: the value at its end, or the mean if it straddles a
 * jump or a kink, hides much, or takes the means of all. */
static inline double rate_of_step(const course *c, period p, bool means) {
  return means || hides(c, p) || breaks_within(c, p, KARST_KINK)
             ? integral_of(c, p) / (p.to - p.from)
             : value_before(c, p.to);
}

/* Off, fully on, or anything from `least` up; but well apart from the last value. */
static inline double draw_setting(dice *d, double least, double last) {
  double value;
  do
    value = draw_chance(d, 0.35) ? 0 : draw_chance(d, 0.4) ? 1 : draw_real(d, least, 1);
  while (fabs(value - last) < 0.2);
  return value;
}

/* Switches, a measured series, waves, or ramps with jumps. Knots lie on the ends of steps or
 * between them, and some pulses last a hundredth of a step. Values lie from `least` to 1. */
static inline course draw_course(dice *d, int steps, int most_knots, double least) {
  enum { SWITCHES, SERIES, WAVES, RAMPS };
  const int style = draw_chance(d, 0.3) ? SWITCHES : draw_int(d, SWITCHES, RAMPS);
  course c = {.count = draw_int(d, style == SWITCHES ? 1 : 2, most_knots), .eased = style == WAVES};
  const double on_grid = draw_chance(d, 0.4) ? 1 : 0.2;
  double time = draw_real(d, 0.05, steps / 2.0), value = draw_setting(d, least, INFINITY);
  c.lingers = draw_chance(d, 0.5);
  for (int k = 0; k < c.count; k++) {
    c.knot[k] = time = draw_chance(d, on_grid) ? ceil(time) : time;
    c.before[k] = value = k == 0 || style == SWITCHES ? value : draw_setting(d, least, value);
    if (style == SWITCHES || (style == RAMPS && draw_chance(d, 0.5)))
      value = draw_setting(d, least, value);
    c.after[k] = value;
    time += draw_chance(d, 0.25) ? draw_scale(d, 1e-2, 1) : draw_real(d, 0.5, steps / 2.0);
  }
  return c;
}

#endif
