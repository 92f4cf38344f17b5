/* Well-posed problems of water and rock in SI units, each from a seed. The chances are set so that
 * every feature turns up at least a few times in a hundred problems. */
#ifndef TESTS_SOAK_GENERATOR_H
#define TESTS_SOAK_GENERATOR_H

#include "terrain.h"

enum { MOST_CONDITIONS = 2 * MOST_BOUNDARIES };

typedef struct random_problem {
  arena memory;
  dice dice;
  terrain terrain;
  karst_problem problem;
  karst_options options;
  int steps;
  double datum, relief;             /* Prescribed heads lie from the datum to this far above it. */
  double level;                     /* The latest of them, as a share of the relief. */
  double conductivity[MOST_PARTS];  /* Infinite in water, and 0 for a part without cells. */
  karst_region regions[MOST_PARTS]; /* By part. */
  karst_condition conditions[MOST_CONDITIONS];
  karst_field leakances[MOST_CONDITIONS];
  int boundaries[MOST_CONDITIONS]; /* Of each of those conditions. */
} random_problem;

static inline bool cell_is_water(const terrain *t, int cell) {
  return is_water(t->ground.parts[t->part[cell]].kind);
}

static inline int count_parts(const terrain *t, part_kind kind) {
  int count = 0;
  for (int part = 0; part < t->ground.count; part++)
    count += t->ground.parts[part].kind == kind && *t->part_names[part];
  return count;
}

/* Whether a face lies on this boundary, and in the medium of this kind of condition. */
static inline bool face_takes(const terrain *t, int face, int boundary, karst_condition_kind kind) {
  return t->boundary[face] == boundary && cell_is_water(t, t->mesh->face_cells[2 * face]) ==
                                              (kind == KARST_VELOCITY || kind == KARST_PRESSURE);
}

