/* Decoded chunks, the most recently used first. For model/source/chunked.c; any thread may call these. */
#ifndef DROIDISK_MODEL_SOURCE_CHUNK_CACHE_H
#define DROIDISK_MODEL_SOURCE_CHUNK_CACHE_H

#include "base/bytes.h"

struct cached_chunk {
    const void *owner;
    struct range covers;
    /* The cache's own. */
    uint32_t users;
    bool is_filled;
    struct cached_chunk *newer, *older;
    uint8_t bytes[];
};

/* The filled chunk that holds the byte, or NULL. It waits for one that another thread is filling. */
struct cached_chunk *chunk_cache_find(const void *owner, uint64_t offset);
/* The same, or else a new chunk whose `is_filled` is false, for the caller to fill. */
struct cached_chunk *chunk_cache_claim(const void *owner, struct range covers, uint64_t offset);
/* After either. A chunk that was not filled is dropped. */
void chunk_cache_release(struct cached_chunk *chunk, bool is_filled);
/* None of the owner's chunks may be in use. */
void chunk_cache_forget(const void *owner);

#endif
