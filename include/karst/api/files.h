/** @file
 * The files of a flow: data on cells, VTU, time series and checkpoints. docs/files.md has their
 * formats.
 */
#ifndef KARST_API_FILES_H
#define KARST_API_FILES_H

#include "flow.h"

/** Writes `flow-STEP.vtu` and `flow.pvd` into a folder. Opaque. */
typedef struct karst_series karst_series;

#ifdef KARST__PROTOTYPES

/**
 * Tries whether karst could write a file, so that a long run need not find out at its end. A file
 * that is there already is left alone.
 * @param path The file.
 * @param error Receives the cause of a failure.
 * @return KARST_WRITE_FAILED.
 */
KARST_API karst_status karst_check_writable(const char *path, karst_error *error);

/**
 * Writes the present state, in the mesh's numbering.
 *
 * On the points are `fluid_velocity` and `pressure`, which are zero outside the fluid. On the cells
 * are the means `velocity` and `head` of both media, the flag `porous`, and `region`, which counts
 * the problem's regions from 0; and with a solute its mean `concentration`.
 * @param flow The flow.
 * @param path The file, which across ranks ends in `.pvtu`. An existing one is replaced only once
 * the new one is complete.
 * @param error Receives the cause of a failure.
 * @return KARST_WRITE_FAILED.
 */
KARST_API karst_status karst_flow_write_vtu(const karst_flow *flow, const char *path,
                                            karst_error *error);

/**
 * Frees a series. Its files are complete already.
 * @param series The series, or NULL.
 */
KARST_API void karst_series_destroy(karst_series *series);

/**
 * Starts a series for a flow. If the flow has taken steps, as after a restart, the files up to then
 * that the folder's list names stay on it.
 * @param flow The flow.
 * @param folder The folder, which is made if need be.
 * @param series Receives the series, or NULL. Free it with karst_series_destroy().
 * @param error Receives the cause of a failure.
 * @return KARST_WRITE_FAILED; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_series_create(const karst_flow *flow, const char *folder,
                                           karst_series **series, karst_error *error);

/**
 * Adds the present state to a series, as karst_flow_write_vtu() writes it. It replaces any frames
 * at its step or its time, or later.
 * @param series The series. After a failure its list is as it was.
 * @param flow The flow.
 * @param error Receives the cause of a failure.
 * @return KARST_WRITE_FAILED; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_series_write(karst_series *series, const karst_flow *flow,
                                          karst_error *error);

/**
 * Writes a checkpoint: the state, the time, the count of steps, and any solute.
 * @param flow The flow.
 * @param path The file. An existing one is replaced only once the new one is safely on the disk.
 * @param error Receives the cause of a failure.
 * @return KARST_WRITE_FAILED.
 */
KARST_API karst_status karst_flow_save(const karst_flow *flow, const char *path,
                                       karst_error *error);

/**
 * Continues from the bytes of a checkpoint, like karst_flow_load().
 * @param flow The flow. After a failure it is unchanged.
 * @param bytes [length] the contents of the file.
 * @param length How many bytes there are.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT.
 */
KARST_API karst_status karst_flow_restore(karst_flow *flow, const void *bytes, size_t length,
                                          karst_error *error);

/**
 * Continues from a checkpoint. The flow must have the mesh, the division into fluid and rock, and
 * the element of the one that was saved. Its parameters, data, scheme and time step may differ.
 * @param flow The flow. After a failure it is unchanged.
 * @param path The file.
 * @param error Receives the cause of a failure.
 * @return KARST_BAD_INPUT for a file that is missing, damaged or of another mesh;
 * KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_flow_load(karst_flow *flow, const char *path, karst_error *error);

/**
 * Reads a value for each cell from the `$ElementData` of a Gmsh file. One component gives an
 * isotropic tensor, three a diagonal one, and nine a symmetric one, all along the file's axes.
 * @param mesh A mesh that was read from that file, or one with the same element tags, and not
 * refined. Cell `c` of a refinement takes the value `c >> (dim * times)`.
 * @param path The file.
 * @param name That of the data. Of several time steps, the first is read.
 * @param values Receives [cell_count] tensors, with NaN for the cells that have none.
 * @param error Receives the cause of a failure, with the names that do exist.
 * @return KARST_BAD_INPUT; KARST_OUT_OF_MEMORY.
 */
KARST_API karst_status karst_mesh_read_cell_data(const karst_mesh *mesh, const char *path,
                                                 const char *name, karst_tensor *values,
                                                 karst_error *error);

#endif
#endif
