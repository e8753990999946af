/* Files that hold a GPT and no disk. Their headers give places on a disk, and not in the file. */
#include "formats/gpt/internal.h"

/* Flashers reserve room for 128 entries, however few the header counts. */
enum { USUAL_ARRAY_SIZE = 16384, LARGEST_TABLE_FILE = 1 << 20 };

/* In sectors. */
static uint64_t array_room(struct source *source, uint64_t header, uint64_t sector)
{
    const uint64_t len = source_le(source, header + GPT_ENTRY_COUNT, 4) * source_le(source, header + GPT_ENTRY_SIZE, 4);

    return round_up(max_u64(min_u64(len, MIB), USUAL_ARRAY_SIZE), sector) / sector;
}

static bool is_displaced_header(struct source *source, uint64_t at, uint64_t sector)
{
    return gpt_has_signature(source, at) && source_le(source, at + GPT_MY_LBA, 8) != at / sector;
}

struct gpt_file_layout gpt_file_layout(struct source *source, uint64_t sector)
{
    if (source->size > LARGEST_TABLE_FILE)
        return (struct gpt_file_layout){ .form = GPT_ON_DISK };

    const uint64_t count = source->size / sector, last = sub_floored(count, 1) * sector;
    const bool has_primary = gpt_has_signature(source, sector),
               ends_in_header = is_displaced_header(source, last, sector);
    const uint64_t room = array_room(source, has_primary ? sector : last, sector);

    if (has_primary && count <= 3 + room && is_displaced_header(source, 2 * sector, sector))
        return (struct gpt_file_layout){ .form = GPT_HEADERS_FIRST,
                                         .headers = { sector, 2 * sector },
                                         .arrays = { 3 * sector, 3 * sector } };
    if (ends_in_header && !has_primary && count > 1 && count <= 1 + room)
        return (struct gpt_file_layout){ .form = GPT_BACKUP_ONLY,
                                         .headers = { GPT_NOWHERE, last },
                                         .arrays = { GPT_NOWHERE, 0 } };
    /* The primary may have lost its signature. */
    if (ends_in_header && count >= 5 && count % 2 && count <= 3 + 2 * room)
        return (struct gpt_file_layout){ .form = GPT_BOTH_COPIES,
                                         .headers = { sector, last },
                                         .arrays = { 2 * sector, (count + 1) / 2 * sector } };

    uint8_t header[GPT_HEADER_END];
    const bool is_padded_template =
        source_read(source, sector, header, sizeof header, NULL) && gpt_awaits_patches(header);
    if (has_primary && (count <= 2 + room || is_padded_template) && source_le(source, sector + GPT_ARRAY_LBA, 8) == 2)
        return (struct gpt_file_layout){ .form = GPT_PRIMARY_ONLY,
                                         .headers = { sector, GPT_NOWHERE },
                                         .arrays = { 2 * sector, GPT_NOWHERE } };
    return (struct gpt_file_layout){ .form = GPT_ON_DISK };
}

bool gpt_awaits_patches(const uint8_t *header)
{
    return !le64(header + GPT_LAST_USABLE) && (!le64(header + GPT_MY_LBA) || !le64(header + GPT_ALTERNATE_LBA));
}

const struct gpt_partition *gpt_growing_partition(const struct gpt *gpt)
{
    const struct gpt_partition *last = gpt->partitions.count ? &gpt->partitions.items[gpt->partitions.count - 1] : NULL;

    return gpt->form != GPT_ON_DISK && last && !last->range.len && !last->backwards ? last : NULL;
}
