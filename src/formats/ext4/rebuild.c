/* Copying a filesystem into a new one of another size or with more inodes. Files' blocks are referred to, not read. */
#include "base/job.h"
#include "base/limits.h"
#include "formats/ext4/writer.h"

struct rebuild {
    struct writer *old, *new;
    struct paged_array inodes, blocks; /* the new number for each old one: these keep hard links and shared blocks */
    blk64_t last_block;
    uint32_t inodes_copied;
};

struct entry {
    const char *name;
    ext2_ino_t inode;
};

struct listing {
    struct arena *arena;
    VEC(struct entry) entries;
    bool has_bad_name;
};

enum { COMPAT_ORPHAN_FILE = 0x1000 };

static const char *obstacle_in(const struct writer *old)
{
    struct ext2_super_block *super = old->fs->super;

    return old->flags_seen & EXT4_ENCRYPT_FL                             ? "encrypted files"
           : old->flags_seen & EXT4_CASEFOLD_FL                          ? "casefolded folders"
           : old->flags_seen & EXT4_VERITY_FL                            ? "files protected by fs-verity"
           : ext2fs_has_feature_stable_inodes(super)                     ? "the feature stable_inodes"
           : ext2fs_has_feature_journal(super) && !super->s_journal_inum ? "a journal on another device"
                                                                         : NULL;
}

static bool initialize(struct writer *writer, ext2_filsys old, uint64_t blocks, uint64_t inodes)
{
    const struct ext2_super_block *from = old->super;
    struct ext2_super_block wanted = {
        .s_inodes_count = (uint32_t)inodes,
        .s_blocks_count = (uint32_t)blocks,
        .s_r_blocks_count = (uint32_t)(ext2fs_r_blocks_count(old->super) * blocks / ext2fs_blocks_count(old->super)),
        .s_log_block_size = from->s_log_block_size,
        .s_log_cluster_size = from->s_log_block_size,
        .s_blocks_per_group = from->s_blocks_per_group,
        .s_rev_level = from->s_rev_level,
        .s_first_ino = from->s_first_ino,
        .s_inode_size = from->s_inode_size,
        .s_feature_compat = from->s_feature_compat & ~(uint32_t)(EXT3_FEATURE_COMPAT_HAS_JOURNAL | COMPAT_ORPHAN_FILE),
        .s_feature_incompat = from->s_feature_incompat,
        .s_feature_ro_compat = from->s_feature_ro_compat,
        .s_desc_size = from->s_desc_size,
        .s_log_groups_per_flex = from->s_log_groups_per_flex,
        .s_backup_bgs = { from->s_backup_bgs[0] ? 1 : 0, from->s_backup_bgs[1] ? UINT32_MAX : 0 },
    };

    writer->overlay = overlay_new(&writer->arena, NULL, 0, old->blocksize);
    return writer_did(writer, ext2fs_initialize(ext4_overlay_name(&writer->arena, writer->overlay), EXT2_FLAG_64BITS,
                                                &wanted, ext4_io_manager(), &writer->fs));
}

#define COPY_FIELDS(to, from, first, next) \
    memcpy((uint8_t *)(to) + offsetof(struct ext2_super_block, first), \
           (const uint8_t *)(from) + offsetof(struct ext2_super_block, first), \
           offsetof(struct ext2_super_block, next) - offsetof(struct ext2_super_block, first))

/* All that does not depend on the geometry: names, identities, times, counts of mounts, and options. */
static void copy_identity(struct ext2_super_block *to, const struct ext2_super_block *from)
{
    COPY_FIELDS(to, from, s_mtime, s_first_ino);
    COPY_FIELDS(to, from, s_uuid, s_reserved_gdt_blocks);
    COPY_FIELDS(to, from, s_hash_seed, s_jnl_backup_type);
    COPY_FIELDS(to, from, s_default_mount_opts, s_first_meta_bg);
    COPY_FIELDS(to, from, s_mkfs_time, s_jnl_blocks);
    COPY_FIELDS(to, from, s_min_extra_isize, s_log_groups_per_flex);
    COPY_FIELDS(to, from, s_checksum_type, s_usr_quota_inum);
    COPY_FIELDS(to, from, s_encrypt_algos, s_lpf_ino);
    COPY_FIELDS(to, from, s_checksum_seed, s_encoding_flags);
    to->s_encoding_flags = from->s_encoding_flags;
}

