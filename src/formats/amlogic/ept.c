#include "formats/amlogic/ept.h"

enum { SLOT_SIZE = 16, SLOT_OFFSET = 24, SLOT_FLAGS = 32, SLOT_PADDING = 36 };

static const struct field header_fields[] = {
    { "magic", 0, TEXT, 4, .help = "\"MPT\" and a NUL." },
    { "version", EPT_VERSION, TEXT, EPT_VERSION_SIZE,
      .help = "Chooses the checksum rule. Devices use 01.00.00; some kernels cannot read 01.02.00." },
    { "num_partitions", EPT_COUNT, SIGNED32, .help = "How many of the 32 slots are in use; at least 1." },
    { "checksum", EPT_CHECKSUM, LE32, .unit = UNIT_HEX,
      .help = "A sum of 32-bit words. Version 01.00.00 adds up the first entry once for each partition, so the other "
              "entries are not protected at all. Version 01.02.00 adds up every entry." },
};

const struct value_name ept_flags[] = {
    { EPT_IS_CODE, .name = "is_code" },
    { 2, .name = "is_cache" },
    { 4, .name = "is_data" },
    { EPT_SMALL_GAP, .name = "small_gap" },
    { 0 },
};

static const struct field slot_fields[] = {
    { "name", 0, TEXT, EPT_NAME_SIZE, .help = "Up to 15 characters. The kernel makes it /dev/block/NAME." },
    { "size", SLOT_SIZE, LE64, .unit = UNIT_BYTES, .help = "The length in bytes, a multiple of 512. It may be 0." },
    { "offset", SLOT_OFFSET, LE64, .unit = UNIT_BYTES,
      .help = "Where it starts, in bytes from the start of the eMMC's user area and not from this table." },
    { "flags", SLOT_FLAGS, LE32, .flags = ept_flags,
      .help = "The kind of partition, copied from the device tree's mask; 0 for those built into the bootloader. "
              "small_gap leaves 1M after it instead of 8M." },
    { "padding", SLOT_PADDING, LE32, .help = "Normally 0. It counts in the checksum." },
};

const struct record ept_header_record = RECORD("Amlogic header", EPT_HEADER_SIZE, header_fields,
                                               "Says how many entries follow. The table has no second copy.");
const struct record ept_slot_record =
    RECORD("Amlogic entry", EPT_SLOT_SIZE, slot_fields, "One partition: a name and a stretch of the disk.");

static size_t slot_at(size_t index)
{
    return EPT_HEADER_SIZE + index * EPT_SLOT_SIZE;
}

bool ept_has_magic(const uint8_t *bytes)
{
    return memcmp(bytes, EPT_MAGIC, sizeof EPT_MAGIC) == 0;
}

uint32_t ept_version(const uint8_t *bytes)
{
    if (memcmp(bytes + EPT_VERSION, EPT_VERSION_1, sizeof EPT_VERSION_1) == 0)
        return 1;
    return memcmp(bytes + EPT_VERSION, EPT_VERSION_2, sizeof EPT_VERSION_2) == 0 ? 2 : 0;
}

bool ept_count_is_valid(const uint8_t *bytes)
{
    return le32(bytes + EPT_COUNT) >= 1 && le32(bytes + EPT_COUNT) <= EPT_SLOTS;
}

uint32_t ept_used_slots(const uint8_t *bytes)
{
    uint32_t used = 0;

    while (used < EPT_SLOTS && !bytes_are_zero(bytes + slot_at(used), EPT_SLOT_SIZE))
        used++;
    return used;
}

static uint32_t sum_words(const uint8_t *bytes, size_t len)
{
    uint32_t sum = 0;

    for (size_t at = 0; at < len; at += 4)
        sum += le32(bytes + at);
    return sum;
}

uint32_t ept_sum(const uint8_t *bytes, uint32_t version)
{
    const uint32_t count = le32(bytes + EPT_COUNT);

    return version == 2 ? sum_words(bytes + slot_at(0), (size_t)count * EPT_SLOT_SIZE)
                        : count * sum_words(bytes + slot_at(0), EPT_SLOT_SIZE);
}

bool ept_is_valid(const uint8_t *bytes)
{
    return ept_has_magic(bytes) && ept_version(bytes) && ept_count_is_valid(bytes) &&
           ept_sum(bytes, ept_version(bytes)) == le32(bytes + EPT_CHECKSUM);
}

