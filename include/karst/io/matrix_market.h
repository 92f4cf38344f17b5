/** @file
 * Writes blocks of a flow's matrices in the Matrix Market format.
 */
#ifndef KARST_IO_MATRIX_MARKET_H
#define KARST_IO_MATRIX_MARKET_H

#include "../api/system.h"
#include "../discrete/assemble.h"
#include "../flow/system.h"
#include "file.h"

/* number[2][size] holds the row and the column of each unknown in the block, from 1; or 0. Prints
 * the entries unless `w` is NULL, and returns how many there are. */
static inline karst_size karst__print_entries(karst__writer *w, const karst__sparse *a,
                                              const bool *fixed, const karst_index *number) {
  const karst_index *row = number, *column = number + a->rows;
  karst_size count = 0;
  for (karst_index i = 0; i < a->rows; i++)
    for (karst_size e = a->start[i]; row[i] && e < a->end[i] + fixed[i]; e++) {
      const karst_index j = fixed[i] ? i : a->column[e];
      count += column[j] > 0;
      if (w && column[j]) {
        karst__print(w, "%d %d ", row[i], column[j]);
        karst__print_real(w, fixed[i] ? 1 : a->value[e]);
        karst__print(w, "\n");
      }
    }
  return count;
}

static inline karst_status karst__write_block(const karst_flow *flow, karst_system_kind kind,
                                              const int wanted[2], const char *path,
                                              karst__pool *scratch, karst_error *error) {
  const karst__model *m = &flow->model;
  const karst_size size = karst__system_of(flow, kind)->plain.size;
  const bool fluid = kind == KARST_FLUID_SYSTEM, mixed = !fluid && flow->stepper->mixed;
  karst_unknown *kinds = KARST__NEW(scratch, karst_unknown, size);
  karst_index *number = KARST__NEW(scratch, karst_index, 2 * size), count[2] = {0, 0};
  bool *fixed = KARST__NEW(scratch, bool, size);
  if (scratch->failed)
    return KARST__NO_MEMORY(error);
  KARST__TRY(karst_flow_unknowns(flow, kind, kinds, NULL, error));
  for (karst_size i = 0; i < size; i++) {
    fixed[i] = kinds[i] == KARST_FIXED_UNKNOWN;
    for (int side = 0; side < 2; side++)
      number[side * size + i] = wanted[side] & (int)kinds[i] ? ++count[side] : 0;
  }
  const karst__summands summands = {fluid ? &m->stokes : NULL,
                                    fluid ? &m->interface : NULL,
                                    (fluid ? flow->stepper->coupled : !mixed) ? &m->darcy : NULL,
                                    mixed ? &m->mixed : NULL,
                                    fixed,
                                    &m->ties,
                                    &m->mortar,
                                    m};
  karst__sparse a;
  karst__writer w;
  if (!karst__assemble(&a, scratch, summands))
    return KARST__NO_MEMORY(error);
  karst__writer_open(&w, path);
  karst__print(&w, "%%%%MatrixMarket matrix coordinate real general\n%d %d %td\n", count[0],
               count[1], karst__print_entries(NULL, &a, fixed, number));
  (void)karst__print_entries(&w, &a, fixed, number);
  return karst__writer_close(&w, false, error);
}

KARST__DEFINE karst_status karst_flow_write_matrix(const karst_flow *flow, karst_system_kind kind,
                                                   int rows, int columns, const char *path,
                                                   karst_error *error) {
  const int wanted[2] = {rows, columns};
  karst__pool scratch = KARST__ZERO;
  KARST__TRY(karst__check_system(flow, kind, error));
  if (kind == KARST_FLUID_SYSTEM && flow->model.fixed.ports.count > 0)
    return KARST__REFUSE(error, "a flow rate in the fluid makes the matrix dense; give that end a "
                                "pressure, or use the matrix-free operator");
  const karst_status status = karst__write_block(flow, kind, wanted, path, &scratch, error);
  karst__release(&scratch);
  return status;
}

#endif
