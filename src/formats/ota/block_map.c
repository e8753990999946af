/* A treap of disjoint spans. Nodes refer to each other by index, and index 0 is none. */
#include "formats/ota/block_map.h"

#include <stdlib.h>
#include <sys/random.h>

struct map_node {
    struct span span;
    uint32_t left, right;
};

/* The seed keeps a hostile list from choosing the tree's shape. Results do not depend on it. */
static uint32_t priority(const struct block_map *map, uint32_t node)
{
    uint32_t mixed = node + map->seed;

    for (uint32_t round = 0; round < 3; round++)
        mixed = (mixed ^ mixed >> 16) * UINT32_C(0x9e3779b1);
    return mixed;
}

static uint32_t add_node(struct block_map *map, struct span span)
{
    VEC_PUSH(NULL, &map->nodes, (struct map_node){ .span = span });
    return (uint32_t)map->nodes.count - 1;
}

/* All of `low` lies before all of `high`. */
static uint32_t join(struct block_map *map, uint32_t low, uint32_t high)
{
    struct map_node *nodes = map->nodes.items;
    uint32_t root = 0, *link = &root;

    while (low && high) {
        if (priority(map, low) > priority(map, high)) {
            *link = low;
            link = &nodes[low].right;
            low = *link;
        } else {
            *link = high;
            link = &nodes[high].left;
            high = *link;
        }
    }
    *link = low ? low : high;
    return root;
}

static struct span span_from(struct span span, uint32_t block)
{
    return (struct span){ block, span.end, span.command, span.position + (block - span.start) };
}

/* Into the blocks before `block` and the rest, cutting the span that lies across it. */
static void split(struct block_map *map, uint32_t node, uint32_t block, uint32_t *low, uint32_t *high)
{
    struct map_node *nodes = map->nodes.items;
    uint32_t *low_link = low, *high_link = high, last_low = 0;

    while (node) {
        if (nodes[node].span.start < block) {
            last_low = *low_link = node;
            low_link = &nodes[node].right;
            node = *low_link;
        } else {
            *high_link = node;
            high_link = &nodes[node].left;
            node = *high_link;
        }
    }
    *low_link = *high_link = 0;
    if (last_low && nodes[last_low].span.end > block) {
        const struct span tail = span_from(nodes[last_low].span, block);

        nodes[last_low].span.end = block;
        *high = join(map, add_node(map, tail), *high);
    }
}

void block_map_paint(struct block_map *map, struct span span)
{
    uint32_t before = 0, rest = 0, covered = 0, after = 0;

    if (!map->nodes.count) {
        add_node(map, (struct span){ 0 });
        if (getrandom(&map->seed, sizeof map->seed, GRND_NONBLOCK) < 0)
            map->seed = (uint32_t)(uintptr_t)map;
    }
    split(map, map->root, span.start, &before, &rest);
    split(map, rest, span.end, &covered, &after);
    map->root = join(map, join(map, before, add_node(map, span)), after);
}

bool block_map_find(const struct block_map *map, uint32_t start, uint32_t end, struct span *found)
{
    const struct span *first = NULL;

    for (uint32_t index = map->root; index;) {
        const struct map_node *node = &map->nodes.items[index];

        if (node->span.end > start)
            first = &node->span;
        index = node->span.end > start ? node->left : node->right;
    }
    if (!first || first->start >= end || start >= end)
        return false;
    *found = first->start < start ? span_from(*first, start) : *first;
    if (found->end > end)
        found->end = end;
    return true;
}

void block_map_free(struct block_map *map)
{
    free(map->nodes.items);
    *map = (struct block_map){ 0 };
}
