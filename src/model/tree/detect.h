/* Which format of a role the bytes are in: libmagic names a candidate, and the probes decide. */
#ifndef DROIDISK_MODEL_TREE_DETECT_H
#define DROIDISK_MODEL_TREE_DETECT_H

#include "model/tree/format.h"

struct detection {
    struct probe probe; /* but for its `head`, which is below: an arena would keep one for every member of an archive */
    uint8_t head[PROBE_WINDOW + 1];
    const struct registry *registry;
    const char *named;       /* libmagic's words */
    struct read_watch watch; /* from its start */
};

struct detection detection_start(struct arena *arena, const struct registry *registry, struct probe probe);
const struct format *detection_find(const struct detection *detection, enum format_role role, enum match at_least);
/* Words for bytes that no format knows. */
const char *detection_describe(struct arena *arena, const struct registry *registry, struct source *source);
/* For very many files: one of our formats, a kind of text, or "binary". */
const char *detection_describe_roughly(struct arena *arena, const struct registry *registry, struct source *source);

#endif
