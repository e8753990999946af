/* The fields of an F2FS superblock, checkpoint, inode and folder entry. */
#include "formats/entry_type.h"
#include "formats/f2fs/internal.h"

static const struct value_name features[] = {
    { 0x1, .name = "encrypt" },
    { 0x2, .name = "blkzoned" },
    { 0x4, .name = "atomic_write" },
    { 0x8, .name = "extra_attr" },
    { 0x10, .name = "project_quota" },
    { F2FS_INODE_CHECKSUMS, .name = "inode_checksum" },
    { F2FS_FLEXIBLE_XATTRS, .name = "flexible_inline_xattr" },
    { 0x80, .name = "quota_ino" },
    { 0x100, .name = "inode_crtime" },
    { 0x200, .name = "lost_found" },
    { 0x400, .name = "verity" },
    { F2FS_HAS_CHECKSUM, .name = "sb_checksum" },
    { 0x1000, .name = "casefold" },
    { F2FS_COMPRESSION, .name = "compression" },
    { 0x4000, .name = "ro" },
    { 0x8000, .name = "device_alias" },
    { F2FS_PACKED_SUMMARIES, .name = "packed_ssa" },
    { 0 },
};

static const struct field fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "0xf2f52010 marks F2FS." },
    { "major_ver", 4, LE16, .help = "The major version of the tools that made it." },
    { "minor_ver", 6, LE16, .help = "Their minor version." },
    { "log_sectorsize", F2FS_LOG_SECTOR, LE32, .help = "The sector size as a power of two: 9 means 512 bytes." },
    { "log_sectors_per_block", F2FS_LOG_SECTORS_PER_BLOCK, LE32, .help = "Sectors in a block, as a power of two." },
    { "log_blocksize", F2FS_LOG_BLOCK, LE32,
      .help = "The block size as a power of two; it equals the kernel's page size." },
    { "log_blocks_per_seg", F2FS_LOG_SEGMENT, LE32,
      .help = "Blocks in a segment, the unit of writing; always 9, for 512." },
    { "segs_per_sec", 24, LE32, .help = "Segments in a section, the unit of cleaning." },
    { "secs_per_zone", 28, LE32, .help = "Sections in a zone." },
    { "checksum_offset", 32, LE32, .help = "Where crc is: 3068 with sb_checksum, and otherwise 0." },
    { "block_count", F2FS_BLOCKS, LE64, .help = "Its length in blocks." },
    { "section_count", 44, LE32, .help = "Sections in the main area." },
    { "segment_count", F2FS_SEGMENTS, LE32, .help = "Segments in all the areas." },
    { "segment_count_ckpt", F2FS_CHECKPOINT_SEGMENTS, LE32,
      .help = "Segments for the two checkpoints, which record a consistent state." },
    { "segment_count_sit", F2FS_SIT_SEGMENTS, LE32, .help = "Segments for the table of which blocks are in use." },
    { "segment_count_nat", F2FS_NAT_SEGMENTS, LE32, .help = "Segments for the table of where each node is." },
    { "segment_count_ssa", F2FS_SSA_SEGMENTS, LE32, .help = "Segments for the summaries of who owns each block." },
    { "segment_count_main", F2FS_MAIN_SEGMENTS, LE32, .help = "Segments for files and their nodes." },
    { "segment0_blkaddr", F2FS_SEGMENT0_BLOCK, LE32, .help = "The block where the first segment starts." },
    { "cp_blkaddr", F2FS_CHECKPOINT_BLOCK, LE32, .help = "The block where the checkpoints start." },
    { "sit_blkaddr", F2FS_SIT_BLOCK, LE32, .help = "The block where the segment information table starts." },
    { "nat_blkaddr", F2FS_NAT_BLOCK, LE32, .help = "The block where the node address table starts." },
    { "ssa_blkaddr", F2FS_SSA_BLOCK, LE32, .help = "The block where the segment summaries start." },
    { "main_blkaddr", F2FS_MAIN_BLOCK, LE32, .help = "The block where the main area starts." },
    { "root_ino", F2FS_ROOT_INODE, LE32, .help = "The inode of the root folder; 3." },
    { "node_ino", 100, LE32, .help = "The inode that stands for all nodes; 1." },
    { "meta_ino", 104, LE32, .help = "The inode that stands for all metadata; 2." },
    { "uuid", F2FS_UUID, UUID, .help = "Identifies this filesystem. With inode_checksum it seeds every inode's sum." },
    { "volume_name", F2FS_LABEL, UTF16, 2 * F2FS_LABEL_UNITS, .help = "Its label." },
    { "extension_count", 1148, LE32, .help = "How many file name endings mark files that seldom change." },
    { "extension_list", 1152, BYTES, 512,
      .help = "Those endings, 8 bytes each, then those of files that often change." },
    { "cp_payload", F2FS_CHECKPOINT_PAYLOAD, LE32, .help = "Extra blocks in each checkpoint, on large filesystems." },
    { "version", 1668, TEXT, 256, .help = "The kernel under which it was last made or checked." },
    { "init_version", 1924, TEXT, 256, .help = "The kernel under which it was made." },
    { "feature", F2FS_FEATURES, LE32, .flags = features, .help = "The optional features in use." },
    { "encryption_level", 2184, U8, .help = "The version of its file encryption." },
    { "encrypt_pw_salt", 2185, BYTES, 16, .help = "A salt for deriving keys from passwords." },
    { "devs", F2FS_DEVICES, BYTES, 544,
      .help = "If it spans devices: for each of up to 8, a path and a count of segments." },
    { "qf_ino", 2745, BYTES, 12, .help = "The inodes of the user, group and project quota files." },
    { "hot_ext_count", 2757, U8, .help = "How many file name endings mark files that often change." },
    { "s_encoding", 2758, LE16, .help = "The character set for names that ignore case; 1 is UTF-8." },
    { "s_encoding_flags", 2760, LE16, .help = "Whether names outside that set are refused." },
    { "s_stop_reason", 2762, BYTES, 32, .help = "Counts, by cause, how often the kernel stopped writing." },
    { "s_errors", 2794, BYTES, 16, .help = "A bit for each kind of damage that the kernel has seen." },
    { "reserved", 2810, BYTES, 258, .help = "For newer features; otherwise zero." },
    { "crc", F2FS_CRC, LE32, .unit = UNIT_HEX,
      .help = "CRC-32 of all before it, started from the magic and not inverted. Only with sb_checksum." },
};

