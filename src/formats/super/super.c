/* The super format: detection, its partitions as sources, and how its copies follow an edit. */
#include "base/units.h"
#include "formats/placed/placed.h"
#include "formats/sparse/sparse.h"
#include "formats/super/images.h"
#include "formats/super/internal.h"
#include "model/check/verify.h"
#include "model/tree/path.h"

static enum match probe_super(const struct probe *probe)
{
    const uint8_t *head = probe->head;

    if (le32(head) == GEOMETRY_MAGIC || le32(head + GEOMETRY_BLOCK) == GEOMETRY_MAGIC ||
        le32(head + 2 * (size_t)GEOMETRY_BLOCK) == GEOMETRY_MAGIC)
        return MATCH_SURE;
    if (le32(head + FIRST_COPY) == HEADER_MAGIC || le32(head + GEOMETRY_BLOCK) == HEADER_MAGIC)
        return MATCH_DAMAGED;
    return super_has_later_copy(probe->source) ? MATCH_DAMAGED : MATCH_NONE;
}

static bool is_super_at(struct source *source, uint64_t offset)
{
    uint8_t bytes[GEOMETRY_SIZE];
    const bool is_empty_form = source_le(source, offset, 4) == GEOMETRY_MAGIC;

    if (!source_read(source, offset + (is_empty_form ? 0 : GEOMETRY_BLOCK), bytes, sizeof bytes, NULL) ||
        geometry_fault(bytes) || !geometry_checksum_holds(bytes, sizeof bytes))
        return false;
    if (!is_empty_form)
        return source_le(source, offset + FIRST_COPY, 4) == HEADER_MAGIC ||
               source_has(source, offset + 2 * (uint64_t)GEOMETRY_BLOCK, bytes, sizeof bytes);
    /* A full image's backup geometry is followed by a header too, but its primary comes just before. */
    return source_le(source, offset + GEOMETRY_BLOCK, 4) == HEADER_MAGIC &&
           (offset < GEOMETRY_BLOCK || source_le(source, offset - GEOMETRY_BLOCK, 4) != GEOMETRY_MAGIC);
}

static void refuse_options(struct layer *layer, const char *why)
{
    layer->failure = document_format_options(layer->document)->error =
        arena_string(document_arena(layer->document), why);
}

static void open_device_file(struct layer *layer, const struct metadata *metadata, const char *option)
{
    struct super *super = layer->state;
    const char *name = arena_substring(layer->arena, option, strcspn(option, "=")), *file = option + strlen(name);
    struct text known = { .arena = layer->arena };
    struct error err;

    for (size_t i = 0; i < metadata->devices.count; i++) {
        const struct device *device = &metadata->devices.items[i];

        text_add_item(&known, ", ", device->name);
        if (!*file || (!text_equal(name, device->name) &&
                       !text_equal(name, suffixed_name(layer->arena, device->name, device->flags & FLAG_SLOT_SUFFIXED,
                                                       super->slot))))
            continue;
        if (i == 0)
            return;
        super->devices[i].image = document_add_image(layer->document, layer->image->node, device->name, file + 1, &err);
        super->devices[i].source = super->devices[i].image ? image_source(super->devices[i].image, &err) : NULL;
        if (!super->devices[i].source)
            refuse_options(layer, err.text);
        return;
    }
    refuse_options(layer, arena_printf(layer->arena, "the device %s: write NAME=FILE, where NAME is one of: %s", option,
                                       text_string(&known)));
}

