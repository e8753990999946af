/* Writes a file's index: the old one with the new addresses of its blocks, or a full index from a list of extents. */
#include "formats/erofs/rewrite/draft.h"

/* A full index has 8 unused bytes after its header. */
enum { FULL_INDEX_START = EROFS_MAP_HEADER_SIZE + 8 };

static uint32_t cluster_bits(const struct erofs_draft *draft, const struct draft_file *file)
{
    return draft->volume->block_bits + (file->map_header[EROFS_MAP_CLUSTER_BITS] & 0x0fU);
}

static uint64_t cluster_count(const struct erofs_draft *draft, const struct draft_file *file)
{
    return ((file->inode.size - 1) >> cluster_bits(draft, file)) + 1;
}

/* With its header, if it has one. */
static struct range old_index(const struct erofs_map *map)
{
    const uint64_t start = map->header.len ? map->header.start : map->index.start;

    return (struct range){ start, max_u64(range_end(map->header), range_end(map->index)) - start };
}

static uint64_t index_start(const struct draft_file *file, uint64_t start)
{
    return round_up(start, file->inode.layout == EROFS_LAYOUT_CHUNKS ? file->old->entry_size : 8);
}

uint64_t erofs_draft_index_end(const struct erofs_draft *draft, const struct draft_file *file, uint64_t start)
{
    if (file->index == INDEX_ABSENT)
        return start;
    if (file->index == INDEX_KEPT)
        return index_start(file, start) + old_index(file->old).len;
    return index_start(file, start) + FULL_INDEX_START + cluster_count(draft, file) * EROFS_FULL_ENTRY_SIZE;
}

static void write_head(uint8_t *entry, uint32_t flags, uint64_t offset, uint64_t block)
{
    put_le(entry, 2, flags);
    put_le(entry + 2, 2, offset);
    put_le(entry + 4, 4, block);
}

static uint64_t block_of(const struct erofs_draft *draft, const struct draft_file *file,
                         const struct draft_extent *extent)
{
    if (extent->origin == BLOCK_OLD)
        return erofs_draft_moved_block(draft, extent->block);
    return extent->block + (extent->origin == BLOCK_NEW ? file->first_new_block : 0);
}

static void write_full_index(const struct erofs_draft *draft, const struct draft_file *file, uint8_t *out)
{
    const uint32_t bits = cluster_bits(draft, file), advise = le16(file->map_header + EROFS_MAP_ADVISE);
    const uint64_t size = file->inode.size, mask = (UINT64_C(1) << bits) - 1;
    uint8_t *entries = out + FULL_INDEX_START;

    memcpy(out, file->map_header, sizeof file->map_header);
    /* Linux needs a head that marks the end, unless an extent starts in the last cluster and overwrites this one. */
    if (size & mask)
        write_head(entries + (size >> bits) * EROFS_FULL_ENTRY_SIZE, EROFS_PLAIN, size & mask, 0);
    for (size_t i = 0; i < file->extents.count; i++) {
        const struct draft_extent *extent = &file->extents.items[i];
        const uint64_t head = extent->start >> bits;
        const uint64_t next_head = (i + 1 < file->extents.count ? extent[1].start : size) >> bits;
        const bool is_big = advise & (extent->type == EROFS_HEAD1 ? EROFS_ADVISE_BIG_HEAD1 : EROFS_ADVISE_BIG_HEAD2);

        write_head(entries + head * EROFS_FULL_ENTRY_SIZE,
                   extent->type | (extent->is_partial ? EROFS_CLUSTER_PARTIAL : 0U), extent->start & mask,
                   block_of(draft, file, extent));
        for (uint64_t cluster = head + 1; cluster < next_head; cluster++) {
            uint8_t *entry = entries + cluster * EROFS_FULL_ENTRY_SIZE;
            const uint64_t back = is_big && cluster == head + 1
                                      ? EROFS_BACK_IS_BLOCK_COUNT | extent->block_count
                                      : min_u64(cluster - head, EROFS_BACK_IS_BLOCK_COUNT - 1);

            put_le(entry, 2, EROFS_NONHEAD);
            put_le(entry + 2, 2, extent->start & mask);
            put_le(entry + 4, 2, back);
            put_le(entry + 6, 2, min_u64(next_head - cluster, UINT16_MAX));
        }
    }
}

/* A file's pclusters follow one another and move together, so each pack's base moves as far as the first of them. */
static void move_packs(const struct erofs_map *map, uint8_t *entries, uint64_t distance)
{
    for (uint64_t entry = 0; entry < map->entry_count;) {
        const struct erofs_pack pack = erofs_pack_of_entry(map, entry);
        uint8_t *base = entries + (range_end(pack.record) - map->index.start) - 4;

        put_le(base, 4, le32(base) + distance);
        entry += pack.entry_count;
    }
}

static bool move_blocks(const struct erofs_draft *draft, const struct erofs_map *map, uint8_t *entries,
                        struct error *err)
{
    struct erofs_extent extent;

    for (uint64_t at = 0; at < map->inode.size; at = range_end(extent.in_file)) {
        if (!erofs_extent_at(map, at, &extent, err))
            return false;
        if (!erofs_extent_has_blocks(&extent))
            continue;

        const uint64_t block = extent.stored.start / draft->volume->block_size;
        const uint64_t moved = erofs_draft_moved_block(draft, block);
        if (map->kind == EROFS_INDEX_COMPACT) {
            move_packs(map, entries, moved - block);
            break;
        }
        /* The entries of chunks and of a full index alike end with the block. */
        put_le(entries + ((at >> map->entry_bits) + 1) * map->entry_size - 4, 4, moved);
    }
    return true;
}

bool erofs_draft_write_index(const struct erofs_draft *draft, const struct draft_file *file, uint8_t *record,
                             uint64_t start, struct error *err)
{
    if (file->index == INDEX_ABSENT)
        return true;

    uint8_t *out = record + index_start(file, start);
    if (file->index == INDEX_FROM_EXTENTS) {
        write_full_index(draft, file, out);
        return true;
    }

    const struct erofs_map *map = file->old;
    const struct range old = old_index(map);
    return erofs_area_read(map->inode.area, old.start, out, (size_t)old.len, err) &&
           (!map->index.len || move_blocks(draft, map, out + (map->index.start - old.start), err));
}
