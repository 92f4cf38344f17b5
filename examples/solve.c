/* karst-solve: Stokes-Darcy flow on a Gmsh mesh, from the command line. */
#define _POSIX_C_SOURCE 200809L /* NOLINT(bugprone-reserved-identifier): for sigaction() */

#include "solve_flags.h"

#include <signal.h>
#include <stdatomic.h>

typedef struct run {
  karst_mesh *mesh;
  karst_flow *flow;
  karst_series *series;
  karst_sample *samples; /* At the probes. */
  karst_norms norms;
  double growth, setup_seconds, solve_seconds;
  karst_error error;
} run;

/* Atomic, since any thread may take the signal. */
static atomic_int interrupted;

static void interrupt(int number) { interrupted = number; }

static void catch_signals(void) {
  struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESTART};
  sigemptyset(&action.sa_mask);
  sigaction(SIGINT, &action, NULL);
  sigaction(SIGTERM, &action, NULL);
}

static int64_t steps_taken(const run *r) { return karst_flow_statistics(r->flow).steps; }

/* Tries the name that a checkpoint is drafted under, which leaves an existing one alone. */
static karst_status check_writable(const char *path, karst_error *error) {
  char draft[PATH_MAX + 8];
  snprintf(draft, sizeof draft, "%s.part", path);
  FILE *file = fopen(draft, "wb");
  if (file && fclose(file) == 0 && remove(draft) == 0)
    return KARST_OK;
  snprintf(error->message, sizeof error->message, "cannot write '%s': %s", path, strerror(errno));
  return KARST_WRITE_FAILED;
}

static karst_status restart(const job *j, run *r) {
  const karst_status status = karst_flow_load(r->flow, j->restart, &r->error);
  if (status != KARST_OK || j->options.scheme == KARST_STEADY || steps_taken(r) <= j->steps)
    return status;
  snprintf(r->error.message, sizeof r->error.message,
           "the checkpoint is at step %lld, past --steps %d, which counts from the start of the "
           "whole run",
           (long long)steps_taken(r), j->steps);
  return KARST_BAD_INPUT;
}

static karst_status load_mesh(const job *j, run *r) {
  karst_status status = karst_mesh_read_gmsh(j->mesh, &r->mesh, &r->error);
  if (status == KARST_OK && *r->mesh->warning)
    fprintf(stderr, "karst-solve: warning: %s\n", r->mesh->warning);
  if (status == KARST_OK && j->merge)
    status = karst_mesh_merge_vertices(&r->mesh, &r->error);
  return status == KARST_OK ? karst_mesh_refine(&r->mesh, j->refine, &r->error) : status;
}

/* Whatever can be wrong with the job shows here, before the first step. */
static karst_status set_up(const job *j, run *r) {
  karst_status status = karst_flow_create(r->mesh, &j->problem, &j->options, &r->flow, &r->error);
  if (status == KARST_OK && j->restart)
    status = restart(j, r);
  if (status == KARST_OK && j->checkpoint)
    status = check_writable(j->checkpoint, &r->error);
  if (status == KARST_OK)
    status = karst_flow_probe(r->flow, j->probe_count, j->probes, r->samples, &r->error);
  if (status == KARST_OK && j->growth)
    status = karst_flow_growth(r->flow, &r->growth, &r->error);
  if (status == KARST_OK && j->vtu)
    status = karst_series_create(r->flow, j->vtu, &r->series, &r->error);
  const int64_t sealed = status == KARST_OK ? karst_flow_statistics(r->flow).sealed_parts : 0;
  if (sealed > 0)
    fprintf(stderr,
            "karst-solve: note: nothing fixes the level of the pressure or head in %lld connected "
            "part%s; the free constant is fixed by a mean of zero\n",
            (long long)sealed, sealed > 1 ? "s" : "");
  return status;
}

/* Writes what is due after a step that is not the last. */
static karst_status record(const job *j, run *r, double *saved_at) {
  const int64_t step = steps_taken(r);
  if (r->series && j->every && step % j->every == 0) {
    const karst_status status = karst_series_write(r->series, r->flow, &r->error);
    if (status != KARST_OK)
      return status;
  }
  if (!j->checkpoint ||
      (j->checkpoint_every ? step % j->checkpoint_every != 0 : seconds() < *saved_at + 600))
    return KARST_OK;
  *saved_at = seconds();
  return karst_flow_save(r->flow, j->checkpoint, &r->error);
}

