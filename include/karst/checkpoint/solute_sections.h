/** @file
 * A solute in a checkpoint.
 */
#ifndef KARST_CHECKPOINT_SOLUTE_SECTIONS_H
#define KARST_CHECKPOINT_SOLUTE_SECTIONS_H

#include "sections.h"

enum { KARST__LEDGER_WORDS = sizeof(karst__ledger) / sizeof(double) };

/* Its ledger, its concentrations, and each face that some has crossed. The
 * ledger has the imbalance in place of the mass, which another porosity would change. */
static inline void karst__save_concentrations(karst__saving *s, const karst__solute *solute,
                                              double time) {
  const karst_mesh *mesh = s->model->domain.mesh;
  karst__ledger ledger = solute->ledger;
  double reals[KARST__LEDGER_WORDS];
  ledger.expected -= karst__solute_mass(solute, solute->now);
  ledger.time = time;
  memcpy(reals, &ledger, sizeof reals);
  karst__save_reals(s, KARST__LEDGER_WORDS, reals);
  for (int medium = 0; medium < 2; medium++)
    for (const karst_index *i = solute->volumes.of_vertex[medium];
         i < solute->volumes.of_vertex[medium] + mesh->vertex_count; i++)
      if (*i >= 0)
        karst__save_word(s, karst__real_word(solute->now[*i]));
  for (karst_index face = 0; face < mesh->face_count; face++)
    if (solute->outflow[face] != 0)
      karst__save_word(s, (uint64_t)face),
          karst__save_word(s, karst__real_word(solute->outflow[face]));
  karst__end_section(s, KARST__TAG_SOLUTE);
}

/* The words of KARST__TAG_SOLUTE_PAST, by which a later run tells what it has changed. */
enum {
  KARST__PAST_MASS,
  KARST__PAST_START,
  KARST__PAST_FASTEST,
  KARST__PAST_KNOWN,
  KARST__PAST_SPAN, /* A file may end before this. */
  KARST__PAST_WORDS
};

static inline void karst__save_solute(karst__saving *s, const karst_flow *flow) {
  const karst__solute *solute = flow->solute;
  const karst__domain *d = &flow->model.domain;
  const karst__last_flow *last = &solute->last;
  const double past[KARST__PAST_WORDS] = {karst__solute_mass(solute, solute->now),
                                          solute->start_digest, last->fastest,
                                          last->known ? 1.0 : 0.0, last->span};
  karst__save_concentrations(
      s, solute, karst__follows_solute(flow) ? solute->ledger.time : karst_flow_time(flow));
  karst__save_reals(s, KARST__PAST_WORDS, past);
  karst__end_section(s, KARST__TAG_SOLUTE_PAST);
  for (int k = 0; k < d->problem.well_count; k++) {
    karst__save_reals(s, (size_t)d->mesh->dim, d->problem.wells[k].point);
    karst__save_reals(s, 1, &solute->outflow[d->mesh->face_count + k]);
  }
  karst__end_section(s, KARST__TAG_WELLS);
}

/* Whether its words are sound. With `keep` it takes them over. */
static inline bool karst__load_concentrations(karst__solute *s, karst__section section, bool keep) {
  const karst_mesh *mesh = s->volumes.domain->mesh;
  const char *bytes = section.bytes;
  const size_t words = section.words;
  size_t at = KARST__LEDGER_WORDS;
  double reals[KARST__LEDGER_WORDS];
  karst__ledger ledger;
  for (int medium = 0; medium < 2; medium++)
    for (const karst_index *i = s->volumes.of_vertex[medium];
         i < s->volumes.of_vertex[medium] + mesh->vertex_count; at += *i++ >= 0)
      if (keep && *i >= 0)
        s->now[*i] = karst__real_at(bytes, at);
  if (at > words || (words - at) % 2 != 0)
    return false;
  karst__clear(keep ? mesh->face_count : 0, s->outflow);
  for (; at < words; at += 2)
    if (karst__word_at(bytes, at) >= (uint64_t)mesh->face_count)
      return false;
    else if (keep)
      s->outflow[karst__word_at(bytes, at)] = karst__real_at(bytes, at + 1);
  for (size_t k = 0; k < KARST__LEDGER_WORDS; k++)
    reals[k] = karst__real_at(bytes, k);
  memcpy(&ledger, reals, sizeof reals);
  ledger.expected += karst__solute_mass(s, s->now);
  if (keep)
    s->ledger = ledger;
  return ledger.steps >= 0 && ledger.steps < 1e15 && ledger.low <= ledger.high;
}

