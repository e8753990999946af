/* Moving about: by row, by byte, by pointer and by mouse. */
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ui/actions/actions.h"

enum { MOST_JUMPS = 100 };

void act_up(struct app *app)
{
    app->focus->move(app, -1);
}

void act_down(struct app *app)
{
    app->focus->move(app, 1);
}

static void move_page(struct app *app, int32_t direction)
{
    if (app->focus->move_page)
        app->focus->move_page(app, direction);
    else
        app->focus->move(app, direction * (app->layout.tree.height - 1));
}

void act_page_up(struct app *app)
{
    move_page(app, -1);
}

void act_page_down(struct app *app)
{
    move_page(app, 1);
}

static void move_to_end(struct app *app, int32_t direction)
{
    if (app->focus->move_to_end)
        app->focus->move_to_end(app, direction);
    else
        app->focus->move(app, direction * INT32_MAX);
}

void act_first(struct app *app)
{
    move_to_end(app, -1);
}

void act_last(struct app *app)
{
    move_to_end(app, 1);
}

bool can_move_sideways(struct app *app)
{
    return app->focus->move_sideways;
}

void act_left(struct app *app)
{
    app->focus->move_sideways(app, -1);
}

void act_right(struct app *app)
{
    app->focus->move_sideways(app, 1);
}

void act_enter(struct app *app)
{
    app->focus->enter(app);
}

void act_switch_pane(struct app *app)
{
    if (app->focus->switch_side)
        app->focus->switch_side(app);
    else
        app->focus = app->focus->area == AREA_LEFT ? &hex_view : &tree_view;
}

void act_layer(struct app *app)
{
    const struct place place = hex_place(app);

    if (!place.source || !place.source->size)
        return;

    /* Nothing leads from a filesystem's byte back to its file, except that the file is selected. */
    struct node *node = selected(app);
    struct range in_file;
    const bool is_in_file =
        node->kind == NODE_FILE && node->source && source_find(node->source, place.source, place.offset, &in_file);
    const struct location location =
        locate(app->arena, node, is_in_file ? node->source : place.source, is_in_file ? in_file.start : place.offset);
    size_t current = location.places.count;
    while (current && location.places.items[current - 1].source != place.source)
        current--;
    if (location.places.count < 2) {
        say_done(app, "this byte is in only one layer");
        return;
    }

    const size_t next = current > 1 ? current - 2 : location.places.count - 1;
    app->hex.layers_out = (uint32_t)(location.places.count - 1 - next);
    hex_show(app, location.places.items[next]);
}

static void remember_place(struct app *app)
{
    struct jump jump = { .view = app->focus->shares_selection ? app->focus : &tree_view, .offset = app->hex.offset };

    if (app->jumps.count == MOST_JUMPS) {
        owned_text_set(&app->jumps.items[0].path, NULL);
        VEC_REMOVE(&app->jumps, 0);
    }
    owned_text_set(&jump.path, selected_path(app));
    VEC_PUSH(&app->forever, &app->jumps, jump);
}

void jump_to_path(struct app *app, const char *path)
{
    remember_place(app);
    app->focus = &tree_view;
    select_path(app, path);
}

void jump_to_place(struct app *app, struct place place)
{
    remember_place(app);
    hex_go(app, place);
    app->tree.screen_row = app->layout.tree.height / 3;
}

bool can_follow(struct app *app)
{
    const struct link link = value_link(app->arena, selected(app));

    return link.path || link.source;
}

void act_follow(struct app *app)
{
    const struct link link = value_link(app->arena, selected(app));

    if (link.path)
        jump_to_path(app, link.path);
    else if (link.source && link.offset < link.source->size)
        jump_to_place(app, (struct place){ .source = link.source, .offset = link.offset });
    else
        say_problem(app, link.source ? "it points past the end of the file" : "this points nowhere");
}

void act_back(struct app *app)
{
    if (!app->jumps.count) {
        say_problem(app, "there is no jump to go back from");
        return;
    }

    struct jump *jump = &app->jumps.items[--app->jumps.count];
    select_path(app, owned_text_get(&jump->path));
    app->focus = jump->view;
    if (app->focus->has_byte_cursor && app->hex.source && jump->offset < app->hex.source->size)
        app->hex.offset = jump->offset;
    owned_text_set(&jump->path, NULL);
}

void act_mark(struct app *app)
{
    const struct place place = hex_place(app);

    app->focus = &hex_view;
    app->hex.has_anchor = !app->hex.has_anchor && place.source && place.source->size;
    app->hex.anchor = place.offset;
}

void act_escape(struct app *app)
{
    if (app->focus == &tree_view) {
        drop_filter(app);
        app->marked_files.count = 0;
        app->is_zoomed = false;
    }
    if (!has_focused_range(app))
        app->focus = &tree_view;
    app->hex.has_anchor = false;
}

void act_inspector(struct app *app)
{
    app->shows_inspector = !app->shows_inspector;
}

void handle_mouse(struct app *app, struct key key)
{
    enum { ROWS_PER_NOTCH = 3 };
    const struct view_ops *view = view_at(app, key.x), *tab = tab_at(app, key.x, key.y);

    if (key.code != K_CLICK)
        view->move(app, key.code == K_WHEEL_UP ? -ROWS_PER_NOTCH : ROWS_PER_NOTCH);
    else if (tab)
        view_choose_tab(app, tab);
    else if (view->click && box_holds(view_box(app, view), key.x, key.y) && view->click(app, key, view == app->focus))
        app->focus = view;
}
