/* Finding the copies, and choosing among them as liblp does. */
#include "base/limits.h"
#include "formats/super/internal.h"

enum { USUAL_MAX_SIZE = 65536 };

const char *const side_names[2] = { "primary", "backup" };

struct copy *super_copy(const struct super *super, uint32_t slot, enum side side)
{
    return &super->copies[(side < super->sides ? side : PRIMARY) * super->slot_count + slot];
}

struct copy *super_slot(const struct super *super, uint32_t slot)
{
    struct copy *primary = super_copy(super, slot, PRIMARY), *backup = super_copy(super, slot, BACKUP);

    if (primary->fault && (!backup->fault || backup->metadata.partitions.count > primary->metadata.partitions.count))
        return backup;
    return primary;
}

bool super_slots_differ(const struct super *super)
{
    return super->slot_count > 1 && !super_slot(super, 0)->fault && !super_slot(super, 1)->fault &&
           !copies_equal(super_slot(super, 0), super_slot(super, 1));
}

static bool has_header_at(struct source *source, uint64_t offset)
{
    return source_le(source, offset, 6) == ((uint64_t)MAJOR_VERSION << 32 | HEADER_MAGIC);
}

static uint32_t common_divisor(uint32_t a, uint32_t b)
{
    return b ? common_divisor(b, a % b) : a;
}

/* Where the partitions' data starts, if the copy says; a header beyond that is part of some partition. */
static uint64_t end_of_copies(struct source *source, uint64_t offset)
{
    struct arena arena = { 0 };
    const struct copy copy = copy_read(&arena, source, offset, (struct geometry){ .max_size = MIB });
    const uint64_t end = copy.fault ? UINT64_MAX : mul_capped(copy.metadata.devices.items->first_sector, SECTOR);

    arena_free(&arena);
    return end;
}

/* Any of the copies may be gone, so the spacing is what divides the distances of all that are left. */
struct geometry super_geometry_from_spacing(struct source *source)
{
    uint32_t spacing = 0, last = 0, found = 0;
    uint64_t end = min_u64(source->size, 8 * MIB);

    for (uint32_t distance = 0; FIRST_COPY + distance < end && found < 2 * LIMIT_SLOTS; distance += SECTOR) {
        if (!has_header_at(source, FIRST_COPY + distance))
            continue;
        spacing = common_divisor(spacing, distance);
        last = distance;
        found++;
        end = min_u64(end, end_of_copies(source, FIRST_COPY + distance));
    }
    if (found == 1 && spacing % USUAL_MAX_SIZE == 0 && spacing)
        spacing = USUAL_MAX_SIZE;

    const uint32_t slots = spacing ? last / spacing / 2 + 1 : 0;
    return (struct geometry){ .max_size = spacing, .slot_count = slots <= LIMIT_SLOTS ? slots : 0, .block_size = 4096 };
}

bool super_has_later_copy(struct source *source)
{
    enum { USUAL_COPIES = 6 };

    for (uint64_t shift = USUAL_MAX_SIZE; shift < USUAL_COPIES * USUAL_MAX_SIZE; shift += USUAL_MAX_SIZE)
        if (has_header_at(source, FIRST_COPY + shift))
            /* With a geometry before it, it is the first copy of a super that starts further in. */
            return source_le(source, shift + 2 * GEOMETRY_BLOCK, 4) != GEOMETRY_MAGIC;
    return false;
}

/* With no valid geometry the copies are still shown, where the best evidence puts them. */
static struct geometry likely_geometry(const struct super *super, struct source *source)
{
    const struct geometry spaced = super->is_empty_form ? (struct geometry){ 0 } : super_geometry_from_spacing(source);

    if (spaced.slot_count)
        return spaced;
    for (uint32_t side = 0; side < super->sides; side++) {
        uint8_t bytes[GEOMETRY_SIZE];

        geometry_encode(geometry_decode(super->geometries[side].bytes), bytes);
        if (!geometry_fault(bytes))
            return geometry_decode(bytes);
    }
    return (struct geometry){ .max_size = USUAL_MAX_SIZE, .slot_count = 1, .block_size = 4096 };
}

static void read_geometry(struct super *super, struct source *source)
{
    for (uint32_t side = super->sides; side-- > 0;) {
        struct geometry_copy *copy = &super->geometries[side];

        copy->offset = super->is_empty_form ? 0 : (side + 1) * (uint64_t)GEOMETRY_BLOCK;
        copy->present = source_read(source, copy->offset, copy->bytes, GEOMETRY_SIZE, NULL);
        copy->valid =
            copy->present && !geometry_fault(copy->bytes) && geometry_checksum_holds(copy->bytes, GEOMETRY_SIZE);
        if (copy->valid) {
            super->geometry = geometry_decode(copy->bytes);
            super->geometry_is_valid = true;
        }
    }
    if (!super->geometry_is_valid)
        super->geometry = likely_geometry(super, source);
}

