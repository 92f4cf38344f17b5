/** @file
 * Named regions and boundaries.
 */
#ifndef KARST_MESH_GROUP_H
#define KARST_MESH_GROUP_H

#include "../api/mesh.h"
#include "topology.h"

static inline const char *karst__kind_name(karst_group_kind kind) {
  return kind == KARST_CELLS ? "region" : kind == KARST_FACES ? "boundary" : "point";
}

/* The hidden groups count too, after the others. */
static inline int karst__all_groups(const karst_mesh *mesh) {
  return mesh->group_count + mesh->karst__hidden_count;
}

static inline const karst_group *karst__nth_group(const karst_mesh *mesh, int g) {
  return g < mesh->group_count ? &mesh->groups[g] : &mesh->karst__hidden[g - mesh->group_count];
}

/* Among the first `count` groups. A name wins over a number that reads the same. */
static inline const karst_group *karst__lookup_group(const karst_mesh *mesh, int count,
                                                     karst_group_kind kind, const char *name) {
  char *end;
  const long number = strtol(name, &end, 10);
  const karst_group *numbered = NULL;
  for (int g = 0; *name && g < count; g++) {
    const karst_group *group = karst__nth_group(mesh, g);
    if (group->kind == kind && strcmp(group->name, name) == 0)
      return group;
    if (group->kind == kind && !*end && number != 0 && group->number == number)
      numbered = group;
  }
  return numbered;
}

KARST__DEFINE karst_status karst_mesh_find_group(const karst_mesh *mesh, karst_group_kind kind,
                                                 const char *name, const karst_group **group,
                                                 karst_error *error) {
  *group = name ? karst__lookup_group(mesh, karst__all_groups(mesh), kind, name) : NULL;
  if (*group)
    return KARST_OK;
  char known[768] = "";
  for (int g = 0; g < karst__all_groups(mesh); g++) {
    const karst_group *other = karst__nth_group(mesh, g);
    if (other->kind != kind || !*other->name)
      continue;
    karst__append(known, sizeof known, "%s'%s'", *known ? ", " : "", other->name);
    if (other->number != 0 && strtol(other->name, NULL, 10) != other->number)
      karst__append(known, sizeof known, " (%d)", other->number);
  }
  return KARST__REFUSE(error, "unknown %s '%s'; the mesh has %s", karst__kind_name(kind),
                       name ? name : "(null)",
                       !*known ? "none (in Gmsh, define physical groups)"
                       : strcmp(known, "'0'") == 0
                           ? "none but '0', for all its cells (in Gmsh, define physical groups)"
                           : known);
}

/* The cells of a region; NULL stands for all, and so does "all" unless the mesh has such a group.
 */
static inline karst_status karst__find_cells(const karst_mesh *mesh, const char *name,
                                             const karst_group **group, karst_error *error) {
  *group = NULL;
  if (!name || (strcmp(name, "all") == 0 &&
                !karst__lookup_group(mesh, mesh->group_count, KARST_CELLS, name)))
    return KARST_OK;
  return karst_mesh_find_group(mesh, KARST_CELLS, name, group, error);
}

/* Appends a group like `group`, of `count` valid members, which may repeat and come in any order.
 */
