/* The comparison screen's keys. */
#include "base/job.h"
#include "ui/actions/actions.h"
#include "ui/compare/compare.h"
#include "ui/widgets/box.h"
#include "ui/widgets/dialog.h"
#include "ui/widgets/list.h"

static const char HELP[] = "n p        the next or previous difference; in the lower pane, the next\n"
                           "           changed lines or bytes come first\n"
                           "Tab        switch between the tree and the lower pane\n"
                           "Left Right fold or unfold a row; in the lower pane, move by a byte\n"
                           "J K        scroll the lower pane, from either pane\n"
                           "]          show a text file as bytes, or as text again\n"
                           "+          let the pane with the cursor fill the screen\n"
                           "/          list the differences, and filter them\n"
                           "E          show the row in full\n"
                           "Enter      leave, and go there in the image; ; then lists the rest\n"
                           " \n"
                           "M differs, A is only in the second, D is only in the first,\n"
                           "? could not be compared in full.";

static size_t current_index(const struct compare *compare)
{
    return compare->shown.items[compare->cursor];
}

static const struct diff_entry *current_entry(const struct compare *compare)
{
    return compare->tree.entries.items[current_index(compare)];
}

static size_t parent_index(const struct compare *compare, size_t index)
{
    const struct diff_entry *parent = compare->tree.entries.items[index]->parent;

    while (parent && compare->tree.entries.items[index] != parent)
        index--;
    return index;
}

/* Unfolds what hides it. */
static void select_entry(struct app *app, struct compare *compare, size_t index)
{
    int32_t folded_depth = INT32_MAX;

    for (size_t above = index; compare->tree.entries.items[above]->parent;) {
        above = parent_index(compare, above);
        compare->is_folded[above] = false;
    }
    compare->shown.count = 0;
    for (size_t i = 0; i < compare->tree.entries.count; i++) {
        const int32_t depth = compare->tree.entries.items[i]->depth;

        if (depth > folded_depth)
            continue;
        folded_depth = compare->is_folded[i] ? depth : INT32_MAX;
        compare->cursor = i == index ? (int32_t)compare->shown.count : compare->cursor;
        VEC_PUSH(app->arena, &compare->shown, i);
    }
}

/* Structures are the detail, so they start folded where a partition or a file differs. */
static void select_first(struct app *app, struct compare *compare)
{
    const struct diff_tree *tree = &compare->tree;
    size_t first = 0;

    compare->is_folded = ARENA_ARRAY(app->arena, bool, tree->entries.count);
    for (size_t i = 0; i < tree->entries.count; i++)
        compare->is_folded[i] = *tree->entries.items[i]->name == '@' && tree->entries.items[i]->count;
    while (first + 1 < tree->entries.count &&
           (tree->entries.items[first]->count || tree->entries.items[first]->is_incidental))
        first++;
    select_entry(app, compare, first);
}

/* Cancelled work may have left either tree half built. The row then shows no bytes, or they would be loaded again. */
static void recover_from_cancel(struct app *app, struct compare *compare, bool was_loading)
{
    struct sides *sides = &compare->sides;
    const uint64_t cursor = sides->cursor;

    if (!job_is_cancelled())
        return;
    job_resume(job_main_stack());
    for (size_t side = 0; side < 2; side++)
        document_invalidate(compare->compared[side].document);
    sides_load(sides, compare->compared, was_loading ? &(struct diff_entry){ .state = DIFF_BELOW } : sides->entry);
    sides->entry = current_entry(compare);
    sides->cursor = cursor;
    if (was_loading)
        sides->failures[0] = sides->failures[1] = "cancelled";
    say_done(app, "cancelled");
}

static void load_sides(struct app *app, struct compare *compare)
{
    if (compare->sides.entry != current_entry(compare))
        sides_load(&compare->sides, compare->compared, current_entry(compare));
    recover_from_cancel(app, compare, true);
}

static void step(struct app *app, struct compare *compare, int32_t direction)
{
    bool moved = false;
    struct error err;

    if (compare->is_in_sides && !sides_step(&compare->sides, direction, &moved, &err)) {
        owned_text_set(&app->message, err.text);
        app->message_role = LOOK_ERROR;
        recover_from_cancel(app, compare, false);
        return;
    }
    for (size_t i = current_index(compare); !moved && (direction < 0 ? i-- > 0 : ++i < compare->tree.entries.count);)
        if (compare->tree.entries.items[i]->number) {
            select_entry(app, compare, i);
            moved = true;
        }
    if (!moved)
        say_done(app, "that is the %s difference", direction < 0 ? "first" : "last");
}

static void fold(struct app *app, struct compare *compare, bool folds)
{
    const size_t index = current_index(compare);
    const bool leaves = folds && (compare->is_folded[index] || !current_entry(compare)->count);

    compare->is_folded[index] = folds && current_entry(compare)->count;
    select_entry(app, compare, leaves ? parent_index(compare, index) : index);
}

static void go_to_listed(struct app *app, const struct list_row *row)
{
    struct compare *const *compare = row->subject;

    select_entry(app, *compare, (size_t)row->offset);
}

static struct list *make_list(struct app *app, struct compare *compare, bool is_in_use)
{
    struct list *list =
        list_new(app, &(struct list_options){
                          .title = "Differences", .if_empty = "no difference", .go = is_in_use ? go_to_listed : NULL });
    struct compare **subject = arena_alloc(app->arena, sizeof(struct compare *));

