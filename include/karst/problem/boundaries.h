/** @file
 * Completes a domain: the condition of each face, and the interface.
 */
#ifndef KARST_PROBLEM_BOUNDARIES_H
#define KARST_PROBLEM_BOUNDARIES_H

#include "regions.h"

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

#endif
