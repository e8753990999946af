/* A/B updates for the demo's phone. */
#ifndef DROIDISK_DEMO_UPDATE_H
#define DROIDISK_DEMO_UPDATE_H

#include "demo/build.h"

/* A zip with a signed payload.bin that installs `new`: a delta from `old`, or a full update if that is NULL. */
struct source *demo_update(struct arena *arena, const struct demo_build *old, const struct demo_build *new,
                           EVP_PKEY *key, struct error *err);

#endif
