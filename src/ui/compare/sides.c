/* The two sides of one difference, and the cursor in them. */
#include "base/job.h"
#include "ops/diff_steps.h"
#include "ui/compare/compare.h"

enum { CONTEXT = 256 };

static void load_lines(struct sides *sides)
{
    struct text before, after;
    struct line_diff diff;

    if (sides->failures[0] || sides->failures[1] || !load_plain_text(&sides->arena, sides->bytes[0], &before) ||
        !load_plain_text(&sides->arena, sides->bytes[1], &after) ||
        !line_diff(&sides->arena, &before, &after, &diff, NULL))
        return;
    VEC_EACH (const struct hunk, hunk, &diff.hunks) {
        if (sides->lines.count)
            VEC_PUSH(&sides->arena, &sides->lines, NULL);
        for (size_t i = 0; i < hunk->count; i++)
            VEC_PUSH(&sides->arena, &sides->lines, &diff.lines.items[hunk->first + i]);
    }
    sides->is_text = sides->lines.count;
}

static void find_side(struct sides *sides, const struct compared *compared, size_t side)
{
    struct arena *arena = &sides->arena;
    struct error err = { 0 };

    if (sides->entry->state == (side ? DIFF_ONLY_HERE : DIFF_ONLY_THERE))
        return;

    struct node *node = sides->nodes[side] =
        document_resolve(arena, compared->document, diff_entry_path(arena, compared->root, sides->entry), &err);
    if (node && (node->kind == NODE_FOLDER || node->kind == NODE_SPECIAL))
        return;
    if (node)
        sides->starts[side] = node_is_data(node) ? (struct place){ .source = node_content(arena, node, &err) }
                                                 : place_of_node(arena, node);
    if (!sides->starts[side].source && *err.text)
        sides->failures[side] = arena_string(arena, err.text);
}

/* From the field's start; 0 if it cannot be told. */
static uint64_t first_difference_in_field(struct sides *sides)
{
    const uint64_t len = min_u64(sides->marked[0].len, sides->marked[1].len);
    const uint8_t *here = source_load(&sides->arena, sides->bytes[0], sides->marked[0].start, len),
                  *there = source_load(&sides->arena, sides->bytes[1], sides->marked[1].start, len);

    for (uint64_t i = 0; here && there && i < len; i++)
        if (here[i] != there[i])
            return i;
    return 0;
}

void sides_load(struct sides *sides, const struct compared compared[2], const struct diff_entry *entry)
{
    uint64_t lead = CONTEXT; /* how many bytes before a structure are shown */
    bool is_data = true;

    arena_free(&sides->arena);
    *sides = (struct sides){ .entry = entry, .shows_bytes = sides->shows_bytes, .row_size = 8, .rows = 1 };
    for (size_t side = 0; side < 2; side++) {
        if (entry->state != DIFF_BELOW)
            find_side(sides, &compared[side], side);
        if (sides->starts[side].source)
            lead = min_u64(lead + (lead == CONTEXT ? sides->starts[side].offset % 16 : 0), sides->starts[side].offset);
        is_data &= !sides->nodes[side] || node_is_data(sides->nodes[side]);
    }
    for (size_t side = 0; side < 2; side++) {
        struct place *start = &sides->starts[side];

        sides->bytes[side] = source_memory(&sides->arena, "", 0);
        if (!start->source)
            continue;
        start->offset -= lead;
        sides->cursor = lead;

        const uint64_t rest = sub_floored(start->source->size, start->offset);
        sides->marked[side] = (struct range){ .start = lead, .len = is_data ? 0 : sides->nodes[side]->size };
        sides->bytes[side] = source_slice(&sides->arena, start->source, start->offset,
                                          is_data ? rest : min_u64(rest, lead + sides->nodes[side]->size + CONTEXT));
    }
    if (entry->has_offset)
        sides->cursor = entry->offset;
    else if (!is_data && sides->nodes[0] && sides->nodes[1])
        sides->cursor += first_difference_in_field(sides);
    sides->top = sub_floored(sides->cursor, 16);
    if (is_data && (entry->has_offset || !sides->nodes[0] || !sides->nodes[1]))
        load_lines(sides);
}

bool sides_show_text(const struct sides *sides)
{
    return sides->is_text && !sides->shows_bytes;
}

static uint64_t moved_within(uint64_t position, int64_t step, uint64_t count)
{
    return step < 0 ? sub_floored(position, (uint64_t)-step)
                    : min_u64(position + (uint64_t)step, sub_floored(count, 1));
}

void sides_move(struct sides *sides, int32_t rows, int32_t columns)
{
    const uint64_t size = max_u64(sides->bytes[0]->size, sides->bytes[1]->size);

    if (sides_show_text(sides))
        sides->top_line = (size_t)moved_within(sides->top_line, rows, sides->lines.count);
    else if (rows == INT32_MAX || rows == -INT32_MAX)
        sides->cursor = rows < 0 ? 0 : sub_floored(size, 1);
    else
        sides->cursor = moved_within(sides->cursor, rows * (int64_t)sides->row_size + columns, size);
}

static bool step_to_hunk(struct sides *sides, int32_t direction)
{
    for (size_t line = sides->top_line; direction < 0 ? line-- > 0 : ++line < sides->lines.count;)
        if (!line || !sides->lines.items[line - 1]) {
            sides->top_line = line;
            return true;
        }
    return false;
}

bool sides_step(struct sides *sides, int32_t direction, bool *moved, struct error *err)
{
    uint64_t found = UINT64_MAX;

    *moved = sides_show_text(sides) && step_to_hunk(sides, direction);
    /* The bytes around a field belong to other rows. */
    if (sides_show_text(sides) || !sides->entry->has_offset)
        return true;
    if (!(direction < 0 ? diff_previous_stretch : diff_next_stretch)(sides->bytes, sides->cursor, &found, err))
        return false;
    *moved = found != UINT64_MAX;
    if (*moved && (found < sides->top || found >= sides->top + sides->rows * sides->row_size))
        sides->top = sub_floored(found, sides->rows / 3 * sides->row_size);
    sides->cursor = *moved ? found : sides->cursor;
    return true;
}
