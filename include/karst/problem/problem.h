/** @file
 * Builds the parts of a problem, and its defaults.
 */
#ifndef KARST_PROBLEM_PROBLEM_H
#define KARST_PROBLEM_PROBLEM_H

#include "../api/problem.h"
#include "../element/basis.h"
#include "../element/rt0.h"
#include "../inverse/options.h"
#include "../operator/field.h"
#include "../solver/iteration.h"

KARST__DEFINE karst_tensor karst_isotropic(double k) {
  karst_tensor tensor = {k, 0, 0, k, 0, k};
  return tensor;
}

KARST__DEFINE karst_tensor karst_diagonal(double x, double y, double z) {
  karst_tensor tensor = {x, 0, 0, y, 0, z};
  return tensor;
}

KARST__DEFINE karst_property karst_uniform(double value) {
  const karst_property property = {true, value, NULL};
  return property;
}

KARST__DEFINE karst_property karst_by_cell(const double *values) {
  const karst_property property = {values != NULL, 0, values};
  return property;
}

KARST__DEFINE karst_region karst_fluid(const char *group) {
  karst_region region = KARST__ZERO;
  region.group = group;
  return region;
}

KARST__DEFINE karst_region karst_porous(const char *group, karst_tensor conductivity) {
  karst_region region = karst_fluid(group);
  region.porous = true;
  region.conductivity = conductivity;
  return region;
}

KARST__DEFINE karst_well karst_well_at(double x, double y, double z, karst_field rate) {
  const karst_well well = {{x, y, z}, rate};
  return well;
}

KARST__DEFINE karst_problem karst_problem_defaults(void) {
  karst_problem problem = KARST__ZERO;
  problem.viscosity = problem.gravity = problem.alpha = problem.penalty = 1;
  return problem;
}

KARST__DEFINE karst_options karst_options_defaults(void) {
  karst_options options = KARST__ZERO;
  options.time_order = 1;
  options.rtol = 1e-6;
  options.max_iterations = 1000;
  options.history = 12;
  options.balance_tolerance = 1e-6;
  options.guard = true;
  options.time_tolerance = 1e-2;
  options.rock = karst_inverse_defaults();
  return options;
}

#endif
