/** @file
 * Saves the state of a flow, and continues from it. docs/files.md describes the format.
 *
 * Values are stored in the mesh's numbering, so a file does not depend on the thread count, the
 * SIMD width or the byte order of the run that wrote it.
 */
#ifndef KARST_IO_CHECKPOINT_H
#define KARST_IO_CHECKPOINT_H

#include "../api/files.h"
#include "../flow/flow.h"
#include "file.h"
#include "hash.h"

#define KARST__CHECKPOINT_MAGIC "KARSTCHK"

/* The file is a list of 8-byte words. These come first, and a checksum last. */
enum {
  KARST__WORD_MAGIC,
  KARST__WORD_VERSION,
  KARST__WORD_ELEMENT,
  KARST__WORD_CELLS,
  KARST__WORD_MESH_HASH,
  KARST__WORD_STATES,
  KARST__WORD_STEPS,
  KARST__WORD_TIME,
  KARST__WORD_LAST_DT,
  KARST__WORD_DATUM,
  KARST__WORD_GRAVITY,
  KARST__HEADER_WORDS
};

/* Version 1 lacks what the rock received through the interface. Version 3 adds the state of error
 * control, and is written only by a flow that has one. */
enum { KARST__CHECKPOINT_VERSION = 3, KARST__CONTROL_WORDS = 5 };

/* To little-endian, or back. */
static inline uint64_t karst__little(uint64_t word) {
  return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap64(word);
}

static inline uint64_t karst__real_word(double x) {
  uint64_t word;
  memcpy(&word, &x, sizeof word);
  return word;
}

static inline uint64_t karst__word_at(const char *bytes, size_t position) {
  uint64_t word;
  memcpy(&word, bytes + 8 * position, sizeof word);
  return karst__little(word);
}

static inline double karst__real_at(const char *bytes, size_t position) {
  const uint64_t word = karst__word_at(bytes, position);
  double x;
  memcpy(&x, &word, sizeof x);
  return x;
}

static inline uint64_t karst__hash_word(uint64_t hash, uint64_t word) {
  word = karst__little(word);
  return karst__hash(hash, &word, sizeof word);
}

/* Of the coordinates, the cells, and which of them are rock. */
static inline uint64_t karst__mesh_hash(const karst__domain *d) {
  const karst_mesh *mesh = d->mesh;
  uint64_t hash = KARST__HASH_START;
  for (karst_size i = 0; i < (karst_size)mesh->vertex_count * mesh->dim; i++)
    hash = karst__hash_word(hash, karst__real_word(mesh->points[i]));
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    for (int k = 0; k <= mesh->dim; k++)
      hash = karst__hash_word(hash, (uint64_t)karst__cell_vertices(mesh, cell)[k]);
    hash = karst__hash_word(hash, karst__is_rock(d, cell));
  }
  return hash;
}

typedef enum karst__stored {
  KARST__STORED_FLOW,
  KARST__STORED_PRESSURE,
  KARST__STORED_HEAD
} karst__stored;

/* Calls `visit` for each entry of a state that a file holds, in the file's order. */
static inline void karst__for_stored(const karst__model *m,
                                     void (*visit)(void *context, karst_size entry,
                                                   karst__stored kind, karst_index body,
                                                   double turns),
                                     void *context) {
  const karst_mesh *mesh = m->domain.mesh;
  const karst__partition *p = &m->stokes.partition;
  const int dim = m->dim;
  for (karst_index vertex = 0; vertex < mesh->vertex_count; vertex++)
    for (int c = 0; p->number[vertex] >= 0 && c <= dim; c++)
      visit(context, (karst_size)p->number[vertex] * (dim + 1) + c,
            c < dim ? KARST__STORED_FLOW : KARST__STORED_PRESSURE,
            m->body_of[(karst_size)p->number[vertex] * (dim + 1)], karst__vertex_turns(m, vertex));
  for (karst_index cell = 0; cell < mesh->cell_count; cell++) {
    const karst_index slot = m->slot[cell], body = m->bodies.of_cell[cell];
    if (karst__is_rock(&m->domain, cell)) {
      visit(context, m->at.pressures + slot, KARST__STORED_HEAD, body, karst__cell_turns(m, cell));
      for (int i = 0; i <= dim; i++)
        visit(context, m->at.fluxes + karst__lane_entry(slot, dim + 1, i), KARST__STORED_FLOW, body,
              0);
      continue;
    }
    for (int k = dim + 1; k < karst__shape_count(m->stokes.element, dim); k++)
      for (int c = 0; c < dim; c++)
        visit(context,
              m->stokes.element == KARST_MINI
                  ? m->at.bubbles + karst__lane_entry(slot, dim, c)
                  : (karst_size)karst__slot_node(p, slot, k) * (dim + 1) + c,
              KARST__STORED_FLOW, body, 0);
  }
}

