/* Tells whether a formula may jump, kink or turn within a span of time.
 *
 * A term is smooth over a span of time if its operands are, and bounds show that it stays in one
 * piece: a comparison decided, a series between two rows. It has no turn if its slope keeps its
 * sign. A branch that is not
 * taken counts for nothing, and neither does what is multiplied by zero.
 *
 * Coordinates range over a box. A term that mixes them with the time lies in several pieces at
 * once, and breaks when the first or the last of those changes: as a front enters the box, or
 * leaves it. */
#ifndef EXAMPLES_PROGRAMS_FORMULA_SPANS_H
#define EXAMPLES_PROGRAMS_FORMULA_SPANS_H

#include "formula_bounds.h"

enum { SMOOTH = -1 };      /* Milder than any karst_break_kind. */
enum { FIRST, LAST, ALL }; /* Of a span of time. */

/* The harshest break that a term may have in a span, and the term that would cause it. */
typedef struct suspicion {
  int kind, cause;
} suspicion;

/* What is known of a term over the span that it was last examined on. */
typedef struct finding {
  interval span;
  bounds at[3];
  suspicion suspected;
  bool still;    /* It does not change, so this holds for any part of the span too. */
  bool resolved; /* All that it is made of is all but linear, so its ends tell whether it turns. */
  bool watched;  /* For turns. */
  bool ignored;  /* It breaks too often to be followed. */
  double work, since; /* What it has cost, and from which time on. */
} finding;

typedef struct examination {
  tree tree;
  finding *findings;   /* [terms] */
  const interval *box; /* [3], along x, y and z. */
  interval span;
  bool leaving; /* It looks only for a series that is left, which it calls a jump. */
  double guess; /* The first break that linear operands foretell. */
} examination;

/* Times below this count as zero, towards which bisection would take a thousand halvings. */
#define TINY_TIME 1e-30

static inline bool is_instant(interval span) {
  return span.high - span.low <= TINY_TIME || nextafter(span.low, HUGE_VAL) >= span.high;
}

static inline suspicion harsher(suspicion a, suspicion b) { return b.kind > a.kind ? b : a; }

/* The mean value theorem, from both ends. It makes the bounds of a monotone term exact. */
static inline void tighten(finding *f) {
  const interval first = f->at[FIRST].value, last = f->at[LAST].value, ends = hull(first, last);
  const interval change = times(f->at[ALL].slope, (interval){0, f->span.high - f->span.low});
  const interval on = plus(first, change), back = minus(last, change);
  interval *all = &f->at[ALL].value;
  *all = is_instant(f->span)
             ? ends
             : hull(ends, within(*all, fmax(on.low, back.low), fmin(on.high, back.high)));
}

/* Whether it varies by less than a tenth from what it is at the start. */
static inline bool is_steady(interval first, interval all) {
  return isfinite(magnitude(all)) &&
         fmax(first.low - all.low, all.high - first.high) <= 0.1 * magnitude(first);
}

static inline bool is_resolved(const term *t, const finding *f, const finding *a,
                               const finding *b) {
  if (is_steady(f->at[FIRST].slope, f->at[ALL].slope))
    return true;
  const bool a_steady = is_steady(a->at[FIRST].value, a->at[ALL].value),
             b_steady = is_steady(b->at[FIRST].value, b->at[ALL].value);
  if (!a->resolved || !b->resolved || t->op <= SUBTRACT || t->op == CHOICE || t->op == LEAST)
    return a->resolved && b->resolved;
  if (t->op == MULTIPLY || t->op == DIVIDE)
    return (a_steady && b_steady) || b->still || (a->still && t->op == MULTIPLY);
  /* The other functions vary on the scale of 1, or of their operand. */
  return a_steady && b_steady &&
         (t->op == POWER || t->op == LOGARITHM || t->op == ABS ||
          a->at[ALL].value.high - a->at[FIRST].value.high + a->at[FIRST].value.low -
                  a->at[ALL].value.low <=
              0.1);
}

static inline bool same_signs(interval a, interval b) {
  return sign_of(a.low) == sign_of(b.low) && sign_of(a.high) == sign_of(b.high);
}

static inline bool may_turn(const finding *f) {
  return !same_signs(f->at[FIRST].slope, f->at[LAST].slope) ||
         !(same_signs(f->at[FIRST].slope, f->at[ALL].slope) || f->resolved || is_instant(f->span));
}

/* Whether a term may pass into another piece, by its deciding operand. */
static inline bool may_switch(examination *e, const term *t, const finding *u) {
  const interval first = u->at[FIRST].value, last = u->at[LAST].value, all = u->at[ALL].value;
  const double low = piece_of(t, all.low), high = piece_of(t, all.high);
  if (low == high || (piece_of(t, first.low) == low && piece_of(t, last.low) == low &&
                      piece_of(t, first.high) == high && piece_of(t, last.high) == high))
    return false;
  const double slope = u->at[ALL].slope.low,
               time = e->span.low + (piece_end(t, first.low, slope > 0) - first.low) / slope;
  if (is_point(u->at[ALL].slope) && time >= e->span.low)
    e->guess = fmin(e->guess, time);
  return true;
}

