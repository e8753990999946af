#include "formats/erofs/extent_records.h"

enum { LENGTH_MASK = 0x1fffff, PARTIAL = 1 << 27, ALGORITHM_SHIFT = 28 };
enum { LENGTH_ONLY = 4, WITH_POSITION = 8, MOST_RECORD_SIZE = 32, RECORDS_PER_CHECKPOINT = 256 };

/* The fields that a short record lacks are zero. */
static bool read_record(const struct erofs_map *map, uint64_t number, uint8_t *record, struct error *err)
{
    memset(record, 0, MOST_RECORD_SIZE);
    return erofs_area_read(map->inode.area, map->index.start + number * map->entry_size, record, map->entry_size,
                           err) ||
           error_wrap(err, "its index cannot be read");
}

/* Adds the lengths of at most RECORDS_PER_CHECKPOINT records to `position`. */
static bool add_lengths(const struct erofs_map *map, uint64_t first, size_t count, uint64_t *position,
                        struct error *err)
{
    uint8_t records[RECORDS_PER_CHECKPOINT * LENGTH_ONLY];

    if (!erofs_area_read(map->inode.area, map->index.start + first * LENGTH_ONLY, records, count * LENGTH_ONLY, err))
        return error_wrap(err, "its index cannot be read");
    for (size_t i = 0; i < count; i++)
        *position = add_capped(*position, le32(records + i * LENGTH_ONLY) & LENGTH_MASK);
    return true;
}

/* A position is the sum of all lengths before it. Keeping some of those sums makes any other quick to find. */
static bool make_checkpoints(struct arena *arena, struct erofs_map *map, struct error *err)
{
    VEC(uint64_t) checkpoints = { 0 };
    uint8_t first[8];

    if (!erofs_area_read(map->inode.area, map->index.start - sizeof first, first, sizeof first, err))
        return error_wrap(err, "its index cannot be read");

    uint64_t position = le64(first);
    for (uint64_t number = 0; number < map->entry_count; number += RECORDS_PER_CHECKPOINT) {
        VEC_PUSH(arena, &checkpoints, position);
        if (!add_lengths(map, number, min_size(map->entry_count - number, RECORDS_PER_CHECKPOINT), &position, err))
            return false;
    }
    map->checkpoints = checkpoints.items;
    return true;
}

bool erofs_extent_records_open(struct arena *arena, struct erofs_map *map, const uint8_t *header, struct error *err)
{
    map->kind = EROFS_INDEX_RECORDS;
    map->entry_size = (uint32_t)LENGTH_ONLY << (map->advise >> 1 & 3);
    if (map->entry_size > WITH_POSITION)
        map->entry_count = (uint64_t)le16(header + 6) << 32 | le32(header);
    map->index =
        (struct range){ round_up(range_end(map->header), map->entry_size), map->entry_count * map->entry_size };
    if (map->entry_size == LENGTH_ONLY)
        map->index.start += sizeof(uint64_t);
    return erofs_index_fits(map, err) && (map->entry_size != LENGTH_ONLY || make_checkpoints(arena, map, err));
}

bool erofs_extent_record_start(const struct erofs_map *map, uint64_t number, uint64_t *start, struct error *err)
{
    uint8_t record[MOST_RECORD_SIZE];

    if (number >= map->entry_count)
        *start = map->inode.size;
    else if (map->entry_size <= WITH_POSITION)
        *start = number << map->entry_bits;
    else if (read_record(map, number, record, err))
        *start = le64(record + 12);
    else
        return false;
    return true;
}

static bool find_record(const struct erofs_map *map, uint64_t offset, uint64_t *number, struct range *in_file,
                        struct error *err)
{
    uint64_t low = 0, start = 0, end = 0;

    for (uint64_t high = map->entry_count; high - low > 1;) {
        const uint64_t middle = low + (high - low) / 2;

        if (!erofs_extent_record_start(map, middle, &start, err))
            return false;
        *(start <= offset ? &low : &high) = middle;
    }
    if (!erofs_extent_record_start(map, low, &start, err) || !erofs_extent_record_start(map, low + 1, &end, err))
        return false;
    if (start > offset || end > map->inode.size)
        return error_set(err, "the extents of its index do not run from the start of the file to its end");
    *number = low;
    *in_file = (struct range){ start, end - start };
    return true;
}

bool erofs_extent_records_find(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent,
                               struct error *err)
{
    uint8_t record[MOST_RECORD_SIZE];
    uint64_t number = 0;

    if (!find_record(map, offset, &number, &extent->in_file, err) || !read_record(map, number, record, err))
        return false;

    const uint32_t length_field = le32(record), algorithm = length_field >> ALGORITHM_SHIFT;
    if (number + 1 == map->entry_count && map->advise & EROFS_ADVISE_FRAGMENT) {
        extent->kind = EROFS_EXTENT_FRAGMENT;
        extent->stored = (struct range){ le64(record), extent->in_file.len };
        return true;
    }
    extent->stored = (struct range){ le64(record + 4), length_field & LENGTH_MASK };
    if (!extent->stored.len)
        return true;
    if (map->checkpoints) {
        const size_t since = number % RECORDS_PER_CHECKPOINT;

        extent->stored.start = map->checkpoints[number / RECORDS_PER_CHECKPOINT];
        if (!add_lengths(map, number - since, since, &extent->stored.start, err))
            return false;
    }

    const bool is_aligned = (extent->stored.start | extent->stored.len) % map->inode.volume->block_size == 0;
    extent->is_partial = length_field & PARTIAL;
    extent->algorithm = (uint8_t)(algorithm - 1);
    extent->kind = algorithm                                             ? EROFS_EXTENT_COMPRESSED
                   : map->advise & EROFS_ADVISE_INTERLACED && is_aligned ? EROFS_EXTENT_ROTATED
                                                                         : EROFS_EXTENT_STORED;
    return true;
}
