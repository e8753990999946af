/* The checksums of superblocks and group descriptors. */
#include "codec/vendor_crc.h"
#include "formats/ext4/internal.h"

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
    static const struct checksum_rule rule = { .name = "CRC-32C",
                                               .size = 4,
                                               .strength = 32,
                                               .cover = cover_superblock,
                                               .digest = digest_superblock,
                                               .compute = NULL };

    return (struct checksum){ .rule = &rule,
                              .source = source,
                              .field = add_capped(offset, S_CHECKSUM),
                              .base = offset,
                              .argument = 0,
                              .context = NULL };
}

uint32_t ext4_checksum_seed(const uint8_t *superblock)
{
    return le32(superblock + S_INCOMPAT) & INCOMPAT_CSUM_SEED ? le32(superblock + S_CHECKSUM_SEED)
                                                              : crc32c_add(UINT32_MAX, superblock + S_UUID, UUID_SIZE);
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
        const uint32_t crc =
            crc32c_add(crc32c_add(ext4_checksum_seed(superblock), number, sizeof number), descriptor, BG_CHECKSUM);

        *sum = (uint16_t)crc32c_add(crc32c_add(crc, "\0", 2), rest, rest_size);
    } else {
        const uint32_t crc =
            crc_arc_add(crc_arc_add(UINT16_MAX, superblock + S_UUID, UUID_SIZE), number, sizeof number);

        *sum = (uint16_t)crc_arc_add(crc_arc_add(crc, descriptor, BG_CHECKSUM), rest, rest_size);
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
    static const struct checksum_rule crc16 = { .name = "CRC-16",
                                                .size = 2,
                                                .strength = 16,
                                                .cover = cover_descriptor,
                                                .digest = digest_descriptor,
                                                .compute = NULL };
    static const struct checksum_rule crc32c = { .name = "CRC-32C (low half)",
                                                 .size = 2,
                                                 .strength = 16,
                                                 .cover = cover_descriptor,
                                                 .digest = digest_descriptor,
                                                 .compute = NULL };
    struct ext4 *ext4 = layer->state;
    const uint64_t offset = ext4_descriptor_offset(&ext4->layout, group);

    return (struct checksum){ .rule = ext4->layout.ro_compat & RO_METADATA_CSUM ? &crc32c : &crc16,
                              .source = layer->source,
                              .field = add_capped(offset, BG_CHECKSUM),
                              .base = offset,
                              .argument = group,
                              .context = ext4 };
}
