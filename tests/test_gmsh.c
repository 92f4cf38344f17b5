/* Gmsh files as meshers and editors leave them: each reads like the clean one, or is refused. */
#include "support.h"

#include <locale.h>

static karst_status read_data(const char *name, karst_mesh **mesh) {
  char path[96];
  snprintf(path, sizeof path, "tests/data/%s.msh", name);
  return karst_mesh_read_gmsh(path, mesh, &error);
}

/* A sum over a group that depends on which cells or faces it has, but not on any numbering. */
static double fingerprint(const karst_mesh *mesh, const karst_group *g) {
  double sum = 0;
  for (karst_index i = 0; i < g->count; i++) {
    const int corners = mesh->dim + (g->kind == KARST_CELLS);
    karst_index v[4] = {0, 0, 0, 0};
    double phase = 0;
    if (g->kind == KARST_CELLS)
      memcpy(v, mesh->cells + g->members[i] * corners, corners * sizeof *v);
    else
      karst_mesh_face_vertices(mesh, g->members[i], v);
    for (int k = 0; k < corners * mesh->dim; k++)
      phase += (1.7 + k % mesh->dim) * mesh->points[v[k / mesh->dim] * mesh->dim + k % mesh->dim];
    sum += (2 + sin(phase)) * simplex_size(mesh, corners, v);
  }
  return sum;
}

static bool same_mesh(const karst_mesh *a, const karst_mesh *b) {
  bool same = a->dim == b->dim && a->cell_count == b->cell_count &&
              a->face_count == b->face_count && a->group_count == b->group_count &&
              !*a->karst__seam && !*a->karst__gap;
  for (int g = 0; same && g < a->group_count; g++)
    same = a->groups[g].number == b->groups[g].number &&
           strcmp(a->groups[g].name, b->groups[g].name) == 0 &&
           fabs(fingerprint(a, &a->groups[g]) - fingerprint(b, &b->groups[g])) < 1e-10;
  return same;
}

START_TEST(groups_may_overlap_share_numbers_be_reversed_or_have_no_name) {
  karst_mesh *mesh;
  assert_ok(read_data("cave", &mesh));
  ck_assert(mesh->dim == 2 && mesh->group_count == 7 && !*mesh->warning);
  assert_near(group_size(mesh, KARST_CELLS, "1"), 2, 1e-12);
  assert_near(group_size(mesh, KARST_CELLS, "cave"), 1, 1e-12);
  assert_near(group_size(mesh, KARST_CELLS, "all"), 3, 1e-12);
  assert_near(group_size(mesh, KARST_FACES, "1"), 0.5, 1e-12);
  assert_near(group_size(mesh, KARST_FACES, "ends"), 1, 1e-12);
  assert_near(group_size(mesh, KARST_FACES, "7"), 2, 1e-12);
  karst_mesh_destroy(mesh);
  assert_ok(read_data("cube", &mesh));
  assert_near(group_size(mesh, KARST_CELLS, "porous"), 1, 1e-12);
  assert_near(group_size(mesh, KARST_FACES, "1"), 1, 1e-12);
  karst_mesh_destroy(mesh);
}
END_TEST

static const char *const forms[] = {"binary",         "22",
                                    "22-binary",      "all",
                                    "parametric",     "22-parametric",
                                    "partitioned",    "partitioned-binary",
                                    "22-partitioned", "quadratic"};

START_TEST(every_form_that_gmsh_writes_gives_the_same_mesh) {
  const char *shape = _i % 2 ? "cube" : "cave";
  karst_mesh *clean, *mesh;
  char name[64];
  snprintf(name, sizeof name, "%s-%s", shape, forms[_i / 2]);
  assert_ok(read_data(shape, &clean));
  assert_ok(read_data(name, &mesh));
  ck_assert_msg(same_mesh(mesh, clean), "%s differs", name);
  ck_assert((strstr(mesh->warning, "corner nodes") != NULL) == (strstr(name, "quadratic") != NULL));
  ck_assert_ptr_null(strstr(mesh->warning, "partition"));
  karst_mesh_destroy(clean);
  karst_mesh_destroy(mesh);
}
END_TEST

