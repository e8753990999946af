#include "ui/views/tree_line.h"

#include "base/units.h"
#include "model/source/glance.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ui/actions/files.h"

enum { LONGEST_SHOWN_VALUE = 256, SHORTEST_NAME = 11 };

static const char *value_of_field(struct arena *arena, const struct node *node)
{
    const struct read_watch watch = read_watch_start();
    const uint8_t *head =
        node->size > LONGEST_SHOWN_VALUE ? source_load(arena, node->source, node->offset, LONGEST_SHOWN_VALUE) : NULL;
    const char *value = head ? field_format(arena, node->field, head, LONGEST_SHOWN_VALUE) : value_text(arena, node),
               *meaning = value_meaning(arena, node);

    if (!value)
        return read_watch_failure(watch) ? "unreadable" : glance_has_withheld() ? glyph(GLYPH_MORE) : "missing";
    /* The hex form of a magic or a CRC, or a command in words, says more than the value. */
    if (*meaning && (node->field->unit == UNIT_MAGIC || text_starts_with(meaning, "0x") || node->expand))
        return meaning;
    return arena_printf(arena, "%s%s%s", *value ? value : "\"\"", *meaning ? "  " : "", meaning);
}

static const char *value_of(struct arena *arena, struct node *node)
{
    if (node->field)
        return value_of_field(arena, node);
    /* Of a stand-in, only the sizes that a table states are true. */
    if (glance_has_withheld() && node->image)
        return node->kind == NODE_PARTITION ? arena_printf(arena, "%-4s %s", SIZE_TEXT(node->size), glyph(GLYPH_MORE))
                                            : glyph(GLYPH_MORE);
    if (glance_has_withheld() && !node_is_data(node))
        return "";
    if (node->kind == NODE_GAP)
        return arena_string(arena, SIZE_TEXT(node->size));
    if (partition_cut_off_bytes(node))
        return arena_printf(arena, "%-4s cut off, %s", SIZE_TEXT(node->size), image_content(node->image));
    if (node->image && (node->kind != NODE_MEMBER || node->image->detected)) {
        const char *content = image_content(node->image);
        const struct layer *layer = image_main_layer(node->image);

        return arena_printf(arena, "%-4s %s %s",
                            SIZE_TEXT(node->image->source ? node->image->source->size : node->size), content,
                            node->kind == NODE_PARTITION && layer && layer->summary ? layer->summary : "");
    }
    if (node_is_data(node) && node->kind != NODE_FOLDER)
        return arena_printf(arena, "%-4s %s", SIZE_TEXT(node->size), node->summary ? node->summary : "");
    return node->summary ? node->summary : "";
}

static bool can_open(struct node *node)
{
    if (node->kind == NODE_PARTITION)
        return image_main_layer(node->image);
    return node_may_have_children(node);
}

static bool is_edited(const struct node *node)
{
    for (uint64_t i = 0; node->field && i < min_u64(node->size, 64); i++)
        if (source_is_edited(node->source, add_capped(node->offset, i)))
            return true;
    return false;
}

static void draw_marks(struct app *app, struct pen *pen, const struct row *row, bool is_cursor, enum role over)
{
    const struct node *node = row->node;
    const struct finding *finding = app_finding_within(app, path_of(app->arena, node));
    const enum severity severity = finding ? finding->problem->severity : SEVERITY_NOTE;

    pen_put_layered(pen, LOOK_TITLE, over, is_cursor ? ">" : " ");
    if (has_marked_files(app) && is_marked(app, path_of(app->arena, node)))
        pen_put_layered(pen, LOOK_EDITED, over, "#");
    else if (severity != SEVERITY_NOTE)
        pen_put_layered(pen, severity_role(severity), over, severity == SEVERITY_ERROR ? "!" : "?");
    else
        pen_put_layered(pen, LOOK_EDITED, over, is_edited(node) ? "*" : " ");
}

static bool is_last(struct app *app, const struct row *row)
{
    return row->index + 1 >= row_count(app, row->parent);
}

