/*
 * A leaf made of chunks that each decode alone: a filesystem's compressed clusters, the blocks of a stream. Any thread
 * may read any part of it. All such leaves share one cache of bounded size.
 */
#ifndef DROIDISK_MODEL_SOURCE_CHUNKED_H
#define DROIDISK_MODEL_SOURCE_CHUNKED_H

#include "model/source/source.h"

struct packed_chunk {
    struct range covers; /* its decoded bytes, in the source */
    /* The rest is passed from `find` to `decode`, and means what they want it to. */
    struct range stored;
    uint64_t number;
    uint32_t method;
};

/* Both may run on several threads at once. */
struct chunk_ops {
    /* The chunk that holds `offset`. On failure `covers` may say which bytes are lost; if empty, all from there are. */
    bool (*find)(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err);
    /* Fills all `covers.len` bytes of `out`. */
    bool (*decode)(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err);
};

/* A chunk that cannot be found or decoded fails the reads that touch it, and no others. */
struct source *source_chunked(struct arena *arena, const struct chunk_ops *ops, void *context, uint64_t size);

#endif
