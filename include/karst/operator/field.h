/** @file
 * Data in space and time: sources, boundary values, initial fields and exact solutions.
 */
#ifndef KARST_OPERATOR_FIELD_H
#define KARST_OPERATOR_FIELD_H

#include "../mesh/geometry.h"

/** A batch of points at which a field is wanted. */
typedef struct karst_points {
  int dim;              /**< 2 or 3. */
  karst_size count;     /**< How many points there are. */
  double time;          /**< The time. */
  const double *x;      /**< [count][dim] coordinates. */
  const double *normal; /**< [count][dim] unit normals of the faces that a pressure, a head, a flux
                             or an interface source is integrated over; otherwise NULL. They point
                             out of the mesh, or out of the fluid on the interface. */
} karst_points;

/**
 * Fills `values`, which is [count] for a scalar and [count][dim] for a vector. Several threads may
 * call it at once, unless karst_options::serial_callbacks is set.
 */
typedef void (*karst_function)(void *context, const karst_points *at, double *values);

/** A factor that depends on the time alone. */
typedef double (*karst_factor)(void *context, double time);

/**
 * A scalar or vector field: `factor(t) * (value + function(x, t)) + plus`. All zero is the zero
 * field. Build one with the functions below.
 */
typedef struct karst_field {
  double value[3];                /**< A constant; a scalar uses the first entry. */
  karst_function function;        /**< Or NULL. */
  karst_factor factor;            /**< Or NULL for 1. */
  void *context;                  /**< Passed to `function` and `factor`. */
  bool fixed;                     /**< `function` ignores the time, and is integrated only once. */
  const struct karst_field *plus; /**< A further term, or NULL. A flow copies the whole chain. */
} karst_field;

/**
 * A constant vector field.
 * @param x The first component.
 * @param y The second.
 * @param z The third, ignored in 2D.
 * @return The field.
 */
static inline karst_field karst_vector(double x, double y, double z) {
  karst_field field = {{x, y, z}, NULL, NULL, NULL, false, NULL};
  return field;
}

/**
 * A constant scalar field.
 * @param value Its value.
 * @return The field.
 */
static inline karst_field karst_constant(double value) { return karst_vector(value, 0, 0); }

/**
 * Any function of space and time. It is integrated again at every step.
 * @param function The callback.
 * @param context Passed to it. It must outlive the flow.
 * @return The field.
 */
static inline karst_field karst_varying(karst_function function, void *context) {
  karst_field field = {{0, 0, 0}, function, NULL, context, false, NULL};
  return field;
}

/**
 * A function of space, which is integrated once, times a factor of time.
 * @param factor The factor, or NULL for 1.
 * @param function The callback. It must ignore the time.
 * @param context Passed to both. It must outlive the flow.
 * @return The field.
 */
static inline karst_field karst_separable(karst_factor factor, karst_function function,
                                          void *context) {
  karst_field field = {{0, 0, 0}, function, factor, context, true, NULL};
  return field;
}

enum { KARST__MAX_TERMS = 4096, KARST__BATCH_POINTS = 1792 };

static inline bool karst__is_zero_term(const karst_field *term) {
  return !term->function && term->value[0] == 0 && term->value[1] == 0 && term->value[2] == 0;
}

static inline bool karst__is_zero(const karst_field *field) {
  while (field && karst__is_zero_term(field))
    field = field->plus;
  return !field;
}

static inline bool karst__is_constant(const karst_field *field) {
  return !field->function && !field->factor && !field->plus;
}

/* A term by itself, without its factor. */
static inline karst_field karst__bare_term(const karst_field *term) {
  karst_field bare = *term;
  bare.factor = NULL;
  bare.plus = NULL;
  return bare;
}

static inline karst_status karst__check_field(const karst_field *field, karst_error *error) {
  for (int terms = 0; field; field = field->plus) {
    if (!karst__finite(field->value[0]) || !karst__finite(field->value[1]) ||
        !karst__finite(field->value[2]))
      return KARST__REFUSE(error, "its value is not finite");
    if (++terms > KARST__MAX_TERMS)
      return KARST__REFUSE(error, "it has more than %d terms, or its terms form a loop",
                           KARST__MAX_TERMS);
  }
  return KARST_OK;
}

/* Copies the further terms of a field into the pool. */
static inline void karst__own_terms(karst_field *field, karst__pool *pool) {
  while (field && field->plus) {
    karst_field *next = KARST__COPY(pool, karst_field, field->plus, 1);
    field->plus = next;
    field = next;
  }
}

/* values[count][components] = the field at up to KARST__BATCH_POINTS points. A callback that leaves
 * a value unset is refused like one that returns a NaN. */
static inline karst_status karst__evaluate(const karst_field *field, const karst_points *at,
                                           int components, double *values, karst_error *error) {
  const karst_size length = at->count * components;
  double further[3 * KARST__BATCH_POINTS];
  for (const karst_field *term = field; term; term = term->plus) {
    const double factor = term->factor ? term->factor(term->context, at->time) : 1;
    double *out = term == field ? values : further;
    memset(out, term->function ? 0xff : 0, (size_t)length * sizeof *out);
    if (term->function)
      term->function(term->context, at, out);
    for (int c = 0; c < components; c++)
      for (karst_size i = c; (term != field || factor != 1 || term->value[c] != 0) && i < length;
           i += components)
        values[i] = (term == field ? 0 : values[i]) + factor * (term->value[c] + out[i]);
  }
  for (karst_size i = 0; i < length; i++)
    /* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): a field has at least one term. */
    if (!karst__finite(values[i]))
      return KARST__REFUSE(error, "its callback gives no finite value at %s, time %g",
                           karst__name_point(at->dim, at->x + i / components * at->dim).text,
                           at->time);
  return KARST_OK;
}

#endif
