/** @file
 * Water whose only openings are so narrow that all their nodes lie on the interface. Friction all
 * but closes them, so a uniform pressure in it meets far less resistance than the Laplacian
 * expects. The preconditioner adds the exact response to that one mode.
 */
#ifndef KARST_VELOCITY_CHOKED_H
#define KARST_VELOCITY_CHOKED_H

#include "velocity_block.h"

typedef struct karst__choked {
  karst__entries entries; /* The pressures of all such bodies. */
  double *mode;           /* [entries]: 1, less what the wall's constraints take up of its force. */
  double *resistance;     /* [bodies]: of each one's openings. */
  double *sums;           /* [bodies] scratch. */
} karst__choked;

/* open[body] receives whether it has an opening with a free node off the interface. */
static inline void karst__find_open(const karst__model *m, bool *open) {
  const karst__domain *d = &m->domain;
  for (int c = 0; c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c];
         karst__is_open_to(d, c, false) && f < d->first_outer[c + 1]; f++) {
      karst_index nodes[KARST__MAX_FACE_NODES] = {0};
      for (int k = karst__fluid_side_nodes(m, karst__nth_side(&d->outer, f), nodes) - 1; k >= 0;
           k--)
        if (m->fixed.held_by[nodes[k]] < 0 && !m->fixed.on_interface[nodes[k]])
          open[m->bodies.of_cell[d->outer.cells[f]]] = true;
    }
  karst__total_flags(d->ranks, KARST__MOST, m->bodies.count, open);
}

/* Applies a unit pressure to all of them at once, since they do not touch. */
static inline bool karst__measure_choked(const karst__choked *c, karst__pool *scratch,
                                         karst__velocity_block *v) {
  const karst__model *m = v->model;
  double *x = KARST__NEW(scratch, double, m->at.levels),
         *force = KARST__NEW(scratch, double, 2 * m->stokes.size);
  const double *none = KARST__NEW(scratch, double, karst__constraint_count(v));
  if (scratch->failed)
    return false;
  for (karst_index k = 0; k < c->entries.count; k++)
    x[c->entries.index[k]] = 1;
  karst__stokes_apply(&m->stokes, x, force);
  karst__add_mortar_force(&m->mortar, 1, x + karst__first_multiplier(m), force);
  karst__copy(m->stokes.size, force, force + m->stokes.size);
  karst__clear(m->at.levels, x);
  karst__velocity_block_apply(v, force + m->stokes.size, none, x);
  for (karst_index k = 0; k < c->entries.count; k++)
    c->mode[k] = 1 - x[c->entries.index[k]];
  for (karst_size i = 0; i < m->stokes.size; i++)
    if (m->body_of[i] >= 0 && i % (m->dim + 1) < m->dim)
      c->sums[m->body_of[i]] += force[i] * x[i];
  karst__total(m->domain.ranks, KARST__SUM, m->bodies.count, c->sums);
  for (karst_index b = 0; b < m->bodies.count; b++)
    c->resistance[b] = c->sums[b] > 0 ? 1 / (c->sums[b] + m->bodies.body[b].leak) : 0;
  return true;
}

/* False if memory ran out. */
static inline bool karst__choked_init(karst__choked *c, karst__pool *pool, karst__pool *scratch,
                                      const karst__levels *levels, karst__velocity_block *v) {
  const karst__model *m = levels->model;
  bool *open = KARST__NEW(scratch, bool, m->bodies.count),
       *marked = KARST__NEW(scratch, bool, m->at.levels), any = false;
  if (scratch->failed)
    return false;
  karst__find_open(m, open);
  for (karst_index b = 0; b < m->bodies.count; b++) {
    open[b] = open[b] || !m->bodies.body[b].anchored || !karst__has_wall(levels, b);
    any = any || !open[b];
  }
  if (!any)
    return true;
  for (karst_size i = 0; i < m->at.levels; i++)
    marked[i] = karst__is_free_pressure(m, i) && !open[m->body_of[i]];
  c->resistance = KARST__NEW(pool, double, m->bodies.count);
  c->sums = KARST__NEW(pool, double, m->bodies.count);
  c->mode = karst__list_marked(&c->entries, pool, m->at.levels, marked)
                ? KARST__NEW(pool, double, c->entries.count)
                : NULL;
  return c->mode && karst__measure_choked(c, scratch, v);
}

static inline void karst__add_choked(const karst__choked *c, const karst__model *m, double factor,
                                     const double *r, double *z) {
  const karst_index *index = c->entries.index;
  if (!c->sums)
    return;
  memset(c->sums, 0, (size_t)m->bodies.count * sizeof *c->sums);
  for (karst_index k = 0; k < c->entries.count; k++)
    c->sums[m->body_of[index[k]]] += factor * c->mode[k] * r[index[k]];
  karst__total(m->domain.ranks, KARST__SUM, m->bodies.count, c->sums);
  for (karst_index k = 0; k < c->entries.count; k++)
    z[index[k]] += c->mode[k] * c->resistance[m->body_of[index[k]]] * c->sums[m->body_of[index[k]]];
}

#endif
