/* The filter between MINI's mortar and the rock in 3D, as a dense matrix over the vertices.
 *
 * The roughness of a head sums, over the vertices, the weighted squares that the best linear
 * function through each leaves at its neighbours. The filter is the product of the factors
 * I - T / root, with T the roughness over the mass. */
#ifndef TESTS_SOAK_FILTER_H
#define TESTS_SOAK_FILTER_H

#include "mortar.h"

/* These define the method, so they must be the library's. So must the ends of each fade. */
static const double filter_roots[4][12] = {
    {0.9914, -0.05159, 0.4436, 0.7975, 0.1188, 0.6299, 0.2644, 0.9237},
    {0.9913, -0.1031, 0.44, 0.796, 0.1158, 0.6273, 0.2602, 0.9231},
    {0.9943, -0.08379, 0.4496, 0.7438, 0.06998, 0.8632, 0.1702, 0.6017, 0.9493, 0.3012},
    {0.996, -0.07453, 0.4608, 0.1252, 0.816, 0.5877, 0.05468, 0.9031, 0.3362, 0.9644, 0.2217,
     0.7086}};
#define FLAT_WALL 1e-8

/* The open faces around a vertex. */
typedef struct wall_patch {
  sparse_row ring; /* Its neighbours, with the area of the faces along the edge to each. */
  quad area, normal[3];
  double least, most, permeability; /* The range of the conductivity, and the largest k / h^2. */
  int place;                        /* Among the vertices that have any. */
} wall_patch;

static inline double fade(double x, double none, double all) {
  const double share = (x - none) / (all - none);
  return share < 0 ? 0 : share > 1 ? 1 : share;
}

static inline void add_to_patches(const layout *l, wall_patch *patches, int cell, int corner) {
  const int rock = neighbour_at(l->mesh, cell, corner);
  const karst_tensor k = conductivity_at(l, rock);
  const quad *n = l->cells[cell].side[corner], area = side_area(&l->cells[cell], corner);
  const quad across = (k.xx * n[0] * n[0] + k.yy * n[1] * n[1] + k.zz * n[2] * n[2] +
                       2 * (k.xy * n[0] * n[1] + k.xz * n[0] * n[2] + k.yz * n[1] * n[2])) /
                      (area * area);
  const double mean = (double)mean_conductivity(l, rock);
  double longest = 0;
  for (int ij = 0; ij < 16; ij++) {
    const int from = vertex_at(l->mesh, cell, ij / 4), to = vertex_at(l->mesh, cell, ij % 4);
    quad edge[3];
    if (ij / 4 == corner || ij % 4 == corner || from == to)
      continue;
    vertex_offset(l->mesh, from, to, edge);
    longest = fmax(longest, (double)quad_dot(edge, edge));
    row_add(l->memory, &patches[from].ring, to, area);
  }
  for (int i = 1; i < 4; i++) {
    wall_patch *p = &patches[vertex_at(l->mesh, cell, (corner + i) % 4)];
    p->least = p->area > 0 ? fmin(p->least, mean) : mean, p->most = fmax(p->most, mean);
    p->permeability = fmax(p->permeability, fmin(mean, (double)across) * l->problem->viscosity /
                                                l->problem->gravity / longest);
    p->area += area;
    for (int c = 0; c < 3; c++)
      p->normal[c] += n[c];
  }
}

/* 1 on tight and even rock. */
static inline double smoothness(const wall_patch *p) {
  return fade(log(p->most / p->least), log(100), log(10)) * fade(p->permeability, 1e-2, 0);
}

/* The least smoothness of a vertex and its neighbours. */
static inline double patch_weight(const wall_patch *patches, int vertex) {
  double weight = smoothness(&patches[vertex]);
  for (int j = 0; j < patches[vertex].ring.count; j++)
    weight = fmin(weight, smoothness(&patches[patches[vertex].ring.index[j]]));
  return weight;
}

/* The filter fades in steps that are short for the best rock that it acts on. */
static inline double step_share(const layout *l, const wall_patch *patches, const int *vertices,
                                int size) {
  double best = 0;
  for (int i = 0; l->options->scheme != KARST_STEADY && i < size; i++)
    if (patch_weight(patches, vertices[i]) > 0)
      best = fmax(best, patches[vertices[i]].most / l->problem->gravity / l->options->dt);
  return fade(best, 0.1, 0.01);
}

