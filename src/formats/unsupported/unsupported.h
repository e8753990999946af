/* Packages that are known by a magic or a file name, and cannot be opened. */
#ifndef DROIDISK_FORMATS_UNSUPPORTED_UNSUPPORTED_H
#define DROIDISK_FORMATS_UNSUPPORTED_UNSUPPORTED_H

#include "model/tree/format.h"

extern const struct format imagewty_format, closed_package_format;

#endif
