/** @file
 * Sparse Cholesky factorisation, for unknowns on a surface or in a thin layer, whose factor grows
 * little faster than they do.
 *
 * The last rows of the matrix may be multipliers, with a negative semidefinite block; the factors
 * are then L S L^T with signs S. Each supernode takes what it needs from earlier ones, and writes
 * only its own panel. So threads share out each wave, and the result does not depend on how many
 * there are.
 *
 * A matrix whose symmetric part is positive definite needs no pivoting either. It gets a second set
 * of panels, for the transpose of its upper factor.
 */
#ifndef KARST_SPARSE_CHOLESKY_H
#define KARST_SPARSE_CHOLESKY_H

#include "supernodes.h"

typedef struct karst__cholesky {
  karst__supernodes shape;
  double *panels;             /* Column by column. A diagonal entry is stored as its inverse. */
  double *upper;              /* Likewise; the same panels if the matrix is symmetric. */
  const karst__sparse *sides; /* Otherwise it and its transpose, until it is factored. */
  double *sign;               /* [size] */
  double *work, *pushed;      /* Scratch: [size], and [rows below]. */
  int parts;
  /* The solve under way. */
  const karst_index *position;
  const double *in;
  double *out;
} karst__cholesky;

/* y[rows] -= a x, for `count` columns of a that lie `stride` apart. */
static inline void karst__subtract_columns(karst_size rows, int count, const double *a,
                                           karst_size stride, const double *x, double *y) {
  karst_size i = 0;
  for (; i + 4 * KARST_LANES <= rows; i += 4 * KARST_LANES) {
    karst_simd sum[4] = {{0}, {0}, {0}, {0}};
    for (int k = 0; k < count; k++)
      KARST__EACH (v, 4)
        sum[v] += x[k] * karst__load(a + k * stride + i + v * KARST_LANES);
    KARST__EACH (v, 4)
      karst__store(y + i + v * KARST_LANES, karst__load(y + i + v * KARST_LANES) - sum[v]);
  }
  for (; i < rows; i += KARST_LANES) {
    karst_simd sum = {0};
    for (int k = 0; k < count; k++)
      sum += x[k] * karst__load(a + k * stride + i);
    for (int lane = 0; lane < KARST_LANES && i + lane < rows; lane++)
      y[i + lane] -= sum[lane];
  }
}

static inline double karst__column_dot(karst_size n, const double *a, const double *b) {
  karst_simd sum[2] = {{0}, {0}};
  karst_size i = 0;
  for (; i + 2 * KARST_LANES <= n; i += 2 * KARST_LANES)
    KARST__EACH (k, 2)
      sum[k] += karst__load(a + i + k * KARST_LANES) * karst__load(b + i + k * KARST_LANES);
  double total = karst__lane_sum(sum[0] + sum[1]);
  for (; i < n; i++)
    total += a[i] * b[i];
  return total;
}

/* The row of a supernode's panel that holds a place. It is `from` or a later one. */
static inline karst_index karst__panel_row(const karst__supernodes *s, const karst__supernode *node,
                                           karst_index place, karst_index from) {
  if (place < node->first + node->width)
    return place - node->first;
  const karst_index *below = s->below + node->below;
  karst_index low = KARST__MAX(from - node->width, 0), high = node->height - 1;
  while (below[low] != place) {
    const karst_index middle = (low + 1 + high) / 2;
    low = below[middle] <= place ? middle : low + 1;
    high = below[middle] <= place ? high : middle - 1;
  }
  return node->width + low;
}

/* A tile of an update. Most are far too small to repay a call to BLIS. */
enum { KARST__TILE_ROWS = 2 * KARST_LANES, KARST__TILE_COLUMNS = 4 };

