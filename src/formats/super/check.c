/* Everything that liblp checks, in every copy, and what it leaves unchecked. */
#include "base/units.h"
#include "formats/super/internal.h"

#define FALLS_BACK "A device falls back to the other copy, and does not boot if that fails too."
#define RESTORE "repair restores it from its twin, or searches for the wrong byte."
#define BY_HAND "Correct the field; the checksums follow."

const struct problem super_problems[SUPER_PROBLEM_COUNT] = {
    [SUPER_GEOMETRY_MAGIC] = { "super.geometry_magic", SEVERITY_ERROR, FALLS_BACK,
                               "repair restores it from its twin, or rebuilds it from the spacing of the metadata." },
    [SUPER_GEOMETRY_CHECKSUM] = { "super.geometry_checksum", SEVERITY_ERROR, FALLS_BACK, RESTORE },
    [SUPER_GEOMETRY_VALUE] = { "super.geometry_value", SEVERITY_ERROR, "A device cannot find or change its partitions.",
                               BY_HAND },
    [SUPER_GEOMETRIES_DIFFER] = { "super.geometries_differ", SEVERITY_WARNING,
                                  "A device uses the primary, and would misread the metadata if it had to fall back.",
                                  "repair copies the primary over the backup." },
    [SUPER_METADATA_MAGIC] = { "super.metadata_magic", SEVERITY_ERROR, FALLS_BACK,
                               "repair restores it from its twin. Another slot, or the filesystems that it finds, "
                               "allow a guess.",
                               REMEDY_GUESS },
    [SUPER_HEADER_CHECKSUM] = { "super.header_checksum", SEVERITY_ERROR, FALLS_BACK, RESTORE },
    [SUPER_TABLES_CHECKSUM] = { "super.tables_checksum", SEVERITY_ERROR, FALLS_BACK, RESTORE },
    [SUPER_VERSION] = { "super.version", SEVERITY_ERROR, FALLS_BACK, BY_HAND },
    [SUPER_LAYOUT] = { "super.table_layout", SEVERITY_ERROR, FALLS_BACK, BY_HAND },
    [SUPER_ENTRY] = { "super.entry_out_of_range", SEVERITY_ERROR, FALLS_BACK, BY_HAND },
    [SUPER_COPIES_DIFFER] = { "super.copies_differ", SEVERITY_WARNING,
                              "A device uses the primary, and overwrites the backup at its next update.",
                              "repair does the same now." },
    [SUPER_CUT_OFF] = { "super.cut_off", SEVERITY_ERROR, "What is missing cannot be flashed.",
                        "Dump or download the image again." },
    [SUPER_SHORT_FILE] = { "super.short_file", SEVERITY_WARNING, "Nothing: only free space is missing.",
                           "resize-device with the device's own size lengthens the file." },
    [SUPER_DEVICE_ABSENT] = { "super.device_absent", SEVERITY_WARNING, "Nothing; only this view of it is incomplete.",
                              "The other device's file is needed.", REMEDY_DEVICE },
    [SUPER_OVERLAP] = { "super.extents_overlap", SEVERITY_ERROR,
                        "A device maps both, and writing one corrupts the other.", BY_HAND },
    [SUPER_EXTENT_RANGE] = { "super.extent_out_of_bounds", SEVERITY_ERROR,
                             "The partition cannot be mapped, or it covers the metadata.", BY_HAND },
    [SUPER_EXTENT_TYPE] = { "super.extent_type", SEVERITY_ERROR, "The partition cannot be mapped.", BY_HAND },
    [SUPER_EXTENT_SIZE] = { "super.extent_size", SEVERITY_WARNING, "The kernel may refuse to map it.",
                            "Resize the partition to a whole number of blocks." },
    [SUPER_EXTENT_UNOWNED] = { "super.extent_unowned", SEVERITY_WARNING, "A device drops it at its next update.",
                               "Check first_extent_index and num_extents of the partitions." },
    [SUPER_NAME] = { "super.name", SEVERITY_ERROR, "fastboot and updates refuse to load the table.",
                     "Give it a name of its own." },
    [SUPER_GROUP_LIMIT] = { "super.group_over_limit", SEVERITY_ERROR,
                            "It boots, but fastboot and updates refuse to change the table.",
                            "Raise the limit, or shrink a partition." },
    [SUPER_SLOTS_DIFFER] = { "super.slots_differ", SEVERITY_NOTE,
                             "That is normal after an update. Which slot boots is not stored here.",
                             "An edit needs to know which slot is meant.", REMEDY_SLOT },
};

