/** @file
 * An approximate inverse for the pressures: the fluid's, the rock's, or both.
 *
 * It is a multigrid cycle on the auxiliary Laplacian. For its short waves the fluid adds the
 * viscosity times an inverse mass, after Cahouet and Chabard (1988).
 */
#ifndef KARST_PRECONDITION_PRESSURE_BLOCK_H
#define KARST_PRECONDITION_PRESSURE_BLOCK_H

#include "../audit/zones.h"
#include "../solver/krylov.h"
#include "lattice_faces.h"
#include "stretched.h"

typedef struct karst__pressure_block {
  karst__laplacian laplacian; /* What is needed to assemble it again. */
  const karst__sealed *sealed;
  /* Even rock has its faces as a level of their own. Otherwise that has none. */
  karst__face_level faces;
  karst__lattice_level lattice; /* Takes most of those faces on a refined mesh. */
  karst_index cuts; /* The last rows below the face level are the faces that other ranks share. */
  karst__inverse inverse;     /* Of the level below the faces, or else of the whole Laplacian. */
  karst__inverse short_waves; /* Only in the fluid. Smoothing alone inverts it. */
  karst__stretched stretched;
} karst__pressure_block;

/* The Schur complement of viscous flow, times the viscosity: the mass matrix, and for MINI the
 * bubble's term. MINI's velocities feel only a part of a pressure's variation within a cell; the
 * quarter that stands for it is tuned. */
static inline void karst__short_wave_row(const void *context, karst_index slot,
                                         const karst__metric *metric, int corner, double *values) {
  const karst__model *m = (const karst__model *)context;
  const bool mini = m->stokes.element == KARST_MINI;
  const double share = m->dim == 2 ? 1.0 / 3 : 1.0 / 4,
               variation = (mini ? 0.25 : 1) * (m->dim == 2 ? 1.0 / 12 : 1.0 / 20);
  const double bubble = mini ? (m->stokes.form.viscosity + m->stokes.form.transpose) /
                                   karst__bubble_diagonal(m, metric)
                             : 0;
  (void)slot;
  karst__metric_row(metric, corner, values);
  KARST__EACH (j, 4)
    values[j] =
        metric->volume * (share * share + variation * ((corner == j) - share) + bubble * values[j]);
}

static inline void karst__cycle_faces(karst__pressure_block *b, double factor, const double *r,
                                      double *z) {
  const karst_size offset = b->faces.offset;
  const bool shared = b->laplacian.model->domain.ranks != NULL;
  if (b->lattice.batches > 0)
    karst__descend_lattice(&b->lattice, &b->faces, factor, r);
  else
    karst__descend_faces(&b->faces, factor, r, r + offset, z + offset);
  /* A rank without this level applies the factor last, and all must hand in alike. */
  if (shared)
    karst__scale(b->faces.coarse, 1 / factor, b->faces.next, b->faces.next);
  karst__apply_inverse(&b->inverse, b->faces.next, b->faces.next);
  if (shared)
    karst__scale(b->faces.coarse, factor, b->faces.next, b->faces.next);
  if (b->lattice.batches > 0)
    karst__ascend_lattice(&b->lattice, &b->faces, z);
  else
    karst__ascend_faces(&b->faces, NULL, z, z + offset);
  for (karst_index i = b->faces.coarse - b->cuts; i < b->faces.coarse; i++)
    z[b->faces.position[i]] = b->faces.next[i];
}

/* Sets z to `factor` times an approximate inverse of the Laplacian times r, where that has rows.
 * Unless the factor is 1, all `size` entries of z must be zero; otherwise its faces. */
static inline void karst__invert_laplacian(karst__pressure_block *b, double factor, karst_size size,
                                           const double *r, double *z) {
  if (b->faces.count > 0) {
    karst__cycle_faces(b, factor, r, z);
    return;
  }
  karst__apply_inverse(&b->inverse, r, z);
  if (factor != 1)
    karst__scale(size, factor, z, z);
}

#endif
