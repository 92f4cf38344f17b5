/** @file
 * The finest multigrid level of the rock on a refined mesh, with nothing assembled.
 *
 * One coarse cell lies in each SIMD lane, and has one stencil for each kind of face. Its inner
 * faces are swept by those. The "loose" faces are left to a face level: those on its sides, and any
 * whose cells depart from the stencils. The forward sweep takes the loose faces first, and the
 * backward one last, so the two levels together are one symmetric Gauss-Seidel smoother.
 */
#ifndef KARST_MULTIGRID_LATTICE_LEVEL_H
#define KARST_MULTIGRID_LATTICE_LEVEL_H

#include "face_lattice.h"
#include "face_level.h"

/* A loose face, as a cell with swept ones sees it. */
typedef struct karst__rim_face {
  karst_index side; /* 2 * its number among the loose ones + which of its cells this is. */
  uint16_t neighbours,
      pull; /* Where its own start in the lattice's faces, and in the batch's stencils. */
} karst__rim_face;

/* So many faces of the rim take about as long as a read from memory. */
enum { KARST__RIM_AHEAD = 32 };

/* For one kind of face: minus its couplings, and the inverse of its diagonal. */
typedef struct karst__face_stencil {
  karst_simd pull[6], inverse;
} karst__face_stencil;

typedef struct karst__lattice_level {
  karst__face_lattice *lattice;
  karst_index batches;           /* 0 if there is no such level. */
  karst__face_stencil *stencils; /* [batches][kinds] */
  karst_index *node;             /* [batches][inner faces][lanes]: among all faces; -1 if loose. */
  karst_index *vertex;           /* [batches][vertices][lanes]: the row of the next level. */
  karst_index *first_node; /* [batches + 1][lanes]: about where its faces start, for prefetching. */
  karst__lists corners;    /* The inverse of that. */
  karst_size *first_rim;   /* [batches + 1] */
  karst__rim_face *rim;
  karst__entries loose;         /* Among all faces. */
  karst_simd *smoothed;         /* [batches][inner faces]: the result of the forward sweep. */
  karst_simd *restricted;       /* [batches][vertices] scratch. */
  double *loose_in, *loose_out; /* [loose] scratch. */
  double *rim_load;             /* [loose][2]: the pull of the swept faces on either side. */
} karst__lattice_level;

static inline int karst__inner_faces(const karst__face_lattice *l) { return l->first[l->kinds]; }

/* All ones in the lanes whose face the stencils sweep. */
KARST__INLINE karst__bits karst__swept_lanes(const karst_index *node) {
  typedef karst_index indices __attribute__((vector_size(4 * KARST_LANES)));
  indices own;
  memcpy(&own, node, sizeof own);
  return __builtin_convertvector(~(own >> 31), karst__bits);
}

KARST__INLINE karst_simd karst__keep_lanes(karst__bits lanes, karst_simd x) {
  return (karst_simd)(lanes & (karst__bits)x);
}

/* Step f of fetching what the next batch takes from memory, and its faces of the caller's vector.
 */
KARST__INLINE void karst__prefetch_lattice(const karst__lattice_level *level, karst_size batch,
                                           int inner, int f, const double *vector) {
  const karst_size ahead = (batch + 1) * inner + f;
  karst__prefetch(vector,
                  8 * ((karst_size)level->first_node[(batch + 1) * KARST_LANES + f % KARST_LANES] +
                       f / KARST_LANES * 8),
                  1);
  karst__prefetch(level->node, ahead * KARST_LANES * 4, 1);
  karst__prefetch(level->smoothed, ahead * KARST_LANES * 8, 1);
  karst__prefetch(level->rim, 8 * level->first_rim[batch + 1] + f * KARST_LANES * 4, 1);
}

