/* Adding, changing, marking and removing files. The work is in ops/files.c. */
#include "ui/actions/files.h"

#include "base/io.h"
#include "model/tree/filesystem.h"
#include "model/tree/parts.h"
#include "model/tree/path.h"
#include "ops/command_lines.h"
#include "ui/widgets/dialog.h"

static bool acts_on_nodes(const struct app *app)
{
    return app->focus->shares_selection && !app->focus->has_byte_cursor;
}

bool is_on_file(struct app *app)
{
    return acts_on_nodes(app) && node_file(selected(app));
}

bool is_on_replaceable(struct app *app)
{
    return is_on_file(app) || (acts_on_nodes(app) && node_is_part(selected(app)));
}

bool is_in_filesystem(struct app *app)
{
    const struct node *node = selected(app);

    /* Drawing the key bar is no reason to unpack anything. */
    return is_on_file(app) || (acts_on_nodes(app) &&
                               (app->is_drawing ? node->top_folder != NULL : node_filesystem(selected(app)) != NULL));
}

bool is_among_files(struct app *app)
{
    return selected(app)->kind != NODE_PARTITION && is_in_filesystem(app);
}

bool is_on_changeable_file(struct app *app)
{
    return is_on_file(app) && node_file(selected(app))->filesystem->ops->apply &&
           !document_options(app->document)->read_only;
}

bool has_marked_files(struct app *app)
{
    return app->marked_files.count;
}

bool can_remove_files(struct app *app)
{
    return is_on_file(app) || (acts_on_nodes(app) && has_marked_files(app));
}

bool may_change_files(struct app *app)
{
    struct error err;

    if (node_is_part(selected(app)))
        return may_edit(app);
    if (files_can_change(selected(app), &err))
        return true;
    say_error(app, &err);
    return false;
}

static struct operation operation_of(struct app *app, const struct file_request *request)
{
    struct operation operation = operation_change_files(arena_copy(app->arena, request, sizeof *request));

    operation.command_line = file_request_line(app->arena, request);
    return operation;
}

static void change_and_select(struct app *app, const struct file_request *request, const char *path)
{
    if (stage_and_review(app, operation_of(app, request)))
        select_path(app, path);
}

static const char *selection_path(struct app *app)
{
    return path_of(app->arena, selected(app));
}

/* The path of a new entry: in the selected folder, or beside the selected file. NULL on Esc. */
static const char *ask_new_path(struct app *app, const char *label, const char *initial, const char *hint)
{
    const char *folder = selection_path(app);

    if (node_file(selected(app)) && selected(app)->kind != NODE_FOLDER)
        path_split(app->arena, folder, &folder);
    hint = arena_printf(app->arena, "It goes into %s.%s", *folder ? folder : "the top folder", hint);

    const char *name = prompt_run(app, &(struct prompt){ .label = label, .initial = initial, .hint = hint });
    return name && *name ? path_join(app->arena, folder, path_escape(app->arena, name)) : NULL;
}

void act_put(struct app *app)
{
    const char *file = may_change_files(app) ? ask_file(app, "File or folder to add", NULL) : NULL;

    if (!file)
        return;

    const char *trimmed = io_without_end_slash(app->arena, file);
    const char *path = ask_new_path(app, "Its name", file_base_name(trimmed), " A file of that name is replaced.");
    if (path)
        change_and_select(app, &(struct file_request){ .verb = FILES_PUT, .path = path, .file = trimmed }, path);
}

void act_mkdir(struct app *app)
{
    const char *path = may_change_files(app) ? ask_new_path(app, "Name of the new folder", NULL, "") : NULL;

    if (path)
        change_and_select(app, &(struct file_request){ .verb = FILES_MKDIR, .path = path }, path);
}

static void ask_link_target(struct app *app, const char *path, const char *initial)
{
    const char *target = prompt_run(app, &(struct prompt){ .label = "It points to",
                                                           .initial = initial,
                                                           .hint = "A path on the device, such as /system/bin/sh." });

    if (target && *target)
        change_and_select(app, &(struct file_request){ .verb = FILES_SYMLINK, .path = path, .target = target }, path);
}

void act_symlink(struct app *app)
{
    const char *path = may_change_files(app) ? ask_new_path(app, "Name of the new link", NULL, "") : NULL;

    if (path)
        ask_link_target(app, path, NULL);
}

void act_add_file(struct app *app)
{
    static void (*const additions[])(struct app *) = { act_put, act_mkdir, act_symlink };
    struct menu menu = { .title = "Add what?" };

    VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = "file", .detail = "a file or a folder from disk" });
    VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = "folder", .detail = "an empty one" });
    VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = "link", .detail = "a symbolic link" });
    if (may_change_files(app) && menu_run(app, &menu))
        additions[menu.current](app);
}

void act_replace_file(struct app *app)
{
    struct file_request request = { .verb = FILES_PUT, .path = selection_path(app) };
    const struct node *node = selected(app);

    if (!may_change_files(app))
        return;
    if (node->kind == NODE_SYMLINK) {
        ask_link_target(app, request.path, file_link_target(app->arena, node_file(node), NULL));
        return;
    }
    request.file =
        ask_file(app,
                 arena_printf(app->arena, node->kind == NODE_FOLDER ? "Folder to merge into %s" : "New contents of %s",
                              node->name),
                 NULL);
    if (request.file)
        change_and_select(app, &request, request.path);
}

