#include "ops/diff_pairs.h"

#include <ctype.h>

#include "base/limits.h"
#include "model/tree/path.h"
#include "ops/diff.h"
#include "ops/twin.h"

enum { DEEPEST = 4, MOST_CHILDREN = 32 };

static void add_pair(struct arena *arena, diff_pair_list *pairs, bool are_twins, const struct node *here,
                     const struct node *there)
{
    const char *(*path)(struct arena *, const struct node *) = are_twins ? path_of : diff_named_path;
    struct diff_pair pair = { .are_twins = are_twins, .paths = { path(arena, here), path(arena, there) } };
    size_t shared = 0, start = 0;

    /* A label starts at the last segment that both share, or at "slots" rather than at a bare number. */
    for (size_t i = 0; pair.paths[0][i] && pair.paths[0][i] == pair.paths[1][i]; i++)
        if (pair.paths[0][i] == '/') {
            start = isdigit((unsigned char)pair.paths[0][shared]) ? start : shared;
            shared = i + 1;
        }
    VEC_EACH (const struct diff_pair, old, pairs)
        for (size_t side = 0; side < 2; side++)
            if (text_equal(old->paths[side], pair.paths[0]) && text_equal(old->paths[!side], pair.paths[1]))
                return;
    for (size_t side = 0; side < 2; side++)
        pair.labels[side] = pair.paths[side] + start;
    VEC_PUSH(arena, pairs, pair);
}

/* The letter in "boot_a" or "boot_a.img", or NULL. */
static const char *slot_letter_in_name(const struct node *node)
{
    const char *mark = node->kind == NODE_PARTITION || node->kind == NODE_MEMBER ? strrchr(node->name, '_') : NULL;

    return mark && (mark[1] == 'a' || mark[1] == 'b') && (!mark[2] || mark[2] == '.') ? mark + 1 : NULL;
}

static void add_other_slot(struct arena *arena, diff_pair_list *pairs, struct node *node)
{
    const char *letter = slot_letter_in_name(node);

    if (!letter)
        return;

    const char *name =
        arena_printf(arena, "%.*s%c%s", (int)(letter - node->name), node->name, *letter == 'a' ? 'b' : 'a', letter + 1);
    const struct node *other = path_resolve(arena, node->parent, path_escape(arena, name), NULL);
    if (other && other != node)
        add_pair(arena, pairs, false, node, other);
}

/* Each slot keeps a primary and a backup, which would show every difference twice. */
static const struct node *primary_of(struct arena *arena, struct node *slot)
{
    const struct node *primary = path_resolve(arena, slot, "primary", NULL);

    return primary ? primary : slot;
}

static void add_table_slots(struct arena *arena, diff_pair_list *pairs, struct node *slot)
{
    for (size_t i = 0; i < min_size(node_count(slot->parent), LIMIT_PARTITIONS); i++) {
        struct node *other = node_child(arena, slot->parent, i);

        if (!text_equal(other->name, slot->name))
            add_pair(arena, pairs, false, primary_of(arena, slot), primary_of(arena, other));
    }
}

static bool is_slot_list(const struct node *node)
{
    return node->kind == NODE_STRUCT && text_equal(node->name, "slots");
}

static bool add_twin(struct arena *arena, diff_pair_list *pairs, struct node *node)
{
    struct node *copies[2];

    if (!twin_copies(arena, node, copies))
        return false;
    add_pair(arena, pairs, true, copies[0], copies[1]);
    return true;
}

/* Long tables are left alone: their rows are no copies of each other. */
static void add_structures_inside(struct arena *arena, diff_pair_list *pairs, struct node *node, uint32_t depth)
{
    if (add_twin(arena, pairs, node) || !depth || node->field || (node->rows && !is_slot_list(node)))
        return;
    if (is_slot_list(node) && node_count(node))
        add_table_slots(arena, pairs, node_child(arena, node, 0));
    for (size_t i = 0; i < min_size(node_count(node), MOST_CHILDREN); i++) {
        struct node *child = node_child(arena, node, i);

        if (!node_is_data(child))
            add_structures_inside(arena, pairs, child, depth - 1);
    }
}

static void add_pairs_inside(struct arena *arena, diff_pair_list *pairs, struct node *node)
{
    for (size_t i = 0; node_is_data(node) && i < min_size(node_count(node), LIMIT_PARTITIONS); i++) {
        struct node *child = node_child(arena, node, i);

        if (slot_letter_in_name(child))
            add_other_slot(arena, pairs, child);
    }
    add_structures_inside(arena, pairs, node, DEEPEST);
}

diff_pair_list diff_pairs_at(struct arena *arena, struct node *node)
{
    diff_pair_list pairs = { 0 };

    add_twin(arena, &pairs, node);
    for (struct node *around = node; around->parent; around = around->parent)
        if (is_slot_list(around->parent))
            add_table_slots(arena, &pairs, around);
        else
            add_other_slot(arena, &pairs, around);
    /* In a GPT's header, only the fields that both copies share have twins. */
    if (!pairs.count)
        add_pairs_inside(arena, &pairs, node->field && node->parent ? node->parent : node);
    return pairs;
}
