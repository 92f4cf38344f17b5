/* Reads --series and --steps-series, and what else the formulas of a run share. */
#ifndef EXAMPLES_PROGRAMS_SOLVE_SERIES_H
#define EXAMPLES_PROGRAMS_SOLVE_SERIES_H

#include "solve_values.h"

#include <sys/stat.h>

static inline bool flag_is_series(const command *c) {
  return flag_is(c, "--series") || flag_is(c, "--steps-series");
}

static inline double parse_duration(command *c, const char *key, const char *text) {
  static const double seconds[] = {1, 60, 3600, 86400};
  const int named = position_in(text, "s|min|h|d");
  double unit = named < 0 ? 0 : seconds[named];
  if (named < 0 && (scan_numbers(text, 1, &unit) == 0 || unit <= 0))
    complain(c, "%s: %s takes s|min|h|d or a positive number of seconds, not '%s'", c->flag, key,
             text);
  return unit;
}

/* Takes the last ",KEY=VALUE" off a text, if it ends in one. */
static inline bool cut_series_option(command *c, char *text, karst_record_options *o) {
  char *comma = strrchr(text, ','), *equals = comma ? strchr(comma, '=') : NULL, key[16];
  if (!equals)
    return false;
  const char *value = equals + 1;
  snprintf(key, sizeof key, "%.*s", (int)(equals - comma - 1), comma + 1);
  if (strcmp(key, "dates") == 0)
    o->dates = (karst_date_order)(1 + parse_choice(c, value, "dmy|mdy|ymd"));
  else if (strcmp(key, "decimal") == 0)
    o->decimal = ".,"[parse_choice(c, value, "point|comma")];
  else if (strcmp(key, "gaps") == 0)
    o->gaps = (karst_gaps)parse_choice(c, value, "refuse|bridge|zero");
  else if (strcmp(key, "missing") == 0)
    o->missing = value;
  else if (strcmp(key, "start") == 0)
    o->start = value;
  else if (strcmp(key, "time") == 0)
    o->time = value;
  else if (strcmp(key, "unit") == 0)
    o->unit = parse_duration(c, key, value);
  else if (strcmp(key, "spacing") == 0)
    o->spacing = parse_duration(c, key, value);
  else
    return false;
  *comma = '\0';
  return true;
}

/* Cuts FILE[,COLUMN] in two, and returns the column or NULL. Both may hold commas, so the file is
 * the longest start that exists, or else what comes before the first. */
static inline const char *cut_column(char *text) {
  struct stat about;
  char *cut = strchr(text, ',');
  if (!cut || stat(text, &about) == 0)
    return NULL;
  for (char *comma = strchr(cut + 1, ','); comma; comma = strchr(comma + 1, ',')) {
    *comma = '\0';
    cut = stat(text, &about) == 0 ? comma : cut;
    *comma = ',';
  }
  *cut = '\0';
  return cut + 1;
}

static inline void check_series_name(const reader *r, const char *name) {
  bool fit = isalpha((unsigned char)*name) && strlen(name) < 100;
  for (const char *at = name; *at; at++)
    fit = fit && (isalnum((unsigned char)*at) || *at == '_');
  bool taken =
      position_in(name,
                  "x|y|z|t|pi|ln|log2|log10|sqrt|tan|atan2|sign|sum|avg|min|max|" FUNCTIONS) >= 0;
  for (const named_series *s = r->scope.series; s; s = s->next)
    taken = taken || strcmp(s->name, name) == 0;
  if (!fit || taken)
    complain(r->command, "%s: the name '%s' %s", r->command->flag, name,
             taken ? "is taken; choose another"
                   : "must start with a letter, and have only letters, digits and _");
}

/* Each file counts from its own first date, which is seldom meant if those differ. */
static inline void warn_of_series(const reader *r, const named_series *s) {
  const named_series *other = s->next;
  if (*s->record->warning)
    warn(r->command, "%s: %s", s->path, s->record->warning);
  while (other && !(fabs(other->record->origin - s->record->origin) > 0))
    other = other->next;
  if (other)
    warn(r->command,
         "time 0 of the series %s and %s is at dates %.9g s apart; give both "
         "the same start=DATE to align them",
         other->name, s->name, fabs(other->record->origin - s->record->origin));
}

static inline void read_series(reader *r, char *text) {
  karst_record_options options = karst_record_defaults();
  named_series *s = hold(r, 1, sizeof *s);
  char *path = strchr(text, '=');
  karst_error error;
  if (!path)
    complain(r->command, "%s needs NAME=FILE.csv, not '%s'", r->command->flag, text);
  if (!s || !path)
    return;
  *path++ = '\0';
  check_series_name(r, text);
  while (cut_series_option(r->command, path, &options))
    continue;
  options.column = cut_column(path), options.steps = flag_is(r->command, "--steps-series");
  *s = (named_series){r->scope.series, text, path, NULL};
  if (r->command->wrong ||
      !succeeded(r, karst_record_read(path, &options, &s->record, &error), &error))
    return;
  r->scope.series = s;
  warn_of_series(r, s);
}

/* An output must not replace the data. */
static inline void protect_series(const reader *r, const char *output) {
  struct stat a, b;
  for (const named_series *s = r->scope.series; output && s; s = s->next)
    if (stat(output, &a) == 0 && stat(s->path, &b) == 0 && S_ISREG(a.st_mode) &&
        a.st_dev == b.st_dev && a.st_ino == b.st_ino)
      complain(r->command, "'%s' is named for two purposes, and would be overwritten", output);
}

/* Before any formula is read. */
static inline void open_scope(reader *r, const job *j) {
  const karst_mesh *mesh = r->mesh;
  for (int c = 0; c < mesh->dim; c++) {
    interval side = exactly(mesh->points[c]);
    for (karst_size v = 0; v < mesh->vertex_count; v++)
      side = hull(side, exactly(mesh->points[v * mesh->dim + c]));
    r->scope.box[mesh->axes[c]] = side;
  }
  const double end = j->stop_count > 0 ? j->stops[j->stop_count - 1] : j->options.dt * j->steps;
  r->scope.horizon = j->options.scheme != KARST_STEADY && end > 0 && isfinite(end) ? end : 0;
  r->scope.resumed = j->restart && j->options.scheme != KARST_STEADY;
  for (int k = 0; k < j->setting_count && !r->command->wrong; k++) {
    r->command->flag = j->settings[k].flag;
    if (flag_is_series(r->command))
      read_series(r, j->settings[k].text);
  }
  protect_series(r, j->log), protect_series(r, j->interface), protect_series(r, j->checkpoint);
}

#endif
