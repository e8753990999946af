/* The structures under @super. */
#include "base/units.h"
#include "formats/super/internal.h"
#include "model/tree/path.h"

static const struct field flags_fields[] = {
    { "flags", 0, LE32, .flags = header_flags,
      .help = "From version 10.2: whether the device uses Virtual A/B, and whether adb remount is active." },
    { "reserved", 4, BYTES, 124, .help = "Zeros, kept for later versions." },
};
const struct record super_header_flags_record =
    RECORD("metadata header, from byte 128 (version 10.2)", 128, flags_fields, "What version 10.2 adds to the header.");

static uint32_t slot_of(const struct node *node)
{
    const struct super *super = node->layer->state;

    return (uint32_t)((const struct copy *)node->context - super->copies) % super->slot_count;
}

static const char *copy_path(const struct node *node)
{
    const struct super *super = node->layer->state;
    const bool is_backup = (const struct copy *)node->context >= super->copies + super->slot_count;

    return arena_printf(node->arena, "@%s/slots/%" PRIu32 "/%s", node->layer->node->name, slot_of(node),
                        side_names[is_backup]);
}

static void describe_partition(struct node *row, const struct partition *partition)
{
    row->alias = partition->name;
    row->summary = arena_string(row->arena, SIZE_TEXT(partition_size(partition)));
    if (partition->extents.count)
        row->link.path = arena_printf(row->arena, "%s/extents/%" PRIu32, copy_path(row), partition->first_extent);
    else
        node_set_meaning(row, "first_extent_index", "unused");
}

static void describe_extent(struct node *row, const struct copy *copy)
{
    const struct super *super = row->layer->state;
    const uint64_t start = mul_capped(source_le(row->source, row->offset + 12, 8), SECTOR),
                   device = source_le(row->source, row->offset + 20, 4);

    row->summary = "no partition's";
    VEC_EACH (const struct partition, partition, &copy->metadata.partitions)
        if (row->index >= partition->first_extent && row->index - partition->first_extent < partition->extents.count)
            row->summary = arena_printf(row->arena, "%s, %s", partition->name,
                                        SIZE_TEXT(mul_capped(source_le(row->source, row->offset, 8), SECTOR)));
    if (source_le(row->source, row->offset + 8, 4) != EXTENT_LINEAR || device >= copy->metadata.devices.count)
        return;
    node_set_meaning(row, "target_data", "%s into %s", SIZE_TEXT(start), copy->metadata.devices.items[device].name);
    if (device < super->device_count)
        row->link = (struct link){ .source = super->devices[device].source, .offset = start };
}

static void make_entry(struct node *row)
{
    const struct copy *copy = row->context;
    const struct metadata *metadata = &copy->metadata;
    const enum table_id id = (enum table_id)row->parent->index;

    node_set_record(row, table_records[id], row->parent->offset + row->index * copy->tables[id].entry_size);
    row->size = copy->tables[id].entry_size;
    if (id == PARTITIONS) {
        describe_partition(row, &metadata->partitions.items[row->index]);
    } else if (id == EXTENTS) {
        describe_extent(row, copy);
    } else if (id == GROUPS) {
        const struct group *group = &metadata->groups.items[row->index];

        row->alias = group->name;
        row->summary = arena_printf(row->arena, "%s of %s", SIZE_TEXT(group_usage(metadata, (uint32_t)row->index)),
                                    group->limit ? SIZE_TEXT(group->limit) : "no limit");
    } else {
        row->alias = metadata->devices.items[row->index].name;
        row->summary = arena_string(row->arena, SIZE_TEXT(metadata->devices.items[row->index].size));
    }
}

static void expand_header(struct node *node)
{
    const struct copy *copy = node->context;
    const struct checksum header = super_header_checksum(node->layer, copy),
                          tables = super_tables_checksum(node->layer, copy);

    for (size_t id = 0; id < TABLE_COUNT; id++) {
        struct node *descriptor = node_add_record(node, table_names[id], &super_descriptor_record,
                                                  node->offset + AT_DESCRIPTORS + id * DESCRIPTOR_SIZE);

        descriptor->link.path = arena_printf(node->arena, "%s/%s", copy_path(node), table_names[id]);
    }
    for (size_t i = 0; node->size == LONG_HEADER && i < COUNT_OF(flags_fields); i++)
        node_add_field(node, &flags_fields[i], node->offset + AT_HEADER_FLAGS + flags_fields[i].offset,
                       field_size(&flags_fields[i]));
    node_set_checksum(node, "header_checksum", &header);
    node_set_checksum(node, "tables_checksum", &tables);
}

