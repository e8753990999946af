/*
 * The block overlay: a scratch disk for a writer that changes blocks one at a time, and many of them again and again.
 * Nothing reaches the bytes under it. The result is one source of sorted extents.
 */
#ifndef DROIDISK_MODEL_SOURCE_OVERLAY_H
#define DROIDISK_MODEL_SOURCE_OVERLAY_H

#include "model/source/source.h"

struct overlay;

/* It has room for 2^32 blocks. Those past the first `base_blocks` of `base` are unused, and read as zeros. */
struct overlay *overlay_new(struct arena *arena, struct source *base, uint32_t base_blocks, uint32_t block_size);
uint32_t overlay_block_size(const struct overlay *overlay);
bool overlay_read(struct overlay *overlay, uint64_t offset, void *buffer, size_t len, struct error *err);
bool overlay_write(struct overlay *overlay, uint64_t offset, const void *bytes, size_t len, struct error *err);
void overlay_zero(struct overlay *overlay, uint32_t block);
/* The block is the bytes of `from` at `offset`, which are not copied. */
void overlay_refer(struct overlay *overlay, uint32_t block, struct source *from, uint64_t offset);
/* The first `blocks`, in `arena`; it outlasts the overlay. A block that got its old bytes again refers to the base. */
struct source *overlay_result(struct overlay *overlay, struct arena *arena, uint32_t blocks);

#endif
