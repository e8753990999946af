#include "formats/f2fs/inode.h"

#include "base/units.h"

enum { USUAL_XATTR_WORDS = 50, SMALLEST_LOG_CLUSTER = 2, LARGEST_LOG_CLUSTER = 8 };

static uint32_t crc_of(const uint8_t *uuid, const uint8_t *block, size_t size)
{
    static const uint8_t blank_field[4];
    uint32_t crc = f2fs_crc(UINT32_MAX, uuid, 16);

    crc = f2fs_crc(crc, block + size - F2FS_NODE_FOOTER + 4, 4);
    crc = f2fs_crc(crc, block + INODE_GENERATION, 4);
    crc = f2fs_crc(f2fs_crc(crc, block, INODE_CHECKSUM), blank_field, sizeof blank_field);
    return f2fs_crc(crc, block + INODE_CHECKSUM + 4, size - INODE_CHECKSUM - 4);
}

/* `argument` is the block size, and `context` the UUID. */
static enum checksum_state cover_inode(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t footer = checksum->base + checksum->argument - F2FS_NODE_FOOTER;
    const uint64_t number = source_le(checksum->source, footer, 4);

    if (!checksum->context || !number || number != source_le(checksum->source, footer + 4, 4) ||
        !(source_le(checksum->source, checksum->base + INODE_INLINE, 1) & INLINE_EXTRA_FIELDS) ||
        INODE_FIXED_SIZE + source_le(checksum->source, checksum->base + INODE_EXTRA_SIZE, 2) < INODE_CHECKSUM + 4)
        return CHECKSUM_ABSENT;
    return checksum_cover_record(checksum, coverage);
}

static void digest_inode(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    put_le(out, 4, crc_of(checksum->context, bytes, len));
}

struct checksum f2fs_inode_checksum(const struct f2fs_volume *volume, uint64_t offset)
{
    static const struct checksum_rule rule = {
        .name = "CRC-32", .size = 4, .strength = 32, .cover = cover_inode, .digest = digest_inode
    };

    return (struct checksum){ .rule = &rule,
                              .source = volume->source,
                              .field = offset + INODE_CHECKSUM,
                              .base = offset,
                              .argument = volume->block_size,
                              .context = volume->features & F2FS_INODE_CHECKSUMS ? volume->uuid : NULL };
}

static bool divide_block(struct f2fs_inode *inode, struct error *err)
{
    const uint8_t *block = inode->block;
    const bool has_extra = block[INODE_INLINE] & INLINE_EXTRA_FIELDS;
    const uint32_t extra_size = inode->addresses_at - INODE_FIXED_SIZE;
    const uint32_t room = inode->volume->block_size - INODE_FIXED_SIZE - 4 * INODE_CHILD_NODES - F2FS_NODE_FOOTER;

    if (has_extra && inode->volume->features & F2FS_FLEXIBLE_XATTRS)
        inode->xattrs_size = 4U * le16(block + INODE_XATTR_WORDS);
    else if (block[INODE_INLINE] & (INLINE_XATTRS | INLINE_ENTRIES))
        inode->xattrs_size = 4 * USUAL_XATTR_WORDS;
    if (extra_size % 4 || extra_size + inode->xattrs_size >= room)
        return error_set(err, "the sizes of its extra fields and attributes do not fit its block");
    inode->address_count = (room - extra_size - inode->xattrs_size) / 4;
    return true;
}

static bool read_cluster_size(struct f2fs_inode *inode, struct error *err)
{
    const uint8_t log_cluster = inode->block[INODE_LOG_CLUSTER];

    inode->cluster_blocks = 1;
    if (inode->type != FILE_REGULAR || !(inode->volume->features & F2FS_COMPRESSION) ||
        !(le32(inode->block + INODE_FLAGS) & INODE_COMPRESSED) || inode->addresses_at < INODE_EXTRA_END)
        return true;
    if (log_cluster < SMALLEST_LOG_CLUSTER || log_cluster > LARGEST_LOG_CLUSTER)
        return error_set(err, "its clusters claim 2^%u blocks, and may have 4 to 256", log_cluster);
    inode->cluster_blocks = UINT32_C(1) << log_cluster;
    return true;
}

