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
  karst_index *faces; /* Of each tie: on a border the mesh's, and otherwise the interface's. */
} karst__tying;

static inline void karst__tie_row(const void *context, karst_index k, karst__row *row) {
  const karst__tying *t = (const karst__tying *)context;
  const karst__model *m = t->model;
  const karst__sparse *values = &m->mortar.values;
  if (k < m->borders)
    karst__row_add(row, m->darcy.partition.number[t->faces[k]], 1);
  for (int corner = 0; k >= m->borders && corner < m->dim; corner++) {
    const karst_index vertex = karst__interface_node(&m->interface, t->faces[k], corner);
    for (karst_size e = values->start[vertex]; e < values->end[vertex]; e++)
      karst__row_add(row, m->darcy.partition.nodes + values->column[e], values->value[e] / m->dim);
  }
}

static inline bool karst__tie_faces(karst__model *m, karst__pool *pool, karst__pool *scratch) {
  const karst_mesh *mesh = m->domain.mesh;
  const karst_index shared = karst__has_mortar(m) ? m->interface.count : 0;
  m->borders = m->darcy.rock.face_count - mesh->face_count;
  const karst__tying tying = {m, KARST__NEW(scratch, karst_index, m->borders + shared)};
  karst__ties *t = &m->ties;
  t->tie = KARST__NEW(pool, karst__tie, m->borders + shared);
  if (!t->tie || !tying.faces)
    return false;
  for (karst_index face = 0; t->count < m->borders; face++) {
    const int outside = karst__outside_of_lens(m, face);
    if (outside < 0)
      continue;
    const karst__side side = karst__face_side(mesh, face, outside);
    const karst__tie tie = {side, karst__rock_side_node(m, side),
                            m->bodies.of_cell[karst__face_cells(mesh, face)[!outside]],
                            m->bodies.of_cell[side.cell],
                            karst__side_conductance(&m->domain, side)};
    tying.faces[t->count] = face;
    t->tie[t->count++] = tie;
  }
  for (karst_index f = 0; f < shared; f++)
    if (!m->mortar.shut[f]) {
      const karst__passage *p = &m->passages[f];
      const karst__tie tie = {p->side, karst__rock_side_node(m, p->side), p->water, p->rock,
                              p->conductance};
      tying.faces[t->count] = f;
      t->tie[t->count++] = tie;
    }
  return t->count == 0 || karst__sparse_by_rows(&t->sources, pool, t->count, karst__rock_size(m),
                                                karst__tie_row, &tying);
}

#endif
