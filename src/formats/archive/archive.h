/* Compressed files and archives, read through libarchive. */
#ifndef DROIDISK_FORMATS_ARCHIVE_ARCHIVE_H
#define DROIDISK_FORMATS_ARCHIVE_ARCHIVE_H

#include "model/format.h"

extern const struct format compressed_format, zip_or_tar_format;

#endif
