/** @file
 * Reads the times and values of a record's rows. Where a file can be read in several ways, each is
 * tried on all of it, and it is refused unless those that fit agree.
 */
#ifndef KARST_IO_RECORD_ROWS_H
#define KARST_IO_RECORD_ROWS_H

#include "record_layout.h"

typedef struct karst__reading {
  karst__table table;
  const karst_record_options *options;
  karst__pool pool;
  karst_size count;
  karst__csv_row *rows;   /* Those with data. */
  double *times, *values; /* A value that is missing is NaN. */
  double origin;          /* As in karst_record. */
  int month_length;       /* At the last row. */
  bool whole_days;        /* The times are dates without times of day. */
  bool monthly;           /* They lie whole months apart. */
  char warning[1024];
} karst__reading;

#define KARST__NOTE(reading, ...)                                                                  \
  (karst__append((reading)->warning, sizeof(reading)->warning, "%s",                               \
                 *(reading)->warning ? ". " : ""),                                                 \
   karst__append((reading)->warning, sizeof(reading)->warning, __VA_ARGS__))

static inline karst__shown karst__time_text(const karst__reading *r, karst_size i) {
  const karst__joined time = karst__join_time(&r->table, r->rows[i]);
  return karst__show(karst__word_of(time.text, strlen(time.text)));
}

/* Files that were joined have their headings again. */
static inline bool karst__repeats_heading(const karst__table *t, karst__csv_row row) {
  const size_t length = strcspn(row.text, "\n");
  if (karst__is_time(karst__csv_cell(row, t->time)))
    return false;
  for (karst__csv_row above = t->top; karst__is_above_data(t, above);
       above = karst__next_row(above))
    if (strncmp(above.text, row.text, length) == 0 && above.text[length] == '\n')
      return true;
  return false;
}

/* Lists the rows of data. Words under the last, such as a total, are left out. */
static inline karst_status karst__list_rows(karst__reading *r, karst_error *error) {
  const karst__table *t = &r->table;
  karst_size timed = 0;
  for (karst__csv_row row = t->data; *row.text; row = karst__next_row(row)) {
    if (karst__row_width(row) == 0 || karst__is_comment(row) || karst__repeats_heading(t, row))
      continue;
    if (!(r->rows = KARST__GROW(&r->pool, karst__csv_row, r->rows, r->count)))
      return KARST__NO_MEMORY(error);
    const karst__word time = karst__csv_cell(row, t->time);
    r->rows[r->count++] = row;
    if (time.length > 0 && (karst__is_digit(*time.text) || karst__is_time(time)))
      timed = r->count;
  }
  if (timed < r->count)
    KARST__NOTE(r, "from row %lld on there are no times, so those rows are left out",
                r->rows[timed].number);
  r->count = timed;
  r->times = KARST__NEW(&r->pool, double, r->count);
  r->values = KARST__NEW(&r->pool, double, r->count);
  return r->pool.failed ? KARST__NO_MEMORY(error) : KARST_OK;
}

static inline bool karst__is_whole(karst__word word) {
  const int sign = word.length > 0 && *word.text == '-';
  return word.length > sign &&
         strspn(word.text + sign, "0123456789") >= (size_t)(word.length - sign);
}

/* A decimal comma in a file of commas makes a cell too many. Without headings, only rows that
 * differ in width can show that, or whole numbers side by side. */
