/** @file
 * Lays cells out in SIMD batches and shares them among threads, so that no two threads ever add to
 * one node.
 *
 * Each part owns a stretch of the cell order, and every node that no earlier part touches. Its
 * inner batches touch only nodes that it owns, and add straight into the result. Its few border
 * batches add into a private spill area, which the owners collect afterwards in a fixed order.
 * Nodes are numbered as the batches first reach them.
 */
#ifndef KARST_MESH_PARTITION_H
#define KARST_MESH_PARTITION_H

#include "../core/lists.h"
#include "../core/simd.h"

typedef struct karst__part {
  karst_index first, border, end;     /* Batches: inner from `first`, border ones from `border`. */
  karst_index first_node, end_node;   /* The nodes that it owns. */
  karst_index first_spill, end_spill; /* Its spill area. */
  karst_index first_owed, end_owed;   /* Its entries of `owed`. */
  karst_index *spill_target; /* [border batches][corners][lanes]: like `node`, but in the spill. */
} karst__part;

/* A "slot" is batch * KARST_LANES + lane. An "entity" is the vertex, edge or face of the mesh that
 * a node sits on. */
typedef struct karst__partition {
  int parts, corners; /* `corners` counts the nodes of a cell. */
  karst_index cells, batches, nodes, spills;
  karst__part *part;
  karst_index *cell;       /* [slots]: the mesh's cell, or -1 in a lane that only pads a batch. */
  karst_index *node;       /* [batches][corners][lanes]. Padding repeats the nodes of lane 0. */
  karst_index *reach;      /* [batches]: the part has touched no own node from here on yet. */
  karst_index *number;     /* [entities]: the node on each, or -1. */
  karst_index *spill_node; /* [spills]: the node that each entry of the spill stands for. */
  karst_index *owed;       /* [spills]: the entries of the spill, grouped by their node's owner. */
} karst__partition;

static inline karst_index karst__slot_count(const karst__partition *p) {
  return p->batches * KARST_LANES;
}

/* Where entry `k` of a slot lies in an array [batches][count][lanes]. */
static inline karst_size karst__lane_entry(karst_index slot, int count, int k) {
  return ((karst_size)(slot / KARST_LANES) * count + k) * KARST_LANES + slot % KARST_LANES;
}

static inline karst_index karst__slot_node(const karst__partition *p, karst_index slot,
                                           int corner) {
  return p->node[karst__lane_entry(slot, p->corners, corner)];
}

/* The input of karst__partition_init(), and its working state. */
typedef struct karst__partitioning {
  karst_index cell_count, entity_count;
  const karst_index *cells;    /* [cell_count] cells of the mesh, in a good order. */
  const karst_index *entities; /* [cells of the mesh][corners] */
  int corners, parts;
  /* A partition of blocks of `block` cells each, in whose order `cells` is, and whose parts and
   * node numbers to keep; or NULL. */
  const karst__partition *blocks;
  karst_index block;
  unsigned char *owner; /* [entity_count]: 1 + the part. */
} karst__partitioning;

static inline const karst_index *karst__entities_of(const karst__partitioning *in,
                                                    karst_index cell) {
  return in->entities + (karst_size)cell * in->corners;
}

static inline karst_size karst__first_cell(const karst__partitioning *in, int part) {
  return in->blocks ? in->block * karst__cut(in->blocks->cells, in->parts, part)
                    : karst__cut(in->cell_count, in->parts, part);
}

/* Claims a part's entities and fills its slots, inner cells first. */
static inline void karst__fill_part(karst__partition *p, const karst__partitioning *in, int part) {
  const karst_size first = karst__first_cell(in, part), end = karst__first_cell(in, part + 1);
  p->part[part].first = p->batches;
  for (int border = 0; border < 2; border++) {
    karst_index slot = karst__slot_count(p);
    p->part[part].border = p->batches;
    for (karst_size i = first; i < end; i++) {
      const karst_index *entity = karst__entities_of(in, in->cells[i]);
      bool foreign = false;
      for (int k = 0; k < in->corners; k++) {
        if (!in->owner[entity[k]])
          in->owner[entity[k]] = (unsigned char)(part + 1);
        foreign = foreign || in->owner[entity[k]] != part + 1;
      }
      if (foreign == (border == 1))
        p->cell[slot++] = in->cells[i];
    }
    p->batches = (slot + KARST_LANES - 1) / KARST_LANES;
  }
  p->part[part].end = p->batches;
}

