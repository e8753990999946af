/* Draws the comparison screen around its lower pane. */
#include "ui/compare/compare.h"
#include "ui/widgets/dialog.h"

enum { DEEPEST = 8, FRAME_ROWS = 5 };

enum role diff_state_role(enum diff_state state)
{
    static const enum role roles[] = { [DIFF_BELOW] = LOOK_STRUCTURE,
                                       [DIFF_CHANGED] = LOOK_TEXT,
                                       [DIFF_ONLY_HERE] = LOOK_ERROR,
                                       [DIFF_ONLY_THERE] = LOOK_OK,
                                       [DIFF_SKIPPED] = LOOK_WARNING };

    return roles[state];
}

static void put_guides(struct pen *pen, const struct diff_entry *entry, enum role over, int32_t levels)
{
    if (!entry->parent || levels == DEEPEST)
        return;
    put_guides(pen, entry->parent, over, levels + 1);
    if (levels)
        pen_put_layered(pen, LOOK_BORDER, over, entry->is_last ? " " : glyph(GLYPH_VERTICAL));
    else
        pen_put_layered(pen, LOOK_BORDER, over, glyph(entry->is_last ? GLYPH_LAST_BRANCH : GLYPH_BRANCH));
    pen_put_layered(pen, LOOK_BORDER, over, levels ? " " : glyph(GLYPH_HORIZONTAL));
}

/* Both of two values that are too long get their share. */
static const char *fit_summary(struct arena *arena, const char *summary, int32_t width)
{
    const char *arrow = strstr(summary, " -> ");
    const int32_t half = (width - 4) / 2;

    if (!arrow || half < 4 || text_width(summary) <= width)
        return summary;
    return arena_printf(arena, "%s -> %s",
                        text_shorten(arena, arena_printf(arena, "%.*s", (int)(arrow - summary), summary), half),
                        text_shorten(arena, arrow + 4, half));
}

static void draw_entry(struct app *app, const struct compare *compare, struct pen pen, int32_t position)
{
    static const char *const marks[] = { [DIFF_BELOW] = "  ",
                                         [DIFF_CHANGED] = "M ",
                                         [DIFF_ONLY_HERE] = "D ",
                                         [DIFF_ONLY_THERE] = "A ",
                                         [DIFF_SKIPPED] = "? " };
    const size_t index = compare->shown.items[position];
    const struct diff_entry *entry = compare->tree.entries.items[index];
    const enum role over = position != compare->cursor ? LOOK_TEXT
                           : compare->is_in_sides      ? LOOK_CURSOR_IDLE
                                                       : LOOK_CURSOR;
    const enum role role = entry->is_incidental ? LOOK_DIM : diff_state_role(entry->state);
    const char *summary = entry->count ? arena_printf(app->arena, "%s%s%zu inside", entry->summary,
                                                      *entry->summary ? "; " : "", entry->count)
                                       : entry->summary;
    const int32_t column = pen.end / 2, name_end = max_i32(column, pen.end - text_width(summary));

    pen_put(&pen, over, position == compare->cursor ? ">" : " ");
    pen_put_layered(&pen, role, over, marks[entry->state]);
    put_guides(&pen, entry, over, 0);
    pen_put_layered(&pen, LOOK_BORDER, over,
                    !entry->count ? " " : glyph(compare->is_folded[index] ? GLYPH_CLOSED : GLYPH_OPEN));
    pen_put(&pen, over, " ");
    pen_put_layered(&pen, role, over, text_shorten(app->arena, entry->name, max_i32(4, name_end - pen.x - 2)));
    pen_fill(&pen, over, " ", max_i32(column, pen.x + 2));
    pen_put_layered(&pen, entry->count || entry->is_incidental ? LOOK_DIM : LOOK_VALUE, over,
                    fit_summary(app->arena, summary, pen.end - pen.x));
    pen_fill(&pen, over, " ", pen.end);
}

static void draw_tree(struct app *app, struct compare *compare)
{
    const struct box box = compare->tree_box;
    const int32_t count = (int32_t)compare->shown.count;

    draw_rule(pen_at(screen_box(), box.y - 1), compare->is_in_sides ? LOOK_DIM : LOOK_CURSOR,
              compare->tree.skipped
                  ? arena_printf(app->arena, "Differences; %zu not compared in full", compare->tree.skipped)
                  : "Differences");
    compare->top = min_i32(compare->top, max_i32(0, min_i32(compare->cursor - 1, count - box.height)));
    compare->top = min_i32(compare->cursor, max_i32(compare->top, min_i32(compare->cursor + 2, count) - box.height));
    for (int32_t y = 0; y < box.height && compare->top + y < count; y++)
        draw_entry(app, compare, pen_at(box, y), compare->top + y);
}

static void draw_heading(struct app *app, const struct compare *compare, struct pen pen)
{
    const struct diff_entry *entry = compare->sides.entry;

    pen_put_right(&pen, LOOK_DIM,
                  entry->number ? arena_printf(app->arena, "difference %zu of %zu", entry->number, compare->tree.count)
                                : arena_printf(app->arena, "%zu differences", compare->tree.count));
    for (size_t side = 0; side < 2; side++) {
        pen_put(&pen, LOOK_TITLE,
                text_shorten(app->arena, compare->compared[side].label, side ? pen.end - pen.x : (pen.end - 5) / 2));
        if (!side)
            pen_printf(&pen, LOOK_DIM, " %s ", glyph(GLYPH_VERSUS));
    }
}

void compare_draw(struct app *app, struct compare *compare)
{
    const struct box screen = screen_box();
    const int32_t room = screen.height - FRAME_ROWS;
    const int32_t tree_rows = !compare->is_zoomed    ? min_i32((int32_t)compare->tree.entries.count, room * 9 / 20)
                              : compare->is_in_sides ? -1
                                                     : room + 1;
    struct pen status = pen_at(screen, screen.height - 2);

    compare->tree_box = (struct box){ .x = 0, .y = 2, .width = screen.width, .height = tree_rows };
    compare->sides_box = (struct box){ .x = 0, .y = 3 + tree_rows, .width = screen.width, .height = room - tree_rows };
    draw_heading(app, compare, pen_at(screen, 0));
    if (compare->tree_box.height > 0)
        draw_tree(app, compare);
    if (compare->sides_box.height > 0)
        sides_draw(app, compare, compare->sides_box);
    if (app->message.chars)
        pen_put(&status, app->message_role, app->message.chars);
    else
        pen_put(&status, LOOK_DIM,
                text_shorten(app->arena, diff_entry_path(app->arena, compare->compared[0].root, compare->sides.entry),
                             status.end));
    draw_answers(arena_printf(app->arena, "? Help|q Close|n Next|p Previous|Tab Pane|%s/ Filter|Enter Go there|+ Zoom",
                              !compare->sides.is_text      ? ""
                              : compare->sides.shows_bytes ? "] Text|"
                                                           : "] Hex|"));
}