struct super *super_read(struct layer *layer)
{
    struct source *source = layer->source;
    struct super *super = ARENA_NEW(layer->arena, struct super);
    const bool has_full_form = source_le(source, GEOMETRY_BLOCK, 4) == GEOMETRY_MAGIC ||
                               source_le(source, 2 * (uint64_t)GEOMETRY_BLOCK, 4) == GEOMETRY_MAGIC;

    super->is_empty_form =
        !has_full_form && (source_le(source, 0, 4) == GEOMETRY_MAGIC || has_header_at(source, GEOMETRY_BLOCK));
    super->sides = super->is_empty_form ? 1 : 2;
    read_geometry(super, source);
    super->slot_count = super->is_empty_form ? 1 : super->geometry.slot_count;

    const uint32_t count = super->sides * super->slot_count;
    super->copies = ARENA_ARRAY(layer->arena, struct copy, count);
    for (uint32_t i = 0; i < count; i++) {
        const uint64_t offset =
            super->is_empty_form ? GEOMETRY_BLOCK : FIRST_COPY + (uint64_t)i * super->geometry.max_size;
        const struct copy *before = i ? &super->copies[i - 1] : NULL;

        /* Usually all copies are the same, and one decoding serves them all. */
        if (before && !before->fault && source_has(source, offset, before->bytes, before->len))
            super->copies[i] = *before;
        else
            super->copies[i] = copy_read(layer->arena, source, offset, super->geometry);
        super->copies[i].offset = offset;
    }
    return super;
}

static uint32_t live_header_size(const struct checksum *checksum)
{
    uint8_t header[AT_HEADER_CHECKSUM];

    source_read_some(checksum->source, checksum->base, header, sizeof header);
    return header_size_of(header);
}

static enum checksum_state cover_header(const struct checksum *checksum, struct coverage *coverage)
{
    return coverage_of(coverage, checksum->base, live_header_size(checksum));
}

static enum checksum_state cover_tables(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t size = source_le(checksum->source, checksum->base + AT_TABLES_SIZE, 4);

    return size > checksum->argument ? CHECKSUM_UNVERIFIABLE
                                     : coverage_of(coverage, checksum->base + live_header_size(checksum), size);
}

static const struct checksum_rule geometry_rule = { .name = "SHA-256",
                                                    .size = SHA256_SIZE,
                                                    .strength = 256,
                                                    .cover = checksum_cover_record,
                                                    .digest = checksum_sha256,
                                                    .compute = NULL };
static const struct checksum_rule header_rule = { .name = "SHA-256",
                                                  .size = SHA256_SIZE,
                                                  .strength = 256,
                                                  .cover = cover_header,
                                                  .digest = checksum_sha256,
                                                  .compute = NULL };
static const struct checksum_rule tables_rule = { .name = "SHA-256",
                                                  .size = SHA256_SIZE,
                                                  .strength = 256,
                                                  .cover = cover_tables,
                                                  .digest = checksum_sha256,
                                                  .compute = NULL };

struct checksum super_geometry_checksum(const struct layer *layer, enum side side)
{
    const uint64_t offset = ((const struct super *)layer->state)->geometries[side].offset;

    return (struct checksum){ .rule = &geometry_rule,
                              .source = layer->source,
                              .field = offset + AT_GEOMETRY_CHECKSUM,
                              .base = offset,
                              .argument = GEOMETRY_SIZE,
                              .context = NULL };
}

struct checksum super_header_checksum(const struct layer *layer, const struct copy *copy)
{
    return (struct checksum){ .rule = &header_rule,
                              .source = layer->source,
                              .field = copy->offset + AT_HEADER_CHECKSUM,
                              .base = copy->offset,
                              .argument = 0,
                              .context = NULL };
}

struct checksum super_tables_checksum(const struct layer *layer, const struct copy *copy)
{
    const struct super *super = layer->state;

    return (struct checksum){ .rule = &tables_rule,
                              .source = layer->source,
                              .field = copy->offset + AT_TABLES_CHECKSUM,
                              .base = copy->offset,
                              .argument = super->geometry.max_size,
                              .context = NULL };
}

const char *super_name(struct arena *arena, const struct super *super, uint32_t slot, const char *name, bool suffixed)
{
    return suffixed_name(arena, name, suffixed && !super->is_empty_form, slot);
}

const char *super_partition_name(struct arena *arena, const struct super *super, uint32_t slot,
                                 const struct partition *partition)
{
    return super_name(arena, super, slot, partition->name, partition->attributes & ATTRIBUTE_SLOT_SUFFIXED);
}

const struct copy *super_valid_slot(const struct layer *layer, uint32_t slot, struct error *err)
{
    const struct super *super = layer->state;
    const struct copy *copy = super_slot(super, slot);

    if (layer->failure)
        error_record(err, "%s", layer->failure);
    else if (!super->geometry_is_valid)
        error_record_with(err, REMEDY_REPAIR, "no copy of the geometry is valid");
    else if (copy->fault)
        error_record_with(err, REMEDY_REPAIR, "no copy of slot %" PRIu32 " is valid: %s", slot, copy->why);
    else
        return copy;
    return NULL;
}
