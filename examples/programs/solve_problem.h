/* Turns karst-solve's settings into a problem. */
#ifndef EXAMPLES_PROGRAMS_SOLVE_PROBLEM_H
#define EXAMPLES_PROGRAMS_SOLVE_PROBLEM_H

#include "solve_series.h"

typedef struct probe {
  double point[3];
  karst_medium medium;
  karst_sample sample;
} probe;

/* What the command line states. Each array has room for one entry per setting. */
typedef struct statement {
  karst_problem problem;
  const karst_solute *solute; /* Or NULL. */
  bool steady;
  bool unlogged_wells; /* The log that a restart continues has no columns for them. */
  karst_region *regions;
  karst_condition *conditions;
  karst_field *leakances;
  int probe_count;
  probe *probes;
  double *storativity, *alpha; /* [cells], where a setting has a group or data. NaN for the rest. */
} statement;

static inline void state_region(reader *r, statement *s, char *text) {
  karst_region *region = &s->regions[s->problem.region_count++];
  const char *value = flag_is(r->command, "--fluid") ? NULL : cut_value(r, text);
  if (!value)
    *region = karst_fluid(text);
  else if (*value == '@')
    *region = (karst_region){
        .group = text, .porous = true, .cell_conductivity = read_cell_data(r, value + 1)};
  else
    *region = karst_porous(text, read_tensor(r, text, value));
  if (value && has_decimal_comma(value) && !r->command->wrong)
    warn(r->command,
         "the conductivity '%.40s' of '%.200s' is read as %g along x and %g along y; if its "
         "comma is a decimal one, write a point, and if not, write %g.0 to say so",
         value, text, region->conductivity.xx, region->conductivity.yy, region->conductivity.xx);
}

/* False if the flag is no boundary condition. */
static inline bool state_condition(reader *r, statement *s, char *text) {
  static const char *const flags[] = {"--velocity", "--pressure",  "--head",
                                      "--flux",     "--slip",      "--open",
                                      "--traction", "--flow-rate", "--leakage"};
  karst_condition_kind kind = KARST_VELOCITY;
  while (!flag_is(r->command, flags[kind]))
    if (kind++ == KARST_LEAKAGE)
      return false;
  karst_condition *condition = &s->conditions[s->problem.condition_count++];
  *condition = (karst_condition){kind, text, karst_constant(0)};
  if (kind == KARST_SLIP)
    return true;
  char *value = cut_value(r, text);
  if (kind == KARST_LEAKAGE) {
    const char *leakance = value;
    value = cut_pair(r, value);
    s->leakances[condition - s->conditions] = read_field(r, leakance, 1, NOT_IN_TIME);
  }
  condition->value =
      read_field(r, value, kind == KARST_VELOCITY || kind == KARST_TRACTION ? r->mesh->dim : 1,
                 kind == KARST_FLOW_RATE ? NOT_IN_SPACE : ANY_FORMULA);
  return true;
}

/* The points that are written out, or those of a group. Returns how many there are. */
static inline size_t read_points(reader *r, const char *text, double (**points)[3]) {
  const size_t dim = (size_t)r->mesh->dim;
  const karst_group *group = NULL;
  karst_error error;
  double point[3] = {0, 0, 0};
  const int given = scan_numbers(text, 3, point);
  if (given > 1)
    check_count(r, text, given, r->mesh->dim);
  else if (!succeeded(r, karst_mesh_find_group(r->mesh, KARST_VERTICES, text, &group, &error),
                      &error))
    return 0;
  const size_t count = group ? (size_t)group->count : 1;
  *points = hold(r, count, sizeof **points);
  for (size_t k = 0; *points && k < count; k++)
    memcpy((*points)[k], group ? r->mesh->points + (size_t)group->members[k] * dim : point,
           dim * sizeof *point);
  return *points ? count : 0;
}

static inline void state_wells(reader *r, statement *s, char *text) {
  const karst_field rate = read_field(r, cut_value(r, text), 1, ANY_FORMULA);
  double(*at)[3] = NULL;
  const size_t before = (size_t)s->problem.well_count, count = read_points(r, text, &at);
  karst_well *wells = hold(r, before + count, sizeof *wells);
  for (size_t k = 0; wells && k < before + count; k++)
    wells[k] = k < before
                   ? s->problem.wells[k]
                   : karst_well_at(at[k - before][0], at[k - before][1], at[k - before][2], rate);
  s->problem.wells = wells, s->problem.well_count = wells ? (int)(before + count) : 0;
}

static inline void state_probe(reader *r, statement *s, char *text) {
  probe *p = &s->probes[s->probe_count++];
  const char *value = strchr(text, '=') ? cut_value(r, text) : text;
  check_count(r, value, parse_numbers(r->command, value, 3, p->point), r->mesh->dim);
  if (value == text)
    return;
  p->medium = strcmp(text, "rock") == 0 ? KARST_IN_ROCK : KARST_IN_FLUID;
  if (p->medium == KARST_IN_FLUID && strcmp(text, "fluid") != 0)
    complain(r->command, "--probe takes the side fluid or rock, not '%s'", text);
}

/* Counts the cells of a region that are marked, and those that are not. */
static inline void count_overlap(reader *r, const karst_region *region, const bool *marked,
                                 karst_index count[2]) {
  const bool *own = read_cells(r, region->group);
  count[0] = count[1] = 0;
  for (karst_index cell = 0; own && cell < r->mesh->cell_count; cell++)
    count[!marked[cell]] += own[cell];
}