static inline bool karst__is_sound_solute(karst__solute *s, const karst__section *sections) {
  return karst__is_finite_section(sections[KARST__TAG_SOLUTE]) &&
         karst__is_finite_section(sections[KARST__TAG_SOLUTE_PAST]) &&
         karst__is_finite_section(sections[KARST__TAG_WELLS]) &&
         karst__load_concentrations(s, sections[KARST__TAG_SOLUTE], false);
}

/* Wells may have come and gone, so each is known by its place. */
static inline void karst__load_wells(const karst__solute *s, karst__section wells) {
  const karst__domain *d = s->volumes.domain;
  const size_t dim = (size_t)d->mesh->dim;
  for (int k = 0; k < d->problem.well_count; k++) {
    const karst_well *well = &d->problem.wells[k];
    int earlier = 0; /* At the same place. */
    for (const karst_well *other = d->problem.wells; other < well; other++)
      earlier += other->point[0] == well->point[0] && other->point[1] == well->point[1] &&
                 (dim == 2 || other->point[2] == well->point[2]);
    s->outflow[d->mesh->face_count + k] = 0;
    for (size_t at = 0; earlier >= 0 && at + dim < wells.words; at += dim + 1) {
      bool here = true;
      for (size_t c = 0; c < dim; c++)
        here = here && karst__real_at(wells.bytes, at + c) == well->point[c];
      if (here && earlier-- == 0)
        s->outflow[d->mesh->face_count + k] = karst__real_at(wells.bytes, at + dim);
    }
  }
}

/* The next step may build on the water of the stored state, if that came from today's data. */
static inline void karst__load_last_flow(karst_flow *flow, karst__section past) {
  const karst__model *m = &flow->model;
  karst__last_flow *last = &flow->solute->last;
  karst__loads loads = flow->loads;
  karst__timing timing = flow->timing;
  last->fastest = karst__real_at(past.bytes, KARST__PAST_FASTEST);
  last->span =
      past.words > KARST__PAST_SPAN ? fmax(karst__real_at(past.bytes, KARST__PAST_SPAN), 0) : 0;
  last->known = last->data && flow->dated && karst__real_at(past.bytes, KARST__PAST_KNOWN) != 0;
  karst__copy(last->known ? karst__data_size(m) : 0, loads.data, last->data);
  loads.data = last->data;
  timing.time = flow->data_time, timing.means = last->span > 0;
  timing.step.start = flow->epoch_time - last->span, timing.step.end = flow->epoch_time;
  timing.straddle = timing.means ? timing.straddle : NULL;
  if (last->known && timing.means)
    last->known = timing.straddle && karst__take_data(&timing, &loads, m, false, NULL) == KARST_OK;
  last->known = last->known && karst__well_rates(&timing, &loads, m, last->wells, NULL) == KARST_OK;
}

/* After the flow's own state and data. A file of version 5 does not tell what has changed since. */
static inline void karst__load_solute(karst_flow *flow, const karst__section *sections) {
  karst__solute *s = flow->solute;
  const karst__section past = sections[KARST__TAG_SOLUTE_PAST];
  const bool told = past.words > KARST__PAST_KNOWN;
  (void)karst__load_concentrations(s, sections[KARST__TAG_SOLUTE], true);
  karst__load_wells(s, sections[KARST__TAG_WELLS]);
  memset(s->reading, 0, (size_t)s->water.taps * sizeof *s->reading);
  if (flow->model.options.scheme != KARST_STEADY) /* A steady flow has left the time to it. */
    flow->epoch_time = s->ledger.time;
  const double mass = karst__solute_mass(s, s->now),
               stored = told ? karst__real_at(past.bytes, KARST__PAST_MASS) : mass,
               start = told ? karst__real_at(past.bytes, KARST__PAST_START) : 0;
  if (told)
    karst__load_last_flow(flow, past);
  if (fabs(mass - stored) > 1e-9 * fmax(fabs(stored), s->ledger.handled) &&
      karst__is_news(flow, KARST__OTHER_CAPACITY))
    KARST__WARN(
        &flow->warnings,
        "the checkpoint has another porosity or retardation; its concentrations are kept, so "
        "the solute's mass changes from %.6g to %.6g, which the budget leaves out",
        stored, mass);
  if (s->started && (!told || fabs(s->start_digest - start) > 1e-12 * fabs(start)) &&
      karst__is_news(flow, KARST__OTHER_START))
    KARST__WARN(
        &flow->warnings,
        "the solute goes on from the checkpoint, so its initial concentration is ignored; to "
        "start it afresh, take a checkpoint without a solute");
  s->start_digest = told ? start : s->start_digest;
}

#endif
