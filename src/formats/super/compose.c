#include "formats/super/compose.h"

#include "base/units.h"
#include "formats/super/internal.h"
#include "formats/super/lpmake.h"

/* What Android's build gives a device with two slots. */
enum { USUAL_METADATA_SIZE = 65536, USUAL_SLOTS = 3, USUAL_BLOCK_SIZE = 4096, USUAL_ALIGNMENT = 1 << 20 };

static const struct metadata *valid_table(const struct layer *layer, struct error *err)
{
    const struct super *super = layer->state;
    const struct copy *copy = super_valid_slot(layer, super->slot, err);

    return copy ? &copy->metadata : NULL;
}

bool super_groups_list(const super_group_list *groups, const char *name)
{
    VEC_EACH (const struct super_group, group, groups)
        VEC_EACH (const char *const, listed, &group->partitions)
            if (text_equal(*listed, name))
                return true;
    return false;
}

void super_groups_merge(struct arena *arena, super_group_list *groups, const struct super_group *other)
{
    size_t index = 0;

    while (index < groups->count && !text_equal(groups->items[index].name, other->name))
        index++;
    if (index == groups->count)
        VEC_PUSH(arena, groups, (struct super_group){ .name = other->name, .limit = other->limit });
    VEC_EACH (const char *const, name, &other->partitions)
        if (!super_groups_list(groups, *name))
            VEC_PUSH(arena, &groups->items[index].partitions, *name);
}

/* Space for adb remount, and the snapshots of an update. */
static bool is_made_by_device(const struct partition *partition)
{
    return text_equal(partition->name, "scratch") || text_ends_with(partition->name, "-cow");
}

bool super_groups_of(struct arena *arena, const struct layer *super, super_group_list *groups, struct error *err)
{
    const struct metadata *table = valid_table(super, err);

    for (uint32_t i = 0; table && i < table->groups.count; i++) {
        const struct group *stored = &table->groups.items[i];
        struct super_group group = { .name = without_slot_suffix(arena, stored->name), .limit = stored->limit };

        VEC_EACH (const struct partition, partition, &table->partitions)
            if (partition->group == i && !is_made_by_device(partition))
                VEC_PUSH(arena, &group.partitions, without_slot_suffix(arena, partition->name));
        if (group.partitions.count)
            super_groups_merge(arena, groups, &group);
    }
    return table;
}

struct shape {
    struct geometry geometry;
    struct device device;
    bool has_slots, is_virtual_ab;
};

static bool take_pattern(const struct layer *pattern, struct shape *shape, struct error *err)
{
    const struct metadata *table = valid_table(pattern, err);

    if (!table)
        return error_wrap(err, "the pattern");
    if (table->devices.count != 1 || table->devices.items->flags & FLAG_SLOT_SUFFIXED)
        return error_set(err, "the pattern is a retrofit super, which lies in a device's old partitions; extract the "
                              "images, and build that with lpmake");
    shape->geometry = ((const struct super *)pattern->state)->geometry;
    shape->device = table->devices.items[0];
    shape->is_virtual_ab |= le32(table->header + AT_HEADER_FLAGS) & FLAG_VIRTUAL_AB;
    shape->has_slots = !table->partitions.count;
    VEC_EACH (const struct partition, partition, &table->partitions)
        shape->has_slots |= has_slot_suffix(partition->name);
    return true;
}

static void add_flag(struct arena *arena, string_list *words, const char *format, ...) PRINTF_LIKE(3);

static void add_flag(struct arena *arena, string_list *words, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    VEC_PUSH(arena, words, arena_vprintf(arena, format, args));
    va_end(args);
}

static void add_groups(struct arena *arena, struct super_recipe *recipe, bool has_slots, string_list *words,
                       struct dict *contents)
{
    const char *const suffixes[] = { has_slots ? "_a" : "", "_b" };
    const size_t slots = has_slots ? 2 : 1;

