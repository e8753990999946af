/* A small ext4, made by libext2fs. */
#ifndef DROIDISK_DEMO_FILESYSTEM_H
#define DROIDISK_DEMO_FILESYSTEM_H

#include "model/source/source.h"

struct demo_file {
    const char *path; /* in at most one folder; NULL ends a list */
    const char *text;
    uint32_t repeats;
};

struct source *demo_filesystem(struct arena *arena, const char *label, uint64_t size, const struct demo_file *files,
                               struct error *err);

#endif
