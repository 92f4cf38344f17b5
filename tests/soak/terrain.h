/* Meshes the ground, names its parts and boundaries, and puts it somewhere in space. */
#ifndef TESTS_SOAK_TERRAIN_H
#define TESTS_SOAK_TERRAIN_H

#include "geology.h"
#include "simplex.h"

/* Boundaries are the six walls of the box, and then two openings for each part: the top of a
 * borehole or a pond, or the two ends of a conduit. */
enum { WALL_LEFT, WALL_BOTTOM = 4, WALL_TOP, WALLS, MOST_BOUNDARIES = WALLS + 2 * MOST_PARTS };

typedef struct terrain {
  geology ground;
  bool distorted, rotated, shifted, stretched, shuffled;
  double length;      /* Of the first axis. */
  double spacing[3];  /* Of the grid. */
  double frame[3][3]; /* The direction of each axis. */
  karst_mesh *mesh;
  int *part;     /* [cell] */
  int *boundary; /* [face], or -1 inside. */
  char part_names[MOST_PARTS][32], boundary_names[MOST_BOUNDARIES][32];
} terrain;

static inline int opening_of(int part, int end) { return WALLS + 2 * part + end; }

/* The generator only asks for what is valid, so a refusal is a fault in it. */
static inline void insist(karst_status status, const karst_error *failure) {
  if (status == KARST_OK)
    return;
  (void)fprintf(stderr, "soak: cannot make a mesh: %s\n", failure->message);
  abort();
}

/* Gives each vertex of the grid its place in space, under its new number. */
static inline void place_vertices(dice *d, terrain *t, const karst_mesh *grid, const int *number,
                                  double *points) {
  const int dim = dimension_of(grid);
  const double reach = t->distorted ? 0.15 : 0; /* Too little to flatten a Kuhn simplex. */
  double origin[3] = {0};
  for (int c = 0; c < dim; c++) {
    const double stretch = t->stretched ? draw_scale(d, 0.5, 2) : 1;
    t->spacing[c] = t->length / t->ground.divisions[0] * (c > 0 ? stretch : 1);
    t->frame[c][c] = 1;
    origin[c] = t->shifted ? draw_real(d, -100, 100) * t->length : 0;
  }
  if (t->rotated)
    draw_rotation(d, dim, t->frame);
  for (int vertex = 0; vertex < grid->vertex_count; vertex++) {
    const double *x = grid->points + vertex * dim;
    double *point = memcpy(points + number[vertex] * dim, origin, (size_t)dim * sizeof(double));
    bool inner = true;
    for (int c = 0; c < dim; c++)
      inner = inner && x[c] > 0.5 && x[c] < t->ground.divisions[c] - 0.5;
    for (int axis = 0; axis < dim; axis++) {
      const double along = (x[axis] + inner * draw_real(d, -reach, reach)) * t->spacing[axis];
      for (int c = 0; c < dim; c++)
        point[c] += along * t->frame[axis][c];
    }
  }
}

/* The centre of some vertices of the mesh, in units of the grid. */
static inline void grid_centre(int dim, const double *lattice, int count,
                               const karst_index *vertices, double x[3]) {
  x[0] = x[1] = x[2] = 0;
  for (int c = 0; c < dim; c++) {
    for (int k = 0; k < count; k++)
      x[c] += lattice[vertices[k] * dim + c];
    x[c] /= count;
  }
}

/* The boundary of an outer face with this centre, on a cell of this part. */
static inline int boundary_at(const geology *g, int part, const double x[3]) {
  const part_kind kind = g->parts[part].kind;
  int wall = 0;
  for (int c = 0; c < g->dim; c++)
    if (x[c] == 0 || x[c] == g->divisions[c])
      wall = (c == g->dim - 1 ? WALL_BOTTOM : 2 * c) + (x[c] > 0);
  if (kind == PART_CONDUIT)
    return wall < 2 ? opening_of(part, wall) : wall;
  const bool open = kind == PART_POND || kind == PART_OPEN_BOREHOLE || kind == PART_PUMPED_BOREHOLE;
  return open && wall == WALL_TOP ? opening_of(part, 0) : wall;
}

