#include "formats/erofs/extents.h"

#include "base/units.h"
#include "formats/erofs/clusters.h"
#include "formats/erofs/extent_records.h"

#define WHOLE_FILE_FRAGMENT (UINT64_C(1) << 63)
#define MOST_PCLUSTER_BYTES (1 * MIB)
#define MOST_DECODED_BYTES (12 * MIB)

static uint64_t count_slices(uint64_t size, uint32_t bits)
{
    return ((size - 1) >> bits) + 1;
}

bool erofs_index_fits(const struct erofs_map *map, struct error *err)
{
    const struct erofs_inode *inode = &map->inode;
    const uint64_t room = inode->area == inode->volume->image ? inode->volume->size : inode->area->source->size;

    return (range_end(map->index) <= room && map->index.len <= inode->area->source->size) ||
           error_set(err, "it claims %s, and the index for that does not fit in the image", SIZE_TEXT(inode->size));
}

static bool open_flat(struct erofs_map *map, struct error *err)
{
    const struct erofs_inode *inode = &map->inode;
    struct erofs_extent first;

    if (inode->layout == EROFS_LAYOUT_INLINE)
        map->tail = (struct range){ range_end(inode->xattrs), (inode->size - 1) % inode->volume->block_size + 1 };
    return erofs_extent_at(map, 0, &first, err);
}

static bool open_chunks(struct erofs_map *map, struct error *err)
{
    const struct erofs_inode *inode = &map->inode;
    const uint32_t format = inode->layout_value & UINT16_MAX;

    if (format & ~(uint32_t)(EROFS_CHUNK_BITS | EROFS_CHUNK_INDEXES | EROFS_CHUNK_48BIT))
        return error_set(err, "its inode has the impossible chunk format 0x%" PRIx32, format);
    map->kind = EROFS_INDEX_CHUNKS;
    map->entry_bits = inode->volume->block_bits + (format & EROFS_CHUNK_BITS);
    map->entry_size = format & EROFS_CHUNK_INDEXES ? 8 : 4;
    map->entry_count = count_slices(inode->size, map->entry_bits);
    map->index =
        (struct range){ round_up(range_end(inode->xattrs), map->entry_size), map->entry_count * map->entry_size };
    return erofs_index_fits(map, err);
}

static bool open_compressed(struct arena *arena, struct erofs_map *map, struct error *err)
{
    const struct erofs_inode *inode = &map->inode;
    const uint64_t start = round_up(range_end(inode->xattrs), 8);
    uint8_t header[EROFS_MAP_HEADER_SIZE];

    if (!erofs_area_read(inode->area, start, header, sizeof header, err))
        return error_wrap(err, "its index cannot be read");
    map->header = (struct range){ start, sizeof header };
    if (le64(header) & WHOLE_FILE_FRAGMENT) {
        map->kind = EROFS_INDEX_ALL_FRAGMENT;
        map->advise = EROFS_ADVISE_FRAGMENT;
        map->fragment_offset = le64(header) & ~WHOLE_FILE_FRAGMENT;
        return true;
    }
    map->advise = le16(header + EROFS_MAP_ADVISE);
    map->entry_bits = inode->volume->block_bits + (header[EROFS_MAP_CLUSTER_BITS] & 0x0fU);
    map->entry_count = count_slices(inode->size, map->entry_bits);
    if (inode->layout == EROFS_LAYOUT_FULL_INDEX && map->advise & EROFS_ADVISE_EXTENT_RECORDS)
        return erofs_extent_records_open(arena, map, header, err);
    map->fragment_offset = le32(header);
    map->algorithms[0] = header[6] & 0x0f;
    map->algorithms[1] = header[6] >> 4;
    if (!erofs_clusters_open(map, err))
        return false;
    if (map->advise & EROFS_ADVISE_INLINE_TAIL)
        map->tail = (struct range){ range_end(map->index), le16(header + 2) };
    return true;
}

bool erofs_map_open(struct arena *arena, const struct erofs_inode *inode, struct erofs_map *map, struct error *err)
{
    *map = (struct erofs_map){ .inode = *inode };
    if (!erofs_inode_has_data(inode))
        return true;
    if (erofs_inode_is_compressed(inode))
        return open_compressed(arena, map, err);
    return inode->layout == EROFS_LAYOUT_CHUNKS ? open_chunks(map, err) : open_flat(map, err);
}

