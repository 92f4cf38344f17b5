/** @file
 * A measured series: its gaps, its values and its breaks.
 */
#ifndef KARST_IO_RECORD_H
#define KARST_IO_RECORD_H

#include "file.h"
#include "record_rows.h"

#include <float.h>

KARST__DEFINE karst_record_options karst_record_defaults(void) {
  const karst_record_options options = KARST__ZERO;
  return options;
}

#define KARST__GAP_REMEDY "fill it in, or give gaps=bridge or gaps=zero"

/* Whether a number is one that loggers write for none: all nines, as in -999.9 and 9999; the
 * -999.25 and -9999.25 of well logs; either end of Campbell's ranges, 6999 and 7999; the ends of 16
 * and 32 bits; or a fill value near the end of single precision. */
static inline bool karst__is_sentinel(double value) {
  const double size = fabs(value), gap = size < 99 ? 0 : pow(10, ceil(log10(size))) - size;
  bool nines = value < -999 && gap == 0.75, end = false;
  for (int places = 0; places < 5 && size < 1e12; places++)
    nines = nines || fabs(gap * pow(10, places) - 1) < 1e-3;
  for (int bits = 16; bits <= 32; bits += 16)
    end = end || size == ldexp(1, bits - 1) - 1 || value == -ldexp(1, bits - 1) ||
          value == ldexp(1, bits) - 1;
  return (nines && (value < 0 || size >= 999)) || end || size == 6999 || size == 7999 ||
         size >= 1e30;
}

/* The least and the largest of the values that lie strictly inside a range, which they replace. */
static inline void karst__narrow_range(const karst__reading *r, double range[2]) {
  const double low = range[0], high = range[1];
  range[0] = DBL_MAX, range[1] = -DBL_MAX;
  for (karst_size i = 0; i < r->count; i++)
    if (r->values[i] > low && r->values[i] < high)
      range[0] = fmin(range[0], r->values[i]), range[1] = fmax(range[1], r->values[i]);
}

/* A storm or a flood has lesser ones beside it, and seldom tops them by this many times their
 * spread. */
#define KARST__STRAY 50

/* No list holds every logger's mark. So the least or the largest value gets a warning if it stands
 * alone: far from those between the two, and by a tenth of itself. Fewer than three values between
 * them are a schedule's settings, and have no spread to go by. */
static inline void karst__note_strays(karst__reading *r) {
  double ends[2] = {-HUGE_VAL, HUGE_VAL};
  karst__narrow_range(r, ends);
  double rest[2] = {ends[0], ends[1]};
  karst__narrow_range(r, rest);
  double inner[2] = {rest[0], rest[1]};
  karst__narrow_range(r, inner);
  for (karst_size i = 0; inner[0] <= inner[1] && i < r->count; i++)
    if (fmax(rest[0] - r->values[i], r->values[i] - rest[1]) >
        fmax(KARST__STRAY * (rest[1] - rest[0]), fabs(r->values[i]) / 10)) {
      KARST__NOTE(r,
                  "row %lld: '%s' lies far from all other values, and is taken as true; give "
                  "that number as missing= if it marks a gap, and missing=none if not",
                  r->rows[i].number, karst__show(karst__csv_cell(r->rows[i], r->table.value)).text);
      return;
    }
}

/* A sentinel may also be a true value, as a pressure of 999.9 hPa is. It is none if it lies
 * farther from the rest than they spread, and by a tenth of itself. */
