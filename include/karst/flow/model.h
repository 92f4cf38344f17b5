/** @file
 * The discrete problem: the operators of both media, what their boundary conditions fix, and the
 * layout of a state.
 */
#ifndef KARST_FLOW_MODEL_H
#define KARST_FLOW_MODEL_H

#include "../operator/interface.h"
#include "../operator/mixed.h"
#include "../operator/patch.h"
#include "domain.h"

/* Where the sections of a state start. The fluid's vector is first, so it and the rock's together
 * are the coupled unknowns.
 *
 * The data of a step have the same layout. They hold the load of each free unknown and the value of
 * each fixed one; then the bubbles' loads, the cells' sources, and the interface's mass sources. */
typedef struct karst__layout {
  karst_size rock, bubbles, pressures, fluxes, size;
} karst__layout;

typedef struct karst__model {
  karst__domain domain;
  int dim;
  karst_options options;
  karst__stokes stokes;
  karst__interface interface;
  karst__darcy darcy;
  karst__mixed mixed; /* Only with KARST_MIXED. */
  karst__layout at;
  karst__rule cell_rule, face_rule;
  /* All pressures are stored relative to this one. Otherwise a head of hundreds of metres would
   * drown, in rounding, the differences that drive a thin fluid. */
  double datum;
  karst_index *slot;    /* [cells]: in the partition of the cell's medium. */
  karst_index *held_by; /* [fluid nodes]: -1 if free, else the condition that fixes the velocity. */
  bool *rock_fixed;     /* [rock nodes]: a prescribed head, or an unused node. */
  karst__entries fixed_velocity, fixed_head; /* The second lists `rock_fixed`. */
  karst__entries fixed_flux; /* In the mixed form, all outer faces without a head. */
} karst__model;

static inline void karst__scaled_conductivity(const void *context, karst_index cell,
                                              double k[3][3]) {
  const karst__domain *d = (const karst__domain *)context;
  karst__expand_tensor(d->mesh->dim,
                       karst__region_tensor(&d->problem.regions[d->region[cell]], cell),
                       1 / d->problem.gravity, k);
}

static inline int karst__fluid_side_nodes(const karst__model *m, karst__side side,
                                          karst_index *nodes) {
  return karst__side_nodes(&m->stokes, m->slot[side.cell], side.corner, nodes);
}

static inline karst_index karst__rock_side_node(const karst__model *m, karst__side side) {
  return karst__slot_node(&m->darcy.partition, m->slot[side.cell], side.corner);
}

/* Whether any node of a fluid face is free to move. */
static inline bool karst__side_is_open(const karst__model *m, karst__side side) {
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  bool open = false;
  for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--)
    open = open || m->held_by[nodes[k]] < 0;
  return open;
}

/* The flux of the fluid's vector x out through a face. */
static inline double karst__fluid_side_flux(const karst__model *m, karst__side side,
                                            const double *x) {
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  double mean = 0;
  for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--)
    for (int c = 0; c < karst__dimension(m->dim); c++)
      mean +=
          m->interface.form.mean[k] * facet.normal[c] * x[(karst_size)nodes[k] * (m->dim + 1) + c];
  return facet.area * mean;
}

/* The position of a fluid cell's node k. */
static inline void karst__node_point(const karst__model *m, karst_index cell, int k,
                                     double *point) {
  const karst_mesh *mesh = m->domain.mesh;
  const karst_index *vertex = karst__cell_vertices(mesh, cell);
  const double *a =
      karst__point(mesh, vertex[k <= m->dim ? k : karst__edge_end(k - m->dim - 1, 0)]);
  const double *b =
      karst__point(mesh, vertex[k <= m->dim ? k : karst__edge_end(k - m->dim - 1, 1)]);
  for (int c = 0; c < m->dim; c++)
    point[c] = (a[c] + b[c]) / 2;
}

static inline karst__sites karst__cell_sites(const karst__model *m, karst_index count,
                                             const karst_index *cells) {
  const karst__sites sites = {m->domain.mesh, count,         cells,
                              NULL,           &m->cell_rule, m->options.serial_callbacks};
  return sites;
}

