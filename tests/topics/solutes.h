/* A solute in both media. */
#ifndef TESTS_TOPICS_SOLUTES_H
#define TESTS_TOPICS_SOLUTES_H

#include "../scenes.h"

static karst_solute tracer(int count, const karst_solute_term *terms) {
  karst_solute solute = karst_solute_defaults();
  solute.porosity = karst_uniform(0.25), solute.term_count = count, solute.terms = terms;
  return solute;
}

static void carry(const scene *s, int steps, double time) {
  for (int step = 0; step < steps; step++)
    assert_ok(karst_flow_carry(s->flow, time / steps, &error));
}

static double concentration_at(const scene *s, double x, double y, double z) {
  karst_sample sample;
  assert_ok(karst_flow_probe(s->flow, 1, (double[]){x, y, z}, &sample, &error));
  return sample.concentration;
}

/* The budget is summed here, from what a user can see. */
static void assert_budget(const scene *s, double start, const char *const *groups) {
  const karst_solute_summary sum = karst_flow_solute(s->flow);
  double left = start + sum.supplied - sum.pumped - sum.decayed - sum.stored,
         gross = start + sum.supplied;
  for (karst_breakthrough b; *groups; groups++) {
    assert_ok(karst_flow_breakthrough(s->flow, *groups, &b, &error));
    left -= b.total, gross += fabs(b.total);
  }
  ck_assert_double_eq_tol(left, sum.mass, 1e-9 * gross);
  ck_assert_double_lt(sum.balance, 1e-9);
}

/* A strip 1000 m long in cells of 10 m, with a pore velocity of 0.24 m per day. */
static scene *column(int dim) {
  const karst_box box = {
      dim, {100, dim == 2 ? 2 : 1, 2}, 1, {0, 0, 0}, {1000, dim == 2 ? 20 : 10, 20}};
  karst_mesh *mesh;
  assert_ok(karst_mesh_box(&box, &mesh, &error));
  scene *s = in_si_units(new_scene(mesh, KARST_STEADY, 0));
  add_region(s, karst_porous(NULL, karst_isotropic(1e-4)));
  prescribe(s, KARST_FLUX, "left", karst_constant(-0.06 / 86400));
  prescribe(s, KARST_HEAD, "right", karst_constant(300));
  run(s, 1);
  return s;
}

/* MT3DMS's first problem, plain, retarded and decaying, against Ogata and Banks. */
START_TEST(a_column_follows_ogata_and_banks) {
  const double retardation = _i / 2 > 0 ? 5 : 1, decay = _i / 2 > 1 ? 0.002 : 0,
               v = 0.24 / retardation, d = 10 * v, t = 2000, w = sqrt(v * v + 4 * decay * d);
  const karst_solute_term held = karst_solute_in(KARST_CONCENTRATION, "left", karst_constant(1));
  karst_solute solute = tracer(1, &held);
  scene *s = column(2 + _i % 2);
  solute.longitudinal = karst_uniform(10), solute.transverse = karst_uniform(1);
  solute.retardation = karst_uniform(retardation), solute.decay = decay / 86400;
  assert_ok(karst_flow_add_solute(s->flow, &solute, &error));
  carry(s, 50, t * 86400);
  for (int x = 20; x < 800; x += 20)
    ck_assert_double_eq_tol(concentration_at(s, x, 10, 10),
                            (exp(x * (v - w) / (2 * d)) * erfc((x - w * t) / (2 * sqrt(d * t))) +
                             exp(x * (v + w) / (2 * d)) * erfc((x + w * t) / (2 * sqrt(d * t)))) /
                                2,
                            0.01);
  assert_budget(s, 0, (const char *[]){"left", "right", NULL});
  end_scene(s);
}
END_TEST

/* After 48 cells, first-order upwinding would take 18 of them to fall from 0.9 to 0.1. */
START_TEST(a_front_stays_sharp_and_in_range) {
  const karst_solute_term held = karst_solute_in(KARST_CONCENTRATION, "left", karst_constant(1));
  const karst_solute solute = tracer(1, &held);
  scene *s = column(2 + _i);
  assert_ok(karst_flow_add_solute(s->flow, &solute, &error));
  carry(s, 100, 2000 * 86400);
  ck_assert(concentration_at(s, 450, 10, 10) > 0.9 && concentration_at(s, 510, 10, 10) < 0.1);
  ck_assert(karst_flow_solute(s->flow).min >= 0 && karst_flow_solute(s->flow).max <= 1);
  assert_near(karst_flow_solute(s->flow).mass, 0.06 * 2000 * (_i ? 200 : 20), 1e-9);
  end_scene(s);
}
END_TEST

