#define NCURSES_WIDECHAR 1
#define NCURSES_NOMACROS 1
#include "ui/screen.h"

#include <curses.h>
#include <langinfo.h>
#include <locale.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

#include "base/progress.h"

static volatile sig_atomic_t hung_up;
static struct {
    SCREEN *screen;
    FILE *input;
    bool ascii, has_colour;
    attr_t styles[LOOK_COUNT];
    bool has_background[LOOK_COUNT];
} terminal;

static void hang_up(int signal_number)
{
    (void)signal_number;
    hung_up = 1;
    progress_cancel();
}

/* Terminals disagree about these, and TERM often names another terminal than the one in use. */
static void learn_other_keys(void)
{
    static const struct {
        const char *sequence;
        int code;
    } others[] = { { "\033[1~", KEY_HOME }, { "\033[H", KEY_HOME }, { "\033OH", KEY_HOME }, { "\033[4~", KEY_END },
                   { "\033[F", KEY_END },   { "\033OF", KEY_END },  { "\033[A", KEY_UP },   { "\033[B", KEY_DOWN },
                   { "\033[C", KEY_RIGHT }, { "\033[D", KEY_LEFT } };

    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (key_defined(others[i].sequence) == 0)
            define_key(others[i].sequence, others[i].code);
}

bool screen_open(bool ascii, struct error *err)
{
    const struct sigaction ending = { .sa_handler = hang_up };
    const char *no_colour = getenv("NO_COLOR"), *type = getenv("TERM");

    setlocale(LC_CTYPE, "");
    /* Standard input may be the image. */
    terminal.input = isatty(STDIN_FILENO) ? stdin : fopen("/dev/tty", "re");
    terminal.screen = terminal.input && !text_equal(type, "dumb") ? newterm(NULL, stdout, terminal.input) : NULL;
    if (!terminal.screen)
        return error_set(err, "cannot start the UI on this terminal (TERM is '%s'); the commands work without one",
                         type ? type : "");
    terminal.ascii = ascii || !text_equal(nl_langinfo(CODESET), "UTF-8");
    terminal.has_colour = has_colors() && !(no_colour && *no_colour) && start_color() == OK;
    if (terminal.has_colour)
        use_default_colors();
    raw();
    noecho();
    keypad(stdscr, TRUE);
    nodelay(stdscr, TRUE);
    learn_other_keys();
    set_escdelay(25);
    mouseinterval(0);
    mousemask(BUTTON1_PRESSED | BUTTON4_PRESSED | BUTTON5_PRESSED, NULL);
    sigaction(SIGHUP, &ending, NULL);
    sigaction(SIGTERM, &ending, NULL);
    sigaction(SIGINT, &ending, NULL);
    return true;
}

void screen_close(void)
{
    endwin();
    delscreen(terminal.screen);
    if (terminal.input != stdin)
        fclose(terminal.input);
}

bool screen_has_colour(void)
{
    return terminal.has_colour;
}

static short colour_for(struct colour colour)
{
    return (short)(COLORS >= 256 ? colour.rich : colour.basic);
}

void screen_set_theme(const struct theme *theme)
{
    const struct look *base = &theme->looks[LOOK_TEXT];

    for (size_t role = 0; role < LOOK_COUNT; role++) {
        const struct look *look = &theme->looks[role];
        const short foreground = colour_for(look->foreground), background = colour_for(look->background);

        terminal.styles[role] = (look->style & STYLE_BOLD ? A_BOLD : 0) | (look->style & STYLE_DIM ? A_DIM : 0) |
                                (look->style & STYLE_UNDERLINE ? A_UNDERLINE : 0) |
                                (look->style & STYLE_REVERSE ? A_REVERSE : 0);
        terminal.has_background[role] = background != COLOUR_DEFAULT;
        if (terminal.has_colour)
            init_pair((short)(role + 1),
                      (short)(foreground == COLOUR_DEFAULT ? colour_for(base->foreground) : foreground),
                      (short)(background == COLOUR_DEFAULT ? colour_for(base->background) : background));
    }
    wbkgdset(stdscr, ' ' | (terminal.has_colour ? (chtype)COLOR_PAIR(LOOK_TEXT + 1) : 0));
    clearok(stdscr, TRUE);
}

struct box screen_box(void)
{
    return (struct box){ 0, 0, COLS, LINES };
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

static struct key mouse_key(void)
{
    MEVENT event;

