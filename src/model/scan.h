/* Finds known structures at any 512-byte boundary. */
#ifndef DROIDISK_OPS_SCAN_H
#define DROIDISK_OPS_SCAN_H

#include "model/format.h"

struct hit {
    uint64_t offset;
    const struct format *format;
};

typedef VEC(struct hit) hit_list;

bool scan_source(struct arena *arena, const struct registry *registry, struct source *source, hit_list *hits,
                 struct error *err);

#endif
