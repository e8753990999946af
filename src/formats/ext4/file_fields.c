/* The fields of an inode, of its extents or block map, and of a folder's entries. */
#include "formats/entry_type.h"
#include "formats/ext4/records.h"

#define N(value, text) \
    { \
        value, .name = (text) \
    }
#define TYPE(value, text) \
    { \
        value, .name = (text), .mask = 0xf000 \
    }

static const struct value_name modes[] = {
    TYPE(0x1000, "fifo"),     TYPE(0x2000, "char"), TYPE(0x4000, "folder"), TYPE(0x6000, "block"),
    TYPE(0x8000, "file"),     TYPE(0xa000, "link"), TYPE(0xc000, "socket"), N(04000, "setuid"),
    N(02000, "setgid"),       N(01000, "sticky"),   N(0400, "owner_read"),  N(0200, "owner_write"),
    N(0100, "owner_execute"), N(040, "group_read"), N(020, "group_write"),  N(010, "group_execute"),
    N(04, "other_read"),      N(02, "other_write"), N(01, "other_execute"), { 0 },
};
static const struct value_name inode_flags[] = {
    N(0x8, "sync"),
    N(0x10, "immutable"),
    N(0x20, "append_only"),
    N(0x40, "no_dump"),
    N(0x80, "no_atime"),
    N(0x800, "encrypted"),
    N(0x1000, "indexed"),
    N(0x4000, "journal_data"),
    N(0x10000, "dir_sync"),
    N(0x20000, "top_dir"),
    N(0x40000, "huge_file"),
    N(0x80000, "extents"),
    N(0x100000, "verity"),
    N(0x200000, "ea_inode"),
    N(0x10000000, "inline_data"),
    N(0x20000000, "project_inherit"),
    N(0x40000000, "casefold"),
    { 0 },
};

#define EXTRA_TIME(name, offset) \
    { \
        name "_extra", offset, LE32, \
            .help = "Two bits that extend " name " past 2038, and above them its nanoseconds." \
    }

static const struct field inode_fields[] = {
    { "i_mode", 0x00, LE16, .flags = modes, .help = "The file's type, and who may read, write and run it." },
    { "i_uid", 0x02, LE16, .help = "The user that owns it. Android's own are below 10000: 0 is root, 1000 system." },
    { "i_size_lo", 0x04, LE32, .unit = UNIT_BYTES, .high = "i_size_high", .joined = "i_size",
      .help = "Its length in bytes. Whatever its blocks do not cover reads as zeros." },
    { "i_atime", 0x08, LE32, .unit = UNIT_TIME, .help = "When it was last read." },
    { "i_ctime", 0x0c, LE32, .unit = UNIT_TIME, .help = "When this inode last changed." },
    { "i_mtime", 0x10, LE32, .unit = UNIT_TIME, .help = "When its contents last changed." },
    { "i_dtime", 0x14, LE32, .unit = UNIT_TIME, .help = "When it was deleted; 0 while it is in use." },
    { "i_gid", 0x18, LE16, .help = "The group that owns it, such as 2000 for shell." },
    { "i_links_count", 0x1a, LE16, .help = "How many folder entries name this inode. At 0 it is free." },
    { "i_blocks_lo", 0x1c, LE32, .unit = UNIT_SECTORS,
      .help = "The space that it takes, with its extent and attribute blocks." },
    { "i_flags", 0x20, LE32, .flags = inode_flags, .help = "How it is stored, and the attributes that chattr sets." },
    { "l_i_version", 0x24, LE32, .help = "Counts changes to the inode, for NFS." },
    { "i_block", I_BLOCK, BYTES, I_BLOCK_BYTES,
      .help = "The top of its extent tree, or its block map. A short link, an inline file and a device keep their "
              "contents or their numbers here." },
    { "i_generation", I_GENERATION, LE32,
      .help = "Tells this file from earlier ones in the same inode. The checksums of its blocks are seeded with it." },
    { "i_file_acl_lo", I_FILE_ACL, LE32,
      .help = "The block with the extended attributes that the inode has no room for; or 0." },
    { "i_size_high", 0x6c, LE32, .help = "The upper half of its length." },
    { "i_obso_faddr", 0x70, LE32, .help = "For fragments, which were never built." },
    { "l_i_blocks_high", 0x74, LE16, .help = "The upper bits of i_blocks_lo." },
    { "l_i_file_acl_high", 0x76, LE16, .help = "The upper bits of i_file_acl_lo." },
    { "l_i_uid_high", 0x78, LE16, .help = "The upper half of i_uid." },
    { "l_i_gid_high", 0x7a, LE16, .help = "The upper half of i_gid." },
    { "l_i_checksum_lo", I_CHECKSUM_LO, LE16, .unit = UNIT_HEX,
      .help = "With metadata_csum: the lower half of a CRC-32C of the UUID, the inode's number and the whole inode." },
    { "l_i_reserved", 0x7e, LE16, .help = "Padding." },
    { "i_extra_isize", I_EXTRA_ISIZE, LE16,
      .help = "How many bytes of fields follow the first 128. Extended attributes fill the rest of the inode." },
    { "i_checksum_hi", I_CHECKSUM_HI, LE16, .unit = UNIT_HEX, .help = "The upper half of the inode's checksum." },
    EXTRA_TIME("i_ctime", 0x84),
    EXTRA_TIME("i_mtime", 0x88),
    EXTRA_TIME("i_atime", 0x8c),
    { "i_crtime", 0x90, LE32, .unit = UNIT_TIME, .help = "When it was created." },
    EXTRA_TIME("i_crtime", 0x94),
    { "i_version_hi", 0x98, LE32, .help = "The upper half of l_i_version." },
    { "i_projid", 0x9c, LE32, .help = "The project whose quota it counts against." },
};

