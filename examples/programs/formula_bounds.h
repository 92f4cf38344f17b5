/* Interval arithmetic on the terms of a formula: bounds on a value and on its slope in time, over a
 * span of time and a box in space (Moore, Kearfott and Cloud, Introduction to Interval Analysis).
 * Nothing is rounded outwards, since what matters is what the formula does in floating point. */
#ifndef EXAMPLES_PROGRAMS_FORMULA_BOUNDS_H
#define EXAMPLES_PROGRAMS_FORMULA_BOUNDS_H

#include "formula_tree.h"

typedef struct interval {
  double low, high;
} interval;

typedef struct bounds {
  interval value, slope;
} bounds;

static const interval anything = {-HUGE_VAL, HUGE_VAL};

static inline interval exactly(double x) { return (interval){x, x}; }

static inline bool is_point(interval a) { return a.low == a.high; }

static inline bool is_zero(interval a) { return a.low == 0 && a.high == 0; }

static inline bool are_equal(interval a, interval b) { return a.low == b.low && a.high == b.high; }

static inline bool holds_zero(interval a) { return a.low <= 0 && a.high >= 0; }

static inline double magnitude(interval a) { return -a.low > a.high ? -a.low : a.high; }

static inline interval hull(interval a, interval b) {
  return (interval){a.low < b.low ? a.low : b.low, a.high > b.high ? a.high : b.high};
}

static inline interval between(double a, double b) {
  return a <= b ? (interval){a, b} : b < a ? (interval){b, a} : anything;
}

static inline interval within(interval a, double low, double high) {
  return (interval){fmin(fmax(a.low, low), high), fmax(fmin(a.high, high), low)};
}

static inline interval plus(interval a, interval b) {
  return between(a.low + b.low, a.high + b.high);
}

static inline interval minus(interval a, interval b) {
  return between(a.low - b.high, a.high - b.low);
}

