/* The breaks of karst-solve's formulas, against known times and against muParser's own values. */
#include "support.h"

#include "../examples/programs/formula.h"

static formula *formulas;
static named_series series[2] = {{&series[1], "line", "", NULL}, {NULL, "steps", "", NULL}};

/* On a strip of 100 by 10. */
static formula *formula_of(const char *text, double horizon) {
  static const char rows[] = "-1e9,0\n0,0\n10,1\n25,3\n45,3\n100,-2\n1e9,-2\n";
  static command c = {.program = "test", .flag = "--flag"};
  const karst_mesh mesh = {.dim = 2, .axes = {0, 1, 2}};
  const scope shared = {series, {{0, 100}, {0, 10}, {0, 0}}, horizon, true};
  for (int k = 0; k < 2 && !series[k].record; k++)
    assert_ok(karst_record_parse(rows, strlen(rows), &(karst_record_options){.steps = k},
                                 &series[k].record, &error));
  free_formulas(formulas), formulas = NULL;
  ck_assert_msg(parse_formula(&c, &formulas, text, &mesh, &shared), "%s", text);
  return formulas;
}

/* The breaks from a kind on, as "J10 K25.5 T30", to 13 digits. */
static const char *listed(formula *f, double until, karst_break_kind mildest) {
  char *text = KEEP(char, 4096);
  for (karst_break b = formula_breaks(f, 0, until); b.time <= until && strlen(text) < 4000;
       b = formula_breaks(f, b.time, until))
    if (b.kind >= mildest)
      sprintf(text + strlen(text), " %c%.13g", "TKJ"[b.kind], b.time);
  return text + (*text == ' ');
}

START_TEST(jumps_kinks_and_turns_are_exact) {
  static const struct {
    const char *text;
    double until;
    const char *breaks;
  } cases[] = {{"t/3600>=24", 1e9, "J86400"},
               {"(t<86400)+2*(t/3600<=24)", 1e9, "J86400"},
               {"sin(2*pi*t/86400)>0", 1e5, "J43200 J86400"},
               {"abs(t-1e6)<1800", 3e6, "J998200 J1001800"},
               {"t-86400*rint(t/86400)<600", 1e5, "J600 J43200 J87000"},
               {"t<10 ? (t>20 ? 1 : t>5) : t>3 && t<30", 50, "J5 J30"},
               {"(t<10)*rint(t/4)", 1e9, "J2 J6 J10"},
               {"x>20 && x<30 && t>1e6 && t<1.0864e6 ? -1e-6 : 0", 3e6, "J1000000 J1086400"},
               {"x>200 && t>5", 10, ""},
               {"t>1e6 && t<1e6+1e-5", 1e9, "J1000000 J1000000.00001"},
               {"sign(t-3), 2*min(t,7,20-t)", 50, "J3 K7 K13"},
               {"t<5 ? t : 5", 10, "K5"},
               {"300+1e-9*abs(t-5)+max(0,t-8)", 10, "K5 K8"},
               {"(-1)^rint(t/10)", 20, "J5 J15"},
               {"abs(t-5)/(t-5)", 10, "J5"},
               {"t*t-6*t+8>0", 10, "J2 J4"},
               {"300+0.5*sin(2*pi*t/44712)", 6e4, "T11178 T33534 T55890"},
               {"t*exp(-t/100)", 1e4, "T100"},
               {"exp(-x/25)*cos(pi*(t-x/25))", 2.5, "T1 T2"},
               {"max(t+0.75,0.75)+max(t-1,0)", 9, "K5.551115123126e-17 K1"},
               {"x*cos(pi*t)*(t<2.5)", 10, "T1 T2 J2.5"},
               {"line(t)", 200, "K10 K25 K45 K100"},
               {"steps(t-3600)", 1e4, "J3610 J3625 J3700"},
               {"steps(99-2*t)", 200, "J37 J44.5"},
               {"line(t)>2", 200, "J17.5 J56"},
               {"t>(x<50 ? 10 : 20)", 50, "J10 J20"},
               {"t==t", 1e9, ""},
               {"t-t>0", 1e9, ""},
               {"t/(t+1)", 1e9, ""},
               {"sqrt(t+1)-sqrt(t)", 1e9, ""}};
  for (int k = 0; k < COUNT(cases); k++) {
    formula *f = formula_of(cases[k].text, cases[k].until);
    const char *got = listed(f, cases[k].until, KARST_TURN);
    ck_assert_msg(!strcmp(got, cases[k].breaks) && !f->breaks.warned, "%s: %s", cases[k].text, got);
  }
  ck_assert(formula_breaks(formula_of("t/3600>24", 1e6), 0, 86400).time == 86400);
  ck_assert(formula_breaks(formulas, 86400, 1e6).time > 1e6);
  ck_assert(formula_breaks(formula_of("t>0", 1e6), -1, 1).time == 0);
}
END_TEST

