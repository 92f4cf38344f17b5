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
  double *values; /* [4][count]: at the two stages of a step, then scratch. */
  bool settled;   /* Those are known, and do not change. */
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

static inline karst_status karst__dose_init(karst__dose *dose, karst__pool *pool,
                                            const karst__water *w, const karst_solute_term *term,
                                            karst_error *error) {
  static const char *const kinds[] = {"concentration", "injection", "release",
                                      "initial concentration", "inflow concentration"};
  const karst__domain *d = &w->model->domain;
  KARST__TRY(
      karst__check_choice("kind of term", (int)term->kind, KARST_INFLOW_CONCENTRATION, error));
  dose->term = *term;
  karst__append(dose->name.text, sizeof dose->name.text,
                term->at_point ? "the %s at %.90s" : "the %s of '%.90s'", kinds[term->kind],
                term->at_point ? karst__name_point(d->mesh->dim, term->point).text
                : term->group  ? term->group
                               : "all");
  KARST__TRY(karst__within(dose->name.text, karst__check_field(&term->value, error), error));
  const karst_status status = term->at_point            ? karst__dose_point(dose, pool, w, error)
                              : karst__doses_taps(dose) ? karst__dose_boundary(dose, pool, w, error)
                                                        : karst__dose_region(dose, pool, d, error);
  karst__own_terms(&dose->term.value, pool);
  dose->term.group = NULL;
  dose->values = KARST__NEW(pool, double, 4 * dose->count);
  return pool->failed ? KARST__NO_MEMORY(error) : karst__within(dose->name.text, status, error);
}

/* values[count] = a field at the sites of a dose. */
static inline karst_status karst__sample_sites(const karst__dose *dose, const karst_field *field,
                                               int dim, double time, double *values,
                                               karst_error *error) {
  const karst__hosts hosts = {dose->count, dose->cell, NULL, 0};
  return karst__evaluate_among(field, dim, hosts, dose->points, time, 1, values, error);
}

typedef struct karst__dosing {
  const karst__dose *dose;
  karst_field term;
  int dim;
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

/* Sets the first of its values to the mean over a step. */
static inline karst_status karst__average_dose(const karst__dose *dose, int dim,
                                               const karst__schedules *schedules,
                                               karst__interval step, karst_error *error) {
  karst__clear(dose->count, dose->values);
  for (const karst_field *term = &dose->term.value; term; term = term->plus) {
    const bool separable = !term->function || term->fixed;
    karst__dosing dosing = {dose, *term, dim};
    karst__signal signal = karst__signal_of(schedules, term);
    double mean = 1, digest;
    dosing.term.plus = NULL;
    signal.sample = separable ? karst__sample_factor : karst__sample_dose;
    signal.context = separable ? (void *)&dosing.term : (void *)&dosing;
    if (karst__term_varies(term))
      KARST__TRY(karst__average(schedules, &dosing.term, signal, step, &mean, error));
    dosing.term = karst__bare_term(term);
    if (separable)
      KARST__TRY(karst__sample_dose(&dosing, step.start, mean, &digest, error));
  }
  return KARST_OK;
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
  bool varies = false;
  if (dose->settled)
    return KARST_OK;
  for (const karst_field *term = &dose->term.value; term; term = term->plus)
    varies = varies || karst__term_varies(term);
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
