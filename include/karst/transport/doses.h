/** @file
 * Checks what the user states of a solute, and finds where each of its terms acts.
 */
#ifndef KARST_TRANSPORT_DOSES_H
#define KARST_TRANSPORT_DOSES_H

#include "../mesh/locate.h"
#include "../operator/schedule.h"
#include "../problem/check.h"
#include "water.h"

KARST__DEFINE karst_solute karst_solute_defaults(void) {
  karst_solute solute = KARST__ZERO;
  solute.porosity = solute.retardation = karst_uniform(1);
  solute.longitudinal = solute.transverse = karst_uniform(0);
  return solute;
}

KARST__DEFINE karst_solute_term karst_solute_in(karst_solute_kind kind, const char *group,
                                                karst_field value) {
  const karst_solute_term term = {kind, group, false, {0, 0, 0}, value};
  return term;
}

KARST__DEFINE karst_solute_term karst_solute_at(karst_solute_kind kind, double x, double y,
                                                double z, karst_field value) {
  const karst_solute_term term = {kind, NULL, true, {x, y, z}, value};
  return term;
}

static inline karst_status karst__check_pores(karst__pores p, karst_error *error) {
  if (!karst__finite(p.porosity) || p.porosity <= 0 || p.porosity > 1)
    return KARST__REFUSE(error, "the porosity must lie above 0 and up to 1, not %g", p.porosity);
  KARST__TRY(karst__check_not_negative("the diffusion", p.diffusion, error));
  KARST__TRY(karst__check_positive("the retardation", p.retardation, error));
  KARST__TRY(karst__check_not_negative("the longitudinal dispersivity", p.longitudinal, error));
  return karst__check_not_negative("the transverse dispersivity", p.transverse, error);
}

static inline karst_status karst__check_solute(const karst__domain *d, const karst_solute *s,
                                               karst_error *error) {
  if (!s || s->term_count < 0 || (s->term_count > 0 && !s->terms))
    return KARST__REFUSE(error,
                         "the solute or its array of terms is NULL, or their count is negative");
  if (!karst__is_zero(&d->problem.interface_mass))
    return KARST__REFUSE(error, "a solute cannot follow a mass source on the interface");
  KARST__TRY(karst__check_not_negative("the diffusion", s->diffusion, error));
  KARST__TRY(karst__check_not_negative("the decay", s->decay, error));
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++)
    if (karst__check_pores(karst__pores_of(d, s, cell), error) != KARST_OK)
      return karst__within(karst__name_cell(d->mesh, cell).text, KARST_BAD_INPUT, error);
  return KARST_OK;
}

/* A term at its sites. Those are taps on a boundary and at a well, the corners of cells for an
 * initial concentration, and otherwise cells. */
typedef struct karst__dose {
  karst_solute_term term;
  karst__place name;
  karst_size count, *site;
  karst_index *cell; /* Of each site. */
  double *points;
  /* The faces or the cells that its sites lie on, if it varies within those. Each has as many. */
  karst__sites places;
  const karst__model *model;
  const karst_field **carrier; /* [places]: the flux or the source, if that varies within it too. */
  double *water;               /* [places][points of the rule]: what those bring in a step. */
  double *values;              /* [4][count]: at the two stages of a step, then scratch. */
  bool settled;                /* Those are known, and do not change. */
  /* In this run: what its water has carried in, and dispersion where the flow grazes it. */
  double carried, dispersed;
} karst__dose;

static inline bool karst__doses_taps(const karst__dose *dose) {
  return dose->term.kind == KARST_CONCENTRATION || dose->term.kind == KARST_INFLOW_CONCENTRATION ||
         (dose->term.kind == KARST_INJECTION && dose->term.at_point);
}

/* False if memory ran out. */
static inline bool karst__add_site(karst__dose *dose, karst__pool *pool, int dim, karst_size site,
                                   karst_index cell, const double *point) {
  dose->site = KARST__GROW(pool, karst_size, dose->site, dose->count);
  dose->cell = KARST__GROW(pool, karst_index, dose->cell, dose->count);
  dose->points =
      (double *)karst__grow(pool, dose->points, dose->count, (size_t)dim * sizeof(double));
  if (pool->failed)
    return false;
  memcpy(dose->points + dose->count * dim, point, (size_t)dim * sizeof(double));
  dose->cell[dose->count] = cell, dose->site[dose->count++] = site;
  return true;
}

