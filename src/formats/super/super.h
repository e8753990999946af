/* Android dynamic partitions. */
#ifndef DROIDISK_FORMATS_SUPER_SUPER_H
#define DROIDISK_FORMATS_SUPER_SUPER_H

#include "model/format.h"

extern const struct format super_format;

#endif
