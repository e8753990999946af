#include "ui/widgets/dialog.h"

#include "ops/change.h"

enum { WIDEST = 110 };

bool key_cancels(struct key key)
{
    return key.code == K_ESCAPE || key.code == K_CONTROL('c') || key.code == K_HANGUP;
}

/* Line breaks and tabs become spaces, but for those at either end. A backslash that continues a line goes too. */
static void add_as_one_line(struct text *text, const char *pasted)
{
    static const char BREAKS[] = "\r\n\t";

    for (const char *at = pasted + strspn(pasted, BREAKS); *at;) {
        const size_t breaks = strspn(at, BREAKS);
        const bool continues_line = at[0] == '\\' && (at[1] == '\r' || at[1] == '\n');

        if (breaks && at[breaks])
            text_add(text, " ");
        else if ((uint8_t)*at >= ' ' && *at != K_BACKSPACE && !continues_line)
            text_add_bytes(text, at, 1);
        at += breaks ? breaks : 1;
    }
}

bool key_is_text(struct key key)
{
    return key.code == K_PASTE ? key.text != NULL : key.code >= ' ' && key.code < K_UP && key.code != K_BACKSPACE;
}

bool type_into(struct text *text, struct key key)
{
    if (key.code == K_BACKSPACE) {
        while (text->len && (text->chars[--text->len] & 0xc0) == 0x80)
            continue;
        text_add(text, "");
    } else if (!key_is_text(key)) {
        return false;
    } else if (key.code == K_PASTE) {
        add_as_one_line(text, key.text);
    } else {
        text_add_codepoint(text, (uint32_t)key.code);
    }
    return true;
}

void draw_answers(const char *answers)
{
    const struct box screen = screen_box();
    struct pen pen = pen_at(screen, screen.height - 1);

    for (const char *at = answers; *at; at += *at == '|') {
        const int key = (int)strcspn(at, " "), all = (int)strcspn(at, "|");

        if (pen.x + all <= pen.end) {
            pen_printf(&pen, LOOK_KEY, "%.*s", key, at);
            pen_printf(&pen, LOOK_BAR, "%.*s", all - key, at + key);
            pen_fill(&pen, LOOK_BAR, " ", pen.x + 2);
        }
        at += all;
    }
    pen_fill(&pen, LOOK_BAR, " ", pen.end);
}

static int32_t inner_width(void)
{
    return max_i32(8, min_i32(screen_box().width - 4, WIDEST));
}

/* Draws a frame for up to `rows` rows, and returns the inside. A box at the top leaves the checksums in view. */
static struct box draw_box(const char *title, int32_t rows, bool sits_high)
{
    const struct box screen = screen_box();
    const int32_t width = inner_width() + 4, height = max_i32(3, min_i32(rows + 2, screen.height - 2));
    const struct box frame = { max_i32(0, (screen.width - width) / 2),
                               sits_high ? 1 : max_i32(0, (screen.height - 1 - height) / 2), width, height };

    for (int32_t y = 0; y < height; y++) {
        struct pen pen = pen_at(frame, y);
        const bool is_top = y == 0, is_bottom = y == height - 1;

        pen_put(&pen, LOOK_BORDER, glyph(is_top ? GLYPH_TOP_LEFT : is_bottom ? GLYPH_BOTTOM_LEFT : GLYPH_VERTICAL));
        if (is_top || is_bottom)
            draw_rule((struct pen){ pen.x, pen.y, pen.end - 1 }, LOOK_TITLE, is_top ? title : NULL);
        else
            pen_fill(&pen, LOOK_TEXT, " ", pen.end);
        pen.x = pen.end - 1;
        pen_put(&pen, LOOK_BORDER, glyph(is_top ? GLYPH_TOP_RIGHT : is_bottom ? GLYPH_BOTTOM_RIGHT : GLYPH_VERTICAL));
    }
    return (struct box){ frame.x + 2, frame.y + 1, width - 4, height - 2 };
}

static int32_t scroll_step(struct key key, int32_t page, int32_t count)
{
    static const struct {
        int32_t code, lines, pages;
    } steps[] = { { K_UP, -1, 0 },        { K_DOWN, 1, 0 },     { K_WHEEL_UP, -3, 0 },
                  { K_WHEEL_DOWN, 3, 0 }, { K_PAGE_UP, 0, -1 }, { K_PAGE_DOWN, 0, 1 } };

    for (size_t i = 0; i < COUNT_OF(steps); i++)
        if (steps[i].code == key.code)
            return steps[i].lines + steps[i].pages * page;
    return key.code == K_HOME ? -count : key.code == K_END ? count : 0;
}

