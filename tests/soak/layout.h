/* A problem laid out on its mesh: the region of each cell, the condition of each face, and the
 * numbers of the unknowns. Every node, face and cell has its numbers, whether it needs them or not.
 */
#ifndef TESTS_SOAK_LAYOUT_H
#define TESTS_SOAK_LAYOUT_H

#include "arena.h"
#include "shapes.h"
#include "simplex.h"

typedef struct layout {
  arena *memory;
  const karst_mesh *mesh;
  const karst_problem *problem;
  const karst_options *options;
  simplex *cells;
  shape_table shapes;
  int *region;    /* [cell] */
  int *condition; /* [face], or -1. */
  int *nodes;     /* [cell][MOST_SHAPES]. A vertex is the node of its own number. */
  int node_count;
  const karst_field **holder; /* [node]: its prescribed velocity, or NULL if it is free. */
  /* The first unknown of each kind after the velocities. Heads are kept as pressures. */
  int pressures;        /* [vertex] */
  int fluxes;           /* [face]; the rock's unknowns start here. */
  int heads;            /* [cell] */
  int multipliers;      /* [vertex] */
  int shut_multipliers; /* [face] */
  int size;
  bool *given; /* [size]: prescribed by a condition or a wall. */
} layout;

static inline const karst_region *region_at(const layout *l, int cell) {
  return &l->problem->regions[l->region[cell]];
}

static inline bool in_rock(const layout *l, int cell) { return region_at(l, cell)->porous; }

static inline karst_tensor conductivity_at(const layout *l, int cell) {
  const karst_region *region = region_at(l, cell);
  return region->cell_conductivity ? region->cell_conductivity[cell] : region->conductivity;
}

/* The trace over the dimension. */
static inline quad mean_conductivity(const layout *l, int cell) {
  const karst_tensor k = conductivity_at(l, cell);
  return ((quad)k.xx + k.yy + (l->mesh->dim == 3 ? k.zz : 0)) / l->mesh->dim;
}

/* Whether this is the fluid's side of a face of the interface. */
static inline bool faces_rock(const layout *l, int cell, int corner) {
  const int beyond = neighbour_at(l->mesh, cell, corner);
  return !in_rock(l, cell) && beyond >= 0 && in_rock(l, beyond);
}

static inline const karst_condition *condition_at(const layout *l, int cell, int corner) {
  const int c = l->condition[face_at(l->mesh, cell, corner)];
  return c < 0 ? NULL : &l->problem->conditions[c];
}

static inline int node_at(const layout *l, int cell, int shape) {
  return l->nodes[cell * MOST_SHAPES + shape];
}

static inline int velocity_at(const layout *l, int cell, int shape, int component) {
  return node_at(l, cell, shape) * l->mesh->dim + component;
}

static inline int flux_at(const layout *l, int cell, int corner) {
  return l->fluxes + face_at(l->mesh, cell, corner);
}

static inline const karst_group *group_named(const karst_mesh *mesh, karst_group_kind kind,
                                             const char *name) {
  const karst_group *group;
  if (karst_mesh_find_group(mesh, kind, name, &group, NULL) != KARST_OK)
    abort();
  return group;
}

static inline void assign_groups(layout *l) {
  const karst_mesh *mesh = l->mesh;
  l->region = CLAIM(l->memory, int, mesh->cell_count);
  l->condition = CLAIM(l->memory, int, mesh->face_count);
  for (int r = 0; r < l->problem->region_count; r++) {
    const char *name = l->problem->regions[r].group;
    const karst_group *group = name ? group_named(mesh, KARST_CELLS, name) : NULL;
    for (int i = 0; i < (group ? group->count : mesh->cell_count); i++)
      l->region[group ? group->members[i] : i] = r;
  }
  for (int face = 0; face < mesh->face_count; face++)
    l->condition[face] = -1;
  for (int c = 0; c < l->problem->condition_count; c++) {
    const karst_condition *condition = &l->problem->conditions[c];
    const karst_group *group = group_named(mesh, KARST_FACES, condition->group);
    const bool of_rock = condition->kind == KARST_HEAD || condition->kind == KARST_FLUX;
    for (int i = 0; i < group->count; i++) {
      const karst_index *pair = mesh->face_cells + 2 * group->members[i];
      if (pair[1] < 0 && in_rock(l, pair[0]) == of_rock)
        l->condition[group->members[i]] = c;
    }
  }
}

