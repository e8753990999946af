/* Finds the two copies of a GPT, judges them, and lists the partitions of the better one. */
#include "base/dict.h"
#include "base/limits.h"
#include "formats/gpt/internal.h"

enum { REVISION_1_0 = 0x10000 };

const char *const gpt_copy_names[GPT_COPIES] = { "primary", "backup" };

const struct range gpt_shared_ranges[4] = {
    { 0, GPT_HEADER_CRC },
    { GPT_RESERVED, GPT_MY_LBA - GPT_RESERVED },
    { GPT_FIRST_USABLE, GPT_ARRAY_LBA - GPT_FIRST_USABLE },
    { GPT_ENTRY_COUNT, GPT_ARRAY_CRC - GPT_ENTRY_COUNT },
};

bool gpt_has_signature(struct source *source, uint64_t at)
{
    return source_has(source, at, GPT_MAGIC, GPT_MAGIC_SIZE);
}

static uint64_t last_sector(const struct source *source, uint64_t sector)
{
    return sub_floored(round_down(source->size, sector), sector);
}

static bool looks_like_header(struct source *source, uint64_t at, uint64_t sector)
{
    return at && at < source->size && source_le(source, at + GPT_MY_LBA, 8) == at / sector &&
           (gpt_has_signature(source, at) || (source_le(source, at + GPT_REVISION, 4) == REVISION_1_0 &&
                                              source_le(source, at + GPT_HEADER_SIZE, 4) == GPT_HEADER_END));
}

/* Where the protective entry puts the last sector; 0 if there is none. */
static uint64_t protected_end(struct source *source, uint64_t sector)
{
    uint8_t boot[SECTOR];
    const uint8_t *entry = source_read(source, 0, boot, sizeof boot, NULL) ? mbr_protective_entry(boot) : NULL;

    return entry ? le32(entry + MBR_SECTORS) * sector : 0;
}

enum match gpt_find(struct source *source, uint64_t *sector)
{
    static const uint64_t sizes[] = { SECTOR, GPT_LARGEST_SECTOR };

    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        *sector = sizes[i];
        if (gpt_has_signature(source, *sector) || gpt_file_layout(source, *sector).form != GPT_ON_DISK)
            return MATCH_SURE;
    }
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        *sector = sizes[i];
        if (looks_like_header(source, *sector, *sector) ||
            looks_like_header(source, last_sector(source, *sector), *sector) ||
            looks_like_header(source, protected_end(source, *sector), *sector))
            return MATCH_DAMAGED;
    }
    *sector = SECTOR;
    return protected_end(source, SECTOR) ? MATCH_DAMAGED : MATCH_NONE;
}

/* For both rules `base` is the header, `argument` the sector size, and `context` the copy. */
static bool is_left_to_flasher(const struct checksum *checksum)
{
    return ((const struct gpt_copy *)checksum->context)->awaits_patches &&
           !source_le(checksum->source, checksum->field, 4);
}

static enum checksum_state cover_header(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t size = source_le(checksum->source, checksum->base + GPT_HEADER_SIZE, 4);

    if (is_left_to_flasher(checksum))
        return CHECKSUM_ABSENT;
    /* A damaged size is best found by summing the usual number of bytes. */
    return coverage_of(coverage, checksum->base,
                       size < GPT_HEADER_END || size > checksum->argument ? GPT_HEADER_END : size);
}

static uint64_t array_size(const struct checksum *checksum)
{
    return source_le(checksum->source, checksum->base + GPT_ENTRY_COUNT, 4) *
           source_le(checksum->source, checksum->base + GPT_ENTRY_SIZE, 4);
}

static enum checksum_state cover_array(const struct checksum *checksum, struct coverage *coverage)
{
    const struct gpt_copy *copy = checksum->context;
    struct source *source = checksum->source;

    if (is_left_to_flasher(checksum))
        return CHECKSUM_ABSENT;
    if (copy->array_in_file != GPT_NOWHERE)
        return coverage_of(coverage, copy->array_in_file,
                           min_u64(array_size(checksum), sub_floored(source->size, copy->array_in_file)));
    return coverage_of(coverage, mul_capped(source_le(source, checksum->base + GPT_ARRAY_LBA, 8), checksum->argument),
                       array_size(checksum));
}

/* Entries past the end of a table file are taken as unused. A CRC that holds then proves that they were. */
static void sum_array(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    static const uint8_t zeros[4];
    const struct gpt_copy *copy = checksum->context;
    const uint32_t crc = crc32_add(0, bytes, len);

    put_le(out, 4, copy->absent_bytes ? crc32_add_fill(crc, zeros, sub_floored(array_size(checksum), len)) : crc);
}

static const struct checksum_rule header_rule = {
    .name = "CRC-32", .size = 4, .strength = 32, .cover = cover_header, .digest = checksum_crc32
};
static const struct checksum_rule array_rule = {
    .name = "CRC-32", .size = 4, .strength = 32, .cover = cover_array, .digest = sum_array
};

static bool holds_or_is_absent(const struct checksum *checksum)
{
    return is_left_to_flasher(checksum) || checksum_is_ok(checksum);
}

