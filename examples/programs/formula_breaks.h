/* The times at which a formula jumps, kinks or turns. Spans of time that cannot be cleared of those
 * are halved, down to neighbouring numbers. */
#ifndef EXAMPLES_PROGRAMS_FORMULA_BREAKS_H
#define EXAMPLES_PROGRAMS_FORMULA_BREAKS_H

#include "formula_spans.h"

enum { MOST_BOXES = 28 };

typedef struct box {
  interval side[3];
  karst_break next; /* Its first break after those that are listed. */
} box;

typedef struct search {
  examination exam;
  const char *flag;
  double horizon; /* The end of the run, or the latest time that was asked about. */
  int box_count;
  box boxes[MOST_BOXES];
  bool warned;
  interval covered; /* All breaks within this are listed, in their order. */
  size_t count;
  karst_break *list;
} search;

/* The work that a term may cause in a hundredth of the run; see charge(). */
#define MOST_WORK 1e6

/* What is given up must not hide the turns of its other parts. One of them is the likely cause, so
 * they start with only a tenth of the allowance. A long sum is taken apart at once, since each
 * partial sum would have to be given up in its turn. */
static inline void watch_parts(examination *e, const term *whole, double since) {
  for (int i = 0; i < 2; i++) {
    const term *part = &e->tree.terms[whole->operand[i]];
    finding *f = &e->findings[whole->operand[i]];
    if (part->op == ADD || part->op == SUBTRACT)
      watch_parts(e, part, since);
    else if (part->op > COORDINATE && !part->in_space && !f->watched)
      f->watched = true, f->work = 0.9 * MOST_WORK, f->since = since;
  }
}

/* Books the work that a term causes: 1 for a span, and 100 for an instant, which is about what
 * finding that takes. One that has 10,000 breaks in a hundredth of the run is heading for a
 * million, which no run could meet one by one; sin(1/t) has no end of them. It is then taken as
 * smooth. A series at a linear time has no more breaks than its file has rows. */
static inline void charge(search *s, int cause, interval span) {
  const term *t = &s->exam.tree.terms[cause];
  finding *f = &s->exam.findings[cause];
  if (t->op == SERIES && s->exam.tree.terms[t->operand[0]].linear)
    return;
  f->work += is_instant(span) ? 100 : 1;
  if (f->work < MOST_WORK)
    return;
  f->ignored = fabs(span.low - f->since) <= 0.01 * s->horizon;
  if (f->ignored && f->watched && !s->exam.leaving)
    watch_parts(&s->exam, t, span.low);
  if (f->ignored && !s->warned && !s->exam.leaving)
    warn(s->exam.tree.command,
         "%s: what ends at character %d of '%.200s' changes too often to "
         "follow from time %g on, so steps may miss its jumps and turns",
         s->flag, t->column + 1, s->exam.tree.text, fmax(f->since, 0));
  s->warned = s->warned || (f->ignored && !s->exam.leaving);
  f->work = 0, f->since = span.low;
}

/* Finds the first instant in a span at which something happens, and leaves that in `s->exam.span`.
 * Every other cut is at the guess, so a good one saves most halvings, and a bad one costs half. */
static inline suspicion first_instant(search *s, interval span, bool guessing) {
  for (;; guessing = !guessing) {
    const suspicion found = examine_span(&s->exam, span);
    if (found.kind == SMOOTH)
      return found;
    charge(s, found.cause, span);
    if (is_instant(span))
      return found;
    const double margin = 2 * DBL_EPSILON * fabs(s->exam.guess) + TINY_TIME / 2,
                 near = s->exam.guess - margin > span.low ? s->exam.guess - margin
                                                          : s->exam.guess + margin;
    const double cut =
        guessing && near > span.low && near < span.high ? near : span.low / 2 + span.high / 2;
    const suspicion early = first_instant(s, (interval){span.low, cut}, !guessing);
    if (early.kind != SMOOTH)
      return early;
    span.low = cut;
  }
}

/* A time that lies within rounding of a short decimal, as 86400 does for t/3600>=24, is that. */
static inline double rounded_time(double time) {
  char text[32];
  snprintf(text, sizeof text, "%.14g", time);
  const double round = strtod(text, NULL);
  return fabs(time) <= 4 * TINY_TIME                          ? 0
         : fabs(round - time) <= 4 * DBL_EPSILON * fabs(time) ? round
                                                              : time;
}

