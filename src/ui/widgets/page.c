/* A box of text that scrolls, and that may end in a question. */
#include "ops/change.h"
#include "ui/remedies.h"
#include "ui/widgets/box.h"
#include "ui/widgets/dialog.h"

void page_add(struct page *page, enum role role, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    const char *text = arena_vprintf(page->arena, format, args);
    va_end(args);
    VEC_PUSH(page->arena, &page->lines, (struct page_line){ .text = text, .role = role });
}

void page_add_text(struct page *page, const char *text)
{
    for (const char *at = text; *at; at += *at == '\n') {
        page_add(page, LOOK_TEXT, "%.*s", (int)strcspn(at, "\n"), at);
        at += strcspn(at, "\n");
    }
}

static void add_step_line(struct page *page, enum role role, enum step_part part, const char *text)
{
    VEC_PUSH(page->arena, &page->lines,
             (struct page_line){ .text = text, .role = role, .step = page->step_count, .part = part });
}

void page_add_step(struct page *page, const struct step *step)
{
    struct arena *arena = page->arena;
    const string_list lines = step_change_lines(arena, step);

    page->step_count++;
    add_step_line(page, LOOK_TITLE, PART_HEADING, step->title);
    VEC_EACH (const char *const, note, &step->notes)
        add_step_line(page, LOOK_TEXT, PART_NOTE, arena_printf(arena, "  %s", *note));
    VEC_EACH (const struct warning, warning, &step->warnings)
        add_step_line(page, LOOK_WARNING, PART_WARNING,
                      arena_printf(arena, "  warning: %s", with_remedy(arena, warning->text, warning->remedy)));
    VEC_EACH (const char *const, line, &lines)
        add_step_line(page, LOOK_TEXT, PART_FIELD, arena_printf(arena, "  %s", *line));
}

static bool is_answer(struct app *app, const char *answers, struct key key)
{
    const char *name = key.code < K_UP ? arena_printf(app->arena, "|%s ", name_of_key(app->arena, key.code)) : "none";

    return key.code < 0x80 && strstr(arena_printf(app->arena, "|%s", answers), name);
}

/* How a page is shown. One whose steps fold has a cursor. */
struct page_view {
    const struct page *page;
    bool has_cursor;
    bool *is_open; /* by step */
    int32_t top, cursor, height, count;
    size_t step;     /* the one at the cursor, or 0 */
    bool seeks_step; /* the cursor is to go to that step's first row */
};

static bool folds_steps(const struct page *page)
{
    enum { MOST_FIELDS_UNFOLDED = 12 };
    size_t fields = 0;

    VEC_EACH (const struct page_line, line, &page->lines)
        fields += line->part == PART_FIELD;
    return page->step_count > 1 || fields > MOST_FIELDS_UNFOLDED;
}

static struct page wrap_page(struct arena *arena, const struct page_view *view)
{
    struct page wrapped = { .arena = arena };

    VEC_EACH (const struct page_line, line, &view->page->lines) {
        const bool is_heading = view->has_cursor && line->part == PART_HEADING;
        const bool is_open = !view->has_cursor || view->is_open[line->step];
        const int32_t width = box_inner_width() - (view->has_cursor ? 2 : 0);
        const char *text = is_heading
                               ? arena_printf(arena, "%s %s", glyph(is_open ? GLYPH_OPEN : GLYPH_CLOSED), line->text)
                               : line->text;
        string_list parts = { 0 };

        if (is_heading && !is_open && view->page->step_count > 1)
            VEC_PUSH(arena, &parts, text);
        else if (is_open || (line->part != PART_FIELD && (line->part != PART_NOTE || view->page->step_count == 1)))
            text_wrap(arena, text, width, &parts);
        VEC_EACH (const char *const, part, &parts)
            VEC_PUSH(arena, &wrapped.lines,
                     (struct page_line){ .text = *part, .role = line->role, .step = line->step });
    }
    return wrapped;
}

