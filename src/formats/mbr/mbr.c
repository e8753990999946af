/* The master boot record, with the chain of logical partitions that an extended one holds. */
#include "formats/mbr/mbr.h"

#include "base/units.h"
#include "model/check/fix.h"
#include "model/edit/partition_table.h"

enum { DISK_ID = 440, ACTIVE = 0x80, MOST_LOGICAL = 128 };
/* Some count "the rest" from the start of the boot area, which a dump of the user area leaves out. */
enum { REST_SLACK = 1 << 16 };
enum { BAD_SIGNATURE, BAD_CHAIN, OVERLAP, CUT_OFF };

static const struct problem problems[] = {
    [BAD_SIGNATURE] = { "mbr.signature", SEVERITY_ERROR, "The disk counts as having no partitions.",
                        "repair writes the signature back if the entries make sense." },
    [BAD_CHAIN] = { "mbr.chain", SEVERITY_ERROR, "The logical partitions from there on are not found.",
                    "scan finds the filesystems that they hold." },
    [OVERLAP] = { "mbr.overlap", SEVERITY_ERROR, "Writing to one of the partitions damages the other.",
                  "Correct the start or the length of one of them." },
    [CUT_OFF] = { "mbr.cut_off", SEVERITY_WARNING, "On a disk this small the partition would be cut short.",
                  "Dump the whole disk, or correct the entry." },
};

static const struct value_name states[] = { { 0, .name = "inactive" }, { ACTIVE, .name = "active" }, { 0 } };
static const struct value_name types[] = {
    { 0x00, .name = "unused" },         { 0x05, .name = "extended" },
    { 0x06, .name = "fat16" },          { 0x07, .name = "ntfs_exfat" },
    { 0x0b, .name = "fat32" },          { 0x0c, .name = "fat32_lba" },
    { 0x0e, .name = "fat16_lba" },      { 0x0f, .name = "extended_lba" },
    { 0x82, .name = "linux_swap" },     { 0x83, .name = "linux" },
    { 0x85, .name = "linux_extended" }, { MBR_TYPE_PROTECTIVE, .name = "gpt_protective" },
    { 0xef, .name = "efi_system" },     { 0 },
};

static const struct field entry_fields[] = {
    { "status", 0, U8, .names = states, .help = "0x80 marks the partition that a PC's BIOS boots from." },
    { "first_chs", 1, BYTES, 3, .help = "The start as cylinder, head and sector. Nothing on flash storage reads it." },
    { "type", MBR_TYPE, U8, .names = types, .help = "What the partition holds. 0 means that the entry is unused." },
    { "last_chs", 5, BYTES, 3, .help = "The end as cylinder, head and sector; also unused." },
    { "first_lba", MBR_START, LE32,
      .help = "The first sector. A logical partition counts from its own boot record, and a link to the next record "
              "from the start of the extended partition." },
    { "sectors", MBR_SECTORS, LE32, .help = "The length in sectors." },
};

static const struct field id_fields[] = {
    { "disk_id", 0, LE32, .unit = UNIT_HEX, .help = "Identifies the disk; the first part of each PARTUUID." },
    { "reserved", 4, LE16, .help = "Normally zero." },
};

static const struct field signature_field = { "signature", 0, LE16, .unit = UNIT_MAGIC,
                                              .help = "The bytes 55 aa. Nothing else proves a boot record." };

static const struct record entry_record = RECORD("MBR entry", MBR_ENTRY_SIZE, entry_fields,
                                                 "One partition: a type and a stretch of sectors. It has no name.");
static const struct record id_record =
    RECORD("MBR identity", MBR_ENTRIES - DISK_ID, id_fields, "Tells this disk from others.");

struct mbr_partition {
    const char *name;
    const char *path; /* of its entry */
    uint64_t entry_at;
    struct range range;
};

struct mbr {
    VEC(struct mbr_partition) partitions;
    VEC(uint64_t) links; /* where the extended boot records are */
    size_t logical_count;
    const char *broken_chain;
};

static const uint8_t *entry_of(const uint8_t *sector, size_t index)
{
    return sector + MBR_ENTRIES + index * MBR_ENTRY_SIZE;
}

static bool is_extended(const uint8_t *entry)
{
    return entry[MBR_TYPE] == 0x05 || entry[MBR_TYPE] == 0x0f || entry[MBR_TYPE] == 0x85;
}

