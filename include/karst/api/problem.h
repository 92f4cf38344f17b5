/** @file
 * The statement of a Stokes-Darcy problem, and the choices of how to solve it.
 *
 *     fluid:  du/dt - div T = force,  div u = 0,  T = 2 viscosity D(u) - p I
 *     rock:   u_p = -K grad(head),  storativity d(head)/dt + div u_p = source
 *
 * Any consistent units will do. The pressure is kinematic: it is divided by the density.
 */
#ifndef KARST_API_PROBLEM_H
#define KARST_API_PROBLEM_H

#include "field.h"
#include "inverse.h"

/** The finite element in the fluid. The pressure is continuous and linear in both. */
typedef enum karst_element {
  KARST_MINI,       /**< Linear velocity plus a bubble. */
  KARST_TAYLOR_HOOD /**< Quadratic velocity. */
} karst_element;

/** A symmetric tensor. In 2D, entries with a z are ignored. */
typedef struct karst_tensor {
  double xx, xy, xz, yy, yz, zz;
} karst_tensor;

/** A property of a region's rock. All zero leaves it to the problem. Build one with karst_uniform()
 * or karst_by_cell(). */
typedef struct karst_property {
  bool given;          /**< Whether it takes the place of the problem's value. */
  double value;        /**< For the whole region. */
  const double *cells; /**< [cells of the mesh] in its place, or NULL. */
} karst_property;

/** What fills a group of cells. Build one with karst_fluid() or karst_porous(). */
typedef struct karst_region {
  const char
      *group;  /**< The name or number of a region of the mesh; NULL or "all" for all cells. */
  bool porous; /**< Rock, or else free fluid. */
  karst_tensor conductivity;             /**< Of the rock; positive definite. */
  const karst_tensor *cell_conductivity; /**< [cells of the mesh] in its place, or NULL. */
  karst_field
      source; /**< In the fluid a force per mass, in the rock a volume per volume and time. */
  karst_property storativity; /**< Of the rock; by default the problem's. */
  karst_property alpha; /**< Of the rock's faces on the interface; by default the problem's. */
} karst_region;

/** What a boundary condition prescribes. */
typedef enum karst_condition_kind {
  KARST_VELOCITY, /**< Fluid: the velocity, a vector. */
  KARST_PRESSURE, /**< Fluid: P in the traction T n = -P n. */
  KARST_HEAD,     /**< Rock: the head. */
  KARST_FLUX,     /**< Rock: the outward normal velocity. */
  KARST_SLIP, /**< Fluid: no flow through and no shear, on a flat or a curved wall. It has no value.
               */
  KARST_OPEN, /**< Fluid: the pressure at an end that passes Poiseuille flow unchanged. */
  KARST_TRACTION, /**< Fluid: T n, a vector. */
  /** Either medium: the outward volume per time through the whole group, at one unknown pressure.
   * In the fluid it is an open end. Its value is taken at one point. */
  KARST_FLOW_RATE,
  /** Rock: the head H beyond a river bed or a drain, which takes the outward normal velocity C
     (head - H). karst_problem::leakances has C. */
  KARST_LEAKAGE
} karst_condition_kind;

/**
 * A condition on those outer faces of a group that belong to its medium. A head or a leakage also
 * holds on its faces inside the rock. Faces without one have no slip, or no flow. Where velocities
 * meet at a node, no slip wins, then the one listed first, and then slip.
 * Programs list these three members in braces, so it will gain no more.
 */
typedef struct karst_condition {
  karst_condition_kind kind; /**< What is prescribed. */
  const char *group;         /**< The name or number of a boundary of the mesh. */
  karst_field value;         /**< Its value. */
} karst_condition;

/** A point source in the rock. In 2D it stands for a line, and its rate is for a unit of length. */
typedef struct karst_well {
  double point[3];  /**< Where it lies. */
  karst_field rate; /**< The volume per time that it gives; negative to pump. */
} karst_well;

/** The four fields of a flow: an initial state, or an exact solution. */
typedef struct karst_fields {
  karst_field fluid_velocity;  /**< A vector. */
  karst_field pressure;        /**< A scalar. */
  karst_field porous_velocity; /**< A vector. */
  karst_field head;            /**< A scalar. */
} karst_fields;

