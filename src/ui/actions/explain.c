/* The explanation of the selection, with a diagram of each layer. */
#include "base/units.h"
#include "model/tree/locate_file.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/describe.h"
#include "ui/actions/actions.h"
#include "ui/widgets/diagram.h"

static void add_heading(struct page *page, const char *heading)
{
    if (page->lines.count)
        page_add(page, LOOK_TEXT, " ");
    page_add(page, LOOK_TITLE, "%s", heading);
}

static void explain_field(struct page *page, const struct node *node)
{
    struct arena *arena = page->arena;
    const char *derivation = value_derivation(arena, node), *meaning = describe_meaning(arena, node);

    add_heading(page, arena_printf(arena, "%s: %s", node->name, field_type_name(arena, node->field, node->size)));
    page_add(page, LOOK_TEXT, "%s", describe_purpose(node));
    if (*derivation || *meaning)
        page_add(page, LOOK_VALUE, "%s%s%s", derivation, *derivation && *meaning ? "; " : "", meaning);
    if (node->checksum)
        page_add(page, LOOK_VALUE, "%s: %s", describe_coverage(arena, node->checksum),
                 checksum_state_name(value_checksum(node).state));
}

static void explain_structure(struct page *page, struct node *node, uint64_t here)
{
    part_list parts = { 0 };

    add_heading(page, arena_printf(page->arena, "%s, %s at 0x%" PRIx64, node->record ? node->record->name : node->name,
                                   SIZE_TEXT(node->size), node->offset));
    page_add(page, LOOK_TEXT, "%s", describe_purpose(node));
    for (size_t i = 0; i < min_size(node_count(node), LIMIT_PARTITIONS); i++) {
        const struct node *child = node_child(page->arena, node, i);

        if (child->source == node->source && child->size && child->offset >= node->offset)
            VEC_PUSH(page->arena, &parts,
                     (struct part){ .name = child->alias ? child->alias : child->name,
                                    .range = { child->offset - node->offset, child->size },
                                    .is_free = child->kind == NODE_GAP });
    }
    if (parts.count)
        page_add_diagram(page, &parts, node->size, sub_floored(here, node->offset));
}

/* The format that decodes the source, that it is a piece of, or else that it comes out of. */
static const struct layer *layer_explaining(const struct node *node, const struct source *source, const char *path)
{
    for (; node; node = node->parent)
        for (size_t i = 0; node->image && i < node->image->layers.count; i++) {
            const struct layer *layer = node->image->layers.items[i];
            const bool is_piece = layer->inner && path && path_is_within(path, layer->path);

            if (layer->source == source || is_piece || (layer->inner == source && i + 1 == node->image->layers.count))
                return layer;
        }
    return NULL;
}

/* From the innermost layer outward, each with the byte's place in it. */
static void explain_layers(struct page *page, struct node *node, const struct location *location)
{
    for (size_t i = location->places.count; i > 0; i--) {
        const struct place *place = &location->places.items[i - 1];
        const char *name = place->source->name;
        const uint64_t size = place->source->size;
        const struct layer *layer = layer_explaining(node, place->source, place->source->path);

        add_heading(page, arena_printf(page->arena, "Byte 0x%" PRIx64 " of %s: %s", place->offset, name,
                                       layer ? layer->format->title : SIZE_TEXT(size)));
        if (!layer)
            continue;

        const part_list parts = parts_of_image(page->arena, layer->image, place->source);
        page_add(page, LOOK_TEXT, "%s", layer->format->help);
        if (parts.count)
            page_add_diagram(page, &parts, size, place->offset);
    }
}

/* The file that a filesystem's byte belongs to, as its data or in its records. */
static void explain_owner(struct page *page, struct location *location)
{
    struct arena *arena = page->arena;
    const struct node *before = location->node;
    const struct read_watch watch = read_watch_start();
    const struct file_place place = locate_in_files(arena, location);

    if (place.file && place.unpacked_len)
        add_heading(page,
                    arena_printf(arena, "In the cluster that holds 0x%" PRIx64 " to 0x%" PRIx64 " of the file %s",
                                 place.offset, place.offset + place.unpacked_len - 1, path_of(arena, place.file)));
    else if (place.file)
        add_heading(page,
                    arena_printf(arena, "Byte 0x%" PRIx64 " of the file %s", place.offset, path_of(arena, place.file)));
    else if (read_watch_failure(watch))
        page_add(page, LOOK_WARNING, "Its file is not known: %s", read_watch_failure(watch));
    if (location->node == before)
        return;
    add_heading(page, arena_printf(arena, "In %s", path_of(arena, location->node)));
    if (location->node->field)
        explain_field(page, location->node);
}

void act_explain(struct app *app)
{
    struct node *node = selected(app), *structure = node;
    const struct place place = app->focus->has_byte_cursor ? hex_place(app) : place_of_node(app->arena, node);
    struct page page = { .arena = app->arena, .title = node->parent ? path_of(app->arena, node) : node->name };

    if (node->field)
        explain_field(&page, node);
    while (!node_is_data(structure) && (!structure->size || !node_may_have_children(structure)))
        structure = structure->parent;
    if (!node->field && structure != node && !node_is_data(node) && node != node->layer->node)
        page_add(&page, LOOK_TEXT, "%s", describe_purpose(node));
    if (!node_is_data(structure))
        explain_structure(&page, structure, node->offset);
    if (place.source && place.source->size) {
        struct location location = locate(app->arena, node, place.source, place.offset);

        if (app->focus->has_byte_cursor)
            explain_owner(&page, &location);
        explain_layers(&page, location.node, &location);
    }
    if (!page.lines.count)
        page_add(&page, LOOK_TEXT, "%s", describe_purpose(node));
    if (!job_is_cancelled())
        page_show(app, &page, "");
}
