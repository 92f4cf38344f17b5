/** @file
 * Refuses parameters that are not physical and options that make no sense.
 */
#ifndef KARST_PROBLEM_CHECK_H
#define KARST_PROBLEM_CHECK_H

#include "../solver/history.h"
#include "../solver/krylov.h"
#include "conditions.h"

/* "region 'clay'" */
static inline karst__place karst__name_region(const karst_region *region) {
  karst__place place = {""};
  if (region->group)
    karst__append(place.text, sizeof place.text, "region '%s'", region->group);
  else
    karst__append(place.text, sizeof place.text, "the region of all cells");
  return place;
}

/* By Sylvester's criterion, on the tensor scaled to a unit diagonal. */
static inline bool karst__is_positive_definite(int dim, const karst_tensor *tensor) {
  double k[3][3], cofactor[3], root[3];
  karst__expand_tensor(dim, tensor, 1, k);
  for (int a = 0; a < 3; a++) {
    if (!karst__finite(k[a][0] + k[a][1] + k[a][2]) || k[a][a] <= 0)
      return false;
    root[a] = sqrt(k[a][a]);
  }
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++)
      k[a][b] = k[a][b] / root[a] / root[b];
  karst__cross(k[0], k[1], cofactor);
  /* Minors below 1e-14 are the rounding of a singular tensor. */
  return cofactor[2] > 1e-14 && karst__dot3(cofactor, k[2]) > 1e-14;
}

static inline karst_status karst__check_positive(const char *name, double value,
                                                 karst_error *error) {
  if (!karst__finite(value) || value <= 0)
    return KARST__REFUSE(error, "%s must be positive and finite, not %g", name, value);
  return KARST_OK;
}

static inline karst_status karst__check_not_negative(const char *name, double value,
                                                     karst_error *error) {
  if (!karst__finite(value) || value < 0)
    return KARST__REFUSE(error, "%s must be finite and not negative; it is %g", name, value);
  return KARST_OK;
}

static inline karst_status karst__check_choice(const char *name, int value, int last,
                                               karst_error *error) {
  return value < 0 || value > last ? KARST__REFUSE(error, "unknown %s %d", name, value) : KARST_OK;
}

static inline karst_status karst__check_fields(const karst_fields *fields, karst_error *error) {
  KARST__TRY(
      karst__within("fluid velocity", karst__check_field(&fields->fluid_velocity, error), error));
  KARST__TRY(karst__within("pressure", karst__check_field(&fields->pressure, error), error));
  KARST__TRY(
      karst__within("porous velocity", karst__check_field(&fields->porous_velocity, error), error));
  return karst__within("head", karst__check_field(&fields->head, error), error);
}

static inline karst_status karst__check_data(int dim, const karst_problem *p, karst_error *error) {
  for (const karst_region *r = p->regions; r < p->regions + p->region_count; r++) {
    if (r->porous && !r->cell_conductivity && !karst__is_positive_definite(dim, &r->conductivity))
      return KARST__REFUSE(error, "%s: conductivity is not positive definite",
                           karst__name_region(r).text);
    KARST__TRY(karst__within(karst__name_region(r).text,
                             karst__within("source", karst__check_field(&r->source, error), error),
                             error));
  }
  for (int k = 0; k < p->condition_count; k++) {
    const karst_condition *c = &p->conditions[k];
    KARST__TRY(
        karst__check_choice("kind of condition", (int)c->kind, KARST__LAST_CONDITION, error));
    KARST__TRY(
        karst__within(karst__name_condition(c).text, karst__check_field(&c->value, error), error));
    if (c->kind == KARST_LEAKAGE && !p->leakances)
      return KARST__REFUSE(error, "%s needs its leakance, but the problem's leakances are NULL",
                           karst__name_condition(c).text);
    if (c->kind == KARST_LEAKAGE)
      KARST__TRY(karst__within(karst__name_condition(c).text,
                               karst__check_field(&p->leakances[k], error), error));
    if (c->kind == KARST_SLIP && !karst__is_zero(&c->value))
      return KARST__REFUSE(error, "%s has no value; give it zero", karst__name_condition(c).text);
  }
  for (int k = 0; k < p->well_count; k++)
    KARST__TRY(
        karst__within("the rate of a well", karst__check_field(&p->wells[k].rate, error), error));
  KARST__TRY(
      karst__within("the periodic drop", karst__check_field(&p->periodic_drop, error), error));
  if (!p->periodic && !karst__is_zero(&p->periodic_drop))
    return KARST__REFUSE(error, "a periodic drop needs a periodic problem");
  const karst_field *const sources[] = {&p->interface_mass, &p->interface_stress,
                                        &p->interface_slip};
  for (int k = 0; k < 3; k++)
    KARST__TRY(karst__within("an interface source", karst__check_field(sources[k], error), error));
  return karst__within("the initial state", karst__check_fields(&p->initial, error), error);
}

