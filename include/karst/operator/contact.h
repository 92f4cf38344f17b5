/** @file
 * A rock cell that touches the fluid.
 *
 * On an interface face the volume and interface terms of the pressure cancel, so that face has no
 * pressure of its own. With the fluid's flux Q into the cell and kappa = penalty / area, the fluxes
 * U out of the cell solve
 *
 *     (M + diag(kappa)) U = t,   t_i = -kappa_i Q_i on the interface, P - lambda_i elsewhere.
 *
 * The cell's mass balance counts Q in place of U there, and the fluid feels the pressure
 * P + kappa U. The cell's pressure P stays an unknown. It takes the node of the first interface
 * face; the nodes of any others are unused.
 */
#ifndef KARST_OPERATOR_CONTACT_H
#define KARST_OPERATOR_CONTACT_H

#include "../core/dense.h"
#include "../element/rt0.h"

typedef struct karst__contact {
  karst_index slot, node[4];
  karst_index face[4]; /* Each face's number within the interface, or -1. */
  int pressure_face;   /* The face whose node holds P. */
  double kappa[4];
  double inverse[4][4]; /* Of M + diag(kappa). */
  double storage;       /* The cell's capacity times the rate of the time scheme. */
  double leak;          /* The diagonal entry of P. */
} karst__contact;

static inline void karst__contact_invert(int dim, karst__contact *c, const karst__rt0_cell *cell) {
  double work[4];
  for (int i = 0; i <= dim; i++)
    for (int j = 0; j <= dim; j++)
      c->inverse[i][j] = karst__rt0_mass(dim, cell, i, j) + (i == j ? c->kappa[i] : 0);
  (void)karst__dense_invert(4, &c->inverse[0][0], 0, work);
}

/* Completes a contact whose faces and kappas are set, and replaces the cell's conductances by those
 * between its other faces and its own pressure. */
static inline void karst__contact_setup(int dim, karst__contact *c, karst__rt0_cell *cell) {
  for (int i = dim; i >= 0; i--)
    c->pressure_face = c->face[i] >= 0 ? i : c->pressure_face;
  karst__contact_invert(dim, c, cell);
  memset(cell->conductance, 0, sizeof cell->conductance);
  for (int i = 0; i <= dim; i++)
    for (int j = 0; c->face[i] < 0 && j <= dim; j++)
      if (c->face[j] < 0) {
        cell->conductance[karst__edge_between(i, c->pressure_face)] += c->inverse[i][j];
        if (i < j)
          cell->conductance[karst__edge_between(i, j)] = -c->inverse[i][j];
      }
}

/* The outward fluxes u[4], from the rock's unknowns and the fluid's fluxes; either may be NULL.
 * Returns the cell's net loss of fluid, with Q counted on the interface. */
KARST__INLINE double karst__contact_fluxes(int dim, const karst__contact *c, const double *lambda,
                                           const double *inflow, double *u) {
  double t[4], loss = 0;
  KARST__EACH (i, dim + 1) {
    const double q = c->face[i] >= 0 && inflow ? inflow[c->face[i]] : 0;
    t[i] = c->face[i] < 0 && lambda ? lambda[c->node[c->pressure_face]] - lambda[c->node[i]]
                                    : -c->kappa[i] * q;
    loss -= q;
  }
  KARST__EACH (i, dim + 1) {
    u[i] = c->inverse[i][0] * t[0];
    KARST__EACH (j, dim)
      u[i] += c->inverse[i][j + 1] * t[j + 1];
    loss += c->face[i] < 0 ? u[i] : 0;
  }
  return loss;
}

/* The pressure that the fluid feels on each of the cell's interface faces. */
KARST__INLINE void karst__contact_pressures(int dim, const karst__contact *c, double pressure,
                                            const double *u, double *on_faces) {
  KARST__EACH (i, dim + 1)
    if (c->face[i] >= 0)
      on_faces[c->face[i]] = pressure + c->kappa[i] * u[i];
}

/* How fast the cell loses fluid per unit of its own pressure, kept positive for a lone cell of rock
 * without storage. */
static inline double karst__contact_leak(int dim, const karst__contact *c) {
  double leak = c->storage;
  for (int i = 0; i <= dim; i++)
    for (int j = 0; j <= dim; j++)
      leak += c->face[i] < 0 && c->face[j] < 0 ? c->inverse[i][j] : 0;
  return leak > 0 ? leak : 1e-4 * c->inverse[c->pressure_face][c->pressure_face];
}

/* The pressure on interface face i per unit of the cell's own pressure. */
static inline double karst__contact_weight(int dim, const karst__contact *c, int i) {
  double weight = 1;
  for (int j = 0; j <= dim; j++)
    weight += c->face[j] < 0 ? c->kappa[i] * c->inverse[i][j] : 0;
  return weight;
}

#endif
