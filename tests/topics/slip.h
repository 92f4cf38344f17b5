/* Slip walls, flat and curved. */
#ifndef TESTS_TOPICS_SLIP_H
#define TESTS_TOPICS_SLIP_H

#include "../scenes.h"

/* A mesh and its mirror image in x = 0, with the groups of both. The first cells are the mesh's. */
static karst_mesh *mirrored(const karst_mesh *half) {
  const int dim = half->dim;
  const karst_index vertices = half->vertex_count, corners = half->cell_count * (dim + 1);
  double *points = KEEP(double, 2 * vertices * dim);
  karst_index *image = KEEP(karst_index, vertices), *list = KEEP(karst_index, 2 * corners);
  karst_mesh *whole;
  for (karst_index i = 0; i < vertices * dim; i++) {
    points[i] = half->points[i];
    points[vertices * dim + i] = i % dim ? half->points[i] : -half->points[i];
    image[i / dim] = i / dim + (half->points[i / dim * dim] > 0 ? vertices : 0);
  }
  for (karst_index i = 0; i < corners; i++)
    list[i] = half->cells[i], list[corners + i] = image[half->cells[i]];
  assert_ok(
      karst_mesh_create(dim, 2 * vertices, points, 2 * half->cell_count, list, &whole, &error));
  for (const karst_group *g = half->groups; g < half->groups + half->group_count; g++) {
    for (karst_index i = 0; g->kind == KARST_CELLS && i < g->count; i++)
      list[i] = g->members[i], list[g->count + i] = g->members[i] + half->cell_count;
    for (karst_index i = 0; g->kind == KARST_FACES && i < g->count; i++) {
      karst_mesh_face_vertices(half, g->members[i], list + i * dim);
      for (int k = 0; k < dim; k++)
        list[(g->count + i) * dim + k] = image[list[i * dim + k]];
    }
    assert_ok((g->kind == KARST_CELLS ? karst_mesh_add_region : karst_mesh_add_boundary)(
        whole, g->name, 2 * g->count, list, &error));
  }
  return whole;
}

/* Turns by half a radian about the last axis but one, so that no wall lies along an axis. */
static void tilt(void *context, double *point) {
  const int up = *(int *)context - 1;
  const double x = point[0];
  point[0] = cos(0.5) * x - sin(0.5) * point[up], point[up] = sin(0.5) * x + cos(0.5) * point[up];
}

START_TEST(half_a_model_with_a_slip_plane_equals_the_whole) {
  int dim = 2 + _i % 2;
  karst_mesh *half = box_mesh(dim, dim == 2 ? 6 : 3), *meshes[2] = {mirrored(half), half};
  const double *whole = NULL;
  for (int k = 0; k < 2; k++) {
    assert_ok(karst_mesh_move(meshes[k], tilt, &dim, &error));
    scene *s = variant_scene(meshes[k], _i / 2, 1e-5);
    prescribe(s, KARST_OPEN, "top", karst_constant(2943 + 1e-4));
    prescribe(s, KARST_PRESSURE, "right", karst_constant(2943));
    prescribe(s, KARST_HEAD, "bottom", karst_constant(299));
    if (k == 1)
      prescribe(s, KARST_SLIP, "left", karst_constant(0));
    run(s, 2);
    whole = whole ? whole : cell_velocities(s);
    /* Where the plane meets a wall, MINI's mortar is extrapolated from one side only. */
    const bool extrapolates =
        dim == 3 && s->options.coupling == KARST_MORTAR && s->options.element == KARST_MINI;
    ck_assert_double_lt(worst_medium_deviation(s, whole), extrapolates ? 1e-5 : 1e-6);
    ck_assert_double_lt(karst_flow_mass_balance(s->flow), 1e-8);
    end_scene(s);
  }
}
END_TEST

/* Maps the cube of side 2 onto the unit ball. */
static void round_off(void *context, double *p) {
  const double x = p[0] * p[0], y = p[1] * p[1], z = *(int *)context == 3 ? p[2] * p[2] : 0;
  p[0] *= sqrt(1 - y / 2 - z / 2 + y * z / 3), p[1] *= sqrt(1 - x / 2 - z / 2 + x * z / 3);
  if (*(int *)context == 3)
    p[2] *= sqrt(1 - x / 2 - y / 2 + x * y / 3);
}

static void spinning(void *context, const karst_points *at, double *out) {
  (void)context;
  for (karst_size i = 0; i < at->count * at->dim; i++)
    out[i] = i % at->dim == 0 ? -at->x[i + 1] : i % at->dim == 1 ? at->x[i - 1] : 0;
}

static scene *ball(int dim, int n, karst_scheme scheme) {
  const karst_box box = {dim, {n, n, n}, 0, {-1, -1, -1}, {1, 1, 1}};
  karst_mesh *mesh;
  assert_ok(karst_mesh_box(&box, &mesh, &error));
  assert_ok(karst_mesh_move(mesh, round_off, &dim, &error));
  scene *s = in_si_units(new_scene(mesh, scheme, 1e6));
  add_region(s, karst_fluid(NULL));
  prescribe(s, KARST_SLIP, "sides", karst_constant(0));
  prescribe(s, KARST_SLIP, "top", karst_constant(0));
  prescribe(s, KARST_SLIP, "bottom", karst_constant(0));
  return s;
}

/* The step is the time in which viscosity crosses the ball, so a wall that held would stop it. */
START_TEST(the_drag_of_a_round_slip_wall_vanishes_with_h) {
  const int dim = 2 + _i % 2;
  double loss[2];
  for (int k = 0; k < 2; k++) {
    scene *s = ball(dim, (dim == 2 ? 12 : 4) << k, KARST_COUPLED);
    s->options.element = (karst_element)(_i / 2 % 2), s->problem.stress = (karst_stress)(_i / 4);
    s->problem.initial.fluid_velocity = karst_varying(spinning, NULL);
    assert_ok(start(s));
    const double before = karst_flow_norms(s->flow).fluid_velocity;
    advance(s, 1);
    loss[k] = fabs(before / karst_flow_norms(s->flow).fluid_velocity - 1);
    ck_assert_double_lt(fabs(outflow(s, "sides") + outflow(s, "top") + outflow(s, "bottom")),
                        1e-12);
    end_scene(s);
  }

  ck_assert_msg(loss[1] < (dim == 2 ? 0.3 : 0.6) * loss[0] && loss[1] < (dim == 2 ? 1e-3 : 0.04),
                "%g, %g", loss[0], loss[1]);
}
END_TEST

START_TEST(steady_water_that_slip_leaves_free_is_refused_or_warned_of) {
  scene *s = _i < 2 ? ball(2 + _i, 6, KARST_STEADY) : new_scene(box_mesh(2, 4), KARST_STEADY, 0);
  if (_i == 2) {
    add_region(s, karst_fluid(NULL));
    prescribe(s, KARST_SLIP, "top", karst_constant(0));
    prescribe(s, KARST_SLIP, "bottom", karst_constant(0));
    prescribe(s, KARST_OPEN, "sides", karst_constant(0));
  }
  if (_i == 2) {
    assert_refused(start(s), "nothing holds");
  } else {
    assert_ok(start(s));
    ck_assert(karst_flow_warning(s->flow, 0) && strstr(karst_flow_warning(s->flow, 0), "facets"));
  }
  end_scene(s);
}
END_TEST

#endif
