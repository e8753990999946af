/* zip and tar archives. */
#ifndef DROIDISK_FORMATS_ARCHIVE_ARCHIVE_H
#define DROIDISK_FORMATS_ARCHIVE_ARCHIVE_H

#include "model/tree/format.h"

extern const struct format zip_or_tar_format;

#endif