/* The break that a term may cause by itself. */
static inline int own_break(examination *e, const term *t, const finding *f) {
  const int deciding = deciding_operand(t);
  const finding *u = &e->findings[t->operand[deciding < 0 ? 0 : deciding]];
  if (e->leaving) /* Where the place matters, the box may reach farther than the field does. */
    return t->op == SERIES && !t->in_space && !f->ignored &&
                   isnan(karst_record_value(t->series->record, u->at[ALL].value.low) +
                         karst_record_value(t->series->record, u->at[ALL].value.high))
               ? KARST_JUMP
               : SMOOTH;
  if (f->still || f->ignored)
    return SMOOTH;
  const double exponent = e->findings[t->operand[1]].at[ALL].value.low;
  if (deciding >= 0 && !u->still && (t->op != POWER || exponent < 0) && may_switch(e, t, u))
    return t->op == ABS || t->op == LEAST || (t->op == SERIES && !t->series->record->steps)
               ? KARST_KINK
               : KARST_JUMP;
  /* A wave that travels has a crest somewhere in a box at any time, so it is watched at a point. */
  const bool wave = (t->op == SIN || t->op == COS) && !is_point(f->at[FIRST].value);
  return f->watched && !wave && may_turn(f) ? KARST_TURN : SMOOTH;
}

static inline const finding *examine(examination *e, int index);

static inline void examine_operation(examination *e, const term *t, finding *f) {
  const finding *c = examine(e, t->operand[2]);
  const interval taken = t->op == CHOICE ? c->at[ALL].value : (interval){0, 1};
  const finding *a = examine(e, taken.high > 0 ? t->operand[0] : 0),
                *b = examine(e, taken.low < 1 ? t->operand[1] : 0);
  for (int k = FIRST; k <= ALL; k++)
    f->at[k] = bound_term(t, a->at[k], b->at[k], c->at[k]);
  const bool pole = t->op == POWER && b->at[ALL].value.low < 0 && holds_zero(a->at[ALL].value);
  if (pole && !a->still)
    f->at[ALL].slope = anything;
  tighten(f);
  const interval apart = t->op == LEAST ? c->at[ALL].value : exactly(0);
  const suspicion none = {SMOOTH, 0};
  f->suspected = harsher(apart.low > 0 && !e->leaving ? none : a->suspected,
                         apart.high < 0 && !e->leaving ? none : b->suspected);
  if (t->op == CHOICE)
    f->suspected = harsher(f->suspected, c->suspected);
  /* A slope underflows before its value does, so the ends must agree too. */
  f->still = is_zero(f->at[ALL].slope) && are_equal(f->at[FIRST].value, f->at[LAST].value) &&
             (f->suspected.kind == SMOOTH || !e->leaving);
  f->suspected = f->still ? none : f->suspected;
  f->resolved = is_resolved(t, f, a, b);
  f->suspected = harsher(f->suspected, (suspicion){own_break(e, t, f), (int)(f - e->findings)});
  f->still = f->still && f->suspected.kind == SMOOTH;
}

static inline const finding *examine(examination *e, int index) {
  const term *t = &e->tree.terms[index];
  finding *f = &e->findings[index];
  if (f->still ? f->span.low <= e->span.low && e->span.high <= f->span.high
               : f->span.low == e->span.low && f->span.high == e->span.high)
    return f;
  f->span = e->span;
  if (t->op > COORDINATE) {
    examine_operation(e, t, f);
  } else {
    const interval times[3] = {exactly(e->span.low), exactly(e->span.high), e->span};
    for (int k = FIRST; k <= ALL; k++)
      f->at[k] = (bounds){t->op == TIME     ? times[k]
                          : t->op == NUMBER ? exactly(t->number[0])
                                            : e->box[(int)t->number[0]],
                          exactly(t->op == TIME)};
    f->suspected = (suspicion){SMOOTH, 0}, f->still = t->op != TIME, f->resolved = true;
  }
  f->span = f->still && !t->in_time ? anything : f->span;
  return f;
}

static inline void enter_box(examination *e, const interval *box) {
  e->box = box;
  for (int k = 0; k < e->tree.count; k++)
    e->findings[k].span = exactly(NAN);
}

/* Whether the two sides of an instant meet, as those of t<5 ? t : 5 do. */
static inline bool is_continuous(const finding *f) {
  const bounds first = f->at[FIRST], last = f->at[LAST];
  const double slope = magnitude(first.slope) + magnitude(last.slope);
  return is_point(first.value) && is_point(last.value) && isfinite(slope + first.value.low) &&
         fabs(last.value.low - first.value.low) <=
             8 * slope * (f->span.high - f->span.low) + 4 * DBL_EPSILON * fabs(first.value.low);
}

static inline suspicion examine_span(examination *e, interval span) {
  suspicion worst = {SMOOTH, 0};
  e->span = span, e->guess = HUGE_VAL;
  for (int k = 0; k < e->tree.components; k++) {
    const finding *f = examine(e, e->tree.root[k]);
    suspicion own = f->suspected;
    if (own.kind == KARST_JUMP && !e->leaving && is_instant(span) && is_continuous(f) &&
        magnitude(f->at[FIRST].value) < 1 / DBL_EPSILON)
      own.kind = KARST_KINK;
    worst = harsher(worst, own);
  }
  return worst;
}

#endif