    VEC_EACH (const struct super_group, group, &recipe->groups) {
        /* Every super has this group, and only once. */
        const bool is_default = text_equal(group->name, "default");

        for (size_t slot = 0; slot < slots && !is_default; slot++)
            add_flag(arena, words, "--group=%s%s:%" PRIu64, group->name, suffixes[slot], group->limit);
        VEC_EACH (const char *const, name, &group->partitions) {
            *dict_slot(contents, arena_printf(arena, "%s%s", *name, suffixes[0])) =
                *dict_slot(&recipe->contents, *name);
            for (size_t slot = 0; slot < slots; slot++)
                add_flag(arena, words, "--partition=%s%s:readonly:0:%s%s", *name, suffixes[slot], group->name,
                         is_default ? "" : suffixes[slot]);
        }
    }
}

static uint64_t first_usable_byte(const struct shape *shape)
{
    return round_up(geometry_metadata_end(shape->geometry), shape->device.alignment);
}

static bool check_room(struct super_recipe *recipe, const struct shape *shape, struct error *err)
{
    uint64_t needed = first_usable_byte(shape);

    VEC_EACH (const struct super_group, group, &recipe->groups)
        VEC_EACH (const char *const, name, &group->partitions) {
            const struct source *content = *dict_slot(&recipe->contents, *name);

            if (content && content->size)
                needed = add_capped(round_up(needed, shape->device.alignment),
                                    round_up(content->size, shape->geometry.block_size));
        }
    return needed <= shape->device.size ||
           error_set(err, "the partitions need a super of at least %s, and this one has %s", EXACT_TEXT(needed),
                     EXACT_TEXT(shape->device.size));
}

/* An update fails unless the groups fit: in all the space with snapshots, and else in one slot's half. */
static void warn_of_limits(struct arena *arena, const struct super_recipe *recipe, const struct shape *shape,
                           string_list *warnings)
{
    const bool is_halved = shape->has_slots && !shape->is_virtual_ab;
    const uint64_t room = sub_floored(shape->device.size, first_usable_byte(shape)) / (is_halved ? 2 : 1);
    uint64_t limits = 0;

    VEC_EACH (const struct super_group, group, &recipe->groups)
        limits = add_capped(limits, group->limit);
    if (limits > room)
        VEC_PUSH(arena, warnings,
                 arena_printf(arena,
                              "the groups may take %s, and %s only %s: the device's own super is probably larger",
                              SIZE_TEXT(limits), is_halved ? "a slot has" : "the super has", SIZE_TEXT(room)));
}

struct source *super_compose(struct arena *arena, struct super_recipe *recipe, string_list *warnings, struct error *err)
{
    struct shape shape = {
        .geometry = { .max_size = USUAL_METADATA_SIZE, .slot_count = USUAL_SLOTS, .block_size = USUAL_BLOCK_SIZE },
        .device = { .name = "super", .size = recipe->size, .alignment = USUAL_ALIGNMENT },
        .has_slots = true,
        .is_virtual_ab = recipe->is_virtual_ab,
    };
    struct dict contents = { .arena = arena };
    string_list words = { 0 };

    if ((recipe->pattern && !take_pattern(recipe->pattern, &shape, err)) || !check_room(recipe, &shape, err))
        return NULL;
    if (shape.device.size % shape.geometry.block_size) {
        error_record(err, "the size of a super must be a multiple of %" PRIu32, shape.geometry.block_size);
        return NULL;
    }
    add_flag(arena, &words, "--metadata-size=%" PRIu32, shape.geometry.max_size);
    add_flag(arena, &words, "--metadata-slots=%" PRIu32, shape.geometry.slot_count);
    add_flag(arena, &words, "--block-size=%" PRIu32, shape.geometry.block_size);
    add_flag(arena, &words, "--super-name=%s", shape.device.name);
    add_flag(arena, &words, "--device=%s:%" PRIu64 ":%" PRIu32 ":%" PRIu32, shape.device.name, shape.device.size,
             shape.device.alignment, shape.device.alignment_offset);
    if (shape.is_virtual_ab)
        add_flag(arena, &words, "--virtual-ab");
    add_groups(arena, recipe, shape.has_slots, &words, &contents);
    warn_of_limits(arena, recipe, &shape, warnings);
    return lpmake_image(arena, &words, contents, err);
}