/* d[faces] = `factor` times r, less what the loose faces have smoothed; and 0 on those. */
KARST__INLINE void karst__load_lattice(int dim, const karst__lattice_level *level, karst_size batch,
                                       double factor, const double *r, karst_simd *d) {
  const karst__face_lattice *l = level->lattice;
  const int inner = karst__inner_faces(l);
  const karst_index *node = level->node + batch * inner * KARST_LANES;
  memset(d, 0, (size_t)l->faces * sizeof *d);
  for (const karst__rim_face *rim = level->rim + level->first_rim[batch],
                             *end = level->rim + level->first_rim[batch + 1];
       rim < end; rim++) {
    const uint16_t *neighbour = (const uint16_t *)l->face + rim->neighbours;
    const double *pull = (const double *)(level->stencils + batch * l->kinds) + rim->pull,
                 x = level->loose_in[rim->side / 2];
    double *lane = (double *)d + rim->pull % KARST_LANES;
    __builtin_prefetch(&level->loose_in[rim[KARST__RIM_AHEAD].side / 2]);
    KARST__EACH (k, dim)
      lane[neighbour[k] * KARST_LANES] += pull[k * KARST_LANES] * x;
  }
  for (int f = 0; f < inner; f++, node += KARST_LANES) {
    karst_simd own = {0};
    KARST__EACH (lane, KARST_LANES)
      own[lane] = r[KARST__MAX(node[lane], 0)];
    d[f] = karst__keep_lanes(karst__swept_lanes(node), d[f] + factor * own);
  }
  memset(d + inner, 0, (size_t)(l->faces - inner) * sizeof *d);
}

/* Each face hands its residual on to its neighbours, which leaves the defect to restrict. */
KARST__INLINE void karst__sweep_lattice_forward(int dim, const karst__lattice_level *level,
                                                karst_size batch, const double *r, karst_simd *d) {
  const karst__face_lattice *l = level->lattice;
  const int inner = karst__inner_faces(l);
  const karst_index *node = level->node + batch * inner * KARST_LANES;
  karst_simd *smoothed = level->smoothed + batch * inner,
             *restricted = level->restricted + batch * l->cells.nodes;
  for (int kind = 0; kind < l->kinds; kind++) {
    const karst__face_stencil s = level->stencils[batch * l->kinds + kind];
    for (int f = l->first[kind], end = l->first[kind + 1]; f < end; f++) {
      const karst_simd taken = karst__keep_lanes(karst__swept_lanes(node + f * KARST_LANES), d[f]),
                       x = smoothed[f] = s.inverse * taken;
      d[f] -= taken;
      karst__prefetch_lattice(level, batch, inner, f, r);
      KARST__EACH (k, 2 * dim)
        d[l->face[f].neighbour[k]] += s.pull[k] * x;
    }
  }
  memset(restricted, 0, (size_t)l->cells.nodes * sizeof *restricted);
  for (int f = 0, end = l->faces; f < end; f++) {
    const karst_simd share = d[f] * (1.0 / dim);
    KARST__EACH (k, dim)
      restricted[l->face[f].vertex[k]] += share;
  }
}

/* y[faces] = the correction from the next level, and then on the swept faces the result. */
KARST__INLINE void karst__sweep_lattice_backward(int dim, const karst__lattice_level *level,
                                                 karst_size batch, const double *next,
                                                 const double *z, karst_simd *y) {
  const karst__face_lattice *l = level->lattice;
  const int inner = karst__inner_faces(l);
  const karst_index *node = level->node + batch * inner * KARST_LANES;
  const karst_simd *smoothed = level->smoothed + batch * inner, zero = {0};
  karst_simd at[KARST__LATTICE_NODES];
  for (int v = 0; v < l->cells.nodes; v++)
    karst__gather(1, next, level->vertex + (batch * l->cells.nodes + v) * KARST_LANES, &at[v]);
  for (int f = 0, end = l->faces; f < end; f++) {
    const unsigned char *vertex = l->face[f].vertex;
    y[f] = (at[vertex[0]] + at[vertex[1]] + (dim == 3 ? at[vertex[2]] : zero)) * (1.0 / dim);
  }
  for (int kind = l->kinds - 1; kind >= 0; kind--) {
    const karst__face_stencil s = level->stencils[batch * l->kinds + kind];
    for (int f = l->first[kind], end = l->first[kind + 1]; f < end; f++) {
      const karst__bits swept = karst__swept_lanes(node + f * KARST_LANES);
      karst__prefetch_lattice(level, batch, inner, f, z);
      karst_simd sum = s.pull[0] * y[l->face[f].neighbour[0]];
      KARST__EACH (k, 2 * dim - 1)
        sum += s.pull[k + 1] * y[l->face[f].neighbour[k + 1]];
      y[f] =
          karst__keep_lanes(swept, smoothed[f] + s.inverse * sum) + karst__keep_lanes(~swept, y[f]);
    }
  }
}

