/* A folder on disk, as one firmware. */
#ifndef DROIDISK_FORMATS_FOLDER_FOLDER_H
#define DROIDISK_FORMATS_FOLDER_FOLDER_H

#include "model/tree/format.h"

extern const struct format folder_format;

#endif
