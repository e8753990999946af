#include "formats/ota/lines.h"

#include <stdio.h>

#include "base/limits.h"

/* Stands for a UTF-16 character outside ASCII. No word may hold it. */
enum { SUBSTITUTE = 0x1a };

static void narrow(struct text_file *file, uint8_t *bytes, size_t len)
{
    file->len = (len + 1) / 2;
    for (size_t i = 0; i < file->len; i++) {
        const bool is_whole = 2 * i + 1 < len;
        const uint64_t unit =
            !is_whole ? SUBSTITUTE : (file->encoding.is_big_endian ? get_be : get_le)(bytes + 2 * i, 2);

        bytes[i] = unit < 0x80 ? (uint8_t)unit : SUBSTITUTE;
    }
}

/* Works in place. */
static struct text_file decode(uint8_t *bytes, size_t len)
{
    struct text_file file = { .encoding = text_encoding_of(bytes, len) };

    file.chars = (const char *)bytes + file.encoding.mark_size;
    file.len = len - file.encoding.mark_size;
    if (file.encoding.is_utf16)
        narrow(&file, bytes + file.encoding.mark_size, file.len);
    return file;
}

bool text_file_load(struct arena *arena, struct source *source, struct text_file *file, struct error *err)
{
    *file = (struct text_file){ .chars = "" };
    if (source->size > LIMIT_TEXT_SIZE)
        return error_set(err, "it has %s, and the limit for a list is %s", SIZE_TEXT(source->size),
                         SIZE_TEXT(LIMIT_TEXT_SIZE));

    uint8_t *bytes = arena_alloc(arena, (size_t)source->size + 1);
    if (!source_read(source, 0, bytes, (size_t)source->size, err))
        return false;
    *file = decode(bytes, (size_t)source->size);
    return true;
}

struct text_file text_file_of_head(struct arena *arena, const struct probe *probe)
{
    return decode(arena_copy(arena, probe->head, min_size(probe->head_len + 4, PROBE_WINDOW)), probe->head_len);
}

struct range text_file_range(const struct text_file *file, struct word word)
{
    const uint64_t unit = file->encoding.is_utf16 ? 2 : 1;

    return (struct range){ file->encoding.mark_size + (uint64_t)(word.chars - file->chars) * unit, word.len * unit };
}

size_t text_file_index(const struct text_file *file, uint64_t offset)
{
    return min_size(sub_floored(offset, file->encoding.mark_size) / (file->encoding.is_utf16 ? 2 : 1), file->len);
}

void text_file_place(const struct text_file *file, struct node *node, const struct field *field, struct word word)
{
    const struct range range = text_file_range(file, word);

    node->kind = NODE_FIELD;
    node->field = field;
    node->help = field->help;
    node->offset = range.start;
    node->size = range.len;
    if (!file->encoding.is_utf16)
        return;

    struct field *wide = arena_copy(node->arena, field, sizeof *field);
    wide->type = UTF16;
    node->field = wide;
    /* Big-endian ASCII reads as little-endian from its second byte. */
    node->offset += file->encoding.is_big_endian;
}

bool text_file_allow_edit(const struct text_file *file, struct error *err)
{
    return !file->encoding.is_utf16 ||
           error_set(err, "the list is saved as UTF-16; turn it into plain text with repair first");
}

static bool is_blank(char character)
{
    return character == ' ' || character == '\t';
}

static struct word trimmed(struct word word)
{
    while (word.len && is_blank(word.chars[word.len - 1]))
        word.len--;
    while (word.len && is_blank(*word.chars))
        word = (struct word){ .chars = word.chars + 1, .len = word.len - 1 };
    return word;
}

static void note_quirk(struct line_reader *reader, enum quirk quirk, bool seen)
{
    if (seen && !reader->first_quirk[quirk])
        reader->first_quirk[quirk] = reader->number;
}

static struct word take_line(struct line_reader *reader)
{
    const struct text_file *file = reader->file;
    struct word line = { .chars = file->chars + reader->at };
    const size_t left = file->len - reader->at;

    while (line.len < left && line.chars[line.len] != '\n' && line.chars[line.len] != '\r')
        line.len++;

