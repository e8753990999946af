/* MediaTek's scatter file, as text or XML. */
#ifndef DROIDISK_FORMATS_SCATTER_SCATTER_H
#define DROIDISK_FORMATS_SCATTER_SCATTER_H

#include "model/tree/format.h"

extern const struct format scatter_format;

#endif