static inline karst_status karst__mark_missing(karst__reading *r, karst_error *error) {
  const char *given = r->options->missing;
  double mark = NAN, low = DBL_MAX, high = -DBL_MAX;
  if (given && strcmp(given, "none") != 0 &&
      !karst__parse_decimal(karst__word_of(given, strlen(given)), '.', &mark))
    return KARST__REFUSE(error, "missing=%.40s must be a number, or none", given);
  for (karst_size i = 0; i < r->count; i++)
    if (karst__finite(r->values[i]) && !karst__is_sentinel(r->values[i]))
      low = fmin(low, r->values[i]), high = fmax(high, r->values[i]);
  for (karst_size i = 0; i < r->count; i++) {
    const double value = r->values[i], distance = fmax(low - value, value - high);
    const bool marked = given ? value == mark
                              : value == -9999 || (karst__is_sentinel(value) &&
                                                   distance > fmax(high - low, fabs(value) / 10));
    if (!marked && karst__finite(value))
      continue;
    if (r->options->gaps == KARST_REFUSE_GAPS)
      return KARST__REFUSE(
          error,
          "row %lld has a gap, since its value in column %d is '%s'; " KARST__GAP_REMEDY "%s",
          r->rows[i].number, r->table.value + 1,
          karst__show(karst__csv_cell(r->rows[i], r->table.value)).text,
          marked && !given ? "; if it is a true value, give missing=none" : "");
    r->values[i] = NAN;
  }
  if (!given || karst__finite(mark))
    karst__note_strays(r);
  for (karst_size i = 0; r->options->gaps == KARST_ZERO_GAPS && i < r->count; i++)
    r->values[i] = karst__finite(r->values[i]) ? r->values[i] : 0;
  return KARST_OK;
}

/* Months differ by a tenth, and a logger's clock may jitter as much. */
static inline bool karst__is_spaced(const double *times, karst_size i, double spacing) {
  return fabs(times[i] - times[i - 1] - spacing) <= 0.15 * spacing;
}

/* The spacing that at least half of the rows have, by Boyer and Moore's majority vote, and their
 * share; or 0. */
static inline double karst__usual_spacing(const karst__reading *r, double *share) {
  double best = 0;
  *share = 0;
  for (karst_size last = r->count - 2; last < r->count; last++) { /* Exactly half may win either. */
    double spacing = 0, sum = 0, count = 0;
    for (karst_size i = 1, lead = 0; i <= last; i++) {
      spacing = lead == 0 ? r->times[i] - r->times[i - 1] : spacing;
      lead += karst__is_spaced(r->times, i, spacing) ? 1 : -1;
    }
    for (karst_size i = 1; i < r->count; i++)
      if (karst__is_spaced(r->times, i, spacing))
        count++, sum += r->times[i] - r->times[i - 1];
    if (count >= 2 && 2 * count >= (double)r->count - 1 && count > *share * (double)(r->count - 1))
      best = sum / count, *share = count / (double)(r->count - 1);
  }
  return best;
}

static inline bool karst__lacks_rows(const karst__reading *r, karst_size i, double usual) {
  return usual > 0 && i > 0 && r->times[i] - r->times[i - 1] > 1.5 * usual;
}

/* To within the hour of daylight saving. */
static inline bool karst__is_monthly(const karst__reading *r) {
  bool monthly = karst__finite(r->origin);
  for (karst_size i = 1; monthly && i < r->count; i++) {
    const int months = (int)round((r->times[i] - r->times[i - 1]) / KARST__MONTH);
    monthly = months > 0 && fabs(karst__add_months(r->origin + r->times[i - 1], months) -
                                 (r->origin + r->times[i])) <= 3600;
  }
  return monthly;
}

/* The time from the row before, with all months alike. */
static inline double karst__since_last_row(const karst__reading *r, karst_size i) {
  const double length = r->times[i] - r->times[i - 1];
  return r->monthly ? KARST__MONTH * round(length / KARST__MONTH) : length;
}

/* The time of the row that would follow a row (1) or precede it (-1). */
static inline double karst__adjacent_time(const karst__reading *r, karst_size i, double spacing,
                                          int side) {
  const double months = round(spacing / KARST__MONTH);
  return r->monthly && months >= 1 && months <= 12
             ? karst__add_months(r->origin + r->times[i], side * (int)months) - r->origin
             : r->times[i] + side * spacing;
}

/* How long a row lasts, if any number of them may be missing; or 0 if the times do not tell. Dates
 * alone are days, unless they keep a longer spacing. Other times tell it by the spacing that nearly
 * all keep, or by lying on the grid of the two closest, the second of which is `closest`. */