static inline karst_status karst__check_widths(karst__reading *r, karst_error *error) {
  const karst__table *t = &r->table;
  const bool headed = karst__is_above_data(t, t->heading), chosen = r->options->column != NULL;
  const int width = karst__row_width(t->heading);
  for (karst_size i = 0; karst__is_one_of(t->top.separator, ", ") && i < r->count; i++) {
    const karst__csv_row row = r->rows[i];
    const int own = karst__row_width(row);
    const bool spare =
        own >
        (headed || chosen ? width + (headed && t->clock && t->top.separator == ' ') : t->value + 1);
    if (spare && t->top.separator == ',' && karst__is_digit(*karst__csv_cell(row, own - 1).text) &&
        (headed || (karst__is_whole(karst__csv_cell(row, own - 2)) &&
                    karst__is_whole(karst__csv_cell(row, own - 1)))))
      return KARST__REFUSE(error,
                           "row %lld has %d cells, more than %s; if a comma there is part of a "
                           "number, put that in quotes or use a decimal point%s",
                           row.number, own, headed ? "there are headings" : "expected",
                           headed || chosen ? "" : ", and if not, give the column");
    if (t->top.separator == ' ' && own != karst__row_width(t->data))
      return KARST__REFUSE(
          error,
          "row %lld has %d cells and row %lld has %d, so with blanks between "
          "them the columns cannot be told apart; write NA where a value is missing",
          row.number, own, t->data.number, karst__row_width(t->data));
  }
  for (int k = t->value + 1; !chosen && k < KARST__MIN(karst__row_width(t->data), t->value + 100);
       k++)
    if (karst__is_number(karst__csv_cell(t->data, k))) {
      KARST__NOTE(r,
                  "several columns hold numbers, and column %d ('%s' in row %lld) is taken; give "
                  "the column to be sure",
                  t->value + 1, karst__show(karst__csv_cell(t->heading, t->value)).text,
                  t->heading.number);
      break;
    }
  return KARST_OK;
}

static inline bool karst__is_missing(karst__word cell) {
  return cell.length == 0 ||
         karst__position_in(
             cell,
             "nan|-nan|na|n/a|n.a.|#n/a|#nv|null|\\n|none|nil|nd|n.d.|missing|m|-|--|---|.|?") >= 0;
}

/* The decimal mark is the one that the first number settles which only one mark can read. Where
 * none does, a point is a decimal point unless a comma would be as likely. */
static inline karst_status karst__find_decimal(const karst__reading *r, char *decimal,
                                               karst_error *error) {
  const karst__table *t = &r->table;
  karst__word doubt = karst__no_word();
  long long row = 0;
  bool bare = false; /* Some value has no mark, as those below a thousand would not. */
  for (karst_size i = 0; !*decimal && i < r->count; i++)
    for (int k = t->dated; k < 2; k++) {
      const karst__word cell = karst__csv_cell(r->rows[i], k ? t->value : t->time);
      double a = 0, b = 0;
      const bool point = karst__parse_decimal(cell, '.', &a),
                 comma = karst__parse_decimal(cell, ',', &b);
      if (point != comma)
        *decimal = point ? '.' : ',';
      else if (point && a != b && row == 0)
        doubt = cell, row = r->rows[i].number;
      bare = bare || (k && point && a == b);
    }
  const bool likely = t->top.separator == ';' || (t->top.separator == '\t' && bare);
  if (!*decimal && row > 0 && (likely || memchr(doubt.text, ',', (size_t)doubt.length)))
    return KARST__REFUSE(error,
                         "row %lld: '%s' is ambiguous, since its mark may part decimals or "
                         "thousands; give decimal=comma or decimal=point",
                         row, karst__show(doubt).text);
  *decimal = *decimal ? *decimal : '.';
  return KARST_OK;
}

static inline karst_status karst__read_number(karst__csv_row row, int column, char decimal,
                                              double *value, karst_error *error) {
  const karst__word cell = karst__csv_cell(row, column);
  if (karst__parse_decimal(cell, decimal, value))
    return KARST_OK;
  return KARST__REFUSE(
      error,
      "row %lld: '%s' in column %d is not a finite number%s; correct it, or start the row with #",
      row.number, karst__show(cell).text, column + 1,
      !karst__is_number(cell) ? ""
      : decimal == '.'        ? " with a decimal point, as the others are"
                              : " with a decimal comma, as the others are");
}

/* The time of a row as a number with either decimal mark, or 0. */
static inline double karst__plain_time(const karst__table *t, karst__csv_row row) {
  double time = 0;
  if (!karst__parse_decimal(karst__csv_cell(row, t->time), '.', &time))
    (void)karst__parse_decimal(karst__csv_cell(row, t->time), ',', &time);
  return time;
}

