/** @file
 * Links the copies of each node. They meet once at its key, where the lowest rank becomes its
 * owner; from then on only neighbours talk.
 */
#ifndef KARST_DISTRIBUTED_LINKS_H
#define KARST_DISTRIBUTED_LINKS_H

#include "keys.h"

/* The entries of one medium that have keys. */
typedef struct karst__meeting {
  PetscInt count, keys, *entry, *key;
  double *claim; /* [count]: the rank and the entry, as one number. */
  PetscSF forest;
  PetscLayout layout;
  double *roots;
} karst__meeting;

#define KARST__RANK_UNIT 4294967296.0

/* Replaces each claim by the lowest on its key. */
static inline PetscErrorCode karst__meet(MPI_Comm comm, karst__meeting *m) {
  PetscInt roots;
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, m->keys, 1, &m->layout));
  PetscCall(PetscLayoutGetLocalSize(m->layout, &roots));
  PetscCall(PetscMalloc1((size_t)roots, &m->roots));
  for (PetscInt k = 0; k < roots; k++)
    m->roots[k] = DBL_MAX;
  PetscCall(PetscSFCreate(comm, &m->forest));
  PetscCall(PetscSFSetGraphLayout(m->forest, m->layout, m->count, NULL, PETSC_COPY_VALUES, m->key));
  PetscCall(karst__gather_roots(m->forest, m->claim, m->roots, MPI_MIN));
  return karst__fill_leaves(m->forest, m->roots, m->claim);
}

static inline PetscErrorCode karst__plant_copies(karst__world *w, int medium, karst__meeting *m,
                                                 bool *foreign, PetscSFNode *owners) {
  PetscInt copies = 0;
  PetscCall(karst__meet(w->comm, m));
  for (PetscInt k = 0; k < m->count; k++) {
    const PetscSFNode owner = {(PetscInt)(m->claim[k] / KARST__RANK_UNIT),
                               (PetscInt)fmod(m->claim[k], KARST__RANK_UNIT)};
    if (owner.rank == w->ranks.rank && owner.index == m->entry[k])
      continue;
    foreign[m->entry[k]] = true;
    owners[copies] = owner, m->entry[copies++] = m->entry[k];
  }
  PetscCall(PetscSFCreate(w->comm, &w->copies[medium]));
  PetscCall(PetscSFSetGraph(w->copies[medium], (PetscInt)w->length[medium], copies, m->entry,
                            PETSC_COPY_VALUES, owners, PETSC_COPY_VALUES));
  return PetscSFSetUp(w->copies[medium]);
}

/* Lists the entries that have keys, with this rank's claims. */
static inline karst_status karst__prepare_meeting(karst__world *w, int medium, karst__pool *scratch,
                                                  karst__meeting *m) {
  const karst_size length = w->length[medium], width = w->model->dim + 1;
  m->key = KARST__NEW(scratch, PetscInt, length);
  m->entry = KARST__NEW(scratch, PetscInt, length);
  m->claim = KARST__NEW(scratch, double, length);
  if (scratch->failed)
    return KARST__NO_MEMORY(&w->fault);
  if (medium == 0)
    KARST__TRY(karst__key_fluid(w, scratch, &w->fault));
  for (karst_size i = 0; i < length; i++)
    m->key[i] = medium == 1 || w->key[i / width] < 0
                    ? -1
                    : (PetscInt)(w->key[i / width] * width + i % width);
  m->keys = (PetscInt)(w->keys * width);
  if (medium == 1)
    KARST__TRY(karst__key_rock(w, scratch, m->key, &m->keys, &w->fault));
  for (PetscInt i = 0; i < length; i++)
    if (m->key[i] >= 0) {
      m->claim[m->count] = w->ranks.rank * KARST__RANK_UNIT + (double)i;
      m->entry[m->count] = i, m->key[m->count++] = m->key[i];
    }
  return KARST_OK;
}

static inline bool karst__link_copies(karst__ranks *ranks, const karst__model *model, int medium) {
  karst__world *w = karst__world_of(ranks);
  karst__pool scratch = KARST__ZERO;
  karst__meeting m = KARST__ZERO;
  w->model = model;
  w->length[medium] = medium == 0 ? model->stokes.size : model->at.given - model->at.rock;
  bool *foreign = KARST__NEW(&w->pool, bool, w->length[medium]);
  ranks->foreign[medium] = foreign;
  ranks->scratch[medium] = KARST__NEW(&w->pool, double, w->length[medium]);
  const bool ready = !w->pool.failed && karst__prepare_meeting(w, medium, &scratch, &m) == KARST_OK;
  PetscSFNode *owners = ready ? KARST__NEW(&scratch, PetscSFNode, m.count) : NULL;
  const bool done = owners && karst__roll_call(w, false) &&
                    KARST__QUIETLY(w, karst__plant_copies(w, medium, &m, foreign, owners));
  (void)PetscSFDestroy(&m.forest), (void)PetscLayoutDestroy(&m.layout), (void)PetscFree(m.roots);
  karst__release(&scratch);
  return done;
}

#endif
