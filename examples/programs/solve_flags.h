/* The command line of karst-solve. */
#ifndef EXAMPLES_PROGRAMS_SOLVE_FLAGS_H
#define EXAMPLES_PROGRAMS_SOLVE_FLAGS_H

#include "solve_ranks.h"

#include "solver_keys.h"

/* In three parts, since C promises strings of 4095 characters only. */
static const char help[] =
    "usage: " PROGRAM " MESH.msh [options]\n"
    "Solves coupled Stokes-Darcy flow on a Gmsh mesh. A GROUP is a physical name or number, and\n"
    "flags that take one can repeat. Defaults are in brackets. Threads follow OMP_NUM_THREADS.\n"
    "Pressures are piezometric and divided by the density; gravity turns a head into one.\n"
    "Boundary values, sources and initial values may be formulas in x, y, z, t and pi, and the\n"
    "last two also @NAME.\n\n"
    "Regions; every cell needs one. The interface is found from them. The GROUP all is every\n"
    "cell, and 0 those without a group. @NAME is the mesh's $ElementData of that name.\n"
    "  --fluid GROUP            free flow\n"
    "  --porous GROUP=K         rock; K is a scalar, a diagonal, an upper triangle by rows, or "
    "@NAME\n"
    "  --source GROUP=f[,f,f]   in regions above: a force in the fluid, a source in the rock (0)\n"
    "  --well x,y[,z]=Q         a point source in the rock; negative pumps\n"
    "  --well GROUP=Q           one at each of these physical points\n"
    "Boundaries of the fluid (no slip, which wins at a shared vertex)\n"
    "  --velocity GROUP=ux,uy[,uz]\n"
    "  --open GROUP=P           an end at this pressure, which passes Poiseuille flow unchanged\n"
    "  --pressure GROUP=P       the traction T n = -P n\n"
    "  --traction GROUP=tx,ty[,tz]\n"
    "  --slip GROUP             no flow through and no shear\n"
    "Boundaries of the rock (no flow); a head or a leakage may also lie inside it\n"
    "  --head GROUP=H\n"
    "  --flux GROUP=q           the outward normal velocity\n"
    "  --leakage GROUP=C,H      that velocity is C (head - H)\n"
    "Boundaries of either\n"
    "  --flow-rate GROUP=Q      this outward flow, at one unknown pressure or head\n"
    "  --periodic [DROP]        join the mesh's periodic sides; the pressure falls along the first "
    "(0)\n"
    "  --pair FROM=TO           join these two groups in their place; can repeat\n"
    "Parameters\n"
    "  --viscosity NU  --gravity G0  --penalty GAMMA   (1)\n"
    "  --storativity [GROUP=]S0 a number or @NAME (0)\n"
    "  --alpha [GROUP=]A        likewise, of the rock at the interface (1)\n"
    "  --slip-law mean|tangential          the conductivity in the law of slip (mean)\n"
    "  --convection             Navier-Stokes in the fluid\n"
    "  --stress symmetric|gradient         (symmetric)\n"
    "Time; unless steady, give --dt and --steps, or --until\n"
    "  --dt DT  --steps N\n"
    "  --until T[,T...]         coupled BDF2 with error control, which meets each of these times.\n"
    "                           --dt is then the first and shortest step (1e-6 of the first T)\n"
    "  --time-tolerance E       its error, relative to how far each medium has moved (1e-2)\n"
    "  --max-dt DT              its longest step (none)\n"
    "  --initial-head H  --initial-velocity ux,uy[,uz]   (0)\n";

static const char solute_help[] =
    "A solute, or heat. Other water that enters is clean, and solute leaves freely\n"
    "  --concentration GROUP=c  on a boundary or a drain; or of the water from a region's source, "
    "or\n"
    "                           from the wells at a group's points or at x,y[,z]\n"
    "  --inflow-concentration GROUP=c  entering water brings c, and no more; leaving water takes "
    "what it has\n"
    "  --release GROUP=m        solute alone, per time and volume; or per time at such points\n"
    "  --initial-concentration [GROUP=]c   (0)\n"
    "  --porosity [GROUP=]n  --retardation [GROUP=]R   of the rock; a number or @NAME (1)\n"
    "  --dispersivity [GROUP=]aL,aT        likewise, along and across the flow (0,0)\n"
    "  --diffusion [GROUP=]D  --decay L    (0)\n"
    "  --transport-time T  --transport-steps N   on a steady flow (100 steps)\n";

