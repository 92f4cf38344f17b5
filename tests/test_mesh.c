/* Making, checking, refining and searching meshes. */
#include "support.h"

#include <karst/mesh/merge.h>
#include <karst/mesh/order.h>
#include <karst/mesh/refine.h>

static const double square[] = {0, 0, 1, 0, 1, 1, 0, 1, 0.5, -1};

static karst_index outer_faces(const karst_mesh *mesh) {
  karst_index count = 0;
  for (karst_index face = 0; face < mesh->face_count; face++)
    count += mesh->face_cells[2 * face + 1] < 0;
  return count;
}

START_TEST(a_box_has_its_cells_and_groups) {
  const int dim = 2 + _i, n = 3;
  karst_mesh *mesh = box_mesh(dim, n);
  ck_assert_int_eq(mesh->cell_count, dim == 2 ? 4 * n * n : 12 * n * n * n);
  ck_assert_int_eq(outer_faces(mesh), dim == 2 ? 6 * n : 20 * n * n);
  assert_near(group_size(mesh, KARST_CELLS, "fluid"), 1, 1e-13);
  assert_near(group_size(mesh, KARST_CELLS, "porous"), 1, 1e-13);
  assert_near(group_size(mesh, KARST_FACES, "top"), 1, 1e-13);
  assert_near(group_size(mesh, KARST_FACES, "left"), 2, 1e-13);
  assert_near(group_size(mesh, KARST_FACES, "sides"), 4 * (dim - 1), 1e-13);
  ck_assert(cell_centre(mesh, mesh->groups[0].members[0], dim - 1) < 0);
  ck_assert_str_eq(mesh->groups[0].name, "porous");
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(faces_lie_opposite_their_vertex) {
  karst_mesh *box = box_mesh(2 + _i, 3), *mesh = shuffled(box);
  ck_assert_int_eq(mesh->face_count, box->face_count);
  for (karst_index i = 0; i < mesh->cell_count * (mesh->dim + 1); i++) {
    const karst_index cell = i / (mesh->dim + 1), face = mesh->cell_faces[i];
    karst_index vertices[3] = {0, 0, 0}, sum = mesh->cells[i];
    karst_mesh_face_vertices(mesh, face, vertices);
    ck_assert(mesh->face_cells[2 * face] == cell || mesh->face_cells[2 * face + 1] == cell);
    for (int k = 0; k <= mesh->dim; k++)
      sum += (k < mesh->dim ? vertices[k] : 0) - mesh->cells[cell * (mesh->dim + 1) + k];
    ck_assert_int_eq(sum, 0);
  }
  karst_mesh_destroy(box);
  karst_mesh_destroy(mesh);
}
END_TEST

/* The volume over that of the longest edge's cube, at its worst. */
static double worst_shape(const karst_mesh *mesh) {
  double worst = 1;
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    const karst_index *v = mesh->cells + cell * (mesh->dim + 1);
    for (int ij = 0; ij < (mesh->dim + 1) * (mesh->dim + 1); ij++) {
      const karst_index edge[2] = {v[ij / (mesh->dim + 1)], v[ij % (mesh->dim + 1)]};
      worst = fmin(worst, cell_size(mesh, cell) / pow(simplex_size(mesh, 2, edge), mesh->dim));
    }
  }
  return worst;
}

