/* The fields of a superblock and of a group descriptor. */
#include "formats/ext4/internal.h"

#define N(value, text) \
    { \
        value, .name = (text) \
    }

static const struct value_name states[] = {
    N(1, "clean"), N(2, "errors"), N(4, "orphan_recovery"), N(0x20, "fast_commit_replay"), { 0 }
};
static const struct value_name reactions[] = {
    N(0, "default"), N(1, "continue"), N(2, "remount-ro"), N(3, "panic"), { 0 }
};
static const struct value_name systems[] = { N(0, "Linux"),   N(1, "Hurd"),  N(2, "Masix"),
                                             N(3, "FreeBSD"), N(4, "Lites"), { 0 } };
static const struct value_name revisions[] = { N(0, "original"), N(1, "dynamic"), { 0 } };
static const struct value_name compat[] = {
    N(0x1, "dir_prealloc"),
    N(0x2, "imagic_inodes"),
    N(0x4, "has_journal"),
    N(0x8, "ext_attr"),
    N(0x10, "resize_inode"),
    N(0x20, "dir_index"),
    N(0x40, "lazy_bg"),
    N(0x100, "exclude_bitmap"),
    N(0x200, "sparse_super2"),
    N(0x400, "fast_commit"),
    N(0x800, "stable_inodes"),
    N(0x1000, "orphan_file"),
    { 0 },
};
static const struct value_name incompat[] = {
    N(0x1, "compression"),
    N(0x2, "filetype"),
    N(0x4, "needs_recovery"),
    N(0x8, "journal_dev"),
    N(0x10, "meta_bg"),
    N(0x40, "extent"),
    N(0x80, "64bit"),
    N(0x100, "mmp"),
    N(0x200, "flex_bg"),
    N(0x400, "ea_inode"),
    N(0x1000, "dirdata"),
    N(0x2000, "metadata_csum_seed"),
    N(0x4000, "large_dir"),
    N(0x8000, "inline_data"),
    N(0x10000, "encrypt"),
    N(0x20000, "casefold"),
    { 0 },
};
static const struct value_name ro_compat[] = {
    N(0x1, "sparse_super"),
    N(0x2, "large_file"),
    N(0x8, "huge_file"),
    N(0x10, "gdt_csum"),
    N(0x20, "dir_nlink"),
    N(0x40, "extra_isize"),
    N(0x80, "snapshot"),
    N(0x100, "quota"),
    N(0x200, "bigalloc"),
    N(0x400, "metadata_csum"),
    N(0x800, "replica"),
    N(0x1000, "read-only"),
    N(0x2000, "project"),
    N(0x4000, "shared_blocks"),
    N(0x8000, "verity"),
    N(0x10000, "orphan_present"),
    { 0 },
};
static const struct value_name hashes[] = {
    N(0, "legacy"),       N(1, "half_md4"), N(2, "tea"), N(3, "legacy_unsigned"), N(4, "half_md4_unsigned"),
    N(5, "tea_unsigned"), N(6, "siphash"),  { 0 },
};
static const struct value_name mount_options[] = {
    N(0x1, "debug"),
    N(0x2, "bsdgroups"),
    N(0x4, "user_xattr"),
    N(0x8, "acl"),
    N(0x10, "uid16"),
    { 0x20, "journal_data", 0x60 },
    { 0x40, "journal_data_ordered", 0x60 },
    { 0x60, "journal_data_writeback", 0x60 },
    N(0x100, "nobarrier"),
    N(0x200, "block_validity"),
    N(0x400, "discard"),
    N(0x800, "nodelalloc"),
    { 0 },
};
static const struct value_name misc_flags[] = {
    N(1, "signed_hash"),     N(2, "unsigned_hash"),  N(4, "test_fs"), N(0x10, "is_snapshot"),
    N(0x20, "fix_snapshot"), N(0x40, "fix_exclude"), { 0 },
};
static const struct value_name checksum_types[] = { N(0, "none"), N(1, "crc32c"), { 0 } };
static const struct value_name error_codes[] = {
    N(0, "none"),         N(1, "unknown"),    N(2, "EIO"),        N(3, "ENOMEM"), N(4, "EFSBADCRC"),
    N(5, "EFSCORRUPTED"), N(6, "ENOSPC"),     N(7, "ENOKEY"),     N(8, "EROFS"),  N(9, "EFBIG"),
    N(10, "EEXIST"),      N(11, "ERANGE"),    N(12, "EOVERFLOW"), N(13, "EBUSY"), N(14, "ENOTDIR"),
    N(15, "ENOTEMPTY"),   N(16, "ESHUTDOWN"), N(17, "EFAULT"),    { 0 },
};
static const struct value_name encodings[] = { N(0, "none"), N(1, "utf8-12.1"), { 0 } };
static const struct value_name encoding_flags[] = { N(1, "strict"), { 0 } };
static const struct value_name group_flags[] = {
    N(1, "INODE_UNINIT"), N(2, "BLOCK_UNINIT"), N(4, "INODE_ZEROED"), { 0 }
};

