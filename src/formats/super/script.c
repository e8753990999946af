/* Applies a dynamic_partitions_op_list as a device's updater does. */
#include "base/units.h"
#include "formats/ota/ota.h"
#include "formats/super/internal.h"

static bool uses_slot_suffixes(const struct metadata *metadata)
{
    VEC_EACH (const struct partition, partition, &metadata->partitions)
        if (has_slot_suffix(partition->name))
            return true;
    VEC_EACH (const struct group, group, &metadata->groups)
        if (has_slot_suffix(group->name))
            return true;
    return false;
}

/* A list has no slot suffixes; the updater of an A/B device adds those of the running slot. */
static const char *name_in_table(const struct builder *builder, const char *name, bool suffixed)
{
    return name ? suffixed_name(builder->metadata.arena, name,
                                suffixed && !has_slot_suffix(name) && !text_equal(name, "default"), builder->slot)
                : NULL;
}

struct script {
    struct layer *layer;
    struct edit *edit;
    struct builder *builder;
    struct dict added; /* these have no contents yet, whatever went by their name before */
};

static bool apply_to_partition(struct script *script, const struct op *op, struct error *err)
{
    struct builder *builder = script->builder;
    struct partition *partition = builder_partition(builder, op->name);

    if (op->kind == OP_REMOVE && partition)
        builder_remove(builder, partition);
    if (op->kind == OP_REMOVE)
        return true;
    if (!partition)
        return error_set(err, "there is no partition named '%s'", op->name);
    if (op->kind == OP_MOVE) {
        const struct group *group = builder_group(builder, op->group, err);

        partition->group = group ? (uint32_t)(group - builder->metadata.groups.items) : partition->group;
        return group;
    }

    const char *shown = super_partition_name(script->layer->arena, script->layer->state, builder->slot, partition);
    struct node *old = *dict_slot(&script->added, op->name) ? NULL : table_partition(script->layer, shown);
    return (!old || table_check_shrink(script->edit, old, round_up(op->size, builder->block_size), err)) &&
           builder_resize(builder, partition, op->size, err);
}

static bool apply_op(struct script *script, const struct op *op, struct error *err)
{
    struct builder *builder = script->builder;

    switch (op->kind) {
    case OP_ADD:
        dict_add(&script->added, op->name);
        return builder_add(builder, op->name, op->group, ATTRIBUTE_READONLY, err);
    case OP_ADD_GROUP:
        return builder_add_group(builder, op->name, op->size, err);
    case OP_RESIZE_GROUP:
        return builder_limit_group(builder, op->name, op->size, err);
    case OP_REMOVE_GROUP:
        return builder_remove_group(builder, op->name, err);
    case OP_REMOVE_ALL_GROUPS:
        builder_remove_all_groups(builder);
        return true;
    default:
        return apply_to_partition(script, op, err);
    }
}

static void note_outcome(struct script *script, const struct builder *before)
{
    const struct builder *after = script->builder;

    VEC_EACH (const struct partition, old, &before->metadata.partitions)
        if (!builder_partition(after, old->name))
            edit_note(script->edit, "%s is removed", old->name);
    VEC_EACH (const struct partition, partition, &after->metadata.partitions) {
        const struct partition *old = builder_partition(before, partition->name);
        const char *group = after->metadata.groups.items[partition->group].name;

        if (!old || *dict_slot(&script->added, partition->name))
            edit_note(script->edit, "%s is created in %s, with %s; its contents have yet to be written",
                      partition->name, group, SIZE_TEXT(partition_size(partition)));
        else if (partition_size(old) != partition_size(partition) ||
                 !text_equal(group, before->metadata.groups.items[old->group].name))
            edit_note(script->edit, "%s: %s -> %s, in %s", partition->name, SIZE_TEXT(partition_size(old)),
                      SIZE_TEXT(partition_size(partition)), group);
    }
}

bool super_run_script(struct layer *layer, struct edit *edit, struct builder *builder, struct source *source,
                      struct error *err)
{
    const struct builder before = super_builder(layer->arena, layer->state, builder->slot);
    const bool suffixed = uses_slot_suffixes(&builder->metadata);
    struct script script = { .layer = layer, .edit = edit, .builder = builder, .added = { .arena = layer->arena } };
    struct op_list list = { 0 };

    if (!op_list_parse(layer->arena, source, &list, err))
        return false;
    VEC_EACH (const char *const, warning, &list.warnings)
        edit_warn(edit, "%s", *warning);
    if (!list.ops.count)
        edit_warn(edit, "the list holds no operations");
    VEC_EACH (struct op, op, &list.ops) {
        const char *listed = op->name;

        if (listed && (*listed == '"' || *listed == '\''))
            edit_warn(edit, "line %zu: as on a device, the quotes in %s are part of the name", op->line, listed);
        op->name = name_in_table(builder, listed, suffixed);
        if (op->kind == OP_REMOVE && !builder_partition(builder, op->name) && builder_partition(builder, listed))
            edit_warn(
                edit,
                "line %zu: as on a device, %s stands for %s, which does not exist; the partition named just %s stays",
                op->line, listed, op->name, listed);
        op->group = name_in_table(builder, op->group, suffixed);
        if (!apply_op(&script, op, err))
            return error_wrap(err, "line %zu", op->line);
    }
    note_outcome(&script, &before);
    return true;
}
