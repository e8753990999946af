/* Works out the table and the /partitions that an operation leads to. It writes nothing. */
#ifndef DROIDISK_FORMATS_AMLOGIC_LAYOUT_H
#define DROIDISK_FORMATS_AMLOGIC_LAYOUT_H

#include "formats/amlogic/disk.h"

struct layout {
    struct amlogic *disk;
    struct arena *arena;
    bool forced;
    uint64_t capacity, gap;
    const char *elastic; /* the last partition, if it gives and takes what the others need */
    bool follows_tree;   /* the table is derived from the device tree, so `parts` changes with it */
    struct ept table;
    devtree_part_list parts;
    const char *note;
};

struct layout layout_start(struct amlogic *disk, bool forced);
/* The largest size for `name`, or for a new partition, that cuts into nothing. */
uint64_t layout_largest(const struct layout *layout, const char *name);
/* False for a gap that the bootloader keeps between partitions. */
bool layout_can_use(const struct layout *layout, struct range unused);
bool layout_apply(struct layout *layout, const struct table_request *request, struct error *err);

#endif