#define UPPER_HALF "The upper half of that number; it counts only with the 64bit feature."
#define TIME_BITS "Bits 32 to 39 of that time."

static const struct field superblock_fields[] = {
    { "s_inodes_count", 0x000, LE32, .doc = "How many inodes there are: groups times inodes per group." },
    { "s_blocks_count_lo", 0x004, LE32, .high = "s_blocks_count_hi", .joined = "s_blocks_count",
      .doc = "The filesystem's size in blocks. Its partition may be larger, but not smaller." },
    { "s_r_blocks_count_lo", 0x008, LE32, .high = "s_r_blocks_count_hi", .joined = "s_r_blocks_count",
      .doc = "Blocks that only the reserved user may fill." },
    { "s_free_blocks_count_lo", 0x00c, LE32, .high = "s_free_blocks_hi", .joined = "s_free_blocks_count",
      .doc = "Free blocks. It may be stale; the group descriptors have the truth." },
    { "s_free_inodes_count", 0x010, LE32, .doc = "Free inodes. It may be stale too." },
    { "s_first_data_block", 0x014, LE32, .doc = "Where group 0 starts: block 1 with 1K blocks, and otherwise 0." },
    { "s_log_block_size", 0x018, LE32, .doc = "The block size is 1024 shifted left by this." },
    { "s_log_cluster_size", 0x01c, LE32,
      .doc = "The allocation unit, likewise. It equals the block size, except with bigalloc." },
    { "s_blocks_per_group", 0x020, LE32,
      .doc = "The size of a block group, and so the distance to the first backup superblock." },
    { "s_clusters_per_group", 0x024, LE32, .doc = "The same in allocation units." },
    { "s_inodes_per_group", 0x028, LE32, .doc = "How many inodes each group holds." },
    { "s_mtime", 0x02c, LE32, .unit = UNIT_TIME, .high = "s_mtime_hi",
      .doc = "When it was last mounted read-write. If it ever was, an incremental update no longer applies." },
    { "s_wtime", 0x030, LE32, .unit = UNIT_TIME, .high = "s_wtime_hi", .doc = "When the superblock was last written." },
    { "s_mnt_count", 0x034, LE16, .doc = "Mounts since the last check." },
    { "s_max_mnt_count", 0x036, SIGNED16, .doc = "After this many mounts a check is due; -1 is never." },
    { "s_magic", S_MAGIC, LE16, .unit = UNIT_HEX, .doc = "Marks the superblock: always 0xef53." },
    { "s_state", S_STATE, LE16, .flags = states,
      .doc = "Whether it was unmounted cleanly, and whether errors were seen. Backups usually have clean off." },
    { "s_errors", 0x03c, LE16, .names = reactions, .doc = "What the kernel does when it finds an error." },
    { "s_minor_rev_level", 0x03e, LE16, .doc = "The minor revision; always 0 in practice." },
    { "s_lastcheck", 0x040, LE32, .unit = UNIT_TIME, .high = "s_lastcheck_hi", .doc = "When e2fsck last ran." },
    { "s_checkinterval", 0x044, LE32, .doc = "Seconds after which a check is due; 0 is never." },
    { "s_creator_os", 0x048, LE32, .names = systems,
      .doc = "The system that made it, which decides the layout of some inode fields." },
    { "s_rev_level", 0x04c, LE32, .names = revisions, .doc = "Revision 0 has fixed 128-byte inodes and no features." },
    { "s_def_resuid", 0x050, LE16, .doc = "The user who may fill the reserved blocks." },
    { "s_def_resgid", 0x052, LE16, .doc = "The group that may fill them." },
    { "s_first_ino", 0x054, LE32, .doc = "The first inode for ordinary files, usually 11." },
    { "s_inode_size", 0x058, LE16, .doc = "The size of an inode in bytes." },
    { "s_block_group_nr", S_GROUP_NR, LE16, .doc = "The group that holds this copy; 0 in the primary." },
    { "s_feature_compat", S_COMPAT, LE32, .flags = compat, .doc = "Features that a kernel may ignore." },
    { "s_feature_incompat", S_INCOMPAT, LE32, .flags = incompat,
      .doc = "Features that a kernel must know to mount it at all." },
    { "s_feature_ro_compat", S_RO_COMPAT, LE32, .flags = ro_compat,
      .doc = "Features that a kernel must know to write. Android's shared_blocks makes it read-only." },
    { "s_uuid", S_UUID, UUID,
      .doc = "The filesystem's identity. Checksums are seeded with it, so changing it changes more." },
    { "s_volume_name", S_VOLUME_NAME, TEXT, 16, .doc = "The label." },
    { "s_last_mounted", 0x088, TEXT, 64, .doc = "Where it was last mounted, or where its builder meant it to be." },
    { "s_algorithm_usage_bitmap", 0x0c8, LE32, .doc = "For a compression feature that was never finished." },
    { "s_prealloc_blocks", 0x0cc, U8, .doc = "Blocks to set aside for a new file; unused." },
    { "s_prealloc_dir_blocks", 0x0cd, U8, .doc = "Blocks to set aside for a new folder." },
    { "s_reserved_gdt_blocks", 0x0ce, LE16,
      .doc = "Blocks kept free after the group descriptors, so that the filesystem can grow." },
    { "s_journal_uuid", 0x0d0, UUID, .doc = "The UUID of a journal on another device." },
    { "s_journal_inum", 0x0e0, LE32, .doc = "The journal's inode; 0 if there is none." },
    { "s_journal_dev", 0x0e4, LE32, .doc = "The device number of a journal on another device." },
    { "s_last_orphan", 0x0e8, LE32, .doc = "The first of the inodes that were deleted while open." },
    { "s_hash_seed", 0x0ec, UUID,
      .doc = "Seeds the hash of names in indexed folders. Changing it spoils their indexes." },
    { "s_def_hash_version", 0x0fc, U8, .names = hashes, .doc = "The hash for new folder indexes." },
    { "s_jnl_backup_type", 0x0fd, U8, .doc = "1 if s_jnl_blocks is filled in." },
    { "s_desc_size", 0x0fe, LE16,
      .doc = "The size of a group descriptor with the 64bit feature; without it they have 32 bytes." },
    { "s_default_mount_opts", 0x100, LE32, .flags = mount_options,
      .doc = "Mount options that apply unless others are given." },
    { "s_first_meta_bg", 0x104, LE32,
      .doc = "With meta_bg: how many blocks of descriptors lie together after the superblock." },
    { "s_mkfs_time", 0x108, LE32, .unit = UNIT_TIME, .high = "s_mkfs_time_hi",
      .doc = "When it was made. Android's builder writes a fixed date." },
    { "s_jnl_blocks", 0x10c, BYTES, 68, .doc = "A spare copy of the journal inode's block map and size." },
    { "s_blocks_count_hi", 0x150, LE32, .doc = UPPER_HALF },
    { "s_r_blocks_count_hi", 0x154, LE32, .doc = UPPER_HALF },
    { "s_free_blocks_hi", 0x158, LE32, .doc = UPPER_HALF },
    { "s_min_extra_isize", 0x15c, LE16, .doc = "Bytes past the first 128 that every inode uses." },
    { "s_want_extra_isize", 0x15e, LE16, .doc = "Bytes past the first 128 that new inodes should use." },
    { "s_flags", 0x160, LE32, .flags = misc_flags,
      .doc = "Whether name hashes take bytes as signed, and marks for testing and snapshots." },
    { "s_raid_stride", 0x164, LE16, .doc = "Blocks on one disk of a RAID before the next." },
    { "s_mmp_update_interval", 0x166, LE16, .doc = "Seconds between checks that no other machine has it mounted." },
    { "s_mmp_block", 0x168, LE64, .doc = "The block used for those checks." },
    { "s_raid_stripe_width", 0x170, LE32, .doc = "Blocks in one stripe across all disks of a RAID." },
    { "s_log_groups_per_flex", 0x174, U8,
      .doc = "With flex_bg, two to this power groups keep their bitmaps and inodes together." },
    { "s_checksum_type", 0x175, U8, .names = checksum_types, .doc = "The algorithm of metadata_csum." },
    { "s_encryption_level", 0x176, U8, .doc = "The version of file encryption; unused." },
    { "s_reserved_pad", 0x177, U8, .doc = "Padding." },
    { "s_kbytes_written", 0x178, LE64, .doc = "Kilobytes written in its lifetime." },
    { "s_snapshot_inum", 0x180, LE32, .doc = "The inode of the active snapshot; Linux has no such feature." },
    { "s_snapshot_id", 0x184, LE32, .doc = "That snapshot's number." },
    { "s_snapshot_r_blocks_count", 0x188, LE64, .doc = "Blocks reserved for it." },
    { "s_snapshot_list", 0x190, LE32, .doc = "The first inode in the list of snapshots." },
    { "s_error_count", 0x194, LE32, .doc = "Errors that the kernel has seen since the last check." },
    { "s_first_error_time", 0x198, LE32, .unit = UNIT_TIME, .high = "s_first_error_time_hi",
      .doc = "When the first of them happened." },
    { "s_first_error_ino", 0x19c, LE32, .doc = "The inode of the first error." },
    { "s_first_error_block", 0x1a0, LE64, .doc = "The block of the first error." },
    { "s_first_error_func", 0x1a8, TEXT, 32, .doc = "The kernel function that saw the first error." },
    { "s_first_error_line", 0x1c8, LE32, .doc = "Its line in the kernel's source." },
    { "s_last_error_time", 0x1cc, LE32, .unit = UNIT_TIME, .high = "s_last_error_time_hi",
      .doc = "When the latest error happened." },
    { "s_last_error_ino", 0x1d0, LE32, .doc = "The inode of the latest error." },
    { "s_last_error_line", 0x1d4, LE32, .doc = "The line in the kernel's source that saw it." },
    { "s_last_error_block", 0x1d8, LE64, .doc = "The block of the latest error." },
    { "s_last_error_func", 0x1e0, TEXT, 32, .doc = "The kernel function that saw the latest error." },
    { "s_mount_opts", 0x200, TEXT, 64, .doc = "More default mount options, as text." },
    { "s_usr_quota_inum", 0x240, LE32, .doc = "The inode of the user quota file." },
    { "s_grp_quota_inum", 0x244, LE32, .doc = "The inode of the group quota file." },
    { "s_overhead_clusters", 0x248, LE32, .doc = "The space that metadata takes; 0 lets the kernel work it out." },
    { "s_backup_bgs", 0x24c, BYTES, 8,
      .doc = "With sparse_super2: the two groups that hold backups, as 32-bit numbers." },
    { "s_encrypt_algos", 0x254, BYTES, 4,
      .doc = "Up to four encryption modes in use: 1 XTS, 2 GCM, 3 CBC, 4 CTS, all AES-256." },
    { "s_encrypt_pw_salt", 0x258, BYTES, 16, .doc = "The salt for turning a passphrase into a key." },
    { "s_lpf_ino", 0x268, LE32, .doc = "The inode of lost+found." },
    { "s_prj_quota_inum", 0x26c, LE32, .doc = "The inode of the project quota file." },
    { "s_checksum_seed", S_CHECKSUM_SEED, LE32, .unit = UNIT_HEX,
      .doc = "With metadata_csum_seed: what checksums start from, in place of the UUID's CRC." },
    { "s_wtime_hi", 0x274, U8, .doc = TIME_BITS },
    { "s_mtime_hi", 0x275, U8, .doc = TIME_BITS },
    { "s_mkfs_time_hi", 0x276, U8, .doc = TIME_BITS },
    { "s_lastcheck_hi", 0x277, U8, .doc = TIME_BITS },
    { "s_first_error_time_hi", 0x278, U8, .doc = TIME_BITS },
    { "s_last_error_time_hi", 0x279, U8, .doc = TIME_BITS },
    { "s_first_error_errcode", 0x27a, U8, .names = error_codes, .doc = "What the first error was." },
    { "s_last_error_errcode", 0x27b, U8, .names = error_codes, .doc = "What the latest error was." },
    { "s_encoding", 0x27c, LE16, .names = encodings, .doc = "The character set of names in case-insensitive folders." },
    { "s_encoding_flags", 0x27e, LE16, .flags = encoding_flags,
      .doc = "Whether names that are not valid in it are refused." },
    { "s_orphan_file_inum", 0x280, LE32, .doc = "The inode of the file that lists orphans." },
    { "s_reserved", 0x284, BYTES, 376, .doc = "Room for later fields." },
    { "s_checksum", S_CHECKSUM, LE32, .unit = UNIT_HEX,
      .doc = "With metadata_csum: CRC-32C of all before it. Android's read-only images usually have none." },
};

