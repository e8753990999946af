/* A slot as rows of partitions and free space. */
#include "formats/super/internal.h"

static void add_partitions(const struct super *super, struct arena *arena, uint32_t slot,
                           const struct metadata *metadata, struct table_view *view)
{
    const struct field *attributes = record_field(table_records[PARTITIONS], "attributes");

    VEC_EACH (const struct partition, partition, &metadata->partitions) {
        struct table_row *row =
            table_add_row(arena, view, ROW_PARTITION, super_partition_name(arena, super, slot, partition));

        row->group = partition->group < view->groups.count ? view->groups.items[partition->group].name : "?";
        row->attributes = partition->attributes ? field_meaning(arena, attributes, partition->attributes) : "";
        VEC_EACH (const struct extent, extent, &partition->extents)
            if (extent->type == EXTENT_LINEAR)
                table_place_row(
                    arena, row, extent->device,
                    (struct range){ mul_capped(extent->start, SECTOR), mul_capped(extent->sectors, SECTOR) });
        row->size = partition_size(partition);
    }
}

/* The parts of `extent` that no partition of this slot lies on. */
static void add_uncovered(struct arena *arena, struct table_view *view, const char *name, const struct extent *extent)
{
    struct range rest = { mul_capped(extent->start, SECTOR), mul_capped(extent->sectors, SECTOR) };

    while (rest.len) {
        struct range next = { range_end(rest), 0 };

        VEC_EACH (const struct table_row, row, &view->rows)
            VEC_EACH (const struct placement, placement, &row->placements)
                if (placement->device == extent->device && ranges_overlap(placement->range, rest) &&
                    placement->range.start < next.start)
                    next = placement->range;
        if (next.start > rest.start)
            table_place_row(arena, table_add_row(arena, view, ROW_RESERVED, name), extent->device,
                            (struct range){ rest.start, next.start - rest.start });
        rest = (struct range){ range_end(next), sub_floored(range_end(rest), range_end(next)) };
    }
}

static void add_other_slot(struct arena *arena, const struct builder *builder, struct table_view *view)
{
    enum { MOST_ROWS = 256 };

    VEC_EACH (const struct partition, partition, &builder->other_slot->partitions)
        VEC_EACH (const struct extent, extent, &partition->extents)
            if (extent->type == EXTENT_LINEAR && extent->device < view->devices.count && view->rows.count < MOST_ROWS)
                add_uncovered(arena, view, arena_printf(arena, "slot %d: %s", !builder->slot, partition->name), extent);
}

void super_view(struct layer *layer, struct arena *arena, uint32_t slot, struct table_view *view)
{
    const struct super *super = layer->state;
    const bool differ = super_slots_differ(super);

    slot = differ ? slot : super->slot;

    const struct builder builder = super_builder(arena, super, slot);
    const struct metadata *metadata = &builder.metadata;
    const extent_list gaps = builder_free_space(&builder);
    view->title = arena_printf(arena, "super, slot %" PRIu32 "%s", slot,
                               differ || super->slot_count == 1 ? "" : " (equal slots change together)");
    VEC_EACH (const struct device, device, &metadata->devices)
        VEC_PUSH(arena, &view->devices,
                 (struct table_device){
                     super_name(arena, super, slot, device->name, device->flags & FLAG_SLOT_SUFFIXED), device->size });
    for (uint32_t i = 0; i < metadata->groups.count; i++) {
        const struct group *group = &metadata->groups.items[i];

        VEC_PUSH(arena, &view->groups,
                 (struct table_group){ super_name(arena, super, slot, group->name, group->flags & FLAG_SLOT_SUFFIXED),
                                       group_usage(metadata, i), group->limit });
    }
    if (metadata->devices.count)
        table_place_row(arena, table_add_row(arena, view, ROW_RESERVED, "metadata"), 0,
                        (struct range){ 0, mul_capped(metadata->devices.items->first_sector, SECTOR) });
    add_partitions(super, arena, slot, metadata, view);
    if (builder.other_slot)
        add_other_slot(arena, &builder, view);
    VEC_EACH (const struct extent, gap, &gaps)
        table_place_row(arena, table_add_row(arena, view, ROW_FREE, "free"), gap->device,
                        (struct range){ gap->start * SECTOR, gap->sectors * SECTOR });
    if (differ)
        VEC_PUSH(arena, &view->notes, "Slots 0 and 1 differ. Only space that neither uses counts as free.");
    if (super_slot(super, slot)->fault)
        VEC_PUSH(arena, &view->notes, "No copy of this slot is valid; it has to be repaired before it can be changed.");
}
