/** @file
 * A coarse space of the velocity's preconditioner, for water that slides and touches no wall: its
 * rigid motions, bent to the wall. No scalar cycle knows that a rotation strains nothing.
 */
#ifndef KARST_VELOCITY_DRIFT_H
#define KARST_VELOCITY_DRIFT_H

#include "../discrete/rigid.h"
#include "velocity_block.h"

typedef struct karst__drift {
  double *modes; /* [motions][fluid's vector], for all bodies at once; NULL if none needs them. */
  double (*inverse)[KARST__MAX_MOTIONS][KARST__MAX_MOTIONS]; /* [bodies]: of their energies. */
  double (*sums)[KARST__MAX_MOTIONS];                        /* [bodies] scratch. */
} karst__drift;

/* Sets `sums` to the products of each body's modes with r. */
static inline void karst__weigh_drift(const karst__drift *d, const karst__model *m,
                                      const double *r) {
  memset(d->sums, 0, (size_t)m->bodies.count * sizeof *d->sums);
  for (int k = 0; k < karst__motion_count(m->dim); k++)
    for (karst_size i = 0; i < m->stokes.size; i += m->dim + 1) {
      const double *mode = d->modes + k * m->stokes.size + i;
      d->sums[m->body_of[i]][k] += mode[0] * r[i] + mode[1] * r[i + 1] + mode[2] * r[i + 2];
    }
  karst__total(m->domain.ranks, KARST__SUM, (karst_size)m->bodies.count * KARST__MAX_MOTIONS,
               d->sums[0]);
}

/* Loads the wall so that without friction and rock its solve would give back a mode's own values.
 */
static inline void karst__load_wall(const karst__velocity_block *v, const karst__sparse *scalar,
                                    const double *mode) {
  const karst__model *m = v->model;
  const karst__interface *f = &m->interface;
  const karst_size dim = m->dim;
  karst__clear(v->interface_nodes.count * dim + karst__constraint_count(v), v->load);
  for (karst_size k = 0; k < v->interface_nodes.count; k++)
    for (karst_size e = scalar->start[v->interface_nodes.index[k]];
         e < scalar->end[v->interface_nodes.index[k]]; e++)
      for (int c = 0; c < dim; c++)
        v->load[k * dim + c] += scalar->value[e] * mode[scalar->column[e] * (dim + 1) + c];
  for (karst_index k = 0; k < m->fixed.slip.nodes.count; k++) {
    const karst_size node = m->fixed.slip.nodes.index[k], row = v->interface_place[node];
    for (int c = 0; row >= 0 && c < dim; c++)
      v->load[row * dim + c] -= v->stiffness[k] * mode[node * (dim + 1) + c];
  }
  for (karst_index face = 0; face < f->count; face++) {
    const karst__facet facet =
        karst__side_facet(m->domain.mesh, karst__nth_side(&m->domain.fluid_side, face));
    const double friction = facet.area * karst__scalar_friction(v, face, &facet);
    for (int ij = 0; ij < f->nodes * f->nodes; ij++) {
      const karst_size row = v->interface_place[karst__interface_node(f, face, ij / f->nodes)],
                       column = karst__interface_node(f, face, ij % f->nodes);
      for (int c = 0; row >= 0 && c < dim; c++)
        v->load[row * dim + c] -=
            friction * f->form.mass[ij / f->nodes][ij % f->nodes] * mode[column * (dim + 1) + c];
    }
  }
}

/* Lets the wall bend a mode that it is loaded with, and sets `force` to the block times the result.
 * `flux` is scratch for the interface. */
static inline void karst__bend_to_wall(const karst__velocity_block *v, double *mode, double *flux,
                                       double *force) {
  const karst__model *m = v->model;
  karst__solve_interface_block(v, mode);
  karst__slide(&m->fixed.slip, mode);
  karst__stokes_apply(&m->stokes, mode, force);
  karst__interface_flux(&m->interface, mode, flux);
  for (karst_index f = 0; f < m->interface.count; f++)
    flux[f] *= karst__has_mortar(m) ? 0
                                    : fmax(v->resistance[f] - m->interface.penalty, 0) /
                                          karst__interface_area(&m->interface, f);
  karst__interface_add(&m->interface, 1, mode, flux, force);
  karst__add_mortar_force(&m->mortar, 1, v->load + (karst_size)v->interface_nodes.count * m->dim,
                          force);
}

/* False if memory ran out. */
static inline bool karst__drift_init(karst__drift *d, karst__pool *pool, karst__pool *scratch,
                                     const karst__velocity_block *v, const karst__sparse *scalar) {
  const karst__model *m = v->model;
  const karst_index count = m->bodies.count;
  bool *loose = KARST__NEW(scratch, bool, count), any = false;
  if (!loose)
    return false;
  karst__find_loose(m, loose);
  for (karst_index b = 0; b < count; b++)
    any = any || loose[b];
  if (!any || !v->slippery)
    return true;
  double *force = KARST__NEW(scratch, double, m->stokes.size), work[KARST__MAX_MOTIONS];
  double *flux = KARST__NEW(scratch, double, (karst_size)m->interface.batches *KARST_LANES);
  d->modes = KARST__NEW(pool, double, karst__motion_count(m->dim) * m->stokes.size);
  d->inverse = (double(*)[KARST__MAX_MOTIONS][KARST__MAX_MOTIONS])karst__allocate(
      pool, count, sizeof *d->inverse);
  d->sums = (double(*)[KARST__MAX_MOTIONS])karst__allocate(pool, count, sizeof *d->sums);
  if (scratch->failed || pool->failed)
    return false;
  for (int k = 0; k < karst__motion_count(m->dim); k++) {
    karst__set_rigid(m, loose, k, d->modes + k * m->stokes.size);
    karst__load_wall(v, scalar, d->modes + k * m->stokes.size);
    karst__bend_to_wall(v, d->modes + k * m->stokes.size, flux, force);
    karst__weigh_drift(d, m, force);
    for (karst_index b = 0; b < count; b++)
      for (int j = 0; j <= k; j++)
        d->inverse[b][k][j] = d->inverse[b][j][k] = d->sums[b][j];
  }
  for (karst_index b = 0; b < count; b++)
    /* Motions that the body lacks, or that the others span but for rounding, are dropped. */
    (void)karst__dense_invert(KARST__MAX_MOTIONS, &d->inverse[b][0][0], 1e-10, work);

  return true;
}

/* Adds to z the modes' response to the residual that was weighed last. */
static inline void karst__add_drift(const karst__drift *d, const karst__model *m, double *z) {
  const int motions = karst__motion_count(m->dim);
  for (karst_index b = 0; b < m->bodies.count; b++) {
    double load[KARST__MAX_MOTIONS];
    memcpy(load, d->sums[b], sizeof load);
    for (int k = 0; k < motions; k++)
      d->sums[b][k] =
          karst__dot3(d->inverse[b][k], load) + karst__dot3(d->inverse[b][k] + 3, load + 3);
  }
  KARST__PARALLEL_FOR(m->stokes.size)
  for (karst_size i = 0; i < m->stokes.size; i += m->dim + 1)
    for (int k = 0; k < motions; k++)
      for (int c = 0; c < m->dim; c++)
        z[i + c] += d->sums[m->body_of[i]][k] * d->modes[k * m->stokes.size + i + c];
}

#endif