static bool make_empty_filesystem(struct writer *writer, ext2_filsys old)
{
    ext2_filsys fs = writer->fs;
    const int inode_size = EXT2_INODE_SIZE(fs->super);

    copy_identity(fs->super, old->super);
    fs->now = old->now;
    writer->has_grown = true;
    ext2fs_init_csum_seed(fs);
    if (!writer_did(writer, ext2fs_allocate_tables(fs)))
        return false;
    for (dgrp_t group = 0; group < fs->group_desc_count; group++) {
        if (!writer_did(writer, ext2fs_zero_blocks2(fs, ext2fs_inode_table_loc(fs, group),
                                                    (int)fs->inode_blocks_per_group, NULL, NULL)))
            return false;
        if (ext2fs_has_group_desc_csum(fs))
            ext2fs_bg_flags_set(fs, group, EXT2_BG_INODE_ZEROED);
        ext2fs_group_desc_csum_set(fs, group);
    }
    for (ext2_ino_t number = 1; number < EXT2_FIRST_INODE(fs->super); number++) {
        if (number == EXT2_ROOT_INO)
            continue;
        ext2fs_inode_alloc_stats2(fs, number, +1, 0);
        if (!writer_did(writer, ext2fs_write_inode_full(fs, number, arena_alloc(&writer->arena, (size_t)inode_size),
                                                        inode_size)))
            return false;
    }
    return writer_did(writer, ext2fs_mkdir(fs, EXT2_ROOT_INO, EXT2_ROOT_INO, NULL)) &&
           (!ext2fs_has_feature_resize_inode(fs->super) || writer_did(writer, ext2fs_create_resize_inode(fs)));
}

static bool blocks_of_inode(struct writer *writer, ext2_ino_t number, blk_t *blocks)
{
    struct ext2_inode_large inode;

    if (!writer_read_inode(writer, number, &inode))
        return false;
    *blocks = (blk_t)min_u64(EXT2_I_SIZE(&inode) / writer->fs->blocksize, UINT32_MAX);
    return *blocks < ext2fs_blocks_count(writer->fs->super) ||
           writer_found_damage(writer, "inode %u is larger than the filesystem", number);
}

/* Both are empty in a filesystem that may be changed, so they are made anew in their old sizes. */
static bool add_journal_and_orphan_file(struct rebuild *rebuild)
{
    struct ext2_super_block *old = rebuild->old->fs->super;
    struct writer *writer = rebuild->new;
    blk_t blocks = 0;

    if (ext2fs_has_feature_journal(old) &&
        (!blocks_of_inode(rebuild->old, old->s_journal_inum, &blocks) ||
         !writer_did(writer, ext2fs_add_journal_inode2(writer->fs, blocks, 0, EXT2_MKJOURNAL_NO_MNT_CHECK))))
        return false;
    if (!(old->s_feature_compat & COMPAT_ORPHAN_FILE))
        return true;
#ifdef EXT4_FEATURE_COMPAT_ORPHAN_FILE
    rebuild->inodes_copied++;
    return blocks_of_inode(rebuild->old, old->s_orphan_file_inum, &blocks) &&
           writer_did(writer, ext2fs_create_orphan_file(writer->fs, blocks));
#else
    return error_set(writer->err, "the ext4 filesystem would have to be rebuilt, and its feature orphan_file needs a "
                                  "droidisk that was built with e2fsprogs 1.47 or later");
#endif
}

