/* Turns a placed draft into a source. Bytes that stay where they are refer to the old filesystem, so none is written.
 */
#include <stdlib.h>
#include <sys/stat.h>

#include "base/digest.h"
#include "base/job.h"
#include "formats/erofs/rewrite/draft.h"
#include "formats/head.h"
#include "model/source/runlist.h"

struct assembly {
    const struct erofs_draft *draft;
    VEC(struct placed_run) pieces;
    uint8_t *scratch; /* one block */
};

static void add_run(struct assembly *assembly, uint64_t position, struct run run)
{
    if (run.len)
        VEC_PUSH(assembly->draft->arena, &assembly->pieces, (struct placed_run){ .start = position, .run = run });
}

static void add_old(struct assembly *assembly, uint64_t position, struct range old)
{
    add_run(assembly, position, run_data(assembly->draft->fs->source, old.start, old.len));
}

/* Reads at most a block into `scratch`. */
static bool read_old(const struct assembly *assembly, uint64_t position, size_t len)
{
    const struct erofs_volume *volume = assembly->draft->volume;

    return range_fits(position, len, volume->size) &&
           erofs_area_read(volume->image, position, assembly->scratch, len, NULL);
}

static void add_bytes(struct assembly *assembly, uint64_t position, const uint8_t *bytes, uint64_t len)
{
    const struct erofs_draft *draft = assembly->draft;

    for (size_t done = 0, step = 0; done < len; done += step) {
        const uint64_t at = position + done;

        step = min_size(len - done, (size_t)draft->volume->block_size);
        if (read_old(assembly, at, step) && memcmp(assembly->scratch, bytes + done, step) == 0)
            add_old(assembly, at, (struct range){ at, step });
        else
            add_run(assembly, at, run_data(source_memory(draft->lasting, bytes + done, step), 0, step));
    }
}

/* The inode's i_u. */
static uint64_t layout_value(const struct erofs_draft *draft, const struct draft_file *file)
{
    const struct erofs_inode *inode = &file->inode;

    if (file->index != INDEX_ABSENT || !erofs_inode_has_data(inode))
        return inode->layout_value;
    if (file->new_block_count)
        return file->first_new_block;
    if (inode->size == file->tail.len || inode->has_no_block)
        return inode->layout_value;
    return erofs_draft_moved_block(draft, inode->first_block);
}

static void write_inode(const struct erofs_draft *draft, const struct draft_file *file, uint8_t *out)
{
    const struct erofs_inode *inode = &file->inode;
    const bool is_extended = inode->record.len == EROFS_EXTENDED_INODE_SIZE;
    const uint64_t xattrs_len = erofs_draft_xattrs_len(file);

    put_le(out, 2, (uint32_t)inode->layout << 1 | (is_extended ? EROFS_FORMAT_EXTENDED : 0U));
    put_le(out + 2, 2, xattrs_len ? (xattrs_len - EROFS_XATTR_HEADER_SIZE) / 4 + 1 : 0);
    put_le(out + 4, 2, inode->mode);
    put_le(out + 16, 4, layout_value(draft, file));
    put_le(out + 20, 4, file->serial);
    if (is_extended) {
        put_le(out + 8, 8, inode->size);
        put_le(out + 24, 4, inode->uid);
        put_le(out + 28, 4, inode->gid);
        put_le(out + 32, 8, inode->mtime);
        put_le(out + 40, 4, inode->mtime_nanoseconds);
        put_le(out + 44, 4, inode->links);
    } else {
        put_le(out + 6, 2, inode->links);
        put_le(out + 8, 4, inode->size);
        put_le(out + 12, 4, inode->mtime - draft->volume->epoch);
        put_le(out + 24, 2, inode->uid);
        put_le(out + 26, 2, inode->gid);
    }
}

static void add_entries(struct assembly *assembly, const struct draft_file *folder)
{
    const uint64_t block_size = assembly->draft->volume->block_size;
    const uint64_t in_blocks = folder->new_block_count * block_size;
    uint8_t *bytes = memory_alloc((size_t)(in_blocks + folder->tail.len));

    erofs_draft_write_entries(assembly->draft, folder, bytes);
    add_bytes(assembly, folder->first_new_block * block_size, bytes, in_blocks);
    add_bytes(assembly, folder->position + folder->head_len, bytes + in_blocks, folder->tail.len);
    free(bytes);
}

static bool add_file(struct assembly *assembly, const struct draft_file *file, struct error *err)
{
    const struct erofs_draft *draft = assembly->draft;
    uint8_t *head = memory_alloc((size_t)file->head_len);

    write_inode(draft, file, head);
    erofs_draft_write_xattrs(draft, file, head + file->inode.record.len);

    const bool has_index =
        erofs_draft_write_index(draft, file, head, file->inode.record.len + erofs_draft_xattrs_len(file), err);
    add_bytes(assembly, file->position, head, file->head_len);
    free(head);
    if (!has_index)
        return erofs_draft_damaged(draft, file, err);
    if (S_ISDIR(file->inode.mode)) {
        add_entries(assembly, file);
        return true;
    }
    add_run(assembly, file->position + file->head_len, file->tail);
    if (file->data)
        add_run(assembly, file->first_new_block * draft->volume->block_size, run_data(file->data, 0, file->data->size));
    return true;
}

/* Linux sizes its buffers by the longest match distance, which is first in LZ4's record. 0 stands for the most. */
static void allow_any_lz4_distance(const struct erofs_draft *draft, uint8_t *image)
{
    const bool has_records = draft->volume->incompat & EROFS_INCOMPAT_COMPRESSION_RECORDS;
    const uint64_t at = has_records ? draft->volume->superblock_end + 2 : SUPERBLOCK_AT + EROFS_SB_ALGORITHMS;

    if (at + 2 <= draft->records_end && le16(image + at))
        put_le(image + at, 2, UINT16_MAX);
}

