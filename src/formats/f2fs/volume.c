#include "formats/f2fs/volume.h"

enum { JOURNAL_INDEX = 4, SUMMARY_FOOTER = 5, SIT_SUMMARY = 2, PACKED_SUMMARY_SIZE = 4096 };

uint64_t f2fs_local_blocks(const uint8_t *super)
{
    enum { PATH_SIZE = 64 };

    if (!super[F2FS_DEVICES])
        return le64(super + F2FS_BLOCKS);
    return le32(super + F2FS_SEGMENT0_BLOCK) + (uint64_t)le32(super + F2FS_DEVICES + PATH_SIZE) * F2FS_SEGMENT_BLOCKS;
}

static uint64_t area_end(const uint8_t *super, size_t start_field, size_t segments_field)
{
    return le32(super + start_field) + (uint64_t)le32(super + segments_field) * F2FS_SEGMENT_BLOCKS;
}

bool f2fs_areas_are_sound(const uint8_t *super)
{
    return le32(super + F2FS_CHECKPOINT_BLOCK) == le32(super + F2FS_SEGMENT0_BLOCK) &&
           area_end(super, F2FS_CHECKPOINT_BLOCK, F2FS_CHECKPOINT_SEGMENTS) == le32(super + F2FS_SIT_BLOCK) &&
           area_end(super, F2FS_SIT_BLOCK, F2FS_SIT_SEGMENTS) == le32(super + F2FS_NAT_BLOCK) &&
           area_end(super, F2FS_NAT_BLOCK, F2FS_NAT_SEGMENTS) == le32(super + F2FS_SSA_BLOCK) &&
           area_end(super, F2FS_SSA_BLOCK, F2FS_SSA_SEGMENTS) == le32(super + F2FS_MAIN_BLOCK) &&
           area_end(super, F2FS_MAIN_BLOCK, F2FS_MAIN_SEGMENTS) <= area_end(super, F2FS_SEGMENT0_BLOCK, F2FS_SEGMENTS);
}

/* `argument` is the block size. */
static enum checksum_state cover_checkpoint(const struct checksum *checksum, struct coverage *coverage)
{
    if (checksum->field < checksum->base + CHECKPOINT_HEADER_SIZE ||
        checksum->field + 4 > checksum->base + checksum->argument)
        return CHECKSUM_UNVERIFIABLE;
    return checksum_cover_record(checksum, coverage);
}

static void digest_checkpoint(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    const size_t field = (size_t)(checksum->field - checksum->base);

    put_le(out, 4, f2fs_crc(f2fs_crc(F2FS_MAGIC, bytes, field), bytes + field + 4, len - field - 4));
}

struct checksum f2fs_checkpoint_checksum(const struct f2fs_volume *volume, uint64_t offset)
{
    static const struct checksum_rule rule = {
        .name = "CRC-32", .size = 4, .strength = 32, .cover = cover_checkpoint, .digest = digest_checkpoint
    };

    return (struct checksum){ .rule = &rule,
                              .source = volume->source,
                              .field = offset + source_le(volume->source, offset + CHECKPOINT_CRC_OFFSET, 4),
                              .base = offset,
                              .argument = volume->block_size };
}

static struct f2fs_checkpoint with_fault(struct f2fs_checkpoint checkpoint, enum f2fs_checkpoint_state state,
                                         const char *fault)
{
    checkpoint.state = state;
    checkpoint.fault = fault;
    return checkpoint;
}

static struct f2fs_checkpoint read_checkpoint(struct arena *arena, const struct f2fs_volume *volume, uint64_t offset)
{
    const struct f2fs_checkpoint checkpoint = { .offset = offset,
                                                .state = CHECKPOINT_VALID,
                                                .block =
                                                    source_load(arena, volume->source, offset, volume->block_size) };

    if (!checkpoint.block)
        return with_fault(checkpoint, CHECKPOINT_ABSENT, "is missing from the dump");
    if (bytes_are_zero(checkpoint.block, volume->block_size))
        return with_fault(checkpoint, CHECKPOINT_BLANK, "is blank");

    const struct checksum first_sum = f2fs_checkpoint_checksum(volume, offset);
    const uint64_t blocks = le32(checkpoint.block + CHECKPOINT_BLOCKS);
    if (!checksum_is_ok(&first_sum))
        return with_fault(checkpoint, CHECKPOINT_BROKEN, "fails its CRC");
    if (blocks < 2 || blocks > F2FS_SEGMENT_BLOCKS)
        return with_fault(checkpoint, CHECKPOINT_BROKEN, "has an impossible length");

