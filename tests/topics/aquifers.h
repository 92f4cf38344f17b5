/* Stretched cells, anisotropy and channels, in SI units. */
#ifndef TESTS_TOPICS_AQUIFERS_H
#define TESTS_TOPICS_AQUIFERS_H

#include "iterations.h"

/* Flat layers of one rock pass K times their area over their length. At this size, a second cycle
 * in single precision on cells 1,000 times wider than high would make CG break down. */
START_TEST(hard_rock_alone_takes_few_iterations) {
  const aquifer a = hard_rock(_i / 2, 2 + _i % 2, _i % 2 ? 8 : _i == 2 ? 128 : 48, false);
  scene *s = aquifer_scene(a, KARST_STEADY);
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 40);
  assert_near(-outflow(s, "left"), outflow(s, "right"), 1e-5);
  if (!a.folded && a.contrast == 1)
    assert_near(outflow(s, "right"), AQUIFER_CONDUCTIVITY * pow(a.aspect, a.dim - 3), 1e-5);
  end_scene(s);
}
END_TEST

START_TEST(hard_rock_under_water_takes_at_most_100_iterations) {
  scene *s = aquifer_scene(hard_rock(_i / 2 % HARD_ROCKS, 2 + _i % 2, _i % 2 ? 7 : 32, true),
                           _i < 2 * HARD_ROCKS ? KARST_STEADY : KARST_COUPLED);
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 100);
  const double inflow = -outflow(s, "left");
  if (s->options.scheme == KARST_STEADY)
    assert_near(outflow(s, "top") + outflow(s, "right"), inflow, 1e-5);
  s->options.rtol = 1e-9;
  run(s, 1);
  assert_near(inflow, -outflow(s, "left"), 1e-4);
  end_scene(s);
}
END_TEST

/* Water rises through flat layers by the vertical conductivity alone. */
START_TEST(seepage_through_stretched_cells_is_exact) {
  const aquifer a = {2 + _i % 2, _i % 2 ? 5 : 24, true, false, _i < 2 ? 1000 : 30, 10, 1};
  scene *s = aquifer_scene(a, KARST_STEADY);
  s->options.element = _i < 2 ? KARST_MINI : KARST_TAYLOR_HOOD;
  s->conditions[0].group = "bottom", s->conditions[1] = s->conditions[2];
  s->problem.condition_count = 2;
  run(s, 1);
  assert_near(outflow(s, "top"), AQUIFER_CONDUCTIVITY / 10 * pow(a.aspect, a.dim - 1), 1e-5);
  ck_assert_int_le(most_iterations(s), _i < 2 ? 100 : 150);
  end_scene(s);
}
END_TEST

/* Gmsh's cells lie across the layers. */
START_TEST(skewed_rock_gives_the_flux_of_its_layers) {
  const bool water = _i % 2;
  const double vertical = 1e-5 / (double[]){30, 1e3, 3e4, 1e6}[_i / 2];
  const karst_tensor k = karst_diagonal(1e-5, 1e-5, vertical);
  scene *s = in_si_units(new_scene(file_mesh("tests/data/cube.msh", 2), KARST_STEADY, 0));
  add_region(s, karst_porous("porous", k));
  add_region(s, water ? karst_fluid("fluid") : karst_porous("fluid", k));
  prescribe(s, KARST_HEAD, "bottom", karst_constant(water ? 1 : 2));
  prescribe(s, water ? KARST_PRESSURE : KARST_HEAD, "top", karst_constant(0));
  run(s, 1);
  assert_near(outflow(s, "top"), vertical, 1e-5);
  ck_assert_int_le(most_iterations(s), 100);
  ck_assert_int_le(karst_flow_statistics(s->flow).fluid.inner_iterations, 10);
  end_scene(s);
}
END_TEST

/* Bedded sand, clay and sand under a lake, 100 m long and 10 m thick each. Only across the beds is
 * the clay tight enough to make the upper sand a lens, whose weak flow then keeps its digits. */
