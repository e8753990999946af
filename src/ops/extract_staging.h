/* Where an extraction is built, out of sight, and how it is put in place all together or not at all. */
#ifndef DROIDISK_OPS_EXTRACT_STAGING_H
#define DROIDISK_OPS_EXTRACT_STAGING_H

#include "model/save/output.h"

struct staging {
    struct outputs outputs; /* partitions, members, and files that were asked for by name */
    const char *folder;
    const char *existing; /* the part of `folder` that was there before */
    /* A private folder inside it. Every name is first made here, which shows whether the destination takes it. */
    const char *holder;
    int holder_fd;
    string_list built; /* names in the holder that move to `folder` at the end */
};

/* The caller has filled in `outputs` and `folder`. staging_finish follows, even if this fails. */
bool staging_begin(struct staging *staging, struct error *err);
const char *staging_path(const struct staging *staging, const char *name);
bool staging_may_take(const struct staging *staging, const char *name, struct error *err);
/* Commits if `ok`, and adds the paths of what was built to `written`. Otherwise it leaves nothing behind. */
bool staging_finish(struct staging *staging, bool ok, string_list *written, struct error *err);

#endif
