/* What can be wrong with an Amlogic disk. A finding about a device tree copy has that copy as its argument. */
#include "base/units.h"
#include "formats/amlogic/disk.h"
#include "formats/gpt/gpt.h"

#define REJECTED "The bootloader rebuilds the table from the device tree; without one, no partition is found."
#define DERIVE "repair derives the table from the device tree; otherwise correct the field."

const struct problem amlogic_problems[AMLOGIC_PROBLEM_COUNT] = {
    [AMLOGIC_BAD_MAGIC] = { "amlogic.magic", SEVERITY_ERROR, REJECTED,
                            "repair writes the magic back, or derives the table from the device tree." },
    [AMLOGIC_BAD_VERSION] = { "amlogic.version", SEVERITY_ERROR, REJECTED,
                              "repair writes the version whose checksum matches." },
    [AMLOGIC_BAD_COUNT] = { "amlogic.count", SEVERITY_ERROR, REJECTED, "repair counts the slots that are in use." },
    [AMLOGIC_BAD_CHECKSUM] = { "amlogic.checksum", SEVERITY_ERROR, REJECTED,
                               "repair tries the usual first entry, the count, and the device tree." },
    [AMLOGIC_BAD_NAME] = { "amlogic.name", SEVERITY_ERROR, "The partition cannot be found by its name.", DERIVE },
    [AMLOGIC_BAD_RANGE] = { "amlogic.range", SEVERITY_ERROR,
                            "The kernel rounds down to sectors, and drops an entry past the end with all that follow.",
                            DERIVE },
    [AMLOGIC_RESERVED_MISPLACED] = { "amlogic.reserved_misplaced", SEVERITY_ERROR,
                                     "What goes by the table misses the keys and the device tree.", DERIVE },
    [AMLOGIC_DTB_MISMATCH] = { "amlogic.dtb_mismatch", SEVERITY_ERROR,
                               "The bootloader overwrites the table with the derived one, and moves no data.",
                               "repair takes the derived table; or set the device tree's field to match." },
    [AMLOGIC_TRUNCATED] = { "amlogic.truncated", SEVERITY_ERROR, "The table is incomplete.",
                            "Dump at least the 1304 bytes of the table." },
    [AMLOGIC_OVERLAP] = { "amlogic.overlap", SEVERITY_WARNING, "Writing to one of the partitions changes the other.",
                          "Nothing, if one is meant as an alias; otherwise correct the size or the offset." },
    [AMLOGIC_CUT_OFF] = { "amlogic.cut_off", SEVERITY_WARNING,
                          "On a disk this small the kernel would drop the entry and all that follow.",
                          "Dump the whole disk to read or move those partitions." },
    [AMLOGIC_SHORT_FILL] = { "amlogic.short_fill", SEVERITY_WARNING,
                             "On a disk of this size the bootloader grows the partition to the end.",
                             "Nothing, if the dump is padded; otherwise it should probably grow.", REMEDY_GUESS },
    [AMLOGIC_GPT_MISMATCH] = { "amlogic.gpt_mismatch", SEVERITY_WARNING,
                               "Which table counts depends on the bootloader and the kernel.",
                               "Set the fields of the stale table to those of the other." },
    [AMLOGIC_DTB_LOST] = { "amlogic.dtb_lost", SEVERITY_ERROR,
                           "The bootloader overwrites this copy with the valid one.", "repair does the same." },
    [AMLOGIC_DTB_DIFFER] = { "amlogic.dtb_differ", SEVERITY_WARNING,
                             "The bootloader overwrites the older copy with the newer.", "repair does the same." },
    [AMLOGIC_DTB_NO_TRAILER] = { "amlogic.dtb_no_trailer", SEVERITY_WARNING,
                                 "The table is still derived from the first copy, but damage to it goes unnoticed.",
                                 "Write the trailers, as any partition edit also does.", REMEDY_RECOMPUTE },
    [AMLOGIC_DTB_OPAQUE] = { "amlogic.dtb_encrypted", SEVERITY_NOTE,
                             "The bootloader can read it, and may undo any edit of the table.",
                             "Replace it with a decrypted device tree before changing partitions." },
    [AMLOGIC_SECOND_VERSION] = { "amlogic.second_version", SEVERITY_NOTE,
                                 "The bootloader accepts it, but a 4.9 kernel applies the first rule and rejects it.",
                                 "Set the version to 01.00.00 for such a kernel; the checksum follows." },
};