/* The functions below leave it to their caller to see that memory ran out. */

static inline karst_status karst__dose_boundary(karst__dose *dose, karst__pool *pool,
                                                const karst__water *w, karst_error *error) {
  const karst__domain *d = &w->model->domain;
  const int dim = d->mesh->dim;
  const karst_group *group;
  KARST__TRY(karst_mesh_find_group(d->mesh, KARST_FACES, dose->term.group, &group, error));
  bool *chosen = KARST__NEW(pool, bool, d->mesh->face_count);
  for (karst_index i = 0; chosen && i < group->count; i++)
    chosen[group->members[i]] = true;
  for (karst_size k = 0; chosen && k < w->face_taps; k++) {
    const karst__side side = karst__nth_side(&d->outer, k / dim);
    if (!chosen[w->tap[k].account])
      continue;
    w->tap[k].held = dose->term.kind == KARST_CONCENTRATION;
    (void)karst__add_site(dose, pool, dim, k, side.cell,
                          karst__point(d->mesh, karst__side_vertex(d->mesh, side, (int)(k % dim))));
  }
  karst__discard(pool, chosen);
  return dose->count > 0 ? KARST_OK
                         : KARST__REFUSE(error, "it is neither on the outer boundary nor a drain");
}

static inline karst_status karst__dose_region(karst__dose *dose, karst__pool *pool,
                                              const karst__domain *d, karst_error *error) {
  const int corners = d->mesh->dim + 1;
  const karst_group *group;
  bool fed = false;
  KARST__TRY(karst__find_cells(d->mesh, dose->term.group, &group, error));
  for (karst_index i = 0; i < (group ? group->count : d->mesh->cell_count); i++) {
    const karst_index cell = group ? group->members[i] : i,
                      *vertex = karst__cell_vertices(d->mesh, cell);
    double centre[3];
    fed = fed ||
          (karst__is_rock(d, cell) && !karst__is_zero(&d->problem.regions[d->region[cell]].source));
    karst__centre(d->mesh, corners, vertex, centre);
    for (int k = 0; dose->term.kind == KARST_INITIAL_CONCENTRATION && k < corners; k++)
      (void)karst__add_site(dose, pool, corners - 1, (karst_size)cell * corners + k, cell,
                            karst__point(d->mesh, vertex[k]));
    if (dose->term.kind != KARST_INITIAL_CONCENTRATION)
      (void)karst__add_site(dose, pool, corners - 1, cell, cell, centre);
  }
  return fed || dose->term.kind != KARST_INJECTION
             ? KARST_OK
             : KARST__REFUSE(error, "no source gives water there");
}

static inline karst_status karst__dose_point(karst__dose *dose, karst__pool *pool,
                                             const karst__water *w, karst_error *error) {
  const karst__domain *d = &w->model->domain;
  const karst__cell_list all = {d->mesh->cell_count, NULL};
  const double *point = dose->term.point;
  karst_index cell = -1;
  if (dose->term.kind != KARST_INJECTION && dose->term.kind != KARST_RELEASE)
    return KARST__REFUSE(error, "only an injection or a release can lie at a point");
  KARST__TRY(karst__locate_among(d->mesh, all, 1, point, &cell, error));
  if (cell < 0)
    return KARST__REFUSE(error, "it lies outside the mesh");
  if (dose->term.kind == KARST_RELEASE)
    (void)karst__add_site(dose, pool, d->mesh->dim, cell, cell, point);
  for (karst_size k = w->face_taps; dose->term.kind == KARST_INJECTION && k < w->taps; k++) {
    const karst_well *well = &d->problem.wells[w->tap[k].account - d->mesh->face_count];
    double square = 0;
    for (int c = 0; c < d->mesh->dim; c++)
      square += pow(well->point[c] - point[c], 2);
    if (square <= 1e-12 * karst__longest_edge_squared(d->mesh, cell))
      (void)karst__add_site(dose, pool, d->mesh->dim, k, cell, point);
  }
  return dose->count > 0 ? KARST_OK : KARST__REFUSE(error, "no well with a rate lies there");
}

