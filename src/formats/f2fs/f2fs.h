/* F2FS, the flash filesystem. */
#ifndef DROIDISK_FORMATS_F2FS_F2FS_H
#define DROIDISK_FORMATS_F2FS_F2FS_H

#include "model/tree/format.h"

extern const struct format f2fs_format;

/* How long the image that starts with these HEAD_SIZE bytes says it is; 0 if it is not of this format. */
uint64_t f2fs_size(const uint8_t *head);

#endif
