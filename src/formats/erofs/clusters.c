#include "formats/erofs/clusters.h"

enum { SMALL_PACK_ENTRIES = 2, LARGE_PACK_ENTRIES = 16, LEAST_VALUE_BITS = 12, MOST_VALUE_BITS = 14 };

/* Reads entries, and keeps the pack that the last one was in. */
struct cursor {
    const struct erofs_map *map;
    struct erofs_pack pack;
    uint8_t bytes[EROFS_LARGE_PACK_SIZE];
};

struct head {
    uint64_t entry;
    uint64_t start; /* of its extent, in the file */
    struct erofs_cluster cluster;
};

static struct erofs_pack pack_after(const struct erofs_pack *first, uint64_t count)
{
    return (struct erofs_pack){ .record = { first->record.start + count * first->record.len, first->record.len },
                                .number = first->number + count,
                                .first_entry = first->first_entry + count * first->entry_count,
                                .entry_count = first->entry_count };
}

/* An index has up to three stretches of equal packs. Returns the first pack of the last that starts by both limits. */
static struct erofs_pack stretch_start(const struct erofs_map *map, uint64_t entry, uint64_t number)
{
    if (map->kind == EROFS_INDEX_FULL)
        return (struct erofs_pack){ .record = { map->index.start, EROFS_FULL_ENTRY_SIZE }, .entry_count = 1 };

    const struct erofs_pack leading = { .record = { map->index.start, EROFS_SMALL_PACK_SIZE },
                                        .entry_count = SMALL_PACK_ENTRIES };
    struct erofs_pack large = pack_after(&leading, map->leading_small_entries / SMALL_PACK_ENTRIES);
    large.record.len = EROFS_LARGE_PACK_SIZE;
    large.entry_count = LARGE_PACK_ENTRIES;

    struct erofs_pack trailing = pack_after(&large, map->large_entries / LARGE_PACK_ENTRIES);
    trailing.record.len = EROFS_SMALL_PACK_SIZE;
    trailing.entry_count = SMALL_PACK_ENTRIES;
    if (trailing.first_entry <= entry && trailing.number <= number)
        return trailing;
    return large.first_entry <= entry && large.number <= number ? large : leading;
}

struct erofs_pack erofs_pack_of_entry(const struct erofs_map *map, uint64_t entry)
{
    const struct erofs_pack first = stretch_start(map, entry, UINT64_MAX);

    return pack_after(&first, (entry - first.first_entry) / first.entry_count);
}

struct erofs_pack erofs_pack_numbered(const struct erofs_map *map, uint64_t number)
{
    const struct erofs_pack first = stretch_start(map, UINT64_MAX, number);

    return pack_after(&first, number - first.number);
}

bool erofs_clusters_open(struct erofs_map *map, struct error *err)
{
    map->index.start = range_end(map->header);
    if (map->inode.layout == EROFS_LAYOUT_FULL_INDEX) {
        map->kind = EROFS_INDEX_FULL;
        map->entry_size = EROFS_FULL_ENTRY_SIZE;
        map->index.start += 8; /* unused */
    } else {
        map->kind = EROFS_INDEX_COMPACT;
        /* Small packs lead up to the first multiple of a large pack's size. */
        map->leading_small_entries = (round_up(map->index.start, EROFS_LARGE_PACK_SIZE) - map->index.start) / 4;
        if (map->advise & EROFS_ADVISE_LARGE_PACKS)
            map->large_entries =
                round_down(sub_floored(map->entry_count, map->leading_small_entries), LARGE_PACK_ENTRIES);
        if (map->entry_bits > (map->large_entries ? LEAST_VALUE_BITS : MOST_VALUE_BITS))
            return error_set(err, "its clusters of 2^%" PRIu32 " bytes are too large for its index", map->entry_bits);
    }
    map->index.len = range_end(erofs_pack_of_entry(map, map->entry_count - 1).record) - map->index.start;
    return erofs_index_fits(map, err);
}

struct erofs_cluster erofs_cluster_decode(const struct erofs_map *map, const struct erofs_pack *pack,
                                          const uint8_t *bytes, uint32_t position)
{
    if (map->kind == EROFS_INDEX_FULL) {
        const enum erofs_cluster_type type = (enum erofs_cluster_type)(bytes[0] & EROFS_CLUSTER_TYPE);

        return (struct erofs_cluster){ .type = type,
                                       .value = le16(bytes + (type == EROFS_NONHEAD ? 4 : 2)),
                                       .is_partial = le16(bytes) & EROFS_CLUSTER_PARTIAL };
    }

    const uint32_t value_bits = map->entry_bits > LEAST_VALUE_BITS ? map->entry_bits : LEAST_VALUE_BITS;
    const uint32_t first_bit = position * (pack->entry_count == LARGE_PACK_ENTRIES ? 14 : 16);
    const uint32_t bits = le32(bytes + first_bit / 8) >> first_bit % 8;
    return (struct erofs_cluster){ .type = (enum erofs_cluster_type)(bits >> value_bits & EROFS_CLUSTER_TYPE),
                                   .value = bits & ((1U << value_bits) - 1) };
}

static bool read_entry(struct cursor *cursor, uint64_t entry, struct erofs_cluster *cluster, struct error *err)
{
    struct erofs_pack *pack = &cursor->pack;

    if (!range_holds((struct range){ pack->first_entry, pack->entry_count }, entry)) {
        *pack = erofs_pack_of_entry(cursor->map, entry);
        if (!erofs_area_read(cursor->map->inode.area, pack->record.start, cursor->bytes, (size_t)pack->record.len,
                             err)) {
            pack->entry_count = 0;
            return error_wrap(err, "its index cannot be read");
        }
    }
    *cluster = erofs_cluster_decode(cursor->map, pack, cursor->bytes, (uint32_t)(entry - pack->first_entry));
    return true;
}

