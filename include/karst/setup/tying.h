/** @file
 * Ties faces of the rock to other unknowns: across the border of a lens, along a bond, or to the
 * mortar. The functions here return false if memory ran out.
 */
#ifndef KARST_SETUP_TYING_H
#define KARST_SETUP_TYING_H

#include "../discrete/model.h"

/* Which side of a face lies outside a lens that the face borders, or -1 if it borders none. */
static inline int karst__outside_of_lens(const karst__model *m, karst_index face) {
  const karst_index *cells = karst__face_cells(m->domain.mesh, face), *body = m->bodies.of_cell;
  if (cells[1] < 0 || body[cells[0]] == body[cells[1]] || m->domain.interface[face] >= 0)
    return -1;
  return body[cells[1]] > body[cells[0]];
}

/* Gives the outside of each face on the border of a lens a number of its own. */
static inline bool karst__split_borders(const karst__model *m, karst__pool *scratch,
                                        karst__rock *rock) {
  const karst_mesh *mesh = m->domain.mesh;
  karst_index *faces = KARST__COPY(scratch, karst_index, mesh->cell_faces,
                                   (karst_size)mesh->cell_count * (m->dim + 1));
  for (karst_index face = 0; faces && face < mesh->face_count; face++)
    if (karst__outside_of_lens(m, face) >= 0) {
      const karst__side side = karst__face_side(mesh, face, karst__outside_of_lens(m, face));
      faces[(karst_size)side.cell * (m->dim + 1) + side.corner] = rock->face_count++;
    }
  rock->cell_faces = faces;
  return faces != NULL;
}

typedef struct karst__tying {
  const karst__model *model;
  karst_index
      *from; /* Of each tie: on a border its one source, and otherwise the interface's face. */
} karst__tying;

static inline void karst__tie_row(const void *context, karst_index k, karst__row *row) {
  const karst__tying *t = (const karst__tying *)context;
  const karst__model *m = t->model;
  const karst__sparse *values = &m->mortar.values;
  if (k < m->borders)
    karst__row_add(row, t->from[k], 1);
  for (int corner = 0; k >= m->borders && corner < m->dim; corner++) {
    const karst_index vertex = karst__interface_node(&m->interface, t->from[k], corner);
    for (karst_size e = values->start[vertex]; e < values->end[vertex]; e++)
      karst__row_add(row, m->darcy.partition.nodes + values->column[e], values->value[e] / m->dim);
  }
}

/* Ties a face to a source that belongs to the cell `inner` of a model, and whose true pressure is
 * `drops` higher. */
static inline void karst__tie_border(karst__model *m, const karst__tying *t, karst__side side,
                                     const karst__model *of, karst_index inner, karst_index source,
                                     double drops) {
  const karst__tie tie = {
      side,
      karst__rock_side_node(m, side),
      of->bodies.of_cell[inner],
      m->bodies.of_cell[side.cell],
      karst__side_conductance(&m->domain, side),
      m->turning.cell ? karst__cell_turns(m, side.cell) - karst__cell_turns(of, inner) - drops : 0};
  t->from[m->ties.count] = source;
  m->ties.tie[m->ties.count++] = tie;
}

/* The cell of the whole that the pressure of a port on the rock belongs to. */
static inline karst_index karst__port_hub(const karst__model *m, int condition) {
  const karst__bond *bond = karst__whole(m)->domain.bonds;
  while (bond->condition != condition)
    bond++;
  return bond->from.cell;
}

/* Across a period, the face outside a lens is the one that is tied. */
static inline void karst__tie_bonds(karst__model *m, const karst__tying *t) {
  const karst__domain *d = &m->domain;
  karst_index hub = -1;
  for (const karst__bond *b = d->bonds; b < d->bonds + d->bond_count; b++) {
    if (!karst__is_rock(d, b->from.cell))
      continue;
    if (b == d->bonds || b->condition != b[-1].condition)
      hub = karst__is_seam(d, b) ? -1 : karst__port_hub(m, b->condition);
    if (hub >= 0)
      karst__tie_border(m, t, b->to, karst__whole(m), hub, karst__port_node(m, b->condition), 0);
    else if (m->bodies.of_cell[b->from.cell] <= m->bodies.of_cell[b->to.cell])
      karst__tie_border(m, t, b->to, m, b->from.cell, karst__rock_side_node(m, b->from), b->drops);
    else
      karst__tie_border(m, t, b->from, m, b->to.cell, karst__rock_side_node(m, b->to), -b->drops);
  }
  m->ties.ports = karst__port_node(m, d->problem.condition_count) - karst__port_node(m, 0);
}

static inline bool karst__tie_faces(karst__model *m, karst__pool *pool, karst__pool *scratch) {
  const karst_mesh *mesh = m->domain.mesh;
  const karst_index shared = karst__has_mortar(m) ? m->interface.count : 0,
                    split = m->darcy.rock.face_count - mesh->face_count;
  const karst_size most = (karst_size)split + m->domain.bond_count + shared;
  const karst__tying tying = {m, KARST__NEW(scratch, karst_index, most)};
  karst__ties *t = &m->ties;
  t->tie = KARST__NEW(pool, karst__tie, most);
  if (!t->tie || !tying.from)
    return false;
  for (karst_index face = 0; t->count < split; face++) {
    const int outside = karst__outside_of_lens(m, face);
    if (outside >= 0)
      karst__tie_border(m, &tying, karst__face_side(mesh, face, outside), m,
                        karst__face_cells(mesh, face)[!outside], m->darcy.partition.number[face],
                        0);
  }
  karst__tie_bonds(m, &tying);
  m->borders = t->count;
  for (karst_index f = 0; f < shared; f++)
    if (!m->mortar.shut[f]) {
      const karst__passage *p = &m->passages[f];
      karst__tie tie = {
          p->side, karst__rock_side_node(m, p->side), p->water, p->rock, p->conductance, 0};
      for (int k = 0; k < m->dim; k++)
        tie.drops +=
            (karst__cell_turns(m, p->side.cell) - karst__interface_turns(m, f, k)) / m->dim;
      tying.from[t->count] = f;
      t->tie[t->count++] = tie;
    }
  return t->count == 0 || karst__sparse_by_rows(&t->sources, pool, t->count, karst__rock_size(m),
                                                karst__tie_row, &tying);
}

#endif
