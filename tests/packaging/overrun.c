/* Reads past the end of one of karst's large arrays, which AddressSanitizer must notice. */
#include <karst/mesh/box.h>

int main(void) {
  const karst_box box = karst_box_defaults(2, 64);
  karst_mesh *mesh;
  if (karst_mesh_box(&box, &mesh, NULL) != KARST_OK)
    return 0;
  const volatile double *past = mesh->points + 2 * mesh->vertex_count;
  for (int k = 0; k < 16; k++) /* Alignment leaves up to a cache line after an array. */
    (void)past[k];
  karst_mesh_destroy(mesh);
  return 0;
}
