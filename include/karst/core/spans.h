/** @file
 * A label for each entry of an array, kept as the stretches over which it does not change.
 */
#ifndef KARST_CORE_SPANS_H
#define KARST_CORE_SPANS_H

#include "memory.h"

typedef struct karst__span {
  karst_size first, end;
  karst_index label;
} karst__span;

typedef struct karst__spans {
  karst_size count;
  karst__span *span;
} karst__spans;

/* From labels[n], where an entry with a negative label may go with any other. False if memory ran
 * out. */
static inline bool karst__spans_init(karst__spans *s, karst__pool *pool, karst_size n,
                                     const karst_index *labels) {
  for (karst_size i = 0; i < n; i++) {
    if (labels[i] >= 0 && (s->count == 0 || labels[i] != s->span[s->count - 1].label)) {
      const karst__span next = {i, i, labels[i]};
      s->span = KARST__GROW(pool, karst__span, s->span, s->count);
      if (!s->span)
        return false;
      s->span[s->count++] = next;
    }
    if (s->count > 0)
      s->span[s->count - 1].end = i + 1;
  }
  return true;
}

#endif
