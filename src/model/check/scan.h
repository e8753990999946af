/* Finds known structures at any 512-byte boundary. */
#ifndef DROIDISK_MODEL_CHECK_SCAN_H
#define DROIDISK_MODEL_CHECK_SCAN_H

#include "model/source/salvage.h"
#include "model/tree/format.h"

struct hit {
    uint64_t offset;
    const struct format *format;
    /* ops/hits.h sets these. */
    uint64_t size;    /* 0 if unknown */
    const char *name; /* may be NULL */
    uint32_t depth;
};

typedef VEC(struct hit) hit_list;

/* What is missing or unreadable is added to `gaps`. */
bool scan_source(struct arena *arena, const struct registry *registry, struct source *source, hit_list *hits,
                 struct gaps *gaps, struct error *err);

/* The same, but each hit is handed over at once: only roughly in order, and perhaps twice. Any thread may scan. */
typedef void hit_fn(void *context, struct hit hit);
bool scan_each(const struct registry *registry, struct source *source, hit_fn *found, void *context, struct gaps *gaps,
               struct error *err);

#endif