static inline double karst__row_duration(const karst__reading *r, double usual, double share,
                                         karst_size *closest) {
  *closest = 1;
  for (karst_size i = 2; i < r->count; i++)
    *closest = karst__since_last_row(r, i) < karst__since_last_row(r, *closest) ? i : *closest;
  const double least = karst__since_last_row(r, *closest);
  const bool regular = share >= 0.8, kept = usual > 0 && least >= 0.85 * usual;
  bool grid = true; /* To a fiftieth, which allows for rounded times but seldom holds by chance. */
  for (karst_size i = 1; i < r->count; i++)
    grid = grid && fabs(remainder(karst__since_last_row(r, i), least)) <= least / 50;
  if (r->whole_days && !r->monthly)
    return regular ? (kept && grid ? least : 0) : grid && least > KARST__DAY ? 0 : KARST__DAY;
  return grid && (kept || !regular) ? least : kept && regular ? usual : 0;
}

/* Zeros for missing rows need the length of a row. Steps that would hold through rows which seem to
 * be left out, as dry days often are, get a warning. */
static inline karst_status karst__find_spacing(karst__reading *r, double *usual, double *share,
                                               karst_error *error) {
  const karst_record_options *o = r->options;
  karst_size i;
  r->monthly = karst__is_monthly(r);
  *share = 1;
  *usual = o->spacing > 0 ? o->spacing : karst__usual_spacing(r, share);
  if (o->spacing > 0 || r->count < 2)
    return KARST_OK;
  const double length = karst__row_duration(r, *usual, *share, &i);
  if (o->gaps == KARST_REFUSE_GAPS && o->steps && r->table.dated && *usual == 0 && r->count > 2)
    KARST__NOTE(
        r,
        "from row %lld on the rows are unevenly spaced, and each value holds until the next; "
        "give gaps=zero if rows of 0 are left out, and gaps=bridge if not",
        r->rows->number);
  if (o->gaps != KARST_ZERO_GAPS)
    return KARST_OK;
  if (length == 0)
    return KARST__REFUSE(
        error,
        "row %lld ('%s') comes %.9g s after the last, but the times do not tell how "
        "long a row lasts, which gaps=zero needs; give spacing=min, h, d or a number of seconds",
        r->rows[i].number, karst__time_text(r, i).text, r->times[i] - r->times[i - 1]);
  if (r->whole_days && !r->monthly ? length > KARST__DAY : *share < 0.8)
    KARST__NOTE(r,
                "each row is taken to last %.6g s, as the one before row %lld does; give spacing= "
                "to be sure",
                length, r->rows[i].number);
  *usual = length;
  return KARST_OK;
}

/* Where four rows in five keep one spacing, a longer one is a gap. With fewer, or before a last row
 * that only closes a table in seconds, it may well be meant. */
static inline karst_status karst__check_spacing(karst__reading *r, double usual, double share,
                                                karst_error *error) {
  karst_size i = 1;
  while (i < r->count && !karst__lacks_rows(r, i, usual))
    i++;
  if (i >= r->count || r->options->gaps != KARST_REFUSE_GAPS)
    return KARST_OK;
  char gap[256];
  const double length = r->times[i] - r->times[i - 1];
  (void)snprintf(gap, sizeof gap,
                 "row %lld ('%s') comes %.9g s after the last, where the spacing is %.6g s",
                 r->rows[i].number, karst__time_text(r, i).text, length, usual);
  if (share >= 0.8 && (r->table.dated || i + 1 < r->count))
    return KARST__REFUSE(
        error, "%s, so there is a gap; " KARST__GAP_REMEDY "%s", gap,
        r->table.dated && fabs(length - usual - 3600) < 1
            ? ". If daylight saving starts there, save the times in UTC or with their offsets"
            : "");
  KARST__NOTE(r, "%s; if that is a gap, " KARST__GAP_REMEDY, gap);
  return KARST_OK;
}

