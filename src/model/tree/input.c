/* Other images that an operation reads: a partition's new contents, or the old image of an update. */
#include "model/tree/input.h"

#include "model/tree/document.h"
#include "model/tree/package.h"
#include "model/tree/path.h"

static void collect_parts(struct arena *arena, struct node *parent, node_list *parts)
{
    for (size_t i = 0; i < node_count(parent); i++) {
        struct node *child = node_child(arena, parent, i);

        if (child->image)
            VEC_PUSH(arena, parts, child);
        else if (child->kind == NODE_FOLDER)
            collect_parts(arena, child, parts);
    }
}

node_list input_parts(struct arena *arena, struct node *node)
{
    node_list parts = { 0 };

    if (image_lists_images(node->image))
        collect_parts(arena, node, &parts);
    return parts;
}

/* system.img, system.img.lz4 and system.transfer.list are all named for system and for system_a. */
static bool is_named_for(const struct node *member, const char *partition)
{
    const size_t stem = strcspn(member->name, ".");

    if (!partition || strncmp(member->name, partition, stem) != 0)
        return false;
    for (const char *const *suffix = document_registry(member->image->document)->slot_suffixes; *suffix; suffix++)
        if (text_equal(partition + stem, *suffix))
            return true;
    return !partition[stem];
}

/* The files of a split set or of an update are one image. */
static bool is_part_of(struct node *member, struct node *chosen)
{
    const struct source *stored = image_stored(member->image, NULL);

    image_source(chosen->image, NULL);
    VEC_EACH (struct layer *const, layer, &chosen->image->layers)
        VEC_EACH (struct source *const, other, &(*layer)->other_sources)
            if (*other == stored)
                return true;
    return false;
}

static struct node *only_image(const node_list *members, const char *partition, bool by_name)
{
    struct node *chosen = NULL;

    VEC_EACH (struct node *const, member, members) {
        if (by_name && !is_named_for(*member, partition))
            continue;
        if (chosen && !is_part_of(*member, chosen))
            return NULL;
        chosen = chosen ? chosen : *member;
    }
    return chosen;
}

static bool is_image_of(const struct node *part, const char *name, uint32_t slot)
{
    const char *const *suffixes = document_registry(part->image->document)->slot_suffixes;
    const size_t len = strlen(name);
    const char *rest = part->name + len;

    if (!part->size || strncmp(part->name, name, len) != 0)
        return false;
    for (uint32_t i = 0; suffixes[i]; i++)
        if ((slot == ANY_SLOT || slot == i) && text_starts_with(rest, suffixes[i])) {
            rest += strlen(suffixes[i]);
            break;
        }
    return !*rest || (part->kind == NODE_MEMBER && *rest == '.');
}

uint32_t input_slot_of(const struct node *image)
{
    const char *const *suffixes = document_registry(image->image->document)->slot_suffixes;
    const size_t stem = strcspn(image->name, ".");

    for (uint32_t i = 0; suffixes[i]; i++) {
        const size_t len = strlen(suffixes[i]);

        if (stem >= len && strncmp(image->name + stem - len, suffixes[i], len) == 0)
            return i;
    }
    return ANY_SLOT;
}

static bool is_likely_holder(struct node *part)
{
    return text_starts_with(part->name, "super") || image_is_package(part->image);
}

node_list input_find_partition(struct arena *arena, struct node *node, const char *name, uint32_t slot)
{
    const node_list parts = input_parts(arena, node);
    node_list found = { 0 };

    VEC_EACH (struct node *const, part, &parts)
        if (is_image_of(*part, name, slot))
            VEC_PUSH(arena, &found, *part);
    /* Looking into a member may unpack it, so the likely ones go first. */
    for (uint32_t pass = 0; pass < 2 && !found.count; pass++)
        VEC_EACH (struct node *const, part, &parts) {
            const node_list inner =
                is_likely_holder(*part) == !pass ? input_find_partition(arena, *part, name, slot) : (node_list){ 0 };

            VEC_EACH (struct node *const, image, &inner)
                VEC_PUSH(arena, &found, *image);
        }
    return found;
}