/* Bedded rock: up to ten times tighter across beds that lie any way. */
static inline karst_tensor draw_tensor(dice *d, int dim, double k, bool bedded) {
  double frame[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  draw_rotation(d, dim, frame);
  const double *n = frame[0], loss = bedded ? k * (1 - draw_scale(d, 0.1, 1)) : 0;
  return (karst_tensor){k - loss * n[0] * n[0], -loss * n[0] * n[1], -loss * n[0] * n[2],
                        k - loss * n[1] * n[1], -loss * n[1] * n[2], k - loss * n[2] * n[2]};
}

/* From intact shale to gravel. Some rock varies threefold either way from cell to cell. */
static inline void draw_regions(random_problem *p) {
  const terrain *t = &p->terrain;
  dice *d = &p->dice;
  for (int part = 0; part < t->ground.count; part++) {
    if (is_water(t->ground.parts[part].kind)) {
      p->conductivity[part] = INFINITY;
      p->regions[part] = karst_fluid(t->part_names[part]);
    } else if (*t->part_names[part]) {
      const double k = p->conductivity[part] = draw_scale(d, 1e-13, 1e-1);
      const bool bedded = draw_chance(d, 0.2);
      karst_tensor *cells =
          draw_chance(d, 0.1) ? CLAIM(&p->memory, karst_tensor, t->mesh->cell_count) : NULL;
      for (int cell = 0; cells && cell < t->mesh->cell_count; cell++)
        cells[cell] = draw_tensor(d, t->ground.dim, draw_scale(d, k / 3, 3 * k), bedded);
      p->regions[part] =
          karst_porous(t->part_names[part], draw_tensor(d, t->ground.dim, k, bedded));
      p->regions[part].cell_conductivity = cells;
    }
  }
}

static inline int draw_rock_part(random_problem *p) {
  const terrain *t = &p->terrain;
  int cell;
  do
    cell = draw_int(&p->dice, 0, t->mesh->cell_count - 1);
  while (cell_is_water(t, cell));
  return t->part[cell];
}

/* Steps of the golden ratio keep any few heads well apart, so each pair drives a flow. */
static inline double next_head(random_problem *p) {
  p->level = fmod(p->level + (sqrt(5) - 1) / 2, 1);
  return p->datum + p->relief * p->level;
}

/* With storage, the step is set by the time that head takes to diffuse through one of the rocks,
 * within a millisecond and three centuries. */
static inline void draw_time(random_problem *p) {
  dice *d = &p->dice;
  p->options.scheme = draw_chance(d, 0.5) ? KARST_STEADY : KARST_COUPLED;
  p->steps = 1;
  if (p->options.scheme == KARST_STEADY)
    return;
  p->steps = draw_int(d, 2, 4);
  p->options.dt = draw_scale(d, 1e-2, 1e8);
  p->problem.initial.head = karst_constant(next_head(p));
  if (draw_chance(d, 0.2))
    return;
  p->problem.storativity = draw_scale(d, 1e-7, 1e-3);
  const double diffusion =
      p->problem.storativity * pow(p->terrain.length, 2) / p->conductivity[draw_rock_part(p)];
  p->options.dt = fmin(fmax(diffusion * draw_scale(d, 1e-3, 1e3), 1e-3), 1e10);
}

/* Adds a condition, unless it would have no face or its faces have one. Rates come later. */
static inline void try_condition(random_problem *p, karst_condition_kind kind, int boundary,
                                 double value) {
  const terrain *t = &p->terrain;
  const int count = p->problem.condition_count;
  int face = 0;
  while (face < t->mesh->face_count && !face_takes(t, face, boundary, kind))
    face++;
  if (face == t->mesh->face_count)
    return;
  for (int c = 0; c < count; c++)
    if (face_takes(t, face, p->boundaries[c], p->conditions[c].kind))
      return;
  p->conditions[count] =
      (karst_condition){kind, t->boundary_names[boundary], karst_constant(value)};
  p->boundaries[p->problem.condition_count++] = boundary;
}

/* The drop of pressure that drives 0.1 mm/s to 1 m/s through a slot of the conduit's height. It is
 * at least a nanometre of head, which a double still resolves at the datum. */
static inline double draw_drop(random_problem *p, const ground_part *part) {
  const terrain *t = &p->terrain;
  const int up = t->ground.dim - 1;
  const double height = (part->high[up] - part->low[up]) * t->spacing[up];
  const double drop =
      12 * p->problem.viscosity * draw_scale(&p->dice, 1e-4, 1) * t->length / (height * height);
  return fmin(fmax(drop, 1e-9 * p->problem.gravity), p->relief * p->problem.gravity);
}

static inline void draw_openings(random_problem *p) {
  const geology *g = &p->terrain.ground;
  for (int part = 0; part < g->count; part++) {
    const part_kind kind = g->parts[part].kind;
    if (kind == PART_NICHE) /* Nothing else may anchor its ledge. */
      try_condition(p, KARST_HEAD, WALL_LEFT, next_head(p));
    if (kind == PART_PUMPED_BOREHOLE)
      try_condition(p, KARST_VELOCITY, opening_of(part, 0), 0);
    if (kind != PART_OPEN_BOREHOLE && kind != PART_POND && kind != PART_CONDUIT)
      continue;
    const double pressure = p->problem.gravity * next_head(p);
    try_condition(p, KARST_PRESSURE, opening_of(part, 0), pressure);
    if (kind == PART_CONDUIT)
      try_condition(p, KARST_PRESSURE, opening_of(part, 1),
                    pressure - draw_drop(p, &g->parts[part]));
  }
}

static inline int count_conditions(const random_problem *p, karst_condition_kind kind) {
  int count = 0;
  for (int c = 0; c < p->problem.condition_count; c++)
    count += p->conditions[c].kind == kind;
  return count;
}

/* Something must fix the pressure, and something must keep the water moving. */
static inline bool is_anchored_and_driven(const random_problem *p) {
  const int anchors = count_conditions(p, KARST_HEAD) + count_conditions(p, KARST_PRESSURE),
            rates =
                count_conditions(p, KARST_FLUX) + count_parts(&p->terrain, PART_PUMPED_BOREHOLE);
  return anchors > 1 || (rates > 0 && (anchors > 0 || p->problem.storativity > 0));
}

static inline void draw_walls(random_problem *p) {
  dice *d = &p->dice;
  const int openings = p->problem.condition_count;
  do {
    p->problem.condition_count = openings;
    for (int wall = 0; wall < WALLS; wall++) {
      if (draw_chance(d, 0.25))
        try_condition(p, KARST_HEAD, wall, next_head(p));
      else if (draw_chance(d, 0.15))
        try_condition(p, KARST_FLUX, wall, 0);
      if (draw_chance(d, 0.15)) /* No slip, spelt out. */
        try_condition(p, KARST_VELOCITY, wall, 0);
    }
  } while (!is_anchored_and_driven(p));
}

/* For each cell, the conductivity of the tightest rock on its easiest way to a prescribed head or
 * into storage. Rates in proportion to it raise the head by about the relief. */
static inline double *find_bottlenecks(random_problem *p) {
  const terrain *t = &p->terrain;
  const karst_mesh *mesh = t->mesh;
  const double storage =
      p->problem.storativity > 0 ? p->problem.storativity * pow(t->length, 2) / p->options.dt : 0;
  double *way = CLAIM(&p->memory, double, mesh->cell_count);
  for (int cell = 0; cell < mesh->cell_count; cell++)
    way[cell] = cell_is_water(t, cell) ? 0 : fmin(storage, p->conductivity[t->part[cell]]);
  for (int c = 0; c < p->problem.condition_count; c++) {
    const karst_condition_kind kind = p->conditions[c].kind;
    for (int face = 0; face < mesh->face_count; face++)
      if ((kind == KARST_HEAD || kind == KARST_PRESSURE) &&
          face_takes(t, face, p->boundaries[c], kind))
        way[mesh->face_cells[2 * face]] = p->conductivity[t->part[mesh->face_cells[2 * face]]];
  }
  for (bool changed = true; changed;) {
    changed = false;
    for (int cell = 0; cell < mesh->cell_count; cell++)
      for (int corner = 0; corner <= mesh->dim; corner++) {
        const int beyond = neighbour_at(mesh, cell, corner);
        const double through = beyond < 0 ? 0 : fmin(way[beyond], p->conductivity[t->part[cell]]);
        changed = changed || through > way[cell];
        way[cell] = fmax(way[cell], through);
      }
  }
  return way;
}

/* It changes from step to step, and keeps its sign. */
static inline double pulsing(void *dt, double time) { return 1 + sin(time / *(double *)dt) / 2; }

/* A speed, in or out, that loses up to the relief on its way through this rock. */
static inline karst_field draw_rate(random_problem *p, double conductivity) {
  dice *d = &p->dice;
  const double speed = conductivity * draw_scale(d, 0.1, 1) * p->relief / p->terrain.length;
  karst_field rate = karst_constant(draw_chance(d, 0.5) ? speed : -speed);
  if (p->options.scheme != KARST_STEADY && draw_chance(d, 0.3))
    rate.factor = pulsing, rate.context = &p->options.dt;
  return rate;
}

static inline void draw_rates(random_problem *p) {
  const terrain *t = &p->terrain;
  const double *way = find_bottlenecks(p);
  for (int c = 0; c < p->problem.condition_count; c++) {
    karst_condition *condition = &p->conditions[c];
    const bool pump = condition->kind == KARST_VELOCITY && p->boundaries[c] >= WALLS;
    double tightest = INFINITY;
    if (!pump && condition->kind != KARST_FLUX)
      continue;
    for (int face = 0; face < t->mesh->face_count; face++)
      if (face_takes(t, face, p->boundaries[c], condition->kind))
        tightest = fmin(tightest, way[t->mesh->face_cells[2 * face]]);
    condition->value = draw_rate(p, tightest);
    const double speed = condition->value.value[0];
    for (int axis = 0; pump && axis < 3; axis++)
      condition->value.value[axis] = speed * t->frame[t->ground.dim - 1][axis];
  }
  if (draw_chance(&p->dice, 0.2)) {
    const int part = draw_rock_part(p);
    double tightest = INFINITY;
    for (int cell = 0; cell < t->mesh->cell_count; cell++)
      tightest = t->part[cell] == part ? fmin(tightest, way[cell]) : tightest;
    p->regions[part].source = draw_rate(p, tightest);
    p->regions[part].source.value[0] /= t->length;
  }
}

/* Hands the regions and the conditions to the problem, in random order. */
static inline void draw_lists(random_problem *p) {
  const int parts = p->terrain.ground.count, count = p->problem.condition_count;
  karst_region *regions = CLAIM(&p->memory, karst_region, parts);
  karst_condition *conditions = CLAIM(&p->memory, karst_condition, count);
  karst_field *leakances = CLAIM(&p->memory, karst_field, count);
  const int *order = draw_order(&p->dice, &p->memory, parts, true);
  for (int k = 0; k < parts; k++)
    if (p->regions[order[k]].group)
      regions[p->problem.region_count++] = p->regions[order[k]];
  order = draw_order(&p->dice, &p->memory, count, true);
  for (int k = 0; k < count; k++)
    conditions[k] = p->conditions[order[k]], leakances[k] = p->leakances[order[k]];
  p->problem.regions = regions, p->problem.conditions = conditions,
  p->problem.leakances = leakances;
}

static inline void draw_terrain(random_problem *p) {
  terrain *t = &p->terrain;
  dice *d = &p->dice;
  const int dim = draw_chance(d, 0.6) ? 2 : 3;
  /* With Taylor-Hood, a ledge in 2D has one free node for two multipliers. */
  t->ground = draw_geology(d, dim, p->options.element == KARST_MINI);
  t->length = draw_scale(d, 3e-3, 5e3);
  t->distorted = draw_chance(d, 0.8);
  t->rotated = draw_chance(d, 0.3);
  t->shifted = draw_chance(d, 0.3);
  t->stretched = draw_chance(d, 0.3);
  t->shuffled = draw_chance(d, 0.3);
  mesh_terrain(d, t, &p->memory);
}

/* The problem points into itself, so it must not be moved. */
static inline void draw_problem(random_problem *p, int seed) {
  *p = (random_problem){.dice = {(uint64_t)seed},
                        .problem = karst_problem_defaults(),
                        .options = karst_options_defaults()};
  dice *d = &p->dice;
  p->problem.viscosity = 1e-6, p->problem.gravity = 9.81;
  p->problem.alpha = draw_chance(d, 0.8) ? draw_scale(d, 0.5, 2) : draw_scale(d, 0.01, 10);
  p->problem.stress = draw_chance(d, 0.7) ? KARST_SYMMETRIC : KARST_GRADIENT;
  p->options.element = draw_chance(d, 0.75) ? KARST_MINI : KARST_TAYLOR_HOOD;
  p->options.method = draw_chance(d, 0.8) ? KARST_GMRES : KARST_MINRES;
  draw_terrain(p);
  p->datum = draw_chance(d, 0.5) ? 0 : draw_real(d, 100, 900);
  /* Even a permeameter keeps its gradient to about 100. */
  p->relief = draw_scale(d, 3e-3, fmin(50, 100 * p->terrain.length));
  p->level = draw_real(d, 0, 1);
  draw_regions(p);
  draw_time(p);
  draw_openings(p);
  draw_walls(p);
  draw_rates(p);
  draw_lists(p);
}

static inline void free_problem(random_problem *p) {
  karst_mesh_destroy(p->terrain.mesh);
  free_arena(&p->memory);
}

#endif
