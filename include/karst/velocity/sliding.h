/** @file
 * The velocity's preconditioner beside a slip wall, or with free slip on tight rock.
 *
 * No one scalar matrix will do there: the normal component sees a wall, and the others see none. So
 * there are two cycles, and each node divides its vector between them. With N the products n n^T of
 * the wall's normals, extended smoothly into the fluid, the shares are sin(pi N / 2) and
 * cos(pi N / 2). Their squares sum to the identity.
 */
#ifndef KARST_VELOCITY_SLIDING_H
#define KARST_VELOCITY_SLIDING_H

#include "velocity_matrix.h"

/* Whether a face's two stiffnesses lie a decade apart in the range where the fluid tells them
 * apart, and inertia does not hide that within two cells. */
static inline bool karst__is_slippery(const karst__velocity_block *v) {
  const karst__model *m = v->model;
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__facet facet =
        karst__side_facet(m->domain.mesh, karst__nth_side(&m->domain.fluid_side, f));
    const double viscous = m->stokes.form.viscosity / facet.height;
    if (10 * karst__interface_slip(&m->interface, f) < fmin(v->resistance[f], 4 * viscous) &&
        4 * m->stokes.form.rate * facet.height < viscous)
      return true;
  }
  return false;
}

/* A curved wall also holds a uniform motion back, by a share of the viscosity over the body's
 * radius. A fifth gave the fewest iterations on pipes and caves. */
static inline double karst__sliding_friction(const karst__velocity_block *v, karst_index f,
                                             const karst__facet *facet) {
  const karst__model *m = v->model;
  const double curved =
      0.2 * m->stokes.form.viscosity / m->bodies.body[m->passages[f].water].radius;
  (void)facet;
  return karst__interface_slip(&m->interface, f) + fmin(v->resistance[f], curved);
}

/* The springs of the slip nodes in either cycle. A thousand times the fluid's own stiffness is as
 * good as a wall. Sliding is held back only by the wall's curvature, and over the body's length;
 * the counts hardly change within a factor of 4 of either. */
static inline void karst__find_springs(const karst__velocity_block *v, double *sliding) {
  const karst__model *m = v->model;
  const karst__domain *d = &m->domain;
  for (int c = 0; c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c]; f < karst__end_if(d, c, false, KARST__SLIDES); f++) {
      const karst__side side = karst__nth_side(&d->outer, f);
      const karst__facet facet = karst__side_facet(d->mesh, side);
      const karst__body *body = &m->bodies.body[m->bodies.of_cell[side.cell]];
      karst_index nodes[KARST__MAX_FACE_NODES] = {0};
      for (int k = karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--) {
        const karst_index place = m->fixed.slip.place[nodes[k]];
        const double area = facet.area * m->interface.form.mass[k][k];
        if (place < 0)
          continue;
        v->stiffness[place] += 1e3 * area * karst__bulk_stiffness(m, &facet);
        sliding[place] +=
            area * m->stokes.form.viscosity *
            (body->radius / body->squared_length + (m->fixed.slip.curved ? 0.1 / body->radius : 0));
      }
    }
}

/* Improves the first components of the velocities x towards the solution of `a` for those of
 * `load`, by a few cycles. */
static inline void karst__cycle_towards(const karst__model *m, int components,
                                        const karst__inverse *inverse, const karst__sparse *a,
                                        const double *load, double *defect, double *x) {
  const karst__stokes *s = &m->stokes;
  const int width = s->dim + 1;
  double largest = 0;
  KARST__OMP(parallel for reduction(max : largest) if (karst__parts(a->rows) > 1))
  for (karst_index i = 0; i < a->rows; i++)
    for (int c = 0; a->end[i] > a->start[i] && c < components; c++) {
      const double square = pow(load[(karst_size)i * width + c], 2) / karst__sparse_diagonal(a, i);
      largest = KARST__MAX(largest, square);
    }
  largest = karst__total_of(m->domain.ranks, KARST__MOST, largest);
  const double unit =
      largest > 0 ? sqrt(largest) : 1; /* Keeps it in the range of single precision. */
  for (int cycle = 0; cycle < 3; cycle++) {
    KARST__PARALLEL_FOR(a->rows)
    for (karst_index i = 0; i < a->rows; i++)
      for (int c = 0; c < components; c++) {
        double sum = a->end[i] > a->start[i] ? load[(karst_size)i * width + c] : 0;
        for (karst_size e = a->start[i]; e < a->end[i]; e++)
          sum -= a->value[e] * x[(karst_size)a->column[e] * width + c];
        defect[(karst_size)i * width + c] = sum / unit;
      }
    karst__apply_inverse(inverse, defect, defect);
    karst__add(s->size, unit, defect, x);
  }
}

