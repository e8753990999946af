/* Moving about: by row, by byte, by pointer and by mouse. */
#include "model/path.h"
#include "model/value.h"
#include "ui/actions/actions.h"

enum { LONGEST_TRAIL = 100 };

static void move_in_tree(struct app *app, int32_t rows)
{
    struct row *row = rows_cursor(app), *next = NULL;

    for (int32_t left = rows; left && (next = left > 0 ? row_next(app, row) : row_previous(app, row));
         left += left > 0 ? -1 : 1) {
        row = next;
        app->tree.screen_row += left > 0 ? 1 : -1;
    }
    select_row(app, row);
}

static void move_in_hex(struct app *app, int64_t bytes)
{
    struct place place = hex_place(app);

    place.offset = bytes < 0 ? sub_floored(place.offset, (uint64_t)-bytes) : add_capped(place.offset, (uint64_t)bytes);
    hex_go(app, place);
}

static void move_rows(struct app *app, enum pane pane, int32_t rows)
{
    if (pane == PANE_TABLE)
        table_move(app, rows);
    else if (pane == PANE_HEX)
        move_in_hex(app, (int64_t)rows * app->layout.bytes_per_row);
    else
        move_in_tree(app, rows);
}

void act_up(struct app *app)
{
    move_rows(app, app->pane, -1);
}

void act_down(struct app *app)
{
    move_rows(app, app->pane, 1);
}

static void move_page(struct app *app, int32_t direction)
{
    const int32_t screen_row = app->tree.screen_row,
                  rows = app->pane == PANE_HEX ? app->layout.hex.height : app->layout.tree.height - 1;
    const uint64_t bytes = (uint64_t)rows * (uint64_t)app->layout.bytes_per_row;

    move_rows(app, app->pane, direction * rows);
    app->tree.screen_row = screen_row;
    if (app->pane == PANE_HEX)
        app->hex.top = direction > 0 ? add_capped(app->hex.top, bytes) : sub_floored(app->hex.top, bytes);
}

void act_page_up(struct app *app)
{
    move_page(app, -1);
}

void act_page_down(struct app *app)
{
    move_page(app, 1);
}

static void move_to_end(struct app *app, bool last)
{
    struct row *row = rows_cursor(app);

    if (app->pane == PANE_TABLE) {
        table_move(app, last ? INT16_MAX : -INT16_MAX);
    } else if (app->pane == PANE_HEX) {
        hex_go(app, (struct place){ hex_place(app).source, last ? UINT64_MAX : 0 });
    } else {
        /* The end of a long table comes before the end of the tree. */
        const size_t count = row->parent ? node_count(row->parent->node) : 0;
        const bool within_table = count > (size_t)app->layout.tree.height && row->index != (last ? count - 1 : 0);

        while (!within_table && row->parent)
            row = row->parent;
        select_row(app, within_table ? row_child(app, row->parent, last ? count - 1 : 0)
                        : last       ? row_last_under(app, row)
                                     : row);
        app->tree.screen_row = last ? app->layout.tree.height : 0;
    }
}

void act_first(struct app *app)
{
    move_to_end(app, false);
}

void act_last(struct app *app)
{
    move_to_end(app, true);
}

void act_left(struct app *app)
{
    struct row *row = rows_cursor(app);

    if (app->pane == PANE_HEX) {
        move_in_hex(app, -1);
    } else if (row->parent && row_is_open(app, row)) {
        row_set_open(app, row, false);
    } else if (row->parent) {
        app->tree.screen_row -= (int32_t)min_size(row->index + 1, INT16_MAX);
        select_row(app, row->parent);
    }
}

static void open_row(struct app *app, struct row *row)
{
    const size_t count = node_count(row->node);

    row_set_open(app, row, count);
    hex_follow_selection(app);
    /* Scrolls so that what has opened can be seen. */
    app->tree.screen_row =
        min_i32(app->tree.screen_row, app->layout.tree.height - 1 - (int32_t)min_size(count, INT16_MAX));
    if (!count && row->node->failure)
        say_problem(app, "%s", row->node->failure);
    else if (!count && row->node->image)
        say_done(app, "nothing known inside; Tab shows the bytes, S scans them");
}