/* Two triangles with one edge named, in each version. */
static const char old[] =
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 \"edge\"\n2 1 "
    "\"plate\"\n$EndPhysicalNames\n"
    "$Nodes\n4\n11 0 0 0\n12 1.5 0 0\n13 1.5 1 0\n14 0 1 0\n$EndNodes\n"
    "$Elements\n3\n1 1 2 1 1 11 12\n2 2 2 1 1 11 12 13\n3 2 2 1 1 11 13 14\n$EndElements\n";
static const char new[] =
    "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 \"edge\"\n2 1 "
    "\"plate\"\n$EndPhysicalNames\n"
    "$Entities\n0 1 1 0\n1 0 0 0 9 0 0 1 1 0\n1 0 0 0 9 9 0 1 1 0\n$EndEntities\n"
    "$Nodes\n1 4 1 99\n2 1 0 4\n11\n12\n13\n14\n0 0 0\n1.5 0 0\n1.5 1 0\n0 1 0\n$EndNodes\n"
    "$Elements\n2 3 1 3\n1 1 1 1\n1 11 12\n2 1 2 2\n2 11 12 13\n3 11 13 14\n$EndElements\n";

/* Replaces every `from`, of which there must be one. */
static const char *edited(const char *text, const char *from, const char *to) {
  char *result = KEEP(char, 8192), *out = result;
  ck_assert_msg(strstr(text, from), "no '%s' to replace", from);
  for (const char *at; (at = strstr(text, from)); text = at + strlen(from))
    out += sprintf(out, "%.*s%s", (int)(at - text), text, to);
  sprintf(out, "%s", text);
  return result;
}

static karst_status parse(const char *text, karst_mesh **mesh) {
  return karst_mesh_parse_gmsh(text, strlen(text), mesh, &error);
}

static void assert_reads_clean(const char *text) {
  karst_mesh *clean, *mesh;
  assert_ok(parse(old, &clean));
  assert_ok(parse(text, &mesh));
  assert_near(group_size(mesh, KARST_CELLS, "plate"), 1.5, 1e-14);
  ck_assert(same_mesh(mesh, clean));
  karst_mesh_destroy(clean);
  karst_mesh_destroy(mesh);
}

START_TEST(harmless_edits_change_nothing) {
  static const char *const edits[][2] = {
      {"\n", "\r\n"},
      {"\n", " \t\n"},
      {"\n", "\n\n"},
      {" ", "  "},
      {"$MeshFormat", "\xef\xbb\xbf$MeshFormat"},
      {"$EndElements\n", "$EndElements"},
      {"1.5", "+15E-1"},
      {"1.5", ".15e+01"},
      {"11", "0"},
      {"12", "900"},
      {"13", "9007199254740993"},
      {"14", "18446744073709551615"},
      {"11 13 14", "14 13 11"},
      {"1 1 \"edge\"", "1 -1 \"edge\""},
      {"$MeshFormat", "$Comments\n$Nodes are below\n$EndComments\n$MeshFormat"},
      {"$EndElements\n", "$EndElements\n$NodeData\n1\n\"$EndNodeDataX\"\n$EndNodeData\n$"
                         "Periodic\n0\n$EndPeriodic\n"}};
  for (int k = 0; k < COUNT(edits); k++)
    assert_reads_clean(edited(_i ? new : old, edits[k][0], edits[k][1]));
}
END_TEST

START_TEST(unused_nodes_a_raised_plane_and_reversed_entities_change_nothing) {
  assert_reads_clean(edited(old, "$Nodes\n4\n", "$Nodes\n5\n77 9 9 9\n"));
  assert_reads_clean(edited(new, "$Nodes\n1 4 1 99\n", "$Nodes\n2 5 1 99\n0 5 0 1\n77\n9 9 9\n"));
  assert_reads_clean(edited(old, " 0\n", " 350.25\n"));
  assert_reads_clean(edited(old, "1 1 2 1 1 11", "1 1 2 -1 1 11"));
  assert_reads_clean(edited(new, "0 1 1 0\n1 0 0 0 9 9", "0 1 -1 0\n1 0 0 0 9 9"));
  assert_reads_clean(edited(edited(old, "$Elements\n3\n", "$Elements\n4\n"), "$EndEl",
                            "4 2 2 1 1 13 11 12\n$EndEl"));
}
END_TEST

