/* The whole disk of the demo's phone. */
#ifndef DROIDISK_DEMO_PHONE_H
#define DROIDISK_DEMO_PHONE_H

#include "demo/build.h"

/* A GPT with the build in slot a, and nothing yet in slot b. */
struct source *demo_phone(struct arena *arena, const struct demo_build *build, struct error *err);

#endif
