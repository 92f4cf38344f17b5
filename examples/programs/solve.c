/* karst-solve: Stokes-Darcy flow on a Gmsh mesh, from the command line. */
#define _POSIX_C_SOURCE 200809L /* NOLINT(bugprone-reserved-identifier): for sigaction() */

#include "solve_report.h"
#include "solve_solute.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/stat.h>

/* Atomic, since any thread may take the signal. */
static atomic_int interrupted;

static void interrupt(int number) { interrupted = number; }

static bool is_interrupted(void *context) {
  (void)context;
  return interrupted != 0;
}

/* A batch system warns of a limit with the last two. A hang-up that nohup hides stays hidden. */
static void handle_signals(void (*handler)(int)) {
  static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGXCPU, SIGUSR1};
  struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART}, old;
  sigemptyset(&action.sa_mask);
  for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++)
    if (numbers[k] != SIGHUP || sigaction(SIGHUP, NULL, &old) != 0 || old.sa_handler != SIG_IGN)
      sigaction(numbers[k], &action, NULL);
}

static int64_t steps_taken(const run *r) { return present(r->flow, &r->stated).step; }

static bool carries(const job *j) { return j->has_solute && j->options.scheme == KARST_STEADY; }

static karst_status restart(const job *j, run *r) {
  const karst_status status = karst_flow_load(r->flow, j->restart, &r->error);
  const double time = present(r->flow, &r->stated).time;
  if (status == KARST_OK && carries(j) &&
      (steps_taken(r) < j->transport_steps) != (time < (1 - 1e-9) * j->transport_time)) {
    snprintf(r->error.message, sizeof r->error.message,
             "the checkpoint's solute is at step %lld and time %g; --transport-steps and "
             "--transport-time count from its start, and must both lie ahead",
             (long long)steps_taken(r), time);
    return KARST_BAD_INPUT;
  }
  if (status != KARST_OK || j->options.scheme == KARST_STEADY ||
      (j->stop_count > 0 ? time <= j->stops[j->stop_count - 1] : steps_taken(r) <= j->steps))
    return status;
  if (j->stop_count > 0)
    snprintf(r->error.message, sizeof r->error.message,
             "the checkpoint is at time %g, past --until", time);
  else
    snprintf(r->error.message, sizeof r->error.message,
             "the checkpoint is at step %lld, past --steps %d, which counts from the start of the "
             "whole run",
             (long long)steps_taken(r), j->steps);
  return KARST_BAD_INPUT;
}

/* The series must cover what is left of the run. Initial values have no part in that. */
static karst_status resume_formulas(const job *j, run *r) {
  const double now = present(r->flow, &r->stated).time,
               end = carries(j) ? j->transport_time
                     : j->stop_count > 0
                         ? j->stops[j->stop_count - 1]
                         : now + (double)(j->steps - steps_taken(r)) * j->options.dt;
  karst_status status = KARST_OK;
  for (formula *f = r->reader.formulas; f && status == KARST_OK; f = f->next)
    if (f->resumes == HUGE_VAL && f->breaks.horizon > 0)
      f->resumes = now,
      status = check_series(&f->breaks, (interval){now, fmax(now, end)}, &r->error);
  return status;
}

/* The settings are read on the mesh of the file, whose cells its data refer to. */
static karst_status load(command *c, job *j, run *r) {
  karst_status status = karst_mesh_read_gmsh(j->mesh, &r->mesh, &r->error);
  if (status == KARST_OK && j->merge)
    status = karst_mesh_merge_vertices(&r->mesh, &r->error);
  if (status != KARST_OK)
    return status;
  /* A refinement that is too large fails below, and needs no room for its data. */
  const bool fits =
      ldexp(r->mesh->cell_count, r->mesh->dim * (int)fmin(j->refine, 99)) <= KARST_MAX_CELLS;
  r->reader = (reader){.command = c,
                       .path = j->mesh,
                       .mesh = r->mesh,
                       .shift = fits && !ACROSS_RANKS ? r->mesh->dim * j->refine : 0};
  state_problem(&r->reader, j, &r->stated);
  r->stated.steady = j->options.scheme == KARST_STEADY;
  const formula *moving = r->reader.formulas;
  while (moving && !moving->in_time)
    moving = moving->next;
  if (moving && carries(j) && !c->wrong)
    warn(c, "the flow is steady, so its own formulas keep their values at t = 0 while the solute "
            "moves on; for a flow that changes, use --until");
  if (j->has_solute && !c->wrong)
    state_solute(&r->reader, j, &r->stated);
  r->boundaries = hold(&r->reader, (size_t)r->mesh->group_count, sizeof *r->boundaries);
  check_time(c, j);

  return c->wrong ? KARST_BAD_INPUT : refine_whole(&r->mesh, j->refine, &r->error);
}