START_TEST(a_lake_behind_a_bedded_aquitard_passes_on_what_it_gets) {
  const int dim = 2 + _i, n = _i ? 8 : 40;
  karst_box box = karst_box_defaults(dim, n);
  karst_mesh *mesh;
  box.upper[0] = box.upper[1] = 100, box.lower[dim - 1] = -30, box.upper[dim - 1] = 10;
  box.porous_layers = 3 * box.divisions[dim - 1] / 4;
  assert_ok(karst_mesh_box(&box, &mesh, &error));
  scene *s = in_si_units(new_scene(mesh, KARST_STEADY, 0));
  karst_tensor *k = KEEP(karst_tensor, mesh->cell_count);
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    const double along = fabs(cell_centre(mesh, cell, dim - 1) + 15) < 5 ? 1e-8 : 1e-3;
    k[cell] = karst_diagonal(along, dim == 2 ? 1e-5 * along : along, 1e-5 * along);
  }
  add_region(s, karst_fluid("fluid"));
  add_region(s, (karst_region){.group = "porous", .porous = true, .cell_conductivity = k});
  prescribe(s, KARST_HEAD, "bottom", karst_constant(1));
  prescribe(s, KARST_PRESSURE, "top", karst_constant(0));
  run(s, 1);
  assert_near(outflow(s, "top"), pow(100, dim - 1) / (10 / 1e-13 + 20 / 1e-8), 5e-6);
  end_scene(s);
}
END_TEST

/* An aquitard 1e10 to 1e14 times tighter than its aquifers. It conducts as they do along its beds,
 * or the sand above it grows finer towards it and is 10 km wide. */
START_TEST(a_lake_behind_any_aquitard_passes_on_what_it_gets) {
  const bool graded = _i % 2;
  const double contrast = pow(10, 10 + _i - graded);
  karst_box box = karst_box_defaults(2, 20);
  karst_mesh *mesh;
  box.upper[0] = graded ? 1e4 : 100, box.lower[1] = -30, box.upper[1] = 10, box.porous_layers = 30;
  assert_ok(karst_mesh_box(&box, &mesh, &error));
  scene *s = in_si_units(new_scene(mesh, KARST_STEADY, 0));
  karst_tensor *k = KEEP(karst_tensor, mesh->cell_count);
  double resistance = 0;
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    const double depth = -floor(cell_centre(mesh, cell, 1)) - 0.5;
    const double tightness = depth > 20 ? 0 : depth > 10 ? 1 : graded * fmax(depth - 2, 0) / 9;
    const double across = 1e-3 / pow(contrast, tightness);
    k[cell] = karst_diagonal(graded ? across : 1e-3, across, 1);
    resistance += depth > 0 ? 1 / across / 40 : 0;
  }
  add_region(s, karst_fluid("fluid"));
  add_region(s, (karst_region){.group = "porous", .porous = true, .cell_conductivity = k});
  prescribe(s, KARST_HEAD, "bottom", karst_constant(1));
  prescribe(s, KARST_PRESSURE, "top", karst_constant(0));
  run(s, 1);
  assert_near(outflow(s, "top"), box.upper[0] / resistance, 1e-5);
  end_scene(s);
}
END_TEST

START_TEST(a_flux_and_a_wall_pass_what_is_prescribed_at_any_tolerance) {
  scene *s = new_scene(box_mesh(2, 20), (karst_scheme)_i, 1);
  add_region(s, karst_porous(NULL, karst_isotropic(1)));
  prescribe(s, KARST_HEAD, "bottom", karst_constant(2));
  prescribe(s, KARST_FLUX, "left", karst_constant(-0.3));
  s->problem.storativity = 0.4, s->options.rtol = 1e-3;
  run(s, 2);
  assert_near(outflow(s, "left"), -0.3 * group_size(s->mesh, KARST_FACES, "left"), 1e-14);
  ck_assert_double_eq(outflow(s, "right"), 0);
  end_scene(s);
}
END_TEST

