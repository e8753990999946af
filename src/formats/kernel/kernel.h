/* Linux kernels: their version line, their built-in config, and the device trees appended to them. */
#ifndef DROIDISK_FORMATS_KERNEL_KERNEL_H
#define DROIDISK_FORMATS_KERNEL_KERNEL_H

#include "model/tree/format.h"

extern const struct format kernel_format;

#endif