    const bool has_cr = line.len < left && line.chars[line.len] == '\r';
    const bool has_crlf = has_cr && line.len + 1 < left && line.chars[line.len + 1] == '\n';
    reader->at += min_size(line.len + 1 + has_crlf, left);
    reader->number++;
    note_quirk(reader, QUIRK_UTF16, file->encoding.is_utf16);
    note_quirk(reader, QUIRK_MARK, file->encoding.mark_size && !file->encoding.is_utf16);
    note_quirk(reader, has_crlf ? QUIRK_CRLF : QUIRK_CR, has_cr);
    return line;
}

bool lines_next(struct line_reader *reader, struct word *line)
{
    while (reader->at < reader->file->len) {
        struct word whole = take_line(reader), rest = whole;

        if (reader->has_comments)
            word_split(&rest, '#', &whole);
        *line = trimmed(whole);
        note_quirk(reader, QUIRK_PADDING, line->len != whole.len);
        note_quirk(reader, QUIRK_SPACING,
                   memchr(line->chars, '\t', line->len) || memmem(line->chars, line->len, "  ", 2));
        if (line->len)
            return true;
    }
    return false;
}

const char *lines_describe_quirk(struct arena *arena, const struct line_reader *reader, enum quirk quirk)
{
    static const char *const words[QUIRK_COUNT] = {
        [QUIRK_UTF16] = "the list is saved as UTF-16",
        [QUIRK_MARK] = "the list starts with a byte-order mark",
        [QUIRK_CRLF] = "ends in CRLF, as on Windows",
        [QUIRK_CR] = "ends in a carriage return (CR)",
        [QUIRK_PADDING] = "has leading or trailing spaces",
        [QUIRK_SPACING] = "has a tab or several spaces between words",
    };
    static const char verdict[] = "which a device would reject";

    if (quirk <= QUIRK_MARK)
        return arena_printf(arena, "%s, %s", words[quirk], verdict);
    return arena_printf(arena, "line %zu %s, %s", reader->first_quirk[quirk], words[quirk], verdict);
}

void text_file_propose_plain(const struct text_file *file, struct source *source, struct fixes *fixes)
{
    struct line_reader reader = { .file = file };
    struct text plain = { .arena = fixes->arena };

    for (struct word line, word; lines_next(&reader, &line);)
        while (word_next(&line, &word)) {
            text_add_bytes(&plain, word.chars, word.len);
            text_add(&plain, line.len ? " " : "\n");
        }
    fix_splice(fixes_add(fixes, EVIDENCE_DERIVED, "write the same words as plain text, with single spaces and LF"),
               source, (struct range){ 0, source->size }, text_string(&plain), plain.len);
}

bool word_next(struct word *rest, struct word *word)
{
    *rest = trimmed(*rest);
    *word = (struct word){ .chars = rest->chars };
    while (word->len < rest->len && !is_blank(word->chars[word->len]))
        word->len++;
    *rest = (struct word){ .chars = rest->chars + word->len, .len = rest->len - word->len };
    return word->len > 0;
}

bool word_split(struct word *rest, char separator, struct word *before)
{
    const char *found = memchr(rest->chars, separator, rest->len);
    const size_t len = found ? (size_t)(found - rest->chars) : rest->len, taken = found ? len + 1 : len;

    *before = (struct word){ .chars = rest->chars, .len = len };
    *rest = (struct word){ .chars = rest->chars + taken, .len = rest->len - taken };
    return found;
}

bool word_is(struct word word, const char *text)
{
    return word.len == strlen(text) && memcmp(word.chars, text, word.len) == 0;
}

bool word_decimal(struct word word, uint64_t largest, uint64_t *value)
{
    *value = 0;
    for (size_t i = 0; i < word.len; i++) {
        if (word.chars[i] < '0' || word.chars[i] > '9')
            return false;
        *value = add_capped(mul_capped(*value, 10), (uint64_t)(word.chars[i] - '0'));
    }
    return word.len > 0 && *value <= largest;
}

struct short_text word_quoted(struct word word)
{
    enum { LONGEST = 48 };
    struct short_text out = { .chars = "'" };
    size_t len = 1, taken = 0;

    for (; taken < word.len && len < LONGEST; taken++) {
        const uint8_t byte = (uint8_t)word.chars[taken];

        if (byte >= ' ' && byte < 0x7f)
            out.chars[len++] = (char)byte;
        else
            len += (size_t)snprintf(out.chars + len, sizeof out.chars - len, "\\x%02x", byte);
    }
    snprintf(out.chars + len, sizeof out.chars - len, "%s'", taken < word.len ? "..." : "");
    return out;
}
