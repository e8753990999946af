#include "ui/term/ini_file.h"

#include <ini.h>
#include <string.h>

#include "base/blanks.h"
#include "model/source/file.h"

/* inih reads 199 bytes at a time, and takes the rest of a longer line for another line. */
enum { LONGEST_LINE = 198 };

struct parse {
    struct ini_reader *reader;
    const char *complaint;
};

size_t ini_quote_len(const char *text)
{
    return *text == '"' || *text == '\'' ? 1 : curly_quote_len(text);
}

static bool is_end_or_comment(const char *text)
{
    return !*text || *text == '#' || *text == ';' || text_starts_with(text, "//");
}

const char *ini_plain_value(struct arena *arena, const char *value)
{
    const char *start = skip_blanks(value), *end = start;

    if (ini_quote_len(start)) {
        const char *inside = start + ini_quote_len(start);

        for (const char *at = inside; *at; at++)
            if (ini_quote_len(at) && is_end_or_comment(skip_blanks(at + ini_quote_len(at))))
                return arena_substring(arena, inside, (size_t)(at - inside));
    }
    while (!is_end_or_comment(skip_blanks(end)))
        end++;
    return arena_substring(arena, start, (size_t)(end - start));
}

/* Editors add old Mac line ends and indents, and inih takes an indented line for more of the one before. */
static const char *tidy(struct arena *arena, const char *text)
{
    struct text lines = { .arena = arena };

    while (*text) {
        text = skip_blanks(text);

        const size_t len = strcspn(text, "\r\n");
        size_t kept = is_end_or_comment(text) ? 0 : len;

        /* What is past the limit can be dropped if it is only blanks, or a part of a comment. */
        if (kept > LONGEST_LINE &&
            (strcspn(text, "#;") < LONGEST_LINE || skip_blanks(text + LONGEST_LINE) == text + len))
            kept = LONGEST_LINE;
        text_add_bytes(&lines, text, kept);
        text_add(&lines, "\n");
        text += len + (text_starts_with(text + len, "\r\n") ? 2 : text[len] != '\0');
    }
    return text_string(&lines);
}

static int take_pair(void *context, const char *section, const char *name, const char *value)
{
    struct parse *parse = context;
    struct ini_reader *reader = parse->reader;
    struct error err;

    (void)section;
    if (reader->take(reader, ini_plain_value(reader->arena, name), value, &err))
        return 1;
    if (!parse->complaint)
        parse->complaint = arena_string(reader->arena, err.text);
    return 0;
}

static int take_any(void *context, const char *section, const char *name, const char *value)
{
    (void)context, (void)section, (void)name, (void)value;
    return 1;
}

bool ini_read_text(struct ini_reader *reader, const char *title, const char *text, struct error *err)
{
    const char *lines = tidy(reader->arena, text);
    struct parse parse = { .reader = reader };
    const int first_bad = ini_parse_string(lines, take_pair, &parse);

    if (!first_bad)
        return true;

    /* The complaint may be about a later line than one that inih itself could not read. */
    const bool is_malformed = !parse.complaint || ini_parse_string(lines, take_any, NULL) == first_bad;
    return error_set(err, "%s, line %d: %s", title, first_bad, is_malformed ? "write name = value" : parse.complaint);
}

bool ini_read_file(struct ini_reader *reader, const char *path, struct error *err)
{
    struct file *file = file_open(reader->arena, path, err);

    if (!file)
        return false;

    const uint8_t *bytes = source_load(reader->arena, &file->source, 0, file->source.size);
    if (!bytes)
        return error_set(err, "%s cannot be read", path);
    return ini_read_text(reader, file_base_name(path), text_decode(reader->arena, bytes, (size_t)file->source.size),
                         err);
}