const struct record f2fs_superblock =
    RECORD("F2FS superblock", F2FS_SIZE, fields, "Says how large the filesystem is and where its areas start.");

static const struct value_name checkpoint_flags[] = {
    { CHECKPOINT_UNMOUNTED, .name = "umount" },
    { 0x2, .name = "orphan_present" },
    { CHECKPOINT_COMPACT, .name = "compact_sum" },
    { CHECKPOINT_HAD_ERROR, .name = "error" },
    { CHECKPOINT_NEEDS_FSCK, .name = "fsck" },
    { 0x20, .name = "fastboot" },
    { 0x40, .name = "crc_recovery" },
    { 0x80, .name = "nat_bits" },
    { 0x100, .name = "trimmed" },
    { 0x200, .name = "nocrc_recovery" },
    { CHECKPOINT_LARGE_NAT_BITMAP, .name = "large_nat_bitmap" },
    { 0x800, .name = "quota_need_fsck" },
    { 0x1000, .name = "disabled" },
    { 0x2000, .name = "disabled_quick" },
    { 0x4000, .name = "resizefs" },
    { 0 },
};

static const struct field checkpoint_fields[] = {
    { "checkpoint_ver", CHECKPOINT_VERSION, LE64,
      .help = "Grows with each checkpoint. Of two valid ones, the higher counts." },
    { "user_block_count", CHECKPOINT_USABLE_BLOCKS, LE64, .help = "Blocks that files and their nodes may take." },
    { "valid_block_count", CHECKPOINT_USED_BLOCKS, LE64, .help = "Blocks that they do take." },
    { "rsvd_segment_count", 24, LE32, .help = "Segments kept free so that cleaning can work." },
    { "overprov_segment_count", 28, LE32, .help = "Segments that files may not take, including those." },
    { "free_segment_count", 32, LE32, .help = "Segments without a used block." },
    { "cur_node_segno", 36, BYTES, 32, .help = "The segment that each log of nodes is writing to, 4 bytes each." },
    { "cur_node_blkoff", 68, BYTES, 16, .help = "The next block in each of those, 2 bytes each." },
    { "cur_data_segno", 84, BYTES, 32, .help = "The segment that each log of data is writing to, 4 bytes each." },
    { "cur_data_blkoff", 116, BYTES, 16, .help = "The next block in each of those, 2 bytes each." },
    { "ckpt_flags", CHECKPOINT_FLAGS, LE32, .flags = checkpoint_flags,
      .help = "The state of the filesystem, and the layout of this checkpoint." },
    { "cp_pack_total_block_count", CHECKPOINT_BLOCKS, LE32,
      .help = "Blocks in this checkpoint. The last repeats the first, to show that all were written." },
    { "cp_pack_start_sum", CHECKPOINT_FIRST_SUMMARY, LE32,
      .help = "Which of them is the first summary, with the latest changes to the tables." },
    { "valid_node_count", 144, LE32, .help = "Nodes in use: inodes, and blocks of addresses or attributes." },
    { "valid_inode_count", 148, LE32, .help = "Inodes in use." },
    { "next_free_nid", 152, LE32, .help = "Where the search for an unused node number starts." },
    { "sit_ver_bitmap_bytesize", CHECKPOINT_SIT_BITMAP_SIZE, LE32, .unit = UNIT_BYTES,
      .help = "The size of the bitmap that picks the current copy of each block of the segment information table." },
    { "nat_ver_bitmap_bytesize", CHECKPOINT_NAT_BITMAP_SIZE, LE32, .unit = UNIT_BYTES,
      .help = "The same for the node address table." },
    { "checksum_offset", CHECKPOINT_CRC_OFFSET, LE32, .help = "Where the CRC of this block is." },
    { "elapsed_time", 168, LE64, .help = "Seconds for which the filesystem has been mounted." },
    { "alloc_type", 176, BYTES, 16, .help = "For each log: 0 if it appends, 1 if it fills gaps." },
};

