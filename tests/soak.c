/* Checks karst on many random problems of water and rock in SI units. */
#include "soak/eventful.h"
#include "soak/parts.h"
#include "soak/trial.h"

#include <unistd.h>

static const char usage[] =
    "usage: soak [FIRST [COUNT]] [--coupling penalty|mortar] [--minres] [--rtol R]\n"
    "            [--furnished | --eventful] [--inverses] [--verbose]\n"
    "Runs COUNT problems (1000) from the seed FIRST (0). --verbose lists those that pass too.\n"
    "--furnished adds slip, open ends, tractions, rates, leaks, drains, wells and periods.\n"
    "--eventful adds schedules, error control, restarts, convection and solutes.\n"
    "--inverses gives the rock each combination of the solver's parts in turn.\n";

typedef struct settings {
  int first, count;
  karst_coupling coupling;
  bool minres, furnished, eventful, inverses, verbose;
  double rtol;
} settings;

typedef struct tally {
  int passed, failed, finished;
  int mortars, shut;
  int traits[TRAITS];
  problem_traits names;
  deviations worst; /* Of the finished problems, */
  int worst_seed[FIGURES];
  int *iterations; /* and [finished] counts. */
} tally;

/* Up to a billion, so that two of them add up within an int. */
static bool parse_count(const char *text, int least, int *count) {
  char *end;
  const long value = strtol(text, &end, 10);
  *count = (int)value;
  return end != text && !*end && value >= least && value <= 1000000000;
}

static bool parse_option(const char *name, const char *value, settings *s) {
  if (strcmp(name, "--rtol") == 0) {
    char *end;
    s->rtol = strtod(value, &end);
    return !*end && s->rtol > 0 && s->rtol < 1;
  }
  s->coupling = strcmp(value, "mortar") == 0 ? KARST_MORTAR : KARST_PENALTY;
  return strcmp(name, "--coupling") == 0 &&
         (s->coupling == KARST_MORTAR || strcmp(value, "penalty") == 0);
}

static bool parse_settings(int argc, char **argv, settings *s) {
  bool valid = true;
  for (int k = 1, numbers = 0; valid && k < argc; k++) {
    if (strcmp(argv[k], "--minres") == 0) {
      s->minres = true;
    } else if (strcmp(argv[k], "--furnished") == 0) {
      s->furnished = true;
    } else if (strcmp(argv[k], "--eventful") == 0) {
      s->eventful = true;
    } else if (strcmp(argv[k], "--inverses") == 0) {
      s->inverses = true;
    } else if (strcmp(argv[k], "--verbose") == 0) {
      s->verbose = true;
    } else if (argv[k][0] == '-') {
      valid = k + 1 < argc && parse_option(argv[k], argv[k + 1], s);
      k++;
    } else {
      valid = numbers < 2 && parse_count(argv[k], numbers, numbers ? &s->count : &s->first);
      numbers++;
    }
  }
  return valid;
}

static void count_trial(tally *t, int seed, const problem_traits *traits,
                        const trial_result *result) {
  t->passed += result->passed, t->failed += !result->passed;
  t->mortars += result->mortar, t->shut += result->shut;
  t->names = *traits;
  for (int k = 0; k < TRAITS; k++)
    t->traits[k] += traits->of[k].present;
  if (!result->finished)
    return;
  for (int f = 0; f < FIGURES; f++)
    if (t->finished == 0 || result->worst.of[f] > t->worst.of[f])
      t->worst.of[f] = result->worst.of[f], t->worst_seed[f] = seed;
  t->iterations[t->finished++] = result->iterations;
}

static void apply_settings(const settings *s, int seed, random_problem *p) {
  if (s->inverses)
    p->options.rock = nth_inverse(seed % INVERSES);
  if (s->coupling != KARST_AUTOMATIC_COUPLING)
    p->options.coupling = s->coupling;
  if (s->minres && !p->problem.convection)
    p->options.method = KARST_MINRES;
  p->options.rtol = s->rtol;
}

