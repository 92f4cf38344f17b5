/** @file
 * Whole files. A file is written under another name and renamed when it is complete, so a reader
 * finds the old one or the new one, whenever the writer dies.
 */
#ifndef KARST_IO_FILE_H
#define KARST_IO_FILE_H

#include "../core/memory.h"
#include "../core/status.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum { KARST__MAX_PATH = 4096 };

/* Reads a file, or a pipe, to its end. */
static inline karst_status karst__read_file(const char *path, karst__pool *pool, char **bytes,
                                            size_t *length, karst_error *error) {
  FILE *file = path ? fopen(path, "rb") : NULL;
  struct stat about;
  *bytes = NULL;
  *length = 0;
  if (!file)
    return KARST__REFUSE(error, "cannot open '%s': %s", path ? path : "(null)",
                         strerror(path ? errno : EINVAL));
  size_t capacity =
      stat(path, &about) == 0 && S_ISREG(about.st_mode) ? (size_t)about.st_size + 1 : 65536;
  for (bool full = true; full; capacity *= 2) {
    char *larger = KARST__NEW(pool, char, (karst_size)capacity);
    if (!larger)
      break;
    if (*bytes)
      memcpy(larger, *bytes, *length);
    karst__discard(pool, *bytes);
    *bytes = larger;
    *length += fread(larger + *length, 1, capacity - *length, file);
    full = *length == capacity;
  }
  const int cause = ferror(file) ? errno : 0;
  (void)fclose(file);
  if (pool->failed)
    return KARST__NO_MEMORY(error);
  return cause ? KARST__REFUSE(error, "cannot read '%s': %s", path, strerror(cause)) : KARST_OK;
}

/* After the first failure it ignores all that it is given, and closing reports the cause. */
typedef struct karst__writer {
  FILE *file;
  const char *path;
  char draft[KARST__MAX_PATH + 8]; /* Empty if the path is a device or a pipe, written in place. */
  int cause;
} karst__writer;

static inline void karst__note_outcome(karst__writer *w, bool succeeded) {
  if (!succeeded && !w->cause)
    w->cause = errno ? errno : EIO;
}

static inline void karst__writer_open(karst__writer *w, const char *path) {
  struct stat about;
  memset(w, 0, sizeof *w);
  w->path = path ? path : "";
  w->cause = !*w->path ? ENOENT : strlen(w->path) >= KARST__MAX_PATH ? ENAMETOOLONG : 0;
  if (w->cause)
    return;
  if (stat(w->path, &about) != 0 || S_ISREG(about.st_mode))
    karst__append(w->draft, sizeof w->draft, "%s.part", w->path);
  w->file = fopen(*w->draft ? w->draft : w->path, "wb");
  karst__note_outcome(w, w->file != NULL);
}

static inline void karst__write(karst__writer *w, const void *bytes, size_t length) {
  if (!w->cause && length > 0)
    karst__note_outcome(w, fwrite(bytes, 1, length, w->file) == length);
}

__attribute__((format(printf, 2, 3))) static inline void karst__print(karst__writer *w,
                                                                      const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  if (!w->cause)
    karst__note_outcome(w, vfprintf(w->file, format, arguments) >= 0);
  va_end(arguments);
}

/* At full precision, and with a decimal point in any locale. */
static inline void karst__print_real(karst__writer *w, double x) {
  char text[64];
  (void)snprintf(text, sizeof text, "%.17g", x);
  const int whole = (int)strspn(text, "+-0123456789e");
  const char *fraction = text + whole + strcspn(text + whole, "0123456789");
  karst__print(w, "%.*s%s%s", whole, text, *fraction ? "." : "", fraction);
}

/* With `durable`, the bytes are on the disk before the file takes its name. */
static inline karst_status karst__writer_close(karst__writer *w, bool durable, karst_error *error) {
  if (w->file)
    karst__note_outcome(w, fclose(w->file) == 0);
  if (w->file && *w->draft) {
    const int descriptor = durable && !w->cause ? open(w->draft, O_WRONLY) : -1;
    if (descriptor >= 0) {
      karst__note_outcome(w, fsync(descriptor) == 0 || errno == EINVAL);
      (void)close(descriptor);
    }
    if (!w->cause)
      karst__note_outcome(w, rename(w->draft, w->path) == 0);
    if (w->cause)
      (void)remove(w->draft);
  }
  return w->cause ? KARST__FAIL(error, KARST_WRITE_FAILED, "cannot write '%s': %s", w->path,
                                strerror(w->cause))
                  : KARST_OK;
}

/* Makes a folder, and those above it. `path` is changed on the way, and restored. */
static inline karst_status karst__make_folder(char *path, karst_error *error) {
  struct stat about;
  for (char *end = path + (*path != '\0');; end++) {
    const char held = *end;
    if (held != '/' && held != '\0')
      continue;
    *end = '\0';
    const int cause = mkdir(path, 0777) == 0 ? 0 : errno;
    const bool usable = stat(path, &about) == 0 && S_ISDIR(about.st_mode);
    *end = held;
    if (!usable)
      return KARST__FAIL(error, KARST_WRITE_FAILED, "cannot make the folder '%s': %s", path,
                         strerror(cause == EEXIST ? ENOTDIR : cause));
    if (held == '\0')
      return KARST_OK;
  }
}

#endif
