/* Who uses each block. This is what keeps a removal from freeing a block that another file shares. */
#include "base/job.h"
#include "formats/ext4/writer.h"

/* In place of a count: a block that is written in place, and so must have no other use. */
#define USED_ALONE UINT32_MAX
/* Several inodes may have one block of xattrs, which keeps its own count. */
#define USED_FOR_XATTRS (UINT32_MAX - 1)

struct counting {
    struct writer *writer;
    ext2_ino_t inode;
    bool is_folder, ok;
    uint64_t visits_left;
};

/* `use` is 1 for a block of data, or one of the marks above. Returns what is wrong, or NULL. */
static const char *add_use(struct writer *writer, blk64_t block, uint32_t use)
{
    ext2_filsys fs = writer->fs;

    if (block < fs->super->s_first_data_block || block >= ext2fs_blocks_count(fs->super))
        return "lies outside the filesystem";
    if (!ext2fs_test_block_bitmap2(fs->block_map, block))
        return "is marked as free";

    uint32_t *uses = paged_array_at(&writer->uses, (uint32_t)block);
    if (!*uses)
        *uses = use;
    else if (use == 1 && *uses < USED_FOR_XATTRS - 1)
        ++*uses;
    else if (use != USED_FOR_XATTRS || *uses != USED_FOR_XATTRS)
        return "is also used for something else";
    return NULL;
}

static bool count_table(struct writer *writer, dgrp_t group, blk64_t first, uint32_t count)
{
    for (blk64_t block = first; block < first + count; block++) {
        const char *fault = add_use(writer, block, USED_ALONE);

        if (fault)
            return writer_found_damage(writer, "block %llu, a table of group %u, %s", block, group, fault);
    }
    return true;
}

static bool count_tables(struct writer *writer, dgrp_t group)
{
    ext2_filsys fs = writer->fs;
    blk64_t superblock = 0, descriptors = 0, meta_descriptors = 0;

    ext2fs_super_and_bgd_loc2(fs, group, &superblock, &descriptors, &meta_descriptors, NULL);
    /* The spare descriptor blocks are left to the resize inode, which owns them. */
    return count_table(writer, group, superblock, ext2fs_bg_has_super(fs, group) ? 1 : 0) &&
           count_table(writer, group, descriptors,
                       !descriptors                            ? 0
                       : ext2fs_has_feature_meta_bg(fs->super) ? fs->super->s_first_meta_bg
                                                               : (uint32_t)fs->desc_blocks) &&
           count_table(writer, group, meta_descriptors, meta_descriptors ? 1 : 0) &&
           count_table(writer, group, ext2fs_block_bitmap_loc(fs, group), 1) &&
           count_table(writer, group, ext2fs_inode_bitmap_loc(fs, group), 1) &&
           count_table(writer, group, ext2fs_inode_table_loc(fs, group), fs->inode_blocks_per_group);
}

static bool count_use(struct counting *counting, blk64_t block, uint32_t use)
{
    const char *fault = counting->visits_left-- ? add_use(counting->writer, block, use) : "is one more than can be";

    return counting->ok = !fault || writer_found_damage(counting->writer, "block %llu of inode %u %s", block,
                                                        counting->inode, fault);
}

// NOLINTBEGIN(readability-non-const-parameter): libext2fs sets the type
static int count_block(ext2_filsys fs, blk64_t *block, e2_blkcnt_t logical, blk64_t parent, int offset, void *context)
{
    struct counting *counting = context;

    (void)fs, (void)parent, (void)offset;
    return count_use(counting, *block, logical < 0 || counting->is_folder ? USED_ALONE : 1) ? 0 : BLOCK_ABORT;
}

static int release_block(ext2_filsys fs, blk64_t *block, e2_blkcnt_t logical, blk64_t parent, int offset, void *context)
{
    struct writer *writer = context;
    /* A block that this writer took has one use, and no count. */
    uint32_t *uses = paged_array_at(&writer->uses, (uint32_t)*block);

    (void)logical, (void)parent, (void)offset;
    *uses = *uses && *uses < USED_FOR_XATTRS ? *uses - 1 : 0;
    if (!*uses)
        ext2fs_block_alloc_stats2(fs, *block, -1);
    return 0;
}
// NOLINTEND(readability-non-const-parameter)

static bool count_inode(struct counting *counting, struct ext2_inode *inode)
{
    struct writer *writer = counting->writer;
    ext2_filsys fs = writer->fs;
    const blk64_t xattr_block = ext2fs_file_acl_block(fs, inode);

    counting->is_folder = LINUX_S_ISDIR(inode->i_mode);
    writer->flags_seen |= inode->i_flags;
    if (counting->inode >= EXT2_FIRST_INODE(fs->super))
        writer->inodes_used++;
    if (xattr_block && !count_use(counting, xattr_block, USED_FOR_XATTRS))
        return false;
    return !ext2fs_inode_has_valid_blocks2(fs, inode) ||
           (writer_did(writer,
                       ext2fs_block_iterate3(fs, counting->inode, BLOCK_FLAG_READ_ONLY, NULL, count_block, counting)) &&
            counting->ok);
}

static bool count_inodes(struct writer *writer, ext2_inode_scan scan)
{
    enum { MOST_SHARED_USES = 1 << 27 };
    struct counting counting = { .writer = writer,
                                 .ok = true,
                                 .visits_left = ext2fs_blocks_count(writer->fs->super) + MOST_SHARED_USES };
    struct ext2_inode inode;

    for (;;) {
        const errcode_t code = ext2fs_get_next_inode(scan, &counting.inode, &inode);
        const bool is_garbage = code == EXT2_ET_INODE_CSUM_INVALID || code == EXT2_ET_INODE_IS_GARBAGE;

        if ((!is_garbage && !writer_did(writer, code)) || !job_check(writer->err))
            return false;
        if (!counting.inode)
            return true;

        const bool is_taken = ext2fs_test_inode_bitmap2(writer->fs->inode_map, counting.inode);
        if (is_garbage && is_taken)
            return writer_found_damage(writer, "the checksum of inode %u is wrong", counting.inode);
        if (is_garbage || !inode.i_links_count)
            continue;
        if (!is_taken)
            return writer_found_damage(writer, "inode %u is in use, and marked as free", counting.inode);
        if (!count_inode(&counting, &inode))
            return false;
    }
}

bool writer_count_uses(struct writer *writer)
{
    ext2_inode_scan scan = NULL;

    writer->inodes_used = EXT2_FIRST_INODE(writer->fs->super) - 1;
    for (dgrp_t group = 0; group < writer->fs->group_desc_count; group++)
        if (!count_tables(writer, group))
            return false;
    if (!writer_did(writer, ext2fs_open_inode_scan(writer->fs, 0, &scan)))
        return false;

    const bool ok = count_inodes(writer, scan);
    ext2fs_close_inode_scan(scan);
    return ok;
}

bool writer_release_blocks(struct writer *writer, ext2_ino_t number)
{
    struct ext2_inode inode;

    if (!writer_did(writer, ext2fs_read_inode(writer->fs, number, &inode)))
        return false;
    return (!ext2fs_inode_has_valid_blocks2(writer->fs, &inode) ||
            writer_did(writer,
                       ext2fs_block_iterate3(writer->fs, number, BLOCK_FLAG_READ_ONLY, NULL, release_block, writer))) &&
           writer_did(writer, ext2fs_free_ext_attr(writer->fs, number, NULL));
}
