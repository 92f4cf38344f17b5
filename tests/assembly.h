/* The method's weak forms, assembled densely by plain quadrature. It shares no arithmetic with the
 * library: only the numbers of the unknowns come from there. */
#ifndef TESTS_ASSEMBLY_H
#define TESTS_ASSEMBLY_H

#include "support.h"

#include <karst/discrete/residuals.h>

typedef struct dense {
  int n;
  double *a; /* [n][n + 1]: the matrix, and a right-hand side. */
} dense;

static inline double *entry(dense m, int row, int column) {
  return &m.a[(size_t)row * (m.n + 1) + column];
}

/* Gaussian elimination of the unknowns from `first` on, last to first. */
static inline void eliminate(dense m, int first) {
  for (int k = m.n - 1; k >= first; k--)
    for (int i = 0; *entry(m, k, k) != 0 && i < k; i++) {
      const double factor = *entry(m, i, k) / *entry(m, k, k);
      for (int j = 0; factor != 0 && j <= m.n; j++)
        *entry(m, i, j) -= factor * *entry(m, k, j);
    }
}

/* Inverts a[n][n] by elimination with row exchanges. */
static inline void invert(int n, double a[4][4]) {
  double w[4][8] = {{0}};
  for (int i = 0; i < n; i++) {
    memcpy(w[i], a[i], sizeof a[i]);
    w[i][4 + i] = 1;
  }
  for (int k = 0; k < n; k++) {
    for (int i = k + 1; i < n; i++)
      for (int j = fabs(w[i][k]) > fabs(w[k][k]) ? 0 : 8; j < 8; j++) {
        const double held = w[i][j];
        w[i][j] = w[k][j], w[k][j] = held;
      }
    for (int i = 0; i < n; i++) {
      const double factor = i == k ? 0 : w[i][k] / w[k][k];
      for (int j = 0; j < 8; j++)
        w[i][j] -= factor * w[k][j];
    }
  }
  for (int ij = 0; ij < n * n; ij++)
    a[ij / n][ij % n] = w[ij / n][4 + ij % n] / w[ij / n][ij / n];
}

enum { GAUSS = 6 };

/* Point q of GAUSS^dim on a simplex, by Duffy's map. Returns its weight; they sum to 1. */
static inline double duffy_point(int dim, int q, double *lambda) {
  static const double node[3] = {0.2386191860831969086, 0.6612093864662645137,
                                 0.9324695142031520278};
  static const double mass[3] = {0.4679139345726910474, 0.3607615730481386076,
                                 0.1713244923791703450};
  double left = 1, weight = 1;
  for (int k = 0; k < dim; k++, q /= GAUSS) {
    weight *= (k + 1) * left * mass[q % 3] / 2;
    lambda[k] = left * (1 + (q % GAUSS < 3 ? 1 : -1) * node[q % 3]) / 2;
    left -= lambda[k];
  }
  lambda[dim] = left;
  return weight;
}

/* All basis functions of one cell at one point. A velocity has a vector value, a pressure a scalar.
 */
typedef struct basis {
  int count;
  struct function {
    int number;
    double vector[3], gradient[3][3], divergence, scalar;
  } f[40];
} basis;

typedef struct assembly {
  const karst__model *model;
  const karst_problem *problem;
  double rate;
  bool hybrid;
  int rock, inner; /* Where the rock's unknowns start, and those that are eliminated. */
  dense matrix, mass;
} assembly;

static inline const karst_index *corners_of(const karst_mesh *mesh, karst_index cell) {
  return mesh->cells + cell * (mesh->dim + 1);
}

/* lambda_i(x) = map[i][dim] + map[i] . x */
static inline void barycentric_map(const karst_mesh *mesh, karst_index cell, double map[4][4]) {
  for (int i = 0; i <= mesh->dim; i++)
    for (int c = 0; c <= mesh->dim; c++)
      map[c][i] = c < mesh->dim ? mesh->points[corners_of(mesh, cell)[i] * mesh->dim + c] : 1;
  invert(mesh->dim + 1, map);
}

static inline void add_velocities(basis *b, int dim, int first, double value,
                                  const double *gradient) {
  for (int c = 0; c < dim; c++) {
    struct function *f = &b->f[b->count++];
    *f = (struct function){.number = first + c, .divergence = gradient[c]};
    f->vector[c] = value;
    memcpy(f->gradient[c], gradient, (size_t)dim * sizeof(double));
  }
}

