/* Which command last wrote each block. Every operation takes logarithmic time, in whatever order ranges come. */
#ifndef DROIDISK_FORMATS_OTA_BLOCK_MAP_H
#define DROIDISK_FORMATS_OTA_BLOCK_MAP_H

#include "base/bytes.h"
#include "base/memory.h"

struct span {
    uint32_t start, end;
    uint32_t command;
    uint32_t position; /* of its first block within the command's target */
};

/* Zeroed, it is empty. */
struct block_map {
    struct arena arena;
    struct map_node *root;
};

/* The span, which is not empty, takes its blocks from whichever spans had them. */
void block_map_paint(struct block_map *map, struct span span);
/* The first span that has blocks from `start` up to `end`, cut down to those. */
bool block_map_find(const struct block_map *map, uint32_t start, uint32_t end, struct span *found);
void block_map_free(struct block_map *map);

#endif
