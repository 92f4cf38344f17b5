/** @file
 * Checks what the user states of a solute, and finds where each of its terms acts.
 */
#ifndef KARST_TRANSPORT_DOSES_H
#define KARST_TRANSPORT_DOSES_H

#include "../mesh/locate.h"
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
  for (const karst_index *cell = d->cells[1]; cell < d->cells[1] + d->count[1]; cell++)
    if (karst__check_pores(karst__pores_of(d, s, *cell), error) != KARST_OK)
      return karst__within(karst__name_cell(d->mesh, *cell).text, KARST_BAD_INPUT, error);
  return KARST_OK;
}

/* A term at its sites. Those are taps for a concentration, the corners of cells for an initial one,
 * feeds for an injection at a point, and otherwise cells. */
typedef struct karst__dose {
  karst_solute_term term;
  karst__place name;
  karst_size count, *site;
  double *points, *values; /* The latter has as many again, as scratch. */
} karst__dose;

/* False if memory ran out. */
static inline bool karst__add_site(karst__dose *dose, karst__pool *pool, int dim, karst_size site,
                                   const double *point) {
  dose->site = KARST__GROW(pool, karst_size, dose->site, dose->count);
  dose->points =
      (double *)karst__grow(pool, dose->points, dose->count, (size_t)dim * sizeof(double));
  if (pool->failed)
    return false;
  memcpy(dose->points + dose->count * dim, point, (size_t)dim * sizeof(double));
  dose->site[dose->count++] = site;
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
  for (karst_size k = 0; chosen && k < karst__tap_count(d); k++) {
    const karst__side side = karst__nth_side(&d->outer, k / dim);
    if (chosen[karst__side_face(d->mesh, side)])
      w->tap[k].held =
          karst__add_site(dose, pool, dim, k,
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
      (void)karst__add_site(dose, pool, corners - 1, (karst_size)cell * corners + k,
                            karst__point(d->mesh, vertex[k]));
    if (dose->term.kind != KARST_INITIAL_CONCENTRATION)
      (void)karst__add_site(dose, pool, corners - 1, cell, centre);
  }
  return fed || dose->term.kind != KARST_INJECTION
             ? KARST_OK
             : KARST__REFUSE(error, "no source gives water there");
}

static inline karst_status karst__dose_point(karst__dose *dose, karst__pool *pool,
                                             const karst__domain *d, const karst__loads *loads,
                                             karst_error *error) {
  const karst__cell_list all = {d->mesh->cell_count, NULL};
  const double *point = dose->term.point;
  karst_index cell = -1;
  if (dose->term.kind != KARST_INJECTION && dose->term.kind != KARST_RELEASE)
    return KARST__REFUSE(error, "only an injection or a release can lie at a point");
  KARST__TRY(karst__locate_among(d->mesh, all, 1, point, &cell, error));
  if (cell < 0)
    return KARST__REFUSE(error, "it lies outside the mesh");
  if (dose->term.kind == KARST_RELEASE)
    (void)karst__add_site(dose, pool, d->mesh->dim, cell, point);
  for (int f = 0; dose->term.kind == KARST_INJECTION && f < loads->count; f++) {
    double square = 0;
    for (int c = 0; loads->feeds[f].kind == KARST__FEED_WELL && c < d->mesh->dim; c++)
      square += pow(loads->feeds[f].points[c] - point[c], 2);
    if (loads->feeds[f].kind == KARST__FEED_WELL &&
        square <= 1e-12 * karst__longest_edge_squared(d->mesh, cell))
      (void)karst__add_site(dose, pool, d->mesh->dim, f, point);
  }
  return dose->count > 0 ? KARST_OK : KARST__REFUSE(error, "no well with a rate lies there");
}

static inline karst_status karst__dose_init(karst__dose *dose, karst__pool *pool,
                                            const karst__water *w, const karst__loads *loads,
                                            const karst_solute_term *term, karst_error *error) {
  static const char *const kinds[] = {"concentration", "injection", "release",
                                      "initial concentration"};
  const karst__domain *d = &w->model->domain;
  KARST__TRY(
      karst__check_choice("kind of term", (int)term->kind, KARST_INITIAL_CONCENTRATION, error));
  dose->term = *term;
  karst__append(dose->name.text, sizeof dose->name.text,
                term->at_point ? "the %s at %.90s" : "the %s of '%.90s'", kinds[term->kind],
                term->at_point ? karst__name_point(d->mesh->dim, term->point).text
                : term->group  ? term->group
                               : "all");
  KARST__TRY(karst__within(dose->name.text, karst__check_field(&term->value, error), error));
  const karst_status status = term->at_point ? karst__dose_point(dose, pool, d, loads, error)
                              : term->kind == KARST_CONCENTRATION
                                  ? karst__dose_boundary(dose, pool, w, error)
                                  : karst__dose_region(dose, pool, d, error);
  karst__own_terms(&dose->term.value, pool);
  dose->term.group = NULL;
  dose->values = KARST__NEW(pool, double, 2 * dose->count);
  return pool->failed ? KARST__NO_MEMORY(error) : karst__within(dose->name.text, status, error);
}

/* The mean of a factor from time[0] to time[1], where it has these values, by Simpson's rule. That
 * is halved six times to find pulses, and then on where it is still off, which locates a jump. */
static inline double karst__mean_factor(const karst_field *term, const double time[2],
                                        const double value[2], int depth, int *budget) {
  --*budget;
  const double times[3] = {time[0], (time[0] + time[1]) / 2, time[1]},
               values[3] = {value[0], term->factor(term->context, times[1]), value[1]};
  const bool rough =
      fabs(value[0] + value[1] - 2 * values[1]) > 1e-2 * (fabs(value[0]) + fabs(value[1]));
  if (depth >= 6 && (!rough || *budget <= 0 || depth == 36))
    return (value[0] + value[1] + 4 * values[1]) / 6;
  const double first = karst__mean_factor(term, times, values, depth + 1, budget);
  return (first + karst__mean_factor(term, times + 1, values + 1, depth + 1, budget)) / 2;
}

/* Over a step, a factor has its mean, and the rest the value of the middle. */
static inline karst_status karst__evaluate_dose(const karst__dose *dose, int dim, double time,
                                                double dt, karst_error *error) {
  karst__clear(dose->count, dose->values);
  for (const karst_field *term = &dose->term.value; term; term = term->plus) {
    const karst_field bare = karst__bare_term(term);
    const double ends[2] = {time, time + dt},
                 values[2] = {term->factor ? term->factor(term->context, time) : 1,
                              term->factor ? term->factor(term->context, time + dt) : 1};
    int budget = 100000; /* Of evaluations, for a factor that is rough everywhere. */
    const double factor =
        term->factor && dt > 0 ? karst__mean_factor(term, ends, values, 0, &budget) : *values;
    if (!karst__finite(factor))
      return KARST__REFUSE(error, "%s has no finite value between the times %g and %g",
                           dose->name.text, time, time + dt);
    KARST__TRY(
        karst__within(dose->name.text,
                      karst__evaluate_at(&bare, dim, dose->count, dose->points, time + dt / 2, 1,
                                         dose->values + dose->count, error),
                      error));
    karst__add(dose->count, factor, dose->values + dose->count, dose->values);
  }
  return KARST_OK;
}

#endif
