/* The thorough check of one file. EROFS keeps no checksum of it, so every cluster is decoded. */
#include <sys/stat.h>

#include "base/job.h"
#include "formats/erofs/contents.h"
#include "formats/erofs/folder.h"
#include "formats/erofs/internal.h"

/* Such a cluster may well be sound. The superblock's finding tells of it. */
static bool is_unsupported(const struct erofs_volume *volume, const struct erofs_extent *extent)
{
    return extent->kind == EROFS_EXTENT_COMPRESSED && extent->algorithm >= EROFS_ALGORITHM_COUNT &&
           volume->algorithms >> extent->algorithm & 1;
}

static bool decodes(struct source *contents, struct range range, struct error *err)
{
    uint8_t buffer[64 * KIB];

    for (uint64_t at = range.start, end = range_end(range); at < end; at += sizeof buffer)
        if (!job_check(err) || !source_read(contents, at, buffer, min_size(end - at, sizeof buffer), err))
            return false;
    return true;
}

static bool verify_extents(const struct erofs_map *map, struct source *contents, struct error *err)
{
    struct erofs_extent extent;
    uint64_t next_pcluster = 0;

    for (uint64_t at = 0; at < contents->size; at = range_end(extent.in_file)) {
        if (!job_check(err) || !erofs_extent_at(map, at, &extent, err))
            return false;
        if (extent.in_file.start != at)
            return error_set(err, "the extents of its index overlap at byte 0x%" PRIx64, at);
        /* Nothing else shows that a cluster stored as it is has moved. */
        if (map->kind == EROFS_INDEX_COMPACT && extent.kind != EROFS_EXTENT_FRAGMENT && !extent.is_inline) {
            if (at && extent.stored.start != next_pcluster)
                return error_set(err,
                                 "its index puts the cluster for byte 0x%" PRIx64 " at 0x%" PRIx64
                                 ", but the one before it ends at 0x%" PRIx64,
                                 at, extent.stored.start, next_pcluster);
            next_pcluster = range_end(extent.stored);
        }
        if ((extent.kind == EROFS_EXTENT_COMPRESSED || extent.kind == EROFS_EXTENT_FRAGMENT) &&
            !is_unsupported(map->inode.volume, &extent) && !decodes(contents, extent.in_file, err))
            return false;
    }
    return true;
}

struct name_order {
    char last[EROFS_MOST_NAME_BYTES];
    size_t last_len;
    bool is_broken;
};

static bool follow_order(void *context, const struct erofs_entry *entry)
{
    struct name_order *order = context;

    order->is_broken = erofs_name_compare(order->last, order->last_len, entry->name, entry->name_len) >= 0;
    order->last_len = entry->name_len;
    memcpy(order->last, entry->name, entry->name_len);
    return !order->is_broken;
}

static bool verify_order(struct arena *arena, const struct erofs_volume *volume, struct source *contents,
                         struct error *err)
{
    struct name_order order = { .last_len = 0 };

    /* Listing the folder tells of any other damage. */
    erofs_folder_visit(volume, contents, follow_order, &order, NULL);
    return !order.is_broken ||
           error_set(err, "the name '%s' is out of order, so Linux will not find every name in the folder",
                     text_safe(arena, arena_substring(arena, order.last, order.last_len)));
}

bool erofs_verify_file(struct filesystem *fs, uint64_t nid, struct error *err)
{
    struct arena arena = { 0 };
    struct erofs_inode inode;
    struct erofs_map map;

    if (!erofs_inode_read(fs->context, nid, &inode, err))
        return false;

    struct source *contents = erofs_contents_open(&arena, &inode, err);
    const bool is_sound = contents && (S_ISDIR(inode.mode) ? verify_order(&arena, fs->context, contents, err)
                                                           : erofs_map_open(&arena, &inode, &map, err) &&
                                                                 verify_extents(&map, contents, err));
    arena_free(&arena);
    return is_sound;
}
