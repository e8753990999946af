/* Draws the two sides of a difference: bytes beside bytes with what they mean, or changed lines. */
#include "base/units.h"
#include "model/tree/value.h"
#include "ops/describe.h"
#include "ops/diff.h"
#include "ui/compare/compare.h"
#include "ui/widgets/box.h"

enum { WIDEST_ROW = 16, VALUE_ROWS = 2, LONGEST_LINE = 8192, ABSENT = -1, PAST_END = -2 };

/* A byte's value, or why it has none. */
static int32_t byte_at(struct source *source, uint64_t offset)
{
    uint8_t byte = 0;

    return offset >= source->size ? PAST_END : source_read_some(source, offset, &byte, 1) ? byte : ABSENT;
}

static void draw_byte_row(struct app *app, const struct compare *compare, struct pen pen, size_t side, uint64_t start)
{
    const struct sides *sides = &compare->sides;
    const bool is_mono = text_equal(app->theme.name, "mono");
    struct pen letters = { .x = pen.x + 3 * (int32_t)sides->row_size + 1, .y = pen.y, .end = pen.end };

    letters.x += letters.x + (int32_t)sides->row_size < pen.end;
    for (uint64_t at = start; at < start + sides->row_size && at < sides->bytes[side]->size; at++) {
        const int32_t byte = byte_at(sides->bytes[side], at);
        const bool differs = byte != byte_at(sides->bytes[!side], at);
        const bool is_marked =
            at >= sides->marked[side].start && at - sides->marked[side].start < sides->marked[side].len;
        const enum role role = byte == ABSENT ? LOOK_MISSING : differs ? LOOK_DIFFERS : byte ? LOOK_TEXT : LOOK_DIM;
        const enum role over = at == sides->cursor ? (compare->is_in_sides ? LOOK_CURSOR : LOOK_CURSOR_IDLE)
                               : is_marked         ? LOOK_SELECTED
                                                   : LOOK_TEXT;
        const char letter[2] = { (char)(byte >= ' ' && byte <= '~' ? byte : '.') };

        pen_put(&pen, LOOK_DIFFERS, differs && is_mono ? "!" : " ");
        pen_put_layered(&pen, role, over,
                        byte == ABSENT ? "??" : arena_printf(app->arena, "%02" PRIx32, (uint32_t)byte));
        if (letters.x < letters.end)
            pen_put_layered(&letters, role, over, letter);
    }
}

/* The field at the cursor, or else the bytes there as numbers. */
static void draw_value(struct app *app, const struct sides *sides, struct box box, size_t side)
{
    struct pen name = pen_at(box, 0), value = pen_at(box, 1);
    struct node *node = sides->nodes[side];
    const uint64_t offset = sides->starts[side].offset + sides->cursor;
    const int32_t byte = byte_at(sides->bytes[side], sides->cursor);
    uint8_t word[4];

    if (byte < 0 || !node) {
        pen_put(&name, LOOK_DIM, byte == ABSENT ? "this byte is missing or unreadable" : "past its end");
        return;
    }
    if (node->kind != NODE_FILE && node->kind != NODE_SYMLINK &&
        (!node->field || offset < node->offset || offset - node->offset >= node->size))
        node = locate(app->arena, node, sides->starts[side].source, offset).node;

    const char *text = node && node->field ? value_text(app->arena, node) : NULL;
    pen_put_right(&name, LOOK_DIM, arena_printf(app->arena, "0x%" PRIx64, offset));
    if (node)
        pen_put(&name, LOOK_STRUCTURE, text_shorten(app->arena, node->name, name.end - name.x));
    if (text) {
        pen_put(&value, LOOK_VALUE, text_shorten(app->arena, text, box.width));
        if (value.end - value.x > 4)
            pen_printf(&value, LOOK_DIM, "  %s", describe_meaning(app->arena, node));
        return;
    }
    pen_printf(&value, LOOK_VALUE, "u8 %" PRId32, byte);
    if (source_read_some(sides->bytes[side], sides->cursor, word, sizeof word) == sizeof word)
        pen_printf(&value, LOOK_VALUE, "  le32 %" PRIu32, le32(word));
}

