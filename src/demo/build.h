/* One build of Android for the demo's phone: the images that a maker would flash, hashed and signed. */
#ifndef DROIDISK_DEMO_BUILD_H
#define DROIDISK_DEMO_BUILD_H

#include "demo/key.h"

/* Those before FIRST_PHYSICAL lie in the super. */
enum demo_image { SYSTEM, PRODUCT, VENDOR, BOOT, VBMETA_SYSTEM, VBMETA, IMAGE_COUNT, FIRST_PHYSICAL = BOOT };

#define DEMO_SUPER_SIZE (8 * MIB)
#define DEMO_GROUP_SIZE (7 * MIB)

struct demo_build {
    uint32_t number; /* from 1. Each is a month later than the one before. */
    const char *fingerprint, *patch_level;
    uint64_t time;
    struct source *images[IMAGE_COUNT];
};

extern const char *const demo_image_names[IMAGE_COUNT];

bool demo_make_build(struct arena *arena, uint32_t number, EVP_PKEY *key, struct demo_build *build, struct error *err);

#endif