#define REPORT(check, problem, ...) check_report(check, &amlogic_problems[problem], __VA_ARGS__)

/* False if the entries are not worth looking at. */
static bool check_header(struct check *check, const struct amlogic *disk)
{
    const uint8_t *bytes = disk->bytes;
    const struct checksum checksum = ept_checksum(check->layer->source, disk->table_at);
    const uint64_t needed = EPT_HEADER_SIZE + (ept_count_is_valid(bytes) ? le32(bytes + EPT_COUNT) * EPT_SLOT_SIZE : 0);

    if (disk->present < needed)
        REPORT(check, AMLOGIC_TRUNCATED, "header", "the table needs %" PRIu64 " bytes, but the file has %zu of them",
               needed, disk->present);
    else if (!ept_has_magic(bytes))
        REPORT(check, AMLOGIC_BAD_MAGIC, "header/magic", "the table at 0x%" PRIx64 " %s", disk->table_at,
               bytes_are_zero(bytes, EPT_SIZE) ? "is blank" : "does not start with \"MPT\"");
    else if (!ept_version(bytes))
        REPORT(check, AMLOGIC_BAD_VERSION, "header/version",
               "the version is \"%s\", not " EPT_VERSION_1 " or " EPT_VERSION_2,
               text_safe(check->arena, arena_substring(check->arena, bytes + EPT_VERSION, EPT_VERSION_SIZE)));
    else if (!ept_count_is_valid(bytes))
        REPORT(check, AMLOGIC_BAD_COUNT, "header/num_partitions", "the count is %" PRId32 ", not 1 to %d",
               (int32_t)le32(bytes + EPT_COUNT), EPT_SLOTS);
    else
        check_checksum(check, &amlogic_problems[AMLOGIC_BAD_CHECKSUM], "header/checksum", &checksum,
                       "the table's checksum");
    return disk->present >= needed && ept_is_valid(bytes);
}

static void check_entry(struct check *check, const struct amlogic *disk, size_t index)
{
    const struct ept_entry *entry = &disk->table.entries[index];
    const char *path = check_path(check, "partitions/%zu", index), *name = text_safe(check->arena, entry->name);
    const char *bad_name = amlogic_name_flaw(check->arena, &disk->table, index);
    const char *bad_range = amlogic_range_flaw(check->arena, entry);

    if (bad_name)
        REPORT(check, AMLOGIC_BAD_NAME, check_path(check, "%s/name", path), "%s", bad_name);
    if (bad_range)
        REPORT(check, AMLOGIC_BAD_RANGE, path, "%s", bad_range);
    else if (text_equal(entry->name, "reserved") && entry->range.start != disk->reserved_at)
        REPORT(check, AMLOGIC_RESERVED_MISPLACED, check_path(check, "%s/offset", path),
               "reserved is said to start at 0x%" PRIx64 ", but the table at its start lies at 0x%" PRIx64,
               entry->range.start, disk->reserved_at);
    for (const struct ept_entry *other = disk->table.entries; other < entry; other++)
        if (ranges_overlap(entry->range, other->range))
            REPORT(check, AMLOGIC_OVERLAP, path, "%s overlaps %s by %s", name, text_safe(check->arena, other->name),
                   SIZE_TEXT(range_common(entry->range, other->range).len));
}

static void check_length(struct check *check, const struct amlogic *disk, const struct derivation *derived)
{
    const uint64_t end = range_end(amlogic_covered(disk)), needed = ept_end(&disk->table);
    size_t first = 0;

    while (first < disk->table.count - 1 && range_end(disk->table.entries[first].range) <= end)
        first++;

    const char *name = text_safe(check->arena, disk->table.entries[first].name);
    if (disk->from_start && needed > end && needed <= EPT_LARGEST_DISK)
        REPORT(check, AMLOGIC_CUT_OFF, check_path(check, "partitions/%zu", first),
               "the table describes %s, but the dump has %s; %s is the first partition that it lacks all or part of",
               EXACT_TEXT(needed), EXACT_TEXT(end), name);
    else if (amlogic_is_complete(disk) && needed < end && derived->member && derived->fills && !derived->distance)
        REPORT(check, AMLOGIC_SHORT_FILL, check_path(check, "partitions/%zu/size", first),
               "%s should take the rest of the disk, but ends %s before the dump does", name, EXACT_TEXT(end - needed));
}

