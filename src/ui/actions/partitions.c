/* The partition editor's questions. The work is in ops/partition.c. */
#include "base/units.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"
#include "ops/describe.h"
#include "ops/partition.h"
#include "ops/replace.h"
#include "ops/resize_filesystem.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

struct layer *current_table(struct app *app)
{
    if (app->focus->partition_table)
        return app->focus->partition_table(app);

    const struct node *node = selected(app);
    if (!node_is_data(node) && node->layer->format->contents.partition_table)
        return node->layer;
    /* Drawing the key bar is no reason to unpack an archive's member. */
    for (; node; node = node->parent)
        if (node->image && (node->image->detected || !app->is_drawing) && image_table(node->image))
            return image_table(node->image);
    return NULL;
}

struct node *current_partition(struct app *app)
{
    struct node *node = focused_node(app);

    return node && node->kind == NODE_PARTITION ? node : NULL;
}

void act_slot(struct app *app)
{
    const struct layer *layer = current_table(app);
    uint64_t slot = 0;
    struct error err;

    if (!layer || !layer->format->contents.partition_table->slot_help) {
        say_problem(app, layer ? "this table has no slots" : "there is no partition table here");
        return;
    }

    const char *text =
        prompt_run(app, &(struct prompt){ .label = "Slot",
                                          .initial = document_format_options(app->document)->slot ? "0" : "1",
                                          .hint = layer->format->contents.partition_table->slot_help });
    if (text && (!units_parse_number(text, &slot) || slot > UINT32_MAX))
        say_problem(app, "a slot is a number from 0");
    else if (text && !table_choose_slot(layer, (uint32_t)slot, &err))
        say_error(app, &err);
}

/* When the slots hold different tables, the user has to say which one to change. */
static bool confirm_slot(struct app *app, const struct layer *layer)
{
    if (table_slot_count(layer) < 2 || document_format_options(app->document)->has_slot)
        return true;
    document_format_options(app->document)->has_slot =
        confirm(app, "Which slot?",
                "The slots hold different tables, as after an update, and nothing here says which one boots. "
                "You are looking at slot 0; s chooses another. Change slot 0?",
                "Change slot 0");
    return document_format_options(app->document)->has_slot;
}

/* The table itself, the image that it divides, or one of its partitions; not what lies inside those. */
static bool is_table_selected(struct app *app, const struct layer *table)
{
    const struct node *node = selected(app);

    return app->focus->partition_table || node->layer == table || node == table->image->node;
}

static void say_what_to_select(struct app *app, const char *wanted)
{
    const struct node *node = focused_node(app);

    say_problem(app, "%.24s is not %s; select one first", node ? node->name : "this row", wanted);
}

/* Returns the table, with `change` aimed at it, or NULL after saying why not. */
static struct layer *begin_table_change(struct app *app, enum table_verb verb, struct table_change *change)
{
    const bool needs_partition = table_verb_takes_partition(verb);
    const struct node *partition = needs_partition ? current_partition(app) : NULL;
    struct layer *layer = needs_partition ? (partition ? partition->layer : NULL) : current_table(app);

    if (!layer && needs_partition)
        say_what_to_select(app, "a partition");
    else if (!layer)
        say_problem(app, "there is no partition table here");
    else if (!is_table_selected(app, layer))
        say_what_to_select(app, "a partition or a partition table");
    else if (needs_partition && app->focus->has_byte_cursor && (verb == TABLE_REMOVE || app->hex.has_anchor))
        say_problem(app, "this key acts on a whole partition, not on bytes; Tab goes to the tree");
    else if (!layer->format->contents.partition_table ||
             !(layer->format->contents.partition_table->verbs & TABLE_VERB(verb)))
        say_problem(app, "this table (%s) cannot do that", layer->format->title);
    else if (may_edit(app) && (verb == TABLE_RESIZE_DEVICE || confirm_slot(app, layer))) {
        *change = (struct table_change){ .verb = verb,
                                         .table = arena_string(app->arena, layer->image->path),
                                         .name = partition ? arena_string(app->arena, partition->name) : NULL };
        return layer;
    }
    return NULL;
}

static const char *ask(struct app *app, const char *label, const char *initial, const char *hint)
{
    const char *text = prompt_run(app, &(struct prompt){ .label = label, .initial = initial, .hint = hint });

    return text && *text ? text : NULL;
}

