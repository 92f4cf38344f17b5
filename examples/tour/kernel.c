/* One element kernel inside your own loop: the viscous dissipation u . A u of a shear flow. */
#include "tour.h"

#include <karst/element/mini.h>

enum { DIM = 3 };

int main(void) {
  const karst_fluid_form form = {.rate = 0, .viscosity = 0.25, .transpose = 0.25};
  const karst_box box = karst_box_defaults(DIM, 5);
  double dissipation = 0;
  karst_mesh *mesh;
  check(karst_mesh_box(&box, &mesh, &error));

  for (karst_index first = 0; first < mesh->cell_count; first += KARST_LANES) {
    karst_index cells[KARST_LANES];
    karst_simd geometry[DIM * DIM + 1], coefficients[17], x[DIM + 1][4] = {{{0}}}, y[DIM + 1][4];
    for (int lane = 0; lane < KARST_LANES; lane++) { /* Gather u = (3 z, 0, 0), a cell to a lane. */
      cells[lane] = first + lane < mesh->cell_count ? first + lane : -1;
      for (int i = 0; cells[lane] >= 0 && i <= DIM; i++)
        x[i][0][lane] = 3 * mesh->points[DIM * mesh->cells[(DIM + 1) * cells[lane] + i] + 2];
    }
    karst_batch_geometry(mesh, cells, geometry);
    karst_mini_setup(DIM, form, geometry, coefficients);
    karst_mini_kernel(DIM, true, coefficients, x, NULL, y);
    for (int lane = 0; lane < KARST_LANES; lane++) /* In place of a scatter. */
      for (int i = 0; i <= DIM; i++)
        dissipation += x[i][0][lane] * y[i][0][lane];
  }

  printf("dissipation %.12f on %d lanes\n", dissipation, KARST_LANES);
  expect(fabs(dissipation - 0.25 * 9 * 2) < 1e-11, "that is not viscosity * shear^2 * volume");
  karst_mesh_destroy(mesh);
  return 0;
}
