/** @file
 * How karst reports failure: a status, and a message that names the cause.
 */
#ifndef KARST_CORE_STATUS_H
#define KARST_CORE_STATUS_H

#include "base.h"

#include <stdarg.h>
#include <stdio.h>

/* Adds to the string in `text`, cutting it at `capacity`. */
__attribute__((format(printf, 3, 4))) static inline void karst__append(char *text, size_t capacity,
                                                                       const char *format, ...) {
  size_t used = strlen(text);
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(text + used, capacity - used, format, arguments);
  va_end(arguments);
}

__attribute__((format(printf, 3, 4))) static inline void
karst__describe(karst_error *error, karst_status status, const char *format, ...) {
  if (!error)
    return;
  char message[sizeof error->message]; /* An argument may be the previous message. */
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  error->status = status;
  memcpy(error->message, message, strlen(message) + 1);
}

/* Each of these records a failure and evaluates to its status. */
#define KARST__FAIL(error, status, ...)                                                            \
  (karst__describe(error, status, __VA_ARGS__), (karst_status)(status))
#define KARST__REFUSE(error, ...) KARST__FAIL(error, KARST_BAD_INPUT, __VA_ARGS__)
#define KARST__NO_MEMORY(error) KARST__FAIL(error, KARST_OUT_OF_MEMORY, "out of memory")

/* Passes a failure on to the caller. */
#define KARST__TRY(call)                                                                           \
  do {                                                                                             \
    karst_status karst__tried = (call);                                                            \
    if (karst__tried != KARST_OK)                                                                  \
      return karst__tried;                                                                         \
  } while (0)

/* Puts "`where`: " before the message of a failure. */
static inline karst_status karst__within(const char *where, karst_status status,
                                         karst_error *error) {
  if (status != KARST_OK && error)
    karst__describe(error, status, "%s: %s", where, error->message);
  return status;
}

#endif