static void open_devices(struct layer *layer, const struct metadata *metadata)
{
    struct super *super = layer->state;
    const struct node *own = layer->image->node;

    super->device_count = metadata->devices.count;
    super->devices = ARENA_ARRAY(layer->arena, struct super_device, super->device_count + 1);
    for (size_t i = 0; i < super->device_count; i++) {
        const struct device *device = &metadata->devices.items[i];
        /* In a whole dump the other devices are neighbouring partitions. */
        const struct node *neighbour =
            own->kind == NODE_PARTITION
                ? table_partition(own->layer, suffixed_name(layer->arena, device->name,
                                                            device->flags & FLAG_SLOT_SUFFIXED, super->slot))
                : NULL;

        super->devices[i].absent = super->is_empty_form
                                       ? "this is the empty form of a super, which holds only the table"
                                       : arena_printf(layer->arena, "they are on the device %s", device->name);
        super->devices[i].awaited = super->is_empty_form ? NULL : device->name;
        if (!super->is_empty_form)
            super->devices[i].source = i == 0 ? layer->source : neighbour ? neighbour->source : NULL;
    }
    VEC_EACH (const char *const, option, &document_format_options(layer->document)->devices)
        open_device_file(layer, metadata, *option);
}

static void open_super(struct layer *layer)
{
    struct super *super = layer->state = super_read(layer);
    const uint32_t wanted = document_format_options(layer->document)->slot;

    if (wanted >= super->geometry.slot_count)
        refuse_options(layer,
                       arena_printf(layer->arena, "there is no slot %" PRIu32 "; this super has slots 0 to %" PRIu32,
                                    wanted, super->geometry.slot_count - 1));
    super->slot = wanted < super->slot_count ? wanted : 0;

    const struct copy *copy = super_slot(super, super->slot);
    const struct builder builder = super_builder(layer->arena, super, super->slot);
    const extent_list gaps = builder_free_space(&builder);
    uint64_t free_sectors = 0;
    open_devices(layer, &copy->metadata);
    VEC_EACH (const struct extent, gap, &gaps)
        free_sectors = add_capped(free_sectors, gap->sectors);
    layer->summary = copy->fault ? "no valid table"
                                 : arena_printf(layer->arena, "10.%u%s, %s free", le16(copy->bytes + 6),
                                                super_takes_images(layer) ? ", filled from the images beside it"
                                                : super->is_empty_form    ? ", table only"
                                                                          : "",
                                                SIZE_TEXT(mul_capped(free_sectors, SECTOR)));

    /* What a sparse file expands to has no name of its own, and offsets read better as "super 0x3000". */
    const struct layer *sparse = image_layer(layer->image, &sparse_format);
    if (sparse && sparse->inner == layer->source && !layer->image->node->parent)
        layer->source->name = "super";
}

static struct run run_of(const struct super *super, const struct extent *extent)
{
    const uint64_t len = mul_capped(extent->sectors, SECTOR);

    if (extent->type == EXTENT_ZERO)
        return run_zeros(len);
    if (extent->type != EXTENT_LINEAR || extent->device >= super->device_count)
        return run_missing("their extent has an unknown type or device", len);

    const struct super_device *device = &super->devices[extent->device];
    return device->source
               ? run_data(device->source, mul_capped(extent->start, SECTOR), len)
               : run_awaited(device->absent, device->awaited ? REMEDY_DEVICE : REMEDY_NONE, device->awaited, len);
}

static void list_super(struct layer *layer, struct node *parent)
{
    const struct super *super = layer->state;
    const struct copy *copy = super_slot(super, super->slot);
    const char *unproven =
        !super->geometry_is_valid
            ? "no copy of the super's geometry is valid, so where its partitions lie is unproven until a repair"
        : copy->fault ? arena_printf(layer->arena,
                                     "no copy of metadata slot %" PRIu32
                                     " is valid (%s), so where its partitions lie is unproven until a repair",
                                     super->slot, copy->why)
                      : NULL;

    struct neighbours *neighbours = super_takes_images(layer) ? neighbours_of(layer->image) : NULL;

    if (unproven && !copy->metadata.partitions.count)
        parent->failure = unproven;
    for (size_t i = 0; i < copy->metadata.partitions.count && !layer->failure; i++) {
        const struct partition *partition = &copy->metadata.partitions.items[i];
        const char *name = super_partition_name(layer->arena, super, super->slot, partition);
        struct runlist *extents = runlist_new(layer->arena);
        struct image *file = neighbours ? super_image_for(neighbours, name) : NULL;

        VEC_EACH (const struct extent, extent, &partition->extents)
            runlist_add(extents, run_of(super, extent));

        struct node *node =
            image_add_partition(layer, parent, *name ? name : arena_printf(layer->arena, "unnamed_%zu", i),
                                file ? super_image_contents(layer, file) : &extents->source);
        node->image->made_from = file;
        node->image->unproven = unproven;
        node->link.path = arena_printf(layer->arena, "@%s/slots/%" PRIu32 "/%s/partitions/%zu", layer->node->name,
                                       super->slot, side_names[copy != super_copy(super, super->slot, PRIMARY)], i);
    }
}