static const char more_help[] =
    "Measured data, as NAME(t) in any formula. The time is in the first column, in seconds or as\n"
    "dates; the first date is t = 0\n"
    "  --series NAME=FILE.csv[,COLUMN][,KEY=VALUE...]   linear between rows; COLUMN is a heading, "
    "or\n"
    "                           a number from 1 (the first after the time)\n"
    "  --steps-series NAME=...  constant until the next row; the last holds as long as the one "
    "before\n"
    "                           Keys: dates=dmy|mdy|ymd  decimal=point|comma  gaps=bridge|zero\n"
    "                           missing=NUMBER|none  start=DATE  time=COLUMN  unit=s|min|h|d\n"
    "                           spacing=s|min|h|d\n"
    "Mesh\n"
    "  --refine N               uniform refinements (0)\n"
    "  --merge                  join regions whose nodes coincide but are not shared\n"
    "  --allow-slits            or take such places for walls of no thickness\n"
    "Solver\n" SOLVER_HELP
    "  --balance-tolerance R    the share by which the data of a sealed part may fail to balance "
    "(1e-6)\n"
    "  --solver KEY=VALUE       choose a part, such as rock.smoother=gauss-seidel; can repeat\n"
    "  --solver-view            print the solver as it ended, and every key, to standard error\n"
    "  --growth                 also estimate the decoupled scheme's growth factor per step\n"
    "Output\n"
    "  --vtu DIR                write flow.pvd and its VTU files there, for ParaView\n"
    "  --every N                at every N-th step (the last step only, or each time of --until)\n"
    "  --probe [fluid=|rock=]x,y[,z]   report the flow at a point, on that side; can repeat\n"
    "  --interface FILE.csv     write the centre, normal, area and flux of each interface face\n"
    "  --log FILE.csv           write time, fluxes, pressures, forces and probes at every step\n"
    "  --json                   print one JSON object\n"
    "  --verbose                also print the time of each phase, to standard error\n"
    "Long runs; SIGINT, SIGTERM, SIGHUP, SIGXCPU or SIGUSR1 finishes the step and saves\n"
    "  --checkpoint FILE        save the state there at the end, on a signal, and after a failure\n"
    "  --checkpoint-every N     and at every N-th step (every 10 minutes)\n"
    "  --restart FILE           continue from a checkpoint; --steps counts from the very start\n"
    "Exit status: 0 done, 1 the computation or a write failed or was interrupted, 2 bad input.\n";

/* A flag whose value has to wait for the mesh. */
typedef struct setting {
  const char *flag;
  char *text;
  bool of_solute;
} setting;

enum { MOST_STOPS = 256 };

typedef struct job {
  const char *mesh, *vtu, *checkpoint, *restart, *interface, *log;
  int refine, steps, every, checkpoint_every;
  bool help, json, verbose, solver_view, merge, growth, has_dt;
  const char *control_flag, *fixed_flag; /* One that needs --until, and one that rules it out. */
  int stop_count;
  double stops[MOST_STOPS]; /* The times of --until. */
  karst_problem problem;    /* But for the settings. */
  karst_options options;
  solver_choice solver;
  bool has_solute;
  karst_solute solute; /* But for the settings. */
  double transport_time;
  int transport_steps;
  int setting_count;
  setting *settings; /* With room for one per argument. */
} job;

/* Whether the next argument is a value of --periodic, and neither a flag nor the mesh. */
static inline bool has_drop(const command *c, const job *j) {
  const char *next = *c->next;
  return next && strncmp(next, "--", 2) != 0 && strcmp(next, "-h") != 0 &&
         (j->mesh || !strstr(next, ".msh"));
}

static inline bool take_problem_flag(command *c, job *j) {
  static const char *const settings[] = {
      "--fluid",       "--porous",       "--source",           "--well",  "--velocity",
      "--open",        "--pressure",     "--traction",         "--slip",  "--head",
      "--flux",        "--leakage",      "--flow-rate",        "--pair",  "--storativity",
      "--alpha",       "--initial-head", "--initial-velocity", "--probe", "--series",
      "--steps-series"};
  karst_problem *p = &j->problem;
  bool waits = flag_is(c, "--periodic") && has_drop(c, j);
  for (size_t k = 0; k < sizeof settings / sizeof *settings; k++)
    waits = waits || flag_is(c, settings[k]);
  p->periodic = p->periodic || flag_is(c, "--periodic") || flag_is(c, "--pair");
  if (waits)
    j->settings[j->setting_count++] = (setting){c->flag, take_text(c), false};
  else if (flag_is(c, "--convection"))
    p->convection = true;
  else if (flag_is(c, "--viscosity"))
    p->viscosity = take_number(c);
  else if (flag_is(c, "--gravity"))
    p->gravity = take_number(c);
  else if (flag_is(c, "--penalty"))
    p->penalty = take_number(c);
  else if (flag_is(c, "--stress"))
    p->stress = (karst_stress)take_choice(c, "symmetric|gradient");
  else if (flag_is(c, "--slip-law"))
    p->slip_law = (karst_slip_law)take_choice(c, "mean|tangential");
  else
    return flag_is(c, "--periodic");
  return true;
}