static inline size_t karst__stored_count(const karst__model *m) {
  const size_t dim = (size_t)m->dim,
               inner = (size_t)karst__shape_count(m->stokes.element, m->dim) - dim - 1;
  size_t vertices = 0; /* Each copy on a period counts. */
  for (karst_index vertex = 0; vertex < m->domain.mesh->vertex_count; vertex++)
    vertices += m->stokes.partition.number[vertex] >= 0;
  return vertices * (dim + 1) + (size_t)m->domain.count[0] * inner * dim +
         (size_t)m->domain.count[1] * (dim + 2);
}

typedef struct karst__saving {
  karst__writer writer;
  const karst__model *model;
  const double *state;
  double datum;
  uint64_t hash, buffer[1024];
  size_t used;
} karst__saving;

static inline void karst__flush_words(karst__saving *s) {
  karst__write(&s->writer, s->buffer, 8 * s->used);
  s->used = 0;
}

static inline void karst__save_word(karst__saving *s, uint64_t word) {
  s->hash = karst__hash_word(s->hash, word);
  s->buffer[s->used++] = karst__little(word);
  if (s->used == sizeof s->buffer / sizeof *s->buffer)
    karst__flush_words(s);
}

static inline void karst__save_entry(void *context, karst_size entry, karst__stored kind,
                                     karst_index body, double turns) {
  karst__saving *s = (karst__saving *)context;
  const double level = karst__level_of(&s->model->bodies, s->state + s->model->at.levels, body);
  karst__save_word(
      s, karst__real_word(s->state[entry] +
                          (kind == KARST__STORED_FLOW
                               ? 0
                               : level - s->datum - s->state[s->model->at.drop] * turns)));
}

KARST__DEFINE karst_status karst_flow_save(const karst_flow *flow, const char *path,
                                           karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  const karst__model *m = &flow->model;
  const bool two = flow->before && flow->last_dt > 0;
  const double datum = karst__level_of(&m->bodies, flow->now + m->at.levels, m->bodies.count - 1);
  const uint64_t header[KARST__HEADER_WORDS] = {karst__word_at(KARST__CHECKPOINT_MAGIC, 0),
                                                flow->control.dt > 0 ? 3U : 2U,
                                                (uint64_t)m->stokes.element,
                                                (uint64_t)m->domain.mesh->cell_count,
                                                karst__mesh_hash(&m->domain),
                                                two ? 2U : 1U,
                                                (uint64_t)flow->steps,
                                                karst__real_word(karst_flow_time(flow)),
                                                karst__real_word(two ? flow->last_dt : 0),
                                                karst__real_word(datum),
                                                karst__real_word(m->domain.problem.gravity)};
  karst__saving s;
  s.model = m;
  s.datum = datum;
  s.hash = KARST__HASH_START;
  s.used = 0;
  karst__writer_open(&s.writer, path);
  for (int k = 0; k < KARST__HEADER_WORDS; k++)
    karst__save_word(&s, header[k]);
  for (int k = 0; k <= (int)two; k++) {
    s.state = k == 0 ? flow->now : flow->before;
    karst__for_stored(m, karst__save_entry, &s);
  }
  const karst__control *c = &flow->control;
  const double control[KARST__CONTROL_WORDS] = {c->dt, c->travel[0].swing, c->travel[0].farthest,
                                                c->travel[1].swing, c->travel[1].farthest};
  for (int k = 0; c->dt > 0 && k < KARST__CONTROL_WORDS; k++)
    karst__save_word(&s, karst__real_word(control[k]));
  for (karst_index face = 0; face < m->domain.mesh->face_count; face++)
    if (m->domain.interface[face] >= 0)
      karst__save_word(&s, karst__real_word(flow->now[m->at.inflows + m->domain.interface[face]]));
  karst__save_word(&s, s.hash);
  karst__flush_words(&s);
  return karst__writer_close(&s.writer, true, error);
}

