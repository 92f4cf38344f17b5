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

/* Two unit boxes of `below` and `above` divisions, the second `gap` over the first. */
static karst_mesh *boxes_apart(int dim, int below, int above, double gap) {
  double *points = KEEP(double, 4096);
  karst_index *cells = KEEP(karst_index, 16384), vertex_count = 0, cell_count = 0;
  karst_mesh *mesh;
  for (int k = 0; k < 2; k++) {
    const int n = k ? above : below;
    karst_box box = {dim, {n, n, n}, 0, {0, 0, 0}, {1, 1, 1}};
    box.lower[dim - 1] = k ? gap : -1;
    box.upper[dim - 1] = k;
    assert_ok(karst_mesh_box(&box, &mesh, &error));
    memcpy(points + vertex_count * dim, mesh->points, mesh->vertex_count * dim * sizeof *points);
    for (karst_index i = 0; i < mesh->cell_count * (dim + 1); i++)
      cells[cell_count * (dim + 1) + i] = vertex_count + mesh->cells[i];
    vertex_count += mesh->vertex_count;
    cell_count += mesh->cell_count;
    karst_mesh_destroy(mesh);
  }
  assert_ok(karst_mesh_create(dim, vertex_count, points, cell_count, cells, &mesh, &error));
  return mesh;
}

/* Scales the last axis by `flatten`, turns about each axis, and scales and shifts the whole. */
typedef struct placing {
  int dim;
  double flatten, angle, scale, shift;
} placing;

static void place(void *context, double *x) {
  const placing *p = context;
  x[p->dim - 1] *= p->flatten;
  for (int c = 0; c + 1 < p->dim; c++) {
    const double along = x[c], across = x[c + 1];
    x[c] = cos(p->angle) * along - sin(p->angle) * across;
    x[c + 1] = sin(p->angle) * along + cos(p->angle) * across;
  }
  for (int c = 0; c < p->dim; c++)
    x[c] = p->scale * x[c] + p->shift;
}

/* Each note must have these words, or be empty if they are. */
static void assert_notes(const karst_mesh *mesh, const char *seam, const char *gap) {
  ck_assert_msg(*seam ? strstr(mesh->karst__seam, seam) != NULL : !*mesh->karst__seam,
                "the seam is '%s'; wanted '%s'", mesh->karst__seam, seam);
  ck_assert_msg(*gap ? strstr(mesh->karst__gap, gap) != NULL : !*mesh->karst__gap,
                "the gap is '%s'; wanted '%s'", mesh->karst__gap, gap);
}

START_TEST(a_gap_is_a_seam_or_a_note_by_its_width) {
  const int dim = 2 + _i % 2, above = _i / 2 ? 3 : 5;
  const double widths[] = {1e-6, 1e-5, 1e-3, 1e-2}, scales[] = {1, 1e-9, 1e4};
  for (int k = 0; k < COUNT(widths) * COUNT(scales); k++) {
    const int w = k % COUNT(widths), turns = k / COUNT(widths);
    const double scale = scales[turns];
    char seam[64] = "", gap[64] = "";
    if (w == 0)
      snprintf(seam, sizeof seam, "), but for a gap of %g,", scale * widths[w]);
    else if (w < 3)
      snprintf(gap, sizeof gap, "a gap of %g parts cell ", scale * widths[w]);
    karst_mesh *mesh = boxes_apart(dim, 5, above, widths[w]);
    placing p = {dim, 1, 0.7 * turns, scale, 1e4 * scale * turns};
    assert_ok(karst_mesh_move(mesh, place, &p, &error));
    assert_notes(mesh, seam, gap);
    assert_ok(karst_mesh_refine(&mesh, 1, &error));
    assert_notes(mesh, seam, gap);
    karst_mesh_destroy(mesh);
  }
}
END_TEST

/* Puts the floor of the upper box at the height context[0] + context[1] x. */
static void lower_floor(void *context, double *x) {
  const double *line = context;
  x[1] = x[1] > 0 && x[1] < 0.1 ? line[0] + line[1] * x[0] : x[1];
}

