/*
 * Curses can decode keys too, but it hands over a sequence that terminfo does not list as single characters, and each
 * of those would run an action. So sequences are delimited here by the grammar of ECMA-48, and only then looked up.
 */
#define NCURSES_NOMACROS 1
#include "ui/term/keyboard.h"

#include <curses.h>
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>
#include <wchar.h>

#include "base/job.h"
#include "base/system.h"

enum { NO_BYTE = -1, BELL = 7, EIGHT_BIT_CSI = 0x9b, TERMINAL_GONE = -1 };
/* How long to wait for a byte after Esc, which is also a key by itself, and for the rest of a sequence that has begun.
 */
enum { ESCAPE_WAIT_MS = 25, SEQUENCE_WAIT_MS = 500 };

static const char PASTE_START[] = "\033[200~", PASTE_END[] = "\033[201~";

static volatile sig_atomic_t hangup; /* a signal's number, or TERMINAL_GONE */
static volatile sig_atomic_t needs_setup;
static struct {
    int descriptor;
    uint8_t bytes[4096];
    size_t start, end;
    bool is_in_paste;
    double escape_time; /* when the last key was read, if it was Esc */
    struct arena paste_arena;
} input;

/* Terminals disagree about the sequences, and TERM often names another one than is in use, so all the usual ones count.
 */
static const struct named_key {
    int32_t code;
    int curses_code;
    const char *name;
    const char *sequences[4]; /* without the leading Esc */
} named_keys[] = {
    { .code = K_UP, .curses_code = KEY_UP, .name = "Up", .sequences = { "[A", "OA" } },
    { .code = K_DOWN, .curses_code = KEY_DOWN, .name = "Down", .sequences = { "[B", "OB" } },
    { .code = K_LEFT, .curses_code = KEY_LEFT, .name = "Left", .sequences = { "[D", "OD" } },
    { .code = K_RIGHT, .curses_code = KEY_RIGHT, .name = "Right", .sequences = { "[C", "OC" } },
    { .code = K_PAGE_UP, .curses_code = KEY_PPAGE, .name = "PgUp", .sequences = { "[5~" } },
    { .code = K_PAGE_DOWN, .curses_code = KEY_NPAGE, .name = "PgDn", .sequences = { "[6~" } },
    { .code = K_HOME, .curses_code = KEY_HOME, .name = "Home", .sequences = { "[H", "OH", "[1~", "[7~" } },
    { .code = K_END, .curses_code = KEY_END, .name = "End", .sequences = { "[F", "OF", "[4~", "[8~" } },
    { .code = K_DELETE, .curses_code = KEY_DC, .name = "Del", .sequences = { "[3~" } },
    { .code = K_F1, .curses_code = KEY_F(1), .name = "F1", .sequences = { "OP", "[11~", "[[A" } },
    { .code = K_F3, .curses_code = KEY_F(3), .name = "F3", .sequences = { "OR", "[13~", "[[C" } },
    { .code = K_F10, .curses_code = KEY_F(10), .name = "F10", .sequences = { "[21~" } },
    { .code = K_BACKSPACE, .curses_code = KEY_BACKSPACE, .name = "Bksp" },
    { .code = K_ENTER, .curses_code = KEY_ENTER, .name = "Enter", .sequences = { "OM" } },
    { .code = K_TAB, .curses_code = KEY_BTAB, .name = "Tab", .sequences = { "[Z" } },
    { .code = K_ESCAPE, .name = "Esc" },
    { .code = ' ', .name = "Space" },
};

static void note_signal(int number)
{
    if (number == SIGWINCH || number == SIGCONT) {
        needs_setup = 1;
        return;
    }
    hangup = number;
    job_cancel(job_main_stack());
}

/* In this mode the terminal sends pasted text between PASTE_START and PASTE_END. */
static void set_bracketed_paste(bool on)
{
    fputs(on ? "\033[?2004h" : "\033[?2004l", stdout);
    fflush(stdout);
}

void keyboard_open(int descriptor)
{
    const struct sigaction ending = { .sa_handler = note_signal },
                           changing = { .sa_handler = note_signal, .sa_flags = SA_RESTART };

    input.descriptor = descriptor;
    raw();
    noecho();
    keypad(stdscr, TRUE);
    typeahead(-1);
    mousemask(BUTTON1_PRESSED | BUTTON4_PRESSED | BUTTON5_PRESSED, NULL);
    set_bracketed_paste(true);
    sigaction(SIGHUP, &ending, NULL);
    sigaction(SIGTERM, &ending, NULL);
    sigaction(SIGINT, &ending, NULL);
    sigaction(SIGWINCH, &changing, NULL);
    sigaction(SIGCONT, &changing, NULL);
}