    *subject = compare;
    for (size_t i = 0; i < compare->tree.entries.count; i++) {
        const struct diff_entry *entry = compare->tree.entries.items[i];
        const char *path = diff_entry_path(app->arena, compare->compared[0].root, entry);

        if (entry->number)
            list_add(list, &(struct list_row){ .label = *path ? path : entry->name,
                                               .detail = entry->summary,
                                               .role = diff_state_role(entry->state),
                                               .path = path,
                                               .offset = i,
                                               .subject = is_in_use ? subject : NULL });
    }
    return list;
}

static void show_text(struct app *app, const char *title, const char *text)
{
    struct page page = { .arena = app->arena, .title = title };

    page_add_text(&page, text);
    page_show(app, &page, "");
}

static void move(struct compare *compare, struct key key)
{
    const bool is_wheel = key.code == K_WHEEL_UP || key.code == K_WHEEL_DOWN;
    const int32_t count = (int32_t)compare->shown.count;

    if (key.code == K_CLICK && box_holds(compare->tree_box, key.x, key.y)) {
        compare->cursor = min_i32(count - 1, compare->top + key.y - compare->tree_box.y);
        compare->is_in_sides = false;
    } else if (key.code == K_CLICK) {
        compare->is_in_sides |= box_holds(compare->sides_box, key.x, key.y);
    } else if (is_wheel ? box_holds(compare->sides_box, key.x, key.y) : compare->is_in_sides) {
        sides_move(&compare->sides, scroll_step(key, max_i32(1, compare->sides_box.height - 2), INT32_MAX),
                   (key.code == K_RIGHT) - (key.code == K_LEFT));
    } else {
        compare->cursor =
            max_i32(0, min_i32(count - 1, compare->cursor + scroll_step(key, compare->tree_box.height, count)));
    }
}

static void take_key(struct app *app, struct compare *compare, struct key key)
{
    const int32_t code = key.code = key.code == 'j'   ? K_DOWN
                                    : key.code == 'k' ? K_UP
                                    : key.code == 'h' ? K_LEFT
                                    : key.code == 'l' ? K_RIGHT
                                                      : key.code;
    const struct diff_entry *entry = current_entry(compare);

    if (compare->is_in_sides || code == 'J' || code == 'K')
        load_sides(app, compare);
    if (code == 'n' || code == 'p' || code == 'N') {
        step(app, compare, code == 'n' ? 1 : -1);
    } else if (code == K_TAB) {
        compare->is_in_sides = !compare->is_in_sides;
    } else if (code == '+') {
        compare->is_zoomed = !compare->is_zoomed;
    } else if (code == ']' || code == '[') {
        compare->sides.shows_bytes = !compare->sides.shows_bytes;
    } else if (code == 'J' || code == 'K') {
        sides_move(&compare->sides, code == 'J' ? 1 : -1, 0);
    } else if (code == '/') {
        input_put_back(app, key);
        list_show(app, make_list(app, compare, true), NULL);
    } else if (code == '?' || code == K_F1) {
        show_text(app, "Comparing", HELP);
    } else if (code == 'E') {
        show_text(app, "In full",
                  arena_printf(app->arena, "%s\n%s", *entry->path ? entry->path : entry->name, entry->summary));
    } else if (code == ' ' || code == K_ENTER) {
        fold(app, compare, !compare->is_folded[current_index(compare)]);
    } else if (!compare->is_in_sides && (code == K_LEFT || code == K_RIGHT)) {
        fold(app, compare, code == K_LEFT);
    } else {
        move(compare, key);
    }
}

static void draw_cover(struct app *app, void *compare)
{
    compare_draw(app, compare);
}

static void show_frame(struct app *app, struct compare *compare)
{
    load_sides(app, compare);
    draw_frame(app);
    screen_show(NULL);
    recover_from_cancel(app, compare, true);
}

static void go_there(struct app *app, struct compare *compare)
{
    const struct diff_entry *entry = current_entry(compare);
    const struct compared *side =
        &compare->compared[entry->state == DIFF_ONLY_THERE && compare->compared[1].document == app->document];
    const struct sides *sides = &compare->sides;

    load_sides(app, compare);
    jump_to_path(app, diff_entry_path(app->arena, side->root, entry));

    const struct place place = { .source = sides->starts[0].source, .offset = sides->starts[0].offset + sides->cursor };
    if (place.source && place.offset < place.source->size && !sides_show_text(sides)) {
        if (compare->is_in_sides) {
            hex_go(app, place);
            app->focus = &hex_view;
        } else if (entry->has_offset || sides->marked[0].len) {
            hex_show(app, place);
        }
    }
    if (entry->state == DIFF_ONLY_THERE && side == compare->compared)
        say_done(app, "that is only in %s; this is where it would be", compare->compared[1].label);
}

void compare_show(struct app *app, struct compare *compare)
{
    select_first(app, compare);
    app->cover = (struct cover){ .draw = draw_cover, .context = compare };
    for (bool is_drawn = false;;) {
        const bool skips_frame = is_drawn && input_is_waiting(app);

        if (!skips_frame)
            show_frame(app, compare);
        is_drawn = true;

        const struct key key = input_read(app, skips_frame ? 0 : -1);
        if (key.code == K_NONE)
            continue;
        clear_message(app);
        if (key_cancels(key) || key.code == 'q')
            break;
        if (key.code == K_ENTER && current_entry(compare)->number) {
            go_there(app, compare);
            break;
        }
        take_key(app, compare, key);
    }
    app->cover = (struct cover){ 0 };
    arena_free(&compare->sides.arena);
    make_list(app, compare, false);
}