static const struct field extent_header_fields[] = {
    { "eh_magic", 0, LE16, .unit = UNIT_MAGIC, .help = "Marks a node of an extent tree: always 0xf30a." },
    { "eh_entries", EH_ENTRIES, LE16, .help = "How many entries follow." },
    { "eh_max", EH_MAX, LE16, .help = "How many there is room for: four in an inode." },
    { "eh_depth", EH_DEPTH, LE16,
      .help = "At 0 the entries are extents. Above that they are indexes, which lead one level down." },
    { "eh_generation", 8, LE32, .help = "Unused." },
};

static const struct field extent_fields[] = {
    { "ee_block", 0, LE32, .help = "The first block of the file that this extent supplies." },
    { "ee_len", 4, LE16,
      .help = "How many blocks. Above 32768, the blocks beyond that number are set aside but unwritten, and read as "
              "zeros." },
    { "ee_start_hi", 6, LE16, .help = "The upper bits of ee_start_lo." },
    { "ee_start_lo", 8, LE32, .help = "The block of the filesystem at which they start." },
};

static const struct field index_fields[] = {
    { "ei_block", 0, LE32, .help = "The first block of the file that the node below covers." },
    { "ei_leaf_lo", 4, LE32, .help = "The block of the filesystem that holds that node." },
    { "ei_leaf_hi", 8, LE16, .help = "The upper bits of ei_leaf_lo." },
    { "ei_unused", 10, LE16, .help = "Padding." },
};

static const struct field pointer_fields[] = {
    { "block", 0, LE32, .help = "A block of the filesystem; 0 for a hole, which reads as zeros." },
};

static const struct field entry_fields[] = {
    { "inode", 0, LE32, .help = "The inode that the name stands for; 0 in an unused entry." },
    { "rec_len", DIRENT_REC_LEN, LE16,
      .help = "The distance to the next entry. The last one reaches to the end of its block." },
    { "name_len", DIRENT_NAME_LEN, U8, .help = "The length of the name, which follows these fields." },
    { "file_type", DIRENT_FILE_TYPE, U8, .names = entry_type_names,
      .help = "A copy of the inode's type, which saves reading the inode." },
};

static const struct field xattr_header_fields[] = {
    { "h_magic", 0, LE32, .unit = UNIT_MAGIC, .help = "Marks a block of extended attributes: always 0xea020000." },
    { "h_refcount", 4, LE32, .help = "How many inodes share this block. An edit here changes all of them." },
    { "h_blocks", 8, LE32, .help = "Its length in blocks: always 1." },
    { "h_hash", 12, LE32, .unit = UNIT_HEX, .help = "A hash of its attributes, for finding a block to share." },
    { "h_checksum", H_CHECKSUM, LE32, .unit = UNIT_HEX,
      .help = "With metadata_csum: a CRC-32C of the UUID, the block's number and the block." },
    { "h_reserved", 20, BYTES, 12, .help = "Padding." },
};

const struct field ext4_name_field = {
    .name = "name",
    .type = TEXT,
    .help = "The name, without a terminator. An indexed folder sorts names by their hashes, so after a change there it "
            "needs e2fsck -D.",
};
const struct field ext4_block_checksum_field = {
    .name = "checksum",
    .type = LE32,
    .unit = UNIT_HEX,
    .help = "A CRC-32C of the UUID, the number and generation of the inode that owns the block, and the block.",
};

const struct record ext4_inode_record =
    RECORD("inode", 160, inode_fields,
           "All that is known of a file except its name: its type, owner, times and length, and where its bytes are.");
const struct record ext4_extent_header_record =
    RECORD("extent header", EXTENT_BYTES, extent_header_fields,
           "The start of a node of the extent tree, in the inode or in a block of its own.");
const struct record ext4_extent_record =
    RECORD("extent", EXTENT_BYTES, extent_fields, "A stretch of the file that lies in consecutive blocks.");
const struct record ext4_extent_index_record =
    RECORD("extent index", EXTENT_BYTES, index_fields, "Leads to a block with more of the extent tree.");
const struct record ext4_pointer_record =
    RECORD("block pointer", 4, pointer_fields, "Where one block is, in a file without extents.");
const struct record ext4_entry_record = RECORD("folder entry", DIRENT_NAME, entry_fields,
                                               "Gives an inode a name. A folder's contents are a list of these.");
const struct record ext4_xattr_header_record =
    RECORD("attribute block header", 32, xattr_header_fields, "The start of a block of extended attributes.");
