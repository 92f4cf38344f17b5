/** @file
 * The values of a solute's terms in a step: their means in time, and within each cell or face.
 */
#ifndef KARST_TRANSPORT_DOSING_H
#define KARST_TRANSPORT_DOSING_H

#include "doses.h"

/* Moves some values towards one end of a range, each by the same share of its way, until they have
 * this mean. Those of a linear field stay. One that is constant within a cell or a face gives all
 * its corners that value, whatever it has on the rim. */
static inline void karst__give_mean(karst_size count, double *values, double mean, double low,
                                    double high) {
  double own = 0;
  for (karst_size k = 0; k < count; k++)
    own += values[k] / (double)count, low = fmin(low, values[k]), high = fmax(high, values[k]);
  const double end = mean > own ? high : low;
  /* A difference within the rounding of the two sums is none. */
  if (fabs(mean - own) <= 16 * DBL_EPSILON * fmax(fabs(low), fabs(high)))
    return;
  for (karst_size k = 0; k < count; k++)
    values[k] = fmin(fmax(end + (values[k] - end) * ((mean - end) / (own - end)), low), high);
}

/* A field on its way through the places of a dose. */
typedef struct karst__dose_walk {
  const karst__dose *dose;
  const karst_field *field;
  double weight, *out;
} karst__dose_walk;

static inline karst_status karst__sample_patch(const karst_field *field, const karst__sites *sites,
                                               const karst__patch *patch, double *values,
                                               karst_error *error) {
  const karst__hosts hosts = {patch->count, sites->cells + patch->first, NULL, 0};
  return karst__evaluate_in(field, &patch->at, hosts, 1, values, error);
}

static inline karst_status karst__fit_patch(const void *context, const karst__sites *sites,
                                            const karst__patch *patch, double *sums,
                                            karst_error *error) {
  const karst__dose_walk *walk = (const karst__dose_walk *)context;
  const karst__rule *rule = sites->rule;
  const karst_size each = walk->dose->count / sites->count;
  const double inward = sites->corners ? -1 : 1;
  double inside[KARST__BATCH_POINTS];
  (void)sums;
  KARST__TRY(karst__sample_patch(walk->field, sites, patch, inside, error));
  for (karst_size s = 0, place = patch->first; s < patch->count; s++, place++) {
    double low = DBL_MAX, high = -DBL_MAX, plain = 0, water = 0, carried = 0;
    for (int q = 0; q < rule->count; q++) {
      const double value = inside[(karst_size)q * patch->count + s],
                   own =
                       walk->dose->water ? inward * walk->dose->water[place * rule->count + q] : 0,
                   in = rule->weight[q] * fmax(own, 0);
      low = fmin(low, value), high = fmax(high, value);
      plain += rule->weight[q] * value, water += in, carried += in * value;
    }
    karst__give_mean(each, walk->out + place * each,
                     fmin(fmax(water > 0 ? carried / water : plain, low), high), low, high);
  }
  return KARST_OK;
}

/* Gives the values at the sites of each place the mean that a field has inside it, by the rule that
 * integrates the water, and weighted with that. */
static inline karst_status karst__fit_sites(const karst__dose *dose, const karst_field *field,
                                            double time, double *values, karst_error *error) {
  const karst__dose_walk walk = {dose, field, 0, values};
  return dose->places.count > 0 && karst__varies_within(field)
             ? karst__for_patches(&dose->places, time, karst__fit_patch, &walk, NULL, error)
             : KARST_OK;
}

/* values[count] = a field at the very points of a dose. */
static inline karst_status karst__sample_points(const karst__dose *dose, const karst_field *field,
                                                int dim, double time, double *values,
                                                karst_error *error) {
  const karst__hosts hosts = {dose->count, dose->cell, NULL, 0};
  return karst__evaluate_among(field, dim, hosts, dose->points, time, 1, values, error);
}

/* values[count] = what a field gives the sites of a dose. */
static inline karst_status karst__sample_sites(const karst__dose *dose, const karst_field *field,
                                               int dim, double time, double *values,
                                               karst_error *error) {
  KARST__TRY(karst__sample_points(dose, field, dim, time, values, error));
  return karst__fit_sites(dose, field, time, values, error);
}

