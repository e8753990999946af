/* Shared by the parts of a comparison. */
#ifndef DROIDISK_OPS_DIFF_INTERNAL_H
#define DROIDISK_OPS_DIFF_INTERNAL_H

#include "base/job.h"
#include "model/tree/filesystem.h"
#include "ops/diff.h"

struct diff {
    struct arena *arena;
    struct comparison *result;
    const struct node *start;
    struct job job;
    uint8_t *buffers[2]; /* of COPY_STEP bytes */
    struct error *err;
};

/* How two sources compare. */
struct byte_difference {
    bool differs;
    uint64_t offset;
    const char *absent; /* why both lack some of the bytes that came before; NULL if they lack none */
};

/* diff_contents.c */
bool diff_bytes(struct diff *diff, struct source *here, struct source *there, struct byte_difference *found);
/* Reports that the contents differ, with the changed lines if both are text and only files are compared. */
bool diff_report_contents(struct diff *diff, const char *path, struct source *here, struct source *there,
                          uint64_t offset, bool may_be_text);

/* diff_files.c */
/* Two files, links or folders, with all that they hold. */
bool diff_files(struct diff *diff, const char *path, const struct fs_file *here, const struct fs_file *there);

/* diff.c. Both copy their strings. */
struct difference *diff_report(struct diff *diff, const char *path, const char *kind, const char *here,
                               const char *there);
void diff_skip(struct diff *diff, const char *path, const char *reason);

#endif