static void draw_folder(struct app *app, struct node *folder, struct box box)
{
    const size_t count = node_count(folder);
    int32_t y = 0;

    for (size_t i = 0; i < count && y < box.height; i++) {
        const struct node *child = node_child(app->arena, folder, i);
        struct pen pen = pen_at(box, y);

        if (!node_is_data(child))
            continue;
        if (++y == box.height && i + 1 < count)
            pen_printf(&pen, LOOK_DIM, "%s and more", glyph(GLYPH_MORE));
        else
            pen_printf(&pen, LOOK_DATA, "%s%s", child->name, child->kind == NODE_FOLDER ? "/" : "");
    }
    if (!y)
        draw_wrapped(box, 0, LOOK_DIM, folder->failure ? folder->failure : "an empty folder");
}

static void draw_side_bytes(struct app *app, const struct compare *compare, struct box box, size_t side, int32_t digits)
{
    const struct sides *sides = &compare->sides;

    if (sides->nodes[side] && sides->nodes[side]->kind == NODE_FOLDER) {
        draw_folder(app, sides->nodes[side], box);
        return;
    }
    if (sides->failures[side] || !sides->starts[side].source) {
        draw_wrapped(box, 0, sides->failures[side] ? LOOK_WARNING : LOOK_DIM,
                     sides->failures[side] ? sides->failures[side]
                     : sides->nodes[side]  ? sides->entry->summary
                                           : "not on this side");
        return;
    }
    for (uint64_t row = 0; row < sides->rows && sides->top + row * sides->row_size < sides->bytes[side]->size; row++) {
        const uint64_t start = sides->top + row * sides->row_size;
        struct pen pen = pen_at(box, (int32_t)row);

        pen_printf(&pen, LOOK_DIM, "%0*" PRIx64, (int)digits, sides->starts[side].offset + start);
        draw_byte_row(app, compare, pen, side, start);
    }
    if (box.height > VALUE_ROWS)
        draw_value(
            app, sides,
            (struct box){ .x = box.x, .y = box.y + box.height - VALUE_ROWS, .width = box.width, .height = VALUE_ROWS },
            side);
}

static void draw_bytes(struct app *app, struct compare *compare, struct box box)
{
    struct sides *sides = &compare->sides;
    const int32_t width = (box.width - 1) / 2;
    const uint64_t last = max_u64(sides->starts[0].offset, sides->starts[1].offset) + sides->cursor + 1024;
    const int32_t digits = max_i32(5, text_width(arena_printf(app->arena, "%" PRIx64, last)));

    /* Letters give way before a row gets shorter than eight bytes. */
    sides->row_size = digits + 4 * WIDEST_ROW + 1 <= width ? WIDEST_ROW : digits + 3 * 8 <= width ? 8 : 4;
    sides->rows = (uint64_t)max_i32(1, box.height - VALUE_ROWS);
    sides->top =
        max_u64(min_u64(sides->top, sides->cursor), sub_floored(sides->cursor, (sides->rows - 1) * sides->row_size));
    sides->top -= sides->top % sides->row_size;
    for (size_t side = 0; side < 2; side++) {
        const struct box half = { .x = side ? box.width - width : 0, .y = box.y, .width = width, .height = box.height };

        draw_rule((struct pen){ .x = half.x, .y = box.y - 1, .end = side ? box.width : box.width - width },
                  compare->is_in_sides ? LOOK_CURSOR : LOOK_TITLE,
                  text_shorten(app->arena, compare->compared[side].label, width - 4));
        draw_side_bytes(app, compare, half, side, digits);
    }
    for (int32_t y = -1; y < box.height; y++)
        pen_put(&(struct pen){ .x = width, .y = box.y + y, .end = width + 1 }, LOOK_BORDER,
                glyph(y < 0 ? GLYPH_TEE_DOWN : GLYPH_VERTICAL));
}

