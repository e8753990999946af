/*
 * Copies of a decoder along its stream, from which reading can start. They lie further apart as they grow in number, so
 * their memory is bounded. For model/source/seekable.c, which holds a lock around these.
 */
#ifndef DROIDISK_MODEL_SOURCE_CHECKPOINTS_H
#define DROIDISK_MODEL_SOURCE_CHECKPOINTS_H

#include "base/memory.h"
#include "model/source/cursor_pool.h"

/* Zeroed, it is empty. */
struct checkpoints {
    VEC(struct parked_cursor) list;
    uint32_t thinnings;
};

/* Keeps a copy of the decoder if it is far enough past the last. */
void checkpoints_offer(struct checkpoints *checkpoints, struct parked_cursor cursor);
/* The last at or before `offset`, or else the start of the stream, with no decoder. The decoder stays theirs. */
struct parked_cursor checkpoints_before(const struct checkpoints *checkpoints, uint64_t offset);
/* Where the first after `offset` is; UINT64_MAX if there is none. */
uint64_t checkpoints_after(const struct checkpoints *checkpoints, uint64_t offset);
void checkpoints_free(struct checkpoints *checkpoints);

#endif
