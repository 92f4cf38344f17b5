/* The flow delivers what was prescribed: in each step, and in total. */
#ifndef TESTS_SOAK_DELIVERY_H
#define TESTS_SOAK_DELIVERY_H

#include "record.h"
#include "verdict.h"

static inline int first_solved(const record *r) { return !is_steady(r->staged->drawn); }

static inline int last_solved(const record *r) { return first_solved(r) * r->steps; }

static inline bool moves_water(const datum *d) { return d->place != OF_SOLUTE && d->swing != 0; }

/* A callback keeps its breaks when a variant takes its swing away. */
static inline bool breaks_flow(const datum *d) {
  return moves_water(d) || (d->place != OF_SOLUTE && d->form == AS_CALLBACK);
}

/* Whether a fixed step straddles a kink of a rate, or would if the run went on for 32 more. */
static inline bool is_off_beat(const record *r, int step) {
  const staging *s = r->staged;
  const period p = step_before(r, step);
  const double dt = p.to - p.from;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    for (int k = 0; breaks_flow(&d->is) && d->is.rate && k < d->is.course.count; k++)
      if (kind_of_knot(&d->is.course, k) == KARST_KINK && d->is.course.knot[k] < p.to + 32 * dt &&
          d->is.course.knot[k] > p.from - 32 * dt && fmod(d->is.course.knot[k], dt) != 0)
        return !s->drawn->controlled;
  return false;
}

static inline bool hides_a_rate(const record *r, int step) {
  const staging *s = r->staged;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    if (moves_water(&d->is) && d->is.rate && hides(&d->is.course, step_before(r, step)))
      return true;
  return false;
}

/* Whether all rates take their means in a fixed step, as docs/time.md has it. */
static inline bool takes_means(const record *r, int step) {
  const staging *s = r->staged;
  const period p = step_before(r, step), last = step_before(r, step > 1 ? step - 1 : 1);
  const bool off_beat = is_off_beat(r, step), second = s->options.time_order == 2;
  const bool remembers = second && step > 1 && !hides_a_rate(r, step - 1);
  bool afresh = off_beat && step == 1;
  const period both = {remembers || off_beat ? last.from : nextafter(p.from, -INFINITY), p.to};
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    afresh = afresh || (breaks_flow(&d->is) && breaks_within(&d->is.course, both, KARST_JUMP)) ||
             (breaks_flow(&d->is) && d->is.rate && off_beat &&
              breaks_within(&d->is.course, both, KARST_KINK));
  return second ? afresh : off_beat && (afresh || s->problem.storativity > 0);
}

/* Then the steps bring just the volumes of all rates: those are straight between their knots. */
static inline bool keeps_volumes(const record *r) {
  const staging *s = r->staged;
  bool keeps = first_solved(r) && is_off_beat(r, 1) && is_off_beat(r, r->steps);
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    keeps = keeps && !(moves_water(&d->is) && d->is.rate && d->is.course.eased);
  return keeps;
}

/* The value of a rate's course in a step. */
static inline double rate_in(const record *r, const datum *d, int step) {
  return step == 0 ? 1
         : r->staged->drawn->controlled
             ? value_before(&d->course, r->frames[step].time)
             : rate_of_step(&d->course, step_before(r, step), takes_means(r, step));
}

static inline int group_number(const record *r, const char *name) {
  return (int)(group_named(r->staged->mesh, KARST_FACES, name) - r->staged->mesh->groups);
}

static inline const karst_condition *condition_of(const record *r, const datum *d) {
  return d->place == ON_BOUNDARY ? &r->staged->conditions[d->number] : NULL;
}

static inline bool prescribes_velocity(const record *r, const datum *d) {
  return d->place == ON_BOUNDARY && condition_of(r, d)->kind == KARST_VELOCITY;
}

/* The volumes per time that a rate brings in and takes out, where its course is 1. */
typedef struct yield {
  double in, out;
} yield;

static inline yield yield_of(const record *r, const datum *d) {
  const layout *l = r->layout;
  const karst_condition *condition = condition_of(r, d);
  yield y = {0, 0};
  if (d->place == AT_WELL || (condition && condition->kind == KARST_FLOW_RATE)) {
    const double inward = condition ? -d->swing : d->swing;
    return (yield){fmax(inward, 0), fmax(-inward, 0)};
  }
  for (int cell = 0; cell < l->mesh->cell_count; cell++) {
    double inward = 0;
    if (d->place == IN_REGION && l->region[cell] == d->number)
      inward = r->volume[cell] * (d->cells ? d->cells[cell] : d->swing);
    for (int corner = 0; condition && corner <= dimension_of(l->mesh); corner++)
      if (condition_at(l, cell, corner) == condition)
        inward -= d->swing * (double)side_area(&l->cells[cell], corner);
    y.in += fmax(inward, 0), y.out += fmax(-inward, 0);
  }
  return y;
}

