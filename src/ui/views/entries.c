/* A folder's entries, largest first, with a bar for each size. The sizes of folders add up while the keys rest. */
#include "base/units.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"
#include "ui/actions/actions.h"
#include "ui/widgets/content_bar.h"

struct entry {
    struct node *node;
    uint64_t size;
    size_t folders_left; /* to be listed before the size is whole */
};

struct pending_folder {
    struct fs_file folder;
    struct entry *entry;
};

struct state {
    struct arena arena;
    const struct node *folder; /* good for this generation, like all that follows */
    uint64_t generation;
    VEC(struct entry *) entries;
    VEC(struct pending_folder) pending;
    struct dict seen; /* inodes of folders, against loops */
    bool is_sorted, is_partial;
    uint64_t total;
    int32_t cursor, top;
};

static void free_state(struct app *app)
{
    arena_free(&((struct state *)view_state(app, &entries_view))->arena);
}

static bool applies(struct app *app)
{
    struct node *node = selected(app);

    if (node->image && node->image->detected)
        return node_filesystem(node);
    return node->kind == NODE_FOLDER || (node_is_data(node) && node->top_folder);
}

/* An archive's folders are all listed already. */
static uint64_t size_in_archive(struct node *node)
{
    uint64_t size = node->kind == NODE_FOLDER ? 0 : node->size;

    for (size_t i = 0; node->kind == NODE_FOLDER && i < node_stored_count(node); i++)
        size = add_capped(size, size_in_archive(node->children.items[i]));
    return size;
}

static void count_file(struct state *state, struct entry *entry, const struct fs_file *file)
{
    if (file->status.type != FILE_FOLDER) {
        entry->size = add_capped(entry->size, file->status.size);
        state->total = add_capped(state->total, file->status.size);
        return;
    }

    void **seen = dict_slot_of_bytes(&state->seen, &file->inode, sizeof file->inode);
    if (*seen)
        return;
    *seen = entry;
    entry->folders_left++;

    struct pending_folder pending = { .folder = *file, .entry = entry };
    pending.folder.name = "";
    pending.folder.damage = file->damage ? arena_string(&state->arena, file->damage) : NULL;
    VEC_PUSH(&state->arena, &state->pending, pending);
}

static struct state *state_of(struct app *app)
{
    struct state *state = view_state(app, &entries_view);
    struct node *folder = selected(app);

    if (state->folder == folder && state->generation == document_tree(app->document)->generation)
        return state;
    arena_free(&state->arena);
    *state = (struct state){ .folder = folder,
                             .generation = document_tree(app->document)->generation,
                             .seen = { .arena = &state->arena } };
    for (size_t i = 0; i < node_count(folder); i++) {
        struct entry *entry = ARENA_NEW(&state->arena, struct entry);

        entry->node = node_child(&state->arena, folder, i);
        if (!node_is_data(entry->node))
            continue;
        VEC_PUSH(&state->arena, &state->entries, entry);
        if (entry->node->file) {
            count_file(state, entry, entry->node->file);
        } else {
            entry->size = size_in_archive(entry->node);
            state->total = add_capped(state->total, entry->size);
        }
    }
    return state;
}

static bool has_work(struct app *app)
{
    return state_of(app)->pending.count;
}

static void list_next_folder(struct app *app)
{
    struct state *state = state_of(app);
    const struct pending_folder next = state->pending.items[--state->pending.count];
    struct arena scratch = { 0 };
    file_list files = { 0 };
    struct error err;

    state->is_partial |= !folder_list(&scratch, &next.folder, &files, &err);
    VEC_EACH (const struct fs_file, file, &files)
        count_file(state, next.entry, file);
    next.entry->folders_left--;
    state->is_sorted &= state->pending.count != 0;
    arena_free(&scratch);
}

static int compare_entries(const void *a, const void *b)
{
    const struct entry *left = *(struct entry *const *)a, *right = *(struct entry *const *)b;

    return left->size != right->size ? compare_u64(right->size, left->size)
                                     : strcmp(left->node->name, right->node->name);
}

