/** @file
 * The Darcy operator as a saddle point in fluxes and cell pressures, matrix-free and without
 * boundary conditions. It shares the numbering of the hybridised operator.
 *
 * A vector holds the flux through each face and then, from `cells` on, the pressure in each slot.
 * A flux counts out of the face's first rock cell, so on the rock's boundary it points outwards.
 */
#ifndef KARST_OPERATOR_MIXED_H
#define KARST_OPERATOR_MIXED_H

#include "darcy.h"

typedef struct karst__mixed {
  const karst__darcy *darcy;
  karst_size cells, size;
  double rate;          /* Of the time scheme. */
  double *coefficients; /* [batches][dim (dim + 1) / 2 + 1][lanes] */
  double *sign;         /* [batches][dim + 1][lanes]: 1 where the flux leaves the cell, or -1. */
} karst__mixed;

/* False if memory ran out. */
static inline bool karst__mixed_init(karst__mixed *m, karst__pool *pool, const karst__darcy *d) {
  const karst__partition *p = &d->partition;
  const int dim = d->dim, entries = karst__edge_count(dim) + 1;
  m->darcy = d;
  m->cells = karst__round_up(p->nodes, 8);
  m->size = m->cells + karst__slot_count(p);
  m->coefficients = KARST__NEW(pool, double, (karst_size)karst__slot_count(p) * entries);
  m->sign = KARST__NEW(pool, double, (karst_size)karst__slot_count(p) * (dim + 1));
  if (pool->failed)
    return false;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    if (p->cell[slot] < 0)
      continue;
    const karst__rt0_cell cell = karst__rock_cell(&d->rock, p->cell[slot]);
    for (int k = 0; k < entries; k++)
      m->coefficients[karst__lane_entry(slot, entries, k)] =
          k + 1 < entries ? cell.metric[k] : cell.resistance;
    for (int i = 0; i <= dim; i++) {
      const karst_index face = karst__cell_faces(d->rock.mesh, p->cell[slot])[i];
      const bool leaves =
          d->rock.interface[face] >= 0 || karst__face_cells(d->rock.mesh, face)[0] == p->cell[slot];
      m->sign[karst__lane_entry(slot, dim + 1, i)] = leaves ? 1 : -1;
    }
  }
  return true;
}

typedef struct karst__mixed_call {
  const karst__mixed *mixed;
  const double *x;
  double *y;
  const karst__darcy_step *step;
} karst__mixed_call;

/* y = A x, or with a step the residual of its equations. */
KARST__INLINE double karst__mixed_stretch(int dim, const void *context, karst__stretch stretch) {
  const karst__mixed_call call = *(const karst__mixed_call *)context;
  const karst__mixed *m = call.mixed;
  const double factor = call.step ? -1 : 1;
  karst_simd energy = {0};
  for (karst_size batch = stretch.first; batch < stretch.end; batch++) {
    const karst_size slot = batch * KARST_LANES;
    const karst_simd *coefficients =
        (const karst_simd *)(const void *)m->coefficients + batch * (karst__edge_count(dim) + 1);
    const karst_simd *sign = (const karst_simd *)(const void *)m->sign + batch * (dim + 1);
    const karst_simd storage = m->rate * karst__load(m->darcy->capacity + slot);
    karst_simd x[5], y[5];
    KARST__EACH (i, dim + 1) {
      karst__gather(1, call.x, m->darcy->partition.node + slot * (dim + 1) + i * KARST_LANES,
                    &x[i]);
      x[i] *= sign[i];
    }
    x[dim + 1] = karst__load(call.x + m->cells + slot);
    karst_rt0_kernel(dim, coefficients, storage, x, y);
    if (call.step) {
      const karst_simd change = x[dim + 1] - karst__load(call.step->past + slot);
      y[dim + 1] +=
          karst__load(call.step->source + slot) + storage * karst__load(call.step->past + slot);
      karst__store(call.step->pressure + slot, x[dim + 1]);
      karst_simd own = storage * change * change;
      KARST__EACH (i, dim + 1) {
        karst__store(call.step->flux + slot * (dim + 1) + i * KARST_LANES, x[i]);
        own += x[i] * (y[i] + x[dim + 1]);
      }
      energy += own;
      if (call.step->energy)
        karst__store(call.step->energy + slot, own);
    }
    karst__store(call.y + m->cells + slot, factor * y[dim + 1]);
    KARST__EACH (i, dim + 1) {
      y[i] *= factor * sign[i];
      karst__scatter(1, &y[i], stretch.target, stretch.out);
      stretch.target += KARST_LANES;
    }
  }
  return karst__lane_sum(energy);
}

static inline double karst__mixed_specialise(const void *context, karst__stretch stretch) {
  return ((const karst__mixed_call *)context)->mixed->darcy->dim == 2
             ? karst__mixed_stretch(2, context, stretch)
             : karst__mixed_stretch(3, context, stretch);
}

/* y = A x if `step` is NULL. Otherwise y is the residual of the step, without the loads of the
 * outer boundary, and the energy of x is returned. */
static inline double karst__mixed_apply(const karst__mixed *m, const karst__darcy_step *step,
                                        const double *x, double *y) {
  const karst__darcy *d = m->darcy;
  const karst__mixed_call call = {m, x, y, step};
  const double energy =
      karst__sweep_run(&d->partition, 1, d->spill, karst__mixed_specialise, &call, NULL, y);
  for (karst_size i = d->partition.nodes; i < m->cells; i++)
    y[i] = 0;
  /* The interface terms, which cancel the kernel's coupling of these faces with the pressure. */
  for (karst_index k = 0; k < d->contact_count; k++) {
    const karst__contact *c = &d->contacts[k];
    for (int i = 0; i <= d->dim; i++) {
      if (c->face[i] < 0)
        continue;
      const double flux = x[c->node[i]], pressure = x[m->cells + c->slot] + c->kappa[i] * flux;
      const double inflow = step ? step->inflow[c->face[i]] : 0, factor = step ? -1 : 1;
      y[c->node[i]] += factor * (pressure + c->kappa[i] * inflow);
      y[m->cells + c->slot] += factor * (flux + inflow);
      if (step)
        step->on_interface[c->face[i]] = pressure;
    }
  }
  return energy;
}

#endif
