#include "ops/partition.h"

#include "base/units.h"
#include "model/tree/path.h"
#include "ops/command_lines.h"
#include "ops/export.h"
#include "ops/trailer.h"

static struct layer *table_knowing(struct image *image, enum table_verb verb, const char *partition)
{
    image_detect(image);
    VEC_EACH (struct layer *const, entry, &image->layers) {
        struct layer *layer = *entry;
        const struct partition_table_ops *table = layer->format->contents.partition_table;

        if (table && table->verbs & TABLE_VERB(verb) && (!partition || table_partition(layer, partition)))
            return layer;
    }
    return NULL;
}

struct layer *table_find(struct document *document, const char *path, enum table_verb verb, struct error *err)
{
    struct node *node = document_resolve(document_tree_arena(document), document, path, err);

    if (!node)
        return NULL;

    struct image *image = node_image(node);
    struct layer *layer = table_knowing(image, verb, NULL);
    size_t found = layer != NULL;
    for (size_t i = 0, count = layer ? 0 : node_stored_count(image->node); i < count; i++) {
        struct node *child = image->node->children.items[i];
        struct layer *inner = child->kind == NODE_PARTITION ? table_knowing(child->image, verb, NULL) : NULL;

        layer = inner ? inner : layer;
        found += inner != NULL;
    }
    if (found == 1)
        return layer;
    if (found)
        error_record(err, "several partitions hold such a table; name one of them");
    else if (image_table(image))
        error_record(err, "that is for a super, and the table here is another kind (%s)",
                     image_table(image)->format->title);
    else
        error_record(err, "%s holds no partition table that can be edited (it is: %s)",
                     *image->path ? image->path : document_name(document), image_content(image));
    return NULL;
}

bool table_change_aim(struct arena *arena, struct document *document, const char *path, struct table_change *change,
                      struct error *err)
{
    if (change->verb == TABLE_ADD) {
        const char *name = path_split(arena, path, &change->table);
        const struct text plain = text_unescape(arena, name, strlen(name));

        change->name = text_string(&plain);
        return strlen(change->name) == plain.len || error_set(err, "a name cannot hold a NUL byte");
    }

    const struct node *node = document_resolve(arena, document, path, err);
    if (!node)
        return false;
    if (node->kind != NODE_PARTITION)
        return error_set_with(err, REMEDY_LIST, "'%s' is not a partition", path);
    if (!node->layer->format->contents.partition_table)
        return error_set(err, "partitions of this kind (%s) cannot be changed here; set their fields instead",
                         node->layer->format->title);
    change->table = arena_string(arena, node->layer->image->path);
    change->name = arena_string(arena, node->name);
    return true;
}

struct node *partition_after_edit(struct edit *edit, const char *path, struct error *err)
{
    struct document *document = edit_document(edit);

    return edit_settle(edit, err) ? document_resolve(document_tree_arena(document), document, path, err) : NULL;
}

static bool resize(struct edit *edit, struct layer *layer, struct table_request *request, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    struct node *partition = table_partition(layer, request->name);
    const char *path = path_of(arena, partition), *what = NULL;
    const uint64_t old_size = partition->size, needed = image_content_size(partition->image, &what);
    const struct layer *content = image_main_layer(partition->image);
    const struct trailer trailer = trailer_of(arena, partition->image);

    if (!table_check_shrink(edit, partition, request->size, err))
        return false;
    if (content && content->format->space.content_size && content->format->role == ROLE_CONTENT &&
        request->size > old_size)
        edit_note(edit, "the %s inside keeps its size of %s; only the partition grows", content->format->title,
                  SIZE_TEXT(content->format->space.content_size(content)));
    if (!table_apply(layer, edit, request, err))
        return false;
    if (!trailer.bytes || request->size < needed)
        return true;
    partition = partition_after_edit(edit, path, err);
    return partition && trailer_carry(edit, partition->source, &trailer, err);
}

/* A partition as it was before a script ran. */
struct old_partition {
    const char *path;
    struct trailer trailer;
    uint64_t needed;
    struct run first;
};

/* One that the script rebuilt has other bytes, even if its name is the same. */
static bool keeps_contents(const struct old_partition *old, const struct node *now)
{
    if (!now || now->size < old->needed)
        return false;

    const struct run first = source_resolve(now->source, 0, 1);
    return first.kind == old->first.kind && first.from == old->first.from && first.at == old->first.at;
}

static bool run_script(struct edit *edit, struct layer *layer, const struct table_request *request, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    struct node *parent = layer->image->node;
    VEC(struct old_partition) with_trailers = { 0 };
    const char *what = NULL;

    for (size_t i = 0; i < node_stored_count(parent); i++) {
        struct node *child = parent->children.items[i];
        const struct trailer trailer =
            child->kind == NODE_PARTITION ? trailer_of(arena, child->image) : (struct trailer){ 0 };

        if (trailer.bytes)
            VEC_PUSH(arena, &with_trailers,
                     (struct old_partition){ path_of(arena, child), trailer, image_content_size(child->image, &what),
                                             source_resolve(child->source, 0, 1) });
    }
    if (!table_apply(layer, edit, request, err))
        return false;
    VEC_EACH (const struct old_partition, old, &with_trailers) {
        if (!edit_settle(edit, err))
            return false;

        struct node *now = document_resolve(arena, edit_document(edit), old->path, NULL);
        if (keeps_contents(old, now) && !trailer_carry(edit, now->source, &old->trailer, err))
            return false;
    }
    return true;
}

