/* The partition editor's side of a super: which slots change, and how their copies are written. */
#include "base/units.h"
#include "formats/super/internal.h"

struct builder super_builder(struct arena *arena, const struct super *super, uint32_t slot)
{
    const struct metadata *other = super_slots_differ(super) && slot < 2 ? &super_slot(super, !slot)->metadata : NULL;

    return (struct builder){ .metadata = metadata_clone(arena, &super_slot(super, slot)->metadata),
                             .block_size = super->geometry.block_size,
                             .other_slot = other,
                             .slot = slot };
}

static uint32_t count_slots(const struct layer *layer)
{
    return super_slots_differ(layer->state) ? 2 : 1;
}

static uint64_t granule_of(const struct layer *layer)
{
    return ((const struct super *)layer->state)->geometry.block_size;
}

static bool is_editable(const struct layer *layer, struct error *err)
{
    const struct super *super = layer->state;
    const struct copy *copy = super_slot(super, super->slot);

    if (layer->failure)
        return error_set(err, "%s", layer->failure);
    if (!super->geometry_is_valid || copy->fault)
        return error_set_with(err, REMEDY_REPAIR, "no copy of %s is valid",
                              super->geometry_is_valid ? "this metadata slot" : "the geometry");
    if (!super->geometry.block_size || super->geometry.block_size % SECTOR ||
        copy->tables[DEVICES].entry_size != table_records[DEVICES]->size)
        return error_set_with(err, REMEDY_CHECK,
                              "its block size or its block device table is not as liblp writes them");
    return true;
}

static uint64_t largest_size(struct layer *layer, const char *name, const char *group_name)
{
    const struct super *super = layer->state;
    const struct builder builder = super_builder(layer->arena, super, super->slot);
    const struct partition *partition = builder_partition(&builder, name);
    const struct group *group = builder_group(&builder, group_name ? group_name : "default", NULL);

    if (!is_editable(layer, NULL) || (!partition && !group))
        return 0;
    return builder_largest(
        &builder,
        partition ? partition : &(struct partition){ .group = (uint32_t)(group - builder.metadata.groups.items) });
}

static bool write_copy(struct layer *layer, struct edit *edit, const struct copy *copy, const struct text *encoded,
                       struct error *err)
{
    const struct super *super = layer->state;
    struct runlist *bytes = runlist_new(edit_arena(edit));

    if (copy->len == encoded->len && memcmp(copy->bytes, encoded->chars, copy->len) == 0)
        return true;
    runlist_add_bytes(bytes, edit_arena(edit), encoded->chars, encoded->len);
    if (super->is_empty_form)
        return edit_splice(edit, layer->source, (struct range){ copy->offset, copy->len }, &bytes->source, err);
    runlist_add(bytes, run_zeros(sub_floored(copy->len, encoded->len)));
    return edit_write_source(edit, layer->source, copy->offset, &bytes->source, err);
}

/* Writes the table to every slot that equals `slot`. */
static bool write_slots(struct layer *layer, struct edit *edit, uint32_t slot, const struct metadata *metadata,
                        struct error *err)
{
    const struct super *super = layer->state;
    const struct text encoded = metadata_encode(metadata);
    struct text written = { .arena = layer->arena };
    bool ok = true;

    if (encoded.len > super->geometry.max_size)
        return error_set(err,
                         "the table would take %zu bytes, and its slot holds %" PRIu32 "; remove a partition first",
                         encoded.len, super->geometry.max_size);
    edit_bypass(edit, layer);
    for (uint32_t other = 0; ok && other < super->slot_count; other++) {
        if (!copies_equal(super_slot(super, other), super_slot(super, slot))) {
            edit_note(edit, "slot %" PRIu32 " %s", other,
                      super_slot(super, other)->fault ? "is damaged, and is left as it is" : "has another table");
            continue;
        }
        text_add_item(&written, ", ", node_number(layer->node, other));
        for (uint32_t side = 0; ok && side < super->sides; side++)
            ok = write_copy(layer, edit, super_copy(super, other, side), &encoded, err);
    }
    edit_bypass(edit, NULL);
    if (!super->is_empty_form)
        edit_note(edit, "the new table goes to slot%s %s, primary and backup", written.len > 1 ? "s" : "",
                  text_string(&written));
    return ok;
}

static const char *extents_text(struct arena *arena, const struct partition *partition)
{
    struct text text = { .arena = arena };

    for (size_t i = 0; i < partition->extents.count && i < 6; i++) {
        const struct extent *extent = &partition->extents.items[i];

        text_add_item(
            &text, ", ",
            extent->type == EXTENT_LINEAR
                ? arena_printf(arena, "%s at sector %" PRIu64, SIZE_TEXT(extent->sectors * SECTOR), extent->start)
                : arena_printf(arena, "%s of zeros", SIZE_TEXT(extent->sectors * SECTOR)));
    }
    return arena_printf(arena, "%s%s", text.len ? text_string(&text) : "none",
                        partition->extents.count > 6 ? ", ..." : "");
}

