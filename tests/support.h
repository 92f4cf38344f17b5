/* What the tests share. They run from the top of the tree. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#ifdef KARST_COMPILED
#include <karst/karst.h>
#else
#include <karst/mesh/box.h>
#endif

#include "soak/arena.h"

#include <check.h>
#include <unistd.h>

#ifdef _OPENMP
#include <omp.h>
#endif

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

static karst_error error;

#if defined(KARST_COMPILED) && defined(KARST__GRAIN)
const int karst__grain = KARST__GRAIN; /* Takes the place of the library's own. */
#endif

#define assert_ok(call) ck_assert_msg((call) == KARST_OK, "%s: %s", #call, error.message)

/* The call must fail with this status, and a message that has these words. */
#define assert_fails(call, wanted, words)                                                          \
  do {                                                                                             \
    error = (karst_error){KARST_OK, ""};                                                           \
    const karst_status outcome = (call);                                                           \
    ck_assert_msg(outcome == (wanted) && error.status == outcome && strstr(error.message, words),  \
                  "%s: status %d, message '%s'; wanted '%s'", #call, outcome, error.message,       \
                  words);                                                                          \
  } while (0)

#define assert_refused(call, words) assert_fails(call, KARST_BAD_INPUT, words)

/* Within a share of the wanted value. */
#define assert_near(got, wanted, share)                                                            \
  ck_assert_msg(fabs((got) - (wanted)) <= (share)*fabs((double)(wanted)),                          \
                "%s is %.12g, wanted %.12g", #got, (double)(got), (double)(wanted))

static inline void use_threads(int count) {
#ifdef _OPENMP
  omp_set_num_threads(count);
#endif
  (void)count;
}

/* Zeroed memory that lasts for the rest of the test. */
static arena kept;

#define KEEP(type, count) CLAIM(&kept, type, count)

#ifndef KARST_COMPILED
static karst__pool pooled; /* Likewise, for the library's internals. */
#endif

/* Seeded and uniform in [-1, 1). */
static uint64_t random_state = 1;

static inline double random_real(void) {
  uint64_t z = random_state += 0x9e3779b97f4a7c15U;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
  z = (z ^ z >> 27) * 0x94d049bb133111ebU;
  return ldexp((double)((z ^ z >> 31) >> 11), -52) - 1;
}

static inline double *random_vector(karst_size n) {
  double *v = KEEP(double, n);
  for (karst_size i = 0; i < n; i++)
    v[i] = random_real();
  return v;
}

static inline karst_index *random_order(karst_index n) {
  karst_index *order = KEEP(karst_index, n);
  for (karst_index i = 0; i < n; i++) {
    const karst_index j = (karst_index)((random_real() + 1) / 2 * (i + 1));
    order[i] = order[j];
    order[j] = i;
  }
  return order;
}

/* The largest difference, as a share of the largest wanted value. */
static inline double deviation(karst_size n, const double *got, const double *wanted) {
  double difference = 0, size = 0;
  for (karst_size i = 0; i < n; i++) {
    difference = isnan(got[i]) ? INFINITY : fmax(difference, fabs(got[i] - wanted[i]));
    size = fmax(size, fabs(wanted[i]));
  }
  return difference / size;
}

static inline karst_mesh *box_mesh(int dim, int n) {
  const karst_box box = karst_box_defaults(dim, n);
  karst_mesh *mesh;
  assert_ok(karst_mesh_box(&box, &mesh, &error));
  return mesh;
}

/* Moves every vertex at random by up to `reach` along each axis. */
static inline void distort(karst_mesh *mesh, double reach) {
  for (karst_size i = 0; i < (karst_size)mesh->vertex_count * mesh->dim; i++)
    mesh->points[i] += reach * random_real();
}

static inline double cell_centre(const karst_mesh *mesh, karst_index cell, int axis) {
  double sum = 0;
  for (int k = 0; k <= mesh->dim; k++)
    sum += mesh->points[mesh->cells[cell * (mesh->dim + 1) + k] * mesh->dim + axis];
  return sum / (mesh->dim + 1);
}

/* Adds the regions "chosen" and "rest". */
static inline void divide_cells(karst_mesh *mesh, bool (*chosen)(const karst_mesh *, karst_index)) {
  karst_index *cells = KEEP(karst_index, mesh->cell_count), count = 0, rest = mesh->cell_count;
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    cells[chosen(mesh, cell) ? count++ : --rest] = cell;
  assert_ok(karst_mesh_add_region(mesh, "chosen", count, cells, &error));
  assert_ok(karst_mesh_add_region(mesh, "rest", mesh->cell_count - count, cells + count, &error));
}

/* The same mesh and groups, with vertices, cells and the corners of each cell in a random order. So
 * its cells have both orientations. */
static inline karst_mesh *shuffled(const karst_mesh *mesh) {
  const int dim = mesh->dim;
  const karst_index *vertex = random_order(mesh->vertex_count),
                    *cell = random_order(mesh->cell_count);
  double *points = KEEP(double, mesh->vertex_count *dim);
  karst_index *list = KEEP(karst_index, mesh->cell_count * (dim + 1) * dim);
  karst_mesh *copy;
  for (karst_index i = 0; i < mesh->vertex_count * dim; i++)
    points[vertex[i / dim] * dim + i % dim] = mesh->points[i];
  for (karst_index c = 0; c < mesh->cell_count; c++) {
    const karst_index *corner = random_order(dim + 1);
    for (int k = 0; k <= dim; k++)
      list[cell[c] * (dim + 1) + corner[k]] = vertex[mesh->cells[c * (dim + 1) + k]];
  }
  assert_ok(
      karst_mesh_create(dim, mesh->vertex_count, points, mesh->cell_count, list, &copy, &error));
  for (const karst_group *g = mesh->groups; g < mesh->groups + mesh->group_count; g++) {
    for (karst_index i = 0; i < g->count; i++) {
      karst_index face[3] = {0, 0, 0};
      if (g->kind == KARST_CELLS)
        list[i] = cell[g->members[i]];
      else
        karst_mesh_face_vertices(mesh, g->members[i], face);
      for (int k = 0; g->kind == KARST_FACES && k < dim; k++)
        list[i * dim + k] = vertex[face[k]];
    }
    assert_ok((g->kind == KARST_CELLS ? karst_mesh_add_region : karst_mesh_add_boundary)(
        copy, g->name, g->count, list, &error));
  }
  return copy;
}

/* The length, area or volume of a simplex, from the Gram determinant of its edges. */
static inline double simplex_size(const karst_mesh *mesh, int corners, const karst_index *v) {
  double g[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  for (int i = 1; i < corners; i++)
    for (int j = 1; j < corners; j++) {
      g[i - 1][j - 1] = 0;
      for (int c = 0; c < mesh->dim; c++)
        g[i - 1][j - 1] +=
            (mesh->points[v[i] * mesh->dim + c] - mesh->points[v[0] * mesh->dim + c]) *
            (mesh->points[v[j] * mesh->dim + c] - mesh->points[v[0] * mesh->dim + c]);
    }
  const double det = g[0][0] * (g[1][1] * g[2][2] - g[1][2] * g[1][2]) -
                     g[0][1] * (g[0][1] * g[2][2] - g[1][2] * g[0][2]) +
                     g[0][2] * (g[0][1] * g[1][2] - g[1][1] * g[0][2]);
  return sqrt(det) / (corners == 4 ? 6 : corners - 1);
}

static inline double cell_size(const karst_mesh *mesh, karst_index cell) {
  return simplex_size(mesh, mesh->dim + 1, mesh->cells + cell * (mesh->dim + 1));
}

static inline double group_size(const karst_mesh *mesh, karst_group_kind kind, const char *name) {
  const karst_group *group;
  karst_index face[3] = {0, 0, 0};
  double size = 0;
  assert_ok(karst_mesh_find_group(mesh, kind, name, &group, &error));
  for (karst_index i = 0; i < group->count; i++) {
    if (kind == KARST_FACES)
      karst_mesh_face_vertices(mesh, group->members[i], face);
    size += kind == KARST_FACES ? simplex_size(mesh, mesh->dim, face)
                                : cell_size(mesh, group->members[i]);
  }
  return size;
}

/* A path in a folder of the test's own, which is removed afterwards. */
static char scratch_folder[64];

static inline const char *scratch_path(const char *name) {
  char *path = KEEP(char, 256), command[96];
  if (!*scratch_folder) {
    snprintf(scratch_folder, sizeof scratch_folder, "/tmp/karst-test-%ld", (long)getpid());
    snprintf(command, sizeof command, "mkdir -p %s", scratch_folder);
    ck_assert_int_eq(system(command), 0);
  }
  snprintf(path, 256, "%s/%s", scratch_folder, name);
  return path;
}

/* Ends with a zero byte, which `length` does not count. */
static inline char *file_contents(const char *path, size_t *length) {
  const size_t most = 1 << 20;
  char *bytes = KEEP(char, most + 1);
  FILE *file = fopen(path, "rb");
  ck_assert_msg(file, "cannot open %s", path);
  const size_t read = fread(bytes, 1, most, file);
  ck_assert(fclose(file) == 0 && read < most);
  if (length)
    *length = read;
  return bytes;
}

static void clean_up(void) {
  char command[96];
  snprintf(command, sizeof command, "rm -r %s", scratch_folder);
  if (*scratch_folder)
    ck_assert_int_eq(system(command), 0);
  *scratch_folder = '\0';
  random_state = 1;
  free_arena(&kept);
#ifndef KARST_COMPILED
  karst__release(&pooled);
#endif
}

/* A test, and how many values its `_i` runs through. */
typedef struct test_entry {
  const TTest *test;
  int repeats;
} test_entry;

static inline int run_tests(const char *name, int count, const test_entry *entries) {
  Suite *suite = suite_create(name);
  TCase *all = tcase_create(name);
  tcase_set_timeout(all, 600);
  tcase_add_checked_fixture(all, NULL, clean_up);
  for (int k = 0; k < count; k++)
    tcase_add_loop_test(all, entries[k].test, 0, entries[k].repeats);
  suite_add_tcase(suite, all);
  SRunner *runner = srunner_create(suite);
  srunner_run_all(runner, CK_ENV);
  const int failed = srunner_ntests_failed(runner);
  srunner_free(runner);
  return failed > 0;
}

#endif
