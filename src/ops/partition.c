#include "ops/partition.h"

#include "base/units.h"
#include "model/path.h"
#include "ops/export.h"

static struct layer *table_knowing(struct image *image, enum table_verb verb, const char *partition)
{
    image_detect(image);
    VEC_EACH (struct layer *const, entry, &image->layers) {
        struct layer *layer = *entry;
        const struct table_ops *table = layer->format->table;

        if (table && table->verbs & TABLE_VERB(verb) && (!partition || table_partition(layer, partition)))
            return layer;
    }
    return NULL;
}

struct layer *table_find(struct doc *doc, const char *path, enum table_verb verb, struct error *err)
{
    struct node *node = doc_resolve(&doc->tree, doc, path, err);

    if (!node)
        return NULL;

    struct image *image = node_image(node);
    struct layer *layer = table_knowing(image, verb, NULL);
    size_t found = layer != NULL;
    for (size_t i = 0, count = layer ? 0 : node_count(image->node); i < count; i++) {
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
                     *image->path ? image->path : doc->name, image_content(image));
    return NULL;
}

bool table_change_aim(struct arena *arena, struct doc *doc, const char *path, struct table_change *change,
                      struct error *err)
{
    if (change->verb == TABLE_ADD) {
        const char *name = path_split(arena, path, &change->table);
        const struct text plain = text_unescape(arena, name, strlen(name));

        change->name = text_string(&plain);
        return strlen(change->name) == plain.len || error_set(err, "a name cannot hold a NUL byte");
    }

    const struct node *node = doc_resolve(arena, doc, path, err);
    if (!node)
        return false;
    if (node->kind != NODE_PARTITION)
        return error_set(err, "'%s' is not a partition; ls lists them", path);
    if (!node->layer->format->table)
        return error_set(err, "partitions of this kind (%s) cannot be changed here; set their fields instead",
                         node->layer->format->title);
    change->table = arena_string(arena, node->layer->image->path);
    change->name = arena_string(arena, node->name);
    return true;
}

/* Bytes that a format keeps at the very end of its partition. */
struct trailer {
    const uint8_t *bytes;
    uint64_t size, offset;
    const char *title;
};

static struct trailer trailer_of(struct arena *arena, struct image *image)
{
    image_detect(image);
    VEC_EACH (struct layer *const, entry, &image->layers) {
        const struct layer *layer = *entry;
        const uint64_t size = layer->format->trailer_size ? layer->format->trailer_size(layer) : 0;
        const uint64_t offset = sub_floored(layer->source->size, size);

        if (size)
            return (struct trailer){ source_load(arena, layer->source, offset, size), size, offset,
                                     layer->format->title };
    }
    return (struct trailer){ 0 };
}

static bool carry_trailer(struct edit *edit, struct source *partition, const struct trailer *trailer, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    const uint64_t offset = sub_floored(partition->size, trailer->size);

    if (!trailer->bytes || offset == trailer->offset || partition->size < trailer->size)
        return true;
    edit_note(edit, "the footer (%s) moves to the new end of %s", trailer->title, partition->name);
    return (offset < trailer->offset ||
            edit_write_source(edit, partition, trailer->offset, source_of_run(arena, run_zeros(trailer->size)), err)) &&
           edit_write_source(edit, partition, offset, source_memory(arena, trailer->bytes, (size_t)trailer->size), err);
}

/* After the table was rewritten. The partition is not decoded, so no guard inside it objects to the bulk writes. */
static struct node *partition_anew(struct edit *edit, const char *path, struct error *err)
{
    struct doc *doc = edit_doc(edit);

    return edit_settle(edit, err) ? doc_resolve(&doc->tree, doc, path, err) : NULL;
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
    if (content && content->format->content_size && content->format->role == ROLE_CONTENT && request->size > old_size)
        edit_note(edit, "the %s inside keeps its size of %s; only the partition grows", content->format->title,
                  SIZE_TEXT(content->format->content_size(content)));
    if (!layer->format->table->apply(layer, edit, request, err))
        return false;
    if (!trailer.bytes || request->size < needed)
        return true;
    partition = partition_anew(edit, path, err);
    return partition && carry_trailer(edit, partition->source, &trailer, err);
}

