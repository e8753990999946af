#include "ui/views/tree_listing.h"

#include "model/tree/path.h"

/* A longer table is listed as it is, since looking at each of its rows would hold up the keys. */
enum { LONGEST_FOLDED_TABLE = 1024, LONGEST_FILTERED_TABLE = 65536, LARGEST_ENTRY = 512, SHORTEST_FOLD = 3 };

struct entry {
    struct listed listed;
    uint64_t weight; /* the heaviest comes first */
};

struct listing {
    bool is_plain; /* every child, in order; the rest is not set */
    VEC(struct entry) entries;
    size_t *positions; /* by child; SIZE_MAX for one without a row */
};

void listings_forget(struct app *app)
{
    arena_free(&app->tree.listing_arena);
    app->tree.listings = (struct dict){ .arena = &app->tree.listing_arena };
    app->tree.listing_generation = document_tree(app->document)->generation;
}

static bool is_empty_partition(const struct node *node)
{
    return node->kind == NODE_PARTITION && !node->size;
}

static bool is_unused_entry(const struct node *node)
{
    static const uint8_t zeros[LARGEST_ENTRY];

    return node->record && *node->name >= '0' && *node->name <= '9' && node->size && node->size <= LARGEST_ENTRY &&
           source_has(node->source, node->offset, zeros, (size_t)node->size);
}

static bool matches(const struct node *node, const char *filter)
{
    return strcasestr(node->name, filter) || (node->alias && strcasestr(node->alias, filter));
}

/* Structures stay in front, and then come folders, whose size is not known. */
static uint64_t weight_of(const struct node *node)
{
    return !node_is_data(node) ? UINT64_MAX : node->kind == NODE_FOLDER ? UINT64_MAX - 1 : node->size;
}

static int compare_entries(const void *a, const void *b)
{
    const struct entry *left = a, *right = b;

    return left->weight != right->weight ? compare_u64(right->weight, left->weight)
                                         : compare_u64(left->listed.child, right->listed.child);
}

static size_t count_unused_from(struct arena *arena, struct node *parent, size_t first)
{
    size_t end = first;

    while (end < node_count(parent) && is_unused_entry(node_child(arena, parent, end)))
        end++;
    return end - first;
}

/* The empty partitions of an unused slot lie between the others, so they are gathered into one last row. */
static struct listed find_empty_partitions(const struct node *parent)
{
    struct listed empty = { 0 };

    for (size_t i = parent->children.count; i > 0; i--)
        if (is_empty_partition(parent->children.items[i - 1]))
            empty = (struct listed){ .child = i - 1, .folded = empty.folded + 1 };
    return empty.folded >= SHORTEST_FOLD ? empty : (struct listed){ 0 };
}

static void add_entries(struct app *app, struct listing *listing, struct node *parent, const char *filter, bool folds)
{
    struct arena scratch = { 0 }, *arena = &app->tree.listing_arena;
    const struct listed empty = folds ? find_empty_partitions(parent) : (struct listed){ 0 };

    for (size_t i = 0; i < node_count(parent); i++) {
        const struct node *child = node_child(&scratch, parent, i);
        const size_t run = folds ? count_unused_from(&scratch, parent, i) : 0, folded = run >= SHORTEST_FOLD ? run : 0;

        if (matches(child, filter) && !(empty.folded && is_empty_partition(child)))
            VEC_PUSH(arena, &listing->entries,
                     (struct entry){ .listed = { .child = i, .folded = folded }, .weight = weight_of(child) });
        i += folded ? folded - 1 : 0;
    }
    if (app->tree.sorts_by_size)
        VEC_SORT(&listing->entries, compare_entries);
    if (empty.folded)
        VEC_PUSH(arena, &listing->entries, (struct entry){ .listed = empty });
    arena_free(&scratch);
}

static struct listing *make_listing(struct app *app, struct node *parent, const char *path)
{
    struct tree_state *tree = &app->tree;
    struct listing *listing = ARENA_NEW(&tree->listing_arena, struct listing);
    const size_t count = node_count(parent);
    const char *filter = text_equal(path, owned_text_get(&tree->filter_path)) ? owned_text_get(&tree->filter) : "";
    const bool folds =
        !*filter && parent->kind != NODE_FOLDER && count <= LONGEST_FOLDED_TABLE && !*dict_slot(&tree->unfolded, path);

    listing->is_plain = (parent->rows && count > LONGEST_FILTERED_TABLE) ||
                        (!*filter && !folds && !(tree->sorts_by_size && node_is_data(parent)));
    if (listing->is_plain)
        return listing;
    add_entries(app, listing, parent, filter, folds);
    listing->positions = ARENA_ARRAY(&tree->listing_arena, size_t, count);
    for (size_t i = 0; i < count; i++)
        listing->positions[i] = SIZE_MAX;
    for (size_t i = 0; i < listing->entries.count; i++)
        listing->positions[listing->entries.items[i].listed.child] = i;
    return listing;
}

static const struct listing *listing_of(struct app *app, struct node *parent)
{
    const char *path = path_of(app->arena, parent);

    if (app->tree.listing_generation != document_tree(app->document)->generation)
        listings_forget(app);

    void **known = dict_slot(&app->tree.listings, path);
    if (!*known)
        *known = make_listing(app, parent, path);
    return *known;
}

size_t listing_count(struct app *app, struct node *parent)
{
    const struct listing *listing = listing_of(app, parent);

    return listing->is_plain ? node_count(parent) : listing->entries.count;
}

struct listed listing_at(struct app *app, struct node *parent, size_t position)
{
    const struct listing *listing = listing_of(app, parent);

    if (listing->is_plain)
        return (struct listed){ .child = position };
    return position < listing->entries.count ? listing->entries.items[position].listed
                                             : (struct listed){ .child = SIZE_MAX };
}

void listing_unfold(struct app *app, const struct node *parent)
{
    *dict_slot(&app->tree.unfolded, path_of(app->arena, parent)) = app;
    listings_forget(app);
}

size_t listing_reveal(struct app *app, struct node *parent, size_t child, bool accepts_fold)
{
    const struct listing *listing = listing_of(app, parent);

    if (listing->is_plain || child >= node_count(parent))
        return child;

    const size_t position = listing->positions[child];
    if (position != SIZE_MAX && (accepts_fold || !listing->entries.items[position].listed.folded))
        return position;
    if (app->tree.filter.chars && text_equal(path_of(app->arena, parent), owned_text_get(&app->tree.filter_path))) {
        owned_text_set(&app->tree.filter, NULL);
        listings_forget(app);
    } else {
        listing_unfold(app, parent);
    }
    return listing_reveal(app, parent, child, accepts_fold);
}
