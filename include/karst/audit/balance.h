/** @file
 * The balance of mass of each body and of the whole, from the fluxes that karst reports and from
 * the data. It owes nothing to the residual, and so checks the solver.
 */
#ifndef KARST_AUDIT_BALANCE_H
#define KARST_AUDIT_BALANCE_H

#include "../discrete/residuals.h"
#include "../setup/openings.h"
#include "../solver/targets.h"

/* Volumes per time. */
typedef struct karst__account {
  double net;    /* What leaves or is stored, less what is supplied. */
  double gross;  /* The sum of the terms' sizes: twice what flows through. */
  double cells;  /* The part of that which is storage and sources, */
  double eddies; /* and that which leaves by the same open end as it enters. */
  double still;  /* A flow below this is taken for none. */
  double border; /* What its own border adds to that. */
} karst__account;
enum { KARST__ACCOUNT_TERMS = sizeof(karst__account) / sizeof(double) };

typedef struct karst__audit {
  const karst__step *step;
  bool media[2];           /* Whether it covers the fluid, and the rock. */
  karst__account *account; /* [bodies + 1]: each without the bodies inside it; then the whole. */
  karst__sparse
      outflow;      /* Times a state: through each outer face of the fluid that has a condition. */
  double *crossing; /* [interface] scratch. */
  /* Of the last audit. */
  const double *past_pressures;
  double imbalance;   /* The worst, over what flows through, */
  double unexplained; /* and the worst beyond that of the data of a sealed part, */
  karst_index worst;  /* whose account this is. */
} karst__audit;

static inline void karst__outflow_row(const void *context, karst_index f, karst__row *row) {
  const karst__model *m = (const karst__model *)context;
  const karst__side side = karst__nth_side(&m->domain.outer, f);
  if (!karst__is_rock(&m->domain, side.cell))
    karst__add_face_flux(m, side, false, row);
}

/* False if memory ran out. */
static inline bool karst__audit_init(karst__audit *a, karst__pool *pool, const karst__step *step,
                                     const bool media[2]) {
  const karst__model *m = step->equations->model;
  const karst_size faces = m->domain.first_outer[m->domain.problem.condition_count];
  a->step = step;
  a->media[0] = media[0], a->media[1] = media[1];
  a->account = KARST__NEW(pool, karst__account, (karst_size)m->bodies.count + 1);
  a->crossing = KARST__NEW(pool, double, (karst_size)m->interface.batches *KARST_LANES);
  return !pool->failed &&
         (!media[0] || karst__sparse_by_rows(&a->outflow, pool, (karst_index)faces,
                                             (karst_index)m->stokes.size, karst__outflow_row, m));
}

static inline void karst__book(karst__account *account, double net, double gross) {
  account->net += net;
  account->gross += gross;
}

/* Books what leaves both a body and the whole. */
static inline void karst__book_loss(const karst__audit *a, karst_index body, double net,
                                    double gross) {
  karst__book(&a->account[body], net, gross);
  karst__book(&a->account[a->step->equations->model->bodies.count], net, gross);
}

static inline void karst__book_boundary(const karst__audit *a) {
  const karst__equations *e = a->step->equations;
  const karst__model *m = e->model;
  const karst__domain *d = &m->domain;
  for (int c = 0; c < d->problem.condition_count; c++) {
    const karst__traits traits = d->traits[c];
    if (a->media[1] && traits.on_rock &&
        traits.action == KARST__PORT) { /* Its faces are borders. */
      const karst_size entry = m->at.rock + karst__port_node(m, c);
      karst__book_loss(a, m->body_of[entry], -a->step->data[entry], fabs(a->step->data[entry]));
    }
    double ways[2] = {0, 0}; /* In and out. */
    for (karst_size f = d->first_outer[c]; a->media[traits.on_rock] && f < d->first_outer[c + 1];
         f++) {
      const karst__side side = karst__nth_side(&d->outer, f);
      const double returned = fmin(ways[0], ways[1]);
      const double flux = !traits.on_rock
                              ? karst__row_times(&a->outflow, (karst_index)f, a->step->next)
                          : traits.anchors || traits.action == KARST__LEAKS
                              ? karst__rock_outflow(m, a->step->next, side)
                              : -a->step->data[m->at.rock + karst__rock_side_node(m, side)];
      karst__book_loss(a, m->bodies.of_cell[side.cell],
                       !traits.on_rock && traits.action == KARST__SEAM ? 0 : flux, fabs(flux));
      ways[flux > 0] += !traits.on_rock && traits.anchors ? fabs(flux) : 0;
      a->account[m->bodies.of_cell[side.cell]].eddies += 2 * (fmin(ways[0], ways[1]) - returned);
    }
  }
}

