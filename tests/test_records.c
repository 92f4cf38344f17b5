/* Measured series as loggers and spreadsheets save them: each reads right, or is refused. */
#include "support.h"

#include <locale.h>

static const double day = 86400;
static karst_record *record;

static karst_status parse_bytes(const void *bytes, size_t length, karst_record_options options) {
  karst_record_destroy(record);
  return karst_record_parse(bytes, length, &options, &record, &error);
}

static karst_status parse_with(const char *text, karst_record_options options) {
  return parse_bytes(text, strlen(text), options);
}

static karst_status parse(const char *text) { return parse_with(text, karst_record_defaults()); }

/* All samples have the values 1.5, 0 and -1250.25, at equal steps. */
static void assert_sample(const char *text, karst_status status, double step) {
  ck_assert_msg(status == KARST_OK, "%s\n%s", text, error.message);
  ck_assert_msg(record->count == 3 && record->times[0] == 0 && record->times[1] == step &&
                    record->times[2] == 2 * step && record->values[0] == 1.5 &&
                    record->values[1] == 0 && record->values[2] == -1250.25,
                "misread:\n%s", text);
}

START_TEST(tables_of_any_dialect_give_the_same_record) {
  static const char *const texts[] = {
      "0,1.5\n60,0\n120,-1250.25",
      "\357\273\2770,1.5\r\n60,0\r\n120,-1250.25\r\n\x1a",
      "t,q\r0,1.5\r60,0\r120,-1250.25\r",
      "t;q\n0;1,5\n60,0;0\n120;-1.250,25\n",
      "t\tq\n0\t1,5\n60\t0\n120\t\342\210\2221\302\240250,25\n",
      "  t     q\n  0   1.5\n 60 \t 0\n120 -1250.25 \n",
      "t|q\n0|+15e-1\n6e1|0\n120|-1'250.25\n",
      "\"t\",\"q \"\"in\"\",\nm\"\n\"0\",\"1,5\"\n\"60\",=\"0\"\n\"120\",\"-1250,25\"\n",
      "t, q\n0, 1.5\n60, 0\n120, \"-1,250.25\"\n",
      "sep=;\nt;q\n0;1.5\n60;0\n120;-1250.25\n",
      "Pegel M\xfchle, 5\" pipe\n2024\nLatitude,52.1\n\nt,q\ns,m3/s\n0,1.5\n60,0\n120,-1250.25\n",
      "# t,q\n0,1.5,\n\n,,\n# 30,7\n60,0,\n  \n120,-1250.25,,\n,\n",
      ",,\n,t,q\n,0,1.5\n,60,0\n,120,-1250.25\n",
      "t,q,note\n0,1.5,\"a, b\"\nt,q,note\n60,0\n120,-1250.25,6\" deep\n"};
  ck_assert(!_i || setlocale(LC_ALL, "de_DE"));
  for (int k = 0; k < COUNT(texts); k++) {
    assert_sample(texts[k], parse(texts[k]), 60);
    ck_assert_str_eq(record->warning, "");
  }
  (void)setlocale(LC_ALL, "C");
}
END_TEST

START_TEST(wide_encodings_are_read_with_and_without_a_mark) {
  static const char latin[] = "t\tH\xf6he\r\n0\t1.5\r\n60\t0\r\n120\t-1250.25\r\n";
  const int width = _i & 4 ? 4 : 2, low = _i & 1 ? width - 1 : 0, marked = _i >> 1 & 1;
  unsigned char bytes[4 * sizeof latin] = {0};
  karst_record_options options = karst_record_defaults();
  options.column = "H\xc3\xb6he";
  bytes[low] = 0xff, bytes[low ? low - 1 : 1] = marked ? 0xfe : 0;
  for (int k = 0; latin[k]; k++)
    bytes[(k + marked) * width + low] = (unsigned char)latin[k];
  assert_sample(latin, parse_bytes(bytes, (strlen(latin) + marked) * width, options), 60);
  assert_sample(latin, parse_with(latin, options), 60);
}
END_TEST

