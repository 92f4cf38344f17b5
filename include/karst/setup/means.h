/** @file
 * The data of a step that straddles a break.
 *
 * A step takes its data at its end, as the paper does. But a rate whose schedule has a jump or a
 * kink inside the step takes its mean, so that the volume arrives. A pressure or a head has no such
 * mean to keep, and is only watched for what the step misses.
 *
 * With the end's value, a step of backward Euler gives too much of a rising rate and too little of
 * a falling one. That cancels only if all steps do so. Among means, such steps take means too.
 */
#ifndef KARST_SETUP_MEANS_H
#define KARST_SETUP_MEANS_H

#include "../operator/schedule.h"
#include "loads.h"

/* What a step does about one feed. */
typedef struct karst__straddle {
  bool averaged;
  double rate;      /* The mean of a well's. */
  double low, high; /* The range of the digests of a pressure, or both 0. */
} karst__straddle;

/* The data of one step in time. */
typedef struct karst__timing {
  karst__schedules schedules;
  karst__interval step;
  double time;   /* At which data are taken: the end, or just before if they jump there. */
  bool restarts; /* The data have broken since the state before last, so BDF2 starts afresh. */
  bool means;    /* Every rate takes its mean, whether or not it breaks within the step. */
  bool centred;  /* One that does not has changed, so its mean is that of the step's middle. */
  bool hides;    /* The ends of the step hide much of a rate, so BDF2 can build on neither. */
  bool averaged; /* One that breaks or hides has its mean; */
  bool reversed; /* and one such changes its sign within the step. */
  karst__straddle *straddle; /* [feeds], once there is a schedule. */
  bool watched; /* It was searched for what it misses. All ranks know that from the schedules. */
  /* The first thing that a step has missed, and the feed that did it; or NULL. */
  karst_break missed;
  const karst__feed *missed_in;
} karst__timing;

/* Whether it gives a volume or a momentum per time. */
static inline bool karst__feeds_rate(const karst__feed *feed) {
  return feed->kind == KARST__FEED_VELOCITY || feed->kind == KARST__FEED_RATE ||
         feed->kind == KARST__FEED_WELL || feed->kind == KARST__FEED_FLUX ||
         feed->kind == KARST__FEED_SOURCE || feed->kind == KARST__FEED_FORCE ||
         feed->kind == KARST__FEED_MASS;
}

typedef struct karst__feeding {
  const karst__loads *loads;
  const karst__model *model;
  const karst__feed *feed;
  bool adds;        /* To the data. */
  double sum;       /* Of what it has added at its first site. */
  double low, high; /* The range of its digests. */
} karst__feeding;

static inline karst_status karst__sample_feed(void *context, double time, double weight,
                                              double *digest, karst_error *error) {
  karst__feeding *f = (karst__feeding *)context;
  const karst__feed *feed = f->feed;
  const karst__model *m = f->model;
  double *moments = f->loads->moments;
  const karst_size length = feed->sites.count * karst__site_moments(m, feed);
  weight = f->adds ? weight : 0;
  if (karst__feed_is_fixed(feed)) {
    KARST__TRY(karst__sample_factor((void *)&feed->term, time, 0, digest, error));
    if (weight != 0)
      karst__add_runs(&feed->cache, weight * *digest, f->loads->data), f->sum += weight * *digest;
  } else {
    KARST__TRY(karst__find_moments(f->loads, m, feed, &feed->term, time, error));
    *digest = karst__digest(length, moments);
    if (weight != 0 && length > 0) {
      karst__scale(length, weight, moments, moments);
      karst__deposit_moments(f->loads, m, feed);
      f->sum += *moments;
    }
  }
  f->low = fmin(f->low, *digest), f->high = fmax(f->high, *digest);
  return KARST_OK;
}

