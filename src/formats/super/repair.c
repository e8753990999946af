#include "base/units.h"
#include "formats/super/internal.h"
#include "model/check/recover.h"
#include "model/check/scan.h"
#include "model/tree/path.h"
#include "model/tree/value.h"

static void write_geometries(struct fix *fix, const struct super *super, const uint8_t *bytes)
{
    for (uint32_t side = 0; side < super->sides; side++)
        fix_write(fix, fix->layer->source, super->geometries[side].offset, bytes, GEOMETRY_SIZE);
}

static void propose_from_spacing(struct fixes *fixes, const struct super *super)
{
    const struct geometry spaced = super_geometry_from_spacing(fixes->layer->source);
    uint8_t bytes[GEOMETRY_SIZE];
    bool is_proven = false;

    if (!spaced.slot_count)
        return;
    geometry_encode(spaced, bytes);
    for (uint32_t side = 0; side < super->sides; side++)
        is_proven |= memcmp(bytes + AT_GEOMETRY_CHECKSUM, super->geometries[side].bytes + AT_GEOMETRY_CHECKSUM,
                            SHA256_SIZE) == 0;

    struct fix *fix = fixes_add(fixes, is_proven ? EVIDENCE_PROVEN : EVIDENCE_GUESSED,
                                "rebuild both geometries from the spacing of the metadata: %" PRIu32 " slots of %s",
                                spaced.slot_count, SIZE_TEXT(spaced.max_size));
    fix->note = is_proven ? NULL : "The block size is assumed to be 4096.";
    write_geometries(fix, super, bytes);
}

static void propose_geometry(struct fixes *fixes, const struct super *super, enum side side, bool merely_differs)
{
    const struct geometry_copy *own = &super->geometries[side], *twin = &super->geometries[!side];
    uint8_t mixed[GEOMETRY_SIZE];

    if (twin->valid && (!own->valid || merely_differs))
        fix_write(fixes_add(fixes, merely_differs ? EVIDENCE_DERIVED : EVIDENCE_PROVEN,
                            "restore the %s geometry from the %s", side_names[side], side_names[!side]),
                  fixes->layer->source, own->offset, twin->bytes, GEOMETRY_SIZE);
    if (super->geometry_is_valid || super->is_empty_form)
        return;
    if (recover_mix((const uint8_t *const[]){ own->bytes, twin->bytes }, 2, GEOMETRY_SIZE, mixed,
                    geometry_checksum_holds) &&
        !geometry_fault(mixed))
        write_geometries(
            fixes_add(fixes, EVIDENCE_PROVEN, "mix the two damaged geometries into one whose checksum matches"), super,
            mixed);
    else
        propose_from_spacing(fixes, super);
}

static void write_slot(struct fix *fix, const struct super *super, uint32_t slot, const uint8_t *bytes, size_t len)
{
    for (uint32_t side = 0; side < super->sides; side++)
        fix_write(fix, fix->layer->source, super_copy(super, slot, side)->offset, bytes, len);
}

static bool propose_mix(struct fixes *fixes, const struct super *super, uint32_t slot)
{
    const struct copy *primary = super_copy(super, slot, PRIMARY), *backup = super_copy(super, slot, BACKUP);
    const size_t len = (size_t)max_u64(primary->len, backup->len);
    const uint8_t *copies[] = { source_load(fixes->arena, fixes->layer->source, primary->offset, len),
                                source_load(fixes->arena, fixes->layer->source, backup->offset, len) };
    uint8_t *mixed = arena_alloc(fixes->arena, len);

    if (!copies[0] || !copies[1] || copy_checksums_hold(copies[0], len) || copy_checksums_hold(copies[1], len) ||
        !recover_mix(copies, 2, len, mixed, copy_checksums_hold))
        return false;
    write_slot(fixes_add(fixes, EVIDENCE_PROVEN,
                         "mix the two damaged copies of slot %" PRIu32 " into one whose checksums match", slot),
               super, slot, mixed, header_size_of(mixed) + (size_t)le32(mixed + AT_TABLES_SIZE));
    return true;
}

