/** @file
 * The 64-bit FNV-1a hash. Changing any one byte always changes it.
 */
#ifndef KARST_IO_HASH_H
#define KARST_IO_HASH_H

#include "../core/base.h"

#define KARST__HASH_START 0xcbf29ce484222325U

/* Carries `hash` on over more bytes. */
static inline uint64_t karst__hash(uint64_t hash, const void *bytes, size_t length) {
  for (size_t i = 0; i < length; i++)
    hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3U;
  return hash;
}

#endif
