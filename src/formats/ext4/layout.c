#include "formats/ext4/internal.h"

static bool is_bad_inode_size(const uint8_t *superblock, uint32_t block_size)
{
    const uint32_t size = le16(superblock + 0x58);

    return le32(superblock + 0x4c) && (!is_power_of_two(size) || size < 128 || size > block_size);
}

const char *ext4_decode(const uint8_t *superblock, struct layout *layout)
{
    const uint32_t log_block = le32(superblock + 0x18), log_cluster = le32(superblock + 0x1c),
                   incompat = le32(superblock + S_INCOMPAT);
    const uint32_t clusters_per_group = le32(superblock + 0x24), inodes_per_group = le32(superblock + 0x28);
    const bool wide = incompat & INCOMPAT_64BIT;

    *layout = (struct layout){ le32(superblock + 4) | (wide ? (uint64_t)le32(superblock + 0x150) << 32 : 0),
                               KIB << (log_cluster & 31),
                               UINT32_C(1024) << (log_block & 7),
                               le32(superblock + 0x14),
                               le32(superblock + 0x20),
                               0,
                               wide ? le16(superblock + 0xfe) : 32,
                               le32(superblock + 0x104),
                               le32(superblock + S_COMPAT),
                               incompat,
                               le32(superblock + S_RO_COMPAT),
                               { le32(superblock + 0x24c), le32(superblock + 0x250) } };
    if (le32(superblock + 0x4c) > 1)
        return "s_rev_level";
    if (log_block > 6)
        return "s_log_block_size";
    if (log_cluster < log_block || log_cluster > 29 || (log_cluster != log_block && !(layout->ro_compat & RO_BIGALLOC)))
        return "s_log_cluster_size";
    if (superblock[0x174] > 31)
        return "s_log_groups_per_flex";
    if (is_bad_inode_size(superblock, layout->block_size))
        return "s_inode_size";
    if (wide &&
        (!is_power_of_two(layout->descriptor_size) || layout->descriptor_size < 64 || layout->descriptor_size > 1024))
        return "s_desc_size";
    if (layout->blocks_per_group < 8 || clusters_per_group > 8 * layout->block_size ||
        layout->blocks_per_group != (uint64_t)clusters_per_group << (log_cluster - log_block))
        return "s_blocks_per_group";
    if (!inodes_per_group || inodes_per_group > 8 * layout->block_size)
        return "s_inodes_per_group";
    if (layout->first_data_block != (log_cluster == 0))
        return "s_first_data_block";
    if (layout->first_data_block >= layout->blocks)
        return "s_blocks_count_lo";

    const uint64_t groups = (layout->blocks - layout->first_data_block - 1) / layout->blocks_per_group + 1;
    layout->groups = (uint32_t)min_u64(groups, UINT32_MAX);
    return mul_capped(groups, inodes_per_group) != le32(superblock) ? "s_inodes_count" : NULL;
}

/* Damage to the byte with the metadata_csum flag would switch off the very checksum that shows it. */
static bool has_sum(const uint8_t *superblock)
{
    enum { FLAG_BYTE = S_RO_COMPAT + 1, FLAG = RO_METADATA_CSUM >> 8 };
    const uint32_t stored = le32(superblock + S_CHECKSUM);

    if (superblock[FLAG_BYTE] & FLAG || !stored)
        return superblock[FLAG_BYTE] & FLAG;

    const uint32_t head = crc32c_add(UINT32_MAX, superblock, FLAG_BYTE);
    for (uint32_t value = 0; value <= UINT8_MAX; value++)
        if (value & FLAG && crc32c_add(crc32c_add(head, &(uint8_t){ (uint8_t)value }, 1), superblock + FLAG_BYTE + 1,
                                       S_CHECKSUM - FLAG_BYTE - 1) == stored)
            return true;
    return false;
}

static bool superblock_sum_holds(const uint8_t *superblock)
{
    return !has_sum(superblock) || crc32c_add(UINT32_MAX, superblock, S_CHECKSUM) == le32(superblock + S_CHECKSUM);
}