static inline void karst__book_borders(const karst__audit *a) {
  const karst__equations *e = a->step->equations;
  const karst__model *m = e->model;
  karst__account *whole = &a->account[m->bodies.count];
  if (!a->media[1])
    karst__interface_flux(&m->interface, a->step->next, a->crossing);
  for (karst_index f = 0; f < m->interface.count; f++) {
    const double taken = a->media[1] ? a->step->next[m->at.inflows + f] : 0;
    const double given = !a->media[0]  ? 0
                         : a->media[1] ? taken + a->step->data[m->at.fluxes + f]
                                       : a->crossing[f];
    karst__book(&a->account[m->passages[f].water], given, fabs(given));
    karst__book(&a->account[m->passages[f].rock], -taken, fabs(taken));
    karst__book(whole, given - taken, fabs(given - taken));
  }
  for (karst_index k = 0; a->media[1] && k < m->borders; k++) {
    const karst__tie *tie = &m->ties.tie[k];
    const double flux = a->step->next[karst__flux_entry(m, tie->side)];
    karst__book(&a->account[tie->outer], flux, fabs(flux));
    karst__book(&a->account[tie->inner], -flux, fabs(flux));
  }
}

/* Sums a weight (x - y) - z, and the sizes of its two terms. */
static inline void karst__storage_range(const karst__stream *s, karst_size i, karst_size end,
                                        double *sums) {
  const double rate = s->a, *source = s->z;
  karst_simd net = {0}, gross = {0};
  for (; i + KARST_LANES <= end; i += KARST_LANES) {
    const karst_simd stored =
        rate * karst__load(s->weight + i) * (karst__load(s->x + i) - karst__load(s->y + i));
    net += stored - karst__load(source + i);
    gross += karst__magnitude(stored) + karst__magnitude(karst__load(source + i));
  }
  for (; i < end; i++) {
    const double stored = rate * s->weight[i] * (s->x[i] - s->y[i]);
    net[0] += stored - source[i];
    gross[0] += fabs(stored) + fabs(source[i]);
  }
  sums[0] = karst__lane_sum(net), sums[1] = karst__lane_sum(gross);
}

/* The same over some slots of the rock: what they store less their sources, and the sizes. */
static inline void karst__sum_storage(const karst__audit *a, karst__span span, double sums[2]) {
  const karst__model *m = a->step->equations->model;
  karst__stream s = KARST__ZERO;
  s.run = karst__storage_range;
  s.a = m->stokes.form.rate;
  s.weight = m->darcy.capacity + span.first, s.z = a->step->data + m->at.pressures + span.first;
  s.x = a->step->next + m->at.pressures + span.first, s.y = a->past_pressures + span.first;
  karst__stream_run(&s, span.end - span.first, 2, sums);
}

static inline void karst__book_cells(const karst__audit *a) {
  const karst__spans *spans = &a->step->equations->model->slot_bodies[1];
  for (karst_size k = 0; k < spans->count; k++) {
    double sums[2];
    karst__sum_storage(a, spans->span[k], sums);
    karst__book_loss(a, spans->span[k].label, sums[0], sums[1]);
    a->account[spans->span[k].label].cells += sums[1];
    a->account[a->step->equations->model->bodies.count].cells += sums[1];
  }
}

