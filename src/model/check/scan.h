/* Finds known structures at any 512-byte boundary. */
#ifndef DROIDISK_MODEL_CHECK_SCAN_H
#define DROIDISK_MODEL_CHECK_SCAN_H

#include "model/source/salvage.h"
#include "model/tree/format.h"

struct hit {
    uint64_t offset;
    const struct format *format;
};

typedef VEC(struct hit) hit_list;

/* What is missing or unreadable is added to `gaps`. */
bool scan_source(struct arena *arena, const struct registry *registry, struct source *source, hit_list *hits,
                 struct gaps *gaps, struct error *err);

#endif
