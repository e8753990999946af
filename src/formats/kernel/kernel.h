/* Linux kernels: their version line, their built-in config, and the device trees appended to them. */
#ifndef DROIDISK_FORMATS_KERNEL_KERNEL_H
#define DROIDISK_FORMATS_KERNEL_KERNEL_H

#include "model/tree/format.h"

extern const struct format kernel_format;

/* "Linux version 5.10.66-android12-9 (...", as raw bytes; NULL if the layer's kernel has none. */
const char *kernel_version(struct layer *layer);

#endif
