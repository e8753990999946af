/* The partition view: one for every kind of table. */
#include "base/units.h"
#include "model/edit/partition_table.h"
#include "model/tree/path.h"
#include "ui/actions/actions.h"
#include "ui/widgets/box.h"
#include "ui/widgets/diagram.h"

struct state {
    struct owned_text path; /* of the table's layer */
    size_t row;
    int32_t top;
    struct box rows; /* where they were drawn, for the mouse */
};

static struct state *state_of(struct app *app)
{
    return view_state(app, &partition_view);
}

static void free_state(struct app *app)
{
    owned_text_set(&state_of(app)->path, NULL);
}

/* NULL once an edit or an undo has taken the table away. */
static struct layer *shown_table(struct app *app)
{
    const struct node *node = document_resolve(app->arena, app->document, owned_text_get(&state_of(app)->path), NULL);

    return node && !node_is_data(node) && node->layer->format->contents.partition_table ? node->layer : NULL;
}

static bool has_table(struct app *app)
{
    return shown_table(app);
}

static struct node *divided_image(struct app *app)
{
    const struct layer *layer = shown_table(app);

    return layer ? layer->image->node : selected(app);
}

static const struct table_row *current_row(struct app *app, struct layer *layer)
{
    const struct table_view view = table_view_of(app->arena, layer, table_current_slot(layer));
    struct state *state = state_of(app);

    state->row = min_size(state->row, (size_t)sub_floored(view.rows.count, 1));
    return view.rows.count ? &view.rows.items[state->row] : NULL;
}

static struct node *partition_at_cursor(struct app *app)
{
    struct layer *layer = shown_table(app);
    const struct table_row *row = layer ? current_row(app, layer) : NULL;

    return row && row->kind == ROW_PARTITION ? table_partition(layer, row->name) : NULL;
}

void partition_view_select(struct app *app, const char *name)
{
    struct layer *layer = app->focus == &partition_view ? shown_table(app) : NULL;
    const struct table_view view =
        layer ? table_view_of(app->arena, layer, table_current_slot(layer)) : (struct table_view){ 0 };

    for (size_t i = view.rows.count; i > 0; i--)
        if (view.rows.items[i - 1].kind == ROW_PARTITION && (!name || text_equal(view.rows.items[i - 1].name, name)))
            state_of(app)->row = i - 1;
}

void act_partitions(struct app *app)
{
    if (app->focus == &partition_view) {
        app->focus = &tree_view;
        return;
    }

    const struct layer *layer = current_table(app);
    const struct node *partition = selected(app);
    if (!layer) {
        say_problem(app, "there is no partition table here");
        return;
    }
    while (partition && !(partition->kind == NODE_PARTITION && partition->layer == layer))
        partition = partition->parent;
    app->focus = &partition_view;
    owned_text_set(&state_of(app)->path, layer->path);
    partition_view_select(app, partition ? partition->name : NULL);
}

/* current_row() brings a cursor that has passed the last row back. */
static void move_rows(struct app *app, int32_t rows)
{
    struct state *state = state_of(app);

    state->row = (size_t)(rows < 0 ? sub_floored(state->row, (uint64_t)-rows) : add_capped(state->row, (uint64_t)rows));
}

static bool click_row(struct app *app, struct key click, bool has_focus)
{
    struct state *state = state_of(app);

    (void)has_focus;
    if (!box_holds(state->rows, click.x, click.y))
        return false;
    state->row = (size_t)state->top + (size_t)(click.y - state->rows.y);
    return true;
}

static void enter_row(struct app *app)
{
    const struct node *partition = partition_at_cursor(app);

    if (partition)
        jump_to_path(app, path_of(app->arena, partition));
    else
        act_add(app);
}

static bool has_two_slots(struct app *app)
{
    const struct layer *layer = shown_table(app);

    return layer && table_slot_count(layer) > 1;
}

static void switch_slot(struct app *app)
{
    const struct layer *layer = shown_table(app);

    if (layer && table_slot_count(layer) > 1)
        table_choose_slot(layer, (table_current_slot(layer) + 1) % table_slot_count(layer), NULL);
}

