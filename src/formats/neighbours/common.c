#include "formats/neighbours/common.h"

#include "base/units.h"

static uint64_t ext4_size(const uint8_t *head)
{
    enum { BLOCKS_LO = 0x4, LOG_BLOCK_SIZE = 0x18, MAGIC = 0x38, INCOMPAT = 0x60, BLOCKS_HI = 0x150, IS_64BIT = 0x80 };
    const uint8_t *super = head + SUPERBLOCK_AT;
    const uint64_t high = le32(super + INCOMPAT) & IS_64BIT ? le32(super + BLOCKS_HI) : 0;

    if (le16(super + MAGIC) != 0xef53 || le32(super + LOG_BLOCK_SIZE) > 6)
        return 0;
    return mul_capped(high << 32 | le32(super + BLOCKS_LO), KIB << le32(super + LOG_BLOCK_SIZE));
}

uint64_t content_size_of(const uint8_t *head)
{
    return max_u64(max_u64(ext4_size(head), erofs_size(head)), max_u64(f2fs_size(head), boot_size(head)));
}

uint8_t *load_head(struct arena *arena, struct source *source, uint64_t offset)
{
    uint8_t *head = arena_alloc(arena, HEAD_SIZE);

    source_read_some(source, offset, head, HEAD_SIZE);
    return head;
}

void check_file_length(struct check *check, const struct problem *problem, const char *path, uint64_t needed)
{
    const struct layer *layer = check->layer;

    if (layer->image->node->kind != NODE_PARTITION && needed > layer->source->size)
        check_report(check, problem, path, "the %s needs %s, but the file has %s", layer->format->title,
                     EXACT_TEXT(needed), EXACT_TEXT(layer->source->size));
}

size_t count_differences(const uint8_t *bytes, const char *magic, size_t len)
{
    size_t count = 0;

    for (size_t i = 0; i < len; i++)
        count += bytes[i] != (uint8_t)magic[i];
    return count;
}