static inline void number_nodes(layout *l) {
  const karst_mesh *mesh = l->mesh;
  int *edges = CLAIM(l->memory, int, mesh->vertex_count * mesh->vertex_count);
  l->nodes = CLAIM(l->memory, int, mesh->cell_count *MOST_SHAPES);
  l->node_count = mesh->vertex_count;
  for (int cell = 0; cell < mesh->cell_count; cell++)
    for (int a = 0; !in_rock(l, cell) && a < l->shapes.count; a++) {
      int *node = &l->nodes[cell * MOST_SHAPES + a];
      if (a <= mesh->dim) {
        *node = vertex_at(mesh, cell, a);
      } else if (l->options->element == KARST_MINI) {
        *node = l->node_count++;
      } else {
        const int v = vertex_at(mesh, cell, l->shapes.ends[a][0]),
                  w = vertex_at(mesh, cell, l->shapes.ends[a][1]);
        int *edge = &edges[v < w ? v * mesh->vertex_count + w : w * mesh->vertex_count + v];
        *node = *edge = *edge ? *edge : l->node_count++;
      }
    }
}

/* Where velocities meet at a node, the lowest rank wins: no slip, and then the first listed. */
static inline void hold_side(layout *l, int cell, int corner, int *ranks) {
  static const karst_field no_slip = {.value = {0}};
  const karst_condition *condition = condition_at(l, cell, corner);
  const karst_field *field = condition ? &condition->value : &no_slip;
  const bool still = field->value[0] == 0 && field->value[1] == 0 && field->value[2] == 0;
  const int rank = still ? -1 : l->condition[face_at(l->mesh, cell, corner)];
  for (int a = 0; a < l->shapes.count; a++) {
    const int node = node_at(l, cell, a);
    if (!shape_on_face(&l->shapes, corner, a) || (l->holder[node] && ranks[node] <= rank))
      continue;
    l->holder[node] = field, ranks[node] = rank;
    for (int c = 0; c < l->mesh->dim; c++)
      l->given[velocity_at(l, cell, a, c)] = true;
  }
}

static inline void mark_given(layout *l) {
  int *ranks = CLAIM(l->memory, int, l->node_count);
  l->holder = CLAIM(l->memory, const karst_field *, l->node_count);
  l->given = CLAIM(l->memory, bool, l->size);
  for (int cell = 0; cell < l->mesh->cell_count; cell++)
    for (int corner = 0; corner <= dimension_of(l->mesh); corner++) {
      const karst_condition *condition = condition_at(l, cell, corner);
      if (neighbour_at(l->mesh, cell, corner) >= 0 ||
          (condition && (condition->kind == KARST_PRESSURE || condition->kind == KARST_HEAD)))
        continue;
      if (in_rock(l, cell))
        l->given[flux_at(l, cell, corner)] = true;
      else
        hold_side(l, cell, corner, ranks);
    }
}

/* The problem must be one that karst accepts. */
static inline const layout *lay_out(arena *memory, const karst_mesh *mesh,
                                    const karst_problem *problem, const karst_options *options) {
  layout *l = CLAIM(memory, layout, 1);
  l->memory = memory, l->mesh = mesh, l->problem = problem, l->options = options;
  l->cells = CLAIM(memory, simplex, mesh->cell_count);
  for (int cell = 0; cell < mesh->cell_count; cell++)
    l->cells[cell] = simplex_of(mesh, cell);
  tabulate_shapes(&l->shapes, dimension_of(mesh), options->element);
  assign_groups(l);
  number_nodes(l);
  l->pressures = l->node_count * mesh->dim;
  l->fluxes = l->pressures + mesh->vertex_count;
  l->heads = l->fluxes + mesh->face_count;
  l->multipliers = l->heads + mesh->cell_count;
  l->shut_multipliers = l->multipliers + mesh->vertex_count;
  l->size = l->shut_multipliers + mesh->face_count;
  mark_given(l);
  return l;
}

#endif