void act_attributes(struct app *app)
{
    struct file_request request = { .verb = FILES_ATTR, .path = selection_path(app) };
    struct file_attributes attributes = { 0 };
    struct menu menu = { .title = "Change what?" };
    struct error err;

    if (!may_change_files(app))
        return;

    const struct fs_file *file = node_file(selected(app)) ? node_file(selected(app)) : node_folder(selected(app));
    if (!file)
        return;
    if (!file_attributes(app->arena, file, &attributes, &err)) {
        say_error(app, &err);
        return;
    }

    const struct {
        const char *name, *value, *hint, **setting;
    } rows[] = {
        { "mode", arena_printf(app->arena, "%04" PRIo32, file->status.mode), "In octal, such as 0644.", &request.mode },
        { "owner", arena_printf(app->arena, "%" PRIu32 ":%" PRIu32, file->status.uid, file->status.gid),
          "UID:GID, as numbers, such as 0:2000.", &request.owner },
        { "label", attributes.label ? attributes.label : "",
          "For SELinux, such as u:object_r:system_file:s0; empty for none.", &request.label },
        { "capabilities", arena_printf(app->arena, "0x%" PRIx64, attributes.capabilities),
          "The permitted set, as a mask in hex; 0 for none.", &request.capabilities },
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = rows[i].name, .detail = *rows[i].value ? rows[i].value : "(none)" });
    if (!menu_run(app, &menu))
        return;

    const char *value = prompt_run(app, &(struct prompt){ .label = rows[menu.current].name,
                                                          .initial = rows[menu.current].value,
                                                          .hint = rows[menu.current].hint });
    *rows[menu.current].setting = value;
    if (value && !text_equal(value, rows[menu.current].value))
        change_and_select(app, &request, request.path);
}

void act_rename_file(struct app *app)
{
    struct file_request request = { .verb = FILES_RENAME, .path = selection_path(app) };
    const char *name = arena_string(app->arena, selected(app)->name), *folder = NULL;

    path_split(app->arena, request.path, &folder);
    if (may_change_files(app))
        request.new_name = prompt_run(app, &(struct prompt){ .label = "New name", .initial = name });
    if (request.new_name && *request.new_name && !text_equal(request.new_name, name))
        change_and_select(app, &request, path_join(app->arena, folder, path_escape(app->arena, request.new_name)));
}

static size_t find_mark(const struct app *app, const char *path)
{
    size_t index = 0;

    while (index < app->marked_files.count && !text_equal(app->marked_files.items[index], path))
        index++;
    return index;
}

bool is_marked(const struct app *app, const char *path)
{
    return find_mark(app, path) < app->marked_files.count;
}

void act_mark_file(struct app *app)
{
    const char *path = selection_path(app);
    const size_t index = find_mark(app, path);

    if (index < app->marked_files.count)
        VEC_REMOVE(&app->marked_files, index);
    else if (may_change_files(app))
        VEC_PUSH(&app->forever, &app->marked_files, arena_string(&app->forever, path));
    else
        return;
    tree_view.move(app, 1);
    if (has_marked_files(app))
        say_done(app, "%zu marked; D removes what is marked, and Esc drops the marks", app->marked_files.count);
}

static bool is_in_marked_folder(const struct app *app, const char *path)
{
    VEC_EACH (const char *const, other, &app->marked_files)
        if (!text_equal(*other, path) && path_is_within(path, *other))
            return true;
    return false;
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

typedef VEC(struct operation) operation_list;

static bool stage_removals(struct document *document, const struct operation *operation, struct error *err)
{
    const operation_list *removals = operation->request;

    VEC_EACH (struct operation, removal, removals)
        removal->force = operation->force;
    return operations_stage(document, removals->items, removals->count, STAGE_DRAFT, err);
}

/* The plan says what a folder held, and so stands in for --recursive. */
static void add_removal(struct app *app, operation_list *removals, const char *path)
{
    const struct node *node = document_resolve(app->arena, app->document, path, NULL);

    if (node && node_file(node))
        VEC_PUSH(app->arena, removals,
                 operation_of(app, &(struct file_request){
                                       .verb = FILES_REMOVE, .path = path, .recursive = node->kind == NODE_FOLDER }));
}

/* Where the cursor goes if its row does: to a neighbour that stays, or else to the folder. */
static const char *path_after_removal(struct app *app)
{
    struct row *row = rows_cursor(app);

    for (size_t step = 1; row->parent && step < row_count(app, row->parent); step++) {
        const size_t after = row_count(app, row->parent) - 1 - row->index;
        const size_t index = step <= after ? row->index + step : row->index - (step - after);
        const struct node *node = row_child(app, row->parent, index)->node;

        if (node_file(node) && !is_marked(app, path_of(app->arena, node)))
            return path_of(app->arena, node);
    }
    return selection_path(app);
}

void act_remove_files(struct app *app)
{
    const char *cursor = selection_path(app), *neighbour = path_after_removal(app);
    operation_list removals = { 0 };

    /* In order, the files of one filesystem make one step. */
    VEC_SORT(&app->marked_files, compare_paths);
    VEC_EACH (const char *const, path, &app->marked_files)
        if (!is_in_marked_folder(app, *path))
            add_removal(app, &removals, *path);
    if (!has_marked_files(app))
        add_removal(app, &removals, cursor);
    if (!removals.count) {
        say_problem(app, "the marked files are gone already");
        app->marked_files.count = 0;
    } else if (stage_and_review(app, (struct operation){ .stage = stage_removals, .request = &removals })) {
        app->marked_files.count = 0;
        select_path(app, document_resolve(app->arena, app->document, cursor, NULL) ? cursor : neighbour);
    }
}
