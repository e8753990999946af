/* Files packed with gzip, xz, zstd, lz4 or bzip2. */
#ifndef DROIDISK_FORMATS_COMPRESSED_COMPRESSED_H
#define DROIDISK_FORMATS_COMPRESSED_COMPRESSED_H

#include "model/tree/format.h"

extern const struct format compressed_format;
extern const struct problem *const compressed_damage;

/* The name of what a compressed file holds: its own, without the last ending. */
const char *compressed_inner_name(struct arena *arena, const struct source *packed);

#endif
