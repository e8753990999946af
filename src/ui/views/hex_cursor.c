/* Where the hex pane is. It and the tree are two views of one selection. */
#include "ui/app.h"

struct place place_of_node(struct arena *arena, struct node *node)
{
    if (node->kind == NODE_MEMBER && !node->image->unwrapped)
        return (struct place){ .source = image_stored(node->image, NULL), .offset = 0 };
    if (node->image && !image_source(node->image, NULL))
        return (struct place){ .source = image_stored(node->image, NULL), .offset = 0 };
    if (node_is_data(node))
        return (struct place){ .source = node_content(arena, node, NULL), .offset = 0 };
    if (!node->size && node->link.source)
        return (struct place){ .source = node->link.source, .offset = node->link.offset };
    if (!node->size && node_count(node))
        return place_of_node(arena, node_child(arena, node, 0));
    return (struct place){ .source = node->source, .offset = node->offset };
}

void hex_show(struct app *app, struct place place)
{
    struct hex_state *hex = &app->hex;

    hex->has_anchor &= place.source == hex->source;
    hex->source = place.source;
    hex->offset = place.offset;
    hex->generation = document_tree(app->document)->generation;
    hex->has_layer = place.source;
    hex->is_lost = false;
    hex->is_wanted = true;
    owned_text_set(&hex->layer_name, place.source ? place.source->name : NULL);
    owned_text_set(&hex->layer_path, place.source ? place.source->path : NULL);
}

static struct place place_of_selection(struct app *app)
{
    struct place place = place_of_node(app->arena, selected(app));
    const struct location location =
        place.source ? locate_outward(app->arena, place.source, place.offset) : (struct location){ 0 };

    if (app->hex.layers_out && location.places.count)
        place = location.places.items[sub_floored(location.places.count - 1, app->hex.layers_out)];
    return place;
}

void hex_follow_selection(struct app *app)
{
    hex_show(app, place_of_selection(app));
    app->hex.has_anchor = app->hex.is_wanted = app->hex.in_text_column = false;
    owned_text_set(&app->hex.checksum_path, selected(app)->checksum ? selected_path(app) : NULL);
}

static bool is_shown_layer(const struct app *app, const struct source *source)
{
    return source && text_equal(source->name ? source->name : "", owned_text_get(&app->hex.layer_name)) &&
           text_equal(source->path ? source->path : "", owned_text_get(&app->hex.layer_path));
}

static struct source *find_layer_in_new_tree(struct app *app)
{
    struct node *node = selected(app);
    struct source *own = place_of_node(app->arena, node).source;

    if (is_shown_layer(app, own))
        return own;
    for (; node; node = node->parent)
        if (is_shown_layer(app, node->source))
            return node->source;
    VEC_EACH (struct layer *const, layer, &document_tree(app->document)->layers)
        if (is_shown_layer(app, (*layer)->inner))
            return (*layer)->inner;
    VEC_EACH (struct file *const, file, &document_files(app->document)->list)
        if (is_shown_layer(app, &(*file)->source))
            return &(*file)->source;
    return NULL;
}

static void move_to_new_tree(struct app *app)
{
    struct hex_state *hex = &app->hex;
    struct place place = { .source = hex->has_layer ? find_layer_in_new_tree(app) : NULL,
                           .offset = hex->is_lost ? hex->lost_offset : hex->offset };

    hex->generation = document_tree(app->document)->generation;
    hex->is_lost = !place.source || place.offset >= place.source->size;
    if (hex->is_lost) {
        hex->lost_offset = place.offset;
        hex->has_anchor = false;
        place = place_of_selection(app);
    }
    hex->source = place.source;
    hex->offset = place.offset;
}

struct place hex_place(struct app *app)
{
    document_root(app->document);
    if (app->hex.generation != document_tree(app->document)->generation)
        move_to_new_tree(app);
    return (struct place){ .source = app->hex.source, .offset = app->hex.offset };
}

void hex_go(struct app *app, struct place place)
{
    if (!place.source || !place.source->size)
        return;
    place.offset = min_u64(place.offset, place.source->size - 1);

    struct node *node = selected(app);
    /* When the pane shows an outer layer, the search for what is there starts above the selected file. */
    while (node_is_data(node) && !node->image && node->source != place.source)
        node = node->parent;
    /* Walking a member's stored bytes is no reason to unpack it. */
    if (node->kind != NODE_MEMBER || node_image(node)->unwrapped || node->source != place.source)
        reveal_node(app, locate(app->arena, node, place.source, place.offset).node);
    hex_show(app, place);
}

struct range hex_range(const struct app *app)
{
    const struct hex_state *hex = &app->hex;
    const uint64_t other = hex->has_anchor ? hex->anchor : hex->offset, first = min_u64(other, hex->offset);

    return (struct range){ first, max_u64(other, hex->offset) - first + 1 };
}
