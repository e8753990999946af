/* Tells whether the files of an update are still those that its state was built from. */
#ifndef DROIDISK_FORMATS_OTA_FINGERPRINT_H
#define DROIDISK_FORMATS_OTA_FINGERPRINT_H

#include "base/text.h"
#include "model/source/source.h"

/* Adds bytes that differ whenever the source's do. */
void fingerprint_add(struct text *fingerprint, struct source *source);
bool fingerprints_match(const struct text *a, const struct text *b);

#endif
