/** @file
 * Seams: places where cells touch or overlap without sharing vertices. Both sides would pass for
 * outer boundary, and nothing would flow across. A gap that merging could close is a seam too. A
 * wider one may be a thin wall that was drawn on purpose, so it is only noted.
 */
#ifndef KARST_MESH_SEAMS_H
#define KARST_MESH_SEAMS_H

#include "../core/parallel.h"
#include "locate.h"
#include "topology.h"

/* Vertices coincide within this share of the length of their edges: above the tolerances of CAD
 * kernels, and far below any feature that cells of that size are meant to show. */
#define KARST__MERGE_REACH 1e-5

/* A gap below this share of the cells on both its sides cannot be seen in a picture of the mesh. */
#define KARST__THIN_GAP 1e-2

/* The outer faces of a mesh, and a tree of one point for each. */
typedef struct karst__hull {
  const karst_mesh *mesh;
  karst_index *faces;
  double *centres;
  karst__tree tree;
  karst_index cell, hit; /* The cell being tried, and an outer face of another that lies in it. */
} karst__hull;

/* False if memory ran out. */
static inline bool karst__hull_init(karst__hull *hull, karst__pool *pool, const karst_mesh *mesh) {
  karst__entries outer = KARST__ZERO;
  if (!karst__list_outer_faces(&outer, pool, mesh))
    return false;
  hull->mesh = mesh;
  hull->hit = -1;
  hull->faces = outer.index;
  hull->centres = KARST__NEW(pool, double, (karst_size)outer.count * mesh->dim);
  if (pool->failed)
    return false;
  KARST__PARALLEL_FOR(outer.count)
  for (karst_index n = 0; n < outer.count; n++) {
    karst_index vertices[3];
    double centre[3];
    karst_mesh_face_vertices(mesh, outer.index[n], vertices);
    karst__centre(mesh, mesh->dim, vertices, centre);
    memcpy(hull->centres + (karst_size)n * mesh->dim, centre, (size_t)mesh->dim * sizeof *centre);
  }
  return karst__tree_init(&hull->tree, pool, mesh->dim, outer.count, hull->centres);
}

static inline void karst__try_hull_face(void *context, karst_index n) {
  karst__hull *hull = (karst__hull *)context;
  if (karst__face_cells(hull->mesh, hull->faces[n])[0] != hull->cell &&
      karst__cell_holds(hull->mesh, hull->cell, hull->centres + (karst_size)n * hull->mesh->dim))
    hull->hit = hull->faces[n];
}

/* Whether faces join all cells. piece[cell] receives a number that all joined to it share. */
static inline bool karst__is_one_piece(const karst_mesh *mesh, karst_index *piece) {
  karst__start_sets(mesh->cell_count, piece);
  KARST__PARALLEL_FOR(mesh->face_count)
  for (karst_index face = 0; face < mesh->face_count; face++)
    if (karst__face_cells(mesh, face)[1] >= 0)
      karst__join_sets(piece, karst__face_cells(mesh, face)[0], karst__face_cells(mesh, face)[1]);
  return karst__number_sets(mesh->cell_count, piece) == 1;
}

/* An outer face, and the widths up to which a gap in front of it is a seam, or thin. */
typedef struct karst__bank {
  karst__side side;
  karst_index vertices[3];
  karst__facet facet;
  double seam, thin;
} karst__bank;

