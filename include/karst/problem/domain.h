/** @file
 * Lays a problem over a mesh: the region of each cell, the condition of each face, the interface.
 */
#ifndef KARST_PROBLEM_DOMAIN_H
#define KARST_PROBLEM_DOMAIN_H

#include "../mesh/group.h"
#include "../mesh/order.h"
#include "check.h"

/* Faces, each as one of its cells sees it. */
typedef struct karst__sides {
  karst_index count, *cells;
  int *corners;
} karst__sides;

typedef struct karst__domain {
  const karst_mesh *mesh;
  karst_problem problem;       /* A deep copy. */
  karst_index *region;         /* [cells] */
  karst_index count[2];        /* Of fluid cells and of rock cells. */
  karst_index *cells[2];       /* Those cells, along a Morton curve. */
  karst_index *interface;      /* [faces]: the number within the interface, or -1. */
  karst__sides fluid_side;     /* The interface, seen from the fluid. */
  karst__sides outer;          /* The outer boundary, sorted by condition. */
  karst_size *first_outer;     /* [conditions + 2]: the faces without a condition come last. */
  double *storativity, *alpha; /* [cells]; or NULL where the problem's holds everywhere. */
} karst__domain;

static inline bool karst__is_rock(const karst__domain *d, karst_index cell) {
  return d->problem.regions[d->region[cell]].porous;
}

static inline const karst_tensor *karst__region_tensor(const karst_region *region,
                                                       karst_index cell) {
  return region->cell_conductivity ? &region->cell_conductivity[cell] : &region->conductivity;
}

static inline double karst__cell_storativity(const karst__domain *d, karst_index cell) {
  return d->storativity ? d->storativity[cell] : d->problem.storativity;
}

static inline double karst__cell_alpha(const karst__domain *d, karst_index cell) {
  return d->alpha ? d->alpha[cell] : d->problem.alpha;
}

static inline karst__side karst__nth_side(const karst__sides *sides, karst_size n) {
  const karst__side side = {sides->cells[n], sides->corners[n]};
  return side;
}

static inline karst_index karst__side_face(const karst_mesh *mesh, karst__side side) {
  return karst__cell_faces(mesh, side.cell)[side.corner];
}

/* The cell on the other side of a face, or -1. */
static inline karst_index karst__neighbour(const karst_mesh *mesh, karst__side side) {
  const karst_index *pair = karst__face_cells(mesh, karst__side_face(mesh, side));
  return pair[pair[0] == side.cell];
}

/* Face f of the interface, seen from the rock. */
static inline karst__side karst__rock_side(const karst__domain *d, karst_index f) {
  const karst_index face = karst__side_face(d->mesh, karst__nth_side(&d->fluid_side, f));
  return karst__face_side(d->mesh, face,
                          karst__face_cells(d->mesh, face)[0] == d->fluid_side.cells[f]);
}

/* The mean of a rock cell's principal conductivities, for pressures. */
static inline double karst__mean_conductivity(const karst__domain *d, karst_index cell) {
  const karst_tensor *k = karst__region_tensor(&d->problem.regions[d->region[cell]], cell);
  return (k->xx + k->yy + (d->mesh->dim == 3 ? k->zz : 0)) / (d->mesh->dim * d->problem.gravity);
}

static inline void karst__scaled_conductivity(const void *context, karst_index cell,
                                              double k[3][3]) {
  const karst__domain *d = (const karst__domain *)context;
  karst__expand_tensor(d->mesh->dim,
                       karst__region_tensor(&d->problem.regions[d->region[cell]], cell),
                       1 / d->problem.gravity, k);
}

/* A rock cell's conductivity for pressures, along a unit vector. */
static inline double karst__conductivity_along(const karst__domain *d, karst_index cell,
                                               const double n[3]) {
  double k[3][3];
  karst__scaled_conductivity(d, cell, k);
  return n[0] * karst__dot3(k[0], n) + n[1] * karst__dot3(k[1], n) + n[2] * karst__dot3(k[2], n);
}

