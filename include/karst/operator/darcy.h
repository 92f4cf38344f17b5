/** @file
 * The hybridised Darcy operator on a set of cells, matrix-free and without boundary conditions.
 *
 * The rock's unknown is the pressure g0 phi, so its conductivity and storativity are divided by g0
 * and gravity appears nowhere else. A vector has one pressure for each face. Values on cells are
 * indexed by slot, and the outward fluxes are [batches][dim + 1][lanes].
 */
#ifndef KARST_OPERATOR_DARCY_H
#define KARST_OPERATOR_DARCY_H

#include "contact.h"
#include "sweep.h"

/* The rock that an operator is built for. */
typedef struct karst__rock {
  const karst_mesh *mesh;
  void (*conductivity)(const void *context, karst_index cell, double k[3][3]);
  const void *context;
  /* [faces of the mesh]: the number within the interface, or -1. NULL without the paper's terms. */
  const karst_index *interface;
  double storativity, penalty;
  /* Like the mesh's cell_faces, but the two cells of a face may each have a number for it. */
  const karst_index *cell_faces;
  karst_index face_count;
  const double *cell_factor; /* [cells of the mesh]: on the storativity; or NULL for 1. */
} karst__rock;

typedef struct karst__darcy {
  int dim;
  karst__rock rock;
  karst__partition partition;
  double *conductance;         /* [batches][dim (dim + 1) / 2][lanes] */
  double *volume, *resistance; /* [slots] */
  double *capacity;            /* [slots]: the volume times the storativity. */
  /* [slots]: D = damping * source + storage * (past P - mean lambda). Both are 0 at a contact. */
  double *damping, *storage;
  bool stores; /* Whether any `storage` is other than 0. */
  karst_index contact_count;
  karst__contact *contacts;
  karst_index
      *first_contact; /* [parts][2], and the end: in its inner batches, and in its border. */
  double *spill;
} karst__darcy;

static inline karst__rt0_cell karst__rock_cell(const karst__rock *rock, karst_index cell) {
  const karst__shape shape = karst__cell_shape(rock->mesh, cell);
  double k[3][3];
  rock->conductivity(rock->context, cell, k);
  return karst__rt0_setup(rock->mesh->dim, &shape, k);
}

static inline void karst__darcy_store(karst__darcy *d, karst_index slot,
                                      const karst__rt0_cell *cell) {
  double sum = 0;
  KARST__EACH (e, 6)
    sum += cell->conductance[e];
  for (int e = 0; e < karst__edge_count(d->dim); e++)
    d->conductance[karst__lane_entry(slot, karst__edge_count(d->dim), e)] =
        cell->conductance[e] * (fabs(cell->conductance[e]) > KARST__RIGHT_ANGLE * sum);
  d->volume[slot] = cell->volume;
  if (d->rock.storativity > 0) /* Else it takes no memory. */
    d->capacity[slot] = cell->volume * d->rock.storativity *
                        (d->rock.cell_factor ? d->rock.cell_factor[d->partition.cell[slot]] : 1);
  d->resistance[slot] = cell->resistance;
}

/* False if memory ran out. */
static inline bool karst__find_contacts(karst__darcy *d, karst__pool *pool) {
  const karst__partition *p = &d->partition;
  karst__entries slots = KARST__ZERO;
  bool *touches = KARST__NEW(pool, bool, karst__slot_count(p));
  if (!touches)
    return false;
  KARST__PARALLEL_FOR(p->cells)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    for (int i = 0; p->cell[slot] >= 0 && i <= d->dim; i++)
      touches[slot] |= d->rock.interface[karst__cell_faces(d->rock.mesh, p->cell[slot])[i]] >= 0;
  (void)karst__list_marked(&slots, pool, karst__slot_count(p), touches);
  karst__discard(pool, touches);
  d->contacts = KARST__NEW(pool, karst__contact, slots.count);
  if (!d->contacts)
    return false;
  d->contact_count = d->first_contact[2 * p->parts] = slots.count;
  for (karst_index range = 0, k = 0; range < 2 * p->parts; d->first_contact[range++] = k)
    while (k < slots.count && slots.index[k] / KARST_LANES < (range % 2 ? p->part[range / 2].border
                                                                        : p->part[range / 2].first))
      k++;
  KARST__PARALLEL_FOR(4 * slots.count)
  for (karst_index k = 0; k < slots.count; k++) {
    const karst_index slot = slots.index[k], cell = p->cell[slot];
    karst__contact *c = &d->contacts[k];
    c->slot = slot;
    for (int i = 0; i <= d->dim; i++) {
      const karst__side side = {cell, i};
      c->node[i] = karst__slot_node(p, slot, i);
      c->face[i] = d->rock.interface[karst__cell_faces(d->rock.mesh, cell)[i]];
      c->kappa[i] =
          c->face[i] < 0 ? 0 : d->rock.penalty / karst__side_facet(d->rock.mesh, side).area;
    }
    karst__rt0_cell coefficients = karst__rock_cell(&d->rock, cell);
    karst__contact_setup(d->dim, c, &coefficients);
    karst__darcy_store(d, slot, &coefficients);
  }
  return true;
}