void ept_decode(const uint8_t *bytes, struct ept *table)
{
    *table = (struct ept){ .count = ept_count_is_valid(bytes) ? le32(bytes + EPT_COUNT) : ept_used_slots(bytes) };
    for (size_t i = 0; i < table->count; i++) {
        const uint8_t *slot = bytes + slot_at(i);
        struct ept_entry *entry = &table->entries[i];

        memcpy(entry->name, slot, EPT_NAME_SIZE);
        entry->range = (struct range){ le64(slot + SLOT_OFFSET), le64(slot + SLOT_SIZE) };
        entry->flags = le32(slot + SLOT_FLAGS);
        entry->padding = le32(slot + SLOT_PADDING);
    }
}

void ept_encode(const struct ept *table, uint8_t *bytes)
{
    const size_t old_count = ept_count_is_valid(bytes) ? le32(bytes + EPT_COUNT) : EPT_SLOTS;

    memset(bytes + slot_at(0), 0, old_count * EPT_SLOT_SIZE);
    for (size_t i = 0; i < table->count; i++) {
        const struct ept_entry *entry = &table->entries[i];
        uint8_t *slot = bytes + slot_at(i);

        memcpy(slot, entry->name, EPT_NAME_SIZE);
        put_le(slot + SLOT_SIZE, 8, entry->range.len);
        put_le(slot + SLOT_OFFSET, 8, entry->range.start);
        put_le(slot + SLOT_FLAGS, 4, entry->flags);
        put_le(slot + SLOT_PADDING, 4, entry->padding);
    }
    memcpy(bytes, EPT_MAGIC, sizeof EPT_MAGIC);
    if (!ept_version(bytes))
        memcpy(bytes + EPT_VERSION, (char[EPT_VERSION_SIZE]){ EPT_VERSION_1 }, EPT_VERSION_SIZE);
    put_le(bytes + EPT_COUNT, 4, table->count);
    put_le(bytes + EPT_CHECKSUM, 4, ept_sum(bytes, ept_version(bytes)));
}

/* The count, and then one entry or all of them. Like the kernel, it takes an unknown version for the first. */
static enum checksum_state cover_table(const struct checksum *checksum, struct coverage *coverage)
{
    uint8_t header[EPT_HEADER_SIZE];

    source_read_some(checksum->source, checksum->base, header, sizeof header);
    if (ept_version(header) == 2 && !ept_count_is_valid(header))
        return CHECKSUM_UNVERIFIABLE;
    coverage_of(coverage, checksum->base + EPT_COUNT, 4);
    return coverage_of(coverage, checksum->base + slot_at(0),
                       (uint64_t)(ept_version(header) == 2 ? le32(header + EPT_COUNT) : 1) * EPT_SLOT_SIZE);
}

static void digest_table(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    const uint32_t repeats = len == 4 + EPT_SLOT_SIZE ? le32(bytes) : 1, sum = repeats * sum_words(bytes + 4, len - 4);

    (void)checksum;
    put_le(out, 4, sum);
}

struct checksum ept_checksum(struct source *source, uint64_t table_at)
{
    static const struct checksum_rule rule = {
        .name = "word sum", .size = 4, .strength = 0, .cover = cover_table, .digest = digest_table
    };

    return (struct checksum){ .rule = &rule, .source = source, .field = table_at + EPT_CHECKSUM, .base = table_at };
}

struct ept_entry ept_entry_of(const char *name, struct range range, uint32_t flags)
{
    struct ept_entry entry = { .range = range, .flags = flags };

    memcpy(entry.name, name, min_size(strlen(name), EPT_NAME_SIZE));
    return entry;
}

size_t ept_index(const struct ept *table, const char *name)
{
    size_t index = 0;

    while (index < table->count && !text_equal(table->entries[index].name, name))
        index++;
    return index;
}

void ept_remove(struct ept *table, size_t index)
{
    table->count--;
    memmove(table->entries + index, table->entries + index + 1, (table->count - index) * sizeof *table->entries);
}

uint64_t ept_end(const struct ept *table)
{
    uint64_t end = 0;

    for (size_t i = 0; i < table->count; i++)
        end = max_u64(end, range_end(table->entries[i].range));
    return end;
}

size_t ept_distance(const struct ept *a, const struct ept *b)
{
    const size_t common = min_size(a->count, b->count);
    size_t distance = 4 * (a->count + b->count - 2 * common);

    for (size_t i = 0; i < common; i++) {
        const struct ept_entry *left = &a->entries[i], *right = &b->entries[i];

        distance += !text_equal(left->name, right->name);
        distance += left->range.start != right->range.start;
        distance += left->range.len != right->range.len;
        distance += left->flags != right->flags;
    }
    return distance;
}