static void print_outcome(const settings *s, int seed, bool passed, bool finished,
                          const char *report) {
  if (s->verbose || !passed)
    printf("seed %d %s: %s\n", seed, passed ? "ok" : finished ? "WRONG" : "FAILED", report);
  (void)fflush(stdout);
}

static void run_seed(const settings *s, int seed, tally *t) {
  random_problem problem;
  draw_problem(&problem, seed);
  if (s->furnished)
    furnish_problem(&problem);
  apply_settings(s, seed, &problem);
  const problem_traits traits = traits_of(&problem);
  const trial_result result = run_trial(&problem);
  free_problem(&problem);
  count_trial(t, seed, &traits, &result);
  print_outcome(s, seed, result.passed, result.finished, result.report);
}

static int ascending(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

static void summarise(tally *t) {
  printf("Problems with each feature:");
  for (int k = 0; k < TRAITS; k++)
    printf("%s%5d %-16s", k % 4 ? "" : "\n", t->traits[k], t->names.of[k].name);
  printf("%5d %-16s%5d shut-faces\n", t->mortars, "mortar", t->shut);
  if (t->finished > 0) {
    printf("Worst deviations of the %d problems that ran to the end:\n", t->finished);
    for (int f = 0; f < FIGURES; f++)
      printf("  %-18s %.1e (allowed %.0e, seed %d)\n", figures[f].name, t->worst.of[f],
             figures[f].tolerance, t->worst_seed[f]);
    qsort(t->iterations, (size_t)t->finished, sizeof(int), ascending);
    printf("Iterations of their hardest steps: median %d, most %d\n",
           t->iterations[t->finished / 2], t->iterations[t->finished - 1]);
  }
  printf("soak: %d passed, %d failed\n", t->passed, t->failed);
}

/* Returns how many failed. */
static int soak_eventful(const settings *s) {
  char checkpoint[64];
  struct trait names[EVENT_TRAITS] = {{0}};
  int failed = 0, traits[EVENT_TRAITS] = {0}, applied[LAWS] = {0}, worst_seed[LAWS] = {0};
  double worst[LAWS] = {0};
  (void)snprintf(checkpoint, sizeof checkpoint, "/tmp/karst-soak-%ld.chk", (long)getpid());
  for (int seed = s->first; seed < s->first + s->count; seed++) {
    eventful_trial t = {.checkpoint = checkpoint};
    draw_events(&t.problem, seed);
    apply_settings(s, seed, &t.problem.plain);
    run_eventful(&t);
    print_outcome(s, seed, t.passed, !t.fault, t.report);
    failed += !t.passed;
    for (int k = 0; k < EVENT_TRAITS; k++)
      names[k] = t.traits[k], traits[k] += t.traits[k].present;
    for (int l = 0; l < LAWS; l++) {
      applied[l] += t.verdict.applied[l];
      if (t.verdict.worst[l] > worst[l])
        worst[l] = t.verdict.worst[l], worst_seed[l] = seed;
    }
  }
  printf("Problems with each feature:");
  for (int k = 0; k < EVENT_TRAITS; k++)
    printf("%s%5d %-16s", k % 4 ? "" : "\n", traits[k], names[k].name);
  printf("\nProblems that each check applied to, and the worst deviation:\n");
  for (int l = 0; l < LAWS; l++)
    printf("%5d %-20s %.1e (allowed %.1e, seed %d)\n", applied[l], laws[l].name, worst[l],
           laws[l].tolerance, worst_seed[l]);
  printf("soak: %d passed, %d failed\n", s->count - failed, failed);
  return failed;
}

int main(int argc, char **argv) {
  settings s = {
      .count = 1000, .coupling = KARST_AUTOMATIC_COUPLING, .rtol = karst_options_defaults().rtol};
  if (!parse_settings(argc, argv, &s)) {
    (void)fputs(usage, stderr);
    return 2;
  }
  if (s.eventful)
    return soak_eventful(&s) > 0;
  arena memory = {NULL};
  tally t = {.iterations = CLAIM(&memory, int, s.count)};
  for (int seed = s.first; seed < s.first + s.count; seed++)
    run_seed(&s, seed, &t);
  summarise(&t);
  free_arena(&memory);
  return t.failed > 0;
}