/* When it is only the other slot that stands in the way, the user may say that it is stale. */
static bool resize(struct edit *edit, struct builder *builder, struct partition *partition, uint64_t size,
                   struct error *err)
{
    struct builder alone = *builder;
    const uint64_t old_size = partition_size(partition);

    alone.other_slot = NULL;
    if (builder->other_slot && size > builder_largest(builder, partition) &&
        size <= builder_largest(&alone, partition)) {
        if (!edit_is_forced(edit))
            return error_refuse(err,
                                "%s fits only in space that slot %d uses, which is safe only if that slot is stale; "
                                "without it the largest size possible is %s",
                                EXACT_TEXT(size), !builder->slot, EXACT_TEXT(builder_largest(builder, partition)));
        edit_warn(edit, "space of slot %d is taken, and that slot will no longer boot", !builder->slot);
        builder->other_slot = NULL;
    }
    if (!builder_resize(builder, partition, size, err))
        return false;
    edit_note(edit, "%s: %s -> %s", partition->name, EXACT_TEXT(old_size), EXACT_TEXT(partition_size(partition)));
    edit_note(edit, "its extents: %s", extents_text(builder->metadata.arena, partition));
    return true;
}

static bool share_sectors(const struct partition *a, const struct partition *b)
{
    VEC_EACH (const struct extent, left, &a->extents)
        VEC_EACH (const struct extent, right, &b->extents)
            if (left->type == EXTENT_LINEAR && right->type == EXTENT_LINEAR && left->device == right->device &&
                ranges_overlap((struct range){ left->start, left->sectors },
                               (struct range){ right->start, right->sectors }))
                return true;
    return false;
}

/* The other slot's partitions that lie on the same sectors, as is usual with Virtual A/B; or NULL. */
static const char *sharers_of(const struct builder *builder, const struct partition *partition)
{
    struct text names = { .arena = builder->metadata.arena };

    for (size_t i = 0; builder->other_slot && i < builder->other_slot->partitions.count; i++)
        if (share_sectors(partition, &builder->other_slot->partitions.items[i]))
            text_add_item(&names, ", ", builder->other_slot->partitions.items[i].name);
    return names.len ? text_string(&names) : NULL;
}