/* One term, which is to be averaged: of a dose, or of the carrier on a run of its places. */
typedef struct karst__dosing {
  const karst__dose *dose;
  karst_field term;
  int dim;
  karst__sites run;
  double *water; /* That of the run. */
} karst__dosing;

static inline karst_status karst__sample_dose(void *context, double time, double weight,
                                              double *digest, karst_error *error) {
  const karst__dosing *d = (const karst__dosing *)context;
  const karst_size count = d->dose->count;
  double *values = d->dose->values + count;
  KARST__TRY(karst__sample_sites(d->dose, &d->term, d->dim, time, values, error));
  *digest = karst__digest(count, values);
  karst__add(weight != 0 ? count : 0, weight, values, d->dose->values);
  return KARST_OK;
}

static inline karst_status karst__add_patch(const void *context, const karst__sites *sites,
                                            const karst__patch *patch, double *sums,
                                            karst_error *error) {
  const karst__dose_walk *walk = (const karst__dose_walk *)context;
  double inside[KARST__BATCH_POINTS];
  KARST__TRY(karst__sample_patch(walk->field, sites, patch, inside, error));
  for (karst_size i = 0; i < patch->at.count; i++)
    walk->out[(patch->first + i % patch->count) * sites->rule->count + i / patch->count] +=
        walk->weight * inside[i];
  *sums += karst__digest(patch->at.count, inside);
  return KARST_OK;
}

static inline karst_status karst__sample_carrier(void *context, double time, double weight,
                                                 double *digest, karst_error *error) {
  const karst__dosing *d = (const karst__dosing *)context;
  const karst__dose_walk walk = {d->dose, &d->term, weight, d->water};
  double sums[KARST__PATCH_SUMS];
  KARST__TRY(karst__for_patches(&d->run, time, karst__add_patch, &walk, sums, error));
  *digest = *sums;
  return KARST_OK;
}

/* Adds the mean of a field over a step to the water of the run, if there is one, and otherwise to
 * the first of the dose's values. */
static inline karst_status karst__add_mean(karst__dosing dosing, const karst_field *field,
                                           const karst__schedules *schedules, karst__interval step,
                                           karst_error *error) {
  for (const karst_field *term = field; term; term = term->plus) {
    const bool separable = !term->function || term->fixed;
    karst__signal signal = karst__signal_of(schedules, term), own = signal;
    double mean = 1, digest;
    dosing.term = *term, dosing.term.plus = NULL;
    own.sample = dosing.water ? karst__sample_carrier : karst__sample_dose;
    signal.sample = separable ? karst__sample_factor : own.sample;
    signal.context = separable ? (void *)&dosing.term : (void *)&dosing;
    if (karst__term_varies(term))
      KARST__TRY(karst__average(schedules, &dosing.term, signal, step, &mean, error));
    dosing.term = karst__bare_term(term);
    if (separable)
      KARST__TRY(own.sample(&dosing, step.start, mean, &digest, error));
  }
  return KARST_OK;
}

/* Sets `water` for a step, and `varies` if the next has other. A steady flow keeps the data of its
 * start. */
static inline karst_status karst__weigh_dose(const karst__dose *dose,
                                             const karst__schedules *schedules,
                                             karst__interval step, bool *varies,
                                             karst_error *error) {
  const karst_options *options = &dose->model->options;
  for (karst_index first = 0, end = 0; dose->carrier && first < dose->places.count; first = end) {
    const karst_field *carrier = dose->carrier[first];
    while (end < dose->places.count && dose->carrier[end] == carrier)
      end++;
    if (!carrier)
      continue;
    karst__dosing run = {dose, *carrier, dose->model->dim, dose->places,
                         dose->water + (karst_size)first * dose->places.rule->count};
    double digest;
    run.run.count = end - first, run.run.cells += first;
    run.run.corners = run.run.corners ? run.run.corners + first : NULL;
    karst__clear((karst_size)run.run.count * run.run.rule->count, run.water);
    KARST__TRY(options->scheme == KARST_STEADY
                   ? karst__sample_carrier(&run, options->start_time, 1, &digest, error)
                   : karst__add_mean(run, carrier, schedules, step, error));
    *varies = *varies || (options->scheme != KARST_STEADY && karst__varies_in_time(carrier));
  }
  return KARST_OK;
}

