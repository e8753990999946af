/* The hex view. Where the theme has no colour for something, a mark before the byte says it. */
#include <stdio.h>

#include "base/units.h"
#include "ui/actions/actions.h"
#include "ui/widgets/content_bar.h"
#include "ui/widgets/dialog.h"

enum { MOST_MARKED_RUNS = 4096, WIDEST_ROW = 64 };

struct cell {
    uint8_t byte;
    enum role role;
    char mark;
    bool is_present, is_unreadable, is_selected, is_covered;
};

struct window {
    struct source *source;
    struct range range;
    struct cell *cells;
    bool shows_cursor, has_colour;
};

static int32_t row_width(const struct hex_state *hex)
{
    return hex->offset_digits + 1 + 3 * hex->bytes_per_row + 2 + hex->bytes_per_row;
}

static void choose_columns(struct app *app, int32_t width)
{
    const struct source *source = hex_place(app).source;
    const uint64_t last = source ? sub_floored(source->size, 1) : 0;
    struct hex_state *hex = &app->hex;

    hex->offset_digits = 5;
    while (hex->offset_digits < 16 && last >> (4 * hex->offset_digits))
        hex->offset_digits++;
    hex->bytes_per_row = hex->chosen_row_width;
    if (hex->bytes_per_row && row_width(hex) <= width)
        return;
    hex->bytes_per_row = 32;
    while (hex->bytes_per_row > 4 && row_width(hex) > width)
        hex->bytes_per_row /= 2;
}

void act_row_width(struct app *app)
{
    const char *text =
        prompt_run(app, &(struct prompt){ .label = "Bytes in a row",
                                          .hint = "Such as the size of a record. Empty: as many as fit." });
    uint64_t count = 0;

    if (!text)
        return;
    if (*text && (!units_parse_formula(text, &count) || count > WIDEST_ROW)) {
        say_problem(app, "give a number of bytes up to %d", WIDEST_ROW);
        return;
    }
    app->hex.chosen_row_width = (int32_t)count;
    app->focus = &hex_view;
    draw_frame(app);
    if (count && app->hex.bytes_per_row != app->hex.chosen_row_width)
        say_done(app, "%" PRIu64 " bytes do not fit until the pane is wider; + zooms it", count);
}

static bool is_coloured(const struct app *app, enum role role)
{
    const struct look *look = &app->theme.looks[role];

    return look->foreground.rich != COLOUR_DEFAULT || look->background.rich != COLOUR_DEFAULT;
}

/* Printable ASCII, other ASCII and the rest borrow three roles that every theme has. */
static enum role role_of_byte(const struct window *window, uint8_t byte)
{
    if (!byte)
        return LOOK_DIM;
    if (!window->has_colour)
        return LOOK_TEXT;
    return byte >= 0x80 ? LOOK_VALUE : byte > ' ' && byte <= '~' ? LOOK_STRUCTURE : LOOK_DATA;
}

static const char *name_of_layer(struct app *app)
{
    const struct source *source = hex_place(app).source;

    return !source ? "nothing" : source->name ? source->name : "from the chosen offset";
}

static void read_cells(const struct window *window)
{
    uint8_t bytes[512];

    for (uint64_t done = 0; done < window->range.len;) {
        const uint64_t at = window->range.start + done;
        const struct run run = source_resolve(window->source, at, min_u64(window->range.len - done, sizeof bytes));
        const struct read_watch watch = read_watch_start();
        const size_t got = source_read_some(window->source, at, bytes, (size_t)run.len);
        const uint64_t bad_len = got ? 0 : source_unreadable_len(window->source, at, NULL);
        const size_t len = got ? got : (size_t)(bad_len ? min_u64(bad_len, run.len) : run.len);

        for (size_t i = 0; i < len; i++)
            window->cells[done + i] = (struct cell){ .byte = bytes[i],
                                                     .role = got ? role_of_byte(window, bytes[i]) : LOOK_MISSING,
                                                     .mark = ' ',
                                                     .is_present = got,
                                                     .is_unreadable = !got && read_watch_failure(watch) };
        done += len;
    }
}

