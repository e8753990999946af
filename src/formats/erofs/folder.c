#include "formats/erofs/folder.h"

#include <stdlib.h>

#include "base/job.h"
#include "base/limits.h"

enum { MOST_DAMAGED_BLOCKS = 256 };

struct listing {
    erofs_entry_fn *visit;
    void *context;
    uint64_t entry_count;
    bool is_stopped;
};

int erofs_name_compare(const char *a, size_t a_len, const char *b, size_t b_len)
{
    const int order = memcmp(a, b, min_size(a_len, b_len));

    return order ? order : compare_u64(a_len, b_len);
}

static size_t name_offset(const uint8_t *block, size_t index)
{
    return le16(block + index * EROFS_ENTRY_SIZE + 8);
}

static bool decode_entry(const uint8_t *block, struct range place, size_t index, struct erofs_entry *entry)
{
    const size_t names_start = name_offset(block, 0), start = name_offset(block, index);
    const bool is_last = index + 1 == names_start / EROFS_ENTRY_SIZE;
    const uint8_t *record = block + index * EROFS_ENTRY_SIZE;

    if (start < names_start || start >= place.len)
        return false;

    const char *name = (const char *)block + start;
    const size_t end = is_last ? start + strnlen(name, (size_t)place.len - start) : name_offset(block, index + 1);
    if (end <= start || end > place.len || end - start > EROFS_MOST_NAME_BYTES)
        return false;
    *entry = (struct erofs_entry){ .nid = le64(record),
                                   .type = record[10],
                                   .name = name,
                                   .name_len = end - start,
                                   .record_at = place.start + index * EROFS_ENTRY_SIZE,
                                   .name_at = place.start + start };
    return !memchr(name, '\0', entry->name_len) && !memchr(name, '/', entry->name_len);
}

static bool visit_block(struct listing *listing, const uint8_t *block, struct range place, struct error *err)
{
    const size_t names_start = place.len > EROFS_ENTRY_SIZE ? name_offset(block, 0) : 0;
    bool is_sound = true;

    if (bytes_are_zero(block, (size_t)place.len))
        return error_set(err, "it is wiped");
    if (!names_start || names_start % EROFS_ENTRY_SIZE || names_start >= place.len)
        return error_set(err, "its names cannot start at offset %zu", names_start);
    for (size_t i = 0; i < names_start / EROFS_ENTRY_SIZE && !listing->is_stopped; i++) {
        struct erofs_entry entry;

        listing->entry_count++;
        if (decode_entry(block, place, i, &entry))
            listing->is_stopped = !listing->visit(listing->context, &entry);
        else if (is_sound)
            is_sound = error_set(err, "entry %zu has no valid name", i);
    }
    return is_sound;
}

bool erofs_folder_visit(const struct erofs_volume *volume, struct source *contents, erofs_entry_fn *visit,
                        void *context, struct error *err)
{
    struct listing listing = { .visit = visit, .context = context };
    uint8_t *block = memory_resize(NULL, (size_t)volume->block_size);
    uint32_t damaged_blocks = 0;
    bool may_go_on = true;

    for (uint64_t at = 0; at < contents->size && may_go_on && !listing.is_stopped; at += volume->block_size) {
        const struct range place = { at, min_u64(volume->block_size, contents->size - at) };
        struct error *first_err = damaged_blocks ? NULL : err;

        if (!source_read(contents, at, block, (size_t)place.len, first_err) ||
            !visit_block(&listing, block, place, first_err)) {
            error_prefix(first_err, "block %" PRIu64 " of the folder", at / volume->block_size);
            damaged_blocks++;
        }
        may_go_on = damaged_blocks < MOST_DAMAGED_BLOCKS && job_check(err) &&
                    (listing.entry_count <= LIMIT_MEMBERS ||
                     error_set(err, "the folder has more than %u entries", LIMIT_MEMBERS));
    }
    free(block);
    return may_go_on && !damaged_blocks;
}
