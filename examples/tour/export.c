/* export FOLDER: blocks of the steady coupled system as Matrix Market files, for export.py. */
#include "tour.h"

static const char *in_folder(const char *folder, const char *name) {
  static char path[4096];
  snprintf(path, sizeof path, "%s/%s", folder, name);
  return path;
}

int main(int argc, char **argv) {
  const char *folder = argc > 1 ? argv[1] : ".";
  karst_options options = karst_options_defaults();
  karst_mesh *mesh;
  karst_system system;
  options.scheme = KARST_STEADY;
  karst_flow *flow = make_well(&options, &mesh);
  check(karst_flow_write_matrix(flow, KARST_FLUID_SYSTEM, KARST_ANY_UNKNOWN, KARST_ANY_UNKNOWN,
                                in_folder(folder, "whole.mtx"), &error));
  check(karst_flow_write_matrix(flow, KARST_FLUID_SYSTEM, KARST_PRESSURE_UNKNOWN,
                                KARST_VELOCITY_UNKNOWN, in_folder(folder, "divergence.mtx"),
                                &error));

  /* The kind and the load of each unknown. */
  check(karst_flow_system(flow, KARST_FLUID_SYSTEM, &system, &error));
  double *load = zeros(system.size, sizeof *load);
  karst_unknown *kinds = zeros(system.size, sizeof *kinds);
  check(karst_flow_system_load(flow, KARST_FLUID_SYSTEM, load, &error));
  check(karst_flow_unknowns(flow, KARST_FLUID_SYSTEM, kinds, NULL, &error));
  check(karst_flow_step(flow, &error));
  FILE *file = fopen(in_folder(folder, "unknowns.txt"), "w");
  expect(file != NULL, "cannot write unknowns.txt");
  fprintf(file, "# peak speed %.17g\n", karst_flow_max_speed(flow));
  for (karst_size i = 0; i < system.size; i++)
    fprintf(file, "%d %.17g\n", (int)kinds[i], load[i]);
  expect(fclose(file) == 0, "cannot write unknowns.txt");
  free(load), free(kinds);
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return 0;
}