/* A package is never a partition's contents: its partition of that name is. */
static struct node *choose_from_package(struct arena *arena, struct node *package, const char *partition,
                                        struct error *err)
{
    const char *const *suffixes = document_registry(package->image->document)->slot_suffixes;
    const char *name = partition;
    uint32_t slot = ANY_SLOT;

    for (uint32_t i = 0; suffixes[i]; i++)
        if (text_ends_with(partition, suffixes[i])) {
            name = arena_substring(arena, partition, strlen(partition) - strlen(suffixes[i]));
            slot = i;
        }

    const node_list found = input_find_partition(arena, package, name, slot);
    if (found.count == 1)
        return found.items[0];
    error_record_with(err, REMEDY_MEMBER, "%s has %s of %s; extract the one that is meant", package->name,
                      found.count ? "several images" : "no image", name);
    return NULL;
}

struct node *input_only_package(struct arena *arena, struct node *holder)
{
    node_list members = { 0 };
    struct node *package = NULL;

    collect_parts(arena, holder, &members);
    VEC_EACH (struct node *const, member, &members) {
        if (!image_is_package((*member)->image))
            continue;
        if (package)
            return NULL;
        package = *member;
    }
    return package;
}

static struct node *choose_member(struct arena *arena, struct node *node, const char *partition, struct error *err)
{
    const struct layer *layer = image_main_layer(node->image);
    const node_list members = layer && layer->format->contents.is_archive ? input_parts(arena, node) : (node_list){ 0 };
    const bool is_folder = !node->parent && document_is_folder(node->image->document);
    struct text names = { .arena = arena };

    if (layer && layer->format->contents.is_package && partition)
        return choose_from_package(arena, node, partition, err);
    if (!members.count && is_folder) {
        error_record(err, "it is a folder with no files in it");
        return NULL;
    }
    if (!members.count && !(layer && layer->format->contents.is_archive && layer->failure))
        return node;

    struct node *chosen = only_image(&members, partition, true);
    /* The only image that is left of a damaged archive need not be the one that is meant. */
    if (!chosen && layer->failure) {
        error_record_with(err, REMEDY_MEMBER, "%s; extract the member that is meant", layer->failure);
        return NULL;
    }
    chosen = chosen ? chosen : only_image(&members, partition, false);
    chosen = chosen || !partition ? chosen : input_only_package(arena, node);
    if (chosen)
        return choose_member(arena, chosen, partition, err);
    for (size_t i = 0; i < members.count && i < 8; i++)
        text_add_item(&names, ", ", path_of(arena, members.items[i]));
    error_record_with(err, REMEDY_MEMBER, "it is %s of several images (%s%s); %s the one that is meant",
                      is_folder ? "a folder" : "an archive", text_string(&names), members.count > 8 ? ", ..." : "",
                      is_folder ? "name" : "extract");
    return NULL;
}

static struct document *open_input(struct document *document, const char *path, struct error *err)
{
    const struct format_options *own = document_format_options(document);
    struct open_options options = { .formats = { .old_image = own->old_image, .older_images = own->older_images },
                                    .no_verify = document_options(document)->no_verify };
    string_list *older = &options.formats.older_images;
    void **known = dict_slot(&document_files(document)->inputs_by_path, path);

    if (*known)
        return *known;
    if (text_equal(path, own->old_image))
        options.formats.old_image = older->count ? older->items[--older->count] : NULL;

    struct document *input = document_open(document_registry(document), path, &options, err);
    if (input)
        file_set_add_input(document_files(document), document_arena(document), input);
    return *known = input;
}

struct document *document_open_old_image(struct document *document, struct error *err)
{
    return open_input(document, document_format_options(document)->old_image, err);
}

struct node *document_open_input(struct document *document, const char *path, const char *member, const char *partition,
                                 struct error *err)
{
    struct document *input = open_input(document, path, err);

    if (!input)
        return NULL;

    struct node *node = document_resolve(document_arena(input), input, member, err);
    if (node && !member)
        node = choose_member(document_arena(input), node, partition, err);
    if (!node)
        error_prefix(err, "cannot use %s", path);
    return node;
}
