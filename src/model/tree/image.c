#include "model/tree/image.h"

#include "base/job.h"
#include "base/limits.h"
#include "model/tree/detect.h"
#include "model/tree/document.h"
#include "model/tree/filesystem.h"
#include "model/tree/parts.h"
#include "model/tree/path.h"

static struct image *image_new(struct document *document, struct node *node)
{
    struct image *image = ARENA_NEW(document_tree_arena(document), struct image);

    *image = (struct image){ .document = document,
                             .node = node,
                             .path = path_of(document_tree_arena(document), node),
                             .depth = node->layer ? node->layer->depth : 0,
                             .is_in_file = node->file || (node->layer && node->layer->image->is_in_file) };
    return image;
}

struct image *image_attach(struct document *document, struct node *node)
{
    return node->image = image_new(document, node);
}

void image_open_file(struct node *node)
{
    node->inner = image_new(node->layer->document, node);
    node->inner->file_name = node->name;
    image_list(node->inner);
}

struct image *image_outer(const struct image *image)
{
    const struct node *node = image->node;

    if (node->inner == image)
        return node_image(node);
    return !node->parent ? NULL : node->parent->inner ? node->parent->inner : node_image(node->parent);
}

/* A wrapper or an archive makes what it holds editable, but no save could put that back into a file. */
static struct source *protect(const struct image *image, struct source *source)
{
    if (source && image->is_in_file && !source->read_only)
        source->read_only = IN_FILESYSTEM_IS_READ_ONLY;
    return source;
}

struct node *image_add_partition(struct layer *layer, struct node *parent, const char *name, struct source *source)
{
    struct node *node = node_add(parent, NODE_PARTITION, name);

    node->layer = layer;
    node->source = source;
    node->size = source->size;
    source->name = name;
    document_tree(layer->document)->nested_partitions += layer->image->node->kind == NODE_PARTITION;
    source->path = image_attach(layer->document, node)->path;
    return node;
}

struct node *image_add_member(struct layer *layer, struct node *parent, const char *name, struct folder *folder)
{
    struct node *node = node_add(parent, NODE_MEMBER, name);

    node->layer = layer;
    image_attach(layer->document, node);
    node->image->file_name = name;
    node->image->folder = folder;
    return node;
}

struct source *image_stored(struct image *image, struct error *err)
{
    struct node *node = image->node;

    if (!node->source)
        node->source = node->load(node, err);
    return protect(image, node->source);
}

static struct probe probe_of(const struct image *image, struct source *source)
{
    const struct node *node = image->node;
    const bool bare = image->layers.count == 0;

    return (struct probe){
        .source = source,
        .file_name = bare ? image->file_name : NULL,
        .folder = bare ? image->folder : NULL,
        .outer = bare ? node->layer : image->layers.items[image->layers.count - 1],
        .partition = node->kind == NODE_PARTITION ? node->name : NULL,
    };
}

static size_t count_layers_of(const struct image *image, const struct format *format)
{
    size_t count = 0;

    VEC_EACH (struct layer *const, layer, &image->layers)
        count += (*layer)->format == format;
    return count;
}

static struct layer *open_layer(struct image *image, const struct format *format, const struct pin *forced)
{
    struct document *document = image->document;
    struct arena *arena = document_tree_arena(document);
    const struct probe probe = probe_of(image, image->source);
    const uint64_t origin = forced ? forced->origin : 0;
    const size_t same = count_layers_of(image, format);
    const char *name = same ? arena_printf(arena, "%s%zu", format->name, same + 1) : format->name;
    struct layer *layer = ARENA_NEW(arena, struct layer);

    *layer = (struct layer){ .format = format,
                             .document = document,
                             .arena = arena,
                             .image = image,
                             .source = image->source,
                             .origin = origin,
                             .forced = forced,
                             .file_name = probe.file_name,
                             .folder = probe.folder,
                             .path = path_join(arena, image->path, arena_printf(arena, "@%s", name)),
                             .depth = image->depth + (uint32_t)image->layers.count + 1 };
    if (origin && !format->takes_origin) {
        /* A wrapper's state outlives the tree, and so must its source. */
        layer->source = source_slice(format->role == ROLE_WRAPPER ? document_arena(document) : arena, image->source,
                                     origin, sub_floored(image->source->size, origin));
        layer->file_name = NULL;
        layer->folder = NULL;
    }
    VEC_PUSH(arena, &image->layers, layer);
    VEC_PUSH(arena, &document_tree(document)->layers, layer);
    if (format->open)
        format->open(layer);

