/** @file
 * The discrete problem: the operators of both media, what their boundary conditions fix, and the
 * layout of a state.
 */
#ifndef KARST_DISCRETE_MODEL_H
#define KARST_DISCRETE_MODEL_H

#include "../boundary/backflow.h"
#include "../boundary/leaks.h"
#include "../boundary/ports.h"
#include "../boundary/seams.h"
#include "../boundary/shear.h"
#include "../boundary/slip.h"
#include "../boundary/ties.h"
#include "../core/spans.h"
#include "../inverse/inverse.h"
#include "../operator/convection.h"
#include "../operator/interface.h"
#include "../operator/mixed.h"
#include "../operator/mortar.h"
#include "../operator/texture.h"
#include "../problem/bodies.h"
#include "../problem/sampling.h"
#include "../sparse/cholesky.h"

/* Where the sections of a state start. The fluid's vector is first, so it, the rock's and the
 * bodies' levels together are the coupled unknowns. Each pressure is relative to its body's level.
 * The last section is what the rock received through each interface face.
 *
 * The data of a step have the same layout. They hold the load of each free unknown and the value of
 * each fixed one; then the bubbles' loads, the cells' sources, and the interface's mass sources.
 * After the levels, `given` has a number for each condition: the flow rate of the fluid, or the
 * pressure that a leak's load is relative to. The periodic drop and the datum follow, and in the
 * data their time. */
typedef struct karst__layout {
  karst_size rock, levels, given, drop, datum, time, bubbles, pressures, fluxes, inflows, size;
} karst__layout;

/* An interface face, between a body of water and one of rock. */
typedef struct karst__passage {
  karst_index water, rock;
  karst__side side;   /* As the rock sees it. */
  double conductance; /* From the water to the middle of the rock's cell; 0 if nothing can cross. */
} karst__passage;

/* The unknowns that are not solved for. */
typedef struct karst__constraints {
  karst_index *held_by; /* [fluid nodes]: -1 if free, else the condition that fixes the velocity. */
  bool *on_interface;   /* [fluid nodes] */
  bool *rock;           /* [rock nodes]: a prescribed head, or a tied or unused node. */
  bool *head;           /* [rock nodes]: a prescribed head. */
  karst__entries velocities, heads; /* The first two, as lists. */
  karst__entries fluxes;            /* In the mixed form, all outer faces without a head. */
  karst__entries idle;              /* Pressures of Taylor-Hood that nothing acts on, */
  karst__sparse idle_sources;       /* and what each is extrapolated from. */
  karst__slip slip;
  karst__ports ports;
} karst__constraints;

/* Under a periodic drop, how many drops each stored pressure lies above the true one. */
typedef struct karst__turning {
  double *vertex;    /* [vertices of the mesh], in the fluid. NULL without a drop. */
  double *cell;      /* [cells]; in the fluid, that of its vertices away from the cut. */
  karst__sparse fit; /* [fluid nodes] rows: times `vertex`, what an extrapolated multiplier adds to
                        its own. */
} karst__turning;

/* All that prescribes a flow has a number: the conditions, the walls, the wells, and then the
 * regions for their sources. */
static inline int karst__well_number(const karst_problem *p, int well) {
  return p->condition_count + 1 + well;
}

static inline int karst__source_number(const karst_problem *p, int region) {
  return karst__well_number(p, p->well_count) + region;
}

static inline int karst__prescription_count(const karst_problem *p) {
  return karst__source_number(p, p->region_count);
}

/* The number of the well, or else the source, that supplies each cell of the rock. */
enum { KARST__UNSUPPLIED = 0 };
typedef struct karst__supplies {
  karst__spans slots;  /* Empty if there is none at all. */
  karst_index *beside; /* [interface]: that of the rock's cell; or NULL likewise. */
} karst__supplies;