/* Sets up the operator on cells[count], taken in that order. Set its rate before applying it. False
 * if memory ran out. */
static inline bool karst__darcy_init(karst__darcy *d, karst__pool *pool, karst__rock rock,
                                     karst_index count, const karst_index *cells) {
  const karst_mesh *mesh = rock.mesh;
  const karst__partitioning in = {count,         rock.face_count,         cells, rock.cell_faces,
                                  mesh->dim + 1, karst__parts(count / 2), NULL,  0,
                                  NULL};
  karst__partition *p = &d->partition;
  d->dim = mesh->dim;
  d->rock = rock;
  if (!karst__partition_init(p, pool, in))
    return false;
  const karst_size slots = karst__slot_count(p);
  d->conductance = KARST__NEW(pool, double, slots *karst__edge_count(d->dim));
  d->volume = KARST__NEW(pool, double, slots);
  d->capacity = KARST__NEW(pool, double, slots);
  d->resistance = KARST__NEW(pool, double, slots);
  d->damping = KARST__NEW(pool, double, slots);
  d->storage = KARST__NEW(pool, double, slots);
  d->spill = KARST__NEW(pool, double, p->spills);
  d->first_contact = KARST__NEW(pool, karst_index, 2 * p->parts + 1);
  if (pool->failed)
    return false;
  KARST__PARALLEL_FOR(count)
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++)
    if (p->cell[slot] >= 0) {
      karst__prefetch_cells(mesh, p->cell, slot, karst__slot_count(p));
      const karst__rt0_cell cell = karst__rock_cell(&rock, p->cell[slot]);
      karst__darcy_store(d, slot, &cell);
    }
  return !rock.interface || karst__find_contacts(d, pool);
}

/* Sets the factor of the time derivative: 1 / dt for backward Euler, 0 if steady. */
static inline void karst__darcy_set_rate(karst__darcy *d, double rate) {
  const bool touched = d->stores || rate * d->rock.storativity > 0; /* Else it takes no memory. */
  KARST__PARALLEL_FOR(d->partition.cells)
  for (karst_index slot = 0; slot < karst__slot_count(&d->partition); slot++) {
    const double storage = rate * d->capacity[slot];
    d->damping[slot] = 1 / (1 + storage * d->resistance[slot]);
    if (touched)
      d->storage[slot] = storage * d->damping[slot];
  }
  d->stores = rate * d->rock.storativity > 0;
  KARST__PARALLEL_FOR(d->contact_count)
  for (karst_index k = 0; k < d->contact_count; k++) {
    karst__contact *c = &d->contacts[k];
    c->storage = rate * d->capacity[c->slot];
    c->leak = karst__contact_leak(d->dim, c);
    d->damping[c->slot] = 0;
    if (touched)
      d->storage[c->slot] = 0;
  }
}

/* values[dim + 1] = a row of the matrix of one cell, with its conductances times `factor`, and
 * without the storage of a contact. */
KARST__INLINE void karst__darcy_cell_row(int dim, const karst__darcy *d, karst_index slot,
                                         int corner, double factor, double *values) {
  const double *conductance = d->conductance + karst__lane_entry(slot, karst__edge_count(dim), 0);
  const double stored = d->storage[slot] * (1.0 / ((dim + 1) * (dim + 1)));
  double sum = stored;
  KARST__EACH (k, dim) {
    const double own = factor * conductance[karst__edge_at(corner, k) * KARST_LANES];
    values[karst__face_corner(corner, k)] = stored - own;
    sum += own;
  }
  values[corner] = sum;
}