static inline void fluid_basis(const assembly *s, karst_index cell, const double *x, basis *b) {
  const karst__model *m = s->model;
  const int dim = m->dim, slot = m->slot[cell];
  const bool mini = m->options.element == KARST_MINI;
  double map[4][4] = {{0}}, l[4] = {0}, g[3] = {0}, bubble = dim == 2 ? 60 : 840, slope[3] = {0};
  barycentric_map(m->domain.mesh, cell, map);
  b->count = 0;
  for (int i = 0; i <= dim; i++) {
    const int node = karst__slot_node(&m->stokes.partition, slot, i) * (dim + 1);
    l[i] = map[i][dim] + map[i][0] * x[0] + map[i][1] * x[1] + (dim == 3 ? map[i][2] * x[2] : 0);
    for (int c = 0; c < dim; c++) {
      g[c] = (mini ? 1 : 4 * l[i] - 1) * map[i][c];
      slope[c] = slope[c] * l[i] + bubble * map[i][c];
    }
    bubble *= l[i];
    add_velocities(b, dim, node, mini ? l[i] : l[i] * (2 * l[i] - 1), g);
    b->f[b->count++] = (struct function){.number = node + dim, .scalar = l[i]};
  }
  if (mini)
    add_velocities(b, dim, s->inner + slot * dim, bubble, slope);
  for (int j = 1, k = dim + 1; !mini && j <= dim; j++)
    for (int i = 0; i < j; i++, k++) {
      for (int c = 0; c < dim; c++)
        g[c] = 4 * (l[i] * map[j][c] + l[j] * map[i][c]);
      add_velocities(b, dim, karst__slot_node(&m->stokes.partition, slot, k) * (dim + 1),
                     4 * l[i] * l[j], g);
    }
}

static inline bool on_interface(const karst__model *m, karst_index cell, int corner) {
  const karst_mesh *mesh = m->domain.mesh;
  const karst_index *pair =
      mesh->face_cells + 2 * mesh->cell_faces[cell * (mesh->dim + 1) + corner];
  return pair[1] >= 0 && karst__is_rock(&m->domain, pair[0]) != karst__is_rock(&m->domain, pair[1]);
}

static inline int face_number(const assembly *s, karst_index cell, int corner) {
  return s->rock + karst__slot_node(&s->model->darcy.partition, s->model->slot[cell], corner);
}

/* In the hybrid form, a cell's own pressure and fluxes start here. */
static inline int private_number(const assembly *s, karst_index cell) {
  return s->inner + (int)s->model->stokes.bubble_size + s->model->slot[cell] * (s->model->dim + 2);
}

/* The fluxes, then the pressure g0 phi. In the hybrid form each cell has fluxes of its own, and a
 * cell on the interface keeps its pressure on the first such face. */
static inline void rock_basis(const assembly *s, karst_index cell, const double *x, basis *b) {
  const karst__model *m = s->model;
  const karst_mesh *mesh = m->domain.mesh;
  const int dim = karst__dimension(m->dim);
  int pressure =
      s->hybrid ? private_number(s, cell) : s->rock + (int)m->mixed.cells + m->slot[cell];
  for (int i = dim; i >= 0; i--) {
    const bool own = s->hybrid || on_interface(m, cell, i) ||
                     mesh->face_cells[2 * mesh->cell_faces[cell * (dim + 1) + i]] == cell;
    b->f[i] = (struct function){.number = s->hybrid ? private_number(s, cell) + 1 + i
                                                    : face_number(s, cell, i),
                                .divergence = (own ? 1 : -1) / cell_size(mesh, cell)};
    for (int c = 0; c < dim; c++)
      b->f[i].vector[c] =
          b->f[i].divergence * (x[c] - mesh->points[corners_of(mesh, cell)[i] * dim + c]) / dim;
    pressure = s->hybrid && on_interface(m, cell, i) ? face_number(s, cell, i) : pressure;
  }
  b->f[dim + 1] = (struct function){.number = pressure, .scalar = 1};
  b->count = dim + 2;
}