/* A break must lie where the pulse is at least half as strong as it gets. */
START_TEST(no_pulse_lies_between_breaks) {
  static const struct {
    const char *text;
    double from, to;
  } cases[] = {{"exp(-((t-1e6)/600)^2)", 1e6, 1e6},
               {"exp(-((t-1e6)/600)^2)*sin(x)*(x>20&&x<21)", 1e6, 1e6},
               {"exp(-(t-1e6)*(t-1e6)/1e4-(x-37)^2)", 1e6, 1e6},
               {"300+1e-9*t+1e-3/(1+((t-1e6)/60)^2)", 1e6 - 60, 1e6 + 60},
               {"x*tanh((t-1e6)/10)-x*tanh((t-1.001e6)/10)", 1e6, 1.001e6},
               {"t*exp(-t/300)+exp(-((t-1e6)/60)^2)", 1e6, 1e6},
               {"1+t^3*2^(-t/30)+exp(-((t-1e6)/60)^2)", 1e6, 1e6},
               {"t>x*100&&t<x*100+50", 1e4, 1e4},
               {"t>x*100&&t<x*100+50", 10050, 10050},
               {"x>20&&x<30&&abs(t-x*1e4)<50", 2e5, 3e5},
               {"(x>20&&x<30)*exp(-((t-x*1e4)/50)^2)", 2e5, 3e5}};
  for (int k = 0; k < COUNT(cases); k++) {
    formula *f = formula_of(cases[k].text, 3e6);
    ck_assert_msg(formula_breaks(f, cases[k].from - 1e-6, 3e6).time <= cases[k].to + 1e-6 &&
                      !f->breaks.warned,
                  "%s: %s", cases[k].text, listed(f, 3e6, KARST_TURN));
  }
}
END_TEST

START_TEST(only_the_far_tail_of_a_pulse_counts_as_zero) {
  ck_assert(formula_at_time(formula_of("exp(-(t-20)^2)", 50), 10) == 0);
  assert_near(formula_at_time(formulas, 12), exp(-64), 1e-14);
  assert_near(formula_at_time(formula_of("1e-40*t", 50), 2), 2e-40, 1e-14);
}
END_TEST

START_TEST(endless_breaks_are_given_up_with_a_warning) {
  static const char *const texts[] = {"sin(1/t)+(t>70)", "rint(t*1e9)+(t>70)",
                                      "(t<9)*sin(1/t)+exp(-(t-70)^2/1e-2)"};
  ck_assert(freopen(scratch_path("warning"), "w", stderr));
  ck_assert(formula_breaks(formula_of(texts[_i], 100), _i < 2 ? 50 : 69, 100).time == 70);
  ck_assert(fflush(stderr) == 0 &&
            strstr(file_contents(scratch_path("warning"), NULL), "too often"));
}
END_TEST

static const char *any_of(const char *const *choices, int count) {
  return choices[(int)(fabs(random_real()) * count) % count];
}

#define ANY_OF(...) any_of((const char *[]){__VA_ARGS__}, COUNT(((const char *[]){__VA_ARGS__})))

/* Expands a pattern in which E is an expression, S a sum, O an operand and A an atom. Brackets are
 * few, so that precedence matters. */
static char *expand(char *out, const char *pattern, int depth) {
  for (; *pattern; pattern++)
    if (*pattern == 'E')
      out = expand(out,
                   ANY_OF("S", "S", "S<S", "S>=S", "S>S?E:E", "S<=S&&S>A", "t>A||S<S&&t<S",
                          "O!=O?S:S<S?S:S"),
                   depth);
    else if (*pattern == 'S')
      out = expand(out,
                   ANY_OF("O", "O+O", "O-O*O", "-O*O", "O/3*O", "O--O", "O-O-O", "-O^2", "O*-A^2",
                          "2^-A*O", "1.1^A^.5+O", "O / +7/ 2"),
                   depth);
    else if (*pattern == 'O' && depth > 0)
      out = expand(out,
                   ANY_OF("A", "A", "(E)", "sin(E)", "cos(S)", "abs(S)", "sign(S)", "rint(S/9)",
                          "min(E,S)", "max(S,A,E)", "avg(S,A)", "atan2(S+.01,t-4)", "tanh(S)",
                          "atan(S)", "exp(-abs(S))", "sqrt(1+O^2)", "log10(2+O^2)", "asinh(S)",
                          "acos(sin(S)/2)", "tan(cos(S))", "line(S)", "steps(S)"),
                   depth - 1);
    else if (*pattern == 'O' || *pattern == 'A')
      out = expand(out, ANY_OF("t", "t", "t", "2", "0.7", "3.1e0", "pi", "5."), depth);
    else
      *out++ = *pattern;
  *out = '\0';
  return out;
}

