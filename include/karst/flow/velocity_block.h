/** @file
 * An approximate inverse of the fluid's velocity block.
 *
 * One multigrid cycle on a scalar matrix, rate mass + viscosity Laplacian, serves all components.
 * A scalar cannot tell the interface's normal from its tangents. Where their stiffnesses differ
 * much, the nodes on the interface are therefore solved exactly, before and after the cycle.
 *
 * In the coupled system the block includes the pressure of each rock cell on the interface,
 * eliminated exactly. Tight rock then acts as a stiff wall, instead of as a constraint whose
 * multiplier the pressure block would have to find.
 */
#ifndef KARST_FLOW_VELOCITY_BLOCK_H
#define KARST_FLOW_VELOCITY_BLOCK_H

#include "../solver/envelope.h"
#include "../solver/multigrid.h"
#include "model.h"

typedef struct karst__velocity_block {
  const karst__model *model;
  bool coupled;
  karst__multigrid multigrid;
  double *resistance; /* [interface]: normal stress per mean normal velocity. */
  /* The exact solve on the interface. */
  karst__entries skin;  /* Its free nodes; none if it is not needed. */
  karst_index *in_skin; /* [nodes]: the place in that list, or -1. */
  karst__sparse inward; /* The scalar matrix from those nodes to all others. */
  karst__envelope factor;
  double *load, *solution; /* [skin][dim] */
} karst__velocity_block;

/* The leak of a contact, kept positive for a lone cell of rock without storage. */
static inline double karst__safe_leak(int dim, const karst__contact *c) {
  const double leak = karst__contact_leak(dim, c);
  return leak > 0 ? leak : 1e-4 * c->inverse[c->hub][c->hub];
}

/* What a contact adds to the pressure on its face i per unit flux through its face j, with its own
 * pressure eliminated and those on its other faces held at zero. */
static inline double karst__contact_stiffness(int dim, const karst__contact *c, int i, int j) {
  return karst__contact_weight(dim, c, i) * karst__contact_weight(dim, c, j) /
             karst__safe_leak(dim, c) -
         c->kappa[i] * c->inverse[i][j] * c->kappa[j];
}

/* The stiffness that the fluid itself has at a face, per unit area. */
static inline double karst__bulk_stiffness(const karst__model *m, const karst__facet *facet) {
  const double height = facet->height / (m->stokes.element == KARST_MINI ? 1 : 2);
  return m->stokes.form.viscosity / height + m->stokes.form.rate * height / 3;
}

/* The scalar that stands in for the normal and the tangential stiffness of a face. */
static inline double karst__scalar_friction(const karst__velocity_block *v, karst_index f,
                                            const karst__facet *facet) {
  const double least = karst__bulk_stiffness(v->model, facet) / 16,
               tangential = (v->model->dim - 1.0) / v->model->dim;
  return pow(least + karst__interface_slip(&v->model->interface, f), tangential) *
             pow(least + v->resistance[f], 1 - tangential) -
         least * (1 - 1e-9);
}

/* The bubble's diagonal entry per unit volume. */
static inline double karst__bubble_diagonal(const karst__model *m, const karst__shape *shape) {
  double trace = 0;
  for (int i = 0; i <= m->dim; i++)
    trace += karst__dot3(shape->gradient[i], shape->gradient[i]);
  return m->stokes.form.rate * karst__bubble_mass(m->dim) +
         (m->stokes.form.viscosity + m->stokes.form.transpose / m->dim) *
             karst__bubble_stiffness(m->dim) * trace;
}

/* Means over a cell of the products of two shape functions, and of their derivatives by two
 * barycentric coordinates. */
typedef struct karst__shape_products {
  double mass[KARST__MAX_NODES][KARST__MAX_NODES];
  double slopes[KARST__MAX_NODES][KARST__MAX_NODES][4][4];
} karst__shape_products;

