/** @file
 * A problem laid over a mesh: the region of each cell, the condition of each face, the interface.
 */
#ifndef KARST_PROBLEM_DOMAIN_H
#define KARST_PROBLEM_DOMAIN_H

#include "../mesh/group.h"
#include "../solver/ranks.h"

#include "check.h"

/* Faces, each as one of its cells sees it. */
typedef struct karst__sides {
  karst_index count, *cells;
  int *corners;
} karst__sides;

/* Two outer faces with one pressure, but for a periodic drop: a face and its copy, or the best
 * conducting face of a port and any of them. */
typedef struct karst__bond {
  karst__side from, to;
  int condition;
  /* Only on a period. */
  int corner[3]; /* That of the second cell, at each vertex of the first face. */
  double drops;  /* How many drops the pressure falls by, from the first to the second. */
} karst__bond;
typedef struct karst__domain {
  const karst_mesh *mesh;
  karst__ranks *ranks;   /* NULL unless this is one part of a whole. */
  karst_problem problem; /* A deep copy. If it is periodic, the seams of fluid and rock are two more
                              conditions. */
  karst__traits *traits; /* [conditions] */
  karst_index *region;   /* [cells] */
  karst_index count[2];  /* Of fluid cells and of rock cells. */
  karst_index *cells[2]; /* Those cells, along a Morton curve. */
  karst_index *interface;      /* [faces]: the number within the interface, or -1. */
  karst__sides fluid_side;     /* The interface, seen from the fluid. */
  karst__sides outer;          /* The outer boundary and the drains, sorted by condition. */
  karst_size *first_outer;     /* [conditions + 2]: the faces without a condition come last. */
  double *storativity, *alpha; /* [cells]; or NULL where the problem's holds everywhere. */
  bool *drain;     /* [faces]: it lies inside the rock, and has a condition. NULL if none does. */
  int passed_over; /* A condition whose inner faces have none, or -1. */
  karst_index bond_count;
  karst__bond *bonds;
} karst__domain;

static inline bool karst__is_rock(const karst__domain *d, karst_index cell) {
  return d->problem.regions[d->region[cell]].porous;
}

static inline const karst_tensor *karst__region_tensor(const karst_region *region,
                                                       karst_index cell) {
  return region->cell_conductivity ? &region->cell_conductivity[cell] : &region->conductivity;
}

static inline double karst__cell_storativity(const karst__domain *d, karst_index cell) {
  return d->storativity ? d->storativity[cell] : d->problem.storativity;
}

static inline double karst__cell_alpha(const karst__domain *d, karst_index cell) {
  return d->alpha ? d->alpha[cell] : d->problem.alpha;
}

static inline karst__side karst__nth_side(const karst__sides *sides, karst_size n) {
  const karst__side side = {sides->cells[n], sides->corners[n]};
  return side;
}

static inline karst_index karst__side_face(const karst_mesh *mesh, karst__side side) {
  return karst__cell_faces(mesh, side.cell)[side.corner];
}

static inline karst_index karst__side_vertex(const karst_mesh *mesh, karst__side side, int k) {
  return karst__cell_vertices(mesh, side.cell)[karst__face_corner(side.corner, k)];
}

/* The cell on the other side of a face, or -1. */
static inline karst_index karst__neighbour(const karst_mesh *mesh, karst__side side) {
  const karst_index *pair = karst__face_cells(mesh, karst__side_face(mesh, side));
  return pair[pair[0] == side.cell];
}

/* Face f of the interface, seen from the rock. */
static inline karst__side karst__rock_side(const karst__domain *d, karst_index f) {
  const karst_index face = karst__side_face(d->mesh, karst__nth_side(&d->fluid_side, f));
  return karst__face_side(d->mesh, face,
                          karst__face_cells(d->mesh, face)[0] == d->fluid_side.cells[f]);
}

/* The mean of a rock cell's principal conductivities, for pressures. */
static inline double karst__mean_conductivity(const karst__domain *d, karst_index cell) {
  const karst_tensor *k = karst__region_tensor(&d->problem.regions[d->region[cell]], cell);
  return (k->xx + k->yy + (d->mesh->dim == 3 ? k->zz : 0)) / (d->mesh->dim * d->problem.gravity);
}

