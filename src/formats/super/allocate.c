/* liblp's allocator: first fit, splitting across as many gaps as it takes. */
#include "base/units.h"
#include "formats/super/builder.h"

static uint64_t end_of(const struct extent *extent)
{
    return add_capped(extent->start, extent->sectors);
}

static uint64_t aligned(const struct device *device, uint64_t sector)
{
    return round_up(mul_capped(sector, SECTOR), device->alignment) / SECTOR;
}

static int compare_places(const void *a, const void *b)
{
    const struct extent *left = a, *right = b;

    return left->device != right->device ? compare_u64(left->device, right->device)
                                         : compare_u64(left->start, right->start);
}

static extent_list taken_space(const struct builder *builder)
{
    const struct metadata *slots[] = { &builder->metadata, builder->other_slot };
    extent_list taken = { 0 };

    for (size_t i = 0; i < COUNT_OF(slots) && slots[i]; i++)
        VEC_EACH (const struct partition, partition, &slots[i]->partitions)
            VEC_EACH (const struct extent, extent, &partition->extents)
                if (extent->type == EXTENT_LINEAR)
                    VEC_PUSH(builder->metadata.arena, &taken, *extent);
    VEC_SORT(&taken, compare_places);
    return taken;
}

extent_list builder_free_space(const struct builder *builder)
{
    const extent_list taken = taken_space(builder);
    extent_list gaps = { 0 };
    size_t next = 0;

    for (uint32_t index = 0; index < builder->metadata.devices.count; index++) {
        const struct device *device = &builder->metadata.devices.items[index];
        uint64_t reached = device->first_sector;

        for (bool more = true; more; next += more) {
            more = next < taken.count && taken.items[next].device == index;

            const uint64_t start = aligned(device, reached),
                           end = min_u64(more ? taken.items[next].start : UINT64_MAX, device->size / SECTOR);
            if (start < end)
                VEC_PUSH(builder->metadata.arena, &gaps, (struct extent){ end - start, start, EXTENT_LINEAR, index });
            reached = more ? max_u64(reached, end_of(&taken.items[next])) : reached;
        }
    }
    return gaps;
}

static bool touches(const extent_list *extents, const struct extent *stretch)
{
    VEC_EACH (const struct extent, extent, extents)
        if (extent->device == stretch->device && extent->start < end_of(stretch) && stretch->start < end_of(extent))
            return true;
    return false;
}

/* The space between a last extent and the next aligned sector, which no other partition could use. */
static struct extent slack_after(const struct builder *builder, const struct partition *partition,
                                 const extent_list *gaps, uint64_t needed)
{
    const struct extent *last =
        partition->extents.count ? &partition->extents.items[partition->extents.count - 1] : NULL;

    if (!last || last->type != EXTENT_LINEAR || last->device >= builder->metadata.devices.count)
        return (struct extent){ 0 };

    const struct device *device = &builder->metadata.devices.items[last->device];
    const uint64_t end = end_of(last), room = sub_floored(min_u64(aligned(device, end), device->size / SECTOR), end);
    const struct extent stretch = { .sectors = min_u64(round_down(room, builder->block_size / SECTOR), needed),
                                    .start = end,
                                    .type = EXTENT_LINEAR,
                                    .device = last->device };
    const extent_list taken = taken_space(builder);
    return touches(&taken, &stretch) || touches(gaps, &stretch) ? (struct extent){ 0 } : stretch;
}

/* Returns how many sectors the new extents give, which may be fewer than `needed`. */
static uint64_t find_space(const struct builder *builder, const struct partition *partition, uint64_t needed,
                           extent_list *found)
{
    const extent_list gaps = builder_free_space(builder);
    const struct extent slack = slack_after(builder, partition, &gaps, needed);
    uint64_t given = slack.sectors;

    if (slack.sectors)
        VEC_PUSH(builder->metadata.arena, found, slack);
    VEC_EACH (const struct extent, gap, &gaps) {
        struct extent extent = *gap;

        extent.sectors = min_u64(round_down(gap->sectors, builder->block_size / SECTOR), needed - given);
        if (extent.sectors)
            VEC_PUSH(builder->metadata.arena, found, extent);
        given += extent.sectors;
    }
    return given;
}

static uint64_t room_in_group(const struct builder *builder, const struct partition *partition)
{
    const struct group *group = &builder->metadata.groups.items[partition->group];

    return group->limit ? sub_floored(group->limit, group_usage(&builder->metadata, partition->group)) : UINT64_MAX;
}

static uint64_t room_on_devices(const struct builder *builder, const struct partition *partition)
{
    extent_list found = { 0 };

    return find_space(builder, partition, UINT64_MAX / SECTOR, &found) * SECTOR;
}

uint64_t builder_largest(const struct builder *builder, const struct partition *partition)
{
    const uint64_t room = min_u64(room_in_group(builder, partition), room_on_devices(builder, partition));

    return round_down(add_capped(partition_size(partition), room), builder->block_size);
}

/* What a device boots without, from the most expendable on. Its hardware needs the rest, such as vendor and odm. */
enum dispensability { LEFTOVER, NOT_IN_A_GSI, UNKNOWN_PURPOSE, NEEDED };

