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

void page_add_step(struct page *page, const struct step *step)
{
    const string_list lines = step_change_lines(page->arena, step);

    page_add(page, LOOK_TITLE, "%s", step->title);
    VEC_EACH (const char *const, note, &step->notes)
        page_add(page, LOOK_TEXT, "  %s", *note);
    VEC_EACH (const struct warning, warning, &step->warnings)
        page_add(page, LOOK_WARNING, "  warning: %s", with_remedy(page->arena, warning->text, warning->remedy));
    VEC_EACH (const char *const, line, &lines)
        page_add(page, LOOK_TEXT, "  %s", *line);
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

        text_wrap(&arena, line->text, box_inner_width(), &parts);
        VEC_EACH (const char *const, part, &parts)
            VEC_PUSH(&arena, &wrapped.lines, (struct page_line){ .text = *part, .role = line->role });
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
        draw_box_position(inside, top + inside.height, *count);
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
    struct page page = { .arena = app->arena, .title = title };

    page_add_text(&page, question);
    return page_show(app, &page, arena_printf(app->arena, "y %s|n No", yes)) == 'y';
}
