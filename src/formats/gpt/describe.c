/* The GPT in the tree. */
#include "base/units.h"
#include "formats/gpt/internal.h"
#include "model/tree/path.h"

static const struct field header_fields[] = {
    { "signature", 0, TEXT, GPT_MAGIC_SIZE,
      .help = "\"EFI PART\". The sector size is not stored: it is the offset of the primary header." },
    { "revision", GPT_REVISION, LE32, .unit = UNIT_HEX, .help = "0x10000, which is version 1.0." },
    { "header_size", GPT_HEADER_SIZE, LE32, .unit = UNIT_BYTES,
      .help = "How many bytes of this sector the header's CRC covers; normally 92." },
    { "header_crc32", GPT_HEADER_CRC, LE32, .unit = UNIT_HEX,
      .help = "CRC-32 of the header with this field zero. It covers the array's CRC, so it is computed second." },
    { "reserved", GPT_RESERVED, LE32, .help = "Unused, and zero." },
    { "my_lba", GPT_MY_LBA, LE64, .help = "The sector of this header: 1 for the primary, the last for the backup." },
    { "alternate_lba", GPT_ALTERNATE_LBA, LE64, .help = "The sector of the other header." },
    { "first_usable_lba", GPT_FIRST_USABLE, LE64, .help = "The first sector that a partition may take." },
    { "last_usable_lba", GPT_LAST_USABLE, LE64, .help = "The last sector that a partition may take." },
    { "disk_guid", GPT_DISK_GUID, GUID, .help = "Identifies this disk." },
    { "partition_entry_lba", GPT_ARRAY_LBA, LE64, .help = "The sector where this copy's entries start." },
    { "number_of_partition_entries", GPT_ENTRY_COUNT, LE32,
      .help = "How many entries the array has, used or not; often 128." },
    { "size_of_partition_entry", GPT_ENTRY_SIZE, LE32, .unit = UNIT_BYTES,
      .help = "The distance from one entry to the next; normally 128." },
    { "partition_entry_array_crc32", GPT_ARRAY_CRC, LE32, .unit = UNIT_HEX,
      .help = "CRC-32 of the whole array, unused entries included." },
};

const struct record gpt_header_record = RECORD("GPT header", GPT_HEADER_END, header_fields,
                                               "Says where the entries are and which sectors partitions may use.");

static const struct value_name attributes[] = {
    { 1, .name = "required" },
    { 2, .name = "no_block_io" },
    { 4, .name = "legacy_bootable" },
    { UINT64_C(1) << 60, .name = "read_only" },
    { 0 },
};

static const struct field entry_fields[] = {
    { "type_guid", 0, GUID, .help = "What the partition is for. All zeros means that the entry is unused." },
    { "unique_guid", ENTRY_GUID, GUID, .help = "Identifies this partition; Linux calls it the PARTUUID." },
    { "starting_lba", ENTRY_FIRST, LE64, .help = "The partition's first sector." },
    { "ending_lba", ENTRY_LAST, LE64, .help = "Its last sector, which still belongs to it." },
    { "attributes", ENTRY_ATTRIBUTES, LE64, .flags = attributes,
      .help = "Flags. Vendors keep the state of A/B slots in bits 48 to 63." },
    { "name", ENTRY_NAME, UTF16, 2 * ENTRY_NAME_UNITS,
      .help = "Up to 36 characters. Android finds the partition by it, under /dev/block/by-name." },
};

const struct record gpt_entry_record =
    RECORD("GPT entry", ENTRY_END, entry_fields, "One partition: a name, a type and a stretch of sectors.");

static const char *type_name(struct arena *arena, const uint8_t *guid)
{
    static const char *const types[][2] = {
        { "0fc63daf-8483-4772-8e79-3d69d8477de4", "Linux data" },
        { "0657fd6d-a4ab-43c4-84e5-0933c84b4f4f", "Linux swap" },
        { "c12a7328-f81f-11d2-ba4b-00a0c93ec93b", "EFI system" },
        { "ebd0a0a2-b9e5-4433-87c0-68b6b72699c7", "basic data" },
        { "21686148-6449-6e6f-744e-656564454649", "BIOS boot" },
    };
    const char *text = field_format(arena, &entry_fields[0], guid, GUID_SIZE);

    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (text_equal(types[i][0], text))
            return types[i][1];
    return "";
}