static inline void karst__scaled_conductivity(const void *context, karst_index cell,
                                              double k[3][3]) {
  const karst__domain *d = (const karst__domain *)context;
  karst__expand_tensor(d->mesh->dim,
                       karst__region_tensor(&d->problem.regions[d->region[cell]], cell),
                       1 / d->problem.gravity, k);
}

/* A rock cell's conductivity for pressures, along a unit vector. */
static inline double karst__conductivity_along(const karst__domain *d, karst_index cell,
                                               const double n[3]) {
  double k[3][3];
  karst__scaled_conductivity(d, cell, k);
  return n[0] * karst__dot3(k[0], n) + n[1] * karst__dot3(k[1], n) + n[2] * karst__dot3(k[2], n);
}

/* The conductance from a face of a rock cell to its other faces. */
static inline double karst__side_conductance(const karst__domain *d, karst__side side) {
  const karst__facet facet = karst__side_facet(d->mesh, side);
  return karst__conductivity_along(d, side.cell, facet.normal) * d->mesh->dim * facet.area /
         facet.height;
}

static inline karst__side karst__far_side(const karst_mesh *mesh, karst__side side) {
  const karst_index face = karst__side_face(mesh, side);
  return karst__face_side(mesh, face, karst__face_cells(mesh, face)[0] == side.cell);
}

static inline const karst__domain *karst__whole_domain(const karst__domain *d) {
  return d->ranks ? d->ranks->whole_domain : d;
}

static inline bool karst__is_cut(const karst__domain *d, karst_index face) {
  return d->ranks && d->ranks->cut[face];
}

/* The first face of a condition, in the whole. */
static inline karst__side karst__first_side(const karst__domain *d, int c) {
  const karst__domain *whole = karst__whole_domain(d);
  return karst__nth_side(&whole->outer, whole->first_outer[c]);
}

static inline bool karst__is_boundary(const karst__domain *d, karst_index face) {
  return (karst__face_cells(d->mesh, face)[1] < 0 && !karst__is_cut(d, face)) ||
         (d->drain && d->drain[face]);
}

static inline bool karst__is_seam(const karst__domain *d, const karst__bond *bond) {
  return d->traits[bond->condition].action == KARST__SEAM;
}

/* Of the outer faces of one medium that have condition number `c`. Those that have none, and come
 * last, have no slip or no flow. */
static inline karst__traits karst__boundary_traits(const karst__domain *d, int c, bool rock) {
  return c < d->problem.condition_count ? d->traits[c]
                                        : karst__traits_of(rock ? KARST_FLUX : KARST_VELOCITY);
}

/* Where the faces of condition `c` end, if it acts in this way on this medium. Otherwise it is
 * where they start, so that a loop over them passes it by. */
static inline karst_size karst__end_if(const karst__domain *d, int c, bool rock,
                                       karst__action action) {
  return d->first_outer[c + (d->traits[c].on_rock == rock && d->traits[c].action == action)];
}

/* Whether the faces with condition number `c` are of this medium, and give it a pressure. */
static inline bool karst__is_open_to(const karst__domain *d, int c, bool rock) {
  const karst__traits traits = karst__boundary_traits(d, c, rock);
  return traits.on_rock == rock && traits.anchors;
}

/* same[vertices] receives the lowest copy of each vertex of a medium across the periods. */
static inline void karst__find_copies(const karst__domain *d, int medium, karst_index *same) {
  const karst_mesh *mesh = d->mesh;
  karst__start_sets(mesh->vertex_count, same);
  for (const karst__bond *b = d->bonds; b < d->bonds + d->bond_count; b++)
    for (int k = 0;
         karst__is_seam(d, b) && karst__is_rock(d, b->from.cell) == medium && k < mesh->dim; k++)
      karst__join_sets(
          same, karst__cell_vertices(mesh, b->from.cell)[karst__face_corner(b->from.corner, k)],
          karst__cell_vertices(mesh, b->to.cell)[b->corner[k]]);
  for (karst_index vertex = 0; vertex < mesh->vertex_count; vertex++)
    same[vertex] = karst__find_set(same, vertex);
}

#endif
