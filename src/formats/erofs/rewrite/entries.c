/* The contents of a folder. Each block has as many entries as fit, and then their names. */
#include "formats/entry_type.h"
#include "formats/erofs/folder.h"
#include "formats/erofs/rewrite/draft.h"

static void write_block(const struct draft_entry *entries, size_t count, uint8_t *block)
{
    size_t name_at = count * EROFS_ENTRY_SIZE;

    for (size_t i = 0; i < count; i++) {
        uint8_t *record = block + i * EROFS_ENTRY_SIZE;
        const size_t len = strlen(entries[i].name);

        put_le(record, 8, entries[i].file->position / EROFS_NID_STEP);
        put_le(record + 8, 2, name_at);
        record[10] = entry_type_of_mode(entries[i].file->inode.mode);
        memcpy(block + name_at, entries[i].name, len);
        name_at += len;
    }
}

uint64_t erofs_draft_write_entries(const struct erofs_draft *draft, const struct draft_file *folder, uint8_t *out)
{
    const struct draft_entry *entries = folder->entries.items;
    const uint64_t block_size = draft->volume->block_size;
    uint64_t size = 0;

    for (size_t first = 0, end = 0; first < folder->entries.count; first = end) {
        const uint64_t start = round_up(size, block_size);

        for (size = start; end < folder->entries.count; end++) {
            const size_t len = EROFS_ENTRY_SIZE + strlen(entries[end].name);

            if (size + len > start + block_size)
                break;
            size += len;
        }
        if (out)
            write_block(entries + first, end - first, out + start);
    }
    return size;
}