static inline karst__bank karst__face_bank(const karst_mesh *mesh, karst_index face) {
  karst__bank bank = KARST__ZERO;
  double shortest = DBL_MAX, longest = 0;
  bank.side = karst__face_side(mesh, face, 0);
  bank.facet = karst__side_facet(mesh, bank.side);
  karst_mesh_face_vertices(mesh, face, bank.vertices);
  for (int e = 0; e < karst__edge_count(mesh->dim - 1); e++) {
    const double *a = karst__point(mesh, bank.vertices[karst__edge_end(e, 0)]),
                 *b = karst__point(mesh, bank.vertices[karst__edge_end(e, 1)]);
    double square = 0;
    for (int c = 0; c < mesh->dim; c++)
      square += (a[c] - b[c]) * (a[c] - b[c]);
    shortest = KARST__MIN(shortest, square);
    longest = KARST__MAX(longest, square);
  }
  /* The edges of a well-shaped face differ by less than a factor of 2, and merging may go by any of
   * them. On a stretched face it goes by the short ones. */
  const double edge = sqrt(KARST__MIN(longest, 4 * shortest));
  /* Among flat cells, a slot of a tenth of their height is a feature, however long they are. */
  bank.seam = KARST__MIN(KARST__MERGE_REACH * edge, 0.1 * bank.facet.height);
  bank.thin = KARST__THIN_GAP * KARST__MIN(edge, bank.facet.height);
  return bank;
}

/* How far a point lies in front of the plane of a bank. */
static inline double karst__bank_distance(const karst_mesh *mesh, const karst__bank *bank,
                                          const double *point) {
  const double *origin = karst__point(mesh, bank->vertices[0]);
  double distance = 0;
  for (int c = 0; c < mesh->dim; c++)
    distance += bank->facet.normal[c] * (point[c] - origin[c]);
  return distance;
}

/* Two cells and the width of the gap between them, which is 0 if none was found. */
typedef struct karst__crossing {
  karst_index cells[2];
  double width;
} karst__crossing;

/* The search in front of one outer face. */
typedef struct karst__gaps {
  const karst__hull *hull;
  const karst_index *piece;
  karst__bank bank;
  karst__crossing seam, thin;
} karst__gaps;

static inline void karst__try_far_bank(void *context, karst_index n) {
  karst__gaps *gaps = (karst__gaps *)context;
  const karst_mesh *mesh = gaps->hull->mesh;
  const karst__bank *bank = &gaps->bank;
  const double *centre = gaps->hull->centres + (karst_size)n * mesh->dim;
  const double width = karst__bank_distance(mesh, bank, centre);
  if (width <= 0 || width > KARST__MAX(bank->seam, bank->thin))
    return;
  /* Faces that are more than 60 degrees from opposite form a corner, or go on from one another. */
  const karst__bank other = karst__face_bank(mesh, gaps->hull->faces[n]);
  if (karst__dot3(bank->facet.normal, other.facet.normal) > -0.5)
    return;
  double foot[3] = {0, 0, 0}, lambda[4], least = DBL_MAX, most = 0;
  for (int c = 0; c < mesh->dim; c++)
    foot[c] = centre[c] - width * bank->facet.normal[c];
  karst__barycentric(mesh, bank->side.cell, foot, lambda);
  for (int k = 0; k < mesh->dim; k++) {
    if (lambda[karst__face_corner(bank->side.corner, k)] < -KARST__LOCATE_SLACK)
      return;
    const double distance = karst__bank_distance(mesh, bank, karst__point(mesh, other.vertices[k]));
    least = KARST__MIN(least, distance);
    most = KARST__MAX(most, distance);
  }
  /* One piece may have a sharp notch, which widens by 1 / k along the kth face from its tip. It
   * counts as a wall only if it is still thin after a hundred faces. */
  const bool notch =
      gaps->piece[bank->side.cell] == gaps->piece[other.side.cell] && most - least > 0.01 * width;
  const karst__crossing gap = {{bank->side.cell, other.side.cell}, width};
  if (most <= bank->seam)
    gaps->seam = gap;
  else if (!notch && width <= KARST__MIN(bank->thin, other.thin))
    gaps->thin = gap;
}

/* Looks for outer faces whose centres lie just in front of face `n` of the hull. */
static inline karst__gaps karst__gaps_before(const karst__hull *hull, const karst_index *piece,
                                             karst_index n) {
  const karst_mesh *mesh = hull->mesh;
  karst__gaps gaps = {
      hull, piece, karst__face_bank(mesh, hull->faces[n]), {{0, 0}, 0}, {{0, 0}, 0}};
  karst__bounds bounds = karst__vertex_bounds(mesh, mesh->dim, gaps.bank.vertices, 0);
  karst__widen(&bounds, mesh->dim, KARST__MAX(gaps.bank.seam, gaps.bank.thin));
  karst__tree_search(&hull->tree, 0, hull->tree.count, &bounds, karst__try_far_bank, &gaps);
  return gaps;
}

