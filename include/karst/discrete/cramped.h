/** @file
 * Taylor-Hood's pressure in cramped places, where no cell around a vertex has a vertex inside the
 * fluid. The element is not stable there, since the walls hold most of what the pressure acts on.
 *
 * If they hold all of it, the pressure is "idle": no equation has it, and its own equation has only
 * data. That equation is then shared out among a neighbouring cell's, and the pressure is
 * extrapolated from that cell.
 */
#ifndef KARST_DISCRETE_CRAMPED_H
#define KARST_DISCRETE_CRAMPED_H

#include "model.h"

/* roomy[node] receives whether a cell around it has a vertex that is neither held nor on the
 * interface. */
static inline void karst__find_roomy(const karst__model *m, bool *roomy) {
  const karst__partition *p = &m->stokes.partition;
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    bool any = false;
    for (int k = 0; k <= m->dim; k++)
      any = any || (m->fixed.held_by[karst__slot_node(p, slot, k)] < 0 &&
                    !m->fixed.on_interface[karst__slot_node(p, slot, k)]);
    for (int k = 0; any && k <= m->dim; k++)
      roomy[karst__slot_node(p, slot, k)] = true;
  }
  karst__unite_marks(m, roomy);
}

typedef struct karst__idling {
  const karst__model *model;
  const bool *active; /* [nodes]: a cell around it has a node that is free to move. */
  karst_index *slot;  /* [idle pressures]: of a cell at each. */
} karst__idling;

static inline bool karst__is_all_active(const karst__idling *g, karst_index cell) {
  const karst__model *m = g->model;
  bool all = cell >= 0 && !karst__is_rock(&m->domain, cell);
  for (int k = 0; all && k <= m->dim; k++)
    all = g->active[karst__slot_node(&m->stokes.partition, m->slot[cell], k)];
  return all;
}

/* Failing a neighbouring cell, it takes the mean of the active pressures of its own. */
static inline void karst__idle_row(const void *context, karst_index i, karst__row *row) {
  const karst__idling *g = (const karst__idling *)context;
  const karst__model *m = g->model;
  const karst__partition *p = &m->stokes.partition;
  const karst_index cell = p->cell[g->slot[i]];
  karst_index from = g->slot[i];
  double point[3] = {0, 0, 0}, weight[4], active = 0;
  for (karst__side side = {cell, 0}; side.corner <= m->dim; side.corner++) {
    const karst_index node = karst__slot_node(p, g->slot[i], side.corner);
    active += weight[side.corner] = g->active[node];
    if (node == m->fixed.idle.index[i] / (m->dim + 1))
      karst__node_point(m, cell, side.corner, point);
    if (karst__is_all_active(g, karst__neighbour(m->domain.mesh, side)))
      from = m->slot[karst__neighbour(m->domain.mesh, side)];
  }
  if (from != g->slot[i])
    karst__barycentric(m->domain.mesh, p->cell[from], point, weight);
  for (int k = 0; k <= m->dim; k++)
    if (g->active[karst__slot_node(p, from, k)])
      karst__row_add(row, karst__slot_node(p, from, k) * (m->dim + 1) + m->dim,
                     weight[k] / (from == g->slot[i] ? active : 1));
}

/* Call it once the fluid's walls are known. False if memory ran out. */
static inline bool karst__find_idle(karst__model *m, karst__pool *pool, karst__pool *scratch) {
  const karst__partition *p = &m->stokes.partition;
  bool *active = KARST__NEW(scratch, bool, p->nodes),
       *idle = KARST__NEW(scratch, bool, m->stokes.size);
  karst_index *slots = KARST__NEW(scratch, karst_index, p->nodes);
  if (scratch->failed)
    return false;
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    bool moves = false;
    for (int k = 0; k < p->corners; k++)
      moves = moves || m->fixed.held_by[karst__slot_node(p, slot, k)] < 0;
    for (int k = 0; p->cell[slot] >= 0 && k <= m->dim; k++) {
      const karst_size node = karst__slot_node(p, slot, k);
      active[node] = active[node] || moves;
      idle[node * (m->dim + 1) + m->dim] = !active[node];
      slots[node] = slot;
    }
  }
  karst__unite_marks(m, active);
  for (karst_size node = 0; node < p->nodes; node++)
    idle[node * (m->dim + 1) + m->dim] &= !active[node];
  if (!karst__list_marked(&m->fixed.idle, pool, m->stokes.size, idle))
    return false;
  for (karst_index i = 0; i < m->fixed.idle.count; i++)
    slots[i] = slots[m->fixed.idle.index[i] / (m->dim + 1)];
  const karst__idling idling = {m, active, slots};
  return m->fixed.idle.count == 0 ||
         karst__sparse_by_rows(&m->fixed.idle_sources, pool, m->fixed.idle.count,
                               (karst_index)m->stokes.size, karst__idle_row, &idling);
}

/* Shares out the idle pressures' entries of the fluid's residual. */
static inline void karst__share_idle(const karst__model *m, double *r) {
  for (karst_index i = 0; i < m->fixed.idle.count; i++) {
    karst__add_sparse_row(&m->fixed.idle_sources, i, r[m->fixed.idle.index[i]], r);
    r[m->fixed.idle.index[i]] = 0;
  }
}

static inline void karst__fill_idle(const karst__model *m, double *x) {
  for (karst_index i = 0; i < m->fixed.idle.count; i++)
    x[m->fixed.idle.index[i]] = karst__row_times(&m->fixed.idle_sources, i, x);
}

#endif