/* The last row of steps holds as long as the one before it, or as most do. A month is its own. */
static inline double karst__last_hold(const karst__reading *r, double usual) {
  const karst_size last = r->count - 1;
  const double hold =
      karst__lacks_rows(r, last, usual) ? usual : r->times[last] - r->times[last - 1];
  return r->month_length > 0 && hold >= 28 * KARST__DAY && hold <= 31 * KARST__DAY + 3600
             ? r->month_length * KARST__DAY
             : hold;
}

static inline void karst__list_changes(const karst_record *record, karst_size *change) {
  const double *v = record->values;
  change[record->count] = record->count;
  for (karst_size i = record->count - 1; i >= 0; i--) {
    const bool differs = (i > 0 && v[i] != v[i - 1]) ||
                         (!record->steps && i + 1 < record->count && v[i] != v[i + 1]);
    change[i] = differs ? i : change[i + 1];
  }
}

/* Leaves out the rows without a value, and puts zeros at both ends of missing rows if asked to. */
static inline karst_status karst__fill_record(const karst__reading *r, double usual,
                                              karst_record *record, karst_error *error) {
  karst_size room = r->count, count = 0;
  const double spacing = r->options->gaps == KARST_ZERO_GAPS ? usual : 0;
  for (karst_size i = 0; i < r->count; i++)
    room += karst__lacks_rows(r, i, spacing) ? 2 : 0;
  double *times = KARST__NEW(&record->karst__memory, double, room),
         *values = KARST__NEW(&record->karst__memory, double, room);
  karst_size *change = KARST__NEW(&record->karst__memory, karst_size, room + 1), last = 0;
  if (record->karst__memory.failed)
    return KARST__NO_MEMORY(error);
  for (karst_size i = 0; i < r->count; i++) {
    for (int k = 0; k < 2 && karst__lacks_rows(r, i, spacing); k++) {
      times[count] =
          k ? karst__adjacent_time(r, i, spacing, -1) : karst__adjacent_time(r, i - 1, spacing, 1);
      count += times[count] > times[count - 1] + spacing / 2 && times[count] < r->times[i];
    }
    if (!karst__finite(r->values[i]))
      continue;
    record->karst__rows[0] = count == 0 ? r->rows[i].number : record->karst__rows[0];
    times[count] = r->times[i], values[count++] = r->values[i], last = i;
  }
  if (count < 2)
    return KARST__REFUSE(error, "from row %lld on, column %d has %s value; a series needs two",
                         r->table.data.number, r->table.value + 1, count ? "only one" : "no");
  record->count = count, record->times = times, record->values = values;
  record->steps = r->options->steps, record->origin = r->origin;
  record->end = !record->steps        ? r->times[last]
                : last + 1 < r->count ? r->times[last + 1]
                                      : r->times[last] + karst__last_hold(r, usual);
  record->karst__rows[1] = r->rows[last].number, record->karst__change = change;
  memcpy(record->warning, r->warning, sizeof record->warning);
  karst__list_changes(record, change);
  return KARST_OK;
}

static inline karst_status karst__read_record(karst__reading *r, const void *bytes, size_t length,
                                              karst_record *record, karst_error *error) {
  const karst_record_options *o = r->options;
  if (!o || (!bytes && length > 0))
    return KARST__REFUSE(error, "the options or the bytes of a record are NULL");
  if (!(o->unit >= 0 && karst__finite(o->unit)) || !(o->spacing >= 0 && o->spacing < 1e300) ||
      (o->decimal && !karst__is_one_of(o->decimal, ".,")) ||
      (unsigned)o->dates > KARST_YEAR_FIRST || (unsigned)o->gaps > KARST_ZERO_GAPS)
    return KARST__REFUSE(
        error, "the option unit, spacing, decimal, dates or gaps of a record is out of range");
  const char *text = karst__decode_text(&r->pool, bytes, length);
  double usual, share;
  if (!text || !record)
    return KARST__NO_MEMORY(error);
  KARST__TRY(karst__find_layout(text, o, &r->table, error));
  KARST__TRY(karst__read_rows(r, error));
  KARST__TRY(karst__mark_missing(r, error));
  KARST__TRY(karst__find_spacing(r, &usual, &share, error));
  KARST__TRY(karst__check_spacing(r, usual, share, error));
  return karst__fill_record(r, usual, record, error);
}

