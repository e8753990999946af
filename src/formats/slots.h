/* The suffixes that partitions have on a device with two slots. */
#ifndef DROIDISK_FORMATS_SLOTS_H
#define DROIDISK_FORMATS_SLOTS_H

#include "base/text.h"

/* By slot; ends with NULL. */
extern const char *const slot_suffixes[];

/* "_a", "_b" or "". */
const char *slot_suffix_of(const char *name);
bool has_slot_suffix(const char *name);
const char *without_slot_suffix(struct arena *arena, const char *name);

#endif
