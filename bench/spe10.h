/* The lowest layers of SPE10, model 2 (Christie and Blunt, 2001), in SI units: six tetrahedra to a
 * block, and a head that falls by 1 m along y. */
#ifndef BENCH_SPE10_H
#define BENCH_SPE10_H

#include "harness.h"

enum { SPE10_NX = 60, SPE10_NY = 220, SPE10_LAYERS = 85, SPE10_PLANE = SPE10_NX * SPE10_NY };
enum { SPE10_BLOCKS = SPE10_PLANE * SPE10_LAYERS };

/* All kx, then ky, then kz, in millidarcy, with x running fastest and the top layer first: as the
 * text of spe_perm.dat, or as 32-bit floats. */
static inline void read_spe10(const char *path, float *k) {
  FILE *file = fopen(path, "rb");
  size_t count = 0;
  require(file != NULL, "cannot open the permeabilities of SPE10");
  if (strstr(path, ".f32"))
    count = fread(k, sizeof *k, 3 * (size_t)SPE10_BLOCKS, file);
  else
    for (char word[32]; count < 3 * (size_t)SPE10_BLOCKS && fscanf(file, "%31s", word) == 1;)
      k[count++] = strtof(word, NULL);
  fclose(file);
  require(count == 3 * (size_t)SPE10_BLOCKS, "that file has too few permeabilities for SPE10");
}

/* From -1 to 1, and the same for the same number. */
static inline double scatter(uint32_t number) {
  for (int round = 0; round < 3; round++)
    number = (number ^ number >> 15) * 0x9e3779b1U + 1;
  return number / 2147483648.0 - 1;
}

/* Rock of the same kind: in each layer, sands of about a darcy wind through muds some 1e4 times
 * tighter, which are a further 1e3 times tighter in the vertical. */
static inline void generate_spe10(float *k) {
  for (uint32_t block = 0; block < SPE10_BLOCKS; block++) {
    const uint32_t layer = block / SPE10_PLANE, row = block / SPE10_NX % SPE10_NY;
    const double x = block % SPE10_NX, y = row;
    const bool sand = sin(0.4 * x + 3 * scatter(layer) + 2.5 * sin(0.06 * y + 0.1 * x + layer)) +
                          0.6 * sin(0.11 * y + 2 * layer) >
                      0.4;
    const double decades = (sand ? 3 : -1) + 0.7 * sin(0.3 * x + layer) * sin(0.2 * y - layer) +
                           0.6 * scatter(block + SPE10_LAYERS);
    k[block] = k[block + SPE10_BLOCKS] = (float)pow(10, decades);
    k[block + 2 * SPE10_BLOCKS] = k[block] * (sand ? 0.3F : 1e-3F);
  }
}

/* `water` more layers lie on the rock, and are open at their top. */
static inline karst_mesh *spe10_mesh(int layers, int water) {
  const karst_box box = {3,
                         {SPE10_NX, SPE10_NY, layers + water},
                         layers,
                         {0, 0, -0.6096 * layers},
                         {6.096 * SPE10_NX, 3.048 * SPE10_NY, 0.6096 * water}};
  karst_mesh *mesh;
  require(layers <= SPE10_LAYERS, "SPE10 has 85 layers");
  check(karst_mesh_box(&box, &mesh, &error));
  return mesh;
}

static inline void set_spe10(setting *s, karst__pool *pool, const karst_mesh *mesh, const float *k,
                             int layers) {
  const bool water = mesh->cell_count > 6 * SPE10_PLANE * layers;
  karst_tensor *conductivity = NEW(pool, karst_tensor, mesh->cell_count);
  *s = (setting){karst_problem_defaults(),
                 {karst_porous("porous", karst_isotropic(1)), karst_fluid("fluid")},
                 {{KARST_HEAD, "front", karst_constant(1)},
                  {KARST_HEAD, "back", karst_constant(0)},
                  {KARST_PRESSURE, "top", karst_constant(0)}}};
  karst_problem *p = &s->problem;
  p->viscosity = 1e-6, p->gravity = 9.81;
  p->region_count = 1 + water, p->regions = s->regions;
  p->condition_count = 2 + water, p->conditions = s->conditions;
  s->regions[0].cell_conductivity = conductivity;
  const double unit = 9.869233e-16 * p->gravity / p->viscosity;
#pragma omp parallel for
  for (karst_index cell = 0; cell < 6 * SPE10_PLANE * layers; cell++) {
    const float *own =
        k + cell / 6 % SPE10_PLANE + SPE10_PLANE * (SPE10_LAYERS - 1 - cell / 6 / SPE10_PLANE);
    conductivity[cell] =
        karst_diagonal(unit * own[0], unit * own[SPE10_BLOCKS], unit * own[2 * SPE10_BLOCKS]);
  }
}

#endif