/* Tabs become spaces. A line's end is spelled out only where it could be the whole change. */
static const char *line_text(struct arena *arena, const struct diff_line *line)
{
    const bool has_newline = line->len && line->text[line->len - 1] == '\n';
    struct text text = { .arena = arena };

    for (size_t i = 0; i < min_size(line->len - has_newline, LONGEST_LINE); i++)
        if (line->text[i] == '\t')
            text_add(&text, "    ");
        else if (line->text[i] != '\r' || line->change != LINE_SAME)
            text_add_bytes(&text, &line->text[i], 1);
    if (line->len - has_newline > LONGEST_LINE)
        text_add(&text, glyph(GLYPH_MORE));
    else if (!has_newline && line->change != LINE_SAME)
        text_add(&text, "  (no newline at the end)");
    return text_safe(arena, text_string(&text));
}

/* Returns the row after it: a long line wraps. */
static int32_t draw_line(struct app *app, struct box box, int32_t y, const struct diff_line *line, int digits)
{
    static const enum role roles[] = { [LINE_SAME] = LOOK_TEXT, [LINE_REMOVED] = LOOK_ERROR, [LINE_ADDED] = LOOK_OK };
    static const char *const marks[] = { [LINE_SAME] = "  ", [LINE_REMOVED] = "- ", [LINE_ADDED] = "+ " };
    struct pen pen = pen_at(box, y);

    pen_printf(&pen, LOOK_DIM, "%*.0zu %*.0zu ", digits, line->change == LINE_ADDED ? 0 : line->old_number, digits,
               line->change == LINE_REMOVED ? 0 : line->new_number);
    pen_put(&pen, roles[line->change], marks[line->change]);

    const int32_t indent = pen.x;
    for (const char *at = line_text(app->arena, line); *at && y < box.height;) {
        uint32_t codepoint = 0;
        const size_t len = (size_t)max_u64(1, utf8_decode((const uint8_t *)at, strnlen(at, 4), &codepoint));
        const char *character = arena_printf(app->arena, "%.*s", (int)len, at);

        if (pen.x > indent && pen.x + text_width(character) > pen.end) {
            pen = (struct pen){ .x = indent, .y = box.y + ++y, .end = pen.end };
            continue;
        }
        pen_put(&pen, roles[line->change], character);
        at += len;
    }
    return y + 1;
}

static void draw_lines(struct app *app, const struct compare *compare, struct box box)
{
    const struct sides *sides = &compare->sides;
    const struct diff_line *last = sides->lines.items[sides->lines.count - 1];
    const int digits = text_width(arena_printf(app->arena, "%" PRIu64, max_u64(last->old_number, last->new_number)));
    size_t next = sides->top_line;

    for (int32_t y = 0; y < box.height && next < sides->lines.count; next++)
        if (sides->lines.items[next]) {
            y = draw_line(app, box, y, sides->lines.items[next], digits);
        } else {
            struct pen pen = pen_at(box, y++);

            pen_fill(&pen, LOOK_BORDER, glyph(GLYPH_FREE), pen.end);
        }
    draw_rule(pen_at(screen_box(), box.y - 1), compare->is_in_sides ? LOOK_CURSOR : LOOK_TITLE,
              arena_printf(app->arena, "Lines: - %s  + %s%s",
                           text_shorten(app->arena, compare->compared[0].label, box.width / 3),
                           text_shorten(app->arena, compare->compared[1].label, box.width / 3),
                           next < sides->lines.count ? "  (more below)" : ""));
}

void sides_draw(struct app *app, struct compare *compare, struct box box)
{
    const struct diff_entry *entry = compare->sides.entry;

    if (entry->state == DIFF_BELOW) {
        draw_rule(pen_at(screen_box(), box.y - 1), LOOK_DIM, NULL);
        draw_wrapped(box, 0, LOOK_DIM,
                     arena_printf(app->arena, "%zu difference%s inside; n goes to the first.", entry->count,
                                  text_plural(entry->count)));
    } else if (sides_show_text(&compare->sides)) {
        draw_lines(app, compare, box);
    } else {
        draw_bytes(app, compare, box);
    }
}