/* A file of two cells, so that a wrong count of nodes cannot pass. The counts are Gmsh's. */
START_TEST(simplices_of_every_order_are_read_by_their_corners) {
  static const int types[][3] = {
      {2, 9, 6},    {2, 21, 10},  {2, 23, 15},  {2, 25, 21}, {2, 42, 28},  {2, 43, 36},
      {2, 44, 45},  {2, 45, 55},  {2, 46, 66},  {2, 20, 9},  {2, 22, 12},  {2, 24, 15},
      {2, 52, 18},  {2, 53, 21},  {2, 54, 24},  {2, 55, 27}, {2, 56, 30},  {3, 11, 10},
      {3, 29, 20},  {3, 30, 35},  {3, 31, 56},  {3, 71, 84}, {3, 72, 120}, {3, 73, 165},
      {3, 74, 220}, {3, 75, 286}, {3, 137, 16}, {3, 32, 22}, {3, 33, 28},  {3, 79, 34},
      {3, 80, 40},  {3, 81, 46},  {3, 82, 52},  {3, 83, 58}};
  static const char *const corners[2][2] = {{"1 2 3", "1 2 5"}, {"1 2 3 4", "1 2 5 4"}};
  for (int k = 0; k < COUNT(types); k++) {
    char text[2048] = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 0 1 0\n"
                      "4 0 0 1\n5 0 -1 0\n$EndNodes\n$Elements\n2";
    const int dim = types[k][0];
    karst_mesh *mesh;
    for (int cell = 0; cell < 2; cell++) {
      snprintf(text + strlen(text), sizeof text - strlen(text), "\n%d %d 2 1 1 %s", cell + 1,
               types[k][1], corners[dim - 2][cell]);
      for (int node = dim + 1; node < types[k][2]; node++)
        snprintf(text + strlen(text), sizeof text - strlen(text), " 1");
    }
    snprintf(text + strlen(text), sizeof text - strlen(text), "\n$EndElements\n");
    assert_ok(karst_mesh_parse_gmsh(text, strlen(text), &mesh, &error));
    ck_assert(mesh->dim == dim && mesh->face_count == 2 * dim + 1 &&
              strstr(mesh->warning, "order"));
    karst_mesh_destroy(mesh);
  }
}
END_TEST