/* A file's source maps to the blocks that hold its data, and to zeros for holes and unwritten extents. */
static bool copy_blocks(struct rebuild *rebuild, struct arena *arena, ext2_ino_t from, ext2_ino_t to, uint64_t size)
{
    struct writer *old = rebuild->old;
    struct source *contents = ext4_map_inode(arena, old->fs, old->source, from, old->err);
    const uint32_t block_size = old->fs->blocksize;
    stretch_list stretches = { 0 };

    for (uint64_t at = 0; contents && at < size;) {
        const struct run run = source_map(contents, at);

        for (uint64_t done = 0; run.kind == RUN_DATA && done < run.len; done += block_size) {
            uint32_t *block = paged_array_at(&rebuild->blocks, (uint32_t)((run.at + done) / block_size));

            if (!*block) {
                if (!writer_take_block(rebuild->new, &rebuild->last_block))
                    return false;
                *block = (uint32_t)rebuild->last_block;
                overlay_refer(rebuild->new->overlay, *block, old->source, run.at + done);
            }
            stretch_list_add(arena, &stretches, (at + done) / block_size, *block);
        }
        at += run.len;
    }
    return contents && writer_map(rebuild->new, to, size, &stretches);
}

static bool copy_attributes(struct rebuild *rebuild, struct arena *arena, ext2_ino_t from, ext2_ino_t to,
                            struct ext2_inode_large inode, bool has_blocks)
{
    const uint32_t layout_flags = EXT4_EXTENTS_FL | EXT2_INDEX_FL | EXT4_HUGE_FILE_FL;
    struct ext2_inode_large made;
    xattr_list xattrs = { 0 };

    if (!writer_read_inode(rebuild->new, to, &made))
        return false;
    /* Without blocks, i_block holds a short link's target or a device's number. */
    if (has_blocks) {
        memcpy(inode.i_block, made.i_block, sizeof inode.i_block);
        inode.i_size = made.i_size;
        inode.i_size_high = made.i_size_high;
    }
    inode.i_flags = (inode.i_flags & ~layout_flags) | (made.i_flags & layout_flags);
    inode.i_links_count = made.i_links_count;
    inode.i_blocks = made.i_blocks;
    inode.osd2.linux2.l_i_blocks_hi = made.osd2.linux2.l_i_blocks_hi;
    inode.i_extra_isize = made.i_extra_isize;
    inode.i_generation = made.i_generation; /* the checksums of its blocks depend on it */
    ext2fs_file_acl_block_set(rebuild->new->fs, EXT2_INODE(&inode), 0);
    return writer_write_inode(rebuild->new, to, &inode) && writer_get_xattrs(rebuild->old, arena, from, &xattrs) &&
           writer_set_xattrs(rebuild->new, to, xattrs.items, xattrs.count);
}

// NOLINTNEXTLINE(readability-non-const-parameter): libext2fs sets the type
static int collect_entry(struct ext2_dir_entry *entry, int offset, int size, char *block, void *context)
{
    struct listing *listing = context;
    const size_t len = (size_t)ext2fs_dirent_name_len(entry);
    const char *name = arena_substring(listing->arena, entry->name, len);

    (void)offset, (void)size, (void)block;
    listing->has_bad_name |= !len || strlen(name) != len;
    if (!text_equal(name, ".") && !text_equal(name, ".."))
        VEC_PUSH(listing->arena, &listing->entries, (struct entry){ .name = name, .inode = entry->inode });
    return 0;
}

static bool copy_entry(struct rebuild *rebuild, ext2_ino_t folder, const struct entry *entry, uint32_t depth);

static bool copy_folder(struct rebuild *rebuild, struct arena *arena, ext2_ino_t from, ext2_ino_t to, uint32_t depth)
{
    struct listing listing = { .arena = arena };

    if (depth > LIMIT_FOLDER_DEPTH)
        return error_set(rebuild->old->err, "folders lie more than %u deep", LIMIT_FOLDER_DEPTH);
    if (!writer_did(rebuild->old, ext2fs_dir_iterate(rebuild->old->fs, from, 0, NULL, collect_entry, &listing)))
        return false;
    if (listing.has_bad_name)
        return writer_found_damage(rebuild->old, "the folder with inode %u lists an impossible name", from);
    VEC_EACH (const struct entry, entry, &listing.entries)
        if (!copy_entry(rebuild, to, entry, depth + 1))
            return false;
    return true;
}

