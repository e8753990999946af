/* Under the hex pane of a tall terminal: a map of the layer, and the pending changes. */
#include "base/units.h"
#include "ui/views/view.h"
#include "ui/widgets/diagram.h"

static void draw_layer_map(struct app *app, struct box box)
{
    const struct place place = hex_place(app);
    struct node *node = selected(app);

    while (node && !(node->image && node->image->detected &&
                     (node->source == place.source || node->image->source == place.source)))
        node = node->parent;
    if (!place.source || !place.source->size)
        return;

    const part_list parts = node ? parts_of_image(app->arena, node->image, place.source) : (part_list){ 0 };
    const struct box inner = { .x = box.x + 1, .y = box.y, .width = box.width - 2, .height = box.height };
    struct pen marker = pen_at(inner, 2);
    draw_rule(pen_at(box, 0), LOOK_DIM,
              arena_printf(app->arena, "Map of %s, %s", place.source->name ? place.source->name : "the layer",
                           SIZE_TEXT(place.source->size)));
    draw_map(pen_at(inner, 1), &parts, place.source->size, NULL);
    marker.x = map_column(marker, place.offset, place.source->size);
    pen_put(&marker, LOOK_WARNING, glyph(GLYPH_HERE));
}

void draw_side(struct app *app)
{
    enum { MAP_HEIGHT = 3 };
    const struct box box = app->layout.side;
    const size_t steps = document_history(app->document)->done,
                 shown = min_size((uint64_t)max_i32(0, box.height - MAP_HEIGHT - 1), steps);

    if (!box.height)
        return;
    draw_rule(pen_at(box, 0), LOOK_DIM, "Map");
    draw_layer_map(app, box);
    draw_rule(pen_at(box, MAP_HEIGHT), LOOK_DIM, "Pending changes");
    for (size_t i = 0; i < shown || i == 0; i++) {
        struct pen pen = pen_at(box, MAP_HEIGHT + 1 + (int32_t)i);

        if (shown)
            pen_printf(&pen, LOOK_EDITED, " %zu. %s", steps - shown + i + 1,
                       document_history(app->document)->steps.items[steps - shown + i]->title);
        else
            pen_put(&pen, LOOK_DIM, " none; nothing is written until you press W");
    }
}
