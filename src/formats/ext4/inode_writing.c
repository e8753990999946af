/* What both a change and a rebuild do to an inode. */
#include "formats/entry_type.h"
#include "formats/ext4/writer.h"

/* What one name and its inode can take: blocks of the folder, of its hash tree and its extent tree, and of xattrs. */
enum { BLOCKS_FOR_A_NAME = 8 };

void stretch_list_add(struct arena *arena, stretch_list *list, uint64_t logical, uint32_t physical)
{
    struct stretch *last = list->count ? &list->items[list->count - 1] : NULL;

    if (last && last->logical + last->count == logical && last->physical + last->count == physical)
        last->count++;
    else
        VEC_PUSH(arena, list, (struct stretch){ .logical = logical, .physical = physical, .count = 1 });
}

bool writer_take_block(struct writer *writer, blk64_t *block)
{
    if (!writer_did(writer, ext2fs_new_block2(writer->fs, *block, NULL, block)))
        return false;
    ext2fs_block_alloc_stats2(writer->fs, *block, +1);
    return true;
}

bool writer_read_inode(struct writer *writer, ext2_ino_t number, struct ext2_inode_large *inode)
{
    *inode = (struct ext2_inode_large){ .i_mode = 0 };
    if (!writer_did(writer, ext2fs_read_inode_full(writer->fs, number, EXT2_INODE(inode), sizeof *inode)))
        return false;

    /* What follows a short inode is its xattrs. */
    const size_t size = min_size(EXT2_GOOD_OLD_INODE_SIZE + (uint64_t)inode->i_extra_isize, sizeof *inode);
    memset((uint8_t *)inode + size, 0, sizeof *inode - size);
    return true;
}

bool writer_write_inode(struct writer *writer, ext2_ino_t number, const struct ext2_inode_large *inode)
{
    struct ext2_inode_large copy = *inode;
    const size_t size = min_size(EXT2_GOOD_OLD_INODE_SIZE + (uint64_t)inode->i_extra_isize, sizeof copy);

    return writer_did(writer, ext2fs_write_inode_full(writer->fs, number, EXT2_INODE(&copy), (int)size));
}

bool writer_link(struct writer *writer, ext2_ino_t folder, const char *name, ext2_ino_t number, uint32_t mode)
{
    const int type = entry_type_of_mode(mode);

    if (!writer_make_room(writer, BLOCKS_FOR_A_NAME))
        return false;

    const errcode_t code = ext2fs_link(writer->fs, folder, name, number, type);
    if (code != EXT2_ET_DIR_NO_SPACE)
        return writer_did(writer, code);
    return writer_did(writer, ext2fs_expand_dir(writer->fs, folder)) &&
           writer_did(writer, ext2fs_link(writer->fs, folder, name, number, type));
}

bool writer_create(struct writer *writer, ext2_ino_t folder, const char *name, uint32_t mode, ext2_ino_t *number)
{
    ext2_filsys fs = writer->fs;
    struct ext2_inode inode = { .i_mode = (uint16_t)mode, .i_links_count = 1 };

    if (!writer_make_room(writer, BLOCKS_FOR_A_NAME) ||
        !writer_did(writer, ext2fs_new_inode(fs, folder, (int)mode, NULL, number)))
        return false;
    if (!LINUX_S_ISDIR(mode))
        ext2fs_inode_alloc_stats2(fs, *number, +1, 0);
    return writer_did(writer, LINUX_S_ISDIR(mode) ? ext2fs_mkdir(fs, folder, *number, NULL)
                                                  : ext2fs_write_new_inode(fs, *number, &inode)) &&
           writer_link(writer, folder, name, *number, mode);
}

/* Extents are appended whole: the library's own way, a block at a time, rewrites the tree for each. */
static errcode_t append_extents(ext2_extent_handle_t handle, const struct stretch *stretch)
{
    errcode_t code = 0;

    for (uint32_t done = 0; !code && done < stretch->count; done += EXT_INIT_MAX_LEN) {
        struct ext2fs_extent extent;

        code = ext2fs_extent_set_bmap(handle, stretch->logical + done, (blk64_t)stretch->physical + done, 0);
        code = code ? code : ext2fs_extent_goto(handle, stretch->logical + done);
        code = code ? code : ext2fs_extent_get(handle, EXT2_EXTENT_CURRENT, &extent);
        if (!code) {
            extent.e_len = (uint32_t)min_u64(stretch->count - done, EXT_INIT_MAX_LEN);
            code = ext2fs_extent_replace(handle, 0, &extent);
        }
    }
    return code;
}

static errcode_t map_extents(ext2_filsys fs, ext2_ino_t number, struct ext2_inode *inode, const stretch_list *stretches)
{
    ext2_extent_handle_t handle = NULL;
    errcode_t code = ext2fs_extent_open2(fs, number, inode, &handle);

    for (size_t i = 0; !code && i < stretches->count; i++)
        code = append_extents(handle, &stretches->items[i]);
    ext2fs_extent_free(handle);
    return code;
}