static inline void karst__find_shape_products(const karst__model *m, karst__shape_products *p) {
  const int nodes = m->stokes.partition.corners;
  memset(p, 0, sizeof *p);
  for (int q = 0; q < m->cell_rule.count; q++)
    for (int kl = 0; kl < nodes * nodes; kl++) {
      double a[4], b[4];
      const double *lambda = m->cell_rule.point[q], weight = m->cell_rule.weight[q];
      p->mass[kl / nodes][kl % nodes] +=
          weight * karst__shape_function(m->stokes.element, m->dim, kl / nodes, lambda, a) *
          karst__shape_function(m->stokes.element, m->dim, kl % nodes, lambda, b);
      for (int ij = 0; ij < 16; ij++)
        p->slopes[kl / nodes][kl % nodes][ij / 4][ij % 4] += weight * a[ij / 4] * b[ij % 4];
    }
}

static inline void karst__scalar_cell_matrix(const karst__model *m, const karst__shape_products *p,
                                             karst_index cell, double *block) {
  const karst__shape shape = karst__cell_shape(m->domain.mesh, cell);
  const karst_fluid_form form = m->stokes.form;
  const int nodes = m->stokes.partition.corners;
  const bool mini = m->stokes.element == KARST_MINI;
  const double condensed =
      mini ? form.rate / (nodes * nodes) / karst__bubble_diagonal(m, &shape) : 0;
  double metric[4][4];
  for (int ij = 0; ij < 16; ij++)
    metric[ij / 4][ij % 4] = karst__dot3(shape.gradient[ij / 4], shape.gradient[ij % 4]);
  for (int k = 0; k < nodes; k++)
    for (int l = 0; l <= k; l++) {
      double stiffness = mini ? metric[k][l] : 0;
      for (int ij = 0; !mini && ij < 16; ij++)
        stiffness += p->slopes[k][l][ij / 4][ij % 4] * metric[ij / 4][ij % 4];
      block[k * nodes + l] = block[l * nodes + k] =
          shape.volume * (form.rate * (p->mass[k][l] - condensed) + form.viscosity * stiffness);
    }
}

static inline void karst__drop_held(const karst__model *m, int count, karst_index *nodes) {
  for (int k = 0; k < count; k++)
    nodes[k] = m->held_by[nodes[k]] < 0 ? nodes[k] : -1;
}

static inline void karst__emit_scalar_matrix(const void *context, karst__assembly *assembly) {
  const karst__velocity_block *v = (const karst__velocity_block *)context;
  const karst__model *m = v->model;
  const karst__partition *p = &m->stokes.partition;
  karst__shape_products products;
  karst_index nodes[KARST__MAX_NODES];
  double block[KARST__MAX_NODES * KARST__MAX_NODES] = {0};
  karst__find_shape_products(m, &products);
  for (karst_index slot = 0; slot < karst__slot_count(p); slot++) {
    if (p->cell[slot] < 0)
      continue;
    for (int k = 0; k < p->corners; k++)
      nodes[k] = karst__slot_node(p, slot, k);
    karst__drop_held(m, p->corners, nodes);
    if (!assembly->counting)
      karst__scalar_cell_matrix(m, &products, p->cell[slot], block);
    karst__assemble_block(assembly, p->corners, nodes, p->corners, nodes, block);
  }
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
    const karst__facet facet = karst__side_facet(m->domain.mesh, side);
    const int n = karst__fluid_side_nodes(m, side, nodes);
    const double friction = karst__scalar_friction(v, f, &facet);
    karst__drop_held(m, n, nodes);
    for (int kl = 0; kl < n * n; kl++)
      block[kl] = friction * facet.area * m->interface.form.mass[kl / n][kl % n];
    karst__assemble_block(assembly, n, nodes, n, nodes, block);
  }
}

/* An interface face, as the exact solve sees it. */
typedef struct karst__skin_face {
  int size;
  karst_index row[3 * KARST__MAX_FACE_NODES];
  karst__facet facet;
} karst__skin_face;

static inline karst__skin_face karst__skin_face_of(const karst__velocity_block *v, karst_index f) {
  const karst__model *m = v->model;
  const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  karst__skin_face face = {m->dim * karst__fluid_side_nodes(m, side, nodes),
                           {0},
                           karst__side_facet(m->domain.mesh, side)};
  for (int i = 0; i < face.size; i++)
    face.row[i] = v->in_skin[nodes[i / m->dim]] < 0
                      ? -1
                      : v->in_skin[nodes[i / m->dim]] * m->dim + i % m->dim;
  return face;
}

