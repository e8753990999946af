#include "model/source/overlay.h"

#include "base/paged_array.h"
#include "model/source/runlist.h"

struct block {
    enum { BLOCK_UNTOUCHED, BLOCK_ZEROS, BLOCK_WRITTEN, BLOCK_REFERRED } kind;
    struct source *from;
    union {
        uint64_t offset; /* in `from` */
        uint8_t *bytes;
    };
};

struct overlay {
    struct arena *arena;
    struct source *base;
    uint32_t base_blocks, block_size;
    struct paged_array blocks;
};

struct overlay *overlay_new(struct arena *arena, struct source *base, uint32_t base_blocks, uint32_t block_size)
{
    struct overlay *overlay = ARENA_NEW(arena, struct overlay);

    *overlay = (struct overlay){ .arena = arena,
                                 .base = base,
                                 .base_blocks = base_blocks,
                                 .block_size = block_size,
                                 .blocks = PAGED_ARRAY(arena, struct block) };
    return overlay;
}

uint32_t overlay_block_size(const struct overlay *overlay)
{
    return overlay->block_size;
}

static bool is_in_reach(const struct overlay *overlay, uint64_t offset, size_t len, struct error *err)
{
    return range_fits(offset, len, (uint64_t)UINT32_MAX * overlay->block_size) ||
           error_set(err, "0x%" PRIx64 " is past the last block", offset);
}

static bool read_in_block(struct overlay *overlay, uint32_t number, size_t skip, uint8_t *buffer, size_t len,
                          struct error *err)
{
    const struct block *block = paged_array_peek(&overlay->blocks, number);

    if (block && block->kind == BLOCK_REFERRED)
        return source_read(block->from, block->offset + skip, buffer, len, err);
    if ((!block || block->kind == BLOCK_UNTOUCHED) && number < overlay->base_blocks)
        return source_read(overlay->base, (uint64_t)number * overlay->block_size + skip, buffer, len, err);
    if (block && block->kind == BLOCK_WRITTEN)
        memcpy(buffer, block->bytes + skip, len);
    else
        memset(buffer, 0, len);
    return true;
}

bool overlay_read(struct overlay *overlay, uint64_t offset, void *buffer, size_t len, struct error *err)
{
    if (!is_in_reach(overlay, offset, len, err))
        return false;
    for (size_t done = 0, part = 0; done < len; done += part) {
        const size_t skip = (size_t)((offset + done) % overlay->block_size);

        part = min_size(overlay->block_size - skip, len - done);
        if (!read_in_block(overlay, (uint32_t)((offset + done) / overlay->block_size), skip, (uint8_t *)buffer + done,
                           part, err))
            return false;
    }
    return true;
}

bool overlay_write(struct overlay *overlay, uint64_t offset, const void *bytes, size_t len, struct error *err)
{
    if (!is_in_reach(overlay, offset, len, err))
        return false;
    for (size_t done = 0, part = 0; done < len; done += part) {
        const size_t skip = (size_t)((offset + done) % overlay->block_size);
        const uint32_t number = (uint32_t)((offset + done) / overlay->block_size);
        struct block *block = paged_array_at(&overlay->blocks, number);

        part = min_size(overlay->block_size - skip, len - done);
        if (block->kind != BLOCK_WRITTEN) {
            uint8_t *copy = arena_alloc(overlay->arena, overlay->block_size);

            if (part < overlay->block_size && !read_in_block(overlay, number, 0, copy, overlay->block_size, err))
                return false;
            *block = (struct block){ .kind = BLOCK_WRITTEN, .bytes = copy };
        }
        memcpy(block->bytes + skip, (const uint8_t *)bytes + done, part);
    }
    return true;
}

void overlay_zero(struct overlay *overlay, uint32_t block)
{
    *(struct block *)paged_array_at(&overlay->blocks, block) = (struct block){ .kind = BLOCK_ZEROS };
}

void overlay_refer(struct overlay *overlay, uint32_t block, struct source *from, uint64_t offset)
{
    *(struct block *)paged_array_at(&overlay->blocks, block) =
        (struct block){ .kind = BLOCK_REFERRED, .from = from, .offset = offset };
}

static void add_untouched(const struct overlay *overlay, struct runlist *result, uint64_t first, uint64_t end)
{
    const uint64_t size = overlay->block_size, in_base = sub_floored(min_u64(end, overlay->base_blocks), first);

    runlist_add(result, run_data(overlay->base, first * size, in_base * size));
    runlist_add(result, (struct run){ .kind = RUN_HOLE, .len = (end - first - in_base) * size });
}

static bool base_has(const struct overlay *overlay, uint32_t number, const uint8_t *bytes)
{
    const uint64_t offset = (uint64_t)number * overlay->block_size;

    /* Unused space reads as zeros, but a device would keep its old bytes there. */
    return number < overlay->base_blocks && source_resolve(overlay->base, offset, 1).kind != RUN_HOLE &&
           source_has(overlay->base, offset, bytes, overlay->block_size);
}

struct source *overlay_result(struct overlay *overlay, struct arena *arena, uint32_t blocks)
{
    struct runlist *result = runlist_new(arena);
    const uint32_t size = overlay->block_size;

    for (uint64_t number = 0, next = 0; number < blocks; number = next) {
        const struct block *block = paged_array_peek(&overlay->blocks, (uint32_t)number);

        next = block ? number + 1 : min_u64(number + PAGED_ARRAY_PAGE, blocks);
        if (!block || block->kind == BLOCK_UNTOUCHED ||
            (block->kind == BLOCK_WRITTEN && base_has(overlay, (uint32_t)number, block->bytes)))
            add_untouched(overlay, result, number, next);
        else if (block->kind == BLOCK_REFERRED)
            runlist_add(result, run_data(block->from, block->offset, size));
        else if (block->kind == BLOCK_ZEROS || bytes_are_zero(block->bytes, size))
            runlist_add(result, run_zeros(size));
        else
            runlist_add_bytes(result, arena, block->bytes, size);
    }
    return &result->source;
}