void act_right(struct app *app)
{
    struct row *row = rows_cursor(app);

    if (app->pane == PANE_HEX)
        move_in_hex(app, 1);
    else if (row_is_open(app, row))
        move_in_tree(app, 1);
    else
        open_row(app, row);
}

void act_enter(struct app *app)
{
    struct row *row = rows_cursor(app);

    if (app->pane == PANE_TABLE)
        table_enter(app);
    else if (app->pane == PANE_HEX || (row->node->field && !node_may_have_children(row->node)))
        act_edit(app);
    else if (!node_may_have_children(row->node) && hex_place(app).source)
        app->pane = PANE_HEX;
    else if (row->parent && row_is_open(app, row))
        row_set_open(app, row, false);
    else
        open_row(app, row);
}

void act_switch_pane(struct app *app)
{
    if (app->pane == PANE_TABLE)
        table_switch_slot(app);
    else
        app->pane = app->pane == PANE_TREE ? PANE_HEX : PANE_TREE;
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
    struct bookmark bookmark = { .pane = app->pane == PANE_HEX ? PANE_HEX : PANE_TREE, .offset = app->hex.offset };

    if (app->trail.count == LONGEST_TRAIL) {
        keep(&app->trail.items[0].path, NULL);
        VEC_REMOVE(&app->trail, 0);
    }
    keep(&bookmark.path, kept(&app->tree.path));
    VEC_PUSH(&app->forever, &app->trail, bookmark);
}

void jump_to_path(struct app *app, const char *path)
{
    remember_place(app);
    app->pane = PANE_TREE;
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
        jump_to_place(app, (struct place){ link.source, link.offset });
    else
        say_problem(app, link.source ? "it points past the end of the file" : "this points nowhere");
}

void act_back(struct app *app)
{
    if (!app->trail.count) {
        say_problem(app, "there is no jump to go back from");
        return;
    }

    struct bookmark *bookmark = &app->trail.items[--app->trail.count];
    select_path(app, kept(&bookmark->path));
    app->pane = bookmark->pane;
    if (bookmark->pane == PANE_HEX && app->hex.source && bookmark->offset < app->hex.source->size)
        app->hex.offset = bookmark->offset;
    keep(&bookmark->path, NULL);
}

void act_mark(struct app *app)
{
    const struct place place = hex_place(app);

    app->pane = PANE_HEX;
    app->hex.has_anchor = !app->hex.has_anchor && place.source && place.source->size;
    app->hex.anchor = place.offset;
}

void act_escape(struct app *app)
{
    app->pane = app->hex.has_anchor && app->pane == PANE_HEX ? PANE_HEX : PANE_TREE;
    app->hex.has_anchor = false;
}

void act_inspector(struct app *app)
{
    app->shows_inspector = !app->shows_inspector;
}

static void click_in_tree(struct app *app, struct key key)
{
    const int32_t rows = key.y - app->layout.tree.y - app->tree.screen_row;
    const bool is_second_click = !rows && app->pane == PANE_TREE;

    app->pane = PANE_TREE;
    move_in_tree(app, rows);

    struct row *row = rows_cursor(app);
    if (is_second_click && row->parent && row_is_open(app, row))
        row_set_open(app, row, false);
    else if (is_second_click)
        open_row(app, row);
}

void handle_mouse(struct app *app, struct key key)
{
    const uint64_t offset = hex_offset_at(app, key.x, key.y);

    if (key.code != K_CLICK) {
        move_rows(app,
                  app->pane == PANE_TABLE          ? PANE_TABLE
                  : key.x > app->layout.tree.width ? PANE_HEX
                                                   : PANE_TREE,
                  key.code == K_WHEEL_UP ? -3 : 3);
    } else if (app->pane == PANE_TABLE) {
        table_click(app, key);
    } else if (box_holds(app->layout.tree, key.x, key.y)) {
        click_in_tree(app, key);
    } else if (offset != UINT64_MAX) {
        app->pane = PANE_HEX;
        hex_go(app, (struct place){ hex_place(app).source, offset });
    }
}