/* A partition as it was before a script ran. */
struct old_partition {
    const char *path;
    struct trailer trailer;
    uint64_t needed;
    struct run first;
};

/* One that the script made anew has other bytes, even if its name is the same. */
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

    for (size_t i = 0; i < node_count(parent); i++) {
        struct node *child = parent->children.items[i];
        const struct trailer trailer =
            child->kind == NODE_PARTITION ? trailer_of(arena, child->image) : (struct trailer){ 0 };

        if (trailer.bytes)
            VEC_PUSH(arena, &with_trailers,
                     (struct old_partition){ path_of(arena, child), trailer, image_content_size(child->image, &what),
                                             source_resolve(child->source, 0, 1) });
    }
    if (!layer->format->table->apply(layer, edit, request, err))
        return false;
    VEC_EACH (const struct old_partition, old, &with_trailers) {
        if (!edit_settle(edit, err))
            return false;

        struct node *now = doc_resolve(arena, edit_doc(edit), old->path, NULL);
        if (keeps_contents(old, now) && !carry_trailer(edit, now->source, &old->trailer, err))
            return false;
    }
    return true;
}

static bool parse_size(struct edit *edit, struct layer *layer, const struct table_change *change, uint64_t *size,
                       struct error *err)
{
    const struct table_ops *table = layer->format->table;
    const struct node *partition = change->verb == TABLE_RESIZE ? table_partition(layer, change->name) : NULL;

    if (change->verb == TABLE_RESIZE_DEVICE)
        return text_equal(change->size, "fit") ||
               (units_parse_size(change->size, size, err) && (*size || error_set(err, "a device cannot be empty")));
    if (change->verb != TABLE_RESIZE && change->verb != TABLE_ADD)
        return units_parse_size(change->size, size, err);
    if (!units_parse_new_size(change->size, partition ? partition->size : 0,
                              table->largest(layer, change->name, change->other), size, err))
        return false;

    const uint64_t asked = *size;
    *size = round_up(asked, table->granule(layer));
    if (*size != asked)
        edit_note(edit, "%" PRIu64 " is rounded up to %s, a multiple of %" PRIu64, asked, EXACT_TEXT(*size),
                  table->granule(layer));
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
    const char *subject = change->verb == TABLE_RUN_SCRIPT ? change->size : change->name;

    return arena_printf(arena, "%s%s%s", verbs[change->verb], subject ? " " : "", subject ? subject : "");
}

static bool load_script(struct doc *doc, const char *file, struct source **script, struct error *err)
{
    struct node *node = doc_open_input(doc, file, NULL, "dynamic_partitions_op_list", err);

    *script = node ? node_content(&doc->arena, node, err) : NULL;
    return *script;
}

static bool apply_change(struct edit *edit, const struct table_change *change, struct error *err)
{
    struct doc *doc = edit_doc(edit);
    struct table_request request = { change->verb, change->name, .other = change->other };
    struct layer *layer = table_find(doc, change->table, change->verb, err);
    const bool names_partition = change->verb <= TABLE_MOVE && change->verb != TABLE_ADD;

    if (layer && names_partition && !(layer = table_knowing(layer->image, change->verb, change->name)))
        return error_set(err, "the table has no partition of that name");
    if (!layer)
        return false;
    if (change->verb == TABLE_RUN_SCRIPT ? !load_script(doc, change->size, &request.script, err)
                                         : change->size && !parse_size(edit, layer, change, &request.size, err))
        return false;
    if (change->verb == TABLE_RESIZE)
        return resize(edit, layer, &request, err);

    const char *table_path = arena_string(edit_arena(edit), layer->image->path);
    if (change->verb == TABLE_RUN_SCRIPT ? !run_script(edit, layer, &request, err)
                                         : !layer->format->table->apply(layer, edit, &request, err))
        return false;
    /* Names may now stand for other bytes. */
    doc_unpin_below(doc, table_path);
    return true;
}