/* Sets the shares of a node from its N, which is in the first of them. */
static inline void karst__share_by_angle(float share[2][3][3]) {
  double angle[3][3], term[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, next[3][3],
                      sum[2][3][3] = {{{0}}};
  for (int ij = 0; ij < 9; ij++)
    angle[ij / 3][ij % 3] = acos(0.0) * (share[0][ij / 3][ij % 3] + share[0][ij % 3][ij / 3]) / 2;
  for (int power = 0; power < 12; power++) { /* Taylor's series, to single precision. */
    for (int ij = 0; ij < 9; ij++) {
      sum[power % 2 == 0][ij / 3][ij % 3] += (power % 4 < 2 ? 1 : -1) * term[ij / 3][ij % 3];
      next[ij / 3][ij % 3] = karst__dot3(term[ij / 3], angle[ij % 3]) / (power + 1);
    }
    memcpy(term, next, sizeof term);
  }
  for (int k = 0; k < 18; k++)
    share[k / 9][k / 3 % 3][k % 3] = (float)sum[k / 9][k / 3 % 3][k % 3];
}

/* Extends the normals by the matrix `scalar` of the first cycle. False if memory ran out. */
static inline bool karst__find_shares(karst__velocity_block *v, karst__pool *pool,
                                      karst__pool *scratch, const karst__sparse *scalar) {
  const karst__model *m = v->model;
  const karst__interface *f = &m->interface;
  const karst_size size = m->stokes.size;
  karst__sliding *s = &v->sliding;
  double *load = KARST__NEW(scratch, double, 2 * size), *x = load + size;
  s->share = (float(*)[2][3][3])KARST__NEW(pool, float, 18 * (karst_size)scalar->rows);
  s->vector = KARST__NEW(pool, double, size);
  if (!load || pool->failed)
    return false;
  for (int row = 0; row < m->dim; row++) {
    karst__clear(2 * size, load);
    for (karst_size k = 0; k < m->fixed.slip.nodes.count; k++)
      for (int c = 0; c < m->dim; c++)
        load[(karst_size)m->fixed.slip.nodes.index[k] * (m->dim + 1) + c] =
            v->stiffness[k] * ((row == c) - m->fixed.slip.along[k][row][c]);
    for (karst_index face = 0; v->slippery && face < f->count; face++) {
      const karst__facet facet =
          karst__side_facet(m->domain.mesh, karst__nth_side(&m->domain.fluid_side, face));
      const double pull = karst__scalar_friction(v, face, &facet) * facet.area * facet.normal[row];
      for (int kc = 0; kc < f->nodes * m->dim; kc++)
        load[karst__interface_pressure(f, face, kc / m->dim) - m->dim + kc % m->dim] +=
            pull * f->form.mean[kc / m->dim] * facet.normal[kc % m->dim];
    }
    karst__cycle_towards(m, m->dim, &v->inverse, scalar, load, s->vector, x);
    for (karst_size i = 0; i < (karst_size)scalar->rows * m->dim; i++)
      s->share[i / m->dim][0][row][i % m->dim] = (float)x[i / m->dim * (m->dim + 1) + i % m->dim];
  }
  KARST__PARALLEL_FOR(scalar->rows)
  for (karst_index node = 0; node < scalar->rows; node++)
    karst__share_by_angle(s->share[node]);
  return true;
}

/* Sets the free velocities of z to one cycle times those of r, or to both cycles. It overwrites r.
 */
static inline void karst__cycle_velocity(karst__velocity_block *v, double *r, double *z) {
  karst__sliding *s = &v->sliding;
  const karst__model *m = v->model;
  const int dim = m->dim;
  if (!s->share) {
    karst__apply_inverse(&v->inverse, r, z);
    return;
  }
  for (int back = 0; back < 2; back++) {
    KARST__PARALLEL_FOR(m->stokes.partition.nodes)
    for (karst_index node = 0; node < m->stokes.partition.nodes; node++) {
      const karst_size first = (karst_size)node * (dim + 1);
      double part[2][3] = {{0, 0, 0}, {0, 0, 0}};
      for (int a = 0; a < dim; a++)
        for (int c = 0; c < dim; c++) {
          part[0][a] += s->share[node][0][a][c] * r[first + c];
          part[1][a] += s->share[node][1][a][c] * (back ? s->vector : r)[first + c];
        }
      for (int a = 0; !back && a < dim; a++)
        r[first + a] = part[0][a], s->vector[first + a] = part[1][a];
      for (int a = 0; back && m->fixed.held_by[node] < 0 && a < dim; a++)
        z[first + a] = part[0][a] + part[1][a];
    }
    if (!back) {
      karst__apply_inverse(&v->inverse, r, r);
      karst__apply_inverse(&s->inverse, s->vector, s->vector);
    }
  }
}

#endif
