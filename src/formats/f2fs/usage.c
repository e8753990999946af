/* Which blocks are in use, by the segment information table. */
#include "formats/f2fs/volume.h"

enum { MOST_SEGMENTS = 1 << 20, MOST_RANGES = 1 << 18, AT_BITMAP = 2 };

static void add_block(struct arena *arena, range_list *list, struct range block)
{
    if (list->count && range_end(list->items[list->count - 1]) == block.start)
        list->items[list->count - 1].len += block.len;
    else
        VEC_PUSH(arena, list, block);
}

static void add_segment(const struct f2fs_volume *volume, struct arena *arena, range_list *list, uint64_t segment,
                        const uint8_t *bitmap)
{
    const uint64_t first = volume->main_block + segment * F2FS_SEGMENT_BLOCKS;

    if (bytes_are_zero(bitmap, F2FS_SEGMENT_BLOCKS / 8))
        return;
    for (uint64_t i = 0; i < F2FS_SEGMENT_BLOCKS && first + i < volume->local_blocks; i++)
        if (bitmap[i / 8] & 0x80 >> i % 8)
            add_block(arena, list, (struct range){ (first + i) * volume->block_size, volume->block_size });
}

/* The second copy of this table follows the whole first one. */
static void add_segments(const struct f2fs_volume *volume, struct arena *arena, range_list *list, struct range within)
{
    const struct f2fs_table *sit = &volume->sit;
    const uint64_t block_size = volume->block_size, per_block = block_size / F2FS_SIT_ENTRY;
    const uint64_t first = sub_floored(within.start / block_size, volume->main_block) / F2FS_SEGMENT_BLOCKS;
    const uint64_t last = sub_floored(range_end(within) / block_size, volume->main_block) / F2FS_SEGMENT_BLOCKS;
    const uint64_t count =
        min_u64(min_u64(le32(volume->super + F2FS_MAIN_SEGMENTS), sit->blocks * per_block), MOST_SEGMENTS);
    uint8_t *block = arena_alloc(arena, volume->block_size);

    for (uint64_t segment = first; segment <= last && segment < count && list->count < MOST_RANGES; segment++) {
        const uint64_t index = segment / per_block;
        const uint8_t *entry = f2fs_journal_entry(sit, F2FS_SIT_ENTRY, (uint32_t)segment);

        if (segment == first || segment % per_block == 0)
            source_read_some(volume->source,
                             (sit->first_block + index + (f2fs_uses_second_copy(sit, index) ? sit->blocks : 0)) *
                                 block_size,
                             block, volume->block_size);
        add_segment(volume, arena, list, segment,
                    (entry ? entry : block + segment % per_block * F2FS_SIT_ENTRY) + AT_BITMAP);
    }
}

range_list f2fs_list_filled(const struct f2fs_volume *volume, struct arena *arena, struct range within)
{
    const struct f2fs_checkpoint *checkpoint = volume->current ? volume->current : volume->checkpoints;
    const uint64_t main_blocks = sub_floored(min_u64(volume->block_count, volume->local_blocks), volume->main_block);
    const struct range main_area = { volume->main_block * volume->block_size, main_blocks * volume->block_size };
    range_list list = { 0 };

    VEC_PUSH(arena, &list, (struct range){ checkpoint->offset, volume->block_size });
    /* The table may then be unwritten too, but the root folder is somewhere in there. */
    if (range_common(within, main_area).len == main_area.len)
        VEC_PUSH(arena, &list, main_area);
    else if (!volume->failure)
        add_segments(volume, arena, &list, within);
    return list;
}
