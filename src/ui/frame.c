/* The screen's layout, and the lines around the panes. */
#include "model/tree/path.h"
#include "ops/describe.h"
#include "ops/saving.h"
#include "ui/actions/actions.h"

enum { SMALLEST_WIDTH = 40, SMALLEST_HEIGHT = 10, SIDE_HEIGHT = 9, NARROWEST_TREE = 12, NARROWEST_RIGHT = 30 };

enum role severity_role(enum severity severity)
{
    return severity == SEVERITY_ERROR ? LOOK_ERROR : severity == SEVERITY_WARNING ? LOOK_WARNING : LOOK_DIM;
}

const char *checksum_mark(enum checksum_state state)
{
    return state == CHECKSUM_OK    ? glyph(GLYPH_OK)
           : state == CHECKSUM_BAD ? glyph(GLYPH_BAD)
                                   : checksum_state_name(state);
}

/* It depends on the screen alone, so the divider holds still. The usual widths fit 16, 8 or 4 bytes a row. */
static int32_t right_pane_width(struct app *app, int32_t width)
{
    const int32_t usual = max_i32(width / 2, width >= 116 ? 79 : width >= 76 ? 45 : 30);
    const int32_t wanted = min_i32(max_i32(usual - app->divider_shift, NARROWEST_RIGHT), width - NARROWEST_TREE);

    if (app->divider_shift)
        app->divider_shift = usual - wanted;
    if (app->is_zoomed)
        return app->focus->area == AREA_RIGHT ? width : 0;
    return wanted;
}

/* Its map belongs with the bytes. Any other view has better use for the rows, until there are changes to list. */
static bool wants_side_pane(struct app *app)
{
    return !app->is_zoomed && (view_beside_tree(app)->has_byte_cursor || document_history(app->document)->done);
}

static void lay_out(struct app *app, struct box screen)
{
    struct layout *layout = &app->layout;
    const int32_t width = screen.width, height = screen.height;
    const int32_t tour_rows = tour_height(app, width);
    const int32_t info_height = height < 20 ? (app->on_tour ? 1 : 2) : height < 32 ? (app->on_tour ? 3 : 4) : 6;
    const int32_t info_top = height - 2 - (height >= 20) - info_height,
                  pane_height = max_i32(1, info_top - 3 - tour_rows);

    const int32_t right = right_pane_width(app, width),
                  side = pane_height >= 24 && wants_side_pane(app) ? SIDE_HEIGHT : 0;
    layout->header = (struct box){ .x = 0, .y = 0, .width = width, .height = 1 };
    layout->tree = (struct box){ .x = 0, .y = 2, .width = width - right - !app->is_zoomed, .height = pane_height };
    layout->right = (struct box){ .x = width - right, .y = 2, .width = right, .height = pane_height - side };
    layout->side = (struct box){ .x = width - right, .y = 2 + pane_height - side, .width = right, .height = side };
    layout->tour = (struct box){ .x = 0, .y = height - 2 - tour_rows, .width = width, .height = tour_rows };
    layout->info = (struct box){
        .x = 0, .y = 3 + pane_height, .width = width, .height = info_height + (app->on_tour && height >= 20)
    };
    layout->whole = (struct box){ .x = 0, .y = 2, .width = width, .height = layout->info.y + layout->info.height - 2 };
    layout->status = (struct box){ .x = 0, .y = height - 2, .width = width, .height = 1 };
    layout->keys = (struct box){ .x = 0, .y = height - 1, .width = width, .height = 1 };
}

static void add_breadcrumbs(struct text *text, const struct node *node)
{
    if (node->parent)
        add_breadcrumbs(text, node->parent);
    text_add_item(text, " > ",
                  !node->parent                 ? node->name
                  : node->alias && *node->alias ? node->alias
                                                : path_segment(text->arena, node));
}

/* When it is too long, the end says more than the start. */
static void put_tail(struct pen *pen, enum role role, const char *text)
{
    if (text_width(text) > pen->end - pen->x) {
        pen_put(pen, role, glyph(GLYPH_MORE));
        text = text_tail(text, pen->end - pen->x);
    }
    pen_put(pen, role, text);
}

static void draw_header(struct app *app)
{
    const struct tally tally = app_tally(app);
    const size_t *counts = tally.counts;
    struct pen pen = pen_at(app->layout.header, 0);
    struct text breadcrumbs = { .arena = app->arena };

    if (counts[SEVERITY_ERROR] || counts[SEVERITY_WARNING]) {
        const enum severity severity = counts[SEVERITY_ERROR] ? SEVERITY_ERROR : SEVERITY_WARNING;

        pen_put_right(&pen, severity_role(severity),
                      arena_printf(app->arena, "%zu %s%s", counts[severity], severity_name(severity),
                                   text_plural(counts[severity])));
    }
    if (tally.omits_members && app->layout.header.width >= 60)
        pen_put_right(&pen, LOOK_DIM, "! checks the members");
    if (document_history(app->document)->raw || document_options(app->document)->read_only)
        pen_put_right(&pen, LOOK_WARNING, document_history(app->document)->raw ? "RAW" : "read-only");
    add_breadcrumbs(&breadcrumbs, app->focus->header_node ? app->focus->header_node(app) : selected(app));
    put_tail(&pen, LOOK_TITLE, text_string(&breadcrumbs));
}

static void put_glyph(int32_t x, int32_t y, enum glyph which)
{
    pen_put(&(struct pen){ .x = x, .y = y, .end = x + 1 }, LOOK_BORDER, glyph(which));
}

/* A tab is as wide when it is chosen as when it is not, so the others hold still. */
static int32_t tab_width(const struct view_ops *view)
{
    return text_width(view->name) + 2;
}