/* Adds the block between the interface faces i and j of a contact. */
static inline void karst__emit_skin_faces(const karst__velocity_block *v, const karst__contact *c,
                                          int i, int j, karst__assembly *assembly) {
  const karst__interface *f = &v->model->interface;
  const int dim = f->dim;
  const karst__skin_face a = karst__skin_face_of(v, c->face[i]),
                         b = karst__skin_face_of(v, c->face[j]);
  const double *n = a.facet.normal, slip = karst__interface_slip(f, c->face[i]);
  const double scalar = karst__scalar_friction(v, c->face[i], &a.facet);
  const double rock = v->coupled ? karst__contact_stiffness(dim, c, i, j) * b.facet.area : 0;
  double block[9 * KARST__MAX_FACE_NODES * KARST__MAX_FACE_NODES];
  for (int r = 0; r < a.size; r++)
    for (int s = 0; s < a.size; s++) {
      const double friction =
          (f->penalty - slip) * n[r % dim] * n[s % dim] + (r % dim == s % dim ? slip - scalar : 0);
      block[r * a.size + s] =
          a.facet.area * ((i == j ? friction * f->form.mass[r / dim][s / dim] : 0) +
                          rock * f->form.mean[r / dim] * n[r % dim] * f->form.mean[s / dim] *
                              b.facet.normal[s % dim]);
    }
  karst__assemble_block(assembly, a.size, a.row, b.size, b.row, block);
}

typedef struct karst__skin_source {
  const karst__velocity_block *block;
  const karst__sparse *scalar;
} karst__skin_source;

static inline void karst__emit_skin(const void *context, karst__assembly *assembly) {
  const karst__velocity_block *v = ((const karst__skin_source *)context)->block;
  const karst__sparse *a = ((const karst__skin_source *)context)->scalar;
  const karst__darcy *darcy = &v->model->darcy;
  const int dim = darcy->dim;
  for (karst_index k = 0; k < v->skin.count; k++)
    for (karst_size e = a->start[v->skin.index[k]]; e < a->start[v->skin.index[k] + 1]; e++)
      for (int c = 0; v->in_skin[a->column[e]] >= 0 && c < dim; c++) {
        const karst_index row = k * dim + c, column = v->in_skin[a->column[e]] * dim + c;
        karst__assemble_block(assembly, 1, &row, 1, &column, &a->value[e]);
      }
  for (karst_index k = 0; k < darcy->contact_count; k++)
    for (int i = 0; i <= dim; i++)
      for (int j = 0; j <= dim; j++)
        if (darcy->contacts[k].face[i] >= 0 && darcy->contacts[k].face[j] >= 0)
          karst__emit_skin_faces(v, &darcy->contacts[k], i, j, assembly);
}

static inline void karst__inward_row(const void *context, karst_index k, karst__row *row) {
  const karst__velocity_block *v = ((const karst__skin_source *)context)->block;
  const karst__sparse *a = ((const karst__skin_source *)context)->scalar;
  for (karst_size e = a->start[v->skin.index[k]]; e < a->start[v->skin.index[k] + 1]; e++)
    if (v->in_skin[a->column[e]] < 0)
      karst__row_add(row, a->column[e], a->value[e]);
}

/* Lists the free nodes of the faces where the scalar matrix is a poor stand-in, and adds what it
 * lacks to the diagonal. */