/* Whether a field may differ within a cell. */
static inline bool karst__varies_within(const karst_field *field) {
  while (field && (!field->function || field->function == karst__cell_values))
    field = field->plus;
  return field != NULL;
}

static inline bool karst__varies_in_time(const karst_field *field) {
  while (field && !karst__term_varies(field))
    field = field->plus;
  return field != NULL;
}

/* The prescribed water that brings a dose to one of its sites, or NULL. */
static inline const karst_field *karst__carrier_at(const karst__dose *dose, karst_size site) {
  const karst__domain *d = &dose->model->domain;
  int c = 0;
  if (dose->term.kind == KARST_INJECTION && karst__is_rock(d, (karst_index)site))
    return &d->problem.regions[d->region[site]].source;
  if (dose->term.kind != KARST_INFLOW_CONCENTRATION)
    return NULL;
  while (site / d->mesh->dim >= d->first_outer[c + 1])
    c++;
  return c < d->problem.condition_count && d->problem.conditions[c].kind == KARST_FLUX
             ? &d->problem.conditions[c].value
             : NULL;
}

/* Sets `places`, and makes room for the water if any carrier varies within its place. */
static inline void karst__find_places(karst__dose *dose, karst__pool *pool) {
  const karst__model *m = dose->model;
  const bool faces = karst__doses_taps(dose);
  const int each = faces ? m->dim : dose->term.kind == KARST_INITIAL_CONCENTRATION ? m->dim + 1 : 1;
  const karst_index count = (karst_index)(dose->count / each);
  karst__sides sides = KARST__ZERO;
  sides.cells = KARST__NEW(pool, karst_index, count);
  sides.corners = faces ? KARST__NEW(pool, int, count) : NULL;
  if (pool->failed)
    return;
  dose->places = faces ? karst__face_sites(&m->sampling, &sides, 0, count)
                       : karst__cell_sites(&m->sampling, count, sides.cells);
  for (karst_size p = 0; p < count; p++) {
    const karst_field *carrier = karst__carrier_at(dose, dose->site[p * each]);
    sides.cells[p] = dose->cell[p * each];
    if (faces)
      sides.corners[p] = m->domain.outer.corners[dose->site[p * each] / each];
    if (!karst__varies_within(carrier))
      continue;
    if (!dose->carrier) {
      dose->carrier = KARST__NEW(pool, const karst_field *, count);
      dose->water = KARST__NEW(pool, double, (karst_size)count * dose->places.rule->count);
    }
    if (pool->failed)
      return;
    dose->carrier[p] = carrier;
  }
}

static inline karst_status karst__dose_init(karst__dose *dose, karst__pool *pool,
                                            const karst__water *w, const karst_solute_term *term,
                                            karst_error *error) {
  static const char *const kinds[] = {"concentration", "injection", "release",
                                      "initial concentration", "inflow concentration"};
  const karst__domain *d = &w->model->domain;
  KARST__TRY(
      karst__check_choice("kind of term", (int)term->kind, KARST_INFLOW_CONCENTRATION, error));
  dose->term = *term, dose->model = w->model;
  karst__append(dose->name.text, sizeof dose->name.text,
                term->at_point ? "the %s at %.90s" : "the %s of '%.90s'", kinds[term->kind],
                term->at_point ? karst__name_point(d->mesh->dim, term->point).text
                : term->group  ? term->group
                               : "all");
  KARST__TRY(karst__within(dose->name.text, karst__check_field(&term->value, error), error));
  const karst_status status = term->at_point            ? karst__dose_point(dose, pool, w, error)
                              : karst__doses_taps(dose) ? karst__dose_boundary(dose, pool, w, error)
                                                        : karst__dose_region(dose, pool, d, error);
  if (status == KARST_OK && !pool->failed && !term->at_point && karst__varies_within(&term->value))
    karst__find_places(dose, pool);
  karst__own_terms(&dose->term.value, pool);
  dose->term.group = NULL;
  dose->values = KARST__NEW(pool, double, 4 * dose->count);
  return pool->failed ? KARST__NO_MEMORY(error) : karst__within(dose->name.text, status, error);
}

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
