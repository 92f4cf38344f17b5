/* The command line of karst-solve. */
#ifndef EXAMPLES_PROGRAMS_SOLVE_FLAGS_H
#define EXAMPLES_PROGRAMS_SOLVE_FLAGS_H

#include "command.h"

static const char help[] =
    "usage: karst-solve MESH.msh [options]\n"
    "Solves coupled Stokes-Darcy flow on a Gmsh mesh. A GROUP is a physical name or number, and\n"
    "flags that take one can repeat. Defaults are in brackets. Threads follow OMP_NUM_THREADS.\n"
    "Pressures are piezometric and divided by the density; gravity turns a head into one.\n\n"
    "Regions; every cell needs one. The interface is found from them.\n"
    "  --fluid GROUP            free flow\n"
    "  --porous GROUP=K         rock; K is a scalar, a diagonal, or an upper triangle row by row\n"
    "  --source GROUP=f[,f,f]   in a region above: a force in the fluid, a source in the rock (0)\n"
    "Boundaries\n"
    "  --velocity GROUP=ux,uy[,uz]   of the fluid (no slip, which wins at a shared vertex)\n"
    "  --pressure GROUP=P       the fluid's traction T n = -P n\n"
    "  --head GROUP=H           of the rock\n"
    "  --flux GROUP=q           the rock's outward normal velocity (no flow)\n"
    "Parameters\n"
    "  --viscosity NU  --gravity G0  --alpha A  --penalty GAMMA   (1)\n"
    "  --storativity S0         (0)\n"
    "  --stress symmetric|gradient         (symmetric)\n"
    "Time; the run starts from rest\n"
    "  --dt DT  --steps N       required unless steady\n"
    "  --initial-head H         (0)\n"
    "Mesh\n"
    "  --refine N               uniform refinements (0)\n"
    "  --merge                  join regions whose nodes coincide but are not shared\n"
    "  --allow-slits            or take such places for walls of no thickness\n"
    "Solver\n" SOLVER_HELP
    "  --growth                 also estimate the decoupled scheme's growth factor per step\n"
    "Output\n"
    "  --vtu DIR                write flow.pvd and its VTU files there, for ParaView\n"
    "  --every N                at every N-th step (the last step only)\n"
    "  --probe [fluid=|rock=]x,y[,z]   report the flow at a point, on that side; can repeat\n"
    "  --interface FILE.csv     write the centre, normal, area and flux of each interface face\n"
    "  --json                   print one JSON object\n"
    "  --verbose                also print the time of each phase, to standard error\n"
    "Long runs; SIGINT, SIGTERM, SIGHUP, SIGXCPU or SIGUSR1 finishes the step and saves\n"
    "  --checkpoint FILE        save the state there at the end, on a signal, and after a failure\n"
    "  --checkpoint-every N     and at every N-th step (every 10 minutes)\n"
    "  --restart FILE           continue from a checkpoint; --steps counts from the very start\n"
    "Exit status: 0 done, 1 the computation or a write failed or was interrupted, 2 bad input.\n";

/* A flag with a group or with numbers, which has to wait for the mesh's dimension. */
typedef struct setting {
  const char *flag, *group, *text; /* `text` has the numbers as they were written. */
  int count;
  double numbers[6];
} setting;

typedef struct probe {
  double point[3];
  karst_medium medium;
  karst_sample sample;
} probe;

typedef struct job {
  const char *mesh, *vtu, *checkpoint, *restart, *interface;
  int refine, steps, every, checkpoint_every;
  bool help, json, verbose, merge, growth, has_dt;
  karst_problem problem;
  karst_options options;
  /* Each array has room for one entry per argument. */
  int setting_count, probe_count;
  setting *settings;
  karst_region *regions;
  karst_condition *conditions;
  probe *probes;
} job;