static inline void karst__mark_skin(const karst__velocity_block *v, bool *marked,
                                    double *diagonal) {
  const karst__model *m = v->model;
  bool needed = false;
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
    const karst__facet facet = karst__side_facet(m->domain.mesh, side);
    const double bulk = karst__bulk_stiffness(m, &facet),
                 slip = karst__interface_slip(&m->interface, f);
    const double stiffest = fmax(fmax(slip, m->interface.penalty), v->resistance[f]);
    const double softest = fmin(fmin(slip, m->interface.penalty), v->resistance[f]);
    const double lacking = fmax(slip, m->interface.penalty) - karst__scalar_friction(v, f, &facet);
    karst_index nodes[KARST__MAX_FACE_NODES] = {0};
    needed = needed || bulk + stiffest > 4 * (bulk + softest);
    for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--) {
      marked[nodes[k]] = m->held_by[nodes[k]] < 0;
      for (int c = 0; marked[nodes[k]] && c < m->dim; c++)
        diagonal[(karst_size)nodes[k] * (m->dim + 1) + c] +=
            facet.area * m->interface.form.mass[k][k] * lacking;
    }
  }
  if (!needed)
    memset(marked, 0, (size_t)m->stokes.partition.nodes * sizeof *marked);
}

static inline bool karst__set_up_skin(karst__velocity_block *v, karst__pool *pool,
                                      karst__pool *scratch, const karst__sparse *scalar,
                                      double *diagonal) {
  const karst__skin_source source = {v, scalar};
  const karst_index nodes = scalar->rows;
  karst__sparse matrix;
  bool *marked = KARST__NEW(scratch, bool, nodes);
  if (!marked)
    return false;
  karst__mark_skin(v, marked, diagonal);
  if (!karst__list_marked(&v->skin, pool, nodes, marked))
    return false;
  if (v->skin.count == 0)
    return true;
  const karst_index size = v->skin.count * v->model->dim;
  v->in_skin = karst__new_unset(pool, nodes);
  v->load = KARST__NEW(pool, double, size);
  v->solution = KARST__NEW(pool, double, size);
  if (pool->failed)
    return false;
  for (karst_index k = 0; k < v->skin.count; k++)
    v->in_skin[v->skin.index[k]] = k;
  return karst__sparse_by_rows(&v->inward, pool, v->skin.count, nodes, karst__inward_row,
                               &source) &&
         karst__sparse_by_blocks(&matrix, scratch, size, size, karst__emit_skin, &source) &&
         karst__envelope_init(&v->factor, pool, &matrix);
}

/* The linear functions, as a first coarse space for the quadratic ones. */
static inline void karst__emit_linear_space(const void *context, karst__assembly *assembly) {
  const karst__model *m = (const karst__model *)context;
  const karst__partition *p = &m->stokes.partition;
  const double weights[2] = {0.5, 0.5};
  for (karst_index slot = 0, next = 0; slot < karst__slot_count(p); slot++)
    for (int k = 0; p->cell[slot] >= 0 && k < p->corners; k++) {
      if (karst__slot_node(p, slot, k) != next) /* Nodes are numbered as the slots reach them. */
        continue;
      karst_index nodes[3] = {next++, 0, 0};
      for (int end = 0; end < 2; end++)
        nodes[1 + end] =
            karst__slot_node(p, slot, k <= m->dim ? k : karst__edge_end(k - m->dim - 1, end));
      karst__drop_held(m, 3, nodes);
      karst__assemble_block(assembly, 1, nodes, 2, nodes + 1, weights);
    }
}

/* mobility[node] = the velocity under a unit force: 1 / rate in open water, and the parabola of
 * Poiseuille in a steady channel. A few cycles give it well enough. */
static inline bool karst__find_mobility(karst__velocity_block *v, karst__pool *scratch,
                                        const karst__sparse *a, double *mobility) {
  const karst__stokes *s = &v->model->stokes;
  const int width = s->dim + 1;
  double *force = KARST__NEW(scratch, double, a->rows), *r = KARST__NEW(scratch, double, s->size);
  if (scratch->failed)
    return false;
  double total = 0;
  for (karst_index slot = 0; slot < karst__slot_count(&s->partition); slot++)
    for (int k = 0; k < s->partition.corners; k++)
      force[karst__slot_node(&s->partition, slot, k)] +=
          karst__shape_mean(s->element, s->dim, k) * s->volume[slot];
  for (karst_index i = 0; i < a->rows; i++)
    total += a->start[i + 1] > a->start[i] ? force[i] * force[i] / karst__sparse_diagonal(a, i) : 0;
  const double unit = total > 0 ? sqrt(total) : 1;
  for (int cycle = 0; cycle < 3; cycle++) {
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++) {
      double defect = a->start[i + 1] > a->start[i] ? force[i] : 0;
      for (karst_size e = a->start[i]; e < a->start[i + 1]; e++)
        defect -= a->value[e] * mobility[a->column[e]];
      r[(karst_size)i * width] = defect / unit;
    }
    karst__multigrid_apply(&v->multigrid, r, r);
    for (karst_index i = 0; i < a->rows; i++)
      mobility[i] += unit * r[(karst_size)i * width];
  }
  return true;
}

