#include "formats/archive/ends.h"

#include <ctype.h>

#include "base/text.h"

enum { END_SIZE = 22, AT_COUNT = 10, AT_DIRECTORY_SIZE = 12, AT_DIRECTORY_OFFSET = 16, AT_COMMENT_SIZE = 20 };
enum { LOCATOR_SIZE = 20, AT_END64_OFFSET = 8, AT_COUNT64 = 32, AT_DIRECTORY_SIZE64 = 40, AT_DIRECTORY_OFFSET64 = 48 };

static struct zip_end zip_end_at(struct source *source, uint64_t offset, const uint8_t *record)
{
    struct zip_end end = { .is_found = true,
                           .is_cut_off = offset + END_SIZE + le16(record + AT_COMMENT_SIZE) > source->size,
                           .count = le16(record + AT_COUNT) };

    if (offset < LOCATOR_SIZE || !source_has(source, offset - LOCATOR_SIZE, "PK\6\7", 4)) {
        /* Some writers pass 4 GiB without zip64, and let the offset wrap. */
        end.is_displaced = le32(record + AT_DIRECTORY_OFFSET) + le32(record + AT_DIRECTORY_SIZE) != (uint32_t)offset;
        end.directory = sub_floored(offset, le32(record + AT_DIRECTORY_SIZE));
        return end;
    }
    const uint64_t end64 = source_le(source, offset - LOCATOR_SIZE + AT_END64_OFFSET, 8);
    end.is_displaced =
        !source_has(source, end64, "PK\6\6", 4) || end64 - source_le(source, end64 + AT_DIRECTORY_SIZE64, 8) !=
                                                       source_le(source, end64 + AT_DIRECTORY_OFFSET64, 8);
    end.directory = source_le(source, end64 + AT_DIRECTORY_OFFSET64, 8);
    if (!end.is_displaced)
        end.count = source_le(source, end64 + AT_COUNT64, 8);
    return end;
}

/* The last end record that fits the file, or else the last of all. A comment may hold the same four bytes. */
struct zip_end zip_end_read(struct source *source)
{
    struct arena arena = { 0 };
    const size_t len = min_size(source->size, END_SIZE + UINT16_MAX);
    const uint64_t start = source->size - len;
    const uint8_t *tail = source_load(&arena, source, start, len);
    struct zip_end best = { 0 };

    for (size_t at = tail && len >= END_SIZE ? len - END_SIZE + 1 : 0; at-- > 0;) {
        if (memcmp(tail + at, "PK\5\6", 4) != 0)
            continue;

        const struct zip_end end = zip_end_at(source, start + at, tail + at);
        if (!best.is_found || !end.is_displaced)
            best = end;
        if (!end.is_displaced)
            break;
    }
    arena_free(&arena);
    return best;
}

static bool starts_with_md5(const char *text)
{
    return strspn(text, "0123456789abcdefABCDEF") == 2 * (size_t)MD5_SIZE;
}

/* "HASH  name" and "HASH *name", which may follow other text on the line; the hash alone; or "MD5 (name) = HASH". */
static const char *find_md5(const char *line, const char **covered_end)
{
    const char *equals = text_starts_with(line, "MD5 (") ? strrchr(line, '=') : NULL;

    *covered_end = line;
    if (equals && equals[1] == ' ' && starts_with_md5(equals + 2))
        return equals + 2;
    if (starts_with_md5(line))
        return line;
    for (const char *at = line; *at; at++)
        if (starts_with_md5(at) && at[2 * (size_t)MD5_SIZE] == ' ')
            return *covered_end = at;
    return NULL;
}

/* A tar ends in zeros, so the trailer is the text after the last of them. Build notes may come before its last line. */
struct md5_trailer md5_trailer_read(struct source *source)
{
    char tail[4096 + 1] = { 0 };
    size_t end = min_size(source->size, sizeof tail - 1);
    const uint64_t start = source->size - end;
    struct md5_trailer trailer = { 0 };
    const char *covered_end = NULL;

    if (!source_read(source, start, tail, end, NULL))
        return trailer;
    while (end && isspace((unsigned char)tail[end - 1]))
        tail[--end] = '\0';

    size_t line = end;
    while (line && tail[line - 1] && tail[line - 1] != '\n')
        line--;

    const char *digits = find_md5(tail + line, &covered_end);
    for (size_t i = 0; digits && i < sizeof trailer.digits - 1; i++)
        trailer.digits[i] = (char)tolower((unsigned char)digits[i]);
    trailer.covered = start + (uint64_t)(covered_end - tail);
    return trailer;
}