/* A name may hold '=', but a value cannot, so the last one divides them. */
static inline void take_setting(command *c, job *j) {
  setting *s = &j->settings[j->setting_count++];
  char *text = take_text(c), *equals = strrchr(text, '=');
  *s = (setting){c->flag, text, text, 0, {0}};
  if (flag_is(c, "--fluid"))
    return;
  if (equals) {
    *equals = '\0';
    s->text = equals + 1;
  } else if (!flag_is(c, "--probe")) {
    complain(c, "%s needs GROUP=VALUE, not '%s'", c->flag, text);
  }
  s->count = parse_numbers(c, s->text, flag_is(c, "--probe") ? 3 : 6, s->numbers);
}

static inline bool take_problem_flag(command *c, job *j) {
  static const char *const settings[] = {"--fluid",    "--porous", "--source", "--velocity",
                                         "--pressure", "--head",   "--flux",   "--probe"};
  karst_problem *p = &j->problem;
  const struct {
    const char *flag;
    double *value;
  } numbers[] = {{"--viscosity", &p->viscosity},
                 {"--gravity", &p->gravity},
                 {"--alpha", &p->alpha},
                 {"--penalty", &p->penalty},
                 {"--storativity", &p->storativity},
                 {"--initial-head", &p->initial.head.value[0]}};
  for (size_t k = 0; k < sizeof settings / sizeof *settings; k++)
    if (flag_is(c, settings[k])) {
      take_setting(c, j);
      return true;
    }
  for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++)
    if (flag_is(c, numbers[k].flag)) {
      *numbers[k].value = take_number(c);
      return true;
    }
  if (!flag_is(c, "--stress"))
    return false;
  p->stress = (karst_stress)take_choice(c, "symmetric|gradient");
  return true;
}

static inline bool take_run_flag(command *c, job *j) {
  if (flag_is(c, "--dt"))
    j->options.dt = take_number(c), j->has_dt = true;
  else if (flag_is(c, "--steps"))
    j->steps = take_count(c, 1);
  else if (flag_is(c, "--refine"))
    j->refine = take_count(c, 0);
  else if (flag_is(c, "--merge"))
    j->merge = true;
  else if (flag_is(c, "--allow-slits"))
    j->options.allow_slits = true;
  else if (flag_is(c, "--growth"))
    j->growth = true;
  else if (flag_is(c, "--vtu"))
    j->vtu = take_text(c);
  else if (flag_is(c, "--interface"))
    j->interface = take_text(c);
  else if (flag_is(c, "--every"))
    j->every = take_count(c, 1);
  else if (flag_is(c, "--checkpoint"))
    j->checkpoint = take_text(c);
  else if (flag_is(c, "--checkpoint-every"))
    j->checkpoint_every = take_count(c, 1);
  else if (flag_is(c, "--restart"))
    j->restart = take_text(c);
  else if (flag_is(c, "--json"))
    j->json = true;
  else if (flag_is(c, "--verbose"))
    j->verbose = true;
  else if (flag_is(c, "--help") || flag_is(c, "-h"))
    j->help = true;
  else
    return false;
  return true;
}

static inline void read_job(command *c, job *j) {
  while (next_flag(c)) {
    if (take_problem_flag(c, j) || take_run_flag(c, j) || take_solver_flag(c, &j->options))
      continue;
    if (c->flag[0] == '-')
      complain(c, "unknown option '%s'", c->flag);
    else if (j->mesh)
      complain(c, "two meshes are given, '%s' and '%s'", j->mesh, c->flag);
    j->mesh = c->flag;
  }
  if (j->help)
    return;
  if (!j->mesh)
    complain(c, "no mesh is given");
  if (j->every && !j->vtu)
    complain(c, "--every needs --vtu");
  if (j->checkpoint_every && !j->checkpoint)
    complain(c, "--checkpoint-every needs --checkpoint");
}

/* Whether a conductivity reads like one number with a decimal comma, as 1,5e-5 does. */
static inline bool has_decimal_comma(const setting *s) {
  const size_t whole = strspn(s->text, "0123456789");
  return strcmp(s->flag, "--porous") == 0 && s->count == 2 && whole > 0 && s->text[whole] == ',' &&
         strspn(s->text + whole + 1, "0123456789") > 0 && !strchr(s->text, '.');
}

