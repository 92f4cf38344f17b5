/* Follows a run of fixed steps without convection in the reference. */
#ifndef TESTS_SOAK_REPLAY_H
#define TESTS_SOAK_REPLAY_H

#include "delivery.h"
#include "reference.h"

/* The share of a conduit's drop that is lost in rounding the pressures at its ends, a few times. */
static inline double rounding_of(const record *r) {
  const random_problem *p = &r->staged->drawn->plain;
  return 4 * DBL_EPSILON * p->problem.gravity *
         (p->datum + 2 * p->relief + fabs(r->staged->variant.higher)) / r->staged->drawn->drop;
}

static inline void judge_deviations(const record *r, const deviations *d, law l, verdict *v) {
  judge(v, l, figures[worst_figure(d)].name, share_of_tolerance(d),
        1 + rounding_of(r) / figures[OFF_BOUNDARY_FLUX].tolerance);
}

/* The mean over a cell of what a datum adds to its constants. */
static inline double varied_in_cell(const datum *d, const karst_mesh *mesh, int cell) {
  double x[3];
  grid_centre(mesh->dim, mesh->points, mesh->dim + 1, mesh->cells + cell * (mesh->dim + 1), x);
  return tilt_at(d, mesh, x) + (d->cells ? d->cells[cell] : 0);
}

/* Gives the copy of a problem the constants of a step. */
static inline void freeze_data(const record *r, staging *copy, int step) {
  for (const datum *d = r->staged->drawn->data;
       d < r->staged->drawn->data + r->staged->drawn->count; d++) {
    const double factor =
        d->rate ? rate_in(r, d, step) : value_before(&d->course, r->frames[step].time);
    if (d->place != OF_SOLUTE)
      *place_of(copy, d) = directed(d, d->base + d->swing * factor);
  }
}

static inline bool start_replay(reference *ref, staging *copy, bool mortar, double dt) {
  const karst_mesh *mesh = copy->mesh;
  karst_options *options = CLAIM(copy->memory, karst_options, 1);
  *options = copy->options, options->dt = dt;
  for (const datum *d = copy->drawn->data; d < copy->drawn->data + copy->drawn->count; d++)
    if (d->place != OF_SOLUTE) /* A velocity of 0 would be laid out as a wall. */
      *place_of(copy, d) =
          directed(d, d->rate ? d->swing : d->base + (d->course.count ? 0 : d->swing));
  const layout *l = lay_out(copy->memory, mesh, &copy->problem, options);
  double *faces = CLAIM(copy->memory, double, mesh->face_count),
         *cells = CLAIM(copy->memory, double, mesh->cell_count);
  if (!start_reference(ref, l, mortar))
    return false;
  ref->face_values = faces, ref->cell_sources = cells;
  for (const datum *d = copy->drawn->data; d < copy->drawn->data + copy->drawn->count; d++) {
    for (int face = 0; d->place == ON_BOUNDARY && face < mesh->face_count; face++) {
      double x[3];
      for (int c = 0; c < dimension_of(mesh); c++)
        x[c] = face_centre(mesh, face, c);
      faces[face] += l->condition[face] == d->number ? tilt_at(d, mesh, x) : 0;
    }
    for (int cell = 0; cell < mesh->cell_count; cell++)
      if (d->place == AT_START)
        ref->state[l->heads + cell] += (quad)copy->problem.gravity * varied_in_cell(d, mesh, cell);
      else if (d->place == IN_REGION && l->region[cell] == d->number)
        cells[cell] = varied_in_cell(d, mesh, cell);
  }
  return true;
}

/* BDF2 starts afresh where it takes the means of all rates, and around a pulse that hides. */
static inline bool starts_afresh(const record *r, int step) {
  return step < 2 || r->staged->options.time_order == 1 || takes_means(r, step) ||
         hides_a_rate(r, step) || hides_a_rate(r, step - 1);
}

/* A step of BDF2 is one of backward Euler over two thirds of the time, from an extrapolated state.
 * Returns why it could not be followed, or NULL. */
static inline const char *check_replay(const record *r, verdict *v) {
  const staging *s = r->staged;
  staging *copy = stage_problem(s->memory, s->drawn, (variant){0});
  reference first, second = {0};
  if (!start_replay(&first, copy, r->mortar, s->options.dt))
    return "the reference is singular";
  const layout *l = first.forms.layout;
  const size_t bytes = (size_t)l->size * sizeof(quad);
  quad *now = memcpy(claim(s->memory, 1, bytes), first.state, bytes),
       *before = claim(s->memory, 1, bytes);
  for (v->step = first_solved(r); v->step <= last_solved(r); v->step++) {
    reference *ref = starts_afresh(r, v->step) ? &first : &second;
    if (!ref->state && !start_replay(ref, copy, r->mortar, s->options.dt / 1.5))
      return "the reference is singular";
    ref->datum = first.datum, ref->reading.scales = ref->previous.scales = &r->scales;
    for (int i = 0; i < l->size; i++)
      ref->state[i] = ref == &first ? now[i] : now[i] + (now[i] - before[i]) / 3;
    freeze_data(r, copy, v->step);
    if (!step_reference(ref))
      return "the reference does not settle";
    memcpy(before, now, bytes), memcpy(now, ref->state, bytes);
    deviations d = {{0}};
    compare_readings(l, &r->frames[v->step].flow, &ref->reading, &d);
    judge_deviations(r, &d, LAW_REFERENCE, v);
  }
  return NULL;
}

#endif