/* Every element, coupling and scheme, on tight rock, with steps that flush the water once or a
 * million times. */
START_TEST(uniform_stays_uniform_and_a_front_in_range) {
  const int variant = _i / 2;
  const bool steady = variant < 4, tight = variant % 4 < 2 && variant < 5;
  for (int uniform = 0; uniform < 2; uniform++) {
    const karst_solute_term terms[] = {
        karst_solute_in(KARST_CONCENTRATION, "left", karst_constant(3)),
        karst_solute_in(KARST_CONCENTRATION, "bottom", karst_constant(3)),
        karst_solute_in(KARST_CONCENTRATION, "right", karst_constant(3)),
        karst_solute_in(KARST_INITIAL_CONCENTRATION, NULL, karst_constant(uniform ? 3 : 2))};
    karst_solute solute = tracer(4, terms);
    scene *s = in_si_units(new_scene(box_mesh(2 + _i % 2, _i % 2 ? 3 : 6),
                                     steady         ? KARST_STEADY
                                     : variant == 4 ? KARST_COUPLED
                                                    : KARST_DECOUPLED,
                                     variant == 4 ? 1e4 : 1e-3));
    distort(s->mesh, 0.03);
    add_region(s, karst_fluid("fluid"));
    add_region(s, karst_porous("porous", karst_isotropic(tight ? 1e-9 : 1e-2)));
    prescribe(s, KARST_VELOCITY, "left", karst_vector(1e-4, 0, 0));
    prescribe(s, KARST_OPEN, "right", karst_constant(0));
    prescribe(s, KARST_HEAD, "bottom", karst_constant(tight ? 0.1 : 1e-3));

    s->options.element = (karst_element)(variant % 2), s->problem.storativity = 1e-3;
    s->options.coupling = tight ? KARST_MORTAR : KARST_PENALTY;
    solute.diffusion = 1e-9, solute.longitudinal = karst_uniform(0.1),
    solute.transverse = karst_uniform(0.001);
    assert_ok(start(s));
    assert_ok(karst_flow_add_solute(s->flow, &solute, &error));
    const double mass = karst_flow_solute(s->flow).mass;
    assert_near(mass, 1.25 * (uniform ? 3 : 2), 0.05);
    advance(s, steady ? 1 : 5);
    if (steady)
      carry(s, 3, 3e4), carry(s, 2, 2e10);
    const karst_solute_summary sum = karst_flow_solute(s->flow);
    ck_assert(sum.steps == 5 && sum.max <= 3 + 1e-12 && sum.min >= (uniform ? 3 : 2) - 1e-12);
    ck_assert(uniform || sum.mass > mass);
    assert_budget(s, mass, (const char *[]){"left", "right", "bottom", NULL});
    end_scene(s);
  }
}
END_TEST

/* One well injects, and the other pumps it all in the end. */
START_TEST(a_doublet_recovers_what_is_injected) {
  const int dim = 2 + _i;
  const karst_well wells[] = {karst_well_at(0.23, 0.4, 0.1, karst_constant(1e-4)),
                              karst_well_at(0.75, 0.5, 0, karst_constant(-1e-4))};
  const karst_solute_term terms[] = {
      karst_solute_at(KARST_INJECTION, 0.23, 0.4, 0.1, karst_constant(5)),
      karst_solute_at(KARST_RELEASE, 0.5, 0.45, 0, karst_constant(1e-4))};
  karst_solute solute = tracer(2, terms);
  scene *s = in_si_units(new_scene(box_mesh(dim, 4), KARST_STEADY, 0));
  add_region(s, karst_porous(NULL, karst_isotropic(1e-5)));
  s->problem.well_count = 2, s->problem.wells = wells;
  solute.longitudinal = solute.transverse = karst_uniform(0.05);
  run(s, 1);
  assert_ok(karst_flow_add_solute(s->flow, &solute, &error));
  carry(s, 20, 1e7);
  const double before = karst_flow_solute(s->flow).pumped;
  carry(s, 1, 1e4);
  assert_near(karst_flow_solute(s->flow).supplied, 6e-4 * 1.001e7, 1e-12);
  assert_near(karst_flow_solute(s->flow).pumped - before, 6, 1e-4);
  assert_near(concentration_at(s, 0.75, 0.5, 0), 6, 1e-4);
  assert_budget(s, 0, (const char *[]){NULL});
  end_scene(s);
}
END_TEST

