#define NCURSES_WIDECHAR 1
#define NCURSES_NOMACROS 1
#include "ui/term/screen.h"

#include <curses.h>
#include <langinfo.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

#include "ui/term/terminal_type.h"

static struct {
    SCREEN *screen;
    FILE *input;
    bool ascii, has_colour;
    attr_t styles[LOOK_COUNT];
    bool has_background[LOOK_COUNT];
} terminal;

bool screen_open(bool ascii, struct error *err)
{
    const char *no_colour = getenv("NO_COLOR");

    setlocale(LC_CTYPE, "");
    /* Standard input may be the image. */
    terminal.input = isatty(STDIN_FILENO) ? stdin : fopen("/dev/tty", "re");
    terminal.screen = terminal.input && terminal_type_choose() ? newterm(NULL, stdout, terminal.input) : NULL;
    if (!terminal.screen)
        return error_set(err, "cannot start the UI on this terminal (TERM is '%s'); the commands work without one",
                         getenv("TERM") ? getenv("TERM") : "");
    terminal.ascii = ascii || !text_equal(nl_langinfo(CODESET), "UTF-8");
    terminal.has_colour = has_colors() && !(no_colour && *no_colour) && start_color() == OK;
    if (terminal.has_colour)
        use_default_colors();
    keyboard_open(fileno(terminal.input));
    return true;
}

void screen_close(void)
{
    keyboard_close();
    endwin();
    delscreen(terminal.screen);
    if (terminal.input != stdin)
        fclose(terminal.input);
}

bool screen_has_colour(void)
{
    return terminal.has_colour;
}

/* A direct-colour terminal takes every number from 8 up as 0xRRGGBB. */
static int colour_for(struct colour colour)
{
    if (COLORS >= 1 << 24 && colour.rich >= 8)
        return palette_rgb(colour.rich);
    return COLORS >= 256 ? colour.rich : colour.basic;
}

void screen_set_theme(const struct theme *theme)
{
    const struct look *base = &theme->looks[LOOK_TEXT];

    for (size_t role = 0; role < LOOK_COUNT; role++) {
        const struct look *look = &theme->looks[role];
        const int foreground = colour_for(look->foreground), background = colour_for(look->background);

        terminal.styles[role] = (look->style & STYLE_BOLD ? A_BOLD : 0) | (look->style & STYLE_DIM ? A_DIM : 0) |
                                (look->style & STYLE_UNDERLINE ? A_UNDERLINE : 0) |
                                (look->style & STYLE_REVERSE ? A_REVERSE : 0);
        terminal.has_background[role] = background != COLOUR_DEFAULT;
        if (terminal.has_colour)
            init_extended_pair((int)role + 1, foreground == COLOUR_DEFAULT ? colour_for(base->foreground) : foreground,
                               background == COLOUR_DEFAULT ? colour_for(base->background) : background);
    }
    wbkgdset(stdscr, ' ' | (terminal.has_colour ? (chtype)COLOR_PAIR(LOOK_TEXT + 1) : 0));
    clearok(stdscr, TRUE);
}

struct box screen_box(void)
{
    return (struct box){ .x = 0, .y = 0, .width = COLS, .height = LINES };
}

void screen_erase(void)
{
    werase(stdscr);
}

void screen_show(const struct pen *caret)
{
    curs_set(caret != NULL);
    wmove(stdscr, caret ? caret->y : 0, caret ? min_i32(caret->x, COLS - 1) : 0);
    wrefresh(stdscr);
}

const char *glyph(enum glyph which)
{
    static const struct {
        const char *fancy, *plain;
    } glyphs[GLYPH_COUNT] = {
        [GLYPH_HORIZONTAL] = { .fancy = "─", .plain = "-" },   [GLYPH_VERTICAL] = { .fancy = "│", .plain = "|" },
        [GLYPH_TEE_DOWN] = { .fancy = "┬", .plain = "+" },     [GLYPH_TEE_UP] = { .fancy = "┴", .plain = "+" },
        [GLYPH_TEE_RIGHT] = { .fancy = "├", .plain = "+" },    [GLYPH_TOP_LEFT] = { .fancy = "┌", .plain = "+" },
        [GLYPH_TOP_RIGHT] = { .fancy = "┐", .plain = "+" },    [GLYPH_BOTTOM_LEFT] = { .fancy = "└", .plain = "+" },
        [GLYPH_BOTTOM_RIGHT] = { .fancy = "┘", .plain = "+" }, [GLYPH_CLOSED] = { .fancy = "▸", .plain = "+" },
        [GLYPH_OPEN] = { .fancy = "▾", .plain = "-" },         [GLYPH_OK] = { .fancy = "✓", .plain = "ok" },
        [GLYPH_BAD] = { .fancy = "✗", .plain = "BAD" },        [GLYPH_MORE] = { .fancy = "…", .plain = "~" },
        [GLYPH_FULL] = { .fancy = "█", .plain = "#" },         [GLYPH_SHADED] = { .fancy = "▒", .plain = "=" },
        [GLYPH_FREE] = { .fancy = "·", .plain = "." },         [GLYPH_HERE] = { .fancy = "▲", .plain = "^" },
        [GLYPH_BRANCH] = { .fancy = "├", .plain = "|" },       [GLYPH_LAST_BRANCH] = { .fancy = "└", .plain = "`" },
        [GLYPH_DARK] = { .fancy = "▓", .plain = "%" },         [GLYPH_LIGHT] = { .fancy = "░", .plain = ":" },
        [GLYPH_VERSUS] = { .fancy = "⇄", .plain = "<>" },
    };

    return terminal.ascii ? glyphs[which].plain : glyphs[which].fancy;
}