static inline karst_status karst__append_group(karst_mesh *mesh, bool hidden, karst_group group,
                                               karst_size count, const karst_index *members,
                                               karst_error *error) {
  karst_group **list = hidden ? &mesh->karst__hidden : &mesh->groups;
  int *length = hidden ? &mesh->karst__hidden_count : &mesh->group_count;
  karst__pool *pool = &mesh->karst__memory, scratch = KARST__ZERO;

  uint64_t *keys = KARST__NEW(&scratch, uint64_t, 2 * count);
  karst_group *groups = KARST__GROW(pool, karst_group, *list, *length);
  *list = groups ? groups : *list;
  group.count = 0;
  group.name = KARST__COPY(pool, char, group.name, (karst_size)strlen(group.name) + 1);
  group.members = KARST__NEW(pool, karst_index, count);
  const bool allocated = keys && !pool->failed;
  if (allocated) {
    karst_size descents = 0;
    KARST__OMP(parallel for reduction(+ : descents) if (karst__parts(count) > 1))
    for (karst_size i = 1; i < count; i++)
      descents += members[i - 1] >= members[i];
    if (descents == 0 && count > 0) {
      karst__fill_bytes(group.members, members, count * (karst_size)sizeof *members);
      group.count = (karst_index)count;
    } else {
      for (karst_size i = 0; i < count; i++)
        keys[i] = (uint64_t)members[i];
      karst__sort_keys(count, 0, 32, keys, keys + count);
      for (karst_size i = 0; i < count; i++)
        if (i == 0 || keys[i] != keys[i - 1])
          group.members[group.count++] = (karst_index)keys[i];
    }
    (*list)[(*length)++] = group;
  }
  pool->failed = false; /* The mesh is still whole, and may be added to again. */
  karst__release(&scratch);
  return allocated ? KARST_OK : KARST__NO_MEMORY(error);
}

static inline karst_status karst__add_group(karst_mesh *mesh, karst_group_kind kind,
                                            const char *name, int number, karst_size count,
                                            const karst_index *members, karst_error *error) {
  const karst_group group = {kind, name, number, 0, NULL};
  return karst__append_group(mesh, kind == KARST_VERTICES, group, count, members, error);
}

static inline karst_status karst__check_new_group(const karst_mesh *mesh, karst_group_kind kind,
                                                  const char *name, karst_index count,
                                                  const karst_index *members, karst_error *error) {
  if (!name || !*name)
    return KARST__REFUSE(error, "a %s needs a name", karst__kind_name(kind));
  if (karst__lookup_group(mesh, mesh->group_count, kind, name))
    return KARST__REFUSE(error, "the mesh already has a %s '%s'", karst__kind_name(kind), name);
  if (count < 0 || (count > 0 && !members))
    return KARST__REFUSE(error, "%s '%s': the count is negative or the array is NULL",
                         karst__kind_name(kind), name);
  return KARST_OK;
}

KARST__DEFINE karst_status karst_mesh_add_region(karst_mesh *mesh, const char *name,
                                                 karst_index count, const karst_index *cells,
                                                 karst_error *error) {
  KARST__TRY(karst__check_new_group(mesh, KARST_CELLS, name, count, cells, error));
  for (karst_index i = 0; i < count; i++)
    if (cells[i] < 0 || cells[i] >= mesh->cell_count)
      return KARST__REFUSE(error, "region '%s' names cell %d, but cells run from 0 to %d", name,
                           cells[i], mesh->cell_count - 1);
  return karst__add_group(mesh, KARST_CELLS, name, 0, count, cells, error);
}

KARST__DEFINE karst_status karst_mesh_add_boundary(karst_mesh *mesh, const char *name,
                                                   karst_index count, const karst_index *vertices,
                                                   karst_error *error) {
  KARST__TRY(karst__check_new_group(mesh, KARST_FACES, name, count, vertices, error));
  karst__pool scratch = KARST__ZERO;
  karst_index *faces = KARST__NEW(&scratch, karst_index, count);
  karst_status status = faces ? KARST_OK : KARST__NO_MEMORY(error);
  for (karst_index i = 0; status == KARST_OK && i < count; i++) {
    faces[i] = karst__find_face(mesh, vertices + (karst_size)i * mesh->dim);
    if (faces[i] < 0)
      status = KARST__REFUSE(error, "boundary '%s': entry %d is not a face of any cell", name, i);
  }
  if (status == KARST_OK)
    status = karst__add_group(mesh, KARST_FACES, name, 0, count, faces, error);
  karst__release(&scratch);
  return status;
}

#endif
