/* Filesystems and ramdisks for the demo's phone. Each starts empty, and is filled as `put` would do it. */
#ifndef DROIDISK_DEMO_FILES_H
#define DROIDISK_DEMO_FILES_H

#include "demo/pieces.h"

/* A folder comes before what it holds. Without `content` and `target`, it is a folder. */
struct demo_file {
    const char *path;
    struct source *content;
    const char *target; /* of a link */
    const char *mode;   /* NULL for the usual one */
};

struct source *demo_empty_erofs(struct arena *arena, const char *label);
struct source *demo_empty_ramdisk(struct arena *arena);
/* `label` is SELinux's, for all of them; NULL for none. */
struct source *demo_add_files(struct arena *arena, struct source *image, const struct demo_file *files, size_t count,
                              const char *label, struct error *err);

#endif