START_TEST(any_name_is_kept) {
  static const char *const names[] = {"two words", " a, b=c ",          "say \"ah\"", "gr\xc3\xa8s",
                                      "gr\xe8s",   "$EndPhysicalNames", "7"};
  karst_mesh *mesh;
  assert_ok(parse(edited(old, "plate", names[_i]), &mesh));
  assert_near(group_size(mesh, KARST_CELLS, names[_i]), 1.5, 1e-14);
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(far_and_tiny_coordinates_are_read_exactly) {
  karst_mesh *mesh;
  assert_ok(
      parse(edited(edited(edited(old, " 1.5 ", " 4512345.6789 "), "11 0 ", "11 4512344.1789 "),
                   "14 0 ", "14 4512344.1789 "),
            &mesh));
  ck_assert(mesh->points[2] == 4512345.6789);
  karst_mesh_destroy(mesh);
  assert_ok(parse(edited(edited(old, " 1.5 ", " 1.5e-6 "), " 1 0\n", " 0.000001 0\n"), &mesh));
  assert_near(group_size(mesh, KARST_CELLS, "plate"), 1.5e-12, 1e-14);
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(a_decimal_comma_locale_changes_nothing) {
  ck_assert_msg(setlocale(LC_ALL, "de_DE") && *localeconv()->decimal_point == ',',
                "run this through make, which builds the locale");
  assert_reads_clean(new);
  ck_assert_ptr_nonnull(setlocale(LC_ALL, "C"));
}
END_TEST

/* The plate again, as a machine of the other byte order writes it. */
START_TEST(the_other_byte_order_is_read) {
  static const double points[4][3] = {{0, 0, 0}, {1.5, 0, 0}, {1.5, 1, 0}, {0, 1, 0}};
  static const int32_t elements[] = {1, 1, 1, 1, 1, 0, 1, 2, 2, 1, 2, 1, 0, 1, 2, 3, 1, 0, 2, 3};
  char *file = KEEP(char, 1024), *out = file;
  karst_mesh *mesh;
#define PUT(value)                                                                                 \
  for (int b = (int)sizeof(value) - 1; b >= 0; b--)                                                \
  *out++ = ((const char *)&(value))[b]
  out += sprintf(out, "$MeshFormat\n2.2 1 8\n");
  PUT(elements[0]);
  out += sprintf(out, "\n$EndMeshFormat\n$Nodes\n4\n");
  for (int32_t node = 0; node < 4; node++) {
    PUT(node);
    for (int c = 0; c < 3; c++)
      PUT(points[node][c]);
  }
  out += sprintf(out, "\n$EndNodes\n$Elements\n3\n");
  for (int k = 0; k < COUNT(elements); k++)
    PUT(elements[k]);
  out += sprintf(out, "\n$EndElements\n");
  assert_ok(karst_mesh_parse_gmsh(file, (size_t)(out - file), &mesh, &error));
  assert_near(group_size(mesh, KARST_CELLS, "1"), 1.5, 1e-14);
  assert_near(group_size(mesh, KARST_FACES, "1"), 1.5, 1e-14);
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(wrong_files_are_refused_with_the_cause_and_the_place) {
  static const char *const cases[][4] = {
      {old, "12 1.5 0 0", "12 1,5 0 0",
       "line 12, in $Nodes: expected a number with a decimal point, but found '1,5'"},
      {old, "12 1.5 0 0", "12 nan 0 0", "expected a finite number"},
      {old, "12 1.5 0 0", "12 1e999 0 0", "node 12 has a coordinate that is not finite"},
      {old, "12 1.5 0 0", "12 1.5 0", "but the line ends"},
      {old, "12 1.5 0 0", "12 1 500 0 0", "expected the end of the line"},
      {old, "12 1.5 0 0", "11 1.5 0 0", "two nodes have the tag 11"},
      {old, "14 0 1 0", "14 3 2 0", "element 3 at (1.5, 1) is degenerate"},
      {old, "14 0 1 0", "14 1.5 0.5 0", "overlaps"},
      {old, "14 0 1 0", "14 0 1 0.5", "plane of constant x, y or z"},
      {old, "11 13 14", "11 13 15", "element 3 names node 15"},
      {old, "1 1 11 12\n", "1 1 12 14\n", "element 1 of the group 'edge' is not a face"},
      {old, "$Nodes\n4", "$Nodes\n4000000000", "announces 4000000000 nodes"},
      {old, "$Nodes\n4", "$Nodes\n-4", "announces -4 nodes"},
      {old, "$Elements\n3", "$Elements\n2", "expected $EndElements"},
      {old, "\n", "\r", "bare carriage return"},
      {old, "1 1 2 1 1 11 12\n2 2 2 1 1 11 12 13",
       "1 3 2 1 1 11 12 13 14\n2 5 2 1 1 1 2 3 4 5 6 7 8", "hexahedra"},
      {old, "2.2 0 8", "2.2 1 8", "claims to be binary"},
      {old, "\"plate\"", "plate", "a name in double quotes"},
      {old, "2 1 \"plate\"", "1 1 \"plate\"", "lists the group 1 twice"},
      {old, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n", "solid cube\n", "which starts a Gmsh mesh"},
      {new, "1 4 1 99", "1 99999999999 1 99", "announces 99999999999 nodes"},
      {new, "1 4 1 99", "1 5 1 99", "1 of the announced nodes are missing"},
      {new, "2 1 2 2\n", "2 1 2 200\n", "a block has 200 elements"},
      {new, "2 1 2 2\n", "2 1 140 2\n", "unknown kind"}};
  karst_mesh *mesh;
  for (int k = 0; k < COUNT(cases); k++) {
    assert_refused(parse(edited(cases[k][0], cases[k][1], cases[k][2]), &mesh), cases[k][3]);
    ck_assert_ptr_null(mesh);
  }
  const char *fan = edited(edited(old, "$Nodes\n4\n", "$Nodes\n5\n15 -1 3 0\n"), "$Elements\n3\n",
                           "$Elements\n4\n4 2 2 1 1 11 13 15\n");
  assert_refused(parse(fan, &mesh), "belongs to three cells");
  const char *twins =
      edited(edited(old, "1 1 \"edge\"", "2 2 \"plate\""), "3 2 2 1 1", "3 2 2 2 1");
  assert_refused(parse(twins, &mesh), "called 'plate'");
  assert_refused(read_data("missing", &mesh), "cannot open 'tests/data/missing.msh'");
  assert_refused(karst_mesh_read_gmsh("tests", &mesh, &error), "cannot read 'tests'");
  assert_refused(read_data("cave-40", &mesh), "format 4 is not supported");
  assert_refused(read_data("cave-quads", &mesh), "quadrilaterals");
  assert_refused(read_data("cube-prisms", &mesh), "prisms");
  assert_refused(read_data("cube-hexahedra", &mesh), "hexahedra");
}
END_TEST

START_TEST(one_file_of_a_split_partition_is_refused) {
  static const char *const files[][2] = {{"cave-split_1", "only partition 1 of a mesh"},
                                         {"cave-split-ghosts_2", "only partition 2 of a mesh"},
                                         {"cave-22-split_1", "only partition 1 of a mesh"},
                                         {"cube-split_3", "only partition 3 of a mesh"},
                                         {"cube-22-split-ghosts_2", "only partition 2 of a mesh"}};
  karst_mesh *mesh;
  for (int k = 0; k < COUNT(files); k++) {
    assert_refused(read_data(files[k][0], &mesh), files[k][1]);
    ck_assert(!mesh && strstr(error.message, "without -part_split"));
  }
  assert_refused(parse("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
                       "$PartitionedEntities\n40\n0\n0 0 0 0\n$EndPartitionedEntities\n",
                       &mesh),
                 "only an empty partition");
}
END_TEST

/* The plate as the first of some partitions, in a file that may list the surface of a second. */
static const char *first_partition(int count, const char *second) {
  char section[256];
  snprintf(section, sizeof section,
           "$PartitionedEntities\n%d\n0\n0 0 %d 0\n2 2 1 1 1 0 0 0 9 9 0 1 1 0\n%s"
           "$EndPartitionedEntities\n$Nodes\n",
           count, *second ? 2 : 1, second);
  return edited(edited(new, "$Nodes\n", section), "2 1 2 2\n", "2 2 2 2\n");
}

START_TEST(a_single_partition_is_read_unless_cells_are_missing) {
  karst_mesh *mesh;
  assert_reads_clean(first_partition(1, ""));
  assert_reads_clean(first_partition(2, "3 2 7 1 2 0 0 0 9 9 0 0 0\n")); /* It has no group. */
  assert_refused(parse(first_partition(2, "3 2 1 1 2 0 0 0 9 9 0 1 1 0\n"), &mesh), "partition 1");
  assert_reads_clean(edited(old, " 2 2 1 1 ", " 2 3 1 1 0 "));
  assert_reads_clean(edited(old, " 2 2 1 1 ", " 2 4 1 1 1 0 "));
  assert_reads_clean(edited(old, " 2 2 1 1 ", " 2 4 1 1 0 5 "));
  /* With no node missing, the file may be either. Gmsh fills only one of too many partitions. */
  assert_ok(read_data("cave-overpartitioned", &mesh));
  ck_assert(mesh->cell_count == 26 && strstr(mesh->warning, "all cells belong to partition"));
  karst_mesh_destroy(mesh);
  assert_ok(parse("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n"
                  "$EndNodes\n$Elements\n1\n1 2 4 1 1 1 2 1 2 3\n$EndElements\n",
                  &mesh));
  ck_assert_ptr_nonnull(strstr(mesh->warning, "all cells belong to partition 2"));
  karst_mesh_destroy(mesh);
}
END_TEST

START_TEST(a_file_cut_anywhere_is_refused) {
  static const char *const names[] = {"cave", "cave-binary", "cave-22", "cave-22-binary",
                                      "cave-partitioned-binary"};
  char path[96];
  size_t length;
  karst_mesh *mesh;
  snprintf(path, sizeof path, "tests/data/%s.msh", names[_i]);
  const char *bytes = file_contents(path, &length);
  for (size_t cut = 0; cut + 1 < length; cut++) {
    char *copy = memcpy(malloc(cut + 1), bytes, cut); /* So that a sanitizer sees the end. */
    const karst_status status = karst_mesh_parse_gmsh(copy, cut, &mesh, &error);
    free(copy);
    ck_assert_msg(status == KARST_BAD_INPUT, "cut at %zu", cut);
  }
  assert_refused(karst_mesh_parse_gmsh(bytes, length - 30, &mesh, &error), "truncated");
}
END_TEST

static char *put(char *at, const void *data, size_t bytes) {
  return (char *)memcpy(at, data, bytes) + bytes;
}
#define PUT_ALL(at, type, ...) put(at, (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__}))
#define PUT_TEXT(at, text) put(at, text, sizeof(text) - 1)

/* Threads share out a large block. Node tags are consecutive, or have gaps. */
START_TEST(a_large_binary_block_is_read_whole_or_refused) {
  karst_mesh *box = box_mesh(3, 5), *mesh;
  const uint64_t nodes = box->vertex_count, cells = box->cell_count, gap = 1 + 6 * _i;
  char *bytes = KEEP(char, 1000 + 32 * nodes + 40 * cells), *at = bytes;
  use_threads(3);
  at = PUT_ALL(PUT_TEXT(at, "$MeshFormat\n4.1 1 8\n"), int, 1);
  at = PUT_ALL(PUT_TEXT(at, "\n$EndMeshFormat\n$Entities\n"), uint64_t, 0, 0, 0, 1);
  at = PUT_ALL(PUT_ALL(PUT_ALL(at, int, 1), double, 0, 0, -1, 1, 1, 1), uint64_t, 1);
  at = PUT_TEXT(PUT_ALL(PUT_ALL(at, int, 9), uint64_t, 0), "\n$EndEntities\n$Nodes\n");
  at = PUT_ALL(PUT_ALL(PUT_ALL(at, uint64_t, 1, nodes, 1, 1 + gap * nodes), int, 3, 1, 0), uint64_t,
               nodes);
  for (uint64_t v = 0; v < nodes; v++)
    at = PUT_ALL(at, uint64_t, 1 + gap * v);
  at = PUT_TEXT(put(at, box->points, 24 * nodes), "\n$EndNodes\n$Elements\n");
  at = PUT_ALL(PUT_ALL(PUT_ALL(at, uint64_t, 1, cells, 1, cells), int, 3, 1, 4), uint64_t, cells);
  for (uint64_t k = 0; k < 5 * cells; k++)
    at = PUT_ALL(at, uint64_t, k % 5 ? 1 + gap * box->cells[k - k / 5 - 1] : 1 + k / 5);
  const size_t length = PUT_TEXT(at, "\n$EndElements\n") - bytes;
  assert_ok(karst_mesh_parse_gmsh(bytes, length, &mesh, &error));
  ck_assert(mesh->cell_count == box->cell_count && mesh->cell_tags[cells - 1] == (int64_t)cells &&
            memcmp(mesh->cells, box->cells, 4 * cells * sizeof *box->cells) == 0);
  assert_near(group_size(mesh, KARST_CELLS, "9"), 2, 1e-12);
  karst_mesh_destroy(mesh);
  assert_refused(karst_mesh_parse_gmsh(bytes, length - 400, &mesh, &error), "truncated");
  PUT_ALL(at - 408, uint64_t, 77777);
  assert_refused(karst_mesh_parse_gmsh(bytes, length, &mesh, &error), "77777");
  karst_mesh_destroy(box);
}
END_TEST

int main(void) {
  const test_entry tests[] = {{groups_may_overlap_share_numbers_be_reversed_or_have_no_name, 1},
                              {every_form_that_gmsh_writes_gives_the_same_mesh, 2 * COUNT(forms)},
                              {harmless_edits_change_nothing, 2},
                              {unused_nodes_a_raised_plane_and_reversed_entities_change_nothing, 1},
                              {simplices_of_every_order_are_read_by_their_corners, 1},
                              {any_name_is_kept, 7},
                              {far_and_tiny_coordinates_are_read_exactly, 1},
                              {a_decimal_comma_locale_changes_nothing, 1},
                              {the_other_byte_order_is_read, 1},
                              {wrong_files_are_refused_with_the_cause_and_the_place, 1},
                              {one_file_of_a_split_partition_is_refused, 1},
                              {a_single_partition_is_read_unless_cells_are_missing, 1},
                              {a_file_cut_anywhere_is_refused, 5},
                              {a_large_binary_block_is_read_whole_or_refused, 2}};
  return run_tests("gmsh", COUNT(tests), tests);
}