static int32_t draw_maps(struct app *app, struct box box, const struct table_view *view, const struct table_row *chosen)
{
    const int32_t count = (int32_t)min_size(view->devices.count, 3);

    for (int32_t device = 0; device < count; device++) {
        struct pen pen = pen_at(box, device);
        part_list parts = { 0 };

        VEC_EACH (const struct table_row, row, &view->rows)
            VEC_EACH (const struct placement, placement, &row->placements)
                if (placement->device == (size_t)device)
                    VEC_PUSH(app->arena, &parts,
                             (struct part){
                                 .name = row->name, .range = placement->range, .is_free = row->kind == ROW_FREE });
        pen_printf(&pen, LOOK_TEXT, " %.10s %5s ", view->devices.items[device].name,
                   SIZE_TEXT(view->devices.items[device].size));
        pen.end--;
        draw_map(pen, &parts, view->devices.items[device].size, chosen ? chosen->name : NULL);
    }
    return count;
}

/* What it holds, its group and its attributes, as far as there is room. Without groups, the second is NULL. */
static void draw_columns(struct app *app, struct pen pen, enum role role, enum role over, int32_t width,
                         const char *const texts[3])
{
    const int32_t widths[] = { width >= 110 ? 28 : 10, width >= 110 ? 28 : 12, INT16_MAX };

    for (size_t i = 0; i < COUNT_OF(widths) && pen.end - pen.x > 10; i++) {
        struct pen column = { .x = pen.x + 2, .y = pen.y, .end = min_i32(pen.x + 2 + widths[i], pen.end) };

        if (!texts[i])
            continue;
        pen_put_layered(&column, role, over,
                        i == 1 ? text_shorten(app->arena, texts[i], column.end - column.x) : texts[i]);
        pen.x = column.end - 1;
    }
}

static void draw_table_row(struct app *app, struct pen pen, struct layer *layer, const struct table_row *row,
                           enum role over, bool is_active)
{
    const int32_t width = pen.end - pen.x;
    const enum role role = row->kind == ROW_PARTITION ? LOOK_DATA : row->kind == ROW_FREE ? LOOK_OK : LOOK_DIM;
    struct node *partition = is_active && row->kind == ROW_PARTITION ? table_partition(layer, row->name) : NULL;
    struct pen name = { .x = pen.x + 2, .y = pen.y, .end = min_i32(pen.x + 20, pen.end) }, background = pen;

    pen_fill(&background, over, " ", pen.end);
    pen_put(&pen, over, over == LOOK_CURSOR ? ">" : " ");
    pen_put_layered(&name, role, over,
                    row->kind == ROW_PARTITION ? text_shorten(app->arena, row->name, name.end - name.x)
                                               : arena_printf(app->arena, "(%s)", row->name));
    pen.x = name.end;
    pen_put_layered(&pen, LOOK_VALUE, over,
                    arena_printf(app->arena, "%11s %6s",
                                 row->placements.count
                                     ? arena_printf(app->arena, "0x%" PRIx64, row->placements.items->range.start)
                                     : "-",
                                 SIZE_TEXT(row->size)));
    const char *pieces =
        row->placements.count > 1 ? arena_printf(app->arena, ", %zu extents", row->placements.count) : "";
    draw_columns(app, pen, LOOK_DIM, over, width,
                 (const char *[]){ partition && row->size ? image_content(partition->image) : "", row->group,
                                   arena_printf(app->arena, "%s%s%s", row->absent_bytes ? "CUT OFF " : "",
                                                row->attributes, pieces + (*pieces && !*row->attributes ? 2 : 0)) });
}

static void draw_group(struct app *app, struct pen pen, const struct table_group *group, int32_t name_width)
{
    const enum role role = group->limit && group->used > group->limit ? LOOK_ERROR : LOOK_TEXT;
    const int32_t sizes_column = pen.x + 1 + name_width, bar_end = min_i32(sizes_column + 41, pen.end - 1);

    pen_printf(&pen, role, " %s", text_shorten(app->arena, group->name, name_width));
    pen_fill(&pen, role, " ", sizes_column);
    pen_printf(&pen, role, " %6s of %-6s ", SIZE_TEXT(group->used), group->limit ? SIZE_TEXT(group->limit) : "any");
    if (!group->limit || bar_end <= pen.x)
        return;
    pen_fill(&pen, LOOK_STRUCTURE, glyph(GLYPH_FULL),
             group->used ? map_column((struct pen){ .x = pen.x, .y = 0, .end = bar_end }, group->used, group->limit) + 1
                         : pen.x);
    pen_fill(&pen, LOOK_DIM, glyph(GLYPH_FREE), bar_end);
}

