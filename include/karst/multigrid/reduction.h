/** @file
 * Exact elimination of rows with few neighbours, as in Livne and Brandt's lean multigrid.
 *
 * Right angles leave a face only two or four neighbours. Eliminating such rows loses nothing, adds
 * few entries, and needs no smoothing, so it is far cheaper than a level of multigrid.
 */
#ifndef KARST_MULTIGRID_REDUCTION_H
#define KARST_MULTIGRID_REDUCTION_H

#include "../sparse/sparse.h"

/* A row with n neighbours gives way to n (n - 1) / 2 couplings between them. */
enum { KARST__FEW_NEIGHBOURS = 4 };

typedef struct karst__reduction {
  const karst__sparse *matrix;
  karst_index *kept; /* [rows]: the number of each row that stays, or -1. */
} karst__reduction;

/* Takes the shortest rows first, and no two neighbours. Where two threads' rows meet, the earlier
 * keeps its own. Returns how many go. */
static inline karst_size karst__choose_eliminated(const karst__reduction *r) {
  const karst__sparse *a = r->matrix;
  const int parts = karst__parts(a->rows);
  karst_size count = 0;
  KARST__OMP(parallel for reduction(+ : count) if (parts > 1))
  for (int part = 0; part < parts; part++) {
    const karst_index first = (karst_index)karst__cut(a->rows, parts, part),
                      end = (karst_index)karst__cut(a->rows, parts, part + 1);
    for (karst_index i = first; i < end; i++)
      r->kept[i] = karst__row_length(a, i) > 0 ? i : -1;
    for (int most = 2; most <= KARST__FEW_NEIGHBOURS; most += 2)
      for (karst_index i = first; i < end; i++) {
        bool goes = r->kept[i] >= 0 && karst__row_length(a, i) <= most + 1;
        for (karst_size e = a->start[i]; goes && e < a->end[i]; e++)
          goes = a->column[e] < first || (a->column[e] < end && r->kept[a->column[e]] >= 0);
        if (goes && karst__sparse_diagonal(a, i) > 0)
          r->kept[i] = -1, count++;
      }
  }
  return count;
}

/* An eliminated row is solved for its own unknown. */
static inline void karst__substitution_row(const void *context, karst_index i, karst__row *row) {
  const karst__reduction *r = (const karst__reduction *)context;
  const karst__sparse *a = r->matrix;
  if (r->kept[i] >= 0) {
    karst__row_add(row, r->kept[i], 1);
    return;
  }
  const double diagonal = karst__sparse_diagonal(a, i);
  for (karst_size e = a->start[i]; e < a->end[i]; e++)
    if (r->kept[a->column[e]] >= 0)
      karst__row_add(row, r->kept[a->column[e]], -a->value[e] / diagonal);
}

/* The functions below return false if memory ran out. */

/* Finds the prolongation from the rows that stay; or leaves `kept` NULL, if under a quarter go. */
static inline bool karst__reduce(karst__reduction *r, karst__sparse *prolongation,
                                 karst__pool *pool, karst__pool *scratch, const karst__sparse *a) {
  r->matrix = a;
  r->kept = KARST__NEW(scratch, karst_index, a->rows);
  if (!r->kept)
    return false;
  if (4 * karst__choose_eliminated(r) >= a->rows)
    return karst__sparse_by_rows(prolongation, pool, a->rows, karst__number_sets(a->rows, r->kept),
                                 karst__substitution_row, r);
  karst__discard(scratch, r->kept);
  r->kept = NULL;
  return true;
}

/* The rows that stay, times the prolongation. */
static inline bool karst__schur_complement(karst__sparse *schur, karst__pool *pool,
                                           const karst__reduction *r, const karst__sparse *p) {
  karst__sparse rows;
  if (!karst__sparse_begin(&rows, pool, p->columns, p->rows))
    return false;
  KARST__PARALLEL_FOR(p->rows)
  for (karst_index i = 0; i < p->rows; i++)
    if (r->kept[i] >= 0)
      rows.start[r->kept[i]] = r->matrix->start[i], rows.end[r->kept[i]] = r->matrix->end[i];
  rows.column = r->matrix->column, rows.value = r->matrix->value;
  const bool done = karst__sparse_product(schur, pool, &rows, p);
  karst__discard(pool, rows.start);
  karst__discard(pool, rows.end);
  return done;
}

#endif
