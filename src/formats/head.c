#include "formats/head.h"

#include "formats/boot/boot.h"
#include "formats/erofs/erofs.h"
#include "formats/ext4/ext4.h"
#include "formats/f2fs/f2fs.h"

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
