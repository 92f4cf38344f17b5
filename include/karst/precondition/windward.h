/** @file
 * What the preconditioner changes under a wind.
 *
 * The velocity's scalar matrix gains the convection. For the pressures this is the PCD method of
 * Kay, Loghin and Wathen: a divergence d meets the force w d, and the part of that which a pressure
 * can bear is found by the Laplacian that is there already, with the rock and all its conditions.
 */
#ifndef KARST_PRECONDITION_WINDWARD_H
#define KARST_PRECONDITION_WINDWARD_H

#include "../velocity/rates.h"

typedef struct karst__windward {
  karst__pool pool;
  double *wind;                   /* That it was built for. */
  karst__velocity_block velocity; /* It shares all that the wind leaves alone. */
  double *bias;                   /* [fluid's vector]: on the weights of the residual. */
  karst__rates rates;
  karst__sparse push; /* [fluid nodes]: from a divergence to the Laplacian's load. */
  double *load;       /* Scratch for a whole residual. */
} karst__windward;

typedef struct karst__windy_cells {
  const karst__model *model;
  const double *conductivity;
  int shapes;
  float *block; /* [slots][shapes][shapes]: the convection of one component, per unit volume. */
} karst__windy_cells;

/* The kernel itself gives them, a column for each component. */
static inline void karst__find_convection_blocks(const karst__windy_cells *c) {
  const karst__stokes *s = &c->model->stokes;
  KARST__PARALLEL_FOR(s->partition.cells)
  for (karst_size batch = 0; batch < s->partition.batches; batch++) {
    karst_simd w[KARST__MAX_NODES][4], x[KARST__MAX_NODES][4], y[KARST__MAX_NODES][4];
    karst__gather_batch(s, batch, c->model->inertia->wind, w);
    for (int first = 0; first < c->shapes; first += s->dim) {
      for (int k = 0; k < 4 * c->shapes; k++)
        x[k / 4][k % 4] = karst_splat(k / 4 == first + k % 4);
      karst__convect_batch(&c->model->inertia->cells, batch, w, x, y);
      for (karst_size slot = batch * KARST_LANES; slot < (batch + 1) * KARST_LANES; slot++)
        for (int k = 0; s->volume[slot] > 0 && k < c->shapes; k++)
          for (int j = first; j < KARST__MIN(first + s->dim, c->shapes); j++)
            c->block[(slot * c->shapes + k) * c->shapes + j] =
                (float)(y[k][j - first][slot % KARST_LANES] / s->volume[slot]);
    }
  }
}

/* What convection adds to the scalar matrix. MINI's bubble is eliminated anew. */
static inline void karst__convection_row(const void *context, karst_index slot,
                                         const karst__metric *metric, int corner, double *values) {
  const karst__windy_cells *c = (const karst__windy_cells *)context;
  const karst_size n = c->model->stokes.partition.corners;
  const float *block = c->block + (karst_size)slot * c->shapes * c->shapes,
              *row = block + (karst_size)corner * c->shapes;
  const double mass = c->model->stokes.form.rate / (double)n,
               still = karst__bubble_diagonal(c->model, metric);
  for (int j = 0; j < n; j++) {
    const float *bubble = block + n * c->shapes;
    values[j] =
        metric->volume *
        (row[j] + (n == c->shapes ? 0
                                  : mass * mass / still - (mass + row[n]) * (mass + bubble[j]) /
                                                              (still + bubble[n])));
  }
}

/* Minus (conductivity w lambda_j, grad lambda_i), with the cell's mean wind, and the diffusion
 * along it that the elements have on coarse cells. Its 0.7 is tuned, and saves up to two thirds of
 * the iterations there. */
static inline void karst__push_row(const void *context, karst_index slot,
                                   const karst__metric *metric, int corner, double *values) {
  const karst__windy_cells *c = (const karst__windy_cells *)context;
  const karst__stokes *s = &c->model->stokes;
  const karst__shape shape = karst__cell_shape(s->mesh, s->partition.cell[slot]);
  double mean[3] = {0, 0, 0}, along[4] = {0, 0, 0, 0}, rate = DBL_MIN;
  for (int k = 0; k < s->partition.corners; k++)
    for (int a = 0; a < karst__dimension(s->dim); a++)
      mean[a] +=
          karst__shape_mean(s->element, s->dim, k) *
          c->model->inertia
              ->wind[(karst_size)karst__slot_node(&s->partition, slot, k) * (s->dim + 1) + a];
  for (int j = 0; j <= karst__dimension(s->dim); j++)
    rate += fabs(along[j] = karst__dot3(mean, shape.gradient[j]));
  for (int j = 0; j <= karst__dimension(s->dim); j++)
    values[j] = c->conductivity[slot] * metric->volume * along[corner] *
                (0.7 * along[j] / rate - 1.0 / (s->dim + 1));
}

/* A drag on all inflow, which keeps the matrix positive. */
static inline void karst__emit_backflow(const void *context, karst__assembly *assembly) {
  const karst__model *m = (const karst__model *)context;
  const karst__backflow *b = &m->inertia->backflow;
  const int n = m->interface.nodes;
  for (const karst__backflow_face *face = b->face; face < b->face + b->count; face++) {
    karst_index nodes[KARST__MAX_FACE_NODES];
    double block[KARST__MAX_FACE_NODES * KARST__MAX_FACE_NODES] = {0};
    memcpy(nodes, face->node, sizeof nodes);
    karst__drop_held(m, n, nodes);
    for (int kl = 0; kl < n * n; kl++)
      block[kl] = 0.5 * face->inflow * face->area * m->interface.form.mass[kl / n][kl % n];
    karst__assemble_block(assembly, n, nodes, n, nodes, block);
  }
}

