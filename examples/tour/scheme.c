/* A new time scheme from the public sub-steps. It repeats the two halves of each step, with
 * Aitken's relaxation of the interface fluxes, until they agree. So it takes steps at which the
 * paper's scheme explodes, and arrives at the result of the coupled one. */
#include "tour.h"

enum { STEPS = 10, MOST_SWEEPS = 200 };

/* `work` holds four values for each interface face. Returns the number of sweeps. */
static int sub_iterated_step(karst_flow *flow, karst_size faces, double *work) {
  double *flux = work, *pressure = flux + faces, *answer = pressure + faces,
         *last_defect = answer + faces;
  double relaxation = 0.2;
  karst_flow_interface(flow, NULL, flux);
  for (int sweep = 1; sweep <= MOST_SWEEPS; sweep++) {
    double size = 0, square = 0, overlap = 0, change = 0;
    check(karst_flow_try_darcy(flow, flux, pressure, &error));
    check(karst_flow_try_stokes(flow, pressure, answer, &error));
    for (karst_size f = 0; f < faces; f++) {
      const double defect = answer[f] - flux[f];
      size += answer[f] * answer[f];
      square += defect * defect;
      overlap += last_defect[f] * (defect - last_defect[f]);
      change += (defect - last_defect[f]) * (defect - last_defect[f]);
      last_defect[f] = defect;
    }
    if (square < 1e-12 * size) {
      check(karst_flow_accept(flow, &error));
      return sweep;
    }
    relaxation *= sweep > 1 ? -overlap / change : 1;
    for (karst_size f = 0; f < faces; f++)
      flux[f] += relaxation * last_defect[f];
  }
  expect(false, "the sweeps did not converge");
  return 0;
}

int main(void) {
  karst_options options = karst_options_defaults();
  karst_mesh *meshes[2];
  double growth;
  int sweeps = 0;
  options.dt = 0.02, options.rtol = 1e-9, options.guard = false;
  karst_flow *flow = make_well(&options, &meshes[0]);
  options.scheme = KARST_COUPLED;
  karst_flow *coupled = make_well(&options, &meshes[1]);
  const karst_size faces = karst_flow_statistics(flow).interface_faces;
  double *work = zeros(4 * faces, sizeof *work);
  check(karst_flow_growth(flow, &growth, &error));
  for (int step = 0; step < STEPS; step++) {
    sweeps += sub_iterated_step(flow, faces, work);
    check(karst_flow_step(coupled, &error));
  }
  printf("growth without sweeps %.1f; with %.1f per step, peak speed %.5f against %.5f coupled\n",
         growth, (double)sweeps / STEPS, karst_flow_max_speed(flow), karst_flow_max_speed(coupled));
  expect(growth > 1 && fabs(karst_flow_max_speed(flow) / karst_flow_max_speed(coupled) - 1) < 1e-4,
         "the two schemes should agree");
  free(work);
  karst_flow_destroy(flow), karst_flow_destroy(coupled);
  karst_mesh_destroy(meshes[0]), karst_mesh_destroy(meshes[1]);
  return 0;
}