START_TEST(dates_of_any_form_count_from_the_first) {
  static const struct {
    const char *time[3];
    double step;
  } forms[] = {
      {{"2024-02-28", "2024-02-29", "2024-03-01"}, 86400},
      {{"2023/12/31 23:30", "2024/1/1", "2024/1/1 0:30"}, 1800},
      {{"2100-02-28T00:00:00Z", "2100-02-28T24:00:00Z", "2100-03-02T00:00:00.000Z"}, 86400},
      {{"2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00", "2024-10-26 21:00 -0500"}, 3600},
      {{"12/01/2024", "13/01/2024", "14/01/2024"}, 86400},
      {{"1/12/24", "1/13/24", "1/14/24"}, 86400},
      {{"01.02.2024", "02.02.2024", "03.02.2024"}, 86400},
      {{"1/13/2024 12:00 AM", "1/13/2024 12:00:00 PM", "1/14/2024 12:00am"}, 43200},
      {{"01/02/2024 10:00", "01/02/2024 10:10", "01/02/2024 10:20"}, 600},
      {{"31-Dec-99", "01-JAN-00", "02-jan-00"}, 86400},
      {{"\"Mon, January 1st, 2024\"", "\"Jan 2, 2024\"", "3 Jan 2024"}, 86400},
      {{"20240131", "20240201", "20240202"}, 86400},
      {{"202401312300", "202402010000", "20240201T010000"}, 3600},
      {{"2024-07", "2024-08", "Sep 2024"}, 31 * 86400},
      {{"2024-01-31,23:59:59.5", "2024-02-01,00:00", "2024-02-01,12:00:00.5 AM"}, 0.5},
      {{"2024-01-01 01:00 CET", "2024-01-01 02:00 CET", "2024-01-01 03:00 CET"}, 3600},
      {{"0:00", "13:00", "26:00:00"}, 46800}};
  for (int k = 0; k < COUNT(forms); k++) {
    char text[256];
    snprintf(text, sizeof text, "%s,1.5\n%s,0\n%s,-1250.25\n", forms[k].time[0], forms[k].time[1],
             forms[k].time[2]);
    assert_sample(text, parse(text), forms[k].step);
  }
  assert_ok(parse("2001-09-09T03:46:40+02:00,1\n2002-01-01T00:00Z,2\n"));
  ck_assert(record->origin == 1e9);
}
END_TEST

START_TEST(options_and_headings_settle_what_is_ambiguous) {
  static const char dated[] = "01/07/2024,1.5\n01/08/2024,0\n01/09/2024,-1250.25\n";
  static const char wide[] =
      "Rain at the well\nno,Time (h),2,Rain (mm)\n1,5,7,1.5\n2,6,7,0\n3,7,7,-1250.25\n";
  static const char told[] = "Date (mm/dd/yy),q\n01/07/24,1.5\n01/08/24,0\n01/09/24,-1250.25\n";
  assert_sample(dated, parse_with(dated, (karst_record_options){.dates = KARST_DAY_FIRST}),
                31 * day);
  assert_sample(dated, parse_with(dated, (karst_record_options){.dates = KARST_MONTH_FIRST}), day);
  assert_sample(told, parse(told), day);
  karst_record_options o = {.time = "time", .unit = 3600, .start = "5"};
  for (int k = 0; k < 3; k++)
    o.column = (const char *[]){"Rain (mm)", "rain", "4"}[k],
    assert_sample(wide, parse_with(wide, o), 3600);
  o.column = "2"; /* A heading wins over a number. */
  assert_ok(parse_with(wide, o));
  ck_assert(record->values[0] == 7);
  o.column = "snow";
  assert_refused(parse_with(wide, o), "row 2 has 'no', 'Time (h)', '2', 'Rain (mm)'");
  const karst_record_options b = {.column = "b"};
  assert_sample("#", parse_with("# t b c\n0 1.5 9\n1 0 9\n2 -1250.25 9\n", b), 1);
  assert_refused(parse_with("t (s) b c\n0 1 2\n1 3 4\n", b), "do not line up");
  assert_refused(parse_with("when;a;b\n2024-01-01;01:00;1;2\n2024-01-01;02:00;3;4\n", b),
                 "do not line up");
  assert_ok(parse_with("0;1,234\n1;2\n", (karst_record_options){.decimal = ','}));
  ck_assert(record->values[0] == 1.234);
  assert_ok(parse_with("0;1,234\n1;2\n", (karst_record_options){.decimal = '.'}));
  ck_assert(record->values[0] == 1234);
  assert_ok(parse_with("2024-01-02,1\n2024-01-03,2\n",
                       (karst_record_options){.start = "2024-01-02T06:00"}));
  ck_assert(record->times[0] == -day / 4);
}
END_TEST