/** The form of the stress. */
typedef enum karst_stress {
  KARST_SYMMETRIC, /**< T = viscosity (grad u + grad u^T) - p I */
  KARST_GRADIENT   /**< T = viscosity grad u - p I */
} karst_stress;

/** The conductivity k in the slip coefficient, alpha sqrt(viscosity gravity / k). */
typedef enum karst_slip_law {
  KARST_MEAN_CONDUCTIVITY,      /**< The paper's: the trace of K over the dimension. */
  KARST_TANGENTIAL_CONDUCTIVITY /**< t . K t, for each principal tangent t of the interface. */
} karst_slip_law;

/** A problem. Start from karst_problem_defaults(). A flow copies all of it but callbacks' contexts.
 */
typedef struct karst_problem {
  double viscosity;   /**< Kinematic; positive, default 1. */
  double gravity;     /**< The paper's g0; positive, default 1. */
  double alpha;       /**< The Beavers-Joseph slip coefficient; 0 or more, default 1. */
  double storativity; /**< The paper's S0; 0 or more, default 0. */
  double penalty; /**< The paper's gamma, a velocity; 0 or more, default 1. The mortar has none. */
  karst_stress stress; /**< Default KARST_SYMMETRIC. */

  int region_count;                  /**< Every cell must lie in a region. */
  const karst_region *regions;       /**< [region_count] */
  int condition_count;               /**< No face may have two conditions. */
  const karst_condition *conditions; /**< [condition_count] */

  /** Sources on the interface, all zero by default. The normal n points out of the fluid. */
  karst_field interface_mass;   /**< A scalar: (u - u_p) . n = this. */
  karst_field interface_stress; /**< A scalar: -n . T n = gravity head + this. */
  karst_field interface_slip;   /**< A vector: -t . T n = beta u . t + this . t. */

  /** The state at the start; zero by default. The scheme needs the fluid's velocity and the head.
   * The other two serve the Ritz projection. */
  karst_fields initial;

  karst_slip_law slip_law; /**< Default KARST_MEAN_CONDUCTIVITY. */
  int well_count;          /**< Default 0. */
  const karst_well *wells; /**< [well_count] */
  /** Join the sides that the mesh's periods pair; default false. Conditions pass over those faces.
   */
  bool periodic;
  /** Then, by how much the pressure falls along the first period. Its value is taken at one point.
   */
  karst_field periodic_drop;
  /** Add (u . grad) u to the fluid's equation, which makes it Navier-Stokes; default false. */
  bool convection;
  /** [condition_count], of which those of KARST_LEAKAGE are read: the conductivity of the clogging
   * layer over its thickness, 0 or more. It is taken once, at the start. Default NULL. */
  const karst_field *leakances;
} karst_problem;

/** How the fluid and the rock advance in time. */
typedef enum karst_scheme {
  KARST_DECOUPLED, /**< The rock, then the fluid. The cheapest, but only conditionally stable. */
  KARST_COUPLED,   /**< Both at once. Stable for any time step. */
  KARST_STEADY     /**< No time derivatives: one step gives the solution. */
} karst_scheme;

/** The terms that join the fluid to the rock. */
typedef enum karst_coupling {
  /** The penalty in the decoupled scheme, and wherever the permeability is at least 1e-3 of the
   * squared size of the faces along the whole interface. Otherwise the mortar. */
  KARST_AUTOMATIC_COUPLING,
  KARST_PENALTY, /**< The paper's: a head for each face. It is noisy on tight rock. */
  KARST_MORTAR   /**< A continuous linear head, and no penalty. Not in the decoupled scheme. */
} karst_coupling;

/** The form in which the rock is solved on its own. Both give the same solution. */
typedef enum karst_darcy_form {
  KARST_HYBRID, /**< Face pressures, by conjugate gradients. The fastest. */
  KARST_MIXED   /**< Fluxes and heads, by karst_options::method. */
} karst_darcy_form;

/** Where the initial head comes from. */
typedef enum karst_start {
  KARST_START_AUTOMATIC, /**< The Ritz projection if all four initial fields are callbacks. */
  KARST_START_MEAN,      /**< The mean of the initial head over each cell. */
  KARST_START_RITZ       /**< The Ritz projection of the four initial fields. */
} karst_start;

