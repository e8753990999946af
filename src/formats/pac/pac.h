/* Unisoc's (Spreadtrum's) .pac. */
#ifndef DROIDISK_FORMATS_PAC_PAC_H
#define DROIDISK_FORMATS_PAC_PAC_H

#include "model/tree/format.h"

extern const struct format pac_format;

#endif