static inline double dot(const double *a, const double *b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void conductivity_of(const assembly *s, karst_index cell, double k[4][4]) {
  const karst_tensor t = s->problem->regions[1].cell_conductivity[cell];
  const double z = s->model->dim == 3;
  const double full[4][4] = {
      {t.xx, t.xy, z * t.xz}, {t.xy, t.yy, z * t.yz}, {z * t.xz, z * t.yz, z * t.zz}};
  memcpy(k, full, sizeof full);
}

/* The point with barycentric coordinates `lambda` among `count` vertices. */
static inline void blend(const karst_mesh *mesh, int count, const karst_index *vertices,
                         const double *lambda, double x[3]) {
  x[0] = x[1] = x[2] = 0;
  for (int i = 0; i < count * mesh->dim; i++)
    x[i % mesh->dim] +=
        lambda[i / mesh->dim] * mesh->points[vertices[i / mesh->dim] * mesh->dim + i % mesh->dim];
}

static inline void assemble_cell(assembly *s, karst_index cell) {
  const karst_mesh *mesh = s->model->domain.mesh;
  const karst_problem *p = s->problem;
  const bool rock = karst__is_rock(&s->model->domain, cell);
  double resistivity[4][4], lambda[4] = {0}, x[3];
  conductivity_of(s, cell, resistivity);
  invert(mesh->dim, resistivity);
  for (int q = 0; q < pow(GAUSS, mesh->dim); q++) {
    const double weight = duffy_point(mesh->dim, q, lambda) * cell_size(mesh, cell);
    basis b;
    blend(mesh, mesh->dim + 1, corners_of(mesh, cell), lambda, x);
    (rock ? rock_basis : fluid_basis)(s, cell, x, &b);
    for (const struct function *v = b.f; v < b.f + b.count; v++)
      for (const struct function *u = b.f; u < b.f + b.count; u++) {
        const double mass = s->rate * (rock ? -p->storativity / p->gravity * u->scalar * v->scalar
                                            : dot(u->vector, v->vector));
        double form = mass - u->scalar * v->divergence - v->scalar * u->divergence;
        for (int a = 0; a < 3; a++)
          for (int c = 0; c < 3; c++)
            form +=
                rock ? p->gravity * v->vector[a] * resistivity[a][c] * u->vector[c]
                     : p->viscosity * v->gradient[a][c] *
                           (u->gradient[a][c] + (p->stress == KARST_SYMMETRIC) * u->gradient[c][a]);
        *entry(s->matrix, v->number, u->number) += weight * form;
        *entry(s->mass, v->number, u->number) += weight * mass;
      }
  }
  for (int i = 0; rock && s->hybrid && i <= mesh->dim; i++)
    if (!on_interface(s->model, cell, i)) {
      *entry(s->matrix, face_number(s, cell, i), private_number(s, cell) + 1 + i) += 1;
      *entry(s->matrix, private_number(s, cell) + 1 + i, face_number(s, cell, i)) += 1;
    }
}

/* beta <u_t, v_t> + <P, [v]> + <R, [u]> + gamma <[u], [v]> */
static inline void assemble_interface(assembly *s, karst_index cell, int corner) {
  const karst_mesh *mesh = s->model->domain.mesh;
  const karst_problem *p = s->problem;
  const int dim = mesh->dim;
  const karst_index face = mesh->cell_faces[cell * (dim + 1) + corner];
  const karst_index rock = mesh->face_cells[2 * face] + mesh->face_cells[2 * face + 1] - cell;
  double map[4][4] = {{0}}, k[4][4], n[3] = {0}, lambda[4], x[3];
  karst_index vertices[3] = {0, 0, 0};
  barycentric_map(mesh, cell, map);
  conductivity_of(s, rock, k);
  karst_mesh_face_vertices(mesh, face, vertices);
  map[corner][dim] = 0;
  for (int c = 0; c < dim; c++)
    n[c] = -map[corner][c] / sqrt(dot(map[corner], map[corner]));
  const double beta = p->alpha * p->viscosity * sqrt(dim) /
                      sqrt((k[0][0] + k[1][1] + k[2][2]) * p->viscosity / p->gravity);
  for (int q = 0; q < pow(GAUSS, dim - 1); q++) {
    const double weight = duffy_point(dim - 1, q, lambda) * simplex_size(mesh, dim, vertices);
    basis b[2];
    blend(mesh, dim, vertices, lambda, x);
    fluid_basis(s, cell, x, &b[0]);
    rock_basis(s, rock, x, &b[1]);
    for (int sides = 0; sides < 4; sides++)
      for (const struct function *v = b[sides / 2].f; v < b[sides / 2].f + b[sides / 2].count; v++)
        for (const struct function *u = b[sides % 2].f; u < b[sides % 2].f + b[sides % 2].count;
             u++) {
          const double jump_v = (sides / 2 ? -1 : 1) * dot(v->vector, n),
                       jump_u = (sides % 2 ? -1 : 1) * dot(u->vector, n);
          *entry(s->matrix, v->number, u->number) +=
              weight * (p->penalty * jump_u * jump_v + (sides % 2 ? u->scalar * jump_v : 0) +
                        (sides / 2 ? v->scalar * jump_u : 0) +
                        (sides == 0 ? beta * (dot(u->vector, v->vector) - jump_u * jump_v) : 0));
        }
  }
}

/* The symmetric coupled system, before anything is eliminated. */
static inline assembly assemble(const karst__model *m, const karst_problem *problem, bool hybrid) {
  const karst_mesh *mesh = m->domain.mesh;
  assembly s = {m,         problem,  m->stokes.form.rate, hybrid, (int)m->stokes.size, 0,
                {0, NULL}, {0, NULL}};
  s.inner = s.rock + (int)(hybrid ? m->darcy.partition.nodes : m->mixed.size);
  s.matrix.n = s.mass.n = s.inner + (int)m->stokes.bubble_size +
                          hybrid * karst__slot_count(&m->darcy.partition) * (m->dim + 2);
  s.matrix.a = KEEP(double, (karst_size)s.matrix.n *(s.matrix.n + 1));
  s.mass.a = KEEP(double, (karst_size)s.matrix.n *(s.matrix.n + 1));
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    assemble_cell(&s, cell);
    for (int i = 0; !karst__is_rock(&m->domain, cell) && i <= m->dim; i++)
      if (on_interface(m, cell, i))
        assemble_interface(&s, cell, i);
  }
  return s;
}

#endif
