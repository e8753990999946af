/* The entries of an archive, as they are stored. */
#include "base/job.h"
#include "base/limits.h"
#include "formats/cpio/cpio.h"
#include "model/source/search.h"

enum { MOST_GAPS = 1000 };

static bool parse_header(const uint8_t *header, struct cpio_entry *entry)
{
    const uint8_t form = header[CPIO_MAGIC_SIZE - 1];

    if (memcmp(header, CPIO_MAGIC, strlen(CPIO_MAGIC)) != 0 || (form != '1' && form != '2'))
        return false;
    *entry = (struct cpio_entry){ .has_checksum = form == '2' };
    for (size_t i = 0; i < CPIO_HEADER_SIZE - CPIO_MAGIC_SIZE; i++) {
        const int digit = hex_digit_value(header[CPIO_MAGIC_SIZE + i]);
        uint32_t *number = &entry->numbers[i / CPIO_NUMBER_SIZE];

        if (digit < 0)
            return false;
        *number = *number << 4 | (uint32_t)digit;
    }
    return entry->numbers[CPIO_NAME_SIZE] > 1 && entry->numbers[CPIO_NAME_SIZE] <= CPIO_LONGEST_NAME;
}

enum outcome { ENTRY_SOUND, ENTRY_ABSENT, ENTRY_CUT_OFF };

/* The entry's name is left in `name`. */
static enum outcome read_entry(struct source *source, uint64_t at, struct cpio_entry *entry,
                               char name[CPIO_LONGEST_NAME])
{
    uint8_t header[CPIO_HEADER_SIZE];
    const size_t len = source_read_some(source, at, header, sizeof header);

    if (len < sizeof header)
        return memcmp(header, CPIO_MAGIC, min_size(len, strlen(CPIO_MAGIC))) == 0 ? ENTRY_CUT_OFF : ENTRY_ABSENT;
    if (!parse_header(header, entry))
        return ENTRY_ABSENT;

    const uint32_t name_size = entry->numbers[CPIO_NAME_SIZE];
    if (source_read_some(source, at + sizeof header, name, name_size) < name_size)
        return ENTRY_CUT_OFF;
    if (!*name || name[name_size - 1])
        return ENTRY_ABSENT;
    entry->is_trailer = text_equal(name, CPIO_TRAILER_NAME);
    entry->data =
        (struct range){ at + round_up(sizeof header + name_size, CPIO_ALIGNMENT), entry->numbers[CPIO_FILE_SIZE] };
    entry->stored = (struct range){ at, entry->data.start - at + round_up(entry->data.len, CPIO_ALIGNMENT) };
    return ENTRY_SOUND;
}

bool cpio_starts_at(struct source *source, uint64_t offset)
{
    struct cpio_entry entry;
    char name[CPIO_LONGEST_NAME];

    return read_entry(source, offset, &entry, name) == ENTRY_SOUND;
}

uint64_t cpio_skip_archives(struct source *source, uint64_t offset)
{
    struct cpio_entry entry;
    char name[CPIO_LONGEST_NAME];

    for (uint64_t at = offset; !job_is_cancelled() && read_entry(source, at, &entry, name) == ENTRY_SOUND;) {
        at = range_end(entry.stored);
        if (entry.is_trailer)
            offset = at = source_skip_zeros(source, at);
    }
    return min_u64(offset, source->size);
}

/* Keeps the entry, and returns where the next one should start. */
static uint64_t add_entry(struct arena *arena, struct cpio_index *index, struct source *source, struct cpio_entry entry)
{
    uint64_t next = range_end(entry.stored);

    if (entry.data.len && range_end(entry.data) > source->size) {
        next = source_search(source, entry.data.start, CPIO_MAGIC, cpio_starts_at);
        entry.has_wrong_size = next != NOT_FOUND;
        if (entry.has_wrong_size)
            entry.stored.len = next - entry.stored.start;
        else
            index->ending = CPIO_CUT_OFF;
    }
    VEC_PUSH(arena, &index->entries, entry);
    return min_u64(entry.is_trailer ? source_skip_zeros(source, next) : next, source->size);
}

/* Goes on at the next header that can be read. */
static void pass_gap(struct arena *arena, struct cpio_index *index, struct source *source, bool is_between_archives)
{
    const uint64_t next = source_search(source, index->end + 1, CPIO_MAGIC, cpio_starts_at);

    if (next == NOT_FOUND && is_between_archives) {
        index->ending = CPIO_JUNK;
    } else if (next == NOT_FOUND && source_skip_zeros(source, index->end) == source->size) {
        index->ending = CPIO_NO_TRAILER;
    } else {
        const struct range range = { index->end, min_u64(next, source->size) - index->end };

        VEC_PUSH(arena, &index->gaps, (struct cpio_gap){ .range = range, .entries_before = index->entries.count });
        index->end = range_end(range);
    }
}

struct cpio_index cpio_read(struct arena *arena, struct source *source)
{
    struct cpio_index index = { .ending = CPIO_COMPLETE };
    char name[CPIO_LONGEST_NAME];
    uint32_t archive = 0;
    bool is_between_archives = false, wants_trailer = true;

    while (index.ending == CPIO_COMPLETE && index.end < source->size && !job_is_cancelled()) {
        struct cpio_entry entry;
        const enum outcome outcome = read_entry(source, index.end, &entry, name);

        if (index.entries.count >= LIMIT_MEMBERS || index.gaps.count >= MOST_GAPS) {
            index.ending = CPIO_TOO_MANY;
        } else if (outcome == ENTRY_CUT_OFF) {
            index.ending = CPIO_CUT_OFF;
        } else if (outcome == ENTRY_ABSENT) {
            pass_gap(arena, &index, source, is_between_archives);
            wants_trailer = false;
        } else {
            entry.name = arena_string(arena, name);
            entry.archive = archive;
            archive += entry.is_trailer;
            is_between_archives = entry.is_trailer;
            wants_trailer = !entry.is_trailer;
            index.end = add_entry(arena, &index, source, entry);
        }
    }
    if (index.ending == CPIO_COMPLETE && wants_trailer)
        index.ending = CPIO_NO_TRAILER;
    return index;
}