static void check_geometry(struct check *check, const struct super *super, enum side side)
{
    const struct geometry_copy *copy = &super->geometries[side];
    const struct checksum checksum = super_geometry_checksum(check->layer, side);
    const char *path = check_path(check, "geometry/%s", side_names[side]);
    const char *fallback = side == PRIMARY && super->geometries[BACKUP].valid ? " (the backup is used)" : "";
    const char *field = geometry_fault(copy->bytes);
    const uint32_t block_size = geometry_decode(copy->bytes).block_size;
    struct finding *finding = NULL;

    if (!copy->present) {
        check_report(check, &super_problems[SUPER_CUT_OFF], path, "the file ends before the %s geometry does",
                     side_names[side]);
        return;
    }
    if (text_equal(field, "magic"))
        check_report(check, &super_problems[SUPER_GEOMETRY_MAGIC], check_path(check, "%s/magic", path),
                     "the %s geometry%s has no gDla magic", side_names[side], fallback)
            ->argument = side;
    if (le32(copy->bytes) == GEOMETRY_MAGIC || le32(copy->bytes + 4) == GEOMETRY_SIZE)
        finding = check_checksum(check, &super_problems[SUPER_GEOMETRY_CHECKSUM],
                                 check_path(check, "%s/checksum", path), &checksum,
                                 check_path(check, "the checksum of the %s geometry%s", side_names[side], fallback));
    field = field ? field : !block_size || block_size % SECTOR ? "logical_block_size" : NULL;
    if (!finding && field && !text_equal(field, "magic"))
        finding =
            check_report(check, &super_problems[SUPER_GEOMETRY_VALUE], check_path(check, "%s/%s", path, field),
                         "%s of the %s geometry%s has a value that cannot work", field, side_names[side], fallback);
    if (finding)
        finding->argument = side;
}

struct owned_extent {
    struct extent extent;
    const struct partition *owner;
    size_t index;
};

static int compare_owned(const void *a, const void *b)
{
    const struct owned_extent *left = a, *right = b;

    if (left->extent.device != right->extent.device)
        return compare_u64(left->extent.device, right->extent.device);
    return left->extent.start != right->extent.start ? compare_u64(left->extent.start, right->extent.start)
                                                     : compare_u64(left->index, right->index);
}

static bool check_extent(struct check *check, const char *base, const struct metadata *metadata,
                         const struct owned_extent *owned)
{
    const struct super *super = check->layer->state;
    const struct extent *extent = &owned->extent;
    const char *name = owned->owner->name;

    if (extent->type > EXTENT_ZERO)
        check_report(check, &super_problems[SUPER_EXTENT_TYPE],
                     check_path(check, "%s/extents/%zu/target_type", base, owned->index),
                     "an extent of %s has the unknown type %" PRIu32, name, extent->type);
    else if (!extent->sectors || round_down(extent->sectors, super->geometry.block_size / SECTOR) != extent->sectors)
        check_report(check, &super_problems[SUPER_EXTENT_SIZE],
                     check_path(check, "%s/extents/%zu/num_sectors", base, owned->index),
                     "an extent of %s has %" PRIu64 " sectors, which is not a whole number of blocks above zero", name,
                     extent->sectors);
    if (extent->type != EXTENT_LINEAR)
        return false;

    const struct device *device = &metadata->devices.items[extent->device];
    if (extent->start < device->first_sector || !range_fits(extent->start, extent->sectors, device->size / SECTOR))
        check_report(
            check, &super_problems[SUPER_EXTENT_RANGE],
            check_path(check, "%s/extents/%zu/%s", base, owned->index,
                       extent->start < device->first_sector || extent->start >= device->size / SECTOR ? "target_data"
                                                                                                      : "num_sectors"),
            "%s has sectors %" PRIu64 " to %" PRIu64 ", but partitions on %s may use only %" PRIu64 " to %" PRIu64,
            name, extent->start, add_capped(extent->start, extent->sectors), device->name, device->first_sector,
            device->size / SECTOR);
    return true;
}

