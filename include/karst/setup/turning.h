/** @file
 * Where a periodic drop enters.
 *
 * Stored pressures are periodic, so somewhere they jump by the drop. Inside a cave or a lens that
 * straddles the period, the rounding of that jump would drown the flow. So each piece of a body is
 * counted as lying some periods further on, chosen from the best conductor outwards, which moves
 * the cut into the rock around it. Only what winds all the way round keeps a jump inside.
 */
#ifndef KARST_SETUP_TURNING_H
#define KARST_SETUP_TURNING_H

#include "../discrete/model.h"
#include "../problem/periods.h"

/* The root of a cell, and in *above its turns less the root's. turns[cell] is relative to its
 * parent. */
static inline karst_index karst__find_turns(karst_index *parent, double *turns, karst_index cell,
                                            double *above) {
  for (*above = 0; parent[cell] != cell; cell = parent[cell]) {
    turns[cell] += turns[parent[cell]];
    parent[cell] = parent[parent[cell]];
    *above += turns[cell];
  }
  return cell;
}

/* Gives b `drops` more turns than a, unless they are joined already. */
static inline void karst__join_turning(karst_index *parent, double *turns, karst_index a,
                                       karst_index b, double drops) {
  double above_a, above_b;
  a = karst__find_turns(parent, turns, a, &above_a);
  b = karst__find_turns(parent, turns, b, &above_b);
  if (a == b)
    return;
  parent[KARST__MAX(a, b)] = KARST__MIN(a, b);
  turns[KARST__MAX(a, b)] = (a < b ? 1 : -1) * (above_a + drops - above_b);
}

/* False if memory ran out. Links are the faces between bodies, and then the bonds. */
static inline bool karst__turn_cells(const karst__model *m, karst__pool *scratch) {
  const karst__domain *d = &m->domain;
  const karst_index *body = m->bodies.of_cell, faces = d->mesh->face_count;
  karst_index *parent = KARST__NEW(scratch, karst_index, d->mesh->cell_count);
  uint64_t *links = KARST__NEW(scratch, uint64_t, 2 * ((karst_size)faces + d->bond_count));
  double *turns = KARST__NEW(scratch, double, d->mesh->cell_count);
  karst_size count = 0;
  if (scratch->failed)
    return false;
  karst__start_sets(d->mesh->cell_count, parent);
  for (karst_index k = 0; k < faces + d->bond_count; k++) {
    const karst_index a = k < faces ? karst__face_cells(d->mesh, k)[0]
                                    : d->bonds[k - faces].from.cell,
                      b = k < faces ? karst__face_cells(d->mesh, k)[1]
                                    : d->bonds[k - faces].to.cell;
    if (k < faces && b >= 0 && body[a] == body[b])
      karst__join_sets(parent, a, b);
    else if (b >= 0)
      links[count++] = (uint64_t)KARST__MAX(body[a], body[b]) << 32 | (uint64_t)k;
  }
  karst__sort_keys(count, 32, 64, links, links + count);
  for (karst_size n = 0; n < count; n++) {
    const karst_index k = (karst_index)(links[n] & INT32_MAX);
    if (k < faces)
      karst__join_turning(parent, turns, karst__face_cells(d->mesh, k)[0],
                          karst__face_cells(d->mesh, k)[1], 0);
    else
      karst__join_turning(parent, turns, d->bonds[k - faces].from.cell, d->bonds[k - faces].to.cell,
                          d->bonds[k - faces].drops);
  }
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++)
    (void)karst__find_turns(parent, turns, cell, &m->turning.cell[cell]);
  return true;
}

/* The first copy of each node has the turns of its cell, and the bonds give those of the others. */
static inline bool karst__turn_vertices(const karst__model *m, karst__pool *scratch) {
  const karst__domain *d = &m->domain;
  double *turns = m->turning.vertex;
  bool *known = KARST__NEW(scratch, bool, d->mesh->vertex_count),
       *reached = KARST__NEW(scratch, bool, m->stokes.partition.nodes);
  if (scratch->failed)
    return false;
  for (karst_index cell = 0; cell < d->mesh->cell_count; cell++)
    for (int k = 0; !karst__is_rock(d, cell) && k <= m->dim; k++) {
      const karst_index vertex = karst__cell_vertices(d->mesh, cell)[k],
                        node = m->stokes.partition.number[vertex];
      turns[vertex] = reached[node] ? turns[vertex] : m->turning.cell[cell];
      known[vertex] |= !reached[node];
      reached[node] = true;
    }
  for (bool spreading = true; spreading;) {
    spreading = false;
    for (const karst__bond *b = d->bonds; b < d->bonds + d->bond_count; b++)
      for (int k = 0; karst__is_seam(d, b) && !karst__is_rock(d, b->from.cell) && k < m->dim; k++) {
        const karst_index from = karst__cell_vertices(
                              d->mesh, b->from.cell)[karst__face_corner(b->from.corner, k)],
                          to = karst__cell_vertices(d->mesh, b->to.cell)[b->corner[k]];
        if (known[from] == known[to])
          continue;
        if (known[from])
          turns[to] = turns[from] + b->drops;
        else
          turns[from] = turns[to] - b->drops;
        spreading = known[from] = known[to] = true;
      }
  }
  return true;
}

/* Gives each node's copies on this rank the turns that fit the owner's. Less the rise of the
 * periods' gradient, all copies have one value. */
static inline void karst__align_turns(const karst__model *m) {
  const karst_mesh *mesh = m->domain.mesh;
  double gradient[3], *base = m->domain.ranks->scratch[0];
  karst__period_gradient(karst__whole(m)->domain.mesh, gradient);
  for (int pass = 0; pass < 2; pass++) {
    for (karst_index vertex = 0; vertex < mesh->vertex_count; vertex++) {
      const karst_size node = m->stokes.partition.number[vertex];
      double own = m->turning.vertex[vertex];
      for (int c = 0; c < karst__dimension(m->dim); c++)
        own -= gradient[c] * karst__point(mesh, vertex)[c];
      if (node >= 0 && pass == 0)
        base[node * (m->dim + 1)] = own;
      else if (node >= 0)
        m->turning.vertex[vertex] += karst__whole_drops(base[node * (m->dim + 1)] - own);
    }
    if (pass == 0)
      karst__hand_out(m->domain.ranks, 0, base);
  }
}

/* Those of the cells, once the bodies are known. False if memory ran out. */
static inline bool karst__find_cell_turns(karst__model *m, karst__pool *pool,
                                          karst__pool *scratch) {
  karst__ranks *ranks = m->domain.ranks;
  if (karst__is_zero(&m->domain.problem.periodic_drop))
    return true;
  m->turning.cell = KARST__NEW(pool, double, m->domain.mesh->cell_count);
  for (karst_index cell = 0; ranks && m->turning.cell && cell < m->domain.mesh->cell_count; cell++)
    m->turning.cell[cell] = ranks->whole->turning.cell[karst__ancestor(ranks, cell)];
  return m->turning.cell && (ranks || karst__turn_cells(m, scratch));
}

/* And those of the vertices. */
static inline bool karst__find_turning(karst__model *m, karst__pool *pool, karst__pool *scratch) {
  if (!karst__find_cell_turns(m, pool, scratch))
    return false;
  if (!m->turning.cell)
    return true;
  m->turning.vertex = KARST__NEW(pool, double, m->domain.mesh->vertex_count);
  if (!m->turning.vertex || !karst__turn_vertices(m, scratch))
    return false;
  if (m->domain.ranks)
    karst__align_turns(m);
  return true;
}

#endif