/* The conductance from a face of a rock cell to its other faces. */
static inline double karst__side_conductance(const karst__domain *d, karst__side side) {
  const karst__facet facet = karst__side_facet(d->mesh, side);
  return karst__conductivity_along(d, side.cell, facet.normal) * d->mesh->dim * facet.area /
         facet.height;
}

static inline const char *karst__own_name(karst__pool *pool, const char *name) {
  return name ? KARST__COPY(pool, char, name, (karst_size)strlen(name) + 1) : NULL;
}

/* False if memory ran out. */
static inline bool karst__copy_problem(karst__domain *d, karst__pool *pool,
                                       const karst_problem *from) {
  karst_problem *p = &d->problem;
  karst_region *regions = KARST__COPY(pool, karst_region, from->regions, from->region_count);
  karst_condition *conditions =
      KARST__COPY(pool, karst_condition, from->conditions, from->condition_count);
  if (!regions || !conditions)
    return false;
  *p = *from;
  p->regions = regions;
  p->conditions = conditions;
  memset(&p->initial, 0, sizeof p->initial);
  for (int r = 0; r < p->region_count; r++) {
    const karst_tensor *tensors = regions[r].porous ? regions[r].cell_conductivity : NULL;
    int first = 0; /* Regions that share an array share its copy. */
    while (first < r &&
           !(from->regions[first].porous && from->regions[first].cell_conductivity == tensors))
      first++;
    regions[r].cell_conductivity =
        !tensors    ? NULL
        : first < r ? regions[first].cell_conductivity
                    : KARST__COPY(pool, karst_tensor, tensors, d->mesh->cell_count);
    regions[r].group = karst__own_name(pool, regions[r].group);
    karst__own_terms(&regions[r].source, pool);
  }
  for (int c = 0; c < p->condition_count; c++) {
    conditions[c].group = karst__own_name(pool, conditions[c].group);
    karst__own_terms(&conditions[c].value, pool);
  }
  karst__own_terms(&p->interface_mass, pool);
  karst__own_terms(&p->interface_stress, pool);
  karst__own_terms(&p->interface_slip, pool);
  return !pool->failed;
}

static inline bool karst__same_tensor(const karst_tensor *a, const karst_tensor *b) {
  return a->xx == b->xx && a->xy == b->xy && a->xz == b->xz && a->yy == b->yy && a->yz == b->yz &&
         a->zz == b->zz;
}

static inline bool karst__has_sound_tensor(const karst__domain *d, const karst_region *region,
                                           karst_index cell) {
  return !region->cell_conductivity ||
         karst__is_positive_definite(d->mesh->dim, karst__region_tensor(region, cell));
}

/* Regions may overlap where they agree. */
static inline bool karst__agrees(const karst__domain *d, const karst_region *region,
                                 karst_index cell) {
  const karst_region *other = &d->problem.regions[d->region[cell]];
  return other->porous == region->porous &&
         (!region->porous || karst__same_tensor(karst__region_tensor(region, cell),
                                                karst__region_tensor(other, cell)));
}

