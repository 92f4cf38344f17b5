/** @file
 * The MINI operator on a refined mesh, with one coarse cell in each SIMD lane.
 *
 * All lanes then share one lattice, and a coarse cell has just one small block for each kind of
 * neighbour. Each of its nodes is gathered once instead of once for every cell around it, and the
 * geometry of the fine cells is never read.
 */
#ifndef KARST_OPERATOR_STENCILS_H
#define KARST_OPERATOR_STENCILS_H

#include "../element/mini.h"
#include "../mesh/lattice.h"
#include "sweep.h"

typedef struct karst__stencils {
  int levels; /* Of refinement inside a coarse cell; 0 if the mesh does not lend itself. */
  const karst_mesh *mesh;
  karst__lattice *lattice;
  karst__partition partition; /* Of the coarse cells, with the nodes of the lattice as corners. */
  karst_simd *blocks;         /* [batches][kinds][dim + 1][dim + 1] */
  double *spill;
} karst__stencils;

/* Lists the coarse cells in the order in which `fine` reaches them, and returns how many there are;
 * or 0 unless each is there with all its descendants. `seen` starts as false. */
static inline karst_index karst__list_coarse(const karst__partitioning *fine, int shift, bool *seen,
                                             karst_index *coarse) {
  karst_index count = 0;
  for (karst_index i = 0; i < fine->cell_count; i++) {
    const karst_index parent = fine->cells[i] >> shift;
    if (!seen[parent])
      coarse[count++] = parent;
    seen[parent] = true;
  }
  return (int64_t)count << shift == fine->cell_count ? count : 0;
}

/* If the cells of `fine` lend themselves, partitions their ancestors and makes `fine` follow that
 * partition. False if memory ran out. */
static inline bool karst__stencils_init(karst__stencils *s, karst__pool *pool, karst__pool *scratch,
                                        const karst_mesh *mesh, karst__partitioning *fine) {
  const int dim = mesh->dim, levels = karst__lattice_levels(mesh), shift = dim * levels;
  if (levels == 0)
    return true;
  karst_index *coarse = KARST__NEW(scratch, karst_index, mesh->cell_count >> shift);
  bool *seen = KARST__NEW(scratch, bool, mesh->cell_count >> shift);
  const karst_index count = seen ? karst__list_coarse(fine, shift, seen, coarse) : 0;
  karst__lattice *l = s->lattice = KARST__NEW(pool, karst__lattice, 1);
  if (count == 0 || !l)
    return seen && l;
  karst__lattice_init(l, dim, levels);
  karst_index *vertices =
      KARST__NEW(scratch, karst_index, (karst_size)(mesh->cell_count >> shift) * l->nodes);
  karst_index *cells = KARST__NEW(scratch, karst_index, fine->cell_count);
  if (scratch->failed)
    return false;
  KARST__PARALLEL_FOR(fine->cell_count)
  for (karst_index i = 0; i < count; i++)
    for (int descendant = 0; descendant < l->cells; descendant++)
      for (int k = 0; k <= dim; k++)
        vertices[(karst_size)coarse[i] * l->nodes + l->corner[descendant][k]] =
            karst__entities_of(fine, (coarse[i] << shift) + descendant)[k];
  const karst__partitioning in = {
      count, mesh->vertex_count, coarse, vertices, l->nodes, fine->parts, NULL, 0, NULL};
  if (!karst__partition_init(&s->partition, pool, in))
    return false;
  for (karst_index slot = 0, n = 0; slot < karst__slot_count(&s->partition); slot++)
    for (int k = 0; s->partition.cell[slot] >= 0 && k < l->cells; k++)
      cells[n++] = (s->partition.cell[slot] << shift) + k;
  fine->cells = cells;
  fine->blocks = &s->partition;
  fine->block = l->cells;
  s->levels = levels;
  s->mesh = mesh;
  s->blocks = KARST__NEW(pool, karst_simd,
                         (karst_size)s->partition.batches * l->kinds * (dim + 1) * (dim + 1));
  s->spill = KARST__NEW(pool, double, (karst_size)s->partition.spills *(dim + 1));
  return !pool->failed;
}

/* block[dim + 1][dim + 1] += the coupling of corner a with corner b, column by column. */
KARST__INLINE void karst__add_coupling(int dim, karst_fluid_form form, const karst_simd *geometry,
                                       int a, int b, karst_simd *block) {
  karst_simd coefficients[17];
  karst_mini_setup(dim, form, geometry, coefficients);
  for (int c = 0; c <= dim; c++) {
    karst_simd x[4][4], y[4][4];
    memset(x, 0, sizeof x);
    x[b][c] = karst_splat(1);
    karst_mini_kernel(dim, form.transpose > 0, coefficients, x, NULL, y);
    for (int r = 0; r <= dim; r++)
      block[r * (dim + 1) + c] += y[a][r];
  }
}