/* On a mesh refined three times the rock is swept by stencils, but for the cells that differ from
 * their neighbours, hold a head or touch the water. Moving it by nothing makes it a plain mesh. */
static void stay(void *context, double *point) { (void)context, (void)point; }

START_TEST(a_refined_mesh_gives_the_flow_of_a_plain_one_as_fast) {
  const int dim = 2 + _i % 2;
  use_threads(2); /* On either mesh the counts scatter by a tenth with the partition. */
  karst_mesh *mesh = box_mesh(dim, dim == 2 ? 3 : 1);
  distort(mesh, 0.05);
  assert_ok(karst_mesh_refine(&mesh, 3, &error));
  scene *s = channel(mesh, (karst_scheme)(_i / 2));
  karst_tensor *k = KEEP(karst_tensor, mesh->cell_count);
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    k[cell] = karst_isotropic(cell % 97 ? 1e-3 : 1e-6);
  s->regions[1].cell_conductivity = k;
  s->options.rtol = 1e-9, s->options.guard = false;
  run(s, 1);
  const int iterations = most_iterations(s);
  const double *velocity = cell_velocities(s);
  karst_flow_destroy(s->flow), s->flow = NULL;
  assert_ok(karst_mesh_move(mesh, stay, NULL, &error));
  run(s, 1);
  ck_assert_double_lt(velocity_deviation(s, velocity), 1e-7);
  ck_assert_int_le(iterations, 1.1 * most_iterations(s) + 1);
  end_scene(s);
}
END_TEST

/* Bedding that dips by 30 degrees through flat cells. Heads on all sides leave the flow uniform. */
static void falling_head(void *context, const karst_points *at, double *values) {
  (void)context;
  for (karst_size i = 0; i < at->count; i++)
    values[i] = -at->x[(i + 1) * at->dim - 1];
}

START_TEST(dipping_beds_in_flat_cells_are_solved_with_a_warning) {
  const aquifer a = {2 + _i % 2, _i % 2 ? 5 : 24, false, false, 800, 1, 1};
  scene *s = aquifer_scene(a, KARST_STEADY);
  const double dip = _i < 2 ? acos(-1) / 6 : 0, along = 1e-4, across = 1e-9;
  karst_tensor k = karst_isotropic(along);
  k.xx -= (along - across) * pow(sin(dip), 2);
  *(a.dim == 2 ? &k.xy : &k.xz) = (along - across) * sin(dip) * cos(dip);
  *(a.dim == 2 ? &k.yy : &k.zz) = along + across - k.xx;
  s->regions[0] = karst_porous("porous", k);
  s->problem.condition_count = 0;
  for (int side = 0; side < 3; side++)
    prescribe(s, KARST_HEAD, (const char *[]){"sides", "top", "bottom"}[side],
              karst_varying(falling_head, NULL));
  run(s, 1);
  ck_assert_int_le(most_iterations(s), 20);
  assert_near(outflow(s, "top"), (along + across - k.xx) * pow(800, a.dim - 1), 1e-5);
  ck_assert((karst_flow_warning(s->flow, 0) != NULL) == (dip > 0));
  end_scene(s);
}
END_TEST

/* That is what lets a flow use fewer threads while cores are busy. */
START_TEST(a_smaller_team_changes_no_bit) {
  const double *velocity = NULL;
  scene *s = _i < 3    ? conduit(0, (karst_scheme)_i, 1e-3)
             : _i == 3 ? hillside(box_mesh(3, 6), KARST_COUPLED)
                       : aquifer_scene(hard_rock(_i + 1, 3, 7, true), KARST_STEADY);
  for (int team = 3; team > 0; team--) {
    use_threads(3);
    assert_ok(start(s));
    use_threads(team);
    advance(s, s->options.scheme == KARST_STEADY ? 1 : 3);
    velocity = velocity ? velocity : cell_velocities(s);
    ck_assert(velocity_deviation(s, velocity) == 0);
  }
  end_scene(s);
}
END_TEST

#endif