static inline double product(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

static inline interval times(interval a, interval b) {
  return hull(between(product(a.low, b.low), product(a.low, b.high)),
              between(product(a.high, b.low), product(a.high, b.high)));
}

static inline interval over(interval a, interval b) {
  if (is_zero(a) || is_zero(b))
    return is_zero(a) ? a : times(a, exactly(HUGE_VAL));
  if (holds_zero(b)) /* With zero at one end, the sign is still known. */
    return times(
        a, (interval){b.low == 0 ? 1 / b.high : -HUGE_VAL, b.high == 0 ? 1 / b.low : HUGE_VAL});
  return hull(between(a.low / b.low, a.low / b.high), between(a.high / b.low, a.high / b.high));
}

/* The sine, or the cosine, which peaks a quarter of a turn earlier. */
static inline interval wave(interval a, bool cosine) {
  const double turn = 2 * acos(-1), low = a.low / turn + (cosine ? 0.25 : 0),
               high = a.high / turn + (cosine ? 0.25 : 0);
  if (!(high - low < 1))
    return (interval){-1, 1};
  const interval ends =
      cosine ? between(cos(a.low), cos(a.high)) : between(sin(a.low), sin(a.high));
  return (interval){floor(high - 0.75) > floor(low - 0.75) ? -1 : ends.low,
                    floor(high - 0.25) > floor(low - 0.25) ? 1 : ends.high};
}

/* The value and the derivative of a function. Both are monotone on either side of zero. */
static inline bounds function_at(operation op, double u, double exponent) {
  double value, slope;
  switch (op) {
  case ASIN:
    value = asin(u), slope = 1 / sqrt(1 - u * u);
    break;
  case ACOS:
    value = acos(u), slope = -1 / sqrt(1 - u * u);
    break;
  case ATAN:
    value = atan(u), slope = 1 / (1 + u * u);
    break;
  case SINH:
    value = sinh(u), slope = cosh(u);
    break;
  case COSH:
    value = cosh(u), slope = sinh(u);
    break;
  case TANH:
    value = tanh(u), slope = 1 - value * value;
    break;
  case ASINH:
    value = asinh(u), slope = 1 / hypot(u, 1);
    break;
  case ACOSH:
    value = acosh(u), slope = 1 / sqrt(u * u - 1);
    break;
  case ATANH:
    value = atanh(u), slope = 1 / (1 - u * u);
    break;
  case LOGARITHM:
    value = log(u), slope = 1 / u;
    break;
  case EXP:
    value = slope = exp(u);
    break;
  case ABS:
    value = fabs(u), slope = u < 0 ? -1 : 1;
    break;
  default:
    value = pow(u, exponent), slope = product(exponent, pow(u, exponent - 1));
  }
  return (bounds){between(value, value), between(slope, slope)};
}

static inline bounds join(bounds a, bounds b) {
  return (bounds){hull(a.value, b.value), hull(a.slope, b.slope)};
}

/* Where a function has no value the run fails by itself, so its operand is kept inside. */
static inline bounds bound_function(operation op, interval u, double exponent) {
  if (op == SIN || op == COS)
    return (bounds){wave(u, op == COS), times(exactly(op == SIN ? 1 : -1), wave(u, op == SIN))};
  if (op == ASIN || op == ACOS || op == ATANH)
    u = within(u, -1, 1);
  if (op == LOGARITHM || op == ACOSH || (op == POWER && exponent != floor(exponent)))
    u = within(u, op == ACOSH, HUGE_VAL);
  /* Adding zero turns -0 into 0, whose powers and reciprocal have another sign. */
  bounds all = function_at(op, u.low + 0.0, exponent);
  if (!is_point(u))
    all = join(all, function_at(op, u.high + 0.0, exponent));
  if (u.low < 0 && u.high >= 0)
    all = join(all, join(function_at(op, -0.0, exponent), function_at(op, 0, exponent)));
  return all;
}

static inline bounds bound_power(bounds a, bounds b) {
  if (is_point(b.value) && is_zero(b.slope)) {
    const bounds own = bound_function(POWER, a.value, b.value.low);
    return (bounds){own.value, times(own.slope, a.slope)};
  }
  const bool fixed = is_zero(a.slope) && is_zero(b.slope);
  if (a.value.low < 0)
    return (bounds){is_point(b.value) ? bound_function(POWER, a.value, b.value.low).value
                                      : anything,
                    fixed ? exactly(0) : anything};
  const interval value = hull(bound_function(POWER, a.value, b.value.low).value,
                              bound_function(POWER, a.value, b.value.high).value);
  return (bounds){value,
                  times(value, plus(times(b.slope, bound_function(LOGARITHM, a.value, 0).value),
                                    times(b.value, over(a.slope, a.value))))};
}

static inline double sign_of(double x) { return (x > 0) - (x < 0); }

/* Terms that are smooth only piece by piece: the operand that tells the piece, or -1. */
static inline int deciding_operand(const term *t) {
  if (t->op == SIGN_TABLE || t->op == SERIES || t->op == ABS || t->op == RINT || t->op == POWER)
    return 0;
  return t->op == DIVIDE ? 1 : t->op == LEAST ? 2 : -1;
}

/* A number for the piece that a value of that operand lies in. */
static inline double piece_of(const term *t, double u) {
  if (t->op == SERIES)
    return karst_record_breaks(t->series->record, u, DBL_MAX).time;
  return t->op == RINT ? floor(u + 0.5) : t->op == SIGN_TABLE ? sign_of(u) : u >= 0;
}

/* Where that piece ends on the way up, or on the way down; NaN if that is not known. */
static inline double piece_end(const term *t, double u, bool up) {
  if (t->op == SERIES)
    return up ? piece_of(t, u) : NAN;
  return t->op == RINT ? piece_of(t, u) + (up ? 0.5 : -0.5) : 0;
}

static inline bounds bound_series(const term *t, interval u) {
  const karst_record *r = t->series->record;
  if (piece_of(t, u.low) != piece_of(t, u.high))
    return (bounds){anything, anything};
  const karst_size i = karst_record_row(r, u.low);
  const bool flat = r->steps || i < 0 || i + 1 == r->count;
  u = within(u, r->times[0], r->end);
  return (bounds){
      between(karst_record_value(r, u.low), karst_record_value(r, u.high)),
      exactly(flat ? 0 : (r->values[i + 1] - r->values[i]) / (r->times[i + 1] - r->times[i]))};
}

/* The slope of a value that may jump is unbounded, unless it stands still. */
static inline bounds bound_steps(interval value, interval slope) {
  return (bounds){value, is_point(value) || is_zero(slope) ? exactly(0) : anything};
}

/* Of a term that has operands, from theirs. */
static inline bounds bound_term(const term *t, bounds a, bounds b, bounds c) {
  switch (t->op) {
  case ADD:
    return (bounds){plus(a.value, b.value), plus(a.slope, b.slope)};
  case SUBTRACT:
    return (bounds){minus(a.value, b.value), minus(a.slope, b.slope)};
  case MULTIPLY:
    return (bounds){times(a.value, b.value),
                    plus(times(a.slope, b.value), times(a.value, b.slope))};
  case DIVIDE: {
    const interval value = over(a.value, b.value);
    return (bounds){value, over(minus(a.slope, times(value, b.slope)), b.value)};
  }
  case POWER:
    return bound_power(a, b);
  case SIGN_TABLE: {
    const interval ends = between(t->number[1 + (int)sign_of(a.value.low)],
                                  t->number[1 + (int)sign_of(a.value.high)]);
    return bound_steps(holds_zero(a.value) ? hull(ends, exactly(t->number[1])) : ends, a.slope);
  }
  case RINT:
    return bound_steps(between(piece_of(t, a.value.low), piece_of(t, a.value.high)), a.slope);
  case CHOICE: {
    const bounds both = join(a, b);
    return is_point(c.value)  ? (c.value.low != 0 ? a : b)
           : is_zero(c.slope) ? both
                              : bound_steps(both.value, c.slope);
  }
  case LEAST:
    return (bounds){{fmin(a.value.low, b.value.low), fmin(a.value.high, b.value.high)},
                    c.value.high < 0   ? a.slope
                    : c.value.low >= 0 ? b.slope
                                       : hull(a.slope, b.slope)};
  default: {
    const bounds own =
        t->op == SERIES ? bound_series(t, a.value) : bound_function(t->op, a.value, 0);
    return (bounds){own.value, times(own.slope, a.slope)};
  }
  }
}

#endif
