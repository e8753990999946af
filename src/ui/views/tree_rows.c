/* The visible rows of the tree. They are walked from the cursor, never listed, so a table may be of any length. */
#include "model/tree/path.h"
#include "ui/views/tree_listing.h"

static struct row *make_row(struct app *app, struct node *node, size_t index, struct row *parent)
{
    return arena_copy(
        app->arena,
        &(struct row){ .node = node, .index = index, .parent = parent, .depth = parent ? parent->depth + 1 : 0 },
        sizeof(struct row));
}

size_t row_count(struct app *app, const struct row *row)
{
    return listing_count(app, row->node);
}

struct row *row_child(struct app *app, struct row *row, size_t index)
{
    const struct listed listed = listing_at(app, row->node, index);
    struct node *node = node_child(app->arena, row->node, listed.child);
    struct row *child = node ? make_row(app, node, index, row) : NULL;

    if (child)
        child->folded = listed.folded;
    return child;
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
    struct row *row = make_row(app, document_root(app->document), 0, NULL);

    for (size_t i = 0; i < app->tree.indexes.count; i++) {
        const bool accepts_fold = app->tree.is_on_fold && i + 1 == app->tree.indexes.count;
        struct row *child =
            row_child(app, row, listing_reveal(app, row->node, app->tree.indexes.items[i], accepts_fold));

        if (!child)
            break;
        row = child;
    }
    return row;
}

static void put_cursor(struct app *app, const struct node *node, bool is_fold)
{
    app->tree.is_on_fold = is_fold;
    add_indexes(app, node);
    app->tree.generation = document_tree(app->document)->generation;
    owned_text_set(&app->tree.path, path_of(app->arena, walk_indexes(app)->node));
}

void reveal_node(struct app *app, const struct node *node)
{
    put_cursor(app, node, false);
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
    if (row->folded || !node_may_have_children(row->node))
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
    while (row_is_open(app, row) && row_count(app, row))
        row = row_child(app, row, row_count(app, row) - 1);
    return row;
}

struct row *row_previous(struct app *app, struct row *row)
{
    return row->index ? row_last_under(app, row_child(app, row->parent, row->index - 1)) : row->parent;
}

static void select_node(struct app *app, const struct node *node, bool is_fold)
{
    put_cursor(app, node, is_fold);
    for (const struct row *above = rows_cursor(app)->parent; above; above = above->parent)
        row_set_open(app, above, true);
    hex_follow_selection(app);
}

void select_row(struct app *app, const struct row *row)
{
    for (const struct row *above = rows_cursor(app)->parent; above; above = above->parent)
        row_set_open(app, above, true);
    select_node(app, row->node, row->folded);
}

void select_path(struct app *app, const char *path)
{
    select_node(app, path_resolve_nearest(app->arena, document_root(app->document), path), false);
    app->tree.screen_row = screen_box().height / 4;
}