static struct range range_of(const uint8_t *entry, uint64_t base)
{
    return (struct range){ base + le32(entry + MBR_START) * SECTOR, le32(entry + MBR_SECTORS) * SECTOR };
}

static bool is_used(const uint8_t *entry)
{
    return entry[MBR_TYPE] && le32(entry + MBR_SECTORS);
}

const uint8_t *mbr_protective_entry(const uint8_t *sector)
{
    for (size_t i = 0; i < MBR_ENTRY_COUNT && le16(sector + MBR_SIGNATURE) == MBR_BOOT_MAGIC; i++)
        if (entry_of(sector, i)[MBR_TYPE] == MBR_TYPE_PROTECTIVE)
            return entry_of(sector, i);
    return NULL;
}

/* The boot sectors of FAT and NTFS end in the same signature, with code or text where the entries would be. */
static bool entries_make_sense(const uint8_t *sector)
{
    size_t used = 0;

    for (size_t i = 0; i < MBR_ENTRY_COUNT; i++) {
        const uint8_t *entry = entry_of(sector, i);

        if ((entry[0] & ~ACTIVE) || entry[MBR_TYPE] == MBR_TYPE_PROTECTIVE ||
            (is_used(entry) && !le32(entry + MBR_START)))
            return false;
        used += is_used(entry);
    }
    return used > 0;
}

bool mbr_lists_partitions(struct source *source)
{
    uint8_t sector[SECTOR];

    return source_read(source, 0, sector, sizeof sector, NULL) && le16(sector + MBR_SIGNATURE) == MBR_BOOT_MAGIC &&
           entries_make_sense(sector);
}

static enum match probe_mbr(const struct probe *probe)
{
    const bool found = le16(probe->head + MBR_SIGNATURE) == MBR_BOOT_MAGIC && entries_make_sense(probe->head);

    return found && !probe->partition ? MATCH_SURE : MATCH_NONE;
}

static void add_partition(struct layer *layer, size_t number, const char *path, uint64_t entry_at, struct range range)
{
    struct mbr *mbr = layer->state;

    /* MediaTek's tools do not know the disk's size, and write the largest end there is for "the rest". */
    if (range_end(range) >= (UINT32_MAX - REST_SLACK) * SECTOR && range_end(range) > layer->source->size &&
        range.start < layer->source->size)
        range.len = round_down(layer->source->size - range.start, SECTOR);
    VEC_PUSH(layer->arena, &mbr->partitions,
             (struct mbr_partition){ arena_printf(layer->arena, "p%zu", number), path, entry_at, range });
}

static const char *flaw_in_link(const struct mbr *mbr, struct range extended, uint64_t at, const uint8_t *sector)
{
    VEC_EACH (const uint64_t, seen, &mbr->links)
        if (*seen == at)
            return "comes up a second time";
    if (!range_holds(extended, at))
        return "lies outside the extended partition";
    if (mbr->links.count == MOST_LOGICAL)
        return "is one more than the 128 that are read";
    return le16(sector + MBR_SIGNATURE) == MBR_BOOT_MAGIC ? NULL : "lacks its signature";
}

/* As Linux does: a record may hold several partitions, but its last two entries are often junk and have to fit. */
static void add_logical_partitions(struct layer *layer, const uint8_t *sector, struct range record,
                                   struct range extended)
{
    struct mbr *mbr = layer->state;

    for (size_t i = 0; i < MBR_ENTRY_COUNT; i++) {
        const uint8_t *entry = entry_of(sector, i);
        const struct range range = range_of(entry, record.start);

        if (is_used(entry) && !is_extended(entry) &&
            (i < 2 || range_end(range) <= min_u64(range_end(record), range_end(extended))))
            add_partition(layer, MBR_ENTRY_COUNT + ++mbr->logical_count,
                          arena_printf(layer->arena, "extended/%zu/entries/%zu", mbr->links.count, i),
                          record.start + (uint64_t)(entry - sector), range);
    }
}

static const uint8_t *link_in(const uint8_t *sector)
{
    for (size_t i = 0; i < MBR_ENTRY_COUNT; i++)
        if (is_extended(entry_of(sector, i)) && is_used(entry_of(sector, i)))
            return entry_of(sector, i);
    return NULL;
}

