/* The records of EROFS. Fields have the names that Linux gives them. */
#include "formats/entry_type.h"
#include "formats/erofs/clusters.h"
#include "formats/erofs/folder.h"
#include "formats/erofs/internal.h"
#include "formats/erofs/xattrs.h"

static const struct value_name compat_features[] = {
    { EROFS_COMPAT_CHECKSUM, .name = "sb_chksum" },
    { EROFS_COMPAT_MTIME, .name = "mtime" },
    { EROFS_COMPAT_XATTR_FILTER, .name = "xattr_filter" },
    { EROFS_COMPAT_XATTRS_IN_METABOX, .name = "shared_ea_in_metabox" },
    { EROFS_COMPAT_PLAIN_PREFIXES, .name = "plain_xattr_pfx" },
    { 0 },
};
static const struct value_name incompat_features[] = {
    { EROFS_INCOMPAT_ZERO_PADDING, .name = "zero_padding" },
    { EROFS_INCOMPAT_COMPRESSION_RECORDS, .name = "compr_cfgs" },
    { EROFS_INCOMPAT_CHUNKS, .name = "chunked_file" },
    { EROFS_INCOMPAT_DEVICE_TABLE, .name = "device_table" },
    { EROFS_INCOMPAT_TAIL_PACKING, .name = "ztailpacking" },
    { EROFS_INCOMPAT_FRAGMENTS, .name = "fragments" },
    { EROFS_INCOMPAT_LONG_PREFIXES, .name = "xattr_prefixes" },
    { EROFS_INCOMPAT_48BIT, .name = "48bit" },
    { EROFS_INCOMPAT_METABOX, .name = "metabox" },
    { 0 },
};

static const struct field superblock_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "0xe0f5e1e2 marks EROFS." },
    { "checksum", 4, LE32, .unit = UNIT_HEX,
      .help = "CRC-32C from here to the end of the block, so it covers the first inodes too. Only with sb_chksum." },
    { "feature_compat", 8, LE32, .flags = compat_features, .help = "Features that an older kernel may ignore." },
    { "blkszbits", 12, U8, .help = "The block size as a power of two: 12 means 4096 bytes." },
    { "sb_extslots", 13, U8, .help = "How many more slots of 16 bytes follow these 128." },
    { "root_nid", 14, LE16,
      .help = "Where the root folder's inode is, in steps of 32 bytes from the metadata's start." },
    { "inos", 16, LE64, .help = "How many inodes there are." },
    { "build_time", 24, LE64, .unit = UNIT_TIME, .help = "When it was made. Compact inodes all have this time." },
    { "build_time_nsec", 32, LE32, .help = "The nanoseconds of that time." },
    { "blocks", 36, LE32, .help = "Its length in blocks. An EROFS keeps no free space." },
    { "meta_blkaddr", 40, LE32, .help = "The block where the inodes start." },
    { "xattr_blkaddr", 44, LE32, .help = "The block where shared extended attributes start, such as SELinux labels." },
    { "uuid", 48, UUID, .help = "Identifies this filesystem." },
    { "volume_name", 64, TEXT, 16, .help = "Its label; often empty." },
    { "feature_incompat", 80, LE32, .flags = incompat_features,
      .help = "Features that a kernel must know to mount it." },
    { "available_compr_algs", 84, LE16,
      .help = "With compr_cfgs, a bit for each compression method in use; without, LZ4's longest match distance." },
    { "extra_devices", 86, LE16, .help = "How many more devices hold its data." },
    { "devt_slotoff", 88, LE16, .help = "Where the table of those devices is, in steps of 128 bytes." },
    { "dirblkbits", 90, U8, .help = "How much larger a folder's blocks are, as a power of two; normally 0." },
    { "xattr_prefix_count", 91, U8, .help = "How many long prefixes of attribute names there are." },
    { "xattr_prefix_start", 92, LE32, .help = "Where those prefixes are." },
    { "packed_nid", 96, LE64, .help = "The inode that holds the packed tails of files." },
    { "reserved", 104, BYTES, 24,
      .help = "For newer features; otherwise zero. With 48bit, the 8 bytes at 0x70 may stand in for root_nid." },
};