/* Hands the swept faces of y to z, and their pull to the loose ones. */
KARST__INLINE void karst__unload_lattice(int dim, const karst__lattice_level *level,
                                         karst_size batch, karst_simd *y, double *z) {
  const karst__face_lattice *l = level->lattice;
  const int inner = karst__inner_faces(l);
  const karst_index *node = level->node + batch * inner * KARST_LANES;
  for (int f = 0; f < inner; f++, node += KARST_LANES) {
    KARST__EACH (lane, KARST_LANES)
      if (node[lane] >= 0)
        z[node[lane]] = y[f][lane];
    y[f] = karst__keep_lanes(karst__swept_lanes(node), y[f]);
  }
  memset(y + inner, 0, (size_t)(l->faces - inner) * sizeof *y);
  for (const karst__rim_face *rim = level->rim + level->first_rim[batch],
                             *end = level->rim + level->first_rim[batch + 1];
       rim < end; rim++) {
    const uint16_t *neighbour = (const uint16_t *)l->face + rim->neighbours;
    const double *pull = (const double *)(level->stencils + batch * l->kinds) + rim->pull,
                 *lane = (const double *)y + rim->pull % KARST_LANES;
    double sum = 0;
    __builtin_prefetch(&level->rim_load[rim[KARST__RIM_AHEAD].side]);
    KARST__EACH (k, dim)
      sum += pull[k * KARST_LANES] * lane[neighbour[k] * KARST_LANES];
    level->rim_load[rim->side] = sum;
  }
}

/* Sets the `next` of the loose faces' level, from `factor` times the caller's r. */
static inline void karst__descend_lattice(const karst__lattice_level *level,
                                          const karst__face_level *loose, double factor,
                                          const double *r) {
  const double *faces = r + loose->offset, *restricted = (const double *)level->restricted;
  KARST__PARALLEL_FOR(level->loose.count)
  for (karst_index k = 0; k < level->loose.count; k++)
    level->loose_in[k] = faces[level->loose.index[k]], level->loose_out[k] = 0;
  karst__descend_faces(loose, factor, r, level->loose_in, level->loose_out);
  KARST__PARALLEL_FOR(level->loose.count)
  for (karst_index k = 0; k < level->loose.count; k++)
    level->loose_in[k] = karst__smoothed_face(loose, k);
  KARST__PARALLEL_FOR(level->loose.count)
  for (karst_index batch = 0; batch < level->batches; batch++) {
    karst_simd d[KARST__LATTICE_FACES];
    if (loose->dim == 2)
      karst__load_lattice(2, level, batch, factor, faces, d),
          karst__sweep_lattice_forward(2, level, batch, faces, d);
    else
      karst__load_lattice(3, level, batch, factor, faces, d),
          karst__sweep_lattice_forward(3, level, batch, faces, d);
  }
  KARST__PARALLEL_FOR(loose->vertices)
  for (karst_index i = loose->first; i < loose->first + loose->vertices; i++)
    for (karst_size k = level->corners.start[i]; k < level->corners.start[i + 1]; k++)
      loose->next[i] += restricted[level->corners.item[k]];
}

/* Sets the unknowns of z that have rows, once that `next` holds the next level's solution. */
static inline void karst__ascend_lattice(const karst__lattice_level *level,
                                         const karst__face_level *loose, double *z) {
  double *faces = z + loose->offset;
  KARST__PARALLEL_FOR(level->loose.count)
  for (karst_index batch = 0; batch < level->batches; batch++) {
    karst_simd y[KARST__LATTICE_FACES];
    if (loose->dim == 2)
      karst__sweep_lattice_backward(2, level, batch, loose->next, faces, y),
          karst__unload_lattice(2, level, batch, y, faces);
    else
      karst__sweep_lattice_backward(3, level, batch, loose->next, faces, y),
          karst__unload_lattice(3, level, batch, y, faces);
  }
  karst__ascend_faces(loose, level->rim_load, z, level->loose_out);
  KARST__PARALLEL_FOR(level->loose.count)
  for (karst_index k = 0; k < level->loose.count; k++)
    faces[level->loose.index[k]] = level->loose_out[k];
}

#endif
