#include "model/tree/locate.h"

#include "base/units.h"
#include "model/tree/path.h"

struct location locate_outward(struct arena *arena, struct source *source, uint64_t offset)
{
    struct location location = { .innermost = { source, offset }, .span = 1 };

    for (;;) {
        if (source->name)
            VEC_PUSH(arena, &location.places, (struct place){ source, offset });
        location.storage = source_map(source, offset);
        if (location.storage.kind != RUN_DATA || !source->ops->map)
            break;
        source = location.storage.from;
        offset = location.storage.at;
    }
    for (size_t i = 0, count = location.places.count; i < count / 2; i++) {
        const struct place inner = location.places.items[i];

        location.places.items[i] = location.places.items[count - 1 - i];
        location.places.items[count - 1 - i] = inner;
    }
    return location;
}

/* A structure wins over a gap that another format sees in the same place. */
static struct node *in_layers(struct arena *arena, struct image *image, struct place *place)
{
    struct node *gap = NULL;

    for (size_t i = 0; i < image->layers.count; i++) {
        struct layer *layer = image->layers.items[i];
        struct range found = { place->offset, 1 };
        const bool sliced = layer->origin && layer->source != place->source && place->source == image->source;

        if (sliced && !source_find(layer->source, place->source, place->offset, &found))
            continue;

        struct source *source = sliced ? layer->source : place->source;
        struct node *node = node_at(arena, layer->node, source, found.start);
        if (node && node->kind != NODE_GAP) {
            *place = (struct place){ source, found.start };
            return node;
        }
        gap = gap || sliced ? gap : node;
    }
    return gap;
}

struct node *structure_at(struct arena *arena, struct document *document, const struct source *source, uint64_t offset)
{
    struct node *gap = NULL;

    for (size_t i = 0; i < document_tree(document)->layers.count; i++) {
        const struct layer *layer = document_tree(document)->layers.items[i];
        const bool may_hold = layer->source == source || layer->other_sources.count;
        struct node *node = may_hold ? node_at(arena, layer->node, source, offset) : NULL;

        if (node && node->kind != NODE_GAP)
            return node;
        gap = gap ? gap : node;
    }
    return gap;
}

static bool step_into(struct source *inner, struct place *place, uint64_t *span)
{
    struct range found;

    if (!inner || !source_find(inner, place->source, place->offset, &found))
        return false;
    *place = (struct place){ inner, found.start };
    *span = min_u64(*span, found.len);
    return true;
}

static struct image *child_holding(struct arena *arena, struct node *parent, struct place *place, uint64_t *span)
{
    for (size_t i = 0; i < node_count(parent); i++) {
        struct node *child = node_child(arena, parent, i);
        const bool in_archive = child->kind == NODE_FOLDER && child->layer->format->contents.is_archive;
        struct image *found = in_archive ? child_holding(arena, child, place, span) : NULL;

        if (found)
            return found;
        if (child->image && step_into(image_stored(child->image, NULL), place, span))
            return child->image;
    }
    return NULL;
}

static struct node *descend(struct arena *arena, struct image *image, struct place *place, uint64_t *span)
{
    image_detect(image);
    for (size_t i = 0; i < image->layers.count; i++)
        step_into(image->layers.items[i]->inner, place, span);

    struct node *node = in_layers(arena, image, place);
    const bool is_structure = node && node->kind != NODE_GAP;
    struct image *child = is_structure ? NULL : child_holding(arena, image->node, place, span);

    if (child)
        return descend(arena, child, place, span);
    if (node && !node_may_have_children(node))
        *span = min_u64(*span, add_capped(node->offset, node->size) - place->offset);
    else
        *span = min_u64(*span, node ? 1 : SECTOR - place->offset % SECTOR);
    return node ? node : image->node;
}

struct node *record_at(struct arena *arena, struct node *records, const struct source *source, uint64_t offset)
{
    struct node *smallest = NULL;

    for (size_t i = 0; i < node_count(records); i++) {
        struct node *found = node_at(arena, node_child(arena, records, i), source, offset);

        if (found && (!smallest || found->size < smallest->size))
            smallest = found;
    }
    return smallest;
}

/* Nothing leads quickly from a byte to a file or its records, so they count only when the search starts there. */
static struct node *in_own_file(struct arena *arena, struct node *from, const struct source *source, uint64_t offset)
{
    if (node_is_data(from))
        return from->image || (from->inner && from->inner->layers.count) ? NULL : from;
    while (!node_is_data(from) && !from->file_described)
        from = from->parent;
    return from->file_described ? record_at(arena, from, source, offset) : NULL;
}

struct location locate(struct arena *arena, struct node *from, struct source *source, uint64_t offset)
{
    struct image *image = node_image(from);
    struct place place = { source, offset };
    uint64_t span = UINT64_MAX;

    struct node *own = in_own_file(arena, from, source, offset);
    if (own) {
        struct location location = locate_outward(arena, source, offset);

        location.node = own;
        return location;
    }
    /* The byte may belong to a neighbour, when `source` is a layer further out than `from`. */
    for (const struct node *above = from; above; above = above->parent) {
        struct image *candidate = above->image ? above->image : above->inner;

        if (candidate && source->path && path_is_within(source->path, candidate->path)) {
            image = candidate;
            break;
        }
    }

    struct node *node = descend(arena, image, &place, &span);
    struct location location = locate_outward(arena, place.source, place.offset);
    location.node = node;
    location.span = span;
    return location;
}

/* Offsets into compressed bytes mean nothing, so such a file counts as stored once it is unpacked. */
static struct source *stored_form(struct image *image)
{
    struct source *source = image->node->source;

    image_source(image, NULL);
    VEC_EACH (struct layer *const, layer, &image->layers)
        if ((*layer)->inner && (*layer)->source == source && source->read_only)
            source = (*layer)->inner;
    return source;
}

struct node *locate_offset(struct arena *arena, struct document *document, const char *path, uint64_t offset,
                           struct place *place, struct error *err)
{
    struct node *node = document_resolve(arena, document, path, err);

    if (!node)
        return NULL;

    const bool is_data = node_is_data(node);
    struct source *source = !path ? stored_form(node->image) : is_data ? node_content(arena, node, err) : node->source;
    if (!source)
        return NULL;

    const bool is_part = !is_data && node->size;
    const uint64_t size = is_part ? node->size : source->size;
    if (offset >= size) {
        error_record(err, "offset 0x%" PRIx64 " is past the end of %s, which has %s", offset,
                     path && *path ? path : document_name(document), EXACT_TEXT(size));
        return NULL;
    }
    *place = (struct place){ source, is_part ? add_capped(node->offset, offset) : offset };
    return node;
}
