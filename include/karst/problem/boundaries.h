/** @file
 * Completes a domain: the condition of each face, and the interface.
 */
#ifndef KARST_PROBLEM_BOUNDARIES_H
#define KARST_PROBLEM_BOUNDARIES_H

#include "periods.h"
#include "regions.h"

/* False if memory ran out. */
static inline bool karst__add_bond(karst__domain *d, karst__pool *pool, karst__bond bond) {
  d->bonds = KARST__GROW(pool, karst__bond, d->bonds, d->bond_count);
  if (d->bonds)
    d->bonds[d->bond_count++] = bond;
  return d->bonds != NULL;
}

/* In the functions below, condition[face] has the number of each face's condition, or -1. */

static inline karst_status karst__join_period(karst__domain *d, karst__pool *pool,
                                              karst__pool *scratch, const karst_group ends[2],
                                              karst_index *condition, karst_error *error) {
  const karst_mesh *mesh = d->mesh;
  const karst__twinning *twins = NULL;
  double shift[3], gradient[3];
  if (d->ranks && ends->count == 0)
    return KARST_OK;
  KARST__TRY(karst__pair_period(mesh, scratch, ends, shift, &twins, error));
  karst__period_gradient(karst__whole_domain(d)->mesh, gradient);
  const double drops = karst__dot3(gradient, shift);
  for (karst_index i = 0; i < ends->count; i++) {
    const karst_index face = ends->members[i], twin = twins[i].twin;
    const bool rock = karst__is_rock(d, karst__face_cells(mesh, face)[0]);
    const karst__bond bond = {karst__face_side(mesh, face, 0),
                              karst__face_side(mesh, twin, 0),
                              d->problem.condition_count - 2 + rock,
                              {twins[i].corner[0], twins[i].corner[1], twins[i].corner[2]},
                              karst__whole_drops(drops)};
    if (karst__is_rock(d, bond.to.cell) != rock)
      return KARST__REFUSE(error,
                           "the periodic faces at %s and %s join fluid to rock; cut the cell where "
                           "both sides have one medium",
                           karst__name_face(mesh, face).text, karst__name_face(mesh, twin).text);
    if (condition[face] >= 0 || condition[twin] >= 0)
      return KARST__REFUSE(error, "the face at %s lies on two periods; pair it once",
                           karst__name_face(mesh, condition[face] >= 0 ? face : twin).text);
    condition[face] = condition[twin] = bond.condition;
    if (!karst__add_bond(d, pool, bond))
      return KARST__NO_MEMORY(error);
  }
  return KARST_OK;
}

static inline karst_status karst__join_periods(karst__domain *d, karst__pool *pool,
                                               karst__pool *scratch, karst_index *condition,
                                               karst_error *error) {
  if (*d->mesh->karst__period_fault)
    return KARST__REFUSE(error, "the mesh's periods cannot be used: %s",
                         d->mesh->karst__period_fault);
  if (!karst__period_ends(d->mesh, 0))
    return KARST__REFUSE(error, "the problem is periodic, but the mesh has no period; in Gmsh, "
                                "declare its sides Periodic, or else pair two boundaries");
  for (int number = 0; karst__period_ends(d->mesh, number); number++)
    KARST__TRY(karst__join_period(d, pool, scratch, karst__period_ends(d->mesh, number), condition,
                                  error));
  return KARST_OK;
}

/* A flow rate takes the one medium in which its group has outer faces that no other condition has.
 */
static inline karst_status karst__choose_medium(const karst__domain *d, int c,
                                                const karst_group *group,
                                                const karst_index *condition, karst_error *error) {
  bool any[2] = {false, false}, left[2] = {false, false};
  for (karst_index i = 0; i < group->count; i++) {
    const karst_index *cells = karst__face_cells(d->mesh, group->members[i]);
    any[karst__is_rock(d, cells[0])] |= cells[1] < 0;
    left[karst__is_rock(d, cells[0])] |= cells[1] < 0 && condition[group->members[i]] < 0;
  }
  if (left[0] && left[1])
    return KARST__REFUSE(error,
                         "%s borders both fluid and rock; split the group, or give one of them "
                         "another condition, such as a flux or a velocity of 0",
                         karst__name_condition(&d->problem.conditions[c]).text);
  d->traits[c].on_rock = left[1] || (!left[0] && any[1]);
  d->traits[c].unsheared = !d->traits[c].on_rock;
  return KARST_OK;
}

