/* Decides how each file of a draft is stored, and finds the old blocks that are still in use. */
#include <sys/stat.h>

#include "base/job.h"
#include "formats/erofs/contents.h"
#include "formats/erofs/rewrite/draft.h"

static void list_files(struct erofs_draft *draft, struct draft_file *file)
{
    if (file->is_listed)
        return;
    file->is_listed = true;
    VEC_PUSH(draft->arena, &draft->files, file);
    for (size_t i = 0; i < file->xattrs.shared.count; i++)
        file->xattrs.shared.items[i]->is_used = true;
    VEC_EACH (const struct draft_entry, entry, &file->entries)
        list_files(draft, entry->file);
}

static uint64_t count_blocks(const struct erofs_draft *draft, uint64_t len)
{
    return round_up(len, draft->volume->block_size) / draft->volume->block_size;
}

static bool needs_extended_inode(const struct erofs_draft *draft, const struct draft_file *file)
{
    const struct erofs_inode *inode = &file->inode;
    /* Older kernels give every compact inode the superblock's time. */
    const bool has_own_time = !file->old && (inode->mtime != draft->volume->epoch ||
                                             inode->mtime_nanoseconds != draft->volume->epoch_nanoseconds);

    return has_own_time || inode->uid > UINT16_MAX || inode->gid > UINT16_MAX || inode->links > UINT16_MAX ||
           inode->size > UINT32_MAX;
}

static void measure_head(const struct erofs_draft *draft, struct draft_file *file)
{
    file->head_len = erofs_draft_index_end(draft, file, file->inode.record.len + erofs_draft_xattrs_len(file));
}

/* The last part of the bytes follows the inode if both fit in `room`. */
static void shape_flat(const struct erofs_draft *draft, struct draft_file *file, uint64_t room)
{
    const uint64_t size = file->inode.size, rest = size % draft->volume->block_size;
    const uint64_t tail_len = file->head_len + rest <= room ? rest : 0;

    file->inode.layout = tail_len ? EROFS_LAYOUT_INLINE : EROFS_LAYOUT_PLAIN;
    file->tail = run_data(file->contents, size - tail_len, tail_len);
    file->new_block_count = count_blocks(draft, size - tail_len);
    if (file->contents)
        file->data = source_slice(draft->arena, file->contents, 0, size - tail_len);
}

static void shape_folder(const struct erofs_draft *draft, struct draft_file *folder)
{
    const struct erofs_inode *old = folder->old ? &folder->old->inode : NULL;
    uint64_t room = draft->volume->block_size;

    /* So that the top folder's inode, whose nid has only 16 bits, need not move. */
    if (old && folder == draft->root)
        room -= old->record.start % room;
    if (old && old->layout == EROFS_LAYOUT_PLAIN && old->size == folder->inode.size)
        room = 0;
    shape_flat(draft, folder, room);
}

static bool shape_new(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    const uint64_t block_size = draft->volume->block_size;

    if (draft->uses_lz4 && S_ISREG(file->inode.mode) && file->inode.size > block_size) {
        if (!erofs_draft_compress(draft, file, err))
            return false;
        file->index = INDEX_FROM_EXTENTS;
        if (file->data->size + erofs_draft_index_end(draft, file, 0) < file->inode.size) {
            file->new_block_count = file->data->size / block_size;
            file->inode.layout = EROFS_LAYOUT_FULL_INDEX;
            file->inode.layout_value = (uint32_t)file->new_block_count;
            draft->adds_lz4 = true;
            measure_head(draft, file);
            return true;
        }
        file->index = INDEX_ABSENT;
    }
    shape_flat(draft, file, block_size);
    return true;
}

static void keep_blocks(struct erofs_draft *draft, struct range stored)
{
    const struct range blocks = { stored.start / draft->volume->block_size, count_blocks(draft, stored.len) };
    struct kept_blocks *last = draft->kept.count ? &draft->kept.items[draft->kept.count - 1] : NULL;

    if (last && range_end(last->blocks) == blocks.start)
        last->blocks.len += blocks.len;
    else
        VEC_PUSH(draft->arena, &draft->kept, (struct kept_blocks){ .blocks = blocks });
}

