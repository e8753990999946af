#include "base/text.h"

#include <ctype.h>
#include <stdio.h>

#include "base/bytes.h"

static const char hex_digits[] = "0123456789abcdef";

const char *text_string(const struct text *text)
{
    return text->chars ? text->chars : "";
}

static char *reserve(struct text *text, size_t more)
{
    if (!text->chars || text->len + more >= text->capacity) {
        text->capacity = (text->len + more) * 2 + 32;
        char *grown = arena_alloc(text->arena, text->capacity);
        text->chars = memcpy(grown, text_string(text), text->len);
    }
    return text->chars + text->len;
}

void text_add_bytes(struct text *text, const void *bytes, size_t len)
{
    char *end = reserve(text, len);

    if (len)
        memcpy(end, bytes, len);
    end[len] = '\0';
    text->len += len;
}

void text_add(struct text *text, const char *string)
{
    text_add_bytes(text, string, strlen(string));
}

void text_printf(struct text *text, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    const int len = vsnprintf(NULL, 0, format, args);
    va_end(args);
    if (len <= 0)
        return;
    va_start(args, format);
    vsnprintf(reserve(text, (size_t)len), (size_t)len + 1, format, args);
    va_end(args);
    text->len += (size_t)len;
}

void text_add_item(struct text *text, const char *separator, const char *item)
{
    if (text->len)
        text_add(text, separator);
    text_add(text, item);
}

void text_add_hex(struct text *text, const uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++)
        text_add_bytes(text, (char[]){ hex_digits[bytes[i] >> 4], hex_digits[bytes[i] & 15] }, 2);
}

void text_add_codepoint(struct text *text, uint32_t codepoint)
{
    static const uint8_t lead[] = { 0, 0x00, 0xc0, 0xe0, 0xf0 };
    const size_t len = codepoint < 0x80 ? 1 : codepoint < 0x800 ? 2 : codepoint < 0x10000 ? 3 : 4;
    uint8_t bytes[4];

    for (size_t i = len - 1; i > 0; i--, codepoint >>= 6)
        bytes[i] = (uint8_t)(0x80 | (codepoint & 0x3f));
    bytes[0] = (uint8_t)(lead[len] | codepoint);
    text_add_bytes(text, bytes, len);
}

size_t utf8_decode(const uint8_t *bytes, size_t len, uint32_t *codepoint)
{
    static const uint32_t lowest[] = { 0, 0, 0x80, 0x800, 0x10000 };
    const uint8_t lead = bytes[0];
    const size_t need = lead < 0x80 ? 1 : lead < 0xc0 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : lead < 0xf8 ? 4 : 0;

    if (need == 0 || need > len)
        return 0;
    uint32_t value = need == 1 ? lead : lead & (0x7fU >> need);
    for (size_t i = 1; i < need; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (bytes[i] & 0x3fU);
    }
    if (value < lowest[need] || value > 0x10ffff || (value >= 0xd800 && value < 0xe000))
        return 0;
    *codepoint = value;
    return need;
}

/* Controls, and the invisible marks that reorder or break a line. */
static bool steers_terminal(uint32_t c)
{
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x200b && c <= 0x200f) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069) || c == 0x61c || c == 0xfeff;
}

void text_add_escaped(struct text *text, const void *bytes, size_t len, const char *special)
{
    const uint8_t *at = bytes;

    for (size_t i = 0; i < len;) {
        uint32_t codepoint = 0;
        const size_t step = utf8_decode(at + i, len - i, &codepoint);

        if (step == 0 || steers_terminal(codepoint)) {
            /* Not printf: a damaged list may have a line of many megabytes, all of it zeros. */
            text_add_bytes(text, (char[]){ '\\', 'x', hex_digits[at[i] >> 4], hex_digits[at[i] & 15] }, 4);
            i++;
            continue;
        }
        if (step == 1 && strchr(special, at[i]))
            text_add(text, "\\");
        text_add_bytes(text, at + i, step);
        i += step;
    }
}

void text_add_shell_word(struct text *text, const char *word)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.,:=/+@";

    if (*word && word[strspn(word, plain)] == '\0') {
        text_add(text, word);
        return;
    }
    text_add(text, "'");
    for (const uint8_t *at = (const uint8_t *)word; *at; at++) {
        if (*at == '\'')
            text_add(text, "'\\''");
        else if (*at < 0x20 || *at >= 0x7f)
            text_printf(text, "'$'\\x%02x''", *at);
        else
            text_add_bytes(text, at, 1);
    }
    text_add(text, "'");
}

void text_add_utf16(struct text *text, const uint8_t *bytes, size_t units, bool big_endian)
{
    uint64_t (*const get)(const uint8_t *, size_t) = big_endian ? get_be : get_le;

    for (size_t i = 0; i < units; i++) {
        uint32_t unit = (uint32_t)get(bytes + 2 * i, 2);
        const uint32_t next = i + 1 < units ? (uint32_t)get(bytes + 2 * i + 2, 2) : 0;

        if (unit == 0)
            break;
        if ((unit & 0xfc00) == 0xd800 && (next & 0xfc00) == 0xdc00) {
            unit = 0x10000 + ((unit & 0x3ff) << 10 | (next & 0x3ff));
            i++;
        }
        text_add_codepoint(text, unit);
    }
}

