/* What can be wrong with a GPT. A finding about one copy has that copy as its argument. */
#include "base/units.h"
#include "formats/gpt/internal.h"

#define IGNORED "This copy is ignored. Some bootloaders then use the other one; many do not."

const struct problem gpt_problems[GPT_PROBLEM_COUNT] = {
    [GPT_BAD_SIGNATURE] = { "gpt.signature", SEVERITY_ERROR, IGNORED, "repair restores it from the other copy." },
    [GPT_BAD_HEADER_CRC] = { "gpt.header_crc", SEVERITY_ERROR, IGNORED,
                             "repair restores it from the other copy, or searches for the wrong byte." },
    [GPT_BAD_ARRAY_CRC] = { "gpt.entries_crc", SEVERITY_ERROR, IGNORED,
                            "repair restores the entries from the other copy, or from the sound parts of both." },
    [GPT_BAD_HEADER] = { "gpt.header", SEVERITY_ERROR, IGNORED,
                         "repair restores it from the other copy; otherwise correct the field." },
    [GPT_COPIES_DIFFER] = { "gpt.copies_differ", SEVERITY_ERROR,
                            "The primary is used until it is damaged; then the layout changes.",
                            "repair makes the backup a copy of the primary." },
    [GPT_BACKUP_MISPLACED] = { "gpt.backup_misplaced", SEVERITY_WARNING,
                               "On a disk of this size the backup would not be found, and the end is unusable.",
                               "If the disk has grown, repair moves the backup. A padded dump needs nothing." },
    [GPT_CUT_OFF] = { "gpt.cut_off", SEVERITY_WARNING, "On a disk this small the table would be rejected.",
                      "Dump the whole disk. If it has shrunk and the partitions fit, repair writes a new backup." },
    [GPT_BAD_RANGE] = { "gpt.entry_range", SEVERITY_ERROR,
                        "The partition is dropped, or writes to it destroy the table.",
                        "Correct its first or last sector." },
    [GPT_OVERLAP] = { "gpt.overlap", SEVERITY_ERROR, "Writing to one of the partitions damages the other.",
                      "Shrink or remove one of them." },
    [GPT_DUPLICATE_NAME] = { "gpt.duplicate_name", SEVERITY_WARNING, "Only one of them can be found by name.",
                             "Rename one of them." },
    [GPT_NO_PROTECTIVE_MBR] = { "gpt.protective_mbr", SEVERITY_WARNING,
                                "Linux ignores the GPT, unless it is started with the option gpt.",
                                "repair writes one. If the sector holds something else, that is a guess." },
    [GPT_TABLE_FILE] = { "gpt.table_file", SEVERITY_NOTE,
                         "A flasher writes it to a disk, and fills in what depends on the disk's size.",
                         "Nothing needs doing." },
};

static void check_copy(struct check *check, const struct gpt *gpt, size_t which)
{
    const struct gpt_copy *copy = &gpt->copies[which];
    const char *name = gpt_copy_names[which];
    struct finding *finding = NULL;

    if (!copy->header || copy->valid)
        return;
    if (memcmp(copy->header, GPT_MAGIC, GPT_MAGIC_SIZE) != 0)
        finding = check_report(check, &gpt_problems[GPT_BAD_SIGNATURE], check_path(check, "%s/header/signature", name),
                               "the %s header at 0x%" PRIx64 " does not start with \"" GPT_MAGIC "\"", name, copy->at);
    else if (!copy->header_ok)
        finding =
            check_checksum(check, &gpt_problems[GPT_BAD_HEADER_CRC], check_path(check, "%s/header/header_crc32", name),
                           &copy->header_crc, check_path(check, "the CRC of the %s header", name));
    else if (copy->flaw)
        finding = check_report(check, &gpt_problems[GPT_BAD_HEADER], check_path(check, "%s/header", name),
                               "the %s header cannot be used: %s", name, copy->flaw);
    else
        finding = check_checksum(check, &gpt_problems[GPT_BAD_ARRAY_CRC],
                                 check_path(check, "%s/header/partition_entry_array_crc32", name), &copy->array_crc,
                                 check_path(check, "the CRC of the %s entries", name));
    if (finding)
        finding->argument = which;
}

