/** @file
 * Periods: pairs of boundaries that are shifted copies of one another.
 *
 * A mesh keeps only the two sets of faces, which refining and merging then carry along like any
 * other group. Which face meets which is found from their positions.
 */
#ifndef KARST_PROBLEM_PERIODS_H
#define KARST_PROBLEM_PERIODS_H

#include "../mesh/group.h"
#include "../mesh/locate.h"

/* The faces at which a period starts, followed by those at which it ends; NULL past the last. */
static inline const karst_group *karst__period_ends(const karst_mesh *mesh, int number) {
  for (int g = 0; g < mesh->karst__hidden_count; g++)
    if (!*mesh->karst__hidden[g].name && number-- == 0)
      return &mesh->karst__hidden[g];
    else
      g += !*mesh->karst__hidden[g].name;
  return NULL;
}

static inline void karst__face_centre(const karst_mesh *mesh, karst_index face, double centre[3]) {
  karst_index vertices[3];
  karst_mesh_face_vertices(mesh, face, vertices);
  karst__centre(mesh, mesh->dim, vertices, centre);
}

/* From the mean of one group's faces to that of another's, which has as many. */
static inline void karst__find_shift(const karst_mesh *mesh, const karst_group ends[2],
                                     double shift[3]) {
  shift[0] = shift[1] = shift[2] = 0;
  for (karst_index i = 0; i < ends->count; i++) {
    double from[3], to[3];
    karst__face_centre(mesh, ends[0].members[i], from);
    karst__face_centre(mesh, ends[1].members[i], to);
    for (int c = 0; c < 3; c++)
      shift[c] += (to[c] - from[c] - shift[c]) / (i + 1);
  }
}

/* The search for the copy of one face. */
typedef struct karst__twinning {
  const karst_mesh *mesh;
  const karst_index *candidates;
  const double *shift;
  karst_index vertices[3], twin; /* Of the face; and its copy, or -1. */
  double reach;
  int corner[3]; /* The corner of the copy's cell at each of those vertices. */
} karst__twinning;

/* Copies agree within this share of a face's size. A larger misfit would let water through. */
#define KARST__PERIOD_MISFIT 1e-6

static inline void karst__try_twin(void *context, karst_index n) {
  karst__twinning *t = (karst__twinning *)context;
  const karst__side side = karst__face_side(t->mesh, t->candidates[n], 0);
  int corner[3] = {0, 0, 0}, found = 0;
  for (int kl = 0; kl < t->mesh->dim * t->mesh->dim; kl++) {
    const int k = kl / t->mesh->dim, other = karst__face_corner(side.corner, kl % t->mesh->dim);
    const double *a = karst__point(t->mesh, t->vertices[k]),
                 *b = karst__point(t->mesh, karst__cell_vertices(t->mesh, side.cell)[other]);
    bool near = true;
    for (int c = 0; c < t->mesh->dim; c++)
      near = near && fabs(b[c] - a[c] - t->shift[c]) <= t->reach;
    corner[k] = near ? other : corner[k];
    found += near;
  }
  if (found != t->mesh->dim)
    return;
  t->twin = t->candidates[n];
  memcpy(t->corner, corner, sizeof corner);
}

/* For each face of ends[0], the one of ends[1] that lies this shift away; or NULL if memory ran
 * out. */
static inline karst__twinning *karst__find_twins(const karst_mesh *mesh, karst__pool *pool,
                                                 const karst_group ends[2], const double shift[3]) {
  const int dim = karst__dimension(mesh->dim);
  karst__twinning *twins = KARST__NEW(pool, karst__twinning, ends->count);
  double *centres = KARST__NEW(pool, double, (karst_size)ends[1].count *dim + 1);
  karst__tree tree;
  for (karst_index i = 0; centres && i < ends[1].count; i++)
    karst__face_centre(mesh, ends[1].members[i], centres + (karst_size)i * dim);
  if (!karst__tree_init(&tree, pool, dim, ends[1].count, centres))
    return NULL;
  KARST__PARALLEL_FOR(4 * (karst_size)ends->count)
  for (karst_index i = 0; i < ends->count; i++) {
    karst__twinning *t = &twins[i];
    double centre[3];
    t->mesh = mesh, t->candidates = ends[1].members, t->shift = shift, t->twin = -1;
    karst_mesh_face_vertices(mesh, ends->members[i], t->vertices);
    karst__face_centre(mesh, ends->members[i], centre);
    karst__bounds bounds = karst__vertex_bounds(mesh, dim, t->vertices, 0);
    t->reach = KARST__PERIOD_MISFIT * karst__longest_side(&bounds, dim);
    for (int c = 0; c < dim; c++)
      bounds.lower[c] = bounds.upper[c] = centre[c] + shift[c];
    karst__widen(&bounds, dim, t->reach);
    karst__tree_search(&tree, 0, tree.count, &bounds, karst__try_twin, t);
  }
  return twins;
}

