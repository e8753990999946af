/* The tree of images, structures and files. Its cursor is the selection. */
#include "ui/actions/actions.h"
#include "ui/views/tree_line.h"
#include "ui/views/tree_listing.h"

static void draw_tree(struct app *app, struct box box, bool has_focus)
{
    const enum role cursor_role = has_focus ? LOOK_CURSOR : LOOK_CURSOR_IDLE;
    struct row *cursor = rows_cursor(app), *top = cursor, *row = cursor;
    const int32_t margin = min_i32(2, (box.height - 1) / 2);
    int32_t below = 0, above = 0, shallowest = cursor->depth, deepest = 0;

    /* The cursor keeps its place on the screen, as far as the ends of the tree allow. */
    while (below < box.height && (row = row_next(app, row)))
        below++;

    const int32_t wanted =
        max_i32(min_i32(max_i32(app->tree.screen_row, margin), box.height - 1 - margin), box.height - 1 - below);
    for (; above < wanted && (row = row_previous(app, top)); above++)
        top = row;
    app->tree.screen_row = above;
    row = top;
    for (int32_t y = 0; y < box.height && row; y++, row = row_next(app, row)) {
        shallowest = min_i32(shallowest, row->depth);
        deepest = max_i32(deepest, row->depth);
    }

    /* Deep in the tree, the guides that all rows share are dropped, and the others move closer together. */
    struct guides guides = { .outdent = 2 * deepest > box.width / 4 ? max_i32(0, shallowest - 1) : 0 };
    guides.is_tight = 2 * (deepest - guides.outdent) > box.width / 5;
    row = top;
    for (int32_t y = 0; y < box.height && row; y++, row = row_next(app, row))
        draw_tree_line(app, pen_at(box, y), row, y == above ? cursor_role : LOOK_TEXT, guides);
}

static const char *describe_listing(struct app *app)
{
    struct text text = { .arena = app->arena };

    if (app->tree.filter.chars)
        text_printf(&text, "only '%s'", app->tree.filter.chars);
    if (app->tree.sorts_by_size)
        text_add_item(&text, ", ", "by size");
    return text_string(&text);
}

static struct node *header_node(struct app *app)
{
    const struct row *row = rows_cursor(app);

    return row->folded ? row->node->parent : row->node;
}

static struct node *node_at_cursor(struct app *app)
{
    const struct row *row = rows_cursor(app);

    return row->folded ? NULL : row->node;
}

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

static void move_page(struct app *app, int32_t direction)
{
    const int32_t screen_row = app->tree.screen_row;

    move_in_tree(app, direction * (app->layout.tree.height - 1));
    app->tree.screen_row = screen_row;
}

/* In a list that is longer than the screen, the first press stops at the end of that list. */
static void move_to_end(struct app *app, int32_t direction)
{
    struct row *row = rows_cursor(app);
    const size_t siblings = row->parent ? row_count(app, row->parent) : 0, end = direction > 0 ? siblings - 1 : 0;

    if (siblings > (size_t)app->layout.tree.height && row->index != end) {
        select_row(app, row_child(app, row->parent, end));
    } else {
        while (row->parent)
            row = row->parent;
        select_row(app, direction > 0 ? row_last_under(app, row) : row);
    }
    app->tree.screen_row = direction > 0 ? app->layout.tree.height : 0;
}

static void open_row(struct app *app, struct row *row)
{
    if (row->folded && row->parent) {
        listing_unfold(app, row->parent->node);
        return;
    }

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

static void toggle_row(struct app *app, struct row *row)
{
    if (row->parent && row_is_open(app, row))
        row_set_open(app, row, false);
    else
        open_row(app, row);
}

static void move_sideways(struct app *app, int32_t direction)
{
    struct row *row = rows_cursor(app);
    const bool is_open = row_is_open(app, row);

    if (direction > 0 && is_open) {
        move_in_tree(app, 1);
    } else if (direction > 0) {
        open_row(app, row);
    } else if (row->parent && is_open) {
        row_set_open(app, row, false);
    } else if (row->parent) {
        app->tree.screen_row -= (int32_t)min_size(row->index + 1, INT16_MAX);
        select_row(app, row->parent);
    }
}

/* Enter on a plain file goes to its contents. Its records are still there to open with Right. */
static bool is_plain_file(struct node *node)
{
    if (node->kind != NODE_FILE && node->kind != NODE_SYMLINK && node->kind != NODE_MEMBER)
        return false;
    node_count(node);

    const struct image *image = node->image ? node->image : node->inner;
    return !node->failure && !node->top_folder && (!image || !image->layers.count);
}

static void enter_row(struct app *app)
{
    struct row *row = rows_cursor(app);
    const bool is_leaf = !row->folded && (is_plain_file(row->node) || !node_may_have_children(row->node));

    if (is_leaf && row->node->field)
        act_edit(app);
    else if (is_leaf && hex_place(app).source)
        app->focus = view_beside_tree(app);
    else
        toggle_row(app, row);
}

/* The first click selects a row, and the next opens or closes it. */
static bool click_row(struct app *app, struct key click, bool has_focus)
{
    const int32_t rows = click.y - app->layout.tree.y - app->tree.screen_row;

    move_in_tree(app, rows);
    if (!rows && has_focus)
        toggle_row(app, rows_cursor(app));
    return true;
}

const struct view_ops tree_view = {
    .name = "Tree",
    .area = AREA_LEFT,
    .shares_selection = true,
    .subtitle = describe_listing,
    .node_at_cursor = node_at_cursor,
    .header_node = header_node,
    .draw = draw_tree,
    .move = move_in_tree,
    .move_page = move_page,
    .move_to_end = move_to_end,
    .move_sideways = move_sideways,
    .enter = enter_row,
    .click = click_row,
};
