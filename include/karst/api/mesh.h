/** @file
 * Meshes: triangles or tetrahedra, their faces, and named groups of both.
 *
 * A mesh keeps the numbering it was given. Solvers reorder privately for locality, and every array
 * that goes in or comes out is in the mesh's numbering.
 */
#ifndef KARST_API_MESH_H
#define KARST_API_MESH_H

#include "base.h"

/** What the members of a group are. */
typedef enum karst_group_kind {
  KARST_CELLS,   /**< A region. */
  KARST_FACES,   /**< A boundary, or a surface inside the mesh. */
  KARST_VERTICES /**< Gmsh's physical points. Only karst_mesh_find_group() shows these. */
} karst_group_kind;

/** A set of cells, faces or vertices. Groups may overlap. */
typedef struct karst_group {
  karst_group_kind kind; /**< What its members are. */
  const char *name;      /**< Its name; its number in decimal if it was given none. */
  int number;            /**< Its Gmsh physical number, or 0. */
  karst_index count;     /**< How many members it has. */
  karst_index *members;  /**< [count], ascending. */
} karst_group;

/** A conforming simplicial mesh. Read its members freely; change it only through functions. */
typedef struct karst_mesh {
  karst__pool karst__memory;
  int dim;                  /**< 2 or 3. */
  karst_index vertex_count; /**< How many vertices there are. Some may belong to no cell. */
  karst_index cell_count;   /**< How many cells there are. */
  karst_index face_count;   /**< How many faces (in 2D, edges) there are. */
  double *points;           /**< [vertex_count][dim] coordinates. */
  karst_index *cells;       /**< [cell_count][dim + 1] vertices, in either orientation. */
  karst_index *cell_faces;  /**< [cell_count][dim + 1]; face i lies opposite vertex i. */
  karst_index *face_cells;  /**< [face_count][2]; the second is -1 on the outer boundary. */
  int group_count;          /**< How many groups there are. */
  karst_group *groups;      /**< [group_count] */
  int64_t *vertex_tags;     /**< [vertex_count] node tags of a mesh read from a file, or NULL. */
  int64_t *cell_tags;       /**< [cell_count] element tags of a mesh read from a file, or NULL. */
  int refinements;          /**< Uniform refinements since it was made or moved. */
  char warning[512];        /**< What the reader wants the user to know, or "". */
  int axes[3]; /**< Which of a file's x, y and z each coordinate is: 0, 1, 2, but for a 2D mesh in
                  another plane. */
  char karst__seam[272]; /* Two cells that touch, or all but, without sharing vertices; or "". */
  char karst__gap[512];  /* A sentence on a gap that is thin, but too wide for a seam; or "". */
  karst_index *karst__first_face; /* [vertex_count + 1]: faces are sorted by lowest vertex. */
  /* Groups that `groups` leaves out: of vertices, of the cells without one, and for each period the
   * faces at its start and then those at its end, which have no name. */
  int karst__hidden_count;
  karst_group *karst__hidden;
  bool karst__paired;            /* Its periods were added, and are not those of its file. */
  char karst__period_fault[256]; /* Why the periods of its file cannot be used; or "". */
} karst_mesh;

/** Describes a box. The last of its `dim` axes points up. */
typedef struct karst_box {
  int dim;           /**< 2 or 3. */
  int divisions[3];  /**< Squares or cubes along each axis. */
  int porous_layers; /**< How many of the lowest layers form the region "porous". */
  double lower[3];   /**< One corner. */
  double upper[3];   /**< The opposite corner. */
} karst_box;

#ifdef KARST__PROTOTYPES

/**
 * Frees a mesh, after every flow that uses it.
 * @param mesh The mesh, or NULL.
 */
KARST_API void karst_mesh_destroy(karst_mesh *mesh);

/**
 * Lists the vertices of a face.
 * @param mesh The mesh.
 * @param face A face of it.
 * @param vertices Receives [dim] vertices.
 */
KARST_API void karst_mesh_face_vertices(const karst_mesh *mesh, karst_index face,
                                        karst_index *vertices);

/**
 * Makes a mesh from arrays, which it copies. Add its groups with karst_mesh_add_region() and
 * karst_mesh_add_boundary().
 * @param dim 2 or 3.
 * @param vertex_count How many vertices there are.
 * @param points [vertex_count][dim] coordinates.
 * @param cell_count How many cells there are.
 * @param cells [cell_count][dim + 1] vertices, counted from 0, in either orientation.
 * @param mesh Receives the mesh, or NULL. Free it with karst_mesh_destroy().
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a vertex out of range, a coordinate that is not finite, or cells that
 * are degenerate or overlap; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_create(int dim, karst_index vertex_count, const double *points,
                                         karst_index cell_count, const karst_index *cells,
                                         karst_mesh **mesh, karst_error *error);

/**
 * Moves every vertex, for instance to bend a box into a landscape. No flow may be using the mesh.
 * @param mesh The mesh. It is unchanged after a failure.
 * @param move Changes the [dim] coordinates at `point` in place.
 * @param context Passed to `move`.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if cells would be degenerate or overlap; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_move(karst_mesh *mesh, void (*move)(void *context, double *point),
                                       void *context, karst_error *error);

/**
 * The unit box of fluid above height 0 and the unit box of rock below it.
 * @param dim 2 or 3.
 * @param n Divisions per unit of length.
 * @return The description, to adjust or to give to karst_mesh_box().
 */