static bool add_superblock(struct assembly *assembly, struct error *err)
{
    const struct erofs_draft *draft = assembly->draft;
    const uint64_t block_size = draft->volume->block_size;
    uint8_t *image = arena_alloc(draft->arena, (size_t)draft->records_end), *super = image + SUPERBLOCK_AT;

    if (!erofs_area_read(draft->volume->image, 0, image, (size_t)draft->records_end, err))
        return false;
    put_le(super + EROFS_SB_ROOT_NID, 2, draft->root->position / EROFS_NID_STEP);
    put_le(super + EROFS_SB_INODE_COUNT, 8,
           sub_floored(le64(super + EROFS_SB_INODE_COUNT) + draft->files.count, draft->old_file_count));
    put_le(super + EROFS_SB_BLOCKS, 4, draft->size / block_size);
    put_le(super + EROFS_SB_META_BLOCK, 4, 0);
    put_le(super + EROFS_SB_XATTR_BLOCK, 4, draft->xattrs_start / block_size);
    if (draft->prefixes.len)
        put_le(super + EROFS_SB_PREFIX_START, 4, draft->prefixes_position / 4);
    if (draft->packed)
        put_le(super + EROFS_SB_PACKED_NID, 8, draft->packed->position / EROFS_NID_STEP);
    if (draft->adds_lz4)
        allow_any_lz4_distance(draft, image);
    add_bytes(assembly, 0, image, draft->records_end);
    return true;
}

static bool collect_pieces(struct assembly *assembly, struct error *err)
{
    const struct erofs_draft *draft = assembly->draft;
    const uint64_t block_size = draft->volume->block_size;

    add_old(assembly, draft->prefixes_position, draft->prefixes);
    for (size_t i = 0; i < draft->shared.count; i++)
        if (draft->shared.items[i]->is_used)
            add_old(assembly, draft->shared.items[i]->position, draft->shared.items[i]->old);
    VEC_EACH (const struct kept_blocks, kept, &draft->kept)
        add_old(assembly, kept->moves_to * block_size,
                (struct range){ kept->blocks.start * block_size, kept->blocks.len * block_size });
    for (size_t i = 0; i < draft->files.count; i++)
        if (!job_check(err) || !add_file(assembly, draft->files.items[i], err))
            return false;
    return add_superblock(assembly, err);
}

/* What is no longer used is erased. Padding that is zero already joins the unchanged bytes around it. */
static void pad_to(const struct assembly *assembly, struct runlist *list, uint64_t end, bool follows_unchanged)
{
    const uint64_t start = list->source.size, len = end - start;
    const bool stays = follows_unchanged && len < assembly->draft->volume->block_size &&
                       read_old(assembly, start, (size_t)len) && bytes_are_zero(assembly->scratch, (size_t)len);

    runlist_add(list, stays ? run_data(assembly->draft->fs->source, start, len) : run_zeros(len));
}

static int compare_pieces(const void *a, const void *b)
{
    return compare_u64(((const struct placed_run *)a)->start, ((const struct placed_run *)b)->start);
}

static bool join_pieces(struct assembly *assembly, struct runlist *list, struct error *err)
{
    const struct erofs_draft *draft = assembly->draft;
    bool is_unchanged = false;

    VEC_SORT(&assembly->pieces, compare_pieces);
    VEC_EACH (const struct placed_run, piece, &assembly->pieces) {
        if (piece->start < list->source.size || !range_fits(piece->start, piece->run.len, draft->size))
            return error_set(err, "two parts of the new EROFS would overlap at 0x%" PRIx64, piece->start);
        pad_to(assembly, list, piece->start, is_unchanged);
        is_unchanged = piece->run.from == draft->fs->source && piece->run.at == piece->start;
        if (is_unchanged)
            runlist_add(list, piece->run);
        else
            runlist_add_written(list, piece->run.from, piece->run.at, piece->run.len);
    }
    pad_to(assembly, list, draft->size, is_unchanged);
    return true;
}

/* It covers the first inodes too, so it comes last. */
static struct source *with_checksum(const struct erofs_draft *draft, struct runlist *list, struct error *err)
{
    const size_t covered = (size_t)erofs_checksum_len(draft->volume->block_size), len = SUPERBLOCK_AT + covered;
    uint8_t *image = arena_alloc(draft->arena, len), *super = image + SUPERBLOCK_AT;
    struct runlist *whole = runlist_new(draft->lasting);

    if (!source_read(&list->source, 0, image, len, err))
        return NULL;
    if (draft->volume->compat & EROFS_COMPAT_CHECKSUM) {
        put_le(super + EROFS_SB_CHECKSUM, 4, 0);
        put_le(super + EROFS_SB_CHECKSUM, 4, crc32c_add(UINT32_MAX, super, covered));
    }
    runlist_add_bytes(whole, draft->lasting, image, len);
    while (whole->source.size < draft->size)
        runlist_add(whole, runlist_map(&list->source, whole->source.size));
    return &whole->source;
}

struct source *erofs_draft_assemble(const struct erofs_draft *draft, struct error *err)
{
    struct assembly assembly = { .draft = draft,
                                 .scratch = arena_alloc(draft->arena, (size_t)draft->volume->block_size) };
    struct runlist *list = runlist_new(draft->arena);

    return collect_pieces(&assembly, err) && join_pieces(&assembly, list, err) ? with_checksum(draft, list, err) : NULL;
}