static inline karst_status karst__assign_condition(karst__domain *d, int c, karst_index *condition,
                                                   karst_error *error) {
  const karst_mesh *mesh = d->mesh;
  const karst_condition *own = &d->problem.conditions[c];
  const karst__traits *traits = &d->traits[c];
  const karst_group *group;
  karst_index outer = 0, periodic = 0, matching = 0;
  KARST__TRY(karst_mesh_find_group(mesh, KARST_FACES, own->group, &group, error));
  if (d->ranks)
    d->traits[c] = karst__whole_domain(d)->traits[c];
  else if (traits->action == KARST__PORT)
    KARST__TRY(karst__choose_medium(d, c, group, condition, error));
  for (karst_index i = 0; i < group->count; i++) {
    const karst_index face = group->members[i], *cells = karst__face_cells(mesh, face);
    outer += cells[1] < 0;
    if (karst__is_cut(d, face) || karst__is_rock(d, cells[0]) != traits->on_rock ||
        (cells[1] >= 0 && karst__is_rock(d, cells[1]) != traits->on_rock))
      continue;
    if (cells[1] >= 0 && !traits->inner)
      d->passed_over = c;
    else if (condition[face] >= 0 && d->traits[condition[face]].action == KARST__SEAM)
      periodic++;
    else if (condition[face] >= 0)
      return KARST__REFUSE(error, "the face at %s has two conditions, %s and %s; drop one",
                           karst__name_face(mesh, face).text,
                           karst__name_condition(&d->problem.conditions[condition[face]]).text,
                           karst__name_condition(own).text);
    else
      condition[face] = c, matching++;
  }
  if (matching > 0 || d->ranks)
    return KARST_OK;
  return KARST__REFUSE(
      error, "%s applies to no face: %s", karst__name_condition(own).text,
      periodic > 0 ? "that group is periodic; drive the flow by a periodic drop or a source"
      : outer == 0 ? "that group is not on the outer boundary (the interface needs no condition, "
                     "and only a head or a leakage may lie inside the rock)"
      : traits->on_rock ? "that group borders the fluid, which takes a velocity or a pressure"
                        : "that group borders the rock, which takes a head or a flux");
}

static inline bool karst__sides_init(karst__sides *sides, karst__pool *pool, karst_index count) {
  sides->count = count;
  sides->cells = KARST__NEW(pool, karst_index, count);
  sides->corners = KARST__NEW(pool, int, count);
  return !pool->failed;
}

/* An outer face as its cell sees it; or a drain as the better conductor does, which no lens leaves
 * out. */
static inline karst__side karst__boundary_side(const karst__domain *d, karst_index face) {
  const karst_index *cells = karst__face_cells(d->mesh, face);
  return karst__face_side(d->mesh, face,
                          cells[1] >= 0 && karst__mean_conductivity(d, cells[1]) >
                                               karst__mean_conductivity(d, cells[0]));
}

/* The functions below return false if memory ran out. */