static enum dispensability dispensability(const char *name)
{
    if (text_ends_with(name, "-cow") || text_equal(name, "scratch"))
        return LEFTOVER;
    if (text_starts_with(name, "product") || text_starts_with(name, "system_ext"))
        return NOT_IN_A_GSI;
    return text_starts_with(name, "vendor") || text_starts_with(name, "odm") || text_starts_with(name, "system")
               ? NEEDED
               : UNKNOWN_PURPOSE;
}

struct candidate {
    struct partition *partition;
    enum dispensability rank;
    uint64_t size;
    size_t extents; /* how many it has while it is not removed */
};

static int compare_candidates(const void *a, const void *b)
{
    const struct candidate *left = a, *right = b;

    return left->rank != right->rank ? compare_u64(left->rank, right->rank) : compare_u64(left->size, right->size);
}

/* Removes all that may go, and then spares each that need not, the most valuable first. So none is named in vain. */
static const char *suggest_removals(const struct builder *builder, size_t index, uint64_t size)
{
    enum { MOST_CANDIDATES = 32 };
    struct arena *arena = builder->metadata.arena;
    struct builder trial = *builder;
    struct text names = { .arena = arena };
    VEC(struct candidate) candidates = { 0 };

    trial.metadata = metadata_clone(arena, &builder->metadata);
    struct partition *growing = &trial.metadata.partitions.items[index];
    VEC_EACH (struct partition, other, &trial.metadata.partitions)
        if (other != growing && other->extents.count && dispensability(other->name) != NEEDED)
            VEC_PUSH(arena, &candidates,
                     (struct candidate){ .partition = other,
                                         .rank = dispensability(other->name),
                                         .size = partition_size(other),
                                         .extents = other->extents.count });
    VEC_SORT(&candidates, compare_candidates);
    candidates.count = min_size(candidates.count, MOST_CANDIDATES);
    VEC_EACH (const struct candidate, candidate, &candidates)
        candidate->partition->extents.count = 0;
    if (builder_largest(&trial, growing) < size)
        return "; no partition that the device can do without would free enough";
    for (size_t i = candidates.count; i-- > 0;) {
        candidates.items[i].partition->extents.count = candidates.items[i].extents;
        if (builder_largest(&trial, growing) < size)
            candidates.items[i].partition->extents.count = 0;
    }
    VEC_EACH (const struct candidate, candidate, &candidates) {
        const struct partition *gone = candidate->partition;

        if (!gone->extents.count)
            text_add_item(&names, " and ",
                          arena_printf(arena, "%s (%s)",
                                       suffixed_name(arena, gone->name, gone->attributes & ATTRIBUTE_SLOT_SUFFIXED,
                                                     builder->slot),
                                       SIZE_TEXT(candidate->size)));
    }
    return names.len ? arena_printf(arena, "; removing %s would free enough", text_string(&names)) : "";
}

static bool refuse_growth(const struct builder *builder, const struct partition *partition, uint64_t size,
                          struct error *err)
{
    struct arena *arena = builder->metadata.arena;
    const struct group *group = &builder->metadata.groups.items[partition->group];
    const uint64_t largest = builder_largest(builder, partition), in_group = room_in_group(builder, partition),
                   on_devices = room_on_devices(builder, partition);
    const char *limit =
        in_group <= on_devices
            ? arena_printf(arena, "the group %s is the limit: it allows %s", group->name, EXACT_TEXT(group->limit))
            : arena_printf(arena, "the device is the limit: it has %s free", EXACT_TEXT(on_devices));

    return error_set(err, "%s is too large by %s; %s; the largest size possible is %s%s", EXACT_TEXT(size),
                     EXACT_TEXT(size - largest), limit, EXACT_TEXT(largest),
                     suggest_removals(builder, (size_t)(partition - builder->metadata.partitions.items), size));
}

static void shrink(struct partition *partition, uint64_t sectors)
{
    while (sectors && partition->extents.count) {
        struct extent *last = &partition->extents.items[partition->extents.count - 1];
        const uint64_t cut = min_u64(last->sectors, sectors);

        last->sectors -= cut;
        sectors -= cut;
        partition->extents.count -= last->sectors == 0;
    }
}

bool builder_resize(struct builder *builder, struct partition *partition, uint64_t size, struct error *err)
{
    const uint64_t old_size = partition_size(partition);
    extent_list found = { 0 };

    size = round_up(size, builder->block_size);
    if (size <= old_size) {
        shrink(partition, (old_size - size) / SECTOR);
        return true;
    }

    const uint64_t needed = (size - old_size) / SECTOR;
    if (size - old_size > room_in_group(builder, partition) || find_space(builder, partition, needed, &found) < needed)
        return refuse_growth(builder, partition, size, err);
    VEC_EACH (const struct extent, extent, &found) {
        struct extent *last = partition->extents.count ? &partition->extents.items[partition->extents.count - 1] : NULL;

        if (last && last->type == EXTENT_LINEAR && last->device == extent->device && end_of(last) == extent->start)
            last->sectors += extent->sectors;
        else
            VEC_PUSH(builder->metadata.arena, &partition->extents, *extent);
    }
    return true;
}
