/* Drawing on the terminal. Only this and keyboard.c use curses. */
#ifndef DROIDISK_UI_TERM_SCREEN_H
#define DROIDISK_UI_TERM_SCREEN_H

#include "ui/term/keyboard.h"
#include "ui/term/theme.h"

struct box {
    int32_t x, y, width, height;
};

/* Writes along one row, and no further than `end`. */
struct pen {
    int32_t x, y, end;
};

enum glyph {
    GLYPH_HORIZONTAL,
    GLYPH_VERTICAL,
    GLYPH_TEE_DOWN,
    GLYPH_TEE_UP,
    GLYPH_TEE_RIGHT,
    GLYPH_TOP_LEFT,
    GLYPH_TOP_RIGHT,
    GLYPH_BOTTOM_LEFT,
    GLYPH_BOTTOM_RIGHT,
    GLYPH_CLOSED,
    GLYPH_OPEN,
    GLYPH_OK,
    GLYPH_BAD,
    GLYPH_MORE,
    GLYPH_FULL,
    GLYPH_SHADED,
    GLYPH_FREE,
    GLYPH_HERE,
    GLYPH_BRANCH,
    GLYPH_LAST_BRANCH,
    GLYPH_DARK,
    GLYPH_LIGHT,
    GLYPH_VERSUS,
    GLYPH_COUNT,
};

bool screen_open(bool ascii, struct error *err);
void screen_close(void);
void screen_set_theme(const struct theme *theme);
bool screen_has_colour(void);
struct box screen_box(void);
void screen_erase(void);
/* With a pen, the terminal's cursor shows there. */
void screen_show(const struct pen *caret);

const char *glyph(enum glyph which);
struct pen pen_at(struct box box, int32_t row);
/* Text from an image is escaped here. What does not fit ends in an ellipsis. */
void pen_put(struct pen *pen, enum role role, const char *text);
void pen_printf(struct pen *pen, enum role role, const char *format, ...) PRINTF_LIKE(3);
/* With the style of `over` added, and its background if it has one. */
void pen_put_layered(struct pen *pen, enum role role, enum role over, const char *text);
/* Repeats one character up to column `to`. */
void pen_fill(struct pen *pen, enum role role, const char *character, int32_t to);
void pen_put_right(struct pen *pen, enum role role, const char *text);
/* A rule across the pen's row, with a title near its start. */
void draw_rule(struct pen pen, enum role title_role, const char *title);
int32_t text_width(const char *text);
/* The longest end of the text that fits in `width` columns. */
const char *text_tail(const char *text, int32_t width);
/* Cuts the middle out of a name that is wider than that, since its end tells it from its neighbours. */
const char *text_shorten(struct arena *arena, const char *text, int32_t width);
/* Breaks at spaces. Later lines are indented like the first. */
void text_wrap(struct arena *arena, const char *text, int32_t width, string_list *lines);

static inline int32_t min_i32(int32_t a, int32_t b)
{
    return a < b ? a : b;
}

static inline int32_t max_i32(int32_t a, int32_t b)
{
    return a > b ? a : b;
}

static inline bool box_holds(struct box box, int32_t x, int32_t y)
{
    return x >= box.x && x < box.x + box.width && y >= box.y && y < box.y + box.height;
}

#endif