START_TEST(what_could_be_misread_is_refused_with_its_row) {
  static const char *const cases[][2] = {
      {"d,q\n01/02/2024,1\n01/03/2024,2\n", "row 3: the date '01/03/2024' is ambiguous"},
      {"13/01/24,1\n14/01/24,2\n", "give dates=dmy"},
      {"13/01/2024,1\n01/14/2024,2\n", "row 2: '01/14/2024' is no date like those above"},
      {"2023-02-28,1\n2023-02-29,2\n", "row 2: '2023-02-29' is no date"},
      {"2024-01-01,1\n86400,2\n", "row 2: '86400' is no date"},
      {"2024-01-01,1\n,2\n2024-01-03,2\n", "row 2: '' is no date"},
      {"2024-01-01,1\n########,2\n2024-01-03,2\n", "row 2: '########' is no date"},
      {"d,q\n2O24-01-01,1\n2024-01-02,2\n2024-01-03,2\n", "row 2 has a value, but '2O24-01-01'"},
      {"2024-01-01 00:00Z,1\n2024-01-01 05:00,2\n", "row 2: '2024-01-01 05:00' is in another"},
      {"2024-03-31 01:00 CET,1\n2024-03-31 03:00 CEST,2\n", "another time zone"},
      {"2024-10-27 02:30,1\n2024-10-27 02:00,2\n", "daylight saving ends"},
      {"0,1\n5,2\n5,3\n", "row 3: the time '5' is not later than '5' in row 2"},
      {"t;q\n0;1,234\n1;12\n", "row 2: '1,234' is ambiguous"},
      {"t;q\n0;12\n1;1.234\n", "row 3: '1.234' is ambiguous"},
      {"0;1,5\n1;2.5\n", "row 2: '2.5' in column 2 is not a finite number with a decimal comma"},
      {"t,q\n0,1\n1,1,5\n", "row 3 has 3 cells"},
      {"0,1,5\n1,2,5\n", "row 1 has 3 cells"},
      {"0 1 5\n1 5\n2 1 5\n", "row 2 has 2 cells"},
      {"0,1\n1,<0.1\n", "row 2: '<0.1'"},
      {"0,1\n1,1e999\n", "row 2: '1e999'"},
      {"t,q\n0,\n1,1\n2,1\n", "row 2 has a gap"},
      {"0,1\n1\n2,1\n", "row 2 has a gap"},
      {"0,1\n\n1,NaN\n2,1\n", "row 3 has a gap"},
      {"0,1\n1,#N/A\n2,1\n", "row 2 has a gap"},
      {"0,1\n1,-9999\n2,1\n", "missing=none"},
      {"0,1\n1,2\n2,-99.9\n", "row 3 has a gap"},
      {"0,1\n1,7999\n2,4\n", "row 2 has a gap"},
      {"0,1\n1,-999.25\n2,4\n", "row 2 has a gap"},
      {"0,1\n1,-2147483648\n2,4\n", "row 2 has a gap"},
      {"timestamp,q\n1710406800000,1\n1710410400000,2\n", "give unit=1e-3"},
      {"epoch,q\n1710406800000000000,1\n1710410400000000000,2\n", "give unit=1e-9"},
      {"0,1\n1,9.96921e36\n2,1\n", "row 2 has a gap"},
      {"0,1\n1,1\n2,1\n4,1\n5,1\n6,1\n", "row 4 ('4') comes 2 s after the last"},
      {"time,q\n[days],m\n0,1\n1,2\n", "heading says 'days'"},
      {"Date,q\n45292,1\n45293,2\n", "give unit="},
      {"when;q\n45292,5;1\n45292,75;2\n", "give unit=d and start=45292"},
      {"24.01.13,1\n24.01.14,2\n", "ambiguous"},
      {",time,q\n0,0,1\n1,60,2\n", "give time=COLUMN"},
      {"year,month,q\n2023,1,1\n2024,1,2\n", "row 1"},
      {"t,q\n0,1\n", "only one value"},
      {"", "no row has a time"},
      {"PK\3\4", "save the sheet as CSV"}};
  for (int k = 0; k < COUNT(cases); k++) {
    assert_refused(parse(cases[k][0]), cases[k][1]);
    ck_assert_ptr_null(record);
  }
  assert_refused(karst_record_read("none.csv", &(karst_record_options){0}, &record, &error),
                 "cannot open 'none.csv'");
}
END_TEST