static bool check_size(const struct f2fs_inode *inode, struct error *err)
{
    const uint64_t limit = inode->block[INODE_INLINE] & INLINE_DATA
                               ? f2fs_inline_area(inode).len
                               : f2fs_block_limit(inode) * inode->volume->block_size;

    return inode->size <= limit ||
           error_set(err, "it claims %s, and has room for %s", EXACT_TEXT(inode->size), EXACT_TEXT(limit));
}

static bool decode_inode(struct f2fs_inode *inode, struct error *err)
{
    const struct f2fs_volume *volume = inode->volume;
    const uint8_t *block = inode->block;

    if (volume->features & F2FS_INODE_CHECKSUMS && inode->addresses_at >= INODE_CHECKSUM + 4 &&
        crc_of(volume->uuid, block, volume->block_size) != le32(block + INODE_CHECKSUM))
        return error_set(err, "its checksum fails");
    inode->type = file_type_of_mode(le16(block + INODE_MODE));
    inode->size = le64(block + INODE_SIZE);
    inode->is_encrypted = block[INODE_ADVISE] & ADVISE_ENCRYPTED;
    if (inode->type == FILE_UNKNOWN)
        return error_set(err, "its mode, 0%o, names no type of file", le16(block + INODE_MODE));
    return divide_block(inode, err) && read_cluster_size(inode, err) && check_size(inode, err);
}

bool f2fs_read_inode(struct arena *arena, const struct f2fs_volume *volume, uint32_t number, struct f2fs_inode *inode,
                     struct error *err)
{
    uint8_t *block = arena_alloc(arena, volume->block_size);

    *inode = (struct f2fs_inode){ .volume = volume, .number = number, .block = block };
    if (volume->failure)
        return error_set(err, "%s", volume->failure);

    const bool is_read = f2fs_read_node(volume, number, number, block, &inode->offset, err);
    inode->addresses_at =
        INODE_FIXED_SIZE + (block[INODE_INLINE] & INLINE_EXTRA_FIELDS ? le16(block + INODE_EXTRA_SIZE) : 0U);
    return (is_read && decode_inode(inode, err)) || error_wrap(err, "inode %" PRIu32, number);
}

/* The first address stays unused. */
struct range f2fs_inline_area(const struct f2fs_inode *inode)
{
    return (struct range){ inode->addresses_at + 4, 4 * (uint64_t)(inode->address_count - 1) };
}

/* The first address holds the old 16-bit form, or else the second the new one. */
static void read_device_number(const struct f2fs_inode *inode, struct file_status *status)
{
    const uint32_t old = le32(inode->block + inode->addresses_at);
    const uint32_t device = old ? old & 0xffff : le32(inode->block + inode->addresses_at + 4);

    status->device_major = device >> 8 & 0xfff;
    status->device_minor = (device & 0xff) | (device >> 20) << 8;
}

void f2fs_inode_status(const struct f2fs_inode *inode, struct file_status *status)
{
    const uint8_t *block = inode->block;

    *status = (struct file_status){ .type = inode->type,
                                    .mode = le16(block + INODE_MODE) & 07777U,
                                    .uid = le32(block + INODE_UID),
                                    .gid = le32(block + INODE_GID),
                                    .links = le32(block + INODE_LINKS),
                                    .size = inode->size,
                                    .mtime = (int64_t)le64(block + INODE_MTIME),
                                    .mtime_nanoseconds = le32(block + INODE_MTIME_NANOSECONDS),
                                    .is_encrypted = inode->is_encrypted };
    if (f2fs_has_unknown_algorithm(inode))
        status->unsupported = "its compression algorithm is not supported";
    if (inode->type == FILE_CHAR || inode->type == FILE_BLOCK)
        read_device_number(inode, status);
}