const struct view_ops *tab_at(struct app *app, int32_t x, int32_t y)
{
    const view_list tabs = view_tabs(app);
    int32_t start = app->layout.right.x + 2;

    if (app->focus->area == AREA_WHOLE || y != app->layout.right.y - 1)
        return NULL;
    for (size_t i = 0; i < tabs.count && x >= start; i++)
        if (x < (start += tab_width(tabs.items[i])))
            return tabs.items[i];
    return NULL;
}

static void draw_tabs(struct app *app, struct pen pen, const struct view_ops *shown)
{
    const view_list tabs = view_tabs(app);

    pen_printf(&pen, LOOK_BORDER, "%s ", glyph(GLYPH_HORIZONTAL));
    for (size_t i = 0; i < tabs.count; i++)
        if (tabs.items[i] == shown)
            pen_printf(&pen, shown == app->focus ? LOOK_CURSOR : LOOK_TITLE, "[%s]", shown->name);
        else
            pen_printf(&pen, LOOK_DIM, " %s ", tabs.items[i]->name);
    if (shown->subtitle && pen.end - pen.x > 8)
        pen_printf(&pen, LOOK_DIM, " %s", text_shorten(app->arena, shown->subtitle(app), pen.end - pen.x - 3));
    pen_fill(&pen, LOOK_BORDER, " ", pen.x + 1);
    pen_fill(&pen, LOOK_BORDER, glyph(GLYPH_HORIZONTAL), pen.end);
}

static void draw_view(struct app *app, const struct view_ops *view)
{
    const struct box box = view_box(app, view);
    const struct pen title = { .x = box.x, .y = box.y - 1, .end = box.x + box.width };
    const bool has_focus = view == app->focus;

    if (!box.width)
        return;
    if (view->area == AREA_RIGHT) {
        draw_tabs(app, title, view);
    } else if (view->area == AREA_LEFT) {
        const char *subtitle = view->subtitle ? view->subtitle(app) : "";

        draw_rule(title, has_focus ? LOOK_CURSOR : LOOK_DIM,
                  arena_printf(app->arena, "%s%s%s", view->name, *subtitle ? ": " : "", subtitle));
    }
    view->draw(app, box, has_focus);
}

static void draw_panes(struct app *app)
{
    const struct layout *layout = &app->layout;
    const int32_t divider = layout->tree.width, bottom = layout->tree.y + layout->tree.height;

    for (int32_t y = layout->tree.y - 1; y < bottom && !app->is_zoomed; y++)
        put_glyph(divider, y,
                  y < layout->tree.y    ? GLYPH_TEE_DOWN
                  : y == layout->side.y ? GLYPH_TEE_RIGHT
                                        : GLYPH_VERTICAL);
    draw_view(app, &tree_view);
    draw_view(app, view_beside_tree(app));
    draw_side(app);
    draw_info(app);
}

static void draw_status(struct app *app)
{
    const struct place place = hex_place(app);
    const size_t pending = pending_step_count(app->document);
    const size_t steps = !document_is_changed(app->document) ? 0
                         : pending                           ? pending
                                                             : document_history(app->document)->done;
    struct pen pen = pen_at(app->layout.status, 0);

    if (app->message.chars) {
        if (text_width(owned_text_get(&app->message)) > pen.end)
            pen_put_right(&pen, LOOK_DIM, "E: all");
        pen_put(&pen, app->message_role, owned_text_get(&app->message));
        return;
    }
    const struct location location = place.source && place.source->size && app->focus->shares_selection
                                         ? locate_outward(app->arena, place.source, place.offset)
                                         : (struct location){ 0 };
    const char *places = describe_places(app->arena, &location);
    if (app->is_previewing)
        pen_put_right(&pen, LOOK_EDITED, "preview");
    else if (steps)
        pen_put_right(&pen, app_has_unsaved(app) ? LOOK_EDITED : LOOK_DIM,
                      arena_printf(app->arena, "%zu %s change%s", steps, app_has_unsaved(app) ? "pending" : "saved",
                                   text_plural(steps)));
    else if (text_width(places) + 20 <= pen.end)
        pen_put_right(&pen, LOOK_DIM, "no pending changes");
    if (has_focused_range(app))
        pen_printf(&pen, LOOK_TITLE, "%" PRIu64 " byte%s marked  ", hex_range(app).len,
                   text_plural(hex_range(app).len));
    pen_put(&pen, LOOK_TEXT, places);
}

void draw_frame(struct app *app)
{
    const struct box screen = screen_box();
    struct arena arena = { 0 }, *outer = app->arena;

    screen_erase();
    if (!app->document)
        return;
    app->arena = &arena;
    app->is_drawing = true;
    if (!view_applies(app, app->focus))
        app->focus = &tree_view;
    lay_out(app, screen);
    if (screen.width < SMALLEST_WIDTH || screen.height < SMALLEST_HEIGHT) {
        pen_put(&(struct pen){ .x = 0, .y = 0, .end = screen.width }, LOOK_WARNING, "The terminal is too small");
    } else if (app->cover.draw) {
        app->cover.draw(app, app->cover.context);
    } else {
        if (app->focus->area == AREA_WHOLE)
            draw_view(app, app->focus);
        else
            draw_panes(app);
        draw_header(app);
        if (app->on_tour)
            draw_tour(app);
        else if (screen.height >= 20)
            draw_rule(pen_at(screen, screen.height - 3), LOOK_DIM, NULL);
        draw_status(app);
        draw_key_bar(app);
    }
    app->is_drawing = false;
    app->arena = outer;
    arena_free(&arena);
}
