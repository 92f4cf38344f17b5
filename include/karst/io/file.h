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

#if defined(__STRICT_ANSI__) && !defined(__cplusplus) /* Strict C11 hides it. */
ssize_t readlink(const char *path, char *target, size_t capacity);
#endif

/* Linux's limits on a path, and on the links that it follows in one. */
enum { KARST__MAX_PATH = 4096, KARST__MAX_LINKS = 40 };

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
  char target[KARST__MAX_PATH];    /* Where that leads, through any symbolic links. */
  char draft[KARST__MAX_PATH + 8]; /* Empty if the path is a device or a pipe, written in place. */
  int cause;
} karst__writer;

static inline void karst__note_outcome(karst__writer *w, bool succeeded) {
  if (!succeeded && !w->cause)
    w->cause = errno ? errno : EIO;
}

/* The length of the folder in a path, with its slash. */
static inline size_t karst__folder_length(const char *path) {
  const char *slash = strrchr(path, '/');
  return slash ? (size_t)(slash + 1 - path) : 0;
}

/* Follows the links that a path ends in, to a file that need not exist. Returns an errno, or 0. */
static inline int karst__follow_links(char path[KARST__MAX_PATH]) {
  for (int links = 0; links < KARST__MAX_LINKS; links++) {
    char next[KARST__MAX_PATH];
    const ssize_t length = readlink(path, next, sizeof next);
    if (length <= 0)
      return 0;
    const size_t kept = *next == '/' ? 0 : karst__folder_length(path);
    if (kept + (size_t)length >= KARST__MAX_PATH)
      return ENAMETOOLONG;
    memcpy(path + kept, next, (size_t)length);
    path[kept + (size_t)length] = '\0';
  }
  return ELOOP;
}

/* A file that is replaced keeps its mode, where the file system has modes. */
static inline void karst__writer_open(karst__writer *w, const char *path) {
  struct stat about;
  memset(w, 0, sizeof *w);
  w->path = path ? path : "";
  w->cause = !*w->path ? ENOENT : strlen(w->path) >= KARST__MAX_PATH ? ENAMETOOLONG : 0;
  if (w->cause)
    return;
  const bool exists = stat(w->path, &about) == 0;
  if (!exists || S_ISREG(about.st_mode)) {
    karst__append(w->target, sizeof w->target, "%s", w->path);
    if ((w->cause = karst__follow_links(w->target)) != 0)
      return;
    memcpy(w->draft, w->target, strlen(w->target));
    karst__append(w->draft, sizeof w->draft, ".part");
    (void)unlink(w->draft); /* One that is left over may be a link to something else. */
  }
  w->file = fopen(*w->draft ? w->draft : w->path, "wb");
  karst__note_outcome(w, w->file != NULL);
  if (w->file && *w->draft && exists)
    (void)chmod(w->draft, about.st_mode & 0777);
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

typedef struct karst__numeral {
  char text[64];
} karst__numeral;

/* At full precision, and with a decimal point in any locale. */
static inline karst__numeral karst__real_text(double x) {
  karst__numeral numeral = {""};
  char text[sizeof numeral.text];
  (void)snprintf(text, sizeof text, "%.17g", x);
  const int whole = (int)strspn(text, "+-0123456789e");
  const char *fraction = text + whole + strcspn(text + whole, "0123456789");
  karst__append(numeral.text, sizeof numeral.text, "%.*s%s%s", whole, text, *fraction ? "." : "",
                fraction);
  return numeral;
}

static inline void karst__print_real(karst__writer *w, double x) {
  karst__print(w, "%s", karst__real_text(x).text);
}

/* Flushes a file or a folder to the disk. Some file systems cannot, which is no failure. */
static inline void karst__sync(karst__writer *w, const char *path) {
  const int descriptor = w->cause ? -1 : open(path, O_RDONLY);
  if (descriptor < 0)
    return;
  karst__note_outcome(w, fsync(descriptor) == 0 || errno == EINVAL);
  (void)close(descriptor);
}

static inline karst_status karst__writer_status(const karst__writer *w, karst_error *error) {
  return w->cause ? KARST__FAIL(error, KARST_WRITE_FAILED, "cannot write '%s': %s", w->path,
                                strerror(w->cause))
                  : KARST_OK;
}

/* With `durable`, the bytes are on the disk before the file takes its name, and the name is
 * afterwards. */
static inline karst_status karst__writer_close(karst__writer *w, bool durable, karst_error *error) {
  if (w->file)
    karst__note_outcome(w, fclose(w->file) == 0);
  if (w->file && *w->draft) {
    if (durable)
      karst__sync(w, w->draft);
    if (!w->cause)
      karst__note_outcome(w, rename(w->draft, w->target) == 0);
    if (w->cause)
      (void)remove(w->draft);
    w->target[karst__folder_length(w->target)] = '\0';
    if (durable)
      karst__sync(w, *w->target ? w->target : ".");
  }
  return karst__writer_status(w, error);
}

/* A pipe is not opened, since its reader would take that for the whole file. */
KARST__DEFINE karst_status karst_check_writable(const char *path, karst_error *error) {
  struct stat about;
  karst__writer w;
  if (path && stat(path, &about) == 0 && S_ISFIFO(about.st_mode))
    return KARST_OK;
  karst__writer_open(&w, path);
  if (w.file)
    (void)fclose(w.file);
  if (w.file && *w.draft)
    (void)remove(w.draft);
  return karst__writer_status(&w, error);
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
