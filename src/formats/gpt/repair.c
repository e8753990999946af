/* Fixes for a GPT. */
#include "base/units.h"
#include "formats/gpt/internal.h"
#include "model/check/recover.h"

/* Where a copy goes, in bytes, and where the usable space then ends. */
struct site {
    uint64_t header, array, other_header, usable_end;
};

/* Writes the copy in use at the site. */
static void write_copy(struct fix *fix, const struct gpt *gpt, struct site site)
{
    const struct gpt_copy *model = gpt->used;
    const size_t size = le32(model->header + GPT_HEADER_SIZE);
    uint8_t *header = memcpy(arena_alloc(fix->arena, (size_t)gpt->sector), model->header, size);
    const uint8_t *old = source_load(fix->arena, fix->layer->source, site.header, GPT_MAGIC_SIZE);
    /* The rest of the sector must be zeros, and is not if something else was written over the header. */
    const bool was_overwritten = !old || count_differences(old, GPT_MAGIC, GPT_MAGIC_SIZE) > 2;

    put_le(header + GPT_MY_LBA, 8, site.header / gpt->sector);
    put_le(header + GPT_ALTERNATE_LBA, 8, site.other_header / gpt->sector);
    put_le(header + GPT_ARRAY_LBA, 8, site.array / gpt->sector);
    put_le(header + GPT_LAST_USABLE, 8, site.usable_end / gpt->sector - 1);
    gpt_seal(header, model->entries, (size_t)model->array.len);
    fix_write(fix, fix->layer->source, site.array, model->entries, (size_t)model->array.len);
    fix_write(fix, fix->layer->source, site.header, header, was_overwritten ? (size_t)gpt->sector : size);
}

/* Boot code may lie between a header and its array, so the array is first looked for where it may still be. */
static bool place_array(const struct gpt *gpt, struct source *source, size_t which, uint64_t *at)
{
    const struct gpt_copy *copy = &gpt->copies[which];
    const struct range usable = gpt_usable(gpt);
    const uint64_t len = round_up(gpt->used->array.len, gpt->sector);
    const uint64_t low = which == GPT_PRIMARY ? 2 * gpt->sector : range_end(usable);
    const uint64_t high = which == GPT_PRIMARY ? usable.start : copy->at;
    const uint64_t named = mul_capped(le64(copy->header + GPT_ARRAY_LBA), gpt->sector);
    const uint64_t places[] = { named, low, high - len };

    if (sub_floored(high, low) < len)
        return false;
    *at = copy->header_ok && named >= low && named <= high - len ? named : which == GPT_PRIMARY ? low : high - len;
    for (size_t i = 0; i < COUNT_OF(places) && !copy->header_ok; i++)
        if (places[i] >= low && places[i] <= high - len &&
            source_has(source, places[i], gpt->used->entries, (size_t)gpt->used->array.len)) {
            *at = places[i];
            break;
        }
    return true;
}

static void restore_copy(struct fixes *fixes, const struct gpt *gpt, size_t which, enum evidence evidence)
{
    struct site site = { .header = gpt->copies[which].at,
                         .array = 0,
                         .other_header = gpt->copies[!which].at,
                         .usable_end = range_end(gpt_usable(gpt)) };
    const struct gpt_copy *copy = &gpt->copies[which];

    /* A table file's header has places that the other copy cannot tell. */
    if (gpt->form != GPT_ON_DISK) {
        if (copy->header_ok && !copy->flaw &&
            le32(copy->header + GPT_ARRAY_CRC) == le32(gpt->used->header + GPT_ARRAY_CRC) &&
            copy->array.len == gpt->used->array.len)
            fix_write(fixes_add(fixes, evidence, "restore the %s entries from the valid %s", gpt_copy_names[which],
                                gpt_copy_names[!which]),
                      fixes->layer->source, copy->array.start, gpt->used->entries, (size_t)copy->array.len);
    } else if (place_array(gpt, fixes->layer->source, which, &site.array))
        write_copy(fixes_add(fixes, evidence, "restore the %s from the valid %s", gpt_copy_names[which],
                             gpt_copy_names[!which]),
                   gpt, site);
}

/* Each candidate is an array followed by the CRC that it should have. */
static bool has_its_crc(const uint8_t *bytes, size_t len)
{
    return crc32_add(0, bytes, len - 4) == le32(bytes + len - 4);
}

/* At most 2^16 mixes are tried, which leaves the CRC 16 bits of proof. */
static void mix_arrays(struct fixes *fixes, const struct gpt *gpt, size_t which)
{
    const struct gpt_copy *copy = &gpt->copies[which], *other = &gpt->copies[!which];
    const size_t len = (size_t)copy->array.len;
    const uint8_t *readings[GPT_COPIES];

    if (!other->entries || other->array.len != len)
        return;
    for (size_t i = 0; i < GPT_COPIES; i++) {
        uint8_t *reading = arena_alloc(fixes->arena, len + 4);

        memcpy(reading, gpt->copies[i].entries, len);
        memcpy(reading + len, copy->header + GPT_ARRAY_CRC, 4);
        readings[i] = reading;
    }

    uint8_t *mixed = arena_alloc(fixes->arena, len + 4);
    if (recover_mix(readings, GPT_COPIES, len + 4, mixed, has_its_crc))
        fix_write(fixes_add(fixes, EVIDENCE_PROVEN,
                            "piece the %s entries together from both copies, so that their CRC holds",
                            gpt_copy_names[which]),
                  fixes->layer->source, copy->array.start, mixed, len);
}