/* Fields alternate between two colours by their position in the record, so scrolling does not change them. */
static bool is_odd_field(const struct node *node)
{
    const struct node *parent = node->parent;
    size_t i = 0;

    while (i < parent->children.count && parent->children.items[i] != node)
        i++;
    return (i + (size_t)(parent->rows ? node->index : parent->index * parent->children.count)) % 2;
}

static void colour_field(struct app *app, const struct window *window, const struct node *node, struct range part,
                         bool marks_twin)
{
    const enum role role = is_odd_field(node) ? LOOK_FIELD_ODD : LOOK_FIELD_EVEN;

    for (uint64_t at = part.start; at < range_end(part); at++) {
        struct cell *cell = &window->cells[at - window->range.start];
        const bool is_edited = document_is_changed(app->document) && source_is_edited(window->source, at);

        if (!cell->is_present)
            continue;
        if (is_edited) {
            cell->role = node->checksum ? LOOK_FOLLOWED : LOOK_EDITED;
            cell->mark = node->checksum ? '~' : '*';
        } else if (marks_twin && node->has_twin &&
                   !source_has(window->source, node->twin_offset + (at - node->offset), &cell->byte, 1)) {
            cell->role = LOOK_DIFFERS;
            cell->mark = '!';
        } else if (node->field && cell->byte) {
            cell->role = role;
        }
    }
}

static void colour_fields(struct app *app, const struct window *window)
{
    const uint64_t end = range_end(window->range);

    for (uint64_t at = window->range.start; at < end;) {
        struct node *node = structure_at(app->arena, app->document, window->source, at);
        /* Outside every structure, the next one starts on a multiple of four. */
        const uint64_t next = min_u64(end, !node                          ? round_up(at + 1, 4)
                                           : node_may_have_children(node) ? at + 1
                                                                          : add_capped(node->offset, node->size));

        if (node)
            colour_field(app, window, node, (struct range){ at, next - at },
                         node->kind != NODE_GAP && !(node->field && node->field->differs_in_twin) &&
                             app_layer_has_problems(app, node));
        for (; !node && document_is_changed(app->document) && at < next; at++)
            if (source_is_edited(window->source, at)) {
                window->cells[at - window->range.start].role = LOOK_EDITED;
                window->cells[at - window->range.start].mark = '*';
            }
        at = next;
    }
}

/* Marks a range as selected or as covered. If it is in an inner layer, it is first mapped to the one shown. */
static void mark_range(const struct window *window, struct source *source, struct range range, bool is_coverage,
                       uint32_t *budget)
{
    const struct range shown = source == window->source ? range_common(range, window->range) : (struct range){ 0 };

    for (uint64_t i = 0; i < shown.len; i++) {
        struct cell *cell = &window->cells[shown.start - window->range.start + i];

        *(is_coverage ? &cell->is_covered : &cell->is_selected) = true;
    }
    for (uint64_t done = 0; source != window->source && source->ops->map && done < range.len && *budget; --*budget) {
        const struct run run = source_map(source, add_capped(range.start, done));
        const uint64_t len = min_u64(run.len, range.len - done);

        if (run.kind == RUN_DATA)
            mark_range(window, run.from, (struct range){ run.at, len }, is_coverage, budget);
        done += len;
        *budget += !*budget;
    }
}

static void mark_selection(struct app *app, const struct window *window)
{
    const struct node *node = selected(app);
    const struct node *remembered =
        app->hex.checksum_path.chars
            ? document_resolve(app->arena, app->document, owned_text_get(&app->hex.checksum_path), NULL)
            : NULL;
    const struct checksum *checksum = remembered ? remembered->checksum : node->checksum;
    const struct coverage coverage = checksum ? checksum_coverage(checksum) : (struct coverage){ 0 };
    uint32_t budget = MOST_MARKED_RUNS;

    if (app->hex.has_anchor)
        mark_range(window, window->source, hex_range(app), false, &budget);
    else if (!node_is_data(node) && (node->field || node->size <= window->range.len * 3 / 4))
        mark_range(window, node->source, (struct range){ node->offset, node->size }, false, &budget);
    for (size_t i = 0; checksum && i < coverage.count; i++)
        mark_range(window, checksum->source, coverage.ranges[i], true, &budget);
}

