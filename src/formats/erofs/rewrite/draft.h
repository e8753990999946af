/*
 * An EROFS has no free space and no allocation map, so it is changed by working out all its metadata again. A draft
 * holds its files in memory meanwhile. The data of untouched files is only referred to, and never decoded.
 */
#ifndef DROIDISK_FORMATS_EROFS_REWRITE_DRAFT_H
#define DROIDISK_FORMATS_EROFS_REWRITE_DRAFT_H

#include "formats/erofs/clusters.h"
#include "model/tree/file_change.h"

struct draft_file;

struct draft_entry {
    const char *name;
    struct draft_file *file;
};

struct shared_xattr {
    struct range old;
    uint64_t position;
    bool is_used;
};

struct draft_xattrs {
    uint32_t name_filter;
    VEC(struct shared_xattr *) shared;
    const uint8_t *own; /* the entries that follow the ids, as they are stored */
    size_t own_len;
};

/* An extent of a full index that is yet to be written. */
struct draft_extent {
    uint64_t start; /* in the file */
    enum erofs_cluster_type type;
    enum { BLOCK_NONE, BLOCK_OLD, BLOCK_NEW } origin; /* a new block counts from the file's first new one */
    uint32_t block, block_count;
    bool is_partial;
};

enum draft_index { INDEX_ABSENT, INDEX_KEPT, INDEX_FROM_EXTENTS };

struct draft_file {
    struct erofs_inode inode; /* as it is to be; of its places, only the length of `record` counts */
    struct erofs_map *old;    /* as it was; NULL for a new file. All but `inode` is set when it is shaped. */
    uint32_t serial;
    const struct draft_file *folder; /* that holds its first name; NULL for the top folder and the packed inode */
    const char *name;
    struct draft_xattrs xattrs;
    VEC(struct draft_entry) entries; /* sorted, with "." and ".." */
    struct source *contents;         /* if they are to be stored again */

    /* Set by erofs_draft_shape. */
    bool is_listed;
    enum draft_index index;
    VEC(struct draft_extent) extents;
    uint8_t map_header[EROFS_MAP_HEADER_SIZE];
    uint64_t head_len;   /* the inode, its attributes and its index */
    struct run tail;     /* follows those; a folder's has only a length */
    struct source *data; /* what its new blocks hold; NULL for a folder */
    uint64_t new_block_count;

    /* Set by erofs_draft_place; 0 until then. */
    uint64_t position, first_new_block;
};

/* Old blocks that files still use. */
struct kept_blocks {
    struct range blocks;
    uint64_t moves_to;
};

struct erofs_draft {
    struct arena *arena;   /* for the draft itself */
    struct arena *lasting; /* for bytes that the result refers to */
    struct filesystem *fs;
    struct erofs_volume *volume;
    struct draft_file *root, *packed;
    struct dict shared_by_offset, shared_by_contents;
    VEC(struct shared_xattr *) shared;
    uint64_t records_end;  /* of the superblock and its compression records */
    struct range prefixes; /* the table of long prefixes; empty unless it lies directly in the image */
    uint64_t old_file_count;
    uint32_t last_serial;
    bool uses_lz4;
    bool leaves_fragments; /* of files that are gone */

    /* Set by erofs_draft_shape. */
    VEC(struct draft_file *) files; /* each once, the top folder first */
    VEC(struct kept_blocks) kept;   /* sorted, and apart */
    bool adds_lz4;

    /* Set by erofs_draft_place. */
    uint64_t prefixes_position, xattrs_start, size;
};

/* draft.c. The first four members of `draft` must be set, and the rest zero. */
bool erofs_draft_load(struct erofs_draft *draft, struct error *err);
struct draft_file *erofs_draft_new_file(struct erofs_draft *draft, const struct draft_file *folder, const char *name);
/* Gives a new or a loaded folder its "." and "..", and sorts its entries. */
void erofs_draft_finish_folder(struct erofs_draft *draft, struct draft_file *folder, struct draft_file *parent);
/* Puts the file's path before the cause in `err`, and refuses the change for it. Always false. */
bool erofs_draft_damaged(const struct erofs_draft *draft, const struct draft_file *file, struct error *err);

/* changes.c */
bool erofs_draft_change(struct erofs_draft *draft, const struct file_change *change, struct error *err);

/* attributes.c */
bool erofs_draft_load_xattrs(struct erofs_draft *draft, struct draft_file *file, struct error *err);
bool erofs_draft_set_xattrs(struct erofs_draft *draft, struct draft_file *file, const struct xattr *xattrs,
                            size_t count, struct error *err);
uint64_t erofs_draft_xattrs_len(const struct draft_file *file);
void erofs_draft_write_xattrs(const struct erofs_draft *draft, const struct draft_file *file, uint8_t *out);

/* shape.c. Decides how each file is stored, and so how much room it takes. None of that depends on an address. */
bool erofs_draft_shape(struct erofs_draft *draft, struct error *err);

/* compress.c. Sets `extents` and `data` from `contents`. */
bool erofs_draft_compress(struct erofs_draft *draft, struct draft_file *file, struct error *err);

/* index.c. An index is counted from the end of the attributes, which is `start` bytes into the inode's record. */
uint64_t erofs_draft_index_end(const struct erofs_draft *draft, const struct draft_file *file, uint64_t start);
bool erofs_draft_write_index(const struct erofs_draft *draft, const struct draft_file *file, uint8_t *record,
                             uint64_t start, struct error *err);

/* entries.c. Returns the folder's size. `out` is zeroed, or NULL to only measure. */
uint64_t erofs_draft_write_entries(const struct erofs_draft *draft, const struct draft_file *folder, uint8_t *out);

/* placement.c */
enum placement {
    PLACE_AS_BEFORE, /* what still fits stays where it is, and the rest fills the gaps */
    PLACE_PACKED,    /* metadata, old data and new data, without gaps */
};

/* False if the files cannot be placed that way. */
bool erofs_draft_place(struct erofs_draft *draft, enum placement placement);
/* Where an old block that is kept goes. */
uint64_t erofs_draft_moved_block(const struct erofs_draft *draft, uint64_t block);
/* The least offset in a block at which neither inode nor tail crosses its end; the block size if there is none. */
uint64_t erofs_draft_first_fit(const struct erofs_draft *draft, const struct draft_file *file);

/* assemble.c. The whole filesystem, as it was last placed. */
struct source *erofs_draft_assemble(const struct erofs_draft *draft, struct error *err);

#endif
