/* Formulas in x, y, z and t as fields, through muParser. */
#ifndef EXAMPLES_PROGRAMS_FORMULA_H
#define EXAMPLES_PROGRAMS_FORMULA_H

#include "formula_breaks.h"

#include <muParserDLL.h>
#include <stdatomic.h>
#ifdef _OPENMP
#include <omp.h>
#endif

/* A parser is not safe to share, so each thread has one. The padding keeps them off one another's
 * cache lines. */
typedef struct evaluator {
  muParserHandle_t parser;
  double variable[4]; /* x, y, z and t. */
  char padding[88];
} evaluator;

typedef struct formula {
  struct formula *next; /* In the list of all. */
  int components, axes[3], threads;
  bool in_space, in_time;
  double negligible; /* Smaller values count as zero. */
  /* Before this time, a series keeps the value at its nearer end. A flow that a checkpoint will
   * replace is first set up at time 0, which the rows need not reach. */
  double resumes;
  search breaks;
  atomic_bool has_left; /* A series, and has said so. */
  evaluator evaluators[];
} formula;

static inline void free_formulas(formula *f) {
  for (formula *next; f; f = next) {
    next = f->next;
    for (int k = 0; k < f->threads; k++)
      mupRelease(f->evaluators[k].parser);
    end_search(&f->breaks);
    free(f);
  }
}

static inline evaluator *own_evaluator(formula *f) {
#ifdef _OPENMP
  return &f->evaluators[omp_get_thread_num()];
#else
  return f->evaluators;
#endif
}

/* The series that this thread has last been asked for outside its rows, and the time. A NaN would
 * not do to tell that, since a comparison or max() drops it. */
static _Thread_local const named_series *series_left;
static _Thread_local double series_left_at;

static inline double series_value(void *context, double time) {
  const named_series *s = context;
  const double value = karst_record_value(s->record, time);
  if (!isnan(value))
    return value;
  series_left = s, series_left_at = time;
  return s->record->values[time < s->record->times[0] ? 0 : s->record->count - 1];
}

static inline void tell_of_series_left(formula *f) {
  karst_error error;
  if (!atomic_exchange(&f->has_left, true) &&
      karst_record_check(series_left->record, series_left_at, &error) != KARST_OK)
    fprintf(stderr, "%s: %s: %s: %s\n", f->breaks.exam.tree.command->program, f->breaks.flag,
            series_left->path, error.message);
}

static inline void evaluate_formula(void *context, const karst_points *at, double *values) {
  formula *f = context;
  evaluator *e = own_evaluator(f);
  e->variable[3] = at->time;
  for (karst_size i = 0; i < at->count; i++) {
    int count = 0;
    for (int c = 0; c < at->dim; c++)
      e->variable[f->axes[c]] = at->x[i * at->dim + c];
    series_left = NULL;
    const double *results = mupEvalMulti(e->parser, &count);
    if (series_left && at->time >= f->resumes)
      tell_of_series_left(f), results = NULL;
    for (int c = 0; c < f->components; c++)
      *values++ = !results || c >= count ? NAN : fabs(results[c]) < f->negligible ? 0 : results[c];
  }
}

static inline double formula_at_time(void *context, double time) {
  const karst_points nowhere = {0, 1, time, NULL, NULL};
  double values[3] = {0, 0, 0};
  evaluate_formula(context, &nowhere, values);
  return values[0];
}

/* The karst_schedule of a formula. */
static inline karst_break formula_breaks(void *context, double after, double until) {
  return next_break(&((formula *)context)->breaks, after, until);
}

/* Says what is wrong, and where. muParser counts from 0, and has its own sentence for that. */
static inline void complain_of_formula(command *c, const char *text, muParserHandle_t parser) {
  const char *message = mupGetErrorMsg(parser), *place = strstr(message, " at ");
  const int length = (int)strlen(text), position = mupGetErrorPos(parser);
  char mistake[160];
  snprintf(mistake, sizeof mistake, "%.*s",
           (int)(place ? (size_t)(place - message) : strlen(message)), message);
  complain_at(c, text, position < 0 || position > length ? length : position, mistake, "");
}