/* One search of the mesh for each side that probes ask for. */
static karst_status read_probes(run *r) {
  const statement *s = &r->stated;
  const size_t dim = (size_t)r->mesh->dim;
  double *points = calloc((size_t)s->probe_count + 1, dim * sizeof *points);
  karst_sample *samples = calloc((size_t)s->probe_count + 1, sizeof *samples);
  karst_status status = agree(points && samples ? KARST_OK : KARST_OUT_OF_MEMORY, &r->error);
  for (karst_medium medium = KARST_EITHER_MEDIUM;
       points && samples && status == KARST_OK && medium <= KARST_IN_ROCK; medium++) {
    size_t count = 0;
    for (int k = 0; k < s->probe_count; k++)
      if (s->probes[k].medium == medium)
        memcpy(points + dim * count++, s->probes[k].point, dim * sizeof *points);
    status = karst_flow_probe_in(r->flow, medium, (karst_index)count, points, samples, &r->error);
    for (int k = s->probe_count - 1; k >= 0; k--)
      if (s->probes[k].medium == medium)
        s->probes[k].sample = samples[--count];
  }
  free(points);
  free(samples);
  return status;
}

static bool same_file(const char *a, const char *b) {
  struct stat first, second;
  if (!a || !b)
    return false;
  if (stat(a, &first) != 0 || stat(b, &second) != 0)
    return strcmp(a, b) == 0;
  return S_ISREG(first.st_mode) && first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/* The folder comes first, since the files may lie in it. */
static karst_status try_outputs(const job *j, run *r) {
  const char *const files[5] = {j->checkpoint, j->interface, j->log, j->mesh, j->restart};
  karst_status status =
      j->vtu ? karst_series_create(r->flow, j->vtu, &r->series, &r->error) : KARST_OK;
  for (int k = 0; k < 3 && status == KARST_OK; k++) {
    for (int other = k + 1; other < (k == 0 ? 4 : 5); other++)
      if (on_any_rank(same_file(files[k], files[other]))) {
        snprintf(r->error.message, sizeof r->error.message,
                 "'%.900s' is named for two purposes, and would be overwritten", files[k]);
        return KARST_BAD_INPUT;
      }
    status =
        agree(files[k] && own_rank() == 0 ? karst_check_writable(files[k], &r->error) : KARST_OK,
              &r->error);
  }
  return status;
}

/* Whatever can be wrong with the job shows here, before the first step. */
static karst_status set_up(const job *j, run *r) {
  karst_status status =
      make_flow(r->mesh, j->refine, &r->stated.problem, &j->options, &r->flow, &r->error);
  print_new_warnings(r);
  for (formula *f = r->reader.formulas; f && status == KARST_OK; f = f->next)
    if (f->in_time)
      status = karst_flow_add_schedule(r->flow, formula_breaks, f, &r->error);
  if (status == KARST_OK && r->stated.solute)
    status = karst_flow_add_solute(r->flow, r->stated.solute, &r->error);
  if (status == KARST_OK && j->restart)
    status = restart(j, r);
  if (status == KARST_OK && j->restart)
    status = resume_formulas(j, r);
  if (status == KARST_OK)
    status = read_probes(r);
  if (status == KARST_OK)
    status = try_outputs(j, r);
  if (status == KARST_OK && j->growth)
    status = karst_flow_growth(r->flow, &r->growth, &r->error);
  const int64_t sealed = status == KARST_OK ? karst_flow_statistics(r->flow).sealed_parts : 0;
  if (sealed > 0)
    fprintf(stderr,
            PROGRAM ": note: nothing fixes the level of the pressure or head in %lld connected "
                    "part%s; the free constant is fixed by a mean of zero\n",
            (long long)sealed, sealed > 1 ? "s" : "");
  return status;
}

/* A failed write ends nothing, since the next may succeed and the summary is still wanted. It is
 * told unless the last write of its kind failed too, and decides the exit status. */
static bool written(run *r, output kind, karst_status status, const karst_error *error) {
  if (status != KARST_OK && !r->failing[kind])
    fprintf(stderr, PROGRAM ": %s\n", error->message);
  r->failing[kind] = status != KARST_OK;
  r->failed_writes += status != KARST_OK;
  return status == KARST_OK;
}

static void write_frame(run *r) {
  karst_error error;
  (void)written(r, FRAME, karst_series_write(r->series, r->flow, &error), &error);
}

static bool save(const job *j, run *r) {
  karst_error error;
  return written(r, CHECKPOINT, karst_flow_save(r->flow, j->checkpoint, &error), &error);
}

static karst_status add_row(const job *j, run *r, karst_error *error) {
  karst_status status = KARST_OK;
  if (!r->log) { /* Every rank takes part in measuring, but only the first keeps the rows. */
    r->log =
        open_log(own_rank() == 0 ? j->log : "/dev/null", j->restart != NULL, r->flow, &r->stated);
    const bool other = !r->log && errno == EEXIST;
    status = r->log ? KARST_OK : cannot_write(j->log, error);
    if (other)
      snprintf(error->message, sizeof error->message,
               "the log '%.900s' has other columns than this run; name another file", j->log);
    status = agree(status, error);
  }
  if (status != KARST_OK && r->log) {
    fclose(r->log);
    r->log = NULL;
  }
  if (!r->log)
    return status;
  log_line(r->log, false, r->flow, &r->stated);
  return agree(fflush(r->log) == 0 ? KARST_OK : cannot_write(j->log, error), error);
}

static karst_status log_step(const job *j, run *r) {
  karst_error error;
  const karst_status status = r->stated.probe_count > 0 ? read_probes(r) : KARST_OK;
  if (status == KARST_OK)
    (void)written(r, LOG, add_row(j, r, &error), &error);
  return status;
}

/* The first time of --until that lies ahead, or 0. */
static double next_stop(const job *j, const run *r) {
  for (int k = 0; k < j->stop_count; k++)
    if (j->stops[k] > karst_flow_time(r->flow))
      return j->stops[k];
  return 0;
}

/* Writes what is due after a step that is not the last. */
static void record(const job *j, run *r, bool at_stop, double *saved_at) {
  const int64_t step = steps_taken(r);
  if (r->series && (at_stop || (j->every && step % j->every == 0)))
    write_frame(r);
  if (!j->checkpoint || (j->checkpoint_every ? step % j->checkpoint_every != 0
                                             : !on_any_rank(seconds() >= *saved_at + 600)))
    return;
  *saved_at = seconds();
  (void)save(j, r);
}

/* Saves the last good state, however the run ended. A run that was interrupted before it solved
 * anything replaces no checkpoint with its initial state, nor the one that it came from. */
static void conclude(const job *j, run *r, bool solved, bool complete) {
  struct stat file;
  const bool same = !solved && j->checkpoint && on_any_rank(same_file(j->checkpoint, j->restart)),
             kept = !solved && j->checkpoint && !j->restart &&
                    on_any_rank(stat(j->checkpoint, &file) == 0);
  const bool saved = same || (j->checkpoint && !kept && save(j, r));
  if (kept)
    fprintf(stderr, PROGRAM ": nothing was solved, so %s is left as it was\n", j->checkpoint);
  if (saved && !complete)
    fprintf(stderr, PROGRAM ": step %lld is saved; continue with --restart %s\n",
            (long long)steps_taken(r), j->checkpoint);
}

/* Equal steps, which rounding does not make differ; or after a restart those that are left. */
static karst_status carry(const job *j, run *r) {
  const moment now = present(r->flow, &r->stated);
  const double usual = j->transport_time / j->transport_steps,
               left = (j->transport_time - now.time) / (double)(j->transport_steps - now.step);
  return karst_flow_carry(
      r->flow,
      fabs(left - usual) < 1e-6 * usual && now.step + 1 < j->transport_steps ? usual : left,
      &r->error);
}

static bool is_complete(const job *j, const run *r, int64_t last) {
  return j->stop_count > 0 ? next_stop(j, r) == 0 : steps_taken(r) >= last;
}

static karst_status march(const job *j, run *r) {
  const int64_t first = steps_taken(r), last = carries(j) ? j->transport_steps
                                               : j->options.scheme == KARST_STEADY ? first + 1
                                                                                   : j->steps;
  const int64_t first_solve = karst_flow_statistics(r->flow).steps;
  handle_signals(interrupt);
  karst_status status = carries(j) ? karst_flow_step(r->flow, &r->error) : KARST_OK;
  progress line = progress_start(first, last);
  double saved_at = seconds();
  while (status == KARST_OK && !is_complete(j, r, last) && !on_any_rank(interrupted != 0)) {
    const double stop = next_stop(j, r);
    status = carries(j) ? carry(j, r)
             : stop > 0 ? karst_flow_step_towards(r->flow, stop, &r->error)
                        : karst_flow_step(r->flow, &r->error);
    print_new_warnings(r);
    if (status == KARST_OK && j->log)
      status = log_step(j, r);
    if (status == KARST_OK && !is_complete(j, r, last)) {
      record(j, r, next_stop(j, r) != stop, &saved_at);
      progress_show(&line, steps_taken(r), present(r->flow, &r->stated).time);
    }
  }
  progress_end(&line);
  const bool failed = status != KARST_OK && status != KARST_INTERRUPTED,
             complete = status == KARST_OK && is_complete(j, r, last),
             moved = complete || steps_taken(r) > first;
  if (!failed || moved)
    conclude(j, r, moved || karst_flow_statistics(r->flow).steps > first_solve, complete);
  if (r->series && !failed && moved) /* Otherwise it would cut off a series that goes further. */
    write_frame(r);
  if (failed || complete)
    return status;
  snprintf(r->error.message, sizeof r->error.message, "interrupted after step %lld, at time %g%s",
           (long long)steps_taken(r), present(r->flow, &r->stated).time,
           j->checkpoint ? "" : "; there is no --checkpoint to save to");
  return KARST_INTERRUPTED;
}

static karst_status measure(run *r) {
  r->norms = karst_flow_norms(r->flow);
  for (int g = 0; g < r->mesh->group_count; g++)
    r->boundaries[g] = measure_boundary(r->flow, &r->mesh->groups[g]);
  if (isfinite(r->norms.fluid_velocity + r->norms.pressure + r->norms.porous_velocity +
               r->norms.head + karst_flow_max_speed(r->flow)))
    return read_probes(r);
  snprintf(r->error.message, sizeof r->error.message,
           "the solution is so large that its norms are not finite");
  return KARST_NOT_FINITE;
}

static int solve(command *c, job *j, run *r) {
  const double started = seconds();
  karst_status status = load(c, j, r);
  r->mesh_seconds = seconds() - started;

  if (on_any_rank(c->wrong))
    return EXIT_BAD_INPUT;
  status = agree(status, &r->error);
  j->options.interrupt.requested = is_interrupted;
  if (status == KARST_OK) /* There is nothing to save yet, so a signal ends this at once. */
    status = set_up(j, r);
  r->setup_seconds = seconds() - started;
  if (status == KARST_OK)
    status = march(j, r);
  handle_signals(SIG_DFL); /* All is saved, and a pipe without a reader may yet block. */
  if (status == KARST_OK)
    status = measure(r);
  if (status == KARST_OK && j->interface)
    (void)written(r, TABLE, write_interface(j->interface, r), &r->error);
  r->solve_seconds = seconds() - started - r->setup_seconds;
  if (status == KARST_OK)
    (j->json ? print_json : print_text)(j, r);
  if (j->solver_view && r->flow)
    view_solver(&j->solver, r->flow);
  if (j->verbose && r->flow)
    print_phases(r);
  if (status == KARST_OK && r->failed_writes > 0) {
    status = KARST_WRITE_FAILED;
    snprintf(r->error.message, sizeof r->error.message,
             "the run is complete, but %d of its writes failed", r->failed_writes);
  }
  return finish(c->program, status, &r->error);
}

int main(int argc, char **argv) {

  if (!start_ranks(argc, argv))
    return EXIT_FAILED;
  command c = {.program = PROGRAM, .next = argv + (argc > 0)};
  job j = {.problem = karst_problem_defaults(),
           .options = karst_options_defaults(),
           .solute = karst_solute_defaults(),
           .settings = calloc((size_t)argc + 1, sizeof(setting))};
  run r = {.error = {KARST_OUT_OF_MEMORY, "out of memory"}};
  int exit_status = EXIT_BAD_INPUT;
  signal(SIGXFSZ, SIG_IGN); /* A file past its size limit is then an error like a full disk. */
  if (on_any_rank(!j.settings) || !j.settings) {
    exit_status = finish(c.program, KARST_OUT_OF_MEMORY, &r.error);
  } else {
    read_job(&c, &j);
    if (!c.wrong && j.help)
      printf("%s%s%s%s", help, solute_help, more_help,
             ACROSS_RANKS ? "PETSc's own options follow a --.\n" : "");
    if (!c.wrong)
      exit_status = j.help ? finish(c.program, KARST_OK, NULL) : solve(&c, &j, &r);
  }
  karst_series_destroy(r.series);
  karst_flow_destroy(r.flow);
  karst_mesh_destroy(r.mesh);
  if (r.log)
    fclose(r.log);
  end_reader(&r.reader);
  free(j.settings);
  end_ranks();
  return exit_status;
}