START_TEST(what_is_assumed_is_told) {
  static const char *const cases[][2] = {
      {"t,a,b\n0,1,2\n1,2,3\n", "column 2 ('a' in row 1) is taken"},
      {"t,q\n0,1\n1,2\nTotal,3\n", "from row 4 on"},
      {"0,1\n10,2\n20,3\n90,3\n", "row 4 ('90') comes 70 s after"},
      {"0,1\n1,2\n2,-888\n3,3\n4,4\n5,-888\n", "row 3: '-888' lies far from all other"},
      {"0,300.1\n1,300.2\n2,0\n3,300.4\n4,300.3\n", "row 3: '0' lies far"},
      {"0,0\n1,0.2\n2,48\n3,3\n4,0.6\n5,0\n", ""},
      {"0,0\n1,1e-3\n2,0\n3,5\n", ""},
      {"0,7900\n1,7999\n2,8040\n", ""},
      {"1710406800,1\n1710410400,2\n", ""},
      {"0,999.9\n1,1003\n2,998\n", ""},
      {"0,1\n10,2\n30,3\n70,3\n150,2\n", ""}};
  for (int k = 0; k < COUNT(cases); k++) {
    assert_ok(parse(cases[k][0]));
    ck_assert_msg(*cases[k][1] ? strstr(record->warning, cases[k][1]) != NULL : !*record->warning,
                  "%s%s", cases[k][0], record->warning);
  }
}
END_TEST

START_TEST(gaps_are_bridged_or_zero_on_request) {
  static const char text[] = "0,2\n1,NA\n2,4\n3,4\n7,8\n8,-1\n9,8\n";
  static const double times[] = {1, 4, 5.5, 6.5, 8},
                      wanted[][5] = {
                          {3, 5, 6.5, 7.5, 8}, {2, 4, 4, 4, 8}, {0, 0, 0, 4, 0}, {0, 0, 0, 0, 0}};
  assert_ok(parse_with(
      text, (karst_record_options){.steps = _i % 2,
                                   .missing = "-1",
                                   .gaps = _i < 2 ? KARST_BRIDGE_GAPS : KARST_ZERO_GAPS}));
  for (int k = 0; k < COUNT(times); k++)
    ck_assert_double_eq(karst_record_value(record, times[k]), wanted[_i][k]);
}
END_TEST