static bool same_bytes(struct source *source, uint64_t a, uint64_t b, uint64_t len)
{
    struct arena arena = { 0 };
    const uint8_t *bytes = source_load(&arena, source, a, len);
    const bool same = bytes && source_has(source, b, bytes, (size_t)len);

    arena_free(&arena);
    return same;
}

/* If the write also covers a twin copy, that copy keeps the written bytes and is not updated again. */
static void mirror_unless_written(struct layer *layer, struct edit *edit, struct range range, struct range own,
                                  uint64_t twin)
{
    const struct range touched = range_common(range, own);

    if (!ranges_overlap(range, (struct range){ twin, own.len }))
        edit_mirror(edit, layer->source, touched, twin + (touched.start - own.start));
}

static void guard_geometry(struct layer *layer, struct edit *edit, struct range range, enum side side)
{
    const struct super *super = layer->state;
    const struct range own = { super->geometries[side].offset, GEOMETRY_BLOCK };
    const struct checksum checksum = super_geometry_checksum(layer, side), twin = super_geometry_checksum(layer, !side);

    if (!ranges_overlap(range, own))
        return;
    edit_keep_checksum(edit, layer, &checksum, range);
    if (super->sides == 2 && edit_checksum_held(edit, &checksum) && edit_checksum_held(edit, &twin) &&
        same_bytes(layer->source, own.start, twin.base, GEOMETRY_SIZE))
        mirror_unless_written(layer, edit, range, own, twin.base);
}

static bool copy_held(struct layer *layer, struct edit *edit, const struct copy *copy)
{
    const struct checksum header = super_header_checksum(layer, copy), tables = super_tables_checksum(layer, copy);

    return edit_checksum_held(edit, &header) && edit_checksum_held(edit, &tables);
}

static void guard_copy(struct layer *layer, struct edit *edit, struct range range, const struct copy *copy)
{
    const struct super *super = layer->state;
    const struct range own = { copy->offset, super->geometry.max_size };
    const struct checksum header = super_header_checksum(layer, copy), tables = super_tables_checksum(layer, copy);

    if (!ranges_overlap(range, own))
        return;
    edit_keep_checksum(edit, layer, &header, range);
    edit_keep_checksum(edit, layer, &tables, range);
    /* These two fields say which bytes the tables are. */
    if (ranges_overlap(range, (struct range){ own.start + AT_HEADER_SIZE, 4 }) ||
        ranges_overlap(range, (struct range){ own.start + AT_TABLES_SIZE, 4 }))
        edit_keep_checksum(edit, layer, &tables, (struct range){ own.start + SHORT_HEADER, own.len });
    if (!copy_held(layer, edit, copy))
        return;
    for (const struct copy *twin = super->copies; twin < super->copies + (size_t)super->sides * super->slot_count;
         twin++)
        if (twin != copy && same_bytes(layer->source, copy->offset, twin->offset, copy->len) &&
            copy_held(layer, edit, twin))
            mirror_unless_written(layer, edit, range, own, twin->offset);
}

