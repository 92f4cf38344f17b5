/* A box of rock in SI units, alone or under as much water, with what makes real aquifers hard to
 * solve. The head falls by 1 m from left to right, and the water is open at its top. The tests and
 * the benchmarks share it. */
#ifndef EXAMPLES_AQUIFER_H
#define EXAMPLES_AQUIFER_H

#include <karst/karst.h>

#include <math.h>
#include <stdlib.h>

typedef struct aquifer {
  int dim, n;        /* The rock is 1 m thick, and n cells each way. */
  bool water;        /* Lies on it. */
  bool folded;       /* The layers bend and change their thickness. */
  double aspect;     /* The cells are this many times wider than high. */
  double anisotropy; /* The horizontal conductivity over the vertical. */
  double contrast;   /* That of winding channels over the rest. They meet the water. */
} aquifer;

#define AQUIFER_CONDUCTIVITY 1e-5

static inline void place_aquifer_point(void *context, double *point) {
  const aquifer *a = (const aquifer *)context;
  const int up = a->dim - 1;
  if (a->folded)
    point[up] = point[up] * (1 + 0.3 * sin(5 * point[0])) +
                0.3 * sin(7 * point[0] + (up == 2 ? 3 * point[1] : 0));
  for (int c = 0; c < up; c++)
    point[c] *= a->aspect;
}

/* Of the square or cube that a cell of the box belongs to. */
static inline bool is_in_channel(const aquifer *a, karst_index cell) {
  double x[3] = {0, 0, 0};
  for (int c = 0, block = cell / (a->dim == 2 ? 2 : 6); c < a->dim; c++, block /= a->n)
    x[c] = (block % a->n + 0.5) / a->n - (c == a->dim - 1);
  if (a->dim == 2)
    return sin(25 * x[1] + 4 * sin(9 * x[0])) > 0.6;
  return sin(25 * x[1] + 3 * sin(9 * x[0] + 11 * x[2])) * sin(19 * x[2] + 2 * sin(6 * x[0]) + 1) >
         0.4;
}

static inline karst_status aquifer_mesh(aquifer a, karst_mesh **mesh, karst_error *error) {
  karst_box box = karst_box_defaults(a.dim, a.n);
  box.porous_layers = a.n;
  box.divisions[a.dim - 1] = a.water ? 2 * a.n : a.n;
  box.lower[a.dim - 1] = -1, box.upper[a.dim - 1] = a.water;
  const karst_status status = karst_mesh_box(&box, mesh, error);
  return status == KARST_OK ? karst_mesh_move(*mesh, place_aquifer_point, &a, error) : status;
}

/* Fills in a problem, with its 2 regions, 3 conditions and the conductivity of each cell. */
static inline void aquifer_problem(aquifer a, karst_index cells, karst_tensor *k,
                                   karst_region *regions, karst_condition *conditions,
                                   karst_problem *problem) {
  for (karst_index cell = 0; cell < cells; cell++) {
    const bool rest = a.contrast != 1 && !is_in_channel(&a, cell);
    k[cell] = karst_isotropic(AQUIFER_CONDUCTIVITY * sqrt(a.contrast) / (rest ? a.contrast : 1));
    *(a.dim == 2 ? &k[cell].yy : &k[cell].zz) /= a.anisotropy;
  }
  regions[0] = karst_porous("porous", k[0]), regions[1] = karst_fluid("fluid");
  regions[0].cell_conductivity = k;
  conditions[0] = (karst_condition){KARST_HEAD, "left", karst_constant(1)};
  conditions[1] = (karst_condition){KARST_HEAD, "right", karst_constant(0)};
  conditions[2] = (karst_condition){KARST_PRESSURE, "top", karst_constant(0)};
  *problem = karst_problem_defaults();
  problem->viscosity = 1e-6, problem->gravity = 9.81, problem->storativity = 1e-5;
  problem->region_count = 1 + a.water, problem->regions = regions;
  problem->condition_count = 2 + a.water, problem->conditions = conditions;
}

#endif
