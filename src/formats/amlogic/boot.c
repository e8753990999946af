/* What the bootloader will do at the next start: which device tree it reads, and whether it keeps the table. */
#include "base/units.h"
#include "formats/amlogic/disk.h"
#include "formats/gpt/gpt.h"

static bool is_readable(const struct dtb_slot *slot)
{
    return slot->bytes && slot->tree->state == DEVTREE_READABLE;
}

static const struct dtb_slot *choose_slot(const struct dtb_slot *first, const struct dtb_slot *second)
{
    if (first->valid && second->valid)
        return (int32_t)(second->stamp - first->stamp) > 0 ? second : first;
    if (first->valid || second->valid)
        return first->valid ? first : second;
    return !is_readable(first) && is_readable(second) ? second : first;
}

static void consider(const struct amlogic *disk, struct derivation *best, struct derivation candidate,
                     uint64_t capacity)
{
    if (!derive_fit(&candidate.table, capacity))
        return;
    candidate.distance = ept_distance(&candidate.table, &disk->table);
    if (!best->member || candidate.distance < best->distance)
        *best = candidate;
}

/* The disk's size comes from the dump's length, or from the size that the stored table gives its last entry. */
static void try_rules(const struct amlogic *disk, struct derivation *best, const struct devtree_member *member,
                      struct layout_rules rules)
{
    struct derivation candidate = { .member = member, .rules = rules };

    if (!derive_table(&rules, &member->parts, &candidate.table))
        return;

    const struct ept_entry *last = &candidate.table.entries[candidate.table.count - 1];
    const size_t stored = min_size(ept_index(&disk->table, last->name), disk->table.count - 1);
    candidate.fills = last->range.len == DEVTREE_FILL;
    if (disk->from_start && range_end(amlogic_covered(disk)) > last->range.start)
        consider(disk, best, candidate, round_down(range_end(amlogic_covered(disk)), SECTOR));
    if (!candidate.fills)
        consider(disk, best, candidate, ept_end(&candidate.table));
    if (disk->table.count && disk->table.entries[stored].range.len % SECTOR == 0 &&
        (candidate.fills || !amlogic_is_complete(disk)))
        consider(disk, best, candidate, add_capped(last->range.start, disk->table.entries[stored].range.len));
}

/* Layout rules that are read from a damaged table would reproduce the damage. */
static bool are_plausible(const struct amlogic *disk, const struct ept *built_in)
{
    const size_t reserved = ept_index(built_in, "reserved");

    for (size_t i = 0; i < built_in->count; i++)
        if (amlogic_name_flaw(disk->layer->arena, built_in, i) ||
            amlogic_range_flaw(disk->layer->arena, &built_in->entries[i]))
            return false;
    return reserved < built_in->count && built_in->entries[reserved].range.start == disk->reserved_at;
}

static void derive_closest(const struct amlogic *disk, const struct devtree *tree, struct derivation *best)
{
    VEC_EACH (const struct devtree_member, member, &tree->members) {
        if (!member->has_partitions || member->flaw || (best->member && !best->distance))
            continue;

        const struct layout_rules inferred = rules_inferred(&disk->table, &member->parts);
        try_rules(disk, best, member, rules_usual(disk->reserved_at));
        if (are_plausible(disk, &inferred.built_in))
            try_rules(disk, best, member, inferred);
    }
}

const struct amlogic_trees *amlogic_trees(struct amlogic *disk)
{
    const struct layer *layer = disk->layer;

    if (disk->trees)
        return disk->trees;

    struct amlogic_trees *trees = disk->trees = ARENA_NEW(layer->arena, struct amlogic_trees);
    struct dtb_slot *first = &trees->slots[0], *second = &trees->slots[1];
    *first = dtb_read_slot(layer->arena, layer->source, disk->table_at + AMLOGIC_DTB, NULL);
    *second = dtb_read_slot(layer->arena, layer->source, first->at + DTB_SLOT_SIZE, first);
    trees->used = choose_slot(first, second);
    trees->twins = first->valid && second->valid && memcmp(first->bytes, second->bytes, DTB_SLOT_SIZE) == 0;
    if (is_readable(trees->used))
        derive_closest(disk, trees->used->tree, &trees->derived);
    return trees;
}