static inline void find_variables(command *c, formula *f, const char *text, int dim) {
  muParserHandle_t parser = f->evaluators->parser;
  for (int k = mupGetExprVarNum(parser) - 1; k >= 0; k--) {
    const char *name = "";
    double *place = NULL;
    mupGetExprVar(parser, (unsigned)k, &name, &place);
    *(*name == 't' ? &f->in_time : &f->in_space) = true;
    if (dim == 2 && *name == "xyz"[3 - f->axes[0] - f->axes[1]])
      complain(c, "%s: '%s' uses %s, but the mesh lies in the %c%c plane", c->flag, text, name,
               "xyz"[f->axes[0]], "xyz"[f->axes[1]]);
  }
}

/* What the formulas of a run share. */
typedef struct scope {
  named_series *series;
  interval box[3]; /* Around the mesh, along x, y and z. */
  double horizon;  /* The last time at which the next formula is wanted. */
  bool resumed;    /* Only a checkpoint tells from when on it is wanted. */
} scope;

static inline void start_evaluator(command *c, formula *f, const char *text, const scope *shared) {
  static const char *const names[4] = {"x", "y", "z", "t"};
  evaluator *e = &f->evaluators[f->threads++];
  e->parser = mupCreate(muBASETYPE_FLOAT);
  mupDefineConst(e->parser, "pi", acos(-1));
  for (int k = 0; k < 4; k++)
    mupDefineVar(e->parser, names[k], &e->variable[k]);
  for (named_series *s = shared->series; s; s = s->next)
    mupDefineFunUserData1(e->parser, s->name, series_value, s, false);
  mupSetExpr(e->parser, text);
  if (mupError(e->parser)) /* Only its length can be wrong so far. */
    complain(c,
             "%s: the formula has %zu characters, too many for muParser; put measured data into a "
             "CSV file, and give that to --series or --steps-series",
             c->flag, strlen(text));
  else if (!mupEvalMulti(e->parser, &f->components) || mupError(e->parser))
    complain_of_formula(c, text, e->parser);
}

/* Adds a formula to the list, and returns it unless it is wrong. */
static inline formula *parse_formula(command *c, formula **list, const char *text,
                                     const karst_mesh *mesh, const scope *shared) {
#ifdef _OPENMP
  const int threads = omp_get_max_threads();
#else
  const int threads = 1;
#endif
  formula *f = calloc(1, sizeof *f + (size_t)threads * sizeof(evaluator));
  if (!f) {
    complain(c, "out of memory");
    return NULL;
  }
  f->next = *list, *list = f;
  memcpy(f->axes, mesh->axes, sizeof f->axes);
  while (f->threads < threads && !c->wrong)
    start_evaluator(c, f, text, shared);
  if (!c->wrong)
    find_variables(c, f, text, mesh->dim);
  if (!c->wrong)
    start_search(&f->breaks, c, text, shared->series, shared->box, shared->horizon);
  karst_error error;
  f->resumes = shared->resumed ? HUGE_VAL : -HUGE_VAL;
  if (!c->wrong && !shared->resumed &&
      check_series(&f->breaks, (interval){0, shared->horizon}, &error) != KARST_OK)
    complain(c, "%s", error.message);
  /* The tail of a Gaussian pulse passes through 300 orders of magnitude. Error control would follow
   * it through each, and the solvers' squares would underflow. */
  if (!c->wrong && f->in_time)
    f->negligible = fmin(1e-30, DBL_EPSILON * largest_value(&f->breaks));
  return c->wrong ? NULL : f;
}

/* The cheapest field that says the same: only what depends on both space and time, or a vector on
 * time, is integrated again at each step. */
static inline karst_field formula_field(formula *f) {
  karst_field field = karst_constant(0);
  if (f->in_time && (f->in_space || f->components > 1))
    return karst_varying(evaluate_formula, f);
  if (f->in_space)
    return karst_separable(NULL, evaluate_formula, f);
  if (f->in_time)
    return (karst_field){.value = {1}, .factor = formula_at_time, .context = f};
  evaluate_formula(f, &(karst_points){0, 1, 0, NULL, NULL}, field.value);
  return field;
}

#endif
