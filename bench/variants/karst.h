/* The library's own operators. */
#include "../variant.h"

/* Additions, multiplications and divisions per cell, in 2D and 3D: the kernel as it is written, and
 * the sums of the scatter. The stress is symmetric. */
static const double mini_flops[2] = {166, 411}, taylor_hood_flops[2] = {410, 1284},
                    rt0_flops[2] = {26, 44};

static cost stencil_cost(const karst__stencils *s) {
  const karst__lattice *l = s->lattice;
  const double block = pow(s->mesh->dim + 1, 2);
  double links = 0;
  for (int i = 0; i < l->nodes; i++)
    links += l->links[i];
  return (cost){s->partition.cells * (8 * block * l->kinds + 4 * l->nodes),
                s->partition.cells * (2 * block * links + (s->mesh->dim + 1) * l->nodes)};
}

static void *karst_prepare(const subject *s, karst__pool *pool, cost *c) {
  const int dim = s->mesh->dim;
  const double cells = s->mesh->cell_count;
  if (s->darcy)
    *c = (cost){cells * (8 * (karst__edge_count(dim) + 1) + 4 * (dim + 1)),
                cells * rt0_flops[dim - 2]};
  else if (s->stokes->stencils.levels > 0)
    *c = stencil_cost(&s->stokes->stencils);
  else
    *c = (cost){cells * (8 * karst__coefficient_count(s->stokes->element, dim) +
                         4 * s->stokes->partition.corners),
                cells *
                    (s->stokes->element == KARST_MINI ? mini_flops : taylor_hood_flops)[dim - 2]};
  return allocated(KARST__COPY(pool, subject, s, 1));
}

static void karst_apply(void *context, const double *x, double *y) {
  const subject *s = context;
  if (s->darcy)
    karst__darcy_apply(s->darcy, 1, x, y);
  else
    karst__stokes_apply(s->stokes, x, y);
}

static const variant karst_variant = {"karst", karst_prepare, karst_apply};
