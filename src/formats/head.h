/* The first bytes of a filesystem or a boot image, which tell how long it is. */
#ifndef DROIDISK_FORMATS_HEAD_H
#define DROIDISK_FORMATS_HEAD_H

#include "model/check/fix.h"
#include "model/edit/edit.h"

/* Where ext4, EROFS and F2FS all keep their superblock. */
enum { SUPERBLOCK_AT = 1024, HEAD_SIZE = 4096 };

/* How long the ext4, EROFS, F2FS or boot image that starts with these HEAD_SIZE bytes says it is; else 0. */
uint64_t content_size_of(const uint8_t *head);

/* HEAD_SIZE bytes from `offset`, padded with zeros. */
uint8_t *load_head(struct arena *arena, struct source *source, uint64_t offset);

#endif