/* A clock that counts from 1970 passes 1e11 after three years in milliseconds, but only after 3,000
 * in seconds. Its unit is likely the one that brings it below that. */
static inline karst_status karst__check_epoch(const karst__table *t, karst_error *error) {
  static const char *const units[3] = {"milli", "micro", "nano"};
  const double time = karst__plain_time(t, t->data);
  if (time < 1e11 || time >= 1e20)
    return KARST_OK;
  const int k = (time >= 1e14) + (time >= 1e17);
  return KARST__REFUSE(error,
                       "row %lld: the time '%s' may count %sseconds from 1970; give unit=1e-%d if "
                       "so, with start= in that unit too, and unit=s if not",
                       t->data.number, karst__show(karst__csv_cell(t->data, t->time)).text,
                       units[k], 3 * k + 3);
}

/* A spreadsheet keeps a date as the days from 1900. Times that start between 1950 and 2100 by that
 * count, and go on by a year at most, are likely such dates that have lost their format. */
static inline karst_status karst__check_serial_days(const karst__table *t, karst_error *error) {
  const double days[2] = {karst__plain_time(t, t->data),
                          karst__plain_time(t, karst__next_row(t->data))};
  if (days[0] < 18264 || days[0] > 73051 || days[1] > days[0] + 366)
    return KARST_OK;
  return KARST__REFUSE(error,
                       "row %lld: the time '%s' may be a spreadsheet's count of days; give unit=d "
                       "and start=%.0f if so, and unit=s if not",
                       t->data.number, karst__show(karst__csv_cell(t->data, t->time)).text,
                       floor(days[0]));
}

#define KARST__UNIT_REMEDY "give unit=s, min, h, d or a number of seconds"

/* Times that are plain numbers count as seconds. No list holds the units of every language, so a
 * heading that is not understood gets a warning. */
static inline karst_status karst__check_unit(karst__reading *r, karst_error *error) {
  const karst__table *t = &r->table;
  bool known;
  if (t->dated || r->options->unit > 0)
    return KARST_OK;
  KARST__TRY(karst__check_epoch(t, error));
  if (karst__says_seconds(t))
    return KARST_OK;
  const karst__word stated = karst__stated_unit(t, &known),
                    unit = known ? stated : karst__in_headings(t, "date|datum");
  if (unit.length > 0)
    return KARST__REFUSE(error,
                         "row %lld: the times are plain numbers, which count as seconds, but "
                         "their heading says '%s'; " KARST__UNIT_REMEDY,
                         t->heading.number, karst__show(unit).text);
  if (stated.length > 0)
    KARST__NOTE(
        r, "row %lld: the times under '%s' are taken as seconds; to be sure, " KARST__UNIT_REMEDY,
        t->heading.number, karst__show(stated).text);
  return karst__check_serial_days(t, error);
}

static inline karst_status karst__read_numbers(karst__reading *r, karst_error *error) {
  const karst_record_options *o = r->options;
  char decimal = o->decimal;
  double start = 0;
  KARST__TRY(karst__find_decimal(r, &decimal, error));
  if (!r->table.dated && o->start &&
      !karst__parse_decimal(karst__word_of(o->start, strlen(o->start)), '.', &start))
    return KARST__REFUSE(error, "the times are numbers, so start=%.40s must be one too", o->start);
  for (karst_size i = 0; i < r->count; i++) {
    r->values[i] = NAN;
    if (!r->table.dated)
      KARST__TRY(karst__read_number(r->rows[i], r->table.time, decimal, &r->times[i], error));
    r->times[i] = (r->times[i] - start) * (o->unit > 0 ? o->unit : 1);
    if (!(fabs(r->times[i]) < 1e300))
      return KARST__REFUSE(error, "row %lld: the time is too large", r->rows[i].number);
    if (!karst__is_missing(karst__csv_cell(r->rows[i], r->table.value)))
      KARST__TRY(karst__read_number(r->rows[i], r->table.value, decimal, &r->values[i], error));
  }
  return KARST_OK;
}

