/* ext4 as a filesystem_ops. */
#include "formats/ext4/channel.h"
#include "formats/ext4/records.h"
#include "formats/ext4/writer.h"

enum { S_FREE_BLOCKS = 0xc, S_LAST_MOUNTED = 0x88, S_FREE_BLOCKS_HI = 0x158, LAST_MOUNTED_BYTES = 64 };

bool ext4_read_inode(struct layer *layer, uint64_t number, struct ext2_inode_large *inode, struct error *err)
{
    ext2_filsys filesystem = ext4_filesystem(layer);

    *inode = (struct ext2_inode_large){ .i_mode = 0 };
    if (!filesystem)
        return error_set(err, "%s", ((const struct ext4 *)layer->state)->files_failure);
    if (!number || number > filesystem->super->s_inodes_count)
        return error_set(err, "its entry names inode %" PRIu64 ", and there is no such inode; run e2fsck", number);

    const errcode_t code =
        ext2fs_read_inode_full(filesystem, (ext2_ino_t)number, (struct ext2_inode *)inode, sizeof *inode);
    return !code || error_set(err, "%s", ext4_error(filesystem, code));
}

/* Small device numbers are in the first word of the block map, and others in the second. */
static void read_device(const struct ext2_inode_large *inode, struct file_status *status)
{
    const uint32_t small = inode->i_block[0], large = inode->i_block[1];

    status->device_major = small ? small >> 8 & 0xff : large >> 8 & 0xfff;
    status->device_minor = small ? small & 0xff : (large & 0xff) | (large >> 12 & 0xfff00);
}

static bool stat_inode(struct filesystem *fs, uint64_t number, struct file_status *status, struct error *err)
{
    struct ext2_inode_large inode;

    if (!ext4_read_inode(fs->layer, number, &inode, err))
        return false;
    if (file_type_of_mode(inode.i_mode) == FILE_UNKNOWN)
        return error_set(err, "its inode is wiped or damaged; run e2fsck");

    /* Two bits extend the seconds past 2038, and the others are nanoseconds. */
    const uint32_t extra =
        EXT2_GOOD_OLD_INODE_SIZE + (size_t)inode.i_extra_isize >= offsetof(struct ext2_inode_large, i_atime_extra)
            ? inode.i_mtime_extra
            : 0;
    *status = (struct file_status){
        .type = file_type_of_mode(inode.i_mode),
        .mode = inode.i_mode & 07777U,
        .uid = (uint32_t)inode.i_uid | (uint32_t)inode.osd2.linux2.l_i_uid_high << 16,
        .gid = (uint32_t)inode.i_gid | (uint32_t)inode.osd2.linux2.l_i_gid_high << 16,
        .links = inode.i_links_count,
        .size = EXT2_I_SIZE(&inode),
        .mtime = (int32_t)inode.i_mtime + ((int64_t)(extra & 3) << 32),
        .mtime_nanoseconds = extra >> 2 < 1000000000 ? extra >> 2 : 0,
        .is_encrypted = inode.i_flags & EXT4_ENCRYPT_FL,
    };
    if (status->type == FILE_CHAR || status->type == FILE_BLOCK)
        read_device(&inode, status);
    return true;
}

static struct source *open_inode(struct filesystem *fs, uint64_t number, struct arena *arena, struct error *err)
{
    return ext4_inode_contents(arena, fs->layer, (uint32_t)number, err);
}

struct xattr_visit {
    xattr_fn *visit;
    void *context;
};

// NOLINTNEXTLINE(readability-non-const-parameter): libext2fs sets the type
static int pass_xattr(char *name, char *value, size_t len, void *context)
{
    const struct xattr_visit *outer = context;

    /* system.data is the end of an inline file, and no attribute to its user. */
    return text_equal(name, "system.data") || outer->visit(outer->context, name, (const uint8_t *)value, len)
               ? 0
               : XATTR_ABORT;
}

static bool list_xattrs(struct filesystem *fs, uint64_t number, xattr_fn *visit, void *context, struct error *err)
{
    ext2_filsys filesystem = ext4_filesystem(fs->layer);
    struct ext2_xattr_handle *handle = NULL;
    errcode_t code = ext2fs_xattrs_open(filesystem, (ext2_ino_t)number, &handle);

    if (code == EXT2_ET_MISSING_EA_FEATURE)
        return true;
    if (!code) {
        code = ext2fs_xattrs_read(handle);
        ext2fs_xattrs_iterate(handle, pass_xattr, &(struct xattr_visit){ .visit = visit, .context = context });
        ext2fs_xattrs_close(&handle);
    }
    return !code || error_set(err, "its extended attributes cannot be read: %s", ext4_error(filesystem, code));
}

static const char *mount_point_of(struct filesystem *fs)
{
    const struct ext4 *ext4 = fs->layer->state;
    const char *path = arena_substring(fs->layer->arena, ext4->superblock + S_LAST_MOUNTED, LAST_MOUNTED_BYTES);

    return *path ? path : NULL;
}

static bool measure_usage(struct filesystem *fs, struct filesystem_usage *usage)
{
    const struct ext4 *ext4 = fs->layer->state;
    const uint64_t free_blocks =
        le32(ext4->superblock + S_FREE_BLOCKS) |
        (ext4->layout.incompat & INCOMPAT_64BIT ? (uint64_t)le32(ext4->superblock + S_FREE_BLOCKS_HI) << 32 : 0);

    /* The counts of a backup superblock are stale. */
    if (!ext4->has_layout || ext4->uses_backup)
        return false;
    usage->total = ext4_size(&ext4->layout);
    usage->used = sub_floored(usage->total, mul_capped(free_blocks, ext4->layout.block_size));
    return true;
}

/* Until a journal is replayed, a folder and its inodes may be from different moments. */
static bool doubts_files(const struct finding *finding)
{
    return finding->problem->severity == SEVERITY_ERROR || finding->problem == &ext4_problems[EXT4_NEEDS_RECOVERY];
}

struct filesystem *ext4_files(struct layer *layer)
{
    static const struct filesystem_ops ops = {
        .list = ext4_list_folder,
        .stat = stat_inode,
        .open = open_inode,
        .xattrs = list_xattrs,
        .mount_point = mount_point_of,
        .usage = measure_usage,
        .describe = ext4_describe_file,
        .has_record_at = ext4_has_record_at,
        .verify = ext4_verify_inode,
        .doubts_files = doubts_files,
        .check_writable = ext4_check_writable,
        .apply = ext4_apply,
        .resize = ext4_resize,
        .least_size = ext4_least_size,
    };
    struct filesystem *fs = &((struct ext4 *)layer->state)->files;

    if (!fs->ops)
        *fs = (struct filesystem){ .ops = &ops, .layer = layer, .source = layer->source, .root = EXT2_ROOT_INO };
    return fs;
}

void ext4_list(struct layer *layer, struct node *parent)
{
    filesystem_attach(ext4_files(layer), parent);
}