static void check_extents(struct check *check, const char *base, const struct metadata *metadata)
{
    VEC(struct owned_extent) linear = { 0 };
    const struct owned_extent *reaching = NULL;

    VEC_EACH (const struct partition, partition, &metadata->partitions)
        for (size_t i = 0; i < partition->extents.count; i++) {
            const struct owned_extent owned = { .extent = partition->extents.items[i],
                                                .owner = partition,
                                                .index = partition->first_extent + i };

            if (check_extent(check, base, metadata, &owned))
                VEC_PUSH(check->arena, &linear, owned);
        }
    VEC_SORT(&linear, compare_owned);
    VEC_EACH (const struct owned_extent, owned, &linear) {
        const struct range own = { owned->extent.start, owned->extent.sectors };
        const struct range before = reaching && reaching->extent.device == owned->extent.device
                                        ? (struct range){ reaching->extent.start, reaching->extent.sectors }
                                        : (struct range){ 0 };

        if (reaching && ranges_overlap(own, before))
            check_report(check, &super_problems[SUPER_OVERLAP],
                         check_path(check, "%s/extents/%zu/target_data", base, owned->index), "%s overlaps %s by %s",
                         owned->owner->name, reaching->owner->name,
                         SIZE_TEXT(mul_capped(range_common(own, before).len, SECTOR)));
        if (range_end(own) >= range_end(before))
            reaching = owned;
    }
    if (metadata->unowned.count)
        check_report(check, &super_problems[SUPER_EXTENT_UNOWNED], check_path(check, "%s/extents", base),
                     "%zu of the extents belong to no partition", metadata->unowned.count);
}

static void check_name(struct check *check, const char *base, enum table_id id, size_t index, const char *name,
                       bool suffixed, struct dict *seen)
{
    const char *trouble = !*name                                     ? "is empty"
                          : !dict_add(seen, name)                    ? "is used twice"
                          : suffixed && strlen(name) + 2 > NAME_SIZE ? "has no room for its slot suffix"
                                                                     : NULL;

    if (trouble)
        check_report(check, &super_problems[SUPER_NAME],
                     check_path(check, "%s/%s/%zu/name", base, table_names[id], index), "the name '%s' %s", name,
                     trouble);
}

static void check_contents(struct check *check, const char *base, const struct copy *copy)
{
    const struct metadata *metadata = &copy->metadata;
    struct dict partitions = { .arena = check->arena }, groups = { .arena = check->arena };

    for (size_t a = 0; a < TABLE_COUNT; a++)
        for (size_t b = 0; b < a; b++)
            if (ranges_overlap((struct range){ copy->tables[a].offset,
                                               (uint64_t)copy->tables[a].count * copy->tables[a].entry_size },
                               (struct range){ copy->tables[b].offset,
                                               (uint64_t)copy->tables[b].count * copy->tables[b].entry_size }))
                check_report(check, &super_problems[SUPER_LAYOUT],
                             check_path(check, "%s/header/%s", base, table_names[a]), "the %s and %s tables overlap",
                             table_names[b], table_names[a]);
    if (copy->tables[DEVICES].entry_size != table_records[DEVICES]->size)
        check_report(check, &super_problems[SUPER_LAYOUT],
                     check_path(check, "%s/header/block_devices/entry_size", base),
                     "block device entries are not 64 bytes");
    for (size_t i = 0; i < metadata->partitions.count; i++)
        check_name(check, base, PARTITIONS, i, metadata->partitions.items[i].name,
                   metadata->partitions.items[i].attributes & ATTRIBUTE_SLOT_SUFFIXED, &partitions);
    for (uint32_t i = 0; i < metadata->groups.count; i++) {
        const struct group *group = &metadata->groups.items[i];

        check_name(check, base, GROUPS, i, group->name, group->flags & FLAG_SLOT_SUFFIXED, &groups);
        if (group->limit && group_usage(metadata, i) > group->limit)
            check_report(check, &super_problems[SUPER_GROUP_LIMIT],
                         check_path(check, "%s/groups/%" PRIu32 "/maximum_size", base, i),
                         "the group %s holds %s, and its limit is %s", group->name,
                         EXACT_TEXT(group_usage(metadata, i)), EXACT_TEXT(group->limit));
    }
    check_extents(check, base, metadata);
}

static void check_faulty_copy(struct check *check, const char *base, const struct copy *copy, const char *subject)
{
    static const size_t problem_of[] = { [FAULT_MISSING] = SUPER_CUT_OFF,
                                         [FAULT_MAGIC] = SUPER_METADATA_MAGIC,
                                         [FAULT_VERSION] = SUPER_VERSION,
                                         [FAULT_LAYOUT] = SUPER_LAYOUT,
                                         [FAULT_ENTRY] = SUPER_ENTRY };
    const struct checksum header = super_header_checksum(check->layer, copy),
                          tables = super_tables_checksum(check->layer, copy);

    if (copy->fault != FAULT_CHECKSUM)
        check_report(check, &super_problems[problem_of[copy->fault]],
                     check_path(check, "%s%s%s", base, *copy->where ? "/" : "", copy->where), "%s is not valid: %s",
                     subject, copy->why);
    /* Garbage has no checksum worth a word. */
    if (le32(copy->bytes) != HEADER_MAGIC && le16(copy->bytes + 4) != MAJOR_VERSION)
        return;
    check_checksum(check, &super_problems[SUPER_TABLES_CHECKSUM], check_path(check, "%s/header/tables_checksum", base),
                   &tables, check_path(check, "tables_checksum of %s", subject));
    check_checksum(check, &super_problems[SUPER_HEADER_CHECKSUM], check_path(check, "%s/header/header_checksum", base),
                   &header, check_path(check, "header_checksum of %s", subject));
}

