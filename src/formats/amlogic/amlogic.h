/* Amlogic's eMMC partition table, and the device tree that the bootloader rebuilds it from. */
#ifndef DROIDISK_FORMATS_AMLOGIC_AMLOGIC_H
#define DROIDISK_FORMATS_AMLOGIC_AMLOGIC_H

#include "model/tree/format.h"

extern const struct format amlogic_format, dtb_format;

#endif