uint64_t round_up_with_note(struct edit *edit, uint64_t asked, uint64_t granule)
{
    const uint64_t size = round_up(asked, granule);

    if (size != asked)
        edit_note(edit, "%" PRIu64 " is rounded up to %s, a multiple of %" PRIu64, asked, EXACT_TEXT(size), granule);
    return size;
}

static bool parse_size(struct edit *edit, struct layer *layer, const struct table_change *change, uint64_t *size,
                       struct error *err)
{
    const struct partition_table_ops *table = layer->format->contents.partition_table;
    const struct node *partition = change->verb == TABLE_RESIZE ? table_partition(layer, change->name) : NULL;

    if (change->verb == TABLE_RESIZE_DEVICE)
        return text_equal(change->size, "fit") ||
               (units_parse_size(change->size, size, err) && (*size || error_set(err, "a device cannot be empty")));
    if (change->verb != TABLE_RESIZE && change->verb != TABLE_ADD)
        return units_parse_size(change->size, size, err);
    if (!units_parse_new_size(change->size, partition ? partition->size : 0,
                              table->largest(layer, change->name, change->other), size, err))
        return false;

    *size = round_up_with_note(edit, *size, table->granule(layer));
    return true;
}

static const char *title_of(struct arena *arena, const struct table_change *change)
{
    static const char *const verbs[] = {
        [TABLE_RESIZE] = "resize",
        [TABLE_ADD] = "add",
        [TABLE_REMOVE] = "remove",
        [TABLE_RENAME] = "rename",
        [TABLE_MOVE] = "move",
        [TABLE_ADD_GROUP] = "add the group",
        [TABLE_REMOVE_GROUP] = "remove the group",
        [TABLE_LIMIT_GROUP] = "limit the group",
        [TABLE_RESIZE_DEVICE] = "resize the device",
        [TABLE_RUN_SCRIPT] = "apply",
    };
    const char *subject = change->script ? change->script : change->name;

    return arena_printf(arena, "%s%s%s", verbs[change->verb], subject ? " " : "", subject ? subject : "");
}

static bool load_script(struct document *document, const char *file, struct source **script, struct error *err)
{
    struct node *node = document_open_input(document, file, NULL, "dynamic_partitions_op_list", err);

    *script = node ? export_source(document_arena(document), node, false, NULL, err) : NULL;
    return *script;
}

static bool apply_change(struct edit *edit, const struct table_change *change, struct error *err)
{
    struct document *document = edit_document(edit);
    struct table_request request = { .verb = change->verb, .name = change->name, .other = change->other };
    struct layer *layer = table_find(document, change->table, change->verb, err);

    if (!layer)
        return false;
    if (table_verb_takes_partition(change->verb) && !(layer = table_knowing(layer->image, change->verb, change->name)))
        return error_set(err, "the table has no partition of that name");
    if ((change->script && !load_script(document, change->script, &request.script, err)) ||
        (change->size && !parse_size(edit, layer, change, &request.size, err)))
        return false;
    if (change->verb == TABLE_RESIZE)
        return resize(edit, layer, &request, err);

    const char *table_path = arena_string(edit_arena(edit), layer->image->path);
    if (change->verb == TABLE_RUN_SCRIPT ? !run_script(edit, layer, &request, err)
                                         : !table_apply(layer, edit, &request, err))
        return false;
    /* A partition's name may now stand for other bytes, so its format must be detected again. */
    edit_renew(edit, (struct renewal){ .path = table_path, .only_below = true });
    return true;
}

bool op_change_table(struct document *document, const struct table_change *change, struct error *err)
{
    struct arena arena = { 0 };
    const char *title = title_of(&arena, change);
    struct edit *edit = edit_begin(document, "%s", title);

    edit_set_force(edit, change->force);

    const bool ok = edit_finish(edit, apply_change(edit, change, err), err) || error_wrap(err, "cannot %s", title);
    arena_free(&arena);
    return ok;
}

static bool stage_table_change(struct document *document, const struct operation *operation, struct error *err)
{
    struct table_change change = *(const struct table_change *)operation->request;
    struct arena arena = { 0 };

    change.force |= operation->force;

    const bool ok = (!change.path || table_change_aim(&arena, document, change.path, &change, err)) &&
                    op_change_table(document, &change, err);
    arena_free(&arena);
    return ok;
}

static const char *write_table_change(struct arena *arena, const void *request)
{
    return table_change_line(arena, request);
}

struct operation operation_change_table(const struct table_change *change)
{
    return (struct operation){ .stage = stage_table_change, .write_line = write_table_change, .request = change };
}