bool ext4_is_sound(const uint8_t *superblock)
{
    struct layout layout;

    return le16(superblock + S_MAGIC) == EXT4_MAGIC && !ext4_decode(superblock, &layout) &&
           superblock_sum_holds(superblock);
}

uint64_t ext4_size(const struct layout *layout)
{
    return mul_capped(layout->blocks, layout->block_size);
}

static bool is_power_of(uint32_t number, uint32_t base)
{
    while (number % base == 0)
        number /= base;
    return number == 1;
}

bool ext4_group_has_backup(const struct layout *layout, uint32_t group)
{
    if (group == 0 || group >= layout->groups)
        return false;
    if (layout->compat & COMPAT_SPARSE_SUPER2)
        return group == layout->backup_groups[0] || group == layout->backup_groups[1];
    return !(layout->ro_compat & RO_SPARSE_SUPER) || is_power_of(group, 3) || is_power_of(group, 5) ||
           is_power_of(group, 7);
}

static uint64_t group_start(const struct layout *layout, uint32_t group)
{
    return mul_capped(layout->first_data_block + (uint64_t)group * layout->blocks_per_group, layout->block_size);
}

uint64_t ext4_superblock_offset(const struct layout *layout, uint32_t group)
{
    return group ? group_start(layout, group) : SUPERBLOCK_AT;
}

uint64_t ext4_descriptor_offset(const struct layout *layout, uint32_t group)
{
    const uint32_t per_block = layout->block_size / layout->descriptor_size, block = group / per_block;
    const uint64_t within = (uint64_t)(group % per_block) * layout->descriptor_size;

    if (!(layout->incompat & INCOMPAT_META_BG) || block < layout->first_meta_bg || block == 0)
        return max_u64(layout->block_size, 2 * KIB) + (uint64_t)block * layout->block_size + within;
    return add_capped(group_start(layout, block * per_block),
                      (ext4_group_has_backup(layout, block * per_block) ? layout->block_size : 0) + within);
}

/* A backup knows its own place, which tells it from the superblock of an image stored as a file. */
static bool is_backup_at(struct source *source, uint64_t offset)
{
    uint8_t superblock[SUPERBLOCK_BYTES];
    struct layout layout;

    if (source_le(source, offset + S_MAGIC, 2) != EXT4_MAGIC ||
        !source_read(source, offset, superblock, sizeof superblock, NULL) || !ext4_is_sound(superblock) ||
        ext4_decode(superblock, &layout))
        return false;

    const uint32_t group =
        (uint32_t)(sub_floored(offset / layout.block_size, layout.first_data_block) / layout.blocks_per_group);
    const uint16_t claimed = le16(superblock + S_GROUP_NR);
    return ext4_group_has_backup(&layout, group) && group_start(&layout, group) == offset &&
           (claimed == group || !claimed) && ext4_size(&layout) <= source->size;
}

uint64_t ext4_find_backup(struct source *source, bool thorough)
{
    static const uint32_t first_groups[] = { 1, 3, 5, 7, 9 };
    /* Any first backup lies within this, since a group has at most eight blocks for each byte of a 4K block. */
    const uint64_t reach = thorough ? min_u64(source->size, 128 * MIB + KIB) : 0;

    for (size_t i = 0; i < COUNT_OF(first_groups); i++)
        for (uint64_t block_size = 4 * KIB; block_size >= KIB; block_size /= 2) {
            const uint64_t offset = (first_groups[i] * 8 * block_size + (block_size == KIB)) * block_size;

            if (is_backup_at(source, offset))
                return offset;
        }
    /* A group is a multiple of eight blocks, and with 1K blocks it starts one block late. */
    for (uint64_t offset = 8 * KIB; offset < reach; offset += 8 * KIB) {
        const struct run run = source_resolve_zeros(source, offset, reach - offset);

        if (run.kind != RUN_DATA && run.len >= 8 * KIB)
            offset += round_down(run.len, 8 * KIB) - 8 * KIB;
        else if (is_backup_at(source, offset) || is_backup_at(source, offset + KIB))
            return is_backup_at(source, offset) ? offset : offset + KIB;
    }
    return 0;
}