static void find_flat(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent)
{
    const struct erofs_inode *inode = &map->inode;
    const uint64_t in_blocks = inode->size - map->tail.len;

    if (offset >= in_blocks)
        *extent = (struct erofs_extent){
            .kind = EROFS_EXTENT_STORED, .in_file = { in_blocks, map->tail.len }, .stored = map->tail, .is_inline = true
        };
    else if (inode->has_no_block && inode->layout == EROFS_LAYOUT_PLAIN)
        *extent = (struct erofs_extent){ .kind = EROFS_EXTENT_HOLE, .in_file = { 0, in_blocks } };
    else
        *extent = (struct erofs_extent){
            .kind = EROFS_EXTENT_STORED,
            .in_file = { 0, in_blocks },
            .stored = { mul_capped(inode->first_block, inode->volume->block_size), in_blocks },
        };
}

static bool find_chunk(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent, struct error *err)
{
    const struct erofs_inode *inode = &map->inode;
    const uint64_t number = offset >> map->entry_bits, start = number << map->entry_bits;
    const bool is_wide = map->entry_size == 8 && inode->layout_value & EROFS_CHUNK_48BIT;
    uint8_t entry[8];

    extent->in_file = (struct range){ start, min_u64(UINT64_C(1) << map->entry_bits, inode->size - start) };
    if (!erofs_area_read(inode->area, map->index.start + number * map->entry_size, entry, map->entry_size, err))
        return error_wrap(err, "its index cannot be read");

    const uint64_t low = le32(entry + map->entry_size - 4), high = is_wide ? le16(entry) : 0;
    if (low == UINT32_MAX && (!is_wide || high == UINT16_MAX))
        return true;
    extent->kind = EROFS_EXTENT_STORED;
    extent->stored = (struct range){ mul_capped(high << 32 | low, inode->volume->block_size), extent->in_file.len };
    return true;
}

static bool check_place(const struct erofs_volume *volume, const struct erofs_extent *extent, struct error *err)
{
    const struct range stored = extent->stored;

    if (extent->is_inline)
        return stored.start % volume->block_size + stored.len <= volume->block_size ||
               error_set(err, "its inline tail of %" PRIu64 " bytes crosses the end of a block", stored.len);
    /* This is what a wiped address comes to. */
    if (stored.start < volume->superblock_end)
        return error_set(err, "its data is said to lie at 0x%" PRIx64 ", where the superblock is", stored.start);
    return range_fits(stored.start, stored.len, volume->size) ||
           error_set(err, "%s of its data are said to lie at 0x%" PRIx64 ", past the end of the filesystem",
                     SIZE_TEXT(stored.len), stored.start);
}

static bool check_sizes(const struct erofs_extent *extent, struct error *err)
{
    const uint64_t stored = extent->stored.len, decoded = extent->in_file.len;
    const uint64_t most_decoded = extent->kind == EROFS_EXTENT_COMPRESSED ? MOST_DECODED_BYTES : stored;

    return (stored && stored <= MOST_PCLUSTER_BYTES && decoded <= most_decoded) ||
           error_set(err, "its index says that a cluster of %" PRIu64 " bytes gives %" PRIu64 ", which cannot be",
                     stored, decoded);
}

static bool find_extent(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent, struct error *err)
{
    switch (map->kind) {
    case EROFS_INDEX_NONE:
        find_flat(map, offset, extent);
        return true;
    case EROFS_INDEX_CHUNKS:
        return find_chunk(map, offset, extent, err);
    case EROFS_INDEX_RECORDS:
        return erofs_extent_records_find(map, offset, extent, err);
    case EROFS_INDEX_ALL_FRAGMENT:
        *extent = (struct erofs_extent){ .kind = EROFS_EXTENT_FRAGMENT,
                                         .in_file = { 0, map->inode.size },
                                         .stored = { map->fragment_offset, map->inode.size } };
        return true;
    default:
        return erofs_clusters_find(map, offset, extent, err);
    }
}

bool erofs_extent_at(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent, struct error *err)
{
    *extent = (struct erofs_extent){ .kind = EROFS_EXTENT_HOLE, .in_file = { offset, map->inode.size - offset } };
    if (!find_extent(map, offset, extent, err))
        return false;
    if (extent->kind == EROFS_EXTENT_HOLE || extent->kind == EROFS_EXTENT_FRAGMENT)
        return true;
    return (!erofs_inode_is_compressed(&map->inode) || check_sizes(extent, err)) &&
           check_place(map->inode.volume, extent, err);
}

const struct erofs_area *erofs_extent_area(const struct erofs_map *map, const struct erofs_extent *extent)
{
    return extent->is_inline ? map->inode.area : map->inode.volume->image;
}

bool erofs_extent_has_blocks(const struct erofs_extent *extent)
{
    return !extent->is_inline && extent->kind != EROFS_EXTENT_HOLE && extent->kind != EROFS_EXTENT_FRAGMENT;
}