/* The solver's tolerance, of what the rock's fastest water would carry across the model. */
static inline double rock_noise(const record *r) {
  const staging *s = r->staged;
  return s->options.rtol * r->scales.speed[1] *
         pow(s->drawn->plain.terrain.length, s->mesh->dim - 1);
}

/* Each rate is judged by its own size, so that a conduit nearby hides none. An idle one has only
 * the model's. */
static inline void check_boundary_rate(const record *r, const datum *d, verdict *v) {
  const yield y = yield_of(r, d);
  const char *group = condition_of(r, d)->group;
  for (v->step = first_solved(r); v->step <= last_solved(r); v->step++)
    judge(v, LAW_BOUNDARY_RATE, group,
          fabs(r->frames[v->step].flow.group_flux[group_number(r, group)] -
               (y.out - y.in) * rate_in(r, d, v->step)) -
              rock_noise(r),
          d->swing != 0 ? y.in + y.out : r->scales.flux);
}

/* At the vertices of its own; the walls hold its rim. */
static inline void check_velocity(const record *r, const datum *d, verdict *v) {
  const karst_mesh *mesh = r->staged->mesh;
  const karst_condition *condition = condition_of(r, d);
  const layout *l = r->layout;
  bool *rim = CLAIM(l->memory, bool, 2 * mesh->vertex_count), *own = rim + mesh->vertex_count;
  for (int cell = 0; cell < mesh->cell_count; cell++)
    for (int corner = 0; !in_rock(l, cell) && corner <= dimension_of(mesh); corner++) {
      const int beyond = neighbour_at(mesh, cell, corner);
      const karst_condition *other = condition_at(l, cell, corner);
      for (int k = 0; beyond < 0 && k <= dimension_of(mesh); k++)
        if (k != corner && (!other || other->kind == KARST_VELOCITY))
          (other == condition ? own : rim)[vertex_at(mesh, cell, k)] = true;
    }
  for (v->step = first_solved(r); v->step <= last_solved(r); v->step++) {
    const double speed = d->swing * rate_in(r, d, v->step);
    for (int i = 0; i < mesh->vertex_count * mesh->dim; i++)
      if (own[i / mesh->dim] && !rim[i / mesh->dim])
        judge(v, LAW_BOUNDARY_RATE, condition->group,
              fabs(r->frames[v->step].vertex_velocity[i] - speed * d->direction[i % mesh->dim]),
              fabs(d->swing));
  }
}

/* The water that a region, or with -1 all rock, has stored since the start; and in `rounding` how
 * much of it the heads' last digits leave open. */
static inline double stored_water(const record *r, int region, int step, double *rounding) {
  double sum = 0;
  *rounding = 0;
  for (int cell = 0; cell < r->staged->mesh->cell_count; cell++)
    if (region < 0 || r->layout->region[cell] == region) {
      const double head = r->frames[step].flow.head[cell];
      sum += r->storage[cell] * (head - r->frames[0].flow.head[cell]);
      *rounding += r->storage[cell] * 2 * HEAD_ROUNDING * (fabs(head) + r->scales.span);
    }
  return sum;
}

/* By how much a region's storage fails to take up an inflow, by the backward difference of either
 * order: BDF2 starts afresh at times. */
static inline double storage_misfit(const record *r, int region, int step, double inflow) {
  if (step == 0)
    return fabs(inflow);
  const double dt = (r->frames[step].time - r->frames[step - 1].time) * r->staged->drawn->dt;
  double rounding, now = stored_water(r, region, step, &rounding), spare;
  const double last = stored_water(r, region, step - 1, &spare);
  double misfit = fabs((now - last) / dt - inflow);
  if (step > 1 && r->staged->options.time_order == 2) {
    const period before = step_before(r, step - 1);
    const double ratio = dt / r->staged->drawn->dt / (before.to - before.from),
                 older = stored_water(r, region, step - 2, &spare),
                 gain = ((1 + 2 * ratio) * (now - last) - ratio * ratio * (last - older)) /
                        (1 + ratio);
    misfit = fmin(misfit, fabs(gain / dt - inflow));
  }
  return misfit - 3 * rounding / dt;
}

static inline int region_of_source(const record *r, const datum *d) {
  karst_index cell = 0;
  if (d->place == AT_WELL &&
      karst_mesh_locate(r->staged->mesh, 1, r->staged->well.point, &cell, NULL))
    abort();
  return d->place == AT_WELL ? r->layout->region[cell] : d->place == IN_REGION ? d->number : -1;
}

