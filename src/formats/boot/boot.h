/* Boot images. */
#ifndef DROIDISK_FORMATS_BOOT_BOOT_H
#define DROIDISK_FORMATS_BOOT_BOOT_H

#include "model/tree/format.h"

extern const struct format boot_format, ramdisks_format;

/* How long the image that starts with these HEAD_SIZE bytes says it is; 0 if it is not of this format. */
uint64_t boot_size(const uint8_t *head);
bool boot_is_image(struct source *source);

#endif