static inline karst_status karst__assign_region(karst__domain *d, int r, karst_error *error) {
  const karst_region *region = &d->problem.regions[r];
  const karst_group *group;
  KARST__TRY(karst__find_cells(d->mesh, region->group, &group, error));
  const karst_index count = group ? group->count : d->mesh->cell_count;
  karst_index added = 0, bad = INT32_MAX;
  KARST__OMP(parallel for reduction(+ : added) reduction(min : bad) if (karst__parts(count) > 1))
  for (karst_index i = 0; i < count; i++) {
    const karst_index cell = group ? group->members[i] : i;
    if (!karst__has_sound_tensor(d, region, cell) ||
        (d->region[cell] >= 0 && !karst__agrees(d, region, cell)))
      bad = KARST__MIN(bad, cell);
    else if (d->region[cell] < 0)
      d->region[cell] = r, added++;
  }
  d->count[region->porous] += added;
  if (bad == INT32_MAX)
    return KARST_OK;
  if (!karst__has_sound_tensor(d, region, bad))
    return KARST__REFUSE(error, "%s: the conductivity of %s is not positive definite",
                         karst__name_region(region).text, karst__name_cell(d->mesh, bad).text);
  const karst_region *other = &d->problem.regions[d->region[bad]];
  return KARST__REFUSE(
      error, "%s %s: it lies in %s and in %s; assign it once", karst__name_cell(d->mesh, bad).text,
      other->porous == region->porous ? "has two conductivities" : "is both fluid and porous",
      karst__name_region(other).text, karst__name_region(region).text);
}

static inline karst_status karst__refuse_unassigned(const karst__domain *d, karst_error *error) {
  const karst_mesh *mesh = d->mesh;
  karst_index cell = 0;
  char hint[512] = "";
  while (d->region[cell] >= 0)
    cell++;
  for (int g = 0; g < karst__all_groups(mesh); g++) {
    const karst_group *group = karst__nth_group(mesh, g);
    karst_index i = 0;
    while (group->kind == KARST_CELLS && i < group->count && d->region[group->members[i]] >= 0)
      i++;
    if (group->kind == KARST_CELLS && i < group->count)
      karst__append(hint, sizeof hint, "%s'%s'", *hint ? ", " : "assign the region ", group->name);
  }
  return KARST__REFUSE(error, "%d cells are unassigned, neither fluid nor porous, such as %s; %s",
                       mesh->cell_count - d->count[0] - d->count[1],
                       karst__name_cell(mesh, cell).text,
                       *hint ? hint : "they belong to no region of the mesh");
}

static inline karst_status karst__assign_cells(karst__domain *d, karst__pool *pool,
                                               karst_error *error) {
  const karst_mesh *mesh = d->mesh;
  for (int r = 0; r < d->problem.region_count; r++)
    KARST__TRY(karst__assign_region(d, r, error));
  if (d->count[0] + d->count[1] < mesh->cell_count)
    return karst__refuse_unassigned(d, error);
  bool *own = KARST__NEW(pool, bool, mesh->cell_count);
  for (int rock = 0; own && rock < 2; rock++) {
    karst__entries cells;
    KARST__PARALLEL_FOR(mesh->cell_count)
    for (karst_index cell = 0; cell < mesh->cell_count; cell++)
      own[cell] = karst__is_rock(d, cell) == (rock == 1);
    if (!karst__list_marked(&cells, pool, mesh->cell_count, own) ||
        !karst__order_cells(mesh, cells.count, cells.index))
      return KARST__NO_MEMORY(error);
    d->cells[rock] = cells.index;
  }
  karst__discard(pool, own);
  return pool->failed ? KARST__NO_MEMORY(error) : KARST_OK;
}

/* Gives a region's cells its value of a property. Those that have none yet hold -1. */
static inline karst_status karst__assign_property(const karst__domain *d,
                                                  const karst_region *region, const char *name,
                                                  karst_property property, double *values,
                                                  karst_error *error) {
  const karst_group *group;
  KARST__TRY(karst__find_cells(d->mesh, region->group, &group, error));
  if (!region->porous)
    return KARST__REFUSE(error, "it is fluid, but %s belongs to the rock", name);
  for (karst_index i = 0; i < (group ? group->count : d->mesh->cell_count); i++) {
    const karst_index cell = group ? group->members[i] : i;
    const double value = property.cells ? property.cells[cell] : property.value;
    if (karst__check_not_negative(name, value, error) != KARST_OK)
      return karst__within(karst__name_cell(d->mesh, cell).text, KARST_BAD_INPUT, error);
    if (values[cell] >= 0 && values[cell] != value)
      return KARST__REFUSE(error, "%s has two values of %s; assign it once",
                           karst__name_cell(d->mesh, cell).text, name);
    values[cell] = value;
  }
  return KARST_OK;
}

