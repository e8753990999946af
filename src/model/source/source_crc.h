/* The CRC-32 of a source's bytes, without reading those that are known to be zeros. */
#ifndef DROIDISK_MODEL_SOURCE_SOURCE_CRC_H
#define DROIDISK_MODEL_SOURCE_SOURCE_CRC_H

#include "model/source/copy.h"

/* Adds the range to `crc`. */
bool source_crc32(struct source *source, struct range range, struct job *job, uint32_t *crc, struct error *err);

#endif
