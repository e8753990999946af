/* The text of a bookmarks file. */
#include "base/blanks.h"
#include "base/bytes.h"
#include "base/text.h"
#include "base/units.h"
#include "ops/bookmarks.h"

enum { VERSION = 1 };

static const char MAGIC[] = "droidisk-bookmarks";

static void add_quoted(struct text *text, const char *string)
{
    text_add(text, " \"");
    text_add_escaped(text, string, strlen(string), "\\\"");
    text_add(text, "\"");
}

const char *bookmarks_format(struct arena *arena, const struct bookmarks *bookmarks)
{
    struct text text = { .arena = arena };

    text_printf(&text, "%s %d\nimage", MAGIC, VERSION);
    add_quoted(&text, bookmarks->image);
    text_add(&text, "\nstamp");
    add_quoted(&text, bookmarks->stamp);
    text_add(&text, "\n");
    VEC_EACH (const struct mark, mark, &bookmarks->marks) {
        text_add(&text, "mark");
        add_quoted(&text, mark->path);
        text_add(&text, mark->has_offset ? arena_printf(arena, " 0x%" PRIx64, mark->offset) : " -");
        add_quoted(&text, mark->note);
        text_add(&text, "\n");
    }
    text_add(&text, "end\n");
    return text_string(&text);
}

/* False if a quote is left open. */
static bool split_words(struct arena *arena, const char *line, string_list *words)
{
    for (const char *at = skip_blanks(line); *at; at = skip_blanks(at)) {
        const bool is_quoted = *at == '"';
        const char *start = at + is_quoted;

        for (at = start; *at && (is_quoted ? *at != '"' : !blank_len(at)); at++)
            at += *at == '\\' && at[1];
        if (is_quoted && !*at)
            return false;

        const struct text word = text_unescape(arena, start, (size_t)(at - start));
        VEC_PUSH(arena, words, text_string(&word));
        at += is_quoted;
    }
    return true;
}

static bool is_line(const string_list *words, const char *keyword, size_t count)
{
    return words->count == count && text_equal(words->items[0], keyword);
}

static bool take_line(struct arena *arena, const string_list *words, struct bookmarks *bookmarks)
{
    if (is_line(words, "image", 2) && !bookmarks->image) {
        bookmarks->image = words->items[1];
    } else if (is_line(words, "stamp", 2) && !bookmarks->stamp) {
        bookmarks->stamp = words->items[1];
    } else if (is_line(words, "mark", 4)) {
        struct mark mark = { .path = words->items[1],
                             .has_offset = !text_equal(words->items[2], "-"),
                             .note = words->items[3] };

        if (mark.has_offset && !units_parse_number(words->items[2], &mark.offset))
            return false;
        VEC_PUSH(arena, &bookmarks->marks, mark);
    } else {
        return false;
    }
    return true;
}

bool bookmarks_parse(struct arena *arena, const char *text, struct bookmarks *bookmarks, struct error *err)
{
    uint64_t version = 0;
    size_t first_bad = 0;
    bool has_end = false;

    for (size_t number = 1; *text; number++) {
        const size_t len = strcspn(text, "\r\n");
        string_list words = { 0 };
        const bool is_split = split_words(arena, arena_printf(arena, "%.*s", (int)len, text), &words);

        text += len + (text[len] != '\0') + (text[len] == '\r' && text[len + 1] == '\n');
        if (is_split && !words.count)
            continue;
        if (version && is_split && is_line(&words, "end", 1))
            has_end = true;
        else if (version && (!is_split || !take_line(arena, &words, bookmarks)))
            first_bad = first_bad ? first_bad : number;
        else if (!version && (!is_line(&words, MAGIC, 2) || !units_parse_number(words.items[1], &version) || !version))
            return error_set(err, "line %zu is not '%s %d'", number, MAGIC, VERSION);
        if (version > VERSION)
            return error_set(err, "it is from a newer release (format %" PRIu64 "; this one reads %d)", version,
                             VERSION);
    }
    if (first_bad)
        return error_set(err, "line %zu is damaged (a bookmark is: mark \"PATH\" - \"NOTE\")", first_bad);
    if (!has_end || !bookmarks->image || !bookmarks->stamp)
        return error_set(err, "its '%s' line is missing", !has_end ? "end" : !bookmarks->image ? "image" : "stamp");
    return true;
}