static void expand_copy(struct node *node)
{
    static const struct node_rows rows = { .make = make_entry, .find = NULL };
    const struct copy *copy = node->context;
    struct node *header = node_add_record(node, "header", &super_header_record, copy->offset);

    header->size = header_size_of(copy->bytes);
    header->expand = expand_header;
    header->summary = arena_printf(node->arena, "version %u.%u", le16(copy->bytes + 4), le16(copy->bytes + 6));
    for (size_t id = 0; id < TABLE_COUNT; id++) {
        const struct table_place *place = &copy->tables[id];
        struct node *table = node_add_span(node, table_names[id], copy->offset + place->offset,
                                           (uint64_t)place->count * place->entry_size, table_records[id]->help);

        table->index = id;
        node_set_rows(table, &rows, place->count);
    }
}

static const char *pair_summary(bool primary_ok, bool backup_ok, bool agree, uint32_t sides)
{
    if (sides == 1)
        return primary_ok ? "valid" : "damaged";
    if (primary_ok && backup_ok)
        return agree ? "backup agrees" : "backup differs";
    return primary_ok ? "backup is bad" : backup_ok ? "using the backup" : "both copies bad";
}

static void add_slot(struct node *slots, const struct super *super, uint32_t slot)
{
    struct node *node = node_add_group(slots, node_number(slots, slot),
                                       "One partition table, stored twice. Slot 0 is read when booting _a or without "
                                       "A/B, and slot 1 when booting _b.");
    const struct copy *primary = super_copy(super, slot, PRIMARY), *backup = super_copy(super, slot, BACKUP);

    node->summary = pair_summary(!primary->fault, !backup->fault, copies_equal(primary, backup), super->sides);
    if (!primary->fault && !backup->fault && slot && !copies_equal(super_slot(super, 0), primary))
        node->summary = "differs from slot 0";
    for (uint32_t side = 0; side < super->sides; side++) {
        struct copy *copy = super_copy(super, slot, side);
        const uint64_t size = super->is_empty_form ? max_u64(sub_floored(node->source->size, copy->offset), copy->len)
                                                   : super->geometry.max_size;
        struct node *child = node_add_span(node, side_names[side], copy->offset, size,
                                           side ? "The copy that a device falls back to if the primary fails any check."
                                                : "The copy that a device reads first: a header, then four tables.");

        child->context = copy;
        child->expand = expand_copy;
        child->summary = copy->fault ? copy->why : "valid";
        if (super->sides == 2)
            node_set_twin(child, super_copy(super, slot, !side)->offset);
    }
}

static void add_geometry(struct node *parent, const struct super *super)
{
    const struct geometry_copy *copies = super->geometries;
    struct node *node = node_add_group(parent, "geometry", super_geometry_record.help);

    node->summary = pair_summary(copies[0].valid, copies[1].valid,
                                 memcmp(copies[0].bytes, copies[1].bytes, GEOMETRY_SIZE) == 0, super->sides);
    for (uint32_t side = 0; side < super->sides; side++) {
        struct node *child = node_add_record(node, side_names[side], &super_geometry_record, copies[side].offset);
        const struct checksum checksum = super_geometry_checksum(parent->layer, side);

        child->size = GEOMETRY_BLOCK;
        child->summary = copies[side].valid ? "valid" : "damaged";
        if (super->sides == 2)
            node_set_twin(child, copies[!side].offset);
        node_set_checksum(child, "checksum", &checksum);
    }
}

void super_describe(struct node *node)
{
    const struct super *super = node->context;

    if (!super->is_empty_form)
        node_add_span(node, "reserved", 0, GEOMETRY_BLOCK,
                      "Left alone, for a boot sector or a vendor's signature. Nothing reads it.");
    add_geometry(node, super);

    struct node *slots =
        node_add_group(node, "slots", "The partition tables. All primary copies come first, and then all backups.");
    slots->summary = node_number(node, super->slot_count);
    for (uint32_t slot = 0; slot < super->slot_count; slot++)
        add_slot(slots, super, slot);
    if (!super->is_empty_form)
        node_add_unclaimed(node, "free", "Space that no partition of this slot uses.");
}
