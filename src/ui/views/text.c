/* The text view: a file with line numbers, or a device tree as source. */
#include "ops/find.h"
#include "ops/readable.h"
#include "ui/actions/actions.h"
#include "ui/views/text_lines.h"
#include "ui/widgets/dialog.h"

/* Lines up to that many blocks ahead are counted at once; further ones while the keys rest. */
enum { BLOCKS_PER_FRAME = 16, FEWEST_DIGITS = 3, SIDEWAYS_STEP = 8, ROWS_ABOVE_MATCH = 3 };

struct state {
    struct arena arena;
    struct source *bytes; /* of the selection; good for this generation */
    uint64_t generation;
    struct owned_text path;
    enum readable kind;
    bool is_loaded;
    struct text_lines lines;
    uint64_t top;
    int32_t left;  /* columns scrolled away, where lines are not wrapped */
    int32_t width; /* of the text, as last drawn */
    bool cuts_lines;
    struct range match;
};

static void free_state(struct app *app)
{
    struct state *state = view_state(app, &text_view);

    arena_free(&state->arena);
    owned_text_set(&state->path, NULL);
}

/* The place in the text outlasts an edit, but not a move to another file. */
static struct state *state_of(struct app *app)
{
    struct state *state = view_state(app, &text_view);
    struct node *node = selected(app);
    struct source *bytes =
        node_is_data(node) && node->kind != NODE_FOLDER ? place_of_node(app->arena, node).source : NULL;

    if (state->bytes == bytes && state->generation == document_tree(app->document)->generation)
        return state;
    if (!text_equal(owned_text_get(&state->path), selected_path(app))) {
        owned_text_set(&state->path, selected_path(app));
        state->top = 0;
        state->left = 0;
    }
    arena_free(&state->arena);
    state->bytes = bytes;
    state->generation = document_tree(app->document)->generation;
    state->kind = bytes ? readable_kind(bytes) : READABLE_NOT;
    if (node->kind == NODE_PARTITION && state->kind == READABLE_TEXT)
        state->kind = READABLE_NOT;
    state->is_loaded = false;
    state->match = (struct range){ 0 };
    return state;
}

static struct state *loaded_state(struct app *app)
{
    struct state *state = state_of(app);

    if (!state->is_loaded)
        text_lines_start(&state->lines, &state->arena, readable_text(&state->arena, state->bytes, state->kind));
    state->is_loaded = true;
    state->top = min_u64(state->top, sub_floored(state->lines.source->size, 1));
    return state;
}

static bool applies(struct app *app)
{
    return state_of(app)->kind != READABLE_NOT;
}

static int32_t wrap_width(const struct state *state)
{
    return state->cuts_lines ? 0 : max_i32(state->width, 8);
}

static bool has_work(struct app *app)
{
    const struct state *state = loaded_state(app);

    return text_needs_counting(&state->lines, state->top);
}

static void count_lines(struct app *app)
{
    text_count_block(&loaded_state(app)->lines);
}

static const char *describe_place(struct app *app)
{
    const struct state *state = loaded_state(app);

    if (state->top)
        return arena_printf(app->arena, "%.0f%%", 100 * (double)state->top / (double)state->lines.source->size);
    return state->kind == READABLE_DEVICE_TREE ? "as source" : selected(app)->name;
}

static bool is_edited(struct app *app, struct source *source, uint64_t start, uint64_t end)
{
    enum { MOST_ASKED = 256 };

    for (uint64_t at = start; document_is_changed(app->document) && at < min_u64(end, start + MOST_ASKED); at++)
        if (source_is_edited(source, at))
            return true;
    return false;
}

static void draw_row(struct state *state, struct pen pen, uint64_t start, uint64_t end)
{
    const int32_t left = state->cuts_lines ? state->left : 0, origin = pen.x - left;

    for (int32_t column = 0; start < end;) {
        const struct text_glyph shown = text_glyph_at(&state->lines, start, column);

        if (origin + column + shown.width > pen.end) {
            pen.x = pen.end - 1;
            pen_put(&pen, LOOK_DIM, glyph(GLYPH_MORE));
            return;
        }
        pen.x = origin + column;
        if (column >= left)
            pen_put_layered(&pen,
                            shown.is_missing   ? LOOK_MISSING
                            : shown.is_escaped ? LOOK_FIELD_ODD
                                               : LOOK_TEXT,
                            range_holds(state->match, start) ? LOOK_CURSOR : LOOK_TEXT, shown.shown);
        column += shown.width;
        start += shown.size;
    }
}