/* Still water has no flow to judge an imbalance by. It is judged by these shares of the flow that
 * the pressures beside a body could drive across its border, which leaves the solver a margin of
 * 1e5 above rounding; and of the flow that the terms which cancel in it could drive one by one. */
#define KARST__STILL_BORDER 1e-6
#define KARST__STILL_TERMS 1e-8

/* Water that has just come to rest is judged by this share of what its last pressures could drive.
 * At a border, the rock's last pressures, and those of the bodies inside it, count with the second
 * share, since storage passes their rounding on. */
#define KARST__STILL_PAST 1e-24
#define KARST__STILL_STORED 1e-4

/* The flux that the largest speed or force in a fluid cell could drive through it. The inertia of
 * water that has just been stopped is such a force. Between walls, only the bubbles may move. */
static inline double karst__stirring(const karst__step *step, karst_index slot) {
  const karst__equations *e = step->equations;
  const karst__model *m = e->model;
  const double mass = m->stokes.form.rate * m->stokes.volume[slot];
  double speed = 0;
  for (int c = 0; m->stokes.element == KARST_MINI && c < m->dim; c++)
    speed = fmax(speed, fabs(step->next[m->at.bubbles + karst__lane_entry(slot, m->dim, c)]));
  for (int k = 0; k < m->stokes.partition.corners * m->dim; k++) {
    const karst_size i =
        (karst_size)karst__slot_node(&m->stokes.partition, slot, k / m->dim) * (m->dim + 1) +
        k % m->dim;
    speed = fmax(speed, fabs(step->next[i]) +
                            (e->diagonal[i] > 0 ? fabs(step->data[i]) / e->diagonal[i] : 0));
    if (e->diagonal[i] > 0)
      speed = fmax(speed, fabs(step->past[i]) * fmin(mass / e->diagonal[i], 1));
  }
  return speed * pow(m->stokes.volume[slot], 1 - 1.0 / m->dim);
}

/* The pressures far from a border count with this share, which leaves a margin of 10 above their
 * rounding; but never for more than the largest flow of the whole problem. */
#define KARST__STILL_AFAR 1e-4

/* The size of a cell's pressure, and of the rounding that storage passes on to it. */
static inline double karst__pressure_size(const karst__step *step, karst_index cell) {
  const karst__model *m = step->equations->model;
  const bool stores = m->darcy.stores && karst__is_rock(&m->domain, cell);
  return fmax(fabs(karst__cell_pressure(m, step->next, cell)),
              stores ? KARST__STILL_STORED * fabs(karst__cell_pressure(m, step->past, cell)) : 0);
}

/* Sets each account's `border` to the flow that the pressures beside it could drive across. */
static inline void karst__weigh_borders(const karst__audit *a) {
  const karst__model *m = a->step->equations->model;
  for (karst_index f = 0; f < m->interface.count; f++) {
    const karst__passage *p = &m->passages[f];
    a->account[p->water].border +=
        p->conductance * fmax(karst__pressure_size(a->step, p->side.cell),
                              karst__pressure_size(a->step, m->domain.fluid_side.cells[f]));
  }
  for (karst_index k = 0; k < m->borders; k++) {
    const karst__tie *tie = &m->ties.tie[k];
    if (tie->inner != tie->outer)
      a->account[tie->inner].border +=
          tie->conductance * fmax(karst__pressure_size(a->step, tie->side.cell),
                                  fabs(a->step->next[m->at.rock + karst__tie_source(m, k)]));
  }
  karst__total_each(m->domain.ranks, KARST__SUM, m->bodies.count, KARST__ACCOUNT_TERMS,
                    &a->account->border);
}

/* Adds the floor of each border to the accounts on its sides. `range` has the largest pressure of
 * each body. Storage may hold a front back, so that a body and its neighbour both lie still.
 * What could reach them is then known only further off: inside a third body, or around them both.
 */
