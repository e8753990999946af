#include "formats/amlogic/sample.h"

#include <libfdt.h>

#include "base/units.h"
#include "formats/amlogic/disk.h"

#define TABLE_AT (36 * MIB)

static uint8_t *build_slot(struct arena *arena, const devtree_part_list *parts, struct error *err)
{
    enum { EMPTY_TREE_ROOM = 512 };
    static const char id[] = "demo_box_1g";
    void *fdt = arena_alloc(arena, EMPTY_TREE_ROOM);
    uint8_t *slot = arena_alloc(arena, DTB_SLOT_SIZE);
    struct text payload = { .arena = arena };

    /* A failure here shows when the parts are put in. */
    fdt_create_empty_tree(fdt, EMPTY_TREE_ROOM);
    fdt_setprop(fdt, 0, "amlogic-dt-id", id, sizeof id);
    fdt_add_subnode(fdt, 0, "partitions");
    if (!devtree_put_parts(arena, fdt, parts, &payload, err))
        return NULL;
    memcpy(slot, payload.chars, payload.len);
    dtb_seal(slot, 1);
    return slot;
}

static void pad_to(struct runlist *disk, uint64_t offset)
{
    runlist_add(disk, run_zeros(sub_floored(offset, disk->source.size)));
}

static void add_reserved(struct arena *arena, struct runlist *disk, const struct ept *table, const uint8_t *slot)
{
    uint8_t bytes[EPT_SIZE] = { 0 };

    ept_encode(table, bytes);
    pad_to(disk, TABLE_AT);
    runlist_add_bytes(disk, arena, bytes, sizeof bytes);
    pad_to(disk, TABLE_AT + AMLOGIC_DTB);
    for (size_t i = 0; i < DTB_COPIES; i++)
        runlist_add_bytes(disk, arena, slot, DTB_SLOT_SIZE);
}

struct source *amlogic_build_sample(struct arena *arena, const struct amlogic_sample_part *parts, size_t count,
                                    uint64_t capacity, struct error *err)
{
    const struct layout_rules rules = rules_usual(TABLE_AT);
    struct runlist *disk = runlist_new(arena);
    devtree_part_list list = { 0 };
    struct ept table;

    for (size_t i = 0; i < count; i++)
        VEC_PUSH(arena, &list, (struct devtree_part){ parts[i].name, parts[i].size, .mask = parts[i].mask });
    if (!derive_table(&rules, &list, &table) || !derive_fit(&table, capacity)) {
        error_record(err, "the sample's partitions do not fit in %s", SIZE_TEXT(capacity));
        return NULL;
    }

    const uint8_t *slot = build_slot(arena, &list, err);
    if (!slot)
        return NULL;
    add_reserved(arena, disk, &table, slot);
    for (size_t i = 0; i < table.count; i++) {
        const struct ept_entry *entry = &table.entries[i];
        const size_t index = part_index(&list, entry->name);

        if (index == count || !parts[index].content || is_pinned(entry))
            continue;
        pad_to(disk, entry->range.start);
        runlist_add(disk, run_data(parts[index].content, 0, min_u64(parts[index].content->size, entry->range.len)));
    }
    pad_to(disk, capacity);
    return &disk->source;
}