static inline karst_status karst__average_feed(const karst__timing *t, karst__feeding *f,
                                               double *mean, karst_error *error) {
  karst__signal signal = karst__signal_of(&t->schedules, &f->feed->term);
  signal.sample = karst__sample_feed, signal.context = f;
  if (!karst__feed_is_fixed(f->feed)) /* Ranks would halve differently, and their copies differ. */
    signal.budget = f->model->domain.ranks ? 0 : signal.budget,
    signal.least_depth = f->model->domain.ranks ? 2 : 0;
  return karst__average(&t->schedules, &f->feed->term, signal, t->step, mean, error);
}

/* Whether the mean over the step lies far from what its two ends suggest: by a tenth of a rate, or
 * of the range that a pressure has had. A sine then has under six steps to its period. */
static inline karst_status karst__find_hidden(const karst__timing *t, karst__feeding *f,
                                              karst__straddle *s, bool *hidden,
                                              karst_error *error) {
  const double times[3] = {karst__inside(t->step).start, t->time, f->model->options.start_time};
  const bool rate = karst__feeds_rate(f->feed), first = s->low == 0 && s->high == 0;
  double at[3], mean;
  for (int k = 0; k < 2 + (first && !rate); k++)
    KARST__TRY(karst__sample_feed(f, times[k], 0, &at[k], error));
  KARST__TRY(karst__average_feed(t, f, &mean, error));
  s->low = first ? f->low : fmin(s->low, f->low),
  s->high = first ? f->high : fmax(s->high, f->high);
  const double off = fabs(mean - (at[0] + at[1]) / 2),
               size = fmax(fabs(mean), fmax(fabs(at[0]), fabs(at[1])));
  *hidden = off > (rate ? 0.1 * size : 0.05 * (s->high - s->low) + 1e-12 * size);
  return KARST_OK;
}

/* What may hide a pulse at an end of the step: its peak there, or a start from which it fades. */
static inline karst_break karst__break_at_ends(const karst__timing *t, const karst__model *m,
                                               const karst_field *term) {
  const double slack = karst__time_slack(t->step);
  const karst_break none = {DBL_MAX, KARST_TURN}, start = {t->step.start, KARST_JUMP},
                    end = karst__next_break(&t->schedules, term, karst__around(t->step.end, slack));
  if (karst__is_break(end) && end.kind == KARST_TURN)
    return end;
  return (t->step.start == m->options.start_time && karst__has_schedule(&t->schedules, term)) ||
                 karst__breaks(&t->schedules, term, karst__around(t->step.start, slack), KARST_JUMP)
             ? start
             : none;
}

static inline karst_status karst__straddle_feed(karst__timing *t, const karst__loads *l,
                                                const karst__model *m, int number, bool watchful,
                                                karst_error *error) {
  const karst__feed *feed = &l->feeds[number];
  karst__straddle *s = &t->straddle[number];
  const karst__interval inside = karst__inside(t->step);
  karst__feeding f = {l, m, feed, false, 0, DBL_MAX, -DBL_MAX};
  karst_break worst = karst__harshest_break(&t->schedules, &feed->term, inside);
  const bool rate = karst__feeds_rate(feed), straddles = karst__is_break(worst);
  bool missed = straddles && worst.kind == KARST_JUMP && !rate;
  s->averaged = straddles && worst.kind != KARST_TURN && rate;
  worst = straddles || !watchful ? worst : karst__break_at_ends(t, m, &feed->term);
  if (watchful && !missed && !s->averaged && (rate || !t->missed_in) && karst__is_break(worst))
    KARST__TRY(karst__find_hidden(t, &f, s, &missed, error));
  if (watchful && missed && !t->missed_in)
    t->missed = worst, t->missed_in = feed, t->missed.kind = straddles ? worst.kind : KARST_TURN;
  t->hides = t->hides || (missed && rate);
  /* A smooth pulse that hides in one step keeps its volume too, unless ranks could disagree. */
  s->averaged = s->averaged || (missed && rate && (karst__feed_is_fixed(feed) || !m->domain.ranks));
  const bool rough = s->averaged;
  s->averaged = rough || (t->means && rate && karst__term_varies(&feed->term));
  if (!s->averaged)
    return KARST_OK;
  double mean, at_end, unit = 1;
  f.adds = true;
  KARST__TRY(karst__sample_feed(&f, t->time, -1, &at_end, error));
  f.sum = 0;
  KARST__TRY(karst__average_feed(t, &f, &mean, error));
  if (feed->kind == KARST__FEED_WELL && karst__feed_is_fixed(feed)) {
    const karst_field bare = karst__bare_term(&feed->term);
    KARST__TRY(karst__evaluate_at(&bare, m->dim, 1, feed->points, t->time, 1, &unit, error));
  }
  s->rate = unit * f.sum;
  /* Next to a kink, the rounding of the time makes a constant rate seem to change. */
  const bool changes = f.high - f.low > 1e-6 * fmax(fabs(f.low), fabs(f.high));
  t->averaged = t->averaged || rough, t->centred = t->centred || (!rough && changes);
  t->reversed = t->reversed || (rough && f.low < 0 && f.high > 0);
  return KARST_OK;
}

