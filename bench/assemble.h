/* The matrices of karst's operators, for the baselines: the same unknowns in the same order. */
#ifndef BENCH_ASSEMBLE_H
#define BENCH_ASSEMBLE_H

#include "harness.h"

/* Which operators to sum, and where the rock's unknowns start. */
typedef struct summands {
  const karst__stokes *stokes;
  const karst__darcy *darcy;
  const karst__model *model; /* For the interface terms, or NULL. */
  const bool *fixed;         /* Unknowns to leave out, or NULL. */
  karst_index rock;
  double sign; /* Of the rock's rows. */
} summands;

static inline void add_block(const summands *s, karst__assembly *assembly, int n,
                             karst_index *unknowns, const double *block) {
  for (int i = 0; s->fixed && i < n; i++)
    unknowns[i] = unknowns[i] < 0 || s->fixed[unknowns[i]] ? -1 : unknowns[i];
  karst__assemble_block(assembly, n, unknowns, n, unknowns, block);
}

/* The element matrices of a batch, from the kernel applied to unit vectors. */
KARST__INLINE void probe_batch(int dim, karst_element element, const karst__stokes *s,
                               karst_index batch, karst_simd *matrix) {
  const int n = karst__node_count(element, dim) * (dim + 1);
  const karst_simd *coefficients =
      s->coefficients + (karst_size)batch * karst__coefficient_count(element, dim);
  for (int j = 0; j < n; j++) {
    karst_simd x[KARST__MAX_NODES][4] = {{{0}}}, y[KARST__MAX_NODES][4];
    x[j / (dim + 1)][j % (dim + 1)] = karst_splat(1);
    if (element == KARST_MINI)
      karst_mini_kernel(dim, s->form.transpose > 0, coefficients, x, NULL, y);
    else
      karst_taylor_hood_kernel(dim, s->form, coefficients, x, NULL, y);
    for (int i = 0; i < n; i++)
      matrix[i * n + j] = y[i / (dim + 1)][i % (dim + 1)];
  }
}

static inline void emit_fluid(const summands *sum, karst__assembly *assembly) {
  const karst__stokes *s = sum->stokes;
  const int width = s->dim + 1, n = s->partition.corners * width;
  karst_simd matrix[40 * 40] = {{0}};
  for (karst_index slot = 0; slot < karst__slot_count(&s->partition); slot++) {
    karst_index unknowns[40];
    double block[40 * 40];
    if (!assembly->counting && slot % KARST_LANES == 0 && s->element == KARST_MINI)
      s->dim == 2 ? probe_batch(2, KARST_MINI, s, slot / KARST_LANES, matrix)
                  : probe_batch(3, KARST_MINI, s, slot / KARST_LANES, matrix);
    else if (!assembly->counting && slot % KARST_LANES == 0)
      s->dim == 2 ? probe_batch(2, KARST_TAYLOR_HOOD, s, slot / KARST_LANES, matrix)
                  : probe_batch(3, KARST_TAYLOR_HOOD, s, slot / KARST_LANES, matrix);
    for (int i = 0; i < n; i++)
      unknowns[i] = i / width >= width && i % width == s->dim
                        ? -1
                        : karst__slot_node(&s->partition, slot, i / width) * width + i % width;
    for (int ij = 0; !assembly->counting && ij < n * n; ij++)
      block[ij] = matrix[ij][slot % KARST_LANES];
    if (s->partition.cell[slot] >= 0)
      add_block(sum, assembly, n, unknowns, block);
  }
}

static inline void emit_rock(const summands *sum, karst__assembly *assembly) {
  const karst__darcy *d = sum->darcy;
  for (karst_index slot = 0; slot < karst__slot_count(&d->partition); slot++) {
    karst_index unknowns[4];
    double block[16];
    karst__darcy_cell_matrix(d, slot, block);
    for (int i = 0; i <= d->dim; i++)
      unknowns[i] = sum->rock + karst__slot_node(&d->partition, slot, i);
    for (int ij = 0; ij < (d->dim + 1) * (d->dim + 1); ij++)
      block[ij] *= sum->sign;
    if (d->partition.cell[slot] >= 0)
      add_block(sum, assembly, d->dim + 1, unknowns, block);
  }
  for (karst_index k = 0; k < d->contact_count; k++) {
    karst_index hub = sum->rock + d->contacts[k].node[d->contacts[k].hub];
    add_block(sum, assembly, 1, &hub, &(double){sum->sign * d->contacts[k].storage});
  }
}

