/* The visible rows of the tree. They are walked from the cursor, never listed, so a table may be of any length. */
#include "model/tree/path.h"
#include "ui/app.h"

static struct row *make_row(struct app *app, struct node *node, size_t index, struct row *parent)
{
    return arena_copy(
        app->arena,
        &(struct row){ .node = node, .index = index, .parent = parent, .depth = parent ? parent->depth + 1 : 0 },
        sizeof(struct row));
}

struct row *row_child(struct app *app, struct row *row, size_t index)
{
    struct node *node = node_child(app->arena, row->node, index);

    return node ? make_row(app, node, index, row) : NULL;
}

static size_t index_of(const struct node *node)
{
    const struct node *parent = node->parent;

    for (size_t i = 0; !parent->rows && i < parent->children.count; i++)
        if (parent->children.items[i] == node || (node->field && parent->children.items[i]->field == node->field &&
                                                  parent->children.items[i]->offset == node->offset))
            return i;
    return parent->rows ? (size_t)node->index : SIZE_MAX;
}

/* Stops above a node that the tree does not list, such as a single flag. */
static bool add_indexes(struct app *app, const struct node *node)
{
    if (!node->parent) {
        app->tree.indexes.count = 0;
        return true;
    }
    if (!add_indexes(app, node->parent))
        return false;
    node_count(node->parent);
    if (index_of(node) == SIZE_MAX)
        return false;
    VEC_PUSH(&app->forever, &app->tree.indexes, index_of(node));
    return true;
}

static struct row *walk_indexes(struct app *app)
{
    struct row *row = make_row(app, document_root(app->document), 0, NULL), *child = NULL;

    for (size_t i = 0; i < app->tree.indexes.count && (child = row_child(app, row, app->tree.indexes.items[i])); i++)
        row = child;
    return row;
}

void reveal_node(struct app *app, const struct node *node)
{
    add_indexes(app, node);
    app->tree.generation = document_tree(app->document)->generation;
    owned_text_set(&app->tree.path, path_of(app->arena, walk_indexes(app)->node));
}

struct row *rows_cursor(struct app *app)
{
    struct node *root = document_root(app->document);

    /* If a preview has removed the node, its nearest ancestor is shown. The path stays, so a cancel brings it back. */
    if (app->tree.generation != document_tree(app->document)->generation) {
        app->tree.generation = document_tree(app->document)->generation;
        add_indexes(app, path_resolve_nearest(app->arena, root, selected_path(app)));
    }
    return walk_indexes(app);
}

struct node *selected(struct app *app)
{
    return rows_cursor(app)->node;
}

const char *selected_path(const struct app *app)
{
    return owned_text_get(&app->tree.path);
}

bool row_is_open(struct app *app, const struct row *row)
{
    if (!row->parent)
        return true;
    if (!node_may_have_children(row->node))
        return false;

    const char *path = path_of(app->arena, row->node), *cursor = selected_path(app);
    return (path_is_within(cursor, path) && !text_equal(cursor, path)) || *dict_slot(&app->tree.open, path);
}

void row_set_open(struct app *app, const struct row *row, bool open)
{
    *dict_slot(&app->tree.open, path_of(app->arena, row->node)) = open ? app : NULL;
}

struct row *row_next(struct app *app, struct row *row)
{
    struct row *next = row_is_open(app, row) ? row_child(app, row, 0) : NULL;

    for (; !next && row->parent; row = row->parent)
        next = row_child(app, row->parent, row->index + 1);
    return next;
}

struct row *row_last_under(struct app *app, struct row *row)
{
    while (row_is_open(app, row) && node_count(row->node))
        row = row_child(app, row, node_count(row->node) - 1);
    return row;
}

struct row *row_previous(struct app *app, struct row *row)
{
    return row->index ? row_last_under(app, row_child(app, row->parent, row->index - 1)) : row->parent;
}

static void select_node(struct app *app, const struct node *node)
{
    reveal_node(app, node);
    for (const struct row *above = rows_cursor(app)->parent; above; above = above->parent)
        row_set_open(app, above, true);
    hex_follow_selection(app);
}

void select_row(struct app *app, const struct row *row)
{
    for (const struct row *above = rows_cursor(app)->parent; above; above = above->parent)
        row_set_open(app, above, true);
    select_node(app, row->node);
}

void select_path(struct app *app, const char *path)
{
    select_node(app, path_resolve_nearest(app->arena, document_root(app->document), path));
    app->tree.screen_row = screen_box().height / 4;
}