/* If a damaged slot has the same header checksum as another slot, the two were equal before the damage. */
static bool propose_other_slot(struct fixes *fixes, const struct super *super, uint32_t slot)
{
    const struct copy *donor = NULL;
    uint32_t donor_slot = 0;
    bool is_proven = false;

    for (uint32_t other = 0; other < super->slot_count && !is_proven; other++) {
        const struct copy *candidate = super_slot(super, other);

        for (uint32_t side = 0; !candidate->fault && side < super->sides; side++)
            is_proven |= memcmp(candidate->bytes + AT_HEADER_CHECKSUM,
                                super_copy(super, slot, side)->bytes + AT_HEADER_CHECKSUM, SHA256_SIZE) == 0;
        if (!candidate->fault && (is_proven || !donor)) {
            donor = candidate;
            donor_slot = other;
        }
    }
    if (!donor)
        return false;

    struct fix *fix = fixes_add(fixes, is_proven ? EVIDENCE_PROVEN : EVIDENCE_GUESSED,
                                "copy slot %" PRIu32 " over slot %" PRIu32 "%s", donor_slot, slot,
                                is_proven ? ", whose stored checksum shows that they were equal" : "");
    fix->note = is_proven ? NULL : "After an update the slots differ, and this would be the wrong table.";
    write_slot(fix, super, slot, donor->bytes, donor->len);
    return true;
}

static const char *name_for(struct arena *arena, struct document *found, const struct builder *builder)
{
    static const char *const labels[] = { "@ext4/superblock/s_volume_name", "@ext4/superblock/s_last_mounted",
                                          "@erofs/superblock/volume_name" };

    for (size_t i = 0; i < COUNT_OF(labels); i++) {
        const struct node *node = document_resolve(arena, found, labels[i], NULL);
        const char *label = node ? value_text(arena, node) : NULL;

        label = text_equal(label, "/") ? "system" : label ? file_base_name(label) : "";
        if (*label && strlen(label) <= NAME_SIZE && !builder_partition(builder, label))
            return label;
    }
    return arena_printf(arena, "found_%zu", builder->metadata.partitions.count);
}

/* A verified partition goes on past its filesystem, up to its AVB footer. */
static uint64_t size_with_footer(struct source *source, uint64_t start, uint64_t size, uint64_t next)
{
    for (uint64_t end = start + size + 4 * KIB; end <= next && end - start <= size + size / 8 + 16 * MIB;
         end += 4 * KIB)
        if (source_has(source, end - 64, "AVBf", 4))
            return end - start;
    return size;
}

static void add_found(struct fixes *fixes, struct builder *builder, uint64_t start, const hit_list *hits,
                      uint64_t *reached)
{
    struct source *source = fixes->layer->source;
    struct document *found = document_open_source(document_registry(fixes->layer->document), "found",
                                                  source_slice(fixes->arena, source, start, source->size - start));
    const struct layer *content = image_main_layer(document_root(found)->image);
    const uint64_t size = content && content->format->space.content_size
                              ? round_up(content->format->space.content_size(content), builder->block_size)
                              : 0;
    struct partition *partition =
        size && size <= source->size - start
            ? builder_add(builder, name_for(fixes->arena, found, builder), "default", ATTRIBUTE_READONLY, NULL)
            : NULL;
    uint64_t next = source->size;

    document_close(found);
    if (!partition)
        return;
    VEC_EACH (const struct hit, hit, hits)
        if (hit->offset >= start + size && hit->format->role == ROLE_CONTENT)
            next = min_u64(next, hit->offset);
    *reached = start + size_with_footer(source, start, size, next);
    VEC_PUSH(fixes->arena, &partition->extents,
             (struct extent){ (*reached - start) / SECTOR, start / SECTOR, EXTENT_LINEAR, 0 });
}

/* If the number of slots is unknown, three are enough for every kind of device. */
static struct geometry geometry_for_rebuild(const struct super *super, uint64_t first_sector)
{
    struct geometry roomy = super->geometry;

    roomy.slot_count = 3;
    return super->geometry_is_valid || super->slot_count > 1 || geometry_metadata_end(roomy) > first_sector * SECTOR
               ? super->geometry
               : roomy;
}