static inline karst_status karst__check_problem(int dim, const karst_problem *p,
                                                karst_error *error) {
  KARST__TRY(karst__check_positive("the viscosity", p->viscosity, error));
  KARST__TRY(karst__check_positive("gravity", p->gravity, error));
  KARST__TRY(karst__check_not_negative("alpha", p->alpha, error));
  KARST__TRY(karst__check_not_negative("the storativity", p->storativity, error));
  KARST__TRY(karst__check_not_negative("the penalty", p->penalty, error));
  KARST__TRY(karst__check_choice("form of the stress", (int)p->stress, KARST_GRADIENT, error));
  KARST__TRY(
      karst__check_choice("slip law", (int)p->slip_law, KARST_TANGENTIAL_CONDUCTIVITY, error));
  if (p->region_count < 1 || !p->regions)
    return KARST__REFUSE(error, "no cell is assigned: name at least one fluid or porous region");
  if (p->condition_count < 0 || (p->condition_count > 0 && !p->conditions))
    return KARST__REFUSE(error, "the count of conditions is negative, or their array is NULL");
  if (p->well_count < 0 || (p->well_count > 0 && !p->wells))
    return KARST__REFUSE(error, "the count of wells is negative, or their array is NULL");
  return karst__check_data(dim, p, error);
}

static inline karst_krylov_options karst__krylov_options(const karst_options *o,
                                                         karst_method method) {
  karst_krylov_options krylov = karst_krylov_defaults();
  krylov.method = method;
  krylov.restart = o->restart != 0 ? o->restart : krylov.restart;
  krylov.max_iterations = o->max_iterations;
  krylov.rtol = o->rtol;
  krylov.monitor = o->monitor;
  return krylov;
}

static inline karst_status karst__check_time_step(double dt, karst_error *error) {
  KARST__TRY(karst__check_positive("the time step", dt, error));
  return karst__finite(2 / dt) ? KARST_OK
                               : KARST__REFUSE(error, "the time step %g is too small", dt);
}

static inline karst_status karst__check_options(const karst_options *o, karst_error *error) {
  const karst_krylov_options krylov = karst__krylov_options(o, o->method);
  KARST__TRY(karst__check_choice("scheme", (int)o->scheme, KARST_STEADY, error));
  KARST__TRY(karst__check_choice("element", (int)o->element, KARST_TAYLOR_HOOD, error));
  KARST__TRY(karst__check_choice("start", (int)o->start, KARST_START_RITZ, error));
  KARST__TRY(karst__check_choice("form of the Darcy system", (int)o->darcy, KARST_MIXED, error));
  KARST__TRY(karst__check_choice("coupling", (int)o->coupling, KARST_MORTAR, error));
  KARST__TRY(karst__check_positive("the tolerance", o->rtol, error));
  KARST__TRY(karst__check_not_negative("the balance tolerance", o->balance_tolerance, error));
  KARST__TRY(karst__check_krylov(&krylov, error));
  KARST__TRY(karst__check_inverse(&o->rock, error));
  if (o->scheme != KARST_STEADY)
    KARST__TRY(karst__check_time_step(o->dt, error));
  if (!karst__finite(o->start_time))
    return KARST__REFUSE(error, "the start time is not finite");
  if (o->method == KARST_CG)
    return KARST__REFUSE(error, "CG cannot solve a saddle point; choose GMRES or MINRES");
  if (o->time_order != 1 && (o->time_order != 2 || o->scheme != KARST_COUPLED))
    return KARST__REFUSE(error, "the order in time must be 1, or 2 (BDF2) with the coupled scheme");
  if (o->darcy == KARST_MIXED && o->scheme != KARST_DECOUPLED)
    return KARST__REFUSE(error, "the mixed form of the Darcy system needs the decoupled scheme");
  if (o->darcy == KARST_MIXED && o->rock.method != KARST_AUTOMATIC_INVERSE)
    return KARST__REFUSE(error, "the rock's inverse can be chosen only in the hybrid form");
  if (o->coupling == KARST_MORTAR && o->scheme == KARST_DECOUPLED)
    return KARST__REFUSE(error, "the mortar coupling needs the coupled or the steady scheme");
  if (o->history < 0 || o->history > KARST__MAX_HISTORY)
    return KARST__REFUSE(error, "the history must hold 0 to %d solutions, not %d",
                         KARST__MAX_HISTORY, o->history);
  return KARST_OK;
}

#endif
