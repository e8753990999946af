/* Amlogic's eMMC partition table, and the device tree that the bootloader rebuilds it from. */
#ifndef DROIDISK_FORMATS_AMLOGIC_AMLOGIC_H
#define DROIDISK_FORMATS_AMLOGIC_AMLOGIC_H

#include "model/tree/format.h"

extern const struct format amlogic_format, dtb_format;

/* Whether the source is one 256K device tree copy with its trailer. It may start like a gzip file, but is none. */
bool dtb_is_slot(struct source *source);

#endif