static bool guard_super(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                        struct error *err)
{
    const struct super *super = layer->state;

    (void)source, (void)err;
    for (uint32_t side = 0; side < super->sides; side++)
        guard_geometry(layer, edit, range, side);
    for (uint32_t i = 0; i < super->sides * super->slot_count; i++)
        guard_copy(layer, edit, range, &super->copies[i]);
    return true;
}

static enum rank rank_super(const struct layer *layer, uint64_t offset)
{
    const struct super *super = layer->state;
    const uint64_t first_backup = FIRST_COPY + (uint64_t)super->slot_count * super->geometry.max_size;

    if (super->is_empty_form)
        return RANK_PRIMARY;
    if (offset < GEOMETRY_BLOCK || offset >= geometry_metadata_end(super->geometry))
        return RANK_DATA;
    return offset >= first_backup || offset / GEOMETRY_BLOCK == 2 ? RANK_BACKUP : RANK_PRIMARY;
}

static bool list_save_targets(struct layer *layer, struct save_targets *targets, struct error *err)
{
    const struct super *super = layer->state;
    const struct metadata *metadata = &super_slot(super, super->slot)->metadata;

    for (size_t i = 0;
         document_format_options(layer->document)->devices.count && super->device_count > 1 && i < super->device_count;
         i++) {
        struct image *image = i ? super->devices[i].image : layer->image;
        const size_t first = targets->list.count;

        if (image && !save_targets_of(targets, image, err))
            return false;
        for (size_t k = first; k < targets->list.count; k++)
            targets->list.items[k].suffix = arena_printf(
                targets->arena, "_%s.img%s", file_safe_name(targets->arena, metadata->devices.items[i].name),
                targets->list.items[k].suffix);
    }
    return true;
}

/* A partition may lie on the other devices too, and each of those has wrappers of its own. */
static bool verify_super(struct layer *layer, struct verification *verification, struct error *err)
{
    const struct super *super = layer->state;
    const struct node *part = verification->part;

    if (part && part->layer == layer && part->image->made_from &&
        !placed_verify_file(part->image->made_from, verification, err))
        return false;
    for (size_t i = 0; !verification->is_whole && i < super->device_count; i++) {
        struct image *image = super->devices[i].image;

        if (image && image != layer->image && image->source && !image_verify(image, verification, err))
            return false;
    }
    verification->is_covered = false;
    return true;
}

static uint64_t size_of_super(const struct layer *layer)
{
    const struct super *super = layer->state;
    const struct copy *copy = super_slot(super, super->slot);

    return super->is_empty_form || copy->fault ? 0 : copy->metadata.devices.items->size;
}

static const struct record *const records[] = {
    &super_geometry_record,     &super_header_record,    &super_descriptor_record,
    &super_header_flags_record, &super_partition_record, &super_extent_record,
    &super_group_record,        &super_device_record,    NULL
};

const struct format super_format = {
    .name = "super",
    .title = "super (dynamic partitions)",
    .help = "One physical partition that holds resizable ones. Its first bytes are a geometry, stored twice, and a few "
            "slots of "
            "metadata, each stored twice. The metadata maps each partition to extents in the rest of the space.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_super,
    .describe = super_describe,
    .detection.magic_words = "Android super",
    .detection.probe = probe_super,
    .detection.signatures = (const struct signature[]){ { GEOMETRY_BLOCK, 4, "gDla" }, { 0, 4, "gDla" }, { 0 } },
    .detection.is_instance_at = is_super_at,
    .contents.list = list_super,
    .contents.partition_table = &super_table,
    .checking.problems = super_problems,
    .checking.problem_count = SUPER_PROBLEM_COUNT,
    .checking.check = super_check,
    .checking.propose = super_propose,
    .evidence.doubts_mapping = super_doubts_mapping,
    .evidence.count_landmarks = super_count_landmarks,
    .reading.verify = verify_super,
    .editing.guard = guard_super,
    .editing.rank = rank_super,
    .editing.list_save_targets = list_save_targets,
    .space.content_size = size_of_super,
};
