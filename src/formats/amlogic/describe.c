/* The Amlogic table and the rest of `reserved` in the tree. */
#include "base/units.h"
#include "formats/amlogic/disk.h"
#include "model/tree/path.h"

static const struct {
    const char *name;
    struct range range;
    const char *help;
} areas[] = {
    { "key_store",
      { AMLOGIC_KEYS, AMLOGIC_KEYS_SIZE },
      "This device's MAC addresses, serial number and DRM keys. They cannot be made again: never change them, and "
      "never publish a dump that holds them." },
    { "tuning_0", { 3 * MIB, 128 * KIB }, "A pattern that the eMMC driver reads to tune its timing." },
    { "fastboot_state", { 5 * MIB, SECTOR }, "Whether the bootloader is locked." },
    { "tuning_1", { 6 * MIB, 128 * KIB }, "A second pattern for tuning the eMMC." },
    { "tuning_2", { 7 * MIB, 128 * KIB }, "A third pattern for tuning the eMMC." },
    { "ddr_parameters", { 8 * MIB, 4 * KIB }, "Settings for the board's memory." },
    { "gpt_position", { 9 * MIB, SECTOR }, "Where newer bootloaders note the place of the backup GPT." },
};

static void describe_header(struct node *parent, const struct amlogic *disk)
{
    struct node *header = node_add_record(parent, "header", &ept_header_record, disk->table_at);
    const struct checksum checksum = ept_checksum(parent->source, disk->table_at);

    node_set_checksum(header, "checksum", &checksum);
    if (disk->table.count)
        node_set_link(header, "num_partitions",
                      (struct link){ .source = parent->source, .offset = disk->table_at + EPT_HEADER_SIZE });
    if (!ept_count_is_valid(disk->bytes))
        return;

    const uint32_t first = ept_sum(disk->bytes, 1), all = ept_sum(disk->bytes, 2);
    const uint32_t stored = le32(disk->bytes + EPT_CHECKSUM);
    node_set_meaning(header, "checksum", "first entry x count: 0x%08" PRIx32 "%s; all entries: 0x%08" PRIx32 "%s",
                     first, first == stored ? " (matches)" : "", all, all == stored ? " (matches)" : "");
}

static void describe_entries(struct node *parent, const struct amlogic *disk)
{
    const struct ept *table = &disk->table;
    const uint64_t at = disk->table_at + EPT_HEADER_SIZE, len = table->count * EPT_SLOT_SIZE;
    struct node *list = node_add_span(parent, "partitions", at, len,
                                      "The entries. Those built into the bootloader come first, then those of the "
                                      "device tree.");

    list->summary = node_number(list, table->count);
    for (size_t i = 0; i < table->count; i++) {
        const struct ept_entry *entry = &table->entries[i];
        struct node *node = node_add_record(list, node_number(list, i), &ept_slot_record, at + i * EPT_SLOT_SIZE);

        node->alias = *entry->name ? entry->name : NULL;
        node->summary =
            arena_printf(list->arena, "%s at %s", SIZE_TEXT(entry->range.len), SIZE_TEXT(entry->range.start));
        if (!amlogic_name_flaw(list->arena, table, i))
            node->link.path = path_escape(list->arena, entry->name);
    }
    if (EPT_HEADER_SIZE + len < disk->present)
        node_add_span(parent, "unused_slots", at + len, disk->present - EPT_HEADER_SIZE - len,
                      "Room for more entries, up to 32 in all. The bootloader writes zeros here.");
}

static void describe_trees(struct node *group)
{
    const struct amlogic_trees *trees = amlogic_trees(group->layer->state);

    for (size_t i = 0; i < DTB_COPIES && trees->slots[i].bytes; i++) {
        const struct dtb_slot *slot = &trees->slots[i];
        const char *state = slot->valid ? "valid" : slot->has_trailer ? "damaged" : "no trailer";
        struct node *node = node_add_span(group, node_number(group, i), slot->at, DTB_SLOT_SIZE,
                                          "One copy: 256K, with the device tree first and a trailer last.");

        node->summary = arena_printf(group->arena, "%s%s", state,
                                     trees->twins          ? ", and both copies agree"
                                     : slot == trees->used ? ", in use"
                                                           : "");
        if (trees->slots[!i].bytes)
            node_set_twin(node, trees->slots[!i].at);
        dtb_describe_slot(node, slot);
    }
}

void amlogic_describe(struct node *node)
{
    const struct amlogic *disk = node->layer->state;
    const size_t reserved = ept_index(&disk->table, "reserved");
    const uint64_t present = sub_floored(node->source->size, disk->table_at);
    const uint64_t room = reserved < disk->table.count ? disk->table.entries[reserved].range.len : AMLOGIC_DTB_END;

    describe_header(node, disk);
    describe_entries(node, disk);
    if (present >= AMLOGIC_DTB + DTB_SLOT_SIZE)
        node_add_group(node, "dtb",
                       "Two copies of the device tree. At every start the bootloader derives a table from its "
                       "/partitions, and overwrites the stored table if that differs.")
            ->expand = describe_trees;
    if (present >= AMLOGIC_KEYS + AMLOGIC_KEYS_SIZE) {
        struct node *group = node_add_group(node, "areas", "What else the bootloader keeps in reserved.");

        for (size_t i = 0; i < COUNT_OF(areas) && range_end(areas[i].range) <= min_u64(present, room); i++)
            node_add_span(group, areas[i].name, disk->table_at + areas[i].range.start, areas[i].range.len,
                          areas[i].help);
    }
    node_add_unclaimed(node, "free", "Bytes of no partition. The bootloader leaves a gap, usually 8M, after each one.");
}
