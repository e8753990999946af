/* Where a file's bytes are stored. Every layout comes down to extents, which are found by their offset in the file. */
#ifndef DROIDISK_FORMATS_EROFS_EXTENTS_H
#define DROIDISK_FORMATS_EROFS_EXTENTS_H

#include "formats/erofs/inode.h"

enum { EROFS_MAP_ADVISE = 4, EROFS_MAP_CLUSTER_BITS = 7, EROFS_MAP_HEADER_SIZE = 8 };

/* The `advise` of a compressed file. */
enum {
    EROFS_ADVISE_LARGE_PACKS = 0x01,    /* with a compact index */
    EROFS_ADVISE_EXTENT_RECORDS = 0x01, /* with a full one */
    EROFS_ADVISE_BIG_HEAD1 = 0x02,
    EROFS_ADVISE_BIG_HEAD2 = 0x04,
    EROFS_ADVISE_INLINE_TAIL = 0x08,
    EROFS_ADVISE_INTERLACED = 0x10,
    EROFS_ADVISE_FRAGMENT = 0x20,
};

enum { EROFS_CHUNK_BITS = 0x1f, EROFS_CHUNK_INDEXES = 0x20, EROFS_CHUNK_48BIT = 0x40 };

enum erofs_index_kind {
    EROFS_INDEX_NONE,
    EROFS_INDEX_CHUNKS,
    EROFS_INDEX_FULL,
    EROFS_INDEX_COMPACT,
    EROFS_INDEX_RECORDS,
    EROFS_INDEX_ALL_FRAGMENT, /* a header alone: the whole file is in the packed inode */
};

struct erofs_map {
    struct erofs_inode inode;
    enum erofs_index_kind kind;
    /* These three are in the inode's area, and empty if the file has none. */
    struct range header, index, tail;
    uint64_t entry_count;
    uint32_t entry_size; /* 0 in a compact index */
    uint32_t entry_bits; /* an entry stands for 1 << entry_bits bytes of the file */

    uint32_t advise;
    uint8_t algorithms[2]; /* of HEAD1 and HEAD2 */
    uint64_t fragment_offset;
    uint64_t leading_small_entries, large_entries; /* of a compact index */
    const uint64_t *checkpoints;                   /* for extent records that hold only a length */
};

enum erofs_extent_kind {
    EROFS_EXTENT_HOLE,
    EROFS_EXTENT_STORED,
    EROFS_EXTENT_ROTATED, /* stored, starting at the file offset modulo the block size and wrapping round */
    EROFS_EXTENT_COMPRESSED,
    EROFS_EXTENT_FRAGMENT,
};

struct erofs_extent {
    enum erofs_extent_kind kind;
    struct range in_file;
    /* In the image; in the inode's area if it is inline; for a fragment, in the packed inode's contents. */
    struct range stored;
    bool is_inline;
    bool is_partial; /* only the first part of what its stored bytes decode to */
    uint8_t algorithm;
};

/* Reads no more of the index than its header, except for extent records of 4 bytes. */
bool erofs_map_open(struct arena *arena, const struct erofs_inode *inode, struct erofs_map *map, struct error *err);
/*
 * The extent that holds `offset`, which is below the file's size. Any thread may ask. On failure `in_file` still holds
 * `offset`, and says which bytes are lost.
 */
bool erofs_extent_at(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent, struct error *err);
/* What `stored` counts from, unless it is a fragment. */
const struct erofs_area *erofs_extent_area(const struct erofs_map *map, const struct erofs_extent *extent);
/* Whether it is stored in data blocks of the image. */
bool erofs_extent_has_blocks(const struct erofs_extent *extent);
/* Whether the index would fit in the filesystem. It bounds every count of entries. */
bool erofs_index_fits(const struct erofs_map *map, struct error *err);

#endif