/* Still water beside still rock. Both end at the mean, weighted by what each holds. */
START_TEST(diffusion_crosses_the_interface) {
  const karst_solute_term water =
      karst_solute_in(KARST_INITIAL_CONCENTRATION, "fluid", karst_constant(1));
  karst_solute solute = tracer(1, &water);
  scene *s = in_si_units(new_scene(box_mesh(2, 24), KARST_STEADY, 0));
  add_region(s, karst_fluid("fluid"));
  add_region(s, karst_porous("porous", karst_isotropic(1e-7)));
  solute.diffusion = 1e-9;
  run(s, 1);
  assert_ok(karst_flow_add_solute(s->flow, &solute, &error));
  carry(s, 20, 2e7);
  assert_near(concentration_at(s, 0.5, -0.125, 0), erfc(0.125 / (2 * sqrt(0.02))) / 1.25, 0.01);
  carry(s, 10, 1e11);
  assert_near(karst_flow_solute(s->flow).min, 1 / 1.25, 1e-6);
  assert_budget(s, 1, (const char *[]){NULL});
  end_scene(s);
}
END_TEST

START_TEST(a_solute_that_cannot_be_is_refused) {
  const karst_solute_term wrong[] = {
      karst_solute_in(KARST_CONCENTRATION, "nowhere", karst_constant(1)),
      karst_solute_in(KARST_INJECTION, "porous", karst_constant(1)),
      karst_solute_at(KARST_INJECTION, 5, 5, 0, karst_constant(1)),
      karst_solute_at(KARST_RELEASE, -5, 5, 0, karst_constant(1)),
      karst_solute_at(KARST_CONCENTRATION, 5, 5, 0, karst_constant(1)),
      karst_solute_in(KARST_RELEASE, NULL, karst_constant(NAN))};
  const char *const words[] = {"nowhere", "no source",         "no well",
                               "outside", "only an injection", "not finite"};
  scene *s = column(2);
  karst_solute solute;
  for (int k = 0; k < COUNT(wrong); k++) {
    solute = tracer(1, &wrong[k]);
    assert_refused(karst_flow_add_solute(s->flow, &solute, &error), words[k]);
  }
  solute = tracer(0, NULL), solute.porosity = karst_uniform(25);
  assert_refused(karst_flow_add_solute(s->flow, &solute, &error), "porosity");
  assert_refused(karst_flow_carry(s->flow, 1, &error), "no solute");
  solute = tracer(0, NULL);
  assert_ok(start(s));
  assert_ok(karst_flow_add_solute(s->flow, &solute, &error));
  assert_refused(karst_flow_carry(s->flow, 1, &error), "solve the steady flow");
  advance(s, 1);
  assert_refused(karst_flow_carry(s->flow, -1, &error), "positive");
  end_scene(s);
}
END_TEST

static bool is_clay(const karst_mesh *mesh, karst_index cell) {
  return fabs(cell_centre(mesh, cell, 1) - 5) < 1;
}

static void upper_aquifer(void *context, const karst_points *at, double *out) {
  (void)context;
  for (karst_size i = 0; i < at->count; i++)
    out[i] = at->x[2 * i + 1] > 5;
}

/* Two aquifers with clay between. What overshoots in the upper one must not turn up in the lower.
 */
START_TEST(no_solute_jumps_an_aquitard) {
  const karst_box box = {2, {40, 20}, 1, {0, 0}, {50, 10}};
  const karst_solute_term held =
      karst_solute_in(KARST_CONCENTRATION, "left", karst_varying(upper_aquifer, NULL));
  const karst_solute solute = tracer(1, &held);
  karst_mesh *mesh;
  assert_ok(karst_mesh_box(&box, &mesh, &error));
  divide_cells(mesh, is_clay);
  scene *s = in_si_units(new_scene(mesh, KARST_STEADY, 0));
  add_region(s, karst_porous("chosen", karst_isotropic(1e-12)));
  add_region(s, karst_porous("rest", karst_isotropic(1e-3)));
  prescribe(s, KARST_HEAD, "left", karst_constant(301));
  prescribe(s, KARST_HEAD, "right", karst_constant(300));
  run(s, 1);
  assert_ok(karst_flow_add_solute(s->flow, &solute, &error));
  for (int step = 0; step < 30; step++) {
    carry(s, 1, 6e4);
    for (int x = 0; x <= 50; x += 5)
      ck_assert_double_lt(concentration_at(s, x, 3.9, 0) + concentration_at(s, x, 1, 0), 1e-8);
  }
  assert_near(concentration_at(s, 50, 8, 0), 1, 1e-2);
  assert_budget(s, 0, (const char *[]){"left", "right", NULL});
  end_scene(s);
}
END_TEST

#endif