START_TEST(refinement_keeps_groups_parents_and_shapes) {
  const int dim = 2 + _i;
  karst_mesh *box = box_mesh(dim, 1);
  distort(box, 0.15);
  karst_mesh *mesh = shuffled(box);
  const double first_cell = cell_size(mesh, 0), first_x = mesh->points[0];
  assert_ok(karst_mesh_refine(&mesh, 1, &error));
  const double shape = worst_shape(mesh);
  assert_ok(karst_mesh_refine(&mesh, 2, &error));
  ck_assert_int_eq(mesh->cell_count, box->cell_count << 3 * dim);
  ck_assert_int_eq(outer_faces(mesh), outer_faces(box) << 3 * (dim - 1));
  ck_assert(mesh->points[0] == first_x);
  assert_near(worst_shape(mesh), shape, 1e-9);
  assert_near(cell_size(mesh, (1 << 3 * dim) - 1), first_cell / (1 << 3 * dim), 1e-9);
  for (const karst_group *g = box->groups; g < box->groups + box->group_count; g++)
    assert_near(group_size(mesh, g->kind, g->name), group_size(box, g->kind, g->name), 1e-11);
  assert_refused(karst_mesh_refine(&mesh, 40, &error), "past the limit");
  assert_refused(karst_mesh_refine(&mesh, -1, &error), "-1 times");
  karst_mesh_destroy(box);
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(wrong_arrays_are_refused) {
  const double flat[] = {0, 0, 1, 1, 3, 3}, endless[] = {0, 0, 1, 0, INFINITY, 1};
  const karst_index one[] = {0, 1, 2}, stray[] = {0, 1, 7}, twice[] = {0, 1, 1};
  const karst_index fan[] = {0, 1, 2, 0, 1, 4, 0, 1, 3}, folded[] = {0, 1, 2, 1, 0, 3};
  karst_mesh *mesh;
  assert_refused(karst_mesh_create(4, 5, square, 1, one, &mesh, &error), "dimension");
  assert_refused(karst_mesh_create(2, 5, square, 0, one, &mesh, &error), "at least one cell");
  assert_refused(karst_mesh_create(2, 5, NULL, 1, one, &mesh, &error), "NULL");
  const volatile karst_index too_many = INT32_MAX;
  assert_refused(karst_mesh_create(2, 5, square, too_many, one, &mesh, &error), "past the limit");
  assert_refused(karst_mesh_create(2, 5, square, 1, stray, &mesh, &error), "cell 0 names vertex 7");
  assert_refused(karst_mesh_create(2, 3, endless, 1, one, &mesh, &error),
                 "vertex 2 has a coordinate");
  assert_refused(karst_mesh_create(2, 3, flat, 1, one, &mesh, &error), "degenerate");
  assert_refused(karst_mesh_create(2, 5, square, 1, twice, &mesh, &error), "degenerate");
  assert_refused(karst_mesh_create(2, 5, square, 3, fan, &mesh, &error),
                 "(0.5, 0) belongs to three cells");
  assert_refused(karst_mesh_create(2, 5, square, 2, folded, &mesh, &error), "overlaps");
  ck_assert_ptr_null(mesh);
  karst_box box = karst_box_defaults(3, 1000);
  assert_refused(karst_mesh_box(&box, &mesh, &error), "past the limit");
  box = karst_box_defaults(2, 0);
  assert_refused(karst_mesh_box(&box, &mesh, &error), "axis 0");
}
END_TEST

START_TEST(wrong_groups_are_refused) {
  karst_mesh *mesh = box_mesh(2, 2);
  const karst_index far[] = {0, 14}, beyond[] = {16}, repeats[] = {3, 1, 3};
  const karst_group *group;
  assert_refused(karst_mesh_find_group(mesh, KARST_CELLS, "top", &group, &error),
                 "unknown region 'top'; the mesh has 'porous' (1), 'fluid' (2)");
  assert_ok(karst_mesh_find_group(mesh, KARST_CELLS, "2", &group, &error));
  ck_assert_str_eq(group->name, "fluid");
  assert_refused(karst_mesh_add_boundary(mesh, "far", 1, far, &error), "not a face");
  assert_refused(karst_mesh_add_region(mesh, "beyond", 1, beyond, &error), "names cell 16");
  assert_refused(karst_mesh_add_region(mesh, "fluid", 3, repeats, &error), "already has");
  assert_ok(karst_mesh_add_region(mesh, "some", 3, repeats, &error));
  assert_near(group_size(mesh, KARST_CELLS, "some"), 0.25, 1e-14);
  karst_mesh_destroy(mesh);
}
END_TEST

static void fold(void *context, double *point) { point[0] = fabs(point[0] - *(double *)context); }

START_TEST(a_move_that_folds_is_undone) {
  karst_mesh *mesh = box_mesh(2, 2);
  assert_refused(karst_mesh_move(mesh, fold, &(double){0.4}, &error), "overlaps");
  ck_assert(mesh->points[0] == 0);
  assert_ok(karst_mesh_move(mesh, fold, &(double){3}, &error));
  ck_assert(mesh->points[0] == 3);
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(points_are_located) {
  const int dim = 2 + _i;
  karst_mesh *mesh = box_mesh(dim, 4);
  const karst_index count = mesh->cell_count, *cell = random_order(count);
  double *points = KEEP(double, (count + 2) * dim);
  karst_index *found = KEEP(karst_index, count + 2);
  for (karst_index i = 0; i < count * dim; i++)
    points[i] = cell_centre(mesh, cell[i / dim], i % dim);
  points[count * dim] = 1.01;
  points[(count + 2) * dim - 1] = -1;
  assert_ok(karst_mesh_locate(mesh, count + 2, points, found, &error));
  ck_assert_mem_eq(found, cell, count * sizeof *found);
  ck_assert_int_eq(found[count], -1);
  ck_assert_int_eq(found[count + 1], 0);
  karst_mesh_destroy(mesh);
}
END_TEST

/* Every cell gets vertices of its own, and merging must put the mesh together again. */
START_TEST(seams_are_noticed_and_merged) {
  const int dim = 2 + _i;
  karst_mesh *box = box_mesh(dim, 2), *mesh;
  const karst_index count = box->cell_count * (dim + 1);
  double *points = KEEP(double, count *dim);
  karst_index *cells = KEEP(karst_index, count);
  for (karst_index i = 0; i < count * dim; i++) {
    points[i] = box->points[box->cells[i / dim] * dim + i % dim] + 1e-10 * random_real();
    cells[i / dim] = i / dim;
  }
  assert_ok(karst_mesh_create(dim, count, points, box->cell_count, cells, &mesh, &error));
  assert_ok(karst_mesh_add_boundary(mesh, "first", 1, cells, &error));
  const double size = group_size(mesh, KARST_FACES, "first");
  ck_assert_str_ne(mesh->karst__seam, "");
  assert_ok(karst_mesh_merge_vertices(&mesh, &error));
  ck_assert_str_eq(mesh->karst__seam, "");
  ck_assert_int_eq(mesh->face_count, box->face_count);
  assert_near(group_size(mesh, KARST_FACES, "first"), size, 1e-8);
  karst_mesh_destroy(box);
  karst_mesh_destroy(mesh);
}
END_TEST

/* A triangle drawn over the middle of a box, which touches none of its boundary cells. */
START_TEST(a_region_inside_another_is_a_seam) {
  karst_mesh *box = box_mesh(2, 8), *mesh;
  const karst_index v = box->vertex_count, c = box->cell_count;
  double *points = memcpy(KEEP(double, 2 * v + 6), box->points, 2 * v * sizeof(double));
  karst_index *cells =
      memcpy(KEEP(karst_index, 3 * c + 3), box->cells, 3 * c * sizeof(karst_index));
  memcpy(points + 2 * v, (double[]){0.4, 0, 0.6, 0.03, 0.5, 0.2}, 6 * sizeof(double));
  memcpy(cells + 3 * c, (karst_index[]){v, v + 1, v + 2}, 3 * sizeof(karst_index));
  assert_ok(karst_mesh_create(2, v + 3, points, c + 1, cells, &mesh, &error));
  ck_assert_ptr_nonnull(strstr(mesh->karst__seam, "cell 256"));
  karst_mesh_destroy(box);
  karst_mesh_destroy(mesh);
}
END_TEST

/* Also where nearly all cells crowd into one corner of the bounding box. */
START_TEST(the_curve_keeps_neighbours_together) {
  karst_mesh *box = box_mesh(2, 32);
  box->points[2 * 32] += _i * 1e5; /* A corner that only one cell has. */
  box->points[2 * 32 + 1] -= _i * 1e5;
  karst_mesh *mesh = shuffled(box);
  karst_index *cells = random_order(mesh->cell_count), near = 0;
  ck_assert(karst__order_cells(mesh, mesh->cell_count, cells));
  for (karst_index i = 1; i < mesh->cell_count; i++)
    near += hypot(cell_centre(mesh, cells[i], 0) - cell_centre(mesh, cells[i - 1], 0),
                  cell_centre(mesh, cells[i], 1) - cell_centre(mesh, cells[i - 1], 1)) < 3.0 / 32;
  ck_assert_int_gt(near, 0.9 * mesh->cell_count);
  karst_mesh_destroy(box);
  karst_mesh_destroy(mesh);
}
END_TEST

int main(void) {
  const test_entry tests[] = {{a_box_has_its_cells_and_groups, 2},
                              {faces_lie_opposite_their_vertex, 2},
                              {refinement_keeps_groups_parents_and_shapes, 2},
                              {wrong_arrays_are_refused, 1},
                              {wrong_groups_are_refused, 1},
                              {a_move_that_folds_is_undone, 1},
                              {points_are_located, 2},
                              {seams_are_noticed_and_merged, 2},
                              {a_region_inside_another_is_a_seam, 1},
                              {the_curve_keeps_neighbours_together, 2}};
  return run_tests("mesh", COUNT(tests), tests);
}
