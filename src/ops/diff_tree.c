#include "ops/diff_tree.h"

#include <stdlib.h>

#include "base/dict.h"
#include "base/units.h"
#include "model/tree/path.h"

struct builder {
    struct arena *arena;
    struct dict by_path;
    struct diff_tree tree;
};

static struct diff_entry *entry_at(struct builder *builder, const char *path)
{
    void **slot = dict_slot(&builder->by_path, path);
    const char *parent = NULL;

    if (*slot)
        return *slot;

    struct diff_entry *entry = *slot = arena_alloc(builder->arena, sizeof *entry);
    *entry = (struct diff_entry){ .name = "", .path = path, .summary = "" };
    if (*path) {
        entry->name = path_split(builder->arena, path, &parent);
        entry->parent = entry_at(builder, parent);
        VEC_PUSH(builder->arena, &entry->parent->children, entry);
    }
    return entry;
}

static const char *below_root(const char *path, const char *const roots[2])
{
    for (size_t side = 0; side < 2; side++)
        if (*roots[side] && path_is_within(path, roots[side]))
            return path + strlen(roots[side]) + (path[strlen(roots[side])] == '/');
    return path;
}

static const char *contents_summary(struct arena *arena, const struct difference *difference)
{
    const uint64_t here = strtoull(difference->here, NULL, 10), there = strtoull(difference->there, NULL, 10);

    if (difference->targets[0] && difference->targets[1])
        return arena_printf(arena, "target %s -> %s", difference->targets[0], difference->targets[1]);
    if (here == there)
        return "contents";
    if (text_equal(SIZE_TEXT(here), SIZE_TEXT(there)))
        return arena_printf(arena, "contents, %s -> %s bytes", difference->here, difference->there);
    return arena_printf(arena, "contents, %s -> %s", SIZE_TEXT(here), SIZE_TEXT(there));
}

static void add_summary(struct arena *arena, struct diff_entry *entry, enum diff_state state, const char *summary)
{
    entry->state = entry->state == DIFF_BELOW ? state : DIFF_CHANGED;
    entry->summary = *entry->summary ? arena_printf(arena, "%s; %s", entry->summary, summary) : summary;
}

static void add_difference(struct arena *arena, struct diff_entry *entry, const struct difference *difference)
{
    if (text_equal(difference->kind, "only_here")) {
        add_summary(arena, entry, DIFF_ONLY_HERE, "only in the first");
    } else if (text_equal(difference->kind, "only_there")) {
        add_summary(arena, entry, DIFF_ONLY_THERE, "only in the second");
    } else if (text_equal(difference->kind, "contents")) {
        add_summary(arena, entry, DIFF_CHANGED, contents_summary(arena, difference));
        entry->has_offset = true;
        entry->offset = difference->offset;
    } else {
        const bool is_field = text_equal(difference->kind, "field");

        entry->is_incidental = difference->is_incidental;
        add_summary(arena, entry, DIFF_CHANGED,
                    arena_printf(arena, "%s%s%s -> %s", is_field ? "" : difference->kind, is_field ? "" : " ",
                                 difference->here, difference->there));
    }
}

static void list_entry(struct builder *builder, struct diff_entry *entry, struct diff_entry *parent, bool is_last);

static void list_children(struct builder *builder, const struct diff_entry *entry, struct diff_entry *parent)
{
    size_t left = entry->children.count;

    for (uint32_t pass = 0; pass < 2; pass++)
        VEC_EACH (struct diff_entry *const, child, &entry->children)
            if ((*(*child)->name == '@') == (pass == 1))
                list_entry(builder, *child, parent, !--left);
}

static void list_entry(struct builder *builder, struct diff_entry *entry, struct diff_entry *parent, bool is_last)
{
    while (entry->state == DIFF_BELOW && entry->children.count == 1) {
        struct diff_entry *child = entry->children.items[0];

        child->name = path_join(builder->arena, entry->name, child->name);
        entry = child;
    }
    entry->parent = parent;
    entry->depth = parent ? parent->depth + 1 : 0;
    entry->is_last = is_last;
    entry->number = entry->state == DIFF_BELOW ? 0 : ++builder->tree.count;
    VEC_PUSH(builder->arena, &builder->tree.entries, entry);

    const size_t before = builder->tree.count;
    list_children(builder, entry, entry);
    entry->count = builder->tree.count - before;
}

struct diff_tree diff_tree_of(struct arena *arena, const struct comparison *comparison, const char *const roots[2])
{
    struct builder builder = { .arena = arena, .by_path.arena = arena, .tree.skipped = comparison->skipped.count };
    struct diff_entry *top = entry_at(&builder, "");

    VEC_EACH (const struct difference, difference, &comparison->differences)
        add_difference(arena, entry_at(&builder, below_root(difference->path, roots)), difference);
    VEC_EACH (const struct skipped, skipped, &comparison->skipped)
        add_summary(arena, entry_at(&builder, below_root(skipped->path, roots)), DIFF_SKIPPED,
                    arena_printf(arena, "not compared in full: %s", skipped->reason));
    top->name = *roots[0] ? roots[0] : "the image";
    if (top->state == DIFF_BELOW)
        list_children(&builder, top, NULL);
    else
        list_entry(&builder, top, NULL, true);
    return builder.tree;
}

const char *diff_entry_path(struct arena *arena, const char *root, const struct diff_entry *entry)
{
    return *entry->path ? path_join(arena, root, entry->path) : root;
}