void gpt_seal(uint8_t *header, const uint8_t *entries, size_t len)
{
    put_le(header + GPT_ARRAY_CRC, 4, crc32_add(0, entries, len));
    put_le(header + GPT_HEADER_CRC, 4, 0);
    put_le(header + GPT_HEADER_CRC, 4, crc32_add(0, header, le32(header + GPT_HEADER_SIZE)));
}

static struct range usable_of(const uint8_t *header, uint64_t sector)
{
    const uint64_t first = le64(header + GPT_FIRST_USABLE), last = le64(header + GPT_LAST_USABLE);

    return (struct range){ mul_capped(first, sector), mul_capped(sub_floored(add_capped(last, 1), first), sector) };
}

uint64_t gpt_disk_size(const struct gpt *gpt)
{
    const uint8_t *header = gpt->used->header;
    uint64_t end = gpt_usable(gpt).start;

    if (gpt->form == GPT_ON_DISK || !header)
        return add_capped(gpt->copies[GPT_BACKUP].at, gpt->sector);
    if (!gpt->used->awaits_patches)
        return mul_capped(add_capped(max_u64(le64(header + GPT_MY_LBA), le64(header + GPT_ALTERNATE_LBA)), 1),
                          gpt->sector);
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions)
        end = max_u64(end, range_end(partition->range));
    return end;
}

struct range gpt_usable(const struct gpt *gpt)
{
    const struct range usable = gpt->used->header ? usable_of(gpt->used->header, gpt->sector) : (struct range){ 0 };

    return gpt->used->awaits_patches ? (struct range){ usable.start, sub_floored(LIMIT_IMAGE_SIZE, usable.start) }
                                     : usable;
}

static const char *flaw_in_places(struct arena *arena, const struct gpt_copy *copy, uint64_t sector)
{
    const uint8_t *header = copy->header;
    const uint64_t own = le64(header + GPT_MY_LBA), other = le64(header + GPT_ALTERNATE_LBA);
    const struct range usable = usable_of(header, sector);
    const struct range array = { mul_capped(le64(header + GPT_ARRAY_LBA), sector), copy->array.len };
    const uint64_t last = mul_capped(max_u64(own, other), sector);

    if (copy->awaits_patches)
        return usable.start < 2 * sector ? "its usable sectors start before its entries" : NULL;
    if (copy->array_in_file == GPT_NOWHERE && own != copy->at / sector)
        return arena_printf(arena, "it lies in sector %" PRIu64 " but says %" PRIu64, copy->at / sector, own);
    if (own == 1 ? other <= 1 || last == UINT64_MAX : other != 1)
        return arena_printf(arena, "it places the other header in sector %" PRIu64, other);
    if (!usable.len || usable.start < 2 * sector || range_end(usable) > last)
        return "its usable sectors do not lie between the two headers";
    if (array.start < 2 * sector || range_end(array) > last || ranges_overlap(array, usable) ||
        (own == 1) != (array.start < usable.start))
        return "its entry array does not lie between it and the usable sectors";
    return NULL;
}

static const uint8_t *load_entries(struct arena *arena, struct source *source, struct gpt_copy *copy)
{
    if (copy->array_in_file == GPT_NOWHERE)
        return source_load(arena, source, copy->array.start, copy->array.len);
    copy->array.start = copy->array_in_file;

    const size_t present = (size_t)range_common(copy->array, (struct range){ 0, source->size }).len;
    uint8_t *entries = arena_alloc(arena, (size_t)copy->array.len);
    copy->absent_bytes = copy->array.len - present;
    return present && source_read(source, copy->array.start, entries, present, NULL) ? entries : NULL;
}

static void read_array(struct arena *arena, struct source *source, struct gpt_copy *copy, uint64_t sector)
{
    const uint32_t count = le32(copy->header + GPT_ENTRY_COUNT), stride = le32(copy->header + GPT_ENTRY_SIZE);
    const uint32_t size = le32(copy->header + GPT_HEADER_SIZE);

    if (!count || count > LIMIT_PARTITIONS || stride < ENTRY_END || stride > GPT_LARGEST_SECTOR || stride % 8) {
        copy->flaw = arena_printf(arena, "it claims %" PRIu32 " entries of %" PRIu32 " bytes", count, stride);
        if (count > LIMIT_PARTITIONS)
            copy->flaw = arena_printf(arena, "%s, and the limit is %u entries", copy->flaw, LIMIT_PARTITIONS);
        return;
    }
    copy->array = (struct range){ mul_capped(le64(copy->header + GPT_ARRAY_LBA), sector), (uint64_t)count * stride };
    copy->entries = load_entries(arena, source, copy);
    copy->count = copy->entries ? count : 0;
    copy->stride = stride;
    copy->flaw = size < GPT_HEADER_END || size > sector
                     ? arena_printf(arena, "it claims to have %" PRIu32 " bytes", size)
                     : flaw_in_places(arena, copy, sector);
    if (!copy->flaw && !copy->entries)
        copy->flaw = "its entries are missing from the dump";
}

