#include "ui/widgets/box.h"

#include <inttypes.h>

enum { WIDEST = 110 };

int32_t box_inner_width(void)
{
    return max_i32(8, min_i32(screen_box().width - 4, WIDEST));
}

struct box draw_box(const char *title, int32_t rows, bool sits_high)
{
    const struct box screen = screen_box();
    const int32_t width = box_inner_width() + 4, height = max_i32(3, min_i32(rows + 2, screen.height - 2));
    const struct box frame = { .x = max_i32(0, (screen.width - width) / 2),
                               .y = sits_high ? 1 : max_i32(0, (screen.height - 1 - height) / 2),
                               .width = width,
                               .height = height };

    for (int32_t y = 0; y < height; y++) {
        struct pen pen = pen_at(frame, y);
        const bool is_top = y == 0, is_bottom = y == height - 1;

        pen_put(&pen, LOOK_BORDER, glyph(is_top ? GLYPH_TOP_LEFT : is_bottom ? GLYPH_BOTTOM_LEFT : GLYPH_VERTICAL));
        if (is_top || is_bottom)
            draw_rule((struct pen){ .x = pen.x, .y = pen.y, .end = pen.end - 1 }, LOOK_TITLE, is_top ? title : NULL);
        else
            pen_fill(&pen, LOOK_TEXT, " ", pen.end);
        pen.x = pen.end - 1;
        pen_put(&pen, LOOK_BORDER, glyph(is_top ? GLYPH_TOP_RIGHT : is_bottom ? GLYPH_BOTTOM_RIGHT : GLYPH_VERTICAL));
    }
    return (struct box){ .x = frame.x + 2, .y = frame.y + 1, .width = width - 4, .height = height - 2 };
}

int32_t draw_wrapped(struct box box, int32_t row, enum role role, const char *text)
{
    struct arena arena = { 0 };
    string_list lines = { 0 };

    text_wrap(&arena, text, max_i32(box.width, 1), &lines);
    for (size_t i = 0; i < lines.count; i++) {
        struct pen pen = pen_at(box, row + (int32_t)i);

        pen_put(&pen, role, lines.items[i]);
    }
    arena_free(&arena);
    return (int32_t)lines.count;
}

int32_t scroll_step(struct key key, int32_t page, int32_t count)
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

void draw_box_position(struct box inside, int32_t shown_to, int32_t count)
{
    struct pen pen = { .x = inside.x + inside.width - 16,
                       .y = inside.y + inside.height,
                       .end = inside.x + inside.width };

    pen_printf(&pen, LOOK_DIM, " %" PRId32 " of %" PRId32 " ", shown_to, count);
}
