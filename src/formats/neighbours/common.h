/* Shared by the files of this folder. */
#ifndef DROIDISK_FORMATS_NEIGHBOURS_COMMON_H
#define DROIDISK_FORMATS_NEIGHBOURS_COMMON_H

#include "formats/neighbours/neighbours.h"
#include "model/edit.h"
#include "model/fix.h"

/* Where ext4, EROFS and F2FS all keep their superblock. */
enum { SUPERBLOCK_AT = 1024, HEAD_SIZE = 4096 };

/* How long the image that starts with these HEAD_SIZE bytes says it is; 0 if it is not of that format. */
uint64_t erofs_size(const uint8_t *head);
uint64_t f2fs_size(const uint8_t *head);
uint64_t boot_size(const uint8_t *head);
/* For any of those, or ext4. */
uint64_t content_size_of(const uint8_t *head);

/* HEAD_SIZE bytes from `offset`, padded with zeros. */
uint8_t *load_head(struct arena *arena, struct source *source, uint64_t offset);
/* Reports a file that is shorter than `needed`. For a partition the model does that. */
void check_file_length(struct check *check, const struct problem *problem, const char *path, uint64_t needed);
/* How many of the bytes differ. */
size_t count_differences(const uint8_t *bytes, const char *magic, size_t len);

#endif
