// The second translation unit of threads.c.
#include <karst/karst.h>

extern "C" karst_status take_steps(karst_flow *flow, int count) {
  karst_status status = KARST_OK;
  for (int step = 0; step < count && status == KARST_OK; step++)
    status = karst_flow_step(flow, nullptr);
  return status;
}
