#include "ops/script.h"

#include <stdlib.h>
#include <string.h>

#include "base/blanks.h"
#include "base/io.h"

struct parser {
    struct arena *arena;
    const char *at, *folder;
    size_t line;
};

static size_t line_end_len(const char *at)
{
    return at[0] == '\r' && at[1] == '\n' ? 2 : *at == '\r' || *at == '\n';
}

static bool is_at_line_end(const char *at)
{
    return !*at || line_end_len(at);
}

static size_t typographic_len(const char *at)
{
    const bool is_dash = text_starts_with(at, "\u2013") || text_starts_with(at, "\u2014");

    return is_dash ? strlen("\u2013") : curly_quote_len(at);
}

/* A backslash that ends a line joins the next one to it. Between words, blanks that nobody sees may follow it. */
static bool skip_continuation(struct parser *parser, bool is_between_words)
{
    if (*parser->at != '\\')
        return false;

    const char *after = is_between_words ? skip_blanks(parser->at + 1) : parser->at + 1;
    if (!line_end_len(after))
        return false;
    parser->at = after + line_end_len(after);
    parser->line++;
    return true;
}

static bool take_character(struct parser *parser, struct text *word, struct error *err)
{
    uint32_t code = 0;
    const size_t len = utf8_decode((const uint8_t *)parser->at, strnlen(parser->at, 4), &code);

    if (!len)
        return error_set(err, "byte 0x%02x is not UTF-8; save the script as UTF-8", (uint8_t)*parser->at);
    text_add_bytes(word, parser->at, len);
    parser->at += len;
    return true;
}

/* `escapable` is what a backslash protects. Any other backslash stays, since paths have escapes of their own. */
static bool take_escaped(struct parser *parser, const char *escapable, struct text *word, struct error *err)
{
    if (parser->at[0] == '\\' && parser->at[1] && strchr(escapable, parser->at[1]))
        parser->at++;
    return take_character(parser, word, err);
}

static bool take_quoted(struct parser *parser, const char *escapable, struct text *word, struct error *err)
{
    const char quote = *parser->at++;

    while (*parser->at != quote) {
        if (is_at_line_end(parser->at))
            return error_set(err, "the quote %c is not closed; to mean the character itself, write \\%c", quote, quote);
        if (!take_escaped(parser, escapable, word, err))
            return false;
    }
    parser->at++;
    return true;
}

static bool take_bytes(struct parser *parser, struct text *word, struct error *err)
{
    for (parser->at += 2; *parser->at != '\''; parser->at += 4) {
        const int high = text_starts_with(parser->at, "\\x") ? hex_digit_value(parser->at[2]) : -1;
        const int low = high < 0 ? -1 : hex_digit_value(parser->at[3]);

        if (low < 0 || !(high | low))
            return error_set(err, "$'...' holds only bytes, written as \\x01 to \\xff");
        text_add_bytes(word, &(uint8_t){ (uint8_t)(high * 16 + low) }, 1);
    }
    parser->at++;
    return true;
}

static void expand_start(struct parser *parser, struct text *word)
{
    if (text_starts_with(parser->at, SCRIPT_HERE)) {
        text_add(word, parser->folder);
        parser->at += strlen(SCRIPT_HERE) - 1;
    } else if (text_starts_with(parser->at, "~/")) {
        text_add(word, io_expand_home(parser->arena, "~/"));
        parser->at += strlen("~/");
    }
}

static bool take_word(struct parser *parser, string_list *words, struct error *err)
{
    struct text word = { .arena = parser->arena };
    bool ok = true;

    expand_start(parser, &word);
    while (ok && !is_at_line_end(parser->at) && !blank_len(parser->at)) {
        const size_t odd_len = typographic_len(parser->at);

        if (odd_len)
            return error_set(err, "%.*s is a typographic quote or dash; type a plain one, or put the word in quotes",
                             (int)odd_len, parser->at);
        if (*parser->at == '\'' || *parser->at == '"')
            ok = take_quoted(parser, *parser->at == '"' ? "\"\\$" : "", &word, err);
        else if (text_starts_with(parser->at, "$'"))
            ok = take_bytes(parser, &word, err);
        else if (!skip_continuation(parser, false))
            ok = take_escaped(parser, " \t'\"\\#$~()[]&;|*?<>", &word, err);
    }
    VEC_PUSH(parser->arena, words, text_string(&word));
    return ok;
}

static bool skip_comment(struct parser *parser, struct error *err)
{
    const unsigned long version =
        text_starts_with(parser->at, SCRIPT_HEADER) ? strtoul(parser->at + strlen(SCRIPT_HEADER), NULL, 10) : 0;

    parser->at += strcspn(parser->at, "\r\n");
    return parser->line > 1 || version <= SCRIPT_VERSION ||
           error_set(err, "this script has format version %lu, and this droidisk reads version %d; use a newer one",
                     version, SCRIPT_VERSION);
}

static bool take_line(struct parser *parser, string_list *words, struct error *err)
{
    while (!is_at_line_end(parser->at)) {
        if (blank_len(parser->at))
            parser->at += blank_len(parser->at);
        else if (!skip_continuation(parser, true) &&
                 !(*parser->at == '#' ? skip_comment(parser, err) : take_word(parser, words, err)))
            return false;
    }
    return true;
}

/* Decoding stops at a NUL, which would drop the commands after it. */
static bool is_whole_text(const uint8_t *bytes, size_t len)
{
    const size_t unit = text_encoding_of(bytes, len).is_utf16 ? 2 : 1;

    for (size_t i = 0; i < len; i += unit)
        if (len - i < unit || !(bytes[i] | bytes[i + unit - 1]))
            return false;
    return true;
}

bool script_parse(struct arena *arena, const uint8_t *bytes, size_t len, const char *folder,
                  script_command_list *commands, struct error *err)
{
    if (!is_whole_text(bytes, len))
        return error_set(err, "it is not a text in UTF-8 or UTF-16");

    struct parser parser = { .arena = arena, .at = text_decode(arena, bytes, len), .folder = folder, .line = 1 };
    for (; *parser.at; parser.at += line_end_len(parser.at), parser.line++) {
        struct script_command command = { .line = parser.line };

        if (!take_line(&parser, &command.words, err))
            return error_wrap(err, "line %zu", parser.line);
        if (command.words.count)
            VEC_PUSH(arena, commands, command);
    }
    return true;
}

struct text script_begin_line(struct arena *arena, const char *command)
{
    struct text line = { .arena = arena };

    text_add(&line, command);
    return line;
}

void script_add_option(struct text *line, const char *name, const char *value)
{
    if (!value)
        return;
    text_printf(line, " --%s ", name);
    text_add_shell_word(line, value);
}

void script_add_flag(struct text *line, const char *name, bool is_given)
{
    if (is_given)
        text_printf(line, " --%s", name);
}

const char *script_end_line(struct text *line, const char *const *words, size_t count)
{
    bool options_over = false;

    for (size_t i = 0; i < count; i++) {
        if (!words[i])
            continue;
        script_add_flag(line, "", *words[i] == '-' && !options_over);
        options_over |= *words[i] == '-';
        text_add(line, line->len ? " " : "");
        text_add_shell_word(line, words[i]);
    }
    return text_string(line);
}
