/* libFuzzer target: any bytes are either a sound mesh or refused with a message. */
#include <karst/io/gmsh.h>
#include <karst/mesh/merge.h>
#include <karst/mesh/refine.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
  karst_error error = {KARST_OK, ""};
  karst_mesh *mesh;
  if (karst_mesh_parse_gmsh(bytes, length, &mesh, &error) != KARST_OK) {
    if (mesh || error.status != KARST_BAD_INPUT || !*error.message)
      abort();
    return 0;
  }
  if (karst_mesh_merge_vertices(&mesh, &error) == KARST_OK &&
      karst_mesh_refine(&mesh, 1, &error) != KARST_OK)
    abort();
  karst_mesh_destroy(mesh);
  return 0;
}
