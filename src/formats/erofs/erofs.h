/* EROFS, the read-only filesystem. */
#ifndef DROIDISK_FORMATS_EROFS_EROFS_H
#define DROIDISK_FORMATS_EROFS_EROFS_H

#include "model/tree/format.h"

extern const struct format erofs_format;

/* How long the image that starts with these HEAD_SIZE bytes says it is; 0 if it is not of this format. */
uint64_t erofs_size(const uint8_t *head);

#endif
