/* ext2, ext3 and ext4: superblocks and group descriptors to edit, and files to read. */
#ifndef DROIDISK_FORMATS_EXT4_EXT4_H
#define DROIDISK_FORMATS_EXT4_EXT4_H

#include "model/tree/format.h"

extern const struct format ext4_format;

/* How long the filesystem that starts with these 2048 bytes says it is; 0 if it is none. */
uint64_t ext4_claimed_size(const uint8_t *head);

#endif