/* What is wrong with a table is said once, however many copies of it there are. */
static bool is_first_of_its_kind(const struct super *super, const struct copy *copy)
{
    for (const struct copy *earlier = super->copies; earlier < copy; earlier++)
        if (copies_equal(earlier, copy))
            return false;
    return true;
}

static void check_copy(struct check *check, const struct super *super, uint32_t slot, enum side side)
{
    const struct copy *copy = super_copy(super, slot, side), *twin = super_copy(super, slot, !side);
    const char *base = check_path(check, "slots/%" PRIu32 "/%s", slot, side_names[side]);
    const size_t first = check->findings.count;

    if (copy->fault)
        check_faulty_copy(check, base, copy,
                          check_path(check, "slot %" PRIu32 "'s %s copy%s", slot, side_names[side],
                                     side == PRIMARY && !twin->fault ? " (the backup is used)" : ""));
    else if (side == BACKUP && !twin->fault && !copies_equal(copy, twin))
        check_report(check, &super_problems[SUPER_COPIES_DIFFER], base,
                     "both copies of slot %" PRIu32 " are valid, but they differ", slot);
    if (!copy->fault && is_first_of_its_kind(super, copy))
        check_contents(check, base, copy);
    for (size_t i = first; i < check->findings.count; i++)
        check->findings.items[i].argument = 2 * slot + side;
}

static void check_devices(struct check *check, const struct super *super)
{
    const struct copy *copy = super_slot(super, super->slot);

    for (uint32_t i = 0; !copy->fault && !super->is_empty_form && i < super->device_count; i++) {
        const struct device *device = &copy->metadata.devices.items[i];
        const struct source *source = super->devices[i].source;
        const char *path =
                       check_path(check, "slots/%" PRIu32 "/primary/block_devices/%" PRIu32 "/size", super->slot, i),
                   *cut = NULL;

        if (!source) {
            check_report(check, &super_problems[SUPER_DEVICE_ABSENT], path,
                         "the block device %s is another file, which was not given", device->name);
            continue;
        }
        VEC_EACH (const struct partition, partition, &copy->metadata.partitions)
            VEC_EACH (const struct extent, extent, &partition->extents)
                if (extent->type == EXTENT_LINEAR && extent->device == i &&
                    !range_fits(extent->start, extent->sectors, source->size / SECTOR))
                    cut = cut ? cut : partition->name;
        if (source->size < device->size && check->layer->image->node->kind != NODE_PARTITION)
            check_report(check, &super_problems[cut ? SUPER_CUT_OFF : SUPER_SHORT_FILE], path,
                         "the device %s has %s, but the file ends after %s%s%s", device->name, EXACT_TEXT(device->size),
                         EXACT_TEXT(source->size), cut ? ", before the end of " : "", cut ? cut : "");
    }
}

void super_check(struct check *check)
{
    const struct super *super = check->layer->state;
    const struct geometry_copy *geometries = super->geometries;

    for (uint32_t side = 0; side < super->sides; side++)
        check_geometry(check, super, side);
    if (geometries[PRIMARY].valid && geometries[BACKUP].valid &&
        memcmp(geometries[PRIMARY].bytes, geometries[BACKUP].bytes, GEOMETRY_SIZE) != 0)
        check_report(check, &super_problems[SUPER_GEOMETRIES_DIFFER], "geometry/backup",
                     "both geometries are valid, but they differ")
            ->argument = BACKUP;
    for (uint32_t slot = 0; slot < super->slot_count; slot++)
        for (uint32_t side = 0; side < super->sides; side++)
            check_copy(check, super, slot, side);
    check_devices(check, super);
    if (super_slots_differ(super))
        check_report(check, &super_problems[SUPER_SLOTS_DIFFER], "slots/1", "slots 0 and 1 hold different tables");
}