/* The sum of two matrices. */
static inline void karst__sum_row(const void *context, karst_index i, karst__row *row) {
  for (int k = 0; k < 2; k++)
    karst__row_add_row(row, (const karst__sparse *)context + k, i, 1);
}

/* Multigrid sees an upwinded matrix, which is far from the true one where that has this many times
 * the diagonal of still water. */
#define KARST__GALE 4.0

/* Upwinding stiffens each velocity by a factor, and softens the pressure beside it by as much. The
 * residual must be weighed so, or its two parts would lie a Peclet number apart. Returns whether
 * the factor is large at many nodes. */
static inline bool karst__find_bias(const karst__windward *w, const karst__sparse *still,
                                    const karst__sparse *upwinded) {
  const karst__model *m = w->velocity.model;
  const karst_size dim = m->dim;
  karst_size many = 0;
  for (karst_index i = 0; i < still->rows; i++)
    w->bias[i * (dim + 1)] = karst__sparse_diagonal(still, i),
                       w->bias[i * (dim + 1) + 1] = karst__sparse_diagonal(upwinded, i);
  karst__unite(m->domain.ranks, 0, KARST__SUM, w->bias);
  for (double *own = w->bias; own < w->bias + m->stokes.size; own += dim + 1) {
    double factor = own[0] > 0 ? fmax(own[1] / own[0], 1) : 1;
    many += factor > KARST__GALE;
    own[0] = own[1] = own[dim - 1] = 1 / factor, own[dim] = factor;
  }
  return karst__are_many(many, 0, still->rows);
}

/* Gives the velocity block its own cycles and wall, from terms[1], the convection. False on a
 * failure. */
static inline bool karst__convect_velocity_block(karst__windward *w, karst__pool *scratch,
                                                 const karst__fluid_cells *cells,
                                                 karst__sparse terms[2]) {
  karst__velocity_block *v = &w->velocity;
  const karst__model *m = v->model;
  const karst_index nodes = m->stokes.partition.nodes;
  karst__sparse linear, matrix, upwinded, symmetric, transpose;
  karst__multigrid_input in;
  bool exact = v->inverse.options.method == KARST_FACTOR;
  if (!karst__describe_cycle(m, scratch, cells, &linear, &in))
    return false;
  in.matrix = &matrix, in.coarsening = KARST__UPWIND;
  for (int sliding = 0; sliding <= (v->sliding.share != NULL); sliding++) {
    if (!karst__scalar_matrix(terms, scratch, cells, karst__cycle_frictions(v, sliding)) ||
        !karst__sparse_by_rows(&matrix, scratch, nodes, nodes, karst__sum_row, terms) ||
        (!sliding && !karst__upwind(&upwinded, &symmetric, scratch, &matrix)))
      return false;
    exact = (!sliding && karst__find_bias(w, terms, &upwinded)) || exact;
    if (!karst__scalar_inverse_init(sliding ? &v->sliding.inverse : &v->inverse, &w->pool,
                                    m->domain.ranks, exact, in))
      return false;
    if (!sliding && v->interface_place &&
        !(karst__sparse_transpose(&transpose, scratch, &matrix) &&
          karst__find_inward(v, &v->inward, &w->pool, &matrix) &&
          karst__find_inward(v, &v->outward, &w->pool, &transpose) &&
          karst__factor_wall(v, &w->pool, scratch, &symmetric)))
      return false;
  }
  return true;
}

/* Builds it for the model's wind. `size` is that of a residual. False on a failure. */
static inline bool karst__windward_init(karst__windward *w, karst__pool *scratch,
                                        const karst__velocity_block *still,
                                        const double *conductivity, karst_size size) {
  const karst__model *m = still->model;
  const karst__partition *p = &m->stokes.partition;
  const int shapes = karst__shape_count(m->stokes.element, m->dim);
  const karst__windy_cells windy = {
      m, conductivity, shapes,
      KARST__NEW(scratch, float, (karst_size)karst__slot_count(p) * shapes * shapes)};
  karst__fluid_cells cells;
  karst__sparse terms[2], drag;
  const karst__cell_sum convection = {&cells, p->corners,       karst__convection_row,
                                      &windy, m->fixed.held_by, &drag},
                        push = {&cells, m->dim + 1, karst__push_row, &windy, NULL, NULL};
  w->velocity = *still;
  w->wind = KARST__COPY(&w->pool, double, m->inertia->wind, m->stokes.size);
  w->bias = KARST__NEW(&w->pool, double, m->stokes.size);
  w->load = KARST__NEW(&w->pool, double, size);
  if (!w->load || !windy.block)
    return false;
  karst__find_convection_blocks(&windy);
  if (!karst__fluid_cells_init(&cells, scratch, &m->stokes) ||
      !karst__collect_blocks(&drag, scratch, p->nodes, p->nodes, karst__emit_backflow, m) ||
      !karst__sum_cells(&terms[1], scratch, convection) ||
      !karst__sum_cells(&w->push, &w->pool, push))
    return false;
  karst__discard(scratch, windy.block);
  return karst__convect_velocity_block(w, scratch, &cells, terms) &&
         karst__rates_init(&w->rates, &w->pool, scratch, &w->velocity);
}

/* Returns the residual r, with the push of the divergence d added to its pressures. */
static inline const double *karst__add_push(const karst__windward *w, int dim, karst_size size,
                                            const double *r, const double *d) {
  const karst__sparse *a = &w->push;
  karst__copy(size, r, w->load);
  KARST__PARALLEL_FOR(a->entries / 4)
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size e = a->start[i]; e < a->end[i]; e++)
      w->load[(karst_size)i * (dim + 1) + dim] +=
          a->value[e] * d[(karst_size)a->column[e] * (dim + 1) + dim];
  return w->load;
}

#endif
