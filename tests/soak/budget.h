/* The solute arrives as it was given, stays within its data, and is accounted for. */
#ifndef TESTS_SOAK_BUDGET_H
#define TESTS_SOAK_BUDGET_H

#include "delivery.h"

static inline bool in_group(const record *r, const char *name, int cell) {
  return !name || strcmp(region_at(r->layout, cell)->group, name) == 0;
}

static inline bool is_term(const datum *d, karst_solute_kind kind) {
  return d->place == OF_SOLUTE && d->term.kind == kind;
}

static inline const datum *staged_carrier(const record *r, const datum *d) {
  return d->carrier ? &r->staged->data[d->carrier - r->staged->drawn->data].is : NULL;
}

/* The term on a boundary, or NULL. */
static inline const datum *term_on(const record *r, const char *group) {
  const staging *s = r->staged;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    if (d->is.carrier && d->is.carrier->place == ON_BOUNDARY &&
        strcmp(d->is.term.group, group) == 0)
      return &d->is;
  return NULL;
}

static inline double initial_concentration(const record *r, int cell) {
  const staging *s = r->staged;
  double value = 0;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    if (is_term(&d->is, KARST_INITIAL_CONCENTRATION) && in_group(r, d->is.term.group, cell))
      value = d->is.base + d->is.swing + (d->is.cells ? d->is.cells[cell] : 0);
  return value;
}

/* The mass above a background, in a frame. */
static inline double mass_above(const record *r, const frame *f, double background) {
  double sum = 0;
  for (int cell = 0; cell < r->staged->mesh->cell_count; cell++)
    sum += r->capacity[cell] * fabs(f->concentration[cell] - background);
  return sum;
}

/* What has gone by all ways, and in `gross` the sum of their sizes. */
static inline double solute_gone(const record *r, const frame *f, double *gross) {
  const karst_solute_summary *s = &f->solute;
  double net = s->pumped + s->decayed + s->stored;
  *gross = fabs(s->pumped) + fabs(s->decayed) + fabs(s->stored);
  for (int g = 0; g < r->staged->mesh->group_count; g++)
    net += f->outlet[g].total, *gross += fabs(f->outlet[g].total);
  return net;
}

/* The most solute that the run has had or moved. */
static inline double solute_handled(const record *r) {
  double most = 0, gross;
  for (const frame *f = r->frames; f <= r->frames + r->steps; f++) {
    solute_gone(r, f, &gross);
    most = fmax(most, f->solute.mass + fabs(f->solute.supplied) + gross);
  }
  return most;
}

/* Of the run, or of what may enter. */
static inline double highest_concentration(const record *r) {
  double highest = 0;
  for (const frame *f = r->frames; f <= r->frames + r->steps; f++)
    highest = fmax(highest, f->solute.max);
  for (const staged_datum *d = r->staged->data; d < r->staged->data + r->staged->drawn->count; d++)
    if (d->is.carrier)
      highest = fmax(highest, d->is.base + d->is.swing);
  return highest;
}

/* What all the water of the run could carry at the highest concentration. Solute that enters and
 * leaves by one group is rounded like that, though the group's total is small. */
static inline double solute_passable(const record *r) {
  return highest_concentration(r) * r->scales.flux * r->staged->drawn->steps * r->staged->drawn->dt;
}

static inline void check_budget(const record *r, verdict *v) {
  const double handled = solute_handled(r), rounding = 1e3 * DBL_EPSILON * solute_passable(r);
  double first = 0, gross;
  for (int cell = 0; cell < r->staged->mesh->cell_count; cell++)
    first += r->capacity[cell] * initial_concentration(r, cell);
  for (v->step = 0; v->step <= r->steps; v->step++) {
    const frame *f = &r->frames[v->step];
    double mass = 0;
    for (int cell = 0; cell < r->staged->mesh->cell_count; cell++)
      mass += r->capacity[cell] * f->concentration[cell];
    judge(v, LAW_MASS, "of the cells", fabs(mass - f->solute.mass), mass_above(r, f, 0));
    judge(v, LAW_BUDGET, "all ways",
          fabs(mass - first - f->solute.supplied + solute_gone(r, f, &gross)) - rounding, handled);
  }
}

/* The range of the data up to a time. A release has no upper bound. */
static inline excursion range_until(const record *r, double time) {
  const staging *s = r->staged;
  const bool cleaned = !s->drawn->inlets_named || s->solute.decay > 0;
  excursion range = {cleaned ? 0 : INFINITY, 0, 0};
  for (int cell = 0; cell < s->mesh->cell_count; cell++) {
    const double value = initial_concentration(r, cell);
    range.low = fmin(range.low, value), range.high = fmax(range.high, value);
  }
  for (const staged_datum *staged = s->data; staged < s->data + s->drawn->count; staged++) {
    const datum *d = &staged->is;
    if (d->place != OF_SOLUTE || is_term(d, KARST_INITIAL_CONCENTRATION))
      continue;
    const excursion own = excursion_of(&d->course, (period){0, time});
    if (!d->rate)
      range.low = fmin(range.low, d->base + d->swing * own.low),
      range.high = fmax(range.high, d->base + d->swing * own.high);
    else if (d->cells || d->swing * own.high > 0)
      range.high = INFINITY;
  }
  return range;
}

