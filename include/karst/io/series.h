/** @file
 * A time series of VTU files, with the PVD file that lists them for ParaView. A file is listed
 * once it is complete, and the list is valid whenever the run dies.
 */
#ifndef KARST_IO_SERIES_H
#define KARST_IO_SERIES_H

#include "../api/files.h"
#include "scanner.h"
#include "vtu.h"

typedef struct karst__frame {
  int64_t step;
  double time;
  bool divided; /* It is a PVTU file. */
} karst__frame;

static inline karst__frame karst__present_frame(const karst_flow *flow) {
  const bool own = karst__follows_solute(flow);
  const karst__frame frame = {own ? (int64_t)flow->solute->ledger.steps : flow->steps,
                              own ? flow->solute->ledger.time : karst_flow_time(flow),
                              flow->model.domain.ranks != NULL};
  return frame;
}
struct karst_series {
  karst__pool pool;
  char folder[KARST__MAX_PATH];
  karst_size count;
  karst__frame *frames;
  long listed; /* The bytes of the list as this series left it, with all its frames; or 0. */
};

KARST__DEFINE void karst_series_destroy(karst_series *series) {
  if (series)
    karst__release(&series->pool);
}

typedef struct karst__path {
  char text[KARST__MAX_PATH + 32];
} karst__path;

static inline karst__path karst__list_path(const karst_series *series) {
  karst__path path;
  (void)snprintf(path.text, sizeof path.text, "%s/flow.pvd", series->folder);
  return path;
}

/* Makes room for one more frame. */
static inline karst_status karst__reserve_frame(karst_series *series, karst_error *error) {
  karst__frame *frames = KARST__GROW(&series->pool, karst__frame, series->frames, series->count);
  series->pool.failed = false;
  if (!frames)
    return KARST__NO_MEMORY(error);
  series->frames = frames;
  return KARST_OK;
}

/* Takes over the frames up to `last_step` from the list that an earlier run left, if any. */
static inline karst_status karst__resume_series(karst_series *series, int64_t last_step,
                                                karst_error *error) {
  static const char before_time[] = "<DataSet timestep=\"", before_step[] = "\" file=\"flow-";
  char *text;
  karst__pool scratch = KARST__ZERO;
  size_t length;
  const karst_status found =
      karst__read_file(karst__list_path(series).text, &scratch, &text, &length, NULL);
  karst_status status = found == KARST_OUT_OF_MEMORY ? KARST__NO_MEMORY(error) : KARST_OK;
  for (const char *at = found == KARST_OK ? strstr(text, before_time) : NULL;
       at && status == KARST_OK; at = strstr(at, before_time)) {
    at += sizeof before_time - 1;
    const karst__word time = {at, (int)KARST__MIN(strcspn(at, "\""), (size_t)256)};
    karst__frame frame = {0, 0, false};
    char *ending;
    if (!karst__parse_real(time, &frame.time) ||
        strncmp(at + time.length, before_step, sizeof before_step - 1) != 0)
      continue;
    frame.step = strtoll(at + time.length + sizeof before_step - 1, &ending, 10);
    frame.divided = strncmp(ending, ".pvtu", 5) == 0;
    if (frame.step > last_step)
      continue;
    status = karst__reserve_frame(series, error);
    if (status == KARST_OK)
      series->frames[series->count++] = frame;
  }
  karst__release(&scratch);
  return status;
}

static inline karst_status karst__open_series(karst_series *series, int64_t steps,
                                              karst_error *error) {
  KARST__TRY(karst__make_folder(series->folder, error));
  KARST__TRY(karst_check_writable(karst__list_path(series).text, error));
  return steps > 0 ? karst__resume_series(series, steps, error) : KARST_OK;
}

