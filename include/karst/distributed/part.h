/** @file
 * Makes one rank's part of the mesh and of the problem, and refines it.
 */
#ifndef KARST_DISTRIBUTED_PART_H
#define KARST_DISTRIBUTED_PART_H

#include "../mesh/refine.h"
#include "world.h"

/* The hidden group that carries the cuts through the refinement. No file can give this name. */
#define KARST__CUTS "\ncuts"

typedef struct karst__excerpt {
  const karst_mesh *whole;
  const karst_index *cell;    /* [cells of the whole]: the number here, or -1. */
  karst_index *vertex, *face; /* Likewise. */
  karst_index *members;       /* Scratch. */
} karst__excerpt;

static inline karst_status karst__excerpt_groups(const karst__excerpt *x, karst_mesh *part,
                                                 karst_error *error) {
  const karst_mesh *whole = x->whole;
  const karst_group cuts = {KARST_FACES, KARST__CUTS, 0, 0, NULL};
  karst_size count = 0;
  for (int g = 0; g < karst__all_groups(whole); g++, count = 0) {
    const karst_group *group = karst__nth_group(whole, g);
    const karst_index *number = group->kind == KARST_CELLS   ? x->cell
                                : group->kind == KARST_FACES ? x->face
                                                             : x->vertex;
    for (karst_index i = 0; i < group->count; i++)
      if (number[group->members[i]] >= 0)
        x->members[count++] = number[group->members[i]];
    KARST__TRY(
        karst__append_group(part, g >= whole->group_count, *group, count, x->members, error));
  }
  for (karst_index face = 0; face < whole->face_count; face++)
    if (x->face[face] >= 0 && karst__face_cells(whole, face)[1] >= 0 &&
        karst__face_cells(part, x->face[face])[1] < 0)
      x->members[count++] = x->face[face];
  return karst__append_group(part, true, cuts, count, x->members, error);
}

/* Cells keep the order of their corners, so they are refined just as the whole would be. */
static inline karst_status karst__excerpt_mesh(const karst__excerpt *x, karst_index cells,
                                               karst_mesh *part, karst_error *error) {
  const karst_mesh *whole = x->whole;
  const karst_size dim = part->dim = whole->dim, corners = whole->cell_count * (dim + 1);
  for (karst_size i = 0; i < corners; i++)
    if (x->cell[i / (dim + 1)] >= 0 && x->vertex[whole->cells[i]] < 0)
      x->vertex[whole->cells[i]] = part->vertex_count++;
  part->cell_count = cells, part->refinements = whole->refinements;
  part->points = KARST__NEW(&part->karst__memory, double, part->vertex_count *dim);
  part->cells = KARST__NEW(&part->karst__memory, karst_index, cells * (dim + 1));
  if (!part->cells)
    return KARST__NO_MEMORY(error);
  karst__inherit_notes(whole, part);
  for (karst_size i = 0; i < corners; i++)
    if (x->cell[i / (dim + 1)] >= 0) {
      const karst_index vertex = part->cells[x->cell[i / (dim + 1)] * (dim + 1) + i % (dim + 1)] =
          x->vertex[whole->cells[i]];
      memcpy(part->points + vertex * dim, karst__point(whole, whole->cells[i]),
             (size_t)dim * sizeof(double));
    }
  KARST__TRY(karst__connect_faces(part, error));
  for (karst_size i = 0; i < corners; i++)
    if (x->cell[i / (dim + 1)] >= 0)
      x->face[whole->cell_faces[i]] =
          karst__cell_faces(part, x->cell[i / (dim + 1)])[i % (dim + 1)];
  return karst__excerpt_groups(x, part, error);
}

/* Sets the world's mesh, and what the ranks know of its cells and faces. */
static inline karst_status karst__make_part(karst__world *w, karst__pool *scratch,
                                            karst_error *error) {
  const karst_mesh *whole = w->whole.domain.mesh;
  karst_index *ancestors = KARST__NEW(&w->pool, karst_index, whole->cell_count),
              *first = karst__new_unset(&w->pool, whole->cell_count), cells = 0;
  const karst__excerpt x = {
      whole, first, karst__new_unset(scratch, whole->vertex_count),
      karst__new_unset(scratch, whole->face_count),
      KARST__NEW(scratch, karst_index, KARST__MAX(whole->face_count, whole->vertex_count))};
  w->mesh = (karst_mesh *)karst__new_owner(sizeof *w->mesh);
  if (!first || scratch->failed || !w->mesh)
    return KARST__NO_MEMORY(error);
  for (karst_index cell = 0; cell < whole->cell_count; cell++)
    if (w->owner[cell] == w->ranks.rank)
      ancestors[first[cell] = cells++] = cell;
  KARST__TRY(karst__excerpt_mesh(&x, cells, w->mesh, error));
  KARST__TRY(karst__within("one rank's part",
                           karst_mesh_refine(&w->mesh, cells > 0 ? w->ranks.refinements : 0, error),
                           error));
  for (karst_index k = 0; k < cells; k++)
    first[ancestors[k]] = k << w->ranks.shift;
  const karst_group *cuts = karst__nth_group(w->mesh, karst__all_groups(w->mesh) - 1);
  bool *cut = KARST__NEW(&w->pool, bool, w->mesh->face_count);
  for (karst_index i = 0; cut && i < cuts->count; i++)
    cut[cuts->members[i]] = true;
  w->mesh->karst__hidden_count--;
  w->ranks.ancestors = ancestors, w->ranks.first = first, w->ranks.cut = cut;
  return cut ? KARST_OK : KARST__NO_MEMORY(error);
}

/* Gives each cell of the part the entry of its ancestor. NULL stays NULL. */
static inline const void *karst__inherit_values(const karst__world *w, karst__pool *scratch,
                                                const void *values, size_t each) {
  char *own = values ? (char *)karst__allocate(scratch, w->mesh->cell_count, each) : NULL;
  for (karst_index cell = 0; own && cell < w->mesh->cell_count; cell++)
    memcpy(own + (size_t)cell * each,
           (const char *)values + (size_t)karst__ancestor(&w->ranks, cell) * each, each);
  return own;
}

/* Turns the problem's data for cells into the part's. False if memory ran out. */
static inline bool karst__inherit_problem(const karst__world *w, karst__pool *scratch,
                                          karst_problem *problem) {
  const karst_region *given = problem->regions;
  karst_region *own = KARST__COPY(scratch, karst_region, given, problem->region_count);
  for (int r = 0; own && r < problem->region_count; r++) {
    const bool again = r > 0 && given[r].porous && given[r - 1].porous &&
                       given[r].cell_conductivity == given[r - 1].cell_conductivity;
    own[r].cell_conductivity =
        again ? own[r - 1].cell_conductivity
              : (const karst_tensor *)karst__inherit_values(
                    w, scratch, given[r].porous ? given[r].cell_conductivity : NULL,
                    sizeof(karst_tensor));
    own[r].storativity.cells = (const double *)karst__inherit_values(
        w, scratch, given[r].storativity.cells, sizeof(double));
    own[r].alpha.cells =
        (const double *)karst__inherit_values(w, scratch, given[r].alpha.cells, sizeof(double));
  }
  problem->regions = own;
  return !scratch->failed;
}

#endif
