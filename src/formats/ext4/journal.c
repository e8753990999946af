/* The jbd2 log of a filesystem that was dumped while mounted: which blocks a replay would write. */
#include "formats/ext4/channel.h"

static const uint32_t JOURNAL_MAGIC = 0xc03b3998;
enum { DESCRIPTOR_BLOCK = 1, COMMIT_BLOCK = 2, SUPERBLOCK_V2 = 4, REVOKE_BLOCK = 5, BLOCK_HEADER = 12 };
enum { J_BLOCK_SIZE = 0xc, J_BLOCKS = 0x10, J_FIRST = 0x14, J_SEQUENCE = 0x18, J_START = 0x1c, J_INCOMPAT = 0x28 };
/* Fast commits are left out of the known features: they name inodes and ranges, and not the blocks that they change. */
enum { FEATURE_64BIT = 0x2, FEATURE_CSUM_V2 = 0x8, FEATURE_CSUM_V3 = 0x10, FEATURES_KNOWN = 0x1f };
enum { TAG_SAME_UUID = 0x2, TAG_LAST = 0x8, MOST_LOG_BLOCKS = 1 << 22 };

/* Adds the blocks that a descriptor names. Their copies follow it in the log. */
static void add_tags(struct arena *arena, struct ext4_log *log, const uint8_t *block, size_t size, uint32_t features)
{
    const bool wide = features & FEATURE_64BIT;
    const size_t tag_size = features & FEATURE_CSUM_V3 ? 16 : (wide ? 12U : 8U) + (features & FEATURE_CSUM_V2 ? 2 : 0),
                 end = size - (features & (FEATURE_CSUM_V2 | FEATURE_CSUM_V3) ? 4 : 0);

    for (size_t at = BLOCK_HEADER; at + tag_size <= end;) {
        const uint8_t *tag = block + at;
        /* In every form of a tag the flags end at its eighth byte. */
        const uint8_t flags = tag[7];

        VEC_PUSH(arena, &log->blocks, be32(tag) | (wide ? (uint64_t)be32(tag + 8) << 32 : 0));
        if (flags & TAG_LAST)
            return;
        at += tag_size + (flags & TAG_SAME_UUID ? 0 : UUID_SIZE);
    }
}

/* The log is a ring. It ends at the first block that does not carry the next sequence number. */
static const char *walk_log(struct arena *arena, struct ext4_log *log, struct source *journal, const uint8_t *header)
{
    const uint32_t size = be32(header + J_BLOCK_SIZE), first = be32(header + J_FIRST), end = be32(header + J_BLOCKS),
                   start = be32(header + J_START);
    uint8_t *block = arena_alloc(arena, size);
    uint32_t sequence = be32(header + J_SEQUENCE);
    size_t committed = 0;

    if (!first || start < first || start >= end)
        return "is damaged";
    for (uint64_t passed = 0; passed < end - first; passed++) {
        const size_t before = log->blocks.count;

        if (passed > MOST_LOG_BLOCKS)
            return "is too long to read";
        if (!source_read(journal, (first + (start - first + passed) % (end - first)) * size, block, size, NULL))
            return "cannot be read";
        if (be32(block) != JOURNAL_MAGIC || be32(block + 8) != sequence)
            break;
        if (be32(block + 4) == DESCRIPTOR_BLOCK) {
            add_tags(arena, log, block, size, be32(header + 4) == SUPERBLOCK_V2 ? be32(header + J_INCOMPAT) : 0);
            passed += log->blocks.count - before;
        } else if (be32(block + 4) == COMMIT_BLOCK) {
            committed = log->blocks.count;
            log->transactions++;
            sequence++;
        } else if (be32(block + 4) != REVOKE_BLOCK) {
            break;
        }
    }
    log->blocks.count = committed;
    return NULL;
}

/* Returns what keeps the log from being known, or NULL. */
static const char *read_log(struct layer *layer, struct ext4_log *log)
{
    const struct layout *layout = &((const struct ext4 *)layer->state)->layout;
    const uint32_t number = le32(((const struct ext4 *)layer->state)->superblock + S_JOURNAL_INUM);
    struct source *journal = number ? ext4_inode_contents(layer->arena, layer, number, NULL) : NULL;
    const uint8_t *header = journal ? source_load(layer->arena, journal, 0, J_INCOMPAT + 4) : NULL;
    const char *trouble = !number   ? "is on another device"
                          : !header ? "cannot be read"
                          : be32(header) != JOURNAL_MAGIC || be32(header + J_BLOCK_SIZE) != layout->block_size
                              ? "is damaged"
                              : NULL;

    if (trouble)
        return layout->incompat & INCOMPAT_RECOVER ? trouble : NULL;
    /* e2fsck replays a log that has a start even if needs_recovery is not set. */
    if (!be32(header + J_START))
        return NULL;
    if (be32(header + 4) == SUPERBLOCK_V2 && be32(header + J_INCOMPAT) & ~(uint32_t)FEATURES_KNOWN)
        return "uses fast commits or an unknown feature";
    return walk_log(layer->arena, log, journal, header);
}

const struct ext4_log *ext4_log(struct layer *layer)
{
    struct ext4 *ext4 = layer->state;

    if (!ext4->log) {
        ext4->log = ARENA_NEW(layer->arena, struct ext4_log);
        if (ext4->has_layout && ext4->layout.compat & COMPAT_HAS_JOURNAL)
            ext4->log->unknown = read_log(layer, ext4->log);
    }
    return ext4->log;
}