static inline karst_status karst__check_envelope(const char *bytes, size_t length,
                                                 karst_error *error) {
  if (length < 16 || memcmp(bytes, KARST__CHECKPOINT_MAGIC, 8) != 0)
    return KARST__REFUSE(error, "this is not a karst checkpoint, or its start is damaged");
  if (length % 8 != 0 || length / 8 <= KARST__HEADER_WORDS ||
      karst__hash(KARST__HASH_START, bytes, length - 8) != karst__word_at(bytes, length / 8 - 1))
    return KARST__REFUSE(error,
                         "the checkpoint is damaged or truncated: its checksum does not match");
  if (karst__word_at(bytes, KARST__WORD_VERSION) - 1 >= KARST__CHECKPOINT_VERSION)
    return KARST__REFUSE(
        error,
        "the checkpoint has format version %llu, and this karst reads up to version %d; "
        "use a newer karst",
        (unsigned long long)karst__word_at(bytes, KARST__WORD_VERSION), KARST__CHECKPOINT_VERSION);
  return KARST_OK;
}

static inline karst_status karst__check_checkpoint(const karst__model *m, const char *bytes,
                                                   size_t length, karst_error *error) {
  KARST__TRY(karst__check_envelope(bytes, length, error));
  const uint64_t cells = karst__word_at(bytes, KARST__WORD_CELLS),
                 states = karst__word_at(bytes, KARST__WORD_STATES);
  if (cells != (uint64_t)m->domain.mesh->cell_count)
    return KARST__REFUSE(error,
                         "the checkpoint belongs to another mesh, of %llu cells instead of %d; use "
                         "the same file and refinement",
                         (unsigned long long)cells, m->domain.mesh->cell_count);
  if (karst__word_at(bytes, KARST__WORD_MESH_HASH) != karst__mesh_hash(&m->domain))
    return KARST__REFUSE(
        error,
        "the checkpoint belongs to another mesh, or to another division into fluid and rock");
  if (karst__word_at(bytes, KARST__WORD_ELEMENT) != (uint64_t)m->stokes.element)
    return KARST__REFUSE(error,
                         "the checkpoint belongs to another element; use the one that wrote it");
  const size_t inflows =
      karst__word_at(bytes, KARST__WORD_VERSION) > 1 ? (size_t)m->interface.count : 0;
  const size_t control = karst__word_at(bytes, KARST__WORD_VERSION) > 2 ? KARST__CONTROL_WORDS : 0;
  bool sound =
      (states == 1 || states == 2) &&
      length / 8 == KARST__HEADER_WORDS + states * karst__stored_count(m) + control + inflows + 1 &&
      karst__word_at(bytes, KARST__WORD_STEPS) < (uint64_t)1 << 62 &&
      karst__real_at(bytes, KARST__WORD_GRAVITY) > 0 &&
      (states == 1 || karst__real_at(bytes, KARST__WORD_LAST_DT) > 0);
  for (size_t k = KARST__WORD_TIME; sound && k + 1 < length / 8; k++)
    sound = karst__finite(karst__real_at(bytes, k));
  return sound ? KARST_OK
               : KARST__REFUSE(error, "the checkpoint is damaged: it holds values that cannot be");
}

typedef struct karst__loading {
  const char *bytes;
  size_t position;
  double *state;
  const karst__model *model;
  double datum, gravity_ratio;
} karst__loading;