static void draw_position(struct box inside, int32_t shown_to, int32_t count)
{
    struct pen pen = { inside.x + inside.width - 16, inside.y + inside.height, inside.x + inside.width };

    pen_printf(&pen, LOOK_DIM, " %" PRId32 " of %" PRId32 " ", shown_to, count);
}

void page_add(struct page *page, enum role role, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    const char *text = arena_vprintf(page->arena, format, args);
    va_end(args);
    VEC_PUSH(page->arena, &page->lines, (struct page_line){ text, role });
}

void page_add_text(struct page *page, const char *text)
{
    for (const char *at = text; *at; at += *at == '\n') {
        page_add(page, LOOK_TEXT, "%.*s", (int)strcspn(at, "\n"), at);
        at += strcspn(at, "\n");
    }
}

void page_add_step(struct page *page, const struct step *step)
{
    const string_list lines = step_lines(page->arena, step);

    page_add(page, LOOK_TITLE, "%s", step->title);
    VEC_EACH (const char *const, line, &lines)
        page_add(page, text_starts_with(*line, "warning: ") ? LOOK_WARNING : LOOK_TEXT, "  %s", *line);
}

static bool is_answer(struct app *app, const char *answers, struct key key)
{
    const char *name = key.code < K_UP ? arena_printf(app->arena, "|%s ", name_of_key(app->arena, key.code)) : "none";

    return key.code < 0x80 && strstr(arena_printf(app->arena, "|%s", answers), name);
}

/* Returns the first row, brought within bounds. */
static int32_t draw_page(const struct page *page, int32_t top, int32_t *height, int32_t *count)
{
    struct arena arena = { 0 };
    struct page wrapped = { .arena = &arena };

    VEC_EACH (const struct page_line, line, &page->lines) {
        string_list parts = { 0 };

        text_wrap(&arena, line->text, inner_width(), &parts);
        VEC_EACH (const char *const, part, &parts)
            VEC_PUSH(&arena, &wrapped.lines, (struct page_line){ *part, line->role });
    }
    *count = (int32_t)wrapped.lines.count;

    const struct box inside = draw_box(page->title, *count, false);
    *height = inside.height;
    top = max_i32(0, min_i32(top, *count - inside.height));
    for (int32_t y = 0; y < inside.height && top + y < *count; y++) {
        struct pen pen = pen_at(inside, y);

        pen_put(&pen, wrapped.lines.items[top + y].role, wrapped.lines.items[top + y].text);
    }
    if (*count > inside.height)
        draw_position(inside, top + inside.height, *count);
    arena_free(&arena);
    return top;
}

int32_t page_show(struct app *app, const struct page *page, const char *answers)
{
    for (int32_t top = 0, height = 0, count = 0;;) {
        draw_frame(app);
        top = draw_page(page, top, &height, &count);
        draw_answers(arena_printf(app->arena, "%s%sEsc %s%s", answers, *answers ? "|" : "",
                                  *answers ? "Cancel" : "Close", count > height ? "|Down More" : ""));
        screen_show(NULL);

        struct key key = input_read(app, -1);
        if (is_answer(app, answers, key))
            return key.code;
        if (key_cancels(key) || key.code == 'q' || (!*answers && key.code == K_ENTER))
            return K_ESCAPE;
        key.code = key.code == 'j' ? K_DOWN : key.code == 'k' ? K_UP : key.code == ' ' ? K_PAGE_DOWN : key.code;
        top += scroll_step(key, height, count);
    }
}

bool confirm(struct app *app, const char *title, const char *question, const char *yes)
{
    struct page page = { app->arena, .title = title };

    page_add_text(&page, question);
    return page_show(app, &page, arena_printf(app->arena, "y %s|n No", yes)) == 'y';
}

struct menu_view {
    struct text filter;
    VEC(size_t) shown;
    int32_t cursor, top;
    struct box list;
};

/* Those that start with the typed text come first. */
static void narrow(struct app *app, const struct menu *menu, struct menu_view *view)
{
    const char *filter = text_string(&view->filter);

    view->shown.count = 0;
    view->cursor = 0;
    for (uint32_t pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < menu->choices.count; i++) {
            const struct choice *choice = &menu->choices.items[i];
            const bool starts = strcasestr(choice->label, filter) == choice->label;

            if (pass == 0 ? !starts
                          : starts || (!strcasestr(choice->label, filter) &&
                                       !(choice->detail && strcasestr(choice->detail, filter))))
                continue;
            if (i == menu->current && !*filter)
                view->cursor = (int32_t)view->shown.count;
            VEC_PUSH(app->arena, &view->shown, i);
        }
}