/* Adds the roughness around one vertex to s[size][size]. */
static inline void add_roughness(const layout *l, const wall_patch *patches, int vertex, int size,
                                 quad *s) {
  const wall_patch *p = &patches[vertex];
  const sparse_row *ring = &p->ring;
  quad(*edge)[3] = claim(l->memory, (size_t)ring->count, sizeof *edge);
  quad moments[3][3] = {{0}}, inverse[3][3], trace = 0;
  const double weight = patch_weight(patches, vertex);
  for (int j = 0; j < ring->count; j++) {
    vertex_offset(l->mesh, vertex, ring->index[j], edge[j]);
    trace += ring->value[j] * quad_dot(edge[j], edge[j]);
    for (int ac = 0; ac < 9; ac++)
      moments[ac / 3][ac % 3] += ring->value[j] * edge[j][ac / 3] * edge[j][ac % 3];
  }
  if (weight == 0)
    return;
  for (int ac = 0; ac < 9; ac++)
    moments[ac / 3][ac % 3] +=
        FLAT_WALL * trace * p->normal[ac / 3] * p->normal[ac % 3] / (p->area * p->area);
  (void)quad_invert(moments, inverse);
  for (int j = 0; j < ring->count; j++)
    for (int k = 0; k < ring->count; k++) {
      const int a = patches[ring->index[j]].place, b = patches[ring->index[k]].place;
      quad entry = j == k;
      for (int c = 0; c < 3; c++)
        entry -= edge[j][c] * quad_dot(inverse[c], edge[k]) * ring->value[k];
      entry *= weight * ring->value[j];
      s[a * size + b] += entry, s[p->place * size + p->place] += entry;
      s[a * size + p->place] -= entry, s[p->place * size + b] -= entry;
    }
}

/* The filter, as [size][size], for these vertices. */
static inline quad *filter_matrix(const layout *l, const wall_patch *patches, const int *vertices,
                                  int size, const double *roots) {
  quad *s = CLAIM(l->memory, quad, size * size), *f = CLAIM(l->memory, quad, size * size),
       *before = CLAIM(l->memory, quad, size * size);
  for (int i = 0; i < size; i++)
    add_roughness(l, patches, vertices[i], size, s), f[i * size + i] = 1;
  for (int k = 11; k >= 0; k--) {
    const double root = roots[k];
    if (root == 0)
      continue;
    for (int ij = 0; ij < size * size; ij++)
      before[ij] = f[ij];
    for (int ij = 0; ij < size * size; ij++) {
      const quad factor = s[ij] / (6 * patches[vertices[ij / size]].area * root);
      for (int c = 0; factor != 0 && c < size; c++)
        f[ij / size * size + c] -= factor * before[ij % size * size + c];
    }
  }
  return f;
}

/* [vertex]: the heads that the rock sees, as weights of unknowns. */
static inline const sparse_row *filter_heads(const layout *l, const mortar_space *m) {
  const karst_mesh *mesh = l->mesh;
  if (mesh->dim == 2 || l->options->element != KARST_MINI)
    return m->heads;
  wall_patch *patches = CLAIM(l->memory, wall_patch, mesh->vertex_count);
  sparse_row *heads = CLAIM(l->memory, sparse_row, mesh->vertex_count);
  int *vertices = CLAIM(l->memory, int, mesh->vertex_count), size = 0, faces = 0;
  for (int side = 0; side < 4 * mesh->cell_count; side++) {
    faces += faces_rock(l, side / 4, side % 4);
    if (faces_rock(l, side / 4, side % 4) && !face_is_shut(l, m, side / 4, side % 4))
      add_to_patches(l, patches, side / 4, side % 4);
  }
  for (int vertex = 0; vertex < mesh->vertex_count; vertex++)
    if (patches[vertex].area > 0)
      vertices[patches[vertex].place = size++] = vertex;
  const quad *f = filter_matrix(l, patches, vertices, size,
                                filter_roots[(faces > 500) + (faces > 2000) + (faces > 8000)]);
  const quad share = step_share(l, patches, vertices, size);
  for (int ij = 0; ij < size * size; ij++) {
    const sparse_row *head = &m->heads[vertices[ij % size]];
    const quad weight = share * f[ij] + (1 - share) * (ij / size == ij % size);
    for (int k = 0; weight != 0 && k < head->count; k++)
      row_add(l->memory, &heads[vertices[ij / size]], head->index[k], weight * head->value[k]);
  }
  return heads;
}

#endif
