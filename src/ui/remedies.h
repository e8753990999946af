/* Remedies in the words of the UI: keys and actions. */
#ifndef DROIDISK_UI_REMEDIES_H
#define DROIDISK_UI_REMEDIES_H

#include "model/check/finding.h"

/* The cause, and then what to press. */
const char *with_remedy(struct arena *arena, const char *cause, enum remedy remedy);
const char *error_with_remedy(struct arena *arena, const struct error *err);
const char *advice_with_remedy(struct arena *arena, const struct problem *problem);

#endif