/* block[dim + 1][dim + 1] = all of those rows. */
static inline void karst__darcy_cell_matrix(const karst__darcy *d, karst_index slot,
                                            double *block) {
  const int dim = karst__dimension(d->dim);
  for (int i = 0; i <= dim; i++)
    karst__darcy_cell_row(dim, d, slot, i, 1, block + i * (dim + 1));
}

/* What a time step adds to the operator. */
typedef struct karst__darcy_step {
  const double *past,
      *source;             /* [slots]: the pressure that storage starts from; the integral of f. */
  const double *inflow;    /* [interface]: the fluid's flux into the rock. */
  double *pressure, *flux; /* Receive the cell values that go with x. */
  double *on_interface;    /* Receives the pressure that the fluid feels. */
  double *energy;          /* [slots]: receives each cell's share of the energy; or NULL. */
} karst__darcy_step;

typedef struct karst__darcy_call {
  const karst__darcy *darcy;
  const double *x;
  double sign;
  const karst__darcy_step *step;
} karst__darcy_call;

KARST__INLINE double karst__darcy_stretch(int dim, bool stepping, const void *context,
                                          karst__stretch stretch) {
  const karst__darcy_call call = *(const karst__darcy_call *)context;
  const karst__darcy *d = call.darcy;
  karst_simd energy = {0};
  for (karst_size batch = stretch.first; batch < stretch.end; batch++) {
    const karst_size slot = batch * KARST_LANES;
    const karst_simd *conductance =
        (const karst_simd *)(const void *)d->conductance + batch * karst__edge_count(dim);
    karst_simd lambda[4], inflow[4], mean = {0};
    karst__prefetch(conductance, 4096, karst__edge_count(dim) * KARST_LANES / 8);
    karst__prefetch(d->partition.node + slot * (dim + 1), 2048, 2);
    karst__prefetch(call.x, 8 * (karst_size)d->partition.reach[batch] + 2048, 2);
    KARST__EACH (i, dim + 1) {
      karst__gather(1, call.x, d->partition.node + slot * (dim + 1) + i * KARST_LANES, &lambda[i]);
      mean = i == 0 ? lambda[0] : mean + lambda[i];
    }
    mean *= 1.0 / (dim + 1);
    karst_simd outflow = karst__load(d->storage + slot) *
                         (stepping ? karst__load(call.step->past + slot) - mean : -mean);
    if (stepping)
      outflow += karst__load(d->damping + slot) * karst__load(call.step->source + slot);
    const karst_simd dissipation =
        karst_rt0_hybrid_kernel(dim, conductance, lambda, outflow, inflow);
    if (stepping) {
      const karst_simd excess = karst__load(d->resistance + slot) * outflow;
      karst__store(call.step->pressure + slot, mean + excess);
      energy += dissipation + excess * outflow;
      if (call.step->energy)
        karst__store(call.step->energy + slot, dissipation + excess * outflow);
    }
    KARST__EACH (i, dim + 1) {
      inflow[i] *= call.sign;
      if (stepping)
        karst__store(call.step->flux + slot * (dim + 1) + i * KARST_LANES, inflow[i]);
      karst__scatter(1, &inflow[i], stretch.target, stretch.out);
      stretch.target += KARST_LANES;
    }
  }
  return stepping ? karst__lane_sum(energy) : 0;
}

static inline double karst__darcy_specialise(const void *context, karst__stretch stretch) {
  const karst__darcy_call *call = (const karst__darcy_call *)context;
  if (call->darcy->dim == 2)
    return call->step ? karst__darcy_stretch(2, true, context, stretch)
                      : karst__darcy_stretch(2, false, context, stretch);
  return call->step ? karst__darcy_stretch(3, true, context, stretch)
                    : karst__darcy_stretch(3, false, context, stretch);
}