static void add_guides(struct app *app, struct text *text, const struct row *row, bool is_own, struct guides guides)
{
    if (row->depth <= guides.outdent)
        return;
    add_guides(app, text, row->parent, false, guides);
    if (is_own)
        text_add(text, glyph(is_last(app, row) ? GLYPH_LAST_BRANCH : GLYPH_BRANCH));
    else
        text_add(text, is_last(app, row) ? " " : glyph(GLYPH_VERTICAL));
    if (!guides.is_tight)
        text_add(text, is_own ? glyph(GLYPH_HORIZONTAL) : " ");
}

static void draw_guides(struct app *app, struct pen *pen, const struct row *row, enum role over, struct guides guides)
{
    struct text text = { .arena = app->arena };

    if (!row->parent)
        return;
    add_guides(app, &text, row, true, guides);
    pen_put_layered(pen, LOOK_BORDER, over, text_string(&text));
    pen_put_layered(pen, LOOK_DIM, over,
                    !row->folded && !can_open(row->node) ? " "
                                                         : glyph(row_is_open(app, row) ? GLYPH_OPEN : GLYPH_CLOSED));
    pen_put(pen, over, " ");
}

static const char *name_of(struct arena *arena, const struct node *node)
{
    return arena_printf(arena, "%s%s%s%s", node_is_data(node) ? node->name : path_segment(arena, node),
                        node->kind == NODE_FOLDER ? "/" : "", node->alias ? " " : "", node->alias ? node->alias : "");
}

/* The columns that the value needs most: a field's number without its meaning, or a size and a format's name. */
static int32_t vital_width(struct arena *arena, const struct node *node, const char *value)
{
    size_t len = strcspn(value, " ");

    if (node->image) {
        len += strspn(value + len, " ");
        len += min_size(strcspn(value + len, " "), 6);
    }
    if (!node->field && !node_is_data(node))
        len = 0;
    /* One more for the ellipsis, where more follows. */
    return text_width(arena_substring(arena, value, len)) + (len && value[len]);
}

static void draw_name_and_value(struct app *app, struct pen pen, struct node *node, enum role over)
{
    const enum role role = node_is_data(node)       ? LOOK_DATA
                           : node->kind == NODE_GAP ? LOOK_DIM
                           : node->field            ? LOOK_TEXT
                                                    : LOOK_STRUCTURE;
    const enum checksum_state state = node->checksum ? value_checksum(node).state : CHECKSUM_ABSENT;
    const char *mark = node->checksum ? arena_printf(app->arena, "%s ", checksum_mark(state)) : "";
    char *value = arena_string(app->arena, value_of(app->arena, node));

    for (size_t len = strlen(value); len && value[len - 1] == ' '; len--)
        value[len - 1] = '\0';

    const int32_t room = pen.end - pen.x - 1, wanted = text_width(mark) + vital_width(app->arena, node, value);
    /* A value that cannot fit anyway, such as a hash, takes nothing from the name. */
    const int32_t kept = room - wanted >= SHORTEST_NAME ? wanted : text_width(mark);
    /* A row that has only a number for a name needs all the room for its summary. */
    const int32_t column = node->parent && node->parent->rows && !node->alias
                               ? pen.x + 3
                               : min_i32(min_i32(40, pen.end / 2 + 2), pen.end - wanted);
    pen_put_layered(&pen, role, over, text_shorten(app->arena, name_of(app->arena, node), room - kept + !kept));
    pen_fill(&pen, over, " ", max_i32(pen.x + 1, column));
    pen_put_layered(&pen, state == CHECKSUM_OK ? LOOK_OK : state == CHECKSUM_BAD ? LOOK_ERROR : LOOK_DIM, over, mark);
    if (pen.x < pen.end - 1 || text_width(value) == 1)
        pen_put_layered(&pen, node->field ? LOOK_VALUE : LOOK_DIM, over, value);
}

void draw_tree_line(struct app *app, struct pen pen, const struct row *row, enum role over, struct guides guides)
{
    struct pen background = pen;

    pen_fill(&background, over, " ", pen.end);
    draw_marks(app, &pen, row, over != LOOK_TEXT, over);
    draw_guides(app, &pen, row, over, guides);
    if (row->folded)
        pen_put_layered(&pen, LOOK_DIM, over,
                        arena_printf(app->arena, "%zu %s", row->folded,
                                     row->node->kind == NODE_PARTITION ? "empty partitions" : "unused entries"));
    else
        draw_name_and_value(app, pen, row->node, over);
}
