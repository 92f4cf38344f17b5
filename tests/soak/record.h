/* Runs a staged problem, and records what a user can see after each step. */
#ifndef TESTS_SOAK_RECORD_H
#define TESTS_SOAK_RECORD_H

#include "compare.h"
#include "staging.h"

/* Error control needs a few hundred steps for a run; with this many it is stuck. */
enum { MOST_FRAMES = 5000 };

typedef struct frame {
  double time; /* In drawn steps from the start. */
  flow_reading flow;
  double *vertex_velocity; /* [vertex][dim] */
  double speed;            /* The fluid's largest. */
  double *concentration;   /* [cell] means. */
  karst_solute_summary solute;
  karst_breakthrough *outlet; /* [group] */
  karst_breakthrough well;
  bool warned_of_plume;                 /* So far, of one that the mesh does not resolve. */
  bool warned_of_break, warned_of_step; /* So far: of one within a step; of too long a first one. */
} frame;

typedef struct record {
  staging *staged;
  const layout *layout;
  bool mortar;
  int steps;
  frame *frames; /* [steps + 1], from the initial state on. */
  flow_scales scales;
  double *volume, *capacity, *storage; /* [cell]: the last two for the solute and for the head. */
} record;

static inline bool has_warning(const karst_flow *flow, const char *words) {
  for (int k = 0; karst_flow_warning(flow, k); k++)
    if (strstr(karst_flow_warning(flow, k), words))
      return true;
  return false;
}

/* A time that only rounding parts from a knot, or from the end of a fixed step, is that. */
static inline double drawn_time(const staging *s, double time) {
  const eventful_problem *e = s->drawn;
  const double steps = (time - s->options.start_time) / e->dt,
               slack =
                   1e-12 + 64 * DBL_EPSILON * (fabs(time) + fabs(s->options.start_time)) / e->dt,
               grid = ldexp(round(ldexp(steps, s->variant.halvings)), -s->variant.halvings);
  for (const datum *d = e->data; d < e->data + e->count; d++)
    if (fabs(next_knot(&d->course, steps - slack) - steps) <= slack)
      return next_knot(&d->course, steps - slack);
  return fabs(grid - steps) <= slack * (1 << s->variant.halvings) ? grid : steps;
}

static inline karst_status read_solute(const record *r, const karst_flow *flow, frame *f,
                                       karst_error *failure) {
  const karst_mesh *mesh = r->staged->mesh;
  karst_status status = KARST_OK;
  f->solute = karst_flow_solute(flow);
  for (int cell = 0; status == KARST_OK && cell < mesh->cell_count; cell++) {
    karst_sample sample = {0};
    status = karst_flow_sample(flow, cell, NULL, &sample, failure);
    f->concentration[cell] = sample.concentration;
  }
  for (int g = 0; status == KARST_OK && g < mesh->group_count; g++)
    if (mesh->groups[g].kind == KARST_FACES)
      status = karst_flow_breakthrough(flow, mesh->groups[g].name, &f->outlet[g], failure);
  if (status == KARST_OK && r->staged->problem.well_count > 0)
    status = karst_flow_well_breakthrough(flow, 0, &f->well, failure);
  return status;
}

/* Water has no pressure before its first step. A head of the rock keeps that out of the scales. */
static inline void level_water(const layout *l, double *head) {
  int rock = 0;
  while (!in_rock(l, rock))
    rock++;
  for (int cell = 0; cell < l->mesh->cell_count; cell++)
    head[cell] = head[in_rock(l, cell) ? cell : rock];
}

static inline karst_status read_frame(record *r, const karst_flow *flow, karst_error *failure) {
  const staging *s = r->staged;
  const karst_mesh *mesh = s->mesh;
  frame *f = &r->frames[r->steps];
  f->flow = new_reading(s->memory, mesh);
  f->flow.scales = &r->scales;
  f->vertex_velocity = CLAIM(s->memory, double, mesh->vertex_count * mesh->dim);
  f->concentration = CLAIM(s->memory, double, mesh->cell_count);
  f->outlet = CLAIM(s->memory, karst_breakthrough, mesh->group_count);
  r->mortar = karst_flow_coupling(flow) == KARST_MORTAR;
  f->speed = karst_flow_max_speed(flow);
  f->warned_of_break = has_warning(flow, "within the step");
  f->warned_of_plume = has_warning(flow, "does not resolve the plume");
  f->warned_of_step = has_warning(flow, "the shortest step");
  karst_flow_vertex_fields(flow, f->vertex_velocity, NULL);
  karst_status status = read_karst(flow, &f->flow, failure);
  if (status == KARST_OK && s->drawn->plot != NO_SOLUTE)
    status = read_solute(r, flow, f, failure);
  f->time =
      drawn_time(s, is_steady(s->drawn) && s->drawn->plot != NO_SOLUTE ? f->solute.time
                                                                       : karst_flow_time(flow));
  if (r->steps == 0 && !is_steady(s->drawn))
    level_water(r->layout, f->flow.head);
  raise_scales(r->layout, &f->flow, &r->scales);
  return status;
}