/* Notes in the mesh the first gap that is a seam, unless it has a seam, and the first thin one. */
static inline void karst__note_gaps(karst_mesh *mesh, const karst__hull *hull,
                                    const karst_index *piece) {
  const karst_index count = hull->tree.count;
  karst_index seam = count, thin = count;
  KARST__OMP(parallel for reduction(min : seam, thin) if (karst__parts(mesh->cell_count) > 1))
  for (karst_index n = 0; n < count; n++) {
    const karst__gaps gaps = karst__gaps_before(hull, piece, n);
    seam = gaps.seam.width > 0 ? KARST__MIN(seam, n) : seam;
    thin = gaps.thin.width > 0 ? KARST__MIN(thin, n) : thin;
  }
  if (seam < count && !*mesh->karst__seam) {
    const karst__crossing gap = karst__gaps_before(hull, piece, seam).seam;
    karst__append(mesh->karst__seam, sizeof mesh->karst__seam, "%s and %s, but for a gap of %.3g,",
                  karst__name_cell(mesh, gap.cells[0]).text,
                  karst__name_cell(mesh, gap.cells[1]).text, gap.width);
  }
  mesh->karst__gap[0] = '\0';
  if (thin < count) {
    const karst__crossing gap = karst__gaps_before(hull, piece, thin).thin;
    karst__append(mesh->karst__gap, sizeof mesh->karst__gap,
                  "a gap of %.3g parts %s from %s, and nothing flows across it; unless it is meant "
                  "as a wall, draw both sides on one %s",
                  gap.width, karst__name_cell(mesh, gap.cells[0]).text,
                  karst__name_cell(mesh, gap.cells[1]).text, mesh->dim == 2 ? "curve" : "surface");
  }
}

/* Notes in the mesh a place where the centre of an outer face lies in or on another cell, or just
 * in front of one. False if memory ran out. */
static inline bool karst__find_seam(karst_mesh *mesh) {
  karst__pool scratch = KARST__ZERO;
  karst__hull hull = KARST__ZERO;
  karst_index first = mesh->cell_count;
  /* A mesh in one piece can only meet itself at its boundary. A second piece may lie anywhere. */
  bool *suspect = KARST__NEW(&scratch, bool, mesh->cell_count);
  karst_index *piece = KARST__NEW(&scratch, karst_index, mesh->cell_count);
  const bool built = karst__hull_init(&hull, &scratch, mesh),
             whole = built && karst__is_one_piece(mesh, piece);
  for (karst_index n = 0; built && n < hull.tree.count; n++)
    suspect[karst__face_cells(mesh, hull.faces[n])[0]] = true;
  KARST__OMP(parallel for firstprivate(hull) reduction(min : first) if (karst__parts(mesh->cell_count) > 1))
  for (karst_index cell = 0; cell < (built ? mesh->cell_count : 0); cell++) {
    hull.cell = cell;
    hull.hit = -1;
    if (suspect[cell] || !whole)
      karst__search_cell(&hull.tree, mesh, cell, karst__try_hull_face, &hull);
    first = hull.hit >= 0 ? KARST__MIN(first, cell) : first;
  }
  if (built)
    mesh->karst__seam[0] = '\0';
  if (first < mesh->cell_count) {
    hull.cell = first;
    karst__search_cell(&hull.tree, mesh, first, karst__try_hull_face, &hull);
    karst__append(mesh->karst__seam, sizeof mesh->karst__seam, "%s and %s",
                  karst__name_cell(mesh, karst__face_cells(mesh, hull.hit)[0]).text,
                  karst__name_cell(mesh, first).text);
  }
  if (built)
    karst__note_gaps(mesh, &hull, piece);
  karst__release(&scratch);
  return built;
}

#endif
