#include "formats/neighbours/common.h"

#include "base/units.h"
#include "formats/ext4/ext4.h"

uint64_t content_size_of(const uint8_t *head)
{
    return max_u64(max_u64(ext4_claimed_size(head), erofs_size(head)), max_u64(f2fs_size(head), boot_size(head)));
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