static inline void karst__still_borders(const karst__audit *a, double *range, bool stores) {
  const karst__model *m = a->step->equations->model;
  const karst__bodies *s = &m->bodies;
  double most = 0;
  for (karst_index b = 0; b < s->count; b++)
    most = fmax(most, a->account[b].gross / 2);
  for (karst_index b = 0; stores && b < s->count; b++)
    if (s->body[b].neighbour >= 0)
      range[s->body[b].neighbour] =
          fmax(range[s->body[b].neighbour], KARST__STILL_STORED * range[b]);
  for (karst_index b = s->count - 1; b >= 0; b--) {
    const karst_index other = s->body[b].neighbour;
    if (other < 0)
      continue;
    const double step =
        karst__level_difference(s, a->step->next + m->at.levels, s->datum, b, other);
    const double leak = s->body[b].leak, around = s->body[other].leak;
    double *border = &a->account[b].border;
    const double afar = KARST__STILL_AFAR * leak * fmax(range[b], range[other]);
    *border = fmax(KARST__STILL_BORDER * fmax(*border, leak * fabs(step)),
                   fmin(KARST__STILL_BORDER * afar, most));
    if (around > 0)
      *border = fmax(*border, a->account[other].border * fmin(leak / around, 1));
    a->account[b].still += *border;
    a->account[other].still += *border;
  }
}

/* Sets each account's `still`. range[bodies] is scratch. */
static inline void karst__find_still(const karst__audit *a, double *range) {
  const karst__equations *e = a->step->equations;
  const karst__model *m = e->model;
  const karst__domain *d = &m->domain;
  const double *levels = a->step->next + m->at.levels;
  const double scatter = 0.01 * KARST__STILL_TERMS / sqrt(d->count[1] + 1.0);
  memset(range, 0, (size_t)m->bodies.count * sizeof *range);
  for (int rock = 0; rock < 2; rock++)
    for (karst_index i = 0; i < d->count[rock]; i++) {
      const karst_index cell = d->cells[rock][i], b = m->bodies.of_cell[cell], slot = m->slot[cell];
      const double pressure = fabs(karst__cell_pressure(m, a->step->next, cell));
      const double conductance =
          rock ? 1 / m->darcy.resistance[slot]
               : e->diagonal[(karst_size)karst__slot_node(&m->stokes.partition, slot, 0) *
                                 (m->dim + 1) +
                             m->dim];
      const double past = fabs(karst__cell_pressure(m, a->step->past, cell));
      range[b] =
          fmax(range[b], fmax(pressure, rock && m->darcy.stores ? KARST__STILL_STORED * past : 0));
      a->account[b].still += KARST__STILL_PAST * conductance * past;
      /* Rock that only storage holds may come to rest far from its level. The rounding of its
       * fluxes then adds up at random. */
      if (rock && m->darcy.stores && !m->bodies.body[b].anchored)
        a->account[b].still += scatter * conductance * pressure;
      if (rock) /* Rounding in a stored change does not add up from cell to cell as flows do. */
        a->account[b].still += 0.1 * KARST__STILL_TERMS * m->stokes.form.rate *
                               m->darcy.capacity[slot] *
                               (pressure + (m->bodies.body[b].anchored ? 0 : fabs(levels[b])));
      else if (a->media[0])
        a->account[b].still =
            fmax(a->account[b].still, KARST__STILL_TERMS * karst__stirring(a->step, slot));
    }
  for (int c = 0; a->media[1] && c < d->problem.condition_count; c++)
    for (karst_size f = d->first_outer[c];
         karst__is_open_to(d, c, true) && f < d->first_outer[c + 1]; f++) {
      const karst__side side = karst__nth_side(&d->outer, f);
      a->account[m->bodies.of_cell[side.cell]].still +=
          KARST__STILL_TERMS * karst__side_conductance(d, side) *
          fabs(a->step->data[m->at.rock + karst__rock_side_node(m, side)]);
    }
  for (const karst__leak *l = m->leaks.leak; a->media[1] && l < m->leaks.leak + m->leaks.count; l++)
    a->account[m->bodies.of_cell[l->side.cell]].still +=
        KARST__STILL_TERMS * (fabs(a->step->data[m->at.rock + l->node]) +
                              l->conductance * fabs(a->step->next[m->at.rock + l->node]));
  for (karst_index f = 0; !karst__has_mortar(m) && f < m->interface.count; f++)
    a->account[m->passages[f].rock].still +=
        0.1 * KARST__STILL_TERMS * karst__interface_area(&m->interface, f) *
        karst__interface_speed(&m->interface, f, a->step->next);
  karst__total(d->ranks, KARST__MOST, m->bodies.count, range);
  karst__total_each(d->ranks, KARST__SUM, m->bodies.count, KARST__ACCOUNT_TERMS,
                    &a->account->still);
  karst__weigh_borders(a);
  karst__still_borders(a, range, m->darcy.stores);
  /* No solve resolves a body whose flow has died away this far below another's. */
  double most = 0;
  for (karst_index b = 0; b < m->bodies.count; b++)
    most = fmax(most, fmax(a->account[b].gross, a->account[b].still));
  for (karst_index b = 0; b < m->bodies.count; b++)
    a->account[b].still += most / KARST__MOST_WEIGHT;
}

