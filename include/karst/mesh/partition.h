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
  karst_index *owner; /* [entity_count]: the part, or -1. */
} karst__partitioning;

static inline const karst_index *karst__entities_of(const karst__partitioning *in,
                                                    karst_index cell) {
  return in->entities + (karst_size)cell * in->corners;
}

static inline karst_size karst__first_cell(const karst__partitioning *in, int part) {
  return in->blocks ? in->block * karst__cut(in->blocks->cells, in->parts, part)
                    : karst__cut(in->cell_count, in->parts, part);
}

/* For a loop that is at cells[i], and ends at `end`, and looks up the `values` of entities. */
KARST__INLINE void karst__prefetch_entities(const karst__partitioning *in,
                                            const karst_index *values, const karst_index *cells,
                                            karst_size i, karst_size end) {
  if (i + 32 >= end)
    return;
  __builtin_prefetch(karst__entities_of(in, cells[i + 32]));
  KARST__EACH (k, 3)
    __builtin_prefetch(&values[karst__entities_of(in, cells[i + 16])[k]]);
}

/* Gives each entity to the first part that touches it, and each part its nodes. */
static inline void karst__claim_entities(karst__partition *p, const karst__partitioning *in) {
  karst_index owned[KARST__MAX_PARTS + 1] = {0};
  KARST__PARALLEL_PARTS(in->parts)
  for (int part = 0; part < in->parts; part++)
    for (karst_size i = karst__first_cell(in, part), end = karst__first_cell(in, part + 1); i < end;
         i++) {
      karst__prefetch_entities(in, in->owner, in->cells, i, end);
      for (int k = 0; k < in->corners; k++)
        karst__lower_index(&in->owner[karst__entities_of(in, in->cells[i])[k]], part);
    }
  KARST__OMP(parallel for reduction(+ : owned[:KARST__MAX_PARTS + 1]) if (in->parts > 1))
  for (karst_index entity = 0; entity < in->entity_count; entity++)
    owned[in->owner[entity] + 1]++;
  for (int part = 0; part < in->parts; part++) {
    p->part[part].first_node = p->nodes;
    p->part[part].end_node = p->nodes += owned[part + 1];
  }
}

/* Sets foreign[i] for the cells that touch another part's entities, and gives each part its
 * batches. */
static inline void karst__find_borders(karst__partition *p, const karst__partitioning *in,
                                       bool *foreign) {
  karst_size bordering[KARST__MAX_PARTS] = {0};
  KARST__PARALLEL_PARTS(in->parts)
  for (int part = 1; part < in->parts; part++) {
    karst_size count = 0;
    for (karst_size i = karst__first_cell(in, part), end = karst__first_cell(in, part + 1); i < end;
         i++) {
      bool other = false;
      karst__prefetch_entities(in, in->owner, in->cells, i, end);
      for (int k = 0; k < in->corners; k++)
        other |= in->owner[karst__entities_of(in, in->cells[i])[k]] != part;
      count += foreign[i] = other;
    }
    bordering[part] = count;
  }
  for (int part = 0; part < in->parts; part++) {
    const karst_size inner =
        karst__first_cell(in, part + 1) - karst__first_cell(in, part) - bordering[part];
    p->part[part].first = p->batches;
    p->part[part].border = p->batches += (karst_index)((inner + KARST_LANES - 1) / KARST_LANES);
    p->part[part].end = p->batches +=
        (karst_index)((bordering[part] + KARST_LANES - 1) / KARST_LANES);
  }
}

/* The entities of a slot. Padding has those of lane 0. */
static inline const karst_index *
karst__slot_entities(const karst__partition *p, const karst__partitioning *in, karst_index slot) {
  return karst__entities_of(in, p->cell[p->cell[slot] < 0 ? slot - slot % KARST_LANES : slot]);
}

/* Fills a part's slots, inner cells first, and numbers its own nodes. */
static inline void karst__fill_part(const karst__partition *p, const karst__partitioning *in,
                                    const bool *foreign, int number) {
  const karst__part *part = &p->part[number];
  karst_index slots[2] = {part->first * KARST_LANES, part->border * KARST_LANES},
              nodes = part->first_node;
  for (karst_size i = karst__first_cell(in, number), end = karst__first_cell(in, number + 1);
       i < end; i++)
    p->cell[slots[foreign[i]]++] = in->cells[i];
  for (karst_index slot = part->first * KARST_LANES; slot < part->end * KARST_LANES; slot++) {
    const karst_index *entity = karst__slot_entities(p, in, slot);
    karst__prefetch_entities(in, p->number, p->cell, slot, slots[0]);
    for (int k = 0; k < in->corners; k++) {
      if (slot >= part->border * KARST_LANES && in->owner[entity[k]] != number)
        continue;
      const karst_index node = p->number[entity[k]] < 0 ? nodes : p->number[entity[k]];
      nodes = KARST__MAX(nodes, node + 1);
      p->node[karst__lane_entry(slot, in->corners, k)] = p->number[entity[k]] = node;
    }
    p->reach[slot / KARST_LANES] = nodes;
  }
}

/* Once all nodes have numbers, the border batches get those of other parts. */
static inline void karst__complete_border(const karst__partition *p, const karst__partitioning *in,
                                          const karst__part *part) {
  for (karst_index slot = part->border * KARST_LANES; slot < part->end * KARST_LANES; slot++)
    for (int k = 0; k < in->corners; k++)
      p->node[karst__lane_entry(slot, in->corners, k)] =
          p->number[karst__slot_entities(p, in, slot)[k]];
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
  in.owner = karst__new_unset(&scratch, in.entity_count);
  bool *foreign = KARST__NEW(&scratch, bool, in.cell_count);
  bool done = !pool->failed && !scratch.failed;
  if (done) {
    karst__claim_entities(p, &in);
    karst__find_borders(p, &in, foreign);
    KARST__PARALLEL_PARTS(in.parts)
    for (int part = 0; part < in.parts; part++)
      karst__fill_part(p, &in, foreign, part);
    KARST__PARALLEL_PARTS(in.parts)
    for (int part = 0; part < in.parts; part++)
      karst__complete_border(p, &in, &p->part[part]);
  }
  done = done && karst__plan_spills(p, pool, &scratch);
  karst__release(&scratch);
  return done;
}

#endif