/* Sets `alpha`, or else `storativity`, if any region has its own. */
static inline karst_status karst__spread_property(karst__domain *d, karst__pool *pool, bool alpha,
                                                  karst_error *error) {
  double *values = NULL;
  for (const karst_region *r = d->problem.regions; r < d->problem.regions + d->problem.region_count;
       r++) {
    const karst_property property = alpha ? r->alpha : r->storativity;
    if (!property.given)
      continue;
    if (!values && (values = KARST__NEW(pool, double, d->mesh->cell_count)))
      for (karst_index cell = 0; cell < d->mesh->cell_count; cell++)
        values[cell] = -1;
    if (!values)
      return KARST__NO_MEMORY(error);
    KARST__TRY(karst__within(
        karst__name_region(r).text,
        karst__assign_property(d, r, alpha ? "alpha" : "the storativity", property, values, error),
        error));
  }
  for (karst_index cell = 0; values && cell < d->mesh->cell_count; cell++)
    if (values[cell] < 0)
      values[cell] = !karst__is_rock(d, cell) ? 0
                     : alpha                  ? d->problem.alpha
                                              : d->problem.storativity;
  *(alpha ? &d->alpha : &d->storativity) = values;
  return KARST_OK;
}

/* condition[face] receives the number of each face's condition. */
static inline karst_status karst__assign_condition(const karst__domain *d, int c,
                                                   karst_index *condition, karst_error *error) {
  const karst_mesh *mesh = d->mesh;
  const karst_condition *own = &d->problem.conditions[c];
  const karst_group *group;
  karst_index outer = 0, matching = 0;
  KARST__TRY(karst_mesh_find_group(mesh, KARST_FACES, own->group, &group, error));
  for (karst_index i = 0; i < group->count; i++) {
    const karst_index face = group->members[i], *cells = karst__face_cells(mesh, face);
    outer += cells[1] < 0;
    if (cells[1] >= 0 || karst__is_rock(d, cells[0]) != karst__traits_of(own->kind).on_rock)
      continue;
    if (condition[face] >= 0)
      return KARST__REFUSE(error, "the face at %s has two conditions, %s and %s; drop one",
                           karst__name_face(mesh, face).text,
                           karst__name_condition(&d->problem.conditions[condition[face]]).text,
                           karst__name_condition(own).text);
    condition[face] = c;
    matching++;
  }
  if (matching > 0)
    return KARST_OK;
  return KARST__REFUSE(
      error, "%s applies to no face: %s", karst__name_condition(own).text,
      outer == 0 ? "that group is not on the outer boundary (the interface needs no condition)"
      : karst__traits_of(own->kind).on_rock
          ? "that group borders the fluid, which takes a velocity or a pressure"
          : "that group borders the rock, which takes a head or a flux");
}

static inline bool karst__sides_init(karst__sides *sides, karst__pool *pool, karst_index count) {
  sides->count = count;
  sides->cells = KARST__NEW(pool, karst_index, count);
  sides->corners = KARST__NEW(pool, int, count);
  return !pool->failed;
}

/* Sorts the outer faces by their condition. False if memory ran out. */
static inline bool karst__list_outer(karst__domain *d, karst__pool *pool, karst__pool *scratch,
                                     karst_index *condition) {
  const int none = d->problem.condition_count;
  karst__entries faces = KARST__ZERO;
  if (!karst__list_outer_faces(&faces, scratch, d->mesh) ||
      !karst__sides_init(&d->outer, pool, faces.count))
    return false;
  for (const karst_index *face = faces.index; face < faces.index + faces.count; face++) {
    condition[*face] = condition[*face] < 0 ? none : condition[*face];
    d->first_outer[condition[*face] + 1]++;
  }
  karst__accumulate(none + 1, d->first_outer);
  for (const karst_index *face = faces.index; face < faces.index + faces.count; face++) {
    const karst__side side = karst__face_side(d->mesh, *face, 0);
    d->outer.cells[d->first_outer[condition[*face]]] = side.cell;
    d->outer.corners[d->first_outer[condition[*face]]++] = side.corner;
  }
  karst__rewind(none + 1, d->first_outer);
  return true;
}

