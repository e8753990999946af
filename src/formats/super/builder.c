/* Partitions and groups by name. */
#include "formats/super/builder.h"

#include "base/limits.h"
#include "base/units.h"

static bool goes_by(const struct builder *builder, const char *stored, bool suffixed, const char *name)
{
    return text_equal(stored, name) ||
           (suffixed && text_equal(suffixed_name(builder->metadata.arena, stored, true, builder->slot), name));
}

struct partition *builder_partition(const struct builder *builder, const char *name)
{
    VEC_EACH (struct partition, partition, &builder->metadata.partitions)
        if (goes_by(builder, partition->name, partition->attributes & ATTRIBUTE_SLOT_SUFFIXED, name))
            return partition;
    return NULL;
}

struct group *builder_group(const struct builder *builder, const char *name, struct error *err)
{
    struct text known = { .arena = builder->metadata.arena };

    VEC_EACH (struct group, group, &builder->metadata.groups) {
        if (goes_by(builder, group->name, group->flags & FLAG_SLOT_SUFFIXED, name))
            return group;
        text_add_item(&known, ", ", group->name);
    }
    error_record(err, "there is no group '%s'; the groups are: %s", name, text_string(&known));
    return NULL;
}

/* On a retrofit A/B device every name is stored without its suffix, and flagged. */
static bool stores_bare_names(const struct builder *builder)
{
    return builder->metadata.devices.count && builder->metadata.devices.items->flags & FLAG_SLOT_SUFFIXED;
}

static bool store_name(const struct builder *builder, char stored[NAME_SIZE + 1], const char *name, bool bare,
                       struct error *err)
{
    const char *suffix = suffixed_name(builder->metadata.arena, "", bare, builder->slot);
    const size_t len = strlen(name) - (text_ends_with(name, suffix) ? strlen(suffix) : 0);

    if (!len)
        return error_set(err, "a name cannot be empty");
    if (len + strlen(suffix) > NAME_SIZE)
        return error_set(err, "the name has %zu bytes, and %d fit; use a shorter name", len + strlen(suffix),
                         NAME_SIZE);
    memset(stored, 0, NAME_SIZE + 1);
    memcpy(stored, name, len);
    stored[len] = '\0';
    return true;
}

struct partition *builder_add(struct builder *builder, const char *name, const char *group_name, uint32_t attributes,
                              struct error *err)
{
    struct metadata *metadata = &builder->metadata;
    const struct group *group = builder_group(builder, group_name, err);
    struct partition partition = { .attributes =
                                       attributes | (stores_bare_names(builder) ? ATTRIBUTE_SLOT_SUFFIXED : 0) };

    if (!group || !builder_rename(builder, &partition, name, err))
        return NULL;
    if (metadata->partitions.count == LIMIT_PARTITIONS) {
        error_record(err, "a table may have at most %u partitions", LIMIT_PARTITIONS);
        return NULL;
    }
    partition.group = (uint32_t)(group - metadata->groups.items);
    VEC_PUSH(metadata->arena, &metadata->partitions, partition);
    return &metadata->partitions.items[metadata->partitions.count - 1];
}

void builder_remove(struct builder *builder, const struct partition *partition)
{
    VEC_REMOVE(&builder->metadata.partitions, (size_t)(partition - builder->metadata.partitions.items));
}

bool builder_rename(struct builder *builder, struct partition *partition, const char *name, struct error *err)
{
    const struct partition *namesake = builder_partition(builder, name);

    if (namesake && namesake != partition)
        return error_set(err, "a partition named '%s' exists already", name);
    return store_name(builder, partition->name, name, partition->attributes & ATTRIBUTE_SLOT_SUFFIXED, err);
}

bool builder_add_group(struct builder *builder, const char *name, uint64_t limit, struct error *err)
{
    struct group group = { .flags = stores_bare_names(builder) ? FLAG_SLOT_SUFFIXED : 0, .limit = limit };

    if (builder_group(builder, name, NULL))
        return error_set(err, "a group named '%s' exists already", name);
    if (builder->metadata.groups.count == LIMIT_PARTITIONS)
        return error_set(err, "a table may have at most %u groups", LIMIT_PARTITIONS);
    if (!store_name(builder, group.name, name, group.flags, err))
        return false;
    VEC_PUSH(builder->metadata.arena, &builder->metadata.groups, group);
    return true;
}

static struct group *changeable_group(const struct builder *builder, const char *name, struct error *err)
{
    if (!text_equal(name, "default"))
        return builder_group(builder, name, err);
    error_record(err, "the group 'default' always exists, and has no limit");
    return NULL;
}

bool builder_limit_group(struct builder *builder, const char *name, uint64_t limit, struct error *err)
{
    struct group *group = changeable_group(builder, name, err);

    if (group)
        group->limit = limit;
    return group;
}

static void drop_group(struct metadata *metadata, size_t index)
{
    VEC_REMOVE(&metadata->groups, index);
    for (size_t i = metadata->partitions.count; i > 0; i--) {
        if (metadata->partitions.items[i - 1].group == index)
            VEC_REMOVE(&metadata->partitions, i - 1);
        else if (metadata->partitions.items[i - 1].group > index)
            metadata->partitions.items[i - 1].group--;
    }
}

bool builder_remove_group(struct builder *builder, const char *name, struct error *err)
{
    const struct group *group = changeable_group(builder, name, err);

    if (!group)
        return false;

    const size_t index = (size_t)(group - builder->metadata.groups.items);
    VEC_EACH (const struct partition, partition, &builder->metadata.partitions)
        if (partition->group == index)
            return error_set(err, "the group '%s' still holds %s; move or remove its partitions first", name,
                             partition->name);
    drop_group(&builder->metadata, index);
    return true;
}

void builder_remove_all_groups(struct builder *builder)
{
    for (size_t i = builder->metadata.groups.count; i > 0; i--)
        if (!text_equal(builder->metadata.groups.items[i - 1].name, "default"))
            drop_group(&builder->metadata, i - 1);
}

static uint64_t excess_of(const struct metadata *metadata, const char *name)
{
    for (uint32_t i = 0; metadata && i < metadata->groups.count; i++)
        if (metadata->groups.items[i].limit && text_equal(metadata->groups.items[i].name, name))
            return sub_floored(group_usage(metadata, i), metadata->groups.items[i].limit);
    return 0;
}

bool builder_check_limits(const struct builder *builder, const struct metadata *before, struct error *err)
{
    VEC_EACH (const struct group, group, &builder->metadata.groups) {
        const uint64_t excess = excess_of(&builder->metadata, group->name);

        if (excess > excess_of(before, group->name))
            return error_set(err, "the group %s would hold %s, and its limit is %s", group->name,
                             EXACT_TEXT(group->limit + excess), EXACT_TEXT(group->limit));
    }
    return true;
}
