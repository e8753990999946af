#include "ops/settings.h"

#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/change.h"
#include "ops/command_lines.h"
#include "ops/script.h"

bool path_is_setting(struct document *document, const char *path)
{
    const struct node *node = document_resolve(document_tree_arena(document), document, path, NULL);

    return node && node->parent && node->parent->settings;
}

static bool has_entry_named(struct node *list, const char *name)
{
    for (size_t i = 0; i < node_stored_count(list); i++)
        if (text_equal(list->children.items[i]->alias, name))
            return true;
    return false;
}

static bool set_or_create(struct edit *edit, const char *assignment, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    const char *equals = path_find(assignment, '='), *list_path = NULL;
    const char *path = arena_substring(arena, assignment, (size_t)(equals - assignment));
    const char *escaped = path_split(arena, path, &list_path);
    const struct text name = text_unescape(arena, escaped, strlen(escaped));
    struct node *list = document_resolve(arena, edit_document(edit), list_path, NULL);

    if (!*equals || !list || !list->settings || has_entry_named(list, text_string(&name)) ||
        path_is_setting(edit_document(edit), path))
        return edit_assign(edit, assignment, err);
    edit_log(edit, path, NULL, equals + 1);
    return (list->settings->change(list, edit, SIZE_MAX, text_string(&name), equals + 1, err) &&
            edit_settle(edit, err)) ||
           error_wrap(err, "cannot add %s", path);
}

static bool stage_set_or_create(struct document *document, const struct operation *operation, struct error *err)
{
    return op_assign_each(document, operation->request, set_or_create, operation->force, err);
}

static const char *write_set_or_create(struct arena *arena, const void *request)
{
    return assignments_line(arena, request, true);
}

struct operation operation_set_or_create(const string_list *assignments)
{
    return (
        struct operation){ .stage = stage_set_or_create, .write_line = write_set_or_create, .request = assignments };
}

static bool stage_removal(struct document *document, const struct operation *operation, struct error *err)
{
    const char *path = operation->request;
    struct node *node = document_resolve(document_tree_arena(document), document, path, err);

    if (!node)
        return false;
    if (!node->parent || !node->parent->settings)
        return error_set(err, "'%s' is not in a list from which entries can be removed", path);

    const struct setting_list_ops *ops = node->parent->settings;
    struct edit *edit = edit_begin(document, "remove the %s %s", ops->noun, node->alias);
    edit_set_force(edit, operation->force);
    edit_note(edit, "its value was: %s", value_text(edit_arena(edit), node));
    return edit_finish(edit, ops->change(node->parent, edit, (size_t)node->index, node->alias, NULL, err), err) ||
           error_wrap(err, "cannot remove %s", path);
}

static const char *write_removal(struct arena *arena, const void *request)
{
    return SCRIPT_LINE(arena, "remove", request);
}

struct operation operation_remove_setting(const char *path)
{
    return (struct operation){ .stage = stage_removal, .write_line = write_removal, .request = path };
}