const struct record f2fs_checkpoint = RECORD("F2FS checkpoint", CHECKPOINT_HEADER_SIZE, checkpoint_fields,
                                             "Records a consistent state of the filesystem. Two are written in turn.");

const struct field f2fs_checkpoint_crc = {
    "crc", 0, LE32, .unit = UNIT_HEX,
    .help = "CRC-32 of the rest of this block, started from the magic and not inverted."
};

static const struct value_name advise_flags[] = {
    { 0x1, .name = "cold" },
    { 0x2, .name = "lost_pino" },
    { ADVISE_ENCRYPTED, .name = "encrypt" },
    { 0x8, .name = "enc_name" },
    { 0x10, .name = "keep_size" },
    { 0x20, .name = "hot" },
    { 0x40, .name = "verity" },
    { 0 },
};

static const struct value_name inline_flags[] = {
    { INLINE_XATTRS, .name = "xattr" },
    { INLINE_DATA, .name = "data" },
    { INLINE_ENTRIES, .name = "dentry" },
    { 0x8, .name = "data_exist" },
    { INLINE_NO_DOTS, .name = "dots" },
    { INLINE_EXTRA_FIELDS, .name = "extra_attr" },
    { 0x40, .name = "pin_file" },
    { 0x80, .name = "compress_released" },
    { 0 },
};

static const struct value_name inode_flags[] = {
    { INODE_COMPRESSED, .name = "compr" },
    { 0x10, .name = "immutable" },
    { 0x20, .name = "append" },
    { 0x400, .name = "nocomp" },
    { 0x20000000, .name = "projinherit" },
    { INODE_CASEFOLD, .name = "casefold" },
    { 0 },
};

static const struct value_name algorithms[] = {
    { ALGORITHM_LZO, .name = "lzo" },
    { ALGORITHM_LZ4, .name = "lz4" },
    { ALGORITHM_ZSTD, .name = "zstd" },
    { ALGORITHM_LZO_RLE, .name = "lzo_rle" },
    { 0 },
};