/* Sorts the outer faces and the drains by their condition. */
static inline bool karst__list_outer(karst__domain *d, karst__pool *pool, karst__pool *scratch,
                                     karst_index *condition) {
  const int none = d->problem.condition_count;
  karst__entries faces = KARST__ZERO;
  bool *listed = KARST__NEW(scratch, bool, d->mesh->face_count);
  if (!listed)
    return false;
  KARST__PARALLEL_FOR(d->mesh->face_count / 4)
  for (karst_index face = 0; face < d->mesh->face_count; face++)
    listed[face] = karst__is_boundary(d, face) || condition[face] >= 0;
  if (!karst__list_marked(&faces, scratch, d->mesh->face_count, listed) ||
      !karst__sides_init(&d->outer, pool, faces.count))
    return false;
  for (const karst_index *face = faces.index; face < faces.index + faces.count; face++) {
    condition[*face] = condition[*face] < 0 ? none : condition[*face];
    d->first_outer[condition[*face] + 1]++;
    if (karst__face_cells(d->mesh, *face)[1] < 0)
      continue;
    if (!d->drain && !(d->drain = KARST__NEW(pool, bool, d->mesh->face_count)))
      return false;
    d->drain[*face] = true;
  }
  karst__accumulate(none + 1, d->first_outer);
  for (const karst_index *face = faces.index; face < faces.index + faces.count; face++) {
    const karst__side side = karst__boundary_side(d, *face);
    d->outer.cells[d->first_outer[condition[*face]]] = side.cell;
    d->outer.corners[d->first_outer[condition[*face]]++] = side.corner;
  }
  karst__rewind(none + 1, d->first_outer);
  return true;
}

static inline bool karst__bond_ports(karst__domain *d, karst__pool *pool) {
  for (int c = 0; c < d->problem.condition_count; c++) {
    const karst_size first = d->first_outer[c],
                     end = karst__end_if(d, c, d->traits[c].on_rock, KARST__PORT);
    karst_size hub = first;
    for (karst_size f = first; d->traits[c].on_rock && f < end; f++)
      hub = karst__mean_conductivity(d, d->outer.cells[f]) >
                    karst__mean_conductivity(d, d->outer.cells[hub])
                ? f
                : hub;
    for (karst_size f = first; f < end; f++) {
      const karst__bond bond = {
          karst__nth_side(&d->outer, hub), karst__nth_side(&d->outer, f), c, {0, 0, 0}, 0};
      if (!karst__add_bond(d, pool, bond))
        return false;
    }
  }
  return true;
}

/* Numbers the interface in the order of the fluid's cells. */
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

/* Flow rates come last, since their medium depends on the others. */
static inline karst_status karst__assign_faces(karst__domain *d, karst__pool *pool,
                                               karst__pool *scratch, karst_error *error) {
  karst_index *condition = karst__new_unset(scratch, d->mesh->face_count);
  if (!condition)
    return KARST__NO_MEMORY(error);
  d->passed_over = -1;
  if (d->problem.periodic)
    KARST__TRY(karst__join_periods(d, pool, scratch, condition, error));
  for (int ports = 0; ports < 2; ports++)
    for (int c = 0; c < d->problem.condition_count; c++)
      if (d->traits[c].action != KARST__SEAM &&
          (d->traits[c].action == KARST__PORT) == (ports == 1))
        KARST__TRY(karst__assign_condition(d, c, condition, error));
  return karst__list_outer(d, pool, scratch, condition) && karst__bond_ports(d, pool) &&
                 karst__list_interface(d, pool, scratch)
             ? KARST_OK
             : KARST__NO_MEMORY(error);
}

static inline karst_status karst__domain_init(karst__domain *d, karst__pool *pool,
                                              const karst_mesh *mesh, const karst_problem *problem,
                                              karst_error *error) {
  d->mesh = mesh;
  d->region = karst__new_unset(pool, mesh->cell_count);
  d->interface = karst__new_unset(pool, mesh->face_count);
  d->first_outer = KARST__NEW(pool, karst_size, (karst_size)problem->condition_count + 4);
  d->bonds = KARST__EMPTY(pool, karst__bond);
  if (pool->failed || !karst__copy_problem(d, pool, problem))
    return KARST__NO_MEMORY(error);
  KARST__TRY(karst__assign_cells(d, pool, error));
  KARST__TRY(karst__spread_property(d, pool, false, error));
  KARST__TRY(karst__spread_property(d, pool, true, error));
  karst__pool scratch = KARST__ZERO;
  const karst_status status = karst__assign_faces(d, pool, &scratch, error);
  karst__release(&scratch);
  return status;
}

#endif
