/* An inode, and what hangs from it: attributes, blocks, and a folder's entries. */
#ifndef DROIDISK_FORMATS_F2FS_INODE_H
#define DROIDISK_FORMATS_F2FS_INODE_H

#include "formats/f2fs/volume.h"
#include "model/tree/filesystem.h"

struct f2fs_inode {
    const struct f2fs_volume *volume;
    uint32_t number;
    uint64_t offset;
    const uint8_t *block;
    enum file_type type;
    uint64_t size;
    bool is_encrypted;
    /* After the fixed fields come extra fields, block addresses and inline attributes, in sizes of its own choice. */
    uint32_t addresses_at, address_count, xattrs_size;
    uint32_t cluster_blocks; /* 1 unless it is compressed */
};

/* In inode.c. On failure, `offset` and `addresses_at` are set if the inode's block was found. */
bool f2fs_read_inode(struct arena *arena, const struct f2fs_volume *volume, uint32_t number, struct f2fs_inode *inode,
                     struct error *err);
/* For the block at `offset`. It is absent unless that block is an inode that has one. */
struct checksum f2fs_inode_checksum(const struct f2fs_volume *volume, uint64_t offset);
/* Where inline data or entries lie in the inode's block. */
struct range f2fs_inline_area(const struct f2fs_inode *inode);
void f2fs_inode_status(const struct f2fs_inode *inode, struct file_status *status);

/* In xattrs.c. */
bool f2fs_visit_xattrs(struct arena *arena, const struct f2fs_inode *inode, xattr_fn *visit, void *context,
                       struct error *err);

/* In blocks.c. Consecutive blocks of a file: their addresses, or a hole, or a loss. */
struct f2fs_stretch {
    uint64_t first, count;
    const uint8_t *addresses; /* NULL for a hole or a loss */
    const char *loss;         /* why the addresses are not known; good only during the visit */
};

/* Returns false when it wants no more. */
typedef bool f2fs_stretch_fn(void *context, const struct f2fs_stretch *stretch);

/* In order and without gaps, as far as the file's size. No stretch ends inside a cluster. */
void f2fs_visit_blocks(const struct f2fs_inode *inode, f2fs_stretch_fn *visit, void *context);
/* The most blocks that its nodes could address. */
uint64_t f2fs_block_limit(const struct f2fs_inode *inode);
/* Whether the address stands for no block: a hole, or space that is only reserved. */
bool f2fs_is_unwritten(uint32_t address);
/* Why a written address names no block of this image; NULL if it does. */
const char *f2fs_address_fault(const struct f2fs_volume *volume, uint32_t address);

/* In contents.c. */
struct source *f2fs_open_contents(struct arena *arena, const struct f2fs_inode *inode, struct error *err);
void f2fs_visit_stored(const struct f2fs_inode *inode, stored_range_fn *visit, void *context);
/* Whether all its blocks can be found, and all its clusters decode. */
bool f2fs_verify_contents(const struct f2fs_inode *inode, struct error *err);
/* Whether it is compressed in a way that we cannot decode. */
bool f2fs_has_unknown_algorithm(const struct f2fs_inode *inode);

/* In folder.c. */
bool f2fs_list_folder(struct arena *arena, const struct f2fs_inode *inode, entry_fn *visit, void *context,
                      struct error *err);
/* Whether each name matches its hash. Where case is ignored, the hash is of another spelling, and is not checked. */
bool f2fs_verify_names(struct arena *arena, const struct f2fs_inode *inode, struct error *err);

#endif