KARST_API karst_box karst_box_defaults(int dim, int n);

/**
 * Meshes a box. All simplices of a square or cube share its diagonal along (1, ..., 1).
 *
 * The regions are "porous" and "fluid". The boundaries are "bottom" and "top"; "left" and "right"
 * along x; in 3D "front" and "back" along y; and "sides", which is all but the bottom and the top.
 * @param box The box, from karst_box_defaults().
 * @param mesh Receives the mesh, or NULL. Free it with karst_mesh_destroy().
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for an empty box or too many cells; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_box(const karst_box *box, karst_mesh **mesh, karst_error *error);

/**
 * Reads a mesh from the bytes of a Gmsh file, like karst_mesh_read_gmsh().
 * @param bytes [length] the contents of the file.
 * @param length How many bytes there are.
 * @param mesh Receives the mesh, or NULL. Free it with karst_mesh_destroy().
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_parse_gmsh(const void *bytes, size_t length, karst_mesh **mesh,
                                             karst_error *error);

/**
 * Reads a Gmsh file of format 2.2 or 4.1, text or binary.
 *
 * The cells are its tetrahedra, or if it has none its triangles, in any coordinate plane. Vertices
 * and cells are numbered in the order of the file, and keep its tags. Physical groups of cells,
 * faces and points become groups, and the translations of `$Periodic` become periods. Show the user
 * the mesh's `warning`, if there is one.
 * @param path The file.
 * @param mesh Receives the mesh, or NULL. Free it with karst_mesh_destroy().
 * @param error Receives the cause of a failure, and its place in the file.
 * @return KARST_BAD_INPUT for a file that is missing, damaged, no simplicial mesh or only one
 * partition of one; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_read_gmsh(const char *path, karst_mesh **mesh,
                                            karst_error *error);

/**
 * Finds a group by its name or its number. In a mesh from a file, the region "0" is the cells that
 * have no physical group.
 * @param mesh The mesh.
 * @param kind Whether to look among the regions, the boundaries or the points.
 * @param name The name, or the number in decimal.
 * @param group Receives the group, or NULL. It is valid until a group is added to the mesh.
 * @param error Receives the cause of a failure, with the groups that do exist.
 * @return KARST_BAD_INPUT if there is no such group.
 */
KARST_API karst_status karst_mesh_find_group(const karst_mesh *mesh, karst_group_kind kind,
                                             const char *name, const karst_group **group,
                                             karst_error *error);

/**
 * Names a set of cells.
 * @param mesh The mesh.
 * @param name A name that no other region has. It is copied.
 * @param count How many cells there are.
 * @param cells [count] cells, in any order.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a name in use or a cell out of range; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_add_region(karst_mesh *mesh, const char *name, karst_index count,
                                             const karst_index *cells, karst_error *error);

/**
 * Names a set of faces.
 * @param mesh The mesh.
 * @param name A name that no other boundary has. It is copied.
 * @param count How many faces there are.
 * @param vertices [count][dim]: the vertices of each face, in any order.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a name in use or vertices that form no face; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_add_boundary(karst_mesh *mesh, const char *name,
                                               karst_index count, const karst_index *vertices,
                                               karst_error *error);

/**
 * Replaces a mesh by its uniform refinement, which halves every edge `times` times.
 *
 * Old vertices keep their numbers, and cell `c` descends from cell `c >> (dim * times)`. Groups are
 * inherited; the tags of a file are dropped. Curved boundaries stay the polygons they were.
 * @param mesh The mesh, which no flow may be using. It is unchanged after a failure.
 * @param times How often to refine; 0 does nothing.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT past KARST_MAX_CELLS; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_refine(karst_mesh **mesh, int times, karst_error *error);

/**
 * Replaces a mesh by one in which coincident vertices of the outer boundary are one vertex. They
 * coincide within 1e-5 of the length of their edges. Cells and vertices keep their numbers, and the
 * vertices that were merged away belong to no cell.
 * @param mesh The mesh, which no flow may be using. It is unchanged after a failure.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if cells then overlap; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_merge_vertices(karst_mesh **mesh, karst_error *error);

/**
 * Finds the cell of each point, in one pass over the mesh; so give it all points at once. A point
 * on a face gets the cell with the lower number.
 * @param mesh The mesh.
 * @param count How many points there are.
 * @param points [count][dim] coordinates.
 * @param cells Receives [count] cells, with -1 for a point outside the mesh.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a coordinate that is not finite; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_locate(const karst_mesh *mesh, karst_index count,
                                         const double *points, karst_index *cells,
                                         karst_error *error);

/**
 * Pairs two boundaries of which the second is a shifted copy of the first, face for face: "left"
 * and "right" of a box, say. A flow joins them if its problem is `periodic`. The first pair
 * replaces the periods of a file.
 * @param mesh The mesh.
 * @param from The name or number of the boundary at which the period starts.
 * @param to That of the one at which it ends.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT if a face has no copy; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_add_period(karst_mesh *mesh, const char *from, const char *to,
                                             karst_error *error);

/**
 * Tells a period of a mesh: of its file, or else of those that were added, in their order.
 * @param mesh The mesh.
 * @param number From 0.
 * @param shift Receives the vector from its start to its end.
 * @return False past the last.
 */
KARST_API bool karst_mesh_period(const karst_mesh *mesh, int number, double shift[3]);

#endif
#endif