/** How to discretise and solve. Start from karst_options_defaults(). */
typedef struct karst_options {
  karst_scheme scheme;   /**< Default KARST_DECOUPLED. */
  karst_element element; /**< Default KARST_MINI. */
  double dt;             /**< The time step. It must be set unless the scheme is steady. */
  double start_time;     /**< Default 0. The steady scheme takes its data at this time. */
  int time_order;    /**< 1 for backward Euler, the default; 2 for BDF2 in the coupled scheme. */
  karst_start start; /**< Default KARST_START_AUTOMATIC. */

  double rtol;            /**< The solver's error, relative to each medium's flow; default 1e-6. */
  karst_method method;    /**< For saddle points: KARST_GMRES, the default, or KARST_MINRES. */
  karst_darcy_form darcy; /**< Default KARST_HYBRID. */
  int max_iterations;     /**< Of one solve; default 1000. */
  int restart;            /**< Of GMRES, up to 100; by default 0, which chooses. */
  int history;            /**< Earlier solutions kept for initial guesses; 0 to 32, default 12. */
  karst_monitor monitor;  /**< Watches every Krylov iteration; default none. */

  double balance_tolerance; /**< How far the data of a sealed part may fail to balance, as a share
                               of all that flows in and out; default 1e-6. */
  bool allow_slits;         /**< Accept cells that touch without sharing vertices, as the two sides
                                 of a wall of no thickness; default false. */
  bool guard;               /**< Refuse an unstable decoupled step; default true. */
  bool serial_callbacks;    /**< Call fields from one thread only; default false. */
  karst_coupling coupling;  /**< Default KARST_AUTOMATIC_COUPLING. */

  /** Of karst_flow_step_towards(): about the error in time, as a share of how far each medium has
   * moved from its start; default 1e-2. */
  double time_tolerance;
  double max_dt; /**< The longest step that it may choose; by default 0, for no limit. */

  /** Ends any call that solves, and leaves the flow's state as it was, so that it can be saved or
   * the call repeated; default none. Across ranks all must have one, and any may request it. */
  karst_interrupt interrupt;

  /** The inverse of the Laplacian of the rock's pressures, with those of any water that is solved
   * with them. By default karst chooses, and takes something stronger while a solve is slow; the
   * other members then describe its algebraic cycle. Any other method is used as it is given. Not
   * for the mixed form, nor across ranks. */
  karst_inverse_options rock;
} karst_options;

#ifdef KARST__PROTOTYPES

/**
 * The same conductivity in every direction.
 * @param k The conductivity.
 * @return The tensor.
 */
KARST_API karst_tensor karst_isotropic(double k);

/**
 * Conductivities along the axes.
 * @param x Along the first.
 * @param y Along the second.
 * @param z Along the third, ignored in 2D.
 * @return The tensor.
 */
KARST_API karst_tensor karst_diagonal(double x, double y, double z);

/**
 * A property with one value in a whole region.
 * @param value 0 or more.
 * @return The property.
 */
KARST_API karst_property karst_uniform(double value);

/**
 * A property with a value for each cell.
 * @param values [cells of the mesh], of which those of the region are read. A flow copies them.
 * @return The property.
 */
KARST_API karst_property karst_by_cell(const double *values);
/**
 * Free fluid in a group of cells.
 * @param group The name or number of a region, or NULL for all cells. A flow copies it.
 * @return The region, without a force.
 */
KARST_API karst_region karst_fluid(const char *group);

/**
 * Rock in a group of cells.
 * @param group The name or number of a region, or NULL for all cells. A flow copies it.
 * @param conductivity Positive definite.
 * @return The region, without a source.
 */
KARST_API karst_region karst_porous(const char *group, karst_tensor conductivity);

/**
 * A well.
 * @param x Its first coordinate.
 * @param y The second.
 * @param z The third, ignored in 2D.
 * @param rate The volume per time that it gives to the rock; negative to pump.
 * @return The well.
 */
KARST_API karst_well karst_well_at(double x, double y, double z, karst_field rate);

/**
 * A problem with the default parameters.
 * @return The problem, which still needs its regions.
 */
KARST_API karst_problem karst_problem_defaults(void);

/**
 * The default options of a flow.
 * @return The options, which still need a time step or the steady scheme.
 */
KARST_API karst_options karst_options_defaults(void);

#endif
#endif