    struct node *node = layer->node = node_add(image->node, NODE_STRUCT, name);
    node->layer = layer;
    node->source = layer->source;
    node->context = layer->state;
    node->help = format->help;
    node->summary = layer->summary;
    node->alias = layer->alias;
    node->expand = format->describe;
    if (layer->failure) {
        image->node->failure = layer->failure;
        image->node->failure_remedy = layer->failure_remedy;
    }
    return layer;
}

static bool too_deep(struct image *image)
{
    struct document *document = image->document;

    if (image->depth + image->layers.count >= LIMIT_NESTING) {
        image->node->failure =
            arena_printf(document_tree_arena(document), "it is nested more than %u layers deep", LIMIT_NESTING);
        /* A wrapper may still be on, and then these are not the image's bytes. */
        if (image->node->kind != NODE_PARTITION)
            image->unproven = image->node->failure;
        return true;
    }
    /* Partitions that hold their own table would multiply at every level. */
    if (image->node->kind != NODE_PARTITION || document_tree(document)->nested_partitions <= LIMIT_PARTITIONS)
        return false;
    image->node->failure =
        arena_printf(document_tree_arena(document),
                     "tables inside partitions list more than the limit of %u partitions", LIMIT_PARTITIONS);
    return true;
}

/* What the user forced, else what is surely there, else what was there before an edit broke it. */
static struct layer *open_role(struct image *image, const struct detection *detection, enum format_role role,
                               bool accept_damaged)
{
    const size_t position = role == ROLE_WRAPPER ? image->layers.count : 0;
    const struct pin *pin = document_find_pin(image->document, image->path, role, position);

    if (pin && pin->forced)
        return open_layer(image, pin->format, pin);

    const struct format *format = detection_find(detection, role, MATCH_SURE);
    if (!format && pin)
        format = pin->format;
    if (!format && accept_damaged)
        format = detection_find(detection, role, MATCH_DAMAGED);
    if (!format)
        return NULL;
    if (!pin && !read_watch_failure(detection->watch))
        document_pin(image->document, (struct pin){ .path = image->path, .format = format, .position = position });
    return open_layer(image, format, NULL);
}

static void take_off(struct image *image, struct layer *wrapper)
{
    /* A file's path always means its own bytes. */
    if (!image->node->inner || image->source != image->node->source)
        image->source->path = arena_string(document_arena(image->document), wrapper->path);
    image->source = protect(image, wrapper->inner);
    image->failure = wrapper->inner ? NULL : wrapper->failure;
}

static void unwrap(struct image *image)
{
    struct document *document = image->document;
    struct error err;

    image->unwrapped = true;
    image->source = image_stored(image, &err);
    if (!image->source)
        image->node->failure = image->failure = arena_string(document_tree_arena(document), err.text);
    if (image->node->kind == NODE_PARTITION)
        return;
    while (image->source && !too_deep(image)) {
        const struct detection detection =
            detection_start(document_tree_arena(document), document_registry(document), probe_of(image, image->source));
        struct layer *wrapper = open_role(image, &detection, ROLE_WRAPPER, true);

        if (wrapper)
            take_off(image, wrapper);
        if (!wrapper || wrapper->inner_is_raw)
            break;
    }
    if (image->source)
        image->source->path = arena_string(document_arena(document), image->path);
}

static void note_failed_read(struct image *image, struct read_watch watch)
{
    if (read_watch_failure(watch))
        VEC_PUSH(document_tree_arena(image->document), &document_tree(image->document)->unread_images, image);
    node_note_failed_read(image->node, watch);
}

struct source *image_source(struct image *image, struct error *err)
{
    if (!image->unwrapped) {
        const struct read_watch watch = read_watch_start();

        unwrap(image);
        note_failed_read(image, watch);
    }
    if (!image->source)
        error_record_with(err, image->node->failure_remedy, "%s", image->failure);
    return image->source;
}

void image_detect(struct image *image)
{
    struct document *document = image->document;

    if (image->detected)
        return;
    image->detected = true;
    if (!image_source(image, NULL) || too_deep(image))
        return;

    const size_t wrappers = image->layers.count;
    const struct detection detection =
        detection_start(document_tree_arena(document), document_registry(document), probe_of(image, image->source));
    for (enum format_role role = ROLE_WRAPPER + 1; role < ROLE_COUNT; role++) {
        const struct layer *layer =
            open_role(image, &detection, role, role != ROLE_CONTENT || image->layers.count == wrappers);

        /* A footer at its end is that of its last member. */
        if (layer && layer->format->contents.is_package)
            break;
    }
    note_failed_read(image, detection.watch);
}

struct layer *image_force_layer(struct image *image, const struct format *format, uint64_t origin)
{
    const struct pin pin = { .path = image->path, .format = format, .origin = origin, .forced = true };

    return open_layer(image, format, &pin);
}