/* A change of datum or of gravity keeps the fluid's pressure and the rock's head. */
static inline void karst__load_entry(void *context, karst_size entry, karst__stored kind,
                                     karst_index body, double turns) {
  karst__loading *l = (karst__loading *)context;
  const double value = karst__real_at(l->bytes, l->position++),
               ratio = kind == KARST__STORED_HEAD ? l->gravity_ratio : 1;
  const double level = karst__level_of(&l->model->bodies, l->state + l->model->at.levels, body);
  l->state[entry] =
      kind == KARST__STORED_FLOW
          ? value
          : ratio * value + (ratio * l->datum - level + l->state[l->model->at.drop] * turns);
}

/* They end the file. Without them the fluid's present fluxes stand in, as under the paper's terms.
 */
static inline void karst__load_inflows(const karst__model *m, const char *bytes, size_t length,
                                       double *state) {
  const bool stored = karst__word_at(bytes, KARST__WORD_VERSION) > 1;
  size_t position = length / 8 - 1;
  for (karst_index face = m->domain.mesh->face_count - 1; face >= 0; face--) {
    const karst_index f = m->domain.interface[face];
    if (f >= 0)
      state[m->at.inflows + f] =
          stored ? karst__real_at(bytes, --position)
                 : karst__fluid_side_flux(m, karst__nth_side(&m->domain.fluid_side, f), state);
  }
}

/* It follows the states. Without it, error control starts afresh. */
static inline void karst__load_control(karst_flow *flow, const char *bytes) {
  const bool stored = karst__word_at(bytes, KARST__WORD_VERSION) > 2;
  const size_t first = KARST__HEADER_WORDS + karst__word_at(bytes, KARST__WORD_STATES) *
                                                 karst__stored_count(&flow->model);
  flow->control.dt = stored ? karst__real_at(bytes, first) : 0;
  for (size_t k = 0; k < 2; k++) {
    flow->control.travel[k].swing = stored ? karst__real_at(bytes, first + 1 + 2 * k) : 0;
    flow->control.travel[k].farthest = stored ? karst__real_at(bytes, first + 2 + 2 * k) : 0;
  }
  flow->control.forced = 0;
}

KARST__DEFINE karst_status karst_flow_restore(karst_flow *flow, const void *bytes, size_t length,
                                              karst_error *error) {
  KARST__TRY(karst__check_build(flow, error));
  const karst__model *m = &flow->model;
  const char *file = (const char *)bytes;
  KARST__TRY(karst__check_checkpoint(m, file, bytes ? length : 0, error));
  double drop;
  KARST__TRY(karst__drop_at(&flow->loads, m, karst__real_at(file, KARST__WORD_TIME), &drop, error));
  const bool two = flow->before && karst__word_at(file, KARST__WORD_STATES) == 2;
  karst__loading l = {file,
                      KARST__HEADER_WORDS,
                      NULL,
                      m,
                      karst__real_at(file, KARST__WORD_DATUM),
                      m->domain.problem.gravity / karst__real_at(file, KARST__WORD_GRAVITY)};
  for (int k = 0; k <= (int)two; k++) {
    l.state = k == 0 ? flow->now : flow->before;
    karst__clear(m->at.size, l.state);
    karst__set_first_levels(m, l.state);
    l.state[m->at.drop] = drop;
    karst__for_stored(m, karst__load_entry, &l);
  }
  karst__load_inflows(m, file, length, flow->now);
  karst__load_control(flow, file);
  karst__guess_rock(m, flow->now);
  karst__drop_trials(flow);
  flow->solved = false;
  flow->last_past = NULL;
  flow->imbalance = 0;
  flow->epoch = flow->steps = (int64_t)karst__word_at(file, KARST__WORD_STEPS);
  flow->epoch_time = karst__real_at(file, KARST__WORD_TIME);
  flow->last_dt = two ? karst__real_at(file, KARST__WORD_LAST_DT) : 0;
  return KARST_OK;
}

KARST__DEFINE karst_status karst_flow_load(karst_flow *flow, const char *path, karst_error *error) {
  karst__pool pool = KARST__ZERO;
  char *bytes;
  size_t length;
  karst_status status = karst__read_file(path, &pool, &bytes, &length, error);
  if (status == KARST_OK)
    status = karst__within(path, karst_flow_restore(flow, bytes, length, error), error);
  karst__release(&pool);
  return status;
}

#endif