const struct record erofs_superblock_record =
    RECORD("EROFS superblock", EROFS_SB_SIZE, superblock_fields,
           "Says how large the filesystem is and where its root is. It has no backup.");

static const struct value_name inode_formats[] = {
    { EROFS_FORMAT_EXTENDED, .name = "extended" },
    { EROFS_LAYOUT_PLAIN << 1, .name = "plain", .mask = EROFS_FORMAT_LAYOUT },
    { EROFS_LAYOUT_FULL_INDEX << 1, .name = "compressed_full", .mask = EROFS_FORMAT_LAYOUT },
    { EROFS_LAYOUT_INLINE << 1, .name = "inline", .mask = EROFS_FORMAT_LAYOUT },
    { EROFS_LAYOUT_COMPACT_INDEX << 1, .name = "compressed_compact", .mask = EROFS_FORMAT_LAYOUT },
    { EROFS_LAYOUT_CHUNKS << 1, .name = "chunks", .mask = EROFS_FORMAT_LAYOUT },
    { EROFS_FORMAT_IMPLIED, .name = "no_dot_or_one_link" },
    { 0 },
};

static const char FORMAT_HELP[] = "The inode's size, and how the data is stored: in plain blocks, with its end inline "
                                  "after the inode, in chunks, or compressed.";
static const char XATTR_COUNT_HELP[] =
    "The room for extended attributes after the inode: none for 0, else 8 bytes and 4 for each count.";
static const char MODE_HELP[] = "The kind of file in the top 4 bits, then setuid, setgid, sticky and the permissions.";
static const char SIZE_HELP[] = "The length of its contents, uncompressed.";
static const char LAYOUT_VALUE_HELP[] =
    "Depends on the layout: the first block, the count of compressed blocks, the chunk size, or a device number.";
static const char SERIAL_HELP[] = "A serial number. Folders name an inode by its nid instead, which is its position.";
static const char UID_HELP[] = "Its owner: 0 is root, 1000 is system, 2000 is shell.";

static const struct field compact_inode_fields[] = {
    { "i_format", 0, LE16, .flags = inode_formats, .help = FORMAT_HELP },
    { "i_xattr_icount", 2, LE16, .help = XATTR_COUNT_HELP },
    { "i_mode", 4, LE16, .help = MODE_HELP },
    { "i_nlink", 6, LE16,
      .help = "How many names it has. A file with no_dot_or_one_link keeps the upper bits of i_u here." },
    { "i_size", 8, LE32, .unit = UNIT_BYTES, .help = SIZE_HELP },
    { "i_mtime", 12, LE32,
      .help = "When it was last changed, in seconds after the superblock's build_time. Older kernels ignore it." },
    { "i_u", 16, LE32, .help = LAYOUT_VALUE_HELP },
    { "i_ino", 20, LE32, .help = SERIAL_HELP },
    { "i_uid", 24, LE16, .help = UID_HELP },
    { "i_gid", 26, LE16, .help = "Its group." },
    { "i_reserved", 28, LE32, .help = "Zero." },
};

const struct record erofs_compact_inode_record = RECORD(
    "EROFS compact inode", EROFS_COMPACT_INODE_SIZE, compact_inode_fields,
    "Says what a file is, whose it is and how its bytes are stored. Its attributes, index and inline data follow it.");