static const char *entry_text(struct arena *arena, const struct ept *table, size_t index)
{
    if (index >= table->count)
        return "absent";

    const struct ept_entry *entry = &table->entries[index];
    return arena_printf(arena, "%s, %s at 0x%" PRIx64 ", flags %" PRIu32, text_safe(arena, entry->name),
                        EXACT_TEXT(entry->range.len), entry->range.start, entry->flags);
}

static void report_mismatch(struct check *check, const struct ept *stored, const struct derivation *derived)
{
    for (size_t i = 0; i < EPT_SLOTS; i++) {
        const char *here = entry_text(check->arena, stored, i), *there = entry_text(check->arena, &derived->table, i);

        if (text_equal(here, there))
            continue;
        REPORT(check, AMLOGIC_DTB_MISMATCH, i < stored->count ? check_path(check, "partitions/%zu", i) : "partitions",
               "the table disagrees with the device tree: entry %zu is %s, but the device tree makes it %s", i, here,
               there);
        return;
    }
}

static void check_trees(struct check *check, const struct amlogic_trees *trees)
{
    const struct dtb_slot *used = trees->used;
    const char *used_path = check_path(check, "dtb/%td", used - trees->slots);

    for (size_t i = 0; i < DTB_COPIES && trees->slots[i].bytes; i++) {
        const struct dtb_slot *slot = &trees->slots[i];
        const char *path = check_path(check, "dtb/%zu", i);

        if (used->valid && !slot->has_trailer)
            REPORT(check, AMLOGIC_DTB_LOST, path, "copy %zu of the device tree %s, while the other is valid", i,
                   slot->tree->state == DEVTREE_BLANK ? "is blank" : "has no trailer")
                ->argument = i;
        else
            dtb_check_slot(check, slot, path, i);
        if (slot != used && slot->valid && memcmp(slot->bytes, used->bytes, DTB_TRAILER) != 0)
            REPORT(check, AMLOGIC_DTB_DIFFER, path,
                   "the copies of the device tree differ; this one has stamp %" PRIu32 ", the one in use %" PRIu32,
                   slot->stamp, used->stamp)
                ->argument = i;
    }
    if (used->bytes && !used->has_trailer && used->tree->state == DEVTREE_READABLE)
        REPORT(check, AMLOGIC_DTB_NO_TRAILER, used_path, "the device tree was written without its trailer");
    if (used->bytes && used->tree->state == DEVTREE_OPAQUE && (used->valid || !used->has_trailer))
        REPORT(check, AMLOGIC_DTB_OPAQUE, used_path, "the device tree is encrypted or signed");
}

void amlogic_check(struct check *check)
{
    struct amlogic *disk = check->layer->state;
    const struct amlogic_trees *trees = amlogic_trees(disk);

    check_trees(check, trees);
    if (!check_header(check, disk))
        return;
    if (ept_version(disk->bytes) == 2)
        REPORT(check, AMLOGIC_SECOND_VERSION, "header/version", "version " EPT_VERSION_2 " sums every entry");
    for (size_t i = 0; i < disk->table.count; i++)
        check_entry(check, disk, i);
    check_length(check, disk, &trees->derived);

    const char *difference = amlogic_gpt_difference(check->arena, disk, &disk->table);
    const bool mirrors_gpt = !difference && gpt_valid_partitions(check->layer->image);
    if (difference)
        REPORT(check, AMLOGIC_GPT_MISMATCH, "partitions", "the table disagrees with the GPT: %s", difference);
    if (trees->derived.member && trees->derived.distance && !mirrors_gpt)
        report_mismatch(check, &disk->table, &trees->derived);
}
