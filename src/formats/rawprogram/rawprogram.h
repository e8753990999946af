/* Qualcomm's rawprogram lists, which place the files beside them on the LUNs. */
#ifndef DROIDISK_FORMATS_RAWPROGRAM_RAWPROGRAM_H
#define DROIDISK_FORMATS_RAWPROGRAM_RAWPROGRAM_H

#include "model/tree/format.h"

extern const struct format rawprogram_format;

#endif