static void restore_signature(struct fixes *fixes, const struct gpt_copy *copy)
{
    const struct coverage coverage = checksum_coverage(&copy->header_crc);
    size_t len = 0;
    uint8_t *header = checksum_covered_bytes(fixes->arena, &copy->header_crc, &coverage, &len);

    if (!header || len < GPT_HEADER_END)
        return;
    put_le(header, GPT_MAGIC_SIZE, le64((const uint8_t *)GPT_MAGIC));
    if (crc32_add(0, header, len) == le32(copy->header + GPT_HEADER_CRC))
        fix_write(fixes_add(fixes, EVIDENCE_PROVEN, "write the signature back, with which the header's CRC holds"),
                  fixes->layer->source, copy->at, header, GPT_MAGIC_SIZE);
}

static uint64_t protected_sectors(uint64_t backup_at, uint64_t sector)
{
    return min_u64(backup_at / sector, UINT32_MAX);
}

static void resize_protective_entry(struct fix *fix, const struct gpt *gpt, uint64_t backup_at)
{
    const uint8_t *boot = source_load(fix->arena, fix->layer->source, 0, SECTOR);
    const uint8_t *entry = boot ? mbr_protective_entry(boot) : NULL;

    if (entry && le32(entry + MBR_SECTORS) == protected_sectors(gpt->copies[GPT_BACKUP].at, gpt->sector))
        fix_write_le(fix, fix->layer->source, (uint64_t)(entry - boot) + MBR_SECTORS, 4,
                     protected_sectors(backup_at, gpt->sector));
}

static bool is_blank(struct arena *arena, struct source *source, struct range range)
{
    const uint8_t *bytes = source_load(arena, source, range.start, range.len);

    return bytes && bytes_are_zero(bytes, (size_t)range.len);
}

static void move_backup(struct fixes *fixes, const struct gpt *gpt)
{
    static const uint8_t zeros[GPT_HEADER_END];
    const struct gpt_copy *primary = &gpt->copies[GPT_PRIMARY], *old = &gpt->copies[GPT_BACKUP];
    struct source *source = fixes->layer->source;
    const uint64_t header = sub_floored(round_down(source->size, gpt->sector), gpt->sector);
    const uint64_t array = sub_floored(header, round_up(primary->array.len, gpt->sector));

    if (gpt->form != GPT_ON_DISK || !primary->valid || array <= gpt_usable(gpt).start)
        return;
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions)
        if (range_end(partition->range) > array)
            return;

    /* What follows the old backup may be something that a dumping tool appended. */
    const uint64_t unknown = old->header ? max_u64(array, old->at + gpt->sector) : header + gpt->sector;
    const bool harmless = !fixes->size_is_unchecked &&
                          is_blank(fixes->arena, source, (struct range){ unknown, header + gpt->sector - unknown });
    struct fix *fix = fixes_add(fixes, harmless ? EVIDENCE_DERIVED : EVIDENCE_GUESSED,
                                "write the backup at the end of a disk of %s", SIZE_TEXT(header + gpt->sector));

    fix->note = "The table now describes a disk of the dump's size; that is wrong if the dump is padded or cut off.";
    if (old->header_ok)
        fix_write(fix, source, old->at, zeros, sizeof zeros);
    write_copy(fix, gpt,
               (struct site){ .header = header, .array = array, .other_header = primary->at, .usable_end = array });
    write_copy(fix, gpt,
               (struct site){
                   .header = primary->at, .array = primary->array.start, .other_header = header, .usable_end = array });
    resize_protective_entry(fix, gpt, header);
}

static void add_protective_mbr(struct fixes *fixes, const struct gpt *gpt)
{
    uint8_t entries[MBR_SIGNATURE - MBR_ENTRIES] = { 0 };
    struct source *source = fixes->layer->source;
    const bool has_entry = source_le(source, MBR_ENTRIES + MBR_TYPE, 1) == MBR_TYPE_PROTECTIVE;
    const bool is_free = has_entry || is_blank(fixes->arena, source, (struct range){ 0, MBR_SIGNATURE });

    /* An MBR with partitions of its own may be the newer table. */
    if (!gpt->used->valid || (!is_free && mbr_lists_partitions(source)))
        return;

    struct fix *fix = fixes_add(fixes, is_free ? EVIDENCE_DERIVED : EVIDENCE_GUESSED, "write a protective MBR");
    fix->note = is_free ? NULL : "Sector 0 holds something else, whose last 66 bytes are overwritten.";
    gpt_put_protective_entry(entries, gpt->used->awaits_patches ? UINT32_MAX : gpt_disk_size(gpt) / gpt->sector - 1);
    if (!has_entry)
        fix_write(fix, source, MBR_ENTRIES, entries, sizeof entries);
    fix_write_le(fix, source, MBR_SIGNATURE, 2, MBR_BOOT_MAGIC);
}

void gpt_propose(struct fixes *fixes, const struct finding *finding)
{
    const struct gpt *gpt = fixes->layer->state;
    const enum gpt_problem problem = (enum gpt_problem)(finding->problem - gpt_problems);
    const size_t which = (size_t)finding->argument;

    if (problem == GPT_BAD_SIGNATURE && (gpt->form != GPT_ON_DISK || !gpt->used->valid))
        restore_signature(fixes, &gpt->copies[which]);
    else if (problem <= GPT_COPIES_DIFFER && gpt->used->valid)
        restore_copy(fixes, gpt, which, problem == GPT_COPIES_DIFFER ? EVIDENCE_DERIVED : EVIDENCE_PROVEN);
    else if (problem == GPT_BAD_ARRAY_CRC)
        mix_arrays(fixes, gpt, which);
    else if (problem == GPT_BACKUP_MISPLACED || problem == GPT_CUT_OFF)
        move_backup(fixes, gpt);
    else if (problem == GPT_NO_PROTECTIVE_MBR)
        add_protective_mbr(fixes, gpt);
}
