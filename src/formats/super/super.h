/* Android dynamic partitions. */
#ifndef DROIDISK_FORMATS_SUPER_SUPER_H
#define DROIDISK_FORMATS_SUPER_SUPER_H

#include "model/tree/format.h"

extern const struct format super_format;

#endif