static void follow_chain(struct layer *layer, struct range extended)
{
    struct mbr *mbr = layer->state;
    uint8_t sector[SECTOR];

    for (struct range record = extended; source_read(layer->source, record.start, sector, sizeof sector, NULL);) {
        const char *flaw = flaw_in_link(mbr, extended, record.start, sector);

        /* An extended partition with nothing in it may start with a blank sector. */
        if (flaw && (record.start != extended.start || !bytes_are_zero(sector, sizeof sector)))
            mbr->broken_chain = arena_printf(layer->arena, "the boot record at 0x%" PRIx64 " %s", record.start, flaw);
        if (flaw)
            return;
        add_logical_partitions(layer, sector, record, extended);
        VEC_PUSH(layer->arena, &mbr->links, record.start);
        if (!link_in(sector))
            return;
        record = range_of(link_in(sector), extended.start);
    }
}

static void open_mbr(struct layer *layer)
{
    const struct mbr *mbr = layer->state = ARENA_NEW(layer->arena, struct mbr);
    uint8_t sector[SECTOR];

    source_read_some(layer->source, 0, sector, sizeof sector);
    for (size_t i = 0; i < MBR_ENTRY_COUNT; i++) {
        const uint8_t *entry = entry_of(sector, i);

        if (is_used(entry) && !is_extended(entry))
            add_partition(layer, i + 1, arena_printf(layer->arena, "entries/%zu", i), (uint64_t)(entry - sector),
                          range_of(entry, 0));
    }
    for (size_t i = 0; i < MBR_ENTRY_COUNT; i++)
        if (is_used(entry_of(sector, i)) && is_extended(entry_of(sector, i)))
            follow_chain(layer, range_of(entry_of(sector, i), 0));
    layer->summary =
        arena_printf(layer->arena, "%zu partition%s", mbr->partitions.count, text_plural(mbr->partitions.count));
}

struct node *mbr_describe_sector(struct node *node, uint64_t at)
{
    node_add_span(node, "boot_code", at, DISK_ID,
                  "Code for a PC's BIOS. On other machines it is blank, or the vendor's.");
    node_add_record(node, "identity", &id_record, at + DISK_ID);

    struct node *entries =
        node_add_span(node, "entries", at + MBR_ENTRIES, MBR_SIGNATURE - MBR_ENTRIES, "Room for four partitions.");
    for (uint64_t i = 0; i < MBR_ENTRY_COUNT; i++) {
        const uint64_t entry_at = entries->offset + i * MBR_ENTRY_SIZE;
        struct node *entry = node_add_record(entries, node_number(entries, i), &entry_record, entry_at);

        entry->summary = value_name_of(types, source_le(node->source, entry_at + MBR_TYPE, 1));
    }
    node_add_field(node, &signature_field, at + MBR_SIGNATURE, 2);
    return entries;
}

static void describe_sector(struct node *node, uint64_t at)
{
    const struct mbr *mbr = node->layer->state;
    const struct node *entries = mbr_describe_sector(node, at);

    VEC_EACH (struct node *const, entry, &entries->children)
        VEC_EACH (const struct mbr_partition, partition, &mbr->partitions)
            if (partition->entry_at == (*entry)->offset) {
                (*entry)->alias = (*entry)->link.path = partition->name;
                node_set_meaning(*entry, "first_lba", "%s into the disk", SIZE_TEXT(partition->range.start));
                node_set_meaning(*entry, "sectors", "%s", SIZE_TEXT(partition->range.len));
            }
}

static void describe_mbr(struct node *node)
{
    const struct mbr *mbr = node->layer->state;

    describe_sector(node, 0);
    if (mbr->links.count) {
        struct node *chain =
            node_add_group(node, "extended", "A chain of boot records, which hold the logical partitions.");

        for (size_t i = 0; i < mbr->links.count; i++)
            describe_sector(
                node_add_span(
                    chain, node_number(chain, i), mbr->links.items[i], SECTOR,
                    "Its entries are logical partitions, usually one, and perhaps a link to the next record."),
                mbr->links.items[i]);
    }
    node_add_unclaimed(node, "free", "Sectors that belong to no partition.");
}

static void list_partitions(struct layer *layer, struct node *parent)
{
    const struct mbr *mbr = layer->state;

    VEC_EACH (const struct mbr_partition, partition, &mbr->partitions)
        image_add_partition(layer, parent, partition->name,
                            source_slice(layer->arena, layer->source, partition->range.start, partition->range.len));
}

