#include "ui/views/text_lines.h"

#include <stdio.h>

#include "ui/term/screen.h"

/* A line is cut at each multiple of PIECE that has no line break in the PIECE bytes before it. */
enum { PIECE = 4096, TAB_STOP = 4, NO_BYTE = -1 };

void text_lines_start(struct text_lines *lines, struct arena *arena, struct source *source)
{
    *lines = (struct text_lines){ .source = source, .arena = arena };
    VEC_PUSH(arena, &lines->breaks_before, 0);
}

/* After a gap, the cache starts at the byte itself, so that what follows the gap is read too. */
static void fill_cache(struct text_lines *lines, uint64_t offset)
{
    for (uint64_t start = sub_floored(offset, TEXT_BLOCK / 2);; start = offset) {
        lines->cached = (struct range){ start, min_u64(TEXT_BLOCK, lines->source->size - start) };
        lines->present = source_read_some(lines->source, start, lines->cache, (size_t)lines->cached.len);
        if (start + lines->present > offset) {
            lines->cached.len = lines->present;
            return;
        }
        if (start == offset) {
            lines->cached = (struct range){ offset, SECTOR - offset % SECTOR };
            return;
        }
    }
}

static int byte_at(struct text_lines *lines, uint64_t offset)
{
    if (offset >= lines->source->size)
        return NO_BYTE;
    if (!range_holds(lines->cached, offset))
        fill_cache(lines, offset);
    return offset - lines->cached.start < lines->present ? lines->cache[offset - lines->cached.start] : NO_BYTE;
}

static struct text_glyph glyph_of_other(struct text_lines *lines, uint64_t offset)
{
    struct text_glyph glyph = { .size = 1 };
    uint8_t bytes[4];
    uint32_t code = 0;

    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)byte_at(lines, offset + i);

    const size_t size = utf8_decode(bytes, sizeof bytes, &code);
    if (size > 1) {
        glyph.size = (uint32_t)size;
        memcpy(glyph.shown, bytes, size);
    } else {
        glyph.is_escaped = true;
        snprintf(glyph.shown, sizeof glyph.shown, "\\x%02x", bytes[0]);
    }
    glyph.width = text_width(glyph.shown);
    return glyph;
}

struct text_glyph text_glyph_at(struct text_lines *lines, uint64_t offset, int32_t column)
{
    const int byte = byte_at(lines, offset);
    struct text_glyph glyph = { .size = 1, .width = 1 };

    if (byte >= ' ' && byte <= '~') {
        glyph.shown[0] = (char)byte;
    } else if (byte == '\n' || (byte == '\r' && byte_at(lines, offset + 1) == '\n')) {
        glyph = (struct text_glyph){ .size = byte == '\r' ? 2 : 1, .ends_line = true };
    } else if (byte == '\t') {
        glyph.width = TAB_STOP - column % TAB_STOP;
        memset(glyph.shown, ' ', (size_t)glyph.width);
    } else if (byte == NO_BYTE) {
        glyph.shown[0] = '-';
        glyph.is_missing = true;
    } else {
        glyph = glyph_of_other(lines, offset);
    }
    return glyph;
}

bool text_starts_line(struct text_lines *lines, uint64_t offset)
{
    return !offset || byte_at(lines, offset - 1) == '\n';
}

static bool is_cut(struct text_lines *lines, uint64_t multiple)
{
    for (uint64_t at = sub_floored(multiple, PIECE); at < multiple; at++)
        if (byte_at(lines, at) == '\n')
            return false;
    return true;
}

/* A cut comes after the character that it would otherwise split. */
static uint64_t after_cut(struct text_lines *lines, uint64_t multiple)
{
    for (uint64_t back = 1; back < 4 && back <= multiple; back++) {
        const uint32_t size = text_glyph_at(lines, multiple - back, 0).size;

        if (size > back)
            return multiple - back + size;
    }
    return multiple;
}

uint64_t text_next_row(struct text_lines *lines, uint64_t row, int32_t width)
{
    uint64_t at = row;

    for (int32_t column = 0; at < lines->source->size;) {
        const struct text_glyph glyph = text_glyph_at(lines, at, column);

        if (width && column && column + glyph.width > width)
            break;
        column += glyph.width;
        at += glyph.size;
        if (glyph.ends_line || (at % PIECE < glyph.size && is_cut(lines, round_down(at, PIECE))))
            break;
    }
    return at;
}

uint64_t text_row_holding(struct text_lines *lines, uint64_t offset, int32_t width)
{
    uint64_t row = offset;

    for (; !text_starts_line(lines, row); row--)
        if (row % PIECE == 0 && is_cut(lines, row) && after_cut(lines, row) <= offset) {
            row = after_cut(lines, row);
            break;
        }
    for (uint64_t next; (next = text_next_row(lines, row, width)) <= offset && next < lines->source->size;)
        row = next;
    return row;
}

bool text_needs_counting(const struct text_lines *lines, uint64_t offset)
{
    return !lines->has_gap && offset / TEXT_BLOCK >= lines->breaks_before.count;
}

/* False if some of the bytes cannot be read. */
static bool count_breaks(struct source *source, uint64_t start, size_t len, uint64_t *count)
{
    uint8_t bytes[TEXT_BLOCK];

    if (!source_read(source, start, bytes, len, NULL))
        return false;
    for (const uint8_t *at = bytes; (at = memchr(at, '\n', len - (size_t)(at - bytes))); at++)
        ++*count;
    return true;
}

void text_count_block(struct text_lines *lines)
{
    const size_t block = lines->breaks_before.count - 1;
    uint64_t count = lines->breaks_before.items[block];

    lines->has_gap = !count_breaks(lines->source, (uint64_t)block * TEXT_BLOCK, TEXT_BLOCK, &count);
    if (!lines->has_gap)
        VEC_PUSH(lines->arena, &lines->breaks_before, count);
}

uint64_t text_line_number(struct text_lines *lines, uint64_t offset)
{
    const uint64_t block = offset / TEXT_BLOCK;

    if (block >= lines->breaks_before.count)
        return 0;

    uint64_t count = lines->breaks_before.items[block];
    return count_breaks(lines->source, block * TEXT_BLOCK, (size_t)(offset % TEXT_BLOCK), &count) ? count + 1 : 0;
}