static const struct field extended_inode_fields[] = {
    { "i_format", 0, LE16, .flags = inode_formats, .help = FORMAT_HELP },
    { "i_xattr_icount", 2, LE16, .help = XATTR_COUNT_HELP },
    { "i_mode", 4, LE16, .help = MODE_HELP },
    { "i_nb", 6, LE16, .help = "With 48bit, the upper bits of i_u; otherwise zero." },
    { "i_size", 8, LE64, .unit = UNIT_BYTES, .help = SIZE_HELP },
    { "i_u", 16, LE32, .help = LAYOUT_VALUE_HELP },
    { "i_ino", 20, LE32, .help = SERIAL_HELP },
    { "i_uid", 24, LE32, .help = UID_HELP },
    { "i_gid", 28, LE32, .help = "Its group." },
    { "i_mtime", 32, LE64, .unit = UNIT_TIME, .help = "When it was last changed." },
    { "i_mtime_nsec", 40, LE32, .help = "The nanoseconds of that time." },
    { "i_nlink", 44, LE32, .help = "How many names it has." },
    { "i_reserved", 48, BYTES, 16, .help = "Zero." },
};

const struct record erofs_extended_inode_record = RECORD(
    "EROFS extended inode", EROFS_EXTENDED_INODE_SIZE, extended_inode_fields,
    "The longer form of an inode, for a file with a time of its own, an owner over 65535 or a size of 4G or more.");

static const struct field entry_fields[] = {
    { "nid", 0, LE64,
      .help = "Where its inode is, in steps of 32 bytes from the metadata's start. Hard links have the same." },
    { "nameoff", 8, LE16,
      .help = "Where its name starts in this block of the folder. It ends where the next name starts." },
    { "file_type", 10, U8, .names = entry_type_names,
      .help = "The kind of file, so that a listing need not read the inode." },
    { "reserved", 11, U8, .help = "Zero." },
};

const struct record erofs_entry_record =
    RECORD("EROFS directory entry", EROFS_ENTRY_SIZE, entry_fields,
           "Joins a name to an inode. Each block of a folder starts with these, and their names follow.");

const struct field erofs_name_field = {
    "name", 0, TEXT,
    .help = "Its name. A new one must be just as long and keep the folder's names in order, since Linux bisects them."
};

static const struct field xattr_header_fields[] = {
    { "h_name_filter", 0, LE32, .unit = UNIT_HEX,
      .help = "With xattr_filter, each set bit rules out some names, to spare a search. 0 is always valid." },
    { "h_shared_count", 4, U8, .help = "How many ids of shared attributes follow. The file's own come after them." },
    { "h_reserved", 5, BYTES, 7, .help = "Zero." },
};

const struct record erofs_xattr_header_record =
    RECORD("EROFS attribute header", EROFS_XATTR_HEADER_SIZE, xattr_header_fields,
           "Starts the extended attributes that follow an inode.");

const struct field erofs_shared_id_field = {
    "shared_id", 0, LE32,
    .help = "Where a shared attribute is, in steps of 4 bytes from the superblock's xattr_blkaddr."
};

static const struct value_name xattr_prefixes[] = {
    { 0, .name = "none" },
    { 1, .name = "user" },
    { 2, .name = "posix_acl_access" },
    { 3, .name = "posix_acl_default" },
    { 4, .name = "trusted" },
    { 5, .name = "lustre" },
    { 6, .name = "security" },
    { 0 },
};

static const struct field xattr_fields[] = {
    { "e_name_len", 0, U8, .help = "The length of the name, without its prefix." },
    { "e_name_index", 1, U8, .names = xattr_prefixes,
      .help = "The name's prefix. From 128 on, one of the superblock's long prefixes." },
    { "e_value_size", 2, LE16, .unit = UNIT_BYTES, .help = "The length of the value." },
};

const struct record erofs_xattr_record =
    RECORD("EROFS attribute", EROFS_XATTR_ENTRY_SIZE, xattr_fields,
           "One extended attribute. Its name and its value follow, padded to a multiple of 4 bytes.");

const struct field erofs_xattr_name_field = { "e_name", 0, TEXT, .help = "The name, without its prefix." };
const struct field erofs_xattr_text_field = { "e_value", 0, TEXT,
                                              .help = "The SELinux label, which decides what may use the file." };
