/** @file
 * Builds a sparse matrix row by row, in parallel and in one pass.
 *
 * A row is summed in a small hash table, so a thread's scratch does not grow with the matrix. The
 * room for each block of rows is estimated from a sample of them; if it does not do, or a row
 * outgrows its table, the pass is repeated.
 */
#ifndef KARST_SPARSE_ROWS_H
#define KARST_SPARSE_ROWS_H

#include "matrix.h"

/* Sums the entries of one row, in the order in which their columns first come. */
typedef struct karst__row {
  karst_size count, most; /* A row that reaches `most` has lost entries. */
  karst_index *column;
  double *value;
  uint32_t *table; /* `base` + the place of a column; anything less is of an earlier row. */
  uint64_t base, mask;
  bool overflowed;
  struct karst__row *inner; /* A second one for the caller's own use, which it must clear. */
} karst__row;

/* Without a branch on whether the column is new, which no predictor could guess. */
KARST__INLINE void karst__row_add(karst__row *row, karst_index column, double value) {
  const uint64_t count = (uint64_t)row->count;
  uint64_t at = (uint64_t)column & row->mask, place = KARST__MIN(row->table[at] - row->base, count);
  row->column[count] = column;
  while (__builtin_expect(row->column[place] != column, 0)) {
    at = (at + 1) & row->mask;
    place = KARST__MIN(row->table[at] - row->base, count);
  }
  row->table[at] = (uint32_t)(row->base + place);
  row->value[place] += value;
  row->count += (place == count) & (row->count < row->most);
}

/* Adds factor * row i of a matrix. */
KARST__INLINE void karst__row_add_row(karst__row *row, const karst__sparse *a, karst_index i,
                                      double factor) {
  const karst_index *column = a->column;
  const double *value = a->value;
  for (karst_size e = a->start[i], end = a->end[i]; e < end; e++)
    karst__row_add(row, column[e], factor * value[e]);
}

/* Ends a row whose entries the caller has moved to its first `count` places. Nothing more may be
 * added. */
static inline void karst__shorten_row(karst__row *row, karst_size count) {
  row->overflowed = row->overflowed || row->count == row->most;
  row->base += (uint64_t)(row->count - count);
  row->value[row->count] = 0;
  row->count = count;
}

static inline void karst__row_clear(karst__row *row) {
  row->overflowed = row->overflowed || row->count == row->most;
  memset(row->value, 0, (size_t)(row->count + 1) * sizeof *row->value);
  row->base += (uint64_t)row->count + 1;
  row->count = 0;
  if (row->base > INT32_MAX) {
    memset(row->table, 0, (size_t)(row->mask + 1) * sizeof *row->table);
    row->base = 1;
  }
}

/* Gives the entries of row i to karst__row_add(), in any order and with repeats. It may then set
 * some values to zero, to drop them. It may be called more than once for a row. */
typedef void (*karst__row_function)(const void *context, karst_index i, karst__row *row);

enum {
  KARST__ROW_TABLE = 1 << 15, /* Has few collisions, and stays in cache. */
  KARST__ROW_SAMPLE = 31, /* One row in so many; a prime, to miss the period of a regular mesh. */
  KARST__ROW_BLOCKS = 4   /* For each thread, which evens out rows of unequal cost. */
};

typedef struct karst__builder {
  karst_index rows;
  karst__row_function fill;
  const void *context;
  int parts, blocks;
  karst__row *scratch; /* [parts][2] */
  /* Where the room of each block starts, and how many entries the last pass found for it. */
  karst_size first[KARST__ROW_BLOCKS * KARST__MAX_PARTS + 1],
      used[KARST__ROW_BLOCKS * KARST__MAX_PARTS];
  /* Its longest row. A row needs room for its zeros too, until they are dropped. */
  karst_size longest[KARST__ROW_BLOCKS * KARST__MAX_PARTS];
  /* The pass under way. */
  karst__sparse *matrix; /* Or NULL, to store nothing. */
  int stride, next_block;
} karst__builder;

static inline karst_size karst__store_row(const karst__row *row, karst_index *column,
                                          double *value) {
  karst_size kept = 0;
  for (karst_size k = 0; k < row->count; k++) {
    column[kept] = row->column[k];
    value[kept] = row->value[k];
    kept += row->value[k] != 0;
  }
  return kept;
}

static inline void karst__build_block(karst__builder *b, int block, karst__row *row) {
  karst__sparse *a = b->matrix;
  const karst_size end = karst__cut(b->rows, b->blocks, block + 1), limit = b->first[block + 1];
  karst_size at = b->first[block], longest = 0;
  for (karst_size i = karst__cut(b->rows, b->blocks, block); i < end; i += b->stride) {
    b->fill(b->context, (karst_index)i, row);
    longest = KARST__MAX(longest, row->count);
    if (a && at + row->count <= limit) {
      a->start[i] = at;
      a->end[i] = at += karst__store_row(row, a->column + at, a->value + at);
    } else {
      for (karst_size k = 0; k < row->count; k++)
        at += row->value[k] != 0;
    }
    karst__row_clear(row);
  }
  b->used[block] = at - b->first[block], b->longest[block] = longest;
}