/* The convection of Navier-Stokes. */
typedef struct karst__inertia {
  karst__convection cells;
  karst__backflow backflow;
  double *wind, *bubbles; /* The latter only while it is explicit. */
  bool implicit;          /* The fluid's operator is now Oseen's, under that wind. */
  bool driven;            /* Its residuals are of a step with data, not of the guard. */
  /* The ducts before the open ends. */
  bool ducts_known;             /* Otherwise they start from the fluid's velocity. */
  double duct_rate, *duct_load; /* The rate that they are factored for, or -1; and scratch. */
  karst__pool duct_pool;
  karst__inverse duct_inverse;
  karst_index *duct_position;
} karst__inertia;
typedef struct karst__model {
  karst__domain domain;
  karst__sampling sampling;
  int dim;
  karst_options options; /* With the coupling and the form of the rock that are in use. */
  karst__stokes stokes;
  karst__interface interface;
  karst__mortar mortar; /* Only with KARST_MORTAR. Its multipliers follow the rock's nodes. */
  karst__darcy darcy;
  bool holds;             /* Some cell of this rank's rock is held, as karst__is_held() tells. */
  karst__texture texture; /* Of the rock. */
  karst__mixed mixed;     /* Only with KARST_MIXED. */
  karst__layout at;
  karst__bodies bodies;
  karst__passage *passages; /* [interface] */
  /* A face on the border of a lens has a second node, for the outside, which is tied to the first.
   * The rock's bonds count among these `borders`. After them come the faces that are tied to the
   * mortar. */
  karst__ties ties;
  karst_index borders;
  karst_index *body_of;        /* [at.levels]: of each hybrid unknown; -1 where there is none. */
  karst__spans slot_bodies[2]; /* Of the fluid's slots, and of the rock's. */
  karst_index *slot;           /* [cells]: in the partition of the cell's medium. */
  karst__constraints fixed;
  karst__shear shear;
  karst__seams seams;
  karst__leaks leaks;
  karst__supplies supplies;
  karst__turning turning;
  karst__inertia *inertia; /* NULL without convection. */
} karst__model;

static inline bool karst__has_mortar(const karst__model *m) { return m->mortar.shut != NULL; }
static inline const karst__model *karst__whole(const karst__model *m) {
  return m->domain.ranks ? m->domain.ranks->whole : m;
}

/* These two are of the whole, so all ranks decide alike. */
static inline bool karst__has_interface(const karst__model *m) {
  return karst__whole(m)->domain.fluid_side.count > 0;
}

static inline bool karst__has_medium(const karst__model *m, int rock) {
  return karst__whole(m)->domain.count[rock] > 0;
}

/* Sets marks[fluid nodes] wherever any rank has. */
static inline void karst__unite_marks(const karst__model *m, bool *marks) {
  karst__ranks *ranks = m->domain.ranks;
  for (karst_size node = 0; ranks && node < m->stokes.partition.nodes; node++)
    ranks->scratch[0][node * (m->dim + 1)] = marks[node];
  karst__unite(ranks, 0, KARST__MOST, ranks ? ranks->scratch[0] : NULL);
  for (karst_size node = 0; ranks && node < m->stokes.partition.nodes; node++)
    marks[node] = ranks->scratch[0][node * (m->dim + 1)] > 0;
}

static inline bool karst__owns_entry(const karst__model *m, karst_size entry) {
  return entry < m->at.rock ? karst__owns(m->domain.ranks, 0, entry)
                            : karst__owns(m->domain.ranks, 1, entry - m->at.rock);
}

static inline int karst__fluid_side_nodes(const karst__model *m, karst__side side,
                                          karst_index *nodes) {
  return karst__side_nodes(&m->stokes, m->slot[side.cell], side.corner, nodes);
}

static inline void karst__drop_held(const karst__model *m, int count, karst_index *nodes) {
  for (int k = 0; k < count; k++)
    nodes[k] = m->fixed.held_by[nodes[k]] < 0 ? nodes[k] : -1;
}

static inline karst_index karst__rock_side_node(const karst__model *m, karst__side side) {
  return karst__slot_node(&m->darcy.partition, m->slot[side.cell], side.corner);
}