    if (getmouse(&event) != OK)
        return (struct key){ .code = K_NONE };
    return (struct key){ event.bstate & BUTTON4_PRESSED   ? K_WHEEL_UP
                         : event.bstate & BUTTON5_PRESSED ? K_WHEEL_DOWN
                         : event.bstate & BUTTON1_PRESSED ? K_CLICK
                                                          : K_NONE,
                         event.x, event.y };
}

static const struct {
    int32_t code;
    wint_t curses_code;
    const char *name;
} named_keys[] = {
    { K_UP, KEY_UP, "Up" },
    { K_DOWN, KEY_DOWN, "Down" },
    { K_LEFT, KEY_LEFT, "Left" },
    { K_RIGHT, KEY_RIGHT, "Right" },
    { K_PAGE_UP, KEY_PPAGE, "PgUp" },
    { K_PAGE_DOWN, KEY_NPAGE, "PgDn" },
    { K_HOME, KEY_HOME, "Home" },
    { K_END, KEY_END, "End" },
    { K_DELETE, KEY_DC, "Del" },
    { K_F1, KEY_F(1), "F1" },
    { K_F3, KEY_F(3), "F3" },
    { K_F10, KEY_F(10), "F10" },
    { K_BACKSPACE, KEY_BACKSPACE, "Bksp" },
    { K_ENTER, KEY_ENTER, "Enter" },
    { K_TAB, KEY_BTAB, "Tab" },
    { K_ESCAPE, 0, "Esc" },
    { ' ', 0, "Space" },
};

static struct key translate(int kind, wint_t code)
{
    if (kind == KEY_CODE_YES && code == KEY_MOUSE)
        return mouse_key();
    for (size_t i = 0; kind == KEY_CODE_YES && i < COUNT_OF(named_keys); i++)
        if (named_keys[i].curses_code == code)
            return (struct key){ .code = named_keys[i].code };
    if (kind == OK && code == K_CONTROL('z')) {
        /* The whole job stops, as it would had the terminal sent the signal. */
        endwin();
        kill(0, SIGTSTP);
    }
    if (kind == OK && (code == K_CONTROL('z') || code == K_CONTROL('l')))
        clearok(curscr, TRUE);
    else if (kind == OK)
        return (struct key){ .code = code == '\r' ? K_ENTER : code == '\b' ? K_BACKSPACE : (int32_t)code };
    return (struct key){ .code = K_NONE };
}

struct key screen_read_key(int32_t timeout_ms)
{
    struct pollfd waiting = { fileno(terminal.input), POLLIN, 0 };
    wint_t code = 0;
    int kind = hung_up ? ERR : wget_wch(stdscr, &code);

    if (kind == ERR && !hung_up && timeout_ms) {
        if (poll(&waiting, 1, timeout_ms) > 0 && waiting.revents & (POLLHUP | POLLERR | POLLNVAL))
            hung_up = 1;
        kind = hung_up ? ERR : wget_wch(stdscr, &code);
    }
    return hung_up ? (struct key){ .code = K_HANGUP } : translate(kind, code);
}

const char *name_of_key(struct arena *arena, int32_t code)
{
    for (size_t i = 0; i < COUNT_OF(named_keys); i++)
        if (named_keys[i].code == code)
            return named_keys[i].name;
    return arena_printf(arena, "%s%c", code < ' ' ? "Ctrl-" : "", code < ' ' ? code + '@' : code);
}

const char *glyph(enum glyph which)
{
    static const char *const fancy[GLYPH_COUNT] = { "─", "│", "┬", "┴", "├", "┌", "┐", "└", "┘",
                                                    "▸", "▾", "✓", "✗", "…", "█", "▒", "·", "▲" };
    static const char *const plain[GLYPH_COUNT] = { "-", "|", "+",  "+",   "+", "+", "+", "+", "+",
                                                    "+", "-", "ok", "BAD", "~", "#", "=", ".", "^" };

    return (terminal.ascii ? plain : fancy)[which];
}

struct pen pen_at(struct box box, int32_t row)
{
    return (struct pen){ box.x, box.y + row, row >= 0 && row < box.height ? box.x + box.width : box.x };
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

static int32_t width_of_safe(const char *text)
{
    int32_t total = 0, width = 0;

    for (wchar_t character = 0; *text && total < INT16_MAX; total += width)
        text += next_character(text, &character, &width);
    return total;
}

static const char *made_safe(struct arena *arena, const char *text)
{
    for (const char *at = text; *at; at++)
        if (*at < ' ' || *at > '~')
            return text_safe(arena, text);
    return text;
}

int32_t text_width(const char *text)
{
    struct arena arena = { 0 };
    const int32_t width = width_of_safe(made_safe(&arena, text));

    arena_free(&arena);
    return width;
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
    const char *safe = made_safe(&arena, text);
    const bool fits = pen->x + width_of_safe(safe) <= pen->end;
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
    struct pen right = { max_i32(pen->x, pen->end - text_width(text)), pen->y, pen->end };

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