/* Where means give way to the values of the ends, those are off by half a step of the rate. This
 * many steps from a kink, that is under 1% of what a straight rise or fall brings. */
enum { KARST__KINK_REACH = 32 };

static inline karst__interval karst__within_reach(const karst__timing *t, const karst__model *m) {
  const karst__interval reach = {
      fmax(t->step.start - (int)KARST__KINK_REACH * m->options.dt, m->options.start_time),
      t->step.end + (int)KARST__KINK_REACH * m->options.dt};
  return karst__inside(reach);
}

/* Whether some fixed step within reach, before this one or after, straddles a kink of a rate. */
static inline bool karst__is_off_beat(const karst__timing *t, const karst__loads *l,
                                      const karst__model *m) {
  for (const karst__feed *feed = l->feeds; feed < l->feeds + l->count; feed++)
    for (karst__interval rest = karst__within_reach(t, m);
         karst__feeds_rate(feed) && rest.start < rest.end;) {
      const karst_break b = karst__next_break(&t->schedules, &feed->term, rest);
      if (karst__is_break(b) && b.kind == KARST_KINK &&
          fabs(remainder(b.time - t->step.start, m->options.dt)) > karst__time_slack(t->step))
        return true;
      rest.start = b.time;
    }
  return false;
}

/* Whether a feed has jumped since the start of the last step, or a rate has had a kink inside that
 * or this one. The states before then say nothing about the slope after. A kink between the two
 * costs BDF2 a volume that the other kinks give back, unless some are `off_beat`. */
static inline bool karst__has_broken(const karst__timing *t, const karst__loads *l, double last_dt,
                                     bool off_beat) {
  const karst__interval last = {t->step.start - last_dt, t->step.start},
                        inside = karst__inside(t->step),
                        both = {fmin(karst__inside(last).start, 2 * last.end - inside.start),
                                inside.end};
  if (!karst__breaks(&t->schedules, NULL, both, KARST_KINK))
    return false;
  for (int f = 0; f < l->count; f++) {
    const karst_field *term = &l->feeds[f].term;
    if (karst__breaks(&t->schedules, term, both, KARST_JUMP) ||
        (karst__feeds_rate(&l->feeds[f]) &&
         (karst__breaks(&t->schedules, term, off_beat ? both : inside, KARST_KINK) ||
          (last_dt > 0 && karst__breaks(&t->schedules, term, karst__inside(last), KARST_KINK)))))
      return true;
  }
  return false;
}

/* The time for the data of a step: a jump on its end belongs to the next. */
static inline double karst__data_time(const karst__schedules *s, karst__interval step) {
  const double slack = karst__time_slack(step);
  return karst__breaks(s, NULL, karst__around(step.end, slack), KARST_JUMP) ? step.end - 2 * slack
                                                                            : step.end;
}

