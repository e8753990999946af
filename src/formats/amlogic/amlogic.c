/* The Amlogic table as a format: detection, its partitions, and what follows an edit. */
#include "formats/amlogic/disk.h"

static enum match probe_amlogic(const struct probe *probe)
{
    uint64_t table_at = 0;

    /* The partition `reserved` holds the very table that lists it. */
    return probe->partition ? MATCH_NONE : amlogic_find(probe->source, &table_at);
}

static bool is_listed(const struct node *parent, const char *name)
{
    VEC_EACH (struct node *const, child, &parent->children)
        if ((*child)->kind == NODE_PARTITION && text_equal((*child)->name, name))
            return true;
    return false;
}

static void list_partitions(struct layer *layer, struct node *parent)
{
    const struct amlogic *disk = layer->state;

    for (size_t i = 0; i < disk->table.count; i++) {
        const struct ept_entry *entry = &disk->table.entries[i];
        const bool unique = *entry->name && ept_index(&disk->table, entry->name) == i;
        const char *name =
            unique ? entry->name : arena_printf(layer->arena, "%s.%zu", *entry->name ? entry->name : "entry", i);

        /* A GPT on the same disk has listed its partitions already, and takes precedence. */
        if (is_listed(parent, name))
            continue;

        struct node *node = image_add_partition(layer, parent, name, amlogic_slice(layer->arena, disk, entry->range));
        if (!ept_is_valid(disk->bytes))
            node->image->unproven =
                "the Amlogic table is not valid, so its partitions may lie elsewhere until a repair";
    }
}

/* The layer still has the state from before the edit, which tells the bootloader's rules and the disk's size. */
static bool announce_verdict(struct layer *layer, struct edit *edit, void *context, struct error *err)
{
    struct amlogic *disk = layer->state;
    const struct dtb_slot *before = amlogic_trees(disk)->used;
    const struct dtb_slot now = dtb_read_slot(layer->arena, layer->source, before->at, before);
    uint8_t bytes[EPT_SIZE];
    struct ept table;

    (void)context;
    (void)err;
    source_read_some(layer->source, disk->table_at, bytes, sizeof bytes);
    ept_decode(bytes, &table);

    /* A checksum that was valid, and was not itself edited, is about to be updated. */
    if (ept_is_valid(disk->bytes) && ept_count_is_valid(bytes) &&
        le32(bytes + EPT_CHECKSUM) == le32(disk->bytes + EPT_CHECKSUM))
        put_le(bytes + EPT_CHECKSUM, 4, ept_sum(bytes, ept_version(bytes)));
    amlogic_announce(edit, ept_is_valid(bytes)
                               ? amlogic_verdict(disk, &table, now.tree)
                               : (struct verdict){ .survival = SURVIVES_NO,
                                                   .reason = "the table is not valid, and the bootloader rejects it" });
    return true;
}

static void guard_trees(struct amlogic *disk, struct edit *edit, struct range range)
{
    const struct amlogic_trees *trees = amlogic_trees(disk);

    for (size_t i = 0; i < DTB_COPIES && trees->slots[i].bytes; i++) {
        const struct dtb_slot *slot = &trees->slots[i], *other = &trees->slots[!i];
        const struct range common = range_common(range, (struct range){ slot->at, DTB_SLOT_SIZE });

        edit_keep_checksum(edit, disk->layer, &slot->checksum, range);
        if (trees->twins && common.start < slot->at + DTB_CHECKSUM &&
            !ranges_overlap(range, (struct range){ other->at, DTB_SLOT_SIZE }))
            edit_mirror(edit, disk->layer->source, common, other->at + (common.start - slot->at));
    }
}

static bool guard_amlogic(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                          struct error *err)
{
    struct amlogic *disk = layer->state;
    const struct checksum checksum = ept_checksum(source, disk->table_at);
    const struct range trees = { disk->table_at + AMLOGIC_DTB, AMLOGIC_DTB_END - AMLOGIC_DTB };

    if (ranges_overlap(range, (struct range){ disk->table_at + AMLOGIC_KEYS, AMLOGIC_KEYS_SIZE })) {
        if (!edit_is_forced(edit))
            return error_refuse(err, "this would write to the key store, whose keys are unique to the device");
        edit_warn(edit, "the key store changes; keep a copy, since its keys cannot be made again");
    }
    if (!ranges_overlap(range, (struct range){ disk->table_at, EPT_SIZE }) && !ranges_overlap(range, trees))
        return true;
    edit_keep_checksum(edit, layer, &checksum, range);
    /* The version chooses the rule. */
    if (ranges_overlap(range, (struct range){ disk->table_at + EPT_VERSION, EPT_VERSION_SIZE }))
        edit_keep_checksum(edit, layer, &checksum, (struct range){ disk->table_at + EPT_COUNT, 4 });
    guard_trees(disk, edit, range);
    edit_later(edit, layer, announce_verdict, NULL);
    return true;
}

static enum rank rank_amlogic(const struct layer *layer, uint64_t offset)
{
    const struct amlogic *disk = layer->state;
    const struct range table = { disk->table_at, EPT_SIZE }, first = { table.start + AMLOGIC_DTB, DTB_SLOT_SIZE };

    if (range_holds((struct range){ range_end(first), DTB_SLOT_SIZE }, offset))
        return RANK_BACKUP;
    return range_holds(first, offset) || range_holds(table, offset) ? RANK_PRIMARY : RANK_DATA;
}

static bool is_amlogic_at(struct source *source, uint64_t offset)
{
    uint8_t bytes[EPT_SIZE];

    source_read_some(source, offset, bytes, sizeof bytes);
    return ept_is_valid(bytes) && bytes[EPT_HEADER_SIZE];
}

static const struct record *const records[] = { &ept_header_record, &ept_slot_record, NULL };
static const struct signature signatures[] = { { 0, sizeof EPT_MAGIC, EPT_MAGIC }, { 0 } };

const struct format amlogic_format = {
    .name = "amlogic",
    .title = "Amlogic partition table",
    .help = "Divides the eMMC of an Amlogic TV box or speaker. It lies 36M into the disk, at the start of the "
            "partition reserved, and the bootloader rebuilds it from the device tree at every start.",
    .role = ROLE_VENDOR_TABLE,
    .takes_origin = true,
    .records = records,
    .open = amlogic_open,
    .describe = amlogic_describe,
    .detection.magic_words = "Amlogic eMMC",
    .detection.probe = probe_amlogic,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_amlogic_at,
    .contents.list = list_partitions,
    .contents.partition_table = &amlogic_table_ops,
    .checking.problems = amlogic_problems,
    .checking.problem_count = AMLOGIC_PROBLEM_COUNT,
    .checking.check = amlogic_check,
    .checking.propose = amlogic_propose,
    .evidence.doubts_mapping = amlogic_doubts_mapping,
    .evidence.is_unchecked = amlogic_is_unchecked,
    .editing.guard = guard_amlogic,
    .editing.rank = rank_amlogic,
};