/* Without such signs, the first sectors of a disk are a dump that was cut short. */
static bool is_for_a_flasher(const struct gpt *gpt)
{
    return gpt->form != GPT_ON_DISK &&
           (gpt->form != GPT_PRIMARY_ONLY || gpt->used->awaits_patches || gpt_growing_partition(gpt));
}

static void check_disk_end(struct check *check, const struct gpt *gpt)
{
    const uint64_t end = gpt_disk_size(gpt), size = check->layer->source->size;

    if (gpt->used->valid && gpt->used->absent_bytes)
        check_report(check, &gpt_problems[GPT_CUT_OFF],
                     check_path(check, "%s/entries", gpt_copy_names[gpt->used - gpt->copies]),
                     "the file lacks the last %s of the entries; their CRC shows that those are unused",
                     EXACT_TEXT(gpt->used->absent_bytes));
    if (is_for_a_flasher(gpt))
        check_report(check, &gpt_problems[GPT_TABLE_FILE], "", "this file holds a partition table and no partitions");
    else if (end > size)
        check_report(check, &gpt_problems[GPT_CUT_OFF], "backup",
                     "the table describes a disk of %s, but the dump has %s, and so lacks the backup", EXACT_TEXT(end),
                     EXACT_TEXT(size));
    else if (gpt->used->valid && size - end >= gpt->sector)
        check_report(check, &gpt_problems[GPT_BACKUP_MISPLACED], "backup",
                     "the backup header is not in the last sector: %s follow it", EXACT_TEXT(size - end));
}

static void check_partition(struct check *check, const struct gpt *gpt, const struct gpt_partition *partition)
{
    const struct range usable = gpt_usable(gpt), range = partition->range;
    const char *name = text_safe(check->arena, partition->name);
    const char *path =
        check_path(check, "%s/entries/%" PRIu32, gpt_copy_names[gpt->used - gpt->copies], partition->index);

    if (partition->backwards || range_common(range, usable).len != range.len)
        check_report(check, &gpt_problems[GPT_BAD_RANGE], path,
                     "%s claims sectors %" PRIu64 " to %" PRIu64 ", but the usable ones are %" PRIu64 " to %" PRIu64,
                     name, le64(partition->entry + ENTRY_FIRST), le64(partition->entry + ENTRY_LAST),
                     le64(gpt->used->header + GPT_FIRST_USABLE), le64(gpt->used->header + GPT_LAST_USABLE));
    if (*partition->label && !text_equal(partition->label, partition->name))
        check_report(check, &gpt_problems[GPT_DUPLICATE_NAME], path,
                     "an earlier entry is also named %s; this one is listed as %s",
                     text_safe(check->arena, partition->label), name);
    for (const struct gpt_partition *other = gpt->partitions.items; other < partition; other++)
        if (ranges_overlap(range, other->range)) {
            check_report(check, &gpt_problems[GPT_OVERLAP], path, "%s overlaps %s by %s", name,
                         text_safe(check->arena, other->name), SIZE_TEXT(range_common(range, other->range).len));
            break;
        }
}

void gpt_check(struct check *check)
{
    const struct gpt *gpt = check->layer->state;
    const uint8_t *boot = source_load(check->arena, check->layer->source, 0, SECTOR);

    check_copy(check, gpt, GPT_PRIMARY);
    check_copy(check, gpt, GPT_BACKUP);
    if (gpt->copies[GPT_PRIMARY].valid && gpt->copies[GPT_BACKUP].valid && !gpt->twins)
        check_report(check, &gpt_problems[GPT_COPIES_DIFFER], "backup", "both copies are valid, but they differ")
            ->argument = GPT_BACKUP;
    check_disk_end(check, gpt);
    if (boot && gpt->form != GPT_BACKUP_ONLY && !mbr_protective_entry(boot))
        check_report(check, &gpt_problems[GPT_NO_PROTECTIVE_MBR], "mbr", "sector 0 holds no protective MBR");
    if (!gpt->used->valid)
        return;
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions)
        check_partition(check, gpt, partition);
}