static void scroll_to_cursor(struct app *app, uint64_t per_row, uint64_t rows, bool has_focus)
{
    struct hex_state *hex = &app->hex;
    const struct node *node = selected(app);
    const uint64_t row = hex->offset / per_row,
                   last_top = sub_floored(sub_floored(hex->source->size, 1) / per_row + 1, rows);
    /* From the tree, as much of the selection as fits is brought into view. */
    const uint64_t extra = !has_focus && !node_is_data(node) ? min_u64(node->size / per_row, sub_floored(rows, 2)) : 0;
    uint64_t top = hex->top / per_row;

    if (row + rows < top || row >= top + 2 * rows)
        top = sub_floored(row, min_u64(rows / 3, sub_floored(rows - 1, extra)));
    top = max_u64(min_u64(top, row), sub_floored(row + extra + 1, rows));
    hex->top = min_u64(top, last_top) * per_row;
}

static enum role overlay_of(const struct app *app, const struct window *window, size_t i, bool is_text)
{
    const struct cell *cell = &window->cells[i];

    if (window->shows_cursor && window->range.start + i == app->hex.offset)
        return app->hex.in_text_column && !is_text ? LOOK_CURSOR_IDLE : LOOK_CURSOR;
    /* A marked byte keeps its own colour inside the selection. */
    return cell->is_selected && cell->mark == ' ' ? LOOK_SELECTED : cell->is_covered ? LOOK_COVERED : LOOK_TEXT;
}

static char shown_mark(const struct app *app, const struct cell *cell)
{
    return (char)(cell->mark != '*' && is_coloured(app, cell->role) ? ' ' : cell->mark);
}

/* The column before a byte: a bracket at either end of the selection, or else the byte's own mark. */
static void draw_gap(const struct app *app, struct pen *pen, const struct window *window, size_t i, bool starts_row,
                     bool ends_row)
{
    const struct cell *after = i < window->range.len ? &window->cells[i] : NULL,
                      *before = i ? &window->cells[i - 1] : NULL;
    const bool opens = !ends_row && after && after->is_selected && !(before && before->is_selected);
    const bool closes = !starts_row && before && before->is_selected && !(after && after->is_selected);
    const bool inside = !starts_row && !ends_row && before && after;
    const enum role over = inside && before->is_selected && after->is_selected ? LOOK_SELECTED
                           : inside && before->is_covered && after->is_covered ? LOOK_COVERED
                                                                               : LOOK_TEXT;

    if (opens || closes)
        pen_put(pen, LOOK_TITLE, opens ? "[" : "]");
    else
        pen_put_layered(pen, after && !ends_row && after->mark != ' ' ? after->role : LOOK_TEXT, over,
                        (char[]){ (char)(after && !ends_row ? shown_mark(app, after) : ' '), 0 });
}

static void draw_line(const struct app *app, struct pen pen, const struct window *window, size_t first)
{
    const size_t per_row = (size_t)app->hex.bytes_per_row, count = min_size(window->range.len - first, per_row);
    const int32_t text_column = pen.x + row_width(&app->hex) - (int32_t)per_row;

    pen_printf(&pen, LOOK_DIM, "%0*" PRIx64 " ", app->hex.offset_digits, window->range.start + first);
    for (size_t i = first; i < first + count; i++) {
        const struct cell *cell = &window->cells[i];
        char digits[3] = "--";

        if (cell->is_present)
            snprintf(digits, sizeof digits, "%02x", cell->byte);
        if (cell->is_unreadable)
            memset(digits, '?', 2);
        if (app->hex.on_second_digit && window->range.start + i == app->hex.offset)
            digits[1] = '_';
        draw_gap(app, &pen, window, i, i == first, false);
        pen_put_layered(&pen, cell->role, overlay_of(app, window, i, false), digits);
    }
    draw_gap(app, &pen, window, first + count, false, true);
    pen_fill(&pen, LOOK_TEXT, " ", text_column);
    for (size_t i = first; i < first + count; i++) {
        const struct cell *cell = &window->cells[i];
        const bool is_printable = cell->byte >= ' ' && cell->byte <= '~';

        pen_put_layered(&pen, cell->role, overlay_of(app, window, i, true),
                        (char[]){ (char)(!cell->is_present ? ' '
                                         : is_printable    ? cell->byte
                                                           : '.'),
                                  0 });
    }
}