KARST__INLINE void karst__multiply_tile(int depth, const double *a, karst_size stride,
                                        const double *b, double tile[][KARST__TILE_ROWS]) {
  karst_simd sum[KARST__TILE_COLUMNS][2] = {{{0}, {0}}, {{0}, {0}}, {{0}, {0}}, {{0}, {0}}};
  for (int k = 0; k < depth; k++)
    KARST__EACH (j, KARST__TILE_COLUMNS)
      KARST__EACH (v, 2)
        sum[j][v] += b[k * KARST__WIDEST + j] * karst__load(a + k * stride + v * KARST_LANES);
  KARST__EACH (j, KARST__TILE_COLUMNS)
    KARST__EACH (v, 2)
      karst__store(tile[j] + v * KARST_LANES, sum[j][v]);
}

/* Subtracts an earlier supernode's share from a panel. squares[2][width] gains what it takes from
 * each diagonal entry with a positive sign, and with a negative one. */
static inline void karst__apply_update(const karst__cholesky *f, const karst__supernode *node,
                                       karst__update u, int side,
                                       double squares[2][KARST__WIDEST]) {
  double *const panels[2] = {f->panels, f->upper};
  const karst__supernode *source = &f->shape.node[u.source];
  const karst_index *place = f->shape.below + source->below, columns = u.end - u.first;
  const karst_size stride = (karst_size)source->width + source->height,
                   own = (karst_size)node->width + node->height;
  const double *from = panels[side] + source->panel + source->width,
               *across = panels[!side] + source->panel + source->width,
               *sign = f->sign + source->first;
  double signed_rows[KARST__WIDEST * KARST__WIDEST], tile[KARST__TILE_COLUMNS][KARST__TILE_ROWS];
  for (int k = 0; k < source->width; k++) {
    for (int j = 0; j < columns; j++) {
      const double entry = across[k * stride + u.first + j];
      signed_rows[k * KARST__WIDEST + j] = sign[k] * entry;
      squares[sign[k] < 0][place[u.first + j] - node->first] += entry * entry;
    }
    for (int j = columns; j % KARST__TILE_COLUMNS; j++)
      signed_rows[k * KARST__WIDEST + j] = 0;
  }
  for (karst_index first = u.first, next = 0; first < source->height; first += KARST__TILE_ROWS) {
    const int rows = KARST__MIN(source->height - first, (int)KARST__TILE_ROWS);
    karst_index row[KARST__TILE_ROWS];
    for (int i = 0; i < rows; i++, next = row[i - 1] + 1)
      row[i] = karst__panel_row(&f->shape, node, place[first + i], next);
    for (int left = 0; left < columns && u.first + left < first + rows;
         left += KARST__TILE_COLUMNS) {
      karst__multiply_tile(source->width, from + first, stride, signed_rows + left, tile);
      for (int j = 0; j < KARST__TILE_COLUMNS && left + j < columns; j++) {
        double *column =
            panels[side] + node->panel + (place[u.first + left + j] - node->first) * own;
        for (int i = 0; i < rows; i++)
          column[row[i]] -= tile[j][i];
      }
    }
  }
}

