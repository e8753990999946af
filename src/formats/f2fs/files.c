#include "formats/f2fs/files.h"

static bool read_inode(struct arena *arena, const struct filesystem *fs, uint64_t number, struct f2fs_inode *inode,
                       struct error *err)
{
    return f2fs_read_inode(arena, fs->context, (uint32_t)number, inode, err);
}

static bool has_contents(const struct f2fs_inode *inode)
{
    return inode->type == FILE_REGULAR || inode->type == FILE_LINK;
}

static bool list_folder(struct filesystem *fs, uint64_t folder, entry_fn *visit, void *context, struct error *err)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;
    const bool ok =
        read_inode(&scratch, fs, folder, &inode, err) && f2fs_list_folder(&scratch, &inode, visit, context, err);

    arena_free(&scratch);
    return ok;
}

static bool stat_file(struct filesystem *fs, uint64_t number, struct file_status *status, struct error *err)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;
    const bool ok = read_inode(&scratch, fs, number, &inode, err);

    if (ok)
        f2fs_inode_status(&inode, status);
    arena_free(&scratch);
    return ok;
}

static struct source *open_file(struct filesystem *fs, uint64_t number, struct arena *arena, struct error *err)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;
    struct source *source =
        read_inode(&scratch, fs, number, &inode, err) ? f2fs_open_contents(arena, &inode, err) : NULL;

    arena_free(&scratch);
    return source;
}

static bool visit_xattrs(struct filesystem *fs, uint64_t number, xattr_fn *visit, void *context, struct error *err)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;
    const bool ok =
        read_inode(&scratch, fs, number, &inode, err) && f2fs_visit_xattrs(&scratch, &inode, visit, context, err);

    arena_free(&scratch);
    return ok;
}

static bool get_usage(struct filesystem *fs, struct filesystem_usage *usage)
{
    const struct f2fs_volume *volume = fs->context;

    if (!volume->current)
        return false;
    usage->used = mul_capped(le64(volume->current->block + CHECKPOINT_USED_BLOCKS), volume->block_size);
    usage->total = mul_capped(le64(volume->current->block + CHECKPOINT_USABLE_BLOCKS), volume->block_size);
    return true;
}

/* The fields that this inode has: block addresses follow them at once. */
static const struct record *record_of(struct arena *arena, uint32_t addresses_at)
{
    struct record *record = arena_copy(arena, &f2fs_inode_record, sizeof *record);

    while (record->size > addresses_at)
        record->size = record->fields[--record->count].offset;
    return record;
}

/* A damaged inode is shown too, so that it can be mended by hand. */
static void describe_file(const struct fs_file *file, struct node *parent)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;

    read_inode(&scratch, file->filesystem, file->inode, &inode, NULL);
    if (inode.offset) {
        const struct checksum checksum = f2fs_inode_checksum(inode.volume, inode.offset);

        node_set_checksum(node_add_record(parent, "inode", record_of(parent->arena, inode.addresses_at), inode.offset),
                          "i_inode_checksum", &checksum);
    }
    if (file->entry.len)
        node_add_record(parent, "entry", &f2fs_entry_record, file->entry.start);
    arena_free(&scratch);
}

static bool has_record_at(const struct fs_file *file, uint64_t offset)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;

    read_inode(&scratch, file->filesystem, file->inode, &inode, NULL);

    const bool is_in_inode =
        inode.offset &&
        range_holds((struct range){ inode.offset, min_u64(inode.addresses_at, INODE_EXTRA_END) }, offset);
    arena_free(&scratch);
    return is_in_inode;
}

static void visit_stored(struct filesystem *fs, uint64_t number, stored_range_fn *visit, void *context)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;

    if (read_inode(&scratch, fs, number, &inode, NULL) && has_contents(&inode) &&
        (inode.cluster_blocks > 1 || inode.is_encrypted))
        f2fs_visit_stored(&inode, visit, context);
    arena_free(&scratch);
}

static bool verify_file(struct filesystem *fs, uint64_t number, struct error *err)
{
    struct arena scratch = { 0 };
    struct f2fs_inode inode;
    const bool ok = read_inode(&scratch, fs, number, &inode, err) &&
                    (!has_contents(&inode) || f2fs_verify_contents(&inode, err)) &&
                    (inode.type != FILE_FOLDER || f2fs_verify_names(&scratch, &inode, err));

    arena_free(&scratch);
    return ok;
}

struct filesystem *f2fs_filesystem_new(struct layer *layer, struct f2fs_volume *volume)
{
    static const struct filesystem_ops ops = {
        .list = list_folder,
        .stat = stat_file,
        .open = open_file,
        .xattrs = visit_xattrs,
        .usage = get_usage,
        .describe = describe_file,
        .has_record_at = has_record_at,
        .stored_ranges = visit_stored,
        .verify = verify_file,
        .doubts_files = f2fs_doubts_files,
    };
    struct filesystem *fs = ARENA_NEW(layer->arena, struct filesystem);

    *fs = (struct filesystem){ .ops = &ops,
                               .layer = layer,
                               .source = layer->source,
                               .root = le32(volume->super + F2FS_ROOT_INODE),
                               .context = volume };
    return fs;
}