static inline void karst__number_part(karst__partition *p, const karst__partitioning *in,
                                      karst__part *part) {
  part->first_node = p->nodes;
  for (karst_index slot = part->first * KARST_LANES; slot < part->end * KARST_LANES; slot++) {
    const karst_index cell = p->cell[p->cell[slot] < 0 ? slot - slot % KARST_LANES : slot];
    for (int k = 0; k < in->corners; k++) {
      karst_index *number = &p->number[karst__entities_of(in, cell)[k]];
      *number = *number < 0 ? p->nodes : *number;
      p->nodes = KARST__MAX(p->nodes, *number + 1);
      p->node[karst__lane_entry(slot, in->corners, k)] = *number;
    }
    p->reach[slot / KARST_LANES] = p->nodes;
  }
  part->end_node = p->nodes;
}

/* Gives each node of each part's border batches an entry in that part's spill area. */
static inline bool karst__plan_spills(karst__partition *p, karst__pool *pool,
                                      karst__pool *scratch) {
  const karst_size per_batch = (karst_size)p->corners * KARST_LANES;
  karst_size most = 0;
  for (int k = 0; k < p->parts; k++)
    most += (p->part[k].end - p->part[k].border) * per_batch;
  karst_index *latest = karst__new_unset(scratch, p->nodes);
  karst_index *targets = KARST__NEW(pool, karst_index, most);
  p->spill_node = KARST__NEW(pool, karst_index, most);
  p->owed = KARST__NEW(pool, karst_index, most);
  if (pool->failed || scratch->failed)
    return false;
  for (karst__part *part = p->part; part < p->part + p->parts; part++) {
    part->first_spill = p->spills;
    part->spill_target = targets;
    for (karst_size i = part->border * per_batch; i < part->end * per_batch; i++) {
      if (latest[p->node[i]] < part->first_spill) {
        latest[p->node[i]] = p->spills;
        p->spill_node[p->spills++] = p->node[i];
      }
      *targets++ = latest[p->node[i]];
    }
    part->end_spill = p->spills;
  }
  karst_index owed = 0;
  for (karst__part *part = p->part; part < p->part + p->parts; part++) {
    part->first_owed = owed;
    for (karst_index s = part->first_spill; s < p->spills; s++)
      if (p->spill_node[s] >= part->first_node && p->spill_node[s] < part->end_node)
        p->owed[owed++] = s;
    part->end_owed = owed;
  }
  return true;
}

/* False if memory ran out. */
static inline bool karst__partition_init(karst__partition *p, karst__pool *pool,
                                         karst__partitioning in) {
  const karst_size batches = in.cell_count / KARST_LANES + 2 * in.parts;
  karst__pool scratch = KARST__ZERO;
  memset(p, 0, sizeof *p);
  p->parts = in.parts;
  p->corners = in.corners;
  p->cells = in.cell_count;
  p->part = KARST__NEW(pool, karst__part, in.parts);
  p->cell = karst__new_unset(pool, batches * KARST_LANES);
  p->node = KARST__NEW(pool, karst_index, batches * in.corners * KARST_LANES);
  p->reach = KARST__NEW(pool, karst_index, batches);
  p->number = in.blocks ? in.blocks->number : karst__new_unset(pool, in.entity_count);
  in.owner = KARST__NEW(&scratch, unsigned char, in.entity_count);
  bool done = !pool->failed && !scratch.failed;
  for (int part = 0; done && part < in.parts; part++) {
    karst__fill_part(p, &in, part);
    karst__number_part(p, &in, &p->part[part]);
  }
  done = done && karst__plan_spills(p, pool, &scratch);
  karst__release(&scratch);
  return done;
}

#endif
