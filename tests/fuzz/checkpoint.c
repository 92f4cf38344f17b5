/* libFuzzer target: any bytes either restore a flow that can be used, or leave it as it was. Each
 * input is tried as it is, and again with a correct checksum, to reach what lies behind that. */
#include <karst/karst.h>

/* The flow behind tests/data/version-1.chk, which seeds the search. */
static karst_flow *stored_flow(void) {
  const karst_region regions[] = {karst_fluid("cave"), karst_porous("rock", karst_isotropic(0.5))};
  const karst_condition head = {KARST_HEAD, "7", karst_constant(1)};
  karst_problem problem = karst_problem_defaults();
  karst_options options = karst_options_defaults();
  karst_mesh *mesh;
  karst_flow *flow;
  problem.region_count = 2, problem.regions = regions;
  problem.condition_count = 1, problem.conditions = &head;
  options.scheme = KARST_COUPLED, options.dt = 0.1, options.time_order = 2;
  options.max_iterations = 3, options.history = 0;
  if (karst_mesh_read_gmsh("tests/data/cave.msh", &mesh, NULL) != KARST_OK ||
      karst_mesh_refine(&mesh, 1, NULL) != KARST_OK ||
      karst_flow_create(mesh, &problem, &options, &flow, NULL) != KARST_OK)
    abort();
  return flow;
}

static void try_bytes(karst_flow *flow, const uint8_t *bytes, size_t length) {
  const int64_t steps = karst_flow_statistics(flow).steps;
  karst_error error = {KARST_OK, ""};
  if (karst_flow_restore(flow, bytes, length, &error) == KARST_OK)
    (void)karst_flow_step(flow, NULL);
  else if (!*error.message || karst_flow_statistics(flow).steps != steps)
    abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
  static karst_flow *flow;
  flow = flow ? flow : stored_flow();
  try_bytes(flow, bytes, length);
  uint8_t *sealed = length >= 8 ? malloc(length) : NULL;
  if (sealed) {
    const uint64_t checksum = karst__little(karst__hash(KARST__HASH_START, bytes, length - 8));
    memcpy(sealed, bytes, length - 8);
    memcpy(sealed + length - 8, &checksum, 8);
    try_bytes(flow, sealed, length);
    free(sealed);
  }
  return 0;
}
