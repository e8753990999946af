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

static bool has_signature(struct source *source, uint64_t at)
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
           (has_signature(source, at) || (source_le(source, at + GPT_REVISION, 4) == REVISION_1_0 &&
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
        if (has_signature(source, *sector))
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

/* For both rules `base` is the header, and `argument` the sector size. */
static enum checksum_state cover_header(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t size = source_le(checksum->source, checksum->base + GPT_HEADER_SIZE, 4);

    /* A damaged size is best found by summing the usual number of bytes. */
    return coverage_of(coverage, checksum->base,
                       size < GPT_HEADER_END || size > checksum->argument ? GPT_HEADER_END : size);
}

static enum checksum_state cover_array(const struct checksum *checksum, struct coverage *coverage)
{
    struct source *source = checksum->source;
    const uint64_t header = checksum->base;

    return coverage_of(coverage, mul_capped(source_le(source, header + GPT_ARRAY_LBA, 8), checksum->argument),
                       source_le(source, header + GPT_ENTRY_COUNT, 4) * source_le(source, header + GPT_ENTRY_SIZE, 4));
}

static const struct checksum_rule header_rule = { "CRC-32", 4, 32, cover_header, .digest = checksum_crc32 };
static const struct checksum_rule array_rule = { "CRC-32", 4, 32, cover_array, .digest = checksum_crc32 };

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

struct range gpt_usable(const struct gpt *gpt)
{
    return gpt->used->header ? usable_of(gpt->used->header, gpt->sector) : (struct range){ 0 };
}

static const char *flaw_in_places(struct arena *arena, const struct gpt_copy *copy, uint64_t sector)
{
    const uint8_t *header = copy->header;
    const uint64_t own = le64(header + GPT_MY_LBA), other = le64(header + GPT_ALTERNATE_LBA);
    const struct range usable = usable_of(header, sector);
    const uint64_t last = mul_capped(max_u64(own, other), sector);

    if (own != copy->at / sector)
        return arena_printf(arena, "it lies in sector %" PRIu64 " but says %" PRIu64, copy->at / sector, own);
    if (own == 1 ? other <= 1 || last == UINT64_MAX : other != 1)
        return arena_printf(arena, "it places the other header in sector %" PRIu64, other);
    if (!usable.len || usable.start < 2 * sector || range_end(usable) > last)
        return "its usable sectors do not lie between the two headers";
    if (copy->array.start < 2 * sector || range_end(copy->array) > last || ranges_overlap(copy->array, usable) ||
        (own == 1) != (copy->array.start < usable.start))
        return "its entry array does not lie between it and the usable sectors";
    return NULL;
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
    copy->entries = source_load(arena, source, copy->array.start, copy->array.len);
    copy->count = copy->entries ? count : 0;
    copy->stride = stride;
    copy->flaw = size < GPT_HEADER_END || size > sector
                     ? arena_printf(arena, "it claims to have %" PRIu32 " bytes", size)
                     : flaw_in_places(arena, copy, sector);
    if (!copy->flaw && !copy->entries)
        copy->flaw = "its entries are missing from the dump";
}

static struct gpt_copy read_copy(struct arena *arena, struct source *source, uint64_t at, uint64_t sector)
{
    struct gpt_copy copy = { at, .header = source_load(arena, source, at, sector) };

    if (!copy.header)
        return copy;
    copy.header_crc = (struct checksum){ &header_rule, source, at + GPT_HEADER_CRC, at, .argument = sector };
    copy.array_crc = (struct checksum){ &array_rule, source, at + GPT_ARRAY_CRC, at, .argument = sector };
    copy.header_ok = has_signature(source, at) && checksum_is_ok(&copy.header_crc);
    read_array(arena, source, &copy, sector);
    copy.valid = copy.header_ok && !copy.flaw && checksum_is_ok(&copy.array_crc);
    return copy;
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
        .backwards = end < first,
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
    struct dict names = { .arena = arena };

    gpt->sector = sector;
    *primary = read_copy(arena, source, sector, sector);
    *backup = read_copy(arena, source, find_backup(source, primary, sector), sector);
    gpt->used = merit(backup) > merit(primary) ? backup : primary;
    gpt->twins = are_twins(primary, backup);
    for (uint32_t i = 0; i < gpt->used->count; i++)
        if (!bytes_are_zero(gpt->used->entries + (size_t)i * gpt->used->stride, GUID_SIZE))
            VEC_PUSH(arena, &gpt->partitions, read_entry(&names, gpt, i));
    return gpt;
}
