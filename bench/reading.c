/* reading write N FILE   writes a box of 12 N^3 tetrahedra as a Gmsh 4.1 text file
 * reading read FILE      times reading it, checks and faces included */
#include "harness.h"

static void write_box(int n, const char *path) {
  const karst_box box = karst_box_defaults(3, n);
  karst_mesh *mesh;
  check(karst_mesh_box(&box, &mesh, &error));
  const karst_index vertices = mesh->vertex_count, cells = mesh->cell_count;
  FILE *file = fopen(path, "w");
  require(file != NULL, "cannot write the mesh");
  fprintf(file,
          "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n0 0 0 1\n1 0 0 -1 1 1 1 1 1 "
          "0\n$EndEntities\n"
          "$Nodes\n1 %d 1 %d\n3 1 0 %d\n",
          vertices, vertices, vertices);
  for (karst_index v = 1; v <= vertices; v++)
    fprintf(file, "%d\n", v);
  for (const double *x = mesh->points; x < mesh->points + 3 * (karst_size)vertices; x += 3)
    fprintf(file, "%.16g %.16g %.16g\n", x[0], x[1], x[2]);
  fprintf(file, "$EndNodes\n$Elements\n1 %d 1 %d\n3 1 4 %d\n", cells, cells, cells);
  for (karst_index c = 0; c < cells; c++) {
    const karst_index *v = mesh->cells + 4 * (karst_size)c;
    fprintf(file, "%d %d %d %d %d\n", c + 1, v[0] + 1, v[1] + 1, v[2] + 1, v[3] + 1);
  }
  require(fputs("$EndElements\n", file) >= 0 && fclose(file) == 0, "cannot write the mesh");
  karst_mesh_destroy(mesh);
}

int main(int argc, char **argv) {
  if (argc == 4 && strcmp(argv[1], "write") == 0) {
    write_box(atoi(argv[2]), argv[3]);
    return 0;
  }
  require(argc == 3, "usage: reading write N FILE | reading read FILE");
  const double started = seconds();
  karst_mesh *mesh = read_mesh(argv[2], 0);
  printf("{\"cells\": %d, \"seconds\": %.4f, \"bytes\": %.0f}\n", mesh->cell_count,
         seconds() - started, peak_bytes());
  karst_mesh_destroy(mesh);
  return 0;
}