static inline void karst__factor_supernode(const karst__cholesky *f, karst_index n) {
  const karst__supernodes *s = &f->shape;
  const karst__supernode *node = &s->node[n];
  const karst_size rows = (karst_size)node->width + node->height;
  const int sides = f->sides ? 2 : 1;
  const double *sign = f->sign + node->first;
  double *const panel[2] = {f->panels + node->panel, f->upper + node->panel};
  double squares[2][KARST__WIDEST] = {{0}}, diagonal[KARST__WIDEST], factors[KARST__WIDEST];
  for (int side = 0; side < sides; side++) {
    const karst__sparse *a = f->sides ? &f->sides[!side] : &s->matrix;
    for (int j = 0; j < node->width; j++) {
      const karst_index i = s->order[node->first + j];
      for (karst_size e = a->start[i]; e < a->end[i]; e++)
        if (s->place[a->column[e]] >= node->first + j)
          panel[side][j * rows + karst__panel_row(s, node, s->place[a->column[e]], 0)] =
              a->value[e];
      diagonal[j] = panel[side][j * rows + j];
    }
    for (karst_size k = s->updates.start[n]; k < s->updates.start[n + 1]; k++)
      karst__apply_update(f, node, s->update[s->updates.item[k]], side, squares);
  }
  for (int j = 0; j < node->width; j++) {
    for (int side = 0; side < sides; side++) {
      for (int k = 0; k < j; k++) {
        factors[k] = sign[k] * panel[!side][k * rows + j];
        squares[sign[k] < 0][j] += factors[k] * factors[k];
      }
      karst__subtract_columns(rows - j, j, panel[side] + j, rows, factors,
                              panel[side] + j * rows + j);
    }
    /* A pivot lost in rounding is raised, which keeps the factor a usable preconditioner. A
     * multiplier's is raised sooner, since the later rows grow as its inverse. */
    const double pivot = sign[j] > 0
                             ? fmax(panel[0][j * rows + j], 1e-14 * (diagonal[j] + squares[1][j]))
                             : fmax(-panel[0][j * rows + j], 1e-9 * squares[0][j]);
    for (int side = 0; side < sides; side++) {
      double *column = panel[side] + j * rows;
      column[j] = pivot > 0 ? 1 / sqrt(pivot) : 0;
      for (karst_size i = j + 1; i < rows; i++)
        column[i] *= sign[j] * column[j];
    }
  }
}

/* Factors a matrix once karst__size_supernodes() has begun its shape. False if memory ran
 * out. */
static inline bool karst__cholesky_factor(karst__cholesky *f, karst__pool *pool,
                                          karst__pool *scratch) {
  karst__supernodes *s = &f->shape;
  f->panels = KARST__NEW(pool, double, s->entries);
  f->upper = f->sides ? KARST__NEW(pool, double, s->entries) : f->panels;
  f->sign = KARST__NEW(pool, double, s->size);
  f->work = KARST__NEW(pool, double, s->size);
  f->pushed = KARST__NEW(pool, double, s->rows_below);
  f->parts = karst__parts(s->entries / 32);
  if (pool->failed || !karst__link_supernodes(s, pool, scratch))
    return false;
  for (karst_index k = 0; k < s->size; k++)
    f->sign[k] = s->order[k] < s->definite ? 1 : -1;
  KARST__OMP(parallel if (f->parts > 1))
  for (karst_index wave = s->waves - 1; wave >= 0; wave--) {
    KARST__OMP(for schedule(guided))
    for (karst_size k = s->wave.start[wave]; k < s->wave.start[wave + 1]; k++)
      karst__factor_supernode(f, s->wave.item[k]);
  }
  return true;
}

/* The most that a factor may cost. */
typedef struct karst__budget {
  double flops, entries;
} karst__budget;

/* Factors a symmetric matrix whose first `definite` rows are positive definite, but for empty ones.
 * If that would go past a budget, `panels` stays NULL. False if memory ran out. */
static inline bool karst__cholesky_init(karst__cholesky *f, karst__pool *pool,
                                        const karst__sparse *a, karst_index definite,
                                        const karst__budget *budget) {
  karst__pool scratch = KARST__ZERO;
  const bool done =
      karst__size_supernodes(&f->shape, pool, &scratch, a, definite) &&
      ((budget && (f->shape.flops > budget->flops || (double)f->shape.entries > budget->entries)) ||
       karst__cholesky_factor(f, pool, &scratch));
  karst__release(&scratch);
  return done;
}

/* The context is a matrix and its transpose. */
static inline void karst__pattern_row(const void *context, karst_index i, karst__row *row) {
  const karst__sparse *sides = (const karst__sparse *)context;
  for (const karst__sparse *a = sides; a < sides + 2; a++)
    for (karst_size e = a->start[i]; e < a->end[i]; e++)
      karst__row_add(row, a->column[e], 1);
}