/* The solver resolves no flow below this in any units, since its squares underflow. */
#define KARST__LEAST_FLOW (1e20 * KARST__LEAST_NORM)

static inline double karst__throughflow(const karst__account *account) {
  const double through = KARST__MAX(account->gross / 2, account->still);
  return KARST__MAX(through, KARST__LEAST_FLOW);
}

/* Finds the worst imbalance. The whole is judged by the largest flow in it. */
static inline void karst__judge_accounts(karst__audit *a) {
  const karst__equations *e = a->step->equations;
  const karst__bodies *bodies = &e->model->bodies;
  const double excused = karst__sealed_excess(&e->sealed);
  double most = 0;
  a->imbalance = a->unexplained = 0;
  for (karst_index b = 0; b <= bodies->count; b++) {
    const karst__account *account = &a->account[b];
    const bool whole = b == bodies->count;
    const double through = fmax(karst__throughflow(account), whole ? most : 0);
    const karst_index part = whole ? -1 : e->sealed.part[b];
    const double excuse = whole ? excused : part < 0 ? 0 : e->sealed.excess[part];
    if (!whole && !a->media[!bodies->body[b].water])
      continue;
    most = fmax(most, through);
    a->imbalance = fmax(a->imbalance, fabs(account->net) / through);
    if (fabs(account->net) - excuse > a->unexplained * through) {
      a->unexplained = (fabs(account->net) - excuse) / through;
      a->worst = b;
    }
  }
}

/* The net flux through an open end may be far less than its eddies carry in and out. So a body
 * should also balance against five times the rest of its flow, or a hundredth of all. Returns the
 * worst such imbalance of those that have eddies. */
static inline double karst__imbalance_beside_eddies(const karst__audit *a) {
  const karst_index count = a->step->equations->model->bodies.count;
  double worst = 0;
  for (const karst__account *own = a->account; own < a->account + count; own++) {
    karst__account rest = *own;
    rest.gross = fmax(5 * (own->gross - own->eddies), 0.01 * own->gross);
    if (own->eddies > 0)
      worst = fmax(worst, fabs(own->net) / karst__throughflow(&rest));
  }
  return worst;
}

/* Makes up the accounts of the next state, after a residual, and judges them without floors. */
static inline void karst__balance_mass(karst__audit *a) {
  const karst__model *m = a->step->equations->model;
  memset(a->account, 0, ((size_t)m->bodies.count + 1) * sizeof *a->account);
  karst__book_boundary(a);
  karst__book_borders(a);
  if (a->media[1]) {
    a->past_pressures = karst__past_pressures(a->step);
    karst__book_cells(a);
  }
  karst__total(m->domain.ranks, KARST__SUM,
               KARST__ACCOUNT_TERMS * ((karst_size)m->bodies.count + 1), &a->account->net);
  karst__judge_accounts(a);
}

#endif