KARST__DEFINE void karst_record_destroy(karst_record *record) {
  if (record)
    karst__release(&record->karst__memory);
}

KARST__DEFINE karst_status karst_record_parse(const void *bytes, size_t length,
                                              const karst_record_options *options,
                                              karst_record **record, karst_error *error) {
  karst__reading r = KARST__ZERO;
  r.options = options;
  *record = (karst_record *)karst__new_owner(sizeof **record);
  const karst_status status = karst__read_record(&r, bytes, length, *record, error);
  karst__release(&r.pool);
  if (status != KARST_OK)
    karst_record_destroy(*record), *record = NULL;
  return status;
}

KARST__DEFINE karst_status karst_record_read(const char *path, const karst_record_options *options,
                                             karst_record **record, karst_error *error) {
  karst__pool pool = KARST__ZERO;
  char *bytes;
  size_t length;
  *record = NULL;
  karst_status status = karst__read_file(path, &pool, &bytes, &length, error);
  if (status == KARST_OK)
    status = karst__within(path, karst_record_parse(bytes, length, options, record, error), error);
  karst__release(&pool);
  return status;
}

/* Most records are regular, so the first two cuts are where the row then is. */
KARST__DEFINE karst_size karst_record_row(const karst_record *record, double time) {
  const double *t = record->times;
  karst_size low = 0, high = record->count - 1;
  if (!(time >= t[low] && time < t[high]))
    return time >= t[high] ? high : -1;
  const karst_size guess = (karst_size)((time - t[low]) / (t[high] - t[low]) * (double)high);
  for (int cuts = 0; high - low > 1; cuts++) {
    const karst_size cut =
        cuts < 2 ? KARST__MIN(KARST__MAX(guess, low + 1), high - 1) : (low + high) / 2;
    low = t[cut] <= time ? cut : low;
    high = t[cut] <= time ? high : cut;
  }
  return low;
}

/* A run may end past the last row by the rounding of the sum of its steps. */
KARST__DEFINE double karst_record_value(const karst_record *record, double time) {
  const double *t = record->times, *v = record->values;
  const double slack = 1e-11 * fmax(fabs(t[0]), fabs(record->end));
  const karst_size i = karst_record_row(record, time);
  if (!(time >= t[0] - slack && time <= record->end + slack))
    return NAN;
  if (record->steps || i < 0 || i + 1 == record->count)
    return v[KARST__MAX(i, (karst_size)0)];
  return v[i] + (v[i + 1] - v[i]) * ((time - t[i]) / (t[i + 1] - t[i]));
}

KARST__DEFINE karst_status karst_record_check(const karst_record *record, double time,
                                              karst_error *error) {
  if (karst__finite(karst_record_value(record, time)))
    return KARST_OK;
  if (time < record->times[0])
    return KARST__REFUSE(error,
                         "time %.12g lies before the series, which starts at %.12g with row %lld; "
                         "add earlier rows, or move time 0 with start=",
                         time, record->times[0], record->karst__rows[0]);
  return KARST__REFUSE(error,
                       "time %.12g lies after the series, whose last row, row %lld, %s %.12g; add "
                       "rows, or end the run there",
                       time, record->karst__rows[1], record->steps ? "holds until" : "is at",
                       record->end);
}

static inline double karst__record_factor(void *record, double time) {
  return karst_record_value((const karst_record *)record, time);
}

KARST__DEFINE karst_field karst_record_field(karst_record *record, double scale) {
  karst_field field = KARST__ZERO;
  field.value[0] = scale, field.factor = karst__record_factor, field.context = record;
  return field;
}

KARST__DEFINE karst_break karst_record_breaks(void *record, double after, double until) {
  const karst_record *r = (const karst_record *)record;
  const karst_size i = r->karst__change[karst_record_row(r, after) + 1];
  const karst_break next = {i < r->count ? r->times[i] : DBL_MAX,
                            r->steps ? KARST_JUMP : KARST_KINK};
  (void)until;
  return next;
}

#endif