bool op_change_table(struct doc *doc, const struct table_change *change, struct error *err)
{
    const char *title = title_of(&doc->arena, change);
    struct edit *edit = edit_begin(doc, "%s", title);

    edit_set_force(edit, change->force);
    return edit_finish(edit, apply_change(edit, change, err), err) || error_wrap(err, "cannot %s", title);
}

/* Unused space in the file becomes zeros: a partition has to read back as the image does. */
static struct source *padded_with_zeros(struct arena *arena, struct source *content, uint64_t size)
{
    struct runlist *padded = runlist_new(arena);

    while (padded->source.size < content->size) {
        const struct run run = source_resolve_zeros(content, padded->source.size, UINT64_MAX);

        runlist_add(padded, run.kind == RUN_HOLE ? run_zeros(run.len) : run);
    }
    runlist_add(padded, run_zeros(size - content->size));
    return &padded->source;
}

static struct source *new_contents(struct edit *edit, const struct replacement *replacement, const char *partition,
                                   struct trailer *trailer, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    struct node *input = doc_open_input(edit_doc(edit), replacement->file, replacement->member, partition, err);
    string_list warnings = { 0 };

    /* Staged bytes are read at the save, when it is too late to find them damaged. */
    if (input)
        node_image(input)->doc->checks_slow_sums = true;
    struct source *content = input ? export_source(arena, input, replacement->force, &warnings, err) : NULL;
    const char *what = NULL;

    if (!content)
        return NULL;
    VEC_EACH (const char *const, warning, &warnings)
        edit_warn(edit, "%s", *warning);

    const uint64_t needed = input->image ? image_content_size(input->image, &what) : 0;
    if ((needed > content->size || !content->size) && !replacement->force) {
        error_record_refusal(err, "%s has %s, but %s", replacement->file, EXACT_TEXT(content->size),
                             needed ? arena_printf(arena, "its %s needs %s: it is cut off", what, EXACT_TEXT(needed))
                                    : "an image is expected");
        return NULL;
    }
    if (input->image)
        *trailer = trailer_of(arena, input->image);
    return content;
}

static bool replace(struct edit *edit, const struct replacement *replacement, struct error *err)
{
    struct doc *doc = edit_doc(edit);
    struct arena *arena = edit_arena(edit);
    struct table_change change = { .verb = TABLE_RESIZE };
    struct trailer trailer = { 0 };

    if (!table_change_aim(arena, doc, replacement->path, &change, err))
        return false;

    struct source *content = new_contents(edit, replacement, change.name, &trailer, err);
    struct node *partition = doc_resolve(arena, doc, replacement->path, err);
    if (!content || !partition)
        return false;

    struct layer *layer = partition->layer;
    const char *path = path_of(arena, partition);
    const uint64_t size =
        replacement->keep_size ? partition->size : round_up(content->size, layer->format->table->granule(layer));
    const struct table_request request = { TABLE_RESIZE, change.name, .size = size };
    if (content->size > size)
        return error_set(err, "it has %s, and the new contents have %s", EXACT_TEXT(size), EXACT_TEXT(content->size));
    if (partition->image->unproven)
        return error_set(err, "%s", partition->image->unproven);
    if (!layer->format->table->apply(layer, edit, &request, err))
        return false;
    edit_note(edit, "%s gets the %s of %s%s", change.name, EXACT_TEXT(content->size), replacement->file,
              size > content->size ? ", and then zeros" : "");
    doc_unpin(doc, path);
    partition = partition_anew(edit, path, err);
    return partition && edit_write_source(edit, partition->source, 0, padded_with_zeros(arena, content, size), err) &&
           carry_trailer(edit, partition->source, &trailer, err);
}

bool op_replace(struct doc *doc, const struct replacement *replacement, struct error *err)
{
    struct edit *edit = edit_begin(doc, "replace %s", replacement->path);

    edit_set_force(edit, replacement->force);
    return edit_finish(edit, replace(edit, replacement, err), err) ||
           error_wrap(err, "cannot replace %s", replacement->path);
}