/* Saves the last good state, however the run ended. The first failure is the one to report. */
static karst_status conclude(const job *j, run *r, karst_status status) {
  karst_error later;
  if (j->checkpoint) {
    const karst_status saved =
        karst_flow_save(r->flow, j->checkpoint, status == KARST_OK ? &r->error : &later);
    if (saved == KARST_OK && (status != KARST_OK || interrupted))
      fprintf(stderr, "karst-solve: step %lld is saved; continue with --restart %s\n",
              (long long)steps_taken(r), j->checkpoint);
    else if (status != KARST_OK)
      fprintf(stderr, "karst-solve: %s\n", later.message);
    status = status == KARST_OK ? saved : status;
  }
  return status == KARST_OK && r->series ? karst_series_write(r->series, r->flow, &r->error)
                                         : status;
}

static karst_status march(const job *j, run *r) {
  const int64_t first = steps_taken(r),
                last = j->options.scheme == KARST_STEADY ? first + 1 : j->steps;
  karst_status status = KARST_OK;
  progress line = progress_start(first, last);
  double saved_at = seconds();
  catch_signals();
  while (status == KARST_OK && steps_taken(r) < last && !interrupted) {
    status = karst_flow_step(r->flow, &r->error);
    if (status == KARST_OK && steps_taken(r) < last) {
      status = record(j, r, &saved_at);
      progress_show(&line, steps_taken(r), karst_flow_time(r->flow));
    }
  }
  progress_end(&line);
  if (status == KARST_OK || steps_taken(r) > first)
    status = conclude(j, r, status);
  if (status != KARST_OK || steps_taken(r) == last)
    return status;
  snprintf(r->error.message, sizeof r->error.message, "interrupted after step %lld of %lld%s",
           (long long)steps_taken(r), (long long)last,
           j->checkpoint ? "" : "; there is no --checkpoint to save to");
  return KARST_NOT_CONVERGED;
}

static karst_status measure(const job *j, run *r) {
  r->norms = karst_flow_norms(r->flow);
  if (isfinite(r->norms.fluid_velocity + r->norms.pressure + r->norms.porous_velocity +
               r->norms.head + karst_flow_max_speed(r->flow)))
    return karst_flow_probe(r->flow, j->probe_count, j->probes, r->samples, &r->error);
  snprintf(r->error.message, sizeof r->error.message,
           "the solution is so large that its norms are not finite");
  return KARST_NOT_FINITE;
}

/* False for a group that has no outer face. */
static bool outer_flux(const run *r, const karst_group *group, double *flux) {
  return group->kind == KARST_FACES &&
         karst_flow_boundary_flux(r->flow, group->name, flux, NULL) == KARST_OK;
}

static void print_numbers(const char *format, int count, const double *numbers) {
  for (int k = 0; k < count; k++) {
    fputs(k > 0 ? ", " : "", stdout);
    printf(format, numbers[k]);
  }
}

static void print_json(const job *j, const run *r) {
  const karst_statistics s = karst_flow_statistics(r->flow);
  const int dim = r->mesh->dim;
  double flux;
  printf("{\"l2_norm\": ");
  print_json_norms(r->norms);
  printf(",\n \"boundary_flux\": {");
  for (int g = 0, printed = 0; g < r->mesh->group_count; g++)
    if (outer_flux(r, &r->mesh->groups[g], &flux)) {
      fputs(printed++ ? ", " : "", stdout);
      print_json_text(r->mesh->groups[g].name);
      printf(": %.17g", flux);
    }
  printf("},\n \"interface_flux\": %.17g, \"max_fluid_speed\": %.17g,\n",
         karst_flow_interface_flux(r->flow), karst_flow_max_speed(r->flow));
  printf(" \"coupling\": \"%s\", \"interface_exchange\": %.17g, \"mass_balance\": %.17g,\n "
         "\"probes\": [",
         coupling_name(karst_flow_coupling(r->flow)), karst_flow_interface_exchange(r->flow),
         karst_flow_mass_balance(r->flow));
  for (int k = 0; k < j->probe_count; k++) {
    printf("%s{\"point\": [", k > 0 ? ", " : "");
    print_numbers("%.17g", dim, j->probes + (karst_size)k * dim);
    printf("], \"porous\": %s, \"velocity\": [", r->samples[k].porous ? "true" : "false");
    print_numbers("%.17g", dim, r->samples[k].velocity);
    printf("], \"pressure\": %.17g, \"head\": %.17g}", r->samples[k].pressure, r->samples[k].head);
  }
  printf("],\n \"time\": %.17g, \"steps\": %lld, \"cells\": %d, \"unknowns\": %lld, "
         "\"sealed_parts\": %lld,\n",
         karst_flow_time(r->flow), (long long)s.steps, r->mesh->cell_count, (long long)s.unknowns,
         (long long)s.sealed_parts);
  if (j->growth)
    printf(" \"growth\": %.17g,\n", r->growth);
  printf(" \"iterations\": {\"mean\": %.17g, \"max\": %d, \"max_fluid\": %d, \"max_rock\": %d, "
         "\"inner\": %lld},\n",
         mean_iterations(s), most_iterations(s), s.fluid.most_iterations, s.rock.most_iterations,
         (long long)s.fluid.inner_iterations);
  printf(" \"seconds\": {\"setup\": %.6f, \"solve\": %.6f}}\n", r->setup_seconds, r->solve_seconds);
}