    const uint64_t last_offset = offset + (blocks - 1) * volume->block_size;
    const uint8_t *last = source_load(arena, volume->source, last_offset, volume->block_size);
    const struct checksum last_sum = f2fs_checkpoint_checksum(volume, last_offset);
    if (!last)
        return with_fault(checkpoint, CHECKPOINT_ABSENT, "is partly missing from the dump");
    if (!checksum_is_ok(&last_sum))
        return with_fault(checkpoint, CHECKPOINT_BROKEN, "fails the CRC of its last block");
    if (le64(last + CHECKPOINT_VERSION) != le64(checkpoint.block + CHECKPOINT_VERSION))
        return with_fault(checkpoint, CHECKPOINT_BROKEN, "was not written to its end");
    return checkpoint;
}

static const char *read_bitmaps(struct arena *arena, struct f2fs_volume *volume)
{
    const uint8_t *header = volume->current->block;
    const uint64_t payload = le32(volume->super + F2FS_CHECKPOINT_PAYLOAD);
    const uint64_t sit_size = le32(header + CHECKPOINT_SIT_BITMAP_SIZE),
                   nat_size = le32(header + CHECKPOINT_NAT_BITMAP_SIZE);
    const uint64_t room = (1 + payload) * volume->block_size;
    uint64_t sit_at = CHECKPOINT_HEADER_SIZE, nat_at = CHECKPOINT_HEADER_SIZE;

    if (le32(header + CHECKPOINT_FLAGS) & CHECKPOINT_LARGE_NAT_BITMAP) {
        nat_at += le32(header + CHECKPOINT_CRC_OFFSET) == CHECKPOINT_HEADER_SIZE ? 4 : 0;
        sit_at = nat_at + nat_size;
    } else if (payload) {
        sit_at = volume->block_size;
    } else {
        nat_at += sit_size;
    }
    if (payload >= le32(header + CHECKPOINT_BLOCKS) || sit_size * 8 != volume->sit.blocks ||
        nat_size * 8 != volume->nat.blocks || !range_fits(sit_at, sit_size, room) ||
        !range_fits(nat_at, nat_size, room))
        return "the bitmaps of the checkpoint do not fit the tables that the superblock names";
    volume->sit.bitmap = source_load(arena, volume->source, volume->current->offset + sit_at, sit_size);
    volume->nat.bitmap = source_load(arena, volume->source, volume->current->offset + nat_at, nat_size);
    return volume->sit.bitmap && volume->nat.bitmap ? NULL : "the bitmaps of the checkpoint are missing from the dump";
}

static const char *read_journal(struct arena *arena, const struct f2fs_volume *volume, struct f2fs_table *table,
                                struct range place, size_t entry_size)
{
    const uint8_t *bytes = source_load(arena, volume->source, place.start, place.len);

    if (!bytes)
        return "a journal of the checkpoint is missing from the dump";
    if (le16(bytes) > (place.len - 2) / (JOURNAL_INDEX + entry_size))
        return "a journal of the checkpoint counts more entries than it has room for";
    table->journal = bytes + 2;
    table->journal_count = le16(bytes);
    return NULL;
}

/* Compact summaries start with both journals. Otherwise each lies in the last eighth of a summary block. */
static const char *read_journals(struct arena *arena, struct f2fs_volume *volume)
{
    const uint8_t *header = volume->current->block;
    const uint64_t block_size = volume->block_size, first = le32(header + CHECKPOINT_FIRST_SUMMARY);
    const uint64_t summary_size = volume->features & F2FS_PACKED_SUMMARIES ? PACKED_SUMMARY_SIZE : block_size;
    const uint64_t len = summary_size / 8 - SUMMARY_FOOTER;
    const bool is_compact = le32(header + CHECKPOINT_FLAGS) & CHECKPOINT_COMPACT;
    const uint64_t nat_at = volume->current->offset + first * block_size + (is_compact ? 0 : summary_size / 8 * 7);
    const uint64_t sit_at = nat_at + (is_compact ? len : SIT_SUMMARY * block_size);

    if (!first || first >= le32(header + CHECKPOINT_BLOCKS))
        return "the checkpoint places its summaries outside itself";
    /* Files can be read without this one. */
    read_journal(arena, volume, &volume->sit, (struct range){ sit_at, len }, F2FS_SIT_ENTRY);
    return read_journal(arena, volume, &volume->nat, (struct range){ nat_at, len }, F2FS_NAT_ENTRY);
}

static struct f2fs_table table_at(const uint8_t *super, size_t start_field, size_t segments_field)
{
    return (struct f2fs_table){ .first_block = le32(super + start_field),
                                .blocks = (uint64_t)le32(super + segments_field) / 2 * F2FS_SEGMENT_BLOCKS };
}

struct f2fs_volume *f2fs_volume_open(struct arena *arena, struct source *source, const uint8_t *super)
{
    struct f2fs_volume *volume = ARENA_NEW(arena, struct f2fs_volume);

