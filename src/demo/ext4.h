/* A small ext4, made by libext2fs. */
#ifndef DROIDISK_DEMO_EXT4_H
#define DROIDISK_DEMO_EXT4_H

#include "model/source/source.h"

struct repeated_text {
    const char *path; /* in at most one folder; NULL ends a list */
    const char *text;
    uint32_t repeats;
};

struct source *demo_ext4(struct arena *arena, const char *label, uint64_t size, const struct repeated_text *files,
                         struct error *err);

#endif