START_TEST(a_unit_in_the_heading_is_never_taken_for_seconds) {
  static const char *const others[] = {
      "TimeDays", "time_h",       "t[min]",   "ElapsedHours",     "Tage",
      "TimeH",    "ETMin",        "tMin",     "TIMEDAYS",         "julianday",
      "t (mS)",   "milliseconds", "epoch_ms", "days since epoch", "DayOfYear",
      "Zeit/Std"};
  static const char *const seconds[] = {"Time",     "ElapsedSeconds", "t_s",      "seconds of day",
                                        "UnixTime", "Date (s)",       "TimeStamp"};
  char text[128];
  for (int k = 0; k < COUNT(others); k++) {
    snprintf(text, sizeof text, "%s,q\n0,1.5\n1,0\n2,-1250.25\n", others[k]);
    assert_refused(parse(text), "row 1: the times are plain numbers");
    assert_sample(text, parse_with(text, (karst_record_options){.unit = 60}), 60);
  }
  for (int k = 0; k < COUNT(seconds); k++) {
    snprintf(text, sizeof text, "%s,q\n0,1.5\n1,0\n2,-1250.25\n", seconds[k]);
    assert_sample(text, parse(text), 1);
    ck_assert_str_eq(record->warning, "");
  }
  assert_refused(parse("# t (min) q\n0 1\n1 2\n"), "says 'min'; give unit=");
  assert_ok(parse("t (s) rain (mm/h)\n0 1\n1 2\n"));
  assert_ok(parse("Time (dagen),q\n0,1\n1,2\n"));
  ck_assert_ptr_nonnull(strstr(record->warning, "row 1: the times under 'dagen' are taken as"));
}
END_TEST

START_TEST(minutes_and_seconds_are_told_from_hours_and_minutes) {
  static const struct {
    const char *heading, *times[2];
    double unit, step; /* No step for a refusal. */
  } cases[] = {{"Elapsed (mm:ss)", {"00:30", "01:00"}, 0, 30},
               {"t [min:sec]", {"45:00.5", "90:01"}, 0, 2700.5},
               {"Elapsed (hh:mm)", {"00:30", "01:00"}, 0, 1800},
               {"h:mm:ss", {"0:00:30", "0:01:00"}, 0, 30},
               {"Time of day", {"00:30", "01:00"}, 0, 1800},
               {"Elapsed", {"00:30", "01:00"}, 60, 30},
               {"Elapsed", {"00:30", "01:00"}, 3600, 1800},
               {"Elapsed", {"00:30", "01:00"}, 0, 0},
               {"Time (min)", {"00:30", "01:00"}, 0, 0},
               {"Time", {"00:30.0", "01:00.0"}, 0, 0},
               {"mm:ss", {"30:00", "1:00:00"}, 0, 0}};
  for (int k = 0; k < COUNT(cases); k++) {
    char text[128];
    const karst_record_options options = {.unit = cases[k].unit};
    snprintf(text, sizeof text, "%s,q\n00:00,1.5\n%s,0\n%s,-1250.25\n", cases[k].heading,
             cases[k].times[0], cases[k].times[1]);
    if (cases[k].step > 0)
      assert_sample(text, parse_with(text, options), cases[k].step);
    else
      assert_refused(parse_with(text, options), "give unit=min");
  }
  assert_sample("blanks", parse("t (mm:ss) h (m)\n0:00 1.5\n0:30 0\n1:00 -1250.25"), 30);
  assert_refused(parse("t v (m/s) h (m)\n0:00 1 2\n0:30 1 2\n"), "row 2: the time '0:00' may");
  assert_ok(parse_with("mm:ss,q\n01:00,1\n02:00,2\n", (karst_record_options){.start = "00:45"}));
  ck_assert(record->times[0] == 15 && record->times[1] == 75);
}
END_TEST