static errcode_t map_pointers(ext2_filsys fs, ext2_ino_t number, struct ext2_inode *inode,
                              const stretch_list *stretches)
{
    errcode_t code = 0;

    VEC_EACH (const struct stretch, stretch, stretches)
        for (uint32_t i = 0; !code && i < stretch->count; i++)
            code = ext2fs_bmap2(fs, number, inode, NULL, BMAP_ALLOC | BMAP_SET, stretch->logical + i, NULL,
                                &(blk64_t){ stretch->physical + i });
    return code;
}

bool writer_map(struct writer *writer, ext2_ino_t number, uint64_t size, const stretch_list *stretches)
{
    ext2_filsys fs = writer->fs;
    const bool has_extents = ext2fs_has_feature_extents(fs->super);
    struct ext2_inode inode;
    uint64_t blocks = 0;

    VEC_EACH (const struct stretch, stretch, stretches)
        blocks += stretch->count;

    /* Blocks of the tree are at least half full. */
    const uint64_t for_the_map = has_extents ? (stretches->count + blocks / EXT_INIT_MAX_LEN) / (fs->blocksize / 32)
                                             : size / fs->blocksize / (fs->blocksize / 8);
    return writer_make_room(writer, for_the_map + BLOCKS_FOR_A_NAME) &&
           writer_did(writer, ext2fs_read_inode(fs, number, &inode)) &&
           writer_did(writer, (has_extents ? map_extents : map_pointers)(fs, number, &inode, stretches)) &&
           writer_did(writer, ext2fs_iblk_add_blocks(fs, &inode, blocks)) &&
           writer_did(writer, ext2fs_inode_size_set(fs, &inode, (ext2_off64_t)size)) &&
           writer_did(writer, ext2fs_write_inode(fs, number, &inode));
}

struct xattr_listing {
    struct arena *arena;
    xattr_list *xattrs;
};

// NOLINTNEXTLINE(readability-non-const-parameter): libext2fs sets the type
static int collect_xattr(char *name, char *value, size_t len, void *context)
{
    const struct xattr_listing *listing = context;

    VEC_PUSH(listing->arena, listing->xattrs,
             (struct xattr){ .name = arena_string(listing->arena, name),
                             .value = arena_copy(listing->arena, len ? value : "", len),
                             .len = len });
    return 0;
}

/* Values are as they are stored: the library is not to convert access control lists. */
static errcode_t open_xattrs(ext2_filsys fs, ext2_ino_t number, struct ext2_xattr_handle **handle,
                             struct xattr_listing listing)
{
    errcode_t code = ext2fs_xattrs_open(fs, number, handle);

    code = code ? code : ext2fs_xattrs_flags(*handle, &(unsigned int){ XATTR_HANDLE_FLAG_RAW }, NULL);
    code = code ? code : ext2fs_xattrs_read(*handle);
    return code ? code : ext2fs_xattrs_iterate(*handle, collect_xattr, &listing);
}

bool writer_get_xattrs(struct writer *writer, struct arena *arena, ext2_ino_t number, xattr_list *xattrs)
{
    struct ext2_xattr_handle *handle = NULL;
    const errcode_t code =
        open_xattrs(writer->fs, number, &handle, (struct xattr_listing){ .arena = arena, .xattrs = xattrs });

    if (handle)
        ext2fs_xattrs_close(&handle);
    return code == EXT2_ET_MISSING_EA_FEATURE || writer_did(writer, code);
}

static bool lists_name(const struct xattr *xattrs, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (text_equal(xattrs[i].name, name))
            return true;
    return false;
}

bool writer_set_xattrs(struct writer *writer, ext2_ino_t number, const struct xattr *xattrs, size_t count)
{
    struct ext2_xattr_handle *handle = NULL;
    struct arena arena = { 0 };
    xattr_list old = { 0 };

    if (!ext2fs_has_feature_xattr(writer->fs->super))
        return !count || error_set(writer->err, "the filesystem lacks the feature ext_attr, and so can hold no label");
    if (!writer_make_room(writer, 1))
        return false;

    errcode_t code =
        open_xattrs(writer->fs, number, &handle, (struct xattr_listing){ .arena = &arena, .xattrs = &old });
    VEC_EACH (const struct xattr, xattr, &old)
        if (!code && !lists_name(xattrs, count, xattr->name))
            code = ext2fs_xattr_remove(handle, xattr->name);
    for (size_t i = 0; !code && i < count; i++)
        code = ext2fs_xattr_set(handle, xattrs[i].name, xattrs[i].value, xattrs[i].len);
    if (handle)
        ext2fs_xattrs_close(&handle);
    arena_free(&arena);
    return writer_did(writer, code);
}