struct size_range {
    uint64_t current, largest;
    uint64_t least; /* for the filesystem in it; 0 if there is none that can be resized */
};

static const char *describe_size(struct app *app, const char *text, bool *acceptable, void *context)
{
    const struct size_range *range = context;
    struct error err;
    uint64_t size = 0;

    if (range->least && text_equal(text, "min"))
        return arena_printf(app->arena, "%s, with the filesystem shrunk to fit", EXACT_TEXT(range->least));
    *acceptable = units_parse_new_size(text, range->current, range->largest, &size, &err);
    if (!*acceptable)
        return *text ? arena_string(app->arena, err.text) : NULL;
    if (size < range->least)
        return arena_printf(app->arena, "%s; LESS than the filesystem needs, %s", EXACT_TEXT(size),
                            EXACT_TEXT(range->least));
    if (range->largest == UINT64_MAX)
        return arena_string(app->arena, EXACT_TEXT(size));
    return arena_printf(app->arena, "%s; %s %s", EXACT_TEXT(size),
                        size > range->largest ? "MORE than the largest possible," : "the largest possible is",
                        EXACT_TEXT(range->largest));
}

static const char *size_hint(struct arena *arena, struct size_range range)
{
    if (range.largest == UINT64_MAX)
        return arena_printf(arena, "Now %s; the least is %s. Write 512M, +64M, -64M or min.", SIZE_TEXT(range.current),
                            SIZE_TEXT(range.least));
    if (range.least)
        return arena_printf(arena, "Now %s; least %s, largest %s. Write 512M, +64M, -64M, min or max.",
                            SIZE_TEXT(range.current), SIZE_TEXT(range.least), SIZE_TEXT(range.largest));
    return arena_printf(arena, "Now %s; the largest possible is %s. Write 512M, +64M, -64M or max.",
                        SIZE_TEXT(range.current), EXACT_TEXT(range.largest));
}

static const char *ask_size(struct app *app, const char *name, struct size_range range)
{
    const char *hint = size_hint(app->arena, range);
    const char *text = prompt_run(app, &(struct prompt){ .label = arena_printf(app->arena, "Size of %s", name),
                                                         .initial = NULL,
                                                         .hint = hint,
                                                         .on_change = describe_size,
                                                         .context = &range });

    return text && *text ? text : NULL;
}

static void resize_with_filesystem(struct app *app, const char *path, const char *size)
{
    const struct filesystem_resize request = { .path = path, .size = size };

    stage_and_review(app, operation_resize_filesystem(&request));
}

/* A filesystem that is a file of its own. */
static void resize_bare_filesystem(struct app *app, struct node *node)
{
    struct size_range range = { .current = node->image->source->size, .largest = UINT64_MAX };
    const char *path = path_of(app->arena, node), *size = NULL;
    struct error err;

    if (!filesystem_least_room(node, &range.least, &err))
        say_error(app, &err);
    else if ((size = ask_size(app, "the filesystem", range)))
        resize_with_filesystem(app, path, size);
}

/* False on Esc. There is nothing to ask if no filesystem could follow, or if the size is the least of one. */
static bool ask_if_filesystem_follows(struct app *app, struct size_range range, const char *typed, bool *follows)
{
    struct menu menu = { .title = "Does the filesystem follow?" };
    uint64_t size = 0;

    *follows = range.least && text_equal(typed, "min");
    if (*follows || !range.least || !units_parse_new_size(typed, range.current, range.largest, &size, NULL) ||
        size < range.least)
        return true;
    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){ .label = "yes",
                              .detail = arena_printf(app->arena, "it fills the %s; its least size is %s",
                                                     SIZE_TEXT(size), SIZE_TEXT(range.least)) });
    VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = "no", .detail = "only the partition changes" });

    const bool answered = menu_run(app, &menu);
    *follows = menu.current == 0;
    return answered;
}