struct pen pen_at(struct box box, int32_t row)
{
    return (
        struct pen){ .x = box.x, .y = box.y + row, .end = row >= 0 && row < box.height ? box.x + box.width : box.x };
}

/* The next character as it is shown, and its width. What this terminal cannot show is a question mark. */
static size_t next_character(const char *text, wchar_t *character, int32_t *width)
{
    uint32_t code = (uint8_t)*text;
    const size_t len = code < 0x80 ? 1 : utf8_decode((const uint8_t *)text, strnlen(text, 4), &code);

    *character = (wchar_t)code;
    *width = code < 0x80 ? 1 : wcwidth(*character);
    if (!len || *width < 1 || (terminal.ascii && code >= 0x80)) {
        *character = L'?';
        *width = 1;
    }
    return len ? len : 1;
}

static int32_t width_of_escaped(const char *text)
{
    int32_t total = 0, width = 0;

    for (wchar_t character = 0; *text && total < INT16_MAX; total += width)
        text += next_character(text, &character, &width);
    return total;
}

static const char *escaped(struct arena *arena, const char *text)
{
    for (const char *at = text; *at; at++)
        if (*at < ' ' || *at > '~')
            return text_safe(arena, text);
    return text;
}

int32_t text_width(const char *text)
{
    struct arena arena = { 0 };
    const int32_t width = width_of_escaped(escaped(&arena, text));

    arena_free(&arena);
    return width;
}

const char *text_tail(const char *text, int32_t width)
{
    const char *tail = text + strlen(text);

    while (tail > text) {
        const char *longer = tail - 1;

        while (longer > text && (*longer & 0xc0) == 0x80)
            longer--;
        if (text_width(longer) > width)
            break;
        tail = longer;
    }
    return tail;
}

const char *text_shorten(struct arena *arena, const char *text, int32_t width)
{
    const char *safe = escaped(arena, text), *end = safe;
    wchar_t character = 0;

    if (width_of_escaped(safe) <= width)
        return safe;

    const char *tail = text_tail(safe, (width - 1) / 2);
    for (int32_t room = width - 1 - text_width(tail), step = 0; *end;) {
        const size_t len = next_character(end, &character, &step);

        if ((room -= step) < 0)
            break;
        end += len;
    }
    return arena_printf(arena, "%.*s%s%s", (int)(end - safe), safe, glyph(GLYPH_MORE), tail);
}

static void put_within(struct pen *pen, const char *text, int32_t end)
{
    wchar_t character = 0;
    int32_t width = 0;

    for (size_t len = 0; *text; text += len) {
        len = next_character(text, &character, &width);
        if (pen->x + width > end)
            return;
        mvwaddnwstr(stdscr, pen->y, pen->x, &character, 1);
        pen->x += width;
    }
}

void pen_put_layered(struct pen *pen, enum role role, enum role over, const char *text)
{
    struct arena arena = { 0 };
    const char *safe = escaped(&arena, text);
    const bool fits = pen->x + width_of_escaped(safe) <= pen->end;
    const enum role colours = over != LOOK_TEXT && terminal.has_background[over] ? over : role;

    wattr_set(stdscr, terminal.styles[role] | terminal.styles[over], (short)(terminal.has_colour ? colours + 1 : 0),
              NULL);
    put_within(pen, safe, fits ? pen->end : pen->end - 1);
    if (!fits) {
        put_within(pen, glyph(GLYPH_MORE), pen->end);
        put_within(pen, " ", pen->end);
    }
    arena_free(&arena);
}

void pen_put(struct pen *pen, enum role role, const char *text)
{
    pen_put_layered(pen, role, LOOK_TEXT, text);
}

void pen_printf(struct pen *pen, enum role role, const char *format, ...)
{
    char text[2048];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    pen_put(pen, role, text);
}

void pen_fill(struct pen *pen, enum role role, const char *character, int32_t to)
{
    pen_put(pen, role, "");
    for (int32_t x = pen->x; x < min_i32(to, pen->end); x++)
        put_within(pen, character, pen->end);
}

void pen_put_right(struct pen *pen, enum role role, const char *text)
{
    struct pen right = { .x = max_i32(pen->x, pen->end - text_width(text)), .y = pen->y, .end = pen->end };

    pen->end = max_i32(pen->x, right.x - 2);
    pen_put(&right, role, text);
}

void draw_rule(struct pen pen, enum role title_role, const char *title)
{
    pen_fill(&pen, LOOK_BORDER, glyph(GLYPH_HORIZONTAL), pen.x + 1);
    if (title && *title)
        pen_printf(&pen, title_role, " %s ", title);
    pen_fill(&pen, LOOK_BORDER, glyph(GLYPH_HORIZONTAL), pen.end);
}

void text_wrap(struct arena *arena, const char *text, int32_t width, string_list *lines)
{
    const char *at = text_safe(arena, text);
    const int32_t indent = min_i32((int32_t)strspn(at, " "), width / 2);

    at += indent;
    do {
        const char *end = at, *space = NULL;
        wchar_t character = 0;

        for (int32_t used = indent, step = 0; *end;) {
            const size_t len = next_character(end, &character, &step);

            space = *end == ' ' ? end : space;
            if ((used += step) > width && end > at)
                break;
            end += len;
        }
        end = *end && space && space > at ? space : end;
        VEC_PUSH(arena, lines, arena_printf(arena, "%*s%.*s", indent, "", (int)(end - at), at));
        at = end + strspn(end, " ");
    } while (*at);
}
