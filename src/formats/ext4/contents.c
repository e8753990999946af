/* A file is a list of runs into the image, so each of its bytes maps back to the dump. */
#include "formats/ext4/channel.h"

enum { MOST_BLOCK_VISITS = 1 << 26 };

struct mapping {
    struct runlist *runs;
    struct source *image;
    uint64_t block_size, size;
    uint32_t visits;
};

/* Blocks that a file leaves out are zeros by definition. Returns false once nothing more is needed. */
static bool map_blocks(struct mapping *mapping, uint64_t logical, uint64_t physical, uint64_t count)
{
    const uint64_t start = mul_capped(logical, mapping->block_size), reached = mapping->runs->source.size;

    if (start >= mapping->size || start < reached)
        return false;
    runlist_add(mapping->runs, run_zeros(start - reached));
    runlist_add(mapping->runs, run_data(mapping->image, mul_capped(physical, mapping->block_size),
                                        min_u64(count * mapping->block_size, mapping->size - start)));
    return true;
}

static errcode_t map_extents(ext2_filsys filesystem, ext2_ino_t number, struct ext2_inode *inode,
                             struct mapping *mapping)
{
    ext2_extent_handle_t handle = NULL;
    struct ext2fs_extent extent;
    errcode_t code = ext2fs_extent_open2(filesystem, number, inode, &handle);

    for (int move = EXT2_EXTENT_ROOT; !code && !(code = ext2fs_extent_get(handle, move, &extent));
         move = EXT2_EXTENT_NEXT) {
        const bool holds_data = extent.e_flags & EXT2_EXTENT_FLAGS_LEAF && !(extent.e_flags & EXT2_EXTENT_FLAGS_UNINIT);

        if (++mapping->visits > MOST_BLOCK_VISITS / 16 ||
            (holds_data && extent.e_lblk * mapping->block_size < mapping->runs->source.size))
            code = EXT2_ET_EXTENT_LEAF_BAD;
        else if (holds_data && !map_blocks(mapping, extent.e_lblk, extent.e_pblk, extent.e_len))
            break;
    }
    ext2fs_extent_free(handle);
    return code == EXT2_ET_EXTENT_NO_NEXT ? 0 : code;
}

// NOLINTBEGIN(readability-non-const-parameter): libext2fs sets the type
static int map_one_block(ext2_filsys filesystem, blk64_t *physical, e2_blkcnt_t logical, blk64_t parent,
                         int parent_offset, void *context)
{
    struct mapping *mapping = context;

    (void)filesystem, (void)parent, (void)parent_offset;
    return ++mapping->visits < MOST_BLOCK_VISITS && map_blocks(mapping, (uint64_t)logical, *physical, 1) ? 0
                                                                                                         : BLOCK_ABORT;
}
// NOLINTEND(readability-non-const-parameter)

uint64_t ext4_inode_offset(ext2_filsys filesystem, ext2_ino_t number)
{
    const uint32_t per_group = filesystem->super->s_inodes_per_group;

    return add_capped(mul_capped(ext2fs_inode_table_loc(filesystem, (number - 1) / per_group), filesystem->blocksize),
                      (uint64_t)((number - 1) % per_group) * EXT2_INODE_SIZE(filesystem->super));
}

/* The first 60 bytes are where the block map would be, and the rest is an extended attribute. */
static errcode_t map_inline(struct arena *arena, ext2_filsys filesystem, ext2_ino_t number, struct ext2_inode *inode,
                            struct mapping *mapping)
{
    const uint64_t place = ext4_inode_offset(filesystem, number), inode_size = EXT2_INODE_SIZE(filesystem->super),
                   head = sizeof inode->i_block;
    size_t stored = 0;

    runlist_add(mapping->runs, run_data(mapping->image, add_capped(place, offsetof(struct ext2_inode, i_block)),
                                        min_u64(head, mapping->size)));
    if (mapping->size <= head)
        return 0;

    errcode_t code = ext2fs_inline_data_size(filesystem, number, &stored);
    uint8_t *bytes = code ? NULL : arena_alloc(arena, stored);
    code = code ? code : ext2fs_inline_data_get(filesystem, number, inode, bytes, &stored);
    if (code || stored <= head)
        return code;

    const size_t rest = (size_t)(min_size(mapping->size, stored) - head);
    const uint8_t *whole = source_load(arena, mapping->image, place, inode_size),
                  *found = whole ? memmem(whole + EXT2_GOOD_OLD_INODE_SIZE,
                                          (size_t)(inode_size - EXT2_GOOD_OLD_INODE_SIZE), bytes + head, rest)
                                 : NULL;
    if (found)
        runlist_add(mapping->runs, run_data(mapping->image, place + (uint64_t)(found - whole), rest));
    else
        runlist_add_bytes(mapping->runs, arena, bytes + head, rest);
    return 0;
}

struct source *ext4_inode_contents(struct arena *arena, struct layer *layer, uint32_t number, struct error *err)
{
    ext2_filsys filesystem = ext4_filesystem(layer);

    if (filesystem)
        return ext4_map_inode(arena, filesystem, layer->source, number, err);
    error_record(err, "%s", ((const struct ext4 *)layer->state)->files_failure);
    return NULL;
}

struct source *ext4_map_inode(struct arena *arena, ext2_filsys filesystem, struct source *image, uint32_t number,
                              struct error *err)
{
    struct ext2_inode inode = { 0 };
    errcode_t code = ext2fs_read_inode(filesystem, number, &inode);
    struct mapping mapping = {
        .runs = runlist_new(arena), .image = image, .block_size = filesystem->blocksize, .size = EXT2_I_SIZE(&inode)
    };
    if (!code && !LINUX_S_ISREG(inode.i_mode) && !LINUX_S_ISLNK(inode.i_mode) && !LINUX_S_ISDIR(inode.i_mode)) {
        error_record(err, "its inode is wiped or damaged; run e2fsck");
        return NULL;
    }
    if (!code && (inode.i_flags & EXT4_INLINE_DATA_FL || ext2fs_is_fast_symlink(&inode)))
        code = map_inline(arena, filesystem, number, &inode, &mapping);
    else if (!code && inode.i_flags & EXT4_EXTENTS_FL)
        code = map_extents(filesystem, number, &inode, &mapping);
    else if (!code && mapping.size)
        code = ext2fs_block_iterate3(filesystem, number, BLOCK_FLAG_READ_ONLY | BLOCK_FLAG_DATA_ONLY, NULL,
                                     map_one_block, &mapping);
    if (!code && mapping.visits >= MOST_BLOCK_VISITS)
        code = EXT2_ET_FILE_TOO_BIG;
    if (code) {
        error_record(err, "%s", ext4_error(filesystem, code));
        return NULL;
    }
    runlist_add(mapping.runs, run_zeros(mapping.size - mapping.runs->source.size));
    return &mapping.runs->source;
}