static inline double just_after(double time) {
  return time + 16 * DBL_EPSILON * fabs(time) + 4 * TINY_TIME;
}

/* The first break in a box after a time; those within rounding of it are one with it. Without any,
 * the end of the search as a SMOOTH one. */
static inline karst_break next_in_box(search *s, const box *b, double after, double until) {
  if (s->exam.box != b->side)
    enter_box(&s->exam, b->side);
  int kind = first_instant(s, (interval){just_after(after), just_after(until)}, true).kind;
  if (kind == SMOOTH)
    return (karst_break){until, (karst_break_kind)SMOOTH};
  const double time = rounded_time(s->exam.span.high);
  for (int more = kind;
       more != SMOOTH && kind < KARST_JUMP && s->exam.span.high < just_after(time);) {
    more = first_instant(s, (interval){s->exam.span.high, just_after(time)}, true).kind;
    kind = more > kind ? more : kind;
  }
  return (karst_break){time, (karst_break_kind)kind};
}

/* Covers the time up to the next break, and returns that. */
static inline karst_break extend_cover(search *s) {
  karst_break first = {DBL_MAX, (karst_break_kind)SMOOTH};
  for (box *b = s->boxes; b < s->boxes + s->box_count; b++) {
    if (b->next.time <= s->covered.high)
      b->next = next_in_box(s, b, s->covered.high, s->horizon);
    first.time = fmin(first.time, b->next.time);
  }
  for (box *b = s->boxes; b < s->boxes + s->box_count; b++)
    if (b->next.time <= just_after(first.time) && (int)b->next.kind != SMOOTH)
      b->next.time = first.time,
      first.kind = (int)b->next.kind > (int)first.kind ? b->next.kind : first.kind;
  s->covered.high = first.time;
  if ((int)first.kind == SMOOTH)
    return first;
  karst_break *list =
      s->count & (s->count - 1) ? s->list : realloc(s->list, (2 * s->count + 1) * sizeof *list);
  if (list)
    s->list = list, list[s->count++] = first;
  else /* The list only saves searching again. */
    s->count = 0, s->covered.low = first.time;
  return first;
}

/* The search always starts before time 0, so a restart finds the very same breaks. */
static inline karst_break next_break(search *s, double after, double until) {
  until = fmin(until, DBL_MAX / 2), s->horizon = fmax(s->horizon, until);
  if (after < s->covered.low) {
    s->covered = exactly(2 * fmin(after, 0) - 1e-6 * s->horizon), s->count = 0;
    for (int k = 0; k < s->box_count; k++)
      s->boxes[k].next.time = -DBL_MAX;
  }
  size_t low = 0, high = s->count;
  while (low < high) {
    const size_t middle = (low + high) / 2;
    s->list[middle].time > after ? (high = middle) : (low = middle + 1);
  }
  if (low < s->count)
    return s->list[low];
  while (s->covered.high < until) {
    const karst_break next = extend_cover(s);
    if ((int)next.kind != SMOOTH && next.time > after)
      return next;
  }
  return (karst_break){DBL_MAX, KARST_TURN};
}

/* Turns are sought in the largest parts that depend on the time alone, so that no factor in space
 * can hide them, and in each function of both. Returns whether one of those may be a narrow front
 * or pulse that travels. */
static inline bool choose_watched(examination *e) {
  const term *terms = e->tree.terms;
  bool travels = false;
  for (int k = 0; k < e->tree.components; k++)
    e->findings[e->tree.root[k]].watched = !terms[e->tree.root[k]].in_space;
  for (int k = 0; k < e->tree.count; k++) {
    const term *t = &terms[k], *a = &terms[t->operand[0]], *b = &terms[t->operand[1]];
    if (!t->in_space || !t->in_time)
      continue;
    for (int i = 0; i < 3; i++)
      e->findings[t->operand[i]].watched |= !terms[t->operand[i]].in_space;
    e->findings[k].watched = t->op == POWER || (t->op == DIVIDE && b->in_space && b->in_time) ||
                             (t->op >= SIN && t->op <= EXP);
    travels =
        travels || t->op == EXP || (t->op == SIGN_TABLE && a->op != SIGN_TABLE && a->op != CHOICE);
  }
  return travels;
}

/* What travels is followed through 16 to 27 parts of the whole box, since a mask or a boundary may
 * show only a piece of its way. A wave is followed at the centre. */