static inline void check_range(const record *r, verdict *v) {
  const law l = r->staged->drawn->plot == UNIFORM_SOLUTE ? LAW_UNIFORM : LAW_RANGE;
  const double size = highest_concentration(r);
  for (v->step = 1; v->step <= r->steps; v->step++) {
    const frame *f = &r->frames[v->step];
    const excursion range = range_until(r, f->time);
    double low = f->solute.min, high = f->solute.max;
    for (int cell = 0; cell < r->staged->mesh->cell_count; cell++)
      low = fmin(low, f->concentration[cell]), high = fmax(high, f->concentration[cell]);
    judge(v, l, "below", range.low - low, size);
    judge(v, l, "above", high - range.high, size);
  }
}

/* The solute that something brings in a step. `allowed` is how far a step may be from that. */
typedef struct portion {
  double mass, allowed;
} portion;

/* Of first order and without storage, a field that has no schedule leaves the solute the water of a
 * step's end, as docs/time.md says. */
static inline bool carries_volumes(const record *r) {
  const staging *s = r->staged;
  bool listed = true;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    listed =
        listed && (d->is.place == OF_SOLUTE || d->is.form != AS_CALLBACK || d->is.course.count > 0);
  return keeps_volumes(r) && (listed || s->options.time_order == 2 || s->problem.storativity > 0);
}

/* A step need not resolve how the water's rate drifts within it, unless it keeps all volumes, nor
 * how that covaries with a drifting concentration, which is by a quarter of their ranges at most.
 * Nor one that turns the water round, or in which both it and the concentration break, if there is
 * a warning. */
static inline portion portion_of(const record *r, const datum *d, yield y, const course *water,
                                 int step) {
  const period p = step_before(r, step);
  const double dt = r->staged->drawn->dt;
  const excursion rate = excursion_of(water, p);
  const bool hard = (rate.low < 0 && rate.high > 0) ||
                    (rate.low < rate.high && breaks_within(&d->course, p, KARST_TURN));
  const double share = hard && r->frames[step].warned_of_break
                           ? rate.high - rate.low
                           : (carries_volumes(r) && rate.low * rate.high >= 0 ? 0 : rate.drift) +
                                 (rate.high - rate.low) * excursion_of(&d->course, p).drift / 4;
  portion sum = {0, share * (y.in + y.out) * (d->base + d->swing) * (p.to - p.from) * dt};
  for (int sign = -1; sign <= 1; sign += 2)
    sum.mass += (sign > 0 ? y.in : y.out) * dt *
                (d->base * integral_with(&constant_course, water, sign, p) +
                 d->swing * integral_with(&d->course, water, sign, p));
  return sum;
}

static inline portion release_of(const record *r, const datum *d, period p) {
  double rate = d->term.at_point ? d->swing : 0;
  for (int cell = 0; !d->term.at_point && cell < r->staged->mesh->cell_count; cell++)
    if (in_group(r, d->term.group, cell))
      rate += r->volume[cell] * (d->cells ? d->cells[cell] : d->swing);
  return (portion){rate * r->staged->drawn->dt * integral_of(&d->course, p),
                   rate * r->staged->drawn->dt * (p.to - p.from)};
}

/* Against what they would supply if they were fully on. */
static inline void check_supply(const record *r, verdict *v) {
  const staging *s = r->staged;
  for (v->step = 1; v->step <= r->steps; v->step++) {
    const period p = step_before(r, v->step);
    double mass = 0, allowed = 0, size = 0;
    for (const staged_datum *staged = s->data; staged < s->data + s->drawn->count; staged++) {
      const datum *d = &staged->is, *carrier = staged_carrier(r, d);
      if (is_term(d, KARST_RELEASE)) {
        const portion own = release_of(r, d, p);
        mass += own.mass, size += own.allowed;
      } else if (is_term(d, KARST_INJECTION)) {
        const yield y = yield_of(r, carrier);
        const portion own = portion_of(r, d, y, &carrier->course, v->step);
        mass += own.mass, allowed += own.allowed;
        size += (y.in + y.out) * (d->base + d->swing) * (p.to - p.from) * s->drawn->dt;
      }
    }
    const double now = r->frames[v->step].solute.supplied;
    if (size > 0)
      judge(v, LAW_SUPPLY, "injections and releases",
            fabs(now - r->frames[v->step - 1].solute.supplied - mass) - allowed -
                8 * DBL_EPSILON * fabs(now),
            size);
  }
}

/* +1 if water only leaves by a group, -1 if it only enters, and otherwise 0. A flow rate mixes what
 * passes through it, so its net flow counts, unless a concentration is held there. */