#define PAIR(name, offset, type, text) \
    { \
        "bg_" name, offset, type, .high = "bg_" name "_hi", .joined = "bg_" name "_lo", .doc = (text) \
    }

static const struct field group_fields[] = {
    PAIR("block_bitmap", 0x00, LE32, "The block whose bits say which of this group's blocks are in use."),
    PAIR("inode_bitmap", 0x04, LE32, "The block whose bits say which of its inodes are in use."),
    PAIR("inode_table", 0x08, LE32, "The first block of its inodes. With flex_bg it may lie in another group."),
    PAIR("free_blocks_count", 0x0c, LE16, "Free blocks in this group."),
    PAIR("free_inodes_count", 0x0e, LE16, "Free inodes in this group."),
    PAIR("used_dirs_count", 0x10, LE16, "How many of its inodes are folders."),
    { "bg_flags", 0x12, LE16, .flags = group_flags,
      .doc = "Which of its bitmaps and tables were never written, and may hold garbage." },
    PAIR("exclude_bitmap", 0x14, LE32, "A bitmap for snapshots; unused."),
    PAIR("block_bitmap_csum", 0x18, LE16, "With metadata_csum: the checksum of the block bitmap."),
    PAIR("inode_bitmap_csum", 0x1a, LE16, "With metadata_csum: the checksum of the inode bitmap."),
    PAIR("itable_unused", 0x1c, LE16, "Inodes at the end of its table that were never used."),
    { "bg_checksum", BG_CHECKSUM, LE16, .unit = UNIT_HEX,
      .doc = "Of the UUID, the group's number and this descriptor: CRC-16 with gdt_csum, half a CRC-32C with "
             "metadata_csum." },
    { "bg_block_bitmap_hi", 0x20, LE32, .doc = UPPER_HALF },
    { "bg_inode_bitmap_hi", 0x24, LE32, .doc = UPPER_HALF },
    { "bg_inode_table_hi", 0x28, LE32, .doc = UPPER_HALF },
    { "bg_free_blocks_count_hi", 0x2c, LE16, .doc = UPPER_HALF },
    { "bg_free_inodes_count_hi", 0x2e, LE16, .doc = UPPER_HALF },
    { "bg_used_dirs_count_hi", 0x30, LE16, .doc = UPPER_HALF },
    { "bg_itable_unused_hi", 0x32, LE16, .doc = UPPER_HALF },
    { "bg_exclude_bitmap_hi", 0x34, LE32, .doc = UPPER_HALF },
    { "bg_block_bitmap_csum_hi", 0x38, LE16, .doc = UPPER_HALF },
    { "bg_inode_bitmap_csum_hi", 0x3a, LE16, .doc = UPPER_HALF },
    { "bg_reserved", 0x3c, LE32, .doc = "Padding." },
};

const struct record ext4_superblock_record = RECORD("superblock", SUPERBLOCK_BYTES, superblock_fields,
                                                    "The filesystem's size, geometry, features and identity. The "
                                                    "primary is always at byte 1024; some groups start with a backup.");
const struct record ext4_group_record = RECORD("group descriptor", 64, group_fields,
                                               "Where one block group keeps its bitmaps and inodes, and how much of it "
                                               "is free. It has 32 bytes, or 64 with the 64bit feature.");
