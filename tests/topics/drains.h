/* The rock's leaks, flow rates, drains, wells and storage. */
#ifndef TESTS_TOPICS_DRAINS_H
#define TESTS_TOPICS_DRAINS_H

#include "../scenes.h"

/* A pond over a metre of rock, which leaks or is pumped at its foot. */
START_TEST(a_leak_is_a_resistance_in_series_and_a_rate_finds_its_head) {
  const double k = _i / 2 % 2 ? 1e-11 : 1e-4, flux = 2 / (1 / k + 1 / (3 * k));
  scene *s = variant_scene(box_mesh(2 + _i % 2, 3), 2 + _i / 4 % (VARIANTS - 2), k);
  double pressure;
  s->problem.storativity = 0, s->problem.penalty = 0, s->problem.alpha = 0, s->options.dt = 1e12;
  prescribe(s, KARST_OPEN, "top", karst_constant(9.81 * 300));
  prescribe(s, KARST_SLIP, "sides", karst_constant(0));
  set_leak(s, s->problem.condition_count++, "bottom", 3 * k, 298);
  for (int rate = 0; rate < 2; rate++) {
    run(s, 2);
    assert_ok(karst_flow_boundary_pressure(s->flow, "bottom", &pressure, &error));
    /* The paper's terms leave out the resistance of half a cell. */
    assert_near(outflow(s, "bottom"), flux, s->options.coupling == KARST_MORTAR ? 1e-7 : 0.1);
    assert_near(outflow(s, "bottom"), 3 * k * (pressure / 9.81 - 298),
                rate && s->options.coupling == KARST_PENALTY ? 1e-3 : 1e-7);
    assert_near(outflow(s, "top"), -outflow(s, "bottom"), 1e-7);
    s->conditions[2] =
        (karst_condition){KARST_FLOW_RATE, "bottom", karst_constant(outflow(s, "bottom"))};
  }
  end_scene(s);
}
END_TEST

static scene *two_rocks(int dim, int n, karst_scheme scheme, double lower, double upper) {
  scene *s = in_si_units(new_scene(box_mesh(dim, n), scheme, 1e3));
  add_region(s, karst_porous("porous", karst_isotropic(lower)));
  add_region(s, karst_porous("fluid", karst_isotropic(upper)));
  s->problem.initial.head = karst_constant(300);
  s->options.rtol = 1e-10;
  return s;
}

START_TEST(a_well_screen_draws_from_layers_by_their_conductivity) {
  const double upper = _i / 2 % 2 ? 1e-11 : 3e-4;
  scene *s = two_rocks(2 + _i % 2, 4, (karst_scheme)(_i / 4), 1e-3, upper);
  karst_sample sample;
  prescribe(s, KARST_FLOW_RATE, "left", karst_constant(1e-3 + upper));
  prescribe(s, KARST_HEAD, "right", karst_constant(300));
  run(s, 1);
  assert_ok(karst_flow_probe(s->flow, 1, (double[]){0.3, 0.6, 0.6}, &sample, &error));
  assert_near(sample.velocity[0], -upper, 1e-7);
  assert_near(300 - sample.head, 0.7, 1e-7);
  end_scene(s);
}
END_TEST

static void name_middle(karst_mesh *mesh) {
  karst_index *list = KEEP(karst_index, mesh->face_count * mesh->dim), count = 0;
  for (karst_index face = 0; face < mesh->face_count; face++) {
    const karst_index *pair = mesh->face_cells + 2 * face;
    if (pair[1] >= 0 &&
        cell_centre(mesh, pair[0], mesh->dim - 1) * cell_centre(mesh, pair[1], mesh->dim - 1) < 0)
      karst_mesh_face_vertices(mesh, face, list + count++ * mesh->dim);
  }
  assert_ok(karst_mesh_add_boundary(mesh, "middle", count, list, &error));
}

/* Between heads of 302 below and 301 above, with its own at 300. */
START_TEST(a_drain_takes_from_both_sides) {
  const bool leaks = _i / 2 % 2;
  const double lower = 1e-6, upper = _i / 4 % 2 ? 1e-13 : 1e-1, leakance = 2e-6;
  const double head = leaks ? (2 * lower + upper) / (lower + upper + leakance) : 0;
  scene *s = two_rocks(2 + _i % 2, 4, (karst_scheme)(_i / 8 % 3), lower, upper);
  s->options.darcy = _i < 24 ? KARST_HYBRID : KARST_MIXED;
  name_middle(s->mesh);
  prescribe(s, KARST_HEAD, "middle", karst_constant(300));
  if (leaks)
    set_leak(s, 0, "middle", leakance, 300);
  prescribe(s, KARST_HEAD, "bottom", karst_constant(302));
  prescribe(s, KARST_HEAD, "top", karst_constant(301));
  run(s, 1);
  assert_near(outflow(s, "bottom"), lower * (head - 2), 1e-7);
  assert_near(outflow(s, "top"), upper * (head - 1), 1e-6);
  assert_near(outflow(s, "middle"), lower * (2 - head) + upper * (1 - head), 1e-6);
  end_scene(s);
}
END_TEST

