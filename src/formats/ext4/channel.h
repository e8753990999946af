/* libext2fs, reading from a source. */
#ifndef DROIDISK_FORMATS_EXT4_CHANNEL_H
#define DROIDISK_FORMATS_EXT4_CHANNEL_H

#include <ext2fs/ext2fs.h>

#include "formats/ext4/internal.h"

/* Closed with the tree. NULL, with the reason in the state's `files_failure`, if it cannot be opened. */
ext2_filsys ext4_filesystem(struct layer *layer);
/* libext2fs's words for a code, or the source's own if a read failed. */
const char *ext4_error(struct arena *arena, ext2_filsys filesystem, errcode_t code);

#endif
