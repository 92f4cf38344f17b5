/* Two simulations at once on two threads, each made in this file and stepped in another. They must
 * match one that ran alone, bit for bit. Strict C11, and a system header comes first. */
#include <stdio.h>

#include "../../examples/tour/tour.h"

#include <pthread.h>

karst_status take_steps(karst_flow *flow, int count);

static void *simulate(void *speed) {
  karst_options options = karst_options_defaults();
  karst_mesh *mesh;
  options.dt = 1e-3;
  karst_flow *flow = make_well(&options, &mesh);
  check(take_steps(flow, 200));
  *(double *)speed = karst_flow_max_speed(flow);
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return NULL;
}

int main(void) {
  double speeds[3] = {0, 0, 0};
  pthread_t threads[2];
  simulate(&speeds[2]);
  for (int k = 0; k < 2; k++)
    expect(pthread_create(&threads[k], NULL, simulate, &speeds[k]) == 0, "no thread");
  for (int k = 0; k < 2; k++)
    expect(pthread_join(threads[k], NULL) == 0 && speeds[k] == speeds[2] && speeds[k] > 1,
           "the runs differ");
  return 0;
}