START_TEST(a_time_is_gathered_from_its_columns) {
  static const char *const texts[] = {
      "Date,Time,AMPM,q\n1/13/2024,01:00,AM,1.5\n1/13/2024,02:00,PM,0\n1/14/2024,03:00,AM,-1250.25",
      "Date Time q\n1/13/2024 1:00 am 1.5\n1/13/2024 2:00 pm 0\n1/14/2024 3:00 am -1250.25",
      "Date,Hour,,q\n2024-01-13,1,AM,1.5\n2024-01-13,2,PM,0\n2024-01-14,3,AM,-1250.25",
      "2024-01-13 1:00;1.5;a.m.\n2024-01-13 14:00;0;p.m.\n2024-01-14 3:00;-1250.25;a.m.",
      "2024-01-13 1:00,AM,+01:00,1.5\n2024-01-13 3:00,PM,+02:00,0\n2024-01-14 2:00,AM,Z,-1250.25"};
  for (int k = 0; k < COUNT(texts); k++)
    assert_sample(texts[k], parse(texts[k]), 13 * 3600);
  assert_sample(*texts, parse_with(*texts, (karst_record_options){.column = "q"}), 13 * 3600);
  assert_refused(parse("1:00,AM,1\n2:00,,2\n"), "row 2: '2:00' is no date like those above");
  assert_refused(parse("2024-03-10 01:30,EST,1\n2024-03-10 03:00,EDT,2\n"),
                 "row 2: '2024-03-10 03:00 EDT' is in another time zone");
}
END_TEST

START_TEST(rows_that_are_left_out_are_zero_however_many) {
  static const struct {
    const char *text;
    double spacing, wet; /* The seconds for which the value is 1; or 0 for a refusal. */
    bool warned;
  } cases[] = {
      {"2024-01-01,1\n2024-01-02,1\n2024-01-07,1\n2024-01-15,1\n2024-01-26,1", 0, 5 * 86400, false},
      {"2024-01-01,1\n2024-01-04,1\n2024-01-09,1\n2024-01-20,1", 0, 4 * 86400, false},
      {"2024-01-01,1\n2024-01-03,1\n2024-01-05,1\n2024-01-08,1", 0, 4 * 86400, false},
      {"2024-01-01,1\n2024-01-08,1\n2024-01-15,1", 0, 21 * 86400, true},
      {"2024-01,1\n2024-02,1\n2024-06,1\n2024-12,1", 0, (31 + 29 + 30 + 31) * 86400, true},
      {"2024-01-01 03:00,1\n2024-01-01 03:10,1\n2024-01-01 07:40,1\n2024-01-03 00:00,1", 0, 2400,
       true},
      {"0,1\n0.1,1\n0.7,1\n2.3,1", 0, 0.4, true},
      {"0,1\n300,1\n420,1\n900,1", 60, 240, false},
      {"0,1\n300,1\n420,1\n900,1", 0, 0, false},
      {"2024-01-01,1\n2024-01-08,1\n2024-01-29,1", 0, 0, false},
      {"0,1\n10,1\n20,1\n30,1\n40,1\n45,1", 0, 0, false}};
  for (int k = 0; k < COUNT(cases); k++) {
    const karst_record_options o = {
        .steps = true, .gaps = KARST_ZERO_GAPS, .spacing = cases[k].spacing};
    if (cases[k].wet == 0) {
      assert_refused(parse_with(cases[k].text, o), "give spacing=");
      continue;
    }
    assert_ok(parse_with(cases[k].text, o));
    double wet = 0;
    for (karst_size i = 0; i < record->count; i++)
      wet += record->values[i] *
             ((i + 1 < record->count ? record->times[i + 1] : record->end) - record->times[i]);
    ck_assert_msg(fabs(wet - cases[k].wet) < 1e-9 && !*record->warning == !cases[k].warned,
                  "%s\n%g %s", cases[k].text, wet, record->warning);
  }
  assert_ok(parse_with(cases->text, (karst_record_options){.gaps = KARST_ZERO_GAPS}));
  ck_assert(karst_record_value(record, 4 * day) == 0 &&
            karst_record_value(record, 5.5 * day) == 0.5);
  assert_ok(parse_with(cases->text, (karst_record_options){.steps = true}));
  ck_assert_ptr_nonnull(strstr(record->warning, "give gaps=zero if rows of 0 are left out"));
}
END_TEST

