/* Android Verified Boot: footers, vbmeta and its descriptors. */
#ifndef DROIDISK_FORMATS_AVB_AVB_H
#define DROIDISK_FORMATS_AVB_AVB_H

#include "model/tree/format.h"

extern const struct format avb_format;

#endif