/* Files share blocks and nothing counts their users, so a block is free only if no file at all leads to it. */
static bool keep_blocks_of(struct erofs_draft *draft, const struct erofs_map *map, struct error *err)
{
    struct erofs_extent extent;
    uint64_t next_pcluster = 0;

    for (uint64_t at = 0; at < map->inode.size; at = range_end(extent.in_file)) {
        if (!job_check(err) || !erofs_extent_at(map, at, &extent, err))
            return false;
        if (extent.in_file.start != at)
            return error_set(err, "the extents of its index overlap at byte 0x%" PRIx64, at);
        if (!erofs_extent_has_blocks(&extent))
            continue;
        if (map->kind == EROFS_INDEX_COMPACT && at && extent.stored.start != next_pcluster)
            return error_set(err, "the cluster for byte 0x%" PRIx64 " does not follow the one before it", at);
        next_pcluster = range_end(extent.stored);
        keep_blocks(draft, extent.stored);
    }
    return true;
}

static bool convert_to_full_index(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    const struct erofs_map *map = file->old;
    const uint64_t block_size = draft->volume->block_size;
    struct erofs_extent extent;

    for (uint64_t at = 0; at < map->inode.size; at = range_end(extent.in_file)) {
        if (!erofs_extent_at(map, at, &extent, err))
            return false;

        struct draft_extent converted = {
            .start = at, .type = EROFS_PLAIN, .block_count = 1, .is_partial = extent.is_partial
        };
        if (extent.kind == EROFS_EXTENT_COMPRESSED || extent.kind == EROFS_EXTENT_FRAGMENT)
            converted.type = extent.algorithm == map->algorithms[0] ? EROFS_HEAD1 : EROFS_HEAD2;
        if (erofs_extent_has_blocks(&extent)) {
            converted.origin = BLOCK_OLD;
            converted.block = (uint32_t)(extent.stored.start / block_size);
            converted.block_count = (uint32_t)(extent.stored.len / block_size);
        } else if (extent.kind == EROFS_EXTENT_FRAGMENT) {
            converted.block = (uint32_t)(extent.stored.start >> 32);
        }
        VEC_PUSH(draft->arena, &file->extents, converted);
    }
    if (!erofs_area_read(map->inode.area, map->header.start, file->map_header, sizeof file->map_header, err))
        return false;
    file->map_header[EROFS_MAP_ADVISE] &= (uint8_t)~EROFS_ADVISE_LARGE_PACKS;
    file->inode.layout = EROFS_LAYOUT_FULL_INDEX;
    file->index = INDEX_FROM_EXTENTS;
    measure_head(draft, file);
    return true;
}

/* For a compressed file's tail of nearly a block, which has no place behind the index any more. */
static bool move_tail_to_block(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    const struct erofs_map *map = file->old;
    const size_t block_size = (size_t)draft->volume->block_size, len = (size_t)map->tail.len;
    uint8_t *tail = arena_alloc(draft->arena, len), *block = arena_alloc(draft->lasting, block_size);

    if ((file->index == INDEX_KEPT && !convert_to_full_index(draft, file, err)) ||
        !erofs_area_read(map->inode.area, map->tail.start, tail, len, err))
        return false;

    struct draft_extent *last = &file->extents.items[file->extents.count - 1];
    size_t start = 0;
    if (last->type == EROFS_PLAIN && map->advise & EROFS_ADVISE_INTERLACED)
        start = (size_t)(last->start % block_size);
    else if (last->type != EROFS_PLAIN && draft->volume->incompat & EROFS_INCOMPAT_ZERO_PADDING)
        start = block_size - len;
    for (size_t i = 0; i < len; i++)
        block[(start + i) % block_size] = tail[i];
    last->origin = BLOCK_NEW;
    put_le(file->map_header, 4, 0);
    file->map_header[EROFS_MAP_ADVISE] &= (uint8_t)~EROFS_ADVISE_INLINE_TAIL;
    file->data = source_borrow(draft->lasting, block, block_size);
    file->new_block_count = 1;
    file->inode.layout_value++;
    file->tail.len = 0;
    return true;
}

