/* What else the partitions of an Android dump hold. Only the headers of these are decoded. */
#ifndef DROIDISK_FORMATS_NEIGHBOURS_H
#define DROIDISK_FORMATS_NEIGHBOURS_H

#include "model/format.h"

extern const struct format erofs_format, f2fs_format, boot_format, uboot_env_format, avb_format;

#endif