static void propose_from_filesystems(struct fixes *fixes, const struct super *super)
{
    struct source *source = fixes->layer->source;
    struct builder builder = { .metadata = metadata_new(fixes->arena, false), .block_size = 4096 };
    uint64_t reached = geometry_metadata_end(super->geometry);
    struct device device = { .name = "super",
                             .first_sector = round_up(reached, MIB) / SECTOR,
                             .size = round_down(source->size, 4096),
                             .alignment = MIB };
    hit_list hits = { 0 };

    if (!scan_source(fixes->arena, document_registry(fixes->layer->document), source, &hits, NULL, NULL))
        return;
    VEC_EACH (const struct hit, hit, &hits)
        if (hit->offset >= reached && hit->format->role == ROLE_CONTENT)
            add_found(fixes, &builder, hit->offset, &hits, &reached);
    if (!builder.metadata.partitions.count)
        return;
    device.first_sector = min_u64(device.first_sector, builder.metadata.partitions.items->extents.items->start);
    VEC_PUSH(fixes->arena, &builder.metadata.devices, device);

    const struct text encoded = metadata_encode(&builder.metadata);
    if (encoded.len > super->geometry.max_size)
        return;

    struct text found = { .arena = fixes->arena };
    VEC_EACH (const struct partition, partition, &builder.metadata.partitions)
        text_add_item(&found, ", ",
                      arena_printf(fixes->arena, "%s (%s)", partition->name, SIZE_TEXT(partition_size(partition))));

    struct fix *fix =
        fixes_add(fixes, EVIDENCE_GUESSED, "rebuild the table from the filesystems found: %s", text_string(&found));
    const struct geometry geometry = geometry_for_rebuild(super, device.first_sector);
    uint8_t bytes[GEOMETRY_SIZE];
    fix->note = "This assumes that no partition is fragmented. Names come from labels; slot suffixes, groups and the "
                "Virtual A/B flag are lost.";
    geometry_encode(geometry, bytes);
    if (!super->geometry_is_valid)
        write_geometries(fix, super, bytes);
    for (uint64_t at = FIRST_COPY; at < geometry_metadata_end(geometry); at += geometry.max_size)
        fix_write(fix, source, at, encoded.chars, encoded.len);
}

static bool is_wiped(const struct super *super)
{
    for (uint32_t i = 0; i < super->sides * super->slot_count; i++)
        if (super->copies[i].fault != FAULT_MAGIC || le16(super->copies[i].bytes + 4) == MAJOR_VERSION)
            return false;
    return !super->is_empty_form;
}

static void propose_copy(struct fixes *fixes, const struct super *super, uint32_t slot, enum side side,
                         bool merely_differs)
{
    const struct copy *own = super_copy(super, slot, side), *twin = super_copy(super, slot, !side);

    if (is_wiped(super)) {
        if (slot == 0 && side == PRIMARY)
            propose_from_filesystems(fixes, super);
        return;
    }
    /* Without a valid geometry it is not known which copies are twins. */
    if (!super->geometry_is_valid || (!own->fault && !merely_differs))
        return;

    /* A sound header that is not the twin's belongs to another table, which a search may yet bring back. */
    const struct checksum header = super_header_checksum(fixes->layer, own);
    const bool was_different = checksum_is_ok(&header) && memcmp(own->bytes + AT_HEADER_CHECKSUM,
                                                                 twin->bytes + AT_HEADER_CHECKSUM, SHA256_SIZE) != 0;
    if (!twin->fault)
        fix_write(fixes_add(fixes, was_different ? EVIDENCE_DERIVED : EVIDENCE_PROVEN,
                            "restore the %s copy of slot %" PRIu32 " from the %s", side_names[side], slot,
                            side_names[!side]),
                  fixes->layer->source, own->offset, twin->bytes, twin->len);
    else if (!propose_mix(fixes, super, slot))
        propose_other_slot(fixes, super, slot);
}

bool super_doubts_mapping(const struct finding *finding)
{
    const struct super *super = finding->layer->state;
    const ptrdiff_t problem = finding->problem - super_problems;
    const struct copy *primary = super_copy(super, super->slot, PRIMARY);

    if (!super->geometry_is_valid || primary->fault)
        return finding->problem->severity == SEVERITY_ERROR;
    /* What is wrong with a table is reported for the first of its equal copies. */
    return (problem == SUPER_OVERLAP || problem == SUPER_EXTENT_RANGE || problem == SUPER_EXTENT_TYPE) &&
           copies_equal(primary,
                        super_copy(super, (uint32_t)finding->argument / 2, (enum side)(finding->argument % 2)));
}

size_t super_count_landmarks(struct layer *layer)
{
    const struct super *super = layer->state;
    size_t count = 0;

    for (uint32_t side = 0; side < super->sides; side++)
        count += super->geometries[side].valid;
    for (uint32_t i = 0; i < super->sides * super->slot_count; i++)
        count += !super->copies[i].fault;
    return count;
}

void super_propose(struct fixes *fixes, const struct finding *finding)
{
    const struct super *super = fixes->layer->state;
    const ptrdiff_t problem = finding->problem - super_problems;

    if (problem <= SUPER_GEOMETRIES_DIFFER)
        propose_geometry(fixes, super, (enum side)finding->argument, problem == SUPER_GEOMETRIES_DIFFER);
    else if (problem <= SUPER_COPIES_DIFFER)
        propose_copy(fixes, super, (uint32_t)finding->argument / 2, (enum side)(finding->argument % 2),
                     problem == SUPER_COPIES_DIFFER);
}