/* Finds the shift of a period and its twins, which all its faces must have. */
static inline karst_status karst__pair_period(const karst_mesh *mesh, karst__pool *pool,
                                              const karst_group ends[2], double shift[3],
                                              const karst__twinning **twins, karst_error *error) {
  const char *remedy =
      "the two sides of a period need the same mesh; in Gmsh, declare them Periodic";
  if (ends[0].count != ends[1].count || ends->count == 0)
    return KARST__REFUSE(error, "one side has %d faces and the other %d, but %s", ends[0].count,
                         ends[1].count, remedy);
  karst__find_shift(mesh, ends, shift);
  if (!(*twins = karst__find_twins(mesh, pool, ends, shift)))
    return KARST__NO_MEMORY(error);
  for (karst_index i = 0; i < ends->count; i++) {
    const karst_index face = ends->members[i], twin = (*twins)[i].twin;
    if (twin < 0 || twin == face)
      return KARST__REFUSE(error, "the face at %s has no shifted copy on the other side, but %s",
                           karst__name_face(mesh, face).text, remedy);
    if (karst__face_cells(mesh, face)[1] >= 0 || karst__face_cells(mesh, twin)[1] >= 0)
      return KARST__REFUSE(error,
                           "the periodic face at %s, or its copy, is not on the outer boundary",
                           karst__name_face(mesh, face).text);
  }
  return KARST_OK;
}

static inline karst_status karst__keep_period(karst_mesh *mesh, const karst_group ends[2],
                                              karst_error *error) {
  const karst_group nameless = {KARST_FACES, "", 0, 0, NULL};
  KARST__TRY(karst__append_group(mesh, true, nameless, ends[0].count, ends[0].members, error));
  const karst_status status =
      karst__append_group(mesh, true, nameless, ends[1].count, ends[1].members, error);
  mesh->karst__hidden_count -= status != KARST_OK;
  return status;
}

KARST__DEFINE karst_status karst_mesh_add_period(karst_mesh *mesh, const char *from, const char *to,
                                                 karst_error *error) {
  const karst_group *first, *second;
  KARST__TRY(karst_mesh_find_group(mesh, KARST_FACES, from, &first, error));
  KARST__TRY(karst_mesh_find_group(mesh, KARST_FACES, to, &second, error));
  const karst_group ends[2] = {*first, *second};
  const karst__twinning *twins;
  karst__pool scratch = KARST__ZERO;
  karst__place name = {""};
  double shift[3];
  const karst_status status = karst__pair_period(mesh, &scratch, ends, shift, &twins, error);
  karst__release(&scratch);
  karst__append(name.text, sizeof name.text, "the period from '%s' to '%s'", from, to);
  KARST__TRY(karst__within(name.text, status, error));
  KARST__TRY(karst__keep_period(mesh, ends, error));
  int kept = 0;
  for (int g = 0; g < mesh->karst__hidden_count; g++)
    if (mesh->karst__paired || *mesh->karst__hidden[g].name || g + 2 >= mesh->karst__hidden_count)
      mesh->karst__hidden[kept++] = mesh->karst__hidden[g];
  mesh->karst__hidden_count = kept, mesh->karst__paired = true, *mesh->karst__period_fault = '\0';
  return KARST_OK;
}

KARST__DEFINE bool karst_mesh_period(const karst_mesh *mesh, int number, double shift[3]) {
  const karst_group *ends = karst__period_ends(mesh, number);
  if (ends && ends[0].count == ends[1].count)
    karst__find_shift(mesh, ends, shift);
  return ends && ends[0].count == ends[1].count;
}

/* Takes from v its parts along `count` orthonormal vectors, and scales it to unit length. False if
 * less than `least` of it is left. */
static inline bool karst__orthonormalise(int count, double basis[][3], double least, double v[3]) {
  const double before = sqrt(karst__dot3(v, v));
  for (int k = 0; k < count; k++) {
    const double part = karst__dot3(basis[k], v);
    for (int c = 0; c < 3; c++)
      v[c] -= part * basis[k][c];
  }
  const double after = sqrt(karst__dot3(v, v));
  for (int c = 0; after > 0 && c < 3; c++)
    v[c] /= after;
  return after > least * before;
}

/* The gradient of a linear function that gains 1 along the first period, and nothing along the next
 * ones that are independent. Any others follow from those, as on a hexagon. */
static inline void karst__period_gradient(const karst_mesh *mesh, double gradient[3]) {
  double all[4][3] = {{0}}, others[3][3] = {{0}}, first[3] = {0, 0, 0};
  int count = 0;
  (void)karst_mesh_period(mesh, 0, first);
  for (int number = 0; count < 3 && karst_mesh_period(mesh, number, all[count]); number++) {
    memcpy(others[KARST__MAX(count - 1, 0)], all[count], sizeof first);
    if (!karst__orthonormalise(count, all, 1e-6, all[count]))
      continue;
    if (count > 0)
      (void)karst__orthonormalise(count - 1, others, 0, others[count - 1]);
    count++;
  }
  memcpy(gradient, first, sizeof first);
  (void)karst__orthonormalise(count - 1, others, 0, gradient);
  const double length = karst__dot3(gradient, first);
  for (int c = 0; length > 0 && c < 3; c++)
    gradient[c] /= length;
}

/* A number of drops, without the rounding of the mesh if it is a whole one. */
static inline double karst__whole_drops(double drops) {
  return fabs(drops - round(drops)) < 1e-5 ? round(drops) : drops;
}

#endif