/* y = sign * H x, where H is positive semidefinite. */
static inline void karst__darcy_apply(const karst__darcy *d, double sign, const double *x,
                                      double *y) {
  const karst__darcy_call call = {d, x, sign, NULL};
  (void)karst__sweep_run(&d->partition, 1, d->spill, karst__darcy_specialise, &call, NULL, y);
  if (!d->stores)
    return;
  KARST__PARALLEL_FOR(4 * (karst_size)d->contact_count)
  for (karst_index k = 0; k < d->contact_count; k++) {
    const karst__contact *c = &d->contacts[k];
    y[c->node[c->pressure_face]] += sign * c->storage * x[c->node[c->pressure_face]];
  }
}

/* Adds to y the load that the fluid's fluxes put on a contact's unknowns. */
KARST__INLINE void karst__contact_load(int dim, const karst__contact *c, const double *inflow,
                                       double *y) {
  double u[4];
  y[c->node[c->pressure_face]] -= karst__contact_fluxes(dim, c, NULL, inflow, u);
  KARST__EACH (i, dim + 1)
    y[c->node[i]] += c->face[i] < 0 ? u[i] : 0;
}

/* What to do at the contacts. */
typedef struct karst__contact_call {
  const karst__darcy *darcy;
  const double *x, *inflow;
  double *y, *on_interface;
  const karst__darcy_step *step; /* Or NULL. */
} karst__contact_call;

/* Returns the energy that a step stores in one contact. */
KARST__INLINE double karst__visit_contact(int dim, karst__contact_call call,
                                          const karst__contact *c) {
  const double pressure = call.x[c->node[c->pressure_face]];
  double u[4];
  if (call.y)
    karst__contact_load(dim, c, call.inflow, call.y);
  (void)karst__contact_fluxes(dim, c, call.x, call.inflow, u);
  karst__contact_pressures(dim, c, pressure, u, call.on_interface);
  if (!call.step)
    return 0;
  const double change = pressure - call.step->past[c->slot], stored = c->storage * change;
  call.step->pressure[c->slot] = pressure;
  call.y[c->node[c->pressure_face]] += call.step->source[c->slot] - stored;
  KARST__EACH (i, dim + 1)
    call.step->flux[karst__lane_entry(c->slot, dim + 1, i)] = u[i];
  if (call.step->energy)
    call.step->energy[c->slot] += stored * change;
  return stored * change;
}

static inline double karst__visit_contacts(karst__contact_call call, int range) {
  const karst__darcy *d = call.darcy;
  double energy = 0;
  for (karst_index k = d->first_contact[range]; k < d->first_contact[range + 1]; k++) {
    karst__prefetch(d->contacts + k, 8 * (karst_size)sizeof *d->contacts, 4);
    energy += d->dim == 2 ? karst__visit_contact(2, call, d->contacts + k)
                          : karst__visit_contact(3, call, d->contacts + k);
  }
  return energy;
}

/* The contacts of a part's inner batches touch only its own nodes. The few others follow. */
static inline double karst__run_contacts(karst__contact_call call) {
  const int parts = call.darcy->partition.parts;
  double energy[KARST__MAX_PARTS], total = 0;
  KARST__PARALLEL_FOR(8 * (karst_size)call.darcy->contact_count)
  for (int part = 0; part < parts; part++)
    energy[part] = karst__visit_contacts(call, 2 * part);
  for (int part = 0; part < parts; part++)
    total += energy[part] + karst__visit_contacts(call, 2 * part + 1);
  return total;
}

/* The coupling with the fluid, whose fluxes `inflow` may be NULL: adds their load to y, unless that
 * is NULL, and finds the pressure that the fluid feels. */
static inline void karst__darcy_couple(const karst__darcy *d, const double *x, const double *inflow,
                                       double *y, double *on_interface) {
  const karst__contact_call call = {d, x, inflow, y, on_interface, NULL};
  (void)karst__run_contacts(call);
}

/* r = load - (the equations of a time step at x): on each face, the flux that arrives and does not
 * leave. Returns the energy of x, which does not depend on the datum of the pressure. */
static inline double karst__darcy_residual(const karst__darcy *d, const karst__darcy_step *step,
                                           const double *load, const double *x, double *r) {
  const karst__darcy_call call = {d, x, -1, step};
  const double energy =
      karst__sweep_run(&d->partition, 1, d->spill, karst__darcy_specialise, &call, load, r);
  const karst__contact_call contacts = {d, x, step->inflow, r, step->on_interface, step};
  return energy + karst__run_contacts(contacts);
}

#endif
