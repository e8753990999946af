#include "model/tree/package.h"

#include <fnmatch.h>

#include "model/tree/document.h"

static bool starts_like(const struct format *format, struct image *image)
{
    struct source *stored = image_stored(image, NULL);
    uint8_t head[PROBE_WINDOW + 1] = { 0 };
    struct probe probe = { .source = stored, .head = head, .file_name = image->file_name, .folder = image->folder };

    if (!stored)
        return false;
    probe.head_len = source_read_some(stored, 0, head, min_size(stored->size, PROBE_WINDOW));
    return format->detection.probe(&probe) == MATCH_SURE;
}

bool image_is_package(struct image *image)
{
    const struct registry *registry = document_registry(image->document);

    if (image->detected)
        return image_main_layer(image) && image_main_layer(image)->format->contents.is_package;

    const char *name = text_in_lower_case(document_tree_arena(image->document), image->node->name);
    for (size_t i = 0; image->node->kind == NODE_MEMBER && i < registry->count; i++) {
        const struct format *format = registry->formats[i];

        if (format->detection.usual_name && fnmatch(format->detection.usual_name, name, 0) == 0 &&
            starts_like(format, image))
            return true;
    }
    return false;
}

const char *image_fragment_of(struct image *image)
{
    const struct registry *registry = document_registry(image->document);
    const char *whole = NULL;

    for (size_t i = 0; !whole && image->node->kind == NODE_MEMBER && image->folder && i < registry->count; i++)
        if (registry->formats[i]->detection.fragment_of)
            whole = registry->formats[i]->detection.fragment_of(image);
    return whole;
}

struct neighbour {
    const char *name;
    struct image *image; /* NULL until it is asked for, unless the tree lists it */
};

static void add_neighbour(struct neighbours *neighbours, const char *name, struct image *image)
{
    struct arena *arena = neighbours->by_name.arena;
    struct neighbour *neighbour = ARENA_NEW(arena, struct neighbour);
    void **in_any_case = dict_slot(&neighbours->by_name, text_in_lower_case(arena, name));

    *neighbour = (struct neighbour){ .name = name, .image = image };
    *in_any_case = *in_any_case ? *in_any_case : neighbour;
    *dict_slot(&neighbours->by_name, name) = neighbour;
    VEC_PUSH(arena, &neighbours->names, name);
}

struct neighbours *neighbours_of(struct image *image)
{
    struct arena *arena = document_tree_arena(image->document);
    struct neighbours *neighbours = ARENA_NEW(arena, struct neighbours);
    struct node *parent = image->node->parent;

    *neighbours = (struct neighbours){ .own = image, .folder = image->folder, .by_name = { .arena = arena } };
    if (image->folder && parent) {
        VEC_EACH (struct node *const, sibling, &parent->children)
            if ((*sibling)->kind == NODE_MEMBER)
                add_neighbour(neighbours, (*sibling)->name, (*sibling)->image);
    } else if (image->folder) {
        const string_list names = image->folder->list(image->folder);

        VEC_EACH (const char *const, name, &names)
            add_neighbour(neighbours, *name, NULL);
    }
    return neighbours;
}

static struct source *load_neighbour(struct node *node, struct error *err)
{
    return node->image->folder->open(node->image->folder, node->name, err);
}

struct image *neighbour_named(struct neighbours *neighbours, const char *name)
{
    struct arena *arena = neighbours->by_name.arena;
    struct neighbour *neighbour = *dict_slot(&neighbours->by_name, name);

    if (!neighbour)
        neighbour = *dict_slot(&neighbours->by_name, text_in_lower_case(arena, name));
    if (!neighbour || neighbour->image)
        return neighbour ? neighbour->image : NULL;

    struct node *node = ARENA_NEW(arena, struct node);
    *node = (struct node){ .kind = NODE_MEMBER,
                           .name = neighbour->name,
                           .parent = neighbours->own->node,
                           .arena = arena,
                           .load = load_neighbour };
    neighbour->image = image_attach(neighbours->own->document, node);
    neighbour->image->file_name = node->name;
    neighbour->image->folder = neighbours->folder;
    return neighbour->image;
}