/* Brings the data to the step. If `watchful`, it also notes what the step is too long to see. */
static inline karst_status karst__take_data(karst__timing *t, const karst__loads *l,
                                            const karst__model *m, bool watchful,
                                            karst_error *error) {
  const double slack = karst__time_slack(t->step);
  const karst__interval closed = {t->step.start - slack, t->step.end + slack};
  const bool any = t->step.end > t->step.start &&
                   (t->means || t->step.start == m->options.start_time ||
                    karst__is_break(karst__next_break(&t->schedules, NULL, closed)));
  t->averaged = t->reversed = t->centred = t->hides = false;
  t->watched = any && watchful && t->straddle;
  KARST__TRY(karst__loads_update(l, m, t->time, error));
  for (int f = 0; t->straddle && f < l->count; f++) {
    t->straddle[f].averaged = false;
    if (any)
      KARST__TRY(karst__within(l->feeds[f].name.text,
                               karst__straddle_feed(t, l, m, f, watchful, error), error));
  }
  return KARST_OK;
}

/* The first step of a stretch that starts on a jump or a kink. */
typedef struct karst__departure {
  karst__interval here; /* Around its start. */
  double stop, last_dt, shortest;
  double share;  /* Of its size, by which a feed may change in a step that takes only the end. */
  double dt;     /* Shortened until none does. */
  bool restarts; /* A rate has changed by more in the last step. */
} karst__departure;

/* A pulse may fade within that step, and a new slope may empty it, without the flow at its end
 * showing any error. A value that cannot be found is left to the step itself. */
static inline void karst__plan_departure(karst__departure *d, const karst__schedules *schedules,
                                         const karst__loads *l, const karst__model *m) {
  const double slack = (d->here.end - d->here.start) / 2,
               times[4] = {d->here.start - d->last_dt + 2 * slack, d->here.start, d->here.end,
                           d->stop - slack};
  for (const karst__feed *feed = l->feeds; feed < l->feeds + l->count; feed++) {
    const bool rate = karst__feeds_rate(feed);
    karst__feeding f = {l, m, feed, false, 0, DBL_MAX, -DBL_MAX};
    double at[4], size = 0, later;
    bool found = karst__breaks(schedules, &feed->term, d->here, rate ? KARST_KINK : KARST_JUMP);
    for (int k = 0; found && k < 4; k++)
      found = karst__sample_feed(&f, times[k], 0, &at[k], NULL) == KARST_OK;
    for (int k = 0; found && k < 4; k++)
      size = fmax(size, rate ? fabs(at[k]) : fabs(at[k] - at[2]) + 1e-10 * fabs(at[2]));
    d->restarts = d->restarts || (found && rate && fabs(at[1] - at[0]) > d->share * size);
    while (found && d->dt > d->shortest &&
           karst__sample_feed(&f, fmin(d->here.end + d->dt, times[3]), 0, &later, NULL) ==
               KARST_OK &&
           fabs(later - at[2]) > d->share * size)
      d->dt /= 2;
  }
}

/* rates[wells] = what each gives in the step. */
static inline karst_status karst__well_rates(const karst__timing *t, const karst__loads *l,
                                             const karst__model *m, double *rates,
                                             karst_error *error) {
  karst__clear(m->domain.problem.well_count, rates);
  for (int f = 0; f < l->count; f++) {
    const karst__feed *feed = &l->feeds[f];
    const bool averaged = t->straddle && t->straddle[f].averaged;
    double rate = averaged ? t->straddle[f].rate : 0;
    if (feed->kind != KARST__FEED_WELL)
      continue;
    if (!averaged)
      KARST__TRY(
          karst__evaluate_at(&feed->term, m->dim, 1, feed->points, t->time, 1, &rate, error));
    rates[feed->condition] += rate;
  }
  return KARST_OK;
}

#endif