/* The same for a matrix of which only the symmetric part is positive definite. */
static inline bool karst__lu_init(karst__cholesky *f, karst__pool *pool, const karst__sparse *a,
                                  const karst__budget *budget) {
  karst__pool scratch = KARST__ZERO;
  karst__sparse sides[2] = {*a, KARST__ZERO}, pattern;
  f->sides = sides;
  const bool done =
      karst__sparse_transpose(&sides[1], &scratch, a) &&
      karst__sparse_by_rows(&pattern, &scratch, a->rows, a->rows, karst__pattern_row, sides) &&
      karst__cholesky_init(f, pool, &pattern, a->rows, budget);
  f->sides = NULL;
  karst__release(&scratch);
  return done;
}

static inline karst_index karst__place_position(const karst__cholesky *f, karst_index place) {
  return f->position ? f->position[f->shape.order[place]] : f->shape.order[place];
}

static inline void karst__solve_forward(const karst__cholesky *f, karst_index n) {
  const karst__supernodes *s = &f->shape;
  const karst__supernode *node = &s->node[n];
  const karst_size rows = (karst_size)node->width + node->height;
  const double *panel = f->panels + node->panel;
  double *y = f->work + node->first;
  for (int j = 0; j < node->width; j++)
    y[j] = f->in[karst__place_position(f, node->first + j)];
  for (karst_size k = s->updates.start[n]; k < s->updates.start[n + 1]; k++) {
    const karst__update u = s->update[s->updates.item[k]];
    for (karst_size e = s->node[u.source].below + u.first; e < s->node[u.source].below + u.end; e++)
      f->work[s->below[e]] += f->pushed[e];
  }
  for (int j = 0; j < node->width; j++) {
    const double value = y[j] *= panel[j * rows + j];
    for (int i = j + 1; i < node->width; i++)
      y[i] -= panel[j * rows + i] * value;
  }
  memset(f->pushed + node->below, 0, (size_t)node->height * sizeof *f->pushed);
  for (int j = 0; j < node->width; j += 8) /* A prefetcher follows so many columns. */
    karst__subtract_columns(node->height, KARST__MIN(node->width - j, 8),
                            panel + j * rows + node->width, rows, y + j, f->pushed + node->below);
}

static inline void karst__solve_backward(const karst__cholesky *f, karst_index n) {
  const karst__supernode *node = &f->shape.node[n];
  const karst_size rows = (karst_size)node->width + node->height;
  const double *panel = f->upper + node->panel;
  double *y = f->work + node->first, *known = f->pushed + node->below;
  for (karst_index i = 0; i < node->height; i++)
    known[i] = f->work[f->shape.below[node->below + i]];
  for (int j = 0; j < node->width; j++)
    y[j] = f->sign[node->first + j] * y[j] -
           karst__column_dot(node->height, panel + j * rows + node->width, known);
  for (int j = node->width - 1; j >= 0; j--) {
    const double *column = panel + j * rows + j;
    y[j] = (y[j] - karst__column_dot(node->width - j - 1, column + 1, y + j + 1)) * *column;
    f->out[karst__place_position(f, node->first + j)] = y[j];
  }
}

static inline void karst__cholesky_task(void *context, karst__team team) {
  const karst__cholesky *f = (const karst__cholesky *)context;
  for (karst_index turn = -f->shape.waves; turn < f->shape.waves; turn++) {
    const karst_size *start = f->shape.wave.start + (turn < 0 ? -turn - 1 : turn),
                     count = start[1] - start[0];
    for (karst_size k = count * team.rank / team.size; k < count * (team.rank + 1) / team.size; k++)
      (turn < 0 ? karst__solve_forward : karst__solve_backward)(f, f->shape.wave.item[*start + k]);
    karst__barrier(team);
  }
}

/* z = the inverse times r, at the rows that are not empty. Those lie at `position`, unless it is
 * NULL. The arrays may be the same. */
static inline void karst__cholesky_solve(const karst__cholesky *factor, const karst_index *position,
                                         const double *r, double *z) {
  karst__cholesky f = *factor;
  f.position = position, f.in = r, f.out = z;
  karst__run(f.parts, karst__cholesky_task, &f);
}

#endif
