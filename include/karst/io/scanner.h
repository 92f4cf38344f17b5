/** @file
 * Reads numbers and words from bytes in memory, as text in any locale or as binary in either byte
 * order. After the first failure every read gives zero, so a caller checks once per loop.
 */
#ifndef KARST_IO_SCANNER_H
#define KARST_IO_SCANNER_H

#include "../core/status.h"

#include <stdlib.h>

typedef struct karst__scanner {
  const char *start, *at, *end;
  bool binary, swapped;
  bool in_line;        /* Reading one record, which must not run on into the next line. */
  const char *section; /* For messages. */
  karst_status status;
  karst_error *error;
} karst__scanner;

/* A stretch of the input. */
typedef struct karst__word {
  const char *text;
  int length;
} karst__word;

static inline bool karst__scanning(const karst__scanner *s) { return s->status == KARST_OK; }

/* Fails with a message that starts with the place. */
__attribute__((format(printf, 2, 3))) static inline void karst__scan_fail(karst__scanner *s,
                                                                          const char *format, ...) {
  if (!karst__scanning(s))
    return;
  char cause[512];
  long long line = 1;
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  for (const char *c = s->start; c < s->at; c++)
    line += *c == '\n';
  s->status = KARST__REFUSE(s->error, "%s %lld%s%s: %s", s->binary ? "byte" : "line",
                            s->binary ? (long long)(s->at - s->start) : line,
                            *s->section ? ", in $" : "", s->section, cause);
  s->at = s->end;
}

static inline void karst__scan_no_memory(karst__scanner *s) {
  if (karst__scanning(s))
    s->status = KARST__NO_MEMORY(s->error);
  s->at = s->end;
}

static inline void karst__scan_truncated(karst__scanner *s) {
  karst__scan_fail(s, "the file ends too early; it is truncated, so write or copy it again");
}

static inline bool karst__is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

static inline void karst__skip_blanks(karst__scanner *s, bool lines) {
  while (s->at < s->end && karst__is_blank(*s->at) && (lines || *s->at != '\n'))
    s->at++;
}

/* The next run of characters without a blank; empty at the end. */
static inline karst__word karst__scan_word(karst__scanner *s) {
  karst__skip_blanks(s, !s->in_line);
  karst__word word = {s->at, 0};
  while (s->at < s->end && !karst__is_blank(*s->at) && word.length < 4096)
    s->at++, word.length++;
  return word;
}

static inline bool karst__word_is(karst__word word, const char *text) {
  return (size_t)word.length == strlen(text) && memcmp(word.text, text, strlen(text)) == 0;
}

/* The rest of the line, without blanks at either end. */
static inline karst__word karst__scan_line(karst__scanner *s) {
  karst__skip_blanks(s, false);
  const char *first = s->at, *last = first;
  while (last < s->end && *last != '\n')
    last++;
  s->at = last + (last < s->end);
  while (last > first && karst__is_blank(last[-1]))
    last--;
  const karst__word line = {first, (int)KARST__MIN(last - first, (ptrdiff_t)65536)};
  return line;
}

static inline void karst__scan_unexpected(karst__scanner *s, const char *wanted, karst__word word) {
  char shown[41] = "";
  for (int i = 0; i < KARST__MIN(word.length, 40); i++)
    shown[i] = (char)(word.text[i] >= ' ' && word.text[i] <= '~' ? word.text[i] : '?');
  if (s->at == s->end)
    karst__scan_truncated(s);
  else if (word.length == 0)
    karst__scan_fail(s, "expected %s, but the line ends", wanted);
  else
    karst__scan_fail(s, "expected %s, but found '%s'", wanted, shown);
}

/* A record of a text file fills one line. Holding it to that stops a missing or a spare number from
 * shifting all that follows. */
static inline void karst__begin_record(karst__scanner *s) {
  if (!s->binary)
    karst__skip_blanks(s, true);
  s->in_line = !s->binary;
}

static inline void karst__end_record(karst__scanner *s) {
  if (s->in_line) {
    const karst__word spare = karst__scan_word(s);
    if (spare.length > 0)
      karst__scan_unexpected(s, "the end of the line", spare);
  }
  s->in_line = false;
}

/* `size` bytes, 4 or 8, as an unsigned number. */
static inline uint64_t karst__scan_bytes(karst__scanner *s, int size) {
  uint32_t narrow = 0;
  uint64_t wide = 0;
  if (s->end - s->at < size) {
    karst__scan_truncated(s);
    return 0;
  }
  s->at += size;
  if (size == 4) {
    memcpy(&narrow, s->at - 4, 4);
    return s->swapped ? __builtin_bswap32(narrow) : narrow;
  }
  memcpy(&wide, s->at - 8, 8);
  return s->swapped ? __builtin_bswap64(wide) : wide;
}

