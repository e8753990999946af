/* A whole new GPT, for a disk that has lost both copies. */
#include "base/units.h"
#include "formats/gpt/internal.h"

enum { ENTRY_COUNT = 128, ARRAY_SIZE = ENTRY_COUNT * ENTRY_END, REVISION_1_0 = 0x10000 };

const uint8_t gpt_linux_data_type[GUID_SIZE] = { 0xaf, 0x3d, 0xc6, 0x0f, 0x83, 0x84, 0x72, 0x47,
                                                 0x8e, 0x79, 0x3d, 0x69, 0xd8, 0x47, 0x7d, 0xe4 };

void gpt_invent_guid(const uint8_t *seed, size_t len, uint8_t *guid)
{
    uint8_t hash[SHA256_SIZE];

    digest_sha256(seed, len, hash);
    hash[7] = (hash[7] & 0x0f) | 0x40;
    hash[8] = (hash[8] & 0x3f) | 0x80;
    memcpy(guid, hash, GUID_SIZE);
}

bool gpt_put_name(struct arena *arena, uint8_t *entry, const char *name, struct error *err)
{
    const struct field *field = record_field(&gpt_entry_record, "name");
    struct text escaped = { .arena = arena }, bytes = { 0 };

    if (!*name)
        return error_set(err, "a partition needs a name");
    text_add_escaped(&escaped, name, strlen(name), "\\");
    if (!field_parse(arena, field, text_string(&escaped), entry + ENTRY_NAME, field->size, &bytes, err))
        return error_wrap(err, "a GPT name has at most %d characters, of two bytes each", ENTRY_NAME_UNITS);
    memcpy(entry + ENTRY_NAME, bytes.chars, field->size);
    return true;
}

void gpt_put_protective_entry(uint8_t *entry, uint64_t last_sector)
{
    static const uint8_t start[MBR_SECTORS] = { 0, 0, 2, 0, MBR_TYPE_PROTECTIVE, 0xff, 0xff, 0xff, 1 };

    memcpy(entry, start, sizeof start);
    put_le(entry + MBR_SECTORS, 4, min_u64(last_sector, UINT32_MAX));
}

static bool fill_entries(struct arena *arena, const gpt_partition_list *partitions, uint64_t sector, uint8_t *entries,
                         struct error *err)
{
    uint64_t reached = 2 * sector + ARRAY_SIZE;

    if (partitions->count > ENTRY_COUNT)
        return error_set(err, "there are %zu partitions, and the table has room for %d", partitions->count,
                         ENTRY_COUNT);
    for (size_t i = 0; i < partitions->count; i++) {
        const struct gpt_partition *partition = &partitions->items[i];
        const struct range range = { partition->range.start, round_up(partition->range.len, sector) };
        uint8_t *entry = entries + i * ENTRY_END;

        if (range.start < reached)
            return i ? error_set(err, "%s would reach into %s", partition[-1].name, partition->name)
                     : error_set(err, "%s starts at %s, where the table would lie, so this is no whole disk",
                                 partition->name, EXACT_TEXT(range.start));
        if (!range.len || range.start % sector)
            return error_set(err, "%s is not made of whole sectors of %" PRIu64 " bytes", partition->name, sector);
        if (!gpt_put_name(arena, entry, partition->name, err))
            return false;
        memcpy(entry, gpt_linux_data_type, GUID_SIZE);
        put_le(entry + ENTRY_FIRST, 8, range.start / sector);
        put_le(entry + ENTRY_LAST, 8, range_end(range) / sector - 1);
        gpt_invent_guid(entry, ENTRY_END, entry + ENTRY_GUID);
        reached = range_end(range);
    }
    return true;
}

/* In sectors. */
struct places {
    uint64_t own, other, array;
};

static bool write_table_copy(struct edit *edit, struct source *disk, uint64_t sector, const uint8_t *entries,
                             struct places places, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    uint8_t *header = arena_alloc(arena, (size_t)sector);

    put_le(header, GPT_MAGIC_SIZE, le64((const uint8_t *)GPT_MAGIC));
    put_le(header + GPT_REVISION, 4, REVISION_1_0);
    put_le(header + GPT_HEADER_SIZE, 4, GPT_HEADER_END);
    put_le(header + GPT_MY_LBA, 8, places.own);
    put_le(header + GPT_ALTERNATE_LBA, 8, places.other);
    put_le(header + GPT_FIRST_USABLE, 8, 2 + ARRAY_SIZE / sector);
    put_le(header + GPT_LAST_USABLE, 8, max_u64(places.own, places.other) - ARRAY_SIZE / sector - 1);
    gpt_invent_guid(entries, ARRAY_SIZE, header + GPT_DISK_GUID);
    put_le(header + GPT_ARRAY_LBA, 8, places.array);
    put_le(header + GPT_ENTRY_COUNT, 4, ENTRY_COUNT);
    put_le(header + GPT_ENTRY_SIZE, 4, ENTRY_END);
    gpt_seal(header, entries, ARRAY_SIZE);
    return edit_write_source(edit, disk, places.array * sector, source_borrow(arena, entries, ARRAY_SIZE), err) &&
           edit_write_source(edit, disk, places.own * sector, source_borrow(arena, header, (size_t)sector), err);
}

bool gpt_create(struct edit *edit, struct image *image, const gpt_partition_list *partitions, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    const struct layer *remains = image_layer(image, &gpt_format);
    const uint64_t sector = remains ? ((const struct gpt *)remains->state)->sector : SECTOR;
    uint8_t *entries = arena_alloc(arena, ARRAY_SIZE), *boot = arena_alloc(arena, SECTOR - MBR_ENTRIES);
    struct source *disk = image->source;

    if (!partitions->count)
        return error_set(err, "the table would be empty");
    if (!fill_entries(arena, partitions, sector, entries, err))
        return false;

    /* The backup must not land on the last partition's data. */
    const uint64_t data_end = round_up(range_end(partitions->items[partitions->count - 1].range), sector);
    const uint64_t last = max_u64(disk->size / sector - 1, (data_end + ARRAY_SIZE) / sector);
    const bool has_room = last < disk->size / sector;
    if (!has_room)
        edit_warn(edit, "the last partition reaches the end of the dump, so no backup GPT is written");
    if (gpt_valid_partitions(image) || mbr_lists_partitions(disk))
        edit_warn(edit, "the disk has a partition table that can be read, and it is replaced");
    gpt_put_protective_entry(boot, last);
    put_le(boot + MBR_SIGNATURE - MBR_ENTRIES, 2, MBR_BOOT_MAGIC);
    edit_bypass(edit, remains);

    const bool ok =
        edit_write_source(edit, disk, MBR_ENTRIES, source_borrow(arena, boot, SECTOR - MBR_ENTRIES), err) &&
        write_table_copy(edit, disk, sector, entries, (struct places){ .own = 1, .other = last, .array = 2 }, err) &&
        (!has_room ||
         write_table_copy(edit, disk, sector, entries,
                          (struct places){ .own = last, .other = 1, .array = last - ARRAY_SIZE / sector }, err));
    edit_bypass(edit, NULL);
    return ok;
}