static inline void karst__build_task(void *context, karst__team team) {
  karst__builder *b = (karst__builder *)context;
  if (team.rank >= b->parts)
    return;
  karst__row *kept = b->scratch + 2 * team.rank, own[2] = {kept[0], kept[1]};
  own->inner = own + 1;
  for (int block; (block = __atomic_fetch_add(&b->next_block, 1, __ATOMIC_RELAXED)) < b->blocks;)
    karst__build_block(b, block, own);
  memcpy(kept, own, sizeof own);
}

/* Goes through every `stride`th row. False if one outgrew its table. */
static inline bool karst__build_pass(karst__builder *b, karst__sparse *a, int stride) {
  bool fitted = true;
  b->matrix = a, b->stride = stride, b->next_block = 0;
  karst__run(b->parts, karst__build_task, b);
  for (int k = 0; k < 2 * b->parts; k++)
    fitted = fitted && !b->scratch[k].overflowed;
  return fitted;
}

/* Gives each thread tables of at most `size` places. False if memory ran out. */
static inline bool karst__make_tables(karst__builder *b, karst__pool *pool, karst_size columns,
                                      karst_size size) {
  while (size / 2 > columns + KARST__ALIGNMENT)
    size /= 2;
  b->scratch = KARST__NEW(pool, karst__row, 2 * b->parts);
  for (int k = 0; !pool->failed && k < 2 * b->parts; k++) {
    karst__row *row = &b->scratch[k];
    row->most = size > columns + 1 ? columns + 1 : size / 2;
    row->column = KARST__NEW(pool, karst_index, row->most + 1);
    row->value = KARST__NEW(pool, double, row->most + 1);
    row->table = KARST__NEW(pool, uint32_t, size);
    row->base = 1, row->mask = (uint64_t)size - 1;
  }
  return !pool->failed;
}

/* Makes room for the entries that the last pass leads one to expect. False if memory ran out. */
static inline bool karst__make_room(karst__builder *b, karst__sparse *a, karst__pool *pool) {
  for (int block = 0; block < b->blocks; block++)
    b->first[block + 1] =
        b->first[block] + b->longest[block] +
        (b->stride == 1 ? b->used[block] : (b->used[block] + 16) * b->stride * 6 / 5);
  karst__discard(pool, a->column);
  karst__discard(pool, a->value);
  a->column = KARST__NEW(pool, karst_index, b->first[b->blocks]);
  a->value = KARST__NEW(pool, double, b->first[b->blocks]);
  return !pool->failed;
}

/* Sets the matrix's count of entries, and tells whether each block had room for its own. */
static inline bool karst__had_room(const karst__builder *b, karst__sparse *a) {
  bool room = true;
  a->entries = 0;
  for (int block = 0; block < b->blocks; block++) {
    room = room && b->first[block] + b->used[block] + b->longest[block] <= b->first[block + 1];
    a->entries += b->used[block];
  }
  return room;
}

/* Stores the rows in `a`, whose size is set; or only goes through them, if that is NULL. A row has
 * up to `columns` entries, and so has its inner one. False if memory ran out. */
static inline bool karst__build_rows(karst__sparse *a, karst__pool *pool, karst_index rows,
                                     karst_index columns, karst__row_function fill,
                                     const void *context) {
  karst__pool scratch = KARST__ZERO;
  karst__builder b = KARST__ZERO;
  b.rows = rows, b.fill = fill, b.context = context;
  b.parts = karst__parts(
      rows < 8 * KARST__ROW_BLOCKS ? 0 : KARST__MAX(4 * (karst_size)rows, (karst_size)columns));
  b.blocks = b.parts > 1 ? KARST__ROW_BLOCKS * b.parts : 1;
  bool built = false;
  for (karst_size size = KARST__ROW_TABLE;
       !built && !(a && pool->failed) && karst__make_tables(&b, &scratch, columns, size);
       size *= 8) {
    bool fitted = karst__build_pass(
        &b, NULL, a && rows > 8 * KARST__ROW_SAMPLE * b.blocks ? KARST__ROW_SAMPLE : 1);
    built = fitted && !a;
    while (fitted && !built && karst__make_room(&b, a, pool)) {
      fitted = karst__build_pass(&b, a, 1);
      built = fitted && karst__had_room(&b, a);
    }
  }
  karst__release(&scratch);
  return built;
}

static inline bool karst__sparse_begin(karst__sparse *a, karst__pool *pool, karst_index rows,
                                       karst_index columns) {
  memset(a, 0, sizeof *a);
  a->rows = rows;
  a->columns = columns;
  a->start = KARST__NEW(pool, karst_size, rows);
  a->end = KARST__NEW(pool, karst_size, rows);
  return !pool->failed;
}

/* Builds a matrix without its zeros. False if memory ran out. */
static inline bool karst__sparse_by_rows(karst__sparse *a, karst__pool *pool, karst_index rows,
                                         karst_index columns, karst__row_function fill,
                                         const void *context) {
  return karst__sparse_begin(a, pool, rows, columns) &&
         karst__build_rows(a, pool, rows, columns, fill, context);
}

#endif