/* The faces from `first` up to `end` of a list. */
static inline karst__sites karst__face_sites(const karst__model *m, const karst__sides *sides,
                                             karst_size first, karst_size end) {
  const karst__sites sites = {m->domain.mesh,       (karst_index)(end - first),
                              sides->cells + first, sides->corners + first,
                              &m->face_rule,        m->options.serial_callbacks};
  return sites;
}

static inline void karst__set_up_interface(karst__model *m) {
  const karst__domain *d = &m->domain;
  for (karst_index f = 0; f < d->fluid_side.count; f++) {
    const karst__side side = karst__nth_side(&d->fluid_side, f);
    const karst__facet facet = karst__side_facet(d->mesh, side);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    double k[3][3];
    karst__scaled_conductivity(d, karst__neighbour(d->mesh, side), k);
    const double trace = k[0][0] + k[1][1] + (m->dim == 3 ? k[2][2] : 0);
    (void)karst__fluid_side_nodes(m, side, nodes);
    karst__interface_set(&m->interface, f, nodes, &facet,
                         d->problem.alpha * sqrt(d->problem.viscosity * m->dim / trace));
  }
}

/* Marks what the faces of condition `c` fix. A wall takes a node from any other condition. */
static inline void karst__mark_fixed(karst__model *m, int c, bool *velocity, bool *flux) {
  const karst__domain *d = &m->domain;
  const int wall = d->problem.condition_count;
  const bool still = c == wall || karst__is_zero(&d->problem.conditions[c].value);
  for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++) {
    const karst__side side = karst__nth_side(&d->outer, f);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    if (karst__is_rock(d, side.cell))
      (karst__condition_is(d, c, KARST_HEAD) ? m->rock_fixed
                                             : flux)[karst__rock_side_node(m, side)] = true;
    else if (!karst__condition_is(d, c, KARST_PRESSURE))
      for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--) {
        if (still || m->held_by[nodes[k]] < 0)
          m->held_by[nodes[k]] = still ? wall : c;
        memset(velocity + (karst_size)nodes[k] * (m->dim + 1), true, (size_t)m->dim);
      }
  }
}

/* False if memory ran out. */
static inline bool karst__find_fixed(karst__model *m, karst__pool *pool) {
  const karst_index rock_nodes = m->darcy.partition.nodes;
  m->held_by = karst__new_unset(pool, m->stokes.partition.nodes);
  m->rock_fixed = KARST__NEW(pool, bool, rock_nodes);
  bool *velocity = KARST__NEW(pool, bool, m->stokes.size + rock_nodes);
  if (pool->failed)
    return false;
  bool *flux = velocity + m->stokes.size;
  for (int c = 0; c <= m->domain.problem.condition_count; c++)
    karst__mark_fixed(m, c, velocity, flux);
  for (karst_index k = 0; k < m->darcy.contact_count; k++) {
    const karst__contact *c = &m->darcy.contacts[k];
    for (int i = c->hub + 1; i <= m->dim; i++)
      m->rock_fixed[c->node[i]] = m->rock_fixed[c->node[i]] || c->face[i] >= 0;
  }
  const bool listed = karst__list_marked(&m->fixed_velocity, pool, m->stokes.size, velocity) &&
                      karst__list_marked(&m->fixed_head, pool, rock_nodes, m->rock_fixed) &&
                      karst__list_marked(&m->fixed_flux, pool, rock_nodes, flux);
  karst__discard(pool, velocity);
  return listed;
}

/* The level of the fluid's pressure, as far as constant data tell it. */
static inline double karst__choose_datum(const karst_problem *p) {
  const karst_condition_kind kinds[2] = {KARST_PRESSURE, KARST_HEAD};
  for (int k = 0; k < 2; k++)
    for (int c = 0; c < p->condition_count; c++)
      if (p->conditions[c].kind == kinds[k])
        return p->conditions[c].value.factor
                   ? 0
                   : p->conditions[c].value.value[0] * (k ? p->gravity : 1);
  return p->initial.head.factor ? 0 : p->initial.head.value[0] * p->gravity;
}

