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

#endif