static void explain_sector(struct node *record, const char *field, uint64_t lba)
{
    const struct gpt *gpt = record->layer->state;
    const uint64_t offset = mul_capped(lba, gpt->sector);

    node_set_meaning(record, field, "%s into the disk", SIZE_TEXT(offset));
    if (gpt->form == GPT_ON_DISK)
        node_set_link(record, field, (struct link){ .source = record->source, .offset = offset });
}

static void make_entry(struct node *row)
{
    const struct gpt *gpt = row->layer->state;
    const struct gpt_copy *copy = row->context;
    const uint8_t *entry = copy->entries + row->index * copy->stride;
    const uint64_t first = le64(entry + ENTRY_FIRST), last = le64(entry + ENTRY_LAST);
    struct text label = { .arena = row->arena };

    node_set_record(row, &gpt_entry_record, copy->array.start + row->index * copy->stride);
    row->size = copy->stride;
    row->summary = "unused";
    if (bytes_are_zero(entry, GUID_SIZE))
        return;
    text_add_utf16(&label, entry + ENTRY_NAME, ENTRY_NAME_UNITS, false);
    row->alias = label.len ? text_string(&label) : NULL;
    row->summary = arena_printf(row->arena, "%s at %s",
                                SIZE_TEXT(mul_capped(sub_floored(add_capped(last, 1), first), gpt->sector)),
                                SIZE_TEXT(mul_capped(first, gpt->sector)));
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions)
        if (partition->index == row->index)
            row->link.path = path_escape(row->arena, partition->name);
    node_set_meaning(row, "type_guid", "%s", type_name(row->arena, entry));
    explain_sector(row, "starting_lba", first);
    explain_sector(row, "ending_lba", last);
    gpt_describe_slot_bits(row);
}

static void describe_header(struct node *parent, const struct gpt_copy *copy, const struct gpt_copy *other)
{
    static const char *const sectors[] = { "my_lba", "alternate_lba", "first_usable_lba", "last_usable_lba",
                                           "partition_entry_lba" };
    struct node *header = node_add_record(parent, "header", &gpt_header_record, copy->at);

    for (size_t i = 0; i < COUNT_OF(sectors); i++)
        explain_sector(header, sectors[i], le64(copy->header + record_field(&gpt_header_record, sectors[i])->offset));
    node_set_checksum(header, "header_crc32", &copy->header_crc);
    node_set_checksum(header, "partition_entry_array_crc32", &copy->array_crc);
    /* Field by field, because the positions and the header's CRC rightly differ. */
    VEC_EACH (struct node *, field, &header->children)
        for (size_t i = 0; other->header && i < COUNT_OF(gpt_shared_ranges); i++)
            if (range_holds(gpt_shared_ranges[i], (*field)->field->offset))
                node_set_twin(*field, other->at + (*field)->field->offset);
}

static void describe_copy(struct node *parent, struct gpt *gpt, size_t which)
{
    static const struct node_rows rows = { .make = make_entry };
    static const char *const docs[] = {
        "The copy at the start of the disk: a header in sector 1, then the entries.",
        "The copy at the end of the disk, for when the primary is damaged: the entries, then a header.",
    };
    struct gpt_copy *copy = &gpt->copies[which];
    const struct gpt_copy *other = &gpt->copies[!which];
    struct node *node = node_add_group(parent, gpt_copy_names[which], docs[which]);

    node->summary = !copy->header ? "not in this dump"
                    : gpt->twins  ? "valid, and both copies agree"
                    : copy->valid ? "valid"
                                  : "damaged";
    if (!copy->header)
        return;
    describe_header(node, copy, other);
    if (!copy->entries)
        return;

    struct node *array = node_add_span(node, "entries", copy->array.start, copy->array.len,
                                       "One entry for each partition. Unused entries may lie between used ones.");
    array->context = copy;
    node_set_rows(array, &rows, copy->count);
    if (other->entries && other->array.len == copy->array.len && other->array.start != copy->array.start)
        node_set_twin(array, other->array.start);
}

void gpt_describe(struct node *node)
{
    const struct gpt *gpt = node->layer->state;

    if (gpt->form != GPT_BACKUP_ONLY)
        mbr_describe_sector(
            node_add_span(node, "mbr", 0, SECTOR,
                          "The protective MBR: one entry of type 0xee over the whole disk, so that tools "
                          "which know no GPT see the disk as full."),
            0);
    describe_copy(node, node->layer->state, GPT_PRIMARY);
    describe_copy(node, node->layer->state, GPT_BACKUP);
    node_add_unclaimed(node, "free", "Sectors that belong to no partition and to neither copy of the table.");
}
