#include "model/tree/parts.h"

struct node *part_add(struct layer *layer, struct node *parent, const char *name, struct source *source,
                      const char *help)
{
    struct node *node = image_add_member(layer, parent, name, NULL);

    node->source = source;
    node->size = source->size;
    node->help = help;
    source->name = name;
    source->path = node->image->path;
    return node;
}

struct node *part_add_plain(struct layer *layer, struct node *parent, const char *name, struct source *source,
                            const char *help)
{
    struct node *node = part_add(layer, parent, name, source, help);

    node->image->file_name = NULL;
    node->image->source = source;
    node->image->unwrapped = true;
    return node;
}

bool node_is_part(const struct node *node)
{
    return node->kind == NODE_MEMBER && node->layer && node->layer->format->contents.has_parts;
}

struct node *part_named_by(struct node *node)
{
    if (node_is_part(node))
        return node;
    if (!node->layer || node->parent != node->layer->node || !node->layer->format->contents.has_parts)
        return NULL;

    struct node *whole = node->layer->image->node;
    node_count(whole);
    VEC_EACH (struct node *const, child, &whole->children)
        if (node_is_part(*child) && text_equal((*child)->name, node->name))
            return *child;
    return NULL;
}

bool image_has_parts(struct image *image)
{
    image_detect(image);
    VEC_EACH (struct layer *const, layer, &image->layers)
        if ((*layer)->format->contents.has_parts)
            return true;
    return false;
}