const struct field erofs_xattr_bytes_field = { "e_value", 0, BYTES, .help = "The attribute's value." };

static const struct value_name advice[] = {
    { EROFS_ADVISE_LARGE_PACKS, .name = "large_packs_or_extents" },
    { EROFS_ADVISE_BIG_HEAD1, .name = "big_pcluster_1" },
    { EROFS_ADVISE_BIG_HEAD2, .name = "big_pcluster_2" },
    { EROFS_ADVISE_INLINE_TAIL, .name = "inline_pcluster" },
    { EROFS_ADVISE_INTERLACED, .name = "interlaced_pcluster" },
    { EROFS_ADVISE_FRAGMENT, .name = "fragment_pcluster" },
    { 0 },
};
static const struct value_name algorithms[] = {
    { EROFS_LZ4, .name = "lz4", .mask = 0x0f },
    { EROFS_LZMA, .name = "lzma", .mask = 0x0f },
    { EROFS_DEFLATE, .name = "deflate", .mask = 0x0f },
    { EROFS_ZSTD, .name = "zstd", .mask = 0x0f },
    { 0 },
};

static const struct field map_header_fields[] = {
    { "h_fragmentoff", 0, LE32, .unit = UNIT_HEX,
      .help = "Where the file's end is in the packed inode; with inline_pcluster, its stored size in the upper half; "
              "or a count of extent records." },
    { "h_advise", 4, LE16, .flags = advice,
      .help = "How the index is to be read. A big pcluster has more than one block." },
    { "h_algorithmtype", 6, U8, .flags = algorithms,
      .help = "How head1 extents are compressed; in the upper 4 bits, head2 extents." },
    { "h_clusterbits", 7, U8,
      .help = "How much larger than a block a cluster is, as a power of two. 128 means that the whole file is in the "
              "packed inode." },
};

const struct record erofs_map_header_record =
    RECORD("EROFS map header", EROFS_MAP_HEADER_SIZE, map_header_fields,
           "Starts the index of a compressed file, and says how it is compressed.");

static const struct value_name cluster_types[] = {
    { EROFS_PLAIN, .name = "plain", .mask = EROFS_CLUSTER_TYPE },
    { EROFS_HEAD1, .name = "head1", .mask = EROFS_CLUSTER_TYPE },
    { EROFS_NONHEAD, .name = "nonhead", .mask = EROFS_CLUSTER_TYPE },
    { EROFS_HEAD2, .name = "head2", .mask = EROFS_CLUSTER_TYPE },
    { EROFS_CLUSTER_PARTIAL, .name = "partial" },
    { 0 },
};

static const struct field head_fields[] = {
    { "di_advise", 0, LE16, .flags = cluster_types,
      .help = "A plain extent is stored as it is, and the others are compressed. A partial one uses the first part of "
              "another's blocks." },
    { "di_clusterofs", 2, LE16, .help = "Where in this cluster the extent starts." },
    { "di_blkaddr", 4, LE32, .help = "The first block that stores it." },
};

const struct record erofs_head_record =
    RECORD("EROFS head cluster", EROFS_FULL_ENTRY_SIZE, head_fields,
           "In a full index, a cluster of the uncompressed file in which an extent starts.");

static const struct field nonhead_fields[] = {
    { "di_advise", 0, LE16, .flags = cluster_types, .help = "nonhead: no extent starts here." },
    { "di_clusterofs", 2, LE16, .help = "The same as in its head." },
    { "di_delta_back", 4, LE16,
      .help = "How many clusters back its head is. Right after a big head, 2048 plus the count of its blocks." },
    { "di_delta_forward", 6, LE16, .help = "How many clusters on the next head is." },
};

const struct record erofs_nonhead_record =
    RECORD("EROFS nonhead cluster", EROFS_FULL_ENTRY_SIZE, nonhead_fields,
           "In a full index, a cluster of the uncompressed file that an earlier extent covers.");