static void warn_of_odd_name(struct edit *edit, const char *name)
{
    if (name && name[strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-")])
        edit_warn(edit, "'%s' has characters other than letters, digits, _ and -; a device may fail to map it", name);
}

static bool change_partition(struct edit *edit, struct builder *builder, const struct table_request *request,
                             struct error *err)
{
    const char *group_name = request->other ? request->other : "default";
    struct partition *partition = request->verb == TABLE_ADD
                                      ? builder_add(builder, request->name, group_name, ATTRIBUTE_READONLY, err)
                                      : builder_partition(builder, request->name);

    if (!partition)
        return request->verb != TABLE_ADD && error_set(err, "the table has no partition named '%s'", request->name);

    const char *sharers = sharers_of(builder, partition);
    if (sharers && request->verb == TABLE_RESIZE)
        edit_warn(edit, "%s shares sectors with %s of slot %d: new contents for one change the other", request->name,
                  sharers, !builder->slot);
    if (request->verb == TABLE_ADD || request->verb == TABLE_RENAME)
        warn_of_odd_name(edit, request->verb == TABLE_ADD ? request->name : request->other);
    if (request->verb == TABLE_ADD)
        edit_note(edit, "%s is read-only, in the group %s; its space keeps the bytes that are there", request->name,
                  group_name);
    if (request->verb == TABLE_ADD || request->verb == TABLE_RESIZE)
        return resize(edit, builder, partition, request->size, err);
    if (request->verb == TABLE_RENAME) {
        edit_note(edit, "%s -> %s", request->name, request->other);
        return builder_rename(builder, partition, request->other, err);
    }
    if (request->verb == TABLE_REMOVE) {
        edit_note(edit, "it gives up %s; the data is not wiped", EXACT_TEXT(partition_size(partition)));
        if (sharers)
            edit_note(edit, "the sectors that %s of slot %d also uses do not become free", sharers, !builder->slot);
        builder_remove(builder, partition);
        return true;
    }

    const struct group *group = builder_group(builder, group_name, err);
    if (!group)
        return false;
    edit_note(edit, "its group: %s -> %s", builder->metadata.groups.items[partition->group].name, group->name);
    partition->group = (uint32_t)(group - builder->metadata.groups.items);
    return true;
}

static uint64_t smallest_device_size(const struct super *super, uint32_t index)
{
    uint64_t end = 0;

    for (uint32_t slot = 0; slot < super->slot_count; slot++) {
        const struct metadata *metadata = &super_slot(super, slot)->metadata;

        if (index < metadata->devices.count)
            end = max_u64(end, add_capped(mul_capped(metadata->devices.items[index].first_sector, SECTOR),
                                          super->geometry.block_size));
        VEC_EACH (const struct partition, partition, &metadata->partitions)
            VEC_EACH (const struct extent, extent, &partition->extents)
                if (extent->type == EXTENT_LINEAR && extent->device == index)
                    end = max_u64(end, mul_capped(add_capped(extent->start, extent->sectors), SECTOR));
    }
    return round_up(end, super->geometry.block_size);
}

static bool resize_device_bytes(struct layer *layer, struct edit *edit, uint32_t index, uint64_t old_size,
                                uint64_t size, struct error *err)
{
    const struct super *super = layer->state;
    const struct super_device *device = &super->devices[index];

    if (super->is_empty_form)
        return true;
    if (!device->source)
        return error_set(err, "%s", device->absent);
    if (!device->image && (layer->image->node->kind == NODE_PARTITION || layer->origin))
        return size <= device->source->size ||
               error_set(err, "the partition that holds it has only %s; grow that first",
                         EXACT_TEXT(device->source->size));
    if (device->source->size < min_u64(old_size, size) && device->source->size < smallest_device_size(super, index))
        return error_set(err, "the file is cut off, and lengthening it would turn missing bytes into zeros");
    return edit_resize(edit, device->source, size, err);
}

/* A device has one size, so every slot changes, even those that differ. */
static bool resize_device(struct layer *layer, struct edit *edit, const struct table_request *request,
                          struct error *err)
{
    const struct super *super = layer->state;
    const struct metadata *current = &super_slot(super, super->slot)->metadata;
    uint32_t index = 0;

    while (
        request->name && index < current->devices.count &&
        !text_equal(current->devices.items[index].name, request->name) &&
        !text_equal(suffixed_name(layer->arena, current->devices.items[index].name, true, super->slot), request->name))
        index++;
    if (index == current->devices.count)
        return error_set(err, "there is no block device named '%s'; layout lists them", request->name);

    const uint64_t smallest = smallest_device_size(super, index), old_size = current->devices.items[index].size;
    const uint64_t size = request->size ? round_up(request->size, super->geometry.block_size) : smallest;
    if (size < smallest)
        return error_set(err, "%s would cut off a partition; the smallest size possible is %s", EXACT_TEXT(size),
                         EXACT_TEXT(smallest));
    edit_note(edit, "%s: %s -> %s", current->devices.items[index].name, EXACT_TEXT(old_size), EXACT_TEXT(size));
    edit_note(edit, "a phone accepts the table only if this is the exact size of its own partition");
    for (uint32_t slot = 0; slot < super->slot_count; slot++) {
        struct builder builder = super_builder(layer->arena, super, slot);

        if (super_slot(super, slot)->fault || index >= builder.metadata.devices.count)
            continue;
        builder.metadata.devices.items[index].size = size;
        if (!write_slots(layer, edit, slot, &builder.metadata, err))
            return false;
    }
    return resize_device_bytes(layer, edit, index, old_size, size, err);
}

static bool change(struct layer *layer, struct edit *edit, struct builder *builder, const struct table_request *request,
                   struct error *err)
{
    if (request->verb == TABLE_ADD_GROUP || request->verb == TABLE_LIMIT_GROUP)
        edit_note(edit, "the limit of %s is %s", request->name, request->size ? EXACT_TEXT(request->size) : "none");
    switch (request->verb) {
    case TABLE_ADD_GROUP:
        return builder_add_group(builder, request->name, request->size, err);
    case TABLE_LIMIT_GROUP:
        return builder_limit_group(builder, request->name, request->size, err);
    case TABLE_REMOVE_GROUP:
        return builder_remove_group(builder, request->name, err);
    case TABLE_RUN_SCRIPT:
        return super_run_script(layer, edit, builder, request->script, err);
    default:
        return change_partition(edit, builder, request, err);
    }
}

/* A later slot is never booted. Once it is out of date, its free space may be where the live partitions are. */
static bool is_stale_spare(const struct super *super)
{
    const struct copy *own = super_slot(super, super->slot);

    return super->slot > 1 && !(copies_equal(own, super_slot(super, 0)) && copies_equal(own, super_slot(super, 1)));
}

static bool apply_request(struct layer *layer, struct edit *edit, const struct table_request *request,
                          struct error *err)
{
    const struct super *super = layer->state;
    struct builder builder = super_builder(layer->arena, super, super->slot);

    if (!is_editable(layer, err))
        return false;
    if (request->verb == TABLE_RESIZE_DEVICE)
        return resize_device(layer, edit, request, err);
    if (is_stale_spare(super))
        return error_set_with(err, REMEDY_SLOT, "no device boots from slot %" PRIu32 ", and the slots differ",
                              super->slot);
    if (super_slots_differ(super) && !document_format_options(layer->document)->has_slot)
        return error_set_with(err, REMEDY_SLOT, "slots 0 and 1 hold different tables, as after an update");
    return change(layer, edit, &builder, request, err) &&
           builder_check_limits(&builder, &super_slot(super, super->slot)->metadata, err) &&
           write_slots(layer, edit, super->slot, &builder.metadata, err);
}

const struct partition_table_ops super_table = {
    .verbs = TABLE_VERB(TABLE_RUN_SCRIPT + 1) - 1,
    .slot_count = count_slots,
    .slot_help = "Slot 0 is read when booting _a, and slot 1 when booting _b.",
    .view = super_view,
    .largest = largest_size,
    .granule = granule_of,
    .apply = apply_request,
};
