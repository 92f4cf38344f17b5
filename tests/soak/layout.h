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
  int far_fluxes;       /* [face]: that of a drain's second cell. */
  int face_pressures;   /* [face]: of a leak, or of the start of a period. */
  int ports;            /* [condition] */
  int reactions;        /* [node][3]: of slip walls. */
  int size;
  int *twin;   /* [face]: on a period the face at its start, and otherwise -1. */
  int *walls;  /* [node][3]: 1 + the conditions that it slips along. */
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

static inline double property_at(karst_property own, int cell, double otherwise) {
  return !own.given ? otherwise : own.cells ? own.cells[cell] : own.value;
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
  const bool far = condition_at(l, cell, corner) && sign_at(l->mesh, cell, corner) < 0;
  return (far ? l->far_fluxes : l->fluxes) + face_at(l->mesh, cell, corner);
}

static inline int reaction_at(const layout *l, int node, int condition) {
  int k = 3 * node;
  while (l->walls[k] && l->walls[k] != condition + 1)
    k++;
  l->walls[k] = condition + 1;
  return l->reactions + k;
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
  /* A flow rate takes what the others leave. */
  for (int c = 0; c < 2 * l->problem->condition_count; c++) {
    const int number = c % l->problem->condition_count;
    const karst_condition_kind kind = l->problem->conditions[number].kind;
    const karst_group *group = group_named(mesh, KARST_FACES, l->problem->conditions[number].group);
    const bool of_rock = kind == KARST_HEAD || kind == KARST_FLUX || kind == KARST_LEAKAGE,
               rate = kind == KARST_FLOW_RATE;
    for (const karst_index *face = group->members;
         rate == (c > number) && face < group->members + group->count; face++)
      if (rate ? l->condition[*face] < 0 : in_rock(l, mesh->face_cells[2 * *face]) == of_rock)
        l->condition[*face] = number;
  }
}

static inline double face_centre(const karst_mesh *mesh, int face, int axis) {
  karst_index vertices[3] = {0, 0, 0};
  double sum = 0;
  karst_mesh_face_vertices(mesh, face, vertices);
  for (int k = 0; k < dimension_of(mesh); k++)
    sum += mesh->points[vertices[k] * mesh->dim + axis];
  return sum / mesh->dim;
}

/* The period must run from "left" to "right". */
static inline void pair_faces(layout *l) {
  double shift[3];
  l->twin = CLAIM(l->memory, int, l->mesh->face_count);
  for (int face = 0; face < l->mesh->face_count; face++)
    l->twin[face] = -1;
  if (!l->problem->periodic || !karst_mesh_period(l->mesh, 0, shift))
    return;
  const karst_group *left = group_named(l->mesh, KARST_FACES, "left"),
                    *right = group_named(l->mesh, KARST_FACES, "right");
  for (int k = 0; k < left->count * right->count; k++) {
    const int from = left->members[k / right->count], to = right->members[k % right->count];
    double misfit = 0, length = 0;
    for (int c = 0; c < dimension_of(l->mesh); c++) {
      misfit += fabs(face_centre(l->mesh, to, c) - face_centre(l->mesh, from, c) - shift[c]);
      length += fabs(shift[c]);
    }
    if (misfit < 1e-6 * length)
      l->twin[from] = l->twin[to] = from;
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
          l->twin[face_at(l->mesh, cell, corner)] >= 0 ||
          (condition && condition->kind != KARST_VELOCITY && condition->kind != KARST_FLUX))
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
  pair_faces(l);
  number_nodes(l);
  l->pressures = l->node_count * mesh->dim;
  l->fluxes = l->pressures + mesh->vertex_count;
  l->heads = l->fluxes + mesh->face_count;
  l->multipliers = l->heads + mesh->cell_count;
  l->shut_multipliers = l->multipliers + mesh->vertex_count;
  l->far_fluxes = l->shut_multipliers + mesh->face_count;
  l->face_pressures = l->far_fluxes + mesh->face_count;
  l->ports = l->face_pressures + mesh->face_count;
  l->reactions = l->ports + problem->condition_count;
  l->size = l->reactions + 3 * l->node_count;
  l->walls = CLAIM(memory, int, 3 * l->node_count);
  mark_given(l);
  return l;
}

#endif