/* Also sets the velocity's entries of `diagonal`, and mobility[nodes]. False if memory ran out. */
static inline bool karst__velocity_block_init(karst__velocity_block *v, karst__pool *pool,
                                              karst__pool *scratch, const karst__model *m,
                                              bool coupled, double *diagonal, double *mobility) {
  const karst_index nodes = m->stokes.partition.nodes;
  karst__sparse scalar, linear;
  karst_index *position = KARST__NEW(scratch, karst_index, nodes);
  v->model = m;
  v->coupled = coupled;
  v->resistance = KARST__NEW(pool, double, m->interface.count);
  if (!position || !v->resistance)
    return false;
  for (karst_index k = 0; k < m->darcy.contact_count; k++)
    for (int i = 0; i <= m->dim; i++) {
      const karst__contact *c = &m->darcy.contacts[k];
      const karst__side side = {m->darcy.partition.cell[c->slot], i};
      if (c->face[i] >= 0)
        v->resistance[c->face[i]] =
            fmax(m->interface.penalty + (coupled ? karst__contact_stiffness(m->dim, c, i, i) *
                                                       karst__side_facet(m->domain.mesh, side).area
                                                 : 0),
                 0);
    }
  const bool quadratic = m->stokes.element == KARST_TAYLOR_HOOD;
  if (!karst__sparse_by_blocks(&scalar, scratch, nodes, nodes, karst__emit_scalar_matrix, v) ||
      (quadratic &&
       !karst__sparse_by_blocks(&linear, scratch, nodes, nodes, karst__emit_linear_space, m)))
    return false;
  for (karst_index i = 0; i < nodes; i++) {
    position[i] = i * (m->dim + 1);
    for (int c = 0; c < m->dim; c++)
      diagonal[position[i] + c] = karst__sparse_diagonal(&scalar, i);
  }
  const karst__multigrid_input in = {&scalar, quadratic ? &linear : NULL, position, m->dim};
  return karst__multigrid_init(&v->multigrid, pool, in) &&
         karst__find_mobility(v, scratch, &scalar, mobility) &&
         karst__set_up_skin(v, pool, scratch, &scalar, diagonal);
}

/* Sets the free velocities of z from those of r, which it overwrites. */
static inline void karst__velocity_block_apply(karst__velocity_block *v, double *r, double *z) {
  const karst__sparse *inward = &v->inward;
  const karst_size dim = v->model->dim, width = dim + 1;
  for (karst_size k = 0; k < v->skin.count; k++)
    for (int c = 0; c < dim; c++) {
      v->solution[k * dim + c] = v->load[k * dim + c] = r[v->skin.index[k] * width + c];
      r[v->skin.index[k] * width + c] = 0;
    }
  karst__envelope_solve(&v->factor, v->solution);
  for (karst_size k = 0; k < v->skin.count; k++)
    for (karst_size e = inward->start[k]; e < inward->start[k + 1]; e++)
      for (int c = 0; c < dim; c++)
        r[inward->column[e] * width + c] -= inward->value[e] * v->solution[k * dim + c];
  karst__multigrid_apply(&v->multigrid, r, z);
  for (karst_size k = 0; k < v->skin.count; k++)
    for (karst_size e = inward->start[k]; e < inward->start[k + 1]; e++)
      for (int c = 0; c < dim; c++)
        v->load[k * dim + c] -= inward->value[e] * z[inward->column[e] * width + c];
  karst__envelope_solve(&v->factor, v->load);
  for (karst_size k = 0; k < v->skin.count; k++)
    for (int c = 0; c < dim; c++)
      z[v->skin.index[k] * width + c] = v->load[k * dim + c];
}

#endif
