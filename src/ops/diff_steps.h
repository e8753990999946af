/* Steps from one stretch of differing bytes to the next. Holes on both sides are skipped unread. */
#ifndef DROIDISK_OPS_DIFF_STEPS_H
#define DROIDISK_OPS_DIFF_STEPS_H

#include "model/source/source.h"

/* Both put UINT64_MAX in `found` if there is none. The tail of the longer source is one stretch. */
bool diff_next_stretch(struct source *const pair[2], uint64_t after, uint64_t *found, struct error *err);
bool diff_previous_stretch(struct source *const pair[2], uint64_t before, uint64_t *found, struct error *err);

#endif
