/** @file
 * A time series of VTU files, with the PVD file that lists them for ParaView. The list is replaced
 * whole after each file is complete, so it is valid whenever the run dies.
 */
#ifndef KARST_IO_SERIES_H
#define KARST_IO_SERIES_H

#include "../api/files.h"
#include "scanner.h"
#include "vtu.h"

typedef struct karst__frame {
  int64_t step;
  double time;
} karst__frame;

struct karst_series {
  karst__pool pool;
  char folder[KARST__MAX_PATH];
  karst_size count;
  karst__frame *frames;
};

KARST__DEFINE void karst_series_destroy(karst_series *series) {
  if (series)
    karst__release(&series->pool);
}

static inline karst_status karst__add_frame(karst_series *series, karst__frame frame,
                                            karst_error *error) {
  karst__frame *frames = KARST__GROW(&series->pool, karst__frame, series->frames, series->count);
  series->pool.failed = false;
  if (!frames)
    return KARST__NO_MEMORY(error);
  series->frames = frames;
  frames[series->count++] = frame;
  return KARST_OK;
}

/* Takes over the frames up to `last_step` from the list that an earlier run left, if any. */
static inline karst_status karst__resume_series(karst_series *series, int64_t last_step,
                                                karst_error *error) {
  static const char before_time[] = "<DataSet timestep=\"", before_step[] = "\" file=\"flow-";
  char path[KARST__MAX_PATH + 32], *text;
  karst__pool scratch = KARST__ZERO;
  size_t length;
  (void)snprintf(path, sizeof path, "%s/flow.pvd", series->folder);
  const karst_status found = karst__read_file(path, &scratch, &text, &length, NULL);
  karst_status status = found == KARST_OUT_OF_MEMORY ? KARST__NO_MEMORY(error) : KARST_OK;
  for (const char *at = found == KARST_OK ? strstr(text, before_time) : NULL;
       at && status == KARST_OK; at = strstr(at, before_time)) {
    at += sizeof before_time - 1;
    const karst__word time = {at, (int)KARST__MIN(strcspn(at, "\""), (size_t)256)};
    karst__frame frame = {0, 0};
    if (!karst__parse_real(time, &frame.time) ||
        strncmp(at + time.length, before_step, sizeof before_step - 1) != 0)
      continue;
    frame.step = strtoll(at + time.length + sizeof before_step - 1, NULL, 10);
    if (frame.step <= last_step)
      status = karst__add_frame(series, frame, error);
  }
  karst__release(&scratch);
  return status;
}

KARST__DEFINE karst_status karst_series_create(const karst_flow *flow, const char *folder,
                                               karst_series **series, karst_error *error) {
  *series = NULL;
  if (!folder || !*folder || strlen(folder) + 64 > KARST__MAX_PATH)
    return KARST__REFUSE(error, "the name of the output folder is empty or too long");
  karst_series *made = (karst_series *)karst__new_owner(sizeof *made);
  if (!made)
    return KARST__NO_MEMORY(error);
  memcpy(made->folder, folder, strlen(folder) + 1);
  karst_status status = karst__make_folder(made->folder, error);
  if (status == KARST_OK && flow->steps > 0)
    status = karst__resume_series(made, flow->steps, error);
  if (status == KARST_OK)
    *series = made;
  else
    karst_series_destroy(made);
  return status;
}

KARST__DEFINE karst_status karst_series_write(karst_series *series, const karst_flow *flow,
                                              karst_error *error) {
  const karst__frame frame = {flow->steps, karst_flow_time(flow)};
  char path[KARST__MAX_PATH + 32];
  karst__writer w;
  (void)snprintf(path, sizeof path, "%s/flow-%06lld.vtu", series->folder, (long long)frame.step);
  KARST__TRY(karst_flow_write_vtu(flow, path, error));
  while (series->count > 0 && series->frames[series->count - 1].step >= frame.step)
    series->count--;
  KARST__TRY(karst__add_frame(series, frame, error));
  (void)snprintf(path, sizeof path, "%s/flow.pvd", series->folder);
  karst__writer_open(&w, path);
  karst__print(
      &w, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n");
  for (karst_size k = 0; k < series->count; k++) {
    karst__print(&w, "<DataSet timestep=\"");
    karst__print_real(&w, series->frames[k].time);
    karst__print(&w, "\" file=\"flow-%06lld.vtu\"/>\n", (long long)series->frames[k].step);
  }
  karst__print(&w, "</Collection>\n</VTKFile>\n");
  return karst__writer_close(&w, false, error);
}

#endif
