/* The free space of an EROFS that is being laid out: whole blocks, and gaps within blocks that hold metadata. */
#ifndef DROIDISK_FORMATS_EROFS_REWRITE_SPACE_H
#define DROIDISK_FORMATS_EROFS_REWRITE_SPACE_H

#include "model/source/source.h"

typedef VEC(uint64_t) position_list;

struct erofs_space {
    struct arena *arena;
    uint64_t block_size;
    range_list free_blocks; /* in order */
    size_t first_free;      /* those before it are used up */
    uint64_t end_block;     /* all from here on are free too */
    position_list *gaps;    /* by their length in steps of 32 bytes */
};

/* Everything is free but the `taken` bytes, which it sorts. False if two of those overlap. */
bool erofs_space_open(struct erofs_space *space, struct arena *arena, uint64_t block_size, range_list *taken);
/* Returns the first of `count` blocks that follow one another. */
uint64_t erofs_space_take_blocks(struct erofs_space *space, uint64_t count);
/*
 * Returns a position for `len` bytes. If they fit in a block, that is the smallest gap that holds them. Otherwise it
 * lies `offset` bytes into a block.
 */
uint64_t erofs_space_take_record(struct erofs_space *space, uint64_t len, uint64_t offset);

#endif