static void draw_choice(struct pen pen, const struct menu *menu, const struct choice *choice, bool is_cursor,
                        int32_t label_width)
{
    const enum role over = is_cursor ? LOOK_CURSOR : LOOK_TEXT;
    const int32_t detail_column = pen.x + label_width + (menu->has_ticks ? 8 : 4);

    pen_put(&pen, over, is_cursor ? "> " : "  ");
    if (menu->has_ticks)
        pen_put(&pen, over, choice->is_ticked ? "[x] " : "[ ] ");
    pen_put_layered(&pen, choice->role, over, choice->label);
    pen_fill(&pen, over, " ", max_i32(pen.x + 1, detail_column));
    pen_put_layered(&pen, LOOK_DIM, over, choice->detail ? choice->detail : "");
    pen_fill(&pen, over, " ", pen.end);
}

static void draw_menu(struct app *app, const struct menu *menu, struct menu_view *view)
{
    enum { MORE_ROWS = 6 };
    const int32_t count = (int32_t)view->shown.count,
                  more_rows =
                      menu->choices.count && menu->choices.items->more && screen_box().height >= 16 ? MORE_ROWS : 0;
    const struct box inside = draw_box(
        view->filter.len ? arena_printf(app->arena, "%s: %.200s", menu->title, view->filter.chars) : menu->title,
        min_i32((int32_t)menu->choices.count, menu->on_change ? 8 : INT16_MAX) + more_rows, menu->on_change);
    int32_t label_width = 0;
    string_list more = { 0 };

    view->list = (struct box){ inside.x, inside.y, inside.width, max_i32(1, inside.height - more_rows) };
    view->top = max_i32(min_i32(view->top, view->cursor), view->cursor - view->list.height + 1);
    for (size_t i = 0; i < min_size(menu->choices.count, 500); i++)
        label_width = min_i32(max_i32(label_width, text_width(menu->choices.items[i].label)), inside.width / 2);
    for (int32_t y = 0; y < view->list.height && view->top + y < count; y++)
        draw_choice(pen_at(view->list, y), menu, &menu->choices.items[view->shown.items[view->top + y]],
                    view->top + y == view->cursor, label_width);
    if (!count) {
        struct pen pen = pen_at(view->list, 0);

        pen_put(&pen, LOOK_DIM, "  nothing matches; Backspace widens the list");
    }
    if (count > view->list.height)
        draw_position(inside, view->cursor + 1, count);
    if (more_rows && count)
        text_wrap(app->arena, menu->choices.items[view->shown.items[view->cursor]].more, inside.width, &more);
    if (more_rows)
        draw_rule(pen_at(inside, view->list.height), LOOK_DIM, NULL);
    for (size_t i = 0; i < more.count; i++) {
        struct pen pen = pen_at(inside, view->list.height + 1 + (int32_t)i);

        pen_put(&pen, LOOK_TEXT, more.items[i]);
    }
    draw_answers(menu->has_ticks ? "Space Tick|Enter Done|Esc Cancel" : "Enter Choose|a-z Narrow the list|Esc Cancel");
}

bool menu_run(struct app *app, struct menu *menu)
{
    struct menu_view view = { .filter = { .arena = app->arena } };

    narrow(app, menu, &view);
    for (struct key key = { .code = K_NONE };;) {
        if (!key_is_text(key) || !view.list.height || !input_is_waiting(app)) {
            draw_frame(app);
            draw_menu(app, menu, &view);
            screen_show(NULL);
        }
        key = input_read(app, -1);

        const int32_t count = (int32_t)view.shown.count;
        const bool clicked =
            key.code == K_CLICK && box_holds(view.list, key.x, key.y) && view.top + key.y - view.list.y < count;
        const bool ticks = menu->has_ticks && (key.code == ' ' || clicked);
        const size_t before = menu->current;
        if (key_cancels(key))
            return false;
        view.cursor = clicked ? view.top + key.y - view.list.y
                              : max_i32(0, min_i32(view.cursor + scroll_step(key, view.list.height, count), count - 1));
        if (!ticks && type_into(&view.filter, key))
            narrow(app, menu, &view);
        if (!view.shown.count)
            continue;
        menu->current = view.shown.items[view.cursor];
        menu->choices.items[menu->current].is_ticked ^= ticks;
        if (menu->on_change && (ticks || (!menu->has_ticks && menu->current != before)))
            menu->on_change(app, menu);
        if (key.code == K_ENTER || (clicked && !ticks))
            return true;
    }
}