struct text_encoding text_encoding_of(const uint8_t *bytes, size_t len)
{
    if (len >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0)
        return (struct text_encoding){ .mark_size = 3 };
    if (len >= 2 && (le16(bytes) == 0xfeff || le16(bytes) == 0xfffe))
        return (struct text_encoding){ .mark_size = 2, .is_utf16 = true, .is_big_endian = bytes[0] == 0xfe };
    /* Without a mark, UTF-16 shows in the zero half of its first two characters. */
    if (len >= 4 && !bytes[0] != !bytes[1] && !bytes[0] == !bytes[2] && !bytes[1] == !bytes[3])
        return (struct text_encoding){ .is_utf16 = true, .is_big_endian = !bytes[0] };
    return (struct text_encoding){ 0 };
}

const char *text_decode(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct text_encoding encoding = text_encoding_of(bytes, len);
    struct text text = { .arena = arena };

    /* This is known to be text, so the first character is sign enough: the second may be in any script. */
    if (!encoding.mark_size && len >= 2 && !bytes[0] != !bytes[1])
        encoding = (struct text_encoding){ .is_utf16 = true, .is_big_endian = !bytes[0] };

    if (encoding.is_utf16)
        text_add_utf16(&text, bytes + encoding.mark_size, (len - encoding.mark_size) / 2, encoding.is_big_endian);
    else
        text_add_bytes(&text, bytes + encoding.mark_size, len - encoding.mark_size);
    return text_string(&text);
}

const char *text_safe(struct arena *arena, const char *string)
{
    struct text text = { .arena = arena };

    text_add_escaped(&text, string, strlen(string), "");
    return text_string(&text);
}

const char *text_hex(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct text text = { .arena = arena };

    text_add_hex(&text, bytes, len);
    return text_string(&text);
}

int hex_digit_value(int character)
{
    if (character >= '0' && character <= '9')
        return character - '0';
    character |= 0x20;
    return character >= 'a' && character <= 'f' ? character - 'a' + 10 : -1;
}

static bool add_hex_pair(struct text *text, const char *pair)
{
    const int high = hex_digit_value(pair[0]);
    const int low = high < 0 ? -1 : hex_digit_value(pair[1]);

    if (low >= 0)
        text_add_bytes(text, (uint8_t[]){ (uint8_t)(high * 16 + low) }, 1);
    return low >= 0;
}

struct text text_unescape(struct arena *arena, const char *string, size_t len)
{
    struct text text = { .arena = arena };

    for (size_t i = 0; i < len; i++) {
        if (string[i] == '\\' && i + 3 < len && string[i + 1] == 'x' && add_hex_pair(&text, string + i + 2)) {
            i += 3;
            continue;
        }
        if (string[i] == '\\' && i + 1 < len)
            i++;
        text_add_bytes(&text, string + i, 1);
    }
    return text;
}

bool text_parse_hex(struct arena *arena, const char *string, struct text *bytes, struct error *err)
{
    const char *at = text_starts_with(string, "0x") ? string + 2 : string;

    *bytes = (struct text){ .arena = arena };
    while (*(at += strspn(at, " :-")) && add_hex_pair(bytes, at))
        at += 2;
    return (!*at && bytes->len) || error_set(err, "'%s' is not hex; give two digits for each byte", string);
}

bool text_equal(const char *a, const char *b)
{
    return a && b && strcmp(a, b) == 0;
}

bool text_starts_with(const char *string, const char *prefix)
{
    return strncmp(string, prefix, strlen(prefix)) == 0;
}

bool text_ends_with(const char *string, const char *suffix)
{
    const size_t len = strlen(string), tail = strlen(suffix);

    return len >= tail && strcmp(string + len - tail, suffix) == 0;
}

const char *text_in_lower_case(struct arena *arena, const char *string)
{
    char *lower = arena_string(arena, string);

    for (char *at = lower; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    return lower;
}

const char *text_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

size_t text_distance(const char *a, const char *b)
{
    enum { LONGEST = 64 };
    const size_t columns = strnlen(b, LONGEST);
    size_t row[LONGEST + 1] = { 0 };

    for (size_t j = 0; j <= columns; j++)
        row[j] = j;
    for (size_t i = 0; a[i] && i < LONGEST; i++) {
        size_t diagonal = row[0]++;

        for (size_t j = 1; j <= columns; j++) {
            const size_t replaced = diagonal + ((a[i] | 0x20) != (b[j - 1] | 0x20));

            diagonal = row[j];
            row[j] = min_size(replaced, min_size(row[j], row[j - 1]) + 1);
        }
    }
    return row[columns];
}

const char *file_safe_name(struct arena *arena, const char *name)
{
    struct text safe = { .arena = arena };
    const bool only_dots = text_equal(name, ".") || text_equal(name, "..");

    for (const char *at = name; *at; at++) {
        if (*at == '/' || (uint8_t)*at < 0x20 || *at == 0x7f || only_dots)
            text_printf(&safe, "\\x%02x", (uint8_t)*at);
        else
            text_add_bytes(&safe, at, 1);
    }
    return safe.len ? text_string(&safe) : "unnamed";
}

const char *file_base_name(const char *path)
{
    const char *slash = strrchr(path, '/');

    return slash ? slash + 1 : path;
}

const char *file_folder_name(struct arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');

    return !slash ? "." : slash == path ? "/" : arena_substring(arena, path, (size_t)(slash - path));
}