static void place_cursor(struct page_view *view, const struct page *wrapped)
{
    for (int32_t row = view->count; view->seeks_step && row-- > 0;)
        view->cursor = wrapped->lines.items[row].step == view->step ? row : view->cursor;
    view->seeks_step = false;
    view->cursor = max_i32(0, min_i32(view->cursor, view->count - 1));
    view->step = wrapped->lines.items[view->cursor].step;
    view->top = max_i32(min_i32(view->top, view->cursor), view->cursor - view->height + 1);
}

static void draw_page(struct page_view *view)
{
    struct arena arena = { 0 };
    const struct page wrapped = wrap_page(&arena, view);

    view->count = (int32_t)wrapped.lines.count;

    const struct box inside = draw_box(view->page->title, view->count, false);
    view->height = inside.height;
    if (!wrapped.lines.items) {
        arena_free(&arena);
        return;
    }
    if (view->has_cursor)
        place_cursor(view, &wrapped);
    view->top = max_i32(0, min_i32(view->top, view->count - inside.height));
    for (int32_t y = 0; y < inside.height && view->top + y < view->count; y++) {
        const struct page_line *line = &wrapped.lines.items[view->top + y];
        const bool is_cursor = view->has_cursor && view->top + y == view->cursor;
        struct pen pen = pen_at(inside, y);

        if (view->has_cursor)
            pen_put(&pen, LOOK_KEY, is_cursor ? "> " : "  ");
        pen_put_layered(&pen, line->role, is_cursor ? LOOK_CURSOR : LOOK_TEXT, line->text);
    }
    if (view->count > inside.height)
        draw_box_position(inside, view->top + inside.height, view->count);
    arena_free(&arena);
}

/* Returns whether the key was one that opens or closes steps. */
static bool fold_steps(struct page_view *view, int32_t code)
{
    const bool opens = code == K_RIGHT || code == 'l', closes = code == K_LEFT || code == 'h';

    if (!view->has_cursor || (!opens && !closes && code != ' ' && code != K_TAB))
        return false;

    const bool is_open = opens || (!closes && !view->is_open[view->step]);
    for (size_t step = 0; step <= view->page->step_count; step++)
        if (code == K_TAB || step == view->step)
            view->is_open[step] = is_open;
    view->seeks_step = view->step;
    /* What has just opened should be in view. */
    view->top = is_open ? view->cursor : view->top;
    return true;
}

int32_t page_show(struct app *app, const struct page *page, const char *answers)
{
    struct page_view view = { .page = page,
                              .has_cursor = folds_steps(page),
                              .is_open = ARENA_ARRAY(app->arena, bool, page->step_count + 1),
                              .step = 1,
                              .seeks_step = true };

    for (;;) {
        draw_frame(app);
        draw_page(&view);
        draw_answers(arena_printf(app->arena, "%s%sEsc %s%s%s", answers, *answers ? "|" : "",
                                  *answers ? "Cancel" : "Close", view.has_cursor ? "|Space Fields|Tab All" : "",
                                  view.count > view.height ? "|Down More" : ""));
        screen_show(NULL);

        struct key key = input_read(app, -1);
        if (is_answer(app, answers, key))
            return key.code;
        if (key_cancels(key) || key.code == 'q' || (!*answers && key.code == K_ENTER))
            return K_ESCAPE;
        if (fold_steps(&view, key.code))
            continue;
        key.code = key.code == 'j' ? K_DOWN : key.code == 'k' ? K_UP : key.code == ' ' ? K_PAGE_DOWN : key.code;
        *(view.has_cursor ? &view.cursor : &view.top) += scroll_step(key, view.height, view.count);
    }
}

bool confirm(struct app *app, const char *title, const char *question, const char *yes)
{
    struct page page = { .arena = app->arena, .title = title };

    page_add_text(&page, question);
    return page_show(app, &page, arena_printf(app->arena, "y %s|n No", yes)) == 'y';
}
