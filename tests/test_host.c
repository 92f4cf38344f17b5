/* Manners inside another program. */
#include "scenes.h"

#include "soak/generator.h"

#include <fenv.h>

/* Those that a host traps. The flags belong to a thread, so these tests use one. */
#define TRAPPED (FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW)

static void watch_exceptions(void) {
  use_threads(1);
  feclearexcept(FE_ALL_EXCEPT);
}

/* A run, and every kind of result. */
static void run_quietly(const karst_mesh *mesh, const karst_problem *problem,
                        const karst_options *options) {
  karst_flow *flow;
  karst_sample sample;
  assert_ok(karst_flow_create(mesh, problem, options, &flow, &error));
  for (int step = 0; step < 3; step++)
    assert_ok(karst_flow_step(flow, &error));
  assert_ok(karst_flow_probe(flow, 1, mesh->points + mesh->dim * mesh->cells[0], &sample, &error));
  assert_ok(karst_flow_write_vtu(flow, scratch_path("flow.vtu"), &error));
  assert_ok(karst_flow_save(flow, scratch_path("state.chk"), &error));
  assert_ok(karst_flow_load(flow, scratch_path("state.chk"), &error));
  ck_assert(isfinite(karst_flow_norms(flow).head + karst_flow_interface_exchange(flow)));
  karst_flow_destroy(flow);
  ck_assert_int_eq(fetestexcept(TRAPPED), 0);
}

START_TEST(no_scheme_raises_a_floating_point_exception) {
  const int variant = _i / 2;
  watch_exceptions();
  const karst_scheme scheme = variant < 3   ? KARST_DECOUPLED
                              : variant < 5 ? KARST_STEADY
                                            : KARST_COUPLED;
  scene *s = _i % 2 ? conduit(0, scheme, 1e-3) : well(2 * (variant == 0), scheme, 1e-3);
  s->options.darcy = variant == 1 ? KARST_MIXED : KARST_HYBRID;
  s->options.element = variant == 2 ? KARST_TAYLOR_HOOD : KARST_MINI;
  s->options.method = variant == 3 ? KARST_MINRES : KARST_GMRES;
  s->options.time_order = variant == 5 ? 2 : 1;
  s->problem.alpha = variant != 6;
  if (variant == 4)
    s->regions[1].conductivity = karst_diagonal(1e-2, 1e-6, 1e-6);
  run_quietly(s->mesh, &s->problem, &s->options);
  end_scene(s);
}
END_TEST

/* The other medium's lists are then empty. At rest, every residual is zero too. */
START_TEST(nor_does_one_medium_alone) {
  const bool rock = _i % 2;
  watch_exceptions();
  scene *s = new_scene(box_mesh(2 + _i / 2 % 2, 5), _i < 4 ? KARST_STEADY : KARST_DECOUPLED, 0.1);
  add_region(s, rock ? karst_porous(NULL, karst_isotropic(1)) : karst_fluid(NULL));
  prescribe(s, rock ? KARST_HEAD : KARST_PRESSURE, "top", karst_constant(0));
  prescribe(s, rock ? KARST_HEAD : KARST_PRESSURE, "bottom", karst_constant(_i < 8));
  run_quietly(s->mesh, &s->problem, &s->options);
  end_scene(s);
}
END_TEST

START_TEST(nor_do_random_problems_in_si_units) {
  random_problem p;
  draw_problem(&p, _i);
  watch_exceptions();
  run_quietly(p.terrain.mesh, &p.problem, &p.options);
  free_problem(&p);
}
END_TEST

int main(void) {
  const test_entry tests[] = {{no_scheme_raises_a_floating_point_exception, 14},
                              {nor_does_one_medium_alone, 12},
                              {nor_do_random_problems_in_si_units, 40}};
  return run_tests("host", COUNT(tests), tests);
}