static void green(void *context, const karst_points *at, double *out) {
  const double *centre = context;
  for (karst_size i = 0; i < at->count; i++) {
    double square = 0;
    for (int c = 0; c < at->dim; c++)
      square += pow(at->x[i * at->dim + c] - centre[c], 2);
    out[i] = 300 + (at->dim == 2 ? log(square) : -1 / sqrt(square)) * 1e-4 / (4 * acos(-1) * 1e-5);
  }
}

/* At a vertex, on an edge, and inside a cell. */
START_TEST(a_well_draws_the_head_down_as_a_point_sink_does) {
  const int dim = 2 + _i % 2, n = dim == 2 ? 32 : 8;
  double centre[3] = {0.5 + (_i / 2 > 0) * 0.5 / n, 0.5 + (_i / 2 > 1) * 0.25 / n, 0.5}, exact;
  const double point[3] = {0.41, dim == 2 ? -0.13 : 0.55, -0.13};
  const karst_well pump = karst_well_at(centre[0], centre[1], centre[2], karst_constant(-1e-4));
  scene *s = two_rocks(dim, n, KARST_STEADY, 1e-5, 1e-5);
  karst_sample sample;
  s->problem.well_count = 1, s->problem.wells = &pump;
  for (int k = 0; k < 3; k++)
    prescribe(s, KARST_HEAD, (const char *[]){"top", "bottom", "sides"}[k],
              karst_varying(green, centre));
  run(s, 1);
  green(centre, &(karst_points){dim, 1, 0, point, NULL}, &exact);
  assert_ok(karst_flow_probe(s->flow, 1, point, &sample, &error));
  assert_near(sample.head - 300, exact - 300, 1e-2);
  assert_near(outflow(s, "top") + outflow(s, "bottom") + outflow(s, "sides"), -1e-4, 1e-8);
  s->regions[1] = karst_fluid("fluid");
  s->problem.condition_count = 0;
  assert_refused(start(s), "outside the rock");
  end_scene(s);
}
END_TEST

/* Each layer's source is its storativity times one rate, so all heads rise as one. */
START_TEST(each_region_and_cell_stores_by_its_own_storativity) {
  scene *s = two_rocks(2 + _i % 2, 3, (karst_scheme)(_i / 2 % 2), 1e-9, 1e-7);
  double *cells = KEEP(double, s->mesh->cell_count);
  for (karst_index cell = 0; cell < s->mesh->cell_count; cell++)
    cells[cell] = cell_centre(s->mesh, cell, s->mesh->dim - 1) < 0 ? 1e-6 : NAN;
  s->options.darcy = _i < 4 ? KARST_HYBRID : KARST_MIXED;
  s->problem.storativity = 1e-3;
  s->regions[0].storativity = _i % 3 ? karst_by_cell(cells) : karst_uniform(1e-6);
  s->regions[0].source = karst_constant(1e-9), s->regions[1].source = karst_constant(1e-6);
  run(s, 2);
  const double *head = cell_heads(s);
  for (karst_index cell = 0; cell < s->mesh->cell_count; cell++)
    assert_near(head[cell] - 300, 2, 1e-8);
  s->regions[1].storativity = karst_by_cell(cells);
  assert_refused(start(s), "storativity");
  end_scene(s);
}
END_TEST

/* A leak alone holds the level, however weakly, and none does not. */
START_TEST(a_weak_leak_holds_the_level) {
  scene *s = two_rocks(2, 6, (karst_scheme)_i, 1e-2, 1e-3);
  double pressure;
  set_leak(s, s->problem.condition_count++, "top", 1e-13, 300);
  prescribe(s, KARST_FLUX, "bottom", karst_constant(-1e-12));
  run(s, 1);
  assert_ok(karst_flow_boundary_pressure(s->flow, "top", &pressure, &error));
  assert_near(pressure / 9.81, 310, 1e-9);
  assert_near(cell_velocities(s)[1], 1e-12, 1e-6);
  s->leakances[0] = karst_constant(0);
  assert_refused(start(s), "balance");
  s->leakances[0] = karst_constant(-1);
  assert_refused(start(s), "negative");
  s->problem.leakances = NULL;
  assert_refused(start(s), "needs its leakance");
  end_scene(s);
}
END_TEST

#endif
