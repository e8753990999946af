/* Adding blocks and groups at the end of a filesystem. */
#include "formats/ext4/writer.h"

/* mke2fs and e2fsck do not want a last group with fewer blocks than this beside its tables. */
enum { FEWEST_DATA_BLOCKS = 50 };

static uint64_t groups_for(ext2_filsys fs, uint64_t blocks)
{
    return round_up(blocks - fs->super->s_first_data_block, fs->super->s_blocks_per_group) /
           fs->super->s_blocks_per_group;
}

static uint64_t start_of(ext2_filsys fs, uint64_t group)
{
    return fs->super->s_first_data_block + group * fs->super->s_blocks_per_group;
}

/* The fewest blocks with which the filesystem can end in that group. */
static uint64_t least_end_in(ext2_filsys fs, uint64_t group)
{
    const uint64_t backup =
        ext2fs_bg_has_super(fs, (dgrp_t)group) ? 1 + fs->desc_blocks + fs->super->s_reserved_gdt_blocks : 0;

    return start_of(fs, group) +
           min_u64(backup + 2 + fs->inode_blocks_per_group + FEWEST_DATA_BLOCKS, fs->super->s_blocks_per_group);
}

static bool can_have(struct writer *writer, uint64_t blocks, uint64_t groups)
{
    ext2_filsys fs = writer->fs;

    if (blocks >= UINT32_MAX || groups * fs->super->s_inodes_per_group >= UINT32_MAX)
        return error_set(writer->err, "the ext4 filesystem would have 2^32 blocks or inodes, which is too many");
    if (groups == fs->group_desc_count ||
        (groups <= fs->desc_blocks * (uint64_t)EXT2_DESC_PER_BLOCK(fs->super) &&
         !ext2fs_has_feature_meta_bg(fs->super) && !ext2fs_has_feature_sparse_super2(fs->super)))
        return true;
    writer->lack = LACK_ROOM_FOR_GROUPS;
    return error_set(writer->err, "the ext4 filesystem has no place for the descriptors of more groups");
}

static errcode_t add_groups(ext2_filsys fs, dgrp_t first)
{
    errcode_t code = 0;

    for (dgrp_t group = first; group < fs->group_desc_count; group++) {
        memset(ext2fs_group_desc(fs, fs->group_desc, group), 0, EXT2_DESC_SIZE(fs->super));
        ext2fs_reserve_super_and_bgd(fs, group, fs->block_map);
        ext2fs_bg_free_inodes_count_set(fs, group, fs->super->s_inodes_per_group);
        fs->super->s_free_inodes_count += fs->super->s_inodes_per_group;
    }
    for (dgrp_t group = first; !code && group < fs->group_desc_count; group++) {
        code = ext2fs_allocate_group_table(fs, group, NULL);
        code = code ? code
                    : ext2fs_zero_blocks2(fs, ext2fs_inode_table_loc(fs, group), (int)fs->inode_blocks_per_group, NULL,
                                          NULL);
        if (ext2fs_has_group_desc_csum(fs))
            ext2fs_bg_flags_set(fs, group, EXT2_BG_INODE_ZEROED);
    }
    return code;
}

static void count_free_blocks(ext2_filsys fs)
{
    uint64_t total = 0;

    for (dgrp_t group = 0; group < fs->group_desc_count; group++) {
        const blk64_t first = ext2fs_group_first_block2(fs, group), last = ext2fs_group_last_block2(fs, group);
        uint32_t free_blocks = 0;

        for (blk64_t at = first, end = 0;
             at <= last && !ext2fs_find_first_zero_block_bitmap2(fs->block_map, at, last, &at); at = end) {
            if (ext2fs_find_first_set_block_bitmap2(fs->block_map, at, last, &end))
                end = last + 1;
            free_blocks += (uint32_t)(end - at);
        }
        ext2fs_bg_free_blocks_count_set(fs, group, free_blocks);
        ext2fs_group_desc_csum_set(fs, group);
        total += free_blocks;
    }
    ext2fs_free_blocks_count_set(fs->super, total);
}

/* With no group added, as for each block of a file that is being stored, only one count changes. */
static void lengthen_last_group(ext2_filsys fs, uint64_t added)
{
    const dgrp_t last = fs->group_desc_count - 1;

    ext2fs_bg_free_blocks_count_set(fs, last, ext2fs_bg_free_blocks_count(fs, last) + (uint32_t)added);
    ext2fs_free_blocks_count_add(fs->super, added);
}

bool writer_grow(struct writer *writer, uint64_t blocks)
{
    ext2_filsys fs = writer->fs;
    const uint64_t old_blocks = ext2fs_blocks_count(fs->super);
    const dgrp_t old_groups = fs->group_desc_count;
    uint64_t groups = groups_for(fs, blocks);

    if (groups > old_groups && blocks < least_end_in(fs, groups - 1))
        blocks = start_of(fs, --groups);
    if (!can_have(writer, blocks, groups))
        return false;
    ext2fs_blocks_count_set(fs->super, blocks);
    fs->group_desc_count = (dgrp_t)groups;
    fs->super->s_inodes_count = (uint32_t)groups * fs->super->s_inodes_per_group;
    fs->super->s_overhead_clusters = 0;
    ext2fs_bg_flags_clear(fs, old_groups - 1, EXT2_BG_BLOCK_UNINIT);
    ext2fs_mark_super_dirty(fs);
    ext2fs_mark_bb_dirty(fs);
    ext2fs_mark_ib_dirty(fs);
    writer->has_grown = true;
    if (!writer_did(writer, ext2fs_resize_block_bitmap2(blocks - 1, start_of(fs, groups) - 1, fs->block_map)))
        return false;
    if (groups == old_groups) {
        lengthen_last_group(fs, blocks - old_blocks);
        return true;
    }
    if (!writer_did(writer,
                    ext2fs_resize_inode_bitmap2(fs->super->s_inodes_count, fs->super->s_inodes_count, fs->inode_map)) ||
        !writer_did(writer, add_groups(fs, old_groups)))
        return false;
    count_free_blocks(fs);
    return !ext2fs_has_feature_resize_inode(fs->super) || writer_did(writer, ext2fs_create_resize_inode(fs));
}

bool writer_make_room(struct writer *writer, uint64_t free_blocks)
{
    ext2_filsys fs = writer->fs;

    while (writer->may_grow && ext2fs_free_blocks_count(fs->super) < free_blocks) {
        const uint64_t blocks = ext2fs_blocks_count(fs->super) + free_blocks - ext2fs_free_blocks_count(fs->super);
        const uint64_t groups = groups_for(fs, blocks);

        if (!writer_grow(writer,
                         groups > fs->group_desc_count ? max_u64(blocks, least_end_in(fs, groups - 1)) : blocks))
            return false;
    }
    return true;
}