static inline int sense_of(const record *r, const frame *f, int g) {
  const karst_mesh *mesh = r->staged->mesh;
  const karst_group *group = &mesh->groups[g];
  const datum *term = term_on(r, group->name);
  const bool held = term && is_term(term, KARST_CONCENTRATION);
  bool enters = false, leaves = false;
  for (int i = 0; i < group->count; i++) {
    const int face = group->members[i], c = r->layout->condition[face];
    if (mesh->face_cells[2 * face + 1] >= 0 || r->layout->twin[face] >= 0)
      return 0;
    if (c < 0 || is_wall(&r->staged->drawn->plain, &r->staged->conditions[c]))
      continue;
    const double flux = r->staged->conditions[c].kind == KARST_FLOW_RATE && !held
                            ? f->flow.group_flux[g]
                            : f->flow.face_flux[face];
    enters = enters || flux < 0, leaves = leaves || flux > 0;
  }
  return leaves - enters;
}

/* Where the water that enters is known: by its prescribed rate, or because it is steady. */
static inline void check_inflow(const record *r, const datum *d, verdict *v) {
  const datum *carrier = staged_carrier(r, d);
  const int g = group_number(r, d->term.group);
  const bool given = carrier->rate && !prescribes_velocity(r, carrier);
  if (!given && (!is_steady(r->staged->drawn) || sense_of(r, r->frames, g) >= 0))
    return;
  const yield y = given ? yield_of(r, carrier) : (yield){-r->frames->flow.group_flux[g], 0};
  const double water = given ? y.in + y.out : r->scales.flux;
  for (v->step = 1; water > 0 && v->step <= r->steps; v->step++) {
    const period p = step_before(r, v->step);
    const excursion rate = excursion_of(&carrier->course, p);
    const portion own = portion_of(r, d, y, &carrier->course, v->step);
    const double now = r->frames[v->step].outlet[g].total;
    if (y.out * rate.high <= 0 && y.in * rate.low >= 0)
      judge(v, LAW_INFLOW, d->term.group,
            fabs(r->frames[v->step - 1].outlet[g].total - now - own.mass) - own.allowed -
                64 * DBL_EPSILON * fabs(now),
            water * highest_concentration(r) * (p.to - p.from) * r->staged->drawn->dt);
  }
}

static inline bool is_seam(const record *r, const karst_group *group) {
  return r->layout->twin[group->members[0]] >= 0;
}

static inline void check_outflows(const record *r, verdict *v) {
  const karst_mesh *mesh = r->staged->mesh;
  const double handled = solute_handled(r), highest = highest_concentration(r),
               rounding = 1e3 * DBL_EPSILON * solute_passable(r);
  for (v->step = 1; v->step <= r->steps; v->step++) {
    const frame *f = &r->frames[v->step], *last = f - 1;
    judge(v, LAW_OUTFLOW, "pumped", last->solute.pumped - f->solute.pumped, handled);
    judge(v, LAW_OUTFLOW, "decayed", last->solute.decayed - f->solute.decayed, handled);
    for (int g = 0; g < mesh->group_count; g++) {
      const karst_group *group = &mesh->groups[g];
      const karst_breakthrough *b = &f->outlet[g];
      if (group->kind != KARST_FACES || is_seam(r, group))
        continue;
      if (!term_on(r, group->name))
        judge(v, LAW_OUTFLOW, group->name, last->outlet[g].total - b->total - rounding, handled);
      if (sense_of(r, f, g) != 0 && fabs(f->flow.group_flux[g]) > rock_noise(r))
        judge(v, LAW_LOG, group->name, fabs(b->concentration * f->flow.group_flux[g] - b->rate),
              r->scales.flux * fmax(highest, fabs(b->concentration)));
    }
  }
}

/* Without other sources and sinks, the well accounts for all that is supplied and pumped. */
static inline void check_well(const record *r, const datum *well, verdict *v) {
  const staging *s = r->staged;
  const double handled = solute_handled(r), highest = highest_concentration(r);
  bool alone = true;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    alone = alone && d->is.place != IN_REGION && !is_term(&d->is, KARST_RELEASE);
  for (v->step = 1; v->step <= r->steps; v->step++) {
    const frame *f = &r->frames[v->step];
    const double water = -well->swing * rate_in(r, well, first_solved(r) * v->step);
    judge(v, LAW_LOG, "the well", fabs(f->well.concentration * water - f->well.rate),
          fabs(well->swing) * highest);
    if (alone)
      judge(v, LAW_BUDGET, "the well", fabs(f->well.total - f->solute.pumped + f->solute.supplied),
            handled);
  }
}

static inline void check_solute(const record *r, verdict *v) {
  check_budget(r, v);
  check_range(r, v);
  check_supply(r, v);
  check_outflows(r, v);
  const staging *s = r->staged;
  for (const staged_datum *d = s->data; d < s->data + s->drawn->count; d++)
    if (is_term(&d->is, KARST_INFLOW_CONCENTRATION))
      check_inflow(r, &d->is, v);
    else if (d->is.place == AT_WELL)
      check_well(r, &d->is, v);
}

#endif