static enum checksum_state cover_superblock(const struct checksum *checksum, struct coverage *coverage)
{
    uint8_t superblock[SUPERBLOCK_BYTES];

    source_read_some(checksum->source, checksum->base, superblock, sizeof superblock);
    return has_sum(superblock) ? coverage_of(coverage, checksum->base, S_CHECKSUM) : CHECKSUM_ABSENT;
}

static void digest_superblock(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    put_le(out, 4, crc32c_add(UINT32_MAX, bytes, len));
}

struct checksum ext4_superblock_checksum(struct source *source, uint64_t offset)
{
    static const struct checksum_rule rule = { "CRC-32C", 4, 32, cover_superblock, digest_superblock, NULL };

    return (struct checksum){ &rule, source, add_capped(offset, S_CHECKSUM), offset, 0, NULL };
}

bool ext4_descriptor_sum(const uint8_t *superblock, uint32_t group, const uint8_t *descriptor, size_t size,
                         uint16_t *sum)
{
    const uint32_t ro_compat = le32(superblock + S_RO_COMPAT);
    const uint8_t *rest = descriptor + BG_CHECKSUM + 2;
    const size_t rest_size = size - BG_CHECKSUM - 2;
    uint8_t number[4];

    put_le(number, sizeof number, group);
    if (ro_compat & RO_METADATA_CSUM) {
        uint32_t crc = le32(superblock + S_INCOMPAT) & INCOMPAT_CSUM_SEED
                           ? le32(superblock + S_CHECKSUM_SEED)
                           : crc32c_add(UINT32_MAX, superblock + S_UUID, UUID_SIZE);

        crc = crc32c_add(crc32c_add(crc, number, sizeof number), descriptor, BG_CHECKSUM);
        *sum = (uint16_t)crc32c_add(crc32c_add(crc, "\0", 2), rest, rest_size);
    } else {
        const uint16_t crc = crc16_add(crc16_add(UINT16_MAX, superblock + S_UUID, UUID_SIZE), number, sizeof number);

        *sum = crc16_add(crc16_add(crc, descriptor, BG_CHECKSUM), rest, rest_size);
    }
    return ro_compat & (RO_METADATA_CSUM | RO_GDT_CSUM);
}

static enum checksum_state cover_descriptor(const struct checksum *checksum, struct coverage *coverage)
{
    const struct layout *layout = &((const struct ext4 *)checksum->context)->layout;

    return layout->ro_compat & (RO_METADATA_CSUM | RO_GDT_CSUM)
               ? coverage_of(coverage, checksum->base, layout->descriptor_size)
               : CHECKSUM_ABSENT;
}

static void digest_descriptor(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    uint16_t sum = 0;

    ext4_descriptor_sum(((const struct ext4 *)checksum->context)->superblock, (uint32_t)checksum->argument, bytes, len,
                        &sum);
    put_le(out, 2, sum);
}

struct checksum ext4_descriptor_checksum(const struct layer *layer, uint32_t group)
{
    static const struct checksum_rule crc16 = { "CRC-16", 2, 16, cover_descriptor, digest_descriptor, NULL };
    static const struct checksum_rule crc32c = {
        "CRC-32C (low half)", 2, 16, cover_descriptor, digest_descriptor, NULL
    };
    struct ext4 *ext4 = layer->state;
    const uint64_t offset = ext4_descriptor_offset(&ext4->layout, group);

    return (struct checksum){ ext4->layout.ro_compat & RO_METADATA_CSUM ? &crc32c : &crc16,
                              layer->source,
                              add_capped(offset, BG_CHECKSUM),
                              offset,
                              group,
                              ext4 };
}