KARST__DEFINE karst_status karst_series_create(const karst_flow *flow, const char *folder,
                                               karst_series **series, karst_error *error) {
  *series = NULL;
  if (!folder || !*folder || strlen(folder) + 64 > KARST__MAX_PATH)
    return KARST__REFUSE(error, "the name of the output folder is empty or too long");
  karst__ranks *ranks = flow->model.domain.ranks;
  karst_series *made = (karst_series *)karst__new_owner(sizeof *made);
  if (made)
    memcpy(made->folder, folder, strlen(folder) + 1);
  const karst_status status = karst__agree(
      ranks,
      !made                 ? KARST__NO_MEMORY(error)
      : karst__leads(ranks) ? karst__open_series(made, karst__present_frame(flow).step, error)
                            : KARST_OK,
      error);
  if (status == KARST_OK)
    *series = made;
  else
    karst_series_destroy(made);
  return status;
}

#define KARST__LIST_END "</Collection>\n</VTKFile>\n"

/* A frame's line in the list. */
static inline karst__place karst__frame_line(karst__frame frame) {
  karst__place line = {""};
  karst__append(line.text, sizeof line.text,
                "<DataSet timestep=\"%.40s\" file=\"flow-%06lld.%svtu\"/>\n",
                karst__real_text(frame.time).text, (long long)frame.step, frame.divided ? "p" : "");
  return line;
}

/* Replaces the list by one of the first `count` frames and another. */
static inline karst_status karst__rewrite_list(karst_series *series, karst_size count,
                                               karst__frame last, karst_error *error) {
  const karst__path path = karst__list_path(series);
  karst__writer w;
  karst__writer_open(&w, path.text);
  karst__print(
      &w, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n");
  for (karst_size k = 0; k <= count; k++)
    karst__print(&w, "%s", karst__frame_line(k < count ? series->frames[k] : last).text);
  karst__print(&w, KARST__LIST_END);
  const long length = w.cause ? 0 : ftell(w.file);
  KARST__TRY(karst__writer_close(&w, false, error));
  series->listed = length;
  return KARST_OK;
}

/* Adds a frame to the list in place, which costs the same however long that is. Blanks first claim
 * the room, and then one write fills it, so neither a full disk nor death leaves the list broken.
 * False if that failed, or the file is not as this series left it. */
static inline bool karst__extend_list(karst_series *series, karst__frame frame) {
  const long end = (long)strlen(KARST__LIST_END), listed = series->listed;
  const karst__place line = karst__frame_line(frame);
  const int length = (int)strlen(line.text);
  FILE *file = listed > 0 ? fopen(karst__list_path(series).text, "r+b") : NULL;
  if (!file)
    return false;
  bool done = fseek(file, 0, SEEK_END) == 0 && ftell(file) == listed &&
              fprintf(file, "%*s", length, "") == length && fflush(file) == 0 &&
              fseek(file, listed - end, SEEK_SET) == 0 &&
              fprintf(file, "%s" KARST__LIST_END, line.text) > 0;
  done = fclose(file) == 0 && done;
  series->listed = done ? listed + length : 0;
  return done;
}

static inline karst_status karst__list_frame(karst_series *series, karst__frame frame,
                                             karst_error *error) {
  const karst_size before = series->count;
  karst_size kept = before;
  while (kept > 0 && (series->frames[kept - 1].step >= frame.step ||
                      series->frames[kept - 1].time >= frame.time))
    kept--;
  KARST__TRY(karst__reserve_frame(series, error));
  if (kept < before || !karst__extend_list(series, frame))
    KARST__TRY(karst__rewrite_list(series, kept, frame, error));
  series->frames[kept] = frame;
  series->count = kept + 1;
  return KARST_OK;
}

KARST__DEFINE karst_status karst_series_write(karst_series *series, const karst_flow *flow,
                                              karst_error *error) {
  karst__ranks *ranks = flow->model.domain.ranks;
  const karst__frame frame = karst__present_frame(flow);
  karst__path path;
  (void)snprintf(path.text, sizeof path.text, "%s/flow-%06lld.%svtu", series->folder,
                 (long long)frame.step, frame.divided ? "p" : "");
  KARST__TRY(karst_flow_write_vtu(flow, path.text, error));
  return karst__agree(
      ranks, karst__leads(ranks) ? karst__list_frame(series, frame, error) : KARST_OK, error);
}

#endif
