/* EROFS as a filesystem_ops. Inodes go by their nids. */
#include <stdlib.h>

#include "base/job.h"
#include "formats/entry_type.h"
#include "formats/erofs/contents.h"
#include "formats/erofs/folder.h"
#include "formats/erofs/internal.h"
#include "formats/erofs/xattrs.h"

static struct source *open_file(struct filesystem *fs, uint64_t nid, struct arena *arena, struct error *err)
{
    struct erofs_inode inode;

    return erofs_inode_read(fs->context, nid, &inode, err) ? erofs_contents_open(arena, &inode, err) : NULL;
}

static bool stat_file(struct filesystem *fs, uint64_t nid, struct file_status *status, struct error *err)
{
    struct erofs_inode inode;

    if (!erofs_inode_read(fs->context, nid, &inode, err))
        return false;
    *status = (struct file_status){
        .type = file_type_of_mode(inode.mode),
        .mode = inode.mode & 07777,
        .uid = inode.uid,
        .gid = inode.gid,
        .links = inode.links,
        .size = erofs_inode_has_data(&inode) ? inode.size : 0,
        .mtime = (int64_t)inode.mtime,
        .mtime_nanoseconds = inode.mtime_nanoseconds,
    };
    if (status->type == FILE_CHAR || status->type == FILE_BLOCK) {
        status->device_major = inode.layout_value >> 8 & 0xfff;
        status->device_minor = (inode.layout_value & 0xff) | (inode.layout_value >> 12 & 0xfff00);
    }
    return true;
}

struct folder_visit {
    const struct filesystem *fs;
    struct source *contents;
    entry_fn *visit;
    void *context;
};

static bool pass_entry(void *context, const struct erofs_entry *stored)
{
    const struct folder_visit *folder = context;
    const struct run run = source_map(folder->contents, stored->record_at);
    const struct folder_entry entry = {
        .name = stored->name,
        .name_len = stored->name_len,
        .inode = stored->nid,
        .type = file_type_of_entry(stored->type),
        .record = { run.at, run.kind == RUN_DATA && run.from == folder->fs->source ? EROFS_ENTRY_SIZE : 0 },
    };

    return folder->visit(folder->context, &entry);
}

static bool list_folder(struct filesystem *fs, uint64_t nid, entry_fn *visit, void *context, struct error *err)
{
    struct arena arena = { 0 };
    struct folder_visit folder = { .fs = fs, .visit = visit, .context = context };
    struct erofs_inode inode;

    if (!erofs_inode_read(fs->context, nid, &inode, err))
        return false;
    if (file_type_of_mode(inode.mode) != FILE_FOLDER)
        return error_set(err, "its inode is not that of a folder");
    if (!inode.size)
        return error_set(err, "its inode gives it no bytes, not even for \"..\"");
    folder.contents = erofs_contents_open(&arena, &inode, err);

    const bool is_whole = folder.contents && erofs_folder_visit(fs->context, folder.contents, pass_entry, &folder, err);
    arena_free(&arena);
    return is_whole;
}

struct xattr_visit {
    struct erofs_volume *volume;
    xattr_fn *visit;
    void *context;
    struct error *err;
    bool is_sound;
};

static bool pass_xattr(void *context, const struct erofs_xattr *xattr)
{
    struct xattr_visit *listing = context;
    const size_t len = (size_t)xattr->value.len;
    uint8_t *value = memory_resize(NULL, len);
    struct erofs_xattr_name name;
    bool wants_more = true;

    if (erofs_xattr_name(listing->volume, xattr, &name, listing->err) &&
        erofs_area_read(xattr->area, xattr->value.start, value, len, listing->err))
        wants_more = listing->visit(listing->context, name.text, value, len);
    else
        listing->is_sound = false;
    free(value);
    return wants_more;
}

static bool list_xattrs(struct filesystem *fs, uint64_t nid, xattr_fn *visit, void *context, struct error *err)
{
    struct xattr_visit listing = {
        .volume = fs->context, .visit = visit, .context = context, .err = err, .is_sound = true
    };
    struct erofs_inode inode;

    return erofs_inode_read(fs->context, nid, &inode, err) &&
           ((erofs_xattrs_visit(&inode, pass_xattr, &listing, err) && listing.is_sound) ||
            error_wrap(err, "its extended attributes"));
}

static bool measure_usage(struct filesystem *fs, struct filesystem_usage *usage)
{
    const struct erofs_volume *volume = fs->context;

    *usage = (struct filesystem_usage){ .used = volume->size, .total = volume->size };
    return true;
}

/* A part of one inode's contents, which are those of the visited file from `file_offset` on. */
struct stored_part {
    uint64_t nid;
    struct range within;
    uint64_t file_offset;
};

static void visit_stored_part(struct erofs_volume *volume, struct stored_part part, stored_range_fn *visit,
                              void *context)
{
    struct arena arena = { 0 };
    struct erofs_inode inode;
    struct erofs_extent extent;
    struct erofs_map map;
    bool wants_more = erofs_inode_read(volume, part.nid, &inode, NULL) && erofs_inode_has_data(&inode) &&
                      erofs_map_open(&arena, &inode, &map, NULL);

    for (uint64_t at = part.within.start;
         wants_more && at < min_u64(range_end(part.within), inode.size) && !job_is_cancelled();
         at = range_end(extent.in_file)) {
        if (!erofs_extent_at(&map, at, &extent, NULL) || extent.kind == EROFS_EXTENT_HOLE)
            continue;

        const struct range shared = range_common(extent.in_file, part.within);
        const struct range in_file = { part.file_offset + (shared.start - part.within.start), shared.len };
        if (extent.kind == EROFS_EXTENT_FRAGMENT) {
            if (volume->packed.is_present && part.nid != volume->packed.nid)
                visit_stored_part(volume,
                                  (struct stored_part){ .nid = volume->packed.nid,
                                                        .within = extent.stored,
                                                        .file_offset = in_file.start },
                                  visit, context);
        } else if (erofs_extent_area(&map, &extent) == volume->image) {
            if (extent.kind == EROFS_EXTENT_STORED)
                extent.stored =
                    (struct range){ extent.stored.start + (shared.start - extent.in_file.start), shared.len };
            wants_more = visit(context, extent.stored, in_file);
        }
    }
    arena_free(&arena);
}

static void visit_stored_ranges(struct filesystem *fs, uint64_t nid, stored_range_fn *visit, void *context)
{
    visit_stored_part(fs->context, (struct stored_part){ .nid = nid, .within.len = UINT64_MAX }, visit, context);
}

const struct filesystem_ops erofs_filesystem_ops = {
    .list = list_folder,
    .stat = stat_file,
    .open = open_file,
    .xattrs = list_xattrs,
    .usage = measure_usage,
    .describe = erofs_describe_file,
    .has_record_at = erofs_has_record_at,
    .stored_ranges = visit_stored_ranges,
    .verify = erofs_verify_file,
    .check_writable = erofs_check_writable,
    .apply = erofs_apply,
    .resize = erofs_resize,
    .least_size = erofs_least_size,
};
