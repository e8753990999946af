/*
 * A B-tree of disjoint spans. Its nodes are wide, so that a list in random order costs about one cache miss a range.
 * Nodes that thin out are not merged: a level is still added only after many times more splits in the one below.
 */
#include "formats/ota/block_map.h"

enum { WIDTH = 32 };

struct map_entry {
    uint32_t start, end; /* above the leaves only `end` is kept: that of the child's last span */
    union {
        struct {
            uint32_t command, position;
        };
        struct map_node *child;
    };
};

struct map_node {
    uint32_t count; /* only the root may be empty */
    uint32_t level; /* 0 for a leaf */
    struct map_entry entries[WIDTH];
};

/* The index of the first entry that ends after the block; `count` if none does. */
static uint32_t index_of(const struct map_node *node, uint32_t block)
{
    uint32_t index = 0;

    for (uint32_t i = 0; i < node->count; i++)
        index += node->entries[i].end <= block;
    return index;
}

/* The first span that has blocks from `start` up to `end`, or NULL. */
static struct map_entry *first_within(const struct block_map *map, uint32_t start, uint32_t end)
{
    for (struct map_node *node = map->root; node && start < end;) {
        const uint32_t index = index_of(node, start);

        if (index == node->count)
            break;
        if (!node->level)
            return node->entries[index].start < end ? &node->entries[index] : NULL;
        node = node->entries[index].child;
    }
    return NULL;
}

static struct map_entry entry_for(struct map_node *child)
{
    return (struct map_entry){ .end = child->entries[child->count - 1].end, .child = child };
}

static void put(struct map_node *node, uint32_t index, struct map_entry entry)
{
    memmove(node->entries + index + 1, node->entries + index, (node->count - index) * sizeof entry);
    node->entries[index] = entry;
    node->count++;
}

static struct map_node *add_node(struct block_map *map, uint32_t level)
{
    struct map_node *node = ARENA_NEW(&map->arena, struct map_node);

    node->level = level;
    return node;
}

static void split_child(struct block_map *map, struct map_node *parent, uint32_t index)
{
    struct map_node *low = parent->entries[index].child, *high = add_node(map, low->level);

    low->count = high->count = WIDTH / 2;
    memcpy(high->entries, low->entries + WIDTH / 2, sizeof low->entries / 2);
    parent->entries[index] = entry_for(low);
    put(parent, index + 1, entry_for(high));
}

/* No span may have its blocks. Full nodes are split on the way down, so that a parent always has room. */
static void insert(struct block_map *map, struct map_entry span)
{
    struct map_node *node = map->root;

    if (!node) {
        map->root = add_node(map, 0);
    } else if (!node->count) {
        node->level = 0;
    } else if (node->count == WIDTH) {
        map->root = add_node(map, node->level + 1);
        put(map->root, 0, entry_for(node));
    }
    for (node = map->root; node->level;) {
        uint32_t index = (uint32_t)min_u64(index_of(node, span.start), node->count - 1);

        if (node->entries[index].child->count == WIDTH) {
            split_child(map, node, index);
            index += node->entries[index].end <= span.start;
        }
        node->entries[index].end = (uint32_t)max_u64(node->entries[index].end, span.end);
        node = node->entries[index].child;
    }
    put(node, index_of(node, span.start), span);
}

/* Removes the span that has the block. */
static void take_out(struct map_node *node, uint32_t block)
{
    const uint32_t index = index_of(node, block);
    struct map_entry *entry = &node->entries[index];

    if (node->level)
        take_out(entry->child, block);
    if (node->level && entry->child->count)
        *entry = entry_for(entry->child);
    else
        memmove(entry, entry + 1, (--node->count - index) * sizeof *entry);
}

static void cut_front(struct map_entry *span, uint32_t start)
{
    span->position += start - span->start;
    span->start = start;
}

void block_map_paint(struct block_map *map, struct span span)
{
    for (struct map_entry *old; (old = first_within(map, span.start, span.end));) {
        struct map_entry head = *old;

        if (old->end > span.end)
            cut_front(old, span.end);
        else
            take_out(map->root, old->start);
        head.end = span.start;
        if (head.start < head.end)
            insert(map, head);
    }
    insert(map, (struct map_entry){ span.start, span.end, .command = span.command, .position = span.position });
}

bool block_map_find(const struct block_map *map, uint32_t start, uint32_t end, struct span *found)
{
    const struct map_entry *first = first_within(map, start, end);

    if (!first)
        return false;

    struct map_entry part = *first;
    cut_front(&part, (uint32_t)max_u64(part.start, start));
    *found = (struct span){
        .start = part.start, .end = (uint32_t)min_u64(part.end, end), .command = part.command, .position = part.position
    };
    return true;
}

void block_map_free(struct block_map *map)
{
    arena_free(&map->arena);
    map->root = NULL;
}