static inline void choose_boxes(search *s, const interval whole[3], bool travels) {
  static const int cuts[4] = {1, 16, 5, 3};
  bool used[3] = {false, false, false}, waves = false;
  for (const term *t = s->exam.tree.terms; t < s->exam.tree.terms + s->exam.tree.count; t++) {
    if (t->op == COORDINATE)
      used[(int)t->number[0]] = travels;
    waves = waves || ((t->op == SIN || t->op == COS) && t->in_space && t->in_time);
  }
  const int n = cuts[used[0] + used[1] + used[2]];
  s->box_count = (used[0] ? n : 1) * (used[1] ? n : 1) * (used[2] ? n : 1);
  for (int k = 0; k < s->box_count; k++)
    for (int c = 0, rest = k; c < 3; rest /= used[c++] ? n : 1) {
      const double width = (whole[c].high - whole[c].low) / n;
      const int i = rest % n;
      s->boxes[k].side[c] =
          !used[c] ? whole[c]
                   : (interval){whole[c].low + i * width,
                                i + 1 == n ? whole[c].high : whole[c].low + (i + 1) * width};
    }
  for (int c = 0; waves && c < 3; c++)
    s->boxes[s->box_count].side[c] = exactly((whole[c].low + whole[c].high) / 2);
  s->box_count += waves;
}

/* The text must last as long as the search, which is to be ended also after a complaint. */
static inline void start_search(search *s, command *c, const char *text, const named_series *series,
                                const interval whole[3], double horizon) {
  *s = (search){.exam = {.tree = read_tree(c, text, series)},
                .flag = c->flag,
                .horizon = horizon,
                .covered = exactly(HUGE_VAL)};
  s->exam.findings = calloc((size_t)s->exam.tree.count + 1, sizeof *s->exam.findings);
  if (!s->exam.findings)
    complain(c, "out of memory");
  else if (!c->wrong)
    choose_boxes(s, whole, choose_watched(&s->exam));
}

static inline void end_search(search *s) {
  free(s->exam.tree.terms);
  free(s->exam.findings);
  free(s->list);
}

/* A bound on the size of each component over the run; the least of those that are not zero. */
static inline double largest_value(search *s) {
  examination *e = &s->exam;
  double least = HUGE_VAL;
  for (int k = 0; k < e->tree.components; k++) {
    double most = 0;
    for (const box *b = s->boxes; b < s->boxes + s->box_count; b++) {
      enter_box(e, b->side), e->span = (interval){0, s->horizon};
      most = fmax(most, magnitude(examine(e, e->tree.root[k])->at[ALL].value));
    }
    least = most > 0 ? fmin(least, most) : least;
  }
  return least;
}

/* Of the series that the examination has just seen left. The far end of its argument says more than
 * the instant at which that happens. */
static inline karst_status refuse_series(search *s, const term *t, interval run,
                                         karst_error *error) {
  examination *e = &s->exam;
  const karst_record *record = t->series->record;
  const interval near = e->findings[t->operand[0]].at[ALL].value;
  const double time = e->span.low;
  karst_error cause = {KARST_OK, ""};
  e->span = exactly(time > run.low ? run.high : run.low);
  if (karst_record_check(record, examine(e, t->operand[0])->at[ALL].value.low, &cause) ==
          KARST_OK &&
      karst_record_check(record, near.low, &cause) == KARST_OK)
    (void)karst_record_check(record, near.high, &cause);
  snprintf(
      error->message, sizeof error->message,
      "%.40s: '%.200s' would leave the series %.100s at time %.9g of the run. %.250s: %.250s; or "
      "choose a value for those times, with ?:",
      s->flag, e->tree.text, t->series->name, time, t->series->path, cause.message);
  return error->status = KARST_BAD_INPUT;
}

/* Refuses a formula that would leave a series in the span of a run. */
static inline karst_status check_series(search *s, interval run, karst_error *error) {
  examination *e = &s->exam;
  karst_status status = KARST_OK;
  if (!e->tree.series)
    return status;
  e->leaving = true;
  for (const box *b = s->boxes; b < s->boxes + s->box_count && status == KARST_OK; b++) {
    enter_box(e, b->side);
    const suspicion found = first_instant(s, run, false);
    if (found.kind != SMOOTH)
      status = refuse_series(s, &e->tree.terms[found.cause], run, error);
  }
  e->leaving = false, e->box = NULL;
  for (int k = 0; k < e->tree.count; k++)
    e->findings[k] = (finding){.watched = e->findings[k].watched};
  return status;
}

#endif