void keyboard_close(void)
{
    set_bracketed_paste(false);
    /* A terminal that is gone fails the write, which is no failure of the program. */
    clearerr(stdout);
    arena_free(&input.paste_arena);
}

/* The window has a new size, or a shell has had the terminal and switched bracketed paste off. */
static void set_up_again(void)
{
    struct winsize size;

    needs_setup = 0;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row && size.ws_col)
        resize_term(size.ws_row, size.ws_col);
    clearok(curscr, TRUE);
    set_bracketed_paste(true);
}

static void suspend(void)
{
    set_bracketed_paste(false);
    endwin();
    /* The whole job stops, as it would had the terminal sent the signal. */
    kill(0, SIGTSTP);
    needs_setup = 1;
}

static int spawn_on_terminal(char *const *arguments, pid_t *child)
{
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    sigset_t all;

    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);
    posix_spawn_file_actions_init(&files);
    /* Standard input may be the image. */
    posix_spawn_file_actions_adddup2(&files, input.descriptor, STDIN_FILENO);

    const int failure = posix_spawn(child, arguments[0], &files, &attributes, arguments, system_environment());
    posix_spawn_file_actions_destroy(&files);
    posix_spawnattr_destroy(&attributes);
    return failure;
}

int keyboard_run_program(char *const *arguments)
{
    /* Ctrl-C and Ctrl-\ are meant for the program alone. On Ctrl-Z, curses would take the screen back from it. */
    static const int signals[] = { SIGINT, SIGQUIT, SIGTSTP };
    struct sigaction before[COUNT_OF(signals)];
    pid_t child = 0;
    int status = -1;

    set_bracketed_paste(false);
    endwin();
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaction(signals[i], &(struct sigaction){ .sa_handler = signals[i] == SIGTSTP ? SIG_DFL : SIG_IGN },
                  &before[i]);

    const int failure = spawn_on_terminal(arguments, &child);
    while (!failure && waitpid(child, &status, 0) < 0 && errno == EINTR)
        if (hangup)
            kill(child, SIGHUP);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaction(signals[i], &before[i], NULL);
    wrefresh(stdscr);
    set_up_again();
    errno = failure ? failure : ECHILD;
    return status;
}

