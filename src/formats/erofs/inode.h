/* Inodes, in their compact and extended forms. */
#ifndef DROIDISK_FORMATS_EROFS_INODE_H
#define DROIDISK_FORMATS_EROFS_INODE_H

#include "formats/erofs/volume.h"

#define EROFS_NID_IN_METABOX (UINT64_C(1) << 63)

enum {
    EROFS_NID_STEP = 32,
    EROFS_COMPACT_INODE_SIZE = 32,
    EROFS_EXTENDED_INODE_SIZE = 64,
    EROFS_XATTR_SHARED_COUNT = 4,
    EROFS_XATTR_HEADER_SIZE = 12
};

enum {
    EROFS_FORMAT_EXTENDED = 0x01,
    EROFS_FORMAT_LAYOUT = 0x0e,
    EROFS_FORMAT_IMPLIED = 0x10, /* a folder does not store "."; another compact inode has one link */
};

enum erofs_layout {
    EROFS_LAYOUT_PLAIN,
    EROFS_LAYOUT_FULL_INDEX,
    EROFS_LAYOUT_INLINE,
    EROFS_LAYOUT_COMPACT_INDEX,
    EROFS_LAYOUT_CHUNKS,
    EROFS_LAYOUT_COUNT,
};

struct erofs_inode {
    struct erofs_volume *volume;
    uint64_t nid;
    /* The inode, its attributes, its index and its inline tail follow one another in `area`. */
    const struct erofs_area *area;
    struct range record, xattrs;

    enum erofs_layout layout;
    uint32_t mode; /* as st_mode */
    uint32_t uid, gid, links;
    uint64_t size;
    uint64_t mtime;
    uint32_t mtime_nanoseconds;
    uint32_t layout_value; /* i_u: a block, a count of blocks, a chunk format or a device number */
    uint64_t first_block;  /* the same with its upper bits, for the plain and inline layouts */
    bool has_no_block;     /* all those bits are set */
};

/* If the bytes are there but make no sense, it fails with everything set. For the tree's thread only. */
bool erofs_inode_read(struct erofs_volume *volume, uint64_t nid, struct erofs_inode *inode, struct error *err);
/* Whether its size stands for bytes: false for devices, pipes and sockets, and when it is empty. */
bool erofs_inode_has_data(const struct erofs_inode *inode);
bool erofs_inode_is_compressed(const struct erofs_inode *inode);

#endif
