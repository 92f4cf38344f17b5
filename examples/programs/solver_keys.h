/* The keys of --solver, which choose the parts of the solver. */
#ifndef EXAMPLES_PROGRAMS_SOLVER_KEYS_H
#define EXAMPLES_PROGRAMS_SOLVER_KEYS_H

#include "command.h"

enum { ROCK_METHOD, ROCK_ELIMINATE, ROCK_SMOOTHER, ROCK_WIDTH, ROCK_COARSENING, SOLVER_KEYS };

/* The choices are in the order of their values. A key without any takes a count. */
static const struct {
  const char *name, *choices;
} solver_keys[SOLVER_KEYS] = {{"rock.method", "auto|multigrid|factor"},
                              {"rock.eliminate", "no|yes"},
                              {"rock.smoother", "gauss-seidel|incomplete-cholesky"},
                              {"rock.width", NULL},
                              {"rock.coarsening", "aggregation|classical"}};

typedef struct solver_choice {
  bool given[SOLVER_KEYS];
  int value[SOLVER_KEYS];
} solver_choice;

static inline void take_solver_key(command *c, solver_choice *s) {
  const char *text = take_text(c), *value = text + strcspn(text, "=");
  char known[256] = "";
  for (int k = 0; k < SOLVER_KEYS; k++) {
    const char *name = solver_keys[k].name, *choices = solver_keys[k].choices;
    snprintf(known + strlen(known), sizeof known - strlen(known), "%s%s", k ? ", " : "", name);
    if (!*value || strlen(name) != (size_t)(value - text) || strncmp(text, name, strlen(name)) != 0)
      continue;
    double number = 0;
    s->given[k] = true;
    if (!choices)
      s->value[k] = parse_numbers(c, value + 1, 1, &number) ? as_count(c, number, 1) : 1;
    else if ((s->value[k] = position_in(value + 1, choices)) < 0)
      complain(c, "%s is one of %s, not '%s'", name, choices, value + 1);
    return;
  }
  complain(c, "--solver needs KEY=VALUE, not '%s'; the keys are %s", text, known);
}

/* Fills in the keys that were not given, and sets the options. Choosing a part of the multigrid
 * also chooses that method, or else it might never be used. */
static inline void apply_solver_keys(solver_choice *s, karst_inverse_options *rock) {
  const int usual[SOLVER_KEYS] = {(int)rock->method, rock->eliminate, (int)rock->smoother,
                                  rock->width, (int)rock->coarsening};
  bool any = false;
  for (int k = 0; k < SOLVER_KEYS; k++)
    any = any || s->given[k], s->value[k] = s->given[k] ? s->value[k] : usual[k];
  if (any && !s->given[ROCK_METHOD])
    s->value[ROCK_METHOD] = KARST_MULTIGRID;
  rock->method = (karst_inverse_method)s->value[ROCK_METHOD];
  rock->eliminate = s->value[ROCK_ELIMINATE] != 0;
  rock->smoother = (karst_smoother)s->value[ROCK_SMOOTHER];
  rock->width = s->value[ROCK_WIDTH];
  rock->coarsening = (karst_coarsening)s->value[ROCK_COARSENING];
}

static inline void view_solver(const solver_choice *s, const karst_flow *flow) {
  char text[1024];
  karst_flow_describe_solver(flow, text, sizeof text);
  fprintf(stderr, "%sKeys\n", text);
  for (int k = 0; k < SOLVER_KEYS; k++) {
    const char *choices = solver_keys[k].choices, *choice = choices;
    for (int skipped = 0; choices && skipped < s->value[k]; skipped++)
      choice += strcspn(choice, "|") + 1;
    if (choices)
      fprintf(stderr, "  %s=%.*s (%s)\n", solver_keys[k].name, (int)strcspn(choice, "|"), choice,
              choices);
    else
      fprintf(stderr, "  %s=%d\n", solver_keys[k].name, s->value[k]);
  }
}

#endif