/* The first row whose time is NaN or not later than the last, or else the count. */
static inline karst_size karst__ascends_until(const karst__reading *r, const double *times) {
  karst_size i = 0;
  while (i < r->count && karst__finite(times[i]) && (i == 0 || times[i] > times[i - 1]))
    i++;
  return i;
}

static inline karst_status karst__check_ascent(const karst__reading *r, karst_error *error) {
  const karst_size i = karst__ascends_until(r, r->times);
  if (i == r->count)
    return KARST_OK;
  if (!karst__finite(r->times[i]))
    return KARST__REFUSE(
        error,
        "row %lld: '%s' is no date%s; write dates as 2024-01-31 12:00, or start the row with #",
        r->rows[i].number, karst__time_text(r, i).text, i > 0 ? " like those above it" : "");
  return KARST__REFUSE(
      error,
      "row %lld: the time '%s' is not later than '%s' in row %lld; sort the rows and drop repeated "
      "ones%s",
      r->rows[i].number, karst__time_text(r, i).text, karst__time_text(r, i - 1).text,
      r->rows[i - 1].number,
      r->table.dated && r->times[i - 1] - r->times[i] <= 3600
          ? ". If daylight saving ends there, save the times in UTC or with their offsets"
          : "");
}

/* The order that a heading such as "Date (dd/mm/yyyy)" states. */
static inline karst_date_order karst__stated_order(const karst__table *t) {
  if (karst__in_headings(t, "dd|tt").length == 0)
    return KARST_ANY_ORDER;
  const karst__word first = karst__in_headings(t, "dd|tt|mm|yy|yyyy");
  return karst__lower(*first.text) == 'm'   ? KARST_MONTH_FIRST
         : karst__lower(*first.text) == 'y' ? KARST_YEAR_FIRST
                                            : KARST_DAY_FIRST;
}

/* Tries one order of dates, and keeps it if it fits more rows than any has. Fails if it fits all,
 * as another did with other times. `spare` has room for the times. */
static inline karst_status karst__try_order(karst__reading *r, const karst__stamp *stamps,
                                            const karst__stamp *start, karst_date_order order,
                                            double *spare, karst_size *best, karst_error *error) {
  const double origin = karst__date_of(start, order).seconds;
  for (karst_size i = 0; i < r->count; i++)
    spare[i] = (stamps[i].parts > 0) == (start->parts > 0)
                   ? karst__date_of(&stamps[i], order).seconds - origin
                   : NAN;
  karst_size fit = karst__ascends_until(r, spare);
  for (karst_size i = 0; fit == r->count && *best >= r->count && i < r->count; i++)
    if (spare[i] != r->times[i])
      return KARST__REFUSE(error,
                           "row %lld: the date '%s' is ambiguous, and no other row settles the "
                           "order of day and month; give dates=dmy, mdy or ymd",
                           r->rows[i].number, karst__time_text(r, i).text);
  if (fit > *best) {
    *best = fit;
    memcpy(r->times, spare, (size_t)r->count * sizeof *spare);
    r->origin = start->parts > 0 ? origin : NAN;
    r->month_length = karst__date_of(&stamps[r->count - 1], order).month_length;
  }
  return KARST_OK;
}

/* A time alone such as 01:30 is hours and minutes, unless the unit or the heading makes it minutes
 * and seconds. A heading that suggests a stopwatch leaves that open, and so does a fraction. */