static inline karst_tensor setting_tensor(command *c, const setting *s, int dim) {
  const double *k = s->numbers;
  if (s->count == 1 || s->count == dim)
    return s->count == 1 ? karst_isotropic(k[0]) : karst_diagonal(k[0], k[1], k[2]);
  if (s->count != dim * (dim + 1) / 2)
    complain(c, "the conductivity of '%s' needs 1, %d or %d numbers on a %dD mesh, not %d%s",
             s->group, dim, dim * (dim + 1) / 2, dim, s->count,
             has_decimal_comma(s) ? "; write a decimal point, not a comma" : "");
  return dim == 2 ? (karst_tensor){k[0], k[1], 0, k[2], 0, 0}
                  : (karst_tensor){k[0], k[1], k[2], k[3], k[4], k[5]};
}

static inline karst_field setting_field(command *c, const setting *s, int count) {
  if (s->count != count)
    complain(c, "%s '%s' needs %d number%s here, not %d", s->flag, s->group, count,
             count > 1 ? "s" : "", s->count);
  return karst_vector(s->numbers[0], s->numbers[1], s->numbers[2]);
}

static inline void place_source(command *c, job *j, const setting *s, const karst_mesh *mesh) {
  const karst_group *wanted, *group;
  karst_error error;
  if (karst_mesh_find_group(mesh, KARST_CELLS, s->group, &wanted, &error) != KARST_OK)
    complain(c, "--source: %s", error.message);
  for (int r = 0; r < j->problem.region_count; r++)
    if (karst_mesh_find_group(mesh, KARST_CELLS, j->regions[r].group, &group, NULL) == KARST_OK &&
        group == wanted) {
      const karst_field source = setting_field(c, s, j->regions[r].porous ? 1 : mesh->dim);
      for (int k = 0; k < 3; k++)
        j->regions[r].source.value[k] += source.value[k];
      return;
    }
  complain(c, "--source: '%s' is not given to --fluid or --porous", s->group);
}

static inline void place_probe(command *c, job *j, const setting *s, int dim) {
  probe *p = &j->probes[j->probe_count++];
  memcpy(p->point, setting_field(c, s, dim).value, sizeof p->point);
  if (s->text == s->group)
    return;
  p->medium = strcmp(s->group, "rock") == 0 ? KARST_IN_ROCK : KARST_IN_FLUID;
  if (p->medium == KARST_IN_FLUID && strcmp(s->group, "fluid") != 0)
    complain(c, "--probe takes the side fluid or rock, not '%s'", s->group);
}

/* Turns the settings into regions, conditions and probes. */
static inline void complete_job(command *c, job *j, const karst_mesh *mesh) {
  static const char *const kinds[] = {"--velocity", "--pressure", "--head", "--flux"};
  karst_problem *p = &j->problem;
  p->regions = j->regions;
  p->conditions = j->conditions;
  for (const setting *s = j->settings; s < j->settings + j->setting_count; s++) {
    if (strcmp(s->flag, "--fluid") == 0)
      j->regions[p->region_count++] = karst_fluid(s->group);
    if (strcmp(s->flag, "--porous") == 0)
      j->regions[p->region_count++] = karst_porous(s->group, setting_tensor(c, s, mesh->dim));
    if (strcmp(s->flag, "--probe") == 0)
      place_probe(c, j, s, mesh->dim);
    for (int kind = KARST_VELOCITY; kind <= KARST_FLUX; kind++)
      if (strcmp(s->flag, kinds[kind]) == 0)
        j->conditions[p->condition_count++] =
            (karst_condition){(karst_condition_kind)kind, s->group,
                              setting_field(c, s, kind == KARST_VELOCITY ? mesh->dim : 1)};
  }
  for (const setting *s = j->settings; s < j->settings + j->setting_count; s++)
    if (strcmp(s->flag, "--source") == 0)
      place_source(c, j, s, mesh);
  if (j->options.scheme != KARST_STEADY && (!j->has_dt || j->steps == 0))
    complain(c, "--dt and --steps are required, unless the scheme is steady");
  if (j->options.scheme != KARST_STEADY && !isfinite(j->options.dt * j->steps))
    complain(c, "%d steps of %g end at a time that overflows", j->steps, j->options.dt);
}

#endif
