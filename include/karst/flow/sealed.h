/** @file
 * Connected parts of a problem that nothing anchors: no pressure boundary, no head boundary and no
 * storage. Their pressure is free up to a constant, and their data must balance.
 */
#ifndef KARST_FLOW_SEALED_H
#define KARST_FLOW_SEALED_H

#include "model.h"

typedef struct karst__sealed {
  karst_index count;
  karst_index *part;   /* [cells]: the sealed part of each, or -1. NULL if there is none. */
  karst_index *sample; /* [count]: a cell of each. */
  karst_size *start;   /* [count + 1] into `entry`. */
  karst_index *entry;  /* The pressure unknowns of each part, as entries of a state. */
  double *sums;        /* [count][2] scratch. */
} karst__sealed;

/* What touches a connected part. */
enum { KARST__ANCHORED = 1, KARST__MEETS_OTHER = 2, KARST__RESTRAINED = 4 };

/* Joins the cells whose pressures the linear system ties together. The fluid's pressure is
 * continuous, so a shared vertex is enough there. */
static inline void karst__join_cells(const karst__model *m, bool coupled, karst_index *set,
                                     karst_index *at_vertex) {
  const karst__domain *d = &m->domain;
  const karst_mesh *mesh = d->mesh;
  for (karst_index cell = 0; cell < mesh->cell_count; cell++)
    set[cell] = cell;
  for (karst_index i = 0; i < d->count[0]; i++)
    for (int k = 0; k <= m->dim; k++) {
      karst_index *seen = &at_vertex[karst__cell_vertices(mesh, d->cells[0][i])[k]];
      *seen = *seen < 0 ? d->cells[0][i] : *seen;
      karst__join_sets(set, *seen, d->cells[0][i]);
    }
  for (karst_index face = 0; face < mesh->face_count; face++) {
    const karst_index *cells = karst__face_cells(mesh, face), shared = d->interface[face];
    if (shared >= 0 ? coupled && karst__side_is_open(m, karst__nth_side(&d->fluid_side, shared))
                    : cells[1] >= 0)
      karst__join_sets(set, cells[0], cells[1]);
  }
}

/* touch[root of a set] receives what touches that part. */
static inline void karst__survey_parts(const karst__model *m, bool coupled, bool steady,
                                       karst_index *set, unsigned char *touch) {
  const karst__domain *d = &m->domain;
  for (int c = 0; c <= d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; f < d->first_outer[c + 1]; f++) {
      const karst__side side = karst__nth_side(&d->outer, f);
      const bool loaded = karst__condition_is(d, c, KARST_PRESSURE);
      const bool anchors =
          karst__condition_is(d, c, KARST_HEAD) || (loaded && karst__side_is_open(m, side));
      touch[karst__find_set(set, side.cell)] |=
          (anchors ? KARST__ANCHORED : 0) | (loaded ? 0 : KARST__RESTRAINED);
    }
  for (karst_index f = 0; f < d->fluid_side.count; f++) {
    const karst__side side = karst__nth_side(&d->fluid_side, f);
    const bool lagged = !coupled && karst__side_is_open(m, side);
    touch[karst__find_set(set, side.cell)] |= KARST__RESTRAINED | (lagged ? KARST__ANCHORED : 0);
    touch[karst__find_set(set, karst__neighbour(d->mesh, side))] |= lagged ? KARST__MEETS_OTHER : 0;
  }
  for (karst_index i = 0; i < d->count[1]; i++)
    touch[karst__find_set(set, d->cells[1][i])] |=
        KARST__RESTRAINED | (!steady && d->problem.storativity > 0 ? KARST__ANCHORED : 0);
}

/* owner[entry of a state] receives 1 + the sealed part of each pressure unknown. */
static inline void karst__mark_sealed(const karst__sealed *s, const karst__model *m, bool mixed,
                                      karst_index *owner) {
  for (karst_index cell = 0; cell < m->domain.mesh->cell_count; cell++)
    for (int k = 0; s->part[cell] >= 0 && k <= m->dim; k++) {
      const karst_index slot = m->slot[cell];
      if (!karst__is_rock(&m->domain, cell))
        owner[(karst_size)karst__slot_node(&m->stokes.partition, slot, k) * (m->dim + 1) + m->dim] =
            s->part[cell] + 1;
      else if (mixed)
        owner[m->at.rock + m->mixed.cells + slot] = s->part[cell] + 1;
      else if (!m->rock_fixed[karst__slot_node(&m->darcy.partition, slot, k)])
        owner[m->at.rock + karst__slot_node(&m->darcy.partition, slot, k)] = s->part[cell] + 1;
    }
}

