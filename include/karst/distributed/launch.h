/** @file
 * Makes a flow across ranks: surveys the whole, divides it, and sets up this rank's part.
 */
#ifndef KARST_DISTRIBUTED_LAUNCH_H
#define KARST_DISTRIBUTED_LAUNCH_H

#include "division.h"
#include "inverses.h"
#include "links.h"
#include "outer.h"
#include "part.h"

static inline void karst__start_world(karst__world *w, MPI_Comm comm, int refinements) {
  karst__ranks *r = &w->ranks;
  (void)MPI_Comm_dup(comm, &w->comm);
  (void)MPI_Comm_rank(comm, &r->rank), (void)MPI_Comm_size(comm, &r->count);
  w->failed = r->count;
  r->whole = &w->whole, r->whole_domain = &w->whole.domain, r->refinements = refinements;
  r->total = karst__total_over, r->exchange = karst__exchange_copies, r->agree = karst__agree_on;
  r->link = karst__link_copies, r->invert = karst__make_inverse;
  r->enlist = karst__enlist_outer, r->iterate = karst__iterate, r->release = karst__release_engines;
}

/* Finds what has to be the same on all ranks: the coupling, the bodies, and the turns of a drop.
 * Only without refinement can the walls shut a face, which takes the discrete fluid to tell. */
static inline karst_status karst__survey_whole(karst__world *w, karst__pool *scratch,
                                               const karst_mesh *mesh, const karst_problem *problem,
                                               const karst_options *options, karst_error *error) {
  karst__model *m = &w->whole;
  const int refinements = w->ranks.refinements;
  KARST__TRY(karst__check_job(mesh, problem, options, error));
  if (options->rock.method != KARST_AUTOMATIC_INVERSE)
    return KARST__REFUSE(error, "across ranks, PETSc's options with the prefix karst_pressure_ "
                                "choose the rock's inverse");
  if (refinements < 0 || mesh->dim * (double)refinements > log2(KARST_MAX_CELLS))
    return KARST__REFUSE(
        error, "cannot refine %d times: one cell would be past the limit of a rank", refinements);
  w->ranks.shift = mesh->dim * refinements;
  KARST__TRY(karst__domain_init(&m->domain, &w->pool, mesh, problem, error));
  m->dim = mesh->dim;
  m->options = *options;
  m->options.coupling = karst__choose_coupling(&m->domain, refinements, options);
  m->options.method = KARST_GMRES, m->options.darcy = KARST_HYBRID;
  karst__sampling_init(&m->sampling, &m->domain, options->serial_callbacks);
  return (refinements > 0 || karst__discretise_fluid(m, &w->pool, scratch)) &&
                 karst__discretise_bodies(m, &w->pool, scratch, refinements) &&
                 karst__find_cell_turns(m, &w->pool, scratch)
             ? KARST_OK
             : KARST__NO_MEMORY(error);
}

/* Ranks that were given different meshes or problems would wait for one another for ever. */
static inline karst_status karst__check_likeness(karst__world *w, karst_error *error) {
  const karst__model *m = &w->whole;
  const karst__domain *d = &m->domain;
  const double own[] = {(double)d->count[0],
                        (double)d->count[1],
                        (double)d->mesh->vertex_count,
                        (double)m->bodies.count,
                        (double)d->problem.condition_count,
                        (double)d->problem.well_count,
                        (double)m->options.scheme,
                        (double)m->options.element,
                        (double)w->ranks.refinements,
                        m->options.rtol,
                        m->options.scheme == KARST_STEADY ? 0 : m->options.dt};
  enum { FACTS = sizeof own / sizeof *own };
  double most[FACTS];
  memcpy(most, own, sizeof own);
  karst__total(&w->ranks, KARST__MOST, FACTS, most);
  for (int k = 0; k < FACTS; k++)
    if (most[k] != own[k])
      return KARST__REFUSE(error, "every rank must give the same mesh, problem and options");
  return KARST_OK;
}

static inline karst_status karst__launch(karst__world *w, karst_flow *flow, karst__pool *scratch,
                                         const karst_mesh *mesh, const karst_problem *problem,
                                         const karst_options *options, karst_error *error) {
  const double started = karst__seconds();
  KARST__TRY(karst__survey_whole(w, scratch, mesh, problem, options, error));
  KARST__TRY(karst__check_likeness(w, error));
  KARST__TRY(karst__divide(w, scratch, error));
  karst__release(scratch);
  KARST__TRY(karst__make_part(w, scratch, error));
  karst_problem own = *problem;
  if (!karst__inherit_problem(w, scratch, &own))
    return KARST__NO_MEMORY(error);
  flow->seconds.operators = karst__seconds() - started;
  return karst__flow_init(flow, w->mesh, &own, options, error);
}

#endif
