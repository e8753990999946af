/* U-Boot environments. */
#ifndef DROIDISK_FORMATS_UBOOT_ENV_UBOOT_ENV_H
#define DROIDISK_FORMATS_UBOOT_ENV_UBOOT_ENV_H

#include "model/tree/format.h"

extern const struct format uboot_env_format;

#endif
