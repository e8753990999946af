#include "ops/payload_super.h"

#include "formats/payload/payload.h"
#include "formats/super/compose.h"
#include "formats/super/super.h"
#include "model/tree/input.h"

bool can_make_super(struct node *node)
{
    const struct layer *payload = payload_find(node, NULL);

    return payload && payload_layout(payload)->groups.count;
}

static struct layer *open_pattern(struct arena *arena, struct document *document, const char *path, struct error *err)
{
    static const char *const names[] = { "super", "super_empty" };
    struct node *root = document_open_input(document, path, "", NULL, err);
    struct layer *super = root ? image_layer(root->image, &super_format) : NULL;

    for (size_t i = 0; root && !super && i < COUNT_OF(names); i++) {
        const node_list found = input_find_partition(arena, root, names[i], ANY_SLOT);

        for (size_t k = 0; !super && k < found.count; k++)
            super = image_layer(found.items[k]->image, &super_format);
    }
    if (root && !super)
        error_record(err, "%s holds no super (it is: %s)", path,
                     root->read_failure ? root->read_failure : image_content(root->image));
    return super;
}

static bool list_groups(struct export *export, const struct payload_layout *layout, struct super_recipe *recipe,
                        struct error *err)
{
    super_group_list others = { 0 };

    VEC_EACH (const struct payload_group, group, &layout->groups)
        super_groups_merge(
            export->arena, &recipe->groups,
            &(struct super_group){ .name = group->name, .limit = group->limit, .partitions = group->partitions });
    if (layout->is_partial && !recipe->pattern)
        VEC_PUSH(export->arena, &export->warnings,
                 "a partial update need not name every partition of the device; with the device's super as the "
                 "pattern, the others are kept");
    if (recipe->pattern && !super_groups_of(export->arena, recipe->pattern, &others, err))
        return error_wrap(err, "the pattern");
    VEC_EACH (const struct super_group, group, &others) {
        if (layout->is_partial)
            super_groups_merge(export->arena, &recipe->groups, group);
        VEC_EACH (const char *const, name, &group->partitions)
            if (!super_groups_list(&recipe->groups, *name))
                VEC_PUSH(export->arena, &export->warnings,
                         arena_printf(export->arena, "the pattern's %s is left out: the update has no such partition",
                                      *name));
    }
    return true;
}

static bool add_contents(struct export *export, struct layer *payload, struct super_recipe *recipe, const char *name,
                         struct error *err)
{
    struct arena *arena = export->arena;
    struct node *pattern = recipe->pattern ? recipe->pattern->image->node : NULL, *node = NULL;
    const bool is_partial = payload_layout(payload)->is_partial;

    if (!payload_updated_partition(payload, name, pattern, &node, err))
        return false;
    if (node && node->parent == pattern && source_resolve(node->source, 0, 1).kind == RUN_MISSING)
        node = NULL;
    if (node && node->layer != payload)
        VEC_PUSH(arena, &export->warnings,
                 arena_printf(arena, "the update leaves %s as it is, so %s is taken from %s", name, node->name,
                              document_name(node->image->document)));
    if (node)
        return (*dict_slot(&recipe->contents, name) =
                    export_source(arena, node, export->force, &export->warnings, err)) ||
               error_wrap(err, "%s", name);
    if (export->force) {
        VEC_PUSH(arena, &export->warnings,
                 arena_printf(arena, "the update has no image of %s, so it is left empty", name));
        return true;
    }
    error_record_refusal(err, "the super needs %s, which the update lacks%s", name,
                         is_partial ? ": a partial update keeps that of the old build" : "");
    return error_add_remedy(err, is_partial ? REMEDY_OLD_IMAGE : REMEDY_NONE, NULL);
}

static bool fill_recipe(struct export *export, struct layer *payload, const char *like, struct super_recipe *recipe,
                        struct error *err)
{
    const struct payload_layout *layout = payload_layout(payload);

    if (!layout->groups.count)
        return error_set(err, "the payload names no dynamic partitions; extract its images");
    recipe->is_virtual_ab = layout->uses_snapshots;
    if ((like && !(recipe->pattern = open_pattern(export->arena, payload->document, like, err))) ||
        !list_groups(export, layout, recipe, err))
        return false;
    VEC_EACH (const struct super_group, group, &recipe->groups)
        VEC_EACH (const char *const, name, &group->partitions)
            if (!add_contents(export, payload, recipe, *name, err))
                return false;
    return true;
}

struct source *export_payload_as_super(struct export *export, struct node *node, struct super_wish wish,
                                       struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct layer *payload = payload_find(node, err);
    struct super_recipe recipe = { .size = wish.size, .contents = { .arena = export->arena } };
    struct source *image = payload && fill_recipe(export, payload, wish.like, &recipe, err)
                               ? super_compose(export->arena, &recipe, &export->warnings, err)
                               : NULL;

    if (image)
        image->name = "the super";
    return (image && export->force) || read_watch_check(watch, err) ? image : NULL;
}
