/*
 * Decoders that rest between two reads, so that the next read can go on where the last one ended. A decoder may hold
 * megabytes, so only the few that were used last are kept. For model/source/seekable.c; any thread may call these.
 */
#ifndef DROIDISK_MODEL_SOURCE_CURSOR_POOL_H
#define DROIDISK_MODEL_SOURCE_CURSOR_POOL_H

#include "codec/decoder.h"

struct parked_cursor {
    struct decoder *decoder;
    uint64_t position;
};

/* Takes out one of the owner's that stands from `earliest` to `wanted`. Its decoder is NULL if there is none. */
struct parked_cursor cursor_pool_take(const void *owner, uint64_t earliest, uint64_t wanted);
void cursor_pool_park(const void *owner, struct parked_cursor cursor);
void cursor_pool_forget(const void *owner);

#endif