static void draw_text(struct app *app, struct box box, bool has_focus)
{
    struct state *state = loaded_state(app);
    struct text_lines *lines = &state->lines;
    int32_t digits = FEWEST_DIGITS;

    (void)has_focus;
    for (uint32_t i = 0; i < BLOCKS_PER_FRAME && text_needs_counting(lines, state->top); i++)
        text_count_block(lines);

    uint64_t number = text_line_number(lines, state->top);
    for (uint64_t last = (number + (uint64_t)box.height) / 1000; last; last /= 10)
        digits++;
    state->width = box.width - digits - 2;
    state->top = text_row_holding(lines, state->top, wrap_width(state));

    uint64_t row = state->top;
    for (int32_t y = 0; y < box.height && row < lines->source->size; y++) {
        const uint64_t next = text_next_row(lines, row, wrap_width(state));
        const bool starts_line = text_starts_line(lines, row);
        struct pen pen = pen_at(box, y);

        number += number && y && starts_line;
        if (is_edited(app, lines->source, row, next))
            pen_put(&pen, LOOK_EDITED, "*");
        else if (ranges_overlap(state->match, (struct range){ row, next - row }))
            pen_put(&pen, LOOK_TITLE, ">");
        pen.x = box.x + 1;
        if (starts_line && number)
            pen_printf(&pen, LOOK_DIM, "%*" PRIu64, digits, number);
        pen.x = box.x + digits + 2;
        draw_row(state, pen, row, next);
        row = next;
    }
}

static uint64_t rows_back(struct state *state, uint64_t row, int32_t count)
{
    for (; count > 0 && row; count--)
        row = text_row_holding(&state->lines, row - 1, wrap_width(state));
    return row;
}

/* It stops with the last row at the bottom of the pane. */
static void move_rows(struct app *app, int32_t rows)
{
    struct state *state = loaded_state(app);
    uint64_t bottom = state->top;

    for (int32_t y = 0; rows > 0 && y < app->layout.right.height; y++)
        bottom = text_next_row(&state->lines, bottom, wrap_width(state));
    for (int32_t left = rows; left > 0 && bottom < state->lines.source->size; left--) {
        bottom = text_next_row(&state->lines, bottom, wrap_width(state));
        state->top = text_next_row(&state->lines, state->top, wrap_width(state));
    }
    state->top = rows_back(state, state->top, -rows);
}

static void move_page(struct app *app, int32_t direction)
{
    move_rows(app, direction * max_i32(1, app->layout.right.height - 1));
}

static void move_to_end(struct app *app, int32_t direction)
{
    struct state *state = loaded_state(app);

    state->top = direction < 0 ? 0 : rows_back(state, state->lines.source->size, app->layout.right.height);
}

static void move_sideways(struct app *app, int32_t direction)
{
    struct state *state = loaded_state(app);

    if (direction < 0 && !(state->cuts_lines && state->left))
        app->focus = &tree_view;
    else if (state->cuts_lines)
        state->left = min_i32(state->left + direction * SIDEWAYS_STEP, INT16_MAX);
}

void act_wrap(struct app *app)
{
    struct state *state = state_of(app);

    state->cuts_lines = !state->cuts_lines;
    say_done(app, state->cuts_lines ? "long lines of text are cut; Left and Right scroll" : "long lines of text wrap");
}

static void show_match(struct state *state, struct range match)
{
    const uint64_t row = text_row_holding(&state->lines, match.start, wrap_width(state));
    const int32_t column = (int32_t)(match.start - row);

    state->match = match;
    state->top = rows_back(state, row, ROWS_ABOVE_MATCH);
    state->left = state->cuts_lines && column > state->width / 2
                      ? (column - state->width / 4) / SIDEWAYS_STEP * SIDEWAYS_STEP
                      : 0;
}

static void find_text(struct app *app, bool is_repeat)
{
    const char *word = owned_text_get(&app->search);

    if (!is_repeat || !*word)
        word = prompt_run(app, &(struct prompt){ .label = "Find text", .initial = word, .hint = "Case matters." });
    if (!word || !*word)
        return;
    word = arena_string(app->arena, word);
    owned_text_set(&app->search, word);

    struct state *state = loaded_state(app);
    struct source *source = state->lines.source;
    const struct text pattern = text_unescape(app->arena, word, strlen(word));
    const uint64_t from = is_repeat && state->match.len ? state->match.start + 1 : state->top;
    struct gaps *gaps = gaps_new(app->arena, selected(app)->name);
    uint64_t found = UINT64_MAX;
    struct error err;

    if (!op_find_bytes(source, from, &pattern, &found, gaps, &err) ||
        (found == UINT64_MAX && from && !op_find_bytes(source, 0, &pattern, &found, gaps, &err))) {
        say_error(app, &err);
    } else if (found == UINT64_MAX) {
        say_problem(app, "'%s' is not in this text%s", word,
                    gaps_describe(app->arena, gaps, "").count ? ", as far as it can be read" : "");
    } else {
        show_match(state, (struct range){ found, pattern.len });
        say_done(app, "found%s; N finds the next", found < from ? ", from the start again" : "");
    }
}

static void next_row(struct app *app)
{
    move_rows(app, 1);
}

static bool take_focus(struct app *app, struct key click, bool has_focus)
{
    (void)app, (void)click, (void)has_focus;
    return true;
}

const struct view_ops text_view = {
    .name = "Text",
    .area = AREA_RIGHT,
    .shares_selection = true,
    .state_size = sizeof(struct state),
    .free_state = free_state,
    .applies = applies,
    .subtitle = describe_place,
    .draw = draw_text,
    .has_work = has_work,
    .work = count_lines,
    .find = find_text,
    .move = move_rows,
    .move_page = move_page,
    .move_to_end = move_to_end,
    .move_sideways = move_sideways,
    .enter = next_row,
    .click = take_focus,
};