static inline void start_record(record *r, staging *s) {
  const layout *l = lay_out(s->memory, s->mesh, &s->problem, &s->options);
  const int cells = s->mesh->cell_count;
  *r = (record){
      .staged = s,
      .layout = l,
      .frames =
          CLAIM(s->memory, frame,
                1 + (s->drawn->controlled ? MOST_FRAMES : s->drawn->steps << s->variant.halvings))};
  r->scales.lowest = INFINITY, r->scales.highest = -INFINITY;
  r->scales.through = CLAIM(s->memory, double, s->problem.region_count);
  r->volume = CLAIM(s->memory, double, 3 * cells);
  r->capacity = r->volume + cells, r->storage = r->capacity + cells;
  for (int cell = 0; cell < cells; cell++) {
    r->capacity[cell] = r->volume[cell] = (double)l->cells[cell].volume;
    if (!in_rock(l, cell))
      continue;
    r->capacity[cell] *=
        property_at(s->solute.porosity, cell, 1) * property_at(s->solute.retardation, cell, 1);
    r->storage[cell] = r->volume[cell] *
                       property_at(region_at(l, cell)->storativity, cell, s->problem.storativity);
  }
}

/* Replaces a flow by a new one that continues from its checkpoint. */
static inline karst_status restart_flow(const staging *s, karst_flow **flow, karst_error *failure) {
  const char *path = s->variant.checkpoint;
  karst_status status = karst_flow_save(*flow, path, failure);
  karst_flow_destroy(*flow);
  *flow = NULL;
  if (status == KARST_OK)
    status = create_staged(s, flow, failure);
  if (status == KARST_OK)
    status = karst_flow_load(*flow, path, failure);
  if (status == KARST_OK && is_steady(s->drawn))
    status = karst_flow_step(*flow, failure);
  (void)remove(path);
  return status;
}

/* Error control stops halfway too, so that its runs can be compared there. */
static inline karst_status take_step(const record *r, karst_flow *flow, karst_error *failure) {
  const staging *s = r->staged;
  const eventful_problem *e = s->drawn;
  const int half = e->steps / 2, stop = r->frames[r->steps].time < half ? half : e->steps;
  return is_steady(e) ? karst_flow_carry(flow, s->options.dt, failure)
         : e->controlled
             ? karst_flow_step_towards(flow, s->options.start_time + stop * e->dt, failure)
             : karst_flow_step(flow, failure);
}

static inline bool is_complete(const record *r) {
  const eventful_problem *e = r->staged->drawn;
  return e->controlled ? r->frames[r->steps].time >= e->steps
                       : r->steps == e->steps << r->staged->variant.halvings;
}

/* A steady flow is solved before its first frame, which is its only one if it has no solute. */
static inline karst_status run_staged(record *r, staging *s, karst_error *failure) {
  const bool still = is_steady(s->drawn) && s->drawn->plot == NO_SOLUTE;
  karst_flow *flow = NULL;
  start_record(r, s);
  karst_status status = create_staged(s, &flow, failure);
  if (status == KARST_OK && is_steady(s->drawn))
    status = karst_flow_step(flow, failure);
  if (status == KARST_OK)
    status = read_frame(r, flow, failure);
  while (status == KARST_OK && !still && !is_complete(r)) {
    if (r->steps == MOST_FRAMES) {
      (void)snprintf(failure->message, sizeof failure->message, "the steps do not end");
      status = KARST_NOT_CONVERGED;
    } else if (r->steps > 0 && r->steps == s->variant.restart) {
      status = restart_flow(s, &flow, failure);
    }
    if (status == KARST_OK && (status = take_step(r, flow, failure)) == KARST_OK)
      r->steps++, status = read_frame(r, flow, failure);
  }
  karst_flow_destroy(flow);
  return status;
}

static inline period step_before(const record *r, int step) {
  return (period){r->frames[step - 1].time, r->frames[step].time};
}

#endif
