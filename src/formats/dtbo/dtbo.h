/* Tables of device tree overlays: dtbo.img, and a recovery image's recovery_dtbo. */
#ifndef DROIDISK_FORMATS_DTBO_DTBO_H
#define DROIDISK_FORMATS_DTBO_DTBO_H

#include "model/tree/format.h"

extern const struct format dtbo_format;

#endif
