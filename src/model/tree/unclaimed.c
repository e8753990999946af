/* Accounts for the bytes of an image that lie between its structures and partitions. */
#include "base/units.h"
#include "model/tree/image.h"

static void claim_runs(struct arena *arena, range_list *claims, struct source *inner, const struct source *outer)
{
    for (uint64_t at = 0; inner && at < inner->size;) {
        const struct run run = source_map(inner, at);

        if (run.kind == RUN_DATA && run.from == outer)
            VEC_PUSH(arena, claims, (struct range){ run.at, run.len });
        at += run.len;
    }
}

static void claim(struct arena *arena, range_list *claims, struct node *node, const struct node *list)
{
    if (node->kind == NODE_PARTITION)
        claim_runs(arena, claims, node->source, list->source);
    if (node_is_data(node) || node->expand == list->expand)
        return;
    if (node->size && node->source == list->source)
        VEC_PUSH(arena, claims, (struct range){ node->offset, node->size });
    for (size_t i = 0; !node->size && i < node_count(node); i++)
        claim(arena, claims, node_child(arena, node, i), list);
}

static void add_stretch(struct node *list, uint64_t start, uint64_t end)
{
    if (start >= end)
        return;

    struct node *gap = node_add(list, NODE_GAP, node_number(list, list->children.count));
    gap->offset = start;
    gap->size = end - start;
    gap->help = list->help;
}

static void expand_unclaimed(struct node *list)
{
    struct node *owner = node_image(list)->node;
    struct arena *arena = list->arena;
    range_list claims = { 0 };
    uint64_t claimed = 0;

    for (size_t i = 0; i < node_count(owner); i++)
        claim(arena, &claims, node_child(arena, owner, i), list);
    VEC_SORT(&claims, range_compare);
    VEC_EACH (const struct range, range, &claims) {
        add_stretch(list, claimed, min_u64(range->start, list->source->size));
        claimed = max_u64(claimed, range_end(*range));
    }
    add_stretch(list, claimed, list->source->size);
}

void node_add_unclaimed(struct node *parent, const char *name, const char *help)
{
    node_add_group(parent, name, help)->expand = expand_unclaimed;
}