static inline void classify_mesh(terrain *t, arena *memory, const double *lattice) {
  const karst_mesh *mesh = t->mesh;
  const int dim = dimension_of(mesh);
  double x[3];
  t->part = CLAIM(memory, int, mesh->cell_count);
  t->boundary = CLAIM(memory, int, mesh->face_count);
  for (int cell = 0; cell < mesh->cell_count; cell++) {
    grid_centre(dim, lattice, dim + 1, mesh->cells + cell * (dim + 1), x);
    t->part[cell] = part_at(&t->ground, x);
  }
  for (int face = 0; face < mesh->face_count; face++) {
    const karst_index *pair = mesh->face_cells + 2 * face;
    karst_index vertices[3] = {0};
    karst_mesh_face_vertices(mesh, face, vertices);
    grid_centre(dim, lattice, dim, vertices, x);
    t->boundary[face] = pair[1] < 0 ? boundary_at(&t->ground, t->part[pair[0]], x) : -1;
  }
}

/* A part or a boundary without members gets no name. */
static inline void name_groups(terrain *t, arena *memory) {
  static const char *const walls[WALLS] = {"left", "right", "front", "back", "bottom", "top"};
  karst_mesh *mesh = t->mesh;
  karst_index *list = CLAIM(memory, karst_index, mesh->face_count * mesh->dim);
  karst_error failure;
  for (int part = 0; part < t->ground.count; part++) {
    int count = 0;
    for (int cell = 0; cell < mesh->cell_count; cell++)
      if (t->part[cell] == part)
        list[count++] = cell;
    if (count == 0)
      continue;
    (void)snprintf(t->part_names[part], sizeof *t->part_names, "part%d", part);
    insist(karst_mesh_add_region(mesh, t->part_names[part], count, list, &failure), &failure);
  }
  for (int b = 0; b < MOST_BOUNDARIES; b++) {
    char *name = t->boundary_names[b];
    int count = 0;
    for (int face = 0; face < mesh->face_count; face++)
      if (t->boundary[face] == b)
        karst_mesh_face_vertices(mesh, face, list + mesh->dim * count++);
    if (count == 0)
      continue;
    if (b < WALLS)
      (void)snprintf(name, sizeof *t->boundary_names, "%s", walls[b]);
    else
      (void)snprintf(name, sizeof *t->boundary_names, "opening%d.%d", (b - WALLS) / 2, b % 2);
    insist(karst_mesh_add_boundary(mesh, name, count, list, &failure), &failure);
  }
}

/* Completes a terrain that has its ground, its length and its five flags. */
static inline void mesh_terrain(dice *d, terrain *t, arena *memory) {
  const int dim = t->ground.dim;
  karst_box box = {.dim = dim};
  karst_mesh *grid;
  karst_error failure;
  for (int c = 0; c < dim; c++)
    box.upper[c] = box.divisions[c] = t->ground.divisions[c];
  insist(karst_mesh_box(&box, &grid, &failure), &failure);
  const int *vertex = draw_order(d, memory, grid->vertex_count, t->shuffled);
  const int *cell = draw_order(d, memory, grid->cell_count, t->shuffled);
  double *points = CLAIM(memory, double, grid->vertex_count *dim);
  double *lattice = CLAIM(memory, double, grid->vertex_count *dim);
  karst_index *cells = CLAIM(memory, karst_index, grid->cell_count * (dim + 1));
  place_vertices(d, t, grid, vertex, points);
  for (int v = 0; v < grid->vertex_count; v++)
    for (int c = 0; c < dim; c++)
      lattice[vertex[v] * dim + c] = round(grid->points[v * dim + c]);
  for (int c = 0; c < grid->cell_count; c++) {
    const int *corner = draw_order(d, memory, dim + 1, t->shuffled);
    for (int k = 0; k <= dim; k++)
      cells[cell[c] * (dim + 1) + corner[k]] = vertex[vertex_at(grid, c, k)];
  }
  insist(karst_mesh_create(dim, grid->vertex_count, points, grid->cell_count, cells, &t->mesh,
                           &failure),
         &failure);
  karst_mesh_destroy(grid);
  classify_mesh(t, memory, lattice);
  name_groups(t, memory);
}

#endif