void act_resize(struct app *app)
{
    struct node *node = focused_node(app);
    struct table_change change;
    bool follows = false;

    if (node && node->image && node->kind != NODE_PARTITION && node_filesystem(node)) {
        resize_bare_filesystem(app, node);
        return;
    }

    struct layer *layer = begin_table_change(app, TABLE_RESIZE, &change);
    if (!layer)
        return;
    node = current_partition(app);

    const char *path = path_of(app->arena, node);
    struct size_range range = { .current = node->size,
                                .largest = layer->format->contents.partition_table->largest(layer, change.name, NULL) };
    struct error unused;
    if (!filesystem_least_room(node, &range.least, &unused))
        range.least = 0;
    change.size = ask_size(app, change.name, range);
    if (!change.size || !ask_if_filesystem_follows(app, range, change.size, &follows))
        return;
    if (follows)
        resize_with_filesystem(app, path, change.size);
    else
        stage_and_review(app, operation_change_table(&change));
    partition_view_select(app, change.name);
}

/* The index of the group, or that of the extra choice after them; SIZE_MAX on Esc. */
static size_t choose_group(struct app *app, const struct table_view *view, const char *extra)
{
    struct menu menu = { .title = "Group" };

    VEC_EACH (const struct table_group, group, &view->groups)
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = group->name, .detail = describe_group(app->arena, group) });
    if (extra)
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = extra });
    return menu_run(app, &menu) ? menu.current : SIZE_MAX;
}

static struct table_view view_of(struct app *app, struct layer *layer)
{
    return table_view_of(app->arena, layer, table_current_slot(layer));
}

static bool ask_group(struct app *app, struct layer *layer, struct table_change *change)
{
    const struct table_view view = view_of(app, layer);
    const size_t chosen = view.groups.count > 1 ? choose_group(app, &view, NULL) : 0;

    change->other = chosen < view.groups.count ? arena_string(app->arena, view.groups.items[chosen].name) : NULL;
    return chosen != SIZE_MAX;
}

void act_add(struct app *app)
{
    struct table_change change;
    struct layer *layer = begin_table_change(app, TABLE_ADD, &change);

    if (layer && (change.name = ask(app, "Name of the new partition", NULL, NULL)) && ask_group(app, layer, &change) &&
        (change.size = ask_size(app, change.name,
                                (struct size_range){ .current = 0,
                                                     .largest = layer->format->contents.partition_table->largest(
                                                         layer, change.name, change.other) })) &&
        stage_and_review(app, operation_change_table(&change)))
        partition_view_select(app, change.name);
}

void act_remove(struct app *app)
{
    struct table_change change;

    if (begin_table_change(app, TABLE_REMOVE, &change))
        stage_and_review(app, operation_change_table(&change));
}

void act_rename(struct app *app)
{
    struct table_change change;

    if (begin_table_change(app, TABLE_RENAME, &change) && (change.other = ask(app, "New name", change.name, NULL)) &&
        stage_and_review(app, operation_change_table(&change)))
        select_path(app, path_join(app->arena, change.table, path_escape(app->arena, change.other)));
}

void act_move(struct app *app)
{
    struct table_change change;
    struct layer *layer = begin_table_change(app, TABLE_MOVE, &change);

    if (layer && ask_group(app, layer, &change))
        stage_and_review(app, operation_change_table(&change));
}

void act_groups(struct app *app)
{
    struct table_change change;
    struct layer *layer = begin_table_change(app, TABLE_ADD_GROUP, &change);
    const struct table_view view = layer ? view_of(app, layer) : (struct table_view){ 0 };
    const size_t chosen = layer ? choose_group(app, &view, "(a new group)") : SIZE_MAX;

    if (chosen == SIZE_MAX)
        return;

    const bool is_new = chosen == view.groups.count;
    change.name = is_new ? ask(app, "Name of the new group", NULL, NULL)
                         : arena_string(app->arena, view.groups.items[chosen].name);
    change.size =
        change.name ? ask(app, arena_printf(app->arena, "Limit of %s", change.name), NULL,
                          is_new ? "A size; 0 is no limit." : "A size; 0 is no limit, and 'remove' removes the group.")
                    : NULL;
    if (!change.size)
        return;
    change.verb = is_new ? TABLE_ADD_GROUP : text_equal(change.size, "remove") ? TABLE_REMOVE_GROUP : TABLE_LIMIT_GROUP;
    change.size = change.verb == TABLE_REMOVE_GROUP ? NULL : change.size;
    stage_and_review(app, operation_change_table(&change));
}