/* Signals are held back from the test of their flags until the wait starts, so that none slips in between. */
static bool wait_for_input(int32_t timeout_ms, bool stops_for_setup)
{
    const struct timespec timeout = { .tv_sec = timeout_ms / 1000, .tv_nsec = timeout_ms % 1000 * 1000000L };
    sigset_t all, before;
    int ready = -1;

    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    while (ready < 0 && !hangup && !(stops_for_setup && needs_setup)) {
        ready = system_wait_for_input(input.descriptor, timeout_ms < 0 ? NULL : &timeout, &before);
        if (ready < 0 && errno != EINTR)
            hangup = TERMINAL_GONE;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return ready > 0;
}

/* Outside a paste nothing is read ahead: what is typed after the last key belongs to the shell. */
static void read_more(void)
{
    memmove(input.bytes, input.bytes + input.start, input.end - input.start);
    input.end -= input.start;
    input.start = 0;

    const ssize_t count =
        read(input.descriptor, input.bytes + input.end, input.is_in_paste ? sizeof input.bytes - input.end : 1);
    if (count > 0)
        input.end += (size_t)count;
    else if (!hangup && (count == 0 || (errno != EINTR && errno != EAGAIN)))
        hangup = TERMINAL_GONE;
}

/* The byte that is `ahead` places after the next, or NO_BYTE. */
static int32_t peek(size_t ahead, int32_t timeout_ms)
{
    while (input.end - input.start <= ahead && wait_for_input(timeout_ms, false))
        read_more();
    return input.end - input.start > ahead ? input.bytes[input.start + ahead] : NO_BYTE;
}

static int32_t take(int32_t timeout_ms)
{
    const int32_t byte = peek(0, timeout_ms);

    input.start += byte != NO_BYTE;
    return byte;
}

static bool take_text(const char *text)
{
    for (size_t i = 0; text[i]; i++)
        if (peek(i, SEQUENCE_WAIT_MS) != text[i])
            return false;
    input.start += strlen(text);
    return true;
}

/* One character in the locale's encoding, or K_NONE for a byte that starts none. */
static int32_t take_character(void)
{
    mbstate_t state = { 0 };
    wchar_t character = 0;

    for (int32_t byte = 0, count = 0; (byte = peek(0, SEQUENCE_WAIT_MS)) != NO_BYTE; count++) {
        const size_t result = mbrtowc(&character, &(char){ (char)byte }, 1, &state);

        input.start += result != (size_t)-1 || !count;
        if (result != (size_t)-2)
            return result == (size_t)-1 || character > 0x10ffff ? K_NONE : (int32_t)character;
    }
    return K_NONE;
}

/* However long the sender pauses, the rest is still text. Should the end mark be lost, Esc or Ctrl-C gets out. */
static struct key take_paste(void)
{
    struct text text = { .arena = &input.paste_arena };
    struct key key = { .code = K_PASTE };
    const size_t longest = (size_t)LONGEST_PASTE_KIB * 1024;

    arena_free(&input.paste_arena);
    input.is_in_paste = true;
    for (int32_t byte = 0; (byte = peek(0, -1)) != NO_BYTE && !take_text(PASTE_END);) {
        const int32_t code = take_character();

        if ((byte == K_ESCAPE || byte == K_CONTROL('c')) && peek(0, SEQUENCE_WAIT_MS) == NO_BYTE) {
            key.code = K_NONE;
            break;
        }
        if (code && code != K_NONE && text.len <= longest)
            text_add_codepoint(&text, (uint32_t)code);
    }
    input.is_in_paste = false;
    key.text = text.len <= longest ? text_string(&text) : NULL;
    return key;
}

/* `x` and `y` count from 1. */
static struct key mouse_key(int32_t button, int32_t x, int32_t y)
{
    enum { MODIFIERS = 4 | 8 | 16, LEFT = 0, WHEEL_UP = 64, WHEEL_DOWN = 65 };

    button &= ~MODIFIERS;
    if (x < 1 || y < 1 || (button != LEFT && button != WHEEL_UP && button != WHEEL_DOWN))
        return (struct key){ .code = K_NONE };
    return (struct key){ .code = button == LEFT       ? K_CLICK
                                 : button == WHEEL_UP ? K_WHEEL_UP
                                                      : K_WHEEL_DOWN,
                         .x = x - 1,
                         .y = y - 1 };
}

/* The old form of a mouse report: three bytes follow the sequence. */
static struct key take_x10_mouse(void)
{
    const int32_t button = take(SEQUENCE_WAIT_MS), x = take(SEQUENCE_WAIT_MS), y = take(SEQUENCE_WAIT_MS);

    return mouse_key(button - ' ', x - ' ', y - ' ');
}

/* The new form: "BUTTON;X;Y", then M for a press. */
static struct key parse_sgr_mouse(const char *text)
{
    int32_t numbers[3];

    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        char *end = NULL;
        const unsigned long number = strtoul(text, &end, 10);

        if (number > INT16_MAX || *end != ";;M"[i])
            return (struct key){ .code = K_NONE };
        numbers[i] = (int32_t)number;
        text = end + 1;
    }
    return mouse_key(numbers[0], numbers[1], numbers[2]);
}

static struct key look_up(const char *sequence)
{
    const int curses_code = key_defined(sequence);

    for (size_t i = 0; curses_code > 0 && i < COUNT_OF(named_keys); i++)
        if (named_keys[i].curses_code == curses_code)
            return (struct key){ .code = named_keys[i].code };
    for (const struct named_key *key = named_keys; key < named_keys + COUNT_OF(named_keys); key++)
        for (size_t i = 0; i < COUNT_OF(key->sequences) && key->sequences[i]; i++)
            if (text_equal(key->sequences[i], sequence + 1))
                return (struct key){ .code = key->code };
    return (struct key){ .code = K_NONE };
}

/* What follows "Esc [" or "Esc O": any number of parameters, then a final byte. */
static struct key take_control_sequence(char introducer)
{
    char sequence[32] = { K_ESCAPE, introducer };
    bool only_digits = true;
    size_t len = 2;