/* Gives the rock's unknowns in a state a first guess, from its cell pressures. */
static inline void karst__guess_rock(const karst__model *m, double *state) {
  const karst__partition *p = &m->darcy.partition;
  karst__clear(m->at.bubbles - m->at.rock, state + m->at.rock);
  if (m->options.darcy == KARST_MIXED)
    karst__copy(karst__slot_count(p), state + m->at.pressures, state + m->at.rock + m->mixed.cells);
  for (karst_index slot = 0; m->options.darcy == KARST_HYBRID && slot < karst__slot_count(p);
       slot++)
    for (int i = 0; p->cell[slot] >= 0 && i <= m->dim; i++)
      if (!m->rock_fixed[karst__slot_node(p, slot, i)])
        state[m->at.rock + karst__slot_node(p, slot, i)] = state[m->at.pressures + slot];
}

/* Sets the factor of the time derivatives. */
static inline void karst__model_set_rate(karst__model *m, double rate) {
  const karst_problem *p = &m->domain.problem;
  const karst_fluid_form form = {rate, p->viscosity,
                                 p->stress == KARST_SYMMETRIC ? p->viscosity : 0};
  karst__stokes_set_form(&m->stokes, form);
  m->mixed.storativity = rate * m->darcy.rock.storativity;
  karst__darcy_set_rate(&m->darcy, rate);
}

static inline karst_status karst__model_init(karst__model *m, karst__pool *pool,
                                             const karst_mesh *mesh, const karst_problem *problem,
                                             const karst_options *options, karst_error *error) {
  karst__domain *d = &m->domain;
  KARST__TRY(karst__domain_init(d, pool, mesh, problem, error));
  const karst__rock rock = {mesh,
                            karst__scaled_conductivity,
                            d,
                            d->interface,
                            problem->storativity / problem->gravity,
                            problem->penalty};
  m->dim = mesh->dim;
  m->options = *options;
  m->datum = karst__choose_datum(problem);

  m->slot = KARST__NEW(pool, karst_index, mesh->cell_count);
  karst__symmetric_rule(m->dim, &m->cell_rule);
  karst__symmetric_rule(m->dim - 1, &m->face_rule);
  if (!m->slot ||
      !karst__stokes_init(&m->stokes, pool, mesh, options->element, d->count[0], d->cells[0]) ||
      !karst__darcy_init(&m->darcy, pool, rock, d->count[1], d->cells[1]) ||
      !karst__interface_init(&m->interface, pool, &m->stokes, d->fluid_side.count,
                             problem->penalty) ||
      (options->darcy == KARST_MIXED && !karst__mixed_init(&m->mixed, pool, &m->darcy)))
    return KARST__NO_MEMORY(error);
  const karst__partition *const partitions[2] = {&m->stokes.partition, &m->darcy.partition};
  for (int k = 0; k < 2; k++)
    for (karst_index slot = 0; slot < karst__slot_count(partitions[k]); slot++)
      if (partitions[k]->cell[slot] >= 0)
        m->slot[partitions[k]->cell[slot]] = slot;
  karst__set_up_interface(m);

  const karst_size slots = karst__slot_count(&m->darcy.partition);
  m->at.rock = m->stokes.size;
  m->at.bubbles =
      karst__round_up(m->at.rock + KARST__MAX(m->darcy.partition.nodes, m->mixed.size), 8);
  m->at.pressures = m->at.bubbles + m->stokes.bubble_size;
  m->at.fluxes = m->at.pressures + slots;
  m->at.size = m->at.fluxes + slots * (m->dim + 1);
  if (m->at.bubbles > INT32_MAX)
    return KARST__REFUSE(error, "%td unknowns are past the limit of %d", m->at.bubbles, INT32_MAX);
  return karst__find_fixed(m, pool) ? KARST_OK : KARST__NO_MEMORY(error);
}

#endif