static void draw_hex(struct app *app, struct box box, bool has_focus)
{
    choose_columns(app, box.width);

    const uint64_t per_row = (uint64_t)app->hex.bytes_per_row, rows = (uint64_t)box.height;
    struct window window = { .source = hex_place(app).source,
                             .shows_cursor = has_focus,
                             .has_colour = is_coloured(app, LOOK_DATA) };

    if (!window.source || !window.source->size) {
        struct pen pen = pen_at(box, 0);

        pen_put(&pen, LOOK_DIM, " no bytes");
        return;
    }
    scroll_to_cursor(app, per_row, rows, has_focus);
    window.range = (struct range){ app->hex.top, min_u64(per_row * rows, window.source->size - app->hex.top) };
    window.cells = ARENA_ARRAY(app->arena, struct cell, window.range.len);
    read_cells(&window);
    colour_fields(app, &window);
    mark_selection(app, &window);
    for (uint64_t y = 0; y * per_row < window.range.len; y++)
        draw_line(app, pen_at(box, (int32_t)y), &window, (size_t)(y * per_row));
    if (row_width(&app->hex) < box.width && window.range.len < window.source->size)
        draw_content_column(app, box);
}

static void move_bytes(struct app *app, int32_t bytes)
{
    struct place place = hex_place(app);

    place.offset = bytes < 0 ? sub_floored(place.offset, (uint64_t)-bytes) : add_capped(place.offset, (uint64_t)bytes);
    hex_go(app, place);
}

static void move_rows(struct app *app, int32_t rows)
{
    move_bytes(app, rows * app->hex.bytes_per_row);
}

/* The rows scroll by as much as the cursor moves, so it keeps its place on the screen. */
static void move_page(struct app *app, int32_t direction)
{
    const uint64_t bytes = (uint64_t)app->layout.right.height * (uint64_t)app->hex.bytes_per_row;

    move_rows(app, direction * app->layout.right.height);
    app->hex.top = direction > 0 ? add_capped(app->hex.top, bytes) : sub_floored(app->hex.top, bytes);
}

static void move_to_end(struct app *app, int32_t direction)
{
    hex_go(app, (struct place){ .source = hex_place(app).source, .offset = direction > 0 ? UINT64_MAX : 0 });
}

static bool click_byte(struct app *app, struct key click, bool has_focus)
{
    const struct hex_state *hex = &app->hex;
    const int32_t row = click.y - app->layout.right.y, column = click.x - app->layout.right.x - hex->offset_digits - 1,
                  text_column = column - 3 * hex->bytes_per_row - 2;
    const int32_t byte =
        row * hex->bytes_per_row + min_i32(text_column >= 0 ? text_column : column / 3, hex->bytes_per_row - 1);

    (void)has_focus;
    if (column >= 0)
        hex_go(app, (struct place){ .source = hex_place(app).source, .offset = hex->top + (uint64_t)byte });
    app->hex.in_text_column = text_column >= 0;
    return column >= 0;
}

const struct view_ops hex_view = {
    .name = "Hex",
    .area = AREA_RIGHT,
    .shares_selection = true,
    .has_byte_cursor = true,
    .subtitle = name_of_layer,
    .draw = draw_hex,
    .has_work = content_bar_has_work,
    .work = content_bar_work,
    .move = move_rows,
    .move_page = move_page,
    .move_to_end = move_to_end,
    .move_sideways = move_bytes,
    .enter = act_edit,
    .click = click_byte,
};