void act_resize_device(struct app *app)
{
    struct table_change change;
    struct layer *layer = begin_table_change(app, TABLE_RESIZE_DEVICE, &change);
    const struct table_view view = layer ? view_of(app, layer) : (struct table_view){ 0 };
    struct menu menu = { .title = "Device" };

    VEC_EACH (const struct table_device, device, &view.devices)
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = arena_string(app->arena, device->name),
                                  .detail = arena_string(app->arena, EXACT_TEXT(device->size)) });
    if (!menu.choices.items || (view.devices.count > 1 && !menu_run(app, &menu)))
        return;
    change.name = menu.choices.items[menu.current].label;
    change.size = ask(app, arena_printf(app->arena, "Size of %s", change.name), NULL,
                      arena_printf(app->arena, "Now %s. A size, or 'fit'.", menu.choices.items[menu.current].detail));
    if (change.size)
        stage_and_review(app, operation_change_table(&change));
}

void act_ops(struct app *app)
{
    struct table_change change;

    if (begin_table_change(app, TABLE_RUN_SCRIPT, &change) && (change.script = ask_file(app, "Op list", NULL)))
        stage_and_review(app, operation_change_table(&change));
}

/* Asks which member or partition of a file to use, and suggests `usual` or one called `name`. NULL on Esc. */
static struct node *choose_part(struct app *app, struct node *whole, const struct node *usual, const char *name)
{
    node_list parts = input_parts(app->arena, whole);
    struct menu menu = { .title = arena_printf(app->arena, "Take what from %s?", whole->name) };

    if (!parts.count)
        return whole;
    if (parts.items[0]->kind == NODE_PARTITION)
        VEC_PUSH(app->arena, &parts, whole);
    VEC_EACH (struct node *const, part, &parts) {
        const bool is_whole = *part == whole;

        if (text_equal((*part)->name, name) ||
            (*part == usual && !(is_whole && table_partition(parts.items[0]->layer, name))))
            menu.current = menu.choices.count;
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = is_whole ? "(all of it)" : path_of(app->arena, *part),
                                  .detail = is_whole ? describe_image(app->arena, whole->image)
                                                     : arena_string(app->arena, SIZE_TEXT((*part)->size)) });
    }
    if (parts.count > 1 && !menu_run(app, &menu))
        return NULL;
    return parts.items[menu.current] == whole ? whole : choose_part(app, parts.items[menu.current], usual, name);
}

/* If the new contents are smaller, asks whether the partition shrinks to fit. False on Esc. */
static bool ask_to_keep_size(struct app *app, const struct node *partition, struct node *input, bool *keep_size)
{
    const struct source *content = node_content(app->arena, input, NULL);
    const uint64_t size =
        content ? round_up(content->size, partition->layer->format->contents.partition_table->granule(partition->layer))
                : UINT64_MAX;
    struct menu menu = { .title = "The new contents are smaller" };

    if (size >= partition->size)
        return true;
    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){ .label = "shrink",
                              .detail = arena_printf(app->arena, "%s goes from %s to %s", partition->name,
                                                     SIZE_TEXT(partition->size), SIZE_TEXT(size)) });
    VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = "keep the size", .detail = "zeros fill the rest" });

    const bool answered = menu_run(app, &menu);
    *keep_size = menu.current == 1;
    return answered;
}

void act_replace(struct app *app)
{
    struct table_change change;
    struct replacement replacement = { 0 };
    struct error err;

    if (!begin_table_change(app, TABLE_RESIZE, &change) ||
        !(replacement.file = ask_file(app, arena_printf(app->arena, "New contents of %s", change.name), NULL)))
        return;

    struct node *input = document_open_input(app->document, replacement.file, "", NULL, &err);
    if (!input) {
        say_error(app, &err);
        return;
    }
    input = choose_part(app, input, document_open_input(app->document, replacement.file, NULL, change.name, NULL),
                        change.name);
    if (!input || !ask_to_keep_size(app, current_partition(app), input, &replacement.keep_size))
        return;
    replacement.path = path_join(app->arena, change.table, path_escape(app->arena, change.name));
    replacement.member = path_of(app->arena, input);
    stage_and_review(app, operation_replace(&replacement));
    partition_view_select(app, change.name);
}