/* Sets the first of its values to the mean over a step. */
static inline karst_status karst__average_dose(const karst__dose *dose, int dim,
                                               const karst__schedules *schedules,
                                               karst__interval step, karst_error *error) {
  const karst__dosing dosing = {dose, dose->term.value, dim, dose->places, NULL};
  karst__clear(dose->count, dose->values);
  return karst__add_mean(dosing, &dose->term.value, schedules, step, error);
}

/* Each break costs two samples at all sites. A series with more in one step has shown most of its
 * range by then. */
enum { KARST__BREAKS_IN_RANGE = 8 };

/* Moves the values of a step's start, in the third place, to the farthest from those of its end, in
 * the fourth, that the dose takes on the other side of its mean. Its extremes lie at its breaks. */
static inline karst_status karst__range_dose(const karst__dose *dose, int dim,
                                             const karst__schedules *schedules,
                                             karst__interval step, karst_error *error) {
  const karst_size count = dose->count;
  double *mean = dose->values, *own = mean + count, *far = mean + 2 * count,
         *last = mean + 3 * count;
  karst__interval rest = karst__inside(step);
  for (int n = 0; n < KARST__BREAKS_IN_RANGE; n++) {
    rest.start = karst__next_break(schedules, &dose->term.value, rest).time;
    if (rest.start >= rest.end)
      break;
    for (int side = -1; side <= 1; side += 2) {
      KARST__TRY(karst__sample_sites(dose, &dose->term.value, dim,
                                     rest.start + side * karst__time_slack(step), own, error));
      for (karst_size k = 0; k < count; k++)
        far[k] = last[k] > mean[k] ? fmin(far[k], own[k]) : fmax(far[k], own[k]);
    }
  }
  return KARST_OK;
}

/* Gives the two stages of a step values whose mean, with the weights 1 - late and late, is the
 * term's own. The second is that of the step's end, as far as the first then stays in range. */
static inline karst_status karst__evaluate_dose(karst__dose *dose, int dim,
                                                const karst__schedules *schedules,
                                                karst__interval step, double late,
                                                karst_error *error) {
  const karst_size count = dose->count;
  const karst__interval inside = karst__inside(step);
  double *mean = dose->values, *first = mean + 2 * count, *last = mean + 3 * count;
  bool varies = karst__varies_in_time(&dose->term.value);
  if (dose->settled)
    return KARST_OK;
  KARST__TRY(karst__weigh_dose(dose, schedules, step, &varies, error));
  KARST__TRY(karst__average_dose(dose, dim, schedules, step, error));
  KARST__TRY(karst__sample_sites(dose, &dose->term.value, dim, inside.start, first, error));
  KARST__TRY(karst__sample_sites(dose, &dose->term.value, dim, inside.end, last, error));
  KARST__TRY(karst__range_dose(dose, dim, schedules, step, error));
  for (karst_size k = 0; k < count; k++) {
    /* The rounding of the weights must not take a constant out of its range. */
    const bool flat = first[k] == last[k] && fabs(mean[k] - last[k]) <= 1e-14 * fabs(last[k]);
    const double ahead = last[k] - mean[k], behind = (mean[k] - first[k]) * (1 - late) / late,
                 rise = flat || ahead * behind <= 0  ? 0
                        : fabs(ahead) < fabs(behind) ? ahead
                                                     : behind;
    mean[count + k] = flat || rise == ahead ? last[k] : mean[k] + rise;
    mean[k] = flat ? last[k] : rise == behind ? first[k] : mean[k] - rise * late / (1 - late);
  }
  dose->settled = !varies;
  return KARST_OK;
}

#endif
