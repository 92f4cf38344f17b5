/* runs solver=karst|simplicial|supernodal|mumps case=...: one whole run, from reading the mesh to
 * the last norm. cases.h has the cases. */
#include "direct.h"

/* The linker sends each of gcc's parallel regions through here, to time those that share work. */
static double shared_seconds;
void open_region(void (*body)(void *), void *data, unsigned threads,
                 unsigned flags) __asm__("__real_GOMP_parallel");
void time_region(void (*body)(void *), void *data, unsigned threads,
                 unsigned flags) __asm__("__wrap_GOMP_parallel");

void time_region(void (*body)(void *), void *data, unsigned threads, unsigned flags) {
  const bool shared = threads != 1 && !omp_in_parallel();
  const double started = shared ? seconds() : 0;
  open_region(body, data, threads, flags);
  if (shared)
    shared_seconds += seconds() - started;
}

static karst_flow *run_by_karst(const run *r, effort *e) {
  karst_flow *flow;
  const double started = seconds();
  check(karst_flow_create(r->mesh, &r->setting.problem, &r->options, &flow, &error));
  e->setup = seconds() - started;
  for (int step = 0; step < KARST__MAX(r->steps, 1); step++)
    check(karst_flow_step(flow, &error));
  e->solving = seconds() - started - e->setup;
  e->iterations = mean_iterations(karst_flow_statistics(flow));
  return flow;
}

int main(int argc, char **argv) {
  static run r;
  const char *solver = text_of(argv, "solver", "karst");
  direct_kind kind = strcmp(solver, "mumps") == 0        ? MUMPS
                     : strcmp(solver, "supernodal") == 0 ? SUPERNODAL
                                                         : SIMPLICIAL;
  effort e = {0};
  require(argc > 1, "usage: runs solver=karst|simplicial|supernodal|mumps case=...");
  start_run(&r, argv);
  karst_flow *flow = strcmp(solver, "karst") == 0
                         ? run_by_karst(&r, &e)
                         : run_by_peer(&r, (peer){direct_factor, direct_solve, &kind}, &e);
  print_run(&r, flow, e);
  printf(", \"balance\": %.2g, \"shared\": %.4f}\n", karst_flow_mass_balance(flow), shared_seconds);
  karst_flow_destroy(flow);
  karst_mesh_destroy(r.mesh);
  return 0;
}
