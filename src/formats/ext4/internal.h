/* What a superblock says about where everything else is. */
#ifndef DROIDISK_FORMATS_EXT4_INTERNAL_H
#define DROIDISK_FORMATS_EXT4_INTERNAL_H

#include "formats/ext4/ext4.h"
#include "model/check/fix.h"
#include "model/edit/edit.h"
#include "model/tree/filesystem.h"

enum { SUPERBLOCK_AT = 1024, SUPERBLOCK_BYTES = 1024, EXT4_MAGIC = 0xef53, UUID_SIZE = 16 };
enum {
    S_MAGIC = 0x38,
    S_STATE = 0x3a,
    S_GROUP_NR = 0x5a,
    S_COMPAT = 0x5c,
    S_INCOMPAT = 0x60,
    S_RO_COMPAT = 0x64,
    S_UUID = 0x68,
    S_VOLUME_NAME = 0x78,
    S_JOURNAL_INUM = 0xe0,
    S_CHECKSUM_SEED = 0x270,
    S_CHECKSUM = 0x3fc,
    BG_CHECKSUM = 0x1e
};
enum { DIRENT_REC_LEN = 4, DIRENT_NAME_LEN = 6, DIRENT_FILE_TYPE = 7, DIRENT_NAME = 8 };
enum { COMPAT_HAS_JOURNAL = 0x4, COMPAT_SPARSE_SUPER2 = 0x200, COMPAT_STABLE_INODES = 0x800 };
enum {
    INCOMPAT_RECOVER = 0x4,
    INCOMPAT_META_BG = 0x10,
    INCOMPAT_64BIT = 0x80,
    INCOMPAT_CSUM_SEED = 0x2000,
    INCOMPAT_KNOWN = 0x3f7df
};
enum { RO_SPARSE_SUPER = 0x1, RO_GDT_CSUM = 0x10, RO_BIGALLOC = 0x200, RO_METADATA_CSUM = 0x400 };

struct layout {
    uint64_t blocks, cluster_size;
    uint32_t block_size, first_data_block, blocks_per_group, groups, descriptor_size, first_meta_bg;
    uint32_t compat, incompat, ro_compat, backup_groups[2];
};

/* What a replay of the journal would write. */
struct ext4_log {
    uint32_t transactions;
    VEC(uint64_t) blocks;
    const char *unknown; /* why it could be any block; it follows the words "the journal" */
};

struct ext4 {
    uint8_t superblock[SUPERBLOCK_BYTES]; /* the primary, or a backup if only that makes sense */
    bool has_layout, uses_backup;
    uint64_t backup_offset;
    struct layout layout;
    VEC(uint32_t) backups; /* the groups that hold one */
    struct struct_ext2_filsys *filesystem;
    const char *files_failure;
    struct ext4_log *log;
    struct filesystem files; /* use ext4_files */
    const struct fs_file *last_described;
};

extern const struct record ext4_superblock_record, ext4_group_record;

/* layout.c */
/* The field for which e2fsck would refuse the superblock, leaving magic and checksum aside; NULL if none. */
const char *ext4_decode(const uint8_t *superblock, struct layout *layout);
uint64_t ext4_size(const struct layout *layout);
bool ext4_group_has_backup(const struct layout *layout, uint32_t group);
uint64_t ext4_superblock_offset(const struct layout *layout, uint32_t group);
uint64_t ext4_descriptor_offset(const struct layout *layout, uint32_t group);
/* The group whose descriptor holds the byte, or SIZE_MAX. */
size_t ext4_descriptor_at(const struct layout *layout, uint64_t offset);
/* A bounded search for a backup superblock, whatever the block size and the group size. Returns its offset, or 0. */
uint64_t ext4_find_backup(struct source *source);

/* checksum.c */
/* Its magic, its geometry and any checksum hold. */
bool ext4_is_sound(const uint8_t *superblock);
/* What the checksums of metadata_csum start from. */
uint32_t ext4_checksum_seed(const uint8_t *superblock);
struct checksum ext4_superblock_checksum(struct source *source, uint64_t offset);
struct checksum ext4_descriptor_checksum(const struct layer *layer, uint32_t group);
/* By whichever rule the superblock asks for; `descriptor` is left as it is. False if it asks for none. */
bool ext4_descriptor_sum(const uint8_t *superblock, uint32_t group, const uint8_t *descriptor, size_t size,
                         uint16_t *sum);

/* ext4.c */
/* The number of groups, bounded by the descriptors that the image could hold. */
uint32_t ext4_groups_present(const struct layer *layer);
/* files.c */
void ext4_list(struct layer *layer, struct node *parent);
struct filesystem *ext4_files(struct layer *layer);
/* folder.c */
bool ext4_list_folder(struct filesystem *fs, uint64_t folder, entry_fn *visit, void *context, struct error *err);
uint32_t ext4_entry_length(const uint8_t *entry, uint32_t block_size);
/* contents.c */
/* The bytes of a file, a folder or a symlink. */
struct source *ext4_inode_contents(struct arena *arena, struct layer *layer, uint32_t number, struct error *err);
/* journal.c */
const struct ext4_log *ext4_log(struct layer *layer);
/* guard.c */
bool ext4_guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err);
enum rank ext4_rank(const struct layer *layer, uint64_t offset);

/* check.c */
enum {
    EXT4_BAD_MAGIC,
    EXT4_BAD_CHECKSUM,
    EXT4_BAD_GEOMETRY,
    EXT4_UNKNOWN_FEATURE,
    EXT4_CUT_OFF,
    EXT4_BAD_BACKUP,
    EXT4_BACKUP_CHECKSUM,
    EXT4_BACKUP_DIFFERS,
    EXT4_GROUP_CHECKSUM,
    EXT4_UNCLEAN,
    EXT4_NEEDS_RECOVERY,
    EXT4_PROBLEM_COUNT,
};
extern const struct problem ext4_problems[EXT4_PROBLEM_COUNT];
void ext4_check(struct check *check);
/* The first field in which a healthy backup would equal the primary, and this one does not; or NULL. */
const char *ext4_differing_field(const uint8_t *primary, const uint8_t *backup);
/* repair.c */
void ext4_propose(struct fixes *fixes, const struct finding *finding);

#endif