static const struct field inode_fields[] = {
    { "i_mode", INODE_MODE, LE16, .unit = UNIT_HEX, .help = "The file's type, and its permission bits." },
    { "i_advise", INODE_ADVISE, U8, .flags = advise_flags, .help = "Hints, and whether it is encrypted." },
    { "i_inline", INODE_INLINE, U8, .flags = inline_flags, .help = "What this block holds besides addresses." },
    { "i_uid", INODE_UID, LE32, .help = "Its owner." },
    { "i_gid", INODE_GID, LE32, .help = "Its group." },
    { "i_links", INODE_LINKS, LE32, .help = "How many names it has." },
    { "i_size", INODE_SIZE, LE64, .unit = UNIT_BYTES, .help = "Its length." },
    { "i_blocks", 24, LE64, .help = "The blocks that it takes, this one included." },
    { "i_atime", 32, LE64, .unit = UNIT_TIME, .help = "When it was last read." },
    { "i_ctime", 40, LE64, .unit = UNIT_TIME, .help = "When this inode last changed." },
    { "i_mtime", INODE_MTIME, LE64, .unit = UNIT_TIME, .help = "When its contents last changed." },
    { "i_atime_nsec", 56, LE32, .help = "The nanoseconds of i_atime." },
    { "i_ctime_nsec", 60, LE32, .help = "The nanoseconds of i_ctime." },
    { "i_mtime_nsec", INODE_MTIME_NANOSECONDS, LE32, .help = "The nanoseconds of i_mtime." },
    { "i_generation", INODE_GENERATION, LE32, .help = "Tells it from earlier files with the same inode number." },
    { "i_current_depth", 72, LE32, .help = "For a folder: the levels of its hash table." },
    { "i_xattr_nid", INODE_XATTR_NODE, LE32, .help = "The node with more extended attributes, or 0." },
    { "i_flags", INODE_FLAGS, LE32, .flags = inode_flags, .help = "The flags that chattr sets." },
    { "i_pino", 84, LE32, .help = "The inode of its folder, for recovery." },
    { "i_namelen", 88, LE32, .help = "The length of i_name." },
    { "i_name", 92, TEXT, 255, .help = "Its name, for recovery. The name that counts is in its folder." },
    { "i_dir_level", 347, U8, .help = "For a folder: widens the first level of its hash table." },
    { "i_ext", 348, BYTES, 12, .help = "A cache of its longest extent: file block, address and length." },
    { "i_extra_isize", INODE_EXTRA_SIZE, LE16, .unit = UNIT_BYTES,
      .help = "With extra_attr: the size of the fields from here. Block addresses follow them." },
    { "i_inline_xattr_size", INODE_XATTR_WORDS, LE16,
      .help = "Room for extended attributes in this block, in words of 4 bytes." },
    { "i_projid", 364, LE32, .help = "The project whose quota it counts against." },
    { "i_inode_checksum", INODE_CHECKSUM, LE32, .unit = UNIT_HEX,
      .help = "CRC-32 of the UUID, the inode number, the generation and this block. Only with inode_checksum." },
    { "i_crtime", 372, LE64, .unit = UNIT_TIME, .help = "When it was created." },
    { "i_crtime_nsec", 380, LE32, .help = "The nanoseconds of i_crtime." },
    { "i_compr_blocks", 384, LE64, .help = "The blocks that compression saved." },
    { "i_compress_algorithm", INODE_ALGORITHM, U8, .names = algorithms, .help = "How its clusters are compressed." },
    { "i_log_cluster_size", INODE_LOG_CLUSTER, U8, .help = "Blocks in a cluster, as a power of two." },
    { "i_compress_flag", INODE_COMPRESS_FLAGS, LE16, .unit = UNIT_HEX,
      .help = "Bit 0: each cluster has a CRC. The high byte is the level of compression." },
};

const struct record f2fs_inode_record =
    RECORD("F2FS inode", INODE_EXTRA_END, inode_fields,
           "Describes one file. The rest of its block holds block addresses, or a small file's contents.");

static const struct field entry_fields[] = {
    { "hash_code", 0, LE32, .unit = UNIT_HEX, .help = "The hash of the name, by which the kernel finds this entry." },
    { "ino", ENTRY_INODE, LE32, .help = "The file's inode." },
    { "name_len", ENTRY_NAME_LEN, LE16, .help = "The length of the name, which is stored after all the entries." },
    { "file_type", ENTRY_TYPE, U8, .names = entry_type_names, .help = "The file's type, as its inode has it too." },
};

const struct record f2fs_entry_record =
    RECORD("F2FS folder entry", ENTRY_SIZE, entry_fields, "Gives an inode a name in a folder.");