void image_list(struct image *image)
{
    image_detect(image);

    const bool opened = !image->node->failure;
    for (size_t i = 0; i < image->layers.count; i++) {
        struct layer *layer = image->layers.items[i];

        if (layer->format->contents.list)
            layer->format->contents.list(layer, image->node);
    }
    image->only_listing_failed = opened && image->node->failure;
}

struct layer *image_layer(struct image *image, const struct format *format)
{
    image_detect(image);
    VEC_EACH (struct layer *, layer, &image->layers)
        if ((*layer)->format == format)
            return *layer;
    return NULL;
}

struct layer *image_table(struct image *image)
{
    image_detect(image);
    VEC_EACH (struct layer *, layer, &image->layers)
        if ((*layer)->format->contents.partition_table)
            return *layer;
    return NULL;
}

bool image_is_archive(struct image *image)
{
    const struct layer *layer = image_main_layer(image);

    return layer && layer->format->contents.is_archive;
}

bool image_lists_images(struct image *image)
{
    image_detect(image);
    VEC_EACH (struct layer *const, layer, &image->layers) {
        const struct format *format = (*layer)->format;

        if (format->contents.list && (format->contents.partition_table || format->contents.is_archive ||
                                      format->contents.is_package || format->role == ROLE_DISK_LABEL))
            return true;
    }
    return false;
}

struct layer *image_trailer_layer(struct image *image)
{
    image_detect(image);
    VEC_EACH (struct layer *, layer, &image->layers)
        if ((*layer)->format->space.trailer_size && (*layer)->format->space.trailer_size(*layer))
            return *layer;
    return NULL;
}

struct layer *image_main_layer(struct image *image)
{
    struct layer *table = image_table(image);

    if (table)
        return table;
    VEC_EACH (struct layer *, layer, &image->layers)
        if ((*layer)->format->role != ROLE_WRAPPER)
            return *layer;
    return NULL;
}

const char *image_content(struct image *image)
{
    const struct layer *layer = image_main_layer(image);

    if (layer)
        return layer->format->name;
    if (!image->source || image->node->read_failure)
        return "unreadable";
    if (!image->description)
        image->description =
            detection_describe(document_tree_arena(image->document), document_registry(image->document), image->source);
    return image->description;
}

/* Unwrapping every member just to list an archive would unpack all of it. */
static const char *sniff_member(struct arena *arena, struct image *image)
{
    struct source *stored = image_stored(image, NULL);

    if (!stored)
        return "unreadable";

    const struct detection detection =
        detection_start(arena, document_registry(image->document), probe_of(image, stored));
    const struct format *format = detection_find(&detection, ROLE_WRAPPER, MATCH_SURE);
    if (!format)
        format = detection_find(&detection, ROLE_CONTENT, MATCH_SURE);
    return format ? format->name : detection_describe(arena, document_registry(image->document), stored);
}

const char *node_content_name(struct arena *arena, struct node *node)
{
    if (node->kind == NODE_MEMBER && !node->image->detected && !node_is_part(node))
        return sniff_member(arena, node->image);
    if (node->image)
        return image_content(node->image);
    if (node->kind != NODE_FILE)
        return node->kind == NODE_FOLDER ? "folder" : node->kind == NODE_SYMLINK ? "symlink" : "special file";

    struct source *content = node->file ? fs_file_open(arena, node->file, NULL) : node_content(arena, node, NULL);
    return content ? detection_describe(arena, document_registry(node->layer->document), content) : "unreadable";
}

uint64_t partition_cut_off_bytes(const struct node *node)
{
    struct range rest = { 0, node->size }, missing = { 0 };
    const char *why = NULL;

    if (node->kind != NODE_PARTITION || !node->size || node->image->why_unchecked ||
        source_resolve(node->source, node->size - 1, 1).kind != RUN_MISSING ||
        source_resolve(node->source, 0, 1).kind == RUN_MISSING)
        return 0;
    /* A file of just the partition that holds the table is saved for the table's sake, and often ends behind it. */
    if (source_find(node->source, node->layer->source, 0, &missing))
        return 0;
    while (source_find_missing(node->source, rest, &missing, &why) && range_end(missing) < node->size)
        rest = (struct range){ range_end(missing), node->size - range_end(missing) };
    return missing.len;
}

uint64_t image_content_size(struct image *image, const char **what)
{
    uint64_t most = 0;

    image_detect(image);
    VEC_EACH (struct layer *const, entry, &image->layers) {
        const struct layer *layer = *entry;
        const uint64_t size = layer->format->space.content_size ? layer->format->space.content_size(layer) : 0;

        if (size > most) {
            most = size;
            *what = layer->format->title;
        }
    }
    return most;
}