/* Linux wants a link's target in the block of its inode. */
static bool has_room_for_tail(const struct erofs_draft *draft, const struct draft_file *file)
{
    const uint64_t block_size = draft->volume->block_size;

    if (S_ISLNK(file->inode.mode) && file->tail.len)
        return file->head_len + file->tail.len <= block_size;
    return erofs_draft_first_fit(draft, file) < block_size;
}

static bool shape_old(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    const struct erofs_map *map = file->old;
    const struct erofs_inode *old = &map->inode;
    const uint64_t xattrs_end = file->head_len;

    if (!erofs_inode_has_data(old))
        return true;
    if (map->kind == EROFS_INDEX_RECORDS)
        return error_set(err, "it has extent records, which only a 48-bit EROFS may have");
    file->tail = run_data(draft->fs->source, map->tail.start, map->tail.len);
    if (map->kind == EROFS_INDEX_NONE && !has_room_for_tail(draft, file)) {
        struct erofs_extent last;

        file->contents = erofs_contents_open(draft->arena, old, err);
        if (!file->contents || !erofs_extent_at(map, old->size - 1, &last, err))
            return false;
        shape_flat(draft, file, 0);
        return true;
    }
    if (!keep_blocks_of(draft, map, err))
        return false;
    if (map->kind == EROFS_INDEX_NONE)
        return true;
    file->index = INDEX_KEPT;
    measure_head(draft, file);
    /* Which packs a compact index has depends on where it starts. */
    if (map->kind == EROFS_INDEX_COMPACT &&
        round_up(xattrs_end, 8) % EROFS_LARGE_PACK_SIZE != map->header.start % EROFS_LARGE_PACK_SIZE &&
        !convert_to_full_index(draft, file, err))
        return false;
    return has_room_for_tail(draft, file) || move_tail_to_block(draft, file, err);
}

static bool open_old_map(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    const struct erofs_inode inode = file->old->inode;

    return erofs_map_open(draft->arena, &inode, file->old, err);
}

static bool shape_file(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    const bool is_folder = S_ISDIR(file->inode.mode);

    if (file->old && !open_old_map(draft, file, err))
        return erofs_draft_damaged(draft, file, err);
    if (is_folder)
        file->inode.size = erofs_draft_write_entries(draft, file, NULL);
    if (needs_extended_inode(draft, file))
        file->inode.record.len = EROFS_EXTENDED_INODE_SIZE;
    measure_head(draft, file);
    if (is_folder) {
        shape_folder(draft, file);
        return true;
    }
    return file->old ? shape_old(draft, file, err) || erofs_draft_damaged(draft, file, err)
                     : shape_new(draft, file, err);
}

static void merge_kept_blocks(struct erofs_draft *draft)
{
    size_t count = 0;

    VEC_SORT(&draft->kept, range_compare);
    VEC_EACH (const struct kept_blocks, next, &draft->kept) {
        struct range *last = count ? &draft->kept.items[count - 1].blocks : NULL;

        if (last && next->blocks.start <= range_end(*last))
            last->len = max_u64(range_end(*last), range_end(next->blocks)) - last->start;
        else
            draft->kept.items[count++] = *next;
    }
    draft->kept.count = count;
}

bool erofs_draft_shape(struct erofs_draft *draft, struct error *err)
{
    list_files(draft, draft->root);
    if (draft->packed)
        list_files(draft, draft->packed);
    for (size_t i = 0; i < draft->files.count; i++)
        if (!shape_file(draft, draft->files.items[i], err))
            return false;
    merge_kept_blocks(draft);
    return true;
}