/* Adds one descendant's share to every block whose example pair it holds. */
static inline void karst__add_descendant(const karst__stencils *s, karst_fluid_form form,
                                         karst_index batch, int descendant) {
  const karst__lattice *l = s->lattice;
  const int dim = s->mesh->dim;
  const karst_index *coarse = s->partition.cell + (karst_size)batch * KARST_LANES;
  const unsigned char *corner = l->corner[descendant];
  karst_simd geometry[10];
  karst_index cells[KARST_LANES];
  bool measured = false;
  for (int lane = 0; lane < KARST_LANES; lane++)
    cells[lane] = coarse[lane] < 0 ? -1 : coarse[lane] * l->cells + descendant;
  for (int kind = 0; kind < l->kinds; kind++) {
    int a = dim, b = dim;
    while (a >= 0 && corner[a] != l->example[kind][0])
      a--;
    while (b >= 0 && corner[b] != l->example[kind][1])
      b--;
    if (a < 0 || b < 0)
      continue;
    if (!measured)
      karst_batch_geometry(s->mesh, cells, geometry);
    measured = true;
    karst_simd *block = s->blocks + ((karst_size)batch * l->kinds + kind) * (dim + 1) * (dim + 1);
    if (dim == 2)
      karst__add_coupling(2, form, geometry, a, b, block);
    else
      karst__add_coupling(3, form, geometry, a, b, block);
  }
}

static inline void karst__stencils_set_form(karst__stencils *s, karst_fluid_form form) {
  if (s->levels == 0)
    return;
  const karst_size each = (karst_size)s->lattice->kinds * (s->mesh->dim + 1) * (s->mesh->dim + 1);
  KARST__PARALLEL_FOR((karst_size)s->partition.cells * s->lattice->cells)
  for (karst_index batch = 0; batch < s->partition.batches; batch++) {
    memset(s->blocks + batch * each, 0, (size_t)each * sizeof *s->blocks);
    for (int descendant = 0; descendant < s->lattice->cells; descendant++)
      karst__add_descendant(s, form, batch, descendant);
  }
}

typedef struct karst__stencil_call {
  const karst__stencils *stencils;
  const double *x;
} karst__stencil_call;

/* sum += a block, or its transpose, times x. */
KARST__INLINE void karst__add_block(int width, bool transposed, const karst_simd *block,
                                    const karst_simd *x, karst_simd *sum) {
  KARST__EACH (r, width) {
    karst_simd row = block[transposed ? r : r * width] * x[0];
    KARST__EACH (c, width - 1)
      row += block[transposed ? (c + 1) * width + r : r * width + c + 1] * x[c + 1];
    sum[r] += row;
  }
}

KARST__INLINE void karst__stencil_stretch(int width, karst__stencil_call call,
                                          karst__stretch stretch) {
  const karst__lattice *l = call.stencils->lattice;
  karst_simd x[KARST__LATTICE_NODES][4];
  for (karst_size batch = stretch.first; batch < stretch.end; batch++) {
    const karst_index *node = call.stencils->partition.node + batch * l->nodes * KARST_LANES;
    const karst_simd *blocks = call.stencils->blocks + batch * l->kinds * width * width;
    for (int i = 0; i < l->nodes; i++)
      karst__gather(width, call.x, node + i * KARST_LANES, x[i]);
    const karst_size each = l->kinds * width * width, ahead = (each + l->nodes - 1) / l->nodes;
    for (int i = 0; i < l->nodes; i++, stretch.target += KARST_LANES) {
      const karst__link *link = l->link[i];
      karst__prefetch(blocks, (each + i * ahead) * (karst_size)sizeof *blocks,
                      (int)ahead * KARST_LANES / 8);
      karst__prefetch(node, (l->nodes + i) * KARST_LANES * (karst_size)sizeof *node, 1);
      karst__prefetch(
          call.x, 8 * width * (karst_size)(call.stencils->partition.reach[batch] + i * KARST_LANES),
          width * KARST_LANES / 8);
      karst_simd sum[4] = {{0}, {0}, {0}, {0}};
      for (; link < l->link[i] + l->lower[i]; link++)
        karst__add_block(width, true, blocks + link->kind * width * width, x[link->node], sum);
      for (; link < l->link[i] + l->links[i]; link++)
        karst__add_block(width, false, blocks + link->kind * width * width, x[link->node], sum);
      karst__scatter(width, sum, stretch.target, stretch.out);
    }
  }
}

static inline double karst__stencil_specialise(const void *context, karst__stretch stretch) {
  const karst__stencil_call *call = (const karst__stencil_call *)context;
  if (call->stencils->mesh->dim == 2)
    karst__stencil_stretch(3, *call, stretch);
  else
    karst__stencil_stretch(4, *call, stretch);
  return 0;
}

/* y = A x */
static inline void karst__stencils_apply(const karst__stencils *s, const double *x, double *y) {
  const karst__stencil_call call = {s, x};
  (void)karst__sweep_run(&s->partition, s->mesh->dim + 1, s->spill, karst__stencil_specialise,
                         &call, NULL, y);
}

#endif