    *volume = (struct f2fs_volume){ .source = source,
                                    .super = super,
                                    .uuid = arena_copy(arena, super + F2FS_UUID, 16),
                                    .block_size = UINT32_C(1) << le32(super + F2FS_LOG_BLOCK),
                                    .features = le32(super + F2FS_FEATURES),
                                    .main_block = le32(super + F2FS_MAIN_BLOCK),
                                    .block_count = area_end(super, F2FS_SEGMENT0_BLOCK, F2FS_SEGMENTS),
                                    .local_blocks = f2fs_local_blocks(super),
                                    .nat = table_at(super, F2FS_NAT_BLOCK, F2FS_NAT_SEGMENTS),
                                    .sit = table_at(super, F2FS_SIT_BLOCK, F2FS_SIT_SEGMENTS) };
    for (uint64_t i = 0; i < F2FS_CHECKPOINTS; i++) {
        struct f2fs_checkpoint *checkpoint = &volume->checkpoints[i];

        *checkpoint = read_checkpoint(
            arena, volume, (le32(super + F2FS_CHECKPOINT_BLOCK) + i * F2FS_SEGMENT_BLOCKS) * volume->block_size);
        if (checkpoint->state == CHECKPOINT_VALID &&
            (!volume->current ||
             le64(checkpoint->block + CHECKPOINT_VERSION) > le64(volume->current->block + CHECKPOINT_VERSION)))
            volume->current = checkpoint;
    }
    if (!volume->current)
        volume->failure = arena_printf(arena, "checkpoint 0 %s, and checkpoint 1 %s", volume->checkpoints[0].fault,
                                       volume->checkpoints[1].fault);
    else
        volume->failure = read_bitmaps(arena, volume);
    if (volume->current && !volume->failure)
        volume->failure = read_journals(arena, volume);
    return volume;
}

const uint8_t *f2fs_journal_entry(const struct f2fs_table *table, size_t entry_size, uint32_t index)
{
    for (size_t i = 0; i < table->journal_count; i++) {
        const uint8_t *item = table->journal + i * (JOURNAL_INDEX + entry_size);

        if (le32(item) == index)
            return item + JOURNAL_INDEX;
    }
    return NULL;
}

bool f2fs_uses_second_copy(const struct f2fs_table *table, uint64_t block)
{
    return table->bitmap[block / 8] & 0x80 >> block % 8;
}

bool f2fs_is_main_block(const struct f2fs_volume *volume, uint64_t block)
{
    return block >= volume->main_block && block < volume->block_count;
}

/* The two copies of the node address table alternate segment by segment. */
static bool find_node(const struct f2fs_volume *volume, uint32_t number, uint32_t *address, struct error *err)
{
    enum { AT_ADDRESS = 5 };
    const struct f2fs_table *nat = &volume->nat;
    const uint64_t per_block = volume->block_size / F2FS_NAT_ENTRY, index = number / per_block;
    const uint8_t *entry = f2fs_journal_entry(nat, F2FS_NAT_ENTRY, number);
    uint8_t stored[F2FS_NAT_ENTRY];

    if (index >= nat->blocks)
        return error_set(err, "its number is beyond the node address table");

    const uint64_t block = nat->first_block + index + round_down(index, F2FS_SEGMENT_BLOCKS) +
                           (f2fs_uses_second_copy(nat, index) ? F2FS_SEGMENT_BLOCKS : 0);
    if (!entry && !source_read(volume->source, block * volume->block_size + number % per_block * F2FS_NAT_ENTRY, stored,
                               sizeof stored, err))
        return false;
    *address = le32((entry ? entry : stored) + AT_ADDRESS);
    if (!*address)
        return error_set(err, "the node address table has no entry for it");
    if (!f2fs_is_main_block(volume, *address))
        return error_set(err, "the node address table places it at block %" PRIu32 ", outside the main area", *address);
    return true;
}

bool f2fs_read_node(const struct f2fs_volume *volume, uint32_t number, uint32_t owner, uint8_t *block, uint64_t *offset,
                    struct error *err)
{
    const uint8_t *footer = block + volume->block_size - F2FS_NODE_FOOTER;
    uint32_t address = 0;

    if (volume->failure)
        return error_set(err, "%s", volume->failure);
    if (!find_node(volume, number, &address, err))
        return false;
    if (address >= volume->local_blocks)
        return error_set(err, F2FS_ON_OTHER_DEVICE);
    if (offset)
        *offset = (uint64_t)address * volume->block_size;
    if (!source_read(volume->source, (uint64_t)address * volume->block_size, block, volume->block_size, err))
        return false;
    if (le32(footer) == number && le32(footer + 4) == owner)
        return true;
    if (bytes_are_zero(block, volume->block_size))
        return error_set(err, "its block, %" PRIu32 ", is blank", address);
    return error_set(err, "its block, %" PRIu32 ", is marked as node %" PRIu32 " of inode %" PRIu32, address,
                     le32(footer), le32(footer + 4));
}
