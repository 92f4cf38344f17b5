/* The scene of a manufactured solution. */
#ifndef TESTS_TOPICS_GENERAL_H
#define TESTS_TOPICS_GENERAL_H

#include "../scenes.h"

#include "../../examples/manufactured.h"

static scene *manufactured_scene(const manufactured *m, int n, karst_scheme scheme, double dt) {
  karst_mesh *mesh;
  assert_ok(manufactured_mesh(m, n, &mesh, &error));
  scene *s = new_scene(mesh, scheme, dt);
  s->problem = m->problem;
  return s;
}

#endif
