/* Samsung's partition information table. */
#ifndef DROIDISK_FORMATS_PIT_PIT_H
#define DROIDISK_FORMATS_PIT_PIT_H

#include "model/tree/format.h"

extern const struct format pit_format;

#endif