/* Whether any node of a fluid face is free to move. One that is yet to be refined counts as so. */
static inline bool karst__side_is_open(const karst__model *m, karst__side side) {
  karst_index nodes[KARST__MAX_FACE_NODES] = {0};
  bool open = !m->fixed.held_by;
  for (int k = open ? -1 : karst__fluid_side_nodes(m, side, nodes) - 1; k >= 0; k--)
    open = open || m->fixed.held_by[nodes[k]] < 0;
  return open;
}

/* Whether a node can move through a face with this normal. Slip along a wall within 17 degrees of
 * that face all but stops it. */
static inline bool karst__can_cross(const karst__model *m, karst_index node,
                                    const double normal[3]) {
  double(*along)[3] = karst__slip_at(&m->fixed.slip, node), square = 0;
  for (int c = 0; along && c < 3; c++)
    square += normal[c] * karst__dot3(along[c], normal);
  return m->fixed.held_by[node] < 0 && (!along || square > 0.3 * 0.3);
}

static inline bool karst__is_oseen(const karst__model *m) {
  return m->inertia && m->inertia->implicit;
}

/* y = the operator of the fluid's cells times x. */
static inline void karst__apply_fluid(const karst__model *m, const double *x, double *y) {
  if (karst__is_oseen(m))
    (void)karst__oseen(&m->inertia->cells, m->inertia->wind, NULL, NULL, x, y);
  else
    karst__stokes_apply(&m->stokes, x, y);
}

/* y += factor times the terms of the fluid's outer faces. */
static inline void karst__add_outer_terms(const karst__model *m, double factor, const double *x,
                                          double *y) {
  karst__add_shear(&m->shear, factor, x, y);
  karst__add_seams(&m->seams, factor, x, y);
  if (karst__is_oseen(m))
    karst__add_backflow(&m->inertia->backflow, factor < 0 && m->inertia->driven, factor, x, y);
}

/* Leaves of the fluid's load y what the conditions leave free. */
static inline void karst__constrain(const karst__model *m, double *y) {
  karst__set_entries(m->fixed.velocities, 0, NULL, y);
  karst__slide(&m->fixed.slip, y);
  karst__shed_rates(&m->fixed.ports, y);
}

/* Changes the free velocities of x as little as closes the slip walls and gives each flow rate its
 * entry of rates[conditions]. With NULL, x is a change, which must add nothing to them. */
static inline void karst__constrain_velocity(const karst__model *m, const double *rates,
                                             double *x) {
  karst__slide(&m->fixed.slip, x);
  karst__meet_rates(&m->fixed.ports, rates, x);
}

/* The position of a fluid cell's node k. */
static inline void karst__node_point(const karst__model *m, karst_index cell, int k,
                                     double *point) {
  const karst_mesh *mesh = m->domain.mesh;
  const karst_index *vertex = karst__cell_vertices(mesh, cell);
  const double *a =
      karst__point(mesh, vertex[k <= m->dim ? k : karst__edge_end(k - m->dim - 1, 0)]);
  const double *b =
      karst__point(mesh, vertex[k <= m->dim ? k : karst__edge_end(k - m->dim - 1, 1)]);
  for (int c = 0; c < m->dim; c++)
    point[c] = (a[c] + b[c]) / 2;
}

/* The number of the rock's hybrid unknowns. */
static inline karst_index karst__rock_size(const karst__model *m) {
  return m->darcy.partition.nodes + m->mortar.count + m->ties.ports;
}

/* Where the multipliers start in a state. */
static inline karst_size karst__first_multiplier(const karst__model *m) {
  return m->at.rock + m->darcy.partition.nodes;
}

/* Among the rock's unknowns, the pressure of a condition that is a port. */
static inline karst_index karst__port_node(const karst__model *m, int condition) {
  karst_index node = m->darcy.partition.nodes + m->mortar.count;
  for (int c = 0; c < condition; c++)
    node += m->domain.traits[c].on_rock && m->domain.traits[c].action == KARST__PORT;
  return node;
}