/* 0 if it holds none. */
static uint32_t block_count_in(struct erofs_cluster cluster)
{
    return cluster.type == EROFS_NONHEAD && cluster.value & EROFS_BACK_IS_BLOCK_COUNT
               ? cluster.value & (EROFS_BACK_IS_BLOCK_COUNT - 1)
               : 0;
}

/* The block of a head in the cursor's pack. A compact index implies it, since its pclusters follow one another. */
static uint32_t block_of_head(const struct cursor *cursor, uint64_t entry)
{
    const struct erofs_map *map = cursor->map;
    const bool is_big = map->advise & EROFS_ADVISE_BIG_HEAD1;
    uint32_t block = le32(cursor->bytes + cursor->pack.record.len - 4);

    /* Only the first pack can count from 0. A wiped one must not pass for stored blocks at the image's start. */
    if (map->kind == EROFS_INDEX_FULL || (!block && cursor->pack.number))
        return block;
    for (uint32_t i = 0; i < entry - cursor->pack.first_entry; i++) {
        const struct erofs_cluster cluster = erofs_cluster_decode(map, &cursor->pack, cursor->bytes, i);

        if (cluster.type != EROFS_NONHEAD)
            block++;
        else if (is_big && block_count_in(cluster))
            block += block_count_in(cluster) - (i > 0); /* its head has counted one, if that is in this pack */
    }
    return is_big ? block : block + 1;
}

static bool read_head(struct cursor *cursor, uint64_t entry, struct head *head, struct error *err)
{
    const uint32_t bits = cursor->map->entry_bits;

    *head = (struct head){ .entry = entry };
    if (!read_entry(cursor, entry, &head->cluster, err))
        return false;
    head->start = (entry << bits) + head->cluster.value;
    return head->cluster.type == EROFS_NONHEAD || !((uint64_t)head->cluster.value >> bits) ||
           error_set(err, "entry %" PRIu64 " of its index starts an extent outside its cluster", entry);
}

/* The last head that starts at or before `offset`. It goes by types alone, since distances are capped. */
static bool find_head(struct cursor *cursor, uint64_t offset, struct head *head, struct error *err)
{
    for (uint64_t entry = offset >> cursor->map->entry_bits;; entry--) {
        if (!read_head(cursor, entry, head, err))
            return false;
        if (head->cluster.type != EROFS_NONHEAD && head->start <= offset)
            return true;
        if (!entry)
            return error_set(err, "its index has no extent for the start of the file");
    }
}

/* Where the first extent after `offset` starts. On failure, the end of the lcluster whose entry is at fault. */
static bool find_end(struct cursor *cursor, uint64_t offset, uint64_t *end, struct error *err)
{
    const struct erofs_map *map = cursor->map;
    struct head next;

    *end = map->inode.size;
    for (uint64_t entry = offset >> map->entry_bits; entry < map->entry_count; entry++) {
        const bool is_read = read_head(cursor, entry, &next, err);

        if (!is_read || (next.cluster.type != EROFS_NONHEAD && next.start > offset)) {
            *end = min_u64(*end, is_read ? next.start : (entry + 1) << map->entry_bits);
            return is_read;
        }
    }
    return true;
}

static bool place_pcluster(struct cursor *cursor, const struct head *head, uint32_t block, struct erofs_extent *extent,
                           struct error *err)
{
    const struct erofs_map *map = cursor->map;
    const uint32_t big = head->cluster.type == EROFS_HEAD1 ? EROFS_ADVISE_BIG_HEAD1 : EROFS_ADVISE_BIG_HEAD2;
    const uint64_t block_size = map->inode.volume->block_size;
    struct erofs_cluster next = { .type = EROFS_PLAIN };

    if (map->advise & big && head->entry + 1 < map->entry_count && !read_entry(cursor, head->entry + 1, &next, err))
        return false;
    extent->stored = (struct range){ block * block_size, max_u64(block_count_in(next), 1) * block_size };
    if (extent->kind == EROFS_EXTENT_STORED && map->advise & EROFS_ADVISE_INTERLACED)
        extent->kind = EROFS_EXTENT_ROTATED;
    return true;
}

bool erofs_clusters_find(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent, struct error *err)
{
    struct cursor cursor = { .map = map };
    struct head head;
    uint64_t end = 0;

    if (!find_head(&cursor, offset, &head, err)) {
        find_end(&cursor, offset, &end, NULL);
        extent->in_file.len = end - offset;
        return false;
    }

    const uint32_t block = block_of_head(&cursor, head.entry);
    const bool has_end = find_end(&cursor, offset, &end, err);
    const bool is_last = end == map->inode.size;
    *extent = (struct erofs_extent){
        .kind = head.cluster.type == EROFS_PLAIN ? EROFS_EXTENT_STORED : EROFS_EXTENT_COMPRESSED,
        .in_file = { head.start, end - head.start },
        .is_partial = head.cluster.is_partial,
        .algorithm = map->algorithms[head.cluster.type == EROFS_HEAD2],
    };
    if (!has_end)
        return false;
    if (is_last && map->advise & EROFS_ADVISE_INLINE_TAIL) {
        extent->stored = map->tail;
        extent->is_inline = true;
    } else if (is_last && map->advise & EROFS_ADVISE_FRAGMENT) {
        const uint64_t high = map->kind == EROFS_INDEX_FULL ? block : 0;

        extent->kind = EROFS_EXTENT_FRAGMENT;
        extent->stored = (struct range){ high << 32 | map->fragment_offset, extent->in_file.len };
    } else {
        return place_pcluster(&cursor, &head, block, extent, err);
    }
    return true;
}