/* Numbers the interface in the order of the fluid's cells. False if memory ran out. */
static inline bool karst__list_interface(karst__domain *d, karst__pool *pool,
                                         karst__pool *scratch) {
  const karst_mesh *mesh = d->mesh;
  const karst_index corners = mesh->dim + 1, cells = d->count[1] > 0 ? d->count[0] : 0;
  karst__entries sides = KARST__ZERO;
  bool *shared = KARST__NEW(scratch, bool, cells *corners);
  if (!shared)
    return false;
  KARST__PARALLEL_FOR(cells)
  for (karst_index i = 0; i < cells; i++)
    for (karst__side side = {d->cells[0][i], 0}; side.corner < corners; side.corner++)
      shared[i * corners + side.corner] =
          karst__neighbour(mesh, side) >= 0 && karst__is_rock(d, karst__neighbour(mesh, side));
  if (!karst__list_marked(&sides, scratch, cells * corners, shared) ||
      !karst__sides_init(&d->fluid_side, pool, sides.count))
    return false;
  for (karst_index f = 0; f < sides.count; f++) {
    d->fluid_side.cells[f] = d->cells[0][sides.index[f] / corners];
    d->fluid_side.corners[f] = sides.index[f] % corners;
    d->interface[karst__side_face(mesh, karst__nth_side(&d->fluid_side, f))] = f;
  }
  return true;
}

static inline karst_status karst__domain_init(karst__domain *d, karst__pool *pool,
                                              const karst_mesh *mesh, const karst_problem *problem,
                                              karst_error *error) {
  d->mesh = mesh;
  d->region = karst__new_unset(pool, mesh->cell_count);
  d->interface = karst__new_unset(pool, mesh->face_count);
  d->first_outer = KARST__NEW(pool, karst_size, (karst_size)problem->condition_count + 2);
  karst_index *condition = karst__new_unset(pool, mesh->face_count);
  if (pool->failed || !karst__copy_problem(d, pool, problem))
    return KARST__NO_MEMORY(error);
  KARST__TRY(karst__assign_cells(d, pool, error));
  KARST__TRY(karst__spread_property(d, pool, false, error));
  KARST__TRY(karst__spread_property(d, pool, true, error));
  for (int c = 0; c < problem->condition_count; c++)
    KARST__TRY(karst__assign_condition(d, c, condition, error));
  karst__pool scratch = KARST__ZERO;
  const bool done =
      karst__list_outer(d, pool, &scratch, condition) && karst__list_interface(d, pool, &scratch);
  karst__release(&scratch);
  karst__discard(pool, condition);
  return done ? KARST_OK : KARST__NO_MEMORY(error);
}

/* Of the outer faces of one medium that have condition number `c`. Those that have none, and come
 * last, have no slip or no flow. */
static inline karst__traits karst__boundary_traits(const karst__domain *d, int c, bool rock) {
  return karst__traits_of(c < d->problem.condition_count ? d->problem.conditions[c].kind
                          : rock                         ? KARST_FLUX
                                                         : KARST_VELOCITY);
}

/* Whether the faces with condition number `c` are of this medium, and give it a pressure. */
static inline bool karst__is_open_to(const karst__domain *d, int c, bool rock) {
  const karst__traits traits = karst__boundary_traits(d, c, rock);
  return traits.on_rock == rock && traits.anchors;
}

#endif
