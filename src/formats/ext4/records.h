/* The records of one file: its inode, and the blocks that belong to it without being its data. */
#ifndef DROIDISK_FORMATS_EXT4_RECORDS_H
#define DROIDISK_FORMATS_EXT4_RECORDS_H

#include "formats/ext4/internal.h"

enum {
    I_BLOCK = 0x28,
    I_BLOCK_BYTES = 60,
    I_GENERATION = 0x64,
    I_FILE_ACL = 0x68,
    I_CHECKSUM_LO = 0x7c,
    I_EXTRA_ISIZE = 0x80,
    I_CHECKSUM_HI = 0x82,
    SMALL_INODE_BYTES = 128
};
enum { EXTENT_MAGIC = 0xf30a, EH_ENTRIES = 2, EH_MAX = 4, EH_DEPTH = 6, EXTENT_BYTES = 12 };
enum { H_CHECKSUM = 16, DIRECT_POINTERS = 12 };
#define XATTR_MAGIC 0xea020000U

/* file_fields.c */
extern const struct record ext4_inode_record, ext4_extent_header_record, ext4_extent_record, ext4_extent_index_record,
    ext4_pointer_record, ext4_entry_record, ext4_xattr_header_record;
extern const struct field ext4_name_field, ext4_block_checksum_field;

enum block_kind { BLOCK_OF_EXTENTS, BLOCK_OF_POINTERS, BLOCK_OF_ENTRIES, BLOCK_OF_XATTRS, BLOCK_KIND_COUNT };

/* What the inode's i_block holds. */
enum mapping_kind { MAPPED_BY_NOTHING, MAPPED_BY_EXTENTS, MAPPED_BY_POINTERS };

typedef VEC(uint64_t) offset_list;

struct inode_places {
    uint32_t number;
    struct range inode; /* empty if it cannot be read */
    enum mapping_kind mapping;
    offset_list blocks[BLOCK_KIND_COUNT];
};

/* inode_places.c */
struct inode_places ext4_inode_places(struct arena *arena, struct layer *layer, uint64_t number);
/* Where an entry of an extent tree points, in bytes. */
uint64_t ext4_extent_target(const struct layer *layer, uint64_t entry, bool is_index);
bool ext4_has_record_at(const struct fs_file *file, uint64_t offset);

/* file_checksums.c */
struct checksum ext4_inode_checksum(struct layer *layer, uint32_t number, bool upper_half);
/* Its `rule` is NULL if the block has none. */
struct checksum ext4_block_checksum(struct layer *layer, uint32_t number, enum block_kind kind, uint64_t offset);
void ext4_keep_file_checksums(struct layer *layer, struct edit *edit, struct range range);
bool ext4_verify_inode(struct filesystem *fs, uint64_t number, struct error *err);

/* file_records.c */
void ext4_describe_file(const struct fs_file *file, struct node *parent);

#endif