static inline double karst__cell_turns(const karst__model *m, karst_index cell) {
  return m->turning.cell ? m->turning.cell[cell] : 0;
}

static inline double karst__vertex_turns(const karst__model *m, karst_index vertex) {
  return m->turning.vertex ? m->turning.vertex[vertex] : 0;
}

/* Of the pressure that the fluid feels at corner k of an interface face. */
static inline double karst__interface_turns(const karst__model *m, karst_index f, int k) {
  const karst__side side = karst__nth_side(&m->domain.fluid_side, f);
  if (!m->turning.vertex || !karst__has_mortar(m))
    return karst__cell_turns(m, m->passages[f].side.cell);
  const double fitted = karst__row_times(
      &m->turning.fit, karst__interface_node(&m->interface, f, k), m->turning.vertex);
  return m->turning.vertex[karst__cell_vertices(m->domain.mesh,
                                                side.cell)[karst__face_corner(side.corner, k)]] +
         (fabs(fitted) > 1e-9 ? fitted : 0);
}

/* The first of the rock's unknowns that a tied face takes its pressure from. */
static inline karst_index karst__tie_source(const karst__model *m, karst_index k) {
  return m->ties.sources.column[m->ties.sources.start[k]];
}

/* Whether an entry of a state's unknowns is a pressure that the hybrid system solves for. */
static inline bool karst__is_free_pressure(const karst__model *m, karst_size entry) {
  return m->body_of[entry] >= 0 &&
         (entry < m->at.rock ? entry % (m->dim + 1) == m->dim : !m->fixed.rock[entry - m->at.rock]);
}

/* Of an open interface face. The paper's terms feed the cell's storage directly, past the rock's
 * resistance, so under them it depends on the rate. */
static inline double karst__passage_conductance(const karst__model *m, karst__side rock,
                                                double rate) {
  const karst__domain *d = &m->domain;
  const double storage = karst__has_mortar(m)
                             ? 0
                             : rate * karst__cell_storativity(d, rock.cell) / d->problem.gravity *
                                   karst__cell_volume(d->mesh, rock.cell);
  return 1 / (1 / (karst__side_conductance(d, rock) + storage) +
              m->interface.penalty / karst__side_facet(d->mesh, rock).area);
}

static inline void karst__update_leaks(karst__model *m, double rate) {
  karst_index waters = 0;
  for (; waters < m->bodies.count && m->bodies.body[waters].water; waters++)
    m->bodies.body[waters].leak = 0;
  for (karst__passage *p = m->passages; p < m->passages + m->interface.count; p++) {
    p->conductance = p->conductance > 0 ? karst__passage_conductance(m, p->side, rate) : 0;
    m->bodies.body[p->water].leak += p->conductance;
  }
  karst__total_each(m->domain.ranks, KARST__SUM, waters, sizeof(karst__body) / sizeof(double),
                    &m->bodies.body->leak);
}

/* Whether a rock cell's pressure follows its faces' by less than a millionth in a step. A flux that
 * is forced on it then costs that pressure six digits. Contacts keep theirs as an unknown. */
static inline bool karst__is_held(const karst__darcy *d, karst_index slot) {
  return d->damping[slot] > 0 && d->damping[slot] < 1e-6;
}

/* Sets the factor of the time derivatives. */
static inline void karst__model_set_rate(karst__model *m, double rate) {
  const karst_problem *p = &m->domain.problem;
  const karst_fluid_form form = {rate, p->viscosity,
                                 p->stress == KARST_SYMMETRIC ? p->viscosity : 0};
  karst__stokes_set_form(&m->stokes, form);
  m->mixed.rate = rate;
  karst__darcy_set_rate(&m->darcy, rate);
  m->holds = false;
  for (karst_index slot = 0; m->darcy.stores && slot < karst__slot_count(&m->darcy.partition);
       slot++)
    m->holds = m->holds || karst__is_held(&m->darcy, slot);
  if (m->options.scheme == KARST_COUPLED && !karst__has_mortar(m))
    karst__update_leaks(m, rate);
}

#endif
