/* Files packed with gzip, xz, zstd, lz4 or bzip2. */
#ifndef DROIDISK_FORMATS_COMPRESSED_COMPRESSED_H
#define DROIDISK_FORMATS_COMPRESSED_COMPRESSED_H

#include "model/tree/format.h"

extern const struct format compressed_format;
extern const struct problem *const compressed_damage;

/* How much is done when a file with segments is opened. Whatever it is, exports are verified. */
enum compressed_opening {
    /* Its sizes are certain, and its checksums are tested when they are needed. */
    OPEN_LAZILY,
    /* For a mere listing: the blocks of an lz4 that states no size are taken to be full, if samples are. */
    OPEN_HASTILY,
    /* For work that has to know of all damage beforehand. A damaged file ends where it breaks off. */
    OPEN_TESTED,
};

/* For all documents; set before the first is opened. */
void compressed_set_opening(enum compressed_opening chosen);
/* The name of what a compressed file holds: its own, without the last ending. */
const char *compressed_inner_name(struct arena *arena, const struct source *packed);

#endif