/* The velocities of one interface face: their unknowns, and their shares of its flux. */
static inline int face_unknowns(const karst__interface *f, karst_index face, karst_index *unknowns,
                                double *flux) {
  const double *geometry = f->geometry + karst__lane_entry(face, f->dim + 2, 0);
  for (int i = 0; i < f->nodes * f->dim; i++) {
    unknowns[i] =
        f->node[karst__lane_entry(face, f->nodes, i / f->dim)] * (f->dim + 1) + i % f->dim;
    flux[i] = geometry[f->dim * KARST_LANES] * f->form.mean[i / f->dim] *
              geometry[i % f->dim * KARST_LANES];
  }
  return f->nodes * f->dim;
}

static inline void emit_friction(const summands *sum, karst_index face, karst__assembly *assembly) {
  const karst__interface *f = &sum->model->interface;
  const double *geometry = f->geometry + karst__lane_entry(face, f->dim + 2, 0),
               slip = karst__interface_slip(f, face);
  karst_index unknowns[18];
  double flux[18], block[18 * 18];
  const int n = face_unknowns(f, face, unknowns, flux), dim = f->dim;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      block[i * n + j] =
          geometry[dim * KARST_LANES] * f->form.mass[i / dim][j / dim] *
          ((f->penalty - slip) * geometry[i % dim * KARST_LANES] * geometry[j % dim * KARST_LANES] +
           (i % dim == j % dim) * slip);
  add_block(sum, assembly, n, unknowns, block);
}

/* Ties the fluxes through a contact's interface faces to one another and to its pressures. */
static inline void emit_contact(const summands *sum, const karst__contact *c,
                                karst__assembly *assembly) {
  enum { MOST = 4 + 4 * 18 };
  const int corners = sum->darcy->dim + 1;
  karst_index unknowns[MOST];
  double flux[MOST] = {0}, block[MOST * MOST];
  int face[MOST], n = corners;
  for (int i = 0; i < corners; i++) {
    const int added =
        c->face[i] < 0 ? 0
                       : face_unknowns(&sum->model->interface, c->face[i], unknowns + n, flux + n);
    unknowns[i] = sum->rock + c->node[i];
    for (int k = 0; k < added; k++)
      face[n++] = i;
  }
  memset(block, 0, (size_t)n * (size_t)n * sizeof *block);
  for (int u = corners; u < n; u++) {
    const int i = face[u];
    for (int j = 0; j < corners; j++) {
      const double weight = j == c->hub      ? karst__contact_weight(corners - 1, c, i)
                            : c->face[j] < 0 ? -c->kappa[i] * c->inverse[i][j]
                                             : 0;
      block[u * n + j] = block[j * n + u] = flux[u] * weight;
    }
    for (int v = corners; v < n; v++)
      block[u * n + v] =
          -flux[u] * c->kappa[i] * c->inverse[i][face[v]] * c->kappa[face[v]] * flux[v];
  }
  add_block(sum, assembly, n, unknowns, block);
}

static inline void emit_summands(const void *context, karst__assembly *assembly) {
  const summands *s = context;
  if (s->stokes)
    emit_fluid(s, assembly);
  if (s->darcy)
    emit_rock(s, assembly);
  for (karst_index face = 0; s->stokes && s->model && face < s->model->interface.count; face++)
    emit_friction(s, face, assembly);
  for (karst_index k = 0; s->stokes && s->darcy && k < s->darcy->contact_count; k++)
    emit_contact(s, &s->darcy->contacts[k], assembly);
}

/* The sum, with ascending columns and without its zeros. */
static inline karst__sparse assemble(karst__pool *pool, summands s) {
  const karst_index size =
      s.darcy ? s.rock + s.darcy->partition.nodes : (karst_index)s.stokes->size;
  karst__pool scratch = {0};
  karst__sparse unsorted, a;
  require(karst__sparse_by_blocks(&unsorted, &scratch, size, size, emit_summands, &s) &&
              karst__sparse_transpose(&a, pool, &unsorted),
          "out of memory");
  karst__release(&scratch);
  karst_size kept = 0;
  for (karst_size i = 0, e = 0; i < size; i++) {
    for (; e < a.start[i + 1]; e++)
      if (a.value[e] != 0) {
        a.column[kept] = a.column[e];
        a.value[kept++] = a.value[e];
      }
    a.start[i + 1] = kept;
  }
  return a;
}

#endif