static const char *describe_total(struct app *app)
{
    const struct state *state = state_of(app);

    return arena_printf(app->arena, "%s%s", state->pending.count || state->is_partial ? "over " : "",
                        SIZE_TEXT(state->total));
}

static void draw_entry(struct app *app, struct pen pen, const struct entry *entry, uint64_t largest, enum role over)
{
    const int32_t bar_width = min_i32(20, (pen.end - pen.x) / 4);
    const bool is_folder = entry->node->kind == NODE_FOLDER;

    pen_put(&pen, over, over == LOOK_CURSOR ? ">" : " ");
    pen_put_layered(&pen, LOOK_VALUE, over,
                    arena_printf(app->arena, "%6s ", entry->folders_left ? "..." : SIZE_TEXT(entry->size)));
    draw_share(&pen, is_folder ? LOOK_STRUCTURE : LOOK_DATA, bar_width, entry->size, largest);
    pen_put(&pen, over, " ");
    pen_put_layered(&pen, is_folder ? LOOK_STRUCTURE : LOOK_DATA, over,
                    text_shorten(app->arena, arena_printf(app->arena, "%s%s", entry->node->name, is_folder ? "/" : ""),
                                 pen.end - pen.x));
    pen_fill(&pen, over, " ", pen.end);
}

static void draw_entries(struct app *app, struct box box, bool has_focus)
{
    struct state *state = state_of(app);
    struct pen first = pen_at(box, 0);

    if (!state->is_sorted)
        VEC_SORT(&state->entries, compare_entries);
    state->is_sorted = true;
    state->top = max_i32(min_i32(state->top, state->cursor), state->cursor - box.height + 1);
    if (!state->entries.count)
        pen_printf(&first, LOOK_DIM, " %s", state->folder->failure ? state->folder->failure : "empty");
    for (int32_t y = 0; y < box.height && (size_t)state->top + (size_t)y < state->entries.count; y++)
        draw_entry(app, pen_at(box, y), state->entries.items[state->top + y], state->entries.items[0]->size,
                   has_focus && state->top + y == state->cursor ? LOOK_CURSOR : LOOK_TEXT);
}

static int32_t clamp_row(int64_t row, int64_t count)
{
    return (int32_t)(row >= count ? (count > 0 ? count - 1 : 0) : row < 0 ? 0 : row);
}

/* Without the focus there is no cursor to see, so the rows scroll at once. */
static void move_rows(struct app *app, int32_t rows)
{
    struct state *state = state_of(app);
    const int64_t count = (int64_t)state->entries.count;

    if (app->focus == &entries_view)
        state->cursor = clamp_row((int64_t)state->cursor + rows, count);
    else
        state->cursor = state->top = clamp_row((int64_t)state->top + rows, count - app->layout.right.height + 1);
}

static void enter_entry(struct app *app)
{
    const struct state *state = state_of(app);

    if (state->entries.count)
        jump_to_path(app, path_of(app->arena, state->entries.items[state->cursor]->node));
}

static struct node *entry_at_cursor(struct app *app)
{
    const struct state *state = state_of(app);

    return state->entries.count ? state->entries.items[state->cursor]->node : NULL;
}

static bool click_entry(struct app *app, struct key click, bool has_focus)
{
    struct state *state = state_of(app);
    const int32_t row = state->top + click.y - app->layout.right.y;

    (void)has_focus;
    if ((size_t)row < state->entries.count) {
        state->cursor = row;
        enter_entry(app);
    }
    return false;
}

const struct view_ops entries_view = {
    .name = "Entries",
    .area = AREA_RIGHT,
    .state_size = sizeof(struct state),
    .free_state = free_state,
    .applies = applies,
    .subtitle = describe_total,
    .draw = draw_entries,
    .has_work = has_work,
    .work = list_next_folder,
    .move = move_rows,
    .enter = enter_entry,
    .click = click_entry,
    .node_at_cursor = entry_at_cursor,
};