START_TEST(moving_opens_and_closes_gaps) {
  karst_mesh *mesh = boxes_apart(2, 5, 4, 0.05);
  assert_notes(mesh, "", "");
  assert_ok(karst_mesh_move(mesh, lower_floor, (double[]){1e-4, 5e-4}, &error));
  assert_notes(mesh, "", "nothing flows across it");
  assert_ok(karst_mesh_move(mesh, lower_floor, (double[]){2e-7, 1e-6}, &error));
  assert_notes(mesh, "but for a gap", "");
  assert_ok(karst_mesh_move(mesh, lower_floor, (double[]){0.05, 0}, &error));
  assert_notes(mesh, "", "");
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(merging_closes_a_gap_that_is_a_seam) {
  const int dim = 2 + _i;
  karst_mesh *mesh = boxes_apart(dim, 5, 5, 1e-6), *box = box_mesh(dim, 5);
  assert_ok(karst_mesh_move(mesh, place, &(placing){dim, 1, 0.7, 1, 0}, &error));
  assert_ok(karst_mesh_merge_vertices(&mesh, &error));
  assert_notes(mesh, "", "");
  ck_assert_int_eq(mesh->face_count, box->face_count);
  karst_mesh_destroy(box);
  karst_mesh_destroy(mesh);
}
END_TEST

/* A box in one piece, cut open at height 0 from x = 0.25 on. The cut is `width` wide, and widens by
 * `slope`. */
static karst_mesh *notched_box(int dim, double width, double slope) {
  karst_mesh *box = box_mesh(dim, 8), *mesh;
  const karst_index count = box->vertex_count;
  double *points = KEEP(double, 2 * count * dim);
  for (karst_index i = 0; i < 2 * count * dim; i++)
    points[i] = box->points[i % (count * dim)];
  for (karst_index i = box->cell_count / 2 * (dim + 1); i < box->cell_count * (dim + 1); i++) {
    const double *x = box->points + box->cells[i] * dim;
    if (x[dim - 1] == 0 && x[0] > 0.25) {
      box->cells[i] += count;
      points[box->cells[i] * dim + dim - 1] = width + slope * (x[0] - 0.25);
    }
  }
  assert_ok(karst_mesh_create(dim, 2 * count, points, box->cell_count, box->cells, &mesh, &error));
  karst_mesh_destroy(box);
  return mesh;
}

START_TEST(a_slit_is_a_gap_but_a_sharp_notch_is_none) {
  static const struct {
    double width, slope;
    const char *seam, *gap;
  } cuts[] = {{5e-7, 0, "but for a gap", ""},
              {1e-4, 0, "", "a gap of 0.0001 "},
              {0, 0.1, "", ""},
              {0, 1e-2, "", ""},
              {0, 1e-3, "", ""},
              {0, 1e-4, "", ""}};
  for (int k = 0; k < COUNT(cuts); k++) {
    karst_mesh *mesh = notched_box(2 + _i, cuts[k].width, cuts[k].slope);
    assert_notes(mesh, cuts[k].seam, cuts[k].gap);
    karst_mesh_destroy(mesh);
  }
}
END_TEST

/* Neither the far side of a flat cell, nor a slot as high as one. */
START_TEST(flat_cells_make_no_gap) {
  const int dim = 2 + _i % 2;
  for (int digits = 0; digits <= 6; digits += 2) {
    karst_mesh *meshes[2] = {box_mesh(dim, 1), boxes_apart(dim, 4, 3, 0.2)};
    placing p = {dim, pow(10, -digits), _i / 2 ? 0.7 : 0, 1, 0};
    for (int k = 0; k < 2; k++) {
      assert_ok(karst_mesh_move(meshes[k], place, &p, &error));
      assert_notes(meshes[k], "", "");
      karst_mesh_destroy(meshes[k]);
    }
  }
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
                              {a_gap_is_a_seam_or_a_note_by_its_width, 4},
                              {moving_opens_and_closes_gaps, 1},
                              {merging_closes_a_gap_that_is_a_seam, 2},
                              {a_slit_is_a_gap_but_a_sharp_notch_is_none, 2},
                              {flat_cells_make_no_gap, 4},
                              {the_curve_keeps_neighbours_together, 2}};
  return run_tests("mesh", COUNT(tests), tests);
}