static void print_text(const job *j, const run *r) {
  const karst_statistics s = karst_flow_statistics(r->flow);
  const int dim = r->mesh->dim;
  double flux;
  printf("%d cells (%lld fluid, %lld porous), %lld unknowns\n", r->mesh->cell_count,
         (long long)s.fluid_cells, (long long)s.porous_cells, (long long)s.unknowns);
  if (j->options.scheme != KARST_STEADY)
    printf("%lld steps to t = %.9g\n", (long long)s.steps, karst_flow_time(r->flow));
  printf("%.3g s to set up, %.3g s to solve; %.3g iterations per solve, at most %d\n\n",
         r->setup_seconds, r->solve_seconds, mean_iterations(s), most_iterations(s));
  printf("L2 norms\n  %-24s %.6g\n  %-24s %.6g\n  %-24s %.6g\n  %-24s %.6g\nOutward fluxes\n",
         "fluid velocity", r->norms.fluid_velocity, "pressure", r->norms.pressure,
         "porous velocity", r->norms.porous_velocity, "head", r->norms.head);
  for (int g = 0; g < r->mesh->group_count; g++)
    if (outer_flux(r, &r->mesh->groups[g], &flux))
      printf("  %-24s %.6g\n", r->mesh->groups[g].name, flux);
  printf("%-26s %.6g\n%-26s %.6g\n", "Flux from fluid to rock", karst_flow_interface_flux(r->flow),
         "Peak fluid speed", karst_flow_max_speed(r->flow));
  if (s.interface_faces > 0)
    printf("%-26s %.6g, by the %s coupling\n", "Gross exchange",
           karst_flow_interface_exchange(r->flow), coupling_name(karst_flow_coupling(r->flow)));
  printf("%-26s %.1e\n", "Worst imbalance of mass", karst_flow_mass_balance(r->flow));
  if (j->growth)
    printf("%-26s %.3g\n", "Growth per step", r->growth);
  for (int k = 0; k < j->probe_count; k++) {
    printf("At (");
    print_numbers("%.9g", dim, j->probes + (karst_size)k * dim);
    printf("), in the %s: velocity (", r->samples[k].porous ? "rock" : "fluid");
    print_numbers("%.6g", dim, r->samples[k].velocity);
    printf("), pressure %.9g, head %.9g\n", r->samples[k].pressure, r->samples[k].head);
  }
}

static int solve(command *c, job *j, run *r) {
  const double started = seconds();
  karst_status status = load_mesh(j, r);
  if (status == KARST_OK)
    complete_job(c, j, r->mesh);
  if (c->wrong)
    return EXIT_BAD_INPUT;
  if (status == KARST_OK)
    status = set_up(j, r);
  r->setup_seconds = seconds() - started;
  if (status == KARST_OK)
    status = march(j, r);
  if (status == KARST_OK)
    status = measure(j, r);
  r->solve_seconds = seconds() - started - r->setup_seconds;
  if (status == KARST_OK)
    (j->json ? print_json : print_text)(j, r);
  return finish(c->program, status, &r->error);
}

int main(int argc, char **argv) {
  const size_t room = (size_t)argc + 1;
  command c = {"karst-solve", argv + (argc > 0), NULL, false};
  job j = {.problem = karst_problem_defaults(),
           .options = karst_options_defaults(),
           .settings = calloc(room, sizeof(setting)),
           .regions = calloc(room, sizeof(karst_region)),
           .conditions = calloc(room, sizeof(karst_condition)),
           .probes = calloc(room, 3 * sizeof(double))};
  run r = {.samples = calloc(room, sizeof(karst_sample)),
           .error = {KARST_OUT_OF_MEMORY, "out of memory"}};
  int exit_status = EXIT_BAD_INPUT;
  signal(SIGXFSZ, SIG_IGN); /* A file past its size limit is then an error like a full disk. */
  if (!j.settings || !j.regions || !j.conditions || !j.probes || !r.samples) {
    exit_status = finish(c.program, KARST_OUT_OF_MEMORY, &r.error);
  } else {
    read_job(&c, &j);
    if (!c.wrong && j.help)
      fputs(help, stdout);
    if (!c.wrong)
      exit_status = j.help ? finish(c.program, KARST_OK, NULL) : solve(&c, &j, &r);
  }
  karst_series_destroy(r.series);
  karst_flow_destroy(r.flow);
  karst_mesh_destroy(r.mesh);
  free(r.samples);
  free(j.settings);
  free(j.regions);
  free(j.conditions);
  free(j.probes);
  return exit_status;
}