    for (int32_t byte = 0; (byte = peek(0, SEQUENCE_WAIT_MS)) >= ' ' && byte <= '~'; len++) {
        input.start++;
        if (len < sizeof sequence - 1)
            sequence[len] = (char)byte;
        /* Two exceptions: the Linux console's F1 is "Esc [ [ A", and rxvt ends shifted keys with a dollar sign. */
        if (byte == '$' ? only_digits : byte >= '@' && !(byte == '[' && len == 2))
            break;
        only_digits = only_digits && byte >= '0' && byte <= '9';
    }
    if (text_equal(sequence, PASTE_START))
        return take_paste();
    if (text_equal(sequence, "\033[M"))
        return take_x10_mouse();
    return text_starts_with(sequence, "\033[<") ? parse_sgr_mouse(sequence + 3) : look_up(sequence);
}

/* A terminal's report, such as its title or clipboard. It ends with a bell or with "Esc \". */
static void skip_control_string(void)
{
    for (int32_t byte = 0; byte != NO_BYTE && byte != BELL && !take_text("\033\\");)
        byte = take(SEQUENCE_WAIT_MS);
}

static bool starts_control_sequence(int32_t byte)
{
    return byte == '[' || byte == 'O';
}

static struct key take_after_escape(void)
{
    const int32_t next = peek(0, ESCAPE_WAIT_MS);

    if (next == K_ESCAPE && starts_control_sequence(peek(1, ESCAPE_WAIT_MS))) {
        /* Alt with an arrow, as rxvt sends it. A paste is still a paste. */
        input.start++;

        const struct key key = take_control_sequence((char)take(0));
        return key.code == K_PASTE ? key : (struct key){ .code = K_NONE };
    }
    if (next == NO_BYTE || next == K_ESCAPE || next == K_CONTROL('c')) {
        input.escape_time = job_clock();
        return (struct key){ .code = K_ESCAPE };
    }
    if (starts_control_sequence(next))
        return take_control_sequence((char)take(0));

    /* Alt with a character, unless terminfo knows better or more belongs to it. */
    int32_t last = take_character();
    if (next && strchr("]PX^_", next) && peek(0, ESCAPE_WAIT_MS) != NO_BYTE)
        skip_control_string();
    while (last >= ' ' && last <= '/')
        last = take(ESCAPE_WAIT_MS);
    return look_up((const char[]){ K_ESCAPE, (char)next, '\0' });
}

static struct key take_key(void)
{
    const int32_t first = peek(0, 0);
    const bool follows_escape = (job_clock() - input.escape_time) * 1000 < SEQUENCE_WAIT_MS;

    input.escape_time = 0;
    /* A slow link can deliver a sequence's Esc well before the rest. */
    if (follows_escape && starts_control_sequence(first) && peek(1, ESCAPE_WAIT_MS) != NO_BYTE)
        return take_control_sequence((char)take(0));

    const int32_t code = take_character();
    if (code == K_ESCAPE)
        return take_after_escape();
    if (code == EIGHT_BIT_CSI || (code == K_NONE && first == EIGHT_BIT_CSI))
        return take_control_sequence('[');
    if (code == K_CONTROL('z'))
        suspend();
    if (code == K_CONTROL('z') || code == K_CONTROL('l')) {
        clearok(curscr, TRUE);
        return (struct key){ .code = K_NONE };
    }
    return (struct key){ .code = code == '\r' ? K_ENTER : code == '\b' ? K_BACKSPACE : code };
}

struct key keyboard_read(int32_t timeout_ms)
{
    struct key key = { .code = K_NONE };

    if (!hangup && (input.start < input.end || wait_for_input(timeout_ms, true)))
        key = take_key();
    if (needs_setup && !hangup)
        set_up_again();
    return hangup ? (struct key){ .code = K_HANGUP } : key;
}

bool keyboard_has_input(void)
{
    return input.start < input.end || wait_for_input(0, false);
}

const char *keyboard_hangup_cause(void)
{
    return hangup == SIGTERM  ? "ended by SIGTERM"
           : hangup == SIGINT ? "ended by SIGINT"
           : hangup == SIGHUP ? "ended by SIGHUP"
                              : "the terminal went away";
}

const char *name_of_key(struct arena *arena, int32_t code)
{
    for (size_t i = 0; i < COUNT_OF(named_keys); i++)
        if (named_keys[i].code == code)
            return named_keys[i].name;
    return arena_printf(arena, "%s%c", code < ' ' ? "Ctrl-" : "", code < ' ' ? code + '@' : code);
}
