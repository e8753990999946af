#include "formats/erofs/rewrite/space.h"

#include "formats/erofs/inode.h"

/* The gap lies within one block. */
static void add_gap(struct erofs_space *space, uint64_t start, uint64_t end)
{
    const uint64_t first = round_up(start, EROFS_NID_STEP), steps = sub_floored(end, first) / EROFS_NID_STEP;

    if (steps)
        VEC_PUSH(space->arena, &space->gaps[steps], first);
}

static void add_free(struct erofs_space *space, uint64_t start, uint64_t end)
{
    const uint64_t block_size = space->block_size;
    const uint64_t blocks_start = min_u64(round_up(start, block_size), end);
    const uint64_t blocks_end = max_u64(round_down(end, block_size), blocks_start);

    add_gap(space, start, blocks_start);
    if (blocks_end > blocks_start)
        VEC_PUSH(space->arena, &space->free_blocks,
                 (struct range){ blocks_start / block_size, (blocks_end - blocks_start) / block_size });
    add_gap(space, blocks_end, end);
}

bool erofs_space_open(struct erofs_space *space, struct arena *arena, uint64_t block_size, range_list *taken)
{
    uint64_t end = 0;

    *space = (struct erofs_space){ .arena = arena,
                                   .block_size = block_size,
                                   .gaps = ARENA_ARRAY(arena, position_list, block_size / EROFS_NID_STEP + 1) };
    VEC_SORT(taken, range_compare);
    VEC_EACH (const struct range, range, taken) {
        if (!range->len)
            continue;
        if (range->start < end)
            return false;
        add_free(space, end, range->start);
        end = range_end(*range);
    }
    add_free(space, end, round_up(end, block_size));
    space->end_block = round_up(end, block_size) / block_size;
    return true;
}

uint64_t erofs_space_take_blocks(struct erofs_space *space, uint64_t count)
{
    while (space->first_free < space->free_blocks.count && !space->free_blocks.items[space->first_free].len)
        space->first_free++;
    for (size_t i = space->first_free; i < space->free_blocks.count; i++) {
        struct range *blocks = &space->free_blocks.items[i];

        if (blocks->len >= count) {
            *blocks = (struct range){ blocks->start + count, blocks->len - count };
            return blocks->start - count;
        }
    }
    space->end_block += count;
    return space->end_block - count;
}

uint64_t erofs_space_take_record(struct erofs_space *space, uint64_t len, uint64_t offset)
{
    const uint64_t block_size = space->block_size, room = round_up(offset + len, block_size);

    for (uint64_t steps = round_up(len, EROFS_NID_STEP) / EROFS_NID_STEP; steps < block_size / EROFS_NID_STEP;
         steps++) {
        position_list *gaps = &space->gaps[steps];

        if (gaps->count) {
            const uint64_t position = gaps->items[--gaps->count];

            add_gap(space, position + len, position + steps * EROFS_NID_STEP);
            return position;
        }
    }

    const uint64_t start = erofs_space_take_blocks(space, room / block_size) * block_size;
    add_gap(space, start, start + offset);
    add_gap(space, start + offset + len, start + room);
    return start + offset;
}