/* What leaves a region through its border, and in `gross` all that crosses that. NaN if it has a
 * drain, whose two sides are not told apart. */
static inline double region_outflow(const record *r, int region, int step, double *gross) {
  const layout *l = r->layout;
  double net = 0;
  for (int cell = 0; cell < l->mesh->cell_count; cell++)
    for (int i = 0; l->region[cell] == region && i <= dimension_of(l->mesh); i++) {
      const int beyond = neighbour_at(l->mesh, cell, i);
      const double flux =
          sign_at(l->mesh, cell, i) * r->frames[step].flow.face_flux[face_at(l->mesh, cell, i)];
      if (beyond >= 0 && condition_at(l, cell, i))
        return NAN;
      if (beyond < 0 || l->region[beyond] != region)
        net += flux, *gross += fabs(flux);
    }
  return net;
}

static inline void check_sources(const record *r, int region, verdict *v) {
  const staging *s = r->staged;
  double *supply = CLAIM(s->memory, double, r->steps + 1), size = 0, largest = 0;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++) {
    if (region_of_source(r, &d->is) != region)
      continue;
    const yield y = yield_of(r, &d->is);
    size += y.in + y.out;
    for (int step = first_solved(r); step <= last_solved(r); step++)
      supply[step] += (y.in - y.out) * rate_in(r, &d->is, step);
  }
  for (v->step = first_solved(r); size > 0 && v->step <= last_solved(r); v->step++) {
    double gross = size;
    const double outflow = region_outflow(r, region, v->step, &gross);
    largest = fmax(largest, gross);
    if (!isnan(outflow))
      judge(v, LAW_SOURCE, s->regions[region].group,
            storage_misfit(r, region, v->step, supply[v->step] - outflow) - rock_noise(r), largest);
  }
}

/* Where only rates act, the rock stores their exact integrals. A fixed step may be late by half of
 * itself on what changes smoothly, and BDF2 keeps half as much again, unless it keeps all volumes;
 * error control may be off by four tolerances. */
static inline void check_stored_water(const record *r, verdict *v) {
  const staging *s = r->staged;
  const eventful_problem *e = s->drawn;
  if (is_steady(e) || count_anchors(&e->plain) > 0 || e->plain.problem.periodic)
    return;
  const period all = {0, e->steps};
  double volume = 0, allowed = 0, rounding;
  for (const staged_datum *d = s->data; d < s->data + e->count; d++) {
    if (prescribes_velocity(r, &d->is))
      return;
    if (!d->is.rate || d->is.place == OF_SOLUTE)
      continue;
    const yield y = yield_of(r, &d->is);
    const course *c = &d->is.course;
    const double gross =
        integral_with(&constant_course, c, 1, all) + integral_with(&constant_course, c, -1, all);
    volume += (y.in - y.out) * integral_of(c, all) * e->dt;
    allowed += (y.in + y.out) * e->dt *
               (1e-4 * e->steps + (e->controlled ? 4 * s->options.time_tolerance * gross
                                   : keeps_volumes(r)
                                       ? 0
                                       : ldexp(excursion_of(c, all).drift, -s->variant.halvings)));
  }
  v->step = r->steps;
  const double stored = stored_water(r, -1, r->steps, &rounding);
  if (allowed > 0)
    judge(v, LAW_STORED_WATER, "all rock", fabs(stored - volume) - rounding, allowed);
}

/* Error control ends a step on each break, but for one that all but falls on another. A fixed step
 * cannot follow a jump of a level, and must say so. */
static inline void check_breaks(const record *r, const datum *d, verdict *v) {
  for (v->step = 1; d->course.count > 0 && v->step <= last_solved(r); v->step++) {
    const period p = step_before(r, v->step);
    const double sliver = 2e-3 * FIRST_STEP;
    if (r->staged->drawn->controlled)
      judge(v, LAW_BREAKS, "passed over",
            breaks_within(&d->course, (period){p.from + sliver, p.to - sliver}, KARST_TURN), 1);
    else if (!d->rate && d->place != OF_SOLUTE && d->swing != 0 &&
             breaks_within(&d->course, p, KARST_JUMP))
      judge(v, LAW_BREAKS, "no warning", !r->frames[v->step].warned_of_break, 1);
  }
}

static inline void check_delivery(const record *r, verdict *v) {
  const staging *s = r->staged;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++) {
    if (d->is.place == ON_BOUNDARY && d->is.rate)
      (prescribes_velocity(r, &d->is) ? check_velocity : check_boundary_rate)(r, &d->is, v);
    check_breaks(r, &d->is, v);
  }
  for (int region = 0; region < s->problem.region_count; region++)
    check_sources(r, region, v);
  check_stored_water(r, v);
}

#endif