static inline bool take_solute_flag(command *c, job *j) {
  static const char *const settings[] = {
      "--concentration", "--release",      "--initial-concentration", "--porosity",
      "--retardation",   "--dispersivity", "--inflow-concentration"};
  bool waits = flag_is(c, "--diffusion") && *c->next && strpbrk(*c->next, "=@");
  for (size_t k = 0; k < sizeof settings / sizeof *settings; k++)
    waits = waits || flag_is(c, settings[k]);
  if (waits)
    j->settings[j->setting_count++] = (setting){c->flag, take_text(c), true};
  else if (flag_is(c, "--diffusion"))
    j->solute.diffusion = take_number(c);
  else if (flag_is(c, "--decay"))
    j->solute.decay = take_number(c);
  else if (flag_is(c, "--transport-time"))
    j->transport_time = take_number(c);
  else if (flag_is(c, "--transport-steps"))
    j->transport_steps = take_count(c, 1);
  else
    return false;
  return j->has_solute = true;
}

static inline bool take_time_flag(command *c, job *j) {
  if (flag_is(c, "--dt"))
    j->options.dt = take_number(c), j->has_dt = true;
  else if (flag_is(c, "--steps"))
    j->steps = take_count(c, 1);
  else if (flag_is(c, "--until"))
    j->stop_count = parse_numbers(c, take_text(c), MOST_STOPS, j->stops);
  else if (flag_is(c, "--time-tolerance"))
    j->options.time_tolerance = take_number(c), j->control_flag = c->flag;
  else if (flag_is(c, "--max-dt"))
    j->options.max_dt = take_number(c), j->control_flag = c->flag;
  else
    return false;
  return true;
}

static inline bool take_run_flag(command *c, job *j) {
  if (flag_is(c, "--refine"))
    j->refine = take_count(c, 0);
  else if (flag_is(c, "--merge"))
    j->merge = true;
  else if (flag_is(c, "--allow-slits"))
    j->options.allow_slits = true;
  else if (flag_is(c, "--balance-tolerance"))
    j->options.balance_tolerance = take_number(c);
  else if (flag_is(c, "--solver"))
    take_solver_key(c, &j->solver);
  else if (flag_is(c, "--solver-view"))
    j->solver_view = true;
  else if (flag_is(c, "--growth"))
    j->growth = true;
  else if (flag_is(c, "--vtu"))
    j->vtu = take_text(c);
  else if (flag_is(c, "--interface"))
    j->interface = take_text(c);
  else if (flag_is(c, "--log"))
    j->log = take_text(c);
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

static inline void complete_control(command *c, job *j) {
  if (j->steps > 0 || j->fixed_flag)
    complain(c, "--until chooses the steps of the coupled scheme of order 2; drop %s",
             j->steps > 0 ? "--steps" : j->fixed_flag);
  for (int k = 0; k < j->stop_count; k++)
    if (j->stops[k] <= (k > 0 ? j->stops[k - 1] : 0))
      complain(c, "the times of --until must be positive and ascend, but %g does not", j->stops[k]);
  j->options.scheme = KARST_COUPLED, j->options.time_order = 2;
  if (!j->has_dt)
    j->options.dt = 1e-6 * j->stops[0];
}

static inline void check_time(command *c, const job *j) {
  if (j->control_flag && j->stop_count == 0)
    complain(c, "%s needs --until", j->control_flag);
  if (j->options.scheme != KARST_STEADY && (j->transport_time != 0 || j->transport_steps > 0))
    complain(c, "a transient flow carries the solute through its own steps; drop --transport-time "
                "and --transport-steps, or give --scheme steady");
  if (j->options.scheme == KARST_STEADY && j->has_solute && j->transport_time <= 0)
    complain(c, "a solute on a steady flow needs a positive --transport-time");
  if (j->options.scheme == KARST_STEADY || j->stop_count > 0)
    return;
  if (!j->has_dt || j->steps == 0)
    complain(c, "--dt and --steps are required, or --until, unless the scheme is steady");
  if (!isfinite(j->options.dt * j->steps))
    complain(c, "%d steps of %g end at a time that overflows", j->steps, j->options.dt);
}

static inline void read_job(command *c, job *j) {
  while (next_flag(c)) {
    if (take_problem_flag(c, j) || take_solute_flag(c, j) || take_time_flag(c, j) ||
        take_run_flag(c, j))
      continue;
    if (take_solver_flag(c, &j->options)) {
      if ((flag_is(c, "--scheme") && j->options.scheme != KARST_COUPLED) ||
          (flag_is(c, "--time-order") && j->options.time_order != 2))
        j->fixed_flag = c->flag;
      continue;
    }
    if (c->flag[0] == '-')
      complain(c, "unknown option '%s'", c->flag);
    else if (j->mesh)
      complain(c, "two meshes are given, '%s' and '%s'", j->mesh, c->flag);
    j->mesh = c->flag;
  }
  if (j->help)
    return;
  apply_solver_keys(&j->solver, &j->options.rock);
  if (!j->mesh)
    complain(c, "no mesh is given");
  if (j->every && !j->vtu)
    complain(c, "--every needs --vtu");
  if (j->checkpoint_every && !j->checkpoint)
    complain(c, "--checkpoint-every needs --checkpoint");
  if (j->stop_count > 0)
    complete_control(c, j);
  if (j->transport_time > 0 && j->transport_steps == 0)
    j->transport_steps = 100;
}

#endif