/* `copy` has its `at` and `array_in_file`. */
static void read_copy(struct arena *arena, struct source *source, struct gpt_copy *copy, uint64_t sector)
{
    copy->header = source_load(arena, source, copy->at, sector);
    if (!copy->header)
        return;
    copy->awaits_patches = copy->array_in_file != GPT_NOWHERE && gpt_awaits_patches(copy->header);
    copy->header_crc = (struct checksum){ .rule = &header_rule,
                                          .source = source,
                                          .field = copy->at + GPT_HEADER_CRC,
                                          .base = copy->at,
                                          .argument = sector,
                                          .context = copy };
    copy->array_crc = copy->header_crc;
    copy->array_crc.rule = &array_rule;
    copy->array_crc.field = copy->at + GPT_ARRAY_CRC;
    copy->header_ok = gpt_has_signature(source, copy->at) && holds_or_is_absent(&copy->header_crc);
    read_array(arena, source, copy, sector);

    const bool entries_hold = !copy->flaw && holds_or_is_absent(&copy->array_crc);
    if (!copy->flaw && !entries_hold && copy->absent_bytes)
        copy->flaw = "its last entries are missing from the dump, and its CRC does not show them to be unused";
    copy->valid = copy->header_ok && entries_hold;
}

/* A padded or cut dump does not have its backup in the last sector. */
static uint64_t find_backup(struct source *source, const struct gpt_copy *primary, uint64_t sector)
{
    const uint64_t named = primary->header ? mul_capped(le64(primary->header + GPT_ALTERNATE_LBA), sector) : 0;
    const uint64_t places[] = { named, last_sector(source, sector), protected_end(source, sector) };

    if (primary->header_ok && !primary->flaw)
        return named;
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (places[i] > sector && looks_like_header(source, places[i], sector))
            return places[i];
    return max_u64(primary->header && (primary->header_ok || !primary->flaw) ? named : places[1], 2 * sector);
}

static bool are_twins(const struct gpt_copy *primary, const struct gpt_copy *backup)
{
    if (!primary->valid || !backup->valid)
        return false;
    for (size_t i = 0; i < COUNT_OF(gpt_shared_ranges); i++) {
        const struct range shared = gpt_shared_ranges[i];

        if (memcmp(primary->header + shared.start, backup->header + shared.start, (size_t)shared.len) != 0)
            return false;
    }
    return memcmp(primary->entries, backup->entries, (size_t)primary->array.len) == 0;
}

static struct gpt_partition read_entry(struct dict *names, const struct gpt *gpt, uint32_t index)
{
    const uint8_t *entry = gpt->used->entries + (size_t)index * gpt->used->stride;
    const uint64_t first = le64(entry + ENTRY_FIRST), end = add_capped(le64(entry + ENTRY_LAST), 1);
    struct text label = { .arena = names->arena };

    text_add_utf16(&label, entry + ENTRY_NAME, ENTRY_NAME_UNITS, false);

    const char *name = label.len ? text_string(&label) : arena_printf(names->arena, "p%" PRIu32, index + 1);
    while (!dict_add(names, name))
        name = arena_printf(names->arena, "%s.%" PRIu32, name, index + 1);
    return (struct gpt_partition){
        .index = index,
        .label = text_string(&label),
        .name = name,
        .range = { mul_capped(first, gpt->sector), mul_capped(sub_floored(end, first), gpt->sector) },
        .backwards = end < first && !(gpt->used->awaits_patches && end == 1),
        .entry = entry,
    };
}

static uint32_t merit(const struct gpt_copy *copy)
{
    return copy->valid ? 3 : !copy->entries ? 0 : copy->flaw ? 1 : 2;
}

struct gpt *gpt_read(struct arena *arena, struct source *source, uint64_t sector)
{
    struct gpt *gpt = ARENA_NEW(arena, struct gpt);
    struct gpt_copy *primary = &gpt->copies[GPT_PRIMARY], *backup = &gpt->copies[GPT_BACKUP];
    const struct gpt_file_layout file = gpt_file_layout(source, sector);
    struct dict names = { .arena = arena };

    gpt->sector = sector;
    gpt->form = file.form;
    for (size_t i = 0; i < GPT_COPIES; i++) {
        struct gpt_copy *copy = &gpt->copies[i];

        copy->array_in_file = file.form == GPT_ON_DISK ? GPT_NOWHERE : file.arrays[i];
        copy->at = file.form != GPT_ON_DISK ? file.headers[i]
                   : copy == primary        ? sector
                                            : find_backup(source, primary, sector);
        read_copy(arena, source, copy, sector);
    }
    gpt->used = merit(backup) > merit(primary) || file.form == GPT_BACKUP_ONLY ? backup : primary;
    gpt->twins = are_twins(primary, backup);
    for (uint32_t i = 0; i < gpt->used->count; i++)
        if (!bytes_are_zero(gpt->used->entries + (size_t)i * gpt->used->stride, GUID_SIZE))
            VEC_PUSH(arena, &gpt->partitions, read_entry(&names, gpt, i));
    return gpt;
}