const char *amlogic_gpt_difference(struct arena *arena, const struct amlogic *disk, const struct ept *table)
{
    const gpt_partition_list *partitions = gpt_valid_partitions(disk->layer->image);
    bool listed[EPT_SLOTS] = { false };

    if (!partitions)
        return NULL;
    VEC_EACH (const struct gpt_partition, partition, partitions) {
        const size_t index = ept_index(table, partition->label);
        const char *name = text_safe(arena, partition->name);

        if (index == table->count)
            return arena_printf(arena, "only the GPT lists %s", name);

        const struct range own = table->entries[index].range;
        listed[index] = true;
        if (own.start != partition->range.start || own.len != partition->range.len)
            return arena_printf(arena, "%s has %s at 0x%" PRIx64 " here, but %s at 0x%" PRIx64 " in the GPT", name,
                                SIZE_TEXT(own.len), own.start, SIZE_TEXT(partition->range.len), partition->range.start);
    }
    /* A GPT cannot list an empty partition, nor one that covers the GPT itself. */
    for (size_t i = 0; i < table->count; i++)
        if (!listed[i] && table->entries[i].range.len && !is_pinned(&table->entries[i]))
            return arena_printf(arena, "the GPT does not list %s", text_safe(arena, table->entries[i].name));
    return NULL;
}

/* How many of the trees give `table` under these rules. */
static size_t count_agreeing(struct amlogic *disk, const struct layout_rules *rules, const struct ept *table,
                             const struct devtree *tree)
{
    const uint64_t capacity = max_u64(amlogic_capacity(disk), amlogic_is_complete(disk) ? 0 : ept_end(table));
    size_t agreeing = 0;

    VEC_EACH (const struct devtree_member, member, &tree->members) {
        struct ept derived;

        agreeing += member->has_partitions && !member->flaw && derive_table(rules, &member->parts, &derived) &&
                    derive_fit(&derived, capacity) && !ept_distance(&derived, table);
    }
    return agreeing;
}

static const char *doubt_about(struct arena *arena, const struct ept *built_in, size_t first)
{
    struct text names = { .arena = arena };

    for (size_t i = first; i < built_in->count; i++)
        text_add_item(&names, " or ", text_safe(arena, built_in->entries[i].name));
    return arena_printf(arena, "having no flags, %s may be built into the bootloader, which would put it back",
                        text_string(&names));
}

static struct verdict judge_members(struct amlogic *disk, const struct ept *table, const struct devtree *tree)
{
    const struct derivation *before = &amlogic_trees(disk)->derived;
    const struct layout_rules rules = before->member ? before->rules : rules_usual(disk->reserved_at);
    const struct layout_rules widest = rules_widest(rules, &before->table);
    const size_t agreeing = count_agreeing(disk, &rules, table, tree);
    size_t listing = 0;

    VEC_EACH (const struct devtree_member, member, &tree->members)
        listing += member->has_partitions;
    if (!listing)
        return (struct verdict){ .survival = SURVIVES_YES,
                                 .reason = "the device tree has no /partitions, so the stored table is used" };
    if (count_agreeing(disk, &widest, table, tree) != agreeing)
        return (struct verdict){ .survival = SURVIVES_UNKNOWN,
                                 .reason = doubt_about(disk->layer->arena, &widest.built_in, rules.built_in.count) };
    if (agreeing == listing)
        return (struct verdict){ .survival = SURVIVES_YES,
                                 .reason = "the bootloader derives this same table from the device tree" };
    if (agreeing || listing < tree->members.count)
        return (struct verdict){ .survival = SURVIVES_UNKNOWN,
                                 .reason = "it depends on which of the device trees this board uses" };
    return (struct verdict){ .survival = SURVIVES_NO,
                             .reason = "the bootloader derives another table from the device tree, and overwrites "
                                       "this one" };
}

struct verdict amlogic_verdict(struct amlogic *disk, const struct ept *table, const struct devtree *tree)
{
    if (gpt_valid_partitions(disk->layer->image))
        return amlogic_gpt_difference(disk->layer->arena, disk, table)
                   ? (struct verdict){ .survival = SURVIVES_NO,
                                       .reason = "the bootloader rebuilds this table from the GPT, which differs" }
                   : (struct verdict){ .survival = SURVIVES_YES,
                                       .reason = "the GPT, from which the bootloader rebuilds this table, agrees" };
    if (!tree || tree->state == DEVTREE_BLANK)
        return (struct verdict){ .survival = SURVIVES_UNKNOWN,
                                 .reason = "this file has no device tree; if the device's own lists "
                                           "partitions, the bootloader rebuilds the table from that" };
    if (tree->state == DEVTREE_OPAQUE)
        return (struct verdict){ .survival = SURVIVES_UNKNOWN,
                                 .reason = "the device tree is encrypted or signed and stays as it is; if it "
                                           "lists partitions, the bootloader rebuilds the table from it" };
    if (tree->state == DEVTREE_BROKEN)
        return (struct verdict){ .survival = SURVIVES_UNKNOWN,
                                 .reason = "the device tree is damaged and cannot be read" };
    return judge_members(disk, table, tree);
}

void amlogic_announce(struct edit *edit, struct verdict verdict)
{
    if (verdict.survival == SURVIVES_YES)
        edit_note(edit, "survives a boot: yes; %s", verdict.reason);
    else
        edit_warn(edit, "survives a boot: %s; %s", verdict.survival == SURVIVES_NO ? "no" : "unknown", verdict.reason);
}