static bool are_close(double a, double b) { return fabs(a - b) <= 1e-6 * (1 + fabs(a)); }

/* Follows the steepest change between two times down to an instant. */
static bool jumps_between(formula *f, double a, double b) {
  for (int k = 0; k < 45; k++) {
    const double middle = (a + b) / 2, value = formula_at_time(f, middle);
    *(fabs(value - formula_at_time(f, a)) > fabs(value - formula_at_time(f, b)) ? &b : &a) = middle;
  }
  return fabs(formula_at_time(f, a) - formula_at_time(f, b)) > 1e-3;
}

/* Between two breaks, muParser's values are those of the tree, continuous and monotone. */
static void check_piece(formula *f, const char *text, double from, double to) {
  examination *e = &f->breaks.exam;
  double last = 0, heading = 0;
  for (int k = 1; k < 12; k++) {
    const double time = from + (to - from) * k / 12.1, value = formula_at_time(f, time);
    e->span = exactly(time);
    ck_assert_msg(are_close(examine(e, e->tree.root[0])->at[ALL].value.low, value),
                  "%s differs at %.17g", text, time);
    if (k > 1 && !are_close(value, last)) {
      ck_assert_msg(heading * (value - last) >= 0, "%s turns near %.17g", text, time);
      ck_assert_msg(!jumps_between(f, time - (to - from) / 12.1, time), "%s jumps near %.17g", text,
                    time);
      heading = value - last;
    }
    last = value;
  }
}

/* FORMULAS in the environment asks for more. */
static int formula_count(void) {
  const char *count = getenv("FORMULAS");
  return count ? atoi(count) : 100;
}

START_TEST(random_formulas_agree_with_muparser_and_have_no_other_breaks) {
  const int count = formula_count();
  char *text = KEEP(char, 20000);
  int pieces = 0, given_up = 0;
  for (int k = 0; k < count; k++) {
    expand(text, k % 2 ? "E" : "(E)*sin(t)+S", 1 + (k % 8 < 2));
    formula *f = formula_of(text, 6);
    double to = 0.3;
    while (to < 6) {
      const double from = to;
      to = fmin(formula_breaks(f, from, 6).time, 6);
      if (to - from > 1e-4 && !f->breaks.warned)
        check_piece(f, text, from, to), pieces++;
    }
    given_up += f->breaks.warned;
  }
  ck_assert_int_gt(pieces, 2 * count);
  ck_assert_int_le(given_up, count / 50);
}
END_TEST

START_TEST(bounds_over_a_box_hold_every_value) {
  char *text = KEEP(char, 20000);
  int given_up = 0;
  for (int k = 0; k < formula_count(); k++) {
    expand(text, "E", 1);
    for (char *at = text; *at; at++)
      *at = *at == '2' && at[1] != '(' && random_real() > 0 ? 'y' : *at;
    formula *f = formula_of(text, 6);
    examination *e = &f->breaks.exam;
    const interval span = between(3.1 + 3 * random_real(), 3.1 + 3 * random_real());
    enter_box(e, (const interval[]){{0, 0}, {1, 2}, {0, 0}}), e->span = span;
    const interval all = examine(e, e->tree.root[0])->at[ALL].value;
    for (int i = 0; i < 20; i++) {
      const double point[2] = {0, 1.5 + random_real() / 2};
      double value = 0;
      evaluate_formula(f,
                       &(karst_points){2, 1,
                                       span.low + (span.high - span.low) * fabs(random_real()),
                                       point, NULL},
                       &value);
      ck_assert_msg(!isfinite(value) ||
                        are_close(value, within(exactly(value), all.low, all.high).low),
                    "%s", text);
    }
    e->box = NULL;
    if (k % 4 == 0)
      given_up += formula_breaks(f, 6, 6).time > 6 && f->breaks.warned;
  }
  ck_assert_int_le(given_up, formula_count() / 100);
}
END_TEST

int main(void) {
  const test_entry tests[] = {{jumps_kinks_and_turns_are_exact, 1},
                              {no_pulse_lies_between_breaks, 1},
                              {bounds_over_a_box_hold_every_value, 1},
                              {only_the_far_tail_of_a_pulse_counts_as_zero, 1},
                              {endless_breaks_are_given_up_with_a_warning, 3},
                              {random_formulas_agree_with_muparser_and_have_no_other_breaks, 1}};
  return run_tests("formulas", COUNT(tests), tests);
}