static bool copy_inode(struct rebuild *rebuild, ext2_ino_t from, ext2_ino_t to, uint32_t depth)
{
    struct ext2_inode_large inode;
    struct arena arena = { 0 };

    if (!writer_read_inode(rebuild->old, from, &inode))
        return false;

    const bool has_blocks = ext2fs_inode_has_valid_blocks2(rebuild->old->fs, EXT2_INODE(&inode));
    const bool ok =
        (LINUX_S_ISDIR(inode.i_mode) ? copy_folder(rebuild, &arena, from, to, depth)
                                     : !has_blocks || copy_blocks(rebuild, &arena, from, to, EXT2_I_SIZE(&inode))) &&
        copy_attributes(rebuild, &arena, from, to, inode, has_blocks);
    arena_free(&arena);
    return ok;
}

static bool add_hard_link(struct writer *writer, ext2_ino_t folder, const char *name, ext2_ino_t number)
{
    struct ext2_inode_large inode;

    if (!writer_read_inode(writer, number, &inode))
        return false;
    if (LINUX_S_ISDIR(inode.i_mode))
        return writer_found_damage(writer, "the folder %s is also listed elsewhere", name);
    inode.i_links_count++;
    return writer_write_inode(writer, number, &inode) && writer_link(writer, folder, name, number, inode.i_mode);
}

static bool copy_entry(struct rebuild *rebuild, ext2_ino_t folder, const struct entry *entry, uint32_t depth)
{
    struct ext2_inode_large inode;

    if (!job_check(rebuild->old->err) || !writer_read_inode(rebuild->old, entry->inode, &inode))
        return false;
    if (!inode.i_links_count || entry->inode < EXT2_FIRST_INODE(rebuild->old->fs->super) ||
        file_type_of_mode(inode.i_mode) == FILE_UNKNOWN)
        return writer_found_damage(rebuild->old, "%s leads to inode %u, which is not a file", entry->name,
                                   entry->inode);

    ext2_ino_t *number = paged_array_at(&rebuild->inodes, entry->inode);
    if (*number)
        return add_hard_link(rebuild->new, folder, entry->name, *number);
    rebuild->inodes_copied++;
    return writer_create(rebuild->new, folder, entry->name, inode.i_mode, number) &&
           copy_inode(rebuild, entry->inode, *number, depth);
}

bool writer_rebuild(struct writer *writer, struct writer *old, uint64_t blocks, uint64_t inodes)
{
    struct rebuild rebuild = { .old = old,
                               .new = writer,
                               .inodes = PAGED_ARRAY(&writer->arena, ext2_ino_t),
                               .blocks = PAGED_ARRAY(&writer->arena, uint32_t),
                               .inodes_copied = EXT2_FIRST_INODE(old->fs->super) - 1 };

    *writer = (struct writer){ .err = old->err };
    if (obstacle_in(old))
        return error_set(old->err, "the ext4 filesystem would have to be rebuilt, which cannot be done with %s",
                         obstacle_in(old));
    if (max_u64(blocks, inodes) >= UINT32_MAX)
        return error_set(old->err, "the ext4 filesystem would have 2^32 blocks or inodes, which is too many");
    if (!initialize(writer, old->fs, blocks, inodes) || !make_empty_filesystem(writer, old->fs) ||
        !add_journal_and_orphan_file(&rebuild) || !copy_inode(&rebuild, EXT2_ROOT_INO, EXT2_ROOT_INO, 0))
        return false;
    return rebuild.inodes_copied >= old->inodes_used ||
           writer_found_damage(old, "%" PRIu32 " of its inodes are in no folder, and would be lost",
                               old->inodes_used - rebuild.inodes_copied);
}