static void check_mbr(struct check *check)
{
    const struct mbr *mbr = check->layer->state;
    struct source *source = check->layer->source;

    if (source_le(source, MBR_SIGNATURE, 2) != MBR_BOOT_MAGIC)
        check_report(check, &problems[BAD_SIGNATURE], "signature", "sector 0 does not end in 55 aa");
    if (mbr->broken_chain)
        check_report(check, &problems[BAD_CHAIN], "entries", "%s", mbr->broken_chain);
    VEC_EACH (const struct mbr_partition, partition, &mbr->partitions) {
        if (range_end(partition->range) > source->size)
            check_report(check, &problems[CUT_OFF], partition->path, "%s ends at %s, but the dump has %s",
                         partition->name, EXACT_TEXT(range_end(partition->range)), EXACT_TEXT(source->size));
        for (const struct mbr_partition *other = mbr->partitions.items; other < partition; other++)
            if (ranges_overlap(partition->range, other->range))
                check_report(check, &problems[OVERLAP], partition->path, "%s overlaps %s by %s", partition->name,
                             other->name, SIZE_TEXT(range_common(partition->range, other->range).len));
    }
}

static void propose_mbr(struct fixes *fixes, const struct finding *finding)
{
    const uint8_t *sector = source_load(fixes->arena, fixes->layer->source, 0, SECTOR);

    if (finding->problem == &problems[BAD_SIGNATURE] && sector && entries_make_sense(sector))
        fix_write_le(fixes_add(fixes, EVIDENCE_DERIVED, "write the signature back"), fixes->layer->source,
                     MBR_SIGNATURE, 2, MBR_BOOT_MAGIC);
}

/* An entry that passes the end of the dump may as well have a wrong start. */
static bool doubts_mapping(const struct finding *finding)
{
    const struct mbr *mbr = finding->layer->state;
    uint64_t last_start = 0;

    if (finding->problem != &problems[CUT_OFF])
        return finding->problem != &problems[BAD_CHAIN];
    /* In a dump that was merely cut short, partitions before the cut lie where they are said to. */
    VEC_EACH (const struct mbr_partition, partition, &mbr->partitions) {
        if (partition->range.start < last_start)
            return true;
        last_start = partition->range.start;
    }
    return false;
}

static bool is_unchecked(struct layer *layer)
{
    (void)layer;
    return true;
}

/* The signature is only two bytes. So an MBR inside a dump must also fit, and have a disk id, as logical ones do not.
 */
static bool is_mbr_at(struct source *source, uint64_t offset)
{
    uint8_t sector[SECTOR];

    if (!source_read(source, offset, sector, sizeof sector, NULL) || !entries_make_sense(sector))
        return false;
    for (size_t i = 0; i < MBR_ENTRY_COUNT && offset; i++) {
        const uint8_t *entry = entry_of(sector, i);

        if (is_used(entry) ? range_end(range_of(entry, offset)) > source->size : !bytes_are_zero(entry, MBR_ENTRY_SIZE))
            return false;
    }
    return !offset || le32(sector + DISK_ID);
}

static const struct record *const records[] = { &id_record, &entry_record, NULL };
static const struct signature signatures[] = { { MBR_SIGNATURE, 2, "\x55\xaa" }, { 0 } };

static enum rank rank_mbr(const struct layer *layer, uint64_t offset)
{
    const struct mbr *mbr = layer->state;

    VEC_EACH (const struct mbr_partition, partition, &mbr->partitions)
        if (partition->entry_at / SECTOR == offset / SECTOR)
            return RANK_PRIMARY;
    return offset < SECTOR ? RANK_PRIMARY : RANK_DATA;
}

const struct format mbr_format = {
    .name = "mbr",
    .title = "master boot record",
    .help = "The oldest partition table, still found on SD cards: four nameless entries in sector 0, with no checksum "
            "and no second copy.",
    .role = ROLE_DISK_LABEL,
    .records = records,
    .open = open_mbr,
    .describe = describe_mbr,
    .detection.probe = probe_mbr,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_mbr_at,
    .contents.list = list_partitions,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_mbr,
    .checking.propose = propose_mbr,
    .evidence.doubts_mapping = doubts_mapping,
    .evidence.is_unchecked = is_unchecked,
    .editing.rank = rank_mbr,
};