/* The number of components tells the medium, so one group may have a force and a source. */
static inline void state_source(reader *r, statement *s, char *text) {
  int components = 0, takers = 0, others = 0;
  const char *value = cut_value(r, text);
  const karst_field source = read_components(r, value, ANY_FORMULA, &components);
  const bool *marked = read_cells(r, text);
  for (karst_region *region = s->regions; marked && region < s->regions + s->problem.region_count;
       region++) {
    karst_index count[2];
    count_overlap(r, region, marked, count);
    others += count[0] > 0;
    if (count[0] == 0 || region->porous != (components == 1))
      continue;
    if (count[1] > 0)
      complain(r->command,
               "--source: '%s' is only a part of '%s'; give it a --fluid or --porous of its own, "
               "or use a formula",
               text, region->group);
    karst_field *earlier = hold(r, 1, sizeof *earlier);
    if (earlier)
      *earlier = region->source;
    region->source = source, region->source.plus = earlier;
    takers++;
  }
  if (others == 0)
    complain(r->command, "--source: '%s' is not given to --fluid or --porous", text);
  else if (takers == 0)
    check_count(r, value, components, components == 1 ? r->mesh->dim : 1);
}

/* Sets the value for all rock, or else those of some cells. */
static inline void state_value(reader *r, const statement *s, const char *group, const char *value,
                               double *everywhere, double **cells) {
  const karst_tensor *data = *value == '@' ? read_cell_data(r, value + 1) : NULL;
  double number = 0;
  if (*value != '@')
    (void)parse_numbers(r->command, value, 1, group ? &number : everywhere);
  const bool *marked = group ? read_cells(r, group) : NULL;
  karst_index rock = 0, count[2];
  if ((!marked && !data) || r->command->wrong)
    return;
  for (int k = 0; marked && k < s->problem.region_count; k++) {
    count_overlap(r, &s->regions[k], marked, count);
    rock += s->regions[k].porous ? count[0] : 0;
  }
  if (marked && rock == 0)
    complain(r->command, "%s belongs to the rock, but '%s' has none", r->command->flag, group);
  const bool fresh = !*cells;
  *cells = fresh ? hold(r, refined_cells(r), sizeof **cells) : *cells;
  for (size_t cell = 0; *cells && cell < refined_cells(r); cell++)
    if (marked && !marked[cell >> r->shift])
      (*cells)[cell] = fresh ? NAN : (*cells)[cell];
    else /* A cell that the data leave out must be refused, not filled in. */
      (*cells)[cell] = !data ? number : data[cell].xx == data[cell].yy ? data[cell].xx : INFINITY;
}

static inline void state_property(reader *r, const statement *s, char *text, double *everywhere,
                                  double **cells) {
  const char *value = strchr(text, '=') ? cut_value(r, text) : text;
  state_value(r, s, value == text ? NULL : text, value, everywhere, cells);
}

static inline karst_property complete_property(const reader *r, double *cells, double everywhere) {
  for (size_t cell = 0; cells && cell < refined_cells(r); cell++)
    cells[cell] = isnan(cells[cell]) ? everywhere : cells[cell];
  return cells ? karst_by_cell(cells) : (karst_property){0};
}

/* Any setting but a region. */
static inline void state_setting(reader *r, statement *s, char *text) {
  karst_problem *p = &s->problem;
  const command *c = r->command;
  karst_error error;
  if (state_condition(r, s, text))
    return;
  if (flag_is(c, "--source"))
    state_source(r, s, text);
  else if (flag_is(c, "--well"))
    state_wells(r, s, text);
  else if (flag_is(c, "--probe"))
    state_probe(r, s, text);
  else if (flag_is(c, "--storativity"))
    state_property(r, s, text, &p->storativity, &s->storativity);
  else if (flag_is(c, "--alpha"))
    state_property(r, s, text, &p->alpha, &s->alpha);
  else if (flag_is(c, "--initial-head"))
    p->initial.head = read_field(r, text, 1, ANY_FORMULA);
  else if (flag_is(c, "--initial-velocity"))
    p->initial.fluid_velocity = read_field(r, text, r->mesh->dim, ANY_FORMULA);
  else if (flag_is(c, "--periodic"))
    p->periodic_drop = read_field(r, text, 1, NOT_IN_SPACE);
  else
    (void)succeeded(r, karst_mesh_add_period(r->mesh, text, cut_value(r, text), &error), &error);
}

/* Regions come first, since other settings refer to them. */
static inline void state_problem(reader *r, const job *j, statement *s) {
  const size_t room = (size_t)j->setting_count;
  command *c = r->command;
  s->problem = j->problem;
  s->problem.regions = s->regions = hold(r, room, sizeof *s->regions);
  s->problem.conditions = s->conditions = hold(r, room, sizeof *s->conditions);
  s->problem.leakances = s->leakances = hold(r, room, sizeof *s->leakances);
  s->probes = hold(r, room, sizeof *s->probes);
  if (!s->regions || !s->conditions || !s->leakances || !s->probes)
    return;
  open_scope(r, j);
  for (int later = 0; later < 2; later++)
    for (const setting *next = j->settings; next < j->settings + room && !c->wrong; next++) {
      c->flag = next->flag;
      const bool region = flag_is(c, "--fluid") || flag_is(c, "--porous");
      if (region == !later && !next->of_solute && !flag_is_series(c))
        (later ? state_setting : state_region)(r, s, next->text);
    }
  if (j->options.scheme == KARST_STEADY) /* Only its solute goes on in time. */
    r->scope.horizon = j->transport_time, r->scope.resumed = j->restart != NULL;
  const karst_property storativity = complete_property(r, s->storativity, s->problem.storativity),
                       alpha = complete_property(r, s->alpha, s->problem.alpha);
  for (int k = 0; k < s->problem.region_count; k++)
    if (s->regions[k].porous)
      s->regions[k].storativity = storativity, s->regions[k].alpha = alpha;
}

#endif
