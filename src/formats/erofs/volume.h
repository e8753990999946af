/* An EROFS as a whole: what its superblock says, and the places that hold its metadata. */
#ifndef DROIDISK_FORMATS_EROFS_VOLUME_H
#define DROIDISK_FORMATS_EROFS_VOLUME_H

#include "model/source/source.h"

/* Offsets in the superblock. */
enum {
    EROFS_SB_CHECKSUM = 4,
    EROFS_SB_COMPAT = 8,
    EROFS_SB_BLOCK_BITS = 12,
    EROFS_SB_EXTRA_SLOTS = 13,
    EROFS_SB_ROOT_NID = 14,
    EROFS_SB_INODE_COUNT = 16,
    EROFS_SB_EPOCH = 24,
    EROFS_SB_EPOCH_NANOSECONDS = 32,
    EROFS_SB_BLOCKS = 36,
    EROFS_SB_META_BLOCK = 40,
    EROFS_SB_XATTR_BLOCK = 44,
    EROFS_SB_LABEL = 64,
    EROFS_SB_INCOMPAT = 80,
    EROFS_SB_ALGORITHMS = 84,
    EROFS_SB_EXTRA_DEVICES = 86,
    EROFS_SB_FOLDER_BLOCK_BITS = 90,
    EROFS_SB_PREFIX_COUNT = 91,
    EROFS_SB_PREFIX_START = 92,
    EROFS_SB_PACKED_NID = 96,
    EROFS_SB_WIDE_ROOT_NID = 112,
    EROFS_SB_SIZE = 128,
    EROFS_SB_SLOT_SIZE = 16,
};

enum {
    EROFS_COMPAT_CHECKSUM = 0x01,
    EROFS_COMPAT_MTIME = 0x02,
    EROFS_COMPAT_XATTR_FILTER = 0x04,
    EROFS_COMPAT_XATTRS_IN_METABOX = 0x08,
    EROFS_COMPAT_PLAIN_PREFIXES = 0x10,
};

enum {
    EROFS_INCOMPAT_ZERO_PADDING = 0x01,
    EROFS_INCOMPAT_COMPRESSION_RECORDS = 0x02,
    EROFS_INCOMPAT_CHUNKS = 0x04,
    EROFS_INCOMPAT_DEVICE_TABLE = 0x08,
    EROFS_INCOMPAT_TAIL_PACKING = 0x10,
    EROFS_INCOMPAT_FRAGMENTS = 0x20,
    EROFS_INCOMPAT_LONG_PREFIXES = 0x40,
    EROFS_INCOMPAT_48BIT = 0x80,
    EROFS_INCOMPAT_METABOX = 0x100,
    EROFS_INCOMPAT_KNOWN = 0x1ff,
};

enum erofs_algorithm { EROFS_LZ4, EROFS_LZMA, EROFS_DEFLATE, EROFS_ZSTD, EROFS_ALGORITHM_COUNT };

/* Where metadata lies: the image, or the contents of one of its nameless files. It keeps the pages last read. */
struct erofs_area {
    struct source *source;
    struct erofs_pages *pages;
};

/* The packed inode or the metabox, opened on first use. */
struct erofs_nameless_file {
    uint64_t nid;
    bool is_present, is_being_opened;
    struct erofs_area *area;
};

struct erofs_volume {
    struct arena *arena;
    struct erofs_area *image;
    uint32_t block_bits;
    uint64_t block_size; /* 0 if it is out of range */
    uint64_t size;
    uint64_t superblock_end;
    uint32_t compat, incompat;
    uint32_t algorithms; /* a bit for each that files may use */
    uint64_t root_nid;
    uint64_t inodes_start, xattrs_start, prefixes_start;
    uint32_t prefix_count;
    uint64_t epoch;
    uint32_t epoch_nanoseconds;
    struct erofs_nameless_file packed, metabox;
    /* Why its files cannot be read although nothing need be wrong with it, and the field that says so; or NULL. */
    const char *unsupported, *unsupported_field;
};

/* Both take the superblock's bytes, and give 0 if the block size is out of range. */
uint64_t erofs_block_size(const uint8_t *super);
uint64_t erofs_claimed_size(const uint8_t *super);
/* How many bytes the checksum covers, from the superblock's start. */
uint64_t erofs_checksum_len(uint64_t block_size);

/* Takes any bytes. Nothing else here may be used unless `block_size` is set and `unsupported` is not. */
struct erofs_volume *erofs_volume_open(struct arena *arena, struct source *source, const uint8_t *super);

struct erofs_area *erofs_area_new(struct arena *arena, struct source *source);
/* Any thread may call it. */
bool erofs_area_read(const struct erofs_area *area, uint64_t offset, void *buffer, size_t len, struct error *err);
/* A record is a 16-bit length at a multiple of 4, and that many bytes. Finds those of the first from `offset` on. */
bool erofs_record_at(const struct erofs_area *area, uint64_t offset, struct range *body, struct error *err);

#endif