static inline karst_status karst__read_minutes(const karst__reading *r, karst__stamp *stamps,
                                               karst__stamp *start, karst_error *error) {
  const karst__table *t = &r->table;
  const double unit = r->options->unit;
  const karst__word lead =
      karst__in_headings(t, "h|hh|hhmm|" KARST__HOURS "|m|mm|mmss|" KARST__MINUTES);
  const bool minutes = karst__position_in(lead, "m|mm|mmss|" KARST__MINUTES) >= 0;
  if (stamps->parts > 0 || unit == 3600 || (unit == 0 && lead.length > 0 && !minutes))
    return KARST_OK;
  const bool seconds = karst__in_headings(t, "mmss|" KARST__SECONDS).length > 0,
             sure =
                 unit == 60 || (unit == 0 && minutes && seconds && lead.text[lead.length] != '/'),
             doubt = unit > 0 || minutes || seconds ||
                     karst__in_headings(t, "elapsed|duration|stopwatch|timer|dauer").length > 0;
  for (karst_size i = 0; i < r->count; i++) {
    if (karst__finite(stamps[i].clock) &&
        (sure ? !stamps[i].paired : stamps[i].paired && (doubt || stamps[i].split)))
      return KARST__REFUSE(error,
                           "row %lld: the time '%s' may start with hours or with minutes; give "
                           "unit=min if all rows are mm:ss, or unit=h if all start with hours",
                           r->rows[i].number, karst__time_text(r, i).text);
    stamps[i].clock /= sure ? 60 : 1;
  }
  start->clock /= sure && start->paired ? 60 : 1;
  return KARST_OK;
}

static inline karst_status karst__read_dates(karst__reading *r, karst_error *error) {
  karst__stamp *stamps = KARST__NEW(&r->pool, karst__stamp, r->count), start;
  double *spare = KARST__NEW(&r->pool, double, r->count);
  const char *given = r->options->start;
  if (r->pool.failed)
    return KARST__NO_MEMORY(error);
  for (karst_size i = 0; i < r->count; i++) {
    if (!karst__read_stamp(&r->table, r->rows[i], &stamps[i]))
      stamps[i].parts = 0, stamps[i].clock = NAN;
    else if (stamps[i].zone != stamps->zone && karst__finite(stamps->clock))
      return KARST__REFUSE(error,
                           "row %lld: '%s' is in another time zone than row %lld; give all rows an "
                           "offset such as +01:00, or none",
                           r->rows[i].number, karst__time_text(r, i).text, r->rows->number);
  }
  r->whole_days = true;
  for (karst_size i = 0; i < r->count; i++)
    r->whole_days = r->whole_days && !stamps[i].timed;
  start = *stamps;
  if (given && (!karst__parse_stamp(karst__word_of(given, strlen(given)), &start) ||
                (stamps->parts > 0 ? start.width[0] != 4 : start.parts > 0) ||
                !karst__finite(karst__date_of(&start, KARST_YEAR_FIRST).seconds)))
    return KARST__REFUSE(error, "start=%.40s must be written as %s", given,
                         stamps->parts > 0 ? "2024-01-31 or 2024-01-31T12:00" : "12:00");
  if (given && (start.zone == 1) != (stamps->zone == 1))
    return KARST__REFUSE(error, "start=%.40s must have a time zone if the rows do, and only then",
                         given);
  KARST__TRY(karst__read_minutes(r, stamps, &start, error));
  karst_date_order only = r->options->dates ? r->options->dates : karst__stated_order(&r->table);
  karst_size best = -1;
  for (int order = KARST_DAY_FIRST; order <= KARST_YEAR_FIRST; order++) {
    if (!only || order == (int)only)
      KARST__TRY(karst__try_order(r, stamps, &start, (karst_date_order)order, spare, &best, error));
    /* By custom, 01.02.24 and 01-Feb-24 have the day first. But if that leaves a year between the
     * rows, the year may well come first. */
    if (best == r->count && (stamps->dotted || stamps->width[1] == 0) &&
        r->times[best - 1] - r->times[0] < 360 * KARST__DAY * (double)(best - 1))
      break;
  }
  return KARST_OK;
}

/* Leaves the times ascending. */
static inline karst_status karst__read_rows(karst__reading *r, karst_error *error) {
  r->origin = NAN;
  KARST__TRY(karst__check_unit(r, error));
  KARST__TRY(karst__list_rows(r, error));
  KARST__TRY(karst__check_widths(r, error));
  KARST__TRY(karst__read_numbers(r, error));
  if (r->table.dated)
    KARST__TRY(karst__read_dates(r, error));
  return karst__check_ascent(r, error);
}

#endif