START_TEST(a_record_has_ends_and_breaks) {
  static const char text[] = "t,q\n10,1\n20,1\n30,1\n40,3\n";
  assert_ok(parse(text));
  ck_assert(karst_record_value(record, 35) == 2 &&
            karst_record_value(record, nextafter(40, 50)) == 3);
  ck_assert(isnan(karst_record_value(record, 9.99)) && isnan(karst_record_value(record, 40.01)));
  assert_refused(karst_record_check(record, 0, &error), "starts at 10 with row 2");
  karst_break next = karst_record_breaks(record, 0, 50);
  ck_assert(next.time == 30 && next.kind == KARST_KINK);
  assert_ok(parse_with(text, (karst_record_options){.steps = true}));
  ck_assert(karst_record_value(record, 39.9) == 1 && karst_record_value(record, 50) == 3);
  assert_refused(karst_record_check(record, 51, &error), "row 5, holds until 50");
  next = karst_record_breaks(record, 0, 50);
  ck_assert(next.time == 40 && next.kind == KARST_JUMP &&
            karst_record_breaks(record, 40, 50).time > 50);
  assert_ok(parse_with("2023-10-01,1\n2023-11-01,2\n2023-12-01,3\n",
                       (karst_record_options){.steps = true}));
  ck_assert(record->end == 92 * day);
}
END_TEST

/* A sealed unit square of rock, whose steps straddle the rows. */
START_TEST(a_flow_takes_in_the_volume_of_a_record) {
  assert_ok(parse_with("0,2\n3,0\n4.5,8\n10,1\n", (karst_record_options){.steps = _i}));
  karst_mesh *mesh = box_mesh(2, 2);
  karst_region rock = karst_porous("all", karst_isotropic(1));
  karst_problem problem = karst_problem_defaults();
  karst_options options = karst_options_defaults();
  karst_flow *flow;
  karst_sample sample;
  rock.source = karst_record_field(record, 0.5);
  problem.regions = &rock, problem.region_count = 1, problem.storativity = 1, options.dt = 5;
  assert_ok(karst_flow_create(mesh, &problem, &options, &flow, &error));
  assert_ok(karst_flow_add_schedule(flow, karst_record_breaks, record, &error));
  assert_ok(karst_flow_step(flow, &error));
  assert_ok(karst_flow_probe(flow, 1, (double[]){0.3, 0.4}, &sample, &error));
  assert_near(sample.head, 0.5 * (_i ? 6 + 4 : 3 + 6 + 0.5 * (8 - 7 / 22.0)), 1e-6);
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
}
END_TEST

int main(void) {
  const test_entry tests[] = {{tables_of_any_dialect_give_the_same_record, 2},
                              {wide_encodings_are_read_with_and_without_a_mark, 8},
                              {dates_of_any_form_count_from_the_first, 1},
                              {options_and_headings_settle_what_is_ambiguous, 1},
                              {what_could_be_misread_is_refused_with_its_row, 1},
                              {what_is_assumed_is_told, 1},
                              {gaps_are_bridged_or_zero_on_request, 4},
                              {a_unit_in_the_heading_is_never_taken_for_seconds, 1},
                              {minutes_and_seconds_are_told_from_hours_and_minutes, 1},
                              {a_time_is_gathered_from_its_columns, 1},
                              {rows_that_are_left_out_are_zero_however_many, 1},
                              {a_record_has_ends_and_breaks, 1},
                              {a_flow_takes_in_the_volume_of_a_record, 2}};
  return run_tests("records", COUNT(tests), tests);
}
