/** @file
 * Keeps water that flows in through an open end or the interface from bringing unbounded energy.
 *
 * Convection leaves |u|^2 u . n / 2 there. Up to some speed viscosity outweighs that, and nothing
 * is added. Beyond it a drag takes up the rest. But an opening through which water only enters is
 * an inlet, and must pass Poiseuille flow. So the drag spares the flow of a long duct with that
 * section and that discharge, as far as no water leaves by the same opening.
 */
#ifndef KARST_BOUNDARY_BACKFLOW_H
#define KARST_BOUNDARY_BACKFLOW_H

#include "../operator/interface.h"
#include "../solver/ranks.h"

typedef struct karst__backflow_face {
  karst_index node[KARST__MAX_FACE_NODES];
  karst_index opening; /* Or -1 on the interface. */
  double normal[3], area;
  /* Outward speeds in the duct: now; what they would become without a push; and per unit of that.
   */
  double duct[KARST__MAX_FACE_NODES], coasting[KARST__MAX_FACE_NODES],
      profile[KARST__MAX_FACE_NODES];
  double resolved;     /* The speed up to which viscosity does. */
  double inflow, drag; /* Under the present wind: its highest speed inward, and the drag. */
} karst__backflow_face;

/* A connected part of an open end. */
typedef struct karst__opening {
  double in, out;         /* The wind's flow. */
  double square, product; /* Under the drag: of the profile with itself, and with a velocity. */
} karst__opening;

enum { KARST__OPENING_TERMS = sizeof(karst__opening) / sizeof(double) };

typedef struct karst__backflow {
  const karst__interface *shape; /* For the integrals over a face. */
  karst__ranks *ranks;
  karst_index count, openings;
  karst__backflow_face *face;
  karst__opening *opening;
} karst__backflow;

static inline double karst__normal_speed(const karst__backflow *b, const karst__backflow_face *face,
                                         int k, const double *x) {
  const double *u = x + (karst_size)face->node[k] * (b->shape->dim + 1);
  return u[0] * face->normal[0] + u[1] * face->normal[1] +
         (b->shape->dim == 3 ? u[2] * face->normal[2] : 0);
}

/* The drag of a face on its profile, at node k. */
static inline double karst__profile_drag(const karst__backflow *b, const karst__backflow_face *face,
                                         int k) {
  double sum = 0;
  for (int l = 0; l < b->shape->nodes; l++)
    sum += b->shape->form.mass[k][l] * face->profile[l];
  return face->drag * face->area * sum;
}

static inline void karst__find_backflow(const karst__backflow *b, const double *wind) {
  memset(b->opening, 0, (size_t)b->openings * sizeof *b->opening);
  for (karst__backflow_face *face = b->face; face < b->face + b->count; face++) {
    double fastest = 0, flux = 0;
    for (int k = 0; k < b->shape->nodes; k++) {
      fastest = fmax(fastest, -karst__normal_speed(b, face, k, wind));
      flux += face->area * b->shape->form.mean[k] * karst__normal_speed(b, face, k, wind);
    }
    face->inflow = fastest, face->drag = 0.5 * fmax(fastest - face->resolved, 0);
    if (face->opening < 0)
      continue;
    karst__opening *o = &b->opening[face->opening];
    o->in += fmax(-flux, 0), o->out += fmax(flux, 0);
    for (int k = 0; k < b->shape->nodes; k++)
      o->square += face->profile[k] * karst__profile_drag(b, face, k);
  }
  karst__total(b->ranks, KARST__SUM, (karst_size)KARST__OPENING_TERMS * b->openings,
               &b->opening->in);
}

/* y += factor times the drag on x. Unless that is a `whole` velocity it is a change to one. */
static inline void karst__add_backflow(const karst__backflow *b, bool whole, double factor,
                                       const double *x, double *y) {
  const karst_size dim = b->shape->dim;
  for (karst_index k = 0; k < b->openings; k++)
    b->opening[k].product = 0;
  for (const karst__backflow_face *face = b->face; face < b->face + b->count; face++)
    for (int k = 0; face->opening >= 0 && face->drag > 0 && k < b->shape->nodes; k++)
      b->opening[face->opening].product +=
          karst__profile_drag(b, face, k) *
          (karst__normal_speed(b, face, k, x) - whole * face->coasting[k]);
  karst__total_each(b->ranks, KARST__SUM, b->openings, KARST__OPENING_TERMS, &b->opening->product);
  for (const karst__backflow_face *face = b->face; face < b->face + b->count; face++) {
    const karst__opening *o = face->opening < 0 ? NULL : &b->opening[face->opening];
    const double share = o && o->in > o->out ? 1 - o->out / o->in : 0,
                 push = o && o->square > 0 ? o->product / o->square : 0;
    for (int k = 0; face->drag > 0 && k < b->shape->nodes; k++)
      for (int l = 0; l < b->shape->nodes; l++)
        for (int c = 0; c < dim; c++)
          y[face->node[k] * (dim + 1) + c] +=
              factor * face->drag * face->area * b->shape->form.mass[k][l] *
              (x[face->node[l] * (dim + 1) + c] -
               share * (whole * face->coasting[l] + push * face->profile[l]) * face->normal[c]);
  }
}

/* Pushes each duct so that it has the discharge of x. */
static inline void karst__advance_ducts(const karst__backflow *b, const double *x) {
  memset(b->opening, 0, (size_t)b->openings * sizeof *b->opening);
  for (int pushing = 0; pushing < 2; pushing++) {
    for (karst__backflow_face *face = b->face; face < b->face + b->count; face++)
      for (int k = 0; face->opening >= 0 && k < b->shape->nodes; k++) {
        karst__opening *o = &b->opening[face->opening];
        const double area = pushing ? 0 : face->area * b->shape->form.mean[k];
        o->square += area * face->profile[k];
        o->product += area * (karst__normal_speed(b, face, k, x) - face->coasting[k]);
        if (pushing)
          face->duct[k] =
              face->coasting[k] + (o->square > 0 ? o->product / o->square : 0) * face->profile[k];
      }
    karst__total(b->ranks, KARST__SUM, pushing ? 0 : (karst_size)KARST__OPENING_TERMS * b->openings,
                 &b->opening->in);
  }
}

#endif
