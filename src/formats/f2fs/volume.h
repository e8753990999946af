/* The state that the current checkpoint records: where each node is, and which blocks are in use. */
#ifndef DROIDISK_FORMATS_F2FS_VOLUME_H
#define DROIDISK_FORMATS_F2FS_VOLUME_H

#include "formats/f2fs/internal.h"
#include "model/tree/format.h"

enum { F2FS_CHECKPOINTS = 2, F2FS_LARGEST_BLOCK = 65536, F2FS_NODE_FOOTER = 24 };

enum f2fs_checkpoint_state {
    CHECKPOINT_ABSENT, /* from the dump */
    CHECKPOINT_BLANK,
    CHECKPOINT_BROKEN,
    CHECKPOINT_VALID,
};

struct f2fs_checkpoint {
    uint64_t offset;
    enum f2fs_checkpoint_state state;
    const uint8_t *block; /* its first */
    const char *fault;    /* unless it is valid */
};

/* Each block of such a table exists twice. The checkpoint picks a copy, and carries newer entries in a journal. */
struct f2fs_table {
    uint64_t first_block, blocks; /* of one copy */
    const uint8_t *bitmap;
    const uint8_t *journal; /* items of a u32 index and an entry */
    size_t journal_count;
};

/* It does not change once it is open, so any thread may use it. */
struct f2fs_volume {
    struct source *source;
    const uint8_t *super;
    uint8_t *uuid;
    uint32_t block_size, features;
    uint64_t main_block, block_count;
    uint64_t local_blocks; /* those after them are on other devices */
    struct f2fs_checkpoint checkpoints[F2FS_CHECKPOINTS];
    const struct f2fs_checkpoint *current; /* NULL if neither is valid */
    struct f2fs_table nat, sit;
    const char *failure; /* why no node can be found */
};

enum { F2FS_NAT_ENTRY = 9, F2FS_SIT_ENTRY = 74 };

#define F2FS_ON_OTHER_DEVICE "it lies on another device of this filesystem, and only the first is read"

/* `super` has a sound geometry. */
uint64_t f2fs_local_blocks(const uint8_t *super);
/* Whether the areas that it names follow one another inside the filesystem. */
bool f2fs_areas_are_sound(const uint8_t *super);
struct f2fs_volume *f2fs_volume_open(struct arena *arena, struct source *source, const uint8_t *super);
struct checksum f2fs_checkpoint_checksum(const struct f2fs_volume *volume, uint64_t offset);

/* The journal's entry for `index`, or NULL. */
const uint8_t *f2fs_journal_entry(const struct f2fs_table *table, size_t entry_size, uint32_t index);
bool f2fs_uses_second_copy(const struct f2fs_table *table, uint64_t block);
bool f2fs_is_main_block(const struct f2fs_volume *volume, uint64_t block);
/* Fills one block. `owner` is the inode that the node has to belong to. `offset` gets its place, and may be NULL. */
bool f2fs_read_node(const struct f2fs_volume *volume, uint32_t number, uint32_t owner, uint8_t *block, uint64_t *offset,
                    struct error *err);

/* In usage.c. The blocks that must have been written, at least as far as they lie `within`. */
range_list f2fs_list_filled(const struct f2fs_volume *volume, struct arena *arena, struct range within);

#endif
