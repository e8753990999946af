/* Builds a small Amlogic disk, for the demo. */
#ifndef DROIDISK_FORMATS_AMLOGIC_SAMPLE_H
#define DROIDISK_FORMATS_AMLOGIC_SAMPLE_H

#include "model/source/runlist.h"

struct amlogic_sample_part {
    const char *name;
    uint64_t size; /* UINT64_MAX for the rest of the disk */
    uint32_t mask;
    struct source *content; /* NULL for zeros */
};

/*
 * The table lies at 36M, and both copies of the device tree agree with it. bootloader, reserved, cache and env come
 * first, and the parts start at 132M; one named cache or env replaces that entry. Each partition is followed by 8M.
 * NULL if the parts do not fit.
 */
struct source *amlogic_build_sample(struct arena *arena, const struct amlogic_sample_part *parts, size_t count,
                                    uint64_t capacity, struct error *err);

#endif