/* Fills in the lists, once `count` and `part` are known. False if memory ran out. */
static inline bool karst__list_sealed(karst__sealed *s, karst__pool *pool, karst__pool *scratch,
                                      const karst__model *m, bool mixed) {
  karst_index *owner = KARST__NEW(scratch, karst_index, m->at.bubbles);
  s->sample = KARST__NEW(pool, karst_index, s->count);
  s->start = KARST__NEW(pool, karst_size, s->count + 1);
  s->entry = KARST__NEW(pool, karst_index, m->at.bubbles);
  s->sums = KARST__NEW(pool, double, 2 * (karst_size)s->count);
  if (!owner || pool->failed)
    return false;
  for (karst_index cell = m->domain.mesh->cell_count - 1; cell >= 0; cell--)
    if (s->part[cell] >= 0)
      s->sample[s->part[cell]] = cell;
  karst__mark_sealed(s, m, mixed, owner);
  for (karst_size i = 0; i < m->at.bubbles; i++)
    s->start[owner[i]] += owner[i] > 0;
  karst__accumulate(s->count, s->start);
  for (karst_size i = 0; i < m->at.bubbles; i++)
    if (owner[i] > 0)
      s->entry[s->start[owner[i] - 1]++] = (karst_index)i;
  karst__rewind(s->count, s->start);
  return true;
}

static inline karst_status karst__find_sealed(karst__sealed *s, karst__pool *pool,
                                              karst__pool *scratch, const karst__model *m,
                                              karst_scheme scheme, karst_error *error) {
  const karst_mesh *mesh = m->domain.mesh;
  karst_index *set = KARST__NEW(pool, karst_index, mesh->cell_count);
  karst_index *at_vertex = karst__new_unset(scratch, mesh->vertex_count);
  unsigned char *touch = KARST__NEW(scratch, unsigned char, mesh->cell_count);
  if (!set || scratch->failed)
    return KARST__NO_MEMORY(error);
  karst__join_cells(m, scheme != KARST_DECOUPLED, set, at_vertex);
  karst__survey_parts(m, scheme != KARST_DECOUPLED, scheme == KARST_STEADY, set, touch);
  /* A cell's parent has a lower number, so one pass replaces each link by the part's number. */
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    if (set[cell] != cell) {
      set[cell] = set[set[cell]];
      continue;
    }
    if (scheme == KARST_STEADY && !(touch[cell] & KARST__RESTRAINED))
      return KARST__REFUSE(error,
                           "the fluid around %s touches no wall and no rock, so it has no steady "
                           "state; prescribe a velocity somewhere",
                           karst__name_cell(mesh, cell).text);
    if ((touch[cell] & (KARST__ANCHORED | KARST__MEETS_OTHER)) == KARST__MEETS_OTHER)
      return KARST__REFUSE(error,
                           "the rock around %s has no storativity and no head boundary, so the "
                           "decoupled Darcy step is singular; use the coupled scheme",
                           karst__name_cell(mesh, cell).text);
    set[cell] = touch[cell] & KARST__ANCHORED ? -1 : s->count++;
  }
  if (s->count == 0) {
    karst__discard(pool, set);
    return KARST_OK;
  }
  s->part = set;
  const bool mixed = scheme == KARST_DECOUPLED && m->options.darcy == KARST_MIXED;
  return karst__list_sealed(s, pool, scratch, m, mixed) ? KARST_OK : KARST__NO_MEMORY(error);
}

/* Counts a flow into the part of a cell. `scale` is what its rounding is relative to. */
static inline void karst__count_inflow(const karst__sealed *s, karst_index cell, double inflow,
                                       double scale) {
  if (s->part[cell] >= 0) {
    s->sums[2 * (karst_size)s->part[cell]] += inflow;
    s->sums[2 * (karst_size)s->part[cell] + 1] += fabs(inflow) + 1e-6 * scale;
  }
}

/* Counts the flow through a fluid face that the velocity's boundary values prescribe. */
static inline double karst__prescribed_outflow(const karst__model *m, karst__side side,
                                               const double *data, double *scale) {
  const karst__facet facet = karst__side_facet(m->domain.mesh, side);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  double outflow = *scale = 0;
  for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--)
    for (int c = 0; m->held_by[nodes[k]] >= 0 && c < m->dim; c++) {
      const double share =
          facet.area * m->interface.form.mean[k] * data[(karst_size)nodes[k] * (m->dim + 1) + c];
      outflow += share * facet.normal[c];
      *scale += fabs(share);
    }
  return outflow;
}

