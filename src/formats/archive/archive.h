/* Compressed files and archives. */
#ifndef DROIDISK_FORMATS_ARCHIVE_ARCHIVE_H
#define DROIDISK_FORMATS_ARCHIVE_ARCHIVE_H

#include "model/format.h"

extern const struct format compressed_format, zip_or_tar_format;

/* The name of what a compressed file holds: its own, without the last ending. */
const char *compressed_inner_name(struct arena *arena, const struct source *packed);

#endif