static void draw_slot(struct app *app, struct box box, struct layer *layer, uint32_t slot)
{
    const struct table_view view = table_view_of(app->arena, layer, slot);
    struct state *state = state_of(app);
    const bool is_active = slot == table_current_slot(layer);
    const struct table_row *chosen = is_active ? current_row(app, layer) : NULL;
    const int32_t groups = (int32_t)min_size(view.groups.count, (size_t)max_i32(0, box.height / 4));
    int32_t y = draw_maps(app, box, &view, chosen) + (box.height > 14);
    struct pen heading = pen_at(box, y++);

    draw_rule((struct pen){ .x = box.x, .y = box.y - 1, .end = box.x + box.width }, is_active ? LOOK_CURSOR : LOOK_DIM,
              view.title);
    pen_printf(&heading, LOOK_TITLE, "  %-18s%11s %6s", "Name", "Start", "Size");
    draw_columns(app, heading, LOOK_TITLE, LOOK_TEXT, box.width,
                 (const char *[]){ "Holds", view.groups.count ? "Group" : NULL, "Attributes" });

    const struct box rows = {
        .x = box.x, .y = box.y + y, .width = box.width, .height = max_i32(1, box.height - y - groups - (groups > 0))
    };
    if (is_active) {
        state->rows = rows;
        state->top = max_i32(min_i32(state->top, (int32_t)state->row), (int32_t)state->row - rows.height + 1);
    }
    for (y = 0; y < rows.height && (size_t)state->top + (size_t)y < view.rows.count; y++) {
        const size_t index = (size_t)state->top + (size_t)y;

        draw_table_row(app, pen_at(rows, y), layer, &view.rows.items[index],
                       is_active && index == state->row ? LOOK_CURSOR : LOOK_TEXT, is_active);
    }
    if (groups)
        draw_rule(pen_at(box, box.height - groups - 1), LOOK_DIM, "Groups");

    int32_t name_width = 14;
    VEC_EACH (const struct table_group, group, &view.groups)
        name_width = max_i32(name_width, min_i32(text_width(group->name), box.width - 20));
    for (y = 0; y < groups; y++)
        draw_group(app, pen_at(box, box.height - groups + y), &view.groups.items[y], name_width);
}

static void draw_details(struct app *app, struct box box, struct layer *layer)
{
    const struct table_view view = table_view_of(app->arena, layer, table_current_slot(layer));
    const struct table_row *row = current_row(app, layer);
    struct text extents = { .arena = app->arena };

    for (size_t i = 0; row && i < min_size(row->placements.count, 4); i++)
        text_printf(&extents, "%s%s at 0x%" PRIx64, i ? ", " : "", SIZE_TEXT(row->placements.items[i].range.len),
                    row->placements.items[i].range.start);
    draw_rule((struct pen){ .x = 0, .y = box.y - 1, .end = box.width }, LOOK_TITLE,
              row ? arena_printf(app->arena, "%s  %s", row->name, EXACT_TEXT(row->size)) : NULL);
    const uint64_t largest = row && row->kind == ROW_PARTITION
                                 ? layer->format->contents.partition_table->largest(layer, row->name, NULL)
                                 : 0;
    if (row && row->kind == ROW_PARTITION)
        text_add_item(&extents, ". ",
                      largest > row->size ? arena_printf(app->arena, "It can grow to %s.", SIZE_TEXT(largest))
                                          : "There is no room for it to grow.");

    int32_t y = draw_wrapped(box, 0, LOOK_TEXT, text_string(&extents));
    VEC_EACH (const char *const, note, &view.notes)
        y += draw_wrapped(box, y, LOOK_TEXT, *note);
}

static void draw_slots(struct app *app, struct box box, bool has_focus)
{
    struct layer *layer = shown_table(app);
    const int32_t details = min_i32(app->layout.info.height, 2), height = box.height - details - 1;

    (void)has_focus;
    if (!layer)
        return;

    const int32_t slots = (int32_t)table_slot_count(layer), width = box.width / slots;
    for (int32_t slot = 0; slot < slots; slot++)
        draw_slot(app,
                  (struct box){ .x = slot * width, .y = box.y, .width = width - (slot + 1 < slots), .height = height },
                  layer, (uint32_t)slot);
    draw_details(app, (struct box){ .x = 0, .y = box.y + height + 1, .width = box.width, .height = details }, layer);
}

const struct view_ops partition_view = {
    .name = "Partitions",
    .area = AREA_WHOLE,
    .state_size = sizeof(struct state),
    .free_state = free_state,
    .applies = has_table,
    .draw = draw_slots,
    .move = move_rows,
    .enter = enter_row,
    .click = click_row,
    .has_two_sides = has_two_slots,
    .switch_side = switch_slot,
    .node_at_cursor = partition_at_cursor,
    .header_node = divided_image,
    .partition_table = shown_table,
};