/* Refuses data under which a sealed part would have to swell or shrink. */
static inline karst_status karst__check_balance(const karst__sealed *s, const karst__model *m,
                                                const double *data, karst_error *error) {
  const karst__domain *d = &m->domain;
  double scale = 0;
  if (s->count == 0)
    return KARST_OK;
  memset(s->sums, 0, 2 * (size_t)s->count * sizeof *s->sums);
  for (karst_index f = 0; f < d->outer.count; f++) {
    const karst__side side = karst__nth_side(&d->outer, f);
    const bool rock = karst__is_rock(d, side.cell);
    const double inflow = rock ? data[m->at.rock + karst__rock_side_node(m, side)]
                               : -karst__prescribed_outflow(m, side, data, &scale);
    karst__count_inflow(s, side.cell, inflow, rock ? 0 : scale);
  }
  for (karst_index f = 0; f < d->fluid_side.count; f++) {
    const karst__side side = karst__nth_side(&d->fluid_side, f);
    const karst_index rock = karst__neighbour(d->mesh, side);
    karst__count_inflow(s, rock, -data[m->at.fluxes + f], 0);
    if (s->part[rock] != s->part[side.cell]) {
      const double crossing = karst__prescribed_outflow(m, side, data, &scale);
      karst__count_inflow(s, side.cell, -crossing, scale);
      karst__count_inflow(s, rock, crossing, scale);
    }
  }
  for (karst_index i = 0; i < d->count[1]; i++)
    karst__count_inflow(s, d->cells[1][i], data[m->at.pressures + m->slot[d->cells[1][i]]], 0);
  for (karst_size part = 0; part < s->count; part++) {
    const double net = s->sums[2 * part], gross = s->sums[2 * part + 1];
    if (fabs(net) > fmax(m->options.balance_tolerance, 1e-9) * gross)
      return KARST__REFUSE(
          error,
          "the part around %s has no pressure or head boundary and no storage, so its "
          "data must balance, but the net inflow is %.6g (an imbalance of %.3g%%); "
          "balance them, or prescribe a pressure or a head",
          karst__name_cell(d->mesh, s->sample[part]).text, net, 100 * fabs(net) / gross);
  }
  return KARST_OK;
}

/* Whether a part lies within the `size` entries of a state from `base` on. */
static inline bool karst__part_within(const karst__sealed *s, karst_index part, karst_size base,
                                      karst_size size) {
  return s->entry[s->start[part]] >= base && s->entry[s->start[part]] < base + size;
}

/* Takes what imbalance is left out of the residual r[size] of the unknowns from `base` on. It goes
 * where the diagonal is largest, which disturbs the solution least. */
static inline void karst__remove_imbalance(const karst__sealed *s, karst_size base, karst_size size,
                                           const double *diagonal, double *r) {
  for (karst_index part = 0; part < s->count; part++) {
    double net = 0, total = 0;
    if (!karst__part_within(s, part, base, size))
      continue;
    for (karst_size k = s->start[part]; k < s->start[part + 1]; k++) {
      net += r[s->entry[k] - base];
      total += diagonal[s->entry[k] - base];
    }
    for (karst_size k = s->start[part]; total > 0 && k < s->start[part + 1]; k++)
      r[s->entry[k] - base] -= net * (diagonal[s->entry[k] - base] / total);
  }
}

/* The mean pressure of a cell in a state. */
static inline double karst__cell_pressure(const karst__model *m, const double *state,
                                          karst_index cell) {
  if (karst__is_rock(&m->domain, cell))
    return state[m->at.pressures + m->slot[cell]];
  double sum = 0;
  for (int k = 0; k <= m->dim; k++)
    sum +=
        state[(karst_size)karst__slot_node(&m->stokes.partition, m->slot[cell], k) * (m->dim + 1) +
              m->dim];
  return sum / (m->dim + 1);
}

/* Shifts each sealed part so that its pressure has the integral wanted[part], or 0 if that is NULL.
 */
static inline void karst__fix_constants(const karst__sealed *s, const karst__model *m,
                                        const double *wanted, double *state) {
  const karst__domain *d = &m->domain;
  if (s->count == 0)
    return;
  memset(s->sums, 0, 2 * (size_t)s->count * sizeof *s->sums);
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++)
    if (s->part[cell] >= 0) {
      const double volume = karst__is_rock(d, cell) ? m->darcy.volume[m->slot[cell]]
                                                    : m->stokes.volume[m->slot[cell]];
      s->sums[2 * (karst_size)s->part[cell]] +=
          volume * (karst__cell_pressure(m, state, cell) + m->datum);
      s->sums[2 * (karst_size)s->part[cell] + 1] += volume;
    }
  for (karst_size part = 0; part < s->count; part++) {
    s->sums[2 * part] = ((wanted ? wanted[part] : 0) - s->sums[2 * part]) / s->sums[2 * part + 1];
    for (karst_size k = s->start[part]; k < s->start[part + 1]; k++)
      state[s->entry[k]] += s->sums[2 * part];
  }
  for (karst_index i = 0; i < d->count[1]; i++)
    if (s->part[d->cells[1][i]] >= 0)
      state[m->at.pressures + m->slot[d->cells[1][i]]] +=
          s->sums[2 * (karst_size)s->part[d->cells[1][i]]];
}

#endif
