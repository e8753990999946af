/* The tree of images, structures and files. Its cursor is the selection. */
#include "base/units.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ui/actions/actions.h"

enum { LONGEST_SHOWN_VALUE = 256 };

static const char *value_of_field(struct arena *arena, const struct node *node)
{
    const struct read_watch watch = read_watch_start();
    const uint8_t *head =
        node->size > LONGEST_SHOWN_VALUE ? source_load(arena, node->source, node->offset, LONGEST_SHOWN_VALUE) : NULL;
    const char *value = head ? field_format(arena, node->field, head, LONGEST_SHOWN_VALUE) : value_text(arena, node),
               *meaning = value_meaning(arena, node);

    if (!value)
        return read_watch_failure(watch) ? "unreadable" : "missing";
    /* The hex form of a magic or a CRC, or a command in words, says more than the value. */
    if (*meaning && (node->field->unit == UNIT_MAGIC || text_starts_with(meaning, "0x") || node->expand))
        return meaning;
    return arena_printf(arena, "%s%s%s", *value ? value : "\"\"", *meaning ? "  " : "", meaning);
}

static const char *value_of(struct arena *arena, struct node *node)
{
    if (node->field)
        return value_of_field(arena, node);
    if (node->kind == NODE_GAP)
        return arena_string(arena, SIZE_TEXT(node->size));
    if (node->image && (node->kind != NODE_MEMBER || node->image->detected)) {
        const char *content = image_content(node->image);
        const struct layer *layer = image_main_layer(node->image);

        return arena_printf(arena, "%-4s %s %s",
                            SIZE_TEXT(node->image->source ? node->image->source->size : node->size), content,
                            node->kind == NODE_PARTITION && layer && layer->summary ? layer->summary : "");
    }
    if (node_is_data(node) && node->kind != NODE_FOLDER)
        return arena_printf(arena, "%-4s %s", SIZE_TEXT(node->size), node->summary ? node->summary : "");
    return node->summary ? node->summary : "";
}

static bool can_open(struct node *node)
{
    if (node->kind == NODE_PARTITION)
        return image_main_layer(node->image);
    return node_may_have_children(node);
}

static bool is_edited(const struct node *node)
{
    for (uint64_t i = 0; node->field && i < min_u64(node->size, 64); i++)
        if (source_is_edited(node->source, add_capped(node->offset, i)))
            return true;
    return false;
}

static void draw_marks(struct app *app, struct pen *pen, const struct row *row, bool is_cursor, enum role over)
{
    const struct node *node = row->node;
    const struct finding *finding = app_finding_within(app, path_of(app->arena, node));
    const enum severity severity = finding ? finding->problem->severity : SEVERITY_NOTE;

    pen_put_layered(pen, LOOK_TITLE, over, is_cursor ? ">" : " ");
    if (severity != SEVERITY_NOTE)
        pen_put_layered(pen, severity_role(severity), over, severity == SEVERITY_ERROR ? "!" : "?");
    else
        pen_put_layered(pen, LOOK_EDITED, over, is_edited(node) ? "*" : " ");
}

static void draw_row(struct app *app, struct pen pen, const struct row *row, enum role over, int32_t outdent)
{
    struct node *node = row->node;
    const bool is_cursor = over != LOOK_TEXT;
    const enum role role = node_is_data(node)       ? LOOK_DATA
                           : node->kind == NODE_GAP ? LOOK_DIM
                           : node->field            ? LOOK_TEXT
                                                    : LOOK_STRUCTURE;
    const int32_t step = pen.end >= 56 ? 2 : 1, value_column = min_i32(40, pen.end / 2 + 2);
    struct pen background = pen;

    pen_fill(&background, over, " ", pen.end);
    draw_marks(app, &pen, row, is_cursor, over);
    pen_fill(&pen, over, " ", pen.x + max_i32(0, row->depth - 1 - outdent) * step);
    if (row->parent) {
        pen_put_layered(&pen, LOOK_DIM, over,
                        !can_open(node) ? " " : glyph(row_is_open(app, row) ? GLYPH_OPEN : GLYPH_CLOSED));
        pen_put(&pen, over, " ");
    }

    /* A row that has only a number for a name needs all the room for its summary. */
    const int32_t column = node->parent && node->parent->rows && !node->alias ? pen.x + 3 : value_column;
    pen_put_layered(&pen, role, over, node_is_data(node) ? node->name : path_segment(app->arena, node));
    if (node->kind == NODE_FOLDER)
        pen_put_layered(&pen, role, over, "/");
    if (node->alias)
        pen_put_layered(&pen, LOOK_DATA, over, arena_printf(app->arena, " %s", node->alias));
    pen_fill(&pen, over, " ", max_i32(pen.x + 1, column));
    if (node->checksum) {
        const enum checksum_state state = value_checksum(node).state;

        pen_put_layered(&pen,
                        state == CHECKSUM_OK    ? LOOK_OK
                        : state == CHECKSUM_BAD ? LOOK_ERROR
                                                : LOOK_DIM,
                        over, checksum_mark(state));
        pen_put(&pen, over, " ");
    }
    if (pen.x < pen.end - 1) {
        char *value = arena_string(app->arena, value_of(app->arena, node));

        for (size_t len = strlen(value); len && value[len - 1] == ' '; len--)
            value[len - 1] = '\0';
        pen_put_layered(&pen, node->field ? LOOK_VALUE : LOOK_DIM, over, value);
    }
}

static void draw_tree(struct app *app, struct box box, bool has_focus)
{
    const enum role cursor_role = has_focus ? LOOK_CURSOR : LOOK_CURSOR_IDLE;
    struct row *cursor = rows_cursor(app), *top = cursor, *row = cursor;
    const int32_t margin = min_i32(2, (box.height - 1) / 2);
    int32_t below = 0, above = 0, shallowest = cursor->depth;

    /* The cursor keeps its place on the screen, as far as the ends of the tree allow. */
    while (below < box.height && (row = row_next(app, row)))
        below++;

    const int32_t wanted =
        max_i32(min_i32(max_i32(app->tree.screen_row, margin), box.height - 1 - margin), box.height - 1 - below);
    for (; above < wanted && (row = row_previous(app, top)); above++) {
        top = row;
        shallowest = min_i32(shallowest, row->depth);
    }
    app->tree.screen_row = above;
    row = top;
    /* Deep in the tree, the indentation that all rows share is dropped. */
    for (int32_t y = 0; y < box.height && row; y++, row = row_next(app, row))
        draw_row(app, pen_at(box, y), row, y == above ? cursor_role : LOOK_TEXT, max_i32(0, shallowest - 4));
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
    const size_t siblings = row->parent ? node_count(row->parent->node) : 0, end = direction > 0 ? siblings - 1 : 0;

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

static void enter_row(struct app *app)
{
    struct row *row = rows_cursor(app);
    const bool is_leaf = !node_may_have_children(row->node);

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
    .draw = draw_tree,
    .move = move_in_tree,
    .move_page = move_page,
    .move_to_end = move_to_end,
    .move_sideways = move_sideways,
    .enter = enter_row,
    .click = click_row,
};