static const char PACK_BLOCK_HELP[] =
    "The blocks of its extents follow one another: from this one with big_pcluster_1, and otherwise from the next.";

static const struct field small_pack_fields[] = {
    { "cluster0", 0, LE16, .unit = UNIT_HEX,
      .help = "12 bits, more for larger clusters: where an extent starts, or a nonhead's distance or block count. Then "
              "2 bits of type: 0 plain, 1 head1, 2 nonhead, 3 head2." },
    { "cluster1", 2, LE16, .unit = UNIT_HEX, .help = "The same for the next cluster." },
    { "blkaddr", 4, LE32, .help = PACK_BLOCK_HELP },
};

const struct record erofs_small_pack_record =
    RECORD("EROFS pack of 2 clusters", EROFS_SMALL_PACK_SIZE, small_pack_fields,
           "In a compact index, two clusters of the uncompressed file.");

static const struct field large_pack_fields[] = {
    { "clusters", 0, BYTES, 28,
      .help = "14 bits for each cluster, lowest first. 12 say where an extent starts, or give a nonhead's distance or "
              "block count; 2 are the type." },
    { "blkaddr", 28, LE32, .help = PACK_BLOCK_HELP },
};

const struct record erofs_large_pack_record =
    RECORD("EROFS pack of 16 clusters", EROFS_LARGE_PACK_SIZE, large_pack_fields,
           "In a compact index, sixteen clusters of the uncompressed file.");

static const struct field extent_fields[] = {
    { "plen", 0, LE32, .unit = UNIT_HEX,
      .help = "The stored length in bits 0 to 20, 0 for a hole. Bit 27 marks a partial extent. The top 4 are the "
              "algorithm plus 1, or 0 if it is stored as it is." },
    { "pstart_lo", 4, LE32, .unit = UNIT_HEX,
      .help = "The byte where it is stored. Without this field, extents follow one another." },
    { "pstart_hi", 8, LE32, .help = "The upper half of that." },
    { "lstart_lo", 12, LE32, .unit = UNIT_HEX,
      .help = "Where in the file it starts. Without this field, each extent is one cluster." },
    { "lstart_hi", 16, LE32, .help = "The upper half of that." },
    { "reserved", 20, BYTES, 12, .help = "Zero." },
};

const struct record erofs_extent_record = RECORD(
    "EROFS extent", 32, extent_fields,
    "An extent of a compressed file that need not fill whole blocks. A file's records may end after 4, 8 or 16 bytes.");

static const char CHUNK_BLOCK_HELP[] =
    "The first block that stores it. All bits set mean a hole, which reads as zeros.";

static const struct field chunk_fields[] = {
    { "blkaddr", 0, LE32, .help = CHUNK_BLOCK_HELP },
};

const struct record erofs_chunk_record = RECORD("EROFS chunk", 4, chunk_fields, "Where one chunk of a file is stored.");

static const struct field chunk_index_fields[] = {
    { "blkaddr_hi", 0, LE16, .help = "With 48bit, the upper bits of blkaddr." },
    { "device_id", 2, LE16, .help = "Which device stores it; 0 is this one." },
    { "blkaddr", 4, LE32, .help = CHUNK_BLOCK_HELP },
};

const struct record erofs_chunk_index_record =
    RECORD("EROFS chunk index", 8, chunk_index_fields,
           "Where one chunk of a file is stored, in the form that can name another device.");

const struct record *const erofs_records[] = {
    &erofs_superblock_record,     &erofs_entry_record,        &erofs_compact_inode_record,
    &erofs_extended_inode_record, &erofs_xattr_header_record, &erofs_xattr_record,
    &erofs_map_header_record,     &erofs_head_record,         &erofs_nonhead_record,
    &erofs_small_pack_record,     &erofs_large_pack_record,   &erofs_extent_record,
    &erofs_chunk_record,          &erofs_chunk_index_record,  NULL,
};