/* Whatever the mode. Numbers from 2^63 up to 2^64 wrap around, and so stay distinct. */
static inline int64_t karst__scan_text_integer(karst__scanner *s) {
  const karst__word word = karst__scan_word(s);
  const int first = word.length > 1 && (word.text[0] == '-' || word.text[0] == '+');
  uint64_t value = 0;
  bool valid = word.length > 0;
  for (int i = first; valid && i < word.length; i++)
    valid = word.text[i] >= '0' && word.text[i] <= '9' &&
            !__builtin_mul_overflow(value, 10U, &value) &&
            !__builtin_add_overflow(value, (unsigned)(word.text[i] - '0'), &value);
  if (!valid) {
    karst__scan_unexpected(s, "an integer", word);
    return 0;
  }
  return (int64_t)(word.text[0] == '-' ? -value : value);
}

/* An integer that takes `size` bytes in a binary file. */
static inline int64_t karst__scan_integer(karst__scanner *s, int size) {
  if (!s->binary)
    return karst__scan_text_integer(s);
  const uint64_t bytes = karst__scan_bytes(s, size);
  return size == 4 ? (int32_t)bytes : (int64_t)bytes;
}

/* strtod() takes its decimal point from the locale, so it is given digits and an exponent only. */
static inline bool karst__parse_real(karst__word word, double *value) {
  char plain[144];
  int i = 0, length = 0, digits = 0, shift = 0, exponent = 0, sign = 1;
  if (word.length > 128)
    return false;
  if (word.length > 0 && (word.text[0] == '-' || word.text[0] == '+'))
    plain[length++] = word.text[i++];
  for (bool fraction = false; i < word.length; i++) {
    if (word.text[i] == '.' && !fraction) {
      fraction = true;
      continue;
    }
    if (word.text[i] < '0' || word.text[i] > '9')
      break;
    plain[length++] = word.text[i];
    digits++;
    shift += fraction;
  }
  if (i + 1 < word.length && (word.text[i] == 'e' || word.text[i] == 'E')) {
    sign = word.text[++i] == '-' ? -1 : 1;
    i += i + 1 < word.length && (word.text[i] == '-' || word.text[i] == '+');
    for (; i < word.length && word.text[i] >= '0' && word.text[i] <= '9'; i++)
      exponent = KARST__MIN(10 * exponent + (word.text[i] - '0'), 9000);
  }
  exponent = sign * exponent - shift;
  plain[length++] = 'e';
  plain[length++] = exponent < 0 ? '-' : '+';
  for (int unit = 1000; unit > 0; unit /= 10)
    plain[length++] = (char)('0' + abs(exponent) / unit % 10);
  plain[length] = '\0';
  *value = strtod(plain, NULL);
  return digits > 0 && i == word.length;
}

static inline double karst__scan_real(karst__scanner *s) {
  double value = 0;
  if (s->binary) {
    const uint64_t bits = karst__scan_bytes(s, 8);
    memcpy(&value, &bits, sizeof value);
    return value;
  }
  const karst__word word = karst__scan_word(s);
  if (karst__parse_real(word, &value))
    return value;
  karst__scan_unexpected(s,
                         memchr(word.text, ',', (size_t)word.length)
                             ? "a number with a decimal point"
                             : "a finite number",
                         word);
  return 0;
}

/* Passes over a number whose value does not matter, and may well be infinite. */
static inline void karst__skip_real(karst__scanner *s) {
  if (s->binary) {
    (void)karst__scan_bytes(s, 8);
    return;
  }
  const karst__word word = karst__scan_word(s);
  if (word.length == 0 || word.text[0] == '$')
    karst__scan_unexpected(s, "a number", word);
}

/* Passes a count of things that each hold `numbers` numbers, if the rest of the input has room for
 * them. So no count that a file merely claims is ever allocated. */
static inline karst_size karst__plausible(karst__scanner *s, int64_t count, int numbers,
                                          const char *things) {
  if (count >= 0 && count <= (s->end - s->at) / (numbers * (s->binary ? 4 : 2)))
    return (karst_size)count;
  karst__scan_fail(s,
                   "the file announces %lld %s, more than its remaining %td bytes can hold; it is "
                   "truncated or damaged",
                   (long long)count, things, s->end - s->at);
  return 0;
}

#endif
